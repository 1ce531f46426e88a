//! Restricted union: what a superposition adds must leave the variables of the underlying program alone.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::source::{Diagnostic, Span};
use crate::front::lower::load::files::sections_of;
use crate::front::lower::names::InstanceId;
use crate::front::lower::shared::diagnostics::Reporter;
use crate::front::lower::typing::TypeChecker;
use crate::model::build::discrete_value;
use crate::model::{Expr, ExprKind, VariableId};

/// What the statements of each instance assign.
#[derive(Default)]
pub(crate) struct AssignedPlaces {
    by_instance: FxHashMap<InstanceId, Vec<AssignedPlace>>,
}

/// A variable, or an element or field of one, that a statement assigns.
#[derive(Clone)]
struct AssignedPlace {
    variable: VariableId,
    /// Its subscripts and fields, as far as they are constant.
    path: Vec<i64>,
    span: Span,
}

impl AssignedPlaces {
    /// Records that a statement of `instance` assigns `place`.
    pub fn note(&mut self, instance: InstanceId, place: &Expr, span: Span) {
        let mut path = Vec::new();
        let mut place = place;
        let variable = loop {
            let (base, step) = match &place.kind {
                ExprKind::Index(base, subscript) => (base, discrete_value(subscript)),
                ExprKind::Field(base, field) => (base, Some(*field as i64)),
                _ => break place.root_variable().expect("a place starts from a variable"),
            };
            match step {
                Some(step) => path.insert(0, step),
                None => path.clear(),
            }
            place = base;
        };
        self.by_instance.entry(instance).or_default().push(AssignedPlace { variable, path, span });
    }
}

/// Refuses added code that assigns what the underlying program declares or assigns.
pub(crate) fn check_restricted_union(
    checker: &mut TypeChecker,
    places: &AssignedPlaces,
    instance: InstanceId,
) {
    let Some(added) = places.by_instance.get(&instance).cloned() else { return };
    let assigned: FxHashSet<_> = added.iter().map(|target| target.variable).collect();
    let mut owned: FxHashMap<VariableId, Vec<(AssignedPlace, InstanceId, &str)>> = FxHashMap::default();
    for member in checker.composed.descendants(instance) {
        let program = checker.composed.instances[member].program;
        let scope = checker.composed.instances[member].scope;
        let names =
            sections_of(program).into_iter().flat_map(|sections| &sections.variables).flat_map(|d| &d.names);
        let declared = names.filter_map(|name| {
            let variable = checker.cache.get(checker.table.value(scope, &name.text)?).variable?;
            Some((AssignedPlace { variable, path: Vec::new(), span: name.span }, "declares"))
        });
        let written =
            places.by_instance.get(&member).into_iter().flatten().map(|target| (target.clone(), "assigns"));
        for (target, verb) in
            declared.chain(written).filter(|(target, _)| assigned.contains(&target.variable))
        {
            owned.entry(target.variable).or_default().push((target, member, verb));
        }
    }
    for target in added {
        let overlaps =
            |(other, ..): &&(AssignedPlace, _, _)| other.path.iter().zip(&target.path).all(|(a, b)| a == b);
        let Some((other, member, verb)) = owned.get(&target.variable).into_iter().flatten().find(overlaps)
        else {
            continue;
        };
        let name = |instance: InstanceId| &checker.composed.instances[instance].program.name.text;
        let variable = &checker.model.variables[target.variable].name;
        let upper = name(instance);
        let lower = name(*member);
        checker.report(
            Diagnostic::error(format!(
                "`{upper}` assigns `{variable}`, a variable of `{lower}`, which it superposes"
            ))
            .at(target.span)
            .label(other.span, format!("`{lower}` {verb} it here"))
            .help("a superposition only reads the underlying variables; a union, `F [] G`, may share them"),
        );
    }
}
