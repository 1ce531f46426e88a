//! Comparisons of values of any type.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{self, InstBuilder};

use super::pack::MAX_PACKED_WORDS;
use super::{Generator, Number, Operand, call_helper};
use crate::engine::layout::Packing;
use crate::model::{Comparison, Type};

impl Generator<'_> {
    pub fn compare_operands(
        &mut self,
        comparison: Comparison,
        left: &Operand,
        right: &Operand,
        ty: &Type,
    ) -> Number {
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

    /// Whether two values of a type are equal. Packed values are compared word by word where that is valid.
    pub fn equal(&mut self, left: &Operand, right: &Operand, ty: &Type) -> Number {
        if ty.is_scalar() {
            return self.compare_operands(Comparison::Equal, left, right, ty);
        }
        for (one, other) in [(left, right), (right, left)] {
            if let Operand::Subset(subset) = one {
                return self.equals_subset(subset, other, ty);
            }
            if is_empty(one) && !matches!(ty, Type::Record(_)) {
                let length = self.length(other, ty);
                return self.compare(Comparison::Equal, length, Number::ZERO);
            }
            // In a run, equal boxed values have different handles, so their words cannot be compared.
            if let Operand::Packed(shape, location) = one
                && shape.words() <= MAX_PACKED_WORDS
                && (self.program.layout.packing == Packing::Tight || !shape.has_boxes())
                && self.fits(other, shape)
            {
                let pairs = self.words(shape, *location).into_iter().zip(self.pack(other, ty, shape));
                let differences = self.differences(pairs);
                return self.compare(Comparison::Equal, differences, Number::ZERO);
            }
        }
        if matches!(ty, Type::Set(_))
            && let Some(equal) = self.equal_sets(left, right)
        {
            return equal;
        }
        if matches!(ty, Type::Set(_)) || self.is_in_box(left) && self.is_in_box(right) {
            return call_helper!(self, equal, self.boxed(left, ty), self.boxed(right, ty)).truth();
        }
        let left = self.materialized(left.clone(), ty);
        let right = self.materialized(right.clone(), ty);
        let children_equal = |g: &mut Self, position: Number| {
            let a = g.child(&left, ty, position);
            let b = g.child(&right, ty, position);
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

    /// Whether `truth` is true, and `test` is true for every position below `length`. It stops at the first that is
    /// false.
    pub fn all_positions(
        &mut self,
        truth: Number,
        length: Number,
        mut test: impl FnMut(&mut Self, Number) -> Number,
    ) -> Number {
        self.completes(|g, end| {
            let untrue = g.not(truth);
            g.jump_if(untrue, end);
            g.each_position(length, |g, position| {
                let passes = test(g, position);
                let fails = g.not(passes);
                g.jump_if(fails, end);
            });
        })
    }
}

fn is_empty(operand: &Operand) -> bool {
    match operand {
        Operand::Constant(value) => value.length() == 0,
        Operand::Items(items) => items.is_empty(),
        _ => false,
    }
}
