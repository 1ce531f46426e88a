//! One execution of a model, under a schedule. The entry point is [`run`].
//!
//! Most statements would change nothing in most states, so a run keeps a `worklist` of those whose inputs
//! have changed, and tries only those. A *try* executes a statement; it is a *step* if it changes the state.
//! A `picker` chooses from the worklist, the `stepper` makes the tries, and `drive` loops to the end. The
//! `async` schedule is in `rounds`, and the algorithms for Condition Specifications are in `simulator`.
//!
//! An expensive statement backs off after each try while the others work. Under `round-robin` and `sync` only
//! a statement that just computes an output does, so that the other steps and the fixed point are those of
//! strict turns.
//!
//! Invariant: the seed and the options decide every step. No result depends on the engine or on the number of
//! threads, so a run can always be repeated on one thread, which is how `explain` finds the steps before an
//! error.

pub(crate) mod sweep;

mod critical_path;
mod drive;
mod explain;
mod outcome;
mod partition;
mod picker;
mod plan;
mod rank_set;
mod rounds;
mod simulator;
mod stepper;
#[cfg(test)]
mod tests;
mod timeline;
mod worklist;

pub use critical_path::CriticalPath;
pub use outcome::{Algorithm, Outcome, Schedule};
pub(crate) use outcome::{Observer, Options, RunError, RunResult};
pub(crate) use simulator::{SimulationCounts, endless};
pub(crate) use timeline::{Plot, Row, Timeline, TimelineRecorder};

use crate::base::control::{Control, Phase};
use crate::base::source::Diagnostic;
use crate::engine::{Engine, Threads};
use crate::model::Model;
use drive::RunEnd;
use plan::Plan;

/// Runs a model from an initial state until one of the [`Outcome`]s.
///
/// An `Err` is bad input, such as a program with no initial state. A run-time error is an outcome.
pub(crate) fn run(
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    control: &Control,
    observer: Option<&mut dyn Observer>,
) -> Result<RunResult, Vec<Diagnostic>> {
    control.enter(Phase::Preparing);
    if let Some(algorithm) = options.algorithm
        && model.simulation.is_some()
    {
        return simulator::run(model, engine, options, algorithm, control, observer);
    }
    let plan = Plan::new(model, options);
    let conditions = options.machine_conditions();
    let run_once = |observer: Option<&mut dyn Observer>, most: usize| -> Result<_, Vec<Diagnostic>> {
        let within_steps = matches!(options.schedule, Schedule::Sync | Schedule::Async);
        let (mut machine, warnings) =
            engine.start(model, &conditions, options.seed, Threads { most, within_steps })?;
        control.enter(Phase::Running);
        Ok((drive::drive(model, &mut *machine, &plan, options, control, observer), warnings))
    };
    let mut tracker = options.critical_path.then(|| critical_path::CriticalPathTracker::new(model));
    let (mut end, warnings) = match &mut tracker {
        Some(tracker) => {
            let mut observers = Vec::from_iter(observer.map(|observer| observer as &mut dyn Observer));
            observers.push(tracker);
            run_once(Some(&mut observers), options.threads)?
        }
        None => run_once(observer, options.threads)?,
    };
    if end.ran_past_error {
        let (repeated, _) = run_once(None, 1)?;
        // Otherwise an interrupt has cut the repetition short.
        if repeated.outcome == Outcome::Error {
            end = repeated;
        }
    }
    let mut error = None;
    if end.outcome == Outcome::Error {
        let rerun = |recorder: &mut dyn Observer| run_once(Some(recorder), options.threads).map(drop);
        error = Some(explain::error(model, options.until.as_ref(), &end, rerun)?);
    }
    let RunEnd { outcome, steps, state, .. } = end;
    let critical_path = tracker.map(|tracker| tracker.path);
    Ok(RunResult { outcome, steps, state, warnings, error, effort: None, critical_path })
}
