//! Which states and steps go into a graph.

use super::context::{Asker, Context, Suspect};
use super::plan::{Duties, Goal};
use crate::check::search::Recorder;
use crate::engine::Successors;
use crate::model::StatementId;

/// One instance of a property's goal.
#[derive(Clone, Copy)]
pub(super) struct Awaited<'a> {
    pub duties: &'a Duties,
    pub goal: &'a Goal,
    pub key: &'a [u64],
    /// For each statement, or for none, whether it leaves alone all that the goal reads.
    pub aloof: &'a [bool],
}

/// Records every state and step inside the bounds, or only those by which an execution goes on waiting.
pub(super) struct Scribe<'a> {
    context: &'a Context<'a>,
    asker: Asker<'a>,
    awaited: Option<Awaited<'a>>,
    pub fault: Option<Box<Suspect>>,
}

impl<'a> Scribe<'a> {
    pub fn new(context: &'a Context<'a>, awaited: Option<Awaited<'a>>) -> Self {
        Scribe { context, asker: context.asker(), awaited, fault: None }
    }

    #[inline]
    fn answer(&mut self, result: Result<bool, Box<Suspect>>) -> bool {
        result.map_err(|suspect| self.fault.get_or_insert(suspect)).unwrap_or(false)
    }

    #[inline]
    pub fn starts_at(&mut self, state: &[u64]) -> bool {
        let owes = self.awaited.map_or(Ok(true), |it| self.asker.test(it.goal.any_owing, state, None));
        self.answer(owes)
    }
}

impl Recorder for Scribe<'_> {
    #[inline]
    fn expand(&mut self, state: &[u64], into: &mut Successors) -> bool {
        let expanded = self.asker.expand_within(self.context.plan.within, state, into);
        self.answer(expanded)
    }

    #[inline]
    fn follows(&mut self, statement: StatementId, state: &[u64]) -> bool {
        let Some(Awaited { duties, goal, key, aloof }) = self.awaited else { return true };
        // The step is from a state that still waits.
        self.context.roles[duties.part].moves(statement)
            && (aloof.get(statement as usize) == Some(&true) || {
                let met = self.asker.is_met(goal, state, key);
                self.answer(met.map(|met| !met))
            })
    }
}
