//! Write buffers, which hold the writes of a statement until it has finished reading the old state.

use std::sync::Arc;

use super::flow::Register;
use super::{Generator, Number, Operand, call_helper, runtime_offset};
use crate::engine::jit::journal::{WIDTH_BITS, Write};
use crate::engine::layout::{Field, Packing, Shape, ShapeKind, mask};
use crate::model::{Comparison, Type};

/// The widest state whose successor is built in registers. Wider states always use the journal.
pub(crate) const MAX_REGISTER_WORDS: usize = 16;

/// Where the writes of a statement go.
pub(super) enum WriteBuffer {
    /// In a search: a copy of the state in registers, which becomes the successor.
    Registers {
        words: Vec<BufferedWord>,
        /// The predicate under which the copy was made. Where it is false the copy is discarded, so writes under
        /// this same predicate can be unconditional.
        predicate: Number,
    },
    /// In a run: cells and their new values, which the routine itself stores at its end.
    DirectStores(Vec<(Number, Number)>),
    /// The runtime's journal, which can take any number and kind of writes.
    Journal,
}

/// One word of a state that is being changed in registers.
pub(super) struct BufferedWord {
    pub old: Number,
    pub new: Register,
    /// The bits written so far at run time, for detecting conflicts.
    written: Register,
    /// The bits that the code emitted so far could have written.
    pub touched: u64,
}

/// A part of the state that is assigned to.
#[derive(Clone)]
pub(super) struct Place {
    pub shape: Arc<Shape>,
    /// The index of its first word.
    word: Number,
    /// Its offset within that word.
    bit: Number,
    /// Whether the statement could write here twice.
    may_conflict: bool,
}

impl Place {
    pub fn of_variable(field: &Field, may_conflict: bool) -> Place {
        let Field { at, shape } = field.clone();
        Place { shape, word: Number::word(at / 64), bit: Number::word(at % 64), may_conflict }
    }
}

impl Generator<'_> {
    pub fn buffer_in_registers(&mut self) -> WriteBuffer {
        let count = self.program.layout.words;
        let word = |i: usize| {
            let old = self.word_at(Number::any(self.state), i as i32);
            BufferedWord { old, new: self.register(old), written: self.register(Number::ZERO), touched: 0 }
        };
        let words = (0..count).map(word).collect();
        WriteBuffer::Registers { words, predicate: self.predicate }
    }

    /// The field or element at a position of a place that is not boxed.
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
        let word = self.add(place.word, word);
        let bit = self.add(place.bit, bit);
        Place { shape: shape.clone(), word, bit, ..*place }
    }

    /// Writes a value to a place. It is an error if the value does not fit.
    pub fn write(&mut self, buffer: &mut WriteBuffer, place: &Place, value: &Operand, ty: &Type) {
        let shape = &place.shape;
        let by_edits = matches!(buffer, WriteBuffer::Journal) && shape.has_boxes();
        // A run reports its changes in the order of the fields, which is not that of their words.
        let whole = self.program.layout.packing == Packing::Tight
            && !by_edits
            && (shape.is_small() || shape.words() <= MAX_REGISTER_WORDS && self.fits(value, shape));
        let mut write_child = |g: &mut Self, position: Number| {
            let inner = g.inner_place(place, position);
            let child = g.child(value, ty, position);
            g.write(buffer, &inner, &child, ty.child(position.low as usize));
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
                    self.put(buffer, &place, bits, (shape.bits - 64 * i as u64).min(64));
                }
            }
        }
    }

    /// Writes a value of type `ty` at a path within a boxed value. `own` is the declared type at that path.
    pub fn write_in_box(&mut self, place: &Place, path: &[Number], value: &Operand, ty: &Type, own: &Type) {
        let at = self.bit_position(place);
        let own = self.keep(own.clone());
        let fits = match value {
            Operand::Spliced(sequence, splice, item) if path.is_empty() => {
                let item = self.boxed_item(item, ty);
                let sequence = self.boxed(sequence, ty);
                let splice = Number::word(*splice as u64);
                call_helper!(self, edit_by_splice, Number::any(self.state), at, sequence, splice, item, own)
            }
            _ => {
                let length = Number::count(path.len());
                call_helper!(self, edit, at, self.boxed(value, ty), own, self.spill(path, 0), length)
            }
        };
        self.require(fits);
    }

    fn bit_position(&mut self, place: &Place) -> Number {
        let start = self.scale(place.word, 64);
        self.add(start, place.bit)
    }

    /// Writes at most one word: the lowest `width` bits of `bits`.
    fn put(&mut self, buffer: &mut WriteBuffer, place: &Place, bits: Number, width: u64) {
        let (words, predicate) = match buffer {
            WriteBuffer::Registers { words, predicate } => (words, predicate),
            WriteBuffer::DirectStores(writes) => return writes.push((place.word, bits)),
            WriteBuffer::Journal => return self.put_in_journal(place, bits, width),
        };
        let value = bits;
        let fixed_word = place.bit.known().and(place.word.known());
        let bits = self.shift_left(bits, place.bit);
        let field = self.shift_left(Number::word(mask(width)), place.bit);
        // The bits of its word that the write may cover, over all values of `place.bit`.
        let reach = mask((place.bit.high as u64 + width).min(64)) >> place.bit.low << place.bit.low;
        // A field that is given its own value stays as it is.
        if !place.may_conflict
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
            let here = self.and(here, applies);
            let before = self.get(word.new);
            let after = self.overwritten(before, field, bits, reach);
            let after = self.select(here, after, before);
            if place.may_conflict {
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

    /// Appends a write to the journal, without a call unless the journal is full.
    fn put_in_journal(&mut self, place: &Place, bits: Number, width: u64) {
        let next = self.load_field(runtime_offset!(journal.next));
        let end = self.load_field(runtime_offset!(journal.end));
        let full = self.compare(Comparison::Equal, next, end);
        let grow = self.block();
        let ready = self.block();
        let slot = self.register(next);
        self.forbid_speculation();
        self.builder.set_cold_block(grow);
        self.branch(full, grow, ready);
        self.builder.switch_to_block(grow);
        call_helper!(self, grow_journal);
        // This helper holds no temporaries, so it gives an enclosing loop nothing to release.
        self.helper_calls -= 1;
        let moved = self.load_field(runtime_offset!(journal.next));
        self.overwrite(slot, moved);
        self.continue_at(ready);
        let slot = self.release(slot);
        let at = self.bit_position(place);
        let at = self.scale(at, 1 << WIDTH_BITS);
        let at = self.add(at, Number::word(width));
        self.store(slot, std::mem::offset_of!(Write, place) as i32, at);
        self.store(slot, std::mem::offset_of!(Write, bits) as i32, bits);
        let following = self.add(slot, Number::count(size_of::<Write>()));
        self.store_field(runtime_offset!(journal.next), following);
    }
}
