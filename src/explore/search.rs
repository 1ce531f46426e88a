//! A breadth-first search, one level at a time.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::sink::Buffers;
use super::{Budget, Claim, Naming, Sink, StateId, Stop, Store};

/// A level with fewer states than this stays on one thread, which also makes small searches repeatable.
const WIDE: u64 = 256;
/// The most states that a thread takes at once. Long runs of neighbours share the most successors.
const RUN: u64 = 8192;
/// How many states are visited between looks at the budget.
const GLANCE: u64 = 128;

/// One thread's work on the states of a level.
pub(crate) trait Visitor: Send {
    /// Looks at some states, and adds those that follow them.
    fn visit(&mut self, store: &Store, ids: Range<StateId>, next: &mut Sink);
}

pub(crate) struct Search<'a> {
    pub store: Store<'a>,
    /// Where each level starts, and where the last ends.
    bounds: Vec<StateId>,
    claim: Claim<'a>,
    buffers: Vec<Buffers>,
}

impl<'a> Search<'a> {
    /// It runs on the threads of the current rayon pool.
    pub fn new(words: usize, naming: Naming, budget: &'a Budget<'a>) -> Result<Self, Stop> {
        let threads = rayon::current_num_threads();
        let buffers = (0..threads).map(|_| Buffers::default()).collect();
        let store = Store::new(words, naming, threads, budget)?;
        Ok(Search { store, bounds: vec![0], claim: budget.empty_claim(), buffers })
    }

    /// The number of levels, of which only the last can be empty.
    pub fn levels(&self) -> usize {
        self.bounds.len() - 1
    }

    pub fn level(&self, depth: usize) -> Range<StateId> {
        self.bounds[depth]..self.bounds[depth + 1]
    }

    pub fn frontier(&self) -> Range<StateId> {
        self.level(self.levels() - 1)
    }

    pub fn depth_of(&self, id: StateId) -> usize {
        self.bounds.partition_point(|&start| start <= id) - 1
    }

    /// Makes the first level from what one thread adds.
    pub fn start<T>(&mut self, add: impl FnOnce(&mut Sink) -> T) -> T {
        let mut sink = Sink::new(&self.store, &mut self.buffers[0], &[]);
        let result = add(&mut sink);
        sink.flush();
        self.bounds.push(self.store.len());
        result
    }

    /// Makes the next level by visiting the last. There is a visitor for each thread.
    pub fn advance(&mut self, visitors: &mut [impl Visitor]) -> Result<(), Stop> {
        self.add_level(None, self.frontier(), visitors, &[])
    }

    /// Makes a level by visiting states of this store, or of another.
    pub(super) fn add_level<V: Visitor>(
        &mut self,
        source: Option<&Store>,
        ids: Range<StateId>,
        visitors: &mut [V],
        links: &[AtomicU64],
    ) -> Result<(), Stop> {
        let (store, width, cursor) = (&self.store, ids.end - ids.start, AtomicU64::new(ids.start));
        let threads = visitors.len() as u64;
        let work = |(visitor, buffers): (&mut V, &mut Buffers)| {
            let mut sink = Sink::new(store, buffers, links);
            let outcome = loop {
                // Shares shrink towards the end, so that the threads finish together.
                let left = ids.end.saturating_sub(cursor.load(Relaxed));
                let share = (left / (2 * threads)).clamp(32, RUN);
                let start = cursor.fetch_add(share, Relaxed);
                if start >= ids.end {
                    break Ok(());
                }
                let end = ids.end.min(start + share);
                let visited = (start..end).step_by(GLANCE as usize).try_for_each(|from| {
                    visitor.visit(source.unwrap_or(store), from..end.min(from + GLANCE), &mut sink);
                    store.budget.check()
                });
                if visited.is_err() {
                    break visited;
                }
                if source.is_none() && links.is_empty() {
                    store.budget.control.count.store(store.len(), Relaxed);
                }
            };
            sink.flush();
            outcome
        };
        if width < WIDE || threads == 1 {
            work((&mut visitors[0], &mut self.buffers[0]))?;
        } else {
            visitors.par_iter_mut().zip(&mut self.buffers).with_max_len(1).try_for_each(work)?;
        }
        if self.bounds.len() == self.bounds.capacity() {
            self.claim.extend(8 * self.bounds.len() as u64)?;
        }
        // The last batches may have been refused.
        store.budget.check()?;
        self.bounds.push(store.len());
        Ok(())
    }
}
