//! Evaluation in a state that is still being filled in. Reading a gap is a fault that says which gap.

use super::variates::Variates;
use super::{Evaluator, Fault};
use crate::base::source::Span;
use crate::model::{Expr, Model, Value, VariableId};

pub(crate) trait Gaps: Sync {
    /// The number of the first place without a value in a piece of a variable.
    fn first_in(&self, variable: VariableId, path: &[usize]) -> Option<usize>;
}

/// What an evaluator keeps while the state is changed under it.
#[derive(Default)]
pub(crate) struct Scratch {
    pub locals: Vec<Value>,
    pub fuel: u64,
    pub variates: Variates,
}

impl<'a> Evaluator<'a> {
    #[inline]
    pub fn resume(model: &'a Model, state: &'a [Value], gaps: &'a dyn Gaps, scratch: Scratch) -> Self {
        let mut evaluator = Evaluator::new(model, state).with_fuel(scratch.fuel);
        (evaluator.locals, evaluator.variates, evaluator.gaps) =
            (scratch.locals, scratch.variates, Some(gaps));
        evaluator
    }

    pub fn suspend(self) -> Scratch {
        Scratch { locals: self.locals, fuel: self.fuel, variates: self.variates }
    }

    /// The gap behind the fault just returned, unless that was a run-time error.
    pub fn take_gap(&mut self) -> Option<usize> {
        self.gap.take()
    }

    /// Starts the locals of a call, and returns what [`Evaluator::leave`] needs to end them.
    pub fn enter(&mut self, arguments: impl IntoIterator<Item = Value>) -> usize {
        let caller = std::mem::replace(&mut self.frame, self.locals.len());
        self.locals.extend(arguments);
        caller
    }

    pub fn leave(&mut self, caller: usize) {
        self.locals.truncate(self.frame);
        self.frame = caller;
    }

    pub(super) fn read_known(&mut self, place: &Expr) -> Result<Value, Fault> {
        let (variable, path) = self.locate(place)?;
        self.require_known(variable, &path, place.span)?;
        Ok(self.state[variable].at(&path).expect("the place was found").clone())
    }

    pub(super) fn require_known(
        &mut self,
        variable: VariableId,
        path: &[usize],
        span: Span,
    ) -> Result<(), Fault> {
        let Some(gap) = self.gaps.and_then(|gaps| gaps.first_in(variable, path)) else { return Ok(()) };
        self.gap = Some(gap);
        // Looking through a long array for its gap is work too.
        let searched = self.state[variable].at(path).map_or(0, Value::length);
        self.fuel = self.fuel.saturating_sub(searched as u64 / 64);
        Err(Fault::new(String::new(), span))
    }
}
