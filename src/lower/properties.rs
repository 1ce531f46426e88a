//! Properties, and the parts that they are judged in.

use rustc_hash::{FxHashMap, FxHashSet};

use super::compose::{Draft, InstanceId, ROOT};
use super::context::{Env, Lowerer, Outcome};
use super::instances::Candidate;
use super::scan::is_name;
use super::suggest::{Suggest, listed};
use crate::model::*;
use crate::source::{Diagnostic, Span};
use crate::syntax::tree::{self, BinaryClaim, ClaimKind, UnaryClaim};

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
        let (mut binders, mut claim) = (Vec::new(), &text.claim);
        while let ClaimKind::Forall(binder, inner) = &claim.kind {
            binders.push(binder);
            claim = inner;
        }
        let (mut claim, mut span) = (claim.clone(), text.claim.span);
        let (ClaimKind::Unary(_, last) | ClaimKind::Binary(_, _, last)) = &mut claim.kind else {
            unreachable!("the quantifiers were taken off")
        };
        let trailing = self.take_trailing_part(last);
        if trailing.as_ref().is_some_and(|part| part.span.end == span.end) {
            span = span.to(last.span);
        }
        let part = match (&text.part, &trailing) {
            (Some(first), Some(second)) => {
                let error = Diagnostic::error("a property is judged in one part");
                return self.fail(error.at(second.span).label(first.span, "this is the other"));
            }
            (Some(part), None) | (None, Some(part)) => self.part(part, drafts)?,
            (None, None) => WHOLE,
        };
        let names = self.property_names(Env { part, ..Env::outside() }, &binders, &claim)?;
        let claim = self.claim(&names.env, &claim)?;
        let (domain, incomplete) = (names.domain, names.incomplete);
        let property =
            Property { name, span, part, expect_fails: text.expect_fails, domain, claim, incomplete };
        self.warn_of_empty_range(&property);
        Ok(property)
    }

    /// Takes the `in F` off the end of `stable x = 0 in F`, which the parser has read as a test of membership.
    fn take_trailing_part(&self, condition: &mut tree::Expr) -> Option<tree::Expr> {
        use tree::ExprKind::{Binary, Compare, Unary};
        let Span { start, end, .. } = condition.span;
        // The last operand ends where the whole does, unless parentheses stand around the whole.
        let (part, last_span): (_, Span) = match &mut condition.kind {
            // `p not in F`
            Unary(_, operand) if operand.span.start == start => return None,
            Binary(_, _, last) | Unary(_, last) if last.span.end == end => {
                (self.take_trailing_part(last)?, last.span)
            }
            Compare(first, links) => {
                let is_part = |(relation, last): &mut (_, tree::Expr)| {
                    *relation == tree::Comparison::In && last.span.end == end && self.is_program(last)
                };
                let Some((_, part)) = links.pop_if(is_part) else {
                    // `p = not q in F`
                    let (_, last) = links.last_mut().filter(|(_, last)| last.span.end == end)?;
                    let part = self.take_trailing_part(last)?;
                    condition.span.end = last.span.end;
                    return Some(part);
                };
                let Some((_, last)) = links.last() else {
                    *condition = (**first).clone();
                    return Some(part);
                };
                (part, last.span)
            }
            _ => return None,
        };
        condition.span.end = last_span.end;
        Some(part)
    }

    /// Whether this names a program or an instance, and no value or type.
    fn is_program(&self, text: &tree::Expr) -> bool {
        let env = Env::outside();
        let Some(name) = text.as_name() else { return self.names_instance(&env, text) };
        let is_data = self.is_known(&env, &name.text)
            || self.table.named_type(env.scope, &name.text).is_some()
            || !self.private_symbols(ROOT, &name.text).is_empty();
        !is_data && (self.names_part(&env, text) || !self.composed.programs_called(name).is_empty())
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
