//! One thread's traces.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use super::brief::Brief;
use super::evidence::Evidence;
use super::notes::{INSTANCE_BYTES, Notes, Place, Route};
use super::probe::{Answer, Probe, Snag};
use super::schedule::{Schedule, start_seed};
use super::watch::Watch;
use crate::base::source::Diagnostic;
use crate::check::search::{Claim, Stop};
use crate::engine::{Packer, Space};
use crate::model::initial::InitialStates;
use crate::model::{Model, StatementId, WHOLE};

/// The steps between looks at the clock and the memory, unless each step is a lot of work.
const STRIDE: u64 = 64;
const MANY_STATEMENTS: usize = 256;
/// The memory is also looked at whenever the boxed values may have grown by this much.
const STRIDE_BYTES: u64 = 1 << 20;

pub(super) struct Walked {
    pub number: u64,
    /// An `Err` is a fault in drawing the initial state.
    pub notes: Result<Notes, Vec<Diagnostic>>,
    /// Why it was cut short.
    pub stop: Option<Stop>,
}

/// It lies on cache lines of its own, since its thread writes to it all the time.
#[repr(align(128))]
pub(super) struct Walker<'a> {
    brief: &'a Brief<'a>,
    packer: &'a Packer<'a>,
    probe: Probe<'a>,
    movers: Vec<StatementId>,
    /// How often each statement was taken. Empty if that is not wanted.
    pub coverage: Vec<u64>,
}

/// A trace in progress.
struct Walk<'a> {
    here: Place,
    taken: Vec<StatementId>,
    schedule: Schedule<'a>,
    watches: Vec<Watch<'a>>,
    claim: Claim<'a>,
    claimed: u64,
    /// The states that the progress display has been told of.
    reported: u64,
}

impl<'a> Walker<'a> {
    pub fn new(brief: &'a Brief<'a>, packer: &'a Packer<'a>, space: &'a dyn Space, coverage: bool) -> Self {
        let probe = Probe::new(packer, &brief.plan.queries, space.stepper());
        let coverage = vec![0; if coverage { brief.model.statement_count() } else { 0 }];
        Walker { brief, packer, probe, movers: Vec::new(), coverage }
    }

    /// Roughly what one needs for a state and the steps from it. Wide successors are made one at a time.
    pub fn bytes(model: &Model, words: usize) -> u64 {
        8 * (8 * words as u64 + model.statement_count() as u64 * (4 + words.min(8) as u64))
    }

    /// `known` is what the earlier rounds found.
    pub fn walk<'m>(
        &mut self,
        number: u64,
        starts: &mut Option<InitialStates<'m>>,
        model: &'m Model,
        known: &Notes,
    ) -> Walked {
        let brief = self.brief;
        let starts = match starts {
            Some(starts) => Ok(starts),
            None => InitialStates::new(model).map(|new| starts.insert(new)),
        };
        match starts.and_then(|starts| starts.draw(start_seed(brief.seed, number))) {
            Ok(state) => self.probe.start_at(&state),
            Err(diagnostics) => return Walked { number, notes: Err(diagnostics), stop: None },
        }
        let watches = known.properties.iter().enumerate();
        let mut walk = Walk {
            here: Place { route: Arc::new(Route { number, statements: OnceLock::new() }), step: 0 },
            taken: Vec::new(),
            schedule: Schedule::new(brief.model, &brief.roles[WHOLE], brief.seed, number),
            watches: watches.map(|(position, known)| Watch::new(brief, position, known)).collect(),
            claim: brief.budget.empty_claim(),
            claimed: 0,
            reported: 0,
        };
        let (stop, error) = match self.take_steps(&mut walk) {
            Ok(stop) => (stop, None),
            Err(snag) => (None, Some((walk.here.clone(), snag))),
        };
        let stop = stop.or(self.report(&mut walk).err());
        let steps = walk.here.step;
        walk.here.route.statements.get_or_init(|| walk.taken);
        if let Some((place, snag)) = &error {
            Evidence::record_error(brief, place, snag);
        }
        let properties = walk.watches.into_iter().map(|watch| watch.finish(&self.probe)).collect();
        let notes = Notes { properties, error, states: steps + 1, steps, longest: steps, bytes: 0 };
        Walked { number, notes: Ok(notes), stop }
    }

    fn take_steps(&mut self, walk: &mut Walk) -> Answer<Option<Stop>> {
        let stride = if self.brief.model.statement_count() > MANY_STATEMENTS { 1 } else { STRIDE };
        let mut interned = self.packer.interner.bytes();
        while self.visit(walk)? {
            let statement = walk.schedule.pick(walk.here.step, &self.movers);
            self.probe.take(statement)?;
            walk.watches.iter_mut().for_each(|watch| watch.follow(statement));
            walk.taken.push(statement);
            walk.here.step += 1;
            if let Some(count) = self.coverage.get_mut(statement as usize) {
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
    fn visit(&mut self, walk: &mut Walk) -> Answer<bool> {
        let (brief, probe, movers) = (self.brief, &mut self.probe, &mut self.movers);
        let Walk { here, taken, schedule, watches, .. } = walk;
        each(watches, |watch| watch.see_state(probe, here))?;
        record_failures(brief, watches, here, taken);
        let is_over = !watches.is_empty() && watches.iter().all(|watch| watch.is_done);
        if is_over && self.coverage.is_empty()
            || here.step == brief.steps
            || !brief.plan.within.map_or(Ok(true), |within| probe.test(within, &[]))?
        {
            return Ok(false);
        }
        probe.movers(movers)?;
        schedule.arrive(here.step, movers);
        let mut steps_matter = false;
        each(watches, |watch| watch.before_steps(probe).map(|matter| steps_matter |= matter))?;
        for &statement in movers.iter().take_while(|_| steps_matter) {
            each(watches, |watch| match watch.has_bindings() {
                true => watch.see_step(probe, here, statement),
                false => Ok(()),
            })?;
        }
        each(watches, |watch| watch.after_steps(probe, here, schedule, movers))?;
        record_failures(brief, watches, here, taken);
        Ok(!movers.is_empty())
    }

    /// Tells how far a trace has come, and whether it may go on.
    fn report(&self, walk: &mut Walk) -> Result<(), Stop> {
        let (budget, step) = (self.brief.budget, walk.here.step);
        let instances: usize = walk.watches.iter().map(Watch::instances).sum();
        let bytes = step * 2 * size_of::<StatementId>() as u64 + instances as u64 * INSTANCE_BYTES;
        let more = bytes - std::mem::replace(&mut walk.claimed, bytes);
        budget.set_other_values(self.packer.interner.bytes());
        budget.control.count.fetch_add(step - std::mem::replace(&mut walk.reported, step), Relaxed);
        budget.control.depth.fetch_max(step, Relaxed);
        budget.control.memory.store(budget.used(), Relaxed);
        walk.claim.extend(more).and_then(|()| budget.check())
    }
}

/// Records the failures that have just been seen, since the next step may never end.
#[inline]
fn record_failures(brief: &Brief, watches: &mut [Watch], here: &Place, taken: &[StatementId]) {
    let Some(interim) = brief.interim else { return };
    for watch in watches.iter_mut().filter(|watch| watch.is_done && !watch.is_recorded) {
        watch.is_recorded = true;
        if watch.has_failed() && !interim.has_failure(watch.duties.property, |_| true) {
            let route = Arc::new(Route { number: here.route.number, statements: taken.to_vec().into() });
            Evidence::record_failure(
                brief,
                watch.duties,
                &watch.failure_at(&Place { route, step: here.step }),
            );
            interim.update_extent(|extent| extent.include_trace(here.step));
        }
    }
}

/// Asks something of each property that is still in doubt.
#[inline]
fn each<'a>(watches: &mut [Watch<'a>], mut ask: impl FnMut(&mut Watch<'a>) -> Answer<()>) -> Answer<()> {
    watches.iter_mut().filter(|watch| !watch.is_done).try_for_each(|watch| {
        ask(watch).map_err(|snag| {
            Box::new(Snag { property: snag.query.as_ref().map(|_| watch.duties.property), ..*snag })
        })
    })
}
