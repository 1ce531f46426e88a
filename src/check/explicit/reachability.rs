//! The reachability search: breadth first through all states, testing each as it is expanded.
//!
//! Each level is shared among the threads (`worker`). When it ends, their findings are merged with those of the other
//! processes, and the tasks for the next level are chosen. Tasks change only between levels, so no result depends on
//! how threads or processes share a level. No edges are kept.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::checkpoints::Checkpointer;
use super::context::{Context, SearchError};
use super::findings::{Findings, SafetyViolation};
use super::narrowing::Overflows;
use super::worker::{SearchWorker, Task};
use crate::base::control::Phase;
use crate::base::source::Diagnostic;
use crate::check::property::query::KeyList;
use crate::check::search::{CommutativityFilter, Naming, Reservation, Search, StepCount, Stop};
use crate::check::{CheckError, Options, total_coverage};
use crate::engine::access::{self, Footprint};
use crate::model::initial;

/// The breadth-first search of a check, with what it has found about each property.
pub(super) struct ReachabilitySearch<'a> {
    pub context: &'a Context<'a>,
    pub search: Search<'a>,
    /// One for each thread.
    workers: Vec<SearchWorker<'a>>,
    /// Indexed by the position of a property in the plan.
    pub findings: Vec<Findings>,
    pub progress: SearchProgress,
    pub warnings: Vec<Diagnostic>,
    checkpointer: Option<Checkpointer<'a>>,
    /// What the statements read and write, once the search is large.
    pub footprints: Option<Vec<Footprint>>,
    max_depth: u64,
    max_states: u64,
    /// Whether there are more initial states than `max_states`.
    omits_initial_states: bool,
    /// Whether the last level tested led to no new state.
    pub is_finished: bool,
    /// Present if some step of the last level overflowed, in any process. The search is then of no more use.
    pub overflows: Option<Vec<Overflows>>,
    /// Whether the tally and the findings are those of whole levels, so that they can be saved.
    is_between_levels: bool,
    /// The steps of all processes, when the last level ended.
    all_transitions: u64,
    /// The memory of the findings, and its size in bytes.
    reservation: Reservation<'a>,
    reserved: u64,
}

/// How far the search had come when it last ended a level. Checkpoints store it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct SearchProgress {
    /// The number of levels whose states have all been tested.
    pub tested: usize,
    /// The number of levels whose states have all been expanded, apart from those outside `within`.
    pub expanded: usize,
    /// The depth of the deepest state.
    pub depth: usize,
    /// For each property, the depth at which it was seen to have no helpful statement.
    pub no_helper_depth: Vec<Option<usize>>,
    /// Whether a bound has kept any state from being expanded.
    left_unexpanded: bool,
    // `transitions` and `coverage` count only the steps of this process.
    pub transitions: u64,
    coverage: Option<Vec<u64>>,
}

impl SearchProgress {
    pub fn steps(&self) -> StepCount {
        StepCount { transitions: self.transitions, left_unexpanded: self.left_unexpanded }
    }
}

impl<'a> ReachabilitySearch<'a> {
    pub fn new(context: &'a Context<'a>, options: &Options) -> Result<Self, Stop> {
        let max_states = options.max_states.unwrap_or(u64::MAX);
        let compiled = &context.plan.properties;
        let worker = |_| SearchWorker::new(context, max_states, options.coverage);
        // A cluster looks for cycles by the numbers of these very states.
        let needs_numbers =
            !context.cluster().is_alone() && compiled.iter().any(|compiled| compiled.obligation.is_some());
        let bits = if context.trees.is_some() { 64 } else { context.packer.layout.bits };
        let naming = if needs_numbers { Naming::Numbered } else { Naming::Whole { bits } };
        let coverage = options.coverage.then(|| vec![0; context.model.statement_count()]);
        Ok(ReachabilitySearch {
            context,
            search: Search::new(context.words(), naming, context.budget)?.distributed(context.codec),
            workers: (0..rayon::current_num_threads()).map(worker).collect(),
            findings: vec![Findings::default(); compiled.len()],
            progress: SearchProgress {
                no_helper_depth: vec![None; compiled.len()],
                coverage,
                ..SearchProgress::default()
            },
            warnings: Vec::new(),
            checkpointer: None,
            footprints: None,
            max_depth: options.depth.unwrap_or(u64::MAX),
            max_states,
            omits_initial_states: false,
            is_finished: false,
            overflows: None,
            is_between_levels: true,
            all_transitions: 0,
            reservation: context.budget.empty_reservation(),
            reserved: 0,
        })
    }

    /// Stores the initial states, or those of a checkpoint.
    pub fn start(&mut self, options: &'a Options) -> Result<(), SearchError> {
        let mut checkpointer =
            options.checkpoint.as_ref().map(|wanted| Checkpointer::open(self.context, wanted)).transpose()?;
        if let Some(checkpointer) = &mut checkpointer
            && checkpointer.restore(self)?
        {
            self.warnings = initial::every(self.context.model, &mut |_| false).map_err(CheckError::Input)?;
            self.all_transitions = self.steps()?.0;
        } else {
            let count = self.add_initial_states(self.max_states);
            self.search.end_level();
            self.omits_initial_states = count? > self.max_states;
        }
        self.show_progress();
        self.checkpointer = checkpointer.filter(|_| !self.omits_initial_states);
        self.assign_tasks();
        let space = self.context.space;
        self.workers[0].tasks.par_iter().for_each(|(_, task)| {
            if let Task::Applies(query) | Task::Rule(_, query) | Task::Reach(query) = *task {
                space.prepare(query);
            }
        });
        Ok(())
    }

    /// Adds at most so many initial states to the unfinished level. Returns their count, or one more if there are more.
    fn add_initial_states(&mut self, most: u64) -> Result<u64, SearchError> {
        let context = self.context;
        let mut count = 0u64;
        let mut sample = Vec::new();
        let mut outcome = Ok(());
        let warnings = self.search.add_own(|add| {
            initial::every(context.model, &mut |state| {
                count += 1;
                if count > most {
                    return false;
                }
                sample = context.pack(state);
                add(&sample);
                if count.is_multiple_of(256) || context.budget.has_boxed_values() {
                    outcome = context.budget.check();
                }
                outcome.is_ok()
            })
        });
        self.search.synchronize(outcome)?;
        self.warnings.extend(warnings.map_err(CheckError::Input)?);
        let mut evaluator = context.evaluator();
        let mut keys = KeyList::default();
        for (compiled, findings) in context.plan.properties.iter().zip(&mut self.findings) {
            if compiled.reach.is_some() && !compiled.is_pinned && !sample.is_empty() {
                let all = evaluator.select(compiled.instances, &sample, None, &mut keys)?;
                findings.instances.extend(all.iter().map(<[u64]>::to_vec));
            }
        }
        Ok(count)
    }

    /// Whether the states stored so far, in a level that has not been ended, are exactly the initial states.
    pub fn holds_just_the_initial_states(&mut self) -> Result<bool, SearchError> {
        self.search.synchronize(Ok(()))?;
        let stored = self.search.total;
        let count = self.add_initial_states(stored)?;
        Ok(count == stored && self.search.total == stored)
    }

    /// Tests all the stored levels but the last, as if the search had just found them. The last is empty if the
    /// search had finished, and `depth` is that of the deepest state.
    pub fn test_stored_levels(&mut self, depth: usize) -> Result<(), SearchError> {
        self.assign_tasks();
        // Their successors are stored already.
        self.workers.iter_mut().for_each(|worker| worker.max_states = 0);
        while self.progress.tested + 1 < self.search.store.levels() && self.overflows.is_none() {
            self.begin_level();
            let outcome = self.search.revisit(self.progress.tested, &mut self.workers);
            self.progress.depth = depth.min(self.progress.tested + 1);
            self.end_level(outcome)?;
        }
        self.workers.iter_mut().for_each(|worker| worker.max_states = self.max_states);
        Ok(())
    }

    /// Tests the states of the last level, and finds the next.
    pub fn advance(&mut self) -> Result<(), SearchError> {
        if self.checkpointer.as_ref().is_some_and(|checkpointer| checkpointer.due) {
            self.save();
        }
        if self.search.total >= self.context.thresholds.states_for_footprints && self.footprints.is_none() {
            let Context { model, packer, plan, .. } = self.context;
            let footprints = self.footprints.insert(access::footprints(model));
            // The filter counts on both orders of two steps being taken, and on their leading to the same state.
            if self.context.reduced.is_none() {
                let finer = access::by_elements(model, &packer.layout, footprints, plan.bound());
                self.search.commutativity = CommutativityFilter::new(model, &finer, plan.bound());
            }
        }
        self.unlist_old_levels();
        let before = self.search.total;
        self.begin_level();
        let outcome = self.search.advance(&mut self.workers);
        if outcome.is_err() || self.exceeds_max_states() {
            // The phase stays that of saving until the level has ended, which waits for the saves of all processes.
            self.save();
        }
        if self.states() > before {
            self.progress.depth = self.progress.tested + 1;
        }
        self.end_level(outcome)?;
        self.is_finished = self.search.total == before;
        Ok(())
    }

    /// Whether the next level to be tested is inside the bound on depth.
    fn may_expand(&self) -> bool {
        (self.progress.tested as u64) < self.max_depth
    }

    fn begin_level(&mut self) {
        self.context.budget.control.enter(Phase::Searching);
        self.is_between_levels = false;
        let may_expand = self.may_expand();
        self.workers.iter_mut().for_each(|worker| worker.may_expand = may_expand);
    }

    /// Frees the list of the old states, unless cycles are to be looked for. That is faster among states in order of
    /// discovery, and takes far more memory anyway.
    pub fn unlist_old_levels(&mut self) {
        let Context { plan, thresholds, .. } = self.context;
        if plan.properties.iter().all(|compiled| compiled.obligation.is_none()) {
            self.search.store.unlist_old_levels(thresholds.listed_states);
        }
    }

    /// Merges the findings of a level, and counts it as tested unless any process had an error.
    fn end_level(&mut self, outcome: Result<(), Stop>) -> Result<(), SearchError> {
        if self.context.profile.is_some() && outcome.is_ok() {
            let has_overflow = self.workers.iter().any(|worker| worker.overflows.any());
            if self.context.cluster().gather(has_overflow)?.contains(&true) {
                self.overflows = Some(
                    self.workers.iter_mut().map(|worker| std::mem::take(&mut worker.overflows)).collect(),
                );
                return Ok(());
            }
        }
        let merged = self.merge();
        let faults = self.workers.iter_mut().filter_map(|worker| worker.fault.take());
        let fault = faults.min_by_key(|(id, _)| *id).map_or(Ok(()), |(_, fault)| Err(fault.into()));
        self.context.agree_on_error(fault.and(outcome.and(merged).map_err(SearchError::from)))?;
        self.progress.expanded += usize::from(self.may_expand());
        self.progress.tested += 1;
        self.is_between_levels = true;
        self.context.budget.control.enter(Phase::Searching);
        self.show_progress();
        Ok(())
    }

    fn show_progress(&self) {
        let Context { budget, interim, .. } = self.context;
        budget.control.count.store(self.search.total, Relaxed);
        budget.control.depth.store(self.progress.tested as u64, Relaxed);
        budget.control.memory.store(budget.used(), Relaxed);
        interim.update_extent(|extent| {
            extent.states = self.states();
            extent.transitions = self.all_transitions;
            extent.depth = self.progress.depth as u64;
        });
    }

    /// Saves the last levels of a check that was stopped while it looked for fair cycles.
    pub fn save_if_between_levels(&mut self) {
        if self.is_between_levels && !self.exceeds_max_states() {
            self.save();
            self.context.budget.control.enter(Phase::Judging);
        }
    }

    /// Saves the checkpoint, if there is one, and leaves the phase as that of saving.
    fn save(&mut self) {
        let Some(mut checkpointer) = self.checkpointer.take() else { return };
        self.context.budget.control.enter(Phase::Saving);
        match checkpointer.save(self) {
            Ok(()) => self.checkpointer = Some(checkpointer),
            Err(warning) => self.warnings.push(warning),
        }
    }

    /// Says that the checkpoint, if there is one, is of a check that has given its answer.
    pub fn mark_answered(&mut self) {
        self.warnings.extend(self.checkpointer.take().and_then(|checkpointer| checkpointer.finish().err()));
    }

    /// Merges what the threads and the other processes have found in a level.
    fn merge(&mut self) -> Result<(), Stop> {
        let context = self.context;
        let progress = &mut self.progress;
        let mut own: Vec<Findings<_, ()>> = Vec::new();
        for worker in &mut self.workers {
            progress.left_unexpanded |= worker.left_unexpanded;
            progress.transitions += std::mem::take(&mut worker.transitions);
            for (total, count) in
                progress.coverage.iter_mut().flatten().zip(worker.coverage.iter_mut().flatten())
            {
                *total += std::mem::take(count);
            }
            if std::mem::take(&mut worker.has_findings) {
                own.resize(self.findings.len(), Findings::default());
                for (all, of_worker) in own.iter_mut().zip(&mut worker.findings) {
                    all.merge(std::mem::take(of_worker));
                }
            }
        }
        let locate = |(id, ())| (progress.tested as u64, self.search.store.state(id).to_vec());
        let own: Vec<_> = own.into_iter().map(|findings| findings.map(|key| key, locate)).collect();
        let mut is_due = self.checkpointer.as_ref().is_some_and(Checkpointer::has_waited);
        let of_processes = if context.cluster().is_alone() {
            self.all_transitions = progress.transitions;
            vec![own]
        } else {
            let all = context.cluster().gather((progress.steps(), is_due, context.export(own)))?;
            progress.left_unexpanded = all.iter().any(|(steps, ..)| steps.left_unexpanded);
            self.all_transitions = all.iter().map(|(steps, ..)| steps.transitions).sum();
            // The clock of process 0 decides when all save.
            is_due = all[0].1;
            all.into_iter().map(|(.., findings)| context.import(findings)).collect()
        };
        if let Some(checkpointer) = &mut self.checkpointer {
            checkpointer.due = is_due;
        }
        if of_processes.iter().all(Vec::is_empty) {
            return Ok(());
        }
        for of_process in of_processes {
            self.findings.iter_mut().zip(of_process).for_each(|(all, new)| all.merge(new));
        }
        for (findings, depth) in self.findings.iter().zip(&mut progress.no_helper_depth) {
            if !findings.without_helper.is_empty() {
                depth.get_or_insert(progress.tested);
            }
        }
        self.assign_tasks();
        let bytes: u64 = self.findings.iter().map(|findings| findings.bytes(context.words())).sum();
        let more = bytes.saturating_sub(self.reserved);
        self.reserved += more;
        self.reservation.extend(more)
    }

    /// Tells the workers what must still be tested in each state, given the findings so far.
    fn assign_tasks(&mut self) {
        let mut tasks = Vec::new();
        for position in self.context.plan.positions() {
            let compiled = &self.context.plan.properties[position];
            let findings = &self.findings[position];
            if findings.violation.is_some() || findings.has_reached_all(compiled) {
                continue;
            }
            let obligation = compiled.obligation.as_ref();
            let wanted = [
                compiled.state.as_ref().map(|rule| Task::Rule(SafetyViolation::State, rule.is_violated)),
                compiled.step.as_ref().map(|rule| Task::Rule(SafetyViolation::Step, rule.is_violated)),
                compiled.refinement.as_ref().map(|_| Task::Refines),
                compiled.applies.filter(|_| !findings.applied).map(Task::Applies),
                compiled.reach.map(Task::Reach),
                (compiled.is_pinned
                    && (compiled.reach.is_some()
                        || obligation.is_some_and(|obligation| !obligation.is_selectable)))
                .then_some(Task::Instances),
                obligation
                    .filter(|obligation| obligation.needs_helper && findings.without_helper.is_empty())
                    .map(|_| Task::NarrowHelpers),
            ];
            tasks.extend(wanted.into_iter().flatten().map(|task| (position, task)));
        }
        self.workers.iter_mut().for_each(|worker| worker.tasks.clone_from(&tasks));
    }

    /// Whether more states exist than may be stored.
    pub fn exceeds_max_states(&self) -> bool {
        self.omits_initial_states || self.search.total > self.max_states
    }

    /// Whether every reachable state has been expanded.
    pub fn is_complete(&self) -> bool {
        self.is_finished && !self.exceeds_max_states() && !self.progress.left_unexpanded
    }

    pub fn states(&self) -> u64 {
        self.search.total.min(self.max_states)
    }

    /// The steps of all processes, and those of each statement if they were counted.
    pub fn steps(&self) -> Result<(u64, Option<Vec<u64>>), CheckError> {
        let all =
            self.context.cluster().gather((self.progress.transitions, self.progress.coverage.clone()))?;
        let transitions = all.iter().map(|(transitions, _)| transitions).sum();
        Ok((transitions, total_coverage(all.into_iter().map(|(_, coverage)| coverage))))
    }
}
