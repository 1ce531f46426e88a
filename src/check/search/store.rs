//! Every state found, whole and in order of discovery, and the tables that tell new ones from old.
//!
//! A state's hash chooses one of many shards. A thread locks a shard to insert a batch, and grows it then
//! if it must, while other threads work on other shards. `specs/state-table.unity` models this.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use super::flags::Flags;
use super::pages::{Arena, CachePadded, prefetch};
use super::table::{BucketMatcher, Probe, ScalarMatcher, Table};
use super::{Budget, Origin, Reservation, Stop, UNKNOWN};

/// A state's position in order of discovery.
pub(crate) type StateId = u64;

/// How the slots of the hash tables identify a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Naming {
    /// A state of one word, scrambled reversibly. This saves a cache miss, but cannot give a state's number.
    Whole,
    /// Half of the state's hash, and its number.
    Numbered,
}

/// The bits of a numbered slot that hold half of the hash. The others hold the number of the state.
pub(super) const TAG: u64 = u64::MAX << 32;
/// From here up, a slot's number is a position in the batch that is being inserted.
const PROVISIONAL: u64 = (1 << 32) - (1 << 16);
/// How many probes ahead their buckets are fetched.
const AHEAD: usize = 24;

/// The set of the states that one process has found.
pub(crate) struct Store<'a> {
    /// The number of words in a state.
    pub words: usize,
    pub naming: Naming,
    pub budget: &'a Budget<'a>,
    states: Arena<'a>,
    pub(super) shards: Vec<CachePadded<Mutex<Shard>>>,
    /// The memory of the shards' tables.
    tables: Reservation<'a>,
    /// Where each level of the search starts, and where the last ends.
    pub(super) bounds: Vec<StateId>,
}

/// The hash table for one share of the hashes.
pub(super) struct Shard {
    table: Table,
    /// Whether the store holds the one state that scrambles to 0, which in a slot would mean that it is empty.
    has_zero: bool,
}

/// Space that a thread uses while it inserts a batch.
#[derive(Default)]
pub(super) struct Scratch {
    /// For each new state, its position in the batch and that of its slot.
    fresh: Vec<(usize, usize)>,
    /// The states that may be new.
    maybe_new: Flags,
    /// The number of each state of a [`Naming::Numbered`] batch.
    pub numbers: Vec<u64>,
}

impl<'a> Store<'a> {
    pub fn new(words: usize, naming: Naming, threads: usize, budget: &'a Budget<'a>) -> Result<Self, Stop> {
        let tables = budget.empty_reservation();
        let shard =
            |_| Ok(CachePadded(Mutex::new(Shard { table: Table::new(3, &tables)?, has_zero: false })));
        let shards = (0..(8 * threads).next_power_of_two().clamp(16, 1024)).map(shard);
        let naming = if words == 1 { naming } else { Naming::Numbered };
        let shards = shards.collect::<Result<_, Stop>>()?;
        let states = Arena::annotated(words, budget.empty_reservation())?;
        Ok(Store { words, naming, budget, states, shards, tables, bounds: vec![0] })
    }

    pub fn len(&self) -> u64 {
        self.states.len()
    }

    /// The number of finished levels.
    pub fn levels(&self) -> usize {
        self.bounds.len() - 1
    }

    pub fn level(&self, depth: usize) -> Range<StateId> {
        self.bounds[depth]..self.bounds[depth + 1]
    }

    pub fn depth_of(&self, id: StateId) -> usize {
        self.bounds.partition_point(|&start| start <= id) - 1
    }

    /// Frees the tables. The states can still be read, but none can be added or found.
    pub fn close(&mut self) {
        self.shards.clear();
        self.tables = self.budget.empty_reservation();
    }

    /// The words of some states. They must have been stored before the threads last joined, or under a lock that this
    /// thread holds.
    #[inline(always)]
    pub fn states(&self, ids: Range<StateId>) -> &[u64] {
        let words =
            &self.states.pages.words()[ids.start as usize * self.words..ids.end as usize * self.words];
        // SAFETY: a state's words are written once, before its number reaches any other code.
        unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), words.len()) }
    }

    #[inline(always)]
    pub fn state(&self, id: StateId) -> &[u64] {
        self.states(id..id + 1)
    }

    #[inline(always)]
    pub(super) fn origin(&self, id: StateId) -> Origin {
        self.states.annotations()[id as usize].load(Relaxed)
    }

    /// Records the origin of a state. Unknown origins are not written, so their pages take no memory.
    #[inline(always)]
    fn set_origin(&self, id: StateId, origin: Origin) {
        if origin != UNKNOWN {
            self.states.annotations()[id as usize].store(origin, Relaxed);
        }
    }

    /// The number of a state in a [`Naming::Numbered`] store.
    pub fn find(&self, state: &[u64]) -> Option<StateId> {
        let hash = hash(state);
        let mut shard = self.shards[hash as usize & (self.shards.len() - 1)].0.lock();
        match shard
            .table
            .buckets()
            .probe(ScalarMatcher, tag(hash), TAG, |slot| self.state(slot & !TAG) == state)
        {
            Probe::Found(slot) => Some(slot & !TAG),
            Probe::Free(..) => None,
        }
    }

    /// Inserts scrambled states, and overwrites the batch as it goes.
    #[inline(always)]
    pub(super) fn insert_whole(
        &self,
        matcher: impl BucketMatcher,
        shard: &mut Shard,
        batch: &mut [u64],
        origins: &mut [Origin],
        Scratch { maybe_new, .. }: &mut Scratch,
    ) -> Result<(), Stop> {
        shard.table.make_room(batch.len(), &self.tables)?;
        let mut buckets = shard.table.buckets();
        batch.iter().take(AHEAD).for_each(|&key| buckets.prefetch(key));
        maybe_new.fill(
            batch.len(),
            #[inline(always)]
            |i| {
                if let Some(&later) = batch.get(i + AHEAD) {
                    buckets.prefetch(later);
                }
                (buckets.guess(matcher, batch[i], u64::MAX) != batch[i]) | (batch[i] == 0)
            },
        );
        let mut fresh = 0;
        maybe_new.each(
            #[inline(always)]
            |i| {
                let key = batch[i];
                let is_new = if key == 0 {
                    !std::mem::replace(&mut shard.has_zero, true)
                } else if let Probe::Free(slot, _) = buckets.probe(matcher, key, u64::MAX, |_| true) {
                    *slot = key;
                    true
                } else {
                    false
                };
                if is_new {
                    batch[fresh] = key;
                    origins[fresh] = origins[i];
                    fresh += 1;
                }
            },
        );
        shard.table.filled += fresh;
        let first = self.states.extend(fresh as u64)?;
        let stored = &self.states.pages.words()[first as usize..][..fresh];
        for i in 0..fresh {
            stored[i].store(unscramble(batch[i]), Relaxed);
            self.set_origin(first + i as StateId, origins[i]);
        }
        Ok(())
    }

    /// Inserts entries that are each a hash, a link and a state. `WORDS` is the width of a state, or 0 for any.
    #[inline(always)]
    pub(super) fn insert_numbered<const WORDS: usize>(
        &self,
        matcher: impl BucketMatcher,
        shard: &mut Shard,
        batch: &[u64],
        origins: &[Origin],
        Scratch { fresh, numbers, maybe_new }: &mut Scratch,
    ) -> Result<(), Stop> {
        let count = origins.len();
        let width = || width::<WORDS>(self.words);
        shard.table.make_room(count, &self.tables)?;
        let mut buckets = shard.table.buckets();
        let key = |i: usize| tag(batch[i * (width() + 2)]);
        let state = |i: usize| &batch[i * (width() + 2) + 2..][..width()];
        let stored = self.states.pages.words();
        let stored_at = |number: u64| &stored[number as usize * width()..][..width()];
        fresh.clear();
        numbers.resize(count, 0);
        (0..count.min(AHEAD)).for_each(|i| buckets.prefetch(key(i)));
        maybe_new.fill(
            count,
            #[inline(always)]
            |i| {
                if i + AHEAD < count {
                    buckets.prefetch(key(i + AHEAD));
                }
                let slot = buckets.guess(matcher, key(i), TAG);
                let is_likely = slot & TAG == key(i);
                numbers[i] = std::hint::select_unpredictable(is_likely, slot & !TAG, 0);
                let candidate = stored.as_ptr().wrapping_add(numbers[i] as usize * width());
                prefetch(candidate);
                if !width().is_power_of_two() || width() > 8 {
                    prefetch(candidate.wrapping_add(width() - 1));
                }
                !is_likely
            },
        );
        maybe_new.add(
            #[inline(always)]
            |i| !is_same(stored_at(numbers[i]), state(i)),
        );
        maybe_new.each(
            #[inline(always)]
            |i| {
                let same = |slot: u64| match (slot & !TAG).checked_sub(PROVISIONAL) {
                    Some(earlier) => state(fresh[earlier as usize].0).iter().eq(state(i)),
                    None => is_same(stored_at(slot & !TAG), state(i)),
                };
                numbers[i] = match buckets.probe(matcher, key(i), TAG, same) {
                    Probe::Found(slot) => slot & !TAG,
                    Probe::Free(slot, position) => {
                        *slot = key(i) | (PROVISIONAL + fresh.len() as u64);
                        fresh.push((i, position));
                        *slot & !TAG
                    }
                };
            },
        );
        let first = match self.len() + (1 << 28) < PROVISIONAL {
            true => self.states.extend(fresh.len() as u64),
            false => Err(self.budget.refuse()),
        };
        let first = first.inspect_err(|_| fresh.iter().for_each(|&(_, slot)| *buckets.slot(slot) = 0))?;
        for (id, &(i, slot)) in (first..).zip(fresh.iter()) {
            *buckets.slot(slot) = key(i) | id;
            let stored = stored_at(id);
            let state = state(i);
            (0..width()).for_each(|word| stored[word].store(state[word], Relaxed));
            self.set_origin(id, origins[i]);
        }
        maybe_new.each(|i| {
            numbers[i] = numbers[i].checked_sub(PROVISIONAL).map_or(numbers[i], |position| first + position);
        });
        shard.table.filled += fresh.len();
        Ok(())
    }
}

/// The width of a state: the constant `WORDS`, unless that is 0.
#[inline(always)]
pub(super) fn width<const WORDS: usize>(words: usize) -> usize {
    if WORDS == 0 { words } else { WORDS }
}

#[inline(always)]
fn is_same(stored: &[AtomicU64], state: &[u64]) -> bool {
    (0..state.len()).fold(0, |bits, word| bits | stored[word].load(Relaxed) ^ state[word]) == 0
}

/// The half of a hash that a numbered slot holds. It is never zero, so it matches no empty slot.
#[inline(always)]
pub(super) fn tag(hash: u64) -> u64 {
    hash & TAG | 1 << 32
}

const ODD: u64 = 0xd6e8_feb8_6659_fd93;
const INVERSE: u64 = 0xcfee_444d_8b59_a89b;

/// An invertible hash of one word.
#[inline(always)]
pub(super) fn scramble(word: u64) -> u64 {
    mix(word, ODD)
}

#[inline(always)]
fn unscramble(key: u64) -> u64 {
    mix(key, INVERSE)
}

#[inline(always)]
fn mix(word: u64, factor: u64) -> u64 {
    let fold = |x: u64| x ^ x >> 32;
    fold(fold(fold(word).wrapping_mul(factor)).wrapping_mul(factor))
}

#[inline(always)]
pub(crate) fn hash(state: &[u64]) -> u64 {
    let folded = state.iter().fold(ODD, |hash, word| {
        let product = u128::from(hash ^ word) * u128::from(INVERSE);
        product as u64 ^ (product >> 64) as u64
    });
    let distributed = folded.wrapping_mul(ODD);
    distributed ^ distributed >> 32
}

const _: () = assert!(ODD.wrapping_mul(INVERSE) == 1);
