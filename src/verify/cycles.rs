//! Tarjan's search for a fair strongly connected component among the states that have not met a goal.
//!
//! A statement has one effect in each state. So an execution can stay in a component for ever, and be fair,
//! unless some fair statement leaves the component from every one of its states.

use std::ops::Range;

use super::context::Trouble;
use super::plan::Roles;
use crate::explore::{Budget, Claim, Graph, Node, Stop};
use crate::model::StatementId;

// A node's mark is one of these, or else its place on the stack, counting from 1.
const UNSEEN: u32 = 0;
const FAIR: u32 = u32::MAX - 2;
const UNFAIR: u32 = u32::MAX - 1;
const MET: u32 = u32::MAX;

/// Having found a fair component, a walk goes on to look for a nearer one until it has seen this many nodes.
const PATIENCE: usize = 1 << 16;

pub(super) struct Cycles<'a> {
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
            graph,
            roles,
            budget,
            claim: budget.claim(8 * graph.len() as u64)?,
            marks: vec![UNSEEN; graph.len()],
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
        let mut found = false;
        if self.marks[start as usize] == UNSEEN {
            self.enter(start, is_met)?;
        }
        while let Some(frame) = self.frames.last_mut() {
            let mut unseen = None;
            for edge in frame.edges.by_ref().map(|position| self.graph.edge(position)) {
                let Some(target) = edge.target.filter(|_| self.roles.moves(edge.statement)) else { continue };
                match self.marks[target as usize] {
                    UNSEEN => {
                        unseen = Some(target);
                        break;
                    }
                    mark => frame.low = frame.low.min(mark),
                }
            }
            if let Some(target) = unseen {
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

    #[inline]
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
                    self.graph.prefetch(target, &self.marks);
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
        // An edge of the component that ends on the stack ends in the component.
        let exits = |node| {
            let edges = graph.edges(node).filter(|edge| roles.is_fair(edge.statement));
            edges
                .filter(|edge| edge.target.is_none_or(|to| marks[to as usize] >= FAIR))
                .map(|edge| edge.statement)
        };
        let fair = if let [alone] = stack[from..] {
            !graph.edges(alone).any(|edge| roles.is_fair(edge.statement))
        } else {
            leaving.clear();
            leaving.extend(exits(stack[from]));
            stack[from + 1..].iter().any(|&node| {
                let mut exits = exits(node).peekable();
                leaving.retain(|statement| {
                    while exits.next_if(|exit| exit < statement).is_some() {}
                    exits.peek() == Some(statement)
                });
                leaving.is_empty()
            })
        };
        if fair {
            self.component = stack[from..].to_vec();
        }
        stack.drain(from..).for_each(|node| marks[node as usize] = if fair { FAIR } else { UNFAIR });
        fair
    }
}
