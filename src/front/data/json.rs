//! Values to and from JSON. Lists stand for arrays, sequences and sets, objects for records, and strings for
//! the values of enumerations and for infinities.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Serialize, Serializer};

use super::scalar;
use crate::model::interpret::builtin;
use crate::model::{Type, Value};

/// A value and its type, to be written.
#[derive(Clone, Copy)]
pub(crate) struct Typed<'a>(pub &'a Type, pub &'a Value);

impl Serialize for Typed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Typed(ty, value) = *self;
        let children = || value.children().enumerate().map(|(i, child)| Typed(ty.child(i), child));
        match ty {
            Type::Boolean => serializer.serialize_bool(value.is_true()),
            Type::Integer | Type::Range(..) => serializer.serialize_i64(value.as_int()),
            Type::Real if value.as_real().is_finite() => serializer.serialize_f64(value.as_real()),
            Type::Real | Type::Enumeration(_) => serializer.serialize_str(&ty.show(value)),
            Type::Record(record) => {
                serializer.collect_map(record.fields.iter().map(|(name, _)| name).zip(children()))
            }
            Type::Array(_) | Type::Sequence(..) | Type::Set(_) => serializer.collect_seq(children()),
        }
    }
}

/// JSON as it was read. Unlike `serde_json::Value` it is small, and keeps a key that comes twice.
#[derive(Debug, Default)]
pub(crate) enum Node {
    #[default]
    Null,
    Boolean(bool),
    Integer(i64),
    Real(f64),
    Text(Box<str>),
    List(Box<[Node]>),
    Object(Box<[(Box<str>, Node)]>),
}

/// Why a node is not a value of some type.
#[derive(Debug)]
pub(crate) struct Mismatch {
    /// The position in each list or object on the way down to the place.
    pub path: Vec<usize>,
    pub what: String,
}

impl Mismatch {
    pub(super) fn new(what: impl Into<String>) -> Mismatch {
        Mismatch { path: Vec::new(), what: what.into() }
    }

    /// The same mismatch, as seen from the list or object that holds the node at `position`.
    pub(super) fn inside(mut self, position: usize) -> Mismatch {
        self.path.insert(0, position);
        self
    }
}

impl Node {
    /// The items of a list. Any other node has none.
    pub fn items(&self) -> &[Node] {
        if let Node::List(items) = self { items } else { &[] }
    }

    /// The keys and values of an object. Any other node has none.
    pub fn members(&self) -> &[(Box<str>, Node)] {
        if let Node::Object(members) = self { members } else { &[] }
    }

    /// The value of a key that an object has once.
    pub fn member(&self, key: &str, ty: &Type) -> Result<Value, Mismatch> {
        let mut found = self.members().iter().enumerate().filter(|(_, (name, _))| **name == *key);
        match (found.next(), found.next()) {
            (Some((position, (_, node))), None) => {
                node.value(ty).map_err(|mismatch| mismatch.inside(position))
            }
            (_, Some((again, _))) => Err(Mismatch::new(format!("`{key}` is given twice")).inside(again)),
            (None, _) => Err(Mismatch::new(format!("`{key}` is missing"))),
        }
    }

    /// Reads the node as a value of a type.
    pub fn value(&self, ty: &Type) -> Result<Value, Mismatch> {
        let is_integer = matches!(ty, Type::Integer | Type::Range(..));
        let say = |what: String| Mismatch::new(format!("{self} {what}"));
        let value = match (self, ty) {
            (Node::Boolean(truth), Type::Boolean) => Value::boolean(*truth),
            (Node::Integer(n), Type::Real) => Value::real(*n as f64),
            (Node::Real(x), Type::Real) => Value::real(*x),
            (Node::Integer(n), _) if is_integer => Value::Int(*n),
            (Node::Real(x), _) if is_integer => Value::Int(scalar::exact_integer(*x).map_err(say)?),
            (Node::Text(text), _) if ty.is_scalar() => scalar::read(text.trim(), ty).map_err(say)?,
            (Node::List(items), _) if ty.element().is_some() => {
                return list(ty, items, |item| item.value(ty.child(0)));
            }
            (Node::Object(members), Type::Record(record)) => {
                let is_field = |key: &str| record.fields.iter().any(|(name, _)| name == key);
                if let Some(odd) = members.iter().position(|(key, _)| !is_field(key)) {
                    return Err(
                        Mismatch::new(format!("`{ty}` has no field `{}`", members[odd].0)).inside(odd)
                    );
                }
                let fields = record.fields.iter().map(|(name, ty)| self.member(name, ty));
                return Ok(Value::tuple(fields.collect::<Result<Vec<_>, _>>()?));
            }
            _ => return Err(say(format!("is not of type `{ty}`"))),
        };
        ty.admit(&value).map(|()| value).map_err(Mismatch::new)
    }
}

/// An array, a sequence or a set with an element for each item.
pub(super) fn list(
    ty: &Type,
    items: &[Node],
    element: impl Fn(&Node) -> Result<Value, Mismatch>,
) -> Result<Value, Mismatch> {
    let fits = match ty {
        Type::Array(array) => items.len() == array.length(),
        Type::Sequence(_, Some(room)) => items.len() <= *room,
        _ => builtin::check_length(items.len()).map(|()| true).map_err(Mismatch::new)?,
    };
    if !fits {
        return Err(Mismatch::new(format!("a list of {} is not of type `{ty}`", items.len())));
    }
    let elements =
        items.iter().enumerate().map(|(i, item)| element(item).map_err(|mismatch| mismatch.inside(i)));
    Ok(builtin::make(ty, elements.collect::<Result<Vec<_>, _>>()?))
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Node::Null => f.write_str("`null`"),
            Node::Boolean(truth) => write!(f, "`{truth}`"),
            Node::Integer(n) => write!(f, "`{n}`"),
            Node::Real(x) => write!(f, "`{x:?}`"),
            Node::Text(text) => write!(f, "`{text}`"),
            Node::List(_) => f.write_str("a list"),
            Node::Object(_) => f.write_str("an object"),
        }
    }
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Node, D::Error> {
        deserializer.deserialize_any(NodeVisitor)
    }
}

/// Builds a [`Node`] from what the JSON parser finds.
struct NodeVisitor;

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Node, E> {
        Ok(Node::Boolean(truth))
    }

    fn visit_i64<E>(self, n: i64) -> Result<Node, E> {
        Ok(Node::Integer(n))
    }

    fn visit_u64<E>(self, n: u64) -> Result<Node, E> {
        Ok(i64::try_from(n).map_or(Node::Real(n as f64), Node::Integer))
    }

    fn visit_f64<E>(self, x: f64) -> Result<Node, E> {
        Ok(Node::Real(x))
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        Ok(Node::Text(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Node::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Node, A::Error> {
        std::iter::from_fn(|| members.next_entry().transpose()).collect::<Result<_, _>>().map(Node::Object)
    }
}

/// What is wrong with some JSON, without the place.
pub(crate) fn complaint(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.rsplit_once(" at line ").map_or(&*text, |(what, _)| what).to_owned()
}
