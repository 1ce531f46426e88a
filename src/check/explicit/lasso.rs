//! Building a lasso: a short path into a fair component, and a fair cycle in it.
//!
//! The stem is a shortest path to any component that `scc` has found fair. The cycle is built greedily, by
//! breadth-first searches inside that component. It goes to the nearest accepting node. Then it goes to the nearest state
//! where a fair statement that has not had its turn can be taken or, if it is only weakly fair, changes nothing, and so on
//! until all have had one. Then it returns to where it began, and goes on if that has enabled another strongly fair
//! statement. The cycle is short, but need not be the shortest.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::context::SearchError;
use super::scc::{CycleCondition, SccSearch};
use super::turns::WaitingStatements;
use crate::check::property::confirm::unconfirmed;
use crate::check::search::Node;
use crate::model::StatementId;
use crate::model::interpret::Action;

/// An infinite execution: the steps of the stem once, and then those of the cycle for ever.
#[derive(Serialize, Deserialize)]
pub(super) struct Lasso {
    pub stem: Vec<Action>,
    /// Empty if the execution stutters for ever.
    pub cycle: Vec<Action>,
}

/// Each step taken, with the node that it leads to.
type Path = Vec<(Action, Node)>;

/// A condition, restricted to some nodes.
struct Restricted<'c, C> {
    condition: &'c mut C,
    /// Indexed by node.
    is_inside: Vec<bool>,
}

impl<C: CycleCondition> CycleCondition for Restricted<'_, C> {
    fn excludes(&mut self, node: Node) -> Result<bool, SearchError> {
        Ok(!self.is_inside[node as usize])
    }

    fn allows(&self, from: Node, to: Node) -> bool {
        self.is_inside[to as usize] && self.condition.allows(from, to)
    }

    fn accepts(&mut self, node: Node) -> Result<bool, SearchError> {
        self.condition.accepts(node)
    }
}

/// Builds the lasso from `start`. The last search of `components` must have found a fair component from there, under the
/// same condition.
pub(super) fn build(
    components: &mut SccSearch,
    start: Node,
    condition: &mut impl CycleCondition,
) -> Result<Lasso, SearchError> {
    let not_found = || SearchError::from(unconfirmed("a fair component"));
    let nodes = components.graph.len();
    let mut finder = PathFinder::new(nodes);
    let allows = |from, to| components.has_visited(to) && condition.allows(from, to);
    let stem =
        finder.shortest(components, start, allows, |node| components.is_fair(node)).ok_or_else(not_found)?;
    let entry = stem.last().map_or(start, |&(_, node)| node);
    // To isolate the component of the entry, search from it among the nodes of fair components alone. Tarjan's
    // algorithm completes the component of its root last.
    let is_inside = (0..nodes as Node).map(|node| components.is_fair(node)).collect();
    let mut inside = Restricted { condition, is_inside };
    components.reset();
    components.search_from(entry, &mut inside, true)?;
    inside.is_inside.fill(false);
    let mut is_accepting = vec![false; nodes];
    for &node in &components.component {
        inside.is_inside[node as usize] = true;
        is_accepting[node as usize] = inside.accepts(node)?;
    }
    let allows = |from, to| inside.allows(from, to);
    let actions = |path: Path| path.into_iter().map(|(action, _)| action).collect();
    let cycle = match &mut components.lifter {
        Some(lifter) => lifter.fair_cycle(entry, &allows, &is_accepting)?,
        None => {
            actions(fair_cycle(components, &mut finder, entry, allows, &is_accepting).ok_or_else(not_found)?)
        }
    };
    Ok(Lasso { stem: actions(stem), cycle })
}

/// A cycle under construction, with the fair statements that have yet to get their turn on it.
struct PartialCycle<'a> {
    components: &'a SccSearch<'a>,
    path: Path,
    /// The node at its end.
    here: Node,
    waiting: WaitingStatements<'a>,
}

impl PartialCycle<'_> {
    fn enabled(&self, node: Node) -> FxHashSet<StatementId> {
        self.components.graph.edges(node).map(|edge| edge.statement).collect()
    }

    fn extend(&mut self, path: Path) {
        for &(action, node) in &path {
            self.waiting.note_step(action.statement, &self.enabled(node));
            self.here = node;
        }
        self.path.extend(path);
    }
}

/// A fair cycle through `entry` and through an accepting node, along the edges that are allowed.
fn fair_cycle(
    components: &SccSearch,
    finder: &mut PathFinder,
    entry: Node,
    allows: impl Fn(Node, Node) -> bool,
    is_accepting: &[bool],
) -> Option<Path> {
    let graph = components.graph;
    let roles = components.roles;
    let waiting = WaitingStatements::new(roles, graph.edges(entry).map(|edge| edge.statement));
    let mut cycle = PartialCycle { components, path: Path::new(), here: entry, waiting };
    cycle.extend(finder.shortest(components, entry, &allows, |node| is_accepting[node as usize])?);
    while cycle.waiting.first().is_some() || cycle.here != entry {
        if cycle.waiting.first().is_none() {
            cycle.extend(finder.shortest(components, cycle.here, &allows, |node| node == entry)?);
            continue;
        }
        let waiting = &cycle.waiting;
        let step_inside = |node| {
            graph.actions(node).find(|&(action, to)| waiting.contains(action.statement) && allows(node, to))
        };
        let is_weak = |statement: &StatementId| !roles.is_strong(*statement);
        let weak = waiting.iter().filter(is_weak).count();
        let one_is_idle = |node| {
            cycle.enabled(node).into_iter().filter(|s| is_weak(s) && waiting.contains(*s)).count() < weak
        };
        let is_end = |node| one_is_idle(node) || step_inside(node).is_some();
        let mut path = finder.shortest(components, cycle.here, &allows, is_end)?;
        let end = path.last().map_or(cycle.here, |&(_, node)| node);
        if !one_is_idle(end) {
            path.extend(step_inside(end));
        }
        cycle.extend(path);
    }
    Some(cycle.path)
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

    /// A shortest path along allowed edges to one that passes `is_end`.
    fn shortest(
        &mut self,
        components: &SccSearch,
        start: Node,
        allows: impl Fn(Node, Node) -> bool,
        is_end: impl Fn(Node) -> bool,
    ) -> Option<Path> {
        let PathFinder { parents, queue } = self;
        let edges = |node| {
            components.graph.actions(node).filter(|(action, _)| components.roles.is_in_part(action.statement))
        };
        queue.drain(..).for_each(|node| parents[node as usize] = 0);
        queue.push(start);
        parents[start as usize] = start + 1;
        let mut next = 0;
        let mut node = loop {
            let node = *queue.get(next)?;
            if is_end(node) {
                break node;
            }
            for (_, target) in edges(node) {
                if parents[target as usize] == 0 && allows(node, target) {
                    parents[target as usize] = node + 1;
                    queue.push(target);
                }
            }
            next += 1;
        };
        let mut path = Path::new();
        while node != start {
            let parent = parents[node as usize] - 1;
            path.push(edges(parent).find(|&(_, target)| target == node)?);
            node = parent;
        }
        path.reverse();
        Some(path)
    }
}
