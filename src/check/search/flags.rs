//! One bit for each item of a batch.
//!
//! Whether a state is new cannot be predicted, and copying the new ones together would make each store wait for
//! the load before it. A loop that only sets bits does neither, so its cache misses overlap.

/// A set of positions below `count`, as bits.
#[derive(Default)]
pub(super) struct Flags {
    words: Vec<u64>,
    count: usize,
}

/// The positions of the ones in a word, in ascending order.
#[inline(always)]
pub(super) fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let position = (bits != 0).then_some(bits.trailing_zeros() as usize)?;
            bits &= bits - 1;
            Some(position)
        },
    )
}

/// The bits of one word that stand for any of so many items.
#[inline(always)]
fn used(block: usize, count: usize) -> u64 {
    u64::MAX >> (64 * block + 64).saturating_sub(count)
}

impl Flags {
    /// Makes a bit for each of so many items, set as the test says.
    #[inline(always)]
    pub fn fill(&mut self, count: usize, mut is_set: impl FnMut(usize) -> bool) {
        self.count = count;
        self.words.resize(count.div_ceil(64), 0);
        for (block, word) in self.words.iter_mut().enumerate() {
            let mut bits = 0;
            let end = count.min(64 * block + 64);
            // Shifts by a constant are the quickest.
            for i in 64 * block..end {
                bits = bits >> 1 | u64::from(is_set(i)) << 63;
            }
            *word = bits >> (64 * block + 64 - end);
        }
    }

    /// How many are set.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn set_all(&mut self, count: usize) {
        self.count = count;
        self.words.clear();
        self.words.extend((0..count.div_ceil(64)).map(|block| used(block, count)));
    }

    /// Clears each bit that fails a test.
    #[inline(always)]
    pub fn retain(&mut self, mut stays: impl FnMut(usize) -> bool) {
        for (block, word) in self.words.iter_mut().enumerate() {
            let mut bits = 0;
            for bit in set_bits(*word) {
                bits |= u64::from(stays(64 * block + bit)) << bit;
            }
            *word = bits;
        }
    }

    /// Sets each clear bit that passes a test.
    #[inline(always)]
    pub fn add(&mut self, mut is_set: impl FnMut(usize) -> bool) {
        for (block, word) in self.words.iter_mut().enumerate() {
            let mut bits = *word;
            for bit in set_bits(!bits & used(block, self.count)) {
                bits |= u64::from(is_set(64 * block + bit)) << bit;
            }
            *word = bits;
        }
    }

    /// Visits the positions that are set, in ascending order.
    #[inline(always)]
    pub fn each(&self, mut visit: impl FnMut(usize)) {
        for (block, &word) in self.words.iter().enumerate() {
            for bit in set_bits(word) {
                visit(64 * block + bit);
            }
        }
    }
}
