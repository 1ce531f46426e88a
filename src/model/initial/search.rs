//! Backtracking search over the values of the free leaves.
//!
//! The search chooses a value only for a leaf that some task waits for, propagates, and backtracks if an
//! assumption is false. A wide range under an assumption is bisected, so that interval arithmetic can rule
//! out half of it at once. When no task waits, the remaining leaves are independent, and all their
//! combinations are enumerated without the solver.
//!
//! A draw is the same search, with each choice starting from a random value.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use smallvec::SmallVec;

use super::rules::{PerKind, RuleKind};
use super::solver::{Failure, Solver, TaskId};
use super::store::{Address, Leaf, NO_EQUATION, Store};
use super::{diagnostics, rules};
use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::model::interpret::variates::generator;
use crate::model::{Model, State, Value, VariableId};

/// Under an assumption, a leaf with more values than this is bisected rather than tried value by value.
const MAX_ENUMERATED: u64 = 8;
/// The free leaves of a variable with more than this many are chosen together. Otherwise an equation that
/// reads them all would start over for each.
const MAX_CHOSEN_SEPARATELY: usize = 64;
/// The stream of the seed that initial states are drawn from; schedules use others.
const STREAM: u64 = 1;

/// The work that may go into finding out whether there are too many initial states.
const COUNTING_WORK: u64 = 1 << 20;

/// Runs through the values of one leaf. It starts at `first`, and wraps round at the end of its bounds.
struct ValueCursor {
    leaf: Leaf,
    bounds: (i64, i64),
    first: i64,
    value: i64,
}

impl ValueCursor {
    /// A cursor at the least value, or at a random one if there is a generator.
    fn new(leaf: Leaf, bounds: (i64, i64), generator: &mut Option<ChaCha8Rng>) -> ValueCursor {
        let size = u128::from(bounds.1.abs_diff(bounds.0)) + 1;
        let offset =
            generator.as_mut().map_or(0, |generator| (u128::from(generator.next_u64()) * size) >> 64);
        let first = bounds.0.wrapping_add(offset as i64);
        ValueCursor { leaf, bounds, first, value: first }
    }

    /// Moves to the next value. Returns false when the cursor is back at its first.
    fn advance(&mut self) -> bool {
        self.value = if self.value == self.bounds.1 { self.bounds.0 } else { self.value + 1 };
        self.value != self.first
    }
}

/// A point to backtrack to, with the values that remain to be tried there.
struct ChoicePoint {
    /// The length of the solver's trail before the choice.
    trail_mark: usize,
    /// [`InitialStates::first_waiting`] before the choice.
    first_waiting: PerKind,
    /// The leaves chosen here. They advance like the digits of a counter.
    value_cursors: SmallVec<[ValueCursor; 1]>,
    /// If present, the one cursor picks the lower or the upper half of these values.
    bisected: Option<(i64, i64)>,
}

/// A model's initial states, with all that they have in common worked out once.
pub(crate) struct InitialStates<'a> {
    solver: Solver<'a>,
    /// The fuel allowed for finding each state.
    work: u64,
    /// The leaves that are not the same in every initial state.
    open: Vec<Leaf>,
    /// The tasks that wait before any choice, those with the fewest gaps first. Later tasks follow in the
    /// order of their creation.
    order: Vec<TaskId>,
    /// For each kind of rule, a position in that order before which no task of the kind waits.
    first_waiting: PerKind,
    /// Present during a draw, where it picks the first value of each choice.
    generator: Option<ChaCha8Rng>,
    /// While states are only counted, choices end where no assumption waits.
    is_counting: bool,
}

impl<'a> InitialStates<'a> {
    /// Like [`InitialStates::new`], with a given limit on work.
    pub(super) fn within(model: &'a Model, work: u64) -> Result<Self, Vec<Diagnostic>> {
        let store = Store::without(model, &vec![false; model.variables.len()]);
        InitialStates::of(Solver::new(model, rules::of(model), store, work))
    }

    /// Takes a new solver, and solves all that needs no choice.
    pub(super) fn of(solver: Solver<'a>) -> Result<Self, Vec<Diagnostic>> {
        let mut starts = InitialStates {
            work: solver.scratch.fuel,
            solver,
            open: Vec::new(),
            order: Vec::new(),
            first_waiting: PerKind::default(),
            generator: None,
            is_counting: false,
        };
        starts.prepare().map_err(|failure| starts.explain(failure))?;
        Ok(starts)
    }

    /// Propagates the equations, gives default values to the free leaves of unbounded types, and then
    /// propagates the assumptions.
    fn prepare(&mut self) -> Result<(), Failure> {
        let solver = &mut self.solver;
        solver.start(RuleKind::Equation)?;
        for variable in solver.model.variable_ids() {
            if solver.store.unset[variable] == 0 {
                continue;
            }
            for leaf in solver.store.leaves_at(variable, &[]) {
                if solver.is_free(leaf) && solver.store.bounds(leaf).is_none() {
                    solver.defaulted.add(variable, leaf);
                    solver.mark(variable, leaf, NO_EQUATION);
                } else if !solver.store.is_set(leaf) {
                    self.open.push(leaf);
                }
            }
        }
        solver.propagate()?;
        solver.start(RuleKind::Assumption)?;
        self.open.retain(|&leaf| !solver.store.is_set(leaf));
        self.order = (0..solver.tasks.len()).map(TaskId).collect();
        self.order.sort_by_key(|&task| solver.tasks[task.0].gap_count);
        Ok(())
    }

    /// Whether a variable is known to have one value in all the initial states.
    pub(super) fn is_settled(&self, variable: VariableId) -> bool {
        self.solver.store.unset[variable] == 0
    }

    /// Visits each initial state once, always in the same order, until a visit returns `false`.
    pub fn every(&mut self, visit: &mut dyn FnMut(&[Value]) -> bool) -> Result<(), Vec<Diagnostic>> {
        self.generator = None;
        self.search(visit)
    }

    /// Refuses the model if a short count, which never counts too many, passes the limit on initial states.
    pub fn refuse_too_many(&mut self) -> Result<(), Vec<Diagnostic>> {
        if self.combinations(|_| true) <= limits::INITIAL_STATES {
            return Ok(());
        }
        // The count takes halves in random order. In ascending order it would meet the smallest sets of states first.
        self.generator = Some(ChaCha8Rng::seed_from_u64(0));
        self.is_counting = true;
        let mut count = 0u64;
        // Any error is met again when the states are visited.
        let _ = self.explore(COUNTING_WORK, &mut |this| {
            count = count.saturating_add(this.combinations(|leaf| this.solver.is_free(leaf)));
            let is_affordable =
                this.solver.spend_fuel(this.open.len() as u64, this.solver.model.span).is_ok();
            is_affordable && count <= limits::INITIAL_STATES
        });
        self.is_counting = false;
        if count <= limits::INITIAL_STATES {
            return Ok(());
        }
        let store = &self.solver.store;
        let bits = |leaves: &&[Leaf]| {
            leaves.iter().take(4096).map(|&leaf| u64::from(self.value_count(leaf).ilog2())).sum::<u64>()
        };
        let widest =
            self.open.chunk_by(|&a, &b| store.variable_of(a) == store.variable_of(b)).max_by_key(bits);
        let variable = widest.map(|leaves| store.variable_of(leaves[0]));
        Err(Vec::from_iter(variable.map(|id| diagnostics::too_many_states(self.solver.model, id))))
    }

    /// The number of ways to give values to the open leaves that `is_among` selects. It saturates at
    /// `u64::MAX`.
    fn combinations(&self, is_among: impl Fn(Leaf) -> bool) -> u64 {
        let mut sizes = self.open.iter().filter(|&&leaf| is_among(leaf)).map(|&leaf| self.value_count(leaf));
        sizes.try_fold(1, u64::checked_mul).unwrap_or(u64::MAX)
    }

    fn value_count(&self, leaf: Leaf) -> u64 {
        self.solver.store.bounds(leaf).map_or(1, |(low, high)| high.abs_diff(low).saturating_add(1))
    }

    /// The initial state that a seed picks. Any can be drawn, and all are equally likely unless assumptions
    /// or guards tie them.
    pub fn draw(&mut self, seed: u64) -> Result<State, Vec<Diagnostic>> {
        self.generator.insert(generator(seed)).set_stream(STREAM);
        let mut drawn = State::new();
        self.search(&mut |state| {
            drawn = state.to_vec();
            false
        })?;
        Ok(drawn)
    }

    /// Warnings about the leaves that started at zero or empty in the states seen so far.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.solver.defaulted.warnings(self.solver.model, &self.solver.store)
    }

    fn explain(&self, failure: Failure) -> Vec<Diagnostic> {
        vec![match failure {
            Failure::AssumptionFalse => diagnostics::no_state(&self.solver),
            Failure::Error(diagnostic) => *diagnostic,
        }]
    }

    fn search(&mut self, visit: &mut dyn FnMut(&[Value]) -> bool) -> Result<(), Vec<Diagnostic>> {
        let outcome = self.explore(self.work, &mut |this| {
            this.solver.scratch.fuel = this.work;
            this.enumerate_independent_leaves(visit)
        });
        outcome.map_err(|failure| self.explain(failure))
    }

    /// Searches with some fuel, and restores the solver afterwards. Calls `on_solution` wherever no more
    /// choices are needed, until it returns `false`.
    fn explore(&mut self, fuel: u64, on_solution: &mut dyn FnMut(&mut Self) -> bool) -> Result<(), Failure> {
        let start = self.solver.trail_mark();
        self.first_waiting = PerKind::default();
        self.solver.scratch.fuel = fuel;
        let outcome = self.backtrack(on_solution);
        self.solver.undo(start);
        outcome
    }

    /// The depth-first search. It fails with [`Failure::AssumptionFalse`] if no branch has a solution.
    fn backtrack(&mut self, on_solution: &mut dyn FnMut(&mut Self) -> bool) -> Result<(), Failure> {
        let mut choices = Vec::<ChoicePoint>::new();
        let mut outcome = Err(Failure::AssumptionFalse);
        loop {
            match self.descend(&mut choices) {
                Ok(()) if !on_solution(self) => return Ok(()),
                Ok(()) => outcome = Ok(()),
                Err(Failure::AssumptionFalse) => {}
                Err(error) => return Err(error),
            }
            loop {
                let Some(choice_point) = choices.last_mut() else { return outcome };
                if choice_point.value_cursors.iter_mut().rev().any(ValueCursor::advance) {
                    self.solver.undo(choice_point.trail_mark);
                    self.first_waiting = choice_point.first_waiting;
                    self.apply(choice_point);
                    break;
                }
                choices.pop();
            }
        }
    }

    /// Makes choices, each with its first value, until no task waits.
    fn descend(&mut self, choices: &mut Vec<ChoicePoint>) -> Result<(), Failure> {
        loop {
            self.solver.propagate()?;
            if self.is_counting && self.solver.waiting.assumptions == 0 {
                return Ok(());
            }
            // With an error pending and every assumption true, further choices could not avoid the error.
            let is_error_certain = self.solver.fault.is_some() && self.solver.waiting.assumptions == 0;
            let next_leaf = if is_error_certain { None } else { self.next_leaf()? };
            let Some(leaf) = next_leaf else {
                return match &self.solver.fault {
                    Some(fault) => Err(Failure::Error(fault.diagnostic.clone())),
                    None if self.solver.waiting == PerKind::default() => Ok(()),
                    None => Err(diagnostics::cycle(&mut self.solver)?.into()),
                };
            };
            match self.solver.store.bounds(leaf) {
                Some(bounds) => {
                    let choice_point = self.choice_point(leaf, bounds);
                    self.apply(&choice_point);
                    choices.push(choice_point);
                }
                None => {
                    let variable = self.solver.store.variable_of(leaf);
                    self.solver.defaulted.add(variable, leaf);
                    self.solver.decide(leaf, None);
                }
            }
        }
    }

    /// The free leaf to choose next. A leaf that the first assumption waits for is preferred, so that this is
    /// soon decided. Then comes one that any equation waits for, and then one that any assumption does.
    fn next_leaf(&mut self) -> Result<Option<Leaf>, Failure> {
        use RuleKind::{Assumption, Equation};
        for (kind, max_tasks) in [(Assumption, 1), (Equation, usize::MAX), (Assumption, usize::MAX)] {
            let mut tasks_left = max_tasks.min(*self.solver.waiting.of(kind));
            let mut position = *self.first_waiting.of(kind);
            while tasks_left > 0 {
                let id = self.order.get(position).copied().unwrap_or(TaskId(position));
                let task = &self.solver.tasks[id.0];
                if task.waiting && self.solver.rules[task.position.rule].kind() == kind {
                    self.solver.find_gaps(id)?;
                    if let Some(&leaf) = self.solver.gaps.iter().find(|&&leaf| self.solver.is_free(leaf)) {
                        return Ok(Some(leaf));
                    }
                    tasks_left -= 1;
                } else if position == *self.first_waiting.of(kind) {
                    *self.first_waiting.of(kind) += 1;
                }
                position += 1;
            }
        }
        Ok(None)
    }

    /// A new choice point for a free leaf with some bounds.
    fn choice_point(&mut self, leaf: Leaf, bounds: (i64, i64)) -> ChoicePoint {
        let trail_mark = self.solver.trail_mark();
        let solver = &self.solver;
        let has_assumptions = solver.waiting.assumptions > 0;
        let bisected = (has_assumptions && bounds.1.abs_diff(bounds.0) >= MAX_ENUMERATED).then_some(bounds);
        let choices = if bisected.is_some() { (0, 1) } else { bounds };
        let mut value_cursors = SmallVec::from_buf([ValueCursor::new(leaf, choices, &mut self.generator)]);
        let variable = solver.store.variable_of(leaf);
        if !has_assumptions && solver.store.unset[variable] > MAX_CHOSEN_SEPARATELY {
            for other in solver.store.leaves_at(variable, &[]) {
                if other != leaf
                    && solver.is_free(other)
                    && let Some(bounds) = solver.store.bounds(other)
                {
                    value_cursors.push(ValueCursor::new(other, bounds, &mut self.generator));
                }
            }
        }
        ChoicePoint { trail_mark, first_waiting: self.first_waiting, value_cursors, bisected }
    }

    /// Gives the leaves of a choice point their current values.
    fn apply(&mut self, choice_point: &ChoicePoint) {
        for cursor in &choice_point.value_cursors {
            match choice_point.bisected {
                None => self.solver.decide(cursor.leaf, Some(cursor.value)),
                Some((low, high)) => {
                    let middle = low + (high.abs_diff(low) / 2) as i64;
                    let half = if cursor.value == 0 { (low, middle) } else { (middle + 1, high) };
                    self.solver.narrow(cursor.leaf, half);
                }
            }
        }
    }

    /// Visits every combination of values of the leaves that are still unset, on which no rule depends.
    /// Returns false if the visitor did.
    fn enumerate_independent_leaves(&mut self, visit: &mut dyn FnMut(&[Value]) -> bool) -> bool {
        let Solver { store, defaulted, .. } = &mut self.solver;
        let mut value_cursors: SmallVec<[(ValueCursor, Address); 8]> = SmallVec::new();
        for &leaf in &self.open {
            if store.is_set(leaf) {
                continue;
            }
            let address = store.address(leaf);
            let cursor = store.bounds(leaf).map(|bounds| ValueCursor::new(leaf, bounds, &mut self.generator));
            let value = cursor
                .as_ref()
                .map_or_else(|| address.ty.default_value(), |cursor| address.ty.value_numbered(cursor.value));
            *store.state[address.variable].at_mut(&address.path) = value;
            match cursor {
                None => defaulted.add(address.variable, leaf),
                // A draw ends with its first state.
                Some(cursor) if self.generator.is_none() => value_cursors.push((cursor, address)),
                Some(_) => {}
            }
        }
        while visit(&store.state) {
            let more = value_cursors.iter_mut().rev().any(|(cursor, address)| {
                let new = cursor.advance();
                *store.state[address.variable].at_mut(&address.path) =
                    address.ty.value_numbered(cursor.value);
                new
            });
            if !more {
                return true;
            }
        }
        false
    }
}
