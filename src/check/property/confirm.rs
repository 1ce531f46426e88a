//! Confirming counterexamples with the reference interpreter.
//!
//! A checker finds a failure with an engine, packed states and several optimizations. These functions test the
//! resulting trace against the definition of the property, using none of those. A finding that is not confirmed becomes
//! [`CheckError::Unconfirmed`], and never a verdict.

use super::compile::{CompiledProperty, LivenessObligation, QueryPlan, StateRule, StepRule, such_that};
use super::results::{CheckError, Failure, Reason, RunError};
use crate::engine::{Query, QueryId};
use crate::model::interpret::{Evaluator, Fault, Trace, successor};
use crate::model::{Claim, Domain, Expr, Model, StatementId, Value};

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

    /// Confirms that the last state of a trace violates a rule.
    pub fn state_violation(self, rule: &StateRule, trace: Trace) -> Result<Failure, CheckError> {
        let instance = self.first_instance(&rule.violating, trace.last_state());
        let instance = instance.ok_or_else(|| unconfirmed("that a state breaks a property"))?;
        Ok(Failure { instance, reason: Reason::State, trace: Some(trace) })
    }

    /// Confirms that some step from the last state of a trace violates a rule, and appends that step.
    pub fn step_violation(self, rule: &StepRule, mut trace: Trace) -> Result<Failure, CheckError> {
        if let Ok(Some(StepViolation { instance, statement, fault: None })) =
            self.violating_step(rule, trace.last_state())
            && trace.take(self.model, statement) == Ok(true)
        {
            return Ok(Failure { instance, reason: Reason::Step, trace: Some(trace) });
        }
        Err(unconfirmed("that a step breaks a property"))
    }

    /// The first instance of a rule that the step from one state to another violates.
    pub fn broken_by(
        self,
        rule: &StepRule,
        before: &[Value],
        after: &[Value],
    ) -> Result<Option<Vec<Value>>, Fault> {
        let mut instance = None;
        Evaluator::new(self.model, before).each(&rule.bound.clauses, &mut |evaluator| {
            instance = (!evaluator.in_state(after).test(&rule.after)?).then(|| self.instance_in(evaluator));
            Ok(instance.is_none())
        })?;
        Ok(instance)
    }

    /// The first step from a state that violates a rule, in the order of instances and then of statements.
    fn violating_step(self, rule: &StepRule, state: &[Value]) -> Result<Option<StepViolation>, Fault> {
        let mut steps = Vec::new();
        for statement in self.model.statements_in(self.compiled.part) {
            steps.extend(successor(self.model, state, statement)?.map(|next| (statement, next)));
        }
        let mut violation = None;
        Evaluator::new(self.model, state).each(&rule.bound.clauses, &mut |evaluator| {
            for (statement, next) in &steps {
                let result = evaluator.in_state(next).test(&rule.after);
                if result != Ok(true) {
                    let instance = self.instance_in(evaluator);
                    violation = Some(StepViolation { instance, statement: *statement, fault: result.err() });
                    return Ok(false);
                }
            }
            Ok(true)
        })?;
        Ok(violation)
    }

    /// Confirms a lasso. The instance is pending at step `since`. From there on the goal is false and only the
    /// property's part moves. The cycle closes, and each fair statement is taken in it or changes nothing in one of its
    /// states.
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
        let cycle = &trace.steps[start..];
        let in_part = |statement| model.parts[compiled.part].families[model.family_index(statement)];
        let mut taken = vec![false; model.statement_count()];
        for statement in cycle[1..].iter().filter_map(|step| step.statement) {
            taken[statement as usize] = true;
        }
        let is_idle =
            |statement| cycle.iter().any(|step| matches!(successor(model, &step.state, statement), Ok(None)));
        let confirmed = test(&obligation.pending, &waiting[0].state) == Ok(true)
            && waiting.iter().all(|step| test(&obligation.goal, &step.state) == Ok(false))
            && waiting[1..].iter().all(|step| step.statement.is_some_and(in_part))
            && cycle[0].state == *trace.last_state()
            && model
                .fair_statements_in(compiled.part)
                .all(|statement| taken[statement as usize] || is_idle(statement));
        if !confirmed {
            return Err(unconfirmed("a fair loop"));
        }
        Ok(Failure { instance, reason: Reason::Never { since }, trace: Some(trace) })
    }

    /// Whether an instance is pending in a state, and a statement does not reach its goal from there.
    pub fn fails_to_help(
        self,
        obligation: &LivenessObligation,
        instance: &[Value],
        statement: StatementId,
        state: &[Value],
    ) -> bool {
        let test = |predicate, state: &[Value]| self.holds(instance, predicate, state);
        test(&obligation.pending, state) == Ok(true)
            && successor(self.model, state, statement)
                .is_ok_and(|next| next.is_none_or(|next| test(&obligation.goal, &next) != Ok(true)))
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
    statement: StatementId,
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
        (None, _) => (0..model.statement_count())
            .find_map(|statement| evaluator.changes(statement as StatementId).err()),
        (Some((query, _)), Some(compiled @ CompiledProperty { step: Some(rule), .. }))
            if rule.is_violated == query =>
        {
            match Confirmer::new(model, compiled).violating_step(rule, &state) {
                Ok(Some(StepViolation { statement, fault: Some(fault), .. })) => {
                    trace.take(model, statement).ok().map(|_| fault)
                }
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
    Ok(RunError { fault, property: owner.map(|compiled| compiled.property), trace })
}
