//! Values. They carry no types: the expression or variable that holds one knows its type.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use im::{OrdSet, Vector};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Flat, List, ValueSet};

/// A value of any type. It is cheap to clone. The accessors panic on a value of the wrong kind, which type
/// checking rules out.
#[derive(Clone, Debug)]
pub(crate) enum Value {
    /// An integer, a boolean as 0 or 1, or an enumeration's value by its position.
    Int(i64),
    /// Never a NaN or `-0.0`; make one with [`Value::real`].
    Real(f64),
    /// An array, or anything whose type is a [`Type::Record`](super::Type::Record).
    Tuple(Arc<[Value]>),
    Sequence(Arc<List>),
    Set(Arc<ValueSet>),
}

impl Value {
    pub fn boolean(truth: bool) -> Value {
        Value::Int(truth.into())
    }

    pub fn real(x: f64) -> Value {
        // Adding zero turns -0.0 into 0.0, so that equal states have equal bits.
        Value::Real(x + 0.0)
    }

    /// A scalar in 64 bits.
    #[inline]
    pub fn bits(&self) -> u64 {
        match self {
            Value::Real(x) => x.to_bits(),
            _ => self.as_int() as u64,
        }
    }

    /// The inverse of [`Value::bits`].
    #[inline]
    pub fn of_bits(bits: u64, is_real: bool) -> Value {
        if is_real { Value::Real(f64::from_bits(bits)) } else { Value::Int(bits as i64) }
    }

    pub fn tuple(items: impl IntoIterator<Item = Value>) -> Value {
        Value::Tuple(items.into_iter().collect())
    }

    pub fn sequence(items: impl IntoIterator<Item = Value>) -> Value {
        Value::Sequence(Arc::new(items.into_iter().collect()))
    }

    pub fn set(items: impl IntoIterator<Item = Value>) -> Value {
        Value::Set(Arc::new(items.into_iter().collect()))
    }

    pub fn is_scalar(&self) -> bool {
        matches!(self, Value::Int(_) | Value::Real(_))
    }

    pub fn as_int(&self) -> i64 {
        match self {
            Value::Int(n) => *n,
            _ => unreachable!("{self:?} is not an integer"),
        }
    }

    pub fn is_true(&self) -> bool {
        self.as_int() != 0
    }

    pub fn as_real(&self) -> f64 {
        match self {
            Value::Real(x) => *x,
            _ => unreachable!("{self:?} is not a real"),
        }
    }

    pub fn as_list(&self) -> &List {
        match self {
            Value::Sequence(items) => items,
            _ => unreachable!("{self:?} is not a sequence"),
        }
    }

    pub fn as_sequence(&self) -> &Vector<Value> {
        self.as_list().tree()
    }

    pub fn as_flat(&self) -> Option<&Flat> {
        if let Value::Sequence(items) = self { items.as_flat() } else { None }
    }

    pub fn as_set(&self) -> &OrdSet<Value> {
        match self {
            Value::Set(set) => set.items(),
            _ => unreachable!("{self:?} is not a set"),
        }
    }

    /// The number of fields or elements.
    #[inline]
    pub fn length(&self) -> usize {
        match self {
            Value::Int(_) | Value::Real(_) => 0,
            Value::Tuple(items) => items.len(),
            Value::Sequence(items) => items.len(),
            Value::Set(items) => items.len(),
        }
    }

    /// The number of scalars in it, or 1 if it is empty.
    pub fn scalars(&self) -> usize {
        self.children().map(Value::scalars).sum::<usize>().max(1)
    }

    /// The fields or elements in order; a set's ascend.
    pub fn children(&self) -> impl Iterator<Item = &Value> {
        let mut tuple = [].iter();
        let mut sequence = None;
        let mut set = None;
        match self {
            Value::Int(_) | Value::Real(_) => {}
            Value::Tuple(items) => tuple = items.iter(),
            Value::Sequence(items) => sequence = Some(items.tree().iter()),
            Value::Set(items) => set = Some(items.items().iter()),
        }
        tuple.chain(sequence.into_iter().flatten()).chain(set.into_iter().flatten())
    }

    /// The field or element of a tuple or a sequence at a position counted from 0.
    pub fn child(&self, position: usize) -> Option<&Value> {
        match self {
            Value::Tuple(items) => items.get(position),
            Value::Sequence(items) => items.tree().get(position),
            _ => None,
        }
    }

    /// Like [`Value::child`], but it leaves a flat sequence flat.
    #[inline]
    pub fn get(&self, position: usize) -> Option<Cow<'_, Value>> {
        match self {
            Value::Sequence(items) => items.get(position),
            _ => self.child(position).map(Cow::Borrowed),
        }
    }

    /// The piece at the end of a path of positions, if there is one.
    pub fn at(&self, path: &[usize]) -> Option<&Value> {
        path.iter().try_fold(self, |value, &position| value.child(position))
    }

    /// The piece at a path that exists. Whatever is shared on the way there is copied first.
    pub fn at_mut(&mut self, path: &[usize]) -> &mut Value {
        path.iter().fold(self, |value, &position| match value {
            Value::Tuple(items) => &mut Arc::make_mut(items)[position],
            Value::Sequence(items) => Arc::make_mut(items).element_mut(position),
            _ => unreachable!("{value:?} has no positions"),
        })
    }

    /// Replaces the piece at a path that exists. Unlike [`Value::at_mut`], it keeps what is known about the
    /// sequences on the way there.
    pub fn replace_at(&mut self, path: &[usize], new: Value) {
        match (path.split_first(), self) {
            (None, whole) => *whole = new,
            (Some((&position, rest)), Value::Tuple(items)) => {
                Arc::make_mut(items)[position].replace_at(rest, new)
            }
            (Some((&position, rest)), Value::Sequence(items)) => {
                Arc::make_mut(items).update(position, |item| item.replace_at(rest, new));
            }
            (Some(_), value) => unreachable!("{value:?} has no positions"),
        }
    }

    /// A hash for tables in memory. Equal values have equal fingerprints. A sequence or set remembers its own,
    /// and one that is made from it by a few edits updates that, so the cost does not grow with the length.
    pub fn fingerprint(&self) -> u64 {
        mix(match self {
            Value::Int(_) | Value::Real(_) => self.bits(),
            Value::Tuple(items) => items.iter().fold(0, |hash, item| mix(hash) ^ item.fingerprint()),
            Value::Sequence(items) => items.polynomial_hash().wrapping_add(items.len() as u64),
            Value::Set(items) => items.sum_of_fingerprints().wrapping_add(items.len() as u64),
        })
    }
}

/// The output function of SplitMix64, in which every bit of the result depends on every bit of the word.
pub(crate) fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Value::Int(a), Value::Int(b)) => a.cmp(b),
            (Value::Real(a), Value::Real(b)) => a.total_cmp(b),
            (Value::Tuple(a), Value::Tuple(b)) => a.cmp(b),
            (Value::Sequence(a), Value::Sequence(b)) if Arc::ptr_eq(a, b) => Ordering::Equal,
            (Value::Set(a), Value::Set(b)) if Arc::ptr_eq(a, b) => Ordering::Equal,
            _ => self.children().cmp(other.children()),
        }
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Value::Int(a), Value::Int(b)) => a == b,
            (Value::Real(a), Value::Real(b)) => a == b,
            (Value::Tuple(a), Value::Tuple(b)) => Arc::ptr_eq(a, b) || a == b,
            (Value::Sequence(a), Value::Sequence(b)) => Arc::ptr_eq(a, b) || a == b,
            (Value::Set(a), Value::Set(b)) => Arc::ptr_eq(a, b) || a == b,
            _ => false,
        }
    }
}

impl Eq for Value {}

/// Unlike [`Value::fingerprint`], this hash goes over every element.
impl Hash for Value {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match self {
            Value::Int(n) => n.hash(hasher),
            Value::Real(x) => x.to_bits().hash(hasher),
            Value::Tuple(items) => items.hash(hasher),
            _ => {
                self.length().hash(hasher);
                self.children().for_each(|child| child.hash(hasher));
            }
        }
    }
}

/// A value as it is sent to another process, or saved in a checkpoint.
#[derive(Serialize, Deserialize)]
enum Plain<V> {
    Int(i64),
    Real(f64),
    Tuple(Vec<V>),
    Sequence(Vec<V>),
    Set(Vec<V>),
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let plain = match self {
            Value::Int(n) => Plain::Int(*n),
            Value::Real(x) => Plain::Real(*x),
            Value::Tuple(_) => Plain::Tuple(self.children().collect()),
            Value::Sequence(_) => Plain::Sequence(self.children().collect()),
            Value::Set(_) => Plain::Set(self.children().collect()),
        };
        plain.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
        Ok(match Plain::deserialize(deserializer)? {
            Plain::Int(n) => Value::Int(n),
            Plain::Real(x) => Value::real(x),
            Plain::Tuple(items) => Value::tuple(items),
            Plain::Sequence(items) => Value::sequence(items),
            Plain::Set(items) => Value::set(items),
        })
    }
}
