//! Random traces and monitored runs refute only what the definitions say is false, and miss little of it.

use std::ops::ControlFlow;

use super::counterexamples::{confirm, walk};
use super::naive::{Graph, Instance, instances};
use super::systems::{KINDS, Kind, systems};
use super::{Length, for_all, lowered, native};
use crate::base::control::Control;
use crate::check::{Options, Traces, Verdict, check, monitor};
use crate::cluster::ALONE;
use crate::engine::{Cell, Engine, Interpreter, Machine};
use crate::model::State;
use crate::model::interpret::Action;
use crate::run::{self, Observer, Outcome};

fn traces_miss_few_failures_and_agree_on_both_engines(length: Length) {
    let tally = for_all(length, 100, systems(false), |system, tally| {
        let mut lowered = lowered(&system.text).expect("the text is a program");
        let graph = Graph::new(&lowered.model, None, None);
        let all: Vec<_> = system.claims.iter().map(|claim| instances(&mut lowered, &graph, claim)).collect();
        let checked = |engine: &dyn Engine, threads| {
            let traces = Some(Traces { count: 48, steps: 30, seed: system.seed });
            let options =
                Options { properties: (0..all.len()).collect(), threads, traces, ..Options::default() };
            check(&ALONE, &lowered.model, engine, &options, &Control::default())
                .expect("the check has an answer")
        };
        let first = checked(&native(), 3);
        let second = checked(&Interpreter, 1);
        assert_eq!(
            format!("{:?}", (&first.properties, &first.error)),
            format!("{:?}", (&second.properties, &second.error))
        );
        assert_eq!((first.ending, first.states), (second.ending, second.states));
        if let Some(error) = &first.error {
            let last = walk(&graph, &error.trace).pop().unwrap();
            let statement = error.fault.statement.unwrap();
            assert_eq!(graph.next[last][statement as usize], None);
        }
        if graph.first_error().is_some() {
            return;
        }
        for ((result, claim), instances) in first.properties.iter().zip(&system.claims).zip(&all) {
            if let Some(failure) = &result.failure {
                confirm(failure, instances, false);
            }
            let is_false = instances.iter().any(Instance::is_refuted);
            match result.verdict {
                Verdict::Holds => assert!(claim.kind == Kind::Reachable && !is_false),
                Verdict::Fails => assert!(is_false),
                Verdict::Bounded if is_false && claim.kind != Kind::Reachable => tally.record("missed"),
                Verdict::Bounded => {}
            }
            tally.record(format!("{:?}", result.verdict));
            tally.record(format!("{:?} {:?}", claim.kind, result.verdict));
        }
    });
    for kind in KINDS.into_iter().filter(|&kind| kind != Kind::Reachable) {
        tally.require(&format!("{kind:?} Fails"), 2);
    }
    tally.require("Fails", 10 * tally.count("missed"));
}

/// Each state of a run, with the statement that led to it.
struct Recording(Vec<(usize, State)>);

impl Observer for Recording {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        self.step(Action::first(0), &[], machine)
    }

    fn step(
        &mut self,
        Action { statement, .. }: Action,
        _: &[Cell],
        machine: &mut dyn Machine,
    ) -> ControlFlow<()> {
        self.0.push((statement as usize, machine.state()));
        ControlFlow::Continue(())
    }
}

/// The step at which a run first violates an instance. `run` holds the statement and the state number of each
/// step, and `is_fixed` says whether it ended at a fixed point, where a pending goal can never be met.
fn violation(instance: &Instance, run: &[(usize, usize)], is_fixed: bool) -> Option<usize> {
    let moves = |step: usize| instance.moving.contains(&run[step].0);
    let is_bad = |&step: &usize| {
        instance.is_bad_state(run[step].1, step == 0)
            || step > 0 && moves(step) && instance.is_bad_step(run[step - 1].1, run[step].1)
    };
    let stays_pending = |since: usize| {
        instance.is_pending(run[since].1)
            && (since + 1..run.len()).all(|step| moves(step) && !instance.is_met(run[step].1))
    };
    let has_goal = matches!(
        instance.kind,
        Kind::LeadsTo | Kind::Until | Kind::Detects | Kind::Ensures | Kind::Transient
    );
    let last = run.len() - 1;
    let fails_by_staying =
        has_goal && (0..run.len()).any(stays_pending) || instance.is_bad_cycle(&[run[last].1]);
    (0..run.len()).find(is_bad).or((is_fixed && fails_by_staying).then_some(last))
}

fn a_monitor_stops_where_the_run_first_violates_a_property(length: Length) {
    let tally = for_all(length, 150, systems(false), |system, tally| {
        let mut lowered = lowered(&system.text).expect("the text is a program");
        let graph = Graph::new(&lowered.model, None, None);
        let all: Vec<_> = system.claims.iter().map(|claim| instances(&mut lowered, &graph, claim)).collect();
        let model = &lowered.model;
        let control = Control::default();
        let mut recording = Recording(Vec::new());
        let options = run::Options { seed: system.seed, steps: Some(25), ..run::Options::default() };
        let ran = run::run(model, &Interpreter, &options, &control, Some(&mut recording)).unwrap();
        if graph.first_error().is_some() {
            return;
        }
        let run: Vec<_> =
            recording.0.iter().map(|(statement, state)| (*statement, graph.numbers[state])).collect();
        for (i, claim) in system.claims.iter().enumerate().filter(|(_, claim)| claim.kind != Kind::Reachable)
        {
            let is_fixed = ran.outcome == Outcome::FixedPoint;
            let expected = all[i].iter().filter_map(|instance| violation(instance, &run, is_fixed)).min();
            let (watched, _) = monitor(model, &Interpreter, options.clone(), &[i], &control, None).unwrap();
            let found = (watched.outcome == Outcome::Violation).then_some(watched.steps as usize);
            assert_eq!(found, expected, "p{i}");
            tally.record(format!("{:?} {}", claim.kind, found.is_some()));
        }
    });
    for kind in KINDS.into_iter().filter(|&kind| kind != Kind::Reachable) {
        for found in [true, false] {
            tally.require(&format!("{kind:?} {found}"), 2);
        }
    }
}

short_and_long_tests!(
    traces_miss_few_failures_and_agree_on_both_engines,
    a_monitor_stops_where_the_run_first_violates_a_property
);
