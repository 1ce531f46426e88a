//! Choosing one of the steps of a statement in a run. Generated code offers them one after another, each in the journal.

use super::journal::Journal;
use crate::engine::Draw;

/// The step with the greatest priority among those offered so far.
#[derive(Default)]
pub(super) struct Selection {
    draw: Draw,
    offered: u32,
    /// The position of that step.
    best: Option<u32>,
    /// Its writes.
    journal: Journal,
}

impl Selection {
    pub fn start(&mut self, draw: Draw) {
        self.draw = draw;
        self.offered = 0;
        self.best = None;
        self.journal.clear();
    }

    /// Considers the step in a journal, which may be exchanged for one that is to be discarded.
    pub fn offer(&mut self, journal: &mut Journal) {
        let branch = self.offered;
        self.offered += 1;
        if self.best.is_none_or(|best| self.draw.priority(branch) > self.draw.priority(best)) {
            self.best = Some(branch);
            std::mem::swap(&mut self.journal, journal);
        }
    }

    /// Moves the chosen step to an empty journal, and returns its position.
    pub fn finish(&mut self, journal: &mut Journal) -> Option<u32> {
        std::mem::swap(&mut self.journal, journal);
        self.best
    }
}
