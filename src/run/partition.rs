//! Divides the statements into groups for the `async` schedule, and finds which groups can work at once.
//!
//! Families are cut into slices of consecutive statements. These are the nodes of a conflict graph, in which
//! two nodes are *neighbours* if one writes what the other reads or writes. The graph is then coarsened by
//! merging matched pairs of nodes, first those with the most neighbours in common, until few enough are left.
//!
//! Invariants: every statement is in exactly one group, and a group's footprint covers all that its
//! statements can read and write. The groups depend on the model alone, and not on the number of threads.

use std::cmp::Reverse;
use std::ops::Range;

use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::unionfind::UnionFind;

use crate::engine::access::{AccessAnalysis, Cells, Footprint};
use crate::engine::layout::{Layout, Packing};
use crate::model::{Model, StatementId};

/// The groups are made from about this many slices of statements at most.
const MAX_SLICES: usize = 256;
/// The most groups, so that a set of groups fits a word.
const MAX_GROUPS: usize = 64;
/// Each group has a worklist with a few bits for every statement, so a huge program gets fewer groups.
const WORKLIST_BITS: usize = 1 << 25;
/// The most ranges in what a slice of statements reads or writes.
const MAX_RANGES: usize = 64;

/// Statements that share a worklist, and always run on one thread at a time.
#[derive(Clone, Default)]
pub(super) struct Group {
    pub statements: Vec<Range<StatementId>>,
    pub footprint: Footprint,
    /// Roughly the operations in a step of its most expensive statement.
    pub cost: u64,
}

/// The conflict graph of the groups.
pub(super) struct Partition(UnGraph<Group, ()>);

impl Group {
    fn absorb(&mut self, other: Group) {
        self.statements.extend(other.statements);
        self.footprint.add(&other.footprint);
        self.cost = self.cost.max(other.cost);
    }
}

impl Partition {
    /// Partitions the statements. A group that writes a cell of `until_reads` goes on to test `until`, so it
    /// counts as reading them all.
    pub fn new(model: &Model, until_reads: &Cells) -> Partition {
        let layout = Layout::new(model, Packing::Wide);
        let mut analysis = AccessAnalysis::new(model, &layout);
        let mut slices = Vec::<Group>::new();
        let families = model.families.len();
        let statements = model.statement_count();
        // Large families are cut alike, so that statements for one index meet the same neighbours.
        let large_families = model.families.iter().filter(|family| family.count() > 1).count();
        let cuts =
            if statements <= MAX_SLICES { MAX_SLICES } else { (MAX_SLICES / large_families.max(1)).max(1) };
        for (position, family) in model.families.iter().enumerate() {
            let all = family.statements();
            let cost = analysis.cost(family).operations;
            let length = all.len().div_ceil(cuts);
            for start in all.clone().step_by(length) {
                let slice = start..all.end.min(start + length as StatementId);
                let Footprint { reads, writes } = analysis.footprint_of_range(slice.clone());
                let mut footprint =
                    Footprint { reads: reads.coarsened(MAX_RANGES), writes: writes.coarsened(MAX_RANGES) };
                if footprint.writes.meets(until_reads) {
                    footprint.reads.add(until_reads);
                }
                let group = Group { statements: vec![slice], footprint, cost };
                match slices.last_mut() {
                    Some(last) if position % families.div_ceil(MAX_SLICES) != 0 => last.absorb(group),
                    _ => slices.push(group),
                }
            }
        }
        let mut partition = Partition::of(slices);
        // Two with the same neighbours lose nothing by being one.
        let pairs = partition.pairs_by_similarity().into_iter();
        let twins = pairs.filter(|&(similarity, _)| similarity == u32::MAX).map(|(_, pair)| pair).collect();
        partition = partition.merged(twins);
        let most = (WORKLIST_BITS / statements.max(1)).clamp(4, MAX_GROUPS);
        while partition.len() > most {
            let mut pairs = partition.matching(|_, _| true);
            pairs.truncate((partition.len() - most).min(partition.len() / 3));
            partition = partition.merged(pairs);
        }
        partition
    }

    /// The conflict graph of some groups.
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

    /// Every two groups, the most similar first. The similarity is the Jaccard index of their neighbourhoods,
    /// each with the group itself, as a fraction of `u32::MAX`.
    fn pairs_by_similarity(&self) -> Vec<(u32, [usize; 2])> {
        let neighbourhood = |group: usize| {
            let mut bits = vec![0u64; self.len().div_ceil(64)];
            for other in self.neighbours(group).chain([group]) {
                bits[other / 64] |= 1 << (other % 64);
            }
            bits
        };
        let neighbourhoods: Vec<_> = (0..self.len()).map(neighbourhood).collect();
        let mut pairs = Vec::new();
        for (a, b) in (0..self.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let count = |join: fn(u64, u64) -> u64| -> u64 {
                let words = neighbourhoods[a].iter().zip(&neighbourhoods[b]);
                words.map(|(&x, &y)| u64::from(join(x, y).count_ones())).sum()
            };
            pairs.push(((u64::from(u32::MAX) * count(|x, y| x & y) / count(|x, y| x | y)) as u32, [a, b]));
        }
        pairs.sort_by_key(|&(common, [a, b])| (Reverse(common), a - b));
        pairs
    }

    /// A greedy matching: suitable pairs with no group in two, the most similar first.
    pub fn matching(&self, is_suitable: impl Fn(usize, usize) -> bool) -> Vec<[usize; 2]> {
        let mut is_taken = vec![false; self.len()];
        let mut matched = Vec::new();
        for (_, [a, b]) in self.pairs_by_similarity() {
            if !is_taken[a] && !is_taken[b] && is_suitable(a, b) {
                is_taken[a] = true;
                is_taken[b] = true;
                matched.push([a, b]);
            }
        }
        matched
    }

    /// The partition in which each pair is one group. The groups stay in the order of their first statements.
    pub fn merged(&self, pairs: Vec<[usize; 2]>) -> Partition {
        let mut sets = UnionFind::new(self.len());
        for [a, b] in pairs {
            sets.union(a, b);
        }
        let mut groups = vec![Group::default(); self.len()];
        for group in 0..self.len() {
            groups[sets.find(group)].absorb(self.group(group).clone());
        }
        groups.retain(|group| !group.statements.is_empty());
        groups.sort_by_key(|group| group.statements[0].start);
        Partition::of(groups)
    }
}
