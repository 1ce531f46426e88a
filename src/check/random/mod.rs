//! The random checker, which tests properties along random fair traces. It can refute a property, and can prove only
//! `reachable`.
//!
//! `walk` takes the steps that `schedule` picks, and an `observer` for each property tests the states and all the steps
//! from them. `evidence` then shrinks what was found, and has the interpreter confirm it.
//!
//! A trace depends only on the seed and its own number. Traces are walked in rounds of fixed sizes, what they test
//! changes only between rounds, and their findings are merged in order. So no result depends on how threads or
//! processes share a round.

mod cluster_sync;
mod cursor;
mod evidence;
mod findings;
mod obligations;
mod observer;
mod plan;
mod schedule;
mod shrink;
mod shrink_lasso;
mod walk;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use crate::base::control::{Control, Phase};
use crate::base::source::Diagnostic;
use crate::check::search::{Budget, Reservation, Stop};
use crate::check::{CheckError, Checked, Ending, Options, Traces, total_coverage};
use crate::cluster::Communicator;
use crate::engine::layout::{Interner, Layout, Packing};
use crate::engine::{Engine, StatePacker};
use crate::model::Model;
use crate::model::initial::InitialStates;
use evidence::EvidenceBuilder;
use findings::TraceFindings;
use plan::RandomWalkPlan;
use walk::{FinishedTrace, Walker};

/// A round has as many traces as all the rounds before it, within these bounds.
const MIN_ROUND: u64 = 16;
const MAX_ROUND: u64 = 1024;
/// The most steps in a round of long traces, since the steps of every trace are kept until the round ends.
const ROUND_STEPS: u64 = 1 << 24;
/// Past this many bytes of sequences and sets, they are all dropped before another trace starts.
const MOST_INTERNED: u64 = 128 << 20;

/// Walks the traces, and judges each property by what they found.
pub(super) fn check(
    cluster: &Communicator,
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    traces: Traces,
    control: &Control,
) -> Result<Checked, CheckError> {
    // The interner is replaced whenever it is full, so the walkers report its size, and the budget gets an empty one.
    let unused = Interner::default();
    let budget = options.budget(cluster, control, &unused);
    let plan = RandomWalkPlan::new(model, options, traces, &budget);
    let mut initial_states = InitialStates::new(model).map_err(CheckError::Input)?;
    initial_states.draw(schedule::start_seed(traces.seed, 0)).map_err(CheckError::Input)?;
    let mut warnings = initial_states.warnings();

    let words = Layout::new(model, Packing::Tight).words;
    if let Some(interim) = plan.interim {
        interim.update_extent(|extent| extent.state_bytes = 8 * words as u64);
    }
    let mut check = RandomCheck {
        plan: &plan,
        found: TraceFindings::new(&plan),
        coverage: options.coverage.then(|| vec![0; model.statement_count()]),
        round: 0..0,
        finished: Vec::new(),
        reservation: budget.empty_reservation(),
    };
    let bytes = Walker::bytes(model, words);
    let threads = rayon::current_num_threads().min(traces.count.try_into().unwrap_or(usize::MAX));
    let walkers = (budget.limit() / 2 / bytes).clamp(1, threads as u64);
    let mut initial_states: Vec<_> =
        [Some(initial_states)].into_iter().chain((1..walkers).map(|_| None)).collect();
    let reservation = budget.reserve(walkers * bytes);
    let ending = if cluster.gather(reservation.is_ok())?.iter().all(|&fits| fits) {
        loop {
            match check.run_with_new_interner(engine, &mut initial_states) {
                Ok(None) => {}
                Ok(Some(ending)) => break ending,
                // Every process has the findings of the finished rounds, and needs no other to judge them.
                Err(CheckError::Lost) => break Ending::Lost,
                Err(error) => return Err(error),
            }
        }
    } else {
        warnings.push(too_big("the steps from one state", bytes, &budget));
        Ending::Memory
    };

    control.enter(Phase::Judging);
    budget.clear_refusal();
    let RandomCheck { found, coverage, .. } = check;
    let coverage = total_coverage(cluster.gather(coverage).unwrap_or_default());
    let memory = budget.peak();
    let evidence = EvidenceBuilder::new(
        &plan,
        initial_states.swap_remove(0).expect("the first walker was given its own"),
    );
    let (properties, error) = evidence.judge(&found)?;
    let bytes_needed = evidence.bytes_needed.into_inner();
    if bytes_needed > 0 {
        warnings.push(too_big("the states of a counterexample", bytes_needed, &budget));
    }
    Ok(Checked {
        ending: if bytes_needed > 0 && error.is_none() { Ending::Memory } else { ending },
        complete: false,
        states: found.states,
        transitions: found.steps,
        depth: found.longest,
        properties,
        error,
        warnings,
        coverage,
        samples: Vec::new(),
        state_bytes: 8 * words as u64,
        layouts: 1,
        memory,
        bytes_per_state: None,
        sent: None,
        searches: Vec::new(),
        diagram: None,
    })
}

fn too_big(what: &str, bytes: u64, budget: &Budget) -> Diagnostic {
    let limit = budget.limit();
    Diagnostic::warning(format!("{what} need about {bytes} bytes, and the limit on memory is {limit}"))
        .help("raise `--max-memory`, or make the program smaller with `-D`")
}

/// One random check in progress.
struct RandomCheck<'a> {
    plan: &'a RandomWalkPlan<'a>,
    /// What the finished rounds found.
    found: TraceFindings,
    coverage: Option<Vec<u64>>,
    /// The traces of this round that have not been started.
    round: Range<u64>,
    /// The traces of this round that have been walked.
    finished: Vec<FinishedTrace>,
    reservation: Reservation<'a>,
}

impl<'a> RandomCheck<'a> {
    /// Walks with one interner, and the code compiled for it, until that is full or the check ends.
    fn run_with_new_interner(
        &mut self,
        engine: &dyn Engine,
        initial_states: &mut [Option<InitialStates<'a>>],
    ) -> Result<Option<Ending>, CheckError> {
        let plan = self.plan;
        let packer = StatePacker::new(self.plan.model);
        let cluster = plan.budget.cluster;
        let space = engine.space(&packer, &plan.query_plan.queries);
        plan.budget.control.enter(Phase::Running);
        let walker =
            |initial_states| (Walker::new(plan, &packer, &*space, self.coverage.is_some()), initial_states);
        let mut walkers: Vec<_> = initial_states.iter_mut().map(walker).collect();
        let is_full = || packer.interner.bytes() > MOST_INTERNED.min(plan.budget.limit() / 4);
        let ending = loop {
            if self.round.is_empty() {
                let done = self.round.end;
                let size = done.min(ROUND_STEPS / plan.steps.max(1)).clamp(MIN_ROUND, MAX_ROUND);
                self.round = done..done.saturating_add(size).min(plan.count);
            }
            let next = AtomicU64::new(self.round.start);
            let halted = AtomicBool::new(false);
            let shares = walkers.par_iter_mut().map(|(walker, initial_states)| {
                let mut finished = Vec::new();
                while !halted.load(Relaxed)
                    && !is_full()
                    && let number = next.fetch_add(1, Relaxed)
                    && number < self.round.end
                {
                    if number % cluster.size as u64 != cluster.index as u64 {
                        continue;
                    }
                    let trace = walker.walk(number, initial_states, plan.model, &self.found);
                    halted.fetch_or(trace.stop.is_some(), Relaxed);
                    finished.push(trace);
                }
                finished
            });
            self.finished.extend(shares.collect::<Vec<_>>().into_iter().flatten());
            self.round.start = next.into_inner().min(self.round.end);
            if !self.round.is_empty() && !halted.into_inner() {
                break None;
            }
            if let Some(ending) = self.end_round()? {
                break Some(ending);
            }
        };
        plan.budget.set_other_values(0);
        for (walker, _) in walkers {
            let counts = self.coverage.iter_mut().flatten().zip(walker.coverage);
            counts.for_each(|(total, own)| *total += own);
        }
        Ok(ending)
    }

    /// Merges the findings of a round, and says why the check ends if it does.
    fn end_round(&mut self) -> Result<Option<Ending>, CheckError> {
        let cluster = self.plan.budget.cluster;
        self.finished = cluster_sync::gather_traces(self.plan, std::mem::take(&mut self.finished))?;
        self.finished.sort_unstable_by_key(|trace| trace.number);
        let mut stop: Option<Stop> = None;
        let before = self.found.bytes;
        for trace in self.finished.drain(..) {
            stop = stop.or(trace.stop);
            self.found.merge(trace.found.map_err(CheckError::Input)?);
        }
        let stop = cluster.first(stop.or(self.reservation.extend(self.found.bytes - before).err()))?;
        let properties = &self.found.properties;
        let last = self.round.end == self.plan.count;
        let decided = !properties.is_empty() && properties.iter().all(|found| found.is_decided());
        let ending = match stop {
            _ if self.found.error.is_some() => Some(Ending::Error),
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
        let Some(interim) = self.plan.interim else { return };
        interim.update_extent(|extent| {
            extent.states = self.found.states;
            extent.transitions = self.found.steps;
            extent.depth = self.found.longest;
        });
        for (compiled, findings) in self.plan.query_plan.properties.iter().zip(&self.found.properties) {
            if findings.is_decided() && !findings.has_reached_all() {
                EvidenceBuilder::record_failure(self.plan, compiled, findings);
            }
        }
    }
}
