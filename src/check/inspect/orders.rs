//! Whether the order of simultaneous clusters changes the results of a Condition Specification.
//!
//! The executions of the model are exactly the orders that the specification leaves open. One *reference run* gives the
//! results to compare with, and the question then becomes two ordinary properties for the search: an invariant, that
//! every execution ends with those results, and a `leads-to`, that no cascade goes on for ever.
//!
//! The model is *at rest* when it has stopped, or when no cluster can act before the clock moves on. If the reference
//! run does not stop within the bound on steps, results are compared at the *horizon*, the last time at which it was at
//! rest, and the verdict is at best `bounded`.
//!
//! [`OrderComparison::new`] adds the two properties to the end of the model's list, [`OrderComparison::extend_search`]
//! puts them last among those of a search, and [`OrderComparison::conclude`] relies on finding them there.

use std::hash::{BuildHasher, RandomState};
use std::ops::ControlFlow;

use rustc_hash::FxHashMap;

use crate::base::control::Control;
use crate::base::limits;
use crate::base::source::{Diagnostic, Sources, Span};
use crate::check::search::ComparedSpan;
use crate::check::{self, Checked, Ending, Failure, Reason, RunError, Verdict};
use crate::engine::{Cell, Engine, Machine};
use crate::model::interpret::Action;
use crate::model::interpret::{Evaluator, Trace, successor};
use crate::model::*;
use crate::run::{self, Algorithm, Observer, Outcome, RunResult};

/// The name of the property that all orders give the same results.
pub(crate) const UNAMBIGUOUS: &str = "unambiguous";

/// Reals that differ by less than this share are the same result, since the order of a sum changes its rounding.
const RELATIVE_TOLERANCE: f64 = 1e-9;
/// The most random orders that are tried before the search. They find what would take a search too long to reach.
const RANDOM_ORDERS: u64 = 16;
/// The most tests in all random orders together. Each step can try every statement, and each try can test every other.
const RANDOM_ORDER_WORK: u64 = 1 << 31;
/// Once a failure is known, the search looks at so many states for a shorter way to show it.
const STATES_AFTER_FAILURE: u64 = 100_000;
/// The steps that are kept from after two orders diverge, and of a cascade that does not end.
const SHOWN_STEPS: usize = 12;

/// What a comparison of orders found.
#[derive(Clone)]
pub(crate) struct ComparedOrders {
    /// The position in the model of the property [`UNAMBIGUOUS`].
    pub property: usize,
    /// The time at which results are compared, if the reference run was cut short.
    pub horizon: Option<f64>,
    /// Two orders with different results, or none.
    pub orders: Vec<Order>,
}

/// One of two executions with different results.
#[derive(Clone)]
pub(crate) struct Order {
    pub statements: Vec<StatementId>,
    /// How many of the statements lead to the last state that the two orders share.
    pub shared_steps: usize,
    /// The first few steps from that state.
    pub divergence: Trace,
    pub results: Vec<(String, Type, Value)>,
    pub last_state: State,
}

/// Why orders cannot be compared.
pub(crate) enum OrderError {
    /// The model cannot be run.
    Input(Vec<Diagnostic>),
    /// The interpreter does not take the steps that the engine did. That is a fault in this tool.
    Unconfirmed,
}

/// What is known about the orders of a specification before the search.
pub(crate) struct OrderComparison {
    /// The position in the model of the property [`UNAMBIGUOUS`]. That cascades end is the next property.
    property: usize,
    horizon: Option<f64>,
    /// The steps of the reference run, up to the last state in which it was at rest.
    reference: Vec<StatementId>,
    /// A random order with other results, if one was found.
    differing_order: Option<Vec<StatementId>>,
    /// The error of the reference run, if it has a cascade that does not end.
    endless_cascade: Option<RunError>,
}

/// Records the statements of a run.
#[derive(Default)]
struct StepRecorder {
    statements: Vec<StatementId>,
    /// How many had been taken when the machine's first condition was last true.
    steps_at_rest: Option<usize>,
}

impl Observer for StepRecorder {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        if machine.test(0) == Ok(true) {
            self.steps_at_rest = Some(self.statements.len());
        }
        ControlFlow::Continue(())
    }

    fn step(
        &mut self,
        Action { statement, .. }: Action,
        _: &[Cell],
        machine: &mut dyn Machine,
    ) -> ControlFlow<()> {
        self.statements.push(statement);
        self.start(machine)
    }
}

impl OrderComparison {
    /// Makes the reference run and some random ones, of at most `depth` steps each. Adds the two properties to the
    /// model, and their texts to the sources.
    pub fn new(
        model: &mut Model,
        sources: &mut Sources,
        engine: &dyn Engine,
        depth: u64,
        control: &Control,
    ) -> Result<OrderComparison, OrderError> {
        let simulation = simulation_of(model);
        let clock = variable(model, simulation.clock);
        let stopped = variable(model, simulation.stopped);
        let run = |options: run::Options, at_rest: &Expr| -> Result<(RunResult, StepRecorder), OrderError> {
            let options = run::Options { threads: 1, conditions: vec![at_rest.clone()], ..options };
            let mut recorder = StepRecorder::default();
            let ran = run::run(model, engine, &options, control, Some(&mut recorder));
            Ok((ran.map_err(OrderError::Input)?, recorder))
        };

        let minimal = run::Options { algorithm: Some(Algorithm::Minimal), ..Default::default() };
        let steps = Some(depth);
        let (ran, StepRecorder { statements, steps_at_rest }) =
            run(run::Options { steps, ..minimal.clone() }, &is_at_rest_until(model, clock.clone()))?;
        let reference = statements[..steps_at_rest.unwrap_or(0)].to_vec();
        let last = replay(model, &reference, |_, _| ())?;
        let horizon = match steps_at_rest {
            None => Some(f64::NEG_INFINITY),
            Some(_) if last[simulation.stopped].is_true() => None,
            Some(_) => Some(last[simulation.clock].as_real()),
        };

        let mut error = ran.error;
        if ran.outcome == Outcome::StepLimit && 2 * reference.len() < statements.len() {
            // Most of the steps were in the last cascade. A run with no bound on steps shows whether that ends.
            let now = real(ran.state[simulation.clock].as_real(), model.span);
            let until = Some(clock.clone().compared(Comparison::Greater, now));
            error = run(run::Options { until, ..minimal }, &stopped)?.0.error;
        }
        let mut endless_cascade = None;
        if let Some(error) = error.filter(|error| error.fault.statement.is_none()) {
            let trace =
                trace(model, first_state(model)?, statements.iter().take(reference.len() + SHOWN_STEPS));
            endless_cascade = Some(RunError { fault: error.fault, property: None, trace });
        }

        let time = real(horizon.unwrap_or(f64::INFINITY), model.span);
        let at_end = clock
            .compared(Comparison::AtMost, time.clone())
            .joined(Connective::And, is_at_rest_until(model, time));
        let ends_alike = at_end.clone().negated().joined(Connective::Or, has_results_of(model, &last));
        let mut differing_order = None;
        if endless_cascade.is_none() && steps_at_rest.is_some() {
            let work = (model.statement_count() as u64).pow(2).saturating_mul(ran.steps.max(1));
            for seed in 0..RANDOM_ORDERS.min(RANDOM_ORDER_WORK / work) {
                let options = run::Options { seed, steps, until: Some(at_end.clone()), ..Default::default() };
                let (ran, recorder) = run(options, &stopped)?;
                if Evaluator::new(model, &ran.state).test(&ends_alike) == Ok(false) {
                    differing_order = Some(recorder.statements);
                    break;
                }
            }
        }

        let property = model.properties.len();
        let until = horizon.map_or(String::new(), |time| format!(" up to time {time}"));
        let text = format!("every order of simultaneous clusters gives the same results{until}");
        add_property(model, sources, UNAMBIGUOUS, text, Claim::Invariant(ends_alike));
        let terminates = Claim::LeadsTo(Expr::boolean(true, model.span), stopped);
        add_property(model, sources, "terminates", "every cascade ends".into(), terminates);
        Ok(OrderComparison { property, horizon, reference, differing_order, endless_cascade })
    }

    /// How far results are compared, which a checkpoint records.
    pub fn compared_span(&self) -> ComparedSpan {
        self.horizon.map_or(ComparedSpan::ToTheEnd, ComparedSpan::UpToTime)
    }

    /// Adds the properties to those of a search, and shortens the search if their failure is already known.
    pub fn extend_search(&self, options: &mut check::Options) {
        if let Some(error) = &self.endless_cascade {
            // Past its start, an endless cascade may only make larger and larger states.
            options.depth = options.depth.map(|depth| depth.min(error.trace.steps.len() as u64));
        }
        let is_failure_known = self.differing_order.is_some() || self.endless_cascade.is_some();
        if is_failure_known && options.properties.is_empty() && options.traces.is_none() {
            options.max_states = Some(options.max_states.unwrap_or(u64::MAX).min(STATES_AFTER_FAILURE));
        }
        options.properties.push(self.property);
        if !is_failure_known {
            options.properties.push(self.property + 1);
        }
    }

    /// Merges what the runs found into the result of the search. An endless cascade becomes a run-time error, and its
    /// property is removed.
    pub fn conclude(&self, model: &Model, checked: &mut Checked) -> Result<ComparedOrders, OrderError> {
        let termination = checked.properties.pop_if(|last| last.property > self.property);
        let lasso = termination.and_then(|result| result.failure?.trace);
        let endless = self.endless_cascade.clone().or_else(|| lasso.map(|lasso| cascade_error(model, lasso)));
        if checked.error.is_none() && endless.is_some() {
            checked.error = endless;
            checked.ending = Ending::Error;
        }
        let is_only_property = checked.properties.len() == 1;
        let result = checked.properties.last_mut().expect("`extend_search` added the property");
        if let Some(order) = self.differing_order.as_ref().filter(|_| result.failure.is_none()) {
            let trace = Some(trace(model, first_state(model)?, order.iter()));
            result.verdict = Verdict::Fails;
            result.failure = Some(Failure { instance: Vec::new(), reason: Reason::State, trace });
            if checked.ending == Ending::MaxStates && is_only_property {
                checked.ending = Ending::Decided;
            }
        } else if self.horizon.is_some() && result.verdict == Verdict::Holds {
            result.verdict = Verdict::Bounded;
        }
        let orders = match result.failure.as_ref().and_then(|failure| failure.trace.as_ref()) {
            Some(other) => two_orders(model, &self.reference, other)?,
            None => Vec::new(),
        };
        Ok(ComparedOrders { property: self.property, horizon: self.horizon, orders })
    }
}

fn simulation_of(model: &Model) -> &Simulation {
    model.simulation.as_ref().expect("only a specification has orders")
}

/// Adds a property whose source is `text`. Its name gets a prime if the user has taken it.
fn add_property(model: &mut Model, sources: &mut Sources, name: &str, text: String, claim: Claim) {
    let span = Span { start: 0, end: text.len() as u32, file: sources.add(name, text) };
    let prime = if model.properties.iter().any(|other| other.name == name) { "'" } else { "" };
    model.properties.push(Property {
        incomplete: None,
        metric: Vec::new(),
        using: Vec::new(),
        name: format!("{name}{prime}"),
        span,
        part: WHOLE,
        expect_fails: false,
        domain: Domain::default(),
        claim,
    });
}

/// The run-time error for a counterexample to "every cascade ends", which names the clusters in its loop.
fn cascade_error(model: &Model, lasso: Trace) -> RunError {
    let simulation = simulation_of(model);
    let state = lasso.last_state();
    let in_loop = lasso.steps.iter().skip(lasso.loop_start.map_or(0, |start| start + 1));
    let mut statements: Vec<_> = in_loop.filter_map(|step| step.statement).collect();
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
    RunError { fault: run::endless(model, &statements, state), property: None, trace: lasso }
}

/// The reference order and another, each from the last state that they share.
fn two_orders(model: &Model, reference: &[StatementId], other: &Trace) -> Result<Vec<Order>, OrderError> {
    let hasher = RandomState::new();
    let hashes = other.steps.iter().map(|step| hasher.hash_one(&step.state));
    let position_by_hash: FxHashMap<_, usize> = hashes.zip(0..).collect();
    let mut shared_in_reference = 0;
    let mut shared_in_other = 0;
    let last = replay(model, reference, |steps, state| {
        if let Some(&position) = position_by_hash.get(&hasher.hash_one(state))
            && other.steps[position].state == *state
        {
            shared_in_reference = steps;
            shared_in_other = position;
        }
    })?;
    let order = |statements: Vec<StatementId>, shared_steps: usize, last_state: State| {
        let shared_state = other.steps[shared_in_other].state.clone();
        let divergence = trace(model, shared_state, statements[shared_steps..].iter().take(SHOWN_STEPS));
        let evaluated = |Shown { name, expr, .. }: &Shown| {
            Some((name.clone(), expr.ty.clone(), Evaluator::new(model, &last_state).evaluate(expr).ok()?))
        };
        let results = results(model).filter_map(evaluated).collect();
        Order { statements, shared_steps, divergence, results, last_state }
    };
    let statements = other.steps.iter().filter_map(|step| step.statement).collect();
    Ok(vec![
        order(reference.to_vec(), shared_in_reference, last),
        order(statements, shared_in_other, other.last_state().clone()),
    ])
}

fn first_state(model: &Model) -> Result<State, OrderError> {
    initial::draw(model, 0).map(|(state, _)| state).map_err(|_| OrderError::Unconfirmed)
}

/// Takes some statements in the interpreter, and returns the last state. It visits the state after each step, with the
/// number of steps taken.
fn replay(
    model: &Model,
    statements: &[StatementId],
    mut visit: impl FnMut(usize, &State),
) -> Result<State, OrderError> {
    let mut state = first_state(model)?;
    for (steps, &statement) in (1..).zip(statements) {
        state = successor(model, &state, statement).ok().flatten().ok_or(OrderError::Unconfirmed)?;
        visit(steps, &state);
    }
    Ok(state)
}

/// The trace of some statements from a state, up to the first that has a run-time error.
fn trace<'s>(model: &Model, state: State, statements: impl Iterator<Item = &'s StatementId>) -> Trace {
    let mut trace = Trace::starting_at(state);
    for &statement in statements {
        if trace.take(model, Action::first(statement)).is_err() {
            break;
        }
    }
    trace
}

fn results(model: &Model) -> impl Iterator<Item = &Shown> {
    simulation_of(model).shown.iter().filter(|shown| shown.is_result)
}

/// The predicate that the model has stopped, or that no cluster can act until after a time.
fn is_at_rest_until(model: &Model, time: Expr) -> Expr {
    let simulation = simulation_of(model);
    let is_alarm_later = simulation.next_alarm.clone().compared(Comparison::Greater, time);
    let is_waiting = simulation.settled.clone().joined(Connective::And, is_alarm_later);
    variable(model, simulation.stopped).joined(Connective::Or, is_waiting)
}

/// The predicate that the results and the output are as in a state. A result that has no value there is left out.
fn has_results_of(model: &Model, state: &State) -> Expr {
    let logs = simulation_of(model).logs.iter().map(|log| variable(model, log.variable));
    let compared = results(model).map(|shown| shown.expr.clone()).chain(logs);
    let is_same =
        |expr: Expr| Some(nearly_equals(&expr, &Evaluator::new(model, state).evaluate(&expr).ok()?));
    build::all(compared.filter_map(is_same).collect(), model.span)
}

/// The predicate that an expression has a value. Reals, and arrays of them, need only be within the tolerance.
fn nearly_equals(expr: &Expr, value: &Value) -> Expr {
    let span = expr.span;
    match (&expr.ty, value) {
        (_, Value::Real(x)) if x.is_finite() => {
            let margin = RELATIVE_TOLERANCE * x.abs();
            let is_above = expr.clone().compared(Comparison::AtLeast, real(x - margin, span));
            is_above
                .joined(Connective::And, expr.clone().compared(Comparison::AtMost, real(x + margin, span)))
        }
        (Type::Array(array), _) if array.element == Type::Real && array.length() <= limits::LOOP_PASSES => {
            let element = |(index, value): (i64, &Value)| {
                let index = build::literal(Value::Int(index), array.subscript_type().clone(), span);
                let element = ExprKind::Index(expr.clone().into(), index.into());
                nearly_equals(&Expr::new(element, Type::Real, span), value)
            };
            build::all((array.bounds().0..).zip(value.children()).map(element).collect(), span)
        }
        (ty, _) => expr.clone().compared(Comparison::Equal, build::literal(value.clone(), ty.clone(), span)),
    }
}

fn variable(model: &Model, id: VariableId) -> Expr {
    Expr::new(ExprKind::Variable(id), model.variables[id].ty.clone(), model.span)
}

fn real(x: f64, span: Span) -> Expr {
    build::literal(Value::real(x), Type::Real, span)
}
