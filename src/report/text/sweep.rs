//! The text of a sweep.

use super::words::{counted, elide_middle, with_commas};
use super::{BAD, DOUBTFUL, FAINT, GOOD, STRONG, TextWriter};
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
        let mut out = TextWriter::default();
        self.draw_runs(&mut out);
        self.draw_means(&mut out);
        self.draw_ending(&mut out);
        out.finish()
    }

    /// The end of [`styled`](Self::styled): which runs failed, and whether all were made.
    pub fn styled_ending(&self) -> String {
        let mut out = TextWriter::default();
        self.draw_ending(&mut out);
        out.finish()
    }

    fn draw_runs(&self, out: &mut TextWriter) {
        let all = self.columns();
        let columns = &all[..all.len().min(COLUMNS)];
        let header = self.grid.names().chain(["outcome", "steps"]).chain(columns.iter().copied());
        let row = |(&run, Replication { outcome, steps, values, .. }): (&usize, &Replication)| {
            let value = |wanted: &&str| match values.iter().find(|(name, _)| name == wanted) {
                Some((_, Datum::Real(x))) => rounded(*x),
                other => other.map_or(String::new(), |(_, datum)| datum.to_string()),
            };
            let swept = self.grid.point(run).map(|(_, value)| value.to_owned());
            swept.chain([outcome.clone(), with_commas(*steps)]).chain(columns.iter().map(value)).collect()
        };
        table(out, header, self.replications.iter().take(RUNS).map(row));
        if self.replications.len() > RUNS || all.len() > COLUMNS {
            out.styled_line(FAINT, "This table is abridged; --csv=runs and --json have it in full.");
        }
        out.gap();
    }

    fn draw_means(&self, out: &mut TextWriter) {
        let own = ["value", "runs", "mean", "95% confidence interval", "std dev"];
        let row = |Estimate { constants, name, runs, mean, deviation, interval }: &Estimate| {
            let interval =
                interval.map_or("-".into(), |(low, high)| format!("{} to {}", rounded(low), rounded(high)));
            let own = [
                name.clone(),
                with_commas(*runs as u64),
                rounded(*mean),
                interval,
                deviation.map_or("-".into(), rounded),
            ];
            constants.iter().map(|(_, value)| value.clone()).chain(own).collect()
        };
        let header = self.grid.names().take(self.grid.grouping).chain(own);
        table(out, header, self.estimates().iter().take(MEANS).map(row));
        if self.estimates().len() > MEANS {
            out.styled_line(FAINT, "This table is abridged; --csv and --json have it in full.");
        }
        out.gap();
    }

    fn draw_ending(&self, out: &mut TextWriter) {
        let failures =
            self.replications.iter().filter_map(|(&run, ended)| Some((run, ended.problem.as_ref()?)));
        for (run, problem) in failures.take(FAILURES) {
            out.line(
                0,
                format!("The run with {} {BAD}failed{BAD:#}:", elide_middle(&self.grid.flags(run), 200)),
            );
            out.line(2, elide_middle(problem, 600));
        }
        let made = self.replications.len() as u64;
        let planned = self.grid.runs() as u64;
        let failed = made - self.count(Status::Ended) as u64;
        let name = format!("{STRONG}{}{STRONG:#}", self.program);
        let runs = counted(planned, "run");
        if made < planned {
            out.line(
                0,
                format!("{name} {DOUBTFUL}was stopped{DOUBTFUL:#} after {} of {runs}.", with_commas(made)),
            );
            out.line(0, "Long runs are the likeliest to be missing, so the means may be biased.");
        }
        if failed > 0 {
            out.line(
                0,
                format!(
                    "{name} {BAD}failed{BAD:#} in {} of {runs}, which the means leave out.",
                    with_commas(failed)
                ),
            );
        } else if made == planned {
            out.line(0, format!("{name} {GOOD}made{GOOD:#} {runs}."));
        }
        match self.replications.values().filter(|run| run.outcome == Outcome::StepLimit.name()).count() {
            0 => {}
            cut => out.line(0, format!("{} stopped at the step limit.", counted(cut as u64, "run"))),
        }
        let over = self.grid.names().skip(self.grid.grouping).collect::<Vec<_>>().join(" and ");
        let means = match self.estimates() {
            [] => "There is no number to take the mean of; --show names some.".into(),
            _ => format!("Means are over {}.", elide_middle(&over, 200)),
        };
        let repeat = if self.grid.varies_seed {
            String::new()
        } else {
            format!(" Repeat this sweep with --seed {}", self.grid.seed)
        };
        out.styled_line(FAINT, format!("{means}{repeat}"));
    }
}

/// Columns flush right under a header. With no rows, nothing is drawn.
fn table<'a>(
    out: &mut TextWriter,
    header: impl Iterator<Item = &'a str>,
    rows: impl Iterator<Item = Vec<String>>,
) {
    let rows = std::iter::once(header.map(String::from).collect()).chain(rows);
    let rows: Vec<Vec<_>> =
        rows.map(|row| row.iter().map(|cell| elide_middle(cell, CELL)).collect()).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    for (position, row) in rows.iter().enumerate().filter(|_| rows.len() > 1) {
        let cells: Vec<_> = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:>width$}")).collect();
        let style = if position == 0 { STRONG } else { anstyle::Style::new() };
        out.line(0, format!("{style}{}{style:#}", cells.join("  ").trim_end()));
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
