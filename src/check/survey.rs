//! The main search, level by level. What is asked of the states changes only between levels, so that no
//! result depends on how threads or processes share a level.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::context::{Context, Trouble};
use super::findings::{Breach, Findings};
use super::saving::Saver;
use super::watch::{Task, Watcher};
use super::{CheckError, Options};
use crate::base::control::Phase;
use crate::base::source::Diagnostic;
use crate::check::search::{Claim, Diamonds, Naming, Search, StepCount, Stop};
use crate::engine::access::{self, Footprint};
use crate::model::initial;

/// The states from which a search is large.
const LARGE: u64 = if cfg!(test) { 1 } else { 1 << 12 };

pub(super) struct Survey<'a> {
    pub context: &'a Context<'a>,
    pub search: Search<'a>,
    watchers: Vec<Watcher<'a>>,
    pub findings: Vec<Findings>,
    pub tally: Tally,
    pub warnings: Vec<Diagnostic>,
    saver: Option<Saver<'a>>,
    /// What the statements read and write, once the search is large.
    pub footprints: Option<Vec<Footprint>>,
    max_depth: u64,
    max_states: u64,
    /// Whether initial states were left out.
    cut_short: bool,
    /// Whether the last level tested led to no new state.
    pub is_finished: bool,
    /// Whether the tally and the findings are those of whole levels, so that they can be saved.
    is_between_levels: bool,
    /// The steps of all processes, when the last level ended.
    all_transitions: u64,
    claim: Claim<'a>,
    claimed: u64,
}

/// How far the search had come when it last ended a level. It is among the notes of a checkpoint.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    /// The levels whose states have all been tested.
    pub tested: usize,
    /// The levels whose states have all been expanded, but for those outside `within`.
    pub expanded: usize,
    pub depth: usize,
    /// For each property, the depth at which it was seen to have no helpful statement.
    pub helpless_at: Vec<Option<usize>>,
    left_unexpanded: bool,
    // These two count this process's steps alone.
    pub transitions: u64,
    coverage: Option<Vec<u64>>,
}

impl Tally {
    pub fn steps(&self) -> StepCount {
        StepCount { transitions: self.transitions, left_unexpanded: self.left_unexpanded }
    }
}

impl<'a> Survey<'a> {
    pub fn new(context: &'a Context<'a>, options: &Options) -> Result<Self, Stop> {
        let (max_states, duties) = (options.max_states.unwrap_or(u64::MAX), &context.plan.duties);
        let watcher = |_| Watcher::new(context, max_states, options.coverage);
        // A cluster looks for cycles by the numbers of these very states.
        let trims = !context.team().is_alone() && duties.iter().any(|duties| duties.goal.is_some());
        let naming = if trims { Naming::Numbered } else { Naming::Whole };
        let coverage = options.coverage.then(|| vec![0; context.model.statement_count()]);
        Ok(Survey {
            context,
            search: Search::new(context.words(), naming, context.budget)?.spread(context.portable),
            watchers: (0..rayon::current_num_threads()).map(watcher).collect(),
            findings: vec![Findings::default(); duties.len()],
            tally: Tally { helpless_at: vec![None; duties.len()], coverage, ..Tally::default() },
            warnings: Vec::new(),
            saver: None,
            footprints: None,
            max_depth: options.depth.unwrap_or(u64::MAX),
            max_states,
            cut_short: false,
            is_finished: false,
            is_between_levels: true,
            all_transitions: 0,
            claim: context.budget.empty_claim(),
            claimed: 0,
        })
    }

    /// Stores the initial states, or those of a checkpoint.
    pub fn start(&mut self, options: &'a Options) -> Result<(), Trouble> {
        let mut saver =
            options.checkpoint.as_ref().map(|wanted| Saver::open(self.context, wanted)).transpose()?;
        if let Some(saver) = &mut saver
            && saver.restore(self)?
        {
            self.warnings = initial::every(self.context.model, &mut |_| false).map_err(CheckError::Input)?;
            self.all_transitions = self.steps()?.0;
        } else {
            let count = self.add_initial_states(self.max_states);
            self.search.end_level();
            self.cut_short = count? > self.max_states;
        }
        self.show_progress();
        self.saver = saver.filter(|_| !self.cut_short);
        self.assign_tasks();
        let space = self.context.space;
        self.watchers[0].tasks.par_iter().for_each(|(_, task)| {
            if let Task::Applies(query) | Task::Rule(_, query) | Task::Reach(query) = *task {
                space.prepare(query);
            }
        });
        Ok(())
    }

    /// Adds at most so many initial states to the unfinished level. Returns their count, or one more if there are more.
    fn add_initial_states(&mut self, most: u64) -> Result<u64, Trouble> {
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
        self.search.settle(outcome)?;
        self.warnings = warnings.map_err(CheckError::Input)?;
        let (mut asker, mut keys) = (context.asker(), Vec::new());
        for (duties, findings) in context.plan.duties.iter().zip(&mut self.findings) {
            if duties.reach.is_some() && !duties.pinned && !sample.is_empty() {
                let all = asker.select(duties.instances, &sample, None, &mut keys)?;
                findings.instances.extend(all.map(<[u64]>::to_vec));
            }
        }
        Ok(count)
    }

    /// Whether the states stored so far, in a level that has not been ended, are exactly the initial states.
    pub fn holds_just_the_initial_states(&mut self) -> Result<bool, Trouble> {
        self.search.settle(Ok(()))?;
        let stored = self.search.total;
        let count = self.add_initial_states(stored)?;
        Ok(count == stored && self.search.total == stored)
    }

    /// Tests all the stored levels but the last, as if the search had just found them. The last is empty if the
    /// search had finished, and `depth` is that of the deepest state.
    pub fn test_stored_levels(&mut self, depth: usize) -> Result<(), Trouble> {
        self.assign_tasks();
        // Their successors are stored already.
        self.watchers.iter_mut().for_each(|watcher| watcher.max_states = 0);
        while self.tally.tested + 1 < self.search.store.levels() {
            self.begin_level();
            let outcome = self.search.revisit(self.tally.tested, &mut self.watchers);
            self.tally.depth = depth.min(self.tally.tested + 1);
            self.end_level(outcome)?;
        }
        self.watchers.iter_mut().for_each(|watcher| watcher.max_states = self.max_states);
        Ok(())
    }

    /// Tests the states of the last level, and finds the next.
    pub fn advance(&mut self) -> Result<(), Trouble> {
        if self.saver.as_ref().is_some_and(Saver::is_due) {
            self.save();
        }
        if self.search.total >= LARGE && self.footprints.is_none() {
            let footprints = self.footprints.insert(access::footprints(self.context.model));
            self.search.diamonds = Diamonds::new(self.context.model, footprints, self.context.plan.bound());
        }
        let before = self.search.total;
        self.begin_level();
        let outcome = self.search.advance(&mut self.watchers);
        if outcome.is_err() || self.is_overfull() {
            // The phase stays that of saving until the level has ended, which waits for the saves of all processes.
            self.save();
        }
        if self.states() > before {
            self.tally.depth = self.tally.tested + 1;
        }
        self.end_level(outcome)?;
        self.is_finished = self.search.total == before;
        Ok(())
    }

    /// Whether the next level to be tested is inside the bound on depth.
    fn may_expand(&self) -> bool {
        (self.tally.tested as u64) < self.max_depth
    }

    fn begin_level(&mut self) {
        self.context.budget.control.enter(Phase::Searching);
        self.is_between_levels = false;
        let may_expand = self.may_expand();
        self.watchers.iter_mut().for_each(|watcher| watcher.may_expand = may_expand);
    }

    /// Takes in what was found in a level, and counts it as tested unless any process had trouble.
    fn end_level(&mut self, outcome: Result<(), Stop>) -> Result<(), Trouble> {
        let merged = self.merge();
        let faults = self.watchers.iter_mut().filter_map(|watcher| watcher.fault.take());
        let fault = faults.min_by_key(|(id, _)| *id).map_or(Ok(()), |(_, suspect)| Err(suspect.into()));
        self.context.agree(fault.and(outcome.and(merged).map_err(Trouble::from)))?;
        self.tally.expanded += usize::from(self.may_expand());
        self.tally.tested += 1;
        self.is_between_levels = true;
        self.context.budget.control.enter(Phase::Searching);
        self.show_progress();
        Ok(())
    }

    fn show_progress(&self) {
        let Context { budget, interim, .. } = self.context;
        budget.control.count.store(self.search.total, Relaxed);
        budget.control.depth.store(self.tally.tested as u64, Relaxed);
        budget.control.memory.store(budget.used(), Relaxed);
        interim.update_extent(|extent| {
            extent.states = self.states();
            extent.transitions = self.all_transitions;
            extent.depth = self.tally.depth as u64;
        });
    }

    /// Saves the last levels of a check that was stopped while it looked for fair cycles.
    pub fn save_if_between_levels(&mut self) {
        if self.is_between_levels && !self.is_overfull() {
            self.save();
            self.context.budget.control.enter(Phase::Judging);
        }
    }

    /// Saves the checkpoint, if there is one, and leaves the phase as that of saving.
    fn save(&mut self) {
        let Some(mut saver) = self.saver.take() else { return };
        self.context.budget.control.enter(Phase::Saving);
        match saver.save(self) {
            Ok(()) => self.saver = Some(saver),
            Err(warning) => self.warnings.push(warning),
        }
    }

    /// Says that the checkpoint, if there is one, is of a check that has given its answer.
    pub fn mark_answered(&mut self) {
        self.warnings.extend(self.saver.take().and_then(|saver| saver.finish().err()));
    }

    /// Takes in what the threads and the other processes have found in a level.
    fn merge(&mut self) -> Result<(), Stop> {
        let (context, tally) = (self.context, &mut self.tally);
        let mut news: Vec<Findings<_, ()>> = Vec::new();
        for watcher in &mut self.watchers {
            tally.left_unexpanded |= watcher.left_unexpanded;
            tally.transitions += std::mem::take(&mut watcher.transitions);
            let counts = tally.coverage.iter_mut().flatten().zip(watcher.coverage.iter_mut().flatten());
            counts.for_each(|(total, own)| *total += std::mem::take(own));
            if std::mem::take(&mut watcher.has_news) {
                news.resize(self.findings.len(), Findings::default());
                news.iter_mut()
                    .zip(&mut watcher.findings)
                    .for_each(|(all, own)| all.merge(std::mem::take(own)));
            }
        }
        let spot = |(id, ())| (tally.tested as u64, self.search.store.state(id).to_vec());
        let mut news =
            vec![news.into_iter().map(|findings| findings.map(|key| key, spot)).collect::<Vec<_>>()];
        let mut is_due = self.saver.as_ref().is_some_and(Saver::has_waited);
        if context.team().is_alone() {
            self.all_transitions = tally.transitions;
        } else {
            let all = context.team().gather((tally.steps(), is_due, context.export(news.remove(0))))?;
            tally.left_unexpanded = all.iter().any(|(steps, ..)| steps.left_unexpanded);
            self.all_transitions = all.iter().map(|(steps, ..)| steps.transitions).sum();
            is_due = all[0].1;
            news = all.into_iter().map(|(.., findings)| context.import(findings)).collect();
        }
        self.saver.iter_mut().for_each(|saver| saver.due = is_due);
        if news.iter().all(Vec::is_empty) {
            return Ok(());
        }
        for news in news {
            self.findings.iter_mut().zip(news).for_each(|(all, new)| all.merge(new));
        }
        for (findings, at) in self.findings.iter().zip(&mut tally.helpless_at) {
            *at = at.or((!findings.helpless.is_empty()).then_some(tally.tested));
        }
        self.assign_tasks();
        let bytes: u64 = self.findings.iter().map(|findings| findings.bytes(context.words())).sum();
        let more = bytes.saturating_sub(self.claimed);
        self.claimed += more;
        self.claim.extend(more)
    }

    fn assign_tasks(&mut self) {
        let mut tasks = Vec::new();
        for (i, (duties, findings)) in self.context.plan.duties.iter().zip(&self.findings).enumerate() {
            if findings.breach.is_some() || findings.has_reached_all(duties) {
                continue;
            }
            let goal = duties.goal.as_ref();
            let wanted = [
                duties.state.as_ref().map(|rule| Task::Rule(Breach::State, rule.broken)),
                duties.step.as_ref().map(|rule| Task::Rule(Breach::Step, rule.broken)),
                duties.applies.filter(|_| !findings.applied).map(Task::Applies),
                duties.reach.map(Task::Reach),
                (duties.pinned && (duties.reach.is_some() || goal.is_some_and(|goal| !goal.selectable)))
                    .then_some(Task::Instances),
                goal.filter(|goal| goal.needs_helper && findings.helpless.is_empty()).map(|_| Task::Help),
            ];
            tasks.extend(wanted.into_iter().flatten().map(|task| (i, task)));
        }
        self.watchers.iter_mut().for_each(|watcher| watcher.tasks.clone_from(&tasks));
    }

    /// Whether more states exist than may be stored.
    pub fn is_overfull(&self) -> bool {
        self.cut_short || self.search.total > self.max_states
    }

    pub fn is_complete(&self) -> bool {
        self.is_finished && !self.is_overfull() && !self.tally.left_unexpanded
    }

    pub fn states(&self) -> u64 {
        self.search.total.min(self.max_states)
    }

    /// The steps of all processes, and those of each statement if they were counted.
    pub fn steps(&self) -> Result<(u64, Option<Vec<u64>>), CheckError> {
        let all = self.context.team().gather((self.tally.transitions, self.tally.coverage.clone()))?;
        let transitions = all.iter().map(|(transitions, _)| transitions).sum();
        let counts = all.into_iter().filter_map(|(_, coverage)| coverage);
        Ok((transitions, counts.reduce(|total, own| total.iter().zip(own).map(|(a, b)| a + b).collect())))
    }
}
