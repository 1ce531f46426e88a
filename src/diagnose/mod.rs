//! What the graphs of a model say about it without running it, after section 2.4 of Page and Nance.

mod ambiguity;
pub(crate) mod chart;
mod faults;
mod incidence;
mod parts;

pub(crate) use ambiguity::Ambiguity;
pub(crate) use incidence::Graph;
pub(crate) use parts::{Cut, Group};

use petgraph::algo::connected_components;
use petgraph::graph::NodeIndex;

use crate::limits;
use crate::lower::counted;
use crate::model::Model;
use crate::source::{Diagnostic, Span};
use chart::{Chart, Kind};
use incidence::{Incidence, Node};

/// The attributes of a cluster, each list in the order declared.
#[derive(Clone, Debug)]
pub(crate) struct Uses {
    pub control: Vec<usize>,
    pub input: Vec<usize>,
    pub output: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Fault {
    /// The name of an attribute or a cluster.
    pub subject: String,
    pub span: Span,
    pub message: String,
}

pub(crate) type Matrix = Vec<Vec<bool>>;

/// Clusters and attributes are positions in the chart.
pub(crate) struct Diagnosis {
    pub chart: Chart,
    pub uses: Vec<Uses>,
    /// The clusters, and then the attributes. No arc is timed.
    pub attribute_graph: Graph,
    pub full: Graph,
    pub simplified: Graph,
    /// Simplified, with a node for each instance, unless there are too many.
    pub expanded: Option<Graph>,
    /// Attributes by clusters, clusters by attributes, and their two products.
    pub aacm: Matrix,
    pub acam: Matrix,
    pub aim: Matrix,
    pub acim: Matrix,
    pub faults: Vec<(&'static str, Vec<Fault>)>,
    pub precedence: Vec<Vec<usize>>,
    pub components: Vec<Vec<usize>>,
    pub cut: Option<Cut>,
    pub events: Vec<Group>,
    pub objects: Vec<Group>,
    pub activities: Vec<Group>,
    pub processes: Vec<Group>,
    pub state_ambiguities: Vec<Ambiguity>,
    pub time_ambiguities: Vec<Ambiguity>,
}

impl Uses {
    fn of(chart: &Chart, node: &Node) -> Uses {
        let output = chart.attributes_at(&node.outputs);
        let mut input = chart.attributes_at(&node.inputs);
        // The initialization takes the inputs in.
        let is_taken_in =
            |place: &crate::effect::Place| node.outputs.iter().any(|write| write.span == place.span);
        if node.cluster.kind == Kind::Initialization {
            input.retain(|&id| {
                node.inputs.iter().any(|place| chart.attributes[id].holds(place) && !is_taken_in(place))
            });
        }
        Uses { control: chart.attributes_at(node.condition.reads()), input, output }
    }

    fn reads(&self, attribute: usize) -> bool {
        self.control.contains(&attribute) || self.input.contains(&attribute)
    }
}

impl Diagnosis {
    pub fn new(model: &Model, chart: Chart) -> Result<Diagnosis, Diagnostic> {
        let (clusters, attributes) = (chart.clusters.len(), chart.attributes.len());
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
        let graph = Incidence::new(model, &chart, None);
        let instances: usize = chart.clusters.iter().map(|cluster| cluster.family.count()).sum();
        let expanded = (instances <= limits::EXPANDED).then(|| Incidence::new(model, &chart, Some(&graph)));
        let finest = expanded.as_ref().unwrap_or(&graph);
        let uses: Vec<_> = graph.nodes.iter().map(|node| Uses::of(&chart, node)).collect();
        let aacm: Matrix = (0..attributes).map(|id| uses.iter().map(|it| it.reads(id)).collect()).collect();
        let acam: Matrix =
            uses.iter().map(|it| (0..attributes).map(|id| it.output.contains(&id)).collect()).collect();
        let (components, precedence) = (parts::components(&graph), parts::precedence(&graph));
        let named = |groups: Vec<Vec<usize>>| {
            groups.into_iter().map(|it| (chart.clusters[it[0]].family.label.clone(), it)).collect()
        };
        Ok(Diagnosis {
            faults: faults::Examiner {
                model,
                chart: &chart,
                graph: &graph,
                uses: &uses,
                components: &components,
            }
            .all(),
            state_ambiguities: ambiguity::of_state(model, &chart, finest),
            time_ambiguities: ambiguity::of_time(&chart, finest),
            cut: parts::cut(&graph, &uses),
            events: named(graph.events()),
            activities: named(parts::activities(&graph)),
            objects: parts::objects(&chart, &uses),
            processes: parts::processes(&chart, &uses, &precedence),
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

    /// The functions that an attribute has.
    pub fn classes(&self, id: usize) -> Vec<&'static str> {
        let (attribute, has) = (&self.chart.attributes[id], |side: fn(&Uses) -> &Vec<usize>| {
            self.uses.iter().any(|it| side(it).contains(&id))
        });
        let all = [
            ("control", has(|it| &it.control)),
            ("input", has(|it| &it.input)),
            ("output", has(|it| &it.output)),
            ("signal", attribute.is_signal),
            ("model input", attribute.is_input),
            ("model output", attribute.is_output),
            ("reported", attribute.is_reported),
        ];
        all.into_iter().filter_map(|(class, applies)| applies.then_some(class)).collect()
    }
}

fn product(left: &Matrix, right: &Matrix, columns: usize) -> Matrix {
    let row = |row: &Vec<bool>| {
        let picked = right.iter().zip(row).filter(|(_, is_picked)| **is_picked);
        picked
            .fold(vec![false; columns], |all, (other, _)| all.iter().zip(other).map(|(a, b)| a | b).collect())
    };
    left.iter().map(row).collect()
}

fn attribute_graph(chart: &Chart, aacm: &Matrix, acam: &Matrix) -> Graph {
    let (mut graph, clusters) = (Graph::new(), chart.clusters.len());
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
