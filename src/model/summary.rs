//! Facts about all the elements of a sequence or set, which are updated as elements come and go.
//!
//! A search hashes every new collection, and an assignment checks every element against the variable's type.
//! Either would take time in proportion to the length. With a [`Summary`], a collection that is made from
//! another by a few edits pays only for those edits.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::{Type, Value};

/// A collection of up to so many elements is checked against a type each time.
const SHORT: usize = 16;

/// What is known so far about the elements of one collection. Each fact is found when it is first needed.
#[derive(Debug, Default)]
pub(super) struct Summary {
    /// A weighted sum of the elements' fingerprints. The collection chooses the weights.
    sum: OnceLock<u64>,
    /// Types that admit every element.
    element_types: Mutex<Vec<Arc<Type>>>,
}

impl Clone for Summary {
    fn clone(&self) -> Summary {
        Summary { sum: self.sum.clone(), element_types: Mutex::new(self.element_types.lock().clone()) }
    }
}

impl Summary {
    pub fn sum(&self, compute: impl FnOnce() -> u64) -> u64 {
        *self.sum.get_or_init(compute)
    }

    /// Changes the sum, if it is known.
    #[inline]
    pub fn update_sum(&mut self, update: impl FnOnce(u64) -> u64) {
        if let Some(sum) = self.sum.get_mut() {
            *sum = update(*sum);
        }
    }

    pub fn forget_sum(&mut self) {
        self.sum.take();
    }

    /// Whether both sums are known and differ, which proves that the collections do.
    pub fn differs_from(&self, other: &Summary) -> bool {
        matches!((self.sum.get(), other.sum.get()), (Some(own), Some(others)) if own != others)
    }

    /// Forgets the types that do not admit a new element.
    #[inline]
    pub fn check_new_element(&mut self, element: &Value) {
        self.element_types.get_mut().retain(|ty| ty.admit(element).is_ok());
    }

    /// Whether a type admits every element of `collection`, which is the value that this summarizes.
    pub fn admit_elements(&self, collection: &Value, ty: &Arc<Type>) -> Result<(), String> {
        let is_long = collection.length() > SHORT;
        if is_long && self.element_types.lock().contains(ty) {
            return Ok(());
        }
        collection.children().try_for_each(|element| ty.admit(element))?;
        if is_long {
            self.element_types.lock().push(ty.clone());
        }
        Ok(())
    }
}
