//! The checker's verdicts, counts and counterexamples are those that the definitions give.

use super::naive::{Graph, Instance, instances};
use super::rng::TestRng;
use super::systems::{Claim, Instances, KINDS, Kind, System, systems};
use super::{Length, Tally, counterexamples, for_all, lowered, native};
use crate::base::control::Control;
use crate::check::{Checked, Ending, Options, PropertyResult, Reason, Thresholds, Traces, Verdict, check};
use crate::cluster::ALONE;
use crate::engine::{Engine, Interpreter};
use crate::front::lower::Lowered;
use crate::model::Type;

/// The right answers for a system, or for the part of it inside some bounds, by the procedures of `naive`.
struct Oracle<'a> {
    graph: &'a Graph,
    claims: &'a [Claim],
    /// Indexed by claim: its instances.
    instances: Vec<Vec<Instance<'a>>>,
    /// Indexed by claim: whether the graph shows it to be false.
    refuted: Vec<bool>,
}

impl<'a> Oracle<'a> {
    fn new(lowered: &mut Lowered, graph: &'a Graph, claims: &'a [Claim]) -> Self {
        let instances: Vec<_> = claims.iter().map(|claim| instances(lowered, graph, claim)).collect();
        let refuted = instances.iter().map(|all| all.iter().any(Instance::is_refuted)).collect();
        Oracle { graph, claims, instances, refuted }
    }

    /// Asserts that the counts, the ending and every verdict of a check are right.
    fn compare(&self, checked: &Checked, options: &Options) {
        let graph = self.graph;
        match checked.ending {
            Ending::Complete | Ending::Bounds => {
                assert_eq!((checked.complete, graph.first_error()), (graph.is_complete(), None));
                let expected =
                    [graph.states.len(), graph.transitions(), graph.depths[graph.depths.len() - 1]];
                assert_eq!([checked.states, checked.transitions, checked.depth], expected.map(|n| n as u64));
            }
            Ending::Decided => assert!(checked.properties.iter().all(|p| p.verdict != Verdict::Bounded)),
            Ending::MaxStates => {
                assert!(options.max_states.is_some_and(|most| most < graph.states.len() as u64))
            }
            Ending::Error => {
                let error = checked.error.as_ref().expect("it says which error");
                let states = counterexamples::walk(graph, &error.trace);
                let statement = error.fault.statement.expect("only statements have errors");
                assert_eq!(graph.next[states[states.len() - 1]][statement as usize], None);
                assert_eq!(Some(states.len() - 1), graph.first_error());
            }
            ending => panic!("nothing asks for {ending:?}"),
        }
        assert_eq!(checked.complete, checked.ending == Ending::Complete);
        let asked: Vec<_> = checked.properties.iter().map(|result| result.property).collect();
        assert_eq!(asked, options.properties);
        for result in &checked.properties {
            self.compare_verdict(result, checked.ending);
        }
    }

    fn compare_verdict(&self, result: &PropertyResult, ending: Ending) {
        let i = result.property;
        let claim = &self.claims[i];
        let instances = &self.instances[i];
        let is_seen = claim.kind == Kind::Reachable
            && !matches!(claim.instances, Instances::Pinned(_))
            && instances.iter().all(|instance| instance.nearest_p().is_some());
        let expected = match self.refuted[i] {
            true => Verdict::Fails,
            false if is_seen || self.graph.is_complete() && self.graph.first_error().is_none() => {
                Verdict::Holds
            }
            false => Verdict::Bounded,
        };
        if result.verdict != Verdict::Bounded || !matches!(ending, Ending::MaxStates | Ending::Error) {
            assert_eq!(result.verdict, expected, "p{i}, after {ending:?}");
        }
        assert_eq!(result.failure.is_some(), result.verdict == Verdict::Fails);
        if let Some(failure) = &result.failure {
            counterexamples::confirm(failure, instances, true);
        }
        if let Some(witness) = &result.witness {
            let states = counterexamples::walk(self.graph, witness);
            assert!(instances[0].p(states[states.len() - 1]));
            assert_eq!(Some(states.len() - 1), instances[0].nearest_p());
        }
        if ending == Ending::Complete && result.verdict == Verdict::Holds {
            let has_left_side = !matches!(
                claim.kind,
                Kind::Invariant | Kind::Reachable | Kind::Constant | Kind::EventuallyAlways | Kind::Refines
            );
            let is_vacuous = has_left_side && instances.iter().all(|instance| instance.nearest_p().is_none());
            assert_eq!(result.never_applies, is_vacuous, "whether p{i} is vacuous");
        }
    }

    /// Records which kinds of claim got which verdicts.
    fn tally(&self, checked: &Checked, tally: &Tally) {
        tally.record(format!("{:?}", checked.ending));
        if checked.layouts > 2 {
            tally.record("overflow");
        }
        for result in &checked.properties {
            let claim = &self.claims[result.property];
            let verdict = result.verdict;
            let trace = result.failure.as_ref().and_then(|failure| failure.trace.as_ref());
            let traits = [
                (!result.never_applies, format!("{:?}", claim.kind)),
                (result.never_applies, "vacuous".into()),
                (!claim.part.is_empty(), "in a part".into()),
                (matches!(claim.instances, Instances::Pinned(_)), "pinned".into()),
                (matches!(claim.instances, Instances::Ranged(_)), "ranged".into()),
                (trace.is_some_and(|t| t.loop_start.is_some_and(|at| at + 1 < t.steps.len())), "loop".into()),
                (
                    result.failure.iter().any(|failure| matches!(failure.reason, Reason::Starves { .. })),
                    "starves".into(),
                ),
                (
                    self.instances[result.property].iter().any(Instance::needs_strong_fairness),
                    "only if strong".into(),
                ),
            ];
            for (applies, what) in traits {
                if applies {
                    tally.record(format!("{what} {verdict:?}"));
                }
            }
        }
    }
}

pub(super) fn checked(lowered: &Lowered, engine: &dyn Engine, options: &Options) -> Checked {
    check(&ALONE, &lowered.model, engine, options, &Control::default()).expect("the check has an answer")
}

pub(super) fn options(system: &System, threads: usize) -> Options {
    let properties = (0..system.claims.len()).collect();
    Options {
        properties,
        threads,
        max_memory: Some(1 << 30),
        thresholds: Thresholds::LOWEST,
        ..Options::default()
    }
}

/// Compares unbounded searches with the oracle, under several engines and numbers of threads.
fn compare_whole(system: &System, interpreter_too: bool, tally: &Tally) {
    let mut lowered = lowered(&system.text).expect("the text is a program");
    let graph = Graph::new(&lowered.model, None, None);
    let oracle = Oracle::new(&mut lowered, &graph, &system.claims);
    let run = |engine: &dyn Engine, options: Options| {
        let checked = checked(&lowered, engine, &options);
        oracle.compare(&checked, &options);
        checked
    };
    oracle.tally(&run(&native(), options(system, 3)), tally);
    if interpreter_too {
        run(&Interpreter, options(system, 1));
        // In its declared layout, a state of several words stays one that is compressed.
        let thresholds = Thresholds { states_for_narrowing: u64::MAX, ..Thresholds::LOWEST };
        run(&Interpreter, Options { compress: true, thresholds, ..options(system, 1) });
        // A property alone lets the search end sooner.
        for i in 0..system.claims.len() {
            run(&Interpreter, Options { properties: vec![i], ..options(system, 1) });
        }
    } else {
        run(&native(), options(system, 1));
        run(&native(), Options { properties: Vec::new(), compress: true, ..options(system, 2) });
    }
    if graph.states.len() > 10_000 {
        tally.record("large");
    }
}

/// Compares a search under random bounds with the oracle. A verdict that it gives must be that of the whole system.
fn compare_bounded(system: &System, engine: &dyn Engine, tally: &Tally) {
    let mut lowered = lowered(&system.text).expect("the text is a program");
    let rng = TestRng::new(!system.seed);
    let whole = Graph::new(&lowered.model, None, None);
    let within =
        lowered.expression("within", &system.within, Some(&Type::Boolean)).expect("it is a predicate");
    let options = Options {
        depth: rng.chance(45).then(|| rng.below(whole.depths[whole.depths.len() - 1] + 2) as u64),
        within: rng.chance(45).then_some(within),
        max_states: rng.chance(40).then(|| 1 + rng.below(whole.states.len() + 1) as u64),
        compress: rng.chance(30),
        ..options(system, 1 + rng.below(3))
    };
    let part = Graph::new(&lowered.model, options.depth, options.within.as_ref());
    let oracle = Oracle::new(&mut lowered, &part, &system.claims);
    let whole_oracle = Oracle::new(&mut lowered, &whole, &system.claims);
    let checked = checked(&lowered, engine, &options);
    oracle.compare(&checked, &options);
    oracle.tally(&checked, tally);
    for result in checked.properties.iter().filter(|result| result.verdict != Verdict::Bounded) {
        assert_eq!(result.verdict == Verdict::Fails, whole_oracle.refuted[result.property]);
    }
}

/// Asserts that random traces refute only false properties, and prove only `reachable` ones.
fn compare_traces(system: &System, tally: &Tally) {
    let mut lowered = lowered(&system.text).expect("the text is a program");
    let graph = Graph::new(&lowered.model, None, None);
    let oracle = Oracle::new(&mut lowered, &graph, &system.claims);
    let traces = Some(Traces { count: 6, steps: 40, seed: system.seed });
    let checked = checked(&lowered, &Interpreter, &Options { traces, ..options(system, 2) });
    assert!(!checked.complete && (checked.error.is_none() || graph.first_error().is_some()));
    for (result, instances) in checked.properties.iter().zip(&oracle.instances) {
        match result.verdict {
            Verdict::Holds => {
                assert!(instances.iter().all(|i| i.kind == Kind::Reachable && i.nearest_p().is_some()))
            }
            Verdict::Fails => {
                assert!(oracle.refuted[result.property]);
                counterexamples::confirm(result.failure.as_ref().expect("it says why"), instances, false);
            }
            Verdict::Bounded => {}
        }
    }
    oracle.tally(&checked, tally);
}

fn verdicts_are_those_of_the_definitions(length: Length) {
    let tally = for_all(length, 200, systems(false), |system, tally| compare_whole(&system, true, tally));
    let kinds = KINDS.map(|kind| format!("{kind:?}"));
    for what in kinds.iter().map(String::as_str).chain(["in a part", "pinned", "ranged"]) {
        tally.require(&format!("{what} Holds"), 4);
        tally.require(&format!("{what} Fails"), 4);
    }
    for what in ["vacuous Holds", "loop Fails", "starves Fails", "Decided", "overflow"] {
        tally.require(what, 5);
    }
    tally.require("only if strong Holds", 1);
}

fn a_bound_never_makes_a_verdict(length: Length) {
    let tally =
        for_all(length, 400, systems(false), |system, tally| compare_bounded(&system, &Interpreter, tally));
    for what in ["Complete", "Bounds", "MaxStates", "Error", "LeadsTo Bounded", "LeadsTo Fails", "loop Fails"]
    {
        tally.require(what, 3);
    }
}

/// It has no short run, because even one large system is slow.
#[test]
#[ignore = "slow"]
fn threads_share_large_searches_without_changing_them() {
    let tally = for_all(Length::Long, 3, systems(true), |system, tally| {
        compare_whole(&system, false, tally);
        compare_bounded(&system, &native(), tally);
    });
    tally.require("large", 1);
}

fn random_traces_find_only_true_failures(length: Length) {
    let tally = for_all(length, 150, systems(false), |system, tally| compare_traces(&system, tally));
    for kind in KINDS.into_iter().filter(|&kind| kind != Kind::Reachable) {
        tally.require(&format!("{kind:?} Fails"), 3);
    }
    tally.require("Reachable Holds", 3);
}

#[test]
fn a_counterexample_stays_within_the_bounds() {
    let text = "program P declare x : 0..3 initially x = 0
        assign out: x := 1 if x = 0 [] round: x := 2 if x = 0 [] on: x := 3 if 0 < x
        properties low: invariant x < 3 end";
    let mut lowered = lowered(text).expect("the text is a program");
    for (within, expected) in [("x != 1", [0, 2, 3]), ("x != 2", [0, 1, 3])] {
        let within = lowered.expression("within", within, None).ok();
        let options = Options {
            properties: vec![0],
            threads: 1,
            within,
            thresholds: Thresholds::LOWEST,
            ..Options::default()
        };
        let failure = checked(&lowered, &Interpreter, &options).properties.remove(0).failure;
        let steps = failure.and_then(|failure| failure.trace).expect("it fails").steps;
        assert_eq!(steps.iter().map(|step| step.state[0].as_int()).collect::<Vec<_>>(), expected);
    }
}

short_and_long_tests!(
    verdicts_are_those_of_the_definitions,
    a_bound_never_makes_a_verdict,
    random_traces_find_only_true_failures
);
