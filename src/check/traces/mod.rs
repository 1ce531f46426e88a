//! Watching properties along random fair traces.
//!
//! A trace depends on the seed and its own number alone. Traces are walked in rounds of fixed sizes, what they
//! watch changes only between rounds, and their findings are merged in order. So no result depends on how the
//! threads share a round.

mod brief;
mod debts;
mod evidence;
mod notes;
mod pool;
mod probe;
mod schedule;
mod shorten;
mod unpaid;
mod walk;
mod watch;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::{CheckError, Checked, Ending, Options, Traces};
use crate::base::control::{Control, Phase};
use crate::base::source::Diagnostic;
use crate::check::search::{Budget, Claim, Stop};
use crate::cluster::Communicator;
use crate::engine::layout::{Interner, Layout, Packing};
use crate::engine::{Engine, Packer};
use crate::model::Model;
use crate::model::initial::InitialStates;
use brief::Brief;
use evidence::Evidence;
use notes::Notes;
use walk::{Walked, Walker};

/// The traces in a round: as many as came before it, within these bounds.
const ROUND: (u64, u64) = (16, 1024);
/// A round of long traces is smaller, since their routes are kept until it ends.
const ROUND_STEPS: u64 = 1 << 24;
/// Past this many bytes of sequences and sets, they are all dropped before another trace starts.
const MOST_INTERNED: u64 = 128 << 20;

pub(super) fn check(
    team: &Communicator,
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    traces: Traces,
    control: &Control,
) -> Result<Checked, CheckError> {
    // Interners come and go, so each is counted by the walkers that fill it.
    let unused = Interner::default();
    let budget = super::check::budget(team, options, control, &unused);
    let brief = Brief::new(model, options, traces, &budget);
    let mut starts = InitialStates::new(model).map_err(CheckError::Input)?;
    starts.draw(schedule::start_seed(traces.seed, 0)).map_err(CheckError::Input)?;
    let mut warnings = starts.warnings();

    let words = Layout::new(model, Packing::Tight).words;
    if let Some(interim) = brief.interim {
        interim.update_extent(|extent| extent.state_bytes = 8 * words as u64);
    }
    let mut campaign = Campaign {
        brief: &brief,
        notes: Notes::new(&brief),
        coverage: options.coverage.then(|| vec![0; model.statement_count()]),
        round: 0..0,
        walked: Vec::new(),
        claim: budget.empty_claim(),
    };
    let bytes = Walker::bytes(model, words);
    let threads = rayon::current_num_threads().min(traces.count.try_into().unwrap_or(usize::MAX));
    let crew = (budget.limit() / 2 / bytes).clamp(1, threads as u64);
    let mut starts: Vec<_> = [Some(starts)].into_iter().chain((1..crew).map(|_| None)).collect();
    let claim = budget.claim(crew * bytes);
    let ending = if team.gather(claim.is_ok())?.iter().all(|&fits| fits) {
        loop {
            match campaign.epoch(engine, &mut starts) {
                Ok(None) => {}
                Ok(Some(ending)) => break ending,
                // Every process has the notes of the finished rounds, and needs no other to judge them.
                Err(CheckError::Lost) => break Ending::Lost,
                Err(refusal) => return Err(refusal),
            }
        }
    } else {
        warnings.push(too_big("the steps from one state", bytes, &budget));
        Ending::Memory
    };

    control.enter(Phase::Judging);
    budget.forgive();
    let Campaign { notes, coverage, .. } = campaign;
    let counts = team.gather(coverage).unwrap_or_default().into_iter().flatten();
    let coverage = counts.reduce(|total, own| total.iter().zip(own).map(|(a, b)| a + b).collect());
    let memory = budget.peak();
    let evidence = Evidence::new(&brief, starts.swap_remove(0).expect("the first walker was given its own"));
    let (properties, error) = evidence.judge(&notes)?;
    let unshown = evidence.unshown.into_inner();
    warnings.extend((unshown > 0).then(|| too_big("the states of a counterexample", unshown, &budget)));
    Ok(Checked {
        ending: if unshown > 0 && error.is_none() { Ending::Memory } else { ending },
        complete: false,
        states: notes.states,
        transitions: notes.steps,
        depth: notes.longest,
        properties,
        error,
        warnings,
        coverage,
        samples: Vec::new(),
        state_bytes: 8 * words as u64,
        memory,
        sent: None,
    })
}

fn too_big(what: &str, bytes: u64, budget: &Budget) -> Diagnostic {
    let limit = budget.limit();
    Diagnostic::warning(format!("{what} need about {bytes} bytes, and the limit on memory is {limit}"))
        .help("raise `--max-memory`, or make the program smaller with `-D`")
}

struct Campaign<'a> {
    brief: &'a Brief<'a>,
    /// What the finished rounds found.
    notes: Notes,
    coverage: Option<Vec<u64>>,
    /// The traces of this round that have not been started.
    round: Range<u64>,
    /// Those that have.
    walked: Vec<Walked>,
    claim: Claim<'a>,
}

impl<'a> Campaign<'a> {
    /// Walks with one interner, and the code compiled for it, until that is full or the check ends.
    fn epoch(
        &mut self,
        engine: &dyn Engine,
        starts: &mut [Option<InitialStates<'a>>],
    ) -> Result<Option<Ending>, CheckError> {
        let (brief, packer) = (self.brief, Packer::new(self.brief.model));
        let team = brief.budget.team;
        let space = engine.space(&packer, &brief.plan.queries);
        brief.budget.control.enter(Phase::Running);
        let walker = |starts| (Walker::new(brief, &packer, &*space, self.coverage.is_some()), starts);
        let mut crew: Vec<_> = starts.iter_mut().map(walker).collect();
        let is_full = || packer.interner.bytes() > MOST_INTERNED.min(brief.budget.limit() / 4);
        let ending = loop {
            if self.round.is_empty() {
                let done = self.round.end;
                let size = done.min(ROUND_STEPS / brief.steps.max(1)).clamp(ROUND.0, ROUND.1);
                self.round = done..done.saturating_add(size).min(brief.count);
            }
            let (next, halted) = (AtomicU64::new(self.round.start), AtomicBool::new(false));
            let shares = crew.par_iter_mut().map(|(walker, starts)| {
                let mut walked = Vec::new();
                while !halted.load(Relaxed)
                    && !is_full()
                    && let number = next.fetch_add(1, Relaxed)
                    && number < self.round.end
                {
                    if number % team.size as u64 != team.index as u64 {
                        continue;
                    }
                    let trace = walker.walk(number, starts, brief.model, &self.notes);
                    halted.fetch_or(trace.stop.is_some(), Relaxed);
                    walked.push(trace);
                }
                walked
            });
            self.walked.extend(shares.collect::<Vec<_>>().into_iter().flatten());
            self.round.start = next.into_inner().min(self.round.end);
            if !self.round.is_empty() && !halted.into_inner() {
                break None;
            }
            if let Some(ending) = self.end_round()? {
                break Some(ending);
            }
        };
        brief.budget.set_other_values(0);
        for (walker, _) in crew {
            let counts = self.coverage.iter_mut().flatten().zip(walker.coverage);
            counts.for_each(|(total, own)| *total += own);
        }
        Ok(ending)
    }

    fn end_round(&mut self) -> Result<Option<Ending>, CheckError> {
        let team = self.brief.budget.team;
        self.walked = pool::pool(self.brief, std::mem::take(&mut self.walked))?;
        self.walked.sort_unstable_by_key(|trace| trace.number);
        let (mut stop, before): (Option<Stop>, _) = (None, self.notes.bytes);
        for trace in self.walked.drain(..) {
            stop = stop.or(trace.stop);
            self.notes.merge(trace.notes.map_err(CheckError::Input)?);
        }
        let stop = team.first(stop.or(self.claim.extend(self.notes.bytes - before).err()))?;
        let (properties, last) = (&self.notes.properties, self.round.end == self.brief.count);
        let decided = !properties.is_empty() && properties.iter().all(|notes| notes.is_decided());
        let ending = match stop {
            _ if self.notes.error.is_some() => Some(Ending::Error),
            None if decided && (last || self.coverage.is_none()) => Some(Ending::Decided),
            None => last.then_some(Ending::Bounds),
            Some(stop) => Some(stop.into()),
        };
        if ending.is_none() {
            self.record_interim();
        }
        Ok(ending)
    }

    /// Records what the finished rounds have found, since the next may never end.
    fn record_interim(&self) {
        let Some(interim) = self.brief.interim else { return };
        interim.update_extent(|extent| {
            extent.states = self.notes.states;
            extent.transitions = self.notes.steps;
            extent.depth = self.notes.longest;
        });
        for (duties, findings) in self.brief.plan.duties.iter().zip(&self.notes.properties) {
            if findings.is_decided() && !findings.has_reached_all() {
                Evidence::record_failure(self.brief, duties, findings);
            }
        }
    }
}
