//! Finding a fair strongly connected component among the states in which a goal is false. `liveness` says why.
//!
//! This is the algorithm of Tarjan, *Depth-first search and linear graph algorithms* (1972), with an explicit stack of
//! frames in place of recursion. A node's position on Tarjan's stack serves as its index. Nodes that meet the goal or
//! were not expanded are never entered, and steps from outside the property's part are never followed.
//!
//! A statement has one effect in each state, and the graph has no edge for a statement that changes nothing. So a
//! component is fair unless some fair statement has an edge out of it from every one of its states.
//! [`SccSearch::pop_component`] tests that as each component is completed.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::context::SearchError;
use crate::base::memory;
use crate::check::property::compile::StatementRoles;
use crate::check::search::{Budget, Edge, Graph, Node, Reservation, Stop};
use crate::model::StatementId;

// A node's mark is one of these, or else its position on the stack, counting from 1. `FAIR` and `UNFAIR` mark nodes of
// completed components, and `MET` one that meets the goal. They exceed every position, so they never lower a lowlink.
const UNSEEN: u32 = 0;
const FAIR: u32 = u32::MAX - 2;
const UNFAIR: u32 = u32::MAX - 1;
const MET: u32 = u32::MAX;

/// Having found a fair component, a search goes on to look for a nearer one until it has seen this many nodes.
const NEARER_COMPONENT_NODES: usize = 1 << 16;
/// How many nodes ahead edges are prefetched.
const AHEAD: usize = 8;

/// A bit for each node whose component some thread has found unfair.
///
/// A thread that skips these nodes may see only a piece of a component. But the first thread to mark any node of a
/// component saw it whole, so no fair component is missed. A piece that is fair contains a fair cycle by itself.
pub(super) struct UnfairNodes(Vec<AtomicU64>);

impl UnfairNodes {
    pub fn new(nodes: usize) -> Self {
        UnfairNodes((0..nodes.div_ceil(64)).map(|_| AtomicU64::new(0)).collect())
    }

    #[inline]
    fn has(&self, node: Node) -> bool {
        self.0[node as usize / 64].load(Relaxed) >> (node % 64) & 1 == 1
    }

    #[inline]
    fn add(&self, node: Node) {
        self.0[node as usize / 64].fetch_or(1 << (node % 64), Relaxed);
    }
}

/// One thread's depth-first search for fair components.
pub(super) struct SccSearch<'a> {
    /// Present if several threads search the same graph.
    pub unfair: Option<&'a UnfairNodes>,
    /// Whether edges are followed last to first. Threads that take opposite orders repeat less of each other's work.
    pub goes_backwards: bool,
    pub graph: &'a Graph<'a>,
    pub roles: &'a StatementRoles,
    budget: &'a Budget<'a>,
    /// Indexed by node.
    marks: Vec<u32>,
    /// The nodes whose mark is not `UNSEEN`.
    seen: Vec<Node>,
    /// Tarjan's stack: the nodes entered whose component is not yet complete.
    stack: Vec<Node>,
    /// The depth-first path.
    frames: Vec<Frame>,
    /// While a component is tested, the fair statements that leave it from each of its states so far.
    leaving: Vec<StatementId>,
    /// The fair component found last.
    pub component: Vec<Node>,
    reservation: Reservation<'a>,
}

/// A node on the depth-first path.
struct Frame {
    /// The edges still to follow.
    edges: Range<usize>,
    /// The node's position on the stack, counting from 1.
    index: u32,
    /// The lowest position on the stack that the node is known to reach.
    lowlink: u32,
}

impl<'a> SccSearch<'a> {
    pub fn new(graph: &'a Graph<'a>, roles: &'a StatementRoles) -> Result<Self, Stop> {
        let budget = graph.search.store.budget;
        Ok(SccSearch {
            unfair: None,
            goes_backwards: false,
            graph,
            roles,
            budget,
            reservation: budget.reserve(8 * graph.len() as u64)?,
            marks: memory::zeroed(graph.len()),
            seen: Vec::new(),
            stack: Vec::new(),
            frames: Vec::new(),
            leaving: Vec::new(),
            component: Vec::new(),
        })
    }

    /// Forgets all earlier searches.
    pub fn reset(&mut self) {
        self.seen.drain(..).for_each(|node| self.marks[node as usize] = UNSEEN);
        self.stack.clear();
        self.frames.clear();
    }

    /// Whether a search has come to a node, and has not found the goal met there.
    pub fn has_visited(&self, node: Node) -> bool {
        !matches!(self.marks[node as usize], UNSEEN | MET)
    }

    /// Whether a node lies in a component that has been found fair.
    pub fn is_fair(&self, node: Node) -> bool {
        self.marks[node as usize] == FAIR
    }

    /// Whether a fair component can be reached from a node without meeting the goal. Nodes that earlier searches saw
    /// are skipped, so after a `true` the next search must follow [`SccSearch::reset`]. An exhaustive search completes
    /// every component that it can reach.
    pub fn search_from(
        &mut self,
        start: Node,
        is_met: &mut impl FnMut(Node) -> Result<bool, SearchError>,
        is_exhaustive: bool,
    ) -> Result<bool, SearchError> {
        let mut found = false;
        let unfair = self.unfair;
        let is_unfair = |node| unfair.is_some_and(|unfair| unfair.has(node));
        if !is_unfair(start) && self.marks[start as usize] == UNSEEN {
            self.enter(start, is_met)?;
        }
        while let Some(frame) = self.frames.last_mut() {
            let mut unseen = None;
            while let Some(position) =
                if self.goes_backwards { frame.edges.next_back() } else { frame.edges.next() }
            {
                let edge = self.graph.edge(position);
                let target =
                    edge.target.filter(|&target| self.roles.is_in_part(edge.statement) && !is_unfair(target));
                let Some(target) = target else { continue };
                match self.marks[target as usize] {
                    UNSEEN => {
                        unseen = Some(target);
                        break;
                    }
                    mark => frame.lowlink = frame.lowlink.min(mark),
                }
            }
            if let Some(target) = unseen {
                self.graph.prefetch_edges(target);
                let siblings = frame.edges.clone().take(AHEAD);
                for sibling in siblings.filter_map(|position| self.graph.edge(position).target) {
                    self.graph.prefetch_edges(std::hint::select_unpredictable(
                        is_unfair(sibling),
                        target,
                        sibling,
                    ));
                }
                self.enter(target, is_met)?;
                continue;
            }
            let index = frame.index;
            let lowlink = frame.lowlink;
            self.frames.pop();
            if lowlink == index {
                found |= self.pop_component(index as usize - 1);
                if found && !is_exhaustive && self.seen.len() > NEARER_COMPONENT_NODES {
                    break;
                }
            } else if let Some(caller) = self.frames.last_mut() {
                caller.lowlink = caller.lowlink.min(lowlink);
            }
        }
        Ok(found)
    }

    /// The first of some nodes from which a fair component can be reached without meeting the goal.
    pub fn first_reaching_fair_component(
        &mut self,
        starts: impl IntoIterator<Item = Node>,
        is_met: &mut impl FnMut(Node) -> Result<bool, SearchError>,
    ) -> Result<Option<Node>, SearchError> {
        for start in starts {
            if self.search_from(start, is_met, false)? {
                return Ok(Some(start));
            }
        }
        Ok(None)
    }

    /// Marks a node, and puts it on the stack and the path unless it meets the goal or was not expanded.
    #[inline(always)]
    fn enter(
        &mut self,
        node: Node,
        is_met: &mut impl FnMut(Node) -> Result<bool, SearchError>,
    ) -> Result<(), SearchError> {
        self.seen.push(node);
        if self.seen.len().is_multiple_of(4096) {
            self.budget.check_time()?;
        }
        self.marks[node as usize] = match self.graph.span(node) {
            None => UNFAIR,
            Some(_) if is_met(node)? => MET,
            Some(edges) => {
                for target in edges.clone().filter_map(|position| self.graph.edge(position).target) {
                    let is_unfair = self.unfair.is_some_and(|unfair| unfair.has(target));
                    self.graph
                        .prefetch(std::hint::select_unpredictable(is_unfair, node, target), &self.marks);
                }
                if self.stack.len() == self.stack.capacity() {
                    self.reservation
                        .extend((self.stack.len() * (size_of::<Frame>() + size_of::<Node>())) as u64)?;
                }
                self.stack.push(node);
                let index = self.stack.len() as u32;
                self.frames.push(Frame { edges, index, lowlink: index });
                index
            }
        };
        Ok(())
    }

    /// Takes the component that starts at `from` off the stack, and says whether it is fair.
    #[inline]
    fn pop_component(&mut self, from: usize) -> bool {
        let SccSearch { graph, roles, marks, stack, leaving, .. } = self;
        let inside = from as u32 + 1..FAIR;
        let leaves = |edge: &Edge| edge.target.is_none_or(|to| !inside.contains(&marks[to as usize]));
        let fair = if let [alone] = stack[from..] {
            !graph.edges(alone).any(|edge| roles.is_fair(edge.statement))
        } else {
            leaving.clear();
            let exits = graph.edges(stack[from]).filter(|edge| roles.is_fair(edge.statement) && leaves(edge));
            leaving.extend(exits.map(|edge| edge.statement));
            (from + 1..stack.len()).any(|index| {
                stack.get(index + 2 * AHEAD).inspect(|&&later| graph.prefetch(later, marks));
                stack.get(index + AHEAD).inspect(|&&later| graph.prefetch_edges(later));
                let mut edges = graph.edges(stack[index]).peekable();
                leaving.retain(|&statement| {
                    while edges.next_if(|edge| edge.statement < statement).is_some() {}
                    edges.peek().is_some_and(|edge| edge.statement == statement && leaves(edge))
                });
                leaving.is_empty()
            })
        };
        if fair {
            self.component = stack[from..].to_vec();
        } else if let Some(unfair) = self.unfair {
            stack[from..].iter().for_each(|&node| unfair.add(node));
        }
        stack.drain(from..).for_each(|node| marks[node as usize] = if fair { FAIR } else { UNFAIR });
        fair
    }
}
