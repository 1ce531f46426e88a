//! The routine that executes one statement.
//!
//! In a run, an assignment to a few scalars computes its values and then stores them directly in the state. Any
//! other statement leaves its writes in the journal. One with a choice offers each of its steps to the runtime's
//! [`Selection`](crate::engine::jit::selection::Selection).

use super::routine::parameter_ranges;
use super::write_buffer::WriteBuffer;
use super::{Generator, Number, Operand, call_helper, runtime_offset};
use crate::engine::layout::{Layout, Packing};
use crate::model::*;

/// The most cells that a step stores directly. Such a step returns the number that it changed, and lists them in
/// the runtime.
pub(crate) const MAX_DIRECT_STORES: usize = 16;
/// The result of a step that has left its writes in the journal or the shadow state.
pub(crate) const IN_JOURNAL: usize = MAX_DIRECT_STORES + 1;
/// The result of a step when a guard on the whole statement is false.
pub(crate) const BLOCKED: usize = MAX_DIRECT_STORES + 2;

/// Whether some targets can be stored directly: they have few cells, and need no loop and no boxed value.
pub(super) fn can_store_directly<'e>(layout: &Layout, targets: impl IntoIterator<Item = &'e Expr>) -> bool {
    fn cells(ty: &Type) -> Option<usize> {
        match ty {
            Type::Record(record) => record.fields.iter().map(|(_, ty)| cells(ty)).sum(),
            _ => ty.is_scalar().then_some(1),
        }
    }
    let cells = targets.into_iter().map(|target| {
        cells(&target.ty)
            .filter(|_| target.root_variable().is_some_and(|v| !layout.variables[v].shape.has_boxes()))
    });
    cells.sum::<Option<usize>>().is_some_and(|cells| cells <= MAX_DIRECT_STORES)
}

/// A statement that consists of unguarded assignments that can be stored directly, and guarded components that
/// cannot. When all those guards are false, it does not need the journal.
pub(super) struct DirectFastPath<'c> {
    /// The targets and the values of the unguarded assignments.
    pub plain: Vec<(&'c [Expr], &'c Alternative)>,
    /// The first guard of each of the other components.
    pub guards: Vec<&'c Expr>,
}

impl<'c> DirectFastPath<'c> {
    pub fn of(layout: &Layout, components: &'c [Component]) -> Option<Self> {
        let mut plain = Vec::new();
        let mut guards = Vec::new();
        for component in components {
            guards.push(match component {
                Component::Assign { targets, alternatives, .. } => match &alternatives[..] {
                    [Alternative { guard: Some(guard), .. }] => guard,
                    [only] => {
                        plain.push((&targets[..], only));
                        continue;
                    }
                    _ => return None,
                },
                Component::Any(..) => return None,
                Component::Each(domain, _) => match domain.clauses.first()? {
                    Clause::Require(guard) => guard,
                    Clause::Bind(_) => return None,
                },
            });
            if can_store_directly(layout, component.targets()) {
                return None;
            }
        }
        let fits = can_store_directly(layout, plain.iter().flat_map(|(targets, _)| *targets));
        (fits && plain.len() > 1).then_some(DirectFastPath { plain, guards })
    }
}

impl Generator<'_> {
    /// Emits the statement of a family whose arguments are at the address `words`, and returns the step's result.
    pub fn step(&mut self, family: &Family, words: Number, allows_direct_stores: bool) -> Number {
        for (slot, (low, high)) in parameter_ranges(family).into_iter().enumerate() {
            let argument = self.load(words, 8 * slot as i32).within(low, high);
            self.bind(Slot(slot), Operand::Int(argument));
        }
        if family.has_choice() {
            self.statement(&self.plan(family), &mut |g, _| {
                let is_valid = call_helper!(g, offer_step);
                g.require(is_valid);
            });
            return Number::count(IN_JOURNAL);
        }
        if self.program.layout.packing == Packing::Wide {
            self.scope = Some(in_slots(family.parameters.iter().map(|(_, ty)| ty.clone())).collect());
        }
        let mut plan = self.plan(family);
        let result = self.register(Number::count(BLOCKED));
        plan.allows_direct_stores = allows_direct_stores;
        self.statement(&plan, &mut |g, buffer| {
            let outcome = match buffer {
                WriteBuffer::DirectStores(writes) => g.store_all(&writes),
                _ => Number::count(IN_JOURNAL),
            };
            g.set(result, outcome);
        });
        self.get(result)
    }

    /// Stores bits in cells, unless there is a conflict. Returns how many cells that changed.
    fn store_all(&mut self, writes: &[(Number, Number)]) -> Number {
        self.forbid_speculation();
        for (i, &(cell, bits)) in writes.iter().enumerate() {
            for &(other, other_bits) in &writes[..i] {
                let same = self.compare(Comparison::Equal, cell, other);
                if same != Number::FALSE {
                    let differ = self.compare(Comparison::NotEqual, bits, other_bits);
                    let conflict = self.and(same, differ);
                    self.fault_if(conflict);
                }
            }
        }
        let mut count = Number::ZERO;
        for &(cell, bits) in writes {
            let address = self.element_address(self.base_of(cell.low as usize), cell, 8);
            let old = self.load(address, 0);
            self.store(address, 0, bits);
            // To avoid a branch, the cell is always listed, and the count advances only if it changed.
            let entry = self.element_address(Number::any(self.runtime), count, 8);
            self.store(entry, runtime_offset!(changed), cell);
            let changed = self.compare(Comparison::NotEqual, old, bits);
            count = self.add(count, changed);
        }
        count
    }

    /// The address from which a word of the state is indexed, which depends on whether it is private or shared.
    pub fn base_of(&self, word: usize) -> Number {
        self.private.filter(|_| word >= self.program.first_private.0).unwrap_or(Number::any(self.state))
    }
}
