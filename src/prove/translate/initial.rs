//! The initial states: the solutions of the equations that satisfy the assumptions.
//!
//! No variable may depend on itself. Working out all the equations, once for each link of the longest chain of dependence, then gives
//! the solution, or meets the first error. Once errors are ruled out, it is simpler to ask for a state that the equations reproduce.

use std::collections::BTreeSet;
use std::rc::Rc;

use petgraph::algo::toposort;
use petgraph::graphmap::DiGraphMap;

use super::types::Typing;
use super::{Names, Partial, SymbolicState, Translator};
use crate::model::*;
use crate::prove::Halt;
use crate::prove::logic::{Term, all};

/// The states in which an execution can start.
pub(crate) struct Initial {
    /// It is defined if no equation and no assumption has an error.
    pub state: Partial<SymbolicState>,
    /// The same state, made of symbols whose values a solver can give.
    pub unknown: SymbolicState,
    /// That it solves the equations, and that no assumption rules it out.
    pub condition: Term,
}

/// An edge leads from each variable to those whose equations read it.
type Dependences = DiGraphMap<VariableId, ()>;

/// Adds the dependences of an equation, which stands under ranges that read the variables `around`.
fn add_dependences(
    model: &Model,
    equation: &Component,
    around: &BTreeSet<VariableId>,
    graph: &mut Dependences,
) {
    match equation {
        Component::Assign { targets, alternatives, .. } => {
            for (position, target) in targets.iter().enumerate() {
                let (variable, path) = target.as_target();
                let subscripts = path
                    .iter()
                    .filter_map(|it| if let Selector::At(subscript) = it { Some(subscript) } else { None });
                let values = alternatives.iter().flat_map(|it| it.guard.iter().chain([&it.values[position]]));
                for &read in model.variables_in(subscripts.chain(values)).union(around) {
                    graph.add_edge(read, variable, ());
                }
            }
        }
        Component::Each(domain, inner) | Component::Any(domain, inner) => {
            let around = &model.variables_in(domain.expressions()) | around;
            inner.iter().for_each(|equation| add_dependences(model, equation, &around, graph));
        }
    }
}

impl Translator {
    /// The number of variables in the longest chain of dependence.
    fn longest_chain(&mut self) -> Result<usize, Halt> {
        let mut graph = Dependences::new();
        self.model
            .equations
            .iter()
            .for_each(|it| add_dependences(&self.model, it, &BTreeSet::new(), &mut graph));
        let order = toposort(&graph, None).map_err(|cycle| {
            let Variable { name, span, .. } = &self.model.variables[cycle.node_id()];
            self.span = *span;
            self.untranslatable(
                &format!("initial equations in which `{name}` depends on itself"),
                "give the values by a recursive definition under `always`",
            )
        })?;
        let mut lengths = vec![1; self.model.variables.len()];
        for read in order {
            graph.neighbors(read).for_each(|reader| lengths[reader] = lengths[reader].max(lengths[read] + 1));
        }
        Ok(lengths.into_iter().max().unwrap_or(1))
    }

    /// That a type, an equation or an assumption may have an error, and the state from which the places without an equation take
    /// their values.
    pub fn initial_error(&mut self) -> Result<(Term, SymbolicState), Halt> {
        let model = Rc::clone(&self.model);
        let free = self.new_state(Typing::Declared)?;
        let mut state = Partial { value: free.clone(), is_defined: Term::TRUE };
        for _ in 0..self.longest_chain()? {
            state = self.after_equations(&state.value, &free)?;
        }
        let assigned = BTreeSet::from_iter(
            model.equations.iter().flat_map(Component::targets).filter_map(Expr::root_variable),
        );
        let (mut is_allowed, mut is_defined) = (Term::TRUE, state.is_defined);
        for assumption in &model.assumptions {
            let truth = self.term(assumption, &state.value, &Names::default())?;
            // What an equation with an error has given cannot rule out the state.
            let is_apart = model.variables_in([assumption]).is_disjoint(&assigned);
            let counts = truth.is_defined & (Term::truth(is_apart) | state.is_defined);
            is_allowed = is_allowed & counts.implies(truth.value);
            is_defined = is_defined & truth.is_defined;
        }
        let ends = model.open.ranges.iter().flat_map(|range| [&range.low, &range.high]);
        for bound in ends.chain(&model.open.capacities) {
            is_defined = is_defined & self.term(bound, &free, &Names::default())?.is_defined;
        }
        Ok((is_allowed & !is_defined, free))
    }

    /// An arbitrary initial state, of a program for which [`Translator::initial_error`] is impossible.
    pub fn initial(&mut self) -> Result<Initial, Halt> {
        let unknown = self.new_state(Typing::Computed)?;
        let free = self.new_state(Typing::Declared)?;
        let mut state = self.after_equations(&unknown, &free)?;
        let mut conditions = vec![self.same_state(&unknown, &state.value)?];
        for assumption in &Rc::clone(&self.model).assumptions {
            let truth = self.term(assumption, &state.value, &Names::default())?;
            conditions.push(truth.is_defined.implies(truth.value));
            state.is_defined = state.is_defined & truth.is_defined;
        }
        Ok(Initial { state, unknown, condition: all(conditions) })
    }

    /// Whether an execution of its program can start in a state.
    pub fn is_initial(&mut self, state: &SymbolicState) -> Result<Term, Halt> {
        let solved = self.after_equations(state, state)?;
        let is_solution = solved.is_defined & self.same_state(state, &solved.value)?;
        let assumed = self.within(state, &Names::default(), |this| {
            let program = this.program();
            program
                .assumptions
                .iter()
                .chain(&program.axioms)
                .map(|it| this.scalar(it))
                .collect::<Result<Vec<_>, _>>()
                .map(all)
        })?;
        Ok(is_solution & assumed.holds())
    }
}
