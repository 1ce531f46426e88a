//! Puts the statements into groups, and finds which groups can work at the same time.

use std::cmp::Reverse;
use std::ops::Range;

use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::unionfind::UnionFind;

use crate::engine::access::{Analysis, Cells, Footprint};
use crate::engine::layout::{Layout, Packing};
use crate::model::{Model, StatementId};

/// The groups are made from about this many runs of statements at most.
const MOST_RUNS: usize = 256;
/// A set of groups fits a word.
const MOST_GROUPS: usize = 64;
/// Each group has an agenda with a few bits for every statement, so a huge program gets fewer groups.
const AGENDA_BITS: usize = 1 << 25;
/// The most ranges in what a run of statements reads or writes.
const MOST_RANGES: usize = 64;

#[derive(Clone, Default)]
pub(super) struct Group {
    pub statements: Vec<Range<StatementId>>,
    pub footprint: Footprint,
    /// Roughly the operations in a step of its dearest statement.
    pub cost: u64,
}

/// An edge joins two groups if one writes what the other reads or writes.
pub(super) struct Partition(UnGraph<Group, ()>);

impl Group {
    fn absorb(&mut self, other: Group) {
        self.statements.extend(other.statements);
        self.footprint.add(&other.footprint);
        self.cost = self.cost.max(other.cost);
    }
}

impl Partition {
    /// A group that writes any of the `watched` cells reads them all.
    pub fn new(model: &Model, watched: &Cells) -> Partition {
        let layout = Layout::new(model, Packing::Wide);
        let mut analysis = Analysis::new(model, &layout);
        let mut runs = Vec::<Group>::new();
        let (families, statements) = (model.families.len(), model.statement_count());
        // Large families are cut alike, so that statements for one index meet the same neighbours.
        let plural = model.families.iter().filter(|family| family.count() > 1).count();
        let cuts = if statements <= MOST_RUNS { MOST_RUNS } else { (MOST_RUNS / plural.max(1)).max(1) };
        for (position, family) in model.families.iter().enumerate() {
            let (all, cost) = (family.statements(), analysis.cost(family).operations);
            let length = all.len().div_ceil(cuts);
            for start in all.clone().step_by(length) {
                let run = start..all.end.min(start + length as StatementId);
                let Footprint { reads, writes } = analysis.footprint_of_run(run.clone());
                let mut footprint =
                    Footprint { reads: reads.coarsened(MOST_RANGES), writes: writes.coarsened(MOST_RANGES) };
                if footprint.writes.meets(watched) {
                    footprint.reads.add(watched);
                }
                let group = Group { statements: vec![run], footprint, cost };
                match runs.last_mut() {
                    Some(last) if position % families.div_ceil(MOST_RUNS) != 0 => last.absorb(group),
                    _ => runs.push(group),
                }
            }
        }
        let mut partition = Partition::of(runs);
        // Two with the same neighbours lose nothing by being one.
        let twins =
            partition.pairs().into_iter().filter(|pair| pair.0 == u32::MAX).map(|pair| pair.1).collect();
        partition = partition.joined(twins);
        let most = (AGENDA_BITS / statements.max(1)).clamp(4, MOST_GROUPS);
        while partition.len() > most {
            let mut pairs = partition.matching(|_, _| true);
            pairs.truncate((partition.len() - most).min(partition.len() / 3));
            partition = partition.joined(pairs);
        }
        partition
    }

    fn of(groups: Vec<Group>) -> Partition {
        let mut graph = UnGraph::<Group, ()>::default();
        for group in groups {
            let node = graph.add_node(group);
            for other in graph.node_indices().filter(|&other| other != node) {
                if graph[node].footprint.clashes(&graph[other].footprint) {
                    graph.add_edge(node, other, ());
                }
            }
        }
        Partition(graph)
    }

    pub fn len(&self) -> usize {
        self.0.node_count()
    }

    pub fn group(&self, group: usize) -> &Group {
        &self.0[NodeIndex::new(group)]
    }

    /// The groups that must not work while this one does.
    pub fn neighbours(&self, group: usize) -> impl Iterator<Item = usize> {
        self.0.neighbors(NodeIndex::new(group)).map(NodeIndex::index)
    }

    /// Every two groups, first those that have most of their neighbours in common. Each counts as its own
    /// neighbour, and the share in common is out of `u32::MAX`.
    fn pairs(&self) -> Vec<(u32, [usize; 2])> {
        let circle = |group: usize| {
            let mut bits = vec![0u64; self.len().div_ceil(64)];
            self.neighbours(group).chain([group]).for_each(|other| bits[other / 64] |= 1 << (other % 64));
            bits
        };
        let circles: Vec<_> = (0..self.len()).map(circle).collect();
        let mut pairs = Vec::new();
        for (a, b) in (0..self.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let count = |join: fn(u64, u64) -> u64| -> u64 {
                circles[a].iter().zip(&circles[b]).map(|(&x, &y)| u64::from(join(x, y).count_ones())).sum()
            };
            pairs.push(((u64::from(u32::MAX) * count(|x, y| x & y) / count(|x, y| x | y)) as u32, [a, b]));
        }
        pairs.sort_by_key(|&(common, [a, b])| (Reverse(common), a - b));
        pairs
    }

    /// Suitable pairs with no group in two, the most alike first.
    pub fn matching(&self, suit: impl Fn(usize, usize) -> bool) -> Vec<[usize; 2]> {
        let (mut is_taken, mut matched) = (vec![false; self.len()], Vec::new());
        for (_, [a, b]) in self.pairs() {
            if !is_taken[a] && !is_taken[b] && suit(a, b) {
                (is_taken[a], is_taken[b]) = (true, true);
                matched.push([a, b]);
            }
        }
        matched
    }

    /// The groups stay in the order of their first statements.
    pub fn joined(&self, pairs: Vec<[usize; 2]>) -> Partition {
        let mut sets = UnionFind::new(self.len());
        for [a, b] in pairs {
            sets.union(a, b);
        }
        let mut groups = vec![Group::default(); self.len()];
        (0..self.len()).for_each(|group| groups[sets.find(group)].absorb(self.group(group).clone()));
        groups.retain(|group| !group.statements.is_empty());
        groups.sort_by_key(|group| group.statements[0].start);
        Partition::of(groups)
    }
}
