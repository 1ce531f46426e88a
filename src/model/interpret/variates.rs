//! Random variates as pure functions of integer keys. Their values are promised never to change.
//!
//! Thirty-two neighbouring values of the last key share one ChaCha8 stream, since the generator makes that
//! many words at a time anyway. The other keys, and the rest of the last, are the stream's seed.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use smallvec::SmallVec;

use crate::model::Builtin;

/// The words that the generator makes at a time.
const BLOCK: usize = 32;
/// The blocks in the cache at first, and at most.
const FIRST_CACHE_SIZE: usize = 16;
const MAX_CACHE_SIZE: usize = 1 << 14;

type Keys = SmallVec<[i64; 4]>;

/// Draws variates, through a direct-mapped cache of recent blocks that changes no value.
#[derive(Default)]
pub(crate) struct Variates {
    blocks: Vec<(Keys, [u64; BLOCK])>,
    /// How often one stream has replaced another since the cache last grew.
    evictions: usize,
}

impl Variates {
    /// One of the three built-in variates, from the bits of its arguments to those of its value.
    #[inline]
    pub fn draw(&mut self, function: Builtin, words: &[i64]) -> Option<u64> {
        match function {
            Builtin::Uniform => Some(self.uniform(words).to_bits()),
            Builtin::Exponential => self
                .exponential(f64::from_bits(words[0] as u64), &words[1..])
                .ok()
                .map(|x| (x + 0.0).to_bits()),
            _ => self.integer(words[0], words[1], &words[2..]).ok().map(|n| n as u64),
        }
    }

    /// From 0 up to, but not including, 1.
    #[inline]
    pub fn uniform(&mut self, keys: &[i64]) -> f64 {
        unit(self.bits(keys))
    }

    #[inline]
    pub fn exponential(&mut self, mean: f64, keys: &[i64]) -> Result<f64, String> {
        exponential_of(self.uniform(keys), mean)
            .ok_or_else(|| format!("exponential needs a finite mean of at least 0, not {mean}"))
    }

    #[inline]
    pub fn integer(&mut self, low: i64, high: i64, keys: &[i64]) -> Result<i64, String> {
        if low > high {
            return Err(format!("there is no integer to draw from {low}..{high}"));
        }
        let size = u128::from(high.abs_diff(low)) + 1;
        Ok(low.wrapping_add(((u128::from(self.bits(keys)) * size) >> 64) as i64))
    }

    /// The random word for some keys. The usual numbers of keys get code without loops.
    #[inline]
    fn bits(&mut self, keys: &[i64]) -> u64 {
        match *keys {
            [a, b] => self.look_up(&[a, b]),
            [a, b, c] => self.look_up(&[a, b, c]),
            _ => self.look_up(keys),
        }
    }

    #[inline(always)]
    fn look_up(&mut self, keys: &[i64]) -> u64 {
        let Some((&last, others)) = keys.split_last() else { return block(&[])[0] };
        let block_number = last.div_euclid(BLOCK as i64);
        let hash =
            others.iter().fold(0usize, |sum, &key| sum.wrapping_mul(0x9e37_79b9).wrapping_add(key as usize));
        let place = hash & self.blocks.len().wrapping_sub(1);
        let is_known = self.blocks.get(place).is_some_and(|(seed, _)| {
            let seed = seed.as_slice();
            seed.len() == keys.len()
                && seed[others.len()] == block_number
                && (0..others.len()).all(|i| seed[i] == others[i])
        });
        let place = if is_known { place } else { self.cache_block(hash, others, block_number) };
        self.blocks[place].1[last.rem_euclid(BLOCK as i64) as usize]
    }

    /// Generates a block, and returns its place in the cache.
    #[inline(never)]
    fn cache_block(&mut self, hash: usize, others: &[i64], block_number: i64) -> usize {
        if self.evictions >= self.blocks.len() && self.blocks.len() < MAX_CACHE_SIZE {
            self.blocks.resize_with(FIRST_CACHE_SIZE.max(2 * self.blocks.len()), Default::default);
            self.evictions = 0;
        }
        let place = hash % self.blocks.len();
        let (seed, words) = &mut self.blocks[place];
        self.evictions += usize::from(!seed.is_empty() && !seed.starts_with(others));
        *seed = Keys::from_slice(others);
        seed.push(block_number);
        *words = block(seed);
        place
    }
}

/// The generator for a seed: stream 0 of the ChaCha8 key whose first eight bytes are the seed.
pub(crate) fn generator(seed: u64) -> ChaCha8Rng {
    let mut key = [0; 32];
    key[..8].copy_from_slice(&seed.to_le_bytes());
    ChaCha8Rng::from_seed(key)
}

/// A real from 0 up to 1, from the top 53 bits of a word.
fn unit(bits: u64) -> f64 {
    (bits >> 11) as f64 / (1u64 << 53) as f64
}

/// The exponential variate that goes with a uniform one, if the mean is fit to be one.
#[inline]
pub(super) fn exponential_of(uniform: f64, mean: f64) -> Option<f64> {
    (0.0..f64::INFINITY).contains(&mean).then(|| -mean * libm::log(1.0 - uniform))
}

/// Replaces each of many last keys by the bits of its uniform variate. The other keys are the same for all.
pub(super) fn uniforms(others: &[i64], lasts: &mut [u64]) {
    let block_number = |last: u64| (last as i64).div_euclid(BLOCK as i64);
    for run in lasts.chunk_by_mut(|&a, &b| block_number(a) == block_number(b)) {
        let words = block(&Keys::from_iter(others.iter().copied().chain([block_number(run[0])])));
        run.iter_mut().for_each(|last| *last = unit(words[*last as usize % BLOCK]).to_bits());
    }
}

/// The words for a seed. Four keys fill a seed, and each further four are mixed with the output of those
/// before.
fn block(keys: &[i64]) -> [u64; BLOCK] {
    let mut words = [0; BLOCK];
    for round in 0..keys.len().div_ceil(4).max(1) {
        let mut seed = [0; 32];
        for (i, bytes) in seed.chunks_exact_mut(8).enumerate() {
            let key = keys.get(4 * round + i).map_or(0, |&key| key as u64);
            bytes.copy_from_slice(&(words[i] ^ key).to_le_bytes());
        }
        let mut generator = ChaCha8Rng::from_seed(seed);
        generator.set_stream(keys.len() as u64);
        words = std::array::from_fn(|_| generator.next_u64());
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    /// ChaCha8 written out from Bernstein's definition: the 64-bit words of one block.
    fn chacha8(key: [u64; 4], counter: u64, stream: u64) -> Vec<u64> {
        let wide =
            [0x3320_646e_6170_7865, 0x6b20_6574_7962_2d32, key[0], key[1], key[2], key[3], counter, stream];
        let start: Vec<u32> = wide.iter().flat_map(|&w| [w as u32, (w >> 32) as u32]).collect();
        let mut x = start.clone();
        for round in 0..8 {
            for a in 0..4 {
                let [b, c, d] = [1, 2, 3].map(|row| 4 * row + (a + row * (round % 2)) % 4);
                for (p, q, r, turn) in [(a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7)] {
                    x[p] = x[p].wrapping_add(x[q]);
                    x[r] = (x[r] ^ x[p]).rotate_left(turn);
                }
            }
        }
        let word = |i: usize| u64::from(x[i].wrapping_add(start[i]));
        (0..8).map(|i| word(2 * i) | word(2 * i + 1) << 32).collect()
    }

    #[test]
    fn draws_are_pinned_to_the_chacha8_stream() {
        let mut variates = Variates::default();
        assert_eq!(variates.bits(&[]), 0xd640_5f89_2fef_003e, "the published stream of the zero key");
        assert_eq!(variates.bits(&[7, 3]), chacha8([7, 0, 0, 0], 0, 2)[3]);
        assert_eq!(variates.bits(&[7, 1, 75]), chacha8([7, 1, 2, 0], 1, 3)[3]);
        let first = chacha8([1, 2, 3, 4], 0, 5);
        let bits = chacha8([first[0] ^ 1, first[1], first[2], first[3]], 0, 5)[0];
        let uniform = (bits >> 11) as f64 * 2f64.powi(-53);
        assert_eq!(variates.uniform(&[1, 2, 3, 4, 32]), uniform);
        assert_eq!(variates.exponential(2.0, &[1, 2, 3, 4, 32]), Ok(-2.0 * libm::log(1.0 - uniform)));
        assert_eq!(variates.integer(1, 8, &[1, 2, 3, 4, 32]), Ok(1 + (bits >> 61) as i64));
    }

    #[test]
    fn exponentials_have_their_mean() {
        let mut variates = Variates::default();
        let total: f64 = (0..40_000).map(|i| variates.exponential(3.0, &[1, i]).unwrap()).sum();
        // The standard error is 3 / 200.
        assert!((total / 40_000.0 - 3.0).abs() < 0.06);
    }
}
