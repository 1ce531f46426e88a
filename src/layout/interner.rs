//! One handle for each distinct boxed value of a search, so that equal states have equal bits.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use hashbrown::HashTable;
use parking_lot::RwLock;
use rustc_hash::FxBuildHasher;

use super::Boxes;
use crate::model::{Type, Value};

const SHARDS: usize = 256;

/// Each entry is a hash and a position in `values`.
type Shard = RwLock<HashTable<(u64, u32)>>;

pub(crate) struct Interner {
    values: boxcar::Vec<Value>,
    shards: Box<[Shard]>,
    bytes: AtomicU64,
}

impl Default for Interner {
    fn default() -> Self {
        let shards = (0..SHARDS).map(|_| RwLock::default()).collect();
        Interner { values: boxcar::Vec::new(), shards, bytes: AtomicU64::new(0) }
    }
}

impl Interner {
    pub fn intern(&self, value: &Value) -> u64 {
        let hash = FxBuildHasher.hash_one(value);
        let shard = &self.shards[(hash >> 32) as usize % SHARDS];
        let same = |&(h, handle): &(u64, u32)| h == hash && self.values[handle as usize] == *value;
        if let Some(&(_, handle)) = shard.read().find(hash, same) {
            return handle.into();
        }
        let mut shard = shard.write();
        let entry = shard.entry(hash, same, |&(h, _)| h).or_insert_with(|| {
            self.bytes.fetch_add(footprint(value), Relaxed);
            let handle = u32::try_from(self.values.push(value.clone()));
            (hash, handle.expect("the memory budget ends a search long before the handles run out"))
        });
        entry.get().1.into()
    }

    pub fn value(&self, handle: u64) -> &Value {
        &self.values[handle as usize]
    }

    /// An estimate of the memory held.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    /// Any value as one word: a scalar's own bits, or a handle.
    pub fn to_word(&self, value: &Value) -> u64 {
        match value {
            Value::Int(n) => *n as u64,
            Value::Real(x) => x.to_bits(),
            _ => self.intern(value),
        }
    }

    pub fn of_word(&self, word: u64, ty: &Type) -> Value {
        match ty {
            Type::Real => Value::Real(f64::from_bits(word)),
            _ if ty.is_discrete() => Value::Int(word as i64),
            _ => self.value(word).clone(),
        }
    }
}

/// A persistent collection allocates whole nodes, and a long one shares all but a few with its relatives.
fn footprint(value: &Value) -> u64 {
    const ENTRY: u64 = 160;
    const NODE: u64 = 64 * size_of::<Value>() as u64;
    match value.length() as u64 {
        0..=2 if matches!(value, Value::Sequence(_)) => ENTRY,
        length => ENTRY + NODE * (1 + u64::from(length.max(1).ilog(64))),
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
