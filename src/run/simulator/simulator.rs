//! The loop of alarms and cascades (Figures 8, 9, 13 and 14), and the critical path along it (Figure 12).

use std::convert::Infallible;
use std::sync::atomic::Ordering::Relaxed;

use super::super::drive::End;
use super::super::{Algorithm, CriticalPath, Observer, Options, Outcome};
use super::CostChecker;
use super::alarms::Alarms;
use super::batches::Batcher;
use super::patience::Patience;
use super::plan::{Alarm, PLAIN, Plan, STOPPED};
use super::tokens::Tokens;
use crate::base::control::Control;
use crate::engine::{Cell, Machine};
use crate::model::StatementId;

pub(super) struct Ended {
    pub end: End,
    /// The last statement of a cascade that does not end.
    pub endless: Option<StatementId>,
    pub effort: CostChecker,
    pub critical_path: Option<CriticalPath>,
}

/// `Err` ends the run.
type Flow<T = ()> = Result<T, Outcome>;

pub(super) struct Simulator<'a> {
    plan: &'a Plan,
    machine: &'a mut dyn Machine,
    control: &'a Control,
    observer: Option<&'a mut dyn Observer>,
    /// The machine's condition at which to stop.
    until: Option<usize>,
    threads: usize,
    alarms: Alarms,
    tokens: Tokens,
    changed: Vec<Cell>,
    steps: u64,
    limit: u64,
    patience: Patience,
    effort: CostChecker,
    timing: Option<Timing>,
    faulted: Option<StatementId>,
    endless: Option<StatementId>,
    overran: bool,
}

/// When clusters would finish if each had a processor, took one unit of time, and tested its condition in none.
struct Timing {
    /// For each contingent statement, when all its predecessors had finished. A determined one waits for `instant`.
    ready: Vec<u64>,
    /// When all of the instant before had finished, and when all so far has.
    instant: u64,
    latest: u64,
    last: u64,
}

impl Timing {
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
        (options, threads): (&Options, usize),
        control: &'a Control,
        observer: Option<&'a mut dyn Observer>,
    ) -> Self {
        let statements = plan.model.statement_count();
        Simulator {
            plan,
            machine,
            control,
            until: options.until.as_ref().map(|_| options.conditions.len()),
            // An observer and `until` see the state after every step.
            threads: if observer.is_some() || options.until.is_some() { 1 } else { threads },
            observer,
            alarms: Alarms::new(plan.alarms.len()),
            tokens: Tokens::new(statements, &plan.stoppers),
            changed: Vec::new(),
            steps: 0,
            limit: options.steps.unwrap_or(u64::MAX),
            patience: Patience::new(statements),
            effort: CostChecker::default(),
            timing: options.critical_path.then(|| Timing {
                ready: vec![1; statements],
                instant: 1,
                latest: 1,
                last: 1,
            }),
            faulted: None,
            endless: None,
            overran: false,
        }
    }

    pub fn run(mut self) -> Ended {
        let Err(outcome) = self.simulate();
        let Simulator { steps, faulted, overran, endless, effort, .. } = self;
        // The initialization is a cluster too.
        let length =
            |timing: Timing| if outcome == Outcome::FixedPoint { timing.last } else { timing.latest };
        let critical_path =
            self.timing.map(|timing| CriticalPath { sequential_cost: steps + 1, length: length(timing) });
        Ended {
            end: End { outcome, steps, state: self.machine.state(), faulted, overran },
            endless,
            effort,
            critical_path,
        }
    }

    fn simulate(&mut self) -> Flow<Infallible> {
        let (plan, mut batcher, mut now) = (self.plan, Batcher::new(self.plan), f64::NAN);
        if self.observer.as_mut().is_some_and(|observer| observer.start(self.machine).is_break()) {
            return Err(Outcome::Interrupted);
        }
        let is_stopped = self.machine.variable(plan.stopped).is_true();
        self.may_go_on(is_stopped)?;
        (0..plan.alarms.len()).for_each(|alarm| self.read(alarm));
        plan.stoppers.iter().chain(&plan.contingent).for_each(|&it| self.tokens.add(it));
        loop {
            match &mut batcher {
                Some(batcher) => self.pass_tokens_in_groups(batcher)?,
                None if plan.algorithm == Algorithm::Scan => self.scan()?,
                None => self.pass_tokens()?,
            }
            let Some((time, alarm)) = self.alarms.first() else {
                self.faulted = Some(plan.stalled);
                return Err(Outcome::Error);
            };
            if self.control.is_interrupted() {
                return Err(Outcome::Interrupted);
            }
            let statement = plan.alarms[alarm].statement;
            if time != now {
                now = time;
                self.patience.renew(self.steps);
                self.timing.iter_mut().for_each(|timing| timing.instant = timing.latest);
            }
            self.timing.iter_mut().for_each(|timing| timing.ready[statement as usize] = timing.instant);
            self.tokens.rewind();
            self.effort.events += 1;
            if !self.take(statement)? {
                (self.faulted, self.endless) = (Some(statement), Some(statement));
                return Err(Outcome::Error);
            }
        }
    }

    fn scan(&mut self) -> Flow {
        let (plan, mut is_done) = (self.plan, false);
        let test_stoppers =
            |this: &mut Self| plan.stoppers.iter().try_for_each(|&stopper| this.test(stopper).map(drop));
        test_stoppers(self)?;
        while !std::mem::replace(&mut is_done, true) {
            for &statement in &plan.contingent {
                if self.test(statement)? {
                    test_stoppers(self)?;
                    is_done = false;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn pass_tokens(&mut self) -> Flow {
        while let Some(statement) = self.tokens.pop() {
            self.test(statement)?;
        }
        Ok(())
    }

    fn pass_tokens_in_groups(&mut self, batcher: &mut Batcher) -> Flow {
        let mut group = Vec::new();
        while self.tokens.peek().is_some() {
            batcher.gather(&mut self.tokens, &mut group);
            let has_room = self.steps + (group.len() as u64) < self.limit.min(self.patience.due);
            let Some(changes) =
                has_room.then(|| batcher.spread(&group, self.machine, self.threads)).flatten()
            else {
                group.iter().try_for_each(|&statement| self.test(statement).map(drop))?;
                continue;
            };
            self.effort.shared_rounds += 1;
            self.effort.conditions += group.len() as u64;
            self.overran = changes.iter().any(Result::is_err);
            for (&statement, changed) in group.iter().zip(changes) {
                self.changed = changed.map_err(|_| Outcome::Error)?;
                if !self.changed.is_empty() {
                    self.record(statement)?;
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
    fn test(&mut self, statement: StatementId) -> Flow<bool> {
        if self.control.is_interrupted() {
            return Err(Outcome::Interrupted);
        }
        self.effort.conditions += 1;
        self.take(statement)
    }

    #[inline(always)]
    fn take(&mut self, statement: StatementId) -> Flow<bool> {
        let only_sets = self.plan.cluster(statement).only_sets.as_ref().filter(|_| self.observer.is_none());
        self.changed.clear();
        let moved = match only_sets {
            Some(_) => self.machine.moves(statement),
            None => self.machine.step(statement, &mut self.changed).map(|_| !self.changed.is_empty()),
        };
        match (moved, only_sets) {
            (Err(_), _) => {
                self.faulted = Some(statement);
                Err(Outcome::Error)
            }
            (Ok(false), _) => Ok(false),
            (Ok(true), None) => self.record(statement).map(|()| true),
            (Ok(true), Some(alarms)) => {
                alarms.iter().for_each(|&alarm| self.read(alarm as usize));
                self.follow(statement, false).map(|()| true)
            }
        }
    }

    /// Takes note of a step, and of the cells that it has changed.
    #[inline(never)]
    fn record(&mut self, statement: StatementId) -> Flow {
        let (plan, mut is_stopped) = (self.plan, false);
        for position in 0..self.changed.len() {
            match plan.meanings[self.changed[position]] {
                PLAIN => {}
                STOPPED => is_stopped = true,
                alarm => self.read(alarm as usize),
            }
        }
        if let Some(observer) = &mut self.observer
            && observer.step(statement, &self.changed, self.machine).is_break()
        {
            self.steps += 1;
            return Err(Outcome::Interrupted);
        }
        self.follow(statement, is_stopped)
    }

    /// Counts a step, and works out what may come after it.
    #[inline(always)]
    fn follow(&mut self, statement: StatementId, is_stopped: bool) -> Flow {
        let plan = self.plan;
        self.steps += 1;
        self.control.count.store(self.steps, Relaxed);
        if let Some(timing) = &mut self.timing {
            timing.note(plan, statement, &mut self.changed);
        }
        if plan.algorithm != Algorithm::Scan {
            plan.successors(statement, &mut self.changed, |next| self.tokens.add(next));
        }
        self.may_go_on(is_stopped)?;
        if self.steps >= self.patience.due
            && self.patience.is_exhausted(
                (self.steps, self.effort.events),
                statement,
                self.machine,
                &plan.model,
            )
        {
            self.endless = Some(statement);
            return Err(Outcome::Error);
        }
        Ok(())
    }

    #[inline(always)]
    fn read(&mut self, alarm: usize) {
        let Alarm { variable, path, cell, .. } = &self.plan.alarms[alarm];
        self.alarms.set(alarm, self.machine.real(*variable, path, *cell));
    }

    #[inline(always)]
    fn may_go_on(&mut self, is_stopped: bool) -> Flow {
        match self.until.map(|until| self.machine.test(until)) {
            Some(Ok(true)) => Err(Outcome::Until),
            Some(Err(_)) => Err(Outcome::Error),
            _ if is_stopped => Err(Outcome::FixedPoint),
            _ if self.steps >= self.limit => Err(Outcome::StepLimit),
            _ => Ok(()),
        }
    }
}
