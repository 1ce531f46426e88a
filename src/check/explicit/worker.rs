//! One thread's work in the reachability search: expand each state, and test it for the properties that are still open.

use std::ops::Range;

use super::context::Context;
use super::findings::{Findings, SafetyViolation};
use super::narrowing::Overflows;
use super::refinement::ImageStepper;
use crate::check::property::compile::{LivenessObligation, PlanPosition};
use crate::check::property::interim::InterimItem;
use crate::check::property::query::{EngineFault, Key, KeyList, QueryEvaluator};
use crate::check::search::{Paths, Sink, StateId, Store, Visitor};
use crate::engine::{QueryId, Successors};
use crate::model::StatementId;

/// Successors go to the store once there are this many words of them.
const BATCH_WORDS: usize = 1024;

/// Something to be done in each state, for one property.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Task {
    /// Test whether the left side of any instance is true.
    Applies(QueryId),
    /// Test whether the state, or a step from it, violates a rule.
    Rule(SafetyViolation, QueryId),
    /// Test whether the images of the state and of its steps are those of the abstract program.
    Refines,
    /// Record the instances that the state gives rise to.
    Instances,
    /// Record the instances of `reachable` that the state satisfies.
    Reach(QueryId),
    /// Discard the candidates for the helpful statement that do not reach the goal from this state.
    NarrowHelpers,
}

/// One thread of the reachability search. It has cache lines of its own, since its thread writes to it all the time.
#[repr(align(128))]
pub(super) struct SearchWorker<'a> {
    context: &'a Context<'a>,
    evaluator: QueryEvaluator<'a>,
    /// The steps of the last few states, which have not yet been passed to the store.
    steps: Successors,
    /// Where the steps of each state in `steps` end.
    ends: Vec<usize>,
    keys: KeyList,
    /// Indexed by the position of a property in the plan. Present for each `refines`.
    image_steppers: Vec<Option<ImageStepper<'a>>>,
    /// Each task, after the position of its property in the plan.
    pub tasks: Vec<(PlanPosition, Task)>,
    /// Whether this level is inside the depth bound.
    pub may_expand: bool,
    /// No state is added once more than this many are stored.
    pub max_states: u64,
    /// What this thread has found in this level. A location is just the number of a state.
    pub findings: Vec<Findings<Key, ()>>,
    /// Whether `findings` holds anything.
    pub has_findings: bool,
    /// The first fault of the engine that this thread met in this level.
    pub fault: Option<(StateId, Box<EngineFault>)>,
    pub overflows: Overflows,
    pub left_unexpanded: bool,
    pub transitions: u64,
    pub coverage: Option<Vec<u64>>,
}

impl<'a> SearchWorker<'a> {
    pub fn new(context: &'a Context<'a>, max_states: u64, coverage: bool) -> Self {
        SearchWorker {
            context,
            evaluator: context.evaluator(),
            steps: Successors::new(context.words()),
            ends: Vec::new(),
            keys: KeyList::default(),
            image_steppers: context
                .plan
                .properties
                .iter()
                .map(|compiled| ImageStepper::new(context, compiled))
                .collect(),
            tasks: Vec::new(),
            may_expand: true,
            max_states,
            findings: context.plan.properties.iter().map(|_| Findings::default()).collect(),
            has_findings: false,
            fault: None,
            overflows: Overflows::default(),
            left_unexpanded: false,
            transitions: 0,
            coverage: coverage.then(|| vec![0; context.model.statement_count()]),
        }
    }

    /// Expands a state, and performs every task on it.
    #[inline]
    fn examine(&mut self, store: &Store, id: StateId, state: &[u64]) {
        let expanded = self.expand(state).unwrap_or_else(|fault| {
            self.record_fault(store, id, fault);
            false
        });
        self.left_unexpanded |= !expanded;
        for i in 0..self.tasks.len() {
            let (position, task) = self.tasks[i];
            if let Err(fault) = self.perform(position, task, store, id, state, expanded) {
                self.record_fault(store, id, fault);
            }
        }
    }

    #[cold]
    fn record_fault(&mut self, store: &Store, id: StateId, fault: Box<EngineFault>) {
        let context = self.context;
        if context.profile.is_some() && fault.query.is_none() && self.overflows.examine(context, &fault.state)
        {
            self.may_expand &= !self.overflows.are_enough();
            return;
        }
        if self.fault.is_some() {
            return;
        }
        let explain = || context.run_error(Paths::in_store(store), &fault, store.depth_of(id));
        if self.is_to_record(InterimItem::Error)
            && let Ok(error) = context.budget.control.while_judging(explain)
        {
            context.interim.record_error(error);
        }
        self.fault = Some((id, fault));
    }

    #[cold]
    fn record_violation(
        &mut self,
        store: &Store,
        id: StateId,
        position: PlanPosition,
        violation: SafetyViolation,
    ) {
        let context = self.context;
        let compiled = &context.plan.properties[position];
        let paths = Paths::in_store(store);
        let explain =
            || context.safety_failure(paths, compiled, violation, store.state(id), store.depth_of(id));
        if self.findings[position].violation.is_none()
            && self.is_to_record(InterimItem::Failure(compiled.property))
            && let Ok(failure) = context.budget.control.while_judging(explain)
        {
            context.interim.record_failure(compiled.property, failure);
        }
        self.findings[position].record_violation(violation, (id, ()));
        self.has_findings = true;
    }

    /// Whether this thread is to record a finding at once, since the level may never end. In a cluster a path needs every
    /// process, so it waits for the end of the level. Evidence that is not confirmed here is built again then.
    fn is_to_record(&self, finding: InterimItem) -> bool {
        self.context.cluster().is_alone() && self.context.interim.reserve(finding)
    }

    #[inline]
    fn expand(&mut self, state: &[u64]) -> Result<bool, Box<EngineFault>> {
        Ok(self.may_expand
            && self.evaluator.expand_within(self.context.plan.within, state, &mut self.steps)?)
    }

    #[inline]
    fn perform(
        &mut self,
        position: PlanPosition,
        task: Task,
        store: &Store,
        id: StateId,
        state: &[u64],
        expanded: bool,
    ) -> Result<(), Box<EngineFault>> {
        let steps = expanded.then_some(&self.steps);
        match task {
            Task::Rule(SafetyViolation::Step, _) | Task::NarrowHelpers if !expanded => {}
            Task::Rule(violation, is_violated) => {
                if self.evaluator.test(is_violated, state, steps)? {
                    self.record_violation(store, id, position, violation);
                }
            }
            Task::Refines => {
                let images = self.image_steppers[position].as_mut().expect("the property is a `refines`");
                if let Some(violation) = images.violation(state, id < store.level(0).end, steps)? {
                    self.record_violation(store, id, position, violation);
                }
            }
            Task::Applies(applies) => {
                if self.evaluator.test(applies, state, steps)? {
                    self.findings[position].applied = true;
                    self.has_findings = true;
                }
            }
            Task::Instances => {
                let query = self.context.plan.properties[position].instances;
                let seen = &mut self.findings[position].instances;
                for key in self.evaluator.select(query, state, steps, &mut self.keys)?.iter() {
                    if !seen.contains(key) {
                        seen.insert(key.to_vec());
                        self.has_findings = true;
                    }
                }
            }
            Task::Reach(reach) => {
                let reached = &mut self.findings[position].reached;
                for key in self.evaluator.select(reach, state, steps, &mut self.keys)?.iter() {
                    if !reached.contains_key(key) {
                        reached.insert(key.to_vec(), (id, ()));
                        self.has_findings = true;
                    }
                }
            }
            Task::NarrowHelpers => self.narrow_helpers(position, state)?,
        }
        Ok(())
    }

    /// For each instance that is pending in a state, keeps only the statements that reach its goal from there.
    fn narrow_helpers(&mut self, position: PlanPosition, state: &[u64]) -> Result<(), Box<EngineFault>> {
        let compiled = &self.context.plan.properties[position];
        let Some(obligation) = &compiled.obligation else { return Ok(()) };
        let helpers = &mut self.findings[position].helpers;
        let roles = &self.context.roles[compiled.part];
        for key in
            self.evaluator.select(obligation.select_pending, state, Some(&self.steps), &mut self.keys)?.iter()
        {
            self.has_findings = true;
            if let Some(known) = helpers.get_mut(key) {
                let mut kept = 0;
                for i in 0..known.len() {
                    if helps(&mut self.evaluator, obligation, key, &self.steps, known[i])? {
                        known[kept] = known[i];
                        kept += 1;
                    }
                }
                known.truncate(kept);
                self.context.retain_whole_orbits(known);
            } else {
                let mut helpful = Vec::new();
                for statement in self.steps.latest_movers().filter(|&statement| roles.is_fair(statement)) {
                    if helps(&mut self.evaluator, obligation, key, &self.steps, statement)? {
                        helpful.push(statement);
                    }
                }
                self.context.retain_whole_orbits(&mut helpful);
                helpers.insert(key.to_vec(), helpful);
            }
        }
        Ok(())
    }

    /// Counts the buffered steps, which are from the states just before `end`, and passes their targets to the store.
    fn flush_steps(&mut self, store: &Store, end: StateId, next: &mut Sink) {
        self.transitions += self.steps.count as u64;
        if let Some(counts) = &mut self.coverage {
            self.steps.statements[..self.steps.count].iter().for_each(|&taken| counts[taken as usize] += 1);
        }
        if self.max_states == u64::MAX || store.len() <= self.max_states {
            next.add_steps(&self.steps, end - self.ends.len() as StateId, &self.ends);
        }
        self.steps.clear();
        self.ends.clear();
    }
}

/// Whether a statement has a step from the state last expanded, and all its steps reach the goal of an instance.
#[inline]
pub(super) fn helps(
    evaluator: &mut QueryEvaluator,
    obligation: &LivenessObligation,
    key: &[u64],
    steps: &Successors,
    statement: StatementId,
) -> Result<bool, Box<EngineFault>> {
    let mut has_step = false;
    for next in steps.successors_by(statement) {
        if !evaluator.is_met(obligation, next, key)? {
            return Ok(false);
        }
        has_step = true;
    }
    Ok(has_step)
}

impl Visitor for SearchWorker<'_> {
    fn visit(&mut self, store: &Store, ids: Range<StateId>, next: &mut Sink) {
        for (id, state) in ids.clone().zip(store.states(ids.clone()).chunks_exact(store.words)) {
            self.examine(store, id, state);
            self.ends.push(self.steps.count);
            if self.steps.count * store.words >= BATCH_WORDS {
                self.flush_steps(store, id + 1, next);
            }
        }
        self.flush_steps(store, ids.end, next);
    }
}
