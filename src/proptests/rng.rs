//! Random choices from a seed.

use std::cell::RefCell;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A seeded random number generator. Its methods take `&self`, so that a draw can stand among the arguments of
/// any call.
pub(super) struct TestRng(RefCell<ChaCha8Rng>);

impl TestRng {
    pub fn new(seed: u64) -> TestRng {
        TestRng(RefCell::new(ChaCha8Rng::seed_from_u64(seed)))
    }

    pub fn word(&self) -> u64 {
        self.0.borrow_mut().next_u64()
    }

    /// A number from 0 to `count - 1`.
    pub fn below(&self, count: usize) -> usize {
        self.word() as usize % count
    }

    /// A number from `low` to `high`, both included.
    pub fn between(&self, low: i64, high: i64) -> i64 {
        low.wrapping_add((u128::from(self.word()) % (u128::from(high.abs_diff(low)) + 1)) as i64)
    }

    pub fn chance(&self, percent: usize) -> bool {
        self.below(100) < percent
    }

    pub fn pick<T: Clone>(&self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// One of the choices, or `None` if there are none.
    pub fn pick_any<T>(&self, choices: impl IntoIterator<Item = T>) -> Option<T> {
        let mut choices: Vec<_> = choices.into_iter().collect();
        (!choices.is_empty()).then(|| choices.swap_remove(self.below(choices.len())))
    }

    /// From `least` to `most` pieces of text, with a separator between them.
    pub fn list(&self, least: i64, most: i64, separator: &str, mut piece: impl FnMut() -> String) -> String {
        (0..self.between(least, most)).map(|_| piece()).collect::<Vec<_>>().join(separator)
    }
}
