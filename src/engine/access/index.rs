//! An inverted index from a cell to the statements that read or write it.
//!
//! After each step, a run asks which statements the changed cells affect. Each variable keeps its users in three
//! forms. Short ranges of cells are listed cell by cell. Long ranges are kept as sorted intervals. A large family
//! with affine subscripts is kept as one equation, which is solved for the parameters at each lookup.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::path::AccessPath;
use crate::engine::layout::Layout;
use crate::engine::{Cell, CellRange, cells_of};
use crate::model::{StatementId, VariableId};

/// A range of up to this many cells is listed cell by cell.
const MAX_LISTED: usize = 4;
/// With more changed cells or statements than this, it pays to avoid reporting a statement twice.
const MANY: usize = 16;

/// How a statement uses a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Use {
    /// A read that helps to decide whether the statement assigns anything.
    Guard,
    Read,
    Write,
}

/// One access, shared by all the statements of a family, whose subscripts are affine in the family's parameters.
pub(super) struct AffineAccess {
    pub access: AccessPath,
    pub usage: Use,
    /// The first statement of the family.
    pub first: StatementId,
    /// How many values each parameter has.
    pub sizes: SmallVec<[i64; 2]>,
}

/// Ranges of consecutive statements, each with its kind of use.
type Users = Vec<(Range<StatementId>, Use)>;
/// A range of cells, and the statements that use all of it.
type RangeUsers = (CellRange, Users);

/// The statements that use one variable.
#[derive(Default)]
struct VariableUsers {
    affine_accesses: Vec<AffineAccess>,
    /// The users of cell `first_listed + i` are `listed[offsets[i]..offsets[i + 1]]`.
    first_listed: Cell,
    offsets: Vec<usize>,
    listed: Vec<(StatementId, Use)>,
    /// Ranges of more than [`MAX_LISTED`] cells, grouped by the logarithm of their length. Each group has an upper
    /// bound on its lengths and is sorted by start, so a binary search finds the ranges that may contain a cell.
    ranges: Vec<(usize, Vec<RangeUsers>)>,
}

/// Maps each cell to the statements that may read or write it.
pub(crate) struct Index {
    /// The cells of the variables that are used, in ascending order, with their tables.
    tables: Vec<(CellRange, VariableUsers)>,
}

/// The users of one variable, before they are sorted into [`VariableUsers`].
#[derive(Default)]
struct Entries {
    affine_accesses: Vec<AffineAccess>,
    listed: Vec<(Cell, StatementId, Use)>,
    ranges: FxHashMap<CellRange, Users>,
}

/// Collects the entries of an [`Index`].
pub(super) struct IndexBuilder<'a> {
    layout: &'a Layout,
    /// Indexed by variable.
    entries: Vec<Entries>,
}

impl<'a> IndexBuilder<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        IndexBuilder { layout, entries: layout.variables.iter().map(|_| Entries::default()).collect() }
    }

    pub fn add_affine_access(&mut self, affine_access: AffineAccess) {
        self.entries[affine_access.access.variable].affine_accesses.push(affine_access);
    }

    /// Records that a statement uses some cells of a variable.
    pub fn add(&mut self, variable: VariableId, cells: CellRange, statement: StatementId, usage: Use) {
        if cells.len() <= MAX_LISTED {
            return self.entries[variable].listed.extend(cells.iter().map(|cell| (cell, statement, usage)));
        }
        let users = self.entries[variable].ranges.entry(cells).or_default();
        match users.iter_mut().rev().take(2).find(|(run, same)| run.end == statement && *same == usage) {
            Some((run, _)) => run.end += 1,
            None => users.push((statement..statement + 1, usage)),
        }
    }

    pub fn finish(self) -> Index {
        let mut tables = Vec::new();
        for (variable, Entries { affine_accesses, mut listed, ranges }) in
            self.entries.into_iter().enumerate()
        {
            let mut table = VariableUsers { affine_accesses, ..VariableUsers::default() };
            listed.sort_unstable_by_key(|entry| entry.0);
            table.first_listed = listed.first().map_or(Cell(0), |entry| entry.0);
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
            if !(table.affine_accesses.is_empty() && table.listed.is_empty() && table.ranges.is_empty()) {
                tables.push((cells_of(self.layout, VariableId(variable), &[]), table));
            }
        }
        tables.sort_by_key(|(cells, _)| cells.start);
        Index { tables }
    }
}

impl Index {
    /// Visits each statement that may act differently after the statement `taken` has changed some cells. That
    /// includes those that only write the cells, except `taken` itself. A statement may be visited more than once.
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
        let mut previous = Cell(usize::MAX);
        for &cell in &*changed {
            let nearest = self.tables.get(self.tables.partition_point(|(cells, _)| cells.end <= cell));
            let Some((cells, table)) = nearest.filter(|(cells, _)| cells.start <= cell) else { continue };
            for affine_access in &table.affine_accesses {
                affine_access.users(cell, cells.contains(previous).then_some(previous), &mut visit);
            }
            let place = cell.0.wrapping_sub(table.first_listed.0);
            if place < table.offsets.len() - 1 {
                for &(statement, usage) in &table.listed[table.offsets[place]..table.offsets[place + 1]] {
                    visit(statement..statement + 1, usage);
                }
            }
            for (longest, group) in &table.ranges {
                let near = &group[group.partition_point(|(cells, _)| cells.start + *longest <= cell)..];
                for (cells, users) in near.iter().take_while(|(cells, _)| cells.start <= cell) {
                    if cell < cells.end && !cells.contains(previous) {
                        users.iter().for_each(|(run, usage)| visit(run.clone(), *usage));
                    }
                }
            }
            previous = cell;
        }
    }
}

/// An interval for each parameter of a family, counted from the parameter's least value.
type Bounds = SmallVec<[(i64, i64); 2]>;

impl AffineAccess {
    /// The parameter values for which the access may touch a cell.
    fn bounds(&self, cell: Cell) -> Option<Bounds> {
        let mut bounds: Bounds = self.sizes.iter().map(|size| (0, size - 1)).collect();
        self.access.narrow(cell, &mut bounds).then_some(bounds)
    }

    /// Visits the statements that may touch `cell`. They may be skipped if they are the same as for `previous`,
    /// whose users have been visited.
    fn users(&self, cell: Cell, previous: Option<Cell>, visit: &mut impl FnMut(Range<StatementId>, Use)) {
        let Some(bounds) = self.bounds(cell) else { return };
        let many = bounds.iter().any(|(low, high)| high - low > MANY as i64);
        if !(many && previous.and_then(|previous| self.bounds(previous)).as_ref() == Some(&bounds)) {
            self.runs(&bounds, 0, 0, visit);
        }
    }

    /// Visits the statements whose parameters lie within `bounds`. `outer` is the row-major index of the values
    /// chosen for the parameters before `parameter`.
    fn runs(
        &self,
        bounds: &Bounds,
        parameter: usize,
        outer: i64,
        visit: &mut impl FnMut(Range<StatementId>, Use),
    ) {
        let start = outer * self.sizes[parameter];
        let (low, high) = bounds[parameter];
        if parameter + 1 == bounds.len() {
            let number = |n: i64| self.first + (start + n) as StatementId;
            visit(number(low)..number(high) + 1, self.usage);
        } else {
            (low..=high).for_each(|n| self.runs(bounds, parameter + 1, start + n, visit));
        }
    }
}
