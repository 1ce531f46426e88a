//! Guessing the values that a search will meet later, so that `narrowing` seldom has to start it again.
//!
//! The interpreter takes short random walks from states that the search has found. A statement that none of them takes,
//! such as the commit at the end of a protocol, is then tried without its guards. A wrong guess costs only time or bits.

use std::collections::BTreeSet;

use rayon::prelude::*;

use crate::check::Options;
use crate::check::property::walk::RandomWalk;
use crate::engine::layout::Profile;
use crate::model::interpret::{Evaluator, apply};
use crate::model::*;

/// The interpreter's fuel for one random walk.
const WALK_FUEL: u64 = 1 << 14;
/// The most statements that are tried without their guards, and the fuel for each.
const MAX_UNGUARDED: usize = 64;
const UNGUARDED_FUEL: u64 = 1 << 10;

/// What one random walk has met.
struct Walk {
    profile: Profile,
    taken: BTreeSet<StatementId>,
    last: State,
}

/// The profile of some states beyond these, which lie at a depth. The starts of the walks are picked, and the walks seeded,
/// by their values alone, so the result does not depend on the order of the states.
pub(super) fn profile_beyond(model: &Model, options: &Options, states: Vec<State>, depth: usize) -> Profile {
    let mut seeded: Vec<_> =
        states.into_iter().map(|state| (Value::tuple(state.clone()).fingerprint(), state)).collect();
    seeded.sort_unstable_by_key(|(seed, _)| *seed);
    let most_steps = options.depth.map_or(u64::MAX, |most| most.saturating_sub(depth as u64));
    let starts = Vec::from_iter(seeded.iter().cycle().zip(0..options.thresholds.profiling_walks));
    let walks: Vec<_> = starts
        .into_par_iter()
        .map(|((seed, state), number)| {
            walk(model, options, state.clone(), seed.wrapping_add(number), most_steps)
        })
        .collect();
    let mut profile = Profile::new(model);
    let is_taken = |statement: &StatementId| walks.iter().any(|walk| walk.taken.contains(statement));
    let untaken = model.statements_in(WHOLE).filter(|statement| !is_taken(statement)).take(MAX_UNGUARDED);
    for (walk, statement) in walks.iter().cycle().zip(untaken) {
        add_unguarded_step(&mut profile, model, &walk.last, statement);
    }
    walks.into_iter().map(|walk| walk.profile).fold(profile, Profile::merged)
}

/// Takes random steps until a bound or an error ends the walk.
fn walk(model: &Model, options: &Options, state: State, seed: u64, most_steps: u64) -> Walk {
    let mut profile = Profile::new(model);
    let mut taken = BTreeSet::new();
    let walk = RandomWalk { model, within: options.within.as_ref(), most_steps, fuel: WALK_FUEL };
    let last = walk.take(state, seed, |statement, state| {
        profile.add(model, state);
        taken.insert(statement);
    });
    Walk { profile, taken, last }
}

/// Adds each value that a statement would assign in a state if its guards were true.
fn add_unguarded_step(profile: &mut Profile, model: &Model, state: &State, statement: StatementId) {
    let components = unguarded(&model.family_of(statement).components);
    let mut evaluator = Evaluator::new(model, state).with_fuel(UNGUARDED_FUEL);
    let mut writes = Vec::new();
    // Without its guards the statement may well hit an error. The writes before that still serve.
    let _ = evaluator.bind_arguments(statement).collect_writes(&components, &mut writes);
    for write in writes.chunks(1).take(MAX_UNGUARDED) {
        let mut next = state.clone();
        apply(&mut next, write);
        profile.add(model, &next);
    }
}

/// Components that take every alternative and every choice of these at once.
fn unguarded(components: &[Component]) -> Vec<Component> {
    let without_guards = |component: &Component| match component {
        Component::Assign { targets, alternatives, span } => {
            Vec::from_iter(alternatives.iter().map(|alternative| {
                let alternatives = vec![Alternative { guard: None, ..alternative.clone() }];
                Component::Assign { targets: targets.clone(), alternatives, span: *span }
            }))
        }
        Component::Each(domain, inner) if domain.binders().next().is_none() => unguarded(inner),
        Component::Each(domain, inner) | Component::Any(domain, inner) => {
            vec![Component::Each(domain.clone(), unguarded(inner))]
        }
    };
    components.iter().flat_map(without_guards).collect()
}
