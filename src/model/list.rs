//! The elements of a sequence.

use std::borrow::Cow;
use std::sync::OnceLock;

use im::Vector;

use super::Value;
use crate::memory;

/// A sequence of scalars that is made all at once is flat from this length on.
const LONG: usize = 1024;

#[derive(Clone, Debug)]
pub(crate) enum List {
    Tree(Vector<Value>),
    Flat(Box<Flat>),
}

/// Scalars as bare words, which native code reads where they lie. A column of data takes this form.
#[derive(Clone, Debug)]
pub(crate) struct Flat {
    pub words: Vec<u64>,
    pub is_real: bool,
    /// Made when something needs the elements by reference.
    tree: OnceLock<Vector<Value>>,
}

impl List {
    /// Each word is the [`Value::bits`] of an element.
    pub fn of_words(words: Vec<u64>, is_real: bool) -> List {
        List::Flat(Box::new(Flat { words, is_real, tree: OnceLock::new() }))
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            List::Tree(items) => items.len(),
            List::Flat(flat) => flat.words.len(),
        }
    }

    #[inline]
    pub fn get(&self, position: usize) -> Option<Cow<'_, Value>> {
        match self {
            List::Tree(items) => items.get(position).map(Cow::Borrowed),
            List::Flat(flat) => Some(Cow::Owned(Value::of_bits(*flat.words.get(position)?, flat.is_real))),
        }
    }

    #[inline]
    pub fn tree(&self) -> &Vector<Value> {
        match self {
            List::Tree(items) => items,
            List::Flat(flat) => flat.tree.get_or_init(|| flat.values().collect()),
        }
    }

    #[inline]
    pub fn tree_mut(&mut self) -> &mut Vector<Value> {
        if let List::Flat(_) = self {
            *self = List::Tree(self.tree().clone());
        }
        let List::Tree(items) = self else { unreachable!("it has just been made a tree") };
        items
    }
}

impl Flat {
    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.words.iter().map(|&word| Value::of_bits(word, self.is_real))
    }
}

impl FromIterator<Value> for List {
    fn from_iter<I: IntoIterator<Item = Value>>(items: I) -> List {
        let mut items = items.into_iter().peekable();
        let least = items.size_hint().0;
        let is_real = match items.peek() {
            Some(first @ (Value::Int(_) | Value::Real(_))) if least >= LONG => {
                matches!(first, Value::Real(_))
            }
            _ => return List::Tree(items.collect()),
        };
        let mut words = memory::zeroed(least);
        words.clear();
        words.extend(items.map(|item| item.bits()));
        List::of_words(words, is_real)
    }
}

impl PartialEq for List {
    fn eq(&self, other: &List) -> bool {
        match (self, other) {
            (List::Flat(a), List::Flat(b)) => a.words == b.words,
            _ => self.len() == other.len() && self.tree() == other.tree(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::hash::BuildHasher;
    use std::sync::Arc;

    use super::*;

    #[test]
    fn a_flat_sequence_is_the_same_value_as_a_tree() {
        for item in [|n| Value::Int(n - 5), |n| Value::real(n as f64 / -4.0)] {
            let items = || (0..LONG as i64).map(item);
            let (mut flat, tree) =
                (Value::sequence(items()), Value::Sequence(Arc::new(List::Tree(items().collect()))));
            assert!(flat.as_flat().is_some());
            assert_eq!((flat.get(7).as_deref(), flat.get(LONG)), (Some(&item(7)), None));
            let hash = |value| rustc_hash::FxBuildHasher.hash_one(value);
            assert!(flat == tree && flat.cmp(&tree).is_eq() && hash(&flat) == hash(&tree));
            *flat.at_mut(&[3]) = item(0);
            assert!(flat != tree && flat.child(3) == Some(&item(0)) && flat.length() == LONG);
        }
    }
}
