//! One thread's work in the main search: expand each state, and ask of it what is still in doubt.

use std::ops::Range;

use super::context::{Asker, Context, Key, Suspect};
use super::findings::{Breach, Findings};
use super::interim::Finding;
use super::plan::{Duties, Goal};
use crate::check::search::{Paths, Sink, StateId, Store, Visitor};
use crate::engine::{QueryId, Successors};

/// Successors go to the store once there are this many words of them.
const BATCH_WORDS: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Task {
    Applies(QueryId),
    Rule(Breach, QueryId),
    Instances,
    Reach(QueryId),
    Help,
}

/// It lies on cache lines of its own, since its thread writes to it all the time.
#[repr(align(128))]
pub(super) struct Watcher<'a> {
    context: &'a Context<'a>,
    asker: Asker<'a>,
    steps: Successors,
    /// Where the steps of each state in `steps` end.
    ends: Vec<usize>,
    keys: Vec<u64>,
    /// Each is for a position in the plan's duties.
    pub tasks: Vec<(usize, Task)>,
    /// Whether this level is inside the depth bound.
    pub may_expand: bool,
    /// No state is added once more than this many are stored.
    pub max_states: u64,
    /// The distance of each spot is the number of its state.
    pub findings: Vec<Findings<Key, ()>>,
    /// Whether `findings` holds anything.
    pub has_news: bool,
    pub fault: Option<(StateId, Box<Suspect>)>,
    pub left_unexpanded: bool,
    pub transitions: u64,
    pub coverage: Option<Vec<u64>>,
}

impl<'a> Watcher<'a> {
    pub fn new(context: &'a Context<'a>, max_states: u64, coverage: bool) -> Self {
        Watcher {
            context,
            asker: context.asker(),
            steps: Successors::new(context.words()),
            ends: Vec::new(),
            keys: Vec::new(),
            tasks: Vec::new(),
            may_expand: true,
            max_states,
            findings: context.plan.duties.iter().map(|_| Findings::default()).collect(),
            has_news: false,
            fault: None,
            left_unexpanded: false,
            transitions: 0,
            coverage: coverage.then(|| vec![0; context.model.statement_count()]),
        }
    }

    #[inline]
    fn look_at(&mut self, store: &Store, id: StateId, state: &[u64]) {
        let expanded = self.expand(state).unwrap_or_else(|suspect| {
            self.note_fault(store, id, suspect);
            false
        });
        self.left_unexpanded |= !expanded;
        for i in 0..self.tasks.len() {
            let (property, task) = self.tasks[i];
            if let Err(suspect) = self.perform(property, task, store, id, state, expanded) {
                self.note_fault(store, id, suspect);
            }
        }
    }

    #[cold]
    fn note_fault(&mut self, store: &Store, id: StateId, suspect: Box<Suspect>) {
        if self.fault.is_some() {
            return;
        }
        let context = self.context;
        let explain = || context.run_error(Paths::in_store(store), &suspect, store.depth_of(id));
        if self.is_to_record(Finding::Error)
            && let Ok(error) = context.budget.control.while_judging(explain)
        {
            context.interim.record_error(error);
        }
        self.fault = Some((id, suspect));
    }

    #[cold]
    fn note_breach(&mut self, store: &Store, id: StateId, property: usize, breach: Breach) {
        let context = self.context;
        let duties = &context.plan.duties[property];
        let explain = || {
            context.safety_failure(
                Paths::in_store(store),
                duties,
                breach,
                store.state(id),
                store.depth_of(id),
            )
        };
        if self.findings[property].breach.is_none()
            && self.is_to_record(Finding::Failure(duties.property))
            && let Ok(failure) = context.budget.control.while_judging(explain)
        {
            context.interim.record_failure(duties.property, failure);
        }
        self.findings[property].breached(breach, (id, ()));
        self.has_news = true;
    }

    /// Whether this thread is to record a finding at once, since the level may never end. In a cluster a path needs every
    /// process, so it waits for the end of the level. Evidence that is not confirmed here is built again then.
    fn is_to_record(&self, finding: Finding) -> bool {
        self.context.team().is_alone() && self.context.interim.reserve(finding)
    }

    #[inline]
    fn expand(&mut self, state: &[u64]) -> Result<bool, Box<Suspect>> {
        Ok(self.may_expand && self.asker.expand_within(self.context.plan.within, state, &mut self.steps)?)
    }

    #[inline]
    fn perform(
        &mut self,
        property: usize,
        task: Task,
        store: &Store,
        id: StateId,
        state: &[u64],
        expanded: bool,
    ) -> Result<(), Box<Suspect>> {
        let steps = expanded.then_some(&self.steps);
        match task {
            Task::Rule(Breach::Step, _) | Task::Help if !expanded => {}
            Task::Rule(breach, broken) => {
                if self.asker.test(broken, state, steps)? {
                    self.note_breach(store, id, property, breach);
                }
            }
            Task::Applies(applies) => {
                if self.asker.test(applies, state, steps)? {
                    (self.findings[property].applied, self.has_news) = (true, true);
                }
            }
            Task::Instances => {
                let query = self.context.plan.duties[property].instances;
                let seen = &mut self.findings[property].instances;
                for key in self.asker.select(query, state, steps, &mut self.keys)? {
                    self.has_news |= !seen.contains(key) && seen.insert(key.to_vec());
                }
            }
            Task::Reach(reach) => {
                let reached = &mut self.findings[property].reached;
                for key in self.asker.select(reach, state, steps, &mut self.keys)? {
                    self.has_news |=
                        !reached.contains_key(key) && reached.insert(key.to_vec(), (id, ())).is_none();
                }
            }
            Task::Help => {
                let duties = &self.context.plan.duties[property];
                if let Some(goal) = &duties.goal {
                    self.narrow_helpers(property, duties, goal, state)?;
                }
            }
        }
        Ok(())
    }

    /// Keeps, for each instance that needs help here, only the statements that give it.
    fn narrow_helpers(
        &mut self,
        property: usize,
        duties: &Duties,
        goal: &Goal,
        state: &[u64],
    ) -> Result<(), Box<Suspect>> {
        let (helpers, roles) = (&mut self.findings[property].helpers, &self.context.roles[duties.part]);
        for key in self.asker.select(goal.owing, state, Some(&self.steps), &mut self.keys)? {
            self.has_news = true;
            if let Some(known) = helpers.get_mut(key) {
                let mut kept = 0;
                for i in 0..known.len() {
                    if let Some(next) = self.steps.latest_by(known[i])
                        && self.asker.is_met(goal, next, key)?
                    {
                        known[kept] = known[i];
                        kept += 1;
                    }
                }
                known.truncate(kept);
            } else {
                let mut helpful = Vec::new();
                for (statement, next) in
                    self.steps.latest().filter(|&(statement, _)| roles.is_fair(statement))
                {
                    if self.asker.is_met(goal, next, key)? {
                        helpful.push(statement);
                    }
                }
                helpers.insert(key.to_vec(), helpful);
            }
        }
        Ok(())
    }

    /// The steps at hand are from the states just before `end`.
    fn pass_on(&mut self, store: &Store, end: StateId, next: &mut Sink) {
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

impl Visitor for Watcher<'_> {
    fn visit(&mut self, store: &Store, ids: Range<StateId>, next: &mut Sink) {
        for (id, state) in ids.clone().zip(store.states(ids.clone()).chunks_exact(store.words)) {
            self.look_at(store, id, state);
            self.ends.push(self.steps.count);
            if self.steps.count * store.words >= BATCH_WORDS {
                self.pass_on(store, id + 1, next);
            }
        }
        self.pass_on(store, ids.end, next);
    }
}
