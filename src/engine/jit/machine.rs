//! The JIT's implementation of [`Machine`], for a run.

use std::mem::MaybeUninit;
use std::sync::{Arc, OnceLock};

use cranelift_codegen::isa::OwnedTargetIsa;
use smallvec::smallvec;

use super::codegen::{BLOCKED, IN_JOURNAL};
use super::program::{Entry, Program, Routine};
use super::runtime::Runtime;
use super::shadow::{Committed, ShadowState};
use super::state_view::{StateView, copies_boxes};
use crate::base::memory;
use crate::base::thread_pool::LazyThreadPool;
use crate::engine::access::{AccessAnalysis, Cells, Cost, Footprint};
use crate::engine::layout::{Layout, Packing, ShapeKind};
use crate::engine::{Cell, CellRange, Draw, Faulted, Machine, Query, QueryId, Threads};
use crate::model::{Expr, Family, Instances, Model, State, StatementId, Value, VariableId};

/// Compiled code cannot be interrupted, so an initializer of more operations than this is left to the solver.
const MAX_INITIALIZER_OPERATIONS: u64 = 1 << 34;
/// The fewest cells of an array that are worth a thread when it is decoded.
const MIN_CELLS_PER_THREAD: usize = 1 << 15;
/// The words of padding that keep two threads' data on different cache lines.
const PADDING: usize = 16;
/// How many statements have an entry in a machine's cache of calls.
const CACHED_CALLS: usize = 1 << 14;
/// The size of that cache in the short-lived machine of one parallel task.
const CACHED_CALLS_PER_TASK: usize = 256;

/// The routine and the argument of a statement whose family has at most one parameter.
#[derive(Clone, Copy)]
struct CachedCall {
    entry: Entry,
    argument: u64,
}

/// What a compiled machine is made from, apart from its state.
pub(super) struct MachineSetup<'a> {
    pub isa: OwnedTargetIsa,
    pub model: &'a Model,
    pub conditions: &'a [Expr],
    pub threads: Threads,
}

/// A run's state, and the compiled code that changes it. The alignment keeps the machines of different threads on
/// different cache lines.
#[repr(align(128))]
pub(super) struct JitMachine<'a> {
    runtime: Runtime<'a>,
    cells: StateView,
    /// Indexed by family: the number after that of its last statement, and its routine once that is compiled.
    routines: Arc<[(StatementId, OnceLock<Entry>)]>,
    /// Indexed by statement. It saves finding the family and computing the arguments at each step.
    cached_calls: Vec<Option<CachedCall>>,
    pool: Arc<LazyThreadPool>,
    /// A buffer for the changed cells, for callers that do not want them.
    changed: Vec<Cell>,
    /// Owns the words and the boxed values that `cells` points to. The machine of a parallel task owns only its
    /// private cells.
    _memory: (Vec<u64>, Vec<Value>),
}

impl<'a> JitMachine<'a> {
    /// A machine whose variables have these values. One that has `None` must be set by [`Self::initialize`] before
    /// anything reads it.
    pub fn new(setup: &MachineSetup<'a>, values: impl IntoIterator<Item = Option<Value>>) -> Self {
        let MachineSetup { isa, model, conditions, threads } = setup;
        let test = |condition: &Expr| Query::Test { inputs: Vec::new(), predicate: condition.clone() };
        let program = Program::new(
            isa.clone(),
            model,
            Layout::new(model, Packing::Wide),
            conditions.iter().map(test).collect(),
        );
        let mut words = memory::zeroed(program.layout.words);
        let mut boxes = Vec::new();
        for (field, value) in program.layout.variables.iter().zip(values) {
            let fits = value
                .is_none_or(|value| field.shape.encode(&value, &mut words, field.at, &mut boxes).is_some());
            assert!(fits, "a state's values fit their types");
        }
        let shared = words.as_mut_ptr();
        let first_private = program.first_private;
        let count = words.len();
        let all_boxes = std::ptr::slice_from_raw_parts_mut(boxes.as_mut_ptr(), boxes.len());
        let cells = StateView { shared, private: shared, first_private, count, boxes: all_boxes };
        let routines =
            model.families.iter().map(|family| (family.statements().end, OnceLock::new())).collect();
        let mut runtime = Runtime::for_run(Arc::new(program), cells);
        let pool = Arc::new(LazyThreadPool::new(threads.most));
        runtime.shadow = Some(Box::new(ShadowState::new(pool.clone())));
        JitMachine {
            runtime,
            cells,
            routines,
            cached_calls: vec![None; model.statement_count().min(CACHED_CALLS)],
            pool,
            changed: Vec::new(),
            _memory: (words, boxes),
        }
    }

    /// A machine in a state in which every variable has its value.
    pub fn in_state(setup: &MachineSetup<'a>, state: State) -> Self {
        let mut machine = JitMachine::new(setup, state.into_iter().map(Some));
        machine.initialize(&[], setup.threads).expect("there are no initializers to fail");
        machine
    }

    pub fn program(&self) -> &Program<'a> {
        &self.runtime.program
    }

    /// Executes the statement that initializes each of some variables. Returns `None` if one is too expensive, hits
    /// an error, or leaves a cell of its variable unwritten.
    pub fn initialize(&mut self, initializers: &[(VariableId, Family)], threads: Threads) -> Option<()> {
        let program = self.runtime.program.clone();
        for (variable, family) in initializers {
            let Cost { operations, open_ended, .. } =
                AccessAnalysis::new(program.model, &program.layout).cost(family);
            if open_ended || operations > MAX_INITIALIZER_OPERATIONS {
                return None;
            }
            let code = program.initializer(family);
            // SAFETY: the routine reads only variables that have their values, and takes no arguments. A machine
            // that has a shadow state is the only user of its cells, as `commit` requires.
            let committed = unsafe {
                self.runtime.call(code.entry, self.cells.shared, std::ptr::null_mut()).ok()?;
                self.runtime.shadow.as_mut()?.commit(&program, self.cells, &mut self.runtime.journal, None)
            };
            if committed.ok()?.written != program.layout.variables[*variable].shape.words() {
                return None;
            }
        }
        let shadow = self.runtime.shadow.as_mut()?;
        shadow.release();
        shadow.threads = if threads.within_steps { threads.most } else { 1 };
        Some(())
    }

    /// Calls the routine of a statement. Returns [`BLOCKED`], [`IN_JOURNAL`], or the number of cells that it
    /// changed.
    #[inline(always)]
    fn call(&mut self, statement: StatementId) -> Result<usize, Faulted> {
        let Some(CachedCall { entry, mut argument }) =
            self.cached_calls.get(statement as usize).copied().flatten()
        else {
            return self.look_up_and_call(statement);
        };
        // SAFETY: the cells hold a state of this program, and the routine is given its family's argument.
        unsafe { self.runtime.call(entry, self.cells.shared, &raw mut argument) }
    }

    #[inline(never)]
    fn look_up_and_call(&mut self, statement: StatementId) -> Result<usize, Faulted> {
        let position = self.routines.partition_point(|(end, _)| *end <= statement);
        let program = &self.runtime.program;
        let entry = *self.routines[position].1.get_or_init(|| program.entry(Routine::Step(position)));
        let family = &program.model.families[position];
        let mut arguments = match &family.instances {
            Instances::Grid(bounds) if bounds.len() == 1 => {
                smallvec![bounds[0].0 + i64::from(statement - family.first)]
            }
            _ => family.arguments(statement),
        };
        if let (Some(cached_call), [] | [_]) = (self.cached_calls.get_mut(statement as usize), &arguments[..])
        {
            *cached_call = Some(CachedCall { entry, argument: arguments.first().map_or(0, |&n| n as u64) });
        }
        // SAFETY: the cells hold a state of this program, and the routine is given its family's arguments.
        unsafe { self.runtime.call(entry, self.cells.shared, arguments.as_mut_ptr().cast()) }
    }

    /// Applies the writes that a routine has left in the journal or the shadow state.
    #[inline(never)]
    fn commit(&mut self, changed: Option<&mut Vec<Cell>>) -> Result<Committed, Faulted> {
        let Runtime { program, shadow, journal, .. } = &mut self.runtime;
        if let Some(shadow) = shadow.as_mut().filter(|shadow| shadow.is_in_use()) {
            // SAFETY: only a machine that is the sole user of its cells has a shadow state, and its loops were
            // compiled for this program.
            return unsafe { shadow.commit(program, self.cells, journal, changed) };
        }
        self.changed.clear();
        let changed = changed.unwrap_or(&mut self.changed);
        let before = changed.len();
        let written = journal.writes().len();
        // SAFETY: the journal holds the writes of a statement of this machine. Either the machine is the sole user
        // of the state, or the caller of `execute_in_parallel` has promised that no other task uses these cells.
        unsafe { journal.commit(self.cells, changed) }?;
        Ok(Committed { written, assigned: written > 0, moved: changed.len() > before })
    }

    /// Copies the private cells among some cells from one view to another.
    ///
    /// # Safety
    /// The views have separate private cells. No other thread may write these cells in `from`, or use them in `to`.
    unsafe fn copy_private(cells: &Cells, from: StateView, to: StateView) {
        for range in cells.ranges().iter().filter(|range| range.end > from.first_private) {
            let start = range.start.max(from.first_private);
            // SAFETY: the ranges lie within the state, and the caller guarantees that the two copies are separate
            // and free of data races.
            unsafe {
                std::ptr::copy_nonoverlapping(from.address(start), to.address(start), range.end - start)
            };
        }
    }
}

impl Machine for JitMachine<'_> {
    fn step(&mut self, statement: StatementId, changed: &mut Vec<Cell>) -> Result<bool, Faulted> {
        match self.call(statement)? {
            IN_JOURNAL => self.commit(Some(changed)).map(|done| done.assigned),
            BLOCKED => Ok(false),
            count => {
                self.runtime.changed[..count].iter().for_each(|&cell| changed.push(cell));
                Ok(true)
            }
        }
    }

    fn choose(
        &mut self,
        statement: StatementId,
        draw: Draw,
        changed: &mut Vec<Cell>,
    ) -> Result<Option<u32>, Faulted> {
        self.runtime.selection.start(draw);
        self.call(statement)?;
        let branch = self.runtime.selection.finish(&mut self.runtime.journal);
        self.commit(Some(changed)).map(|_| branch)
    }

    fn moves(&mut self, statement: StatementId) -> Result<bool, Faulted> {
        match self.call(statement)? {
            IN_JOURNAL => self.commit(None).map(|done| done.moved),
            count => Ok((1..BLOCKED).contains(&count)),
        }
    }

    fn test(&mut self, condition: usize) -> Result<bool, Faulted> {
        let entry = self.runtime.query(QueryId(condition));
        // SAFETY: the cells hold a state of this program, and a condition has no inputs.
        unsafe { self.runtime.call(entry, self.cells.shared, std::ptr::null_mut()) }.map(|truth| truth != 0)
    }

    fn state(&self) -> State {
        self.runtime.program.model.variable_ids().map(|variable| self.variable(variable)).collect()
    }

    fn variable(&self, variable: VariableId) -> Value {
        assert!(self.runtime.shadow.is_some(), "a share of the state is not read out");
        // SAFETY: the assertion shows that this machine is the sole user of the state, whose `count` cells are then
        // contiguous.
        let words = unsafe { std::slice::from_raw_parts(self.cells.shared, self.cells.count) };
        let field = &self.runtime.program.layout.variables[variable];
        let boxes = &self.runtime.boxes;
        let ShapeKind::Array { element, length: length @ 2.. } = &field.shape.kind else {
            return field.shape.decode(words, field.at, boxes);
        };
        let mut items = Arc::<[Value]>::new_uninit_slice(*length);
        let share = length.div_ceil(self.pool.threads()).max(MIN_CELLS_PER_THREAD.div_ceil(element.words()));
        let places: &mut [MaybeUninit<Value>] = Arc::get_mut(&mut items).expect("it is new");
        self.pool.map(places.chunks_mut(share).enumerate(), |(i, places)| {
            for (position, place) in (i * share..).zip(places) {
                place.write(element.decode(words, field.at + element.offset_of(position), boxes));
            }
        });
        // SAFETY: the chunks cover the slice, and each element of each chunk has been written.
        Value::Tuple(unsafe { items.assume_init() })
    }

    fn real(&self, _: VariableId, _: &[usize], cell: Cell) -> f64 {
        assert!(self.runtime.shadow.is_some() && cell.0 < self.cells.count, "the cell is this machine's");
        // SAFETY: the assertion shows that the cell is in bounds, and that this machine is the sole user of the
        // state.
        f64::from_bits(unsafe { *self.cells.shared.add(cell.0) })
    }

    unsafe fn execute_in_parallel(
        &mut self,
        shares: &[&Footprint],
        work: &(dyn Fn(usize, &mut dyn Machine) + Sync),
    ) -> bool {
        let whole = self.cells;
        let program = &self.runtime.program;

        // `FP` reads the whole state, and does not look at the private copies of cells.
        let reads_all =
            |share: &&Footprint| share.reads.ranges().first() == Some(&CellRange::new(Cell(0), whole.count));
        let copies_boxed_values =
            |(id, definition)| !program.code_sizes.inlines(id) && copies_boxes(definition);
        if self.pool.threads() == 1
            || shares.iter().any(reads_all)
            || program.model.definition_ids().zip(&program.model.definitions).any(copies_boxed_values)
        {
            return false;
        }
        let routines = &self.routines;
        let pool = &self.pool;
        pool.map(shares.iter().enumerate(), |(position, share)| {
            let mut own = vec![0; whole.count - whole.first_private.0 + 2 * PADDING];
            let private = own.as_mut_ptr().wrapping_add(PADDING).wrapping_sub(whole.first_private.0);
            let cells = StateView { private, ..whole };
            let mut machine = JitMachine {
                runtime: Runtime::for_run(program.clone(), cells),
                cells,
                routines: routines.clone(),
                cached_calls: vec![None; CACHED_CALLS_PER_TASK],
                pool: pool.clone(),
                changed: Vec::new(),
                _memory: (own, Vec::new()),
            };
            // SAFETY: the caller guarantees that no other task writes the cells that this one uses, or uses those
            // that it writes. The private cells in `own` belong to this task alone.
            unsafe {
                Self::copy_private(&share.reads, whole, cells);
                Self::copy_private(&share.writes, whole, cells);
                work(position, &mut machine);
                Self::copy_private(&share.writes, cells, whole);
            }
        });
        true
    }
}
