//! What one thread's generated code works with, apart from the state.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::cells::Cells;
use super::generate::MOST_HELD;
use super::journal::Journal;
use super::program::{Entry, Program, Routine};
use super::splice::Splice;
use super::stage::Stage;
use crate::engine::QueryId;
use crate::engine::layout::{Boxes, Interner};
use crate::engine::{Cell, Faulted, Successors};
use crate::model::interpret::variates::Variates;
use crate::model::{PartId, StatementId, Value};

pub(super) struct Runtime<'a> {
    pub program: Arc<Program<'a>>,
    /// Calls of recursive definitions in progress.
    pub depth: usize,
    /// Calls of one routine by another in progress.
    pub frames: usize,
    pub temporaries: Temporaries,
    /// The elements so far of each sequence or set that a quantifier is making, innermost last.
    pub gathered: Vec<Value>,
    pub journal: Journal,
    /// In a run, where cell 0 would lie among the near variables.
    pub near: *mut u64,
    /// The cells that a step has stored new values in.
    pub changed: [Cell; MOST_HELD],
    /// Present in a run that has its state to itself.
    pub stage: Option<Box<Stage>>,
    pub boxes: Keeper<'a>,
    pub variates: Variates,
    pub steps: KnownSteps,
    /// Where `expand` appends. If it is null, the statements alone are appended to `movers`.
    pub successors: *mut Successors,
    pub movers: Vec<StatementId>,
    /// Where a selection appends.
    pub selected: Vec<u64>,
    /// A cache of the results of `intern_splice`.
    pub recent: Vec<Option<(SpliceKey, u64)>>,
    /// The `Moves` routines of each part.
    moves: Vec<Vec<Entry>>,
    queries: Vec<Option<Entry>>,
}

// SAFETY: its raw pointers are set before each call that reads them, or point into its own buffers.
unsafe impl Send for Runtime<'_> {}

/// A splice of an interned sequence, for a place of some type.
#[derive(PartialEq, Eq)]
pub(super) struct SpliceKey {
    pub handle: u64,
    pub splice: Splice,
    pub item: Option<Value>,
    /// The address of the type.
    pub ty: usize,
}

/// The steps from the state that is being asked about, if they are known.
pub(super) struct KnownSteps {
    /// Null if they are not.
    pub from: *const u64,
    pub states: *const u64,
    pub statements: *const StatementId,
    pub count: usize,
}

pub(super) enum Keeper<'a> {
    Search(&'a Interner),
    Run(Cells),
}

impl Boxes for Keeper<'_> {
    fn keep(&mut self, value: &Value) -> u64 {
        match self {
            Keeper::Search(interner) => interner.intern(value),
            Keeper::Run(_) => unreachable!("a run changes its boxes in place"),
        }
    }

    #[inline]
    fn fetch(&self, handle: u64) -> &Value {
        match self {
            Keeper::Search(interner) => interner.value(handle),
            // SAFETY: the handle comes from a cell that this thread may read, so no other changes its box.
            Keeper::Run(cells) => unsafe { &*cells.box_address(handle) },
        }
    }
}

/// Values that generated code holds by address. A loop lowers `used` again after each round.
#[derive(Default)]
pub(super) struct Temporaries {
    pub used: usize,
    /// The most that `used` has been in this call.
    touched: usize,
    blocks: Vec<Box<[Value]>>,
    /// The values that `decode_once` has made, by the addresses of their words and of their shape.
    pub decoded: FxHashMap<(usize, usize), Value>,
}

impl Temporaries {
    const BLOCK: usize = 64;

    #[inline]
    pub fn hold(&mut self, value: Value) -> *const Value {
        if self.used == self.blocks.len() * Self::BLOCK {
            self.blocks.push(vec![Value::Int(0); Self::BLOCK].into());
        }
        let slot = &mut self.blocks[self.used / Self::BLOCK][self.used % Self::BLOCK];
        *slot = value;
        self.used += 1;
        self.touched = self.touched.max(self.used);
        slot
    }

    /// Dropping them lets a run change its sequences in place.
    fn release(&mut self) {
        self.blocks.iter_mut().flatten().take(self.touched).for_each(|slot| *slot = Value::Int(0));
        self.decoded.clear();
        (self.used, self.touched) = (0, 0);
    }
}

impl<'a> Runtime<'a> {
    pub fn new(program: Arc<Program<'a>>, boxes: Keeper<'a>) -> Self {
        use std::ptr::{null, null_mut};
        Runtime {
            depth: 0,
            frames: 0,
            temporaries: Temporaries::default(),
            gathered: Vec::new(),
            journal: Journal::default(),
            near: null_mut(),
            changed: [0; MOST_HELD],
            stage: None,
            boxes,
            variates: Variates::default(),
            steps: KnownSteps { from: null(), states: null(), statements: null(), count: 0 },
            successors: null_mut(),
            movers: Vec::new(),
            selected: Vec::new(),
            recent: Vec::new(),
            moves: vec![Vec::new(); program.model.parts.len()],
            queries: vec![None; program.queries.len()],
            program,
        }
    }

    /// For a run.
    pub fn on(program: Arc<Program<'a>>, cells: Cells) -> Self {
        Runtime { near: cells.near, ..Runtime::new(program, Keeper::Run(cells)) }
    }

    /// # Safety
    /// The entry is of this runtime's program, the state is in that program's layout with every value inside
    /// its type, and `words` and the runtime's pointers are as the routine needs.
    #[inline(always)]
    pub unsafe fn call(
        &mut self,
        entry: Entry,
        state: *const u64,
        words: *mut u64,
    ) -> Result<usize, Faulted> {
        // SAFETY: the caller's promise.
        let result = unsafe { entry(self, state, words) };
        if self.temporaries.touched != 0 {
            self.temporaries.release();
        }
        usize::try_from(result).map_err(|_| self.recover())
    }

    #[cold]
    fn recover(&mut self) -> Faulted {
        self.depth = 0;
        self.gathered.clear();
        self.journal.clear();
        self.stage.iter_mut().for_each(|stage| stage.clear());
        Faulted
    }

    #[inline(always)]
    pub fn query(&mut self, query: QueryId) -> Entry {
        *self.queries[query].get_or_insert_with(|| self.program.entry(Routine::Query(query)))
    }

    /// # Safety
    /// As for [`Runtime::call`].
    pub unsafe fn is_fixed_point(&mut self, state: *const u64, part: PartId) -> bool {
        let model = self.program.model;
        if state == self.steps.from {
            // SAFETY: `steps` describes this state's steps for as long as `from` is set.
            let taken = unsafe { std::slice::from_raw_parts(self.steps.statements, self.steps.count) };
            return !taken.iter().any(|&statement| model.parts[part].families[model.family_index(statement)]);
        }
        let outer = (std::mem::take(&mut self.depth), self.gathered.len());
        let fixed = (0..self.program.groups.len()).all(|group| {
            if self.moves[part].len() == group {
                self.moves[part].push(self.program.entry(Routine::Moves(group, part)));
            }
            // SAFETY: the caller's promise. The routine takes no words.
            unsafe { self.moves[part][group](self, state, std::ptr::null_mut()) == 0 }
        });
        self.depth = outer.0;
        self.gathered.truncate(outer.1);
        self.journal.clear();
        fixed
    }
}
