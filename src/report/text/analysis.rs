//! The text of a diagnosis: the structure, and then the findings, so that those stay on the screen.

use super::words::{column_width, counted, place};
use super::{BAD, DOUBTFUL, FAINT, GOOD, STRONG, TextWriter};
use crate::api::AnalysisReport;
use crate::front::diagnose::Graph;
use crate::report::analysis::{LabelledMatrix, arcs, node_names};

/// The most columns of a matrix, and arcs of a graph, that are shown.
const COLUMNS: usize = 32;
const ARCS: usize = 400;

impl AnalysisReport {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let mut out = TextWriter::default();
        let diagnosis = &self.diagnosis;
        let clusters = diagnosis.chart.clusters.iter().map(|cluster| {
            let mut remarks = vec![cluster.kind.name().to_owned()];
            if cluster.may_stop {
                remarks.push("terminates".into());
            }
            if cluster.family.count() > 1 {
                remarks.push(counted(cluster.family.count() as u64, "instance"));
            }
            (&*cluster.family.label, remarks)
        });
        section(&mut out, "Clusters", clusters.collect());
        section(&mut out, "Attribute classification", diagnosis.classification().collect());
        for (_, title, graph) in diagnosis.graphs() {
            draw_graph(&mut out, title, graph);
        }
        for matrix in diagnosis.matrices() {
            draw_matrix(&mut out, matrix);
        }
        for (title, groups) in diagnosis.groupings() {
            let rows = groups.iter().map(|(name, positions)| (&**name, diagnosis.clusters(positions)));
            section(&mut out, &title, rows.collect());
        }
        section(&mut out, "Measures", diagnosis.measures().map(|(name, value)| (name, vec![value])).into());
        out.styled_line(STRONG, "Diagnoses");
        let width = column_width(diagnosis.faults.iter().map(|(name, _)| name));
        for (name, faults) in &diagnosis.faults {
            let (style, verdict) = if faults.is_empty() {
                (GOOD, "ok".into())
            } else {
                (BAD, counted(faults.len() as u64, "fault"))
            };
            out.line(2, format!("{:width$}  {style}{verdict}{style:#}", name.replace('_', " ")));
            for fault in faults {
                let place = place(&self.sources, fault.span);
                out.line(4, format!("{} {FAINT}({place}){FAINT:#}", fault.message));
            }
        }
        out.gap();
        for warning in diagnosis.ambiguities() {
            out.styled_line(DOUBTFUL, warning);
        }
        out.gap();
        out.line(0, format!("{STRONG}{}{STRONG:#}: {}", self.name, self.summary()));
        out.finish()
    }

    pub(in crate::report) fn summary(&self) -> String {
        let chart = &self.diagnosis.chart;
        let clusters = counted(chart.clusters.len() as u64, "cluster");
        let attributes = counted(chart.attributes.len() as u64, "attribute");
        let faults = counted(self.faults().len() as u64, "fault");
        let warnings = counted(self.diagnosis.ambiguities().count() as u64, "warning");
        format!("{clusters} and {attributes}; {faults}, and {warnings} of ambiguity.")
    }
}

/// Draws a title, and under it each name with its items.
fn section(out: &mut TextWriter, title: &str, rows: Vec<(&str, Vec<impl AsRef<str>>)>) {
    out.styled_line(STRONG, title);
    let width = column_width(rows.iter().map(|(name, _)| name));
    for (name, items) in &rows {
        out.list(&format!("  {name:width$}  "), width + 4, items);
    }
    out.gap();
}

fn draw_graph(out: &mut TextWriter, title: &str, graph: &Graph) {
    let names = node_names(graph);
    let mut rows: Vec<_> = names.iter().map(|&name| (name, Vec::new())).collect();
    for (from, to, is_timed) in arcs(graph).take(ARCS) {
        rows[from].1.push(format!("-> {}{}", names[to], if is_timed { " (timed)" } else { "" }));
    }
    rows.retain(|(_, targets)| !targets.is_empty());
    let more = graph.edge_count().saturating_sub(ARCS) as u64;
    if more > 0 {
        rows.push(("...", vec![format!("--json has {}", counted(more, "more arc"))]));
    }
    section(out, title, rows);
}

/// Draws a matrix. Its columns have numbers in place of names, since they are the rows of another matrix.
fn draw_matrix(
    out: &mut TextWriter,
    LabelledMatrix { name, meaning, matrix, rows, columns }: LabelledMatrix,
) {
    out.line(0, format!("{STRONG}{name}{STRONG:#}: 1 where {meaning}"));
    if columns.len().max(rows.len()) > COLUMNS {
        out.line(2, format!("{FAINT}It is {} by {}; --json has it.{FAINT:#}", rows.len(), columns.len()));
        return out.gap();
    }
    let width = column_width(rows.iter());
    let numbers: String = (1..=columns.len()).map(|number| format!("{number:>3}")).collect();
    out.line(width + 5, format!("{FAINT}{numbers}{FAINT:#}"));
    for (number, (name, row)) in (1..).zip(rows.iter().zip(matrix)) {
        let entries: String = row.iter().map(|&entry| if entry { "  1" } else { "  ." }).collect();
        out.line(2, format!("{FAINT}{number:>2}{FAINT:#} {name:width$}{entries}"));
    }
    out.gap();
}
