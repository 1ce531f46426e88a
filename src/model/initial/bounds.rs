//! Interval arithmetic on a discrete expression in a partial state, which lets an assumption fail early.
//!
//! A gap contributes the bounds of its type, or those to which the search has narrowed it. False is 0 and
//! true is 1. The operators are those of `interpret::arithmetic`, on exact integers. Invariant: however the
//! gaps are filled, the expression's value lies within its bounds, or is a run-time error.

use super::store::{Leaf, Store, leaves_of};
use crate::base::stack::grow_stack;
use crate::model::interpret::PartialEvaluator;
use crate::model::interpret::arithmetic::{hull, on_bounds};
use crate::model::*;

/// The least and the greatest value that an expression can have.
pub(super) type Bounds = (i64, i64);

pub(super) const FALSE: Bounds = (0, 0);
pub(super) const TRUE: Bounds = (1, 1);
const MAYBE: Bounds = (0, 1);
const ANY: Bounds = (i64::MIN, i64::MAX);

/// Evaluates expressions to [`Bounds`].
pub(super) struct BoundsEvaluator<'e, 'a> {
    pub model: &'a Model,
    pub store: &'a Store<'a>,
    pub evaluator: &'e mut PartialEvaluator<'a>,
    /// The gaps read so far, in order.
    pub gaps: &'e mut Vec<Leaf>,
}

impl BoundsEvaluator<'_, '_> {
    pub fn bounds(&mut self, expr: &Expr) -> Bounds {
        let found = grow_stack(|| self.try_bounds(expr));
        found.unwrap_or(if expr.ty == Type::Boolean { MAYBE } else { ANY })
    }

    /// Bounds on an expression, or `None` if nothing is known of it.
    fn try_bounds(&mut self, expr: &Expr) -> Option<Bounds> {
        match &expr.kind {
            ExprKind::Not(operand) => Some(not(self.bounds(operand))),
            ExprKind::Logic(connective, left, right) => {
                let left = self.bounds(left);
                Some(match connective {
                    Connective::And if left == FALSE => FALSE,
                    Connective::And => minimum(left, self.bounds(right)),
                    Connective::Or if left == TRUE => TRUE,
                    Connective::Or => maximum(left, self.bounds(right)),
                    Connective::Implies if left == FALSE => TRUE,
                    Connective::Implies => maximum(not(left), self.bounds(right)),
                })
            }
            ExprKind::Compare(comparison, left, right) if left.ty.is_discrete() => {
                Some(compare(*comparison, self.bounds(left), self.bounds(right)))
            }
            ExprKind::Compare(Comparison::Equal, left, right) => self.equal(left, right),
            ExprKind::Compare(Comparison::NotEqual, left, right) => self.equal(left, right).map(not),
            ExprKind::Arithmetic(operator, left, right) => {
                on_bounds(*operator, self.bounds(left), self.bounds(right))
            }
            ExprKind::Builtin(Builtin::Abs, arguments) => {
                let (low, high) = self.bounds(&arguments[0]);
                Some((low.max(high.saturating_neg()).max(0), high.max(low.saturating_neg())))
            }
            ExprKind::Conditional(alternatives) => self.conditional(alternatives),
            ExprKind::Call(id, arguments) if !self.model.definitions[*id].recursive => {
                self.evaluator.burn_fuel(expr.span).ok()?;
                let arguments: Vec<_> = arguments.iter().map(|e| self.exact(e)).collect::<Option<_>>()?;
                let caller = self.evaluator.enter(arguments);
                let bounds = self.bounds(&self.model.definitions[*id].body);
                self.evaluator.leave(caller);
                Some(bounds)
            }
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body),
            _ if expr.root_variable().is_some() => {
                let (value, leaf) = self.read(expr)?;
                self.leaf(&value, leaf)
            }
            _ => self.exact(expr).map(|value| (value.as_int(), value.as_int())),
        }
    }

    /// The value of an expression, unless it reads a gap or is an error.
    fn exact(&mut self, expr: &Expr) -> Option<Value> {
        let value = self.evaluator.evaluate(expr).ok();
        self.gaps.extend(self.evaluator.take_gap());
        value
    }

    /// A value, with its first leaf if it lies in the state and so may have gaps.
    fn read(&mut self, expr: &Expr) -> Option<(Value, Option<Leaf>)> {
        if expr.root_variable().is_none() {
            return Some((self.exact(expr)?, None));
        }
        let place = self.evaluator.locate(expr).ok();
        self.gaps.extend(self.evaluator.take_gap());
        let (variable, path) = place?;
        let range = self.store.leaves_at(variable, &path);
        let value = self.store.state[variable].at(&path)?;
        let is_set = range.len() == 1 && self.store.is_set(range.start);
        Some((value.clone(), if is_set { None } else { Some(range.start) }))
    }

    /// Bounds on one leaf: those of the gap if it is unset, and otherwise its value if that is discrete.
    fn leaf(&mut self, value: &Value, leaf: Option<Leaf>) -> Option<Bounds> {
        match (leaf.filter(|&leaf| !self.store.is_set(leaf)), value) {
            (Some(gap), _) => {
                self.gaps.push(gap);
                self.store.bounds(gap)
            }
            (None, Value::Int(n)) => Some((*n, *n)),
            (None, _) => None,
        }
    }

    /// The truth of `left = right` for values that are not discrete. Arrays and records differ as soon as one
    /// pair of their leaves does.
    fn equal(&mut self, left: &Expr, right: &Expr) -> Option<Bounds> {
        let (one, first) = self.read(left)?;
        let (other, second) = self.read(right)?;
        let mut all = TRUE;
        for (offset, (a, b)) in leaves_of(&left.ty, &one).zip(leaves_of(&right.ty, &other)).enumerate() {
            self.evaluator.burn_fuel(left.span).ok()?;
            let gaps_before = self.gaps.len();
            let a_bounds = self.leaf(a, first.map(|leaf| leaf + offset));
            let b_bounds = self.leaf(b, second.map(|leaf| leaf + offset));
            let pair = match (a_bounds, b_bounds) {
                (Some(a), Some(b)) => compare(Comparison::Equal, a, b),
                _ if self.gaps.len() > gaps_before => MAYBE,
                _ if a == b => TRUE,
                _ => FALSE,
            };
            all = minimum(all, pair);
        }
        Some(all)
    }

    fn conditional(&mut self, alternatives: &[Alternative]) -> Option<Bounds> {
        let mut all = None;
        for alternative in alternatives {
            let applies = alternative.guard.as_ref().map_or(TRUE, |guard| self.bounds(guard));
            if applies != FALSE {
                let value = self.bounds(&alternative.values[0]);
                all = Some(hull(all.unwrap_or(value), value));
            }
            if applies == TRUE {
                break;
            }
        }
        all
    }

    fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr) -> Option<Bounds> {
        let (operator, start) = match fold {
            Fold::Forall => (Operator::Min, 1),
            Fold::Exists => (Operator::Max, 0),
            Fold::Sum | Fold::Count => (Operator::Add, 0),
            Fold::Product => (Operator::Multiply, 1),
            Fold::Min => (Operator::Min, i64::MAX),
            Fold::Max => (Operator::Max, i64::MIN),
            Fold::Sequence | Fold::Set => unreachable!("a collection is not discrete"),
        };
        let mut total = (start, start);
        self.for_each_binding(&domain.clauses, TRUE, &mut |this, included| {
            if !matches!((fold, total), (Fold::Forall, FALSE) | (Fold::Exists, TRUE)) {
                let with = on_bounds(operator, total, this.bounds(body))?;
                total = if included == TRUE { with } else { hull(total, with) };
            }
            Some(())
        })?;
        Some(total)
    }

    /// Visits each binding that may be in a domain, with bounds on whether it is. Returns `None` if the
    /// bindings cannot be listed.
    fn for_each_binding(
        &mut self,
        clauses: &[Clause],
        included: Bounds,
        visit: &mut dyn FnMut(&mut Self, Bounds) -> Option<()>,
    ) -> Option<()> {
        let Some((clause, inner)) = clauses.split_first() else { return visit(self, included) };
        let binder = match clause {
            Clause::Bind(binder) => binder,
            Clause::Require(condition) => match minimum(included, self.bounds(condition)) {
                FALSE => return Some(()),
                included => return self.for_each_binding(inner, included, visit),
            },
        };
        let mut with = |this: &mut Self, value: Value, source: &Expr| {
            this.evaluator.burn_fuel(source.span).ok()?;
            this.evaluator.bind(binder.slot, value);
            this.for_each_binding(inner, included, visit)
        };
        match &binder.values {
            Values::Between(low, high) => (self.exact(low)?.as_int()..=self.exact(high)?.as_int())
                .try_for_each(|n| with(self, Value::Int(n), high)),
            Values::In(set) => self.exact(set)?.children().try_for_each(|item| with(self, item.clone(), set)),
            Values::Only(expr) => self.exact(expr).and_then(|value| with(self, value, expr)),
        }
    }
}

fn not(a: Bounds) -> Bounds {
    (1 - a.1, 1 - a.0)
}

fn minimum(a: Bounds, b: Bounds) -> Bounds {
    (a.0.min(b.0), a.1.min(b.1))
}

fn maximum(a: Bounds, b: Bounds) -> Bounds {
    (a.0.max(b.0), a.1.max(b.1))
}

fn compare(comparison: Comparison, a: Bounds, b: Bounds) -> Bounds {
    let at_most = |a: Bounds, b: Bounds| (i64::from(a.1 <= b.0), i64::from(a.0 <= b.1));
    match comparison {
        Comparison::AtMost => at_most(a, b),
        Comparison::AtLeast => at_most(b, a),
        Comparison::Less => not(at_most(b, a)),
        Comparison::Greater => not(at_most(a, b)),
        Comparison::Equal => minimum(at_most(a, b), at_most(b, a)),
        Comparison::NotEqual => not(compare(Comparison::Equal, a, b)),
    }
}
