//! Sets. One whose elements lie within 64 consecutive integers is a bit set in one word. Those that a narrowed
//! layout packs are in `subset.rs`, and the rest are left to helpers.

use std::sync::Arc;

use cranelift_codegen::ir::InstBuilder;

use super::operand::Location;
use super::quantifier::DomainLoop;
use super::subset::Subset;
use super::{Generator, Number, Operand, call_helper};
use crate::engine::jit::helpers::BATCH;
use crate::engine::layout::{Shape, ShapeKind, mask};
use crate::model::interpret::arithmetic::{EMPTY_BOUNDS, hull};
use crate::model::{Builtin, Comparison, Domain, Expr, Type, Value};

/// The most values of a type that a quantifier takes from a constant. More are made one by one.
const MAX_LISTED_VALUES: u64 = 4096;

/// The most possible elements of a set whose subsets are listed as bit sets. So few are never past the limit on subsets.
const MAX_BITS_FOR_SUBSETS: i64 = 16;

/// The least and the greatest possible element of a set. The first exceeds the second if the set is known to be
/// empty.
pub(super) type Interval = (i64, i64);

/// An interval for a bit set that covers these elements, or `None` if they need more than one word.
fn within_one_word(interval: Interval) -> Option<Interval> {
    if interval.0 > interval.1 {
        Some((0, 0))
    } else {
        (interval.1.abs_diff(interval.0) < 64).then_some(interval)
    }
}

/// The operand for a bit set whose bit 0 stands for `low`.
pub(super) fn set_of_bits(bits: Number, low: i64, high: i64) -> Operand {
    Operand::Packed(shape_of_bits(low, high), Location::Word(bits, 0))
}

fn shape_of_bits(low: i64, high: i64) -> Arc<Shape> {
    Arc::new(Shape { bits: high.abs_diff(low) + 1, kind: ShapeKind::Bits { low, high } })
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

    /// The shape of a bit set that can hold either of two sets, if there is one.
    pub fn common_bit_set(&self, left: &Operand, right: &Operand) -> Option<Arc<Shape>> {
        let (low, high) = within_one_word(hull(self.range_of_set(left)?, self.range_of_set(right)?))?;
        Some(shape_of_bits(low, high))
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
            Operand::Subset(subset) => self.is_in_subset(item, ty.child(0), subset),
            Operand::Items(items) => items.iter().fold(Number::FALSE, |any, other| {
                let equal = self.equal(item, other, ty.child(0));
                self.or(any, equal)
            }),
            Operand::Constant(value)
                if matches!(ty, Type::Set(_))
                    && !self.is_in_box(item)
                    && let Some(all) = Subset::of_constant(value, ty) =>
            {
                self.is_in_subset(item, ty.child(0), &all)
            }
            Operand::Packed(..) | Operand::List(_) if !self.is_handle(collection) => {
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

    /// The least element of a set for `Head`, and otherwise the greatest, if it is a bit set.
    pub fn end_of_bits(&mut self, function: Builtin, set: &Operand) -> Option<Operand> {
        let (low, high) = self.range_of_set(set).and_then(within_one_word)?;
        let bits = self.bits_of_set(set, low, high).0;
        self.require(bits);
        let word = self.ir(bits);
        let position = if function == Builtin::Head {
            Number::any(self.builder.ins().ctz(word))
        } else {
            let above = Number::any(self.builder.ins().clz(word));
            self.subtract(Number::constant(63), above)
        };
        Some(Operand::Int(self.add(position.within(0, high - low), Number::constant(low))))
    }

    /// The union of one set for each term of a quantifier, if that turns out to be a bit set.
    ///
    /// The range of the elements is known only once the code has been emitted. So the element n gets the bit n mod 64, and
    /// the word is rotated into place at the end.
    pub fn collect_bits(
        &mut self,
        domain: &Domain,
        body: &Expr,
        set_of: fn(Operand) -> Operand,
    ) -> Option<Operand> {
        if !body.ty.element().unwrap_or(&body.ty).is_discrete() {
            return None;
        }
        let domain_loop = DomainLoop { body: self.program.code_sizes.of(body), undecided: None };
        self.attempt_once(body, |g| {
            let all = g.register(Number::ZERO);
            let mut range = Some(EMPTY_BOUNDS);
            g.each(&domain.clauses, domain_loop, &mut |g| {
                let set = set_of(g.evaluate(body));
                let own = g.range_of_set(&set);
                range = range.zip(own).map(|(so_far, own)| hull(so_far, own));
                let Some((low, high)) = own.and_then(within_one_word) else { return };
                let bits = g.bits_of_set(&set, low, high).0;
                let bits = g.rotate_left(bits, low);
                let so_far = g.get(all);
                let both = g.or(so_far, bits);
                g.set(all, both);
            });
            let (low, high) = within_one_word(range?)?;
            let all = g.release(all);
            Some(set_of_bits(g.rotate_left(all, low.wrapping_neg()), low, high))
        })
    }

    /// Rotates a word by a count modulo 64.
    fn rotate_left(&mut self, word: Number, count: i64) -> Number {
        let count = count.rem_euclid(64);
        if let Some(word) = word.known() {
            return Number::constant(word.rotate_left(count as u32));
        }
        let word = self.ir(word);
        let count = self.ir(Number::constant(count));
        Number::any(self.builder.ins().rotl(word, count))
    }

    /// Emits code for each member of `subsets(...)` with these arguments, in ascending order, without building them all. It
    /// does nothing and returns `false` unless the set is a short bit set.
    pub fn each_subset(&mut self, arguments: &[Expr], body: &mut dyn FnMut(&mut Self, Operand)) -> bool {
        let evaluated = self.attempt_once(&arguments[0], |g| {
            let set = g.evaluate(&arguments[0]);
            let range = g.range_of_set(&set).and_then(within_one_word);
            let (low, high) = range.filter(|(low, high)| high - low < MAX_BITS_FOR_SUBSETS)?;
            Some((g.bits_of_set(&set, low, high).0, low, high))
        });
        let Some((all, low, high)) = evaluated else { return false };
        let size = arguments.get(1).map(|size| self.number(size));
        self.forbid_speculation();
        let visit = |g: &mut Self, bits| {
            let subset = set_of_bits(bits, low, high);
            let is_wanted = size.map_or(Number::TRUE, |size| {
                let length = g.length(&subset, &arguments[0].ty);
                g.compare(Comparison::Equal, length, size)
            });
            g.emit_if(is_wanted, false, |g| body(g, subset));
        };
        // Sets are in lexicographic order. The next one has one more element if it can. Otherwise the greatest element
        // goes, and the one before it moves up.
        self.emit_loop(Number::ZERO, Number::TRUE, 2 << (high - low), visit, |g, bits| {
            let (greatest, following) = g.greatest_and_following(bits, all);
            let longer = g.or(bits, following);
            let shorter = g.xor(bits, greatest);
            let (before, moved) = g.greatest_and_following(shorter, all);
            let change = g.or(before, moved);
            let shifted = g.xor(shorter, change);
            let can_grow = g.compare(Comparison::NotEqual, following, Number::ZERO);
            let can_shift = g.compare(Comparison::NotEqual, shorter, Number::ZERO);
            (g.select(can_grow, longer, shifted), g.or(can_grow, can_shift))
        });
        true
    }

    /// The highest bit of a short word, and the lowest bit of `all` above it. Each is zero if there is none.
    fn greatest_and_following(&mut self, word: Number, all: Number) -> (Number, Number) {
        let bits = self.ir(word);
        let zeros = Number::any(self.builder.ins().clz(bits));
        let length = self.subtract(Number::constant(64), zeros);
        let next = self.shift_left(Number::ONE, length);
        let below = self.subtract(next, Number::ONE);
        let above = self.without(all, below);
        let negated = self.subtract(Number::ZERO, above);
        (self.shift_right(next, Number::ONE), self.and_by_ranges(above, negated))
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
            let bits = self.bits_of_set(set, low, high).0;
            self.each_bit(bits, high.abs_diff(low) + 1, |g, position| {
                let item = g.add(position.within(0, high - low), Number::constant(low));
                body(g, Operand::Int(item));
            });
        } else if let Operand::Constant(value) = set
            && let Some(all) = Subset::of_constant(value, ty)
        {
            self.each_of_subset(&all, ty.child(0), 0, &mut body);
        } else if let Operand::Subset(subset) = set {
            self.each_of_subset(subset, ty.child(0), 0, &mut body);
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
            self.emit_loop(count, any, u64::MAX, visit, fetch);
        }
    }
}
