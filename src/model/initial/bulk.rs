//! A fast path for long ranges: solves a block of consecutive instances of a rule at once.
//!
//! It applies to an assumption, and to an unguarded equation for consecutive elements of an array. If
//! anything in the block is unusual, such as a gap, an error or an element already set, it does nothing, and
//! the solver takes those instances one at a time.

use std::sync::Arc;

use super::rules::{Body, Rule};
use super::solver::Solver;
use super::store::{Setter, UNSET};
use crate::model::interpret::{BLOCK, PartialEvaluator, Path};
use crate::model::*;

/// The values of some elements of an array, and the path to the first.
struct ElementBlock {
    variable: VariableId,
    path: Path,
    values: Vec<Value>,
}

impl Solver<'_> {
    /// Solves a rule for the block of values, from `first` on, of the name in its last clause. Returns `None`
    /// if it did nothing. It wakes no task, and cannot be undone.
    pub fn solve_block(&mut self, rule: &Rule, setter: Setter, first: i64) -> Option<()> {
        let Some(Clause::Bind(Binder { slot, .. })) = rule.clauses.last() else { return None };
        match &rule.body {
            Body::Assumption(predicate) => {
                let truths = self.with_evaluator(|evaluator| evaluator.column(*slot, first, predicate))?;
                if truths.iter().all(|&truth| truth == 1) { Some(()) } else { None }
            }
            Body::Equation { target, assignment } => {
                let Component::Assign { alternatives, .. } = assignment else { return None };
                let [Alternative { guard: None, values }] = &alternatives[..] else { return None };
                let elements = self.with_evaluator(|evaluator| {
                    evaluate_block(evaluator, *slot, first, target, &values[0])
                })?;
                self.fill(elements, setter)
            }
        }
    }

    /// Stores a block of elements, unless one of them is already set.
    fn fill(
        &mut self,
        ElementBlock { variable, mut path, values }: ElementBlock,
        setter: Setter,
    ) -> Option<()> {
        let element = self.store.leaves_at(variable, &path);
        let setters = &mut self.store.setters[element.start..][..BLOCK * element.len()];
        if setters.iter().any(|&earlier| earlier != UNSET) {
            return None;
        }
        setters.fill(setter);
        self.store.unset[variable] -= setters.len();
        let position = path.pop().expect("it leads to an element");
        let Value::Tuple(items) = self.store.state[variable].at_mut(&path) else {
            unreachable!("it is an array")
        };
        for (item, value) in Arc::make_mut(items)[position..].iter_mut().zip(values) {
            *item = value;
        }
        Some(())
    }
}

/// The elements that `target = source` sets as the local in `slot` runs through a block from `first`. `None`
/// unless they are consecutive, exist, and get values that fit their type.
fn evaluate_block(
    evaluator: &mut PartialEvaluator,
    slot: Slot,
    first: i64,
    target: &Expr,
    source: &Expr,
) -> Option<ElementBlock> {
    let ExprKind::Index(array, subscript) = &target.kind else { return None };
    let is_unsupported = |expr: &Expr| {
        matches!(expr.ty, Type::Sequence(..)) || matches!(expr.kind, ExprKind::Local(s) if s == slot)
    };
    let Type::Array(ty) = &array.ty else { return None };
    if array.walk().any(is_unsupported) {
        return None;
    }
    let subscripts = evaluator.block(slot, first, subscript)?;
    let consecutive =
        subscripts.windows(2).all(|pair| pair[0].as_int().checked_add(1) == Some(pair[1].as_int()));
    let least = subscripts[0].as_int();
    let greatest = subscripts[BLOCK - 1].as_int();
    if !consecutive || least < ty.bounds().0 || greatest > ty.bounds().1 {
        return None;
    }
    let (variable, mut path) = evaluator.locate(array).ok()?;
    path.push(least.abs_diff(ty.bounds().0) as usize);
    let values = evaluator.block(slot, first, source)?;
    let fit = !target.ty.is_constrained() || values.iter().all(|value| target.ty.admit(value).is_ok());
    fit.then_some(ElementBlock { variable, path, values })
}
