//! Shortest paths, rebuilt from the levels, since no state records its parent.

use std::ops::Range;

use rayon::prelude::*;

use super::{Search, StateId};
use crate::engine::{QueryId, Space, Stepper, Successors};
use crate::model::StatementId;

const CHUNK: u64 = 1024;

impl Search<'_> {
    /// The first of some states of which `test` has something to say. Each thread has a stepper for it.
    pub fn find_first<T: Send>(
        &self,
        space: &dyn Space,
        ids: Range<StateId>,
        test: impl Fn(&mut dyn Stepper, &mut Successors, &[u64]) -> Option<T> + Sync,
    ) -> Option<(StateId, T)> {
        let tools = || (space.stepper(), Successors::new(self.store.words));
        let chunks = (0..(ids.end - ids.start).div_ceil(CHUNK) as usize).into_par_iter();
        let found = chunks.map_init(tools, |(stepper, steps), chunk| {
            let start = ids.start + chunk as u64 * CHUNK;
            (start..ids.end.min(start + CHUNK))
                .find_map(|id| Some((id, test(&mut **stepper, steps, self.store.state(id))?)))
        });
        found.find_map_first(|found| found)
    }

    /// An initial state, and the statements that lead from it to a state at some depth. The way goes only
    /// through states that pass the test `within`, as the search did.
    pub fn path_to(
        &self,
        space: &dyn Space,
        within: Option<QueryId>,
        state: &[u64],
        depth: usize,
    ) -> Option<(Vec<u64>, Vec<StatementId>)> {
        let (mut state, mut statements) = (state, Vec::with_capacity(depth));
        let (mut stepper, mut steps) = (space.stepper(), Successors::new(self.store.words));
        for mut level in (0..depth).rev().map(|depth| self.level(depth)) {
            let step_here = |stepper: &mut dyn Stepper, steps: &mut Successors, from: &[u64]| {
                if within.is_some_and(|within| stepper.test(within, from, &[], None) != Ok(true)) {
                    return None;
                }
                steps.clear();
                stepper.expand(from, steps).ok()?;
                steps.latest().find(|(_, to)| to.iter().eq(state)).map(|(statement, _)| statement)
            };
            let (parent, statement) = if level.end - level.start <= CHUNK {
                level
                    .find_map(|id| Some((id, step_here(&mut *stepper, &mut steps, self.store.state(id))?)))?
            } else {
                self.find_first(space, level, step_here)?
            };
            state = self.store.state(parent);
            statements.push(statement);
        }
        statements.reverse();
        Some((state.to_vec(), statements))
    }

    /// The depth of a state that is stored, or that follows one that is.
    pub fn depth_of_state(&self, state: &[u64]) -> usize {
        let stored = self.store.states(0..self.frontier().end).chunks_exact(self.store.words);
        let id = stored.into_iter().position(|other| other.iter().eq(state));
        id.map_or(self.levels(), |id| self.depth_of(id as StateId))
    }
}
