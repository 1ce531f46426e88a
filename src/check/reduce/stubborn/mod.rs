//! Partial-order reduction: leaving out orders of steps that cannot matter.
//!
//! **The problem.** n steps that do not affect one another have n! orders and 2^n states between them, and all end alike.
//!
//! **The idea** is that of Valmari, *The State Explosion Problem* (1998). In each state the search takes only the steps of a
//! *stubborn set* of statements, which nothing outside the set can interfere with. A statement is *enabled* if it changes the
//! state, and the set is closed under two rules:
//!
//! 1. With an enabled statement, it has every statement that *conflicts* with it: one can falsify the other's guard or change
//!    what the other does, or the order of their writes matters. Statements whose guards exclude each other never conflict.
//! 2. With a disabled statement, it has all that can make one false part of its guard true. That is a *necessary enabling
//!    set*, as in Laarman, Pater, van de Pol and Hansen, *Guard-Based Partial-Order Reduction* (2016).
//!
//! So whatever the other statements do first, each enabled member could have gone before them with the same result, and no
//! disabled member becomes enabled. A run-time error counts as a step that leads nowhere, so it is never hidden.
//!
//! The set is used only if its enabled members are all *reducible*; otherwise every step is taken. A reducible statement is
//! *invisible*: it changes nothing that the properties test (`visibility`). Moving it forward then changes no sequence of
//! tested values, whichever states it passes through, which avoids the problem of Neele, Valmari and Willemse, *The
//! Inconsistent Labelling Problem of Stutter-Preserving Partial-Order Reduction* (2020). And no endless execution has only
//! reducible statements (`cycles`), so none is put off for ever.
//!
//! **Fairness** depends on when statements are enabled, which the order of other steps can change. Two more rules make the
//! reordering of a fair execution fair:
//!
//! 3. The set has an enabled fair statement. That one stays enabled, so every fair execution takes some member.
//! 4. If an enabled member can enable a fair statement, the set has all that can disable that statement. Until a member is
//!    taken, the statement can then only go from disabled to enabled. So if it is disabled on the way, it is disabled now,
//!    and if the member enables it early, it also does so in the original order.
//!
//! **The analysis** is made once. `specialize` turns each statement into cases without parameters or calls. `summary` finds its
//! guard, and through `access` what it reads and writes, with the help of `facts` and `integers`. `dependence` relates the
//! statements to one another, and `select` builds the set in each state.
//!
//! **Invariant.** The set depends on the state alone, so threads, processes and later passes all see the same graph.

mod access;
mod cycles;
mod dependence;
mod facts;
mod integers;
mod sample;
mod select;
mod specialize;
mod summary;
mod visibility;

pub(crate) use dependence::Dependence;
pub(crate) use sample::Sample;
pub(crate) use select::{Selector, StubbornSets};
pub(crate) use visibility::Observation;
