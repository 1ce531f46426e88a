//! A data file in JSON: an object with a key for each constant, or a list of such objects, one for each row.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::de::IgnoredAny;

use super::header::ConstantNames;
use super::json::{self, Mismatch, Node};
use super::{Content, Data, Problem, scalar};
use crate::model::{Type, Value};

/// A parsed JSON data file.
#[derive(Debug)]
pub(super) struct Document {
    root: Node,
    /// The key of each entry.
    keys: Vec<String>,
}

/// Whether a text starts like JSON. Leading comments are skipped, so that the error will be about them.
pub(super) fn is_json(text: &str) -> bool {
    let mut lines = text.lines().map(str::trim_start).filter(|line| !line.is_empty());
    lines.find(|line| !line.starts_with(['/', '#'])).is_some_and(|line| line.starts_with(['{', '[']))
}

pub(super) fn parse(text: &str, names: &ConstantNames) -> Result<Data, Problem> {
    let root: Node = serde_json::from_str(text).map_err(|error| {
        let line: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let at = text.floor_char_boundary(line + error.column().saturating_sub(1));
        Problem::new(format!("this is not valid JSON: {}", json::complaint(&error)), at..at)
    })?;
    // Each key, and the way to its first value.
    let mut seen = FxHashSet::default();
    let mut keys = Vec::new();
    for (position, (key, _)) in root.members().iter().enumerate() {
        keys.push((&**key, vec![position]));
    }
    for (row, item) in root.items().iter().enumerate() {
        for (position, (key, _)) in item.members().iter().enumerate() {
            if seen.insert(&**key) {
                keys.push((&**key, vec![row, position]));
            }
        }
    }
    let matched = (names.match_headers(keys.iter().map(|(key, _)| *key)))
        .map_err(|(position, what)| Problem::new(what, locate(text, &keys[position].1)))?;
    if matched.constants.is_empty() {
        return Err(names.no_constant_named(text, "key"));
    }
    let keys = matched.positions.iter().map(|&position| keys[position].0.to_owned()).collect();
    let content = Content::Document(Document { root, keys });
    Ok(Data { constants: matched.constants, ignored: matched.ignored, notes: Vec::new(), content })
}

impl Document {
    pub fn guess(&self, entry: usize, enumerations: &[&Type], prefer_sequence: bool) -> Type {
        let Node::List(rows) = &self.root else {
            return guess(&values_of_key(&self.keys[entry], [&self.root]), enumerations);
        };
        let element = guess(&values_of_key(&self.keys[entry], rows), enumerations);
        if rows.len() == 1 && !prefer_sequence { element } else { Type::Sequence(Arc::new(element), None) }
    }

    pub fn value(&self, text: &str, entry: usize, name: &str, ty: &Type) -> Result<Value, Problem> {
        let key = &self.keys[entry];
        let value = match (&self.root, ty.element()) {
            (Node::List(rows), Some(element)) => json::list(ty, rows, |row| row.member(key, element)),
            (Node::List(rows), None) => common_value(rows, key, ty),
            (root, _) => root.member(key, ty),
        };
        value.map_err(|Mismatch { path, what }| {
            Problem::new(format!("in `{name}`: {what}"), locate(text, &path))
        })
    }
}

/// The value of a key in the first row, which any other row that has the key must repeat.
fn common_value(rows: &[Node], key: &str, ty: &Type) -> Result<Value, Mismatch> {
    let value = |row: usize| rows[row].member(key, ty).map_err(|mismatch| mismatch.inside(row));
    let first = value(0)?;
    for row in (1..rows.len()).filter(|&row| !values_of_key(key, [&rows[row]]).is_empty()) {
        if value(row)? != first {
            return Err(Mismatch::new("it takes one value, but this row has a second").inside(row));
        }
    }
    Ok(first)
}

/// The values that some objects have for a key.
fn values_of_key<'a>(key: &str, objects: impl IntoIterator<Item = &'a Node>) -> Vec<&'a Node> {
    let members = objects.into_iter().flat_map(Node::members);
    members.filter(|(name, _)| **name == *key).map(|(_, node)| node).collect()
}

/// The type that some nodes look like. If no type suits them all, reading them will report the one that
/// differs.
fn guess(nodes: &[&Node], enumerations: &[&Type]) -> Type {
    match nodes.first() {
        Some(Node::Boolean(_)) => Type::Boolean,
        Some(Node::List(_)) => {
            let items: Vec<_> = nodes.iter().flat_map(|node| node.items()).collect();
            Type::Sequence(Arc::new(guess(&items, enumerations)), None)
        }
        Some(Node::Object(members)) if (1..=crate::base::limits::TYPE_PARTS).contains(&members.len()) => {
            let field =
                |key: &str| (key.to_owned(), guess(&values_of_key(key, nodes.iter().copied()), enumerations));
            let fields = members.iter().map(|(key, _)| field(key)).collect();
            Type::record(fields)
        }
        _ if nodes.iter().any(|node| matches!(node, Node::Real(_))) => Type::Real,
        _ => {
            let texts = nodes
                .iter()
                .filter_map(|node| if let Node::Text(text) = node { Some(&**text) } else { None });
            scalar::guess(texts, enumerations)
        }
    }
}

/// Where the value at a path starts in valid JSON, up to the end of its first line.
fn locate(text: &str, path: &[usize]) -> Range<usize> {
    let length = |rest: &str| {
        let mut values = serde_json::Deserializer::from_str(rest).into_iter::<IgnoredAny>();
        values.next();
        values.byte_offset()
    };
    let mut rest = text.trim_start();
    for &position in path {
        let before = if rest.starts_with('{') { 2 * position + 1 } else { position };
        rest = rest[1..].trim_start();
        for _ in 0..before {
            rest = rest[length(rest)..].trim_start()[1..].trim_start();
        }
    }
    let start = text.len() - rest.len();
    start..start + rest[..length(rest)].lines().next().map_or(0, str::len)
}
