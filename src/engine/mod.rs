//! Engines, which execute the statements of a model and evaluate its predicates.
//!
//! An [`Engine`] makes a [`Machine`] for a run, which changes one state in place, and a [`Space`] for a search,
//! which computes the successors of packed states. There are two engines: [`Interpreter`], and the just-in-time
//! compiler in [`jit`]. [`layout`] says how a state lies in machine words, and [`access`] computes the read set and
//! the write set of each statement.
//!
//! Invariant: both engines give the same answer to every request, and fail on the same requests.
//! `proptests::engines` compares them on generated programs.

pub(crate) mod access;
pub(crate) mod jit;
pub(crate) mod layout;

mod cell;
mod interpreted;
mod machine;
mod space;

pub(crate) use cell::{Cell, CellRange, cells_of};
pub(crate) use interpreted::{InterpretedMachine, InterpretedSpace, Interpreter};
pub(crate) use machine::{Draw, Machine, Threads};
pub(crate) use space::{Query, QueryId, Space, StatePacker, Stepper, Successors};

use crate::base::source::Diagnostic;
use crate::model::initial;
use crate::model::{Expr, Model, State};

/// A run-time error. An engine does not say which: to get a message, ask the reference interpreter the same
/// question.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Faulted;

/// A machine in an initial state, with the warnings from choosing that state, or the errors that prevented it.
pub(crate) type Started<'a> = Result<(Box<dyn Machine + 'a>, Vec<Diagnostic>), Vec<Diagnostic>>;

/// A way to execute models.
pub(crate) trait Engine: Send + Sync {
    /// Prepares to search the states of a model, and to ask these queries of them.
    fn space<'a>(&self, packer: &'a StatePacker<'a>, queries: &'a [Query]) -> Box<dyn Space + 'a>;

    /// Prepares one execution from a state, in which these conditions can be tested.
    fn machine<'a>(&self, model: &'a Model, conditions: &'a [Expr], state: State) -> Box<dyn Machine + 'a>;

    /// Like [`Engine::machine`], from the initial state that `seed` selects.
    fn start<'a>(&self, model: &'a Model, conditions: &'a [Expr], seed: u64, _: Threads) -> Started<'a> {
        let (state, warnings) = initial::draw(model, seed)?;
        Ok((self.machine(model, conditions, state), warnings))
    }
}
