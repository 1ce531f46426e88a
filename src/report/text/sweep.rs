//! The text of a sweep.

use std::fmt;

use super::words::{counted, grouped, plain, tidy};
use super::{BAD, DOUBTFUL, FAINT, GOOD, Page, STRONG};
use crate::api::SweepReport;
use crate::run::Outcome;
use crate::run::sweep::{Datum, Estimate, Replication, Status};

/// The most runs, values of a run, means and failures that are listed.
const RUNS: usize = 60;
const COLUMNS: usize = 6;
const MEANS: usize = 200;
const FAILURES: usize = 5;
/// The characters that a cell may take.
const CELL: usize = 40;

impl SweepReport {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let mut page = Page::default();
        self.draw_runs(&mut page);
        self.draw_means(&mut page);
        self.draw_ending(&mut page);
        page.finish()
    }

    /// The end of [`styled`](Self::styled): which runs failed, and whether all were made.
    pub fn styled_ending(&self) -> String {
        let mut page = Page::default();
        self.draw_ending(&mut page);
        page.finish()
    }

    fn draw_runs(&self, page: &mut Page) {
        let all = self.columns();
        let columns = &all[..all.len().min(COLUMNS)];
        let header = self.grid.names().chain(["outcome", "steps"]).chain(columns.iter().copied());
        let row = |(&run, Replication { outcome, steps, values, .. }): (&usize, &Replication)| {
            let value = |wanted: &&str| match values.iter().find(|(name, _)| name == wanted) {
                Some((_, Datum::Real(x))) => rounded(*x),
                other => other.map_or(String::new(), |(_, datum)| datum.to_string()),
            };
            let swept = self.grid.point(run).map(|(_, value)| value.to_owned());
            swept.chain([outcome.clone(), grouped(*steps)]).chain(columns.iter().map(value)).collect()
        };
        table(page, header, self.replications.iter().take(RUNS).map(row));
        if self.replications.len() > RUNS || all.len() > COLUMNS {
            page.line(
                0,
                format!("{FAINT}This table is abridged; --csv=runs and --json have it in full.{FAINT:#}"),
            );
        }
        page.gap();
    }

    fn draw_means(&self, page: &mut Page) {
        let own = ["value", "runs", "mean", "95% confidence interval", "std dev"];
        let row = |Estimate { constants, name, runs, mean, deviation, interval }: &Estimate| {
            let interval =
                interval.map_or("-".into(), |(low, high)| format!("{} to {}", rounded(low), rounded(high)));
            let own = [
                name.clone(),
                grouped(*runs as u64),
                rounded(*mean),
                interval,
                deviation.map_or("-".into(), rounded),
            ];
            constants.iter().map(|(_, value)| value.clone()).chain(own).collect()
        };
        let header = self.grid.names().take(self.grid.grouping).chain(own);
        table(page, header, self.estimates().iter().take(MEANS).map(row));
        if self.estimates().len() > MEANS {
            page.line(
                0,
                format!("{FAINT}This table is abridged; --csv and --json have it in full.{FAINT:#}"),
            );
        }
        page.gap();
    }

    fn draw_ending(&self, page: &mut Page) {
        let failures =
            self.replications.iter().filter_map(|(&run, ended)| Some((run, ended.problem.as_ref()?)));
        for (run, problem) in failures.take(FAILURES) {
            page.line(0, format!("The run with {} {BAD}failed{BAD:#}:", tidy(&self.grid.flags(run), 200)));
            page.line(2, tidy(problem, 600));
        }
        let (made, due) = (self.replications.len() as u64, self.grid.runs() as u64);
        let failed = made - self.count(Status::Ended) as u64;
        let (name, runs) = (format!("{STRONG}{}{STRONG:#}", self.program), counted(due, "run"));
        if made < due {
            page.line(
                0,
                format!("{name} {DOUBTFUL}was stopped{DOUBTFUL:#} after {} of {runs}.", grouped(made)),
            );
            page.line(0, "Long runs are the likeliest to be missing, so the means may be biased.");
        }
        if failed > 0 {
            page.line(
                0,
                format!(
                    "{name} {BAD}failed{BAD:#} in {} of {runs}, which the means leave out.",
                    grouped(failed)
                ),
            );
        } else if made == due {
            page.line(0, format!("{name} {GOOD}made{GOOD:#} {runs}."));
        }
        match self.replications.values().filter(|run| run.outcome == Outcome::StepLimit.name()).count() {
            0 => {}
            cut => page.line(0, format!("{} stopped at the step limit.", counted(cut as u64, "run"))),
        }
        let over = self.grid.names().skip(self.grid.grouping).collect::<Vec<_>>().join(" and ");
        let means = match self.estimates() {
            [] => "There is no number to take the mean of; --show names some.".into(),
            _ => format!("Means are over {}.", tidy(&over, 200)),
        };
        let repeat = if self.grid.varies_seed {
            String::new()
        } else {
            format!(" Repeat this sweep with --seed {}", self.grid.seed)
        };
        page.line(0, format!("{FAINT}{means}{repeat}{FAINT:#}"));
    }
}

/// Columns flush right under a header. With no rows, nothing is drawn.
fn table<'a>(
    page: &mut Page,
    header: impl Iterator<Item = &'a str>,
    rows: impl Iterator<Item = Vec<String>>,
) {
    let rows = std::iter::once(header.map(String::from).collect()).chain(rows);
    let rows: Vec<Vec<_>> = rows.map(|row| row.iter().map(|cell| tidy(cell, CELL)).collect()).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    for (position, row) in rows.iter().enumerate().filter(|_| rows.len() > 1) {
        let cells: Vec<_> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}")).collect();
        let style = if position == 0 { STRONG } else { anstyle::Style::new() };
        page.line(0, format!("{style}{}{style:#}", cells.join("  ").trim_end()));
    }
}

/// To six significant digits, or to a whole number if that has more.
fn rounded(x: f64) -> String {
    match x.abs() {
        0.0 => "0".into(),
        size @ 1e-4..1e15 => format!("{x:.*}", (5.0 - size.log10().floor()).max(0.0) as usize),
        size if size.is_finite() => format!("{x:.5e}"),
        size if size.is_nan() => "-".into(),
        _ => Datum::Real(x).to_string(),
    }
}

impl fmt::Display for SweepReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        plain(&self.styled(), f)
    }
}
