//! Telling a cascade that does not end from one that is only long.

use crate::engine::Machine;
use crate::limits;
use crate::model::{State, StatementId};

/// The steps at one time before the first look for a cycle. Each further look comes after twice as many.
const FIRST_LOOK: u64 = 1 << 12;
/// A look lasts for so many steps, or until one statement has come round so often.
const LOOK: (u64, u32) = (1 << 12, 8);

pub(super) struct Patience {
    /// The step at which [`Patience::is_exhausted`] is next to be asked.
    pub due: u64,
    /// The step at which the clock last moved, plus one for each statement.
    since: u64,
    statements: u64,
    look: Option<Look>,
}

/// A step with the state after it. If the two come again, so does all that lies between.
struct Look {
    statement: StatementId,
    state: State,
    until: u64,
    rounds: u32,
}

impl Patience {
    pub fn new(statements: usize) -> Patience {
        let statements = statements as u64;
        Patience { due: statements + FIRST_LOOK, since: statements, statements, look: None }
    }

    /// The clock has moved.
    #[inline]
    pub fn renew(&mut self, steps: u64) {
        self.since = steps + self.statements;
        (self.due, self.look) = (self.since + FIRST_LOOK, None);
    }

    /// Whether the cascade goes round in a cycle, or is past the limit.
    #[cold]
    pub fn is_exhausted(&mut self, steps: u64, statement: StatementId, machine: &dyn Machine) -> bool {
        let spent = steps - self.since;
        match &mut self.look {
            None => {
                self.look = Some(Look { statement, state: machine.state(), until: steps + LOOK.0, rounds: 0 })
            }
            Some(look) if steps > look.until || look.rounds == LOOK.1 => {
                (self.due, self.look) = (self.since + limits::CASCADE.min(2 * spent), None);
            }
            Some(look) if look.statement != statement => {}
            Some(look) if look.state == machine.state() => return true,
            Some(look) => look.rounds += 1,
        }
        spent >= limits::CASCADE
    }
}
