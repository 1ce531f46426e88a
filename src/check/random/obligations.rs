//! Tracking the pending instances of one obligation along a trace, and detecting a fair cycle on which one stays
//! pending.
//!
//! If a trace returns to a state while an instance stays pending, and every fair statement has been taken or has
//! changed nothing in between, then repeating those steps for ever is a counterexample. Strong fairness, `eventually
//! always` and `refines` each ask more of the loop, which the caller tests.
//!
//! `monitor::obligations` tracks the same notion for another job. It updates only the slices that a step affects, looks
//! for no cycle, and must last until a fixed point, so it evicts from the middle. This tests every instance at every
//! step, and evicts the oldest. Sharing either rule would change what a seed finds.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cursor::{QueryResult, TraceCursor};
use crate::check::property::compile::{CompiledProperty, LivenessObligation};
use crate::check::property::query::{Key, KeyList};

/// Pinned names can give a new instance at every step. At most this many that the state no longer yields are tracked.
const MOST_STALE: usize = 256;
/// The most states that are remembered for detecting a cycle.
const MOST_VISITS: usize = 1 << 18;

/// The instances of one obligation that have been pending on a trace, and whose goal has not been met since.
#[derive(Default)]
pub(super) struct PendingObligations {
    /// Each instance, with the step at which it became pending, oldest first.
    open: VecDeque<(Key, u64)>,
    /// The keys in `open`.
    members: FxHashSet<Key>,
    /// The latest instances seen, if the obligation is not selectable.
    known: VecDeque<Key>,
    /// By fingerprint, the first and the latest step at which each state was visited since the oldest instance became
    /// pending.
    visits: FxHashMap<u128, [u64; 2]>,
    keys: KeyList,
}

/// An instance whose goal is never met if the trace repeats its steps from `loop_start` for ever.
pub(super) struct FairLoop<'d> {
    pub key: &'d [u64],
    pub loop_start: u64,
}

impl PendingObligations {
    /// Forgets every instance. A counterexample cannot include a step from outside the property's part.
    pub fn cancel(&mut self) {
        self.open.clear();
        self.members.clear();
        self.visits.clear();
    }

    /// Observes the state at a step, and returns the fair cycle that it closes, if any. `waiting` is the earliest step
    /// since which some fair statement could always change the state and was not taken, or `None` if none can change it
    /// now. `is_accepted` tests the loop from a given step to this one further.
    pub fn update(
        &mut self,
        cursor: &mut TraceCursor,
        compiled: &CompiledProperty,
        obligation: &LivenessObligation,
        step: u64,
        waiting: Option<u64>,
        is_accepted: impl Fn(u64) -> bool,
    ) -> QueryResult<Option<FairLoop<'_>>> {
        self.remove_met(cursor, obligation)?;
        if self.open.is_empty() || self.visits.len() >= MOST_VISITS {
            self.visits.clear();
        }
        // Instances that share their goal meet it together, so the oldest stands for all.
        if !obligation.has_shared_goal || self.open.is_empty() {
            self.add_pending(cursor, compiled, obligation, step)?;
        }
        let Some((key, since)) = self.open.front() else { return Ok(None) };
        let Some(waiting) = waiting else {
            return Ok(if is_accepted(step) { Some(FairLoop { key, loop_start: step }) } else { None });
        };
        let visits = self.visits.entry(cursor.fingerprint()).or_insert([step; 2]);
        if visits[0] < *since {
            *visits = [step; 2];
        }
        let loop_start = visits.iter().copied().find(|&start| start < waiting && is_accepted(start));
        visits[1] = step;
        Ok(loop_start.map(|loop_start| FairLoop { key, loop_start }))
    }

    /// Drops the instances whose goal is true in this state.
    fn remove_met(&mut self, cursor: &mut TraceCursor, obligation: &LivenessObligation) -> QueryResult<()> {
        let mut kept = 0;
        for position in 0..self.open.len() {
            let key = &self.open[position].0;
            if cursor.test(obligation.goal_is_met, if obligation.has_shared_goal { &[] } else { key })? {
                self.members.remove(key);
            } else {
                self.open.swap(kept, position);
                kept += 1;
            }
        }
        self.open.truncate(kept);
        Ok(())
    }

    /// Adds the instances that are pending in this state, and evicts the oldest if there are too many.
    fn add_pending(
        &mut self,
        cursor: &mut TraceCursor,
        compiled: &CompiledProperty,
        obligation: &LivenessObligation,
        step: u64,
    ) -> QueryResult<()> {
        cursor.select(
            if obligation.is_selectable { obligation.select_pending } else { compiled.instances },
            &mut self.keys,
        )?;
        let capacity = MOST_STALE + 2 * self.keys.count;
        let mut add = |key: &[u64]| {
            if !self.members.contains(key) && (!obligation.has_shared_goal || self.open.is_empty()) {
                self.members.insert(key.to_vec());
                self.open.push_back((key.to_vec(), step));
            }
        };
        if obligation.is_selectable {
            self.keys.iter().for_each(add);
        } else {
            let known: FxHashSet<_> = self.known.iter().map(Vec::as_slice).collect();
            let new: Vec<_> = self.keys.iter().filter(|key| !known.contains(key)).map(Key::from).collect();
            self.known.extend(new);
            self.known.drain(..self.known.len().saturating_sub(capacity));
            for key in &self.known {
                if cursor.test(obligation.is_pending, key)? {
                    add(key);
                }
            }
        }
        if compiled.is_pinned {
            for (key, _) in self.open.drain(..self.open.len().saturating_sub(capacity)) {
                self.members.remove(&key);
            }
        }
        Ok(())
    }
}
