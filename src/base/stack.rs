//! Keeps deep recursion from overflowing the stack, by moving to a new one on the heap when little is left.

/// Runs one level of a recursion that calls this again at the next level.
#[inline]
pub(crate) fn grow_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, level)
}

/// Runs `work` with enough stack to clone, walk or drop the highest tree that the limits allow, by plain recursion.
pub(crate) fn with_large_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(4 << 20, 32 << 20, work)
}
