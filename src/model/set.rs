//! The elements of a set.

use im::OrdSet;

use super::Value;
use super::summary::Summary;

/// Sets of up to so many elements are compared element by element.
const SHORT: usize = 16;

/// A persistent ordered set. In the sum of its [`Summary`], every element has the weight 1.
#[derive(Clone, Debug)]
pub(crate) struct ValueSet {
    items: OrdSet<Value>,
    pub(super) summary: Summary,
}

impl ValueSet {
    #[inline]
    pub fn items(&self) -> &OrdSet<Value> {
        &self.items
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn insert(&mut self, item: &Value) {
        if self.items.insert(item.clone()).is_none() {
            self.summary.update_sum(|sum| sum.wrapping_add(item.fingerprint()));
            self.summary.check_new_element(item);
        }
    }

    pub fn remove(&mut self, item: &Value) {
        if self.items.remove(item).is_some() {
            self.summary.update_sum(|sum| sum.wrapping_sub(item.fingerprint()));
        }
    }

    pub(super) fn sum_of_fingerprints(&self) -> u64 {
        self.summary.sum(|| self.items.iter().map(Value::fingerprint).fold(0, u64::wrapping_add))
    }
}

impl FromIterator<Value> for ValueSet {
    fn from_iter<I: IntoIterator<Item = Value>>(items: I) -> ValueSet {
        ValueSet { items: items.into_iter().collect(), summary: Summary::default() }
    }
}

impl PartialEq for ValueSet {
    fn eq(&self, other: &ValueSet) -> bool {
        if self.len() != other.len() || self.summary.differs_from(&other.summary) {
            return false;
        }
        if self.len() <= SHORT {
            return self.items.iter().eq(&other.items);
        }
        // `OrdSet`'s own comparison skips the subtrees that the two share.
        self.items == other.items
    }
}
