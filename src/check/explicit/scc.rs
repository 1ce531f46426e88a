//! Finding a fair strongly connected component among the states in which a goal is false. `liveness` says why.
//!
//! This is the algorithm of Tarjan, *Depth-first search and linear graph algorithms* (1972), with an explicit stack of
//! frames in place of recursion. A node's position on Tarjan's stack serves as its index. Nodes that meet the goal or
//! were not expanded are never entered, and steps from outside the property's part are never followed.
//!
//! The graph has no edge for a statement that changes nothing. So a component is weakly fair unless some fair statement
//! has edges from every one of its states, and none of them stays inside. [`SccSearch::pop_component`] tests that as each
//! component is completed.
//!
//! Under strong fairness an unfair component can hold a fair one. If a strongly fair statement is enabled in some of its
//! states and has no edge inside it, then no fair cycle passes through those states. They are removed, and the rest is
//! searched again. This is the test for Streett conditions of Emerson and Lei, *Modalities for Model Checking* (1987).
//!
//! In a reduced graph, `lifted_cycles` makes both tests for each component that has an edge.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rustc_hash::FxHashMap;

use super::context::{Context, SearchError};
use super::lifted_cycles::ComponentLifter;
use crate::base::memory;
use crate::check::property::compile::StatementRoles;
use crate::check::search::{Budget, Edge, Graph, Node, Reservation, Stop};
use crate::model::StatementId;

// A node's mark is one of these, or else its position on the stack, counting from 1. `FAIR` and `UNFAIR` mark nodes of
// completed components, and `MET` one that meets the goal. They exceed every position, so they never lower a lowlink.
// `AGAIN` marks what is left of a component that is to be searched again.
const UNSEEN: u32 = 0;
const AGAIN: u32 = u32::MAX - 3;
const FAIR: u32 = u32::MAX - 2;
const UNFAIR: u32 = u32::MAX - 1;
const MET: u32 = u32::MAX;

/// Having found a fair component, a search goes on to look for a nearer one until it has seen this many nodes.
const NEARER_COMPONENT_NODES: usize = 1 << 16;
/// How many nodes ahead edges are prefetched.
const AHEAD: usize = 8;

/// Whether a mark is that of a node which lies on the stack at the position `from`, counting from 0, or later.
#[inline]
fn is_on_stack_from(from: usize, mark: u32) -> bool {
    (from as u32 + 1..AGAIN).contains(&mark)
}

/// What a cycle must satisfy, besides being fair, to be a counterexample.
pub(super) trait CycleCondition {
    /// Whether neither the cycle nor the way to it may pass through a node.
    fn excludes(&mut self, node: Node) -> Result<bool, SearchError>;

    /// Whether they may go from one node to another.
    #[inline]
    fn allows(&self, _from: Node, _to: Node) -> bool {
        true
    }

    /// Whether a node is *accepting*. The cycle must pass through one that is.
    fn accepts(&mut self, node: Node) -> Result<bool, SearchError>;
}

/// A bit for each node that some thread has found to lie on no fair cycle.
///
/// A thread that skips these nodes may see only a piece of a component. But each fair cycle lies whole in one piece, so
/// none is missed. A piece that is fair contains a fair cycle by itself.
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
    /// Present if the graph is reduced.
    pub lifter: Option<ComponentLifter<'a>>,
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
    /// Nodes that have been marked `AGAIN`.
    again: Vec<Node>,
    /// The number of times that a node has been entered.
    entered: u64,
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
    pub fn new(
        context: &'a Context<'a>,
        graph: &'a Graph<'a>,
        roles: &'a StatementRoles,
    ) -> Result<Self, Stop> {
        let budget = graph.search.store.budget;
        Ok(SccSearch {
            unfair: None,
            goes_backwards: false,
            graph,
            roles,
            lifter: ComponentLifter::new(context, graph, roles),
            budget,
            reservation: budget.reserve(8 * graph.len() as u64)?,
            marks: memory::zeroed(graph.len()),
            seen: Vec::new(),
            stack: Vec::new(),
            frames: Vec::new(),
            leaving: Vec::new(),
            again: Vec::new(),
            entered: 0,
            component: Vec::new(),
        })
    }

    /// Forgets all earlier searches.
    pub fn reset(&mut self) {
        self.seen.drain(..).for_each(|node| self.marks[node as usize] = UNSEEN);
        self.stack.clear();
        self.frames.clear();
        self.again.clear();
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
        condition: &mut impl CycleCondition,
        is_exhaustive: bool,
    ) -> Result<bool, SearchError> {
        let mut found = false;
        let unfair = self.unfair;
        let is_unfair = |node| unfair.is_some_and(|unfair| unfair.has(node));
        if !is_unfair(start) && self.marks[start as usize] == UNSEEN {
            self.enter(start, condition)?;
        }
        loop {
            let Some(frame) = self.frames.last_mut() else {
                let Some(node) = self.again.pop() else { break };
                if self.marks[node as usize] == AGAIN {
                    self.enter(node, condition)?;
                }
                continue;
            };
            let source = self.stack[frame.index as usize - 1];
            let mut unseen = None;
            while let Some(position) =
                if self.goes_backwards { frame.edges.next_back() } else { frame.edges.next() }
            {
                let edge = self.graph.edge(position);
                let target = edge.target.filter(|&target| {
                    self.roles.is_in_part(edge.statement)
                        && !is_unfair(target)
                        && condition.allows(source, target)
                });
                let Some(target) = target else { continue };
                match self.marks[target as usize] {
                    UNSEEN | AGAIN => {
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
                self.enter(target, condition)?;
                continue;
            }
            let index = frame.index;
            let lowlink = frame.lowlink;
            self.frames.pop();
            if lowlink == index {
                found |= self.pop_component(index as usize - 1, condition)?;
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
        condition: &mut impl CycleCondition,
    ) -> Result<Option<Node>, SearchError> {
        for start in starts {
            if self.search_from(start, condition, false)? {
                return Ok(Some(start));
            }
        }
        Ok(None)
    }

    /// Marks a node, and puts it on the stack and the path unless it meets the goal or was not expanded.
    #[inline(always)]
    fn enter(&mut self, node: Node, condition: &mut impl CycleCondition) -> Result<(), SearchError> {
        if self.marks[node as usize] == UNSEEN {
            self.seen.push(node);
        }
        self.entered += 1;
        if self.entered.is_multiple_of(4096) {
            self.budget.check_time()?;
        }
        self.marks[node as usize] = match self.graph.span(node) {
            None => UNFAIR,
            Some(_) if condition.excludes(node)? => MET,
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

    /// Takes the component that starts at `from` off the stack, and says whether it is fair and accepting.
    #[inline]
    fn pop_component(
        &mut self,
        from: usize,
        condition: &mut impl CycleCondition,
    ) -> Result<bool, SearchError> {
        let root = self.stack[from];
        let has_edge =
            || self.stack.len() > from + 1 || self.graph.edges(root).any(|edge| edge.target == Some(root));
        let fair = if self.lifter.is_some() && has_edge() {
            self.judge_lifted(from, condition)?
        } else {
            self.judge(from, condition)?
        };
        let SccSearch { marks, stack, .. } = self;
        if fair {
            self.component = stack[from..].to_vec();
        } else if let Some(unfair) = self.unfair {
            stack[from..].iter().for_each(|&node| unfair.add(node));
        }
        stack.drain(from..).for_each(|node| marks[node as usize] = if fair { FAIR } else { UNFAIR });
        Ok(fair)
    }

    /// Whether a component is fair and accepting. If only a part of it may be, that is kept for another search.
    #[inline]
    fn judge(&mut self, from: usize, condition: &mut impl CycleCondition) -> Result<bool, SearchError> {
        if !self.is_weakly_fair(from, condition) || !self.has_accepting_node(from, condition)? {
            return Ok(false);
        }
        let starved = if self.roles.has_strong { self.starved_in(from, condition) } else { Vec::new() };
        if !starved.is_empty() {
            let graph = self.graph;
            let is_starving =
                |node| graph.edges(node).any(|edge| starved.binary_search(&edge.statement).is_ok());
            self.keep_for_another_search(from, is_starving)?;
        }
        Ok(starved.is_empty())
    }

    /// Like [`SccSearch::judge`], in a reduced graph.
    fn judge_lifted(
        &mut self,
        from: usize,
        condition: &mut impl CycleCondition,
    ) -> Result<bool, SearchError> {
        if !self.has_accepting_node(from, condition)? {
            return Ok(false);
        }
        let lifter = self.lifter.as_mut().expect("the graph is reduced");
        let stays =
            |source, to| is_on_stack_from(from, self.marks[to as usize]) && condition.allows(source, to);
        let Some(starving) = lifter.starving_nodes(&self.stack[from..], &stays)? else { return Ok(false) };
        if !starving.is_empty() {
            self.keep_for_another_search(from, |node| starving.contains(&node))?;
        }
        Ok(starving.is_empty())
    }

    /// Whether an edge from a node stays in the component that starts at `from`.
    #[inline]
    fn stays(&self, from: usize, source: Node, edge: Edge, condition: &impl CycleCondition) -> bool {
        edge.target
            .is_some_and(|to| is_on_stack_from(from, self.marks[to as usize]) && condition.allows(source, to))
    }

    /// Whether each fair statement changes nothing in some state of a component, or has an edge inside it.
    #[inline]
    fn is_weakly_fair(&mut self, from: usize, condition: &impl CycleCondition) -> bool {
        let graph = self.graph;
        let statements = graph.edges(self.stack[from]).map(|edge| edge.statement);
        let mut enabled = statements.filter(|&statement| self.roles.is_fair(statement));
        if self.stack.len() == from + 1 {
            return enabled.next().is_none();
        }
        let mut leaving = std::mem::take(&mut self.leaving);
        leaving.clear();
        leaving.extend(enabled);
        leaving.dedup();
        let fair = (from..self.stack.len()).any(|index| {
            self.stack.get(index + 2 * AHEAD).inspect(|&&later| graph.prefetch(later, &self.marks));
            self.stack.get(index + AHEAD).inspect(|&&later| graph.prefetch_edges(later));
            let source = self.stack[index];
            let mut edges = graph.edges(source).peekable();
            leaving.retain(|&statement| {
                while edges.next_if(|edge| edge.statement < statement).is_some() {}
                let mut own =
                    std::iter::from_fn(|| edges.next_if(|edge| edge.statement == statement)).peekable();
                own.peek().is_some() && !own.any(|edge| self.stays(from, source, edge, condition))
            });
            leaving.is_empty()
        });
        self.leaving = leaving;
        fair
    }

    fn has_accepting_node(
        &self,
        from: usize,
        condition: &mut impl CycleCondition,
    ) -> Result<bool, SearchError> {
        for &node in &self.stack[from..] {
            if condition.accepts(node)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The strongly fair statements that are enabled in a component and have no edge inside it, in ascending order.
    fn starved_in(&self, from: usize, condition: &impl CycleCondition) -> Vec<StatementId> {
        let mut is_taken = FxHashMap::<StatementId, bool>::default();
        for &source in &self.stack[from..] {
            for edge in self.graph.edges(source).filter(|edge| self.roles.is_strong(edge.statement)) {
                *is_taken.entry(edge.statement).or_default() |= self.stays(from, source, edge, condition);
            }
        }
        let mut starved: Vec<_> =
            is_taken.into_iter().filter(|(_, is_taken)| !is_taken).map(|(s, _)| s).collect();
        starved.sort_unstable();
        starved
    }

    /// Moves the nodes of a component in which no starved statement is enabled from the stack to `again`.
    fn keep_for_another_search(
        &mut self,
        from: usize,
        is_starving: impl Fn(Node) -> bool,
    ) -> Result<(), Stop> {
        let capacity = self.again.capacity();
        for node in self.stack.split_off(from).into_iter().rev() {
            if is_starving(node) {
                self.stack.push(node);
            } else {
                self.marks[node as usize] = AGAIN;
                self.again.push(node);
            }
        }
        self.reservation.extend(((self.again.capacity() - capacity) * size_of::<Node>()) as u64)
    }
}
