//! A search that keeps its edges.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::pages::{Arena, prefetch};
use super::{Budget, Naming, Search, Sink, StateId, Stop, Store, Visitor};
use crate::engine::Successors;
use crate::model::StatementId;

/// A state's number in a graph.
pub(crate) type Node = u32;

const NOWHERE: Node = Node::MAX;
/// A node's span holds the count of its edges in this many low bits, and above them their start plus one.
const COUNT_BITS: u32 = 27;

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

pub(crate) struct Graph<'a> {
    pub search: Search<'a>,
    spans: Arena<'a>,
    edges: Arena<'a>,
}

impl<'a> Graph<'a> {
    pub fn new(words: usize, budget: &'a Budget<'a>) -> Result<Self, Stop> {
        let search = Search::new(words, Naming::Numbered, budget)?;
        Ok(Graph {
            search,
            spans: Arena::new(1, budget.empty_claim())?,
            edges: Arena::new(1, budget.empty_claim())?,
        })
    }

    /// Makes the first level from those states of another search that pass a test. Each thread has its own.
    pub fn start_from(
        &mut self,
        source: &Store,
        ids: Range<StateId>,
        tests: impl Iterator<Item = impl FnMut(&[u64]) -> bool + Send>,
    ) -> Result<(), Stop> {
        self.search.add_level(Some(source), ids, &mut tests.map(Starter).collect::<Vec<_>>(), &[])
    }

    /// Expands at most so many levels.
    ///
    /// If it is stopped, the graph still holds only true edges, and all those of each expanded state.
    pub fn record(&mut self, levels: usize, recorders: &mut [impl Recorder]) -> Result<(), Stop> {
        let words = self.search.store.words;
        let (spans, edges) = (&self.spans, &self.edges);
        let steps = || Successors::new(words);
        let linker = |recorder| Linker { recorder, spans, edges, steps: steps(), expanded: Vec::new() };
        let mut linkers: Vec<_> = recorders.iter_mut().map(linker).collect();
        while !self.search.frontier().is_empty() && self.search.levels() <= levels {
            let frontier = self.search.frontier();
            spans.extend(frontier.end - frontier.start)?;
            self.search.add_level(None, frontier, &mut linkers, edges.pages.words())?;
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

    /// Starts to fetch what a walk will need of a node, and its entry in a list of the walk's own.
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

struct Starter<F>(F);

impl<F: FnMut(&[u64]) -> bool + Send> Visitor for Starter<F> {
    fn visit(&mut self, store: &Store, ids: Range<StateId>, next: &mut Sink) {
        for state in store.states(ids).chunks_exact(store.words).filter(|state| self.0(state)) {
            next.add_linked(state, u64::MAX);
        }
    }
}

struct Linker<'r, R> {
    recorder: &'r mut R,
    spans: &'r Arena<'r>,
    edges: &'r Arena<'r>,
    steps: Successors,
    /// Each state whose steps are in `steps`, and where they are.
    expanded: Vec<(StateId, Range<usize>)>,
}

impl<R: Recorder> Linker<'_, R> {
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
                let span = (first + steps.start as u64 + 1) << COUNT_BITS | steps.len() as u64;
                self.spans.pages.words()[*id as usize].store(span, Relaxed);
            }
        }
        self.steps.clear();
        self.expanded.clear();
    }
}

impl<R: Recorder> Visitor for Linker<'_, R> {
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
