//! Encodes values as bits, and decodes them.

use super::{Shape, ShapeKind};
use crate::model::Value;

/// A table of boxed values.
pub(crate) trait Boxes {
    /// Stores a value, and returns its handle.
    fn keep(&mut self, value: &Value) -> u64;
    fn fetch(&self, handle: u64) -> &Value;
}

/// The table of a run, in which each boxed part of the state has its own entry and can be changed in place.
impl Boxes for Vec<Value> {
    fn keep(&mut self, value: &Value) -> u64 {
        self.push(value.clone());
        self.len() as u64 - 1
    }

    fn fetch(&self, handle: u64) -> &Value {
        &self[handle as usize]
    }
}

/// A word with its lowest `bits` bits set. `bits` must be from 1 to 64.
pub(crate) fn mask(bits: u64) -> u64 {
    u64::MAX >> (64 - bits)
}

impl Shape {
    /// Writes a value from bit `at` on, where `words` must be zero. Returns `None` if the value does not fit.
    pub fn encode(&self, value: &Value, words: &mut [u64], at: u64, boxes: &mut impl Boxes) -> Option<()> {
        let bits = match &self.kind {
            ShapeKind::Int { low, high, bias } => {
                let n = value.as_int();
                if n < *low || n > *high {
                    return None;
                }
                n.wrapping_sub(*bias) as u64
            }
            ShapeKind::Real => value.as_real().to_bits(),
            ShapeKind::Bits { low, high } => value
                .children()
                .map(Value::as_int)
                .try_fold(0, |bits, n| (*low..=*high).contains(&n).then(|| bits | 1 << (n - low)))?,
            ShapeKind::Subset(universe) => {
                for element in value.children() {
                    let bit = at + universe.position(element)? as u64;
                    words[(bit / 64) as usize] |= 1 << (bit % 64);
                }
                return Some(());
            }
            ShapeKind::Boxed(ty) => ty.admit(value).ok().map(|()| boxes.keep(value))?,
            ShapeKind::Record(fields) => {
                let mut fields = fields.iter().zip(value.children());
                return fields.try_for_each(|(field, v)| field.shape.encode(v, words, at + field.at, boxes));
            }
            ShapeKind::Array { element, .. } | ShapeKind::Sequence { element, .. } => {
                if let ShapeKind::Sequence { length, .. } = &self.kind {
                    length.shape.encode(&Value::Int(value.length() as i64), words, at + length.at, boxes)?;
                }
                let mut items = value.children().enumerate();
                return items
                    .try_for_each(|(i, v)| element.encode(v, words, at + element.offset_of(i), boxes));
            }
        };
        words[(at / 64) as usize] |= bits << (at % 64);
        Some(())
    }

    /// Reads the value that starts at bit `at`.
    pub fn decode(&self, words: &[u64], at: u64, boxes: &impl Boxes) -> Value {
        let bits = || words[(at / 64) as usize] >> (at % 64) & mask(self.bits);
        let item = |element: &Shape, i: usize| element.decode(words, at + element.offset_of(i), boxes);
        match &self.kind {
            ShapeKind::Int { bias, .. } => Value::Int((bits() as i64).wrapping_add(*bias)),
            ShapeKind::Real => Value::Real(f64::from_bits(bits())),
            ShapeKind::Bits { low, high } => {
                Value::set((*low..=*high).filter(|n| bits() >> (n - low) & 1 == 1).map(Value::Int))
            }
            ShapeKind::Subset(universe) => {
                let is_member = |(bit, _): &(u64, _)| words[(bit / 64) as usize] >> (bit % 64) & 1 == 1;
                Value::set((at..).zip(&universe.values).filter(is_member).map(|(_, element)| element.clone()))
            }
            ShapeKind::Boxed(_) => boxes.fetch(bits()).clone(),
            ShapeKind::Record(fields) => {
                Value::tuple(fields.iter().map(|field| field.shape.decode(words, at + field.at, boxes)))
            }
            ShapeKind::Array { element, length } => Value::tuple((0..*length).map(|i| item(element, i))),
            ShapeKind::Sequence { element, length, .. } => {
                let length = length.shape.decode(words, at + length.at, boxes).as_int();
                Value::sequence((0..length as usize).map(|i| item(element, i)))
            }
        }
    }
}
