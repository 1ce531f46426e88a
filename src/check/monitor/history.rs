//! The recent past of a run: two of its states, and the statements since the earlier one.

use crate::base::limits;
use crate::check::CheckError;
use crate::check::property::confirm::unconfirmed;
use crate::engine::Machine;
use crate::model::interpret::{Evaluator, Trace, apply};
use crate::model::{Model, State, StatementId};

/// The fewest steps from one kept state to the next. A large state is kept less often.
const PERIOD: usize = 1024;
/// Interpreting a step takes about as long as reading this many cells of a machine.
const CELLS_A_STEP: usize = 64;

/// Enough of the past of a run to rebuild its last steps.
pub(super) struct History<'a> {
    model: &'a Model,
    /// The number of cells in a state.
    cells: usize,
    /// The number of steps from one kept state to the next.
    period: usize,
    /// The number of steps that the run has taken.
    pub steps: u64,
    /// The state before `statements`.
    older: State,
    /// The state one period after `older`.
    newer: State,
    statements: Vec<StatementId>,
    /// The state for the interpreter, which is brought up to date only when it is needed.
    interpreter_state: State,
    /// The number of steps by which `interpreter_state` is out of date.
    behind: usize,
}

impl<'a> History<'a> {
    pub fn new(model: &'a Model, cells: usize) -> Self {
        let period = PERIOD.max(cells / 4);
        History {
            model,
            cells,
            period,
            steps: 0,
            older: Vec::new(),
            newer: Vec::new(),
            statements: Vec::new(),
            interpreter_state: Vec::new(),
            behind: 0,
        }
    }

    pub fn start(&mut self, state: State) {
        self.older = state.clone();
        self.interpreter_state = state;
    }

    /// The machine has just taken a statement.
    pub fn record(&mut self, statement: StatementId, machine: &dyn Machine) {
        self.statements.push(statement);
        self.steps += 1;
        self.behind += 1;
        if self.statements.len() == 2 * self.period {
            self.older = std::mem::take(&mut self.newer);
            self.statements.drain(..self.period);
        }
        if self.statements.len() == self.period {
            self.newer = machine.state();
        }
    }

    /// The state that the machine is in.
    pub fn now(&mut self, machine: &dyn Machine) -> &State {
        let behind = std::mem::take(&mut self.behind);
        if behind > self.cells / CELLS_A_STEP
            || !advance(
                self.model,
                &mut self.interpreter_state,
                &self.statements[self.statements.len() - behind..],
            )
        {
            self.interpreter_state = machine.state();
        }
        &self.interpreter_state
    }

    /// The last steps as the interpreter takes them, and how many came before.
    pub fn last_steps(&self, end: &State) -> Result<(Trace, u64), CheckError> {
        let kept = (limits::ERROR_SCALARS / self.cells).clamp(1, limits::ERROR_STEPS);
        let (skipped, shown) = self.statements.split_at(self.statements.len().saturating_sub(kept));
        let mut first = self.older.clone();
        let arrives = advance(self.model, &mut first, skipped);
        let mut trace = Trace::starting_at(first);
        if arrives
            && shown.iter().all(|&statement| trace.take(self.model, statement) == Ok(true))
            && trace.last_state() == end
        {
            return Ok((trace, self.steps - shown.len() as u64));
        }
        Err(unconfirmed("the last steps of the run"))
    }
}

/// Takes some statements in place, and says whether none hit an error.
fn advance(model: &Model, state: &mut State, statements: &[StatementId]) -> bool {
    statements.iter().all(|&statement| {
        let writes = Evaluator::new(model, state).changes(statement);
        writes.map(|writes| apply(state, &writes)).is_ok()
    })
}
