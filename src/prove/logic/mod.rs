//! First-order logic over booleans, integers and reals, as a solver takes it.
//!
//! - `term` has the terms, and `boolean`, `arithmetic` and `quantifiers` build them, simplifying as they go.
//! - `symbol` has the function symbols. Each carries what is known about it, so a query gets just the facts that it needs.
//! - `sums` has the facts about finite sums.
//! - `script` writes a query in SMT-LIB, with the `triggers` that its quantifiers lack.
//!
//! Invariant: every fact of a symbol is true of what the symbol stands for, so facts never contradict a real state.

mod arithmetic;
mod boolean;
mod quantifiers;
mod script;
mod sums;
mod symbol;
mod term;
mod triggers;

pub(crate) use arithmetic::total;
pub(crate) use boolean::{all, any};
pub(crate) use quantifiers::{Substitution, exists, forall, generalized, solve};
pub(crate) use script::Script;
pub(crate) use sums::{bounds, sum};
pub(crate) use symbol::{Law, Symbol, witnesses};
pub(crate) use term::{Sort, Term, Var, term_count};
