//! Evaluation of constant expressions while a program is lowered.
//!
//! The type checker runs the interpreter only through [`ConstantEvaluator`]. Folding is optional: an expression
//! that is not folded keeps its meaning. [`ConstantEvaluator::run`] is for values that lowering cannot do
//! without, such as the bounds of an array.

use super::cost::CostChecker;
use super::diagnostics::{Diagnostics, Outcome};
use crate::base::limits;
use crate::base::source::Span;
use crate::model::build::literal;
use crate::model::interpret::{ConstantHooks, Evaluator, Fault, out_of_memory};
use crate::model::*;

/// The fuel for folding a call or a quantifier: enough for a small one, and a few milliseconds if it is wasted.
const FOLDING_FUEL: u64 = 50_000;
/// What is left of that fuel after many failed attempts.
const LEAST_FOLDING_FUEL: u64 = 200;

/// Runs the interpreter within the limits on time and memory that all the constants of a program share.
pub(crate) struct ConstantEvaluator {
    /// The most threads for one long evaluation.
    pub threads: usize,
    /// The fuel for the next attempt to fold a call or a quantifier.
    folding_fuel: u64,
    /// The memory that is left for the values of constants.
    bytes_left: u64,
}

impl ConstantEvaluator {
    pub fn new(threads: usize) -> Self {
        ConstantEvaluator { threads, folding_fuel: FOLDING_FUEL, bytes_left: limits::CONSTANT_BYTES }
    }

    /// Does `work` with an interpreter whose state is `state`. A fault is reported as an error.
    pub fn run<T>(
        &mut self,
        model: &Model,
        state: &[Value],
        diagnostics: &mut Diagnostics,
        work: impl FnOnce(&mut Evaluator<ConstantHooks>) -> Result<T, Fault>,
    ) -> Outcome<T> {
        let evaluator = Evaluator::new(model, state).with_fuel(limits::CONSTANT_FUEL);
        let mut evaluator = evaluator.with_hooks(ConstantHooks::new(self.bytes_left, self.threads));
        match work(&mut evaluator) {
            Ok(result) => {
                self.bytes_left = evaluator.bytes_left();
                Ok(result)
            }
            Err(fault) if evaluator.bytes_left() == 0 => {
                diagnostics.abandon(out_of_memory(fault.diagnostic.labels[0].0))
            }
            Err(fault) if evaluator.burn_fuel(Span::default()).is_ok() => diagnostics.fail(*fault.diagnostic),
            Err(fault) => {
                let advice =
                    format!("a constant may take {} calls and steps of quantifiers", limits::CONSTANT_FUEL);
                diagnostics.abandon(fault.diagnostic.help(advice))
            }
        }
    }

    /// Replaces a constant expression by its value. One that fails or takes long is returned unchanged.
    pub fn fold(&mut self, model: &Model, diagnostics: &mut Diagnostics, expr: Expr) -> Expr {
        // Fuel bounds loops and recursion. Anything else takes no longer than its operands took to make.
        let may_loop = matches!(expr.kind, ExprKind::Call(..) | ExprKind::Fold(..));
        let fuel = if may_loop { self.folding_fuel } else { u64::MAX };
        self.fold_with_fuel(model, diagnostics, expr, fuel)
    }

    /// Folds a constant collection with all the fuel that a constant may take, unless folding has kept failing.
    pub fn fold_collection(&mut self, model: &Model, diagnostics: &mut Diagnostics, expr: Expr) -> Expr {
        // What is past a limit is refused where it is used.
        if self.folding_fuel == LEAST_FOLDING_FUEL || CostChecker::new(model).check_constant(&expr).is_err() {
            return expr;
        }
        self.fold_with_fuel(model, diagnostics, expr, limits::CONSTANT_FUEL)
    }

    fn fold_with_fuel(
        &mut self,
        model: &Model,
        diagnostics: &mut Diagnostics,
        expr: Expr,
        fuel: u64,
    ) -> Expr {
        if diagnostics.is_abandoned() {
            return expr;
        }
        let mut evaluator = Evaluator::new(model, &[])
            .with_fuel(fuel)
            .with_hooks(ConstantHooks::new(self.bytes_left, self.threads));
        if let Ok(value) = evaluator.evaluate(&expr) {
            self.bytes_left = evaluator.bytes_left();
            return literal(value, expr.ty, expr.span);
        }
        if evaluator.bytes_left() == 0 {
            let _ = diagnostics.abandon::<()>(out_of_memory(expr.span));
        } else if fuel != u64::MAX {
            // Each failure may have used all its fuel, so the next attempt gets less.
            let left = if fuel > FOLDING_FUEL { 0 } else { self.folding_fuel - self.folding_fuel / 32 };
            self.folding_fuel = left.max(LEAST_FOLDING_FUEL);
        }
        expr
    }
}
