//! Questions to an engine about the state that a trace is in, and about the steps from it.

use serde::{Deserialize, Serialize};

use crate::engine::{Packer, Query, QueryId, Stepper};
use crate::model::{StatementId, Value};

/// A question that the engine could not answer.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Snag {
    /// The query and its inputs, or `None` for the steps from the state.
    pub query: Option<(QueryId, Vec<Value>)>,
    /// The step that led from the trace to the state asked about, if that is not on it.
    pub after: Option<StatementId>,
    /// A position in the model's list.
    pub property: Option<usize>,
}

pub(super) type Answer<T> = Result<T, Box<Snag>>;

/// Bindings, each with a word for every name, in the order of their domain.
#[derive(Default)]
pub(super) struct Keys {
    words: Vec<u64>,
    names: usize,
    pub count: usize,
}

impl Keys {
    pub fn get(&self, position: usize) -> &[u64] {
        &self.words[position * self.names..][..self.names]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u64]> {
        (0..self.count).map(|position| self.get(position))
    }
}

pub(super) struct Probe<'a> {
    packer: &'a Packer<'a>,
    queries: &'a [Query],
    stepper: Box<dyn Stepper + 'a>,
    state: Vec<u64>,
    /// It differs from the state only in the words written, so that a step costs what it touches.
    next: Vec<u64>,
    written: Vec<usize>,
    /// The statement that leads to `next`.
    made: Option<StatementId>,
    fingerprint: Option<u128>,
}

impl<'a> Probe<'a> {
    pub fn new(packer: &'a Packer<'a>, queries: &'a [Query], stepper: Box<dyn Stepper + 'a>) -> Self {
        let (state, next, written) = Default::default();
        Probe { packer, queries, stepper, state, next, written, made: None, fingerprint: None }
    }

    pub fn start_at(&mut self, state: &[Value]) {
        (self.state, self.made, self.fingerprint) = (self.packer.pack(state), None, None);
        self.next.clone_from(&self.state);
    }

    pub fn movers(&mut self, into: &mut Vec<StatementId>) -> Answer<()> {
        self.stepper.movers(&self.state, into).map_err(|_| Box::default())
    }

    /// Goes on by one of the movers.
    pub fn take(&mut self, statement: StatementId) -> Answer<()> {
        self.make(statement)?;
        self.written.drain(..).for_each(|word| self.state[word] = self.next[word]);
        (self.made, self.fingerprint) = (None, None);
        Ok(())
    }

    fn make(&mut self, statement: StatementId) -> Answer<()> {
        if self.made.replace(statement) != Some(statement) {
            self.written.drain(..).for_each(|word| self.next[word] = self.state[word]);
            self.stepper
                .take(&self.state, statement, &mut self.next, &mut self.written)
                .map_err(|_| Box::default())?;
        }
        Ok(())
    }

    pub fn test(&mut self, query: QueryId, key: &[u64]) -> Answer<bool> {
        self.stepper.test(query, &self.state, key, None).map_err(|_| self.snag(query, key, None))
    }

    /// Tests the state that one of the movers leads to.
    pub fn test_after(&mut self, statement: StatementId, query: QueryId, key: &[u64]) -> Answer<bool> {
        self.make(statement)?;
        self.stepper.test(query, &self.next, key, None).map_err(|_| self.snag(query, key, Some(statement)))
    }

    pub fn select(&mut self, query: QueryId, into: &mut Keys) -> Answer<()> {
        into.words.clear();
        let count = self.stepper.select(query, &self.state, None, &mut into.words);
        into.count = count.map_err(|_| self.snag(query, &[], None))?;
        into.names = into.words.len().checked_div(into.count).unwrap_or(0);
        Ok(())
    }

    /// The values of a key that a query selects, or that it takes as inputs.
    pub fn values(&self, query: QueryId, key: &[u64]) -> Vec<Value> {
        let types: Vec<_> = match &self.queries[query] {
            Query::Test { inputs, .. } => inputs.iter().map(|(_, ty)| ty).collect(),
            Query::Select(domain) => domain.binders().map(|name| &name.ty).collect(),
        };
        types.into_iter().zip(key).map(|(ty, &word)| self.packer.interner.of_word(word, ty)).collect()
    }

    #[cold]
    fn snag(&self, query: QueryId, key: &[u64], after: Option<StatementId>) -> Box<Snag> {
        Box::new(Snag { query: Some((query, self.values(query, key))), after, property: None })
    }

    /// A hash of the state. It only suggests a loop: the interpreter compares the states in full.
    pub fn fingerprint(&mut self) -> u128 {
        const ODD: [u64; 2] = [0x9e37_79b9_7f4a_7c15, 0xd1b5_4a32_d192_ed03];
        *self.fingerprint.get_or_insert_with(|| {
            let lanes = self.state.iter().fold(ODD, |lanes, word| {
                [0, 1].map(|i| {
                    let product = u128::from(lanes[i] ^ word) * u128::from(ODD[1 - i]);
                    product as u64 ^ (product >> 64) as u64
                })
            });
            u128::from(lanes[0]) << 64 | u128::from(lanes[1])
        })
    }
}
