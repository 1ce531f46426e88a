//! Walking one trace at a time, on one thread.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use super::cursor::{QueryResult, TraceCursor, TraceFault};
use super::evidence::EvidenceBuilder;
use super::findings::{INSTANCE_BYTES, TraceFindings, TracePosition, TraceSteps};
use super::observer::PropertyObserver;
use super::plan::RandomWalkPlan;
use super::schedule::{Schedule, start_seed};
use crate::base::source::Diagnostic;
use crate::check::search::{Reservation, Stop};
use crate::engine::{Space, StatePacker};
use crate::model::initial::InitialStates;
use crate::model::interpret::Action;
use crate::model::{Model, StatementId, WHOLE};

/// The number of steps between checks of the budget. With more than `MANY_STATEMENTS` it is checked at every step.
const STRIDE: u64 = 64;
const MANY_STATEMENTS: usize = 256;
/// The budget is also checked whenever the boxed values may have grown by this much.
const STRIDE_BYTES: u64 = 1 << 20;

/// A trace that has ended, with what it found.
pub(super) struct FinishedTrace {
    pub number: u64,
    /// An `Err` is a fault in drawing the initial state.
    pub found: Result<TraceFindings, Vec<Diagnostic>>,
    /// Why it was cut short.
    pub stop: Option<Stop>,
}

/// What one thread keeps from trace to trace. It has cache lines of its own, since the thread writes to it all the
/// time.
#[repr(align(128))]
pub(super) struct Walker<'a> {
    plan: &'a RandomWalkPlan<'a>,
    packer: &'a StatePacker<'a>,
    cursor: TraceCursor<'a>,
    /// The statement of each step from the current state.
    movers: Vec<StatementId>,
    /// How often each statement was taken. Empty if that is not wanted.
    pub coverage: Vec<u64>,
}

/// A trace in progress.
struct Walk<'a> {
    here: TracePosition,
    taken: Vec<Action>,
    schedule: Schedule<'a>,
    observers: Vec<PropertyObserver<'a>>,
    reservation: Reservation<'a>,
    reserved: u64,
    /// The states that the progress display has been told of.
    reported: u64,
}

impl<'a> Walker<'a> {
    pub fn new(
        plan: &'a RandomWalkPlan<'a>,
        packer: &'a StatePacker<'a>,
        space: &'a dyn Space,
        coverage: bool,
    ) -> Self {
        let cursor = TraceCursor::new(packer, &plan.query_plan, space);
        let coverage = vec![0; if coverage { plan.model.statement_count() } else { 0 }];
        Walker { plan, packer, cursor, movers: Vec::new(), coverage }
    }

    /// Roughly the memory that a walker needs for a state and the steps from it. Wide successors are made one at a
    /// time.
    pub fn bytes(model: &Model, words: usize) -> u64 {
        8 * (8 * words as u64 + model.statement_count() as u64 * (4 + words.min(8) as u64))
    }

    /// Walks the trace with this number. `known` is what the earlier rounds found.
    pub fn walk<'m>(
        &mut self,
        number: u64,
        initial_states: &mut Option<InitialStates<'m>>,
        model: &'m Model,
        known: &TraceFindings,
    ) -> FinishedTrace {
        let plan = self.plan;
        let initial_states = match initial_states {
            Some(initial_states) => Ok(initial_states),
            None => InitialStates::new(model).map(|new| initial_states.insert(new)),
        };
        match initial_states.and_then(|initial_states| initial_states.draw(start_seed(plan.seed, number))) {
            Ok(state) => self.cursor.start_at(&state),
            Err(diagnostics) => return FinishedTrace { number, found: Err(diagnostics), stop: None },
        }
        let observers = plan.query_plan.positions().zip(&known.properties);
        let mut walk = Walk {
            here: TracePosition { trace: Arc::new(TraceSteps { number, actions: OnceLock::new() }), step: 0 },
            taken: Vec::new(),
            schedule: Schedule::new(plan.model, &plan.roles[WHOLE], plan.seed, number),
            observers: observers
                .map(|(position, known)| PropertyObserver::new(plan, position, known))
                .collect(),
            reservation: plan.budget.empty_reservation(),
            reserved: 0,
            reported: 0,
        };
        let (stop, error) = match self.take_steps(&mut walk) {
            Ok(stop) => (stop, None),
            Err(trace_fault) => (None, Some((walk.here.clone(), trace_fault))),
        };
        let stop = stop.or(self.report(&mut walk).err());
        let steps = walk.here.step;
        walk.here.trace.actions.get_or_init(|| walk.taken);
        if let Some((at, trace_fault)) = &error {
            EvidenceBuilder::record_error(plan, at, trace_fault);
        }
        let properties = walk.observers.into_iter().map(|observer| observer.finish(&self.cursor)).collect();
        let found = TraceFindings { properties, error, states: steps + 1, steps, longest: steps, bytes: 0 };
        FinishedTrace { number, found: Ok(found), stop }
    }

    /// Takes steps until the trace ends. Returns the reason if the budget ended it.
    fn take_steps(&mut self, walk: &mut Walk) -> QueryResult<Option<Stop>> {
        let stride = if self.plan.model.statement_count() > MANY_STATEMENTS { 1 } else { STRIDE };
        let mut interned = self.packer.interner.bytes();
        while self.visit(walk)? {
            let action = walk.schedule.pick(walk.here.step, &self.movers);
            self.cursor.take(action)?;
            walk.observers.iter_mut().for_each(|observer| observer.follow(action));
            walk.taken.push(action);
            walk.here.step += 1;
            if let Some(count) = self.coverage.get_mut(action.statement as usize) {
                *count += 1;
            }
            if walk.here.step.is_multiple_of(stride)
                || self.packer.interner.bytes() >= interned + STRIDE_BYTES
            {
                interned = self.packer.interner.bytes();
                if let Err(stop) = self.report(walk) {
                    return Ok(Some(stop));
                }
            }
        }
        Ok(None)
    }

    /// Tests the state, and the steps from it unless the trace ends there. Says whether to go on.
    fn visit(&mut self, walk: &mut Walk) -> QueryResult<bool> {
        let plan = self.plan;
        let cursor = &mut self.cursor;
        let movers = &mut self.movers;
        let Walk { here, taken, schedule, observers, .. } = walk;
        each(observers, |observer| observer.observe_state(cursor, here))?;
        record_failures(plan, observers, here, taken);
        let is_over = !observers.is_empty() && observers.iter().all(|observer| observer.is_done);
        if is_over && self.coverage.is_empty()
            || here.step == plan.steps
            || !plan.query_plan.within.map_or(Ok(true), |within| cursor.test(within, &[]))?
        {
            return Ok(false);
        }
        cursor.movers(movers)?;
        schedule.arrive(here.step, movers);
        let mut steps_matter = false;
        each(observers, |observer| observer.before_steps(cursor).map(|matter| steps_matter |= matter))?;
        for action in Action::numbered(movers.iter().copied()).take_while(|_| steps_matter) {
            each(observers, |observer| match observer.has_bindings() {
                true => observer.observe_step(cursor, here, action),
                false => Ok(()),
            })?;
        }
        each(observers, |observer| observer.after_steps(cursor, here, schedule, movers))?;
        record_failures(plan, observers, here, taken);
        Ok(!movers.is_empty())
    }

    /// Updates the progress display and the reserved memory, and checks the budget.
    fn report(&self, walk: &mut Walk) -> Result<(), Stop> {
        let budget = self.plan.budget;
        let step = walk.here.step;
        let instances: usize = walk.observers.iter().map(PropertyObserver::instances).sum();
        let bytes = step * 2 * size_of::<Action>() as u64 + instances as u64 * INSTANCE_BYTES;
        let more = bytes - std::mem::replace(&mut walk.reserved, bytes);
        budget.set_other_values(self.packer.interner.bytes());
        budget.control.count.fetch_add(step - std::mem::replace(&mut walk.reported, step), Relaxed);
        budget.control.depth.fetch_max(step, Relaxed);
        budget.control.memory.store(budget.used(), Relaxed);
        walk.reservation.extend(more).and_then(|()| budget.check())
    }
}

/// Records the failures that have just been seen, since the next step may never end.
#[inline]
fn record_failures(
    plan: &RandomWalkPlan,
    observers: &mut [PropertyObserver],
    here: &TracePosition,
    taken: &[Action],
) {
    let Some(interim) = plan.interim else { return };
    for observer in observers.iter_mut().filter(|observer| observer.is_done && !observer.is_recorded) {
        observer.is_recorded = true;
        if observer.has_failed() && !interim.has_failure(observer.compiled.property, |_| true) {
            let trace = Arc::new(TraceSteps { number: here.trace.number, actions: taken.to_vec().into() });
            let findings = observer.failure_in(&trace);
            EvidenceBuilder::record_failure(plan, observer.compiled, &findings);
            interim.update_extent(|extent| extent.include_trace(here.step));
        }
    }
}

/// Calls `ask` on the observer of each property that is still open, and attributes a fault in a query to that property.
#[inline]
fn each<'a>(
    observers: &mut [PropertyObserver<'a>],
    mut ask: impl FnMut(&mut PropertyObserver<'a>) -> QueryResult<()>,
) -> QueryResult<()> {
    observers.iter_mut().filter(|observer| !observer.is_done).try_for_each(|observer| {
        ask(observer).map_err(|trace_fault| {
            Box::new(TraceFault {
                property: trace_fault.query.as_ref().map(|_| observer.compiled.property),
                ..*trace_fault
            })
        })
    })
}
