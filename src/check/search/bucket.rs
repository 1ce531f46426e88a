//! One cache line of a [`QuotientTable`](super::quotient::QuotientTable), divided into slots of any of several widths.

use super::flags::set_bits;
use super::pages::CacheLine;

/// The widths in bytes that the field of a slot may have. Each gives a different number of slots.
pub(super) const FIELD_BYTES: [usize; 7] = [3, 4, 5, 6, 7, 8, 11];

/// Compiles code once for each of [`FIELD_BYTES`], with the named constant set to that width.
macro_rules! with_field_bytes {
    ($bytes:expr, |$name:ident| $code:expr) => {
        with_field_bytes!($bytes, $name, $code, 3 4 5 6 7 8 11)
    };
    ($bytes:expr, $name:ident, $code:expr, $($width:literal)*) => {
        match $bytes {
            $($width => { const $name: usize = $width; $code })*
            _ => unreachable!("a field has one of the listed widths"),
        }
    };
}
pub(super) use with_field_bytes;

const LINE_BYTES: usize = size_of::<CacheLine>();

/// The number of slots in a bucket whose fields have so many bytes.
pub(super) const fn slots(field_bytes: usize) -> usize {
    LINE_BYTES / (1 + field_bytes)
}

/// Whether the slots leave no byte for their count.
const fn fills_line(field_bytes: usize) -> bool {
    LINE_BYTES.is_multiple_of(1 + field_bytes)
}

/// How many low bits of a field of so many bytes may be used.
pub(super) const fn field_bits(field_bytes: usize) -> u32 {
    8 * field_bytes as u32 - fills_line(field_bytes) as u32
}

/// A list of slots, each a *fingerprint* of one byte and a *field* of `BYTES` bytes.
///
/// The line holds all the fingerprints and then all the fields. Its last byte is the number of slots in use, so a line of
/// zeros is empty. Where the last field needs that byte, the top bit of each field is set, which then means "full".
pub(super) struct Bucket<'a, const BYTES: usize>(pub &'a mut CacheLine);

impl<const BYTES: usize> Bucket<'_, BYTES> {
    const SLOTS: usize = slots(BYTES);

    #[inline(always)]
    pub fn len(&self) -> usize {
        usize::from(self.0.0[LINE_BYTES - 1]).min(Self::SLOTS)
    }

    #[inline(always)]
    pub fn fingerprint(&self, slot: usize) -> u8 {
        self.0.0[slot]
    }

    #[inline(always)]
    pub fn field(&self, slot: usize) -> u128 {
        let mut bytes = [0; 16];
        bytes[..BYTES].copy_from_slice(&self.0.0[Self::SLOTS + slot * BYTES..][..BYTES]);
        u128::from_le_bytes(bytes) & ((1 << field_bits(BYTES)) - 1)
    }

    /// The slots that have a fingerprint.
    #[inline(always)]
    pub fn matches(&self, fingerprint: u8) -> impl Iterator<Item = usize> {
        let first = self.0.0.first_chunk().expect("a line has more than 16 bytes");
        set_bits(equal_bytes(first, fingerprint) & ((1 << self.len()) - 1))
    }

    /// Adds a slot, and says whether there was room for it.
    #[inline(always)]
    pub fn push(&mut self, fingerprint: u8, field: u128) -> bool {
        let slot = self.len();
        if slot == Self::SLOTS {
            return false;
        }
        let field = field | u128::from(fills_line(BYTES)) << field_bits(BYTES);
        let line = &mut self.0.0;
        line[LINE_BYTES - 1] = slot as u8 + 1;
        line[slot] = fingerprint;
        line[Self::SLOTS + slot * BYTES..][..BYTES].copy_from_slice(&field.to_le_bytes()[..BYTES]);
        true
    }
}

/// One bit for each of some bytes that equals another.
#[inline(always)]
fn equal_bytes(bytes: &[u8; 16], byte: u8) -> u64 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every such processor has SSE2, and the load is of these 16 bytes.
    unsafe {
        use std::arch::x86_64::*;
        let equal = _mm_cmpeq_epi8(_mm_loadu_si128(bytes.as_ptr().cast()), _mm_set1_epi8(byte as i8));
        u64::from(_mm_movemask_epi8(equal) as u16)
    }
    #[cfg(not(target_arch = "x86_64"))]
    bytes.iter().rev().fold(0, |bits, &other| bits << 1 | u64::from(other == byte))
}
