//! A short fair loop, and the way to it.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::context::{Trouble, unconfirmed};
use super::cycles::Cycles;
use crate::check::search::Node;
use crate::model::StatementId;

#[derive(Serialize, Deserialize)]
pub(super) struct Lasso {
    pub stem: Vec<StatementId>,
    /// Empty if the execution stutters for ever.
    pub cycle: Vec<StatementId>,
}

/// Each statement taken, with the node that it leads to.
type Way = Vec<(StatementId, Node)>;

/// `cycles` has just found a fair component in a walk from `start`.
pub(super) fn build(cycles: &mut Cycles, start: Node) -> Result<Lasso, Trouble> {
    let lost = || Trouble::from(unconfirmed("a fair component"));
    let mut finder = PathFinder::new(cycles.graph.len());
    let stem = finder
        .shortest(cycles, start, |node| cycles.has_passed(node), |node| cycles.is_fair(node))
        .ok_or_else(lost)?;
    let entry = stem.last().map_or(start, |&(_, node)| node);
    // A walk from the entry, among the nodes of fair components alone, closes the entry's own last.
    let mut is_inside = vec![false; cycles.graph.len()];
    is_inside[entry as usize] = true;
    let mut pending = vec![entry];
    while let Some(node) = pending.pop() {
        for target in cycles.graph.edges(node).filter_map(|edge| edge.target) {
            if cycles.is_fair(target) && !is_inside[target as usize] {
                is_inside[target as usize] = true;
                pending.push(target);
            }
        }
    }
    cycles.forget();
    cycles.walk(entry, &mut |node| Ok(!is_inside[node as usize]), true)?;
    is_inside.fill(false);
    cycles.component.iter().for_each(|&node| is_inside[node as usize] = true);
    let cycle = fair_cycle(cycles, &mut finder, entry, |node| is_inside[node as usize]).ok_or_else(lost)?;
    let statements = |way: Way| way.into_iter().map(|(statement, _)| statement).collect();
    Ok(Lasso { stem: statements(stem), cycle: statements(cycle) })
}

/// Goes on to the nearest place where a fair statement that is still waiting is idle or can be taken.
fn fair_cycle(
    cycles: &Cycles,
    finder: &mut PathFinder,
    entry: Node,
    inside: impl Fn(Node) -> bool,
) -> Option<Way> {
    let (graph, roles) = (cycles.graph, cycles.roles);
    let enabled = |node| graph.edges(node).map(|edge| edge.statement);
    let mut waiting: FxHashSet<_> = enabled(entry).filter(|&statement| roles.is_fair(statement)).collect();
    let (mut cycle, mut here) = (Way::new(), entry);
    while !waiting.is_empty() {
        let step_inside = |node| {
            let mut edges = graph.edges(node).filter(|edge| waiting.contains(&edge.statement));
            edges.find_map(|edge| Some((edge.statement, edge.target.filter(|&target| inside(target))?)))
        };
        let one_is_idle =
            |node| enabled(node).filter(|statement| waiting.contains(statement)).count() < waiting.len();
        let mut way = finder
            .shortest(cycles, here, &inside, |node| one_is_idle(node) || step_inside(node).is_some())?;
        let end = way.last().map_or(here, |&(_, node)| node);
        if !one_is_idle(end) {
            way.extend(step_inside(end));
        }
        for &(taken, node) in &way {
            waiting = enabled(node)
                .filter(|&statement| statement != taken && waiting.contains(&statement))
                .collect();
            here = node;
        }
        cycle.extend(way);
    }
    cycle.extend(finder.shortest(cycles, here, &inside, |node| node == entry)?);
    Some(cycle)
}

/// Breadth-first searches in one graph, which share their arrays: at most eight bytes for each node.
struct PathFinder {
    /// Indexed by node: one more than the node from which this search reached it, or 0.
    parents: Vec<Node>,
    /// The nodes that this search has reached, in order.
    queue: Vec<Node>,
}

impl PathFinder {
    fn new(nodes: usize) -> Self {
        PathFinder { parents: vec![0; nodes], queue: Vec::new() }
    }

    /// A shortest way through allowed nodes to one that passes a test.
    fn shortest(
        &mut self,
        cycles: &Cycles,
        start: Node,
        allowed: impl Fn(Node) -> bool,
        is_end: impl Fn(Node) -> bool,
    ) -> Option<Way> {
        let PathFinder { parents, queue } = self;
        let edges = |node| cycles.graph.edges(node).filter(|edge| cycles.roles.moves(edge.statement));
        queue.drain(..).for_each(|node| parents[node as usize] = 0);
        queue.push(start);
        parents[start as usize] = start + 1;
        let mut next = 0;
        let mut node = loop {
            let node = *queue.get(next)?;
            if is_end(node) {
                break node;
            }
            for target in edges(node).filter_map(|edge| edge.target) {
                if parents[target as usize] == 0 && allowed(target) {
                    parents[target as usize] = node + 1;
                    queue.push(target);
                }
            }
            next += 1;
        };
        let mut way = Way::new();
        while node != start {
            let parent = parents[node as usize] - 1;
            way.push((edges(parent).find(|edge| edge.target == Some(node))?.statement, node));
            node = parent;
        }
        way.reverse();
        Some(way)
    }
}
