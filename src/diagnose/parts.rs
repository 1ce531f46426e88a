//! The decompositions of section 2.4.1, and the order among the clusters.

use std::cmp::Reverse;

use petgraph::algo::tarjan_scc;
use petgraph::graph::NodeIndex;
use petgraph::unionfind::UnionFind;

use super::Uses;
use super::chart::{Chart, Kind};
use super::incidence::Incidence;

/// Some clusters under a name.
pub(crate) type Group = (String, Vec<usize>);

/// Two submodels with as few attributes between them as can be.
#[derive(Clone, Debug)]
pub(crate) struct Cut {
    pub parts: [Vec<usize>; 2],
    /// Each is an attribute that a cluster of one part writes and a cluster of the other reads.
    pub arcs: usize,
}

fn running(graph: &Incidence) -> Vec<usize> {
    (0..graph.nodes.len()).filter(|&node| graph.kind(node) != Kind::Initialization).collect()
}

/// What hangs together without the initialization, the largest part first.
pub(super) fn components(graph: &Incidence) -> Vec<Vec<usize>> {
    let (mut sets, mut nodes) = (UnionFind::new(graph.nodes.len()), running(graph));
    for arc in graph
        .simplified
        .raw_edges()
        .iter()
        .filter(|arc| graph.kind(arc.source().index()) != Kind::Initialization)
    {
        sets.union(arc.source().index(), arc.target().index());
    }
    nodes.sort_by_key(|&node| sets.find(node));
    let mut parts: Vec<_> = nodes.chunk_by(|&a, &b| sets.equiv(a, b)).map(<[_]>::to_vec).collect();
    parts.sort_by_key(|part| (Reverse(part.len()), part[0]));
    parts
}

/// Stages, none of which leads to an earlier one. The clusters of a stage lead to one another.
pub(super) fn precedence(graph: &Incidence) -> Vec<Vec<usize>> {
    let stage = |nodes: Vec<NodeIndex>| {
        let mut nodes: Vec<_> = nodes.into_iter().map(NodeIndex::index).collect();
        nodes.sort_unstable();
        nodes
    };
    tarjan_scc(&graph.simplified).into_iter().rev().map(stage).collect()
}

/// For each object, the clusters that `belongs` picks by whether some attributes include one of the object's.
fn by_object(chart: &Chart, belongs: impl Fn(usize, &dyn Fn(&[usize]) -> bool) -> bool) -> Vec<Group> {
    let group = |(object, name): (usize, &String)| {
        let has_own =
            |attributes: &[usize]| attributes.iter().any(|&id| chart.attributes[id].object == Some(object));
        (name.clone(), (0..chart.clusters.len()).filter(|&cluster| belongs(cluster, &has_own)).collect())
    };
    chart.objects.iter().enumerate().map(group).collect()
}

/// The clusters that an object's attributes control, and the initialization if it sets any.
pub(super) fn objects(chart: &Chart, uses: &[Uses]) -> Vec<Group> {
    by_object(chart, |cluster, has_own| match chart.clusters[cluster].kind {
        Kind::Initialization => has_own(&uses[cluster].output),
        _ => has_own(&uses[cluster].control),
    })
}

/// The life of each object: the clusters that it controls or that change it, in order of precedence.
pub(super) fn processes(chart: &Chart, uses: &[Uses], stages: &[Vec<usize>]) -> Vec<Group> {
    let mut groups = by_object(chart, |cluster, has_own| {
        has_own(&uses[cluster].control) || has_own(&uses[cluster].output)
    });
    groups.iter_mut().for_each(|(_, clusters)| {
        *clusters = stages.concat().into_iter().filter(|it| clusters.contains(it)).collect()
    });
    groups
}

/// Each cluster with a condition on the state, and the initialization, with the determined ones that it sets off.
pub(super) fn activities(graph: &Incidence) -> Vec<Vec<usize>> {
    let starts = (0..graph.nodes.len()).filter(|&node| graph.kind(node) != Kind::Determined);
    starts.map(|start| graph.reach(start, |to, _| graph.kind(to) == Kind::Determined)).collect()
}

/// Stoer and Wagner's minimum cut. The initialization, which touches everything, is left out.
pub(super) fn cut(graph: &Incidence, uses: &[Uses]) -> Option<Cut> {
    let clusters = running(graph);
    let flow = |from: usize, to: usize| uses[from].output.iter().filter(|&&it| uses[to].reads(it)).count();
    let mut weights: Vec<Vec<_>> =
        clusters.iter().map(|&a| clusters.iter().map(|&b| flow(a, b) + flow(b, a)).collect()).collect();
    let (mut members, mut best) =
        (Vec::from_iter(clusters.iter().map(|&it| vec![it])), None::<(usize, Vec<usize>)>);
    let mut alive: Vec<_> = (0..clusters.len()).collect();
    while alive.len() > 1 {
        let (mut waiting, mut last_two) = (Vec::from_iter(alive.iter().map(|&node| (0, node))), [(0, 0); 2]);
        while let Some(tightest) = (0..waiting.len()).max_by_key(|&at| waiting[at].0) {
            last_two = [last_two[1], waiting.swap_remove(tightest)];
            waiting.iter_mut().for_each(|(pull, node)| *pull += weights[last_two[1].1][*node]);
        }
        let [(_, kept), (arcs, merged)] = last_two;
        let part = std::mem::take(&mut members[merged]);
        members[kept].extend(&part);
        best = best.filter(|(least, _)| *least <= arcs).or(Some((arcs, part)));
        alive.retain(|&node| node != merged);
        for &node in &alive {
            weights[kept][node] += weights[merged][node];
            weights[node][kept] = weights[kept][node];
        }
    }
    let (arcs, part) = best?;
    let (first, second) = clusters.iter().partition(|it| part.contains(it) == part.contains(&clusters[0]));
    Some(Cut { parts: [first, second], arcs })
}
