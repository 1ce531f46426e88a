//! What is known of a value without looking at the state.

use super::access::Access;
use super::linear::Linear;
use crate::engine::layout::Shape;
use crate::model::Value;

#[derive(Clone)]
pub(super) enum Known<'a> {
    Exact(Value),
    /// [`Linear::any`] also stands for anything that is not an integer.
    Linear(Linear),
    /// It depends on the parameters, and a walk with their values would know more.
    Irregular,
    /// A piece of the state. It is not yet noted as read, since a subscript may still narrow it.
    Place(Box<Access>, &'a Shape),
}

impl Known<'_> {
    pub fn any() -> Self {
        Known::Linear(Linear::any())
    }

    pub fn exact(&self) -> Option<&Value> {
        if let Known::Exact(value) = self { Some(value) } else { None }
    }

    pub fn truth(&self) -> Option<bool> {
        self.exact().map(Value::is_true)
    }

    pub fn linear(&self) -> Option<Linear> {
        match self {
            Known::Exact(Value::Int(n)) => Some(Linear::between(*n, *n)),
            Known::Linear(linear) => Some(linear.clone()),
            _ => None,
        }
    }

    /// A function of some operands, about which nothing more is known.
    pub fn from_all<'k>(operands: impl IntoIterator<Item = &'k Self>) -> Self
    where
        Self: 'k,
    {
        let mut known = Known::any();
        for operand in operands {
            match operand {
                Known::Linear(linear) if linear.is_any() => return Known::any(),
                Known::Linear(linear) if !linear.terms.is_empty() => known = Known::Irregular,
                Known::Irregular => known = Known::Irregular,
                _ => {}
            }
        }
        known
    }

    pub fn combined(&self, other: &Self, how: impl FnOnce(&Linear, &Linear) -> Option<Linear>) -> Self {
        let linear = self.linear().zip(other.linear()).and_then(|(a, b)| how(&a, &b));
        linear.map_or_else(|| Known::from_all([self, other]), Known::Linear)
    }
}
