//! Deciding the properties of a model.
//!
//! There are four checkers. Two can prove a property: `explicit` visits every reachable state, and `symbolic` works on sets of
//! them. `random` tests properties along random fair traces, and `monitor` along one run. [`check`] starts one of the first
//! three, `auto` the first two side by side, and [`monitor()`] the last. `property` holds what they share, and `search` is the set of states and the
//! breadth-first search beneath `explicit`. `reduce` lets that search leave out states. `inspect` answers other questions about a model.
//!
//! No checker reports a counterexample that the reference interpreter has not confirmed (`property::confirm`).

mod auto;
mod explicit;
pub(crate) mod inspect;
mod monitor;
mod options;
mod property;
mod random;
mod reduce;
pub(crate) mod search;
mod symbolic;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Instant;

pub(crate) use auto::check_by_first;
pub(crate) use monitor::{Monitored, monitor};
pub use options::Method;
pub(crate) use options::*;
pub(crate) use property::initial_state::why_not_initial;
pub(crate) use property::interim::Interim;
pub(crate) use property::refinement::{image, why_not_a_state};
pub use property::results::Verdict;
pub(crate) use property::results::*;
pub(crate) use property::walk::RandomWalk;
use search::{OutOfMemory, SYSTEM_REFUSED};

use crate::base::control::Control;
use crate::base::source::Diagnostic;
use crate::cluster::Communicator;
use crate::engine::Engine;
use crate::model::Model;

/// The stack of each thread. Native code and its compiler recurse as deeply as expressions nest.
const STACK_BYTES: usize = 16 << 20;

/// Checks the properties that the options name, on a thread pool of its own.
///
/// Every process of a cluster makes this call, and gets the same verdicts.
pub(crate) fn check(
    cluster: &Communicator,
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    control: &Control,
) -> Result<Checked, CheckError> {
    let start = Instant::now();
    let interim = options.supervised.clone().unwrap_or_default();
    let cut_short = |ending, why: String| Checked {
        warnings: vec![Diagnostic::error(why)],
        ..interim.result(&options.properties, ending)
    };
    let threads = if options.method == Method::Symbolic { 1 } else { options.threads.max(1) };
    let pool = match rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build() {
        Ok(pool) => pool,
        Err(error) => {
            let why = format!(
                "the system refused the threads or their memory, with `--threads {threads}`: {error}"
            );
            return Ok(cut_short(Ending::Memory, why));
        }
    };
    let work = || match options.traces {
        Some(traces) => random::check(cluster, model, engine, options, traces, control),
        None if options.method == Method::Symbolic => symbolic::check(model, options, control, &interim),
        None => explicit::check(cluster, model, engine, options, control, &interim),
    };
    let mut checked = match catch_unwind(AssertUnwindSafe(|| pool.install(work))) {
        Ok(Ok(checked)) => checked,
        Ok(Err(CheckError::Lost)) => interim.result(&options.properties, Ending::Lost),
        Ok(Err(error)) => return Err(error),
        Err(panic) if panic.is::<OutOfMemory>() => {
            return Ok(cut_short(Ending::Memory, SYSTEM_REFUSED.into()));
        }
        Err(panic) => resume_unwind(panic),
    };
    if checked.ending == Ending::Lost {
        checked.warnings.push(Diagnostic::error(cluster.loss()));
        // A process that was told to stop in the middle of an endless step can only leave.
        if control.is_interrupted() {
            checked.ending = Ending::Interrupted;
        } else if options.timeout.is_some_and(|timeout| start.elapsed() >= timeout) {
            checked.ending = Ending::Timeout;
        }
    } else if !cluster.is_alone() {
        checked.sent = cluster.gather(cluster.sent()).ok().map(|all| all.iter().sum());
    }
    Ok(checked)
}
