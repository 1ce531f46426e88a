//! The writes of a large step. Threads put them in a second copy of the cells, with a mark for each, while
//! they read the old state. If there is no conflict, the marked cells are then copied over.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::cells::Cells;
use super::journal::{Edit, Journal, Write};
use super::program::{Entry, Program};
use super::runtime::Runtime;
use crate::base::memory;
use crate::base::thread_pool::LazyThreadPool;
use crate::engine::{Cell, Faulted};

/// A loop of fewer pieces goes through the journal.
pub(super) const FEWEST_PIECES: u64 = 4;
/// The fewest pieces, and the fewest words of marks, that are worth a thread.
const SHARE: (u64, usize) = (16, 1024);
/// The most pieces in a row that a thread takes.
const MOST_IN_A_ROW: u64 = 128;

/// A routine for the turns of a loop, and its words, of which the first two are the bounds.
pub(super) struct Loop {
    pub entry: Entry,
    pub words: Vec<u64>,
    /// The turns in one piece.
    pub piece: u64,
}

pub(super) struct Stage {
    crew: Arc<LazyThreadPool>,
    /// How many of the crew's threads a step may use.
    pub threads: usize,
    drafts: Vec<u64>,
    /// A bit for each cell. They are zero between steps.
    marks: Vec<u64>,
    found: Found,
    loops: Vec<Loop>,
}

#[derive(Default)]
struct Found {
    /// The words of `marks` that are not zero, each once.
    marked: Vec<usize>,
    /// Whether any cell was written twice.
    repeated: bool,
    edits: Vec<(u64, Edit)>,
}

/// What a step did.
#[derive(Default)]
pub(super) struct Committed {
    pub written: usize,
    /// Whether it wrote to any cell or box.
    pub assigned: bool,
    pub moved: bool,
}

fn atomic(words: &mut [u64]) -> &[AtomicU64] {
    // SAFETY: on a 64-bit processor the two have one layout, and the borrow keeps out all other access.
    unsafe { std::slice::from_raw_parts(words.as_mut_ptr().cast(), words.len()) }
}

impl Loop {
    pub fn pieces(words: &[u64], piece: u64) -> u64 {
        let (low, high) = (words[0] as i64, words[1] as i64);
        if low > high { 0 } else { (high.abs_diff(low) / piece).saturating_add(1) }
    }

    /// Runs every piece. Each thread gets a `T`, and shows it the journal after each of its pieces.
    ///
    /// # Safety
    /// The routine is of this program, and no thread changes the cells meanwhile.
    unsafe fn run<T: Send>(
        &self,
        (crew, threads): (&LazyThreadPool, usize),
        (program, cells): (&Arc<Program>, Cells),
        new: impl Fn() -> T + Sync,
        see: impl Fn(&mut T, &mut Journal) + Sync,
    ) -> Vec<(T, Result<(), Faulted>)> {
        let (pieces, next) = (Loop::pieces(&self.words, self.piece), AtomicU64::new(0));
        let threads = (pieces / SHARE.0).clamp(1, threads as u64);
        let in_a_row = (pieces / (8 * threads)).clamp(1, MOST_IN_A_ROW);
        crew.map(0..threads, |_| {
            let (mut runtime, mut words) = (Runtime::on(program.clone(), cells), self.words.clone());
            let mut own = new();
            let firsts = std::iter::repeat_with(|| next.fetch_add(in_a_row, Relaxed));
            let mut all = firsts
                .take_while(|&first| first < pieces)
                .flat_map(|first| first..pieces.min(first + in_a_row));
            let outcome = all.try_for_each(|piece| {
                words[0] = self.words[0].wrapping_add(piece * self.piece);
                words[1] =
                    (words[0] as i64).saturating_add(self.piece as i64 - 1).min(self.words[1] as i64) as u64;
                // SAFETY: the caller's promise; the bounds lie within those of the loop.
                unsafe { runtime.call(self.entry, { cells }.far, words.as_mut_ptr()) }?;
                see(&mut own, &mut runtime.journal);
                runtime.journal.clear();
                Ok(())
            });
            if outcome.is_err() {
                next.fetch_max(pieces, Relaxed);
            }
            (own, outcome)
        })
    }
}

impl Stage {
    pub fn new(crew: Arc<LazyThreadPool>) -> Stage {
        let (drafts, marks, found, loops) = Default::default();
        Stage { threads: crew.threads(), crew, drafts, marks, found, loops }
    }

    #[inline]
    pub fn is_in_use(&self) -> bool {
        !self.loops.is_empty()
    }

    fn make_room(&mut self, cells: Cells) {
        if self.drafts.is_empty() {
            (self.drafts, self.marks) =
                (memory::zeroed(cells.count), memory::zeroed(cells.count.div_ceil(64)));
        }
    }

    /// Adds the writes of a loop.
    ///
    /// # Safety
    /// The routine is of this program, and no other thread uses the cells, which are all in one place.
    pub unsafe fn add(&mut self, program: &Arc<Program>, cells: Cells, turns: Loop) -> Result<(), Faulted> {
        self.make_room(cells);
        let (drafts, marks) = (atomic(&mut self.drafts), atomic(&mut self.marks));
        let new = || Marker::new(drafts, marks);
        // SAFETY: the caller's promise.
        let markers = unsafe { turns.run((&self.crew, self.threads), (program, cells), new, Marker::take) };
        self.loops.push(turns);
        let mut all = Ok(());
        for (marker, outcome) in markers {
            marker.finish(&mut self.found);
            all = all.and(outcome);
        }
        all
    }

    /// Makes all the writes of the loops and the journal, or none if there is a conflict.
    ///
    /// # Safety
    /// As for [`Stage::add`].
    pub unsafe fn commit(
        &mut self,
        program: &Arc<Program>,
        cells: Cells,
        journal: &mut Journal,
        mut changed: Option<&mut Vec<Cell>>,
    ) -> Result<Committed, Faulted> {
        self.make_room(cells);
        let (mut marker, own) =
            (Marker::new(atomic(&mut self.drafts), atomic(&mut self.marks)), journal.writes().to_vec());
        marker.take(journal);
        marker.finish(&mut self.found);
        journal.clear();
        self.found.edits.drain(..).for_each(|(at, edit)| journal.edit(at, edit));
        let (mut edited, has_edits) = (Vec::new(), !journal.writes().is_empty());
        // SAFETY: the caller's promise.
        let outcome =
            unsafe { self.check(program, cells, &own).and_then(|()| journal.commit(cells, &mut edited)) };
        let committed = outcome.map(|()| {
            // SAFETY: the caller's promise.
            let state = unsafe { std::slice::from_raw_parts_mut(cells.far, cells.count) };
            let committed = self.copy_into(state, changed.as_deref_mut());
            if let Some(changed) = changed {
                changed.extend(&edited);
                changed.sort();
                changed.dedup();
            }
            let (assigned, moved) =
                (committed.written > 0 || has_edits, committed.moved || !edited.is_empty());
            Committed { assigned, moved, ..committed }
        });
        journal.clear();
        self.clear();
        committed
    }

    /// Of the values written to one cell, some one is in its draft. So they all agree just if each equals that.
    unsafe fn check(&self, program: &Arc<Program>, cells: Cells, own: &[Write]) -> Result<(), Faulted> {
        let agree = |writes: &[Write]| writes.iter().all(|w| w.is_edit() || self.drafts[w.word()] == w.bits);
        let loop_agrees = |turns: &Loop| {
            let see = |all: &mut bool, journal: &mut Journal| *all &= agree(journal.writes());
            // SAFETY: the caller's promise.
            unsafe { turns.run((&self.crew, self.threads), (program, cells), || true, see) }
                .iter()
                .all(|(all, outcome)| *all && outcome.is_ok())
        };
        (!self.found.repeated || agree(own) && self.loops.iter().all(loop_agrees))
            .then_some(())
            .ok_or(Faulted)
    }

    fn copy_into(&self, state: &mut [u64], mut changed: Option<&mut Vec<Cell>>) -> Committed {
        let (state, marked, is_listed) = (atomic(state), &self.found.marked, changed.is_some());
        let shares =
            self.crew.map(marked.chunks(marked.len().div_ceil(self.threads).max(SHARE.1)), |marked| {
                let (mut committed, mut list) = (Committed::default(), Vec::new());
                for &word in marked {
                    let (mut left, first) = (self.marks[word], 64 * word);
                    committed.written += left.count_ones() as usize;
                    if left == u64::MAX && committed.moved && !is_listed {
                        let drafts = &self.drafts[first..first + 64];
                        state[first..first + 64]
                            .iter()
                            .zip(drafts)
                            .for_each(|(cell, &bits)| cell.store(bits, Relaxed));
                        continue;
                    }
                    while left != 0 {
                        let cell = first + left.trailing_zeros() as usize;
                        if state[cell].load(Relaxed) != self.drafts[cell] {
                            state[cell].store(self.drafts[cell], Relaxed);
                            committed.moved = true;
                            list.extend(is_listed.then_some(cell));
                        }
                        left &= left - 1;
                    }
                }
                (committed, list)
            });
        shares.into_iter().fold(Committed::default(), |all, (share, list)| {
            changed.iter_mut().for_each(|changed| changed.extend(&list));
            Committed { written: all.written + share.written, moved: all.moved || share.moved, ..all }
        })
    }

    pub fn clear(&mut self) {
        std::mem::take(&mut self.found).marked.into_iter().for_each(|word| self.marks[word] = 0);
        self.loops.clear();
    }

    /// Gives back the memory until it is next needed.
    pub fn release(&mut self) {
        self.drafts = Vec::new();
    }
}

/// One thread's part. It gathers marks a word at a time, since each change to the shared ones is dear.
struct Marker<'a> {
    drafts: &'a [AtomicU64],
    marks: &'a [AtomicU64],
    /// Words of marks with the bits that are still to be set in them, by a hash of the word.
    pending: [(usize, u64); 32],
    found: Found,
}

impl<'a> Marker<'a> {
    fn new(drafts: &'a [AtomicU64], marks: &'a [AtomicU64]) -> Self {
        Marker { drafts, marks, pending: Default::default(), found: Found::default() }
    }

    fn take(&mut self, journal: &mut Journal) {
        let (drafts, mut word, mut bits, mut repeats) = (self.drafts, 0, 0, 0);
        for write in journal.writes().iter().filter(|write| !write.is_edit()) {
            let cell = write.word();
            drafts[cell].store(write.bits, Relaxed);
            if cell / 64 != word {
                self.note(word, bits);
                (word, bits) = (cell / 64, 0);
            }
            repeats |= bits & 1 << (cell % 64);
            bits |= 1 << (cell % 64);
        }
        self.note(word, bits);
        self.found.repeated |= repeats != 0;
        self.found.edits.append(&mut journal.edits);
    }

    #[inline]
    fn note(&mut self, word: usize, bits: u64) {
        let place = ((word as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 59) as usize;
        if self.pending[place].0 != word {
            self.flush(place);
        }
        self.found.repeated |= self.pending[place].1 & bits != 0;
        self.pending[place] = (word, self.pending[place].1 | bits);
    }

    fn flush(&mut self, place: usize) {
        let (word, bits) = std::mem::take(&mut self.pending[place]);
        if bits != 0 {
            let before = self.marks[word].fetch_or(bits, Relaxed);
            self.found.repeated |= before & bits != 0;
            self.found.marked.extend((before == 0).then_some(word));
        }
    }

    fn finish(mut self, all: &mut Found) {
        (0..self.pending.len()).for_each(|place| self.flush(place));
        all.marked.append(&mut self.found.marked);
        all.edits.append(&mut self.found.edits);
        all.repeated |= self.found.repeated;
    }
}
