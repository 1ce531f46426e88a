//! The items of the sections: definitions, equations, statements and properties.

use rustc_hash::FxHashMap;

use super::expressions::{Context, Level, alternatives, conjunction, is_true, names_of};
use super::printer::Printer;
use super::wrap::{BREAK, FILL, chain, commas, group};
use crate::model::*;

/// A definition as it is printed.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct PrintedDefinition {
    pub name: String,
    /// The type of its result, unless the body settles that.
    pub result: Option<String>,
    pub text: String,
}

impl Printer<'_> {
    /// Names and prints some definitions. A model has one for each list of argument types; those that read
    /// alike become one again.
    pub fn define(&mut self, ids: &[DefinitionId]) -> Vec<PrintedDefinition> {
        let model = self.model;
        let mut names = FxHashMap::default();
        for &id in ids {
            let Definition { name, .. } = &model.definitions[id];
            self.definitions[id] = names.entry(name).or_insert_with(|| self.global(name)).clone();
        }
        // Telling two apart can make their callers differ too.
        loop {
            let equations: Vec<_> = ids.iter().map(|&id| self.equation(id)).collect();
            let mut forms = FxHashMap::default();
            let mut firsts = FxHashMap::default();
            let mut distinct = Vec::new();
            for (&id, equation) in ids.iter().zip(&equations) {
                let name = forms.entry(equation).or_insert_with(|| {
                    distinct.push(equation.clone());
                    match *firsts.entry(&equation.name).or_insert(id) == id {
                        true => equation.name.clone(),
                        false => self.global(&model.definitions[id].name),
                    }
                });
                self.definitions[id] = name.clone();
            }
            if distinct.len() == firsts.len() {
                return distinct;
            }
        }
    }

    fn equation(&mut self, id: DefinitionId) -> PrintedDefinition {
        let Definition { parameters, body, recursive, .. } = &self.model.definitions[id];
        let name = self.definitions[id].clone();
        let is_declared = *recursive
            || match body.kind {
                ExprKind::Convert(_) => true,
                ExprKind::Make(_) | ExprKind::Conditional(_) => body.ty.element().is_some(),
                _ => false,
            };
        let names = self.enter(in_slots(parameters.iter().map(|(name, _)| &**name)));
        let head = if parameters.is_empty() { name.clone() } else { format!("{name}({names})") };
        let body_text = self.expr_text(body, if is_declared { Context::Converted } else { Context::Unknown });
        let body_text =
            if body_text.level == Level::Comparison { body_text.at(Level::Sum) } else { body_text.text };
        self.scope.clear();
        let result = is_declared.then(|| self.type_text(&unconstrained(&body.ty)));
        PrintedDefinition { name, result, text: format!("{head} = {body_text}") }
    }

    /// The pieces that stand between `||`. Each gets the `guards` before its own.
    pub fn components(&mut self, components: &[Component], sign: &str, guards: &[String]) -> Vec<String> {
        let mut texts = Vec::new();
        for component in components {
            match component {
                Component::Assign { targets, alternatives, .. } => {
                    texts.push(self.assignment(targets, sign, alternatives, guards));
                }
                Component::Each(domain, inner) if domain.binders().next().is_none() => {
                    let added = domain.expressions().map(|guard| self.text(guard, Level::And));
                    let guards: Vec<_> = guards.iter().cloned().chain(added).collect();
                    texts.extend(self.components(inner, sign, &guards));
                }
                Component::Each(domain, inner) | Component::Any(domain, inner) => {
                    let body = |this: &mut Self| chain(&this.components(inner, sign, &[]), "||");
                    let word = if let Component::Any(..) = component { "any" } else { "||" };
                    texts.push(self.quantified(word, names_of(domain), guards, &domain.clauses, body));
                }
            }
        }
        texts
    }

    fn assignment(
        &mut self,
        targets: &[Expr],
        sign: &str,
        cases: &[Alternative],
        guards: &[String],
    ) -> String {
        let targets = commas(targets.iter().map(|target| self.text(target, Level::Atom)));
        let level = if sign == "=" { Level::Sum } else { Level::Equivalence };
        let mut texts = Vec::new();
        for Alternative { guard, values } in cases {
            let values =
                commas(self.all(values, Context::Converted).into_iter().map(|value| value.at(level)));
            let values =
                if texts.is_empty() { group(format!("{targets} {sign}{FILL}{values}")) } else { values };
            let own = match guard {
                Some(guard) => {
                    vec![self.text(guard, if guards.is_empty() { Level::Equivalence } else { Level::And })]
                }
                None if guards.is_empty() => Vec::new(),
                None => {
                    let others = cases.iter().filter_map(|case| case.guard.as_ref());
                    others.map(|other| format!("not {}", self.text(other, Level::Atom))).collect()
                }
            };
            let all = [guards, &own].concat();
            texts.push((values, (!all.is_empty()).then(|| conjunction(&all))));
        }
        alternatives(texts)
    }

    /// A statement, under a quantifier if it has parameters.
    pub fn family(&mut self, family: &Family, label: Option<&str>) -> String {
        let statement = |this: &mut Self| {
            let fairness = match family.fairness {
                Fairness::Unfair => "unfair ",
                Fairness::Weak => "",
                Fairness::Strong => "strong ",
            };
            let label = label.map_or(String::new(), |label| format!("{label}: "));
            format!("{fairness}{label}{}", chain(&this.components(&family.components, ":=", &[]), "||"))
        };
        if family.parameters.is_empty() {
            return statement(self);
        }
        let names = in_slots(family.parameters.iter().map(|(name, _)| &**name));
        self.tables.clone_from(&family.tables);
        let text = self.quantified("[]", names, &[], &range_of(family).clauses, statement);
        self.tables.clear();
        text
    }

    /// What stands after the name of a `refines`. `program` and `variables` are the printed names of what it refines.
    pub fn refinement(
        &mut self,
        domain: &Domain,
        mapping: &[Expr],
        program: &str,
        variables: &[String],
    ) -> String {
        let claim = |this: &mut Self| {
            let values = this.all(mapping, Context::Converted);
            let items: Vec<_> =
                variables.iter().zip(values).map(|(name, value)| format!("{name}: {}", value.text)).collect();
            if items.is_empty() {
                format!("refines {program}")
            } else {
                format!("refines {program} with ({})", commas(items))
            }
        };
        if domain.binders().next().is_none() {
            return claim(self);
        }
        self.quantified("forall", names_of(domain), &[], &domain.clauses, claim)
    }

    /// What stands after the name of any other property.
    /// A claim with its hints. `names` has that of each of the model's properties.
    pub fn property(&mut self, property: &Property, names: &[String]) -> String {
        let Property { domain, claim, .. } = property;
        if domain.binders().next().is_none() {
            return self.claim(claim, &[]) + &self.hints(property, names);
        }
        // A pin and the tests before it come from the left side, and are read from there again.
        let sides = claim.expressions();
        let left = match claim {
            Claim::Invariant(Expr { kind: ExprKind::Logic(Connective::Implies, left, _), .. }) => left,
            _ => sides[0],
        };
        let is_in_left = |value: &Expr| {
            left.conjuncts()
                .iter()
                .flat_map(|conjunct| conjunct.children())
                .any(|side| side.span == value.span)
        };
        let (pins, range): (Vec<_>, Vec<_>) = domain.clauses.iter().partition(|clause| match clause {
            Clause::Bind(Binder { values: Values::Only(value), .. }) if is_in_left(value) => true,
            Clause::Require(test) if is_true(test) => true,
            _ => self.model.reads_state(clause.expressions()),
        });
        let slot =
            |clause: &&Clause| if let Clause::Bind(binder) = clause { Some(binder.slot) } else { None };
        self.pinned = pins.iter().filter_map(slot).collect();
        // A pin that is all of a `reachable` would be read as a claim about every value of its type.
        let is_lone_pin = matches!(claim, Claim::Reachable(p) if p.conjuncts().len() == 1);
        let rest =
            if is_lone_pin && !pins.is_empty() && property.incomplete.is_none() { " and true" } else { "" };
        let text = self.quantified("forall", names_of(domain), &[], range, |this| {
            this.claim(claim, &pins) + rest + &this.hints(property, names)
        });
        self.pinned.clear();
        text
    }

    fn hints(&mut self, property: &Property, names: &[String]) -> String {
        let metric =
            Vec::from_iter(property.metric.iter().map(|component| self.text(component, Level::Equivalence)));
        let using = Vec::from_iter(property.using.iter().map(|&used| names[used].clone()));
        let hint = |word, items: Vec<String>| {
            if items.is_empty() { String::new() } else { format!(" {word} {}", items.join(", ")) }
        };
        hint("decreasing", metric) + &hint("using", using)
    }

    fn claim(&mut self, claim: &Claim, pins: &[&Clause]) -> String {
        let mut sides = claim.expressions();
        let word = match claim {
            Claim::Invariant(Expr { kind: ExprKind::Logic(Connective::Implies, left, right), .. }) => {
                sides = vec![left, right];
                "=>"
            }
            Claim::Invariant(_) => "invariant",
            Claim::Reachable(_) => "reachable",
            Claim::Stable(_) => "stable",
            Claim::Constant(_) => "constant",
            Claim::Transient(_) => "transient",
            Claim::Co(..) => "co",
            Claim::Unless(..) => "unless",
            Claim::Ensures(..) => "ensures",
            Claim::LeadsTo(..) => "leads-to",
            Claim::Until(..) => "until",
            Claim::Detects(..) => "detects",
            Claim::EventuallyAlways(_) => "eventually always",
            Claim::Refines(_) => unreachable!("a refinement is printed by itself"),
        };
        let level = if word == "=>" { Level::Or } else { Level::Equivalence };
        // A left side that was folded to `false` has lost its pins.
        let left = match sides[0].kind {
            ExprKind::Literal(_) if !pins.is_empty() => {
                let pins: Vec<_> = pins.iter().map(|pin| self.clause(pin)).collect();
                conjunction(&[vec![self.text(sides[0], Level::And)], pins].concat())
            }
            _ => self.text(sides[0], level),
        };
        let Some(right) = sides.get(1) else { return format!("{word} {left}") };
        let both = group(format!("{left}{BREAK}{word} {}", self.text(right, level)));
        if word == "=>" { format!("invariant {both}") } else { both }
    }
}

/// The values of a family's parameters, as a range.
fn range_of(family: &Family) -> Domain {
    let Instances::Grid(bounds) = &family.instances else { return family.domain.clone() };
    let sides = family.parameters.iter().zip(bounds).enumerate().map(|(slot, ((name, ty), &(low, high)))| {
        let end = |n| Expr::new(ExprKind::Literal(Value::Int(n)), ty.clone(), family.span);
        let values = Values::Between(end(low), end(high));
        Clause::Bind(Binder { name: name.clone(), slot: Slot(slot), ty: ty.clone(), values })
    });
    Domain { clauses: sides.collect() }
}
