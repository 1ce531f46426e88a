//! Random types and values, chosen to lie on the edges of words and of the integers.

use std::sync::Arc;

use super::rng::TestRng;
use crate::model::{RecordForm, RecordType, Type, Value};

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

fn small_type(rng: &TestRng) -> Type {
    match rng.below(10) {
        0 | 1 => Type::Boolean,
        2 => enumeration(&["red", "amber", "green"]),
        _ => range(rng.pick(SMALL_RANGES)),
    }
}

/// An enumeration whose names have some of three fields, in any order.
fn variant(rng: &TestRng, types: [Type; 3]) -> Type {
    let id = rng.below(1 << 30);
    let case = |letter: &str| {
        let own: &[usize] = match letter {
            "P" => rng.pick(&[&[0][..], &[0, 1], &[2, 0]]),
            _ => rng.pick(&[&[][..], &[], &[1], &[1, 0], &[0, 1, 2]]),
        };
        (
            format!("{letter}{id}"),
            own.iter().map(|&i| (["a", "b", "c"][i].to_owned(), types[i].clone())).collect(),
        )
    };
    let letters = rng.pick(&[&["P"][..], &["N", "P"], &["P", "Q"], &["N", "P", "Q"]]);
    let Type::Record(record) = Type::variant(&letters.iter().map(|letter| case(letter)).collect::<Vec<_>>())
    else {
        unreachable!()
    };
    Type::Record(Arc::new(RecordType { name: Some(format!("V{id}")), ..(*record).clone() }))
}

/// A type with few values that is not discrete.
fn aggregate_index(rng: &TestRng) -> Type {
    let tiny = || rng.pick(&[Type::Boolean, Type::Range(1, 2), Type::Range(-1, 0)]);
    match rng.below(6) {
        0 => set_of(tiny()),
        1 => Type::Sequence(Arc::new(tiny()), Some(2)),
        2 | 3 => variant(rng, [tiny(), tiny(), Type::Range(2, 2)]),
        _ => Type::tuple([tiny(), tiny()]),
    }
}

/// A random type, which takes few bits if `narrow`. Its aggregates often hold types that are already `known`, or
/// are like them.
pub(super) fn any_type(rng: &TestRng, depth: u32, narrow: bool, known: &[Type]) -> Type {
    let inner = || match rng.pick_any(known.iter().filter(|ty| scalars(ty) <= 6)) {
        Some(ty) if rng.chance(30) => ty.clone(),
        _ => any_type(rng, depth - 1 - u32::from(depth > 1 && rng.chance(50)), narrow, known),
    };
    let capacity = |element: &Type| match narrow || scalars(element) > 3 {
        true => rng.pick(&[1, 2, 3, 4]),
        false => rng.pick(&[1, 2, 3, 4, 5, 8, 9, 16, 21, 22, 32, 33, 70]),
    };
    match rng.below(if depth == 0 { 3 } else { 15 }) {
        11 | 12 => variant(rng, [inner(), inner(), small_type(rng)]),
        13 => Type::tuple((0..2 + rng.below(2)).map(|_| inner())),
        14 => Type::array(aggregate_index(rng), any_type(rng, 0, narrow, known)),
        0..3 if narrow => small_type(rng),
        0..3 => rng.pick(&[small_type(rng), Type::Integer, Type::Real, range(rng.pick(WIDE_RANGES))]),
        3 | 4 => {
            let element = inner();
            let first = rng.pick(&[0, 0, 1, 1, -2, 7]);
            let index = Type::Range(first, first + capacity(&element) as i64 - 1);
            Type::array(if rng.chance(20) { small_type(rng) } else { index }, element)
        }
        5 | 6 => {
            let fields = ["a", "b", "c"][..1 + rng.below(3)].iter().map(|name| (name.to_string(), inner()));
            let name = Some(format!("R{}", rng.below(1 << 30)));
            Type::Record(Arc::new(RecordType { name, fields: fields.collect(), form: RecordForm::Plain }))
        }
        7 | 8 => {
            let element = inner();
            let bound = rng.chance(75).then(|| capacity(&element));
            Type::Sequence(Arc::new(element), bound)
        }
        9 => set_of(if rng.chance(50) { small_type(rng) } else { inner() }),
        _ => match rng.pick_any(known) {
            Some(Type::Sequence(element, _)) => Type::Sequence(element.clone(), Some(capacity(element))),
            Some(ty) => ty.clone(),
            None => small_type(rng),
        },
    }
}

/// About how many scalars a value holds.
pub(super) fn scalars(ty: &Type) -> usize {
    match ty {
        Type::Array(array) => array.length() * scalars(&array.element),
        Type::Record(record) => record.fields.iter().map(|(_, ty)| scalars(ty)).sum(),
        Type::Sequence(element, capacity) => capacity.unwrap_or(3) * scalars(element),
        Type::Set(element) => 3 * scalars(element),
        _ => 1,
    }
}

/// A type and all those inside it, innermost first.
pub(super) fn component_types(ty: &Type) -> Vec<Type> {
    let mut found: Vec<_> = match ty {
        Type::Record(record) => record.fields.iter().flat_map(|(_, ty)| component_types(ty)).collect(),
        Type::Array(array) if !array.index.is_discrete() => {
            [&array.index, &array.element].into_iter().flat_map(component_types).collect()
        }
        _ => ty.element().map_or(Vec::new(), component_types),
    };
    found.push(ty.clone());
    found
}

/// Whether two types differ only in their ranges and bounds.
pub(super) fn is_same_shape(a: &Type, b: &Type) -> bool {
    match (a, b) {
        (Type::Integer | Type::Range(..), Type::Integer | Type::Range(..)) => true,
        (Type::Array(a), Type::Array(b)) => a.index == b.index && is_same_shape(&a.element, &b.element),
        (Type::Sequence(a, _), Type::Sequence(b, _)) | (Type::Set(a), Type::Set(b)) => is_same_shape(a, b),
        _ => a == b,
    }
}

/// A random value. `extreme_percent` of its scalars may be anything. The others keep to a few values, so that
/// aggregates are sometimes equal.
pub(super) fn any_value(rng: &TestRng, ty: &Type, extreme_percent: usize) -> Value {
    let several =
        |count: usize| (0..count).map(|i| any_value(rng, ty.child(i), extreme_percent)).collect::<Vec<_>>();
    let is_extreme = rng.chance(extreme_percent);
    match ty {
        Type::Real if is_extreme && rng.chance(30) => Value::real(rng.pick(REALS)),
        Type::Real => Value::real(rng.between(-2, if is_extreme { 9 } else { 0 }) as f64 / 2.0),
        Type::Integer if is_extreme && rng.chance(30) => Value::Int(rng.pick(INTEGERS)),
        Type::Array(array) => Value::tuple(several(array.length())),
        _ if let Some(variants) = ty.variants() => {
            let tag = rng.below(variants.names.len());
            variants.make(
                tag,
                variants.columns[tag].iter().map(|&column| any_value(rng, ty.child(column), extreme_percent)),
            )
        }
        Type::Record(record) => Value::tuple(several(record.fields.len())),
        Type::Sequence(_, Some(capacity)) if is_extreme => {
            Value::sequence(several(rng.pick(&[*capacity, capacity - 1, rng.below(capacity + 1)])))
        }
        Type::Sequence(_, capacity) => Value::sequence(several(rng.below(1 + capacity.unwrap_or(3).min(3)))),
        Type::Set(_) => Value::set(several(rng.below(if is_extreme { 6 } else { 3 }))),
        _ => {
            let (low, high) = ty.bounds().unwrap_or((-4, 9));
            Value::Int(match is_extreme {
                true => rng.pick(&[low, high, rng.between(low, high), rng.between(-2, 5).clamp(low, high)]),
                false => rng.between(0, 1).clamp(low, high),
            })
        }
    }
}

/// The text of a value in the notation.
pub(super) fn value_text(value: &Value, ty: &Type) -> String {
    let items = || value.children().enumerate().map(|(i, v)| value_text(v, ty.child(i))).collect::<Vec<_>>();
    match (value, ty) {
        (Value::Int(i64::MIN), _) => format!("(-{} - 1)", i64::MAX),
        _ if ty.is_scalar() => match ty.show(value) {
            negative if negative.starts_with('-') => format!("({negative})"),
            text => text,
        },
        _ if let Some(name) = ty.name_of(value) => {
            let all = items();
            let fields: Vec<_> = ty.positions_in(value).into_iter().map(|column| &*all[column]).collect();
            if fields.is_empty() { name.into() } else { format!("{name}({})", fields.join(", ")) }
        }
        _ if ty.is_tuple() => format!("({})", items().join(", ")),
        (_, Type::Record(_)) => format!("{ty}({})", items().join(", ")),
        _ if value.length() == 0 => "empty".into(),
        _ => format!("[{}]", items().join(", ")),
    }
}

/// The number of scalars and aggregates in a value.
pub(super) fn size(value: &Value) -> usize {
    1 + value.children().map(size).sum::<usize>()
}
