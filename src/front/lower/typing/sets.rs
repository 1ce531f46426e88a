//! Typing the sets that are not listed: types, ranges, products, subsets and permutations. Also inclusion.
//!
//! A test of membership in a type, a range or `subsets` builds no set.

use super::TypeChecker;
use super::ranges::bounds::over_type;
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::{sequence_of, set_of};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::model::build::{literal_value, logic};
use crate::model::interpret::combinatorics;
use crate::model::*;
use crate::syntax::tree;

/// The first slot from `depth` on that none of some expressions binds, so that they can stand under a binder of it.
fn free_slot<'e>(depth: Slot, exprs: impl IntoIterator<Item = &'e Expr>) -> Slot {
    let domains = exprs.into_iter().flat_map(Expr::walk).filter_map(|expr| match &expr.kind {
        ExprKind::Fold(_, domain, _) => Some(domain),
        _ => None,
    });
    domains.flat_map(|domain| domain.binders()).map(|binder| binder.slot + 1).fold(depth, Slot::max)
}

impl TypeChecker<'_> {
    /// The set of the values of one binder, or of the tuples of the values of several. A constant one is built now.
    fn set_of_bindings(&mut self, binders: Vec<Binder>, depth: Slot, span: Span) -> Outcome<Expr> {
        let mut items: Vec<_> =
            binders.iter().map(|it| Expr::new(ExprKind::Local(it.slot), it.ty.clone(), span)).collect();
        let element = match items.len() {
            1 => items.remove(0),
            _ => Expr::new(ExprKind::Make(items), Type::tuple(binders.iter().map(|it| it.ty.clone())), span),
        };
        let ty = set_of(element.ty.clone());
        self.check_size(&ty, span)?;
        let domain = Domain { clauses: binders.into_iter().map(Clause::Bind).collect() };
        Ok(self.fold_collection(
            Expr::new(ExprKind::Fold(Fold::Set, domain.into(), element.into()), ty, span),
            depth,
        ))
    }

    /// The name of a type, where a value stands.
    pub(super) fn type_as_set(
        &mut self,
        env: &Env,
        ty: &Type,
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let name = self.sources.text(span);
        let error = match ty.value_count() {
            _ if hint.is_some_and(|wanted| wanted.element().is_none()) => {
                Diagnostic::error(format!("`{name}` is a type, not a value"))
            }
            None if !ty.is_finite() => Diagnostic::error(format!(
                "`{name}` is a type with no limit to its values, so it is not a set"
            ))
            .help("give it ranges for its integers, and bounds for its sequences"),
            Some(count) if count > limits::CHOICES as u64 => Diagnostic::error(format!(
                "the set `{name}` is past the limit of {} values for a type",
                limits::CHOICES
            ))
            .help(format!("`x in {name}`, as a test or as a range, builds no set")),
            _ => {
                return self.set_of_bindings(
                    vec![over_type("element", env.depth, ty, span)],
                    env.depth,
                    span,
                );
            }
        };
        self.fail(error.at(span))
    }

    /// `low..high`, where a value stands.
    pub(super) fn range_as_set(
        &mut self,
        env: &Env,
        low: &tree::Expr,
        high: &tree::Expr,
        span: Span,
    ) -> Outcome<Expr> {
        let low = self.expect(env, low, &Type::Integer);
        let high = self.expect(env, high, &Type::Integer);
        let binder = Binder {
            name: "element".into(),
            slot: env.depth,
            ty: Type::Integer,
            values: Values::Between(low?, high?),
        };
        self.set_of_bindings(vec![binder], env.depth, span)
    }

    /// `S * T`: the set of the tuples that have a component from each factor.
    pub(super) fn product(&mut self, env: &Env, factors: &[&tree::Expr], span: Span) -> Outcome<Expr> {
        let sets = self.each(factors, |this, text| {
            let factor = this.expression(env, text, None)?;
            this.set(factor)
        })?;
        let first = free_slot(env.depth, &sets);
        let binder = |(slot, set): (Slot, Expr)| Binder {
            name: "element".into(),
            slot,
            ty: unconstrained(set.ty.child(0)),
            values: Values::In(set),
        };
        self.set_of_bindings(first.and_following().zip(sets).map(binder).collect(), env.depth, span)
    }

    /// `subsets(S)`, `subsets(S, k)` or `permutations(S)`.
    pub(super) fn arrangements(
        &mut self,
        env: &Env,
        function: Builtin,
        texts: &[tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let arguments = self.arrangement_arguments(env, texts, hint.and_then(Type::element))?;
        self.arrangements_of(function, arguments, span)
    }

    /// The set, and any size. `member` is a hint for the type of one subset or permutation.
    fn arrangement_arguments(
        &mut self,
        env: &Env,
        texts: &[tree::Expr],
        member: Option<&Type>,
    ) -> Outcome<Vec<Expr>> {
        let hint = member.and_then(Type::element).cloned().map(set_of);
        let set = self.expression(env, &texts[0], hint.as_ref())?;
        let mut arguments = vec![self.set(set)?];
        arguments.extend(self.each(&texts[1..], |this, text| this.expect(env, text, &Type::Integer))?);
        Ok(arguments)
    }

    /// A call of [`Builtin::Subsets`] or [`Builtin::Permutations`]. A constant one that is past the limit is refused.
    pub(super) fn arrangements_of(
        &mut self,
        function: Builtin,
        arguments: Vec<Expr>,
        span: Span,
    ) -> Outcome<Expr> {
        if let Some(values) = arguments.iter().map(literal_value).collect::<Option<Vec<_>>>()
            && let Err(message) = combinatorics::check_size(function, &values)
        {
            return self.fail(
                Diagnostic::error(message)
                    .at(span)
                    .help("use a smaller set, or choose one element in each step"),
            );
        }
        let element = arguments[0].ty.child(0).clone();
        let ty = set_of(if function == Builtin::Subsets { set_of(element) } else { sequence_of(element) });
        self.check_size(&ty, span)?;
        Ok(self.builtin_node(function, arguments, ty, span))
    }

    /// `item in subsets(texts)`
    pub(super) fn among_subsets(
        &mut self,
        env: &Env,
        item: &tree::Expr,
        texts: &[tree::Expr],
        span: Span,
    ) -> Outcome<Expr> {
        let included = self.inclusion(env, Builtin::IsSubset, item, &texts[0], span)?;
        let Some(size) = texts.get(1) else { return Ok(included) };
        let size = self.expect(env, size, &Type::Integer)?;
        let part = self.expression(env, item, None)?;
        let part = self.set(part)?;
        let length = self.builtin_node(Builtin::Len, vec![part], Type::Integer, span);
        let has_size = self.comparison_node(Comparison::Equal, length, size, span);
        Ok(logic(Connective::And, included, has_size, span))
    }

    /// `part ⊆ whole` or `part ⊂ whole`.
    pub(super) fn inclusion(
        &mut self,
        env: &Env,
        function: Builtin,
        part: &tree::Expr,
        whole: &tree::Expr,
        span: Span,
    ) -> Outcome<Expr> {
        if function == Builtin::IsSubset
            && let Some(ty) = self.as_type(env, whole)?.map(set_of)
        {
            let part = self.expression(env, part, Some(&ty))?;
            let part = self.set(part)?;
            let part = self.coerce(part, &ty)?;
            return Ok(self.is_within(&part, &ty));
        }
        let (part, whole) = self.pair(env, (part, whole), None)?;
        self.inclusion_of(function, part, whole, span)
    }

    /// Like [`Self::inclusion`], for operands that have been typed.
    pub(super) fn inclusion_of(
        &mut self,
        function: Builtin,
        part: Expr,
        whole: Expr,
        span: Span,
    ) -> Outcome<Expr> {
        let (sets, _) = self.unified_sets(vec![part, whole])?;
        Ok(self.builtin_node(function, sets, Type::Boolean, span))
    }

    /// Converts some collections to sets of one type, and returns that too.
    pub(super) fn unified_sets(&mut self, operands: Vec<Expr>) -> Outcome<(Vec<Expr>, Type)> {
        let sets = self.each(operands, |this, operand| match &operand.ty {
            Type::Sequence(..) if this.is_polymorphic(&operand) => Ok(operand),
            ty if ty.element().is_none() => {
                this.fail(this.unexpected(&operand, "a set").help("the set of one element is written `[x]`"))
            }
            _ => this.set(operand),
        })?;
        let (sets, ty) = self.unify(sets, "these must be sets of one type")?;
        Ok((self.each(sets, Self::set)?, set_of(ty.child(0).clone())))
    }

    /// Whether `item` is among the values of a binder.
    pub fn is_among(&mut self, item: Expr, values: Values, span: Span) -> Expr {
        match values {
            Values::Between(low, high) => {
                let above = self.comparison_node(Comparison::AtMost, low, item.clone(), span);
                logic(
                    Connective::And,
                    above,
                    self.comparison_node(Comparison::AtMost, item, high, span),
                    span,
                )
            }
            Values::In(Expr { kind: ExprKind::AllValues, ty, .. }) => self.is_within(&item, ty.child(0)),
            Values::In(Expr { kind: ExprKind::Builtin(Builtin::Subsets, mut arguments), .. }) => {
                let included = self.builtin_node(
                    Builtin::IsSubset,
                    vec![item.clone(), arguments.remove(0)],
                    Type::Boolean,
                    span,
                );
                let Some(size) = arguments.pop() else { return included };
                let length = self.builtin_node(Builtin::Len, vec![item], Type::Integer, span);
                logic(
                    Connective::And,
                    included,
                    self.comparison_node(Comparison::Equal, length, size, span),
                    span,
                )
            }
            Values::In(set) => self.builtin_node(Builtin::Member, vec![item, set], Type::Boolean, span),
            Values::Only(only) => self.comparison_node(Comparison::Equal, item, only, span),
        }
    }
}
