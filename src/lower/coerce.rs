//! Which values may stand where a type is wanted, and the conversions that this takes.

use std::sync::Arc;

use super::context::{Lowerer, Outcome};
use super::simplify::{literal, literal_value};
use super::suggest::counted;
use crate::interpret::builtin;
use crate::model::{Expr, ExprKind, RecordType, Type, Value};
use crate::source::Diagnostic;

/// How far into lists of lists to look for an element that settles their type.
const FLEXIBLE_DEPTH: usize = 3;

pub(super) fn is_integer(ty: &Type) -> bool {
    matches!(ty, Type::Integer | Type::Range(..))
}

pub(super) fn is_number(ty: &Type) -> bool {
    is_integer(ty) || *ty == Type::Real
}

pub(super) fn sequence_of(element: Type) -> Type {
    Type::Sequence(Arc::new(element), None)
}

pub(super) fn set_of(element: Type) -> Type {
    Type::Set(Arc::new(element))
}

/// The type without its ranges and bounds, which a computed value need not keep to.
pub(crate) fn loosened(ty: &Type) -> Type {
    match ty {
        _ if !ty.is_constrained() => ty.clone(),
        Type::Array(array) => Type::array(array.index.clone(), loosened(&array.element)),
        Type::Record(record) => {
            let fields = record.fields.iter().map(|(name, ty)| (name.clone(), loosened(ty))).collect();
            Type::Record(Arc::new(RecordType { name: record.name.clone(), fields }))
        }
        Type::Sequence(element, _) => sequence_of(loosened(element)),
        Type::Set(element) => set_of(loosened(element)),
        _ => Type::Integer,
    }
}

/// A type in words, with its article.
pub(super) fn described(ty: &Type) -> String {
    match ty {
        Type::Boolean => "a boolean".into(),
        Type::Integer | Type::Range(..) => "an integer".into(),
        Type::Real => "a real".into(),
        Type::Enumeration(_) => format!("one of `{ty}`"),
        Type::Array(_) => format!("an `{ty}`"),
        Type::Record(record) if record.name.is_some() => format!("a `{ty}` record"),
        _ => format!("a `{ty}`"),
    }
}

/// Whether a value of one type needs converting to stand for another, or `None` if it cannot.
/// Only a list that is written out, or constant, may become a set.
fn conversion(from: &Type, to: &Type, written: bool) -> Option<bool> {
    let inner = || conversion(from.element()?, to.element()?, written);
    match (from, to) {
        _ if is_integer(from) => is_number(to).then_some(*to == Type::Real),
        (Type::Record(a), Type::Record(b)) if have_same_fields(a, b) => (a.fields.iter().zip(&b.fields))
            .try_fold(false, |any, (a, b)| Some(conversion(&a.1, &b.1, written)? || any)),
        (Type::Array(a), Type::Array(b)) if a.index == b.index => inner(),
        (Type::Sequence(..), Type::Sequence(..)) | (Type::Set(_), Type::Set(_)) => inner(),
        (Type::Array(a), Type::Array(b)) if a.length() != b.length() => None,
        (Type::Array(_) | Type::Sequence(..), Type::Array(_) | Type::Sequence(..)) => inner().map(|_| true),
        (Type::Sequence(..), Type::Set(_)) if written => inner().map(|_| true),
        _ => (from == to).then_some(false),
    }
}

pub(crate) fn is_same_kind(a: &Type, b: &Type) -> bool {
    conversion(a, b, false) == Some(false)
}

fn have_same_fields(a: &RecordType, b: &RecordType) -> bool {
    a.fields.iter().map(|(name, _)| name).eq(b.fields.iter().map(|(name, _)| name))
}

/// The narrowest type that values of two types can both be converted to.
pub(super) fn common(a: &Type, b: &Type) -> Option<Type> {
    let inner = || common(a.element()?, b.element()?);
    Some(match (a, b) {
        _ if a == b => a.clone(),
        _ if is_integer(a) && is_integer(b) => Type::Integer,
        _ if is_number(a) && is_number(b) => Type::Real,
        (Type::Record(a), Type::Record(b)) if have_same_fields(a, b) => {
            let fields =
                a.fields.iter().zip(&b.fields).map(|(a, b)| Some((a.0.clone(), common(&a.1, &b.1)?)));
            Type::Record(Arc::new(RecordType {
                name: a.name.clone(),
                fields: fields.collect::<Option<_>>()?,
            }))
        }
        (Type::Array(a), Type::Array(_)) => Type::array(a.index.clone(), inner()?),
        (Type::Set(_), _) | (_, Type::Set(_)) => set_of(inner()?),
        _ => sequence_of(inner()?),
    })
}

/// A literal as a value of another type, if it says nothing against that: an empty collection is of any
/// element type, and an enumeration's value is of any that has its name.
fn reread(value: &Value, from: &Type, to: &Type) -> Option<Value> {
    match (from, to) {
        (Type::Enumeration(old), Type::Enumeration(new)) => {
            let name = &old[value.as_int() as usize];
            new.position(name).map(|position| Value::Int(position as i64))
        }
        (_, Type::Array(array)) if array.length() != value.length() => None,
        (Type::Sequence(element, _), Type::Sequence(..) | Type::Set(_) | Type::Array(_))
            if value.as_flat().is_none() || !is_number(element) =>
        {
            let items = value.children().map(|item| reread(item, element, to.element()?));
            Some(builtin::make(to, items.collect::<Option<Vec<_>>>()?))
        }
        _ => conversion(from, to, true).and_then(|_| builtin::convert(value, to).ok()),
    }
}

pub(super) fn fits(expr: &Expr, to: &Type) -> bool {
    match &expr.kind {
        ExprKind::Literal(value) => {
            conversion(&expr.ty, to, true).is_some() || reread(value, &expr.ty, to).is_some()
        }
        ExprKind::Make(_) => conversion(&expr.ty, to, true).is_some(),
        _ => conversion(&expr.ty, to, false).is_some(),
    }
}

impl Lowerer<'_> {
    /// Whether this is a literal whose type is only a guess, to be settled by where it is used.
    pub fn is_flexible(&self, expr: &Expr) -> bool {
        literal_value(expr).is_some_and(|value| self.is_flexible_value(value, &expr.ty, FLEXIBLE_DEPTH))
    }

    fn is_flexible_value(&self, value: &Value, ty: &Type, depth: usize) -> bool {
        match ty {
            Type::Enumeration(names) => self.enumerations_with(&names[value.as_int() as usize]).len() > 1,
            Type::Sequence(element, _) if is_number(element) && value.length() > 0 => false,
            Type::Sequence(element, _) if depth > 0 => {
                value.children().all(|item| self.is_flexible_value(item, element, depth - 1))
            }
            _ => false,
        }
    }

    pub fn enumerations_with(&self, value: &str) -> &[Type] {
        self.table.enumerations.get(value).map_or(&[], Vec::as_slice)
    }

    pub fn coerce(&mut self, expr: Expr, to: &Type) -> Outcome<Expr> {
        let span = expr.span;
        let written = matches!(expr.kind, ExprKind::Literal(_) | ExprKind::Make(_));
        let needed = conversion(&expr.ty, to, written);
        if needed == Some(false) {
            return Ok(expr);
        }
        let length = match &expr.kind {
            ExprKind::Literal(value @ Value::Sequence(_)) => Some(value.length()),
            ExprKind::Make(items) if expr.ty.element().is_some() => Some(items.len()),
            _ => None,
        };
        if let (Some(length), Type::Array(array)) = (length, to)
            && length != array.length()
        {
            let (given, wanted) = (counted(length, "element"), array.length());
            return self.error(span, format!("this has {given}, but an `{to}` has {wanted}"));
        }
        let ty = loosened(to);
        match (expr.kind, needed) {
            (ExprKind::Literal(value), _) => match reread(&value, &expr.ty, to) {
                Some(value) => Ok(literal(value, ty, span)),
                None => self.mismatch(&literal(value, expr.ty, span), to),
            },
            (kind, None) => self.mismatch(&Expr::new(kind, expr.ty, span), to),
            (ExprKind::Make(items), _) => {
                let items =
                    self.each(items.into_iter().enumerate(), |this, (i, e)| this.coerce(e, ty.child(i)))?;
                Ok(Expr::new(ExprKind::Make(items), ty, span))
            }
            (kind, _) => Ok(Expr::new(ExprKind::Convert(Box::new(Expr::new(kind, expr.ty, span))), ty, span)),
        }
    }

    fn mismatch<T>(&mut self, found: &Expr, wanted: &Type) -> Outcome<T> {
        let error = self.unexpected(found, &described(wanted));
        self.fail(match (&found.ty, literal_value(found)) {
            _ if wanted.element().is_some() && self.sources.around(found.span).0.ends_with('}') => {
                error.help("`{ ... }` is a comment; write a set as `[a, b]`, or `empty`")
            }
            (ty, _) if ty.is_scalar() && matches!(wanted, Type::Array(_)) => {
                error.help("to set every element, write `<|| i :: a[i] = 0>`, with `:=` in a statement")
            }
            (Type::Real, Some(x)) if is_integer(wanted) && x.as_real().is_infinite() => {
                error.help("`infinity` is a real: declare the variable `real`, or use a large constant")
            }
            (Type::Real, _) if is_integer(wanted) => {
                error.help("`/` always gives a real; `div`, `floor` and `ceil` give integers")
            }
            (ty, _) if is_number(ty) && *wanted == Type::Boolean => {
                error.help("a number is not a truth value; compare it, as in `x != 0`")
            }
            (Type::Boolean, _) if is_number(wanted) => {
                error.help("write `(1 if p ~ 0 otherwise)` to count it")
            }
            (Type::Array(array), _) if wanted.is_scalar() && array.element.is_scalar() => {
                error.help("a subscript may be missing")
            }
            _ => error,
        })
    }

    pub fn unexpected(&self, found: &Expr, wanted: &str) -> Diagnostic {
        let is = described(&found.ty);
        Diagnostic::error(format!("expected {wanted}, but this is {is}")).at(found.span)
    }

    /// Brings expressions, at least one, to the same kind of type, and says which.
    /// `clash` words the error if there is none.
    pub fn unify(&mut self, exprs: Vec<Expr>, clash: &str) -> Outcome<(Vec<Expr>, Type)> {
        let first = exprs.iter().find(|expr| !self.is_flexible(expr));
        let mut ty = first.map_or_else(|| self.guess_for_all(&exprs), |first| first.ty.clone());
        for expr in exprs.iter().filter(|_| first.is_some()) {
            if !(self.is_flexible(expr) && fits(expr, &ty)) {
                ty = common(&ty, &expr.ty).unwrap_or(ty);
            }
        }
        if let Some(odd) = exprs.iter().find(|expr| !fits(expr, &ty)) {
            let other = exprs.iter().find(|expr| fits(expr, &ty)).unwrap_or(&exprs[0]);
            return self.fail(
                Diagnostic::error(clash)
                    .label(odd.span, format!("this is {}", described(&odd.ty)))
                    .label(other.span, format!("this is {}", described(&other.ty))),
            );
        }
        let exprs = self.each(exprs, |this, expr| this.coerce(expr, &ty))?;
        let ty = if exprs.iter().all(|expr| expr.ty == ty) { ty } else { loosened(&ty) };
        Ok((exprs, ty))
    }

    /// A type for literals that are all flexible.
    fn guess_for_all(&self, exprs: &[Expr]) -> Type {
        let candidates: Vec<&Type> = match (&exprs[0].ty, literal_value(&exprs[0])) {
            (Type::Enumeration(names), Some(value)) => {
                self.enumerations_with(&names[value.as_int() as usize]).iter().collect()
            }
            _ => exprs
                .iter()
                .filter(|e| literal_value(e).is_some_and(|v| v.length() > 0))
                .map(|e| &e.ty)
                .collect(),
        };
        let suits_all = |ty: &&Type| exprs.iter().all(|expr| fits(expr, ty));
        [&exprs[0].ty].into_iter().chain(candidates).take(16).find(suits_all).unwrap_or(&exprs[0].ty).clone()
    }
}
