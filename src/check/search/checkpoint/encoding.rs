//! A description of how saved states are packed, from which any later version can decode them to values.
//!
//! A checkpoint stores this description as JSON, so the names of its fields and variants are part of format 2, and what
//! they mean never changes. A new way to pack a type gets a new variant of [`StoredShape`].

use std::cell::RefCell;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::check::search::value_bytes;
use crate::engine::layout::{Field, Layout, Shape, ShapeKind};
use crate::model::{Model, State, Type, Value};

/// A position in [`Encoding::shapes`].
pub(super) type ShapeIndex = usize;

/// A saved state is `words` little-endian words, and then each boxed value in the order in which decoding meets them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Encoding {
    pub(super) words: usize,
    pub(super) variables: Vec<StoredVariable>,
    /// Shapes name their parts by position here, so that the JSON stays shallow however deeply types nest.
    pub(super) shapes: Vec<StoredShape>,
}

/// Where a variable lies in a saved state.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct StoredVariable {
    pub name: String,
    #[serde(flatten)]
    pub field: StoredField,
}

/// A shape, so many bits from the start of what holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct StoredField {
    pub at: u64,
    pub shape: ShapeIndex,
}

/// How the values of one type are packed. No scalar, and no set of up to 64 bits, straddles two words.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub(super) enum StoredShape {
    /// An integer, a boolean as 0 or 1, or an enumeration's value by position, less `bias` modulo 2^64.
    Integer {
        bits: u64,
        bias: i64,
    },
    /// The 64 bits of an IEEE 754 double.
    Real,
    Record {
        fields: Vec<StoredField>,
    },
    Array {
        length: usize,
        elements: Elements,
    },
    Sequence {
        length: StoredField,
        elements: Elements,
    },
    /// A set in which bit i stands for the discrete value `low + i`.
    BitSet {
        bits: u64,
        low: i64,
    },
    /// A set in which bit i stands for element i of a universe. That is a set too, as a boxed value in hexadecimal. With
    /// more than 64 bits it starts on a word.
    Subset {
        universe: String,
    },
    /// A value that follows the words. Its bits in the words are zero.
    Boxed,
}

/// Elements of `bits` bits each. As many as fit whole share a word, and a wider one starts on a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Elements {
    pub shape: ShapeIndex,
    pub bits: u64,
}

impl Elements {
    /// Where the element at a position starts, in bits.
    pub fn offset_of(self, position: usize) -> u64 {
        let position = position as u64;
        let per_word = (64 / self.bits.max(1)).max(1);
        let word = (position / per_word).saturating_mul(self.bits.div_ceil(64));
        word.saturating_mul(64).saturating_add(position % per_word * self.bits)
    }
}

impl Encoding {
    /// Describes the bytes that [`StateCodec`](crate::check::search::Portable) writes for the states of a layout.
    pub fn of(model: &Model, layout: &Layout) -> Encoding {
        let mut encoding = Encoding { words: layout.words, ..Encoding::default() };
        for (variable, field) in model.variables.iter().zip(&layout.variables) {
            let field = encoding.describe_field(field);
            encoding.variables.push(StoredVariable { name: variable.name.clone(), field });
        }
        encoding
    }

    fn describe_field(&mut self, field: &Field) -> StoredField {
        StoredField { at: field.at, shape: self.describe(&field.shape) }
    }

    fn describe_elements(&mut self, element: &Shape) -> Elements {
        Elements { shape: self.describe(element), bits: element.bits }
    }

    fn describe(&mut self, shape: &Shape) -> ShapeIndex {
        let stored = match &shape.kind {
            ShapeKind::Int { bias, .. } => StoredShape::Integer { bits: shape.bits, bias: *bias },
            ShapeKind::Real => StoredShape::Real,
            ShapeKind::Record(fields) => StoredShape::Record {
                fields: fields.iter().map(|field| self.describe_field(field)).collect(),
            },
            ShapeKind::Array { element, length } => {
                StoredShape::Array { length: *length, elements: self.describe_elements(element) }
            }
            ShapeKind::Sequence { element, length, .. } => StoredShape::Sequence {
                length: self.describe_field(length),
                elements: self.describe_elements(element),
            },
            ShapeKind::Bits { low, .. } => StoredShape::BitSet { bits: shape.bits, low: *low },
            ShapeKind::Subset(universe) => {
                let mut bytes = Vec::new();
                value_bytes::write(&Value::set(universe.values.iter().cloned()), &mut bytes);
                StoredShape::Subset { universe: to_hexadecimal(&bytes) }
            }
            ShapeKind::Boxed(_) => StoredShape::Boxed,
        };
        self.add(stored)
    }

    /// The position of a shape, which is added unless it is one of the last few. That keeps runs of like variables short.
    pub(super) fn add(&mut self, shape: StoredShape) -> ShapeIndex {
        const LOOK_BACK: usize = 32;
        if let Some(distance) = self.shapes.iter().rev().take(LOOK_BACK).position(|known| *known == shape) {
            return self.shapes.len() - 1 - distance;
        }
        self.shapes.push(shape);
        self.shapes.len() - 1
    }

    pub(super) fn has_boxes(&self) -> bool {
        self.shapes.contains(&StoredShape::Boxed)
    }
}

pub(super) fn to_hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(super) fn from_hexadecimal(text: &str) -> Option<Vec<u8>> {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok()).collect()
}

/// The universes that have been decoded, by their shapes and the types of their sets.
type Universes = RefCell<FxHashMap<(ShapeIndex, Type), Value>>;

/// Turns saved states into the states of a model.
pub(super) struct Decoder<'a> {
    encoding: &'a Encoding,
    model: &'a Model,
    /// For each stored variable, its position in the model.
    positions: Vec<usize>,
    universes: Universes,
}

impl<'a> Decoder<'a> {
    /// `None` if the model's variables are not the stored ones. Their order may differ.
    pub fn new(encoding: &'a Encoding, model: &'a Model) -> Option<Self> {
        let mut stored: Vec<_> = encoding.variables.iter().map(|variable| &variable.name).zip(0..).collect();
        let mut present: Vec<_> = model.variables.iter().map(|variable| &variable.name).zip(0..).collect();
        stored.sort();
        present.sort();
        if !stored.iter().map(|(name, _)| name).eq(present.iter().map(|(name, _)| name)) {
            return None;
        }
        let mut positions = vec![0; stored.len()];
        for ((_, then), (_, now)) in stored.into_iter().zip(present) {
            positions[then] = now;
        }
        Some(Decoder { encoding, model, positions, universes: Universes::default() })
    }

    /// Takes one state from the front of some bytes, unless they end too soon or do not suit the model's types.
    pub fn read(&self, bytes: &mut &[u8]) -> Option<State> {
        let words = bytes.split_off(..self.encoding.words.checked_mul(8)?)?.as_chunks().0;
        let mut saved =
            SavedState { shapes: &self.encoding.shapes, universes: &self.universes, words, boxed: bytes };
        let mut state = vec![Value::Int(0); self.positions.len()];
        for (StoredVariable { field, .. }, &position) in self.encoding.variables.iter().zip(&self.positions) {
            state[position] = saved.value(field.shape, field.at, &self.model.variables[position].ty)?;
        }
        Some(state)
    }
}

/// One state while it is being decoded.
struct SavedState<'a, 'b> {
    shapes: &'a [StoredShape],
    universes: &'a Universes,
    words: &'a [[u8; 8]],
    /// The bytes from the next boxed value on.
    boxed: &'a mut &'b [u8],
}

impl SavedState<'_, '_> {
    fn bits(&self, at: u64, count: u64) -> Option<u64> {
        if count == 0 || count > 64 - at % 64 {
            return None;
        }
        let word = u64::from_le_bytes(*self.words.get(usize::try_from(at / 64).ok()?)?);
        Some(word >> (at % 64) & u64::MAX >> (64 - count))
    }

    fn value(&mut self, shape: ShapeIndex, at: u64, ty: &Type) -> Option<Value> {
        match (self.shapes.get(shape)?, ty) {
            (&StoredShape::Integer { bits, bias }, _) if ty.is_discrete() => {
                Some(Value::Int((self.bits(at, bits)? as i64).wrapping_add(bias)))
            }
            (StoredShape::Real, Type::Real) => Some(Value::real(f64::from_bits(self.bits(at, 64)?))),
            (StoredShape::Record { fields }, Type::Record(record)) if fields.len() == record.fields.len() => {
                let mut values = Vec::new();
                for (field, (_, ty)) in fields.iter().zip(&record.fields) {
                    values.push(self.value(field.shape, at.checked_add(field.at)?, ty)?);
                }
                Some(Value::tuple(values))
            }
            (&StoredShape::Array { length, elements }, Type::Array(array)) if length == array.length() => {
                self.elements(elements, length, at, &array.element).map(Value::tuple)
            }
            (&StoredShape::Sequence { length, elements }, Type::Sequence(element, capacity)) => {
                let length = self.value(length.shape, at.checked_add(length.at)?, &Type::Integer)?.as_int();
                let length = usize::try_from(length).ok()?;
                if capacity.is_some_and(|capacity| length > capacity) {
                    return None;
                }
                self.elements(elements, length, at, element).map(Value::sequence)
            }
            (&StoredShape::BitSet { bits, low }, Type::Set(element)) if element.is_discrete() => {
                let members = crate::check::search::flags::set_bits(self.bits(at, bits)?);
                Some(Value::set(members.map(|bit| Value::Int(low.wrapping_add(bit as i64)))))
            }
            (StoredShape::Subset { universe }, Type::Set(_)) => {
                let mut universes = self.universes.borrow_mut();
                let universe = match universes.entry((shape, ty.clone())) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(place) => {
                        place.insert(value_bytes::read(&mut &from_hexadecimal(universe)?[..], ty)?)
                    }
                };
                let mut members = Vec::new();
                for (bit, element) in (0..).zip(universe.children()) {
                    if self.bits(at.checked_add(bit)?, 1)? == 1 {
                        members.push(element.clone());
                    }
                }
                Some(Value::set(members))
            }
            (StoredShape::Boxed, _) => value_bytes::read(self.boxed, ty),
            _ => None,
        }
    }

    fn elements(&mut self, elements: Elements, length: usize, at: u64, ty: &Type) -> Option<Vec<Value>> {
        (0..length).map(|i| self.value(elements.shape, at.checked_add(elements.offset_of(i))?, ty)).collect()
    }
}
