//! Shrinking a path, by leaving out steps for as long as the interpreter still finds it to be evidence.
//!
//! Four kinds of cut are repeated until none helps: cycles, all the steps of some statements, runs of steps, and pairs
//! of steps. The second and third follow Zeller and Hildebrandt, *Simplifying and Isolating Failure-Inducing Input*
//! (2002). Effort is counted in replayed steps, so the result does not depend on the speed of the machine.

use std::cell::Cell;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::plan::RandomWalkPlan;
use crate::model::interpret::{Action, Effect, Evaluator, apply};
use crate::model::{Model, State, StatementId, Value};

/// The steps that may be replayed to shrink one path: a base, and so many more for each step of the path.
const BASE_EFFORT: u64 = 1 << 18;
const EFFORT_PER_STEP: u64 = 16;
/// The effort that one attempt costs, apart from its steps.
const ATTEMPT: u64 = 64;
/// The most scalars that are hashed in looking for loops.
const MOST_HASHED: u64 = 1 << 26;
/// In a path this short, every run and every pair of steps is tried.
const SHORT: usize = 40;

/// A step named by the values that it chooses. Unlike an [`Action`], it means the same after other steps are left out.
#[derive(Clone, PartialEq)]
pub(super) struct NamedStep {
    pub statement: StatementId,
    chosen: Vec<Value>,
}

impl NamedStep {
    /// The action and its effect in a state, or `None` if the statement has no such step there. The `Err` is a run-time
    /// error.
    pub fn find<'a>(&self, evaluator: &mut Evaluator<'a>) -> Result<Option<(Action, Effect<'a>)>, ()> {
        let mut steps = (0..).zip(evaluator.steps(self.statement).map_err(drop)?);
        let found = steps.find(|(_, effect)| effect.chosen_values().eq(&self.chosen));
        Ok(found.map(|(branch, effect)| (Action { statement: self.statement, branch }, effect)))
    }
}

/// Steps, each of which changes the state.
pub(super) type Path = Vec<NamedStep>;

/// Takes some actions in the interpreter, and returns their path and the last state. `None` if one cannot be taken.
pub(super) fn follow(model: &Model, start: &[Value], actions: &[Action]) -> Option<(Path, State)> {
    let mut state = start.to_vec();
    let mut path = Path::new();
    for &action in actions {
        let effect = Evaluator::new(model, &state).step(action).ok()??;
        path.push(NamedStep {
            statement: action.statement,
            chosen: effect.chosen_values().cloned().collect(),
        });
        let Effect { writes, .. } = effect;
        apply(&mut state, &writes);
    }
    Some((path, state))
}

/// Says whether a path, with the state at its end, is still evidence.
pub(super) type Accepts<'f> = &'f dyn Fn(&[NamedStep], &State) -> bool;

/// Replays and shrinks paths with a limited effort.
pub(super) struct Shrinker<'a> {
    pub plan: &'a RandomWalkPlan<'a>,
    /// The number of steps that may still be replayed.
    effort: Cell<u64>,
}

impl<'a> Shrinker<'a> {
    pub fn new(plan: &'a RandomWalkPlan<'a>, steps: usize) -> Self {
        Shrinker { plan, effort: Cell::new(BASE_EFFORT + EFFORT_PER_STEP * steps as u64) }
    }

    pub fn spend(&self, steps: u64) {
        self.effort.set(self.effort.get().saturating_sub(steps));
    }

    pub fn is_exhausted(&self) -> bool {
        self.effort.get() == 0 || self.plan.budget.check_time().is_err()
    }

    /// Takes those of some steps that are possible in turn, calls `visit` after each, and returns the last state. It
    /// gives `None` on an error, on a step from outside `within`, and when `visit` returns `false`.
    pub fn replay(
        &self,
        start: &[Value],
        steps: &[NamedStep],
        mut visit: impl FnMut(&NamedStep, &State) -> bool,
    ) -> Option<State> {
        let mut state = start.to_vec();
        self.spend(steps.len() as u64 + self.plan.cells / 64);
        for step in steps {
            let mut evaluator = Evaluator::new(self.plan.model, &state);
            let Some((_, Effect { writes, .. })) = step.find(&mut evaluator).ok()? else { continue };
            if self.plan.within.is_some_and(|within| evaluator.test(within) != Ok(true)) {
                return None;
            }
            apply(&mut state, &writes);
            if !visit(step, &state) {
                return None;
            }
        }
        Some(state)
    }

    pub fn shrink(&self, start: &[Value], path: Path, accepts: Accepts) -> Path {
        let mut trial = ShrinkAttempts { shrinker: self, start, path, accepts };
        loop {
            let before = trial.path.len();
            trial.cut_loops();
            trial.drop_statements();
            trial.drop_stretches();
            if trial.path.len() <= SHORT {
                trial.drop_pairs();
            }
            if trial.path.len() == before {
                return trial.path;
            }
        }
    }
}

/// The shrinking of one path.
struct ShrinkAttempts<'a> {
    shrinker: &'a Shrinker<'a>,
    start: &'a [Value],
    /// The shortest so far.
    path: Path,
    accepts: Accepts<'a>,
}

impl ShrinkAttempts<'_> {
    /// Keeps some of the steps, if that is fewer and is still evidence.
    fn attempt(&mut self, keeps: impl Fn(usize, StatementId) -> bool) -> bool {
        if self.shrinker.is_exhausted() {
            return false;
        }
        self.shrinker.spend(ATTEMPT);
        let numbered = self.path.iter().enumerate();
        let kept: Path = numbered
            .filter(|(position, step)| keeps(*position, step.statement))
            .map(|(_, step)| step.clone())
            .collect();
        if kept.len() == self.path.len() {
            return false;
        }
        let mut taken = Path::new();
        let end = self.shrinker.replay(self.start, &kept, |step, _| {
            taken.push(step.clone());
            true
        });
        let is_better = end.is_some_and(|end| (self.accepts)(&taken, &end));
        if is_better {
            self.path = taken;
        }
        is_better
    }

    /// Removes cycles, by going on from the last visit to each state.
    fn cut_loops(&mut self) {
        if self.shrinker.is_exhausted() || self.path.len() as u64 * self.shrinker.plan.cells > MOST_HASHED {
            return;
        }
        let mut hashes = vec![FxBuildHasher.hash_one(self.start)];
        self.shrinker.replay(self.start, &self.path, |_, state| {
            hashes.push(FxBuildHasher.hash_one(state));
            true
        });
        let last: FxHashMap<_, _> = hashes.iter().zip(0usize..).collect();
        let mut kept = vec![false; self.path.len()];
        let mut position = last[&hashes[0]];
        while let Some(next) = hashes.get(position + 1) {
            kept[position] = true;
            position = last[next];
        }
        self.attempt(|position, _| kept[position]);
    }

    /// Leaves out all the steps of some statements. In a large program most have no bearing on a failure.
    fn drop_statements(&mut self) {
        let statements = |path: &Path| Vec::from_iter(path.iter().map(|step| step.statement));
        let mut used = statements(&self.path);
        used.sort_unstable();
        used.dedup();
        for size in halvings(used.len()) {
            for group in used.chunks(size) {
                self.attempt(|_, statement| group.binary_search(&statement).is_err());
            }
            let mut left = statements(&self.path);
            left.sort_unstable();
            used.retain(|statement| left.binary_search(statement).is_ok());
        }
    }

    /// Delta debugging, from the end, where the fewest steps depend on what goes.
    fn drop_stretches(&mut self) {
        for size in halvings(self.path.len()) {
            let mut end = self.path.len();
            while end > 0 {
                let stretch = end.saturating_sub(size)..end;
                self.attempt(|position, _| !stretch.contains(&position));
                end = stretch.start.min(self.path.len());
            }
        }
    }

    /// Finds steps that undo each other, and stretches that halving splits.
    fn drop_pairs(&mut self) {
        for first in 0..self.path.len() {
            for last in (first + 1..self.path.len()).rev() {
                if !self.attempt(|position, _| !(first..=last).contains(&position)) {
                    self.attempt(|position, _| position != first && position != last);
                }
            }
        }
    }
}

/// A size, its half, and so on down to 1.
fn halvings(size: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(size.max(1)), |&size| (size > 1).then(|| size.div_ceil(2)))
}
