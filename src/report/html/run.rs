//! The page of a run.

use super::evidence::ResultPage;
use super::{Document, code, plot, sequence_chart, space_time, table};
use crate::api::{RunReport, Value};
use crate::report::text::words::{abridged, counted, elide_middle};

/// The characters that a final value may take.
const LONG_VALUE: usize = 600;

impl RunReport {
    /// One HTML page that needs no other file, with the last values, the source, and the steps to any error or
    /// violation. After [`Run::timeline`](crate::Run::timeline) it has plots, a space-time diagram and a chart of any
    /// messages too.
    pub fn html(&self) -> String {
        let mut sentences = vec![format!("It took {}.", counted(self.steps, "step"))];
        sentences.extend(self.cost_sentences());
        sentences.push(format!("Repeat this run with {}", self.repeat_flags()));
        let document = Document::new("run", &self.subject.model.name, self.ending(), &sentences);
        let mut page = ResultPage::new(document, &self.subject.sources, None);
        let properties = Vec::from_iter(self.properties());
        let row = |(name, value): (&str, Value)| {
            [code(&elide_middle(name, LONG_VALUE)), code(&abridged(value, LONG_VALUE))]
        };
        if self.simulated.as_ref().is_some_and(|summary| !summary.results.is_empty()) {
            page.document.section("Results", &table(&["Name", "Value"], self.results().map(row)));
        }
        page.verdicts(&properties, self.error().is_some());
        page.error(self.error());
        page.traces(&properties);
        if let Some(trace) = &self.first_steps {
            let chart = sequence_chart::markup(self.subject.trace(trace), &self.subject.sources, 0, 0);
            let steps = counted(trace.steps.len() as u64 - 1, "step");
            page.document.section(&format!("Messages in the first {steps}"), &chart);
        }
        if let Some(timeline) = self.timeline.as_ref().filter(|timeline| timeline.steps > 0) {
            page.document.section("Values along the run", &plot::markup(timeline));
            page.document.section("Space-time diagram", &space_time::markup(timeline));
        }
        page.document.section("The last state", &table(&["Name", "Value"], self.values().map(row)));
        page.finish(self.warnings()).finish()
    }
}
