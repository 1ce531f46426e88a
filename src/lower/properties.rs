//! Properties, the names that they quantify over, and the parts that they are judged in.

use rustc_hash::{FxHashMap, FxHashSet};

use super::bounds::strictness;
use super::coerce::loosened;
use super::compose::{Draft, InstanceId};
use super::context::{Env, Lowerer, Outcome};
use super::definedness::requirements;
use super::domain::Quantifier;
use super::instances::Candidate;
use super::scan::{Conjunct, Text, conjuncts, is_name, mentions};
use super::suggest::{Suggest, listed};
use crate::model::*;
use crate::source::Diagnostic;
use crate::syntax::tree::{self, BinaryClaim, ClaimKind, Comparison as Relation, UnaryClaim};

/// Properties without names can share a line, or its number in another file. The second is then `line_12_2`.
pub(super) fn distinct_names(texts: &[&tree::Property]) -> Vec<String> {
    let given: FxHashSet<_> = texts.iter().filter(|text| text.is_named).map(|text| &text.name.text).collect();
    let mut counts = FxHashMap::<&str, usize>::default();
    let names = texts.iter().map(|text| {
        loop {
            let (stem, count) = (&text.name.text, counts.entry(&text.name.text).or_default());
            *count += usize::from(!text.is_named);
            let name = if text.is_named || *count == 1 { stem.clone() } else { format!("{stem}_{count}") };
            if text.is_named || !given.contains(&name) {
                break name;
            }
        }
    });
    names.collect()
}

impl Lowerer<'_> {
    /// `drafts` are those of the model's families.
    pub fn property(&mut self, text: &tree::Property, name: String, drafts: &[Draft]) -> Outcome<Property> {
        let part = text.part.as_ref().map_or(Ok(WHOLE), |part| self.part(part, drafts))?;
        let (mut binders, mut claim) = (Vec::new(), &text.claim);
        while let ClaimKind::Forall(binder, inner) = &claim.kind {
            binders.push(binder);
            claim = inner;
        }
        let (domain, env) = self.property_domain(Env { part, ..Env::outside() }, &binders, claim)?;
        let claim = self.claim(&env, claim)?;
        Ok(Property { name, span: text.claim.span, part, expect_fails: text.expect_fails, domain, claim })
    }

    fn claim(&mut self, env: &Env, claim: &tree::Claim) -> Outcome<Claim> {
        Ok(match &claim.kind {
            ClaimKind::Unary(UnaryClaim::Constant, e) => Claim::Constant(self.expression(env, e, None)?),
            ClaimKind::Unary(UnaryClaim::Invariant, p) => Claim::Invariant(match &p.kind {
                // This arrow is never folded away, since what stands before it decides vacuity.
                tree::ExprKind::Binary(tree::BinaryOp::Implies, left, right) => {
                    let (left, right) = (self.predicate(env, left), self.predicate(env, right));
                    Expr { span: p.span, ..left?.joined(Connective::Implies, right?) }
                }
                _ => self.predicate(env, p)?,
            }),
            ClaimKind::Unary(UnaryClaim::Reachable, p) => Claim::Reachable(self.predicate(env, p)?),
            ClaimKind::Unary(UnaryClaim::Stable, p) => Claim::Stable(self.predicate(env, p)?),
            ClaimKind::Unary(UnaryClaim::Transient, p) => Claim::Transient(self.predicate(env, p)?),
            ClaimKind::Binary(kind, p, q) => {
                let make = match kind {
                    BinaryClaim::Co => Claim::Co,
                    BinaryClaim::Unless => Claim::Unless,
                    BinaryClaim::Ensures => Claim::Ensures,
                    BinaryClaim::LeadsTo => Claim::LeadsTo,
                    BinaryClaim::Until => Claim::Until,
                    BinaryClaim::Detects => Claim::Detects,
                };
                let (p, q) = (self.predicate(env, p), self.predicate(env, q));
                make(p?, q?)
            }
            ClaimKind::Forall(..) => unreachable!("the quantifiers were taken off"),
        })
    }

    /// First the names with ranges, then the pinned ones, then those whose ranges use pinned ones.
    fn property_domain(
        &mut self,
        env: Env,
        binders: &[&tree::Binder],
        claim: &tree::Claim,
    ) -> Outcome<(Domain, Env)> {
        self.check_quantified(&binders.iter().flat_map(|binder| &binder.names).collect::<Vec<_>>())?;
        let left = left_side(claim).map_or(Vec::new(), conjuncts);
        let range: Vec<_> =
            binders.iter().flat_map(|binder| &binder.range).flat_map(|range| conjuncts(range)).collect();
        let names = binders.iter().flat_map(|binder| &binder.names);
        let (pinned, mut early): (Vec<_>, Vec<_>) = names.partition(|&tree::Name { text, .. }| {
            !is_bounded(text, &range)
                && left.iter().any(|c| c.relates(text, Relation::Equal, &[text]).is_some())
        });
        let (mut late, mut waiting) = (Vec::new(), texts_of(&pinned));
        let (mut after, mut before): (Vec<_>, Vec<_>);
        loop {
            (after, before) = range.iter().partition(|conjunct: &&Conjunct| conjunct.mentions(&waiting));
            let must_wait = |name: &&tree::Name| {
                !is_bounded(&name.text, &before) && after.iter().any(|c: &Conjunct| c.mentions(&[&name.text]))
            };
            let Some(position) = early.iter().position(must_wait) else { break };
            waiting.push(&early[position].text);
            late.push(early.remove(position));
        }
        let is_loose = |name: &str| !range.iter().any(|c| c.mentions(&[name])) && !is_subscript(name, claim);
        if let Some(name) = early.iter().find(|name| is_loose(&name.text)) {
            return self.unpinned(name);
        }
        let (mut domain, mut env) =
            self.constant_domain(&env, Quantifier::of(early, before, Text::Claim(claim)))?;
        domain.clauses.extend(self.pins(&mut env, pinned, waiting, claim)?);
        let (rest, env) = self.constant_domain(&env, Quantifier::of(late, after, Text::Claim(claim)))?;
        domain.clauses.extend(rest.clauses);
        Ok((domain, env))
    }

    /// Binds each pinned name, in `env` too. They are among the `waiting` names, which have no values yet.
    fn pins(
        &mut self,
        env: &mut Env,
        mut pinned: Vec<&tree::Name>,
        mut waiting: Vec<&str>,
        claim: &tree::Claim,
    ) -> Outcome<Vec<Clause>> {
        let left = left_side(claim).map_or(Vec::new(), conjuncts);
        // Of these two, an instance whose left side is never true can fail. So the conjuncts before a pin
        // excuse only the states in which it has no value.
        let needs_all = matches!(
            claim.kind,
            ClaimKind::Binary(BinaryClaim::Detects, ..) | ClaimKind::Unary(UnaryClaim::Reachable, _)
        );
        let (mut clauses, mut is_done) = (Vec::new(), vec![false; left.len()]);
        while !pinned.is_empty() {
            let pin = left.iter().enumerate().find_map(|(position, conjunct)| {
                let mut names = pinned.iter().enumerate();
                names.find_map(|(i, name)| {
                    Some((position, i, conjunct.relates(&name.text, Relation::Equal, &waiting)?))
                })
            });
            let Some((position, chosen, text)) = pin else { return self.unpinned(pinned[0]) };
            let (name, value) = (pinned.remove(chosen), self.expression(env, text, None)?);
            let mut guards = Vec::new();
            for (conjunct, is_done) in left.iter().zip(&mut is_done).take(position) {
                if !*is_done && !conjunct.mentions(&waiting) {
                    guards.push(self.conjunct(env, *conjunct)?);
                    *is_done = !needs_all;
                }
            }
            if needs_all {
                let all = |exprs: Vec<Expr>| exprs.into_iter().reduce(|a, b| a.joined(Connective::And, b));
                let either = all(requirements(&value)).zip(all(guards));
                guards = Vec::from_iter(either.map(|(defined, guard)| defined.joined(Connective::Or, guard)));
            }
            clauses.extend(guards.into_iter().map(Clause::Require));
            is_done[position] = true;
            waiting.retain(|other| *other != name.text);
            let (slot, ty) =
                (env.depth, if value.ty.is_scalar() { loosened(&value.ty) } else { value.ty.clone() });
            env.bind(&name.text, slot, ty.clone(), name.span);
            env.depth += 1;
            clauses.push(Clause::Bind(Binder {
                name: name.text.clone(),
                slot,
                ty,
                values: Values::Only(value),
            }));
        }
        Ok(clauses)
    }

    fn unpinned<T>(&mut self, name: &tree::Name) -> Outcome<T> {
        let error =
            Diagnostic::error(format!("nothing says which values `{}` takes", name.text)).at(name.span);
        let advice = format!(
            "give it a range, as in `0 <= {0} < N`, or pin it by a conjunct `e = {0}` of the left side",
            name.text
        );
        self.fail(error.help(advice))
    }

    /// A domain that reads no variable.
    fn constant_domain(&mut self, env: &Env, quantifier: Quantifier) -> Outcome<(Domain, Env)> {
        let quantifier = Quantifier { is_constant: true, ..quantifier };
        let (domain, inner) = self.domain(env, quantifier.clone())?;
        if self.fix_variables(domain.expressions())?.is_empty() {
            return Ok((domain, inner));
        }
        // The variables that it read are lowered to their values from now on.
        self.definitions.forget();
        self.domain(env, quantifier)
    }

    /// Whether this is the name of a program of the composition, or a path to an instance.
    pub fn names_part(&self, env: &Env, text: &tree::Expr) -> bool {
        self.names_instance(env, text) || !self.instances_of(text).is_empty()
    }

    fn instances_of(&self, text: &tree::Expr) -> Vec<InstanceId> {
        let all = 0..self.composed.instances.len();
        all.filter(|&id| is_name(text, &self.composed.instances[id].program.name.text)).collect()
    }

    /// The instances that a program's name or a path may mean.
    pub fn part_candidates<'e>(&mut self, env: &Env, text: &'e tree::Expr) -> Outcome<Vec<Candidate<'e>>> {
        let mut found: Vec<_> = self
            .instances_of(text)
            .into_iter()
            .map(|instance| Candidate { instance, conditions: Vec::new() })
            .collect();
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

    fn part(&mut self, text: &tree::Expr, drafts: &[Draft]) -> Outcome<PartId> {
        let name = self.sources.text(text.span).to_owned();
        if let Some(known) = self.model.parts.iter().position(|part| part.name == name) {
            return Ok(known);
        }
        let (env, mut members) = (Env::outside(), Vec::new());
        for Candidate { instance, conditions } in self.part_candidates(&env, text)? {
            let chosen = self.conditions_hold(&env, &conditions, text.span)?;
            members.extend(self.evaluate(&chosen)?.is_true().then_some(instance));
        }
        let mut own: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for draft in members.into_iter().flat_map(|member| self.composed.instances[member].drafts.iter()) {
            own.entry(draft.site).or_default().push(&draft.layers);
        }
        let belongs = |draft: &Draft| {
            own.get(&draft.site).is_some_and(|forms| forms.iter().any(|form| draft.layers.starts_with(form)))
        };
        let families = drafts.iter().map(belongs).collect();
        self.model.parts.push(Part { name, families });
        Ok(self.model.parts.len() - 1)
    }
}

fn texts_of<'e>(names: &[&'e tree::Name]) -> Vec<&'e str> {
    names.iter().map(|name| name.text.as_str()).collect()
}

fn left_side(claim: &tree::Claim) -> Option<&tree::Expr> {
    match &claim.kind {
        ClaimKind::Unary(UnaryClaim::Invariant, p) => match &p.kind {
            tree::ExprKind::Binary(tree::BinaryOp::Implies, left, _) => Some(left),
            _ => None,
        },
        ClaimKind::Unary(UnaryClaim::Constant, _) | ClaimKind::Forall(..) => None,
        ClaimKind::Unary(_, p) | ClaimKind::Binary(_, p, _) => Some(p),
    }
}

/// Whether a range lists a name's values, or limits it on both sides.
fn is_bounded(name: &str, range: &[Conjunct]) -> bool {
    let relations = || {
        let readings = range.iter().flat_map(|conjunct| conjunct.readings());
        readings
            .filter(|(side, ..)| super::scan::linear(side, name, &[name]).is_some())
            .map(|(_, relation, _)| relation)
    };
    range.iter().any(|conjunct| conjunct.choices(name, &[name]).is_some())
        || relations().any(|relation| matches!(relation, Relation::Equal | Relation::In))
        || [false, true]
            .iter()
            .all(|&upper| relations().any(|relation| strictness(relation, upper).is_some()))
}

fn is_subscript(name: &str, claim: &tree::Claim) -> bool {
    let mut found = false;
    Text::Claim(claim).scan(&mut |expr, _| {
        if let tree::ExprKind::Index(_, subscripts) = &expr.kind {
            found |= subscripts.iter().any(|subscript| mentions(subscript, &[name]));
        }
    });
    found
}
