//! What a proof of a program comes to.

use std::collections::BTreeSet;

use super::Certificate;
use super::instances::Defines;
use crate::base::source::{Diagnostic, Sources};
use crate::check::Checked;
use crate::check::search::Stop;
use crate::model::{Model, State, Value};

/// The verdicts of one proof, with their evidence.
#[derive(Default)]
pub(crate) struct Results {
    /// The position of each property that was asked for, and its verdict.
    pub properties: Vec<(usize, Outcome)>,
    /// The proofs of other properties, which those name after `using`.
    pub supporting: Vec<(usize, Proof)>,
    /// `None` if the work ended before that was tried. No property is proved without it.
    pub freedom_from_errors: Option<Result<Proof, Unproved>>,
    pub refutations: Vec<Refutation>,
    /// The position of the refutation that has a run-time error.
    pub error: Option<usize>,
    /// Why the work was cut short.
    pub stop: Option<Stop>,
    /// The solver that finds the proofs, and any that gives a second opinion.
    pub solvers: Vec<&'static str>,
    pub warnings: Vec<Diagnostic>,
}

/// The verdict on one property.
pub(crate) enum Outcome {
    Proved(Proof),
    /// With the position of its refutation.
    Fails(usize),
    Unknown(Unproved),
}

/// Why something is true.
#[derive(Clone, Default)]
pub(crate) struct Proof {
    /// The invariants that were guessed for it. They are inductive together with the properties that it `uses`.
    pub lemmas: Vec<String>,
    pub uses: BTreeSet<usize>,
    /// Whether it holds in all states, reachable or not. `None` for a claim to which the union theorem does not apply.
    pub is_inductive: Option<bool>,
    /// Sentences about what else was guessed.
    pub remarks: Vec<String>,
    pub certificates: Vec<Certificate>,
    /// Present if it is no proof by a solver, but a search of so many states, which are all.
    pub searched_states: Option<u64>,
}

/// Why something has no proof.
#[derive(Clone, Default)]
pub(crate) struct Unproved {
    /// The obligation that was not shown, as a sentence without its full stop.
    pub obligation: Option<String>,
    pub snapshot: Option<Box<Snapshot>>,
    /// Sentences for the user.
    pub advice: Vec<String>,
}

/// A small state that breaks an obligation. It satisfies all the lemmas, but need not be reachable.
#[derive(Clone, Default)]
pub(crate) struct Snapshot {
    /// The instance that it is a state of.
    pub defines: Defines,
    pub model: Model,
    pub sources: Sources,
    /// The state, and then any later ones to which the properties after `using` lead.
    pub states: Vec<State>,
    pub is_initial: bool,
    /// The values of the property's quantified names, in the order of its binders.
    pub names: Option<Vec<Value>>,
    /// The name of the step, if the obligation is about one, with the state after it or its run-time error.
    pub statement: Option<String>,
    pub after: Option<State>,
    pub fault: Option<Diagnostic>,
}

/// A check of an instance that has found something wrong.
pub(crate) struct Refutation {
    pub defines: Defines,
    pub checked: Checked,
}
