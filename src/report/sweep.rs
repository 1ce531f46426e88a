//! A sweep as CSV and as JSON.

use std::io::{self, Write};

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::json::{List, SCHEMA, write_line};
use crate::api::SweepReport;
use crate::run::sweep::{Datum, Estimate, Replication};

/// The JSON object of a sweep.
#[derive(Serialize)]
struct SweepJson<'a, R, S> {
    schema: u32,
    program: &'a str,
    complete: bool,
    seed: u64,
    over: Vec<&'a str>,
    summary: S,
    runs: R,
}

impl SweepReport {
    /// Writes the line that `unity run --sweep --json` prints.
    pub fn write_json(&self, out: impl Write) -> io::Result<()> {
        let run = |(&run, Replication { outcome, steps, values, problem, .. }): (&usize, &Replication)| {
            let state: Map<_, _> =
                values.iter().map(|(name, datum)| (name.clone(), json_of(datum))).collect();
            json!({
                "constants": constants(self.grid.point(run)), "seed": self.grid.seed_of(run),
                "outcome": outcome, "steps": steps, "state": state, "message": problem
            })
        };
        let estimate = |estimate: &Estimate| {
            json!({
                "constants": constants(estimate.constants.iter().map(|(name, value)| (&**name, &**value))),
                "name": estimate.name, "runs": estimate.runs, "mean": json_of(&Datum::Real(estimate.mean)),
                "ci95": estimate.interval, "std_dev": estimate.deviation
            })
        };
        let json = SweepJson {
            schema: SCHEMA,
            program: &self.program,
            complete: self.replications.len() == self.grid.runs(),
            seed: self.grid.seed,
            over: self.grid.names().skip(self.grid.grouping).collect(),
            summary: List(|| self.estimates().iter().map(estimate)),
            runs: List(|| self.replications.iter().map(run)),
        };
        write_line(out, &json)
    }

    /// Writes what `--csv` prints: a row for each of the [`estimates`](Self::estimates).
    pub fn write_csv(&self, out: impl Write) -> io::Result<()> {
        let own = ["name", "runs", "mean", "ci95_low", "ci95_high", "std_dev"];
        let header = self.grid.names().take(self.grid.grouping).chain(own);
        let row = |Estimate { constants, name, runs, mean, deviation, interval }: &Estimate| {
            let (low, high) = interval.unzip();
            let numbers = [Some(*mean).filter(|mean| !mean.is_nan()), low, high, *deviation];
            let numbers = numbers.map(|x| x.map_or(String::new(), |x| cell(&Datum::Real(x))));
            let common = constants.iter().map(|(_, value)| cell(&Datum::written(value)));
            common.chain([as_text(name), runs.to_string()]).chain(numbers).collect()
        };
        write_table(out, header, self.estimates().iter().map(row))
    }

    /// Writes what `--csv=runs` prints: a row for each run.
    pub fn write_runs_csv(&self, out: impl Write) -> io::Result<()> {
        let grid = &self.grid;
        let columns = self.columns();
        let swept = grid.defines(0).map(|(name, _)| name);
        let header =
            swept.chain(["seed", "outcome", "steps"]).chain(columns.iter().copied()).chain(["message"]);
        let row = |(&run, Replication { outcome, steps, values, problem, .. }): (&usize, &Replication)| {
            let values: FxHashMap<_, _> = values.iter().map(|(name, datum)| (&**name, datum)).collect();
            let swept = grid.defines(run).map(|(_, value)| cell(&Datum::written(value)));
            (swept.chain([grid.seed_of(run).to_string(), outcome.clone(), steps.to_string()]))
                .chain(columns.iter().map(|name| values.get(name).map_or(String::new(), |datum| cell(datum))))
                .chain([problem.as_deref().map_or(String::new(), as_text)])
                .collect()
        };
        write_table(out, header, self.replications.iter().map(row))
    }

    /// The names of all the values, in the order that they first appear.
    pub(super) fn columns(&self) -> Vec<&str> {
        let mut seen = FxHashSet::default();
        let names = self.replications.values().flat_map(|run| &run.values).map(|(name, _)| &**name);
        names.filter(|name| seen.insert(*name)).collect()
    }
}

fn constants<'a>(point: impl Iterator<Item = (&'a str, &'a str)>) -> Map<String, Value> {
    point.map(|(name, value)| (name.into(), json_of(&Datum::written(value)))).collect()
}

fn json_of(datum: &Datum) -> Value {
    match *datum {
        Datum::Boolean(truth) => truth.into(),
        Datum::Integer(n) => n.into(),
        Datum::Real(x) if !x.is_infinite() => x.into(),
        _ => datum.to_string().into(),
    }
}

/// A value as a CSV cell. A spreadsheet has no infinite number, so it would take `-infinity` for a formula.
fn cell(datum: &Datum) -> String {
    match datum {
        Datum::Text(text) => as_text(text),
        Datum::Real(x) if x.is_infinite() => as_text(&datum.to_string()),
        _ => datum.to_string(),
    }
}

/// Puts an apostrophe before what a spreadsheet would take for a formula.
fn as_text(text: &str) -> String {
    format!("{}{text}", if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" })
}

fn write_table<'a>(
    out: impl Write,
    header: impl Iterator<Item = &'a str>,
    rows: impl Iterator<Item = Vec<String>>,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for row in std::iter::once(header.map(as_text).collect()).chain(rows) {
        writer.write_record(row).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => unreachable!("all rows have one length: {other:?}"),
        })?;
    }
    writer.flush()
}
