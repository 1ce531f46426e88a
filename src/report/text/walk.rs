//! The text of a walk: where it stands, and where it can go.

use super::words::{at_most, column_width, counted, equation, tidy};
use super::{BAD, FAINT, Page, STATEMENT, steps};
use crate::api::{Trace, Walk};
use crate::model::interpret::successor;
use crate::report::false_invariants;

/// The most statements listed.
const CHOICES: usize = 40;

impl Walk<'_> {
    /// What the last step changed, or else the first state, and any invariant that is now false. It has the
    /// escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let (model, mut page) = (&self.program.subject.model, Page::default());
        let (number, last) = (self.trace.steps.len() - 1, self.trace().steps().next_back());
        let name = last.and_then(|step| step.statement()).unwrap_or("initially".into());
        let items = match &self.trace.steps[..] {
            [.., before, after] => steps::changes(model, &before.state, &after.state),
            _ => at_most(steps::VARIABLES, last.into_iter().flat_map(|step| step.values()).map(equation)),
        };
        let indent = format!("{number}  {name}  ").chars().count();
        page.list(&format!("{FAINT}{number}{FAINT:#}  {STATEMENT}{name}{STATEMENT:#}  "), indent, &items);
        for invariant in false_invariants(model, self.trace.last_state()) {
            page.line(0, format!("{BAD}The invariant `{invariant}` is false here.{BAD:#}"));
        }
        page.finish()
    }

    /// The [`choices`](Self::choices), numbered from 1, each with what it would change. It has the escape codes
    /// that colour a terminal.
    pub fn styled_choices(&self) -> String {
        let (model, state, mut page) =
            (&self.program.subject.model, self.trace.last_state(), Page::default());
        let mut movers = self.movers();
        let listed: Vec<_> = movers.by_ref().take(CHOICES).map(|s| (s, model.statement_name(s))).collect();
        let width = column_width(listed.iter().map(|(_, name)| name));
        for (number, (statement, name)) in (1..).zip(&listed) {
            let mut items = match successor(model, state, *statement) {
                Ok(next) => steps::changes(model, state, next.as_ref().unwrap_or(state)),
                Err(fault) => vec![format!("{BAD}error{BAD:#}: {}", tidy(&fault.diagnostic.message, 200))],
            };
            if let Some(last) = items.last_mut().filter(|_| !model.family_of(*statement).fair) {
                *last += &format!("  {FAINT}(unfair){FAINT:#}");
            }
            page.list(&format!("{number:>4}) {STATEMENT}{name:width$}{STATEMENT:#}  "), width + 8, &items);
        }
        match movers.count() as u64 {
            0 if listed.is_empty() => page.line(0, "This is a fixed point: no statement changes the state."),
            0 => {}
            more => page.line(6, format!("and {}", counted(more, "more statement"))),
        }
        page.finish()
    }
}

impl Trace<'_> {
    /// The first state and what each step changes, with the escape codes that colour a terminal.
    pub fn styled(self) -> String {
        let mut page = Page::default();
        steps::draw(&mut page, self, 0, None);
        page.finish()
    }
}
