//! The reference semantics. It judges the native engine, replays counterexamples and explains errors.

pub(crate) mod arithmetic;
mod block;
pub(crate) mod builtin;
mod evaluate;
mod fault;
mod partial;
mod room;
mod step;
mod terms;
mod trace;
pub(crate) mod variates;

pub(crate) use block::{BLOCK, blocks};
pub(crate) use evaluate::Evaluator;
pub(crate) use fault::Fault;
pub(crate) use partial::{Gaps, Scratch};
pub(crate) use room::out_of_room;
pub(crate) use step::{Path, Write, apply, successor};
pub(crate) use trace::{Step, Trace};
