//! Static analysis of the read set and the write set of each statement, and of its approximate cost.
//!
//! The sets are sets of cells of the wide layout. A run uses them to find the statements that a step may have
//! enabled, and those that can execute in parallel. A search uses them to find statements that commute, after
//! `elements.rs` has refined them.
//!
//! The method is abstract interpretation (Cousot and Cousot, 1977), in `abstract_interpreter.rs`. A subscript is
//! tracked as an affine function of the family's parameters plus an interval (`affine.rs`), as in the array
//! dependence analysis of compilers, so a family of a million statements is analysed once. `index.rs` inverts the
//! result, from a cell to its statements.
//!
//! Invariants:
//! - Every set is an over-approximation. The memory safety of parallel runs depends on this.
//! - The subscripts of an assignment's target are in the read set. The target itself is not, unless it lies inside
//!   a sequence.
//! - Costs and sets decide the order of steps in seeded runs, so making them more precise changes what users see.

mod abstract_interpreter;
mod abstract_value;
mod affine;
mod elements;
mod index;
mod path;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::ops::Range;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

pub(crate) use elements::by_elements;
pub(crate) use index::{Index, Use};
pub(crate) use path::Cells;

use crate::engine::layout::{Layout, Packing};
use crate::model::*;
use abstract_interpreter::{AbstractInterpreter, Summary};
use abstract_value::AbstractValue;
use affine::Affine;
use index::{AffineAccess, IndexBuilder};
use path::{AccessPath, PathStep};

/// Up to this many statements of a family are analysed one at a time. More are analysed together, symbolically.
const MAX_ANALYSED_SEPARATELY: usize = 256;
/// How many loop iterations the analysis unrolls over all the statements of a family.
const UNROLLED_PER_FAMILY: usize = 1 << 20;
/// The limits on each statement's part of [`UNROLLED_PER_FAMILY`].
const MIN_UNROLLED: usize = 8;
const MAX_UNROLLED: usize = 1024;

/// The read set and the write set of one or more statements.
#[derive(Clone, Debug, Default)]
pub(crate) struct Footprint {
    pub reads: Cells,
    pub writes: Cells,
}

impl Footprint {
    pub fn add(&mut self, other: &Footprint) {
        self.reads.add(&other.reads);
        self.writes.add(&other.writes);
    }

    /// Whether either writes a cell that the other reads or writes. If not, the statements are independent, and
    /// commute (Bernstein's conditions).
    pub fn clashes(&self, other: &Footprint) -> bool {
        self.writes.meets(&other.reads) || self.writes.meets(&other.writes) || self.reads.meets(&other.writes)
    }
}

/// With more statements, a search gains less from their footprints than it costs to compare them.
const MAX_FOOTPRINTS: usize = 4096;

/// The footprint of each statement, or an empty list if there are more than [`MAX_FOOTPRINTS`].
pub(crate) fn footprints(model: &Model) -> Vec<Footprint> {
    let count = model.statement_count();
    if count > MAX_FOOTPRINTS {
        return Vec::new();
    }
    let layout = Layout::new(model, Packing::Wide);
    let mut analysis = AccessAnalysis::new(model, &layout);
    (0..count as StatementId).map(|statement| analysis.footprint(statement)).collect()
}

/// The read set of a condition.
pub(crate) fn inputs(model: &Model, condition: &Expr) -> Cells {
    AccessAnalysis::new(model, &Layout::new(model, Packing::Wide)).inputs(condition)
}

/// The estimated work in one step of the most expensive statement of a family.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    /// Roughly the number of operators and operands evaluated, if every guard is true.
    pub operations: u64,
    /// The part of `operations` that is done whatever the guards say.
    pub sure: u64,
    /// Whether the true cost depends on the state and has no static bound.
    pub open_ended: bool,
}

/// The read set and the write set of a family, as whole variables.
#[derive(Clone, Debug)]
pub(crate) struct Uses {
    pub reads: BTreeSet<VariableId>,
    pub writes: BTreeSet<VariableId>,
}

impl Uses {
    pub fn of(model: &Model, family: &Family) -> Uses {
        let targets: Vec<_> = family.components.iter().flat_map(Component::targets).collect();
        let is_target: FxHashSet<_> = targets.iter().map(|&target| std::ptr::from_ref(target)).collect();
        let exprs = family.components.iter().flat_map(Component::expressions);
        let mut read: Vec<_> = exprs.filter(|&expr| !is_target.contains(&std::ptr::from_ref(expr))).collect();
        if family.has_choice() {
            read.extend(&targets);
        }
        for mut place in targets.iter().copied() {
            while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &place.kind {
                // To write inside a sequence reads the sequence. Otherwise only the subscript is read.
                let skipped = if matches!(base.ty, Type::Sequence(..)) { 0 } else { 1 };
                read.extend(place.children().into_iter().skip(skipped));
                place = base;
            }
        }
        Uses {
            reads: model.variables_in(read),
            writes: targets.iter().filter_map(|target| target.root_variable()).collect(),
        }
    }
}

/// Computes read sets, write sets and costs for one model.
pub(crate) struct AccessAnalysis<'a> {
    model: &'a Model,
    layout: &'a Layout,
    interpreter: AbstractInterpreter<'a>,
}

impl<'a> AccessAnalysis<'a> {
    /// The layout must be wide.
    pub fn new(model: &'a Model, layout: &'a Layout) -> Self {
        AccessAnalysis { model, layout, interpreter: AbstractInterpreter::new(model, layout) }
    }

    pub fn footprint(&mut self, statement: StatementId) -> Footprint {
        let family = self.model.family_of(statement);
        let summary = self.analyse_statement(family, statement);
        let most = unroll_budget(family);
        Footprint { reads: cells(&summary.reads, most), writes: cells(&summary.writes, most) }
    }

    /// The union of the footprints of consecutive statements of one family. If they are many, they are analysed
    /// once, with an interval for each parameter.
    pub fn footprint_of_range(&mut self, run: Range<StatementId>) -> Footprint {
        let family = self.model.family_of(run.start);
        if run.len() <= MAX_ANALYSED_SEPARATELY {
            let mut all = Footprint::default();
            run.for_each(|statement| all.add(&self.footprint(statement)));
            return all;
        }
        let first = family.arguments(run.start);
        let last = family.arguments(run.end - 1);
        let range = |i: usize| match &family.instances {
            Instances::Grid(_) if first[..i] == last[..i] => (first[i], last[i]),
            Instances::Grid(bounds) => bounds[i],
            Instances::Rows(_) => {
                let values = run.clone().map(|statement| family.arguments(statement)[i]);
                values.fold((i64::MAX, i64::MIN), |(low, high), n| (low.min(n), high.max(n)))
            }
        };
        let arguments =
            (0..first.len()).map(range).map(|(low, high)| AbstractValue::Affine(Affine::between(low, high)));
        let summary = self.interpreter.statement(family, arguments, MIN_UNROLLED);
        Footprint { reads: cells(&summary.reads, MAX_UNROLLED), writes: cells(&summary.writes, MAX_UNROLLED) }
    }

    /// The read set of a condition.
    pub fn inputs(&mut self, condition: &Expr) -> Cells {
        cells(&self.interpreter.condition(condition, MAX_UNROLLED).reads, MAX_UNROLLED)
    }

    /// Estimates the cost of a family from its first, middle and last statements.
    pub fn cost(&mut self, family: &Family) -> Cost {
        let all = family.statements();
        let mut cost = Cost::default();
        for statement in BTreeSet::from([all.start, all.start.midpoint(all.end - 1), all.end - 1]) {
            let summary = self.analyse_statement(family, statement);
            // A loop of unknown length may well go through all that it can read.
            if summary.open_ended {
                let readable = cells(&summary.reads, 1).ranges().iter().map(|r| r.len() as u64).sum();
                cost.operations = cost.operations.max(readable);
            }
            cost.operations = cost.operations.max(summary.cost);
            cost.sure = cost.sure.max(summary.unconditional_cost);
            cost.open_ended |= summary.open_ended;
        }
        cost
    }

    /// Builds the index from each cell to the statements that use it.
    pub fn index(&mut self) -> Index {
        self.index_with_listing_limit(MAX_ANALYSED_SEPARATELY)
    }

    /// Like [`AccessAnalysis::index`]. Families of up to `most` statements are listed cell by cell, which is slower to
    /// build and faster to look up.
    pub fn index_with_listing_limit(&mut self, most: usize) -> Index {
        let mut builder = IndexBuilder::new(self.layout);
        for family in &self.model.families {
            // The variables that remain to be listed statement by statement. `None` means all of them.
            let non_affine =
                if family.count() > most { self.add_affine_accesses(family, &mut builder) } else { None };
            if non_affine.as_ref().is_some_and(BTreeSet::is_empty) {
                continue;
            }
            for statement in family.statements() {
                let Summary { reads, writes, .. } = self.analyse_statement(family, statement);
                for (mut accesses, usage) in by_use(reads, writes) {
                    accesses.retain(|access| {
                        non_affine.as_ref().is_none_or(|only| only.contains(&access.variable))
                    });
                    accesses.sort_by_key(|access| access.variable);
                    for group in accesses.chunk_by(|a, b| a.variable == b.variable) {
                        for range in cells(group, unroll_budget(family)).ranges() {
                            builder.add(group[0].variable, *range, statement, usage);
                        }
                    }
                }
            }
        }
        builder.finish()
    }

    /// Indexes a large family by its affine subscripts, and returns the variables whose subscripts are not of that
    /// form. Returns `None`, having done nothing, if the family's parameters do not range over a grid.
    fn add_affine_accesses(
        &mut self,
        family: &Family,
        builder: &mut IndexBuilder,
    ) -> Option<BTreeSet<VariableId>> {
        let Instances::Grid(bounds) = &family.instances else { return None };
        let sizes: SmallVec<_> = bounds.iter().map(|(low, high)| high - low + 1).collect();
        let arguments = bounds.iter().enumerate();
        let arguments = arguments.map(|(i, (low, _))| {
            Affine::parameter(i, *low).map_or(AbstractValue::NonAffine, AbstractValue::Affine)
        });
        let Summary { reads, writes, .. } = self.interpreter.statement(family, arguments, MIN_UNROLLED);
        let is_affine = |access: &AccessPath| {
            let fits = |step: &PathStep| !matches!(step, PathStep::Element { position, .. } if !position.is_positional(&sizes));
            !access.non_affine && access.steps.iter().all(fits)
        };
        let non_affine: BTreeSet<_> =
            reads.iter().chain(&writes).filter(|a| !is_affine(a)).map(|a| a.variable).collect();
        let mut seen = FxHashSet::default();
        for (accesses, usage) in by_use(reads, writes) {
            for access in accesses {
                // The first use of a place is the strongest, so a later one would add nothing.
                if !non_affine.contains(&access.variable)
                    && seen.insert(AccessPath { in_guard: false, ..access.clone() })
                {
                    let sizes = sizes.clone();
                    builder.add_affine_access(AffineAccess { access, usage, first: family.first, sizes });
                }
            }
        }
        Some(non_affine)
    }

    fn analyse_statement(&mut self, family: &Family, statement: StatementId) -> Summary {
        let arguments = family.arguments(statement).into_iter().map(|n| AbstractValue::Exact(Value::Int(n)));
        self.interpreter.statement(family, arguments, unroll_budget(family))
    }
}

/// Groups accesses by their kind of use, strongest first: a run reconsiders a statement after a change to what its
/// guard reads at least as eagerly as after any other change.
fn by_use(reads: Vec<AccessPath>, writes: Vec<AccessPath>) -> [(Vec<AccessPath>, Use); 3] {
    let (guards, reads) = reads.into_iter().partition(|access| access.in_guard);
    [(guards, Use::Guard), (reads, Use::Read), (writes, Use::Write)]
}

/// How many loop iterations may be unrolled in one statement of a family.
fn unroll_budget(family: &Family) -> usize {
    (UNROLLED_PER_FAMILY / family.count()).clamp(MIN_UNROLLED, MAX_UNROLLED)
}

/// The cells that some accesses may touch. Each access contributes at most `most` ranges.
fn cells(accesses: &[AccessPath], most: usize) -> Cells {
    let mut ranges = Vec::new();
    let most = (4 * most / accesses.len().max(1)).clamp(1, most);
    accesses.iter().for_each(|access| access.add_cells(most, &mut ranges));
    Cells::new(ranges)
}
