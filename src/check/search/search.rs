//! A breadth-first search, one level at a time.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::rounds::{Worker, share};
use super::sink::Buffers;
use super::{Budget, Claim, Diamonds, Naming, Origin, Portable, Post, Sink, StateId, Stop, Store};

/// One thread's work on the states of a level.
pub(crate) trait Visitor: Send {
    /// Looks at some states, and adds those that follow them.
    fn visit(&mut self, store: &Store, ids: Range<StateId>, next: &mut Sink);
}

pub(crate) struct Search<'a> {
    /// The states that belong to this process.
    pub store: Store<'a>,
    /// Present if the budget's whole team takes part. Then every process must make the same calls.
    pub(super) portable: Option<&'a Portable<'a>>,
    /// What [`Sink::add_steps`] may pass over. It can be set between any two levels, but only once.
    pub diamonds: Option<Diamonds>,
    /// The states of all processes.
    pub total: u64,
    claim: Claim<'a>,
    buffers: Vec<Buffers>,
}

/// A visitor that adds the states of a list. What it is given to visit are positions in that list.
struct Loader<'s>(&'s [u64]);

impl Visitor for Loader<'_> {
    fn visit(&mut self, store: &Store, positions: Range<StateId>, next: &mut Sink) {
        next.add(&self.0[positions.start as usize * store.words..positions.end as usize * store.words], &[]);
    }
}

struct Hand<'h, V> {
    visitor: &'h mut V,
    buffers: &'h mut Buffers,
    source: &'h Store<'h>,
    store: &'h Store<'h>,
    links: &'h [AtomicU64],
    diamonds: Option<&'h Diamonds>,
}

impl<V: Visitor> Worker for Hand<'_, V> {
    fn work(&mut self, ids: Range<StateId>, post: &mut Post) {
        let mut sink = Sink::new(self.store, self.buffers, self.links, std::mem::take(post));
        sink.diamonds = self.diamonds;
        self.visitor.visit(self.source, ids.clone(), &mut sink);
        *post = sink.post;
        if ids.start / 4096 != ids.end / 4096
            && std::ptr::eq(self.source, self.store)
            && self.links.is_empty()
        {
            let budget = self.store.budget;
            budget.control.count.store(self.store.len() * budget.team.size as u64, Relaxed);
        }
    }

    fn receive(&mut self, states: &[u64], origins: &[Origin]) {
        Sink::new(self.store, self.buffers, self.links, Post::default()).add(states, origins);
    }

    fn finish(&mut self) {
        Sink::new(self.store, self.buffers, self.links, Post::default()).flush();
    }
}

impl<'a> Search<'a> {
    /// It runs on the threads of the current rayon pool.
    pub fn new(words: usize, naming: Naming, budget: &'a Budget<'a>) -> Result<Self, Stop> {
        let threads = rayon::current_num_threads();
        let buffers = (0..threads).map(|_| Buffers::default()).collect();
        let store = Store::new(words, naming, threads, budget)?;
        Ok(Search { store, portable: None, diamonds: None, total: 0, claim: budget.empty_claim(), buffers })
    }

    /// Shares the states among the budget's team.
    pub fn spread(self, portable: &'a Portable<'a>) -> Self {
        Search { portable: Some(portable).filter(|_| !self.store.budget.team.is_alone()), ..self }
    }

    pub fn levels(&self) -> usize {
        self.store.levels()
    }

    pub fn level(&self, depth: usize) -> Range<StateId> {
        self.store.level(depth)
    }

    pub fn frontier(&self) -> Range<StateId> {
        self.level(self.levels() - 1)
    }

    pub fn depth_of(&self, id: StateId) -> usize {
        self.store.depth_of(id)
    }

    /// Makes a level from those of some states that belong to this process. It tells no other.
    pub fn plant<T>(&mut self, add: impl FnOnce(&mut dyn FnMut(&[u64])) -> T) -> T {
        let result = self.add_own(add);
        self.end_level();
        result
    }

    /// Adds to the unfinished level those of some states that belong to this process. It tells no other.
    pub fn add_own<T>(&mut self, add: impl FnOnce(&mut dyn FnMut(&[u64])) -> T) -> T {
        let post = Post::new(self.portable, self.store.budget);
        let mut sink = Sink::new(&self.store, &mut self.buffers[0], &[], post);
        let result = add(&mut |states| {
            sink.add(states, &[]);
            sink.post.discard();
        });
        sink.flush();
        result
    }

    /// Adds states to the unfinished level, each in the process that it belongs to. Every process brings its own.
    pub fn distribute(&mut self, states: &[u64]) -> Result<(), Stop> {
        let count = (states.len() / self.store.words) as u64;
        self.visit(None, 0..count, &mut [Loader(states)], &[])
    }

    /// Makes a level of the states that have been added since the last.
    pub fn end_level(&mut self) {
        self.store.bounds.push(self.store.len());
    }

    /// Counts the states, and gives every process the first reason to stop that any has.
    pub fn settle(&mut self, outcome: Result<(), Stop>) -> Result<(), Stop> {
        let (budget, own) = (self.store.budget, self.store.len());
        // The last batches may have been refused.
        let outcome = outcome.and_then(|()| budget.check());
        if self.portable.is_none() {
            self.total = own;
            return outcome;
        }
        let all = budget.team.gather((own, outcome))?;
        self.total = all.iter().map(|(count, _)| count).sum();
        all.into_iter().try_for_each(|(_, outcome)| outcome)
    }

    /// Makes the next level by visiting the last. There is a visitor for each thread.
    pub fn advance(&mut self, visitors: &mut [impl Visitor]) -> Result<(), Stop> {
        self.add_level(None, self.frontier(), visitors, &[])
    }

    /// Visits a level whose successors are stored already. The visitors must add no state.
    pub fn revisit(&mut self, depth: usize, visitors: &mut [impl Visitor]) -> Result<(), Stop> {
        let outcome = self.visit(None, self.level(depth), visitors, &[]);
        self.settle(outcome)
    }

    /// Makes a level by visiting states of this store, or of another.
    pub(super) fn add_level<V: Visitor>(
        &mut self,
        source: Option<&Store>,
        ids: Range<StateId>,
        visitors: &mut [V],
        links: &[AtomicU64],
    ) -> Result<(), Stop> {
        let mut outcome = self.visit(source, ids, visitors, links);
        let bounds = &self.store.bounds;
        if bounds.len() == bounds.capacity() {
            outcome = outcome.and_then(|()| self.claim.extend(8 * bounds.len() as u64));
        }
        self.settle(outcome)?;
        self.end_level();
        Ok(())
    }

    fn visit<V: Visitor>(
        &mut self,
        source: Option<&Store>,
        ids: Range<StateId>,
        visitors: &mut [V],
        links: &[AtomicU64],
    ) -> Result<(), Stop> {
        let (store, source) = (&self.store, source.unwrap_or(&self.store));
        let diamonds = self.diamonds.as_ref();
        let hands = visitors.iter_mut().zip(&mut self.buffers);
        let mut hands: Vec<_> = hands
            .map(|(visitor, buffers)| Hand { visitor, buffers, source, store, links, diamonds })
            .collect();
        share(&mut hands, ids, self.portable, store.budget)
    }
}
