//! The symbolic checker, which works on sets of states as decision diagrams.
//!
//! 1. `domains` holds a guess at the values that each variable takes, which `widening` makes, and `encoding` lays a state out in cells.
//! 2. `evaluate`, `quantifiers` and `effects` work out each statement in all states at once, as `term`s. `system` makes relations
//!    of those, and `initial` finds the states to start from.
//! 3. `reachability` finds the states by saturation. `race` has it do so in several of the orders that `order` proposes.
//! 4. If a step from a reachable state overflows the domains, they are widened and the check starts again. Before that, it looks
//!    for failures of safety among the states that it has, so a program with infinitely many can still be refuted.
//! 5. `judge`, `liveness` and `refinement` test the properties for `verdicts`, and `paths` and `fair_cycles` build counterexamples.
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
mod verdicts;
mod widening;

use super::property::compile::QueryPlan;
use super::search::Budget;
use super::{CheckError, Checked, DiagramSummary, Ending, Interim, Options, RunError};
use crate::base::control::{Control, Phase};
use crate::base::source::{Diagnostic, Severity, Span};
use crate::cluster::ALONE;
use crate::engine::layout::Interner;
use crate::model::Model;
use diagram::Diagram;
use encoding::Encoding;
use judge::{Finding, Judge};
use limits::Abort;
use reachability::{States, Task};
use verdicts::Verdicts;
use widening::Widening;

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
        verdicts: Verdicts::new(&plan, interim),
        summary: DiagramSummary::default(),
        error: None,
        warnings: Vec::new(),
        rounds: 0,
        recursion_limit: limits::FIRST_RECURSION,
    };
    let outcome = Abort::catch(|| check.run());
    let SymbolicCheck { verdicts, summary, error, mut warnings, rounds, .. } = check;
    let ending = match outcome {
        Ok(ending) => ending?,
        Err(Abort::Stop(stop)) => stop.into(),
        Err(Abort::Refused(error)) if verdicts.results.iter().any(|it| it.is_unexpected_failure(model)) => {
            warnings.push(Diagnostic { severity: Severity::Warning, ..error });
            Ending::MethodLimit
        }
        Err(Abort::Refused(error)) => return Err(CheckError::Input(vec![error])),
        Err(Abort::TurnIsOver) => unreachable!("whoever sets a limit on work catches its end"),
    };
    Ok(Checked {
        complete: verdicts.is_complete,
        states: u64::try_from(&summary.states).unwrap_or(u64::MAX),
        properties: verdicts.results,
        error,
        warnings,
        layouts: rounds,
        memory: budget.peak(),
        diagram: Some(summary),
        ..interim.result(&[], ending)
    })
}

/// One symbolic check in progress. A *round* of it works with one encoding, and one limit on recursion.
struct SymbolicCheck<'a> {
    model: &'a Model,
    options: &'a Options,
    budget: &'a Budget<'a>,
    plan: &'a QueryPlan,
    verdicts: Verdicts<'a>,
    /// Of the last round that found its states.
    summary: DiagramSummary,
    error: Option<RunError>,
    warnings: Vec<Diagnostic>,
    rounds: u32,
    recursion_limit: usize,
}

impl<'a> SymbolicCheck<'a> {
    fn run(&mut self) -> Result<Ending, CheckError> {
        let mut widening = Widening::new(self.model, self.options, self.budget)?;
        self.budget.control.enter(Phase::BuildingDiagrams);
        loop {
            self.rounds += 1;
            self.warnings.clone_from(&widening.listed.warnings);
            let encoding = Encoding::new(self.model, &widening.domains);
            let levels = encoding::level_of(encoding.cells.len());
            if let Some(ending) = limits::with_stack(levels, || self.round(&encoding, &mut widening))? {
                return Ok(ending);
            }
        }
    }

    /// Finds the states that an encoding holds, and decides what can be decided from them. `None` if another round is needed.
    fn round(&mut self, encoding: &Encoding, widening: &mut Widening) -> Result<Option<Ending>, CheckError> {
        let SymbolicCheck { model, options, budget, plan, recursion_limit, .. } = *self;
        let starts_confined = self.summary.is_confined;
        let task = Task {
            model,
            options,
            budget,
            encoding,
            listed: &widening.listed,
            recursion_limit,
            starts_confined,
        };
        let (mut system, graph, states) = match race::race(task) {
            Ok(found) => found,
            Err(obstacle) => return widening.remove(obstacle).map(|()| None),
        };
        let States { reached, expanded, .. } = states;
        self.summary = DiagramSummary {
            states: system.terms.count(reached),
            nodes: system.terms.nodes_of(reached).len() as u64,
            is_confined: system.care != Diagram::TRUE,
        };
        let beyond = widening.overflows(&mut system, expanded)?;
        let mut judge = Judge::new(system, graph, states, plan, options.thresholds);
        let outcome = self.verdicts.decide(&mut judge, !beyond.is_empty());
        // The interpreter has confirmed an error, so it stands. Any other outcome may come from a recursion that was cut off.
        match (outcome, judge.cut_off()) {
            (Err(Finding::Error(error)), _) => {
                self.verdicts.withdraw();
                self.error = Some(error);
                return Ok(Some(Ending::Error));
            }
            (_, Some(definition)) => self.allow_deeper_recursion(definition),
            (Err(Finding::Problem(problem)), None) => return Err(problem),
            (Err(Finding::Failure(_)), None) => unreachable!("each failure is recorded with its property"),
            _ if self.verdicts.is_complete => return Ok(Some(Ending::Complete)),
            _ if self.verdicts.are_all_decided() => return Ok(Some(Ending::Decided)),
            _ if beyond.is_empty() => return Ok(Some(Ending::Bounds)),
            _ => {}
        }
        if !beyond.is_empty() {
            widening.widen(&beyond);
        }
        Ok(None)
    }

    fn allow_deeper_recursion(&mut self, span: Span) {
        self.verdicts.withdraw();
        limits::require_at_most(
            self.recursion_limit + 1,
            limits::RECURSION,
            "recursive calls inside one another",
            span,
        );
        self.recursion_limit *= 8;
    }
}
