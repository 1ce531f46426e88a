//! The text of a check: the evidence, and then the verdicts, so that those stay on the screen.

use anstyle::Style;

use super::words::{column_width, counted, counted_large, elide_end, with_commas};
use super::{
    BAD, DOUBTFUL, FAINT, GOOD, STRONG, TextWriter, WIDTH, coverage, failure, orders, reductions, steps,
};
use crate::api::{CheckReport, Conclusion, PropertyReport};
use crate::check::{DiagramSummary, Ending, Method, Traces, Verdict};
use crate::model::WHOLE;
use crate::report::verdict_name;

impl CheckReport {
    /// What it displays as, with the escape codes that colour a terminal.
    ///
    /// The steps to an expected failure, or to what `reachable` asks for, are shown only for a property
    /// that was chosen by name.
    pub fn styled(&self) -> String {
        let mut out = TextWriter::default();
        for property in self.properties().filter(|property| self.by_name || property.is_unexpected()) {
            match self.compared.as_ref().filter(|compared| compared.property == property.result.property) {
                Some(compared) => orders::draw(&mut out, &self.subject, compared),
                None => failure::draw(&mut out, property),
            }
        }
        if let Some(error) = self.error() {
            steps::draw_error(&mut out, error);
        }
        coverage::draw(&mut out, self);
        reductions::draw(&mut out, self);
        self.draw_verdicts(&mut out);
        self.draw_summary(&mut out);
        out.finish()
    }

    fn draw_verdicts(&self, out: &mut TextWriter) {
        let verdict = |property| listed_verdict(property, self.error().is_some());
        let names = column_width(self.properties().map(PropertyReport::name));
        let verdicts = column_width(self.properties().map(|property| verdict(property).1));
        for property in self.properties() {
            let name = property.name();
            let (style, verdict) = verdict(property);
            let claim = elide_end(&claim(property), WIDTH.saturating_sub(names + verdicts + 4));
            out.line(
                0,
                format!("{name:names$}  {style}{verdict:verdicts$}{style:#}  {FAINT}{claim}{FAINT:#}"),
            );
        }
        out.gap();
    }

    fn draw_summary(&self, out: &mut TextWriter) {
        let name = &self.subject.model.name;
        out.line(0, format!("{STRONG}{name}{STRONG:#}: {}; {}.", self.size_summary(), self.ending()));
        let (style, conclusion) = self.headline();
        out.line(0, format!("{style}{conclusion}{style:#}: {}.", self.verdict_counts()));
        if self.method == Method::Auto {
            out.styled_line(FAINT, format!("This is the answer of --method {}", self.method().name()));
        }
        if !self.by_name && self.count_with_verdict(Verdict::Fails, Some(true)) > 0 {
            out.styled_line(FAINT, "See an expected failure's steps with --property NAME");
        }
        if let Some(flags) = self.repeat_flags() {
            out.styled_line(FAINT, format!("Repeat this check with {flags}"));
        }
    }

    /// The conclusion in a few words, and its colour.
    pub(in crate::report) fn headline(&self) -> (Style, &'static str) {
        match self.conclusion() {
            Conclusion::Passed if self.count_with_verdict(Verdict::Bounded, None) > 0 => {
                (DOUBTFUL, "Nothing wrong found")
            }
            Conclusion::Passed if self.checked.ending == Ending::Bounds => (DOUBTFUL, "Nothing wrong found"),
            Conclusion::Passed => (GOOD, "Passed"),
            Conclusion::Failed => (BAD, "Failed"),
            Conclusion::Unknown => (DOUBTFUL, "No answer"),
        }
    }

    /// The flags that make the same random choices again, if there were any.
    pub(in crate::report) fn repeat_flags(&self) -> Option<String> {
        match self.traces {
            Some(Traces { count, steps, seed }) => {
                Some(format!("--traces {count} --steps {steps} --seed {seed}"))
            }
            None => self.is_random.then(|| format!("--seed {}", self.seed)),
        }
    }

    /// How much was explored: `12 states, 30 transitions, depth 4`.
    pub(in crate::report) fn size_summary(&self) -> String {
        let depth = with_commas(self.depth());
        match self.traces {
            Some(_) => {
                format!("{} along random traces, the longest of {depth}", counted(self.transitions(), "step"))
            }
            None if let Some(DiagramSummary { states, nodes, .. }) = &self.checked.diagram => match nodes {
                0 => "the states were not counted".into(),
                _ => {
                    format!("{} in a diagram of {}", counted_large(states, "state"), counted(*nodes, "node"))
                }
            },
            None => {
                let states = counted(self.states(), "state");
                let transitions = counted(self.transitions(), "transition");
                let scope = match &self.checked.searches[..] {
                    [_, _, ..] => " in the largest search",
                    [only] if only.has_symmetry || only.has_partial_order => " after reduction",
                    _ => "",
                };
                format!("{states}{scope}, {transitions}, depth {depth}")
            }
        }
    }

    /// Why the check ended, as a clause.
    pub(in crate::report) fn ending(&self) -> &'static str {
        match self.checked.ending {
            Ending::Complete => "the search is complete",
            Ending::Decided => "stopped once every property was decided",
            Ending::Bounds if self.traces.is_some() => "other executions were not tried",
            Ending::Bounds => "states beyond the bounds were not explored",
            Ending::MaxStates => "stopped by --max-states",
            Ending::MethodLimit => "stopped by a limit of the method",
            Ending::Memory => "stopped by the limit on memory",
            Ending::Timeout => "stopped by --timeout",
            Ending::Interrupted => "interrupted",
            Ending::Lost => "stopped by the loss of a process",
            Ending::Error => "stopped by a run-time error",
        }
    }

    /// The number of properties with a verdict, among those that are or are not marked `expect fails`.
    fn count_with_verdict(&self, verdict: Verdict, expects_failure: Option<bool>) -> usize {
        let counts = |p: &PropertyReport| expects_failure.is_none_or(|wanted| wanted == p.expects_failure());
        self.properties().filter(|property| property.verdict() == verdict).filter(counts).count()
    }

    /// How many properties have each verdict: `1 property fails, 2 hold`.
    pub(in crate::report) fn verdict_counts(&self) -> String {
        let kinds = [
            (Verdict::Fails, Some(false), "fails", "fail"),
            (Verdict::Holds, Some(true), "holds but should fail", "hold but should fail"),
            (Verdict::Holds, Some(false), "holds", "hold"),
            (Verdict::Fails, Some(true), "fails as expected", "fail as expected"),
            (Verdict::Bounded, None, "is undecided", "are undecided"),
        ];
        let mut parts: Vec<_> = self.error().map(|_| "a run-time error".to_owned()).into_iter().collect();
        let first = parts.len();
        for (verdict, expects_failure, one, many) in kinds {
            let (property, properties) =
                if parts.len() == first { ("property ", "properties ") } else { ("", "") };
            match self.count_with_verdict(verdict, expects_failure) {
                0 => {}
                1 => parts.push(format!("1 {property}{one}")),
                count => parts.push(format!("{count} {properties}{many}")),
            }
        }
        if parts.is_empty() {
            "it has no properties, and no run-time error was found".into()
        } else {
            parts.join(", ")
        }
    }
}

/// A verdict as the table of all properties gives it, which remarks on a left side that was never seen to be true.
/// After a run-time error it does not, since that may have come before the left side was tested, or from testing it.
pub(in crate::report) fn listed_verdict(property: PropertyReport, is_after_error: bool) -> (Style, String) {
    let (style, text) = verdict(property);
    if property.verdict() == Verdict::Bounded && property.result.never_applies && !is_after_error {
        return (style, format!("{text} (never applied)"));
    }
    (style, text)
}

/// A verdict, with a remark if it is vacuous or the property is marked `expect fails`, and its colour.
pub(in crate::report) fn verdict(property: PropertyReport) -> (Style, String) {
    let (style, remark) = match (property.verdict(), property.expects_failure()) {
        (Verdict::Holds, true) => (BAD, " (expected to fail)"),
        (Verdict::Holds, false) if property.is_vacuous() => (DOUBTFUL, " (vacuous)"),
        (Verdict::Holds, false) => (GOOD, ""),
        (Verdict::Fails, true) => (GOOD, " (as expected)"),
        (Verdict::Fails, false) => (BAD, ""),
        (Verdict::Bounded, _) => (DOUBTFUL, ""),
    };
    (style, format!("{}{remark}", verdict_name(property.verdict())))
}

/// The property as written, after the part that it is judged in.
pub(in crate::report) fn claim(report: PropertyReport) -> String {
    let subject = report.subject;
    let property = report.property();
    let text = subject.sources.text(property.span);
    match property.part {
        WHOLE => text.to_owned(),
        part => format!("in {}: {text}", subject.model.parts[part].name),
    }
}
