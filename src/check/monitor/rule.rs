//! Testing one rule or obligation of a property, step by step.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::obligations::ObligationTracker;
use super::queries::{Binding, Predicate, StateQueries, WatchedDomain};
use crate::check::property::compile::{ObligationKind, PlanPosition, QueryPlan, such_that};
use crate::check::property::slices::SliceId;
use crate::model::interpret::Fault;
use crate::model::*;

/// An invariant is not cut into more pieces than this, nor at a greater depth.
const MOST_PIECES: usize = 32;

/// One rule or obligation of a property, with what must be remembered to test it after each step.
pub(super) struct RuleMonitor<'a> {
    /// The position of the property in the plan.
    pub position: PlanPosition,
    part: PartId,
    pub watched: WatchedDomain,
    pub rule: Rule<'a>,
}

/// What is required of the bindings of a watched domain.
pub(super) enum Rule<'a> {
    /// The domain yields violations, so it must have no binding.
    State,
    /// `after` must be true after a step, for each binding that the domain had before it. `bound` keeps those.
    Step { after: Predicate<'a>, bound: FxHashMap<SliceId, Vec<Binding>> },
    /// The domain yields the instances of an obligation.
    Obligation(ObligationTracker<'a>),
}

/// Makes the rule monitors of a plan, and adds what they will ask of the machine to its conditions.
pub(super) fn rule_monitors_of<'a>(
    model: &'a Model,
    plan: &'a QueryPlan,
    conditions: &mut Vec<Expr>,
) -> Vec<RuleMonitor<'a>> {
    let mut rule_monitors = Vec::<RuleMonitor>::new();
    for (position, compiled) in plan.positions().zip(&plan.properties) {
        let mut own = Vec::new();
        let property = &model.properties[compiled.property];
        let nothing = Expr::boolean(true, property.span);
        let violating = match &property.claim {
            Claim::Invariant(claim) => pieces(&compiled.domain, claim, MOST_PIECES),
            _ => compiled.state.iter().map(|rule| rule.violating.clone()).collect(),
        };
        own.extend(violating.into_iter().map(|domain| (domain, vec![&nothing], Rule::State)));
        if let Some(rule) = &compiled.step {
            let after = Predicate::new(&rule.after, &rule.bound, conditions);
            let step = Rule::Step { after, bound: FxHashMap::default() };
            own.push((rule.bound.clone(), vec![&rule.after], step));
        }
        if let Some(obligation) = &compiled.obligation
            && obligation.kind == ObligationKind::Response
            && !obligation.needs_helper
        {
            let all = &compiled.domain;
            let domain = if obligation.is_selectable {
                such_that(all, obligation.pending.clone())
            } else {
                all.clone()
            };
            let tracker = ObligationTracker::new(obligation, all, conditions);
            own.push((domain, vec![&obligation.pending, &obligation.goal], Rule::Obligation(tracker)));
        }
        for (domain, asked, rule) in own {
            let first = rule_monitors.last().map_or(0, |rule_monitor| rule_monitor.watched.slices.all().end);
            let watched = WatchedDomain::new(domain, &asked, first, conditions);
            rule_monitors.push(RuleMonitor { position, part: compiled.part, watched, rule });
        }
    }
    rule_monitors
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

impl RuleMonitor<'_> {
    /// Observes the initial state, or the one after the statement `taken`, and says whether the rule is violated.
    pub fn observe(
        &mut self,
        queries: &mut StateQueries,
        taken: Option<StatementId>,
        affected: &[Range<SliceId>],
    ) -> Result<bool, Fault> {
        let model = queries.model;
        let watched = &self.watched;
        let is_outside = self.part != WHOLE
            && taken.is_some_and(|statement| !model.parts[self.part].families[model.family_index(statement)]);
        match &mut self.rule {
            Rule::State => return queries.any(watched, affected),
            Rule::Step { after, bound } => {
                for slice in watched.slices.among(affected).flatten() {
                    let bindings = bound.entry(slice).or_default();
                    for binding in bindings.iter().filter(|_| !is_outside) {
                        if !queries.test(watched, after, binding)? {
                            return Ok(true);
                        }
                    }
                    queries.select(watched, slice, bindings)?;
                }
            }
            Rule::Obligation(tracker) => {
                if is_outside {
                    tracker.last_outside_step = queries.history.steps;
                }
                for slice in watched.slices.among(affected).flatten() {
                    tracker.update(queries, watched, slice)?;
                }
            }
        }
        Ok(false)
    }
}
