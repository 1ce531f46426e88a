//! Testing the metric after `decreasing` on the first states of an instance.
//!
//! A metric only helps a proof, so what is wrong with it is a warning, and changes no verdict.

use std::collections::{BTreeMap, BTreeSet};

use super::graph::{Edge, ExploredGraph, GraphBounds, NodeStatus, explore};
use crate::base::source::Diagnostic;
use crate::model::interpret::Evaluator;
use crate::model::*;

/// The states on which `check` tests a metric.
const STATES: usize = 10_000;

/// Where one instance of `p leads-to q` waits for q, in a graph.
pub(crate) struct Waiting<'g> {
    /// The value of each quantified name, in the order of the binders.
    pub names: Vec<Value>,
    /// The nodes with p and not q.
    pub pending: BTreeSet<usize>,
    /// Those, and the nodes that they lead to without q, each with its edges that the property's part takes.
    pub nodes: BTreeMap<usize, Vec<&'g Edge>>,
}

impl Waiting<'_> {
    /// The value of an expression of the property in a state.
    pub fn evaluate(&self, model: &Model, property: &Property, expr: &Expr, state: &State) -> Option<Value> {
        let mut evaluator = Evaluator::new(model, state);
        property
            .domain
            .binders()
            .zip(&self.names)
            .for_each(|(name, value)| evaluator.bind(name.slot, value.clone()));
        evaluator.evaluate(expr).ok()
    }
}

/// The statements of an edge that belong to a part, and are fair.
pub(crate) fn fair_statements(model: &Model, part: PartId, edge: &Edge) -> Vec<StatementId> {
    let is_fair = |&statement: &StatementId| {
        model.parts[part].families[model.family_index(statement)] && model.family_of(statement).is_fair()
    };
    edge.statements.iter().map(|(statement, _)| *statement).filter(is_fair).collect()
}

/// Where some instances of a property wait for a goal, once a condition has been true. They are spread evenly, and at most `most`.
pub(crate) fn waiting<'g>(
    model: &Model,
    graph: &'g ExploredGraph,
    property: &Property,
    (condition, goal): &(Expr, Expr),
    most: usize,
) -> Vec<Waiting<'g>> {
    let mut pending = BTreeMap::<Vec<Value>, BTreeSet<usize>>::new();
    for (position, node) in graph.nodes.iter().enumerate() {
        // An error is for the check itself to report.
        let _ = Evaluator::new(model, &node.state).each(&property.domain.clauses, &mut |evaluator| {
            if evaluator.test(condition)? && !evaluator.test(goal)? {
                let names = property.domain.binders().map(|name| evaluator.local(name.slot).clone());
                pending.entry(names.collect()).or_default().insert(position);
            }
            Ok(true)
        });
    }
    let is_in_part = |edge: &&Edge| {
        edge.statements.iter().any(|it| model.parts[property.part].families[model.family_index(it.0)])
    };
    let stride = pending.len().div_ceil(most).max(1);
    let close = |(names, pending): (Vec<Value>, BTreeSet<usize>)| {
        let mut unvisited = Vec::from_iter(pending.iter().copied());
        let mut waiting = Waiting { names, pending, nodes: BTreeMap::new() };
        while let Some(node) = unvisited.pop() {
            let is_unmet = || {
                waiting
                    .evaluate(model, property, goal, &graph.nodes[node].state)
                    .is_some_and(|it| !it.is_true())
            };
            if !waiting.nodes.contains_key(&node) && is_unmet() {
                let from_here = graph.edges[graph.edges.partition_point(|edge| edge.from < node)..].iter();
                let edges = Vec::from_iter(from_here.take_while(|edge| edge.from == node).filter(is_in_part));
                unvisited.extend(edges.iter().map(|edge| edge.to));
                waiting.nodes.insert(node, edges);
            }
        }
        waiting
    };
    pending.into_iter().step_by(stride).map(close).collect()
}

/// A warning for each of some properties whose metric cannot prove it.
pub(crate) fn warnings(model: &Model, properties: &[usize]) -> Vec<Diagnostic> {
    let with_metric =
        Vec::from_iter(properties.iter().map(|&it| &model.properties[it]).filter(|it| !it.metric.is_empty()));
    let bounds = GraphBounds {
        depth: None,
        within: None,
        max_states: affordable_states(model, STATES),
        max_memory: None,
        label_expressions: 0,
    };
    let graph = if with_metric.is_empty() { None } else { explore(model, &bounds).ok() };
    let warning = |property: &Property| {
        let graph = graph.as_ref()?;
        let all = waiting(model, graph, property, &property.claim.progress()?, 64);
        let (what, node) = all.iter().find_map(|own| {
            own.pending.iter().find_map(|&node| Some((fault(model, graph, property, own, node)?, node)))
        })?;
        let values = model.variables.iter().zip(&graph.nodes[node].state).take(16);
        let state = Vec::from_iter(
            values.map(|(variable, value)| format!("{} = {}", variable.name, variable.ty.show(value))),
        );
        let warning = Diagnostic::warning(format!("the metric of `{}` {what}", property.name))
            .at(property.metric[0].span);
        Some(warning.help(format!("that is in the reachable state {}", state.join(", "))))
    };
    with_metric.into_iter().filter_map(warning).collect()
}

/// So many states that the interpreter finds their steps in a moment, and at most `most`.
pub(crate) fn affordable_states(model: &Model, most: usize) -> usize {
    let size = model.zeros().iter().map(Value::scalars).sum::<usize>() + model.statement_count();
    (200 * most / size.max(1)).clamp(1, most)
}

/// What is wrong with a metric at a pending node, as the rest of a sentence. With `using`, other properties make it fall, and it
/// may rise on the way.
fn fault(
    model: &Model,
    graph: &ExploredGraph,
    property: &Property,
    waiting: &Waiting,
    node: usize,
) -> Option<String> {
    let metric = |node: usize| -> Option<Vec<Value>> {
        property
            .metric
            .iter()
            .map(|it| waiting.evaluate(model, property, it, &graph.nodes[node].state))
            .collect()
    };
    let Some(before) = metric(node) else { return Some("has a run-time error".into()) };
    let mut is_helped = !matches!(graph.nodes[node].status, NodeStatus::Expanded | NodeStatus::FixedPoint);
    for edge in waiting.nodes.get(&node).filter(|_| property.using.is_empty())? {
        let after = waiting.nodes.contains_key(&edge.to).then(|| metric(edge.to)).flatten();
        if after.as_ref().is_some_and(|after| *after > before) {
            return Some(format!("rises in a step of `{}`", model.statement_name(edge.statements[0].0)));
        }
        is_helped |= after.is_none_or(|after| after < before)
            && !fair_statements(model, property.part, edge).is_empty();
    }
    (!is_helped).then(|| "falls in no step of a fair statement".into())
}
