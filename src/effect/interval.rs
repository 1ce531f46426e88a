//! Bounds on the value of an expression, given some facts. False is 0 and true is 1.

use super::place::is_same;
use crate::model::*;

/// Integers up to this size are exact as reals.
const EXACT: f64 = (1u64 << 52) as f64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval(f64, f64);

const ANY: Interval = Interval(f64::NEG_INFINITY, f64::INFINITY);
pub(super) const FALSE: Interval = Interval(0.0, 0.0);
const TRUE: Interval = Interval(1.0, 1.0);
const EITHER: Interval = Interval(0.0, 1.0);

impl Interval {
    /// Gives up an end that is not a number, or that may have been rounded.
    fn of(low: f64, high: f64, ty: &Type) -> Interval {
        let is_sure = |end: f64| if *ty == Type::Real { !end.is_nan() } else { end.abs() <= EXACT };
        Interval(if is_sure(low) { low } else { ANY.0 }, if is_sure(high) { high } else { ANY.1 })
    }

    fn hull(self, other: Interval) -> Interval {
        Interval(self.0.min(other.0), self.1.max(other.1))
    }

    fn within(self, other: Interval) -> Interval {
        Interval(self.0.max(other.0), self.1.min(other.1))
    }

    fn not(self) -> Interval {
        Interval(1.0 - self.1, 1.0 - self.0)
    }

    fn compare(self, comparison: Comparison, other: Interval) -> Interval {
        let (surely, never) = match comparison {
            Comparison::Equal => (self.0 == self.1 && self == other, self.1 < other.0 || other.1 < self.0),
            Comparison::Less => (self.1 < other.0, self.0 >= other.1),
            Comparison::Greater => return other.compare(Comparison::Less, self),
            _ => return self.compare(opposite(comparison), other).not(),
        };
        if surely {
            TRUE
        } else if never {
            FALSE
        } else {
            EITHER
        }
    }
}

fn opposite(comparison: Comparison) -> Comparison {
    use Comparison::*;
    match comparison {
        Equal => NotEqual,
        NotEqual => Equal,
        Less => AtLeast,
        AtLeast => Less,
        Greater => AtMost,
        AtMost => Greater,
    }
}

/// Expressions with bounds on their values.
#[derive(Default)]
pub(super) struct Facts(Vec<(Expr, Interval)>);

impl Facts {
    pub fn learn(&mut self, predicate: &Expr, truth: bool) {
        match &predicate.kind {
            ExprKind::Not(inner) => self.learn(inner, !truth),
            ExprKind::Logic(connective, a, b)
                if *connective == [Connective::Or, Connective::And][usize::from(truth)] =>
            {
                self.learn(a, truth);
                self.learn(b, truth);
            }
            ExprKind::Compare(comparison, a, b) if a.ty.is_scalar() => {
                let comparison = if truth { *comparison } else { opposite(*comparison) };
                let (left, right) = (self.bounds(a), self.bounds(b));
                let step = if a.ty == Type::Real { 0.0 } else { 1.0 };
                let (less, more) = (
                    |of: Interval, by| Interval(ANY.0, of.1 - by),
                    |of: Interval, by| Interval(of.0 + by, ANY.1),
                );
                let (left, right) = match comparison {
                    Comparison::Equal => (right, left),
                    Comparison::NotEqual => (ANY, ANY),
                    Comparison::Less => (less(right, step), more(left, step)),
                    Comparison::AtMost => (less(right, 0.0), more(left, 0.0)),
                    Comparison::Greater => (more(right, step), less(left, step)),
                    Comparison::AtLeast => (more(right, 0.0), less(left, 0.0)),
                };
                let holds = |comparison| (**a).clone().compared(comparison, (**b).clone());
                self.0.extend([((**a).clone(), left), ((**b).clone(), right)]);
                self.0.extend([(holds(comparison), TRUE), (holds(opposite(comparison)), FALSE)]);
            }
            _ => self.0.push((predicate.clone(), if truth { TRUE } else { FALSE })),
        }
    }

    pub fn bounds(&self, expr: &Expr) -> Interval {
        let own = stacker::maybe_grow(256 << 10, 4 << 20, || self.by_operands(expr));
        let known = self.0.iter().filter(|(fact, _)| is_same(fact, expr));
        known.fold(own, |own, (_, bounds)| own.within(*bounds))
    }

    fn by_operands(&self, expr: &Expr) -> Interval {
        let ty = &expr.ty;
        match &expr.kind {
            ExprKind::Literal(Value::Int(n)) => Interval::of(*n as f64, *n as f64, ty),
            ExprKind::Literal(Value::Real(x)) => Interval(*x, *x),
            ExprKind::Not(inner) => self.bounds(inner).not(),
            ExprKind::Logic(connective, a, b) => {
                let (a, b) = (self.bounds(a), self.bounds(b));
                let a = if *connective == Connective::Implies { a.not() } else { a };
                let pick = if *connective == Connective::And { f64::min } else { f64::max };
                Interval(pick(a.0, b.0), pick(a.1, b.1))
            }
            ExprKind::Compare(comparison, a, b) if is_same(a, b) => TRUE.compare(*comparison, TRUE),
            ExprKind::Compare(comparison, a, b) if a.ty.is_scalar() => {
                self.bounds(a).compare(*comparison, self.bounds(b))
            }
            ExprKind::Arithmetic(operator, a, b) => match (operator, self.bounds(a), self.bounds(b)) {
                (Operator::Add, a, b) => Interval::of(a.0 + b.0, a.1 + b.1, ty),
                (Operator::Subtract, a, b) => Interval::of(a.0 - b.1, a.1 - b.0, ty),
                (Operator::Min, a, b) => Interval(a.0.min(b.0), a.1.min(b.1)),
                (Operator::Max, a, b) => Interval(a.0.max(b.0), a.1.max(b.1)),
                _ => ANY,
            },
            ExprKind::Convert(inner) if *ty == Type::Real => self.bounds(inner),
            ExprKind::Builtin(Builtin::Len, of) => self.length(&of[0]),
            ExprKind::Conditional(cases) if ty.is_scalar() => {
                let guard = |case: &Alternative| case.guard.as_ref().map(|guard| self.bounds(guard));
                let guards: Vec<_> = cases.iter().map(guard).collect();
                let can_apply =
                    |guard: &Option<_>| guard.map_or(!guards.contains(&Some(TRUE)), |guard| guard != FALSE);
                let possible = cases.iter().zip(&guards).filter(|(_, guard)| can_apply(guard));
                let values = possible.map(|(case, _)| self.bounds(&case.values[0]));
                values.reduce(Interval::hull).unwrap_or(if *ty == Type::Boolean { EITHER } else { ANY })
            }
            ExprKind::Fold(Fold::Exists, _, body) if self.bounds(body) == FALSE => FALSE,
            // Only what is stored is sure to keep to its range.
            _ => match ty.bounds().filter(|_| *ty == Type::Boolean || expr.root_variable().is_some()) {
                Some((low, high)) => Interval::of(low as f64, high as f64, ty),
                None => ANY,
            },
        }
    }

    fn length(&self, collection: &Expr) -> Interval {
        match &collection.kind {
            ExprKind::Literal(value) => Interval(value.length() as f64, value.length() as f64),
            ExprKind::Builtin(Builtin::Append, _) => Interval(1.0, ANY.1),
            _ => Interval(0.0, ANY.1),
        }
    }
}
