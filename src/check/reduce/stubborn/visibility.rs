//! Which statements can change what a property tests.
//!
//! `FP` reads everything, but stubborn sets keep every fixed point, and only the last state of an execution can be one. So
//! `FP` is left out where its being true can only help to refute the property.

use std::collections::BTreeSet;

use super::access::{Influence, Polarity, ReadFinder};
use super::dependence::{Dependence, Preserved};
use super::specialize::Specializer;
use crate::check::property::compile::CompiledProperty;
use crate::model::*;

/// The most nodes of one specialized property.
const MOST_NODES: usize = 1 << 15;

/// What a reduced search must keep for the sake of some properties.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Observation {
    pub(super) visible: BTreeSet<StatementId>,
    pub(super) preserved: Preserved,
}

impl Observation {
    /// What any search must keep, given its bound. `None` if that is too large to analyse.
    pub fn of_bound(model: &Model, dependence: &Dependence, within: Option<&Expr>) -> Option<Observation> {
        let visible = visible_to(model, dependence, &Domain::default(), within.as_slice())?;
        Some(Observation { visible, preserved: Preserved::Safety })
    }

    /// `None` if stubborn sets are not known to preserve the property. Only the instances that pass `instances` count.
    pub fn of_property(
        model: &Model,
        dependence: &Dependence,
        compiled: &CompiledProperty,
        instances: &[Clause],
    ) -> Option<Observation> {
        let Property { domain, claim, part, .. } = &model.properties[compiled.property];
        let preserved = match &compiled.obligation {
            None => Preserved::Safety,
            // A helpful statement must be tried in every state, and a part's executions are not those of the whole.
            Some(obligation) if obligation.needs_helper || *part != WHOLE => return None,
            Some(_) => Preserved::Liveness,
        };
        let is_fixed_point = |expr: &Expr| matches!(expr.kind, ExprKind::FixedPoint(WHOLE));
        let only_at_fixed_points = |expr: &Expr| is_fixed_point(expr.conjuncts()[0]);
        let tested = match claim {
            Claim::Invariant(Expr { kind: ExprKind::Logic(Connective::Implies, premise, _), .. })
                if only_at_fixed_points(premise) =>
            {
                Vec::new()
            }
            Claim::Reachable(predicate) if only_at_fixed_points(predicate) => Vec::new(),
            Claim::LeadsTo(p, q) => {
                [p, q].into_iter().flat_map(Expr::conjuncts).filter(|expr| !is_fixed_point(expr)).collect()
            }
            _ => claim.expressions(),
        };
        let domain = Domain { clauses: [&domain.clauses, instances].concat() };
        Some(Observation { visible: visible_to(model, dependence, &domain, &tested)?, preserved })
    }

    /// What must be kept for the sake of both.
    pub fn joined(&self, other: &Observation) -> Observation {
        Observation {
            visible: &self.visible | &other.visible,
            preserved: self.preserved.max(other.preserved),
        }
    }
}

/// The statements that can change the bindings of a domain, or any test in some expressions under those.
fn visible_to(
    model: &Model,
    dependence: &Dependence,
    domain: &Domain,
    tested: &[&Expr],
) -> Option<BTreeSet<StatementId>> {
    let instances = Specializer::attempt(model, MOST_NODES, |specializer| {
        let mut instances = Vec::new();
        specializer.each(&domain.clauses, true, &mut Vec::new(), &mut |specializer, clauses| {
            let exprs: Result<Vec<_>, _> = tested.iter().map(|expr| specializer.expression(expr)).collect();
            instances.push((clauses.to_vec(), exprs?));
            Ok(())
        })?;
        Ok(instances)
    })?;
    let mut finder = ReadFinder::new(model);
    for (clauses, exprs) in &instances {
        // An instance that the domain has yielded in one state is also tested in others, so its tests are not assumed.
        finder.read_clauses(&Vec::from_iter(clauses), None, Polarity::Mixed);
        finder.facts.forget_since(0);
        exprs.iter().for_each(|expr| finder.read(expr, Polarity::Mixed));
    }
    Some(dependence.influencing(&finder.reads, Influence::is_some))
}
