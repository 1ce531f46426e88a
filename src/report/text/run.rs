//! The text of a run.

use std::fmt;

use anstyle::Style;

use super::words::{abridged, column_width, counted, grouped, plain, tidy};
use super::{BAD, DOUBTFUL, FAINT, GOOD, Page, STATEMENT, STRONG, failure, orders, steps};
use crate::api::{Entry, RunReport};
use crate::run::{Algorithm, Outcome, Schedule};

/// The characters that a final value may take.
const LONG_VALUE: usize = 2000;

impl RunReport {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let mut page = Page::default();
        if let Some(error) = self.error() {
            steps::draw_error(&mut page, error);
        }
        if let Some(violation) = self.violation() {
            failure::draw(&mut page, violation);
        }
        self.draw_log(&mut page);
        self.draw_values(&mut page);
        page.gap();
        self.draw_monitored(&mut page);
        let (style, ending) = self.ending();
        let (name, steps) = (&self.subject.model.name, counted(self.steps, "step"));
        let time = self.simulated.as_ref().map_or(String::new(), |it| format!(" at time {},", it.time));
        page.line(0, format!("{STRONG}{name}{STRONG:#} {style}{ending}{style:#}{time} after {steps}."));
        self.costs().for_each(|sentence| page.line(0, sentence));
        page.line(0, format!("{FAINT}Repeat this run with {}{FAINT:#}", self.flags()));
        page.finish()
    }

    pub(in crate::report) fn ending(&self) -> (Style, &'static str) {
        match self.outcome {
            Outcome::FixedPoint if self.simulated.is_some() => (GOOD, "terminated"),
            Outcome::FixedPoint => (GOOD, "reached a fixed point"),
            Outcome::Until => (GOOD, "met the condition of --until"),
            Outcome::StepLimit => (DOUBTFUL, "stopped at the step limit"),
            Outcome::Interrupted => (DOUBTFUL, "was interrupted"),
            Outcome::Error => (BAD, "hit a run-time error"),
            Outcome::Violation => (BAD, "violated a property"),
        }
    }

    /// What it takes to make the same choices again.
    pub(in crate::report) fn flags(&self) -> String {
        let algorithm = self.simulated.as_ref().map(|it| it.by.map(|(algorithm, _)| algorithm));
        let schedule = match self.schedule {
            _ if algorithm == Some(Some(Algorithm::Parallel)) => "--algorithm parallel ",
            Schedule::Random if algorithm == Some(None) => "--schedule random ",
            Schedule::Random => "",
            Schedule::RoundRobin => "--schedule round-robin ",
            Schedule::Sync => "--schedule sync ",
            Schedule::Async => "--schedule async ",
        };
        let monitor = if self.monitored.is_some() { "--monitor " } else { "" };
        format!("{monitor}{schedule}--seed {}", self.seed)
    }

    fn draw_log(&self, page: &mut Page) {
        let log = self.simulated.as_ref().map_or(&[][..], |simulated| &simulated.log);
        let times = column_width(log.iter().map(|entry| entry.time.to_string()));
        let clusters = column_width(log.iter().map(|entry| &entry.cluster));
        for Entry { time, cluster, values } in log {
            let shown = orders::equations(values).join(", ");
            page.line(
                0,
                format!(
                    "{FAINT}{time:<times$}{FAINT:#}  {STATEMENT}{cluster:clusters$}{STATEMENT:#}  {shown}"
                ),
            );
        }
        page.gap();
    }

    /// Sentences on the conditions evaluated and on the critical path.
    pub(in crate::report) fn costs(&self) -> impl Iterator<Item = String> {
        let effort = self.simulated.as_ref().and_then(|simulated| simulated.by).map(|(algorithm, effort)| {
            let (events, conditions) =
                (counted(effort.events, "event"), counted(effort.conditions, "condition"));
            let threads = match algorithm {
                Algorithm::Parallel => {
                    format!(", with {} on threads", counted(effort.shared_rounds, "round"))
                }
                _ => String::new(),
            };
            format!("{events}; {conditions} evaluated by `{}`{threads}.", algorithm.name())
        });
        effort.into_iter().chain(self.critical_path.map(|path| {
            let (cost, length, speedup) =
                (grouped(path.sequential_cost), grouped(path.length), path.speedup());
            format!("Sequential cost {cost}, critical path {length}, best possible speed-up {speedup:.2}.")
        }))
    }

    fn draw_monitored(&self, page: &mut Page) {
        let mut unbroken = 0;
        for property in self.properties() {
            let (name, left_out) = (property.name(), property.left_out.unwrap_or(0));
            let Some(trace) = property.counterexample() else {
                unbroken += 1;
                continue;
            };
            let step = grouped(left_out + trace.steps().len() as u64 - 1);
            let (style, remark) = if property.is_unexpected() { (BAD, "") } else { (GOOD, ", as expected") };
            page.line(0, format!("{name} {style}fails{style:#} at step {step}{remark}."));
        }
        match unbroken {
            0 => {}
            1 => page.line(0, "1 monitored property was not violated."),
            _ => page.line(0, format!("{unbroken} monitored properties were not violated.")),
        }
    }

    fn draw_values(&self, page: &mut Page) {
        let is_wanted = |name: &str| {
            self.simulated.as_ref().is_none_or(|it| it.results.iter().any(|result| result == name))
        };
        let values = || self.values().filter(|(name, _)| is_wanted(name));
        let width = column_width(values().map(|(name, _)| name));
        let mut is_abridged = false;
        for (name, value) in values() {
            let (name, value) = (tidy(name, LONG_VALUE), abridged(value, LONG_VALUE));
            is_abridged |= value.contains(" ... ");
            page.line(0, format!("{STRONG}{name:width$}{STRONG:#} = {value}"));
        }
        if is_abridged {
            page.line(0, format!("{FAINT}Long values are abridged; --json has them in full.{FAINT:#}"));
        }
    }
}

impl fmt::Display for RunReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        plain(&self.styled(), f)
    }
}
