//! One thread's way into the store. It sorts states by shard, and inserts them in batches.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::store::{Scratch, hash, scramble};
use super::table::{Lanes, Portable};
use super::{Naming, Store};

/// A batch of this many states is inserted if its shard is free...
const READY: usize = 256;
/// ...and one of this many waits for it.
const FULL: usize = 4 * READY;
/// The most words in a batch of wide states.
const FULL_WORDS: usize = 1 << 14;
/// Neighbours in a level share many successors, so a small cache catches most repeats.
const RECENT: usize = 1 << 14;

/// What a thread keeps from one level to the next.
#[derive(Default)]
pub(super) struct Buffers {
    batches: Vec<Vec<u64>>,
    recent: Vec<u64>,
    unseen: Vec<u64>,
    scratch: Scratch,
}

/// States that do not fit in memory are dropped, and the budget then ends the search.
pub(crate) struct Sink<'s, 'a> {
    store: &'s Store<'a>,
    buffers: &'s mut Buffers,
    /// The words into whose low halves the numbers of states are written.
    links: &'s [AtomicU64],
}

/// Repeats code for the common widths of a state, so that its loops over words unroll.
macro_rules! with_width {
    ($words:expr, |$name:ident| $code:expr) => {
        with_width!($words, $name, $code, 1 2 3 4)
    };
    ($words:expr, $name:ident, $code:expr, $($width:literal)*) => {
        match $words {
            $($width => { let $name = $width; $code })*
            $name => $code,
        }
    };
}

impl<'s, 'a> Sink<'s, 'a> {
    pub(super) fn new(store: &'s Store<'a>, buffers: &'s mut Buffers, links: &'s [AtomicU64]) -> Self {
        buffers.batches.resize(store.shards.len(), Vec::new());
        Sink { store, buffers, links }
    }

    pub fn add(&mut self, states: &[u64]) {
        match self.store.naming {
            Naming::Whole => self.add_whole(states),
            Naming::Numbered => with_width!(self.store.words, |words| {
                states.chunks_exact(words).for_each(|state| self.add_numbered(state, u64::MAX));
            }),
        }
    }

    /// Adds a state whose number is to be written into a link.
    #[inline]
    pub(super) fn add_linked(&mut self, state: &[u64], link: u64) {
        with_width!(state.len(), |words| self.add_numbered(&state[..words], link));
    }

    fn add_whole(&mut self, states: &[u64]) {
        let Buffers { recent, unseen, .. } = self.buffers;
        if recent.is_empty() {
            // No entry starts as a key that belongs in it.
            recent.extend((0..RECENT as u64).map(|position| !position));
        }
        let (recent, mut unseen, mut count) = (&mut recent[..RECENT], std::mem::take(unseen), 0);
        unseen.resize(unseen.len().max(states.len()), 0);
        for &state in states {
            let key = scramble(state);
            unseen[count] = key;
            count += usize::from(std::mem::replace(&mut recent[key as usize % RECENT], key) != key);
        }
        for &key in &unseen[..count] {
            let shard = key as usize & (self.buffers.batches.len() - 1);
            let batch = &mut self.buffers.batches[shard];
            batch.push(key);
            if batch.len().is_multiple_of(READY) {
                let wait = batch.len() >= FULL;
                self.insert(shard, wait);
            }
        }
        self.buffers.unseen = unseen;
    }

    #[inline(always)]
    fn add_numbered(&mut self, state: &[u64], link: u64) {
        let (hash, stride) = (hash(state), state.len() + 2);
        let shard = hash as usize & (self.buffers.batches.len() - 1);
        let batch = &mut self.buffers.batches[shard];
        batch.extend([hash, link]);
        batch.extend_from_slice(state);
        let wait = batch.len() >= FULL_WORDS.min(FULL * stride);
        if wait || batch.len().is_multiple_of(READY * stride) {
            self.insert(shard, wait);
        }
    }

    /// Inserts all that is waiting, first into the shards that are free.
    pub fn flush(&mut self) {
        for wait in [false, true] {
            for shard in 0..self.buffers.batches.len() {
                if !self.buffers.batches[shard].is_empty() {
                    self.insert(shard, wait);
                }
            }
        }
    }

    #[inline(never)]
    fn insert(&mut self, shard: usize, wait: bool) {
        #[cfg(target_arch = "x86_64")]
        if let Some(lanes) = super::table::Avx2::detect() {
            return lanes.run(
                #[inline(always)]
                || self.insert_with(lanes, shard, wait),
            );
        }
        self.insert_with(Portable, shard, wait);
    }

    #[inline(always)]
    fn insert_with(&mut self, lanes: impl Lanes, shard: usize, wait: bool) {
        let Buffers { batches, scratch, .. } = self.buffers;
        let (store, batch, lock) = (self.store, &mut batches[shard], &self.store.shards[shard].0);
        let Some(mut shard) = (if wait { Some(lock.lock()) } else { lock.try_lock() }) else { return };
        let inserted = match store.naming {
            Naming::Whole => store.insert_whole(lanes, &mut shard, batch),
            Naming::Numbered => with_width!(store.words, |words| {
                store.insert_numbered(lanes, &mut shard, batch, (words + 2, words), scratch)
            }),
        };
        drop(shard);
        if inserted.is_ok() && !self.links.is_empty() {
            for (entry, number) in batch.chunks_exact(store.words + 2).zip(&scratch.numbers) {
                if let Some(link) = self.links.get(entry[1] as usize) {
                    link.store(link.load(Relaxed) >> 32 << 32 | number, Relaxed);
                }
            }
        }
        batch.clear();
    }
}
