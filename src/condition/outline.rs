//! A specification with nothing added to its clusters, and what the whole program needs to know of it.

use rustc_hash::FxHashMap;

use super::clusters::Made;
use crate::effect::{Aftermath, Order};
use crate::model::*;
use crate::source::Span;

pub(super) struct Survey {
    /// `None` for a cluster with no instances.
    pub clusters: Vec<Option<Surveyed>>,
    /// Of what is output or measured.
    pub types: FxHashMap<Span, Type>,
}

pub(super) struct Surveyed {
    /// For each of its names, a finite type that has all its values.
    pub indices: Vec<Type>,
    /// Whether its actions are sure to leave its condition false.
    pub ends_itself: bool,
}

/// The guard that is a statement's one component, and what is inside it.
pub(crate) fn guarded(components: &[Component], span: Span) -> (Expr, &[Component]) {
    let [Component::Each(domain, inner)] = components else { unreachable!("a cluster is one guard") };
    let tests = domain.expressions().cloned().reduce(|a, b| a.joined(Connective::And, b));
    (tests.unwrap_or(Expr::boolean(true, span)), inner)
}

/// Each family with what it stands for.
pub(super) fn families<'m>(model: &'m Model, made: &[(String, Made)]) -> Vec<(&'m Family, Made)> {
    let made: FxHashMap<_, _> = made.iter().map(|(label, made)| (&**label, *made)).collect();
    model.families.iter().map(|family| (family, made[&*family.label])).collect()
}

impl Survey {
    pub fn new(model: &Model, made: &[(String, Made)], clusters: usize, changing: VariableId) -> Survey {
        let mut survey =
            Survey { clusters: (0..clusters).map(|_| None).collect(), types: FxHashMap::default() };
        for (family, made) in families(model, made) {
            survey.note_types(&family.components, changing);
            let Made::Written(cluster) = made else { continue };
            let (condition, actions) = guarded(&family.components, family.span);
            let is_first = matches!(condition.kind, ExprKind::Literal(_));
            let ends_itself = !is_first
                && Aftermath::new(model, (family, None), (actions, Order::InTurn), Some(&condition))
                    .falsifies(&condition);
            survey.clusters[cluster] = Some(Surveyed { indices: indices(family), ends_itself });
        }
        survey
    }

    fn note_types(&mut self, components: &[Component], changing: VariableId) {
        for component in components {
            match component {
                Component::Each(_, inner) => self.note_types(inner, changing),
                Component::Assign { targets, alternatives, span }
                    if targets[0].root_variable() == Some(changing) =>
                {
                    let probed = alternatives[0].values[0]
                        .walk()
                        .find(|expr| matches!(expr.kind, ExprKind::Index(..)));
                    self.types.extend(probed.map(|expr| (*span, expr.ty.clone())));
                }
                Component::Assign { .. } => {}
            }
        }
    }
}

fn indices(family: &Family) -> Vec<Type> {
    let index = |(position, (_, ty)): (usize, &(String, Type))| {
        let (low, high) = match &family.instances {
            Instances::Grid(bounds) => bounds[position],
            Instances::Rows(values) => {
                let column = values.iter().skip(position).step_by(family.parameters.len());
                column.fold((i64::MAX, i64::MIN), |(low, high), &n| (low.min(n), high.max(n)))
            }
        };
        if *ty == Type::Integer { Type::Range(low, high) } else { ty.clone() }
    };
    family.parameters.iter().enumerate().map(index).collect()
}
