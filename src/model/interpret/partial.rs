//! Evaluation in a state that the solver of initial states is still filling in.
//!
//! A place without a value is a *gap*. Reading one ends the evaluation with a fault, and
//! [`Evaluator::take_gap`] then tells the solver which place to wait for.

use super::hooks::Hooks;
use super::variates::Variates;
use super::{Evaluator, Fault};
use crate::base::source::Span;
use crate::model::{Expr, Model, Value, VariableId};

/// Searching this many elements of an array for a gap takes about as long as a call.
const ELEMENTS_PER_FUEL: u64 = 64;

/// Knows which places of a state have no value yet.
pub(crate) trait Gaps {
    /// The number of the first place without a value in a piece of a variable.
    fn first_in(&self, variable: VariableId, path: &[usize]) -> Option<usize>;
}

/// The hooks that stop an evaluation at a gap.
pub(crate) struct PartialState<'a> {
    gaps: &'a dyn Gaps,
    last_gap_read: Option<usize>,
}

/// An evaluator of a state with gaps.
pub(crate) type PartialEvaluator<'a> = Evaluator<'a, PartialState<'a>>;

/// What is kept of an evaluator while the solver changes the state, which the evaluator would borrow.
#[derive(Default)]
pub(crate) struct Scratch {
    pub locals: Vec<Value>,
    pub fuel: u64,
    pub variates: Variates,
}

impl Hooks for PartialState<'_> {
    fn evaluate(evaluator: &mut Evaluator<Self>, expr: &Expr) -> Result<Value, Fault> {
        if expr.root_variable().is_none() {
            return evaluator.apply_rule(expr);
        }
        let (variable, path) = evaluator.locate(expr)?;
        require_known(evaluator, variable, &path, expr.span)?;
        Ok(evaluator.state[variable].at(&path).expect("the place was found").clone())
    }

    fn before_length_check(
        evaluator: &mut Evaluator<Self>,
        variable: VariableId,
        path: &[usize],
        span: Span,
    ) -> Result<(), Fault> {
        require_known(evaluator, variable, path, span)
    }
}

/// Fails if there is a gap in a piece of a variable.
fn require_known(
    evaluator: &mut Evaluator<PartialState>,
    variable: VariableId,
    path: &[usize],
    span: Span,
) -> Result<(), Fault> {
    let Some(gap) = evaluator.hooks.gaps.first_in(variable, path) else { return Ok(()) };
    evaluator.hooks.last_gap_read = Some(gap);
    let searched = evaluator.state[variable].at(path).map_or(0, Value::length);
    evaluator.fuel.left = evaluator.fuel.left.saturating_sub(searched as u64 / ELEMENTS_PER_FUEL);
    Err(Fault::new(String::new(), span))
}

impl<'a> PartialEvaluator<'a> {
    /// An evaluator that goes on from where [`Evaluator::suspend`] left another.
    #[inline]
    pub fn resume(model: &'a Model, state: &'a [Value], gaps: &'a dyn Gaps, scratch: Scratch) -> Self {
        let mut evaluator = Evaluator::new(model, state).with_fuel(scratch.fuel);
        evaluator.locals = scratch.locals;
        evaluator.variates = scratch.variates;
        evaluator.with_hooks(PartialState { gaps, last_gap_read: None })
    }

    pub fn suspend(self) -> Scratch {
        Scratch { locals: self.locals, fuel: self.fuel.left, variates: self.variates }
    }

    /// The gap behind the fault just returned, unless that was a run-time error.
    pub fn take_gap(&mut self) -> Option<usize> {
        self.hooks.last_gap_read.take()
    }
}
