//! Enumerations whose names carry fields, which type theory calls variants or tagged unions.
//!
//! A variant is stored as a record, so that the engines lay it out, compare it and hash it as they do any other. Field 0
//! is the *tag*: the position of the value's name. Each other field is a *column*, which the names that have a field of
//! that name share. A column that a value does not use holds *padding*.
//!
//! Invariants:
//! - The padding of a column is one fixed value, so equal variants are equal records.
//! - The columns of a name ascend, so records sort by name and then by the fields as they were declared. Where two names
//!   declare two fields in opposite orders, one of those fields therefore has two columns.
//! - No expression reads a variant with [`ExprKind::Field`](super::ExprKind::Field), and no target lies inside one.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{RecordForm, RecordType, Type, Value, ValueNames};

/// The position of the tag among the fields of a variant.
pub(crate) const TAG: usize = 0;

/// The names of a variant, and the columns that each uses.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Variants {
    pub names: ValueNames,
    /// Indexed by tag: the column of each field, in the order declared.
    pub columns: Vec<Vec<usize>>,
    /// Indexed by column: the first column that has the same field name. That one identifies the field.
    fields: Vec<usize>,
    /// Indexed by column.
    padding: Vec<Value>,
}

impl Type {
    /// The variant with these names and fields. Fields of one name must have one type.
    ///
    /// The columns are a common supersequence of the lists of fields. The next column is the first field that no name
    /// still needs in a later place, or failing that the first that any name waits for.
    pub fn variant(cases: &[(String, Vec<(String, Type)>)]) -> Type {
        let mut needed_later = FxHashMap::<&str, usize>::default();
        for (name, _) in cases.iter().flat_map(|(_, own)| own.iter().skip(1)) {
            *needed_later.entry(name).or_default() += 1;
        }
        let mut fields = vec![(String::new(), Type::Range(0, cases.len() as i64 - 1))];
        let mut columns = vec![Vec::new(); cases.len()];
        loop {
            let mut waiting =
                cases.iter().zip(&columns).filter_map(|((_, own), placed)| own.get(placed.len()));
            let is_last_use = |(name, _): &&(String, Type)| needed_later.get(&**name).is_none_or(|&n| n == 0);
            let Some(next) = waiting.clone().find(is_last_use).or_else(|| waiting.next()) else { break };
            for ((_, own), placed) in cases.iter().zip(&mut columns) {
                if own.get(placed.len()).is_some_and(|(name, _)| *name == next.0) {
                    placed.push(fields.len());
                    if let Some((following, _)) = own.get(placed.len()) {
                        needed_later.entry(following).and_modify(|count| *count -= 1);
                    }
                }
            }
            fields.push(next.clone());
        }
        let mut first_columns = FxHashMap::default();
        let first_column = |(column, (name, _)): (usize, &(String, Type))| {
            *first_columns.entry(name.clone()).or_insert(column)
        };
        let variants = Variants {
            names: cases.iter().map(|(name, _)| name.clone()).collect(),
            columns,
            fields: fields.iter().enumerate().map(first_column).collect(),
            padding: fields.iter().map(|(_, ty)| ty.default_value()).collect(),
        };
        Type::Record(Arc::new(RecordType {
            name: None,
            fields,
            form: RecordForm::Variant(Arc::new(variants)),
        }))
    }

    /// The names and columns, if this is a variant.
    pub fn variants(&self) -> Option<&Variants> {
        match self {
            Type::Record(record) if let RecordForm::Variant(variants) = &record.form => Some(variants),
            _ => None,
        }
    }

    /// Whether this is an enumeration with fields. Its values are shown and saved whole, and never column by column.
    pub fn is_variant(&self) -> bool {
        self.variants().is_some()
    }

    /// The names of an enumeration, with or without fields.
    pub fn value_names(&self) -> Option<&ValueNames> {
        match self {
            Type::Enumeration(names) => Some(names),
            _ => self.variants().map(|variants| &variants.names),
        }
    }

    /// The value that a name of an enumeration stands for by itself, which it does if it has no fields.
    pub fn value_named(&self, name: &str) -> Option<Value> {
        let tag = self.value_names()?.position(name)?;
        match self.variants() {
            None => Some(Value::Int(tag as i64)),
            Some(variants) => variants.columns[tag].is_empty().then(|| variants.make(tag, [])),
        }
    }

    /// The name of a value of an enumeration, with or without fields.
    pub fn name_of(&self, value: &Value) -> Option<&str> {
        Some(&self.value_names()?[value.tag()])
    }

    /// The positions of the fields that a value of a record, a tuple or a variant has, in the order declared.
    pub fn positions_in(&self, value: &Value) -> Vec<usize> {
        match self.variants() {
            Some(variants) => variants.columns[value.tag()].clone(),
            None => (0..value.length()).collect(),
        }
    }

    /// The name of the field at a position of a record or a variant.
    pub fn field_name(&self, position: usize) -> &str {
        let Type::Record(record) = self else { unreachable!("only a record has fields") };
        &record.fields[position].0
    }

    /// Where a value keeps a field. The error is the message for a variant that lacks it.
    pub fn position_of_field(&self, value: &Value, field: usize) -> Result<usize, String> {
        let Some(variants) = self.variants() else { return Ok(field) };
        let column = variants.column(value.tag(), field);
        column.ok_or_else(|| format!("{} has no field `{}`", self.show(value), self.field_name(field)))
    }
}

impl Variants {
    /// The first column of the field that a column holds.
    pub fn field(&self, column: usize) -> usize {
        self.fields[column]
    }

    /// The column in which the name with a tag keeps a field, if it has that field.
    pub fn column(&self, tag: usize, field: usize) -> Option<usize> {
        self.columns[tag].iter().copied().find(|&column| self.fields[column] == self.fields[field])
    }

    /// The tags of the names that have a field, each with its column for it.
    pub fn holders(&self, field: usize) -> impl Iterator<Item = (usize, usize)> {
        (0..self.names.len()).filter_map(move |tag| Some((tag, self.column(tag, field)?)))
    }

    /// The value with a tag, and with these values for the fields of that name.
    pub fn make(&self, tag: usize, fields: impl IntoIterator<Item = Value>) -> Value {
        let mut all = self.padding.clone();
        all[TAG] = Value::Int(tag as i64);
        for (&column, value) in self.columns[tag].iter().zip(fields) {
            all[column] = value;
        }
        Value::tuple(all)
    }
}

impl Value {
    /// The position of its name, for a value of an enumeration with or without fields.
    pub fn tag(&self) -> usize {
        self.child(TAG).unwrap_or(self).as_int() as usize
    }
}
