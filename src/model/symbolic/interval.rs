//! Interval analysis of a symbolic expression, given some predicates that are known to be true.
//!
//! Each scalar expression gets an interval that contains its value in every state that satisfies the facts
//! (Cousot and Cousot, *Abstract Interpretation*, 1977). False is 0 and true is 1, so a predicate with the
//! interval [`FALSE`] is refuted.
//!
//! The ends are reals, because conditions compare times, which may be infinite. The integer bounds of
//! `interpret::arithmetic` cannot hold those.

use super::place::is_same;
use crate::base::stack::grow_stack;
use crate::model::*;

/// Integers up to this size are exact as reals.
const EXACT: f64 = (1u64 << 52) as f64;

/// The numbers from `low` to `high`, inclusive. Either end may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    low: f64,
    high: f64,
}

const fn between(low: f64, high: f64) -> Interval {
    Interval { low, high }
}

const ANY: Interval = between(f64::NEG_INFINITY, f64::INFINITY);
pub(super) const FALSE: Interval = between(0.0, 0.0);
const TRUE: Interval = between(1.0, 1.0);
const UNKNOWN_TRUTH: Interval = between(0.0, 1.0);

impl Interval {
    /// An interval for a value of type `ty`. An end becomes infinite if it is NaN, or is an integer that may
    /// have been rounded.
    fn of(low: f64, high: f64, ty: &Type) -> Interval {
        let is_sure = |end: f64| if *ty == Type::Real { !end.is_nan() } else { end.abs() <= EXACT };
        between(if is_sure(low) { low } else { ANY.low }, if is_sure(high) { high } else { ANY.high })
    }

    /// The least interval that contains both.
    fn hull(self, other: Interval) -> Interval {
        between(self.low.min(other.low), self.high.max(other.high))
    }

    fn intersection(self, other: Interval) -> Interval {
        between(self.low.max(other.low), self.high.min(other.high))
    }

    fn not(self) -> Interval {
        between(1.0 - self.high, 1.0 - self.low)
    }

    /// The possible truth values of a comparison between a value of this interval and one of `other`.
    fn compare(self, comparison: Comparison, other: Interval) -> Interval {
        let (surely, never) = match comparison {
            Comparison::Equal => {
                (self.low == self.high && self == other, self.high < other.low || other.high < self.low)
            }
            Comparison::Less => (self.high < other.low, self.low >= other.high),
            Comparison::Greater => return other.compare(Comparison::Less, self),
            _ => return self.compare(comparison.opposite(), other).not(),
        };
        if surely {
            TRUE
        } else if never {
            FALSE
        } else {
            UNKNOWN_TRUTH
        }
    }
}

/// What is known of a state: some expressions, each with an interval that contains its value.
#[derive(Default)]
pub(super) struct Facts {
    known: Vec<(Expr, Interval)>,
}

impl Facts {
    /// Records that a predicate has the given truth value, and the bounds that follow for its operands.
    pub fn assume(&mut self, predicate: &Expr, truth: bool) {
        match &predicate.kind {
            ExprKind::Not(inner) => self.assume(inner, !truth),
            ExprKind::Logic(connective, a, b)
                if *connective == if truth { Connective::And } else { Connective::Or } =>
            {
                self.assume(a, truth);
                self.assume(b, truth);
            }
            ExprKind::Compare(comparison, a, b) if a.ty.is_scalar() => {
                let comparison = if truth { *comparison } else { comparison.opposite() };
                let left = self.bounds(a);
                let right = self.bounds(b);
                let step = if a.ty == Type::Real { 0.0 } else { 1.0 };
                let less = |of: Interval, by| between(ANY.low, of.high - by);
                let more = |of: Interval, by| between(of.low + by, ANY.high);
                let (left, right) = match comparison {
                    Comparison::Equal => (right, left),
                    Comparison::NotEqual => (ANY, ANY),
                    Comparison::Less => (less(right, step), more(left, step)),
                    Comparison::AtMost => (less(right, 0.0), more(left, 0.0)),
                    Comparison::Greater => (more(right, step), less(left, step)),
                    Comparison::AtLeast => (more(right, 0.0), less(left, 0.0)),
                };
                let holds = |comparison| (**a).clone().compared(comparison, (**b).clone());
                self.known.extend([((**a).clone(), left), ((**b).clone(), right)]);
                self.known.extend([(holds(comparison), TRUE), (holds(comparison.opposite()), FALSE)]);
            }
            _ => self.known.push((predicate.clone(), if truth { TRUE } else { FALSE })),
        }
    }

    /// An interval that contains the value of a scalar expression wherever the facts hold.
    pub fn bounds(&self, expr: &Expr) -> Interval {
        let own = grow_stack(|| self.bounds_from_operands(expr));
        let known = self.known.iter().filter(|(fact, _)| is_same(fact, expr));
        known.fold(own, |own, (_, bounds)| own.intersection(*bounds))
    }

    /// The interval that follows from an expression's operator and operands, without the facts about the
    /// expression itself.
    fn bounds_from_operands(&self, expr: &Expr) -> Interval {
        let ty = &expr.ty;
        match &expr.kind {
            ExprKind::Literal(Value::Int(n)) => Interval::of(*n as f64, *n as f64, ty),
            ExprKind::Literal(Value::Real(x)) => between(*x, *x),
            ExprKind::Not(inner) => self.bounds(inner).not(),
            ExprKind::Logic(connective, a, b) => {
                let a = self.bounds(a);
                let b = self.bounds(b);
                let a = if *connective == Connective::Implies { a.not() } else { a };
                let pick = if *connective == Connective::And { f64::min } else { f64::max };
                between(pick(a.low, b.low), pick(a.high, b.high))
            }
            ExprKind::Compare(comparison, a, b) if is_same(a, b) => TRUE.compare(*comparison, TRUE),
            ExprKind::Compare(comparison, a, b) if a.ty.is_scalar() => {
                self.bounds(a).compare(*comparison, self.bounds(b))
            }
            ExprKind::Arithmetic(operator, a, b) => match (operator, self.bounds(a), self.bounds(b)) {
                (Operator::Add, a, b) => Interval::of(a.low + b.low, a.high + b.high, ty),
                (Operator::Subtract, a, b) => Interval::of(a.low - b.high, a.high - b.low, ty),
                (Operator::Min, a, b) => between(a.low.min(b.low), a.high.min(b.high)),
                (Operator::Max, a, b) => between(a.low.max(b.low), a.high.max(b.high)),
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
                let unknown = if *ty == Type::Boolean { UNKNOWN_TRUTH } else { ANY };
                values.reduce(Interval::hull).unwrap_or(unknown)
            }
            ExprKind::Fold(Fold::Exists, _, body) if self.bounds(body) == FALSE => FALSE,
            // Only a value read from a variable is sure to lie in the range of its type.
            _ => match ty.bounds().filter(|_| *ty == Type::Boolean || expr.root_variable().is_some()) {
                Some((low, high)) => Interval::of(low as f64, high as f64, ty),
                None => ANY,
            },
        }
    }

    /// Bounds on the length of a sequence or a set.
    fn length(&self, collection: &Expr) -> Interval {
        match &collection.kind {
            ExprKind::Literal(value) => between(value.length() as f64, value.length() as f64),
            ExprKind::Builtin(Builtin::Append, _) => between(1.0, ANY.high),
            _ => between(0.0, ANY.high),
        }
    }
}
