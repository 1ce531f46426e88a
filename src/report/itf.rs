//! The Informal Trace Format of Apalache and Quint.

use std::io::{self, Write};

use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::json;

use super::json::{List, write_line};
use crate::api::{Counterexample, Step};
use crate::front::data::json::Typed;
use crate::model::Type;

impl Counterexample<'_> {
    /// Writes it in the Informal Trace Format, as `--itf` does.
    pub fn write_itf(self, out: impl Write) -> io::Result<()> {
        write_line(out, &Itf(self))
    }
}

/// Serializes its contents in the Informal Trace Format.
struct Itf<T>(T);

impl Serialize for Itf<Counterexample<'_>> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Counterexample { subject, name, trace, .. } = self.0;
        let model = &subject.model;
        let source = &subject.sources.file(subject.model.span.file).name;
        let meta = json!({
            "format": "ITF",
            "source": source,
            "description": format!("A counterexample from unity {}", env!("CARGO_PKG_VERSION")),
            "program": model.name,
            "property": name,
        });
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("#meta", &meta)?;
        map.serialize_entry("vars", &List(|| model.variables.iter().map(|variable| &variable.name)))?;
        map.serialize_entry("states", &List(|| trace.steps().enumerate().map(Itf)))?;
        if let Some(start) = trace.loop_start() {
            map.serialize_entry("loop", &start)?;
        }
        map.end()
    }
}

impl Serialize for Itf<(usize, Step<'_>)> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (position, step) = self.0;
        // Readers take `index` for a number, and every other key for a string.
        let mut meta = json!({ "step": position.to_string() });
        if let Some(statement) = step.statement() {
            meta["statement"] = statement.into();
        }
        let chosen: Vec<_> = step.choice().map(|(name, value)| format!("{name} = {value}")).collect();
        if !chosen.is_empty() {
            meta["choice"] = chosen.join(", ").into();
        }
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("#meta", &meta)?;
        for (name, value) in step.values() {
            map.serialize_entry(name, &Itf(Typed(value.ty, value.value)))?;
        }
        map.end()
    }
}

impl Serialize for Itf<Typed<'_>> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Typed(ty, value) = self.0;
        let children = || value.children().enumerate().map(|(i, child)| Itf(Typed(ty.child(i), child)));
        match ty {
            Type::OpenRange(_) => unreachable!("only a proof leaves constants open"),
            Type::Boolean | Type::Enumeration(_) => self.0.serialize(serializer),
            Type::Integer | Type::Range(..) => serializer.collect_map([("#bigint", ty.show(value))]),
            Type::Real => serializer.collect_map([("#unserializable", ty.show(value))]),
            _ if ty.is_tuple() => serializer.collect_map([("#tup", List(children))]),
            Type::Record(_) => {
                let Some(name) = ty.name_of(value) else { return Fields(self.0).serialize(serializer) };
                let mut map = serializer.serialize_map(Some(2))?;
                map.serialize_entry("tag", name)?;
                match self.0.fields().next() {
                    Some(_) => map.serialize_entry("value", &Fields(self.0))?,
                    // Quint gives a name without fields the empty tuple.
                    None => map.serialize_entry("value", &json!({ "#tup": [] }))?,
                }
                map.end()
            }
            Type::Sequence(..) => serializer.collect_seq(children()),
            Type::Set(_) => serializer.collect_map([("#set", List(children))]),
            Type::Array(array) => {
                let keys: Vec<_> = (0..array.length()).map(|position| array.key(position)).collect();
                let pairs = || keys.iter().map(|key| Itf(Typed(&array.index, key))).zip(children());
                serializer.collect_map([("#map", List(pairs))])
            }
        }
    }
}

/// The fields of a record or a variant, to be written as an object.
struct Fields<'a>(Typed<'a>);

impl Serialize for Fields<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.fields().map(|(name, value)| (name, Itf(value))))
    }
}
