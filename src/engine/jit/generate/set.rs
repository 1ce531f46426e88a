//! Sets of at most 64 neighbouring values, as the bits of a word.

use std::sync::Arc;

use cranelift_codegen::ir::InstBuilder;

use super::operand::Location;
use super::{Generator, Number, Operand, help};
use crate::engine::jit::helpers::BATCH;
use crate::engine::layout::{Shape, ShapeKind, mask};
use crate::model::{Builtin, Comparison, Type, Value};

/// The least and greatest possible element. It is backwards for a set that is surely empty.
type Span = (i64, i64);

const NOTHING: Span = (i64::MAX, i64::MIN);

fn hull(a: Span, b: Span) -> Span {
    (a.0.min(b.0), a.1.max(b.1))
}

/// A span as one that a word can hold.
fn narrow(span: Span) -> Option<Span> {
    if span.0 > span.1 { Some((0, 0)) } else { (span.1.abs_diff(span.0) < 64).then_some(span) }
}

pub(super) fn set_of_bits(bits: Number, (low, high): Span) -> Operand {
    let shape = Shape { bits: high.abs_diff(low) + 1, kind: ShapeKind::Bits { low, high } };
    Operand::Packed(Arc::new(shape), Location::Word(bits, 0))
}

impl Generator<'_> {
    /// Known for the collections of discrete values that [`Generator::bits_of_set`] can take.
    pub fn range_of_set(&self, set: &Operand) -> Option<Span> {
        match (set, set.kind()) {
            (_, Some(ShapeKind::Bits { low, high })) => Some((*low, *high)),
            (Operand::Constant(value), _) if value.length() <= 64 => {
                value.children().try_fold(NOTHING, |span, item| {
                    if let Value::Int(n) = item { Some(hull(span, (*n, *n))) } else { None }
                })
            }
            (Operand::Items(items), _) => items.iter().try_fold(NOTHING, |span, item| {
                if let Operand::Int(n) = item { Some(hull(span, (n.low, n.high))) } else { None }
            }),
            _ => None,
        }
    }

    /// A bit for each element from `low` to `high`, and whether there are others.
    pub fn bits_of_set(&mut self, set: &Operand, low: i64, high: i64) -> (Number, Number) {
        let items: Vec<_> = match (set, set.kind()) {
            (Operand::Packed(shape, location), Some(&ShapeKind::Bits { low: own, high: own_high })) => {
                let (bits, from, to) = (self.words(shape, *location)[0], low.max(own), high.min(own_high));
                if (from, to) == (own, own_high) {
                    return (self.shift_left(bits, Number::constant(own - low)), Number::FALSE);
                } else if from > to {
                    return (Number::ZERO, self.compare(Comparison::NotEqual, bits, Number::ZERO));
                }
                let (skipped, count) = (from.abs_diff(own), to.abs_diff(from) + 1);
                let (kept, rest) = (
                    self.extract(bits, skipped, count),
                    self.without(bits, Number::word(mask(count) << skipped)),
                );
                return (
                    self.shift_left(kept, Number::constant(from - low)),
                    self.compare(Comparison::NotEqual, rest, Number::ZERO),
                );
            }
            (Operand::Constant(value), _) => {
                value.children().map(|item| Number::constant(item.as_int())).collect()
            }
            (Operand::Items(items), _) => items.iter().map(Operand::int).collect(),
            _ => unreachable!("the set has a range"),
        };
        items.into_iter().fold((Number::ZERO, Number::FALSE), |(bits, beyond), item| {
            let (outside, place) =
                (self.is_outside(item, low, high), self.subtract(item, Number::constant(low)));
            let inside = self.not(outside);
            let bit = self.shift_left(inside, place);
            (self.or(bits, bit), self.or(beyond, outside))
        })
    }

    pub fn combine_sets(&mut self, function: Builtin, left: &Operand, right: &Operand) -> Option<Operand> {
        let (one, other) = (self.range_of_set(left)?, self.range_of_set(right)?);
        let (low, high) = match function {
            Builtin::Union => narrow(hull(one, other)),
            Builtin::Minus => narrow(one),
            _ => narrow(one).or(narrow(other)),
        }?;
        let (a, b) = (self.bits_of_set(left, low, high).0, self.bits_of_set(right, low, high).0);
        let bits = match function {
            Builtin::Union => self.or(a, b),
            Builtin::Minus => self.without(a, b),
            _ => self.and(a, b),
        };
        Some(set_of_bits(bits, (low, high)))
    }

    pub fn equal_sets(&mut self, left: &Operand, right: &Operand) -> Option<Number> {
        let (one, other) = (self.range_of_set(left)?, self.range_of_set(right)?);
        let (low, high) = narrow(one).or(narrow(other))?;
        let ((a, more_left), (b, more_right)) =
            (self.bits_of_set(left, low, high), self.bits_of_set(right, low, high));
        let (different, more) = (self.compare(Comparison::NotEqual, a, b), self.or(more_left, more_right));
        let unequal = self.or(different, more);
        Some(self.not(unequal))
    }

    /// Whether any collection holds an element.
    pub fn is_member(&mut self, item: &Operand, collection: &Operand, ty: &Type) -> Number {
        if let (Operand::Int(n), Some((low, high))) = (item, self.range_of_set(collection).and_then(narrow)) {
            let (bits, place) =
                (self.bits_of_set(collection, low, high).0, self.subtract(*n, Number::constant(low)));
            let (moved, outside) = (self.shift_right(bits, place), self.is_outside(*n, low, high));
            let inside = self.not(outside);
            return self.and(moved, inside);
        }
        match collection {
            Operand::Items(items) => items.iter().fold(Number::FALSE, |any, other| {
                let equal = self.equal(item, other, ty.child(0));
                self.or(any, equal)
            }),
            Operand::Packed(..) if !self.is_handle(collection) => {
                let length = self.length(collection, ty);
                let absent = self.all_positions(Number::TRUE, length, |g, position| {
                    let other = g.child(collection, ty, position);
                    g.relate(Comparison::NotEqual, item, &other, ty.child(0))
                });
                self.not(absent)
            }
            _ => {
                let arguments = [self.boxed(item, ty.child(0)), self.boxed(collection, ty)];
                let truth = self.call_builtin(Builtin::Member, &arguments);
                self.unboxed(truth, &Type::Boolean).int()
            }
        }
    }

    /// Runs code for each element of a set, ascending. A constant one of at most `unroll` is unrolled.
    pub fn each_element(
        &mut self,
        set: &Operand,
        ty: &Type,
        unroll: usize,
        mut body: impl FnMut(&mut Self, Operand),
    ) {
        if let Operand::Constant(value) = set
            && value.length() <= unroll
        {
            for item in value.children() {
                let item = self.literal(item);
                body(self, item);
            }
        } else if let Some((low, high)) = self.range_of_set(set).and_then(narrow) {
            self.needs_certainty();
            let bits = self.bits_of_set(set, low, high).0;
            let any = self.compare(Comparison::NotEqual, bits, Number::ZERO);
            let visit = |g: &mut Self, rest| {
                let rest = g.ir(rest);
                let place = Number::any(g.builder.ins().ctz(rest)).within(0, high - low);
                let item = g.add(place, Number::constant(low));
                body(g, Operand::Int(item));
            };
            self.repeat((bits, any), visit, |g, rest| {
                let below = g.subtract(rest, Number::ONE);
                let rest = g.and(rest, below);
                (rest, g.compare(Comparison::NotEqual, rest, Number::ZERO))
            });
        } else {
            let set = self.boxed(set, ty);
            let batch = self.allocate(&[Number::ZERO; BATCH]);
            let fetch = |g: &mut Self, previous: Number| {
                let count = help!(g, next_elements, set, batch, previous);
                (count, g.compare(Comparison::NotEqual, count, Number::ZERO))
            };
            let visit = |g: &mut Self, count: Number| {
                g.each_position(count.within(1, BATCH as i64), |g, position| {
                    let distance = g.scale(position, 8);
                    let entry = g.add(batch, distance);
                    let address = g.load(entry, 0);
                    let item = g.unboxed(address, ty.child(0));
                    body(g, item);
                });
            };
            let first = fetch(self, Number::ZERO);
            self.repeat(first, visit, fetch);
        }
    }
}
