//! Batches for the `parallel` algorithm: pending clusters that threads can take at once.
//!
//! Invariant: no cluster of a batch writes what another reads or writes, so the result is that of taking them
//! in order.

use parking_lot::Mutex;

use super::pending::PendingTests;
use super::plan::Plan;
use crate::engine::access::{AccessAnalysis, Cells, Footprint};
use crate::engine::layout::Layout;
use crate::engine::{Cell, Faulted, Machine, cells_of};
use crate::model::{Model, StatementId, VariableId};

/// A batch of fewer operations is done before another thread has woken.
const MIN_PARALLEL_OPERATIONS: u64 = 1 << 13;

/// What each statement reads and writes, and the number of cells in the state.
pub(super) struct Footprints {
    statements: Vec<StatementAccess>,
    cells: usize,
}

/// What one statement reads and writes, and roughly how much work it is.
struct StatementAccess {
    footprint: Footprint,
    operations: u64,
    /// Whether the statement can stop the model, or let another do so. Nothing may then follow it in a batch.
    is_last: bool,
}

impl Footprints {
    pub fn new(model: &Model, layout: &Layout, stoppers: &[StatementId], stopped: VariableId) -> Footprints {
        let mut analysis = AccessAnalysis::new(model, layout);
        let read = stoppers.iter().flat_map(|&stopper| analysis.footprint(stopper).reads.ranges().to_vec());
        let stop_cells = Cells::new(read.chain([cells_of(layout, stopped, &[])]).collect());
        let mut statements = Vec::new();
        for family in &model.families {
            let cost = analysis.cost(family);
            let least = if cost.open_ended { MIN_PARALLEL_OPERATIONS / 16 } else { 0 };
            let operations = cost.operations.max(least);
            statements.extend(family.statements().map(|statement| {
                let footprint = analysis.footprint(statement);
                StatementAccess { is_last: footprint.writes.meets(&stop_cells), footprint, operations }
            }));
        }
        Footprints { statements, cells: layout.words }
    }
}

/// Forms batches, and runs them on threads.
pub(super) struct Batcher<'a> {
    accesses: &'a [StatementAccess],
    /// One mark for each cell.
    marks: Vec<Mark>,
    /// The number of the current batch.
    batches: u64,
}

/// The numbers of the last batch that read a cell and of the last that wrote it.
#[derive(Clone, Copy, Default)]
struct Mark {
    read: u64,
    written: u64,
}

/// What each statement of a batch changed.
type Changes = Vec<Result<Vec<Cell>, Faulted>>;

impl<'a> Batcher<'a> {
    /// `None` unless the algorithm is `parallel`.
    pub fn new(plan: &'a Plan) -> Option<Self> {
        let Footprints { statements, cells } = plan.footprints.as_ref()?;
        Some(Batcher { accesses: statements, marks: vec![Mark::default(); *cells], batches: 0 })
    }

    /// Moves pending statements into `batch` for as long as they are independent. The batch never depends on
    /// the number of threads.
    pub fn gather(&mut self, pending: &mut PendingTests, batch: &mut Vec<StatementId>) {
        batch.clear();
        self.batches += 1;
        while let Some(statement) = pending.peek() {
            let StatementAccess { footprint: Footprint { reads, writes }, is_last, .. } =
                &self.accesses[statement as usize];
            let now = self.batches;
            let marks =
                |cells: &'a Cells| cells.ranges().iter().flat_map(|range| &self.marks[range.positions()]);
            if !batch.is_empty()
                && (marks(reads).any(|mark| mark.written == now)
                    || marks(writes).any(|mark| mark.read == now || mark.written == now))
            {
                return;
            }
            batch.extend(pending.pop());
            if *is_last || pending.peek().is_none() {
                return;
            }
            for range in reads.ranges() {
                self.marks[range.positions()].iter_mut().for_each(|mark| mark.read = now);
            }
            for range in writes.ranges() {
                self.marks[range.positions()].iter_mut().for_each(|mark| mark.written = now);
            }
        }
    }

    /// Tries a batch on threads, unless that does not pay or the machine cannot.
    pub fn try_in_parallel(
        &self,
        batch: &[StatementId],
        machine: &mut dyn Machine,
        threads: usize,
    ) -> Option<Changes> {
        let accesses = |statement: &StatementId| &self.accesses[*statement as usize];
        if threads < 2
            || batch.len() < 2
            || batch.iter().map(|it| accesses(it).operations).fold(0, u64::saturating_add)
                < MIN_PARALLEL_OPERATIONS
        {
            return None;
        }
        let parts: Vec<_> = batch.chunks(batch.len().div_ceil(threads)).collect();
        let all = |part: &[StatementId], side: fn(&Footprint) -> &Cells| {
            Cells::new(part.iter().flat_map(|it| side(&accesses(it).footprint).ranges()).cloned().collect())
        };
        let union = |part| Footprint { reads: all(part, |it| &it.reads), writes: all(part, |it| &it.writes) };
        let footprints: Vec<_> = parts.iter().copied().map(union).collect();
        let shares: Vec<_> = footprints.iter().collect();
        let results: Vec<_> = parts.iter().map(|_| Mutex::new(Changes::new())).collect();
        let work = |part: usize, machine: &mut dyn Machine| {
            let step = |&statement: &StatementId| {
                let mut changed = Vec::new();
                machine.step(statement, &mut changed).map(|_| changed)
            };
            *results[part].lock() = parts[part].iter().map(step).collect();
        };
        // SAFETY: `gather` lets no statement of a batch write a cell that another reads or writes.
        unsafe { machine.execute_in_parallel(&shares, &work) }
            .then(|| results.into_iter().flat_map(Mutex::into_inner).collect())
    }
}
