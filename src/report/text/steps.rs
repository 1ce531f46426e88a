//! Traces: the first state, and then each statement with only what it changed.

use super::words::{SHORT_VALUE, abridged, at_most, column_width, counted, equation, place};
use super::{FAINT, STATEMENT, TextWriter};
use crate::api::{RuntimeError, Subject, Trace, Value};

use crate::model::{self, Model};

/// A trace with more steps is abridged.
const LONG_TRACE: usize = 100;
/// The steps then kept on each side of its start, its end and any step that the report speaks of.
const NEAR: usize = 12;
/// The most changes shown for one step.
const CHANGES: usize = 24;
/// The most variables shown for one state.
pub(super) const VARIABLES: usize = 200;

/// Draws a trace whose first state is that of step `first`. `must_show` is a position that is never left out.
pub(super) fn draw(out: &mut TextWriter, trace: Trace, first: u64, must_show: Option<usize>) {
    let steps: Vec<_> = trace.steps().collect();
    let last = steps.len() - 1;
    let always_shown = [Some(0), Some(last), must_show, trace.loop_start()];
    let is_near = |position: usize| always_shown.iter().flatten().any(|mark| mark.abs_diff(position) <= NEAR);
    let shown: Vec<_> = (0..=last).filter(|&position| last <= LONG_TRACE || is_near(position)).collect();

    let start = if first == 0 { "initially" } else { "state" };
    let name = |position: usize| steps[position].label().filter(|_| position > 0).unwrap_or(start.into());
    let names = column_width(shown.iter().map(|&position| name(position)));
    let numbers = (first + last as u64).to_string().len() + 2;
    let row = |out: &mut TextWriter, position: usize, name: &str, items: &[String]| {
        let number = first + position as u64;
        let lead = format!("{FAINT}{number:>numbers$}{FAINT:#}  {STATEMENT}{name:names$}{STATEMENT:#}  ");
        out.list(&lead, numbers + names + 4, items);
    };
    let remark =
        |out: &mut TextWriter, words: &str| out.line(numbers + 2, format!("{FAINT}{words}{FAINT:#}"));

    if first > 0 {
        remark(out, &format!("... {} left out ...", counted(first, "earlier step")));
    }
    let mut expected = 0;
    for &position in &shown {
        if position > expected {
            let left_out = counted((position + 1 - expected) as u64, "step");
            remark(out, &format!("... {left_out} left out; --json has every one ..."));
        }
        if position == 0 || position > expected {
            let name = if position == 0 { start } else { "state" };
            row(out, position, name, &at_most(VARIABLES, steps[position].values().map(equation)));
        } else {
            let [before, after] = [position - 1, position].map(|p| &trace.trace.steps[p].state);
            row(out, position, &name(position), &changes(trace.model, before, after));
        }
        if trace.loop_start() == Some(position) && position < last {
            remark(out, "the loop starts here:");
        }
        expected = position + 1;
    }
    match trace.loop_start() {
        Some(start) if start == last => remark(out, "and it stays in this state for ever"),
        Some(start) => remark(out, &format!("this is the state of step {start} again, and so on for ever")),
        None => {}
    }
}

/// One state, on as many lines as it needs.
pub(super) fn draw_last_state(out: &mut TextWriter, indent: usize, trace: Trace) {
    let values = trace.steps().next_back().into_iter().flat_map(|step| step.values());
    out.list(&" ".repeat(indent), indent, &at_most(VARIABLES, values.map(equation)));
}

/// A run-time error, and the steps that lead to it.
pub(super) fn draw_error(out: &mut TextWriter, error: RuntimeError) {
    out.line(0, error.message().styled());
    out.gap();
    draw(out, error.trace(), error.left_out, None);
    out.gap();
    let Subject { model, sources } = error.subject;
    let cause = match (error.fault.statement, error.property) {
        (Some(statement), _) => {
            let name = model.statement_name(statement);
            let span = model.family_of(statement).span;
            format!(", when `{name}` ({}) is tried", place(sources, span))
        }
        (None, Some(property)) => format!(", when `{property}` is evaluated"),
        (None, None) => String::new(),
    };
    out.line(2, format!("The error happens in the last state{cause}."));
    out.gap();
}

/// What differs between two states, element by element: `A[2] := 5`.
pub(in crate::report) fn changes(
    model: &Model,
    before: &[model::Value],
    after: &[model::Value],
) -> Vec<String> {
    let mut shown = Vec::new();
    let mut more = 0;
    for id in model.variable_ids() {
        model.variables[id].ty.differences(&before[id], &after[id], &mut Vec::new(), &mut |path| {
            if shown.len() == CHANGES {
                more += 1;
                return;
            }
            let ty = path.iter().fold(&model.variables[id].ty, |ty, &position| ty.child(position));
            let value = Value::new(ty, after[id].at(path).expect("a difference is at a place that exists"));
            shown.push(format!("{} := {}", model.place_name(id, path), abridged(value, SHORT_VALUE)));
        });
    }
    if more > 0 {
        shown.push(format!("and {}", counted(more, "more change")));
    }
    shown
}
