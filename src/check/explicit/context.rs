//! What every stage of an explicit-state check works with, and how a stored state becomes a confirmed trace.

use std::borrow::Cow;

use super::findings::SafetyViolation;
use super::lifting::PathFollower;
use super::refinement::AbstractSpace;
use crate::check::property::compile::{CompiledProperty, QueryPlan, StatementRoles};
use crate::check::property::confirm::{self, Confirmer, unconfirmed};
use crate::check::property::query::{EngineFault, QueryEvaluator};
use crate::check::reduce::{Canonicalizer, ReducedSpace, Reduction, Symmetry};
use crate::check::search::{Budget, Paths, StateCodec, Stop, TreeCompression};
use crate::check::{CheckError, Failure, Interim, RunError, Thresholds};
use crate::cluster::Lost;
use crate::engine::layout::Profile;
use crate::engine::{Space, StatePacker};
use crate::model::interpret::Trace;
use crate::model::{Model, State, StatementId, Value};

/// The parts of a check that stay the same throughout. All threads share it.
pub(super) struct Context<'a> {
    pub model: &'a Model,
    pub packer: &'a StatePacker<'a>,
    /// What the packer's layout was made for, unless it is the declared one.
    pub profile: Option<&'a Profile>,
    /// The steps and queries of the stored states.
    pub space: &'a dyn Space,
    pub reduction: &'a Reduction,
    /// The space before compression, if it is reduced.
    pub reduced: Option<&'a ReducedSpace<'a>>,
    /// The same space, if its states are compressed.
    pub trees: Option<&'a TreeCompression<'a>>,
    pub codec: &'a StateCodec<'a>,
    pub plan: &'a QueryPlan,
    pub budget: &'a Budget<'a>,
    pub interim: &'a Interim,
    pub thresholds: Thresholds,
    /// Indexed by part.
    pub roles: Vec<StatementRoles>,
    /// One for each `refines` in the plan.
    pub abstractions: Vec<AbstractSpace<'a>>,
}

/// Why a stage could not finish.
#[derive(Debug)]
pub(super) enum SearchError {
    Stop(Stop),
    Fault(Box<EngineFault>),
    CheckError(CheckError),
}

impl From<Stop> for SearchError {
    fn from(stop: Stop) -> Self {
        SearchError::Stop(stop)
    }
}

impl From<Box<EngineFault>> for SearchError {
    fn from(fault: Box<EngineFault>) -> Self {
        SearchError::Fault(fault)
    }
}

impl From<Lost> for SearchError {
    fn from(Lost: Lost) -> Self {
        SearchError::Stop(Stop::Lost)
    }
}

impl From<CheckError> for SearchError {
    fn from(error: CheckError) -> Self {
        SearchError::CheckError(error)
    }
}

impl<'a> Context<'a> {
    /// The number of words in a stored state.
    pub fn words(&self) -> usize {
        self.codec.words
    }

    pub fn symmetry(&self) -> Option<&'a Symmetry> {
        self.reduction.symmetry.as_ref()
    }

    /// The first of the statements that the symmetry maps a statement to.
    pub fn orbit(&self, statement: StatementId) -> StatementId {
        self.symmetry().map_or(statement, |symmetry| symmetry.orbit(statement))
    }

    /// Given the statements that help in a stored state, keeps those that help in every state that it stands for.
    #[inline]
    pub fn retain_whole_orbits(&self, helpful: &mut Vec<StatementId>) {
        if let Some(symmetry) = self.symmetry() {
            symmetry.retain_whole_orbits(helpful);
        }
    }

    pub fn canonicalizer(&self) -> Option<Canonicalizer<'a>> {
        self.reduced?.canonicalizer()
    }

    /// The stored state that stands for a state of the program.
    pub fn pack(&self, state: &[Value]) -> Vec<u64> {
        let mut words = self.packer.pack(state);
        if let Some(mut canonicalizer) = self.canonicalizer() {
            canonicalizer.replace(&mut words);
        }
        self.trees.map(|trees| vec![trees.fold(&words)]).unwrap_or(words)
    }

    /// The words of a stored state before compression.
    pub fn unfolded<'s>(&self, state: &'s [u64]) -> Cow<'s, [u64]> {
        self.trees.map_or(Cow::Borrowed(state), |trees| Cow::Owned(trees.unfold(state[0])))
    }

    pub fn unpack(&self, state: &[u64]) -> State {
        self.packer.unpack(&self.unfolded(state))
    }

    pub fn evaluator(&self) -> QueryEvaluator<'a> {
        QueryEvaluator::new(self.space)
    }

    /// The values of a property's quantified names that a key stands for.
    pub fn instance(&self, compiled: &CompiledProperty, key: &[u64]) -> Vec<Value> {
        self.values(compiled.instances, key)
    }

    /// A shortest path to a state at some depth, replayed by the interpreter.
    pub fn trace_to(&self, paths: Paths, state: &[u64], depth: usize) -> Result<Trace, CheckError> {
        let path = paths.path_to(self.space, self.plan.within, state, depth)?;
        let (start, actions) = path.ok_or_else(|| unconfirmed("that a state is reachable"))?;
        let trace = PathFollower::execution(self, self.unpack(&start), &actions)?;
        if *trace.last_state() != self.unpack(state) {
            return Err(unconfirmed("the state at the end of a path"));
        }
        Ok(trace)
    }

    /// The confirmed counterexample in which a state at some depth, or a step from it, breaks a rule.
    pub fn safety_failure(
        &self,
        paths: Paths,
        compiled: &CompiledProperty,
        violation: SafetyViolation,
        state: &[u64],
        depth: usize,
    ) -> Result<Failure, CheckError> {
        let trace = self.trace_to(paths, state, depth)?;
        let confirmer = Confirmer::new(self.model, compiled);
        match violation {
            SafetyViolation::State => confirmer.state_violation(trace),
            SafetyViolation::Step => confirmer.step_violation(trace),
        }
    }

    /// The run-time error that the interpreter finds where an engine faulted, in a state at some depth.
    pub fn run_error(&self, paths: Paths, fault: &EngineFault, depth: usize) -> Result<RunError, CheckError> {
        let query = fault.query.as_ref().map(|(query, words)| (*query, self.values(*query, words)));
        confirm::fault(self.model, self.plan, query, self.trace_to(paths, &fault.state, depth)?)
    }
}
