//! The contingent clusters whose conditions are to be tested.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::model::StatementId;

/// They come out in the order in which a scan would reach them, so the two algorithms take the same steps.
pub(super) struct Tokens {
    /// A pass of that scan, and then a statement. Pass 0 is for those that stop the model.
    waiting: BinaryHeap<Reverse<u64>>,
    is_waiting: Vec<bool>,
    /// The first place that the scan has not reached.
    position: u64,
}

const PASS: u64 = 1 << 32;

impl Tokens {
    pub fn new(statements: usize) -> Tokens {
        Tokens { waiting: BinaryHeap::new(), is_waiting: vec![false; statements], position: PASS }
    }

    #[inline]
    pub fn add(&mut self, statement: StatementId, stops: bool) {
        if !std::mem::replace(&mut self.is_waiting[statement as usize], true) {
            let place = self.position / PASS * PASS + u64::from(statement);
            let place = if place < self.position { place + PASS } else { place };
            self.waiting.push(Reverse(if stops { statement.into() } else { place }));
        }
    }

    pub fn peek(&self) -> Option<StatementId> {
        self.waiting.peek().map(|Reverse(place)| *place as StatementId)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<StatementId> {
        let Reverse(place) = self.waiting.pop()?;
        self.position = self.position.max(place + 1);
        self.is_waiting[place as StatementId as usize] = false;
        Some(place as StatementId)
    }

    /// Begins a cascade.
    pub fn rewind(&mut self) {
        self.position = PASS;
    }
}
