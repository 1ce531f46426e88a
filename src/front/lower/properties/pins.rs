//! The values of the names that a property quantifies over.
//!
//! A name has a constant range, or is *pinned*: the left side of the claim has a conjunct `e = k`, and `k` takes the
//! values that `e` has in the reachable states. That leaves out no instance that could fail, since an instance whose
//! left side is never true holds. A conjunct `k in S`, or a pattern such as `Ask(k) in S`, pins a name likewise, if
//! nothing else gives it values. `detects` and `reachable` are the exceptions, and get more values.

use rustc_hash::FxHashSet;

use super::definedness::requirements;
use crate::base::source::{AdviceCode, Diagnostic, Severity};
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::set_of;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::{Conjunct, Fragment, conjuncts, is_name, linear, mentions};
use crate::front::lower::typing::TypeChecker;
use crate::front::lower::typing::ranges::Quantifier;
use crate::front::lower::typing::ranges::bounds::{over_type, strictness};
use crate::front::lower::typing::ranges::patterns::PatternConjunct;
use crate::model::build::{all, discrete_value, literal};
use crate::model::*;
use crate::syntax::tree::{self, BinaryClaim, ClaimKind, Comparison as Relation, UnaryClaim};

/// The longest range that a pinned name is given from the types of what it is compared with. That range is their
/// *hull*: the least interval that contains them all. It is also the most values of a type that is not scalar.
const WIDEST_HULL: u64 = 1 << 16;

/// The quantified names of a property, with their values.
pub(crate) struct PropertyNames {
    pub domain: Domain,
    /// The environment in which the names are bound.
    pub env: Env,
    /// See [`Property::incomplete`].
    pub incomplete: Option<Diagnostic>,
}

/// All the values that a pinned name needs, where those that its pin takes are too few.
enum AllValues {
    /// Those of its enumeration, or both truth values.
    OfType,
    /// The integers from the first to the second.
    Between(i64, i64),
    /// Those of a finite type that is not scalar.
    OfAggregate(Type),
}

/// How a conjunct of the left side gives a name its values.
#[derive(Clone, Copy)]
enum Pin<'e> {
    /// `e = k`
    Equal(&'e tree::Expr),
    /// `k in S`
    In(&'e tree::Expr),
    /// `Ask(k) in S` or `(j, k) = e`
    Pattern(PatternConjunct<'e>),
}

/// Binds the quantified names of a property: first those with ranges, then the pinned ones, then those whose
/// ranges use pinned ones.
pub(crate) fn property_names(
    checker: &mut TypeChecker,
    mut env: Env,
    binders: &[&tree::Binder],
    claim: &tree::Claim,
) -> Outcome<PropertyNames> {
    checker.check_quantified(&binders.iter().flat_map(|binder| &binder.names).collect::<Vec<_>>())?;
    for binder in binders {
        checker.warn_of_hidden_names(&env, binder);
    }
    let left = left_side(claim).map_or(Vec::new(), conjuncts);
    let mut range: Vec<_> =
        binders.iter().flat_map(|binder| &binder.range).flat_map(|range| conjuncts(range)).collect();
    let names = binders.iter().flat_map(|binder| &binder.names);
    let all_names: Vec<_> = names.clone().map(|name| name.text.as_str()).collect();
    let is_loose = |name: &str| !range.iter().any(|c| c.mentions(&[name])) && !is_subscript(name, claim);
    let (candidates, mut early): (Vec<_>, Vec<_>) = names.partition(|&tree::Name { text, .. }| {
        !is_bounded(text, &range) && has_pin(&left, text, Relation::Equal)
            || is_loose(text)
                && (has_pin(&left, text, Relation::In)
                    || left.iter().any(|&conjunct| checker.as_pattern(conjunct, text, &[text]).is_some()))
    });
    if let Some(name) = early.iter().find(|name| is_loose(&name.text)) {
        return unpinned(checker, name, claim);
    }
    let mut pinned = Vec::new();
    let mut bounds = Vec::new();
    let mut clauses = Vec::new();
    for name in candidates {
        match all_values(checker, &env, name, &all_names, &range, claim)? {
            None => pinned.push(name),
            Some(AllValues::OfType) => early.push(name),
            Some(AllValues::Between(low, high)) => {
                bounds.push(between(low, name, high));
                early.push(name);
            }
            Some(AllValues::OfAggregate(ty)) => {
                let binder = over_type(&name.text, env.depth, &ty, name.span);
                env.bind(&name.text, binder.slot, binder.ty.clone(), name.span);
                env.depth = binder.slot + 1;
                clauses.push(Clause::Bind(binder));
            }
        }
    }
    range.splice(0..0, bounds.iter().flat_map(conjuncts));
    let mut late = Vec::new();
    let mut waiting = texts_of(&pinned);
    let (mut after, mut before): (Vec<_>, Vec<_>);
    loop {
        (after, before) = range.iter().partition(|conjunct: &&Conjunct| conjunct.mentions(&waiting));
        let must_wait = |name: &&tree::Name| {
            !is_bounded(&name.text, &before) && after.iter().any(|c: &Conjunct| c.mentions(&[&name.text]))
        };
        let Some(position) = early.iter().position(must_wait) else { break };
        waiting.push(&early[position].text);
        late.push(early.remove(position));
    }
    let (domain, env) =
        constant_domain(checker, &env, Quantifier::of(early, before, Fragment::Claim(claim)))?;
    clauses.extend(domain.clauses);
    let mut names = PropertyNames { domain: Domain { clauses }, env, incomplete: None };
    bind_pinned(checker, &mut names, pinned, waiting, claim)?;
    let (rest, env) =
        constant_domain(checker, &names.env, Quantifier::of(late, after, Fragment::Claim(claim)))?;
    names.domain.clauses.extend(rest.clauses);
    Ok(PropertyNames { env, ..names })
}

/// The constant range that a pinned name needs instead of its pin, if it needs one and the types give one.
fn all_values(
    checker: &mut TypeChecker,
    env: &Env,
    name: &tree::Name,
    all_names: &[&str],
    range: &[Conjunct],
    claim: &tree::Claim,
) -> Outcome<Option<AllValues>> {
    let name = name.text.as_str();
    if is_subscript(name, claim) {
        return Ok(None);
    }
    let is_detects = match &claim.kind {
        ClaimKind::Binary(BinaryClaim::Detects, _, right)
            if right_pin(&conjuncts(right), name, &[name]).is_none() =>
        {
            true
        }
        ClaimKind::Unary(UnaryClaim::Reachable, p) if conjuncts(p).len() == 1 => false,
        _ => return Ok(None),
    };
    let left = left_side(claim).map_or(Vec::new(), conjuncts);
    if let Some(pin) = left.iter().find_map(|conjunct| conjunct.relates(name, Relation::Equal, &[name]))
        && let Some(ty) = checker.type_of_path(env, pin, all_names)?
        && (ty.is_variant() || !is_detects && !ty.is_scalar())
        && ty.value_count().is_some_and(|count| count <= WIDEST_HULL)
    {
        return Ok(Some(AllValues::OfAggregate(ty)));
    }
    // The places where the name is written, until each is found to be one side of a comparison.
    let mut other_uses = FxHashSet::default();
    let mut comparisons = range.to_vec();
    for text in range.iter().flat_map(|conjunct| conjunct.texts()).chain([Fragment::Claim(claim)]) {
        text.scan(&mut |expr, bound| match expr.kind {
            tree::ExprKind::Compare(..) if bound.is_empty() => comparisons.extend(conjuncts(expr)),
            _ if is_name(expr, name) && !bound.contains(&name) => _ = other_uses.insert(expr.span),
            _ => {}
        });
    }
    // The least and the greatest of all that the name is compared with. `None` if one of those is unbounded.
    let mut hull = Some((i64::MAX, i64::MIN));
    for comparison in comparisons {
        for (side, relation, other) in comparison.readings().filter(|(side, ..)| is_name(side, name)) {
            let bounds = match checker.type_of_path(env, other, all_names)? {
                _ if relation == Relation::In => None,
                Some(Type::Boolean | Type::Enumeration(_)) => return Ok(Some(AllValues::OfType)),
                Some(Type::Range(low, high)) => Some((low, high)),
                Some(Type::Integer) if !mentions(other, all_names) => {
                    discrete_value(&checker.expression(env, other, None)?).map(|n| (n, n))
                }
                _ => None,
            };
            hull = hull.zip(bounds).map(|(old, new)| (old.0.min(new.0), old.1.max(new.1)));
            other_uses.remove(&side.span);
        }
    }
    // If the name is only ever compared, all integers beyond the hull behave alike, and one on each side
    // stands for them. `reachable x = k` speaks of the type of x alone.
    let margin = i64::from(is_detects);
    Ok(hull
        .filter(|&(low, high)| other_uses.is_empty() && high.abs_diff(low) < WIDEST_HULL)
        .map(|(low, high)| AllValues::Between(low.saturating_sub(margin), high.saturating_add(margin))))
}

/// Binds each pinned name. They are among the `waiting` names, which have no values yet.
fn bind_pinned(
    checker: &mut TypeChecker,
    names: &mut PropertyNames,
    mut pinned: Vec<&tree::Name>,
    mut waiting: Vec<&str>,
    claim: &tree::Claim,
) -> Outcome<()> {
    let left = left_side(claim).map_or(Vec::new(), conjuncts);
    let right = match &claim.kind {
        ClaimKind::Binary(BinaryClaim::Detects, _, right) => Some(conjuncts(right)),
        _ => None,
    };
    let is_reachable = matches!(claim.kind, ClaimKind::Unary(UnaryClaim::Reachable, _));
    // For each conjunct of the left side, whether the clauses so far make it true.
    let mut is_done = vec![false; left.len()];
    while !pinned.is_empty() {
        let Some((position, chosen, pin)) = next_pin(checker, &left, &pinned, &waiting) else {
            return unpinned(checker, pinned[0], claim);
        };
        let name = pinned.remove(chosen);
        let env = &names.env;
        let is_set = !matches!(pin, Pin::Equal(_));
        // A pattern can give values for which its conjunct is false.
        let is_exact = !matches!(pin, Pin::Pattern(_));
        let (text, value) = match pin {
            Pin::Equal(text) => (text, checker.expression(env, text, None)?),
            Pin::In(text) => {
                (text, checker.expression(env, text, None).and_then(|items| checker.set(items))?)
            }
            Pin::Pattern(conjunct) => (conjunct.source, checker.values_in_pattern(env, conjunct)?),
        };
        let own_type = if is_set { value.ty.child(0).clone() } else { value.ty.clone() };
        let own_values = if is_set { Values::In } else { Values::Only };
        let usable = (0..position).filter(|&at| !is_done[at] && !left[at].mentions(&waiting));
        let usable: Vec<_> = usable.collect();
        let guards = checker.each(&usable, |checker, &at| checker.conjunct(env, left[at]))?;
        let other_side =
            right.as_deref().and_then(|right| Some((right, right_pin(right, &name.text, &waiting)?)));
        let other_values = match other_side {
            Some((right, at)) => {
                values_on_the_right(checker, env, &right[..=at], &name.text, &waiting, &own_type)?
            }
            None if right.is_some() && is_subscript(&name.text, claim) => {
                valid_subscripts(checker, env, name, claim)
            }
            None => None,
        };
        let mut ty = if own_type.is_scalar() { unconstrained(&own_type) } else { own_type };
        let values = if let Some(others) = other_values {
            let sets = vec![set_if(checker, guards, if is_set { value } else { singleton(value) }), others];
            let (sets, both) = checker.unify(sets, "a quantified name has one type")?;
            ty = both.child(0).clone();
            Values::In(checker.builtin_node(Builtin::Union, sets, both, name.span))
        } else if right.is_some() || is_reachable {
            // An instance whose left side is never true can fail. So the conjuncts before a pin excuse only
            // the states in which it has no value.
            let defined = requirements(&value);
            if !defined.is_empty() && !guards.is_empty() {
                let either = all(defined, value.span).joined(Connective::Or, all(guards, value.span));
                names.domain.clauses.push(Clause::Require(either));
            }
            let diagnostic = too_few_values(checker, name, text);
            if is_reachable && left.len() > 1 {
                checker.report(Diagnostic { severity: Severity::Warning, ..diagnostic });
            } else {
                names.incomplete.get_or_insert(diagnostic);
            }
            is_done[position] = is_exact;
            own_values(value)
        } else {
            names.domain.clauses.extend(guards.into_iter().map(Clause::Require));
            for at in usable {
                is_done[at] = true;
            }
            is_done[position] = is_exact;
            own_values(value)
        };
        waiting.retain(|other| *other != name.text);
        let slot = names.env.depth;
        names.env.bind(&name.text, slot, ty.clone(), name.span);
        names.env.depth = slot + 1;
        names.domain.clauses.push(Clause::Bind(Binder { name: name.text.clone(), slot, ty, values }));
    }
    Ok(())
}

/// The first pin that uses none of the `waiting` names, with the position of its conjunct and of its name in `pinned`.
/// A name waits for its best kind of pin, unless then no name can be bound, as in `m in net and m = Ask(k)`.
fn next_pin<'e>(
    checker: &TypeChecker,
    left: &[Conjunct<'e>],
    pinned: &[&'e tree::Name],
    waiting: &'e [&'e str],
) -> Option<(usize, usize, Pin<'e>)> {
    for must_be_best in [true, false] {
        for (position, &conjunct) in left.iter().enumerate() {
            for (chosen, tree::Name { text: name, .. }) in pinned.iter().enumerate() {
                let waits_for = |relation| must_be_best && has_pin(left, name, relation);
                let mut pin = conjunct.relates(name, Relation::Equal, waiting).map(Pin::Equal);
                if !waits_for(Relation::Equal) {
                    pin = pin.or_else(|| conjunct.relates(name, Relation::In, waiting).map(Pin::In));
                    if !waits_for(Relation::In) {
                        pin = pin.or_else(|| checker.as_pattern(conjunct, name, waiting).map(Pin::Pattern));
                    }
                }
                if let Some(pin) = pin {
                    return Some((position, chosen, pin));
                }
            }
        }
    }
    None
}

/// The set of the values of a name for which the right side of a `detects` can be true. The last of `conjuncts`
/// is its pin there, and the others guard that. `None` if the pin names a type.
fn values_on_the_right(
    checker: &mut TypeChecker,
    env: &Env,
    conjuncts: &[Conjunct],
    name: &str,
    waiting: &[&str],
    ty: &Type,
) -> Outcome<Option<Expr>> {
    let (pin, before) = conjuncts.split_last().expect("the pin is among them");
    let values = match (pin.relates(name, Relation::Equal, waiting), pin.relates(name, Relation::In, waiting))
    {
        (Some(text), _) => singleton(checker.expression(env, text, Some(ty))?),
        (None, Some(text)) if checker.as_type(env, text)?.is_none() => {
            let items = checker.expression(env, text, Some(&set_of(ty.clone())))?;
            checker.set(items)?
        }
        _ => return Ok(None),
    };
    let usable = before.iter().filter(|conjunct| !conjunct.mentions(waiting));
    let guards = checker.each(usable, |checker, conjunct| checker.conjunct(env, *conjunct))?;
    Ok(Some(set_if(checker, guards, values)))
}

/// The set of the values of a name for which its subscripts in a claim are valid, if that is constant.
fn valid_subscripts(
    checker: &mut TypeChecker,
    env: &Env,
    name: &tree::Name,
    claim: &tree::Claim,
) -> Option<Expr> {
    let quantifier =
        Quantifier { is_constant: true, ..Quantifier::of(vec![name], Vec::new(), Fragment::Claim(claim)) };
    let (domain, inner) = checker.speculate(|checker| checker.domain(env, quantifier))?;
    let value = inner.local(&name.text)?.clone();
    let ty = set_of(value.ty.clone());
    Some(checker.fold_node(Fold::Set, domain, value, ty, env.depth, name.span))
}

/// A set where all the guards are true, and the empty set elsewhere.
fn set_if(checker: &mut TypeChecker, guards: Vec<Expr>, set: Expr) -> Expr {
    if guards.is_empty() {
        return set;
    }
    let ty = unconstrained(&set.ty);
    let span = set.span;
    let empty = Alternative { guard: None, values: vec![literal(Value::set([]), ty.clone(), span)] };
    let cases = vec![Alternative { guard: Some(all(guards, span)), values: vec![set] }, empty];
    checker.node(ExprKind::Conditional(cases), ty, span)
}

/// The error for a name whose pin may leave out values for which the claim fails.
fn too_few_values(checker: &TypeChecker, pinned: &tree::Name, pin: &tree::Expr) -> Diagnostic {
    let name = &pinned.text;
    let pin = checker.sources.text(pin.span);
    let message =
        format!("`{name}` takes only the values that `{pin}` has, and the claim may fail for others");
    let advice = format!("give it a range, as in `{name} : 0 <= {name} <= N`");
    Diagnostic::error(message).at(pinned.span).help(advice)
}

/// Fails over a name that has neither a range nor a pin.
fn unpinned<T>(checker: &mut TypeChecker, name: &tree::Name, claim: &tree::Claim) -> Outcome<T> {
    let error = Diagnostic::error(format!("nothing says which values `{}` takes", name.text)).at(name.span);
    if let ClaimKind::Unary(UnaryClaim::EventuallyAlways, _) | ClaimKind::Refines(..) = claim.kind {
        return checker.fail(error.help(format!(
            "give it a range, as in `0 <= {} < N`; this kind of claim pins no name",
            name.text
        )));
    }
    let advice = format!(
        "give it a range, as in `0 <= {0} < N`, or pin it by a conjunct `e = {0}` of the left side",
        name.text
    );
    checker.fail(error.help(advice))
}

/// A domain that reads no variable.
fn constant_domain(checker: &mut TypeChecker, env: &Env, quantifier: Quantifier) -> Outcome<(Domain, Env)> {
    let quantifier = Quantifier { is_constant: true, ..quantifier };
    let (domain, inner) = checker.domain(env, quantifier.clone())?;
    let state = checker.treat_variables_as_constants(domain.expressions()).inspect_err(|_| {
        let advice =
            "a condition on the state belongs in the claim: `<forall m :: m in net and p leads-to q>`";
        checker.diagnostics.add_help(AdviceCode::VariableAsConstant, advice);
    })?;
    if state.is_empty() {
        return Ok((domain, inner));
    }
    // The variables that it read are lowered to their values from now on.
    checker.forget_definitions();
    checker.domain(env, quantifier)
}

/// Whether some conjunct is `e = name` or, for that relation, `name in S`.
fn has_pin(conjuncts: &[Conjunct], name: &str, relation: Relation) -> bool {
    conjuncts.iter().any(|conjunct| conjunct.relates(name, relation, &[name]).is_some())
}

/// The position of the first conjunct `e = name` or `name in S` that has none of the `waiting` names otherwise.
fn right_pin(conjuncts: &[Conjunct], name: &str, waiting: &[&str]) -> Option<usize> {
    let pins = |conjunct: &Conjunct| {
        [Relation::Equal, Relation::In].iter().any(|&r| conjunct.relates(name, r, waiting).is_some())
    };
    conjuncts.iter().position(pins)
}

fn singleton(value: Expr) -> Expr {
    let ty = set_of(unconstrained(&value.ty));
    let span = value.span;
    Expr::new(ExprKind::Make(vec![value]), ty, span)
}

/// The text `low <= name <= high`.
fn between(low: i64, name: &tree::Name, high: i64) -> tree::Expr {
    let at_name = |kind| tree::Expr::new(kind, name.span);
    let links = vec![
        (Relation::LessOrEqual, at_name(tree::ExprKind::Name(name.clone()))),
        (Relation::LessOrEqual, at_name(tree::ExprKind::Integer(high))),
    ];
    at_name(tree::ExprKind::Compare(at_name(tree::ExprKind::Integer(low)).into(), links))
}

fn texts_of<'e>(names: &[&'e tree::Name]) -> Vec<&'e str> {
    names.iter().map(|name| name.text.as_str()).collect()
}

/// The condition of a claim in which pins are looked for.
fn left_side(claim: &tree::Claim) -> Option<&tree::Expr> {
    match &claim.kind {
        ClaimKind::Unary(UnaryClaim::Invariant, p) => match &p.kind {
            tree::ExprKind::Binary(tree::BinaryOp::Implies, left, _) => Some(left),
            _ => None,
        },
        ClaimKind::Unary(UnaryClaim::Constant | UnaryClaim::EventuallyAlways, _)
        | ClaimKind::Forall(..)
        | ClaimKind::Refines(..) => None,
        ClaimKind::Unary(_, p) | ClaimKind::Binary(_, p, _) => Some(p),
    }
}

/// Whether a range lists a name's values, or limits it on both sides.
fn is_bounded(name: &str, range: &[Conjunct]) -> bool {
    let relations = || {
        let readings = range.iter().flat_map(|conjunct| conjunct.readings());
        readings.filter(|(side, ..)| linear(side, name, &[name]).is_some()).map(|(_, relation, _)| relation)
    };
    range.iter().any(|conjunct| conjunct.choices(name, &[name]).is_some())
        || relations().any(|relation| matches!(relation, Relation::Equal | Relation::In))
        || [false, true]
            .iter()
            .all(|&upper| relations().any(|relation| strictness(relation, upper).is_some()))
}

/// Whether a name occurs in a subscript in a claim.
fn is_subscript(name: &str, claim: &tree::Claim) -> bool {
    let mut found = false;
    Fragment::Claim(claim).scan(&mut |expr, _| {
        if let tree::ExprKind::Index(_, subscripts) = &expr.kind {
            found |= subscripts.iter().any(|subscript| mentions(subscript, &[name]));
        }
    });
    found
}
