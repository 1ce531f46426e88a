//! Superposition: which statements a transform applies to, and what it makes of them.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHashMap;

use super::compose::{Draft, InstanceId};
use super::context::{Env, Lowerer, Outcome};
use super::instances::Candidate;
use super::roster::Roster;
use super::scan::{Text, subscripted};
use super::scope::Role;
use super::simplify::{all, discrete_value, literal, logic};
use super::suggest::{Suggest, counted, listed};
use crate::model::*;
use crate::source::Diagnostic;
use crate::syntax::tree;

/// One transform, as it applies to one statement.
#[derive(Clone)]
pub(super) struct Layer<'t> {
    pub instance: InstanceId,
    transform: &'t tree::Transform,
    selection: Selection<'t>,
}

impl PartialEq for Layer<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.instance, self.transform.span) == (other.instance, other.transform.span)
    }
}

impl Eq for Layer<'_> {}

impl Hash for Layer<'_> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.instance, self.transform.span).hash(hasher);
    }
}

/// How a reference such as `station[p].serve[i]` picks out a statement.
#[derive(Clone, Default)]
pub(super) struct Selection<'e> {
    /// On the subscripts of the instance.
    pub conditions: Vec<(&'e tree::Expr, Type, i64)>,
    /// The subscripts of the statement: none, or one for each quantified name around it.
    pub subscripts: Vec<&'e tree::Expr>,
}

impl<'t> Lowerer<'t> {
    /// Notes on each of the underlying statements which of a program's transforms apply to it.
    pub fn transform(
        &mut self,
        instance: InstanceId,
        transforms: &'t [tree::Transform],
        drafts: &mut [Draft<'t>],
    ) {
        let is_superposed = matches!(
            self.composed.instances[instance].program.body,
            tree::Body::Sections { superposes: Some(_), .. }
        );
        let roster = Roster::new(drafts.to_vec(), &self.composed.sites);
        for transform in transforms {
            if !is_superposed {
                let error = Diagnostic::error("there is nothing to transform").at(transform.span);
                self.report(error.help("name the underlying program: `program G superposes F`"));
                return;
            }
            let selected = match &transform.target {
                tree::Target::All(_) => {
                    (0..drafts.len()).map(|position| (position, Selection::default())).collect()
                }
                tree::Target::Label(reference) => {
                    let (mut env, mut hiding) = (self.env_of(instance), Vec::new());
                    // The names that the reference binds have no values yet.
                    Text::Expr(reference).scan(&mut |expr, _| {
                        let tree::ExprKind::Index(_, subscripts) = &expr.kind else { return };
                        for name in subscripts.iter().filter_map(|text| self.bound_name(instance, text)) {
                            if self.table.value(env.scope, &name.text).is_some() {
                                hiding.push(name);
                            }
                            env.bind(&name.text, 0, Type::Integer, name.span);
                        }
                    });
                    hiding.into_iter().for_each(|name| self.warn_of_hidden_variable(name));
                    self.select(&env, reference, &roster).unwrap_or_default()
                }
            };
            if self.spend(selected.len(), transform.span).is_ok() {
                for (position, selection) in selected {
                    drafts[position].layers.push(Layer { instance, transform, selection });
                }
            }
        }
    }

    /// The name that a subscript of a transform's label binds. A constant picks out an instance instead.
    fn bound_name<'e>(&self, instance: InstanceId, subscript: &'e tree::Expr) -> Option<&'e tree::Name> {
        subscript.as_name().filter(|name| {
            match self.table.value(self.composed.instances[instance].scope, &name.text) {
                Some(symbol) => {
                    matches!(self.table.symbols[symbol].role(), Role::Variable | Role::Definition)
                }
                None => self.enumerations_with(&name.text).is_empty(),
            }
        })
    }

    /// The positions of the drafts that a reference means: by label, or all those of an instance or program.
    pub fn select<'e>(
        &mut self,
        env: &Env,
        reference: &'e tree::Expr,
        drafts: &Roster,
    ) -> Outcome<Vec<(usize, Selection<'e>)>> {
        let (base, subscripts) = subscripted(reference);
        let (owner, label) = match &base.kind {
            tree::ExprKind::Name(label) => (None, label),
            tree::ExprKind::Field(owner, label) => (Some(&**owner), label),
            _ => return self.error(reference.span, "expected the label of a statement"),
        };
        let labelled = drafts.labelled(&label.text);
        let is_label = labelled.is_some();
        let owners = match (is_label, owner) {
            (true, None) => None,
            (true, Some(owner)) => Some(self.part_candidates(env, owner)?),
            (false, _) if self.names_part(env, reference) => Some(self.part_candidates(env, reference)?),
            (false, _) => {
                let labels = || {
                    drafts
                        .iter()
                        .filter_map(|draft| self.composed.sites[draft.site].label)
                        .map(|label| label.text.as_str())
                };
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
            let drafts = |owner: &Candidate| &self.composed.instances[owner.instance].drafts;
            owners
                .iter()
                .flat_map(|owner| drafts(owner).iter().map(|draft| (draft.site, owner.conditions.clone())))
                .collect()
        });
        let (mut selected, subscripts) = (Vec::new(), if is_label { subscripts } else { Vec::new() });
        for position in labelled.map_or_else(|| (0..drafts.len()).collect(), <[_]>::to_vec) {
            let draft = &drafts[position];
            let site = &self.composed.sites[draft.site];
            let conditions =
                owners.as_ref().map_or(Some(Vec::new()), |owners| owners.get(&draft.site).cloned());
            if let Some(conditions) = conditions {
                let arity: usize = site.quantifiers.iter().map(|(binder, _)| binder.names.len()).sum();
                if !subscripts.is_empty() && subscripts.len() != arity {
                    let error =
                        Diagnostic::error(format!("`{}` takes {}", label.text, counted(arity, "subscript")));
                    return self.fail(error.at(reference.span).label(site.span, "it is this statement"));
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
    fn enter_layer(&mut self, layer: &Layer, parameters: &[Expr], host: &Env) -> Outcome<(Env, Expr)> {
        let (mut env, span) = (self.env_of(layer.instance).within(host), layer.transform.span);
        let conditions = layer.selection.conditions.iter();
        let of_instance = conditions.map(|(text, ty, n)| (*text, literal(Value::Int(*n), ty.clone(), span)));
        let mut tests = Vec::new();
        for (text, value) in
            of_instance.chain(layer.selection.subscripts.iter().copied().zip(parameters.iter().cloned()))
        {
            match self.bound_name(layer.instance, text).filter(|name| env.local(&name.text).is_none()) {
                Some(name) => env.locals.push((name.text.clone(), value)),
                None => {
                    let wanted = self.expect(&env, text, &value.ty)?;
                    tests.push(self.comparison_node(Comparison::Equal, value, wanted, text.span));
                }
            }
        }
        Ok((env, all(tests, span)))
    }

    pub fn added_guard(&mut self, layer: &Layer, parameters: &[Expr], host: &Env) -> Outcome<Option<Expr>> {
        let Some(text) = &layer.transform.guard else { return Ok(None) };
        let (env, applies) = self.enter_layer(layer, parameters, host)?;
        let guard = self.predicate(&env, text)?;
        Ok(Some(logic(Connective::Implies, applies, guard, text.span)))
    }

    /// A program's guards cover its own augmentations too, in whatever order it lists them.
    pub fn apply_layers(
        &mut self,
        draft: &Draft,
        env: &Env,
        mut components: Vec<Component>,
    ) -> Outcome<Vec<Component>> {
        let parameters = parameters_in(env);
        let guarded = |test: Expr, inner: Vec<Component>| match discrete_value(&test) {
            Some(1) => inner,
            _ => vec![Component::Each(Domain { clauses: vec![Clause::Require(test)] }, inner)],
        };
        for layers in draft.layers.chunk_by(|a, b| a.instance == b.instance) {
            let additions = self.each(
                layers.iter().filter(|layer| !layer.transform.additions.is_empty()),
                |this, layer| {
                    let (env, applies) = this.enter_layer(layer, &parameters, env)?;
                    Ok(guarded(applies, this.components(&env, &layer.transform.additions)?))
                },
            );
            let guards = self.each(layers, |this, layer| this.added_guard(layer, &parameters, env))?;
            components.extend(additions?.into_iter().flatten());
            components =
                guarded(all(guards.into_iter().flatten().collect(), layers[0].transform.span), components);
        }
        Ok(components)
    }
}

/// The quantified names around a statement, in the order written.
pub(super) fn parameters_in(env: &Env) -> Vec<Expr> {
    let mut locals: Vec<_> = env.locals.iter().map(|(_, local)| local.clone()).collect();
    locals.sort_by_key(|local| if let ExprKind::Local(slot) = local.kind { slot } else { 0 });
    locals
}
