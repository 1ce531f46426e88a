//! The direct execution of action clusters, after Page and Nance.
//!
//! These are schedules of the model like any other. But they keep the alarms in order and know when a cascade
//! is over, so they run a copy of the model without the guards that say whose turn it is.

mod alarms;
mod batches;
mod patience;
mod plan;
mod simulator;
mod tokens;

use std::collections::BTreeSet;

use super::{Algorithm, Observer, Options, Outcome, Ran, explain};
use crate::base::control::{Control, Phase};
use crate::base::source::Diagnostic;
use crate::base::suggest::listed;
use crate::engine::{Engine, Threads};
use crate::model::interpret::Fault;
use crate::model::{Model, Simulation, State, StatementId};
use plan::Plan;
use simulator::Simulator;

/// What a run of a specification did besides its steps.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CostChecker {
    /// Alarms that went off.
    pub events: u64,
    /// Tests of the conditions of contingent clusters.
    pub conditions: u64,
    /// Groups of clusters that were spread over threads.
    pub shared_rounds: u64,
}

pub(super) fn run(
    (model, simulation): (&Model, &Simulation),
    engine: &dyn Engine,
    (options, algorithm): (&Options, Algorithm),
    control: &Control,
    observer: Option<&mut dyn Observer>,
) -> Result<Ran, Vec<Diagnostic>> {
    let plan = Plan::new(model, simulation, algorithm);
    let conditions: Vec<_> = options.conditions.iter().chain(&options.until).cloned().collect();
    let once = |observer: Option<&mut dyn Observer>, most: usize| -> Result<_, Vec<Diagnostic>> {
        let threads =
            Threads { most: if algorithm == Algorithm::Parallel { most } else { 1 }, in_steps: false };
        let (mut machine, _) = engine.start(&plan.model, &conditions, options.seed, threads)?;
        control.enter(Phase::Running);
        let observer = observer.map(|observer| observer as &mut dyn Observer);
        Ok(Simulator::new(&plan, &mut *machine, (options, threads.most), control, observer).run())
    };
    let mut ended = once(observer, options.threads)?;
    if ended.end.overran {
        ended = once(None, 1)?;
    }
    let (end, again) = (ended.end, |recorder: &mut dyn Observer| once(Some(recorder), 1).map(drop));
    let error = match ended.endless {
        Some(last) => {
            let mut error = explain::with_steps(model, Fault::new("", model.span), &end, again)?;
            let mut statements: Vec<_> = error.trace.steps.iter().filter_map(|step| step.statement).collect();
            if end.faulted.is_some() {
                statements.clear();
            }
            statements.push(last);
            error.fault = endless(model, &statements, &end.state);
            Some(error)
        }
        None if end.outcome == Outcome::Error => {
            Some(explain::error(model, options.until.as_ref(), &end, again)?)
        }
        None => None,
    };
    let (effort, critical_path) = (Some(ended.effort), ended.critical_path);
    Ok(Ran {
        outcome: end.outcome,
        steps: end.steps,
        state: end.state,
        warnings: Vec::new(),
        error,
        effort,
        critical_path,
    })
}

/// The error of a cascade in which some statements go round and round.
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
    let label = |error: Diagnostic, family: &&crate::model::Family| {
        error.label(family.span, "this is true again and again")
    };
    let error = families.iter().take(8).fold(Diagnostic::error(message), label);
    error.help("a cluster acts for as long as its condition is true, and an alarm with no delay goes off in the same instant").into()
}
