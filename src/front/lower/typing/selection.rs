//! References to statements, in `enabled` and in transforms, and the guards that transforms add.

use rustc_hash::FxHashMap;

use super::TypeChecker;
use super::instances::Candidate;
use crate::base::source::Diagnostic;
use crate::base::suggest::{Suggest, counted, listed};
use crate::front::lower::names::InstanceId;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::instances::{AppliedTransform, LabelIndex, Selection};
use crate::front::lower::names::symbols::Role;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::subscripted;
use crate::model::build::{all, literal, logic};
use crate::model::*;
use crate::syntax::tree;

impl<'t> TypeChecker<'t> {
    /// The name that a subscript of a transform's label binds. A constant picks out an instance instead.
    pub fn bound_name<'e>(&self, instance: InstanceId, subscript: &'e tree::Expr) -> Option<&'e tree::Name> {
        subscript.as_name().filter(|name| {
            match self.table.value(self.composed.instances[instance].scope, &name.text) {
                Some(symbol) => {
                    matches!(self.table.symbols[symbol].role(), Role::Variable | Role::Definition)
                }
                None => !self.table.is_enumerated(&name.text),
            }
        })
    }

    /// The positions of the statements that a reference means: by label, or all those of an instance or
    /// program.
    pub fn select<'e>(
        &mut self,
        env: &Env,
        reference: &'e tree::Expr,
        statements: &LabelIndex,
    ) -> Outcome<Vec<(usize, Selection<'e>)>> {
        let (base, subscripts) = subscripted(reference);
        let (owner, label) = match &base.kind {
            tree::ExprKind::Name(label) => (None, label),
            tree::ExprKind::Field(owner, label) => (Some(&**owner), label),
            _ => return self.error(reference.span, "expected the label of a statement"),
        };
        let labelled = statements.labelled(&label.text);
        let is_label = labelled.is_some();
        let owners = match (is_label, owner) {
            (true, None) => None,
            (true, Some(owner)) => Some(self.part_candidates(env, owner)?),
            (false, _) if self.names_part(env, reference) => Some(self.part_candidates(env, reference)?),
            (false, _) => {
                let written = statements.iter().map(|statement| &self.composed.written[statement.written]);
                let labels = || written.clone().filter_map(|it| Some(it.label?.text.as_str()));
                let error = Diagnostic::error(format!("no statement here is labelled `{}`", label.text));
                let error = error.at(label.span).suggest(&label.text, labels());
                let advice = match labels().next() {
                    Some(_) => format!("the labels are {}", listed(labels())),
                    None => "a label stands before its statement, as in `step: x := x + 1`".into(),
                };
                return self.fail(error.help(advice));
            }
        };
        let owners: Option<FxHashMap<_, _>> = owners.map(|owners| {
            let statements = |owner: &Candidate| &self.composed.instances[owner.instance].statements;
            owners
                .iter()
                .flat_map(|owner| {
                    statements(owner).iter().map(|statement| (statement.written, owner.conditions.clone()))
                })
                .collect()
        });
        let mut selected = Vec::new();
        let subscripts = if is_label { subscripts } else { Vec::new() };
        for position in labelled.map_or_else(|| (0..statements.len()).collect(), <[_]>::to_vec) {
            let statement = &statements[position];
            let written = &self.composed.written[statement.written];
            let conditions =
                owners.as_ref().map_or(Some(Vec::new()), |owners| owners.get(&statement.written).cloned());
            if let Some(conditions) = conditions {
                let arity: usize = written.quantifiers.iter().map(|(binder, _)| binder.names.len()).sum();
                if !subscripts.is_empty() && subscripts.len() != arity {
                    let error =
                        Diagnostic::error(format!("`{}` takes {}", label.text, counted(arity, "subscript")));
                    return self.fail(error.at(reference.span).label(written.span, "it is this statement"));
                }
                selected.push((position, Selection { conditions, subscripts: subscripts.clone() }));
            }
        }
        if selected.is_empty() {
            return self.error(reference.span, "this names no statement");
        }
        Ok(selected)
    }

    /// The environment of a transform, and whether it applies to the instance of the statement at hand.
    /// `parameters` are that statement's, and `host` is where the result will stand.
    pub fn enter_transform(
        &mut self,
        applied: &AppliedTransform,
        parameters: &[Expr],
        host: &Env,
    ) -> Outcome<(Env, Expr)> {
        let mut env = self.composed.env_of(applied.instance).within(host);
        let span = applied.transform.span;
        let conditions = applied.selection.conditions.iter();
        let of_instance =
            conditions.map(|it| (it.subscript, literal(Value::Int(it.value), it.ty.clone(), span)));
        let mut tests = Vec::new();
        for (text, value) in
            of_instance.chain(applied.selection.subscripts.iter().copied().zip(parameters.iter().cloned()))
        {
            match self.bound_name(applied.instance, text).filter(|name| env.local(&name.text).is_none()) {
                Some(name) => env.locals.push((name.text.clone(), value)),
                None => {
                    let wanted = self.expect(&env, text, &value.ty)?;
                    tests.push(self.comparison_node(Comparison::Equal, value, wanted, text.span));
                }
            }
        }
        Ok((env, all(tests, span)))
    }

    /// The guard that a transform adds to a statement, if it has one. It is true where the transform does not
    /// apply.
    pub fn added_guard(
        &mut self,
        applied: &AppliedTransform,
        parameters: &[Expr],
        host: &Env,
    ) -> Outcome<Option<Expr>> {
        let Some(text) = &applied.transform.guard else { return Ok(None) };
        let (env, applies) = self.enter_transform(applied, parameters, host)?;
        let guard = self.predicate(&env, text)?;
        Ok(Some(logic(Connective::Implies, applies, guard, text.span)))
    }
}

/// The quantified names around a statement, in the order written.
pub(crate) fn parameters_in(env: &Env) -> Vec<Expr> {
    let mut locals: Vec<_> = env.locals.iter().map(|(_, local)| local.clone()).collect();
    locals.sort_by_key(|local| if let ExprKind::Local(slot) = local.kind { slot } else { Slot(0) });
    locals
}
