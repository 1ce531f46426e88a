//! The equations of `initially`, of which one piece of text can hold several: `a = b = 0`, `x = 0 and y = 1`.
//!
//! The parser reads all that follows the first `=` as one value. Where that value would have to be a truth
//! value, an inner `=` may be a comparison. It is an equation if its left side is a variable that no other equation
//! sets. So such a program is lowered in two passes: the first takes each doubtful `=` for a comparison, to learn
//! what the other equations set, and the second decides.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use super::context::{Env, Lowerer, Outcome};
use super::domain::Quantifier;
use super::footprint::{Footprint, Target, targets};
use super::scan::{Text, mentions};
use crate::limits;
use crate::model::*;
use crate::source::{Diagnostic, Span};
use crate::syntax::{self, tree};

/// What is known of the places that initial equations set.
#[derive(Default)]
pub(super) struct InitialTargets {
    /// The variables on the left of an inner `=` that has both readings.
    doubtful: FxHashSet<VariableId>,
    /// What the equations that are not in doubt set of those variables. `None` during the first pass.
    certain: Option<Vec<Footprint>>,
}

/// A comparison `place = value` that may be meant as an equation.
struct InnerEquation {
    place: tree::Expr,
    value: tree::Expr,
}

/// What stands before an inner equation.
#[derive(Clone, Copy, PartialEq)]
enum Link {
    Equals,
    And,
}

/// Where an equation stands.
#[derive(Clone, Copy)]
struct Surroundings<'a> {
    env: &'a Env,
    /// Those of the quantifiers around it, outermost first.
    clauses: &'a [Clause],
}

impl InnerEquation {
    /// Parentheses make it a comparison.
    fn of(expr: &tree::Expr) -> Option<InnerEquation> {
        let tree::ExprKind::Compare(place, links) = &expr.kind else { return None };
        let [(tree::Comparison::Equal, next), further @ ..] = &links[..] else { return None };
        if expr.span.start != place.span.start || place.root_name().is_none() {
            return None;
        }
        let value = match further {
            [] => next.clone(),
            _ => tree::Expr::new(
                tree::ExprKind::Compare(next.clone().into(), further.to_vec()),
                next.span.to(expr.span),
            ),
        };
        Some(InnerEquation { place: (**place).clone(), value })
    }
}

/// The operands of the `and`s at the top of an expression, outside any parentheses, from left to right.
fn operands_of_and(mut expr: &tree::Expr) -> Vec<&tree::Expr> {
    let mut operands = Vec::new();
    while let tree::ExprKind::Binary(tree::BinaryOp::And, left, right) = &expr.kind
        && expr.span.start == left.span.start
    {
        operands.push(&**right);
        expr = left;
    }
    operands.push(expr);
    operands.reverse();
    operands
}

/// The last value of the first alternative, which is the one that can run on into another equation.
fn open_value(equation: &tree::Assignment) -> &tree::Expr {
    equation.alternatives[0].values.last().expect("an equation has a value")
}

/// The names that an equation may set as whole variables, besides its targets.
pub(super) fn inner_names(equation: &tree::Assignment) -> Vec<&tree::Name> {
    let mut names = Vec::new();
    for operand in operands_of_and(open_value(equation)) {
        if let tree::ExprKind::Compare(first, links) = &operand.kind {
            let sides = [&**first].into_iter().chain(links.iter().map(|(_, side)| side));
            names.extend(sides.take(links.len()).filter_map(tree::Expr::as_name));
        }
    }
    names
}

impl Lowerer<'_> {
    /// Ends the first pass over the equations, and says whether a second is needed.
    pub fn begin_second_pass(&mut self) -> bool {
        let doubtful = &self.initial_targets.doubtful;
        if doubtful.is_empty() {
            return false;
        }
        let all = targets(&[], &self.model.equations);
        let relevant = all.iter().filter(|target| doubtful.contains(&target.variable()));
        self.initial_targets.certain = Some(relevant.map(|target| target.footprint(&self.model)).collect());
        self.model.equations.clear();
        self.model.assumptions.clear();
        true
    }

    /// The items of an `initially` section, or of a quantifier in one. `clauses` are those of the quantifiers around.
    pub fn equations(
        &mut self,
        env: &Env,
        texts: &[tree::Component],
        clauses: &[Clause],
    ) -> Outcome<Vec<Component>> {
        let lowered = self.each(texts, |this, text| match text {
            tree::Component::Assignment(text) => {
                let separate = this.separate_equations(env, text, clauses);
                this.each(&separate, |this, equation| this.assignment(env, equation))
            }
            tree::Component::Quantified { binder, body, span } => this.descend(*span, |this| {
                let (domain, inner) = this.domain(env, Quantifier::new(binder, Text::Components(body)))?;
                let equations = this.equations(&inner, body, &[clauses, &domain.clauses].concat())?;
                Ok(vec![Component::Each(domain, equations)])
            }),
        })?;
        Ok(lowered.into_iter().flatten().collect())
    }

    /// The equations that one piece of text holds.
    pub fn separate_equations<'e>(
        &mut self,
        env: &Env,
        text: &'e tree::Assignment,
        clauses: &[Clause],
    ) -> Vec<Cow<'e, tree::Assignment>> {
        let operands = operands_of_and(open_value(text));
        let can_be_split = text.has_equals_sign && (text.targets.len() == 1 || text.alternatives.len() == 1);
        if !can_be_split
            || !operands.iter().any(|operand| matches!(operand.kind, tree::ExprKind::Compare(..)))
        {
            self.warn_of_literal_in_logic(open_value(text));
            return vec![Cow::Borrowed(text)];
        }
        let around = Surroundings { env, clauses };
        let (mut equations, mut targets) = (Vec::new(), text.targets.clone());
        let mut values = text.alternatives[0].values.clone();
        values.pop();
        let (mut value, mut operands) = (operands[0].clone(), operands[1..].iter());
        // `a, b = false, c = false` is `a = false` and then a chain.
        if let [front @ .., last] = &targets[..]
            && !front.is_empty()
            && self.is_boolean_place(env, last)
            && InnerEquation::of(&value).is_some()
        {
            let mut equation = tree::Assignment { targets: front.to_vec(), ..text.clone() };
            equation.alternatives[0].values = std::mem::take(&mut values);
            equations.push(Cow::Owned(equation));
            targets = vec![last.clone()];
        }
        loop {
            // In `a = b = c = 0`, the targets before the last share its value.
            let mut sharers = Vec::new();
            while targets.len() == 1
                && sharers.len() < limits::SHARING_NAMES
                && self.can_be_chained(&targets[0], &value)
                && let Some(inner) = self.inner_equation(around, &targets[0], Link::Equals, &value)
            {
                sharers.push(std::mem::replace(&mut targets, vec![inner.place]));
                value = inner.value;
            }
            let (target, mut next) = (targets.last().expect("an equation has a target"), None);
            // A number or a list is no truth value, whatever it is given to.
            let is_truth_value = !matches!(value.kind, tree::ExprKind::Integer(_) | tree::ExprKind::List(_));
            for &operand in operands.by_ref() {
                next = match is_truth_value {
                    true => self.inner_equation(around, target, Link::And, operand),
                    false => InnerEquation::of(operand),
                };
                if next.is_some() {
                    break;
                }
                let span = value.span.to(operand.span);
                value = tree::Expr::new(
                    tree::ExprKind::Binary(tree::BinaryOp::And, value.into(), operand.clone().into()),
                    span,
                );
            }
            if self.initial_targets.certain.is_some() || self.initial_targets.doubtful.is_empty() {
                self.warn_of_literal_in_logic(&value);
            }
            let span = targets[0].span.to(value.span);
            values.push(value);
            let mut last = tree::Assignment {
                targets,
                alternatives: text.alternatives.clone(),
                span,
                has_equals_sign: true,
            };
            last.alternatives[0].values = std::mem::take(&mut values);
            if next.is_some() {
                self.drop_guards(&mut last);
            }
            equations.extend(
                sharers.into_iter().map(|targets| Cow::Owned(syntax::initial_sharer(targets, &last))),
            );
            equations.push(Cow::Owned(last));
            let Some(next) = next else { return equations };
            (targets, value) = (vec![next.place], next.value);
        }
    }

    /// In `S = {1}` with `T = empty` on the next line, the braces hide a value, and the lines are no chain.
    fn can_be_chained(&self, target: &tree::Expr, value: &tree::Expr) -> bool {
        let between = self.sources.text(Span { start: target.span.end, end: value.span.start, ..value.span });
        !(between.contains('{') && between.contains('\n'))
    }

    /// Leaves the guards of `x = 0 and y = 1 if p` to its last equation, as `[]` in place of the `and` would.
    fn drop_guards(&mut self, equation: &mut tree::Assignment) {
        equation.alternatives.truncate(1);
        if let Some(guard) = equation.alternatives[0].guard.take() {
            let warning = Diagnostic::warning("this guard covers only the last of the equations before it");
            self.report(warning.at(guard.span).help("to guard them all, write `x, y = 0, 1 if p`"));
        }
    }

    /// The equation that `text` is, if it is one, where it follows the equation for `target` after a `link`.
    fn inner_equation(
        &mut self,
        around: Surroundings,
        target: &tree::Expr,
        link: Link,
        text: &tree::Expr,
    ) -> Option<InnerEquation> {
        let (env, inner) = (around.env, InnerEquation::of(text)?);
        if !self.is_boolean_place(env, target) {
            return Some(inner);
        }
        let place = self.quietly(|this| this.place(env, &inner.place))?;
        if link == Link::Equals && place.ty != Type::Boolean {
            return None;
        }
        let Some(comparison) = self.quietly(|this| this.predicate(env, text)) else { return Some(inner) };
        let is_circular = inner.place.as_name().is_some_and(|name| mentions(&inner.value, &[&name.text]));
        if is_circular || !self.can_be_given(env, text, &place) {
            return None;
        }
        let candidate = Target { clauses: around.clauses.iter().collect(), place: &place };
        let Some(certain) = &self.initial_targets.certain else {
            self.initial_targets.doubtful.insert(candidate.variable());
            // The later links of a chain are examined only in the second pass.
            self.initial_targets.doubtful.extend(comparison.walk().filter_map(Expr::root_variable));
            return None;
        };
        let footprint = candidate.footprint(&self.model);
        let is_set_elsewhere = certain.iter().any(|other| other.overlaps(&footprint));
        let (name, whole) = (self.sources.text(inner.place.span), self.sources.text(text.span));
        let message = match (is_set_elsewhere, link) {
            (false, _) => format!("this is read as an equation for `{name}`, since no other sets it"),
            (true, Link::Equals) => {
                format!("this is read as a comparison, since another equation sets `{name}`")
            }
            (true, Link::And) => return None,
        };
        let advice =
            format!("write `({whole})` to compare, or give `{name}` an equation of its own, after `[]`");
        self.report(Diagnostic::warning(message).at(text.span).help(advice));
        if is_set_elsewhere { None } else { Some(inner) }
    }

    fn is_boolean_place(&mut self, env: &Env, text: &tree::Expr) -> bool {
        self.quietly(|this| this.place(env, text)).is_some_and(|place| place.ty == Type::Boolean)
    }

    /// Whether the types allow `comparison`, whose left side is `place`, to be an equation.
    fn can_be_given(&mut self, env: &Env, comparison: &tree::Expr, place: &Expr) -> bool {
        let tree::ExprKind::Compare(_, links) = &comparison.kind else { return false };
        place.ty == Type::Boolean
            || links.iter().all(|(relation, _)| *relation == tree::Comparison::Equal)
                && self.quietly(|this| this.expect(env, &links[links.len() - 1].1, &place.ty)).is_some()
    }

    /// Refuses `x = 0 and y > 0` and `x = 0 or x = 1`, whose value is a truth value although `x` is none.
    pub fn check_value_is_no_condition(&mut self, value: &tree::Expr, target: &Expr) -> Outcome<()> {
        use tree::BinaryOp::{And, Or};
        match &value.kind {
            tree::ExprKind::Binary(And | Or, _, condition) if target.ty != Type::Boolean => self.fail(
                Diagnostic::error("`initially` holds equations, and no other conditions")
                    .label(condition.span, "this is read as part of the value before it")
                    .help(
                        "write `[]` between equations, and put a condition on the first state under `assume`",
                    ),
            ),
            _ => Ok(()),
        }
    }
}
