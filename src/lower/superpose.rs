//! Superposition: transforms, `enabled`, and the rule that added code leaves the underlying program alone.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHashSet};

use super::compose::{Draft, InstanceId, ROOT};
use super::context::{Env, Lowerer, Outcome};
use super::domain::Quantifier;
use super::files::sections_of;
use super::instances::Candidate;
use super::scan::{Text, subscripted};
use super::scope::Role;
use super::simplify::{all, any, discrete_value, literal, logic};
use super::suggest::{Suggest, counted, listed};
use crate::model::*;
use crate::source::{Diagnostic, Span};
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
struct Selection<'e> {
    /// On the subscripts of the instance.
    conditions: Vec<(&'e tree::Expr, Type, i64)>,
    /// The subscripts of the statement: none, or one for each quantified name around it.
    subscripts: Vec<&'e tree::Expr>,
}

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
                    let mut env = self.env_of(instance);
                    // The names that the reference binds have no values yet.
                    Text::Expr(reference).scan(&mut |expr, _| {
                        let tree::ExprKind::Index(_, subscripts) = &expr.kind else { return };
                        for name in subscripts.iter().filter_map(|text| self.bound_name(instance, text)) {
                            env.bind(&name.text, 0, Type::Integer, name.span);
                        }
                    });
                    self.select(&env, reference, drafts).unwrap_or_default()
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
    fn select<'e>(
        &mut self,
        env: &Env,
        reference: &'e tree::Expr,
        drafts: &[Draft],
    ) -> Outcome<Vec<(usize, Selection<'e>)>> {
        let (base, subscripts) = subscripted(reference);
        let (owner, label) = match &base.kind {
            tree::ExprKind::Name(label) => (None, label),
            tree::ExprKind::Field(owner, label) => (Some(&**owner), label),
            _ => return self.error(reference.span, "expected the label of a statement"),
        };
        let is_label = self.has_label(drafts, &label.text);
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
        for (position, draft) in drafts.iter().enumerate() {
            let site = &self.composed.sites[draft.site];
            let conditions =
                owners.as_ref().map_or(Some(Vec::new()), |owners| owners.get(&draft.site).cloned());
            if let Some(conditions) =
                conditions.filter(|_| !is_label || site.label.is_some_and(|own| own.text == label.text))
            {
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

    fn has_label(&self, drafts: &[Draft], label: &str) -> bool {
        drafts.iter().any(|draft| self.composed.sites[draft.site].label.is_some_and(|own| own.text == label))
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

    fn added_guard(&mut self, layer: &Layer, parameters: &[Expr], host: &Env) -> Outcome<Option<Expr>> {
        let Some(text) = &layer.transform.guard else { return Ok(None) };
        let (env, applies) = self.enter_layer(layer, parameters, host)?;
        let guard = self.predicate(&env, text)?;
        Ok(Some(if discrete_value(&applies) == Some(1) {
            guard
        } else {
            logic(Connective::Implies, applies, guard, text.span)
        }))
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

    /// `enabled(label)`. A program sees statements as it receives them, and a property as they end up.
    /// Added guards count, but those of augmentations do not.
    pub fn enabled(&mut self, env: &Env, reference: &tree::Expr, span: Span) -> Outcome<Expr> {
        let (base, _) = subscripted(reference);
        let label =
            if let tree::ExprKind::Field(_, label) = &base.kind { Some(label) } else { base.as_name() };
        let received = env.instance.map(|instance| &self.composed.instances[instance].received);
        let received =
            received.filter(|drafts| label.is_some_and(|label| self.has_label(drafts, &label.text)));
        let drafts = received.unwrap_or(&self.composed.instances[ROOT].drafts).clone();
        self.spend(drafts.len() / 16, span)?;
        let selected = self.select(env, reference, &drafts)?;
        let tests = self.each(selected, |this, (position, selection)| {
            let draft = &drafts[position];
            if this.composed.testing.contains(draft) {
                return this.error(span, "this guard depends on itself through `enabled`");
            }
            let chosen = this.conditions_hold(env, &selection.conditions, span)?;
            this.composed.testing.push(draft.clone());
            let test = this.draft_is_enabled(env, draft, &selection.subscripts, span);
            this.composed.testing.pop();
            Ok(logic(Connective::And, chosen, test?, span))
        })?;
        Ok(Expr { span, ..any(tests, span) })
    }

    fn draft_is_enabled(
        &mut self,
        env: &Env,
        draft: &Draft<'t>,
        subscripts: &[&tree::Expr],
        span: Span,
    ) -> Outcome<Expr> {
        let site = self.composed.sites[draft.site].clone();
        let (mut domain, inner, _) = self.site_domain(&site, self.env_of(site.instance).within(env))?;
        let parameters = parameters_in(&inner);
        if !subscripts.is_empty() {
            let outer = Env { depth: inner.depth, ..env.clone() };
            let values = self.each(subscripts.iter().zip(&parameters), |this, (text, parameter)| {
                this.expect(&outer, text, &parameter.ty)
            })?;
            domain = self.narrowed(domain, &values, env.depth);
        }
        let mut tests =
            self.each(draft.layers.iter().rev(), |this, layer| this.added_guard(layer, &parameters, &inner))?;
        tests.push(Some(self.some_guard(&inner, site.components, span)?));
        let test = all(tests.into_iter().flatten().collect(), span);
        Ok(if domain.clauses.is_empty() {
            test
        } else {
            self.fold_node(Fold::Exists, domain, test, Type::Boolean, env.depth, span)
        })
    }

    /// The domain with each name held to its value, counting slots from `first`.
    fn narrowed(&mut self, domain: Domain, values: &[Expr], first: Slot) -> Domain {
        let mut clauses = Vec::new();
        for clause in domain.clauses {
            let Clause::Bind(binder) = clause else {
                clauses.push(clause);
                continue;
            };
            let value = values[binder.slot - first].clone();
            let (span, local) =
                (value.span, Expr::new(ExprKind::Local(binder.slot), binder.ty.clone(), value.span));
            let inside = match binder.values {
                Values::Between(low, high) => {
                    let above = self.comparison_node(Comparison::AtMost, low, local.clone(), span);
                    all(vec![above, self.comparison_node(Comparison::AtMost, local, high, span)], span)
                }
                Values::In(set) => self.builtin_node(Builtin::Member, vec![local, set], Type::Boolean, span),
                Values::Only(only) => self.comparison_node(Comparison::Equal, local, only, span),
            };
            clauses.extend([
                Clause::Bind(Binder { values: Values::Only(value), ..binder }),
                Clause::Require(inside),
            ]);
        }
        Domain { clauses }
    }

    fn some_guard(&mut self, env: &Env, components: &[tree::Component], span: Span) -> Outcome<Expr> {
        let tests = self.each(components, |this, component| match component {
            tree::Component::Assignment(assignment) => {
                let guards = assignment.alternatives.iter().map(|alternative| alternative.guard.as_ref());
                match guards.collect::<Option<Vec<_>>>() {
                    Some(guards) => {
                        Ok(any(this.each(guards, |this, guard| this.predicate(env, guard))?, span))
                    }
                    None => Ok(Expr::boolean(true, span)),
                }
            }
            tree::Component::Quantified { binder, body, .. } => this.descend(span, |this| {
                let (domain, inner) = this.domain(env, Quantifier::new(binder, Text::Components(body)))?;
                let test = this.some_guard(&inner, body, span)?;
                Ok(this.fold_node(Fold::Exists, domain, test, Type::Boolean, env.depth, span))
            }),
        })?;
        Ok(any(tests, span))
    }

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

/// The quantified names around a statement, in the order written.
fn parameters_in(env: &Env) -> Vec<Expr> {
    let mut locals: Vec<_> = env.locals.iter().map(|(_, local)| local.clone()).collect();
    locals.sort_by_key(|local| if let ExprKind::Local(slot) = local.kind { slot } else { 0 });
    locals
}
