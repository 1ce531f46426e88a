//! One bit for each item of a batch.
//!
//! Whether a state is new cannot be predicted, and copying the new ones together would make each store wait for
//! the load before it. A loop that only sets bits does neither, so its cache misses overlap.

#[derive(Default)]
pub(super) struct Flags {
    words: Vec<u64>,
    count: usize,
}

#[inline(always)]
fn each_bit(mut bits: u64, mut visit: impl FnMut(usize)) {
    while bits != 0 {
        visit(bits.trailing_zeros() as usize);
        bits &= bits - 1;
    }
}

impl Flags {
    #[inline(always)]
    pub fn fill(&mut self, count: usize, mut is_set: impl FnMut(usize) -> bool) {
        self.count = count;
        self.words.resize(count.div_ceil(64), 0);
        for (block, word) in self.words.iter_mut().enumerate() {
            let mut bits = 0;
            for i in 64 * block..count.min(64 * block + 64) {
                bits |= u64::from(is_set(i)) << (i % 64);
            }
            *word = bits;
        }
    }

    /// Gives each bit that is clear a second chance.
    #[inline(always)]
    pub fn add(&mut self, mut is_set: impl FnMut(usize) -> bool) {
        for (block, word) in self.words.iter_mut().enumerate() {
            let used = u64::MAX >> (64 * block + 64).saturating_sub(self.count);
            each_bit(
                !*word & used,
                #[inline(always)]
                |bit| *word |= u64::from(is_set(64 * block + bit)) << bit,
            );
        }
    }

    #[inline(always)]
    pub fn each(&self, mut visit: impl FnMut(usize)) {
        for (block, &word) in self.words.iter().enumerate() {
            each_bit(
                word,
                #[inline(always)]
                |bit| visit(64 * block + bit),
            );
        }
    }
}
