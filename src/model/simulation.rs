//! What the statements and variables of a model stand for, if it came from a Condition Specification.
//!
//! The model alone says what can happen. This lets a run find the next statement without trying them all.

use super::{Component, Connective, Expr, VariableId};
use crate::base::source::{Diagnostic, Span};

#[derive(Clone, Debug)]
pub(crate) struct Simulation {
    /// For each family. Its one component is a guard that says when it is its turn, around all the rest.
    pub roles: Vec<Role>,
    pub clock: VariableId,
    pub stopped: VariableId,
    /// Whether no contingent cluster is enabled, and the time of the earliest alarm.
    pub settled: Expr,
    pub next_alarm: Expr,
    /// The attributes and then the measures, under the names that the user gave them.
    pub shown: Vec<Shown>,
    pub logs: Vec<Log>,
    /// What to say when no alternative applies in the conditional at the first label.
    pub complaints: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub(crate) enum Role {
    /// It is due at the time in a place, whose subscripts are the family's parameters.
    Determined { alarm: Expr },
    /// A cluster that `stops` the model goes before the others.
    Contingent { condition: Expr, stops: bool },
    /// It hits an error if no alarm is left before termination.
    Stalled,
}

#[derive(Clone, Debug)]
pub(crate) struct Shown {
    pub name: String,
    pub expr: Expr,
    /// Whether it is among the results of a run.
    pub is_result: bool,
}

/// What one `OUTPUT` has written: a set of records that start with the time and end with the values.
#[derive(Clone, Debug)]
pub(crate) struct Log {
    pub variable: VariableId,
    pub cluster: String,
    /// The fields just before the values hold the arguments of the cluster.
    pub arguments: usize,
    /// The values, as they were written.
    pub labels: Vec<String>,
}

/// Splits a statement that is one guarded block into the guard and the components inside it.
pub(crate) fn guarded(components: &[Component], span: Span) -> (Expr, &[Component]) {
    let [Component::Each(domain, inner)] = components else { unreachable!("a cluster is one guard") };
    let tests = domain.expressions().cloned().reduce(|a, b| a.joined(Connective::And, b));
    (tests.unwrap_or(Expr::boolean(true, span)), inner)
}
