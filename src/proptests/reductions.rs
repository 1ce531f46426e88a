//! A reduced check gives the verdicts and the errors of an exact one, and its counterexamples are executions of the program.

use super::naive::{Graph, instances};
use super::pipelines::pipelines;
use super::processes::processes;
use super::rng::TestRng;
use super::systems::{KINDS, Kind, System, systems};
use super::verdicts::{checked, options};
use super::{Length, Tally, counterexamples, for_all, lowered, native};
use crate::check::{Checked, Ending, Method, Options, Reason, Thresholds, Verdict};
use crate::engine::{Engine, Interpreter};
use crate::front::lower::Lowered;
use crate::model::{Fairness, Family, Type};

/// A system with more states is passed over.
const MAX_STATES: u64 = 1500;
/// In a system of up to so many states and strong statements, each counterexample is also tested against the definitions in `naive`.
const MAX_NAIVE_STATES: u64 = 150;
const MAX_NAIVE_STRONG: usize = 10;

/// Compares the two methods on a system, under options that its seed chooses.
fn compare(system: &System, tally: &Tally) {
    let Ok(mut lowered) = lowered(&system.text) else { panic!("the text is no program") };
    let rng = TestRng::new(!system.seed);
    let within =
        lowered.expression("within", &system.within, Some(&Type::Boolean)).expect("it is a predicate");
    let narrows = rng.chance(50);
    let thresholds = Thresholds { states_for_narrowing: u64::MAX, ..Thresholds::LOWEST };
    let exact_options = Options {
        depth: rng.chance(6).then(|| rng.below(6) as u64),
        within: rng.chance(10).then_some(within),
        max_states: Some(MAX_STATES),
        thresholds,
        ..options(system, 1)
    };
    // Without a property, the search goes on to the end or to the first error.
    let whole = checked(&lowered, &Interpreter, &Options { properties: Vec::new(), ..exact_options.clone() });
    if whole.ending == Ending::MaxStates {
        return tally.record("too large");
    }
    let reduced_options = Options {
        method: Method::Reduced,
        threads: 1 + rng.below(3),
        compress: rng.chance(15),
        thresholds: if narrows { Thresholds::LOWEST } else { thresholds },
        ..exact_options.clone()
    };
    let engine: Box<dyn Engine> = if rng.chance(10) { Box::new(native()) } else { Box::new(Interpreter) };
    if whole.ending == Ending::Error || system.claims.is_empty() {
        let reduced =
            checked(&lowered, &*engine, &Options { properties: Vec::new(), ..reduced_options.clone() });
        assert_eq!(reduced.ending, whole.ending);
        return record(
            &format!("{:?} without properties", whole.ending),
            &reduced,
            None,
            whole.states,
            tally,
        );
    }
    let exact = checked(&lowered, &Interpreter, &exact_options);
    let reduced = checked(&lowered, &*engine, &reduced_options);
    assert!(reduced.states <= whole.states);
    let has_error = exact.ending == Ending::Error || reduced.ending == Ending::Error;
    if has_error {
        // A property that has an error may be refuted before the error is met. It never holds.
        for (exact, reduced) in [(&exact, &reduced), (&reduced, &exact)] {
            let Some(error) = &exact.error else { continue };
            let property = &reduced.properties[error.property.expect("no statement has an error")];
            assert!(
                reduced.error.is_some()
                    || property.verdict == Verdict::Fails
                    || system.claims[property.property].kind == Kind::Reachable
            );
        }
        return record("error in a property", &reduced, None, whole.states, tally);
    }
    let is_repeated = reduced.searches.iter().any(|search| search.is_repeated);
    assert!(!is_repeated || may_have_errors(system), "a search with symmetry was not confirmed");
    for ((exact_result, result), claim) in
        exact.properties.iter().zip(&reduced.properties).zip(&system.claims)
    {
        assert_eq!(result.verdict, exact_result.verdict, "p{}", result.property);
        if exact.complete && reduced.complete {
            assert_eq!(
                result.never_applies, exact_result.never_applies,
                "whether p{} is vacuous",
                result.property
            );
        }
        let outcome = format!("{:?} {:?}", claim.kind, result.verdict);
        record(&outcome, &reduced, Some(result.property), whole.states, tally);
        let trace = result.failure.as_ref().and_then(|failure| failure.trace.as_ref());
        if trace.is_some_and(|trace| trace.loop_start.is_some_and(|start| start + 1 < trace.steps.len())) {
            record("loop", &reduced, Some(result.property), whole.states, tally);
        }
    }
    if suits_naive(system, &lowered, whole.states) {
        confirm_counterexamples(&mut lowered, system, &reduced, &reduced_options);
    }
}

/// Whether the procedures of `naive` can judge a system of so many states. They try every subset of its strong statements.
pub(super) fn suits_naive(system: &System, lowered: &Lowered, states: u64) -> bool {
    let strong = lowered.model.families.iter().filter(|family| family.fairness == Fairness::Strong);
    states <= MAX_NAIVE_STATES
        && strong.map(Family::count).sum::<usize>() <= MAX_NAIVE_STRONG
        && !may_have_errors(system)
}

/// Whether the text has an expression that the generator did not guard against an error.
fn may_have_errors(system: &System) -> bool {
    let texts =
        system.claims.iter().flat_map(|claim| [&claim.p, &claim.q]).chain([&system.text, &system.within]);
    texts
        .into_iter()
        .any(|text| [" div ", ":: m.dst", "(pc[to[", "(head("].iter().any(|part| text.contains(part)))
}

fn confirm_counterexamples(lowered: &mut Lowered, system: &System, reduced: &Checked, options: &Options) {
    let graph = Graph::new(&lowered.model, options.depth, options.within.as_ref());
    for (result, claim) in reduced.properties.iter().zip(&system.claims) {
        if let Some(witness) = &result.witness {
            counterexamples::walk(&graph, witness);
        }
        if let Some(failure) = result.failure.as_ref().filter(|it| !matches!(it.reason, Reason::Unreachable))
        {
            counterexamples::confirm(failure, &instances(lowered, &graph, claim), false);
        }
    }
}

/// Counts an outcome under each reduction that the search for a property had, if that stored fewer states than there are.
fn record(outcome: &str, reduced: &Checked, property: Option<usize>, states: u64, tally: &Tally) {
    tally.record("compared");
    let is_its = |properties: &[usize]| property.is_none_or(|property| properties.contains(&property));
    let Some(search) = reduced.searches.iter().find(|search| is_its(&search.properties)) else { return };
    let reductions = [(search.has_symmetry, "symmetry"), (search.has_partial_order, "partial order")];
    for (_, reduction) in reductions.into_iter().filter(|&(is_used, _)| is_used && search.states < states) {
        tally.record(reduction);
        tally.record(format!("{reduction}: {outcome}"));
    }
    if search.is_repeated {
        tally.record("repeated without symmetry");
    }
}

fn processes_get_the_same_verdicts(length: Length) {
    let tally = for_all(length, 1000, processes(), |system, tally| compare(&system, tally));
    tally.require("symmetry", tally.count("compared") / 4);
    tally.require("partial order", tally.count("compared") / 20);
    for kind in KINDS {
        tally.require(&format!("symmetry: {kind:?} Fails"), 2);
        tally.require(&format!("symmetry: {kind:?} Holds"), 1);
    }
    for outcome in ["Error without properties", "LeadsTo Holds", "LeadsTo Fails", "loop"] {
        tally.require(&format!("symmetry: {outcome}"), 3);
    }
}

fn loosely_coupled_processes_get_the_same_verdicts(length: Length) {
    let tally = for_all(length, 1000, pipelines(), |system, tally| compare(&system, tally));
    tally.require("partial order", tally.count("compared") / 3);
    for kind in KINDS.into_iter().filter(|kind| !matches!(kind, Kind::Ensures | Kind::Transient)) {
        tally.require(&format!("partial order: {kind:?} Fails"), 2);
        tally.require(&format!("partial order: {kind:?} Holds"), 2);
    }
    for outcome in ["Error without properties", "LeadsTo Holds", "LeadsTo Fails", "loop"] {
        tally.require(&format!("partial order: {outcome}"), 10);
    }
}

fn other_systems_get_the_same_verdicts(length: Length) {
    let tally = for_all(length, 200, systems(false), |system, tally| compare(&system, tally));
    tally.require("symmetry", 10);
}

short_and_long_tests!(
    processes_get_the_same_verdicts,
    loosely_coupled_processes_get_the_same_verdicts,
    other_systems_get_the_same_verdicts
);
