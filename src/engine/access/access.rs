//! The pieces of a variable that one expression may name, and sets of cells.

use std::ops::Range;

use smallvec::SmallVec;

use super::linear::Linear;
use crate::engine::Cell;
use crate::model::VariableId;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Access {
    pub variable: VariableId,
    /// The variable's first cell.
    pub start: Cell,
    pub steps: SmallVec<[Step; 2]>,
    /// The cells in one piece.
    pub size: usize,
    /// Whether a subscript depends on the parameters in a way that its step leaves out.
    pub irregular: bool,
    /// Whether it is read by a guard of the statement, or by the range of a `<|| ...>`.
    pub in_guard: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Step {
    Field(Range<usize>),
    /// An element of `stride` cells, at a position counted from 0.
    Element {
        stride: usize,
        length: usize,
        position: Linear,
    },
}

impl Access {
    /// Adds its cells as at most `most` ranges. No subscript may depend on a parameter.
    pub fn add_cells(&self, most: usize, into: &mut Vec<Range<Cell>>) {
        self.add_from(self.start, &self.steps, most, into);
    }

    fn add_from(&self, start: Cell, steps: &[Step], most: usize, into: &mut Vec<Range<Cell>>) {
        match steps {
            [] => into.push(start..start + self.size),
            [Step::Field(field), rest @ ..] => self.add_from(start + field.start, rest, most, into),
            [Step::Element { stride, length, position }, rest @ ..] => {
                let (first, last) = (position.low.max(0), position.high.min(*length as i64 - 1));
                if first > last {
                    return;
                }
                let (start, count) = (start + first as usize * stride, (last - first) as usize + 1);
                if rest.is_empty() || count > most {
                    into.push(start..start + count * stride);
                } else {
                    (0..count).for_each(|i| self.add_from(start + i * stride, rest, most / count, into));
                }
            }
        }
    }

    /// Cuts the bounds of the parameters down to where it may name a cell of its variable.
    pub fn narrow(&self, cell: Cell, bounds: &mut [(i64, i64)]) -> bool {
        let mut rest = cell - self.start;
        self.steps.iter().all(|step| match step {
            Step::Field(field) => {
                let inside = field.contains(&rest);
                rest = rest.wrapping_sub(field.start);
                inside
            }
            Step::Element { stride, position, .. } => {
                let element = if *stride == 1 { rest } else { rest / stride };
                rest -= element * stride;
                position.narrow(element as i64, bounds)
            }
        })
    }
}

/// A set of cells, as ascending ranges that do not touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cells(Vec<Range<Cell>>);

impl Cells {
    pub fn new(mut ranges: Vec<Range<Cell>>) -> Cells {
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

    pub fn ranges(&self) -> &[Range<Cell>] {
        &self.0
    }

    pub fn add(&mut self, other: &Cells) {
        *self = Cells::new([&self.0[..], &other.0].concat());
    }

    /// These cells and those in the narrowest gaps between them, as at most so many ranges.
    pub fn coarsened(mut self, most: usize) -> Cells {
        let mut gaps: Vec<_> = self.0.windows(2).map(|pair| pair[1].start - pair[0].end).collect();
        gaps.sort_unstable();
        let Some(&widest) = gaps.iter().rev().nth(most - 1) else { return self };
        self.0
            .dedup_by(|next, kept| (next.start - kept.end <= widest).then(|| kept.end = next.end).is_some());
        self
    }

    pub fn contains(&self, cell: Cell) -> bool {
        self.meets_range(&(cell..cell + 1))
    }

    pub fn meets(&self, other: &Cells) -> bool {
        other.0.iter().any(|range| self.meets_range(range))
    }

    pub fn meets_range(&self, range: &Range<Cell>) -> bool {
        let next = self.0.partition_point(|own| own.end <= range.start);
        self.0.get(next).is_some_and(|own| own.start < range.end)
    }
}
