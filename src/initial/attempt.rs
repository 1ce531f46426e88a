//! Evaluates the next piece of a rule, changing nothing.

use super::estimate::{Estimator, FALSE, TRUE};
use super::rules::{self, Body, Rule};
use super::solver::Solver;
use super::store::Piece;
use crate::interpret::{Evaluator, Fault, Write};
use crate::model::*;

pub(super) enum Attempt {
    /// Nothing follows from it.
    Done,
    // Go on to the next clause with each of these values.
    Between(i64, i64),
    In(Value),
    Only(Value),
    Write(Write),
    /// The assumption is false.
    False,
}

impl Solver<'_> {
    pub fn with_evaluator<T>(&mut self, work: impl FnOnce(&mut Evaluator) -> T) -> T {
        let scratch = std::mem::take(&mut self.scratch);
        let mut evaluator = Evaluator::resume(self.model, &self.store.state, &self.store, scratch);
        let result = work(&mut evaluator);
        self.scratch = evaluator.suspend();
        result
    }

    /// Evaluates the clause `at`, or the body after the last. A fault is an error only if `gaps` is empty.
    pub fn attempt(&mut self, rule: &Rule, at: usize) -> Result<Attempt, Fault> {
        let (model, store, gaps) = (self.model, &self.store, &mut self.gaps);
        let mut evaluator = Evaluator::resume(model, &store.state, store, std::mem::take(&mut self.scratch));
        let mut attempt = match (rule.clauses.get(at), &rule.body) {
            (Some(clause), _) => pass(clause, &mut evaluator),
            (None, Body::Equation { assignment, .. }) => {
                let outcome = evaluator.collect_writes(std::slice::from_ref(assignment), &mut self.writes);
                outcome.map(|()| self.writes.pop().map_or(Attempt::Done, Attempt::Write))
            }
            (None, Body::Assumption(predicate)) => {
                evaluator.test(predicate).map(|truth| if truth { Attempt::Done } else { Attempt::False })
            }
        };
        gaps.clear();
        gaps.extend(evaluator.take_gap());
        if let (None, Body::Assumption(predicate), [_]) = (rule.clauses.get(at), &rule.body, &gaps[..]) {
            match (Estimator { model, store, evaluator: &mut evaluator, gaps }).bounds(predicate) {
                FALSE => attempt = Ok(Attempt::False),
                TRUE => attempt = Ok(Attempt::Done),
                _ => {}
            }
        }
        self.scratch = evaluator.suspend();
        attempt
    }

    /// What an equation that waits at a clause may yet set. Adds to `gaps` what would narrow that.
    pub fn claim_of(&mut self, rule: &Rule, at: usize) -> Option<Piece> {
        let Body::Equation { target, .. } = rule.body else { return None };
        let places = std::iter::successors(Some(target), |place| match &place.kind {
            ExprKind::Index(base, _) | ExprKind::Field(base, _) => Some(base),
            _ => None,
        });
        // An equation for an element of a sequence can only agree with the one for the whole.
        if places.clone().skip(1).any(|place| matches!(place.ty, Type::Sequence(..))) {
            return None;
        }
        let is_unbound = |expr: &Expr| {
            rules::slots(&rule.clauses[at..]).any(|slot| matches!(expr.kind, ExprKind::Local(s) if s == slot))
        };
        for place in places.filter(|place| at == rule.clauses.len() || !place.walk().any(is_unbound)) {
            match self.with_evaluator(|evaluator| evaluator.locate(place).map_err(|_| evaluator.take_gap())) {
                Ok((variable, path)) => return Some(self.store.piece(variable, &path)),
                Err(Some(gap)) => self.gaps.push(gap),
                // If it applies, it is an error; so it sets nothing.
                Err(None) => break,
            }
        }
        None
    }
}

fn pass(clause: &Clause, evaluator: &mut Evaluator) -> Result<Attempt, Fault> {
    Ok(match clause {
        Clause::Require(condition) if evaluator.test(condition)? => Attempt::Only(Value::boolean(true)),
        Clause::Require(_) => Attempt::Done,
        Clause::Bind(binder) => match &binder.values {
            Values::Between(low, high) => {
                Attempt::Between(evaluator.evaluate(low)?.as_int(), evaluator.evaluate(high)?.as_int())
            }
            Values::In(set) => Attempt::In(evaluator.evaluate(set)?),
            Values::Only(expr) => Attempt::Only(evaluator.evaluate(expr)?),
        },
    })
}
