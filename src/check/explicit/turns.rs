//! The fair statements that a cycle under construction has yet to give their turn.

use rustc_hash::FxHashSet;

use crate::check::property::compile::StatementRoles;
use crate::model::StatementId;

/// The weakly fair statements that are enabled in all the states of a path, and the strongly fair ones that are in any,
/// unless they have been taken.
pub(super) struct WaitingStatements<'a> {
    roles: &'a StatementRoles,
    waiting: FxHashSet<StatementId>,
    taken: FxHashSet<StatementId>,
}

impl<'a> WaitingStatements<'a> {
    /// Starts a path in a state where some statements are enabled.
    pub fn new(roles: &'a StatementRoles, enabled: impl Iterator<Item = StatementId>) -> Self {
        let waiting = enabled.filter(|&statement| roles.is_fair(statement)).collect();
        WaitingStatements { roles, waiting, taken: FxHashSet::default() }
    }

    /// Adds a step to the path, given the statements that are enabled after it.
    pub fn note_step(&mut self, statement: StatementId, enabled: &FxHashSet<StatementId>) {
        let roles = self.roles;
        self.taken.insert(statement);
        self.waiting.retain(|&statement| roles.is_strong(statement) || enabled.contains(&statement));
        self.waiting.extend(enabled.iter().filter(|&&statement| roles.is_strong(statement)));
        self.waiting.retain(|statement| !self.taken.contains(statement));
    }

    pub fn contains(&self, statement: StatementId) -> bool {
        self.waiting.contains(&statement)
    }

    pub fn first(&self) -> Option<StatementId> {
        self.iter().min()
    }

    pub fn iter(&self) -> impl Iterator<Item = StatementId> {
        self.waiting.iter().copied()
    }
}
