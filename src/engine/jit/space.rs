//! The JIT's implementation of [`Space`], for a search.

use std::sync::Arc;

use cranelift_codegen::isa::OwnedTargetIsa;
use rayon::prelude::*;

use super::codegen::MAX_REGISTER_WORDS;
use super::program::{Entry, Program, Routine};
use super::runtime::{BoxStore, KnownSuccessors, Runtime};
use crate::engine::layout::Interner;
use crate::engine::{Faulted, Query, QueryId, Space, StatePacker, Stepper, Successors};
use crate::model::interpret::Action;
use crate::model::{Family, StatementId};

/// Where a [`Routine::Expand`] appends successors.
#[repr(C)]
pub(super) struct Expansion {
    pub states: *mut u64,
    pub statements: *mut StatementId,
    pub count: usize,
    /// How many successors generated code may write without asking for room.
    pub room: usize,
    /// The greatest count after which the buffers still have that much room.
    pub limit: usize,
}

impl Expansion {
    #[inline]
    pub fn new(into: &mut Successors, room: usize) -> Expansion {
        into.make_room(room);
        Expansion {
            states: into.states.as_mut_ptr(),
            statements: into.statements.as_mut_ptr(),
            count: into.count,
            room,
            limit: into.statements.len() - room,
        }
    }
}

/// The compiled next-state function and queries of a model.
pub(super) struct JitSpace<'a> {
    program: Arc<Program<'a>>,
    interner: &'a Interner,
    /// The [`Routine::Expand`] of each group of families.
    expanders: Vec<Entry>,
}

impl<'a> JitSpace<'a> {
    pub fn new(isa: OwnedTargetIsa, packer: &'a StatePacker<'a>, queries: &'a [Query]) -> Self {
        let program = Arc::new(Program::new(isa, packer.model, packer.layout.clone(), queries.into()));
        let groups = (0..program.groups.len()).into_par_iter();
        let expanders = groups.map(|group| program.entry(Routine::Expand(group))).collect();
        JitSpace { program, interner: &packer.interner, expanders }
    }
}

impl Space for JitSpace<'_> {
    fn stepper(&self) -> Box<dyn Stepper + '_> {
        let words = self.program.layout.words;
        Box::new(JitStepper {
            runtime: Runtime::new(self.program.clone(), BoxStore::Search(self.interner)),
            expanders: self.expanders.clone(),
            words,
            room: if words <= MAX_REGISTER_WORDS { self.program.model.statement_count() + 1 } else { 1 },
            lists_successors: words <= MAX_REGISTER_WORDS
                || self.program.model.families.iter().any(Family::has_choice),
            listed: None,
            steps: Vec::new(),
        })
    }

    fn prepare(&self, query: QueryId) {
        self.program.entry(Routine::Query(query));
    }
}

/// One thread's context for calling compiled code. It lies on cache lines of its own, since the thread writes to it
/// all the time.
#[repr(align(128))]
struct JitStepper<'a> {
    runtime: Runtime<'a>,
    expanders: Vec<Entry>,
    words: usize,
    /// See [`Expansion::room`].
    room: usize,
    /// Whether `movers` makes the successors. It does if states fit in registers, since their code always makes them,
    /// and if a statement has a choice, since one of its steps cannot be taken without going through the others.
    lists_successors: bool,
    /// The successors that `movers` last made.
    listed: Option<Successors>,
    /// The routine of each family that `take` has needed.
    steps: Vec<Option<Entry>>,
}

impl JitStepper<'_> {
    /// Calls the routine of a query.
    #[inline(always)]
    fn ask(
        &mut self,
        query: QueryId,
        state: &[u64],
        inputs: &[u64],
        steps: Option<&Successors>,
    ) -> Result<usize, Faulted> {
        assert!(state.len() == self.words);
        match steps {
            Some(steps) => {
                self.runtime.steps = KnownSuccessors {
                    from: state.as_ptr(),
                    states: steps.states.as_ptr().wrapping_add(steps.latest * self.words),
                    statements: steps.statements.as_ptr().wrapping_add(steps.latest),
                    count: steps.count - steps.latest,
                };
            }
            None => (self.runtime.steps.from, self.runtime.steps.count) = (std::ptr::null(), 0),
        }
        let entry = self.runtime.query(query);
        // SAFETY: states come from the packer or from `expand`, `steps` has just been set, and a query only reads
        // its inputs, of which the trait's caller gives one for each name.
        unsafe { self.runtime.call(entry, state.as_ptr(), inputs.as_ptr().cast_mut()) }
    }
}

impl Stepper for JitStepper<'_> {
    fn expand(&mut self, state: &[u64], into: &mut Successors) -> Result<(), Faulted> {
        assert!(state.len() == self.words && into.words == self.words);
        into.latest = into.count;
        let mut expansion = Expansion::new(into, self.room);
        self.runtime.successors = into;
        let outcome = self.expanders.iter().try_for_each(|&entry| {
            // SAFETY: states come from the packer or from here. There is room for a step of every statement, and the
            // code restores that room after each step of a statement with a choice.
            expansion.count =
                unsafe { self.runtime.call(entry, state.as_ptr(), (&raw mut expansion).cast()) }?;
            Ok(())
        });
        into.count = if outcome.is_ok() { expansion.count } else { into.latest };
        outcome
    }

    fn movers(&mut self, state: &[u64], into: &mut Vec<StatementId>) -> Result<(), Faulted> {
        assert!(state.len() == self.words);
        into.clear();
        if self.lists_successors {
            let mut steps = self.listed.take().unwrap_or_else(|| Successors::new(self.words));
            steps.clear();
            self.expand(state, &mut steps)?;
            into.extend(&steps.statements[..steps.count]);
            self.listed = Some(steps);
            return Ok(());
        }
        self.runtime.successors = std::ptr::null_mut();
        std::mem::swap(&mut self.runtime.movers, into);
        let outcome = self.expanders.iter().try_for_each(|&entry| {
            // SAFETY: states come from the packer or from here, and code for wide ones writes to the journal alone.
            unsafe { self.runtime.call(entry, state.as_ptr(), [0; size_of::<Expansion>() / 8].as_mut_ptr()) }
                .map(drop)
        });
        std::mem::swap(&mut self.runtime.movers, into);
        outcome
    }

    fn take(
        &mut self,
        state: &[u64],
        action: Action,
        next: &mut [u64],
        written: &mut Vec<usize>,
    ) -> Result<(), Faulted> {
        assert!(state.len() == self.words);
        if self.lists_successors {
            let made = self.listed.as_ref().and_then(|steps| steps.successor_by(action));
            written.extend(0..next.len());
            return made.map(|made| next.copy_from_slice(made)).ok_or(Faulted);
        }
        let model = self.runtime.program.model;
        let runtime = &mut self.runtime;
        let family = model.family_index(action.statement);
        self.steps.resize(model.families.len(), None);
        let entry = *self.steps[family].get_or_insert_with(|| runtime.program.entry(Routine::Step(family)));
        let mut arguments = model.families[family].arguments(action.statement);
        // SAFETY: states come from the packer or from here, and the routine is given its family's arguments.
        unsafe { runtime.call(entry, state.as_ptr(), arguments.as_mut_ptr().cast()) }?;
        written.extend(runtime.journal.words());
        let outcome = runtime.journal.patch(state, next, &mut runtime.boxes);
        runtime.journal.clear();
        outcome
    }

    fn test(
        &mut self,
        query: QueryId,
        state: &[u64],
        inputs: &[u64],
        steps: Option<&Successors>,
    ) -> Result<bool, Faulted> {
        self.ask(query, state, inputs, steps).map(|truth| truth != 0)
    }

    fn select(
        &mut self,
        query: QueryId,
        state: &[u64],
        steps: Option<&Successors>,
        into: &mut Vec<u64>,
    ) -> Result<usize, Faulted> {
        std::mem::swap(&mut self.runtime.selected, into);
        let count = self.ask(query, state, &[], steps);
        std::mem::swap(&mut self.runtime.selected, into);
        count
    }
}
