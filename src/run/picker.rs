//! Which of the ready statements is tried next. The others would change nothing, so they are skipped.

use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::rank_set::{PerWord, RankSet, bit_of};
use crate::model::StatementId;
use crate::model::interpret::variates::generator;

/// The least number of picks in a round of [`Random`].
const MIN_ROUND: u64 = 1 << 12;
/// The picks in a round for each statement, if that makes more.
const PICKS_PER_STATEMENT: u64 = 16;

/// The choices that a schedule makes.
pub(super) trait Picker {
    /// Chooses the next statement to try. `ready` is not empty.
    fn pick(&mut self, ready: &RankSet) -> StatementId;

    /// The length of one backoff, given the usual length. It is at most twice that.
    fn backoff_length(&mut self, tries: u64) -> u64;
}

/// Picks the ready statements in the order written, and starts again after the last.
#[derive(Default)]
pub(super) struct RoundRobin {
    next: StatementId,
}

impl Picker for RoundRobin {
    #[inline]
    fn pick(&mut self, ready: &RankSet) -> StatementId {
        let statement = ready.next_from(self.next);
        self.next = statement + 1;
        statement
    }

    fn backoff_length(&mut self, tries: u64) -> u64 {
        tries
    }
}

/// Picks uniformly at random, in rounds. For fairness, a statement that was ready all through a round and
/// never picked is picked at its end, so none waits for as long as two rounds and those extra picks.
pub(super) struct Random<G = ChaCha8Rng> {
    generator: G,
    round_length: u64,
    /// The random picks that are left in this round.
    picks_left: u64,
    /// The statements that have been ready since the round began.
    passed_over: PerWord<u64>,
    /// After a round, the words of `passed_over` before this one are empty.
    next_overdue_word: usize,
}

impl Random {
    /// Each pick takes one word of the generator.
    pub fn new(seed: u64, statements: usize) -> Self {
        Random::with(generator(seed), statements)
    }
}

impl<G: Rng> Random<G> {
    fn with(generator: G, statements: usize) -> Self {
        let round_length = MIN_ROUND.max(PICKS_PER_STATEMENT * statements as u64);
        Random {
            generator,
            round_length,
            picks_left: 0,
            passed_over: PerWord::default(),
            next_overdue_word: 0,
        }
    }

    /// A random number from 0 up to, but not including, `limit`.
    #[inline]
    fn below(&mut self, limit: u64) -> u64 {
        (u64::from(self.generator.next_u32()) * limit) >> 32
    }

    /// The next statement that the round passed over. With none left, starts another round.
    #[cold]
    fn overdue(&mut self, ready: &RankSet) -> Option<StatementId> {
        while self.next_overdue_word < self.passed_over.len() {
            let word = self.passed_over[self.next_overdue_word];
            if word != 0 {
                return Some(self.next_overdue_word as StatementId * 64 + word.trailing_zeros());
            }
            self.next_overdue_word += 1;
        }
        self.passed_over = ready.words().clone();
        self.picks_left = self.round_length;
        self.next_overdue_word = 0;
        None
    }
}

impl<G: Rng> Picker for Random<G> {
    #[inline]
    fn pick(&mut self, ready: &RankSet) -> StatementId {
        let overdue = if self.picks_left == 0 { self.overdue(ready) } else { None };
        let statement = overdue.unwrap_or_else(|| {
            self.picks_left -= 1;
            ready.at_rank(self.below(ready.count().into()) as u32)
        });
        let (word, bit) = bit_of(statement);
        self.passed_over[word] &= !bit;
        statement
    }

    /// The length can be zero, so that a backoff rules out no interleaving.
    fn backoff_length(&mut self, tries: u64) -> u64 {
        if tries == 0 { 0 } else { self.below(2 * tries + 1) }
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;

    fn all_of(statements: usize) -> RankSet {
        let mut ready = RankSet::new(statements);
        (0..statements as StatementId).map(bit_of).for_each(|(word, bit)| ready.insert(word, bit));
        ready
    }

    #[test]
    fn picks_are_pinned_to_the_chacha8_stream() {
        // The published stream of the zero key begins 3e00ef2f 895f40d6 7f5bb8e8 1f09a5a1.
        let (mut random, ready) = (Random::new(0, 256), all_of(256));
        assert_eq!([(); 4].map(|()| random.pick(&ready)), [0x2f, 0xd6, 0xe8, 0xa1]);
    }

    /// The worst luck: it always asks for the first statement.
    struct Zeros;

    impl rand::TryRng for Zeros {
        type Error = Infallible;

        fn try_next_u32(&mut self) -> Result<u32, Infallible> {
            Ok(0)
        }

        fn try_next_u64(&mut self) -> Result<u64, Infallible> {
            Ok(0)
        }

        fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
            bytes.fill(0);
            Ok(())
        }
    }

    #[test]
    fn no_luck_makes_a_statement_wait_for_ever() {
        let (mut random, ready, mut last) = (Random::with(Zeros, 70), all_of(70), [0; 70]);
        for time in 0..5 * MIN_ROUND {
            last[random.pick(&ready) as usize] = time;
            assert!(last.iter().all(|last| time - last < 2 * MIN_ROUND + 70));
        }
    }
}
