//! What a sweep keeps of one run.

use serde::{Deserialize, Serialize};

use crate::model::{Type, Value};

/// The result of one run of a sweep.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Replication {
    pub status: Status,
    /// The outcome, as the JSON of a run names it.
    pub outcome: String,
    pub steps: u64,
    /// The shown values by name. Empty unless the status is [`Status::Ended`].
    pub values: Vec<(String, Datum)>,
    /// What went wrong. Present unless the status is [`Status::Ended`].
    pub problem: Option<String>,
}

/// Whether a run of a sweep gave values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Status {
    /// The run ended as asked.
    Ended,
    /// The run ended in a run-time error or a violation.
    Failed,
    /// The run's constants are bad input.
    Refused,
    /// The engine and the interpreter disagree.
    Unconfirmed,
}

/// One cell in the table of a sweep.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Datum {
    Boolean(bool),
    Integer(i64),
    Real(f64),
    Text(String),
}

impl Datum {
    /// Adds each element of an array and each field of a record under a name of its own. A sequence or a set
    /// becomes text, since its positions need not mean the same in every run.
    pub fn split(
        name: &str,
        whole: &Type,
        path: &mut Vec<usize>,
        value: &Value,
        into: &mut Vec<(String, Datum)>,
    ) {
        let ty = whole.at(path);
        let datum = match ty {
            Type::Boolean => Datum::Boolean(value.is_true()),
            Type::Integer | Type::Range(..) => Datum::Integer(value.as_int()),
            Type::Real => Datum::Real(value.as_real()),
            _ if !ty.has_places() => Datum::Text(ty.show_up_to(value, usize::MAX)),
            _ => {
                for (position, child) in value.children().enumerate() {
                    path.push(position);
                    Datum::split(name, whole, path, child, into);
                    path.pop();
                }
                return;
            }
        };
        into.push((format!("{name}{}", whole.path_text(path)), datum));
    }

    /// The datum that the text of a swept constant looks like.
    pub fn written(text: &str) -> Datum {
        let real = || text.parse().ok().filter(|x: &f64| x.is_finite()).map(Datum::Real);
        let plain = text.parse().map(Datum::Integer).or_else(|_| text.parse().map(Datum::Boolean));
        plain.ok().or_else(real).unwrap_or_else(|| Datum::Text(text.into()))
    }

    /// A truth value counts as 1 or 0, so that its mean is a proportion.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Datum::Boolean(truth) => Some(truth.into()),
            Datum::Integer(n) => Some(n as f64),
            Datum::Real(x) => Some(x),
            Datum::Text(_) => None,
        }
    }
}

impl std::fmt::Display for Datum {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Datum::Boolean(truth) => truth.fmt(f),
            Datum::Integer(n) => n.fmt(f),
            Datum::Real(x) => Type::Real.show(&Value::Real(*x)).fmt(f),
            Datum::Text(text) => text.fmt(f),
        }
    }
}
