//! What the reachability search has learnt about one property. Threads and processes collect findings separately, and
//! merge them between levels.
//!
//! The random checker has findings of its own (`random::findings`), since it names a state by a position in a trace and
//! also finds lassos. These name stored states, and are part of the checkpoint format.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::check::property::compile::CompiledProperty;
use crate::check::property::query::Key;
use crate::model::StatementId;

/// A state, after a rank by which the earlier of two is chosen: its depth, or within one level its number.
pub(super) type Location<S = Vec<u64>> = (u64, S);

/// The findings about one property. `K` is the form of an instance, and `S` that of a state.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Findings<K: Eq + Hash = Key, S = Vec<u64>> {
    /// Whether the left side of some instance has been true.
    pub applied: bool,
    /// The earliest state that violates a rule, or has a step that does.
    pub violation: Option<(SafetyViolation, Location<S>)>,
    /// The instances seen, for `reachable` and for an obligation that is not selectable.
    pub instances: FxHashSet<K>,
    /// The first state that satisfies each instance of `reachable`.
    pub reached: FxHashMap<K, Location<S>>,
    /// For each instance, the fair statements that have reached its goal from every pending state so far, ascending.
    pub helpers: FxHashMap<K, Vec<StatementId>>,
    /// The instances whose list in `helpers` is empty.
    pub without_helper: Vec<K>,
}

/// Which kind of rule is violated. `State` comes first because, in one level, its counterexample is a step shorter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum SafetyViolation {
    State,
    Step,
}

impl<K: Clone + Eq + Hash, S> Findings<K, S> {
    /// Keeps a violation if it is earlier than the one that is known.
    pub fn record_violation(&mut self, violation: SafetyViolation, location: Location<S>) {
        let known = self.violation.as_ref();
        if known.is_none_or(|(known, (distance, _))| (violation, location.0) < (*known, *distance)) {
            self.violation = Some((violation, location));
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.applied |= other.applied;
        if let Some((violation, location)) = other.violation {
            self.record_violation(violation, location);
        }
        self.instances.extend(other.instances);
        for (key, location) in other.reached {
            if self.reached.get(&key).is_none_or(|known| location.0 < known.0) {
                self.reached.insert(key, location);
            }
        }
        for (key, theirs) in other.helpers {
            let ours = match self.helpers.entry(key) {
                Entry::Vacant(entry) => entry.insert_entry(theirs),
                Entry::Occupied(mut entry) => {
                    entry.get_mut().retain(|statement| theirs.binary_search(statement).is_ok());
                    entry
                }
            };
            if ours.get().is_empty() {
                self.without_helper.push(ours.key().clone());
            }
        }
    }

    /// Converts the instances and the locations to another form.
    pub fn map<L: Eq + Hash, T>(
        self,
        key: impl Fn(K) -> L,
        location: impl Fn(Location<S>) -> Location<T>,
    ) -> Findings<L, T> {
        Findings {
            applied: self.applied,
            violation: self.violation.map(|(violation, at)| (violation, location(at))),
            instances: self.instances.into_iter().map(&key).collect(),
            reached: self.reached.into_iter().map(|(instance, at)| (key(instance), location(at))).collect(),
            helpers: self.helpers.into_iter().map(|(instance, helpers)| (key(instance), helpers)).collect(),
            without_helper: self.without_helper.into_iter().map(&key).collect(),
        }
    }

    /// Whether `reachable` holds whatever is found later.
    pub fn has_reached_all(&self, compiled: &CompiledProperty) -> bool {
        compiled.reach.is_some() && !compiled.is_pinned && self.reached.len() == self.instances.len()
    }

    /// A rough count of the bytes held, for states of so many words.
    pub fn bytes(&self, words: usize) -> u64 {
        (96 * (self.instances.len() + 2 * self.helpers.len()) + (128 + 8 * words) * self.reached.len()) as u64
    }
}
