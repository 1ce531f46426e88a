//! Native code gives the interpreter's answers, and has an error exactly where the interpreter has one.

use std::ops::ControlFlow;

use proptest::strategy::Strategy;

use super::networks::networks;
use super::programs::{Program, programs};
use super::rng::TestRng;
use super::values::{any_value, size};
use super::{Length, Tally, for_all, lowered, native};
use crate::base::control::Control;
use crate::check::{self, Thresholds, Traces};
use crate::cluster::ALONE;
use crate::engine::layout::{Layout, Packing, Profile, Shape, ShapeKind};
use crate::engine::{
    Cell, Draw, Engine, Faulted, Interpreter, Machine, Query, QueryId, StatePacker, Stepper, Successors,
};
use crate::model::initial;
use crate::model::interpret::Action;
use crate::model::*;
use crate::run::{self, Observer, Schedule};

/// Sequences can double at every step, so states larger than this are not followed.
const LARGEST_STATE: usize = 600;

fn is_small(state: &State) -> bool {
    state.iter().map(size).sum::<usize>() <= LARGEST_STATE
}

fn any_state(rng: &TestRng, model: &Model) -> State {
    let extreme_percent = rng.pick(&[0, 20, 60, 100]);
    model.variables.iter().map(|variable| any_value(rng, &variable.ty, extreme_percent)).collect()
}

/// The model of a generated program. A few are rejected, because the type of a list cannot always be inferred.
fn model_of(program: &Program, tally: &Tally) -> Option<Model> {
    let outcome = lowered(&program.text);
    tally.record(if outcome.is_ok() { "accepted" } else { "refused" });
    outcome.ok().map(|lowered| lowered.model)
}

/// For each property: its instances, its last predicate, and whether that is true after every step.
fn queries(model: &Model) -> Vec<Query> {
    let of = |property: &Property| {
        let inputs: Vec<_> = property.domain.binders().map(|name| (name.slot, name.ty.clone())).collect();
        let predicate = property.claim.expressions().pop().expect("a claim has a predicate").clone();
        let after = ExprKind::AfterEveryStep(property.part, Box::new(predicate.clone()));
        [
            Query::Select(property.domain.clone()),
            Query::Test { inputs: inputs.clone(), predicate },
            Query::Test { inputs, predicate: Expr::new(after, Type::Boolean, property.span) },
        ]
    };
    model.properties.iter().flat_map(of).collect()
}

/// Everything that a search can ask of a state, with each answer as words.
fn answers(
    stepper: &mut dyn Stepper,
    model: &Model,
    state: &[u64],
    steps: &mut Successors,
    is_narrowed: bool,
) -> Vec<(&'static str, Result<Vec<u64>, Faulted>)> {
    let expanded = stepper.expand(state, steps);
    let words = steps.latest().flat_map(|(statement, next)| [&[statement.into()], next].concat());
    let mut answers = vec![("expand", expanded.map(|()| words.collect()))];
    let mut movers = Vec::new();
    let mut next = state.to_vec();
    // Only random traces ask for movers, and their layout is never narrowed.
    let listed = stepper.movers(state, &mut movers);
    assert!(listed == expanded || is_narrowed && expanded.is_err());
    if expanded.is_ok() {
        assert!(movers.iter().copied().eq(steps.latest().map(|(statement, _)| statement)));
        for (action, expected) in steps.latest_actions() {
            let mut written = Vec::new();
            assert_eq!((stepper.take(state, action, &mut next, &mut written), &next[..]), (Ok(()), expected));
            written.into_iter().for_each(|word| next[word] = state[word]);
            assert_eq!(next, state);
        }
    }
    let steps = expanded.is_ok().then_some(&*steps);
    for query in (0..3 * model.properties.len()).step_by(3) {
        let mut names = Vec::new();
        let count = stepper.select(QueryId(query), state, steps, &mut names);
        answers.push(("select", count.map(|count| [&[count as u64], &names[..]].concat())));
        if count == Ok(1) {
            let mut test =
                |query, steps| stepper.test(QueryId(query), state, &names, steps).map(|t| vec![t.into()]);
            answers.extend([("test", test(query + 1, None)), ("test", test(query + 1, steps))]);
            answers.extend(steps.map(|_| ("after every step", test(query + 2, steps))));
        }
    }
    answers
}

/// Compares the engines on every query of a search, in states along a random walk with random jumps.
fn compare_searches(model: &Model, seed: u64, tally: &Tally) {
    let visited = compare_in_layout(&StatePacker::new(model), None, seed, tally);
    // Some of the steps from these states overflow in a layout that is made for half of them.
    let mut profile = Profile::new(model);
    visited.iter().take(visited.len().div_ceil(2)).for_each(|state| profile.add(model, state));
    let packer = StatePacker::with_layout(model, Layout::narrowed(model, &profile));
    for shape in packer.layout.variables.iter().map(|field| &field.shape) {
        if matches!(shape.kind, ShapeKind::Subset(_)) {
            tally.record(if shape.bits > 64 { "subsets of several words" } else { "subsets" });
        }
    }
    compare_in_layout(&packer, Some(&visited), seed, tally);
}

/// Does that for one layout, and returns the states visited. A narrowed layout comes with the states to jump to.
fn compare_in_layout(
    packer: &StatePacker,
    targets: Option<&[State]>,
    seed: u64,
    tally: &Tally,
) -> Vec<State> {
    let rng = TestRng::new(seed);
    let model = packer.model;
    let mut visited = Vec::new();
    let queries = queries(model);
    let spaces = [native().space(packer, &queries), Interpreter.space(packer, &queries)];
    let mut sides = spaces.each_ref().map(|space| (space.stepper(), Successors::new(packer.layout.words)));
    tally.record(match packer.layout.words {
        1 => "1 word",
        2 => "2 words",
        3..=16 => "3 to 16 words",
        17..40 => "17 to 39 words",
        _ => "40 words or more",
    });
    let mut state = initial::draw(model, seed).expect("every variable has a value").0;
    for _ in 0..if model.statement_count() > 100 { 6 } else { 40 } {
        let packed = packer.pack(&state);
        assert_eq!(packer.unpack(&packed), state);
        let [got, expected] = sides
            .each_mut()
            .map(|(side, steps)| answers(&mut **side, model, &packed, steps, targets.is_some()));
        for (got, (question, expected)) in got.iter().zip(&expected) {
            assert_eq!(got.1, *expected, "{question} in {state:?}");
            tally.record(match expected.as_deref() {
                Err(Faulted) => format!("{question}: error"),
                Ok([] | [0]) => format!("{question}: no"),
                Ok(_) => format!("{question}: yes"),
            });
        }
        assert_eq!(sides[0].1.all_states(), sides[1].1.all_states(), "earlier steps are kept");
        let next = rng.pick_any(sides[1].1.latest()).map(|(_, next)| packer.unpack(next));
        let jump = || match targets {
            Some(targets) => rng
                .pick_any(targets.iter().filter(|it| packer.try_pack(it).is_some()))
                .expect("the first fits")
                .clone(),
            None => any_state(&rng, model),
        };
        let next = next.filter(|next| is_small(next) && rng.chance(40)).unwrap_or_else(jump);
        visited.push(std::mem::replace(&mut state, next));
    }
    visited
}

/// For each cell of a run, the first cell of the scalar, sequence or set that holds it.
fn owners(model: &Model) -> Vec<Cell> {
    fn mark(shape: &Shape, at: u64, owners: &mut [Cell]) {
        match shape.kind {
            ShapeKind::Array { .. } | ShapeKind::Record(_) => (0..)
                .map_while(|i| shape.child(i))
                .for_each(|field| mark(&field.shape, at + field.at, owners)),
            _ => owners[at as usize / 64..][..shape.words()].fill(Cell(at as usize / 64)),
        }
    }
    let layout = Layout::new(model, Packing::Wide);
    let mut owners = vec![Cell(0); layout.words];
    for field in &layout.variables {
        mark(&field.shape, field.at, &mut owners);
    }
    owners
}

/// Compares the engines on single steps of a run: the outcome, the places written and the next state.
fn compare_machines(model: &Model, seed: u64, tally: &Tally) {
    let rng = TestRng::new(seed);
    let owners = owners(model);
    let closed = |property: &Property| {
        let predicate = property.claim.expressions().pop().expect("a claim has a predicate").clone();
        let fold = ExprKind::Fold(Fold::Exists, Box::new(property.domain.clone()), Box::new(predicate));
        Expr::new(fold, Type::Boolean, property.span)
    };
    let conditions: Vec<_> = model.properties.iter().map(closed).collect();
    for _ in 0..3 {
        let mut state = any_state(&rng, model);
        let mut machines = [&native() as &dyn Engine, &Interpreter]
            .map(|engine| engine.machine(model, &conditions, state.clone()));
        for _ in 0..8 {
            let family = &model.families[rng.below(model.families.len())];
            let statement = family.first + rng.below(family.count()) as StatementId;
            let draw = Draw::new(seed, statement, rng.below(1 << 20) as u64);
            let [got, expected] = machines.each_mut().map(|machine| {
                let truths: Vec<_> = (0..conditions.len()).map(|i| machine.test(i)).collect();
                let mut cells = Vec::new();
                let mut places = Vec::new();
                let outcome = if family.has_choice() {
                    machine.choose(statement, draw, &mut cells)
                } else {
                    machine.step(statement, &mut cells).map(|assigned| Some(assigned.into()))
                };
                for place in cells.into_iter().map(|cell| owners[cell]) {
                    if !places.contains(&place) {
                        places.push(place);
                    }
                }
                (truths, outcome, places, machine.state())
            });
            assert_eq!(got, expected, "{} in {state:?}", model.statement_name(statement));
            let (_, outcome, places, next) = got;
            assert_eq!(places.is_empty(), next == state);
            tally.record(match outcome {
                Err(Faulted) => "step: error",
                Ok(_) if places.is_empty() => "step: no",
                Ok(Some(1..)) if family.has_choice() => "step: a later choice",
                Ok(_) => "step: yes",
            });
            state = next;
            if !is_small(&state) {
                break;
            }
        }
    }
}

/// An observer that logs each step with the state after it, and stops the run when a state grows too large.
#[derive(Default)]
struct StepLog(Vec<(StatementId, State)>);

impl Observer for StepLog {
    fn start(&mut self, _: &mut dyn Machine) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn step(
        &mut self,
        Action { statement, .. }: Action,
        _: &[Cell],
        machine: &mut dyn Machine,
    ) -> ControlFlow<()> {
        self.0.push((statement, machine.state()));
        if is_small(&machine.state()) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

/// Compares whole runs from one seed, with and without an observer.
fn compare_runs(model: &Model, seed: u64, tally: &Tally) {
    let schedule = [Schedule::RoundRobin, Schedule::Random, Schedule::Async][seed as usize % 3];
    let options = run::Options { schedule, seed, steps: Some(30), threads: 1, ..Default::default() };
    let [got, expected] = [&native() as &dyn Engine, &Interpreter].map(|engine| {
        let mut log = StepLog::default();
        let ran = run::run(model, engine, &options, &Control::default(), Some(&mut log));
        let ran = ran.expect("there is an initial state");
        (log.0, ran.outcome, ran.state, ran.error.map(|error| error.fault))
    });
    assert_eq!(got, expected);
    if got.1 != run::Outcome::Interrupted {
        let options =
            run::Options { threads: 2, min_time_saved_by_threads: std::time::Duration::ZERO, ..options };
        let ran = run::run(model, &native(), &options, &Control::default(), None).expect("as before");
        assert_eq!((ran.outcome, ran.steps, &ran.state), (got.1, got.0.len() as u64, &got.2));
    }
    if got.1 == run::Outcome::FixedPoint {
        assert!(crate::model::interpret::Evaluator::new(model, &got.2).is_fixed_point(WHOLE));
    }
    tally.record(format!("{:?}", got.1));
}

/// Compares bounded checks. The properties of these programs can have run-time errors too, which the checker
/// must report alike under both engines. Only native code has its layout narrowed, and lookups skipped.
fn compare_checks(model: &Model, seed: u64, tally: &Tally) {
    let options = check::Options {
        properties: (0..model.properties.len()).collect(),
        threads: 1,
        depth: Some(if model.statement_count() > 12 { 1 } else { 3 }),
        traces: seed.is_multiple_of(2).then_some(Traces { count: 2, steps: 3, seed }),
        compress: seed.is_multiple_of(3),
        ..Default::default()
    };
    let narrowed = Thresholds { profiling_walks: u64::from(seed.is_multiple_of(5)), ..Thresholds::LOWEST };
    let declared = Thresholds { states_for_narrowing: u64::MAX, states_for_footprints: u64::MAX, ..narrowed };
    let sides = [(&native() as &dyn Engine, narrowed), (&Interpreter, declared)];
    let [got, expected] = sides.map(|(engine, thresholds)| {
        let options = check::Options { thresholds, ..options.clone() };
        let checked =
            check::check(&ALONE, model, engine, &options, &Control::default()).expect("it has an answer");
        tally.record(format!("{} layouts", checked.layouts.min(4)));
        let verdicts: Vec<_> = checked.properties.iter().map(|result| result.verdict).collect();
        let error = checked.error.map(|error| (error.fault, error.trace.steps.len()));
        (checked.ending, checked.states, checked.transitions, verdicts, error)
    });
    assert_eq!(got, expected);
    tally.record(format!("{:?}", got.0));
}

/// Runs a comparison on generated programs, nearly all of which must be accepted.
fn on(
    programs: impl Strategy<Value = Program>,
    length: Length,
    cases: u32,
    compare: fn(&Model, u64, &Tally),
) -> Tally {
    let tally = for_all(length, cases, programs, |program, tally| {
        if let Some(model) = model_of(&program, tally) {
            compare(&model, program.seed, tally);
        }
    });
    tally.require("accepted", 8 * tally.count("refused"));
    tally
}

fn the_engines_agree_in_a_search(length: Length) {
    let tally = on(programs(), length, 200, compare_searches);
    for width in ["1 word", "2 words", "3 to 16 words", "17 to 39 words", "40 words or more"] {
        tally.require(width, 5);
    }
    for question in ["expand", "select", "test", "after every step"] {
        for answer in ["yes", "no", "error"] {
            tally.require(&format!("{question}: {answer}"), 10);
        }
    }
}

fn the_engines_agree_step_by_step(length: Length) {
    let tally = on(programs(), length, 80, compare_machines);
    for what in ["step: yes", "step: no", "step: error"] {
        tally.require(what, 100);
    }
}

fn the_engines_make_the_same_run_from_one_seed(length: Length) {
    let tally = on(programs(), length, 100, compare_runs);
    for what in ["FixedPoint", "StepLimit", "Error"] {
        tally.require(what, 3);
    }
}

fn the_engines_make_the_same_check(length: Length) {
    let tally = on(programs(), length, 100, compare_checks);
    for what in ["Complete", "Bounds", "Error"] {
        tally.require(what, 3);
    }
}

fn the_engines_agree_on_sets_of_messages(length: Length) {
    let tally = on(networks(), length, 120, compare_searches);
    for what in ["subsets", "subsets of several words"] {
        tally.require(what, 10);
    }
    for what in ["expand: yes", "expand: error", "select: yes", "test: yes", "test: no", "test: error"] {
        tally.require(what, 50);
    }
}

fn a_check_is_the_same_however_often_its_layout_changes(length: Length) {
    let tally = on(networks(), length, 100, compare_checks);
    for what in ["2 layouts", "4 layouts", "Bounds", "Error"] {
        tally.require(what, 5);
    }
}

short_and_long_tests!(
    the_engines_agree_on_sets_of_messages,
    a_check_is_the_same_however_often_its_layout_changes,
    the_engines_agree_in_a_search,
    the_engines_agree_step_by_step,
    the_engines_make_the_same_run_from_one_seed,
    the_engines_make_the_same_check
);
