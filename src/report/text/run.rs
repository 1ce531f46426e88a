//! The text of a run.

use std::fmt;

use super::words::{abridged, column_width, counted, plain, tidy};
use super::{BAD, DOUBTFUL, FAINT, GOOD, Page, STRONG, steps};
use crate::api::RunReport;
use crate::execute::{Outcome, Schedule};

/// The characters that a final value may take.
const LONG_VALUE: usize = 2000;

impl RunReport {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let mut page = Page::default();
        if let Some(error) = self.error() {
            steps::draw_error(&mut page, error);
        }
        self.draw_values(&mut page);
        page.gap();
        let (style, ending) = match self.outcome {
            Outcome::FixedPoint => (GOOD, "reached a fixed point"),
            Outcome::Until => (GOOD, "met the condition of --until"),
            Outcome::StepLimit => (DOUBTFUL, "stopped at the step limit"),
            Outcome::Interrupted => (DOUBTFUL, "was interrupted"),
            Outcome::Error => (BAD, "hit a run-time error"),
        };
        let (name, steps) = (&self.subject.model.name, counted(self.steps, "step"));
        page.line(0, format!("{STRONG}{name}{STRONG:#} {style}{ending}{style:#} after {steps}."));
        let schedule = match self.schedule {
            Schedule::Random => "",
            Schedule::RoundRobin => "--schedule round-robin ",
        };
        page.line(0, format!("{FAINT}Repeat this run with {schedule}--seed {}{FAINT:#}", self.seed));
        page.finish()
    }

    fn draw_values(&self, page: &mut Page) {
        let width = column_width(self.values().map(|(name, _)| name));
        let mut is_abridged = false;
        for (name, value) in self.values() {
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
