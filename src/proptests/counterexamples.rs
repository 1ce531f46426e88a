//! The checker's counterexamples, checked against the explicit graph.

use super::naive::{Graph, Instance};
use super::systems::Kind;
use crate::check::{Failure, Reason, Verdict};
use crate::model::interpret::Trace;

/// The states of a trace, which must be an execution from an initial state.
pub(super) fn walk(graph: &Graph, trace: &Trace) -> Vec<usize> {
    let states: Vec<_> = trace.steps.iter().map(|step| graph.numbers[&step.state]).collect();
    assert_eq!((graph.depths[states[0]], trace.steps[0].statement), (0, None));
    for (pair, statement) in states.windows(2).zip(statements(trace)) {
        assert!(graph.is_expanded(pair[0]), "the trace leaves the bounds");
        assert!(graph.after(pair[0], statement).contains(&pair[1]));
    }
    states
}

/// The statement taken from each state but the last.
fn statements(trace: &Trace) -> Vec<usize> {
    trace.steps[1..].iter().map(|step| step.statement.expect("a step names its statement") as usize).collect()
}

/// Asserts that a trace ends in a fair loop of an instance's part, and returns the step at which that starts.
fn fair_loop(instance: &Instance, trace: &Trace) -> usize {
    let graph = instance.graph;
    let start = trace.loop_start.expect("it is a lasso");
    let states = &walk(graph, trace)[start..];
    let taken = &statements(trace)[start..];
    assert!(states.first() == states.last() && graph.is_expanded(states[0]));
    assert!(taken.iter().all(|statement| instance.moving.contains(statement)));
    for statement in instance.fair.iter().filter(|statement| !taken.contains(statement)) {
        let idle = states.iter().filter(|&&state| graph.after(state, *statement).is_empty()).count();
        let needed = if instance.strong.contains(statement) { states.len() } else { 1 };
        assert!(idle >= needed, "the loop is unfair to {statement}");
    }
    start
}

/// Asserts that a counterexample shows its property to be false. `instances` are all the instances of that property.
/// The counterexample of a search (`is_search`) must also be a shortest one.
pub(super) fn confirm(failure: &Failure, instances: &[Instance], is_search: bool) {
    let instance = instances.iter().find(|instance| instance.name == failure.instance);
    let instance = instance.expect("the instance exists");
    let graph = instance.graph;
    let Some(trace) = &failure.trace else {
        assert!(matches!(failure.reason, Reason::Unreachable) && instance.kind == Kind::Reachable);
        return assert!(instance.is_refuted());
    };
    let states = walk(graph, trace);
    let taken = statements(trace);
    let steps = taken.len();
    let last = states[taken.len()];
    let nearest_state = instances.iter().filter_map(Instance::nearest_bad_state).min();
    let nearest_step = instances.iter().filter_map(Instance::nearest_bad_step).min();
    let is_short = !is_search || Some(steps) == nearest_state.into_iter().chain(nearest_step).min();
    match &failure.reason {
        Reason::State => assert!(instance.is_bad_state(last, steps == 0) && is_short),
        Reason::Step => {
            assert!(
                instance.is_bad_step(states[steps - 1], last) && instance.moving.contains(&taken[steps - 1])
            );
            assert!(is_short);
        }
        Reason::Never { since } => {
            assert!(matches!(instance.kind, Kind::LeadsTo | Kind::Until | Kind::Detects));
            assert!(*since <= fair_loop(instance, trace) && instance.is_pending(states[*since]));
            assert!(states[*since..].iter().all(|&state| !instance.is_met(state)));
            assert!(taken[*since..].iter().all(|statement| instance.moving.contains(statement)));
        }
        Reason::Recurs { at } => {
            assert!(instance.kind == Kind::EventuallyAlways && *at >= fair_loop(instance, trace));
            assert!(!instance.p(states[*at]));
        }
        Reason::Starves { statement } => {
            assert!(instance.starves(*statement as usize, &states[fair_loop(instance, trace)..]));
        }
        Reason::NoHelper { candidates, leads_to } => {
            assert!(matches!(instance.kind, Kind::Ensures | Kind::Transient));
            assert!(!instance.has_helper() && instance.is_pending(last));
            for candidate in candidates {
                let statement = candidate.statement as usize;
                let state = walk(graph, &candidate.trace).pop();
                assert!(instance.fair.contains(&statement) && candidate.helps < candidate.of);
                assert!(
                    state
                        .is_some_and(|state| instance.is_pending(state) && !instance.helps(statement, state))
                );
            }
            match leads_to {
                Verdict::Holds => {
                    assert!(graph.is_complete() && instances.iter().all(Instance::leads_to_goal))
                }
                Verdict::Fails => assert!(!instances.iter().all(Instance::leads_to_goal)),
                Verdict::Bounded => {}
            }
        }
        Reason::Unreachable => panic!("there is no trace to what cannot be reached"),
    }
}
