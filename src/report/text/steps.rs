//! Traces: the first state, and then each statement with only what it changed, beside any further columns.

use anstyle::Style;

use super::changes::changes;
use super::words::{column_width, counted, place};
use super::wrap::{width, wrapped};
use super::{BAD, FAINT, NARROW, STATEMENT, STRONG, TextWriter, WIDTH};
use crate::api::{RuntimeError, Subject, Trace};
use crate::report::columns::{Cell, Columns, Emphasis, equations};

/// A trace with more steps is abridged.
const LONG_TRACE: usize = 100;
/// The steps then kept on each side of its start, its end and any step that the report speaks of.
const NEAR: usize = 12;
/// The most variables shown for one state.
pub(in crate::report) const VARIABLES: usize = 200;
/// The width that a trace with several columns tries to stay within.
const TABLE_WIDTH: usize = 130;
const BETWEEN_COLUMNS: &str = "  | ";

/// What stands before the changes of a step: its number, and then a column for its label.
pub(super) struct Lead {
    /// With the spaces after it.
    pub number: String,
    /// The width of the column of labels.
    pub width: usize,
}

impl Lead {
    /// The column at which the changes start.
    fn indent(&self) -> usize {
        width(&self.number) + self.width + 2
    }

    /// Draws a step with a list of items.
    pub fn draw(&self, out: &mut TextWriter, label: &str, items: &[String]) {
        self.draw_lines(out, label, &wrapped(items, WIDTH.saturating_sub(self.indent()).max(NARROW)));
    }

    /// Draws a step with lines beside its label, or below it if the label is too long for its column.
    fn draw_lines(&self, out: &mut TextWriter, label: &str, mut lines: &[String]) {
        let Lead { number, width: labels } = self;
        if width(label) > *labels {
            let mut lead = number.clone();
            for line in wrapped(&[label], WIDTH - width(number)) {
                out.line(0, format!("{lead}{STATEMENT}{line}{STATEMENT:#}"));
                lead = " ".repeat(width(number));
            }
        } else if let Some((first, rest)) = lines.split_first() {
            out.line(0, format!("{number}{STATEMENT}{label:labels$}{STATEMENT:#}  {first}").trim_end());
            lines = rest;
        }
        for line in lines {
            out.line(self.indent(), line.trim_end());
        }
    }
}

/// One step of a trace that is shown.
struct Row {
    position: usize,
    label: String,
    /// What it changes, or else the whole state, and then the further columns.
    cells: Vec<Cell>,
}

/// Draws a trace whose first state is that of step `first`. `must_show` is a position that is never left out.
pub(super) fn draw(out: &mut TextWriter, columns: &Columns, first: u64, must_show: Option<usize>) {
    let trace = columns.trace;
    let last = trace.steps().len() - 1;
    let rows = rows(columns, first, must_show);
    let numbers = (first + last as u64).to_string().len() + 2;
    let labels = column_width(rows.iter().map(|row| &row.label));
    let lead = |number: &str| Lead { number: format!("{FAINT}{number:>numbers$}{FAINT:#}  "), width: labels };
    let remark =
        |out: &mut TextWriter, words: &str| out.line(numbers + 2, format!("{FAINT}{words}{FAINT:#}"));
    let own_title = if columns.images.is_some() { trace.model.name.clone() } else { String::new() };
    let titles = [vec![own_title], columns.titles()].concat();
    let table = Table::new(&titles, &rows, lead("").indent());

    if titles.len() > 1 {
        let titles = titles.iter().map(|title| vec![format!("{STRONG}{title}{STRONG:#}")]);
        lead("").draw_lines(out, "", &table.side_by_side(titles.collect()));
    }
    if first > 0 {
        remark(out, &format!("... {} left out ...", counted(first, "earlier step")));
    }
    let mut expected = 0;
    for &Row { position, ref label, ref cells } in &rows {
        if position > expected {
            let left_out = counted((position + 1 - expected) as u64, "step");
            remark(out, &format!("... {left_out} left out; --json has every one ..."));
        }
        lead(&(first + position as u64).to_string()).draw_lines(out, label, &table.lines(cells));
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

/// The steps to show. One that follows a gap has the whole state.
fn rows(columns: &Columns, first: u64, must_show: Option<usize>) -> Vec<Row> {
    let Trace { model, trace, .. } = columns.trace;
    let last = trace.steps.len() - 1;
    let always_shown = [Some(0), Some(last), must_show, trace.loop_start];
    let is_near = |position: usize| always_shown.iter().flatten().any(|mark| mark.abs_diff(position) <= NEAR);
    let is_shown = |position: usize| last <= LONG_TRACE || is_near(position);
    let row = |position: usize| {
        let step = &trace.steps[position];
        let is_whole = position == 0 || !is_shown(position - 1);
        let (label, items) = match step.label(model) {
            Some(label) if !is_whole => {
                (label, changes(model, &trace.steps[position - 1].state, &step.state))
            }
            _ if position == 0 && first == 0 => ("initially".into(), equations(model, &step.state)),
            _ => ("state".into(), equations(model, &step.state)),
        };
        let mut cells = vec![Cell { items, emphasis: Emphasis::Plain }];
        cells.extend(columns.cells(position, is_whole));
        Row { position, label, cells }
    };
    (0..=last).filter(|&position| is_shown(position)).map(row).collect()
}

/// The layout of the columns that follow the labels.
struct Table {
    /// The room in which each cell is wrapped.
    room: usize,
    /// The width that each column then takes.
    widths: Vec<usize>,
}

impl Table {
    /// Gives the wide columns equal shares of the room that the narrow ones leave.
    fn new(titles: &[String], rows: &[Row], indent: usize) -> Table {
        let widths_in = |room: usize| -> Vec<usize> {
            let column = |(column, title): (usize, &String)| {
                let lines = rows.iter().flat_map(|row| wrapped(&row.cells[column].items, room));
                lines.map(|line| width(&line)).fold(width(title), usize::max)
            };
            titles.iter().enumerate().map(column).collect()
        };
        let whole = if titles.len() > 1 { TABLE_WIDTH } else { WIDTH };
        let available = whole.saturating_sub(indent + (titles.len() - 1) * BETWEEN_COLUMNS.len());
        let wanted = widths_in(available.max(NARROW));
        let fits =
            |room: &usize| wanted.iter().map(|wanted| (wanted + 1).min(*room)).sum::<usize>() <= available;
        let room = (NARROW..=available).rev().find(fits).unwrap_or(NARROW);
        Table { room, widths: widths_in(room) }
    }

    fn lines(&self, cells: &[Cell]) -> Vec<String> {
        let lines_of = |cell: &Cell| {
            let style = match cell.emphasis {
                Emphasis::Plain => Style::new(),
                Emphasis::Faint => FAINT,
                Emphasis::Bad => BAD,
            };
            wrapped(&cell.items, self.room).iter().map(|line| format!("{style}{line}{style:#}")).collect()
        };
        self.side_by_side(cells.iter().map(lines_of).collect())
    }

    /// Joins the lines of each column.
    fn side_by_side(&self, columns: Vec<Vec<String>>) -> Vec<String> {
        let height = columns.iter().map(Vec::len).max().unwrap_or(0);
        let line = |number: usize| {
            let padded = columns.iter().zip(&self.widths).map(|(lines, wanted)| {
                let text = lines.get(number).map_or("", String::as_str);
                format!("{text}{}", " ".repeat(wanted - width(text)))
            });
            Vec::from_iter(padded).join(BETWEEN_COLUMNS)
        };
        (0..height).map(line).collect()
    }
}

/// One state, on as many lines as it needs.
pub(super) fn draw_last_state(out: &mut TextWriter, indent: usize, trace: Trace) {
    out.list(&" ".repeat(indent), indent, &equations(trace.model, trace.trace.last_state()));
}

/// A run-time error, and the steps that lead to it.
pub(super) fn draw_error(out: &mut TextWriter, error: RuntimeError) {
    out.line(0, error.message().styled());
    out.gap();
    draw(out, &Columns::of(error.trace()), error.left_out, None);
    out.gap();
    let Subject { model, sources, .. } = error.subject;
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
