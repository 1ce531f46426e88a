//! What a run found.

use std::fmt;
use std::sync::Arc;

use super::value::named;
use super::{Message, PropertyReport, RuntimeError, SimulationSummary, Subject, Value};
use crate::check::Monitored;
use crate::model::{self, Type};
use crate::run::{CriticalPath, Outcome, RunError, Schedule, Timeline};

/// How a [`Run`](crate::Run) ended. It displays as `unity run` prints it.
#[derive(Clone)]
pub struct RunReport {
    pub(crate) subject: Arc<Subject>,
    pub(crate) schedule: Schedule,
    /// Present if the program is a Condition Specification.
    pub(crate) simulated: Option<SimulationSummary>,
    pub(crate) critical_path: Option<CriticalPath>,
    pub(crate) seed: u64,
    pub(crate) outcome: Outcome,
    pub(crate) steps: u64,
    /// The name, type and value of each thing that is shown of the last state.
    pub(crate) values: Vec<(String, Type, model::Value)>,
    pub(crate) error: Option<RunError>,
    pub(crate) monitored: Option<Monitored>,
    pub(crate) timeline: Option<Timeline>,
    /// The start of the run, if it has a timeline and could pass messages.
    pub(crate) first_steps: Option<model::interpret::Trace>,
    pub(crate) warnings: Vec<Message>,
}

impl RunReport {
    /// Why it ended.
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    /// The number of steps that changed the state.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// What [`Run::show`](crate::Run::show) asked for, or else every variable, in the last state.
    pub fn values(&self) -> impl Iterator<Item = (&str, Value<'_>)> {
        self.values.iter().map(|(name, ty, value)| (&**name, Value::new(ty, value)))
    }

    /// One of the [`values`](Self::values).
    pub fn value(&self, name: &str) -> Option<Value<'_>> {
        named(self.values(), name)
    }

    /// Those of the values that are results of a specification. For a UNITY program, all of them.
    pub(crate) fn results(&self) -> impl Iterator<Item = (&str, Value<'_>)> {
        let is_result = |name: &str| {
            self.simulated.as_ref().is_none_or(|summary| summary.results.iter().any(|result| result == name))
        };
        self.values().filter(move |(name, _)| is_result(name))
    }

    /// How often the condition of a contingent cluster was tested, if an [`Algorithm`](crate::Algorithm) ran.
    pub fn conditions_evaluated(&self) -> Option<u64> {
        self.simulated.as_ref()?.algorithm_counts.map(|(_, effort)| effort.conditions)
    }

    /// Present if [`Run::critical_path`](crate::Run::critical_path) asked for it.
    pub fn critical_path(&self) -> Option<CriticalPath> {
        self.critical_path
    }

    /// Present exactly when the outcome is [`Outcome::Error`].
    pub fn error(&self) -> Option<RuntimeError<'_>> {
        let RunError { fault, trace, left_out } = self.error.as_ref()?;
        let faulty = self.monitored.as_ref().and_then(|monitored| monitored.faulty);
        let property = faulty.map(|property| &*self.subject.model.properties[property].name);
        Some(RuntimeError { subject: &self.subject, fault, trace, property, left_out: *left_out })
    }

    /// Each property that [`Run::monitor`](crate::Run::monitor) watched. One run can refute a property, but
    /// never shows that it holds.
    pub fn properties(&self) -> impl Iterator<Item = PropertyReport<'_>> {
        self.monitored.iter().flat_map(|monitored| &monitored.properties).map(|watched| PropertyReport {
            subject: &self.subject,
            result: &watched.judged,
            complete: false,
            left_out: Some(watched.left_out),
        })
    }

    /// The property that stopped the run. Present exactly when the outcome is [`Outcome::Violation`].
    pub fn violation(&self) -> Option<PropertyReport<'_>> {
        self.properties().find(|property| property.is_unexpected())
    }

    /// Warnings beyond those of [`Program::warnings`](crate::Program::warnings).
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }
}

impl fmt::Debug for RunReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut report = f.debug_struct("RunReport");
        report.field("outcome", &self.outcome).field("steps", &self.steps).finish_non_exhaustive()
    }
}
