//! Making run-time errors independent of the order of permuted values.
//!
//! `exists` and `forall` stop early, so whether they meet a term that has an error depends on the order. So does whether a
//! sum overflows on the way. One state of a class could then have an error that its canonical form lacks. The engine of a
//! reduced search is therefore given *strict* quantifiers, which have an error if any order has one, and otherwise the same
//! value. An error that the interpreter does not confirm makes the check go on without symmetry.
//!
//! Strict quantifiers take longer, so `inference` leaves no symmetry to one that a definition recurs through. `FP` is false where a
//! statement has an error, and only expanding the state shows that error. So in a search with bounds, which tests states that
//! it does not expand, `FP` and strict statements do not go together.

use super::group::Symmetry;
use super::inference::values_span;
use crate::base::stack::grow_stack;
use crate::engine::Query;
use crate::model::build::integer;
use crate::model::*;

impl Symmetry {
    /// The same model with strict quantifiers in its statements and definitions.
    pub fn strict_model(&self, model: &Model) -> Model {
        let mut strict = model.clone();
        let components = strict.families.iter_mut().flat_map(|family| &mut family.components);
        let in_statements = components.chain(&mut strict.equations).flat_map(Component::expressions_mut);
        let in_definitions = strict.definitions.iter_mut().map(|definition| &mut definition.body);
        in_statements
            .chain(in_definitions)
            .chain(&mut strict.assumptions)
            .for_each(|expr| self.make_strict(expr));
        strict
    }

    /// Whether a statement of a model, or a definition that one calls, would be given a strict quantifier.
    pub fn changes_a_statement(&self, model: &Model) -> bool {
        let components = model.families.iter().flat_map(|family| &family.components);
        let mut exprs = model.reach(components.flat_map(Component::expressions));
        exprs
            .any(|expr| matches!(&expr.kind, ExprKind::Fold(_, domain, _) if self.permutes_a_name_of(domain)))
    }

    fn permutes_a_name_of(&self, domain: &Domain) -> bool {
        domain.binders().filter_map(values_span).any(|span| self.loops.contains(&span))
    }

    pub fn make_query_strict(&self, query: &mut Query) {
        match query {
            Query::Test { predicate, .. } => self.make_strict(predicate),
            Query::Select(domain) => domain.expressions_mut().for_each(|expr| self.make_strict(expr)),
        }
    }

    fn make_strict(&self, expr: &mut Expr) {
        grow_stack(|| expr.children_mut().into_iter().for_each(|child| self.make_strict(child)));
        let ExprKind::Fold(fold, domain, body) = &expr.kind else { return };
        if !self.permutes_a_name_of(domain) {
            return;
        }
        let span = expr.span;
        let number = |kind| Expr::new(kind, Type::Integer, span);
        let over_domain = |fold, body: Expr| number(ExprKind::Fold(fold, domain.clone(), body.into()));
        let body = (**body).clone();
        let zero = integer(0, span);
        *expr = match fold {
            Fold::Exists => over_domain(Fold::Count, body).compared(Comparison::Greater, zero),
            Fold::Forall => over_domain(Fold::Count, body.negated()).compared(Comparison::Equal, zero),
            Fold::Sum | Fold::Product if body.ty != Type::Real => {
                // No partial result is larger than the sum or the product of these.
                let size = number(ExprKind::Builtin(Builtin::Abs, vec![body]));
                let least = integer((*fold == Fold::Product).into(), span);
                let size = number(ExprKind::Arithmetic(Operator::Max, size.into(), least.into()));
                let has_no_overflow = over_domain(*fold, size).compared(Comparison::AtLeast, zero);
                let only = Alternative { guard: Some(has_no_overflow), values: vec![expr.clone()] };
                Expr::new(ExprKind::Conditional(vec![only]), expr.ty.clone(), span)
            }
            _ => return,
        };
    }
}
