//! A thread's cache of the states that it has added lately.
//!
//! Neighbours in a level share many successors, so it catches many repeats before they reach a shared table.

use super::flags::Flags;

/// It holds about 2 to this power words, which fits in a core's own cache.
const BITS: u32 = 15;
const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Default)]
pub(super) struct Recent(Vec<u64>);

#[inline(always)]
fn place(state: &[u64]) -> usize {
    let hash = state.iter().fold(0u64, |hash, word| (hash.rotate_left(29) ^ word).wrapping_mul(SPREAD));
    (hash >> (64 - BITS + state.len().ilog2())) as usize * state.len()
}

impl Recent {
    /// Of wider states it would hold too few.
    const WIDEST: usize = 16;

    /// Flags the states that it has not seen lately. Their width never changes.
    #[inline(always)]
    pub fn sift(&mut self, states: &[u64], words: usize, unseen: &mut Flags) {
        if words > Recent::WIDEST {
            return unseen.fill(states.len() / words, |_| true);
        } else if self.0.is_empty() {
            self.start(words);
        }
        let cache = &mut self.0[..words << (BITS - words.ilog2())];
        unseen.fill(
            states.len() / words,
            #[inline(always)]
            |i| {
                let state = &states[i * words..][..words];
                let entry = &mut cache[place(state)..][..words];
                entry
                    .iter_mut()
                    .zip(state)
                    .fold(0, |bits, (old, &new)| bits | std::mem::replace(old, new) ^ new)
                    != 0
            },
        );
    }

    /// No entry may start as a state that belongs in it. Zeros belong in the first, and 0, ..., 0, 1 does not.
    #[cold]
    fn start(&mut self, words: usize) {
        self.0 = vec![0; words << (BITS - words.ilog2())];
        self.0[words - 1] = 1;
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
            Recent::default().sift(&state.repeat(2), words, &mut unseen);
            unseen.each(|i| kept.push(i));
            assert_eq!(kept, [0]);
        }
    }
}
