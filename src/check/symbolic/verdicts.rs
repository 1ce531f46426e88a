//! Giving each property its verdict from what `judge` finds, and keeping those that a later round cannot change.

use super::judge::{Finding, Judge, Reach};
use super::limits::Abort;
use crate::check::property::compile::{CompiledProperty, QueryPlan};
use crate::check::{Failure, Interim, PropertyResult, Reason, Verdict};

/// The results of a check so far.
pub(super) struct Verdicts<'a> {
    plan: &'a QueryPlan,
    interim: &'a Interim,
    /// In the order of the plan.
    pub results: Vec<PropertyResult>,
    /// Whether every reachable state was expanded, without an error.
    pub is_complete: bool,
}

impl<'a> Verdicts<'a> {
    pub fn new(plan: &'a QueryPlan, interim: &'a Interim) -> Self {
        let results = plan
            .properties
            .iter()
            .map(|compiled| PropertyResult::unfinished(compiled.property, None))
            .collect();
        Verdicts { plan, interim, results, is_complete: false }
    }

    pub fn are_all_decided(&self) -> bool {
        !self.results.is_empty() && self.results.iter().all(|result| result.verdict != Verdict::Bounded)
    }

    /// Takes back every verdict that rests on having all the states.
    pub fn withdraw(&mut self) {
        self.is_complete = false;
        for (result, compiled) in self.results.iter_mut().zip(&self.plan.properties) {
            let is_shown = match &result.failure {
                Some(failure) => failure.trace.is_some(),
                None => compiled.reach.is_some() && !compiled.is_pinned,
            };
            if !is_shown {
                *result = PropertyResult::unfinished(result.property, None);
            }
        }
    }

    /// Decides the rules of every open property and then, if no step overflows, the obligations. It ends with the program's error
    /// if there is one, and never with a failure.
    pub fn decide(&mut self, judge: &mut Judge<'a>, has_overflow: bool) -> Result<(), Finding> {
        let model = judge.system.model;
        let mut properties = self.results.iter().map(|result| &model.properties[result.property]);
        if properties.any(|it| model.uses_fixed_point(it.domain.expressions().chain(it.claim.expressions())))
        {
            judge.find_fixed_points();
        }
        let of_program = judge.forbid_errors_of_program();
        let has_all_steps = !has_overflow && of_program.is_ok();
        self.is_complete = has_all_steps && judge.states.expanded == judge.states.reached;
        let of_properties = Abort::catch(|| {
            self.decide_rules(judge)?;
            if has_all_steps { self.decide_obligations(judge) } else { Ok(()) }
        });
        of_program?;
        of_properties.unwrap_or_else(|abort| abort.unwind())
    }

    fn open(&self) -> Vec<(usize, &'a CompiledProperty)> {
        let all = self.plan.properties.iter().enumerate();
        all.filter(|&(position, _)| self.results[position].verdict == Verdict::Bounded).collect()
    }

    fn decide_rules(&mut self, judge: &mut Judge<'a>) -> Result<(), Finding> {
        for (position, compiled) in self.open() {
            match self.test_rules(judge, compiled, position) {
                Ok(()) if compiled.obligation.is_some() => {}
                outcome => self.conclude(judge, position, outcome)?,
            }
        }
        Ok(())
    }

    fn decide_obligations(&mut self, judge: &mut Judge<'a>) -> Result<(), Finding> {
        for (position, compiled) in self.open() {
            let outcome = match (&compiled.obligation, &compiled.refinement) {
                (None, _) => continue,
                (Some(_), Some(rule)) => judge.refinement(compiled, rule, true),
                (Some(obligation), None) => judge.liveness(compiled, obligation),
            };
            self.conclude(judge, position, outcome)?;
        }
        Ok(())
    }

    /// Records the outcome of the last test of a property.
    fn conclude(
        &mut self,
        judge: &mut Judge,
        position: usize,
        outcome: Result<(), Finding>,
    ) -> Result<(), Finding> {
        let result = &mut self.results[position];
        match outcome {
            Ok(()) if self.is_complete && judge.cut_off().is_none() => result.verdict = Verdict::Holds,
            Err(Finding::Failure(failure)) => {
                if failure.trace.is_some() {
                    self.interim.record_failure(result.property, failure.clone());
                }
                *result = PropertyResult::unfinished(result.property, Some(failure));
            }
            outcome => return outcome,
        }
        Ok(())
    }

    /// Tests all of a property but its obligation.
    fn test_rules(
        &mut self,
        judge: &mut Judge<'a>,
        compiled: &'a CompiledProperty,
        position: usize,
    ) -> Result<(), Finding> {
        let result = &mut self.results[position];
        judge.safety(compiled)?;
        if let Some(rule) = &compiled.refinement {
            judge.refinement(compiled, rule, false)?;
        }
        if let Some(applies) = compiled.applies {
            result.never_applies = !judge.applies(applies)?;
        }
        let Some(query) = compiled.reach else { return Ok(()) };
        let Reach { unreached, witness } = judge.reach(compiled, query)?;
        result.witness = witness;
        match unreached {
            _ if judge.cut_off().is_some() => {}
            Some(instance) if self.is_complete => {
                return Err(Finding::Failure(Failure { instance, reason: Reason::Unreachable, trace: None }));
            }
            None if !compiled.is_pinned => result.verdict = Verdict::Holds,
            _ => {}
        }
        Ok(())
    }
}
