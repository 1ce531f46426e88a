//! `enabled(label)`: the guards of a statement, as a predicate.

use super::TypeChecker;
use super::ranges::Quantifier;
use super::ranges::constant::StatementDomain;
use super::selection::parameters_in;
use crate::base::source::Span;
use crate::front::lower::names::ROOT;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::instances::ComposedStatement;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::{Fragment, subscripted};
use crate::model::build::{all, any, logic};
use crate::model::*;
use crate::syntax::tree;

impl<'t> TypeChecker<'t> {
    /// The predicate `enabled(reference)`. A program sees statements as it receives them, and a property sees
    /// them after all transforms. The guards that transforms add count, but those of added assignments do not.
    pub(super) fn enabled(&mut self, env: &Env, reference: &tree::Expr, span: Span) -> Outcome<Expr> {
        let (base, _) = subscripted(reference);
        let label =
            if let tree::ExprKind::Field(_, label) = &base.kind { Some(label) } else { base.as_name() };
        let received = env.instance.map(|instance| &self.composed.instances[instance].received);
        let received = received
            .filter(|statements| label.is_some_and(|label| statements.labelled(&label.text).is_some()));
        let statements = received.unwrap_or(&self.composed.instances[ROOT].statements).clone();
        let selected = self.select(env, reference, &statements)?;
        self.count_work(selected.len(), span)?;
        let tests = self.each(selected, |this, (position, selection)| {
            let statement = &statements[position];
            if this.enabled_stack.contains(statement) {
                return this.error(span, "this guard depends on itself through `enabled`");
            }
            let chosen = this.conditions_hold(env, &selection.conditions, span)?;
            this.enabled_stack.push(statement.clone());
            let test = this.statement_is_enabled(env, statement, &selection.subscripts, span);
            this.enabled_stack.pop();
            Ok(logic(Connective::And, chosen, test?, span))
        })?;
        Ok(Expr { span, ..any(tests, span) })
    }

    /// Whether the instance of a statement with these `subscripts` is enabled, or any instance if there are
    /// none.
    fn statement_is_enabled(
        &mut self,
        env: &Env,
        statement: &ComposedStatement<'t>,
        subscripts: &[&tree::Expr],
        span: Span,
    ) -> Outcome<Expr> {
        let written = self.composed.written[statement.written].clone();
        let StatementDomain { mut domain, env: inner, .. } =
            self.statement_domain(&written, self.composed.env_of(written.instance).within(env))?;
        let parameters = parameters_in(&inner);
        if !subscripts.is_empty() {
            let outer = Env { depth: inner.depth, ..env.clone() };
            let values = self.each(subscripts.iter().zip(&parameters), |this, (text, parameter)| {
                this.expect(&outer, text, &parameter.ty)
            })?;
            domain = self.narrowed(domain, &values, env.depth);
        }
        let mut tests = self.each(statement.transforms.iter().rev(), |this, applied| {
            this.added_guard(applied, &parameters, &inner)
        })?;
        tests.push(Some(self.some_guard(&inner, written.components, span)?));
        let test = all(tests.into_iter().flatten().collect(), span);
        Ok(self.for_some_binding(env, domain, test, span))
    }

    /// Whether a test is true at some binding of a domain. One with no names, as of `(...) if g`, is just its conditions.
    fn for_some_binding(&mut self, env: &Env, domain: Domain, test: Expr, span: Span) -> Expr {
        if domain.binders().next().is_none() {
            return all(domain.expressions().cloned().chain([test]).collect(), span);
        }
        self.fold_node(Fold::Exists, domain, test, Type::Boolean, env.depth, span)
    }

    /// The domain with each name held to its value, counting slots from `first`.
    fn narrowed(&mut self, domain: Domain, values: &[Expr], first: Slot) -> Domain {
        let mut clauses = Vec::new();
        for clause in domain.clauses {
            let Clause::Bind(binder) = clause else {
                clauses.push(clause);
                continue;
            };
            let value = values[binder.slot.0 - first.0].clone();
            let span = value.span;
            let local = Expr::new(ExprKind::Local(binder.slot), binder.ty.clone(), value.span);
            let inside = self.is_among(local, binder.values, span);
            clauses.extend([
                Clause::Bind(Binder { values: Values::Only(value), ..binder }),
                Clause::Require(inside),
            ]);
        }
        Domain { clauses }
    }

    /// Whether any assignment among the components has a true guard, or has no guard.
    fn some_guard(&mut self, env: &Env, components: &[tree::Component], span: Span) -> Outcome<Expr> {
        let tests = self.each(components, |this, component| match component {
            tree::Component::Assignment(assignment) => {
                let guards = assignment.alternatives.iter().map(|alternative| alternative.guard.as_ref());
                match guards.collect::<Option<Vec<_>>>() {
                    Some(guards) => {
                        Ok(any(this.each(guards, |this, guard| this.predicate(env, guard))?, span))
                    }
                    None => Ok(Expr::boolean(true, span)),
                }
            }
            tree::Component::Where { body, definitions, .. } => this.descend(span, |this| {
                let inner = this.enter_where(env, definitions)?;
                this.some_guard(&inner, body, span)
            }),
            tree::Component::Quantified { binder, body, .. } | tree::Component::Any { binder, body, .. } => {
                this.descend(span, |this| {
                    let (domain, inner) =
                        this.domain(env, Quantifier::new(binder, Fragment::Components(body)))?;
                    let test = this.some_guard(&inner, body, span)?;
                    Ok(this.for_some_binding(env, domain, test, span))
                })
            }
        })?;
        Ok(any(tests, span))
    }
}
