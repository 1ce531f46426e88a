//! An execution with all its states, as shown for a counterexample or a run-time error.

use super::{Fault, successor};
use crate::model::{Model, State, StatementId};

/// An initial state and the steps taken from it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trace {
    pub steps: Vec<Step>,
    /// In a lasso, the step whose state the last one repeats; the last itself if it stutters for ever.
    pub loop_start: Option<usize>,
}

/// One state of a trace, and how it was reached.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    /// The statement taken, or `None` for the initial state.
    pub statement: Option<StatementId>,
    /// The state after the statement.
    pub state: State,
}

impl Trace {
    pub fn starting_at(state: State) -> Trace {
        Trace { steps: vec![Step { statement: None, state }], loop_start: None }
    }

    pub fn last_state(&self) -> &State {
        &self.steps.last().expect("a trace has an initial state").state
    }

    /// Takes one more step, and says whether it changed the state. One that does not is left out.
    pub fn take(&mut self, model: &Model, statement: StatementId) -> Result<bool, Fault> {
        let Some(state) = successor(model, self.last_state(), statement)? else { return Ok(false) };
        self.steps.push(Step { statement: Some(statement), state });
        Ok(true)
    }
}
