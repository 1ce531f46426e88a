//! Shortest paths, rebuilt from the levels, since no state records its parent.

use rayon::prelude::*;

use super::{Portable, Search, StateId, Store};
use crate::cluster::Lost;
use crate::engine::{QueryId, Space, Stepper, Successors};
use crate::model::StatementId;

const CHUNK: usize = 1024;

/// A first state, and the statements taken from it.
pub(crate) type Way = (Vec<u64>, Vec<StatementId>);

/// The finished levels of a search, as a source of paths.
#[derive(Clone, Copy)]
pub(crate) struct Paths<'s> {
    store: &'s Store<'s>,
    /// Present if the levels are spread over a cluster. Then every process must make the same calls.
    portable: Option<&'s Portable<'s>>,
}

impl Search<'_> {
    pub fn paths(&self) -> Paths<'_> {
        Paths { store: &self.store, portable: self.portable }
    }
}

impl<'s> Paths<'s> {
    /// The paths of a search that has all its states in one store. Threads may still be adding the next level.
    pub fn in_store(store: &'s Store<'s>) -> Self {
        Paths { store, portable: None }
    }

    /// A way from an initial state to a state at some depth. Like the search, it leaves only states that pass
    /// the test `within`.
    pub fn path_to(
        &self,
        space: &dyn Space,
        within: Option<QueryId>,
        state: &[u64],
        depth: usize,
    ) -> Result<Option<Way>, Lost> {
        let layers = (0..depth).map(|depth| self.store.level(depth));
        let layers = layers.map(|ids| ((ids.end - ids.start) as usize, move |i| ids.start + i as StateId));
        self.way_through(space, within, state, layers, |_| true)
    }

    /// A way to a state, by some statements, through one state of each layer. A layer is a count of states, and
    /// the number of each.
    pub fn way_through<F: Fn(usize) -> StateId + Sync>(
        &self,
        space: &dyn Space,
        within: Option<QueryId>,
        state: &[u64],
        layers: impl DoubleEndedIterator<Item = (usize, F)>,
        may_take: impl Fn(StatementId) -> bool + Sync,
    ) -> Result<Option<Way>, Lost> {
        let tools = || (space.stepper(), Successors::new(self.store.words));
        let (mut state, mut statements, mut own_tools) = (state.to_vec(), Vec::new(), tools());
        for (count, id_at) in layers.rev() {
            let look_in = |(stepper, steps): &mut (Box<dyn Stepper + '_>, Successors), first: usize| {
                (first..count.min(first + CHUNK)).map(|i| self.store.state(id_at(i))).find_map(|from| {
                    if within.is_some_and(|within| stepper.test(within, from, &[], None) != Ok(true)) {
                        return None;
                    }
                    steps.clear();
                    stepper.expand(from, steps).ok()?;
                    let step =
                        steps.latest().find(|&(statement, to)| to.iter().eq(&state) && may_take(statement));
                    step.map(|(statement, _)| (from.to_vec(), statement))
                })
            };
            let mut found = match count <= CHUNK {
                true => look_in(&mut own_tools, 0),
                false => (0..count)
                    .into_par_iter()
                    .step_by(CHUNK)
                    .map_init(tools, look_in)
                    .find_map_first(|found| found),
            };
            if let Some(portable) = self.portable {
                let first =
                    self.store.budget.team.first(found.map(|(from, by)| (portable.export(&from), by)))?;
                found = first.map(|(from, by)| (portable.import(&from), by));
            }
            let Some((parent, statement)) = found else { return Ok(None) };
            state = parent;
            statements.push(statement);
        }
        statements.reverse();
        Ok(Some((state, statements)))
    }

    /// The depth of a state that is stored, or that follows one that is.
    pub fn depth_of_state(&self, state: &[u64]) -> Result<usize, Lost> {
        let mut stored =
            self.store.states(0..self.store.bounds[self.store.levels()]).chunks_exact(self.store.words);
        let depth =
            stored.position(|other| other.iter().eq(state)).map(|id| self.store.depth_of(id as StateId));
        let depth = if self.portable.is_some() { self.store.budget.team.first(depth)? } else { depth };
        Ok(depth.unwrap_or(self.store.levels()))
    }
}
