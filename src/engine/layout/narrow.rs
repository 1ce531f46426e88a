//! Layouts for the values in a [`Profile`]: integers with few bits, sequences that lie in the state, and sets as one bit
//! for each value of a [`Universe`].
//!
//! Invariant: a narrowed shape holds every value in its profile, and none that its type does not admit. So it may refuse
//! a value that the program can assign, which `check::explicit::narrowing` deals with.

use std::sync::Arc;

use super::profile::{Profile, Seen};
use super::shape::bits_for;
use super::universe::{Universe, with_likely_values};
use super::{Layout, Packing, Shape, ShapeKind, overlapping_sequence_writes};
use crate::model::{Model, Type, Value};

/// A range of up to this many bits keeps all its values.
const SMALL_RANGE_BITS: u64 = 4;
/// How many words a state may grow by for the sake of having no boxes.
const MAX_EXTRA_WORDS: usize = 16;
/// The greatest [`Narrower::slack`].
const MAX_SLACK: u32 = 2;

/// Makes the shape of a place from what has been seen in it.
#[derive(Clone, Copy)]
pub(super) struct Narrower {
    /// How many bits an integer gets, and how many elements a sequence, beyond those that have been needed.
    slack: u32,
    /// A set or a sequence that needs more bits is packed as its type says.
    widest: u64,
    inline_sequences: bool,
    /// Whether an integer keeps within its range. One in an expression need not.
    keeps_ranges: bool,
}

impl Layout {
    /// The layout of a search for the values in a profile. Bits that would be left over in its words serve as slack.
    pub fn narrowed(model: &Model, profile: &Profile) -> Layout {
        let overlaps = overlapping_sequence_writes(model);
        let layout_by = |narrower: Narrower| {
            let places = model.variables.iter().zip(&profile.0).zip(&overlaps);
            let shapes = places.map(|((variable, seen), overlaps)| {
                Narrower { inline_sequences: !overlaps, ..narrower }.shape(&variable.ty, seen)
            });
            Layout::of_shapes(shapes.collect(), Packing::Tight)
        };
        let most_words = Layout::new(model, Packing::Tight).words + MAX_EXTRA_WORDS;
        let mut narrower = Narrower::EXACT;
        let mut layout = layout_by(narrower);
        while layout.words > most_words && narrower.widest > 0 {
            narrower.widest /= 2;
            layout = layout_by(narrower);
        }
        let roomier = (1..=MAX_SLACK).rev().map(|slack| layout_by(Narrower { slack, ..narrower }));
        let costs_nothing = |other: &Layout| other.words == layout.words && other.boxes() == layout.boxes();
        roomier.into_iter().find(costs_nothing).unwrap_or(layout)
    }
}

impl Narrower {
    const EXACT: Narrower = Narrower { slack: 0, widest: 2048, inline_sequences: true, keeps_ranges: true };
    /// For the elements of a universe, which are never assigned in this shape.
    pub const FOR_UNIVERSE: Narrower = Narrower { keeps_ranges: false, ..Narrower::EXACT };

    pub fn shape(self, ty: &Type, seen: &Seen) -> Arc<Shape> {
        let declared = || Shape::of(ty, Packing::Tight, self.inline_sequences);
        let is_narrow = |shape: &Shape| shape.bits <= self.widest;
        let narrowed = match (ty, seen) {
            (_, Seen::Nothing) => {
                let mut seen = Seen::Nothing;
                seen.add(ty, &ty.default_value());
                return self.shape(ty, &seen);
            }
            (Type::Integer | Type::Range(..), &Seen::Integers(low, high)) => self.integer(ty, low, high),
            (Type::Record(record), Seen::Fields(fields)) => Some(Shape::record(
                record.field_types().zip(fields).map(|(ty, seen)| self.shape(ty, seen)).collect(),
            )),
            (Type::Array(array), Seen::Elements(_, element)) => {
                Some(Shape::array(self.shape(&array.element, element), array.length()))
            }
            (Type::Sequence(element, bound), Seen::Elements(longest, seen)) if self.inline_sequences => {
                let room = (longest + self.slack as usize).max(1).min(bound.unwrap_or(usize::MAX));
                Shape::sequence(self.shape(element, seen), room, Packing::Tight).filter(is_narrow)
            }
            (Type::Set(element), Seen::Members(members)) if declared().has_boxes() => {
                self.set(element, with_likely_values(element, members)).filter(is_narrow)
            }
            _ => None,
        };
        narrowed.map_or_else(declared, Arc::new)
    }

    /// `None` if the type is small enough as it is.
    fn integer(self, ty: &Type, low: i64, high: i64) -> Option<Shape> {
        let (least, most) = ty.bounds().filter(|_| self.keeps_ranges).unwrap_or((i64::MIN, i64::MAX));
        let bits = bits_for(high.abs_diff(low)) + u64::from(self.slack);
        if bits_for(most.abs_diff(least)) <= bits.max(SMALL_RANGE_BITS) {
            return None;
        }
        let span = i64::MAX >> (63 - bits);
        // Counters start near zero and grow, so zero is included if that is free, and the rest of the room lies above.
        let low = if low > 0 && high <= span { 0 } else { low };
        Some(Shape::integer(low.max(least), low.saturating_add(span).min(most), Packing::Tight))
    }

    /// A set whose elements are among some ascending values.
    fn set(self, element: &Type, mut values: Vec<Value>) -> Option<Shape> {
        if values.is_empty() {
            values.push(element.default_value());
        }
        if let (&Value::Int(low), &Value::Int(high)) = (&values[0], &values[values.len() - 1])
            && high.abs_diff(low) < 64
        {
            let greatest = element.bounds().map_or(i64::MAX, |(_, most)| most).min(low.saturating_add(63));
            let high = high.saturating_add(4 * i64::from(self.slack)).min(greatest);
            return Some(Shape { bits: high.abs_diff(low) + 1, kind: ShapeKind::Bits { low, high } });
        }
        Universe::new(element, values).map(Shape::subset)
    }
}
