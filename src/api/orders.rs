//! Whether the order of simultaneous clusters changes the results of a Condition Specification.
//!
//! One run gives the results to compare with. That every order gives the same is then an invariant like any
//! other, and that no cascade goes round for ever is a `leads-to`.

use std::hash::{BuildHasher, RandomState};
use std::ops::ControlFlow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::simulated::{self, Entry};
use super::{Error, Subject};
use crate::base::control::Control;
use crate::base::limits;
use crate::base::source::{Sources, Span};
use crate::check::search::ComparedSpan;
use crate::check::{self, Checked, Ending, Failure, Reason, RunError, Verdict};
use crate::engine::{Cell, Engine, Machine};
use crate::model::interpret::{Evaluator, Trace, successor};
use crate::model::*;
use crate::run::{self, Algorithm, Observer, Outcome, Ran};

pub(super) const UNAMBIGUOUS: &str = "unambiguous";

/// Reals that differ by less than this share are the same result, since the order of a sum changes its rounding.
const ROUNDING: f64 = 1e-9;
/// Random orders that are tried before the search. They find what would take a search too long to reach.
const SAMPLES: u64 = 16;
/// Their work in all. In a random order, each step can try every statement, and each try can test every other.
const SAMPLE_WORK: u64 = 1 << 31;
/// Once an ambiguity is known, the search looks at so many states for a shorter way to show it.
const COURTESY: u64 = 100_000;
/// The steps that are kept from after two orders part, and of a cascade that does not end.
const SHOWN_STEPS: usize = 12;

/// What the comparison found.
#[derive(Clone)]
pub(crate) struct Compared {
    /// The position of its property in the model.
    pub property: usize,
    /// The time at which results are compared, if the run was cut short.
    pub horizon: Option<f64>,
    /// Two with different results, if there are any.
    pub orders: Vec<Order>,
}

#[derive(Clone)]
pub(crate) struct Order {
    pub statements: Vec<StatementId>,
    /// How many of them lead to the last state that the two orders share, and some steps from that state.
    pub shared: usize,
    pub parting: Trace,
    pub results: Vec<(String, Type, Value)>,
    pub log: Vec<Entry>,
}

pub(super) struct Trial {
    /// With two more properties.
    pub subject: Arc<Subject>,
    horizon: Option<f64>,
    reference: Vec<StatementId>,
    /// A random order with other results.
    sample: Option<Vec<StatementId>>,
    endless: Option<RunError>,
}

/// Keeps the statements, and how many there were when the machine's first condition was last true.
#[derive(Default)]
struct Recorder {
    statements: Vec<StatementId>,
    at_rest: Option<usize>,
}

impl Observer for Recorder {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        self.at_rest = if machine.test(0) == Ok(true) { Some(self.statements.len()) } else { self.at_rest };
        ControlFlow::Continue(())
    }

    fn step(&mut self, statement: StatementId, _: &[Cell], machine: &mut dyn Machine) -> ControlFlow<()> {
        self.statements.push(statement);
        self.start(machine)
    }
}

impl Trial {
    /// Runs the model for at most `depth` steps, and states that all orders end alike.
    pub fn new(
        subject: &Subject,
        engine: &dyn Engine,
        depth: u64,
        control: &Control,
    ) -> Result<Trial, Error> {
        let (mut model, mut sources) = (subject.model.clone(), Sources::clone(&subject.sources));
        let (simulation, span) = (model.simulation.clone().expect("it is a specification"), model.span);
        let variable =
            |id: VariableId| Expr::new(ExprKind::Variable(id), subject.model.variables[id].ty.clone(), span);
        let (clock, stopped) = (variable(simulation.clock), variable(simulation.stopped));
        let rests_until = |time: Expr| {
            let is_later = simulation.next_alarm.clone().compared(Comparison::Greater, time);
            stopped
                .clone()
                .joined(Connective::Or, simulation.settled.clone().joined(Connective::And, is_later))
        };
        let run = |options: run::Options, rest: &Expr| -> Result<(Ran, Recorder), Error> {
            let (options, mut recorder) =
                (run::Options { threads: 1, conditions: vec![rest.clone()], ..options }, Recorder::default());
            let ran = run::run(&subject.model, engine, &options, control, Some(&mut recorder));
            Ok((ran.map_err(|problems| Error::input(&subject.sources, problems))?, recorder))
        };
        let (direct, steps) =
            (run::Options { algorithm: Some(Algorithm::Minimal), ..Default::default() }, Some(depth));
        let (ran, Recorder { statements, at_rest }) =
            run(run::Options { steps, ..direct.clone() }, &rests_until(clock.clone()))?;
        let reference = statements[..at_rest.unwrap_or(0)].to_vec();
        let last = replay(&model, &reference, |_, _| ())?;
        let horizon = match at_rest {
            None => Some(f64::NEG_INFINITY),
            Some(_) => (!last[simulation.stopped].is_true()).then(|| last[simulation.clock].as_real()),
        };
        let mut error = ran.error;
        if ran.outcome == Outcome::StepLimit && 2 * reference.len() < statements.len() {
            let until = Some(
                clock
                    .clone()
                    .compared(Comparison::Greater, real(ran.state[simulation.clock].as_real(), span)),
            );
            error = run(run::Options { until, ..direct }, &stopped)?.0.error;
        }
        let mut endless = None;
        if let Some(error) = error.filter(|error| error.fault.statement.is_none()) {
            let trace =
                trace(&model, first_state(&model)?, statements.iter().take(reference.len() + SHOWN_STEPS));
            endless = Some(RunError { fault: error.fault, property: None, trace });
        }

        let time = real(horizon.unwrap_or(f64::INFINITY), span);
        let at_end =
            clock.compared(Comparison::AtMost, time.clone()).joined(Connective::And, rests_until(time));
        let results = simulation.shown.iter().filter(|it| it.is_result).map(|it| it.expr.clone());
        let alike = results.chain(simulation.logs.iter().map(|log| variable(log.variable)));
        let alike = all(
            alike
                .filter_map(|expr| Some(equals(&expr, &Evaluator::new(&model, &last).evaluate(&expr).ok()?)))
                .collect(),
            span,
        );
        let claim = at_end.clone().negated().joined(Connective::Or, alike);
        let mut sample = None;
        let work = (model.statement_count() as u64).pow(2).saturating_mul(ran.steps.max(1));
        for seed in (0..SAMPLES.min(SAMPLE_WORK / work)).filter(|_| endless.is_none() && at_rest.is_some()) {
            let (ran, recorder) = run(
                run::Options { seed, steps, until: Some(at_end.clone()), ..Default::default() },
                &stopped,
            )?;
            if Evaluator::new(&model, &ran.state).test(&claim) == Ok(false) {
                sample = Some(recorder.statements);
                break;
            }
        }
        let until = horizon.map_or(String::new(), |time| format!(" up to time {time}"));
        let claims = [
            (
                UNAMBIGUOUS,
                format!("every order of simultaneous clusters gives the same results{until}"),
                Claim::Invariant(claim),
            ),
            (
                "terminates",
                "every cascade ends".into(),
                Claim::LeadsTo(Expr::boolean(true, span), stopped.clone()),
            ),
        ];
        for (name, text, claim) in claims {
            let span = Span { start: 0, end: text.len() as u32, file: sources.add(name, text) };
            let name = name.to_owned()
                + if model.properties.iter().any(|other| other.name == name) { "'" } else { "" };
            model.properties.push(Property {
                incomplete: None,
                name,
                span,
                part: WHOLE,
                expect_fails: false,
                domain: Domain::default(),
                claim,
            });
        }
        Ok(Trial {
            subject: Arc::new(Subject { model, sources: Arc::new(sources) }),
            horizon,
            reference,
            sample,
            endless,
        })
    }

    pub fn comparison(&self) -> ComparedSpan {
        self.horizon.map_or(ComparedSpan::ToTheEnd, ComparedSpan::UpToTime)
    }

    fn property(&self) -> usize {
        self.subject.model.properties.len() - 2
    }

    /// Adds its properties to those of a search.
    pub fn ask(&self, options: &mut check::Options) {
        if let Some(error) = &self.endless {
            // Past its start, an endless cascade may only make larger and larger states.
            options.depth = options.depth.map(|depth| depth.min(error.trace.steps.len() as u64));
        }
        let is_known = self.sample.is_some() || self.endless.is_some();
        if is_known && options.properties.is_empty() && options.traces.is_none() {
            options.max_states = Some(options.max_states.map_or(COURTESY, |most| most.min(COURTESY)));
        }
        options.properties.extend([self.property(), self.property() + 1].into_iter().take(if is_known {
            1
        } else {
            2
        }));
    }

    /// Puts what is known from outside the search into its result.
    pub fn conclude(&self, checked: &mut Checked) -> Result<Compared, Error> {
        let (model, property) = (&self.subject.model, self.property());
        let cascades =
            checked.properties.pop_if(|last| last.property > property).and_then(|last| last.failure?.trace);
        let endless = self.endless.clone().or_else(|| cascades.map(|trace| going_round(model, trace)));
        if checked.error.is_none() && endless.is_some() {
            (checked.error, checked.ending) = (endless, Ending::Error);
        }
        let judged = checked.properties.last_mut().expect("it was asked");
        if let Some(sample) = self.sample.as_ref().filter(|_| judged.failure.is_none()) {
            let trace = Some(trace(model, first_state(model)?, sample.iter()));
            (judged.verdict, judged.failure) =
                (Verdict::Fails, Some(Failure { instance: Vec::new(), reason: Reason::State, trace }));
            checked.ending = if checked.ending == Ending::MaxStates && checked.properties.len() == 1 {
                Ending::Decided
            } else {
                checked.ending
            };
        } else if self.horizon.is_some() && judged.verdict == Verdict::Holds {
            judged.verdict = Verdict::Bounded;
        }
        let other = checked.properties.last().and_then(|judged| judged.failure.as_ref()?.trace.as_ref());
        let orders =
            other.map(|other| two_orders(model, &self.reference, other)).transpose()?.unwrap_or_default();
        Ok(Compared { property, horizon: self.horizon, orders })
    }
}

fn going_round(model: &Model, trace: Trace) -> RunError {
    let (simulation, state) = (model.simulation.as_ref().expect("it is a specification"), trace.last_state());
    let looped = trace.steps.iter().skip(trace.loop_start.map_or(0, |start| start + 1));
    let mut statements: Vec<_> = looped.filter_map(|step| step.statement).collect();
    if statements.is_empty() {
        // An alarm that only sets itself again for the same instant changes nothing.
        let is_due = |&statement: &StatementId| match &simulation.roles[model.family_index(statement)] {
            Role::Determined { alarm } => {
                Evaluator::new(model, state).bind_arguments(statement).evaluate(alarm).as_ref()
                    == Ok(&state[simulation.clock])
            }
            _ => false,
        };
        statements = model.statements_in(WHOLE).filter(is_due).collect();
    }
    RunError { fault: run::endless(model, &statements, state), property: None, trace }
}

fn two_orders(model: &Model, reference: &[StatementId], other: &Trace) -> Result<Vec<Order>, Error> {
    let (hasher, simulation) =
        (RandomState::new(), model.simulation.as_ref().expect("it is a specification"));
    let places: FxHashMap<_, _> =
        other.steps.iter().enumerate().map(|(at, step)| (hasher.hash_one(&step.state), at)).collect();
    let mut shared = (0, 0);
    let last = replay(model, reference, |steps, state| {
        let same = places.get(&hasher.hash_one(state)).filter(|&&at| other.steps[at].state == *state);
        shared = same.map_or(shared, |&at| (steps, at));
    })?;
    let order = |statements: Vec<StatementId>, steps: usize, last: &State| {
        let value = |it: &Shown| {
            Some((it.name.clone(), it.expr.ty.clone(), Evaluator::new(model, last).evaluate(&it.expr).ok()?))
        };
        Order {
            parting: trace(
                model,
                other.steps[shared.1].state.clone(),
                statements[steps..].iter().take(SHOWN_STEPS),
            ),
            results: simulation.shown.iter().filter(|it| it.is_result).filter_map(value).collect(),
            log: simulated::log(model, simulation, last),
            statements,
            shared: steps,
        }
    };
    let statements = other.steps.iter().filter_map(|step| step.statement).collect();
    Ok(vec![order(reference.to_vec(), shared.0, &last), order(statements, shared.1, other.last_state())])
}

fn unconfirmed() -> Error {
    Error::internal(crate::base::source::Diagnostic::error(
        "no answer: the interpreter does not confirm an order of the clusters",
    ))
}

fn first_state(model: &Model) -> Result<State, Error> {
    crate::model::initial::draw(model, 0).map(|(state, _)| state).map_err(|_| unconfirmed())
}

/// Takes some statements in the interpreter, and visits the state after each with the number taken.
fn replay(
    model: &Model,
    statements: &[StatementId],
    mut visit: impl FnMut(usize, &State),
) -> Result<State, Error> {
    (1..).zip(statements).try_fold(first_state(model)?, |state, (steps, &statement)| {
        successor(model, &state, statement)
            .ok()
            .flatten()
            .inspect(|state| visit(steps, state))
            .ok_or_else(unconfirmed)
    })
}

fn trace<'s>(model: &Model, state: State, statements: impl Iterator<Item = &'s StatementId>) -> Trace {
    let mut trace = Trace::starting_at(state);
    statements.map_while(|&statement| trace.take(model, statement).ok()).for_each(drop);
    trace
}

fn real(x: f64, span: Span) -> Expr {
    Expr::new(ExprKind::Literal(Value::real(x)), Type::Real, span)
}

fn all(tests: Vec<Expr>, span: Span) -> Expr {
    balanced(tests, &mut |a, b| a.joined(Connective::And, b)).unwrap_or(Expr::boolean(true, span))
}

fn equals(expr: &Expr, value: &Value) -> Expr {
    let span = expr.span;
    match (&expr.ty, value) {
        (_, Value::Real(x)) if x.is_finite() => {
            let side = |comparison, sign: f64| {
                expr.clone().compared(comparison, real(x + sign * ROUNDING * x.abs(), span))
            };
            side(Comparison::AtLeast, -1.0).joined(Connective::And, side(Comparison::AtMost, 1.0))
        }
        (Type::Array(array), _) if array.element == Type::Real && array.length() <= limits::LOOP_PASSES => {
            let element = |(at, value): (i64, &Value)| {
                let at = Expr::new(ExprKind::Literal(Value::Int(at)), array.index.clone(), span);
                equals(&Expr::new(ExprKind::Index(expr.clone().into(), at.into()), Type::Real, span), value)
            };
            all((array.bounds().0..).zip(value.children()).map(element).collect(), span)
        }
        (ty, _) => expr
            .clone()
            .compared(Comparison::Equal, Expr::new(ExprKind::Literal(value.clone()), ty.clone(), span)),
    }
}
