//! Reads the text of one cell, or one JSON string, as a number, a boolean, a tuple or a value of an enumeration.

use std::borrow::Cow;

use crate::model::interpret::builtin;
use crate::model::{Type, Value, ValueNames};

/// The words for the truth values, as spreadsheets in several languages write them, and as people do.
const TRUE: [&str; 8] = ["true", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar", "yes"];
const FALSE: [&str; 6] = ["false", "falsch", "faux", "falso", "onwaar", "no"];

/// Up to here a real holds every whole number.
const EXACT_INTEGER_LIMIT: f64 = (1u64 << 53) as f64;

/// Whether one cell, or one JSON string, can hold a value of a type.
pub(super) fn fits_in_cell(ty: &Type) -> bool {
    ty.is_scalar() || ty.is_variant() || ty.is_tuple()
}

/// Reads a text as a value of a type. A number's decimal mark must be a point. The error is a phrase
/// to put after the text, such as "is not a whole number".
pub(super) fn read(text: &str, ty: &Type) -> Result<Value, String> {
    let value = match ty {
        Type::Boolean => {
            let digit = ["0", "1"].iter().position(|digit| *digit == text).map(|digit| digit == 1);
            Value::boolean(truth(text).or(digit).ok_or("is neither `true` nor `false`")?)
        }
        Type::Enumeration(names) => {
            Value::Int(position(names, text).ok_or_else(|| format!("is not one of {ty}"))?)
        }
        Type::Real => Value::real(real(text)?),
        _ if !ty.is_scalar() => aggregate(text, ty).ok_or_else(|| match ty.value_names() {
            Some(_) => format!("is not one of `{ty}`, written as in a program"),
            None => format!("is not of type `{ty}`, written as in a program"),
        })?,
        _ => Value::Int(to_ascii(text).parse().or_else(|_| exact_integer(real(text)?))?),
    };
    ty.admit(&value).map(|()| value).map_err(|_| format!("is outside {ty}"))
}

/// Reads an aggregate as reports show it: `Ask(1, 2)`, `(1, 2)`, `(x: 1, y: 2)` or `[1, 2]`.
fn aggregate(text: &str, ty: &Type) -> Option<Value> {
    let (open, close) = if let Type::Record(_) = ty { ('(', ')') } else { ('[', ']') };
    let (name, inside) = match text.split_once(open) {
        Some((name, rest)) => (name.trim(), rest.strip_suffix(close)?),
        None if ty.is_variant() => (text, ""),
        None => return None,
    };
    let pieces = outside_brackets(inside, ',');
    let tag = match ty.variants() {
        Some(variants) => Some(position(&variants.names, name)? as usize),
        None if name.is_empty() => None,
        None => return None,
    };
    let positions = match (ty, ty.variants().zip(tag)) {
        (_, Some((variants, tag))) => variants.columns[tag].clone(),
        (Type::Record(record), _) => (0..record.fields.len()).collect(),
        (Type::Array(array), _) => (0..array.length()).collect(),
        _ => (0..pieces.len()).collect(),
    };
    let piece = |(text, &at): (&&str, &usize)| {
        let is_its_key = |key: &str| match ty {
            Type::Array(array) => read(key, &array.index) == Ok(array.key(at)),
            _ => matches!(ty, Type::Record(_)) && key == ty.field_name(at),
        };
        match outside_brackets(text, ':')[..] {
            [value] => read(value, ty.child(at)).ok(),
            [key, value] if is_its_key(key) => read(value, ty.child(at)).ok(),
            _ => None,
        }
    };
    let values = pieces.iter().zip(&positions).map(piece).collect::<Option<Vec<_>>>()?;
    (pieces.len() == positions.len()).then(|| match ty.variants().zip(tag) {
        Some((variants, tag)) => variants.make(tag, values),
        None => builtin::make(ty, values),
    })
}

/// The trimmed pieces of a text between those separators that stand outside all brackets. A blank text has none.
fn outside_brackets(text: &str, separator: char) -> Vec<&str> {
    let mut depth = 0;
    let is_cut = |c: char| {
        depth += i32::from(matches!(c, '(' | '[')) - i32::from(matches!(c, ')' | ']'));
        c == separator && depth == 0
    };
    if text.trim().is_empty() { Vec::new() } else { text.split(is_cut).map(str::trim).collect() }
}

/// The integer that a real stands for, if it is whole and cannot have been rounded.
pub(super) fn exact_integer(x: f64) -> Result<i64, String> {
    if x.abs() >= EXACT_INTEGER_LIMIT {
        Err("is too large to be read as an integer".into())
    } else if x.fract() != 0.0 {
        Err("is not a whole number".into())
    } else {
        Ok(x as i64)
    }
}

pub(super) fn real(text: &str) -> Result<f64, String> {
    match to_ascii(text).parse::<f64>() {
        Ok(x) if x.is_infinite() && text.contains(|c: char| c.is_ascii_digit()) => {
            Err("is too large for a real".into())
        }
        Ok(x) if !x.is_nan() => Ok(x),
        _ => Err("is not a plain number".into()),
    }
}

/// Replaces the Unicode minus and infinity signs by what Rust's parsers accept.
fn to_ascii(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.replace('−', "-").replace('∞', "inf").into() }
}

fn truth(text: &str) -> Option<bool> {
    let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_among(&TRUE) { Some(true) } else { is_among(&FALSE).then_some(false) }
}

/// The position of an enumeration's value. Letter case is ignored if that leaves one candidate.
fn position(names: &ValueNames, text: &str) -> Option<i64> {
    let in_another_case = || {
        let mut alike = (0..names.len()).filter(|&i| names[i].to_lowercase() == text.to_lowercase());
        alike.next().filter(|_| alike.next().is_none())
    };
    names.position(text).or_else(in_another_case).map(|position| position as i64)
}

/// The type that some texts look like. If no type suits them all, reading them will report the one that
/// differs.
pub(super) fn guess<'a>(mut texts: impl Iterator<Item = &'a str> + Clone, enumerations: &[&Type]) -> Type {
    let first = texts.clone().next().unwrap_or("0");
    let named = || enumerations.iter().filter(|ty| read(first, ty).is_ok());
    let suits_all = |ty: &&&Type| texts.clone().all(|text| read(text, ty).is_ok());
    if let Some(ty) = named().find(suits_all).or_else(|| named().next()) {
        (*ty).clone()
    } else if truth(first).is_some() {
        Type::Boolean
    } else if texts.all(|text| text.trim_start_matches(['+', '-', '−']).bytes().all(|b| b.is_ascii_digit()))
    {
        Type::Integer
    } else {
        Type::Real
    }
}

/// The point or comma in a number that has just one.
pub(super) fn decimal_mark(text: &str) -> Option<u8> {
    let mut marks = text.bytes().filter(|byte| matches!(byte, b'.' | b','));
    marks.next().filter(|_| marks.next().is_none())
}

/// Whether the one mark in a number could separate thousands: `1,234` but not `0,234` or `1,23`.
pub(super) fn could_be_grouped(text: &str) -> bool {
    text.trim_start_matches(['+', '-', '−']).split_once(['.', ',']).is_some_and(|(before, after)| {
        (1..=3).contains(&before.len())
            && after.len() == 3
            && !before.starts_with('0')
            && before.bytes().chain(after.bytes()).all(|byte| byte.is_ascii_digit())
    })
}
