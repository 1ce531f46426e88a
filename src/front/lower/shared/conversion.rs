//! Relations between types: which converts to which, and what two have in common.

use std::sync::Arc;

use crate::model::interpret::builtin;
use crate::model::*;

pub(crate) fn is_integer(ty: &Type) -> bool {
    matches!(ty, Type::Integer | Type::Range(..) | Type::OpenRange(_))
}

pub(crate) fn is_number(ty: &Type) -> bool {
    is_integer(ty) || *ty == Type::Real
}

pub(crate) fn sequence_of(element: Type) -> Type {
    Type::Sequence(Arc::new(element), None)
}

pub(crate) fn set_of(element: Type) -> Type {
    Type::Set(Arc::new(element))
}

/// A type in words, with its article.
pub(crate) fn described(ty: &Type) -> String {
    match ty {
        Type::Boolean => "a boolean".into(),
        Type::Integer | Type::Range(..) | Type::OpenRange(_) => "an integer".into(),
        Type::Real => "a real".into(),
        _ if ty.value_names().is_some() => format!("one of `{ty}`"),
        _ if ty.is_tuple() => format!("a tuple `{ty}`"),
        Type::Array(_) => format!("an `{ty}`"),
        Type::Record(record) if record.name.is_some() => format!("a `{ty}` record"),
        _ => format!("a `{ty}`"),
    }
}

/// Whether a value of one type needs converting to stand for another, or `None` if it cannot. Only a list that
/// is `written` out, or constant, may become a set.
pub(crate) fn conversion(from: &Type, to: &Type, written: bool) -> Option<bool> {
    let inner = || conversion(from.element()?, to.element()?, written);
    match (from, to) {
        _ if from.is_variant() || to.is_variant() => is_identical(from, to).then_some(false),
        _ if is_integer(from) => is_number(to).then_some(*to == Type::Real),
        (Type::Record(a), Type::Record(b)) if have_same_fields(a, b) => (a.fields.iter().zip(&b.fields))
            .try_fold(false, |any, (a, b)| Some(conversion(&a.1, &b.1, written)? || any)),
        (Type::Array(a), Type::Array(b)) if is_identical(&a.index, &b.index) => inner(),
        (Type::Sequence(..), Type::Sequence(..)) | (Type::Set(_), Type::Set(_)) => inner(),
        (Type::Array(a), Type::Array(b)) if a.length() != b.length() => None,
        (Type::Array(_) | Type::Sequence(..), Type::Array(_) | Type::Sequence(..)) => inner().map(|_| true),
        (Type::Sequence(..), Type::Set(_)) if written => inner().map(|_| true),
        _ => (from == to).then_some(false),
    }
}

/// Whether a value of type `a` can stand for one of type `b` without a conversion.
pub(crate) fn is_same_kind(a: &Type, b: &Type) -> bool {
    conversion(a, b, false) == Some(false)
}

fn have_same_fields(a: &RecordType, b: &RecordType) -> bool {
    a.fields.iter().map(|(name, _)| name).eq(b.fields.iter().map(|(name, _)| name))
}

/// The narrowest type that values of two types can both be converted to.
pub(crate) fn common(a: &Type, b: &Type) -> Option<Type> {
    let inner = || common(a.element()?, b.element()?);
    Some(match (a, b) {
        _ if a == b => a.clone(),
        _ if a.is_variant() || b.is_variant() => is_identical(a, b).then(|| a.clone())?,
        _ if is_integer(a) && is_integer(b) => Type::Integer,
        _ if is_number(a) && is_number(b) => Type::Real,
        (Type::Record(a), Type::Record(b)) if have_same_fields(a, b) => {
            let types = a.field_types().zip(b.field_types()).map(|(a, b)| common(a, b));
            a.with_field_types(types.collect::<Option<Vec<_>>>()?)
        }
        (Type::Array(a), Type::Array(_)) => Type::array(a.index.clone(), inner()?),
        (Type::Set(_), _) | (_, Type::Set(_)) => set_of(inner()?),
        _ => sequence_of(inner()?),
    })
}

/// A literal as a value of another type, if it can be one: an empty collection is of any element type, and a
/// value of an enumeration is of any enumeration that has its name.
pub(crate) fn reinterpret(value: &Value, from: &Type, to: &Type) -> Option<Value> {
    match (from, to) {
        _ if let Some(name) = from.name_of(value) => {
            let given = from.positions_in(value);
            if given.is_empty() {
                return to.value_named(name);
            }
            let variants = to.variants()?;
            let tag = variants.names.position(name)?;
            let wanted = &variants.columns[tag];
            let field = |(&old, &new): (&usize, &usize)| {
                let is_same_field = from.field_name(old) == to.field_name(new);
                reinterpret(value.child(old).filter(|_| is_same_field)?, from.child(old), to.child(new))
            };
            let fields = given.iter().zip(wanted).map(field).collect::<Option<Vec<_>>>()?;
            (given.len() == wanted.len()).then(|| variants.make(tag, fields))
        }
        _ if from.is_tuple() && from.tuple_length() == to.tuple_length() => {
            let items =
                value.children().enumerate().map(|(i, item)| reinterpret(item, from.child(i), to.child(i)));
            Some(Value::tuple(items.collect::<Option<Vec<_>>>()?))
        }
        (_, Type::Array(array)) if array.length() != value.length() => None,
        (Type::Sequence(element, _), Type::Sequence(..) | Type::Set(_) | Type::Array(_))
            if value.as_flat().is_none() || !is_number(element) =>
        {
            let items = value.children().map(|item| reinterpret(item, element, to.element()?));
            Some(builtin::make(to, items.collect::<Option<Vec<_>>>()?))
        }
        _ => conversion(from, to, true).and_then(|_| builtin::convert(value, to).ok()),
    }
}

/// Whether an expression can be converted to a type.
pub(crate) fn fits(expr: &Expr, to: &Type) -> bool {
    match &expr.kind {
        ExprKind::Literal(value) => {
            conversion(&expr.ty, to, true).is_some() || reinterpret(value, &expr.ty, to).is_some()
        }
        ExprKind::Make(_) => conversion(&expr.ty, to, true).is_some(),
        _ => conversion(&expr.ty, to, false).is_some(),
    }
}
