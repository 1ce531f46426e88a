//! The text of a replay.

use std::fmt;

use super::words::{counted, grouped, plain, tidy};
use super::{BAD, DOUBTFUL, FAINT, GOOD, Page, STATEMENT, STRONG};
use crate::api::ReplayReport;
use crate::api::saved::{Difference, Replayed};

impl ReplayReport {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let (mut page, program) = (Page::default(), &self.program);
        for Replayed { name, step, difference, is_interrupted } in &self.replayed {
            let subject = name.as_ref().map_or("The trace".into(), |name| {
                format!("The counterexample to {STRONG}{}{STRONG:#}", tidy(name, 100))
            });
            let steps = counted(*step, "step");
            match difference {
                Some(Difference { statement, what }) => {
                    let taken = |name: &String| format!(", {STATEMENT}{}{STATEMENT:#}", tidy(name, 100));
                    let place = grouped(*step) + &statement.as_ref().map_or(String::new(), taken);
                    page.line(0, format!("{subject} {BAD}differs{BAD:#} from {program} at step {place}:"));
                    page.line(2, tidy(what, 1000));
                }
                None if *is_interrupted => {
                    page.line(
                        0,
                        format!("{subject} was {DOUBTFUL}interrupted{DOUBTFUL:#} after {steps} that agree."),
                    );
                }
                None => page.line(0, format!("{subject} {GOOD}agrees{GOOD:#} with {program}: {steps}.")),
            }
        }
        if !self.has_constants && self.first_difference().is_some() {
            let advice = "This file does not record -D or --data; give them again if the check had any.";
            page.line(0, format!("{FAINT}{advice}{FAINT:#}"));
        }
        page.finish()
    }
}

impl fmt::Display for ReplayReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        plain(&self.styled(), f)
    }
}
