//! What each statement may read and write, in the cells of the wide layout, and roughly what it costs.
//!
//! Every answer may name too much, and never too little. The subscripts and fields of a target are read;
//! the target itself is not, unless it lies inside a sequence.

mod access;
mod index;
mod known;
mod linear;
#[cfg(test)]
mod tests;
mod walk;

use std::collections::BTreeSet;
use std::ops::Range;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

pub(crate) use access::Cells;
pub(crate) use index::{Index, Use};

use crate::engine::layout::{Layout, Packing};
use crate::model::*;
use access::{Access, Step};
use index::{Builder, Pattern};
use known::Known;
use linear::Linear;
use walk::{Found, Walker};

/// A grid of more statements than this is walked once for all of them.
const MOST_WALKED_APART: usize = 256;
/// Turns of loops that are walked one by one: in a family, and at the least and most in a statement.
const TURNS: (usize, usize, usize) = (1 << 20, 8, 1024);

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

    /// Whether either writes what the other uses. If not, their steps commute.
    pub fn clashes(&self, other: &Footprint) -> bool {
        self.writes.meets(&other.reads) || self.writes.meets(&other.writes) || self.reads.meets(&other.writes)
    }
}

/// With more statements, a search gains less from their footprints than it costs to compare them.
const MOST_COMPARED: usize = 4096;

/// The footprint of each statement, unless they are too many.
pub(crate) fn footprints(model: &Model) -> Vec<Footprint> {
    let count = Some(model.statement_count()).filter(|&count| count <= MOST_COMPARED).unwrap_or(0);
    let layout = Layout::new(model, Packing::Wide);
    let mut analysis = Analysis::new(model, &layout);
    (0..count as StatementId).map(|statement| analysis.footprint(statement)).collect()
}

/// The cells that a condition reads.
pub(crate) fn inputs(model: &Model, condition: &Expr) -> Cells {
    Analysis::new(model, &Layout::new(model, Packing::Wide)).inputs(condition)
}

/// The work in one step of the dearest statement of a family.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    /// Roughly the operators and operands evaluated.
    pub operations: u64,
    /// Those that no guard can spare it.
    pub sure: u64,
    /// Whether it can be more, without a bound, in some states.
    pub open_ended: bool,
}

/// The variables that the statements of a family use.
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
        for mut place in targets.iter().copied() {
            while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &place.kind {
                read.extend(
                    place.children().into_iter().skip(usize::from(!matches!(base.ty, Type::Sequence(..)))),
                );
                place = base;
            }
        }
        Uses {
            reads: model.variables_in(read),
            writes: targets.iter().filter_map(|target| target.root_variable()).collect(),
        }
    }
}

pub(crate) struct Analysis<'a> {
    model: &'a Model,
    layout: &'a Layout,
    walker: Walker<'a>,
}

impl<'a> Analysis<'a> {
    /// The layout must be wide.
    pub fn new(model: &'a Model, layout: &'a Layout) -> Self {
        Analysis { model, layout, walker: Walker::new(model, layout) }
    }

    pub fn footprint(&mut self, statement: StatementId) -> Footprint {
        let family = self.model.family_of(statement);
        let found = self.walk_one(family, statement);
        Footprint { reads: cells(&found.reads, turns(family)), writes: cells(&found.writes, turns(family)) }
    }

    /// Of some statements of one family together. Many are walked once, with a range for each parameter.
    pub fn footprint_of_run(&mut self, run: Range<StatementId>) -> Footprint {
        let family = self.model.family_of(run.start);
        if run.len() <= MOST_WALKED_APART {
            let mut all = Footprint::default();
            run.for_each(|statement| all.add(&self.footprint(statement)));
            return all;
        }
        let (first, last) = (family.arguments(run.start), family.arguments(run.end - 1));
        let range = |i: usize| match &family.instances {
            Instances::Grid(_) if first[..i] == last[..i] => (first[i], last[i]),
            Instances::Grid(bounds) => bounds[i],
            Instances::Rows(_) => {
                let values = run.clone().map(|statement| family.arguments(statement)[i]);
                values.fold((i64::MAX, i64::MIN), |(low, high), n| (low.min(n), high.max(n)))
            }
        };
        let arguments =
            (0..first.len()).map(range).map(|(low, high)| Known::Linear(Linear::between(low, high)));
        let found = self.walker.statement(family, arguments, TURNS.1);
        Footprint { reads: cells(&found.reads, TURNS.2), writes: cells(&found.writes, TURNS.2) }
    }

    /// The cells that a condition reads.
    pub fn inputs(&mut self, condition: &Expr) -> Cells {
        cells(&self.walker.condition(condition, TURNS.2).reads, TURNS.2)
    }

    /// PropertyResult by its first, middle and last statements.
    pub fn cost(&mut self, family: &Family) -> Cost {
        let (all, mut cost) = (family.statements(), Cost::default());
        for statement in BTreeSet::from([all.start, all.start.midpoint(all.end - 1), all.end - 1]) {
            let found = self.walk_one(family, statement);
            // A loop of unknown length may well go through all that it can read.
            let reach = found
                .open_ended
                .then(|| cells(&found.reads, 1).ranges().iter().map(|r| r.len() as u64).sum());
            cost.operations = cost.operations.max(found.cost).max(reach.unwrap_or(0));
            cost.sure = cost.sure.max(found.sure_cost);
            cost.open_ended |= found.open_ended;
        }
        cost
    }

    pub fn index(&mut self) -> Index {
        self.index_listing(MOST_WALKED_APART)
    }

    /// Grids of up to so many statements are listed cell by cell, which is slower to make and quicker to read.
    pub fn index_listing(&mut self, most: usize) -> Index {
        let mut builder = Builder::new(self.layout);
        for family in &self.model.families {
            let irregular =
                (family.count() > most).then(|| self.add_patterns(family, &mut builder)).flatten();
            if irregular.as_ref().is_some_and(BTreeSet::is_empty) {
                continue;
            }
            for statement in family.statements() {
                let Found { reads, writes, .. } = self.walk_one(family, statement);
                for (mut accesses, usage) in by_use(reads, writes) {
                    accesses.retain(|access| {
                        irregular.as_ref().is_none_or(|only| only.contains(&access.variable))
                    });
                    accesses.sort_by_key(|access| access.variable);
                    for group in accesses.chunk_by(|a, b| a.variable == b.variable) {
                        for range in cells(group, turns(family)).ranges() {
                            builder.add(group[0].variable, range.clone(), statement, usage);
                        }
                    }
                }
            }
        }
        builder.finish()
    }

    /// Indexes a large grid by its subscripts, and returns the variables for which that does not work.
    fn add_patterns(&mut self, family: &Family, builder: &mut Builder) -> Option<BTreeSet<VariableId>> {
        let Instances::Grid(bounds) = &family.instances else { return None };
        let sizes: SmallVec<_> = bounds.iter().map(|(low, high)| high - low + 1).collect();
        let arguments = bounds.iter().enumerate();
        let arguments =
            arguments.map(|(i, (low, _))| Linear::parameter(i, *low).map_or(Known::Irregular, Known::Linear));
        let Found { reads, writes, .. } = self.walker.statement(family, arguments, TURNS.1);
        let is_regular = |access: &Access| {
            let fits = |step: &Step| !matches!(step, Step::Element { position, .. } if !position.is_positional(&sizes));
            !access.irregular && access.steps.iter().all(fits)
        };
        let irregular: BTreeSet<_> =
            reads.iter().chain(&writes).filter(|a| !is_regular(a)).map(|a| a.variable).collect();
        let mut seen = FxHashSet::default();
        for (accesses, usage) in by_use(reads, writes) {
            for access in accesses {
                // A later use of the same place adds nobody.
                if !irregular.contains(&access.variable)
                    && seen.insert(Access { in_guard: false, ..access.clone() })
                {
                    builder.add_pattern(Pattern { access, usage, first: family.first, sizes: sizes.clone() });
                }
            }
        }
        Some(irregular)
    }

    fn walk_one(&mut self, family: &Family, statement: StatementId) -> Found {
        let arguments = family.arguments(statement).into_iter().map(|n| Known::Exact(Value::Int(n)));
        self.walker.statement(family, arguments, turns(family))
    }
}

/// Each use wakes a statement at least as often as those after it.
fn by_use(reads: Vec<Access>, writes: Vec<Access>) -> [(Vec<Access>, Use); 3] {
    let (guards, reads) = reads.into_iter().partition(|access| access.in_guard);
    [(guards, Use::Guard), (reads, Use::Read), (writes, Use::Write)]
}

fn turns(family: &Family) -> usize {
    (TURNS.0 / family.count()).clamp(TURNS.1, TURNS.2)
}

/// The cells of some accesses, each as at most so many ranges.
fn cells(accesses: &[Access], most: usize) -> Cells {
    let mut ranges = Vec::new();
    let most = (4 * most / accesses.len().max(1)).clamp(1, most);
    accesses.iter().for_each(|access| access.add_cells(most, &mut ranges));
    Cells::new(ranges)
}
