//! Making a way to something shorter, by leaving out steps for as long as the interpreter still gets there.

use std::cell::Cell;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::brief::Brief;
use crate::model::interpret::{Evaluator, apply};
use crate::model::{State, StatementId, Value};

/// The steps that may be replayed for one piece of evidence, and so many more for each of its own.
const EFFORT: (u64, u64) = (1 << 18, 16);
/// What an attempt counts as, apart from its steps.
const ATTEMPT: u64 = 64;
/// The most scalars that are hashed in looking for loops.
const MOST_HASHED: u64 = 1 << 26;
/// In a way this short, every stretch and every pair of steps is tried.
const SHORT: usize = 40;

/// Statements, each of which changes the state.
pub(super) type Way = Vec<StatementId>;

/// Whether a way, with the state at its end, is still evidence.
pub(super) type Accepts<'f> = &'f dyn Fn(&[StatementId], &State) -> bool;

pub(super) struct Shortener<'a> {
    brief: &'a Brief<'a>,
    effort: Cell<u64>,
}

impl<'a> Shortener<'a> {
    pub fn new(brief: &'a Brief<'a>, steps: usize) -> Self {
        Shortener { brief, effort: Cell::new(EFFORT.0 + EFFORT.1 * steps as u64) }
    }

    pub fn spend(&self, steps: u64) {
        self.effort.set(self.effort.get().saturating_sub(steps));
    }

    pub fn is_spent(&self) -> bool {
        self.effort.get() == 0 || self.brief.budget.check_time().is_err()
    }

    /// Tries some statements in turn, and shows each one that changes the state with the state after it.
    /// It fails on an error, on a step from outside `within`, and when a visit returns `false`.
    pub fn replay(
        &self,
        start: &[Value],
        statements: &[StatementId],
        mut visit: impl FnMut(StatementId, &State) -> bool,
    ) -> Option<State> {
        let mut state = start.to_vec();
        self.spend(statements.len() as u64 + self.brief.cells / 64);
        for &statement in statements {
            let mut evaluator = Evaluator::new(self.brief.model, &state);
            let writes = evaluator.changes(statement).ok()?;
            if writes.is_empty() {
                continue;
            }
            if self.brief.within.is_some_and(|within| evaluator.test(within) != Ok(true)) {
                return None;
            }
            apply(&mut state, &writes);
            visit(statement, &state).then_some(())?;
        }
        Some(state)
    }

    pub fn shorten(&self, start: &[Value], way: Way, accepts: Accepts) -> Way {
        let mut trial = Trial { shortener: self, start, way, accepts };
        loop {
            let before = trial.way.len();
            trial.cut_loops();
            trial.drop_statements();
            trial.drop_stretches();
            if trial.way.len() <= SHORT {
                trial.drop_pairs();
            }
            if trial.way.len() == before {
                return trial.way;
            }
        }
    }
}

struct Trial<'a> {
    shortener: &'a Shortener<'a>,
    start: &'a [Value],
    /// The shortest so far.
    way: Way,
    accepts: Accepts<'a>,
}

impl Trial<'_> {
    /// Keeps some of the steps, if that is fewer and is still evidence.
    fn attempt(&mut self, keeps: impl Fn(usize, StatementId) -> bool) -> bool {
        if self.shortener.is_spent() {
            return false;
        }
        self.shortener.spend(ATTEMPT);
        let kept = self.way.iter().copied().enumerate().filter(|&(position, s)| keeps(position, s));
        let (kept, mut taken): (Way, _) = (kept.map(|(_, statement)| statement).collect(), Way::new());
        let note = |statement, _: &State| {
            taken.push(statement);
            true
        };
        let end = (kept.len() < self.way.len()).then(|| self.shortener.replay(self.start, &kept, note));
        let is_better = end.flatten().is_some_and(|end| (self.accepts)(&taken, &end));
        if is_better {
            self.way = taken;
        }
        is_better
    }

    /// Goes on from the last visit to each state.
    fn cut_loops(&mut self) {
        if self.shortener.is_spent() || self.way.len() as u64 * self.shortener.brief.cells > MOST_HASHED {
            return;
        }
        let mut hashes = vec![FxBuildHasher.hash_one(self.start)];
        self.shortener.replay(self.start, &self.way, |_, state| {
            hashes.push(FxBuildHasher.hash_one(state));
            true
        });
        let last: FxHashMap<_, _> = hashes.iter().zip(0usize..).collect();
        let (mut kept, mut position) = (vec![false; self.way.len()], last[&hashes[0]]);
        while let Some(next) = hashes.get(position + 1) {
            kept[position] = true;
            position = last[next];
        }
        self.attempt(|position, _| kept[position]);
    }

    /// Leaves out all the steps of some statements. In a large program most have no bearing on a failure.
    fn drop_statements(&mut self) {
        let mut used = self.way.clone();
        used.sort_unstable();
        used.dedup();
        for size in halvings(used.len()) {
            for group in used.chunks(size) {
                self.attempt(|_, statement| group.binary_search(&statement).is_err());
            }
            let mut left = self.way.clone();
            left.sort_unstable();
            used.retain(|statement| left.binary_search(statement).is_ok());
        }
    }

    /// Delta debugging, from the end, where the fewest steps depend on what goes.
    fn drop_stretches(&mut self) {
        for size in halvings(self.way.len()) {
            let mut end = self.way.len();
            while end > 0 {
                let stretch = end.saturating_sub(size)..end;
                self.attempt(|position, _| !stretch.contains(&position));
                end = stretch.start.min(self.way.len());
            }
        }
    }

    /// Finds steps that undo each other, and stretches that halving splits.
    fn drop_pairs(&mut self) {
        for first in 0..self.way.len() {
            for last in (first + 1..self.way.len()).rev() {
                let _ = self.attempt(|position, _| !(first..=last).contains(&position))
                    || self.attempt(|position, _| position != first && position != last);
            }
        }
    }
}

fn halvings(size: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(size.max(1)), |&size| (size > 1).then(|| size.div_ceil(2)))
}
