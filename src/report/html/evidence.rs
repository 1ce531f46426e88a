//! What the pages of a check and of a run share: verdicts, counterexamples, errors and warnings.

use super::listing::Listing;
use super::stepper::Stepper;
use super::{Document, badge, code, escaped, preformatted, prose, table};
use crate::api::{Message, PropertyReport, RuntimeError, StateGraph, Subject, Value};
use crate::base::source::Sources;
use crate::check::Reason;
use crate::check::inspect::orders::ComparedOrders;
use crate::report::columns::Columns;
use crate::report::text::check::{claim, listed_verdict, verdict};
use crate::report::text::words::{abridged, elide_middle, equation};
use crate::report::text::{failure, orders};

/// The most characters of a claim.
const LONG_CLAIM: usize = 400;

/// The page of a check or a run as it is put together.
pub(super) struct ResultPage<'a> {
    pub document: Document,
    listing: Listing<'a>,
    /// The state graph on the page, in which each stepper highlights its state.
    graph: Option<&'a StateGraph>,
    /// How many steppers the page has so far.
    steppers: usize,
}

impl<'a> ResultPage<'a> {
    pub fn new(document: Document, sources: &'a Sources, graph: Option<&'a StateGraph>) -> Self {
        ResultPage { document, listing: Listing::new(sources), graph, steppers: 0 }
    }

    /// Adds the table of properties.
    pub fn verdicts(&mut self, properties: &[PropertyReport], is_after_error: bool) {
        let row = |&property: &PropertyReport| {
            let (style, verdict) = listed_verdict(property, is_after_error);
            let name = escaped(property.name());
            let name = if has_evidence(property) {
                format!("<a href=\"#property-{}\">{name}</a>", property.result.property)
            } else {
                name
            };
            [name, badge(style, &verdict), code(&elide_middle(&claim(property), LONG_CLAIM))]
        };
        if !properties.is_empty() {
            self.document
                .section("Properties", &table(&["Name", "Verdict", "Claim"], properties.iter().map(row)));
        }
    }

    /// Adds each counterexample and witness. Those that were not expected come first, and are unfolded.
    pub fn traces(&mut self, properties: &[PropertyReport]) {
        let mut shown: Vec<_> =
            properties.iter().copied().filter(|&property| has_evidence(property)).collect();
        shown.sort_by_key(|property| !property.is_unexpected());
        let is_alone = shown.len() == 1;
        let mut markup = String::new();
        for property in shown {
            markup += &self.trace(property, is_alone || property.is_unexpected());
        }
        self.document.section("Evidence", &markup);
    }

    fn trace(&mut self, property: PropertyReport, is_open: bool) -> String {
        let (style, verdict) = verdict(property);
        let instance = Vec::from_iter(property.instance().map(equation));
        let instance =
            if instance.is_empty() { String::new() } else { format!(" for {}", code(&instance.join(", "))) };
        let annotation = property.result.failure.as_ref().and_then(|failure| match failure.reason {
            Reason::Never { since } => Some((since as u64, "owed from here")),
            Reason::Recurs { at } => Some((at as u64, "false here")),
            _ => None,
        });
        let left_out = property.left_out.unwrap_or(0);
        let highlighted = Some(property.property().span);
        let stepper = Columns::of_evidence(property)
            .map(|columns| self.stepper(&Stepper { columns, left_out, highlighted, annotation }));
        format!(
            "<details id=\"property-{}\"{}><summary><b>{}</b> {}{instance}</summary>\n{}{}</details>\n",
            property.result.property,
            if is_open { " open" } else { "" },
            escaped(property.name()),
            badge(style, &verdict),
            stepper.unwrap_or_default(),
            reasons(&failure::reasons(property)),
        )
    }

    /// Adds a run-time error, with the steps to it.
    pub fn error(&mut self, error: Option<RuntimeError>) {
        let Some(error) = error else { return };
        let trace = error.trace();
        let left_out = error.left_out;
        let highlighted = error.fault.diagnostic.labels.first().map(|(span, _)| *span);
        let annotation = Some((left_out + trace.steps().len() as u64 - 1, "the error happens here"));
        let stepper =
            self.stepper(&Stepper { columns: Columns::of(trace), left_out, highlighted, annotation });
        let cause = match (error.statement(), error.property) {
            (Some(statement), _) => format!("<p>It happens when {} is tried.</p>", code(&statement)),
            (None, Some(property)) => format!("<p>It happens when {} is evaluated.</p>", code(property)),
            (None, None) => String::new(),
        };
        self.document
            .section("Run-time error", &(preformatted(&error.message().styled()) + &cause + &stepper));
    }

    /// Adds two orders with different results: each from where they diverge, and then both in words.
    pub fn orders(&mut self, subject: &Subject, compared: &ComparedOrders) {
        let mut markup = format!("<div id=\"property-{}\">", compared.property);
        for (title, order) in ["One order", "Another order"].into_iter().zip(&compared.orders) {
            let columns = Columns::of(subject.trace(&order.divergence));
            let left_out = order.shared_steps as u64;
            let annotation = Some((left_out, "they part here"));
            let stepper = self.stepper(&Stepper { columns, left_out, highlighted: None, annotation });
            let rows = order.results.iter().map(|(name, ty, value)| (name, Value::new(ty, value)));
            let rows = rows.map(|(name, value)| [code(name), code(&abridged(value, LONG_CLAIM))]);
            let results = table(&["Result", "Value"], rows);
            markup +=
                &format!("<details open><summary><b>{title}</b></summary>\n{stepper}{results}</details>\n");
        }
        markup += &preformatted(&orders::text(subject, compared));
        self.document.section("Two orders", &(markup + "</div>"));
    }

    fn stepper(&mut self, stepper: &Stepper) -> String {
        self.steppers += 1;
        stepper.markup(self.steppers, &mut self.listing, self.graph)
    }

    /// Adds the warnings, and the source with all that has been pointed at.
    pub fn finish(mut self, warnings: &[Message]) -> Document {
        let warnings: String = warnings.iter().map(|warning| preformatted(&warning.styled())).collect();
        self.document.section("Warnings", &warnings);
        self.document.panel("Source", &self.listing.markup(), "");
        self.document
    }
}

fn has_evidence(property: PropertyReport) -> bool {
    property.result.failure.is_some() || property.witness().is_some()
}

/// Indented lines in which backquotes mark code.
pub(super) fn reasons(styled: &str) -> String {
    let text = anstream::adapter::strip_str(styled).to_string();
    let line = |line: &str| {
        let words = line.trim_start();
        let indent = (line.len() - words.len()).saturating_sub(2);
        format!("<p style=\"margin-left:{indent}ch\">{}</p>", prose(words))
    };
    format!("<div class=\"reasons\">{}</div>", text.lines().map(line).collect::<String>())
}
