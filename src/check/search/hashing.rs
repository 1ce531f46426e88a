//! Hashes of states. Those of one-word states can be inverted, so that a table can hold the hash in place of the state.

use super::quotient::{Entry, KEY_BITS};

const ODD: u64 = 0xd6e8_feb8_6659_fd93;
const INVERSE: u64 = 0xcfee_444d_8b59_a89b;
const _: () = assert!(ODD.wrapping_mul(INVERSE) == 1);

/// The hash of a state. Each word is mixed with its position apart from the others, so the processor mixes them all at once.
#[inline(always)]
pub(super) fn hash(state: &[u64]) -> u64 {
    let mut salt = 0u64;
    let mut sum = 0u64;
    for word in state {
        salt = salt.wrapping_add(ODD);
        let product = u128::from(word ^ salt) * u128::from(INVERSE);
        sum = sum.wrapping_add(product as u64 ^ (product >> 64) as u64);
    }
    let distributed = (sum ^ sum >> 32).wrapping_mul(ODD);
    distributed ^ distributed >> 32
}

/// A hash of one word that differs for different words.
#[inline(always)]
pub(super) fn scramble(word: u64) -> u64 {
    mix(word, ODD, 64)
}

/// Permutes the numbers of so many bits. The inverse of the factor gives the inverse permutation.
#[inline(always)]
fn mix(number: u64, factor: u64, bits: u32) -> u64 {
    let fold = |x: u64| x ^ x >> bits.div_ceil(2);
    let multiply = |x: u64| x.wrapping_mul(factor) & u64::MAX >> (64 - bits);
    fold(multiply(fold(multiply(fold(number)))))
}

/// Converts between states of one word and the entries of quotient tables, one table for each shard.
///
/// A state is *scrambled*. The low bits of the result are its shard, and the others its key.
#[derive(Clone, Copy)]
pub(super) struct Scrambler {
    /// The width of a scrambled word.
    bits: u32,
    shard_bits: u32,
}

impl Scrambler {
    /// `None` if states of so many bits are too wide. The number of shards is a power of two, and at least 16.
    pub fn new(state_bits: u64, shards: usize) -> Option<Scrambler> {
        let state_bits = u32::try_from(state_bits).ok().filter(|&bits| bits <= 64)?;
        let shard_bits = shards.ilog2();
        Some(Scrambler { bits: state_bits.max(KEY_BITS.start() + shard_bits), shard_bits })
    }

    pub fn key_bits(self) -> u32 {
        self.bits - self.shard_bits
    }

    #[inline(always)]
    pub fn scramble(self, state: u64) -> u64 {
        assert!(state <= u64::MAX >> (64 - self.bits), "unused bits are zero");
        mix(state, ODD, self.bits)
    }

    #[inline(always)]
    pub fn unscramble(self, scrambled: u64) -> u64 {
        mix(scrambled, INVERSE, self.bits)
    }

    #[inline(always)]
    pub fn entry(self, scrambled: u64, value: u64) -> Entry {
        Entry { key: scrambled >> self.shard_bits, value }
    }

    /// The state of an entry of some shard.
    #[inline(always)]
    pub fn state(self, shard: usize, entry: Entry) -> u64 {
        self.unscramble(entry.key << self.shard_bits | shard as u64)
    }
}
