//! The simulator of Condition Specifications: the direct execution of action clusters.
//!
//! The source is Page and Nance, *Incorporating Support for Model Execution within the Condition
//! Specification*, whose figures the comments cite. A *determined* cluster acts when its alarm goes off, and
//! a *contingent* one while its condition is true. The simulator repeats two phases: contingent clusters act
//! until none is enabled, which is a *cascade*, and then the earliest alarm goes off.
//!
//! Invariant: each algorithm is a schedule of the model like any other, so the interpreter can replay its
//! steps. But the simulator keeps the alarms in order and knows when a cascade is over, so it runs a copy of
//! the model without the guards that say which cluster may act.

mod alarms;
mod batches;
mod event_loop;
mod livelock;
mod pending;
mod plan;

use std::collections::BTreeSet;

use super::drive::RunEnd;
use super::{Algorithm, Observer, Options, Outcome, RunResult, explain};
use crate::base::control::{Control, Phase};
use crate::base::source::Diagnostic;
use crate::base::suggest::listed;
use crate::engine::{Engine, Threads};
use crate::model::interpret::Fault;
use crate::model::{Model, State, StatementId};
use event_loop::{SimulationEnd, Simulator};
use plan::Plan;

/// What a run of a specification did besides its steps.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SimulationCounts {
    /// Alarms that went off.
    pub events: u64,
    /// Tests of the conditions of contingent clusters.
    pub conditions: u64,
    /// Batches of clusters that ran on several threads.
    pub shared_rounds: u64,
}

/// Like [`super::run`], for a model that is a Condition Specification.
pub(super) fn run(
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    algorithm: Algorithm,
    control: &Control,
    observer: Option<&mut dyn Observer>,
) -> Result<RunResult, Vec<Diagnostic>> {
    let plan = Plan::new(model, model.simulation.as_ref().expect("it is a specification"), algorithm);
    let conditions = options.machine_conditions();
    let run_once = |observer: Option<&mut dyn Observer>, most: usize| -> Result<_, Vec<Diagnostic>> {
        let most = if algorithm == Algorithm::Parallel { most } else { 1 };
        let (mut machine, _) =
            engine.start(&plan.model, &conditions, options.seed, Threads { most, within_steps: false })?;
        control.enter(Phase::Running);
        let observer = observer.map(|observer| observer as &mut dyn Observer);
        Ok(Simulator::new(&plan, &mut *machine, options, most, control, observer).run())
    };
    let mut ended = run_once(observer, options.threads)?;
    if ended.end.ran_past_error {
        ended = run_once(None, 1)?;
    }
    let SimulationEnd { end, livelocked, counts, critical_path } = ended;
    let rerun = |recorder: &mut dyn Observer| run_once(Some(recorder), 1).map(drop);
    let error = match livelocked {
        Some(last) => {
            let mut error = explain::with_steps(model, Fault::new("", model.span), &end, rerun)?;
            // An alarm that changes nothing repeats alone. Otherwise the last steps show what repeats.
            let mut statements = vec![last];
            if end.faulted.is_none() {
                statements.extend(error.trace.steps.iter().filter_map(|step| step.statement));
            }
            error.fault = endless(model, &statements, &end.state);
            Some(error)
        }
        None if end.outcome == Outcome::Error => {
            Some(explain::error(model, options.until.as_ref(), &end, rerun)?)
        }
        None => None,
    };
    let RunEnd { outcome, steps, state, .. } = end;
    Ok(RunResult { outcome, steps, state, warnings: Vec::new(), error, effort: Some(counts), critical_path })
}

/// The error for a cascade in which some statements repeat for ever.
pub(crate) fn endless(model: &Model, statements: &[StatementId], state: &State) -> Fault {
    let families: BTreeSet<_> = statements.iter().map(|&statement| model.family_index(statement)).collect();
    let families: Vec<_> = families.into_iter().map(|family| &model.families[family]).collect();
    let clock = model.simulation.as_ref().expect("only a specification has cascades").clock;
    let message = format!(
        "the cascade at time {} does not end: {} {} acting",
        model.variables[clock].ty.show(&state[clock]),
        listed(families.iter().map(|family| &*family.label)),
        if families.len() == 1 { "keeps" } else { "keep" },
    );
    let mut error = Diagnostic::error(message);
    for family in families.iter().take(8) {
        error = error.label(family.span, "this is true again and again");
    }
    error.help("a cluster acts for as long as its condition is true, and an alarm with no delay goes off in the same instant").into()
}
