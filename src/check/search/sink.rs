//! One thread's way into the store. It drops repeats, sorts the rest by shard, and inserts them in batches.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::flags::Flags;
use super::hashing::hash;
use super::recent::RecentCache;
use super::store::{Scratch, Shard, width};
use super::table::{Location, ScalarMatcher, Table};
use super::{CommutativityFilter, Origin, Outbox, StateId, Stop, Store, UNKNOWN};
use crate::engine::Successors;

/// A batch of this many states, or of `READY_WORDS` words, is inserted if its shard is not locked.
const READY: usize = 256;
const READY_WORDS: usize = 1 << 12;
/// A batch of fewer states than this is short, as they all are in narrow levels.
const SHORT: usize = READY / 2;
/// A batch this many times as large waits for the lock.
const BLOCKING_FACTOR: usize = 4;

/// What a thread keeps from one level to the next. It writes to it all the time, so it has its own cache lines.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Buffers {
    /// Indexed by shard.
    batches: Vec<Batch>,
    recent: RecentCache,
    /// For each step at hand, the origin of the state that it starts from.
    parents: Vec<Origin>,
    /// Which of the states at hand still need a lookup.
    wanted: Flags,
    scratch: Scratch,
}

/// The states that wait to be inserted into one shard.
#[derive(Clone, Default)]
struct Batch {
    /// The entries, as [`Sink::queue`] writes them.
    words: Vec<u64>,
    /// The origin of each entry. Its length is the size at which the shard is next tried.
    origins: Vec<Origin>,
    count: usize,
    /// Where the buckets of a numbered shard lay, if its last batch was short. Then each bucket is fetched as its state is
    /// queued, since the insertion of a short batch has too little other work to do while it waits for memory.
    location: Option<Location>,
}

/// Takes the states that one thread finds. Those that do not fit in memory are dropped, and the budget then ends the
/// search.
pub(crate) struct Sink<'s, 'p> {
    store: &'s Store<'s>,
    buffers: &'s mut Buffers,
    /// The edges of a graph. The number of a state that was added with a link is written into the low half of that
    /// edge.
    links: &'s [AtomicU64],
    pub(super) commutativity: Option<&'s CommutativityFilter>,
    pub(super) outbox: Outbox<'p>,
}

/// Compiles code once for each common width of a state, so that its loops over words unroll. The named constant is the
/// width in words, or 0 in the copy that serves all other widths.
macro_rules! with_width {
    ($words:expr, |$name:ident| $code:expr) => {
        with_width!($words, $name, $code, 1 2 3 4)
    };
    ($words:expr, $name:ident, $code:expr, $($width:literal)*) => {
        match $words {
            $($width => { const $name: usize = $width; $code })*
            _ => { const $name: usize = 0; $code }
        }
    };
}

impl<'s, 'p> Sink<'s, 'p> {
    pub(super) fn new(
        store: &'s Store<'s>,
        buffers: &'s mut Buffers,
        links: &'s [AtomicU64],
        outbox: Outbox<'p>,
    ) -> Self {
        buffers.batches.resize(store.shards.len(), Batch::default());
        Sink { store, buffers, links, commutativity: None, outbox }
    }

    /// Adds states. There may be fewer origins than states, or none.
    pub fn add(&mut self, states: &[u64], origins: &[Origin]) {
        self.buffers.wanted.set_all(states.len() / self.store.words);
        self.add_wanted(states, |i| origins.get(i).copied().unwrap_or(UNKNOWN));
    }

    /// Adds where the steps lead from a run of stored states, given the first of them and where the steps of each end.
    pub fn add_steps(&mut self, steps: &Successors, first: StateId, ends: &[usize]) {
        /// Filling so many at once, past the end if need be, spares a branch that is hard to predict.
        const STRIDE: usize = 32;
        let Some(commutativity) = self.commutativity else { return self.add(steps.all_states(), &[]) };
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
        let statements = &steps.statements[..steps.count];
        let parents = &parents[..steps.count];
        wanted.fill(steps.count, |i| commutativity.needs(statements[i], parents[i]));
        self.add_wanted(steps.all_states(), |i| commutativity.origin_by(statements[i]));
    }

    /// Queues each wanted state that was not seen lately, for its shard or for the process that owns it.
    #[inline(always)]
    fn add_wanted(&mut self, states: &[u64], origin: impl Fn(usize) -> Origin) {
        let mut wanted = std::mem::take(&mut self.buffers.wanted);
        let is_distributed = self.outbox.is_distributed();
        let scrambler = self.store.scrambler;
        with_width!(self.store.words, |WIDTH| {
            let words = width::<WIDTH>(self.store.words);
            self.buffers.recent.drop_repeats(states, words, &mut wanted);
            wanted.each(
                #[inline(always)]
                |i| {
                    let state = &states[i * words..][..words];
                    let origin = origin(i);
                    if is_distributed && !self.outbox.keeps(state, origin) {
                        return;
                    }
                    match scrambler {
                        Some(scrambler) if WIDTH == 1 => {
                            self.queue([scrambler.scramble(state[0])], &[], origin)
                        }
                        _ => self.queue([hash(state), u64::MAX], state, origin),
                    }
                },
            );
        });
        self.buffers.wanted = wanted;
    }

    /// Adds a state whose number is to be written into a link.
    #[inline]
    pub(super) fn add_linked(&mut self, state: &[u64], link: u64) {
        with_width!(state.len(), |WIDTH| {
            let state = &state[..width::<WIDTH>(state.len())];
            self.queue([hash(state), link], state, UNKNOWN);
        });
    }

    /// Appends an entry to the batch of its shard. An entry is a head, which starts with a hash, and the words after
    /// it.
    #[inline(always)]
    fn queue<const HEAD: usize>(&mut self, head: [u64; HEAD], rest: &[u64], origin: Origin) {
        let shard = head[0] as usize & (self.buffers.batches.len() - 1);
        let stride = HEAD + rest.len();
        if self.buffers.batches[shard].count == self.buffers.batches[shard].origins.len() {
            self.make_room(shard, stride);
        }
        let Batch { words, origins, count, location } = &mut self.buffers.batches[shard];
        if HEAD > 1
            && let Some(location) = location
        {
            location.prefetch(head[0]);
        }
        origins[*count] = origin;
        let entry = &mut words[*count * stride..][..stride];
        *entry.first_chunk_mut().expect("an entry has a head") = head;
        (0..rest.len()).for_each(|word| entry[HEAD + word] = rest[word]);
        *count += 1;
    }

    /// Inserts a batch if its shard is free. If not, the batch grows for a while.
    #[cold]
    fn make_room(&mut self, shard: usize, stride: usize) {
        let count = self.buffers.batches[shard].count;
        let ready = READY.min(READY_WORDS.div_ceil(stride));
        if count > 0 {
            self.insert(shard, count >= BLOCKING_FACTOR * ready);
        }
        let Batch { words, origins, count, .. } = &mut self.buffers.batches[shard];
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
        let Buffers { batches, scratch, .. } = self.buffers;
        let store = self.store;
        let lock = &self.store.shards[shard].0;
        let Batch { words: batch, origins, count, location } = &mut batches[shard];
        let Some(mut shard) = (if wait { Some(lock.lock()) } else { lock.try_lock() }) else { return };
        let origins = &origins[..std::mem::take(count)];
        let inserted = match &mut *shard {
            Shard::Whole(table) => store.insert_whole(table, batch, origins, scratch),
            Shard::Numbered(table) => {
                *location = (origins.len() < SHORT).then(|| table.location());
                insert_numbered(store, table, batch, origins, scratch)
            }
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

/// Calls the copy of [`Store::insert_numbered`] that suits the processor and the width of a state.
fn insert_numbered(
    store: &Store,
    table: &mut Table,
    batch: &[u64],
    origins: &[Origin],
    scratch: &mut Scratch,
) -> Result<(), Stop> {
    #[cfg(target_arch = "x86_64")]
    if let Some(matcher) = super::table::Avx2::detect() {
        return matcher.run(
            #[inline(always)]
            || {
                with_width!(store.words, |WIDTH| store
                    .insert_numbered::<WIDTH>(matcher, table, batch, origins, scratch))
            },
        );
    }
    with_width!(store.words, |WIDTH| store.insert_numbered::<WIDTH>(
        ScalarMatcher,
        table,
        batch,
        origins,
        scratch
    ))
}
