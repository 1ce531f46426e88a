//! Writing a trace as its steps are taken.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::ops::ControlFlow;
use std::path::Path;

use serde::{Serialize, Serializer};

use super::changes::{self, Update};
use super::{FORMAT, VERSION, WrittenOrigin};
use crate::api::{Counterexample, Trace};
use crate::engine::{Cell, Machine};
use crate::front::data::json::Typed;
use crate::model::interpret::{Action, ChosenValue, Effect, Evaluator};
use crate::model::{Model, State, StatementId};
use crate::run::{Observer, RunResult};

/// Why a trace is missing or unfinished.
#[derive(Debug)]
pub(crate) enum SaveError {
    Io(io::Error),
    /// The interpreter does not take the steps that the engine did.
    Unconfirmed,
}

impl From<io::Error> for SaveError {
    fn from(error: io::Error) -> Self {
        SaveError::Io(error)
    }
}

/// The first line of a trace.
#[derive(Serialize)]
struct Header<'a> {
    format: &'a str,
    version: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    loop_start: Option<usize>,
    #[serde(flatten)]
    origin: &'a WrittenOrigin<'a>,
}

/// The line with the first state. `M` maps names to values.
#[derive(Serialize)]
struct Start<M> {
    step: u64,
    state: M,
}

/// The line of one step. `C` and `M` map names to values.
#[derive(Serialize)]
struct Step<'a, C, M> {
    step: u64,
    statement: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    choice: Option<C>,
    changes: M,
}

/// The last line of a trace.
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

/// Writes the lines of a trace. It takes each step in the interpreter to learn what that changes.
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
        write_line(&mut out, &Start { step: 0, state: Members(values) })?;
        Ok(Writer { out, model, state, steps: 0 })
    }

    fn step(&mut self, action: Action) -> Result<(), SaveError> {
        let Writer { out, model, state, steps } = self;
        let Ok(Some(effect)) = Evaluator::new(model, state).step(action) else {
            return Err(SaveError::Unconfirmed);
        };
        let chosen = effect.choice().0;
        let Effect { writes, .. } = effect;
        let changes = changes::take(model, state, &writes);
        let updates = changes.iter().map(|c| (c.name(model), Update(&c.old, c.in_state(model, state))));
        let values = chosen.iter().map(|ChosenValue { name, ty, value }| (name, Typed(ty, value)));
        let choice = if chosen.is_empty() { None } else { Some(Members(values)) };
        *steps += 1;
        let statement = &model.statement_name(action.statement);
        Ok(write_line(out, &Step { step: *steps, statement, choice, changes: Members(updates) })?)
    }

    fn end(mut self, end: &str, faulty: Option<StatementId>) -> io::Result<()> {
        let statement = faulty.map(|statement| self.model.statement_name(statement));
        write_line(&mut self.out, &End { end, steps: self.steps, statement })?;
        self.out.flush()
    }
}

/// Writes a counterexample as a whole trace.
pub(crate) fn write_counterexample(
    out: impl Write,
    origin: &WrittenOrigin,
    counterexample: Counterexample,
) -> io::Result<()> {
    let Counterexample { name, trace: Trace { model, trace, .. }, faulty, .. } = counterexample;
    let header =
        Header { format: FORMAT, version: VERSION, name: Some(name), loop_start: trace.loop_start, origin };
    let mut writer = Writer::new(out, &header, model, trace.steps[0].state.clone())?;
    for action in trace.steps.iter().filter_map(|step| step.action()) {
        writer.step(action).map_err(|error| match error {
            SaveError::Io(error) => error,
            SaveError::Unconfirmed => unreachable!("the interpreter made this trace"),
        })?;
    }
    writer.end(if faulty.is_some() { "error" } else { "counterexample" }, faulty)
}

/// Writes a run to a file, which it does not touch until the run has its initial state.
pub(crate) struct TraceRecorder<'a> {
    path: &'a Path,
    origin: WrittenOrigin<'a>,
    model: &'a Model,
    /// `None` until the run starts, and an error once writing has failed.
    writer: Result<Option<Writer<'a, File>>, SaveError>,
}

impl<'a> TraceRecorder<'a> {
    /// Refuses a file that holds anything but an earlier trace.
    pub fn new(path: &'a Path, origin: WrittenOrigin<'a>, model: &'a Model) -> Result<Self, SaveError> {
        if path.is_file() {
            let opening = format!("{{\"format\":\"{FORMAT}\"");
            let mut found = Vec::new();
            let read =
                File::open(path).and_then(|file| file.take(opening.len() as u64).read_to_end(&mut found));
            read.map_err(|error| file_error(path, error))?;
            if !opening.as_bytes().starts_with(&found) {
                return Err(file_error(path, "that would replace a file that is not a trace"));
            }
        }
        Ok(TraceRecorder { path, origin, model, writer: Ok(None) })
    }

    /// Writes the last line, after confirming that the interpreter has reached the same state as the run.
    pub fn finish(self, ran: &RunResult) -> Result<(), SaveError> {
        match self.writer {
            Ok(None) => Ok(()),
            Ok(Some(writer)) if writer.steps == ran.steps && writer.state == ran.state => {
                let faulty = ran.error.as_ref().and_then(|error| error.fault.statement);
                writer.end(ran.outcome.name(), faulty).map_err(|error| file_error(self.path, error))
            }
            Err(SaveError::Io(error)) => Err(file_error(self.path, error)),
            _ => Err(SaveError::Unconfirmed),
        }
    }

    fn continue_unless_failed(&self) -> ControlFlow<()> {
        if self.writer.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

fn file_error(path: &Path, why: impl std::fmt::Display) -> SaveError {
    SaveError::Io(io::Error::other(format!("`{}`: {why}", path.display())))
}

impl Observer for TraceRecorder<'_> {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        let header =
            Header { format: FORMAT, version: VERSION, name: None, loop_start: None, origin: &self.origin };
        let writer =
            File::create(self.path).and_then(|file| Writer::new(file, &header, self.model, machine.state()));
        self.writer = writer.map(Some).map_err(SaveError::Io);
        self.continue_unless_failed()
    }

    fn step(&mut self, action: Action, _: &[Cell], _: &mut dyn Machine) -> ControlFlow<()> {
        if let Ok(Some(writer)) = &mut self.writer
            && let Err(error) = writer.step(action)
        {
            self.writer = Err(error);
        }
        self.continue_unless_failed()
    }
}
