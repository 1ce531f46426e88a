//! The built-in functions and conversions. An `Err` holds the message of a run-time error.

use std::sync::Arc;

use im::Vector;
use smallvec::SmallVec;

use super::arithmetic::{on_integers, on_reals, operate};
use super::variates::Variates;
use crate::model::{Builtin, Flat, List, Operator, Type, Value};
use crate::{limits, memory};

pub(crate) fn call(builtin: Builtin, arguments: &[&Value], variates: &mut Variates) -> Result<Value, String> {
    use Builtin::*;
    let keys = |skip: usize| arguments[skip..].iter().map(|key| key.as_int()).collect::<SmallVec<[_; 8]>>();
    let sequence = |i: usize| arguments[i].as_sequence();
    let nonempty = |name: &str| match sequence(0) {
        items if items.is_empty() => Err(format!("{name} of an empty sequence")),
        items => Ok(items),
    };
    Ok(match builtin {
        Abs => match arguments[0] {
            Value::Int(n) => {
                Value::Int(n.checked_abs().ok_or_else(|| format!("integer overflow in abs({n})"))?)
            }
            x => Value::real(x.as_real().abs()),
        },
        Floor => Value::Int(whole(arguments[0].as_real().floor())?),
        Ceil => Value::Int(whole(arguments[0].as_real().ceil())?),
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
            Value::Set(items) => items.contains(arguments[0]),
            list => list.children().any(|item| item == arguments[0]),
        }),
        Head | Last if matches!(arguments[0], Value::Set(_)) => {
            let items = arguments[0].as_set();
            let (name, end) =
                if builtin == Head { ("head", items.get_min()) } else { ("last", items.get_max()) };
            end.ok_or_else(|| format!("{name} of an empty set"))?.clone()
        }
        Head => nonempty("head")?[0].clone(),
        Last => nonempty("last")?[sequence(0).len() - 1].clone(),
        Tail => edited(nonempty("tail")?, |items| drop(items.pop_front()))?,
        Front => edited(nonempty("front")?, |items| drop(items.pop_back()))?,
        Append => edited(sequence(0), |items| items.push_back(arguments[1].clone()))?,
        Concat => edited(sequence(0), |items| items.append(sequence(1).clone()))?,
        IsPrefix => {
            let (start, all) = (sequence(0), sequence(1));
            Value::boolean(start.len() <= all.len() && start.iter().zip(all).all(|(a, b)| a == b))
        }
        Take => match (arguments[1].as_int(), sequence(0).len()) {
            (n, length) if n as usize <= length => edited(sequence(0), |items| items.truncate(n as usize))?,
            (n, length) => return Err(format!("a sequence of {length} has no prefix of {n}")),
        },
        Accumulate => {
            if let Some(totals) = arguments[0].as_flat().and_then(flat_totals) {
                return Ok(Value::Sequence(Arc::new(totals)));
            }
            let mut totals = Vector::new();
            for item in sequence(0) {
                let total =
                    totals.back().map_or(Ok(item.clone()), |sum| operate(Operator::Add, sum, item))?;
                totals.push_back(total);
            }
            Value::Sequence(Arc::new(List::Tree(totals)))
        }
        Union | Minus | Intersect => combine_sets(builtin, arguments[0], arguments[1]),
        Uniform => Value::real(variates.uniform(&keys(0))),
        Exponential => Value::real(variates.exponential(arguments[0].as_real(), &keys(1))?),
        RandInt => Value::Int(variates.integer(arguments[0].as_int(), arguments[1].as_int(), &keys(2))?),
        AssertionFailure(_) => return Err("an assertion is false".into()),
    })
}

/// `libm` gives the same bits on every machine.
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

/// `None` if there is an error on the way.
fn flat_totals(items: &Flat) -> Option<List> {
    let (mut totals, mut real, mut integer) = (memory::zeroed(items.words.len()), 0.0, 0);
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

pub(super) fn whole(x: f64) -> Result<i64, String> {
    let fits = (i64::MIN as f64..-(i64::MIN as f64)).contains(&x);
    fits.then_some(x as i64).ok_or_else(|| format!("integer overflow: {x:e} is too large for an integer"))
}

fn edited(items: &Vector<Value>, edit: impl FnOnce(&mut Vector<Value>)) -> Result<Value, String> {
    let mut items = items.clone();
    edit(&mut items);
    check_length(items.len())?;
    Ok(Value::Sequence(Arc::new(List::Tree(items))))
}

pub(crate) fn check_length(length: usize) -> Result<(), String> {
    if length > limits::ELEMENTS {
        return Err(format!("a sequence or set is past the limit of {} elements", limits::ELEMENTS));
    }
    Ok(())
}

/// Works through the smaller set, so that adding or removing one element stays cheap.
fn combine_sets(builtin: Builtin, left: &Value, right: &Value) -> Value {
    let (left, right) = (left.as_set(), right.as_set());
    let (small, large) = if left.len() < right.len() { (left, right) } else { (right, left) };
    let result = match builtin {
        Builtin::Union => {
            let mut all = large.clone();
            all.extend(small.iter().cloned());
            all
        }
        Builtin::Minus => {
            let mut rest = left.clone();
            small.iter().filter(|item| large.contains(*item)).for_each(|item| drop(rest.remove(item)));
            rest
        }
        _ => small.iter().filter(|item| large.contains(*item)).cloned().collect(),
    };
    Value::Set(Arc::new(result))
}

/// An aggregate of a type from its fields or elements.
pub(crate) fn make(ty: &Type, items: impl IntoIterator<Item = Value>) -> Value {
    match ty {
        Type::Sequence(..) => Value::sequence(items),
        Type::Set(_) => Value::set(items),
        _ => Value::tuple(items),
    }
}

pub(crate) fn convert(value: &Value, to: &Type) -> Result<Value, String> {
    match (value, to) {
        (Value::Int(n), Type::Real) => Ok(Value::real(*n as f64)),
        (Value::Int(_) | Value::Real(_), _) => Ok(value.clone()),
        (_, Type::Array(array)) if array.length() != value.length() => {
            Err(format!("{} elements do not fill an {to}, which has {}", value.length(), array.length()))
        }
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
