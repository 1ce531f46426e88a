//! The statements whose inputs have changed since they were last tried. With none, the state is fixed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::bits::{Bits, bit_of};
use super::picker::Picker;
use super::plan::{Plan, Wakes};
use crate::analysis::Index;
use crate::engine::Cell;
use crate::model::StatementId;

/// A statement whose work grows with the run is not put off during the first so many tries.
const SHORT_RUN: u64 = 1 << 10;
/// No statement is put off for more than twice this many tries.
const LONGEST_REST: u64 = 1 << 24;

/// Flags of 64 statements.
#[derive(Clone, Copy, Default)]
struct Flags {
    /// The plan gives it rests.
    expensive: u64,
    resting: u64,
    /// It was woken while it rested.
    owed: u64,
}

pub(super) struct Agenda<'a> {
    plan: &'a Plan,
    /// Those that may be picked now.
    ready: Bits,
    flags: Vec<Flags>,
    /// Counts tries. It jumps when only resting statements have anything to do.
    clock: u64,
    /// The real number of tries is the clock less this.
    skipped: u64,
    /// When each rest ends.
    alarms: BinaryHeap<Reverse<(u64, StatementId)>>,
}

impl<'a> Agenda<'a> {
    /// At first every statement is on it.
    pub fn new(plan: &'a Plan) -> Self {
        let ready = Bits::new(plan.statements);
        let mut flags = vec![Flags::default(); ready.words().len()];
        for rest in &plan.rests {
            each_word(rest.statements.clone(), |word, bits| flags[word].expensive |= bits);
        }
        let mut agenda = Agenda { plan, ready, flags, clock: 0, skipped: 0, alarms: BinaryHeap::new() };
        each_word(0..plan.statements as StatementId, |word, bits| agenda.wake(word, bits));
        agenda
    }

    /// Takes off the next statement to try, unless the state is a fixed point.
    #[inline(always)]
    pub fn next(&mut self, picker: &mut impl Picker) -> Option<StatementId> {
        if self.ready.count() == 0 || self.alarms.peek().is_some_and(|Reverse((time, _))| *time <= self.clock)
        {
            self.end_rests();
            if self.ready.count() == 0 {
                return None;
            }
        }
        let statement = picker.pick(&self.ready);
        self.ready.remove(statement);
        self.clock += 1;
        let (word, bit) = bit_of(statement);
        if self.flags[word].expensive & bit != 0 {
            self.start_rest(statement, picker);
        }
        Some(statement)
    }

    /// Puts on whatever a step may have given something to do.
    #[inline(always)]
    pub fn after(&mut self, taken: StatementId, changed: &mut [Cell]) {
        match &self.plan.wakes {
            Wakes::Few(wakes) => self.wake(0, wakes[taken as usize]),
            Wakes::Many(index) => self.wake_by(index, taken, changed),
        }
    }

    #[inline(never)]
    fn wake_by(&mut self, index: &Index, taken: StatementId, changed: &mut [Cell]) {
        index.affected(taken, changed, &mut |run| each_word(run, |word, bits| self.wake(word, bits)));
    }

    #[inline]
    fn wake(&mut self, word: usize, bits: u64) {
        let flags = &mut self.flags[word];
        flags.owed |= bits & flags.resting;
        self.ready.insert(word, bits & !flags.resting);
    }

    #[cold]
    fn start_rest(&mut self, statement: StatementId, picker: &mut impl Picker) {
        let rests = &self.plan.rests;
        let rest = &rests[rests.partition_point(|rest| rest.statements.end <= statement)];
        let so_far = self.clock - self.skipped;
        let grown = if rest.grows && so_far > SHORT_RUN { so_far } else { 0 };
        let tries = picker.vary(rest.tries.max(grown).min(LONGEST_REST));
        if tries > 0 {
            let (word, bit) = bit_of(statement);
            self.flags[word].resting |= bit;
            self.alarms.push(Reverse((self.clock + tries, statement)));
        }
    }

    /// Ends the rests that are over, and then as many more as it takes to have something to try.
    #[cold]
    fn end_rests(&mut self) {
        while let Some(&Reverse((time, statement))) = self.alarms.peek() {
            if time > self.clock {
                if self.ready.count() > 0 {
                    return;
                }
                (self.skipped, self.clock) = (self.skipped + time - self.clock, time);
            }
            self.alarms.pop();
            let (word, bit) = bit_of(statement);
            let flags = &mut self.flags[word];
            self.ready.insert(word, flags.owed & bit);
            (flags.resting, flags.owed) = (flags.resting & !bit, flags.owed & !bit);
        }
    }
}

/// Visits each word that a run of statements has bits in.
#[inline]
fn each_word(run: Range<StatementId>, mut visit: impl FnMut(usize, u64)) {
    let (mut start, end) = (run.start as usize, run.end as usize);
    while start < end {
        let count = (end - start).min(64 - start % 64);
        visit(start / 64, u64::MAX >> (64 - count) << (start % 64));
        start += count;
    }
}
