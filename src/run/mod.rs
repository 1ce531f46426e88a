//! One execution of a model, under a schedule.
//!
//! A run keeps an agenda of the statements whose inputs have changed, and tries only those. An expensive
//! statement rests after each try while the others work. Under `round-robin` and `sync` only a statement
//! that just computes an output does, so that the other steps and the fixed point are those of strict turns.
//!
//! No result depends on the number of threads, so a run can always be repeated on one.

pub(crate) mod sweep;

mod agenda;
mod bits;
mod critical;
mod drive;
mod explain;
mod outcome;
mod partition;
mod picker;
mod plan;
mod rounds;
mod simulator;
mod stepper;
#[cfg(test)]
mod tests;
mod timeline;

pub use critical::CriticalPath;
pub use outcome::{Algorithm, Outcome, Schedule};
pub(crate) use outcome::{Observer, Options, Ran, RunError};
pub(crate) use simulator::{CostChecker, endless};
pub(crate) use timeline::{Plot, Row, Sketcher, Timeline};

use crate::base::control::{Control, Phase};
use crate::base::source::Diagnostic;
use crate::engine::{Engine, Threads};
use crate::model::Model;
use plan::Plan;

/// An `Err` is bad input, such as a program with no initial state. A run-time error is an [`Outcome`].
pub(crate) fn run(
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    control: &Control,
    observer: Option<&mut dyn Observer>,
) -> Result<Ran, Vec<Diagnostic>> {
    control.enter(Phase::Preparing);
    if let Some((simulation, algorithm)) = model.simulation.as_deref().zip(options.algorithm) {
        return simulator::run((model, simulation), engine, (options, algorithm), control, observer);
    }
    let plan = Plan::new(model, options);
    let conditions: Vec<_> = options.conditions.iter().chain(&options.until).cloned().collect();
    let once = |observer: Option<&mut dyn Observer>, most: usize| -> Result<_, Vec<Diagnostic>> {
        let threads =
            Threads { most, in_steps: matches!(options.schedule, Schedule::Sync | Schedule::Async) };
        let (mut machine, warnings) = engine.start(model, &conditions, options.seed, threads)?;
        control.enter(Phase::Running);
        Ok((drive::drive(model, &mut *machine, &plan, options, control, observer), warnings))
    };
    let mut timer = options.critical_path.then(|| critical::Timer::new(model));
    let (mut end, warnings) = match &mut timer {
        Some(timer) => {
            let others = observer.map(|observer| observer as &mut dyn Observer);
            once(Some(&mut Vec::from_iter(others.into_iter().chain([timer as _]))), options.threads)?
        }
        None => once(observer, options.threads)?,
    };
    if end.overran {
        // An interrupt may cut this short.
        end = Some(once(None, 1)?.0).filter(|again| again.outcome == Outcome::Error).unwrap_or(end);
    }
    let again = |recorder: &mut dyn Observer| once(Some(recorder), options.threads).map(drop);
    let explain = || explain::error(model, options.until.as_ref(), &end, again);
    let error = (end.outcome == Outcome::Error).then(explain).transpose()?;
    let critical_path = timer.map(|timer| timer.path);
    Ok(Ran {
        outcome: end.outcome,
        steps: end.steps,
        state: end.state,
        warnings,
        error,
        effort: None,
        critical_path,
    })
}
