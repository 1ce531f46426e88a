//! Why no single statement is the helpful one of `ensures` or `transient`.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::context::{Context, unconfirmed};
use super::findings::Spot;
use super::plan::{Duties, Goal};
use super::{Candidate, CheckError, Failure, Reason, Verdict, confirm};
use crate::check::search::{Search, StateId};
use crate::engine::Successors;
use crate::model::interpret::successor;
use crate::model::{Model, StatementId, Value};

pub(super) const CANDIDATES: usize = 3;

/// What one process's states that need help say of the fair statements.
#[derive(Serialize, Deserialize)]
struct Poll {
    needy: u64,
    /// A statement without a tally does not help here.
    first: Exported,
    /// In how many each helps, and the first in which it does not.
    tallies: BTreeMap<StatementId, (u64, Option<Exported>)>,
}

type Exported = Spot<Vec<u8>>;

fn poll(
    context: &Context,
    search: &Search,
    (duties, goal): (&Duties, &Goal),
    key: &[u64],
    end: StateId,
) -> Option<Poll> {
    let (mut asker, mut steps) = (context.asker(), Successors::new(context.words()));
    let (roles, mut poll, mut unbeaten) = (&context.roles[duties.part], None, Vec::new());
    for id in 0..end {
        let state = search.store.state(id);
        steps.clear();
        if asker.test_instance(goal.owes, state, key).ok() != Some(true)
            || asker.expand_within(context.plan.within, state, &mut steps).ok() != Some(true)
        {
            continue;
        }
        let fair = steps.latest().filter(|&(statement, _)| roles.is_fair(statement));
        let helpful = fair.filter(|(_, next)| asker.is_met(goal, next, key).ok() == Some(true));
        let helpful: Vec<_> = helpful.map(|(statement, _)| statement).collect();
        let here = || (search.depth_of(id) as u64, context.portable.export(state));
        let Poll { needy, first, tallies } = poll.get_or_insert_with(|| {
            unbeaten.clone_from(&helpful);
            Poll { needy: 0, first: here(), tallies: BTreeMap::new() }
        });
        for &statement in &helpful {
            tallies.entry(statement).or_insert_with(|| (0, (*needy > 0).then(|| first.clone()))).0 += 1;
        }
        for beaten in unbeaten.extract_if(.., |statement| !helpful.contains(statement)) {
            tallies.entry(beaten).and_modify(|tally| tally.1 = Some(here()));
        }
        *needy += 1;
    }
    poll
}

/// Explains an instance that the states before `end` leave without a helper.
pub(super) fn explain(
    context: &Context,
    search: &Search,
    (duties, goal): (&Duties, &Goal),
    key: &[u64],
    end: StateId,
    leads_to: Verdict,
) -> Result<Failure, CheckError> {
    let polls = context.team().gather(poll(context, search, (duties, goal), key, end))?;
    let polls: Vec<_> = polls.into_iter().flatten().collect();
    let witness = |statement: Option<StatementId>| {
        let spots = polls.iter().filter_map(|poll| {
            match statement.and_then(|statement| poll.tallies.get(&statement)) {
                Some((_, fails_in)) => fails_in.as_ref(),
                None => Some(&poll.first),
            }
        });
        let (depth, state) =
            spots.min_by_key(|spot| spot.0).ok_or_else(|| unconfirmed("that no statement helps"))?;
        Ok::<_, CheckError>((*depth as usize, context.portable.import(state)))
    };
    let instance = context.instance(duties, key);
    for statement in context.model.fair_statements_in(duties.part) {
        let state = context.unpack(&witness(Some(statement))?.1);
        if !fails_to_help(context.model, (duties, goal), &instance, statement, &state) {
            return Err(unconfirmed("that no statement helps"));
        }
    }
    let trace_for = |statement| {
        witness(statement).and_then(|(depth, state)| context.trace_to(search.paths(), &state, depth))
    };
    let mut helps = BTreeMap::<StatementId, u64>::new();
    polls
        .iter()
        .flat_map(|poll| &poll.tallies)
        .for_each(|(&statement, tally)| *helps.entry(statement).or_default() += tally.0);
    let mut ranked: Vec<_> =
        helps.into_iter().map(|(statement, helps)| (Reverse(helps), statement)).collect();
    ranked.sort_unstable();
    let of = polls.iter().map(|poll| poll.needy).sum();
    let candidates = ranked.into_iter().take(CANDIDATES);
    let candidates = candidates.map(|(Reverse(helps), statement)| {
        Ok(Candidate { statement, helps, of, trace: trace_for(Some(statement))? })
    });
    let candidates = candidates.collect::<Result<Vec<_>, CheckError>>()?;
    let trace = candidates.first().map_or_else(|| trace_for(None), |best| Ok(best.trace.clone()))?;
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
