//! The schedules that take one step at a time on one thread.

use std::sync::atomic::Ordering::Relaxed;

use super::agenda::Agenda;
use super::picker::{Picker, Random, RoundRobin};
use super::plan::Plan;
use super::{Observer, Options, Outcome, Schedule};
use crate::control::Control;
use crate::engine::{Faulted, Machine};
use crate::model::{State, StatementId};

/// Where the steps ended.
pub(super) struct End {
    pub outcome: Outcome,
    pub steps: u64,
    pub state: State,
    /// After an error, the statement that hit it, unless `until` did.
    pub faulted: Option<StatementId>,
}

/// Runs a machine whose conditions are those of the options and then `until`.
pub(super) fn drive(
    machine: &mut dyn Machine,
    plan: &Plan,
    options: &Options,
    control: &Control,
    observer: Option<&mut (dyn Observer + '_)>,
) -> End {
    let mut run = Serial { machine, plan, options, control, steps: 0, faulted: None, at_limit: None };
    let outcome = match options.schedule {
        Schedule::Random => run.take_steps(Random::new(options.seed, plan.statements), observer),
        Schedule::RoundRobin => run.take_steps(RoundRobin::default(), observer),
    };
    let state = run.at_limit.unwrap_or_else(|| run.machine.state());
    End { outcome, steps: run.steps, state, faulted: run.faulted }
}

struct Serial<'a> {
    machine: &'a mut dyn Machine,
    plan: &'a Plan,
    options: &'a Options,
    control: &'a Control,
    steps: u64,
    faulted: Option<StatementId>,
    /// The state after the last step allowed. The machine goes on to see whether that is a fixed point.
    at_limit: Option<State>,
}

impl Serial<'_> {
    fn take_steps(
        &mut self,
        mut picker: impl Picker,
        mut observer: Option<&mut (dyn Observer + '_)>,
    ) -> Outcome {
        if observer.as_mut().is_some_and(|observer| observer.start(self.machine).is_break()) {
            return Outcome::Interrupted;
        }
        let (has_until, limit) = (self.options.until.is_some(), self.options.steps.unwrap_or(u64::MAX));
        if has_until && let Some(outcome) = self.test_until() {
            return outcome;
        }
        let (mut agenda, mut changed) = (Agenda::new(self.plan), Vec::new());
        while self.steps < limit {
            let Some(statement) = agenda.next(&mut picker) else { return Outcome::FixedPoint };
            if self.control.is_interrupted() {
                return Outcome::Interrupted;
            }
            if self.machine.step(statement, &mut changed).is_err() {
                self.faulted = Some(statement);
                return Outcome::Error;
            }
            if changed.is_empty() {
                continue;
            }
            self.steps += 1;
            self.control.count.store(self.steps, Relaxed);
            if observer
                .as_mut()
                .is_some_and(|observer| observer.step(statement, &changed, self.machine).is_break())
            {
                return Outcome::Interrupted;
            }
            if has_until
                && changed.iter().any(|&cell| self.plan.watched.contains(cell))
                && let Some(outcome) = self.test_until()
            {
                return outcome;
            }
            agenda.after(statement, &mut changed);
            changed.clear();
        }
        self.at_limit = Some(self.machine.state());
        while let Some(statement) = agenda.next(&mut picker) {
            if self.control.is_interrupted()
                || self.machine.step(statement, &mut changed).is_err()
                || !changed.is_empty()
            {
                return Outcome::StepLimit;
            }
        }
        Outcome::FixedPoint
    }

    fn test_until(&mut self) -> Option<Outcome> {
        match self.machine.test(self.options.conditions.len()) {
            Ok(truth) => truth.then_some(Outcome::Until),
            Err(Faulted) => Some(Outcome::Error),
        }
    }
}
