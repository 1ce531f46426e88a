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

/// A state, and its step to another.
type Parent = (Vec<u64>, Action);

/// Looks among some states for one that steps to a given state.
struct ParentFinder<'s, F> {
    space: &'s dyn Space,
    /// The test that a state must pass to have steps.
    within: Option<QueryId>,
    /// Whether a statement may be taken.
    may_take: F,
    /// The working memory of the calling thread.
    tools: Tools<'s>,
}

type Tools<'s> = (Box<dyn Stepper + 's>, Successors);

impl<'s, F: Fn(StatementId) -> bool + Sync> ParentFinder<'s, F> {
    fn new(space: &'s dyn Space, words: usize, within: Option<QueryId>, may_take: F) -> Self {
        ParentFinder { space, within, may_take, tools: (space.stepper(), Successors::new(words)) }
    }

    /// The first parent of a state among so many others.
    fn find<'t>(
        &mut self,
        state: &[u64],
        count: usize,
        state_at: impl Fn(usize) -> &'t [u64] + Sync,
    ) -> Option<Parent> {
        let ParentFinder { space, within, ref may_take, ref mut tools } = *self;
        let look_in = |(stepper, steps): &mut Tools, first: usize| {
            (first..count.min(first + CHUNK)).map(&state_at).find_map(|from| {
                if within.is_some_and(|within| stepper.test(within, from, &[], None) != Ok(true)) {
                    return None;
                }
                steps.clear();
                stepper.expand(from, steps).ok()?;
                let step = steps
                    .latest_actions()
                    .find(|&(action, to)| to.iter().eq(state) && may_take(action.statement));
                step.map(|(action, _)| (from.to_vec(), action))
            })
        };
        if count <= CHUNK {
            return look_in(tools, 0);
        }
        let new_tools = || (space.stepper(), Successors::new(state.len()));
        (0..count).into_par_iter().step_by(CHUNK).map_init(new_tools, look_in).find_map_first(|found| found)
    }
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
        let words = self.store.words;
        let mut finder = ParentFinder::new(space, words, within, |_| true);
        let mut reader = self.store.reader();
        self.walk_back(state, 0..depth, |depth, state| {
            let mut pieces = reader.level(depth);
            pieces.find_map(|piece| finder.find(state, piece.len() / words, |i| &piece[i * words..][..words]))
        })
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
        let mut finder = ParentFinder::new(space, self.store.words, within, may_take);
        self.walk_back(state, layers, |(count, id_at), state| {
            finder.find(state, count, |i| self.store.state(id_at(i)))
        })
    }

    /// A path to a state, from the parent that any process finds for it in the last layer, and so on to the first.
    fn walk_back<L>(
        &self,
        state: &[u64],
        layers: impl DoubleEndedIterator<Item = L>,
        mut parent_in: impl FnMut(L, &[u64]) -> Option<Parent>,
    ) -> Result<Option<Path>, Lost> {
        let mut state = state.to_vec();
        let mut actions = Vec::new();
        for layer in layers.rev() {
            let mut found = parent_in(layer, &state);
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
        let mut reader = self.store.reader();
        let has_state = |piece: &[u64]| piece.chunks_exact(state.len()).any(|other| other.iter().eq(state));
        let depth =
            (0..self.store.levels()).find(|&depth| reader.level(depth).any(|piece| has_state(&piece)));
        let depth = if self.codec.is_some() { self.store.budget.cluster.first(depth)? } else { depth };
        Ok(depth.unwrap_or(self.store.levels()))
    }
}
