//! Warnings for an inferred range that leaves out an element of an array.
//!
//! In `<[] i :: total[i] := total[i - 1] + a[i]>` the name takes the values for which every subscript is valid, so
//! `total[i - 1]` keeps it from the first element. That is worth a warning unless something else assigns the element,
//! which is known only when the whole program has been lowered.

use crate::base::source::{Diagnostic, Span};
use crate::front::lower::shared::diagnostics::Reporter;
use crate::front::lower::shared::footprint::Target;
use crate::front::lower::shared::scan::{Conjunct, Fragment, conjuncts, is_name};
use crate::front::lower::typing::TypeChecker;
use crate::model::*;
use crate::syntax::tree;

/// One subscript `name + offset` of an array with constant bounds.
pub(crate) struct Subscript<'e> {
    pub array: &'e tree::Expr,
    pub span: Span,
    pub offset: i64,
    /// The least and the greatest value of the name for which it is valid.
    pub valid: (i64, i64),
}

/// Which ends of a name's range come from its subscripts.
#[derive(Clone, Copy)]
pub(crate) struct InferredEnds {
    pub low: bool,
    pub high: bool,
}

/// An element that an assignment would set, were it not for another subscript under its quantifier.
#[derive(PartialEq)]
pub(crate) struct SkippedElement {
    /// The subscript of the assignment's target, and the value that it does not take.
    subscript: Span,
    index: i64,
    /// The subscript that is invalid there.
    cause: Span,
    name: tree::Name,
    /// The values that the name does take.
    range: (i64, i64),
}

impl TypeChecker<'_> {
    /// Notes the elements next to an inferred range that the assignments in `body` skip.
    pub fn note_skipped_elements(
        &mut self,
        name: &tree::Name,
        body: Fragment,
        ends: InferredEnds,
        subscripts: &[Subscript],
    ) {
        let (Some(low), Some(high)) =
            (subscripts.iter().map(|it| it.valid.0).max(), subscripts.iter().map(|it| it.valid.1).min())
        else {
            return;
        };
        let outside = [low.checked_sub(1).filter(|_| ends.low), high.checked_add(1).filter(|_| ends.high)];
        let root = |it: &Subscript| it.array.root_name().map(|name| name.text.clone());
        for value in outside.into_iter().flatten() {
            let (valid, invalid): (Vec<_>, Vec<_>) =
                subscripts.iter().partition(|it| (it.valid.0..=it.valid.1).contains(&value));
            if valid.is_empty() {
                continue;
            }
            if let Fragment::Expr(_) | Fragment::Claim(_) = body {
                self.warn_of_guarded_subscript(name, body, value, &valid, &invalid);
            }
            let assigned = body.assigned_subscripts();
            for target in valid.into_iter().filter(|it| assigned.contains(&it.span)) {
                // In `d[i] := d[i - 1] + a[i]`, an element of `d` that `a` lacks is the start of the recurrence.
                let is_recurrence = invalid.iter().any(|it| root(it) == root(target));
                let has_no_term = invalid.iter().any(|it| it.offset == target.offset);
                let Some(index) =
                    value.checked_add(target.offset).filter(|_| !(is_recurrence && has_no_term))
                else {
                    continue;
                };
                let skipped = SkippedElement {
                    subscript: target.span,
                    index,
                    cause: invalid[0].span,
                    name: name.clone(),
                    range: (low, high),
                };
                if !self.skipped_elements.contains(&skipped) {
                    self.skipped_elements.push(skipped);
                }
            }
        }
    }

    /// In `<forall i :: a[i] > 0 and (i = 1 or a[i - 1] < a[i])>` the author guards `a[i - 1]`, and so expects the
    /// `value` of the name at which it is invalid to be tried for the rest of the body.
    fn warn_of_guarded_subscript(
        &mut self,
        name: &tree::Name,
        body: Fragment,
        value: i64,
        valid: &[&Subscript],
        invalid: &[&Subscript],
    ) {
        use tree::BinaryOp::{And, Implies, Or};
        let tests_name = |guard: &tree::Expr| {
            let mut sides = conjuncts(guard).into_iter().flat_map(Conjunct::readings);
            sides.any(|(side, ..)| is_name(side, &name.text))
        };
        let mut guarded = Vec::new();
        body.scan(&mut |expr, _| match &expr.kind {
            tree::ExprKind::Binary(And | Or | Implies, guard, rest) if tests_name(guard) => {
                guarded.push(rest.span)
            }
            tree::ExprKind::Conditional(cases)
                if cases.iter().flat_map(|case| &case.guard).any(tests_name) =>
            {
                guarded.extend(cases.iter().map(|case| case.span));
            }
            _ => {}
        });
        let holds = |region: &Span, it: &Subscript| (region.start..region.end).contains(&it.span.start);
        guarded.retain(|region| invalid.iter().any(|it| holds(region, it)));
        let is_guarded = |it: &&Subscript| guarded.iter().any(|region| holds(region, it));
        if invalid.iter().all(is_guarded) && !valid.iter().all(is_guarded) {
            let name = &name.text;
            let warning = Diagnostic::warning(format!("`{name}` does not take the value {value}"))
                .label(invalid[0].span, "this subscript limits it, whatever guard stands before")
                .help(format!("state the range, as in `{name} : 1 <= {name} <= N`"));
            self.report(warning);
        }
    }
}

impl SkippedElement {
    /// The warning, if the assignment is among `all` and none of the others covers the element.
    pub fn warning(&self, model: &Model, all: &[Target], verb: &str) -> Option<Diagnostic> {
        let position_in = |target: &Target| {
            let is_it = |selection: &Expr| matches!(&selection.kind, ExprKind::Index(_, at) if at.span == self.subscript);
            target.selections().into_iter().position(is_it)
        };
        let (own, position) = all.iter().find_map(|target| Some((target, position_in(target)?)))?;
        let element = own.footprint(model).with_subscript(position, self.index);
        let mut others =
            all.iter().filter(|other| other.variable() == own.variable() && !std::ptr::eq(*other, own));
        if others.any(|other| other.footprint(model).overlaps(&element)) {
            return None;
        }
        let name = &self.name.text;
        let variable = &model.variables[own.variable()].name;
        let (low, high) = self.range;
        let element = match position {
            0 => format!("`{variable}[{}]`", self.index),
            _ => format!("`{variable}` where this subscript is {}", self.index),
        };
        let warning = Diagnostic::warning(format!("nothing {verb} {element}"))
            .at(self.subscript)
            .label(self.cause, format!("this subscript limits `{name}` to {low}..{high}"))
            .help(format!("give that element its own assignment, or state the range: `{name} : {low} <= {name} <= {high}`"));
        Some(warning)
    }
}
