//! The action cluster incidence graph (Figure 4), and its simplification.
//!
//! An arc joins two clusters if the first writes what the condition of the second reads. It is *timed* if
//! that is a signal that the second awaits. The simplified graph drops an arc if symbolic execution proves
//! that the first leaves the second's condition false, so it still has every arc that a run can follow.

use std::collections::BTreeSet;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, EdgeFiltered, EdgeRef, Walker};

use super::chart::{Chart, Cluster, Kind};
use crate::model::symbolic::{Condition, Place, Postcondition};
use crate::model::{Model, StatementId};

/// A graph whose nodes are names. The weight of an arc says whether it is timed.
pub(crate) type Graph = DiGraph<String, bool>;

/// A cluster, or one instance of it.
pub(super) struct Node<'a> {
    /// The cluster's position in the chart.
    pub position: usize,
    pub cluster: &'a Cluster,
    /// Whether it stands for more than one instance.
    pub is_many: bool,
    pub condition: Condition<'a>,
    /// The places that its actions may read.
    pub inputs: Vec<Place>,
    /// The places that its actions may write.
    pub outputs: Vec<Place>,
    /// The instance, in an expanded graph.
    statement: Option<StatementId>,
}

/// The full and the simplified graph. A node has the same number in both, and in `nodes`.
pub(super) struct IncidenceGraph<'a> {
    pub nodes: Vec<Node<'a>>,
    pub full: Graph,
    pub simplified: Graph,
}

impl<'a> Node<'a> {
    /// What is known after the node's actions.
    pub fn after(&self, model: &'a Model, chart: &Chart) -> Postcondition<'a> {
        let Cluster { family, condition, .. } = self.cluster;
        let actions = (&family.components[..], chart.order);
        Postcondition::new(model, (family, self.statement), actions, Some(condition))
    }

    /// What is known where the node's condition is true, before it acts.
    pub fn before(&self, model: &'a Model, chart: &Chart) -> Postcondition<'a> {
        let Cluster { family, condition, .. } = self.cluster;
        Postcondition::new(model, (family, self.statement), (&[], chart.order), Some(condition))
    }

    /// The places that its condition or its actions may read.
    pub fn reads(&self) -> impl Iterator<Item = &Place> {
        self.condition.reads().iter().chain(&self.inputs)
    }
}

impl<'a> IncidenceGraph<'a> {
    /// Builds the graph of the clusters. If that is given as `collapsed`, builds the graph of their
    /// instances, and looks for arcs only where the simplified graph of the clusters has one.
    pub fn new(model: &'a Model, chart: &'a Chart, collapsed: Option<&IncidenceGraph>) -> Self {
        let mut this = IncidenceGraph { nodes: Vec::new(), full: Graph::new(), simplified: Graph::new() };
        for (position, cluster) in chart.clusters.iter().enumerate() {
            let family = &cluster.family;
            let statements: Vec<_> =
                if collapsed.is_some() { family.statements().map(Some).collect() } else { vec![None] };
            for statement in statements {
                this.full.add_node(statement.map_or_else(|| family.label.clone(), |one| family.name_of(one)));
                let condition = Condition::new(model, &cluster.condition, family, statement);
                let is_many = statement.is_none() && family.count() > 1;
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
            let mut after = this.nodes[from].after(model, chart);
            this.nodes[from].inputs = after.reads().to_vec();
            this.nodes[from].outputs = after.writes().map(|(place, _)| place.clone()).collect();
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

    /// Adds the timed and the untimed arc between two nodes, where they exist. `after` is that of `from`.
    fn link(&mut self, chart: &Chart, after: &mut Postcondition, from: usize, to: usize) {
        let Node { cluster, condition, .. } = &self.nodes[to];
        let is_timed = |place: &Place| {
            let mut signals =
                chart.attributes.iter().filter(|it| it.is_signal && it.variable == place.variable);
            cluster.kind.awaits_alarm() && signals.any(|it| it.field.is_none() || it.field == place.field())
        };
        let mut writes_signal = false;
        let mut sets_alarm = false;
        let mut writes_state = false;
        for (place, is_infinite) in after.writes() {
            if !condition.reads().iter().any(|read| read.overlap_conditions(place).is_some()) {
                continue;
            }
            if is_timed(place) {
                writes_signal = true;
                // Writing infinity cancels the alarm.
                sets_alarm |= !is_infinite;
            } else {
                writes_state = true;
            }
        }
        // An alarm moves the clock, which the condition may read.
        let moves_clock = self.kind(from).awaits_alarm()
            && condition.reads().iter().any(|read| Some(read.variable) == chart.clock);
        let may_enable = moves_clock || writes_state && after.may_enable(condition, |place| !is_timed(place));

        let from = NodeIndex::new(from);
        let to = NodeIndex::new(to);
        if writes_signal {
            self.full.add_edge(from, to, true);
        }
        if sets_alarm {
            self.simplified.add_edge(from, to, true);
        }
        if moves_clock || writes_state {
            self.full.add_edge(from, to, false);
        }
        if may_enable {
            self.simplified.add_edge(from, to, false);
        }
    }

    pub fn kind(&self, node: usize) -> Kind {
        self.nodes[node].cluster.kind
    }

    /// `start`, and then in ascending order the nodes that it reaches in the simplified graph. `follows`
    /// selects the arcs, by their target and by whether they are timed.
    pub fn reach(&self, start: usize, follows: impl Fn(usize, bool) -> bool) -> Vec<usize> {
        let graph =
            EdgeFiltered::from_fn(&self.simplified, |arc| follows(arc.target().index(), *arc.weight()));
        let mut found: Vec<_> =
            Dfs::new(&graph, NodeIndex::new(start)).iter(&graph).map(NodeIndex::index).collect();
        found[1..].sort_unstable();
        found
    }

    /// The cascade of a node: itself, and then the nodes that can follow it in the same instant.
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
