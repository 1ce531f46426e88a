//! Building expressions, and folding what is constant. Whatever would fail is left to fail when it runs.

use super::context::Lowerer;
use super::effort::Effort;
use crate::interpret::{Evaluator, out_of_room};
use crate::limits;
use crate::model::*;
use crate::source::Span;

/// Enough for a small quantifier or a short recursion, and a few milliseconds if it is wasted.
pub(super) const FUEL: u64 = 50_000;
const LEAST_FUEL: u64 = 200;

pub(super) fn literal(value: Value, ty: Type, span: Span) -> Expr {
    Expr::new(ExprKind::Literal(value), ty, span)
}

pub(super) fn integer(n: i64, span: Span) -> Expr {
    literal(Value::Int(n), Type::Integer, span)
}

pub(super) fn literal_value(expr: &Expr) -> Option<&Value> {
    match &expr.kind {
        ExprKind::Literal(value) => Some(value),
        _ => None,
    }
}

/// The value of a literal integer, boolean or value of an enumeration.
pub(super) fn discrete_value(expr: &Expr) -> Option<i64> {
    match expr.kind {
        ExprKind::Literal(Value::Int(n)) => Some(n),
        _ => None,
    }
}

fn truth(expr: &Expr) -> Option<bool> {
    discrete_value(expr).map(|n| n != 0)
}

pub(super) fn logic(connective: Connective, left: Expr, right: Expr, span: Span) -> Expr {
    use Connective::*;
    match (connective, truth(&left), truth(&right)) {
        (And, Some(false), _) => Expr::boolean(false, span),
        (Or, Some(true), _) | (Implies, Some(false), _) => Expr::boolean(true, span),
        (_, Some(_), _) => right,
        (And, _, Some(true)) | (Or, _, Some(false)) => left,
        _ => Expr::new(ExprKind::Logic(connective, Box::new(left), Box::new(right)), Type::Boolean, span),
    }
}

/// Joins items from left to right with an associative operator, in a tree of the least height.
pub(crate) fn balanced(mut items: Vec<Expr>, join: &mut impl FnMut(Expr, Expr) -> Expr) -> Option<Expr> {
    if items.len() < 2 {
        return items.pop();
    }
    let right = items.split_off(items.len().div_ceil(2));
    let (left, right) = (balanced(items, join)?, balanced(right, join)?);
    Some(join(left, right))
}

pub(super) fn all(tests: Vec<Expr>, span: Span) -> Expr {
    balanced(tests, &mut |a, b| logic(Connective::And, a, b, span)).unwrap_or(Expr::boolean(true, span))
}

pub(super) fn any(tests: Vec<Expr>, span: Span) -> Expr {
    balanced(tests, &mut |a, b| logic(Connective::Or, a, b, span)).unwrap_or(Expr::boolean(false, span))
}

/// Drops the alternatives that can never apply, but keeps at least one.
pub(super) fn prune(alternatives: &mut Vec<Alternative>) {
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
pub(super) fn is_closed(expr: &Expr, depth: Slot) -> bool {
    expr.walk().all(|inner| !matches!(inner.kind, ExprKind::Local(slot) if slot < depth))
}

/// Whether evaluating an expression can end in no error but an overflow at the very ends of the integers.
pub(super) fn is_harmless(expr: &Expr) -> bool {
    use ExprKind::*;
    expr.walk().all(|inner| match &inner.kind {
        Literal(_) | Variable(_) | Local(_) | Field(..) | Not(_) | Logic(..) | Compare(..) | Make(_) => true,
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
        Builtin(function, _) => matches!(function, self::Builtin::Len | self::Builtin::Member),
        Convert(_) => inner.ty == Type::Real,
        _ => false,
    })
}

impl Lowerer<'_> {
    /// An operation, or its value if the operands are literals.
    pub fn node(&mut self, kind: ExprKind, ty: Type, span: Span) -> Expr {
        let expr = Expr::new(kind, ty, span);
        let is_constant = expr.children().into_iter().all(|child| literal_value(child).is_some())
            && !matches!(expr.kind, ExprKind::Call(definition, _) if !self.definitions.is_pure(definition));
        // Fuel bounds loops and recursion. Anything else takes no longer than its operands took to make.
        let fuel = if matches!(expr.kind, ExprKind::Call(..)) { self.folding_fuel } else { u64::MAX };
        if is_constant { self.folded(expr, fuel) } else { expr }
    }

    pub fn builtin_node(&mut self, function: Builtin, arguments: Vec<Expr>, ty: Type, span: Span) -> Expr {
        self.node(ExprKind::Builtin(function, arguments), ty, span)
    }

    /// Of two integers or two reals.
    pub fn operation(&mut self, operator: Operator, left: Expr, right: Expr, span: Span) -> Expr {
        let ty = if left.ty == Type::Real { Type::Real } else { Type::Integer };
        self.node(ExprKind::Arithmetic(operator, Box::new(left), Box::new(right)), ty, span)
    }

    pub fn comparison_node(&mut self, comparison: Comparison, left: Expr, right: Expr, span: Span) -> Expr {
        self.node(ExprKind::Compare(comparison, Box::new(left), Box::new(right)), Type::Boolean, span)
    }

    /// Whether a value lies within the bounds of a finite type.
    pub fn is_within(&mut self, value: &Expr, ty: &Type) -> Expr {
        let (Type::Range(low, high), span) = (ty, value.span) else { return Expr::boolean(true, value.span) };
        let above = self.comparison_node(Comparison::AtLeast, value.clone(), integer(*low, span), span);
        let below = self.comparison_node(Comparison::AtMost, value.clone(), integer(*high, span), span);
        logic(Connective::And, above, below, span)
    }

    /// A quantifier whose slots start at `depth`, or its value if that is constant.
    pub fn fold_node(
        &mut self,
        fold: Fold,
        domain: Domain,
        body: Expr,
        ty: Type,
        depth: Slot,
        span: Span,
    ) -> Expr {
        let expr = Expr::new(ExprKind::Fold(fold, Box::new(domain), Box::new(body)), ty, span);
        if !self.is_constant(&expr, depth) {
            return expr;
        }
        // A false assumption keeps its quantifier, so that the complaint can name the instance.
        let whole = (self.is_assuming && fold == Fold::Forall).then(|| expr.clone());
        let expr = self.folded(expr, self.folding_fuel);
        whole.filter(|_| discrete_value(&expr) == Some(0)).unwrap_or(expr)
    }

    /// Computes a constant collection once, however large, so that it is not built again at each use.
    pub fn tabulated(&mut self, expr: Expr, depth: Slot) -> Expr {
        if expr.ty.is_scalar() || self.folding_fuel == LEAST_FUEL || !self.is_constant(&expr, depth) {
            return expr;
        }
        // What is past a limit is refused where it is used.
        if literal_value(&expr).is_some() || Effort::new(&self.model).check_constant(&expr).is_err() {
            return expr;
        }
        self.folded(expr, limits::CONSTANT_FUEL)
    }

    fn is_constant(&self, expr: &Expr, depth: Slot) -> bool {
        expr.walk().all(|inner| match inner.kind {
            ExprKind::Variable(_) | ExprKind::FixedPoint(_) => false,
            ExprKind::Local(slot) => slot >= depth,
            ExprKind::Call(definition, _) => self.definitions.is_pure(definition),
            _ => true,
        })
    }

    fn folded(&mut self, expr: Expr, fuel: u64) -> Expr {
        if self.is_abandoned() {
            return expr;
        }
        let mut evaluator =
            Evaluator::new(&self.model, &[]).with_fuel(fuel).with_room(self.room).in_blocks(self.threads);
        match (evaluator.evaluate(&expr), evaluator.room()) {
            (Ok(value), room) => {
                self.room = room;
                literal(value, expr.ty, expr.span)
            }
            (_, 0) => {
                let _ = self.abandon::<()>(out_of_room(expr.span));
                expr
            }
            _ if fuel == u64::MAX => expr,
            _ => {
                // Each failure may have burnt all its fuel, so the next attempt gets less.
                let left = if fuel > FUEL { 0 } else { self.folding_fuel - self.folding_fuel / 32 };
                self.folding_fuel = left.max(LEAST_FUEL);
                expr
            }
        }
    }
}
