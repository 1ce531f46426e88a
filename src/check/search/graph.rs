//! A breadth-first search that keeps its edges, as adjacency lists in one array.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::flags::set_bits;
use super::pages::{Arena, prefetch};
use super::{Budget, Naming, Search, Sink, StateId, Stop, Store, Visitor};
use crate::engine::Successors;
use crate::model::StatementId;
use crate::model::interpret::Action;

/// A state's number in a graph.
pub(crate) type Node = u32;

/// The target of an edge that leads out of the graph.
const NOWHERE: Node = Node::MAX;
/// A node's span holds the count of its edges in this many low bits, and above them their start plus one.
const COUNT_BITS: u32 = 27;

/// A step that changes the state. A statement that changes nothing has no edge, and one with a choice can have several.
#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub statement: StatementId,
    /// `None` if it leads out of the graph.
    pub target: Option<Node>,
}

/// Decides what goes into a graph. Each thread has its own.
pub(crate) trait Recorder: Send {
    /// Appends a state's steps, or returns `false` to leave it unexpanded.
    fn expand(&mut self, state: &[u64], into: &mut Successors) -> bool;

    /// Whether the state that a step leads to belongs in the graph.
    fn follows(&mut self, statement: StatementId, state: &[u64]) -> bool;
}

/// States, numbered as nodes, and the steps between them.
pub(crate) struct Graph<'a> {
    pub search: Search<'a>,
    /// Indexed by node: where its edges lie in `edges`, or 0 if it was not expanded.
    spans: Arena<'a>,
    /// A word for each edge: its statement in the high half, and its target in the low half.
    edges: Arena<'a>,
}

impl<'a> Graph<'a> {
    pub fn new(words: usize, budget: &'a Budget<'a>) -> Result<Self, Stop> {
        let search = Search::new(words, Naming::Numbered, budget)?;
        Ok(Graph {
            search,
            spans: Arena::new(1, budget.empty_reservation())?,
            edges: Arena::new(1, budget.empty_reservation())?,
        })
    }

    /// Makes the first level from those states at some depths of another search that pass a test. There is a test for
    /// each thread.
    pub fn start_from(
        &mut self,
        source: &Store,
        depths: Range<usize>,
        tests: &mut [impl FnMut(&[u64]) -> bool + Send],
    ) -> Result<(), Stop> {
        for states in source.pieces(depths) {
            let mut visitors: Vec<_> =
                tests.iter_mut().map(|test| StartVisitor { states: &states, test }).collect();
            self.search.visit(
                0..(states.len() / source.words) as u64,
                &mut visitors,
                self.edges.pages.words(),
            )?;
        }
        self.search.synchronize(Ok(()))?;
        self.search.end_level();
        Ok(())
    }

    /// Expands at most so many levels.
    ///
    /// If it is stopped, the graph still holds only true edges, and all those of each expanded state.
    pub fn record(&mut self, levels: usize, recorders: &mut [impl Recorder]) -> Result<(), Stop> {
        let words = self.search.store.words;
        let spans = &self.spans;
        let edges = &self.edges;
        let steps = || Successors::new(words);
        let visitor = |recorder| EdgeVisitor { recorder, spans, edges, steps: steps(), expanded: Vec::new() };
        let mut visitors: Vec<_> = recorders.iter_mut().map(visitor).collect();
        while !self.search.frontier().is_empty() && self.search.levels() <= levels {
            let frontier = self.search.frontier();
            spans.extend(frontier.end - frontier.start)?;
            self.search.add_level(&mut visitors, edges.pages.words())?;
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.search.store.len() as usize
    }

    pub fn state(&self, node: Node) -> &[u64] {
        self.search.store.state(node.into())
    }

    /// The positions of a node's edges, in the order of their statements, unless it was not expanded.
    #[inline]
    pub fn span(&self, node: Node) -> Option<Range<usize>> {
        let span = self.spans.pages.words().get(node as usize)?.load(Relaxed);
        let start = ((span >> COUNT_BITS) as usize).checked_sub(1)?;
        Some(start..start + (span % (1 << COUNT_BITS)) as usize)
    }

    #[inline]
    pub fn edge(&self, position: usize) -> Edge {
        let word = self.edges.pages.words()[position].load(Relaxed);
        Edge {
            statement: (word >> 32) as StatementId,
            target: Some(word as Node).filter(|&to| to != NOWHERE),
        }
    }

    #[inline]
    pub fn edges(&self, node: Node) -> impl Iterator<Item = Edge> {
        self.span(node).unwrap_or(0..0).map(|position| self.edge(position))
    }

    /// The edges of a node that stay in the graph, as actions and their targets.
    pub fn actions(&self, node: Node) -> impl Iterator<Item = (Action, Node)> {
        let actions = Action::numbered(self.edges(node).map(|edge| edge.statement));
        actions.zip(self.edges(node)).filter_map(|(action, edge)| Some((action, edge.target?)))
    }

    /// Prefetches the span of a node, and its entry in a list that is indexed by node.
    #[inline]
    pub fn prefetch<T>(&self, node: Node, list: &[T]) {
        prefetch(self.spans.pages.start().wrapping_add(node as usize));
        prefetch(list.as_ptr().wrapping_add(node as usize));
    }

    #[inline]
    pub fn prefetch_edges(&self, node: Node) {
        prefetch(self.edges.pages.start().wrapping_add(self.span(node).map_or(0, |span| span.start)));
    }
}

/// Copies the states of a list that pass a test into the graph. What it is given to visit are positions in that list.
struct StartVisitor<'s, F> {
    states: &'s [u64],
    test: F,
}

impl<F: FnMut(&[u64]) -> bool + Send> Visitor for StartVisitor<'_, F> {
    fn visit(&mut self, store: &Store, positions: Range<StateId>, next: &mut Sink) {
        let states =
            &self.states[positions.start as usize * store.words..positions.end as usize * store.words];
        for state in states.chunks_exact(store.words).filter(|state| (self.test)(state)) {
            next.add_linked(state, u64::MAX);
        }
    }
}

/// Expands states, and stores their edges.
struct EdgeVisitor<'r, R> {
    recorder: &'r mut R,
    spans: &'r Arena<'r>,
    edges: &'r Arena<'r>,
    steps: Successors,
    /// Each state whose steps are in `steps`, and where they are.
    expanded: Vec<(StateId, Range<usize>)>,
}

impl<R: Recorder> EdgeVisitor<'_, R> {
    /// Stores the buffered steps as edges. The sink fills in each target once it knows the number of that state.
    fn link(&mut self, next: &mut Sink) {
        if let Ok(first) = self.edges.extend(self.steps.count as u64) {
            let edges: &[AtomicU64] = &self.edges.pages.words()[first as usize..];
            let targets = self.steps.all_states().chunks_exact(self.steps.words);
            for (i, (target, &statement)) in targets.zip(&self.steps.statements).enumerate() {
                edges[i].store(u64::from(statement) << 32 | u64::from(NOWHERE), Relaxed);
                if self.recorder.follows(statement, target) {
                    next.add_linked(target, first + i as u64);
                }
            }
            for (id, steps) in &self.expanded {
                assert!(steps.len() < 1 << COUNT_BITS, "the steps of one state fit in a span");
                let span = (first + steps.start as u64 + 1) << COUNT_BITS | steps.len() as u64;
                self.spans.pages.words()[*id as usize].store(span, Relaxed);
            }
        }
        self.steps.clear();
        self.expanded.clear();
    }
}

impl<R: Recorder> Visitor for EdgeVisitor<'_, R> {
    fn visit(&mut self, store: &Store, ids: Range<StateId>, next: &mut Sink) {
        for id in ids {
            let before = self.steps.count;
            if self.recorder.expand(store.state(id), &mut self.steps) {
                self.expanded.push((id, before..self.steps.count));
            }
            if self.steps.all_states().len() >= 4096 {
                self.link(next);
            }
        }
        self.link(next);
    }
}

/// A set of nodes that are added in ascending order. Each entry is a block of 64 nodes, with a bit for each.
#[derive(Default)]
pub(crate) struct NodeSet(Vec<(Node, u64)>);

impl NodeSet {
    /// Adds a node. Returns the bytes by which the set has grown, counting the spare capacity of a vector.
    pub fn push(&mut self, node: Node) -> u64 {
        let before = self.0.len();
        match self.0.last_mut() {
            Some((block, bits)) if *block == node / 64 => *bits |= 1 << (node % 64),
            _ => self.0.push((node / 64, 1 << (node % 64))),
        }
        2 * size_of_val(&self.0[before..]) as u64
    }

    /// Adds a set whose nodes all come after these.
    pub fn append(&mut self, later: NodeSet) {
        self.0.extend(later.0);
    }

    pub fn iter(&self) -> impl Iterator<Item = Node> {
        self.0.iter().flat_map(|&(block, bits)| set_bits(bits).map(move |bit| 64 * block + bit as Node))
    }
}
