//! Restricted union: what a superposition adds must leave the variables of the underlying program alone.

use rustc_hash::{FxHashMap, FxHashSet};

use super::compose::InstanceId;
use super::context::Lowerer;
use super::files::sections_of;
use super::simplify::discrete_value;
use crate::model::{Expr, ExprKind, VariableId};
use crate::source::{Diagnostic, Span};

/// What the statements of each instance assign.
#[derive(Default)]
pub(super) struct Written {
    by_instance: FxHashMap<InstanceId, Vec<Target>>,
    first: FxHashMap<VariableId, Span>,
}

#[derive(Clone)]
struct Target {
    variable: VariableId,
    /// Its subscripts and fields, as far as they are constant.
    path: Vec<i64>,
    span: Span,
}

impl Written {
    pub fn note(&mut self, instance: InstanceId, place: &Expr, span: Span) {
        let (mut path, mut place) = (Vec::new(), place);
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
        self.first.entry(variable).or_insert(span);
        self.by_instance.entry(instance).or_default().push(Target { variable, path, span });
    }

    pub fn first(&self, variable: VariableId) -> Option<Span> {
        self.first.get(&variable).copied()
    }
}

impl Lowerer<'_> {
    /// Refuses added code that assigns what the underlying program declares or assigns.
    pub fn check_restricted_union(&mut self, instance: InstanceId) {
        let Some(added) = self.written.by_instance.get(&instance).cloned() else { return };
        let assigned: FxHashSet<_> = added.iter().map(|target| target.variable).collect();
        let mut owned: FxHashMap<VariableId, Vec<(Target, InstanceId, &str)>> = FxHashMap::default();
        for member in self.composed.descendants(instance) {
            let (program, scope) =
                (self.composed.instances[member].program, self.composed.instances[member].scope);
            let names = sections_of(program)
                .into_iter()
                .flat_map(|sections| &sections.variables)
                .flat_map(|d| &d.names);
            let declared = names.filter_map(|name| {
                let variable = self.table.symbols[self.table.value(scope, &name.text)?].variable?;
                Some((Target { variable, path: Vec::new(), span: name.span }, "declares"))
            });
            let written = self
                .written
                .by_instance
                .get(&member)
                .into_iter()
                .flatten()
                .map(|target| (target.clone(), "assigns"));
            for (target, verb) in
                declared.chain(written).filter(|(target, _)| assigned.contains(&target.variable))
            {
                owned.entry(target.variable).or_default().push((target, member, verb));
            }
        }
        for target in added {
            let overlaps =
                |(other, ..): &&(Target, _, _)| other.path.iter().zip(&target.path).all(|(a, b)| a == b);
            let Some((other, member, verb)) =
                owned.get(&target.variable).into_iter().flatten().find(overlaps)
            else {
                continue;
            };
            let name = |instance: InstanceId| &self.composed.instances[instance].program.name.text;
            let (variable, upper, lower) =
                (&self.model.variables[target.variable].name, name(instance), name(*member));
            self.report(
                Diagnostic::error(format!(
                    "`{upper}` assigns `{variable}`, a variable of `{lower}`, which it superposes"
                ))
                .at(target.span)
                .label(other.span, format!("`{lower}` {verb} it here"))
                .help(
                    "a superposition only reads the underlying variables; a union, `F [] G`, may share them",
                ),
            );
        }
    }
}
