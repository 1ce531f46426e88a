//! The abstract domain of the analysis: what is known of a value without a state.

use super::affine::Affine;
use super::path::AccessPath;
use crate::engine::layout::Shape;
use crate::model::Value;

/// An over-approximation of the values that an expression can have.
#[derive(Clone)]
pub(super) enum AbstractValue<'a> {
    /// A constant.
    Exact(Value),
    /// An integer in affine form. [`Affine::any`] also stands for an unknown value of any other type.
    Affine(Affine),
    /// A value that depends on the parameters in a way that is not affine. Analysing each statement by itself would
    /// tell more.
    NonAffine,
    /// A part of the state. It is not yet in the read set, since a subscript or a field may still narrow it.
    Place(Box<AccessPath>, &'a Shape),
}

impl AbstractValue<'_> {
    pub fn any() -> Self {
        AbstractValue::Affine(Affine::any())
    }

    pub fn exact(&self) -> Option<&Value> {
        if let AbstractValue::Exact(value) = self { Some(value) } else { None }
    }

    pub fn truth(&self) -> Option<bool> {
        self.exact().map(Value::is_true)
    }

    pub fn affine(&self) -> Option<Affine> {
        match self {
            AbstractValue::Exact(Value::Int(n)) => Some(Affine::between(*n, *n)),
            AbstractValue::Affine(affine) => Some(affine.clone()),
            _ => None,
        }
    }

    /// The result of an unknown function of some operands.
    pub fn unknown_function_of<'k>(operands: impl IntoIterator<Item = &'k Self>) -> Self
    where
        Self: 'k,
    {
        let mut known = AbstractValue::any();
        for operand in operands {
            match operand {
                AbstractValue::Affine(affine) if affine.is_any() => return AbstractValue::any(),
                AbstractValue::Affine(affine) if !affine.terms.is_empty() => known = AbstractValue::NonAffine,
                AbstractValue::NonAffine => known = AbstractValue::NonAffine,
                _ => {}
            }
        }
        known
    }

    /// Applies `how` to two affine values. If either is not affine, or `how` fails, the result is that of an
    /// unknown function.
    pub fn combined(&self, other: &Self, how: impl FnOnce(&Affine, &Affine) -> Option<Affine>) -> Self {
        let affine = self.affine().zip(other.affine()).and_then(|(a, b)| how(&a, &b));
        affine.map_or_else(|| AbstractValue::unknown_function_of([self, other]), AbstractValue::Affine)
    }
}
