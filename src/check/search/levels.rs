//! Reading the states of finished levels, whether or not the store still lists them.
//!
//! A level that is no longer listed is gathered from the tables, where each state has its depth beside it. That takes a
//! pass through all the tables, so small levels are gathered many at a time. Only a small share of all states is ever
//! held at once. Other threads may be adding states meanwhile.

use std::borrow::Cow;
use std::ops::Range;

use super::Store;

/// The levels that are gathered together hold at most two parts in this many of all states.
const PARTS: u64 = 64;

/// Reads levels one by one, in ascending or descending order.
pub(crate) struct LevelReader<'s> {
    store: &'s Store<'s>,
    /// The depths of the levels that were last gathered together.
    gathered: Range<usize>,
    /// The states of those levels, in order of depth.
    states: Vec<u64>,
}

impl Store<'_> {
    pub fn reader(&self) -> LevelReader<'_> {
        LevelReader { store: self, gathered: 0..0, states: Vec::new() }
    }

    /// The states at some depths, in pieces and in no order.
    pub fn pieces(&self, depths: Range<usize>) -> impl Iterator<Item = Cow<'_, [u64]>> {
        let first_listed = self.first_listed.clamp(depths.start, depths.end);
        let unlisted = depths.start..first_listed;
        let shards = if unlisted.is_empty() { 0 } else { self.shards.len() };
        let gathered = (0..shards).map(move |shard| {
            let mut states = Vec::new();
            self.read_shard(shard, |depth| unlisted.contains(&depth), |_, state| states.extend(state));
            Cow::Owned(states)
        });
        let listed = self.bounds[first_listed]..self.bounds[depths.end];
        gathered.chain((!listed.is_empty()).then(|| Cow::Borrowed(self.states(listed))))
    }

    /// For each of some depths, which ascend, at most so many states from all over its level.
    pub fn samples(&self, depths: &[usize], most: usize) -> Vec<Vec<u64>> {
        let (unlisted, listed) = depths.split_at(depths.partition_point(|&depth| depth < self.first_listed));
        let count = |depth| (self.level(depth).end - self.level(depth).start) as usize;
        let mut samples = vec![Vec::new(); unlisted.len()];
        let mut missing: usize = unlisted.iter().map(|&depth| count(depth).min(most)).sum();
        let mut shard = 0;
        while missing > 0 {
            self.read_shard(
                shard,
                |depth| unlisted.contains(&depth),
                |depth, state| {
                    let sample = &mut samples[unlisted.partition_point(|&other| other < depth)];
                    if sample.len() < count(depth).min(most) * self.words {
                        sample.extend(state);
                        missing -= 1;
                    }
                },
            );
            shard += 1;
        }
        for &depth in listed {
            let ids = self.level(depth).step_by(count(depth).div_ceil(most).max(1));
            samples.push(ids.flat_map(|id| self.state(id)).copied().collect());
        }
        samples
    }
}

impl LevelReader<'_> {
    /// The states of a level, in pieces.
    pub fn level(&mut self, depth: usize) -> Box<dyn Iterator<Item = Cow<'_, [u64]>> + '_> {
        let store = self.store;
        let ids = store.level(depth);
        let share = store.bounds[store.levels()] / PARTS;
        if depth >= store.first_listed || ids.end - ids.start > share {
            return Box::new(store.pieces(depth..depth + 1));
        }
        if !self.gathered.contains(&depth) {
            // This level, and as many as fit of those that are likely to be read next.
            let near = match depth < self.gathered.start {
                true => ids.end.saturating_sub(2 * share)..ids.end,
                false => ids.start..ids.start + 2 * share,
            };
            let first = store.bounds.partition_point(|&bound| bound < near.start);
            let end = store.bounds.partition_point(|&bound| bound <= near.end) - 1;
            self.gather(first..end.min(store.first_listed));
        }
        let position = |id| (id - store.bounds[self.gathered.start]) as usize * store.words;
        Box::new(std::iter::once(Cow::Borrowed(&self.states[position(ids.start)..position(ids.end)])))
    }

    fn gather(&mut self, depths: Range<usize>) {
        let store = self.store;
        let position =
            |depth: usize| (store.bounds[depth] - store.bounds[depths.start]) as usize * store.words;
        let mut next: Vec<_> = depths.clone().map(position).collect();
        self.states.resize(position(depths.end), 0);
        for shard in 0..store.shards.len() {
            store.read_shard(
                shard,
                |depth| depths.contains(&depth),
                |depth, state| {
                    let next = &mut next[depth - depths.start];
                    self.states[*next..][..store.words].copy_from_slice(state);
                    *next += store.words;
                },
            );
        }
        self.gathered = depths;
    }
}
