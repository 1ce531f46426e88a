//! Packing: from an operand in any form to the words of a shape.

use std::sync::Arc;

use super::operand::Location;
use super::{Generator, Number, Operand, call_helper};
use crate::engine::jit::splice::Splice;
use crate::engine::layout::{Field, Shape, ShapeKind};
use crate::model::Type;

/// Wider shapes are never held as a list of words. No sequence that lies inline is wider.
pub(super) const MAX_PACKED_WORDS: usize = 32;

impl Generator<'_> {
    /// Whether an operand is known at compile time to fit a shape, so that packing it needs no check.
    pub fn fits(&self, operand: &Operand, shape: &Shape) -> bool {
        match operand {
            Operand::Packed(own, _) => **own == *shape,
            Operand::Subset(subset) => *subset.shape == *shape,
            Operand::Constant(_) => constant_words(operand, shape).is_some(),
            Operand::Int(n) => {
                matches!(shape.kind, ShapeKind::Int { low, high, .. } if low <= n.low && n.high <= high)
            }
            Operand::Real(_) => true,
            Operand::Items(items) => {
                let fits = |(i, item)| shape.child(i).is_some_and(|field| self.fits(item, &field.shape));
                !shape.has_boxes() && items.iter().enumerate().all(fits)
            }
            Operand::Boxed(_) | Operand::List(_) | Operand::Spliced(..) => false,
        }
    }

    /// The words of an operand in a shape. It is a run-time error if the value does not fit.
    pub fn pack(&mut self, operand: &Operand, ty: &Type, shape: &Arc<Shape>) -> Vec<Number> {
        if let Some(words) = constant_words(operand, shape) {
            return words;
        }
        let mut words = vec![Number::ZERO; shape.words()];
        match (&shape.kind, operand) {
            (_, Operand::Packed(own, location)) if own == shape => return self.words(shape, *location),
            (ShapeKind::Int { low, high, bias }, _) => {
                let n = self.require_within(operand.int(), *low, *high);
                words[0] = self.subtract(n, Number::constant(*bias));
            }
            (ShapeKind::Real, _) => words[0] = self.stored_real(operand.real()),
            (ShapeKind::Bits { low, high }, _) if self.range_of_set(operand).is_some() => {
                let (bits, beyond) = self.bits_of_set(operand, *low, *high);
                self.fault_if(beyond);
                words[0] = bits;
            }
            (ShapeKind::Subset(_), _) => {
                let restriction = self.restrict(operand, ty, shape);
                self.fault_if(restriction.has_others);
                return restriction.subset.words;
            }
            (ShapeKind::Record(fields), _) => {
                self.pack_children(operand, ty, shape, fields.len(), &mut words)
            }
            (ShapeKind::Array { length, .. }, _) if *length <= 64 => {
                self.pack_children(operand, ty, shape, *length, &mut words)
            }
            (ShapeKind::Sequence { room, length, .. }, Operand::Items(items)) if items.len() <= *room => {
                self.pack_children(operand, ty, shape, items.len(), &mut words);
                self.place(length, &[Number::count(items.len())], &mut words);
            }
            (ShapeKind::Sequence { .. }, Operand::Spliced(sequence, splice, Some(item))) => {
                words = self.pack(sequence, ty, shape);
                if *splice == Splice::PushBack {
                    self.append_inline(shape, &mut words, item, ty.child(0));
                } else {
                    words = self.prepend_inline(shape, &words, item, ty.child(0));
                }
            }
            (ShapeKind::Sequence { .. }, Operand::Packed(own, location)) if self.can_refit(own, shape) => {
                return self.refit_sequence(own, *location, ty, shape);
            }
            (ShapeKind::Sequence { .. }, _) if self.has_items_at_hand(operand) => {
                return self.pack_one_by_one(operand, ty, shape);
            }
            (ShapeKind::Boxed(place), Operand::Spliced(sequence, splice, item))
                if self.is_handle(sequence) =>
            {
                let Operand::Packed(own, location) = &**sequence else { unreachable!("a handle is packed") };
                let item = self.boxed_item(item, ty);
                let handle = self.words(own, *location)[0];
                let splice = Number::word(*splice as u64);
                let found = call_helper!(self, intern_splice, handle, splice, item, self.keep(place.clone()));
                self.require(found);
                words[0] = self.subtract(found, Number::ONE);
            }
            _ => {
                let room = self.spill(&[], shape.words());
                let fits =
                    call_helper!(self, encode, self.boxed(operand, ty), self.share(shape.clone()), room);
                self.require(fits);
                return self.words(shape, Location::Memory(room, 0));
            }
        }
        words
    }

    /// Packs a sequence by appending each of its elements to an empty one.
    fn pack_one_by_one(&mut self, sequence: &Operand, ty: &Type, shape: &Shape) -> Vec<Number> {
        self.forbid_speculation();
        let registers: Vec<_> = (0..shape.words()).map(|_| self.register(Number::ZERO)).collect();
        self.each_item(sequence, ty, &mut |g, item| {
            let mut words: Vec<_> = registers.iter().map(|&register| g.get(register)).collect();
            g.append_inline(shape, &mut words, &item, ty.child(0));
            registers.iter().zip(words).for_each(|(&register, word)| g.set(register, word));
        });
        registers.into_iter().map(|register| self.release(register)).collect()
    }

    /// Packs the first `count` fields or elements of an aggregate into `words`.
    fn pack_children(
        &mut self,
        whole: &Operand,
        ty: &Type,
        shape: &Shape,
        count: usize,
        words: &mut [Number],
    ) {
        for (position, field) in (0..count).filter_map(|position| Some((position, shape.child(position)?))) {
            let child = self.child(whole, ty, Number::count(position));
            let packed = self.pack(&child, ty.child(position), &field.shape);
            self.place(&field, &packed, words);
        }
    }

    /// Puts a packed value into a field of `words` whose bits are zero.
    pub fn place(&mut self, field: &Field, packed: &[Number], words: &mut [Number]) {
        for (word, &bits) in words[field.at as usize / 64..].iter_mut().zip(packed) {
            let moved = self.shift_left(bits, Number::word(field.at % 64));
            *word = self.or(*word, moved);
        }
    }

    /// Whether an operand is the handle of a boxed value.
    pub fn is_handle(&self, operand: &Operand) -> bool {
        matches!(operand.kind(), Some(ShapeKind::Boxed(_)))
    }

    /// Whether an operand already exists as a `Value`, so that taking its address builds nothing.
    pub fn is_in_box(&self, operand: &Operand) -> bool {
        matches!(operand, Operand::Boxed(_) | Operand::Constant(_)) || self.is_handle(operand)
    }
}

/// The words of a constant in a shape, if it fits and needs no handles.
fn constant_words(operand: &Operand, shape: &Shape) -> Option<Vec<Number>> {
    let Operand::Constant(value) = operand else { return None };
    if shape.has_boxes() {
        return None;
    }
    let mut words = vec![0; shape.words()];
    shape.encode(value, &mut words, 0, &mut Vec::new())?;
    Some(words.into_iter().map(Number::word).collect())
}
