//! The model as machine code, made by Cranelift when it is first needed.
//!
//! Generated code works on packed words, and calls `helpers` for what lies in boxes. It only says that it hit
//! an error, never which.

mod cells;
mod generate;
mod helpers;
mod journal;
mod machine;
mod program;
mod runtime;
mod space;
mod splice;
mod stack;
mod stage;
#[cfg(test)]
mod tests;
mod tiered;

use std::time::{Duration, Instant};

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};

use crate::base::source::Diagnostic;
use crate::base::thread_pool;
use crate::engine::{Engine, Machine, Packer, Query, Space, Started, Threads};
use crate::model::initial::{self, Outline};
use crate::model::{Expr, Model, State};
use generate::Weights;
use machine::NativeMachine;
use tiered::{TieredMachine, TieredSpace};

/// A program that is expected to compile in less time is never interpreted.
const QUICK_TO_COMPILE: Duration = Duration::from_millis(50);
/// About how long it takes to move one cell of a run to the interpreter and back.
const TIME_TO_MOVE_A_CELL: Duration = Duration::from_nanos(50);

/// The engine that compiles. A large program starts in the interpreter: see [`tiered`].
pub(crate) struct Native {
    isa: OwnedTargetIsa,
    /// How long the interpreter works first, if that does not depend on the program.
    fixed_delay: Option<Duration>,
}

/// A compiler for this processor, at one of Cranelift's levels of optimization.
fn host(level: &str) -> Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    let verify = if cfg!(debug_assertions) { "true" } else { "false" };
    let choices = [
        ("opt_level", level),
        ("enable_verifier", verify),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("unwind_info", "false"),
    ];
    choices.iter().try_for_each(|(name, value)| flags.set(name, value)).map_err(|error| error.to_string())?;

    cranelift_native::builder()?.finish(settings::Flags::new(flags)).map_err(|e| e.to_string())
}

impl Native {
    /// Fails where Cranelift does not know the processor, or the system lets no program make code.
    pub fn new() -> Result<Native, String> {
        let isa = host("speed")?;
        if isa.pointer_bits() != 64 || cfg!(target_endian = "big") {
            return Err("native code needs a little-endian 64-bit processor".into());
        }
        memmap2::MmapMut::map_anon(1)
            .and_then(memmap2::MmapMut::make_exec)
            .map_err(|error| error.to_string())?;
        Ok(Native { isa, fixed_delay: None })
    }

    /// The same, but it interprets every program for this long. With zero it only ever runs native code.
    #[cfg(any(test, feature = "internals"))]
    pub fn with_delay(self, delay: Duration) -> Native {
        Native { fixed_delay: Some(delay), ..self }
    }

    /// When the interpreter is to hand over to native code, unless it is not to be used. `cost` is the least time
    /// to compile for which interpreting first can pay.
    fn deadline(&self, compile_time: Duration, cost: Duration) -> Option<Instant> {
        let usual = if compile_time < cost { Duration::ZERO } else { compile_time };
        let delay = self.fixed_delay.unwrap_or(usual);
        (!delay.is_zero()).then(|| Instant::now() + delay)
    }

    /// Large arrays go straight into their cells. If anything is amiss, the solver starts over and says what.
    fn initial_machine<'a>(
        &self,
        model: &'a Model,
        conditions: &'a [Expr],
        seed: u64,
        threads: Threads,
    ) -> Result<(NativeMachine<'a>, Vec<Diagnostic>), Vec<Diagnostic>> {
        if let Some(Outline { values, warnings, settings }) = initial::outline(model, seed) {
            let mut machine = NativeMachine::new(self.isa.clone(), model, conditions, values, threads.most);
            if machine.fill(&settings, threads).is_some() {
                return Ok((machine, warnings));
            }
        }
        let (state, warnings) = initial::draw(model, seed)?;
        Ok((NativeMachine::in_state(self.isa.clone(), model, conditions, state, threads), warnings))
    }
}

impl Engine for Native {
    fn space<'a>(&self, packer: &'a Packer<'a>, queries: &'a [Query]) -> Box<dyn Space + 'a> {
        let asked: Vec<_> = queries.iter().flat_map(Query::expressions).collect();
        let compile_time = Weights::new(packer.model, &packer.layout).compile_time(packer.model, &asked);
        // The threads of a search share the work of compiling.
        let threads = rayon::current_num_threads().min(thread_pool::cores()) as u32;
        match self.deadline(compile_time / threads, QUICK_TO_COMPILE / threads) {
            Some(deadline) => Box::new(TieredSpace::new(self.isa.clone(), packer, queries, deadline)),
            None => Box::new(space::NativeSpace::new(self.isa.clone(), packer, queries)),
        }
    }

    fn machine<'a>(&self, model: &'a Model, conditions: &'a [Expr], state: State) -> Box<dyn Machine + 'a> {
        let threads = Threads { most: 1, in_steps: false };
        Box::new(NativeMachine::in_state(self.isa.clone(), model, conditions, state, threads))
    }

    fn start<'a>(
        &self,
        model: &'a Model,
        conditions: &'a [Expr],
        seed: u64,
        threads: Threads,
    ) -> Started<'a> {
        let (machine, warnings) = self.initial_machine(model, conditions, seed, threads)?;
        let program = machine.program();
        let compile_time = program.weights.compile_time(model, &Vec::from_iter(conditions));
        let time_to_move = TIME_TO_MOVE_A_CELL.mul_f64(program.layout.words as f64);
        let Some(deadline) = self.deadline(compile_time, QUICK_TO_COMPILE.max(time_to_move)) else {
            return Ok((Box::new(machine), warnings));
        };
        let tiered =
            TieredMachine::new(self.isa.clone(), model, conditions, machine.state(), threads, deadline);
        Ok((Box::new(tiered), warnings))
    }
}
