//! The worklist of a run: the statements whose inputs have changed since they were last tried.
//!
//! This is the worklist algorithm of data-flow analysis, applied to statements. Trying a statement takes it
//! off the list, and a step *wakes* (puts back) each statement that uses a cell that it changed. An expensive
//! statement *backs off* after a try: if it is woken, it becomes ready only after some tries of the others.
//! Under `async` each group of statements has its own worklist, and the other statements are *foreign* to it.
//!
//! Invariant: a statement that would change the state or hit an error is ready, woken in its backoff, or
//! among the foreign wake-ups of another worklist. So if there are none of these, the state is a fixed point.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::picker::Picker;
use super::plan::{Dependents, Plan};
use super::rank_set::{PerWord, RankSet, bit_of};
use crate::engine::Cell;
use crate::engine::access::{Index, Use};
use crate::model::StatementId;

/// A backoff starts to grow with the length of the run only after this many tries.
const SHORT_RUN: u64 = 1 << 10;
/// The longest usual backoff, in tries. A drawn one can be twice as long.
const MAX_BACKOFF: u64 = 1 << 24;

/// The flags of 64 consecutive statements. Each field has one bit for each statement.
#[derive(Clone, Copy, Default)]
struct Flags {
    /// The plan gives the statement a backoff.
    expensive: u64,
    /// The statement is in a backoff now.
    backing_off: u64,
    /// The statement becomes ready when its backoff ends.
    woken_in_backoff: u64,
    /// The statement's guards let it assign nothing at its last try, so only what they read can wake it.
    blocked: u64,
    /// The statement belongs to another worklist.
    foreign: u64,
    /// The statement is foreign, and a step here has woken it since the wake-ups were last taken.
    foreign_wakeups: u64,
}

/// The time by which backoffs are measured. It counts tries, and jumps ahead when only statements in a
/// backoff have anything to do.
#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    pub now: u64,
    /// The sum of the jumps, so that `now - skipped` is the number of tries.
    skipped: u64,
}

impl Clock {
    pub fn skip_to(&mut self, time: u64) {
        let gap = time.saturating_sub(self.now);
        self.now += gap;
        self.skipped += gap;
    }
}

/// The statements that may have something to do, and the backoffs in progress.
pub(super) struct Worklist<'a> {
    plan: &'a Plan,
    /// The statements that may be picked now.
    ready: RankSet,
    flags: PerWord<Flags>,
    pub clock: Clock,
    /// When each backoff in progress ends.
    backoff_ends: BinaryHeap<Reverse<(u64, StatementId)>>,
    /// The least time in `backoff_ends`, or `u64::MAX`.
    first_backoff_end: u64,
    /// The positions in `flags` at which `foreign_wakeups` is not zero.
    words_with_foreign_wakeups: Vec<usize>,
}

impl<'a> Worklist<'a> {
    /// A worklist for the statements in `own`, which are all ready at first.
    pub fn new(plan: &'a Plan, own: &[Range<StatementId>]) -> Self {
        let mut ready = RankSet::new(plan.statements);
        let mut flags = PerWord::new(Flags { foreign: u64::MAX, ..Flags::default() }, plan.statements);
        for backoff in &plan.backoffs {
            each_word(backoff.statements.clone(), |word, bits| flags[word].expensive |= bits);
        }
        for run in own {
            each_word(run.clone(), |word, bits| {
                flags[word].foreign &= !bits;
                ready.insert(word, bits);
            });
        }
        Worklist {
            plan,
            ready,
            flags,
            clock: Clock::default(),
            backoff_ends: BinaryHeap::new(),
            first_backoff_end: u64::MAX,
            words_with_foreign_wakeups: Vec::new(),
        }
    }

    /// The time from which there may be something to try, unless there never will be.
    pub fn due(&self) -> Option<u64> {
        if self.ready.count() > 0 {
            Some(0)
        } else {
            self.backoff_ends.peek().map(|_| self.first_backoff_end)
        }
    }

    /// Takes off the next statement to try, if any is ready.
    #[inline(always)]
    pub fn next(&mut self, picker: &mut impl Picker) -> Option<StatementId> {
        if self.first_backoff_end <= self.clock.now {
            self.end_backoffs();
        }
        if self.ready.count() == 0 {
            return None;
        }
        let statement = picker.pick(&self.ready);
        self.ready.remove(statement);
        self.clock.now += 1;
        let (word, bit) = bit_of(statement);
        if self.flags[word].expensive & bit != 0 {
            self.start_backoff(statement, picker);
        }
        Some(statement)
    }

    #[inline]
    pub fn set_blocked(&mut self, statement: StatementId, is_blocked: bool) {
        let (word, bit) = bit_of(statement);
        let blocked = &mut self.flags[word].blocked;
        *blocked = *blocked & !bit | if is_blocked { bit } else { 0 };
    }

    /// The foreign statements that steps here have woken, as positions of words with their bits.
    pub fn take_foreign_wakeups(&mut self) -> Vec<(usize, u64)> {
        self.words_with_foreign_wakeups
            .drain(..)
            .map(|word| (word, std::mem::take(&mut self.flags[word].foreign_wakeups)))
            .collect()
    }

    /// Wakes those of another worklist's foreign wake-ups that belong to this one.
    pub fn wake_own(&mut self, wakeups: &[(usize, u64)]) {
        for &(word, bits) in wakeups {
            self.wake(word, bits & !self.flags[word].foreign);
        }
    }

    /// Wakes each statement that a step may have given something to do.
    #[inline(always)]
    pub fn wake_dependents(&mut self, taken: StatementId, changed: &mut [Cell]) {
        match &self.plan.dependents {
            Dependents::Masks(dependents) => self.wake(0, dependents[taken as usize]),
            Dependents::Indexed(index) => self.wake_from_index(index, taken, changed),
        }
    }

    #[inline(never)]
    fn wake_from_index(&mut self, index: &Index, taken: StatementId, changed: &mut [Cell]) {
        index.affected(taken, changed, &mut |run, usage| {
            each_word(run, |word, bits| {
                let woken = if usage == Use::Guard { bits } else { bits & !self.flags[word].blocked };
                if woken != 0 {
                    self.wake(word, woken);
                }
            });
        });
    }

    #[inline(always)]
    fn wake(&mut self, word: usize, bits: u64) {
        let flags = &mut self.flags[word];
        flags.woken_in_backoff |= bits & flags.backing_off;
        self.ready.insert(word, bits & !flags.backing_off & !flags.foreign);
        if bits & flags.foreign & !flags.foreign_wakeups != 0 {
            self.note_foreign_wakeups(word, bits);
        }
    }

    #[cold]
    fn note_foreign_wakeups(&mut self, word: usize, bits: u64) {
        let flags = &mut self.flags[word];
        if flags.foreign_wakeups == 0 {
            self.words_with_foreign_wakeups.push(word);
        }
        flags.foreign_wakeups |= bits & flags.foreign;
    }

    #[cold]
    fn start_backoff(&mut self, statement: StatementId, picker: &mut impl Picker) {
        let backoffs = &self.plan.backoffs;
        let backoff = &backoffs[backoffs.partition_point(|backoff| backoff.statements.end <= statement)];
        let so_far = self.clock.now - self.clock.skipped;
        let grown = if backoff.grows && so_far > SHORT_RUN { so_far } else { 0 };
        let tries = picker.backoff_length(backoff.tries.max(grown).min(MAX_BACKOFF));
        if tries > 0 {
            let (word, bit) = bit_of(statement);
            self.flags[word].backing_off |= bit;
            self.backoff_ends.push(Reverse((self.clock.now + tries, statement)));
            self.first_backoff_end = self.first_backoff_end.min(self.clock.now + tries);
        }
    }

    /// Ends the backoffs that are over.
    #[cold]
    fn end_backoffs(&mut self) {
        self.first_backoff_end = u64::MAX;
        while let Some(&Reverse((time, statement))) = self.backoff_ends.peek() {
            if time > self.clock.now {
                self.first_backoff_end = time;
                return;
            }
            self.backoff_ends.pop();
            let (word, bit) = bit_of(statement);
            let flags = &mut self.flags[word];
            self.ready.insert(word, flags.woken_in_backoff & bit);
            flags.backing_off &= !bit;
            flags.woken_in_backoff &= !bit;
        }
    }
}

/// Visits each word that a range of statements has bits in, with those bits.
#[inline]
fn each_word(run: Range<StatementId>, mut visit: impl FnMut(usize, u64)) {
    let mut start = run.start as usize;
    let end = run.end as usize;
    while start < end {
        let count = (end - start).min(64 - start % 64);
        visit(start / 64, u64::MAX >> (64 - count) << (start % 64));
        start += count;
    }
}
