//! Groups of clusters of which none writes what another uses, so that threads can take them side by side.

use parking_lot::Mutex;

use super::plan::Plan;
use super::tokens::Tokens;
use crate::engine::access::{Analysis, Cells, Footprint};
use crate::engine::layout::Layout;
use crate::engine::{Cell, Faulted, Machine, Share, cells_of};
use crate::model::{Model, StatementId, VariableId};

/// A group of fewer operations is done before another thread has woken.
const WORTH_THREADS: u64 = 1 << 13;

pub(super) struct Footprints {
    statements: Vec<Use>,
    cells: usize,
}

struct Use {
    footprint: Footprint,
    operations: u64,
    /// Whether it can stop the model, or let another do so. Nothing may then follow it in a group.
    is_last: bool,
}

impl Footprints {
    pub fn new(model: &Model, layout: &Layout, stoppers: &[StatementId], stopped: VariableId) -> Footprints {
        let mut analysis = Analysis::new(model, layout);
        let read = stoppers.iter().flat_map(|&stopper| analysis.footprint(stopper).reads.ranges().to_vec());
        let decisive = Cells::new(read.chain([cells_of(layout, stopped, &[])]).collect());
        let mut statements = Vec::new();
        for family in &model.families {
            let cost = analysis.cost(family);
            let operations =
                if cost.open_ended { cost.operations.max(WORTH_THREADS / 16) } else { cost.operations };
            statements.extend(family.statements().map(|statement| {
                let footprint = analysis.footprint(statement);
                Use { is_last: footprint.writes.meets(&decisive), footprint, operations }
            }));
        }
        Footprints { statements, cells: layout.words }
    }
}

pub(super) struct Batcher<'a> {
    uses: &'a [Use],
    /// For each cell, the last group that read it and the last that wrote it.
    marks: Vec<(u64, u64)>,
    groups: u64,
}

/// What each statement of a group changed.
type Changes = Vec<Result<Vec<Cell>, Faulted>>;

impl<'a> Batcher<'a> {
    pub fn new(plan: &'a Plan) -> Option<Self> {
        let Footprints { statements, cells } = plan.footprints.as_ref()?;
        Some(Batcher { uses: statements, marks: vec![(0, 0); *cells], groups: 0 })
    }

    /// Takes the first tokens for as long as they are independent. Which they are never depends on the threads.
    pub fn gather(&mut self, tokens: &mut Tokens, group: &mut Vec<StatementId>) {
        group.clear();
        self.groups += 1;
        while let Some(statement) = tokens.peek() {
            let (Use { footprint: Footprint { reads, writes }, is_last, .. }, now) =
                (&self.uses[statement as usize], self.groups);
            let marks = |cells: &'a Cells| cells.ranges().iter().flat_map(|range| &self.marks[range.clone()]);
            if !group.is_empty()
                && (marks(reads).any(|mark| mark.1 == now)
                    || marks(writes).any(|mark| mark.0 == now || mark.1 == now))
            {
                return;
            }
            group.extend(tokens.pop());
            if *is_last || tokens.peek().is_none() {
                return;
            }
            reads
                .ranges()
                .iter()
                .for_each(|range| self.marks[range.clone()].iter_mut().for_each(|mark| mark.0 = now));
            writes
                .ranges()
                .iter()
                .for_each(|range| self.marks[range.clone()].iter_mut().for_each(|mark| mark.1 = now));
        }
    }

    /// Tries a group on threads, unless that does not pay or the machine cannot.
    pub fn spread(
        &self,
        group: &[StatementId],
        machine: &mut dyn Machine,
        threads: usize,
    ) -> Option<Changes> {
        let uses = |statement: &StatementId| &self.uses[*statement as usize];
        if threads < 2
            || group.len() < 2
            || group.iter().map(|it| uses(it).operations).fold(0, u64::saturating_add) < WORTH_THREADS
        {
            return None;
        }
        let parts: Vec<_> = group.chunks(group.len().div_ceil(threads)).collect();
        let all = |part: &[StatementId], side: fn(&Footprint) -> &Cells| {
            Cells::new(part.iter().flat_map(|it| side(&uses(it).footprint).ranges()).cloned().collect())
        };
        let cells: Vec<_> =
            parts.iter().map(|part| (all(part, |it| &it.reads), all(part, |it| &it.writes))).collect();
        let shares: Vec<_> = cells
            .iter()
            .map(|(reads, writes)| Share { reads: reads.ranges(), writes: writes.ranges() })
            .collect();
        let results: Vec<_> = parts.iter().map(|_| Mutex::new(Changes::new())).collect();
        let work = |part: usize, machine: &mut dyn Machine| {
            let step = |&statement: &StatementId| {
                let mut changed = Vec::new();
                machine.step(statement, &mut changed).map(|_| changed)
            };
            *results[part].lock() = parts[part].iter().map(step).collect();
        };
        // SAFETY: `gather` lets no statement of a group write a cell that another reads or writes.
        unsafe { machine.side_by_side(&shares, &work) }
            .then(|| results.into_iter().flat_map(Mutex::into_inner).collect())
    }
}
