//! The universe of a set: a list of the values that its elements can be, so that the set is one bit for each.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Shape;
use super::narrow::Narrower;
use super::profile::Seen;
use crate::model::{TAG, Type, Value};

/// The most values in a universe.
pub(crate) const MAX_UNIVERSE: usize = 1024;
/// A universe of up to this many values is always worth having for the sake of the values that have not been seen yet.
const SMALL_UNIVERSE: usize = 256;
/// A larger one may be so many times as large as the values that have been seen.
const MAX_GROWTH: usize = 4;

/// Some values of one type, numbered in ascending order. So a set's bits are in the order of its elements.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Universe {
    pub values: Vec<Value>,
    /// A shape that holds each of the values, and has no boxes.
    pub element: Arc<Shape>,
    /// The values in that shape, each starting on a word.
    pub rows: Vec<u64>,
    /// The position of each of those.
    positions: FxHashMap<Box<[u64]>, usize>,
}

impl Universe {
    /// The universe of some ascending values, unless there are none or too many, or they cannot be packed without boxes.
    pub fn new(ty: &Type, values: Vec<Value>) -> Option<Universe> {
        if values.is_empty() || values.len() > MAX_UNIVERSE {
            return None;
        }
        let mut seen = Seen::Nothing;
        values.iter().for_each(|value| seen.add(ty, value));
        let element = Narrower::FOR_UNIVERSE.shape(ty, &seen);
        if element.has_boxes() {
            return None;
        }
        let mut rows = vec![0; values.len() * element.words()];
        for (value, row) in values.iter().zip(rows.chunks_mut(element.words())) {
            element.encode(value, row, 0, &mut Vec::new())?;
        }
        let positions = rows.chunks(element.words()).map(Box::from).zip(0..).collect();
        Some(Universe { values, element, rows, positions })
    }

    pub fn position_of_row(&self, row: &[u64]) -> Option<usize> {
        self.positions.get(row).copied()
    }

    pub fn position(&self, value: &Value) -> Option<usize> {
        self.values.binary_search(value).ok()
    }
}

/// Some values of a type, and if that does not make too many, others that are likely to occur with them.
///
/// This is the Cartesian abstraction. Records that agree in their tag and their enumerations are of one kind, and within
/// a kind each other field takes every value that it has been seen with, whatever the rest.
pub(super) fn with_likely_values(ty: &Type, seen: &BTreeSet<Value>) -> Vec<Value> {
    let most = SMALL_UNIVERSE.max(MAX_GROWTH * seen.len()).min(MAX_UNIVERSE);
    let likely = match ty {
        Type::Record(_) => combinations(ty, seen, most),
        _ => Some(without_gaps(seen.clone(), most)),
    };
    likely.unwrap_or_else(|| seen.clone()).into_iter().collect()
}

fn combinations(ty: &Type, records: &BTreeSet<Value>, most: usize) -> Option<BTreeSet<Value>> {
    let tells_kind = |position: usize| {
        matches!(ty.child(position), Type::Enumeration(_)) || ty.is_variant() && position == TAG
    };
    let mut kinds = BTreeMap::<Vec<&Value>, Vec<BTreeSet<Value>>>::new();
    for record in records {
        let kind = record
            .children()
            .enumerate()
            .filter(|&(position, _)| tells_kind(position))
            .map(|(_, field)| field);
        let columns = kinds.entry(kind.collect()).or_insert_with(|| vec![BTreeSet::new(); record.length()]);
        for (column, field) in columns.iter_mut().zip(record.children()) {
            column.insert(field.clone());
        }
    }
    let mut all = BTreeSet::new();
    for columns in kinds.into_values() {
        let filled = |column: BTreeSet<Value>| {
            let most_values = 2 * column.len();
            Vec::from_iter(without_gaps(column, most_values))
        };
        let rows = cartesian_product(columns.into_iter().map(filled), most - all.len())?;
        all.extend(rows.into_iter().map(Value::tuple));
    }
    Some(all)
}

/// Every row that has one value from each column, unless there are more than `most`.
pub(crate) fn cartesian_product(
    columns: impl IntoIterator<Item = Vec<Value>>,
    most: usize,
) -> Option<Vec<Vec<Value>>> {
    let mut rows = vec![Vec::new()];
    for column in columns {
        if rows.len() * column.len() > most {
            return None;
        }
        let extended = |row: &Vec<Value>| {
            Vec::from_iter(column.iter().map(|field| [row, std::slice::from_ref(field)].concat()))
        };
        rows = rows.iter().flat_map(extended).collect();
    }
    Some(rows)
}

/// All the integers from the least of some values to the greatest, if they are integers and that makes at most `most`.
fn without_gaps(values: BTreeSet<Value>, most: usize) -> BTreeSet<Value> {
    match (values.first(), values.last()) {
        (Some(&Value::Int(low)), Some(&Value::Int(high))) if high.abs_diff(low) < most as u64 => {
            (low..=high).map(Value::Int).collect()
        }
        _ => values,
    }
}
