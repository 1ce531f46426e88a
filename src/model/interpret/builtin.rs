//! The built-in functions and conversions. An `Err` holds the message of a run-time error.

use std::sync::Arc;

use im::Vector;
use smallvec::SmallVec;

use super::arithmetic::{on_integers, on_reals, operate};
use super::combinatorics;
use super::variates::Variates;
use crate::base::{limits, memory};
use crate::model::{Builtin, Flat, List, Operator, Type, Value};

/// Applies a built-in function to arguments of the types that [`Builtin`] gives for it.
pub(crate) fn call(builtin: Builtin, arguments: &[&Value], variates: &mut Variates) -> Result<Value, String> {
    use Builtin::*;
    let keys = |skip: usize| arguments[skip..].iter().map(|key| key.as_int()).collect::<SmallVec<[_; 8]>>();
    let list = |i: usize| arguments[i].as_list();
    let nonempty = |name: &str| match list(0) {
        items if items.len() == 0 => Err(format!("{name} of an empty sequence")),
        items => Ok(items),
    };
    Ok(match builtin {
        Abs => match arguments[0] {
            Value::Int(n) => {
                Value::Int(n.checked_abs().ok_or_else(|| format!("integer overflow in abs({n})"))?)
            }
            x => Value::real(x.as_real().abs()),
        },
        Floor => Value::Int(truncate(arguments[0].as_real().floor())?),
        Ceil => Value::Int(truncate(arguments[0].as_real().ceil())?),
        Sqrt | Exp | Ln | Log2 | Sin | Cos => {
            let x = arguments[0].as_real();
            let y = real_function(builtin, x);
            if y.is_nan() {
                return Err(format!("{}({x:?}) is undefined (NaN)", format!("{builtin:?}").to_lowercase()));
            }
            Value::real(y)
        }
        Len => Value::Int(arguments[0].length() as i64),
        Member => Value::boolean(match arguments[1] {
            Value::Set(set) => set.items().contains(arguments[0]),
            list => list.children().any(|item| item == arguments[0]),
        }),
        Head | Last if matches!(arguments[0], Value::Set(_)) => {
            let items = arguments[0].as_set();
            let (name, end) =
                if builtin == Head { ("head", items.get_min()) } else { ("last", items.get_max()) };
            end.ok_or_else(|| format!("{name} of an empty set"))?.clone()
        }
        Head => nonempty("head")?.tree()[0].clone(),
        Last => nonempty("last")?.tree()[list(0).len() - 1].clone(),
        Tail => edited(nonempty("tail")?, List::pop_front)?,
        Front => edited(nonempty("front")?, List::pop_back)?,
        Append => edited(list(0), |items| items.push_back(arguments[1].clone()))?,
        Concat => {
            check_length(list(0).len() + list(1).len())?;
            match (list(0).len(), list(1).len()) {
                (_, 0) => arguments[0].clone(),
                (0, _) => arguments[1].clone(),
                _ => Value::Sequence(Arc::new(list(0).concat(list(1)))),
            }
        }
        IsPrefix => Value::boolean(list(0).is_prefix_of(list(1))),
        Take => match (arguments[1].as_int(), list(0).len()) {
            (n, length) if n as usize == length => arguments[0].clone(),
            (n, length) if (n as usize) < length => edited(list(0), |items| items.truncate(n as usize))?,
            (n, length) => return Err(format!("a sequence of {length} has no prefix of {n}")),
        },
        Accumulate => {
            if let Some(totals) = arguments[0].as_flat().and_then(flat_totals) {
                return Ok(Value::Sequence(Arc::new(totals)));
            }
            let mut totals = Vector::new();
            for item in list(0).tree() {
                let total =
                    totals.back().map_or(Ok(item.clone()), |sum| operate(Operator::Add, sum, item))?;
                totals.push_back(total);
            }
            Value::Sequence(Arc::new(List::of_tree(totals)))
        }
        Union | Minus | Intersect => combine_sets(builtin, arguments[0], arguments[1]),
        IsSubset | IsProperSubset => {
            let (part, whole) = (arguments[0].as_set(), arguments[1].as_set());
            let has_room = part.len() + usize::from(builtin == IsProperSubset) <= whole.len();
            Value::boolean(has_room && part.iter().all(|item| whole.contains(item)))
        }
        UnionOfAll => arguments[0].children().fold(Value::set([]), |all, set| combine_sets(Union, &all, set)),
        IntersectionOfAll => {
            let common =
                arguments[0].children().cloned().reduce(|all, set| combine_sets(Intersect, &all, &set));
            common.ok_or("intersection of no sets: the range is empty")?
        }
        Subsets => combinatorics::subsets(arguments)?,
        Permutations => combinatorics::permutations(arguments[0])?,
        Uniform => Value::real(variates.uniform(&keys(0))),
        Exponential => Value::real(variates.exponential(arguments[0].as_real(), &keys(1))?),
        RandInt => Value::Int(variates.integer(arguments[0].as_int(), arguments[1].as_int(), &keys(2))?),
        AssertionFailure(_) => return Err("an assertion is false".into()),
        Open(_) => {
            return Err("this constant is left open, but its value is needed before the program runs".into());
        }
    })
}

/// A function from reals to reals. `libm` gives the same bits on every machine.
pub(crate) fn real_function(builtin: Builtin, x: f64) -> f64 {
    match builtin {
        Builtin::Sqrt => x.sqrt(),
        Builtin::Exp => libm::exp(x),
        Builtin::Ln => libm::log(x),
        Builtin::Log2 => libm::log2(x),
        Builtin::Sin => libm::sin(x),
        Builtin::Cos => libm::cos(x),
        _ => unreachable!("{builtin:?} is not a function from reals to reals"),
    }
}

/// The running totals of a flat sequence, or `None` if there is an error on the way.
fn flat_totals(items: &Flat) -> Option<List> {
    let mut totals = memory::zeroed(items.words.len());
    let mut real = 0.0;
    let mut integer = 0;
    for (total, &word) in totals.iter_mut().zip(&items.words) {
        *total = if items.is_real {
            real = on_reals(Operator::Add, real, f64::from_bits(word)).ok()?;
            real.to_bits()
        } else {
            integer = on_integers(Operator::Add, integer, word as i64).ok()?;
            integer as u64
        };
    }
    Some(List::of_words(totals, items.is_real))
}

/// The integer part of a real, if it fits.
pub(super) fn truncate(x: f64) -> Result<i64, String> {
    let fits = (i64::MIN as f64..-(i64::MIN as f64)).contains(&x);
    if fits { Ok(x as i64) } else { Err(format!("integer overflow: {x:e} is too large for an integer")) }
}

/// A changed copy of a sequence.
pub(crate) fn edited(items: &List, edit: impl FnOnce(&mut List)) -> Result<Value, String> {
    let mut items = items.editable_copy();
    edit(&mut items);
    check_length(items.len())?;
    Ok(Value::Sequence(Arc::new(items)))
}

pub(crate) fn check_length(length: usize) -> Result<(), String> {
    if length > limits::ELEMENTS {
        return Err(format!("a sequence or set is past the limit of {} elements", limits::ELEMENTS));
    }
    Ok(())
}

/// Works through the smaller set, so that adding or removing one element stays cheap. A set that gains or loses
/// nothing is returned itself, so that it is cheap to see that it is unchanged.
fn combine_sets(builtin: Builtin, left: &Value, right: &Value) -> Value {
    let (Value::Set(left), Value::Set(right)) = (left, right) else { unreachable!("both are sets") };
    let (small, large) = if left.len() < right.len() { (left, right) } else { (right, left) };
    let is_in_large = |item: &&Value| large.items().contains(*item);
    match builtin {
        Builtin::Union => {
            let mut all = large.clone();
            for item in small.items().iter().filter(|item| !is_in_large(item)) {
                Arc::make_mut(&mut all).insert(item);
            }
            Value::Set(all)
        }
        Builtin::Minus => {
            let mut rest = left.clone();
            for item in small.items().iter().filter(is_in_large) {
                Arc::make_mut(&mut rest).remove(item);
            }
            Value::Set(rest)
        }
        _ => Value::set(small.items().iter().filter(is_in_large).cloned()),
    }
}

/// The rule for [`ExprKind::AllValues`](crate::model::ExprKind::AllValues), where the set has to be built.
pub(crate) fn all_values(ty: &Type) -> Result<Value, String> {
    if ty.value_count() > Some(limits::CHOICES as u64) {
        return Err(format!("the values of `{ty}` are past the limit of {} here", limits::CHOICES));
    }
    Ok(Value::set(ty.values()))
}

/// An aggregate of a type from its fields or elements.
pub(crate) fn make(ty: &Type, items: impl IntoIterator<Item = Value>) -> Value {
    match ty {
        Type::Sequence(..) => Value::sequence(items),
        Type::Set(_) => Value::set(items),
        _ => Value::tuple(items),
    }
}

/// The rule for [`ExprKind::Convert`](crate::model::ExprKind::Convert).
pub(crate) fn convert(value: &Value, to: &Type) -> Result<Value, String> {
    match (value, to) {
        (Value::Int(n), Type::Real) => Ok(Value::real(*n as f64)),
        (Value::Int(_) | Value::Real(_), _) => Ok(value.clone()),
        (_, Type::Array(array)) if array.length() != value.length() => {
            Err(format!("{} elements do not fill an {to}, which has {}", value.length(), array.length()))
        }
        (Value::Sequence(_) | Value::Set(_), _) if is_converted(value, to) => Ok(value.clone()),
        _ if let Some(flat) = value.as_flat() => {
            let is_real = *to.child(0) == Type::Real;
            let items = flat.values().map(|item| match item {
                Value::Int(n) if is_real => Value::real(n as f64),
                item => item,
            });
            Ok(make(to, items))
        }
        _ => {
            let items = value.children().enumerate().map(|(i, child)| convert(child, to.child(i)));
            Ok(make(to, items.collect::<Result<Vec<_>, _>>()?))
        }
    }
}

/// Whether a conversion is sure to leave a value as it is, as it may a sequence in a record whose other fields
/// change. The elements of a collection all have one type, so its first element speaks for the others.
fn is_converted(value: &Value, to: &Type) -> bool {
    match (value, to) {
        (Value::Int(_), _) => *to != Type::Real,
        (Value::Real(_), _) => true,
        (Value::Tuple(fields), Type::Record(_)) => {
            fields.iter().enumerate().all(|(position, field)| is_converted(field, to.child(position)))
        }
        (Value::Tuple(items), Type::Array(array)) => {
            items.len() == array.length() && is_converted(&items[0], &array.element)
        }
        (Value::Sequence(items), Type::Sequence(element, _)) => {
            items.get(0).is_some_and(|first| is_converted(&first, element))
        }
        (Value::Set(set), Type::Set(element)) => {
            set.items().get_min().is_some_and(|least| is_converted(least, element))
        }
        _ => false,
    }
}
