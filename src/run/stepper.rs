//! Takes the statements on an agenda, one after another.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::agenda::Agenda;
use super::picker::Picker;
use super::plan::{Plan, Wakes};
use super::{Observer, Outcome};
use crate::base::control::Control;
use crate::engine::{Faulted, Machine};
use crate::model::StatementId;

pub(super) struct Stepper<'a> {
    pub machine: &'a mut dyn Machine,
    pub plan: &'a Plan,
    pub control: &'a Control,
    pub observer: Option<&'a mut dyn Observer>,
    /// The machine's condition at which to stop.
    pub until: Option<usize>,
    pub limit: u64,
    pub steps: u64,
    /// Where others see the steps.
    pub count: &'a AtomicU64,
    /// After an error, the statement that hit it, unless `until` did.
    pub faulted: Option<StatementId>,
}

impl Stepper<'_> {
    /// Whether the run ends in its first state.
    pub fn start(&mut self) -> Option<Outcome> {
        if self.observer.as_mut().is_some_and(|observer| observer.start(self.machine).is_break()) {
            return Some(Outcome::Interrupted);
        }
        self.test_until()
    }

    /// Tries statements until none is ready or it has tried so many. An outcome ends the whole run.
    pub fn take_turn(
        &mut self,
        agenda: &mut Agenda,
        picker: &mut impl Picker,
        tries: u64,
    ) -> Option<Outcome> {
        if self.observer.is_none() && self.until.is_none() && matches!(self.plan.wakes, Wakes::Few(_)) {
            self.take::<false>(agenda, picker, tries)
        } else {
            self.take::<true>(agenda, picker, tries)
        }
    }

    /// `LISTS` says whether anything needs the cells that a step changes.
    #[inline(never)]
    fn take<const LISTS: bool>(
        &mut self,
        agenda: &mut Agenda,
        picker: &mut impl Picker,
        tries: u64,
    ) -> Option<Outcome> {
        if self.steps >= self.limit {
            return Some(Outcome::StepLimit);
        }
        let mut changed = Vec::new();
        for _ in 0..tries {
            let statement = agenda.next(picker)?;
            if self.control.is_interrupted() {
                return Some(Outcome::Interrupted);
            }
            let moved = if LISTS {
                changed.clear();
                let assigned = self.machine.step(statement, &mut changed);
                agenda.set_blocked(statement, assigned == Ok(false));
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
            if LISTS {
                if let Some(observer) = &mut self.observer
                    && observer.step(statement, &changed, self.machine).is_break()
                {
                    return Some(Outcome::Interrupted);
                }
                if self.until.is_some()
                    && changed.iter().any(|&cell| self.plan.watched.contains(cell))
                    && let Some(outcome) = self.test_until()
                {
                    return Some(outcome);
                }
            }
            agenda.after(statement, &mut changed);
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
