//! Static analysis of a model from its graphs, for `unity analyze`.
//!
//! The model is first put as a [`Chart`] of clusters and attributes. The *incidence graph* has an arc from
//! one cluster to another if the first writes what the condition of the second reads. The faults,
//! decompositions and ambiguities are all read off that graph, and off the attributes that each cluster uses.
//!
//! The source is section 2.4 of Page and Nance, *Incorporating Support for Model Execution within the
//! Condition Specification*. The figures, tables and definitions cited in this module are that paper's.

mod ambiguity;
pub(crate) mod chart;
mod decomposition;
mod faults;
mod incidence;
#[cfg(test)]
mod tests;

pub(crate) use ambiguity::Ambiguity;
pub(crate) use decomposition::{Cut, Group};
pub(crate) use incidence::Graph;

use petgraph::algo::connected_components;
use petgraph::graph::NodeIndex;

use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::counted;
use crate::model::Model;
use chart::{Chart, Kind};
use incidence::{IncidenceGraph, Node};

/// The attributes that one cluster uses, as positions in the chart. Each list is in the order declared.
#[derive(Clone, Debug)]
pub(crate) struct AttributeUses {
    /// Those that its condition reads.
    pub control: Vec<usize>,
    /// Those that its actions read.
    pub input: Vec<usize>,
    /// Those that its actions write.
    pub output: Vec<usize>,
}

/// A likely mistake in the model.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    /// The name of an attribute or a cluster.
    pub subject: String,
    pub span: Span,
    pub message: String,
}

/// A boolean matrix, as a list of rows.
pub(crate) type Matrix = Vec<Vec<bool>>;

/// All that the analysis finds. Clusters and attributes are given as positions in the chart.
pub(crate) struct Diagnosis {
    pub chart: Chart,
    /// Indexed by cluster.
    pub uses: Vec<AttributeUses>,
    /// Arcs from each cluster to what it writes, and from each attribute to the clusters that read it. The
    /// nodes are the clusters and then the attributes. No arc is timed.
    pub attribute_graph: Graph,
    /// The incidence graph.
    pub full: Graph,
    /// The incidence graph without the arcs from a cluster that is sure to leave the other's condition false.
    pub simplified: Graph,
    /// The simplified graph with a node for each instance, unless there are too many.
    pub expanded: Option<Graph>,
    /// Attribute by action cluster: whether the cluster reads the attribute.
    pub aacm: Matrix,
    /// Action cluster by attribute: whether the cluster writes the attribute.
    pub acam: Matrix,
    /// Attribute interaction, `aacm` times `acam`: whether some cluster reads the one and writes the other.
    pub aim: Matrix,
    /// Action cluster interaction, `acam` times `aacm`: whether the one writes what the other reads.
    pub acim: Matrix,
    /// The faults that each diagnosis finds, under its name in JSON.
    pub faults: Vec<(&'static str, Vec<Fault>)>,
    /// The strongly connected components of the simplified graph, in topological order.
    pub precedence: Vec<Vec<usize>>,
    /// The connected components of the simplified graph without the initialization, largest first.
    pub components: Vec<Vec<usize>>,
    /// `None` if there are fewer than two clusters besides the initialization.
    pub cut: Option<Cut>,
    /// Each cluster that begins an instant, with those that can follow in the same instant.
    pub events: Vec<Group>,
    /// For each object, the clusters whose conditions read its attributes.
    pub objects: Vec<Group>,
    /// Each cluster that is not determined, with the determined ones that it leads to.
    pub activities: Vec<Group>,
    /// For each object, the clusters that it controls or that change it.
    pub processes: Vec<Group>,
    /// Pairs of clusters in one cascade whose order may matter.
    pub state_ambiguities: Vec<Ambiguity>,
    /// Pairs of events whose order may matter if they fall at one time.
    pub time_ambiguities: Vec<Ambiguity>,
}

impl AttributeUses {
    fn of(chart: &Chart, node: &Node) -> AttributeUses {
        let output = chart.attributes_at(&node.outputs);
        let mut input = chart.attributes_at(&node.inputs);
        // The initialization reads a model input as `x := x`, which is not a use of x.
        let is_own_target =
            |place: &crate::model::symbolic::Place| node.outputs.iter().any(|write| write.span == place.span);
        if node.cluster.kind == Kind::Initialization {
            input.retain(|&id| {
                node.inputs.iter().any(|place| chart.attributes[id].holds(place) && !is_own_target(place))
            });
        }
        AttributeUses { control: chart.attributes_at(node.condition.reads()), input, output }
    }

    /// Whether the cluster's condition or actions read an attribute.
    fn reads(&self, attribute: usize) -> bool {
        self.control.contains(&attribute) || self.input.contains(&attribute)
    }
}

impl Diagnosis {
    /// Analyzes the chart of a model. Fails only if the chart is too large.
    pub fn new(model: &Model, chart: Chart) -> Result<Diagnosis, Diagnostic> {
        let clusters = chart.clusters.len();
        let attributes = chart.attributes.len();
        if clusters.max(attributes) > limits::DIAGNOSED {
            let message = format!(
                "{} and {} are past the limit of {} each",
                counted(clusters, "cluster"),
                counted(attributes, "attribute"),
                limits::DIAGNOSED
            );
            return Err(Diagnostic::error(message)
                .at(model.span)
                .help("analyze a smaller instance, with `-D`"));
        }
        let graph = IncidenceGraph::new(model, &chart, None);
        let instances: usize = chart.clusters.iter().map(|cluster| cluster.family.count()).sum();
        let expanded =
            (instances <= limits::EXPANDED).then(|| IncidenceGraph::new(model, &chart, Some(&graph)));
        let finest = expanded.as_ref().unwrap_or(&graph);
        let uses: Vec<_> = graph.nodes.iter().map(|node| AttributeUses::of(&chart, node)).collect();
        let aacm: Matrix = (0..attributes).map(|id| uses.iter().map(|it| it.reads(id)).collect()).collect();
        let acam: Matrix =
            uses.iter().map(|it| (0..attributes).map(|id| it.output.contains(&id)).collect()).collect();
        let components = decomposition::components(&graph);
        let precedence = decomposition::precedence(&graph);
        let named = |groups: Vec<Vec<usize>>| {
            groups.into_iter().map(|it| (chart.clusters[it[0]].family.label.clone(), it)).collect()
        };
        let finder =
            faults::FaultFinder { model, chart: &chart, graph: &graph, uses: &uses, components: &components };
        Ok(Diagnosis {
            faults: finder.all(),
            state_ambiguities: ambiguity::of_state(model, &chart, finest),
            time_ambiguities: ambiguity::of_time(&chart, finest),
            cut: decomposition::cut(&graph, &uses),
            events: named(graph.events()),
            activities: named(decomposition::activities(&graph)),
            objects: decomposition::objects(&chart, &uses),
            processes: decomposition::processes(&chart, &uses, &precedence),
            attribute_graph: attribute_graph(&chart, &aacm, &acam),
            aim: product(&aacm, &acam, attributes),
            acim: product(&acam, &aacm, clusters),
            expanded: expanded.map(|it| it.simplified),
            full: graph.full,
            simplified: graph.simplified,
            aacm,
            acam,
            precedence,
            components,
            uses,
            chart,
        })
    }

    /// The share of the pairs of different attributes, and of different clusters, in which one influences the other.
    pub fn cohesion(&self) -> [f64; 2] {
        [&self.aim, &self.acim].map(|matrix| {
            let size = matrix.len();
            let linked = (0..size).flat_map(|i| (0..size).filter(move |&j| i != j && matrix[i][j])).count();
            linked as f64 / (size * size - size).max(1) as f64
        })
    }

    /// The cyclomatic number of the simplified graph.
    pub fn complexity(&self) -> usize {
        self.simplified.edge_count() + 2 * connected_components(&self.simplified)
            - self.simplified.node_count()
    }

    /// The names of the roles that an attribute has in the model.
    pub fn classes(&self, id: usize) -> Vec<&'static str> {
        let attribute = &self.chart.attributes[id];
        let all = [
            ("control", self.uses.iter().any(|uses| uses.control.contains(&id))),
            ("input", self.uses.iter().any(|uses| uses.input.contains(&id))),
            ("output", self.uses.iter().any(|uses| uses.output.contains(&id))),
            ("signal", attribute.is_signal),
            ("model input", attribute.is_input),
            ("model output", attribute.is_output),
            ("reported", attribute.is_reported),
        ];
        all.into_iter().filter(|(_, applies)| *applies).map(|(class, _)| class).collect()
    }
}

/// The boolean product of two matrices, of which the right one has `columns` columns.
fn product(left: &Matrix, right: &Matrix, columns: usize) -> Matrix {
    let mut product = vec![vec![false; columns]; left.len()];
    for (product_row, left_row) in product.iter_mut().zip(left) {
        for (right_row, _) in right.iter().zip(left_row).filter(|(_, entry)| **entry) {
            for (sum, entry) in product_row.iter_mut().zip(right_row) {
                *sum |= entry;
            }
        }
    }
    product
}

fn attribute_graph(chart: &Chart, aacm: &Matrix, acam: &Matrix) -> Graph {
    let mut graph = Graph::new();
    let clusters = chart.clusters.len();
    for name in
        chart.clusters.iter().map(|it| &it.family.label).chain(chart.attributes.iter().map(|it| &it.name))
    {
        graph.add_node(name.clone());
    }
    for (matrix, rows, columns) in [(acam, 0, clusters), (aacm, clusters, 0)] {
        for (from, row) in matrix.iter().enumerate() {
            for to in (0..row.len()).filter(|&to| row[to]) {
                graph.add_edge(NodeIndex::new(rows + from), NodeIndex::new(columns + to), false);
            }
        }
    }
    graph
}
