//! Takes the instances of a rule a block at a time, where nothing unusual happens in the block.

use std::sync::Arc;

use super::rules::{Body, Rule};
use super::solver::Solver;
use super::store::{NOBODY, Setter};
use crate::interpret::{BLOCK, Evaluator, Path};
use crate::model::*;

/// The values of some elements of an array, and the path to the first.
struct Stretch {
    variable: VariableId,
    path: Path,
    values: Vec<Value>,
}

impl Solver<'_> {
    /// Settles a rule for the block of values from `first` of the name in its last clause, or does nothing.
    ///
    /// It wakes no task and cannot be undone.
    pub fn settle_block(&mut self, rule: &Rule, setter: Setter, first: i64) -> Option<()> {
        let Some(Clause::Bind(Binder { slot, .. })) = rule.clauses.last() else { return None };
        match &rule.body {
            Body::Assumption(predicate) => {
                let truths = self.with_evaluator(|evaluator| evaluator.column(*slot, first, predicate))?;
                truths.iter().all(|&truth| truth == 1).then_some(())
            }
            Body::Equation { target, assignment } => {
                let Component::Assign { alternatives, .. } = assignment else { return None };
                let [Alternative { guard: None, values }] = &alternatives[..] else { return None };
                let stretch =
                    self.with_evaluator(|evaluator| solve(evaluator, *slot, first, target, &values[0]))?;
                self.fill(stretch, setter)
            }
        }
    }

    fn fill(&mut self, Stretch { variable, mut path, values }: Stretch, setter: Setter) -> Option<()> {
        let element = self.store.piece(variable, &path);
        let setters = &mut self.store.setters[element.start..][..BLOCK * element.len()];
        if setters.iter().any(|&earlier| earlier != NOBODY) {
            return None;
        }
        setters.fill(setter);
        self.store.unset[variable] -= setters.len();
        let position = path.pop().expect("it leads to an element");
        let Value::Tuple(items) = self.store.state[variable].at_mut(&path) else {
            unreachable!("it is an array")
        };
        Arc::make_mut(items)[position..].iter_mut().zip(values).for_each(|(item, value)| *item = value);
        Some(())
    }
}

fn solve(evaluator: &mut Evaluator, slot: Slot, first: i64, target: &Expr, source: &Expr) -> Option<Stretch> {
    let ExprKind::Index(array, subscript) = &target.kind else { return None };
    let is_awkward = |expr: &Expr| {
        matches!(expr.ty, Type::Sequence(..)) || matches!(expr.kind, ExprKind::Local(s) if s == slot)
    };
    let (Type::Array(ty), false) = (&array.ty, array.walk().any(is_awkward)) else { return None };
    let subscripts = evaluator.block(slot, first, subscript)?;
    let in_a_row =
        subscripts.windows(2).all(|pair| pair[0].as_int().checked_add(1) == Some(pair[1].as_int()));
    let (least, greatest) = (subscripts[0].as_int(), subscripts[BLOCK - 1].as_int());
    if !in_a_row || least < ty.bounds().0 || greatest > ty.bounds().1 {
        return None;
    }
    let (variable, mut path) = evaluator.locate(array).ok()?;
    path.push(least.abs_diff(ty.bounds().0) as usize);
    let values = evaluator.block(slot, first, source)?;
    let fit = !target.ty.is_constrained() || values.iter().all(|value| target.ty.admit(value).is_ok());
    fit.then_some(Stretch { variable, path, values })
}
