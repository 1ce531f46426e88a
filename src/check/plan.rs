//! Each property as duties, and each duty as queries that an engine can answer about one state.

use super::narrow::narrowed;
use crate::engine::{Query, QueryId};
use crate::model::*;

pub(crate) struct Plan {
    pub queries: Vec<Query>,
    pub within: Option<QueryId>,
    pub duties: Vec<Duties>,
}

/// A property holds when all of these do.
pub(crate) struct Duties {
    /// Its position in the model's list.
    pub property: usize,
    pub part: PartId,
    pub domain: Domain,
    /// Selects the instances that a state gives rise to.
    pub instances: QueryId,
    /// Whether that depends on the state.
    pub pinned: bool,
    /// Tests whether the left side of any instance is true.
    pub applies: Option<QueryId>,
    pub state: Option<StateRule>,
    pub step: Option<StepRule>,
    /// Selects the instances of `reachable` that a state satisfies.
    pub reach: Option<QueryId>,
    pub goal: Option<Goal>,
}

pub(crate) struct StateRule {
    /// The instances that a state breaks.
    pub offenders: Domain,
    pub broken: QueryId,
}

pub(crate) struct StepRule {
    /// The instances that bind the steps from a state. It may bind one more name than the property.
    pub bound: Domain,
    /// What must be true after each.
    pub after: Expr,
    pub broken: QueryId,
}

/// Something that has to come about.
pub(crate) struct Goal {
    /// Whether one and the same statement must bring it about, and not just some fair execution.
    pub needs_helper: bool,
    /// True where it is due and has not come.
    pub owed: Expr,
    pub reached: Expr,
    /// Whether `reached` is the same for all instances.
    pub shared: bool,
    /// Whether `owing` finds every instance that owes, even if the names are pinned.
    pub selectable: bool,
    pub owing: QueryId,
    pub any_owing: QueryId,
    /// Tests `owed` for a given instance.
    pub owes: QueryId,
    /// Tests `reached` for a given instance, or for none if it is shared.
    pub met: QueryId,
}

impl Plan {
    /// The condition that `within` tests.
    pub fn bound(&self) -> Option<&Expr> {
        match &self.queries[self.within?] {
            Query::Test { predicate, .. } => Some(predicate),
            Query::Select(_) => unreachable!("a bound is a test"),
        }
    }

    pub fn new(model: &Model, properties: &[usize], within: Option<&Expr>) -> Plan {
        let mut plan = Plan { queries: Vec::new(), within: None, duties: Vec::new() };
        plan.within =
            within.map(|within| plan.ask(Query::Test { inputs: Vec::new(), predicate: within.clone() }));
        plan.duties = properties.iter().map(|&property| plan.duties_of(model, property)).collect();
        plan
    }

    fn ask(&mut self, query: Query) -> QueryId {
        self.queries.push(query);
        QueryId(self.queries.len() - 1)
    }

    fn exists(&mut self, domain: &Domain, body: Expr) -> QueryId {
        let span = body.span;
        let (domain, body) = match narrowed(&requiring(domain, body.clone())) {
            Some(narrow) => (narrow, Expr::boolean(true, span)),
            None => (domain.clone(), body),
        };
        let fold = ExprKind::Fold(Fold::Exists, Box::new(domain), Box::new(body));
        self.ask(Query::Test { inputs: Vec::new(), predicate: Expr::new(fold, Type::Boolean, span) })
    }

    fn duties_of(&mut self, model: &Model, index: usize) -> Duties {
        let property = &model.properties[index];
        let Property { domain, claim, part, .. } = property;
        let mut duties = Duties {
            property: index,
            part: *part,
            domain: domain.clone(),
            instances: self.ask(Query::Select(domain.clone())),
            pinned: model.reads_state(domain.expressions()),
            applies: claim.left_side(model).map(|left| self.exists(domain, left)),
            state: None,
            step: None,
            reach: None,
            goal: None,
        };
        match claim {
            Claim::Invariant(p) => duties.state = Some(self.state_rule(domain, p.clone().negated())),
            Claim::Reachable(p) => duties.reach = Some(self.ask(Query::Select(such_that(domain, p.clone())))),
            Claim::Co(p, q) => {
                duties.state = Some(self.state_rule(domain, but_not(p, q)));
                duties.step = Some(self.step_rule(*part, such_that(domain, p.clone()), q.clone()));
            }
            Claim::Stable(p) => {
                duties.step = Some(self.step_rule(*part, such_that(domain, p.clone()), p.clone()))
            }
            Claim::Constant(e) => duties.step = Some(self.constant_rule(property, e)),
            Claim::Unless(p, q) | Claim::Ensures(p, q) | Claim::Until(p, q) => {
                let after = p.clone().joined(Connective::Or, q.clone());
                duties.step = Some(self.step_rule(*part, such_that(domain, but_not(p, q)), after));
            }
            Claim::Detects(p, q) => duties.state = Some(self.state_rule(domain, but_not(p, q))),
            Claim::Transient(_) | Claim::LeadsTo(..) => {}
        }
        duties.goal = match claim {
            Claim::Transient(p) => Some(self.goal(domain, p.clone(), p.clone().negated(), true)),
            Claim::Ensures(p, q) => Some(self.goal(domain, but_not(p, q), q.clone(), true)),
            Claim::LeadsTo(p, q) | Claim::Until(p, q) => {
                Some(self.goal(domain, but_not(p, q), q.clone(), false))
            }
            // A pin stands in p, so it does not pick out the instances in which q is true.
            Claim::Detects(p, q) => Some(Goal {
                selectable: !duties.pinned,
                ..self.goal(domain, but_not(q, p), p.clone(), false)
            }),
            _ => None,
        };
        duties
    }

    fn state_rule(&mut self, domain: &Domain, wrong: Expr) -> StateRule {
        StateRule { offenders: such_that(domain, wrong.clone()), broken: self.exists(domain, wrong) }
    }

    fn step_rule(&mut self, part: PartId, bound: Domain, after: Expr) -> StepRule {
        let kept =
            Expr::new(ExprKind::AfterEveryStep(part, Box::new(after.clone())), Type::Boolean, after.span);
        StepRule { broken: self.exists(&bound, kept.negated()), bound, after }
    }

    /// Names the value before the step, in a slot that nothing else uses.
    fn constant_rule(&mut self, property: &Property, e: &Expr) -> StepRule {
        let inner = e.walk().filter_map(|expr| match &expr.kind {
            ExprKind::Fold(_, domain, _) => Some(domain.binders()),
            _ => None,
        });
        let slot =
            inner.flatten().chain(property.domain.binders()).map(|name| name.slot + 1).max().unwrap_or(0);
        let mut bound = property.domain.clone();
        let before =
            Binder { name: "before".into(), slot, ty: e.ty.clone(), values: Values::Only(e.clone()) };
        bound.clauses.push(Clause::Bind(before));
        let before = Expr::new(ExprKind::Local(slot), e.ty.clone(), e.span);
        self.step_rule(property.part, bound, e.clone().compared(Comparison::Equal, before))
    }

    fn goal(&mut self, domain: &Domain, owed: Expr, reached: Expr, needs_helper: bool) -> Goal {
        let names: Vec<_> = domain.binders().map(|name| (name.slot, name.ty.clone())).collect();
        let is_name = |e: &Expr| matches!(e.kind, ExprKind::Local(slot) if names.iter().any(|n| n.0 == slot));
        let shared = !reached.walk().any(is_name);
        let inputs = if shared { Vec::new() } else { names.clone() };
        Goal {
            needs_helper,
            shared,
            selectable: true,
            owing: self.ask(Query::Select(such_that(domain, owed.clone()))),
            any_owing: self.exists(domain, owed.clone()),
            owes: self.ask(Query::Test { inputs: names, predicate: owed.clone() }),
            met: self.ask(Query::Test { inputs, predicate: reached.clone() }),
            owed,
            reached,
        }
    }
}

impl Duties {
    pub fn names(&self) -> usize {
        self.domain.binders().count()
    }
}

pub(super) fn such_that(domain: &Domain, condition: Expr) -> Domain {
    let plain = requiring(domain, condition);
    narrowed(&plain).unwrap_or(plain)
}

fn requiring(domain: &Domain, condition: Expr) -> Domain {
    Domain { clauses: domain.clauses.iter().cloned().chain([Clause::Require(condition)]).collect() }
}

fn but_not(p: &Expr, q: &Expr) -> Expr {
    p.clone().joined(Connective::And, q.clone().negated())
}

/// What each statement is to one part of the program.
pub(crate) struct Roles(Vec<Role>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Outside,
    Unfair,
    Fair,
}

impl Roles {
    pub fn new(model: &Model, part: PartId) -> Roles {
        let mut roles = vec![Role::Outside; model.statement_count()];
        for family in model.families_in(part) {
            roles[family.first as usize..][..family.count()].fill(if family.fair {
                Role::Fair
            } else {
                Role::Unfair
            });
        }
        Roles(roles)
    }

    #[inline]
    pub fn moves(&self, statement: StatementId) -> bool {
        self.0[statement as usize] != Role::Outside
    }

    #[inline]
    pub fn is_fair(&self, statement: StatementId) -> bool {
        self.0[statement as usize] == Role::Fair
    }
}
