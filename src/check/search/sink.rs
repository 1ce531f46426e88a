//! One thread's way into the store. It drops repeats, sorts the rest by shard, and inserts them in batches.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::flags::Flags;
use super::recent::Recent;
use super::store::{Scratch, hash, scramble};
use super::table::{Lanes, Plain};
use super::{Diamonds, Naming, Origin, Post, StateId, Store, UNKNOWN};
use crate::engine::Successors;

/// A batch of this many states, or of this many words, is inserted if its shard is free...
const READY: usize = 256;
const READY_WORDS: usize = 1 << 12;
/// ...and one this many times as large waits for it.
const PATIENCE: usize = 4;

/// What a thread keeps from one level to the next. It writes to it all the time, so it has its own cache lines.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Buffers {
    batches: Vec<Batch>,
    recent: Recent,
    /// For each step at hand, the origin of the state that it starts from.
    parents: Vec<Origin>,
    wanted: Flags,
    scratch: Scratch,
}

#[derive(Clone, Default)]
struct Batch {
    words: Vec<u64>,
    /// As long as the batch may grow before its shard is tried again.
    origins: Vec<Origin>,
    count: usize,
}

/// States that do not fit in memory are dropped, and the budget then ends the search.
pub(crate) struct Sink<'s, 'p> {
    store: &'s Store<'s>,
    buffers: &'s mut Buffers,
    /// The words into whose low halves the numbers of states are written.
    links: &'s [AtomicU64],
    pub(super) diamonds: Option<&'s Diamonds>,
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
        Sink { store, buffers, links, diamonds: None, post }
    }

    /// There may be fewer origins than states, or none.
    pub fn add(&mut self, states: &[u64], origins: &[Origin]) {
        self.buffers.wanted.set_all(states.len() / self.store.words);
        self.add_wanted(states, |i| origins.get(i).copied().unwrap_or(UNKNOWN));
    }

    /// Adds where the steps lead from a run of stored states, given the first of them and where the steps of each end.
    pub fn add_steps(&mut self, steps: &Successors, first: StateId, ends: &[usize]) {
        /// Filling so many at once, past the end if need be, spares a branch that is hard to predict.
        const STRIDE: usize = 32;
        let Some(diamonds) = self.diamonds else { return self.add(steps.all_states(), &[]) };
        let Buffers { parents, wanted, .. } = self.buffers;
        parents.resize(parents.len().max(steps.count + STRIDE), UNKNOWN);
        let mut start = 0;
        for (id, &end) in (first..).zip(ends) {
            let origin = self.store.origin(id);
            parents[start..start + STRIDE].fill(origin);
            if end > start + STRIDE {
                parents[start + STRIDE..end].fill(origin);
            }
            start = end;
        }
        let (statements, parents) = (&steps.statements[..steps.count], &parents[..steps.count]);
        wanted.fill(steps.count, |i| diamonds.needs(statements[i], parents[i]));
        self.add_wanted(steps.all_states(), |i| diamonds.origin_by(statements[i]));
    }

    #[inline(always)]
    fn add_wanted(&mut self, states: &[u64], origin: impl Fn(usize) -> Origin) {
        let (mut wanted, is_open) = (std::mem::take(&mut self.buffers.wanted), self.post.is_open());
        let naming = self.store.naming;
        with_width!(self.store.words, |words| {
            self.buffers.recent.sift(states, words, &mut wanted);
            wanted.each(
                #[inline(always)]
                |i| {
                    let (state, origin) = (&states[i * words..][..words], origin(i));
                    if is_open && !self.post.keeps(state, origin) {
                        return;
                    }
                    if words == 1 && naming == Naming::Whole {
                        self.queue([scramble(state[0])], &[], origin);
                    } else {
                        self.queue([hash(state), u64::MAX], state, origin);
                    }
                },
            );
        });
        self.buffers.wanted = wanted;
    }

    /// Adds a state whose number is to be written into a link.
    #[inline]
    pub(super) fn add_linked(&mut self, state: &[u64], link: u64) {
        with_width!(state.len(), |words| self.queue([hash(&state[..words]), link], &state[..words], UNKNOWN));
    }

    /// An entry is a head, which starts with a hash, and the words after it.
    #[inline(always)]
    fn queue<const HEAD: usize>(&mut self, head: [u64; HEAD], rest: &[u64], origin: Origin) {
        let (shard, stride) = (head[0] as usize & (self.buffers.batches.len() - 1), HEAD + rest.len());
        if self.buffers.batches[shard].count == self.buffers.batches[shard].origins.len() {
            self.make_room(shard, stride);
        }
        let Batch { words, origins, count } = &mut self.buffers.batches[shard];
        origins[*count] = origin;
        let entry = &mut words[*count * stride..][..stride];
        *entry.first_chunk_mut().expect("an entry has a head") = head;
        (0..rest.len()).for_each(|word| entry[HEAD + word] = rest[word]);
        *count += 1;
    }

    /// Inserts a batch if its shard is free. If not, the batch grows for a while.
    #[cold]
    fn make_room(&mut self, shard: usize, stride: usize) {
        let (count, ready) = (self.buffers.batches[shard].count, READY.min(READY_WORDS.div_ceil(stride)));
        if count > 0 {
            self.insert(shard, count >= PATIENCE * ready);
        }
        let Batch { words, origins, count } = &mut self.buffers.batches[shard];
        origins.resize(*count + ready, UNKNOWN);
        words.resize(words.len().max(origins.len() * stride), 0);
    }

    /// Inserts all that is waiting, first into the shards that are free.
    pub(super) fn flush(&mut self) {
        for wait in [false, true] {
            for shard in 0..self.buffers.batches.len() {
                if self.buffers.batches[shard].count > 0 {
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
        let (store, lock) = (self.store, &self.store.shards[shard].0);
        let Batch { words: batch, origins, count } = &mut batches[shard];
        let Some(mut shard) = (if wait { Some(lock.lock()) } else { lock.try_lock() }) else { return };
        let origins = &mut origins[..std::mem::take(count)];
        let inserted = match (store.naming, store.words) {
            (Naming::Whole, _) => {
                store.insert_whole(lanes, &mut shard, (&mut batch[..origins.len()], origins), scratch)
            }
            (_, 1) => store.insert_numbered::<1>(lanes, &mut shard, (batch, origins), scratch),
            (_, 2) => store.insert_numbered::<2>(lanes, &mut shard, (batch, origins), scratch),
            (_, 3) => store.insert_numbered::<3>(lanes, &mut shard, (batch, origins), scratch),
            (_, 4) => store.insert_numbered::<4>(lanes, &mut shard, (batch, origins), scratch),
            (_, _) => store.insert_numbered::<0>(lanes, &mut shard, (batch, origins), scratch),
        };
        drop(shard);
        if inserted.is_ok() && !self.links.is_empty() {
            for (entry, number) in batch.chunks_exact(store.words + 2).zip(&scratch.numbers) {
                if let Some(link) = self.links.get(entry[1] as usize) {
                    link.store(link.load(Relaxed) >> 32 << 32 | number, Relaxed);
                }
            }
        }
    }
}
