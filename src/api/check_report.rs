//! What a check found.

use std::fmt;
use std::sync::Arc;

use super::{Message, RuntimeError, Subject, Trace, Value};
use crate::check::inspect::orders::ComparedOrders;
use crate::check::{Checked, Ending, Method, PropertyResult, RunError, Traces, Verdict, image};
use crate::model::interpret;
use crate::model::{Claim, Model, Property, State};

/// The result of a [`Check`](crate::Check). It displays as `unity check` prints it.
#[derive(Clone)]
pub struct CheckReport {
    pub(crate) subject: Arc<Subject>,
    pub(crate) checked: Checked,
    /// What the comparison of a specification's orders of simultaneous clusters found.
    pub(crate) compared: Option<ComparedOrders>,
    /// The method that was asked for.
    pub(crate) method: Method,
    pub(crate) traces: Option<Traces>,
    /// The seed of the traces if there are any, or else of `rand()`.
    pub(crate) seed: u64,
    /// Whether anything was drawn from the seed.
    pub(crate) is_random: bool,
    /// Whether a supervisor made this report of a check that did not stop.
    pub(crate) is_abandoned: bool,
    /// Whether the properties were asked for by name.
    pub(crate) by_name: bool,
    pub(crate) warnings: Vec<Message>,
}

/// What a check comes to as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Conclusion {
    /// Nothing is wrong within the bounds asked for.
    Passed,
    /// A property fails, or holds though marked `expect fails`, or the program hits a run-time error.
    Failed,
    /// A limit or an interrupt stopped the check before it found anything wrong.
    Unknown,
}

impl CheckReport {
    /// What it comes to as a whole.
    pub fn conclusion(&self) -> Conclusion {
        match self.checked.ending {
            _ if self.properties().any(PropertyReport::is_unexpected) => Conclusion::Failed,
            Ending::Error => Conclusion::Failed,
            Ending::Complete | Ending::Decided | Ending::Bounds => Conclusion::Passed,
            Ending::MaxStates
            | Ending::MethodLimit
            | Ending::Memory
            | Ending::Timeout
            | Ending::Interrupted
            | Ending::Lost => Conclusion::Unknown,
        }
    }

    /// Whether every reachable state was explored.
    pub fn is_complete(&self) -> bool {
        self.checked.complete
    }

    /// The number of distinct states found. Along random traces, a state counts at each visit. With
    /// [`Method::Reduced`], this and the next two are of the states that its largest search stored. With
    /// [`Method::Symbolic`] it stops at `u64::MAX`, and the next two are 0.
    pub fn states(&self) -> u64 {
        self.checked.states
    }

    /// The number of steps found that change a state.
    pub fn transitions(&self) -> u64 {
        self.checked.transitions
    }

    /// The greatest distance from an initial state.
    pub fn depth(&self) -> u64 {
        self.checked.depth
    }

    /// The number of [`states`](Self::states) in decimal digits, however large it is.
    pub fn states_exact(&self) -> String {
        self.checked
            .diagram
            .as_ref()
            .map_or_else(|| self.states().to_string(), |diagram| diagram.states.to_string())
    }

    /// The method that gave the answer, which is never [`Method::Auto`].
    pub fn method(&self) -> Method {
        match self.method {
            Method::Auto if self.checked.diagram.is_some() => Method::Symbolic,
            Method::Auto => Method::Reduced,
            method => method,
        }
    }

    /// The most bytes that the stored states took.
    pub fn memory(&self) -> u64 {
        self.checked.memory
    }

    /// That memory for each state, with its sequences and sets and its share of the tables. `None` unless a search has
    /// stored at least 100,000 states.
    pub fn bytes_per_state(&self) -> Option<u64> {
        self.checked.bytes_per_state
    }

    /// Each property checked, in the order written.
    pub fn properties(&self) -> impl ExactSizeIterator<Item = PropertyReport<'_>> {
        let subject = &*self.subject;
        let complete = self.checked.complete;
        self.checked.properties.iter().map(move |result| PropertyReport {
            subject,
            result,
            complete,
            left_out: None,
        })
    }

    /// One of the [`properties`](Self::properties).
    pub fn property(&self, name: &str) -> Option<PropertyReport<'_>> {
        self.properties().find(|property| property.name() == name)
    }

    /// Each statement, and the number of steps in which it changed a state.
    /// Empty unless [`Check::coverage`](crate::Check::coverage) asked for it.
    pub fn coverage(&self) -> impl Iterator<Item = (String, u64)> {
        let counts = self.checked.coverage.iter().flatten();
        let model = &self.subject.model;
        let statements = model.written_families().iter().flat_map(|family| family.statements());
        statements.zip(counts).map(|(statement, &steps)| (model.statement_name(statement), steps))
    }

    /// The run-time error that ended the check, if one did.
    pub fn error(&self) -> Option<RuntimeError<'_>> {
        let RunError { fault, property, trace } = self.checked.error.as_ref()?;
        let property = property.map(|property| &*self.subject.model.properties[property].name);
        Some(RuntimeError { subject: &self.subject, fault, trace, property, left_out: 0 })
    }

    /// Warnings beyond those of [`Program::warnings`](crate::Program::warnings): vacuous properties,
    /// and advice if the search was cut short.
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }
}

/// What a check, or a monitored run, found about one property.
#[derive(Clone, Copy)]
pub struct PropertyReport<'a> {
    pub(crate) subject: &'a Subject,
    pub(crate) result: &'a PropertyResult,
    /// Whether every reachable state was explored.
    pub(crate) complete: bool,
    /// In a run, the steps before the first state of the counterexample.
    pub(crate) left_out: Option<u64>,
}

impl<'a> PropertyReport<'a> {
    /// The property's name.
    pub fn name(self) -> &'a str {
        &self.property().name
    }

    /// Whether it holds.
    pub fn verdict(self) -> Verdict {
        self.result.verdict
    }

    /// Whether it is marked `expect fails`.
    pub fn expects_failure(self) -> bool {
        self.property().expect_fails
    }

    /// Whether its left side is true in no reachable state. Only a complete search can tell.
    pub fn is_vacuous(self) -> bool {
        self.result.never_applies && self.complete
    }

    /// An execution that refutes it. Every failure has one, except that of a `reachable`.
    /// Of a long run, only the last steps are kept.
    pub fn counterexample(self) -> Option<Trace<'a>> {
        self.result.failure.as_ref()?.trace.as_ref().map(|trace| self.trace(trace))
    }

    /// The values of its quantified names in the instance that fails.
    pub fn instance(self) -> impl Iterator<Item = (&'a str, Value<'a>)> {
        let values = self.result.failure.iter().flat_map(|failure| &failure.instance);
        let names = self.property().domain.binders();
        names.zip(values).map(|(name, value)| (&*name.name, Value::new(&name.ty, value)))
    }

    /// For a `reachable` that holds and has no quantifier, a way to such a state.
    pub fn witness(self) -> Option<Trace<'a>> {
        self.result.witness.as_ref().map(|trace| self.trace(trace))
    }

    /// Whether it is decided, and not as its author expects.
    pub(crate) fn is_unexpected(self) -> bool {
        self.verdict() == if self.expects_failure() { Verdict::Holds } else { Verdict::Fails }
    }

    pub(crate) fn property(self) -> &'a Property {
        &self.subject.model.properties[self.result.property]
    }

    /// The abstract program, if it is a `refines`.
    pub(crate) fn abstraction(self) -> Option<&'a Model> {
        if let Claim::Refines(refinement) = &self.property().claim {
            Some(&refinement.abstraction)
        } else {
            None
        }
    }

    /// The image of each state of the counterexample to a `refines`, unless the mapping has no value there.
    pub(crate) fn images(self) -> Vec<Option<State>> {
        let Some(failure) = &self.result.failure else { return Vec::new() };
        let steps = failure.trace.iter().flat_map(|trace| &trace.steps);
        steps
            .map(|step| image(&self.subject.model, self.property(), &failure.instance, &step.state))
            .collect()
    }

    pub(crate) fn trace(self, trace: &'a interpret::Trace) -> Trace<'a> {
        self.subject.trace(trace)
    }
}

impl fmt::Debug for CheckReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("CheckReport")
            .field("conclusion", &self.conclusion())
            .field("states", &self.states())
            .field("properties", &self.properties().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for PropertyReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {:?}", self.name(), self.verdict())
    }
}
