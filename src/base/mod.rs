//! What every other module needs: source texts and diagnostics, limits, control of long work, memory and threads.

pub(crate) mod control;
pub(crate) mod index;
pub(crate) mod limits;
pub(crate) mod memory;
pub(crate) mod source;
pub(crate) mod stack;
pub(crate) mod suggest;
pub(crate) mod thread_pool;
