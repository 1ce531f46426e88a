//! Constraint propagation: draws every consequence of the values known so far, in a way that can be undone.
//!
//! Each instance of a rule is evaluated as soon as it is reached. One that reads a gap is suspended as a
//! [`Task`] that watches the gap, and is evaluated again when the gap is filled or narrowed. Every change is
//! recorded on a trail, so that the search can backtrack.
//!
//! A suspended equation has a *pending target*: the leaves that it may yet set. A leaf that is neither set
//! nor in a pending target is *free*. Invariant: the search chooses values only for free leaves, so it never
//! preempts an equation.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::attempt::Attempt;
use super::diagnostics::{self, DefaultedLeaves};
use super::rules::{self, PerKind, Rule, RuleKind};
use super::store::{Leaf, LeafRange, NO_EQUATION, Setter, Store, UNSET, leaves_of};
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::model::interpret::{BLOCK, Fault, Scratch, Write, blocks};
use crate::model::{Clause, Model, Slot, Value, VariableId};

/// A position in [`Solver::tasks`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct TaskId(pub usize);

/// How far an instance of a rule has got. The names bound so far are in the solver's locals.
#[derive(Clone, Copy)]
pub(super) struct Position {
    /// A position in [`Solver::rules`].
    pub rule: usize,
    /// How many of the rule's clauses have been passed.
    pub at: usize,
}

/// An instance of a rule that was suspended because it read a gap.
pub(super) struct Task {
    pub position: Position,
    /// The values of the names bound by the clauses already passed.
    locals: SmallVec<[Value; 1]>,
    /// For an equation, the leaves that it may yet set.
    pub pending_target: Option<LeafRange>,
    /// False once the task has finished.
    pub waiting: bool,
    /// Whether the task is on the worklist.
    queued: bool,
    /// How many gaps it read when it was first evaluated.
    pub gap_count: usize,
}

/// Why the current branch of the search has no initial state.
pub(super) enum Failure {
    /// An assumption is false, so the search backtracks.
    AssumptionFalse,
    /// The input is bad, so the search ends.
    Error(Box<Diagnostic>),
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Failure {
        Failure::Error(Box::new(diagnostic))
    }
}

/// An entry of the trail: one change to the solver, with what is needed to undo it.
enum Change {
    Set(VariableId, Leaf),
    /// A leaf's bounds were narrowed from these, or from those of its type.
    Narrowed(Leaf, Option<(i64, i64)>),
    /// A task was added.
    Suspended,
    Finished(TaskId),
    /// A task's pending target was changed from this.
    Retargeted(TaskId, Option<LeafRange>),
    /// A task was added to the watchers of a leaf.
    Watched(Leaf),
    /// [`Solver::fault`] was set.
    Faulted,
}

/// A partial state, with the instances of rules that cannot be evaluated in it yet.
pub(super) struct Solver<'a> {
    pub model: &'a Model,
    pub rules: Arc<[Rule<'a>]>,
    pub store: Store<'a>,
    /// The evaluator's locals and fuel, kept between evaluations.
    pub scratch: Scratch,
    /// The gaps that the last evaluation read.
    pub gaps: Vec<Leaf>,
    /// A buffer for the write of an equation, kept to save allocations.
    pub writes: Vec<Write>,
    pub tasks: Vec<Task>,
    /// How many tasks of each kind are waiting.
    pub waiting: PerKind,
    /// The first run-time error on this branch. It is reported only if the assumptions leave a state here.
    pub fault: Option<Fault>,
    /// The assumptions that have been false on some branch.
    pub failed_assumptions: BTreeSet<Span>,
    /// The instance of a quantified assumption that was false before any choice, as with a bad row of data.
    pub failed_instance: Option<String>,
    pub defaulted: DefaultedLeaves,
    /// Each pending target, with the number of tasks that have it.
    pending_targets: FxHashMap<LeafRange, usize>,
    /// For each leaf, the tasks to evaluate again when it changes.
    watchers: FxHashMap<Leaf, SmallVec<[TaskId; 2]>>,
    /// The contents of `watchers` as a set, to keep out duplicates.
    watching: FxHashSet<(Leaf, TaskId)>,
    /// The tasks to evaluate again, in the order of their rules.
    worklist: BinaryHeap<Reverse<(usize, TaskId)>>,
    /// The changes to undo on backtracking. `None` until the search begins, since nothing before that is
    /// undone.
    trail: Option<Vec<Change>>,
}

impl<'a> Solver<'a> {
    pub fn new(model: &'a Model, rules: Vec<Rule<'a>>, store: Store<'a>, fuel: u64) -> Self {
        Solver {
            model,
            rules: rules.into(),
            store,
            scratch: Scratch { fuel, ..Scratch::default() },
            gaps: Vec::new(),
            writes: Vec::new(),
            tasks: Vec::new(),
            waiting: PerKind::default(),
            fault: None,
            failed_assumptions: BTreeSet::new(),
            failed_instance: None,
            defaulted: DefaultedLeaves::default(),
            pending_targets: FxHashMap::default(),
            watchers: FxHashMap::default(),
            watching: FxHashSet::default(),
            worklist: BinaryHeap::new(),
            trail: None,
        }
    }

    /// Evaluates every instance of the rules of one kind.
    pub fn start(&mut self, kind: RuleKind) -> Result<(), Failure> {
        let rules = self.rules.clone();
        for (index, rule) in rules.iter().enumerate() {
            if rule.kind() == kind {
                self.advance(rule, Position { rule: index, at: 0 }, None)?;
                self.propagate()?;
            }
        }
        Ok(())
    }

    /// Evaluates the tasks on the worklist until it is empty.
    pub fn propagate(&mut self) -> Result<(), Failure> {
        let rules = self.rules.clone();
        while let Some(Reverse((rule, task))) = self.worklist.pop() {
            self.tasks[task.0].queued = false;
            if self.tasks[task.0].waiting {
                let position = self.restore_locals(task)?;
                self.advance(&rules[rule], position, Some(task))?;
            }
        }
        Ok(())
    }

    /// Leaves in `gaps` what a task waits for.
    pub fn find_gaps(&mut self, task: TaskId) -> Result<(), Failure> {
        let rules = self.rules.clone();
        let position = self.restore_locals(task)?;
        if self.attempt(&rules[position.rule], position.at).is_err() {
            self.pending_target_of(&rules[position.rule], position.at);
        }
        self.spend_fuel(1, rules[position.rule].span())
    }

    /// Binds the names that a task had bound when it was suspended, and returns its position.
    fn restore_locals(&mut self, task: TaskId) -> Result<Position, Failure> {
        let Task { position, locals, .. } = &self.tasks[task.0];
        let position = *position;
        let rule = &self.rules[position.rule];
        for (slot, value) in rules::slots(&rule.clauses[..position.at]).zip(locals) {
            bind(&mut self.scratch, slot, value.clone());
        }
        // Coming back to a task costs about as much as this many bindings.
        self.spend_fuel(8, rule.span())?;
        Ok(position)
    }

    /// Counts some work against the limit, and fails at `span` when that is reached.
    pub fn spend_fuel(&mut self, fuel: u64, span: Span) -> Result<(), Failure> {
        self.scratch.fuel = self.scratch.fuel.saturating_sub(fuel);
        if self.scratch.fuel == 0 { Err(diagnostics::too_much_work(span).into()) } else { Ok(()) }
    }

    /// Evaluates an instance of a rule from a position on, for every binding of the remaining clauses. `task`
    /// is given if the instance had been suspended.
    fn advance(&mut self, rule: &Rule, position: Position, task: Option<TaskId>) -> Result<(), Failure> {
        let attempt = self.attempt(rule, position.at);
        self.spend_fuel(1, rule.span())?;
        let mut attempt = match attempt {
            Ok(attempt) => attempt,
            Err(_) if !self.gaps.is_empty() => return self.suspend_task(rule, position, task).map(drop),
            Err(fault) => {
                self.fail(fault)?;
                // Its pending target stays, so that no assumption is judged on a value that the equation never gave.
                let task = self.suspend_task(rule, position, task)?;
                self.finish(task);
                return Ok(());
            }
        };
        if let Some(task) = task {
            self.set_pending_target(task, None);
            self.finish(task);
        }
        let next = Position { at: position.at + 1, ..position };
        let setter = Setter::equation(position.rule);
        if let Attempt::Between(low, high) = &mut attempt
            && next.at == rule.clauses.len()
            && self.trail.is_none()
            && (self.watchers.is_empty() || rule.kind() == RuleKind::Assumption)
        {
            // Nothing can be woken or undone here, so whole blocks of the innermost range can be solved at once.
            for first in blocks(*low, *high) {
                if self.solve_block(rule, setter, first).is_none() {
                    break;
                }
                *low += BLOCK as i64;
            }
        }
        let mut advance_with = |value: Value| {
            if let Clause::Bind(binder) = rule.clauses[position.at] {
                bind(&mut self.scratch, binder.slot, value);
            }
            self.advance(rule, next, None)
        };
        match attempt {
            Attempt::Done => Ok(()),
            Attempt::Between(low, high) => (low..=high).try_for_each(|n| advance_with(Value::Int(n))),
            Attempt::In(set) => set.children().cloned().try_for_each(advance_with),
            Attempt::Only(value) => advance_with(value),
            Attempt::Write(write) => self.assign(write, setter),
            Attempt::False => {
                self.failed_assumptions.insert(rule.span());
                if self.trail.is_none() {
                    self.failed_instance = diagnostics::instance(rule, &self.scratch.locals);
                }
                Err(Failure::AssumptionFalse)
            }
        }
    }

    /// Reports an error at once if no choice has been made. Otherwise keeps it until the assumptions are
    /// decided.
    fn fail(&mut self, fault: Fault) -> Result<(), Failure> {
        if self.trail.is_none() {
            return Err(Failure::Error(fault.diagnostic));
        }
        if self.fault.is_none() {
            self.fault = Some(fault);
            self.record(Change::Faulted);
        }
        Ok(())
    }

    /// Stores the value that an equation gives, after checking that it agrees with what is already set.
    fn assign(&mut self, write: Write, setter: Setter) -> Result<(), Failure> {
        let store = &self.store;
        let range = store.leaves_at(write.variable, &write.path);
        if range.clone().any(|leaf| store.is_set(leaf)) {
            let old = store.state[write.variable].at(&write.path).expect("a write is to a place that exists");
            // Inside a sequence, every scalar belongs to the one leaf.
            let leaves = range.clone().chain(std::iter::repeat(range.start));
            let ty = self.model.variables[write.variable].ty.at(&write.path);
            let clash = leaves
                .zip(leaves_of(ty, old).zip(leaves_of(ty, &write.value)))
                .find_map(|(leaf, (old, new))| (store.is_set(leaf) && old != new).then_some(leaf));
            if let Some(leaf) = clash {
                return self.fail(diagnostics::disagreement(self, leaf, &write).into());
            }
        }
        *self.store.state[write.variable].at_mut(&write.path) = write.value;
        for leaf in range {
            if !self.store.is_set(leaf) {
                self.mark(write.variable, leaf, setter);
            }
        }
        Ok(())
    }

    /// Gives a leaf that no equation sets the value with a number within its bounds, or else its default value.
    pub fn decide(&mut self, leaf: Leaf, number: Option<i64>) {
        let address = self.store.address(leaf);
        let value = number.map_or_else(|| address.ty.default_value(), |n| address.ty.value_numbered(n));
        *self.store.state[address.variable].at_mut(&address.path) = value;
        self.mark(address.variable, leaf, NO_EQUATION);
    }

    /// Confines a free leaf to some bounds.
    pub fn narrow(&mut self, leaf: Leaf, bounds: (i64, i64)) {
        let old = self.store.narrowed.insert(leaf, bounds);
        self.record(Change::Narrowed(leaf, old));
        self.wake(leaf);
    }

    /// Records that a leaf has its value, and wakes the tasks that watch it.
    pub fn mark(&mut self, variable: VariableId, leaf: Leaf, setter: Setter) {
        self.store.setters[leaf] = setter;
        self.store.unset[variable] -= 1;
        self.record(Change::Set(variable, leaf));
        self.wake(leaf);
    }

    /// Puts the tasks that watch a leaf on the worklist.
    fn wake(&mut self, leaf: Leaf) {
        for &id in self.watchers.get(&leaf).into_iter().flatten() {
            let task = &mut self.tasks[id.0];
            if task.waiting && !task.queued {
                task.queued = true;
                self.worklist.push(Reverse((task.position.rule, id)));
            }
        }
    }

    /// Whether a leaf is unset, and no waiting equation may set it.
    pub fn is_free(&self, leaf: Leaf) -> bool {
        let is_pending =
            || self.store.enclosing_ranges(leaf).any(|range| self.pending_targets.contains_key(&range));
        !self.store.is_set(leaf) && (self.pending_targets.is_empty() || !is_pending())
    }

    /// Makes an instance wait for the gaps that its last evaluation read, as a new task unless `task` is
    /// given.
    fn suspend_task(
        &mut self,
        rule: &Rule,
        position: Position,
        task: Option<TaskId>,
    ) -> Result<TaskId, Failure> {
        let id = task.unwrap_or(TaskId(self.tasks.len()));
        if task.is_none() {
            if self.tasks.len().max(self.watching.len()) >= limits::INITIAL_WAITING {
                return Err(diagnostics::too_many_waiting(rule.span()).into());
            }
            let slots = rules::slots(&rule.clauses[..position.at]);
            let locals = slots.map(|slot| self.scratch.locals[slot].clone()).collect();
            let gap_count = self.gaps.len();
            let new =
                Task { position, locals, pending_target: None, waiting: true, queued: false, gap_count };
            self.tasks.push(new);
            *self.waiting.of(rule.kind()) += 1;
            self.record(Change::Suspended);
        }
        let pending_target = self.pending_target_of(rule, position.at);
        self.set_pending_target(id, pending_target);
        while let Some(gap) = self.gaps.pop() {
            if self.watching.insert((gap, id)) {
                self.watchers.entry(gap).or_default().push(id);
                self.record(Change::Watched(gap));
            }
        }
        Ok(id)
    }

    fn finish(&mut self, task: TaskId) {
        self.set_waiting(task, false);
        self.record(Change::Finished(task));
    }

    fn set_waiting(&mut self, task: TaskId, waiting: bool) {
        let count = self.waiting.of(self.rules[self.tasks[task.0].position.rule].kind());
        *count = if waiting { *count + 1 } else { *count - 1 };
        self.tasks[task.0].waiting = waiting;
    }

    fn set_pending_target(&mut self, task: TaskId, pending_target: Option<LeafRange>) {
        if self.tasks[task.0].pending_target != pending_target {
            let old = self.swap_pending_target(task, pending_target);
            self.record(Change::Retargeted(task, old));
        }
    }

    fn swap_pending_target(&mut self, task: TaskId, pending_target: Option<LeafRange>) -> Option<LeafRange> {
        if let Some(range) = &pending_target {
            *self.pending_targets.entry(range.clone()).or_default() += 1;
        }
        let old = std::mem::replace(&mut self.tasks[task.0].pending_target, pending_target)?;
        match self.pending_targets.get_mut(&old) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(self.pending_targets.remove(&old)),
        }
        Some(old)
    }

    fn record(&mut self, change: Change) {
        if let Some(trail) = &mut self.trail {
            trail.push(change);
        }
    }

    /// The length of the trail, to return to with [`Solver::undo`]. The first call starts the trail.
    pub fn trail_mark(&mut self) -> usize {
        self.trail.get_or_insert_default().len()
    }

    /// Undoes every change since a mark, and empties the worklist.
    pub fn undo(&mut self, trail_mark: usize) {
        for Reverse((_, task)) in self.worklist.drain() {
            self.tasks[task.0].queued = false;
        }
        while let Some(change) =
            self.trail.as_mut().filter(|trail| trail.len() > trail_mark).and_then(Vec::pop)
        {
            match change {
                Change::Set(variable, leaf) => {
                    self.store.setters[leaf] = UNSET;
                    self.store.unset[variable] += 1;
                }
                Change::Narrowed(leaf, Some(bounds)) => drop(self.store.narrowed.insert(leaf, bounds)),
                Change::Narrowed(leaf, None) => drop(self.store.narrowed.remove(&leaf)),
                Change::Suspended => {
                    self.set_waiting(TaskId(self.tasks.len() - 1), false);
                    self.tasks.pop();
                }
                Change::Finished(task) => self.set_waiting(task, true),
                Change::Retargeted(task, old) => drop(self.swap_pending_target(task, old)),
                Change::Watched(leaf) => {
                    let task = self.watchers.get_mut(&leaf).and_then(SmallVec::pop).expect("it was watched");
                    self.watching.remove(&(leaf, task));
                }
                Change::Faulted => self.fault = None,
            }
        }
    }
}

fn bind(scratch: &mut Scratch, slot: Slot, value: Value) {
    if scratch.locals.len() <= slot.0 {
        scratch.locals.resize(slot.0 + 1, Value::Int(0));
    }
    scratch.locals[slot] = value;
}
