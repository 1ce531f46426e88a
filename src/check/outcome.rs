//! What a check is asked to do, and what it finds.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::Interim;
use crate::base::source::Diagnostic;
use crate::check::search::Identity;
use crate::engine::layout::Packing;
use crate::model::interpret::{Fault, Trace};
use crate::model::{Expr, StatementId, Value};

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// Positions in the model's list of properties.
    pub properties: Vec<usize>,
    /// At least 1.
    pub threads: usize,
    pub depth: Option<u64>,
    pub within: Option<Expr>,
    pub max_states: Option<u64>,
    /// In bytes. Without it, most of what is available.
    pub max_memory: Option<u64>,
    pub timeout: Option<Duration>,
    /// Store wide states as trees of shared halves.
    pub compress: bool,
    /// Count the steps of each statement.
    pub coverage: bool,
    /// Watch random traces instead of searching.
    pub traces: Option<Traces>,
    pub checkpoint: Option<Saving>,
    /// How a search packs its states. Native code takes only the default.
    pub packing: Packing,
    /// Where a supervisor reads what is known so far. With one, the limit on memory is on the whole process.
    pub supervised: Option<Arc<Interim>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Saving {
    pub directory: PathBuf,
    pub resume: bool,
    /// What a check must share with the one that it resumes.
    pub identity: Identity,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Traces {
    pub count: u64,
    /// The most steps in each.
    pub steps: u64,
    pub seed: u64,
}

/// Why a check ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// Every reachable state was expanded.
    Complete,
    /// Every property was decided before that.
    Decided,
    /// Everything inside `depth`, `within` or `traces` was seen.
    Bounds,
    MaxStates,
    Memory,
    Timeout,
    Interrupted,
    /// Another process of the cluster has gone.
    Lost,
    /// The program hit a run-time error.
    Error,
}

#[derive(Clone, Debug)]
pub(crate) struct Checked {
    pub ending: Ending,
    /// Whether every reachable state was expanded. Time or memory can still run out after that.
    pub complete: bool,
    /// Distinct states; with traces, the states visited, some perhaps more than once.
    pub states: u64,
    pub transitions: u64,
    pub depth: u64,
    /// In the order of [`Options::properties`].
    pub properties: Vec<PropertyResult>,
    pub error: Option<RunError>,
    pub warnings: Vec<Diagnostic>,
    /// For each statement, the steps in which it changed a state.
    pub coverage: Option<Vec<u64>>,
    /// If a search was cut short, some states from each of a few evenly spaced depths, to show what grows.
    pub samples: Vec<Vec<Vec<Value>>>,
    /// The size of one packed state.
    pub state_bytes: u64,
    /// The most that the stored states and their tables took.
    pub memory: u64,
    /// In a cluster, the bytes that all its processes sent.
    pub sent: Option<u64>,
}

#[derive(Clone, Debug)]
pub(crate) struct RunError {
    pub fault: Fault,
    /// The property being evaluated, if no statement is at fault.
    pub property: Option<usize>,
    /// Ends in the state where it happens.
    pub trace: Trace,
}

/// What a check says of one property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It is true of the whole program.
    Holds,
    /// It is false.
    Fails,
    /// Nothing was found in the part explored.
    Bounded,
}

#[derive(Clone, Debug)]
pub(crate) struct PropertyResult {
    /// Its position in the model's list.
    pub property: usize,
    pub verdict: Verdict,
    /// It has a left side that is true in no state seen. That is vacuity if the search was complete.
    pub never_applies: bool,
    /// Present exactly when it fails.
    pub failure: Option<Failure>,
    /// For `reachable` without a quantifier, when it holds: a shortest way there.
    pub witness: Option<Trace>,
}

#[derive(Clone, Debug)]
pub(crate) struct Failure {
    /// The value of each of the property's quantified names, in the order of its domain's binders.
    pub instance: Vec<Value>,
    pub reason: Reason,
    /// Absent only for [`Reason::Unreachable`].
    pub trace: Option<Trace>,
}

#[derive(Clone, Debug)]
pub(crate) enum Reason {
    /// The last state breaks an `invariant`, the `p => q` of `detects`, or `co` before any step.
    State,
    /// The last step breaks `co`, `unless`, `stable` or `constant`, or the `unless` in `ensures` or `until`.
    Step,
    /// A fair lasso on which something is owed from step `since` and never comes: q for `leads-to` and
    /// `until`, p for `detects`.
    Never { since: usize },
    /// No single fair statement helps in every state where it must, for `ensures` or `transient`.
    /// The trace leads to such a state, where the first candidate, if any, does not help.
    NoHelper { candidates: Vec<Candidate>, leads_to: Verdict },
    /// No state satisfies `reachable`.
    Unreachable,
}

/// A fair statement that comes close to being the helpful one.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub statement: StatementId,
    /// It helps in so many of the states that were seen to need help...
    pub helps: u64,
    /// ...of which there are so many.
    pub of: u64,
    /// A shortest way to one where it does not.
    pub trace: Trace,
}

/// Why a check has nothing to report.
#[derive(Clone, Debug)]
pub(crate) enum CheckError {
    /// Bad input, such as a program with no initial state.
    Input(Vec<Diagnostic>),
    /// The interpreter does not confirm what the search found. That is a fault in this tool.
    Unconfirmed(String),
    /// Another process of the cluster has gone. [`check`](super::check) turns this into [`Ending::Lost`].
    Lost,
}
