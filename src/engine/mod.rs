//! What a run and a search ask of an engine, and the interpreter's answers. `native` gives the same ones.

mod interpreted;
mod machine;
mod space;

pub(crate) use interpreted::{Interpreter, differences};
pub(crate) use machine::{Cell, Machine, cells_of};
pub(crate) use space::{Packer, Query, QueryId, Space, Stepper, Successors};

use crate::model::{Expr, Model, State};

/// A run-time error. Engines do not say which: the interpreter, asked the same question, does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Faulted;

pub(crate) trait Engine: Sync {
    /// Prepares to search the states of a model, and to ask these queries of them.
    fn space<'a>(&self, packer: &'a Packer<'a>, queries: &'a [Query]) -> Box<dyn Space + 'a>;

    /// Prepares one execution from a state, in which these conditions can be tested.
    fn machine<'a>(&self, model: &'a Model, conditions: &'a [Expr], state: State) -> Box<dyn Machine + 'a>;
}
