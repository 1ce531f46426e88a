//! The simulator's loop of alarms and cascades (Figures 8, 9, 13 and 14), and its critical path (Figure 12).

use std::convert::Infallible;
use std::sync::atomic::Ordering::Relaxed;

use super::SimulationCounts;
use super::alarms::AlarmQueue;
use super::batches::Batcher;
use super::livelock::LivelockDetector;
use super::pending::PendingTests;
use super::plan::{Alarm, PLAIN, Plan, STOPPED};
use crate::base::control::Control;
use crate::engine::{Cell, Machine};
use crate::model::StatementId;
use crate::model::interpret::Action;
use crate::run::drive::RunEnd;
use crate::run::{Algorithm, CriticalPath, Observer, Options, Outcome};

/// How a run of the simulator ended.
pub(super) struct SimulationEnd {
    pub end: RunEnd,
    /// The last statement of a cascade that does not end.
    pub livelocked: Option<StatementId>,
    pub counts: SimulationCounts,
    pub critical_path: Option<CriticalPath>,
}

/// A result, or the outcome that ends the run.
type OrEnd<T = ()> = Result<T, Outcome>;

/// The state of one run of a Condition Specification.
pub(super) struct Simulator<'a> {
    plan: &'a Plan,
    machine: &'a mut dyn Machine,
    control: &'a Control,
    observer: Option<&'a mut dyn Observer>,
    /// The machine's condition at which to stop.
    until: Option<usize>,
    threads: usize,
    alarms: AlarmQueue,
    pending: PendingTests,
    /// The cells that the latest step changed.
    changed: Vec<Cell>,
    steps: u64,
    /// The number of steps at which to stop.
    limit: u64,
    livelock: LivelockDetector,
    counts: SimulationCounts,
    /// Present if the critical path is wanted.
    finish_times: Option<FinishTimes>,
    faulted: Option<StatementId>,
    livelocked: Option<StatementId>,
    ran_past_error: bool,
}

/// When clusters would finish if each had a processor, took one unit of time, and tested its condition in none.
struct FinishTimes {
    /// For each contingent statement, when all its predecessors had finished. A determined one waits for `instant`.
    ready: Vec<u64>,
    /// When all the clusters of earlier instants had finished.
    instant: u64,
    /// When all the clusters so far have finished.
    latest: u64,
    /// When the cluster of the latest step finished.
    last: u64,
}

impl FinishTimes {
    #[inline(never)]
    fn note(&mut self, plan: &Plan, statement: StatementId, changed: &mut [Cell]) {
        self.last = self.ready[statement as usize] + 1;
        self.latest = self.latest.max(self.last);
        plan.successors(statement, changed, |next| {
            self.ready[next as usize] = self.last.max(self.ready[next as usize]);
        });
    }
}

impl<'a> Simulator<'a> {
    pub fn new(
        plan: &'a Plan,
        machine: &'a mut dyn Machine,
        options: &Options,
        threads: usize,
        control: &'a Control,
        observer: Option<&'a mut dyn Observer>,
    ) -> Self {
        let statements = plan.model.statement_count();
        Simulator {
            plan,
            machine,
            control,
            until: options.until_condition(),
            // An observer and `until` see the state after every step.
            threads: if observer.is_some() || options.until.is_some() { 1 } else { threads },
            observer,
            alarms: AlarmQueue::new(plan.alarms.len()),
            pending: PendingTests::new(statements, &plan.stoppers),
            changed: Vec::new(),
            steps: 0,
            limit: options.steps.unwrap_or(u64::MAX),
            livelock: LivelockDetector::new(statements),
            counts: SimulationCounts::default(),
            finish_times: options.critical_path.then(|| FinishTimes {
                ready: vec![1; statements],
                instant: 1,
                latest: 1,
                last: 1,
            }),
            faulted: None,
            livelocked: None,
            ran_past_error: false,
        }
    }

    pub fn run(mut self) -> SimulationEnd {
        let Err(outcome) = self.simulate();
        let Simulator { steps, faulted, ran_past_error, livelocked, counts, .. } = self;
        // The initialization is a cluster too.
        let length = |finish_times: FinishTimes| {
            if outcome == Outcome::FixedPoint { finish_times.last } else { finish_times.latest }
        };
        let critical_path = self
            .finish_times
            .map(|finish_times| CriticalPath { sequential_cost: steps + 1, length: length(finish_times) });
        SimulationEnd {
            end: RunEnd { outcome, steps, state: self.machine.state(), faulted, ran_past_error },
            livelocked,
            counts,
            critical_path,
        }
    }

    /// Alternates cascades and alarms until the run ends.
    fn simulate(&mut self) -> OrEnd<Infallible> {
        let plan = self.plan;
        let mut batcher = Batcher::new(self.plan);
        let mut now = f64::NAN;
        if self.observer.as_mut().is_some_and(|observer| observer.start(self.machine).is_break()) {
            return Err(Outcome::Interrupted);
        }
        let is_stopped = self.machine.variable(plan.stopped).is_true();
        self.check_stop_conditions(is_stopped)?;
        for alarm in 0..plan.alarms.len() {
            self.read_alarm(alarm);
        }
        for &statement in plan.stoppers.iter().chain(&plan.contingent) {
            self.pending.add(statement);
        }
        loop {
            match &mut batcher {
                Some(batcher) => self.test_pending_in_batches(batcher)?,
                None if plan.algorithm == Algorithm::Scan => self.scan()?,
                None => self.test_pending()?,
            }
            let Some((time, alarm)) = self.alarms.first() else {
                self.faulted = Some(plan.stalled);
                return Err(Outcome::Error);
            };
            if self.control.is_interrupted() {
                return Err(Outcome::Interrupted);
            }
            let statement = plan.alarms[alarm].statement;
            if let Some(times) = &mut self.finish_times {
                if time != now {
                    times.instant = times.latest;
                }
                times.ready[statement as usize] = times.instant;
            }
            if time != now {
                now = time;
                self.livelock.restart(self.steps);
            }
            self.pending.rewind();
            self.counts.events += 1;
            if !self.take(statement)? {
                // The alarm changed nothing, so it would go off again for ever.
                self.faulted = Some(statement);
                self.livelocked = Some(statement);
                return Err(Outcome::Error);
            }
        }
    }

    /// A cascade by Figure 8: tests every condition in turn, until a whole pass finds none true.
    fn scan(&mut self) -> OrEnd {
        let plan = self.plan;
        let mut is_done = false;
        let test_stoppers =
            |this: &mut Self| plan.stoppers.iter().try_for_each(|&stopper| this.test(stopper).map(drop));
        test_stoppers(self)?;
        while !is_done {
            is_done = true;
            for &statement in &plan.contingent {
                if self.test(statement)? {
                    test_stoppers(self)?;
                    is_done = false;
                }
            }
        }
        Ok(())
    }

    /// A cascade by Figure 9: tests only the successors of the clusters that have acted.
    #[inline(always)]
    fn test_pending(&mut self) -> OrEnd {
        while let Some(statement) = self.pending.pop() {
            self.test(statement)?;
        }
        Ok(())
    }

    /// A cascade by Figures 13 and 14: like `test_pending`, with independent clusters on several threads.
    fn test_pending_in_batches(&mut self, batcher: &mut Batcher) -> OrEnd {
        let mut batch = Vec::new();
        while self.pending.peek().is_some() {
            batcher.gather(&mut self.pending, &mut batch);
            let is_within_limits = self.steps + (batch.len() as u64) < self.limit.min(self.livelock.due);
            let changes = if is_within_limits {
                batcher.try_in_parallel(&batch, self.machine, self.threads)
            } else {
                None
            };
            let Some(changes) = changes else {
                for &statement in &batch {
                    self.test(statement)?;
                }
                continue;
            };
            self.counts.shared_rounds += 1;
            self.counts.conditions += batch.len() as u64;
            self.ran_past_error = changes.iter().any(Result::is_err);
            for (&statement, changed) in batch.iter().zip(changes) {
                self.changed = changed.map_err(|_| Outcome::Error)?;
                if !self.changed.is_empty() {
                    self.note_changes(statement)?;
                }
            }
            if self.control.is_interrupted() {
                return Err(Outcome::Interrupted);
            }
        }
        Ok(())
    }

    /// Tests the condition of a contingent cluster, and takes its actions if that is true.
    #[inline(always)]
    fn test(&mut self, statement: StatementId) -> OrEnd<bool> {
        if self.control.is_interrupted() {
            return Err(Outcome::Interrupted);
        }
        self.counts.conditions += 1;
        self.take(statement)
    }

    /// Tries a statement, and says whether it changed the state.
    #[inline(always)]
    fn take(&mut self, statement: StatementId) -> OrEnd<bool> {
        let alarms_set = self.plan.cluster(statement).alarms_set.as_ref().filter(|_| self.observer.is_none());
        self.changed.clear();
        let moved = match alarms_set {
            Some(_) => self.machine.moves(statement),
            None => self.machine.step(statement, &mut self.changed).map(|_| !self.changed.is_empty()),
        };
        match (moved, alarms_set) {
            (Err(_), _) => {
                self.faulted = Some(statement);
                Err(Outcome::Error)
            }
            (Ok(false), _) => Ok(false),
            (Ok(true), None) => self.note_changes(statement).map(|()| true),
            (Ok(true), Some(alarms)) => {
                for &alarm in alarms {
                    self.read_alarm(alarm as usize);
                }
                self.finish_step(statement, false).map(|()| true)
            }
        }
    }

    /// Reads the alarms among the cells that a step has changed, and finishes the step.
    #[inline(never)]
    fn note_changes(&mut self, statement: StatementId) -> OrEnd {
        let plan = self.plan;
        let mut is_stopped = false;
        for position in 0..self.changed.len() {
            match plan.cell_roles[self.changed[position]] {
                PLAIN => {}
                STOPPED => is_stopped = true,
                alarm => self.read_alarm(alarm as usize),
            }
        }
        self.finish_step(statement, is_stopped)
    }

    /// Counts a step, shows it to the observer, queues its successors, and tests whether the run ends.
    #[inline(always)]
    fn finish_step(&mut self, statement: StatementId, is_stopped: bool) -> OrEnd {
        let plan = self.plan;
        self.steps += 1;
        self.control.count.store(self.steps, Relaxed);
        if let Some(observer) = &mut self.observer
            && observer.step(Action::first(statement), &self.changed, self.machine).is_break()
        {
            return Err(Outcome::Interrupted);
        }
        if let Some(finish_times) = &mut self.finish_times {
            finish_times.note(plan, statement, &mut self.changed);
        }
        if plan.algorithm != Algorithm::Scan {
            plan.successors(statement, &mut self.changed, |next| self.pending.add(next));
        }
        self.check_stop_conditions(is_stopped)?;
        if self.steps >= self.livelock.due
            && self.livelock.detects_livelock(
                self.steps,
                self.counts.events,
                statement,
                self.machine,
                &plan.model,
            )
        {
            self.livelocked = Some(statement);
            return Err(Outcome::Error);
        }
        Ok(())
    }

    /// Copies an alarm's time from the machine into the queue.
    #[inline(always)]
    fn read_alarm(&mut self, alarm: usize) {
        let Alarm { variable, path, cell, .. } = &self.plan.alarms[alarm];
        self.alarms.set(alarm, self.machine.real(*variable, path, *cell));
    }

    /// Ends the run if `until` is true, the model has stopped, or the step limit is reached.
    #[inline(always)]
    fn check_stop_conditions(&mut self, is_stopped: bool) -> OrEnd {
        match self.until.map(|until| self.machine.test(until)) {
            Some(Ok(true)) => Err(Outcome::Until),
            Some(Err(_)) => Err(Outcome::Error),
            _ if is_stopped => Err(Outcome::FixedPoint),
            _ if self.steps >= self.limit => Err(Outcome::StepLimit),
            _ => Ok(()),
        }
    }
}
