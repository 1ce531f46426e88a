//! The values of a quantified name whose range does not bound it, from how the name is used.

use super::bounds::UnboundName;
use super::skipped::{InferredEnds, Subscript};
use crate::base::source::Span;
use crate::front::lower::names::SymbolId;
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::is_integer;
use crate::front::lower::shared::diagnostics::Outcome;
use crate::front::lower::shared::scan::{
    Conjunct, Linear, conjuncts, is_name, linear, mentions, subscripted,
};
use crate::front::lower::typing::TypeChecker;
use crate::front::lower::typing::cache::Lazy;
use crate::model::build::{discrete_value, ends_of_range, integer};
use crate::model::*;
use crate::syntax::tree::{self, Comparison as Relation};

/// What the uses of a name say about it.
pub(crate) enum Usage {
    /// It takes all the values of this type.
    Finite(Type),
    /// It takes the integers from the first to the second.
    Between(Expr, Expr),
}

impl Usage {
    /// All the values of an index type.
    fn of_index(index: &Type, span: Span) -> Usage {
        match ends_of_range(index, span) {
            Some((low, high)) => Usage::Between(low, high),
            None => Usage::Finite(index.clone()),
        }
    }
}

/// A subscript that is the quantified name plus or minus other terms, as in `base[before..., i + 1]`.
struct SubscriptUse<'e> {
    base: &'e tree::Expr,
    /// The subscripts before it in the same brackets.
    before: &'e [tree::Expr],
    place: Span,
    sum: Linear<'e>,
    /// Its position in a tuple, if that is the whole subscript, as in `base[(i + 1, j)]`.
    component: Option<usize>,
    /// The quantified names around it that have no values yet.
    hidden: Vec<&'e str>,
}

impl TypeChecker<'_> {
    /// The values that keep the name's subscripts inside their arrays, or those of what it is compared with.
    pub fn usage(&mut self, unbound: &UnboundName, ends: InferredEnds) -> Outcome<Option<Usage>> {
        let UnboundName { env, quantifier, name, names } = *unbound;
        let mut subscripts = Vec::new();
        let range = quantifier.range.iter().flat_map(|conjunct| conjunct.texts());
        let mentioning = quantifier.range.iter().filter(|conjunct| conjunct.mentions(&[&name.text]));
        let mut comparisons: Vec<_> = mentioning.map(|&conjunct| (conjunct, names.to_vec())).collect();
        for text in range.chain([quantifier.body]) {
            text.scan(&mut |expr, inner| match &expr.kind {
                _ if inner.contains(&name.text.as_str()) => {}
                tree::ExprKind::Index(base, written) => {
                    let hidden = [names, inner].concat();
                    for (position, subscript) in written.iter().enumerate() {
                        let pieces = match &subscript.kind {
                            tree::ExprKind::Tuple(items) => items.iter().zip((0..).map(Some)).collect(),
                            _ => vec![(subscript, None)],
                        };
                        for (piece, component) in pieces {
                            if let Some(sum) = linear(piece, &name.text, &hidden) {
                                let before = &written[..position];
                                let place = piece.span;
                                subscripts.push(SubscriptUse {
                                    base,
                                    before,
                                    place,
                                    sum,
                                    component,
                                    hidden: hidden.clone(),
                                });
                            }
                        }
                    }
                }
                tree::ExprKind::Compare(..) => {
                    comparisons.extend(conjuncts(expr).into_iter().map(|c| (c, [names, inner].concat())))
                }
                _ => {}
            });
        }
        let mut lows = Vec::new();
        let mut highs = Vec::new();
        let span = name.span;
        let mut constant_subscripts = Vec::new();
        for SubscriptUse { base, before, place, sum, component, hidden } in subscripts {
            let valid = match (self.index_range(env, base, before, &hidden)?, component) {
                (whole, None) => whole,
                (Some(Usage::Finite(ty)), Some(at)) if Some(at) < ty.tuple_length() => {
                    Some(Usage::of_index(ty.child(at), base.span))
                }
                _ => None,
            };
            let (first, last) = match valid {
                Some(Usage::Between(first, last)) => (first, last),
                Some(finite) if sum.terms.is_empty() => return Ok(Some(finite)),
                _ => continue,
            };
            let first_index = discrete_value(&first);
            let mut low = self.less_terms(env, first, &sum.terms)?;
            let mut high = self.less_terms(env, last, &sum.terms)?;
            if !is_integer(&low.ty) || quantifier.is_constant && self.reads_state(&high) {
                continue;
            }
            if sum.negated {
                let mut negate = |n| self.operation(Operator::Subtract, integer(0, span), n, span);
                (low, high) = (negate(high), negate(low));
            } else if let Some(valid) = discrete_value(&low).zip(discrete_value(&high))
                && let Some(offset) = first_index.and_then(|first| first.checked_sub(valid.0))
            {
                constant_subscripts.push(Subscript { array: base, span: place, offset, valid });
            }
            lows.push(low);
            highs.push(high);
        }
        self.note_skipped_elements(name, quantifier.body, ends, &constant_subscripts);
        let low = balanced(lows, &mut |a, b| self.operation(Operator::Max, a, b, span));
        let high = balanced(highs, &mut |a, b| self.operation(Operator::Min, a, b, span));
        match low.zip(high) {
            Some((low, high)) => Ok(Some(Usage::Between(low, high))),
            None => Ok(self.compared_type(env, &name.text, &comparisons)?.map(Usage::Finite)),
        }
    }

    /// The finite enumeration, or `boolean`, of something that a name is compared with.
    fn compared_type(
        &mut self,
        env: &Env,
        name: &str,
        comparisons: &[(Conjunct, Vec<&str>)],
    ) -> Outcome<Option<Type>> {
        let mut guess = None;
        for (conjunct, hidden) in comparisons {
            for (side, relation, other) in conjunct.readings() {
                if !is_name(side, name) || relation == Relation::In {
                    continue;
                }
                let ty = self.type_of_path(env, other, hidden)?;
                let ty = ty.filter(|ty| {
                    matches!(ty, Type::Boolean | Type::Enumeration(_))
                        || ty.is_variant() && ty.can_be_ranked()
                });
                match ty {
                    Some(ty) if self.needs_hint(other) => guess = guess.or(Some(ty)),
                    Some(ty) => return Ok(Some(ty)),
                    None => {}
                }
            }
        }
        Ok(guess)
    }

    /// What the next subscript of `base[before...]` may be. The `hidden` names have no values yet.
    fn index_range(
        &mut self,
        env: &Env,
        base: &tree::Expr,
        before: &[tree::Expr],
        hidden: &[&str],
    ) -> Outcome<Option<Usage>> {
        let (root, mut subscripts) = subscripted(base);
        subscripts.extend(before);
        let span = base.span;
        let of_index = |index: &Type| Usage::of_index(index, span);
        if let Some(table) = self.table_named(env, root, hidden) {
            let is_measuring = matches!(self.cache.get(table).extent, Lazy::InProgress);
            let extent = if is_measuring { Vec::new() } else { self.extent(table, span)? };
            return Ok(extent.get(subscripts.len()).map(of_index));
        }
        let root_type = self.type_of_path(env, root, hidden)?;
        Ok(match subscripts.iter().fold(root_type.as_ref(), |ty, _| ty?.element()) {
            Some(Type::Array(array)) => Some(of_index(&array.index)),
            Some(Type::Sequence(..))
                if !subscripts.iter().chain([&root]).any(|text| mentions(text, hidden)) =>
            {
                let whole = self.expression(env, root, None)?;
                let items = self.subscripts(env, whole, &subscripts, span)?;
                let length = self.builtin_node(Builtin::Len, vec![items], Type::Integer, span);
                Some(Usage::Between(integer(1, span), length))
            }
            _ => None,
        })
    }

    /// The definition that this names, if that is given element by element.
    fn table_named(&self, env: &Env, text: &tree::Expr, hidden: &[&str]) -> Option<SymbolId> {
        let name = text.as_name().filter(|name| !env.binds(&name.text) && !mentions(text, hidden))?;
        let symbol = self.as_definition(self.table.value(env.scope, &name.text)?)?;
        (self.arity(symbol) > 0 && self.table.symbols[symbol].rules[0].is_indexed).then_some(symbol)
    }

    /// The type of an expression in which the `hidden` names occur in subscripts at most.
    pub fn type_of_path(&mut self, env: &Env, text: &tree::Expr, hidden: &[&str]) -> Outcome<Option<Type>> {
        if !mentions(text, hidden) {
            return Ok(Some(self.expression(env, text, None)?.ty));
        }
        Ok(match &text.kind {
            tree::ExprKind::Index(base, subscripts) if self.table_named(env, base, hidden).is_none() => {
                let whole = self.type_of_path(env, base, hidden)?;
                subscripts.iter().fold(whole.as_ref(), |ty, _| ty?.element()).cloned()
            }
            tree::ExprKind::Field(base, name) if !self.names_instance(env, base) => {
                let Some(Type::Record(record)) = self.type_of_path(env, base, hidden)? else {
                    return Ok(None);
                };
                record.fields.iter().find(|(field, _)| *field == name.text).map(|(_, ty)| ty.clone())
            }
            _ => None,
        })
    }
}
