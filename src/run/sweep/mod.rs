//! Many runs of one program with different constants, and what they say together.
//!
//! A [`Grid`] numbers the runs. Each gives a small [`Replication`] that depends on its number alone, so they can
//! be made in any order and anywhere.

mod grid;
mod pool;
mod replication;
mod summary;

pub(crate) use grid::Grid;
pub(crate) use pool::{Replications, replicate_all};
pub(crate) use replication::{Datum, Replication, Status};
pub use summary::Estimate;
pub(crate) use summary::summarise;
