//! The page of a proof.

use super::evidence::{ResultPage, reasons};
use super::{Document, badge, code, escaped, note, preformatted, prose, table};
use crate::api::ProofReport;
use crate::prove::{Outcome, Unproved};
use crate::report::text::proof;
use crate::report::text::words::elide_middle;

impl ProofReport {
    /// One HTML page that needs no other file, with the verdicts, what could not be shown, and each counterexample to step through.
    pub fn html(&self) -> String {
        let model = &self.subject.model;
        let mut sentences =
            vec![format!("{}.", self.verdict_counts()), format!("The verdicts are {}.", self.scope())];
        sentences[0][..1].make_ascii_uppercase();
        sentences.extend(self.notes().into_iter().filter(|note| note.ends_with('.')));
        let mut page = ResultPage::new(
            Document::new("prove", &model.name, self.headline(), &sentences),
            &self.subject.sources,
            None,
        );
        let row = |(position, outcome): &(usize, Outcome)| {
            let property = &model.properties[*position];
            let (style, verdict) = self.verdict(*position, outcome);
            let grounds = match outcome {
                Outcome::Proved(proof) => prose(&self.grounds(proof).join(" ")),
                Outcome::Fails(at) => Some(proof::flags(&self.results.refutations[*at].defines))
                    .filter(|it| !it.is_empty())
                    .map_or(String::new(), |it| code(&it)),
                Outcome::Unknown(_) => String::new(),
            };
            [
                escaped(&property.name),
                badge(style, verdict),
                code(&elide_middle(self.subject.sources.text(property.span), 400)),
                grounds,
            ]
        };
        if !self.results.properties.is_empty() {
            page.document.section(
                "Properties",
                &table(&["Name", "Verdict", "Claim", "Grounds"], self.results.properties.iter().map(row)),
            );
        }
        let mut gaps = String::new();
        let mut failures = Vec::new();
        for (position, outcome) in &self.results.properties {
            match outcome {
                Outcome::Unknown(unproved) => {
                    gaps += &gap(&model.properties[*position].name, Some(*position), unproved)
                }
                Outcome::Fails(at) => failures.push(self.failure(*position, *at)),
                Outcome::Proved(_) => {}
            }
        }
        if let Some(at) = self.results.error {
            page.error(self.checks[at].1.error());
            let flags = proof::flags(&self.results.refutations[at].defines);
            page.document.section(
                "Instance",
                &if flags.is_empty() { flags } else { note(&format!("The error happens with `{flags}`.")) },
            );
        } else if let Some(Err(unproved)) = &self.results.freedom_from_errors {
            gaps += &gap("Freedom from run-time errors", None, unproved);
        }
        page.document.section("Not proved", &gaps);
        page.traces(&failures);
        let lemmas = self.lemmas().join("\n");
        page.document
            .section("Invariants found", &if lemmas.is_empty() { lemmas } else { preformatted(&lemmas) });
        page.finish(self.warnings()).finish()
    }
}

fn gap(name: &str, position: Option<usize>, unproved: &Unproved) -> String {
    match proof::reasons(position, unproved) {
        text if text.is_empty() => text,
        text => format!(
            "<details open><summary><b>{}</b></summary>\n{}</details>\n",
            escaped(name),
            reasons(&text)
        ),
    }
}
