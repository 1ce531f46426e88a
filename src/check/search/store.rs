//! Every state found, exactly, and the tables that tell new ones from old.
//!
//! States are numbered in order of discovery, and appended to one list. A state's hash chooses one of many shards. A
//! thread locks a shard to insert a batch, and grows it then if it must, while other threads work on other shards.
//! `specs/state-table.unity` models this.
//!
//! A shard holds either the numbers of its states, or the states themselves with their depths. In the second case the
//! list is needed only for the levels that are being expanded, and `levels` reads the others back from the shards.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use super::flags::Flags;
use super::hashing::{Scrambler, hash};
use super::pages::{Arena, CachePadded, PageList, prefetch};
use super::quotient::QuotientTable;
use super::table::{BucketMatcher, Probe, ScalarMatcher, TAG, Table, tag};
use super::{Budget, Origin, Reservation, Stop, UNKNOWN};

/// A state's position in order of discovery.
pub(crate) type StateId = u64;

/// How the slots of the hash tables identify a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Naming {
    /// By the state itself, of which only so many low bits can be set. This saves memory and a cache miss, but cannot
    /// give a state's number. States of more than one word are numbered instead.
    Whole { bits: u64 },
    /// By half of the state's hash, and its number.
    Numbered,
}

/// A state in the list takes at most this many times its memory in a quotient table.
const LIST_MULTIPLE: usize = 3;
/// From here up, a slot's number is a position in the batch that is being inserted.
const PROVISIONAL: u64 = (1 << 32) - (1 << 16);
/// How many probes ahead their buckets are fetched.
const AHEAD: usize = 24;

/// The set of the states that one process has found.
pub(crate) struct Store<'a> {
    /// The number of words in a state.
    pub words: usize,
    pub budget: &'a Budget<'a>,
    /// Present if the shards hold whole states.
    pub(super) scrambler: Option<Scrambler>,
    states: Arena<'a>,
    /// The depth of the first level that is still in `states`.
    pub(super) first_listed: usize,
    pub(super) shards: Vec<CachePadded<Mutex<Shard>>>,
    /// The pages of the shards, if they hold whole states.
    pages: Option<Arena<'a>>,
    /// The other memory of the shards.
    tables: Reservation<'a>,
    /// Where each level of the search starts, and where the last ends.
    pub(super) bounds: Vec<StateId>,
}

/// The hash table for one share of the hashes. All those of a store are of one kind.
pub(super) enum Shard {
    /// The depth of each state.
    Whole(QuotientTable),
    Numbered(Table),
}

/// Space that a thread uses while it inserts a batch.
#[derive(Default)]
pub(super) struct Scratch {
    /// The position in the batch of each new state.
    fresh: Vec<usize>,
    /// The position in a numbered table of each new state.
    slots: Vec<usize>,
    /// The states that may be new.
    maybe_new: Flags,
    /// The number of each state of a [`Naming::Numbered`] batch.
    pub numbers: Vec<u64>,
}

impl<'a> Store<'a> {
    pub fn new(words: usize, naming: Naming, threads: usize, budget: &'a Budget<'a>) -> Result<Self, Stop> {
        let count = (8 * threads).next_power_of_two().clamp(16, 1024);
        let scrambler = match naming {
            Naming::Whole { bits } if words == 1 => Scrambler::new(bits, count),
            _ => None,
        };
        let pages = scrambler.map(|_| PageList::arena(budget.empty_reservation())).transpose()?;
        let tables = budget.empty_reservation();
        let mut shards = Vec::new();
        for index in 0..count {
            let shard = match scrambler.zip(pages.as_ref()) {
                Some((scrambler, pages)) => {
                    let phase = index as f64 / count as f64;
                    Shard::Whole(QuotientTable::new(pages, scrambler.key_bits(), phase))
                }
                None => Shard::Numbered(Table::new(3, &tables)?),
            };
            shards.push(CachePadded(Mutex::new(shard)));
        }
        let multiple = if scrambler.is_some() { LIST_MULTIPLE } else { 1 };
        let states = Arena::annotated(words, multiple, budget.empty_reservation())?;
        Ok(Store {
            words,
            budget,
            scrambler,
            states,
            first_listed: 0,
            shards,
            pages,
            tables,
            bounds: vec![0],
        })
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

    /// Frees the tables, unless they hold the only copy of a state. The states can still be read, but none may be added or
    /// found.
    pub fn close(&mut self) {
        if self.first_listed == 0 {
            self.shards.clear();
            self.pages = None;
            self.tables = self.budget.empty_reservation();
        }
    }

    /// Drops the oldest levels from the list, if the shards hold whole states. The last finished level stays, and so do
    /// at least the last `kept` states.
    pub fn unlist_old_levels(&mut self, kept: u64) {
        if self.scrambler.is_some() && self.levels() > 0 {
            let first =
                self.depth_of(self.len().saturating_sub(kept)).clamp(self.first_listed, self.levels() - 1);
            self.states.release(self.bounds[self.first_listed]..self.bounds[first]);
            self.first_listed = first;
        }
    }

    /// Visits the states of one shard whose depths are wanted, each after its depth. The shard must hold whole states.
    pub(super) fn read_shard(
        &self,
        shard: usize,
        is_wanted: impl Fn(usize) -> bool,
        mut visit: impl FnMut(usize, &[u64]),
    ) {
        let (Some(scrambler), Shard::Whole(table)) = (self.scrambler, &mut *self.shards[shard].0.lock())
        else {
            unreachable!("numbered states are always listed");
        };
        table.for_each(
            |depth| is_wanted(depth as usize),
            |entry| visit(entry.value as usize, &[scrambler.state(shard, entry)]),
        );
    }

    /// The words of some states, which must still be listed. They must have been stored before the threads last joined,
    /// or under a lock that this thread holds.
    #[inline(always)]
    pub fn states(&self, ids: Range<StateId>) -> &[u64] {
        assert!(ids.start >= self.bounds[self.first_listed], "the states are listed");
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
        let Shard::Numbered(table) = &mut *self.shards[hash as usize & (self.shards.len() - 1)].0.lock()
        else {
            unreachable!("only numbered states are looked up");
        };
        match table.buckets().probe(ScalarMatcher, tag(hash), |slot| self.state(slot & !TAG) == state) {
            Probe::Found(slot) => Some(slot & !TAG),
            Probe::Free(..) => None,
        }
    }

    /// Inserts scrambled states.
    pub(super) fn insert_whole(
        &self,
        table: &mut QuotientTable,
        batch: &[u64],
        origins: &[Origin],
        Scratch { fresh, .. }: &mut Scratch,
    ) -> Result<(), Stop> {
        let (scrambler, pages) =
            self.scrambler.zip(self.pages.as_ref()).expect("the shards hold whole states");
        let depth = self.levels() as u64;
        table.make_room(pages, &self.tables, origins.len(), depth)?;
        fresh.clear();
        table.insert_all(origins.len(), |i| scrambler.entry(batch[i], depth), fresh);
        // After an error the table has states that the list lacks, but only in a level that is never finished.
        let first = self.states.extend(fresh.len() as u64)?;
        let stored = &self.states.pages.words()[first as usize..];
        for ((id, stored), &i) in (first..).zip(stored).zip(fresh.iter()) {
            stored.store(scrambler.unscramble(batch[i]), Relaxed);
            self.set_origin(id, origins[i]);
        }
        Ok(())
    }

    /// Inserts entries that are each a hash, a link and a state. `WORDS` is the width of a state, or 0 for any.
    #[inline(always)]
    pub(super) fn insert_numbered<const WORDS: usize>(
        &self,
        matcher: impl BucketMatcher,
        table: &mut Table,
        batch: &[u64],
        origins: &[Origin],
        Scratch { fresh, slots, numbers, maybe_new }: &mut Scratch,
    ) -> Result<(), Stop> {
        let count = origins.len();
        let width = || width::<WORDS>(self.words);
        table.make_room(count, &self.tables)?;
        let mut buckets = table.buckets();
        let key = |i: usize| tag(batch[i * (width() + 2)]);
        let state = |i: usize| &batch[i * (width() + 2) + 2..][..width()];
        let stored = self.states.pages.words();
        let stored_at = |number: u64| &stored[number as usize * width()..][..width()];
        fresh.clear();
        slots.clear();
        numbers.resize(count, 0);
        (0..count.min(AHEAD)).for_each(|i| buckets.prefetch(key(i)));
        maybe_new.fill(
            count,
            #[inline(always)]
            |i| {
                if i + AHEAD < count {
                    buckets.prefetch(key(i + AHEAD));
                }
                let slot = buckets.guess(matcher, key(i));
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
                    Some(earlier) => state(fresh[earlier as usize]).iter().eq(state(i)),
                    None => is_same(stored_at(slot & !TAG), state(i)),
                };
                numbers[i] = match buckets.probe(matcher, key(i), same) {
                    Probe::Found(slot) => slot & !TAG,
                    Probe::Free(slot, position) => {
                        *slot = key(i) | (PROVISIONAL + fresh.len() as u64);
                        fresh.push(i);
                        slots.push(position);
                        *slot & !TAG
                    }
                };
            },
        );
        let first = match self.len() + (1 << 28) < PROVISIONAL {
            true => self.states.extend(fresh.len() as u64),
            false => Err(self.budget.refuse()),
        };
        let first = first.inspect_err(|_| slots.iter().for_each(|&slot| *buckets.slot(slot) = 0))?;
        for ((id, &i), &slot) in (first..).zip(fresh.iter()).zip(slots.iter()) {
            *buckets.slot(slot) = key(i) | id;
            let stored = stored_at(id);
            let state = state(i);
            (0..width()).for_each(|word| stored[word].store(state[word], Relaxed));
            self.set_origin(id, origins[i]);
        }
        maybe_new.each(|i| {
            numbers[i] = numbers[i].checked_sub(PROVISIONAL).map_or(numbers[i], |position| first + position);
        });
        table.filled += fresh.len();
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
