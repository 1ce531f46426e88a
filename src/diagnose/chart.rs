//! A model as clusters and attributes. In a UNITY program those are the statements and the variables.

use std::collections::BTreeSet;

use crate::effect::{Order, Place};
use crate::lower::balanced;
use crate::model::*;
use crate::source::Span;

pub(crate) struct Chart {
    pub attributes: Vec<Attribute>,
    pub objects: Vec<String>,
    pub clusters: Vec<Cluster>,
    pub order: Order,
    /// A UNITY program has none.
    pub clock: Option<VariableId>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Attribute {
    pub name: String,
    pub span: Span,
    pub variable: VariableId,
    /// Where the variable is an array of records.
    pub field: Option<usize>,
    pub object: Option<usize>,
    pub is_signal: bool,
    pub is_input: bool,
    pub is_output: bool,
    /// Whether a measure or a property reads it.
    pub is_reported: bool,
    /// Whether it has a meaningful value even if the initialization gives it none.
    pub starts_well: bool,
    /// Whether no initial equation sets it, so that it starts with any value.
    pub is_open: bool,
    /// Whether it says which instances there are, so that it matters even if no cluster reads it.
    pub is_structural: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Cluster {
    pub kind: Kind,
    /// Whether it always stops the model, and whether it can.
    pub stops: bool,
    pub may_stop: bool,
    /// Its components are the actions.
    pub family: Family,
    pub condition: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Initialization,
    Determined,
    Mixed,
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
    pub fn holds(&self, place: &Place) -> bool {
        self.variable == place.variable
            && self.field.zip(place.field()).is_none_or(|(own, other)| own == other)
    }
}

impl Chart {
    /// The private variables of each instance of a program make an object, and the shared ones another.
    pub fn of_program(model: &Model) -> Chart {
        let claims = model.properties.iter().flat_map(|property| property.claim.expressions());
        let (reported, assumed) = (model.variables_in(claims), model.variables_in(&model.assumptions));
        let targets = model.equations.iter().flat_map(Component::targets);
        let set: BTreeSet<_> = targets.filter_map(Expr::root_variable).collect();
        let open =
            model.variables.iter().enumerate().filter(|(id, _)| !set.contains(id)).map(|(id, variable)| {
                let any = vec![Expr::new(ExprKind::Variable(id), variable.ty.clone(), variable.span)];
                let alternatives = vec![Alternative { guard: None, values: any.clone() }];
                Component::Assign { targets: any, alternatives, span: variable.span }
            });
        let mut objects = Vec::<String>::new();
        let attribute = |(variable, Variable { name, span, .. }): (usize, &Variable)| {
            let owner = name.rsplit_once('.').map_or(&*model.name, |(owner, _)| owner);
            if !objects.iter().any(|object| object == owner) {
                objects.push(owner.into());
            }
            Attribute {
                name: name.clone(),
                span: *span,
                variable,
                object: objects.iter().position(|object| object == owner),
                is_reported: reported.contains(&variable),
                is_open: !set.contains(&variable),
                starts_well: assumed.contains(&variable),
                ..Attribute::default()
            }
        };
        let attributes = model.variables.iter().enumerate().map(attribute).collect();
        let initially = Family {
            label: "initially".into(),
            span: model.span,
            fair: true,
            parameters: Vec::new(),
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

/// One of the guards is true, or an assignment with none would change something.
fn condition(components: &[Component], span: Span) -> Expr {
    let cases = components.iter().flat_map(|component| match component {
        Component::Each(domain, inner) if domain.binders().next().is_none() => {
            let tests = domain.expressions().cloned().chain([condition(inner, span)]);
            Vec::from_iter(tests.reduce(|a, b| a.joined(Connective::And, b)))
        }
        Component::Each(domain, inner) => {
            let somewhere =
                ExprKind::Fold(Fold::Exists, domain.clone().into(), condition(inner, span).into());
            vec![Expr::new(somewhere, Type::Boolean, span)]
        }
        Component::Assign { targets, alternatives, .. } => {
            Vec::from_iter(alternatives.iter().flat_map(|case| {
                let differs = |(target, value): (&Expr, &Expr)| {
                    target.clone().compared(Comparison::NotEqual, value.clone())
                };
                case.guard.clone().map_or_else(
                    || targets.iter().zip(&case.values).map(differs).collect(),
                    |guard| vec![guard],
                )
            }))
        }
    });
    balanced(cases.collect(), &mut |a, b| a.joined(Connective::Or, b)).unwrap_or(Expr::boolean(false, span))
}
