//! What a check has established so far, kept where it outlasts the work.
//!
//! A check does not always get to its end: one step can run for ever, a process can be lost with the states that a path
//! needs, and the system can refuse memory. So each counterexample is built and confirmed as soon as its failure is
//! found, and is recorded here. Any thread can make a result from this at any time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::results::{Checked, Ending, Failure, PropertyResult, Reason, RunError};
use crate::base::memory;

/// How far a process may grow past its limit while the check has not yet had a chance to stop.
const MOST_EXCESS_BYTES: u64 = 40 << 20;

/// The results that a check has so far, shared with whoever may have to report them if it does not finish.
#[derive(Debug, Default)]
pub(crate) struct Interim {
    known: Mutex<Known>,
    /// The resident memory of the process when it holds just what the limit allows.
    pub(crate) resident_at_limit: OnceLock<u64>,
    /// Asks the budget to measure the process again.
    pub(crate) is_memory_stale: Arc<AtomicBool>,
}

/// The contents of an [`Interim`] that change during a check.
#[derive(Debug, Default)]
struct Known {
    extent: Extent,
    /// By the position of the property in the model.
    failures: BTreeMap<usize, Failure>,
    error: Option<RunError>,
    /// What the user is to be told now, without waiting for the result.
    advice: Option<String>,
    /// What some thread has undertaken to record.
    reserved: BTreeSet<InterimItem>,
}

/// How much has been explored. The fields are those of [`Checked`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extent {
    pub states: u64,
    pub transitions: u64,
    pub depth: u64,
    pub state_bytes: u64,
}

impl Extent {
    /// Makes the counts no less than those of a random trace that has taken so many steps.
    pub fn include_trace(&mut self, steps: u64) {
        self.states = self.states.max(steps + 1);
        self.transitions = self.transitions.max(steps);
        self.depth = self.depth.max(steps);
    }
}

/// Something that several threads may find at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum InterimItem {
    /// The failure of the property at this position in the model.
    Failure(usize),
    Error,
}

impl Interim {
    pub(crate) fn update_extent(&self, update: impl FnOnce(&mut Extent)) {
        update(&mut self.known.lock().extent);
    }

    /// True for the first caller alone, which is then to build the evidence and record it.
    pub(crate) fn reserve(&self, finding: InterimItem) -> bool {
        self.known.lock().reserved.insert(finding)
    }

    pub(crate) fn record_failure(&self, property: usize, failure: Failure) {
        self.known.lock().failures.insert(property, failure);
    }

    pub(crate) fn record_error(&self, error: RunError) {
        self.known.lock().error = Some(error);
    }

    pub(crate) fn advise(&self, advice: String) {
        self.known.lock().advice = Some(advice);
    }

    /// The advice that has been given since the last call.
    pub fn take_advice(&self) -> Option<String> {
        self.known.lock().advice.take()
    }

    /// Whether a failure of a property has been recorded, for a reason of some kind.
    pub(crate) fn has_failure(&self, property: usize, is_wanted: impl Fn(&Reason) -> bool) -> bool {
        self.known.lock().failures.get(&property).is_some_and(|failure| is_wanted(&failure.reason))
    }

    pub(crate) fn failure(&self, property: usize) -> Option<Failure> {
        self.known.lock().failures.get(&property).cloned()
    }

    pub(crate) fn error(&self) -> Option<RunError> {
        self.known.lock().error.clone()
    }

    /// Whether the process is so far past its limit on memory that the check cannot be waited for. Each call also
    /// makes the check look at its memory.
    pub fn is_far_past_memory_limit(&self) -> bool {
        self.is_memory_stale.store(true, Relaxed);
        let Some(at_limit) = self.resident_at_limit.get() else { return false };
        memory::resident().is_some_and(|resident| resident.saturating_sub(MOST_EXCESS_BYTES) > *at_limit)
    }

    /// The result of a check of some properties that ends now. Each of them fails or is bounded.
    pub fn result(&self, properties: &[usize], ending: Ending) -> Checked {
        let known = self.known.lock();
        let judge = |&property| PropertyResult::unfinished(property, known.failures.get(&property).cloned());
        let Extent { states, transitions, depth, state_bytes } = known.extent;
        Checked {
            ending: if known.error.is_some() { Ending::Error } else { ending },
            complete: false,
            states,
            transitions,
            depth,
            properties: properties.iter().map(judge).collect(),
            error: known.error.clone(),
            warnings: Vec::new(),
            coverage: None,
            samples: Vec::new(),
            state_bytes,
            layouts: 1,
            memory: 0,
            bytes_per_state: None,
            sent: None,
            searches: Vec::new(),
            diagram: None,
        }
    }
}
