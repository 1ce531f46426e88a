//! Gives values to the free leaves, backing up where an assumption fails.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use smallvec::{SmallVec, smallvec};

use super::solver::{Halt, Solver, TaskId};
use super::store::{Address, Leaf, NO_EQUATION, Store};
use super::{complaints, rules};
use crate::limits;
use crate::model::{Model, State, Value, VariableId};
use crate::source::Diagnostic;

/// Under an assumption, a leaf with more values than this is halved rather than tried value by value.
const MOST_TRIED: u64 = 8;
/// The free leaves of a larger variable are chosen together, lest an equation that reads them all start
/// over for each.
const MOST_CHOSEN_APART: usize = 64;
/// The stream of the seed that initial states are drawn from; schedules use others.
const STREAM: u64 = 1;

/// The work that may go into finding out whether there are too many initial states.
const COUNTING_WORK: u64 = 1 << 20;

/// One position of an odometer: it runs from `first` round through its bounds.
struct Dial {
    leaf: Leaf,
    bounds: (i64, i64),
    first: i64,
    value: i64,
}

impl Dial {
    fn new(leaf: Leaf, bounds: (i64, i64), generator: &mut Option<ChaCha8Rng>) -> Dial {
        let size = u128::from(bounds.1.abs_diff(bounds.0)) + 1;
        let offset =
            generator.as_mut().map_or(0, |generator| (u128::from(generator.next_u64()) * size) >> 64);
        let first = bounds.0.wrapping_add(offset as i64);
        Dial { leaf, bounds, first, value: first }
    }

    /// Moves on, and says whether that is to a new value.
    fn turn(&mut self) -> bool {
        self.value = if self.value == self.bounds.1 { self.bounds.0 } else { self.value + 1 };
        self.value != self.first
    }
}

struct Choice {
    moment: usize,
    cursors: [usize; 2],
    dials: SmallVec<[Dial; 1]>,
    /// If present, the one dial picks the lower or the upper half of these values.
    halving: Option<(i64, i64)>,
}

/// A model's initial states, with all that they have in common worked out once.
pub(crate) struct Starts<'a> {
    solver: Solver<'a>,
    work: u64,
    /// The leaves that are not the same in every initial state.
    open: Vec<Leaf>,
    /// The tasks that wait before any choice, the narrowest first. Later tasks follow in their own order.
    order: Vec<TaskId>,
    /// No equation, and no assumption, waits before these places in the order.
    cursors: [usize; 2],
    generator: Option<ChaCha8Rng>,
    /// While states are only counted, choices end where no assumption waits.
    is_counting: bool,
}

impl<'a> Starts<'a> {
    pub(super) fn within(model: &'a Model, work: u64) -> Result<Self, Vec<Diagnostic>> {
        let store = Store::without(model, &vec![false; model.variables.len()]);
        Starts::of(Solver::new(model, rules::of(model), store, work))
    }

    pub(super) fn of(solver: Solver<'a>) -> Result<Self, Vec<Diagnostic>> {
        let work = solver.scratch.fuel;
        let (open, order, cursors) = Default::default();
        let mut starts = Starts { solver, work, open, order, cursors, generator: None, is_counting: false };
        starts.prepare().map_err(|halt| starts.explain(halt))?;
        Ok(starts)
    }

    fn prepare(&mut self) -> Result<(), Halt> {
        let solver = &mut self.solver;
        solver.start(false)?;
        for variable in 0..solver.store.unset.len() {
            if solver.store.unset[variable] == 0 {
                continue;
            }
            for leaf in solver.store.piece(variable, &[]) {
                if solver.is_free(leaf) && solver.store.bounds(leaf).is_none() {
                    solver.defaulted.add(variable, leaf);
                    solver.mark(variable, leaf, NO_EQUATION);
                } else if !solver.store.is_set(leaf) {
                    self.open.push(leaf);
                }
            }
        }
        solver.propagate()?;
        solver.start(true)?;
        self.open.retain(|&leaf| !solver.store.is_set(leaf));
        self.order = (0..solver.tasks.len()).collect();
        self.order.sort_by_key(|&task| solver.tasks[task].width);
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
        // Halves taken in order would lead to the smallest sets of states first.
        (self.generator, self.is_counting) = (Some(ChaCha8Rng::seed_from_u64(0)), true);
        let mut count = 0u64;
        // Any error is met again when the states are visited.
        let _ = self.explore(COUNTING_WORK, &mut |this| {
            count = count.saturating_add(this.combinations(|leaf| this.solver.is_free(leaf)));
            let is_affordable = this.solver.burn(this.open.len() as u64, this.solver.model.span).is_ok();
            is_affordable && count <= limits::INITIAL_STATES
        });
        self.is_counting = false;
        if count <= limits::INITIAL_STATES {
            return Ok(());
        }
        let store = &self.solver.store;
        let bits = |leaves: &&[Leaf]| {
            leaves.iter().take(4096).map(|&leaf| u64::from(self.values(leaf).ilog2())).sum::<u64>()
        };
        let widest =
            self.open.chunk_by(|&a, &b| store.variable_of(a) == store.variable_of(b)).max_by_key(bits);
        Err(widest
            .map(|leaves| complaints::too_many_states(self.solver.model, store.variable_of(leaves[0])))
            .into_iter()
            .collect())
    }

    /// The ways to give values to some of the open leaves, or any number past the limit.
    fn combinations(&self, is_among: impl Fn(Leaf) -> bool) -> u64 {
        let mut sizes = self.open.iter().filter(|&&leaf| is_among(leaf)).map(|&leaf| self.values(leaf));
        sizes.try_fold(1, u64::checked_mul).unwrap_or(u64::MAX)
    }

    fn values(&self, leaf: Leaf) -> u64 {
        self.solver.store.bounds(leaf).map_or(1, |(low, high)| high.abs_diff(low).saturating_add(1))
    }

    /// Any initial state can be drawn. All are equally likely unless assumptions or guards tie them.
    pub fn draw(&mut self, seed: u64) -> Result<State, Vec<Diagnostic>> {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        self.generator.insert(ChaCha8Rng::from_seed(key)).set_stream(STREAM);
        let mut drawn = State::new();
        self.search(&mut |state| {
            drawn = state.to_vec();
            false
        })?;
        Ok(drawn)
    }

    /// Names what has started at zero or empty in the states seen so far.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.solver.defaulted.warnings(self.solver.model, &self.solver.store)
    }

    fn explain(&self, halt: Halt) -> Vec<Diagnostic> {
        vec![match halt {
            Halt::Pruned => complaints::no_state(&self.solver),
            Halt::Error(diagnostic) => *diagnostic,
        }]
    }

    fn search(&mut self, visit: &mut dyn FnMut(&[Value]) -> bool) -> Result<(), Vec<Diagnostic>> {
        let outcome = self.explore(self.work, &mut |this| {
            this.solver.scratch.fuel = this.work;
            this.complete(visit)
        });
        outcome.map_err(|halt| self.explain(halt))
    }

    /// Calls `arrive` wherever no more choices are needed, until it returns `false`.
    fn explore(&mut self, fuel: u64, arrive: &mut dyn FnMut(&mut Self) -> bool) -> Result<(), Halt> {
        let start = self.solver.moment();
        (self.cursors, self.solver.scratch.fuel) = ([0; 2], fuel);
        let outcome = self.backtrack(arrive);
        self.solver.undo(start);
        outcome
    }

    fn backtrack(&mut self, arrive: &mut dyn FnMut(&mut Self) -> bool) -> Result<(), Halt> {
        let (mut choices, mut outcome) = (Vec::<Choice>::new(), Err(Halt::Pruned));
        loop {
            match self.descend(&mut choices) {
                Ok(()) if !arrive(self) => return Ok(()),
                Ok(()) => outcome = Ok(()),
                Err(Halt::Pruned) => {}
                Err(error) => return Err(error),
            }
            loop {
                let Some(choice) = choices.last_mut() else { return outcome };
                if choice.dials.iter_mut().rev().any(Dial::turn) {
                    self.solver.undo(choice.moment);
                    self.cursors = choice.cursors;
                    self.apply(choice);
                    break;
                }
                choices.pop();
            }
        }
    }

    /// Makes choices until nothing waits.
    fn descend(&mut self, choices: &mut Vec<Choice>) -> Result<(), Halt> {
        loop {
            self.solver.propagate()?;
            if self.is_counting && self.solver.waiting[1] == 0 {
                return Ok(());
            }
            let settled = self.solver.fault.is_some() && self.solver.waiting[1] == 0;
            let Some(leaf) = (if settled { None } else { self.wanted()? }) else {
                return match &self.solver.fault {
                    Some(fault) => Err(Halt::Error(fault.diagnostic.clone())),
                    None if self.solver.waiting == [0; 2] => Ok(()),
                    None => Err(complaints::cycle(&mut self.solver)?.into()),
                };
            };
            match self.solver.store.bounds(leaf) {
                Some(bounds) => {
                    let choice = self.choice(leaf, bounds);
                    self.apply(&choice);
                    choices.push(choice);
                }
                None => {
                    let Address { variable, ty, .. } = self.solver.store.address(leaf);
                    self.solver.defaulted.add(variable, leaf);
                    self.solver.decide(leaf, ty.default_value());
                }
            }
        }
    }

    /// A free leaf that something waits for: if possible the first assumption, so that it is soon decided.
    fn wanted(&mut self) -> Result<Option<Leaf>, Halt> {
        for (assumptions, most) in [(true, 1), (false, usize::MAX), (true, usize::MAX)] {
            let kind = usize::from(assumptions);
            let (mut left, mut place) = (self.solver.waiting[kind].min(most), self.cursors[kind]);
            while left > 0 {
                let id = self.order.get(place).copied().unwrap_or(place);
                let task = &self.solver.tasks[id];
                if task.waiting && self.solver.rules[task.position.rule].is_assumption() == assumptions {
                    self.solver.find_gaps(id)?;
                    if let Some(&leaf) = self.solver.gaps.iter().find(|&&leaf| self.solver.is_free(leaf)) {
                        return Ok(Some(leaf));
                    }
                    left -= 1;
                } else if place == self.cursors[kind] {
                    self.cursors[kind] += 1;
                }
                place += 1;
            }
        }
        Ok(None)
    }

    fn choice(&mut self, leaf: Leaf, bounds: (i64, i64)) -> Choice {
        let (moment, solver) = (self.solver.moment(), &self.solver);
        let assuming = solver.waiting[1] > 0;
        let halving = (assuming && bounds.1.abs_diff(bounds.0) >= MOST_TRIED).then_some(bounds);
        let mut dials =
            smallvec![Dial::new(leaf, if halving.is_some() { (0, 1) } else { bounds }, &mut self.generator)];
        let variable = solver.store.variable_of(leaf);
        if !assuming && solver.store.unset[variable] > MOST_CHOSEN_APART {
            let others =
                solver.store.piece(variable, &[]).filter(|&other| other != leaf && solver.is_free(other));
            let others = others.filter_map(|other| Some((other, solver.store.bounds(other)?)));
            SmallVec::extend(
                &mut dials,
                others.map(|(other, bounds)| Dial::new(other, bounds, &mut self.generator)),
            );
        }
        Choice { moment, cursors: self.cursors, dials, halving }
    }

    fn apply(&mut self, choice: &Choice) {
        for dial in &choice.dials {
            match choice.halving {
                None => self.solver.decide(dial.leaf, Value::Int(dial.value)),
                Some((low, high)) => {
                    let middle = low + (high.abs_diff(low) / 2) as i64;
                    self.solver
                        .narrow(dial.leaf, if dial.value == 0 { (low, middle) } else { (middle + 1, high) });
                }
            }
        }
    }

    /// Runs through the values of the leaves that nothing depends on. Says whether the visitor wants more.
    fn complete(&mut self, visit: &mut dyn FnMut(&[Value]) -> bool) -> bool {
        let Solver { store, defaulted, .. } = &mut self.solver;
        let mut dials: SmallVec<[(Dial, Address); 8]> = SmallVec::new();
        for &leaf in &self.open {
            if store.is_set(leaf) {
                continue;
            }
            let address = store.address(leaf);
            let dial = store.bounds(leaf).map(|bounds| Dial::new(leaf, bounds, &mut self.generator));
            let value =
                dial.as_ref().map_or_else(|| address.ty.default_value(), |dial| Value::Int(dial.value));
            *store.state[address.variable].at_mut(&address.path) = value;
            match dial {
                None => defaulted.add(address.variable, leaf),
                // A draw ends with its first state.
                Some(dial) if self.generator.is_none() => dials.push((dial, address)),
                Some(_) => {}
            }
        }
        while visit(&store.state) {
            let more = dials.iter_mut().rev().any(|(dial, address)| {
                let new = dial.turn();
                *store.state[address.variable].at_mut(&address.path) = Value::Int(dial.value);
                new
            });
            if !more {
                return true;
            }
        }
        false
    }
}
