//! Runs and model-checks programs in Chandy and Misra's UNITY notation.
//!
//! Load a [`Program`], then [`run`](Program::run) or [`check`](Program::check) it. A report can be read
//! through its methods, displayed as text, or written as JSON. The `unity` command does just that.
//!
//! ```
//! use unity_mc::{Outcome, Program, Verdict};
//!
//! let program = Program::from_text(
//!     "program euclid
//!        declare x, y : 1..20
//!        initially x, y = 12, 18
//!        assign left: x := x - y if x > y  []  right: y := y - x if y > x
//!        properties
//!          meets: true leads-to x = y
//!          ordered: invariant x <= y
//!      end",
//! )?;
//!
//! let run = program.run().start()?;
//! assert_eq!(run.outcome(), Outcome::FixedPoint);
//! assert_eq!(run.value("x").unwrap().as_integer(), Some(6));
//!
//! let check = program.check().start()?;
//! assert_eq!(check.property("meets").unwrap().verdict(), Verdict::Holds);
//! let counterexample = check.property("ordered").unwrap().counterexample().unwrap();
//! let last = counterexample.steps().last().unwrap();
//! assert_eq!(last.statement().as_deref(), Some("right"));
//! assert_eq!(last.value("y").unwrap().as_integer(), Some(6));
//!
//! println!("{check}");
//! check.write_json(std::io::stdout())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

// Data flows through these from first to last, and none uses a later one.
mod base;

mod syntax;

mod model;

mod front;

mod engine;

mod cluster;

mod run;

mod check;

mod prove;

mod api;

mod report;

pub use api::{AnalysisReport, Counterexample, GraphKind, Replay, ReplayReport, Sweep, SweepReport};
pub use api::{
    Check, CheckReport, Cluster, Conclusion, Engine, Error, ErrorKind, Graph, Loader, Message, Program,
    PropertyReport, Run, RunReport, RuntimeError, StateGraph, Step, Trace, Value, Walk,
};
pub use base::control::{Control, Phase, Progress};
pub use check::{Method, Verdict};
pub use run::sweep::Estimate;
pub use run::{Algorithm, CriticalPath, Outcome, Schedule};

// These exist for the `unity` command alone, and are no part of the stable API.
#[doc(hidden)]
pub use {
    api::{ProofReport, Prove, StopCause, Supervisor},
    report::Abandoned,
};

#[cfg(test)]
mod proptests;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
