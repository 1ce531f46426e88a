//! The reduced graph, as a state space that wraps an engine's.
//!
//! Its steps are those of a stubborn set, and each leads to a canonical form. A query about the steps from a state still
//! sees all of them, as the engine made them.

use std::borrow::Cow;
use std::sync::Arc;

use super::stubborn::{Selector, StubbornSets};
use super::symmetry::{Canonicalizer, PackedSymmetry, Symmetry};
use crate::engine::{Faulted, Query, QueryId, Space, StatePacker, Stepper, Successors};
use crate::model::{Model, StatementId};

/// With fewer steps from a state, looking for twins among them costs more than it saves.
const STEPS_FOR_TWINS: usize = 8;

/// The reductions of one search.
#[derive(Default)]
pub(crate) struct Reduction {
    pub symmetry: Option<Symmetry>,
    pub(super) stubborn: Option<Arc<StubbornSets>>,
}

impl Reduction {
    /// Whether it reduces anything.
    pub fn is_some(&self) -> bool {
        self.symmetry.is_some() || self.stubborn.is_some()
    }

    /// The model that the engine is to be given in place of one that the interpreter has.
    pub fn model_for_engine<'m>(&self, model: &'m Model) -> Cow<'m, Model> {
        self.symmetry
            .as_ref()
            .map_or(Cow::Borrowed(model), |symmetry| Cow::Owned(symmetry.strict_model(model)))
    }

    /// The queries that the engine is to be given: those of a check, and after them the atoms of the guards.
    pub fn queries_for_engine(&self, queries: &[Query]) -> Vec<Query> {
        let mut all = queries.to_vec();
        if let Some(symmetry) = &self.symmetry {
            all.iter_mut().for_each(|query| symmetry.make_query_strict(query));
        }
        let atoms = self.stubborn.iter().flat_map(|sets| sets.atoms());
        all.extend(atoms.map(|atom| Query::Test { inputs: Vec::new(), predicate: atom.clone() }));
        all
    }
}

/// The states and steps that a reduction leaves.
pub(crate) struct ReducedSpace<'a> {
    /// The engine's space, whose states are packed in the same way.
    pub unreduced: &'a dyn Space,
    packer: &'a StatePacker<'a>,
    symmetry: Option<PackedSymmetry<'a>>,
    stubborn: Option<&'a StubbornSets>,
    first_atom: QueryId,
}

impl<'a> ReducedSpace<'a> {
    /// The layout of the packer must be closed under the symmetry, and the check must have so many queries of its own.
    pub fn new(
        unreduced: &'a dyn Space,
        packer: &'a StatePacker<'a>,
        reduction: &'a Reduction,
        queries: usize,
    ) -> Self {
        let packed = |symmetry| PackedSymmetry::new(symmetry, &packer.layout).expect("the layout is closed");
        let symmetry = reduction.symmetry.as_ref().map(packed);
        ReducedSpace {
            unreduced,
            packer,
            symmetry,
            stubborn: reduction.stubborn.as_deref(),
            first_atom: QueryId(queries),
        }
    }

    /// `None` unless there is a symmetry.
    pub fn canonicalizer(&self) -> Option<Canonicalizer<'_>> {
        self.symmetry.as_ref().map(|symmetry| Canonicalizer::new(symmetry, self.packer))
    }
}

impl Space for ReducedSpace<'_> {
    fn stepper(&self) -> Box<dyn Stepper + '_> {
        Box::new(ReducingStepper {
            inner: self.unreduced.stepper(),
            steps: Successors::new(self.packer.layout.words),
            selector: self.stubborn.map(Selector::new),
            first_atom: self.first_atom,
            enabled: Vec::new(),
            canonicalizer: self.canonicalizer(),
            twin_steps: Vec::new(),
        })
    }

    fn prepare(&self, query: QueryId) {
        self.unreduced.prepare(query);
    }
}

/// One thread's access to a [`ReducedSpace`].
#[repr(align(128))]
struct ReducingStepper<'a> {
    inner: Box<dyn Stepper + 'a>,
    /// All the steps from the state last expanded.
    steps: Successors,
    selector: Option<Selector<'a>>,
    first_atom: QueryId,
    enabled: Vec<StatementId>,
    canonicalizer: Option<Canonicalizer<'a>>,
    /// The successors that have been made canonical, each as the twin of its statement and its position.
    twin_steps: Vec<(StatementId, usize)>,
}

impl ReducingStepper<'_> {
    /// Drops the steps that lie outside a stubborn set, and appends the others.
    fn append_stubborn_steps(&mut self, state: &[u64], into: &mut Successors) {
        let ReducingStepper { inner, steps, selector, first_atom, enabled, .. } = self;
        let mut kept = None;
        if let Some(selector) = selector {
            enabled.clear();
            enabled.extend(steps.latest_movers());
            let mut evaluate = |atom| inner.test(QueryId(first_atom.0 + atom), state, &[], None).ok();
            kept = Some(selector.select(enabled, &mut evaluate)).filter(|kept| kept.len() < enabled.len());
        }
        into.make_room(steps.count);
        match kept {
            None => into.extend(&steps.statements[..steps.count], steps.all_states()),
            Some(kept) => {
                for statement in kept {
                    steps.successors_by(*statement).for_each(|next| into.extend(&[*statement], next));
                }
            }
        }
    }

    /// Replaces each successor of the state last expanded by its canonical form.
    fn make_canonical(&mut self, state: &[u64], into: &mut Successors) {
        let Some(canonicalizer) = &mut self.canonicalizer else { return };
        let Successors { words, ref mut states, ref statements, count, latest } = *into;
        let uses_twins = count - latest >= STEPS_FOR_TWINS;
        if uses_twins {
            canonicalizer.find_twins(state);
        }
        let mut position = latest;
        for same in statements[latest..count].chunk_by(|one, other| one == other) {
            if position == latest || same.len() > 1 {
                self.twin_steps.clear();
            }
            for &statement in same {
                let twin = if uses_twins { canonicalizer.twin_of(statement) } else { statement };
                // Twins mostly follow one another, so only the last few are looked at.
                let mut recent = self.twin_steps.iter().rev().take(4);
                match recent.find(|&&(known, _)| known == twin) {
                    Some(&(_, known)) => {
                        states.copy_within(known * words..(known + 1) * words, position * words)
                    }
                    None => {
                        canonicalizer.replace(&mut states[position * words..][..words]);
                        self.twin_steps.extend((same.len() == 1).then_some((twin, position)));
                    }
                }
                position += 1;
            }
        }
    }
}

impl Stepper for ReducingStepper<'_> {
    fn expand(&mut self, state: &[u64], into: &mut Successors) -> Result<(), Faulted> {
        into.latest = into.count;
        self.steps.clear();
        self.inner.expand(state, &mut self.steps)?;
        self.append_stubborn_steps(state, into);
        self.make_canonical(state, into);
        Ok(())
    }

    fn test(
        &mut self,
        query: QueryId,
        state: &[u64],
        inputs: &[u64],
        steps: Option<&Successors>,
    ) -> Result<bool, Faulted> {
        self.inner.test(query, state, inputs, steps.and(Some(&self.steps)))
    }

    fn select(
        &mut self,
        query: QueryId,
        state: &[u64],
        steps: Option<&Successors>,
        into: &mut Vec<u64>,
    ) -> Result<usize, Faulted> {
        self.inner.select(query, state, steps.and(Some(&self.steps)), into)
    }
}
