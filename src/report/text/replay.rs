//! The text of a replay.

use super::words::{counted, elide_middle, with_commas};
use super::{BAD, DOUBTFUL, FAINT, GOOD, STATEMENT, STRONG, TextWriter};
use crate::api::ReplayReport;
use crate::api::saved::{Difference, Replayed};

impl ReplayReport {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let mut out = TextWriter::default();
        let program = &self.program;
        for Replayed { name, step, difference, is_interrupted } in &self.replayed {
            let subject = name.as_ref().map_or("The trace".into(), |name| {
                format!("The counterexample to {STRONG}{}{STRONG:#}", elide_middle(name, 100))
            });
            let steps = counted(*step, "step");
            match difference {
                Some(Difference { statement, what }) => {
                    let taken =
                        |name: &String| format!(", {STATEMENT}{}{STATEMENT:#}", elide_middle(name, 100));
                    let place = with_commas(*step) + &statement.as_ref().map_or(String::new(), taken);
                    out.line(0, format!("{subject} {BAD}differs{BAD:#} from {program} at step {place}:"));
                    out.line(2, elide_middle(what, 1000));
                }
                None if *is_interrupted => {
                    out.line(
                        0,
                        format!("{subject} was {DOUBTFUL}interrupted{DOUBTFUL:#} after {steps} that agree."),
                    );
                }
                None => out.line(0, format!("{subject} {GOOD}agrees{GOOD:#} with {program}: {steps}.")),
            }
        }
        if !self.has_constants && self.first_difference().is_some() {
            let advice = "This file does not record -D or --data; give them again if the check had any.";
            out.styled_line(FAINT, advice);
        }
        out.finish()
    }
}
