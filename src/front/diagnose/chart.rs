//! The input of the analysis: a model as clusters and attributes.
//!
//! In a UNITY program the clusters are the statements, and the attributes are the variables.

use std::collections::BTreeSet;

use crate::base::source::Span;
use crate::model::symbolic::{Order, Place};
use crate::model::*;

/// The clusters, attributes and objects of a model.
pub(crate) struct Chart {
    pub attributes: Vec<Attribute>,
    /// The names of the objects.
    pub objects: Vec<String>,
    pub clusters: Vec<Cluster>,
    /// Whether the actions of a cluster run in turn or at once.
    pub order: Order,
    /// The variable that holds the simulation time. A UNITY program has none.
    pub clock: Option<VariableId>,
}

/// A variable, or one field of every element of an array of objects.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attribute {
    pub name: String,
    pub span: Span,
    pub variable: VariableId,
    /// The field's position, if the variable is an array of objects.
    pub field: Option<usize>,
    /// Its owner, as a position in [`Chart::objects`].
    pub object: Option<usize>,
    /// Whether it is a time-based signal, which holds the time of an alarm.
    pub is_signal: bool,
    pub is_input: bool,
    pub is_output: bool,
    /// Whether a measure or a property reads it.
    pub is_reported: bool,
    /// Whether it has a meaningful value even if the initialization gives it none.
    pub has_default: bool,
    /// Whether no initial equation sets it, so that it starts with any value.
    pub starts_arbitrary: bool,
    /// Whether it says which instances there are, so that it matters even if no cluster reads it.
    pub is_structural: bool,
}

/// An action cluster: some actions, and the condition under which they run.
#[derive(Clone, Debug)]
pub(crate) struct Cluster {
    pub kind: Kind,
    /// Whether it stops the model whenever it acts.
    pub stops: bool,
    /// Whether it has a `STOP` anywhere, perhaps under an `IF`.
    pub may_stop: bool,
    /// The cluster's name and parameters, with its actions as the components.
    pub family: Family,
    pub condition: Expr,
}

/// What the condition of a cluster depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Nothing: it runs once, at the start.
    Initialization,
    /// Time: it acts only when an alarm goes off.
    Determined,
    /// Both an alarm and the state.
    Mixed,
    /// The state alone.
    Contingent,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Initialization => "initialization",
            Kind::Determined => "determined",
            Kind::Mixed => "mixed",
            Kind::Contingent => "contingent",
        }
    }

    pub fn awaits_alarm(self) -> bool {
        matches!(self, Kind::Determined | Kind::Mixed)
    }
}

impl Attribute {
    /// Whether a place may lie in this attribute.
    pub fn holds(&self, place: &Place) -> bool {
        self.variable == place.variable
            && self.field.zip(place.field()).is_none_or(|(own, other)| own == other)
    }
}

impl Chart {
    /// The chart of a UNITY program. The private variables of each instance of a program make an object, and
    /// the shared ones another.
    pub fn of_program(model: &Model) -> Chart {
        let claims = model.properties.iter().flat_map(|property| property.claim.expressions());
        let reported = model.variables_in(claims);
        let assumed = model.variables_in(&model.assumptions);
        let targets = model.equations.iter().flat_map(Component::targets);
        let set: BTreeSet<_> = targets.filter_map(Expr::root_variable).collect();
        // A variable that no equation sets is charted as `x = x`, since it starts with any value.
        let open = model.variable_ids().zip(&model.variables).filter(|(id, _)| !set.contains(id)).map(
            |(id, variable)| {
                let any = vec![Expr::new(ExprKind::Variable(id), variable.ty.clone(), variable.span)];
                let alternatives = vec![Alternative { guard: None, values: any.clone() }];
                Component::Assign { targets: any, alternatives, span: variable.span }
            },
        );
        let mut objects: Vec<String> = Vec::new();
        let mut attributes = Vec::new();
        for (variable, Variable { name, span, .. }) in model.variable_ids().zip(&model.variables) {
            let owner = name.rsplit_once('.').map_or(&*model.name, |(owner, _)| owner);
            if !objects.iter().any(|object| object == owner) {
                objects.push(owner.into());
            }
            attributes.push(Attribute {
                name: name.clone(),
                span: *span,
                variable,
                object: objects.iter().position(|object| object == owner),
                is_reported: reported.contains(&variable),
                starts_arbitrary: !set.contains(&variable),
                has_default: assumed.contains(&variable),
                ..Attribute::default()
            });
        }
        let initially = Family {
            label: "initially".into(),
            span: model.span,
            fairness: crate::model::Fairness::Weak,
            parameters: Vec::new(),
            tables: Vec::new(),
            instances: Instances::Grid(Vec::new()),
            domain: Domain::default(),
            first: 0,
            components: model.equations.iter().cloned().chain(open).collect(),
        };
        let cluster =
            |kind, condition, family| Cluster { kind, stops: false, may_stop: false, family, condition };
        let statements = model
            .families
            .iter()
            .map(|it| cluster(Kind::Contingent, condition(&it.components, it.span), it.clone()));
        let clusters = [cluster(Kind::Initialization, Expr::boolean(true, model.span), initially)]
            .into_iter()
            .chain(statements);
        Chart { attributes, objects, clusters: clusters.collect(), order: Order::AtOnce, clock: None }
    }

    /// The attributes that some places lie in, in the order declared.
    pub fn attributes_at(&self, places: &[Place]) -> Vec<usize> {
        (0..self.attributes.len())
            .filter(|&id| places.iter().any(|place| self.attributes[id].holds(place)))
            .collect()
    }
}

/// These components and all those inside them, in the order written.
pub(crate) fn with_nested(components: &[Component]) -> impl Iterator<Item = &Component> {
    let mut pending: Vec<_> = components.iter().rev().collect();
    std::iter::from_fn(move || {
        let next = pending.pop()?;
        if let Component::Each(_, inner) | Component::Any(_, inner) = next {
            pending.extend(inner.iter().rev());
        }
        Some(next)
    })
}

/// The condition under which a UNITY statement counts as enabled: one of its guards is true, or an assignment
/// with no guard would change something.
fn condition(components: &[Component], span: Span) -> Expr {
    let mut cases = Vec::new();
    for component in components {
        match component {
            Component::Each(domain, inner) if domain.binders().next().is_none() => {
                let tests = domain.expressions().cloned().chain([condition(inner, span)]);
                cases.extend(tests.reduce(|a, b| a.joined(Connective::And, b)));
            }
            Component::Each(domain, inner) | Component::Any(domain, inner) => {
                let exists =
                    ExprKind::Fold(Fold::Exists, domain.clone().into(), condition(inner, span).into());
                cases.push(Expr::new(exists, Type::Boolean, span));
            }
            Component::Assign { targets, alternatives, .. } => {
                for Alternative { guard, values } in alternatives {
                    if let Some(guard) = guard {
                        cases.push(guard.clone());
                        continue;
                    }
                    for (target, value) in targets.iter().zip(values) {
                        cases.push(target.clone().compared(Comparison::NotEqual, value.clone()));
                    }
                }
            }
        }
    }
    balanced(cases, &mut |a, b| a.joined(Connective::Or, b)).unwrap_or(Expr::boolean(false, span))
}
