//! What all checkers share: what a property compiles to, how an engine is queried, the results, and their confirmation
//! by the interpreter.

pub(crate) mod compile;
pub(crate) mod confirm;
pub(crate) mod helpful;
pub(crate) mod initial_state;
pub(crate) mod interim;
mod narrow;
pub(crate) mod query;
pub(crate) mod refinement;
pub(crate) mod results;
pub(crate) mod slices;
pub(crate) mod turns;
pub(crate) mod walk;
