//! Deciding the obligation of a property: by a search for a fair cycle, or for `ensures` and `transient`, for a helpful statement.

use std::cmp::Reverse;

use super::diagram::{Diagram, Direction};
use super::judge::{Finding, Instances, Judge};
use super::paths::Execution;
use super::system::Graph;
use crate::check::property::compile::{CompiledProperty, LivenessObligation, ObligationKind};
use crate::check::property::confirm::{Confirmer, unconfirmed};
use crate::check::property::helpful::CANDIDATES;
use crate::check::{Candidate, CheckError, Failure, Reason, Verdict};
use crate::model::interpret::Trace;
use crate::model::{StatementId, Value};

/// The cycles that would violate an obligation.
pub(super) struct Cycles {
    /// The states in which it is pending.
    pub pending: Diagram,
    /// The expanded states that it can then go through without being met.
    pub waiting: Diagram,
    /// A cycle must pass through one of these.
    pub accepting: Diagram,
}

impl Judge<'_> {
    /// A fair lasso among some cycles of a graph, if there is one, with the step at which the obligation is pending.
    pub fn lasso(&mut self, graph: &mut Graph, cycles: Cycles) -> Result<Option<(Trace, usize)>, CheckError> {
        let Cycles { pending, waiting, accepting } = cycles;
        let fair = self.system.fair_states(graph, waiting, accepting);
        let doomed = self.system.closure(graph, Direction::Backward, fair, waiting);
        let starts = self.system.terms.and(pending, doomed);
        let Some(mut execution) = self.execution_to(starts)? else { return Ok(None) };
        let since = execution.points.len() - 1;
        self.system.extend(&mut execution, &mut self.region(graph, waiting), fair)?;
        let component = self.system.fair_component(graph, fair, accepting, &execution);
        self.system.extend(&mut execution, &mut self.region(graph, fair), component)?;
        self.system.go_round(&mut execution, &mut self.region(graph, component), accepting)?;
        Ok(Some((execution.trace, since)))
    }

    /// The expanded states in which each instance is pending.
    fn pending(
        &mut self,
        compiled: &CompiledProperty,
        obligation: &LivenessObligation,
    ) -> Result<Instances, Finding> {
        let expanded = self.states.expanded;
        if obligation.is_selectable {
            return self.select(obligation.select_pending, expanded);
        }
        let mut instances = self.select(compiled.instances, self.states.reached)?;
        for (instance, states) in &mut instances {
            let (pending, errors) = self.test(&obligation.pending, &compiled.domain, instance);
            let errors = self.system.terms.and(errors, expanded);
            self.forbid_errors(errors, Some((obligation.is_pending, instance)))?;
            *states = self.system.terms.and(pending, expanded);
        }
        Ok(instances)
    }

    /// Decides an obligation of response or persistence.
    pub fn liveness(
        &mut self,
        compiled: &CompiledProperty,
        obligation: &LivenessObligation,
    ) -> Result<(), Finding> {
        let pending = self.pending(compiled, obligation)?;
        if !obligation.needs_helper {
            return self.forbid_cycles(compiled, obligation, &pending);
        }
        for (instance, &states) in &pending {
            let (goal, _) = self.test(&obligation.goal, &compiled.domain, instance);
            if !self.has_helper(compiled, states, goal) {
                let is_complete = self.states.expanded == self.states.reached;
                let leads_to = match self.forbid_cycles(compiled, obligation, &pending) {
                    Ok(()) if is_complete => Verdict::Holds,
                    Ok(()) => Verdict::Bounded,
                    Err(Finding::Failure(_)) => Verdict::Fails,
                    Err(finding) => return Err(finding),
                };
                return Err(Finding::Failure(
                    self.no_helper(compiled, obligation, instance, states, leads_to)?,
                ));
            }
        }
        Ok(())
    }

    /// Reports a fair cycle that violates one of some pending instances. Those that share their goal take one search.
    fn forbid_cycles(
        &mut self,
        compiled: &CompiledProperty,
        obligation: &LivenessObligation,
        instances: &Instances,
    ) -> Result<(), Finding> {
        let is_shared = obligation.has_shared_goal && obligation.is_selectable;
        let all = is_shared
            .then(|| Instances::from([(Vec::new(), self.system.terms.any(instances.values().copied()))]));
        for (instance, &pending) in
            all.as_ref().unwrap_or(instances).iter().filter(|(_, states)| states.is_nonempty())
        {
            let (goal, errors) = self.test(&obligation.goal, &compiled.domain, instance);
            let ends = self.system.terms.or(goal, errors);
            let unmet = self.system.terms.minus(self.states.expanded, ends);
            let waiting = self.with_graph(compiled.part, |this, graph| {
                this.system.closure(graph, Direction::Forward, pending, unmet)
            });
            if errors.is_nonempty() {
                let tested = self.step(compiled.part, Direction::Forward, waiting);
                let errors = self.system.terms.all([errors, tested, self.states.expanded]);
                self.forbid_errors(errors, Some((obligation.goal_is_met, instance)))?;
            }
            let accepting =
                if obligation.kind == ObligationKind::Persistence { pending } else { Diagram::TRUE };
            let cycles = Cycles { pending, waiting, accepting };
            if let Some((trace, since)) =
                self.with_graph(compiled.part, |this, graph| this.lasso(graph, cycles))?
            {
                let confirmer = Confirmer::new(self.system.model, compiled);
                let instance = match is_shared {
                    true => confirmer.first_pending(obligation, &trace.steps[since].state),
                    false => Some(instance.clone()),
                };
                let instance = instance.ok_or_else(|| unconfirmed("that anything is owed"))?;
                return Err(Finding::Failure(confirmer.lasso(obligation, instance, trace, since)?));
            }
        }
        Ok(())
    }

    /// Those of some states in which a statement has no step, or one that does not reach a goal.
    fn unhelped(&mut self, statement: StatementId, pending: Diagram, goal: Diagram) -> Diagram {
        let system = &mut self.system;
        let own = &system.statements[statement as usize];
        let relations = Vec::from_iter(own.events.iter().flat_map(|event| event.relations.iter().copied()));
        let idle = system.terms.minus(pending, own.enabled);
        let targets = system.image(&relations, Direction::Forward, pending);
        let misses = system.terms.minus(targets, goal);
        let sources = system.image(&relations, Direction::Backward, misses);
        let sources = system.terms.and(pending, sources);
        system.terms.or(idle, sources)
    }

    fn has_helper(&mut self, compiled: &CompiledProperty, pending: Diagram, goal: Diagram) -> bool {
        let sample = self.system.least(pending);
        self.system.model.fair_statements_in(compiled.part).any(|statement| {
            self.system.terms.contains(self.system.statements[statement as usize].enabled, &sample)
                && !self.unhelped(statement, pending, goal).is_nonempty()
        })
    }

    /// The counterexample to an instance that no statement helps in all the states where it is pending.
    fn no_helper(
        &mut self,
        compiled: &CompiledProperty,
        obligation: &LivenessObligation,
        instance: &[Value],
        pending: Diagram,
        leads_to: Verdict,
    ) -> Result<Failure, CheckError> {
        let model = self.system.model;
        let confirmer = Confirmer::new(model, compiled);
        let (goal, _) = self.test(&obligation.goal, &compiled.domain, instance);
        let of = self.system.terms.count(pending);
        let mut helping = Vec::new();
        for statement in model.fair_statements_in(compiled.part) {
            let unhelped = self.unhelped(statement, pending, goal);
            let state = self.system.encoding.decode(&self.system.least(unhelped));
            if !confirmer.fails_to_help(obligation, instance, statement, &state) {
                return Err(unconfirmed("that no statement helps"));
            } else if unhelped != pending {
                helping.push((Reverse(&of - self.system.terms.count(unhelped)), statement, unhelped));
            }
        }
        helping.sort_unstable();
        let mut trace_to = |states| {
            Ok::<_, CheckError>(
                self.execution_to(states)?.map(|Execution { trace, .. }| trace).expect("it is reachable"),
            )
        };
        let mut candidates = Vec::new();
        for (Reverse(helps), statement, unhelped) in helping.into_iter().take(CANDIDATES) {
            candidates.push(Candidate { statement, helps, of: of.clone(), trace: trace_to(unhelped)? });
        }
        let trace = candidates.first().map_or_else(|| trace_to(pending), |best| Ok(best.trace.clone()))?;
        confirmer.no_helper(obligation, instance.to_vec(), Reason::NoHelper { candidates, leads_to }, trace)
    }
}
