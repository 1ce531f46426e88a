//! Keeps generated code from overflowing the stack of whichever thread runs it.
//!
//! Routines count the calls in progress, and one call in [`CALLS_BETWEEN_CHECKS`] goes through [`with_room`],
//! which moves to a new stack if little is left. That suffices for frames of up to [`MOST_UNCHECKED_BYTES`]. A
//! routine with a larger frame is only ever entered through [`with_room`].

/// A power of two.
pub(super) const CALLS_BETWEEN_CHECKS: usize = 32;
pub(super) const MOST_UNCHECKED_BYTES: usize = 8 << 10;
/// For the helpers that the last of those routines calls.
const HELPER_BYTES: usize = 1 << 20;
const NEW_STACK_BYTES: usize = 16 << 20;

/// Makes a call where the stack has room for a frame of so many bytes, and for all calls up to the next check.
pub(super) fn with_room<T>(frame_bytes: usize, call: impl FnOnce() -> T) -> T {
    let needed = frame_bytes + CALLS_BETWEEN_CHECKS * MOST_UNCHECKED_BYTES + HELPER_BYTES;
    stacker::maybe_grow(needed, NEW_STACK_BYTES.max(4 * needed), call)
}
