//! Executions as evidence.

use super::{Fault, successor};
use crate::model::{Model, State, StatementId};

/// An initial state and the steps taken from it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trace {
    pub steps: Vec<Step>,
    /// In a lasso, the step whose state the last one repeats; the last itself if it stutters for ever.
    pub loop_start: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    /// `None` for the first.
    pub statement: Option<StatementId>,
    /// The state after it.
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
