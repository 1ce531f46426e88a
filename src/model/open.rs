//! Constants that are left open, so that a proof covers all their values.
//!
//! Only a model that is lowered for a proof has any. A use of one is [`Builtin::Open`], which has no value for the interpreter, and
//! a type that depends on one keeps its bounds as expressions. Such a model is never run or searched.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Builtin, Expr, ExprKind, Model, Type};
use crate::base::index::index_type;
use crate::base::source::Span;

index_type!(
    /// A position in [`Open::constants`].
    OpenId
);

/// The bound of a [`Type::Sequence`] that stands for the first of [`Open::capacities`]. No real bound comes near it.
const FIRST_OPEN_CAPACITY: usize = usize::MAX / 2;

/// What a model leaves open.
#[derive(Clone, Debug, Default)]
pub(crate) struct Open {
    pub constants: Vec<OpenConstant>,
    /// Every range in a type that depends on the constants. None of them is empty.
    pub ranges: Vec<Arc<OpenRange>>,
    /// Likewise every bound of a sequence. None of them is negative.
    pub capacities: Vec<Expr>,
}

/// A constant, or a function that depends on its arguments alone, that may have any value of its type.
#[derive(Clone, Debug)]
pub(crate) struct OpenConstant {
    pub name: String,
    pub parameters: Vec<(String, Type)>,
    pub ty: Type,
    pub span: Span,
}

/// The integers between two constant expressions, both included. Those bind no slot.
#[derive(Debug)]
pub(crate) struct OpenRange {
    /// Its position in [`Open::ranges`], which identifies it.
    pub number: usize,
    /// The two bounds as they are written.
    pub texts: [String; 2],
    pub low: Expr,
    pub high: Expr,
}

impl PartialEq for OpenRange {
    fn eq(&self, other: &OpenRange) -> bool {
        self.number == other.number
    }
}

impl Eq for OpenRange {}

impl Hash for OpenRange {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.number.hash(state);
    }
}

impl Open {
    /// The bound of a sequence that stands for the capacity at a position.
    pub fn bound_for(position: usize) -> usize {
        FIRST_OPEN_CAPACITY + position
    }

    /// The capacity that the bound of a sequence stands for, unless it is a plain number.
    pub fn capacity(&self, bound: usize) -> Option<&Expr> {
        Some(&self.capacities[bound.checked_sub(FIRST_OPEN_CAPACITY)?])
    }
}

pub(super) fn is_open_capacity(bound: usize) -> bool {
    bound >= FIRST_OPEN_CAPACITY
}

impl Type {
    /// Whether it depends on an open constant.
    pub fn is_open(&self) -> bool {
        match self {
            Type::OpenRange(_) => true,
            Type::Array(array) => array.index.is_open() || array.element.is_open(),
            Type::Record(record) => record.field_types().any(Type::is_open),
            Type::Sequence(element, bound) => bound.is_some_and(is_open_capacity) || element.is_open(),
            Type::Set(element) => element.is_open(),
            _ => false,
        }
    }

    /// Whether it has finitely many values, whatever the open constants are.
    pub fn is_finite(&self) -> bool {
        match self {
            Type::OpenRange(_) => true,
            Type::Record(record) => record.field_types().all(Type::is_finite),
            Type::Sequence(_, None) => false,
            _ => self.element().map_or_else(|| self.value_count().is_some(), Type::is_finite),
        }
    }

    /// Whether a quantifier can run through its values, and an array be indexed by them.
    pub fn can_be_ranked(&self) -> bool {
        if self.is_open() { self.is_finite() } else { self.rank_count().is_some() }
    }
}

impl Model {
    /// Whether it has a variable or an open constant that can be any integer, and whether it has one that is real.
    pub fn unbounded_numbers(&self) -> (bool, bool) {
        fn holds(ty: &Type, wanted: &Type) -> bool {
            match ty {
                Type::Record(record) => record.field_types().any(|field| holds(field, wanted)),
                _ => ty == wanted || ty.element().is_some_and(|element| holds(element, wanted)),
            }
        }
        let types =
            || self.variables.iter().map(|it| &it.ty).chain(self.open.constants.iter().map(|it| &it.ty));
        let computes_reals = self
            .definitions
            .iter()
            .map(|it| &it.body)
            .chain(self.families.iter().flat_map(|it| &it.components).flat_map(|it| it.expressions()));
        let has_reals = types().any(|ty| holds(ty, &Type::Real))
            || self
                .reach(computes_reals.chain(self.properties.iter().flat_map(|it| it.claim.expressions())))
                .any(|it| it.ty == Type::Real);
        (types().any(|ty| holds(ty, &Type::Integer)), has_reals)
    }

    /// Whether the value of an expression depends on an open constant.
    pub fn is_open(&self, expr: &Expr) -> bool {
        let is_open = |expr: &Expr| match &expr.kind {
            ExprKind::Builtin(Builtin::Open(_), _) => true,
            ExprKind::Within(_, ty) | ExprKind::Rank(_, ty) => ty.is_open(),
            ExprKind::AllValues => expr.ty.is_open(),
            ExprKind::Convert(_) => has_open_length(&expr.ty),
            _ => false,
        };
        !self.open.constants.is_empty() && self.reach([expr]).any(is_open)
    }
}

/// Whether a type holds an array whose length depends on an open constant.
fn has_open_length(ty: &Type) -> bool {
    match ty {
        Type::Array(array) if array.index.is_open() => true,
        Type::Record(record) => record.field_types().any(has_open_length),
        _ => ty.element().is_some_and(has_open_length),
    }
}
