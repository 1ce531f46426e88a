//! The step of a run. Plain assignments hold their values and then store them themselves; any other statement
//! leaves its writes in the journal.

use super::draft::Draft;
use super::routine::parameter_ranges;
use super::{Generator, Number, Operand, field};
use crate::engine::layout::{Layout, Packing};
use crate::model::*;

/// The most cells that a step stores itself.
pub(crate) const MOST_HELD: usize = 16;
/// A step returns one of these, or else the number of cells that it has changed and noted in the runtime.
pub(crate) const IN_JOURNAL: usize = MOST_HELD + 1;
/// A guard on the whole statement is false.
pub(crate) const BLOCKED: usize = MOST_HELD + 2;

/// Whether the writes to some targets are few enough to hold, and need no loop and no box.
pub(super) fn can_hold<'e>(layout: &Layout, targets: impl IntoIterator<Item = &'e Expr>) -> bool {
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
    cells.sum::<Option<usize>>().is_some_and(|cells| cells <= MOST_HELD)
}

/// Assignments with no guard that can be held, beside any guarded components that cannot.
pub(super) struct MostlyPlain<'c> {
    pub plain: Vec<(&'c [Expr], &'c Alternative)>,
    /// The first guard of each of the others.
    pub guards: Vec<&'c Expr>,
}

impl<'c> MostlyPlain<'c> {
    pub fn of(layout: &Layout, components: &'c [Component]) -> Option<Self> {
        let (mut plain, mut guards) = (Vec::new(), Vec::new());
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
                Component::Each(domain, _) => match domain.clauses.first()? {
                    Clause::Require(guard) => guard,
                    Clause::Bind(_) => return None,
                },
            });
            (!can_hold(layout, component.targets())).then_some(())?;
        }
        let fits = can_hold(layout, plain.iter().flat_map(|(targets, _)| *targets));
        (fits && plain.len() > 1).then_some(MostlyPlain { plain, guards })
    }
}

impl Generator<'_> {
    /// `words` holds the arguments of the family.
    pub fn step(&mut self, family: &Family, words: Number, may_hold: bool) -> Number {
        for (slot, (low, high)) in parameter_ranges(family).into_iter().enumerate() {
            let argument = self.load(words, 8 * slot as i32).within(low, high);
            self.bind(slot, Operand::Int(argument));
        }
        if self.program.layout.packing == Packing::Wide {
            self.scope = Some(family.parameters.iter().map(|(_, ty)| ty.clone()).enumerate().collect());
        }
        let (mut writer, result) = (self.writer(family), self.register(Number::count(BLOCKED)));
        writer.may_hold = may_hold;
        self.statement(&writer, &mut |g, draft| {
            let outcome = match draft {
                Draft::Held(writes) => g.store_all(&writes),
                _ => Number::count(IN_JOURNAL),
            };
            g.set(result, outcome);
        });
        self.get(result)
    }

    /// Stores bits in cells, unless there is a conflict. Returns how many cells that changed.
    fn store_all(&mut self, writes: &[(Number, Number)]) -> Number {
        self.needs_certainty();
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
        writes.iter().fold(Number::ZERO, |count, &(cell, bits)| {
            let distance = self.scale(cell, 8);
            let address = self.add(self.base_of(cell.low as usize), distance);
            let old = self.load(address, 0);
            self.store(address, 0, bits);
            // The cell is always noted, and is kept by counting it.
            let distance = self.scale(count, 8);
            let note = self.add(Number::any(self.runtime), distance);
            self.store(note, field!(changed), cell);
            let changed = self.compare(Comparison::NotEqual, old, bits);
            self.add(count, changed)
        })
    }

    /// The address from which a word of the state is counted.
    pub fn base_of(&self, word: usize) -> Number {
        self.near.filter(|_| word >= self.program.first_near).unwrap_or(Number::any(self.state))
    }
}
