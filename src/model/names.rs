//! The values of an enumeration.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Deref;

use rustc_hash::FxBuildHasher;

/// Names in their written order. Finding one, or hashing them all, takes no pass through them.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct ValueNames {
    /// The hash of `names`.
    hash: u64,
    names: Vec<String>,
    /// The positions in `names`, in alphabetical order of the names.
    sorted: Vec<usize>,
}

impl ValueNames {
    pub fn position(&self, name: &str) -> Option<usize> {
        let found = self.sorted.binary_search_by_key(&name, |&position| &self.names[position]);
        found.ok().map(|place| self.sorted[place])
    }
}

impl FromIterator<String> for ValueNames {
    fn from_iter<I: IntoIterator<Item = String>>(names: I) -> Self {
        let names = Vec::from_iter(names);
        let mut sorted = Vec::from_iter(0..names.len());
        sorted.sort_by_key(|&position| &names[position]);
        ValueNames { hash: FxBuildHasher.hash_one(&names), names, sorted }
    }
}

impl Deref for ValueNames {
    type Target = [String];

    fn deref(&self) -> &[String] {
        &self.names
    }
}

impl Hash for ValueNames {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.hash.hash(hasher);
    }
}
