//! One duty of a property, and what has to be remembered to judge it step by step.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::eyes::{Binding, Eyes, Question, View};
use super::ledger::Ledger;
use crate::check::plan::{Plan, such_that};
use crate::check::readers::SliceId;
use crate::model::interpret::Fault;
use crate::model::*;

/// An invariant is not cut into more pieces than this, nor at a greater depth.
const MOST_PIECES: usize = 32;

pub(super) struct Sentry<'a> {
    /// That of its property in the plan.
    pub position: usize,
    part: PartId,
    pub view: View,
    pub duty: Duty<'a>,
}

pub(super) enum Duty<'a> {
    /// The view must have no binding.
    State,
    /// Something must be true after a step, of each binding that the view had before it.
    Step { after: Question<'a>, bound: FxHashMap<SliceId, Vec<Binding>> },
    /// Each binding of the view owes something.
    Goal(Ledger<'a>),
}

/// Makes the sentries of a plan, and adds what they will ask of the machine to its conditions.
pub(super) fn post<'a>(model: &'a Model, plan: &'a Plan, conditions: &mut Vec<Expr>) -> Vec<Sentry<'a>> {
    let mut sentries = Vec::<Sentry>::new();
    for (position, duties) in plan.duties.iter().enumerate() {
        let (mut own, property) = (Vec::new(), &model.properties[duties.property]);
        let nothing = Expr::boolean(true, property.span);
        let offenders = match &property.claim {
            Claim::Invariant(claim) => pieces(&duties.domain, claim, MOST_PIECES),
            _ => duties.state.iter().map(|rule| rule.offenders.clone()).collect(),
        };
        own.extend(offenders.into_iter().map(|domain| (domain, vec![&nothing], Duty::State)));
        if let Some(rule) = &duties.step {
            let after = Question::new(&rule.after, &rule.bound, conditions);
            own.push((
                rule.bound.clone(),
                vec![&rule.after],
                Duty::Step { after, bound: FxHashMap::default() },
            ));
        }
        if let Some(goal) = duties.goal.as_ref().filter(|goal| !goal.needs_helper) {
            let all = &duties.domain;
            let domain = if goal.selectable { such_that(all, goal.owed.clone()) } else { all.clone() };
            own.push((
                domain,
                vec![&goal.owed, &goal.reached],
                Duty::Goal(Ledger::new(goal, all, conditions)),
            ));
        }
        for (domain, asked, duty) in own {
            let first = sentries.last().map_or(0, |sentry| sentry.view.slices.all().end);
            let view = View::new(domain, &asked, first, conditions);
            sentries.push(Sentry { position, part: duties.part, view, duty });
        }
    }
    sentries
}

/// Where a claim is false, as domains. Taking `and`, `=>` and `forall` apart lets a step test fewer instances.
fn pieces(domain: &Domain, claim: &Expr, most: usize) -> Vec<Domain> {
    let conjuncts = claim.conjuncts();
    match &claim.kind {
        ExprKind::Logic(Connective::And, ..) if conjuncts.len() <= most => {
            conjuncts.iter().flat_map(|conjunct| pieces(domain, conjunct, most / conjuncts.len())).collect()
        }
        ExprKind::Logic(Connective::Implies, left, right) if most > 0 => {
            pieces(&such_that(domain, (**left).clone()), right, most - 1)
        }
        ExprKind::Fold(Fold::Forall, inner, body) if most > 0 => {
            pieces(&Domain { clauses: [&domain.clauses[..], &inner.clauses].concat() }, body, most - 1)
        }
        _ => vec![such_that(domain, claim.clone().negated())],
    }
}

impl Sentry<'_> {
    /// Sees the initial state, or the one after a step, and says whether its rule is broken.
    pub fn look(
        &mut self,
        eyes: &mut Eyes,
        taken: Option<StatementId>,
        disturbed: &[Range<SliceId>],
    ) -> Result<bool, Fault> {
        let (model, view) = (eyes.model, &self.view);
        let is_outside = self.part != WHOLE
            && taken.is_some_and(|statement| !model.parts[self.part].families[model.family_index(statement)]);
        match &mut self.duty {
            Duty::State => return eyes.any(view, disturbed),
            Duty::Step { after, bound } => {
                for slice in view.slices.among(disturbed).flatten() {
                    let bindings = bound.entry(slice).or_default();
                    for binding in bindings.iter().filter(|_| !is_outside) {
                        if !eyes.test(view, after, binding)? {
                            return Ok(true);
                        }
                    }
                    eyes.select(view, slice, bindings)?;
                }
            }
            Duty::Goal(ledger) => {
                if is_outside {
                    ledger.disturbed_at = eyes.history.steps;
                }
                view.slices
                    .among(disturbed)
                    .flatten()
                    .try_for_each(|slice| ledger.update(eyes, view, slice))?;
            }
        }
        Ok(false)
    }
}
