//! Finds the pairs of simultaneous clusters whose order may matter (Definitions 3.5 and 3.6, and Theorem
//! 3.1).
//!
//! Two clusters conflict if one writes what the other uses. A *state ambiguity* is a conflict within one
//! cascade between clusters that the graph does not order. A *time ambiguity* is a conflict between the
//! cascades of two alarms, which may go off at the same time. Both are only possibilities: `unity check`
//! decides them.

use std::collections::BTreeMap;

use petgraph::Direction::Incoming;
use petgraph::graph::NodeIndex;
use petgraph::visit::EdgeRef;

use super::chart::{Chart, Kind};
use super::incidence::{IncidenceGraph, Node};
use crate::model::Model;
use crate::model::symbolic::Place;

/// Two clusters, perhaps two instances of one, that conflict and run in no fixed order.
#[derive(Clone, Debug)]
pub(crate) struct Ambiguity {
    pub clusters: [usize; 2],
    /// The event in whose cascade they are. If there is none, they begin two events.
    pub event: Option<usize>,
    /// The attributes on which they conflict.
    pub attributes: Vec<usize>,
}

/// The attributes that one writes and the other uses.
fn conflicts(chart: &Chart, one: &Node, other: &Node) -> Vec<usize> {
    let clashes = |writer: &Node, user: &Node| {
        let is_used = |write: &&Place| {
            user.reads().chain(&user.outputs).any(|used| used.overlap_conditions(write).is_some())
        };
        // A cluster that stops the model also uses what the report reads.
        let is_reported = |write: &Place| {
            chart.attributes.iter().any(|it| (it.is_reported || it.is_output) && it.holds(write))
        };
        let stops = user.cluster.may_stop && user.cluster.kind.awaits_alarm();
        Vec::from_iter(
            writer.outputs.iter().filter(|write| is_used(write) || stops && is_reported(write)).cloned(),
        )
    };
    let places = [clashes(one, other), clashes(other, one)].concat();
    if places.is_empty() { Vec::new() } else { chart.attributes_at(&places) }
}

/// The unordered pairs of some nodes. A node that stands for several instances is also paired with itself.
fn pairs<'g>(graph: &'g IncidenceGraph, nodes: &'g [usize]) -> impl Iterator<Item = (usize, usize)> {
    let from = move |(at, &one): (usize, &usize)| {
        nodes[at + usize::from(!graph.nodes[one].is_many)..].iter().map(move |&other| (one, other))
    };
    nodes.iter().enumerate().flat_map(from)
}

/// The state ambiguities, one for each pair of clusters.
pub(super) fn of_state(model: &Model, chart: &Chart, graph: &IncidenceGraph) -> Vec<Ambiguity> {
    let nodes = &graph.nodes;
    let mut found = BTreeMap::new();
    // These three remember results, since a node or a pair can occur in many events.
    let mut cascades = vec![None; nodes.len()];
    let mut preconditions: Vec<_> = nodes.iter().map(|_| None).collect();
    let mut known_conflicts = BTreeMap::new();
    let mut leads_to = |from: usize, to| {
        cascades[from].get_or_insert_with(|| graph.cascade(from))[1..].binary_search(&to).is_ok()
    };
    for event in graph.events() {
        let joins = joins(graph, &event);
        for (one, other) in pairs(graph, &event[1..]) {
            let clusters = [nodes[one].position, nodes[other].position];
            // A cluster that stops the model goes before one that does not.
            if found.contains_key(&clusters) || nodes[one].cluster.stops != nodes[other].cluster.stops {
                continue;
            }
            let attributes: &Vec<_> = known_conflicts.entry((one, other)).or_insert_with(|| {
                let attributes = conflicts(chart, &nodes[one], &nodes[other]);
                if attributes.is_empty() {
                    return attributes;
                }
                let before = preconditions[one].get_or_insert_with(|| nodes[one].before(model, chart));
                if before.excludes(&nodes[other].condition) { Vec::new() } else { attributes }
            });
            if attributes.is_empty() {
                continue;
            }
            let has_many_paths = joins
                .iter()
                .any(|&join| [one, other].iter().any(|&node| join == node || leads_to(join, node)));
            let is_ordered =
                !has_many_paths && one != other && (leads_to(one, other) || leads_to(other, one));
            if !is_ordered {
                let event = Some(nodes[event[0]].position);
                found.insert(clusters, Ambiguity { clusters, event, attributes: attributes.clone() });
            }
        }
    }
    found.into_values().collect()
}

/// The nodes of an event's cascade that have untimed arcs from more than one other node of it.
fn joins(graph: &IncidenceGraph, event: &[usize]) -> Vec<usize> {
    let is_inside = |node: usize| node == event[0] || event[1..].binary_search(&node).is_ok();
    let is_join = |&node: &usize| {
        let arcs =
            graph.simplified.edges_directed(NodeIndex::new(node), Incoming).filter(|arc| !arc.weight());
        arcs.map(|arc| arc.source().index()).filter(|&source| source != node && is_inside(source)).count() > 1
    };
    event[1..].iter().copied().filter(is_join).collect()
}

/// The time ambiguities, one for each pair of clusters that begin events.
pub(super) fn of_time(chart: &Chart, graph: &IncidenceGraph) -> Vec<Ambiguity> {
    let mut found = BTreeMap::new();
    let nodes = &graph.nodes;
    let events: BTreeMap<_, _> = graph.events().into_iter().map(|event| (event[0], event)).collect();
    let starts: Vec<_> =
        events.keys().copied().filter(|&start| graph.kind(start) != Kind::Initialization).collect();
    for (one, other) in pairs(graph, &starts) {
        let clusters = [nodes[one].position, nodes[other].position];
        if found.contains_key(&clusters) {
            continue;
        }
        let across = events[&one].iter().flat_map(|&a| events[&other].iter().map(move |&b| (a, b)));
        let mut attributes: Vec<_> =
            across.flat_map(|(a, b)| conflicts(chart, &nodes[a], &nodes[b])).collect();
        attributes.sort_unstable();
        attributes.dedup();
        if !attributes.is_empty() {
            found.insert(clusters, Ambiguity { clusters, event: None, attributes });
        }
    }
    found.into_values().collect()
}
