//! What a trace still owes of one goal, and whether it has become an execution that never pays.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::probe::{Answer, Keys, Probe};
use crate::check::context::Key;
use crate::check::plan::{Duties, Goal};

/// Pinned names can give a new instance at every step. This many that a state does not yield are followed.
const MOST_STALE: usize = 256;
/// States remembered for closing a loop.
const MOST_VISITS: usize = 1 << 18;

#[derive(Default)]
pub(super) struct Debts {
    /// Each instance that owes, and since which step, the oldest first.
    open: VecDeque<(Key, u64)>,
    members: FxHashSet<Key>,
    /// The latest instances seen, where the states in which they owe do not yield them.
    known: VecDeque<Key>,
    /// When each state was first visited since the oldest debt arose, by its fingerprint.
    visits: FxHashMap<u128, u64>,
    keys: Keys,
}

/// An instance that is never paid if a trace goes back to an earlier step again and again.
pub(super) struct Loop<'d> {
    pub key: &'d [u64],
    pub loop_start: u64,
}

impl Debts {
    /// After a step from outside the property's part, what went before proves nothing.
    pub fn cancel(&mut self) {
        self.open.clear();
        self.members.clear();
        self.visits.clear();
    }

    /// `waiting` is the earliest step since which a fair statement has been neither idle nor taken.
    pub fn update(
        &mut self,
        probe: &mut Probe,
        (duties, goal): (&Duties, &Goal),
        step: u64,
        waiting: Option<u64>,
    ) -> Answer<Option<Loop<'_>>> {
        self.settle(probe, goal)?;
        if self.open.is_empty() || self.visits.len() >= MOST_VISITS {
            self.visits.clear();
        }
        // Instances that share their goal are paid together, so the oldest stands for all.
        if !goal.shared || self.open.is_empty() {
            self.incur(probe, (duties, goal), step)?;
        }
        let Some((key, since)) = self.open.front() else { return Ok(None) };
        let Some(waiting) = waiting else { return Ok(Some(Loop { key, loop_start: step })) };
        let first = self.visits.entry(probe.fingerprint()).or_insert(step);
        if *first < *since {
            *first = step;
        }
        Ok((*first < waiting).then_some(Loop { key, loop_start: *first }))
    }

    fn settle(&mut self, probe: &mut Probe, goal: &Goal) -> Answer<()> {
        let mut kept = 0;
        for position in 0..self.open.len() {
            let key = &self.open[position].0;
            if probe.test(goal.met, if goal.shared { &[] } else { key })? {
                self.members.remove(key);
            } else {
                self.open.swap(kept, position);
                kept += 1;
            }
        }
        self.open.truncate(kept);
        Ok(())
    }

    fn incur(&mut self, probe: &mut Probe, (duties, goal): (&Duties, &Goal), step: u64) -> Answer<()> {
        probe.select(if goal.selectable { goal.owing } else { duties.instances }, &mut self.keys)?;
        let room = MOST_STALE + 2 * self.keys.count;
        let mut owe = |key: &[u64]| {
            if !self.members.contains(key) && (!goal.shared || self.open.is_empty()) {
                self.members.insert(key.to_vec());
                self.open.push_back((key.to_vec(), step));
            }
        };
        if goal.selectable {
            self.keys.iter().for_each(owe);
        } else {
            let known: FxHashSet<_> = self.known.iter().map(Vec::as_slice).collect();
            let new: Vec<_> = self.keys.iter().filter(|key| !known.contains(key)).map(Key::from).collect();
            self.known.extend(new);
            self.known.drain(..self.known.len().saturating_sub(room));
            for key in &self.known {
                if probe.test(goal.owes, key)? {
                    owe(key);
                }
            }
        }
        if duties.pinned {
            for (key, _) in self.open.drain(..self.open.len().saturating_sub(room)) {
                self.members.remove(&key);
            }
        }
        Ok(())
    }
}
