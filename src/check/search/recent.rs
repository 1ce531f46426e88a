//! A thread's cache of the states that it has added lately.
//!
//! Neighbours in a level share many successors, so it catches many repeats before they reach a shared table.

use super::flags::Flags;

/// It holds about 2 to this power words, which fits in a core's own cache.
const BITS: u32 = 15;
/// If it catches under a quarter of so many states, it costs more than it saves, and it rests for a while.
const TRIAL: usize = 1 << 16;
const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Default)]
pub(super) struct Recent {
    cache: Vec<u64>,
    /// The states of this trial, and the repeats among them.
    offered: usize,
    caught: usize,
    /// How many states to let by unseen.
    rest: usize,
}

#[inline(always)]
fn place(state: &[u64]) -> usize {
    let hash = state.iter().fold(0u64, |hash, word| (hash.rotate_left(29) ^ word).wrapping_mul(SPREAD));
    (hash >> (64 - BITS + state.len().ilog2())) as usize * state.len()
}

impl Recent {
    /// Of wider states it would hold too few.
    const WIDEST: usize = 16;

    /// Clears the flags of the states that it has seen lately. Their width never changes.
    #[inline(always)]
    pub fn sift(&mut self, states: &[u64], words: usize, unseen: &mut Flags) {
        if words > Recent::WIDEST {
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
        unseen.retain(
            #[inline(always)]
            |i| {
                let state = &states[i * words..][..words];
                let entry = &mut cache[place(state)..][..words];
                let mut changes = 0;
                for word in 0..words {
                    changes |= std::mem::replace(&mut entry[word], state[word]) ^ state[word];
                }
                changes != 0
            },
        );
        self.offered += offered;
        self.caught += offered - unseen.len();
        if self.offered >= TRIAL {
            self.rest = if 4 * self.caught < self.offered { 16 * TRIAL } else { 0 };
            (self.offered, self.caught) = (0, 0);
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
            (1..=Recent::WIDEST).flat_map(|words| [(words, 0), (words, 1), (words, u64::MAX)])
        {
            let state = [vec![0; words - 1], vec![last]].concat();
            let (mut unseen, mut kept) = (Flags::default(), Vec::new());
            unseen.set_all(2);
            Recent::default().sift(&state.repeat(2), words, &mut unseen);
            unseen.each(|i| kept.push(i));
            assert_eq!(kept, [0]);
        }
    }
}
