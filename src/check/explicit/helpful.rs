//! The counterexample to `ensures` or `transient` when no single statement is the helpful one.
//!
//! The search keeps only the statements that have always helped (`Findings::helpers`), which is enough for the verdict.
//! Once none is left, this goes through the stored states again to count how close each statement comes. Under symmetry the
//! first statement of an orbit stands for all of it, and helps in a stored state only if they all do.

use super::findings::Location;
use super::liveness::LivenessCheck;
use super::worker::helps;
use crate::check::property::confirm::{Confirmer, unconfirmed};
use crate::check::property::helpful::{HelpCounts, best_candidates};
use crate::check::search::StateId;
use crate::check::{Candidate, CheckError, Failure, Reason, Verdict};
use crate::engine::Successors;
use crate::model::Value;

/// Explains an instance that the states before `end` leave without a helpful statement.
pub(super) fn explain(
    check: &LivenessCheck,
    key: &[u64],
    end: StateId,
    leads_to: Verdict,
) -> Result<Failure, CheckError> {
    let LivenessCheck { context, reachability, compiled, obligation, .. } = *check;
    let counts = context.cluster().gather(count_help(check, key, end))?;
    let counts: Vec<_> = counts.into_iter().flatten().collect();
    let no_such_state = || unconfirmed("that no statement helps");
    let nearest_failure = |statement| {
        let failures = counts.iter().filter_map(|count| count.failure_of(statement));
        failures.min_by_key(|(depth, _)| depth).ok_or_else(no_such_state)
    };
    let trace_to = |(depth, state): &Location<Vec<u8>>| {
        context.trace_to(reachability.search.paths(), &context.codec.import(state), *depth as usize)
    };

    let confirmer = Confirmer::new(context.model, compiled);
    let instance = context.instance(compiled, key);
    let fair = || context.model.fair_statements_in(compiled.part);
    let unhelpful_in = |first, state: &[Value]| {
        let mut orbit = fair().filter(|&statement| context.orbit(statement) == first);
        let unhelpful =
            orbit.find(|&statement| confirmer.fails_to_help(obligation, &instance, statement, state));
        unhelpful.ok_or_else(no_such_state)
    };
    for first in fair().filter(|&statement| context.orbit(statement) == statement) {
        let state = context.unpack(&context.codec.import(&nearest_failure(first)?.1));
        if !confirmer.fails_to_help(obligation, &instance, first, &state) {
            unhelpful_in(first, &state)?;
        }
    }
    let of: u64 = counts.iter().map(|count| count.visits).sum();
    let mut candidates = Vec::new();
    for (first, helps) in best_candidates(&counts) {
        let trace = trace_to(nearest_failure(first)?)?;
        candidates.push(Candidate {
            statement: unhelpful_in(first, trace.last_state())?,
            helps: helps.into(),
            of: of.into(),
            trace,
        });
    }
    let trace = match candidates.first() {
        Some(best) => best.trace.clone(),
        None => {
            let nearest = counts.iter().map(|count| &count.first).min_by_key(|(depth, _)| depth);
            trace_to(nearest.ok_or_else(no_such_state)?)?
        }
    };
    confirmer.no_helper(obligation, instance, Reason::NoHelper { candidates, leads_to }, trace)
}

/// Counts over this process's states before `end`, which is the end of a level. It gives `None` if the instance is pending in none of them.
fn count_help(check: &LivenessCheck, key: &[u64], end: StateId) -> Option<HelpCounts<Location<Vec<u8>>>> {
    let LivenessCheck { context, obligation, .. } = *check;
    let store = &check.reachability.search.store;
    let mut evaluator = context.evaluator();
    let mut steps = Successors::new(context.words());
    let mut count = None;
    let mut reader = store.reader();
    for depth in (0..store.levels()).take_while(|&depth| store.level(depth).start < end) {
        for piece in reader.level(depth) {
            for state in piece.chunks_exact(store.words) {
                steps.clear();
                if evaluator.test_instance(obligation.is_pending, state, key).ok() != Some(true)
                    || evaluator.expand_within(context.plan.within, state, &mut steps).ok() != Some(true)
                {
                    continue;
                }
                let fair = steps.latest_movers().filter(|&statement| check.roles().is_fair(statement));
                let mut helpful = Vec::from_iter(fair.filter(|&statement| {
                    helps(&mut evaluator, obligation, key, &steps, statement).unwrap_or(false)
                }));
                context.retain_whole_orbits(&mut helpful);
                let helpful = helpful.into_iter().filter(|&statement| context.orbit(statement) == statement);
                let here = || (depth as u64, context.codec.export(state));
                count.get_or_insert_with(|| HelpCounts::new(here())).visit(here, helpful);
            }
        }
    }
    count
}
