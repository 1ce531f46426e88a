//! The words on the states and edges of a graph, however it is drawn.

use super::false_invariants;
use super::text::words::{abridged, at_most, elide_middle};
use crate::api::{self, StateGraph};
use crate::check::inspect::graph::{Edge, Node, NodeStatus};
use crate::model::interpret::{Choice, Evaluator};
use crate::model::{Model, VariableId};

/// The most values on a state, and characters in each.
const LINES: usize = 16;
const WIDTH: usize = 80;
/// The most statements named on an edge.
const STATEMENTS: usize = 3;

/// Makes the labels of one graph, for both DOT and SVG.
pub(super) struct Captions<'a> {
    graph: &'a StateGraph,
    model: &'a Model,
    /// The variables that tell states apart.
    varying: Vec<VariableId>,
    /// `x = 3` for each variable that is the same in every state.
    pub common: Vec<String>,
}

impl<'a> Captions<'a> {
    pub fn new(graph: &'a StateGraph) -> Self {
        let model = &graph.subject.model;
        let nodes = &graph.explored.nodes;
        let varies =
            |&v: &VariableId| nodes.len() == 1 || nodes.iter().any(|node| node.state[v] != nodes[0].state[v]);
        let (varying, fixed): (Vec<_>, Vec<_>) = model.variable_ids().partition(varies);
        let mut captions = Captions { graph, model, varying, common: Vec::new() };
        if graph.subject.shown.is_empty() {
            captions.common = captions.variables(&nodes[0], &fixed);
        }
        captions
    }

    /// `x = 3`, for each thing that is shown.
    pub fn values(&self, node: &Node) -> Vec<String> {
        if self.graph.subject.shown.is_empty() {
            return self.variables(node, &self.varying);
        }
        let line = |(text, expr): &(String, _)| match Evaluator::new(self.model, &node.state).evaluate(expr) {
            Ok(value) => equation(text, api::Value::new(&expr.ty, &value)),
            Err(_) => format!("{} has no value", elide_middle(text, WIDTH)),
        };
        self.graph.subject.shown.iter().map(line).collect()
    }

    fn variables(&self, node: &Node, variables: &[VariableId]) -> Vec<String> {
        let line = |&id: &VariableId| {
            let variable = &self.model.variables[id];
            equation(&variable.name, api::Value::new(&variable.ty, &node.state[id]))
        };
        at_most(LINES, variables.iter().map(line))
    }

    /// The invariants that are false in a state, and its run-time error.
    pub fn faults(&self, node: &Node) -> Vec<String> {
        let mut faults =
            at_most(LINES, false_invariants(self.model, &node.state).map(|name| format!("{name} is false")));
        if let NodeStatus::Error(message) = &node.status {
            faults.push(format!("error: {}", elide_middle(message, WIDTH)));
        }
        faults
    }

    pub fn statements(&self, edge: &Edge) -> String {
        let label = |(statement, choice): &(_, _)| {
            format!(
                "{}{}",
                self.model.statement_name(*statement),
                elide_middle(&Choice::to_string(choice), WIDTH)
            )
        };
        at_most(STATEMENTS, edge.statements.iter().map(label)).join(", ")
    }

    /// Whether no statement of an edge is fair.
    pub fn is_unfair(&self, edge: &Edge) -> bool {
        edge.statements.iter().all(|&(statement, _)| !self.model.family_of(statement).is_fair())
    }
}

fn equation(name: &str, value: api::Value) -> String {
    format!("{} = {}", elide_middle(name, WIDTH), abridged(value, WIDTH))
}
