//! A bound on the memory that the values of constants take. Steps and properties have none.
//!
//! A value counts as if it shared nothing, since that is what it costs to copy into a state or to print.

use super::Fault;
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::model::Value;

pub(super) const VALUE_BYTES: u64 = size_of::<Value>() as u64;
/// A sequence or a set of more than a few elements starts with a chunk for many.
const CHUNK_BYTES: u64 = 64 * VALUE_BYTES;

/// The bytes that values may still take.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct MemoryBudget(pub u64);

impl MemoryBudget {
    /// Takes the bytes of a value. If they do not fit, that is a fault and nothing is left.
    pub fn charge(&mut self, value: &Value, span: Span) -> Result<(), Fault> {
        if self.take_value(value).is_none() {
            self.0 = 0;
            return Err(out_of_memory(span).into());
        }
        Ok(())
    }

    /// Takes an estimate of the bytes of a value, and stops as soon as they do not fit.
    fn take_value(&mut self, value: &Value) -> Option<()> {
        let length = value.length() as u64;
        self.take(match value {
            Value::Int(_) | Value::Real(_) => VALUE_BYTES,
            Value::Tuple(_) => 2 * VALUE_BYTES,
            _ if value.as_flat().is_some() => return self.take(8 * length),
            Value::Sequence(_) if length <= 3 => 6 * VALUE_BYTES,
            Value::Sequence(_) => CHUNK_BYTES,
            // The nodes of a tree are half empty.
            Value::Set(_) => CHUNK_BYTES / 4 + length * VALUE_BYTES,
        })?;
        match value {
            _ if length == 0 => Some(()),
            Value::Sequence(_) | Value::Set(_) if value.children().next().is_some_and(Value::is_scalar) => {
                self.take(length * VALUE_BYTES)
            }
            _ => value.children().try_for_each(|child| self.take_value(child)),
        }
    }

    fn take(&mut self, bytes: u64) -> Option<()> {
        self.0 = self.0.checked_sub(bytes)?;
        Some(())
    }
}

/// The error for the value that takes the constants past their limit.
pub(crate) fn out_of_memory(span: Span) -> Diagnostic {
    let limit = limits::CONSTANT_BYTES >> 30;
    Diagnostic::error(format!("with this, the constants are past the limit of {limit} GiB"))
        .at(span)
        .help("a definition such as `f(i) = ...` under `always` computes an element when it is needed")
}
