//! Statements.
//!
//! Each alternative that applies writes its own values. Two that disagree then conflict, which is as much an
//! error as the notation asks.

use super::draft::{Draft, MOST_DRAFT_WORDS, Place};
use super::outline::MOST_ALTERNATIVES;
use super::quantifier::Walk;
use super::step::{MostlyPlain, can_hold};
use super::weight::Weight;
use super::{Generator, Number, Operand};
use crate::engine::layout::{Packing, ShapeKind};
use crate::model::*;

/// What is the same for all the statements of a family.
pub(super) struct Writer<'f> {
    components: &'f [Component],
    pub in_registers: bool,
    /// Whether a plain assignment may go into [`Draft::Held`].
    pub may_hold: bool,
    /// The variables that a statement may write more than once.
    contested: Vec<VariableId>,
}

impl<'g> Generator<'g> {
    pub fn writer<'f>(&self, family: &'f Family) -> Writer<'f> {
        let (layout, targets) = (&self.program.layout, family.components.iter().flat_map(Component::targets));
        let is_in_box = |target: &Expr| {
            let inside = target.walk().any(
                |e| matches!(&e.kind, ExprKind::Index(base, _) if matches!(base.ty, Type::Sequence(..))),
            );
            inside
                && target.root_variable().is_some_and(|variable| layout.variables[variable].shape.has_boxes())
        };
        let in_registers = layout.packing == Packing::Tight
            && layout.words <= MOST_DRAFT_WORDS
            && !targets.into_iter().any(is_in_box)
            && !family.components.iter().any(has_long_assignment);
        let mut written = Vec::new();
        list_writes(&family.components, false, &mut written);
        written.sort_unstable();
        let contested =
            written.chunk_by(|a, b| a == b).filter(|same| same.len() > 1).map(|same| same[0]).collect();
        Writer { components: &family.components, in_registers, may_hold: false, contested }
    }

    /// One statement, with its parameters bound. `finish` is left out where a guard on the whole is false.
    pub fn statement(&mut self, writer: &Writer, finish: &mut dyn FnMut(&mut Self, Draft)) {
        self.guarded(writer, writer.components, finish);
    }

    fn guarded(
        &mut self,
        writer: &Writer,
        components: &[Component],
        finish: &mut dyn FnMut(&mut Self, Draft),
    ) {
        if writer.may_hold
            && !writer.in_registers
            && let Some(mostly) = MostlyPlain::of(&self.program.layout, components)
        {
            return self.mostly_plain(writer, components, mostly, finish);
        }
        let weights = &self.program.weights;
        let mut draft_with = |g: &mut Self, write: &mut dyn FnMut(&mut Self, &mut Draft)| {
            let mut draft = match components {
                _ if writer.in_registers => g.draft_in_registers(),
                [Component::Assign { targets, alternatives, .. }]
                    if writer.may_hold && alternatives.len() == 1 && can_hold(&g.program.layout, targets) =>
                {
                    Draft::Held(Vec::new())
                }
                _ => Draft::Journal,
            };
            write(g, &mut draft);
            finish(g, draft);
        };
        match components {
            [Component::Each(domain, inner)] if domain.binders().next().is_none() => {
                let walk = Walk { body: writer.weight(weights.of_all(inner)), going: None };
                self.each(&domain.clauses, walk, &mut |g| g.guarded(writer, inner, finish));
            }
            [Component::Assign { targets, alternatives, .. }] if alternatives.len() == 1 => {
                let only = &alternatives[0];
                let applies = only.guard.as_ref().map_or(Number::TRUE, |guard| self.number(guard));
                let cheap = writer.weight(weights.of_writes(targets, only)).is_cheap()
                    && self.program.layout.words <= 2;
                self.when(applies, cheap, |g| {
                    draft_with(g, &mut |g, draft| g.assign(writer, draft, targets, only))
                });
            }
            _ => draft_with(self, &mut |g, draft| g.components(writer, draft, components)),
        }
    }

    /// Only a step that may write a box goes through the journal.
    fn mostly_plain(
        &mut self,
        writer: &Writer,
        components: &[Component],
        MostlyPlain { plain, guards }: MostlyPlain,
        finish: &mut dyn FnMut(&mut Self, Draft),
    ) {
        let is_other = guards.into_iter().fold(Number::FALSE, |any, guard| {
            let truth = self.number(guard);
            self.or(any, truth)
        });
        let is_plain = self.not(is_other);
        self.when(is_other, false, |g| {
            g.components(writer, &mut Draft::Journal, components);
            finish(g, Draft::Journal);
        });
        self.when(is_plain, false, |g| {
            let mut draft = Draft::Held(Vec::new());
            plain.into_iter().for_each(|(targets, only)| g.assign(writer, &mut draft, targets, only));
            finish(g, draft);
        });
    }

    pub fn components(&mut self, writer: &Writer, draft: &mut Draft, components: &[Component]) {
        let weights = &self.program.weights;
        for component in components {
            match component {
                Component::Each(domain, inner) => self.each_binding(writer, draft, &domain.clauses, inner),
                Component::Assign { targets, alternatives, .. } if has_long_assignment(component) => {
                    self.long_assignment(targets, alternatives, &|g, alternative, _| {
                        g.assign(writer, &mut Draft::Journal, targets, alternative);
                    });
                }
                Component::Assign { targets, alternatives, .. } => {
                    let mut any = Number::FALSE;
                    for alternative in alternatives {
                        let applies = match &alternative.guard {
                            Some(guard) => self.number(guard),
                            None => self.not(any),
                        };
                        any = self.or(any, applies);
                        let cheap = writer.weight(weights.of_writes(targets, alternative)).is_cheap();
                        self.when(applies, cheap, |g| g.assign(writer, draft, targets, alternative));
                    }
                }
            }
        }
    }

    fn assign(&mut self, writer: &Writer, draft: &mut Draft, targets: &[Expr], alternative: &Alternative) {
        for (target, expr) in targets.iter().zip(&alternative.values) {
            let (value, mut path) = (self.evaluate(expr), Vec::new());
            let (place, _) = self.locate(writer, target, &mut path, false);
            if path.is_empty() {
                self.write(draft, &place, &value, &target.ty);
            } else {
                self.write_in_box(&place, &path, &value, &target.ty, &target.ty);
            }
        }
    }

    /// The place of a target, and the rest of the way if that is a box. Also its old value, if that is wanted.
    fn locate(
        &mut self,
        writer: &Writer,
        target: &Expr,
        path: &mut Vec<Number>,
        wanted: bool,
    ) -> (Place, Option<Operand>) {
        let (ExprKind::Index(base, _) | ExprKind::Field(base, _)) = &target.kind else {
            let variable =
                target.root_variable().expect("a target is a variable under subscripts and fields");
            let place = Place::of_variable(
                &self.program.layout.variables[variable],
                writer.contested.binary_search(&variable).is_ok(),
            );
            return (place, Some(self.variable(variable)));
        };
        let (place, whole) = self.locate(writer, base, path, wanted || matches!(base.ty, Type::Sequence(..)));
        let position = match &target.kind {
            // An array's length is in its type, so any operand will do for it.
            ExprKind::Index(_, subscript) => {
                self.position(whole.as_ref().unwrap_or(&Operand::Int(Number::ZERO)), &base.ty, subscript)
            }
            ExprKind::Field(_, position) => Number::count(*position),
            _ => unreachable!("it has a base"),
        };
        let old = whole.filter(|_| wanted).map(|whole| self.child(&whole, &base.ty, position));
        if matches!(place.shape.kind, ShapeKind::Boxed(_)) {
            path.push(position);
            return (place, old);
        }
        (self.inner_place(&place, position), old)
    }
}

impl Writer<'_> {
    pub fn weight(&self, weight: Weight) -> Weight {
        if self.in_registers { weight } else { weight.heavy() }
    }
}

/// Whether an assignment has so many alternatives that it is outlined. Its statement then writes to the journal.
fn has_long_assignment(component: &Component) -> bool {
    match component {
        Component::Each(_, inner) => inner.iter().any(has_long_assignment),
        Component::Assign { alternatives, .. } => alternatives.len() > MOST_ALTERNATIVES,
    }
}

/// Lists the variable of each write, twice if the write can be repeated.
fn list_writes(components: &[Component], repeated: bool, written: &mut Vec<VariableId>) {
    for component in components {
        match component {
            Component::Each(domain, inner) => {
                list_writes(inner, repeated || domain.binders().next().is_some(), written)
            }
            Component::Assign { targets, alternatives, .. } => {
                let rivals =
                    alternatives.iter().filter(|alternative| alternative.guard.is_some()).count() > 1;
                for variable in targets.iter().filter_map(Expr::root_variable) {
                    written.extend(std::iter::repeat_n(variable, 1 + usize::from(repeated || rivals)));
                }
            }
        }
    }
}
