//! What a search has learnt about one property. Threads and processes gather findings apart, and merge them
//! between levels.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::context::Key;
use super::plan::Duties;
use crate::model::StatementId;

/// Where something was seen: a distance by which the earlier is told from the later, and the state.
pub(super) type Spot<S = Vec<u64>> = (u64, S);

/// `K` names an instance, and `S` a state.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Findings<K: Eq + Hash = Key, S = Vec<u64>> {
    /// Whether a left side has been true.
    pub applied: bool,
    pub breach: Option<(Breach, Spot<S>)>,
    /// The instances seen, if the property needs them.
    pub instances: FxHashSet<K>,
    /// The first state that satisfies each instance of `reachable`.
    pub reached: FxHashMap<K, Spot<S>>,
    /// For each instance, the fair statements that help in every state that has needed it, ascending.
    pub helpers: FxHashMap<K, Vec<StatementId>>,
    /// The instances that have none left.
    pub helpless: Vec<K>,
}

/// Of two in one level, the first has the shorter counterexample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Breach {
    State,
    Step,
}

impl<K: Clone + Eq + Hash, S> Findings<K, S> {
    pub fn breached(&mut self, breach: Breach, spot: Spot<S>) {
        if self.breach.as_ref().is_none_or(|(known, (distance, _))| (breach, spot.0) < (*known, *distance)) {
            self.breach = Some((breach, spot));
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.applied |= other.applied;
        if let Some((breach, spot)) = other.breach {
            self.breached(breach, spot);
        }
        self.instances.extend(other.instances);
        for (key, spot) in other.reached {
            if self.reached.get(&key).is_none_or(|known| spot.0 < known.0) {
                self.reached.insert(key, spot);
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
                self.helpless.push(ours.key().clone());
            }
        }
    }

    /// The same findings in other terms.
    pub fn map<L: Eq + Hash, T>(
        self,
        key: impl Fn(K) -> L,
        spot: impl Fn(Spot<S>) -> Spot<T>,
    ) -> Findings<L, T> {
        Findings {
            applied: self.applied,
            breach: self.breach.map(|(breach, at)| (breach, spot(at))),
            instances: self.instances.into_iter().map(&key).collect(),
            reached: self.reached.into_iter().map(|(instance, at)| (key(instance), spot(at))).collect(),
            helpers: self.helpers.into_iter().map(|(instance, helpers)| (key(instance), helpers)).collect(),
            helpless: self.helpless.into_iter().map(&key).collect(),
        }
    }

    /// Whether `reachable` holds whatever is found later.
    pub fn has_reached_all(&self, duties: &Duties) -> bool {
        duties.reach.is_some() && !duties.pinned && self.reached.len() == self.instances.len()
    }

    /// A rough count of the bytes held, for states of so many words.
    pub fn bytes(&self, words: usize) -> u64 {
        (96 * (self.instances.len() + 2 * self.helpers.len()) + (128 + 8 * words) * self.reached.len()) as u64
    }
}
