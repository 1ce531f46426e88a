//! Giving up on a check that does not stop, and keeping what it has found.

use std::sync::Arc;

use parking_lot::Mutex;

use super::CheckReport;
use super::check::ReportTemplate;
use crate::base::source::Diagnostic;
use crate::check::{Ending, Interim};
use crate::cluster::LossSignal;

/// A view of a [`Check`](crate::Check) from another thread, for a process that does nothing else and can end at will.
///
/// A check stops only between steps, and one step can take any time or memory. A thread that will wait no longer can
/// get the failures found so far from here, and then end the process. That is what the `unity` command does.
/// This exists for the command alone, and is no part of the stable API.
#[doc(hidden)]
#[derive(Default)]
pub struct Supervisor {
    running: Mutex<Option<Supervised>>,
}

/// The check that is under way.
pub(super) struct Supervised {
    pub template: ReportTemplate,
    /// The positions of its properties in the model.
    pub properties: Vec<usize>,
    /// What the search has found so far.
    pub interim: Arc<Interim>,
    /// Tells whether a process of the cluster has gone.
    pub loss: LossSignal,
}

/// Why a [`Supervisor`] gives up on a check. Like that, it is no part of the stable API.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopCause {
    /// Its time is up.
    Timeout,
    /// It was interrupted.
    Interrupted,
    /// It is far past its limit on memory, or the system has none left.
    Memory,
    /// Another process of its cluster has gone.
    LostProcess,
}

impl Supervisor {
    /// Why the check cannot go on, if it is far past its limit on memory or has lost a process. Ask every few
    /// milliseconds: the check measures the growth of the whole process only as often as this is called.
    pub fn stop_cause(&self) -> Option<StopCause> {
        let running = self.running.lock();
        let check = running.as_ref()?;
        if check.interim.is_far_past_memory_limit() {
            return Some(StopCause::Memory);
        }
        check.loss.loss().map(|_| StopCause::LostProcess)
    }

    /// Advice for the user that the check has given since the last call.
    pub fn take_advice(&self) -> Option<String> {
        self.running.lock().as_ref()?.interim.take_advice()
    }

    /// The report of the check if it were to end now: each property fails, with its counterexample, or is bounded.
    /// `None` unless a check is under way.
    pub fn report(&self, cause: StopCause) -> Option<CheckReport> {
        let running = self.running.lock();
        let check = running.as_ref()?;
        let ending = match cause {
            StopCause::Timeout => Ending::Timeout,
            StopCause::Interrupted => Ending::Interrupted,
            StopCause::Memory => Ending::Memory,
            StopCause::LostProcess => Ending::Lost,
        };
        let mut checked = check.interim.result(&check.properties, ending);
        if cause == StopCause::LostProcess {
            checked.warnings.extend(check.loss.loss().map(Diagnostic::error));
        }
        Some(CheckReport { is_abandoned: true, ..check.template.fill(checked).ok()? })
    }

    /// Makes a check visible to the supervisor until the result is dropped.
    pub(super) fn supervise(&self, check: Supervised) -> Supervision<'_> {
        *self.running.lock() = Some(check);
        Supervision(self)
    }
}

/// A guard that keeps a check visible to a [`Supervisor`].
pub(super) struct Supervision<'a>(&'a Supervisor);

impl Supervision<'_> {
    /// Changes what the supervisor knows of the check.
    pub fn update(&self, update: impl FnOnce(&mut Supervised)) {
        if let Some(check) = self.0.running.lock().as_mut() {
            update(check);
        }
    }
}

impl Drop for Supervision<'_> {
    fn drop(&mut self) {
        *self.0.running.lock() = None;
    }
}

impl std::fmt::Debug for Supervisor {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Supervisor").finish_non_exhaustive()
    }
}
