//! What a run is asked to do, and how it ends.

use std::ops::ControlFlow;
use std::time::Duration;

use crate::base::source::Diagnostic;
use crate::engine::{Cell, Machine};
use crate::model::interpret::{Action, Fault, Trace};
use crate::model::{Expr, State};

/// How a run picks its next statement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Schedule {
    /// At random from the seed, with a bound on how long any statement waits.
    #[default]
    Random,
    /// Each in turn, in the order written.
    RoundRobin,
    /// Each in turn, with the components of a large one spread over threads.
    Sync,
    /// In groups, of which those that share nothing written work at once on different threads.
    Async,
}

/// How a run of a Condition Specification finds the next cluster to act.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// It tests every condition, until none is true.
    Scan,
    /// It tests only the conditions that a cluster may have made true.
    #[default]
    Minimal,
    /// The same, with independent clusters of a cascade on several threads.
    Parallel,
}

impl Algorithm {
    /// What `--algorithm` and JSON call it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Algorithm::Scan => "scan",
            Algorithm::Minimal => "minimal",
            Algorithm::Parallel => "parallel",
        }
    }
}

/// What a run is asked to do.
#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub schedule: Schedule,
    /// For a specification, this takes the place of the schedule.
    pub algorithm: Option<Algorithm>,
    /// Whether to measure the [`CriticalPath`](super::CriticalPath).
    pub critical_path: bool,
    /// Picks the initial state, the values of each `any`, and the statements of a random schedule.
    pub seed: u64,
    /// The most steps that change the state.
    pub steps: Option<u64>,
    /// Stop in the first state where this is true.
    pub until: Option<Expr>,
    /// The most threads, on which no result depends. `Random` and `RoundRobin` take their steps on one.
    pub threads: usize,
    /// The expressions that will be shown. If there are any, and no observer, nothing else will be asked of
    /// the last state.
    pub shown: Vec<Expr>,
    /// Conditions for an observer to test on the machine, each by its position here.
    pub conditions: Vec<Expr>,
    /// Under `Async`, the least time that threads must be expected to save in a wave for it to use them.
    pub min_time_saved_by_threads: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            schedule: Schedule::default(),
            algorithm: None,
            critical_path: false,
            seed: 0,
            steps: None,
            until: None,
            threads: 0,
            shown: Vec::new(),
            conditions: Vec::new(),
            min_time_saved_by_threads: Duration::from_micros(200),
        }
    }
}

impl Options {
    /// The conditions that the machine must be able to test: those of the observer, and then `until`.
    pub(super) fn machine_conditions(&self) -> Vec<Expr> {
        self.conditions.iter().chain(&self.until).cloned().collect()
    }

    /// The position of `until` among the machine's conditions.
    pub(super) fn until_condition(&self) -> Option<usize> {
        self.until.as_ref().map(|_| self.conditions.len())
    }
}

/// Why a run ended. Where several reasons hold, it is `Until` before `FixedPoint` before `StepLimit`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// No statement changes the state.
    FixedPoint,
    /// The condition to stop at is true.
    Until,
    /// It took as many steps as it was allowed.
    StepLimit,
    /// It was asked to stop.
    Interrupted,
    /// The program hit a run-time error.
    Error,
    /// A property that was being monitored fails, and is not marked `expect fails`.
    Violation,
}

impl Outcome {
    /// What JSON calls it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Outcome::FixedPoint => "fixed-point",
            Outcome::Until => "until",
            Outcome::StepLimit => "step-limit",
            Outcome::Interrupted => "interrupted",
            Outcome::Error => "error",
            Outcome::Violation => "violation",
        }
    }
}

/// The result of a run.
#[derive(Clone, Debug)]
pub(crate) struct RunResult {
    pub outcome: Outcome,
    /// The steps that changed the state.
    pub steps: u64,
    /// The last state; after an error, the one in which it happens. If all of [`Options::shown`] have values
    /// in it, a large variable that they do not need may hold anything.
    pub state: State,
    pub warnings: Vec<Diagnostic>,
    /// Present exactly when the outcome is [`Outcome::Error`].
    pub error: Option<RunError>,
    /// Present under an [`Algorithm`].
    pub effort: Option<super::simulator::SimulationCounts>,
    pub critical_path: Option<super::CriticalPath>,
}

/// A run-time error, and the steps that led to it.
#[derive(Clone, Debug)]
pub(crate) struct RunError {
    /// The error. It names no statement if it is in `until`.
    pub fault: Fault,
    /// The last steps, up to the state in which the error happens.
    pub trace: Trace,
    /// How many steps came before the trace's first state. If none, that is the initial state.
    pub left_out: u64,
}

/// Watches a run. `Break` ends it as [`Outcome::Interrupted`]; the observer knows why.
///
/// It may read the machine and test [`Options::conditions`] on it, but must take no step.
pub(crate) trait Observer {
    /// Sees the initial state.
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()>;

    /// Sees each step that changes the state, just after it.
    fn step(&mut self, action: Action, changed: &[Cell], machine: &mut dyn Machine) -> ControlFlow<()>;
}

/// Several observers. Each sees every step, also the one at which another ends the run.
impl Observer for Vec<&mut (dyn Observer + '_)> {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        self.iter_mut()
            .map(|observer| observer.start(machine))
            .fold(ControlFlow::Continue(()), break_if_either)
    }

    fn step(&mut self, action: Action, changed: &[Cell], machine: &mut dyn Machine) -> ControlFlow<()> {
        let flows = self.iter_mut().map(|observer| observer.step(action, changed, machine));
        flows.fold(ControlFlow::Continue(()), break_if_either)
    }
}

fn break_if_either(one: ControlFlow<()>, other: ControlFlow<()>) -> ControlFlow<()> {
    if one.is_break() { one } else { other }
}
