//! Values together with their types.

use std::fmt;

use crate::front::data::json::Typed;
use crate::model::{self, Type};

/// The value of a variable, or a piece of one. It displays in full, as a program would write it.
///
/// ```
/// let program = unity_mc::Program::from_text(
///     "program p
///        type job = record size : real; phase : (waiting, done) end
///        declare jobs : array [1..2] of job
///        initially jobs = [job(0.5, waiting), job(2, done)]
///      end",
/// )?;
/// let report = program.run().start()?;
/// let second = report.value("jobs").unwrap().elements().nth(1).unwrap();
/// assert_eq!(second.field("size").unwrap().as_real(), Some(2.0));
/// assert_eq!(second.field("phase").unwrap().as_name(), Some("done"));
/// # Ok::<(), unity_mc::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub(crate) ty: &'a Type,
    pub(crate) value: &'a model::Value,
}

impl<'a> Value<'a> {
    pub(crate) fn new(ty: &'a Type, value: &'a model::Value) -> Self {
        Value { ty, value }
    }

    /// Its truth, if it is a boolean.
    pub fn as_bool(self) -> Option<bool> {
        (*self.ty == Type::Boolean).then(|| self.value.is_true())
    }

    /// The number, if it is an integer.
    pub fn as_integer(self) -> Option<i64> {
        matches!(self.ty, Type::Integer | Type::Range(..)).then(|| self.value.as_int())
    }

    /// The number, if it is a real or an integer.
    pub fn as_real(self) -> Option<f64> {
        match self.ty {
            Type::Real => Some(self.value.as_real()),
            _ => self.as_integer().map(|n| n as f64),
        }
    }

    /// Its name, if it is a value of an enumeration, with or without fields.
    pub fn as_name(self) -> Option<&'a str> {
        self.ty.name_of(self.value)
    }

    /// The elements of an array, a sequence, a tuple or a set (ascending). Other values have none.
    pub fn elements(self) -> impl Iterator<Item = Value<'a>> {
        let has_elements = self.ty.element().is_some() || self.ty.is_tuple();
        let children = self.value.children().enumerate().filter(move |_| has_elements);
        children.map(move |(position, value)| Value { ty: self.ty.child(position), value })
    }

    /// The fields of a record, or of a value of an enumeration, with their names. Other values have none.
    pub fn fields(self) -> impl Iterator<Item = (&'a str, Value<'a>)> {
        let has_fields = matches!(self.ty, Type::Record(_)) && !self.ty.is_tuple();
        let fields = has_fields.then(|| Typed(self.ty, self.value).fields()).into_iter().flatten();
        fields.map(|(name, Typed(ty, value))| (name, Value { ty, value }))
    }

    /// One field of a record.
    pub fn field(self, name: &str) -> Option<Value<'a>> {
        named(self.fields(), name)
    }
}

pub(super) fn named<'a>(
    mut values: impl Iterator<Item = (&'a str, Value<'a>)>,
    wanted: &str,
) -> Option<Value<'a>> {
    values.find(|(name, _)| *name == wanted).map(|(_, value)| value)
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&self.ty.show_up_to(self.value, usize::MAX))
    }
}

impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
