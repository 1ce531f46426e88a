//! The JSON of a replay.

use std::io::{self, Write};

use serde_json::json;

use super::json::{SCHEMA, write_line};
use crate::api::saved::{Difference, Replayed};
use crate::api::{Conclusion, ReplayReport};

impl ReplayReport {
    /// Writes the line that `unity replay --json` prints.
    pub fn write_json(&self, out: impl Write) -> io::Result<()> {
        let outcome = match self.conclusion() {
            Conclusion::Passed => "agrees",
            Conclusion::Failed => "differs",
            Conclusion::Unknown => "interrupted",
        };
        let trace = |Replayed { name, step, difference, .. }: &Replayed| {
            let difference = difference.as_ref().map(|Difference { statement, what }| {
json!({ "step": step, "statement": statement, "message": what })
});
            json!({ "property": name, "steps": step, "difference": difference })
        };
        let traces: Vec<_> = self.replayed.iter().map(trace).collect();
        write_line(
            out,
            &json!({ "schema": SCHEMA, "program": self.program, "outcome": outcome, "traces": traces }),
        )
    }
}
