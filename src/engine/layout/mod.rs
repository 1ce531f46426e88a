//! State layout: where each part of a state lies in an array of 64-bit words.
//!
//! Each type has a [`Shape`]. Scalars, arrays, records, short bounded sequences and small sets lie in the words.
//! Any other sequence or set is *boxed*: it is kept in a table, and the words hold its index there, called a
//! *handle*. A search bit-packs its states and interns boxed values ([`Packing::Tight`]). A run gives each scalar a
//! whole word ([`Packing::Wide`]). A large search moves to a layout that holds only the values that occur: see `narrow`.
//!
//! Invariant: the tight encoding is canonical. Unused bits are zero and equal boxed values have one handle, so two
//! states are equal exactly when their words are.

mod codec;
mod interner;
mod narrow;
mod profile;
mod shape;
mod sharing;
mod universe;

pub(crate) use codec::{Boxes, mask};
pub(crate) use interner::Interner;
pub(crate) use profile::{Profile, Seen, Widening};
pub(crate) use shape::{Field, Packing, Shape, ShapeKind};
pub(crate) use sharing::unshared_bytes;
pub(crate) use universe::{MAX_UNIVERSE, Universe, cartesian_product};

use std::sync::Arc;

use crate::model::{Component, Expr, ExprKind, Model, State, Type, Value};

/// The position and shape of every variable of a model.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub packing: Packing,
    /// Indexed by variable.
    pub variables: Vec<Field>,
    /// The size of a state, which is at least 1.
    pub words: usize,
    /// How many bits from the start of a state may be set.
    pub bits: u64,
}

impl Layout {
    pub fn new(model: &Model, packing: Packing) -> Layout {
        let overlaps = overlapping_sequence_writes(model);
        let shapes = model.variables.iter().zip(overlaps);
        let shapes = shapes.map(|(variable, overlaps)| Shape::of(&variable.ty, packing, !overlaps));
        Layout::of_shapes(shapes.collect(), packing)
    }

    fn of_shapes(shapes: Vec<Arc<Shape>>, packing: Packing) -> Layout {
        let (variables, bits) = shape::arrange(shapes);
        Layout { packing, variables, words: bits.div_ceil(64) as usize, bits }
    }

    /// The number of handles in a state.
    pub fn boxes(&self) -> u64 {
        self.variables.iter().map(|field| field.shape.boxes()).sum()
    }

    /// Encodes a state that the interpreter has computed, and has therefore checked against the declared types.
    pub fn encode(&self, state: &[Value], words: &mut [u64], boxes: &mut impl Boxes) {
        self.try_encode(state, words, boxes).expect("a state's values fit their types");
    }

    /// Encodes a state from outside the program, or in a narrowed layout. `None` means that one of its values does not fit.
    pub fn try_encode(&self, state: &[Value], words: &mut [u64], boxes: &mut impl Boxes) -> Option<()> {
        words.fill(0);
        let mut fields = self.variables.iter().zip(state);
        fields.try_for_each(|(field, value)| field.shape.encode(value, words, field.at, boxes))
    }

    pub fn decode(&self, words: &[u64], boxes: &impl Boxes) -> State {
        self.variables.iter().map(|field| field.shape.decode(words, field.at, boxes)).collect()
    }
}

/// Indexed by variable: whether one statement may write both a whole sequence in it and an element of a sequence.
///
/// Such sequences are boxed. Comparing bits could not tell a missing element from one that is zero, and
/// so would miss the conflict in `s, s[2] := front(s), 0`.
fn overlapping_sequence_writes(model: &Model) -> Vec<bool> {
    fn inside_sequence(target: &Expr) -> bool {
        match &target.kind {
            ExprKind::Index(base, _) => matches!(base.ty, Type::Sequence(..)) || inside_sequence(base),
            ExprKind::Field(base, _) => inside_sequence(base),
            _ => false,
        }
    }
    fn holds_sequence(ty: &Type) -> bool {
        match ty {
            Type::Record(record) => record.fields.iter().any(|(_, ty)| holds_sequence(ty)),
            Type::Array(array) => holds_sequence(&array.element),
            _ => matches!(ty, Type::Sequence(..)),
        }
    }
    let mut overlaps = vec![false; model.variables.len()];
    for family in &model.families {
        let targets: Vec<_> = family.components.iter().flat_map(Component::targets).collect();
        for variable in targets.iter().filter(|t| inside_sequence(t)).filter_map(|t| t.root_variable()) {
            let mut others = targets.iter().filter(|t| t.root_variable() == Some(variable));
            overlaps[variable] |= others.any(|target| holds_sequence(&target.ty));
        }
    }
    overlaps
}
