//! The text of a proof: what was found wrong or could not be shown, the invariants that were found, and then the verdicts.

use anstyle::Style;

use super::changes::changes;
use super::explain::Explainer;
use super::words::{column_width, counted, elide_end, elide_middle, equation, place, quote};
use super::{BAD, DOUBTFUL, FAINT, GOOD, STATEMENT, STRONG, TextWriter, WIDTH, failure, steps};
use crate::api::{self, Conclusion, ProofReport, PropertyReport, Subject};
use crate::check::search::Stop;
use crate::model::interpret::Evaluator;
use crate::model::*;
use crate::prove::{Outcome, Proof, Snapshot, Unproved};
use crate::report::columns::equations;

/// Values of constants as the flags that give them.
pub(in crate::report) fn flags(defines: &[(String, String)]) -> String {
    let flag = |(name, value): &(String, String)| match format!("{name}={value}") {
        plain if plain.chars().all(|c| c.is_alphanumeric() || "=-_.".contains(c)) => format!("-D {plain}"),
        other => format!("-D '{}'", other.replace('\'', "'\\''")),
    };
    Vec::from_iter(defines.iter().map(flag)).join(" ")
}

impl ProofReport {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let mut out = TextWriter::default();
        for (position, outcome) in &self.results.properties {
            match outcome {
                Outcome::Fails(at) if self.by_name || self.is_unexpected(*position, outcome) => {
                    failure::draw(&mut out, self.failure(*position, *at));
                    self.draw_instance(
                        &mut out,
                        *at,
                        &format!(" --property {}", self.subject.model.properties[*position].name),
                    );
                }
                Outcome::Unknown(unproved) => self.draw_unproved(&mut out, Some(*position), unproved),
                _ => {}
            }
        }
        if let Some(at) = self.results.error {
            steps::draw_error(&mut out, self.checks[at].1.error().expect("that check has an error"));
            self.draw_instance(&mut out, at, "");
        } else if let Some(Err(unproved)) = &self.results.freedom_from_errors {
            self.draw_unproved(&mut out, None, unproved);
        }
        let lemmas = self.lemmas();
        if !lemmas.is_empty() {
            out.line(0, "The proofs found these invariants, which can be pasted into `properties`:");
            lemmas.iter().for_each(|line| out.line(2, line));
            out.gap();
        }
        self.draw_verdicts(&mut out);
        let (style, conclusion) = self.headline();
        out.line(0, format!("{STRONG}{}{STRONG:#}: {}.", self.subject.model.name, self.scope()));
        out.line(0, format!("{style}{conclusion}{style:#}: {}.", self.verdict_counts()));
        self.notes().into_iter().for_each(|note| out.styled_line(FAINT, note));
        out.finish()
    }

    /// What the check of a refutation says of a property that fails in it.
    pub(in crate::report) fn failure(&self, position: usize, refutation: usize) -> PropertyReport<'_> {
        self.checks[refutation]
            .1
            .properties()
            .find(|it| it.result.property == position)
            .expect("it was checked there")
    }

    fn draw_instance(&self, out: &mut TextWriter, refutation: usize, more_flags: &str) {
        let defines = &self.results.refutations[refutation].defines;
        if !defines.is_empty() {
            out.line(
                2,
                format!("This execution is real. `unity check` finds it with {}{more_flags}", flags(defines)),
            );
            out.gap();
        }
    }

    fn draw_unproved(&self, out: &mut TextWriter, position: Option<usize>, unproved: &Unproved) {
        if unproved.obligation.is_none() && unproved.advice.is_empty() {
            return;
        }
        match position.map(|position| &self.subject.model.properties[position]) {
            Some(Property { name, span, .. }) => {
                let claim = elide_middle(self.subject.sources.text(*span), 400);
                out.line(0, format!("{DOUBTFUL}{name} is not proved{DOUBTFUL:#}: {STRONG}{claim}{STRONG:#}"));
                out.line(2, format!("{FAINT}at {}{FAINT:#}", place(&self.subject.sources, *span)));
            }
            None => out.line(0, format!("{DOUBTFUL}Freedom from run-time errors is not proved{DOUBTFUL:#}, and every property rests on it.")),
        }
        out.gap();
        draw_reasons(out, position, unproved);
        out.gap();
    }

    /// The lemmas of all proofs, each once, as properties.
    pub(in crate::report) fn lemmas(&self) -> Vec<String> {
        let mut texts = Vec::new();
        for text in self.proofs().flat_map(|(_, proof)| &proof.lemmas) {
            texts.extend(Some(text).filter(|text| !texts.contains(text)));
        }
        let names = (1..)
            .map(|n| format!("lemma_{n}"))
            .filter(|name| self.subject.model.properties.iter().all(|it| it.name != *name));
        names.zip(texts).map(|(name, text)| format!("{name}: invariant {text}")).collect()
    }

    fn draw_verdicts(&self, out: &mut TextWriter) {
        let name = |position: usize| &self.subject.model.properties[position].name;
        let names = column_width(self.results.properties.iter().map(|it| name(it.0)));
        let verdicts = column_width(
            self.results.properties.iter().map(|(position, outcome)| self.verdict(*position, outcome).1),
        );
        for (position, outcome) in &self.results.properties {
            let (style, verdict) = self.verdict(*position, outcome);
            let claim = elide_end(
                self.subject.sources.text(self.subject.model.properties[*position].span),
                WIDTH.saturating_sub(names + verdicts + 4),
            );
            out.line(
                0,
                format!(
                    "{:names$}  {style}{verdict:verdicts$}{style:#}  {FAINT}{claim}{FAINT:#}",
                    name(*position)
                ),
            );
            if let Outcome::Proved(proof) = outcome {
                self.grounds(proof).iter().for_each(|sentence| out.line(names + 2, sentence));
            }
        }
        out.gap();
    }

    /// A verdict, with a remark if the property is marked `expect fails`, and its colour.
    pub(in crate::report) fn verdict(&self, position: usize, outcome: &Outcome) -> (Style, &'static str) {
        match (outcome, self.subject.model.properties[position].expect_fails) {
            (Outcome::Proved(_), false) => (GOOD, "proved"),
            (Outcome::Proved(_), true) => (BAD, "proved (expected to fail)"),
            (Outcome::Fails(_), false) => (BAD, "fails"),
            (Outcome::Fails(_), true) => (GOOD, "fails (as expected)"),
            (Outcome::Unknown(_), _) => (DOUBTFUL, "unknown"),
        }
    }

    /// What a proof rests on, as sentences.
    pub(in crate::report) fn grounds(&self, proof: &Proof) -> Vec<String> {
        let mut premises = Vec::from_iter(
            proof.uses.iter().map(|&used| format!("`{}`", self.subject.model.properties[used].name)),
        );
        premises.extend(
            (!proof.lemmas.is_empty()).then(|| format!("{} of the invariants found", proof.lemmas.len())),
        );
        let first = match (proof.searched_states, proof.is_inductive) {
            (Some(states), _) => Some(format!("By a search of all {}.", counted(states, "state"))),
            (_, Some(true)) => Some("It is inductive as written.".into()),
            _ => (!premises.is_empty()).then(|| format!("It follows from {}.", premises.join(", "))),
        };
        first.into_iter().chain(proof.remarks.iter().cloned()).collect()
    }

    /// Which programs the verdicts are about, as a clause.
    pub(in crate::report) fn scope(&self) -> String {
        let Model { open, assumptions, axioms, .. } = &self.subject.model;
        let names = Vec::from_iter(open.constants.iter().map(|constant| &*constant.name)).join(", ");
        let allowed = if assumptions.is_empty() && axioms.is_empty() {
            "that the types allow"
        } else {
            "that the types and `assume` allow"
        };
        let scope = if names.is_empty() {
            "for the constants as they are given".into()
        } else {
            format!("for every {names} {allowed}")
        };
        match self.results.stop {
            Some(Stop::Timeout) => scope + "; stopped by --timeout",
            Some(_) => scope + "; interrupted",
            None => scope,
        }
    }

    pub(in crate::report) fn headline(&self) -> (Style, &'static str) {
        match self.conclusion() {
            Conclusion::Passed => (GOOD, "Passed"),
            Conclusion::Failed => (BAD, "Failed"),
            Conclusion::Unknown => (DOUBTFUL, "No answer"),
        }
    }

    /// How many properties have each verdict: `2 proved, 1 unknown`.
    pub(in crate::report) fn verdict_counts(&self) -> String {
        let verdicts = Vec::from_iter(
            self.results.properties.iter().map(|(position, outcome)| self.verdict(*position, outcome).1),
        );
        let mut parts = Vec::from_iter(self.results.error.map(|_| "a run-time error".to_owned()));
        for (_, verdict) in
            verdicts.iter().enumerate().filter(|(at, verdict)| !verdicts[..*at].contains(verdict))
        {
            let count = verdicts.iter().filter(|other| *other == verdict).count();
            parts.push(format!(
                "{count} {}",
                if count == 1 { verdict.to_string() } else { verdict.replacen("fails", "fail", 1) }
            ));
        }
        match &self.results.freedom_from_errors {
            Some(Ok(_)) if self.results.error.is_none() => parts.push("and no run-time error".into()),
            _ if parts.is_empty() => parts.push("freedom from run-time errors is not proved".into()),
            _ => {}
        }
        parts.join(", ").trim_start_matches("and ").into()
    }

    /// What a reader of the verdicts should also know.
    pub(in crate::report) fn notes(&self) -> Vec<String> {
        let certificates = || self.proofs().flat_map(|(_, proof)| &proof.certificates);
        let mut notes = Vec::new();
        if let (count @ 1.., [first, others @ ..]) =
            (certificates().count() as u64, &self.results.solvers[..])
        {
            let agreed = certificates().filter(|it| it.has_second_opinion).count();
            let second = String::from_iter(
                others.iter().map(|other| format!(", and {other} showed {agreed} of them too")),
            );
            notes.push(format!("The proofs have {} for {first}{second}.", counted(count, "obligation")));
        }
        if self.proofs().any(|(_, proof)| proof.searched_states.is_none()) {
            let (has_integers, has_reals) = self.subject.model.unbounded_numbers();
            notes.extend(
                has_integers
                    .then(|| "Integers are taken as mathematical ones: a run can still overflow.".into()),
            );
            notes
                .extend(has_reals.then(|| "Reals are taken as mathematical ones: a run rounds them.".into()));
        }
        let is_expected = |(position, outcome): &(usize, Outcome)| {
            matches!(outcome, Outcome::Fails(_)) && !self.is_unexpected(*position, outcome)
        };
        if !self.by_name && self.results.properties.iter().any(is_expected) {
            notes.push("See an expected failure's steps with --property NAME".into());
        }
        notes
    }
}

/// Why something has no proof, for a page.
pub(in crate::report) fn reasons(position: Option<usize>, unproved: &Unproved) -> String {
    let mut out = TextWriter { is_for_page: true, ..TextWriter::default() };
    draw_reasons(&mut out, position, unproved);
    out.finish()
}

fn draw_reasons(
    out: &mut TextWriter,
    position: Option<usize>,
    Unproved { obligation, snapshot, advice }: &Unproved,
) {
    match (obligation, snapshot) {
        (Some(obligation), Some(snapshot)) => {
            out.line(2, format!("It could not be shown that {obligation}."));
            draw_snapshot(out, position, snapshot);
        }
        (Some(obligation), None) => out.line(
            2,
            format!(
                "It could not be shown that {obligation}, and no small state was found that breaks this."
            ),
        ),
        _ => {}
    }
    advice.iter().for_each(|sentence| out.line(2, sentence));
}

fn draw_snapshot(out: &mut TextWriter, position: Option<usize>, snapshot: &Snapshot) {
    let Snapshot { model, states, .. } = snapshot;
    let subject =
        Subject { model: model.clone(), sources: snapshot.sources.clone().into(), shown: Vec::new() };
    let property = position.map(|position| &model.properties[position]);
    let mut given = Vec::from_iter(snapshot.defines.iter().map(|(name, value)| format!("{name} = {value}")));
    given.extend(named_values(snapshot, position).map(equation));
    if !given.is_empty() {
        out.list("  Take ", 7, &given);
    }
    for (at, state) in states.iter().enumerate().filter(|&(at, state)| at == 0 || *state != states[at - 1]) {
        out.line(
            2,
            if at > 0 {
                "and later:"
            } else if snapshot.is_initial {
                "in the initial state:"
            } else {
                "in the state:"
            },
        );
        out.list("      ", 6, &equations(model, state));
    }
    if let Some(statement) = &snapshot.statement {
        let does = match (&snapshot.after, &snapshot.fault) {
            (Some(after), _) => format!("does: {}", changes(model, &states[0], after).join(", ")),
            (_, fault) => format!("has an error: {}", fault.as_ref().map_or("", |fault| &fault.message)),
        };
        out.fact(2, &format!("There {STATEMENT}`{statement}`{STATEMENT:#} {does}"));
    }
    let moments = [("Before the step:", Some(&states[0])), ("After it:", snapshot.after.as_ref())];
    let last = [("In that state:", states.last())];
    for (heading, state) in if snapshot.after.is_some() { &moments[..] } else { &last[..] } {
        let (Some(property), Some(state), Some(mut evaluator)) =
            (property, state, evaluator(snapshot, property, *state))
        else {
            continue;
        };
        let is_as_assumed = *heading == moments[0].0 && matches!(property.claim, Claim::Invariant(_));
        let mut explainer = Explainer::new(&subject, state);
        for side in
            property.claim.expressions().into_iter().chain(&property.metric).filter(|_| !is_as_assumed)
        {
            if side.ty == Type::Boolean {
                explainer.truth(&mut evaluator, side, 0)
            } else {
                explainer.value(&mut evaluator, side)
            }
        }
        let lines = explainer.finish();
        lines.first().inspect(|_| out.line(2, heading));
        lines.iter().for_each(|(depth, line)| out.fact(4 + 2 * depth, line));
    }
    if !snapshot.is_initial {
        out.line(2, "This state may be unreachable. If it is, add an invariant that rules it out.");
    }
}

/// The quantified names of a property, with their values in a snapshot.
pub(in crate::report) fn named_values(
    snapshot: &Snapshot,
    position: Option<usize>,
) -> impl Iterator<Item = (&str, api::Value<'_>)> {
    let names =
        position.into_iter().flat_map(|position| snapshot.model.properties[position].domain.binders());
    names
        .zip(snapshot.names.iter().flatten())
        .map(|(name, value)| (&*name.name, api::Value::new(&name.ty, value)))
}

/// An evaluator for a state of a snapshot, with the names of a property bound, unless their values are not known.
fn evaluator<'a>(
    snapshot: &'a Snapshot,
    property: Option<&Property>,
    state: Option<&'a State>,
) -> Option<Evaluator<'a>> {
    let mut evaluator = Evaluator::new(&snapshot.model, state?);
    property?
        .domain
        .binders()
        .zip(snapshot.names.as_ref()?)
        .for_each(|(name, value)| evaluator.bind(name.slot, value.clone()));
    Some(evaluator)
}

/// The text of the first conjunct of a property's first side that is false at the end of a snapshot.
pub(in crate::report) fn broken_conjunct(snapshot: &Snapshot, position: Option<usize>) -> Option<String> {
    let property = &snapshot.model.properties[position?];
    let mut evaluator =
        evaluator(snapshot, Some(property), snapshot.after.as_ref().or(snapshot.states.last()))?;
    let side = *property.claim.expressions().get(usize::from(matches!(property.claim, Claim::Co(..))))?;
    let is_false = |conjunct: &&Expr| conjunct.ty == Type::Boolean && evaluator.test(conjunct) == Ok(false);
    side.conjuncts().into_iter().find(is_false).map(|conjunct| quote(&snapshot.sources, conjunct.span))
}
