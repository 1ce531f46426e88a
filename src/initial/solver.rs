//! Draws every consequence of what is known so far, in a way that can be undone.
//!
//! Each instance of a rule is tried at once. One that meets a gap waits as a task until the gap is filled.
//! A waiting equation *claims* what it may yet set, and a leaf that is neither set nor claimed is free.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::attempt::Attempt;
use super::complaints::{self, Defaulted};
use super::rules::{self, Rule};
use super::store::{Leaf, NO_EQUATION, NOBODY, Piece, Setter, Store, leaves_of};
use crate::interpret::{BLOCK, Fault, Scratch, Write, blocks};
use crate::limits;
use crate::model::{Clause, Model, Slot, Value, VariableId};
use crate::source::{Diagnostic, Span};

pub(super) type TaskId = usize;

/// A rule with its first `at` clauses passed. The values of their names are in the solver's locals.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub rule: usize,
    pub at: usize,
}

pub(super) struct Task {
    pub position: Position,
    locals: SmallVec<[Value; 1]>,
    pub claim: Option<Piece>,
    pub waiting: bool,
    queued: bool,
    /// How many gaps it met when first tried.
    pub width: usize,
}

/// Why there is no state this way.
pub(super) enum Halt {
    /// An assumption is false.
    Pruned,
    Error(Box<Diagnostic>),
}

impl From<Diagnostic> for Halt {
    fn from(diagnostic: Diagnostic) -> Halt {
        Halt::Error(Box::new(diagnostic))
    }
}

/// Something to undo.
enum Change {
    Set(VariableId, Leaf),
    Narrowed(Leaf, Option<(i64, i64)>),
    Parked,
    Finished(TaskId),
    Claimed(TaskId, Option<Piece>),
    Watched(Leaf),
    Faulted,
}

pub(super) struct Solver<'a> {
    pub model: &'a Model,
    pub rules: Arc<[Rule<'a>]>,
    pub store: Store<'a>,
    pub scratch: Scratch,
    /// The gaps that the last attempt met.
    pub gaps: Vec<Leaf>,
    pub writes: Vec<Write>,
    pub tasks: Vec<Task>,
    /// How many equations wait, and how many assumptions.
    pub waiting: [usize; 2],
    /// The first error on this way. It counts only if the assumptions leave a state here.
    pub fault: Option<Fault>,
    /// The assumptions that have been false.
    pub pruners: BTreeSet<Span>,
    /// The instance of a quantified assumption that was false before any choice, as with a bad row of data.
    pub refuter: Option<String>,
    pub defaulted: Defaulted,
    claims: FxHashMap<Piece, usize>,
    watchers: FxHashMap<Leaf, SmallVec<[TaskId; 2]>>,
    watching: FxHashSet<(Leaf, TaskId)>,
    /// The tasks to try again, in the order of their rules.
    woken: BinaryHeap<Reverse<(usize, TaskId)>>,
    /// Absent until the search begins, since nothing before that is undone.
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
            waiting: [0; 2],
            fault: None,
            pruners: BTreeSet::new(),
            refuter: None,
            defaulted: Defaulted::default(),
            claims: FxHashMap::default(),
            watchers: FxHashMap::default(),
            watching: FxHashSet::default(),
            woken: BinaryHeap::new(),
            trail: None,
        }
    }

    /// Tries every instance of the equations, or of the assumptions.
    pub fn start(&mut self, assumptions: bool) -> Result<(), Halt> {
        let rules = self.rules.clone();
        for rule in (0..rules.len()).filter(|&rule| rules[rule].is_assumption() == assumptions) {
            self.advance(&rules[rule], Position { rule, at: 0 }, None)?;
            self.propagate()?;
        }
        Ok(())
    }

    /// Tries tasks again until none has news.
    pub fn propagate(&mut self) -> Result<(), Halt> {
        let rules = self.rules.clone();
        while let Some(Reverse((rule, task))) = self.woken.pop() {
            self.tasks[task].queued = false;
            if self.tasks[task].waiting {
                let position = self.recall(task)?;
                self.advance(&rules[rule], position, Some(task))?;
            }
        }
        Ok(())
    }

    /// Leaves in `gaps` what a task waits for.
    pub fn find_gaps(&mut self, task: TaskId) -> Result<(), Halt> {
        let (rules, position) = (self.rules.clone(), self.recall(task)?);
        if self.attempt(&rules[position.rule], position.at).is_err() {
            self.claim_of(&rules[position.rule], position.at);
        }
        self.burn(1, rules[position.rule].span())
    }

    /// Brings back a task's locals.
    fn recall(&mut self, task: TaskId) -> Result<Position, Halt> {
        let Task { position, locals, .. } = &self.tasks[task];
        let (position, rule) = (*position, &self.rules[position.rule]);
        for (slot, value) in rules::slots(&rule.clauses[..position.at]).zip(locals) {
            bind(&mut self.scratch, slot, value.clone());
        }
        // Coming back to a task costs about as much as this many bindings.
        self.burn(8, rule.span()).map(|()| position)
    }

    pub fn burn(&mut self, fuel: u64, span: Span) -> Result<(), Halt> {
        self.scratch.fuel = self.scratch.fuel.saturating_sub(fuel);
        if self.scratch.fuel == 0 { Err(complaints::too_much_work(span).into()) } else { Ok(()) }
    }

    fn advance(&mut self, rule: &Rule, position: Position, task: Option<TaskId>) -> Result<(), Halt> {
        let attempt = self.attempt(rule, position.at);
        self.burn(1, rule.span())?;
        let mut attempt = match attempt {
            Ok(attempt) => attempt,
            Err(_) if !self.gaps.is_empty() => return self.park(rule, position, task).map(drop),
            Err(fault) => {
                self.fail(fault)?;
                // Its claim stays, so that no assumption is judged on a value that the equation never gave.
                let task = self.park(rule, position, task)?;
                self.finish(task);
                return Ok(());
            }
        };
        if let Some(task) = task {
            self.set_claim(task, None);
            self.finish(task);
        }
        let (next, setter) = (Position { at: position.at + 1, ..position }, position.rule as Setter + 1);
        if let Attempt::Between(low, high) = &mut attempt
            && next.at == rule.clauses.len()
            && self.trail.is_none()
            && (self.watchers.is_empty() || rule.is_assumption())
        {
            let settled =
                blocks(*low, *high).map_while(|first| self.settle_block(rule, setter, first)).count();
            *low += (settled * BLOCK) as i64;
        }
        let mut with = |value: Value| {
            if let Clause::Bind(binder) = rule.clauses[position.at] {
                bind(&mut self.scratch, binder.slot, value);
            }
            self.advance(rule, next, None)
        };
        match attempt {
            Attempt::Done => Ok(()),
            Attempt::Between(low, high) => (low..=high).try_for_each(|n| with(Value::Int(n))),
            Attempt::In(set) => set.children().cloned().try_for_each(with),
            Attempt::Only(value) => with(value),
            Attempt::Write(write) => self.assign(write, setter),
            Attempt::False => {
                self.pruners.insert(rule.span());
                if self.trail.is_none() {
                    self.refuter = complaints::instance(rule, &self.scratch.locals);
                }
                Err(Halt::Pruned)
            }
        }
    }

    fn fail(&mut self, fault: Fault) -> Result<(), Halt> {
        if self.trail.is_none() {
            return Err(Halt::Error(fault.diagnostic));
        }
        if self.fault.is_none() {
            self.fault = Some(fault);
            self.record(Change::Faulted);
        }
        Ok(())
    }

    fn assign(&mut self, write: Write, setter: Setter) -> Result<(), Halt> {
        let (store, piece) = (&self.store, self.store.piece(write.variable, &write.path));
        if piece.clone().any(|leaf| store.is_set(leaf)) {
            let old = store.state[write.variable].at(&write.path).expect("a write is to a place that exists");
            // Inside a sequence, every scalar belongs to the one leaf.
            let leaves = piece.clone().chain(std::iter::repeat(piece.start));
            let clash = leaves
                .zip(leaves_of(old).zip(leaves_of(&write.value)))
                .find_map(|(leaf, (old, new))| (store.is_set(leaf) && old != new).then_some(leaf));
            if let Some(leaf) = clash {
                return self.fail(complaints::disagreement(self, leaf, &write).into());
            }
        }
        *self.store.state[write.variable].at_mut(&write.path) = write.value;
        for leaf in piece {
            if !self.store.is_set(leaf) {
                self.mark(write.variable, leaf, setter);
            }
        }
        Ok(())
    }

    /// Gives a value to a leaf that no equation sets.
    pub fn decide(&mut self, leaf: Leaf, value: Value) {
        let address = self.store.address(leaf);
        *self.store.state[address.variable].at_mut(&address.path) = value;
        self.mark(address.variable, leaf, NO_EQUATION);
    }

    pub fn narrow(&mut self, leaf: Leaf, bounds: (i64, i64)) {
        let old = self.store.narrowed.insert(leaf, bounds);
        self.record(Change::Narrowed(leaf, old));
        self.wake(leaf);
    }

    pub fn mark(&mut self, variable: VariableId, leaf: Leaf, setter: Setter) {
        self.store.setters[leaf] = setter;
        self.store.unset[variable] -= 1;
        self.record(Change::Set(variable, leaf));
        self.wake(leaf);
    }

    fn wake(&mut self, leaf: Leaf) {
        for &id in self.watchers.get(&leaf).into_iter().flatten() {
            let task = &mut self.tasks[id];
            if task.waiting && !std::mem::replace(&mut task.queued, true) {
                self.woken.push(Reverse((task.position.rule, id)));
            }
        }
    }

    pub fn is_free(&self, leaf: Leaf) -> bool {
        let claimed = || self.store.pieces_around(leaf).any(|piece| self.claims.contains_key(&piece));
        !self.store.is_set(leaf) && (self.claims.is_empty() || !claimed())
    }

    fn park(&mut self, rule: &Rule, position: Position, task: Option<TaskId>) -> Result<TaskId, Halt> {
        let id = task.unwrap_or(self.tasks.len());
        if task.is_none() {
            if self.tasks.len().max(self.watching.len()) >= limits::INITIAL_WAITING {
                return Err(complaints::too_many_waiting(rule.span()).into());
            }
            let slots = rules::slots(&rule.clauses[..position.at]);
            let (locals, width) =
                (slots.map(|slot| self.scratch.locals[slot].clone()).collect(), self.gaps.len());
            self.tasks.push(Task { position, locals, claim: None, waiting: true, queued: false, width });
            self.waiting[usize::from(rule.is_assumption())] += 1;
            self.record(Change::Parked);
        }
        let claim = self.claim_of(rule, position.at);
        self.set_claim(id, claim);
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
        let count =
            &mut self.waiting[usize::from(self.rules[self.tasks[task].position.rule].is_assumption())];
        *count = if waiting { *count + 1 } else { *count - 1 };
        self.tasks[task].waiting = waiting;
    }

    fn set_claim(&mut self, task: TaskId, claim: Option<Piece>) {
        if self.tasks[task].claim != claim {
            let old = self.swap_claim(task, claim);
            self.record(Change::Claimed(task, old));
        }
    }

    fn swap_claim(&mut self, task: TaskId, claim: Option<Piece>) -> Option<Piece> {
        if let Some(piece) = &claim {
            *self.claims.entry(piece.clone()).or_default() += 1;
        }
        let old = std::mem::replace(&mut self.tasks[task].claim, claim)?;
        match self.claims.get_mut(&old) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(self.claims.remove(&old)),
        }
        Some(old)
    }

    fn record(&mut self, change: Change) {
        if let Some(trail) = &mut self.trail {
            trail.push(change);
        }
    }

    /// A moment to come back to with [`Solver::undo`].
    pub fn moment(&mut self) -> usize {
        self.trail.get_or_insert_default().len()
    }

    pub fn undo(&mut self, moment: usize) {
        for Reverse((_, task)) in self.woken.drain() {
            self.tasks[task].queued = false;
        }
        while let Some(change) = self.trail.as_mut().filter(|trail| trail.len() > moment).and_then(Vec::pop) {
            match change {
                Change::Set(variable, leaf) => {
                    self.store.setters[leaf] = NOBODY;
                    self.store.unset[variable] += 1;
                }
                Change::Narrowed(leaf, Some(bounds)) => drop(self.store.narrowed.insert(leaf, bounds)),
                Change::Narrowed(leaf, None) => drop(self.store.narrowed.remove(&leaf)),
                Change::Parked => {
                    self.set_waiting(self.tasks.len() - 1, false);
                    self.tasks.pop();
                }
                Change::Finished(task) => self.set_waiting(task, true),
                Change::Claimed(task, old) => drop(self.swap_claim(task, old)),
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
    if scratch.locals.len() <= slot {
        scratch.locals.resize(slot + 1, Value::Int(0));
    }
    scratch.locals[slot] = value;
}
