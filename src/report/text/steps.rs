//! Traces: the first state, and then each statement with only what it changed.

use super::words::{SHORT_VALUE, abridged, at_most, column_width, counted, equation, place};
use super::{FAINT, Page, STATEMENT};
use crate::api::{RuntimeError, Subject, Trace, Value};
use crate::model::{self, Model, Type};

/// A trace with more steps is abridged.
const LONG_TRACE: usize = 100;
/// The steps then kept on each side of its start, its end and any step that the report speaks of.
const NEAR: usize = 12;
/// The most changes shown for one step.
const CHANGES: usize = 24;
/// The most variables shown for one state.
pub(super) const VARIABLES: usize = 200;

/// Draws a trace whose first state is that of step `first`. `landmark` is a position not to leave out.
pub(super) fn draw(page: &mut Page, trace: Trace, first: u64, landmark: Option<usize>) {
    let steps: Vec<_> = trace.steps().collect();
    let last = steps.len() - 1;
    let landmarks = [Some(0), Some(last), landmark, trace.loop_start()];
    let is_near = |position: usize| landmarks.iter().flatten().any(|mark| mark.abs_diff(position) <= NEAR);
    let shown: Vec<_> = (0..=last).filter(|&position| last <= LONG_TRACE || is_near(position)).collect();

    let start = if first == 0 { "initially" } else { "state" };
    let name = |position: usize| steps[position].statement().filter(|_| position > 0).unwrap_or(start.into());
    let names = column_width(shown.iter().map(|&position| name(position)));
    let numbers = (first + last as u64).to_string().len() + 2;
    let row = |page: &mut Page, position: usize, name: &str, items: &[String]| {
        let number = first + position as u64;
        let lead = format!("{FAINT}{number:>numbers$}{FAINT:#}  {STATEMENT}{name:names$}{STATEMENT:#}  ");
        page.list(&lead, numbers + names + 4, items);
    };
    let aside = |page: &mut Page, words: &str| page.line(numbers + 2, format!("{FAINT}{words}{FAINT:#}"));

    if first > 0 {
        aside(page, &format!("... {} left out ...", counted(first, "earlier step")));
    }
    let mut expected = 0;
    for &position in &shown {
        if position > expected {
            let left_out = counted((position + 1 - expected) as u64, "step");
            aside(page, &format!("... {left_out} left out; --json has every one ..."));
        }
        if position == 0 || position > expected {
            let name = if position == 0 { start } else { "state" };
            row(page, position, name, &at_most(VARIABLES, steps[position].values().map(equation)));
        } else {
            let [before, after] = [position - 1, position].map(|p| &trace.trace.steps[p].state);
            row(page, position, &name(position), &changes(trace.model, before, after));
        }
        if trace.loop_start() == Some(position) && position < last {
            aside(page, "the loop starts here:");
        }
        expected = position + 1;
    }
    match trace.loop_start() {
        Some(start) if start == last => aside(page, "and it stays in this state for ever"),
        Some(start) => aside(page, &format!("this is the state of step {start} again, and so on for ever")),
        None => {}
    }
}

/// One state, on as many lines as it needs.
pub(super) fn draw_last_state(page: &mut Page, indent: usize, trace: Trace) {
    let values = trace.steps().next_back().into_iter().flat_map(|step| step.values());
    page.list(&" ".repeat(indent), indent, &at_most(VARIABLES, values.map(equation)));
}

/// A run-time error, and the steps that lead to it.
pub(super) fn draw_error(page: &mut Page, error: RuntimeError) {
    page.line(0, error.message().styled());
    page.gap();
    draw(page, error.trace(), error.left_out, None);
    page.gap();
    let Subject { model, sources } = error.subject;
    let doing = match (error.fault.statement, error.property) {
        (Some(statement), _) => {
            let (name, span) = (model.statement_name(statement), model.family_of(statement).span);
            format!(", when `{name}` ({}) is tried", place(sources, span))
        }
        (None, Some(property)) => format!(", when `{property}` is evaluated"),
        (None, None) => String::new(),
    };
    page.line(2, format!("The error happens in the last state{doing}."));
    page.gap();
}

/// What differs between two states, element by element: `A[2] := 5`.
pub(in crate::report) fn changes(
    model: &Model,
    before: &[model::Value],
    after: &[model::Value],
) -> Vec<String> {
    let (mut shown, mut more) = (Vec::new(), 0);
    for (variable, (old, new)) in before.iter().zip(after).enumerate() {
        differences(&model.variables[variable].ty, old, new, &mut Vec::new(), &mut |path, value| {
            if shown.len() < CHANGES {
                shown.push(format!(
                    "{} := {}",
                    model.place_name(model::VariableId(variable), path),
                    abridged(value, SHORT_VALUE)
                ));
            } else {
                more += 1;
            }
        });
    }
    shown.extend((more > 0).then(|| format!("and {}", counted(more, "more change"))));
    shown
}

fn differences(
    ty: &Type,
    old: &model::Value,
    new: &model::Value,
    path: &mut Vec<usize>,
    found: &mut impl FnMut(&[usize], Value),
) {
    if matches!(ty, Type::Array(_) | Type::Record(_)) {
        for (position, (old, new)) in old.children().zip(new.children()).enumerate() {
            path.push(position);
            differences(ty.child(position), old, new, path, found);
            path.pop();
        }
    } else if old != new {
        found(path, Value::new(ty, new));
    }
}
