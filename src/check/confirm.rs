//! The interpreter's own reading of the evidence. Nothing is shown that it has not confirmed.

use super::context::unconfirmed;
use super::plan::{Duties, Goal, Plan, StateRule, StepRule, such_that};
use super::{CheckError, Failure, Reason, RunError};
use crate::engine::{Query, QueryId};
use crate::model::interpret::{Evaluator, Fault, Trace, successor};
use crate::model::{Domain, Expr, Model, StatementId, Value};

/// Tests a predicate of one instance of a property.
pub(super) fn holds(
    model: &Model,
    duties: &Duties,
    instance: &[Value],
    predicate: &Expr,
    state: &[Value],
) -> Result<bool, Fault> {
    let mut evaluator = Evaluator::new(model, state);
    duties.domain.binders().zip(instance).for_each(|(name, value)| evaluator.bind(name.slot, value.clone()));
    evaluator.test(predicate)
}

fn names(duties: &Duties, evaluator: &Evaluator) -> Vec<Value> {
    duties.domain.binders().map(|name| evaluator.local(name.slot).clone()).collect()
}

/// The first instance that a domain yields in a state.
pub(super) fn first_instance(
    model: &Model,
    duties: &Duties,
    domain: &Domain,
    state: &[Value],
) -> Option<Vec<Value>> {
    let mut instance = None;
    let searched = Evaluator::new(model, state).each(&domain.clauses, &mut |evaluator| {
        instance = Some(names(duties, evaluator));
        Ok(false)
    });
    searched.ok().and(instance)
}

pub(super) fn first_owing(
    model: &Model,
    duties: &Duties,
    goal: &Goal,
    state: &[Value],
) -> Option<Vec<Value>> {
    first_instance(model, duties, &such_that(&duties.domain, goal.owed.clone()), state)
}

/// The last state of a trace breaks a rule.
pub(super) fn bad_state(
    model: &Model,
    duties: &Duties,
    rule: &StateRule,
    trace: Trace,
) -> Result<Failure, CheckError> {
    let instance = first_instance(model, duties, &rule.offenders, trace.last_state());
    let instance = instance.ok_or_else(|| unconfirmed("that a state breaks a property"))?;
    Ok(Failure { instance, reason: Reason::State, trace: Some(trace) })
}

/// A step from the last state of a trace breaks a rule.
pub(super) fn bad_step(
    model: &Model,
    duties: &Duties,
    rule: &StepRule,
    mut trace: Trace,
) -> Result<Failure, CheckError> {
    if let Ok(Some((instance, statement, Ok(_)))) = offending_step(model, duties, rule, trace.last_state())
        && trace.take(model, statement) == Ok(true)
    {
        return Ok(Failure { instance, reason: Reason::Step, trace: Some(trace) });
    }
    Err(unconfirmed("that a step breaks a property"))
}

/// The first instance of a rule that the step from one state to another breaks.
pub(super) fn broken_by(
    model: &Model,
    duties: &Duties,
    rule: &StepRule,
    (before, after): (&[Value], &[Value]),
) -> Result<Option<Vec<Value>>, Fault> {
    let mut instance = None;
    Evaluator::new(model, before).each(&rule.bound.clauses, &mut |evaluator| {
        instance = (!evaluator.in_state(after).test(&rule.after)?).then(|| names(duties, evaluator));
        Ok(instance.is_none())
    })?;
    Ok(instance)
}

/// An instance, a statement, and the error if the rule could not even be tested after it.
type Offence = (Vec<Value>, StatementId, Result<bool, Fault>);

fn offending_step(
    model: &Model,
    duties: &Duties,
    rule: &StepRule,
    state: &[Value],
) -> Result<Option<Offence>, Fault> {
    let mut steps = Vec::new();
    for statement in model.statements_in(duties.part) {
        steps.extend(successor(model, state, statement)?.map(|next| (statement, next)));
    }
    let mut offence = None;
    Evaluator::new(model, state).each(&rule.bound.clauses, &mut |evaluator| {
        let mut results =
            steps.iter().map(|(statement, next)| (statement, evaluator.in_state(next).test(&rule.after)));
        let wrong = results.find(|(_, result)| *result != Ok(true));
        offence = wrong.map(|(&statement, result)| (names(duties, evaluator), statement, result));
        Ok(offence.is_none())
    })?;
    Ok(offence)
}

/// A lasso is a fair execution of the property's part on which a goal is owed from some step and never met.
pub(super) fn never(
    model: &Model,
    duties: &Duties,
    goal: &Goal,
    instance: Vec<Value>,
    trace: Trace,
    since: usize,
) -> Result<Failure, CheckError> {
    let test = |predicate, state| holds(model, duties, &instance, predicate, state);
    let start = trace.loop_start.filter(|&start| start >= since).ok_or_else(|| unconfirmed("a loop"))?;
    let (waiting, cycle) = (&trace.steps[since..], &trace.steps[start..]);
    let in_part = |statement| model.parts[duties.part].families[model.family_index(statement)];
    let mut taken = vec![false; model.statement_count()];
    cycle[1..]
        .iter()
        .filter_map(|step| step.statement)
        .for_each(|statement| taken[statement as usize] = true);
    let is_idle =
        |statement| cycle.iter().any(|step| matches!(successor(model, &step.state, statement), Ok(None)));
    let confirmed = test(&goal.owed, &waiting[0].state) == Ok(true)
        && waiting.iter().all(|step| test(&goal.reached, &step.state) == Ok(false))
        && waiting[1..].iter().all(|step| step.statement.is_some_and(in_part))
        && cycle[0].state == *trace.last_state()
        && model
            .fair_statements_in(duties.part)
            .all(|statement| taken[statement as usize] || is_idle(statement));
    if !confirmed {
        return Err(unconfirmed("a fair loop"));
    }
    Ok(Failure { instance, reason: Reason::Never { since }, trace: Some(trace) })
}

/// The error in the last state of a trace: in a query with these inputs, or else in a statement.
pub(super) fn fault(
    model: &Model,
    plan: &Plan,
    query: Option<(QueryId, Vec<Value>)>,
    mut trace: Trace,
) -> Result<RunError, CheckError> {
    let state = trace.last_state().clone();
    let mut evaluator = Evaluator::new(model, &state);
    let owner =
        query.as_ref().and_then(|(query, _)| plan.duties.iter().rfind(|duties| duties.instances <= *query));
    let fault = match (query, owner) {
        (None, _) => (0..model.statement_count())
            .find_map(|statement| evaluator.changes(statement as StatementId).err()),
        (Some((query, _)), Some(duties @ Duties { step: Some(rule), .. })) if rule.broken == query => {
            match offending_step(model, duties, rule, &state) {
                Ok(Some((_, statement, Err(fault)))) => trace.take(model, statement).ok().map(|_| fault),
                other => other.err(),
            }
        }
        (Some((query, values)), _) => match &plan.queries[query] {
            Query::Select(domain) => evaluator.each(&domain.clauses, &mut |_| Ok(true)).err(),
            Query::Test { inputs, predicate } => {
                inputs.iter().zip(values).for_each(|((slot, _), value)| evaluator.bind(*slot, value));
                evaluator.test(predicate).err()
            }
        },
    };
    let fault = fault.ok_or_else(|| unconfirmed("a run-time error"))?;
    Ok(RunError { fault, property: owner.map(|duties| duties.property), trace })
}
