//! The JSON of work that was abandoned before it had a report.

use serde_json::json;

use super::json::SCHEMA;

/// Work that the `unity` command gave up in the middle of a step. A check has a [`Supervisor`](crate::Supervisor)
/// instead. This exists for the command alone, and is no part of the stable API.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Abandoned<'a> {
    Run { program: &'a str, steps: u64, seed: u64 },
    Sweep { seed: u64 },
    Replay,
    Proof { program: &'a str },
}

impl Abandoned<'_> {
    /// The line that `--json` prints in place of the report.
    pub fn json(self) -> String {
        match self {
            Abandoned::Run { program, steps, seed } => json!({
                "schema": SCHEMA, "program": program, "outcome": "interrupted", "steps": steps, "seed": seed,
                "state": {}
            })
            .to_string(),
            Abandoned::Sweep { seed } => {
                json!({"schema": SCHEMA, "complete": false, "seed": seed, "summary": [], "runs": []})
                    .to_string()
            }
            Abandoned::Proof { program } => json!({
                "schema": SCHEMA, "program": program, "method": "proof", "complete": false, "ending": "interrupted",
                "properties": []
            })
            .to_string(),
            Abandoned::Replay => format!(r#"{{"schema":{SCHEMA},"outcome":"interrupted","traces":[]}}"#),
        }
    }
}
