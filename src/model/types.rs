//! Types, and how their values are written.

use std::fmt::{self, Display, Write};
use std::sync::Arc;

use super::open::is_open_capacity;
use super::{OpenRange, Value, ValueNames, Variants};

/// The type of a variable or an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Boolean,
    Integer,
    /// Both ends are included, and the first is no greater than the second.
    Range(i64, i64),
    /// A range that depends on a constant which a proof leaves open. It has no [`Type::bounds`], and admits any integer.
    OpenRange(Arc<OpenRange>),
    Real,
    Enumeration(Arc<ValueNames>),
    /// `array [I, J] of T` is an array of arrays.
    Array(Arc<ArrayType>),
    /// A record, a tuple, or an enumeration with fields.
    Record(Arc<RecordType>),
    /// The element type, and the greatest length if there is one. That can stand for an [open](super::Open::capacity) one.
    Sequence(Arc<Type>, Option<usize>),
    Set(Arc<Type>),
}

/// The bounds of an array whose index type is open. No subscript or length that a program writes out agrees with them.
const OPEN_BOUNDS: (i64, i64) = (i64::MIN, i64::MIN / 2);

/// `array [index] of element`
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ArrayType {
    /// A finite type. If it is not discrete, the subscripts of the array in expressions are ranks.
    pub index: Type,
    pub element: Type,
    bounds: (i64, i64),
}

/// A record's fields in the order written, and the name of its type if it was declared with one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RecordType {
    pub name: Option<String>,
    pub fields: Vec<(String, Type)>,
    pub form: RecordForm,
}

/// Which of the types that are stored as records this is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RecordForm {
    /// `record ... end`
    Plain,
    /// `A * B`. The fields are called `1`, `2` and so on.
    Tuple,
    /// An enumeration with fields.
    Variant(Arc<Variants>),
}

impl RecordType {
    /// The same record with other types for its fields.
    pub fn with_field_types(&self, types: impl IntoIterator<Item = Type>) -> Type {
        let fields = self.fields.iter().map(|(name, _)| name.clone()).zip(types).collect();
        Type::Record(Arc::new(RecordType { name: self.name.clone(), fields, form: self.form.clone() }))
    }

    pub fn field_types(&self) -> impl Iterator<Item = &Type> {
        self.fields.iter().map(|(_, ty)| ty)
    }
}

impl ArrayType {
    /// The least and the greatest subscript, or rank of a subscript.
    pub fn bounds(&self) -> (i64, i64) {
        self.bounds
    }

    /// The type that a subscript has in an expression.
    pub fn subscript_type(&self) -> &Type {
        if self.index.is_discrete() { &self.index } else { &Type::Integer }
    }

    /// The value of the index type that selects the element at a position counted from 0.
    pub fn key(&self, position: usize) -> Value {
        self.index.value_numbered(self.bounds.0 + position as i64)
    }

    pub fn length(&self) -> usize {
        let (low, high) = self.bounds();
        high.abs_diff(low) as usize + 1
    }
}

/// The type without its ranges and bounds, since a computed value need not stay within them. A variant keeps its own,
/// which tell it from other variants.
pub(crate) fn unconstrained(ty: &Type) -> Type {
    match ty {
        _ if !ty.is_constrained() || ty.is_variant() => ty.clone(),
        Type::Array(array) => Type::array(array.index.clone(), unconstrained(&array.element)),
        Type::Record(record) => record.with_field_types(record.field_types().map(unconstrained)),
        Type::Sequence(element, _) => Type::Sequence(Arc::new(unconstrained(element)), None),
        Type::Set(element) => Type::Set(Arc::new(unconstrained(element))),
        _ => Type::Integer,
    }
}

/// The number of ways to give a value to each of some types, as [`Type::value_count`] counts.
fn combinations<'t>(mut types: impl Iterator<Item = &'t Type>) -> Option<u64> {
    types.try_fold(1u64, |product, ty| Some(product.saturating_mul(ty.value_count()?)))
}

impl Type {
    pub fn array(index: Type, element: Type) -> Type {
        let bounds = if index.is_open() {
            OPEN_BOUNDS
        } else {
            index.bounds_or_ranks().expect("an array's index type is finite")
        };
        Type::Array(Arc::new(ArrayType { index, element, bounds }))
    }

    /// A record whose type has no name.
    pub fn record(fields: Vec<(String, Type)>) -> Type {
        Type::Record(Arc::new(RecordType { name: None, fields, form: RecordForm::Plain }))
    }

    pub fn tuple(types: impl IntoIterator<Item = Type>) -> Type {
        let fields = (1..).map(|number: usize| number.to_string()).zip(types).collect();
        Type::Record(Arc::new(RecordType { name: None, fields, form: RecordForm::Tuple }))
    }

    /// The number of its components, if this is a tuple.
    pub fn tuple_length(&self) -> Option<usize> {
        match self {
            Type::Record(record) if record.form == RecordForm::Tuple => Some(record.fields.len()),
            _ => None,
        }
    }

    pub fn is_tuple(&self) -> bool {
        self.tuple_length().is_some()
    }

    /// Whether each field or element of a value is a place of its own, as in an array, a record or a tuple.
    pub fn has_places(&self) -> bool {
        matches!(self, Type::Array(_) | Type::Record(_)) && !self.is_variant()
    }

    pub fn enumeration(names: impl IntoIterator<Item = String>) -> Type {
        Type::Enumeration(Arc::new(names.into_iter().collect()))
    }

    /// The least and greatest value of a boolean, a range or an enumeration.
    pub fn bounds(&self) -> Option<(i64, i64)> {
        match self {
            Type::Boolean => Some((0, 1)),
            Type::Range(low, high) => Some((*low, *high)),
            Type::Enumeration(names) => Some((0, names.len() as i64 - 1)),
            _ => None,
        }
    }

    /// How many values it has, or `u64::MAX` if that is fewer. It is `None` if the program sets no limit to them, as for
    /// integers, reals, ranges with an open end and sequences without a bound.
    pub fn value_count(&self) -> Option<u64> {
        let power = |base: u64, exponent: u64| base.saturating_pow(exponent.min(64) as u32);
        Some(match self {
            Type::Integer | Type::OpenRange(_) | Type::Real | Type::Sequence(_, None) => return None,
            Type::Array(array) if array.index.is_open() => return None,
            Type::Sequence(_, Some(bound)) if is_open_capacity(*bound) => return None,
            Type::Range(i64::MIN, _) | Type::Range(_, i64::MAX) => return None,
            Type::Boolean | Type::Range(..) | Type::Enumeration(_) => {
                let (low, high) = self.bounds()?;
                high.abs_diff(low) + 1
            }
            Type::Array(array) => power(array.element.value_count()?, array.length() as u64),
            _ if let Some(variants) = self.variants() => {
                let mut counts =
                    variants.columns.iter().map(|own| combinations(own.iter().map(|&at| self.child(at))));
                counts.try_fold(0u64, |sum, count| Some(sum.saturating_add(count?)))?
            }
            Type::Record(record) => combinations(record.field_types())?,
            Type::Sequence(element, Some(max_length)) => match element.value_count()? {
                1 => *max_length as u64 + 1,
                count => (0..=(*max_length as u64).min(64))
                    .map(|length| power(count, length))
                    .fold(0, u64::saturating_add),
            },
            Type::Set(element) => power(2, element.value_count()?),
        })
    }

    /// Whether its values are [`Value::Int`].
    pub fn is_discrete(&self) -> bool {
        matches!(
            self,
            Type::Boolean | Type::Integer | Type::Range(..) | Type::OpenRange(_) | Type::Enumeration(_)
        )
    }

    pub fn is_scalar(&self) -> bool {
        self.is_discrete() || *self == Type::Real
    }

    /// The element type of an array, a sequence or a set.
    pub fn element(&self) -> Option<&Type> {
        match self {
            Type::Array(array) => Some(&array.element),
            Type::Sequence(element, _) | Type::Set(element) => Some(element),
            _ => None,
        }
    }

    /// The type of the field or element at a position counted from 0.
    pub fn child(&self, position: usize) -> &Type {
        match self {
            Type::Record(record) => &record.fields[position].1,
            _ => self.element().expect("only aggregates have children"),
        }
    }

    /// The type of the piece at the end of a path of positions.
    pub fn at(&self, path: &[usize]) -> &Type {
        path.iter().fold(self, |ty, &position| ty.child(position))
    }

    /// The subscript of the first element of an array or a sequence.
    pub fn first_subscript(&self) -> i64 {
        match self {
            Type::Array(array) => array.bounds().0,
            _ => 1,
        }
    }

    /// Whether a variable of this type can hold a value; if not, says which piece does not fit.
    pub fn admit(&self, value: &Value) -> Result<(), String> {
        match (self, value) {
            (Type::Range(low, i64::MAX), Value::Int(n)) if n < low => Err(format!("{n} is less than {low}")),
            (Type::Range(low, high), Value::Int(n)) if n < low || n > high => {
                Err(format!("{n} is outside {self}"))
            }
            (Type::Sequence(_, Some(max_length)), Value::Sequence(items)) if items.len() > *max_length => {
                Err(format!("a sequence of {} is longer than its bound of {max_length}", items.len()))
            }
            _ if self.is_scalar() || !self.is_constrained() => Ok(()),
            (Type::Sequence(element, _), _) if !element.is_constrained() => Ok(()),
            (Type::Sequence(element, _), Value::Sequence(items)) => {
                items.summary.admit_elements(value, element)
            }
            (Type::Set(element), Value::Set(items)) => items.summary.admit_elements(value, element),
            _ => value.children().enumerate().try_for_each(|(i, child)| self.child(i).admit(child)),
        }
    }

    /// Whether [`Type::admit`] can refuse anything.
    pub fn is_constrained(&self) -> bool {
        match self {
            Type::Range(..) | Type::OpenRange(_) | Type::Sequence(_, Some(_)) => true,
            Type::Record(record) => record.fields.iter().any(|(_, ty)| ty.is_constrained()),
            _ => self.element().is_some_and(Type::is_constrained),
        }
    }

    /// Zero or empty, or the least value of a finite type.
    pub fn default_value(&self) -> Value {
        match self {
            Type::Real => Value::Real(0.0),
            Type::Array(array) if array.index.is_open() => Value::tuple([]),
            Type::Array(array) => {
                Value::tuple(std::iter::repeat_n(array.element.default_value(), array.length()))
            }
            Type::Record(record) => Value::tuple(record.fields.iter().map(|(_, ty)| ty.default_value())),
            Type::Sequence(..) => Value::sequence([]),
            Type::Set(_) => Value::set([]),
            _ => Value::Int(self.bounds().map_or(0, |(low, _)| low)),
        }
    }

    /// Calls `found` with the path to each smallest place in which two values differ. `path` leads to the values.
    pub fn differences(
        &self,
        old: &Value,
        new: &Value,
        path: &mut Vec<usize>,
        found: &mut impl FnMut(&[usize]),
    ) {
        if self.has_places() {
            for (position, (old, new)) in old.children().zip(new.children()).enumerate() {
                path.push(position);
                self.child(position).differences(old, new, path, found);
                path.pop();
            }
        } else if old != new {
            found(path);
        }
    }

    /// The subscripts and fields that lead to a piece of a value: `[3, 0].slope`.
    pub fn path_text(&self, path: &[usize]) -> String {
        let mut text = String::new();
        let mut ty = self;
        for &position in path {
            if matches!(ty, Type::Record(_)) && !ty.is_tuple() {
                text = format!("{text}.{}", ty.field_name(position));
            } else {
                let subscript = match ty {
                    Type::Array(array) => array.index.show_up_to(&array.key(position), usize::MAX),
                    _ => (position + 1).to_string(),
                };
                text = match text.strip_suffix(']') {
                    Some(open) => format!("{open}, {subscript}]"),
                    None => format!("{text}[{subscript}]"),
                };
            }
            ty = ty.child(position);
        }
        text
    }

    /// A value as the user would write it, with long lists cut short.
    pub fn show(&self, value: &Value) -> String {
        self.show_up_to(value, 24)
    }

    /// A value as the user would write it. Of a list longer than `most`, the middle is left out.
    pub fn show_up_to(&self, value: &Value, most: usize) -> String {
        match (self, value) {
            (Type::Boolean, Value::Int(n)) => (*n != 0).to_string(),
            (Type::Enumeration(names), Value::Int(n)) if (*n as usize) < names.len() => {
                names[*n as usize].clone()
            }
            (_, Value::Int(n)) => n.to_string(),
            (_, Value::Real(x)) if x.is_infinite() => if *x > 0.0 { "infinity" } else { "-infinity" }.into(),
            (_, Value::Real(x)) => format!("{x:?}"),
            _ if self.is_variant() || self.is_tuple() => {
                let name = self.name_of(value).unwrap_or("");
                let show = |at: usize| Some(self.child(at).show_up_to(value.child(at)?, most));
                let fields: Vec<_> = self.positions_in(value).into_iter().filter_map(show).collect();
                if fields.is_empty() { name.to_owned() } else { format!("{name}({})", fields.join(", ")) }
            }
            (Type::Record(record), _) => {
                let fields = record.fields.iter().zip(value.children());
                let fields = fields.map(|((name, ty), v)| format!("{name}: {}", ty.show_up_to(v, most)));
                format!("({})", fields.collect::<Vec<_>>().join(", "))
            }
            _ => {
                let length = value.length();
                let left_out = if length > most { most - most / 4..length - most / 4 } else { 0..0 };
                let mut text = String::from("[");
                for (i, child) in value.children().enumerate() {
                    let comma = if i == 0 { "" } else { ", " };
                    if !left_out.contains(&i) {
                        let key = match self {
                            Type::Array(array) if !array.index.is_discrete() => {
                                array.index.show_up_to(&array.key(i), most) + ": "
                            }
                            _ => String::new(),
                        };
                        let _ = write!(text, "{comma}{key}{}", self.child(i).show_up_to(child, most));
                    } else if i == left_out.start {
                        let _ = write!(text, "{comma}... {} more ...", left_out.len());
                    }
                }
                text + "]"
            }
        }
    }
}

impl Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Type::Boolean => f.write_str("boolean"),
            Type::Integer => f.write_str("integer"),
            Type::Range(low, high) => write!(f, "{low}..{high}"),
            Type::OpenRange(range) => f.write_str(&range.texts.join("..")),
            Type::Real => f.write_str("real"),
            Type::Enumeration(names) => write!(f, "({})", names.join(", ")),
            Type::Array(array) => write!(f, "array [{}] of {}", array.index, array.element),
            Type::Record(record) => match &record.name {
                Some(name) => f.write_str(name),
                None if self.is_tuple() => {
                    let factor = |ty: &Type| match ty {
                        _ if ty.is_tuple() || ty.element().is_some() => format!("({ty})"),
                        Type::Range(..) | Type::OpenRange(_) => format!("({ty})"),
                        _ => ty.to_string(),
                    };
                    f.write_str(&record.field_types().map(factor).collect::<Vec<_>>().join(" * "))
                }
                None if let Some(variants) = self.variants() => {
                    let case = |(name, columns): (&String, &Vec<usize>)| {
                        let field = |&at: &usize| format!("{} : {}", self.field_name(at), self.child(at));
                        let fields: Vec<_> = columns.iter().map(field).collect();
                        if fields.is_empty() {
                            name.clone()
                        } else {
                            format!("{name}({})", fields.join("; "))
                        }
                    };
                    let cases: Vec<_> = variants.names.iter().zip(&variants.columns).map(case).collect();
                    write!(f, "({})", cases.join(", "))
                }
                None => {
                    let fields = record.fields.iter().map(|(name, ty)| format!("{name} : {ty}"));
                    write!(f, "record {} end", fields.collect::<Vec<_>>().join("; "))
                }
            },
            Type::Sequence(element, None) => write!(f, "sequence of {element}"),
            Type::Sequence(element, Some(bound)) if is_open_capacity(*bound) => {
                write!(f, "sequence [...] of {element}")
            }
            Type::Sequence(element, Some(max_length)) => write!(f, "sequence [{max_length}] of {element}"),
            Type::Set(element) => write!(f, "set of {element}"),
        }
    }
}

/// Whether two types are equal but for the names of records.
pub(crate) fn is_identical(a: &Type, b: &Type) -> bool {
    match (a, b) {
        (Type::Record(a), Type::Record(b)) => {
            Arc::ptr_eq(a, b)
                || a.form == b.form
                    && a.fields.len() == b.fields.len()
                    && a.fields.iter().zip(&b.fields).all(|(a, b)| a.0 == b.0 && is_identical(&a.1, &b.1))
        }
        (Type::Array(a), Type::Array(b)) => {
            is_identical(&a.index, &b.index) && is_identical(&a.element, &b.element)
        }
        (Type::Sequence(a, m), Type::Sequence(b, n)) => m == n && is_identical(a, b),
        (Type::Set(a), Type::Set(b)) => is_identical(a, b),
        _ => a == b,
    }
}
