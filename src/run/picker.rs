//! Which of the ready statements is tried next. The others would change nothing, so they are skipped.

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rustc_hash::FxHashMap;

use super::plan::StatementSet;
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

    /// Hears that the statement last picked has changed the state.
    #[inline]
    fn note_step(&mut self, _: StatementId) {}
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

/// [`RoundRobin`] for a program with strongly fair statements.
///
/// In strict turns, such a statement could be able to change the state in every round, and yet never at its own turn. So
/// one that has gone through a round without a step is *overdue* until it takes one, and is tried whenever it is ready.
/// Of several, the one whose last step is the oldest goes first.
pub(super) struct StronglyFairRoundRobin<'a> {
    turns: RoundRobin,
    strongly_fair: &'a StatementSet,
    overdue: StatementSet,
    /// The strongly fair statements that have not taken a step in this round.
    without_step: StatementSet,
    /// The number of the last step of each strongly fair statement that has taken one.
    last_steps: FxHashMap<StatementId, u64>,
    steps: u64,
}

impl<'a> StronglyFairRoundRobin<'a> {
    pub fn new(strongly_fair: &'a StatementSet, statements: usize) -> Self {
        StronglyFairRoundRobin {
            turns: RoundRobin::default(),
            strongly_fair,
            overdue: PerWord::new(0, statements),
            without_step: strongly_fair.clone(),
            last_steps: FxHashMap::default(),
            steps: 0,
        }
    }

    fn most_overdue(&self, ready: &RankSet) -> Option<StatementId> {
        let members = |word: usize| {
            let bits = self.overdue[word] & ready.words()[word];
            let rests = std::iter::successors(Some(bits), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| 64 * word as StatementId + rest.trailing_zeros())
        };
        (0..self.overdue.len()).flat_map(members).min_by_key(|statement| self.last_steps.get(statement))
    }
}

impl Picker for StronglyFairRoundRobin<'_> {
    fn pick(&mut self, ready: &RankSet) -> StatementId {
        if let Some(statement) = self.most_overdue(ready) {
            return statement;
        }
        let due = self.turns.next;
        let statement = self.turns.pick(ready);
        if statement < due {
            self.overdue = std::mem::replace(&mut self.without_step, self.strongly_fair.clone());
        }
        statement
    }

    fn backoff_length(&mut self, tries: u64) -> u64 {
        tries
    }

    fn note_step(&mut self, statement: StatementId) {
        self.steps += 1;
        let (word, bit) = bit_of(statement);
        if self.strongly_fair[word] & bit != 0 {
            self.overdue[word] &= !bit;
            self.without_step[word] &= !bit;
            self.last_steps.insert(statement, self.steps);
        }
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
