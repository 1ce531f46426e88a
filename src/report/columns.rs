//! The columns beside the steps of a trace, in text and in HTML: one for the abstract program of a `refines`, and one
//! for each expression of `--show`.

use super::text::changes::changes;
use super::text::steps::VARIABLES;
use super::text::words::{SHORT_VALUE, abridged, at_most, elide_middle, equation};
use crate::api::{self, PropertyReport, Trace};
use crate::model::interpret::Evaluator;
use crate::model::{Expr, Model, PartId, State, Value, WHOLE};

/// The most calls and bindings that go into one value of `--show`, so that it cannot hold up a verdict for ever.
const FUEL: u64 = 1 << 23;
/// The most characters of a column's title.
const TITLE: usize = 40;
/// A value with more characters is not repeated while it stays the same.
const REPEATED_VALUE: usize = 24;
/// The most abstract statements named for one step.
const MATCHES: usize = 3;

/// The columns of one trace.
pub(super) struct Columns<'a> {
    pub trace: Trace<'a>,
    pub images: Option<Images<'a>>,
}

/// A counterexample to `refines`, seen through its mapping.
pub(super) struct Images<'a> {
    pub abstraction: &'a Model,
    /// The image of each state of the trace, unless the mapping has no value there.
    pub states: Vec<Option<State>>,
    /// The part whose steps the property judges.
    part: PartId,
}

/// What one column says at one step.
pub(super) struct Cell {
    /// To be written with commas between them.
    pub items: Vec<String>,
    pub emphasis: Emphasis,
}

/// How much a [`Cell`] should stand out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Emphasis {
    Plain,
    /// It has nothing new to say.
    Faint,
    /// It is what refutes the property.
    Bad,
}

impl Cell {
    fn faint(words: &str) -> Cell {
        Cell { items: vec![words.into()], emphasis: Emphasis::Faint }
    }
}

impl<'a> Columns<'a> {
    /// The columns of a trace that is no counterexample to `refines`.
    pub fn of(trace: Trace<'a>) -> Self {
        Columns { trace, images: None }
    }

    /// The columns of a property's counterexample or witness, if it has one.
    pub fn of_evidence(report: PropertyReport<'a>) -> Option<Self> {
        let part = report.property().part;
        let images =
            report.abstraction().map(|abstraction| Images { abstraction, states: report.images(), part });
        Some(Columns { trace: report.counterexample().or(report.witness())?, images })
    }

    pub fn titles(&self) -> Vec<String> {
        let abstraction = self.images.iter().map(|images| &images.abstraction.name);
        let shown = self.trace.shown.iter().map(|(text, _)| text);
        abstraction.chain(shown).map(|title| elide_middle(title, TITLE)).collect()
    }

    /// The cells of the step at a position. `is_whole` says that the step before it is not shown.
    pub fn cells(&self, position: usize, is_whole: bool) -> Vec<Cell> {
        let image = self.images.iter().map(|images| images.cell(self.trace, position, is_whole));
        image
            .chain(self.trace.shown.iter().map(|(_, expr)| self.shown_cell(expr, position, is_whole)))
            .collect()
    }

    fn shown_cell(&self, expr: &Expr, position: usize, is_whole: bool) -> Cell {
        let value_at =
            |position: usize| shown_value(self.trace.model, expr, &self.trace.trace.steps[position].state);
        let Some(value) = value_at(position) else { return Cell::faint("(no value)") };
        let text = abridged(api::Value::new(&expr.ty, &value), SHORT_VALUE);
        if is_whole || value_at(position - 1) != Some(value) {
            return Cell { items: vec![text], emphasis: Emphasis::Plain };
        }
        Cell::faint(if text.chars().count() <= REPEATED_VALUE { &text } else { "(the same)" })
    }
}

/// The value of an expression of `--show`, unless it hits a run-time error or runs out of fuel.
pub(super) fn shown_value(model: &Model, expr: &Expr, state: &[Value]) -> Option<Value> {
    Evaluator::new(model, state).with_fuel(FUEL).evaluate(expr).ok()
}

impl Images<'_> {
    /// The image of a state, or else what the step to it changes in the image, after the abstract statements that do so.
    fn cell(&self, trace: Trace, position: usize, is_whole: bool) -> Cell {
        let abstraction = self.abstraction;
        let Some(after) = &self.states[position] else { return Cell::faint("(no value)") };
        let before = if is_whole { None } else { self.states[position - 1].as_ref() };
        let Some(before) = before else {
            return Cell { items: equations(abstraction, after), emphasis: Emphasis::Plain };
        };
        if before == after {
            return Cell::faint("(no change)");
        }
        let matching = steps_from(abstraction, before).filter(|(_, next)| next == after);
        let names = at_most(MATCHES, matching.map(|(label, _)| label));
        let in_part = |statement| trace.model.parts[self.part].families[trace.model.family_index(statement)];
        let (lead, emphasis) = if !names.is_empty() {
            (format!("{}:", names.join(" or ")), Emphasis::Plain)
        } else if trace.trace.steps[position].statement.is_some_and(in_part) {
            ("no statement does this:".into(), Emphasis::Bad)
        } else {
            (format!("outside {}:", trace.model.parts[self.part].name), Emphasis::Plain)
        };
        let mut items = changes(abstraction, before, after);
        items[0] = format!("{lead} {}", items[0]);
        Cell { items, emphasis }
    }
}

/// `x = 3`, for each variable of a state.
pub(super) fn equations(model: &Model, state: &[Value]) -> Vec<String> {
    let values = model.variables.iter().zip(state);
    at_most(
        VARIABLES,
        values.map(|(variable, value)| equation((&variable.name, api::Value::new(&variable.ty, value)))),
    )
}

/// The label of each step from a state, and the state that it leads to. A statement that hits an error has none.
pub(super) fn steps_from<'a>(model: &'a Model, state: &'a [Value]) -> impl Iterator<Item = (String, State)> {
    model.statements_in(WHOLE).flat_map(move |statement| {
        let effects = Evaluator::new(model, state).steps(statement).unwrap_or_default();
        effects.into_iter().map(move |effect| {
            (format!("{}{}", model.statement_name(statement), effect.choice()), effect.applied_to(state))
        })
    })
}
