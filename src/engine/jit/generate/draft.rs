//! Where a statement's writes go: into a copy of the state held in registers, or into the journal.

use std::sync::Arc;

use super::flow::Register;
use super::{Generator, Number, Operand, field, help};
use crate::engine::jit::journal::{WIDTH_BITS, Write};
use crate::engine::layout::{Field, Packing, Shape, ShapeKind, mask};
use crate::model::{Comparison, Type};

/// Wider states always use the journal.
pub(crate) const MOST_DRAFT_WORDS: usize = 8;

pub(super) enum Draft {
    Registers {
        words: Vec<DraftWord>,
        /// Where this is false the draft is thrown away, so writes under it alone need no care.
        predicate: Number,
    },
    /// In a run: each cell, with the bits that it is to get.
    Held(Vec<(Number, Number)>),
    Journal,
}

pub(super) struct DraftWord {
    pub old: Number,
    pub new: Register,
    /// The bits written so far.
    written: Register,
    /// The bits that the code so far could have written.
    pub touched: u64,
}

/// A piece of the state.
#[derive(Clone)]
pub(super) struct Place {
    pub shape: Arc<Shape>,
    word: Number,
    bit: Number,
    /// Whether the statement could write here twice.
    contested: bool,
}

impl Place {
    pub fn of_variable(field: &Field, contested: bool) -> Place {
        Place {
            shape: field.shape.clone(),
            word: Number::word(field.at / 64),
            bit: Number::word(field.at % 64),
            contested,
        }
    }
}

impl Generator<'_> {
    pub fn draft_in_registers(&mut self) -> Draft {
        let count = self.program.layout.words;
        let word = |i: usize| {
            let old = self.word_at(Number::any(self.state), i as i32);
            DraftWord { old, new: self.register(old), written: self.register(Number::ZERO), touched: 0 }
        };
        let words = (0..count).map(word).collect();
        Draft::Registers { words, predicate: self.predicate }
    }

    /// A field or element of a place that is not a box.
    pub fn inner_place(&mut self, place: &Place, position: Number) -> Place {
        let (shape, (word, bit)) = match &place.shape.kind {
            ShapeKind::Array { element, length: room } | ShapeKind::Sequence { element, room, .. } => {
                (element, self.position_of(element, position.within(0, *room as i64 - 1)))
            }
            ShapeKind::Record(fields) => {
                let Field { at, shape } = &fields[position.low as usize];
                (shape, (Number::word(at / 64), Number::word(at % 64)))
            }
            _ => unreachable!("only aggregates have pieces"),
        };
        Place {
            shape: shape.clone(),
            word: self.add(place.word, word),
            bit: self.add(place.bit, bit),
            ..*place
        }
    }

    pub fn write(&mut self, draft: &mut Draft, place: &Place, value: &Operand, ty: &Type) {
        let shape = &place.shape;
        let by_edits = matches!(draft, Draft::Journal) && shape.has_boxes();
        // A run reports its changes in the order of the fields, which is not that of their words.
        let whole = self.program.layout.packing == Packing::Tight
            && !by_edits
            && (shape.is_small() || shape.words() <= MOST_DRAFT_WORDS && self.fits(value, shape));
        let mut write_child = |g: &mut Self, position: Number| {
            let (inner, child) = (g.inner_place(place, position), g.child(value, ty, position));
            g.write(draft, &inner, &child, ty.child(position.low as usize));
        };
        match (&shape.kind, value) {
            (ShapeKind::Boxed(own), _) if by_edits => self.write_in_box(place, &[], value, ty, own),
            (ShapeKind::Record(fields), _) if !whole => {
                (0..fields.len()).for_each(|i| write_child(self, Number::count(i)))
            }
            (ShapeKind::Array { length, .. }, Operand::Items(_)) if !whole => {
                (0..*length).for_each(|i| write_child(self, Number::count(i)));
            }
            (ShapeKind::Array { length, .. }, _) if !whole => {
                self.each_position(Number::count(*length), write_child)
            }
            _ => {
                for (i, bits) in self.pack(value, ty, shape).into_iter().enumerate() {
                    let place = Place { word: self.add(place.word, Number::count(i)), ..place.clone() };
                    self.put(draft, &place, bits, (shape.bits - 64 * i as u64).min(64));
                }
            }
        }
    }

    /// Writes a value of type `ty` to the piece, of type `own`, at some path in a box.
    pub fn write_in_box(&mut self, place: &Place, path: &[Number], value: &Operand, ty: &Type, own: &Type) {
        let (at, own) = (self.bit_position(place), self.keep(own.clone()));
        let fits = match value {
            Operand::Spliced(sequence, splice, item) if path.is_empty() => {
                let item = self.boxed_item(item, ty);
                let sequence = self.boxed(sequence, ty);
                let splice = Number::word(*splice as u64);
                help!(self, edit_by_splice, Number::any(self.state), at, sequence, splice, item, own)
            }
            _ => help!(
                self,
                edit,
                at,
                self.boxed(value, ty),
                own,
                self.spill(path, 0),
                Number::count(path.len())
            ),
        };
        self.require(fits);
    }

    fn bit_position(&mut self, place: &Place) -> Number {
        let start = self.scale(place.word, 64);
        self.add(start, place.bit)
    }

    fn put(&mut self, draft: &mut Draft, place: &Place, bits: Number, width: u64) {
        let (words, predicate) = match draft {
            Draft::Registers { words, predicate } => (words, predicate),
            Draft::Held(writes) => return writes.push((place.word, bits)),
            Draft::Journal => return self.put_in_journal(place, bits, width),
        };
        let (value, fixed_word) = (bits, place.bit.known().and(place.word.known()));
        let (bits, field) =
            (self.shift_left(bits, place.bit), self.shift_left(Number::word(mask(width)), place.bit));
        let reach = mask((place.bit.high as u64 + width).min(64)) >> place.bit.low << place.bit.low;
        // A field that is given its own value stays as it is.
        if !place.contested
            && fixed_word.is_some_and(|word| self.is_field(value, words[word as usize].old, reach))
        {
            return;
        }
        let applies = if self.predicate == *predicate { Number::TRUE } else { self.predicate };
        for (i, word) in words.iter_mut().enumerate() {
            let here = self.compare(Comparison::Equal, place.word, Number::count(i));
            if here == Number::FALSE {
                continue;
            }
            let (here, before) = (self.and(here, applies), self.get(word.new));
            let after = self.overwritten(before, (field, bits), reach);
            let after = self.select(here, after, before);
            if place.contested {
                let written = self.get(word.written);
                if word.touched & reach != 0 || self.loops > 0 {
                    let changed = self.xor(before, after);
                    let rewritten = self.and(changed, written);
                    let conflict = self.compare(Comparison::NotEqual, rewritten, Number::ZERO);
                    self.fault_if(conflict);
                }
                let field = self.select(here, field, Number::ZERO);
                let written = self.or(written, field);
                self.overwrite(word.written, written);
            }
            self.overwrite(word.new, after);
            word.touched |= reach;
        }
    }

    fn put_in_journal(&mut self, place: &Place, bits: Number, width: u64) {
        let (next, end) = (self.load_field(field!(journal.next)), self.load_field(field!(journal.end)));
        let (full, grow, ready, slot) =
            (self.compare(Comparison::Equal, next, end), self.block(), self.block(), self.register(next));
        self.needs_certainty();
        self.builder.set_cold_block(grow);
        self.branch(full, grow, ready);
        self.builder.switch_to_block(grow);
        help!(self, grow_journal);
        self.helper_calls -= 1;
        let moved = self.load_field(field!(journal.next));
        self.overwrite(slot, moved);
        self.continue_at(ready);
        let (slot, at) = (self.release(slot), self.bit_position(place));
        let at = self.scale(at, 1 << WIDTH_BITS);
        let at = self.add(at, Number::word(width));
        self.store(slot, std::mem::offset_of!(Write, place) as i32, at);
        self.store(slot, std::mem::offset_of!(Write, bits) as i32, bits);
        let following = self.add(slot, Number::count(size_of::<Write>()));
        self.store_field(field!(journal.next), following);
    }
}
