//! Reductions of the state space, for `--method reduced`.
//!
//! There are two. `symmetry` stores one state of each class, and `stubborn` leaves out orders of steps. `plan` finds which of
//! them preserve each property, and groups the properties into searches. `space` wraps an engine's steps, so that the
//! explicit-state checker searches the reduced graph as it would any other. That checker turns the paths of the reduced graph
//! back into executions of the program (`explicit::lifting`), and judges fairness by all the steps that the program has
//! (`explicit::lifted_cycles`).

mod plan;
mod space;
mod stubborn;
mod symmetry;

pub(super) use plan::{PlannedSearch, Planner};
pub(super) use space::{ReducedSpace, Reduction};
pub(super) use symmetry::{Canonicalizer, Permutation, Symmetry, closed_profile};
