//! From a changed cell to the statements that read or write it.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::access::Access;
use crate::engine::layout::Layout;
use crate::engine::{Cell, cells_of};
use crate::model::{StatementId, VariableId};

/// A range of up to so many cells is listed cell by cell.
const MOST_LISTED: usize = 4;
/// With more changed cells or statements than this, it pays to avoid naming statements twice.
const MANY: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Use {
    /// A read that helps to decide whether the statement assigns anything.
    Guard,
    Read,
    Write,
}

/// One access of all the statements of a grid, whose subscripts are linear in its parameters.
pub(super) struct Pattern {
    pub access: Access,
    pub usage: Use,
    pub first: StatementId,
    /// How many values each parameter has.
    pub sizes: SmallVec<[i64; 2]>,
}

type Users = Vec<(Range<StatementId>, Use)>;
type Stretch = (Range<Cell>, Users);

/// The statements that use one variable.
#[derive(Default)]
struct Table {
    patterns: Vec<Pattern>,
    /// The users of cell `first_listed + i` are `listed[offsets[i]..offsets[i + 1]]`.
    first_listed: Cell,
    offsets: Vec<usize>,
    listed: Vec<(StatementId, Use)>,
    /// Longer ranges, in groups of like length. Each group has the greatest, and is in order of start.
    ranges: Vec<(usize, Vec<Stretch>)>,
}

pub(crate) struct Index {
    /// The cells of the variables that are used, in ascending order, with their tables.
    tables: Vec<(Range<Cell>, Table)>,
}

pub(super) struct Builder<'a> {
    layout: &'a Layout,
    patterns: Vec<Vec<Pattern>>,
    listed: Vec<Vec<(Cell, StatementId, Use)>>,
    ranges: Vec<FxHashMap<Range<Cell>, Users>>,
}

impl<'a> Builder<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let count = layout.variables.len();
        let patterns = (0..count).map(|_| Vec::new()).collect();
        Builder {
            layout,
            patterns,
            listed: vec![Vec::new(); count],
            ranges: vec![FxHashMap::default(); count],
        }
    }

    pub fn add_pattern(&mut self, pattern: Pattern) {
        self.patterns[pattern.access.variable].push(pattern);
    }

    pub fn add(&mut self, variable: VariableId, cells: Range<Cell>, statement: StatementId, usage: Use) {
        if cells.len() <= MOST_LISTED {
            return self.listed[variable].extend(cells.map(|cell| (cell, statement, usage)));
        }
        let users = self.ranges[variable].entry(cells).or_default();
        match users.iter_mut().rev().take(2).find(|(run, same)| run.end == statement && *same == usage) {
            Some((run, _)) => run.end += 1,
            None => users.push((statement..statement + 1, usage)),
        }
    }

    pub fn finish(self) -> Index {
        let mut tables = Vec::new();
        let parts = self.patterns.into_iter().zip(self.listed).zip(self.ranges);
        for (variable, ((patterns, mut listed), ranges)) in parts.enumerate() {
            let mut table = Table { patterns, ..Table::default() };
            listed.sort_unstable_by_key(|entry| entry.0);
            table.first_listed = listed.first().map_or(0, |entry| entry.0);
            for (cell, statement, usage) in listed {
                table.offsets.resize(cell - table.first_listed + 1, table.listed.len());
                table.listed.push((statement, usage));
            }
            table.offsets.push(table.listed.len());
            let mut ranges: Vec<_> = ranges.into_iter().collect();
            ranges.sort_unstable_by_key(|(cells, _)| (cells.len().ilog2(), cells.start));
            for (cells, users) in ranges {
                let longest = (2 << cells.len().ilog2()) - 1;
                match table.ranges.last_mut() {
                    Some((same, group)) if *same == longest => group.push((cells, users)),
                    _ => table.ranges.push((longest, vec![(cells, users)])),
                }
            }
            if !(table.patterns.is_empty() && table.listed.is_empty() && table.ranges.is_empty()) {
                tables.push((cells_of(self.layout, VariableId(variable), &[]), table));
            }
        }
        tables.sort_by_key(|(cells, _)| cells.start);
        Index { tables }
    }
}

impl Index {
    /// Names, perhaps more than once, each statement that may act differently after a step changed some
    /// cells. That includes those that only write them, except the one that took the step.
    pub fn affected(
        &self,
        taken: StatementId,
        changed: &mut [Cell],
        visit: &mut impl FnMut(Range<StatementId>, Use),
    ) {
        if changed.len() > MANY {
            changed.sort_unstable();
        }
        let mut visit = |run: Range<StatementId>, usage| {
            if usage != Use::Write || run != (taken..taken + 1) {
                visit(run, usage);
            }
        };
        let mut previous = Cell::MAX;
        for &cell in &*changed {
            let nearest = self.tables.get(self.tables.partition_point(|(cells, _)| cells.end <= cell));
            let Some((cells, table)) = nearest.filter(|(cells, _)| cells.start <= cell) else { continue };
            for pattern in &table.patterns {
                pattern.users(cell, cells.contains(&previous).then_some(previous), &mut visit);
            }
            let place = cell.wrapping_sub(table.first_listed);
            if place < table.offsets.len() - 1 {
                for &(statement, usage) in &table.listed[table.offsets[place]..table.offsets[place + 1]] {
                    visit(statement..statement + 1, usage);
                }
            }
            for (longest, group) in &table.ranges {
                let near = &group[group.partition_point(|(cells, _)| cells.start + longest <= cell)..];
                for (cells, users) in near.iter().take_while(|(cells, _)| cells.start <= cell) {
                    if cell < cells.end && !cells.contains(&previous) {
                        users.iter().for_each(|(run, usage)| visit(run.clone(), *usage));
                    }
                }
            }
            previous = cell;
        }
    }
}

type Bounds = SmallVec<[(i64, i64); 2]>;

impl Pattern {
    fn bounds(&self, cell: Cell) -> Option<Bounds> {
        let mut bounds: Bounds = self.sizes.iter().map(|size| (0, size - 1)).collect();
        self.access.narrow(cell, &mut bounds).then_some(bounds)
    }

    /// The users of the `previous` cell have been named.
    fn users(&self, cell: Cell, previous: Option<Cell>, visit: &mut impl FnMut(Range<StatementId>, Use)) {
        let Some(bounds) = self.bounds(cell) else { return };
        let many = bounds.iter().any(|(low, high)| high - low > MANY as i64);
        if !(many && previous.and_then(|previous| self.bounds(previous)).as_ref() == Some(&bounds)) {
            self.runs(&bounds, 0, 0, visit);
        }
    }

    /// Visits the statements within the bounds, given where the parameters before this one lead.
    fn runs(
        &self,
        bounds: &Bounds,
        parameter: usize,
        outer: i64,
        visit: &mut impl FnMut(Range<StatementId>, Use),
    ) {
        let (start, (low, high)) = (outer * self.sizes[parameter], bounds[parameter]);
        if parameter + 1 == bounds.len() {
            let number = |n: i64| self.first + (start + n) as StatementId;
            visit(number(low)..number(high) + 1, self.usage);
        } else {
            (low..=high).for_each(|n| self.runs(bounds, parameter + 1, start + n, visit));
        }
    }
}
