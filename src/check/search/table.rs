//! An open-addressed table of numbers, in buckets of one cache line. What they number lies in a list of the caller's.
//!
//! A slot is one word: half of a hash, which is its *tag*, and a number. Its top bits choose its bucket, so growth reads and writes both tables in order.

use super::pages::{Pages, prefetch};
use super::{Reservation, Stop};

const SLOTS: usize = 8;
/// The bits of a slot that hold its tag. The others hold its number.
pub(super) const TAG: u64 = u64::MAX << 32;

/// The half of a hash that a slot holds. It is never zero, so it matches no empty slot.
#[inline(always)]
pub(super) fn tag(hash: u64) -> u64 {
    hash & TAG | 1 << 32
}

/// One cache line of slots, filled from the front. An empty slot is 0.
#[repr(align(64))]
pub(super) struct Bucket(pub [u64; SLOTS]);

/// A way to compare all the slots of a bucket at once.
pub(super) trait BucketMatcher: Copy {
    /// One bit for each slot that equals `key` under `mask`.
    fn matches(self, bucket: &Bucket, key: u64, mask: u64) -> u32;
}

/// Compares the slots one by one, on any processor.
#[derive(Clone, Copy)]
pub(super) struct ScalarMatcher;

impl BucketMatcher for ScalarMatcher {
    #[inline(always)]
    fn matches(self, bucket: &Bucket, key: u64, mask: u64) -> u32 {
        bucket.0.iter().rev().fold(0, |bits, slot| bits << 1 | u32::from(slot & mask == key))
    }
}

/// Proof that the processor has AVX2, BMI1 and BMI2: every feature that [`Avx2::run`] enables.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

#[cfg(target_arch = "x86_64")]
impl Avx2 {
    pub fn detect() -> Option<Avx2> {
        let has_all = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2");
        has_all.then_some(Avx2(()))
    }

    /// Runs code, inlined here, with the wider instructions.
    #[inline(always)]
    pub fn run<T>(self, code: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,bmi1,bmi2")]
        fn widened<T>(code: impl FnOnce() -> T) -> T {
            code()
        }
        // SAFETY: `self` proves that the processor has these features.
        unsafe { widened(code) }
    }
}

#[cfg(target_arch = "x86_64")]
impl BucketMatcher for Avx2 {
    #[inline(always)]
    fn matches(self, bucket: &Bucket, key: u64, mask: u64) -> u32 {
        use std::arch::x86_64::*;
        // SAFETY: `self` proves that the processor has AVX2, and a bucket is two aligned vectors.
        unsafe {
            let key = _mm256_set1_epi64x(key as i64);
            let mask = _mm256_set1_epi64x(mask as i64);
            let [low, high] = *std::ptr::from_ref(bucket).cast::<[__m256i; 2]>();
            let low = _mm256_castsi256_pd(_mm256_cmpeq_epi64(_mm256_and_si256(low, mask), key));
            let high = _mm256_castsi256_pd(_mm256_cmpeq_epi64(_mm256_and_si256(high, mask), key));
            (_mm256_movemask_pd(low) | _mm256_movemask_pd(high) << 4) as u32
        }
    }
}

/// A hash table with linear probing from bucket to bucket.
pub(super) struct Table {
    pages: Pages,
    /// There are 2 to this power buckets.
    order: u32,
    /// The number of slots in use. Whoever fills a slot must count it here.
    pub filled: usize,
}

/// The buckets of a table, borrowed for a batch of probes.
pub(super) struct Buckets<'t> {
    buckets: &'t mut [Bucket],
    /// Shifting a word right by this gives its bucket.
    shift: u32,
}

/// Where the buckets of a table lay at some time. It serves only to prefetch them, so it may be out of date.
#[derive(Clone, Copy, Default)]
pub(super) struct Location {
    address: usize,
    shift: u32,
}

impl Location {
    #[inline(always)]
    pub fn prefetch(self, hash: u64) {
        prefetch(
            std::ptr::without_provenance::<Bucket>(self.address).wrapping_add((hash >> self.shift) as usize),
        );
    }
}

/// Where a probe ended.
pub(super) enum Probe<'t> {
    Found(u64),
    /// The free slot where the word belongs, and its position in the table.
    Free(&'t mut u64, usize),
}

impl Table {
    pub fn new(order: u32, reservation: &Reservation) -> Result<Self, Stop> {
        reservation.extend((size_of::<Bucket>() as u64) << order)?;
        let Some(pages) = Pages::new(SLOTS << order) else {
            reservation.reduce((size_of::<Bucket>() as u64) << order);
            return Err(reservation.budget.refuse_for_system());
        };
        Ok(Table { pages, order, filled: 0 })
    }

    #[inline(always)]
    pub fn buckets(&mut self) -> Buckets<'_> {
        // SAFETY: the pages are aligned and hold this many buckets, and `self` is borrowed exclusively.
        let buckets = unsafe { std::slice::from_raw_parts_mut(self.pages.start().cast(), 1 << self.order) };
        Buckets { buckets, shift: 64 - self.order }
    }

    pub fn location(&self) -> Location {
        Location { address: self.pages.start().addr(), shift: 64 - self.order }
    }

    /// Grows if so many more words would fill more than three quarters of it.
    #[inline(always)]
    pub fn make_room(&mut self, more: usize, reservation: &Reservation) -> Result<(), Stop> {
        while (self.filled + more) * 4 > (3 * SLOTS) << self.order {
            self.grow(reservation)?;
        }
        Ok(())
    }

    /// Whether one more word would leave no free slot to end a probe.
    pub fn is_full(&self) -> bool {
        self.filled + 1 >= SLOTS << self.order
    }

    #[cold]
    fn grow(&mut self, reservation: &Reservation) -> Result<(), Stop> {
        let mut larger = Table::new(self.order + 1, reservation)?;
        larger.filled = self.filled;
        let Buckets { buckets, shift } = larger.buckets();
        let mut counts = vec![0u8; buckets.len()];
        for bucket in self.buckets().buckets.iter() {
            for &word in bucket.0.iter().take_while(|&&word| word != 0) {
                let mut at = (word >> shift) as usize;
                while usize::from(counts[at]) == SLOTS {
                    at = (at + 1) & (buckets.len() - 1);
                }
                buckets[at].0[usize::from(counts[at])] = word;
                counts[at] += 1;
            }
        }
        let freed = (size_of::<Bucket>() as u64) << self.order;
        *self = larger;
        reservation.reduce(freed);
        Ok(())
    }
}

impl Buckets<'_> {
    #[inline(always)]
    pub fn prefetch(&self, key: u64) {
        prefetch(self.buckets.as_ptr().wrapping_add((key >> self.shift) as usize));
    }

    /// The first word with a tag in that tag's own bucket, or else any word. It does not branch, and
    /// starts to fetch the next bucket if a probe would go on there.
    #[inline(always)]
    pub fn guess(&self, matcher: impl BucketMatcher, key: u64) -> u64 {
        let bucket = &self.buckets[(key >> self.shift) as usize];
        let matches = matcher.matches(bucket, key, TAG);
        let goes_on = (matches == 0) & (bucket.0[SLOTS - 1] != 0);
        prefetch(std::ptr::from_ref(bucket).wrapping_add(goes_on.into()));
        bucket.0[matches.trailing_zeros() as usize % SLOTS]
    }

    /// Looks for a word that has a tag, and that `accept` takes.
    #[inline(always)]
    pub fn probe(
        &mut self,
        matcher: impl BucketMatcher,
        key: u64,
        mut accept: impl FnMut(u64) -> bool,
    ) -> Probe<'_> {
        let mut at = (key >> self.shift) as usize;
        loop {
            let bucket = &self.buckets[at];
            let mut matches = matcher.matches(bucket, key, TAG);
            while matches != 0 {
                let word = bucket.0[matches.trailing_zeros() as usize % SLOTS];
                if accept(word) {
                    return Probe::Found(word);
                }
                matches &= matches - 1;
            }
            let free = matcher.matches(bucket, 0, u64::MAX);
            if free != 0 {
                let slot = free.trailing_zeros() as usize % SLOTS;
                return Probe::Free(&mut self.buckets[at].0[slot], at * SLOTS + slot);
            }
            at = (at + 1) & (self.buckets.len() - 1);
        }
    }

    #[inline(always)]
    pub fn slot(&mut self, position: usize) -> &mut u64 {
        &mut self.buckets[position / SLOTS].0[position % SLOTS]
    }
}
