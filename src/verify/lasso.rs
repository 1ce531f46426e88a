//! A short fair loop, and the way to it.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::context::{Trouble, unconfirmed};
use super::cycles::Cycles;
use crate::explore::Node;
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
    let stem = shortest(cycles, start, |node| cycles.has_passed(node), |node| cycles.is_fair(node))
        .ok_or_else(lost)?;
    let entry = stem.last().map_or(start, |&(_, node)| node);
    // A walk from the entry, among the nodes of fair components alone, closes the entry's own last.
    let mut within = FxHashSet::from_iter([entry]);
    let mut pending = vec![entry];
    while let Some(node) = pending.pop() {
        let targets = cycles.graph.edges(node).filter_map(|edge| edge.target);
        pending.extend(targets.filter(|&target| cycles.is_fair(target) && within.insert(target)));
    }
    cycles.forget();
    cycles.walk(entry, &mut |node| Ok(!within.contains(&node)), true)?;
    let component: FxHashSet<Node> = cycles.component.iter().copied().collect();
    let cycle = fair_cycle(cycles, entry, |node| component.contains(&node)).ok_or_else(lost)?;
    let statements = |way: Way| way.into_iter().map(|(statement, _)| statement).collect();
    Ok(Lasso { stem: statements(stem), cycle: statements(cycle) })
}

/// Goes on to the nearest place where a fair statement that is still waiting is idle or can be taken.
fn fair_cycle(cycles: &Cycles, entry: Node, inside: impl Fn(Node) -> bool) -> Option<Way> {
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
        let mut way =
            shortest(cycles, here, &inside, |node| one_is_idle(node) || step_inside(node).is_some())?;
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
    cycle.extend(shortest(cycles, here, &inside, |node| node == entry)?);
    Some(cycle)
}

fn shortest(
    cycles: &Cycles,
    start: Node,
    allowed: impl Fn(Node) -> bool,
    is_end: impl Fn(Node) -> bool,
) -> Option<Way> {
    let mut parents = FxHashMap::from_iter([(start, (0, start))]);
    let mut queue = VecDeque::from([start]);
    let mut node = loop {
        let node = queue.pop_front()?;
        if is_end(node) {
            break node;
        }
        for edge in cycles.graph.edges(node).filter(|edge| cycles.roles.moves(edge.statement)) {
            if let Some(target) = edge.target.filter(|&target| allowed(target))
                && let Entry::Vacant(entry) = parents.entry(target)
            {
                entry.insert((edge.statement, node));
                queue.push_back(target);
            }
        }
    };
    let mut way = Way::new();
    while node != start {
        let (statement, parent) = parents[&node];
        way.push((statement, node));
        node = parent;
    }
    way.reverse();
    Some(way)
}
