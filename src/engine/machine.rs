//! One execution, changed in place.

use std::ops::Range;

use super::Faulted;
use crate::engine::layout::{Layout, ShapeKind};
use crate::model::{State, StatementId, Value, VariableId};

/// A word of the wide layout.
pub(crate) type Cell = usize;

/// How many threads a machine may use. No value that it computes depends on them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Threads {
    pub most: usize,
    /// Whether they share the components of a large step, and not just the first and last states.
    pub in_steps: bool,
}

/// The cells that some statements and conditions may use, as ascending ranges that do not touch.
pub(crate) struct Share<'a> {
    pub reads: &'a [Range<Cell>],
    pub writes: &'a [Range<Cell>],
}

pub(crate) trait Machine: Send {
    /// Takes a statement, and adds to `changed` a cell for each scalar, sequence or set that it changed.
    ///
    /// They come in the order written, or in ascending order after a long `<|| ...>`. For a sequence it is any
    /// one or more of the sequence's cells. After an error the state is as it was.
    ///
    /// Returns whether its guards let it assign anything, even the value that was there.
    fn step(&mut self, statement: StatementId, changed: &mut Vec<Cell>) -> Result<bool, Faulted>;

    /// Takes a statement, and says only whether it changed anything.
    fn moves(&mut self, statement: StatementId) -> Result<bool, Faulted> {
        let mut changed = Vec::new();
        self.step(statement, &mut changed).map(|_| !changed.is_empty())
    }

    /// Tests one of the conditions that the machine was made with.
    fn test(&mut self, condition: usize) -> Result<bool, Faulted>;

    fn state(&self) -> State;

    fn variable(&self, variable: VariableId) -> Value {
        self.state().swap_remove(variable.0)
    }

    /// A real inside a variable, which lies in this cell.
    fn real(&self, variable: VariableId, path: &[usize], _: Cell) -> f64 {
        self.variable(variable).at(path).expect("the place exists").as_real()
    }

    /// On several threads, calls `work` with the position of each share and a machine that takes steps in this
    /// state. Returns `false`, having done nothing, if it cannot.
    ///
    /// # Safety
    /// No share writes a cell that another reads or writes, and `work` takes only steps and tests that keep to
    /// their share.
    unsafe fn side_by_side(
        &mut self,
        _shares: &[Share],
        _work: &(dyn Fn(usize, &mut dyn Machine) + Sync),
    ) -> bool {
        false
    }
}

/// The cells of a piece of a variable in a wide layout. A path into a sequence stands for all of it.
pub(crate) fn cells_of(layout: &Layout, variable: VariableId, path: &[usize]) -> Range<Cell> {
    let (mut at, mut shape) = (layout.variables[variable].at, &layout.variables[variable].shape);
    for &position in path {
        (at, shape) = match &shape.kind {
            ShapeKind::Array { element, .. } => (at + element.offset_of(position), element),
            ShapeKind::Record(fields) => (at + fields[position].at, &fields[position].shape),
            _ => break,
        };
    }
    let first = (at / 64) as usize;
    first..first + shape.words()
}
