//! Tree compression, after Laarman, van de Pol and Weber: a wide state as one word, still exactly.
//!
//! The bits of a state are cut into equal leaves. Each leaf, and each pair of numbers above two subtrees, is
//! stored once under a number of its own, and the pair at the root stands for the state.

use std::panic::resume_unwind;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::hashing::scramble;
use super::pages::{Arena, CachePadded};
use super::table::{Probe, ScalarMatcher, TAG, Table, tag};
use super::{Budget, OutOfMemory, Reservation, Stop};
use crate::engine::layout::{Layout, mask};
use crate::engine::{Faulted, QueryId, Space, Stepper, Successors};

const SHARDS: usize = 256;
/// The number of entries in each thread's cache of node numbers.
const RECENT: usize = 1 << 14;
const MOST_NODES: u64 = (1 << 32) - (1 << 28);

/// A state space that wraps another, and folds each of its states into one word.
pub(crate) struct TreeCompression<'a> {
    inner: &'a dyn Space,
    words: usize,
    /// The number of leaves in a tree, which is a power of two.
    leaves: usize,
    leaf_bits: u64,
    /// The word of each leaf or pair, by its number.
    nodes: Arena<'a>,
    shards: Vec<CachePadded<Mutex<Table>>>,
    /// A state cannot be left half folded, so this may exceed the limit, and the search then stops.
    reservation: Reservation<'a>,
}

/// A state's tree as a heap: the root's word is at 1, and the leaves' are in the second half.
#[derive(Clone)]
struct Unfolded {
    tree: Vec<u64>,
    state: Vec<u64>,
}

impl<'a> TreeCompression<'a> {
    pub fn new(inner: &'a dyn Space, layout: &Layout, budget: &'a Budget<'a>) -> Result<Self, Stop> {
        let leaves = layout.words.next_power_of_two().max(2);
        let reservation = budget.unlimited_reservation();
        let shards = (0..SHARDS)
            .map(|_| Ok(CachePadded(Mutex::new(Table::new(1, &reservation)?))))
            .collect::<Result<_, Stop>>()?;
        let leaf_bits = layout.bits.div_ceil(leaves as u64);
        let nodes = Arena::new(1, budget.unlimited_reservation())?;
        Ok(TreeCompression { inner, words: layout.words, leaves, leaf_bits, nodes, shards, reservation })
    }

    pub fn fold(&self, state: &[u64]) -> u64 {
        let mut row: Vec<_> = (0..self.leaves).map(|leaf| self.leaf(state, leaf)).collect();
        while row.len() > 1 {
            row = row.chunks(2).map(|pair| self.number(pair[0]) | self.number(pair[1]) << 32).collect();
        }
        row[0]
    }

    pub fn unfold(&self, root: u64) -> Vec<u64> {
        let mut unfolded = self.blank();
        self.unfold_into(root, &mut unfolded);
        unfolded.state
    }

    fn blank(&self) -> Unfolded {
        Unfolded { tree: vec![0; 2 * self.leaves], state: vec![0; self.words] }
    }

    #[inline]
    fn leaf(&self, state: &[u64], leaf: usize) -> u64 {
        let at = leaf * self.leaf_bits as usize;
        let word = |i: usize| u128::from(state.get(at / 64 + i).copied().unwrap_or(0));
        ((word(0) | word(1) << 64) >> (at % 64)) as u64 & mask(self.leaf_bits)
    }

    fn unfold_into(&self, root: u64, Unfolded { tree, state }: &mut Unfolded) {
        tree[1] = root;
        for node in 2..2 * self.leaves {
            tree[node] = self.nodes.pages.words()[half(tree[node / 2], node) as usize].load(Relaxed);
        }
        state.fill(0);
        for (leaf, &bits) in tree[self.leaves..].iter().enumerate() {
            let at = leaf * self.leaf_bits as usize;
            let bits = u128::from(bits) << (at % 64);
            for (word, bits) in state.iter_mut().skip(at / 64).zip([bits as u64, (bits >> 64) as u64]) {
                *word |= bits;
            }
        }
    }

    /// The number of a leaf or a pair. When the system refuses memory the budget ends the search, and the room that is
    /// left serves until then. If that runs out too, this unwinds with [`OutOfMemory`].
    fn number(&self, word: u64) -> u64 {
        let hash = scramble(word);
        let nodes = self.nodes.pages.words();
        let mut table = self.shards[hash as usize % SHARDS].0.lock();
        if table.make_room(1, &self.reservation).is_err() && table.is_full() {
            resume_unwind(Box::new(OutOfMemory));
        }
        let mut buckets = table.buckets();
        match buckets
            .probe(ScalarMatcher, tag(hash), |slot| nodes[(slot & !TAG) as usize].load(Relaxed) == word)
        {
            Probe::Found(slot) => slot & !TAG,
            Probe::Free(slot, _) => {
                let Ok(number) = self.nodes.extend(1) else { resume_unwind(Box::new(OutOfMemory)) };
                nodes[number as usize].store(word, Relaxed);
                *slot = tag(hash) | number;
                table.filled += 1;
                if number > MOST_NODES {
                    self.reservation.budget.refuse();
                } else if number > self.nodes.capacity() / 16 * 15 {
                    self.reservation.budget.refuse_for_system();
                }
                number
            }
        }
    }
}

/// The number of a node in its parent's word.
fn half(parent: u64, node: usize) -> u64 {
    parent >> (32 * (node % 2)) & mask(32)
}

impl Space for TreeCompression<'_> {
    fn stepper(&self) -> Box<dyn Stepper + '_> {
        Box::new(CompressingStepper {
            trees: self,
            inner: self.inner.stepper(),
            expanded: self.blank(),
            steps: Successors::new(self.words),
            other: self.blank(),
            recent: Vec::new(),
        })
    }

    fn prepare(&self, query: QueryId) {
        self.inner.prepare(query);
    }
}

/// A stepper that unfolds each state for the wrapped stepper, and folds the successors.
struct CompressingStepper<'a> {
    trees: &'a TreeCompression<'a>,
    inner: Box<dyn Stepper + 'a>,
    /// The state last expanded, and its steps.
    expanded: Unfolded,
    steps: Successors,
    /// Space for any other state.
    other: Unfolded,
    /// A cache of the words of nodes, each with one more than its number.
    recent: Vec<(u64, u64)>,
}

impl Stepper for CompressingStepper<'_> {
    fn expand(&mut self, state: &[u64], into: &mut Successors) -> Result<(), Faulted> {
        let CompressingStepper { trees, inner, expanded, steps, other: Unfolded { tree, .. }, recent } = self;
        into.latest = into.count;
        trees.unfold_into(state[0], expanded);
        steps.clear();
        inner.expand(&expanded.state, steps)?;
        into.make_room(steps.count);
        recent.resize(RECENT, (0, 0));
        for (statement, next) in steps.latest() {
            (0..trees.leaves).for_each(|leaf| tree[trees.leaves + leaf] = trees.leaf(next, leaf));
            for parent in (1..trees.leaves).rev() {
                // A step changes little, so most subtrees keep their numbers.
                let [left, right] = [2 * parent, 2 * parent + 1].map(|node| {
                    if tree[node] == expanded.tree[node] {
                        return half(expanded.tree[parent], node);
                    }
                    let known = &mut recent[scramble(tree[node]) as usize % RECENT];
                    if known.0 != tree[node] || known.1 == 0 {
                        *known = (tree[node], trees.number(tree[node]) + 1);
                    }
                    known.1 - 1
                });
                tree[parent] = left | right << 32;
            }
            into.states[into.count] = tree[1];
            into.statements[into.count] = statement;
            into.count += 1;
        }
        Ok(())
    }

    fn test(
        &mut self,
        query: QueryId,
        state: &[u64],
        inputs: &[u64],
        steps: Option<&Successors>,
    ) -> Result<bool, Faulted> {
        if steps.is_some() {
            assert_eq!(self.expanded.tree[1], state[0], "the steps are those that this stepper made last");
            return self.inner.test(query, &self.expanded.state, inputs, Some(&self.steps));
        }
        self.trees.unfold_into(state[0], &mut self.other);
        self.inner.test(query, &self.other.state, inputs, None)
    }

    fn select(
        &mut self,
        query: QueryId,
        state: &[u64],
        steps: Option<&Successors>,
        into: &mut Vec<u64>,
    ) -> Result<usize, Faulted> {
        if steps.is_some() {
            assert_eq!(self.expanded.tree[1], state[0], "the steps are those that this stepper made last");
            return self.inner.select(query, &self.expanded.state, Some(&self.steps), into);
        }
        self.trees.unfold_into(state[0], &mut self.other);
        self.inner.select(query, &self.other.state, None, into)
    }
}
