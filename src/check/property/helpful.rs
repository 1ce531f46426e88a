//! Counting how often each fair statement helps, to explain a failure of `ensures` or `transient`.
//!
//! These properties need one fair statement, the *helpful* one, that reaches the goal from every state in which the
//! obligation is pending. If there is none, the report shows the statements that come closest, each with a state from
//! which it does not reach the goal.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::model::StatementId;

/// The number of statements that a report shows.
pub(crate) const CANDIDATES: usize = 3;

/// How the fair statements do in the states in which one instance is pending. `L` is the location of a state.
#[derive(Serialize, Deserialize)]
pub(crate) struct HelpCounts<L> {
    /// The first state that was counted. A statement without a tally helps in no state, so it does not help here.
    pub first: L,
    /// The number of states counted.
    pub visits: u64,
    /// One for each statement that has helped, in ascending order of statements.
    pub tallies: Vec<StatementTally<L>>,
}

/// How one statement does in the states counted.
#[derive(Serialize, Deserialize)]
pub(crate) struct StatementTally<L> {
    statement: StatementId,
    helps: u64,
    /// A state in which it does not help, if there is one.
    pub fails_in: Option<L>,
}

impl<L: Clone> HelpCounts<L> {
    pub fn new(first: L) -> Self {
        HelpCounts { first, visits: 0, tallies: Vec::new() }
    }

    /// Whether every statement has failed to help in some state.
    pub fn has_no_helper(&self) -> bool {
        self.tallies.iter().all(|tally| tally.fails_in.is_some())
    }

    /// A state in which a statement does not help, unless it helps in all.
    pub fn failure_of(&self, statement: StatementId) -> Option<&L> {
        match self.tallies.binary_search_by_key(&statement, |tally| tally.statement) {
            Ok(position) => self.tallies[position].fails_in.as_ref(),
            Err(_) => Some(&self.first),
        }
    }

    /// Counts a state in which these statements help.
    pub fn visit(&mut self, location: impl Fn() -> L, helpful: impl Iterator<Item = StatementId>) {
        for statement in helpful {
            self.tally_of(statement).helps += 1;
        }
        self.add_visits(1, location);
    }

    /// Adds the counts of other states. Of two failures of a statement, the one at the lesser distance is kept.
    pub fn merge(&mut self, other: Self, distance: impl Fn(&L) -> u64) {
        for theirs in other.tallies {
            let ours = self.tally_of(theirs.statement);
            ours.helps += theirs.helps;
            ours.fails_in = ours.fails_in.take().into_iter().chain(theirs.fails_in).min_by_key(&distance);
        }
        self.add_visits(other.visits, || other.first.clone());
    }

    fn tally_of(&mut self, statement: StatementId) -> &mut StatementTally<L> {
        let position = self.tallies.partition_point(|tally| tally.statement < statement);
        if self.tallies.get(position).is_none_or(|tally| tally.statement != statement) {
            let fails_in = (self.visits > 0).then(|| self.first.clone());
            self.tallies.insert(position, StatementTally { statement, helps: 0, fails_in });
        }
        &mut self.tallies[position]
    }

    /// Counts more states. A statement that helped in all the earlier ones, and no longer does, fails at `location`.
    fn add_visits(&mut self, visits: u64, location: impl Fn() -> L) {
        self.visits += visits;
        for tally in self.tallies.iter_mut().filter(|tally| tally.helps < self.visits) {
            tally.fails_in.get_or_insert_with(&location);
        }
    }
}

/// The few statements that help most often over all the given counts, best first, each with how often it helps.
pub(crate) fn best_candidates<L>(counts: &[HelpCounts<L>]) -> Vec<(StatementId, u64)> {
    let mut totals = BTreeMap::new();
    for tally in counts.iter().flat_map(|count| &count.tallies) {
        *totals.entry(tally.statement).or_default() += tally.helps;
    }
    let mut ranked = Vec::from_iter(totals);
    ranked.sort_unstable_by_key(|&(statement, helps)| (Reverse(helps), statement));
    ranked.truncate(CANDIDATES);
    ranked
}
