//! Keeps generated code from overflowing the stack of whichever thread runs it.
//!
//! Routines count the calls in progress, and one call in [`CALLS_BETWEEN_CHECKS`] goes through [`with_stack_room`],
//! which moves to a new stack if little is left. That suffices for frames of up to [`MAX_UNCHECKED_BYTES`]. A
//! routine with a larger frame is only ever entered through [`with_stack_room`].

/// How many nested calls there are from one check of the stack to the next. It must be a power of two.
pub(super) const CALLS_BETWEEN_CHECKS: usize = 32;
/// The largest frame of a routine that may be called directly.
pub(super) const MAX_UNCHECKED_BYTES: usize = 8 << 10;
/// The stack that is kept free for a helper called by the innermost routine.
const HELPER_BYTES: usize = 1 << 20;
const NEW_STACK_BYTES: usize = 16 << 20;

/// Makes a call on a stack that has room for a frame of `frame_bytes`, and for all calls up to the next check.
pub(super) fn with_stack_room<T>(frame_bytes: usize, call: impl FnOnce() -> T) -> T {
    let needed = frame_bytes + CALLS_BETWEEN_CHECKS * MAX_UNCHECKED_BYTES + HELPER_BYTES;
    stacker::maybe_grow(needed, NEW_STACK_BYTES.max(4 * needed), call)
}
