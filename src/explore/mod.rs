//! The set of states and the parallel breadth-first search.

mod budget;
mod graph;
mod pages;
mod path;
mod search;
mod sink;
mod store;
mod table;
#[cfg(test)]
mod tests;
mod tree;

pub(crate) use budget::{Budget, Claim, Stop};
pub(crate) use graph::{Graph, Node, Recorder};
pub(crate) use search::{Search, Visitor};
pub(crate) use sink::Sink;
pub(crate) use store::{Naming, StateId, Store};
pub(crate) use tree::Trees;
