//! Access paths, such as `a[i + 1].f`, and the sets of cells that they may denote.

use std::ops::Range;

use smallvec::SmallVec;

use super::affine::Affine;
use crate::engine::{Cell, CellRange};
use crate::model::VariableId;

/// An access path: a variable followed by fields and subscripts.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct AccessPath {
    pub variable: VariableId,
    /// The variable's first cell.
    pub start: Cell,
    pub steps: SmallVec<[PathStep; 2]>,
    /// The number of cells in the value at the end of the path.
    pub size: usize,
    /// Whether a subscript depends on the family's parameters in a way that is not affine.
    pub non_affine: bool,
    /// Whether it is read by a guard of the statement, or by the range of a `<|| ...>`.
    pub in_guard: bool,
}

/// One field selection or subscript of an [`AccessPath`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum PathStep {
    /// A field, by its cells relative to the start of the record.
    Field(Range<usize>),
    /// An element of an array of `length` elements, each of `stride` cells. `position` counts from 0.
    Element { stride: usize, length: usize, position: Affine },
}

impl AccessPath {
    /// Appends the cells that the path may denote, as at most `most` ranges. No subscript may depend on a
    /// parameter.
    pub fn add_cells(&self, most: usize, into: &mut Vec<CellRange>) {
        self.add_from(self.start, &self.steps, most, into);
    }

    fn add_from(&self, start: Cell, steps: &[PathStep], most: usize, into: &mut Vec<CellRange>) {
        match steps {
            [] => into.push(CellRange::new(start, self.size)),
            [PathStep::Field(field), rest @ ..] => self.add_from(start + field.start, rest, most, into),
            [PathStep::Element { stride, length, position }, rest @ ..] => {
                let first = position.low.max(0);
                let last = position.high.min(*length as i64 - 1);
                if first > last {
                    return;
                }
                let start = start + first as usize * stride;
                let count = (last - first) as usize + 1;
                if rest.is_empty() || count > most {
                    into.push(CellRange::new(start, count * stride));
                } else {
                    (0..count).for_each(|i| self.add_from(start + i * stride, rest, most / count, into));
                }
            }
        }
    }

    /// Narrows `bounds`, one interval for each parameter, to the values for which the path may denote `cell`.
    /// Returns `false` if there are none. The cell must belong to the path's variable.
    pub fn narrow(&self, cell: Cell, bounds: &mut [(i64, i64)]) -> bool {
        let mut rest = cell - self.start;
        self.steps.iter().all(|step| match step {
            PathStep::Field(field) => {
                let inside = field.contains(&rest);
                rest = rest.wrapping_sub(field.start);
                inside
            }
            PathStep::Element { stride, position, .. } => {
                let element = if *stride == 1 { rest } else { rest / stride };
                rest -= element * stride;
                position.narrow(element as i64, bounds)
            }
        })
    }
}

/// A set of cells, as ascending ranges that neither overlap nor are adjacent.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cells(Vec<CellRange>);

impl Cells {
    pub fn new(mut ranges: Vec<CellRange>) -> Cells {
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|next, kept| {
            let joins = next.start <= kept.end;
            if joins {
                kept.end = kept.end.max(next.end);
            }
            joins
        });
        Cells(ranges)
    }

    pub fn ranges(&self) -> &[CellRange] {
        &self.0
    }

    pub fn add(&mut self, other: &Cells) {
        *self = Cells::new([&self.0[..], &other.0].concat());
    }

    pub fn without(self, cell: Cell) -> Cells {
        let pieces = |range: CellRange| match range.contains(cell) {
            true => vec![CellRange { end: cell, ..range }, CellRange { start: cell + 1, ..range }],
            false => vec![range],
        };
        Cells(self.0.into_iter().flat_map(pieces).filter(|range| range.start < range.end).collect())
    }

    /// A superset of at most `most` ranges, made by filling the narrowest gaps.
    pub fn coarsened(mut self, most: usize) -> Cells {
        let mut gaps: Vec<_> = self.0.windows(2).map(|pair| pair[1].start - pair[0].end).collect();
        gaps.sort_unstable();
        let Some(&widest) = gaps.iter().rev().nth(most - 1) else { return self };
        self.0.dedup_by(|next, kept| {
            let joins = next.start - kept.end <= widest;
            if joins {
                kept.end = next.end;
            }
            joins
        });
        self
    }

    pub fn contains(&self, cell: Cell) -> bool {
        self.meets_range(CellRange::new(cell, 1))
    }

    /// Whether the two sets intersect.
    pub fn meets(&self, other: &Cells) -> bool {
        other.0.iter().any(|&range| self.meets_range(range))
    }

    pub fn meets_range(&self, range: CellRange) -> bool {
        let next = self.0.partition_point(|own| own.end <= range.start);
        self.0.get(next).is_some_and(|own| own.start < range.end)
    }
}
