//! From a machine in its first state to the end of the run.

use std::sync::atomic::AtomicU64;

use super::agenda::Agenda;
use super::picker::{Picker, Random, RoundRobin};
use super::plan::Plan;
use super::rounds::Rounds;
use super::stepper::Stepper;
use super::{Observer, Options, Outcome, Schedule};
use crate::base::control::Control;
use crate::engine::Machine;
use crate::model::interpret::Evaluator;
use crate::model::{Model, State, StatementId, Value};

/// Where the steps ended.
pub(super) struct End {
    pub outcome: Outcome,
    pub steps: u64,
    pub state: State,
    /// After an error, the statement that hit it, unless `until` did.
    pub faulted: Option<StatementId>,
    /// Whether other threads went on past an error, so that one thread would have ended elsewhere.
    pub overran: bool,
}

pub(super) trait Driver {
    /// Takes steps until the run ends. After [`Outcome::StepLimit`] it can go on.
    fn go(&mut self, stepper: &mut Stepper) -> Outcome;

    fn overran(&self) -> bool {
        false
    }
}

/// All the statements on one agenda.
struct Serial<'a, P>(Agenda<'a>, P);

impl<P: Picker> Driver for Serial<'_, P> {
    fn go(&mut self, stepper: &mut Stepper) -> Outcome {
        let Serial(agenda, picker) = self;
        loop {
            if let Some(outcome) = stepper.take_turn(agenda, picker, u64::MAX) {
                return outcome;
            }
            match agenda.due() {
                Some(time) => agenda.clock.skip_to(time),
                None => return Outcome::FixedPoint,
            }
        }
    }
}

/// Runs a machine whose conditions are those of the options and then `until`.
pub(super) fn drive(
    model: &Model,
    machine: &mut dyn Machine,
    plan: &Plan,
    options: &Options,
    control: &Control,
    observer: Option<&mut (dyn Observer + '_)>,
) -> End {
    let whole = || Agenda::new(plan, std::slice::from_ref(&(0..plan.statements as StatementId)));
    let mut driver: Box<dyn Driver> = match options.schedule {
        Schedule::Random => Box::new(Serial(whole(), Random::new(options.seed, plan.statements))),
        Schedule::RoundRobin | Schedule::Sync => Box::new(Serial(whole(), RoundRobin::default())),
        Schedule::Async => Box::new(Rounds::new(model, plan, options.seed)),
    };
    let unseen = AtomicU64::new(0);
    let mut stepper = Stepper {
        machine,
        plan,
        control,
        observer: observer.map(|observer| observer as &mut dyn Observer),
        until: options.until.as_ref().map(|_| options.conditions.len()),
        limit: options.steps.unwrap_or(u64::MAX),
        steps: 0,
        count: &control.count,
        faulted: None,
    };
    let mut outcome = stepper.start().unwrap_or_else(|| driver.go(&mut stepper));
    let is_plain = outcome != Outcome::Error && stepper.observer.is_none();
    let state = is_plain.then(|| shown_state(model, stepper.machine, plan, options)).flatten();
    let state = state.unwrap_or_else(|| stepper.machine.state());
    let (steps, faulted, overran) = (stepper.steps, stepper.faulted, driver.overran());
    // The machine goes on, to see whether the last state allowed is a fixed point.
    let mut probe = Stepper { observer: None, until: None, limit: steps + 1, count: &unseen, ..stepper };
    if outcome == Outcome::StepLimit && driver.go(&mut probe) == Outcome::FixedPoint {
        outcome = Outcome::FixedPoint;
    }
    End { outcome, steps, state, faulted, overran }
}

/// The state without the large variables that nothing shown needs, if there are any and no error to explain.
fn shown_state(model: &Model, machine: &dyn Machine, plan: &Plan, options: &Options) -> Option<State> {
    plan.unshown.contains(&true).then_some(())?;
    let value = |(variable, &unshown)| if unshown { Value::Int(0) } else { machine.variable(variable) };
    let state: State = model.variable_ids().zip(&plan.unshown).map(value).collect();
    options.shown.iter().all(|expr| Evaluator::new(model, &state).evaluate(expr).is_ok()).then_some(state)
}
