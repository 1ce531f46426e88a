//! One execution, changed in place.

use std::ops::Range;

use super::Faulted;
use crate::layout::{Layout, ShapeKind};
use crate::model::{State, StatementId, VariableId};

/// A word of the wide layout.
pub(crate) type Cell = usize;

pub(crate) trait Machine: Send {
    /// Takes a statement, and adds to `changed` a cell for each scalar, sequence or set that it changed.
    ///
    /// They come in the order written. For a sequence it is any one or more of the sequence's cells.
    /// After an error the state is as it was.
    fn step(&mut self, statement: StatementId, changed: &mut Vec<Cell>) -> Result<(), Faulted>;

    /// Tests one of the conditions that the machine was made with.
    fn test(&mut self, condition: usize) -> Result<bool, Faulted>;

    fn state(&self) -> State;
}

/// The cells of a piece of a variable in a wide layout. A path into a sequence stands for all of it.
pub(crate) fn cells_of(layout: &Layout, variable: VariableId, path: &[usize]) -> Range<Cell> {
    let (mut at, mut shape) = (layout.variables[variable].at, &layout.variables[variable].shape);
    for &position in path {
        (at, shape) = match &shape.kind {
            ShapeKind::Array { element, .. } => (at + element.offset_of(position), element),
            ShapeKind::Record(fields) => (at + fields[position].at, &fields[position].shape),
            _ => break,
        };
    }
    let first = (at / 64) as usize;
    first..first + shape.words()
}
