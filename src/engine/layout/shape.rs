//! How the values of one type are laid out in bits.
//!
//! A shape of at most 64 bits is *small* and never straddles a word. Any other starts at a word boundary.
//! Checkpoints store packed states, so a change here changes their format: see the encoding in
//! `check::search::checkpoint`.

use std::sync::Arc;

use super::Universe;
use crate::model::Type;

/// A bounded sequence that needs more words than this is boxed, since `tail` moves them all.
const MAX_SEQUENCE_WORDS: u64 = 32;

/// Which of the two layouts a state has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Packing {
    /// For a search: each field is as narrow as its type allows, and handles come from the interner.
    #[default]
    Tight,
    /// For a run: one word, called a cell, for each scalar, small set or handle.
    Wide,
}

/// The bit layout of one type.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    /// The size, at least 1. The rest of the last word may belong to another field.
    pub bits: u64,
    pub kind: ShapeKind,
}

/// The representation of a type.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum ShapeKind {
    /// A discrete value from `low` to `high`. The bits hold the value minus `bias`.
    Int {
        low: i64,
        high: i64,
        bias: i64,
    },
    Real,
    Array {
        element: Arc<Shape>,
        length: usize,
    },
    Record(Vec<Field>),
    /// A bounded sequence: an array of `room` elements, zero past the last one, and then the length. Its elements
    /// contain no boxed values.
    Sequence {
        element: Arc<Shape>,
        room: usize,
        length: Field,
    },
    /// A set with one bit for each value from `low` to `high`.
    Bits {
        low: i64,
        high: i64,
    },
    /// A set with one bit for each value of a universe. Only a narrowed layout has it.
    Subset(Arc<Universe>),
    /// Any other sequence or set. The bits hold its handle.
    Boxed(Type),
}

/// A shape at a position within a state, a record or a sequence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Field {
    /// The offset in bits.
    pub at: u64,
    pub shape: Arc<Shape>,
}

impl Shape {
    /// The shape of a type. Unless `inline_sequences` is set, even short bounded sequences are boxed.
    pub fn of(ty: &Type, packing: Packing, inline_sequences: bool) -> Arc<Shape> {
        let inner = |ty| Shape::of(ty, packing, inline_sequences);
        let shape =
            |tight: u64, kind| Shape { bits: if packing == Packing::Wide { 64 } else { tight }, kind };
        let boxed = || shape(32, ShapeKind::Boxed(ty.clone()));
        Arc::new(match ty {
            Type::OpenRange(_) => unreachable!("only a proof leaves constants open"),
            Type::Real => shape(64, ShapeKind::Real),
            Type::Boolean | Type::Integer | Type::Range(..) | Type::Enumeration(_) => {
                let (low, high) = ty.bounds().unwrap_or((i64::MIN, i64::MAX));
                Shape::integer(low, high, packing)
            }
            Type::Array(array) => Shape::array(inner(&array.element), array.length()),
            Type::Record(record) => Shape::record(record.field_types().map(inner).collect()),
            Type::Sequence(element, Some(room)) if inline_sequences => {
                Shape::sequence(inner(element), *room, packing).unwrap_or_else(boxed)
            }
            Type::Sequence(..) => boxed(),
            Type::Set(element) => match element.bounds() {
                Some((low, high)) if high.abs_diff(low) < 64 => {
                    shape(high.abs_diff(low) + 1, ShapeKind::Bits { low, high })
                }
                _ => boxed(),
            },
        })
    }

    pub(super) fn integer(low: i64, high: i64, packing: Packing) -> Shape {
        let bits = if packing == Packing::Wide { 64 } else { bits_for(high.abs_diff(low)) };
        let is_plain = bits == 64 || low >= 0 && bits_for(high as u64) == bits;
        Shape { bits, kind: ShapeKind::Int { low, high, bias: if is_plain { 0 } else { low } } }
    }

    pub(super) fn record(fields: Vec<Arc<Shape>>) -> Shape {
        let (fields, bits) = arrange(fields);
        Shape { bits, kind: ShapeKind::Record(fields) }
    }

    /// A sequence that lies inline, unless it cannot.
    pub(super) fn sequence(element: Arc<Shape>, room: usize, packing: Packing) -> Option<Shape> {
        if !(1..=2048).contains(&room) || element.has_boxes() {
            return None;
        }
        let length = Arc::new(Shape::integer(0, room as i64, packing));
        let end = element.offset_of(room - 1) + element.bits;
        let at = if end % 64 + length.bits <= 64 { end } else { end.next_multiple_of(64) };
        let bits = at + length.bits;
        let kind = ShapeKind::Sequence { element, room, length: Field { at, shape: length } };
        if bits <= 64 * MAX_SEQUENCE_WORDS { Some(Shape { bits, kind }) } else { None }
    }

    pub fn subset(universe: Universe) -> Shape {
        Shape { bits: universe.values.len() as u64, kind: ShapeKind::Subset(Arc::new(universe)) }
    }

    pub fn array(element: Arc<Shape>, length: usize) -> Shape {
        let bits = element.offset_of(length - 1) + element.bits;
        Shape { bits, kind: ShapeKind::Array { element, length } }
    }

    pub fn is_small(&self) -> bool {
        self.bits <= 64
    }

    pub fn words(&self) -> usize {
        self.bits.div_ceil(64) as usize
    }

    /// How many elements of this shape an array puts in one word.
    pub fn per_word(&self) -> u64 {
        (64 / self.bits).max(1)
    }

    /// The offset in bits of the element at `position` in an array of this shape.
    pub fn offset_of(&self, position: usize) -> u64 {
        let position = position as u64;
        let per_word = self.per_word();
        position / per_word * 64 * self.words() as u64 + position % per_word * self.bits
    }

    /// The field or element at a position, unless this shape keeps none there.
    pub fn child(&self, position: usize) -> Option<Field> {
        match &self.kind {
            ShapeKind::Record(fields) => fields.get(position).cloned(),
            ShapeKind::Array { element, length: room } | ShapeKind::Sequence { element, room, .. } => {
                (position < *room).then(|| Field { at: element.offset_of(position), shape: element.clone() })
            }
            _ => None,
        }
    }

    pub fn has_boxes(&self) -> bool {
        self.boxes() > 0
    }

    /// The number of handles in it.
    pub fn boxes(&self) -> u64 {
        match &self.kind {
            ShapeKind::Boxed(_) => 1,
            ShapeKind::Array { element, length } => element.boxes() * *length as u64,
            ShapeKind::Record(fields) => fields.iter().map(|field| field.shape.boxes()).sum(),
            _ => 0,
        }
    }

    /// Whether it is or holds a [`ShapeKind::Subset`].
    pub fn has_subsets(&self) -> bool {
        match &self.kind {
            ShapeKind::Subset(_) => true,
            ShapeKind::Array { element, .. } | ShapeKind::Sequence { element, .. } => element.has_subsets(),
            ShapeKind::Record(fields) => fields.iter().any(|field| field.shape.has_subsets()),
            _ => false,
        }
    }
}

/// The number of bits that hold every number from 0 to `greatest`.
pub(super) fn bits_for(greatest: u64) -> u64 {
    u64::from(64 - greatest.leading_zeros()).max(1)
}

/// Places shapes in words by best-fit decreasing bin packing: the widest first, each in the fullest word with room
/// for it. Returns the fields in the order given, and the number of bits used.
pub(super) fn arrange(shapes: Vec<Arc<Shape>>) -> (Vec<Field>, u64) {
    let mut fields: Vec<_> = shapes.into_iter().map(|shape| Field { at: 0, shape }).collect();
    let mut order: Vec<_> = fields.iter_mut().collect();
    order.sort_by_key(|field| std::cmp::Reverse(field.shape.bits));
    // `gaps[n]` holds the offsets at which exactly `n` bits are left in a word.
    let mut gaps: [Vec<u64>; 64] = std::array::from_fn(|_| Vec::new());
    let mut bits = 0u64;
    for field in order {
        let gap = gaps.iter_mut().skip(field.shape.bits.min(64) as usize).find_map(Vec::pop);
        field.at = gap.unwrap_or(bits.next_multiple_of(64));
        let end = field.at + field.shape.bits;
        if end % 64 != 0 {
            gaps[64 - (end % 64) as usize].push(end);
        }
        bits = bits.max(end);
    }
    (fields, bits.max(1))
}
