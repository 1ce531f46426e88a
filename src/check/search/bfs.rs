//! A breadth-first search, one level at a time. All threads finish a level before the next begins, so each level is a
//! range of state numbers, and a state's level is its distance from the first.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::parallel::{Worker, run_in_parallel};
use super::sink::Buffers;
use super::{
    Budget, CommutativityFilter, Naming, Origin, Outbox, Reservation, Sink, StateCodec, StateId, Stop, Store,
};

/// One thread's work on the states of a level.
pub(crate) trait Visitor: Send {
    /// Looks at some states, and adds those that follow them.
    fn visit(&mut self, store: &Store, ids: Range<StateId>, next: &mut Sink);
}

/// A breadth-first search, with the states that it has found.
pub(crate) struct Search<'a> {
    /// The states that belong to this process.
    pub store: Store<'a>,
    /// Present if the search is distributed over a cluster. Then every process must make the same calls.
    pub(super) codec: Option<&'a StateCodec<'a>>,
    /// What [`Sink::add_steps`] may pass over. It can be set between any two levels, but only once.
    pub commutativity: Option<CommutativityFilter>,
    /// The number of states in all processes, at the last [`Search::synchronize`].
    pub total: u64,
    reservation: Reservation<'a>,
    /// One for each thread.
    buffers: Vec<Buffers>,
}

/// A visitor that adds the states of a list. What it is given to visit are positions in that list.
struct Loader<'s>(&'s [u64]);

impl Visitor for Loader<'_> {
    fn visit(&mut self, store: &Store, positions: Range<StateId>, next: &mut Sink) {
        next.add(&self.0[positions.start as usize * store.words..positions.end as usize * store.words], &[]);
    }
}

/// Runs one thread's visitor, giving it a sink for the successors.
struct VisitorWorker<'h, V> {
    visitor: &'h mut V,
    buffers: &'h mut Buffers,
    store: &'h Store<'h>,
    /// The edges of a graph, into which the sink writes the numbers of their targets. Empty in a plain search.
    links: &'h [AtomicU64],
    commutativity: Option<&'h CommutativityFilter>,
}

impl<V: Visitor> Worker for VisitorWorker<'_, V> {
    fn work(&mut self, ids: Range<StateId>, outbox: &mut Outbox) {
        let mut sink = Sink::new(self.store, self.buffers, self.links, std::mem::take(outbox));
        sink.commutativity = self.commutativity;
        self.visitor.visit(self.store, ids.clone(), &mut sink);
        *outbox = sink.outbox;
        if ids.start / 4096 != ids.end / 4096 && self.links.is_empty() {
            let budget = self.store.budget;
            budget.control.count.store(self.store.len() * budget.cluster.size as u64, Relaxed);
        }
    }

    fn receive(&mut self, states: &[u64], origins: &[Origin]) {
        Sink::new(self.store, self.buffers, self.links, Outbox::default()).add(states, origins);
    }

    fn finish(&mut self) {
        Sink::new(self.store, self.buffers, self.links, Outbox::default()).flush();
    }
}

impl<'a> Search<'a> {
    /// An empty search for states of so many words. It runs on the threads of the current rayon pool.
    pub fn new(words: usize, naming: Naming, budget: &'a Budget<'a>) -> Result<Self, Stop> {
        let threads = rayon::current_num_threads();
        let buffers = (0..threads).map(|_| Buffers::default()).collect();
        let store = Store::new(words, naming, threads, budget)?;
        Ok(Search {
            store,
            codec: None,
            commutativity: None,
            total: 0,
            reservation: budget.empty_reservation(),
            buffers,
        })
    }

    /// Distributes the states over the processes of the budget's cluster.
    pub fn distributed(self, codec: &'a StateCodec<'a>) -> Self {
        Search { codec: Some(codec).filter(|_| !self.store.budget.cluster.is_alone()), ..self }
    }

    pub fn levels(&self) -> usize {
        self.store.levels()
    }

    pub fn level(&self, depth: usize) -> Range<StateId> {
        self.store.level(depth)
    }

    /// The last finished level.
    pub fn frontier(&self) -> Range<StateId> {
        self.level(self.levels() - 1)
    }

    pub fn depth_of(&self, id: StateId) -> usize {
        self.store.depth_of(id)
    }

    /// Makes a level by [`Search::add_own`].
    pub fn add_initial_level<T>(&mut self, add: impl FnOnce(&mut dyn FnMut(&[u64])) -> T) -> T {
        let result = self.add_own(add);
        self.end_level();
        result
    }

    /// Adds states to the unfinished level, dropping those that belong to other processes. It sends no message.
    pub fn add_own<T>(&mut self, add: impl FnOnce(&mut dyn FnMut(&[u64])) -> T) -> T {
        let outbox = Outbox::new(self.codec, self.store.budget);
        let mut sink = Sink::new(&self.store, &mut self.buffers[0], &[], outbox);
        let result = add(&mut |states| {
            sink.add(states, &[]);
            sink.outbox.discard();
        });
        sink.flush();
        result
    }

    /// Adds states to the unfinished level, each in the process that it belongs to. Every process brings its own.
    pub fn distribute(&mut self, states: &[u64]) -> Result<(), Stop> {
        let count = (states.len() / self.store.words) as u64;
        self.visit(0..count, &mut [Loader(states)], &[])
    }

    /// Makes a level of the states that have been added since the last.
    pub fn end_level(&mut self) {
        self.store.bounds.push(self.store.len());
    }

    /// Counts the states, and gives every process the first reason to stop that any has.
    pub fn synchronize(&mut self, outcome: Result<(), Stop>) -> Result<(), Stop> {
        let budget = self.store.budget;
        let own = self.store.len();
        // The last batches may have been refused.
        let outcome = outcome.and_then(|()| budget.check());
        if self.codec.is_none() {
            self.total = own;
            return outcome;
        }
        let all = budget.cluster.gather((own, outcome))?;
        self.total = all.iter().map(|(count, _)| count).sum();
        all.into_iter().try_for_each(|(_, outcome)| outcome)
    }

    /// Makes the next level by visiting the last. There is a visitor for each thread.
    pub fn advance(&mut self, visitors: &mut [impl Visitor]) -> Result<(), Stop> {
        self.add_level(visitors, &[])
    }

    /// Visits a level whose successors are stored already. The visitors must add no state.
    pub fn revisit(&mut self, depth: usize, visitors: &mut [impl Visitor]) -> Result<(), Stop> {
        let outcome = self.visit(self.level(depth), visitors, &[]);
        self.synchronize(outcome)
    }

    /// Makes the next level by visiting the last, and writes the numbers of states into the links that they come with.
    pub(super) fn add_level<V: Visitor>(
        &mut self,
        visitors: &mut [V],
        links: &[AtomicU64],
    ) -> Result<(), Stop> {
        let mut outcome = self.visit(self.frontier(), visitors, links);
        let bounds = &self.store.bounds;
        if bounds.len() == bounds.capacity() {
            outcome = outcome.and_then(|()| self.reservation.extend(8 * bounds.len() as u64));
        }
        self.synchronize(outcome)?;
        self.end_level();
        Ok(())
    }

    /// Shares a range among the visitors, which add states to the unfinished level.
    pub(super) fn visit<V: Visitor>(
        &mut self,
        ids: Range<StateId>,
        visitors: &mut [V],
        links: &[AtomicU64],
    ) -> Result<(), Stop> {
        let store = &self.store;
        let commutativity = self.commutativity.as_ref();
        let workers = visitors.iter_mut().zip(&mut self.buffers);
        let mut workers: Vec<_> = workers
            .map(|(visitor, buffers)| VisitorWorker { visitor, buffers, store, links, commutativity })
            .collect();
        run_in_parallel(&mut workers, ids, self.codec, store.budget)
    }
}
