//! The mutable context of generated code, apart from the state.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::codegen::MAX_DIRECT_STORES;
use super::journal::Journal;
use super::program::{Entry, Program, Routine};
use super::selection::Selection;
use super::shadow::ShadowState;
use super::splice::Splice;
use super::state_view::StateView;
use crate::engine::layout::{Boxes, Interner};
use crate::engine::{Cell, Faulted, QueryId, Successors};
use crate::model::interpret::variates::Variates;
use crate::model::{PartId, StatementId, Value};

/// One thread's context. Every routine and helper takes its address first, and generated code reads and writes some
/// fields by their offsets.
pub(super) struct Runtime<'a> {
    pub program: Arc<Program<'a>>,
    /// The number of calls of recursive definitions in progress, which is limited.
    pub depth: usize,
    /// The number of calls between routines in progress: see [`super::stack`].
    pub frames: usize,
    pub temporaries: Temporaries,
    /// The elements so far of each sequence or set that a quantifier is making, innermost last.
    pub gathered: Vec<Value>,
    pub journal: Journal,
    /// In a run, the step that a statement with a choice is to take.
    pub selection: Selection,
    /// In a run, the address from which the private cells are indexed.
    pub private: *mut u64,
    /// The cells that the last step changed by direct stores.
    pub changed: [Cell; MAX_DIRECT_STORES],
    /// Present only in a run that is the sole user of its cells.
    pub shadow: Option<Box<ShadowState>>,
    pub boxes: BoxStore<'a>,
    pub variates: Variates,
    pub steps: KnownSuccessors,
    /// Where `expand` appends. If it is null, the statements alone are appended to `movers`.
    pub successors: *mut Successors,
    pub movers: Vec<StatementId>,
    /// The answer so far to a `Query::Select`.
    pub selected: Vec<u64>,
    /// A cache of the results of `intern_splice`.
    pub splice_cache: Vec<Option<(SpliceKey, u64)>>,
    /// A cache of the results of `intern_packed`.
    pub packed_cache: Vec<InternedWords>,
    /// Indexed by part and then by group: the [`Routine::ChangesState`] routines compiled so far.
    moves: Vec<Vec<Entry>>,
    /// Indexed by query: its routine, once it has been needed.
    queries: Vec<Option<Entry>>,
}

// SAFETY: its raw pointers are set before each call that reads them, or point into its own buffers.
unsafe impl Send for Runtime<'_> {}

/// The arguments of a call of `intern_splice`, as a key of its cache.
#[derive(PartialEq, Eq)]
pub(super) struct SpliceKey {
    pub handle: u64,
    pub splice: Splice,
    pub item: Option<Value>,
    /// The address of the type.
    pub ty: usize,
}

/// The arguments and the result of a call of `intern_packed`.
#[derive(Default)]
pub(super) struct InternedWords {
    /// The address of the shape.
    pub shape: usize,
    pub words: SmallVec<[u64; 2]>,
    pub handle: u64,
}

/// The successors of the state that a query is about, if the search has computed them.
pub(super) struct KnownSuccessors {
    /// The address of that state, or null if its successors are not known.
    pub from: *const u64,
    pub states: *const u64,
    pub statements: *const StatementId,
    pub count: usize,
}

/// Where the boxed values are.
pub(super) enum BoxStore<'a> {
    Search(&'a Interner),
    Run(StateView),
}

impl Boxes for BoxStore<'_> {
    fn keep(&mut self, value: &Value) -> u64 {
        match self {
            BoxStore::Search(interner) => interner.intern(value),
            BoxStore::Run(_) => unreachable!("a run changes its boxes in place"),
        }
    }

    #[inline]
    fn fetch(&self, handle: u64) -> &Value {
        match self {
            BoxStore::Search(interner) => interner.value(handle),
            // SAFETY: the handle comes from a cell that this thread may read, so no other thread changes its value.
            BoxStore::Run(cells) => unsafe { &*cells.box_address(handle) },
        }
    }
}

/// An arena for the values that generated code holds by address. A loop resets `used` after each iteration.
#[derive(Default)]
pub(super) struct Temporaries {
    /// The number of slots in use.
    pub used: usize,
    /// The most that `used` has been in this call.
    touched: usize,
    /// The slots, in blocks that never move.
    blocks: Vec<Box<[Value]>>,
    /// The values that `decode_once` has made, by the addresses of their words and of their shape.
    pub decoded: FxHashMap<(usize, usize), Value>,
}

impl Temporaries {
    const BLOCK: usize = 64;

    /// Stores a value, and returns its address.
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

    /// Drops all the values. That releases their references to a run's sequences, which can then be changed in
    /// place.
    fn release(&mut self) {
        self.blocks.iter_mut().flatten().take(self.touched).for_each(|slot| *slot = Value::Int(0));
        self.decoded.clear();
        self.used = 0;
        self.touched = 0;
    }
}

impl<'a> Runtime<'a> {
    pub fn new(program: Arc<Program<'a>>, boxes: BoxStore<'a>) -> Self {
        use std::ptr::{null, null_mut};
        Runtime {
            depth: 0,
            frames: 0,
            temporaries: Temporaries::default(),
            gathered: Vec::new(),
            journal: Journal::default(),
            selection: Selection::default(),
            private: null_mut(),
            changed: [Cell(0); MAX_DIRECT_STORES],
            shadow: None,
            boxes,
            variates: Variates::default(),
            steps: KnownSuccessors { from: null(), states: null(), statements: null(), count: 0 },
            successors: null_mut(),
            movers: Vec::new(),
            selected: Vec::new(),
            splice_cache: Vec::new(),
            packed_cache: Vec::new(),
            moves: vec![Vec::new(); program.model.parts.len()],
            queries: vec![None; program.queries.len()],
            program,
        }
    }

    /// A runtime for a run.
    pub fn for_run(program: Arc<Program<'a>>, cells: StateView) -> Self {
        Runtime { private: cells.private, ..Runtime::new(program, BoxStore::Run(cells)) }
    }

    /// Calls a routine, and returns its result.
    ///
    /// # Safety
    /// The routine must belong to this runtime's program. The state must be in that program's layout, with every
    /// value inside its type. `words` and the runtime's pointers must be as the [`Routine`] requires.
    #[inline(always)]
    pub unsafe fn call(
        &mut self,
        entry: Entry,
        state: *const u64,
        words: *mut u64,
    ) -> Result<usize, Faulted> {
        // SAFETY: the caller guarantees that the routine is of this program, and that the state and the words suit
        // it.
        let result = unsafe { entry(self, state, words) };
        if self.temporaries.touched != 0 {
            self.temporaries.release();
        }
        usize::try_from(result).map_err(|_| self.recover())
    }

    /// Discards what a routine left behind when it hit an error.
    #[cold]
    fn recover(&mut self) -> Faulted {
        self.depth = 0;
        self.gathered.clear();
        self.journal.clear();
        self.shadow.iter_mut().for_each(|shadow| shadow.clear());
        Faulted
    }

    #[inline(always)]
    pub fn query(&mut self, query: QueryId) -> Entry {
        *self.queries[query].get_or_insert_with(|| self.program.entry(Routine::Query(query)))
    }

    /// Whether no statement of a part changes the state. A statement that hits an error counts as changing it.
    ///
    /// # Safety
    /// The state must be in the layout of this runtime's program, with every value inside its type.
    pub unsafe fn is_fixed_point(&mut self, state: *const u64, part: PartId) -> bool {
        let model = self.program.model;
        if state == self.steps.from {
            // SAFETY: `steps` describes this state's steps for as long as `from` is set.
            let taken = unsafe { std::slice::from_raw_parts(self.steps.statements, self.steps.count) };
            return !taken.iter().any(|&statement| model.parts[part].families[model.family_index(statement)]);
        }
        let outer_depth = std::mem::take(&mut self.depth);
        let outer_gathered = self.gathered.len();
        let fixed = (0..self.program.groups.len()).all(|group| {
            if self.moves[part].len() == group {
                self.moves[part].push(self.program.entry(Routine::ChangesState(group, part)));
            }
            // SAFETY: the routine is of this program and takes no words, and the caller guarantees a valid state.
            unsafe { self.moves[part][group](self, state, std::ptr::null_mut()) == 0 }
        });
        self.depth = outer_depth;
        self.gathered.truncate(outer_gathered);
        self.journal.clear();
        fixed
    }
}
