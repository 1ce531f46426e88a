//! Evaluating steps and queries on packed states. The explicit-state and the random checker both do so through this.

use super::compile::LivenessObligation;
use crate::engine::{QueryId, Space, Stepper, Successors};
use crate::model::StatementId;
use crate::model::interpret::Action;

/// An instance of a property, packed: a word for each of its quantified names.
pub(crate) type Key = Vec<u64>;

/// A reusable list of keys, in the order in which their domain yields them.
#[derive(Default)]
pub(crate) struct KeyList {
    words: Vec<u64>,
    /// The number of words in each key. It is 0 for a property without a quantifier.
    names: usize,
    pub count: usize,
}

impl KeyList {
    pub fn get(&self, position: usize) -> &[u64] {
        &self.words[position * self.names..][..self.names]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u64]> {
        (0..self.count).map(|position| self.get(position))
    }
}

/// A run-time error that an engine met. The engine does not say which error, so this records what it was asked, and
/// `confirm::fault` asks the interpreter the same.
#[derive(Clone, Debug)]
pub(crate) struct EngineFault {
    pub state: Vec<u64>,
    /// The query and its inputs, or `None` for the steps from the state.
    pub query: Option<(QueryId, Key)>,
}

/// One thread's access to an engine. It turns each error of the engine into an [`EngineFault`].
pub(crate) struct QueryEvaluator<'a> {
    stepper: Box<dyn Stepper + 'a>,
}

#[cold]
pub(crate) fn engine_fault(state: &[u64], query: Option<(QueryId, &[u64])>) -> Box<EngineFault> {
    Box::new(EngineFault {
        state: state.to_vec(),
        query: query.map(|(query, inputs)| (query, inputs.to_vec())),
    })
}

impl<'a> QueryEvaluator<'a> {
    pub fn new(space: &'a dyn Space) -> Self {
        QueryEvaluator { stepper: space.stepper() }
    }

    /// Lists the statement of each step from a state, without building its successors.
    #[inline]
    pub fn movers(&mut self, state: &[u64], into: &mut Vec<StatementId>) -> Result<(), Box<EngineFault>> {
        self.stepper.movers(state, into).map_err(|_| engine_fault(state, None))
    }

    /// Applies one step to `next`, which is a copy of the state, and lists the words that it writes.
    #[inline]
    pub fn take(
        &mut self,
        state: &[u64],
        action: Action,
        next: &mut [u64],
        written: &mut Vec<usize>,
    ) -> Result<(), Box<EngineFault>> {
        self.stepper.take(state, action, next, written).map_err(|_| engine_fault(state, None))
    }

    /// Appends the steps that change a state.
    #[inline]
    pub fn expand(&mut self, state: &[u64], into: &mut Successors) -> Result<(), Box<EngineFault>> {
        self.stepper.expand(state, into).map_err(|_| engine_fault(state, None))
    }

    /// Expands a state if it passes the test `within`, and says whether it does.
    #[inline]
    pub fn expand_within(
        &mut self,
        within: Option<QueryId>,
        state: &[u64],
        into: &mut Successors,
    ) -> Result<bool, Box<EngineFault>> {
        let inside = within.map_or(Ok(true), |within| self.test(within, state, None))?;
        if inside {
            self.expand(state, into)?;
        }
        Ok(inside)
    }

    /// Evaluates a query without inputs. `steps` are those of the state, if it has just been expanded.
    #[inline]
    pub fn test(
        &mut self,
        query: QueryId,
        state: &[u64],
        steps: Option<&Successors>,
    ) -> Result<bool, Box<EngineFault>> {
        self.stepper.test(query, state, &[], steps).map_err(|_| engine_fault(state, Some((query, &[]))))
    }

    /// Evaluates a query for one instance.
    #[inline]
    pub fn test_instance(
        &mut self,
        query: QueryId,
        state: &[u64],
        key: &[u64],
    ) -> Result<bool, Box<EngineFault>> {
        self.stepper.test(query, state, key, None).map_err(|_| engine_fault(state, Some((query, key))))
    }

    /// Whether the goal of an instance is true in a state.
    #[inline]
    pub fn is_met(
        &mut self,
        obligation: &LivenessObligation,
        state: &[u64],
        key: &[u64],
    ) -> Result<bool, Box<EngineFault>> {
        self.test_instance(obligation.goal_is_met, state, if obligation.has_shared_goal { &[] } else { key })
    }

    /// Finds the instances that a query selects. They are left in `into`, and also returned.
    #[inline]
    pub fn select<'k>(
        &mut self,
        query: QueryId,
        state: &[u64],
        steps: Option<&Successors>,
        into: &'k mut KeyList,
    ) -> Result<&'k KeyList, Box<EngineFault>> {
        into.words.clear();
        let count = self.stepper.select(query, state, steps, &mut into.words);
        into.count = count.map_err(|_| engine_fault(state, Some((query, &[]))))?;
        into.names = into.words.len().checked_div(into.count).unwrap_or(0);
        Ok(into)
    }
}
