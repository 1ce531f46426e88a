//! Compiling properties to queries that an engine can answer about one state.
//!
//! A quantified property stands for one *instance* for each value of its names. Each form of property reduces to at
//! most one each of a rule on states, a rule on steps, and a liveness obligation:
//!
//! - `invariant p`: p in every state.
//! - `p co q`: `p => q` in every state, and q after every step from p.
//! - `stable p`: p after every step from p. `constant e`: e is the same after every step.
//! - `p unless q`: `p or q` after every step from `p and not q`.
//! - `p leads-to q`: an obligation that is pending where `p and not q`, with the goal q.
//! - `p until q`: both `unless` and `leads-to`.
//! - `p ensures q`: as `until`, but one helpful statement must reach the goal from every pending state.
//! - `transient p`: one helpful statement must make p false from every state where it is true.
//! - `p detects q`: `p => q` in every state, and `q leads-to p`.
//! - `eventually always p`: an obligation that is pending where `not p`, and must not be so infinitely often.
//! - `refines A`: a rule of its own on states and steps, and an obligation to be fair to A. See `refinement`.
//!
//! `reachable p` is apart from these: it only selects the instances that a state satisfies.

use super::narrow::narrowed;
use super::refinement::RefinementRule;
use crate::base::index::index_type;
use crate::engine::layout::Interner;
use crate::engine::{Query, QueryId};
use crate::model::*;

index_type! {
    /// The position of a property in a [`QueryPlan`]. It differs from its index in the model if only some are checked.
    PlanPosition
}

/// The compiled properties of one check, and all the queries that they put to an engine.
pub(crate) struct QueryPlan {
    /// Indexed by [`QueryId`]. The queries of one property are adjacent, and its `instances` comes first.
    pub queries: Vec<Query>,
    /// Tests whether a state is inside the bound `--within`.
    pub within: Option<QueryId>,
    /// In the order in which they were asked for. Indexed by [`PlanPosition`].
    pub properties: Vec<CompiledProperty>,
}

/// One property as rules and an obligation. It holds when all those that are present do.
pub(crate) struct CompiledProperty {
    /// The index of the property in the model's list.
    pub property: usize,
    /// The part of the program whose steps the property speaks of.
    pub part: PartId,
    /// The property's quantified names, and the conditions on them.
    pub domain: Domain,
    /// Selects the instances that a state gives rise to.
    pub instances: QueryId,
    /// Whether the set of instances depends on the state. A name is *pinned* when it has no range, and takes its value
    /// from the state through a conjunct such as `x = k`.
    pub is_pinned: bool,
    /// Tests whether the left side of any instance is true.
    pub applies: Option<QueryId>,
    pub state: Option<StateRule>,
    pub step: Option<StepRule>,
    pub refinement: Option<RefinementRule>,
    /// Selects the instances of `reachable` that a state satisfies.
    pub reach: Option<QueryId>,
    pub obligation: Option<LivenessObligation>,
}

/// A condition that every reachable state must satisfy.
pub(crate) struct StateRule {
    /// Yields the instances that a state violates.
    pub violating: Domain,
    /// Tests whether a state violates any instance.
    pub is_violated: QueryId,
}

/// A condition that every step of the property's part must satisfy.
pub(crate) struct StepRule {
    /// Yields the instances that constrain the steps from a state. It may bind one more name than the property.
    pub bound: Domain,
    /// What must be true after each such step.
    pub after: Expr,
    /// Tests whether any step from a state violates any instance.
    pub is_violated: QueryId,
}

/// Which fair executions violate an obligation, among those that pass through a pending state and never meet the goal
/// afterwards. The first two names are those of Manna and Pnueli's classes of temporal properties.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ObligationKind {
    /// All of them.
    Response,
    /// Those in which it is pending infinitely often. The goal is `false`.
    Persistence,
    /// Those whose image under the refinement mapping is unfair. It is pending everywhere, and the goal is `false`.
    Refinement,
}

/// A requirement on the fair executions that pass through a state where `pending` is true. Usually it is that they go on
/// to one where `goal` is.
pub(crate) struct LivenessObligation {
    pub kind: ObligationKind,
    /// Whether one and the same fair statement must reach the goal from every pending state, in one step.
    pub needs_helper: bool,
    /// True where the obligation arises. It implies that `goal` is false.
    pub pending: Expr,
    pub goal: Expr,
    /// Whether `goal` uses no quantified name, and so is the same for all instances.
    pub has_shared_goal: bool,
    /// Whether `select_pending` finds every pending instance. If not, each instance seen so far must be tested.
    pub is_selectable: bool,
    /// Selects the instances that are pending in a state.
    pub select_pending: QueryId,
    /// Tests whether any instance is pending.
    pub any_pending: QueryId,
    /// Tests `pending` for a given instance.
    pub is_pending: QueryId,
    /// Tests `goal` for a given instance, or with no inputs if the goal is shared.
    pub goal_is_met: QueryId,
}

impl QueryPlan {
    pub fn positions(&self) -> impl Iterator<Item = PlanPosition> + use<> {
        (0..self.properties.len()).map(PlanPosition)
    }

    /// The condition that `within` tests.
    pub fn bound(&self) -> Option<&Expr> {
        match &self.queries[self.within?] {
            Query::Test { predicate, .. } => Some(predicate),
            Query::Select(_) => unreachable!("a bound is a test"),
        }
    }

    /// Compiles the properties at these indices of the model.
    pub fn new(model: &Model, properties: &[usize], within: Option<&Expr>) -> QueryPlan {
        let mut plan = QueryPlan { queries: Vec::new(), within: None, properties: Vec::new() };
        plan.within = within
            .map(|within| plan.add_query(Query::Test { inputs: Vec::new(), predicate: within.clone() }));
        plan.properties = properties.iter().map(|&property| plan.compile(model, property)).collect();
        plan
    }

    /// Decodes a key that a query selects, or that it takes as its inputs.
    pub fn values(&self, query: QueryId, key: &[u64], interner: &Interner) -> Vec<Value> {
        let decode = |(ty, &word)| interner.of_word(word, ty);
        match &self.queries[query] {
            Query::Test { inputs, .. } => inputs.iter().map(|(_, ty)| ty).zip(key).map(decode).collect(),
            Query::Select(domain) => domain.binders().map(|name| &name.ty).zip(key).map(decode).collect(),
        }
    }

    fn add_query(&mut self, query: Query) -> QueryId {
        self.queries.push(query);
        QueryId(self.queries.len() - 1)
    }

    /// Adds a query that tests whether `body` is true for any binding of a domain.
    fn exists(&mut self, domain: &Domain, body: Expr) -> QueryId {
        let span = body.span;
        let (domain, body) = match narrowed(&requiring(domain, body.clone())) {
            Some(narrow) => (narrow, Expr::boolean(true, span)),
            None => (domain.clone(), body),
        };
        let fold = ExprKind::Fold(Fold::Exists, Box::new(domain), Box::new(body));
        self.add_query(Query::Test { inputs: Vec::new(), predicate: Expr::new(fold, Type::Boolean, span) })
    }

    fn compile(&mut self, model: &Model, index: usize) -> CompiledProperty {
        let property = &model.properties[index];
        let Property { domain, claim, part, .. } = property;
        let mut compiled = CompiledProperty {
            property: index,
            part: *part,
            domain: domain.clone(),
            instances: self.add_query(Query::Select(domain.clone())),
            is_pinned: model.reads_state(domain.expressions()),
            applies: claim.left_side(model).map(|left| self.exists(domain, left)),
            state: None,
            step: None,
            refinement: None,
            reach: None,
            obligation: None,
        };
        match claim {
            Claim::Invariant(p) => compiled.state = Some(self.state_rule(domain, p.clone().negated())),
            Claim::Reachable(p) => {
                compiled.reach = Some(self.add_query(Query::Select(such_that(domain, p.clone()))))
            }
            Claim::Co(p, q) => {
                compiled.state = Some(self.state_rule(domain, but_not(p, q)));
                compiled.step = Some(self.step_rule(*part, such_that(domain, p.clone()), q.clone()));
            }
            Claim::Stable(p) => {
                compiled.step = Some(self.step_rule(*part, such_that(domain, p.clone()), p.clone()))
            }
            Claim::Constant(e) => compiled.step = Some(self.constant_rule(property, e)),
            Claim::Unless(p, q) | Claim::Ensures(p, q) | Claim::Until(p, q) => {
                let after = p.clone().joined(Connective::Or, q.clone());
                compiled.step = Some(self.step_rule(*part, such_that(domain, but_not(p, q)), after));
            }
            Claim::Detects(p, q) => compiled.state = Some(self.state_rule(domain, but_not(p, q))),
            Claim::Refines(refinement) => {
                let mapping = with_values(domain, &refinement.mapping);
                let images = self.add_query(Query::Select(mapping.clone()));
                compiled.refinement =
                    Some(RefinementRule { refinement: refinement.clone(), mapping, images });
            }
            Claim::Transient(_) | Claim::LeadsTo(..) | Claim::EventuallyAlways(_) => {}
        }
        let truth = |value| Expr::boolean(value, property.span);
        compiled.obligation = match claim {
            Claim::Transient(p) => Some(self.obligation(domain, p.clone(), p.clone().negated(), true)),
            Claim::Ensures(p, q) => Some(self.obligation(domain, but_not(p, q), q.clone(), true)),
            Claim::LeadsTo(p, q) | Claim::Until(p, q) => {
                Some(self.obligation(domain, but_not(p, q), q.clone(), false))
            }
            // A quantified k is read off the state through p's conjunct `x = k`. This obligation starts where q holds
            // and p does not, so every k seen so far must be tested.
            Claim::Detects(p, q) => Some(LivenessObligation {
                is_selectable: !compiled.is_pinned,
                ..self.obligation(domain, but_not(q, p), p.clone(), false)
            }),
            Claim::EventuallyAlways(p) => Some(LivenessObligation {
                kind: ObligationKind::Persistence,
                ..self.obligation(domain, p.clone().negated(), truth(false), false)
            }),
            Claim::Refines(refinement) if refinement.abstraction.families.iter().any(Family::is_fair) => {
                Some(LivenessObligation {
                    kind: ObligationKind::Refinement,
                    ..self.obligation(domain, truth(true), truth(false), false)
                })
            }
            _ => None,
        };
        compiled
    }

    fn state_rule(&mut self, domain: &Domain, violation: Expr) -> StateRule {
        StateRule {
            violating: such_that(domain, violation.clone()),
            is_violated: self.exists(domain, violation),
        }
    }

    fn step_rule(&mut self, part: PartId, bound: Domain, after: Expr) -> StepRule {
        let kept =
            Expr::new(ExprKind::AfterEveryStep(part, Box::new(after.clone())), Type::Boolean, after.span);
        StepRule { is_violated: self.exists(&bound, kept.negated()), bound, after }
    }

    /// The rule for `constant e`. It binds one more name, to the value of e before the step.
    fn constant_rule(&mut self, property: &Property, e: &Expr) -> StepRule {
        let bound = with_values(&property.domain, std::slice::from_ref(e));
        let slot = bound.binders().last().expect("it binds the value").slot;
        let before = Expr::new(ExprKind::Local(slot), e.ty.clone(), e.span);
        self.step_rule(property.part, bound, e.clone().compared(Comparison::Equal, before))
    }

    fn obligation(
        &mut self,
        domain: &Domain,
        pending: Expr,
        goal: Expr,
        needs_helper: bool,
    ) -> LivenessObligation {
        let names: Vec<_> = domain.binders().map(|name| (name.slot, name.ty.clone())).collect();
        let is_name = |e: &Expr| matches!(e.kind, ExprKind::Local(slot) if names.iter().any(|n| n.0 == slot));
        let has_shared_goal = !goal.walk().any(is_name);
        let inputs = if has_shared_goal { Vec::new() } else { names.clone() };
        LivenessObligation {
            kind: ObligationKind::Response,
            needs_helper,
            has_shared_goal,
            is_selectable: true,
            select_pending: self.add_query(Query::Select(such_that(domain, pending.clone()))),
            any_pending: self.exists(domain, pending.clone()),
            is_pending: self.add_query(Query::Test { inputs: names, predicate: pending.clone() }),
            goal_is_met: self.add_query(Query::Test { inputs, predicate: goal.clone() }),
            pending,
            goal,
        }
    }
}

/// A domain with one more name for the value of each of some expressions, in slots that nothing else uses.
fn with_values(domain: &Domain, exprs: &[Expr]) -> Domain {
    let inner = exprs.iter().flat_map(Expr::walk).filter_map(|expr| match &expr.kind {
        ExprKind::Fold(_, domain, _) => Some(domain.binders()),
        _ => None,
    });
    let unused = inner.flatten().chain(domain.binders()).map(|name| name.slot + 1).max().unwrap_or(Slot(0));
    let bind = |(slot, e): (Slot, &Expr)| {
        Clause::Bind(Binder { name: "value".into(), slot, ty: e.ty.clone(), values: Values::Only(e.clone()) })
    };
    let values = unused.and_following().zip(exprs).map(bind);
    Domain { clauses: domain.clauses.iter().cloned().chain(values).collect() }
}

/// The bindings of a domain that satisfy a condition, narrowed where that is possible.
pub(crate) fn such_that(domain: &Domain, condition: Expr) -> Domain {
    let plain = requiring(domain, condition);
    narrowed(&plain).unwrap_or(plain)
}

fn requiring(domain: &Domain, condition: Expr) -> Domain {
    Domain { clauses: domain.clauses.iter().cloned().chain([Clause::Require(condition)]).collect() }
}

fn but_not(p: &Expr, q: &Expr) -> Expr {
    p.clone().joined(Connective::And, q.clone().negated())
}

/// The role of each statement in one part of the program.
pub(crate) struct StatementRoles {
    /// Indexed by statement: its fairness, or `None` if it is outside the part.
    fairness: Vec<Option<Fairness>>,
    /// Whether any statement of the part is strongly fair.
    pub has_strong: bool,
}

impl StatementRoles {
    pub fn new(model: &Model, part: PartId) -> StatementRoles {
        let mut fairness = vec![None; model.statement_count()];
        for family in model.families_in(part) {
            fairness[family.first as usize..][..family.count()].fill(Some(family.fairness));
        }
        let has_strong = model.families_in(part).any(|family| family.fairness == Fairness::Strong);
        StatementRoles { fairness, has_strong }
    }

    #[inline]
    pub fn is_in_part(&self, statement: StatementId) -> bool {
        self.fairness[statement as usize].is_some()
    }

    /// Whether a statement belongs to the part, and is weakly or strongly fair.
    #[inline]
    pub fn is_fair(&self, statement: StatementId) -> bool {
        matches!(self.fairness[statement as usize], Some(Fairness::Weak | Fairness::Strong))
    }

    #[inline]
    pub fn is_strong(&self, statement: StatementId) -> bool {
        self.fairness[statement as usize] == Some(Fairness::Strong)
    }
}
