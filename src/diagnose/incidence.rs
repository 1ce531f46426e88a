//! The incidence graph (Figure 4), and what is left of it when the arcs that cannot be followed are dropped.

use std::collections::BTreeSet;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, EdgeFiltered, EdgeRef, Walker};

use super::chart::{Chart, Cluster, Kind};
use crate::effect::{Aftermath, Condition, Place};
use crate::model::{Model, StatementId};

/// The weight of an arc says whether it is timed.
pub(crate) type Graph = DiGraph<String, bool>;

/// A cluster, or one instance of it.
pub(super) struct Node<'a> {
    pub position: usize,
    pub cluster: &'a Cluster,
    /// Whether it stands for more than one instance.
    pub is_many: bool,
    pub condition: Condition<'a>,
    /// What the actions read and write.
    pub inputs: Vec<Place>,
    pub outputs: Vec<Place>,
    statement: Option<StatementId>,
}

pub(super) struct Incidence<'a> {
    pub nodes: Vec<Node<'a>>,
    pub full: Graph,
    pub simplified: Graph,
}

impl<'a> Node<'a> {
    /// What is known after some of its actions: all of them, or none.
    pub fn after(&self, model: &'a Model, chart: &Chart, has_acted: bool) -> Aftermath<'a> {
        let Cluster { family, condition, .. } = self.cluster;
        let actions = if has_acted { &family.components[..] } else { &[] };
        Aftermath::new(model, (family, self.statement), (actions, chart.order), Some(condition))
    }

    pub fn reads(&self) -> impl Iterator<Item = &Place> {
        self.condition.reads().iter().chain(&self.inputs)
    }
}

impl<'a> Incidence<'a> {
    /// Given the graph of the clusters, this makes that of their instances.
    pub fn new(model: &'a Model, chart: &'a Chart, collapsed: Option<&Incidence>) -> Self {
        let mut this = Incidence { nodes: Vec::new(), full: Graph::new(), simplified: Graph::new() };
        for (position, cluster) in chart.clusters.iter().enumerate() {
            let family = &cluster.family;
            let statements: Vec<_> =
                if collapsed.is_some() { family.statements().map(Some).collect() } else { vec![None] };
            for statement in statements {
                this.full.add_node(statement.map_or_else(|| family.label.clone(), |one| family.name_of(one)));
                let (condition, is_many) = (
                    Condition::new(model, &cluster.condition, family, statement),
                    statement.is_none() && family.count() > 1,
                );
                this.nodes.push(Node {
                    position,
                    cluster,
                    is_many,
                    condition,
                    inputs: Vec::new(),
                    outputs: Vec::new(),
                    statement,
                });
            }
        }
        this.simplified = this.full.clone();
        for from in 0..this.nodes.len() {
            let mut after = this.nodes[from].after(model, chart, true);
            (this.nodes[from].inputs, this.nodes[from].outputs) =
                (after.reads().to_vec(), after.writes().map(|(place, _)| place.clone()).collect());
            let source = NodeIndex::new(this.nodes[from].position);
            let possible = collapsed
                .map(|it| BTreeSet::from_iter(it.simplified.neighbors(source).map(NodeIndex::index)));
            for to in 0..this.nodes.len() {
                if possible.as_ref().is_none_or(|possible| possible.contains(&this.nodes[to].position)) {
                    this.link(chart, &mut after, from, to);
                }
            }
        }
        this
    }

    fn link(&mut self, chart: &Chart, after: &mut Aftermath, from: usize, to: usize) {
        let (source, Node { cluster, condition, .. }) = (self.nodes[from].cluster, &self.nodes[to]);
        let is_timed = |place: &Place| {
            let mut signals =
                chart.attributes.iter().filter(|it| it.is_signal && it.variable == place.variable);
            cluster.kind.awaits_alarm() && signals.any(|it| it.field.is_none() || it.field == place.field())
        };
        let is_read = |place: &Place| condition.reads().iter().any(|read| read.meeting(place).is_some());
        let touched: Vec<_> = after
            .writes()
            .filter(|(place, _)| is_read(place))
            .map(|(place, is_off)| (is_timed(place), is_off))
            .collect();
        // An alarm moves the clock.
        let ticks = source.kind.awaits_alarm()
            && condition.reads().iter().any(|read| Some(read.variable) == chart.clock);
        let untimed = ticks || touched.iter().any(|(is_timed, _)| !is_timed);
        let arcs = [
            (true, touched.iter().any(|(is_timed, _)| *is_timed), touched.contains(&(true, false))),
            (false, untimed, ticks || untimed && after.may_enable(condition, |place| !is_timed(place))),
        ];
        for (is_timed, exists, remains) in arcs {
            for (graph, _) in [(&mut self.full, exists), (&mut self.simplified, remains)]
                .into_iter()
                .filter(|(_, has)| *has)
            {
                graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), is_timed);
            }
        }
    }

    pub fn kind(&self, node: usize) -> Kind {
        self.nodes[node].cluster.kind
    }

    /// A node, and then those that it leads to through the arcs that `passes` allows, in the order written.
    pub fn reach(&self, start: usize, passes: impl Fn(usize, bool) -> bool) -> Vec<usize> {
        let graph =
            EdgeFiltered::from_fn(&self.simplified, |arc| passes(arc.target().index(), *arc.weight()));
        let mut found: Vec<_> =
            Dfs::new(&graph, NodeIndex::new(start)).iter(&graph).map(NodeIndex::index).collect();
        found[1..].sort_unstable();
        found
    }

    /// The contingent clusters that can follow a node in the same instant, after the node itself.
    pub fn cascade(&self, start: usize) -> Vec<usize> {
        self.reach(start, |to, is_timed| !is_timed && self.kind(to) != Kind::Determined)
    }

    /// Each cluster that begins an instant, with its cascade (Definition 3.4).
    pub fn events(&self) -> Vec<Vec<usize>> {
        (0..self.nodes.len())
            .filter(|&node| self.kind(node) != Kind::Contingent)
            .map(|node| self.cascade(node))
            .collect()
    }
}
