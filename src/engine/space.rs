//! The interface through which a search explores a model: packed states, their successors, and queries about them.

use super::Faulted;
use crate::base::index::index_type;
use crate::engine::layout::{Interner, Layout, Packing};
use crate::model::interpret::Action;
use crate::model::{Domain, Expr, Model, Slot, State, StatementId, Type, Value};

index_type!(
    /// A position in the list of queries that a space was made with.
    QueryId
);

/// A question about a state. The values of its bound names are passed as words: see [`Interner::to_word`].
#[derive(Clone, Debug)]
pub(crate) enum Query {
    /// Is a predicate true, given the values of some locals?
    Test { inputs: Vec<(Slot, Type)>, predicate: Expr },
    /// Which bindings does a domain yield?
    Select(Domain),
}

impl Query {
    /// The expressions that it holds directly.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Query::Test { predicate, .. } => vec![predicate],
            Query::Select(domain) => domain.expressions().collect(),
        }
    }
}

/// Converts the states of one search between values and packed words. Equal states get equal words.
pub(crate) struct StatePacker<'a> {
    pub model: &'a Model,
    pub layout: Layout,
    pub interner: Interner,
}

impl<'a> StatePacker<'a> {
    pub fn new(model: &'a Model) -> Self {
        StatePacker::with_packing(model, Packing::Tight)
    }

    /// A packer for either layout. The JIT searches only [`Packing::Tight`] states; the interpreter accepts both.
    pub fn with_packing(model: &'a Model, packing: Packing) -> Self {
        StatePacker::with_layout(model, Layout::new(model, packing))
    }

    pub fn with_layout(model: &'a Model, layout: Layout) -> Self {
        StatePacker { model, layout, interner: Interner::default() }
    }

    /// `None` if a value does not fit, as can happen in a narrowed layout.
    pub fn try_pack(&self, state: &[Value]) -> Option<Vec<u64>> {
        let mut words = vec![0; self.layout.words];
        self.layout.try_encode(state, &mut words, &mut &self.interner).map(|()| words)
    }

    pub fn pack(&self, state: &[Value]) -> Vec<u64> {
        let mut words = vec![0; self.layout.words];
        self.layout.encode(state, &mut words, &mut &self.interner);
        words
    }

    pub fn unpack(&self, words: &[u64]) -> State {
        self.layout.decode(words, &&self.interner)
    }
}

/// The state space of a model, shared by the threads of a search.
pub(crate) trait Space: Sync {
    /// Makes the working memory that one thread needs to compute successors.
    fn stepper(&self) -> Box<dyn Stepper + '_>;

    /// Announces that a query will be asked, so that the JIT can compile several queries in parallel.
    fn prepare(&self, _: QueryId) {}
}

/// One thread's access to a [`Space`]: the next-state function, and the queries.
pub(crate) trait Stepper: Send {
    /// Appends the successors of a state, in the order of their statements. A statement that changes nothing has no
    /// successor, and one with a choice can have several. It is an error too if a successor does not fit the layout.
    /// After an error nothing has been appended.
    fn expand(&mut self, state: &[u64], into: &mut Successors) -> Result<(), Faulted>;

    /// Lists the statement of each step from a state, in order, and fails where `expand` does. The engines override
    /// this so as not to hold all the successors at once.
    fn movers(&mut self, state: &[u64], into: &mut Vec<StatementId>) -> Result<(), Faulted> {
        let mut steps = Successors::new(state.len());
        self.expand(state, &mut steps)?;
        steps.statements[..steps.count].clone_into(into);
        Ok(())
    }

    /// Takes one of the steps that `movers` last listed, for the same `state`. `next` must be a copy of
    /// `state`, and becomes the successor. The index of each word that may have changed is appended to `written`.
    fn take(
        &mut self,
        state: &[u64],
        action: Action,
        next: &mut [u64],
        written: &mut Vec<usize>,
    ) -> Result<(), Faulted> {
        let mut steps = Successors::new(state.len());
        self.expand(state, &mut steps)?;
        written.extend(0..next.len());
        steps.successor_by(action).map(|made| next.copy_from_slice(made)).ok_or(Faulted)
    }

    /// Answers a [`Query::Test`]. If `steps` is given, `state` must be the last state that this stepper expanded into it.
    /// `AfterEveryStep` requires those successors, and `FP` is faster with them.
    fn test(
        &mut self,
        query: QueryId,
        state: &[u64],
        inputs: &[u64],
        steps: Option<&Successors>,
    ) -> Result<bool, Faulted>;

    /// Answers a [`Query::Select`]: appends a word for each name of each binding, and counts the bindings.
    fn select(
        &mut self,
        query: QueryId,
        state: &[u64],
        steps: Option<&Successors>,
        into: &mut Vec<u64>,
    ) -> Result<usize, Faulted>;
}

/// A buffer for the successors of one or more states, each with the statement that leads to it.
pub(crate) struct Successors {
    /// The size of one state.
    pub words: usize,
    /// The successors, one after another. Only the first `count` are valid, here and in `statements`.
    pub states: Vec<u64>,
    pub statements: Vec<StatementId>,
    pub count: usize,
    /// The index of the first successor of the state last expanded.
    pub latest: usize,
}

impl Successors {
    pub fn new(words: usize) -> Self {
        Successors { words, states: Vec::new(), statements: Vec::new(), count: 0, latest: 0 }
    }

    pub fn clear(&mut self) {
        self.count = 0;
        self.latest = 0;
    }

    /// Ensures that there is room for `more` further successors.
    #[inline]
    pub fn make_room(&mut self, more: usize) {
        if self.statements.len() < self.count + more {
            self.grow(2 * self.count + more);
        }
    }

    /// Moves to larger buffers. They are allocated zeroed, which costs nothing until a page is written, and most
    /// pages never are.
    #[cold]
    fn grow(&mut self, room: usize) {
        let mut states = vec![0; room * self.words];
        let mut statements = vec![0; room];
        states[..self.count * self.words].copy_from_slice(self.all_states());
        statements[..self.count].copy_from_slice(&self.statements[..self.count]);
        self.states = states;
        self.statements = statements;
    }

    /// Appends some successors, for which there must be room.
    #[inline]
    pub fn extend(&mut self, statements: &[StatementId], states: &[u64]) {
        self.statements[self.count..][..statements.len()].copy_from_slice(statements);
        self.states[self.count * self.words..][..states.len()].copy_from_slice(states);
        self.count += statements.len();
    }

    pub fn all_states(&self) -> &[u64] {
        &self.states[..self.count * self.words]
    }

    /// The successors of the state last expanded under one statement.
    pub fn successors_by(&self, statement: StatementId) -> std::slice::ChunksExact<'_, u64> {
        let own = &self.statements[self.latest..self.count];
        let start = self.latest + own.partition_point(|&other| other < statement);
        let end = self.latest + own.partition_point(|&other| other <= statement);
        self.states[start * self.words..end * self.words].chunks_exact(self.words)
    }

    /// The successor of the state last expanded under one action, if it has that.
    pub fn successor_by(&self, action: Action) -> Option<&[u64]> {
        self.successors_by(action.statement).nth(action.branch as usize)
    }

    /// The statements that change the state last expanded, each once.
    pub fn latest_movers(&self) -> impl Iterator<Item = StatementId> {
        self.statements[self.latest..self.count].chunk_by(|a, b| a == b).map(|same| same[0])
    }

    /// Like [`Successors::latest`], with the action that leads to each.
    pub fn latest_actions(&self) -> impl Iterator<Item = (Action, &[u64])> {
        Action::numbered(self.latest().map(|(statement, _)| statement))
            .zip(self.latest().map(|(_, next)| next))
    }

    /// The successors of the state last expanded.
    pub fn latest(&self) -> impl Iterator<Item = (StatementId, &[u64])> {
        let states = self.all_states()[self.latest * self.words..].chunks_exact(self.words);
        self.statements[self.latest..self.count].iter().copied().zip(states)
    }
}
