//! The text of a diagnosis: the structure, and then the findings, so that those stay on the screen.

use std::fmt;

use super::words::{column_width, counted, place, plain};
use super::{BAD, DOUBTFUL, FAINT, GOOD, Page, STRONG};
use crate::api::AnalysisReport;
use crate::front::diagnose::Graph;
use crate::report::analysis::{Labelled, arcs, node_names};

/// The most columns of a matrix, and arcs of a graph, that are shown.
const COLUMNS: usize = 32;
const ARCS: usize = 400;

impl AnalysisReport {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let (mut page, it) = (Page::default(), &self.diagnosis);
        let clusters = it.chart.clusters.iter().map(|cluster| {
            let instances = Some(cluster.family.count() as u64)
                .filter(|&count| count > 1)
                .map(|count| counted(count, "instance"));
            let remarks =
                [Some(cluster.kind.name().into()), cluster.may_stop.then(|| "terminates".into()), instances];
            (&*cluster.family.label, remarks.into_iter().flatten().collect())
        });
        section(&mut page, "Clusters", clusters.collect());
        let attributes = it
            .chart
            .attributes
            .iter()
            .enumerate()
            .map(|(id, attribute)| (&*attribute.name, owned(it.classes(id))));
        section(&mut page, "Attribute classification", attributes.collect());
        it.graphs().for_each(|(_, title, graph)| draw_graph(&mut page, title, graph));
        it.matrices().into_iter().for_each(|matrix| draw_matrix(&mut page, matrix));
        for (title, groups) in it.groupings() {
            section(
                &mut page,
                &title,
                groups.iter().map(|(name, some)| (&**name, owned(it.clusters(some)))).collect(),
            );
        }
        section(&mut page, "Measures", it.measures().map(|(name, value)| (name, vec![value])).into());
        page.line(0, format!("{STRONG}Diagnoses{STRONG:#}"));
        let width = column_width(it.faults.iter().map(|(name, _)| name));
        for (name, faults) in &it.faults {
            let (style, verdict) = if faults.is_empty() {
                (GOOD, "ok".into())
            } else {
                (BAD, counted(faults.len() as u64, "fault"))
            };
            page.line(2, format!("{:width$}  {style}{verdict}{style:#}", name.replace('_', " ")));
            faults.iter().for_each(|fault| {
                page.line(
                    4,
                    format!("{} {FAINT}({}){FAINT:#}", fault.message, place(&self.sources, fault.span)),
                )
            });
        }
        page.gap();
        it.ambiguities().for_each(|warning| page.line(0, format!("{DOUBTFUL}{warning}{DOUBTFUL:#}")));
        page.gap();
        page.line(0, format!("{STRONG}{}{STRONG:#}: {}", self.name, self.summary()));
        page.finish()
    }

    pub(in crate::report) fn summary(&self) -> String {
        let (it, count) = (&self.diagnosis, |number: usize, noun| counted(number as u64, noun));
        let (clusters, attributes) =
            (count(it.chart.clusters.len(), "cluster"), count(it.chart.attributes.len(), "attribute"));
        let (faults, warnings) =
            (count(self.faults().len(), "fault"), count(it.ambiguities().count(), "warning"));
        format!("{clusters} and {attributes}; {faults}, and {warnings} of ambiguity.")
    }
}

fn owned(names: Vec<&str>) -> Vec<String> {
    names.into_iter().map(str::to_owned).collect()
}

fn section(page: &mut Page, title: &str, rows: Vec<(&str, Vec<String>)>) {
    page.line(0, format!("{STRONG}{title}{STRONG:#}"));
    let width = column_width(rows.iter().map(|(name, _)| name));
    rows.iter().for_each(|(name, items)| page.list(&format!("  {name:width$}  "), width + 4, items));
    page.gap();
}

fn draw_graph(page: &mut Page, title: &str, graph: &Graph) {
    let names = node_names(graph);
    let mut rows: Vec<_> = names.iter().map(|&name| (name, Vec::new())).collect();
    for (from, to, is_timed) in arcs(graph).take(ARCS) {
        rows[from].1.push(format!("-> {}{}", names[to], if is_timed { " (timed)" } else { "" }));
    }
    rows.retain(|(_, targets)| !targets.is_empty());
    let more = graph.edge_count().saturating_sub(ARCS) as u64;
    rows.extend((more > 0).then(|| ("...", vec![format!("--json has {}", counted(more, "more arc"))])));
    section(page, title, rows);
}

/// The columns are numbered, since they are the rows of another matrix.
fn draw_matrix(page: &mut Page, (name, meaning, matrix, [rows, columns]): Labelled) {
    page.line(0, format!("{STRONG}{name}{STRONG:#}: 1 where {meaning}"));
    if columns.len().max(rows.len()) > COLUMNS {
        page.line(2, format!("{FAINT}It is {} by {}; --json has it.{FAINT:#}", rows.len(), columns.len()));
        return page.gap();
    }
    let width = column_width(rows.iter());
    let numbers: String = (1..=columns.len()).map(|number| format!("{number:>3}")).collect();
    page.line(width + 5, format!("{FAINT}{numbers}{FAINT:#}"));
    for (number, (name, row)) in (1..).zip(rows.iter().zip(matrix)) {
        let entries: String = row.iter().map(|&entry| if entry { "  1" } else { "  ." }).collect();
        page.line(2, format!("{FAINT}{number:>2}{FAINT:#} {name:width$}{entries}"));
    }
    page.gap();
}

impl fmt::Display for AnalysisReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        plain(&self.styled(), f)
    }
}
