//! Tiered execution: a large program starts in the interpreter, and is compiled only if it goes on for long enough.
//!
//! The interpreter works for as long as compiling is expected to take, and then compiled code takes over. This is the
//! rule of the ski-rental problem: if the estimate is right, no run or search takes more than about twice as long
//! as under the better engine. The engines give the same answers, so no result depends on when the change comes.

use std::sync::OnceLock;
use std::thread;
use std::time::Instant;

use cranelift_codegen::isa::OwnedTargetIsa;
use rayon::ThreadPoolBuilder;

use super::machine::{JitMachine, MachineSetup};
use super::space::JitSpace;
use crate::base::thread_pool;
use crate::engine::access::Footprint;
use crate::engine::{
    Cell, Draw, Faulted, InterpretedMachine, InterpretedSpace, Machine, Query, QueryId, Space, StatePacker,
    Stepper, Successors,
};
use crate::model::interpret::Action;
use crate::model::{State, StatementId, Value, VariableId};

/// For a thread that compiles, which recurses as deeply as statements nest.
const STACK_BYTES: usize = 16 << 20;

/// A run that is interpreted until a deadline.
pub(super) struct TieredMachine<'a> {
    current: Box<dyn Machine + 'a>,
    /// `None` once compiled code has taken over.
    deadline: Option<Instant>,
    setup: MachineSetup<'a>,
}

impl<'a> TieredMachine<'a> {
    pub fn new(setup: MachineSetup<'a>, state: State, deadline: Instant) -> Self {
        let deadline = Some(deadline);
        let current = Box::new(InterpretedMachine::new(setup.model, setup.conditions, state, deadline));
        TieredMachine { current, deadline, setup }
    }

    /// Passes a request to the current machine. Past the deadline the interpreter fails and leaves the state as it
    /// was, so the request is repeated in compiled code.
    fn ask<T>(
        &mut self,
        mut request: impl FnMut(&mut dyn Machine) -> Result<T, Faulted>,
    ) -> Result<T, Faulted> {
        let answer = request(&mut *self.current);
        if answer.is_ok() || self.deadline.is_none_or(|deadline| Instant::now() < deadline) {
            return answer;
        }
        self.current = Box::new(JitMachine::in_state(&self.setup, self.current.state()));
        self.deadline = None;
        request(&mut *self.current)
    }
}

impl Machine for TieredMachine<'_> {
    fn step(&mut self, statement: StatementId, changed: &mut Vec<Cell>) -> Result<bool, Faulted> {
        self.ask(|machine| machine.step(statement, changed))
    }

    fn choose(
        &mut self,
        statement: StatementId,
        draw: Draw,
        changed: &mut Vec<Cell>,
    ) -> Result<Option<u32>, Faulted> {
        self.ask(|machine| machine.choose(statement, draw, changed))
    }

    fn moves(&mut self, statement: StatementId) -> Result<bool, Faulted> {
        self.ask(|machine| machine.moves(statement))
    }

    fn test(&mut self, condition: usize) -> Result<bool, Faulted> {
        self.ask(|machine| machine.test(condition))
    }

    fn state(&self) -> State {
        self.current.state()
    }

    fn variable(&self, variable: VariableId) -> Value {
        self.current.variable(variable)
    }

    fn real(&self, variable: VariableId, path: &[usize], cell: Cell) -> f64 {
        self.current.real(variable, path, cell)
    }

    unsafe fn execute_in_parallel(
        &mut self,
        shares: &[&Footprint],
        work: &(dyn Fn(usize, &mut dyn Machine) + Sync),
    ) -> bool {
        // SAFETY: the shares and the work are passed on unchanged, and the caller guarantees that the tasks do not
        // conflict.
        unsafe { self.current.execute_in_parallel(shares, work) }
    }
}

/// A search that is interpreted until a deadline.
pub(super) struct TieredSpace<'a> {
    isa: OwnedTargetIsa,
    packer: &'a StatePacker<'a>,
    queries: &'a [Query],
    deadline: Instant,
    /// It holds `None` if the system gave no threads for compiling. The interpreter then goes on to the end.
    compiled: OnceLock<Option<JitSpace<'a>>>,
}

impl<'a> TieredSpace<'a> {
    pub fn new(
        isa: OwnedTargetIsa,
        packer: &'a StatePacker<'a>,
        queries: &'a [Query],
        deadline: Instant,
    ) -> Self {
        TieredSpace { isa, packer, queries, deadline, compiled: OnceLock::new() }
    }

    /// The first thread to ask has the code compiled, and the others wait for it.
    ///
    /// A thread of the search must not start parallel work itself: while rayon waits for that, it may give the
    /// thread another task of the search, which would ask again and wait for ever.
    fn compiled(&self) -> Option<&JitSpace<'a>> {
        let threads = rayon::current_num_threads().min(thread_pool::cores());
        let compile = || {
            let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build().ok()?;
            Some(pool.install(|| JitSpace::new(self.isa.clone(), self.packer, self.queries)))
        };
        let on_another_thread = || {
            thread::scope(|scope| {
                let compiler = thread::Builder::new().spawn_scoped(scope, compile).ok()?;
                compiler.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        };
        self.compiled.get_or_init(on_another_thread).as_ref()
    }

    /// The stepper for the time after the deadline.
    fn final_stepper(&self) -> Box<dyn Stepper + '_> {
        match self.compiled() {
            Some(compiled) => compiled.stepper(),
            None => Box::new(InterpretedSpace::new(self.packer, self.queries, None)),
        }
    }
}

impl Space for TieredSpace<'_> {
    fn stepper(&self) -> Box<dyn Stepper + '_> {
        if self.compiled.get().is_some() {
            return self.final_stepper();
        }
        let current = Box::new(InterpretedSpace::new(self.packer, self.queries, Some(self.deadline)));
        Box::new(TieredStepper { space: self, current, is_final: false, has_listed_movers: false })
    }

    fn prepare(&self, query: QueryId) {
        if let Some(Some(compiled)) = self.compiled.get() {
            compiled.prepare(query);
        }
    }
}

/// One thread's view of a [`TieredSpace`].
struct TieredStepper<'s, 'a> {
    space: &'s TieredSpace<'a>,
    current: Box<dyn Stepper + 's>,
    /// Whether `current` is the stepper for the time after the deadline.
    is_final: bool,
    /// Whether `current` has answered `movers`, which must come before `take`.
    has_listed_movers: bool,
}

impl TieredStepper<'_, '_> {
    /// Past the deadline the interpreter fails, and compiled code is asked instead.
    fn ask<T>(&mut self, mut request: impl FnMut(&mut Self) -> Result<T, Faulted>) -> Result<T, Faulted> {
        let answer = request(self);
        if answer.is_ok() || self.is_final || Instant::now() < self.space.deadline {
            return answer;
        }
        self.current = self.space.final_stepper();
        self.is_final = true;
        self.has_listed_movers = false;
        request(self)
    }
}

impl Stepper for TieredStepper<'_, '_> {
    fn expand(&mut self, state: &[u64], into: &mut Successors) -> Result<(), Faulted> {
        self.ask(|this| this.current.expand(state, into))
    }

    fn movers(&mut self, state: &[u64], into: &mut Vec<StatementId>) -> Result<(), Faulted> {
        self.ask(|this| this.current.movers(state, into))?;
        self.has_listed_movers = true;
        Ok(())
    }

    fn take(
        &mut self,
        state: &[u64],
        action: Action,
        next: &mut [u64],
        written: &mut Vec<usize>,
    ) -> Result<(), Faulted> {
        self.ask(|this| {
            if !this.has_listed_movers {
                this.movers(state, &mut Vec::new())?;
            }
            this.current.take(state, action, next, written)
        })
    }

    fn test(
        &mut self,
        query: QueryId,
        state: &[u64],
        inputs: &[u64],
        steps: Option<&Successors>,
    ) -> Result<bool, Faulted> {
        self.ask(|this| this.current.test(query, state, inputs, steps))
    }

    fn select(
        &mut self,
        query: QueryId,
        state: &[u64],
        steps: Option<&Successors>,
        into: &mut Vec<u64>,
    ) -> Result<usize, Faulted> {
        let before = into.len();
        self.ask(|this| {
            into.truncate(before);
            this.current.select(query, state, steps, into)
        })
    }
}
