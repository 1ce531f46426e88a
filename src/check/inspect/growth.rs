//! Advice for a search that was cut short: which variable is growing, and how to bound it.
//!
//! The search keeps a few states from each of several evenly spaced depths. A variable is taken to grow if its
//! largest number, or its longest collection, is larger in the deeper half of those samples than in the shallower
//! half. This is a heuristic, so it only makes warnings and never affects a verdict.

use crate::base::source::{Diagnostic, Severity};
use crate::model::{Model, State, Type, Value, Variable, VariableId};

/// A type that limits a number or a length to this much is taken to be meant, so its variable is not reported.
const INTENDED_LIMIT: u64 = 1000;
/// A collection this short is not reported, since the deeper samples may just have caught it at its fullest.
const SHORT_LENGTH: f64 = 3.0;
/// The most variables named.
const MAX_WARNINGS: usize = 3;

/// The number farthest from zero in a value, or its longest collection.
#[derive(Clone, Debug)]
struct Extreme {
    /// The subscripts and fields that lead to it.
    path: Vec<usize>,
    /// The number, or the length.
    size: f64,
    /// Whether its type sets a limit to that.
    is_limited: bool,
}

/// The two ways in which a value can grow.
#[derive(Clone, Copy, PartialEq)]
enum Measure {
    Length,
    Number,
}

/// Warnings about the variables that grow most, or else a note that none does. `samples` are some states from each of
/// evenly spaced depths, the shallowest first.
pub(crate) fn advice(model: &Model, samples: &[Vec<State>]) -> Vec<Diagnostic> {
    let growing = model.variable_ids().filter_map(|variable| {
        [Measure::Length, Measure::Number].into_iter().find_map(|m| growth(model, samples, variable, m))
    });
    let mut growing = Vec::from_iter(growing);
    growing.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut advice: Vec<_> = growing.into_iter().take(MAX_WARNINGS).map(|(_, warning)| warning).collect();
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

/// If a variable grows: by how much it has, and the warning about that.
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
    let first = early.first()?;
    let middle = farthest(early)?;
    let last = farthest(late)?;
    // A counter that rises once and then rests has its greatest value in the first half as well.
    let has_stopped = last.size.abs() <= middle.size.abs() || early.len() > 1 && middle.size == first.size;
    if has_stopped || measure == Measure::Length && last.size <= SHORT_LENGTH {
        return None;
    }
    let (measured, remedy): (fn(String) -> String, _) = match measure {
        Measure::Length => (|place| format!("len({place})"), "that stops adding to it"),
        Measure::Number => (|place| place, "that stops it, or let it wrap round with `mod`"),
    };
    let (place, names) = with_named_subscripts(declared, &last.path);
    let quantity = measured(model.place_name(variable, &last.path));
    let each = measured(place);
    let margin = (middle.size - first.size).abs().clamp(1.0, 100.0);
    let bound = if last.size > 0.0 {
        format!("{each} <= {}", number((first.size + margin).ceil()))
    } else {
        format!("{each} >= {}", number((first.size - margin).floor()))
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
    let remedy =
        if last.is_limited { "narrow that type".to_owned() } else { format!("add a guard {remedy}") };
    Some((
        (last.size - first.size).abs(),
        Diagnostic::warning(message)
            .label(declared.span, format!("`{quantity}` has reached {}", number(last.size)))
            .help(format!("explore a part with `--within '{bound}'` or `--depth`, or sample with `--traces`"))
            .help(format!("for a complete check, {remedy}")),
    ))
}

/// A piece of a variable with a name in place of each subscript, and those names: `M[i][i2].slope` for `M[3, 0].slope`.
fn with_named_subscripts(variable: &Variable, path: &[usize]) -> (String, Vec<String>) {
    let stem = if variable.name.starts_with('i') { "j" } else { "i" };
    let mut text = variable.name.clone();
    let mut names = Vec::new();
    for (depth, &position) in path.iter().enumerate() {
        let whole = variable.ty.at(&path[..depth]);
        if let Type::Record(_) = whole {
            text += &whole.path_text(&[position]);
            continue;
        }
        let name = if names.is_empty() { stem.to_owned() } else { format!("{stem}{}", names.len() + 1) };
        text += &format!("[{name}]");
        names.push(name);
    }
    (text, names)
}

fn farthest(extremes: &[Extreme]) -> Option<&Extreme> {
    extremes.iter().max_by(|a, b| a.size.abs().total_cmp(&b.size.abs()))
}

fn number(x: f64) -> String {
    if x.abs() < 1e19 { x.to_string() } else { format!("{x:e}") }
}

/// The extreme of a value, among the pieces whose types let them grow far.
fn extreme(ty: &Type, value: &Value, measure: Measure) -> Option<Extreme> {
    let (size, limit) = match (ty, measure) {
        (Type::Integer | Type::Range(..), Measure::Number) => {
            (value.as_int() as f64, ty.value_count().map(|count| count - 1))
        }
        (Type::Real, Measure::Number) if value.as_real().is_finite() => (value.as_real(), None),
        (Type::Sequence(_, capacity), Measure::Length)
            if capacity.is_none_or(|capacity| capacity as u64 > INTENDED_LIMIT) =>
        {
            (value.length() as f64, capacity.map(|capacity| capacity as u64))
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
    if limit.is_some_and(|limit| limit <= INTENDED_LIMIT) {
        return None;
    }
    Some(Extreme { path: Vec::new(), size, is_limited: limit.is_some() })
}
