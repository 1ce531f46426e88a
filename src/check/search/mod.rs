//! The set of states and the parallel breadth-first search.

mod budget;
mod checkpoint;
mod diamonds;
mod flags;
mod gauge;
mod graph;
mod pages;
mod path;
mod portable;
mod recent;
mod rounds;
mod search;
mod sink;
mod store;
mod table;
#[cfg(test)]
mod tests;
mod tree;
mod value_bytes;

pub(crate) use budget::{Budget, Claim, OutOfMemory, Stop};
pub(crate) use checkpoint::{
    Checkpoint, ComparedSpan, Encoding, Identity, Manifest, Snapshot, StateReader, StepCount, digest,
};
pub(crate) use diamonds::{Diamonds, Origin, UNKNOWN};
pub(crate) use flags::set_bits;
pub(crate) use graph::{Edge, Graph, Node, Recorder};
pub(crate) use path::Paths;
pub(crate) use portable::Portable;
pub(crate) use rounds::{Post, Worker, share};
pub(crate) use search::{Search, Visitor};
pub(crate) use sink::Sink;
pub(crate) use store::{Naming, StateId, Store};
pub(crate) use tree::Trees;
