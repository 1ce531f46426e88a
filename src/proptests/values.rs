//! Random types and values, chosen to lie on the edges of words and of the integers.

use std::sync::Arc;

use super::dice::Dice;
use crate::model::{RecordType, Type, Value};

const SMALL_RANGES: &[(i64, i64)] =
    &[(0, 1), (0, 3), (1, 3), (0, 4), (-2, 2), (-3, -1), (5, 8), (2, 2), (0, 7)];
const WIDE_RANGES: &[(i64, i64)] = &[
    (0, 63),
    (0, 64),
    (-32, 31),
    (1, 100),
    (0, 65_535),
    (-1000, 1 << 20),
    (0, (1 << 32) - 1),
    (-(1 << 40), 1 << 40),
    (0, i64::MAX),
    (-i64::MAX, i64::MAX),
    (i64::MAX - 3, i64::MAX),
    (-i64::MAX, 2 - i64::MAX),
];
const INTEGERS: &[i64] = &[
    i64::MIN,
    -i64::MAX,
    i64::MAX,
    i64::MAX - 1,
    1 << 62,
    -(1 << 32),
    3_037_000_500,
    65_536,
    62,
    63,
    64,
    -64,
];
const REALS: &[f64] = &[
    f64::INFINITY,
    f64::NEG_INFINITY,
    1e308,
    -1e308,
    5e-324,
    -5e-324,
    i64::MIN as f64,
    i64::MAX as f64,
    0.1,
];

pub(super) fn enumeration(names: &[&str]) -> Type {
    Type::enumeration(names.iter().map(|name| name.to_string()))
}

pub(super) fn sequence_of(element: Type) -> Type {
    Type::Sequence(Arc::new(element), None)
}

pub(super) fn set_of(element: Type) -> Type {
    Type::Set(Arc::new(element))
}

fn range((low, high): (i64, i64)) -> Type {
    Type::Range(low, high)
}

fn small_type(dice: &Dice) -> Type {
    match dice.below(10) {
        0 | 1 => Type::Boolean,
        2 => enumeration(&["red", "amber", "green"]),
        _ => range(dice.pick(SMALL_RANGES)),
    }
}

/// A `narrow` one takes few bits. Its aggregates often hold types that are already `known`, or are like them.
pub(super) fn any_type(dice: &Dice, depth: u32, narrow: bool, known: &[Type]) -> Type {
    let inner = || match dice.pick_any(known.iter().filter(|ty| scalars(ty) <= 6)) {
        Some(ty) if dice.chance(30) => ty.clone(),
        _ => any_type(dice, depth - 1 - u32::from(depth > 1 && dice.chance(50)), narrow, known),
    };
    let room = |element: &Type| match narrow || scalars(element) > 3 {
        true => dice.pick(&[1, 2, 3, 4]),
        false => dice.pick(&[1, 2, 3, 4, 5, 8, 9, 16, 21, 22, 32, 33, 70]),
    };
    match dice.below(if depth == 0 { 3 } else { 11 }) {
        0..3 if narrow => small_type(dice),
        0..3 => dice.pick(&[small_type(dice), Type::Integer, Type::Real, range(dice.pick(WIDE_RANGES))]),
        3 | 4 => {
            let (element, first) = (inner(), dice.pick(&[0, 0, 1, 1, -2, 7]));
            let index = Type::Range(first, first + room(&element) as i64 - 1);
            Type::array(if dice.chance(20) { small_type(dice) } else { index }, element)
        }
        5 | 6 => {
            let fields = ["a", "b", "c"][..1 + dice.below(3)].iter().map(|name| (name.to_string(), inner()));
            let name = Some(format!("R{}", dice.below(1 << 30)));
            Type::Record(Arc::new(RecordType { name, fields: fields.collect() }))
        }
        7 | 8 => {
            let element = inner();
            let bound = dice.chance(75).then(|| room(&element));
            Type::Sequence(Arc::new(element), bound)
        }
        9 => set_of(if dice.chance(50) { small_type(dice) } else { inner() }),
        _ => match dice.pick_any(known) {
            Some(Type::Sequence(element, _)) => Type::Sequence(element.clone(), Some(room(element))),
            Some(ty) => ty.clone(),
            None => small_type(dice),
        },
    }
}

/// About how many scalars a value holds.
pub(super) fn scalars(ty: &Type) -> usize {
    match ty {
        Type::Array(array) => array.length() * scalars(&array.element),
        Type::Record(record) => record.fields.iter().map(|(_, ty)| scalars(ty)).sum(),
        Type::Sequence(element, room) => room.unwrap_or(3) * scalars(element),
        Type::Set(element) => 3 * scalars(element),
        _ => 1,
    }
}

/// A type and all those inside it, innermost first.
pub(super) fn pieces(ty: &Type) -> Vec<Type> {
    let mut found: Vec<_> = match ty {
        Type::Record(record) => record.fields.iter().flat_map(|(_, ty)| pieces(ty)).collect(),
        _ => ty.element().map_or(Vec::new(), pieces),
    };
    found.push(ty.clone());
    found
}

/// Whether two types differ only in their ranges and bounds.
pub(super) fn alike(a: &Type, b: &Type) -> bool {
    match (a, b) {
        (Type::Integer | Type::Range(..), Type::Integer | Type::Range(..)) => true,
        (Type::Array(a), Type::Array(b)) => a.index == b.index && alike(&a.element, &b.element),
        (Type::Sequence(a, _), Type::Sequence(b, _)) | (Type::Set(a), Type::Set(b)) => alike(a, b),
        _ => a == b,
    }
}

/// `wild` is the percentage of scalars that may be anything. The others keep to a few values, so that
/// aggregates are sometimes equal.
pub(super) fn any_value(dice: &Dice, ty: &Type, wild: usize) -> Value {
    let several = |count: usize| (0..count).map(|i| any_value(dice, ty.child(i), wild)).collect::<Vec<_>>();
    let is_wild = dice.chance(wild);
    match ty {
        Type::Real if is_wild && dice.chance(30) => Value::real(dice.pick(REALS)),
        Type::Real => Value::real(dice.between(-2, if is_wild { 9 } else { 0 }) as f64 / 2.0),
        Type::Integer if is_wild && dice.chance(30) => Value::Int(dice.pick(INTEGERS)),
        Type::Array(array) => Value::tuple(several(array.length())),
        Type::Record(record) => Value::tuple(several(record.fields.len())),
        Type::Sequence(_, Some(room)) if is_wild => {
            Value::sequence(several(dice.pick(&[*room, room - 1, dice.below(room + 1)])))
        }
        Type::Sequence(_, room) => Value::sequence(several(dice.below(1 + room.unwrap_or(3).min(3)))),
        Type::Set(_) => Value::set(several(dice.below(if is_wild { 6 } else { 3 }))),
        _ => {
            let (low, high) = ty.bounds().unwrap_or((-4, 9));
            Value::Int(match is_wild {
                true => {
                    dice.pick(&[low, high, dice.between(low, high), dice.between(-2, 5).clamp(low, high)])
                }
                false => dice.between(0, 1).clamp(low, high),
            })
        }
    }
}

/// A value in the notation.
pub(super) fn written(value: &Value, ty: &Type) -> String {
    let items = || value.children().enumerate().map(|(i, v)| written(v, ty.child(i))).collect::<Vec<_>>();
    match (value, ty) {
        (Value::Int(i64::MIN), _) => format!("(-{} - 1)", i64::MAX),
        _ if ty.is_scalar() => match ty.show(value) {
            negative if negative.starts_with('-') => format!("({negative})"),
            text => text,
        },
        (_, Type::Record(_)) => format!("{ty}({})", items().join(", ")),
        _ if value.length() == 0 => "empty".into(),
        _ => format!("[{}]", items().join(", ")),
    }
}

/// The number of scalars and aggregates in a value.
pub(super) fn size(value: &Value) -> usize {
    1 + value.children().map(size).sum::<usize>()
}
