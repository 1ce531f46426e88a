//! An execution with all its states, as shown for a counterexample or a run-time error.

use super::{Action, Choice, Evaluator, Fault};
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
    /// Which of the statement's steps it is: see [`Action::branch`].
    branch: u32,
    pub choice: Choice,
    /// The state after the statement.
    pub state: State,
}

impl Step {
    /// `None` for the initial state.
    pub fn action(&self) -> Option<Action> {
        self.statement.map(|statement| Action { statement, branch: self.branch })
    }

    /// The statement's name with the choice, `handle[1](m = 3)`, or `None` for the initial state.
    pub fn label(&self, model: &Model) -> Option<String> {
        self.statement.map(|statement| format!("{}{}", model.statement_name(statement), self.choice))
    }
}

impl Trace {
    pub fn starting_at(state: State) -> Trace {
        let first = Step { statement: None, branch: 0, choice: Choice::default(), state };
        Trace { steps: vec![first], loop_start: None }
    }

    pub fn last_state(&self) -> &State {
        &self.steps.last().expect("a trace has an initial state").state
    }

    /// Takes one more step, and says whether it changed the state. One that does not is left out.
    pub fn take(&mut self, model: &Model, action: Action) -> Result<bool, Fault> {
        let before = self.last_state();
        let Some(effect) = Evaluator::new(model, before).step(action)? else { return Ok(false) };
        let Action { statement, branch } = action;
        let state = effect.applied_to(before);
        self.steps.push(Step { statement: Some(statement), branch, choice: effect.choice(), state });
        Ok(true)
    }
}
