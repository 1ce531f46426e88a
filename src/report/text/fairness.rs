//! Why the loop of a counterexample is fair: where in it each fair statement is taken, or changes nothing.

use std::collections::BTreeMap;

use super::TextWriter;
use super::words::{at_most, counted};
use crate::base::source::Span;
use crate::model::interpret::{Evaluator, Trace};
use crate::model::{Fairness, Family, Model, PartId, StatementId, WHOLE};

/// The most weakly fair statements whose place in a loop is shown, and the most unfair ones named.
const STATEMENTS: usize = 20;
/// More strongly fair statements from one piece of text, with the same excuse, share a line.
const ALIKE: usize = 4;
/// The most times that a statement is tried in the search for one that `strong` would help.
const HINT_TRIES: usize = 1 << 16;

/// `fair statement`, with the part that it must belong to.
pub(super) fn fair_statement(model: &Model, part: PartId) -> String {
    match part {
        WHOLE => "fair statement".into(),
        part => format!("fair statement of {}", model.parts[part].name),
    }
}

/// Explains a lasso that the interpreter has confirmed to be fair to the statements of a part.
pub(super) fn draw(out: &mut TextWriter, model: &Model, part: PartId, trace: &Trace) {
    let last = trace.steps.len() - 1;
    let start = trace.loop_start.unwrap_or(last);
    let taken = (start + 1..=last).rev().filter_map(|step| Some((trace.steps[step].statement?, step)));
    let mut taken_at = BTreeMap::new();
    taken_at.extend(taken);
    let cycle = Cycle { model, part, trace, start, last, taken_at };
    if start == last {
        out.line(2, format!("No {} changes the last state.", fair_statement(model, part)));
        cycle.draw_unfair(out);
    } else {
        out.line(2, format!("The loop gives every {} its turn:", fair_statement(model, part)));
        cycle.draw_strong(out);
        cycle.draw_weak(out);
        cycle.draw_unfair(out);
        cycle.draw_hint(out);
    }
}

/// The loop of a lasso, from the state of step `start` to the same state at step `last`.
struct Cycle<'a> {
    model: &'a Model,
    part: PartId,
    trace: &'a Trace,
    start: usize,
    last: usize,
    /// The first step of the loop that takes each statement.
    taken_at: BTreeMap<StatementId, usize>,
}

impl Cycle<'_> {
    fn families(&self, fairness: Fairness) -> impl Iterator<Item = &Family> {
        self.model.families_in(self.part).filter(move |family| family.fairness == fairness)
    }

    fn statements(&self, fairness: Fairness) -> impl Iterator<Item = StatementId> {
        self.families(fairness).flat_map(Family::statements)
    }

    fn is_idle(&self, statement: StatementId, step: usize) -> bool {
        Evaluator::new(self.model, &self.trace.steps[step].state).is_idle(statement)
    }

    fn quoted(&self, statement: StatementId) -> String {
        format!("`{}`", self.model.statement_name(statement))
    }

    /// Accounts for every strongly fair statement. One that is not taken is idle throughout, since the loop is fair.
    fn draw_strong(&self, out: &mut TextWriter) {
        const IDLE: &str = "idle in every state of the loop";
        // The instances of a template have a family each, but one text.
        let mut by_text = BTreeMap::<Span, Vec<StatementId>>::new();
        for family in self.families(Fairness::Strong) {
            by_text.entry(family.span).or_default().extend(family.statements());
        }
        let several = |statements: &[StatementId]| {
            let count = counted(statements.len() as u64, "statement");
            let first = self.quoted(statements[0]);
            format!("{count} from {first} to {}", self.quoted(statements[statements.len() - 1]))
        };
        for statements in by_text.into_values() {
            let (taken, idle): (Vec<_>, Vec<_>) =
                statements.into_iter().partition(|statement| self.taken_at.contains_key(statement));
            if taken.len() > ALIKE {
                out.line(4, format!("{} are strongly fair, and each is taken in the loop", several(&taken)));
            } else {
                for statement in taken {
                    let step = self.taken_at[&statement];
                    out.line(
                        4,
                        format!("{} is strongly fair, and is taken at step {step}", self.quoted(statement)),
                    );
                }
            }
            if idle.len() > ALIKE {
                out.line(4, format!("{} are strongly fair, but are {IDLE}", several(&idle)));
            } else {
                for statement in idle {
                    out.line(4, format!("{} is strongly fair, but is {IDLE}", self.quoted(statement)));
                }
            }
        }
    }

    fn draw_weak(&self, out: &mut TextWriter) {
        let mut statements = self.statements(Fairness::Weak);
        for statement in statements.by_ref().take(STATEMENTS) {
            let name = self.quoted(statement);
            if let Some(step) = self.taken_at.get(&statement) {
                out.line(4, format!("{name} is taken at step {step}"));
            } else if let Some(step) = (self.start..self.last).find(|&step| self.is_idle(statement, step)) {
                out.line(4, format!("{name} is idle in the state of step {step}"));
            }
        }
        match statements.count() as u64 {
            0 => {}
            more => out.line(4, format!("and likewise {}", counted(more, "more statement"))),
        }
    }

    fn draw_unfair(&self, out: &mut TextWriter) {
        let never_picked = self.statements(Fairness::Unfair).filter(|statement| {
            !self.taken_at.contains_key(statement) && !self.is_idle(*statement, self.last)
        });
        let names = at_most(STATEMENTS, never_picked.map(|statement| self.quoted(statement)));
        if !names.is_empty() {
            out.line(2, format!("Unfair, and never picked: {}.", names.join(", ")));
        }
    }

    /// Names a weakly fair statement to which the loop would be unfair if it were strongly fair.
    fn draw_hint(&self, out: &mut TextWriter) {
        // A Condition Specification has no `strong`.
        if self.model.simulation.is_some() {
            return;
        }
        let never_taken = self.statements(Fairness::Weak).filter(|it| !self.taken_at.contains_key(it));
        let tries =
            never_taken.flat_map(|statement| (self.start..self.last).map(move |step| (statement, step)));
        if let Some((statement, step)) = tries.take(HINT_TRIES).find(|&(it, step)| !self.is_idle(it, step)) {
            let name = self.quoted(statement);
            let fact = format!("{name} could act after step {step}, but the loop never takes it");
            out.line(2, format!("{fact}: marking it `strong` would rule this loop out."));
        }
    }
}
