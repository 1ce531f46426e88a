//! The critical path of a run of a UNITY program.

use std::ops::ControlFlow;

use super::Observer;
use crate::engine::access::{AccessAnalysis, Index};
use crate::engine::layout::{Layout, Packing};
use crate::engine::{Cell, Machine};
use crate::model::Model;
use crate::model::interpret::Action;

/// How fast a run could be with a processor for each statement or cluster, if each step costs 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CriticalPath {
    /// The cost of all the steps.
    pub sequential_cost: u64,
    /// The cost of the longest chain of steps, each of which waits for the one before.
    pub length: u64,
}

impl CriticalPath {
    /// The best possible speed-up: the one divided by the other.
    pub fn speedup(self) -> f64 {
        if self.length == 0 { 1.0 } else { self.sequential_cost as f64 / self.length as f64 }
    }
}

/// Measures the critical path as a run goes. A step waits for its statement's last step, and for each step
/// that changed something that it reads or writes.
pub(super) struct CriticalPathTracker {
    index: Index,
    /// When each statement could next begin.
    ready: Vec<u64>,
    /// A buffer for the cells that a step changed.
    changed: Vec<Cell>,
    pub path: CriticalPath,
}

impl CriticalPathTracker {
    pub fn new(model: &Model) -> CriticalPathTracker {
        let index = AccessAnalysis::new(model, &Layout::new(model, Packing::Wide)).index();
        let path = CriticalPath { sequential_cost: 0, length: 0 };
        CriticalPathTracker { index, ready: vec![0; model.statement_count()], changed: Vec::new(), path }
    }
}

impl Observer for CriticalPathTracker {
    fn start(&mut self, _: &mut dyn Machine) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn step(
        &mut self,
        Action { statement, .. }: Action,
        changed: &[Cell],
        _: &mut dyn Machine,
    ) -> ControlFlow<()> {
        let finish = self.ready[statement as usize] + 1;
        self.ready[statement as usize] = finish;
        self.path.sequential_cost += 1;
        self.path.length = self.path.length.max(finish);
        changed.clone_into(&mut self.changed);
        self.index.affected(statement, &mut self.changed, &mut |run, _| {
            for ready in &mut self.ready[run.start as usize..run.end as usize] {
                *ready = finish.max(*ready);
            }
        });
        ControlFlow::Continue(())
    }
}
