//! The symbolic checker, which works on sets of states as decision diagrams.
//!
//! 1. `domains` guesses the values that each variable takes, and `encoding` lays a state out in cells.
//! 2. `evaluate`, `quantifiers` and `effects` work out each statement in all states at once, as `term`s. `system` makes relations
//!    of those, and `initial` finds the states to start from.
//! 3. `reachability` finds the states by saturation. `race` has it do so in several of the orders that `order` proposes.
//! 4. If a step from a reachable state overflows the domains, they are widened and the check starts again. Before that, it looks
//!    for failures of safety among the states that it has, so a program with infinitely many can still be refuted.
//! 5. `judge`, `liveness` and `refinement` decide the properties, and `paths` and `fair_cycles` build counterexamples.
//!
//! Invariant: every state that is found is reachable. All of them are found only if no step overflows, no recursion is cut off,
//! and no bound applies, and only then does a property hold.

mod collections;
mod diagram;
mod domains;
mod effects;
mod encoding;
mod evaluate;
mod fair_cycles;
mod initial;
mod judge;
mod limits;
mod liveness;
mod order;
mod paths;
mod quantifiers;
mod race;
mod reachability;
mod refinement;
mod system;
mod term;

use rand::Rng;

use super::property::compile::{CompiledProperty, QueryPlan};
use super::property::confirm::unconfirmed;
use super::property::walk::RandomWalk;
use super::search::Budget;
use super::{
    CheckError, Checked, DiagramSummary, Ending, Failure, Interim, Options, PropertyResult, Reason, Verdict,
};
use crate::base::control::{Control, Phase};
use crate::base::source::{Diagnostic, Severity};
use crate::cluster::ALONE;
use crate::engine::layout::Interner;
use crate::model::interpret::successors;
use crate::model::interpret::variates::generator;
use crate::model::{Model, State, VariableId, WHOLE};
use diagram::Diagram;
use domains::Domains;
use encoding::Encoding;
use initial::{Listed, Obstacle};
use judge::{Finding, Judge, Reach};
use limits::Abort;
use reachability::{States, Task};

/// The interpreter's fuel for each random walk that looks for values: at first, and at most. It doubles whenever they find some.
const FIRST_WALK_FUEL: u64 = 1 << 12;
const MOST_WALK_FUEL: u64 = 1 << 20;
/// The most states that are sampled from those in which one event overflows. The number doubles in each round.
const MOST_SAMPLES: usize = 1 << 9;
/// The rounds in which the domains are widened for the initial equations. After that the initial states are listed.
const ROUNDS_FOR_EQUATIONS: u32 = 24;

pub(super) fn check(
    model: &Model,
    options: &Options,
    control: &Control,
    interim: &Interim,
) -> Result<Checked, CheckError> {
    let interner = Interner::default();
    let budget = options.budget(&ALONE, control, &interner);
    let plan = QueryPlan::new(model, &options.properties, options.within.as_ref());
    let mut check = SymbolicCheck {
        model,
        options,
        budget: &budget,
        plan: &plan,
        interim,
        domains: Domains::new(model),
        walk_fuel: FIRST_WALK_FUEL,
        recursion_limit: limits::FIRST_RECURSION,
        checked: Checked {
            layouts: 0,
            diagram: Some(DiagramSummary::default()),
            ..interim.result(&options.properties, Ending::Bounds)
        },
    };
    let outcome = Abort::catch(|| check.run());
    let mut checked = check.checked;
    let is_wrong =
        |result: &PropertyResult| result.failure.is_some() && !model.properties[result.property].expect_fails;
    checked.ending = match outcome {
        Ok(ending) => ending?,
        Err(Abort::Stop(stop)) => stop.into(),
        Err(Abort::Refused(error)) if checked.properties.iter().any(is_wrong) => {
            checked.warnings.push(Diagnostic { severity: Severity::Warning, ..error });
            Ending::MethodLimit
        }
        Err(Abort::Refused(error)) => return Err(CheckError::Input(vec![error])),
        Err(Abort::TurnIsOver) => unreachable!("only a race has turns"),
    };
    checked.memory = budget.peak();
    Ok(checked)
}

/// One symbolic check in progress.
struct SymbolicCheck<'a> {
    model: &'a Model,
    options: &'a Options,
    budget: &'a Budget<'a>,
    plan: &'a QueryPlan,
    interim: &'a Interim,
    domains: Domains,
    walk_fuel: u64,
    recursion_limit: usize,
    /// What is known so far.
    checked: Checked,
}

impl<'a> SymbolicCheck<'a> {
    fn run(&mut self) -> Result<Ending, CheckError> {
        let SymbolicCheck { model, options, budget, plan, .. } = *self;
        let mut listed = self.list_initial_states(options.thresholds.listed_initial_states)?;
        let mut starts_confined = false;
        let mut taken_whole = Vec::<VariableId>::new();
        loop {
            let encoding = &Encoding::new(model, &self.domains);
            let task = Task {
                model,
                options,
                budget,
                encoding,
                listed: &listed,
                recursion_limit: self.recursion_limit,
                starts_confined,
            };
            self.checked.layouts += 1;
            budget.control.enter(Phase::BuildingDiagrams);
            let judged = limits::with_stack(encoding::level_of(encoding.cells.len()), || {
                let (system, graph, states) = race::race(task)?;
                starts_confined = system.care != Diagram::TRUE;
                let graphs = [(WHOLE, graph)].into();
                Ok(self.judge(&mut Judge {
                    system,
                    states,
                    plan,
                    thresholds: options.thresholds,
                    graphs,
                    other_scope: None,
                }))
            });
            match judged {
                Ok(Ok(Some(ending))) => return Ok(ending),
                Ok(Ok(None)) => {}
                Ok(Err(problem)) => return Err(problem),
                Err(Obstacle::Free(variable)) if !taken_whole.contains(&variable) => {
                    taken_whole.push(variable);
                    self.domains.take_whole(variable);
                }
                Err(Obstacle::Overflow(state)) if self.checked.layouts <= ROUNDS_FOR_EQUATIONS => {
                    initial::after_equations(model, &state).iter().for_each(|next| self.domains.add(next));
                    self.domains.settle(true);
                }
                Err(_) => {
                    listed = self.list_initial_states(limits::LISTED_STATES)?;
                    let what = "initial states if a place starts with any of very many values, or an equation can fail";
                    limits::require_at_most(listed.states.len(), limits::LISTED_STATES, what, model.span);
                }
            }
        }
    }

    /// Lists at most so many initial states, and adds their values to the domains.
    fn list_initial_states(&mut self, most: usize) -> Result<Listed, CheckError> {
        let mut listed = Listed::first(self.model, most, self.budget)?;
        self.checked.warnings = std::mem::take(&mut listed.warnings);
        if !listed.are_all {
            self.domains.add(&self.model.zeros());
        }
        self.widen(&listed.states);
        self.domains.settle(false);
        Ok(listed)
    }

    /// Adds the values of some states to the domains, and those of random walks from them.
    fn widen(&mut self, states: &[State]) {
        let SymbolicCheck { model, options, .. } = *self;
        states.iter().for_each(|state| self.domains.add(state));
        let walks = if self.domains.are_whole() { 0 } else { options.thresholds.profiling_walks.div_ceil(6) };
        let mut generator = generator(self.checked.layouts.into());
        let known = self.domains.size();
        for _ in 0..walks {
            self.budget.check().unwrap_or_else(|stop| Abort::Stop(stop).unwind());
            let start = states[generator.next_u32() as usize % states.len()].clone();
            let most_steps = options.depth.unwrap_or(u64::MAX);
            let walk =
                RandomWalk { model, within: options.within.as_ref(), most_steps, fuel: self.walk_fuel };
            walk.take(start, generator.next_u64(), |_, state| self.domains.add(state));
        }
        if self.domains.size() > known {
            self.walk_fuel = MOST_WALK_FUEL.min(2 * self.walk_fuel);
        }
    }

    /// Some successors of reachable states that lie outside the domains. There are some if there are any.
    fn overflows(&self, judge: &mut Judge) -> Result<Vec<State>, CheckError> {
        let system::System { terms, statements, encoding, .. } = &mut judge.system;
        let mut generator = generator(self.checked.layouts.into());
        let samples = MOST_SAMPLES.min(2usize.saturating_pow(self.checked.layouts + 1));
        let mut beyond = Vec::new();
        for (statement, own) in (0..).zip(&*statements) {
            for event in &own.events {
                let sources = terms.and(event.overflows, judge.states.expanded);
                for _ in (0..samples).filter(|_| sources.is_some()) {
                    let state =
                        encoding.decode(&terms.pick(sources, |count| generator.next_u32() as usize % count));
                    let next = successors(self.model, &state, statement).ok().filter(|next| !next.is_empty());
                    beyond.extend(next.ok_or_else(|| unconfirmed("a step to new values"))?);
                }
            }
        }
        Ok(beyond)
    }

    /// Decides what can be decided from the states that were found. `None` if the check is to start again.
    fn judge(&mut self, judge: &mut Judge<'a>) -> Result<Option<Ending>, CheckError> {
        let States { reached, expanded, .. } = judge.states;
        let is_confined = judge.system.care != Diagram::TRUE;
        let terms = &mut judge.system.terms;
        let summary = DiagramSummary {
            states: terms.count(reached),
            nodes: terms.nodes_of(reached).len() as u64,
            is_confined,
        };
        self.checked.states = u64::try_from(&summary.states).unwrap_or(u64::MAX);
        self.checked.diagram = Some(summary);
        let beyond = self.overflows(judge)?;
        let finding = self.judge_all(judge, beyond.is_empty()).err();
        let is_cut_off = judge.is_cut_off();
        let is_decided = |result: &PropertyResult| result.verdict != Verdict::Bounded;
        match finding {
            Some(Finding::Error(error)) => {
                self.withdraw_verdicts();
                self.interim.record_error(error.clone());
                self.checked.error = Some(error);
                return Ok(Some(Ending::Error));
            }
            _ if is_cut_off => {
                self.withdraw_verdicts();
                let definition = self.model.definitions.iter().find(|definition| definition.recursive);
                let span = definition.map_or(self.model.span, |definition| definition.body.span);
                limits::require_at_most(
                    self.recursion_limit + 1,
                    limits::RECURSION,
                    "recursive calls inside one another",
                    span,
                );
                self.recursion_limit *= 8;
            }
            Some(Finding::Problem(problem)) => return Err(problem),
            Some(Finding::Failure(_)) => unreachable!("each failure is recorded with its property"),
            None if beyond.is_empty() && expanded == reached => return Ok(Some(Ending::Complete)),
            None if !self.plan.properties.is_empty() && self.checked.properties.iter().all(is_decided) => {
                return Ok(Some(Ending::Decided));
            }
            None if beyond.is_empty() => return Ok(Some(Ending::Bounds)),
            None => {}
        }
        if !beyond.is_empty() {
            self.widen(&beyond);
            self.domains.settle(true);
        }
        Ok(None)
    }

    /// Takes back every verdict that rests on having all the states.
    fn withdraw_verdicts(&mut self) {
        self.checked.complete = false;
        for (result, compiled) in self.checked.properties.iter_mut().zip(&self.plan.properties) {
            let is_shown = match &result.failure {
                Some(failure) => failure.trace.is_some(),
                None => compiled.reach.is_some() && !compiled.is_pinned,
            };
            if !is_shown {
                *result = PropertyResult::unfinished(result.property, None);
            }
        }
    }

    /// Decides the rules of every open property and then, if the domains are wide enough, the obligations.
    fn judge_all(&mut self, judge: &mut Judge<'a>, fits: bool) -> Result<(), Finding> {
        let SymbolicCheck { model, plan, .. } = *self;
        let mut properties = self.options.properties.iter().map(|&property| &model.properties[property]);
        if properties.any(|it| {
            model.uses_fixed_point(Vec::from_iter(it.domain.expressions().chain(it.claim.expressions())))
        }) {
            judge.find_fixed_points();
        }
        let error = judge.forbid_errors_of_program();
        let is_final = fits && error.is_ok();
        self.checked.complete = is_final && judge.states.expanded == judge.states.reached;
        let is_last_stage = |compiled: &CompiledProperty| compiled.obligation.is_none();
        for has_rules_decided in [false, true].into_iter().take(1 + usize::from(is_final)) {
            for (position, compiled) in plan.properties.iter().enumerate() {
                if self.checked.properties[position].verdict != Verdict::Bounded
                    || has_rules_decided && is_last_stage(compiled)
                {
                    continue;
                }
                let outcome = match &compiled.obligation {
                    Some(obligation) if has_rules_decided => match &compiled.refinement {
                        Some(rule) => judge.refinement(compiled, rule, true),
                        None => judge.liveness(compiled, obligation),
                    },
                    _ => self.judge_rules(judge, compiled, position),
                };
                let result = &mut self.checked.properties[position];
                match outcome {
                    Ok(())
                        if self.checked.complete
                            && (has_rules_decided || is_last_stage(compiled))
                            && !judge.is_cut_off() =>
                    {
                        result.verdict = Verdict::Holds;
                    }
                    Ok(()) => {}
                    Err(Finding::Failure(failure)) => {
                        if failure.trace.is_some() {
                            self.interim.record_failure(compiled.property, failure.clone());
                        }
                        *result = PropertyResult::unfinished(compiled.property, Some(failure));
                    }
                    Err(finding) => return error.and(Err(finding)),
                }
            }
        }
        error
    }

    /// Decides all of a property but its obligation.
    fn judge_rules(
        &mut self,
        judge: &mut Judge<'a>,
        compiled: &'a CompiledProperty,
        position: usize,
    ) -> Result<(), Finding> {
        let result = &mut self.checked.properties[position];
        judge.safety(compiled)?;
        if let Some(rule) = &compiled.refinement {
            judge.refinement(compiled, rule, false)?;
        }
        if let Some(applies) = compiled.applies {
            result.never_applies = !judge.applies(applies)?;
        }
        if let Some(query) = compiled.reach {
            let Reach { unreached, witness } = judge.reach(compiled, query)?;
            result.witness = witness;
            match unreached {
                _ if judge.is_cut_off() => {}
                Some(instance) if self.checked.complete => {
                    return Err(Finding::Failure(Failure {
                        instance,
                        reason: Reason::Unreachable,
                        trace: None,
                    }));
                }
                None if !compiled.is_pinned => result.verdict = Verdict::Holds,
                _ => {}
            }
        }
        Ok(())
    }
}
