//! Bounds on how long an evaluation may take. A call, and a binding of a quantifier, each take one unit of fuel.

use std::time::Instant;

use super::Fault;
use crate::base::source::Span;

/// The fuel that is burnt between two readings of the clock.
const FUEL_PER_CLOCK_READING: u64 = 64;

/// The work and the time that an evaluation has left.
pub(super) struct Fuel {
    pub left: u64,
    pub deadline: Option<Instant>,
}

impl Fuel {
    pub const UNLIMITED: Fuel = Fuel { left: u64::MAX, deadline: None };

    /// Takes `amount` for the work at `span`. If there is less, that is a fault and nothing is left.
    pub fn burn(&mut self, amount: u64, span: Span) -> Result<(), Fault> {
        if let Some(deadline) = self.deadline
            && self.left.is_multiple_of(FUEL_PER_CLOCK_READING)
            && Instant::now() >= deadline
        {
            return Err(Fault::new("this was not finished in the time given", span));
        }
        if amount > self.left {
            self.left = 0;
            return Err(Fault::new("this is past the limit on work while a program is read", span));
        }
        self.left -= amount;
        Ok(())
    }
}
