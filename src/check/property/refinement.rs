//! The meaning of `refines`, in the interpreter: Abadi and Lamport, *The Existence of Refinement Mappings* (1991).
//!
//! The mapping gives each state an *image*, which should be a state of the abstract program. The property holds if
//!
//! 1. the image of an initial state is initial, and every image fits the abstract program's types;
//! 2. each step leaves the image as it is, or changes it as some abstract statement can;
//! 3. the image of a fair execution is fair. An abstract statement counts as taken whenever the image changes as it
//!    could change it.
//!
//! [`RefinementTracker`] tests these along one execution. The random checker and the monitor use it, and it confirms
//! what `explicit::refinement` finds.

use std::sync::Arc;

use super::turns::TurnLog;
use crate::check::why_not_initial;
use crate::engine::QueryId;
use crate::model::interpret::{Evaluator, Fault, successors};
use crate::model::*;

/// What a `refines` compiles to.
pub(crate) struct RefinementRule {
    pub refinement: Arc<Refinement>,
    /// Yields each instance of the property, with one more name for each variable of its image.
    pub mapping: Domain,
    /// Selects the bindings of `mapping`.
    pub images: QueryId,
}

impl RefinementRule {
    pub fn abstraction(&self) -> &Model {
        &self.refinement.abstraction
    }

    /// The two halves of a binding of `mapping`: the instance and the image.
    pub fn split<'b, T>(&self, binding: &'b [T]) -> (&'b [T], &'b [T]) {
        binding.split_at(binding.len() - self.refinement.mapping.len())
    }

    /// The bindings of `mapping` in a state.
    pub fn bindings(&self, model: &Model, state: &[Value]) -> Result<Vec<Vec<Value>>, Fault> {
        let mut bindings = Vec::new();
        Evaluator::new(model, state).each(&self.mapping.clauses, &mut |evaluator| {
            bindings.push(self.mapping.binders().map(|name| evaluator.local(name.slot).clone()).collect());
            Ok(true)
        })?;
        Ok(bindings)
    }
}

/// The image of a state under one instance of a property, if that is a `refines` and its mapping hits no error.
pub(crate) fn image(
    model: &Model,
    property: &Property,
    instance: &[Value],
    state: &[Value],
) -> Option<State> {
    let Claim::Refines(refinement) = &property.claim else { return None };
    let mut evaluator = Evaluator::new(model, state);
    for (name, value) in property.domain.binders().zip(instance) {
        evaluator.bind(name.slot, value.clone());
    }
    refinement.mapping.iter().map(|expr| evaluator.evaluate(expr).ok()).collect()
}

/// Why some values are not a state of a program, or with `is_initial`, not an initial one. `None` if they are.
pub(crate) fn why_not_a_state(model: &Model, image: &[Value], is_initial: bool) -> Option<String> {
    for (variable, value) in model.variables.iter().zip(image) {
        if let Err(problem) = variable.ty.admit(value) {
            return Some(format!("its `{}` cannot hold that value: {problem}", variable.name));
        }
    }
    if is_initial { why_not_initial(model, image, &model.name, "the mapped state") } else { None }
}

/// How an execution has come to a state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// The state is initial.
    Start,
    /// By a step of the property's part from the state observed before.
    Step,
    /// In a way that the property says nothing about.
    Other,
}

/// A violation of the first or the second condition, by one instance.
pub(crate) struct Mismatch {
    pub instance: Vec<Value>,
    /// Whether the step is at fault, and not the state that it leads to.
    pub is_of_step: bool,
}

/// Follows the images of one execution.
pub(crate) struct RefinementTracker<'a> {
    rule: &'a RefinementRule,
    /// One for each instance of the property.
    images: Vec<TrackedImage>,
}

/// The image of the latest state under one instance.
#[derive(Default)]
struct TrackedImage {
    instance: Vec<Value>,
    state: State,
    /// The abstract program's steps from `state`, once they have been needed.
    steps: Option<Vec<(StatementId, State)>>,
    turns: TurnLog,
}

impl TrackedImage {
    fn load_steps(&mut self, abstraction: &Model) -> Result<(), Fault> {
        if self.steps.is_some() {
            return Ok(());
        }
        let mut steps = Vec::new();
        for statement in abstraction.statements_in(WHOLE) {
            let next = successors(abstraction, &self.state, statement).map_err(|mut fault| {
                let name = abstraction.statement_name(statement);
                fault.diagnostic.message += &format!(", when `{name}` of {} is tried", abstraction.name);
                Fault { statement: None, ..fault }
            })?;
            steps.extend(next.into_iter().map(|next| (statement, next)));
        }
        self.steps = Some(steps);
        Ok(())
    }
}

impl<'a> RefinementTracker<'a> {
    pub fn new(rule: &'a RefinementRule) -> Self {
        RefinementTracker { rule, images: Vec::new() }
    }

    /// Moves on to a state, given by the bindings of the rule's mapping. It must not be used after a mismatch.
    pub fn arrive(&mut self, bindings: &[Vec<Value>], arrival: Arrival) -> Result<Option<Mismatch>, Fault> {
        let abstraction = self.rule.abstraction();
        self.images.resize_with(bindings.len(), TrackedImage::default);
        for (tracked, binding) in self.images.iter_mut().zip(bindings) {
            let (instance, image) = self.rule.split(binding);
            let mismatch = |is_of_step| Ok(Some(Mismatch { instance: instance.to_vec(), is_of_step }));
            if arrival == Arrival::Step {
                if tracked.state == image {
                    continue;
                }
                tracked.load_steps(abstraction)?;
                let mut matching =
                    tracked.steps.iter().flatten().filter(|(_, next)| next == image).peekable();
                if matching.peek().is_none() {
                    return mismatch(true);
                }
                matching.for_each(|&(statement, _)| tracked.turns.note_taken(statement));
            } else if why_not_a_state(abstraction, image, arrival == Arrival::Start).is_some() {
                return mismatch(false);
            }
            tracked.instance = instance.to_vec();
            tracked.state = image.to_vec();
            tracked.steps = None;
        }
        Ok(None)
    }

    /// Notes the abstract statements that are enabled in the present state, which is the one after `now` steps.
    pub fn note_enabled(&mut self, now: u64) -> Result<(), Fault> {
        for tracked in &mut self.images {
            tracked.load_steps(self.rule.abstraction())?;
            for &(statement, _) in tracked.steps.iter().flatten() {
                tracked.turns.note_enabled(statement, now);
            }
        }
        Ok(())
    }

    /// An instance and an abstract statement to which a loop from the state `start` to the state `now` is unfair.
    pub fn starved(&self, start: u64, now: u64) -> Option<(&[Value], StatementId)> {
        self.images.iter().find_map(|tracked| {
            Some((&tracked.instance[..], tracked.turns.starved(self.rule.abstraction(), start, now).next()?))
        })
    }
}
