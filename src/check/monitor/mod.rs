//! The monitor, which tests properties during one run, in memory that does not grow with its steps.
//!
//! A step is tested against just the instances that read what it changed (`property::slices`). The mapping of a
//! `refines` is evaluated whole after each step. Only the steps taken are
//! judged. Liveness is judged only if the run reaches a fixed point, where an obligation that is pending stays so for
//! ever.

mod history;
mod obligations;
mod queries;
mod rule;

use std::ops::{ControlFlow, Range};

use crate::base::control::Control;
use crate::base::source::Diagnostic;
use crate::check::property::compile::{ObligationKind, PlanPosition, QueryPlan, such_that};
use crate::check::property::confirm::{Confirmer, unconfirmed};
use crate::check::property::refinement::{Arrival, Mismatch, RefinementTracker};
use crate::check::property::slices::{SliceId, SliceIndex};
use crate::check::{CheckError, Failure, PropertyResult, Reason, Verdict};
use crate::engine::layout::{Layout, Packing};
use crate::engine::{Cell, Engine, Machine};
use crate::model::interpret::{Action, Evaluator, Fault};
use crate::model::{Claim, Model, State, StatementId};
use crate::run::{self, Observer, Outcome, RunError, RunResult};
use history::History;
use queries::StateQueries;
use rule::{Rule, RuleMonitor};

/// What a run says of one property: that it fails, or nothing.
#[derive(Clone, Debug)]
pub(crate) struct MonitoredProperty {
    /// The verdict. [`Reason::Never`] and [`Reason::Recurs`] count steps from the start of the run.
    pub judged: PropertyResult,
    /// The number of steps before the first state of the counterexample.
    pub left_out: u64,
}

/// What the monitor found in a run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Monitored {
    pub properties: Vec<MonitoredProperty>,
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
) -> Result<(RunResult, Monitored), CheckError> {
    let can_fail = |&&property: &&usize| !matches!(model.properties[property].claim, Claim::Reachable(_));
    let properties: Vec<_> = properties.iter().filter(can_fail).copied().collect();
    let plan = QueryPlan::new(model, &properties, None);
    let layout = Layout::new(model, Packing::Wide);
    let rule_monitors = rule::rule_monitors_of(model, &plan, &mut options.conditions);
    let unknown =
        |&property| MonitoredProperty { judged: PropertyResult::unfinished(property, None), left_out: 0 };
    let slices = rule_monitors.iter().map(|rule_monitor| &rule_monitor.watched.slices);
    let mut monitor = Monitor {
        model,
        plan: &plan,
        slice_index: SliceIndex::new(model, &layout, slices),
        rule_monitors,
        trackers: plan
            .properties
            .iter()
            .map(|compiled| compiled.refinement.as_ref().map(RefinementTracker::new))
            .collect(),
        history: History::new(model, layout.words),
        cells: Vec::new(),
        affected: Vec::new(),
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
            ran.outcome = Outcome::Error;
            ran.error = Some(RunError { fault, trace, left_out });
            monitor.monitored.faulty = Some(properties[position]);
        }
        Some(Halt::CheckError(error)) => return Err(error),
    }
    Ok((ran, monitor.monitored))
}

/// Why the monitor ends a run.
enum Halt {
    Violation,
    /// A run-time error in the property at this position in the plan.
    Fault(PlanPosition, Fault),
    CheckError(CheckError),
}

impl From<CheckError> for Halt {
    fn from(error: CheckError) -> Self {
        Halt::CheckError(error)
    }
}

/// The observer of a run that tests the properties after each step.
struct Monitor<'a> {
    model: &'a Model,
    plan: &'a QueryPlan,
    /// In the order of their properties.
    rule_monitors: Vec<RuleMonitor<'a>>,
    /// Indexed by the position of a property in the plan. Present for each `refines`.
    trackers: Vec<Option<RefinementTracker<'a>>>,
    slice_index: SliceIndex,
    history: History<'a>,
    /// The cells that the last step changed.
    cells: Vec<Cell>,
    /// The slices that read those cells.
    affected: Vec<Range<SliceId>>,
    monitored: Monitored,
    halt: Option<Halt>,
}

impl Observer for Monitor<'_> {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        self.history.start(machine.state());
        self.affected.push(0..SliceId::MAX);
        self.observe(None, machine)
    }

    fn step(&mut self, action: Action, changed: &[Cell], machine: &mut dyn Machine) -> ControlFlow<()> {
        self.history.record(action, machine);
        changed.clone_into(&mut self.cells);
        self.slice_index.of(&mut self.cells, &mut self.affected);
        self.observe(Some(action.statement), machine)
    }
}

impl Monitor<'_> {
    /// Tests every rule in the initial state, or after the statement `taken`.
    fn observe(&mut self, taken: Option<StatementId>, machine: &mut dyn Machine) -> ControlFlow<()> {
        for i in 0..self.rule_monitors.len() {
            let position = self.rule_monitors[i].position;
            if self.has_failed(position) {
                continue;
            }
            let mut queries = StateQueries { model: self.model, machine, history: &mut self.history };
            self.halt = match self.rule_monitors[i].observe(&mut queries, taken, &self.affected) {
                Ok(false) => continue,
                Ok(true) => self.report_violation(i, &machine.state()).err(),
                Err(fault) => Some(Halt::Fault(position, fault)),
            };
            if self.halt.is_some() {
                return ControlFlow::Break(());
            }
        }
        self.halt =
            self.plan.positions().try_for_each(|position| self.observe_image(position, taken, machine)).err();
        if self.halt.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Tests the image of the state, and that of the step to it, if a property is a `refines` that has not failed.
    fn observe_image(
        &mut self,
        position: PlanPosition,
        taken: Option<StatementId>,
        machine: &dyn Machine,
    ) -> Result<(), Halt> {
        let model = self.model;
        let compiled = &self.plan.properties[position];
        let (Some(rule), Some(tracker)) = (&compiled.refinement, &mut self.trackers[position]) else {
            return Ok(());
        };
        let arrival = match taken {
            None => Arrival::Start,
            Some(statement) if model.parts[compiled.part].families[model.family_index(statement)] => {
                Arrival::Step
            }
            Some(_) => Arrival::Other,
        };
        let halt = |fault| Halt::Fault(position, fault);
        let bindings = rule.bindings(model, self.history.now(machine)).map_err(halt)?;
        let Some(Mismatch { instance, is_of_step }) = tracker.arrive(&bindings, arrival).map_err(halt)?
        else {
            return tracker.note_enabled(self.history.steps).map_err(halt);
        };
        self.trackers[position] = None;
        let (trace, left_out) = self.history.last_steps(&machine.state())?;
        let reason = if is_of_step { Reason::Step } else { Reason::State };
        self.fail(position, Failure { instance, reason, trace: Some(trace) }, left_out)
    }

    fn has_failed(&self, position: PlanPosition) -> bool {
        self.monitored.properties[position].judged.failure.is_some()
    }

    /// Records a failure, which ends the run unless it is expected.
    fn fail(&mut self, position: PlanPosition, failure: Failure, left_out: u64) -> Result<(), Halt> {
        let watched = &mut self.monitored.properties[position];
        watched.judged = PropertyResult::unfinished(watched.judged.property, Some(failure));
        watched.left_out = left_out;
        if self.model.properties[watched.judged.property].expect_fails {
            Ok(())
        } else {
            Err(Halt::Violation)
        }
    }

    /// Confirms and records that this state, or the step to it, violates the rule of a rule monitor.
    fn report_violation(&mut self, rule_monitor: usize, state: &State) -> Result<(), Halt> {
        let RuleMonitor { position, watched, rule, .. } = &self.rule_monitors[rule_monitor];
        let compiled = &self.plan.properties[*position];
        let (trace, left_out) = self.history.last_steps(state)?;
        let confirmer = Confirmer::new(self.model, compiled);
        let (reason, instance) = match (rule, &trace.steps[..]) {
            (Rule::Step { .. }, [.., before, _]) => {
                (Reason::Step, confirmer.broken_by(&before.state, state).ok().flatten())
            }
            _ => (Reason::State, confirmer.first_instance(&watched.domain, state)),
        };
        let instance = instance.ok_or_else(|| unconfirmed("that the run breaks a property"))?;
        self.fail(*position, Failure { instance, reason, trace: Some(trace) }, left_out)
    }

    /// Fails each property that has an unmet obligation. Nothing changes any more, so it will never be met.
    fn at_fixed_point(&mut self, ran: &mut RunResult) -> Result<(), Halt> {
        for position in self.plan.positions() {
            if !self.has_failed(position)
                && let Some((failure, left_out)) = self.unmet(position, ran)?
            {
                self.fail(position, failure, left_out)?;
            }
        }
        Ok(())
    }

    /// The failure of a property whose obligation is unmet at a fixed point, and the number of steps before its trace.
    fn unmet(&self, position: PlanPosition, ran: &mut RunResult) -> Result<Option<(Failure, u64)>, Halt> {
        let model = self.model;
        let compiled = &self.plan.properties[position];
        let Some(obligation) = &compiled.obligation else { return Ok(None) };
        let confirmer = Confirmer::new(model, compiled);
        let tracker = self.rule_monitors.iter().find_map(|rule_monitor| match &rule_monitor.rule {
            Rule::Obligation(tracker) if rule_monitor.position == position => Some(tracker),
            _ => None,
        });
        let unmet = match tracker {
            Some(tracker) => {
                tracker.oldest().map(|(since, instance)| (instance, Reason::Never { since: since as usize }))
            }
            // `ensures` and `transient` need no history: they stay pending until the goal is met, so test only the
            // final state. That state also decides `eventually always`, and the fairness that `refines` asks for.
            None => {
                let pending = such_that(&compiled.domain, obligation.pending.clone());
                let none = Evaluator::new(model, &ran.state).each(&pending.clauses, &mut |_| Ok(false));
                none.map_err(|fault| Halt::Fault(position, fault))?;
                if obligation.kind == ObligationKind::Response {
                    let reason = Reason::NoHelper { candidates: Vec::new(), leads_to: Verdict::Fails };
                    confirmer.first_instance(&pending, &ran.state).map(|instance| (instance, reason))
                } else {
                    confirmer.violated_by_repeating(obligation, &[&ran.state], ran.steps as usize)
                }
            }
        };
        let Some((instance, reason)) = unmet else {
            if tracker.is_some_and(|tracker| tracker.has_evicted) {
                let property = &model.properties[compiled.property];
                let message =
                    format!("`{}` had too many instances open at once to follow all", property.name);
                ran.warnings.push(Diagnostic::warning(message).at(property.span));
            }
            return Ok(None);
        };
        if confirmer.holds(&instance, &obligation.goal, &ran.state) != Ok(false)
            || !Evaluator::new(model, &ran.state).is_fixed_point(compiled.part)
        {
            return Err(unconfirmed("that something is owed at a fixed point").into());
        }
        let (mut trace, left_out) = self.history.last_steps(&ran.state)?;
        trace.loop_start = Some(trace.steps.len() - 1);
        Ok(Some((Failure { instance, reason, trace: Some(trace) }, left_out)))
    }
}
