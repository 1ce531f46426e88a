//! Turning a path among canonical forms into an execution of the program.
//!
//! A step of a stored state leads to a state that is not stored, but whose canonical form is. So the execution is followed
//! beside the path, with the permutation that maps the one to the other. That permutation is called the *frame*.

use super::context::Context;
use crate::check::CheckError;
use crate::check::property::confirm::unconfirmed;
use crate::check::reduce::{Canonicalizer, Permutation, Symmetry};
use crate::engine::StatePacker;
use crate::model::interpret::{Action, Evaluator, Trace, successors};
use crate::model::{Model, State};

/// A position on a path of stored states.
pub(super) struct PathFollower<'a> {
    model: &'a Model,
    packer: &'a StatePacker<'a>,
    /// `None` if the search has no symmetry, so that the path is the execution.
    symmetry: Option<(&'a Symmetry, Canonicalizer<'a>)>,
    /// The stored state, and the permutation that maps it to the last state of the execution.
    stored: State,
    frame: Permutation,
}

impl<'a> PathFollower<'a> {
    /// Starts at a stored state, where the execution is too.
    pub fn at(context: &Context<'a>, stored: State) -> Self {
        let symmetry = context.symmetry().zip(context.canonicalizer());
        let frame = context.symmetry().map(Symmetry::identity).unwrap_or_default();
        PathFollower { model: context.model, packer: context.packer, symmetry, stored, frame }
    }

    /// The execution along a path from a stored state that ends in the last stored state itself, and not in an image of it.
    pub fn execution(context: &Context<'a>, start: State, actions: &[Action]) -> Result<Trace, CheckError> {
        let mut follower = PathFollower::at(context, start.clone());
        let mut first = start.clone();
        if let Some(symmetry) = context.symmetry() {
            follower.extend(&mut Trace::starting_at(start.clone()), actions)?;
            follower.frame = follower.frame.inverse();
            first = symmetry.state(&start, &follower.frame);
            follower.stored = start;
            if crate::check::why_not_initial(context.model, &first, "", "").is_some() {
                return Err(unconfirmed("that the image of an initial state is initial"));
            }
        }
        let mut trace = Trace::starting_at(first);
        follower.extend(&mut trace, actions).map(|()| trace)
    }

    /// Has the interpreter append the steps of some actions of stored states to the execution. Each must change the state.
    pub fn extend(&mut self, trace: &mut Trace, actions: &[Action]) -> Result<(), CheckError> {
        let model = self.model;
        for &action in actions {
            if self
                .lifted(action, trace.last_state())
                .is_none_or(|lifted| trace.take(model, lifted) != Ok(true))
            {
                return Err(unconfirmed(&format!("a step of `{}`", model.statement_name(action.statement))));
            }
        }
        Ok(())
    }

    /// Moves along an action of the stored state, and returns the action by which the execution follows from its last state.
    fn lifted(&mut self, action: Action, last: &State) -> Option<Action> {
        let Some((symmetry, canonicalizer)) = &mut self.symmetry else { return Some(action) };
        let next = Evaluator::new(self.model, &self.stored).step(action).ok()??.applied_to(&self.stored);
        let statement = symmetry.statement(action.statement, &self.frame);
        let target = symmetry.state(&next, &self.frame);
        let branch =
            successors(self.model, last, statement).ok()?.iter().position(|state| *state == target)?;
        let mut words = self.packer.try_pack(&next)?;
        self.frame = self.frame.after(&canonicalizer.replace(&mut words).inverse());
        self.stored = self.packer.unpack(&words);
        Some(Action { statement, branch: branch as u32 })
    }
}
