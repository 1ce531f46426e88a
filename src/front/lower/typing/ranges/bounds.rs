//! The values of one quantified name: from the range, or failing that from how the name is used.

use super::Quantifier;
use super::skipped::InferredEnds;
use super::usage::Usage;
use crate::base::source::Span;
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::{is_integer, is_number, set_of};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::{Conjunct, linear, mentions};
use crate::front::lower::typing::TypeChecker;
use crate::model::build::{cannot_fail, discrete_value, ends_of_range, integer, literal};
use crate::model::*;
use crate::syntax::tree::{self, Comparison as Relation};

/// A quantified name whose values are being looked for.
pub(crate) struct UnboundName<'a, 'e> {
    pub env: &'a Env,
    pub quantifier: &'a Quantifier<'e>,
    pub name: &'a tree::Name,
    /// All the names of the quantifier that have no values yet, this one included.
    pub names: &'a [&'a str],
}

/// The values of a quantified name, and the conjuncts of the range that give them.
pub(crate) struct NameValues {
    pub ty: Type,
    pub values: Values,
    /// The positions of the conjuncts that the values come from.
    pub derived_from: Vec<usize>,
    /// The positions of the conjuncts that the values make true, so that they need no test.
    pub replaces: Vec<usize>,
}

impl NameValues {
    pub fn cannot_fail(&self) -> bool {
        match &self.values {
            Values::Between(low, high) => cannot_fail(low) && cannot_fail(high),
            Values::In(expr) | Values::Only(expr) => cannot_fail(expr),
        }
    }

    pub fn is_never_empty(&self) -> bool {
        match &self.values {
            Values::Between(low, high) => {
                discrete_value(low).zip(discrete_value(high)).is_some_and(|(l, h)| l <= h)
            }
            Values::Only(expr) => cannot_fail(expr),
            Values::In(set) => matches!(set.kind, ExprKind::AllValues),
        }
    }

    /// All the values of a finite type. They replace the conjunct at `position`.
    pub(super) fn whole(ty: &Type, position: Option<usize>, span: Span) -> NameValues {
        let Binder { ty, values, .. } = over_type("", Slot(0), ty, span);
        NameValues { ty, values, derived_from: Vec::new(), replaces: position.into_iter().collect() }
    }
}

/// Binds a name to every value of a finite type.
pub(crate) fn over_type(name: &str, slot: Slot, ty: &Type, span: Span) -> Binder {
    let end = |n| literal(Value::Int(n), unconstrained(ty), span);
    let values = match ty.bounds() {
        Some((low, high)) => Values::Between(end(low), end(high)),
        None if let Some((low, high)) = ends_of_range(ty, span) => Values::Between(low, high),
        None => Values::In(Expr::new(ExprKind::AllValues, set_of(ty.clone()), span)),
    };
    Binder { name: name.into(), slot, ty: unconstrained(ty), values }
}

/// An inclusive limit on an integer.
struct Limit {
    value: Expr,
    /// The position of its conjunct in the range.
    position: usize,
    /// Whether it says all that its conjunct does.
    is_exact: bool,
}

impl TypeChecker<'_> {
    /// The values of a name, if the range gives them. With `infer`, a bound that the range lacks is taken from
    /// the uses of the name.
    pub fn values_of_name(&mut self, unbound: &UnboundName, infer: bool) -> Outcome<Option<NameValues>> {
        let name = unbound.name.text.as_str();
        let span = unbound.name.span;
        let listed = self.listed_values(unbound)?;
        let first_mention = unbound.quantifier.range.iter().position(|conjunct| conjunct.mentions(&[name]));
        // Values that can fail to evaluate may count on the bounds before them, and reals on those around.
        if listed.as_ref().is_some_and(|source| {
            source.ty != Type::Real
                && (source.cannot_fail() || source.replaces.first() == first_mention.as_ref())
        }) {
            return Ok(listed);
        }
        let lows = self.limits(unbound, name, false, &mut vec![name])?;
        let highs = self.limits(unbound, name, true, &mut vec![name])?;
        let mut derived_from = Vec::new();
        let mut replaces = Vec::new();
        let mut tightest = |this: &mut Self, limits: Vec<Limit>, operator| {
            let mut values = Vec::new();
            // A later limit that can fail may rely on the earlier ones, so it stays a test.
            for (rank, limit) in limits.into_iter().enumerate() {
                if rank == 0 || cannot_fail(&limit.value) {
                    derived_from.push(limit.position);
                    if limit.is_exact {
                        replaces.push(limit.position);
                    }
                    values.push(limit.value);
                }
            }
            balanced(values, &mut |a, b| this.operation(operator, a, b, span))
        };
        let values = match (tightest(self, lows, Operator::Max), tightest(self, highs, Operator::Min)) {
            (Some(low), Some(high)) => Values::Between(low, high),
            _ if listed.is_some() || !infer => return Ok(listed),
            (low, high) => {
                match self.usage(unbound, InferredEnds { low: low.is_none(), high: high.is_none() })? {
                    Some(Usage::Between(least, most)) => {
                        Values::Between(low.unwrap_or(least), high.unwrap_or(most))
                    }
                    Some(Usage::Finite(ty)) => return Ok(Some(NameValues::whole(&ty, None, span))),
                    None => return self.included_sets(unbound),
                }
            }
        };
        Ok(Some(NameValues { ty: Type::Integer, values, derived_from, replaces }))
    }

    /// The values from the first conjunct like `i = e`, `i in S`, `i in colour` or `i = 1 or i = 3`.
    fn listed_values(&mut self, unbound: &UnboundName) -> Outcome<Option<NameValues>> {
        let UnboundName { env, quantifier, name, names } = *unbound;
        for (position, conjunct) in quantifier.range.iter().enumerate() {
            let (ty, values) = if let Some(text) = conjunct.relates(&name.text, Relation::Equal, names) {
                let value = self.expression(env, text, None)?;
                (unconstrained(&value.ty), Values::Only(value))
            } else if let Some(text) = conjunct.relates(&name.text, Relation::In, names) {
                match self.as_type(env, text)? {
                    Some(ty) if ty.bounds().is_some() || matches!(ty, Type::OpenRange(_)) => {
                        return Ok(Some(NameValues::whole(&ty, Some(position), text.span)));
                    }
                    Some(_) => continue,
                    None => {}
                }
                let set = self.expression(env, text, None)?;
                // After bounds on the name, as in `1 <= m <= N and m in q`, this is plainly a test of membership.
                let earlier = quantifier.range[..position].iter().filter(|c| c.mentions(&[&name.text]));
                let is_bounded_already = earlier.count() >= 2;
                if let Some(fold) = quantifier.fold.filter(|_| !is_bounded_already) {
                    self.warn_of_lost_order(fold, name, &set);
                }
                let set = self.set(set)?;
                (set.ty.child(0).clone(), Values::In(set))
            } else if let Some(texts) = conjunct.choices(&name.text, names) {
                let items = self.each(texts, |this, text| this.expression(env, text, None))?;
                // An `or` stops early, so its later operands must be safe to evaluate.
                if !items.iter().skip(1).all(cannot_fail) {
                    continue;
                }
                let (items, ty) = self.unify(items, "these must be of one type")?;
                (ty.clone(), Values::In(self.node(ExprKind::Make(items), set_of(ty), name.span)))
            } else {
                continue;
            };
            let replaces = vec![position];
            return Ok(Some(NameValues { ty, values, derived_from: replaces.clone(), replaces }));
        }
        if let Some(values) = self.matched_values(unbound)? {
            return Ok(Some(values));
        }
        // A type that is not discrete comes last, since it usually has far more values than a set of them.
        for (position, conjunct) in quantifier.range.iter().enumerate() {
            if let Some(text) = conjunct.relates(&name.text, Relation::In, names)
                && let Some(ty) = self.as_type(env, text)?
                && ty.can_be_ranked()
            {
                return Ok(Some(NameValues::whole(&ty, Some(position), text.span)));
            }
        }
        Ok(None)
    }

    /// The values from a conjunct like `S <= T`, where T is a set: its subsets. The conjunct stays a test.
    fn included_sets(&mut self, unbound: &UnboundName) -> Outcome<Option<NameValues>> {
        use Relation::{Less, LessOrEqual, ProperSubset, Subset};
        for (position, conjunct) in unbound.quantifier.range.iter().enumerate() {
            let mut relations = [LessOrEqual, Less, Subset, ProperSubset].into_iter();
            let Some(text) = relations.find_map(|it| conjunct.relates(&unbound.name.text, it, unbound.names))
            else {
                continue;
            };
            let whole = self.expression(unbound.env, text, None)?;
            if whole.ty.element().is_some() {
                let whole = self.set(whole)?;
                let all = self.arrangements_of(Builtin::Subsets, vec![whole], text.span)?;
                let ty = all.ty.child(0).clone();
                return Ok(Some(NameValues {
                    ty,
                    values: Values::In(all),
                    derived_from: vec![position],
                    replaces: Vec::new(),
                }));
            }
        }
        Ok(None)
    }

    /// The upper or lower limits that the range puts on a name, directly or else through other names.
    fn limits<'a>(
        &mut self,
        unbound: &UnboundName<'a, '_>,
        name: &str,
        upper: bool,
        visited: &mut Vec<&'a str>,
    ) -> Outcome<Vec<Limit>> {
        let UnboundName { env, quantifier, names, .. } = *unbound;
        let mut direct = Vec::new();
        let mut real = Vec::new();
        let mut indirect = Vec::new();
        for (position, conjunct) in quantifier.range.iter().enumerate() {
            for (side, relation, other) in conjunct.readings() {
                let Some(is_strict) = strictness(relation, upper) else { continue };
                let Some(sum) = linear(side, name, names).filter(|sum| !sum.negated) else { continue };
                if mentions(other, names) {
                    indirect.push((sum, is_strict, other));
                    continue;
                }
                let value = self.expression(env, other, None)?;
                if is_number(&value.ty) {
                    let value = self.less_terms(env, value, &sum.terms)?;
                    let is_exact = is_integer(&value.ty);
                    let limit = Limit { value: self.inclusive(value, upper, is_strict), position, is_exact };
                    if is_exact { direct.push(limit) } else { real.push(limit) }
                }
            }
        }
        for (sum, is_strict, other) in indirect {
            for &next in names {
                let is_listed = |c: &Conjunct| {
                    c.choices(next, &[]).is_some()
                        || [Relation::Equal, Relation::In].iter().any(|&r| c.relates(next, r, &[]).is_some())
                };
                if !direct.is_empty() || visited.contains(&next) {
                    continue;
                }
                let Some(beyond) = linear(other, next, names).filter(|sum| !sum.negated) else { continue };
                visited.push(next);
                // Such a name need not be an integer.
                if quantifier.range.iter().any(is_listed) {
                    continue;
                }
                if let Some(limit) = self.limits(unbound, next, upper, visited)?.into_iter().next() {
                    let added = beyond.terms.iter().map(|&(negated, term)| (!negated, term));
                    let terms: Vec<_> = added.chain(sum.terms.iter().copied()).collect();
                    let value = self.less_terms(env, limit.value, &terms)?;
                    let value = self.inclusive(value, upper, is_strict);
                    direct.push(Limit { value, is_exact: false, ..limit });
                }
            }
        }
        Ok(if direct.is_empty() { real } else { direct })
    }

    /// The sum of terms, each of which comes with whether it is subtracted.
    pub fn sum_of(&mut self, env: &Env, terms: &[(bool, &tree::Expr)], span: Span) -> Outcome<Expr> {
        let negated: Vec<_> = terms.iter().map(|&(negated, term)| (!negated, term)).collect();
        self.less_terms(env, integer(0, span), &negated)
    }

    /// `value` minus the sum of the terms.
    pub fn less_terms(&mut self, env: &Env, value: Expr, terms: &[(bool, &tree::Expr)]) -> Outcome<Expr> {
        terms.iter().try_fold(value, |value, &(negated, term)| {
            let term = self.number(env, term)?;
            let span = value.span;
            self.arithmetic(if negated { Operator::Add } else { Operator::Subtract }, value, term, span)
        })
    }

    /// The inclusive integer bound that is equivalent to an upper or lower bound, which may be strict or real.
    fn inclusive(&mut self, mut value: Expr, upper: bool, is_strict: bool) -> Expr {
        let span = value.span;
        if value.ty == Type::Real {
            let rounding = if upper == is_strict { Builtin::Ceil } else { Builtin::Floor };
            value = self.builtin_node(rounding, vec![value], Type::Integer, span);
        }
        let step = if upper { Operator::Subtract } else { Operator::Add };
        if is_strict { self.operation(step, value, integer(1, span), span) } else { value }
    }
}

/// Whether `name relation other` is a strict limit on the name, if it is one on the side asked for.
pub(crate) fn strictness(relation: Relation, upper: bool) -> Option<bool> {
    match (relation, upper) {
        (Relation::Less, true) | (Relation::Greater, false) => Some(true),
        (Relation::LessOrEqual, true) | (Relation::GreaterOrEqual, false) => Some(false),
        _ => None,
    }
}
