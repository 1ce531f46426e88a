//! Why no single statement is the helpful one of `ensures` or `transient`.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::context::{Context, unconfirmed};
use super::plan::{Duties, Goal};
use super::{Candidate, Failure, Reason, Refusal, Verdict, confirm};
use crate::engine::Successors;
use crate::explore::{Search, StateId};
use crate::interpret::successor;
use crate::model::{Model, StatementId, Value};

pub(super) const CANDIDATES: usize = 3;

/// What the states that need help say of one statement.
struct Tally {
    helps: u64,
    /// The first in which it does not help.
    fails_in: Option<StateId>,
}

/// Explains an instance that the states before `end` leave without a helper.
pub(super) fn explain(
    context: &Context,
    search: &Search,
    (duties, goal): (&Duties, &Goal),
    key: &[u64],
    end: StateId,
    leads_to: Verdict,
) -> Result<Failure, Refusal> {
    let (mut asker, mut steps) = (context.asker(), Successors::new(context.words()));
    let roles = &context.roles[duties.part];
    let (mut tallies, mut unbeaten) = (FxHashMap::<StatementId, Tally>::default(), Vec::new());
    let (mut first, mut needy) = (None, 0);
    for id in 0..end {
        let state = search.store.state(id);
        steps.clear();
        if asker.test_instance(goal.owes, state, key).ok() != Some(true)
            || asker.expand(state, &mut steps).is_err()
        {
            continue;
        }
        let fair = steps.latest().filter(|&(statement, _)| roles.is_fair(statement));
        let helpful = fair.filter(|(_, next)| asker.is_met(goal, next, key).ok() == Some(true));
        let helpful: Vec<_> = helpful.map(|(statement, _)| statement).collect();
        for &statement in &helpful {
            tallies.entry(statement).or_insert(Tally { helps: 0, fails_in: first }).helps += 1;
        }
        if first.is_none() {
            (first, unbeaten) = (Some(id), helpful.clone());
        }
        for beaten in unbeaten.extract_if(.., |statement| !helpful.contains(statement)) {
            tallies.entry(beaten).and_modify(|tally| tally.fails_in = Some(id));
        }
        needy += 1;
    }
    let first = first.ok_or_else(|| unconfirmed("that a state needs help"))?;
    let witness = |statement| tallies.get(&statement).and_then(|tally| tally.fails_in).unwrap_or(first);
    let instance = context.instance(duties, key);
    for statement in context.model.fair_statements_in(duties.part) {
        let state = context.unpack(search.store.state(witness(statement)));
        if !fails_to_help(context.model, (duties, goal), &instance, statement, &state) {
            return Err(unconfirmed("that no statement helps"));
        }
    }
    let trace_to = |id| context.trace_to(search, search.store.state(id), search.depth_of(id));
    let mut ranked: Vec<_> =
        tallies.iter().map(|(&statement, tally)| (Reverse(tally.helps), statement)).collect();
    ranked.sort_unstable();
    let candidates = ranked.into_iter().take(CANDIDATES).map(|(Reverse(helps), statement)| {
        Ok(Candidate { statement, helps, of: needy, trace: trace_to(witness(statement))? })
    });
    let candidates = candidates.collect::<Result<Vec<_>, Refusal>>()?;
    let trace = candidates.first().map_or_else(|| trace_to(first), |best| Ok(best.trace.clone()))?;
    if confirm::holds(context.model, duties, &instance, &goal.owed, trace.last_state()) != Ok(true) {
        return Err(unconfirmed("that a state needs help"));
    }
    Ok(Failure { instance, reason: Reason::NoHelper { candidates, leads_to }, trace: Some(trace) })
}

/// Whether a state needs help that a statement does not give.
pub(super) fn fails_to_help(
    model: &Model,
    (duties, goal): (&Duties, &Goal),
    instance: &[Value],
    statement: StatementId,
    state: &[Value],
) -> bool {
    let test = |predicate, state: &[Value]| confirm::holds(model, duties, instance, predicate, state);
    test(&goal.owed, state) == Ok(true)
        && successor(model, state, statement)
            .is_ok_and(|next| next.is_none_or(|next| test(&goal.reached, &next) != Ok(true)))
}
