//! Statements with `any`. Each `any` becomes a loop, and each pass through the innermost one has its own write buffer.
//!
//! Usually an `any` is all of a statement, or of the `any` around it. A binding for which nothing is assigned is then
//! simply no step. Where an `any` has components beside it, the code for those is emitted twice: inside the loop for
//! the bindings that assign something, and after it in case there was none. That takes time and space exponential in
//! the number of `any`s side by side, so [`can_compile`] limits it.

use super::flow::Register;
use super::quantifier::DomainLoop;
use super::statement::FamilyPlan;
use super::write_buffer::WriteBuffer;
use super::{Generator, Number, Operand};
use crate::base::limits;
use crate::model::*;

/// The most copies of one component that a statement may need.
const MAX_COPIES: usize = 64;

/// Emits the code that uses the writes of one step.
type Finish<'f, 'g> = &'f mut dyn FnMut(&mut Generator<'g>, WriteBuffer);

/// A component, with the values of the names that are in scope where it is written.
#[derive(Clone)]
struct Scoped<'c> {
    component: &'c Component,
    locals: Vec<Option<Operand>>,
}

/// The counts that one execution of a statement must keep within [`limits::CHOICES`], as the interpreter does.
#[derive(Clone, Copy)]
struct Counters {
    bindings: Register,
    combinations: Register,
}

/// Whether native code can make all the choices of a model. It cannot if an `any` lies in a `<|| ...>` that loops, or if
/// many stand side by side.
pub(crate) fn can_compile(model: &Model) -> bool {
    fn copies(components: &[Component]) -> usize {
        let of_one = |component: &Component| match component {
            Component::Each(domain, _) if component.has_choice() && is_loop(domain) => usize::MAX,
            Component::Each(_, inner) | Component::Any(_, inner) if component.has_choice() => {
                copies(inner).saturating_add(1)
            }
            _ => 1,
        };
        components.iter().map(of_one).fold(1, usize::saturating_mul)
    }
    model.families.iter().all(|family| copies(&family.components) <= MAX_COPIES)
}

/// Whether a domain can have more than one binding.
fn is_loop(domain: &Domain) -> bool {
    domain.binders().any(|binder| !matches!(binder.values, Values::Only(_)))
}

impl<'g> Generator<'g> {
    /// Emits a statement that has a choice. `finish` is emitted wherever one combination of choices has made its writes.
    pub(super) fn choices(&mut self, plan: &FamilyPlan, components: &[Component], finish: Finish<'_, 'g>) {
        let counters =
            Counters { bindings: self.register(Number::ZERO), combinations: self.register(Number::ZERO) };
        self.nested_choices(plan, components, counters, finish);
        self.release(counters.bindings);
        self.release(counters.combinations);
    }

    /// Emits the loops of the `any`s that have nothing beside them, and then what they enclose.
    fn nested_choices(
        &mut self,
        plan: &FamilyPlan,
        components: &[Component],
        counters: Counters,
        finish: Finish<'_, 'g>,
    ) {
        match components {
            _ if !components.iter().any(Component::has_choice) => {
                // The writes of different passes belong to different steps, so they cannot conflict.
                let loops = std::mem::take(&mut self.loops);
                self.guarded(plan, components, finish);
                self.loops = loops;
            }
            [only @ (Component::Any(domain, inner) | Component::Each(domain, inner))] => {
                self.branching_loop(domain, inner, &mut |g| {
                    if matches!(only, Component::Any(..)) {
                        g.count_choice(counters.bindings);
                    }
                    g.nested_choices(plan, inner, counters, finish);
                });
            }
            _ => {
                let assigns = self.assigns(components, Some(counters.bindings));
                self.emit_if(assigns, false, |g| {
                    let pending = g.scoped(components);
                    g.side_by_side(plan, &pending, Vec::new(), counters, finish);
                });
            }
        }
    }

    /// Emits every combination of the choices in `pending`. The components in `settled` have no choice, and take part in
    /// each.
    fn side_by_side<'c>(
        &mut self,
        plan: &FamilyPlan,
        pending: &[Scoped<'c>],
        mut settled: Vec<Scoped<'c>>,
        counters: Counters,
        finish: Finish<'_, 'g>,
    ) {
        let outer = self.locals.clone();
        let plain = pending.iter().take_while(|scoped| !scoped.component.has_choice()).count();
        settled.extend_from_slice(&pending[..plain]);
        match pending[plain..].split_first() {
            Some((
                Scoped { component: Component::Any(domain, inner) | Component::Each(domain, inner), locals },
                later,
            )) => {
                self.locals = locals.clone();
                let found = self.register(Number::FALSE);
                self.branching_loop(domain, inner, &mut |g| {
                    let assigns = g.assigns(inner, None);
                    g.emit_if(assigns, false, |g| {
                        g.set(found, Number::TRUE);
                        let pending = [&g.scoped(inner), later].concat();
                        g.side_by_side(plan, &pending, settled.clone(), counters, finish);
                    });
                });
                let found = self.release(found).truth();
                let none = self.not(found);
                self.emit_if(none, false, |g| g.side_by_side(plan, later, settled, counters, finish));
            }
            _ => {
                self.count_choice(counters.combinations);
                let mut buffer =
                    if plan.in_registers { self.buffer_in_registers() } else { WriteBuffer::Journal };
                for Scoped { component, locals } in settled {
                    self.locals = locals;
                    self.components(plan, &mut buffer, std::slice::from_ref(component));
                }
                finish(self, buffer);
            }
        }
        self.locals = outer;
    }

    fn scoped<'c>(&self, components: &'c [Component]) -> Vec<Scoped<'c>> {
        components.iter().map(|component| Scoped { component, locals: self.locals.clone() }).collect()
    }

    /// Emits the loops over a domain without if-conversion.
    fn branching_loop(&mut self, domain: &Domain, inner: &[Component], visit: &mut dyn FnMut(&mut Self)) {
        let body = self.program.code_sizes.of_all(inner).without_speculation();
        self.each(&domain.clauses, DomainLoop { body, undecided: None }, visit);
    }

    /// Whether some components assign anything, under any choice. It evaluates all their ranges and guards, and adds the
    /// bindings of each `any` to a counter if it is given one.
    fn assigns(&mut self, components: &[Component], bindings: Option<Register>) -> Number {
        let found = self.register(Number::FALSE);
        self.test_guards(components, found, bindings);
        self.release(found).truth()
    }

    fn test_guards(&mut self, components: &[Component], found: Register, bindings: Option<Register>) {
        for component in components {
            match component {
                Component::Assign { alternatives, .. } => {
                    for alternative in alternatives {
                        let applies =
                            alternative.guard.as_ref().map_or(Number::TRUE, |guard| self.number(guard));
                        let so_far = self.get(found).truth();
                        let either = self.or(so_far, applies);
                        self.set(found, either);
                    }
                }
                Component::Each(domain, inner) | Component::Any(domain, inner) => {
                    self.branching_loop(domain, inner, &mut |g| {
                        if let (Component::Any(..), Some(counter)) = (component, bindings) {
                            g.count_choice(counter);
                        }
                        g.test_guards(inner, found, bindings);
                    });
                }
            }
        }
    }

    /// Adds one to a counter. It is a run-time error if that takes it past the limit.
    fn count_choice(&mut self, counter: Register) {
        let so_far = self.get(counter);
        let is_full = self.compare(Comparison::Equal, so_far, Number::count(limits::CHOICES));
        self.fault_if(is_full);
        let more = self.add(so_far, Number::ONE);
        self.set(counter, more);
    }
}
