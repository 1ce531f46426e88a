//! The text of a walk: where it stands, and where it can go.

use super::changes::changes;
use super::words::{column_width, counted, elide_middle};
use super::{BAD, FAINT, TextWriter, steps};
use crate::api::{NextStep, Trace, Walk};
use crate::model::Fairness;
use crate::report::columns::{Columns, equations};
use crate::report::false_invariants;

/// The most statements listed.
const CHOICES: usize = 40;

impl Walk<'_> {
    /// What the last step changed, or else the first state, and any invariant that is now false. It has the
    /// escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let model = &self.program.subject.model;
        let mut out = TextWriter::default();
        let number = self.trace.steps.len() - 1;
        let last = self.trace().steps().next_back();
        let name = last.and_then(|step| step.label()).unwrap_or("initially".into());
        let items = match &self.trace.steps[..] {
            [.., before, after] => changes(model, &before.state, &after.state),
            _ => equations(model, self.trace.last_state()),
        };
        let lead = steps::Lead {
            number: format!("{FAINT}{number}{FAINT:#}  "),
            width: column_width([&name].iter()),
        };
        lead.draw(&mut out, &name, &items);
        for invariant in false_invariants(model, self.trace.last_state()) {
            out.styled_line(BAD, format!("The invariant `{invariant}` is false here."));
        }
        out.finish()
    }

    /// The [`choices`](Self::choices), numbered from 1, each with what it would change. It has the escape codes
    /// that colour a terminal.
    pub fn styled_choices(&self) -> String {
        let model = &self.program.subject.model;
        let state = self.trace.last_state();
        let mut out = TextWriter::default();
        let mut next_steps = self.next_steps();
        let listed: Vec<_> = next_steps.by_ref().take(CHOICES).collect();
        let width = column_width(listed.iter().map(|step| &step.label));
        for (number, NextStep { statement, label: name, next }) in (1..).zip(&listed) {
            let mut items = match next {
                Ok(next) => changes(model, state, next),
                Err(fault) => {
                    vec![format!("{BAD}error{BAD:#}: {}", elide_middle(&fault.diagnostic.message, 200))]
                }
            };
            match (items.last_mut(), model.family_of(*statement).fairness) {
                (Some(last), Fairness::Unfair) => *last += &format!("  {FAINT}(unfair){FAINT:#}"),
                (Some(last), Fairness::Strong) => *last += &format!("  {FAINT}(strong){FAINT:#}"),
                _ => {}
            }
            steps::Lead { number: format!("{number:>4}) "), width }.draw(&mut out, name, &items);
        }
        match next_steps.count() as u64 {
            0 if listed.is_empty() => out.line(0, "This is a fixed point: no statement changes the state."),
            0 => {}
            more => out.line(6, format!("and {}", counted(more, "more step"))),
        }
        out.finish()
    }
}

impl Trace<'_> {
    /// The first state and what each step changes, with the escape codes that colour a terminal.
    pub fn styled(self) -> String {
        let mut out = TextWriter::default();
        steps::draw(&mut out, &Columns::of(self), 0, None);
        out.finish()
    }
}
