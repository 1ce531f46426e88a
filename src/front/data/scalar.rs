//! Reads the text of one cell, or one JSON string, as a number, a boolean or a value of an enumeration.

use std::borrow::Cow;

use crate::model::{Type, Value, ValueNames};

/// The words for the truth values, as spreadsheets in several languages write them, and as people do.
const TRUE: [&str; 8] = ["true", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar", "yes"];
const FALSE: [&str; 6] = ["false", "falsch", "faux", "falso", "onwaar", "no"];

/// Up to here a real holds every whole number.
const EXACT_INTEGER_LIMIT: f64 = (1u64 << 53) as f64;

/// Reads a text as a value of a scalar type. A number's decimal mark must be a point. The error is a phrase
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
        _ => Value::Int(to_ascii(text).parse().or_else(|_| exact_integer(real(text)?))?),
    };
    ty.admit(&value).map(|()| value).map_err(|_| format!("is outside {ty}"))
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
