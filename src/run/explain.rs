//! Explains a run-time error. A run keeps no history, so the steps before it come from running again.

use std::ops::ControlFlow;

use super::drive::RunEnd;
use super::{Observer, RunError};
use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::engine::{Cell, Machine};
use crate::model::interpret::{Action, Evaluator, Fault, Trace};
use crate::model::{Expr, Model, State, Value};

/// Keeps the state after step `from`, and the actions from there to step `to`.
struct Recorder {
    from: u64,
    to: u64,
    steps: u64,
    state: Option<State>,
    actions: Vec<Action>,
}

impl Observer for Recorder {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        if self.steps == self.from {
            self.state = Some(machine.state());
        }
        if self.steps == self.to { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn step(&mut self, action: Action, _: &[Cell], machine: &mut dyn Machine) -> ControlFlow<()> {
        self.steps += 1;
        if self.steps > self.from {
            self.actions.push(action);
        }
        self.start(machine)
    }
}

/// The error that ended a run, as the interpreter words it, with the last steps. `rerun` repeats the run
/// under an observer. An `Err` means that the interpreter does not confirm what the engine did.
pub(super) fn error(
    model: &Model,
    until: Option<&Expr>,
    end: &RunEnd,
    rerun: impl FnOnce(&mut dyn Observer) -> Result<(), Vec<Diagnostic>>,
) -> Result<RunError, Vec<Diagnostic>> {
    let fault = match end.faulted {
        Some(statement) => Evaluator::new(model, &end.state).steps(statement).err(),
        None => until.and_then(|until| Evaluator::new(model, &end.state).test(until).err()),
    };
    with_steps(model, fault.ok_or_else(|| unconfirmed(model))?, end, rerun)
}

/// Adds the last steps of a run to a fault, and confirms them in the interpreter.
pub(super) fn with_steps(
    model: &Model,
    fault: Fault,
    end: &RunEnd,
    rerun: impl FnOnce(&mut dyn Observer) -> Result<(), Vec<Diagnostic>>,
) -> Result<RunError, Vec<Diagnostic>> {
    let size: usize = end.state.iter().map(Value::scalars).sum();
    let kept = (limits::ERROR_SCALARS / size.max(1)).clamp(1, limits::ERROR_STEPS) as u64;
    let from = end.steps.saturating_sub(kept);
    let mut recorder = Recorder { from, to: end.steps, steps: 0, state: None, actions: Vec::new() };
    if end.steps > 0 {
        rerun(&mut recorder)?;
    }
    // An interrupt may have cut the second run short.
    let Some(state) = recorder.state.filter(|_| recorder.steps == end.steps) else {
        return Ok(RunError { fault, trace: Trace::starting_at(end.state.clone()), left_out: end.steps });
    };
    let mut trace = Trace::starting_at(state);
    let replayed = recorder.actions.iter().all(|&action| trace.take(model, action) == Ok(true));
    if !replayed || *trace.last_state() != end.state {
        return Err(unconfirmed(model));
    }
    Ok(RunError { fault, trace, left_out: from })
}

fn unconfirmed(model: &Model) -> Vec<Diagnostic> {
    let message = "the engine met a run-time error that the interpreter does not confirm";
    let advice = "this is a fault in unity; try `--engine interpreter`";
    vec![Diagnostic::error(message).at(model.span).help(advice)]
}
