//! Choosing the states and steps that go into the graph in which `liveness` looks for fair components.

use super::context::Context;
use crate::check::property::compile::{CompiledProperty, LivenessObligation};
use crate::check::property::query::{EngineFault, QueryEvaluator};
use crate::check::search::Recorder;
use crate::engine::Successors;
use crate::model::StatementId;

/// The goal of one instance of an obligation.
#[derive(Clone, Copy)]
pub(super) struct AwaitedGoal<'a> {
    pub compiled: &'a CompiledProperty,
    pub obligation: &'a LivenessObligation,
    pub key: &'a [u64],
    /// Indexed by statement: true if it writes nothing that the goal reads, so the goal needs no retest. Empty when
    /// read and write sets are unavailable.
    pub preserves_goal: &'a [bool],
}

/// One thread's choice of states and steps. Without a goal it takes all that are inside the bounds. With one, it starts
/// from the pending states, and follows the steps of the property's part after which the goal is still false.
pub(super) struct EdgeRecorder<'a> {
    context: &'a Context<'a>,
    evaluator: QueryEvaluator<'a>,
    awaited: Option<AwaitedGoal<'a>>,
    /// The first fault of the engine. The caller must look at it before it uses the graph.
    pub fault: Option<Box<EngineFault>>,
}

impl<'a> EdgeRecorder<'a> {
    pub fn new(context: &'a Context<'a>, awaited: Option<AwaitedGoal<'a>>) -> Self {
        EdgeRecorder { context, evaluator: context.evaluator(), awaited, fault: None }
    }

    /// The result of a query, or `false` after recording its fault.
    #[inline]
    fn answer(&mut self, result: Result<bool, Box<EngineFault>>) -> bool {
        result.map_err(|fault| self.fault.get_or_insert(fault)).unwrap_or(false)
    }

    /// Whether a state belongs to the first level of the graph.
    #[inline]
    pub fn starts_at(&mut self, state: &[u64]) -> bool {
        let is_pending =
            self.awaited.map_or(Ok(true), |it| self.evaluator.test(it.obligation.any_pending, state, None));
        self.answer(is_pending)
    }
}

impl Recorder for EdgeRecorder<'_> {
    #[inline]
    fn expand(&mut self, state: &[u64], into: &mut Successors) -> bool {
        let expanded = self.evaluator.expand_within(self.context.plan.within, state, into);
        self.answer(expanded)
    }

    #[inline]
    fn follows(&mut self, statement: StatementId, state: &[u64]) -> bool {
        let Some(AwaitedGoal { compiled, obligation, key, preserves_goal }) = self.awaited else {
            return true;
        };
        if !self.context.roles[compiled.part].is_in_part(statement) {
            return false;
        }
        // The goal is false before the step, so it is false after one that writes nothing that the goal reads.
        if preserves_goal.get(statement as usize) == Some(&true) {
            return true;
        }
        let is_met = self.evaluator.is_met(obligation, state, key);
        self.answer(is_met.map(|is_met| !is_met))
    }
}
