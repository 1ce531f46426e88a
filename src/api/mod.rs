//! The public library: load a [`Program`], run or check it, and read the report.
//!
//! Each kind of work has a builder, whose `start` validates the settings, calls `run` or `check`, and wraps the
//! result in a report. Nothing here prints. `report` adds the methods that write these types as text, JSON and HTML.

pub(crate) mod saved;

mod analyze;
mod check;
mod check_report;
mod cluster;
mod edit;
mod first_steps;
mod graph;
mod identity;
mod message;
#[cfg(test)]
mod migration_tests;
mod program;
mod prove;
mod replay;
mod run;
mod run_report;
mod save;
mod settings;
mod simulated;
mod supervisor;
mod sweep;
#[cfg(test)]
mod tests;
mod trace;
mod value;
mod walk;

pub use analyze::{AnalysisReport, GraphKind};
pub use check::Check;
pub use check_report::{CheckReport, Conclusion, PropertyReport};
pub use cluster::Cluster;
pub(crate) use edit::{Edit, Element};
pub use graph::{Graph, StateGraph};
pub use message::{Error, ErrorKind, Message};
pub use program::{Loader, Program};
pub use prove::{ProofReport, Prove};
pub use replay::{Replay, ReplayReport};
pub use run::Run;
pub use run_report::RunReport;
pub use save::Counterexample;
pub use settings::Engine;
pub(crate) use simulated::{OutputEntry, SimulationSummary, output_log};
pub use supervisor::{StopCause, Supervisor};
pub use sweep::{Sweep, SweepReport};
pub use trace::{RuntimeError, Step, Trace};
pub use value::Value;
pub(crate) use walk::NextStep;
pub use walk::Walk;

use crate::base::source::Sources;
use crate::model::{Expr, Model, interpret};

/// The model that a run or a check is about, and the texts that its spans point into. Each report keeps its own
/// alive.
#[derive(Clone, Debug)]
pub(crate) struct Subject {
    pub model: Model,
    pub sources: std::sync::Arc<Sources>,
    /// The expressions of `--show`, each with its text. Every trace has a column for each.
    pub shown: Vec<(String, Expr)>,
}

impl Subject {
    /// An execution of the model, as reports give it.
    pub fn trace<'a>(&'a self, trace: &'a interpret::Trace) -> Trace<'a> {
        Trace { model: &self.model, shown: &self.shown, trace }
    }
}
