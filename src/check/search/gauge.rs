//! Measuring the memory that a check holds beyond what it has reserved from its budget.
//!
//! Tables and lists of states are reserved before they are made. Boxed values cannot be: they are persistent
//! collections that share nodes and elements, so what one adds depends on all the others. Only an upper bound is known,
//! their size if nothing were shared. Whenever that bound has grown by a step, the gauge asks the system for the
//! resident memory of the process, and takes the growth that reservations do not explain. Between two measurements it
//! assumes the worst. Where the system does not tell, the upper bound stands.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};

use crate::base::memory;

/// The growth of the upper bound between two measurements.
const STEP_BYTES: u64 = 1 << 20;
/// What a process may grow by for compiled code, stacks and buffers before that counts.
const ALLOWANCE_BYTES: u64 = 16 << 20;

/// An estimate of the unreserved memory of a check.
#[derive(Default)]
pub(super) struct MemoryGauge {
    /// The resident memory at the start, if the system tells it.
    pub baseline: Option<u64>,
    /// Present if the process does nothing but this check, so that all its growth counts. Another thread sets it from
    /// time to time to ask for a measurement. Without it, growth past the upper bound is taken to be that of other work.
    pub is_stale: Option<Arc<AtomicBool>>,
    /// The unreserved bytes less the upper bound, at the last measurement.
    correction: AtomicI64,
    /// The upper bound at the last measurement.
    measured_bound: AtomicU64,
}

impl MemoryGauge {
    pub fn new() -> MemoryGauge {
        MemoryGauge { baseline: memory::resident(), ..MemoryGauge::default() }
    }

    /// The unreserved bytes, given the present upper bound on boxed values.
    pub fn unreserved(&self, bound: u64) -> u64 {
        bound.saturating_add_signed(self.correction.load(Relaxed))
    }

    /// Measures again if the last measurement is out of date.
    #[inline]
    pub fn refresh(&self, reserved: &AtomicU64, bound: u64) {
        let has_moved = bound.abs_diff(self.measured_bound.load(Relaxed)) >= STEP_BYTES;
        if has_moved || self.is_stale.as_ref().is_some_and(|is_stale| is_stale.load(Relaxed)) {
            self.measure(reserved, bound);
        }
    }

    #[cold]
    fn measure(&self, reserved: &AtomicU64, bound: u64) {
        self.measured_bound.store(bound, Relaxed);
        if let Some(is_stale) = &self.is_stale {
            is_stale.store(false, Relaxed);
        }
        let reserved_before = reserved.load(Relaxed);
        let (Some(baseline), Some(resident)) = (self.baseline, memory::resident()) else { return };
        // Other threads may reserve or release memory while the system answers.
        let unexplained = resident.saturating_sub(baseline + reserved_before.max(reserved.load(Relaxed)));
        let mut unreserved = unexplained.min(bound);
        if self.is_stale.is_some() {
            unreserved = unreserved.max(unexplained.saturating_sub(ALLOWANCE_BYTES));
        }
        self.correction.store(unreserved as i64 - bound as i64, Relaxed);
    }
}
