//! Variants, copies with a piece replaced, and ranks.

use super::operand::is_large_record;
use super::{Generator, Number, Operand, call_helper};
use crate::model::*;

/// The most names of a variant whose rank is computed without a helper.
const MAX_RANKED_NAMES: usize = 32;
/// The longest array that is copied element by element, without a helper.
pub(super) const MAX_COPIED_ELEMENTS: usize = 32;

impl Generator<'_> {
    /// Whether a variant has a tag.
    pub fn has_tag(&mut self, variant: &Operand, ty: &Type, tag: usize) -> Number {
        let own = self.child(variant, ty, Number::count(TAG)).int();
        self.compare(Comparison::Equal, own, Number::count(tag))
    }

    /// Where a record or a variant keeps a field. It is an error if a variant lacks it.
    pub fn position_of_field(&mut self, whole: &Operand, ty: &Type, field: usize) -> Number {
        let mut position = Number::count(field);
        let Some(variants) = ty.variants() else { return position };
        let is_in_all = variants.holders(field).count() == variants.names.len();
        let mut is_present = if is_in_all { Number::TRUE } else { Number::FALSE };
        for (tag, column) in variants.holders(field).filter(|&(_, column)| !is_in_all || column != field) {
            let is_this = self.has_tag(whole, ty, tag);
            is_present = self.or(is_present, is_this);
            if column != field {
                position = self.select(is_this, Number::count(column), position);
            }
        }
        self.require(is_present);
        position
    }

    /// Like [`Generator::child`], but the position may also be an unknown column of a variant. `piece` is its type.
    pub fn piece(&mut self, whole: &Operand, ty: &Type, position: Number, piece: &Type) -> Operand {
        if position.known().is_some() || !ty.is_variant() {
            return self.child(whole, ty, position);
        }
        if piece.is_discrete() {
            let columns =
                (position.low as usize..=position.high as usize).filter(|&at| ty.child(at).is_discrete());
            let mut value = None;
            for column in columns {
                let own = self.child(whole, ty, Number::count(column)).int();
                let is_here = self.compare(Comparison::Equal, position, Number::count(column));
                value = Some(self.select(is_here, own, value.unwrap_or(own)));
            }
            return Operand::Int(value.expect("some column has the field"));
        }
        let address = call_helper!(self, child, self.boxed(whole, ty), position);
        self.unboxed(address, piece)
    }

    /// A copy of `whole` with `new` at the end of a path.
    pub fn replaced(&mut self, whole: Operand, ty: &Type, path: &[Selector], new: &Expr) -> Operand {
        let Some((selector, rest)) = path.split_first() else { return self.evaluate(new) };
        let whole = self.materialized(whole, ty);
        let position = match selector {
            Selector::Field(field) => self.position_of_field(&whole, ty, *field),
            Selector::At(subscript) => self.position(&whole, ty, subscript),
        };
        let piece_type = selector.piece_type(ty);
        let piece = if rest.is_empty() {
            self.evaluate(new)
        } else {
            let old = self.piece(&whole, ty, position, piece_type);
            self.replaced(old, piece_type, rest, new)
        };
        if let (Type::Record(record), Some(changed)) = (ty, position.known())
            && !is_large_record(ty)
        {
            let field = |at: usize| {
                if at == changed as usize { piece.clone() } else { self.child(&whole, ty, Number::count(at)) }
            };
            return Operand::Items((0..record.fields.len()).map(field).collect());
        }
        if let (Type::Array(array), Operand::Int(new)) = (ty, &piece)
            && array.length() <= MAX_COPIED_ELEMENTS
        {
            let element = |at: usize| {
                let old = self.child(&whole, ty, Number::count(at)).int();
                let is_here = self.compare(Comparison::Equal, position, Number::count(at));
                Operand::Int(self.select(is_here, *new, old))
            };
            return Operand::Items((0..array.length()).map(element).collect());
        }
        Operand::Boxed(call_helper!(
            self,
            replaced,
            self.boxed(&whole, ty),
            position,
            self.boxed(&piece, piece_type)
        ))
    }

    /// The rank of a value in a finite type. It is an error if the value is outside the type.
    pub fn rank(&mut self, value: &Operand, ty: &Type) -> Number {
        if let Some((low, high)) = ty.bounds() {
            let number = self.require_within(value.int(), low, high);
            return self.operate(Operator::Subtract, number, Number::constant(low));
        }
        let last = ty.rank_count().expect("an index type can be ranked") as i64 - 1;
        let is_small =
            !is_large_record(ty) && ty.variants().is_none_or(|it| it.names.len() <= MAX_RANKED_NAMES);
        let (Type::Record(record), true) = (ty, is_small) else {
            let rank = call_helper!(self, rank, self.boxed(value, ty), self.keep(ty.clone()));
            return self.require_within(rank, 0, last);
        };
        // The padding of a variant is within its type, so every column has a rank.
        let mut digits = Vec::new();
        for (position, field) in record.field_types().enumerate() {
            let child = self.child(value, ty, Number::count(position));
            digits.push((self.rank(&child, field), field.rank_count().expect("a field can be ranked")));
        }
        let Some(variants) = ty.variants() else { return self.in_mixed_radix(digits) };
        let mut rank = Number::ZERO;
        let mut earlier = 0;
        for (tag, columns) in variants.columns.iter().enumerate() {
            let among_own = self.in_mixed_radix(columns.iter().map(|&column| digits[column]));
            let own = self.operate(Operator::Add, among_own, Number::word(earlier));
            let is_this = self.has_tag(value, ty, tag);
            rank = self.select(is_this, own, rank);
            earlier += ty.count_with_tag(tag);
        }
        rank
    }

    /// The number that has these digits, each with its radix, the most significant first.
    fn in_mixed_radix(&mut self, digits: impl IntoIterator<Item = (Number, u64)>) -> Number {
        digits.into_iter().fold(Number::ZERO, |so_far, (digit, radix)| {
            let shifted = self.operate(Operator::Multiply, so_far, Number::word(radix));
            self.operate(Operator::Add, shifted, digit)
        })
    }
}
