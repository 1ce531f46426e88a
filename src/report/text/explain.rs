//! Why a predicate is true or false in a state: the parts that decide it, and the values in those.
//!
//! Every line is a fact that the interpreter has just computed. What cannot be evaluated is left unsaid.

use std::collections::BTreeSet;

use super::changes::changes;
use super::words::{SHORT_VALUE, abridged, equation, quote};
use crate::api::{self, Subject};
use crate::model::interpret::{Evaluator, successor};
use crate::model::*;

/// The most lines of one explanation.
const LINES: usize = 16;
/// The most definitions and quantifiers that it goes through, one inside another.
const DEPTH: usize = 5;
/// The most values given on one line.
const VALUES: usize = 8;

/// Collects the lines that explain expressions in one state.
pub(super) struct Explainer<'a> {
    subject: &'a Subject,
    state: &'a [Value],
    /// The lines so far, each with its depth of nesting.
    lines: Vec<(usize, String)>,
}

impl<'a> Explainer<'a> {
    pub fn new(subject: &'a Subject, state: &'a [Value]) -> Self {
        Explainer { subject, state, lines: Vec::new() }
    }

    pub fn finish(mut self) -> Vec<(usize, String)> {
        if self.lines.len() > LINES {
            self.lines.truncate(LINES);
            self.lines.push((0, "...".into()));
        }
        self.lines
    }

    /// Gives the value of any expression.
    pub fn value(&mut self, evaluator: &mut Evaluator<'a>, expr: &Expr) {
        if let Ok(value) = evaluator.evaluate(expr) {
            let value = abridged(api::Value::new(&expr.ty, &value), SHORT_VALUE);
            let values = self.values_in(evaluator, expr);
            self.add_line(0, format!("`{}` is {value}{values}", self.text(expr)));
        }
    }

    /// Explains the truth or falsity of a predicate.
    pub fn truth(&mut self, evaluator: &mut Evaluator<'a>, predicate: &Expr, depth: usize) {
        let mut pending = vec![predicate];
        while let Some(expr) = pending.pop().filter(|_| self.lines.len() <= LINES) {
            let Ok(truth) = evaluator.test(expr) else { continue };
            match deciding_parts(evaluator, expr, truth) {
                Some(parts) => pending.extend(parts.into_iter().rev()),
                None => self.atom(evaluator, expr, truth, depth),
            }
        }
    }

    /// Explains a predicate that is no connective. It looks into a definition, and into the instance that decides a
    /// quantifier.
    fn atom(&mut self, evaluator: &mut Evaluator<'a>, expr: &Expr, truth: bool, depth: usize) {
        let model = &self.subject.model;
        let fact = format!("`{}` is {truth}", self.text(expr));
        match &expr.kind {
            ExprKind::Literal(_) if self.text(expr).eq_ignore_ascii_case(&truth.to_string()) => {}
            ExprKind::FixedPoint(part) if !truth => {
                let effective = model.statements_in(*part).find_map(|statement| {
                    let does = match successor(model, self.state, statement).transpose()? {
                        Ok(next) => format!("do {}", changes(model, self.state, &next).join(", ")),
                        Err(_) => "hit an error".into(),
                    };
                    Some(format!(": `{}` can still {does}", model.statement_name(statement)))
                });
                self.add_line(depth, fact + &effective.unwrap_or_default());
            }
            ExprKind::Fold(fold @ (Fold::Forall | Fold::Exists), domain, body)
                if truth == (*fold == Fold::Exists) && depth < DEPTH =>
            {
                // The search stops at the witness, and leaves its names bound.
                let _ = evaluator.each(&domain.clauses, &mut |e| Ok(e.test(body)? != truth));
                let names =
                    domain.binders().map(|b| (&*b.name, api::Value::new(&b.ty, evaluator.local(b.slot))));
                self.add_line(
                    depth,
                    format!("{fact} for {}", Vec::from_iter(names.map(equation)).join(", ")),
                );
                self.truth(evaluator, body, depth + 1);
            }
            ExprKind::Call(definition, arguments) if depth < DEPTH => {
                let Definition { parameters, body, .. } = &model.definitions[*definition];
                let mut inner = Evaluator::new(model, self.state);
                let mut given = Vec::new();
                for (slot, (argument, (name, ty))) in arguments.iter().zip(parameters).enumerate() {
                    let Ok(value) = evaluator.evaluate(argument) else { return };
                    // A quantified name passed to a parameter of that name has had its value given.
                    if !matches!(argument.kind, ExprKind::Local(_)) || self.text(argument) != *name {
                        given.push(equation((name, api::Value::new(ty, &value))));
                    }
                    inner.bind(Slot(slot), value);
                }
                let with = if given.is_empty() { "" } else { ", with its " };
                if self.add_line(depth, format!("{fact}{with}{}", given.join(", "))) {
                    self.truth(&mut inner, body, depth + 1);
                }
            }
            _ => {
                let values = self.values_in(evaluator, expr);
                self.add_line(depth, fact + &values);
            }
        }
    }

    /// Adds a line, unless it repeats one under the same heading, and says whether it did.
    fn add_line(&mut self, depth: usize, line: String) -> bool {
        let mut siblings = self.lines.iter().rev().take_while(|(other, _)| *other >= depth);
        let is_new = !siblings.any(|(other, earlier)| *other == depth && *earlier == line);
        if is_new {
            self.lines.push((depth, line));
        }
        is_new
    }

    fn text(&self, expr: &Expr) -> String {
        quote(&self.subject.sources, expr.span)
    }

    /// `: x + 1 = 3, x = 2`: the operands of an expression, and the variables and definitions that it reads.
    fn values_in(&self, evaluator: &mut Evaluator<'a>, whole: &Expr) -> String {
        let mut found = Vec::<String>::new();
        let mut expanded_definitions = BTreeSet::new();
        // Each with whether it is an operand of the whole, and whether it lies inside a quantifier.
        let mut pending = vec![(whole, false, false)];
        while let Some((expr, is_operand, is_quantified)) = pending.pop().filter(|_| found.len() < VALUES) {
            let has_value = !is_quantified || !expr.walk().any(|e| matches!(e.kind, ExprKind::Local(_)));
            if has_value
                && !(is_quantified && matches!(expr.kind, ExprKind::Literal(_)))
                && let Some(name) = self.name(evaluator, expr, is_operand)
                && name != self.text(whole)
                && (expr.span != whole.span || expr.root_variable().is_some())
                && let Ok(value) = evaluator.in_state(self.state).evaluate(expr)
            {
                let line = equation((&name, api::Value::new(&expr.ty, &value)));
                if !found.contains(&line) && line != self.text(whole) {
                    found.push(line);
                }
            }
            if let ExprKind::Call(definition, arguments) = &expr.kind
                && arguments.is_empty()
                && expanded_definitions.insert(*definition)
            {
                // Its body may bind names, as a quantifier does.
                pending.push((&self.subject.model.definitions[*definition].body, false, true));
            }
            let inside = if has_value { parts_outside_the_place(expr) } else { expr.children() };
            let is_quantified = is_quantified || matches!(expr.kind, ExprKind::Fold(..));
            let are_operands = std::ptr::eq(expr, whole) && !is_quantified;
            pending.extend(inside.into_iter().rev().map(|part| (part, are_operands, is_quantified)));
        }
        if found.is_empty() { String::new() } else { format!(": {}", found.join(", ")) }
    }

    /// What to call an expression, if its value is worth giving.
    fn name(&self, evaluator: &Evaluator<'a>, expr: &Expr, is_operand: bool) -> Option<String> {
        let model = &self.subject.model;
        if expr.root_variable().is_some() {
            let (variable, path) = evaluator.in_state(self.state).locate(expr).ok()?;
            return Some(model.place_name(variable, &path));
        }
        let text = self.text(expr);
        let is_worth = match &expr.kind {
            ExprKind::Literal(_) => model.constants.iter().any(|constant| constant.name == text),
            ExprKind::Local(_) | ExprKind::Convert(_) | ExprKind::Make(_) => false,
            ExprKind::Call(..)
            | ExprKind::Fold(..)
            | ExprKind::Index(..)
            | ExprKind::Field(..)
            | ExprKind::VariantField(..) => true,
            _ => is_operand,
        };
        if is_worth { Some(text) } else { None }
    }
}

/// The sub-expressions, without the array or record that an element is taken from.
fn parts_outside_the_place(mut expr: &Expr) -> Vec<&Expr> {
    if expr.root_variable().is_none() {
        return expr.children();
    }
    let mut subscripts = Vec::new();
    while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &expr.kind {
        if let ExprKind::Index(_, subscript) = &expr.kind {
            subscripts.insert(0, &**subscript);
        }
        expr = base;
    }
    subscripts
}

/// The operands that give a connective its truth, or `None` if the expression is to be stated whole.
fn deciding_parts<'e>(evaluator: &mut Evaluator, expr: &'e Expr, truth: bool) -> Option<Vec<&'e Expr>> {
    let parts = match &expr.kind {
        ExprKind::Not(operand) => vec![&**operand],
        ExprKind::Logic(Connective::Implies, left, right) => match (truth, evaluator.test(left).ok()?) {
            (true, false) => vec![&**left],
            (true, true) => vec![&**right],
            (false, _) => vec![&**left, &**right],
        },
        ExprKind::Logic(connective, ..) => {
            let operands = chain(expr, *connective);
            // A true conjunction or a false disjunction needs every operand. Otherwise one decides.
            if truth == (*connective == Connective::And) {
                operands
            } else {
                vec![operands.into_iter().find(|operand| evaluator.test(operand) == Ok(truth))?]
            }
        }
        ExprKind::Compare(Comparison::Equal | Comparison::NotEqual, left, right)
            if left.ty == Type::Boolean =>
        {
            vec![&**left, &**right]
        }
        _ => return None,
    };
    // A part with the span of the whole was not written by the user, so that text does not say what it is.
    if parts.iter().any(|part| part.span == expr.span) { None } else { Some(parts) }
}

/// The operands of a chain of one connective, from left to right.
fn chain(expr: &Expr, connective: Connective) -> Vec<&Expr> {
    let mut operands = Vec::new();
    let mut pending = vec![expr];
    while let Some(next) = pending.pop() {
        match &next.kind {
            ExprKind::Logic(same, left, right) if *same == connective => pending.extend([&**right, &**left]),
            _ => operands.push(next),
        }
    }
    operands
}
