//! Refusing a statement whose `any`s are past [`limits::CHOICES`] whatever the state is.
//!
//! The counts here are lower bounds on those that `model::interpret::choice` keeps. Whatever has a guard, or a range
//! that is not constant, counts as nothing, and is left to the test that is made while the program runs.

use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::stack::grow_stack;
use crate::front::lower::shared::cost::{bindings, constant_count};
use crate::front::lower::shared::diagnostics::past_limit;
use crate::model::*;

/// What some components are certain to do in every state.
#[derive(Clone, Copy, Default)]
struct Counts {
    /// The bindings that their `any`s run through.
    bindings: u64,
    /// The ways of choosing that assign something.
    effects: u64,
}

/// Refuses an `any` whose constant loops alone are past the limit. A test between two loops may cut them short.
pub(super) fn check_range(domain: &Domain, span: Span) -> Result<(), Diagnostic> {
    let nested = domain.clauses.split(|clause| constant_count(clause).is_none());
    let mut counts = nested.map(|loops| loops.iter().filter_map(constant_count).fold(1, u64::saturating_mul));
    if counts.any(|count| count > limits::CHOICES as u64) {
        let advice = "narrow the range, or make the choice in several steps";
        return Err(past_limit(limits::CHOICES, "values to choose among", span).help(advice));
    }
    Ok(())
}

/// Refuses a statement whose `any`s together are past the limit.
pub(super) fn check_combinations(family: &Family) -> Result<(), Diagnostic> {
    let Counts { bindings, effects } = side_by_side(&family.components);
    if bindings.max(effects) > limits::CHOICES as u64 {
        let advice = "all the `any`s of a statement choose in one step: narrow their ranges, or make the choice in \
                      several steps, as with `<[] ...>` in place of `<|| ...>`";
        return Err(past_limit(limits::CHOICES, "choices in one statement", family.span).help(advice));
    }
    Ok(())
}

fn side_by_side(components: &[Component]) -> Counts {
    let mut all = Counts::default();
    for component in components {
        let own = grow_stack(|| counts(component));
        all.bindings = all.bindings.saturating_add(own.bindings);
        if own.effects > 0 {
            all.effects = all.effects.max(1).saturating_mul(own.effects);
        }
    }
    all
}

fn counts(component: &Component) -> Counts {
    let (Component::Each(domain, inner) | Component::Any(domain, inner)) = component else {
        return Counts { bindings: 0, effects: always_assigns(component).into() };
    };
    let times = bindings(domain);
    let inner = side_by_side(inner);
    match component {
        _ if times == 0 => Counts::default(),
        Component::Any(..) => Counts {
            bindings: times.saturating_mul(inner.bindings.saturating_add(1)),
            effects: times.saturating_mul(inner.effects),
        },
        _ => Counts {
            bindings: times.saturating_mul(inner.bindings),
            effects: inner.effects.saturating_pow(times.try_into().unwrap_or(u32::MAX)),
        },
    }
}

/// Whether a component is an assignment that applies in every state.
pub(super) fn always_assigns(component: &Component) -> bool {
    matches!(component, Component::Assign { alternatives, .. } if alternatives.iter().any(|it| it.guard.is_none()))
}
