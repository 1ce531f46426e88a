//! The outer loop of a run: from a machine in its initial state to an outcome, under any schedule.

use std::sync::atomic::AtomicU64;

use super::picker::{Picker, Random, RoundRobin, StronglyFairRoundRobin};
use super::plan::Plan;
use super::rounds::Rounds;
use super::stepper::Stepper;
use super::worklist::Worklist;
use super::{Observer, Options, Outcome, Schedule};
use crate::base::control::Control;
use crate::engine::Machine;
use crate::model::interpret::Evaluator;
use crate::model::{Model, State, StatementId, Value};

/// Where the steps ended.
pub(super) struct RunEnd {
    pub outcome: Outcome,
    pub steps: u64,
    pub state: State,
    /// After an error, the statement that hit it, unless `until` did.
    pub faulted: Option<StatementId>,
    /// Whether other threads went on past an error, so that one thread would have ended elsewhere.
    pub ran_past_error: bool,
}

/// Decides which worklist the stepper works on, and for how long.
pub(super) trait Scheduler {
    /// Takes steps until the run ends. After [`Outcome::StepLimit`] it can go on.
    fn run(&mut self, stepper: &mut Stepper) -> Outcome;

    /// See [`RunEnd::ran_past_error`].
    fn ran_past_error(&self) -> bool {
        false
    }
}

/// The scheduler that keeps all the statements on one worklist.
struct Serial<'a, P> {
    worklist: Worklist<'a>,
    picker: P,
}

impl<P: Picker> Scheduler for Serial<'_, P> {
    fn run(&mut self, stepper: &mut Stepper) -> Outcome {
        let Serial { worklist, picker } = self;
        loop {
            if let Some(outcome) = stepper.take_turn(worklist, picker, u64::MAX) {
                return outcome;
            }
            match worklist.due() {
                Some(time) => worklist.clock.skip_to(time),
                None => return Outcome::FixedPoint,
            }
        }
    }
}

/// Runs a machine whose conditions are [`Options::machine_conditions`].
pub(super) fn drive(
    model: &Model,
    machine: &mut dyn Machine,
    plan: &Plan,
    options: &Options,
    control: &Control,
    observer: Option<&mut (dyn Observer + '_)>,
) -> RunEnd {
    let whole = || Worklist::new(plan, std::slice::from_ref(&(0..plan.statements as StatementId)));
    let mut scheduler: Box<dyn Scheduler> = match options.schedule {
        Schedule::Random => {
            Box::new(Serial { worklist: whole(), picker: Random::new(options.seed, plan.statements) })
        }
        Schedule::RoundRobin | Schedule::Sync => match &plan.strongly_fair {
            None => Box::new(Serial { worklist: whole(), picker: RoundRobin::default() }),
            Some(strongly_fair) => {
                let picker = StronglyFairRoundRobin::new(strongly_fair, plan.statements);
                Box::new(Serial { worklist: whole(), picker })
            }
        },
        Schedule::Async => Box::new(Rounds::new(model, plan, options)),
    };
    let probe_count = AtomicU64::new(0);
    let mut stepper = Stepper {
        observer: observer.map(|observer| observer as &mut dyn Observer),
        until: options.until_condition(),
        limit: options.steps.unwrap_or(u64::MAX),
        ..Stepper::new(machine, plan, control, &control.count)
    };
    let mut outcome = stepper.start().unwrap_or_else(|| scheduler.run(&mut stepper));
    let is_shown_only = outcome != Outcome::Error && stepper.observer.is_none();
    let state = if is_shown_only && let Some(state) = shown_state(model, stepper.machine, plan, options) {
        state
    } else {
        stepper.machine.state()
    };
    let steps = stepper.steps;
    let faulted = stepper.faulted;
    let ran_past_error = scheduler.ran_past_error();
    // The machine goes on, to see whether the last state allowed is a fixed point.
    let mut probe = Stepper { observer: None, until: None, limit: steps + 1, count: &probe_count, ..stepper };
    if outcome == Outcome::StepLimit && scheduler.run(&mut probe) == Outcome::FixedPoint {
        outcome = Outcome::FixedPoint;
    }
    RunEnd { outcome, steps, state, faulted, ran_past_error }
}

/// The state without the large variables that nothing shown needs, which are slow to read out. `None` if
/// there are no such variables, or if a shown expression has an error, whose explanation may need them.
fn shown_state(model: &Model, machine: &dyn Machine, plan: &Plan, options: &Options) -> Option<State> {
    if !plan.unshown.contains(&true) {
        return None;
    }
    let value = |(variable, &unshown)| if unshown { Value::Int(0) } else { machine.variable(variable) };
    let state: State = model.variable_ids().zip(&plan.unshown).map(value).collect();
    options.shown.iter().all(|expr| Evaluator::new(model, &state).evaluate(expr).is_ok()).then_some(state)
}
