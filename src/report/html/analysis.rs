//! The page of a diagnosis.

use super::diagram::{Arrow, Diagram, Shape};
use super::listing::Listing;
use super::{Document, badge, code, escaped, note, table};
use crate::api::{AnalysisReport, GraphKind};
use crate::front::diagnose::chart::Kind;
use crate::front::diagnose::{Diagnosis, Graph};
use crate::report::analysis::{LabelledMatrix, arcs, node_names};
use crate::report::text::{BAD, GOOD};

/// The most nodes and arcs of a graph that is drawn, and rows or columns of a matrix.
const MAX_DRAWN: usize = 400;
const MAX_MATRIX_SIZE: usize = 100;

impl AnalysisReport {
    /// One HTML page that needs no other file, with the findings, the graphs, the matrices and the source.
    pub fn html(&self) -> String {
        let diagnosis = &self.diagnosis;
        let result = if self.faults().is_empty() { (GOOD, "no faults") } else { (BAD, "has faults") };
        let mut page = Document::new("analyze", &self.name, result, &[self.summary()]);
        let diagnoses = diagnosis.faults.iter().map(|(name, faults)| {
            let messages = faults.iter().map(|fault| {
                let (line, _) = self.sources.line_and_column(fault.span);
                format!("{} (line {line})", super::prose(&fault.message))
            });
            let verdict = if faults.is_empty() { badge(GOOD, "ok") } else { badge(BAD, "fails") };
            [name.replace('_', " "), verdict, Vec::from_iter(messages).join("<br>")]
        });
        page.section("Diagnoses", &table(&["Diagnosis", "Result", "Faults"], diagnoses));
        page.section("Ambiguity", &diagnosis.ambiguities().map(|warning| note(&warning)).collect::<String>());
        for (kind, title, graph) in diagnosis.graphs() {
            page.section(title, &drawing(diagnosis, kind, title, graph));
        }
        for LabelledMatrix { name, meaning, matrix, rows, columns } in diagnosis.matrices() {
            let row = |(name, row): (&&str, &Vec<bool>)| {
                let cells = row.iter().map(|&entry| if entry { "1" } else { "" }.into());
                Vec::from_iter([code(name)].into_iter().chain(cells))
            };
            let entries = match rows.len().max(columns.len()) {
                ..=MAX_MATRIX_SIZE => {
                    table(&[&[name], &columns[..]].concat(), rows.iter().zip(matrix).map(row))
                }
                _ => note("It is too large to show; --json has it."),
            };
            page.section(name, &(note(&format!("1 where {meaning}.")) + &entries));
        }
        let measures = diagnosis.measures().map(|(name, value)| [name.into(), value]);
        page.section("Measures", &table(&["Measure", "Value"], measures));
        let classes = diagnosis.classification().map(|(name, classes)| [code(name), classes.join(", ")]);
        page.section("Attribute classification", &table(&["Attribute", "Functions"], classes));
        for (title, groups) in diagnosis.groupings() {
            let rows = groups
                .iter()
                .map(|(name, positions)| [escaped(name), escaped(&diagnosis.clusters(positions).join(", "))]);
            page.section(&title, &table(&["Part", "Clusters"], rows));
        }
        let mut listing = Listing::new(&self.sources);
        for cluster in &diagnosis.chart.clusters {
            listing.mark(cluster.family.span);
        }
        page.panel("Source", &listing.markup(), "");
        page.finish()
    }
}

fn drawing(diagnosis: &Diagnosis, kind: GraphKind, title: &str, graph: &Graph) -> String {
    if graph.node_count() + graph.edge_count() > MAX_DRAWN {
        return note("It is too large to draw; --dot prints it.");
    }
    let copies = |count: usize| if kind == GraphKind::Expanded { count } else { 1 };
    let clusters = diagnosis.chart.clusters.iter();
    let mut clusters =
        clusters.flat_map(|cluster| std::iter::repeat_n(cluster, copies(cluster.family.count())));
    let shape = |name: &str| {
        let cluster = clusters.next();
        Shape {
            lines: vec![name.into()],
            is_start: cluster.is_some_and(|cluster| cluster.kind == Kind::Initialization),
            is_final: cluster.is_some_and(|cluster| cluster.may_stop),
            is_dashed: cluster.is_none(),
            is_bad: diagnosis.faults.iter().flat_map(|(_, faults)| faults).any(|fault| fault.subject == name),
        }
    };
    let arrows = arcs(graph)
        .map(|(from, to, is_dashed)| Arrow { from, to, is_dashed, label: String::new() })
        .collect();
    let legend =
        if kind == GraphKind::Attribute { "A dashed box is an attribute." } else { "A dashed arc is timed." };
    format!(
        "{}<div class=\"wide\">{}</div>",
        note(legend),
        Diagram { shapes: node_names(graph).into_iter().map(shape).collect(), arrows }.svg(title)
    )
}
