//! The initial states as a set.
//!
//! A few are listed by the solver that the other methods use. Where there are many, as when every process may start in any state,
//! the set is that in which the equations and the assumptions are true, as `why_not_initial` tests them. The domains could then
//! leave out an initial state unnoticed, so that is done only if no value of an equation can overflow or have an error. Equations
//! that may be circular are left to the solver too.

use std::collections::BTreeMap;

use petgraph::algo::is_cyclic_directed;
use petgraph::graphmap::DiGraphMap;

use super::diagram::Diagram;
use super::effects::{Place, Write, each_place, smallest_places};
use super::encoding::Shape;
use super::evaluate::Evaluator;
use super::limits;
use super::system::System;
use super::term::Term;
use crate::base::source::Diagnostic;
use crate::check::CheckError;
use crate::check::search::Budget;
use crate::model::initial::{InitialStates, free_values};
use crate::model::interpret;
use crate::model::{Alternative, Component, Expr, ExprKind, Model, State, Type, VariableId};

/// Some of the initial states, or all.
pub(super) struct Listed {
    pub states: Vec<State>,
    pub are_all: bool,
    pub warnings: Vec<Diagnostic>,
}

impl Listed {
    /// The first so many.
    pub fn first(model: &Model, most: usize, budget: &Budget) -> Result<Listed, CheckError> {
        let mut starts = InitialStates::new(model).map_err(CheckError::Input)?;
        let mut states = Vec::new();
        let mut visit = |state: &[_]| {
            budget.check().unwrap_or_else(|stop| limits::Abort::Stop(stop).unwind());
            states.push(state.to_vec());
            states.len() <= most
        };
        starts.every(&mut visit).map_err(CheckError::Input)?;
        Ok(Listed { are_all: states.len() <= most, states, warnings: starts.warnings() })
    }
}

/// A state with the values that the equations give when they are worked out in another.
pub(super) fn after_equations(model: &Model, state: &State) -> Option<State> {
    let mut writes = Vec::new();
    interpret::Evaluator::new(model, state).collect_writes(&model.equations, &mut writes).ok()?;
    let mut next = state.clone();
    interpret::apply(&mut next, &writes);
    Some(next)
}

/// Whether a variable depends on itself through the equations. Only the solver can tell in which states that is an error.
fn may_be_circular(model: &Model) -> bool {
    fn add_edges(
        model: &Model,
        equations: &[Component],
        outer: &[&Expr],
        edges: &mut DiGraphMap<VariableId, ()>,
    ) {
        for equation in equations {
            let mut read = outer.to_vec();
            match equation {
                Component::Each(domain, inner) | Component::Any(domain, inner) => {
                    read.extend(domain.expressions());
                    add_edges(model, inner, &read, edges);
                }
                Component::Assign { targets, alternatives, .. } => {
                    read.extend(alternatives.iter().flat_map(Alternative::expressions));
                    let pieces = targets.iter().flat_map(Expr::walk);
                    read.extend(
                        pieces.filter(|it| matches!(it.kind, ExprKind::Index(..))).map(|it| it.children()[1]),
                    );
                    for source in model.variables_in(read) {
                        edges.extend(
                            targets.iter().filter_map(|target| Some((source, target.root_variable()?))),
                        );
                    }
                }
            }
        }
    }
    let mut edges = DiGraphMap::new();
    add_edges(model, &model.equations, &[], &mut edges);
    is_cyclic_directed(&edges)
}

/// Why the initial states cannot be found from the equations.
pub(super) enum Obstacle {
    /// A place in this variable can start with any value of its type, and its domain lacks some.
    Free(VariableId),
    /// An equation may give a value outside its domain, as it does when they are worked out in this state.
    Overflow(State),
    /// An equation or an assumption may have an error, or the equations may be circular.
    Error,
}

/// What the equations and the assumptions say of the terms of a scope.
pub(super) struct InitialCondition {
    /// The states in which those terms make an initial state.
    pub holds: Diagram,
    /// The value that each equation gives to each smallest place, after the states in which it does.
    assigned: Vec<(Diagram, Place, Term)>,
    /// The places of finite types that can be without an equation.
    free: Vec<(Place, Type)>,
}

impl Evaluator<'_, '_> {
    /// It has an error where an equation or an assumption has one, or two equations disagree.
    pub fn initial_condition(&mut self) -> InitialCondition {
        let model = self.scope.model;
        let mut writes = Vec::new();
        self.collect_writes(&model.equations, Diagram::TRUE, &mut writes);
        self.require_agreement(&writes);
        let mut violations = Vec::new();
        let mut assigned = Vec::new();
        for Write { states, mut place, value } in writes {
            let (whole, ty) = (self.scope.state[place.0].clone(), &model.variables[place.0].ty);
            let is_met = self.has_at(&whole, ty, &place.1, &value);
            violations.push(self.terms.minus(states, is_met));
            // An element of a sequence only repeats a part of the equation for the whole.
            if (0..place.1.len()).all(|depth| ty.at(&place.1[..depth]).has_places()) {
                let ty = ty.at(&place.1);
                each_place(self.terms, &mut place, ty, &value, &mut |_, place, _, term| {
                    assigned.push((states, place.clone(), term.clone()));
                });
            }
        }
        let mut has_equation = BTreeMap::<&Place, Vec<Diagram>>::new();
        assigned.iter().for_each(|(states, place, _)| has_equation.entry(place).or_default().push(*states));
        let mut free = Vec::new();
        for (place, ty, term) in smallest_places(self.terms, model, &self.scope.state) {
            let is_set = self.terms.any(has_equation.get(&place).into_iter().flatten().copied());
            if is_set != Diagram::TRUE && free_values(&ty).is_some() {
                free.push((place, ty));
            } else if is_set != Diagram::TRUE {
                let is_default = self.terms.equal(&term, &Term::Constant(ty.default_value()));
                let is_right = self.terms.or(is_set, is_default);
                violations.push(self.terms.not(is_right));
            }
        }
        let is_violated = self.terms.any(violations);
        let mut holds = self.terms.not(is_violated);
        for assumption in &model.assumptions {
            let is_true = self.given(holds, |this| this.test(assumption)).unwrap_or(Diagram::FALSE);
            holds = self.terms.and(holds, is_true);
        }
        InitialCondition { holds: self.terms.minus(holds, self.errors), assigned, free }
    }
}

impl System<'_> {
    pub fn initial_states(&mut self, listed: &Listed) -> Result<Diagram, Obstacle> {
        if listed.are_all {
            let each = Vec::from_iter(
                listed.states.iter().map(|state| self.terms.singleton(&self.encoding.encode(state))),
            );
            return Ok(self.terms.any(each));
        }
        if may_be_circular(self.model) {
            return Err(Obstacle::Error);
        }
        let mut evaluator = self.evaluator();
        let InitialCondition { holds, assigned, free } = evaluator.initial_condition();
        if evaluator.errors.is_nonempty() {
            return Err(Obstacle::Error);
        }
        for (place, ty) in &free {
            let Shape::Cell(cell) = self.encoding.shape_at(place) else {
                unreachable!("a free place is one cell")
            };
            if ty.value_count() != Some(self.encoding.cells[*cell].values.len() as u64) {
                return Err(Obstacle::Free(place.0));
            }
        }
        let mut conditions = vec![holds];
        for (states, place, term) in &assigned {
            let overflows = self.store([(place, term)]).overflows;
            let overflows = self.terms.and(*states, overflows);
            if overflows.is_nonempty() {
                return Err(Obstacle::Overflow(self.encoding.decode(&self.least(overflows))));
            }
        }
        // Storing a sequence again changes just those of its unused cells that do not hold the least value.
        let places = smallest_places(&mut self.terms, self.model, &self.scope.state);
        for (cell, value) in self.store(places.iter().map(|(place, _, term)| (place, term))).cells {
            conditions.push(self.has_value(cell, value));
        }
        Ok(self.terms.all(conditions))
    }
}
