//! A hash table that stores only those bits of a key that its place does not imply.
//!
//! This is *quotienting*, as in Cleary, *Compact Hash Tables Using Bidirectional Linear Probing* (1984). Keys must be
//! spread evenly over their range. A table of a million buckets then saves 20 bits of each, and every key can still be
//! read back exactly.
//!
//! A table is a list of *pages* of 64 *buckets*, and a bucket is one cache line. The lowest six bits of a key are its
//! *home*, the bucket of its page that is tried first. The others are its *upper part*, and each page takes an equal range
//! of those. A slot stores just enough low bits of the upper part to tell those of one range apart. The lowest eight are
//! its *fingerprint*, which is compared with all those of a bucket at once, and the others are its *remainder*.
//!
//! A key goes into the first of four buckets of its page that has room, by double hashing, and its slot says which
//! of the four that was. The few keys that find all four full go into an ordinary map. Nothing is ever removed, so a
//! bucket with room ends a search.
//!
//! A table grows in small steps and in place, so it is never much larger than its keys need.

use rustc_hash::FxHashMap;

use super::bucket::{self, Bucket, FIELD_BYTES, with_field_bytes};
use super::pages::{Arena, CacheLine, PAGE_LINES, Page, PageList, prefetch};
use super::{Reservation, Stop};

const HOME_BITS: u32 = PAGE_LINES.ilog2();
const REMAINDER_START: u32 = HOME_BITS + u8::BITS;
const PROBE_BITS: u32 = 2;
const PROBES: u64 = 1 << PROBE_BITS;
/// A table grows when more than this percentage of its slots would be in use.
const MOST_LOAD: u64 = 85;
/// How many entries ahead their buckets are fetched.
const AHEAD: usize = 24;

/// The widths that a key may have.
pub(super) const KEY_BITS: std::ops::RangeInclusive<u32> = REMAINDER_START..=60;

/// What a table holds. Two entries are the same if their keys are.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Entry {
    pub key: u64,
    pub value: u64,
}

/// A map from keys to small numbers.
pub(super) struct QuotientTable {
    format: Format,
    pages: PageList,
    /// The number of pages before rounding, and the factor by which it grows.
    size: f64,
    growth: f64,
    len: u64,
    /// The value of each key whose buckets were all full.
    overflow: FxHashMap<u64, u64>,
    /// The positions in a batch of the entries that need another probe.
    unplaced: Vec<usize>,
}

/// How a table of some size divides its keys and its slots.
///
/// The field of a slot holds an *identity*, and above that the value. From its lowest bit up, an identity is the
/// number of the probe and the remainder.
#[derive(Clone, Copy)]
struct Format {
    upper_bits: u32,
    pages: u64,
    identity_bits: u32,
    field_bytes: usize,
}

/// A word whose lowest `bits` bits are set, which must be fewer than 64.
#[inline(always)]
fn low_bits(bits: u32) -> u64 {
    (1 << bits) - 1
}

#[inline(always)]
fn fingerprint(key: u64) -> u8 {
    (key >> HOME_BITS) as u8
}

/// How far from its home a key lies at some probe. The step is odd, so the buckets of its probes differ.
#[inline(always)]
fn displacement(fingerprint: u8, probe: u64) -> u64 {
    probe * u64::from(fingerprint | 1)
}

impl Format {
    /// The format of so many pages with the narrowest fields that hold a value, if any do.
    fn resized(self, pages: u64, value: u64) -> Option<Format> {
        let remainder_bits = self.upper_bits.saturating_sub(pages.ilog2() + u8::BITS);
        let identity_bits = PROBE_BITS + remainder_bits;
        let formats = FIELD_BYTES.map(|field_bytes| Format { pages, identity_bits, field_bytes, ..self });
        formats.into_iter().find(|format| format.holds_value(value))
    }

    fn holds_value(&self, value: u64) -> bool {
        self.identity_bits + (u64::BITS - value.leading_zeros()) <= bucket::field_bits(self.field_bytes)
    }

    /// The number of entries past which the table must grow.
    fn capacity(&self) -> u64 {
        self.pages * (PAGE_LINES * bucket::slots(self.field_bytes)) as u64 * MOST_LOAD / 100
    }

    /// The bucket that a key tries at some probe.
    #[inline(always)]
    fn line<'p>(&self, pages: &'p mut PageList, key: u64, probe: u64) -> &'p mut CacheLine {
        let fraction = key >> HOME_BITS << (64 - self.upper_bits);
        let page = (u128::from(fraction) * u128::from(self.pages)) >> 64;
        &mut pages.page(page as usize)[(key + displacement(fingerprint(key), probe)) as usize % PAGE_LINES]
    }

    #[inline(always)]
    fn identity(&self, entry: Entry, probe: u64) -> u64 {
        let whole = entry.key >> REMAINDER_START << PROBE_BITS | probe;
        whole & low_bits(self.identity_bits)
    }

    /// Whether the bucket of some probe has an entry.
    #[inline(always)]
    fn contains<const BYTES: usize>(&self, bucket: &Bucket<BYTES>, entry: Entry, probe: u64) -> bool {
        let identity = self.identity(entry, probe);
        for slot in bucket.matches(fingerprint(entry.key)) {
            if bucket.field(slot) as u64 & low_bits(self.identity_bits) == identity {
                return true;
            }
        }
        false
    }

    /// Adds an entry to the bucket of some probe, and says whether that had room.
    #[inline(always)]
    fn push<const BYTES: usize>(&self, bucket: &mut Bucket<BYTES>, entry: Entry, probe: u64) -> bool {
        // Here and below, `% 64` changes nothing, but spares the code for a longer shift.
        let value = u128::from(entry.value) << (self.identity_bits % 64);
        bucket.push(fingerprint(entry.key), value | u128::from(self.identity(entry, probe)))
    }

    /// Takes one probe for an entry, and says whether the entry is in that bucket afterwards. If it is not, this starts
    /// to fetch the next.
    #[inline(always)]
    fn settle<const BYTES: usize>(
        &self,
        pages: &mut PageList,
        entry: Entry,
        probe: u64,
        on_added: impl FnOnce(),
    ) -> bool {
        let mut bucket = Bucket::<BYTES>(self.line(pages, entry.key, probe));
        if self.contains(&bucket, entry, probe) {
            true
        } else if self.push(&mut bucket, entry, probe) {
            on_added();
            true
        } else {
            prefetch(self.line(pages, entry.key, probe + 1));
            false
        }
    }

    /// Visits the entries whose values are wanted in the page at some position of a table.
    #[inline(always)]
    fn read_page<const BYTES: usize>(
        self,
        page: &mut Page,
        position: usize,
        is_wanted: impl Fn(u64) -> bool,
        mut visit: impl FnMut(Entry),
    ) {
        let least_upper = ((position as u128) << self.upper_bits).div_ceil(self.pages.into()) as u64;
        let stored_mask = low_bits(self.identity_bits - PROBE_BITS + u8::BITS);
        for (index, line) in (0u64..).zip(page) {
            let bucket = Bucket::<BYTES>(line);
            for slot in 0..bucket.len() {
                let field = bucket.field(slot);
                let value = (field >> (self.identity_bits % 64)) as u64;
                if !is_wanted(value) {
                    continue;
                }
                let probe = field as u64 % PROBES;
                let remainder = field as u64 >> PROBE_BITS;
                let fingerprint = bucket.fingerprint(slot);
                let stored = remainder << u8::BITS | u64::from(fingerprint);
                let upper = least_upper + (stored.wrapping_sub(least_upper) & stored_mask);
                let home = index.wrapping_sub(displacement(fingerprint, probe)) & low_bits(HOME_BITS);
                visit(Entry { key: upper << HOME_BITS | home, value });
            }
        }
    }
}

impl QuotientTable {
    /// An empty table, whose pages will come from an arena that other tables may share.
    ///
    /// Tables that fill at the same rate should have different phases, from 0 up to 1. They then grow at different
    /// times, so that their total size rises evenly.
    pub fn new(arena: &Arena, key_bits: u32, phase: f64) -> Self {
        assert!(KEY_BITS.contains(&key_bits));
        // Small steps waste less memory, but move each entry more often. Short keys can afford larger ones.
        let growth: f64 = if key_bits <= 48 { 1.5 } else { 1.25 };
        let upper_bits = key_bits - HOME_BITS;
        QuotientTable {
            format: Format { upper_bits, pages: 0, identity_bits: 0, field_bytes: FIELD_BYTES[0] },
            pages: PageList::new(arena),
            size: growth.powf(phase),
            growth,
            len: 0,
            overflow: FxHashMap::default(),
            unplaced: Vec::new(),
        }
    }

    #[cfg(test)]
    pub fn field_bytes(&self) -> usize {
        self.format.field_bytes
    }

    #[cfg(test)]
    pub fn overflow_len(&self) -> usize {
        self.overflow.len()
    }

    /// Makes room for so many more entries with some value, which must be the greatest so far. A sixteenth of what the
    /// table takes from the arena is added to `extra`, for its overflow and for entries that are read back.
    pub fn make_room(
        &mut self,
        arena: &Arena,
        extra: &Reservation,
        more: usize,
        value: u64,
    ) -> Result<(), Stop> {
        let entries = self.len + more as u64;
        if entries <= self.format.capacity() && self.format.holds_value(value) {
            return Ok(());
        }
        let mut size = self.size;
        let format = loop {
            match self.format.resized(size as u64, value) {
                Some(format) if entries <= format.capacity() => break format,
                _ => size *= self.growth,
            }
        };
        let added = format.pages - self.format.pages;
        extra.extend(added * size_of::<Page>() as u64 / 16)?;
        self.pages.extend(arena, added)?;
        self.size = size;
        self.rehash(format);
        Ok(())
    }

    /// Moves every entry to its place in a format with at least as many pages. No entry moves to an earlier page, so
    /// the pages are emptied and their entries placed from the last to the first.
    fn rehash(&mut self, new: Format) {
        let old = std::mem::replace(&mut self.format, new);
        let overflow = std::mem::take(&mut self.overflow);
        let mut entries = vec![Entry::default(); PAGE_LINES * bucket::slots(old.field_bytes)];
        for position in (0..old.pages as usize).rev() {
            self.pages.page(position.saturating_sub(1)).iter().for_each(|line| prefetch(line));
            let page = self.pages.page(position);
            let mut count = 0;
            let keep = |entry| {
                entries[count] = entry;
                count += 1;
            };
            with_field_bytes!(old.field_bytes, |BYTES| old.read_page::<BYTES>(
                page,
                position,
                |_| true,
                keep
            ));
            page.fill(CacheLine([0; _]));
            with_field_bytes!(new.field_bytes, |BYTES| self.place::<BYTES>(&entries[..count]));
        }
        let entries = Vec::from_iter(overflow.into_iter().map(|(key, value)| Entry { key, value }));
        with_field_bytes!(new.field_bytes, |BYTES| self.place::<BYTES>(&entries));
    }

    /// Adds entries that are known to be absent.
    #[inline(never)]
    fn place<const BYTES: usize>(&mut self, entries: &[Entry]) {
        let format = self.format;
        for &entry in entries {
            let mut push = |probe| {
                format.push(
                    &mut Bucket::<BYTES>(format.line(&mut self.pages, entry.key, probe)),
                    entry,
                    probe,
                )
            };
            if !push(0) && !(1..PROBES).any(push) {
                self.overflow.insert(entry.key, entry.value);
            }
        }
    }

    /// Inserts those of so many entries that are absent, and appends their positions to `fresh`. Room must have been made
    /// for all.
    pub fn insert_all(&mut self, count: usize, entry_at: impl Fn(usize) -> Entry, fresh: &mut Vec<usize>) {
        let before = fresh.len();
        with_field_bytes!(self.format.field_bytes, |BYTES| self.probe_all::<BYTES>(count, &entry_at, fresh));
        for i in self.unplaced.drain(..) {
            let Entry { key, value } = entry_at(i);
            self.overflow.entry(key).or_insert_with(|| {
                fresh.push(i);
                value
            });
        }
        self.len += (fresh.len() - before) as u64;
    }

    /// Looks for entries in their buckets, and leaves in `unplaced` those that neither are there nor fit there. All take
    /// their first probe before any takes its second, so that each bucket is fetched well before it is read.
    #[inline(never)]
    fn probe_all<const BYTES: usize>(
        &mut self,
        count: usize,
        entry_at: &impl Fn(usize) -> Entry,
        fresh: &mut Vec<usize>,
    ) {
        let QuotientTable { format, ref mut pages, ref mut unplaced, .. } = *self;
        (0..count.min(AHEAD)).for_each(|i| prefetch(format.line(pages, entry_at(i).key, 0)));
        for i in 0..count {
            if i + AHEAD < count {
                prefetch(format.line(pages, entry_at(i + AHEAD).key, 0));
            }
            if !format.settle::<BYTES>(pages, entry_at(i), 0, || fresh.push(i)) {
                unplaced.push(i);
            }
        }
        for probe in 1..PROBES {
            unplaced.retain(|&i| !format.settle::<BYTES>(pages, entry_at(i), probe, || fresh.push(i)));
        }
    }

    /// Visits the entries whose values are wanted, in no order.
    pub fn for_each(&mut self, is_wanted: impl Fn(u64) -> bool, mut visit: impl FnMut(Entry)) {
        let format = self.format;
        for position in 0..format.pages as usize {
            let page = self.pages.page(position);
            with_field_bytes!(format.field_bytes, |BYTES| {
                format.read_page::<BYTES>(page, position, &is_wanted, &mut visit)
            });
        }
        for (&key, &value) in &self.overflow {
            if is_wanted(value) {
                visit(Entry { key, value });
            }
        }
    }
}
