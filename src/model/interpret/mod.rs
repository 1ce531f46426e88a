//! The reference interpreter: the meaning of a model, as `docs/notation.md` gives it.
//!
//! It judges every result. Native code is tested against it, and it replays each counterexample and explains
//! each run-time error.
//!
//! The rules are in `evaluate` (expressions), `step` and `choice` (statements), `arithmetic`, `builtin`, `combinatorics`
//! and `variates`.
//! Those files, with `fuel`, are all that a step or a property runs. Constants (`constant`, `memory_budget`)
//! and initial states (`partial`) add to the rules through `hooks`, and share the fast path in `block`.

pub(crate) mod arithmetic;
mod block;
pub(crate) mod builtin;
mod choice;
pub(crate) mod combinatorics;
mod constant;
mod evaluate;
mod fault;
mod fuel;
mod hooks;
mod memory_budget;
mod partial;
mod step;
mod trace;
pub(crate) mod variates;

pub(crate) use block::{BLOCK, blocks};
pub(crate) use choice::{Action, Choice, ChosenValue, Effect};
pub(crate) use constant::ConstantHooks;
pub(crate) use evaluate::Evaluator;
pub(crate) use fault::Fault;
pub(crate) use memory_budget::out_of_memory;
pub(crate) use partial::{Gaps, PartialEvaluator, Scratch};
pub(crate) use step::{Path, Write, apply, successor, successors};
pub(crate) use trace::{Step, Trace};
