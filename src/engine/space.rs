//! The states of a model as packed words, with their successors and predicates.

use super::Faulted;
use crate::base::index::index_type;
use crate::engine::layout::{Interner, Layout, Packing};
use crate::model::{Domain, Expr, Model, Slot, State, StatementId, Type, Value};

index_type!(
    /// A position in the list of queries that a space was made with.
    QueryId
);

/// A question about a state. The values of its names travel as words: see [`Interner::to_word`].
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

/// Packs the states of one search.
pub(crate) struct Packer<'a> {
    pub model: &'a Model,
    pub layout: Layout,
    pub interner: Interner,
}

impl<'a> Packer<'a> {
    pub fn new(model: &'a Model) -> Self {
        Packer::with_packing(model, Packing::Tight)
    }

    /// Native code takes only [`Packing::Tight`]. The interpreter takes any.
    pub fn with_packing(model: &'a Model, packing: Packing) -> Self {
        Packer { model, layout: Layout::new(model, packing), interner: Interner::default() }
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

pub(crate) trait Space: Sync {
    /// Each thread takes its own.
    fn stepper(&self) -> Box<dyn Stepper + '_>;

    /// Says that a query will be asked, so that threads can share the work of getting ready.
    fn prepare(&self, _: QueryId) {}
}

pub(crate) trait Stepper: Send {
    /// Appends the steps that change a state, in the order of their statements. After an error it has
    /// appended none.
    fn expand(&mut self, state: &[u64], into: &mut Successors) -> Result<(), Faulted>;

    /// Lists the statements that change a state, in order, and fails where `expand` does. The engines do so
    /// without holding all the states that those lead to.
    fn movers(&mut self, state: &[u64], into: &mut Vec<StatementId>) -> Result<(), Faulted> {
        let mut steps = Successors::new(state.len());
        self.expand(state, &mut steps)?;
        steps.statements[..steps.count].clone_into(into);
        Ok(())
    }

    /// Turns a copy of the state that `movers` was last asked about into its successor under one of them, and
    /// appends the position of each word that it may have changed.
    fn take(
        &mut self,
        state: &[u64],
        statement: StatementId,
        next: &mut [u64],
        written: &mut Vec<usize>,
    ) -> Result<(), Faulted> {
        let mut steps = Successors::new(state.len());
        self.expand(state, &mut steps)?;
        written.extend(0..next.len());
        steps.latest_by(statement).map(|made| next.copy_from_slice(made)).ok_or(Faulted)
    }

    /// Answers a [`Query::Test`]. `steps` is where this state was the last to be expanded, if it was;
    /// `AfterEveryStep` needs that, and `FP` is faster with it.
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

/// The steps from one or more states.
pub(crate) struct Successors {
    pub words: usize,
    /// Both buffers are longer than `count`, and hold junk past it.
    pub states: Vec<u64>,
    pub statements: Vec<StatementId>,
    pub count: usize,
    /// Where those of the state last expanded begin.
    pub latest: usize,
}

impl Successors {
    pub fn new(words: usize) -> Self {
        Successors { words, states: Vec::new(), statements: Vec::new(), count: 0, latest: 0 }
    }

    pub fn clear(&mut self) {
        (self.count, self.latest) = (0, 0);
    }

    #[inline]
    pub fn make_room(&mut self, more: usize) {
        if self.statements.len() < self.count + more {
            self.grow(2 * self.count + more);
        }
    }

    /// Fresh zeroed buffers cost nothing until they are written, and most of the room never is.
    #[cold]
    fn grow(&mut self, room: usize) {
        let (mut states, mut statements) = (vec![0; room * self.words], vec![0; room]);
        states[..self.count * self.words].copy_from_slice(self.all_states());
        statements[..self.count].copy_from_slice(&self.statements[..self.count]);
        (self.states, self.statements) = (states, statements);
    }

    pub fn all_states(&self) -> &[u64] {
        &self.states[..self.count * self.words]
    }

    /// Where a statement leads from the state last expanded, if it changes it.
    pub fn latest_by(&self, statement: StatementId) -> Option<&[u64]> {
        let position = self.statements[self.latest..self.count].binary_search(&statement).ok()?;
        Some(&self.states[(self.latest + position) * self.words..][..self.words])
    }

    /// The steps from the state last expanded.
    pub fn latest(&self) -> impl Iterator<Item = (StatementId, &[u64])> {
        let states = self.all_states()[self.latest * self.words..].chunks_exact(self.words);
        self.statements[self.latest..self.count].iter().copied().zip(states)
    }
}
