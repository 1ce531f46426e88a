//! The steps that lead to a failure or an error.

use std::fmt;

use super::value::named;
use super::{Message, Subject, Value};
use crate::model::interpret::{self, Fault};
use crate::model::{Expr, Model};

/// An execution: a state, and the steps taken from it.
#[derive(Clone, Copy)]
pub struct Trace<'a> {
    pub(crate) model: &'a Model,
    /// See [`Subject::shown`].
    pub(crate) shown: &'a [(String, Expr)],
    pub(crate) trace: &'a interpret::Trace,
}

impl<'a> Trace<'a> {
    /// The first state, and then one item for each step.
    pub fn steps(self) -> impl DoubleEndedIterator<Item = Step<'a>> + ExactSizeIterator {
        self.trace.steps.iter().map(move |step| Step { model: self.model, step })
    }

    /// If the execution goes round for ever, the position of the step whose state the last one repeats.
    /// That is the last position itself if it stays in one state.
    pub fn loop_start(self) -> Option<usize> {
        self.trace.loop_start
    }
}

/// A statement of a [`Trace`], and the state after it.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    model: &'a Model,
    step: &'a interpret::Step,
}

impl<'a> Step<'a> {
    /// The name of the statement, such as `advance[1]`. The first state of a trace has none.
    pub fn statement(self) -> Option<String> {
        self.step.statement.map(|statement| self.model.statement_name(statement))
    }

    /// The values that the step chose for the names of its statement's `any`s.
    pub fn choice(self) -> impl Iterator<Item = (&'a str, Value<'a>)> {
        self.step.choice.0.iter().map(|chosen| (&*chosen.name, Value::new(&chosen.ty, &chosen.value)))
    }

    /// The name of the statement with the choice: `handle[1](m = 3)`.
    pub(crate) fn label(self) -> Option<String> {
        self.step.label(self.model)
    }

    /// Every variable with its value, in the order declared.
    pub fn values(self) -> impl Iterator<Item = (&'a str, Value<'a>)> {
        let variables = self.model.variables.iter().zip(&self.step.state);
        variables.map(|(variable, value)| (&*variable.name, Value::new(&variable.ty, value)))
    }

    /// The value of one variable.
    pub fn value(self, name: &str) -> Option<Value<'a>> {
        named(self.values(), name)
    }
}

/// A run-time error of the program, such as a subscript out of range.
///
/// ```
/// let text = "program p declare x : 0..2 initially x = 0 assign up: x := x + 1 end";
/// let report = unity_mc::Program::from_text(text)?.run().start()?;
/// let error = report.error().unwrap();
/// assert_eq!(error.statement().as_deref(), Some("up"));
/// assert_eq!(error.trace().steps().len(), 3);
/// # Ok::<(), unity_mc::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct RuntimeError<'a> {
    pub(crate) subject: &'a Subject,
    pub(crate) fault: &'a Fault,
    pub(crate) trace: &'a interpret::Trace,
    /// The property being evaluated, if no statement is at fault.
    pub(crate) property: Option<&'a str>,
    /// The steps before the first state of the trace.
    pub(crate) left_out: u64,
}

impl<'a> RuntimeError<'a> {
    /// What went wrong, and where.
    pub fn message(self) -> Message {
        Message::new(&self.subject.sources, (*self.fault.diagnostic).clone())
    }

    /// The statement at fault, unless the error is in a property or a condition.
    pub fn statement(self) -> Option<String> {
        self.fault.statement.map(|statement| self.subject.model.statement_name(statement))
    }

    /// The steps to the state in which it happens. Of a very long run, only the last are kept.
    pub fn trace(self) -> Trace<'a> {
        self.subject.trace(self.trace)
    }
}

impl fmt::Debug for Trace<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list().entries(self.steps()).finish()
    }
}

impl fmt::Debug for Step<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} ", self.label().as_deref().unwrap_or("initially"))?;
        f.debug_map().entries(self.values()).finish()
    }
}

impl fmt::Debug for RuntimeError<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("RuntimeError").field(&self.message()).finish()
    }
}
