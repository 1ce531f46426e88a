//! The current state of a trace, packed, with the steps from it and the queries about it.

use serde::{Deserialize, Serialize};

use crate::check::property::compile::QueryPlan;
use crate::check::property::query::{EngineFault, KeyList, QueryEvaluator};
use crate::engine::{QueryId, Space, StatePacker};
use crate::model::interpret::Action;
use crate::model::{StatementId, Value};

/// An [`EngineFault`] on a trace. It holds values in place of packed words, so it outlasts the interner and can be sent
/// to another process.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct TraceFault {
    /// The query and its inputs, or `None` for the steps from the state.
    pub query: Option<(QueryId, Vec<Value>)>,
    /// The step that leads from the trace to the state that was queried, if that state is not on the trace.
    pub after: Option<Action>,
    /// The index in the model of the property that was being tested.
    pub property: Option<usize>,
}

/// The answer of the engine, or the fault that it met.
pub(super) type QueryResult<T> = Result<T, Box<TraceFault>>;

/// The current state of a trace. It builds one successor at a time, where a search builds them all.
pub(super) struct TraceCursor<'a> {
    packer: &'a StatePacker<'a>,
    query_plan: &'a QueryPlan,
    evaluator: QueryEvaluator<'a>,
    state: Vec<u64>,
    /// A successor. It differs from `state` only in the words in `written`, so a step costs only what it touches.
    next: Vec<u64>,
    written: Vec<usize>,
    /// The step that leads to `next`.
    prepared: Option<Action>,
    /// The hash of `state`, once it has been computed.
    fingerprint: Option<u128>,
}

impl<'a> TraceCursor<'a> {
    pub fn new(packer: &'a StatePacker<'a>, query_plan: &'a QueryPlan, space: &'a dyn Space) -> Self {
        TraceCursor {
            packer,
            query_plan,
            evaluator: QueryEvaluator::new(space),
            state: Vec::new(),
            next: Vec::new(),
            written: Vec::new(),
            prepared: None,
            fingerprint: None,
        }
    }

    pub fn start_at(&mut self, state: &[Value]) {
        self.state = self.packer.pack(state);
        self.prepared = None;
        self.fingerprint = None;
        self.next.clone_from(&self.state);
    }

    /// Lists the statement of each step from the state, in ascending order.
    pub fn movers(&mut self, into: &mut Vec<StatementId>) -> QueryResult<()> {
        self.evaluator.movers(&self.state, into).map_err(|fault| self.trace_fault(&fault, None))
    }

    /// Moves on by one of the steps from the state.
    pub fn take(&mut self, action: Action) -> QueryResult<()> {
        self.prepare_next(action)?;
        self.written.drain(..).for_each(|word| self.state[word] = self.next[word]);
        self.prepared = None;
        self.fingerprint = None;
        Ok(())
    }

    /// Makes `next` the successor by a step, unless it is that already.
    fn prepare_next(&mut self, action: Action) -> QueryResult<()> {
        if self.prepared.replace(action) != Some(action) {
            self.written.drain(..).for_each(|word| self.next[word] = self.state[word]);
            let taken = self.evaluator.take(&self.state, action, &mut self.next, &mut self.written);
            taken.map_err(|fault| self.trace_fault(&fault, None))?;
        }
        Ok(())
    }

    pub fn test(&mut self, query: QueryId, key: &[u64]) -> QueryResult<bool> {
        self.evaluator.test_instance(query, &self.state, key).map_err(|fault| self.trace_fault(&fault, None))
    }

    /// Tests the state that one of the steps leads to.
    pub fn test_after(&mut self, action: Action, query: QueryId, key: &[u64]) -> QueryResult<bool> {
        self.prepare_next(action)?;
        self.evaluator
            .test_instance(query, &self.next, key)
            .map_err(|fault| self.trace_fault(&fault, Some(action)))
    }

    pub fn select(&mut self, query: QueryId, into: &mut KeyList) -> QueryResult<()> {
        self.evaluator
            .select(query, &self.state, None, into)
            .map_err(|fault| self.trace_fault(&fault, None))?;
        Ok(())
    }

    /// The values that a key of a query stands for.
    pub fn values(&self, query: QueryId, key: &[u64]) -> Vec<Value> {
        self.query_plan.values(query, key, &self.packer.interner)
    }

    #[cold]
    fn trace_fault(&self, fault: &EngineFault, after: Option<Action>) -> Box<TraceFault> {
        let query = fault.query.as_ref().map(|(query, key)| (*query, self.values(*query, key)));
        Box::new(TraceFault { query, after, property: None })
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
