//! Reaching into the instances of a composition: `station[2].free_at`, and parameters.

use super::TypeChecker;
use super::expression::Case;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::{Suggest, counted, listed};
use crate::front::lower::load::files::sections_of;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::instances::SubscriptCondition;
use crate::front::lower::names::symbols::Role;
use crate::front::lower::names::{GLOBAL, InstanceId, ROOT, ScopeId, SymbolId};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::{is_name, subscripted};
use crate::model::build::{all, discrete_value, literal};
use crate::model::*;
use crate::syntax::tree;

/// An instance that a path may mean. It does so where all the conditions hold.
#[derive(Clone)]
pub(crate) struct Candidate<'e> {
    pub instance: InstanceId,
    pub conditions: Vec<SubscriptCondition<'e>>,
}

impl Candidate<'_> {
    /// An instance that a path means under no condition.
    fn certain(instance: InstanceId) -> Self {
        Candidate { instance, conditions: Vec::new() }
    }
}

impl<'t> TypeChecker<'t> {
    /// What was passed for a parameter, and the environment in which to read it here.
    pub(super) fn argument(&self, env: &Env, parameter: SymbolId) -> (&'t tree::Expr, Env) {
        let (text, caller) = self.table.symbols[parameter].argument.as_ref().expect("it is a parameter");
        (text, caller.within(env))
    }

    fn scope_with_label(&self, scope: ScopeId, label: &str) -> Option<ScopeId> {
        [scope, GLOBAL].into_iter().find(|&scope| self.table.scopes[scope].labels.contains_key(label))
    }

    /// Whether this is a path such as `station[2]` or `ring.node[i]`.
    pub fn names_instance(&self, env: &Env, text: &tree::Expr) -> bool {
        self.some_instance(env, text).is_some()
    }

    /// Any one of the instances that a path may mean, without evaluating its subscripts.
    fn some_instance(&self, env: &Env, text: &tree::Expr) -> Option<InstanceId> {
        let (scope, label) = match &subscripted(text).0.kind {
            tree::ExprKind::Name(name)
                if !env.binds(&name.text) && self.table.value(env.scope, &name.text).is_none() =>
            {
                (self.scope_with_label(env.scope, &name.text)?, name)
            }
            tree::ExprKind::Field(owner, name) => {
                (self.composed.instances.get(self.some_instance(env, owner)?.0)?.scope, name)
            }
            _ => return None,
        };
        self.table.scopes[scope].labels.get(&label.text)?.instances.values().next().copied()
    }

    /// The instances that a path may mean. A label without its subscripts means them all.
    pub(super) fn candidates<'e>(&mut self, env: &Env, text: &'e tree::Expr) -> Outcome<Vec<Candidate<'e>>> {
        let (base, subscripts) = subscripted(text);
        let (owners, name) = match &base.kind {
            tree::ExprKind::Field(owner, name) => {
                let owners = self.candidates(env, owner)?.into_iter();
                let scopes = owners.map(|it| (self.composed.instances[it.instance].scope, it.conditions));
                (scopes.collect(), name)
            }
            tree::ExprKind::Name(name) => {
                (vec![(self.scope_with_label(env.scope, &name.text).unwrap_or(GLOBAL), Vec::new())], name)
            }
            _ => return self.error(text.span, "expected the name of an instance"),
        };
        let mut found = Vec::new();
        for (scope, conditions) in owners {
            let Some(label) = self.table.scopes[scope].labels.get(&name.text) else { continue };
            let types = label.index_types.clone();
            if !subscripts.is_empty() && subscripts.len() != types.len() {
                let message = format!("`{}` takes {}", name.text, counted(types.len(), "subscript"));
                return self.error(text.span, message);
            }
            let values = self.each(subscripts.iter().zip(&types), |this, (text, ty)| {
                match this.expression(env, text, Some(ty))? {
                    value if discrete_value(&value).is_some() => Ok(discrete_value(&this.coerce(value, ty)?)),
                    _ => Ok(None),
                }
            })?;
            let instances = &self.table.scopes[scope].labels[&name.text].instances;
            match values.into_iter().collect::<Option<Vec<_>>>().filter(|key| key.len() == types.len()) {
                Some(key) => {
                    found.extend(instances.get(&key).map(|&instance| Candidate { instance, conditions }))
                }
                None => found.extend(instances.iter().map(|(key, &instance)| {
                    let own = subscripts.iter().zip(&types).zip(key).map(|((&subscript, ty), &value)| {
                        SubscriptCondition { subscript, ty: ty.clone(), value }
                    });
                    Candidate { instance, conditions: conditions.iter().cloned().chain(own).collect() }
                })),
            }
        }
        self.count_work(found.len(), text.span)?;
        Ok(found)
    }

    /// Whether this is the name of a program of the composition, or a path to an instance.
    pub fn names_part(&self, env: &Env, text: &tree::Expr) -> bool {
        self.names_instance(env, text) || !self.instances_of(text).is_empty()
    }

    fn instances_of(&self, text: &tree::Expr) -> Vec<InstanceId> {
        let all = (0..self.composed.instances.len()).map(InstanceId);
        all.filter(|&id| is_name(text, &self.composed.instances[id].program.name.text)).collect()
    }

    /// The instances that a program's name or a path may mean.
    pub fn part_candidates<'e>(&mut self, env: &Env, text: &'e tree::Expr) -> Outcome<Vec<Candidate<'e>>> {
        let mut found: Vec<_> = self.instances_of(text).into_iter().map(Candidate::certain).collect();
        if found.is_empty() {
            found = self.candidates(env, text)?;
        }
        if !found.is_empty() {
            return Ok(found);
        }
        let programs = self.composed.instances.iter().map(|instance| instance.program.name.text.as_str());
        let mut known: Vec<_> =
            programs.chain(self.table.scopes[env.scope].labels.keys().map(String::as_str)).collect();
        known.sort_unstable();
        known.dedup();
        let written = self.sources.text(text.span);
        let error =
            Diagnostic::error(format!("`{written}` is not a part of `{}`", self.model.name)).at(text.span);
        self.fail(
            error.suggest(written, known.iter().copied()).help(format!("the parts are {}", listed(known))),
        )
    }

    /// Whether each subscript has its value.
    pub fn conditions_hold(
        &mut self,
        env: &Env,
        conditions: &[SubscriptCondition],
        span: Span,
    ) -> Outcome<Expr> {
        let tests = self.each(conditions, |this, SubscriptCondition { subscript, ty, value }| {
            let subscript = this.expect(env, subscript, ty)?;
            let value = literal(Value::Int(*value), ty.clone(), span);
            Ok(this.comparison_node(Comparison::Equal, subscript, value, span))
        })?;
        Ok(all(tests, span))
    }

    /// The symbol that an instance, or one that it is made of, has under a name.
    pub(super) fn member(&mut self, instance: InstanceId, name: &tree::Name) -> Outcome<SymbolId> {
        let scope = &self.table.scopes[self.composed.instances[instance].scope];
        if let Some(&symbol) = scope.values.get(name.text.as_str()) {
            return Ok(symbol);
        }
        if let [only] = self.private_symbols(instance, &name.text)[..] {
            return Ok(only);
        }
        let program = &self.composed.instances[instance].program.name.text;
        let error = Diagnostic::error(format!("`{program}` has nothing of its own called `{}`", name.text));
        self.fail(error.at(name.span).suggest(&name.text, scope.values.keys().copied()))
    }

    /// `station[p].free_at`, under any subscripts.
    pub(super) fn instance_member(
        &mut self,
        env: &Env,
        owner: &tree::Expr,
        name: &tree::Name,
        subscripts: &[&tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let mut candidates = self.candidates(env, owner)?;
        if let [first, second, ..] = &candidates[..]
            && first.conditions.iter().map(|c| c.value).eq(second.conditions.iter().map(|c| c.value))
        {
            return self.error(owner.span, "this names several instances; a subscript must say which");
        }
        // A constant subscript that names no instance is an error only if it is reached, as in an array.
        let is_missing = candidates.is_empty();
        if is_missing {
            candidates.extend(self.some_instance(env, owner).map(Candidate::certain));
        }
        let cases = self.each(candidates, |this, Candidate { instance, conditions }| {
            let guard = if is_missing {
                Expr::boolean(false, span)
            } else {
                this.conditions_hold(env, &conditions, span)?
            };
            let symbol = this.member(instance, name)?;
            Ok(Case { guard: Some(guard), value: this.symbol(env, symbol, subscripts, hint, span)? })
        })?;
        self.choice(cases, hint, span)
    }

    /// The symbols of this name that are private to the instances inside `instance`.
    pub fn private_symbols(&self, instance: InstanceId, name: &str) -> Vec<SymbolId> {
        let members = self.composed.descendants(instance).into_iter();
        let symbols = members
            .map(|member| self.composed.instances[member].scope)
            .filter(|&scope| scope != GLOBAL)
            .filter_map(|scope| self.table.scopes[scope].values.get(name));
        symbols.copied().filter(|&symbol| self.table.symbols[symbol].role() != Role::Parameter).collect()
    }

    /// The last resort for a name: it is private to exactly one of the instances that this program is made of.
    pub(super) fn symbol_of_a_part(&mut self, env: &Env, name: &tree::Name) -> Outcome<SymbolId> {
        match self.private_symbols(env.instance.unwrap_or(ROOT), &name.text)[..] {
            [] => self.unknown(env, name),
            [only] => Ok(only),
            ref several => {
                let names: Vec<_> =
                    several.iter().take(20).map(|&symbol| self.table.full_name(symbol)).collect();
                let error = Diagnostic::error(format!("several instances have their own `{}`", name.text))
                    .at(name.span);
                self.fail(error.help(format!("say which: {}", listed(names.iter().map(String::as_str)))))
            }
        }
    }

    /// Some program in the files that has a variable or a constant of this name.
    pub(super) fn program_declaring(&self, name: &str) -> Option<&'t str> {
        self.files.program_trees().find_map(|program| {
            let sections = sections_of(program)?;
            let variables = sections.variables.iter().flat_map(|declaration| &declaration.names);
            let mut names = variables.chain(sections.constants.iter().map(|constant| &constant.name));
            names.any(|declared| declared.text == name).then_some(program.name.text.as_str())
        })
    }
}
