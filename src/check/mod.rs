//! Deciding properties.

pub(crate) mod inspect;
pub(crate) mod search;

mod accord;
mod check;
mod confirm;
mod context;
mod cycles;
mod findings;
mod helpful;
mod interim;
mod lasso;
mod monitor;
mod narrow;
mod outcome;
mod plan;
mod progress;
mod readers;
mod saving;
mod scribe;
mod survey;
mod traces;
mod trim;
mod watch;

pub(crate) use check::check;
pub(crate) use interim::Interim;
pub(crate) use monitor::{Monitored, monitor};
pub use outcome::Verdict;
pub(crate) use outcome::*;
