//! Deciding the rules of a property, once the reachable states are known. `liveness` and `refinement` decide the rest.
//!
//! The properties are compiled as for the other checkers. Each query becomes the set of states in which it is true, and the set in
//! which it has an error. A state of either is then handed to the interpreter, with a path to it.

use std::collections::BTreeMap;

use super::diagram::{Diagram, Direction};
use super::evaluate::{Evaluator, Scope};
use super::limits::Abort;
use super::paths::{Execution, Region};
use super::quantifiers::SingleValue;
use super::reachability::States;
use super::system::{Event, Graph, System};
use super::term::Term;
use crate::base::source::Span;
use crate::check::property::compile::{CompiledProperty, QueryPlan, StepRule};
use crate::check::property::confirm::{self, Confirmer, unconfirmed};
use crate::check::{CheckError, Failure, RunError, Thresholds};
use crate::engine::{Query, QueryId};
use crate::model::interpret::Trace;
use crate::model::{Claim, Domain, Expr, PartId, StatementId, Value, WHOLE};

/// What ends the judging of a property, other than its passing.
pub(super) enum Finding {
    Failure(Failure),
    Error(RunError),
    Problem(CheckError),
}

impl From<CheckError> for Finding {
    fn from(problem: CheckError) -> Finding {
        Finding::Problem(problem)
    }
}

/// The values of some names, and the reachable states in which a domain yields them.
pub(super) type Instances = BTreeMap<Vec<Value>, Diagram>;

/// What is known of a `reachable`.
pub(super) struct Reach {
    /// The least instance that no state satisfies.
    pub unreached: Option<Vec<Value>>,
    pub witness: Option<Trace>,
}

/// A program's diagrams and states, and the properties to be decided from them.
pub(super) struct Judge<'a> {
    pub system: System<'a>,
    pub states: States,
    pub plan: &'a QueryPlan,
    pub thresholds: Thresholds,
    /// By part: its steps, unless they are in use.
    graphs: BTreeMap<PartId, Graph>,
    /// Whether the system's scope is confined to the reachable states. Its statements stay as the search translated them.
    is_scope_confined: bool,
    /// A scope that is confined if the system's is not, and the reverse, once that has been needed.
    other_scope: Option<Scope<'a>>,
}

impl<'a> Judge<'a> {
    pub fn new(
        system: System<'a>,
        graph: Graph,
        states: States,
        plan: &'a QueryPlan,
        thresholds: Thresholds,
    ) -> Self {
        let is_scope_confined = system.care != Diagram::TRUE;
        let graphs = [(WHOLE, graph)].into();
        Judge { system, states, plan, thresholds, graphs, is_scope_confined, other_scope: None }
    }

    /// The result of an evaluation, which must be right in the reachable states. Confining it to those makes some far quicker and
    /// others far slower, so the two scopes take turns. The one that wins has the first turn next time.
    pub fn evaluate<T>(&mut self, evaluation: impl Fn(&mut Evaluator<'_, 'a>) -> T) -> T {
        let mut turn = self.thresholds.first_turn;
        loop {
            let attempt = || self.system.within_work(turn, |system| evaluation(&mut system.evaluator()));
            match Abort::catch(attempt) {
                Ok(Some(result)) => return result,
                Ok(None) => {}
                // A limit of the method may well be passed only in states that are not reachable.
                Err(Abort::Refused(_)) if !self.is_scope_confined => turn = u64::MAX,
                Err(abort) => abort.unwind(),
            }
            self.change_scope_if_affordable(turn);
            turn = turn.saturating_add(turn / 2);
        }
    }

    /// Puts the other scope in the system's place, unless it would take more than a turn to make.
    fn change_scope_if_affordable(&mut self, turn: u64) {
        let system = &mut self.system;
        let care = if self.is_scope_confined { Diagram::TRUE } else { self.states.reached };
        // Confining every cell takes about as much as the cells times the nodes of the states.
        let setup = || (system.encoding.cells.len() * system.terms.nodes_of(care).len()) as u64;
        if self.other_scope.is_some() || turn >= setup() {
            let mut other = self.other_scope.take().unwrap_or_else(|| system.scope_for(care));
            other.fixed_points.clone_from(&system.scope.fixed_points);
            other.too_deep.clone_from(&system.scope.too_deep);
            self.other_scope = Some(std::mem::replace(&mut system.scope, other));
            self.is_scope_confined = !self.is_scope_confined;
        }
    }

    /// Works out `FP`, for all states or for the reachable ones, whichever is quicker.
    pub fn find_fixed_points(&mut self) {
        let turns =
            std::iter::successors(Some(self.thresholds.first_turn), |turn| Some(turn.saturating_mul(2)));
        let mut attempts = turns.zip([Diagram::TRUE, self.states.reached].into_iter().cycle());
        attempts.find_map(|(turn, among)| {
            self.system.within_work(turn, |system| system.find_fixed_points(among))
        });
    }

    /// Does some work with the steps of a part.
    pub fn with_graph<T>(&mut self, part: PartId, work: impl FnOnce(&mut Self, &mut Graph) -> T) -> T {
        let mut graph = self.graphs.remove(&part).unwrap_or_else(|| self.system.graph(part));
        let result = work(self, &mut graph);
        if let Some(other) = self.graphs.insert(part, graph) {
            other.discard(&mut self.system.terms);
        }
        result
    }

    pub fn step(&mut self, part: PartId, direction: Direction, set: Diagram) -> Diagram {
        self.with_graph(part, |this, graph| this.system.step(graph, direction, set))
    }

    /// A definition whose recursion has been cut off in a reachable state. If there is one, only what the interpreter confirms can be
    /// trusted.
    pub fn cut_off(&mut self) -> Option<Span> {
        let System { terms, scope, .. } = &mut self.system;
        scope
            .too_deep
            .iter()
            .find(|&&(_, states)| terms.meets(self.states.reached, states))
            .map(|&(span, _)| span)
    }

    pub fn region<'g>(&self, graph: &'g mut Graph, inside: Diagram) -> Region<'g> {
        Region { graph, inside, breadth_first_work: self.thresholds.breadth_first_work }
    }

    /// An execution to one of some states, unless none of them is reachable.
    pub fn execution_to(&mut self, states: Diagram) -> Result<Option<Execution>, CheckError> {
        let States { initial, reached, expanded, .. } = self.states;
        let targets = self.system.terms.and(states, reached);
        let search = |this: &mut Self, graph: &mut Graph| {
            this.system.execution(&mut this.region(graph, expanded), initial, targets)
        };
        targets.is_nonempty().then(|| self.with_graph(WHOLE, search)).transpose()
    }

    /// Reports an error if one of some states is reachable. It is in a query with some inputs, or else in a statement.
    pub fn forbid_errors(
        &mut self,
        errors: Diagram,
        query: Option<(QueryId, &[Value])>,
    ) -> Result<(), Finding> {
        let Some(execution) = self.execution_to(errors)? else { return Ok(()) };
        let query = query.map(|(query, inputs)| (query, inputs.to_vec()));
        Err(Finding::Error(confirm::fault(self.system.model, self.plan, query, execution.trace)?))
    }

    /// Reports an error of a statement or of `--within`.
    pub fn forbid_errors_of_program(&mut self) -> Result<(), Finding> {
        self.forbid_errors(self.states.bound_errors, self.plan.within.map(|within| (within, &[][..])))?;
        let System { terms, statements, .. } = &mut self.system;
        let each = Vec::from_iter(
            statements.iter().map(|statement| terms.and(statement.errors, self.states.expanded)),
        );
        let errors = terms.any(each);
        self.forbid_errors(errors, None)
    }

    /// The states in which a predicate is true for some values of the names of a domain, and those in which it has an error.
    pub fn test(&mut self, predicate: &Expr, names: &Domain, values: &[Value]) -> (Diagram, Diagram) {
        let (term, errors) = self.term(predicate, names, values);
        let truth = self.system.terms.truth(&term);
        (self.system.terms.minus(truth, errors), errors)
    }

    /// Like [`Judge::test`], for a query without inputs.
    fn test_query(&mut self, query: QueryId) -> (Diagram, Diagram) {
        let Query::Test { predicate, .. } = &self.plan.queries[query] else {
            unreachable!("the query is a test")
        };
        self.test(predicate, &Domain::default(), &[])
    }

    /// The bindings that a domain yields in some states, and those of the states in which it has an error.
    pub fn instances(&mut self, domain: &Domain, among: Diagram) -> (Instances, Diagram) {
        let (mut found, errors) = self.evaluate(|evaluator| {
            let mut found = Instances::new();
            evaluator.each(domain, SingleValue::ByCases, &mut |evaluator, states| {
                let value = |slot| evaluator.local(slot).constant().expect("each name has one value").clone();
                let known = found
                    .entry(domain.binders().map(|name| value(name.slot)).collect())
                    .or_insert(Diagram::FALSE);
                *known = evaluator.terms.or(*known, states);
                true
            });
            (found, evaluator.errors)
        });
        let errors = self.system.terms.and(errors, among);
        let among = self.system.terms.minus(among, errors);
        found.values_mut().for_each(|states| *states = self.system.terms.and(*states, among));
        found.retain(|_, states| states.is_nonempty());
        (found, errors)
    }

    /// The bindings that a query selects in some states. It must have no error there.
    pub fn select(&mut self, query: QueryId, among: Diagram) -> Result<Instances, Finding> {
        let Query::Select(domain) = &self.plan.queries[query] else { unreachable!("the query selects") };
        let (instances, errors) = self.instances(domain, among);
        self.forbid_errors(errors, Some((query, &[])))?;
        Ok(instances)
    }

    /// Whether the left side of a property is true in some reachable state. The exact search tests that level by level until it is,
    /// so an error counts here where that search is sure to meet it.
    pub fn applies(&mut self, query: QueryId) -> Result<bool, Finding> {
        let (truth, errors) = self.test_query(query);
        let applies = self.system.terms.meets(truth, self.states.reached);
        let tested = if applies { self.states.initial } else { self.states.reached };
        let errors = self.system.terms.and(errors, tested);
        self.forbid_errors(errors, Some((query, &[]))).map(|()| applies)
    }

    /// Decides the rules on states and steps.
    pub fn safety(&mut self, compiled: &CompiledProperty) -> Result<(), Finding> {
        if let Some(rule) = &compiled.state {
            let (violations, errors) = self.test_query(rule.is_violated);
            self.forbid_states(compiled, violations)?;
            self.forbid_errors(errors, Some((rule.is_violated, &[])))?;
        }
        let Some(rule) = &compiled.step else { return Ok(()) };
        let sources = match &self.system.model.properties[compiled.property].claim {
            Claim::Constant(expr) => self.changing(compiled, expr),
            _ => self.breaking(compiled, rule),
        };
        let Some(Execution { trace, .. }) = self.execution_to(sources)? else { return Ok(()) };
        let model = self.system.model;
        Err(match Confirmer::new(model, compiled).step_violation(trace.clone()) {
            Ok(failure) => Finding::Failure(failure),
            Err(_) => {
                Finding::Error(confirm::fault(model, self.plan, Some((rule.is_violated, Vec::new())), trace)?)
            }
        })
    }

    /// Reports a failure if one of some states, each of which violates a property by itself, is reachable.
    pub fn forbid_states(&mut self, compiled: &CompiledProperty, violations: Diagram) -> Result<(), Finding> {
        let Some(execution) = self.execution_to(violations)? else { return Ok(()) };
        Err(Finding::Failure(Confirmer::new(self.system.model, compiled).state_violation(execution.trace)?))
    }

    /// The expanded states in which no statement has an error.
    pub fn sources(&mut self) -> Diagram {
        let System { terms, statements, .. } = &mut self.system;
        statements
            .iter()
            .fold(self.states.expanded, |sources, statement| terms.minus(sources, statement.errors))
    }

    /// States from which a step violates a rule, or the rule has an error. There are some if there are any.
    fn breaking(&mut self, compiled: &CompiledProperty, rule: &StepRule) -> Diagram {
        let sources = self.sources();
        let (instances, errors) = self.instances(&rule.bound, sources);
        for (instance, states) in instances {
            let (is_kept, _) = self.test(&rule.after, &rule.bound, &instance);
            let targets = self.step(compiled.part, Direction::Forward, states);
            let wrong = self.system.terms.minus(targets, is_kept);
            if wrong.is_nonempty() {
                let before = self.step(compiled.part, Direction::Backward, wrong);
                return self.system.terms.and(states, before);
            }
        }
        errors
    }

    /// Like [`Judge::breaking`], for `constant`. An instance for each value of the expression could be far too many.
    fn changing(&mut self, compiled: &CompiledProperty, expr: &Expr) -> Diagram {
        let sources = self.sources();
        let (instances, mut found) = self.instances(&compiled.domain, sources);
        for (instance, states) in instances {
            let (term, errors) = self.term(expr, &compiled.domain, &instance);
            let mut wrong = vec![self.system.terms.and(states, errors)];
            for (_, event) in self.events(compiled.part) {
                let system = &mut self.system;
                let (after, fails_after) =
                    (system.term_after(&event, &term), system.set_after(&event, errors));
                let is_same = system.terms.equal(&term, &after);
                let is_kept = system.terms.minus(is_same, fails_after);
                let changes = system.terms.minus(event.enabled, is_kept);
                wrong.push(system.terms.and(states, changes));
            }
            found = self.system.terms.any(wrong.into_iter().chain([found]));
        }
        found
    }

    /// The term of an expression for some values of the names of a domain, and the states in which it has an error.
    pub fn term(&mut self, expr: &Expr, names: &Domain, values: &[Value]) -> (Term, Diagram) {
        self.evaluate(|evaluator| {
            for (name, value) in names.binders().zip(values) {
                evaluator.bind(name.slot, Term::Constant(value.clone()));
            }
            (evaluator.evaluate(expr), evaluator.errors)
        })
    }

    /// The events of a part, each after its statement.
    pub fn events(&self, part: PartId) -> Vec<(StatementId, Event)> {
        let own = |statement| {
            self.system.statements[statement as usize]
                .events
                .iter()
                .map(move |event| (statement, event.clone()))
        };
        self.system.model.statements_in(part).flat_map(own).collect()
    }

    /// Looks for a state that satisfies each instance of a `reachable`.
    pub fn reach(&mut self, compiled: &CompiledProperty, query: QueryId) -> Result<Reach, Finding> {
        let Query::Select(domain) = &self.plan.queries[query] else { unreachable!("the query selects") };
        let all = self.select(compiled.instances, self.states.reached)?;
        let (satisfied, errors) = self.instances(domain, self.states.reached);
        let unreached = all.into_keys().find(|instance| !satisfied.contains_key(instance));
        self.forbid_errors(errors, Some((query, &[])))?;
        let witness =
            self.execution_to(satisfied.get(&[][..]).copied().unwrap_or(Diagram::FALSE))?.map(|it| it.trace);
        let confirmer = Confirmer::new(self.system.model, compiled);
        if witness.as_ref().is_some_and(|trace| !confirmer.is_witness(trace.last_state())) {
            return Err(unconfirmed("that a state satisfies `reachable`").into());
        }
        Ok(Reach { unreached, witness })
    }
}
