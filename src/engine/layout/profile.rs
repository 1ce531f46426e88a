//! A value profile: what each place of a program's state has been seen to hold.
//!
//! A search packs its states for the values in a profile, and not for all that their types allow. All the elements of an
//! array or a sequence count as one place.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::universe::MAX_UNIVERSE;
use super::{Layout, Shape, ShapeKind};
use crate::model::{Model, Type, Value};

/// A sequence with more elements than this is packed as its type says. In a search that can end, one so long has few
/// distinct values, so its handle is far narrower.
const MAX_LENGTH: usize = 24;

/// What has been seen in each variable of a model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Profile(pub Vec<Seen>);

/// What has been seen in one place.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Seen {
    #[default]
    Nothing,
    /// The least and the greatest integer.
    Integers(i64, i64),
    Fields(Vec<Seen>),
    /// The greatest length of an array or a sequence, and its elements.
    Elements(usize, Box<Seen>),
    /// The elements of a set.
    Members(BTreeSet<Value>),
    /// Too much to keep track of, or nothing worth it. The place is packed as its type says.
    Anything,
}

/// How a place that has outgrown its shape is to be packed next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Widening {
    /// With twice the bits for an integer, and half as much room again for a sequence.
    Generous,
    /// As its type says.
    Final,
}

impl Profile {
    /// The profile of no state.
    pub fn new(model: &Model) -> Profile {
        Profile(vec![Seen::Nothing; model.variables.len()])
    }

    /// The profile of all the states that a layout can hold.
    pub fn capacity_of(layout: &Layout) -> Profile {
        Profile(layout.variables.iter().map(|field| Seen::capacity_of(&field.shape)).collect())
    }

    /// Whether it could have been made from the states of a model.
    pub fn suits(&self, model: &Model) -> bool {
        self.0.len() == model.variables.len()
            && self.0.iter().zip(&model.variables).all(|(seen, variable)| seen.suits(&variable.ty))
    }

    pub fn add(&mut self, model: &Model, state: &[Value]) {
        for ((seen, variable), value) in self.0.iter_mut().zip(&model.variables).zip(state) {
            seen.add(&variable.ty, value);
        }
    }

    pub fn merged(mut self, other: Profile) -> Profile {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| own.merge(other));
        self
    }

    /// Adds what has been seen since, with room to spare in each place that this makes wider.
    pub fn widened(self, seen: Profile, widening: Widening) -> Profile {
        let mut wider = self.clone().merged(seen);
        wider.0.iter_mut().zip(&self.0).for_each(|(new, old)| new.widen(old, widening));
        wider
    }
}

impl Seen {
    fn capacity_of(shape: &Shape) -> Seen {
        match &shape.kind {
            ShapeKind::Int { low, high, .. } => Seen::Integers(*low, *high),
            ShapeKind::Record(fields) => {
                Seen::Fields(fields.iter().map(|field| Seen::capacity_of(&field.shape)).collect())
            }
            ShapeKind::Array { element, length } | ShapeKind::Sequence { element, room: length, .. } => {
                Seen::Elements(*length, Box::new(Seen::capacity_of(element)))
            }
            ShapeKind::Bits { low, high } => Seen::Members((*low..=*high).map(Value::Int).collect()),
            ShapeKind::Subset(universe) => Seen::Members(universe.values.iter().cloned().collect()),
            ShapeKind::Real | ShapeKind::Boxed(_) => Seen::Anything,
        }
    }

    fn suits(&self, ty: &Type) -> bool {
        match (self, ty) {
            (Seen::Nothing | Seen::Anything, _) => true,
            (Seen::Integers(low, high), _) => {
                let (least, most) = ty.bounds().unwrap_or((i64::MIN, i64::MAX));
                ty.is_discrete() && *low <= most && least <= *high
            }
            (Seen::Fields(fields), Type::Record(record)) => {
                fields.len() == record.fields.len()
                    && fields.iter().zip(record.field_types()).all(|(seen, ty)| seen.suits(ty))
            }
            (Seen::Elements(_, element), Type::Array(_) | Type::Sequence(..)) => element.suits(ty.child(0)),
            (Seen::Members(members), Type::Set(element)) => {
                members.iter().all(|member| is_of_kind(member, element) && element.admit(member).is_ok())
            }
            _ => false,
        }
    }

    pub fn add(&mut self, ty: &Type, value: &Value) {
        if *self == Seen::Nothing {
            *self = match ty {
                Type::OpenRange(_) => unreachable!("only a proof leaves constants open"),
                Type::Integer | Type::Range(..) => Seen::Integers(value.as_int(), value.as_int()),
                Type::Boolean | Type::Enumeration(_) | Type::Real => Seen::Anything,
                Type::Record(record) => Seen::Fields(vec![Seen::Nothing; record.fields.len()]),
                Type::Array(_) | Type::Sequence(..) => Seen::Elements(0, Box::default()),
                Type::Set(_) => Seen::Members(BTreeSet::new()),
            };
        }
        match self {
            Seen::Integers(low, high) => {
                (*low, *high) = (value.as_int().min(*low), value.as_int().max(*high))
            }
            Seen::Fields(fields) => {
                for (position, (seen, field)) in fields.iter_mut().zip(value.children()).enumerate() {
                    seen.add(ty.child(position), field);
                }
            }
            Seen::Elements(..) if matches!(ty, Type::Sequence(..)) && value.length() > MAX_LENGTH => {
                *self = Seen::Anything;
            }
            Seen::Elements(longest, element) => {
                *longest = value.length().max(*longest);
                value.children().for_each(|item| element.add(ty.child(0), item));
            }
            Seen::Members(members) => {
                for item in value.children().take(MAX_UNIVERSE + 1) {
                    if !members.contains(item) {
                        members.insert(item.clone());
                    }
                }
                self.give_up_if_large();
            }
            Seen::Nothing | Seen::Anything => {}
        }
    }

    fn merge(&mut self, other: Seen) {
        match (&mut *self, other) {
            (_, Seen::Nothing) => {}
            (Seen::Nothing, other) => *self = other,
            (Seen::Integers(low, high), Seen::Integers(least, most)) => {
                (*low, *high) = (least.min(*low), most.max(*high))
            }
            (Seen::Fields(own), Seen::Fields(others)) => {
                own.iter_mut().zip(others).for_each(|(own, other)| own.merge(other))
            }
            (Seen::Elements(longest, element), Seen::Elements(length, other)) => {
                *longest = length.max(*longest);
                element.merge(*other);
            }
            (Seen::Members(own), Seen::Members(others)) => {
                own.extend(others);
                self.give_up_if_large();
            }
            _ => *self = Seen::Anything,
        }
    }

    fn give_up_if_large(&mut self) {
        if matches!(self, Seen::Members(members) if members.len() > MAX_UNIVERSE) {
            *self = Seen::Anything;
        }
    }

    /// Adds room to spare wherever this holds more than `old`, which it includes.
    fn widen(&mut self, old: &Seen, widening: Widening) {
        match (&mut *self, old) {
            (Seen::Fields(own), Seen::Fields(old)) => {
                own.iter_mut().zip(old).for_each(|(own, old)| own.widen(old, widening))
            }
            (Seen::Elements(longest, element), Seen::Elements(room, old))
                if widening == Widening::Generous || longest == room =>
            {
                if *longest > *room {
                    *longest = (*longest).max(room + room / 2);
                }
                element.widen(old, widening);
            }
            (new, old) if new == old => {}
            _ if widening == Widening::Final => *self = Seen::Anything,
            (Seen::Integers(low, high), &Seen::Integers(least, most)) => {
                let count = most.abs_diff(least).saturating_add(1).max(4);
                let spare = count.saturating_mul(count) - count;
                if *high > most {
                    *high = most.saturating_add_unsigned(spare).max(*high);
                }
                if *low < least {
                    *low = least.saturating_sub_unsigned(spare).min(*low);
                }
            }
            _ => {}
        }
    }
}

/// Whether a value has the form of those of a type, whatever its ranges and bounds.
fn is_of_kind(value: &Value, ty: &Type) -> bool {
    let has_form = match (value, ty) {
        (Value::Int(n), Type::Boolean | Type::Enumeration(_)) => {
            ty.bounds().is_some_and(|(low, high)| (low..=high).contains(n))
        }
        (Value::Tuple(fields), Type::Record(record)) => fields.len() == record.fields.len(),
        (Value::Tuple(items), Type::Array(array)) => items.len() == array.length(),
        (Value::Int(_), Type::Integer | Type::Range(..)) | (Value::Real(_), Type::Real) => true,
        (Value::Sequence(_), Type::Sequence(..)) | (Value::Set(_), Type::Set(_)) => true,
        _ => false,
    };
    has_form && value.children().enumerate().all(|(position, child)| is_of_kind(child, ty.child(position)))
}
