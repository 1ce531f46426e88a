//! What the statements and variables of a model stand for, if it came from a Condition Specification.
//!
//! The model alone says what can happen. This lets a run find the next statement without trying them all.

use super::{Component, Connective, Expr, VariableId};
use crate::base::source::{Diagnostic, Span};

/// The clusters, clock and results of a Condition Specification, in terms of its model.
#[derive(Clone, Debug)]
pub(crate) struct Simulation {
    /// The role of each family. A family's one component is a guard that says when its cluster may act,
    /// around the actions (see [`guarded`]).
    pub roles: Vec<Role>,
    /// The variable that holds the simulated time.
    pub clock: VariableId,
    /// The variable that is true once the model has terminated.
    pub stopped: VariableId,
    /// True if no contingent cluster is enabled.
    pub settled: Expr,
    /// The time of the earliest alarm.
    pub next_alarm: Expr,
    /// The attributes and then the measures, under the names that the user gave them.
    pub shown: Vec<Shown>,
    /// One log for each `OUTPUT`.
    pub logs: Vec<Log>,
    /// What to say when no alternative applies in the conditional at the first label.
    pub complaints: Vec<Diagnostic>,
}

/// What makes the statements of a family act.
#[derive(Clone, Debug)]
pub(crate) enum Role {
    /// A determined cluster acts at the time held in the place `alarm`, whose subscripts are the family's
    /// parameters.
    Determined { alarm: Expr },
    /// A contingent cluster acts while its condition is true. One that `stops` the model goes before the
    /// others.
    Contingent { condition: Expr, stops: bool },
    /// The added statement that hits an error if no alarm is left before termination.
    Stalled,
}

/// An attribute or a measure that reports can show.
#[derive(Clone, Debug)]
pub(crate) struct Shown {
    pub name: String,
    pub expr: Expr,
    /// Whether the value is among the results of a run.
    pub is_result: bool,
}

/// What one `OUTPUT` has written: a set of records that start with the time and end with the values.
#[derive(Clone, Debug)]
pub(crate) struct Log {
    pub variable: VariableId,
    /// The name of the cluster that writes the log.
    pub cluster: String,
    /// The number of fields, just before the values, that hold the arguments of the cluster.
    pub arguments: usize,
    /// The source text of each value.
    pub labels: Vec<String>,
}

/// Splits a statement that is one guarded block into the guard and the components inside it.
pub(crate) fn guarded(components: &[Component], span: Span) -> (Expr, &[Component]) {
    let [Component::Each(domain, inner)] = components else { unreachable!("a cluster is one guard") };
    let tests = domain.expressions().cloned().reduce(|a, b| a.joined(Connective::And, b));
    (tests.unwrap_or(Expr::boolean(true, span)), inner)
}
