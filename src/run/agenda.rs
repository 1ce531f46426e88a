//! The statements whose inputs have changed since they were last tried. With none, the state is fixed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::bits::{Bits, Row, bit_of};
use super::picker::Picker;
use super::plan::{Plan, Wakes};
use crate::engine::Cell;
use crate::engine::access::{Index, Use};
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
    /// Its guards let it assign nothing when it was last tried, so only what they read can wake it.
    blocked: u64,
    /// It belongs on another agenda.
    foreign: u64,
    /// It belongs on another, and has been woken here since the news was last taken.
    news: u64,
}

/// Counts tries. It jumps when only resting statements have anything to do.
#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    pub now: u64,
    /// The real number of tries is less by this.
    skipped: u64,
}

impl Clock {
    pub fn skip_to(&mut self, time: u64) {
        let gap = time.saturating_sub(self.now);
        (self.now, self.skipped) = (self.now + gap, self.skipped + gap);
    }
}

pub(super) struct Agenda<'a> {
    plan: &'a Plan,
    /// Those that may be picked now.
    ready: Bits,
    flags: Row<Flags>,
    pub clock: Clock,
    /// When each rest ends, and the first of those times.
    alarms: BinaryHeap<Reverse<(u64, StatementId)>>,
    first_alarm: u64,
    /// The flags that have news.
    with_news: Vec<usize>,
}

impl<'a> Agenda<'a> {
    /// An agenda for some of the statements. At first they are all on it.
    pub fn new(plan: &'a Plan, own: &[Range<StatementId>]) -> Self {
        let mut ready = Bits::new(plan.statements);
        let mut flags = Row::new(Flags { foreign: u64::MAX, ..Flags::default() }, plan.statements);
        for rest in &plan.rests {
            each_word(rest.statements.clone(), |word, bits| flags[word].expensive |= bits);
        }
        for run in own {
            each_word(run.clone(), |word, bits| {
                flags[word].foreign &= !bits;
                ready.insert(word, bits);
            });
        }
        let (clock, alarms, with_news) = Default::default();
        Agenda { plan, ready, flags, clock, alarms, first_alarm: u64::MAX, with_news }
    }

    /// The time from which there may be something to try, unless there never will be.
    pub fn due(&self) -> Option<u64> {
        if self.ready.count() > 0 { Some(0) } else { self.alarms.peek().map(|_| self.first_alarm) }
    }

    /// Takes off the next statement to try, if any is ready.
    #[inline(always)]
    pub fn next(&mut self, picker: &mut impl Picker) -> Option<StatementId> {
        if self.first_alarm <= self.clock.now {
            self.end_rests();
        }
        if self.ready.count() == 0 {
            return None;
        }
        let statement = picker.pick(&self.ready);
        self.ready.remove(statement);
        self.clock.now += 1;
        let (word, bit) = bit_of(statement);
        if self.flags[word].expensive & bit != 0 {
            self.start_rest(statement, picker);
        }
        Some(statement)
    }

    #[inline]
    pub fn set_blocked(&mut self, statement: StatementId, is_blocked: bool) {
        let (word, bit) = bit_of(statement);
        let blocked = &mut self.flags[word].blocked;
        *blocked = *blocked & !bit | if is_blocked { bit } else { 0 };
    }

    /// The statements of other agendas that steps here have woken, as words of bits.
    pub fn take_news(&mut self) -> Vec<(usize, u64)> {
        self.with_news.drain(..).map(|word| (word, std::mem::take(&mut self.flags[word].news))).collect()
    }

    pub fn hear(&mut self, news: &[(usize, u64)]) {
        news.iter().for_each(|&(word, bits)| self.wake(word, bits & !self.flags[word].foreign));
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
        flags.owed |= bits & flags.resting;
        self.ready.insert(word, bits & !flags.resting & !flags.foreign);
        if bits & flags.foreign & !flags.news != 0 {
            self.note_news(word, bits);
        }
    }

    #[cold]
    fn note_news(&mut self, word: usize, bits: u64) {
        let flags = &mut self.flags[word];
        self.with_news.extend((flags.news == 0).then_some(word));
        flags.news |= bits & flags.foreign;
    }

    #[cold]
    fn start_rest(&mut self, statement: StatementId, picker: &mut impl Picker) {
        let rests = &self.plan.rests;
        let rest = &rests[rests.partition_point(|rest| rest.statements.end <= statement)];
        let so_far = self.clock.now - self.clock.skipped;
        let grown = if rest.grows && so_far > SHORT_RUN { so_far } else { 0 };
        let tries = picker.vary(rest.tries.max(grown).min(LONGEST_REST));
        if tries > 0 {
            let (word, bit) = bit_of(statement);
            self.flags[word].resting |= bit;
            self.alarms.push(Reverse((self.clock.now + tries, statement)));
            self.first_alarm = self.first_alarm.min(self.clock.now + tries);
        }
    }

    /// Ends the rests that are over.
    #[cold]
    fn end_rests(&mut self) {
        self.first_alarm = u64::MAX;
        while let Some(&Reverse((time, statement))) = self.alarms.peek() {
            if time > self.clock.now {
                self.first_alarm = time;
                return;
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
