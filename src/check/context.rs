//! What every stage of a check works with.

use super::findings::Breach;
use super::plan::{Duties, Goal, Plan, Roles};
use super::{CheckError, Failure, Interim, RunError, confirm};
use crate::check::search::{Budget, Paths, Portable, Stop, Trees};
use crate::cluster::Lost;
use crate::engine::{Packer, QueryId, Space, Stepper, Successors};
use crate::model::interpret::Trace;
use crate::model::{Model, State, StatementId, Value};

/// An instance of a property: a word for each of its names.
pub(super) type Key = Vec<u64>;

pub(super) struct Context<'a> {
    pub model: &'a Model,
    pub packer: &'a Packer<'a>,
    pub space: &'a dyn Space,
    /// The same space, if its states are compressed.
    pub trees: Option<&'a Trees<'a>>,
    pub portable: &'a Portable<'a>,
    pub plan: &'a Plan,
    pub budget: &'a Budget<'a>,
    pub interim: &'a Interim,
    /// For each part.
    pub roles: Vec<Roles>,
}

/// Why a stage could not finish.
#[derive(Debug)]
pub(super) enum Trouble {
    Stop(Stop),
    Fault(Box<Suspect>),
    CheckError(CheckError),
}

/// A question that an engine could not answer. The interpreter will say why.
#[derive(Clone, Debug)]
pub(super) struct Suspect {
    pub state: Vec<u64>,
    /// The query and its inputs, or `None` for the steps from the state.
    pub query: Option<(QueryId, Key)>,
}

impl From<Stop> for Trouble {
    fn from(stop: Stop) -> Self {
        Trouble::Stop(stop)
    }
}

impl From<Box<Suspect>> for Trouble {
    fn from(suspect: Box<Suspect>) -> Self {
        Trouble::Fault(suspect)
    }
}

impl From<Lost> for Trouble {
    fn from(Lost: Lost) -> Self {
        Trouble::Stop(Stop::Lost)
    }
}

impl From<Lost> for CheckError {
    fn from(Lost: Lost) -> Self {
        CheckError::Lost
    }
}

impl From<CheckError> for Trouble {
    fn from(refusal: CheckError) -> Self {
        Trouble::CheckError(refusal)
    }
}

pub(super) fn unconfirmed(what: &str) -> CheckError {
    CheckError::Unconfirmed(format!("the interpreter does not confirm {what}"))
}

impl<'a> Context<'a> {
    pub fn words(&self) -> usize {
        self.portable.words
    }

    pub fn pack(&self, state: &[Value]) -> Vec<u64> {
        let words = self.packer.pack(state);
        self.trees.map(|trees| vec![trees.fold(&words)]).unwrap_or(words)
    }

    pub fn unpack(&self, state: &[u64]) -> State {
        self.packer.unpack(self.trees.map(|trees| trees.unfold(state[0])).as_deref().unwrap_or(state))
    }

    pub fn asker(&self) -> Asker<'a> {
        Asker { stepper: self.space.stepper() }
    }

    pub fn instance(&self, duties: &Duties, key: &[u64]) -> Vec<Value> {
        duties
            .domain
            .binders()
            .zip(key)
            .map(|(name, &word)| self.packer.interner.of_word(word, &name.ty))
            .collect()
    }

    /// A shortest way to a state at some depth, as the interpreter takes it.
    pub fn trace_to(&self, paths: Paths, state: &[u64], depth: usize) -> Result<Trace, CheckError> {
        let path = paths.path_to(self.space, self.plan.within, state, depth)?;
        let (start, statements) = path.ok_or_else(|| unconfirmed("that a state is reachable"))?;
        let mut trace = Trace::starting_at(self.unpack(&start));
        self.extend(&mut trace, statements)?;
        if *trace.last_state() != self.unpack(state) {
            return Err(unconfirmed("the state at the end of a path"));
        }
        Ok(trace)
    }

    /// The confirmed counterexample in which a state at some depth, or a step from it, breaks a rule.
    pub fn safety_failure(
        &self,
        paths: Paths,
        duties: &Duties,
        breach: Breach,
        state: &[u64],
        depth: usize,
    ) -> Result<Failure, CheckError> {
        let trace = self.trace_to(paths, state, depth)?;
        match (breach, &duties.state, &duties.step) {
            (Breach::State, Some(rule), _) => confirm::bad_state(self.model, duties, rule, trace),
            (Breach::Step, _, Some(rule)) => confirm::bad_step(self.model, duties, rule, trace),
            _ => Err(unconfirmed("that the property has such a rule")),
        }
    }

    /// The run-time error that the interpreter finds where an engine faulted, in a state at some depth.
    pub fn run_error(&self, paths: Paths, suspect: &Suspect, depth: usize) -> Result<RunError, CheckError> {
        let query = suspect.query.as_ref().map(|(query, words)| (*query, self.inputs(*query, words)));
        confirm::fault(self.model, self.plan, query, self.trace_to(paths, &suspect.state, depth)?)
    }

    pub fn extend(&self, trace: &mut Trace, statements: Vec<StatementId>) -> Result<(), CheckError> {
        for statement in statements {
            if trace.take(self.model, statement) != Ok(true) {
                return Err(unconfirmed(&format!("a step of `{}`", self.model.statement_name(statement))));
            }
        }
        Ok(())
    }
}

/// A stepper whose errors say what was asked.
pub(super) struct Asker<'a> {
    stepper: Box<dyn Stepper + 'a>,
}

#[cold]
fn suspect(state: &[u64], query: Option<(QueryId, &[u64])>) -> Box<Suspect> {
    Box::new(Suspect { state: state.to_vec(), query: query.map(|(query, inputs)| (query, inputs.to_vec())) })
}

impl Asker<'_> {
    #[inline]
    pub fn expand(&mut self, state: &[u64], into: &mut Successors) -> Result<(), Box<Suspect>> {
        self.stepper.expand(state, into).map_err(|_| suspect(state, None))
    }

    /// Says whether the state passes the test `within`. If not, it is not expanded.
    #[inline]
    pub fn expand_within(
        &mut self,
        within: Option<QueryId>,
        state: &[u64],
        into: &mut Successors,
    ) -> Result<bool, Box<Suspect>> {
        let inside = within.map_or(Ok(true), |within| self.test(within, state, None))?;
        if inside {
            self.expand(state, into)?;
        }
        Ok(inside)
    }

    #[inline]
    pub fn test(
        &mut self,
        query: QueryId,
        state: &[u64],
        steps: Option<&Successors>,
    ) -> Result<bool, Box<Suspect>> {
        self.stepper.test(query, state, &[], steps).map_err(|_| suspect(state, Some((query, &[]))))
    }

    #[inline]
    pub fn test_instance(
        &mut self,
        query: QueryId,
        state: &[u64],
        key: &[u64],
    ) -> Result<bool, Box<Suspect>> {
        self.stepper.test(query, state, key, None).map_err(|_| suspect(state, Some((query, key))))
    }

    #[inline]
    pub fn is_met(&mut self, goal: &Goal, state: &[u64], key: &[u64]) -> Result<bool, Box<Suspect>> {
        self.test_instance(goal.met, state, if goal.shared { &[] } else { key })
    }

    /// The instances that a query selects. `words` is where they are kept.
    #[inline]
    pub fn select<'w>(
        &mut self,
        query: QueryId,
        state: &[u64],
        steps: Option<&Successors>,
        words: &'w mut Vec<u64>,
    ) -> Result<impl Iterator<Item = &'w [u64]> + use<'w>, Box<Suspect>> {
        words.clear();
        let count = self.stepper.select(query, state, steps, words);
        let count = count.map_err(|_| suspect(state, Some((query, &[]))))?;
        let (words, names): (&'w [u64], _) = (words, words.len().checked_div(count).unwrap_or(0));
        Ok((0..count).map(move |i| &words[i * names..][..names]))
    }
}
