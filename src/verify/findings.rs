//! What a search has learnt about one property. Threads gather findings apart, and merge them between levels.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::context::Key;
use super::plan::Duties;
use crate::explore::StateId;
use crate::model::StatementId;

#[derive(Default)]
pub(super) struct Findings {
    /// Whether a left side has been true.
    pub applied: bool,
    pub breach: Option<(Breach, StateId)>,
    /// The instances seen, if the property needs them.
    pub instances: FxHashSet<Key>,
    /// The first state that satisfies each instance of `reachable`.
    pub reached: FxHashMap<Key, StateId>,
    /// For each instance, the fair statements that help in every state that has needed it, ascending.
    pub helpers: FxHashMap<Key, Vec<StatementId>>,
    /// The instances that have none left.
    pub helpless: Vec<Key>,
}

/// Of two in one level, the first has the shorter counterexample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Breach {
    State,
    Step,
}

impl Findings {
    pub fn breached(&mut self, breach: Breach, id: StateId) {
        self.breach = Some(self.breach.map_or((breach, id), |known| known.min((breach, id))));
    }

    pub fn merge(&mut self, other: Findings) {
        self.applied |= other.applied;
        if let Some((breach, id)) = other.breach {
            self.breached(breach, id);
        }
        self.instances.extend(other.instances);
        for (key, id) in other.reached {
            self.reached.entry(key).and_modify(|first| *first = id.min(*first)).or_insert(id);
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

    /// Whether `reachable` holds whatever is found later.
    pub fn has_reached_all(&self, duties: &Duties) -> bool {
        duties.reach.is_some() && !duties.pinned && self.reached.len() == self.instances.len()
    }

    /// A rough count of the bytes held.
    pub fn bytes(&self) -> u64 {
        (self.instances.len() + self.reached.len() + 2 * self.helpers.len()) as u64 * 96
    }
}
