//! A bound on the memory that the values of constants take. Steps and properties have none.
//!
//! A value counts as if it shared nothing, since that is what it costs to copy into a state or to print.

use super::{Evaluator, Fault};
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::model::{Builtin, Expr, ExprKind, Value};

const VALUE_BYTES: u64 = size_of::<Value>() as u64;
/// A sequence or a set of more than a few elements starts with a chunk for many.
const CHUNK_BYTES: u64 = 64 * VALUE_BYTES;
/// Going over this many elements takes about as long as a call.
const ELEMENTS_PER_FUEL: u64 = 16;

/// Takes the bytes of a value from `left`, and stops as soon as they do not fit.
fn take(value: &Value, left: &mut u64) -> Option<()> {
    let length = value.length() as u64;
    let own = match value {
        Value::Int(_) | Value::Real(_) => VALUE_BYTES,
        Value::Tuple(_) => 2 * VALUE_BYTES,
        _ if value.as_flat().is_some() => return left.checked_sub(8 * length).map(|rest| *left = rest),
        Value::Sequence(_) if length <= 3 => 6 * VALUE_BYTES,
        Value::Sequence(_) => CHUNK_BYTES,
        // The nodes of a tree are half empty.
        Value::Set(_) => CHUNK_BYTES / 4 + length * VALUE_BYTES,
    };
    *left = left.checked_sub(own)?;
    match value {
        _ if length == 0 => Some(()),
        Value::Sequence(_) | Value::Set(_) if value.children().next().is_some_and(is_scalar) => {
            left.checked_sub(length * VALUE_BYTES).map(|rest| *left = rest)
        }
        _ => value.children().try_for_each(|child| take(child, left)),
    }
}

fn is_scalar(value: &Value) -> bool {
    matches!(value, Value::Int(_) | Value::Real(_))
}

/// Takes room for a value that becomes a part of another. None is left if it does not fit.
pub(super) fn hold(room: &mut Option<u64>, value: &Value, span: Span) -> Result<(), Fault> {
    if room.as_mut().is_some_and(|left| take(value, left).is_none()) {
        *room = Some(0);
        return Err(out_of_room(span).into());
    }
    Ok(())
}

pub(crate) fn out_of_room(span: Span) -> Diagnostic {
    let limit = limits::CONSTANT_BYTES >> 30;
    Diagnostic::error(format!("with this, the constants are past the limit of {limit} GiB"))
        .at(span)
        .help("a definition such as `f(i) = ...` under `always` computes an element when it is needed")
}

impl Evaluator<'_> {
    /// Makes it an error to hold values of more than so many bytes.
    pub fn with_room(mut self, bytes: u64) -> Self {
        self.room = Some(bytes);
        self
    }

    /// The bytes that are left, which are none once a value has not fitted.
    pub fn room(&self) -> u64 {
        self.room.unwrap_or(u64::MAX)
    }

    /// Evaluates with `work`, and keeps room only for what the result holds.
    pub(super) fn in_room(
        &mut self,
        expr: &Expr,
        work: impl FnOnce(&mut Self) -> Result<Value, Fault>,
    ) -> Result<Value, Fault> {
        let before = self.room;
        let value = work(self)?;
        if is_scalar(&value) {
            self.room = before;
        } else if let ExprKind::Make(_)
        | ExprKind::Convert(_)
        | ExprKind::Fold(..)
        | ExprKind::Builtin(Builtin::Accumulate, _) = expr.kind
        {
            self.room = before;
            self.hold(&value, expr.span)?;
        }
        Ok(value)
    }

    fn hold(&mut self, value: &Value, span: Span) -> Result<(), Fault> {
        let before = self.room();
        hold(&mut self.room, value, span)?;
        self.go_over(((before - self.room()) / VALUE_BYTES) as usize, span)
    }

    /// Burns the fuel for looking at so many elements.
    pub(super) fn go_over(&mut self, elements: usize, span: Span) -> Result<(), Fault> {
        if self.room.is_some() { self.burn(elements as u64 / ELEMENTS_PER_FUEL, span) } else { Ok(()) }
    }

    /// Pays for a call of a built-in function. One that extends a collection shares the rest of it.
    pub(super) fn pay_for(
        &mut self,
        function: Builtin,
        arguments: &[&Value],
        span: Span,
    ) -> Result<(), Fault> {
        let (Some(_), &[first, second]) = (self.room, arguments) else { return Ok(()) };
        let shorter = std::cmp::min_by_key(first, second, |value| value.length());
        match function {
            Builtin::Append => self.hold(second, span),
            Builtin::Concat | Builtin::Union | Builtin::Intersect => self.hold(shorter, span),
            Builtin::Minus | Builtin::IsPrefix => self.go_over(shorter.length(), span),
            Builtin::Member if !matches!(second, Value::Set(_)) => self.go_over(second.length(), span),
            _ => Ok(()),
        }
    }
}
