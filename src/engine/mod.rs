//! What a run and a search ask of an engine, and the interpreter's answers. `native` gives the same ones.

pub(crate) mod access;
pub(crate) mod jit;
pub(crate) mod layout;

mod interpreted;
mod machine;
mod space;

pub(crate) use interpreted::{InterpretedMachine, InterpretedSpace, Interpreter, differences};
pub(crate) use machine::{Cell, Machine, Share, Threads, cells_of};
pub(crate) use space::{Packer, Query, QueryId, Space, Stepper, Successors};

use crate::base::source::Diagnostic;
use crate::model::initial;
use crate::model::{Expr, Model, State};

/// A run-time error. Engines do not say which: the interpreter, asked the same question, does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Faulted;

/// A machine in an initial state with the warnings about that, or else why there is none.
pub(crate) type Started<'a> = Result<(Box<dyn Machine + 'a>, Vec<Diagnostic>), Vec<Diagnostic>>;

pub(crate) trait Engine: Sync {
    /// Prepares to search the states of a model, and to ask these queries of them.
    fn space<'a>(&self, packer: &'a Packer<'a>, queries: &'a [Query]) -> Box<dyn Space + 'a>;

    /// Prepares one execution from a state, in which these conditions can be tested.
    fn machine<'a>(&self, model: &'a Model, conditions: &'a [Expr], state: State) -> Box<dyn Machine + 'a>;

    /// The same, from the initial state that a seed draws.
    fn start<'a>(&self, model: &'a Model, conditions: &'a [Expr], seed: u64, _: Threads) -> Started<'a> {
        let (state, warnings) = initial::draw(model, seed)?;
        Ok((self.machine(model, conditions, state), warnings))
    }
}
