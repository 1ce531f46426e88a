//! Symmetry reduction: storing one state of each class of states that differ only in the names of some values.
//!
//! **The problem.** N processes that run the same text have up to N! states for each situation, one for each way of
//! numbering them.
//!
//! **The idea** is that of Ip and Dill, *Better Verification Through Symmetry* (1996). If some values are only compared
//! for equality, used as subscripts, kept in collections and quantified over in full, then permuting them maps steps to
//! steps, and preserves the initial states and the properties. A search can then replace each state by the *canonical
//! form* of its class. Ip and Dill have the user declare those values; here they are inferred.
//!
//! - `inference` finds which values flow together. Each such kind of value is a *sort* (`sorts`).
//! - `detect` divides each sort into *blocks* of values that can be exchanged. Those values are the *points* on which the
//!   `group` acts, and the group holds every permutation that keeps each point in its block.
//! - `packed` applies a permutation to a packed state, with the help of `list`, and `canonical` chooses the permutation.
//! - `strict` removes the one effect that the order of values still has: which errors a quantifier meets.
//! - `closure` makes a narrowed layout hold every permutation of each state that it holds.
//!
//! **Invariant.** A canonical form is always the image of its state under a permutation of the group. Hashes only choose
//! that permutation, so a collision can cost a state but never lose one.

mod canonical;
mod closure;
mod detect;
mod group;
mod inference;
mod list;
mod packed;
mod sorts;
mod strict;

pub(crate) use canonical::Canonicalizer;
pub(crate) use closure::closed_profile;
pub(crate) use detect::{Detected, SymmetryDetector};
pub(crate) use group::{Permutation, Symmetry};
pub(crate) use packed::PackedSymmetry;
