//! The shadow state, which buffers the writes of a step that threads execute together.
//!
//! A long `<|| ...>` is a parallel loop, cut into chunks of iterations. While they read the old state, the threads
//! put their writes in a second copy of the cells, and set a dirty bit for each. If there is no conflict, the dirty
//! cells are then copied to the state.
//!
//! A conflict is possible only if some cell was written twice. In that case the loops are executed again, and each
//! write is compared with the shadow copy. So the outcome does not depend on which thread wrote last.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::journal::{Edit, Journal, Write};
use super::program::{Entry, Program};
use super::runtime::Runtime;
use super::state_view::StateView;
use crate::base::memory;
use crate::base::thread_pool::LazyThreadPool;
use crate::engine::{Cell, Faulted};

/// A loop of fewer chunks than this writes to the journal instead.
pub(super) const MIN_CHUNKS: u64 = 4;
/// The fewest chunks that are worth a thread.
const MIN_CHUNKS_PER_THREAD: u64 = 16;
/// The fewest words of dirty bits that are worth a thread.
const MIN_DIRTY_WORDS_PER_THREAD: usize = 1024;
/// The most consecutive chunks that a thread claims at once.
const MAX_CHUNKS_CLAIMED: u64 = 128;

/// A loop whose iterations are independent.
pub(super) struct ParallelLoop {
    /// The routine that executes a range of iterations.
    pub entry: Entry,
    /// The arguments of the routine. The first two are the bounds of the loop.
    pub words: Vec<u64>,
    /// The number of iterations in a chunk.
    pub chunk_size: u64,
}

/// The buffered writes of one step.
pub(super) struct ShadowState {
    pool: Arc<LazyThreadPool>,
    /// How many threads of the pool a step may use.
    pub threads: usize,
    /// The new value of each dirty cell. It is allocated when first needed.
    values: Vec<u64>,
    /// The dirty bit of each cell. All are zero between steps.
    dirty_bits: Vec<u64>,
    summary: WriteSummary,
    /// The loops of this step, kept in case they must be executed again.
    loops: Vec<ParallelLoop>,
}

/// What is known of the writes of a step, apart from their values.
#[derive(Default)]
struct WriteSummary {
    /// The index of each word of dirty bits that is not zero, once.
    dirty_words: Vec<usize>,
    /// Whether any cell was written twice.
    repeated: bool,
    /// The writes to boxed values, which are left to the journal.
    edits: Vec<(u64, Edit)>,
}

/// What a step did.
#[derive(Default)]
pub(super) struct Committed {
    /// The number of cells written.
    pub written: usize,
    /// Whether it wrote to any cell or boxed value.
    pub assigned: bool,
    /// Whether it changed the state.
    pub moved: bool,
}

fn atomic(words: &mut [u64]) -> &[AtomicU64] {
    // SAFETY: on a 64-bit processor `u64` and `AtomicU64` have one layout, and the exclusive borrow keeps out all
    // other access.
    unsafe { std::slice::from_raw_parts(words.as_mut_ptr().cast(), words.len()) }
}

impl ParallelLoop {
    /// The number of chunks between the bounds in the first two words.
    pub fn chunk_count(words: &[u64], chunk_size: u64) -> u64 {
        let low = words[0] as i64;
        let high = words[1] as i64;
        if low > high { 0 } else { (high.abs_diff(low) / chunk_size).saturating_add(1) }
    }

    /// Executes every chunk. Each thread makes a `T` with `new`, and calls `inspect` on its journal after each chunk.
    ///
    /// # Safety
    /// The routine must belong to this program, and no thread may change the cells meanwhile.
    unsafe fn run<T: Send>(
        &self,
        pool: &LazyThreadPool,
        threads: usize,
        program: &Arc<Program>,
        cells: StateView,
        new: impl Fn() -> T + Sync,
        inspect: impl Fn(&mut T, &mut Journal) + Sync,
    ) -> Vec<(T, Result<(), Faulted>)> {
        let chunks = ParallelLoop::chunk_count(&self.words, self.chunk_size);
        let next = AtomicU64::new(0);
        let threads = (chunks / MIN_CHUNKS_PER_THREAD).clamp(1, threads as u64);
        let claimed = (chunks / (8 * threads)).clamp(1, MAX_CHUNKS_CLAIMED);
        pool.map(0..threads, |_| {
            let mut runtime = Runtime::for_run(program.clone(), cells);
            let mut words = self.words.clone();
            let mut own = new();
            let firsts = std::iter::repeat_with(|| next.fetch_add(claimed, Relaxed));
            let mut all = firsts
                .take_while(|&first| first < chunks)
                .flat_map(|first| first..chunks.min(first + claimed));
            let outcome = all.try_for_each(|index| {
                words[0] = self.words[0].wrapping_add(index * self.chunk_size);
                words[1] = (words[0] as i64)
                    .saturating_add(self.chunk_size as i64 - 1)
                    .min(self.words[1] as i64) as u64;
                // SAFETY: the caller guarantees that the routine is of this program and that the cells do not
                // change. The bounds lie within those of the loop, and the other words are the loop's own.
                unsafe { runtime.call(self.entry, { cells }.shared, words.as_mut_ptr()) }?;
                inspect(&mut own, &mut runtime.journal);
                runtime.journal.clear();
                Ok(())
            });
            if outcome.is_err() {
                next.fetch_max(chunks, Relaxed);
            }
            (own, outcome)
        })
    }
}

impl ShadowState {
    pub fn new(pool: Arc<LazyThreadPool>) -> ShadowState {
        let (values, dirty_bits, summary, loops) = Default::default();
        ShadowState { threads: pool.threads(), pool, values, dirty_bits, summary, loops }
    }

    #[inline]
    pub fn is_in_use(&self) -> bool {
        !self.loops.is_empty()
    }

    fn make_room(&mut self, cells: StateView) {
        if self.values.is_empty() {
            self.values = memory::zeroed(cells.count);
            self.dirty_bits = memory::zeroed(cells.count.div_ceil(64));
        }
    }

    /// Executes a loop, and buffers its writes.
    ///
    /// # Safety
    /// The routine must belong to this program. No other thread may use the cells, and the view must have no
    /// separate private cells.
    pub unsafe fn add(
        &mut self,
        program: &Arc<Program>,
        cells: StateView,
        parallel_loop: ParallelLoop,
    ) -> Result<(), Faulted> {
        self.make_room(cells);
        let values = atomic(&mut self.values);
        let dirty_bits = atomic(&mut self.dirty_bits);
        let new = || ShadowWriter::new(values, dirty_bits);
        // SAFETY: the caller guarantees that the routine is of this program and that no other thread uses the
        // cells. The loop itself writes only to journals.
        let writers =
            unsafe { parallel_loop.run(&self.pool, self.threads, program, cells, new, ShadowWriter::take) };
        self.loops.push(parallel_loop);
        let mut all = Ok(());
        for (writer, outcome) in writers {
            writer.finish(&mut self.summary);
            all = all.and(outcome);
        }
        all
    }

    /// Makes all the writes of the loops and the journal, or none if there is a conflict.
    ///
    /// # Safety
    /// As for [`ShadowState::add`].
    pub unsafe fn commit(
        &mut self,
        program: &Arc<Program>,
        cells: StateView,
        journal: &mut Journal,
        mut changed: Option<&mut Vec<Cell>>,
    ) -> Result<Committed, Faulted> {
        self.make_room(cells);
        let mut writer = ShadowWriter::new(atomic(&mut self.values), atomic(&mut self.dirty_bits));
        let own = journal.writes().to_vec();
        writer.take(journal);
        writer.finish(&mut self.summary);
        journal.clear();
        for (at, edit) in self.summary.edits.drain(..) {
            journal.edit(at, edit);
        }
        let mut edited = Vec::new();
        let has_edits = !journal.writes().is_empty();
        // SAFETY: the loops were added for this program, and the caller guarantees that no other thread uses the
        // cells.
        let outcome =
            unsafe { self.check(program, cells, &own).and_then(|()| journal.commit(cells, &mut edited)) };
        let committed = outcome.map(|()| {
            // SAFETY: the caller guarantees that the `count` cells are contiguous, and that no other thread uses
            // them.
            let state = unsafe { std::slice::from_raw_parts_mut(cells.shared, cells.count) };
            let committed = self.copy_into(state, changed.as_deref_mut());
            if let Some(changed) = changed {
                changed.extend(&edited);
                changed.sort();
                changed.dedup();
            }
            let assigned = committed.written > 0 || has_edits;
            let moved = committed.moved || !edited.is_empty();
            Committed { assigned, moved, ..committed }
        });
        journal.clear();
        self.clear();
        committed
    }

    /// Fails if the loops and the writes in `own` conflict. One of the values written to a cell is in its shadow
    /// copy, so they all agree exactly when each equals that.
    ///
    /// # Safety
    /// The loops must belong to this program, and no thread may change the cells meanwhile.
    unsafe fn check(&self, program: &Arc<Program>, cells: StateView, own: &[Write]) -> Result<(), Faulted> {
        let agree = |writes: &[Write]| writes.iter().all(|w| w.is_edit() || self.values[w.word()] == w.bits);
        let loop_agrees = |parallel_loop: &ParallelLoop| {
            let inspect = |all: &mut bool, journal: &mut Journal| *all &= agree(journal.writes());
            // SAFETY: the caller guarantees that the loops are of this program and that the cells do not change.
            unsafe { parallel_loop.run(&self.pool, self.threads, program, cells, || true, inspect) }
                .iter()
                .all(|(all, outcome)| *all && outcome.is_ok())
        };
        let conflict = self.summary.repeated && !(agree(own) && self.loops.iter().all(loop_agrees));
        if conflict { Err(Faulted) } else { Ok(()) }
    }

    /// Copies the dirty cells to the state, in parallel, and lists in `changed` those whose value is new.
    fn copy_into(&self, state: &mut [u64], mut changed: Option<&mut Vec<Cell>>) -> Committed {
        let state = atomic(state);
        let dirty_words = &self.summary.dirty_words;
        let is_listed = changed.is_some();
        let per_thread = dirty_words.len().div_ceil(self.threads).max(MIN_DIRTY_WORDS_PER_THREAD);
        let shares =
            self.pool.map(dirty_words.chunks(per_thread), |words| self.copy_words(words, state, is_listed));
        let mut all = Committed::default();
        for (share, list) in shares {
            if let Some(changed) = &mut changed {
                changed.extend(&list);
            }
            all.written += share.written;
            all.moved |= share.moved;
        }
        all
    }

    /// Copies the cells that some words of dirty bits stand for. If `is_listed`, it also returns those that changed.
    fn copy_words(&self, words: &[usize], state: &[AtomicU64], is_listed: bool) -> (Committed, Vec<Cell>) {
        let mut committed = Committed::default();
        let mut changed = Vec::new();
        for &word in words {
            let mut left = self.dirty_bits[word];
            let first = 64 * word;
            committed.written += left.count_ones() as usize;
            // There is nothing more to learn from the old values, so 64 dirty cells are copied without comparing.
            if left == u64::MAX && committed.moved && !is_listed {
                for (cell, &bits) in state[first..first + 64].iter().zip(&self.values[first..first + 64]) {
                    cell.store(bits, Relaxed);
                }
                continue;
            }
            while left != 0 {
                let cell = Cell(first + left.trailing_zeros() as usize);
                if state[cell].load(Relaxed) != self.values[cell] {
                    state[cell].store(self.values[cell], Relaxed);
                    committed.moved = true;
                    if is_listed {
                        changed.push(cell);
                    }
                }
                left &= left - 1;
            }
        }
        (committed, changed)
    }

    /// Discards the buffered writes.
    pub fn clear(&mut self) {
        for word in std::mem::take(&mut self.summary).dirty_words {
            self.dirty_bits[word] = 0;
        }
        self.loops.clear();
    }

    /// Gives back the memory until it is next needed.
    pub fn release(&mut self) {
        self.values = Vec::new();
    }
}

/// One thread's access to the shadow state. It collects dirty bits a word at a time, since each atomic update of
/// the shared ones is expensive.
struct ShadowWriter<'a> {
    values: &'a [AtomicU64],
    dirty_bits: &'a [AtomicU64],
    /// A direct-mapped cache of dirty bits that are still to be published: the index of a word, and its bits.
    pending: [(usize, u64); 32],
    summary: WriteSummary,
}

impl<'a> ShadowWriter<'a> {
    fn new(values: &'a [AtomicU64], dirty_bits: &'a [AtomicU64]) -> Self {
        ShadowWriter { values, dirty_bits, pending: Default::default(), summary: WriteSummary::default() }
    }

    /// Copies the writes of a journal to the shadow state, and takes its edits.
    fn take(&mut self, journal: &mut Journal) {
        let values = self.values;
        let mut word = 0;
        let mut bits = 0;
        let mut repeats = 0;
        for write in journal.writes().iter().filter(|write| !write.is_edit()) {
            let cell = write.word();
            values[cell].store(write.bits, Relaxed);
            if cell / 64 != word {
                self.mark_dirty(word, bits);
                word = cell / 64;
                bits = 0;
            }
            repeats |= bits & 1 << (cell % 64);
            bits |= 1 << (cell % 64);
        }
        self.mark_dirty(word, bits);
        self.summary.repeated |= repeats != 0;
        self.summary.edits.append(&mut journal.edits);
    }

    /// Adds dirty bits to the cache.
    #[inline]
    fn mark_dirty(&mut self, word: usize, bits: u64) {
        let place = ((word as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 59) as usize;
        if self.pending[place].0 != word {
            self.flush(place);
        }
        self.summary.repeated |= self.pending[place].1 & bits != 0;
        self.pending[place] = (word, self.pending[place].1 | bits);
    }

    /// Publishes one entry of the cache.
    fn flush(&mut self, place: usize) {
        let (word, bits) = std::mem::take(&mut self.pending[place]);
        if bits != 0 {
            let before = self.dirty_bits[word].fetch_or(bits, Relaxed);
            self.summary.repeated |= before & bits != 0;
            if before == 0 {
                self.summary.dirty_words.push(word);
            }
        }
    }

    /// Publishes the remaining dirty bits, and adds this thread's summary to that of the step.
    fn finish(mut self, all: &mut WriteSummary) {
        (0..self.pending.len()).for_each(|place| self.flush(place));
        all.dirty_words.append(&mut self.summary.dirty_words);
        all.edits.append(&mut self.summary.edits);
        all.repeated |= self.summary.repeated;
    }
}
