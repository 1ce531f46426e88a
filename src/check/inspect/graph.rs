//! The state graph of a small program, with every state and step kept for drawing.
//!
//! This is a plain breadth-first search in the interpreter, on one thread. Unlike a check, it goes on after a
//! run-time error, so that the graph shows every state that has one. The list of nodes is also the queue, so the nodes
//! are in order of depth, and a graph that is cut short holds the states nearest to an initial one.

use rustc_hash::FxHashMap;

use crate::base::control::Control;
use crate::base::source::Diagnostic;
use crate::check::search::{Budget, Reservation};
use crate::engine::layout::{Interner, unshared_bytes};
use crate::model::initial::InitialStates;
use crate::model::interpret::{Action, Choice, Evaluator, Fault, Trace};
use crate::model::{Expr, Model, State, StatementId, WHOLE};

/// The memory of a node without its values, and of one step, with the spare capacity of lists and tables.
const STATE_BYTES: u64 = 300;
const STEP_BYTES: u64 = 100 + TEXT_COPIES * 40;
/// The text of a graph is made whole and then copied as it is printed.
const TEXT_COPIES: u64 = 3;
/// A label has at most so many lines, each with a name and at most so many more characters.
const LABEL_LINES: usize = 17;
const LABEL_WIDTH: usize = 80;

/// Which part of the graph to find.
pub(crate) struct GraphBounds {
    pub depth: Option<u64>,
    /// No step is taken from a state where this predicate is false.
    pub within: Option<Expr>,
    pub max_states: usize,
    /// The most bytes that the graph and its text may take.
    pub max_memory: Option<u64>,
    /// The number of expressions in each label, or 0 if labels show the variables. It only serves to estimate memory.
    pub label_expressions: usize,
}

/// States, and the steps that change them.
#[derive(Clone, Default)]
pub(crate) struct ExploredGraph {
    /// In order of their distance from an initial state.
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// The position of each state in `nodes`.
    pub node_of_state: FxHashMap<State, usize>,
    /// Whether a limit on states or memory kept a state or a step out.
    pub is_cut_short: bool,
    /// The run-time error nearest to an initial state, and the steps that lead to it.
    pub error: Option<(Fault, Trace)>,
    /// The warnings from finding the initial states.
    pub warnings: Vec<Diagnostic>,
}

/// One state of the graph.
#[derive(Clone)]
pub(crate) struct Node {
    pub state: State,
    pub depth: u64,
    pub status: NodeStatus,
    /// The node and the step from which it was first reached. An initial state has none.
    parent: Option<(usize, Action)>,
}

/// What can happen next in a state.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum NodeStatus {
    /// It has at least one step, and all its steps are in the graph.
    Expanded,
    FixedPoint,
    /// It has a step that the bounds keep out of the graph.
    AtBound,
    /// It has a run-time error, with this message.
    Error(String),
}

/// Every statement that leads from one node to another.
#[derive(Clone)]
pub(crate) struct Edge {
    pub from: usize,
    pub to: usize,
    /// Each with the first choice by which it does.
    pub statements: Vec<(StatementId, Choice)>,
}

/// Finds the graph. It is an error if the initial states cannot be listed.
pub(crate) fn explore(model: &Model, bounds: &GraphBounds) -> Result<ExploredGraph, Vec<Diagnostic>> {
    let control = Control::default();
    let interner = Interner::default();
    let budget = Budget::new(&control, &interner, bounds.max_memory, None);
    let mut search = GraphSearch {
        model,
        bounds,
        graph: ExploredGraph::default(),
        memory: budget.empty_reservation(),
        value_bytes: 0,
    };
    let mut initial_states = InitialStates::new(model)?;
    initial_states.every(&mut |state| search.add(state.to_vec(), None).is_some())?;
    search.graph.warnings = initial_states.warnings();
    let mut next = 0;
    while next < search.graph.nodes.len() {
        search.graph.nodes[next].status =
            search.expand(next).unwrap_or_else(|fault| search.record_error(next, fault));
        next += 1;
    }
    Ok(search.graph)
}

/// A graph that is being found.
struct GraphSearch<'a> {
    model: &'a Model,
    bounds: &'a GraphBounds,
    graph: ExploredGraph,
    /// The memory that the graph and its text are expected to take, apart from `value_bytes`.
    memory: Reservation<'a>,
    /// An upper bound on the bytes of the values in its states.
    value_bytes: u64,
}

impl GraphSearch<'_> {
    /// The position of a state among the nodes, or `None` if it is new and a limit keeps it out.
    fn add(&mut self, state: State, parent: Option<(usize, Action)>) -> Option<usize> {
        if let Some(&known) = self.graph.node_of_state.get(&state) {
            return Some(known);
        }
        let position = self.graph.nodes.len();
        // The first state is kept however much memory it takes.
        if self.graph.is_cut_short
            || position == self.bounds.max_states
            || !self.reserve(&state) && position > 0
        {
            self.graph.is_cut_short = true;
            return None;
        }
        let depth = parent.map_or(0, |(from, _)| self.graph.nodes[from].depth + 1);
        self.graph.node_of_state.insert(state.clone(), position);
        self.graph.nodes.push(Node { state, depth, status: NodeStatus::Expanded, parent });
        Some(position)
    }

    /// Counts the memory of one more state and its label, and says whether that is within the limit.
    fn reserve(&mut self, state: &State) -> bool {
        self.value_bytes += state.iter().map(unshared_bytes).sum::<u64>();
        self.memory.budget.set_other_values(self.value_bytes);
        let lines = self.model.variables.iter().zip(state).take(LABEL_LINES);
        let label_bytes = match self.bounds.label_expressions {
            0 => lines
                .map(|(variable, value)| variable.name.len() + LABEL_WIDTH.min(12 * value.scalars()))
                .sum(),
            expressions => expressions * LABEL_WIDTH,
        };
        // `nodes` and `node_of_state` each have a copy of the state.
        let bytes = STATE_BYTES + 2 * size_of_val(&state[..]) as u64 + TEXT_COPIES * label_bytes as u64;
        self.memory.extend(bytes).is_ok()
    }

    /// Adds the steps from a node. If some statements have a run-time error, it adds the steps of the others and
    /// returns the first error.
    fn expand(&mut self, from: usize) -> Result<NodeStatus, Fault> {
        let Node { state, depth, .. } = self.graph.nodes[from].clone();
        let mut evaluator = Evaluator::new(self.model, &state);
        let is_within = self.bounds.within.as_ref().map_or(Ok(true), |within| evaluator.test(within))?;
        if !is_within || self.bounds.depth.is_some_and(|most| depth >= most) {
            return Ok(if evaluator.is_fixed_point(WHOLE) {
                NodeStatus::FixedPoint
            } else {
                NodeStatus::AtBound
            });
        }
        let mut steps = Vec::new();
        let mut is_step_left_out = false;
        let mut first_fault = None;
        for statement in 0..self.model.statement_count() as StatementId {
            let effects = evaluator.steps(statement).unwrap_or_else(|fault| {
                first_fault.get_or_insert(fault);
                Vec::new()
            });
            for (branch, effect) in (0..).zip(effects) {
                match self.add(effect.applied_to(&state), Some((from, Action { statement, branch }))) {
                    Some(to) if self.memory.extend(STEP_BYTES).is_ok() => {
                        steps.push((to, statement, effect.choice()))
                    }
                    _ => {
                        is_step_left_out = true;
                        self.graph.is_cut_short = true;
                    }
                }
            }
        }
        steps.sort_by_key(|&(to, statement, _)| (to, statement));
        steps.dedup_by_key(|&mut (to, statement, _)| (to, statement));
        for same_target in steps.chunk_by(|a, b| a.0 == b.0) {
            let statements =
                same_target.iter().map(|(_, statement, choice)| (*statement, choice.clone())).collect();
            self.graph.edges.push(Edge { from, to: same_target[0].0, statements });
        }
        match first_fault {
            Some(fault) => Err(fault),
            None if is_step_left_out => Ok(NodeStatus::AtBound),
            None if steps.is_empty() => Ok(NodeStatus::FixedPoint),
            None => Ok(NodeStatus::Expanded),
        }
    }

    /// Keeps a node's run-time error if it is the graph's first, and returns the node's status.
    fn record_error(&mut self, node: usize, fault: Fault) -> NodeStatus {
        let status = NodeStatus::Error(fault.diagnostic.message.clone());
        if self.graph.error.is_none() {
            let nodes = &self.graph.nodes;
            let ancestors = std::iter::successors(Some(&nodes[node]), |node| Some(&nodes[node.parent?.0]));
            let mut path = Vec::from_iter(ancestors);
            path.reverse();
            let mut trace = Trace::starting_at(path[0].state.clone());
            for (_, action) in path.iter().filter_map(|node| node.parent) {
                trace.take(self.model, action).expect("the search has taken this step");
            }
            self.graph.error = Some((fault, trace));
        }
        status
    }
}
