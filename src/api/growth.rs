//! Advice for a search that was cut short: which variable is growing, and how to bound it.

use crate::base::source::{Diagnostic, Severity};
use crate::model::{Model, State, Type, Value, Variable, VariableId};

/// A limit that a type sets, up to this size, is taken to be meant, and is not blamed.
const NARROW: u64 = 1000;
/// A collection this short may just have been caught at its fullest.
const SHORT: f64 = 3.0;
/// The most variables named.
const NAMED: usize = 3;

/// The number farthest from zero in a value, or its longest collection.
#[derive(Clone, Debug)]
struct Extreme {
    path: Vec<usize>,
    /// The number, or the length.
    size: f64,
    /// Whether its type sets a limit to that.
    is_limited: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Measure {
    Length,
    Number,
}

/// `samples` are some states from each of evenly spaced depths, the shallowest first.
pub(super) fn advice(model: &Model, samples: &[Vec<State>]) -> Vec<Diagnostic> {
    let growing = model.variable_ids().filter_map(|variable| {
        [Measure::Length, Measure::Number].into_iter().find_map(|m| growth(model, samples, variable, m))
    });
    let mut growing = Vec::from_iter(growing);
    growing.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut advice: Vec<_> = growing.into_iter().take(NAMED).map(|(_, warning)| warning).collect();
    if advice.is_empty() {
        let is_finite = model.variables.iter().all(|variable| variable.ty.value_count().is_some());
        let message = if is_finite {
            "every variable has a finite type, so the states are finitely many"
        } else {
            "no variable was seen to grow without a limit"
        };
        let note = Diagnostic::new(Severity::Note, message);
        advice.push(note.help(
            "the states may just be many: try smaller constants with `-D`, a higher limit, \
             `--compress` for wide states, or `--traces 1000` to sample executions",
        ));
    }
    advice
}

/// How far a variable has grown, and the warning about that.
fn growth(
    model: &Model,
    samples: &[Vec<State>],
    variable: VariableId,
    measure: Measure,
) -> Option<(f64, Diagnostic)> {
    let declared = &model.variables[variable];
    let in_level = |states: &Vec<State>| {
        let all = states.iter().filter_map(|state| extreme(&declared.ty, &state[variable], measure));
        farthest(&Vec::from_iter(all)).cloned()
    };
    let extremes: Vec<_> = samples.iter().filter_map(in_level).collect();
    let (early, late) = extremes.split_at(extremes.len() / 2);
    let (first, middle, last) = (early.first()?, farthest(early)?, farthest(late)?);
    // A counter that rises once and then rests has its greatest value in the first half as well.
    let rests = last.size.abs() <= middle.size.abs() || early.len() > 1 && middle.size == first.size;
    if rests || measure == Measure::Length && last.size <= SHORT {
        return None;
    }
    let (measured, cure): (fn(String) -> String, _) = match measure {
        Measure::Length => (|place| format!("len({place})"), "that stops adding to it"),
        Measure::Number => (|place| place, "that stops it, or let it wrap round with `mod`"),
    };
    let (place, names) = any_like(declared, &last.path);
    let (quantity, each) = (measured(model.place_name(variable, &last.path)), measured(place));
    let reach = (middle.size - first.size).abs().clamp(1.0, 100.0);
    let bound = match last.size > 0.0 {
        true => format!("{each} <= {}", number((first.size + reach).ceil())),
        false => format!("{each} >= {}", number((first.size - reach).floor())),
    };
    let bound = if names.is_empty() { bound } else { format!("<forall {} :: {bound}>", names.join(", ")) };
    let message = if last.is_limited {
        format!(
            "the type of `{}` sets a limit, but one so distant that the states may be too many",
            declared.name
        )
    } else {
        format!("`{}` keeps growing, so the states may never run out", declared.name)
    };
    Some((
        (last.size - first.size).abs(),
        Diagnostic::warning(message)
            .label(declared.span, format!("`{quantity}` has reached {}", number(last.size)))
            .help(format!("explore a part with `--within '{bound}'` or `--depth`, or sample with `--traces`"))
            .help(format!("for a complete check, add a guard {cure}")),
    ))
}

/// A piece of a variable with a name in place of each subscript, and those names.
fn any_like(variable: &Variable, path: &[usize]) -> (String, Vec<String>) {
    let (mut text, mut names, mut ty) = (variable.name.clone(), Vec::new(), &variable.ty);
    for &position in path {
        if let Type::Record(record) = ty {
            text = format!("{text}.{}", record.fields[position].0);
        } else {
            let stem = if variable.name.starts_with('i') { 'j' } else { 'i' };
            names.push(if names.is_empty() { stem.into() } else { format!("{stem}{}", names.len() + 1) });
            text = format!("{text}[{}]", names[names.len() - 1]);
        }
        ty = ty.child(position);
    }
    (text, names)
}

fn farthest(extremes: &[Extreme]) -> Option<&Extreme> {
    extremes.iter().max_by(|a, b| a.size.abs().total_cmp(&b.size.abs()))
}

fn number(x: f64) -> String {
    if x.abs() < 1e19 { x.to_string() } else { format!("{x:e}") }
}

fn extreme(ty: &Type, value: &Value, measure: Measure) -> Option<Extreme> {
    let (size, limit) = match (ty, measure) {
        (Type::Integer | Type::Range(..), Measure::Number) => {
            (value.as_int() as f64, ty.value_count().map(|count| count - 1))
        }
        (Type::Real, Measure::Number) if value.as_real().is_finite() => (value.as_real(), None),
        (Type::Sequence(_, room), Measure::Length) if room.is_none_or(|room| room as u64 > NARROW) => {
            (value.length() as f64, room.map(|room| room as u64))
        }
        (Type::Set(element), Measure::Length) => (value.length() as f64, element.value_count()),
        (Type::Array(_) | Type::Record(_) | Type::Sequence(..), _) => {
            let inside = value.children().enumerate().filter_map(|(position, child)| {
                extreme(ty.child(position), child, measure).map(|found| (position, found))
            });
            let (position, mut found) = inside.max_by(|a, b| a.1.size.abs().total_cmp(&b.1.size.abs()))?;
            found.path.insert(0, position);
            return Some(found);
        }
        _ => return None,
    };
    if limit.is_some_and(|limit| limit <= NARROW) {
        return None;
    }
    Some(Extreme { path: Vec::new(), size, is_limited: limit.is_some() })
}
