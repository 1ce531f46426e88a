//! Values as bytes, for other processes and for checkpoints. Both checkpoint formats hold this form, so it never changes.
//!
//! A value is a tag byte and then its content. An integer is a zigzag LEB128 number, and a real is 8 little-endian
//! bytes. An array, record, sequence or set is its length in LEB128 and then its parts, a set's in ascending order.

use std::sync::Arc;

use crate::model::{List, Type, Value};

const INTEGER: u8 = 0;
const REAL: u8 = 1;
const TUPLE: u8 = 2;
const SEQUENCE: u8 = 3;
const SET: u8 = 4;

pub(super) fn write(value: &Value, into: &mut Vec<u8>) {
    let tag = match value {
        Value::Int(n) => {
            into.push(INTEGER);
            return write_number(((n << 1) ^ (n >> 63)) as u64, into);
        }
        Value::Real(x) => {
            into.push(REAL);
            return into.extend(x.to_le_bytes());
        }
        Value::Tuple(_) => TUPLE,
        Value::Sequence(_) => SEQUENCE,
        Value::Set(_) => SET,
    };
    into.push(tag);
    write_number(value.length() as u64, into);
    value.children().for_each(|child| write(child, into));
}

/// Takes a value of a type from the front of some bytes, unless they end too soon or hold something else.
pub(super) fn read(bytes: &mut &[u8], ty: &Type) -> Option<Value> {
    let tag = *bytes.split_off_first()?;
    if tag == INTEGER && ty.is_discrete() {
        let zigzag = read_number(bytes)?;
        return Some(Value::Int((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64)));
    }
    if tag == REAL && *ty == Type::Real {
        return Some(Value::real(f64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?)));
    }
    let length = usize::try_from(read_number(bytes)?).ok()?;
    let parts = (0..length).map(|position| read(bytes, ty.child(position)));
    match (tag, ty) {
        (TUPLE, Type::Array(array)) if length == array.length() => {
            parts.collect::<Option<_>>().map(Value::Tuple)
        }
        (TUPLE, Type::Record(record)) if length == record.fields.len() => {
            parts.collect::<Option<_>>().map(Value::Tuple)
        }
        (SEQUENCE, Type::Sequence(..)) => {
            Some(Value::Sequence(Arc::new(List::of_tree(parts.collect::<Option<_>>()?))))
        }
        (SET, Type::Set(_)) => Some(Value::Set(Arc::new(parts.collect::<Option<_>>()?))),
        _ => None,
    }
}

fn write_number(mut number: u64, into: &mut Vec<u8>) {
    while number >= 0x80 {
        into.push(number as u8 | 0x80);
        number >>= 7;
    }
    into.push(number as u8);
}

fn read_number(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_has_the_documented_bytes_and_no_part_of_them_is_a_value() {
        let ty = Type::Sequence(Arc::new(Type::Set(Arc::new(Type::Integer))), None);
        let value = Value::sequence([Value::set([64, -1, i64::MIN].map(Value::Int)), Value::set([])]);
        let least = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1];
        let expected = [&[3, 2, 4, 3, 0][..], &least, &[0, 1, 0, 0x80, 1, 4, 0]].concat();
        let mut bytes = Vec::new();
        write(&value, &mut bytes);
        assert_eq!(bytes, expected);
        assert_eq!(read(&mut &bytes[..], &ty), Some(value));
        assert!((0..bytes.len()).all(|length| read(&mut &bytes[..length], &ty).is_none()));
        assert_eq!(read(&mut &bytes[..], &Type::Set(Arc::new(Type::Real))), None);
    }
}
