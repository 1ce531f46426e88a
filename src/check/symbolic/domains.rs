//! The values that each variable is allowed for the time being.
//!
//! A diagram needs a finite list of values at each level, and a type such as `integer` or `set of message` gives none, or one
//! that is far too long. So small types are taken whole, and any other has the values that have been seen. That is a guess. A
//! step that *overflows* it is never taken; if one is possible in a reachable state, the check adds to the domains and starts again.

use std::collections::BTreeSet;

use super::limits;
use crate::model::{Model, State, Type, Value, VariableId};

/// The largest discrete type that is taken whole: as a variable or the element of a set, and as the element of a sequence.
const WHOLE_VALUES: u64 = 256;
const WHOLE_ITEMS: u64 = 4;

/// The values that one cell may have, or that one collection may have as elements.
#[derive(Clone)]
pub(super) struct Allowed {
    pub values: BTreeSet<Value>,
    ty: Type,
    /// Whether a value has been added below all the others, and above them, since they were last extended.
    has_grown: [bool; 2],
}

/// The domain of a variable, or of a piece of one. All the elements of an array share theirs.
#[derive(Clone)]
pub(super) enum PlaceDomain {
    /// A scalar or a variant.
    Whole(Allowed),
    Record(Vec<PlaceDomain>),
    Array(Box<PlaceDomain>),
    Set(Allowed),
    Sequence(Box<SequenceDomain>),
}

#[derive(Clone)]
pub(super) struct SequenceDomain {
    pub items: Allowed,
    pub capacity: usize,
    /// The bound of its type.
    pub bound: Option<usize>,
    /// Whether the elements have always been in strictly ascending order, and in strictly descending order.
    pub ascends: bool,
    pub descends: bool,
    /// The greatest length that has been seen.
    pub longest: usize,
}

impl Allowed {
    fn new(ty: &Type, whole: u64) -> Allowed {
        let mut allowed = Allowed { values: BTreeSet::new(), ty: ty.clone(), has_grown: [false; 2] };
        if ty.is_discrete() {
            allowed.take_whole(whole);
        }
        allowed
    }

    /// Allows every value of the type, if there are at most so many.
    fn take_whole(&mut self, most: u64) {
        if self.ty.value_count().is_some_and(|count| count <= most) {
            self.values.extend(self.ty.values());
        }
    }

    fn is_whole(&self) -> bool {
        self.ty.value_count() == Some(self.values.len() as u64)
    }

    fn add(&mut self, value: &Value) {
        if !self.values.contains(value) {
            self.has_grown[0] |= self.values.first().is_some_and(|least| value < least);
            self.has_grown[1] |= self.values.last().is_some_and(|greatest| value > greatest);
            self.values.insert(value.clone());
        }
    }

    /// Doubles a run of integers in each direction in which it has grown, so that a counter costs few new starts.
    fn extend(&mut self) {
        let [down, up] = std::mem::take(&mut self.has_grown);
        let (Some(&Value::Int(least)), Some(&Value::Int(greatest))) =
            (self.values.first(), self.values.last())
        else {
            return;
        };
        let count = self.values.len();
        if greatest.abs_diff(least) < 2 * count as u64 && 4 * count <= limits::VALUES {
            let (low, high) = self.ty.bounds().unwrap_or((i64::MIN, i64::MAX));
            let [below, above] = [down, up].map(|has_grown| i64::from(has_grown) * count as i64);
            self.values.extend(
                (least.saturating_sub(below).max(low)..=greatest.saturating_add(above).min(high))
                    .map(Value::Int),
            );
        }
    }
}

impl PlaceDomain {
    fn new(ty: &Type) -> PlaceDomain {
        match ty {
            Type::Record(record) if ty.has_places() => {
                PlaceDomain::Record(record.field_types().map(PlaceDomain::new).collect())
            }
            Type::Array(array) => PlaceDomain::Array(PlaceDomain::new(&array.element).into()),
            Type::Set(element) => PlaceDomain::Set(Allowed::new(element, WHOLE_VALUES)),
            &Type::Sequence(ref element, bound) => {
                let items = Allowed::new(element, WHOLE_ITEMS);
                let is_ordered = element.is_discrete();
                let domain = SequenceDomain {
                    items,
                    capacity: 0,
                    bound,
                    ascends: is_ordered,
                    descends: is_ordered,
                    longest: 0,
                };
                PlaceDomain::Sequence(domain.into())
            }
            _ => PlaceDomain::Whole(Allowed::new(ty, WHOLE_VALUES)),
        }
    }

    fn add(&mut self, value: &Value) {
        match self {
            PlaceDomain::Whole(allowed) => allowed.add(value),
            PlaceDomain::Record(fields) => {
                fields.iter_mut().zip(value.children()).for_each(|(field, own)| field.add(own))
            }
            PlaceDomain::Array(element) => value.children().for_each(|own| element.add(own)),
            PlaceDomain::Set(allowed) => value.children().for_each(|element| allowed.add(element)),
            PlaceDomain::Sequence(sequence) => {
                value.children().for_each(|item| sequence.items.add(item));
                sequence.longest = sequence.longest.max(value.length());
                sequence.ascends &= value.children().is_sorted_by(|a, b| a < b);
                sequence.descends &= value.children().is_sorted_by(|a, b| a > b);
            }
        }
    }

    /// Visits the domain of each smallest place.
    fn each(&mut self, visit: &mut dyn FnMut(&mut PlaceDomain)) {
        match self {
            PlaceDomain::Record(fields) => fields.iter_mut().for_each(|field| field.each(visit)),
            PlaceDomain::Array(element) => element.each(visit),
            _ => visit(self),
        }
    }

    fn size(&self) -> usize {
        match self {
            PlaceDomain::Whole(allowed) | PlaceDomain::Set(allowed) => allowed.values.len(),
            PlaceDomain::Record(fields) => fields.iter().map(PlaceDomain::size).sum(),
            PlaceDomain::Array(element) => element.size(),
            PlaceDomain::Sequence(sequence) => sequence.items.values.len() + sequence.longest,
        }
    }

    fn is_whole(&self) -> bool {
        match self {
            PlaceDomain::Whole(allowed) | PlaceDomain::Set(allowed) => allowed.is_whole(),
            PlaceDomain::Record(fields) => fields.iter().all(PlaceDomain::is_whole),
            PlaceDomain::Array(element) => element.is_whole(),
            PlaceDomain::Sequence(_) => false,
        }
    }
}

/// The domain of each variable.
pub(super) struct Domains(pub Vec<PlaceDomain>);

impl Domains {
    pub fn new(model: &Model) -> Domains {
        Domains(model.variables.iter().map(|variable| PlaceDomain::new(&variable.ty)).collect())
    }

    /// A number that grows with every new value or length.
    pub fn size(&self) -> usize {
        self.0.iter().map(PlaceDomain::size).sum()
    }

    /// Whether no step can overflow.
    pub fn are_whole(&self) -> bool {
        self.0.iter().all(PlaceDomain::is_whole)
    }

    pub fn add(&mut self, state: &State) {
        self.0.iter_mut().zip(state).for_each(|(domain, value)| domain.add(value));
    }

    /// Makes room for the sequences that have been added. `is_growing` says that there may well be more where those came from.
    pub fn settle(&mut self, is_growing: bool) {
        let settle = &mut |domain: &mut PlaceDomain| {
            let allowed = match domain {
                PlaceDomain::Whole(allowed) | PlaceDomain::Set(allowed) => allowed,
                PlaceDomain::Sequence(sequence) => {
                    if sequence.longest > sequence.capacity {
                        let ahead = if is_growing { sequence.capacity + sequence.capacity / 2 } else { 0 };
                        sequence.capacity =
                            ahead.min(sequence.bound.unwrap_or(limits::LENGTH)).max(sequence.longest);
                    }
                    &mut sequence.items
                }
                _ => unreachable!("it is a smallest place"),
            };
            allowed.has_grown = allowed.has_grown.map(|has_grown| has_grown && is_growing);
            allowed.extend();
        };
        self.0.iter_mut().for_each(|domain| domain.each(settle));
    }

    /// Allows each place of a variable to have any value of a finite type, as far as the limit on values permits.
    pub fn take_whole(&mut self, variable: VariableId) {
        self.0[variable].each(&mut |domain| {
            if let PlaceDomain::Whole(allowed) = domain {
                allowed.take_whole(limits::VALUES as u64);
            }
        });
    }
}
