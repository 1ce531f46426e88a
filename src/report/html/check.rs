//! The page of a check.

use super::diagram::{Arrow, Diagram, Shape};
use super::evidence::Evidence;
use super::{Document, code, note, table};
use crate::api::{CheckReport, PropertyReport, StateGraph};
use crate::check::inspect::graph::NodeStatus;
use crate::report::captions::Captions;
use crate::report::text::mood;
use crate::report::text::words::{counted, grouped};

/// A graph with more edges is too tangled to read.
const EDGES: usize = 300;
/// The most statements whose steps are listed.
const STATEMENTS: usize = 200;

impl CheckReport {
    /// One HTML page that needs no other file, with the verdicts, the source, and each counterexample to step
    /// through. It draws a graph of the same program, unless that is cut short or has over 300 edges.
    pub fn html(&self, graph: Option<&StateGraph>) -> String {
        let (graph, (style, headline)) =
            (graph.filter(|g| !g.is_cut_short() && g.explored.edges.len() <= EDGES), self.headline());
        let mut sentences =
            vec![format!("{}.", self.tallies()), format!("{}; {}.", self.extent(), self.ending())];
        sentences[0][..1].make_ascii_uppercase();
        sentences.extend(self.flags().map(|flags| format!("Repeat this check with {flags}")));
        let document = Document::new("check", &self.subject.model.name, (mood(style), headline), &sentences);
        let (mut page, properties) =
            (Evidence::new(document, &self.subject.sources, graph), Vec::from_iter(self.properties()));
        page.verdicts(&properties, self.error().is_some());
        page.error(self.error());
        let compared = self.compared.as_ref().filter(|compared| !compared.orders.is_empty());
        let is_plain =
            |it: &&PropertyReport| compared.is_none_or(|compared| compared.property != it.judged.property);
        page.traces(&Vec::from_iter(properties.iter().filter(is_plain).copied()));
        if let Some(compared) = compared {
            page.orders(&self.subject, compared);
        }
        page.document.section("Coverage", &self.coverage_table());
        let mut document = page.finish(self.warnings());
        if let Some(graph) = graph {
            draw(&mut document, graph);
        }
        document.finish()
    }

    /// The statements with the fewest steps come first.
    fn coverage_table(&self) -> String {
        let mut counts: Vec<_> = self.coverage().collect();
        let Some(most) = counts.iter().map(|(_, steps)| *steps.max(&1)).max() else { return String::new() };
        counts.sort_by_key(|(_, steps)| *steps);
        let row = |(name, steps): &(String, u64)| {
            [
                code(name),
                grouped(*steps),
                format!("<meter aria-hidden=\"true\" max=\"{most}\" value=\"{steps}\"></meter>"),
            ]
        };
        let more = counts
            .len()
            .checked_sub(STATEMENTS + 1)
            .map(|more| note(&format!("And {}.", counted(more as u64 + 1, "busier statement"))));
        table(&["Statement", "Steps", "Share"], counts.iter().take(STATEMENTS).map(row))
            + &more.unwrap_or_default()
    }
}

fn draw(document: &mut Document, graph: &StateGraph) {
    let (captions, mut diagram) = (Captions::new(graph), Diagram::default());
    for node in &graph.explored.nodes {
        let faults = captions.faults(node);
        diagram.shapes.push(Shape {
            is_start: node.depth == 0,
            is_final: node.status == NodeStatus::FixedPoint,
            is_dashed: node.status == NodeStatus::AtBound,
            is_bad: !faults.is_empty(),
            lines: [captions.values(node), faults].concat(),
        });
    }
    for edge in &graph.explored.edges {
        let (label, is_dashed) = (captions.statements(edge), captions.is_unfair(edge));
        diagram.arrows.push(Arrow { from: edge.from, to: edge.to, label, is_dashed });
    }
    let legend = [
        (true, "Thick: initial."),
        (diagram.shapes.iter().any(|shape| shape.is_final), "Double: a fixed point."),
        (diagram.shapes.iter().any(|shape| shape.is_dashed), "Dashed state: at a bound."),
        (diagram.arrows.iter().any(|arrow| arrow.is_dashed), "Dashed step: unfair."),
    ];
    let mut legend: Vec<_> =
        legend.iter().filter(|(applies, _)| *applies).map(|(_, words)| words.to_string()).collect();
    legend.extend(
        (!captions.common.is_empty()).then(|| format!("In every state {}.", captions.common.join(", "))),
    );
    let description = format!("A graph of {}", counted(graph.states() as u64, "state"));
    document.panel("State graph", &diagram.svg(&description), &note(&legend.join(" ")));
}
