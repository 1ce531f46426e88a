//! Building a lasso: a short path into a fair component, and a fair cycle in it.
//!
//! The stem is a shortest path to any component that `scc` has found fair. The cycle is built greedily, by
//! breadth-first searches inside that component. It goes to the nearest state where a fair statement that has not had
//! its turn changes nothing or can be taken, and so on until all have had one. Then it returns to where it began. The
//! cycle is short, but need not be the shortest.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::context::SearchError;
use super::scc::SccSearch;
use crate::check::property::confirm::unconfirmed;
use crate::check::search::Node;
use crate::model::StatementId;

/// An infinite execution: the statements of the stem once, and then those of the cycle for ever.
#[derive(Serialize, Deserialize)]
pub(super) struct Lasso {
    pub stem: Vec<StatementId>,
    /// Empty if the execution stutters for ever.
    pub cycle: Vec<StatementId>,
}

/// Each statement taken, with the node that it leads to.
type Path = Vec<(StatementId, Node)>;

/// Builds the lasso from `start`. The last search of `components` must have found a fair component from there.
pub(super) fn build(components: &mut SccSearch, start: Node) -> Result<Lasso, SearchError> {
    let not_found = || SearchError::from(unconfirmed("a fair component"));
    let mut finder = PathFinder::new(components.graph.len());
    let stem = finder
        .shortest(components, start, |node| components.has_visited(node), |node| components.is_fair(node))
        .ok_or_else(not_found)?;
    let entry = stem.last().map_or(start, |&(_, node)| node);
    // To isolate the component of the entry, search from it among the nodes of fair components alone. Tarjan's
    // algorithm completes the component of its root last.
    let mut is_inside = vec![false; components.graph.len()];
    is_inside[entry as usize] = true;
    let mut pending = vec![entry];
    while let Some(node) = pending.pop() {
        for target in components.graph.edges(node).filter_map(|edge| edge.target) {
            if components.is_fair(target) && !is_inside[target as usize] {
                is_inside[target as usize] = true;
                pending.push(target);
            }
        }
    }
    components.reset();
    components.search_from(entry, &mut |node| Ok(!is_inside[node as usize]), true)?;
    is_inside.fill(false);
    components.component.iter().for_each(|&node| is_inside[node as usize] = true);
    let cycle =
        fair_cycle(components, &mut finder, entry, |node| is_inside[node as usize]).ok_or_else(not_found)?;
    let statements = |path: Path| path.into_iter().map(|(statement, _)| statement).collect();
    Ok(Lasso { stem: statements(stem), cycle: statements(cycle) })
}

/// A cycle through `entry`, among the nodes that are `inside`, on which each fair statement is taken or changes
/// nothing.
fn fair_cycle(
    components: &SccSearch,
    finder: &mut PathFinder,
    entry: Node,
    inside: impl Fn(Node) -> bool,
) -> Option<Path> {
    let graph = components.graph;
    let roles = components.roles;
    let enabled = |node| graph.edges(node).map(|edge| edge.statement);
    let mut waiting: FxHashSet<_> = enabled(entry).filter(|&statement| roles.is_fair(statement)).collect();
    let mut cycle = Path::new();
    let mut here = entry;
    while !waiting.is_empty() {
        let step_inside = |node| {
            let mut edges = graph.edges(node).filter(|edge| waiting.contains(&edge.statement));
            edges.find_map(|edge| Some((edge.statement, edge.target.filter(|&target| inside(target))?)))
        };
        let one_is_idle =
            |node| enabled(node).filter(|statement| waiting.contains(statement)).count() < waiting.len();
        let mut path = finder
            .shortest(components, here, &inside, |node| one_is_idle(node) || step_inside(node).is_some())?;
        let end = path.last().map_or(here, |&(_, node)| node);
        if !one_is_idle(end) {
            path.extend(step_inside(end));
        }
        for &(taken, node) in &path {
            waiting = enabled(node)
                .filter(|&statement| statement != taken && waiting.contains(&statement))
                .collect();
            here = node;
        }
        cycle.extend(path);
    }
    cycle.extend(finder.shortest(components, here, &inside, |node| node == entry)?);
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

    /// A shortest path through allowed nodes to one that passes `is_end`.
    fn shortest(
        &mut self,
        components: &SccSearch,
        start: Node,
        allowed: impl Fn(Node) -> bool,
        is_end: impl Fn(Node) -> bool,
    ) -> Option<Path> {
        let PathFinder { parents, queue } = self;
        let edges =
            |node| components.graph.edges(node).filter(|edge| components.roles.is_in_part(edge.statement));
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
        let mut path = Path::new();
        while node != start {
            let parent = parents[node as usize] - 1;
            path.push((edges(parent).find(|edge| edge.target == Some(node))?.statement, node));
            node = parent;
        }
        path.reverse();
        Some(path)
    }
}
