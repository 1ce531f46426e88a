//! The text of a run.

use anstyle::Style;

use super::words::{abridged, column_width, counted, elide_middle, with_commas};
use super::{BAD, DOUBTFUL, FAINT, GOOD, STATEMENT, STRONG, TextWriter, failure, orders, steps};
use crate::api::{OutputEntry, RunReport};
use crate::run::{Algorithm, Outcome, Schedule};

/// The characters that a final value may take.
const LONG_VALUE: usize = 2000;

impl RunReport {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let mut out = TextWriter::default();
        if let Some(error) = self.error() {
            steps::draw_error(&mut out, error);
        }
        if let Some(violation) = self.violation() {
            failure::draw(&mut out, violation);
        }
        self.draw_log(&mut out);
        self.draw_values(&mut out);
        out.gap();
        self.draw_monitored(&mut out);
        let (style, ending) = self.ending();
        let name = &self.subject.model.name;
        let steps = counted(self.steps, "step");
        let time =
            self.simulated.as_ref().map_or(String::new(), |summary| format!(" at time {},", summary.time));
        out.line(0, format!("{STRONG}{name}{STRONG:#} {style}{ending}{style:#}{time} after {steps}."));
        for sentence in self.cost_sentences() {
            out.line(0, sentence);
        }
        out.line(0, format!("{FAINT}Repeat this run with {}{FAINT:#}", self.repeat_flags()));
        out.finish()
    }

    /// Why the run ended, as a verb phrase, and its colour.
    pub(in crate::report) fn ending(&self) -> (Style, &'static str) {
        match self.outcome {
            Outcome::FixedPoint if self.simulated.is_some() => (GOOD, "terminated"),
            Outcome::FixedPoint => (GOOD, "reached a fixed point"),
            Outcome::Until => (GOOD, "met the condition of --until"),
            Outcome::StepLimit => (DOUBTFUL, "stopped at the step limit"),
            Outcome::Interrupted => (DOUBTFUL, "was interrupted"),
            Outcome::Error => (BAD, "hit a run-time error"),
            Outcome::Violation => (BAD, "violated a property"),
        }
    }

    /// The flags that make the same choices again.
    pub(in crate::report) fn repeat_flags(&self) -> String {
        let algorithm =
            self.simulated.as_ref().map(|summary| summary.algorithm_counts.map(|(algorithm, _)| algorithm));
        let schedule = match self.schedule {
            _ if algorithm == Some(Some(Algorithm::Parallel)) => "--algorithm parallel ",
            Schedule::Random if algorithm == Some(None) => "--schedule random ",
            Schedule::Random => "",
            Schedule::RoundRobin => "--schedule round-robin ",
            Schedule::Sync => "--schedule sync ",
            Schedule::Async => "--schedule async ",
        };
        let monitor = if self.monitored.is_some() { "--monitor " } else { "" };
        format!("{monitor}{schedule}--seed {}", self.seed)
    }

    fn draw_log(&self, out: &mut TextWriter) {
        let log = self.simulated.as_ref().map_or(&[][..], |simulated| &simulated.log);
        let times = column_width(log.iter().map(|entry| entry.time.to_string()));
        let clusters = column_width(log.iter().map(|entry| &entry.cluster));
        for OutputEntry { time, cluster, values } in log {
            let shown = orders::equations(values).join(", ");
            out.line(
                0,
                format!(
                    "{FAINT}{time:<times$}{FAINT:#}  {STATEMENT}{cluster:clusters$}{STATEMENT:#}  {shown}"
                ),
            );
        }
        out.gap();
    }

    /// Sentences on the conditions evaluated and on the critical path.
    pub(in crate::report) fn cost_sentences(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        if let Some((algorithm, counts)) =
            self.simulated.as_ref().and_then(|summary| summary.algorithm_counts)
        {
            let events = counted(counts.events, "event");
            let conditions = counted(counts.conditions, "condition");
            let threads = match algorithm {
                Algorithm::Parallel => {
                    format!(", with {} on threads", counted(counts.shared_rounds, "round"))
                }
                _ => String::new(),
            };
            sentences.push(format!("{events}; {conditions} evaluated by `{}`{threads}.", algorithm.name()));
        }
        if let Some(path) = self.critical_path {
            sentences.push(format!(
                "Sequential cost {}, critical path {}, best possible speed-up {:.2}.",
                with_commas(path.sequential_cost),
                with_commas(path.length),
                path.speedup()
            ));
        }
        sentences
    }

    fn draw_monitored(&self, out: &mut TextWriter) {
        let mut not_violated = 0;
        for property in self.properties() {
            let name = property.name();
            let left_out = property.left_out.unwrap_or(0);
            let Some(trace) = property.counterexample() else {
                not_violated += 1;
                continue;
            };
            let step = with_commas(left_out + trace.steps().len() as u64 - 1);
            let (style, remark) = if property.is_unexpected() { (BAD, "") } else { (GOOD, ", as expected") };
            out.line(0, format!("{name} {style}fails{style:#} at step {step}{remark}."));
        }
        match not_violated {
            0 => {}
            1 => out.line(0, "1 monitored property was not violated."),
            _ => out.line(0, format!("{not_violated} monitored properties were not violated.")),
        }
    }

    fn draw_values(&self, out: &mut TextWriter) {
        let width = column_width(self.results().map(|(name, _)| name));
        let mut is_abridged = false;
        for (name, value) in self.results() {
            let name = elide_middle(name, LONG_VALUE);
            let value = abridged(value, LONG_VALUE);
            is_abridged |= value.contains(" ... ");
            out.line(0, format!("{STRONG}{name:width$}{STRONG:#} = {value}"));
        }
        if is_abridged {
            out.styled_line(FAINT, "Long values are abridged; --json has them in full.");
        }
    }
}
