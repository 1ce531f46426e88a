//! The writes of one statement, gathered while it reads the old state and then made all at once.

use std::sync::Arc;

use super::cells::Cells;
use super::splice::Splice;
use crate::engine::layout::{Boxes, mask};
use crate::engine::{Cell, Faulted};
use crate::model::Value;
use crate::model::interpret::Path;

/// The low bits of a place hold its width, and the rest its position in bits.
pub(super) const WIDTH_BITS: u32 = 8;

#[repr(C)]
#[derive(Clone, Copy, Default)]
pub(super) struct Write {
    pub place: u64,
    /// For a width of 0, which stands for a box, the position of an edit.
    pub bits: u64,
}

/// A write to a box.
pub(super) enum Edit {
    Set(Path, Value),
    /// With the new element, if it adds one.
    Splice(Splice, Option<Value>),
}

/// Generated code appends a write at `next`, after calling for more room if that has reached `end`.
pub(super) struct Journal {
    pub next: *mut Write,
    pub end: *mut Write,
    writes: Vec<Write>,
    /// Each with the position in bits of its box.
    pub edits: Vec<(u64, Edit)>,
    /// The bits written so far, to catch conflicts: in a run one for each cell. It is zero between statements.
    written: Vec<u64>,
    /// Stands in for a successor that is not wanted.
    scratch: Vec<u64>,
}

impl Write {
    #[inline]
    pub fn word(self) -> usize {
        (self.place >> WIDTH_BITS) as usize / 64
    }

    #[inline]
    pub fn is_edit(self) -> bool {
        self.place as u8 == 0
    }

    /// Its mask and its bits, where they lie in their word.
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

    /// Says whether that changed the value.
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

/// A run's handles fill their cells but are small, so both layouts can read 32 bits.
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
        (self.next, self.end) = (room.start.wrapping_add(length), room.end);
    }

    pub fn edit(&mut self, at: u64, edit: Edit) {
        if self.next == self.end {
            self.grow();
        }
        // SAFETY: `next` is inside `writes`.
        unsafe { self.next.write(Write { place: at << WIDTH_BITS, bits: self.edits.len() as u64 }) };
        self.next = self.next.wrapping_add(1);
        self.edits.push((at, edit));
    }

    /// Whether the statement changes the state or has a conflict. Writes that change nothing cannot conflict.
    pub fn moves(&self, state: &[u64], boxes: &impl Boxes) -> bool {
        self.writes[..self.len()].iter().any(|&write| match write.is_edit() {
            false => state[write.word()] & write.in_word().0 != write.in_word().1,
            true => match &self.edits[write.bits as usize] {
                (at, Edit::Set(path, new)) => boxes.fetch(handle_at(state, *at)).at(path) != Some(new),
                _ => true,
            },
        })
    }

    /// Where edits are to one box, and one is to the same place as another or to a piece of it, they must agree.
    fn check_edits<'v>(&mut self, box_at: impl Fn(u64) -> &'v Value) -> Result<(), Faulted> {
        if let [] | [_] = self.edits[..] {
            return Ok(());
        }
        let mut order: smallvec::SmallVec<[_; 8]> = self.edits.iter().map(|(at, _)| *at).zip(0..).collect();
        order.sort_unstable();
        for rivals in order.chunk_by(|a, b| a.0 == b.0).filter(|rivals| rivals.len() > 1) {
            let mut sets = Vec::new();
            for &(at, position) in rivals {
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

    /// Makes the successor of a state of a search.
    pub fn build(&mut self, state: &[u64], next: &mut [u64], boxes: &mut impl Boxes) -> Result<(), Faulted> {
        next.copy_from_slice(state);
        self.patch(state, next, boxes)
    }

    /// The words that the statement writes to.
    pub fn words(&self) -> impl Iterator<Item = usize> {
        self.writes[..self.len()].iter().map(|write| write.word())
    }

    /// Makes the successor out of a copy of the state.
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

    #[inline]
    fn write_bits(&mut self, next: &mut [u64]) -> Result<(), Faulted> {
        self.written.resize(next.len(), 0);
        let (length, mut conflicts) = (self.len(), 0);
        let writes = self.writes[..length].iter().filter(|write| !write.is_edit());
        for write in writes.clone() {
            let ((mask, bits), word) = (write.in_word(), write.word());
            conflicts |= (next[word] ^ bits) & mask & self.written[word];
            next[word] = next[word] & !mask | bits;
            self.written[word] |= mask;
        }
        writes.for_each(|write| self.written[write.word()] = 0);
        if conflicts == 0 { Ok(()) } else { Err(Faulted) }
    }

    /// Changes the state of a run, or leaves it as it was if there is a conflict.
    ///
    /// # Safety
    /// The writes are to cells of this state that no other thread uses.
    #[inline]
    pub unsafe fn commit(&mut self, cells: Cells, changed: &mut Vec<Cell>) -> Result<(), Faulted> {
        let length = self.len();
        // SAFETY: the caller's promise, here and below.
        let outcome = self.check_edits(|at| unsafe { &*cells.box_in(at as usize / 64) });
        let outcome = outcome.and_then(|()| self.check_cells(length, cells.count));
        for &write in &self.writes[..if outcome.is_ok() { length } else { 0 }] {
            let cell = write.word();
            let differs = if write.is_edit() {
                let edit = self.edits[write.bits as usize].1.take();
                edit.apply(unsafe { &mut *cells.box_in(cell) })
            } else {
                unsafe { cells.address(cell).replace(write.bits) != write.bits }
            };
            if differs {
                changed.push(cell);
            }
        }
        self.clear();
        outcome
    }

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
                let (word, bit) = (&mut self.written[write.word() / 64], 1 << (write.word() % 64));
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
