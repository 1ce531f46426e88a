//! One execution of a model, under a schedule.
//!
//! A run keeps an agenda of the statements whose inputs have changed, and tries only those. An expensive
//! statement rests after each try while the others work. Under `round-robin` only a statement that just
//! computes an output does, so that the other steps and the fixed point are those of strict turns.

mod agenda;
mod bits;
mod explain;
mod outcome;
mod picker;
mod plan;
mod serial;
#[cfg(test)]
mod tests;

pub(crate) use outcome::{Observer, Options, Ran, RunError};
pub use outcome::{Outcome, Schedule};

use crate::control::{Control, Phase};
use crate::engine::Engine;
use crate::initial;
use crate::model::Model;
use crate::source::Diagnostic;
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
    let plan = Plan::new(model, options);
    let conditions: Vec<_> = options.conditions.iter().chain(&options.until).cloned().collect();
    let once = |observer: Option<&mut dyn Observer>| -> Result<_, Vec<Diagnostic>> {
        let (state, warnings) = initial::draw(model, options.seed)?;
        let mut machine = engine.machine(model, &conditions, state);
        control.enter(Phase::Running);
        Ok((serial::drive(&mut *machine, &plan, options, control, observer), warnings))
    };
    let (end, warnings) = once(observer)?;
    let explain =
        || explain::error(model, options.until.as_ref(), &end, |recorder| once(Some(recorder)).map(drop));
    let error = (end.outcome == Outcome::Error).then(explain).transpose()?;
    Ok(Ran { outcome: end.outcome, steps: end.steps, state: end.state, warnings, error })
}
