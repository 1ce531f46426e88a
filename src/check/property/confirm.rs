//! Confirming counterexamples with the reference interpreter.
//!
//! A checker finds a failure with an engine, packed states and several optimizations. These functions test the
//! resulting trace against the definition of the property, using none of those. A finding that is not confirmed becomes
//! [`CheckError::Unconfirmed`], and never a verdict.

use super::compile::{CompiledProperty, LivenessObligation, ObligationKind, QueryPlan, such_that};
use super::refinement::{Arrival, RefinementTracker};
use super::results::{CheckError, Failure, Reason, RunError};
use crate::engine::{Query, QueryId};
use crate::model::interpret::{Action, Evaluator, Fault, Trace, successors};
use crate::model::{Claim, Domain, Expr, Fairness, Model, State, StatementId, Value};

/// The error for a finding of an engine that the interpreter does not reproduce.
pub(crate) fn unconfirmed(what: &str) -> CheckError {
    CheckError::Unconfirmed(format!("the interpreter does not confirm {what}"))
}

/// Tests what a checker has found about one property against the definition of that property.
#[derive(Clone, Copy)]
pub(crate) struct Confirmer<'a> {
    model: &'a Model,
    compiled: &'a CompiledProperty,
}

impl<'a> Confirmer<'a> {
    pub fn new(model: &'a Model, compiled: &'a CompiledProperty) -> Self {
        Confirmer { model, compiled }
    }

    /// Whether a state satisfies a `reachable` property that has no quantifier.
    pub fn is_witness(self, state: &[Value]) -> bool {
        match &self.model.properties[self.compiled.property].claim {
            Claim::Reachable(p) => self.holds(&[], p, state) == Ok(true),
            _ => false,
        }
    }

    /// Tests a predicate of one instance of a property.
    pub fn holds(self, instance: &[Value], predicate: &Expr, state: &[Value]) -> Result<bool, Fault> {
        let mut evaluator = Evaluator::new(self.model, state);
        for (name, value) in self.compiled.domain.binders().zip(instance) {
            evaluator.bind(name.slot, value.clone());
        }
        evaluator.test(predicate)
    }

    /// The values that the property's quantified names have in an evaluator.
    fn instance_in(self, evaluator: &Evaluator) -> Vec<Value> {
        self.compiled.domain.binders().map(|name| evaluator.local(name.slot).clone()).collect()
    }

    /// The first instance that a domain yields in a state.
    pub fn first_instance(self, domain: &Domain, state: &[Value]) -> Option<Vec<Value>> {
        let mut instance = None;
        let searched = Evaluator::new(self.model, state).each(&domain.clauses, &mut |evaluator| {
            instance = Some(self.instance_in(evaluator));
            Ok(false)
        });
        searched.ok().and(instance)
    }

    /// The first instance whose obligation is pending in a state.
    pub fn first_pending(self, obligation: &LivenessObligation, state: &[Value]) -> Option<Vec<Value>> {
        self.first_instance(&such_that(&self.compiled.domain, obligation.pending.clone()), state)
    }

    /// The first instance that a state violates by itself.
    pub fn violated_in(self, state: &[Value], is_initial: bool) -> Option<Vec<Value>> {
        if let Some(rule) = &self.compiled.refinement {
            let arrival = if is_initial { Arrival::Start } else { Arrival::Other };
            let bindings = rule.bindings(self.model, state).ok()?;
            return Some(RefinementTracker::new(rule).arrive(&bindings, arrival).ok()??.instance);
        }
        self.first_instance(&self.compiled.state.as_ref()?.violating, state)
    }

    /// Confirms that the last state of a trace violates the property.
    pub fn state_violation(self, trace: Trace) -> Result<Failure, CheckError> {
        let instance = self.violated_in(trace.last_state(), trace.steps.len() == 1);
        let instance = instance.ok_or_else(|| unconfirmed("that a state breaks a property"))?;
        Ok(Failure { instance, reason: Reason::State, trace: Some(trace) })
    }

    /// Confirms that some step from the last state of a trace violates the property, and appends that step.
    pub fn step_violation(self, mut trace: Trace) -> Result<Failure, CheckError> {
        if let Ok(Some(StepViolation { instance, action, fault: None })) =
            self.violating_step(trace.last_state())
            && trace.take(self.model, action) == Ok(true)
        {
            return Ok(Failure { instance, reason: Reason::Step, trace: Some(trace) });
        }
        Err(unconfirmed("that a step breaks a property"))
    }

    /// The first instance that the step from one state to another violates.
    pub fn broken_by(self, before: &[Value], after: &[Value]) -> Result<Option<Vec<Value>>, Fault> {
        if let Some(rule) = &self.compiled.refinement {
            let mut tracker = RefinementTracker::new(rule);
            if tracker.arrive(&rule.bindings(self.model, before)?, Arrival::Other)?.is_some() {
                return Ok(None);
            }
            let mismatch = tracker.arrive(&rule.bindings(self.model, after)?, Arrival::Step)?;
            return Ok(mismatch.map(|mismatch| mismatch.instance));
        }
        let Some(rule) = &self.compiled.step else { return Ok(None) };
        let mut instance = None;
        Evaluator::new(self.model, before).each(&rule.bound.clauses, &mut |evaluator| {
            instance = (!evaluator.in_state(after).test(&rule.after)?).then(|| self.instance_in(evaluator));
            Ok(instance.is_none())
        })?;
        Ok(instance)
    }

    /// The first step from a state that violates the property. For a rule, that is in the order of instances and then of
    /// statements.
    fn violating_step(self, state: &[Value]) -> Result<Option<StepViolation>, Fault> {
        let mut steps = Vec::new();
        for statement in self.model.statements_in(self.compiled.part) {
            let next = (0..).zip(successors(self.model, state, statement)?);
            steps.extend(next.map(|(branch, next)| (Action { statement, branch }, next)));
        }
        let Some(rule) = &self.compiled.step else {
            return Ok(steps.iter().find_map(|(action, next)| {
                Some(StepViolation {
                    instance: self.broken_by(state, next).ok()??,
                    action: *action,
                    fault: None,
                })
            }));
        };
        let mut violation = None;
        Evaluator::new(self.model, state).each(&rule.bound.clauses, &mut |evaluator| {
            for (action, next) in &steps {
                let result = evaluator.in_state(next).test(&rule.after);
                if result != Ok(true) {
                    let instance = self.instance_in(evaluator);
                    violation = Some(StepViolation { instance, action: *action, fault: result.err() });
                    return Ok(false);
                }
            }
            Ok(true)
        })?;
        Ok(violation)
    }

    /// Confirms a lasso. The instance is pending at step `since`. From there on the goal is false and only the
    /// property's part moves. The cycle closes, is fair, and violates the obligation.
    pub fn lasso(
        self,
        obligation: &LivenessObligation,
        instance: Vec<Value>,
        trace: Trace,
        since: usize,
    ) -> Result<Failure, CheckError> {
        let Confirmer { model, compiled } = self;
        let test = |predicate, state| self.holds(&instance, predicate, state);
        let start = trace.loop_start.filter(|&start| start >= since).ok_or_else(|| unconfirmed("a loop"))?;
        let waiting = &trace.steps[since..];
        let states: Vec<_> = trace.steps[start..].iter().map(|step| &step.state).collect();
        let taken: Vec<_> = trace.steps[start + 1..].iter().filter_map(|step| step.statement).collect();
        let in_part = |statement| model.parts[compiled.part].families[model.family_index(statement)];
        let confirmed = test(&obligation.pending, &waiting[0].state) == Ok(true)
            && waiting.iter().all(|step| test(&obligation.goal, &step.state) == Ok(false))
            && waiting[1..].iter().all(|step| step.statement.is_some_and(in_part))
            && states[0] == trace.last_state()
            && self.is_fair(&states, &taken);
        let violation = match obligation.kind {
            ObligationKind::Response => Some((instance, Reason::Never { since })),
            _ => self.violated_by_repeating(obligation, &states, start),
        };
        match violation {
            Some((instance, reason)) if confirmed => Ok(Failure { instance, reason, trace: Some(trace) }),
            _ => Err(unconfirmed("a fair loop")),
        }
    }

    /// Whether a cycle through some states, by some statements, is fair. A statement that it does not take must be idle in
    /// one of the states if it is weakly fair, and in all of them if it is strongly fair.
    pub fn is_fair(self, states: &[&State], taken: &[StatementId]) -> bool {
        let mut taken = taken.to_vec();
        taken.sort_unstable();
        self.model.fair_statements_in(self.compiled.part).all(|statement| {
            let is_idle = |state: &&State| Evaluator::new(self.model, state).is_idle(statement);
            taken.binary_search(&statement).is_ok()
                || match self.model.family_of(statement).fairness {
                    Fairness::Strong => states.iter().all(is_idle),
                    _ => states.iter().any(is_idle),
                }
        })
    }

    /// The first instance of `eventually always` or `refines` that is violated by going round a cycle for ever, and why.
    /// The states begin and end with the same one, which is that of step `start`.
    pub fn violated_by_repeating(
        self,
        obligation: &LivenessObligation,
        states: &[&State],
        start: usize,
    ) -> Option<(Vec<Value>, Reason)> {
        let Some(rule) = &self.compiled.refinement else {
            let mut numbered = (start..).zip(states);
            return numbered.find_map(|(at, state)| {
                Some((self.first_pending(obligation, state)?, Reason::Recurs { at }))
            });
        };
        let mut tracker = RefinementTracker::new(rule);
        for (now, state) in (0..).zip(states) {
            let arrival = if now == 0 { Arrival::Other } else { Arrival::Step };
            if tracker.arrive(&rule.bindings(self.model, state).ok()?, arrival).ok()?.is_some() {
                return None;
            }
            tracker.note_enabled(now).ok()?;
        }
        let (instance, statement) = tracker.starved(0, states.len() as u64 - 1)?;
        Some((instance.to_vec(), Reason::Starves { statement }))
    }

    /// Whether an instance is pending in a state, and a statement has no step there, or one that does not reach the goal.
    pub fn fails_to_help(
        self,
        obligation: &LivenessObligation,
        instance: &[Value],
        statement: StatementId,
        state: &[Value],
    ) -> bool {
        let test = |predicate, state: &[Value]| self.holds(instance, predicate, state);
        let misses_goal = |next: &State| test(&obligation.goal, next) != Ok(true);
        test(&obligation.pending, state) == Ok(true)
            && successors(self.model, state, statement)
                .is_ok_and(|next| next.is_empty() || next.iter().any(misses_goal))
    }

    /// Confirms that an instance without a helpful statement is pending in the last state of a trace.
    pub fn no_helper(
        self,
        obligation: &LivenessObligation,
        instance: Vec<Value>,
        reason: Reason,
        trace: Trace,
    ) -> Result<Failure, CheckError> {
        if self.holds(&instance, &obligation.pending, trace.last_state()) != Ok(true) {
            return Err(unconfirmed("that a state needs help"));
        }
        Ok(Failure { instance, reason, trace: Some(trace) })
    }
}

/// A step after which a step rule is false, or cannot be evaluated.
struct StepViolation {
    instance: Vec<Value>,
    action: Action,
    /// The error in evaluating the rule, if that is what went wrong.
    fault: Option<Fault>,
}

/// Finds the run-time error in the last state of a trace: in a query with these inputs, or else in a statement.
pub(crate) fn fault(
    model: &Model,
    plan: &QueryPlan,
    query: Option<(QueryId, Vec<Value>)>,
    mut trace: Trace,
) -> Result<RunError, CheckError> {
    let state = trace.last_state().clone();
    let mut evaluator = Evaluator::new(model, &state);
    let owner = query
        .as_ref()
        .and_then(|(query, _)| plan.properties.iter().rfind(|compiled| compiled.instances <= *query));
    let fault = match (query, owner) {
        (None, _) => {
            (0..model.statement_count()).find_map(|statement| evaluator.steps(statement as StatementId).err())
        }
        (Some((query, _)), Some(compiled @ CompiledProperty { step: Some(rule), .. }))
            if rule.is_violated == query =>
        {
            match Confirmer::new(model, compiled).violating_step(&state) {
                Ok(Some(StepViolation { action, fault: Some(fault), .. })) => {
                    trace.take(model, action).ok().map(|_| fault)
                }
                other => other.err(),
            }
        }
        (Some((query, _)), Some(CompiledProperty { refinement: Some(rule), .. })) if rule.images == query => {
            let mut tracker = RefinementTracker::new(rule);
            let arrived =
                rule.bindings(model, &state).and_then(|bindings| tracker.arrive(&bindings, Arrival::Other));
            arrived
                .and_then(|mismatch| if mismatch.is_none() { tracker.note_enabled(0) } else { Ok(()) })
                .err()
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
    Ok(RunError { fault, property: owner.map(|compiled| compiled.property), trace })
}
