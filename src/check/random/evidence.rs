//! Turning the findings of traces into verdicts, with counterexamples that are shrunk and that the interpreter
//! confirms.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use rayon::prelude::*;

use super::cursor::TraceFault;
use super::findings::{Lasso, PropertyFindings, TraceFindings, TracePosition};
use super::plan::RandomWalkPlan;
use super::schedule::start_seed;
use super::shrink::{Accepts, NamedStep, Path, Shrinker, follow};
use super::shrink_lasso::LassoShrinker;
use crate::check::property::compile::{CompiledProperty, LivenessObligation};
use crate::check::property::confirm::{self, Confirmer, unconfirmed};
use crate::check::property::helpful::{HelpCounts, best_candidates};
use crate::check::property::interim::InterimItem;
use crate::check::{Candidate, CheckError, Failure, Interim, PropertyResult, Reason, RunError, Verdict};
use crate::model::initial::InitialStates;
use crate::model::interpret::{Action, Evaluator, Trace};
use crate::model::{State, Value};

/// Why a finding yields no trace to show.
enum EvidenceError {
    /// The states of the trace do not fit in memory.
    OutOfMemory,
    CheckError(CheckError),
}

impl From<CheckError> for EvidenceError {
    fn from(error: CheckError) -> Self {
        EvidenceError::CheckError(error)
    }
}

/// Builds the counterexamples and witnesses of a random check, within its limit on memory.
pub(super) struct EvidenceBuilder<'a> {
    plan: &'a RandomWalkPlan<'a>,
    initial_states: Mutex<InitialStates<'a>>,
    /// The bytes of the evidence so far, and of all else that the check held before.
    held: AtomicU64,
    /// The most that `held` would have come to with a trace that did not fit, or 0.
    pub bytes_needed: AtomicU64,
}

impl<'a> EvidenceBuilder<'a> {
    pub fn new(plan: &'a RandomWalkPlan<'a>, initial_states: InitialStates<'a>) -> Self {
        EvidenceBuilder {
            plan,
            initial_states: Mutex::new(initial_states),
            held: AtomicU64::new(plan.budget.used()),
            bytes_needed: AtomicU64::new(0),
        }
    }

    /// Records the failure that some findings show, if there is a supervisor and no other thread has done so.
    pub fn record_failure(
        plan: &'a RandomWalkPlan<'a>,
        compiled: &CompiledProperty,
        findings: &PropertyFindings,
    ) {
        EvidenceBuilder::record(plan, InterimItem::Failure(compiled.property), |evidence, interim| {
            if let Ok(PropertyResult { failure: Some(failure), .. }) = evidence.verdict(compiled, findings) {
                interim.record_failure(compiled.property, failure);
                if let Some(origin) = findings.failure_origin() {
                    plan.recorded.lock().insert(compiled.property, origin);
                }
            }
        });
    }

    /// Records a run-time error, if there is a supervisor and no other thread has done so.
    pub fn record_error(plan: &'a RandomWalkPlan<'a>, at: &TracePosition, trace_fault: &TraceFault) {
        EvidenceBuilder::record(plan, InterimItem::Error, |evidence, interim| {
            if let Ok(error) = evidence.error(at, trace_fault) {
                interim.record_error(error);
            }
        });
    }

    /// Builds and records an item once. Errors are ignored here, since [`EvidenceBuilder::judge`] will meet them again.
    fn record(
        plan: &'a RandomWalkPlan<'a>,
        finding: InterimItem,
        build: impl FnOnce(&EvidenceBuilder, &Interim),
    ) {
        if let Some(interim) = plan.interim
            && interim.reserve(finding)
            && let Ok(initial_states) = InitialStates::new(plan.model)
        {
            plan.budget.control.while_judging(|| build(&EvidenceBuilder::new(plan, initial_states), interim));
        }
    }

    /// The result for each property, and the run-time error if there was one.
    pub fn judge(
        &self,
        found: &TraceFindings,
    ) -> Result<(Vec<PropertyResult>, Option<RunError>), CheckError> {
        let error = if_it_fits(found.error.as_ref().map(|(at, trace_fault)| self.error(at, trace_fault)))?;
        let error = error.or_else(|| self.plan.interim?.error());
        let properties = self.plan.query_plan.properties.par_iter().zip(&found.properties);
        let judged: Vec<_> =
            properties.map(|(compiled, findings)| self.verdict(compiled, findings)).collect();
        Ok((judged.into_iter().collect::<Result<_, _>>()?, error))
    }

    fn verdict(
        &self,
        compiled: &CompiledProperty,
        findings: &PropertyFindings,
    ) -> Result<PropertyResult, CheckError> {
        let without_helper = findings.help.iter().filter(|(_, help)| help.has_no_helper());
        let without_helper = without_helper.min_by_key(|(_, help)| help.first.step);
        let lasso = |obligation| {
            findings.lasso.as_ref().map(|(end, lasso)| self.lasso(compiled, obligation, end, lasso))
        };
        let recorded = self.plan.recorded.lock().get(&compiled.property).copied();
        let failure = if_it_fits(match (&findings.violation, &compiled.obligation, without_helper) {
            // Shrinking is costly, and would give the failure that is recorded already.
            _ if recorded.is_some() && recorded == findings.failure_origin() => None,
            (Some((at, None)), ..) => Some(self.state_violation(compiled, at)),
            (Some((at, Some(action))), ..) => Some(self.step_violation(compiled, at, *action)),
            (None, Some(obligation), Some((instance, help))) => {
                let leads_to = if_it_fits(lasso(obligation))?.map_or(Verdict::Bounded, |_| Verdict::Fails);
                Some(self.no_helper(compiled, obligation, instance, help, leads_to))
            }
            (None, Some(obligation), None) if !obligation.needs_helper => lasso(obligation),
            (None, ..) => None,
        })?;
        // The recorded failure also serves if the evidence no longer fits in memory.
        let failure = failure.or_else(|| self.plan.interim?.failure(compiled.property));
        let witness = findings.witness.as_ref().filter(|_| compiled.domain.binders().next().is_none());
        let witness = if_it_fits(witness.map(|(at, ())| self.witness(compiled, at)))?;
        let verdict = match &failure {
            Some(_) => Verdict::Fails,
            None if findings.has_reached_all() => Verdict::Holds,
            None => Verdict::Bounded,
        };
        let never_applies = compiled.applies.is_some() && !findings.applied && failure.is_none();
        Ok(PropertyResult { property: compiled.property, verdict, never_applies, failure, witness })
    }

    fn start_of(&self, at: &TracePosition) -> Result<State, CheckError> {
        self.initial_states
            .lock()
            .draw(start_seed(self.plan.seed, at.trace.number))
            .map_err(CheckError::Input)
    }

    /// The path to a position and then through the step `then`, if there is one, with the state at its end.
    fn path_to(&self, at: &TracePosition, then: Option<Action>) -> Result<(Path, State), CheckError> {
        let actions: Vec<_> = at.actions().iter().copied().chain(then).collect();
        follow(self.plan.model, &self.start_of(at)?, &actions)
            .ok_or_else(|| unconfirmed("the steps of a trace"))
    }

    fn state_at(&self, at: &TracePosition) -> Result<State, CheckError> {
        Ok(self.path_to(at, None)?.1)
    }

    /// Takes some steps and keeps every state.
    fn trace(&self, start: State, path: &[NamedStep]) -> Result<Trace, EvidenceError> {
        let bytes = (path.len() as u64 + 1) * self.plan.cells * size_of::<Value>() as u64;
        let total = self.held.fetch_add(bytes, Relaxed) + bytes;
        if total > self.plan.budget.limit() {
            self.held.fetch_sub(bytes, Relaxed);
            self.bytes_needed.fetch_max(total, Relaxed);
            return Err(EvidenceError::OutOfMemory);
        }
        let mut trace = Trace::starting_at(start);
        for step in path {
            let found = step.find(&mut Evaluator::new(self.plan.model, trace.last_state()));
            let action = found.ok().flatten().map(|(action, _)| action);
            if action.is_none_or(|action| trace.take(self.plan.model, action) != Ok(true)) {
                return Err(unconfirmed("the steps of a trace").into());
            }
        }
        Ok(trace)
    }

    /// Shrinks the path to a position for as long as `accepts` holds, and then takes the step `then`, if there is one.
    fn shrunk_trace_to(
        &self,
        at: &TracePosition,
        accepts: Accepts,
        then: Option<Action>,
    ) -> Result<Trace, EvidenceError> {
        let start = self.start_of(at)?;
        let (mut path, _) = self.path_to(at, then)?;
        let last = path.split_off(at.step as usize);
        let path = Shrinker::new(self.plan, path.len()).shrink(&start, path, accepts);
        self.trace(start, &[path, last].concat())
    }

    fn state_violation(
        &self,
        compiled: &CompiledProperty,
        at: &TracePosition,
    ) -> Result<Failure, EvidenceError> {
        let confirmer = Confirmer::new(self.plan.model, compiled);
        let violates = |path: &[_], end: &State| confirmer.violated_in(end, path.is_empty()).is_some();
        Ok(confirmer.state_violation(self.shrunk_trace_to(at, &violates, None)?)?)
    }

    fn step_violation(
        &self,
        compiled: &CompiledProperty,
        at: &TracePosition,
        action: Action,
    ) -> Result<Failure, EvidenceError> {
        let model = self.plan.model;
        let (path, _) = self.path_to(at, Some(action))?;
        let violated_instance = |before: &State| {
            let (_, effect) = path.last()?.find(&mut Evaluator::new(model, before)).ok()??;
            Confirmer::new(model, compiled).broken_by(before, &effect.applied_to(before)).ok()?
        };
        let trace = self.shrunk_trace_to(at, &|_, end| violated_instance(end).is_some(), Some(action))?;
        let instance = violated_instance(&trace.steps[trace.steps.len() - 2].state);
        let instance = instance.ok_or_else(|| unconfirmed("that a step breaks a property"))?;
        Ok(Failure { instance, reason: Reason::Step, trace: Some(trace) })
    }

    fn witness(&self, compiled: &CompiledProperty, at: &TracePosition) -> Result<Trace, EvidenceError> {
        let satisfies = |state: &State| Confirmer::new(self.plan.model, compiled).is_witness(state);
        let trace = self.shrunk_trace_to(at, &|_, end| satisfies(end), None)?;
        if !satisfies(trace.last_state()) {
            return Err(unconfirmed("that a state satisfies `reachable`").into());
        }
        Ok(trace)
    }

    fn error(
        &self,
        at: &TracePosition,
        TraceFault { query, after, property }: &TraceFault,
    ) -> Result<RunError, EvidenceError> {
        let model = self.plan.model;
        let explain = |trace| confirm::fault(model, &self.plan.query_plan, query.clone(), trace);
        let fault_in = |state: &State| explain(Trace::starting_at(state.clone())).map(|error| error.fault);
        let state = self.state_at(at)?;
        let is_plain = query.as_ref().is_none_or(|(_, key)| key.is_empty());
        // A question about one instance or one step makes sense only in the state that raised it.
        let fault = if is_plain && after.is_none() { Some(fault_in(&state)?) } else { None };
        let accepts = |_: &[_], end: &State| match &fault {
            None => *end == state,
            Some(fault) => match fault.statement.filter(|_| query.is_none()) {
                Some(statement) => Evaluator::new(model, end).steps(statement).is_err(),
                None => fault_in(end).is_ok(),
            },
        };
        Ok(RunError { property: *property, ..explain(self.shrunk_trace_to(at, &accepts, *after)?)? })
    }

    fn no_helper(
        &self,
        compiled: &CompiledProperty,
        obligation: &LivenessObligation,
        instance: &[Value],
        help: &HelpCounts<TracePosition>,
        leads_to: Verdict,
    ) -> Result<Failure, EvidenceError> {
        let model = self.plan.model;
        let confirmer = Confirmer::new(model, compiled);
        let fails =
            |statement, state: &State| confirmer.fails_to_help(obligation, instance, statement, state);
        let position_of = |statement| help.failure_of(statement).unwrap_or(&help.first);
        // Statements that fail in the same state share one replay of its trace.
        let mut positions = BTreeMap::<_, Vec<_>>::new();
        for statement in model.fair_statements_in(compiled.part) {
            let at = position_of(statement);
            positions.entry((at.trace.number, at.step)).or_default().push(statement);
        }
        for statements in positions.values() {
            let state = self.state_at(position_of(statements[0]))?;
            if !statements.iter().all(|&statement| fails(statement, &state)) {
                return Err(unconfirmed("that no statement helps").into());
            }
        }
        let mut candidates = Vec::new();
        for (statement, helps) in best_candidates(std::slice::from_ref(help)) {
            let trace =
                self.shrunk_trace_to(position_of(statement), &|_, end| fails(statement, end), None)?;
            candidates.push(Candidate { statement, helps: helps.into(), of: help.visits.into(), trace });
        }
        let trace = match candidates.first() {
            Some(best) => best.trace.clone(),
            None => {
                let state = self.state_at(&help.first)?;
                self.shrunk_trace_to(&help.first, &|_, end| *end == state, None)?
            }
        };
        let reason = Reason::NoHelper { candidates, leads_to };
        Ok(confirmer.no_helper(obligation, instance.to_vec(), reason, trace)?)
    }

    fn lasso(
        &self,
        compiled: &CompiledProperty,
        obligation: &LivenessObligation,
        end: &TracePosition,
        lasso: &Lasso,
    ) -> Result<Failure, EvidenceError> {
        let start = self.start_of(end)?;
        let (path, _) = self.path_to(end, None)?;
        let shrinker = Shrinker::new(self.plan, path.len());
        let lasso_shrinker = LassoShrinker { shrinker, compiled, obligation, instance: &lasso.instance };
        let (stem, cycle) = path.split_at(lasso.loop_start as usize);
        let (stem, cycle) = lasso_shrinker.shrink(&start, stem.to_vec(), cycle.to_vec());
        let since =
            lasso_shrinker.since(&start, &stem).ok_or_else(|| unconfirmed("that anything is owed"))?;
        let trace = Trace { loop_start: Some(stem.len()), ..self.trace(start, &[stem, cycle].concat())? };
        Ok(Confirmer::new(self.plan.model, compiled).lasso(
            obligation,
            lasso.instance.clone(),
            trace,
            since,
        )?)
    }
}

/// Treats evidence that does not fit in memory as absent.
fn if_it_fits<T>(evidence: Option<Result<T, EvidenceError>>) -> Result<Option<T>, CheckError> {
    match evidence {
        Some(Ok(evidence)) => Ok(Some(evidence)),
        Some(Err(EvidenceError::CheckError(error))) => Err(error),
        Some(Err(EvidenceError::OutOfMemory)) | None => Ok(None),
    }
}
