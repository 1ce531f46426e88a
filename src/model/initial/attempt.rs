//! Evaluates one clause, or the body, of a rule on the partial state. Nothing here changes that state.

use super::bounds::{BoundsEvaluator, FALSE, TRUE};
use super::rules::{self, Body, Rule};
use super::solver::Solver;
use super::store::LeafRange;
use crate::model::interpret::{Fault, PartialEvaluator, Write};
use crate::model::*;

/// The result of evaluating one clause, or the body, of a rule.
pub(super) enum Attempt {
    /// Nothing follows: a test is false, no alternative of the equation applies, or the assumption is true.
    Done,
    /// Go on to the next clause with each integer in these inclusive bounds.
    Between(i64, i64),
    /// Go on with each member of this collection.
    In(Value),
    /// Go on with this one value.
    Only(Value),
    /// The equation gives this value.
    Write(Write),
    /// The assumption is false.
    False,
}

impl Solver<'_> {
    /// Does some work with an evaluator of the partial state that has the solver's locals and fuel.
    pub fn with_evaluator<T>(&mut self, work: impl FnOnce(&mut PartialEvaluator) -> T) -> T {
        let scratch = std::mem::take(&mut self.scratch);
        let mut evaluator = PartialEvaluator::resume(self.model, &self.store.state, &self.store, scratch);
        let result = work(&mut evaluator);
        self.scratch = evaluator.suspend();
        result
    }

    /// Evaluates the clause at position `at`, or the body if there is no such clause. An `Err` is a run-time
    /// error if `gaps` is then empty, and otherwise means that the evaluation read those gaps.
    pub fn attempt(&mut self, rule: &Rule, at: usize) -> Result<Attempt, Fault> {
        let model = self.model;
        let store = &self.store;
        let gaps = &mut self.gaps;
        let mut evaluator =
            PartialEvaluator::resume(model, &store.state, store, std::mem::take(&mut self.scratch));
        let mut attempt = match (rule.clauses.get(at), &rule.body) {
            (Some(clause), _) => evaluate_clause(clause, &mut evaluator),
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
        // An assumption that read a gap may be decided by the bounds on its gaps.
        if let (None, Body::Assumption(predicate), [_]) = (rule.clauses.get(at), &rule.body, &gaps[..]) {
            match (BoundsEvaluator { model, store, evaluator: &mut evaluator, gaps }).bounds(predicate) {
                FALSE => attempt = Ok(Attempt::False),
                TRUE => attempt = Ok(Attempt::Done),
                _ => {}
            }
        }
        self.scratch = evaluator.suspend();
        attempt
    }

    /// The leaves that an equation suspended at clause `at` may yet set: the smallest part of its target
    /// whose subscripts are known. Adds to `gaps` the leaves whose values would narrow that.
    pub fn pending_target_of(&mut self, rule: &Rule, at: usize) -> Option<LeafRange> {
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
                Ok((variable, path)) => return Some(self.store.leaves_at(variable, &path)),
                Err(Some(gap)) => self.gaps.push(gap),
                // The target does not exist. Either the equation does not apply or it is an error, so it sets nothing.
                Err(None) => break,
            }
        }
        None
    }
}

fn evaluate_clause(clause: &Clause, evaluator: &mut PartialEvaluator) -> Result<Attempt, Fault> {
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
