//! Cells, which are the words of a run's state, and ranges of them.

use std::ops::{Add, Range, Sub};

use crate::base::index::index_type;
use crate::engine::layout::{Layout, ShapeKind};
use crate::model::VariableId;

index_type!(
    /// The position of a word in the wide layout, where each scalar, small set or boxed value has a word to itself.
    /// Generated code stores cells as bare words.
    #[repr(transparent)]
    Cell
);

impl Add<usize> for Cell {
    type Output = Cell;

    /// The cell that is so many further on.
    #[inline]
    fn add(self, count: usize) -> Cell {
        Cell(self.0 + count)
    }
}

impl Sub for Cell {
    type Output = usize;

    /// The distance from an earlier cell.
    #[inline]
    fn sub(self, earlier: Cell) -> usize {
        self.0 - earlier.0
    }
}

/// The cells from `start` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CellRange {
    pub start: Cell,
    pub end: Cell,
}

impl CellRange {
    pub fn new(start: Cell, count: usize) -> CellRange {
        CellRange { start, end: start + count }
    }

    pub fn len(self) -> usize {
        self.end - self.start
    }

    #[inline]
    pub fn contains(self, cell: Cell) -> bool {
        self.start <= cell && cell < self.end
    }

    /// The subscripts of these cells in a list that has an entry for each cell.
    pub fn positions(self) -> Range<usize> {
        self.start.0..self.end.0
    }

    pub fn iter(self) -> impl Iterator<Item = Cell> {
        self.positions().map(Cell)
    }
}

/// The cells of the part of a variable at `path`, in a wide layout. A path into a sequence gives the cells of the
/// whole sequence.
pub(crate) fn cells_of(layout: &Layout, variable: VariableId, path: &[usize]) -> CellRange {
    let mut at = layout.variables[variable].at;
    let mut shape = &layout.variables[variable].shape;
    for &position in path {
        (at, shape) = match &shape.kind {
            ShapeKind::Array { element, .. } => (at + element.offset_of(position), element),
            ShapeKind::Record(fields) => (at + fields[position].at, &fields[position].shape),
            _ => break,
        };
    }
    CellRange::new(Cell((at / 64) as usize), shape.words())
}
