//! Where the order of simultaneous clusters may matter (Definitions 3.5 and 3.6, and Theorem 3.1).

use std::collections::BTreeMap;

use petgraph::Direction::Incoming;
use petgraph::graph::NodeIndex;

use super::chart::{Chart, Kind};
use super::incidence::{Incidence, Node};
use crate::effect::Place;
use crate::model::Model;

/// Two clusters, perhaps two instances of one, that are dependent and in no fixed order.
#[derive(Clone, Debug)]
pub(crate) struct Ambiguity {
    pub clusters: [usize; 2],
    /// The event in whose cascade they are. If there is none, they begin two events.
    pub event: Option<usize>,
    pub attributes: Vec<usize>,
}

/// The attributes that one writes and the other uses.
fn conflicts(chart: &Chart, one: &Node, other: &Node) -> Vec<usize> {
    let clashes = |writer: &Node, user: &Node| {
        let is_used =
            |write: &&Place| user.reads().chain(&user.outputs).any(|used| used.meeting(write).is_some());
        // The report is read when the model stops.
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

fn pairs<'g>(graph: &'g Incidence, nodes: &'g [usize]) -> impl Iterator<Item = (usize, usize)> {
    let from = move |(at, &one): (usize, &usize)| {
        nodes[at + usize::from(!graph.nodes[one].is_many)..].iter().map(move |&other| (one, other))
    };
    nodes.iter().enumerate().flat_map(from)
}

pub(super) fn of_state(model: &Model, chart: &Chart, graph: &Incidence) -> Vec<Ambiguity> {
    let (mut found, nodes) = (BTreeMap::new(), &graph.nodes);
    let mut cascades = vec![None; nodes.len()];
    let mut leads = |from: usize, to| {
        cascades[from].get_or_insert_with(|| graph.cascade(from))[1..].binary_search(&to).is_ok()
    };
    let (mut befores, mut judged) = (Vec::from_iter(nodes.iter().map(|_| None)), BTreeMap::new());
    for event in graph.events() {
        let is_inside = |node: usize| node == event[0] || event[1..].binary_search(&node).is_ok();
        let is_join = |&node: &usize| {
            let arcs =
                graph.simplified.edges_directed(NodeIndex::new(node), Incoming).filter(|arc| !arc.weight());
            let sources = arcs.map(|arc| petgraph::visit::EdgeRef::source(&arc).index());
            sources.filter(|&source| source != node && is_inside(source)).count() > 1
        };
        let joins: Vec<_> = event[1..].iter().copied().filter(is_join).collect();
        for (one, other) in pairs(graph, &event[1..]) {
            let clusters = [nodes[one].position, nodes[other].position];
            // Termination goes before all else.
            if found.contains_key(&clusters) || nodes[one].cluster.stops != nodes[other].cluster.stops {
                continue;
            }
            let attributes: &Vec<_> = judged.entry((one, other)).or_insert_with(|| {
                let attributes = conflicts(chart, &nodes[one], &nodes[other]);
                let mut excludes = || {
                    befores[one]
                        .get_or_insert_with(|| nodes[one].after(model, chart, false))
                        .excludes(&nodes[other].condition)
                };
                if attributes.is_empty() || excludes() { Vec::new() } else { attributes }
            });
            let mut is_ordered = || {
                let has_many_paths =
                    joins.iter().any(|&join| [one, other].iter().any(|&it| join == it || leads(join, it)));
                !has_many_paths && one != other && (leads(one, other) || leads(other, one))
            };
            if !attributes.is_empty() && !is_ordered() {
                found.insert(
                    clusters,
                    Ambiguity {
                        clusters,
                        event: Some(nodes[event[0]].position),
                        attributes: attributes.clone(),
                    },
                );
            }
        }
    }
    found.into_values().collect()
}

pub(super) fn of_time(chart: &Chart, graph: &Incidence) -> Vec<Ambiguity> {
    let (mut found, nodes) = (BTreeMap::new(), &graph.nodes);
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
