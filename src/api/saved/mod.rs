//! Executions saved as JSON Lines, and replaying them. `docs/data.md` describes the format.
//!
//! A trace is a header, the first state, what each step changes, and an end. Both writing and replaying take
//! each step in the interpreter, so a file does not depend on the engine or the threads that made it.

mod changes;
mod read;
mod replay;
mod write;

pub(crate) use read::{Execution, SavedFile};
pub(crate) use replay::{Difference, Replayed, Replayer};
pub(crate) use write::{SaveError, TraceRecorder, write_counterexample};

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

const FORMAT: &str = "unity-trace";
/// Every version up to this one must be read for ever. Adding a field needs no new version.
const VERSION: u64 = 1;

/// What a program was loaded from. `D` holds the constants that a data file gave.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Origin<D> {
    pub file: Option<String>,
    pub program: Option<String>,
    #[serde(default)]
    pub defines: BTreeMap<String, String>,
    #[serde(default)]
    pub seed: u64,
    pub data: Option<D>,
}

/// The origin of a trace that is being written.
pub(crate) type WrittenOrigin<'a> = Origin<BTreeMap<&'a str, crate::front::data::json::Typed<'a>>>;
