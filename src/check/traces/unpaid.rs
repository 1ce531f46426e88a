//! Making a lasso shorter while it stays fair, and its goal stays owed.

use super::brief::Brief;
use super::shorten::{Shortener, Way};
use crate::check::confirm;
use crate::check::plan::{Duties, Goal};
use crate::model::interpret::Evaluator;
use crate::model::{Expr, State, StatementId, Value};

/// One instance of a goal.
pub(super) struct Unpaid<'a> {
    pub brief: &'a Brief<'a>,
    pub shortener: &'a Shortener<'a>,
    pub duties: &'a Duties,
    pub goal: &'a Goal,
    pub instance: &'a [Value],
}

impl Unpaid<'_> {
    pub fn shorten(&self, start: &[Value], mut stem: Way, mut cycle: Way) -> (Way, Way) {
        let is_owed = |stem: &[StatementId]| self.since(start, stem).is_some();
        loop {
            let before = stem.len() + cycle.len();
            let Some(entry) = self.shortener.replay(start, &stem, |_, _| true) else { return (stem, cycle) };
            cycle =
                self.shortener.shorten(&entry, cycle, &|way, end| *end == entry && self.is_fair(end, way));
            stem = self.shortener.shorten(start, stem, &|way, end| self.is_fair(end, &cycle) && is_owed(way));
            // Where the stem ends as the loop does, the loop can start sooner.
            while let (Some((last, shorter)), Some((closing, rest))) = (stem.split_last(), cycle.split_last())
                && last == closing
                && let turned = [&[*closing], rest].concat()
                && self
                    .shortener
                    .replay(start, shorter, |_, _| true)
                    .is_some_and(|end| self.is_fair(&end, &turned))
                && is_owed(shorter)
                && !self.shortener.is_spent()
            {
                (stem, cycle) = (shorter.to_vec(), turned);
            }
            if stem.len() + cycle.len() == before {
                return (stem, cycle);
            }
        }
    }

    fn test(&self, predicate: &Expr, state: &[Value]) -> Option<bool> {
        confirm::holds(self.brief.model, self.duties, self.instance, predicate, state).ok()
    }

    /// The first step from which the goal is owed all along a way, with only the property's part moving.
    pub fn since(&self, start: &[Value], way: &[StatementId]) -> Option<usize> {
        let owes = |state: &[Value], step| (self.test(&self.goal.owed, state) == Some(true)).then_some(step);
        let (mut since, mut step) = (owes(start, 0), 0);
        self.shortener.replay(start, way, |statement, state| {
            step += 1;
            let moves = self.brief.roles[self.duties.part].moves(statement);
            let goes_on = |_: &usize| moves && self.test(&self.goal.reached, state) == Some(false);
            since = since.filter(goes_on).or_else(|| owes(state, step));
            true
        })?;
        since
    }

    /// Whether some steps lead from a state back to it, give every fair statement its turn, and never pay.
    fn is_fair(&self, entry: &State, cycle: &[StatementId]) -> bool {
        let (model, mut steps) = (self.brief.model, 0);
        let end = self.shortener.replay(entry, cycle, |_, state| {
            steps += 1;
            self.test(&self.goal.reached, state) == Some(false)
        });
        if steps < cycle.len() || end.as_ref() != Some(entry) {
            return false;
        }
        let is_busy = |state: &State, statement| {
            self.shortener.spend(1);
            !Evaluator::new(model, state).changes(statement).is_ok_and(|writes| writes.is_empty())
        };
        let mut taken = cycle.to_vec();
        taken.sort_unstable();
        let untaken = model.fair_statements_in(self.duties.part).filter(|s| taken.binary_search(s).is_err());
        let mut busy = untaken.filter(|&statement| is_busy(entry, statement));
        if cycle.is_empty() {
            return busy.next().is_none();
        }
        let mut waiting: Vec<_> = busy.collect();
        self.shortener.replay(entry, cycle, |_, state| {
            waiting.retain(|&statement| is_busy(state, statement));
            !waiting.is_empty()
        });
        waiting.is_empty()
    }
}
