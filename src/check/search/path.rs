//! Rebuilding shortest paths. No state records its parent, so the level before is searched for a state that steps to
//! it.

use rayon::prelude::*;

use super::{Search, StateCodec, StateId, Store};
use crate::cluster::Lost;
use crate::engine::{QueryId, Space, Stepper, Successors};
use crate::model::StatementId;
use crate::model::interpret::Action;

const CHUNK: usize = 1024;

/// A first state, and the steps taken from it.
pub(crate) type Path = (Vec<u64>, Vec<Action>);

/// The finished levels of a search, as a source of paths.
#[derive(Clone, Copy)]
pub(crate) struct Paths<'s> {
    store: &'s Store<'s>,
    /// Present if the levels are spread over a cluster. Then every process must make the same calls.
    codec: Option<&'s StateCodec<'s>>,
}

impl Search<'_> {
    pub fn paths(&self) -> Paths<'_> {
        Paths { store: &self.store, codec: self.codec }
    }
}

impl<'s> Paths<'s> {
    /// The paths of a search that has all its states in one store. Threads may still be adding the next level.
    pub fn in_store(store: &'s Store<'s>) -> Self {
        Paths { store, codec: None }
    }

    /// A path from an initial state to a state at some depth. Like the search, it takes steps only from states that
    /// pass the test `within`.
    pub fn path_to(
        &self,
        space: &dyn Space,
        within: Option<QueryId>,
        state: &[u64],
        depth: usize,
    ) -> Result<Option<Path>, Lost> {
        let layers = (0..depth).map(|depth| self.store.level(depth));
        let layers = layers.map(|ids| ((ids.end - ids.start) as usize, move |i| ids.start + i as StateId));
        self.path_through(space, within, state, layers, |_| true)
    }

    /// A path to a state through one state of each layer, by statements that `may_take` allows. A layer is a count of
    /// states, and a function that gives the number of each.
    pub fn path_through<F: Fn(usize) -> StateId + Sync>(
        &self,
        space: &dyn Space,
        within: Option<QueryId>,
        state: &[u64],
        layers: impl DoubleEndedIterator<Item = (usize, F)>,
        may_take: impl Fn(StatementId) -> bool + Sync,
    ) -> Result<Option<Path>, Lost> {
        let tools = || (space.stepper(), Successors::new(self.store.words));
        let mut state = state.to_vec();
        let mut actions = Vec::new();
        let mut own_tools = tools();
        for (count, id_at) in layers.rev() {
            let look_in = |(stepper, steps): &mut (Box<dyn Stepper + '_>, Successors), first: usize| {
                (first..count.min(first + CHUNK)).map(|i| self.store.state(id_at(i))).find_map(|from| {
                    if within.is_some_and(|within| stepper.test(within, from, &[], None) != Ok(true)) {
                        return None;
                    }
                    steps.clear();
                    stepper.expand(from, steps).ok()?;
                    let step = steps
                        .latest_actions()
                        .find(|&(action, to)| to.iter().eq(&state) && may_take(action.statement));
                    step.map(|(action, _)| (from.to_vec(), action))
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
            if let Some(codec) = self.codec {
                let first =
                    self.store.budget.cluster.first(found.map(|(from, by)| (codec.export(&from), by)))?;
                found = first.map(|(from, by)| (codec.import(&from), by));
            }
            let Some((parent, action)) = found else { return Ok(None) };
            state = parent;
            actions.push(action);
        }
        actions.reverse();
        Ok(Some((state, actions)))
    }

    /// The depth of a state that is stored, or that follows one that is.
    pub fn depth_of_state(&self, state: &[u64]) -> Result<usize, Lost> {
        let mut stored =
            self.store.states(0..self.store.bounds[self.store.levels()]).chunks_exact(self.store.words);
        let depth =
            stored.position(|other| other.iter().eq(state)).map(|id| self.store.depth_of(id as StateId));
        let depth = if self.codec.is_some() { self.store.budget.cluster.first(depth)? } else { depth };
        Ok(depth.unwrap_or(self.store.levels()))
    }
}
