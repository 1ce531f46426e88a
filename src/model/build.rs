//! Constructors of typed expressions, and tests on expressions.
//!
//! The methods of [`Expr`] here build exactly the node that they name. The functions simplify where an
//! operand is a literal, without the interpreter.

use crate::base::source::Span;
use crate::model::*;

impl Expr {
    pub fn boolean(truth: bool, span: Span) -> Expr {
        literal(Value::boolean(truth), Type::Boolean, span)
    }

    /// `not self`
    pub fn negated(self) -> Expr {
        let span = self.span;
        Expr::new(ExprKind::Not(Box::new(self)), Type::Boolean, span)
    }

    /// `self connective right`
    pub fn joined(self, connective: Connective, right: Expr) -> Expr {
        let span = self.span;
        Expr::new(ExprKind::Logic(connective, Box::new(self), Box::new(right)), Type::Boolean, span)
    }

    /// `self comparison right`
    pub fn compared(self, comparison: Comparison, right: Expr) -> Expr {
        let span = self.span;
        Expr::new(ExprKind::Compare(comparison, Box::new(self), Box::new(right)), Type::Boolean, span)
    }
}

pub(crate) fn literal(value: Value, ty: Type, span: Span) -> Expr {
    Expr::new(ExprKind::Literal(value), ty, span)
}

pub(crate) fn integer(n: i64, span: Span) -> Expr {
    literal(Value::Int(n), Type::Integer, span)
}

/// The least and the greatest value of a range, whether it is open or not.
pub(crate) fn ends_of_range(ty: &Type, span: Span) -> Option<(Expr, Expr)> {
    match ty {
        Type::Range(low, high) => Some((integer(*low, span), integer(*high, span))),
        Type::OpenRange(range) => {
            Some((Expr { span, ..range.low.clone() }, Expr { span, ..range.high.clone() }))
        }
        _ => None,
    }
}

pub(crate) fn literal_value(expr: &Expr) -> Option<&Value> {
    match &expr.kind {
        ExprKind::Literal(value) => Some(value),
        _ => None,
    }
}

/// The value of a literal integer, boolean or value of an enumeration.
pub(crate) fn discrete_value(expr: &Expr) -> Option<i64> {
    match expr.kind {
        ExprKind::Literal(Value::Int(n)) => Some(n),
        _ => None,
    }
}

/// The value of a literal boolean.
pub(crate) fn truth(expr: &Expr) -> Option<bool> {
    discrete_value(expr).map(|n| n != 0)
}

/// `left connective right`, simplified where an operand is a literal. An operand that would be evaluated and
/// can fail is never dropped.
pub(crate) fn logic(connective: Connective, left: Expr, right: Expr, span: Span) -> Expr {
    use Connective::*;
    match (connective, truth(&left), truth(&right)) {
        (And, Some(false), _) => Expr::boolean(false, span),
        (Or, Some(true), _) | (Implies, Some(false), _) => Expr::boolean(true, span),
        (_, Some(_), _) => right,
        (And, _, Some(true)) | (Or, _, Some(false)) => left,
        _ => Expr::new(ExprKind::Logic(connective, Box::new(left), Box::new(right)), Type::Boolean, span),
    }
}

/// The conjunction of `tests`, which is `true` if there are none.
pub(crate) fn all(tests: Vec<Expr>, span: Span) -> Expr {
    balanced(tests, &mut |a, b| logic(Connective::And, a, b, span)).unwrap_or(Expr::boolean(true, span))
}

/// The disjunction of `tests`, which is `false` if there are none.
pub(crate) fn any(tests: Vec<Expr>, span: Span) -> Expr {
    balanced(tests, &mut |a, b| logic(Connective::Or, a, b, span)).unwrap_or(Expr::boolean(false, span))
}

/// Joins items from left to right with an associative operator, in a tree of the least height.
pub(crate) fn balanced(mut items: Vec<Expr>, join: &mut impl FnMut(Expr, Expr) -> Expr) -> Option<Expr> {
    if items.len() < 2 {
        return items.pop();
    }
    let right = items.split_off(items.len().div_ceil(2));
    let left = balanced(items, join)?;
    let right = balanced(right, join)?;
    Some(join(left, right))
}

/// The conjunction of some tests, nested to the left. Unlike [`all`], it is `false` if any test is the
/// literal `false`, even if an earlier one could fail.
pub(crate) fn conjoin(mut tests: Vec<Expr>, span: Span) -> Expr {
    if tests.iter().any(|test| truth(test) == Some(false)) {
        return Expr::boolean(false, span);
    }
    tests.retain(|test| truth(test).is_none());
    tests.into_iter().reduce(|a, b| a.joined(Connective::And, b)).unwrap_or(Expr::boolean(true, span))
}

/// `yes if test ~ no otherwise`
pub(crate) fn if_then_else(test: Expr, yes: Expr, no: Expr) -> Expr {
    if let Some(truth) = truth(&test) {
        return if truth { yes } else { no };
    }
    let ty = unconstrained(&no.ty);
    let span = no.span;
    let cases = vec![
        Alternative { guard: Some(test), values: vec![yes] },
        Alternative { guard: None, values: vec![no] },
    ];
    Expr::new(ExprKind::Conditional(cases), ty, span)
}

/// Drops the alternatives that can never apply, but keeps at least one.
pub(crate) fn prune(alternatives: &mut Vec<Alternative>) {
    let is = |alternative: &Alternative, value| alternative.guard.as_ref().and_then(truth) == Some(value);
    if alternatives.iter().any(|alternative| is(alternative, true)) {
        alternatives.retain(|alternative| alternative.guard.is_some());
    }
    if !alternatives.iter().all(|alternative| is(alternative, false)) {
        alternatives.retain(|alternative| !is(alternative, false));
    }
    if let [only] = alternatives.as_mut_slice()
        && is(only, true)
    {
        only.guard = None;
    }
}

/// Whether an expression uses no local that is bound outside it, at a slot below `depth`.
pub(crate) fn is_closed(expr: &Expr, depth: Slot) -> bool {
    expr.walk().all(|inner| !matches!(inner.kind, ExprKind::Local(slot) if slot < depth))
}

/// Whether evaluating an expression can end in no error but an overflow at the very ends of the integers.
pub(crate) fn cannot_fail(expr: &Expr) -> bool {
    use ExprKind::*;
    expr.walk().all(|inner| match &inner.kind {
        Literal(_) | Variable(_) | Local(_) | Field(..) | Not(_) | Logic(..) | Compare(..) | Make(_) => true,
        Is(..) | Within(..) | AllValues => true,
        Arithmetic(Operator::Min | Operator::Max, ..) => true,
        Arithmetic(Operator::Add | Operator::Subtract, ..) => inner.ty != Type::Real,
        Arithmetic(Operator::Multiply, a, b) => discrete_value(a).or(discrete_value(b)).is_some(),
        Arithmetic(Operator::Div | Operator::Mod, _, divisor) => {
            discrete_value(divisor).is_some_and(|n| n > 0)
        }
        Index(base, subscript) => match (&base.ty, discrete_value(subscript)) {
            (Type::Array(array), Some(n)) => (array.bounds().0..=array.bounds().1).contains(&n),
            _ => false,
        },
        Builtin(self::Builtin::Open(_), _) => true,
        Builtin(function, _) => matches!(function, self::Builtin::Len | self::Builtin::Member),
        Convert(_) => inner.ty == Type::Real,
        _ => false,
    })
}
