//! Integers and words with known ranges, which fold constants and make most checks needless.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};

use super::{Generator, help};
use crate::engine::layout::mask;
use crate::model::interpret::arithmetic::on_integers;
use crate::model::{Comparison, Operator};

/// An integer, a truth as 0 or 1, an address, or just 64 bits.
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

    pub fn any(value: ir::Value) -> Number {
        Number { value: Some(value), low: i64::MIN, high: i64::MAX }
    }

    pub fn value(self) -> Option<ir::Value> {
        self.value
    }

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

    pub fn truth(self) -> Number {
        self.within(0, 1)
    }
}

/// The range of a sum, difference or product, which may not fit 64 bits.
fn span_of(operator: Operator, a: Number, b: Number) -> (i128, i128) {
    let corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
    let corners = corners.map(|(a, b)| match (operator, i128::from(a), i128::from(b)) {
        (Operator::Add, a, b) => a + b,
        (Operator::Subtract, a, b) => a - b,
        (_, a, b) => a * b,
    });
    corners.into_iter().fold((i128::MAX, i128::MIN), |(low, high), n| (low.min(n), high.max(n)))
}

impl Generator<'_> {
    pub fn ir(&mut self, number: Number) -> ir::Value {
        number.value.unwrap_or_else(|| self.builder.ins().iconst(I64, number.low))
    }

    pub fn widen_flag(&mut self, flag: ir::Value) -> Number {
        Number::any(self.builder.ins().uextend(I64, flag)).truth()
    }

    /// Wrapping addition, subtraction or multiplication.
    fn wrapping(&mut self, operator: Operator, a: Number, b: Number) -> Number {
        let (low, high) = span_of(operator, a, b);
        match (operator, a.known(), b.known()) {
            _ if low == high => return Number::constant(low as i64),
            (Operator::Add | Operator::Subtract, _, Some(0)) | (Operator::Multiply, _, Some(1)) => return a,
            (Operator::Add, Some(0), _) | (Operator::Multiply, Some(1), _) => return b,
            _ => {}
        }
        let (a, b) = (self.ir(a), self.ir(b));
        let result = Number::any(match operator {
            Operator::Add => self.builder.ins().iadd(a, b),
            Operator::Subtract => self.builder.ins().isub(a, b),
            _ => self.builder.ins().imul(a, b),
        });
        i64::try_from(low)
            .ok()
            .zip(i64::try_from(high).ok())
            .map_or(result, |(low, high)| result.within(low, high))
    }

    pub fn add(&mut self, a: Number, b: Number) -> Number {
        self.wrapping(Operator::Add, a, b)
    }

    pub fn subtract(&mut self, a: Number, b: Number) -> Number {
        self.wrapping(Operator::Subtract, a, b)
    }

    pub fn scale(&mut self, a: Number, factor: u64) -> Number {
        self.wrapping(Operator::Multiply, a, Number::word(factor))
    }

    /// The quotient and remainder of a number that is not negative.
    pub fn split(&mut self, a: Number, divisor: u64) -> (Number, Number) {
        let (low, high) = (a.low / divisor as i64, a.high / divisor as i64);
        let quotient = if divisor == 1 {
            a
        } else if low == high {
            Number::constant(low)
        } else if a.high < 1 << 16 && divisor < 1 << 16 && !divisor.is_power_of_two() {
            // Exact for such small numbers, and shorter than Cranelift's own recipe.
            let scaled = self.scale(a, (1u64 << 32).div_ceil(divisor));
            self.shift_right(scaled, Number::constant(32)).within(low, high)
        } else {
            let (a, divisor) = (self.ir(a), self.ir(Number::word(divisor)));
            Number::any(self.builder.ins().udiv(a, divisor)).within(low, high)
        };
        let whole = self.scale(quotient, divisor);
        (quotient, self.subtract(a, whole).within(0, divisor as i64 - 1))
    }

    /// An operator of the notation, with its errors.
    pub fn operate(&mut self, operator: Operator, a: Number, b: Number) -> Number {
        if let (Some(a), Some(b)) = (a.known(), b.known()) {
            let result = on_integers(operator, a, b);
            self.fault_if(Number::count(result.is_err().into()));
            return Number::constant(result.unwrap_or(0));
        }
        match operator {
            Operator::Add | Operator::Subtract | Operator::Multiply => self.exact(operator, a, b),
            Operator::Divide | Operator::Div => self.divide(a, b, false),
            Operator::Mod => self.divide(a, b, true),
            Operator::Power if a.known() == Some(2) => {
                let exponent = self.require_within(b, 0, 62);
                self.shift_left(Number::ONE, exponent).within(1 << exponent.low, 1 << exponent.high)
            }
            Operator::Power if b.known() == Some(2) => self.exact(Operator::Multiply, a, a),
            Operator::Power => {
                let words = self.spill(&[a, b], 2);
                let fine = help!(self, integer_power, words);
                self.require(fine);
                self.load(words, 0)
            }
            Operator::Min => {
                let first = self.compare(Comparison::Less, a, b);
                self.select(first, a, b).within(a.low.min(b.low), a.high.min(b.high))
            }
            Operator::Max => {
                let first = self.compare(Comparison::Greater, a, b);
                self.select(first, a, b).within(a.low.max(b.low), a.high.max(b.high))
            }
        }
    }

    fn exact(&mut self, operator: Operator, a: Number, b: Number) -> Number {
        let (low, high) = span_of(operator, a, b);
        let clamp = |n: i128| n.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        if i128::from(clamp(low)) == low && i128::from(clamp(high)) == high {
            return self.wrapping(operator, a, b);
        }
        let (a, b) = (self.ir(a), self.ir(b));
        let (result, overflow) = match operator {
            Operator::Add => self.builder.ins().sadd_overflow(a, b),
            Operator::Subtract => self.builder.ins().ssub_overflow(a, b),
            _ => self.builder.ins().smul_overflow(a, b),
        };
        let overflow = self.widen_flag(overflow);
        self.fault_if(overflow);
        Number::any(result).within(clamp(low), clamp(high))
    }

    fn divide(&mut self, a: Number, b: Number, remainder: bool) -> Number {
        if let (0.., Some(divisor @ 1..)) = (a.low, b.known()) {
            let (quotient, rest) = self.split(a, divisor as u64);
            return if remainder { rest } else { quotient };
        }
        // The instructions trap, so they must be safe even where this code does not apply.
        if b.known().is_none_or(|b| b == 0 || b == -1) {
            self.needs_certainty();
        }
        let by_zero = self.compare(Comparison::Equal, b, Number::ZERO);
        self.fault_if(by_zero);
        if !remainder {
            let least = self.compare(Comparison::Equal, a, Number::constant(i64::MIN));
            let flips = self.compare(Comparison::Equal, b, Number::constant(-1));
            let overflow = self.and(least, flips);
            self.fault_if(overflow);
        }
        let (dividend, divisor) = (self.ir(a), self.ir(b));
        let rest = Number::any(self.builder.ins().srem(dividend, divisor));
        let (inexact, signs) = (self.compare(Comparison::NotEqual, rest, Number::ZERO), self.xor(rest, b));
        let opposed = self.compare(Comparison::Less, signs, Number::ZERO);
        let rounded_up = self.and(inexact, opposed);
        if remainder {
            let moved = self.add(rest, b);
            let (low, high) = (b.low.saturating_add(1).min(0), b.high.saturating_sub(1).max(0));
            return self.select(rounded_up, moved, rest).within(low, high);
        }
        let truncated = Number::any(self.builder.ins().sdiv(dividend, divisor));
        let quotient = self.subtract(truncated, rounded_up);
        if b.low >= 0 { quotient.within(a.low.min(0), a.high.max(0)) } else { quotient }
    }

    pub fn compare(&mut self, comparison: Comparison, a: Number, b: Number) -> Number {
        let truth = self.compare_plainly(comparison, a, b);
        let is_open_equality = comparison == Comparison::Equal && truth.known().is_none();
        is_open_equality.then(|| self.equality_test(a, b)).flatten().unwrap_or(truth)
    }

    pub fn compare_plainly(&mut self, comparison: Comparison, a: Number, b: Number) -> Number {
        let (apart, same) = (a.high < b.low || b.high < a.low, a == b);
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
        let (a, b) = (self.ir(a), self.ir(b));
        let flag = self.builder.ins().icmp(condition, a, b);
        self.widen_flag(flag)
    }

    pub fn is_outside(&mut self, n: Number, low: i64, high: i64) -> Number {
        match (n.low < low, n.high > high) {
            (false, _) => self.compare(Comparison::Greater, n, Number::constant(high)),
            (_, false) => self.compare(Comparison::Less, n, Number::constant(low)),
            _ if low > high => Number::TRUE,
            _ => {
                let offset = self.subtract(n, Number::constant(low));
                let (offset, most) = (self.ir(offset), self.ir(Number::word(high.abs_diff(low))));
                let flag = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, offset, most);
                self.widen_flag(flag)
            }
        }
    }

    pub fn require_within(&mut self, n: Number, low: i64, high: i64) -> Number {
        let outside = self.is_outside(n, low, high);
        self.fault_if(outside);
        n.within(low, high)
    }

    /// The same, but inside its range even where this code does not apply, so fit to make an address from.
    pub fn made_safe(&mut self, n: Number) -> Number {
        if n.known().is_some() { n } else { self.select(self.predicate, n, Number::constant(n.low)) }
    }

    pub fn select(&mut self, condition: Number, yes: Number, no: Number) -> Number {
        match condition.known() {
            Some(0) => no,
            Some(_) => yes,
            None if yes == no => yes,
            None => {
                let (condition, first, second) = (self.ir(condition), self.ir(yes), self.ir(no));
                let chosen = Number::any(self.builder.ins().select(condition, first, second));
                chosen.within(yes.low.min(no.low), yes.high.max(no.high))
            }
        }
    }

    pub fn not(&mut self, truth: Number) -> Number {
        self.opposite_test(truth).unwrap_or_else(|| self.xor(truth, Number::ONE))
    }

    pub fn and(&mut self, a: Number, b: Number) -> Number {
        let are_open = a.known().or(b.known()).is_none();
        are_open.then(|| self.joint_test(a, b)).flatten().unwrap_or_else(|| self.and_plainly(a, b))
    }

    pub fn and_plainly(&mut self, a: Number, b: Number) -> Number {
        match (a.known(), b.known()) {
            (Some(a), Some(b)) => Number::constant(a & b),
            (Some(_), None) => self.and_plainly(b, a),
            (_, Some(0)) => Number::ZERO,
            (_, Some(-1)) => a,
            (_, Some(1)) if a == a.truth() => a,
            _ => {
                let (first, second) = (self.ir(a), self.ir(b));
                let both = Number::any(self.builder.ins().band(first, second));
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
            _ => {
                let (first, second) = (self.ir(a), self.ir(b));
                no_wider(self.builder.ins().bor(first, second), a, b)
            }
        }
    }

    pub fn xor(&mut self, a: Number, b: Number) -> Number {
        match (a.known(), b.known()) {
            (Some(a), Some(b)) => Number::constant(a ^ b),
            (Some(0), _) => b,
            (_, Some(0)) => a,
            _ if a == b => Number::ZERO,
            _ => {
                let (first, second) = (self.ir(a), self.ir(b));
                no_wider(self.builder.ins().bxor(first, second), a, b)
            }
        }
    }

    pub fn without(&mut self, word: Number, bits: Number) -> Number {
        let others = self.xor(bits, Number::constant(-1));
        self.and(word, others)
    }

    pub fn shift_left(&mut self, word: Number, by: Number) -> Number {
        match (word.known(), by.known()) {
            (Some(word), Some(by)) => Number::constant(word.wrapping_shl(by as u32)),
            (Some(0), _) | (_, Some(0)) => word,
            _ => {
                let (word, by) = (self.ir(word), self.ir(by));
                Number::any(self.builder.ins().ishl(word, by))
            }
        }
    }

    pub fn shift_right(&mut self, word: Number, by: Number) -> Number {
        match (word.known(), by.known()) {
            (Some(word), Some(by)) => Number::word((word as u64).wrapping_shr(by as u32)),
            (Some(0), _) | (_, Some(0)) => word,
            _ => {
                let (word, by) = (self.ir(word), self.ir(by));
                Number::any(self.builder.ins().ushr(word, by))
            }
        }
    }

    /// So many bits of a word, from some position.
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
