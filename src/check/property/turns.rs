//! Deciding whether the last steps of an execution would be fair if they were repeated for ever.

use std::collections::BTreeMap;

use crate::model::{Fairness, Model, StatementId};

/// When each statement of an execution was enabled, and when it was taken. A statement is *enabled* in a state that it
/// can change. States are numbered by the steps before them.
#[derive(Default)]
pub(crate) struct TurnLog(BTreeMap<StatementId, Turns>);

/// The recent past of one statement that has been enabled.
struct Turns {
    /// The first and the last of the latest run of consecutive states in which it was enabled.
    enabled_from: u64,
    enabled_until: u64,
    /// The last state from which it was taken.
    last_taken: Option<u64>,
}

impl TurnLog {
    pub fn note_enabled(&mut self, statement: StatementId, now: u64) {
        let first = Turns { enabled_from: now, enabled_until: now, last_taken: None };
        let turns = self.0.entry(statement).or_insert(first);
        if turns.enabled_until + 1 < now {
            turns.enabled_from = now;
        }
        turns.enabled_until = now;
    }

    /// Notes that a statement is taken from the state in which it was last enabled.
    pub fn note_taken(&mut self, statement: StatementId) {
        if let Some(turns) = self.0.get_mut(&statement) {
            turns.last_taken = Some(turns.enabled_until);
        }
    }

    /// The statements to which a loop from the state `start` to the state `now` is unfair.
    pub fn starved(&self, model: &Model, start: u64, now: u64) -> impl Iterator<Item = StatementId> {
        let is_starved = move |(statement, turns): &(&StatementId, &Turns)| {
            let is_due = match model.family_of(**statement).fairness {
                Fairness::Unfair => false,
                Fairness::Weak => turns.enabled_from <= start && turns.enabled_until == now,
                Fairness::Strong => turns.enabled_until >= start,
            };
            is_due && turns.last_taken.is_none_or(|from| from < start)
        };
        self.0.iter().filter(is_starved).map(|(&statement, _)| statement)
    }
}
