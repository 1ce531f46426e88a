//! The explicit-state checker, which visits every reachable state.
//!
//! [`ExplicitCheck::search_and_judge`] has three stages.
//!
//! - `search`: `reachability` finds the states breadth first. Its `worker`s test the rules on states and steps as they
//!   go, so safety counterexamples are shortest. They also decide `reachable`, `ensures` and `transient`.
//! - `decide_liveness`: `liveness` looks for fair cycles, for `leads-to`, `until`, `detects`, `eventually always` and
//!   `refines`.
//! - `judge`: each property gets its verdict.
//!
//! The search may start again with its states packed in another way: see `narrowing`. With `--method reduced` there may be
//! several searches, each of a reduced graph: see `reduced`.
//!
//! Only `reachable` can hold without a complete search. In a cluster every process runs all of this on its own share of
//! the states, and `cluster_sync` keeps them in agreement.

mod checkpoints;
mod cluster_sync;
mod context;
mod distributed_cycles;
mod edges;
mod findings;
mod helpful;
mod lasso;
mod lifted_cycles;
mod lifting;
mod liveness;
mod narrowing;
mod profiling;
mod reachability;
mod reduced;
mod refinement;
mod scc;
mod turns;
mod worker;

use std::time::{Duration, Instant};

use crate::base::control::{Control, Phase};
use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::check::property::compile::{
    LivenessObligation, ObligationKind, PlanPosition, QueryPlan, StatementRoles,
};
use crate::check::property::confirm::{Confirmer, unconfirmed};
use crate::check::property::query::EngineFault;
use crate::check::reduce::{Planner, ReducedSpace, Reduction};
use crate::check::search::{SYSTEM_REFUSED, StateCodec, Stop, TreeCompression};
use crate::check::{
    CheckError, Checked, Ending, Failure, Interim, Method, Options, PropertyResult, Reason, RunError, Verdict,
};
use crate::cluster::Communicator;
use crate::engine::{Engine, StatePacker};
use crate::model::{Model, State};
use context::{Context, SearchError};
use findings::{Location, SafetyViolation};
use liveness::LivenessCheck;
use narrowing::Narrowing;
use reachability::ReachabilitySearch;
use refinement::AbstractSpace;

/// Past this many states, a search that has only liveness left to decide looks once for a fair cycle. A program with
/// infinitely many states would otherwise fill the memory first.
const EARLY_LIVENESS_STATES: u64 = 1 << 16;
/// Once every verdict is known, a search goes on to this many states for the sake of its explanations.
const EXPLANATION_STATES: u64 = 1 << 20;
/// The levels that are sampled for advice on growth, and the words of states taken from each.
const SAMPLES: usize = 8;
const SAMPLE_WORDS: usize = 1024;
/// A search of fewer states does not report its memory for each, which would be mostly that of its buffers.
const STATES_FOR_MEAN_COST: u64 = 100_000;

/// An exact search that has lasted so long says whether another method applies.
const ADVICE_AFTER: Duration = Duration::from_secs(5);

/// What a search works with, besides its options.
#[derive(Clone, Copy)]
struct Setup<'a> {
    cluster: &'a Communicator,
    model: &'a Model,
    engine: &'a dyn Engine,
    control: &'a Control,
    interim: &'a Interim,
    reduction: &'a Reduction,
}

/// Runs the checker with the method that the options name.
pub(super) fn check(
    cluster: &Communicator,
    model: &Model,
    engine: &dyn Engine,
    options: &Options,
    control: &Control,
    interim: &Interim,
) -> Result<Checked, CheckError> {
    let setup = Setup { cluster, model, engine, control, interim, reduction: &Reduction::default() };
    if options.method == Method::Exact { search(setup, options) } else { reduced::check(setup, options) }
}

/// Makes one search, in one layout after another until it comes to an end.
fn search(setup: Setup, options: &Options) -> Result<Checked, CheckError> {
    let start = Instant::now();
    let mut narrowing = Narrowing::first(setup.cluster, setup.model, options)?;
    let may_advise =
        options.method == Method::Exact && options.supervised.is_some() && setup.cluster.index == 0;
    let mut advice_due = may_advise.then(|| start + ADVICE_AFTER);
    let mut remaining = options.clone();
    loop {
        if let Some(symmetry) = &setup.reduction.symmetry {
            narrowing.close_under(setup.model, symmetry);
        }
        if let Some(checked) = check_in_layout(setup, &remaining, &mut narrowing, &mut advice_due)? {
            return Ok(checked);
        }
        remaining.timeout = options.timeout.map(|timeout| timeout.saturating_sub(start.elapsed()));
        remaining.checkpoint.iter_mut().for_each(|saving| saving.resume = true);
    }
}

/// Compiles the properties and the program for one layout, and runs the checker. It gives `None` if it has changed
/// `narrowing`, and the check is to start again.
fn check_in_layout(
    setup: Setup,
    options: &Options,
    narrowing: &mut Narrowing,
    advice_due: &mut Option<Instant>,
) -> Result<Option<Checked>, CheckError> {
    let Setup { cluster, model, engine, control, interim, reduction } = setup;
    let profile = narrowing.profile.clone();
    let model_for_engine = reduction.model_for_engine(model);
    let packer = StatePacker::with_layout(&model_for_engine, narrowing.layout(model, options.packing));
    let plan = QueryPlan::new(model, &options.properties, options.within.as_ref());
    check_size(&packer)?;
    interim.update_extent(|extent| extent.state_bytes = 8 * packer.layout.words as u64);
    let budget = options.budget(cluster, control, &packer.interner);
    let queries = reduction.queries_for_engine(&plan.queries);
    let unreduced = engine.space(&packer, &queries);
    let reduced =
        reduction.is_some().then(|| ReducedSpace::new(&*unreduced, &packer, reduction, plan.queries.len()));
    let space = reduced.as_ref().map_or(&*unreduced, |reduced| reduced);
    let roles = model.part_ids().map(|part| StatementRoles::new(model, part)).collect();
    let compresses = options.compress && packer.layout.words > 1;
    let compression = compresses.then(|| TreeCompression::new(space, &packer.layout, &budget)).transpose();
    let trees = compression.as_ref().ok().and_then(Option::as_ref);
    let space = trees.map_or(space, |trees| trees);
    let codec = &StateCodec::new(&packer, trees);
    let rules = || plan.properties.iter().filter_map(|compiled| compiled.refinement.as_ref());
    let abstract_models: Vec<_> =
        rules().map(|rule| reduction.model_for_engine(rule.abstraction())).collect();
    let abstract_packers: Vec<_> =
        abstract_models.iter().map(|model| StatePacker::with_packing(model, options.packing)).collect();
    abstract_packers.iter().try_for_each(check_size)?;
    let abstractions =
        rules().zip(&abstract_packers).map(|(rule, packer)| AbstractSpace::new(engine, rule, packer));
    let context = Context {
        model,
        packer: &packer,
        profile: profile.as_ref(),
        space,
        reduction,
        reduced: reduced.as_ref(),
        trees,
        codec,
        plan: &plan,
        budget: &budget,
        interim,
        thresholds: options.thresholds,
        roles,
        abstractions: abstractions.collect(),
    };
    let reachability =
        compression.as_ref().map_err(|&stop| stop).and_then(|_| ReachabilitySearch::new(&context, options));
    let mut checked = match (cluster.first(reachability.as_ref().err().copied())?, reachability) {
        (None, Ok(reachability)) => {
            let liveness = vec![Verdict::Bounded; plan.properties.len()];
            let check =
                ExplicitCheck { context: &context, options, narrowing, advice_due, reachability, liveness };
            let Some(checked) = check.run()? else { return Ok(None) };
            checked
        }
        _ => interim.result(&options.properties, Ending::Memory),
    };
    if checked.ending == Ending::Memory && budget.was_refused_by_system() {
        checked.warnings.push(Diagnostic::error(SYSTEM_REFUSED));
    }
    Ok(Some(checked))
}

/// Refuses a program for which the successors of one state, which are all held at once, may be too large.
fn check_size(packer: &StatePacker) -> Result<(), CheckError> {
    let statements = packer.model.statement_count() as u64;
    let bytes = 8 * packer.layout.words as u64;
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

/// One explicit-state check in progress.
struct ExplicitCheck<'a> {
    context: &'a Context<'a>,
    options: &'a Options,
    narrowing: &'a mut Narrowing,
    /// When to say whether another method applies, unless that is not wanted or has been done.
    advice_due: &'a mut Option<Instant>,
    reachability: ReachabilitySearch<'a>,
    /// Indexed by the position of a property in the plan: the verdict so far on its obligation, taken as a `leads-to`.
    /// The counterexample is in the interim result, if the property's verdict rests on it.
    liveness: Vec<Verdict>,
}

impl ExplicitCheck<'_> {
    /// `None` if the check is to start again in another layout.
    fn run(mut self) -> Result<Option<Checked>, CheckError> {
        let result = self.search_and_judge();
        // `reduced` gives up such a search for one without symmetry, so there is nothing to resume.
        if matches!(result, Err(CheckError::Unconfirmed(_))) && self.context.symmetry().is_some() {
            self.reachability.mark_answered();
        }
        result
    }

    fn search_and_judge(&mut self) -> Result<Option<Checked>, CheckError> {
        let control = self.context.budget.control;
        let Some(searched) = self.search().transpose() else { return Ok(None) };
        control.enter(Phase::Judging);
        if self.context.cluster().is_alone() {
            self.reachability.search.store.close();
        }
        self.context.budget.clear_refusal();
        let ending = match searched {
            Ok(ending) => self.decide_liveness().map(|()| ending),
            Err(SearchError::Stop(Stop::Memory)) => self.decide_liveness().map(|()| Ending::Memory),
            Err(error) => Err(error),
        };
        let (ending, error) = match ending {
            Ok(ending) => (ending, None),
            Err(SearchError::Stop(Stop::Lost)) => return Err(CheckError::Lost),
            Err(SearchError::Stop(stop)) => {
                self.reachability.save_if_between_levels();
                (stop.into(), None)
            }
            Err(SearchError::Fault(fault)) => (Ending::Error, Some(self.explain(&fault)?)),
            Err(SearchError::CheckError(error)) => return Err(error),
        };
        let complete = self.reachability.is_complete();
        let judged =
            self.context.plan.positions().map(|position| self.judge(position, complete && error.is_none()));
        let cut_short = !complete && !matches!(ending, Ending::Decided | Ending::Error);
        let properties = judged.collect::<Result<_, _>>()?;
        let (transitions, coverage) = self.reachability.steps()?;
        if matches!(ending, Ending::Complete | Ending::Decided | Ending::Bounds | Ending::Error) {
            self.reachability.mark_answered();
        }
        let memory = self.context.budget.peak();
        let own_states = self.reachability.search.store.len();
        let is_large = self.reachability.states() >= STATES_FOR_MEAN_COST;
        let bytes_per_state = is_large.then(|| memory.div_ceil(own_states.max(1)));
        Ok(Some(Checked {
            ending,
            complete,
            states: self.reachability.states(),
            transitions,
            depth: self.reachability.progress.depth as u64,
            properties,
            error,
            coverage,
            samples: if cut_short { self.samples() } else { Vec::new() },
            warnings: std::mem::take(&mut self.reachability.warnings),
            state_bytes: 8 * self.context.packer.layout.words as u64,
            layouts: self.narrowing.layouts(),
            memory,
            bytes_per_state,
            sent: None,
            searches: Vec::new(),
            diagram: None,
        }))
    }

    /// Searches level by level until there is a reason to end, and returns that reason. `None` if the layout is to change.
    fn search(&mut self) -> Result<Option<Ending>, SearchError> {
        self.reachability.start(self.options)?;
        self.context.budget.control.enter(Phase::Searching);
        self.record_failures()?;
        let mut tried_liveness = false;
        loop {
            self.reachability.advance()?;
            if let Some(overflows) = self.reachability.overflows.take() {
                self.narrowing.widen(
                    self.context,
                    self.options,
                    overflows,
                    self.reachability.progress.tested + 1,
                )?;
                return Ok(None);
            }
            self.record_failures()?;
            if self.reachability.is_complete() {
                return Ok(Some(Ending::Complete));
            }
            if !tried_liveness
                && self.reachability.states() > EARLY_LIVENESS_STATES
                && self.reachability.search.total < 4 * EARLY_LIVENESS_STATES
            {
                tried_liveness = true;
                if self.context.plan.positions().all(|i| self.is_decided(i) || self.needs_liveness(i)) {
                    self.decide_liveness()?;
                }
            }
            let decided =
                !self.liveness.is_empty() && self.context.plan.positions().all(|i| self.is_decided(i));
            let stopped = self.reachability.exceeds_max_states() || self.reachability.is_finished;
            if decided && (stopped || !self.needs_more_states()) {
                return Ok(Some(Ending::Decided));
            } else if self.reachability.exceeds_max_states() {
                return Ok(Some(Ending::MaxStates));
            } else if stopped {
                return Ok(Some(Ending::Bounds));
            }
            self.advise_if_due();
            let search = &self.reachability.search;
            if self.narrowing.narrow(self.context, self.options, &search.store, search.total)? {
                return Ok(None);
            }
        }
    }

    /// Tells the user, once, which other methods apply to a search that is taking long.
    fn advise_if_due(&mut self) {
        if self.advice_due.take_if(|due| Instant::now() >= *due).is_none() {
            return;
        }
        let searches = Planner::new(self.context.model, self.options).plan(&self.options.properties, true);
        let reducible = searches
            .iter()
            .filter(|search| {
                search.reduction.symmetry.is_some() || search.reduction.is_some() && !search.is_tentative
            })
            .count();
        let scope = if reducible == searches.len() { "this check" } else { "some of these properties" };
        let is_plain = self.options.flag_of_explicit_search().is_none() && self.options.checkpoint.is_none();
        let is_finite =
            self.context.model.variables.iter().all(|variable| variable.ty.value_count().is_some());
        let advice = match (reducible > 0, is_plain && is_finite && self.context.cluster().is_alone()) {
            (true, false) => format!("`--method reduced` applies to {scope}, and may store far fewer states"),
            (true, true) => {
                format!("`--method reduced` applies to {scope}, and so does `symbolic`; `auto` tries both")
            }
            (false, true) => "`--method symbolic` applies to this check, and may be far faster".into(),
            (false, false) => return,
        };
        self.context.interim.advise(advice);
    }

    /// Records the counterexample of each failure that the levels so far have shown.
    fn record_failures(&self) -> Result<(), CheckError> {
        self.context.plan.positions().try_for_each(|position| self.record_failure(position))
    }

    /// Builds and records the counterexample that the findings give a property, unless that has been done.
    fn record_failure(&self, position: PlanPosition) -> Result<(), CheckError> {
        let context = self.context;
        let compiled = &context.plan.properties[position];
        let findings = &self.reachability.findings[position];
        if findings.violation.is_none() && findings.without_helper.is_empty() {
            return Ok(());
        }
        let is_same_kind = |reason: &Reason| match findings.violation {
            Some((SafetyViolation::State, _)) => matches!(reason, Reason::State),
            Some((SafetyViolation::Step, _)) => matches!(reason, Reason::Step),
            None => matches!(reason, Reason::NoHelper { .. }),
        };
        if context.interim.has_failure(compiled.property, is_same_kind) {
            return Ok(());
        }
        let paths = self.reachability.search.paths();
        let failure = context.budget.control.while_judging(|| match &findings.violation {
            Some((violation, (depth, state))) => {
                context.safety_failure(paths, compiled, *violation, state, *depth as usize)
            }
            None => self.no_helper(position),
        })?;
        context.interim.record_failure(compiled.property, failure);
        Ok(())
    }

    /// Whether no further state can change the verdict on a property.
    fn is_decided(&self, position: PlanPosition) -> bool {
        let findings = &self.reachability.findings[position];
        findings.violation.is_some()
            || !findings.without_helper.is_empty()
            || findings.has_reached_all(&self.context.plan.properties[position])
            || self.liveness[position] == Verdict::Fails
    }

    /// Whether a property's verdict or explanation waits for a search for fair cycles.
    fn needs_liveness(&self, position: PlanPosition) -> bool {
        let findings = &self.reachability.findings[position];
        let obligation = &self.context.plan.properties[position].obligation;
        obligation
            .as_ref()
            .is_some_and(|obligation| !obligation.needs_helper || !findings.without_helper.is_empty())
            && findings.violation.is_none()
            && self.liveness[position] == Verdict::Bounded
    }

    /// Whether more states would improve the coverage or an explanation, although every verdict is known.
    fn needs_more_states(&self) -> bool {
        self.reachability.states() < EXPLANATION_STATES
            && (self.options.coverage || self.context.plan.positions().any(|i| self.needs_liveness(i)))
    }

    /// Looks for a fair cycle for each property that needs it, among the states expanded so far.
    fn decide_liveness(&mut self) -> Result<(), SearchError> {
        let context = self.context;
        let complete = self.reachability.is_complete();
        if self.reachability.progress.expanded == 0 {
            return Ok(());
        }
        let open = self.context.plan.positions().filter(|&i| self.needs_liveness(i));
        let open: Vec<_> =
            open.filter_map(|i| Some((i, context.plan.properties[i].obligation.as_ref()?))).collect();
        let is_alone = context.cluster().is_alone();
        let is_regional = |obligation: &LivenessObligation| {
            obligation.has_shared_goal
                && obligation.is_selectable
                && obligation.kind != ObligationKind::Refinement
        };
        let needs_whole =
            is_alone && open.iter().any(|(_, obligation)| !complete || !is_regional(obligation));
        let whole =
            needs_whole.then(|| liveness::record_graph(context, &self.reachability, None)).transpose()?;
        let mut outcome = Ok(());
        for (position, obligation) in open {
            let compiled = &context.plan.properties[position];
            let findings = &self.reachability.findings[position];
            let check =
                LivenessCheck { context, reachability: &self.reachability, compiled, obligation, findings };
            let failure = match &whole {
                _ if !is_alone => distributed_cycles::decide(&check),
                Some(whole) => check.decide_in_whole_graph(whole),
                None => check.decide_in_pending_region(),
            };
            match failure {
                Ok(Some(failure)) => {
                    if !obligation.needs_helper {
                        context.interim.record_failure(compiled.property, failure);
                    }
                    self.liveness[position] = Verdict::Fails;
                }
                Ok(None) if complete => self.liveness[position] = Verdict::Holds,
                Ok(None) => {}
                // Go on, since another property may need less memory.
                Err(SearchError::Stop(Stop::Memory)) => {
                    let name = &context.model.properties[compiled.property].name;
                    let place = if is_alone { "" } else { " of one process" };
                    let message = format!(
                        "the states that may lie on a cycle of `{name}` do not fit in the memory{place}"
                    );
                    self.reachability.warnings.push(Diagnostic::warning(message));
                    outcome = Err(Stop::Memory.into());
                }
                Err(error) => return Err(error),
            }
            context.budget.clear_refusal();
        }
        outcome
    }

    /// The verdict on one property. `complete` says that every reachable state was expanded without an error.
    fn judge(&self, position: PlanPosition, complete: bool) -> Result<PropertyResult, CheckError> {
        let context = self.context;
        let search = &self.reachability.search;
        let compiled = &context.plan.properties[position];
        let findings = &self.reachability.findings[position];
        let trace_to = |(depth, state): &Location| context.trace_to(search.paths(), state, *depth as usize);
        let unreached = findings.instances.iter().filter(|&key| !findings.reached.contains_key(key));
        self.record_failure(position)?;
        let mut failure = context.interim.failure(compiled.property);
        match &mut failure {
            // More states may have been found since, and they make a better ranking of the candidates.
            Some(Failure { reason: Reason::NoHelper { .. }, .. }) if self.ranks_by_all_states() => {
                failure = Some(self.no_helper(position)?);
            }
            Some(Failure { reason: Reason::NoHelper { leads_to, .. }, .. }) => {
                *leads_to = self.liveness[position]
            }
            None if compiled.reach.is_some() && complete => {
                let instance = unreached.map(|key| context.instance(compiled, key)).min();
                failure =
                    instance.map(|instance| Failure { instance, reason: Reason::Unreachable, trace: None });
            }
            _ => {}
        }
        let is_liveness_open =
            compiled.obligation.as_ref().is_some_and(|obligation| !obligation.needs_helper)
                && self.liveness[position] != Verdict::Holds;
        let verdict = match &failure {
            Some(_) => Verdict::Fails,
            None if complete && !is_liveness_open => Verdict::Holds,
            None if self.reachability.progress.tested > 0 && findings.has_reached_all(compiled) => {
                Verdict::Holds
            }
            None => Verdict::Bounded,
        };
        let witness = findings.reached.get(&[][..]).map(trace_to).transpose()?;
        let confirmer = Confirmer::new(context.model, compiled);
        if witness.as_ref().is_some_and(|trace| !confirmer.is_witness(trace.last_state())) {
            return Err(unconfirmed("that a state satisfies `reachable`"));
        }
        let never_applies = compiled.applies.is_some() && !findings.applied && failure.is_none();
        Ok(PropertyResult { property: compiled.property, verdict, never_applies, failure, witness })
    }

    /// The counterexample for the least instance that has no helpful statement.
    fn no_helper(&self, position: PlanPosition) -> Result<Failure, CheckError> {
        let context = self.context;
        let reachability = &self.reachability;
        let compiled = &context.plan.properties[position];
        let findings = &reachability.findings[position];
        let key = findings.without_helper.iter().min_by_key(|key| context.instance(compiled, key));
        let (Some(key), Some(obligation), Some(depth)) =
            (key, &compiled.obligation, reachability.progress.no_helper_depth[position])
        else {
            return Err(unconfirmed("that no statement helps"));
        };
        let search = &reachability.search;
        let end = if self.ranks_by_all_states() { search.store.len() } else { search.level(depth).end };
        let check = LivenessCheck { context, reachability, compiled, obligation, findings };
        helpful::explain(&check, key, end, self.liveness[position])
    }

    /// Whether the candidates for a helpful statement are ranked by all states, and not just those up to the failure.
    fn ranks_by_all_states(&self) -> bool {
        self.reachability.is_complete() && self.reachability.states() <= EXPLANATION_STATES
    }

    /// The run-time error behind a fault of the engine, with a path to it.
    fn explain(&self, fault: &EngineFault) -> Result<RunError, CheckError> {
        if let Some(error) = self.context.interim.error() {
            return Ok(error);
        }
        let paths = self.reachability.search.paths();
        let error = self.context.run_error(paths, fault, paths.depth_of_state(&fault.state)?)?;
        self.context.interim.record_error(error.clone());
        Ok(error)
    }

    /// Some states from each of a few evenly spaced levels, from which the report tells what grows.
    fn samples(&self) -> Vec<Vec<State>> {
        let search = &self.reachability.search;
        let levels: Vec<_> = (0..search.levels()).filter(|&depth| !search.level(depth).is_empty()).collect();
        let mut depths: Vec<_> = (0..SAMPLES)
            .filter_map(|i| Some(levels[i * levels.len().checked_sub(1)? / (SAMPLES - 1)]))
            .collect();
        depths.dedup();
        let most = (SAMPLE_WORDS / self.context.packer.layout.words).max(1);
        let unpack = |states: Vec<u64>| {
            states.chunks(search.store.words).map(|state| self.context.unpack(state)).collect()
        };
        search.store.samples(&depths, most).into_iter().map(unpack).collect()
    }
}
