//! The inner loop of a run: picks a statement from a worklist, tries it, and wakes its dependents.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::picker::Picker;
use super::plan::{Dependents, Plan};
use super::worklist::Worklist;
use super::{Observer, Outcome};
use crate::base::control::Control;
use crate::engine::{Draw, Faulted, Machine};
use crate::model::StatementId;
use crate::model::interpret::Action;

/// Takes steps on a machine, counts them, and tests whether the run should end.
pub(super) struct Stepper<'a> {
    pub machine: &'a mut dyn Machine,
    pub plan: &'a Plan,
    pub control: &'a Control,
    pub observer: Option<&'a mut dyn Observer>,
    /// The machine's condition at which to stop.
    pub until: Option<usize>,
    /// The number of steps at which to stop.
    pub limit: u64,
    pub steps: u64,
    /// Where `steps` is published for other threads.
    pub count: &'a AtomicU64,
    /// After an error, the statement that hit it, unless `until` did.
    pub faulted: Option<StatementId>,
}

impl<'a> Stepper<'a> {
    /// A stepper with no observer, no `until` and no limit.
    pub fn new(
        machine: &'a mut dyn Machine,
        plan: &'a Plan,
        control: &'a Control,
        count: &'a AtomicU64,
    ) -> Self {
        Stepper {
            machine,
            plan,
            control,
            observer: None,
            until: None,
            limit: u64::MAX,
            steps: 0,
            count,
            faulted: None,
        }
    }

    /// Shows the initial state to the observer, and returns the outcome if the run ends there.
    pub fn start(&mut self) -> Option<Outcome> {
        if self.observer.as_mut().is_some_and(|observer| observer.start(self.machine).is_break()) {
            return Some(Outcome::Interrupted);
        }
        self.test_until()
    }

    /// Tries statements until none is ready or it has made `tries` tries. An outcome ends the whole run.
    pub fn take_turn(
        &mut self,
        worklist: &mut Worklist,
        picker: &mut impl Picker,
        tries: u64,
    ) -> Option<Outcome> {
        if self.observer.is_none()
            && self.until.is_none()
            && self.plan.with_choice.is_none()
            && matches!(self.plan.dependents, Dependents::Masks(_))
        {
            self.try_statements::<false>(worklist, picker, tries)
        } else {
            self.try_statements::<true>(worklist, picker, tries)
        }
    }

    /// `NEEDS_CHANGES` says whether anything needs the cells that a step changes.
    #[inline(never)]
    fn try_statements<const NEEDS_CHANGES: bool>(
        &mut self,
        worklist: &mut Worklist,
        picker: &mut impl Picker,
        tries: u64,
    ) -> Option<Outcome> {
        if self.steps >= self.limit {
            return Some(Outcome::StepLimit);
        }
        let mut changed = Vec::new();
        for _ in 0..tries {
            let statement = worklist.next(picker)?;
            if self.control.is_interrupted() {
                return Some(Outcome::Interrupted);
            }
            let mut action = Action::first(statement);
            let moved = if NEEDS_CHANGES && self.plan.has_choice(statement) {
                changed.clear();
                let draw = Draw::new(self.plan.seed, statement, worklist.clock.now);
                let branch = self.machine.choose(statement, draw, &mut changed);
                action.branch = branch.ok().flatten().unwrap_or(0);
                branch.map(|branch| branch.is_some())
            } else if NEEDS_CHANGES {
                changed.clear();
                let assigned = self.machine.step(statement, &mut changed);
                worklist.set_blocked(statement, assigned == Ok(false));
                assigned.map(|_| !changed.is_empty())
            } else {
                self.machine.moves(statement)
            };
            match moved {
                Ok(true) => self.steps += 1,
                Ok(false) => continue,
                Err(Faulted) => {
                    self.faulted = Some(statement);
                    return Some(Outcome::Error);
                }
            }
            self.count.store(self.steps, Relaxed);
            picker.note_step(statement);
            if NEEDS_CHANGES {
                if let Some(observer) = &mut self.observer
                    && observer.step(action, &changed, self.machine).is_break()
                {
                    return Some(Outcome::Interrupted);
                }
                if self.until.is_some()
                    && changed.iter().any(|&cell| self.plan.until_reads.contains(cell))
                    && let Some(outcome) = self.test_until()
                {
                    return Some(outcome);
                }
            }
            worklist.wake_dependents(statement, &mut changed);
            if self.steps == self.limit {
                return Some(Outcome::StepLimit);
            }
        }
        None
    }

    fn test_until(&mut self) -> Option<Outcome> {
        match self.machine.test(self.until?) {
            Ok(truth) => truth.then_some(Outcome::Until),
            Err(Faulted) => Some(Outcome::Error),
        }
    }
}
