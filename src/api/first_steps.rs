//! The first steps of a run, which its page draws as a message sequence chart.

use std::ops::ControlFlow;

use crate::engine::{Cell, Machine};
use crate::model::interpret::{Action, Trace};
use crate::model::{Model, State, Type, Value};
use crate::run::Observer;

/// The most steps kept.
const STEPS: usize = 100;
/// No steps are kept if the initial state has more scalars, since each step would hold a copy of it.
const SCALARS: usize = 10_000;

/// The observer that keeps the initial state of a run and its first steps.
#[derive(Default)]
pub(super) struct FirstSteps {
    start: Option<State>,
    actions: Vec<Action>,
}

impl FirstSteps {
    /// Whether a program has a set or a sequence that could carry messages.
    pub fn are_of_use(model: &Model) -> bool {
        let is_collection = |ty: &Type| matches!(ty, Type::Set(_) | Type::Sequence(..));
        let expressions = model.families.iter().flat_map(|it| &it.components).flat_map(|it| it.expressions());
        model.simulation.is_none() && model.reach(expressions).any(|expr| is_collection(&expr.ty))
    }

    /// Takes the steps again in the interpreter.
    pub fn into_trace(self, model: &Model) -> Option<Trace> {
        let mut trace = Trace::starting_at(self.start?);
        for action in self.actions {
            trace.take(model, action).ok()?;
        }
        Some(trace)
    }
}

impl Observer for FirstSteps {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        let state = machine.state();
        if state.iter().map(Value::scalars).sum::<usize>() <= SCALARS {
            self.start = Some(state);
        }
        ControlFlow::Continue(())
    }

    fn step(&mut self, action: Action, _: &[Cell], _: &mut dyn Machine) -> ControlFlow<()> {
        if self.actions.len() < STEPS {
            self.actions.push(action);
        }
        ControlFlow::Continue(())
    }
}
