//! Types, and how their values are written.

use std::fmt::{self, Display, Write};
use std::sync::Arc;

use super::{Value, ValueNames};

/// The type of a variable or an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Boolean,
    Integer,
    /// Both ends are included, and the first is no greater than the second.
    Range(i64, i64),
    Real,
    Enumeration(Arc<ValueNames>),
    /// `array [I, J] of T` is an array of arrays.
    Array(Arc<ArrayType>),
    Record(Arc<RecordType>),
    /// The element type, and the greatest length if there is one.
    Sequence(Arc<Type>, Option<usize>),
    Set(Arc<Type>),
}

/// `array [index] of element`
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ArrayType {
    /// A range, an enumeration or `boolean`.
    pub index: Type,
    pub element: Type,
}

/// A record's fields in the order written, and the name of its type if it was declared with one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RecordType {
    pub name: Option<String>,
    pub fields: Vec<(String, Type)>,
}

impl ArrayType {
    pub fn bounds(&self) -> (i64, i64) {
        self.index.bounds().expect("an array's index type is finite")
    }

    pub fn length(&self) -> usize {
        let (low, high) = self.bounds();
        high.abs_diff(low) as usize + 1
    }
}

/// The type without its ranges and bounds, since a computed value need not stay within them.
pub(crate) fn unconstrained(ty: &Type) -> Type {
    match ty {
        _ if !ty.is_constrained() => ty.clone(),
        Type::Array(array) => Type::array(array.index.clone(), unconstrained(&array.element)),
        Type::Record(record) => {
            let fields = record.fields.iter().map(|(name, ty)| (name.clone(), unconstrained(ty))).collect();
            Type::Record(Arc::new(RecordType { name: record.name.clone(), fields }))
        }
        Type::Sequence(element, _) => Type::Sequence(Arc::new(unconstrained(element)), None),
        Type::Set(element) => Type::Set(Arc::new(unconstrained(element))),
        _ => Type::Integer,
    }
}

impl Type {
    pub fn array(index: Type, element: Type) -> Type {
        Type::Array(Arc::new(ArrayType { index, element }))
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
            Type::Integer | Type::Real | Type::Sequence(_, None) => return None,
            Type::Range(i64::MIN, _) | Type::Range(_, i64::MAX) => return None,
            Type::Boolean | Type::Range(..) | Type::Enumeration(_) => {
                let (low, high) = self.bounds()?;
                high.abs_diff(low) + 1
            }
            Type::Array(array) => power(array.element.value_count()?, array.length() as u64),
            Type::Record(record) => {
                let mut counts = record.fields.iter().map(|(_, ty)| ty.value_count());
                counts.try_fold(1u64, |product, count| Some(product.saturating_mul(count?)))?
            }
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
        matches!(self, Type::Boolean | Type::Integer | Type::Range(..) | Type::Enumeration(_))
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
            Type::Range(..) | Type::Sequence(_, Some(_)) => true,
            Type::Record(record) => record.fields.iter().any(|(_, ty)| ty.is_constrained()),
            _ => self.element().is_some_and(Type::is_constrained),
        }
    }

    /// Zero or empty, or the least value of a finite type.
    pub fn default_value(&self) -> Value {
        match self {
            Type::Real => Value::Real(0.0),
            Type::Array(array) => {
                Value::tuple(std::iter::repeat_n(array.element.default_value(), array.length()))
            }
            Type::Record(record) => Value::tuple(record.fields.iter().map(|(_, ty)| ty.default_value())),
            Type::Sequence(..) => Value::sequence([]),
            Type::Set(_) => Value::set([]),
            _ => Value::Int(self.bounds().map_or(0, |(low, _)| low)),
        }
    }

    /// The subscripts and fields that lead to a piece of a value: `[3, 0].slope`.
    pub fn path_text(&self, path: &[usize]) -> String {
        let mut text = String::new();
        let mut ty = self;
        for &position in path {
            if let Type::Record(record) = ty {
                text = format!("{text}.{}", record.fields[position].0);
            } else {
                let index = if let Type::Array(array) = ty { &array.index } else { &Type::Integer };
                let subscript = index.show(&Value::Int(ty.first_subscript() + position as i64));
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
                        let _ = write!(text, "{comma}{}", self.child(i).show_up_to(child, most));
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
            Type::Real => f.write_str("real"),
            Type::Enumeration(names) => write!(f, "({})", names.join(", ")),
            Type::Array(array) => write!(f, "array [{}] of {}", array.index, array.element),
            Type::Record(record) => match &record.name {
                Some(name) => f.write_str(name),
                None => {
                    let fields = record.fields.iter().map(|(name, ty)| format!("{name} : {ty}"));
                    write!(f, "record {} end", fields.collect::<Vec<_>>().join("; "))
                }
            },
            Type::Sequence(element, None) => write!(f, "sequence of {element}"),
            Type::Sequence(element, Some(max_length)) => write!(f, "sequence [{max_length}] of {element}"),
            Type::Set(element) => write!(f, "set of {element}"),
        }
    }
}
