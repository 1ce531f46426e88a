//! Values to and from JSON. Lists stand for arrays, sequences, sets and tuples, objects for records, and strings for
//! the values of enumerations and for infinities. A name with fields is `{"tag": name, "value": fields}`. An array whose
//! index is not discrete is an object, with the text of each subscript as a key.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::scalar;
use crate::model::interpret::builtin;
use crate::model::{ArrayType, Type, Value, Variants};

/// A value and its type, to be written.
#[derive(Clone, Copy)]
pub(crate) struct Typed<'a>(pub &'a Type, pub &'a Value);

impl Serialize for Typed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Typed(ty, value) = *self;
        let children = || value.children().enumerate().map(|(i, child)| Typed(ty.child(i), child));
        match ty {
            Type::OpenRange(_) => unreachable!("only a proof leaves constants open"),
            Type::Boolean => serializer.serialize_bool(value.is_true()),
            Type::Integer | Type::Range(..) => serializer.serialize_i64(value.as_int()),
            Type::Real if value.as_real().is_finite() => serializer.serialize_f64(value.as_real()),
            Type::Real | Type::Enumeration(_) => serializer.serialize_str(&ty.show(value)),
            _ if ty.is_tuple() => serializer.collect_seq(children()),
            Type::Record(_) => match ty.name_of(value) {
                None => Fields(*self).serialize(serializer),
                Some(name) if ty.positions_in(value).is_empty() => serializer.serialize_str(name),
                Some(name) => {
                    let mut map = serializer.serialize_map(Some(2))?;
                    map.serialize_entry("tag", name)?;
                    map.serialize_entry("value", &Fields(*self))?;
                    map.end()
                }
            },
            Type::Array(array) if !array.index.is_discrete() => serializer.collect_map(
                array.index.values().map(|key| array.index.show_up_to(&key, usize::MAX)).zip(children()),
            ),
            Type::Array(_) | Type::Sequence(..) | Type::Set(_) => serializer.collect_seq(children()),
        }
    }
}

impl<'a> Typed<'a> {
    /// The fields that a record or a variant has, with their names.
    pub fn fields(self) -> impl Iterator<Item = (&'a str, Typed<'a>)> {
        let Typed(ty, value) = self;
        ty.positions_in(value)
            .into_iter()
            .filter_map(move |at| Some((ty.field_name(at), Typed(ty.child(at), value.child(at)?))))
    }
}

/// The fields of a record or a variant, to be written as an object.
struct Fields<'a>(Typed<'a>);

impl Serialize for Fields<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.fields())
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
            (Node::Text(text), _) if scalar::fits_in_cell(ty) => {
                scalar::read(text.trim(), ty).map_err(say)?
            }
            (Node::List(items), _) if ty.element().is_some() => {
                return list(ty, items, |item| item.value(ty.child(0)));
            }
            (Node::List(items), _) if ty.tuple_length() == Some(items.len()) => {
                let items = items
                    .iter()
                    .enumerate()
                    .map(|(i, item)| item.value(ty.child(i)).map_err(|it| it.inside(i)));
                return Ok(Value::tuple(items.collect::<Result<Vec<_>, _>>()?));
            }
            (Node::Object(_), _) if let Some(variants) = ty.variants() => return self.variant(ty, variants),
            (Node::Object(_), Type::Record(record)) if !ty.is_tuple() => {
                return self
                    .fields(&ty.to_string(), ty, &Vec::from_iter(0..record.fields.len()))
                    .map(Value::tuple);
            }
            (Node::Object(_), Type::Array(array)) if !array.index.is_discrete() => {
                return self.elements_by_key(array);
            }
            _ => return Err(say(format!("is not of type `{ty}`"))),
        };
        ty.admit(&value).map(|()| value).map_err(Mismatch::new)
    }

    /// Reads an object as the fields at some positions of a record or a variant, which messages call `owner`.
    fn fields(&self, owner: &str, ty: &Type, positions: &[usize]) -> Result<Vec<Value>, Mismatch> {
        let is_field = |key: &str| positions.iter().any(|&at| ty.field_name(at) == key);
        if let Some(odd) = self.members().iter().position(|(key, _)| !is_field(key)) {
            return Err(
                Mismatch::new(format!("`{owner}` has no field `{}`", self.members()[odd].0)).inside(odd)
            );
        }
        positions.iter().map(|&at| self.member(ty.field_name(at), ty.child(at))).collect()
    }

    /// Reads `{"tag": name, "value": fields}`.
    fn variant(&self, ty: &Type, variants: &Variants) -> Result<Value, Mismatch> {
        let tag = self.member("tag", &Type::enumeration(variants.names.iter().cloned()))?.tag();
        let mut others = self.members().iter().enumerate().filter(|(_, (key, _))| &**key != "tag");
        let fields = match (others.next(), others.next()) {
            (None, _) if variants.columns[tag].is_empty() => Vec::new(),
            (Some((position, (key, fields @ Node::Object(_)))), None) if &**key == "value" => fields
                .fields(&variants.names[tag], ty, &variants.columns[tag])
                .map_err(|it| it.inside(position))?,
            _ => {
                return Err(Mismatch::new(
                    "beside `tag` there must be just `value`, an object with the fields",
                ));
            }
        };
        Ok(variants.make(tag, fields))
    }

    /// Reads an object that has a key for each subscript of an array.
    fn elements_by_key(&self, array: &ArrayType) -> Result<Value, Mismatch> {
        let mut elements = vec![None; array.length()];
        for (position, (key, node)) in self.members().iter().enumerate() {
            let wrong = |what: &str| Mismatch::new(format!("the key `{key}` {what}")).inside(position);
            let subscript = scalar::read(key.trim(), &array.index).map_err(|what| wrong(&what))?;
            let rank = array.index.rank(&subscript).expect("the subscript is within its type");
            let element = node.value(&array.element).map_err(|it| it.inside(position))?;
            if elements[rank as usize].replace(element).is_some() {
                return Err(wrong("is given twice"));
            }
        }
        match elements.iter().position(Option::is_none) {
            Some(missing) => {
                Err(Mismatch::new(format!("`{}` is missing", array.index.show(&array.key(missing)))))
            }
            None => Ok(Value::tuple(elements.into_iter().flatten())),
        }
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
