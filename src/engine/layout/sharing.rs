//! The memory of values: what one takes by itself, and how equal parts of several come to be shared.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::model::{List, Value};

const VALUE_BYTES: u64 = size_of::<Value>() as u64;
/// The reference counts of an allocation, and the allocator's own header and rounding.
const ALLOCATION_BYTES: u64 = 32;
/// The part of a sequence or set that is there even when it is empty.
const COLLECTION_BYTES: u64 = 256;
/// A persistent sequence holds this many elements without a node, and more in nodes of `SEQUENCE_NODE`.
const SEQUENCE_INLINE: u64 = 2;
const SEQUENCE_NODE: u64 = 64;
/// The elements in a node of a persistent set, which may be half empty.
const SET_NODE: u64 = 16;
const CACHE_ENTRIES: usize = 1 << 15;

/// An upper bound on the heap memory of a value, if it shares none with any other.
pub(crate) fn unshared_bytes(value: &Value) -> u64 {
    let length = value.length() as u64;
    let nodes = |count: u64, slots: u64| count * (slots * VALUE_BYTES + 2 * ALLOCATION_BYTES);
    let own = match value {
        Value::Int(_) | Value::Real(_) => return 0,
        Value::Tuple(_) => ALLOCATION_BYTES + length * VALUE_BYTES,
        Value::Sequence(_) if length <= SEQUENCE_INLINE => COLLECTION_BYTES,
        Value::Sequence(_) if length < SEQUENCE_NODE => COLLECTION_BYTES + nodes(1, SEQUENCE_NODE),
        // A long one has two nodes at each end and a tree between them, and may also keep its elements as bare words.
        Value::Sequence(_) => {
            COLLECTION_BYTES + nodes(6 + length / SEQUENCE_NODE, SEQUENCE_NODE) + 10 * length
        }
        Value::Set(_) => COLLECTION_BYTES + nodes(1 + 3 * length / SET_NODE, SET_NODE),
    };
    // The elements of a collection have one type, so unless they hold collections they all have one size.
    match value.children().next() {
        Some(first) if !matches!(value, Value::Tuple(_)) && has_fixed_size(first) => {
            own + length * unshared_bytes(first)
        }
        _ => own + value.children().map(unshared_bytes).sum::<u64>(),
    }
}

fn has_fixed_size(value: &Value) -> bool {
    match value {
        Value::Int(_) | Value::Real(_) => true,
        Value::Tuple(parts) => parts.iter().all(has_fixed_size),
        Value::Sequence(_) | Value::Set(_) => false,
    }
}

/// Hash consing with a direct-mapped cache: it replaces a value by an equal one that it has seen lately, so that the
/// two take the memory of one. Its own size is fixed.
pub(super) struct ElementCache(Box<[Mutex<Option<Value>>]>);

impl Default for ElementCache {
    fn default() -> Self {
        ElementCache((0..CACHE_ENTRIES).map(|_| Mutex::new(None)).collect())
    }
}

impl ElementCache {
    /// An equal value, which is the cached one if there is one.
    pub fn shared(&self, value: &Value) -> Value {
        if value.is_scalar() {
            return value.clone();
        }
        let entry = &self.0[value.fingerprint() as usize % CACHE_ENTRIES];
        if let Some(known) = entry.lock().as_ref().filter(|&known| known == value) {
            return known.clone();
        }
        let rebuilt = self.with_shared_children(value);
        *entry.lock() = Some(rebuilt.clone());
        rebuilt
    }

    /// An equal value, made of [`ElementCache::shared`] fields or elements.
    pub fn with_shared_children(&self, value: &Value) -> Value {
        if value.children().all(Value::is_scalar) {
            return value.clone();
        }
        let children = value.children().map(|child| self.shared(child));
        match value {
            Value::Set(_) => Value::set(children),
            Value::Sequence(_) => Value::Sequence(Arc::new(List::of_tree(children.collect()))),
            _ => Value::tuple(children),
        }
    }
}
