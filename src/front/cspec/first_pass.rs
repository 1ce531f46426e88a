//! What the second pass of the translation needs to know from the lowered model of the first.

use rustc_hash::FxHashMap;

use super::clusters::Origin;
use crate::base::source::Span;
use crate::front::diagnose::chart::with_nested;
use crate::model::symbolic::{Order, Postcondition};
use crate::model::*;

/// The types and sizes that only lowering can work out.
pub(super) struct FirstPassResults {
    /// Indexed by cluster. `None` for one that has no instances.
    pub clusters: Vec<Option<ClusterFacts>>,
    /// The type of each expression that is output or measured, by its span.
    pub types: FxHashMap<Span, Type>,
}

/// What the first pass found out about one cluster.
pub(super) struct ClusterFacts {
    /// For each of its `FOR ALL` names, a finite type that has all its values.
    pub indices: Vec<Type>,
    /// Whether its actions are sure to leave its condition false.
    pub falsifies_own_condition: bool,
}

/// Each family of a model, with the origin that is recorded for its label.
pub(super) fn families<'m>(model: &'m Model, origins: &[(String, Origin)]) -> Vec<(&'m Family, Origin)> {
    let origins: FxHashMap<_, _> = origins.iter().map(|(label, origin)| (&**label, *origin)).collect();
    model.families.iter().map(|family| (family, origins[&*family.label])).collect()
}

impl FirstPassResults {
    /// Reads the results off the model of the first pass. To learn the type of an expression that is output
    /// or measured, that pass puts it in an assignment to the dummy variable `changing`.
    pub fn new(
        model: &Model,
        origins: &[(String, Origin)],
        clusters: usize,
        changing: VariableId,
    ) -> FirstPassResults {
        let mut results =
            FirstPassResults { clusters: (0..clusters).map(|_| None).collect(), types: FxHashMap::default() };
        for (family, origin) in families(model, origins) {
            results.note_types(&family.components, changing);
            let Origin::Written(cluster) = origin else { continue };
            let (condition, actions) = guarded(&family.components, family.span);
            let is_constant = matches!(condition.kind, ExprKind::Literal(_));
            let falsifies_own_condition = !is_constant
                && Postcondition::new(model, (family, None), (actions, Order::InTurn), Some(&condition))
                    .falsifies(&condition);
            results.clusters[cluster] =
                Some(ClusterFacts { indices: indices(family), falsifies_own_condition });
        }
        results
    }

    /// Records the types of the expressions in the type probes among some components.
    fn note_types(&mut self, components: &[Component], changing: VariableId) {
        for component in with_nested(components) {
            if let Component::Assign { targets, alternatives, span } = component
                && targets[0].root_variable() == Some(changing)
                && let Some(probed) =
                    alternatives[0].values[0].walk().find(|expr| matches!(expr.kind, ExprKind::Index(..)))
            {
                self.types.insert(*span, probed.ty.clone());
            }
        }
    }
}

/// For each parameter of a family, a finite type that has all its values.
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
