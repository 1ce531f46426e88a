//! Implicit conversions, and bringing several expressions to one type.
//!
//! A literal is *polymorphic* if its text does not decide its type: `empty`, or a value that several
//! enumerations have. It gets a provisional type, and takes another from the place where it is used.

use super::TypeChecker;
use crate::base::source::Diagnostic;
use crate::base::suggest::counted;
use crate::front::lower::shared::conversion::{
    common, conversion, described, fits, is_integer, is_number, reinterpret,
};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::model::build::{literal, literal_value};
use crate::model::{Expr, ExprKind, Type, Value, unconstrained};

/// How far into lists of lists to look for an element that settles their type.
const POLYMORPHIC_DEPTH: usize = 3;

impl TypeChecker<'_> {
    /// Whether this is a literal whose type is provisional, to be decided by where it is used.
    pub(super) fn is_polymorphic(&self, expr: &Expr) -> bool {
        literal_value(expr).is_some_and(|value| self.is_polymorphic_value(value, &expr.ty, POLYMORPHIC_DEPTH))
    }

    fn is_polymorphic_value(&self, value: &Value, ty: &Type, depth: usize) -> bool {
        match ty {
            _ if let Some(name) = ty.name_of(value) => self.table.is_overloaded(name),
            _ if ty.is_tuple() && depth > 0 => value
                .children()
                .enumerate()
                .any(|(i, item)| self.is_polymorphic_value(item, ty.child(i), depth - 1)),
            Type::Sequence(element, _) if is_number(element) && value.length() > 0 => false,
            Type::Sequence(element, _) if depth > 0 => {
                value.children().all(|item| self.is_polymorphic_value(item, element, depth - 1))
            }
            _ => false,
        }
    }

    /// The enumerations that have a value of this name.
    pub(super) fn enumerations_with(&self, value: &str) -> &[Type] {
        self.table.enumerations.get(value).map_or(&[], Vec::as_slice)
    }

    /// Converts an expression to a type, or reports that it cannot be.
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
            let given = counted(length, "element");
            let wanted =
                if array.index.is_open() { "an open length".into() } else { array.length().to_string() };
            return self.error(span, format!("this has {given}, but an `{to}` has {wanted}"));
        }
        let ty = unconstrained(to);
        match (expr.kind, needed) {
            (ExprKind::Literal(value), _) => match reinterpret(&value, &expr.ty, to) {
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

    /// Fails over an expression of the wrong type, with advice for the common causes.
    fn mismatch<T>(&mut self, found: &Expr, wanted: &Type) -> Outcome<T> {
        let error = self.unexpected(found, &described(wanted));
        self.fail(match (&found.ty, literal_value(found)) {
            _ if wanted.element().is_some() && self.sources.around(found.span).0.ends_with('}') => {
                error.help("`{ ... }` is a comment; write a set as `[a, b]`, or `empty`")
            }
            (ty, _) if ty.is_scalar() && wanted.is_tuple() => {
                error.help("a tuple has its own parentheses, also as a subscript: `a[(u, v)]`")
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

    /// The error for an expression that is not what the words `wanted` describe.
    pub(super) fn unexpected(&self, found: &Expr, wanted: &str) -> Diagnostic {
        let is = described(&found.ty);
        Diagnostic::error(format!("expected {wanted}, but this is {is}")).at(found.span)
    }

    /// Converts expressions, at least one, to a common type, and returns that too. `clash` is the error message
    /// if there is none.
    pub fn unify(&mut self, exprs: Vec<Expr>, clash: &str) -> Outcome<(Vec<Expr>, Type)> {
        let first = exprs.iter().find(|expr| !self.is_polymorphic(expr));
        let mut ty = first.map_or_else(|| self.guess_for_all(&exprs), |first| first.ty.clone());
        for expr in exprs.iter().filter(|_| first.is_some()) {
            if !(self.is_polymorphic(expr) && fits(expr, &ty)) {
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
        let ty = if exprs.iter().all(|expr| expr.ty == ty) { ty } else { unconstrained(&ty) };
        Ok((exprs, ty))
    }

    /// A type for literals that are all polymorphic.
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
        [&exprs[0].ty]
            .into_iter()
            .chain(candidates)
            .chain(exprs.iter().map(|expr| &expr.ty).filter(|ty| ty.is_variant()))
            .take(16)
            .find(suits_all)
            .unwrap_or(&exprs[0].ty)
            .clone()
    }
}
