//! Multi-valued decision diagrams. Nothing here knows about programs.
//!
//! `forest` stores the nodes and combines diagrams, `inspect` takes them apart, `relation` holds steps between states, and
//! `saturation` applies those to sets.

mod forest;
mod inspect;
mod relation;
mod saturation;

pub(super) use forest::{Diagram, Forest, Level, Observer, Usage, table_bytes};
pub(super) use inspect::Point;
pub(super) use relation::{Direction, Relation, Relations};
pub(super) use saturation::Events;
