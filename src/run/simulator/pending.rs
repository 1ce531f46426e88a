//! The contingent action clusters of a Condition Specification whose conditions are still to be tested in a cascade.
//!
//! Invariant: they come out in the order in which the `scan` algorithm would reach them, so `minimal` takes
//! the same steps as `scan`. For that, the *key* of a cluster is the number of the scan's pass in the high
//! half, and its statement in the low half. Pass 0 is for the clusters that stop the model.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::model::StatementId;

/// A priority queue of statements, each at most once.
pub(super) struct PendingTests {
    /// The least key. It stays out of the heap, since it is often the only one.
    first: Option<u64>,
    others: BinaryHeap<Reverse<u64>>,
    /// The flags of each statement.
    flags: Vec<Flags>,
    /// The first key that the scan has not reached.
    position: u64,
}

/// Whether a statement's cluster stops the model, and whether it is in the queue.
#[derive(Clone, Copy, Default)]
struct Flags {
    stops: bool,
    is_waiting: bool,
}

/// The difference between the keys of one statement in consecutive passes.
const PASS: u64 = 1 << 32;

impl PendingTests {
    pub fn new(statements: usize, stoppers: &[StatementId]) -> PendingTests {
        let mut flags = vec![Flags::default(); statements];
        for &stopper in stoppers {
            flags[stopper as usize].stops = true;
        }
        PendingTests { first: None, others: BinaryHeap::new(), flags, position: PASS }
    }

    #[inline(always)]
    pub fn add(&mut self, statement: StatementId) {
        let Flags { stops, ref mut is_waiting } = self.flags[statement as usize];
        if !std::mem::replace(is_waiting, true) {
            let key = self.position / PASS * PASS + u64::from(statement);
            let key = if key < self.position { key + PASS } else { key };
            let key = if stops { statement.into() } else { key };
            if let Some(first) = self.first {
                self.others.push(Reverse(first.max(key)));
            }
            self.first = Some(self.first.map_or(key, |first| first.min(key)));
        }
    }

    pub fn peek(&self) -> Option<StatementId> {
        self.first.map(|key| key as StatementId)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<StatementId> {
        let key = self.first?;
        self.first = self.others.pop().map(|Reverse(next)| next);
        self.position = self.position.max(key + 1);
        self.flags[key as StatementId as usize].is_waiting = false;
        Some(key as StatementId)
    }

    /// Goes back to the first pass, for a new cascade.
    pub fn rewind(&mut self) {
        self.position = PASS;
    }
}
