//! What a check finds: verdicts, counterexamples and errors.

use num_bigint::BigUint;

use crate::base::source::{Diagnostic, Span};
use crate::check::search::Stop;
use crate::cluster::Lost;
use crate::model::interpret::{Fault, Trace};
use crate::model::{Model, StatementId, Value, VariableId};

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
    /// The program is past a limit of the symbolic method, which has refuted a property all the same.
    MethodLimit,
    Memory,
    Timeout,
    Interrupted,
    /// Another process of the cluster has gone.
    Lost,
    /// The program hit a run-time error.
    Error,
}

impl From<Stop> for Ending {
    fn from(stop: Stop) -> Ending {
        match stop {
            Stop::Memory => Ending::Memory,
            Stop::Timeout => Ending::Timeout,
            Stop::Interrupted => Ending::Interrupted,
            Stop::Lost => Ending::Lost,
        }
    }
}

/// The result of a check.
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
    /// The number of layouts in which the states were packed, one after another.
    #[cfg_attr(not(test), expect(dead_code, reason = "generated tests show with it that layouts changed"))]
    pub layouts: u32,
    /// The most that the stored states and their tables took.
    pub memory: u64,
    /// That memory for each state of this process, if there were so many that the fixed costs are small beside it.
    pub bytes_per_state: Option<u64>,
    /// In a cluster, the bytes that all its processes sent.
    pub sent: Option<u64>,
    /// The searches of a reduced check, in the order in which they were made. The counts above are of the largest.
    pub searches: Vec<SearchSummary>,
    /// Present for a symbolic check, whose `states` stop at `u64::MAX`, and which counts neither transitions nor depths.
    pub diagram: Option<DiagramSummary>,
}

/// The diagram of the states that a symbolic check has found. It is empty if the check was stopped before it had one.
#[derive(Clone, Debug, Default)]
pub(crate) struct DiagramSummary {
    pub states: BigUint,
    pub nodes: u64,
    /// Whether the statements were worked out for the reachable states alone.
    pub is_confined: bool,
}

/// One search of a reduced check.
#[derive(Clone, Debug)]
pub(crate) struct SearchSummary {
    /// Positions in the model's list of properties.
    pub properties: Vec<usize>,
    pub has_symmetry: bool,
    pub has_partial_order: bool,
    pub sorts: Vec<SortSummary>,
    /// Whether it took the place of a search with symmetry, which met an error that depends on the order of values.
    pub is_repeated: bool,
    pub states: u64,
}

/// The symmetry of one kind of value, or its absence.
#[derive(Clone, Debug)]
pub(crate) struct SortSummary {
    /// The variables that hold such values or, if there is no symmetry, that have them as subscripts.
    pub variables: Vec<VariableId>,
    /// Each group of values that can be exchanged, as text.
    pub blocks: Result<Vec<String>, Asymmetry>,
}

/// A piece of a program that keeps some values from being exchanged.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Asymmetry {
    pub span: Span,
    /// What it does, as the rest of a sentence: "uses them as numbers".
    pub reason: &'static str,
}

/// A run-time error of the program or of a property, with a trace that leads to it.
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

/// The verdict on one property, with its evidence.
#[derive(Clone, Debug)]
pub(crate) struct PropertyResult {
    /// The position of the property in the model's list.
    pub property: usize,
    pub verdict: Verdict,
    /// Whether the property has a left side that is false in every state seen. After a complete search that means that
    /// it holds vacuously.
    pub never_applies: bool,
    /// Present exactly when it fails.
    pub failure: Option<Failure>,
    /// For `reachable` without a quantifier, when it holds: a shortest way there.
    pub witness: Option<Trace>,
}

impl PropertyResult {
    /// Whether the property fails, and is not marked `expect fails`.
    pub fn is_unexpected_failure(&self, model: &Model) -> bool {
        self.failure.is_some() && !model.properties[self.property].expect_fails
    }

    /// The result of an unfinished check: the property fails if there is a failure, and is bounded otherwise.
    pub fn unfinished(property: usize, failure: Option<Failure>) -> PropertyResult {
        let verdict = if failure.is_some() { Verdict::Fails } else { Verdict::Bounded };
        PropertyResult { property, verdict, never_applies: false, failure, witness: None }
    }
}

/// A counterexample to one instance of a property.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    /// The value of each of the property's quantified names, in the order of its domain's binders.
    pub instance: Vec<Value>,
    pub reason: Reason,
    /// Absent only for [`Reason::Unreachable`].
    pub trace: Option<Trace>,
}

/// How a counterexample violates its property.
#[derive(Clone, Debug)]
pub(crate) enum Reason {
    /// The last state breaks an `invariant`, the `p => q` of `detects`, or `co` before any step. For `refines`, its
    /// image is no state of the abstract program, or it is initial and its image is not.
    State,
    /// The last step breaks `co`, `unless`, `stable` or `constant`, or `refines`, or the `unless` in `ensures` or `until`.
    Step,
    /// The trace is a fair lasso. The obligation is pending at step `since`, and its goal is never met afterwards. The
    /// goal is q for `leads-to` and `until`, and p for `detects`.
    Never { since: usize },
    /// The trace is a fair lasso, and the p of `eventually always p` is false at step `at`, which lies in its loop.
    Recurs { at: usize },
    /// The trace is a fair lasso, and the image of its loop is unfair to this statement of the abstract program.
    Starves { statement: StatementId },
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
    /// The number of states counted from which the statement reaches the goal.
    pub helps: BigUint,
    /// The number of states counted, in all of which the obligation is pending.
    pub of: BigUint,
    /// A path to a state counted from which the statement does not reach the goal.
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

impl From<Lost> for CheckError {
    fn from(Lost: Lost) -> Self {
        CheckError::Lost
    }
}

/// Adds up the steps of each statement over the processes that counted them.
pub(crate) fn total_coverage(counts: impl IntoIterator<Item = Option<Vec<u64>>>) -> Option<Vec<u64>> {
    counts.into_iter().flatten().reduce(|total, own| total.iter().zip(own).map(|(a, b)| a + b).collect())
}
