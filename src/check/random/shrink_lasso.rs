//! Shrinking a lasso while it stays fair, and its obligation stays pending.

use super::shrink::{NamedStep, Path, Shrinker};
use crate::check::property::compile::{CompiledProperty, LivenessObligation, ObligationKind};
use crate::check::property::confirm::Confirmer;
use crate::model::interpret::Evaluator;
use crate::model::{Expr, State, Value};

/// Shrinks the counterexample to one instance of an obligation.
pub(super) struct LassoShrinker<'a> {
    pub shrinker: Shrinker<'a>,
    pub compiled: &'a CompiledProperty,
    pub obligation: &'a LivenessObligation,
    pub instance: &'a [Value],
}

impl LassoShrinker<'_> {
    /// Shrinks the cycle and the stem in turn, until neither gets shorter. Returns the stem and the cycle.
    pub fn shrink(&self, start: &[Value], mut stem: Path, mut cycle: Path) -> (Path, Path) {
        let is_pending_at_end = |stem: &[NamedStep]| self.since(start, stem).is_some();
        loop {
            let before = stem.len() + cycle.len();
            let Some(entry) = self.shrinker.replay(start, &stem, |_, _| true) else { return (stem, cycle) };
            cycle =
                self.shrinker.shrink(&entry, cycle, &|path, end| *end == entry && self.is_fair(end, path));
            stem = self
                .shrinker
                .shrink(start, stem, &|path, end| self.is_fair(end, &cycle) && is_pending_at_end(path));
            // Where the stem ends as the loop does, the loop can start sooner.
            while let (Some((last, shorter)), Some((closing, rest))) = (stem.split_last(), cycle.split_last())
                && last == closing
                && let turned = [std::slice::from_ref(closing), rest].concat()
                && self
                    .shrinker
                    .replay(start, shorter, |_, _| true)
                    .is_some_and(|end| self.is_fair(&end, &turned))
                && is_pending_at_end(shorter)
                && !self.shrinker.is_exhausted()
            {
                stem = shorter.to_vec();
                cycle = turned;
            }
            if stem.len() + cycle.len() == before {
                return (stem, cycle);
            }
        }
    }

    fn test(&self, predicate: &Expr, state: &[Value]) -> Option<bool> {
        let confirmer = Confirmer::new(self.shrinker.plan.model, self.compiled);
        confirmer.holds(self.instance, predicate, state).ok()
    }

    /// The first step of a path at which the obligation is pending, and after which the goal stays false and only the
    /// property's part moves.
    pub fn since(&self, start: &[Value], path: &[NamedStep]) -> Option<usize> {
        let is_pending = |state: &[Value], step| {
            (self.test(&self.obligation.pending, state) == Some(true)).then_some(step)
        };
        let mut since = is_pending(start, 0);
        let mut step = 0;
        self.shrinker.replay(start, path, |taken, state| {
            step += 1;
            let is_in_part = self.shrinker.plan.roles[self.compiled.part].is_in_part(taken.statement);
            let goes_on = |_: &usize| is_in_part && self.test(&self.obligation.goal, state) == Some(false);
            since = since.filter(goes_on).or_else(|| is_pending(state, step));
            true
        })?;
        since
    }

    /// Whether a cycle is fair, and violates the obligation if its goal is never met. Unlike the test for weak fairness
    /// alone, this keeps all the states of the cycle.
    fn is_confirmed(&self, entry: &State, cycle: &[NamedStep]) -> bool {
        let model = self.shrinker.plan.model;
        let mut states = vec![entry.clone()];
        self.shrinker.replay(entry, cycle, |_, state| {
            states.push(state.clone());
            true
        });
        self.shrinker.spend((states.len() + model.statement_count()) as u64);
        let states = Vec::from_iter(&states);
        let confirmer = Confirmer::new(model, self.compiled);
        confirmer.is_fair(&states, &Vec::from_iter(cycle.iter().map(|step| step.statement)))
            && (self.obligation.kind == ObligationKind::Response
                || confirmer.violated_by_repeating(self.obligation, &states, 0).is_some())
    }

    /// Whether some steps lead from a state back to it, give every fair statement its turn, and never meet the goal.
    fn is_fair(&self, entry: &State, cycle: &[NamedStep]) -> bool {
        let model = self.shrinker.plan.model;
        let mut steps = 0;
        let end = self.shrinker.replay(entry, cycle, |_, state| {
            steps += 1;
            self.test(&self.obligation.goal, state) == Some(false)
        });
        if steps < cycle.len() || end.as_ref() != Some(entry) {
            return false;
        }
        if self.obligation.kind != ObligationKind::Response
            || self.shrinker.plan.roles[self.compiled.part].has_strong
        {
            return self.is_confirmed(entry, cycle);
        }
        let is_busy = |state: &State, statement| {
            self.shrinker.spend(1);
            !Evaluator::new(model, state).is_idle(statement)
        };
        let mut taken: Vec<_> = cycle.iter().map(|step| step.statement).collect();
        taken.sort_unstable();
        let untaken =
            model.fair_statements_in(self.compiled.part).filter(|s| taken.binary_search(s).is_err());
        let mut busy = untaken.filter(|&statement| is_busy(entry, statement));
        if cycle.is_empty() {
            return busy.next().is_none();
        }
        let mut waiting: Vec<_> = busy.collect();
        self.shrinker.replay(entry, cycle, |_, state| {
            waiting.retain(|&statement| is_busy(state, statement));
            !waiting.is_empty()
        });
        waiting.is_empty()
    }
}
