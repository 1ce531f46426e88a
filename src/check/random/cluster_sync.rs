//! Giving every process of a cluster the traces that all walked in a round.

use std::sync::Arc;

use super::findings::TraceSteps;
use super::plan::RandomWalkPlan;
use super::schedule::start_seed;
use super::walk::FinishedTrace;
use crate::cluster::Lost;
use crate::model::initial;

/// Exchanges this process's traces of a round for those of all processes.
pub(super) fn gather_traces(
    plan: &RandomWalkPlan,
    own: Vec<FinishedTrace>,
) -> Result<Vec<FinishedTrace>, Lost> {
    if plan.budget.cluster.is_alone() {
        return Ok(own);
    }
    let pack = |FinishedTrace { number, found, stop }| {
        let mut found = found.ok();
        let trace = found.as_mut().and_then(|found| found.positions().next()?.trace.actions.get().cloned());
        (number, found, stop, trace.unwrap_or_default())
    };
    let all = plan.budget.cluster.gather(own.into_iter().map(pack).collect::<Vec<_>>())?;
    let finished = all.into_iter().flatten().map(|(number, mut found, stop, actions)| {
        let trace = Arc::new(TraceSteps { number, actions: actions.into() });
        for position in found.iter_mut().flat_map(|found| found.positions()) {
            position.trace = trace.clone();
        }
        // A trace without findings had no initial state. Drawing with the same seed gives the reason.
        let why = || initial::draw(plan.model, start_seed(plan.seed, number)).err().unwrap_or_default();
        FinishedTrace { number, found: found.ok_or_else(why), stop }
    });
    Ok(finished.collect())
}
