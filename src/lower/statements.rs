//! Statements, their families, and the places that they assign.

use rustc_hash::{FxHashMap, FxHashSet};

use super::coerce::{described, fits, is_same_kind, loosened};
use super::compose::{Draft, ROOT, Site};
use super::context::{Env, Lowerer, Outcome};
use super::domain::Quantifier;
use super::scan::{Text, subscripted};
use super::scope::{Role, SymbolId};
use super::simplify::{is_closed, prune};
use crate::limits;
use crate::model::*;
use crate::source::{Diagnostic, Span};
use crate::syntax::tree;

type Parameters = Vec<(String, Type)>;

impl<'t> Lowerer<'t> {
    /// Fills in the model's families, and returns the draft of each.
    pub fn families(&mut self) -> Outcome<Vec<Draft<'t>>> {
        let drafts = self.composed.instances[ROOT].drafts.to_vec();
        self.warn_of_twins(&drafts);
        let labels = self.labels(&drafts);
        let kept = self.each(drafts.into_iter().zip(labels), |this, (draft, label)| {
            let family = this.family(&draft, label)?;
            Ok(family.map(|family| this.model.families.push(family)).map(|()| draft))
        })?;
        Ok(kept.into_iter().flatten().collect())
    }

    /// Two superpositions on one program, joined by union, each bring their own form of its statements.
    fn warn_of_twins(&mut self, drafts: &[Draft]) {
        let mut seen = FxHashSet::default();
        if let Some(twin) = drafts.iter().find(|draft| !seen.insert(draft.site)) {
            let warning =
                Diagnostic::warning("the union holds this statement twice, transformed in different ways");
            let advice = "to apply both transforms to one statement, superpose one program on the other";
            self.report(warning.at(self.composed.sites[twin.site].span).help(advice));
        }
    }

    /// A distinct label for each statement. One that two programs use is qualified by their names.
    fn labels(&self, drafts: &[Draft]) -> Vec<String> {
        let names = |draft: &Draft| {
            let site = &self.composed.sites[draft.site];
            let instance = &self.composed.instances[site.instance];
            let (prefix, program) = (&self.table.scopes[instance.scope].prefix, &instance.program.name.text);
            let own = site.label.map_or_else(|| site.position.to_string(), |label| label.text.clone());
            let transformer = draft.layers.last().map(|layer| &self.composed.instances[layer.instance]);
            let transformer = transformer.map(|outer| match &self.table.scopes[outer.scope].prefix {
                prefix if prefix.is_empty() => format!("{}.", outer.program.name.text),
                prefix => prefix.clone(),
            });
            let full = if prefix.is_empty() { format!("{program}.{own}") } else { format!("{prefix}{own}") };
            let short = if prefix.is_empty() && site.label.is_some() { own } else { full.clone() };
            let layered = format!("{}{short}", transformer.unwrap_or_default());
            [short, full, layered]
        };
        let choices: Vec<_> = drafts.iter().map(names).collect();
        let mut uses: FxHashMap<(usize, &str), usize> = FxHashMap::default();
        for (rank, name) in choices.iter().flat_map(|names| names.iter().enumerate()) {
            *uses.entry((rank, name)).or_default() += 1;
        }
        let mut taken = FxHashSet::default();
        let label = |names: &[String; 3]| {
            let name = &names[(0..2).find(|&rank| uses[&(rank, names[rank].as_str())] == 1).unwrap_or(2)];
            let numbered = (2..).map(|number| format!("{name}_{number}"));
            let mut tries = [name.clone()].into_iter().chain(numbered);
            tries.find(|name| taken.insert(name.clone())).expect("the numbers never run out")
        };
        choices.iter().map(label).collect()
    }

    /// `None` if its range is empty.
    fn family(&mut self, draft: &Draft<'t>, label: String) -> Outcome<Option<Family>> {
        let site = self.composed.sites[draft.site].clone();
        let (domain, env, parameters) = self.site_domain(&site, self.env_of(site.instance))?;
        let own = self.components(&env, site.components);
        let components = self.apply_layers(draft, &env, own.clone().unwrap_or_default());
        let components = own.and(components)?;
        for expr in components.iter().flat_map(Component::expressions) {
            self.refuse_fixed_point(expr, "a statement")?;
        }
        let span = site.quantifiers.first().map_or(site.span, |(binder, _)| binder.span);
        let instances = self.instances(&domain, parameters.len(), span)?;
        let first = self.model.statement_count() as StatementId;
        Ok(instances.map(|instances| Family {
            label,
            span: site.span,
            fair: site.fair,
            parameters,
            instances,
            domain,
            first,
            components,
        }))
    }

    /// The joint domain of the quantifiers around a statement, the environment inside them, and their names.
    pub fn site_domain(&mut self, site: &Site, mut env: Env) -> Outcome<(Domain, Env, Parameters)> {
        let (mut whole, mut parameters) = (Domain::default(), Vec::new());
        for (binder, body) in &site.quantifiers {
            let quantifier =
                Quantifier { is_constant: true, ..Quantifier::new(binder, Text::Statements(body)) };
            let (domain, inner) = self.domain(&env, quantifier)?;
            parameters.extend(self.parameters_of(&inner, &binder.names)?);
            whole.clauses.extend(domain.clauses);
            env = inner;
        }
        Ok((whole, env, parameters))
    }

    /// The names of a `<[] ...>` with their types.
    pub fn parameters_of(&mut self, env: &Env, names: &[tree::Name]) -> Outcome<Parameters> {
        self.each(names, |this, name| match &env.local(&name.text).expect("the domain binds its names").ty {
            ty if ty.is_discrete() => Ok((name.text.clone(), loosened(ty))),
            ty => this.fail(
                Diagnostic::error(format!(
                    "`{}` is {}, which cannot index a `<[] ...>`",
                    name.text,
                    described(ty)
                ))
                .at(name.span)
                .help("range over integers, and use them as subscripts"),
            ),
        })
    }

    fn instances(&mut self, domain: &Domain, arity: usize, span: Span) -> Outcome<Option<Instances>> {
        let room = limits::STATEMENTS - self.model.statement_count();
        let sides = domain.clauses.iter().enumerate().map(|(position, clause)| match clause {
            Clause::Bind(Binder { slot, values: Values::Between(low, high), .. }) if *slot == position => {
                (is_closed(low, arity) && is_closed(high, arity)).then_some((low, high))
            }
            _ => None,
        });
        let Some(sides) = sides.collect::<Option<Vec<_>>>() else {
            let rows = self.rows(domain, arity, room, "statements", span)?;
            return Ok((!rows.is_empty()).then_some(Instances::Rows(rows)));
        };
        let (mut grid, mut count) = (Vec::new(), 1u64);
        for (low, high) in sides {
            let (low, high) = (self.evaluate(low)?.as_int(), self.evaluate(high)?.as_int());
            if low > high {
                return Ok(None);
            }
            count = count.saturating_mul(high.abs_diff(low).saturating_add(1));
            grid.push((low, high));
        }
        if count > room as u64 {
            return self.error(span, format!("this is past the limit of {} statements", limits::STATEMENTS));
        }
        Ok(Some(Instances::Grid(grid)))
    }

    /// The bindings of the first slots that a constant domain yields, in ascending order, one after another.
    pub fn rows(
        &mut self,
        domain: &Domain,
        arity: usize,
        most: usize,
        what: &str,
        span: Span,
    ) -> Outcome<Vec<i64>> {
        let (mut rows, most) = (Vec::new(), most.min(limits::STATEMENTS * 2 / arity));
        self.check_length(domain, span)?;
        let is_complete = self.with_evaluator(domain.expressions(), |evaluator| {
            evaluator.each(&domain.clauses, &mut |evaluator| {
                rows.extend((0..arity).map(|slot| evaluator.local(slot).as_int()));
                Ok(rows.len() <= most * arity)
            })
        })?;
        if !is_complete {
            return self
                .abandon(Diagnostic::error(format!("this is past the limit of {most} {what}")).at(span));
        }
        if !rows.chunks(arity).is_sorted() {
            let mut sorted: Vec<_> = rows.chunks(arity).collect();
            sorted.sort_unstable();
            rows = sorted.concat();
        }
        Ok(rows)
    }

    pub fn components(&mut self, env: &Env, texts: &[tree::Component]) -> Outcome<Vec<Component>> {
        self.each(texts, |this, text| match text {
            tree::Component::Assignment(assignment) => this.assignment(env, assignment),
            tree::Component::Quantified { binder, body, span } => this.descend(*span, |this| {
                let (domain, inner) = this.domain(env, Quantifier::new(binder, Text::Components(body)))?;
                Ok(Component::Each(domain, this.components(&inner, body)?))
            }),
        })
    }

    pub fn assignment(&mut self, env: &Env, text: &tree::Assignment) -> Outcome<Component> {
        let targets: Vec<_> = text.targets.iter().map(|target| self.place(env, target)).collect();
        for (target, text) in targets.iter().zip(&text.targets) {
            if let (Ok(target), Some(instance), false) = (target, env.instance, env.initially) {
                self.written.note(instance, target, text.span);
            }
        }
        let alternatives = self.each(&text.alternatives, |this, alternative| {
            let guard = alternative.guard.as_ref().map(|guard| this.predicate(env, guard)).transpose();
            let values =
                this.each(alternative.values.iter().zip(&targets), |this, (value, target)| match target {
                    Ok(target) => this.value_for(env, value, target),
                    Err(_) => this.expression(env, value, None),
                });
            Ok(Alternative { guard: guard?, values: values? })
        });
        let (targets, mut alternatives) = (targets.into_iter().collect::<Outcome<_>>()?, alternatives?);
        prune(&mut alternatives);
        Ok(Component::Assign { targets, alternatives, span: text.span })
    }

    fn value_for(&mut self, env: &Env, text: &tree::Expr, target: &Expr) -> Outcome<Expr> {
        if env.initially {
            self.check_value_is_no_condition(text, target)?;
        } else {
            self.warn_of_literal_in_logic(text);
        }
        let value = self.expression(env, text, Some(&target.ty))?;
        let (is_fit, span) = (fits(&value, &target.ty), value.span);
        let value = self.coerce(value, &target.ty);
        if !is_fit {
            self.add_label(span, target.span, format!("this is {}", described(&target.ty)));
        }
        value
    }

    /// The target of an assignment or of an initial equation.
    pub fn place(&mut self, env: &Env, text: &tree::Expr) -> Outcome<Expr> {
        let (base, subscripts) = subscripted(text);
        let whole = match &base.kind {
            tree::ExprKind::Name(name) if env.local(&name.text).is_some() => {
                return self
                    .error(name.span, format!("cannot assign `{}`, which is a quantified name", name.text));
            }
            tree::ExprKind::Name(name) => {
                let symbol = match self.table.value(env.scope, &name.text) {
                    Some(symbol) => symbol,
                    None if self.is_known(env, &name.text) => {
                        return self
                            .error(name.span, format!("cannot assign `{}`, which is a value", name.text));
                    }
                    None => self.symbol_of_a_part(env, name)?,
                };
                self.symbol_as_place(env, symbol, base.span)?
            }
            tree::ExprKind::Field(owner, name) if self.names_instance(env, owner) => {
                match &self.candidates(env, owner)?[..] {
                    [only] if env.initially && only.conditions.is_empty() => {
                        let symbol = self.member(only.instance, name)?;
                        self.symbol_as_place(env, symbol, base.span)?
                    }
                    _ => {
                        let error = Diagnostic::error(format!(
                            "`{}` is private, so only its own instance assigns it",
                            name.text
                        ));
                        return self
                            .fail(error.at(base.span).help("to share a variable, pass it as an argument"));
                    }
                }
            }
            tree::ExprKind::Field(record, name) => {
                let record = self.descend(base.span, |this| this.place(env, record))?;
                self.field(record, name, base.span)?
            }
            _ => {
                return self
                    .error(base.span, "only a variable, or an element or field of one, can be assigned");
            }
        };
        self.subscripts(env, whole, &subscripts, text.span)
    }

    fn symbol_as_place(&mut self, env: &Env, symbol: SymbolId, span: Span) -> Outcome<Expr> {
        let entry = &self.table.symbols[symbol];
        let refuse = |what: &str| {
            Diagnostic::error(format!("cannot assign `{}`, which is {what}", entry.name)).at(span)
        };
        let error = match entry.role() {
            Role::Variable => return self.variable(symbol, span),
            Role::Parameter => {
                let (name, (text, caller)) = (entry.name, self.argument(env, symbol));
                let place =
                    self.descend(span, |this| this.place(&Env { initially: env.initially, ..caller }, text));
                if place.is_err() {
                    self.add_label(
                        text.span,
                        span,
                        format!("it is passed for `{name}`, which is assigned here"),
                    );
                }
                let place = place?;
                if let Some(ty) = self.declared_type(symbol, span)?.filter(|ty| !is_same_kind(&place.ty, ty))
                {
                    let message =
                        format!("`{name}` is declared `{ty}`, but this is {}", described(&place.ty));
                    return self
                        .fail(Diagnostic::error(message).at(text.span).label(span, "it is assigned here"));
                }
                return Ok(Expr { span, ..place });
            }
            Role::Constant => (refuse("a constant")
                .label(entry.constants[0].name.span, "it is defined here"))
            .help("to change it, make it a variable under `declare` and give it its value under `initially`"),
            Role::Definition => (refuse("an `always` definition")
                .label(entry.rules[0].head().span, "it is defined here"))
            .help("it follows the variables that it is made of; assign those instead"),
        };
        self.fail(error)
    }
}
