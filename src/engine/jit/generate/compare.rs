//! Order and equality.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{self, InstBuilder};

use super::pack::MOST_PACKED_WORDS;
use super::{Generator, Number, Operand, help};
use crate::engine::layout::Packing;
use crate::model::{Comparison, Type};

impl Generator<'_> {
    pub fn relate(&mut self, comparison: Comparison, left: &Operand, right: &Operand, ty: &Type) -> Number {
        match (left, right) {
            (Operand::Int(a), Operand::Int(b)) => self.compare(comparison, *a, *b),
            (Operand::Real(a), Operand::Real(b)) => {
                let condition = match comparison {
                    Comparison::Equal => FloatCC::Equal,
                    Comparison::NotEqual => FloatCC::NotEqual,
                    Comparison::Less => FloatCC::LessThan,
                    Comparison::AtMost => FloatCC::LessThanOrEqual,
                    Comparison::Greater => FloatCC::GreaterThan,
                    Comparison::AtLeast => FloatCC::GreaterThanOrEqual,
                };
                self.compare_reals(condition, *a, *b)
            }
            _ => {
                let equal = self.equal(left, right, ty);
                if comparison == Comparison::Equal { equal } else { self.not(equal) }
            }
        }
    }

    pub fn compare_reals(&mut self, condition: FloatCC, a: ir::Value, b: ir::Value) -> Number {
        let flag = self.builder.ins().fcmp(condition, a, b);
        self.widen_flag(flag)
    }

    pub fn equal(&mut self, left: &Operand, right: &Operand, ty: &Type) -> Number {
        if ty.is_scalar() {
            return self.relate(Comparison::Equal, left, right, ty);
        }
        for (one, other) in [(left, right), (right, left)] {
            if is_empty(one) && !matches!(ty, Type::Record(_)) {
                let length = self.length(other, ty);
                return self.compare(Comparison::Equal, length, Number::ZERO);
            }
            // In a run, equal boxes have different handles.
            if let Operand::Packed(shape, location) = one
                && shape.words() <= MOST_PACKED_WORDS
                && (self.program.layout.packing == Packing::Tight || !shape.has_boxes())
                && self.fits(other, shape)
            {
                let pairs = self.words(shape, *location).into_iter().zip(self.pack(other, ty, shape));
                let differences = pairs.fold(Number::ZERO, |bits, (a, b)| {
                    let difference = self.xor(a, b);
                    self.or(bits, difference)
                });
                return self.compare(Comparison::Equal, differences, Number::ZERO);
            }
        }
        if let Some(equal) = matches!(ty, Type::Set(_)).then(|| self.equal_sets(left, right)).flatten() {
            return equal;
        }
        if matches!(ty, Type::Set(_)) || self.is_in_box(left) && self.is_in_box(right) {
            return help!(self, equal, self.boxed(left, ty), self.boxed(right, ty)).truth();
        }
        let (left, right) = (self.settled(left.clone(), ty), self.settled(right.clone(), ty));
        let children_equal = |g: &mut Self, position: Number| {
            let (a, b) = (g.child(&left, ty, position), g.child(&right, ty, position));
            g.equal(&a, &b, ty.child(position.low as usize))
        };
        if let Type::Record(record) = ty {
            return (0..record.fields.len()).fold(Number::TRUE, |all, position| {
                let equal = children_equal(self, Number::count(position));
                self.and(all, equal)
            });
        }
        let lengths = (self.length(&left, ty), self.length(&right, ty));
        let same_length = self.compare(Comparison::Equal, lengths.0, lengths.1);
        self.all_positions(same_length, lengths.0.within(lengths.1.low, lengths.1.high), children_equal)
    }

    /// Whether a truth holds, and after it a test for every position below a length.
    pub fn all_positions(
        &mut self,
        truth: Number,
        length: Number,
        mut test: impl FnMut(&mut Self, Number) -> Number,
    ) -> Number {
        let (result, end) = (self.register(Number::FALSE), self.block());
        let untrue = self.not(truth);
        self.leave_if(untrue, end);
        self.each_position(length, |g, position| {
            let passes = test(g, position);
            let fails = g.not(passes);
            g.leave_if(fails, end);
        });
        self.overwrite(result, Number::TRUE);
        self.continue_at(end);
        self.get(result).truth()
    }
}

fn is_empty(operand: &Operand) -> bool {
    match operand {
        Operand::Constant(value) => value.length() == 0,
        Operand::Items(items) => items.is_empty(),
        _ => false,
    }
}
