//! Sequences. Those that lie inline are shifted and masked, `list.rs` has those on the stack, and the rest
//! are left to helpers.

use std::rc::Rc;
use std::sync::Arc;

use cranelift_codegen::ir::InstBuilder;

use super::operand::Location;
use super::{Generator, Number, Operand, call_helper};
use crate::base::limits;
use crate::engine::jit::splice::Splice;
use crate::engine::layout::{Field, Shape, ShapeKind, mask};
use crate::model::{Builtin, Comparison, Type};

/// The element shape, the capacity and the length field of an inline sequence.
fn parts(shape: &Shape) -> (&Arc<Shape>, usize, &Field) {
    match &shape.kind {
        ShapeKind::Sequence { element, room, length } => (element, *room, length),
        _ => unreachable!("this is an inline sequence"),
    }
}

impl Generator<'_> {
    /// The number of elements of any collection.
    pub fn length(&mut self, operand: &Operand, ty: &Type) -> Number {
        match (operand, operand.kind(), ty) {
            (_, _, Type::Array(array)) => Number::count(array.length()),
            (Operand::Subset(subset), ..) => self.count_elements(subset),
            (Operand::List(list), ..) => list.length,
            (Operand::Constant(value), ..) => Number::count(value.length()),
            (Operand::Items(items), ..) if items.len() <= 1 || !matches!(ty, Type::Set(_)) => {
                Number::count(items.len())
            }
            (Operand::Packed(_, location), Some(ShapeKind::Sequence { length, .. }), _) => {
                self.field_at(*location, length).int()
            }
            (Operand::Packed(shape, location), Some(ShapeKind::Bits { low, high }), _) => {
                let bits = self.words(shape, *location)[0];
                let bits = self.ir(bits);
                Number::any(self.builder.ins().popcnt(bits)).within(0, high - low + 1)
            }
            (Operand::Spliced(sequence, _, item), ..) => {
                let length = self.length(sequence, ty);
                self.add(length, Number::constant(if item.is_some() { 1 } else { -1 })).within(0, i64::MAX)
            }
            (Operand::Packed(shape, location), ..) if matches!(shape.kind, ShapeKind::Boxed(_)) => {
                call_helper!(self, box_length, self.words(shape, *location)[0]).within(0, 1 << 40)
            }
            _ => call_helper!(self, length, self.boxed(operand, ty)).within(0, 1 << 40),
        }
    }

    /// The same value in a form that is cheap to read more than once: pending splices are applied, and a handle is
    /// looked up.
    pub fn materialized(&mut self, operand: Operand, ty: &Type) -> Operand {
        match operand {
            Operand::Spliced(..) => self
                .copied_to_stack(&[&operand], ty, ty)
                .unwrap_or_else(|| Operand::Boxed(self.boxed(&operand, ty))),
            _ if self.is_handle(&operand) => Operand::Boxed(self.boxed(&operand, ty)),
            _ => operand,
        }
    }

    /// The length of a sequence that must not be empty.
    fn positive_length(&mut self, sequence: &Operand, ty: &Type) -> Number {
        let length = self.length(sequence, ty);
        self.require_within(length, 1, i64::MAX)
    }

    /// The first element of a sequence for `Head`, and otherwise the last.
    pub fn end_of(&mut self, function: Builtin, sequence: &Operand, ty: &Type) -> Operand {
        let sequence = self.materialized(sequence.clone(), ty);
        let length = self.positive_length(&sequence, ty);
        let position =
            if function == Builtin::Head { Number::ZERO } else { self.subtract(length, Number::ONE) };
        self.child(&sequence, ty, position)
    }

    /// The elements of a short list that is written out or constant.
    fn few_items(&mut self, list: &Operand) -> Option<Vec<Operand>> {
        const MOST: usize = 8;
        match list {
            Operand::Items(items) if items.len() <= MOST => Some(items.to_vec()),
            Operand::Constant(items) if items.length() <= MOST => {
                Some(items.children().map(|item| self.literal(item)).collect())
            }
            _ => None,
        }
    }

    /// Two sequences joined, if one of them is a short list or the result fits on the stack.
    pub fn concat(&mut self, front: &Operand, back: &Operand, ty: &Type) -> Option<Operand> {
        if let Some(items) = self.few_items(back) {
            let push = |sequence, item| self.push(sequence, Splice::PushBack, item, ty);
            return Some(items.into_iter().fold(front.clone(), push));
        }
        let Some(items) = self.few_items(front) else { return self.copied_to_stack(&[front, back], ty, ty) };
        let push = |sequence, item| self.push(sequence, Splice::PushFront, item, ty);
        Some(items.into_iter().rev().fold(back.clone(), push))
    }

    /// A sequence with one more element, at the end that `splice` says.
    pub fn push(&mut self, sequence: Operand, splice: Splice, item: Operand, ty: &Type) -> Operand {
        if let Operand::Items(items) = &sequence {
            let mut items = items.to_vec();
            items.insert(if splice == Splice::PushBack { items.len() } else { 0 }, item);
            return Operand::Items(items.into());
        }
        // A search needs no check on an interned sequence: it would run out of memory long before one reached the
        // limit.
        if !self.is_handle(&sequence) || self.program.layout.packing == crate::engine::layout::Packing::Wide {
            let length = self.length(&sequence, ty);
            self.require_within(length, 0, limits::ELEMENTS as i64 - 1);
        }
        self.spliced(sequence, splice, Some(item), ty)
    }

    /// Defers a splice. If many are pending already they are applied first, since each use goes over them all.
    fn spliced(&mut self, sequence: Operand, splice: Splice, item: Option<Operand>, ty: &Type) -> Operand {
        const MAX_PENDING: usize = 16;
        if item.is_none()
            && let Some(list) = self.as_list(&sequence, ty)
        {
            return self.popped(&list, splice);
        }
        let mut pending = 0;
        let mut inner = &sequence;
        while let Operand::Spliced(earlier, ..) = inner {
            pending += 1;
            inner = earlier;
        }
        let sequence = if pending < MAX_PENDING { sequence } else { self.materialized(sequence, ty) };
        Operand::Spliced(Rc::new(sequence), splice, item.map(Rc::new))
    }

    /// A sequence without its first element.
    pub fn tail(&mut self, sequence: Operand, ty: &Type) -> Operand {
        let length = self.positive_length(&sequence, ty);
        let (Operand::Packed(shape, location), Some(ShapeKind::Sequence { element, .. })) =
            (&sequence, sequence.kind())
        else {
            return self.spliced(sequence, Splice::PopFront, None, ty);
        };
        let items = self.items_of(shape, *location);
        let per_word = element.per_word();
        let word = |i: usize| {
            let following = items.get(i + element.words()).copied().unwrap_or(Number::ZERO);
            if per_word == 1 {
                return following;
            }
            let rest = self.shift_right(items[i], Number::word(element.bits));
            let first = self.extract(following, 0, element.bits);
            let carried = self.shift_left(first, Number::word((per_word - 1) * element.bits));
            self.or(rest, carried)
        };
        let mut words: Vec<_> = (0..items.len()).map(word).collect();
        let shorter = self.subtract(length, Number::ONE);
        self.place(parts(shape).2, &[shorter], &mut words);
        self.of_words(shape, &words)
    }

    /// A sequence without its last element.
    pub fn front(&mut self, sequence: &Operand, ty: &Type) -> Operand {
        let count = self.positive_length(sequence, ty);
        let (Operand::Packed(shape, location), Some(ShapeKind::Sequence { element, length, .. })) =
            (sequence, sequence.kind())
        else {
            return self.spliced(sequence.clone(), Splice::PopBack, None, ty);
        };
        let last = self.subtract(count, Number::ONE);
        let ones = (0..element.words() as u64).map(|i| Number::word(mask((element.bits - 64 * i).min(64))));
        let cleared = self.at_position(shape, last, &ones.collect::<Vec<_>>());
        let words = self.words(shape, *location).into_iter().zip(cleared);
        let mut words: Vec<_> = words.map(|(word, bits)| self.without(word, bits)).collect();
        let counted = &mut words[length.at as usize / 64];
        *counted = self.subtract(*counted, Number::word(1 << (length.at % 64)));
        self.of_words(shape, &words)
    }

    /// Adds an element at the end of the inline sequence in `words`.
    pub fn append_inline(&mut self, shape: &Shape, words: &mut [Number], item: &Operand, item_type: &Type) {
        let (element, _, length) = parts(shape);
        let count = self.length_below_bound(shape, words);
        let item = self.pack(item, item_type, element);
        for (word, bits) in words.iter_mut().zip(self.at_position(shape, count, &item)) {
            *word = self.or(*word, bits);
        }
        let counted = &mut words[length.at as usize / 64];
        *counted = self.add(*counted, Number::word(1 << (length.at % 64)));
    }

    /// The words of an inline sequence with every element moved up by one, and a new first element.
    pub fn prepend_inline(
        &mut self,
        shape: &Shape,
        words: &[Number],
        item: &Operand,
        item_type: &Type,
    ) -> Vec<Number> {
        let (element, _, length) = parts(shape);
        let count = self.length_below_bound(shape, words);
        let items = self.without_length(shape, words.to_vec());
        let mut moved = self.pack(item, item_type, element);
        if element.per_word() == 1 {
            moved.extend(items);
        } else {
            // The last element of each word becomes the first of the next.
            let staying_bits = (element.per_word() - 1) * element.bits;
            for (i, word) in items.into_iter().enumerate() {
                let staying = self.extract(word, 0, staying_bits);
                let staying = self.shift_left(staying, Number::word(element.bits));
                moved[i] = self.or(moved[i], staying);
                moved.push(self.extract(word, staying_bits, element.bits));
            }
        }
        // The place of the last element was empty, so only zeros have moved past it.
        moved.truncate(shape.words());
        let longer = self.add(count, Number::ONE);
        self.place(length, &[longer], &mut moved);
        moved
    }

    /// The length of an inline sequence that must have room for one more element.
    fn length_below_bound(&mut self, shape: &Shape, words: &[Number]) -> Number {
        let (_, room, length) = parts(shape);
        let count = self.extract(words[length.at as usize / 64], length.at % 64, length.shape.bits);
        self.require_within(count.within(0, room as i64), 0, room as i64 - 1)
    }

    /// The words of a sequence that holds nothing but these bits, at an element's position.
    fn at_position(&mut self, shape: &Shape, position: Number, item: &[Number]) -> Vec<Number> {
        let (first, bit) = self.position_of(parts(shape).0, position);
        let item: Vec<_> = item.iter().map(|&word| self.shift_left(word, bit)).collect();
        let word = |i: usize| {
            let here = self.compare(Comparison::Equal, first, Number::count(i - i % item.len()));
            self.select(here, item[i % item.len()], Number::ZERO)
        };
        (0..shape.words()).map(word).collect()
    }

    /// The words of an inline sequence without its length.
    fn items_of(&mut self, shape: &Shape, location: Location) -> Vec<Number> {
        let words = self.words(shape, location);
        self.without_length(shape, words)
    }

    fn without_length(&mut self, shape: &Shape, mut words: Vec<Number>) -> Vec<Number> {
        let length = parts(shape).2;
        let counted = &mut words[length.at as usize / 64];
        *counted = self.and(*counted, Number::word((1 << (length.at % 64)) - 1));
        words
    }

    /// Whether two inline sequences have the same element shape, as [`Generator::refit_sequence`] requires.
    pub fn can_refit(&self, from: &Shape, to: &Shape) -> bool {
        matches!(&from.kind, ShapeKind::Sequence { element, .. } if element == parts(to).0)
    }

    /// Moves a sequence to a shape with another bound.
    pub fn refit_sequence(
        &mut self,
        from: &Arc<Shape>,
        location: Location,
        ty: &Type,
        to: &Shape,
    ) -> Vec<Number> {
        let (_, room, length) = parts(to);
        let count = self.length(&Operand::Packed(from.clone(), location), ty);
        let count = self.require_within(count, 0, room as i64);
        let mut words = self.items_of(from, location);
        words.resize(to.words(), Number::ZERO);
        self.place(length, &[count], &mut words);
        words
    }
}
