//! The recent past of a run: two of its states, and the steps since the earlier one.

use crate::base::limits;
use crate::check::CheckError;
use crate::check::property::confirm::unconfirmed;
use crate::engine::Machine;
use crate::model::interpret::{Action, Effect, Evaluator, Trace, apply};
use crate::model::{Model, State};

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
    /// The state before `actions`.
    older: State,
    /// The state one period after `older`.
    newer: State,
    actions: Vec<Action>,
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
            actions: Vec::new(),
            interpreter_state: Vec::new(),
            behind: 0,
        }
    }

    pub fn start(&mut self, state: State) {
        self.older = state.clone();
        self.interpreter_state = state;
    }

    /// The machine has just taken a step.
    pub fn record(&mut self, action: Action, machine: &dyn Machine) {
        self.actions.push(action);
        self.steps += 1;
        self.behind += 1;
        if self.actions.len() == 2 * self.period {
            self.older = std::mem::take(&mut self.newer);
            self.actions.drain(..self.period);
        }
        if self.actions.len() == self.period {
            self.newer = machine.state();
        }
    }

    /// The state that the machine is in.
    pub fn now(&mut self, machine: &dyn Machine) -> &State {
        let behind = std::mem::take(&mut self.behind);
        if behind > self.cells / CELLS_A_STEP
            || !advance(self.model, &mut self.interpreter_state, &self.actions[self.actions.len() - behind..])
        {
            self.interpreter_state = machine.state();
        }
        &self.interpreter_state
    }

    /// The last steps as the interpreter takes them, and how many came before.
    pub fn last_steps(&self, end: &State) -> Result<(Trace, u64), CheckError> {
        let kept = (limits::ERROR_SCALARS / self.cells).clamp(1, limits::ERROR_STEPS);
        let (skipped, shown) = self.actions.split_at(self.actions.len().saturating_sub(kept));
        let mut first = self.older.clone();
        let arrives = advance(self.model, &mut first, skipped);
        let mut trace = Trace::starting_at(first);
        if arrives
            && shown.iter().all(|&action| trace.take(self.model, action) == Ok(true))
            && trace.last_state() == end
        {
            return Ok((trace, self.steps - shown.len() as u64));
        }
        Err(unconfirmed("the last steps of the run"))
    }
}

/// Takes some steps in place, and says whether each was possible.
fn advance(model: &Model, state: &mut State, actions: &[Action]) -> bool {
    actions.iter().all(|&action| {
        let Ok(Some(Effect { writes, .. })) = Evaluator::new(model, state).step(action) else { return false };
        apply(state, &writes);
        true
    })
}
