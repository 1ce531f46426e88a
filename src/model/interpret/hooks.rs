//! The points at which a special use of the [`Evaluator`] adds to its plain rules.
//!
//! There are three kinds of evaluator, told apart by a type parameter, so the plain one pays for no hook:
//!
//! | Hooks | For | Adds |
//! | --- | --- | --- |
//! | [`NoHooks`] | steps and properties | nothing |
//! | [`ConstantHooks`](super::ConstantHooks) | constants | a bound on memory; fast paths for long quantifiers |
//! | [`PartialState`](super::partial::PartialState) | initial states | a fault on reading a place without a value |
//!
//! Invariant: a hook may end an evaluation with a fault, but any value that it gives is that of the plain rules.

use super::evaluate::Quantifier;
use super::{Evaluator, Fault};
use crate::base::source::Span;
use crate::model::{Builtin, Expr, Value, VariableId};

/// Additions to the rules of evaluation. The default of each method adds nothing.
pub(crate) trait Hooks: Sized {
    /// The fuel that a call of a recursive definition takes.
    const RECURSIVE_CALL_FUEL: u64 = 1;

    /// Evaluates any expression but a literal or a local.
    #[inline]
    fn evaluate(evaluator: &mut Evaluator<Self>, expr: &Expr) -> Result<Value, Fault> {
        evaluator.apply_rule(expr)
    }

    /// Visits the terms of a quantifier in order until a visit returns `false`, and says whether none did.
    #[inline]
    fn each_term(
        evaluator: &mut Evaluator<Self>,
        quantifier: Quantifier,
        visit: impl FnMut(Value) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        evaluator.each_term(quantifier, visit)
    }

    /// Called before two values are compared.
    fn before_comparison(_: &mut Evaluator<Self>, _: &Value, _: &Value, _: Span) -> Result<(), Fault> {
        Ok(())
    }

    /// Called before a built-in function is applied to its arguments.
    fn before_builtin(_: &mut Evaluator<Self>, _: Builtin, _: &[&Value], _: Span) -> Result<(), Fault> {
        Ok(())
    }

    /// Called before a subscript is checked against the length of the sequence at a path in a variable.
    fn before_length_check(
        _: &mut Evaluator<Self>,
        _: VariableId,
        _: &[usize],
        _: Span,
    ) -> Result<(), Fault> {
        Ok(())
    }
}

/// The plain rules alone.
pub(crate) struct NoHooks;

impl Hooks for NoHooks {}
