//! The memory that a check holds beyond what it has claimed from its budget.
//!
//! Tables and lists of states are claimed before they are made. Boxed values cannot be: they are persistent
//! collections that share nodes and elements, so what one adds depends on all the others. Only an upper bound is known,
//! their size if nothing were shared. The gauge therefore measures. Whenever that bound has grown by a step, it asks the
//! system for the resident memory of the process, and takes the growth that claims do not explain. Between two
//! measurements it assumes the worst. Where the system does not tell, the upper bound stands.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};

use crate::base::memory;

/// The growth of the upper bound between two measurements.
const STEP_BYTES: u64 = 1 << 20;
/// What a process may grow by for compiled code, stacks and buffers before that counts.
const ALLOWANCE_BYTES: u64 = 16 << 20;

pub(super) struct Gauge {
    /// The resident memory at the start, if the system tells it.
    pub baseline: Option<u64>,
    /// Present if the process does nothing but this check, so that all its growth counts. Another thread sets it from
    /// time to time to ask for a measurement. Without it, growth past the upper bound is taken to be that of other work.
    pub is_stale: Option<Arc<AtomicBool>>,
    /// The unclaimed bytes less the upper bound, at the last measurement.
    correction: AtomicI64,
    /// The upper bound at the last measurement.
    measured_bound: AtomicU64,
}

impl Gauge {
    pub fn new() -> Gauge {
        Gauge {
            baseline: memory::resident(),
            is_stale: None,
            correction: AtomicI64::new(0),
            measured_bound: AtomicU64::new(0),
        }
    }

    /// The unclaimed bytes, given the present upper bound on boxed values.
    pub fn unclaimed(&self, bound: u64) -> u64 {
        bound.saturating_add_signed(self.correction.load(Relaxed))
    }

    /// Measures again if the last measurement is out of date.
    #[inline]
    pub fn refresh(&self, claimed: &AtomicU64, bound: u64) {
        let has_moved = bound.abs_diff(self.measured_bound.load(Relaxed)) >= STEP_BYTES;
        if has_moved || self.is_stale.as_ref().is_some_and(|is_stale| is_stale.load(Relaxed)) {
            self.measure(claimed, bound);
        }
    }

    #[cold]
    fn measure(&self, claimed: &AtomicU64, bound: u64) {
        self.measured_bound.store(bound, Relaxed);
        if let Some(is_stale) = &self.is_stale {
            is_stale.store(false, Relaxed);
        }
        let claimed_before = claimed.load(Relaxed);
        let (Some(baseline), Some(resident)) = (self.baseline, memory::resident()) else { return };
        // Other threads may claim or release memory while the system answers.
        let unexplained = resident.saturating_sub(baseline + claimed_before.max(claimed.load(Relaxed)));
        let mut unclaimed = unexplained.min(bound);
        if self.is_stale.is_some() {
            unclaimed = unclaimed.max(unexplained.saturating_sub(ALLOWANCE_BYTES));
        }
        self.correction.store(unclaimed as i64 - bound as i64, Relaxed);
    }
}
