//! One execution of a model, under a schedule.

mod outcome;

pub(crate) use outcome::{Observer, Options, Ran, RunError};
pub use outcome::{Outcome, Schedule};
