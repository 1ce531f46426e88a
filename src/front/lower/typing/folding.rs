//! Building typed expressions with constant folding. An expression that would fail is left to fail when it
//! runs.

use super::TypeChecker;
use crate::base::source::Span;
use crate::model::build::{discrete_value, ends_of_range, literal_value, logic};
use crate::model::*;

impl TypeChecker<'_> {
    /// An operation, or its value if the operands are literals.
    pub fn node(&mut self, kind: ExprKind, ty: Type, span: Span) -> Expr {
        let expr = Expr::new(kind, ty, span);
        let is_constant = expr.children().into_iter().all(|child| literal_value(child).is_some())
            && !matches!(expr.kind, ExprKind::Call(definition, _) if !self.definitions.is_pure(definition));
        if is_constant && !self.resists_folding(&expr) {
            self.evaluator.fold(&self.model, &mut self.diagnostics, expr)
        } else {
            expr
        }
    }

    pub fn builtin_node(&mut self, function: Builtin, arguments: Vec<Expr>, ty: Type, span: Span) -> Expr {
        self.node(ExprKind::Builtin(function, arguments), ty, span)
    }

    /// An arithmetic operation on two integers or two reals.
    pub(super) fn operation(&mut self, operator: Operator, left: Expr, right: Expr, span: Span) -> Expr {
        let ty = if left.ty == Type::Real { Type::Real } else { Type::Integer };
        self.node(ExprKind::Arithmetic(operator, Box::new(left), Box::new(right)), ty, span)
    }

    pub fn comparison_node(&mut self, comparison: Comparison, left: Expr, right: Expr, span: Span) -> Expr {
        self.node(ExprKind::Compare(comparison, Box::new(left), Box::new(right)), Type::Boolean, span)
    }

    /// Whether a value lies within the ranges and bounds of a type.
    pub(super) fn is_within(&mut self, value: &Expr, ty: &Type) -> Expr {
        let span = value.span;
        if !ty.is_scalar() && ty.is_constrained() {
            return self.node(ExprKind::Within(Box::new(value.clone()), ty.clone()), Type::Boolean, span);
        }
        let Some((low, high)) = ends_of_range(ty, span) else { return Expr::boolean(true, span) };
        let above = self.comparison_node(Comparison::AtLeast, value.clone(), low, span);
        let below = self.comparison_node(Comparison::AtMost, value.clone(), high, span);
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
        // A false assumption keeps its quantifier, so that the error can name the instance.
        let whole = (self.assumption.is_some() && fold == Fold::Forall).then(|| expr.clone());
        let expr = self.evaluator.fold(&self.model, &mut self.diagnostics, expr);
        whole.filter(|_| discrete_value(&expr) == Some(0)).unwrap_or(expr)
    }

    /// Computes a constant collection once, however large, so that it is not built again at each use.
    pub(super) fn fold_collection(&mut self, expr: Expr, depth: Slot) -> Expr {
        if expr.ty.is_scalar() || literal_value(&expr).is_some() || !self.is_constant(&expr, depth) {
            return expr;
        }
        self.evaluator.fold_collection(&self.model, &mut self.diagnostics, expr)
    }

    fn is_constant(&self, expr: &Expr, depth: Slot) -> bool {
        expr.walk().all(|inner| match inner.kind {
            ExprKind::Variable(_) | ExprKind::FixedPoint(_) => false,
            ExprKind::Local(slot) => slot >= depth,
            ExprKind::Call(definition, _) => self.definitions.is_pure(definition),
            _ => true,
        }) && !self.resists_folding(expr)
    }
}
