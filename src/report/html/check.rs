//! The page of a check.

use super::diagram::{Arrow, Diagram, Shape};
use super::evidence::ResultPage;
use super::{Document, code, note, table};
use crate::api::{CheckReport, PropertyReport, StateGraph};
use crate::check::inspect::graph::NodeStatus;
use crate::report::applicable;
use crate::report::captions::Captions;
use crate::report::text::reductions;
use crate::report::text::words::{counted, with_commas};

/// A graph with more edges is too tangled to read.
const MAX_EDGES: usize = 300;
/// The most statements whose steps are listed.
const STATEMENTS: usize = 200;

impl CheckReport {
    /// One HTML page that needs no other file, with the verdicts, the source, and each counterexample to step
    /// through. It draws a graph of the same program, unless that is cut short or has over 300 edges.
    pub fn html(&self, graph: Option<&StateGraph>) -> String {
        let graph = graph.filter(|graph| !graph.is_cut_short() && graph.explored.edges.len() <= MAX_EDGES);

        let mut sentences = vec![
            format!("{}.", self.verdict_counts()),
            format!("{}; {}.", self.size_summary(), self.ending()),
        ];
        sentences[0][..1].make_ascii_uppercase();
        sentences.extend(self.repeat_flags().map(|flags| format!("Repeat this check with {flags}")));
        let document = Document::new("check", &self.subject.model.name, self.headline(), &sentences);
        let mut page = ResultPage::new(document, &self.subject.sources, graph);
        let properties = Vec::from_iter(self.properties());
        page.verdicts(&properties, self.error().is_some());
        page.error(self.error());
        let compared = self.compared.as_ref().filter(|compared| !compared.orders.is_empty());
        let is_ordinary = |property: &&PropertyReport| {
            compared.is_none_or(|compared| compared.property != property.result.property)
        };
        page.traces(&Vec::from_iter(properties.iter().filter(is_ordinary).copied()));
        if let Some(compared) = compared {
            page.orders(&self.subject, compared);
        }
        for (heading, sentences) in reductions::searches(self) {
            page.document
                .section(&heading, &sentences.iter().map(|sentence| note(sentence)).collect::<String>());
        }
        page.document.section("Coverage", &self.coverage_table());
        let mut document = page.finish(self.warnings());
        if let Some(graph) = graph {
            draw(&mut document, graph);
        }
        document.finish()
    }

    /// The table of steps for each statement, with the fewest first.
    fn coverage_table(&self) -> String {
        let mut counts: Vec<_> = self.coverage().collect();
        let Some(most) = counts.iter().map(|(_, steps)| *steps.max(&1)).max() else { return String::new() };
        counts.sort_by_key(|(_, steps)| *steps);
        let row = |(name, steps): &(String, u64)| {
            [
                code(name),
                with_commas(*steps),
                format!("<meter aria-hidden=\"true\" max=\"{most}\" value=\"{steps}\"></meter>"),
            ]
        };
        let mut markup = table(&["Statement", "Steps", "Share"], counts.iter().take(STATEMENTS).map(row));
        if counts.len() > STATEMENTS {
            markup +=
                &note(&format!("And {}.", counted((counts.len() - STATEMENTS) as u64, "busier statement")));
        }
        markup
    }
}

/// Adds a panel with the state graph.
fn draw(document: &mut Document, graph: &StateGraph) {
    let captions = Captions::new(graph);
    let mut diagram = Diagram::default();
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
        let label = captions.statements(edge);
        let is_dashed = captions.is_unfair(edge);
        diagram.arrows.push(Arrow { from: edge.from, to: edge.to, label, is_dashed });
    }
    let mut legend = applicable([
        (true, "Thick: initial."),
        (diagram.shapes.iter().any(|shape| shape.is_final), "Double: a fixed point."),
        (diagram.shapes.iter().any(|shape| shape.is_dashed), "Dashed state: at a bound."),
        (diagram.arrows.iter().any(|arrow| arrow.is_dashed), "Dashed step: unfair."),
    ])
    .join(" ");
    if !captions.common.is_empty() {
        legend += &format!(" In every state {}.", captions.common.join(", "));
    }
    let description = format!("A graph of {}", counted(graph.states() as u64, "state"));
    document.panel("State graph", &diagram.svg(&description), &note(&legend));
}
