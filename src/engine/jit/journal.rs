//! The journal: a redo log of the writes of one statement.
//!
//! An assignment evaluates everything in the old state. So generated code appends its writes here, and they are
//! applied together when it has finished. Two writes of different values to one place are a *conflict*, which is a
//! run-time error and is detected here. A write to a boxed value is an [`Edit`], which a run applies in place.
//!
//! Invariant: the journal is empty between statements.

use std::sync::Arc;

use super::splice::Splice;
use super::state_view::StateView;
use crate::engine::layout::{Boxes, mask};
use crate::engine::{Cell, Faulted};
use crate::model::Value;
use crate::model::interpret::Path;

/// How many low bits of [`Write::place`] hold the width.
pub(super) const WIDTH_BITS: u32 = 8;

/// One entry of the journal. Generated code fills in the fields directly.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub(super) struct Write {
    /// The offset in bits within the state, shifted left by [`WIDTH_BITS`], plus the width in bits. A width of 0
    /// marks an edit.
    pub place: u64,
    /// The new bits, or for an edit its index in [`Journal::edits`].
    pub bits: u64,
}

/// A write to a boxed value.
pub(super) enum Edit {
    /// Replaces the part at a path.
    Set(Path, Value),
    /// Changes one end of a sequence. It holds the new element, if there is one.
    Splice(Splice, Option<Value>),
}

/// The pending writes. Generated code appends one at `next`, after calling [`Journal::grow`] if `next` has reached
/// `end`.
pub(super) struct Journal {
    pub next: *mut Write,
    pub end: *mut Write,
    writes: Vec<Write>,
    /// Each edit, after the offset in bits of the handle that it applies to.
    pub edits: Vec<(u64, Edit)>,
    /// Marks what has been written so far, to detect conflicts: a bit for each bit of the state in a search, and
    /// for each cell in a run. It is zero between statements.
    written: Vec<u64>,
    /// Takes the place of the successor in [`Journal::check`].
    scratch: Vec<u64>,
}

impl Write {
    /// The index of the word that is written.
    #[inline]
    pub fn word(self) -> usize {
        (self.place >> WIDTH_BITS) as usize / 64
    }

    #[inline]
    pub fn is_edit(self) -> bool {
        self.place as u8 == 0
    }

    /// The mask of the write and its bits, both shifted to their position in the word.
    fn in_word(self) -> (u64, u64) {
        let shift = (self.place >> WIDTH_BITS) % 64;
        (mask(u64::from(self.place as u8)) << shift, self.bits << shift)
    }
}

impl Edit {
    /// Moves the edit out, and leaves one that is not to be used.
    fn take(&mut self) -> Edit {
        std::mem::replace(self, Edit::Splice(Splice::PopFront, None))
    }

    /// Whether it would change a value.
    fn changes(&self, value: &Value) -> bool {
        match self {
            Edit::Set(path, new) => value.at(path) != Some(new),
            Edit::Splice(..) => true,
        }
    }

    /// Applies the edit, and returns whether it changed the value.
    fn apply(self, value: &mut Value) -> bool {
        match (self, value) {
            (Edit::Set(path, new), value) if value.at(&path) == Some(&new) => return false,
            (Edit::Set(path, new), value) => value.replace_at(&path, new),
            (Edit::Splice(splice, item), Value::Sequence(items)) => splice.apply(Arc::make_mut(items), item),
            _ => unreachable!("only sequences are spliced"),
        }
        true
    }
}

/// The handle at bit `at` of a state. A run's handles have whole cells but are small, so 32 bits serve for both
/// layouts.
pub(super) fn handle_at(state: &[u64], at: u64) -> u64 {
    state[at as usize / 64] >> (at % 64) & mask(32)
}

impl Default for Journal {
    fn default() -> Self {
        let mut writes = vec![Write::default(); 64];
        let room = writes.as_mut_ptr_range();
        let (edits, written, scratch) = Default::default();
        Journal { next: room.start, end: room.end, writes, edits, written, scratch }
    }
}

impl Journal {
    #[inline]
    fn len(&self) -> usize {
        (self.next.addr() - self.writes.as_ptr().addr()) / size_of::<Write>()
    }

    pub fn writes(&self) -> &[Write] {
        &self.writes[..self.len()]
    }

    #[inline]
    pub fn clear(&mut self) {
        self.next = self.writes.as_mut_ptr();
        self.edits.clear();
    }

    pub fn grow(&mut self) {
        let length = self.len();
        self.writes.resize(length + length.min(1 << 16), Write::default());
        let room = self.writes.as_mut_ptr_range();
        self.next = room.start.wrapping_add(length);
        self.end = room.end;
    }

    /// Appends an edit of the boxed value whose handle is at bit `at`.
    pub fn edit(&mut self, at: u64, edit: Edit) {
        if self.next == self.end {
            self.grow();
        }
        // SAFETY: `next` is below `end`, so it points to an element of `writes`.
        unsafe { self.next.write(Write { place: at << WIDTH_BITS, bits: self.edits.len() as u64 }) };
        self.next = self.next.wrapping_add(1);
        self.edits.push((at, edit));
    }

    /// Whether the statement changes the state or has a conflict. Writes that change nothing cannot conflict.
    pub fn moves(&self, state: &[u64], boxes: &impl Boxes) -> bool {
        self.writes[..self.len()].iter().any(|&write| {
            if !write.is_edit() {
                let (mask, bits) = write.in_word();
                return state[write.word()] & mask != bits;
            }
            let (at, edit) = &self.edits[write.bits as usize];
            edit.changes(boxes.fetch(handle_at(state, *at)))
        })
    }

    /// Fails if two edits of one boxed value overlap and disagree. `box_at` gives the old value for the offset of a
    /// handle.
    fn check_edits<'v>(&mut self, box_at: impl Fn(u64) -> &'v Value) -> Result<(), Faulted> {
        if let [] | [_] = self.edits[..] {
            return Ok(());
        }
        let mut order: smallvec::SmallVec<[_; 8]> = self.edits.iter().map(|(at, _)| *at).zip(0..).collect();
        order.sort_unstable();
        for same_box in order.chunk_by(|a, b| a.0 == b.0).filter(|same_box| same_box.len() > 1) {
            let mut sets = Vec::new();
            for &(at, position) in same_box {
                let (path, value) = match self.edits[position].1.take() {
                    Edit::Set(path, value) => (path, value),
                    splice => {
                        let mut value = box_at(at).clone();
                        splice.apply(&mut value);
                        (Path::new(), value)
                    }
                };
                self.edits[position].1 = Edit::Set(path.clone(), value.clone());
                sets.push((path, value));
            }
            sets.sort_by(|a, b| a.0.cmp(&b.0));
            let mut outer = &sets[0];
            for set in &sets[1..] {
                match set.0.strip_prefix(&outer.0[..]) {
                    Some(rest) if outer.1.at(rest) != Some(&set.1) => return Err(Faulted),
                    Some(_) => {}
                    None => outer = set,
                }
            }
        }
        Ok(())
    }

    /// In a search, writes the successor of `state` to `next`. Fails on a conflict.
    pub fn build(&mut self, state: &[u64], next: &mut [u64], boxes: &mut impl Boxes) -> Result<(), Faulted> {
        next.copy_from_slice(state);
        self.patch(state, next, boxes)
    }

    /// The words that the statement writes to.
    pub fn words(&self) -> impl Iterator<Item = usize> {
        self.writes[..self.len()].iter().map(|write| write.word())
    }

    /// Like [`Journal::build`], where `next` is already a copy of `state`.
    #[inline]
    pub fn patch(&mut self, state: &[u64], next: &mut [u64], boxes: &mut impl Boxes) -> Result<(), Faulted> {
        self.check_edits(|at| boxes.fetch(handle_at(state, at)))?;
        let outcome = self.write_bits(next);
        self.edits.sort_by_key(|(at, _)| *at);
        let mut edits = self.edits.drain(..).peekable();
        while let Some(&(at, _)) = edits.peek() {
            let mut value = boxes.fetch(handle_at(state, at)).clone();
            while let Some((_, edit)) = edits.next_if(|(other, _)| *other == at) {
                edit.apply(&mut value);
            }
            next[at as usize / 64] ^= (handle_at(state, at) ^ boxes.keep(&value)) << (at % 64);
        }
        outcome
    }

    /// Fails where [`Journal::build`] would, at a cost that does not depend on the size of the state.
    pub fn check(&mut self, state: &[u64], boxes: &impl Boxes) -> Result<(), Faulted> {
        self.check_edits(|at| boxes.fetch(handle_at(state, at)))?;
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.resize(state.len(), 0);
        let outcome = self.write_bits(&mut scratch);
        self.scratch = scratch;
        outcome
    }

    /// Applies all writes but the edits to `next`. Fails if two give different values to one bit.
    #[inline]
    fn write_bits(&mut self, next: &mut [u64]) -> Result<(), Faulted> {
        self.written.resize(next.len(), 0);
        let length = self.len();
        let mut conflicts = 0;
        let writes = self.writes[..length].iter().filter(|write| !write.is_edit());
        for write in writes.clone() {
            let (mask, bits) = write.in_word();
            let word = write.word();
            conflicts |= (next[word] ^ bits) & mask & self.written[word];
            next[word] = next[word] & !mask | bits;
            self.written[word] |= mask;
        }
        writes.for_each(|write| self.written[write.word()] = 0);
        if conflicts == 0 { Ok(()) } else { Err(Faulted) }
    }

    /// In a run, fails if there is a conflict.
    ///
    /// # Safety
    /// The writes must be to cells of this state that no other thread uses.
    #[inline]
    unsafe fn check_run(&mut self, cells: StateView) -> Result<(), Faulted> {
        // SAFETY: an edit is to a cell that holds a handle, and the caller guarantees that no other thread uses it.
        self.check_edits(|at| unsafe { &*cells.box_in(Cell(at as usize / 64)) })?;
        self.check_cells(self.len(), cells.count)
    }

    /// Whether [`Journal::commit`] would change the state of a run. Fails if there is a conflict.
    ///
    /// # Safety
    /// The writes must be to cells of this state that no other thread uses.
    pub unsafe fn would_change(&mut self, cells: StateView) -> Result<bool, Faulted> {
        // SAFETY: the caller gives the same guarantee.
        unsafe { self.check_run(cells) }?;
        Ok(self.writes().iter().any(|&write| {
            let cell = Cell(write.word());
            if !write.is_edit() {
                // SAFETY: the caller guarantees that the cell is in this state, and that no other thread uses it.
                return unsafe { *cells.address(cell) } != write.bits;
            }
            // SAFETY: the cell holds a handle, and no other thread uses the cell or its boxed value.
            self.edits[write.bits as usize].1.changes(unsafe { &*cells.box_in(cell) })
        }))
    }

    /// Changes the state of a run, or leaves it as it was if there is a conflict.
    ///
    /// # Safety
    /// The writes must be to cells of this state that no other thread uses.
    #[inline]
    pub unsafe fn commit(&mut self, cells: StateView, changed: &mut Vec<Cell>) -> Result<(), Faulted> {
        let length = self.len();
        // SAFETY: the caller gives the same guarantee.
        let outcome = unsafe { self.check_run(cells) };
        for &write in &self.writes[..if outcome.is_ok() { length } else { 0 }] {
            let cell = Cell(write.word());
            let differs = if write.is_edit() {
                let edit = self.edits[write.bits as usize].1.take();
                // SAFETY: the cell holds a handle, and no other thread uses the cell or its boxed value.
                edit.apply(unsafe { &mut *cells.box_in(cell) })
            } else {
                // SAFETY: the caller guarantees that the cell is in this state, and that no other thread uses it.
                unsafe { cells.address(cell).replace(write.bits) != write.bits }
            };
            if differs {
                changed.push(cell);
            }
        }
        self.clear();
        outcome
    }

    /// In a run, fails if two writes give different values to one cell. A few writes are compared pairwise. More
    /// are sorted, but only if a bitmap shows that some cell is written twice.
    #[inline]
    fn check_cells(&mut self, length: usize, cells: usize) -> Result<(), Faulted> {
        let writes = &self.writes[..length];
        let clash = |a: &Write, b: &Write| a.place == b.place && a.bits != b.bits && !a.is_edit();
        let conflict = if length <= 6 {
            (1..length).any(|i| writes[..i].iter().any(|earlier| clash(earlier, &writes[i])))
        } else {
            if self.written.is_empty() {
                self.written = vec![0; cells.div_ceil(64)];
            }
            let mut repeated = false;
            for write in writes {
                let word = &mut self.written[write.word() / 64];
                let bit = 1 << (write.word() % 64);
                repeated |= *word & bit != 0;
                *word |= bit;
            }
            writes.iter().for_each(|write| self.written[write.word() / 64] = 0);
            repeated && {
                let mut sorted = writes.to_vec();
                sorted.sort_unstable_by_key(|write| write.place);
                sorted.windows(2).any(|pair| clash(&pair[0], &pair[1]))
            }
        };
        if conflict { Err(Faulted) } else { Ok(()) }
    }
}
