//! How a caller watches and interrupts long work from another thread.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, Ordering::Relaxed};

/// A handle on a run or a check in progress. Share it by reference or in an `Arc`.
#[derive(Debug, Default)]
pub struct Control {
    interrupted: AtomicBool,
    phase: AtomicU8,
    /// How many threads are building a counterexample in the middle of another phase.
    judging_threads: AtomicU32,
    /// This and the next two are the figures of [`Progress`], which the work stores as it goes.
    pub(crate) count: AtomicU64,
    pub(crate) depth: AtomicU64,
    pub(crate) memory: AtomicU64,
}

/// What the work is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Compiling, and finding the initial states.
    Preparing,
    /// Taking the steps of a run, or of random traces.
    Running,
    /// Finding the reachable states.
    Searching,
    /// Looking for fair cycles and building counterexamples.
    Judging,
    /// Making the runs of a sweep.
    Sweeping,
    /// Writing a checkpoint.
    Saving,
    /// Working on decision diagrams.
    BuildingDiagrams,
    /// Putting queries to a solver.
    Proving,
}

/// How far the work has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it is busy with.
    pub phase: Phase,
    /// States found by a search, steps taken by a run, runs made by a sweep, nodes of decision diagrams, or queries to a solver.
    pub count: u64,
    /// The distance from an initial state that a search has reached.
    pub depth: u64,
    /// Bytes that a search holds.
    pub memory: u64,
}

impl Control {
    /// Asks the work to stop soon and report what it knows.
    pub fn interrupt(&self) {
        self.interrupted.store(true, Relaxed);
    }

    /// Whether [`Control::interrupt`] has been called.
    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Relaxed)
    }

    /// The latest figures.
    pub fn progress(&self) -> Progress {
        use Phase::*;
        let phases = [Preparing, Running, Searching, Judging, Sweeping, Saving, BuildingDiagrams, Proving];
        let is_judging = self.judging_threads.load(Relaxed) > 0;
        Progress {
            phase: if is_judging { Judging } else { phases[usize::from(self.phase.load(Relaxed))] },
            count: self.count.load(Relaxed),
            depth: self.depth.load(Relaxed),
            memory: self.memory.load(Relaxed),
        }
    }

    /// Records that the work has moved on to a phase.
    pub(crate) fn enter(&self, phase: Phase) {
        self.phase.store(phase as u8, Relaxed);
    }

    /// Shows [`Phase::Judging`] for as long as some work takes. Several threads may do so at once.
    pub(crate) fn while_judging<T>(&self, work: impl FnOnce() -> T) -> T {
        self.judging_threads.fetch_add(1, Relaxed);
        let result = work();
        self.judging_threads.fetch_sub(1, Relaxed);
        result
    }
}
