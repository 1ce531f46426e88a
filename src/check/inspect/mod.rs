//! Questions about a model other than whether its own properties hold.
//!
//! - [`graph`] finds the whole state graph of a small program, to be drawn.
//! - [`growth`] names the variables that keep a search from ending.
//! - [`metric`] tests the metric with which a property is to be proved.
//! - [`orders`] decides whether the order of simultaneous clusters changes the results of a Condition Specification.

pub(crate) mod graph;
pub(crate) mod growth;
pub(crate) mod metric;
pub(crate) mod orders;
