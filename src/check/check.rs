//! A check from start to finish: search, look for fair cycles, and give each property its verdict.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Instant;

use super::context::{Context, Suspect, Trouble, unconfirmed};
use super::findings::{Breach, Spot};
use super::plan::{Plan, Roles};
use super::survey::Survey;
use super::*;
use crate::base::control::{Control, Phase};
use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::check::search::{Budget, OutOfMemory, Portable, Stop, Trees};
use crate::cluster::Communicator;
use crate::engine::layout::Interner;
use crate::engine::{Engine, Packer};
use crate::model::Model;

/// Past this many states, a search that has only progress left to decide looks once for a fair cycle, since
/// a program with endless states would otherwise fill the memory first.
const EARLY_LOOK: u64 = 1 << 16;
/// Once every verdict is known, a search goes on to this many states for the sake of its explanations.
const COURTESY: u64 = 1 << 20;
/// The levels that are sampled for advice on growth, and the words of states taken from each.
const SAMPLES: usize = 8;
const SAMPLE_WORDS: usize = 1024;
/// Native code and its compiler recurse as deeply as expressions nest.
const STACK_BYTES: usize = 16 << 20;
const SYSTEM_REFUSED: &str = "the system refused to give more memory";

/// Every process of the team makes this call, and gets the same verdicts.
pub(crate) fn check(
    team: &Communicator,
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    control: &Control,
) -> Result<Checked, CheckError> {
    let start = Instant::now();
    let interim = options.supervised.clone().unwrap_or_default();
    let cut_short = |ending, why: String| Checked {
        warnings: vec![Diagnostic::error(why)],
        ..interim.result(&options.properties, ending)
    };
    let threads = options.threads.max(1);
    let pool = match rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build() {
        Ok(pool) => pool,
        Err(error) => {
            let why = format!(
                "the system refused the threads or their memory, with `--threads {threads}`: {error}"
            );
            return Ok(cut_short(Ending::Memory, why));
        }
    };
    let work = || match options.traces {
        Some(traces) => traces::check(team, model, engine, options, traces, control),
        None => search(team, model, engine, options, control, &interim),
    };
    let mut checked = match catch_unwind(AssertUnwindSafe(|| pool.install(work))) {
        Ok(Ok(checked)) => checked,
        Ok(Err(CheckError::Lost)) => interim.result(&options.properties, Ending::Lost),
        Ok(Err(refusal)) => return Err(refusal),
        Err(panic) if panic.is::<OutOfMemory>() => {
            return Ok(cut_short(Ending::Memory, SYSTEM_REFUSED.into()));
        }
        Err(panic) => resume_unwind(panic),
    };
    if checked.ending == Ending::Lost {
        checked.warnings.push(Diagnostic::error(team.loss()));
        // A process that was told to stop in the middle of an endless step can only leave.
        if control.is_interrupted() {
            checked.ending = Ending::Interrupted;
        } else if options.timeout.is_some_and(|timeout| start.elapsed() >= timeout) {
            checked.ending = Ending::Timeout;
        }
    } else if !team.is_alone() {
        checked.sent = team.gather(team.sent()).ok().map(|all| all.iter().sum());
    }
    Ok(checked)
}

/// The time and memory that the options allow this process.
pub(super) fn budget<'a>(
    team: &'a Communicator,
    options: &Options,
    control: &'a Control,
    interner: &'a Interner,
) -> Budget<'a> {
    let mut budget = Budget::new(control, interner, options.max_memory, options.timeout).in_team(team);
    if let Some(interim) = &options.supervised {
        budget.count_whole_process(interim.is_memory_stale.clone());
        if let Some(bytes) = budget.resident_at_limit() {
            interim.resident_at_limit.get_or_init(|| bytes);
        }
    }
    budget
}

fn search(
    team: &Communicator,
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    control: &Control,
    interim: &Interim,
) -> Result<Checked, CheckError> {
    let packer = Packer::with_packing(model, options.packing);
    let plan = Plan::new(model, &options.properties, options.within.as_ref());
    check_size(&packer)?;
    interim.update_extent(|extent| extent.state_bytes = 8 * packer.layout.words as u64);
    let budget = budget(team, options, control, &packer.interner);
    let space = engine.space(&packer, &plan.queries);
    let roles = model.part_ids().map(|part| Roles::new(model, part)).collect();
    let compresses = options.compress && packer.layout.words > 1;
    let made = compresses.then(|| Trees::new(&*space, &packer.layout, &budget)).transpose();
    let trees = made.as_ref().ok().and_then(Option::as_ref);
    let space = trees.map_or(&*space, |trees| trees);
    let portable = &Portable::new(&packer, trees);
    let context = Context {
        model,
        packer: &packer,
        space,
        trees,
        portable,
        plan: &plan,
        budget: &budget,
        interim,
        roles,
    };
    let survey = made.as_ref().map_err(|&stop| stop).and_then(|_| Survey::new(&context, options));
    let mut checked = match (team.first(survey.as_ref().err().copied())?, survey) {
        (None, Ok(survey)) => {
            let progress = vec![Progress::Unknown; plan.duties.len()];
            Check { context: &context, options, survey, progress }.run()?
        }
        _ => interim.result(&options.properties, Ending::Memory),
    };
    if checked.ending == Ending::Memory && budget.was_refused_by_system() {
        checked.warnings.push(Diagnostic::error(SYSTEM_REFUSED));
    }
    Ok(checked)
}

/// All the successors of a state are held at once.
fn check_size(packer: &Packer) -> Result<(), CheckError> {
    let (statements, bytes) = (packer.model.statement_count() as u64, 8 * packer.layout.words as u64);
    if statements.saturating_mul(bytes) <= limits::SUCCESSOR_BYTES {
        return Ok(());
    }
    let message = format!(
        "this program is too large to check: {statements} statements on a state of {bytes} bytes are past the \
         limit of {} GiB for the successors of one state",
        limits::SUCCESSOR_BYTES >> 30
    );
    let advice = "check a smaller instance with `-D`, or watch a run of this one with `unity run --monitor`";
    Err(CheckError::Input(vec![Diagnostic::error(message).at(packer.model.span).help(advice)]))
}

impl From<Stop> for Ending {
    fn from(stop: Stop) -> Ending {
        match stop {
            Stop::Memory => Ending::Memory,
            Stop::Timeout => Ending::Timeout,
            Stop::Interrupted => Ending::Interrupted,
            Stop::Lost => Ending::Lost,
        }
    }
}

/// What is known of whether a property's goal always comes.
#[derive(Clone, Copy)]
enum Progress {
    Unknown,
    Certain,
    /// The counterexample is in the interim result, if the verdict rests on it.
    Refuted,
}

struct Check<'a> {
    context: &'a Context<'a>,
    options: &'a Options,
    survey: Survey<'a>,
    progress: Vec<Progress>,
}

impl Check<'_> {
    fn run(mut self) -> Result<Checked, CheckError> {
        let control = self.context.budget.control;
        let searched = self.search();
        control.enter(Phase::Judging);
        if self.context.team().is_alone() {
            self.survey.search.store.close();
        }
        self.context.budget.forgive();
        let ending = match searched {
            Ok(ending) => self.judge_progress().map(|()| ending),
            Err(Trouble::Stop(Stop::Memory)) => self.judge_progress().map(|()| Ending::Memory),
            Err(trouble) => Err(trouble),
        };
        let (ending, error) = match ending {
            Ok(ending) => (ending, None),
            Err(Trouble::Stop(Stop::Lost)) => return Err(CheckError::Lost),
            Err(Trouble::Stop(stop)) => {
                self.survey.save_if_between_levels();
                (stop.into(), None)
            }
            Err(Trouble::Fault(suspect)) => (Ending::Error, Some(self.explain(&suspect)?)),
            Err(Trouble::CheckError(refusal)) => return Err(refusal),
        };
        let complete = self.survey.is_complete();
        let judged =
            (0..self.progress.len()).map(|position| self.judge(position, complete && error.is_none()));
        let cut_short = !complete && !matches!(ending, Ending::Decided | Ending::Error);
        let (properties, (transitions, coverage)) = (judged.collect::<Result<_, _>>()?, self.survey.steps()?);
        if matches!(ending, Ending::Complete | Ending::Decided | Ending::Bounds | Ending::Error) {
            self.survey.mark_answered();
        }
        Ok(Checked {
            ending,
            complete,
            states: self.survey.states(),
            transitions,
            depth: self.survey.tally.depth as u64,
            properties,
            error,
            coverage,
            samples: if cut_short { self.samples() } else { Vec::new() },
            warnings: self.survey.warnings,
            state_bytes: 8 * self.context.packer.layout.words as u64,
            memory: self.context.budget.peak(),
            sent: None,
        })
    }

    fn search(&mut self) -> Result<Ending, Trouble> {
        self.survey.start(self.options)?;
        self.context.budget.control.enter(Phase::Searching);
        self.record_failures()?;
        let mut has_looked = false;
        loop {
            self.survey.advance()?;
            self.record_failures()?;
            if self.survey.is_complete() {
                return Ok(Ending::Complete);
            }
            if !has_looked && self.survey.states() > EARLY_LOOK && self.survey.search.total < 4 * EARLY_LOOK {
                has_looked = true;
                if (0..self.progress.len()).all(|i| self.is_decided(i) || self.needs_cycles(i)) {
                    self.judge_progress()?;
                }
            }
            let decided = !self.progress.is_empty() && (0..self.progress.len()).all(|i| self.is_decided(i));
            let stopped = self.survey.is_overfull() || self.survey.is_finished;
            if decided && (stopped || !self.wants_more()) {
                return Ok(Ending::Decided);
            } else if stopped {
                return Ok(if self.survey.is_overfull() { Ending::MaxStates } else { Ending::Bounds });
            }
        }
    }

    /// Records the counterexample of each failure that the levels so far have shown.
    fn record_failures(&self) -> Result<(), CheckError> {
        (0..self.progress.len()).try_for_each(|position| self.record_failure(position))
    }

    /// Builds and records the counterexample that the findings give a property, unless that has been done.
    fn record_failure(&self, position: usize) -> Result<(), CheckError> {
        let context = self.context;
        let (duties, findings) = (&context.plan.duties[position], &self.survey.findings[position]);
        if findings.breach.is_none() && findings.helpless.is_empty() {
            return Ok(());
        }
        let is_same_kind = |reason: &Reason| match findings.breach {
            Some((Breach::State, _)) => matches!(reason, Reason::State),
            Some((Breach::Step, _)) => matches!(reason, Reason::Step),
            None => matches!(reason, Reason::NoHelper { .. }),
        };
        if context.interim.has_failure(duties.property, is_same_kind) {
            return Ok(());
        }
        let failure = context.budget.control.while_judging(|| match &findings.breach {
            Some((breach, (depth, state))) => {
                context.safety_failure(self.survey.search.paths(), duties, *breach, state, *depth as usize)
            }
            None => self.no_helper(position),
        })?;
        context.interim.record_failure(duties.property, failure);
        Ok(())
    }

    fn is_decided(&self, position: usize) -> bool {
        let findings = &self.survey.findings[position];
        findings.breach.is_some()
            || !findings.helpless.is_empty()
            || findings.has_reached_all(&self.context.plan.duties[position])
            || matches!(self.progress[position], Progress::Refuted)
    }

    /// Whether a property's verdict or explanation waits for a search for fair cycles.
    fn needs_cycles(&self, position: usize) -> bool {
        let (findings, goal) = (&self.survey.findings[position], &self.context.plan.duties[position].goal);
        goal.as_ref().is_some_and(|goal| !goal.needs_helper || !findings.helpless.is_empty())
            && findings.breach.is_none()
            && matches!(self.progress[position], Progress::Unknown)
    }

    fn wants_more(&self) -> bool {
        self.survey.states() < COURTESY
            && (self.options.coverage || (0..self.progress.len()).any(|i| self.needs_cycles(i)))
    }

    fn judge_progress(&mut self) -> Result<(), Trouble> {
        let (context, complete) = (self.context, self.survey.is_complete());
        let open =
            (0..self.progress.len()).filter(|&i| self.needs_cycles(i) && self.survey.tally.expanded > 0);
        let open: Vec<_> = open.filter_map(|i| Some((i, context.plan.duties[i].goal.as_ref()?))).collect();
        let is_alone = context.team().is_alone();
        let needs_whole =
            is_alone && open.iter().any(|(_, goal)| !complete || !goal.shared || !goal.selectable);
        let whole = needs_whole.then(|| progress::record(context, &self.survey, None)).transpose()?;
        let mut outcome = Ok(());
        for (position, goal) in open {
            let failure = match &whole {
                _ if !is_alone => trim::decide(context, &self.survey, position, goal),
                Some(whole) => progress::in_whole(context, &self.survey, whole, position, goal),
                None => progress::in_region(context, &self.survey, (&context.plan.duties[position], goal)),
            };
            match failure {
                Ok(Some(failure)) => {
                    if !goal.needs_helper {
                        context.interim.record_failure(context.plan.duties[position].property, failure);
                    }
                    self.progress[position] = Progress::Refuted;
                }
                Ok(None) if complete => self.progress[position] = Progress::Certain,
                Ok(None) => {}
                // Another property may need less.
                Err(Trouble::Stop(Stop::Memory)) => {
                    let name = &context.model.properties[context.plan.duties[position].property].name;
                    let place = if is_alone { "" } else { " of one process" };
                    let message = format!(
                        "the states that may lie on a cycle of `{name}` do not fit in the memory{place}"
                    );
                    self.survey.warnings.push(Diagnostic::warning(message));
                    outcome = Err(Stop::Memory.into());
                }
                Err(trouble) => return Err(trouble),
            }
            context.budget.forgive();
        }
        outcome
    }

    fn judge(&self, position: usize, complete: bool) -> Result<PropertyResult, CheckError> {
        let (context, search) = (self.context, &self.survey.search);
        let (duties, findings) = (&context.plan.duties[position], &self.survey.findings[position]);
        let trace_to = |(depth, state): &Spot| context.trace_to(search.paths(), state, *depth as usize);
        let unreached = findings.instances.iter().filter(|&key| !findings.reached.contains_key(key));
        self.record_failure(position)?;
        let mut failure = context.interim.failure(duties.property);
        match &mut failure {
            // More states may have been found since, and they make a better ranking of the candidates.
            Some(Failure { reason: Reason::NoHelper { .. }, .. }) if self.polls_all_states() => {
                failure = Some(self.no_helper(position)?);
            }
            Some(Failure { reason: Reason::NoHelper { leads_to, .. }, .. }) => {
                *leads_to = self.leads_to(position)
            }
            None if duties.reach.is_some() && complete => {
                let instance = unreached.map(|key| context.instance(duties, key)).min();
                failure =
                    instance.map(|instance| Failure { instance, reason: Reason::Unreachable, trace: None });
            }
            _ => {}
        }
        let waits = duties.goal.as_ref().is_some_and(|goal| !goal.needs_helper)
            && !matches!(self.progress[position], Progress::Certain);
        let verdict = match &failure {
            Some(_) => Verdict::Fails,
            None if complete && !waits => Verdict::Holds,
            None if self.survey.tally.tested > 0 && findings.has_reached_all(duties) => Verdict::Holds,
            None => Verdict::Bounded,
        };
        let witness = findings.reached.get(&[][..]).map(trace_to).transpose()?;
        if let (Some(trace), crate::model::Claim::Reachable(p)) =
            (&witness, &context.model.properties[duties.property].claim)
            && confirm::holds(context.model, duties, &[], p, trace.last_state()) != Ok(true)
        {
            return Err(unconfirmed("that a state satisfies `reachable`"));
        }
        let never_applies = duties.applies.is_some() && !findings.applied && failure.is_none();
        Ok(PropertyResult { property: duties.property, verdict, never_applies, failure, witness })
    }

    fn no_helper(&self, position: usize) -> Result<Failure, CheckError> {
        let (context, survey) = (self.context, &self.survey);
        let duties = &context.plan.duties[position];
        let key = survey.findings[position].helpless.iter().min_by_key(|key| context.instance(duties, key));
        let (Some(key), Some(goal), Some(depth)) = (key, &duties.goal, survey.tally.helpless_at[position])
        else {
            return Err(unconfirmed("that no statement helps"));
        };
        let end =
            if self.polls_all_states() { survey.search.store.len() } else { survey.search.level(depth).end };
        helpful::explain(context, &survey.search, (duties, goal), key, end, self.leads_to(position))
    }

    /// Whether the candidates for a helpful statement are ranked by all states, and not just those up to the failure.
    fn polls_all_states(&self) -> bool {
        self.survey.is_complete() && self.survey.states() <= COURTESY
    }

    fn leads_to(&self, position: usize) -> Verdict {
        match self.progress[position] {
            Progress::Unknown => Verdict::Bounded,
            Progress::Certain => Verdict::Holds,
            Progress::Refuted => Verdict::Fails,
        }
    }

    fn explain(&self, suspect: &Suspect) -> Result<RunError, CheckError> {
        if let Some(error) = self.context.interim.error() {
            return Ok(error);
        }
        let paths = self.survey.search.paths();
        let error = self.context.run_error(paths, suspect, paths.depth_of_state(&suspect.state)?)?;
        self.context.interim.record_error(error.clone());
        Ok(error)
    }

    fn samples(&self) -> Vec<Vec<crate::model::State>> {
        let search = &self.survey.search;
        let levels: Vec<_> = (0..search.levels()).filter(|&depth| !search.level(depth).is_empty()).collect();
        let mut depths: Vec<_> = (0..SAMPLES)
            .filter_map(|i| Some(levels[i * levels.len().checked_sub(1)? / (SAMPLES - 1)]))
            .collect();
        depths.dedup();
        let most = (SAMPLE_WORDS / self.context.packer.layout.words).max(1);
        let sample = |depth| {
            let ids = search.level(depth);
            let stride = ((ids.end - ids.start) as usize).div_ceil(most);
            ids.step_by(stride).map(|id| self.context.unpack(search.store.state(id))).collect()
        };
        depths.into_iter().map(sample).collect()
    }
}
