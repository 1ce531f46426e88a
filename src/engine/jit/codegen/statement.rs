//! Statements: guards, alternatives and assignments.
//!
//! Every alternative whose guard is true writes its values. The notation requires such alternatives to agree, and
//! needs no separate check for it: if they disagree, their writes conflict, which is a run-time error.

use std::rc::Rc;
use std::sync::Arc;

use super::code_size::CodeSize;
use super::outline::MAX_ALTERNATIVES;
use super::quantifier::DomainLoop;
use super::step::{DirectFastPath, can_store_directly};
use super::write_buffer::{MAX_REGISTER_WORDS, Place, WriteBuffer};
use super::{Generator, Number, Operand};
use crate::engine::layout::{Packing, Shape, ShapeKind};
use crate::model::*;

/// How the statements of one family are compiled.
pub(super) struct FamilyPlan<'f> {
    components: &'f [Component],
    /// Whether writes go to [`WriteBuffer::Registers`].
    pub in_registers: bool,
    /// Whether a simple assignment may use [`WriteBuffer::DirectStores`].
    pub allows_direct_stores: bool,
    /// The variables that a statement may write more than once, in ascending order. Only they need checks for
    /// conflicts.
    may_conflict: Vec<VariableId>,
}

impl<'g> Generator<'g> {
    /// Decides how to compile a family.
    pub fn plan<'f>(&self, family: &'f Family) -> FamilyPlan<'f> {
        let layout = &self.program.layout;
        let targets = family.components.iter().flat_map(Component::targets);
        let is_in_box = |target: &Expr| {
            let inside = target.walk().any(
                |e| matches!(&e.kind, ExprKind::Index(base, _) if matches!(base.ty, Type::Sequence(..))),
            );
            inside
                && target.root_variable().is_some_and(|variable| layout.variables[variable].shape.has_boxes())
        };
        let in_registers = layout.packing == Packing::Tight
            && layout.words <= MAX_REGISTER_WORDS
            && !targets.into_iter().any(is_in_box)
            && !family.components.iter().any(has_long_assignment);
        let mut written = Vec::new();
        list_writes(&family.components, false, &mut written);
        written.sort_unstable();
        let may_conflict =
            written.chunk_by(|a, b| a == b).filter(|same| same.len() > 1).map(|same| same[0]).collect();
        FamilyPlan { components: &family.components, in_registers, allows_direct_stores: false, may_conflict }
    }

    /// Emits one statement, whose parameters must be bound. `finish` emits the code that uses its writes, which is
    /// skipped where a guard on the whole statement is false, and repeated for each choice.
    pub fn statement(&mut self, plan: &FamilyPlan, finish: &mut dyn FnMut(&mut Self, WriteBuffer)) {
        if plan.components.iter().any(Component::has_choice) {
            self.choices(plan, plan.components, finish);
        } else {
            self.guarded(plan, plan.components, finish);
        }
    }

    /// Emits the guards that cover all of `components`, and within them makes the write buffer.
    pub fn guarded(
        &mut self,
        plan: &FamilyPlan,
        components: &[Component],
        finish: &mut dyn FnMut(&mut Self, WriteBuffer),
    ) {
        if plan.allows_direct_stores
            && !plan.in_registers
            && let Some(fast_path) = DirectFastPath::of(&self.program.layout, components)
        {
            return self.with_fast_path(plan, components, fast_path, finish);
        }
        let code_sizes = &self.program.code_sizes;
        let mut with_buffer = |g: &mut Self, write: &mut dyn FnMut(&mut Self, &mut WriteBuffer)| {
            let mut buffer = match components {
                _ if plan.in_registers => g.buffer_in_registers(),
                [Component::Assign { targets, alternatives, .. }]
                    if plan.allows_direct_stores
                        && alternatives.len() == 1
                        && can_store_directly(&g.program.layout, targets) =>
                {
                    WriteBuffer::DirectStores(Vec::new())
                }
                _ => WriteBuffer::Journal,
            };
            write(g, &mut buffer);
            finish(g, buffer);
        };
        match components {
            [Component::Each(domain, inner)] if domain.binders().next().is_none() => {
                let domain_loop =
                    DomainLoop { body: plan.code_size(code_sizes.of_all(inner)), undecided: None };
                self.each(&domain.clauses, domain_loop, &mut |g| g.guarded(plan, inner, finish));
            }
            [Component::Assign { targets, alternatives, .. }] if alternatives.len() == 1 => {
                let only = &alternatives[0];
                let applies = only.guard.as_ref().map_or(Number::TRUE, |guard| self.number(guard));
                let cheap = plan.code_size(code_sizes.of_writes(targets, only)).is_cheap()
                    && self.program.layout.words <= 2;
                self.emit_if(applies, cheap, |g| {
                    with_buffer(g, &mut |g, buffer| g.assign(plan, buffer, targets, only))
                });
            }
            _ => with_buffer(self, &mut |g, buffer| g.components(plan, buffer, components)),
        }
    }

    /// Emits two versions of a statement: one that uses the journal, for when any of the guards is true, and one
    /// with direct stores.
    fn with_fast_path(
        &mut self,
        plan: &FamilyPlan,
        components: &[Component],
        DirectFastPath { plain, guards }: DirectFastPath,
        finish: &mut dyn FnMut(&mut Self, WriteBuffer),
    ) {
        let is_other = guards.into_iter().fold(Number::FALSE, |any, guard| {
            let truth = self.number(guard);
            self.or(any, truth)
        });
        let is_plain = self.not(is_other);
        self.emit_if(is_other, false, |g| {
            g.components(plan, &mut WriteBuffer::Journal, components);
            finish(g, WriteBuffer::Journal);
        });
        self.emit_if(is_plain, false, |g| {
            let mut buffer = WriteBuffer::DirectStores(Vec::new());
            plain.into_iter().for_each(|(targets, only)| g.assign(plan, &mut buffer, targets, only));
            finish(g, buffer);
        });
    }

    /// Emits the components of a statement, with their writes going to one buffer.
    pub fn components(&mut self, plan: &FamilyPlan, buffer: &mut WriteBuffer, components: &[Component]) {
        let code_sizes = &self.program.code_sizes;
        for component in components {
            match component {
                Component::Any(..) => unreachable!("choices are made before the write buffer"),
                Component::Each(domain, inner) => self.each_binding(plan, buffer, &domain.clauses, inner),
                Component::Assign { targets, alternatives, .. } if has_long_assignment(component) => {
                    self.long_assignment(targets, alternatives, &|g, alternative, _| {
                        g.assign(plan, &mut WriteBuffer::Journal, targets, alternative);
                    });
                }
                Component::Assign { targets, alternatives, .. } => {
                    let mut any = Number::FALSE;
                    for alternative in alternatives {
                        // An alternative without a guard is `otherwise`.
                        let applies = match &alternative.guard {
                            Some(guard) => self.number(guard),
                            None => self.not(any),
                        };
                        any = self.or(any, applies);
                        let cheap = plan.code_size(code_sizes.of_writes(targets, alternative)).is_cheap();
                        self.emit_if(applies, cheap, |g| g.assign(plan, buffer, targets, alternative));
                    }
                }
            }
        }
    }

    fn assign(
        &mut self,
        plan: &FamilyPlan,
        buffer: &mut WriteBuffer,
        targets: &[Expr],
        alternative: &Alternative,
    ) {
        for (target, expr) in targets.iter().zip(&alternative.values) {
            let value = match self.shape_of_target(target) {
                Some(shape) if matches!(shape.kind, ShapeKind::Subset(_)) => {
                    let restriction = self.evaluate_in(expr, &shape);
                    self.fault_if(restriction.has_others);
                    Operand::Subset(Rc::new(restriction.subset))
                }
                _ => self.evaluate(expr),
            };
            let mut path = Vec::new();
            let (place, _) = self.locate(plan, target, &mut path, false);
            if path.is_empty() {
                self.write(buffer, &place, &value, &target.ty);
            } else {
                self.write_in_box(&place, &path, &value, &target.ty, &target.ty);
            }
        }
    }

    /// The shape of a target, unless it lies inside a boxed value.
    pub fn shape_of_target(&self, target: &Expr) -> Option<Arc<Shape>> {
        let field = match &target.kind {
            ExprKind::Index(base, _) => self.shape_of_target(base)?.child(0)?,
            ExprKind::Field(base, position) => self.shape_of_target(base)?.child(*position)?,
            _ => self.program.layout.variables[target.root_variable()?].clone(),
        };
        Some(field.shape)
    }

    /// The place of a target, and its old value if `wanted`. For a target inside a boxed value, the place is that
    /// of the handle, and the remaining positions are appended to `path`.
    fn locate(
        &mut self,
        plan: &FamilyPlan,
        target: &Expr,
        path: &mut Vec<Number>,
        wanted: bool,
    ) -> (Place, Option<Operand>) {
        let (ExprKind::Index(base, _) | ExprKind::Field(base, _)) = &target.kind else {
            let variable =
                target.root_variable().expect("a target is a variable under subscripts and fields");
            let may_conflict = plan.may_conflict.binary_search(&variable).is_ok();
            let place = Place::of_variable(&self.program.layout.variables[variable], may_conflict);
            return (place, Some(self.variable(variable)));
        };
        let (place, whole) = self.locate(plan, base, path, wanted || matches!(base.ty, Type::Sequence(..)));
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

impl FamilyPlan<'_> {
    /// The size of some code that writes to this family's buffer. Only writes to registers can be speculative.
    pub fn code_size(&self, code_size: CodeSize) -> CodeSize {
        if self.in_registers { code_size } else { code_size.without_speculation() }
    }
}

/// Whether an assignment has so many alternatives that it is outlined. Its statement then writes to the journal.
fn has_long_assignment(component: &Component) -> bool {
    match component {
        Component::Each(_, inner) | Component::Any(_, inner) => inner.iter().any(has_long_assignment),
        Component::Assign { alternatives, .. } => alternatives.len() > MAX_ALTERNATIVES,
    }
}

/// Lists the variable of each write, twice if the write can be repeated.
fn list_writes(components: &[Component], repeated: bool, written: &mut Vec<VariableId>) {
    for component in components {
        match component {
            Component::Any(_, inner) => list_writes(inner, repeated, written),
            Component::Each(domain, inner) => {
                list_writes(inner, repeated || domain.binders().next().is_some(), written)
            }
            Component::Assign { targets, alternatives, .. } => {
                let may_overlap =
                    alternatives.iter().filter(|alternative| alternative.guard.is_some()).count() > 1;
                for variable in targets.iter().filter_map(Expr::root_variable) {
                    written.extend(std::iter::repeat_n(variable, 1 + usize::from(repeated || may_overlap)));
                }
            }
        }
    }
}
