//! From what traces noted to verdicts, with evidence that is short and that the interpreter confirms.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use rayon::prelude::*;

use super::brief::Brief;
use super::notes::{Findings, Help, Lasso, Notes, Place};
use super::probe::Snag;
use super::schedule::start_seed;
use super::shorten::{Accepts, Shortener};
use super::unpaid::Unpaid;
use crate::check::context::unconfirmed;
use crate::check::helpful::{CANDIDATES, fails_to_help};
use crate::check::interim::Finding;
use crate::check::plan::{Duties, Goal};
use crate::check::{
    Candidate, CheckError, Failure, Interim, PropertyResult, Reason, RunError, Verdict, confirm,
};
use crate::model::initial::InitialStates;
use crate::model::interpret::{Evaluator, Trace, successor};
use crate::model::{Claim, State, StatementId, Value};

/// Why there is no evidence after all.
enum Lack {
    /// Its states do not fit in memory.
    Room,
    CheckError(CheckError),
}

impl From<CheckError> for Lack {
    fn from(refusal: CheckError) -> Self {
        Lack::CheckError(refusal)
    }
}

pub(super) struct Evidence<'a> {
    brief: &'a Brief<'a>,
    starts: Mutex<InitialStates<'a>>,
    /// The bytes of the evidence so far, and of all else that the check held before.
    held: AtomicU64,
    /// What it would have come to with a piece that did not fit.
    pub unshown: AtomicU64,
}

impl<'a> Evidence<'a> {
    pub fn new(brief: &'a Brief<'a>, starts: InitialStates<'a>) -> Self {
        Evidence {
            brief,
            starts: Mutex::new(starts),
            held: AtomicU64::new(brief.budget.used()),
            unshown: AtomicU64::new(0),
        }
    }

    /// Records the failure that some findings show, if there is a supervisor and no other thread has done so.
    pub fn record_failure(brief: &'a Brief<'a>, duties: &Duties, findings: &Findings) {
        Evidence::record(brief, Finding::Failure(duties.property), |evidence, interim| {
            if let Ok(PropertyResult { failure: Some(failure), .. }) = evidence.verdict(duties, findings) {
                interim.record_failure(duties.property, failure);
            }
        });
    }

    /// The same for a run-time error.
    pub fn record_error(brief: &'a Brief<'a>, place: &Place, snag: &Snag) {
        Evidence::record(brief, Finding::Error, |evidence, interim| {
            if let Ok(error) = evidence.error(place, snag) {
                interim.record_error(error);
            }
        });
    }

    /// What goes wrong here is passed over, since [`Evidence::judge`] will meet it again.
    fn record(brief: &'a Brief<'a>, finding: Finding, build: impl FnOnce(&Evidence, &Interim)) {
        if let Some(interim) = brief.interim
            && interim.reserve(finding)
            && let Ok(starts) = InitialStates::new(brief.model)
        {
            brief.budget.control.while_judging(|| build(&Evidence::new(brief, starts), interim));
        }
    }

    pub fn judge(&self, notes: &Notes) -> Result<(Vec<PropertyResult>, Option<RunError>), CheckError> {
        let error = shown(notes.error.as_ref().map(|(place, snag)| self.error(place, snag)))?;
        let error = error.or_else(|| self.brief.interim?.error());
        let properties = self.brief.plan.duties.par_iter().zip(&notes.properties);
        let judged: Vec<_> = properties.map(|(duties, findings)| self.verdict(duties, findings)).collect();
        Ok((judged.into_iter().collect::<Result<_, _>>()?, error))
    }

    fn verdict(&self, duties: &Duties, findings: &Findings) -> Result<PropertyResult, CheckError> {
        let helpless = findings.help.iter().filter(|(_, help)| help.is_hopeless());
        let helpless = helpless.min_by_key(|(_, help)| help.first.step);
        let never = |goal| findings.lasso.as_ref().map(|(end, lasso)| self.never((duties, goal), end, lasso));
        let failure = shown(match (&findings.breach, &duties.goal, helpless) {
            (Some((place, None)), ..) => Some(self.bad_state(duties, place)),
            (Some((place, Some(statement))), ..) => Some(self.bad_step(duties, place, *statement)),
            (None, Some(goal), Some((instance, help))) => {
                let leads_to = shown(never(goal))?.map_or(Verdict::Bounded, |_| Verdict::Fails);
                Some(self.no_helper((duties, goal), instance, help, leads_to))
            }
            (None, Some(goal), None) if !goal.needs_helper => never(goal),
            (None, ..) => None,
        })?;
        // Evidence that does not fit now may have fitted when it was found.
        let failure = failure.or_else(|| self.brief.interim?.failure(duties.property));
        let witness = findings.witness.as_ref().filter(|_| duties.names() == 0);
        let witness = shown(witness.map(|(place, ())| self.witness(duties, place)))?;
        let verdict = match &failure {
            Some(_) => Verdict::Fails,
            None if findings.has_reached_all() => Verdict::Holds,
            None => Verdict::Bounded,
        };
        let never_applies = duties.applies.is_some() && !findings.applied && failure.is_none();
        Ok(PropertyResult { property: duties.property, verdict, never_applies, failure, witness })
    }

    fn start_of(&self, place: &Place) -> Result<State, CheckError> {
        self.starts.lock().draw(start_seed(self.brief.seed, place.route.number)).map_err(CheckError::Input)
    }

    fn state_at(&self, place: &Place) -> Result<State, CheckError> {
        let end =
            Shortener::new(self.brief, 0).replay(&self.start_of(place)?, place.statements(), |_, _| true);
        end.ok_or_else(|| unconfirmed("the steps of a trace"))
    }

    /// Takes some steps and keeps every state.
    fn trace(&self, start: State, way: &[StatementId]) -> Result<Trace, Lack> {
        let bytes = (way.len() as u64 + 1) * self.brief.cells * size_of::<Value>() as u64;
        let total = self.held.fetch_add(bytes, Relaxed) + bytes;
        if total > self.brief.budget.limit() {
            self.held.fetch_sub(bytes, Relaxed);
            self.unshown.fetch_max(total, Relaxed);
            return Err(Lack::Room);
        }
        let mut trace = Trace::starting_at(start);
        match way.iter().all(|&statement| trace.take(self.brief.model, statement) == Ok(true)) {
            true => Ok(trace),
            false => Err(unconfirmed("the steps of a trace").into()),
        }
    }

    /// A short way to a state that is as good as the one at a place, and then perhaps one more step.
    fn way_to(&self, place: &Place, accepts: Accepts, then: Option<StatementId>) -> Result<Trace, Lack> {
        let (start, way) = (self.start_of(place)?, place.statements().to_vec());
        let mut way = Shortener::new(self.brief, way.len()).shorten(&start, way, accepts);
        way.extend(then);
        self.trace(start, &way)
    }

    fn bad_state(&self, duties: &Duties, place: &Place) -> Result<Failure, Lack> {
        let (model, rule) = (self.brief.model, duties.state.as_ref().ok_or_else(|| unconfirmed("a rule"))?);
        let offends =
            |_: &[_], end: &State| confirm::first_instance(model, duties, &rule.offenders, end).is_some();
        Ok(confirm::bad_state(model, duties, rule, self.way_to(place, &offends, None)?)?)
    }

    fn bad_step(&self, duties: &Duties, place: &Place, statement: StatementId) -> Result<Failure, Lack> {
        let (model, rule) = (self.brief.model, duties.step.as_ref().ok_or_else(|| unconfirmed("a rule"))?);
        let broken = |before: &State| {
            let after = successor(model, before, statement).ok()??;
            confirm::broken_by(model, duties, rule, (before, &after)).ok()?
        };
        let trace = self.way_to(place, &|_, end| broken(end).is_some(), Some(statement))?;
        let instance = broken(&trace.steps[trace.steps.len() - 2].state);
        let instance = instance.ok_or_else(|| unconfirmed("that a step breaks a property"))?;
        Ok(Failure { instance, reason: Reason::Step, trace: Some(trace) })
    }

    fn witness(&self, duties: &Duties, place: &Place) -> Result<Trace, Lack> {
        let model = self.brief.model;
        let satisfies = |state: &State| match &model.properties[duties.property].claim {
            Claim::Reachable(p) => confirm::holds(model, duties, &[], p, state) == Ok(true),
            _ => false,
        };
        let trace = self.way_to(place, &|_, end| satisfies(end), None)?;
        if !satisfies(trace.last_state()) {
            return Err(unconfirmed("that a state satisfies `reachable`").into());
        }
        Ok(trace)
    }

    fn error(&self, place: &Place, Snag { query, after, property }: &Snag) -> Result<RunError, Lack> {
        let model = self.brief.model;
        let explain = |trace| confirm::fault(model, &self.brief.plan, query.clone(), trace);
        let fault_in = |state: &State| explain(Trace::starting_at(state.clone())).map(|error| error.fault);
        let (state, is_plain) = (self.state_at(place)?, query.as_ref().is_none_or(|(_, key)| key.is_empty()));
        // A question about one instance or one step makes sense only in the state that raised it.
        let fault = if is_plain && after.is_none() { Some(fault_in(&state)?) } else { None };
        let accepts = |_: &[_], end: &State| match &fault {
            None => *end == state,
            Some(fault) => match fault.statement.filter(|_| query.is_none()) {
                Some(statement) => Evaluator::new(model, end).changes(statement).is_err(),
                None => fault_in(end).is_ok(),
            },
        };
        Ok(RunError { property: *property, ..explain(self.way_to(place, &accepts, *after)?)? })
    }

    fn no_helper(
        &self,
        (duties, goal): (&Duties, &Goal),
        instance: &[Value],
        help: &Help,
        leads_to: Verdict,
    ) -> Result<Failure, Lack> {
        let model = self.brief.model;
        let fails =
            |statement, state: &State| fails_to_help(model, (duties, goal), instance, statement, state);
        let place_of = |statement| {
            let tally = help.tallies.binary_search_by_key(&statement, |tally| tally.statement).ok();
            tally.and_then(|tally| help.tallies[tally].fails_in.as_ref()).unwrap_or(&help.first)
        };
        let mut places = BTreeMap::<_, Vec<_>>::new();
        for statement in model.fair_statements_in(duties.part) {
            places
                .entry((place_of(statement).route.number, place_of(statement).step))
                .or_default()
                .push(statement);
        }
        for statements in places.values() {
            let state = self.state_at(place_of(statements[0]))?;
            if !statements.iter().all(|&statement| fails(statement, &state)) {
                return Err(unconfirmed("that no statement helps").into());
            }
        }
        let mut ranked: Vec<_> =
            help.tallies.iter().map(|tally| (Reverse(tally.helps), tally.statement)).collect();
        ranked.sort_unstable();
        let candidates = ranked.into_iter().take(CANDIDATES).map(|(Reverse(helps), statement)| {
            let trace = self.way_to(place_of(statement), &|_, end| fails(statement, end), None)?;
            Ok(Candidate { statement, helps, of: help.visits, trace })
        });
        let candidates = candidates.collect::<Result<Vec<_>, Lack>>()?;
        let owes = |state: &State| confirm::holds(model, duties, instance, &goal.owed, state) == Ok(true);
        let trace = match candidates.first() {
            Some(best) => best.trace.clone(),
            None => {
                let state = self.state_at(&help.first)?;
                self.way_to(&help.first, &|_, end| *end == state, None)?
            }
        };
        if !owes(trace.last_state()) {
            return Err(unconfirmed("that a state needs help").into());
        }
        let reason = Reason::NoHelper { candidates, leads_to };
        Ok(Failure { instance: instance.to_vec(), reason, trace: Some(trace) })
    }

    fn never(&self, (duties, goal): (&Duties, &Goal), end: &Place, lasso: &Lasso) -> Result<Failure, Lack> {
        let (start, way) = (self.start_of(end)?, end.statements());
        let shortener = Shortener::new(self.brief, way.len());
        let unpaid =
            Unpaid { brief: self.brief, shortener: &shortener, duties, goal, instance: &lasso.instance };
        let (stem, cycle) = way.split_at(lasso.loop_start as usize);
        let (stem, cycle) = unpaid.shorten(&start, stem.to_vec(), cycle.to_vec());
        let since = unpaid.since(&start, &stem).ok_or_else(|| unconfirmed("that anything is owed"))?;
        let trace = Trace { loop_start: Some(stem.len()), ..self.trace(start, &[stem, cycle].concat())? };
        Ok(confirm::never(self.brief.model, duties, goal, lasso.instance.clone(), trace, since)?)
    }
}

/// Evidence that does not fit is as good as none.
fn shown<T>(evidence: Option<Result<T, Lack>>) -> Result<Option<T>, CheckError> {
    match evidence {
        Some(Ok(evidence)) => Ok(Some(evidence)),
        Some(Err(Lack::CheckError(refusal))) => Err(refusal),
        Some(Err(Lack::Room)) | None => Ok(None),
    }
}
