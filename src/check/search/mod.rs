//! The set of states, and the parallel breadth-first search that fills it. Nothing here knows about properties.
//!
//! A [`Search`] (`bfs`) shares each level among threads and processes (`parallel`). A caller's [`Visitor`] expands the
//! states and passes their successors to a [`Sink`], which drops repeats early (`commutativity`, `recent`) and inserts
//! the rest into the [`Store`]. A [`Graph`] is a search that also keeps its edges, and [`Paths`] rebuilds paths without
//! them. The store finds a narrow state in a `quotient` table, from which old `levels` are also read back, and any other
//! state through a `table` of numbers.
//!
//! States are stored exactly, so a collision of hashes never loses one. Memory is reserved from a [`Budget`] before
//! use.

mod bfs;
mod bucket;
mod budget;
mod checkpoint;
mod codec;
mod commutativity;
mod flags;
mod gauge;
mod graph;
mod hashing;
mod levels;
mod pages;
mod parallel;
mod path;
mod quotient;
mod recent;
mod sink;
mod store;
mod table;
#[cfg(test)]
mod tests;
mod tree;
mod value_bytes;

pub(crate) use bfs::{Search, Visitor};
pub(crate) use budget::{Budget, OutOfMemory, Reservation, SYSTEM_REFUSED, Stop};
pub(crate) use checkpoint::{
    Checkpoint, ComparedSpan, Encoding, Identity, Manifest, Snapshot, StateReader, StepCount, digest,
};
pub(crate) use codec::StateCodec;
pub(crate) use commutativity::{CommutativityFilter, Origin, UNKNOWN};
pub(crate) use graph::{Edge, Graph, Node, NodeSet, Recorder};
pub(crate) use parallel::{Outbox, Worker, run_in_parallel};
pub(crate) use path::Paths;
pub(crate) use sink::Sink;
pub(crate) use store::{Naming, StateId, Store};
pub(crate) use tree::TreeCompression;
