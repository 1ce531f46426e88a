//! Interning (hash consing) of the boxed values of a search. Each distinct value gets one handle, so that equal
//! states have equal bits.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use hashbrown::HashTable;
use parking_lot::RwLock;

use super::Boxes;
use super::sharing::{ElementCache, unshared_bytes};
use crate::model::{List, Type, Value, ValueSet};

/// The number of separately locked hash tables.
const SHARDS: usize = 256;
/// What the interner itself holds for each value, with the room that its list and tables keep spare.
const ENTRY_BYTES: u64 = 96;

/// One hash table. Each entry is the hash of a value and its handle.
type Shard = RwLock<HashTable<(u64, u32)>>;

/// An append-only set of values that all threads of a search share.
pub(crate) struct Interner {
    /// Indexed by handle.
    values: boxcar::Vec<Value>,
    shards: Box<[Shard]>,
    /// See [`Interner::bytes`].
    bytes: AtomicU64,
    /// Made when the first decoded value needs it.
    elements: OnceLock<ElementCache>,
}

impl Default for Interner {
    fn default() -> Self {
        let shards = (0..SHARDS).map(|_| RwLock::default()).collect();
        Interner { values: boxcar::Vec::new(), shards, bytes: AtomicU64::new(0), elements: OnceLock::new() }
    }
}

impl Interner {
    /// The handle of a value, which is added if it is new.
    pub fn intern(&self, value: &Value) -> u64 {
        let hash = value.fingerprint();
        self.find(hash, value).unwrap_or_else(|| self.insert(hash, value))
    }

    /// Interns a value that was decoded from bytes.
    ///
    /// A value that a step makes shares its elements, and most of its nodes, with the value that it was made from. A
    /// decoded one shares nothing, so a new one is first rebuilt from the parts of values that are already here.
    pub fn intern_decoded(&self, value: &Value) -> u64 {
        let hash = value.fingerprint();
        if let Some(handle) = self.find(hash, value) {
            return handle;
        }
        let elements = self.elements.get_or_init(ElementCache::default);
        let extended = match value {
            Value::Set(set) => self.extend_known_set(set, elements),
            Value::Sequence(list) => self.extend_known_sequence(list, elements),
            _ => None,
        };
        self.insert(hash, &extended.unwrap_or_else(|| elements.with_shared_children(value)))
    }

    /// Makes a set from an interned one that lacks one of its elements, if there is any.
    fn extend_known_set(&self, set: &ValueSet, elements: &ElementCache) -> Option<Value> {
        set.items().iter().find_map(|added| {
            let mut rest = set.clone();
            rest.remove(added);
            let Value::Set(known) = self.known(&Value::Set(Arc::new(rest)))? else { return None };
            let mut extended = ValueSet::clone(known);
            extended.insert(&elements.shared(added));
            Some(Value::Set(Arc::new(extended)))
        })
    }

    /// Makes a sequence from an interned one that lacks its last or its first element, if there is any.
    fn extend_known_sequence(&self, list: &List, elements: &ElementCache) -> Option<Value> {
        let known_after = |shorten: fn(&mut List)| {
            let mut rest = list.editable_copy();
            shorten(&mut rest);
            Some(self.known(&Value::Sequence(Arc::new(rest)))?.as_list().editable_copy())
        };
        let last = list.tree().back()?;
        if let Some(mut extended) = known_after(List::pop_back) {
            extended.push_back(elements.shared(last));
            return Some(Value::Sequence(Arc::new(extended)));
        }
        let mut extended = known_after(List::pop_front)?;
        extended.push_front(elements.shared(list.tree().front()?));
        Some(Value::Sequence(Arc::new(extended)))
    }

    /// The interned value that equals one, if there is any.
    fn known(&self, value: &Value) -> Option<&Value> {
        self.find(value.fingerprint(), value).map(|handle| self.value(handle))
    }

    fn shard(&self, hash: u64) -> &Shard {
        &self.shards[(hash >> 32) as usize % SHARDS]
    }

    fn find(&self, hash: u64, value: &Value) -> Option<u64> {
        let same = |&(h, handle): &(u64, u32)| h == hash && self.values[handle as usize] == *value;
        self.shard(hash).read().find(hash, same).map(|&(_, handle)| handle.into())
    }

    /// Adds a value, unless another thread has just done so.
    fn insert(&self, hash: u64, value: &Value) -> u64 {
        let same = |&(h, handle): &(u64, u32)| h == hash && self.values[handle as usize] == *value;
        let bytes = ENTRY_BYTES + unshared_bytes(value);
        let mut shard = self.shard(hash).write();
        let entry = shard.entry(hash, same, |&(h, _)| h).or_insert_with(|| {
            self.bytes.fetch_add(bytes, Relaxed);
            let handle = u32::try_from(self.values.push(value.clone()));
            (hash, handle.expect("the memory budget ends a search long before the handles run out"))
        });
        entry.get().1.into()
    }

    pub fn value(&self, handle: u64) -> &Value {
        &self.values[handle as usize]
    }

    /// An upper bound on the memory held: what the values would take if they shared nothing.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    /// Any value as one word: a scalar's own bits, or a handle.
    pub fn to_word(&self, value: &Value) -> u64 {
        if value.is_scalar() { value.bits() } else { self.intern(value) }
    }

    /// The inverse of [`Interner::to_word`].
    pub fn of_word(&self, word: u64, ty: &Type) -> Value {
        match ty {
            Type::Real => Value::Real(f64::from_bits(word)),
            _ if ty.is_discrete() => Value::Int(word as i64),
            _ => self.value(word).clone(),
        }
    }
}

impl Boxes for &Interner {
    fn keep(&mut self, value: &Value) -> u64 {
        self.intern(value)
    }

    fn fetch(&self, handle: u64) -> &Value {
        self.value(handle)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decoded_value_keeps_its_content_and_shares_the_elements_of_earlier_ones() {
        let record = |n| Value::tuple([Value::Int(n), Value::Int(-n)]);
        let address = |value: &Value| match value.children().find(|child| **child == record(2)) {
            Some(Value::Tuple(fields)) => fields.as_ptr(),
            _ => panic!("{value:?} lacks the record"),
        };
        for collect in [Value::set, Value::sequence] {
            let make = |numbers: &[i64]| collect(numbers.iter().copied().map(record).collect::<Vec<_>>());
            let interner = Interner::default();
            let first = interner.intern_decoded(&make(&[2, 3]));
            // One more element at the end, one more at the front, and no known part.
            for numbers in [&[2, 3, 4][..], &[1, 2, 3], &[0, 2, 7, 9]] {
                let handle = interner.intern_decoded(&make(numbers));
                assert_eq!(*interner.value(handle), make(numbers));
                assert_eq!(interner.intern(&make(numbers)), handle);
                assert_eq!(address(interner.value(handle)), address(interner.value(first)));
            }
        }
    }
}
