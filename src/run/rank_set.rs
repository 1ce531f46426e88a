//! A set of statements that finds its k-th member quickly, so that a random pick takes logarithmic time.
//!
//! It is a bit set under a tree of population counts, as in the rank and select operations on bit vectors.
//! The answers depend only on the members and not on the order in which they came, which keeps seeded runs
//! the same under every engine.

use std::ops::{Index, IndexMut};

use crate::model::StatementId;

/// Each count covers this many words, or counts of the level below.
const FANOUT: usize = 16;

/// For each byte, the positions of its bits, and then how many there are.
static BITS_OF_BYTE: [[u8; 9]; 256] = {
    let mut table = [[0; 9]; 256];
    let mut i = 0;
    while i < 256 * 8 {
        let byte = i / 8;
        let bit = i % 8;
        if byte >> bit & 1 == 1 {
            table[byte][table[byte][8] as usize] = bit as u8;
            table[byte][8] += 1;
        }
        i += 1;
    }
    table
};

/// One item for each word of 64 statements. The first lies inline, where it is quick to reach and on no cache
/// line of another thread's.
#[derive(Clone, Default)]
pub(super) struct PerWord<T> {
    first: T,
    rest: Vec<T>,
}

impl<T: Clone> PerWord<T> {
    pub fn new(item: T, statements: usize) -> Self {
        PerWord { rest: vec![item.clone(); statements.saturating_sub(1) / 64], first: item }
    }

    pub fn len(&self) -> usize {
        1 + self.rest.len()
    }
}

impl<T> Index<usize> for PerWord<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, word: usize) -> &T {
        if word == 0 { &self.first } else { &self.rest[word - 1] }
    }
}

impl<T> IndexMut<usize> for PerWord<T> {
    #[inline(always)]
    fn index_mut(&mut self, word: usize) -> &mut T {
        if word == 0 { &mut self.first } else { &mut self.rest[word - 1] }
    }
}

/// A set of statements, ordered by their numbers.
pub(super) struct RankSet {
    words: PerWord<u64>,
    /// The number of members in each word, then in each `FANOUT` words, and so on. Empty if there is one
    /// word.
    levels: Vec<Vec<u32>>,
    count: u32,
}

/// A statement's word, and its bit there.
pub(super) fn bit_of(statement: StatementId) -> (usize, u64) {
    (statement as usize / 64, 1 << (statement % 64))
}

impl RankSet {
    pub fn new(statements: usize) -> RankSet {
        let words = statements.div_ceil(64).max(1);
        let sizes = std::iter::successors(Some(words), |size| Some(size.div_ceil(FANOUT)))
            .take_while(|&size| size > 1);
        let levels = sizes.map(|size| vec![0; size]).collect();
        RankSet { words: PerWord::new(0, statements), levels, count: 0 }
    }

    pub fn count(&self) -> u32 {
        self.count
    }

    pub fn words(&self) -> &PerWord<u64> {
        &self.words
    }

    /// Adds the statements that have these bits in a word.
    #[inline]
    pub fn insert(&mut self, word: usize, bits: u64) {
        let new = bits & !self.words[word];
        self.words[word] |= new;
        self.recount(word, new.count_ones() as i32);
    }

    /// Removes a statement, which must be a member.
    #[inline]
    pub fn remove(&mut self, statement: StatementId) {
        let (word, bit) = bit_of(statement);
        self.words[word] &= !bit;
        self.recount(word, -1);
    }

    /// Adds `change` to every count that covers the word at `place`.
    #[inline]
    fn recount(&mut self, mut place: usize, change: i32) {
        self.count = self.count.wrapping_add_signed(change);
        for level in &mut self.levels {
            level[place] = level[place].wrapping_add_signed(change);
            place /= FANOUT;
        }
    }

    /// The member that has `rank` members before it.
    #[inline(always)]
    pub fn at_rank(&self, mut rank: u32) -> StatementId {
        let mut place = 0;
        for level in self.levels.iter().rev() {
            place *= FANOUT;
            while level[place] <= rank {
                rank -= level[place];
                place += 1;
            }
        }
        let mut word = self.words[place];
        let mut statement = place as StatementId * 64;
        loop {
            let byte = &BITS_OF_BYTE[word as u8 as usize];
            if rank < u32::from(byte[8]) {
                return statement + StatementId::from(byte[rank as usize]);
            }
            word >>= 8;
            statement += 8;
            rank -= u32::from(byte[8]);
        }
    }

    /// The first member from a statement on, going round after the last. There must be a member.
    #[inline]
    pub fn next_from(&self, statement: StatementId) -> StatementId {
        let (mut place, bit) = bit_of(statement);
        if place == self.words.len() {
            return self.at_rank(0);
        }
        let word = self.words[place];
        if word & !(bit - 1) != 0 {
            return place as StatementId * 64 + (word & !(bit - 1)).trailing_zeros();
        }
        if self.levels.is_empty() {
            return word.trailing_zeros();
        }
        let mut rank = word.count_ones();
        for level in &self.levels {
            rank += level[place - place % FANOUT..place].iter().sum::<u32>();
            place /= FANOUT;
        }
        self.at_rank(if rank == self.count { 0 } else { rank })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_sorted_list() {
        for (size, gap) in [(1, 1), (64, 1), (65, 7), (1024, 3), (1025, 512), (20_000, 1999)] {
            let (mut bits, mut list) = (RankSet::new(size as usize), Vec::from_iter((0..size).step_by(gap)));
            list.iter().map(|&statement| bit_of(statement)).for_each(|(word, bit)| bits.insert(word, bit));
            while !list.is_empty() {
                assert_eq!(Vec::from_iter((0..bits.count()).map(|rank| bits.at_rank(rank))), list);
                for from in (0..=size).rev().step_by(13) {
                    assert_eq!(bits.next_from(from), *list.iter().find(|&&s| s >= from).unwrap_or(&list[0]));
                }
                bits.remove(list.remove(list.len() / 3));
            }
        }
    }
}
