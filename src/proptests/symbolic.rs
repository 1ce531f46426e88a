//! A symbolic check gives the counts, the verdicts and the errors of an exact one, and its counterexamples are executions of the
//! program.

use proptest::strategy::Strategy;

use super::naive::{Graph, instances};
use super::networks::networks;
use super::pipelines::pipelines;
use super::processes::processes;
use super::programs::{Program, programs};
use super::reductions::suits_naive;
use super::rng::TestRng;
use super::systems::{KINDS, System, systems};
use super::verdicts::{checked, options};
use super::{Length, Tally, counterexamples, for_all, lowered};
use crate::base::control::Control;
use crate::check::{CheckError, Checked, Ending, Method, Options, Reason, Thresholds, Verdict, check};
use crate::cluster::ALONE;
use crate::engine::Interpreter;
use crate::front::lower::Lowered;
use crate::model::{Claim, Type};

/// A system with more states is passed over.
const MAX_STATES: u64 = 1500;
/// A check whose diagrams take more is passed over.
const MAX_MEMORY: u64 = 4 << 20;

/// Compares the two methods, and gives the symbolic result if the verdicts could be compared.
fn compare(lowered: &Lowered, exact_options: &Options, rng: &TestRng, tally: &Tally) -> Option<Checked> {
    let run = |options: &Options| check(&ALONE, &lowered.model, &Interpreter, options, &Control::default());
    // Without a property, the search goes on to the end or to the first error.
    let whole = run(&Options { properties: Vec::new(), ..exact_options.clone() }).ok()?;
    if !matches!(whole.ending, Ending::Complete | Ending::Bounds | Ending::Error) {
        tally.record("too large");
        return None;
    }
    let options = Options {
        method: Method::Symbolic,
        max_states: None,
        max_memory: Some(MAX_MEMORY),
        thresholds: if rng.chance(60) { Thresholds::LOWEST } else { Thresholds::default() },
        ..exact_options.clone()
    };
    let symbolic = match run(&options) {
        Ok(symbolic) if !matches!(symbolic.ending, Ending::Memory | Ending::MethodLimit) => symbolic,
        Ok(_) | Err(CheckError::Input(_)) => {
            tally.record("too large for diagrams");
            return None;
        }
        Err(error) => panic!("{error:?}"),
    };
    tally.record("compared");
    tally.record(format!("{:?}", symbolic.ending));
    tally.record(if symbolic.diagram.as_ref().is_some_and(|it| it.is_confined) {
        "confined"
    } else {
        "not confined"
    });
    if symbolic.layouts > 1 {
        tally.record("widened");
    }
    match symbolic.ending {
        Ending::Complete | Ending::Bounds => {
            assert_eq!((symbolic.ending, symbolic.states), (whole.ending, whole.states))
        }
        Ending::Decided => {
            assert!(symbolic.properties.iter().all(|result| result.verdict != Verdict::Bounded))
        }
        Ending::Error => {
            assert!(whole.error.is_some() || symbolic.error.as_ref().is_some_and(|it| it.property.is_some()))
        }
        ending => panic!("nothing asks for {ending:?}"),
    }
    if whole.error.is_some() {
        return None;
    }
    let exact = checked(lowered, &Interpreter, exact_options);
    if exact.error.is_some() || symbolic.error.is_some() {
        // A property that has an error may be refuted before the error is met. It never holds.
        for (one, other) in [(&exact, &symbolic), (&symbolic, &exact)] {
            let Some(property) = one.error.as_ref().and_then(|error| error.property) else { continue };
            let is_reachable = matches!(lowered.model.properties[property].claim, Claim::Reachable(_));
            assert!(
                other.error.is_some() || other.properties[property].verdict == Verdict::Fails || is_reachable
            );
        }
        tally.record("error in a property");
        return None;
    }
    for (expected, result) in exact.properties.iter().zip(&symbolic.properties) {
        assert_eq!(result.verdict, expected.verdict, "p{}", result.property);
        if exact.complete && symbolic.complete {
            assert_eq!(
                result.never_applies, expected.never_applies,
                "whether p{} is vacuous",
                result.property
            );
        }
        assert_eq!(result.witness.is_some(), expected.witness.is_some());
    }
    Some(symbolic)
}

fn compare_system(system: &System, tally: &Tally) {
    let Ok(mut lowered) = lowered(&system.text) else { panic!("the text is no program") };
    let rng = TestRng::new(!system.seed);
    let within =
        lowered.expression("within", &system.within, Some(&Type::Boolean)).expect("it is a predicate");
    let options = Options {
        depth: rng.chance(10).then(|| rng.below(6) as u64),
        within: rng.chance(15).then_some(within),
        max_states: Some(MAX_STATES),
        thresholds: Thresholds::default(),
        ..options(system, 1)
    };
    let Some(symbolic) = compare(&lowered, &options, &rng, tally) else { return };
    let is_small = symbolic.ending != Ending::Decided && suits_naive(system, &lowered, symbolic.states);
    let graph = is_small.then(|| Graph::new(&lowered.model, options.depth, options.within.as_ref()));
    for (result, claim) in symbolic.properties.iter().zip(&system.claims) {
        tally.record(format!("{:?} {:?}", claim.kind, result.verdict));
        let Some(failure) = &result.failure else { continue };
        if failure
            .trace
            .iter()
            .any(|trace| trace.loop_start.is_some_and(|start| start + 1 < trace.steps.len()))
        {
            tally.record("loop");
        }
        if let Reason::Starves { .. } = failure.reason {
            tally.record("starves");
        }
        if let Some(graph) = &graph {
            counterexamples::confirm(failure, &instances(&mut lowered, graph, claim), false);
        }
    }
}

fn systems_get_the_same_answers(length: Length) {
    let tally = for_all(length, 600, systems(false), |system, tally| compare_system(&system, tally));
    tally.require("compared", 500);
    for kind in KINDS {
        tally.require(&format!("{kind:?} Fails"), 8);
        tally.require(&format!("{kind:?} Holds"), 8);
    }
    for outcome in ["Error", "Bounds", "widened", "confined", "not confined", "loop", "starves"] {
        tally.require(outcome, 8);
    }
}

fn processes_get_the_same_answers(length: Length) {
    let tally = for_all(length, 400, processes().boxed().prop_union(pipelines().boxed()), |system, tally| {
        compare_system(&system, tally)
    });
    tally.require("compared", 200);
    tally.require("loop", 20);
}

/// These programs use all of the notation. Most have infinitely many states, so the depth is bounded.
fn every_expression_gets_the_same_answer(length: Length) {
    let compare_program = |program: Program, tally: &Tally| {
        let Ok(lowered) = lowered(&program.text) else { return tally.record("refused") };
        let rng = TestRng::new(!program.seed);
        let options = Options {
            properties: (0..lowered.model.properties.len()).collect(),
            depth: Some(rng.below(4) as u64),
            max_states: Some(MAX_STATES),
            max_memory: Some(1 << 28),
            ..Options::default()
        };
        compare(&lowered, &options, &rng, tally);
    };
    let tally = for_all(length, 400, programs().boxed().prop_union(networks().boxed()), compare_program);
    tally.require("compared", 100);
    for outcome in ["Error", "confined", "not confined"] {
        tally.require(outcome, 10);
    }
}

short_and_long_tests!(
    systems_get_the_same_answers,
    processes_get_the_same_answers,
    every_expression_gets_the_same_answer
);
