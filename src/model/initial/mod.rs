//! The initial states of a model: the solutions of its equations that satisfy its assumptions.
//!
//! This is a constraint problem, solved by propagation and chronological backtracking (Dechter, *Constraint
//! Processing*, 2003). `rules` splits the equations and assumptions into small rules. `solver` evaluates them
//! on a partly filled state, the `store`, and suspends each one that reads a *gap*: a part of the state that
//! has no value yet. `search` then chooses values for the gaps that no equation will fill, and `bounds` lets
//! an assumption fail before all its gaps are filled.
//!
//! An `Err` is bad input: no state at all, equations that disagree or are circular, or a run-time error in an
//! equation or assumption. An error does not count in a state that an assumption rules out.
//!
//! The state that a seed draws is part of the released behaviour, so the order of choices must not change.

mod attempt;
mod bounds;
mod bulk;
mod diagnostics;
mod outline;
mod rules;
mod search;
mod solver;
mod store;
#[cfg(test)]
mod tests;

pub(crate) use outline::{Outline, outline};
pub(crate) use search::InitialStates;
pub(crate) use store::free_values;

use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::model::{Model, State, Value};

impl<'a> InitialStates<'a> {
    /// Solves all that needs no choice, within the default limit on work.
    pub fn new(model: &'a Model) -> Result<Self, Vec<Diagnostic>> {
        InitialStates::within(model, limits::INITIAL_WORK)
    }
}

/// Visits each initial state once, in a fixed order, until a visit returns `false`. Returns the warnings.
///
/// It refuses a model with more of them than a search could store.
pub(crate) fn every(
    model: &Model,
    visit: &mut dyn FnMut(&[Value]) -> bool,
) -> Result<Vec<Diagnostic>, Vec<Diagnostic>> {
    let mut starts = InitialStates::new(model)?;
    starts.refuse_too_many()?;
    starts.every(visit)?;
    Ok(starts.warnings())
}

/// One initial state, picked by the seed, and the warnings. For many, keep a [`InitialStates`].
pub(crate) fn draw(model: &Model, seed: u64) -> Result<(State, Vec<Diagnostic>), Vec<Diagnostic>> {
    let mut starts = InitialStates::new(model)?;
    Ok((starts.draw(seed)?, starts.warnings()))
}
