//! The elements of a sequence.
//!
//! A sequence is hashed by a polynomial whose coefficients are the fingerprints of its elements, as in Karp and
//! Rabin's rolling hash. Adding or removing an element at either end, or replacing one, updates that hash
//! without a look at the others.

use std::borrow::Cow;
use std::sync::OnceLock;

use im::Vector;

use super::Value;
use super::summary::Summary;
use crate::base::memory;

/// A sequence of scalars that is made all at once is flat from this length on.
const LONG: usize = 1024;
/// Up to so many elements are added, removed or compared one at a time.
const FEW: usize = 64;

/// The element at position `i` has the weight `BASE^i`, modulo 2^64. Being odd, `BASE` has an inverse.
const BASE: u64 = 0x9e37_79b9_7f4a_7c15;
const INVERSE_OF_BASE: u64 = 0xf1de_83e1_9937_733d;
const _: () = assert!(BASE.wrapping_mul(INVERSE_OF_BASE) == 1);

/// A persistent sequence.
#[derive(Clone, Debug)]
pub(crate) struct List {
    storage: Storage,
    pub(super) summary: Summary,
}

/// How the elements are held. A flat sequence becomes a tree when it is first changed.
#[derive(Clone, Debug)]
enum Storage {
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

/// What an element at a position adds to the hash.
fn term(item: &Value, position: usize) -> u64 {
    item.fingerprint().wrapping_mul(BASE.wrapping_pow(position as u32))
}

impl List {
    pub fn of_tree(items: Vector<Value>) -> List {
        List { storage: Storage::Tree(items), summary: Summary::default() }
    }

    /// Each word is the [`Value::bits`] of an element.
    pub fn of_words(words: Vec<u64>, is_real: bool) -> List {
        let flat = Box::new(Flat { words, is_real, tree: OnceLock::new() });
        List { storage: Storage::Flat(flat), summary: Summary::default() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match &self.storage {
            Storage::Tree(items) => items.len(),
            Storage::Flat(flat) => flat.words.len(),
        }
    }

    #[inline]
    pub fn get(&self, position: usize) -> Option<Cow<'_, Value>> {
        match &self.storage {
            Storage::Tree(items) => items.get(position).map(Cow::Borrowed),
            Storage::Flat(flat) => Some(Cow::Owned(Value::of_bits(*flat.words.get(position)?, flat.is_real))),
        }
    }

    pub fn as_flat(&self) -> Option<&Flat> {
        if let Storage::Flat(flat) = &self.storage { Some(flat) } else { None }
    }

    #[inline]
    pub fn tree(&self) -> &Vector<Value> {
        match &self.storage {
            Storage::Tree(items) => items,
            Storage::Flat(flat) => flat.tree.get_or_init(|| flat.values().collect()),
        }
    }

    /// A copy to be changed. Unlike `clone`, it does not copy the words of a flat sequence.
    pub fn editable_copy(&self) -> List {
        List { storage: Storage::Tree(self.tree().clone()), summary: self.summary.clone() }
    }

    /// The caller keeps the summary true.
    #[inline]
    fn tree_mut(&mut self) -> &mut Vector<Value> {
        if let Storage::Flat(_) = self.storage {
            self.storage = Storage::Tree(self.tree().clone());
        }
        let Storage::Tree(items) = &mut self.storage else { unreachable!("it has just been made a tree") };
        items
    }

    /// An element to be changed in any way, so the summary is forgotten.
    pub(super) fn element_mut(&mut self, position: usize) -> &mut Value {
        self.summary = Summary::default();
        &mut self.tree_mut()[position]
    }

    /// Changes one element, and keeps the summary.
    pub(super) fn update(&mut self, position: usize, change: impl FnOnce(&mut Value)) {
        let mut summary = std::mem::take(&mut self.summary);
        let item = &mut self.tree_mut()[position];
        summary.update_sum(|sum| sum.wrapping_sub(term(item, position)));
        change(item);
        summary.update_sum(|sum| sum.wrapping_add(term(item, position)));
        summary.check_new_element(item);
        self.summary = summary;
    }

    pub fn push_back(&mut self, item: Value) {
        let position = self.len();
        self.summary.update_sum(|sum| sum.wrapping_add(term(&item, position)));
        self.summary.check_new_element(&item);
        self.tree_mut().push_back(item);
    }

    pub fn push_front(&mut self, item: Value) {
        self.summary.update_sum(|sum| sum.wrapping_mul(BASE).wrapping_add(item.fingerprint()));
        self.summary.check_new_element(&item);
        self.tree_mut().push_front(item);
    }

    /// Removes the last element, if there is one.
    pub fn pop_back(&mut self) {
        if let Some(item) = self.tree_mut().pop_back() {
            let position = self.len();
            self.summary.update_sum(|sum| sum.wrapping_sub(term(&item, position)));
        }
    }

    /// Removes the first element, if there is one.
    pub fn pop_front(&mut self) {
        if let Some(item) = self.tree_mut().pop_front() {
            self.summary.update_sum(|sum| sum.wrapping_sub(item.fingerprint()).wrapping_mul(INVERSE_OF_BASE));
        }
    }

    /// Keeps the first so many elements.
    pub fn truncate(&mut self, length: usize) {
        let surplus = self.len().saturating_sub(length);
        if surplus <= FEW {
            (0..surplus).for_each(|_| self.pop_back());
        } else {
            self.tree_mut().truncate(length);
            self.summary.forget_sum();
        }
    }

    /// These elements, and then those of another.
    ///
    /// Joining two trees can add a level, so a sequence that grew by many joins would become deep and slow.
    /// Trees are therefore joined only if their lengths are comparable. Otherwise the elements of the shorter are
    /// pushed onto the longer.
    pub fn concat(&self, back: &List) -> List {
        let shorter = self.len().min(back.len());
        let longer = self.len().max(back.len());
        if shorter > FEW && shorter > longer / 16 {
            return List::of_tree(self.tree() + back.tree());
        }
        if back.len() == shorter {
            let mut all = self.editable_copy();
            back.tree().iter().for_each(|item| all.push_back(item.clone()));
            all
        } else {
            let mut all = back.editable_copy();
            self.tree().iter().rev().for_each(|item| all.push_front(item.clone()));
            all
        }
    }

    /// Whether this sequence begins another. Leaves that the two trees share are not compared.
    pub fn is_prefix_of(&self, other: &List) -> bool {
        if self.len() > other.len() {
            return false;
        }
        let start = self.tree();
        let all = other.tree();
        if start.len() <= FEW {
            return start.iter().zip(all).all(|(a, b)| a == b);
        }
        // A step that changes a long sequence most often changes one of its ends.
        if start.back() != all.get(start.len() - 1) {
            return false;
        }
        let mut other_leaves = all.leaves();
        let mut other_leaf: &[Value] = &[];
        for mut leaf in start.leaves() {
            while !leaf.is_empty() {
                if other_leaf.is_empty() {
                    other_leaf = other_leaves.next().expect("the other sequence is no shorter");
                }
                let count = leaf.len().min(other_leaf.len());
                let own = &leaf[..count];
                let others = &other_leaf[..count];
                if !std::ptr::eq(own, others) && own != others {
                    return false;
                }
                leaf = &leaf[count..];
                other_leaf = &other_leaf[count..];
            }
        }
        true
    }

    pub(super) fn polynomial_hash(&self) -> u64 {
        let horner = |sum: u64, item: &Value| sum.wrapping_mul(BASE).wrapping_add(item.fingerprint());
        self.summary.sum(|| self.tree().iter().rev().fold(0, horner))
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
            Some(first) if first.is_scalar() && least >= LONG => matches!(first, Value::Real(_)),
            _ => return List::of_tree(items.collect()),
        };
        let mut words = memory::zeroed(least);
        words.clear();
        words.extend(items.map(|item| item.bits()));
        List::of_words(words, is_real)
    }
}

impl PartialEq for List {
    fn eq(&self, other: &List) -> bool {
        if self.len() != other.len() || self.summary.differs_from(&other.summary) {
            return false;
        }
        match (self.as_flat(), other.as_flat()) {
            (Some(a), Some(b)) => a.words == b.words,
            _ => self.is_prefix_of(other),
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
                (Value::sequence(items()), Value::Sequence(Arc::new(List::of_tree(items().collect()))));
            assert!(flat.as_flat().is_some());
            assert_eq!((flat.get(7).as_deref(), flat.get(LONG)), (Some(&item(7)), None));
            let hash = |value| rustc_hash::FxBuildHasher.hash_one(value);
            assert!(flat == tree && flat.cmp(&tree).is_eq() && hash(&flat) == hash(&tree));
            *flat.at_mut(&[3]) = item(0);
            assert!(flat != tree && flat.child(3) == Some(&item(0)) && flat.length() == LONG);
        }
    }
}
