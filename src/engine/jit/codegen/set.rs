//! Sets. One whose elements lie within 64 consecutive integers is a bit set in one word, and the rest are left to
//! helpers.

use std::sync::Arc;

use cranelift_codegen::ir::InstBuilder;

use super::operand::Location;
use super::{Generator, Number, Operand, call_helper};
use crate::engine::jit::helpers::BATCH;
use crate::engine::layout::{Shape, ShapeKind, mask};
use crate::model::interpret::arithmetic::{EMPTY_BOUNDS, hull};
use crate::model::{Builtin, Comparison, Type, Value};

/// The most values of a type that a quantifier takes from a constant. More are made one by one.
const MAX_LISTED_VALUES: u64 = 4096;

/// The least and the greatest possible element of a set. The first exceeds the second if the set is known to be
/// empty.
type Interval = (i64, i64);

/// An interval for a bit set that covers these elements, or `None` if they need more than one word.
fn within_one_word(interval: Interval) -> Option<Interval> {
    if interval.0 > interval.1 {
        Some((0, 0))
    } else {
        (interval.1.abs_diff(interval.0) < 64).then_some(interval)
    }
}

/// The operand for a bit set whose bit 0 stands for `low`.
fn set_of_bits(bits: Number, low: i64, high: i64) -> Operand {
    let shape = Shape { bits: high.abs_diff(low) + 1, kind: ShapeKind::Bits { low, high } };
    Operand::Packed(Arc::new(shape), Location::Word(bits, 0))
}

impl Generator<'_> {
    /// The bounds on the elements of a collection, if [`Generator::bits_of_set`] can take it.
    pub fn range_of_set(&self, set: &Operand) -> Option<Interval> {
        match (set, set.kind()) {
            (_, Some(ShapeKind::Bits { low, high })) => Some((*low, *high)),
            (Operand::Constant(value), _) if value.length() <= 64 => {
                value.children().try_fold(EMPTY_BOUNDS, |interval, item| {
                    if let Value::Int(n) = item { Some(hull(interval, (*n, *n))) } else { None }
                })
            }
            (Operand::Items(items), _) => items.iter().try_fold(EMPTY_BOUNDS, |interval, item| {
                if let Operand::Int(n) = item { Some(hull(interval, (n.low, n.high))) } else { None }
            }),
            _ => None,
        }
    }

    /// The elements from `low` to `high` as a bit set, and whether the collection has any others.
    pub fn bits_of_set(&mut self, set: &Operand, low: i64, high: i64) -> (Number, Number) {
        let items: Vec<_> = match (set, set.kind()) {
            (Operand::Packed(shape, location), Some(&ShapeKind::Bits { low: own, high: own_high })) => {
                let bits = self.words(shape, *location)[0];
                let from = low.max(own);
                let to = high.min(own_high);
                if (from, to) == (own, own_high) {
                    return (self.shift_left(bits, Number::constant(own - low)), Number::FALSE);
                } else if from > to {
                    return (Number::ZERO, self.compare(Comparison::NotEqual, bits, Number::ZERO));
                }
                let skipped = from.abs_diff(own);
                let count = to.abs_diff(from) + 1;
                let kept = self.extract(bits, skipped, count);
                let rest = self.without(bits, Number::word(mask(count) << skipped));
                let moved = self.shift_left(kept, Number::constant(from - low));
                return (moved, self.compare(Comparison::NotEqual, rest, Number::ZERO));
            }
            (Operand::Constant(value), _) => {
                value.children().map(|item| Number::constant(item.as_int())).collect()
            }
            (Operand::Items(items), _) => items.iter().map(Operand::int).collect(),
            _ => unreachable!("the set has a range"),
        };
        items.into_iter().fold((Number::ZERO, Number::FALSE), |(bits, beyond), item| {
            let outside = self.is_outside(item, low, high);
            let place = self.subtract(item, Number::constant(low));
            let inside = self.not(outside);
            let bit = self.shift_left(inside, place);
            (self.or(bits, bit), self.or(beyond, outside))
        })
    }

    /// The union, difference or intersection of two sets, if it can be computed on bit sets.
    pub fn combine_sets(&mut self, function: Builtin, left: &Operand, right: &Operand) -> Option<Operand> {
        let one = self.range_of_set(left)?;
        let other = self.range_of_set(right)?;
        let (low, high) = match function {
            Builtin::Union => within_one_word(hull(one, other)),
            Builtin::Minus => within_one_word(one),
            _ => within_one_word(one).or(within_one_word(other)),
        }?;
        let a = self.bits_of_set(left, low, high).0;
        let b = self.bits_of_set(right, low, high).0;
        let bits = match function {
            Builtin::Union => self.or(a, b),
            Builtin::Minus => self.without(a, b),
            _ => self.and(a, b),
        };
        Some(set_of_bits(bits, low, high))
    }

    /// Whether the second set includes the first, if that can be computed on bit sets.
    pub fn is_subset(&mut self, part: &Operand, whole: &Operand) -> Option<Number> {
        let rest = self.combine_sets(Builtin::Minus, part, whole)?;
        self.equal_sets(&rest, &Operand::Constant(Value::set([])))
    }

    /// Whether two sets are equal, if that can be computed on bit sets.
    pub fn equal_sets(&mut self, left: &Operand, right: &Operand) -> Option<Number> {
        let one = self.range_of_set(left)?;
        let other = self.range_of_set(right)?;
        let (low, high) = within_one_word(one).or(within_one_word(other))?;
        let (a, more_left) = self.bits_of_set(left, low, high);
        let (b, more_right) = self.bits_of_set(right, low, high);
        let different = self.compare(Comparison::NotEqual, a, b);
        let more = self.or(more_left, more_right);
        let unequal = self.or(different, more);
        Some(self.not(unequal))
    }

    /// Whether a collection of any kind contains an item.
    pub fn is_member(&mut self, item: &Operand, collection: &Operand, ty: &Type) -> Number {
        if let (Operand::Int(n), Some((low, high))) =
            (item, self.range_of_set(collection).and_then(within_one_word))
        {
            let bits = self.bits_of_set(collection, low, high).0;
            let place = self.subtract(*n, Number::constant(low));
            let moved = self.shift_right(bits, place);
            let outside = self.is_outside(*n, low, high);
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
                    g.compare_operands(Comparison::NotEqual, item, &other, ty.child(0))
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

    /// Runs code for each value of the element type of `set`, ascending. At most `unroll` are unrolled.
    pub fn each_value(&mut self, set: &Type, unroll: usize, mut body: impl FnMut(&mut Self, Operand)) {
        let ty = set.child(0);
        let count = ty.rank_count().expect("a type that is a range can be ranked");
        let last = Number::word(count - 1);
        if count <= MAX_LISTED_VALUES {
            let values = Operand::Constant(Value::tuple(ty.values()));
            let array = Type::array(Type::Range(1, count as i64), ty.clone());
            return self.for_range(Number::ZERO, last, count <= unroll as u64, |g, rank| {
                let value = g.child(&values, &array, rank);
                body(g, value);
            });
        }
        self.for_range(Number::ZERO, last, false, |g, rank| {
            let value = call_helper!(g, value_at, rank, g.keep(ty.clone()));
            body(g, Operand::Boxed(value));
        });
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
        } else if let Some((low, high)) = self.range_of_set(set).and_then(within_one_word) {
            self.forbid_speculation();
            let bits = self.bits_of_set(set, low, high).0;
            let any = self.compare(Comparison::NotEqual, bits, Number::ZERO);
            let visit = |g: &mut Self, rest| {
                let rest = g.ir(rest);
                let place = Number::any(g.builder.ins().ctz(rest)).within(0, high - low);
                let item = g.add(place, Number::constant(low));
                body(g, Operand::Int(item));
            };
            self.emit_loop(bits, any, visit, |g, rest| {
                let below = g.subtract(rest, Number::ONE);
                let rest = g.and(rest, below);
                (rest, g.compare(Comparison::NotEqual, rest, Number::ZERO))
            });
        } else {
            let set = self.boxed(set, ty);
            let batch = self.allocate(&[Number::ZERO; BATCH]);
            let fetch = |g: &mut Self, previous: Number| {
                let count = call_helper!(g, next_elements, set, batch, previous);
                (count, g.compare(Comparison::NotEqual, count, Number::ZERO))
            };
            let visit = |g: &mut Self, count: Number| {
                g.each_position(count.within(1, BATCH as i64), |g, position| {
                    let entry = g.element_address(batch, position, 8);
                    let address = g.load(entry, 0);
                    let item = g.unboxed(address, ty.child(0));
                    body(g, item);
                });
            };
            let (count, any) = fetch(self, Number::ZERO);
            self.emit_loop(count, any, visit, fetch);
        }
    }
}
