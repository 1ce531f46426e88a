//! The checker's verdicts, counts and counterexamples are those that the definitions give.

use super::dice::Dice;
use super::naive::{Graph, Instance, instances};
use super::systems::{Claim, Instances, KINDS, Kind, System, systems};
use super::{Tally, evidence, for_all, lowered, native};
use crate::base::control::Control;
use crate::check::{Checked, Ending, Options, PropertyResult, Traces, Verdict, check};
use crate::cluster::ALONE;
use crate::engine::{Engine, Interpreter};
use crate::front::lower::Lowered;
use crate::model::Type;

/// A system, and what is true of the part of it that lies inside some bounds.
struct Truth<'a> {
    graph: &'a Graph,
    claims: &'a [Claim],
    instances: Vec<Vec<Instance<'a>>>,
    refuted: Vec<bool>,
}

impl<'a> Truth<'a> {
    fn new(lowered: &mut Lowered, graph: &'a Graph, claims: &'a [Claim]) -> Self {
        let instances: Vec<_> = claims.iter().map(|claim| instances(lowered, graph, claim)).collect();
        let refuted = instances.iter().map(|all| all.iter().any(Instance::is_refuted)).collect();
        Truth { graph, claims, instances, refuted }
    }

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
                let states = evidence::walk(graph, &error.trace);
                let statement = error.fault.statement.expect("only statements have errors");
                assert_eq!(graph.next[states[states.len() - 1]][statement as usize], None);
                assert_eq!(Some(states.len() - 1), graph.first_error());
            }
            ending => panic!("nothing asks for {ending:?}"),
        }
        assert_eq!(checked.complete, checked.ending == Ending::Complete);
        let asked: Vec<_> = checked.properties.iter().map(|judged| judged.property).collect();
        assert_eq!(asked, options.properties);
        checked.properties.iter().for_each(|judged| self.compare_verdict(judged, checked.ending));
    }

    fn compare_verdict(&self, judged: &PropertyResult, ending: Ending) {
        let i = judged.property;
        let (claim, instances) = (&self.claims[i], &self.instances[i]);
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
        if judged.verdict != Verdict::Bounded || !matches!(ending, Ending::MaxStates | Ending::Error) {
            assert_eq!(judged.verdict, expected, "p{i}, after {ending:?}");
        }
        assert_eq!(judged.failure.is_some(), judged.verdict == Verdict::Fails);
        judged.failure.iter().for_each(|failure| evidence::confirm(failure, instances, true));
        if let Some(witness) = &judged.witness {
            let states = evidence::walk(self.graph, witness);
            assert!(instances[0].p(states[states.len() - 1]));
            assert_eq!(Some(states.len() - 1), instances[0].nearest_p());
        }
        if ending == Ending::Complete && judged.verdict == Verdict::Holds {
            let has_left_side = !matches!(claim.kind, Kind::Invariant | Kind::Reachable | Kind::Constant);
            let is_vacuous = has_left_side && instances.iter().all(|instance| instance.nearest_p().is_none());
            assert_eq!(judged.never_applies, is_vacuous, "whether p{i} is vacuous");
        }
    }

    fn tally(&self, checked: &Checked, tally: &Tally) {
        tally.note(format!("{:?}", checked.ending));
        for judged in &checked.properties {
            let (claim, verdict) = (&self.claims[judged.property], judged.verdict);
            let trace = judged.failure.as_ref().and_then(|failure| failure.trace.as_ref());
            let traits = [
                (!judged.never_applies, format!("{:?}", claim.kind)),
                (judged.never_applies, "vacuous".into()),
                (!claim.part.is_empty(), "in a part".into()),
                (matches!(claim.instances, Instances::Pinned(_)), "pinned".into()),
                (matches!(claim.instances, Instances::Ranged(_)), "ranged".into()),
                (trace.is_some_and(|t| t.loop_start.is_some_and(|at| at + 1 < t.steps.len())), "loop".into()),
            ];
            traits
                .iter()
                .filter(|(has, _)| *has)
                .for_each(|(_, what)| tally.note(format!("{what} {verdict:?}")));
        }
    }
}

fn checked(lowered: &Lowered, engine: &dyn Engine, options: &Options) -> Checked {
    check(&ALONE, &lowered.model, engine, options, &Control::default()).expect("the check has an answer")
}

fn options(system: &System, threads: usize) -> Options {
    let properties = (0..system.claims.len()).collect();
    Options { properties, threads, max_memory: Some(1 << 30), ..Options::default() }
}

fn compare_whole(system: &System, interpreter_too: bool, tally: &Tally) {
    let mut lowered = lowered(&system.text).expect("the text is a program");
    let graph = Graph::new(&lowered.model, None, None);
    let truth = Truth::new(&mut lowered, &graph, &system.claims);
    let run = |engine: &dyn Engine, options: Options| {
        let checked = checked(&lowered, engine, &options);
        truth.compare(&checked, &options);
        checked
    };
    truth.tally(&run(&native(), options(system, 3)), tally);
    if interpreter_too {
        run(&Interpreter, options(system, 1));
        // A property alone lets the search end sooner.
        (0..system.claims.len())
            .for_each(|i| drop(run(&Interpreter, Options { properties: vec![i], ..options(system, 1) })));
    } else {
        run(&native(), options(system, 1));
        run(&native(), Options { properties: Vec::new(), compress: true, ..options(system, 2) });
    }
    if graph.states.len() > 10_000 {
        tally.note("large");
    }
}

fn compare_bounded(system: &System, engine: &dyn Engine, tally: &Tally) {
    let mut lowered = lowered(&system.text).expect("the text is a program");
    let (dice, whole) = (Dice::new(!system.seed), Graph::new(&lowered.model, None, None));
    let within =
        lowered.expression("within", &system.within, Some(&Type::Boolean)).expect("it is a predicate");
    let options = Options {
        depth: dice.chance(45).then(|| dice.below(whole.depths[whole.depths.len() - 1] + 2) as u64),
        within: dice.chance(45).then_some(within),
        max_states: dice.chance(40).then(|| 1 + dice.below(whole.states.len() + 1) as u64),
        compress: dice.chance(30),
        ..options(system, 1 + dice.below(3))
    };
    let part = Graph::new(&lowered.model, options.depth, options.within.as_ref());
    let (truth, whole_truth) =
        (Truth::new(&mut lowered, &part, &system.claims), Truth::new(&mut lowered, &whole, &system.claims));
    let checked = checked(&lowered, engine, &options);
    truth.compare(&checked, &options);
    truth.tally(&checked, tally);
    for judged in checked.properties.iter().filter(|judged| judged.verdict != Verdict::Bounded) {
        assert_eq!(judged.verdict == Verdict::Fails, whole_truth.refuted[judged.property]);
    }
}

fn compare_traces(system: &System, tally: &Tally) {
    let mut lowered = lowered(&system.text).expect("the text is a program");
    let graph = Graph::new(&lowered.model, None, None);
    let truth = Truth::new(&mut lowered, &graph, &system.claims);
    let traces = Some(Traces { count: 6, steps: 40, seed: system.seed });
    let checked = checked(&lowered, &Interpreter, &Options { traces, ..options(system, 2) });
    assert!(!checked.complete && (checked.error.is_none() || graph.first_error().is_some()));
    for (judged, instances) in checked.properties.iter().zip(&truth.instances) {
        match judged.verdict {
            Verdict::Holds => {
                assert!(instances.iter().all(|i| i.kind == Kind::Reachable && i.nearest_p().is_some()))
            }
            Verdict::Fails => {
                assert!(truth.refuted[judged.property]);
                evidence::confirm(judged.failure.as_ref().expect("it says why"), instances, false);
            }
            Verdict::Bounded => {}
        }
    }
    truth.tally(&checked, tally);
}

#[test]
fn verdicts_are_those_of_the_definitions() {
    let tally = for_all(200, systems(false), |system, tally| compare_whole(&system, true, tally));
    let kinds = KINDS.map(|kind| format!("{kind:?}"));
    for what in kinds.iter().map(String::as_str).chain(["in a part", "pinned", "ranged"]) {
        tally.require(&format!("{what} Holds"), 4);
        tally.require(&format!("{what} Fails"), 4);
    }
    ["vacuous Holds", "loop Fails", "Decided"].iter().for_each(|what| tally.require(what, 5));
}

#[test]
fn a_bound_never_makes_a_verdict() {
    let tally = for_all(400, systems(false), |system, tally| compare_bounded(&system, &Interpreter, tally));
    for what in ["Complete", "Bounds", "MaxStates", "Error", "LeadsTo Bounded", "LeadsTo Fails", "loop Fails"]
    {
        tally.require(what, 3);
    }
}

#[test]
fn threads_share_large_searches_without_changing_them() {
    let tally = for_all(3, systems(true), |system, tally| {
        compare_whole(&system, false, tally);
        compare_bounded(&system, &native(), tally);
    });
    tally.require("large", 1);
}

#[test]
fn random_traces_find_only_true_failures() {
    let tally = for_all(150, systems(false), |system, tally| compare_traces(&system, tally));
    KINDS
        .iter()
        .filter(|&&kind| kind != Kind::Reachable)
        .for_each(|kind| tally.require(&format!("{kind:?} Fails"), 3));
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
        let options = Options { properties: vec![0], threads: 1, within, ..Options::default() };
        let failure = checked(&lowered, &Interpreter, &options).properties.remove(0).failure;
        let steps = failure.and_then(|failure| failure.trace).expect("it fails").steps;
        assert_eq!(steps.iter().map(|step| step.state[0].as_int()).collect::<Vec<_>>(), expected);
    }
}
