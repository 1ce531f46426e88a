//! Sequences and sets under random edits, against `Vec` and `BTreeSet`.

use std::collections::BTreeSet;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::model::interpret::builtin;

fn call(function: Builtin, arguments: &[&Value]) -> Value {
    builtin::call(function, arguments, &mut Default::default()).unwrap()
}

fn sequence(numbers: &[i64]) -> Value {
    Value::sequence(numbers.iter().copied().map(Value::Int))
}

fn set<'a>(numbers: impl IntoIterator<Item = &'a i64>) -> Value {
    Value::set(numbers.into_iter().copied().map(Value::Int))
}

/// Mostly a digit, and now and then 10.
fn number(rng: &mut ChaCha8Rng) -> i64 {
    if rng.random_ratio(1, 1000) { 10 } else { rng.random_range(0..10) }
}

/// A few numbers, and now and then many.
fn numbers(rng: &mut ChaCha8Rng) -> Vec<i64> {
    let count = if rng.random_ratio(1, 10) { rng.random_range(60..1200) } else { rng.random_range(0..4) };
    (0..count).map(|_| number(rng)).collect()
}

#[test]
fn an_edited_sequence_is_like_one_that_is_made_at_once() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let digits = Type::Sequence(Arc::new(Type::Range(0, 9)), None);
    let mut expected = Vec::new();
    let mut value = sequence(&[]);
    let mut admitted = [0, 0];
    for _ in 0..1500 {
        let (old_expected, old_value) = (expected.clone(), value.clone());
        match rng.random_range(0..7) {
            _ if expected.len() > 3000 => {
                expected.truncate(rng.random_range(0..200));
                value = call(Builtin::Take, &[&value, &Value::Int(expected.len() as i64)]);
            }
            1 if !expected.is_empty() => {
                expected.remove(0);
                value = call(Builtin::Tail, &[&value]);
            }
            2 if !expected.is_empty() => {
                expected.pop();
                value = call(Builtin::Front, &[&value]);
            }
            3 | 4 if !expected.is_empty() => {
                let position = rng.random_range(0..expected.len());
                expected[position] = number(rng);
                value.replace_at(&[position], Value::Int(expected[position]));
            }
            5 => {
                expected.truncate(expected.len().saturating_sub(rng.random_range(0..100)));
                value = call(Builtin::Take, &[&value, &Value::Int(expected.len() as i64)]);
            }
            6 => {
                let more = numbers(rng);
                value = call(Builtin::Concat, &[&value, &sequence(&more)]);
                expected.extend(more);
            }
            _ => {
                let more = numbers(rng);
                value = call(Builtin::Concat, &[&sequence(&more), &value]);
                expected.splice(..0, more);
            }
        }
        assert!(value.children().map(Value::as_int).eq(expected.iter().copied()));
        assert_eq!(value == old_value, expected == old_expected);
        assert_eq!(old_value.as_list().is_prefix_of(value.as_list()), expected.starts_with(&old_expected));
        assert_eq!(value.fingerprint(), sequence(&expected).fingerprint());
        assert_eq!(value.fingerprint() == old_value.fingerprint(), expected == old_expected);
        let are_digits = !expected.contains(&10);
        assert_eq!(digits.admit(&value).is_ok(), are_digits);
        admitted[usize::from(are_digits)] += 1;
    }
    assert!(admitted.iter().all(|&count| count > 100), "{admitted:?}");
}

#[test]
fn an_edited_set_is_like_one_that_is_made_at_once() {
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    let narrow = Type::Set(Arc::new(Type::Range(0, 598)));
    let mut expected: BTreeSet<i64> = (0..599).step_by(2).collect();
    let mut value = set(&expected);
    for _ in 0..1000 {
        let (old_expected, old_value) = (expected.clone(), value.clone());
        let mut pick = || if rng.random_ratio(1, 20) { 599 } else { rng.random_range(0..599) };
        let added = pick();
        let removed = if added % 4 == 0 { added } else { pick() };
        expected.insert(added);
        expected.remove(&removed);
        value = call(Builtin::Union, &[&set(&[added]), &value]);
        value = call(Builtin::Minus, &[&value, &set(&[removed])]);
        assert!(value.children().map(Value::as_int).eq(expected.iter().copied()));
        assert_eq!(value == old_value, expected == old_expected);
        assert_eq!(value.fingerprint(), set(&expected).fingerprint());
        assert_eq!(narrow.admit(&value).is_ok(), !expected.contains(&599));
    }
}

/// No fingerprint is taken here, so only the elements can tell the two apart.
#[test]
fn collections_that_share_all_but_one_element_differ() {
    let evens: Vec<i64> = (0..700).map(|n| 2 * n).collect();
    let (whole_sequence, whole_set) = (sequence(&evens), set(&evens));
    for (position, &n) in evens.iter().enumerate() {
        for new in [n, n + 1] {
            let mut edited = whole_sequence.clone();
            edited.replace_at(&[position], Value::Int(new));
            assert_eq!(edited == whole_sequence, new == n);
            let without = call(Builtin::Minus, &[&whole_set, &set(&[n])]);
            assert_eq!(call(Builtin::Union, &[&without, &set(&[new])]) == whole_set, new == n);
        }
    }
}

#[test]
fn the_values_of_a_type_are_counted() {
    let digit = || Arc::new(Type::Range(0, 9));
    let pair = Type::record(vec![("a".into(), Type::Boolean), ("b".into(), Type::Range(1, 3))]);
    for (ty, count) in [
        (Type::Set(Arc::new(pair)), Some(64)),
        (Type::Sequence(digit(), Some(3)), Some(1111)),
        (Type::array(Type::Range(1, 5), Type::Boolean), Some(32)),
        (Type::Set(Arc::new(Type::Set(digit()))), Some(u64::MAX)),
        (Type::Sequence(digit(), None), None),
        (Type::Set(Arc::new(Type::Integer)), None),
    ] {
        assert_eq!(ty.value_count(), count, "{ty}");
    }
}

#[test]
fn ranks_number_the_values_of_a_type_in_ascending_order() {
    let small = Type::Range(-1, 1);
    let field = |name: &str, ty: &Type| (name.to_owned(), ty.clone());
    let (x, y) = (field("x", &small), field("y", &Type::Boolean));
    let variant = Type::variant(&[
        ("A".into(), vec![x.clone(), y.clone()]),
        ("B".into(), vec![]),
        ("C".into(), vec![y, x]),
    ]);
    for (ty, count) in [
        (variant.clone(), 6 + 1 + 6),
        (Type::tuple([small.clone(), variant]), 3 * 13),
        (Type::Set(Arc::new(small.clone())), 8),
        (Type::Set(Arc::new(Type::Set(Arc::new(Type::Boolean)))), 16),
        (Type::Sequence(Arc::new(small.clone()), Some(3)), 1 + 3 + 9 + 27),
        (Type::Sequence(Arc::new(Type::Range(5, 5)), Some(3)), 4),
        (Type::array(Type::Boolean, small), 9),
    ] {
        let values: Vec<_> = ty.values().collect();
        assert_eq!(values.len(), count, "{ty}");
        assert!(
            values.is_sorted_by(|a, b| a < b) && values.iter().all(|value| ty.admit(value).is_ok()),
            "{ty}"
        );
        assert!(values.iter().zip(0..).all(|(value, rank)| ty.rank(value) == Some(rank)), "{ty}");
    }
}
