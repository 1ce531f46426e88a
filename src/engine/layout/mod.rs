//! Where each piece of a state lies in an array of machine words.

mod codec;
mod interner;
mod shape;
mod sharing;

pub(crate) use codec::{Boxes, mask};
pub(crate) use interner::Interner;
pub(crate) use shape::{Field, Packing, Shape, ShapeKind};
pub(crate) use sharing::unshared_bytes;

use crate::model::{Component, Expr, ExprKind, Model, State, Type, Value};

#[derive(Debug)]
pub(crate) struct Layout {
    pub packing: Packing,
    pub variables: Vec<Field>,
    /// The size of a state: at least 1. Bits that nothing uses are zero.
    pub words: usize,
    /// How many bits from the start of a state may be set.
    pub bits: u64,
}

impl Layout {
    pub fn new(model: &Model, packing: Packing) -> Layout {
        let patched = patched_variables(model);
        let shapes = model.variables.iter().zip(patched);
        let (variables, bits) = shape::arrange(
            shapes.map(|(variable, patched)| Shape::of(&variable.ty, packing, !patched)).collect(),
        );
        Layout { packing, variables, words: bits.div_ceil(64) as usize, bits }
    }

    /// The interpreter has checked every value of a state against its type, so each fits.
    pub fn encode(&self, state: &[Value], words: &mut [u64], boxes: &mut impl Boxes) {
        self.try_encode(state, words, boxes).expect("a state's values fit their types");
    }

    /// Encodes a state from outside the program. `None` means that one of its values does not fit.
    pub fn try_encode(&self, state: &[Value], words: &mut [u64], boxes: &mut impl Boxes) -> Option<()> {
        words.fill(0);
        let mut fields = self.variables.iter().zip(state);
        fields.try_for_each(|(field, value)| field.shape.encode(value, words, field.at, boxes))
    }

    pub fn decode(&self, words: &[u64], boxes: &impl Boxes) -> State {
        self.variables.iter().map(|field| field.shape.decode(words, field.at, boxes)).collect()
    }
}

/// The variables in which one statement may write both a whole sequence and an element of one.
///
/// Their sequences are boxed. Comparing bits could not tell a missing element from one that is zero, and
/// so would miss the conflict in `s, s[2] := front(s), 0`.
fn patched_variables(model: &Model) -> Vec<bool> {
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
    let mut patched = vec![false; model.variables.len()];
    for family in &model.families {
        let targets: Vec<_> = family.components.iter().flat_map(Component::targets).collect();
        for variable in targets.iter().filter(|t| inside_sequence(t)).filter_map(|t| t.root_variable()) {
            let mut others = targets.iter().filter(|t| t.root_variable() == Some(variable));
            patched[variable] |= others.any(|target| holds_sequence(&target.ty));
        }
    }
    patched
}
