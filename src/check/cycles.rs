//! Tarjan's search for a fair strongly connected component among the states that have not met a goal.
//!
//! A statement has one effect in each state. So an execution can stay in a component for ever, and be fair,
//! unless some fair statement leaves the component from every one of its states.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::context::Trouble;
use super::plan::Roles;
use crate::base::memory;
use crate::check::search::{Budget, Claim, Edge, Graph, Node, Stop};
use crate::model::StatementId;

// A node's mark is one of these, or else its place on the stack, counting from 1.
const UNSEEN: u32 = 0;
const FAIR: u32 = u32::MAX - 2;
const UNFAIR: u32 = u32::MAX - 1;
const MET: u32 = u32::MAX;

/// Having found a fair component, a walk goes on to look for a nearer one until it has seen this many nodes.
const PATIENCE: usize = 1 << 16;
/// How many nodes ahead their edges are fetched.
const AHEAD: usize = 8;

/// The nodes whose components any of several threads has found unfair.
///
/// A thread that skips them may see only a piece of a component. But the first to clear any of it saw it whole, so no
/// fair one is missed, and a piece that is fair is a fair cycle by itself.
pub(super) struct Cleared(Vec<AtomicU64>);

impl Cleared {
    pub fn new(nodes: usize) -> Self {
        Cleared((0..nodes.div_ceil(64)).map(|_| AtomicU64::new(0)).collect())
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

pub(super) struct Cycles<'a> {
    pub cleared: Option<&'a Cleared>,
    /// Threads that take edges in opposite orders meet less often.
    pub goes_backwards: bool,
    pub graph: &'a Graph<'a>,
    pub roles: &'a Roles,
    budget: &'a Budget<'a>,
    marks: Vec<u32>,
    seen: Vec<Node>,
    stack: Vec<Node>,
    frames: Vec<Frame>,
    leaving: Vec<StatementId>,
    /// The fair component found last.
    pub component: Vec<Node>,
    claim: Claim<'a>,
}

struct Frame {
    /// The edges still to follow.
    edges: Range<usize>,
    place: u32,
    /// The lowest place on the stack that it is known to reach.
    low: u32,
}

impl<'a> Cycles<'a> {
    pub fn new(graph: &'a Graph<'a>, roles: &'a Roles, budget: &'a Budget<'a>) -> Result<Self, Stop> {
        Ok(Cycles {
            cleared: None,
            goes_backwards: false,
            graph,
            roles,
            budget,
            claim: budget.claim(8 * graph.len() as u64)?,
            marks: memory::zeroed(graph.len()),
            seen: Vec::new(),
            stack: Vec::new(),
            frames: Vec::new(),
            leaving: Vec::new(),
            component: Vec::new(),
        })
    }

    pub fn forget(&mut self) {
        self.seen.drain(..).for_each(|node| self.marks[node as usize] = UNSEEN);
        self.stack.clear();
        self.frames.clear();
    }

    /// Whether a walk has been through a node, and found the goal unmet there.
    pub fn has_passed(&self, node: Node) -> bool {
        !matches!(self.marks[node as usize], UNSEEN | MET)
    }

    pub fn is_fair(&self, node: Node) -> bool {
        self.marks[node as usize] == FAIR
    }

    /// Whether a fair component can be reached from a node without meeting the goal. What earlier walks saw is
    /// skipped, so after a `true` the next must start with [`Cycles::forget`].
    pub fn walk(
        &mut self,
        start: Node,
        is_met: &mut impl FnMut(Node) -> Result<bool, Trouble>,
        patient: bool,
    ) -> Result<bool, Trouble> {
        let (mut found, cleared) = (false, self.cleared);
        let is_cleared = |node| cleared.is_some_and(|cleared| cleared.has(node));
        if !is_cleared(start) && self.marks[start as usize] == UNSEEN {
            self.enter(start, is_met)?;
        }
        while let Some(frame) = self.frames.last_mut() {
            let mut unseen = None;
            while let Some(position) =
                if self.goes_backwards { frame.edges.next_back() } else { frame.edges.next() }
            {
                let edge = self.graph.edge(position);
                let target =
                    edge.target.filter(|&target| self.roles.moves(edge.statement) && !is_cleared(target));
                let Some(target) = target else { continue };
                match self.marks[target as usize] {
                    UNSEEN => {
                        unseen = Some(target);
                        break;
                    }
                    mark => frame.low = frame.low.min(mark),
                }
            }
            if let Some(target) = unseen {
                self.graph.prefetch_edges(target);
                let siblings = frame.edges.clone().take(AHEAD);
                for sibling in siblings.filter_map(|position| self.graph.edge(position).target) {
                    self.graph.prefetch_edges(std::hint::select_unpredictable(
                        is_cleared(sibling),
                        target,
                        sibling,
                    ));
                }
                self.enter(target, is_met)?;
                continue;
            }
            let (place, low) = (frame.place, frame.low);
            self.frames.pop();
            if low == place {
                found |= self.close(place as usize - 1);
                if found && !patient && self.seen.len() > PATIENCE {
                    break;
                }
            } else if let Some(caller) = self.frames.last_mut() {
                caller.low = caller.low.min(low);
            }
        }
        Ok(found)
    }

    #[inline(always)]
    fn enter(
        &mut self,
        node: Node,
        is_met: &mut impl FnMut(Node) -> Result<bool, Trouble>,
    ) -> Result<(), Trouble> {
        self.seen.push(node);
        if self.seen.len().is_multiple_of(4096) {
            self.budget.check_time()?;
        }
        self.marks[node as usize] = match self.graph.span(node) {
            None => UNFAIR,
            Some(_) if is_met(node)? => MET,
            Some(edges) => {
                for target in edges.clone().filter_map(|position| self.graph.edge(position).target) {
                    let is_cleared = self.cleared.is_some_and(|cleared| cleared.has(target));
                    self.graph
                        .prefetch(std::hint::select_unpredictable(is_cleared, node, target), &self.marks);
                }
                if self.stack.len() == self.stack.capacity() {
                    self.claim
                        .extend((self.stack.len() * (size_of::<Frame>() + size_of::<Node>())) as u64)?;
                }
                self.stack.push(node);
                let place = self.stack.len() as u32;
                self.frames.push(Frame { edges, place, low: place });
                place
            }
        };
        Ok(())
    }

    /// Takes a component off the stack, and says whether it is fair.
    #[inline]
    fn close(&mut self, from: usize) -> bool {
        let Cycles { graph, roles, marks, stack, leaving, .. } = self;
        let inside = from as u32 + 1..FAIR;
        let leaves = |edge: &Edge| edge.target.is_none_or(|to| !inside.contains(&marks[to as usize]));
        let fair = if let [alone] = stack[from..] {
            !graph.edges(alone).any(|edge| roles.is_fair(edge.statement))
        } else {
            leaving.clear();
            let exits = graph.edges(stack[from]).filter(|edge| roles.is_fair(edge.statement) && leaves(edge));
            leaving.extend(exits.map(|edge| edge.statement));
            (from + 1..stack.len()).any(|place| {
                stack.get(place + 2 * AHEAD).inspect(|&&later| graph.prefetch(later, marks));
                stack.get(place + AHEAD).inspect(|&&later| graph.prefetch_edges(later));
                let mut edges = graph.edges(stack[place]).peekable();
                leaving.retain(|&statement| {
                    while edges.next_if(|edge| edge.statement < statement).is_some() {}
                    edges.peek().is_some_and(|edge| edge.statement == statement && leaves(edge))
                });
                leaving.is_empty()
            })
        };
        if fair {
            self.component = stack[from..].to_vec();
        } else if let Some(cleared) = self.cleared {
            stack[from..].iter().for_each(|&node| cleared.add(node));
        }
        stack.drain(from..).for_each(|node| marks[node as usize] = if fair { FAIR } else { UNFAIR });
        fair
    }
}
