//! The phase that lowers properties.

mod definedness;
mod hints;
mod parts;
mod pins;
mod refinement;

use rustc_hash::{FxHashMap, FxHashSet};

use super::compose::ComposedProgram;
use super::load::files::sections_of;
use super::names::env::Env;
use super::names::instances::ComposedStatement;
use super::shared::diagnostics::{Outcome, Reporter};
use super::typing::TypeChecker;
use crate::base::source::Diagnostic;
use crate::model::build::discrete_value;
use crate::model::*;
use crate::syntax::tree::{self, BinaryClaim, ClaimKind, UnaryClaim};
use parts::{lower_part, take_trailing_part};
use pins::{PropertyNames, property_names};

/// The properties of a program and of its specs. `statements` has the statement of each of the model's families.
pub(super) fn lower_properties(
    checker: &mut TypeChecker,
    composed: &ComposedProgram,
    statements: &[ComposedStatement],
) -> Outcome<Vec<Property>> {
    let sections = sections_of(composed.program).into_iter().chain(composed.specs.iter().copied());
    let texts: Vec<_> = sections.flat_map(|sections| &sections.properties).collect();
    let distinct = checker.check_distinct(texts.iter().filter(|text| text.is_named).map(|text| &text.name));
    let named = texts.iter().zip(distinct_names(&texts));
    let properties =
        checker.each(named, |checker, (text, name)| lower_property(checker, text, name, statements));
    let mut properties = distinct.and(properties)?;
    let hints = Vec::from_iter(texts.iter().map(|text| &innermost(&text.claim).1.hints));
    hints::resolve_using(checker, &mut properties, &hints).map(|()| properties)
}

/// The quantifiers around a claim, and the claim inside them.
fn innermost(mut claim: &tree::Claim) -> (Vec<&tree::Binder>, &tree::Claim) {
    let mut binders = Vec::new();
    while let ClaimKind::Forall(binder, inner) = &claim.kind {
        binders.push(binder);
        claim = inner;
    }
    (binders, claim)
}

/// A distinct name for each property. Those without names can share a line, or its number in another file. The
/// second is then `line_12_2`.
fn distinct_names(texts: &[&tree::Property]) -> Vec<String> {
    let given: FxHashSet<_> = texts.iter().filter(|text| text.is_named).map(|text| &text.name.text).collect();
    let mut counts = FxHashMap::<&str, usize>::default();
    let mut names = Vec::new();
    for text in texts {
        let stem = &text.name.text;
        if text.is_named {
            names.push(stem.clone());
            continue;
        }
        let count = counts.entry(stem).or_default();
        names.push(loop {
            *count += 1;
            let name = if *count == 1 { stem.clone() } else { format!("{stem}_{count}") };
            if !given.contains(&name) {
                break name;
            }
        });
    }
    names
}

/// Lowers one property. `statements` has the statement of each of the model's families.
fn lower_property(
    checker: &mut TypeChecker,
    text: &tree::Property,
    name: String,
    statements: &[ComposedStatement],
) -> Outcome<Property> {
    let (binders, claim) = innermost(&text.claim);
    let mut claim = claim.clone();
    let mut span = text.claim.span;
    let mut trailing = None;
    if let ClaimKind::Unary(_, last) | ClaimKind::Binary(_, _, last) = &mut claim.kind {
        trailing = take_trailing_part(checker, last);
        if trailing.as_ref().is_some_and(|part| part.span.end == span.end) {
            span = span.to(last.span);
        }
    }
    let part = match (&text.part, &trailing) {
        (Some(first), Some(second)) => {
            let error = Diagnostic::error("a property is judged in one part");
            return checker.fail(error.at(second.span).label(first.span, "this is the other"));
        }
        (Some(part), None) | (None, Some(part)) => lower_part(checker, part, statements)?,
        (None, None) => WHOLE,
    };
    let PropertyNames { domain, env, incomplete } =
        property_names(checker, Env { part, ..Env::outside() }, &binders, &claim)?;
    let hints = &claim.hints;
    let claim = lower_claim(checker, &env, &claim)?;
    let metric = hints::metric(checker, &env, hints, &claim)?;
    let property = Property {
        name,
        span,
        part,
        expect_fails: text.expect_fails,
        domain,
        claim,
        incomplete,
        metric,
        using: Vec::new(),
    };
    warn_of_empty_range(checker, &property);
    Ok(property)
}

fn lower_claim(checker: &mut TypeChecker, env: &Env, claim: &tree::Claim) -> Outcome<Claim> {
    Ok(match &claim.kind {
        ClaimKind::Unary(UnaryClaim::Constant, e) => Claim::Constant(checker.expression(env, e, None)?),
        ClaimKind::Unary(UnaryClaim::Invariant, p) => Claim::Invariant(match &p.kind {
            // This arrow is never folded away, since what stands before it decides vacuity.
            tree::ExprKind::Binary(tree::BinaryOp::Implies, left, right) => {
                let left = checker.predicate(env, left);
                let right = checker.predicate(env, right);
                Expr { span: p.span, ..left?.joined(Connective::Implies, right?) }
            }
            _ => checker.predicate(env, p)?,
        }),
        ClaimKind::Unary(UnaryClaim::Reachable, p) => Claim::Reachable(checker.predicate(env, p)?),
        ClaimKind::Unary(UnaryClaim::Stable, p) => Claim::Stable(checker.predicate(env, p)?),
        ClaimKind::Unary(UnaryClaim::Transient, p) => Claim::Transient(checker.predicate(env, p)?),
        ClaimKind::Unary(UnaryClaim::EventuallyAlways, p) => {
            Claim::EventuallyAlways(checker.predicate(env, p)?)
        }
        ClaimKind::Refines(program, mapping) => {
            Claim::Refines(refinement::lower(checker, env, program, mapping)?.into())
        }
        ClaimKind::Binary(kind, p, q) => {
            let make = match kind {
                BinaryClaim::Co => Claim::Co,
                BinaryClaim::Unless => Claim::Unless,
                BinaryClaim::Ensures => Claim::Ensures,
                BinaryClaim::LeadsTo => Claim::LeadsTo,
                BinaryClaim::Until => Claim::Until,
                BinaryClaim::Detects => Claim::Detects,
            };
            let p = checker.predicate(env, p);
            let q = checker.predicate(env, q);
            make(p?, q?)
        }
        ClaimKind::Forall(..) => unreachable!("the quantifiers were taken off"),
    })
}

/// Warns of a property, or the `forall` of an invariant, whose constant range has no values.
fn warn_of_empty_range(checker: &mut TypeChecker, property: &Property) {
    let is_empty = |domain: &Domain| {
        domain.binders().any(|binder| match &binder.values {
            Values::Between(low, high) => {
                discrete_value(low).zip(discrete_value(high)).is_some_and(|(l, h)| l > h)
            }
            _ => false,
        })
    };
    let inner = match &property.claim {
        Claim::Invariant(Expr { kind: ExprKind::Fold(Fold::Forall, domain, _), .. }) => Some(&**domain),
        _ => None,
    };
    // A check itself reports a claim whose left side is never true.
    if property.claim.left_side(&checker.model).is_none()
        && (is_empty(&property.domain) || inner.is_some_and(is_empty))
    {
        let warning = Diagnostic::warning(format!("`{}` is vacuous", property.name));
        checker.report(warning.label(property.span, "its range is empty"));
    }
}
