//! A thread's cache of the states that it has added lately.
//!
//! Neighbours in a level share many successors, so it catches many repeats before they reach a shared table.

use super::flags::Flags;
use super::pages::prefetch;

/// The cache holds about 2 to this power words, which fits in a core's own cache.
const BITS: u32 = 15;
/// If under a quarter of this many states are hits, the cache costs more than it saves, and is bypassed for a while.
const SAMPLE_SIZE: usize = 1 << 16;
/// The hash of a state is the sum of its words, each times one of these: the powers of 2^64 over the golden ratio.
const FACTORS: [u64; RecentCache::WIDEST] = {
    let mut powers = [0x9e37_79b9_7f4a_7c15u64; _];
    let mut i = 1;
    while i < powers.len() {
        powers[i] = powers[i - 1].wrapping_mul(powers[0]);
        i += 1;
    }
    powers
};

/// A direct-mapped cache of whole states.
#[derive(Default)]
pub(super) struct RecentCache {
    cache: Vec<u64>,
    /// Where each state at hand belongs in the cache.
    indices: Vec<u32>,
    /// The number of states in this sample. `hits` counts the repeats among them.
    offered: usize,
    hits: usize,
    /// The number of states for which the cache is still to be bypassed.
    rest: usize,
}

#[inline(always)]
fn entry_index(state: &[u64]) -> usize {
    let hash = state
        .iter()
        .zip(&FACTORS)
        .fold(0u64, |sum, (word, &factor)| sum.wrapping_add(word.wrapping_mul(factor)));
    (hash >> (64 - BITS + state.len().ilog2())) as usize * state.len()
}

impl RecentCache {
    /// The cache is not used for states of more words, since it would hold too few.
    const WIDEST: usize = 16;

    /// Clears the flags of the states that it has seen lately. Their width never changes.
    #[inline(always)]
    pub fn drop_repeats(&mut self, states: &[u64], words: usize, unseen: &mut Flags) {
        if words > RecentCache::WIDEST {
            return;
        } else if self.cache.is_empty() {
            self.start(words);
        }
        let offered = unseen.len();
        if self.rest > 0 {
            self.rest = self.rest.saturating_sub(offered);
            return;
        }
        let cache = &mut self.cache[..words << (BITS - words.ilog2())];
        // One entry is often written and then read, so the processor does not read ahead unless it is told to.
        let indices = &mut self.indices;
        indices.resize(indices.len().max(states.len() / words), 0);
        unseen.each(
            #[inline(always)]
            |i| {
                let index = entry_index(&states[i * words..][..words]);
                indices[i] = index as u32;
                prefetch(cache.as_ptr().wrapping_add(index));
                if words > 2 {
                    prefetch(cache.as_ptr().wrapping_add(index + words - 1));
                }
            },
        );
        unseen.retain(
            #[inline(always)]
            |i| {
                let state = &states[i * words..][..words];
                let entry = &mut cache[indices[i] as usize..][..words];
                let mut changes = 0;
                for word in 0..words {
                    changes |= std::mem::replace(&mut entry[word], state[word]) ^ state[word];
                }
                changes != 0
            },
        );
        self.offered += offered;
        self.hits += offered - unseen.len();
        if self.offered >= SAMPLE_SIZE {
            self.rest = if 4 * self.hits < self.offered { 16 * SAMPLE_SIZE } else { 0 };
            self.offered = 0;
            self.hits = 0;
        }
    }

    /// No entry may start as a state that belongs in it. Zeros belong in the first, and 0, ..., 0, 1 does not.
    #[cold]
    fn start(&mut self, words: usize) {
        self.cache = vec![0; words << (BITS - words.ilog2())];
        self.cache[words - 1] = 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_state_is_dropped_only_the_second_time() {
        for (words, last) in
            (1..=RecentCache::WIDEST).flat_map(|words| [(words, 0), (words, 1), (words, u64::MAX)])
        {
            let state = [vec![0; words - 1], vec![last]].concat();
            let mut unseen = Flags::default();
            let mut kept = Vec::new();
            unseen.set_all(2);
            RecentCache::default().drop_repeats(&state.repeat(2), words, &mut unseen);
            unseen.each(|i| kept.push(i));
            assert_eq!(kept, [0]);
        }
    }
}
