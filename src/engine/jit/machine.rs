//! Native code for a run.

use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use cranelift_codegen::isa::OwnedTargetIsa;
use smallvec::smallvec;

use super::cells::{Cells, copies_boxes};
use super::generate::{BLOCKED, IN_JOURNAL};
use super::program::{Entry, Program, Routine};
use super::runtime::Runtime;
use super::stage::{Committed, Stage};
use crate::base::memory;
use crate::base::thread_pool::LazyThreadPool;
use crate::engine::access::{Analysis, Cost};
use crate::engine::layout::{Packing, ShapeKind};
use crate::engine::{Cell, Faulted, Machine, Query, QueryId, Share, Threads};
use crate::model::{Expr, Family, Instances, Model, State, StatementId, Value, VariableId};

/// Native code cannot be told to give up, so initial equations of more operations are left to the solver.
const MOST_IN_A_SETTING: u64 = 1 << 34;
/// The fewest elements of an array that are worth a thread to read out.
const SHARE: usize = 1 << 15;
/// Words after which two threads' data lie on different cache lines.
const PADDING: usize = 16;
/// The first so many statements get shortcuts. A machine that lasts for one turn of a thread has fewer.
const SHORTCUTS: usize = 1 << 14;
const SHORTCUTS_OF_A_TURN: usize = 256;

/// How to take a statement with at most one argument.
#[derive(Clone, Copy)]
struct Shortcut {
    entry: Entry,
    argument: u64,
}

#[repr(align(128))]
pub(super) struct NativeMachine<'a> {
    runtime: Runtime<'a>,
    cells: Cells,
    /// Where the statements of each family end, and its code.
    routines: Arc<[(StatementId, OnceLock<Entry>)]>,
    shortcuts: Vec<Option<Shortcut>>,
    crew: Arc<LazyThreadPool>,
    changed: Vec<Cell>,
    /// What `cells` points into. One that works side by side with others has only its near cells.
    _memory: (Vec<u64>, Vec<Value>),
}

impl<'a> NativeMachine<'a> {
    /// A variable without a value must be [filled](Self::fill) before anything reads it.
    pub fn new(
        isa: OwnedTargetIsa,
        model: &'a Model,
        conditions: &[Expr],
        values: impl IntoIterator<Item = Option<Value>>,
        threads: usize,
    ) -> Self {
        let test = |condition: &Expr| Query::Test { inputs: Vec::new(), predicate: condition.clone() };
        let program = Program::new(isa, model, Packing::Wide, conditions.iter().map(test).collect());
        let (mut words, mut boxes) = (memory::zeroed(program.layout.words), Vec::new());
        for (field, value) in program.layout.variables.iter().zip(values) {
            let fits = value
                .is_none_or(|value| field.shape.encode(&value, &mut words, field.at, &mut boxes).is_some());
            assert!(fits, "a state's values fit their types");
        }
        let (far, first_near, count) = (words.as_mut_ptr(), program.first_near, words.len());
        let all_boxes = std::ptr::slice_from_raw_parts_mut(boxes.as_mut_ptr(), boxes.len());
        let cells = Cells { far, near: far, first_near, count, boxes: all_boxes };
        let routines =
            model.families.iter().map(|family| (family.statements().end, OnceLock::new())).collect();
        let (mut runtime, crew) =
            (Runtime::on(Arc::new(program), cells), Arc::new(LazyThreadPool::new(threads)));
        runtime.stage = Some(Box::new(Stage::new(crew.clone())));
        NativeMachine {
            runtime,
            cells,
            routines,
            shortcuts: vec![None; model.statement_count().min(SHORTCUTS)],
            crew,
            changed: Vec::new(),
            _memory: (words, boxes),
        }
    }

    /// A machine in a state in which every variable has its value.
    pub fn in_state(
        isa: OwnedTargetIsa,
        model: &'a Model,
        conditions: &[Expr],
        state: State,
        threads: Threads,
    ) -> Self {
        let mut machine =
            NativeMachine::new(isa, model, conditions, state.into_iter().map(Some), threads.most);
        machine.fill(&[], threads).expect("there is nothing to fill");
        machine
    }

    pub fn program(&self) -> &Program<'a> {
        &self.runtime.program
    }

    /// Gives variables their first values, unless one of the statements hits an error or misses a cell.
    pub fn fill(&mut self, settings: &[(VariableId, Family)], threads: Threads) -> Option<()> {
        let program = self.runtime.program.clone();
        for (variable, family) in settings {
            let Cost { operations, open_ended, .. } =
                Analysis::new(program.model, &program.layout).cost(family);
            (!open_ended && operations <= MOST_IN_A_SETTING).then_some(())?;
            let code = program.setting(family);
            // SAFETY: the routine reads only variables that have their values, and takes no arguments.
            let committed = unsafe {
                self.runtime.call(code.entry, self.cells.far, std::ptr::null_mut()).ok()?;
                self.runtime.stage.as_mut()?.commit(&program, self.cells, &mut self.runtime.journal, None)
            };
            (committed.ok()?.written == program.layout.variables[*variable].shape.words()).then_some(())?;
        }
        let stage = self.runtime.stage.as_mut()?;
        stage.release();
        stage.threads = if threads.in_steps { threads.most } else { 1 };
        Some(())
    }

    /// Runs the routine of a statement, and returns what that does.
    #[inline(always)]
    fn call(&mut self, statement: StatementId) -> Result<usize, Faulted> {
        let Some(Shortcut { entry, mut argument }) =
            self.shortcuts.get(statement as usize).copied().flatten()
        else {
            return self.look_up_and_call(statement);
        };
        // SAFETY: the cells hold a state of this program, and the routine is given its family's argument.
        unsafe { self.runtime.call(entry, self.cells.far, &raw mut argument) }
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
        if let (Some(shortcut), [] | [_]) = (self.shortcuts.get_mut(statement as usize), &arguments[..]) {
            *shortcut = Some(Shortcut { entry, argument: arguments.first().map_or(0, |&n| n as u64) });
        }
        // SAFETY: the cells hold a state of this program, and the routine is given its family's arguments.
        unsafe { self.runtime.call(entry, self.cells.far, arguments.as_mut_ptr().cast()) }
    }

    /// Makes the writes that a routine has left.
    #[inline(never)]
    fn commit(&mut self, changed: Option<&mut Vec<Cell>>) -> Result<Committed, Faulted> {
        let Runtime { program, stage, journal, .. } = &mut self.runtime;
        if let Some(stage) = stage.as_mut().filter(|stage| stage.is_in_use()) {
            // SAFETY: only a machine that has the state to itself has a stage.
            return unsafe { stage.commit(program, self.cells, journal, changed) };
        }
        self.changed.clear();
        let changed = changed.unwrap_or(&mut self.changed);
        let (before, written) = (changed.len(), journal.writes().len());
        // SAFETY: the writes are those of a statement that this machine may take.
        unsafe { journal.commit(self.cells, changed) }?;
        Ok(Committed { written, assigned: written > 0, moved: changed.len() > before })
    }

    /// Copies the near cells in some ranges.
    unsafe fn copy_near(ranges: &[Range<Cell>], from: Cells, to: Cells) {
        for range in ranges.iter().filter(|range| range.end > from.first_near) {
            let start = range.start.max(from.first_near);
            // SAFETY: the caller has the use of these cells in both.
            unsafe {
                std::ptr::copy_nonoverlapping(from.address(start), to.address(start), range.end - start)
            };
        }
    }
}

impl Machine for NativeMachine<'_> {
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

    fn moves(&mut self, statement: StatementId) -> Result<bool, Faulted> {
        match self.call(statement)? {
            IN_JOURNAL => self.commit(None).map(|done| done.moved),
            count => Ok((1..BLOCKED).contains(&count)),
        }
    }

    fn test(&mut self, condition: usize) -> Result<bool, Faulted> {
        let entry = self.runtime.query(QueryId(condition));
        // SAFETY: the cells hold a state of this program, and a condition has no inputs.
        unsafe { self.runtime.call(entry, self.cells.far, std::ptr::null_mut()) }.map(|truth| truth != 0)
    }

    fn state(&self) -> State {
        self.runtime.program.model.variable_ids().map(|variable| self.variable(variable)).collect()
    }

    fn variable(&self, variable: VariableId) -> Value {
        assert!(self.runtime.stage.is_some(), "a share of the state is not read out");
        // SAFETY: this machine has the state to itself.
        let words = unsafe { std::slice::from_raw_parts(self.cells.far, self.cells.count) };
        let (field, boxes) = (&self.runtime.program.layout.variables[variable], &self.runtime.boxes);
        let ShapeKind::Array { element, length: length @ 2.. } = &field.shape.kind else {
            return field.shape.decode(words, field.at, boxes);
        };
        let mut items = Arc::<[Value]>::new_uninit_slice(*length);
        let share = length.div_ceil(self.crew.threads()).max(SHARE.div_ceil(element.words()));
        let places: &mut [MaybeUninit<Value>] = Arc::get_mut(&mut items).expect("it is new");
        self.crew.map(places.chunks_mut(share).enumerate(), |(i, places)| {
            for (position, place) in (i * share..).zip(places) {
                place.write(element.decode(words, field.at + element.offset_of(position), boxes));
            }
        });
        // SAFETY: every place has been written.
        Value::Tuple(unsafe { items.assume_init() })
    }

    fn real(&self, _: VariableId, _: &[usize], cell: Cell) -> f64 {
        assert!(self.runtime.stage.is_some() && cell < self.cells.count, "the cell is this machine's");
        // SAFETY: this machine has the state to itself.
        f64::from_bits(unsafe { *self.cells.far.add(cell) })
    }

    unsafe fn side_by_side(
        &mut self,
        shares: &[Share],
        work: &(dyn Fn(usize, &mut dyn Machine) + Sync),
    ) -> bool {
        let (whole, program, routines, crew) =
            (self.cells, &self.runtime.program, &self.routines, &self.crew);
        // `FP` reads everything, and does not know of near cells.
        let reads_all = |share: &Share| share.reads.first() == Some(&(0..whole.count));
        let strays = |(id, definition)| !program.weights.inlines(id) && copies_boxes(definition);
        if crew.threads() == 1
            || shares.iter().any(reads_all)
            || program.model.definition_ids().zip(&program.model.definitions).any(strays)
        {
            return false;
        }
        crew.map(shares.iter().enumerate(), |(position, share)| {
            let mut own = vec![0; whole.count - whole.first_near + 2 * PADDING];
            let near = own.as_mut_ptr().wrapping_add(PADDING).wrapping_sub(whole.first_near);
            let cells = Cells { near, ..whole };
            let (runtime, routines, crew) =
                (Runtime::on(program.clone(), cells), routines.clone(), crew.clone());
            let mut machine = NativeMachine {
                runtime,
                cells,
                routines,
                shortcuts: vec![None; SHORTCUTS_OF_A_TURN],
                crew,
                changed: Vec::new(),
                _memory: (own, Vec::new()),
            };
            // SAFETY: by the caller's promise no other share writes these cells, or uses those that this writes.
            unsafe {
                Self::copy_near(share.reads, whole, cells);
                Self::copy_near(share.writes, whole, cells);
                work(position, &mut machine);
                Self::copy_near(share.writes, cells, whole);
            }
        });
        true
    }
}
