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

/// A matrix of a diagnosis, with the words that go round it.
pub(super) struct LabelledMatrix<'a> {
    /// Its abbreviation, such as `AACM`.
    pub name: &'static str,
    /// What an entry of 1 means.
    pub meaning: &'static str,
    pub matrix: &'a Matrix,
    pub rows: Vec<&'a str>,
    pub columns: Vec<&'a str>,
}

/// Each graph with its title, in the order shown.
pub(super) const GRAPHS: [(GraphKind, &str); 4] = [
    (GraphKind::Simplified, "Simplified incidence graph"),
    (GraphKind::Incidence, "Incidence graph"),
    (GraphKind::Expanded, "Expanded incidence graph"),
    (GraphKind::Attribute, "Attribute graph"),
];

/// The arcs of a graph: the source and target of each, and whether it is timed.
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

    /// The names of the clusters at some positions.
    pub(super) fn clusters(&self, positions: &[usize]) -> Vec<&str> {
        positions.iter().map(|&cluster| &*self.chart.clusters[cluster].family.label).collect()
    }

    /// The names of the attributes at some positions.
    pub(super) fn attributes(&self, positions: &[usize]) -> Vec<&str> {
        positions.iter().map(|&attribute| &*self.chart.attributes[attribute].name).collect()
    }

    /// The name of each attribute, with the classes that it belongs to.
    pub(super) fn classification(&self) -> impl Iterator<Item = (&str, Vec<&str>)> {
        self.chart.attributes.iter().enumerate().map(|(id, attribute)| (&*attribute.name, self.classes(id)))
    }

    pub(super) fn matrices(&self) -> [LabelledMatrix<'_>; 4] {
        let clusters = &node_names(&self.simplified)[..];
        let attributes = &Vec::from_iter(self.chart.attributes.iter().map(|attribute| &*attribute.name))[..];
        let aacm = "the cluster of the column reads the attribute of the row";
        let acam = "the cluster of the row writes the attribute of the column";
        let aim = "some cluster reads the attribute of the row and writes that of the column";
        let acim = "the cluster of the row writes what that of the column reads";
        [
            ("AACM", aacm, &self.aacm, attributes, clusters),
            ("ACAM", acam, &self.acam, clusters, attributes),
            ("AIM", aim, &self.aim, attributes, attributes),
            ("ACIM", acim, &self.acim, clusters, clusters),
        ]
        .map(|(name, meaning, matrix, rows, columns)| LabelledMatrix {
            name,
            meaning,
            matrix,
            rows: rows.to_vec(),
            columns: columns.to_vec(),
        })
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
        if let Some(cut) = &self.cut {
            all.push((format!("Cutset decomposition, of weight {}", cut.arcs), numbered(&cut.parts)));
        }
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

    /// A sentence for each possible ambiguity.
    pub(super) fn ambiguities(&self) -> impl Iterator<Item = String> {
        let all = self.state_ambiguities.iter().chain(&self.time_ambiguities);
        all.map(|ambiguity| self.describe_ambiguity(ambiguity))
    }

    fn describe_ambiguity(&self, Ambiguity { clusters, event, attributes }: &Ambiguity) -> String {
        let names = self.clusters(clusters);
        let who = if names[0] == names[1] {
            format!("two of `{}`", names[0])
        } else {
            format!("`{}` and `{}`", names[0], names[1])
        };
        let conflict = format!("conflict on {}", self.attributes(attributes).join(", "));
        match event.map(|event| self.clusters(&[event])[0]) {
            Some(event) => format!(
                "Possible state ambiguity: {who} can follow `{event}` in either order, and {conflict}."
            ),
            None => format!("Possible time ambiguity: if {who} fall at one time, their events {conflict}."),
        }
    }
}

impl AnalysisReport {
    /// One graph in Graphviz's DOT language. Timed arcs are dashed. The expanded graph may be too large to make.
    pub fn dot(&self, kind: GraphKind) -> Result<String, Error> {
        let too_large =
            || Error::usage(format!("the expanded graph is past the limit of {} nodes", limits::EXPANDED));
        let graph = self.diagnosis.graph(kind).ok_or_else(too_large)?;
        let clusters = &self.diagnosis.chart.clusters;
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
        let diagnosis = &self.diagnosis;
        let chart = &self.diagnosis.chart;
        let listed = |graph: &Graph, can_be_timed: bool| {
            let names = node_names(graph);
            Value::from_iter(arcs(graph).map(|(from, to, is_timed)| {
                let mut arc = json!({"from": names[from], "to": names[to]});
                if can_be_timed {
                    arc["timed"] = is_timed.into();
                }
                arc
            }))
        };
        let clusters = chart.clusters.iter().zip(&diagnosis.uses).map(|(cluster, uses)| {
            json!({
                "name": cluster.family.label, "kind": cluster.kind.name(), "terminates": cluster.may_stop,
                "instances": cluster.family.count(), "control": diagnosis.attributes(&uses.control),
                "input": diagnosis.attributes(&uses.input), "output": diagnosis.attributes(&uses.output),
            })
        });
        let attributes = chart.attributes.iter().enumerate().map(|(id, attribute)| {
            let object = attribute.object.map(|object| &chart.objects[object]);
            json!({"name": attribute.name, "object": object, "classes": diagnosis.classes(id)})
        });
        let matrices = diagnosis.matrices().map(|LabelledMatrix { name, matrix, .. }| {
            (
                name.to_lowercase(),
                matrix.iter().map(|row| Value::from_iter(row.iter().map(|&entry| u8::from(entry)))).collect(),
            )
        });
        let fault = |Fault { subject, span, message }: &Fault| {
            let (line, column) = self.sources.line_and_column(*span);
            let file = &self.sources.file(span.file).name;
            json!({"subject": subject, "message": message, "file": file, "line": line, "column": column})
        };
        let faults = diagnosis
            .faults
            .iter()
            .map(|(name, faults)| ((*name).to_owned(), faults.iter().map(fault).collect()));
        let groups = |groups: &[Group]| {
            Map::from_iter(
                groups.iter().map(|(name, positions)| (name.clone(), json!(diagnosis.clusters(positions)))),
            )
        };
        let parts =
            |parts: &[Vec<usize>]| Value::from_iter(parts.iter().map(|part| diagnosis.clusters(part)));
        let ambiguity = |Ambiguity { clusters, event, attributes }: &Ambiguity| {
            let event = event.map(|event| diagnosis.clusters(&[event])[0]);
            json!({"clusters": diagnosis.clusters(clusters), "event": event, "attributes": diagnosis.attributes(attributes)})
        };
        let ambiguities = |all: &[Ambiguity]| Value::from_iter(all.iter().map(ambiguity));
        let decompositions = json!({
            "object": groups(&diagnosis.objects), "components": parts(&diagnosis.components),
            "cutset": diagnosis.cut.as_ref().map(|cut| json!({"parts": parts(&cut.parts), "arcs": cut.arcs})),
            "event_scheduling": groups(&diagnosis.events), "activity_scanning": groups(&diagnosis.activities),
            "process_interaction": groups(&diagnosis.processes),
        });
        let report = json!({
            "schema": SCHEMA, "program": self.name,
            "clusters": Value::from_iter(clusters), "attributes": Value::from_iter(attributes),
            "acag": listed(&diagnosis.attribute_graph, false), "acig": listed(&diagnosis.full, true),
            "simplified_acig": listed(&diagnosis.simplified, true),
            "expanded_acig": diagnosis.expanded.as_ref().map(|graph| listed(graph, true)),
            "matrices": Map::from_iter(matrices), "diagnoses": Map::from_iter(faults),
            "attribute_cohesion": diagnosis.cohesion()[0], "action_cluster_cohesion": diagnosis.cohesion()[1],
            "complexity": diagnosis.complexity(), "precedence": parts(&diagnosis.precedence),
            "event_clusters": groups(&diagnosis.events), "decompositions": decompositions,
            "state_ambiguity": ambiguities(&diagnosis.state_ambiguities),
            "time_ambiguity": ambiguities(&diagnosis.time_ambiguities),
        });
        write_line(out, &report)
    }
}
