//! Reading a trace line by line, or the counterexamples in what `--json` printed.
//!
//! The names of the types that are deserialized appear in serde's messages about a damaged file.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{FORMAT, Origin, VERSION};
use crate::base::limits;
use crate::base::source;
use crate::front::data::json::{self, Node};

const NOT_A_TRACE: &str = "it is neither a trace from `--trace` or `--save`, nor the output of `--json`";

/// The executions in a file, and the program that they came from.
pub(crate) struct SavedFile {
    pub origin: Origin<serde_json::Value>,
    pub executions: Vec<Execution>,
}

/// One saved execution. The steps of a trace are read only as they are needed.
pub(crate) struct Execution {
    /// The name of the property that it refutes, if any.
    pub name: Option<String>,
    /// The position of the step whose state the last one repeats.
    pub(super) loop_start: Option<u64>,
    /// The steps before its first state.
    pub(super) left_out: u64,
    /// Its first state.
    pub(super) first: Node,
    /// The steps, and then the end.
    pub(super) events: Box<dyn Iterator<Item = Result<Event, String>>>,
}

/// What comes after the first state of an execution.
pub(super) enum Event {
    Step {
        statement: String,
        /// The values chosen for the names of its `any`s.
        choice: Option<Node>,
        effect: StepEffect,
    },
    /// `faulty` names the statement that hits a run-time error in the last state.
    End { is_fixed_point: bool, faulty: Option<String> },
}

/// How a step's effect is saved: a report has the whole next state, and a trace only the changes.
pub(super) enum StepEffect {
    State(Node),
    Changes(Node),
}

/// Enough of a file's first value to tell what it is.
#[derive(Deserialize)]
struct Kind {
    format: Option<String>,
    version: Option<u64>,
    schema: Option<u64>,
}

impl SavedFile {
    /// Reads the start of a trace, or the whole of a report. The error says what is wrong with the file.
    pub fn open(path: &Path) -> Result<SavedFile, String> {
        let mut lines = Lines::open(path)?;
        lines.advance()?;
        if serde_json::from_slice::<Kind>(&lines.line).is_err_and(|error| error.is_eof()) {
            // The output of `--json` may have been spread over many lines.
            lines.take_rest()?;
        }
        let newer = |version| format!("it has version {version} of its format, which needs a newer `unity`");
        match lines.parse::<Kind>()? {
            Kind { format: Some(format), version: Some(version), .. } if format == FORMAT => match version {
                1..=VERSION => SavedFile::from_lines(lines),
                0 => Err(NOT_A_TRACE.into()),
                _ => Err(newer(version)),
            },
            Kind { schema: Some(1), .. } => lines.parse::<Report>()?.into_saved(),
            Kind { schema: Some(version @ 2..), .. } => Err(newer(version)),
            _ => {
                let counterexample = lines.parse().map_err(|_| NOT_A_TRACE)?;
                Report { error: Some(counterexample), ..Report::default() }.into_saved()
            }
        }
    }

    fn from_lines(mut lines: Lines) -> Result<SavedFile, String> {
        /// The first line of the file.
        #[derive(Deserialize)]
        struct Header {
            name: Option<String>,
            loop_start: Option<u64>,
        }
        let origin = lines.parse()?;
        let Header { name, loop_start } = lines.parse()?;
        let Line { step: Some(0), state: Some(first), .. } = lines.next_line()? else {
            return Err(lines.damaged("expected step 0, with the first state"));
        };
        let events = Box::new((1..).map(move |step| lines.event(step)));
        Ok(SavedFile { origin, executions: vec![Execution { name, loop_start, left_out: 0, first, events }] })
    }
}

/// A reader of JSON Lines, with the current line and its number.
struct Lines {
    reader: Box<dyn BufRead>,
    line: Vec<u8>,
    number: usize,
}

/// Any line of a trace after the header.
#[derive(Deserialize)]
struct Line {
    step: Option<u64>,
    statement: Option<String>,
    state: Option<Node>,
    choice: Option<Node>,
    changes: Option<Node>,
    end: Option<String>,
    steps: Option<u64>,
}

impl Lines {
    fn open(path: &Path) -> Result<Lines, String> {
        let mut reader = BufReader::new(File::open(path).map_err(|error| error.to_string())?);
        let opening = reader.fill_buf().map_err(|error| error.to_string())?;
        let brace = opening.iter().position(|byte| !b"\xef\xbb\xbf\xff\xfe\0 \t\r\n".contains(byte));
        if brace.is_none_or(|at| opening[at] != b'{') {
            return Err(if opening.is_empty() { "it is empty" } else { NOT_A_TRACE }.into());
        }
        let is_plain = brace == Some(0) && !opening.starts_with(b"{\0");
        let mut lines = Lines { reader: Box::new(reader), line: Vec::new(), number: 0 };
        if !is_plain {
            // PowerShell saves what is redirected as UTF-16.
            lines.take_rest()?;
            lines.reader = Box::new(Cursor::new(source::decode(&lines.line)?));
        }
        Ok(lines)
    }

    /// Moves to the next line that is not blank, and says whether there is one.
    fn advance(&mut self) -> Result<bool, String> {
        loop {
            self.line.clear();
            let read =
                (&mut self.reader).take(limits::DATA_BYTES as u64 + 1).read_until(b'\n', &mut self.line);
            if self.within_limit(read)? == 0 {
                return Ok(false);
            }
            self.number += 1;
            if !self.line.trim_ascii().is_empty() {
                return Ok(true);
            }
        }
    }

    /// Appends the rest of the file to the current line.
    fn take_rest(&mut self) -> Result<usize, String> {
        let read = (&mut self.reader).take(limits::DATA_BYTES as u64 + 1).read_to_end(&mut self.line);
        self.within_limit(read)
    }

    fn within_limit(&self, read: std::io::Result<usize>) -> Result<usize, String> {
        match read.map_err(|error| error.to_string())? {
            read @ ..=limits::DATA_BYTES => Ok(read),
            _ => Err(format!(
                "it is past the limit of {} MiB on what is read at once",
                limits::DATA_BYTES >> 20
            )),
        }
    }

    fn parse<T: DeserializeOwned>(&self) -> Result<T, String> {
        serde_json::from_slice(self.line.trim_ascii_end()).map_err(|error| {
            let line = self.number + error.line().saturating_sub(1);
            let column = error.column();
            if error.is_eof() {
                format!("it is cut short in line {line}")
            } else {
                format!("line {line}, column {column} is damaged: {}", json::complaint(&error))
            }
        })
    }

    fn next_line(&mut self) -> Result<Line, String> {
        if self.advance()? {
            self.parse()
        } else {
            Err(format!("it is cut short after line {}", self.number))
        }
    }

    fn damaged(&self, what: &str) -> String {
        format!("line {} is damaged: {what}", self.number)
    }

    /// Reads the step with this number, or else the end.
    fn event(&mut self, number: u64) -> Result<Event, String> {
        match self.next_line()? {
            Line {
                step,
                statement: Some(statement),
                choice,
                changes: Some(changes @ Node::Object(_)),
                ..
            } if step == Some(number) => {
                Ok(Event::Step { statement, choice, effect: StepEffect::Changes(changes) })
            }
            Line { end: Some(end), steps, statement, .. } if steps == Some(number - 1) => {
                if self.advance()? {
                    return Err(self.damaged("it comes after the end"));
                }
                Ok(Event::End { is_fixed_point: end == "fixed-point", faulty: statement })
            }
            _ => Err(self.damaged(&format!("expected step {number}, or an end after step {}", number - 1))),
        }
    }
}

/// What `check --json` or `run --json` prints.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Report {
    program: Option<String>,
    seed: u64,
    properties: Vec<Property>,
    error: Option<Steps>,
}

/// One property in a [`Report`].
#[derive(Deserialize)]
struct Property {
    name: String,
    counterexample: Option<Steps>,
    #[serde(default)]
    steps_left_out: u64,
}

/// A counterexample or a run-time error in a [`Report`].
#[derive(Deserialize)]
struct Steps {
    steps: Vec<Step>,
    loop_start: Option<u64>,
    #[serde(default)]
    steps_left_out: u64,
    /// In a run-time error, the statement at fault.
    statement: Option<String>,
}

/// One step of a [`Steps`], with the state after it.
#[derive(Deserialize)]
struct Step {
    statement: Option<String>,
    choice: Option<Node>,
    state: Node,
}

impl Report {
    fn into_saved(self) -> Result<SavedFile, String> {
        let Report { program, seed, properties, error } = self;
        let failures =
            properties.into_iter().filter_map(|Property { name, counterexample, steps_left_out }| {
                Some(Steps { steps_left_out, ..counterexample? }.into_execution(Some(name)))
            });
        let executions: Vec<_> =
            failures.chain(error.map(|steps| steps.into_execution(None))).collect::<Result<_, _>>()?;
        if executions.is_empty() {
            return Err("it holds no counterexample; to save the steps of a run, use `--trace FILE`".into());
        }
        let origin = Origin { file: None, program, defines: [].into(), seed, data: None };
        Ok(SavedFile { origin, executions })
    }
}

impl Steps {
    fn into_execution(self, name: Option<String>) -> Result<Execution, String> {
        let mut steps = self.steps.into_iter();
        let first = steps.next().ok_or("a counterexample has no first state")?.state;
        let events = steps.map(|Step { statement, choice, state }| match statement {
            Some(statement) => Ok(Event::Step { statement, choice, effect: StepEffect::State(state) }),
            None => Err("a step names no statement".into()),
        });
        let end = Event::End { is_fixed_point: false, faulty: self.statement };
        let events = Box::new(events.chain([Ok(end)]));
        Ok(Execution { name, loop_start: self.loop_start, left_out: self.steps_left_out, first, events })
    }
}
