//! The ways to divide a model into groups of clusters (section 2.4.1), and the order among the clusters.

use std::cmp::Reverse;

use petgraph::algo::tarjan_scc;
use petgraph::graph::NodeIndex;
use petgraph::unionfind::UnionFind;

use super::AttributeUses;
use super::chart::{Chart, Kind};
use super::incidence::IncidenceGraph;

/// Some clusters under a name.
pub(crate) type Group = (String, Vec<usize>);

/// A division of the clusters into two parts with as few attributes between them as possible.
#[derive(Clone, Debug)]
pub(crate) struct Cut {
    pub parts: [Vec<usize>; 2],
    /// The weight of the cut: one for each attribute, writer and reader where the two clusters are in
    /// different parts.
    pub arcs: usize,
}

fn without_initialization(graph: &IncidenceGraph) -> Vec<usize> {
    (0..graph.nodes.len()).filter(|&node| graph.kind(node) != Kind::Initialization).collect()
}

/// The connected components of the simplified graph without the initialization, largest first.
pub(super) fn components(graph: &IncidenceGraph) -> Vec<Vec<usize>> {
    let mut sets = UnionFind::new(graph.nodes.len());
    let mut nodes = without_initialization(graph);
    let arcs = graph.simplified.raw_edges().iter();
    for arc in arcs.filter(|arc| graph.kind(arc.source().index()) != Kind::Initialization) {
        sets.union(arc.source().index(), arc.target().index());
    }
    nodes.sort_by_key(|&node| sets.find(node));
    let mut parts: Vec<_> = nodes.chunk_by(|&a, &b| sets.equiv(a, b)).map(<[_]>::to_vec).collect();
    parts.sort_by_key(|part| (Reverse(part.len()), part[0]));
    parts
}

/// The strongly connected components of the simplified graph, none of which leads to an earlier one.
pub(super) fn precedence(graph: &IncidenceGraph) -> Vec<Vec<usize>> {
    let stage = |nodes: Vec<NodeIndex>| {
        let mut nodes: Vec<_> = nodes.into_iter().map(NodeIndex::index).collect();
        nodes.sort_unstable();
        nodes
    };
    tarjan_scc(&graph.simplified).into_iter().rev().map(stage).collect()
}

/// For each object, the clusters that `belongs` selects. It is given a cluster, and a test of whether a list
/// of attributes has one of that object's.
fn by_object(chart: &Chart, belongs: impl Fn(usize, &dyn Fn(&[usize]) -> bool) -> bool) -> Vec<Group> {
    let group = |(object, name): (usize, &String)| {
        let has_own =
            |attributes: &[usize]| attributes.iter().any(|&id| chart.attributes[id].object == Some(object));
        (name.clone(), (0..chart.clusters.len()).filter(|&cluster| belongs(cluster, &has_own)).collect())
    };
    chart.objects.iter().enumerate().map(group).collect()
}

/// The clusters that an object's attributes control, and the initialization if it sets any.
pub(super) fn objects(chart: &Chart, uses: &[AttributeUses]) -> Vec<Group> {
    by_object(chart, |cluster, has_own| match chart.clusters[cluster].kind {
        Kind::Initialization => has_own(&uses[cluster].output),
        _ => has_own(&uses[cluster].control),
    })
}

/// For each object, the clusters that it controls or that change it, in order of precedence.
pub(super) fn processes(chart: &Chart, uses: &[AttributeUses], stages: &[Vec<usize>]) -> Vec<Group> {
    let mut groups = by_object(chart, |cluster, has_own| {
        has_own(&uses[cluster].control) || has_own(&uses[cluster].output)
    });
    let in_order = stages.concat();
    for (_, clusters) in &mut groups {
        *clusters = in_order.iter().copied().filter(|cluster| clusters.contains(cluster)).collect();
    }
    groups
}

/// Each cluster that is not determined, with the determined ones that it leads to.
pub(super) fn activities(graph: &IncidenceGraph) -> Vec<Vec<usize>> {
    let starts = (0..graph.nodes.len()).filter(|&node| graph.kind(node) != Kind::Determined);
    starts.map(|start| graph.reach(start, |to, _| graph.kind(to) == Kind::Determined)).collect()
}

/// A minimum cut of the clusters, leaving out the initialization, which touches everything.
///
/// This is the algorithm of Stoer and Wagner, *A Simple Min-Cut Algorithm*, 1997. Each phase orders the nodes by
/// how strongly each is joined to those before it. The last node alone is then a minimum cut between the last
/// two, so those are merged, and the lightest cut of any phase is the answer.
pub(super) fn cut(graph: &IncidenceGraph, uses: &[AttributeUses]) -> Option<Cut> {
    let clusters = without_initialization(graph);
    let flow = |from: usize, to: usize| uses[from].output.iter().filter(|&&it| uses[to].reads(it)).count();
    let mut weights: Vec<Vec<_>> =
        clusters.iter().map(|&a| clusters.iter().map(|&b| flow(a, b) + flow(b, a)).collect()).collect();
    let mut members: Vec<_> = clusters.iter().map(|&cluster| vec![cluster]).collect();
    let mut nodes: Vec<_> = (0..clusters.len()).collect();
    let mut best: Option<(usize, Vec<usize>)> = None;
    while nodes.len() > 1 {
        // Each node that is not yet ordered, after the weight of its edges to those that are.
        let mut unordered: Vec<_> = nodes.iter().map(|&node| (0, node)).collect();
        let mut second_last = 0;
        let mut last = 0;
        let mut cut_weight = 0;
        while let Some(heaviest) = (0..unordered.len()).max_by_key(|&at| unordered[at].0) {
            second_last = last;
            (cut_weight, last) = unordered.swap_remove(heaviest);
            for (weight, node) in &mut unordered {
                *weight += weights[last][*node];
            }
        }
        let part = std::mem::take(&mut members[last]);
        members[second_last].extend(&part);
        if best.as_ref().is_none_or(|(least, _)| cut_weight < *least) {
            best = Some((cut_weight, part));
        }
        nodes.retain(|&node| node != last);
        for &node in &nodes {
            weights[second_last][node] += weights[last][node];
            weights[node][second_last] = weights[second_last][node];
        }
    }
    let (arcs, part) = best?;
    let (first, second) = clusters.iter().partition(|it| part.contains(it) == part.contains(&clusters[0]));
    Some(Cut { parts: [first, second], arcs })
}
