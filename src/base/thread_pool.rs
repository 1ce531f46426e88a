//! Threads for work whose result does not depend on how many there are.

use std::num::NonZero;
use std::sync::OnceLock;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::base::limits;

const STACK_BYTES: usize = 8 << 20;

/// A pool whose threads start when they are first needed. If they cannot, the caller does all the work.
pub(crate) struct LazyThreadPool {
    threads: usize,
    pool: OnceLock<Option<ThreadPool>>,
}

/// The number of threads that the machine can run at once, within [`limits::THREADS`].
pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get).min(limits::THREADS)
}

impl LazyThreadPool {
    pub fn new(threads: usize) -> LazyThreadPool {
        LazyThreadPool { threads: threads.clamp(1, limits::THREADS), pool: OnceLock::new() }
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Applies `work` to each item in parallel. The results are in the order of the items.
    pub fn map<I: Send, T: Send>(
        &self,
        items: impl IntoIterator<Item = I>,
        work: impl Fn(I) -> T + Sync,
    ) -> Vec<T> {
        let items = Vec::from_iter(items);
        let start =
            || ThreadPoolBuilder::new().num_threads(self.threads).stack_size(STACK_BYTES).build().ok();
        match (self.threads > 1 && items.len() > 1).then(|| self.pool.get_or_init(start)) {
            Some(Some(pool)) => pool.install(|| items.into_par_iter().with_max_len(1).map(&work).collect()),
            _ => items.into_iter().map(work).collect(),
        }
    }
}
