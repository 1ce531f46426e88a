//! The main search, level by level. What is asked of the states changes only between levels, so that no
//! result depends on how threads or processes share a level.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::context::{Context, Trouble};
use super::findings::{Breach, Findings};
use super::saving::Saver;
use super::watch::{Task, Watcher};
use super::{Options, Refusal};
use crate::analysis::{self, Footprint};
use crate::explore::{Claim, Diamonds, Naming, Search, Stop};
use crate::initial;
use crate::source::Diagnostic;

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
    claim: Claim<'a>,
    claimed: u64,
}

/// How far the search had come when it last ended a level.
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
    transitions: u64,
    coverage: Option<Vec<u64>>,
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
            self.warnings = initial::every(self.context.model, &mut |_| false).map_err(Refusal::Input)?;
        } else {
            self.plant_initial_states()?;
        }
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

    fn plant_initial_states(&mut self) -> Result<(), Trouble> {
        let (context, mut count, mut first) = (self.context, 0u64, Vec::new());
        let warnings = self.search.plant(|add| {
            initial::every(context.model, &mut |state| {
                count += 1;
                if count <= self.max_states {
                    first = context.pack(state);
                    add(&first);
                }
                count <= self.max_states && (count % 256 != 0 || context.budget.check().is_ok())
            })
        });
        self.search.settle(Ok(()))?;
        self.warnings = warnings.map_err(Refusal::Input)?;
        self.cut_short = count > self.max_states;
        let (mut asker, mut keys) = (context.asker(), Vec::new());
        for (duties, findings) in context.plan.duties.iter().zip(&mut self.findings) {
            if duties.reach.is_some() && !duties.pinned && !first.is_empty() {
                let all = asker.select(duties.instances, &first, None, &mut keys)?;
                findings.instances.extend(all.map(<[u64]>::to_vec));
            }
        }
        Ok(())
    }

    /// Tests the states of the last level, and finds the next.
    pub fn advance(&mut self) -> Result<(), Trouble> {
        self.save_if(Saver::is_due);
        if self.search.total >= LARGE && self.footprints.is_none() {
            let footprints = self.footprints.insert(analysis::footprints(self.context.model));
            self.search.diamonds = Diamonds::new(self.context.model, footprints, self.context.plan.bound());
        }
        let (may_expand, before) = ((self.tally.tested as u64) < self.max_depth, self.search.total);
        self.watchers.iter_mut().for_each(|watcher| watcher.may_expand = may_expand);
        let outcome = self.search.advance(&mut self.watchers);
        if outcome.is_err() || self.is_overfull() {
            self.save_if(|_| true);
        }
        self.tally.depth = self.tally.tested + usize::from(self.states() > before);
        let merged = self.merge();
        let faults = self.watchers.iter_mut().filter_map(|watcher| watcher.fault.take());
        let fault = faults.min_by_key(|(id, _)| *id).map_or(Ok(()), |(_, suspect)| Err(suspect.into()));
        self.context.agree(fault.and(outcome.and(merged).map_err(Trouble::from)))?;
        self.tally.tested += 1;
        self.tally.expanded += usize::from(may_expand);
        self.is_finished = self.search.total == before;
        let control = self.context.budget.control;
        control.count.store(self.search.total, Relaxed);
        control.depth.store(self.tally.tested as u64, Relaxed);
        control.memory.store(self.context.budget.used(), Relaxed);
        Ok(())
    }

    fn save_if(&mut self, is_wanted: impl Fn(&Saver<'a>) -> bool) {
        if let Some(mut saver) = self.saver.take_if(|saver| is_wanted(saver)) {
            match saver.save(self) {
                Ok(()) => self.saver = Some(saver),
                Err(warning) => self.warnings.push(warning),
            }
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
        if !context.team().is_alone() {
            let all =
                context.team().gather((tally.left_unexpanded, is_due, context.export(news.remove(0))))?;
            tally.left_unexpanded = all.iter().any(|(left, ..)| *left);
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
    pub fn steps(&self) -> Result<(u64, Option<Vec<u64>>), Refusal> {
        let all = self.context.team().gather((self.tally.transitions, self.tally.coverage.clone()))?;
        let transitions = all.iter().map(|(transitions, _)| transitions).sum();
        let counts = all.into_iter().filter_map(|(_, coverage)| coverage);
        Ok((transitions, counts.reduce(|total, own| total.iter().zip(own).map(|(a, b)| a + b).collect())))
    }
}
