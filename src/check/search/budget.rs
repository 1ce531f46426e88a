//! The memory and time that a check may use.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::gauge::MemoryGauge;
use crate::base::control::Control;
use crate::base::memory;
use crate::cluster::{ALONE, Communicator, Lost};
use crate::engine::layout::Interner;

/// Why work must end early.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stop {
    Memory,
    Timeout,
    Interrupted,
    /// Another process of the cluster has gone.
    Lost,
}

impl From<Lost> for Stop {
    fn from(Lost: Lost) -> Stop {
        Stop::Lost
    }
}

/// What a thread unwinds with when the system refuses memory to work that cannot stop halfway. The check catches it.
pub(crate) struct OutOfMemory;

/// The message for memory that the limit allows and the system does not give.
pub(crate) const SYSTEM_REFUSED: &str = "the system refused to give more memory";

/// The limits of one check in one process, and the memory that it has used. All threads share it.
pub(crate) struct Budget<'a> {
    pub control: &'a Control,
    pub cluster: &'a Communicator,
    interner: &'a Interner,
    deadline: Option<Instant>,
    limit: u64,
    /// Whether `limit` was not asked for, but comes from the memory that is available.
    is_default_limit: bool,
    /// The bytes of all live reservations.
    reserved: AtomicU64,
    /// An upper bound on the bytes of the values that are held outside `interner`.
    other_values: AtomicU64,
    gauge: MemoryGauge,
    peak: AtomicU64,
    /// Set once memory has run out, until [`Budget::clear_refusal`].
    refused: AtomicBool,
    refused_by_system: AtomicBool,
}

impl<'a> Budget<'a> {
    /// The limit on memory if none is given: four fifths of what is available.
    pub fn default_limit() -> u64 {
        memory::available() / 5 * 4
    }

    pub fn new(
        control: &'a Control,
        interner: &'a Interner,
        memory: Option<u64>,
        time: Option<Duration>,
    ) -> Self {
        Budget {
            control,
            cluster: &ALONE,
            interner,
            deadline: time.and_then(|time| Instant::now().checked_add(time)),
            limit: memory.unwrap_or_else(Budget::default_limit),
            is_default_limit: memory.is_none(),
            reserved: AtomicU64::new(0),
            other_values: AtomicU64::new(0),
            gauge: MemoryGauge::new(),
            refused_by_system: AtomicBool::new(false),
            peak: AtomicU64::new(0),
            refused: AtomicBool::new(false),
        }
    }

    /// Makes this the budget of one process of a cluster. Processes on one machine share the default limit equally.
    pub fn in_cluster(self, cluster: &'a Communicator) -> Self {
        let sharers = if self.is_default_limit { cluster.on_this_machine as u64 } else { 1 };
        Budget { cluster, limit: self.limit / sharers, ..self }
    }

    /// Counts all that the process grows by from now on, for a process that does nothing but this check. The process is
    /// measured again whenever another thread has set `is_stale`, so the threads of the search read no clock for that.
    pub fn count_whole_process(&mut self, is_stale: Arc<AtomicBool>) {
        self.gauge.is_stale = Some(is_stale);
    }

    /// The resident memory of the process when it holds just what the limit allows, if the system tells it.
    pub fn resident_at_limit(&self) -> Option<u64> {
        Some(self.gauge.baseline?.saturating_add(self.limit))
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    pub fn used(&self) -> u64 {
        self.reserved.load(Relaxed) + self.gauge.unreserved(self.value_bound())
    }

    /// An upper bound on the bytes of all boxed values.
    pub(super) fn value_bound(&self) -> u64 {
        self.interner.bytes() + self.other_values.load(Relaxed)
    }

    /// Whether the interner holds any value, so that one step may take any amount of memory.
    pub fn has_boxed_values(&self) -> bool {
        self.interner.bytes() > 0
    }

    /// Gives an upper bound on the bytes of the values that are now held outside the budget's interner.
    pub fn set_other_values(&self, bytes: u64) {
        self.other_values.store(bytes, Relaxed);
    }

    pub fn peak(&self) -> u64 {
        self.peak.load(Relaxed).max(self.used())
    }

    /// Whether work may go on.
    pub fn check(&self) -> Result<(), Stop> {
        self.check_time()?;
        self.gauge.refresh(&self.reserved, self.value_bound());
        let used = self.used();
        if used > self.limit {
            self.peak.fetch_max(used, Relaxed);
            // A later measurement may be lower, and work that was cut short must not pass for whole.
            return Err(self.refuse());
        }
        if self.refused.load(Relaxed) { Err(Stop::Memory) } else { Ok(()) }
    }

    /// Whether work that needs no more memory may go on.
    pub fn check_time(&self) -> Result<(), Stop> {
        if self.cluster.is_broken() {
            Err(Stop::Lost)
        } else if self.control.is_interrupted() {
            Err(Stop::Interrupted)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Stop::Timeout)
        } else {
            Ok(())
        }
    }

    /// Records that memory has run out, for every thread to see.
    pub fn refuse(&self) -> Stop {
        self.refused.store(true, Relaxed);
        Stop::Memory
    }

    /// Records that the system would give no more memory, although the limit allows it.
    pub fn refuse_for_system(&self) -> Stop {
        self.refused_by_system.store(true, Relaxed);
        self.refuse()
    }

    pub fn was_refused_by_system(&self) -> bool {
        self.refused_by_system.load(Relaxed)
    }

    /// Lets new work start after what ran out of memory has given some back.
    pub fn clear_refusal(&self) {
        self.refused.store(false, Relaxed);
    }

    /// Reserves memory, unless that would exceed the limit.
    pub fn reserve(&self, bytes: u64) -> Result<Reservation<'_>, Stop> {
        let reservation = self.empty_reservation();
        reservation.extend(bytes).map(|()| reservation)
    }

    pub fn empty_reservation(&self) -> Reservation<'_> {
        Reservation { budget: self, bytes: AtomicU64::new(0), may_exceed_limit: false }
    }

    /// An empty reservation that may always grow. Going past the limit still ends the work at its next check.
    pub fn unlimited_reservation(&self) -> Reservation<'_> {
        Reservation { budget: self, bytes: AtomicU64::new(0), may_exceed_limit: true }
    }
}

/// An amount of memory that counts against a budget until this is dropped.
pub(crate) struct Reservation<'a> {
    pub budget: &'a Budget<'a>,
    bytes: AtomicU64,
    may_exceed_limit: bool,
}

impl Reservation<'_> {
    pub fn extend(&self, bytes: u64) -> Result<(), Stop> {
        let budget = self.budget;
        let bound = budget.value_bound();
        budget.gauge.refresh(&budget.reserved, bound);
        let total = budget.reserved.fetch_add(bytes, Relaxed) + bytes + budget.gauge.unreserved(bound);
        if total > budget.limit && !self.may_exceed_limit {
            budget.reserved.fetch_sub(bytes, Relaxed);
            return Err(budget.refuse());
        }
        self.bytes.fetch_add(bytes, Relaxed);
        budget.peak.fetch_max(total, Relaxed);
        Ok(())
    }

    pub fn reduce(&self, bytes: u64) {
        self.bytes.fetch_sub(bytes, Relaxed);
        self.budget.reserved.fetch_sub(bytes, Relaxed);
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.budget.reserved.fetch_sub(*self.bytes.get_mut(), Relaxed);
    }
}
