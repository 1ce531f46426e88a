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
mod stage;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};

use crate::engine::{Engine, Machine, Packer, Query, Space, Started, Threads};
use crate::initial::{self, Outline};
use crate::model::{Expr, Model, State};

pub(crate) struct Native {
    isa: OwnedTargetIsa,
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
        Ok(Native { isa })
    }
}

impl Engine for Native {
    fn space<'a>(&self, packer: &'a Packer<'a>, queries: &'a [Query]) -> Box<dyn Space + 'a> {
        Box::new(space::NativeSpace::new(self.isa.clone(), packer, queries))
    }

    fn machine<'a>(&self, model: &'a Model, conditions: &'a [Expr], state: State) -> Box<dyn Machine + 'a> {
        Box::new(machine::NativeMachine::new(
            self.isa.clone(),
            model,
            conditions,
            state.into_iter().map(Some),
            1,
        ))
    }

    /// Large arrays go straight into their cells. If anything is amiss, the solver starts over and says what.
    fn start<'a>(
        &self,
        model: &'a Model,
        conditions: &'a [Expr],
        seed: u64,
        threads: Threads,
    ) -> Started<'a> {
        let begin = |Outline { values, warnings, settings }| {
            let mut machine =
                machine::NativeMachine::new(self.isa.clone(), model, conditions, values, threads.most);
            machine.fill(&settings, threads).map(|()| (Box::new(machine) as Box<dyn Machine>, warnings))
        };
        if let Some(started) = initial::outline(model, seed).and_then(begin) {
            return Ok(started);
        }
        let (state, warnings) = initial::draw(model, seed)?;
        let values = state.into_iter().map(Some).collect();
        Ok(begin(Outline { values, warnings, settings: Vec::new() }).expect("there is nothing to fill"))
    }
}
