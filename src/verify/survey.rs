//! The main search, level by level. What is asked of the states changes only between levels, so that no
//! result depends on how the threads share a level.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::context::{Context, Suspect, Trouble};
use super::findings::{Breach, Findings};
use super::watch::{Task, Watcher};
use super::{Options, Refusal};
use crate::explore::{Claim, Naming, Search, Stop};
use crate::initial;
use crate::source::Diagnostic;

pub(super) struct Survey<'a> {
    context: &'a Context<'a>,
    pub search: Search<'a>,
    watchers: Vec<Watcher<'a>>,
    pub findings: Vec<Findings>,
    /// For each property, the depth at which it was seen to have no helpful statement.
    pub helpless_at: Vec<Option<usize>>,
    /// The levels whose states have all been tested.
    pub tested: usize,
    /// The levels whose states have all been expanded, but for those outside `within`.
    pub expanded: usize,
    pub warnings: Vec<Diagnostic>,
    max_depth: u64,
    max_states: u64,
    /// Whether initial states were left out.
    cut_short: bool,
    claim: Claim<'a>,
    claimed: u64,
}

impl<'a> Survey<'a> {
    pub fn new(context: &'a Context<'a>, options: &Options) -> Result<Self, Stop> {
        let max_states = options.max_states.unwrap_or(u64::MAX);
        let watcher = |_| Watcher::new(context, max_states, options.coverage);
        Ok(Survey {
            context,
            search: Search::new(context.words(), Naming::Whole, context.budget)?,
            watchers: (0..rayon::current_num_threads()).map(watcher).collect(),
            findings: context.plan.duties.iter().map(|_| Findings::default()).collect(),
            helpless_at: vec![None; context.plan.duties.len()],
            tested: 0,
            expanded: 0,
            warnings: Vec::new(),
            max_depth: options.depth.unwrap_or(u64::MAX),
            max_states,
            cut_short: false,
            claim: context.budget.empty_claim(),
            claimed: 0,
        })
    }

    /// Stores the initial states.
    pub fn start(&mut self) -> Result<(), Trouble> {
        let (context, mut count) = (self.context, 0u64);
        let warnings = self.search.start(|sink| {
            initial::every(context.model, &mut |state| {
                count += 1;
                if count <= self.max_states {
                    sink.add(&context.pack(state));
                }
                count <= self.max_states && (count % 256 != 0 || context.budget.check().is_ok())
            })
        });
        self.warnings = warnings.map_err(Refusal::Input)?;
        self.cut_short = count > self.max_states;
        context.budget.check()?;
        if self.search.store.len() > 0 {
            let (mut asker, mut keys) = (context.asker(), Vec::new());
            for (duties, findings) in context.plan.duties.iter().zip(&mut self.findings) {
                if duties.reach.is_some() && !duties.pinned {
                    let all = asker.select(duties.instances, self.search.store.state(0), None, &mut keys)?;
                    findings.instances.extend(all.map(<[u64]>::to_vec));
                }
            }
        }
        self.assign_tasks();
        self.watchers[0].tasks.par_iter().for_each(|(_, task)| {
            if let Task::Applies(query) | Task::Rule(_, query) | Task::Reach(query) = *task {
                context.space.prepare(query);
            }
        });
        Ok(())
    }

    /// Tests the states of the last level, and finds the next.
    pub fn advance(&mut self) -> Result<(), Trouble> {
        let may_expand = (self.tested as u64) < self.max_depth;
        self.watchers.iter_mut().for_each(|watcher| watcher.may_expand = may_expand);
        let outcome = self.search.advance(&mut self.watchers);
        let merged = self.merge();
        if let Some(suspect) = self.first_fault() {
            return Err(suspect.into());
        }
        outcome.and(merged)?;
        self.tested += 1;
        self.expanded += usize::from(may_expand);
        let control = self.context.budget.control;
        control.depth.store(self.tested as u64, Relaxed);
        control.memory.store(self.context.budget.used(), Relaxed);
        Ok(())
    }

    fn merge(&mut self) -> Result<(), Stop> {
        if !self.watchers.iter().any(|watcher| watcher.has_news) {
            return Ok(());
        }
        for watcher in &mut self.watchers {
            watcher.has_news = false;
            self.findings
                .iter_mut()
                .zip(&mut watcher.findings)
                .for_each(|(all, own)| all.merge(std::mem::take(own)));
        }
        for (findings, at) in self.findings.iter().zip(&mut self.helpless_at) {
            *at = at.or((!findings.helpless.is_empty()).then_some(self.tested));
        }
        self.assign_tasks();
        let more = self.findings.iter().map(Findings::bytes).sum::<u64>().saturating_sub(self.claimed);
        self.claimed += more;
        self.claim.extend(more)
    }

    fn first_fault(&mut self) -> Option<Box<Suspect>> {
        let faults = self.watchers.iter_mut().filter_map(|watcher| watcher.fault.take());
        faults.min_by_key(|(id, _)| *id).map(|(_, suspect)| suspect)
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
        self.cut_short || self.search.store.len() > self.max_states
    }

    pub fn is_finished(&self) -> bool {
        self.search.levels() > self.tested && self.search.frontier().is_empty()
    }

    pub fn is_complete(&self) -> bool {
        self.is_finished()
            && !self.is_overfull()
            && !self.watchers.iter().any(|watcher| watcher.left_unexpanded)
    }

    pub fn states(&self) -> u64 {
        self.search.store.len().min(self.max_states)
    }

    pub fn depth(&self) -> usize {
        self.search.depth_of(self.states().saturating_sub(1)).min(self.search.levels())
    }

    pub fn transitions(&self) -> u64 {
        self.watchers.iter().map(|watcher| watcher.transitions).sum()
    }

    pub fn coverage(&self) -> Option<Vec<u64>> {
        let counts = self.watchers.iter().filter_map(|watcher| watcher.coverage.clone());
        counts.reduce(|total, own| total.iter().zip(own).map(|(a, b)| a + b).collect())
    }
}
