//! A diagnosis as JSON and DOT, and the words that its text and its page share.

use std::fmt::Write as _;
use std::io::{self, Write};

use serde_json::{Map, Value, json};

use super::dot::escaped;
use super::json::{SCHEMA, write_line};
use crate::api::{AnalysisReport, Error, GraphKind};
use crate::base::limits;
use crate::front::diagnose::chart::Kind;
use crate::front::diagnose::{Ambiguity, Diagnosis, Fault, Graph, Group, Matrix};

/// A matrix with its short name, what an entry means, and the names of its rows and columns.
pub(super) type Labelled<'a> = (&'static str, &'static str, &'a Matrix, [Vec<&'a str>; 2]);

pub(super) const GRAPHS: [(GraphKind, &str); 4] = [
    (GraphKind::Simplified, "Simplified incidence graph"),
    (GraphKind::Incidence, "Incidence graph"),
    (GraphKind::Expanded, "Expanded incidence graph"),
    (GraphKind::Attribute, "Attribute graph"),
];

/// From, to, and whether it is timed.
pub(super) fn arcs(graph: &Graph) -> impl Iterator<Item = (usize, usize, bool)> {
    graph.raw_edges().iter().map(|arc| (arc.source().index(), arc.target().index(), arc.weight))
}

pub(super) fn node_names(graph: &Graph) -> Vec<&str> {
    graph.node_weights().map(String::as_str).collect()
}

impl Diagnosis {
    pub(super) fn graph(&self, kind: GraphKind) -> Option<&Graph> {
        match kind {
            GraphKind::Attribute => Some(&self.attribute_graph),
            GraphKind::Incidence => Some(&self.full),
            GraphKind::Simplified => Some(&self.simplified),
            GraphKind::Expanded => self.expanded.as_ref(),
        }
    }

    /// The graphs that are worth showing: the expanded one only if it differs.
    pub(super) fn graphs(&self) -> impl Iterator<Item = (GraphKind, &'static str, &Graph)> {
        let all = GRAPHS.into_iter().filter_map(|(kind, title)| Some((kind, title, self.graph(kind)?)));
        all.filter(|(kind, _, graph)| {
            *kind != GraphKind::Expanded || graph.node_count() > self.simplified.node_count()
        })
    }

    pub(super) fn clusters(&self, some: &[usize]) -> Vec<&str> {
        some.iter().map(|&cluster| &*self.chart.clusters[cluster].family.label).collect()
    }

    pub(super) fn attributes(&self, some: &[usize]) -> Vec<&str> {
        some.iter().map(|&attribute| &*self.chart.attributes[attribute].name).collect()
    }

    pub(super) fn matrices(&self) -> [Labelled<'_>; 4] {
        let clusters = || node_names(&self.simplified);
        let attributes = || self.chart.attributes.iter().map(|attribute| &*attribute.name).collect();
        [
            (
                "AACM",
                "the cluster of the column reads the attribute of the row",
                &self.aacm,
                [attributes(), clusters()],
            ),
            (
                "ACAM",
                "the cluster of the row writes the attribute of the column",
                &self.acam,
                [clusters(), attributes()],
            ),
            (
                "AIM",
                "some cluster reads the attribute of the row and writes that of the column",
                &self.aim,
                [attributes(), attributes()],
            ),
            (
                "ACIM",
                "the cluster of the row writes what that of the column reads",
                &self.acim,
                [clusters(), clusters()],
            ),
        ]
    }

    /// Each way to group the clusters, under its title.
    pub(super) fn groupings(&self) -> Vec<(String, Vec<Group>)> {
        let numbered = |parts: &[Vec<usize>]| {
            (1..).zip(parts).map(|(number, part): (usize, _)| (number.to_string(), part.clone())).collect()
        };
        let mut all = vec![
            ("Precedence".into(), numbered(&self.precedence)),
            ("Components, without the initialization".into(), numbered(&self.components)),
            ("Object decomposition".into(), self.objects.clone()),
            ("Event clusters (event scheduling)".into(), self.events.clone()),
            ("Activities (activity scanning)".into(), self.activities.clone()),
            ("Processes (process interaction)".into(), self.processes.clone()),
        ];
        all.extend(
            self.cut
                .as_ref()
                .map(|cut| (format!("Cutset decomposition, of weight {}", cut.arcs), numbered(&cut.parts))),
        );
        all
    }

    pub(super) fn measures(&self) -> [(&'static str, String); 3] {
        let [attributes, clusters] = self.cohesion().map(|share| format!("{share:.3}"));
        [
            ("attribute cohesion", attributes),
            ("action cluster cohesion", clusters),
            ("complexity", self.complexity().to_string()),
        ]
    }

    pub(super) fn ambiguities(&self) -> impl Iterator<Item = String> {
        self.state_ambiguities.iter().chain(&self.time_ambiguities).map(|Ambiguity { clusters, event, attributes }| {
            let (names, attributes) = (self.clusters(clusters), self.attributes(attributes).join(", "));
            let who = if names[0] == names[1] { format!("two of `{}`", names[0]) } else { format!("`{}` and `{}`", names[0], names[1]) };
            match event {
                Some(event) => format!("Possible state ambiguity: {who} can follow `{}` in either order, and conflict on {attributes}.", self.clusters(&[*event])[0]),
                None => format!("Possible time ambiguity: if {who} fall at one time, their events conflict on {attributes}."),
            }
        })
    }
}

impl AnalysisReport {
    /// One graph in Graphviz's DOT language. Timed arcs are dashed. The expanded graph may be too large to make.
    pub fn dot(&self, kind: GraphKind) -> Result<String, Error> {
        let too_large =
            || Error::usage(format!("the expanded graph is past the limit of {} nodes", limits::EXPANDED));
        let (graph, clusters) =
            (self.diagnosis.graph(kind).ok_or_else(too_large)?, &self.diagnosis.chart.clusters);
        let mut text = format!(
            "digraph \"{}\" {{\n  node [shape=box, fontname=\"Helvetica\", fontsize=11]\n",
            escaped(&self.name)
        );
        for (number, name) in node_names(graph).into_iter().enumerate() {
            let look = match clusters.get(number).filter(|_| kind != GraphKind::Expanded) {
                None if kind == GraphKind::Attribute => ", shape=ellipse",
                Some(cluster) if cluster.kind == Kind::Initialization => ", penwidth=2.5",
                Some(cluster) if cluster.may_stop => ", peripheries=2",
                _ => "",
            };
            let _ = writeln!(text, "  {number} [label=\"{}\"{look}]", escaped(name));
        }
        for (from, to, is_timed) in arcs(graph) {
            let _ = writeln!(text, "  {from} -> {to}{}", if is_timed { " [style=dashed]" } else { "" });
        }
        Ok(text + "}")
    }

    /// Writes the line that `unity analyze --json` prints.
    pub fn write_json(&self, out: impl Write) -> io::Result<()> {
        let (it, chart) = (&self.diagnosis, &self.diagnosis.chart);
        let listed = |graph: &Graph, is_timed: bool| {
            let names = node_names(graph);
            Value::from_iter(arcs(graph).map(|(from, to, timed)| match is_timed {
                true => json!({"from": names[from], "to": names[to], "timed": timed}),
                false => json!({"from": names[from], "to": names[to]}),
            }))
        };
        let clusters = chart.clusters.iter().zip(&it.uses).map(|(cluster, uses)| {
            json!({
                "name": cluster.family.label, "kind": cluster.kind.name(), "terminates": cluster.may_stop,
                "instances": cluster.family.count(), "control": it.attributes(&uses.control),
                "input": it.attributes(&uses.input), "output": it.attributes(&uses.output),
            })
        });
        let attributes = chart.attributes.iter().enumerate().map(|(id, attribute)| json!({
            "name": attribute.name, "object": attribute.object.map(|object| &chart.objects[object]), "classes": it.classes(id),
        }));
        let matrices = it.matrices().map(|(name, _, matrix, _)| {
            (
                name.to_lowercase(),
                matrix.iter().map(|row| Value::from_iter(row.iter().map(|&entry| u8::from(entry)))).collect(),
            )
        });
        let fault = |Fault { subject, span, message }: &Fault| {
            let (line, column) = self.sources.line_and_column(*span);
            json!({"subject": subject, "message": message, "file": self.sources.file(span.file).name, "line": line, "column": column})
        };
        let faults =
            it.faults.iter().map(|(name, faults)| ((*name).to_owned(), faults.iter().map(fault).collect()));
        let groups = |groups: &[Group]| {
            Map::from_iter(groups.iter().map(|(name, some)| (name.clone(), json!(it.clusters(some)))))
        };
        let parts = |parts: &[Vec<usize>]| Value::from_iter(parts.iter().map(|part| it.clusters(part)));
        let ambiguities = |all: &[Ambiguity]| {
            Value::from_iter(all.iter().map(|one| json!({
            "clusters": it.clusters(&one.clusters), "event": one.event.map(|event| it.clusters(&[event])[0]),
            "attributes": it.attributes(&one.attributes),
        })))
        };
        let decompositions = json!({
            "object": groups(&it.objects), "components": parts(&it.components),
            "cutset": it.cut.as_ref().map(|cut| json!({"parts": parts(&cut.parts), "arcs": cut.arcs})),
            "event_scheduling": groups(&it.events), "activity_scanning": groups(&it.activities),
            "process_interaction": groups(&it.processes),
        });
        write_line(
            out,
            &json!({
                "schema": SCHEMA, "program": self.name, "clusters": Value::from_iter(clusters), "attributes": Value::from_iter(attributes),
                "acag": listed(&it.attribute_graph, false), "acig": listed(&it.full, true), "simplified_acig": listed(&it.simplified, true),
                "expanded_acig": it.expanded.as_ref().map(|graph| listed(graph, true)), "matrices": Map::from_iter(matrices),
                "diagnoses": Map::from_iter(faults), "attribute_cohesion": it.cohesion()[0], "action_cluster_cohesion": it.cohesion()[1],
                "complexity": it.complexity(), "precedence": parts(&it.precedence), "event_clusters": groups(&it.events),
                "decompositions": decompositions, "state_ambiguity": ambiguities(&it.state_ambiguities),
                "time_ambiguity": ambiguities(&it.time_ambiguities),
            }),
        )
    }
}
