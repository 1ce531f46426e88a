//! A check from start to finish: search, look for fair cycles, and give each property its verdict.

use super::context::{Context, Suspect, Trouble, unconfirmed};
use super::findings::{Breach, Spot};
use super::plan::{Plan, Roles};
use super::survey::Survey;
use super::*;
use crate::cluster::Team;
use crate::control::{Control, Phase};
use crate::engine::{Engine, Packer};
use crate::explore::{Budget, Portable, Stop, Trees};
use crate::limits;
use crate::model::Model;
use crate::source::Diagnostic;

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

/// Every process of the team makes this call, and gets the same verdicts.
pub(crate) fn check(
    team: &Team,
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    control: &Control,
) -> Result<Checked, Refusal> {
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(options.threads.max(1)).stack_size(STACK_BYTES).build();
    let no_threads = |error| Diagnostic::error(format!("cannot start {} threads: {error}", options.threads));
    let checked =
        pool.map_err(|error| Refusal::Input(vec![no_threads(error)]))?.install(|| match options.traces {
            Some(traces) => traces::check(team, model, engine, options, traces, control),
            None => search(team, model, engine, options, control),
        });
    let sent = |checked| {
        let sent = team.gather(team.sent())?.iter().sum();
        Ok(Checked { sent: (!team.is_alone()).then_some(sent), ..checked })
    };
    match checked.and_then(sent) {
        Err(Refusal::Lost) => {
            let (warnings, progress) = (vec![Diagnostic::error(team.loss())], control.progress());
            Ok(Checked {
                warnings,
                states: progress.count,
                depth: progress.depth,
                ..nothing_known(options, Ending::Lost)
            })
        }
        checked => checked,
    }
}

fn search(
    team: &Team,
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    control: &Control,
) -> Result<Checked, Refusal> {
    let (packer, plan) = (Packer::new(model), Plan::new(model, &options.properties, options.within.as_ref()));
    check_size(&packer)?;
    let budget = Budget::new(control, &packer.interner, options.max_memory, options.timeout).in_team(team);
    let space = engine.space(&packer, &plan.queries);
    let roles = (0..model.parts.len()).map(|part| Roles::new(model, part)).collect();
    let compresses = options.compress && packer.layout.words > 1;
    let trees = compresses.then(|| Trees::new(&*space, &packer.layout, &budget).ok()).flatten();
    let (space, trees) = (trees.as_ref().map_or(&*space, |trees| trees), trees.as_ref());
    let portable = &Portable::new(&packer, trees);
    let context =
        Context { model, packer: &packer, space, trees, portable, plan: &plan, budget: &budget, roles };
    let survey = Survey::new(&context, options);
    match (team.first(survey.as_ref().err().copied())?, survey) {
        (None, Ok(survey)) => {
            let progress = vec![Progress::Unknown; plan.duties.len()];
            Check { context: &context, options, survey, progress }.run()
        }
        _ => Ok(nothing_known(options, Ending::Memory)),
    }
}

/// All the successors of a state are held at once.
fn check_size(packer: &Packer) -> Result<(), Refusal> {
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
    Err(Refusal::Input(vec![Diagnostic::error(message).at(packer.model.span).help(advice)]))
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

fn nothing_known(options: &Options, ending: Ending) -> Checked {
    let unknown = |property| Judged {
        property,
        verdict: Verdict::Bounded,
        never_applies: false,
        failure: None,
        witness: None,
    };
    Checked {
        ending,
        complete: false,
        states: 0,
        transitions: 0,
        depth: 0,
        properties: options.properties.iter().copied().map(unknown).collect(),
        error: None,
        warnings: Vec::new(),
        coverage: None,
        samples: Vec::new(),
        state_bytes: 0,
        memory: 0,
        sent: None,
    }
}

/// What is known of whether a property's goal always comes.
#[derive(Clone)]
enum Progress {
    Unknown,
    Certain,
    Refuted(Failure),
}

struct Check<'a> {
    context: &'a Context<'a>,
    options: &'a Options,
    survey: Survey<'a>,
    progress: Vec<Progress>,
}

impl Check<'_> {
    fn run(mut self) -> Result<Checked, Refusal> {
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
            Err(Trouble::Stop(Stop::Lost)) => return Err(Refusal::Lost),
            Err(Trouble::Stop(stop)) => (stop.into(), None),
            Err(Trouble::Fault(suspect)) => (Ending::Error, Some(self.explain(*suspect)?)),
            Err(Trouble::Refusal(refusal)) => return Err(refusal),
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
        let mut has_looked = false;
        loop {
            self.survey.advance()?;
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

    fn is_decided(&self, position: usize) -> bool {
        let findings = &self.survey.findings[position];
        findings.breach.is_some()
            || !findings.helpless.is_empty()
            || findings.has_reached_all(&self.context.plan.duties[position])
            || matches!(self.progress[position], Progress::Refuted(_))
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
                Ok(Some(failure)) => self.progress[position] = Progress::Refuted(failure),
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

    fn judge(&self, position: usize, complete: bool) -> Result<Judged, Refusal> {
        let (context, search) = (self.context, &self.survey.search);
        let (duties, findings) = (&context.plan.duties[position], &self.survey.findings[position]);
        let trace_to = |(depth, state): &Spot| context.trace_to(search, state, *depth as usize);
        let unreached = findings.instances.iter().filter(|&key| !findings.reached.contains_key(key));
        let failure = match (&findings.breach, duties, &self.progress[position]) {
            (Some((Breach::State, spot)), plan::Duties { state: Some(rule), .. }, _) => {
                Some(confirm::bad_state(context.model, duties, rule, trace_to(spot)?)?)
            }
            (Some((Breach::Step, spot)), plan::Duties { step: Some(rule), .. }, _) => {
                Some(confirm::bad_step(context.model, duties, rule, trace_to(spot)?)?)
            }
            _ if !findings.helpless.is_empty() => Some(self.no_helper(position)?),
            (_, _, Progress::Refuted(failure)) => Some(failure.clone()),
            _ if duties.reach.is_some() && complete => {
                let instance = unreached.map(|key| context.instance(duties, key)).min();
                instance.map(|instance| Failure { instance, reason: Reason::Unreachable, trace: None })
            }
            _ => None,
        };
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
        Ok(Judged { property: duties.property, verdict, never_applies, failure, witness })
    }

    fn no_helper(&self, position: usize) -> Result<Failure, Refusal> {
        let (context, survey) = (self.context, &self.survey);
        let duties = &context.plan.duties[position];
        let key = survey.findings[position].helpless.iter().min_by_key(|key| context.instance(duties, key));
        let (Some(key), Some(goal), Some(depth)) = (key, &duties.goal, survey.tally.helpless_at[position])
        else {
            return Err(unconfirmed("that no statement helps"));
        };
        let leads_to = match self.progress[position] {
            Progress::Unknown => Verdict::Bounded,
            Progress::Certain => Verdict::Holds,
            Progress::Refuted(_) => Verdict::Fails,
        };
        let all = survey.is_complete() && survey.states() <= COURTESY;
        let end = if all { survey.search.store.len() } else { survey.search.level(depth).end };
        helpful::explain(context, &survey.search, (duties, goal), key, end, leads_to)
    }

    fn explain(&self, Suspect { state, query }: Suspect) -> Result<RunError, Refusal> {
        let (context, search) = (self.context, &self.survey.search);
        let query = query.map(|(query, words)| (query, context.inputs(query, &words)));
        let trace = context.trace_to(search, &state, search.depth_of_state(&state)?)?;
        confirm::fault(context.model, context.plan, query, trace)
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
