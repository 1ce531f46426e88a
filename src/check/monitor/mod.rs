//! Watching properties during one run, in memory that does not grow with its steps.
//!
//! A step is tested against just the instances that read what it changed. Only the steps taken are judged,
//! and progress only once the run has reached a fixed point.

mod eyes;
mod history;
mod ledger;
mod sentry;

use std::ops::{ControlFlow, Range};

use super::context::unconfirmed;
use super::plan::{Duties, Plan, such_that};
use super::readers::{Readers, SliceId};
use super::{CheckError, Failure, PropertyResult, Reason, Verdict, confirm};
use crate::base::control::Control;
use crate::base::source::Diagnostic;
use crate::engine::layout::{Layout, Packing};
use crate::engine::{Cell, Engine, Machine};
use crate::model::interpret::{Evaluator, Fault};
use crate::model::{Claim, Model, State, StatementId};
use crate::run::{self, Observer, Outcome, Ran, RunError};
use eyes::Eyes;
use history::History;
use sentry::{Duty, Sentry};

/// What a run says of one property: that it fails, or nothing.
#[derive(Clone, Debug)]
pub(crate) struct Watched {
    /// [`Reason::Never`] counts steps from the start of the run.
    pub judged: PropertyResult,
    /// The steps before the first state of its counterexample.
    pub left_out: u64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Monitored {
    pub properties: Vec<Watched>,
    /// The property being evaluated, if that is where the run hit an error.
    pub faulty: Option<usize>,
}

/// Runs a model and watches the properties at these positions, apart from any `reachable`.
pub(crate) fn monitor(
    model: &Model,
    engine: &dyn Engine,
    mut options: run::Options,
    properties: &[usize],
    control: &Control,
    others: Option<&mut dyn Observer>,
) -> Result<(Ran, Monitored), CheckError> {
    let can_fail = |&&property: &&usize| !matches!(model.properties[property].claim, Claim::Reachable(_));
    let properties: Vec<_> = properties.iter().filter(can_fail).copied().collect();
    let (plan, layout) = (Plan::new(model, &properties, None), Layout::new(model, Packing::Wide));
    let sentries = sentry::post(model, &plan, &mut options.conditions);
    let unknown = |&property| Watched {
        judged: PropertyResult {
            property,
            verdict: Verdict::Bounded,
            never_applies: false,
            failure: None,
            witness: None,
        },
        left_out: 0,
    };
    let mut monitor = Monitor {
        model,
        plan: &plan,
        readers: Readers::new(model, &layout, sentries.iter().map(|sentry| &sentry.view.slices)),
        sentries,
        history: History::new(model, layout.words),
        cells: Vec::new(),
        disturbed: Vec::new(),
        monitored: Monitored { properties: properties.iter().map(unknown).collect(), faulty: None },
        halt: None,
    };
    let mut observers: Vec<&mut dyn Observer> = vec![&mut monitor];
    observers.extend(others.map(|others| others as _));
    let mut ran =
        run::run(model, engine, &options, control, Some(&mut observers)).map_err(CheckError::Input)?;
    if properties.is_empty() {
        ran.warnings
            .push(Diagnostic::warning("`--monitor` has no property to watch that a run could violate"));
    }
    let halt = match monitor.halt.take() {
        None if ran.outcome == Outcome::FixedPoint => monitor.at_fixed_point(&mut ran).err(),
        halt => halt,
    };
    match halt {
        None => {}
        Some(Halt::Violation) => ran.outcome = Outcome::Violation,
        Some(Halt::Fault(position, fault)) => {
            let (trace, left_out) = monitor.history.last_steps(&ran.state)?;
            (ran.outcome, ran.error) = (Outcome::Error, Some(RunError { fault, trace, left_out }));
            monitor.monitored.faulty = Some(properties[position]);
        }
        Some(Halt::CheckError(refusal)) => return Err(refusal),
    }
    Ok((ran, monitor.monitored))
}

/// Why the monitor ends a run.
enum Halt {
    Violation,
    /// In the property at a position in the plan.
    Fault(usize, Fault),
    CheckError(CheckError),
}

impl From<CheckError> for Halt {
    fn from(refusal: CheckError) -> Self {
        Halt::CheckError(refusal)
    }
}

struct Monitor<'a> {
    model: &'a Model,
    plan: &'a Plan,
    /// In the order of their properties.
    sentries: Vec<Sentry<'a>>,
    readers: Readers,
    history: History<'a>,
    /// What the last step changed, and the slices that read that.
    cells: Vec<Cell>,
    disturbed: Vec<Range<SliceId>>,
    monitored: Monitored,
    halt: Option<Halt>,
}

impl Observer for Monitor<'_> {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        self.history.start(machine.state());
        self.disturbed.push(0..SliceId::MAX);
        self.look(None, machine)
    }

    fn step(
        &mut self,
        statement: StatementId,
        changed: &[Cell],
        machine: &mut dyn Machine,
    ) -> ControlFlow<()> {
        self.history.record(statement, machine);
        changed.clone_into(&mut self.cells);
        self.readers.of(&mut self.cells, &mut self.disturbed);
        self.look(Some(statement), machine)
    }
}

impl Monitor<'_> {
    fn look(&mut self, taken: Option<StatementId>, machine: &mut dyn Machine) -> ControlFlow<()> {
        for i in 0..self.sentries.len() {
            let position = self.sentries[i].position;
            if self.has_failed(position) {
                continue;
            }
            let mut eyes = Eyes { model: self.model, machine, history: &mut self.history };
            self.halt = match self.sentries[i].look(&mut eyes, taken, &self.disturbed) {
                Ok(false) => continue,
                Ok(true) => self.breach(i, &machine.state()).err(),
                Err(fault) => Some(Halt::Fault(position, fault)),
            };
            if self.halt.is_some() {
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }

    fn has_failed(&self, position: usize) -> bool {
        self.monitored.properties[position].judged.failure.is_some()
    }

    /// Records a failure, which ends the run unless it is expected.
    fn fail(&mut self, position: usize, failure: Failure, left_out: u64) -> Result<(), Halt> {
        let watched = &mut self.monitored.properties[position];
        (watched.judged.verdict, watched.judged.failure) = (Verdict::Fails, Some(failure));
        watched.left_out = left_out;
        if self.model.properties[watched.judged.property].expect_fails {
            Ok(())
        } else {
            Err(Halt::Violation)
        }
    }

    /// A sentry says that this state, or the step to it, breaks its rule.
    fn breach(&mut self, sentry: usize, state: &State) -> Result<(), Halt> {
        let Sentry { position, view, duty, .. } = &self.sentries[sentry];
        let (duties, (trace, left_out)) = (&self.plan.duties[*position], self.history.last_steps(state)?);
        let (reason, instance) = match (duty, &duties.step, &trace.steps[..]) {
            (Duty::Step { .. }, Some(rule), [.., before, _]) => {
                let broken = confirm::broken_by(self.model, duties, rule, (&before.state, state));
                (Reason::Step, broken.ok().flatten())
            }
            _ => (Reason::State, confirm::first_instance(self.model, duties, &view.domain, state)),
        };
        let instance = instance.ok_or_else(|| unconfirmed("that the run breaks a property"))?;
        self.fail(*position, Failure { instance, reason, trace: Some(trace) }, left_out)
    }

    /// Nothing changes any more, so what is owed now is never paid.
    fn at_fixed_point(&mut self, ran: &mut Ran) -> Result<(), Halt> {
        for (position, duties) in self.plan.duties.iter().enumerate() {
            if !self.has_failed(position)
                && let Some((failure, left_out)) = self.unpaid(position, duties, ran)?
            {
                self.fail(position, failure, left_out)?;
            }
        }
        Ok(())
    }

    fn unpaid(
        &self,
        position: usize,
        duties: &Duties,
        ran: &mut Ran,
    ) -> Result<Option<(Failure, u64)>, Halt> {
        let (model, Some(goal)) = (self.model, &duties.goal) else { return Ok(None) };
        let ledger = self.sentries.iter().find_map(|sentry| match &sentry.duty {
            Duty::Goal(ledger) if sentry.position == position => Some(ledger),
            _ => None,
        });
        let unpaid = match ledger {
            Some(ledger) => {
                ledger.oldest().map(|(since, instance)| (instance, Reason::Never { since: since as usize }))
            }
            // What a helper owes stays due until it comes, so the last state tells.
            None => {
                let owing = such_that(&duties.domain, goal.owed.clone());
                let none = Evaluator::new(model, &ran.state).each(&owing.clauses, &mut |_| Ok(false));
                none.map_err(|fault| Halt::Fault(position, fault))?;
                let reason = Reason::NoHelper { candidates: Vec::new(), leads_to: Verdict::Fails };
                confirm::first_instance(model, duties, &owing, &ran.state).map(|instance| (instance, reason))
            }
        };
        let Some((instance, reason)) = unpaid else {
            if ledger.is_some_and(|ledger| ledger.has_forgotten) {
                let property = &model.properties[duties.property];
                let message =
                    format!("`{}` had too many instances open at once to follow all", property.name);
                ran.warnings.push(Diagnostic::warning(message).at(property.span));
            }
            return Ok(None);
        };
        if confirm::holds(model, duties, &instance, &goal.reached, &ran.state) != Ok(false)
            || !Evaluator::new(model, &ran.state).is_fixed_point(duties.part)
        {
            return Err(unconfirmed("that something is owed at a fixed point").into());
        }
        let (mut trace, left_out) = self.history.last_steps(&ran.state)?;
        trace.loop_start = Some(trace.steps.len() - 1);
        Ok(Some((Failure { instance, reason, trace: Some(trace) }, left_out)))
    }
}
