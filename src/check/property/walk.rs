//! Short random walks of the interpreter, with which a checker guesses the values that it will meet.

use rand::Rng;

use crate::model::interpret::variates::generator;
use crate::model::interpret::{Evaluator, apply};
use crate::model::{Expr, Model, State, StatementId};

/// The fuel that it takes to try a statement.
const TRY_FUEL: u64 = 8;

/// The bounds of a walk. It also ends at a run-time error.
pub(crate) struct RandomWalk<'a> {
    pub model: &'a Model,
    pub within: Option<&'a Expr>,
    pub most_steps: u64,
    /// The interpreter's fuel for all of it.
    pub fuel: u64,
}

impl RandomWalk<'_> {
    /// Visits the statement of each step and the state after it, and returns the last state.
    pub fn take(self, mut state: State, seed: u64, mut visit: impl FnMut(StatementId, &State)) -> State {
        let RandomWalk { model, within, most_steps, mut fuel } = self;
        let mut generator = generator(seed);
        let mut steps = 0;
        while steps < most_steps && fuel > TRY_FUEL && model.statement_count() > 0 {
            let mut evaluator = Evaluator::new(model, &state).with_fuel(fuel - TRY_FUEL);
            if within.is_some_and(|within| evaluator.test(within) != Ok(true)) {
                break;
            }
            let statement = (generator.next_u64() % model.statement_count() as u64) as StatementId;
            let Ok(mut effects) = evaluator.steps(statement) else { break };
            fuel = evaluator.fuel();
            if !effects.is_empty() {
                let writes = effects.swap_remove(generator.next_u32() as usize % effects.len()).writes;
                apply(&mut state, &writes);
                visit(statement, &state);
                steps += 1;
                // A walk could otherwise double a sequence at every step.
                let written: usize = writes.iter().map(|write| write.value.length()).sum();
                fuel = fuel.saturating_sub(written as u64);
            }
        }
        state
    }
}
