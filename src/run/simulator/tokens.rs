//! The contingent clusters whose conditions are to be tested.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::model::StatementId;

/// They come out in the order in which a scan would reach them, so the two algorithms take the same steps.
pub(super) struct Tokens {
    /// A place is a pass of that scan, and then a statement. Pass 0 is for those that stop the model.
    /// The first stays out of the heap, since it is often the only one.
    first: Option<u64>,
    others: BinaryHeap<Reverse<u64>>,
    entries: Vec<Entry>,
    /// The first place that the scan has not reached.
    position: u64,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    stops: bool,
    is_waiting: bool,
}

const PASS: u64 = 1 << 32;

impl Tokens {
    pub fn new(statements: usize, stoppers: &[StatementId]) -> Tokens {
        let mut entries = vec![Entry::default(); statements];
        stoppers.iter().for_each(|&stopper| entries[stopper as usize].stops = true);
        Tokens { first: None, others: BinaryHeap::new(), entries, position: PASS }
    }

    #[inline(always)]
    pub fn add(&mut self, statement: StatementId) {
        let Entry { stops, ref mut is_waiting } = self.entries[statement as usize];
        if !std::mem::replace(is_waiting, true) {
            let place = self.position / PASS * PASS + u64::from(statement);
            let place = if place < self.position { place + PASS } else { place };
            let place = if stops { statement.into() } else { place };
            if let Some(first) = self.first {
                self.others.push(Reverse(first.max(place)));
            }
            self.first = Some(self.first.map_or(place, |first| first.min(place)));
        }
    }

    pub fn peek(&self) -> Option<StatementId> {
        self.first.map(|place| place as StatementId)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<StatementId> {
        let place = self.first?;
        self.first = self.others.pop().map(|Reverse(next)| next);
        self.position = self.position.max(place + 1);
        self.entries[place as StatementId as usize].is_waiting = false;
        Some(place as StatementId)
    }

    /// Begins a cascade.
    pub fn rewind(&mut self) {
        self.position = PASS;
    }
}
