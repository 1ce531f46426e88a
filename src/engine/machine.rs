//! The interface through which a run executes a model: one state, changed in place.

use super::access::Footprint;
use super::{Cell, Faulted};
use crate::model::{State, StatementId, Value, VariableId, mix};

/// How many threads a machine may use. No value that it computes depends on them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Threads {
    /// The greatest number of threads.
    pub most: usize,
    /// Whether threads may divide a long `<|| ...>` within a step. Otherwise they only set up the initial state and
    /// read out variables.
    pub within_steps: bool,
}

/// The random number that decides which step a statement with a choice takes.
///
/// It gives each step a pseudo-random priority, and the greatest wins. So all are equally likely, and an engine can
/// decide in one pass over them, as in reservoir sampling.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Draw(u64);

impl Draw {
    /// The draw for a try of a statement at some time in a run.
    pub fn new(seed: u64, statement: StatementId, time: u64) -> Draw {
        Draw(mix(mix(mix(seed) ^ u64::from(statement)) ^ time))
    }

    /// The priority of the step at a position. No two steps have the same.
    pub(super) fn priority(self, branch: u32) -> u64 {
        mix(self.0.wrapping_add(branch.into()))
    }
}

/// One execution of a model. It owns the current state.
pub(crate) trait Machine: Send {
    /// Executes a statement that has no choice, and appends to `changed` a cell for each scalar, sequence or set that it changed.
    ///
    /// The cells come in the order written, or in ascending order after a long `<|| ...>`. A sequence is
    /// represented by any one or more of its cells. After an error the state is as it was.
    ///
    /// Returns whether the guards let the statement assign anything, even the value that was already there.
    fn step(&mut self, statement: StatementId, changed: &mut Vec<Cell>) -> Result<bool, Faulted>;

    /// Like [`Machine::step`], for a statement with a choice. Returns which of its steps it took, if it has any.
    fn choose(
        &mut self,
        statement: StatementId,
        draw: Draw,
        changed: &mut Vec<Cell>,
    ) -> Result<Option<u32>, Faulted>;

    /// Executes a statement that has no choice, and returns whether it changed the state.
    fn moves(&mut self, statement: StatementId) -> Result<bool, Faulted> {
        let mut changed = Vec::new();
        self.step(statement, &mut changed).map(|_| !changed.is_empty())
    }

    /// Evaluates the condition with this index among those that the machine was made with.
    fn test(&mut self, condition: usize) -> Result<bool, Faulted>;

    /// A copy of the current state.
    fn state(&self) -> State;

    fn variable(&self, variable: VariableId) -> Value {
        self.state().swap_remove(variable.0)
    }

    /// The real number at `path` within a variable. The caller also gives its cell, so that an engine can read it
    /// without copying the variable.
    fn real(&self, variable: VariableId, path: &[usize], _: Cell) -> f64 {
        self.variable(variable).at(path).expect("the place exists").as_real()
    }

    /// Runs one task for each share, in parallel on the current state. A *share* is the footprint of a task. `work` is
    /// given the index of the share and a machine to execute it on. Returns `false`, having done nothing, if this
    /// machine cannot do so.
    ///
    /// # Safety
    /// No share may write a cell that another reads or writes, and the steps and tests of each task must stay
    /// within the read set and the write set of its share.
    unsafe fn execute_in_parallel(
        &mut self,
        _shares: &[&Footprint],
        _work: &(dyn Fn(usize, &mut dyn Machine) + Sync),
    ) -> bool {
        false
    }
}
