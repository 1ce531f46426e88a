//! Integer operations, with constant folding and range analysis.
//!
//! Every [`Number`] carries an interval that contains its value. Intervals start from the declared types, and each
//! operation propagates them. A comparison that they decide becomes a constant, which removes most checks for
//! overflow, for subscripts and for the ranges of targets.
//!
//! Invariant: the value lies in its interval wherever the generator's predicate is true. In if-converted code it
//! may not, so an address must be computed through [`Generator::clamped_for_address`].

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use cranelift_frontend::FuncInstBuilder;

use super::{Generator, call_helper};
use crate::engine::layout::mask;
use crate::model::interpret::arithmetic::{on_bounds, on_integers};
use crate::model::{Comparison, Operator};

/// A 64-bit value in generated code, with its range. It is an integer, a boolean as 0 or 1, an address, or raw
/// bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Number {
    /// `None` for a constant.
    value: Option<ir::Value>,
    pub low: i64,
    pub high: i64,
}

impl Number {
    pub const ZERO: Number = Number::constant(0);
    pub const ONE: Number = Number::constant(1);
    pub const FALSE: Number = Number::ZERO;
    pub const TRUE: Number = Number::ONE;

    pub const fn constant(n: i64) -> Number {
        Number { value: None, low: n, high: n }
    }

    pub const fn word(bits: u64) -> Number {
        Number::constant(bits as i64)
    }

    pub const fn count(n: usize) -> Number {
        Number::constant(n as i64)
    }

    /// A value of which nothing is known.
    pub fn any(value: ir::Value) -> Number {
        Number { value: Some(value), low: i64::MIN, high: i64::MAX }
    }

    pub fn value(self) -> Option<ir::Value> {
        self.value
    }

    /// The value, if it is a compile-time constant.
    pub fn known(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    /// The same number, now known to lie in a range. If it cannot, this code is never reached.
    pub fn within(self, low: i64, high: i64) -> Number {
        match (self.low.max(low), self.high.min(high)) {
            (least, most) if least > most => Number::constant(low),
            (low, high) if low == high => Number::constant(low),
            (low, high) => Number { low, high, ..self },
        }
    }

    /// The same number, now known to be 0 or 1.
    pub fn truth(self) -> Number {
        self.within(0, 1)
    }
}

/// The exact range of a sum, difference or product, which may not fit 64 bits.
///
/// [`on_bounds`] does not serve here. It describes only the results that do not overflow, so it saturates, whereas
/// the generator must know whether an overflow is possible, and must also fold arithmetic that wraps.
fn exact_range(operator: Operator, a: Number, b: Number) -> (i128, i128) {
    let corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
    let corners = corners.map(|(a, b)| match (operator, i128::from(a), i128::from(b)) {
        (Operator::Add, a, b) => a + b,
        (Operator::Subtract, a, b) => a - b,
        (_, a, b) => a * b,
    });
    corners.into_iter().fold((i128::MAX, i128::MIN), |(low, high), n| (low.min(n), high.max(n)))
}

impl Generator<'_> {
    /// The Cranelift value of a number.
    pub fn ir(&mut self, number: Number) -> ir::Value {
        number.value.unwrap_or_else(|| self.builder.ins().iconst(I64, number.low))
    }

    /// Emits one Cranelift instruction on two numbers.
    fn binary<T>(
        &mut self,
        a: Number,
        b: Number,
        instruction: impl FnOnce(FuncInstBuilder, ir::Value, ir::Value) -> T,
    ) -> T {
        let a = self.ir(a);
        let b = self.ir(b);
        instruction(self.builder.ins(), a, b)
    }

    /// A boolean number from the one-byte result of a Cranelift comparison.
    pub fn widen_flag(&mut self, flag: ir::Value) -> Number {
        Number::any(self.builder.ins().uextend(I64, flag)).truth()
    }

    /// Wrapping addition, subtraction or multiplication.
    fn wrapping(&mut self, operator: Operator, a: Number, b: Number) -> Number {
        let (low, high) = exact_range(operator, a, b);
        match (operator, a.known(), b.known()) {
            _ if low == high => return Number::constant(low as i64),
            (Operator::Add | Operator::Subtract, _, Some(0)) | (Operator::Multiply, _, Some(1)) => return a,
            (Operator::Add, Some(0), _) | (Operator::Multiply, Some(1), _) => return b,
            _ => {}
        }
        let result = Number::any(self.binary(a, b, |ins, a, b| match operator {
            Operator::Add => ins.iadd(a, b),
            Operator::Subtract => ins.isub(a, b),
            _ => ins.imul(a, b),
        }));
        match (i64::try_from(low), i64::try_from(high)) {
            (Ok(low), Ok(high)) => result.within(low, high),
            _ => result,
        }
    }

    pub fn add(&mut self, a: Number, b: Number) -> Number {
        self.wrapping(Operator::Add, a, b)
    }

    pub fn subtract(&mut self, a: Number, b: Number) -> Number {
        self.wrapping(Operator::Subtract, a, b)
    }

    /// Wrapping multiplication by a constant.
    pub fn scale(&mut self, a: Number, factor: u64) -> Number {
        self.wrapping(Operator::Multiply, a, Number::word(factor))
    }

    /// The quotient and remainder of a number that is not negative.
    pub fn div_rem(&mut self, a: Number, divisor: u64) -> (Number, Number) {
        let low = a.low / divisor as i64;
        let high = a.high / divisor as i64;
        let quotient = if divisor == 1 {
            a
        } else if low == high {
            Number::constant(low)
        } else if a.high < 1 << 16 && divisor < 1 << 16 && !divisor.is_power_of_two() {
            // Exact for such small numbers, and shorter than Cranelift's own recipe.
            let scaled = self.scale(a, (1u64 << 32).div_ceil(divisor));
            self.shift_right(scaled, Number::constant(32)).within(low, high)
        } else {
            Number::any(self.binary(a, Number::word(divisor), |ins, a, b| ins.udiv(a, b))).within(low, high)
        };
        let whole = self.scale(quotient, divisor);
        (quotient, self.subtract(a, whole).within(0, divisor as i64 - 1))
    }

    /// Applies an integer operator of the notation, with the checks for its run-time errors.
    pub fn operate(&mut self, operator: Operator, a: Number, b: Number) -> Number {
        if let (Some(a), Some(b)) = (a.known(), b.known()) {
            let result = on_integers(operator, a, b);
            self.fault_if(Number::count(result.is_err().into()));
            return Number::constant(result.unwrap_or(0));
        }
        match operator {
            Operator::Add | Operator::Subtract | Operator::Multiply => self.checked(operator, a, b),
            Operator::Divide | Operator::Div => self.divide(a, b, false),
            Operator::Mod => self.divide(a, b, true),
            Operator::Power if a.known() == Some(2) => {
                let exponent = self.require_within(b, 0, 62);
                self.shift_left(Number::ONE, exponent).within(1 << exponent.low, 1 << exponent.high)
            }
            Operator::Power if b.known() == Some(2) => self.checked(Operator::Multiply, a, a),
            Operator::Power => {
                let words = self.spill(&[a, b], 2);
                let succeeded = call_helper!(self, integer_power, words);
                self.require(succeeded);
                self.load(words, 0)
            }
            Operator::Min | Operator::Max => {
                let order = if operator == Operator::Min { Comparison::Less } else { Comparison::Greater };
                let first = self.compare(order, a, b);
                let (low, high) = on_bounds(operator, (a.low, a.high), (b.low, b.high))
                    .expect("`min` and `max` cannot fail");
                self.select(first, a, b).within(low, high)
            }
        }
    }

    /// Addition, subtraction or multiplication, with a check for overflow unless the ranges rule it out.
    fn checked(&mut self, operator: Operator, a: Number, b: Number) -> Number {
        let (low, high) = exact_range(operator, a, b);
        let clamp = |n: i128| n.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        if i128::from(clamp(low)) == low && i128::from(clamp(high)) == high {
            return self.wrapping(operator, a, b);
        }
        let (result, overflow) = self.binary(a, b, |ins, a, b| match operator {
            Operator::Add => ins.sadd_overflow(a, b),
            Operator::Subtract => ins.ssub_overflow(a, b),
            _ => ins.smul_overflow(a, b),
        });
        let overflow = self.widen_flag(overflow);
        self.fault_if(overflow);
        Number::any(result).within(clamp(low), clamp(high))
    }

    /// Division that rounds down, or its remainder. The processor rounds towards zero, so its result is corrected.
    fn divide(&mut self, a: Number, b: Number, remainder: bool) -> Number {
        if let (0.., Some(divisor @ 1..)) = (a.low, b.known()) {
            let (quotient, rest) = self.div_rem(a, divisor as u64);
            return if remainder { rest } else { quotient };
        }
        // Division traps on these divisors, so it must not execute speculatively.
        if b.known().is_none_or(|b| b == 0 || b == -1) {
            self.forbid_speculation();
        }
        let by_zero = self.compare(Comparison::Equal, b, Number::ZERO);
        self.fault_if(by_zero);
        if !remainder {
            let least = self.compare(Comparison::Equal, a, Number::constant(i64::MIN));
            let flips = self.compare(Comparison::Equal, b, Number::constant(-1));
            let overflow = self.and(least, flips);
            self.fault_if(overflow);
        }
        let dividend = self.ir(a);
        let divisor = self.ir(b);
        let rest = Number::any(self.builder.ins().srem(dividend, divisor));
        let inexact = self.compare(Comparison::NotEqual, rest, Number::ZERO);
        let signs = self.xor(rest, b);
        let opposed = self.compare(Comparison::Less, signs, Number::ZERO);
        let rounded_up = self.and(inexact, opposed);
        if remainder {
            let moved = self.add(rest, b);
            let low = b.low.saturating_add(1).min(0);
            let high = b.high.saturating_sub(1).max(0);
            return self.select(rounded_up, moved, rest).within(low, high);
        }
        let truncated = Number::any(self.builder.ins().sdiv(dividend, divisor));
        let quotient = self.subtract(truncated, rounded_up);
        if b.low >= 0 { quotient.within(a.low.min(0), a.high.max(0)) } else { quotient }
    }

    /// Compares two numbers. An equality of a packed field with a constant becomes a test of its word.
    pub fn compare(&mut self, comparison: Comparison, a: Number, b: Number) -> Number {
        let truth = self.compare_by_ranges(comparison, a, b);
        if comparison == Comparison::Equal && truth.known().is_none() {
            return self.equality_test(a, b).unwrap_or(truth);
        }
        truth
    }

    /// Compares two numbers, using their ranges but not the known-bits analysis.
    pub fn compare_by_ranges(&mut self, comparison: Comparison, a: Number, b: Number) -> Number {
        let apart = a.high < b.low || b.high < a.low;
        let same = a == b;
        let (condition, always, never) = match comparison {
            Comparison::Equal => (IntCC::Equal, same, apart),
            Comparison::NotEqual => (IntCC::NotEqual, apart, same),
            Comparison::Less => (IntCC::SignedLessThan, a.high < b.low, a.low >= b.high),
            Comparison::AtMost => (IntCC::SignedLessThanOrEqual, a.high <= b.low, a.low > b.high),
            Comparison::Greater => return self.compare(Comparison::Less, b, a),
            Comparison::AtLeast => return self.compare(Comparison::AtMost, b, a),
        };
        if always || never {
            return Number::count(always.into());
        }
        let flag = self.binary(a, b, |ins, a, b| ins.icmp(condition, a, b));
        self.widen_flag(flag)
    }

    /// Whether `n` is below `low` or above `high`, in one comparison.
    pub fn is_outside(&mut self, n: Number, low: i64, high: i64) -> Number {
        match (n.low < low, n.high > high) {
            (false, _) => self.compare(Comparison::Greater, n, Number::constant(high)),
            (_, false) => self.compare(Comparison::Less, n, Number::constant(low)),
            _ if low > high => Number::TRUE,
            _ => {
                let offset = self.subtract(n, Number::constant(low));
                let most = Number::word(high.abs_diff(low));
                let flag = self.binary(offset, most, |ins, a, b| ins.icmp(IntCC::UnsignedGreaterThan, a, b));
                self.widen_flag(flag)
            }
        }
    }

    /// Emits a range check, and returns the number with its range narrowed.
    pub fn require_within(&mut self, n: Number, low: i64, high: i64) -> Number {
        let outside = self.is_outside(n, low, high);
        self.fault_if(outside);
        n.within(low, high)
    }

    /// The same number, forced into its range even where the predicate is false, so that an address can be computed
    /// from it.
    pub fn clamped_for_address(&mut self, n: Number) -> Number {
        if n.known().is_some() { n } else { self.select(self.predicate, n, Number::constant(n.low)) }
    }

    pub fn select(&mut self, condition: Number, yes: Number, no: Number) -> Number {
        match condition.known() {
            Some(0) => no,
            Some(_) => yes,
            None if yes == no => yes,
            None => {
                let condition = self.ir(condition);
                let first = self.ir(yes);
                let second = self.ir(no);
                let chosen = Number::any(self.builder.ins().select(condition, first, second));
                chosen.within(yes.low.min(no.low), yes.high.max(no.high))
            }
        }
    }

    pub fn not(&mut self, truth: Number) -> Number {
        self.negated_test(truth).unwrap_or_else(|| self.xor(truth, Number::ONE))
    }

    /// Bitwise `and`. Two tests of one word are merged.
    pub fn and(&mut self, a: Number, b: Number) -> Number {
        if a.known().is_none()
            && b.known().is_none()
            && let Some(both) = self.conjoined_test(a, b)
        {
            return both;
        }
        self.and_by_ranges(a, b)
    }

    /// Bitwise `and`, without the known-bits analysis.
    pub fn and_by_ranges(&mut self, a: Number, b: Number) -> Number {
        match (a.known(), b.known()) {
            (Some(a), Some(b)) => Number::constant(a & b),
            (Some(_), None) => self.and_by_ranges(b, a),
            (_, Some(0)) => Number::ZERO,
            (_, Some(-1)) => a,
            (_, Some(1)) if a == a.truth() => a,
            _ => {
                let both = Number::any(self.binary(a, b, |ins, a, b| ins.band(a, b)));
                [a, b].iter().filter(|n| n.low >= 0).fold(both, |both, n| both.within(0, n.high))
            }
        }
    }

    pub fn or(&mut self, a: Number, b: Number) -> Number {
        match (a.known(), b.known()) {
            (Some(a), Some(b)) => Number::constant(a | b),
            (Some(_), None) => self.or(b, a),
            (_, Some(0)) => a,
            (_, Some(1)) if a == a.truth() => b,
            _ => no_wider(self.binary(a, b, |ins, a, b| ins.bor(a, b)), a, b),
        }
    }

    pub fn xor(&mut self, a: Number, b: Number) -> Number {
        match (a.known(), b.known()) {
            (Some(a), Some(b)) => Number::constant(a ^ b),
            (Some(0), _) => b,
            (_, Some(0)) => a,
            _ if a == b => Number::ZERO,
            _ => no_wider(self.binary(a, b, |ins, a, b| ins.bxor(a, b)), a, b),
        }
    }

    /// A word that is zero exactly when the two numbers of every pair are equal.
    pub fn differences(&mut self, pairs: impl IntoIterator<Item = (Number, Number)>) -> Number {
        let mut all = Number::ZERO;
        for (a, b) in pairs {
            let difference = self.xor(a, b);
            all = self.or(all, difference);
        }
        all
    }

    /// A word with some bits cleared.
    pub fn without(&mut self, word: Number, bits: Number) -> Number {
        let others = self.xor(bits, Number::constant(-1));
        self.and(word, others)
    }

    pub fn shift_left(&mut self, word: Number, by: Number) -> Number {
        match (word.known(), by.known()) {
            (Some(word), Some(by)) => Number::constant(word.wrapping_shl(by as u32)),
            (Some(0), _) | (_, Some(0)) => word,
            _ => Number::any(self.binary(word, by, |ins, word, by| ins.ishl(word, by))),
        }
    }

    pub fn shift_right(&mut self, word: Number, by: Number) -> Number {
        match (word.known(), by.known()) {
            (Some(word), Some(by)) => Number::word((word as u64).wrapping_shr(by as u32)),
            (Some(0), _) | (_, Some(0)) => word,
            _ => Number::any(self.binary(word, by, |ins, word, by| ins.ushr(word, by))),
        }
    }

    /// The field of `bits` bits that starts at bit `at` of a word.
    pub fn extract(&mut self, word: Number, at: u64, bits: u64) -> Number {
        let shifted = self.shift_right(word, Number::word(at));
        if at + bits == 64 { shifted } else { self.and(shifted, Number::word(mask(bits))) }
    }
}

/// The result of `or` or `xor` has no higher bit than its operands.
fn no_wider(result: ir::Value, a: Number, b: Number) -> Number {
    match (a.high | b.high).checked_ilog2() {
        Some(top) if a.low >= 0 && b.low >= 0 => {
            Number::any(result).within(0, mask(u64::from(top) + 1) as i64)
        }
        _ => Number::any(result),
    }
}
