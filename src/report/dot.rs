//! A state graph in Graphviz's DOT language.

use std::fmt::Write;

use super::captions::Captions;
use crate::api::StateGraph;
use crate::check::inspect::graph::NodeStatus;

impl StateGraph {
    /// The graph in Graphviz's DOT language, as `unity graph` prints it.
    pub fn dot(&self) -> String {
        let captions = Captions::new(self);
        let name = escaped(&self.subject.model.name);
        let mut text = format!("digraph \"{name}\" {{\n");
        text += "  node [shape=box, style=rounded, fontname=\"Helvetica\", fontsize=11]\n";
        text += "  edge [fontname=\"Helvetica\", fontsize=10]\n";
        if !captions.common.is_empty() {
            let _ = writeln!(
                text,
                "  graph [fontname=\"Helvetica\", fontsize=11, label=\"In every state:\\l{}\"]",
                lines(&captions.common)
            );
        }
        for (number, node) in self.explored.nodes.iter().enumerate() {
            let faults = captions.faults(node);
            let label = lines(&[captions.values(node), faults.clone()].concat());
            let attributes = super::applicable([
                (node.depth == 0, ", penwidth=2.5"),
                (node.status == NodeStatus::FixedPoint, ", peripheries=2"),
                (node.status == NodeStatus::AtBound, ", style=\"rounded,dashed\""),
                (!faults.is_empty(), ", color=red3, fontcolor=red3"),
            ])
            .concat();
            let _ = writeln!(text, "  {number} [label=\"{label}\"{attributes}]");
        }
        for edge in &self.explored.edges {
            let style = if captions.is_unfair(edge) { ", style=dashed" } else { "" };
            let label = escaped(&captions.statements(edge));
            let _ = writeln!(text, "  {} -> {} [label=\"{label}\"{style}]", edge.from, edge.to);
        }
        text + "}"
    }
}

/// Lines that start at the left of their label.
fn lines(texts: &[String]) -> String {
    texts.iter().map(|text| escaped(text) + "\\l").collect()
}

/// Between quotes, Graphviz gives a meaning to backslashes, and to HTML's entities.
pub(super) fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
