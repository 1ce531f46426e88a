//! One thread's way into the store. It drops repeats, sorts the rest by shard, and inserts them in batches.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::flags::Flags;
use super::recent::Recent;
use super::store::{Scratch, hash, scramble};
use super::table::{Lanes, Plain};
use super::{Naming, Post, Store};

/// A batch of this many states is inserted if its shard is free...
const READY: usize = 256;
/// ...and one of this many waits for it.
const FULL: usize = 4 * READY;
/// The most words in a batch of wide states.
const FULL_WORDS: usize = 1 << 14;

/// What a thread keeps from one level to the next. It writes to it all the time, so it has its own cache lines.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Buffers {
    batches: Vec<Batch>,
    recent: Recent,
    unseen: Flags,
    scratch: Scratch,
}

#[derive(Clone, Default)]
struct Batch {
    words: Vec<u64>,
    /// The length at which to try the shard again.
    due: usize,
}

/// States that do not fit in memory are dropped, and the budget then ends the search.
pub(crate) struct Sink<'s, 'p> {
    store: &'s Store<'s>,
    buffers: &'s mut Buffers,
    /// The words into whose low halves the numbers of states are written.
    links: &'s [AtomicU64],
    pub(super) post: Post<'p>,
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

impl<'s, 'p> Sink<'s, 'p> {
    pub(super) fn new(
        store: &'s Store<'s>,
        buffers: &'s mut Buffers,
        links: &'s [AtomicU64],
        post: Post<'p>,
    ) -> Self {
        buffers.batches.resize(store.shards.len(), Batch::default());
        Sink { store, buffers, links, post }
    }

    pub fn add(&mut self, states: &[u64]) {
        let (mut unseen, is_open) = (std::mem::take(&mut self.buffers.unseen), self.post.is_open());
        match self.store.naming {
            Naming::Whole => {
                self.buffers.recent.sift(states, 1, &mut unseen);
                unseen.each(
                    #[inline(always)]
                    |i| {
                        if !is_open || self.post.keeps(&[states[i]]) {
                            let key = scramble(states[i]);
                            self.queue(key, 1, |batch| batch.push(key));
                        }
                    },
                );
            }
            Naming::Numbered => with_width!(self.store.words, |words| {
                self.buffers.recent.sift(states, words, &mut unseen);
                unseen.each(
                    #[inline(always)]
                    |i| {
                        let state = &states[i * words..][..words];
                        if !is_open || self.post.keeps(state) {
                            self.add_numbered(state, u64::MAX);
                        }
                    },
                );
            }),
        }
        self.buffers.unseen = unseen;
    }

    /// Adds a state whose number is to be written into a link.
    #[inline]
    pub(super) fn add_linked(&mut self, state: &[u64], link: u64) {
        with_width!(state.len(), |words| self.add_numbered(&state[..words], link));
    }

    #[inline(always)]
    fn add_numbered(&mut self, state: &[u64], link: u64) {
        let hash = hash(state);
        self.queue(hash, state.len() + 2, |batch| {
            batch.extend_from_slice(&[hash, link]);
            batch.extend_from_slice(state);
        });
    }

    #[inline(always)]
    fn queue(&mut self, hash: u64, stride: usize, push: impl FnOnce(&mut Vec<u64>)) {
        let shard = hash as usize & (self.buffers.batches.len() - 1);
        let batch = &mut self.buffers.batches[shard];
        push(&mut batch.words);
        if batch.words.len() >= batch.due {
            let (length, ready) = (batch.words.len(), (READY * stride).min(FULL_WORDS / 4));
            if length >= ready {
                self.insert(shard, length >= (FULL * stride).min(FULL_WORDS));
            }
            let batch = &mut self.buffers.batches[shard];
            batch.due = batch.words.len() + ready;
        }
    }

    /// Inserts all that is waiting, first into the shards that are free.
    pub(super) fn flush(&mut self) {
        for wait in [false, true] {
            for shard in 0..self.buffers.batches.len() {
                if !self.buffers.batches[shard].words.is_empty() {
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
        self.insert_with(Plain, shard, wait);
    }

    #[inline(always)]
    fn insert_with(&mut self, lanes: impl Lanes, shard: usize, wait: bool) {
        let Buffers { batches, scratch, .. } = self.buffers;
        let (store, batch, lock) = (self.store, &mut batches[shard].words, &self.store.shards[shard].0);
        let Some(mut shard) = (if wait { Some(lock.lock()) } else { lock.try_lock() }) else { return };
        let inserted = match store.naming {
            Naming::Whole => store.insert_whole(lanes, &mut shard, batch, scratch),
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
