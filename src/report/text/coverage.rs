//! How often each statement changed a state.

use super::words::{at_most, column_width, counted, with_commas};
use super::{DOUBTFUL, FAINT, STATEMENT, STRONG, TextWriter};
use crate::api::CheckReport;

/// A family with more statements gets one line for all.
const LARGE_FAMILY: usize = 16;
/// The most idle statements named.
const NAMED: usize = 40;

pub(super) fn draw(out: &mut TextWriter, report: &CheckReport) {
    let Some(counts) = &report.checked.coverage else { return };
    let model = &report.subject.model;
    let mut rows = Vec::new();
    for family in model.written_families() {
        let steps = |statement| counts[statement as usize];
        if family.count() > LARGE_FAMILY {
            let name = format!("{} ({})", family.label, counted(family.count() as u64, "statement"));
            rows.push((name, with_commas(family.statements().map(steps).sum())));
        } else {
            rows.extend(family.statements().map(|s| (family.name_of(s), with_commas(steps(s)))));
        }
    }
    out.styled_line(STRONG, "Steps that changed a state");
    let names = column_width(rows.iter().map(|r| &r.0));
    let numbers = column_width(rows.iter().map(|r| &r.1));
    for (name, steps) in rows {
        out.line(2, format!("{STATEMENT}{name:names$}{STATEMENT:#}  {steps:>numbers$}"));
    }
    if report.checked.searches.iter().any(|search| search.has_symmetry) {
        out.styled_line(FAINT, "Statements that a symmetry exchanges each show the total of them all");
    }
    let idle = at_most(NAMED, report.coverage().filter(|(_, steps)| *steps == 0).map(|(name, _)| name));
    if !idle.is_empty() {
        let scope = if report.is_complete() { "" } else { " in the part explored" };
        out.styled_line(DOUBTFUL, format!("Statements that never change anything{scope}"));
        out.list("  ", 2, &idle);
    }
    out.gap();
}
