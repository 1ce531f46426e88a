//! The equations of `initially`, of which one piece of text can hold several: `a = b = 0`, `x = 0 and y = 1`.
//!
//! The parser reads all that follows the first `=` as one value. Where that value would have to be a truth
//! value, an inner `=` may be a comparison. It is an equation if its left side is a variable that no other equation
//! sets. So such a program is lowered in two passes: the first takes each ambiguous `=` for a comparison, to learn
//! what the other equations set, and the second decides.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use super::TypeChecker;
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::footprint::{Footprint, Target, targets};
use crate::front::lower::shared::scan::{mentions, open_value, operands_of_and};
use crate::model::*;
use crate::syntax::{self, tree};

/// What decides whether an inner `=` of an initial equation is an equation or a comparison.
#[derive(Default)]
pub(crate) struct InnerEquations {
    /// The variables on the left of an inner `=` that has both readings.
    ambiguous: FxHashSet<VariableId>,
    /// The places of those variables that unambiguous equations set. `None` during the first pass.
    certain: Option<Vec<Footprint>>,
}

impl InnerEquations {
    /// Records what the model's equations set after the first pass. Returns whether a second pass is needed.
    pub fn resolve_from(&mut self, model: &Model) -> bool {
        if self.ambiguous.is_empty() {
            return false;
        }
        let all = targets(&[], &model.equations);
        let relevant = all.iter().filter(|target| self.ambiguous.contains(&target.variable()));
        self.certain = Some(relevant.map(|target| target.footprint(model)).collect());
        true
    }
}

/// A comparison `place = value` that may be meant as an equation.
struct InnerEquation {
    place: tree::Expr,
    value: tree::Expr,
}

/// What stands before an inner equation: the `=` of `a = b = 0`, or the `and` of `x = 0 and y = 1`.
#[derive(Clone, Copy, PartialEq)]
enum Link {
    Equals,
    And,
}

/// Where an equation stands.
#[derive(Clone, Copy)]
struct EquationContext<'a> {
    env: &'a Env,
    /// The clauses of the quantifiers around it, outermost first.
    clauses: &'a [Clause],
}

impl InnerEquation {
    /// Reads an expression as `place = value`, if it has that form. Parentheses around it make it a comparison.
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

impl TypeChecker<'_> {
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
        let around = EquationContext { env, clauses };
        let mut equations = Vec::new();
        let mut targets = text.targets.clone();
        let mut values = text.alternatives[0].values.clone();
        values.pop();
        let mut value = operands[0].clone();
        let mut operands = operands[1..].iter();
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
            let target = targets.last().expect("an equation has a target");
            let mut next = None;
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
                let both = tree::ExprKind::Binary(tree::BinaryOp::And, value.into(), operand.clone().into());
                value = tree::Expr::new(both, span);
            }
            if self.inner_equations.certain.is_some() || self.inner_equations.ambiguous.is_empty() {
                self.warn_of_literal_in_logic(&value);
            }
            let span = targets[0].span.to(value.span);
            values.push(value);
            let alternatives = text.alternatives.clone();
            let mut last = tree::Assignment { targets, alternatives, span, has_equals_sign: true };
            last.alternatives[0].values = std::mem::take(&mut values);
            if next.is_some() {
                self.drop_guards(&mut last);
            }
            equations.extend(
                sharers.into_iter().map(|targets| Cow::Owned(syntax::initial_sharer(targets, &last))),
            );
            equations.push(Cow::Owned(last));
            let Some(next) = next else { return equations };
            targets = vec![next.place];
            value = next.value;
        }
    }

    /// Whether `target = value` can go on as a chain. In `S = {1}` with `T = empty` on the next line, the
    /// braces hide a value, and the lines are no chain.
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
        around: EquationContext,
        target: &tree::Expr,
        link: Link,
        text: &tree::Expr,
    ) -> Option<InnerEquation> {
        let env = around.env;
        let inner = InnerEquation::of(text)?;
        if !self.is_boolean_place(env, target) {
            return Some(inner);
        }
        let place = self.speculate(|this| this.place(env, &inner.place))?;
        if link == Link::Equals && place.ty != Type::Boolean {
            return None;
        }
        let Some(comparison) = self.speculate(|this| this.predicate(env, text)) else { return Some(inner) };
        let is_circular = inner.place.as_name().is_some_and(|name| mentions(&inner.value, &[&name.text]));
        if is_circular || !self.can_be_given(env, text, &place) {
            return None;
        }
        let candidate = Target { clauses: around.clauses.iter().collect(), place: &place };
        let Some(certain) = &self.inner_equations.certain else {
            self.inner_equations.ambiguous.insert(candidate.variable());
            // The later links of a chain are examined only in the second pass.
            self.inner_equations.ambiguous.extend(comparison.walk().filter_map(Expr::root_variable));
            return None;
        };
        let footprint = candidate.footprint(&self.model);
        let is_set_elsewhere = certain.iter().any(|other| other.overlaps(&footprint));
        let name = self.sources.text(inner.place.span);
        let whole = self.sources.text(text.span);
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
        self.speculate(|this| this.place(env, text)).is_some_and(|place| place.ty == Type::Boolean)
    }

    /// Whether the types allow `comparison`, whose left side is `place`, to be an equation.
    fn can_be_given(&mut self, env: &Env, comparison: &tree::Expr, place: &Expr) -> bool {
        let tree::ExprKind::Compare(_, links) = &comparison.kind else { return false };
        place.ty == Type::Boolean
            || links.iter().all(|(relation, _)| *relation == tree::Comparison::Equal)
                && self.speculate(|this| this.expect(env, &links[links.len() - 1].1, &place.ty)).is_some()
    }

    /// Refuses `x = 0 and y > 0` and `x = 0 or x = 1`, whose value is a truth value although `x` is none.
    pub(super) fn check_value_is_no_condition(&mut self, value: &tree::Expr, target: &Expr) -> Outcome<()> {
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
