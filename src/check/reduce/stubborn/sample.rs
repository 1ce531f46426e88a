//! Estimating what stubborn sets would save, before a search pays for them in every state.
//!
//! The interpreter takes seeded random walks, so the estimate depends on the program alone. A reduced search keeps little
//! more than the states in which it must take every step, so the share of steps that the sample keeps is the measure.

use std::cell::RefCell;

use rand::Rng;
use rustc_hash::FxHashMap;

use super::select::{Selector, StubbornSets};
use crate::model::initial::InitialStates;
use crate::model::interpret::variates::generator;
use crate::model::interpret::{Evaluator, apply};
use crate::model::*;

/// How many times statements are tried in all, and the limits on the number of states that this comes to.
const TRIES: usize = 1 << 13;
const FEWEST_STATES: usize = 24;
const MOST_STATES: usize = 256;
/// The most walks, and the most steps that a walk takes from one state of the sample to the next.
const WALKS: u64 = 16;
const STRIDE: usize = 3;
/// The interpreter's fuel for all walks together, and for one atom.
const FUEL: u64 = 1 << 17;
const ATOM_FUEL: u64 = 1 << 12;

/// Some reachable states that have several enabled statements.
pub(crate) struct Sample(Vec<SampledState>);

/// One state of a [`Sample`].
struct SampledState {
    state: State,
    enabled: Vec<StatementId>,
    /// The value of each atom that has been evaluated, by its position.
    atoms: RefCell<FxHashMap<usize, Option<bool>>>,
}

impl Sample {
    /// A run-time error ends the sample, and is left for the search to report.
    pub fn new(model: &Model, within: Option<&Expr>) -> Sample {
        let mut sample = Sample(Vec::new());
        sample.walk(model, within);
        sample
    }

    fn walk(&mut self, model: &Model, within: Option<&Expr>) -> Option<()> {
        let count = model.statement_count();
        let mut states_left = (TRIES / count).clamp(FEWEST_STATES, MOST_STATES);
        let mut starts = InitialStates::new(model).ok()?;
        let mut fuel = FUEL;
        for seed in 0..WALKS {
            let mut generator = generator(seed);
            let mut state = starts.draw(seed).ok()?;
            loop {
                states_left = states_left.checked_sub(1)?;
                let mut evaluator = Evaluator::new(model, &state).with_fuel(fuel);
                if !within.map_or(Ok(true), |within| evaluator.test(within)).ok()? {
                    break;
                }
                let mut enabled = Vec::new();
                for statement in model.statements_in(WHOLE) {
                    if !evaluator.steps(statement).ok()?.is_empty() {
                        enabled.push(statement);
                    }
                }
                fuel = evaluator.fuel();
                if enabled.is_empty() {
                    break;
                }
                let sampled = state.clone();
                for _ in 0..STRIDE {
                    let statement = enabled[generator.next_u32() as usize % enabled.len()];
                    let mut steps = Evaluator::new(model, &state).with_fuel(fuel).steps(statement).ok()?;
                    if !steps.is_empty() {
                        let writes = steps.swap_remove(generator.next_u32() as usize % steps.len()).writes;
                        // A walk could otherwise double a sequence at every step.
                        fuel =
                            fuel.checked_sub(writes.iter().map(|write| write.value.length() as u64).sum())?;
                        apply(&mut state, &writes);
                    }
                }
                if enabled.len() > 1 {
                    self.0.push(SampledState { state: sampled, enabled, atoms: RefCell::default() });
                }
            }
        }
        Some(())
    }

    /// The mean share of the enabled statements that some stubborn sets keep. It is 1 if the sample is empty.
    pub fn share_kept(&self, model: &Model, sets: &StubbornSets) -> f64 {
        let mut selector = Selector::new(sets);
        let mut total = 0.0;
        for SampledState { state, enabled, atoms } in &self.0 {
            let mut evaluate = |atom: usize| {
                let test =
                    || Evaluator::new(model, state).with_fuel(ATOM_FUEL).test(&sets.atoms()[atom]).ok();
                *atoms.borrow_mut().entry(atom).or_insert_with(test)
            };
            total += selector.select(enabled, &mut evaluate).len() as f64 / enabled.len() as f64;
        }
        if self.0.is_empty() { 1.0 } else { total / self.0.len() as f64 }
    }
}
