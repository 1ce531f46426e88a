//! Writing a trace as its steps are taken.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::ops::ControlFlow;
use std::path::Path;

use serde::{Serialize, Serializer};

use super::changes::{self, Update};
use super::{FORMAT, OwnOrigin, VERSION};
use crate::engine::{Cell, Machine};
use crate::front::data::json::Typed;
use crate::model::interpret::Trace;
use crate::model::{Model, State, StatementId};
use crate::run::{Observer, Ran};

/// Why a trace is missing or unfinished.
#[derive(Debug)]
pub(crate) enum Unsaved {
    Io(io::Error),
    /// The interpreter does not take the steps that the engine did.
    Unconfirmed,
}

impl From<io::Error> for Unsaved {
    fn from(error: io::Error) -> Self {
        Unsaved::Io(error)
    }
}

#[derive(Serialize)]
struct Header<'a> {
    format: &'a str,
    version: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    loop_start: Option<usize>,
    #[serde(flatten)]
    origin: &'a OwnOrigin<'a>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Line<'a, M> {
    Start { step: u64, state: M },
    Step { step: u64, statement: &'a str, changes: M },
}

#[derive(Serialize)]
struct End<'a> {
    end: &'a str,
    steps: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    statement: Option<String>,
}

/// Keys and values, as an object.
struct Members<I>(I);

impl<K: Serialize, V: Serialize, I: Iterator<Item = (K, V)> + Clone> Serialize for Members<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.clone())
    }
}

fn write_line(out: &mut impl Write, line: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *out, line)?;
    out.write_all(b"\n")
}

struct Writer<'a, W: Write> {
    out: BufWriter<W>,
    model: &'a Model,
    state: State,
    steps: u64,
}

impl<'a, W: Write> Writer<'a, W> {
    fn new(out: W, header: &Header, model: &'a Model, state: State) -> io::Result<Self> {
        let mut out = BufWriter::with_capacity(1 << 16, out);
        write_line(&mut out, header)?;
        let values = model.variables.iter().zip(&state).map(|(v, value)| (&v.name, Typed(&v.ty, value)));
        write_line(&mut out, &Line::Start { step: 0, state: Members(values) })?;
        Ok(Writer { out, model, state, steps: 0 })
    }

    fn step(&mut self, statement: StatementId) -> Result<(), Unsaved> {
        let Writer { out, model, state, steps } = self;
        let changes = changes::take(model, state, statement).map_err(|_| Unsaved::Unconfirmed)?;
        let updates = changes.iter().map(|c| (c.name(model), Update(&c.old, c.in_state(model, state))));
        *steps += 1;
        let statement = &model.statement_name(statement);
        Ok(write_line(out, &Line::Step { step: *steps, statement, changes: Members(updates) })?)
    }

    fn end(mut self, end: &str, faulty: Option<StatementId>) -> io::Result<()> {
        let statement = faulty.map(|statement| self.model.statement_name(statement));
        write_line(&mut self.out, &End { end, steps: self.steps, statement })?;
        self.out.flush()
    }
}

/// `faulty` is the statement that hits a run-time error in the last state, if the trace leads to one.
pub(crate) fn write_counterexample(
    out: impl Write,
    (origin, model): (&OwnOrigin, &Model),
    (name, trace): (&str, &Trace),
    faulty: Option<StatementId>,
) -> io::Result<()> {
    let header =
        Header { format: FORMAT, version: VERSION, name: Some(name), loop_start: trace.loop_start, origin };
    let mut writer = Writer::new(out, &header, model, trace.steps[0].state.clone())?;
    for statement in trace.steps.iter().filter_map(|step| step.statement) {
        writer.step(statement).map_err(|unsaved| match unsaved {
            Unsaved::Io(error) => error,
            Unsaved::Unconfirmed => unreachable!("the interpreter made this trace"),
        })?;
    }
    writer.end(if faulty.is_some() { "error" } else { "counterexample" }, faulty)
}

/// Writes a run to a file, which it does not touch until the run has its initial state.
pub(crate) struct Recorder<'a> {
    path: &'a Path,
    origin: OwnOrigin<'a>,
    model: &'a Model,
    writer: Result<Option<Writer<'a, File>>, Unsaved>,
}

impl<'a> Recorder<'a> {
    /// Refuses a file that holds anything but an earlier trace.
    pub fn new(path: &'a Path, origin: OwnOrigin<'a>, model: &'a Model) -> Result<Self, Unsaved> {
        if path.is_file() {
            let (opening, mut found) = (format!("{{\"format\":\"{FORMAT}\""), Vec::new());
            let read =
                File::open(path).and_then(|file| file.take(opening.len() as u64).read_to_end(&mut found));
            read.map_err(|error| about(path, error))?;
            if !opening.as_bytes().starts_with(&found) {
                return Err(about(path, "that would replace a file that is not a trace"));
            }
        }
        Ok(Recorder { path, origin, model, writer: Ok(None) })
    }

    pub fn finish(self, ran: &Ran) -> Result<(), Unsaved> {
        match self.writer {
            Ok(None) => Ok(()),
            Ok(Some(writer)) if writer.steps == ran.steps && writer.state == ran.state => {
                let faulty = ran.error.as_ref().and_then(|error| error.fault.statement);
                writer.end(ran.outcome.name(), faulty).map_err(|error| about(self.path, error))
            }
            Err(Unsaved::Io(error)) => Err(about(self.path, error)),
            _ => Err(Unsaved::Unconfirmed),
        }
    }

    fn flow(&self) -> ControlFlow<()> {
        if self.writer.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

fn about(path: &Path, why: impl std::fmt::Display) -> Unsaved {
    Unsaved::Io(io::Error::other(format!("`{}`: {why}", path.display())))
}

impl Observer for Recorder<'_> {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        let header =
            Header { format: FORMAT, version: VERSION, name: None, loop_start: None, origin: &self.origin };
        let writer =
            File::create(self.path).and_then(|file| Writer::new(file, &header, self.model, machine.state()));
        self.writer = writer.map(Some).map_err(Unsaved::Io);
        self.flow()
    }

    fn step(&mut self, statement: StatementId, _: &[Cell], _: &mut dyn Machine) -> ControlFlow<()> {
        if let Ok(Some(writer)) = &mut self.writer
            && let Err(unsaved) = writer.step(statement)
        {
            self.writer = Err(unsaved);
        }
        self.flow()
    }
}
