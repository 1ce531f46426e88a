//! How often each statement changed a state.

use super::words::{at_most, column_width, counted, grouped};
use super::{DOUBTFUL, Page, STATEMENT, STRONG};
use crate::api::CheckReport;

/// A family with more statements gets one line for all.
const LARGE_FAMILY: usize = 16;
/// The most idle statements named.
const NAMED: usize = 40;

pub(super) fn draw(page: &mut Page, report: &CheckReport) {
    let (model, Some(counts)) = (&report.subject.model, &report.checked.coverage) else { return };
    let mut rows = Vec::new();
    for family in model.written_families() {
        let steps = |statement| counts[statement as usize];
        if family.count() > LARGE_FAMILY {
            let name = format!("{} ({})", family.label, counted(family.count() as u64, "statement"));
            rows.push((name, grouped(family.statements().map(steps).sum())));
        } else {
            rows.extend(family.statements().map(|s| (family.name_of(s), grouped(steps(s)))));
        }
    }
    page.line(0, format!("{STRONG}Steps that changed a state{STRONG:#}"));
    let (names, numbers) = (column_width(rows.iter().map(|r| &r.0)), column_width(rows.iter().map(|r| &r.1)));
    for (name, steps) in rows {
        page.line(2, format!("{STATEMENT}{name:names$}{STATEMENT:#}  {steps:>numbers$}"));
    }
    let idle = at_most(NAMED, report.coverage().filter(|(_, steps)| *steps == 0).map(|(name, _)| name));
    if !idle.is_empty() {
        let scope = if report.is_complete() { "" } else { " in the part explored" };
        page.line(0, format!("{DOUBTFUL}Statements that never change anything{scope}{DOUBTFUL:#}"));
        page.list("  ", 2, &idle);
    }
    page.gap();
}
