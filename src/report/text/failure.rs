//! The evidence for one property: its counterexample, and why that refutes it.

use super::check::claim;
use super::explain::Explainer;
use super::words::{at_most, counted, equation, grouped, place, quote, tidy};
use super::{BAD, FAINT, GOOD, Page, STRONG, steps};
use crate::api::{PropertyReport, Subject};
use crate::check::{Candidate, Reason, Verdict};
use crate::model::interpret::{Evaluator, Trace, successor};
use crate::model::{Claim, Expr, ExprKind, Family, Property, StatementId, Value, WHOLE};
use crate::report::verdict_name;

/// The most statements whose place in a loop is shown.
const STATEMENTS: usize = 20;

/// Draws nothing for a property that has no evidence to show.
pub(super) fn draw(page: &mut Page, report: PropertyReport) {
    if report.witness().is_some() || report.judged.failure.is_some() {
        draw_heading(page, report);
    }
    if let Some(trace) = report.witness().or(report.counterexample()) {
        let first = report.left_out.unwrap_or(0);
        steps::draw(page, trace, first, report.judged.failure.as_ref().and_then(|f| due(&f.reason, first)));
        page.gap();
    }
    draw_reasons(page, report);
    page.gap();
}

/// Why the counterexample refutes a property, if it has one.
pub(in crate::report) fn reasons(report: PropertyReport) -> String {
    let mut page = Page::default();
    draw_reasons(&mut page, report);
    page.finish()
}

fn draw_reasons(page: &mut Page, report: PropertyReport) {
    let (Some(failure), subject) = (&report.judged.failure, report.subject) else { return };
    let evidence = Evidence { subject, report, property: report.property(), instance: &failure.instance };
    match &failure.trace {
        Some(trace) => evidence.draw(page, trace, &failure.reason),
        None => page.line(2, "No reachable state satisfies it."),
    }
}

/// The position from which something is owed, in a trace whose first state is that of step `first`.
fn due(reason: &Reason, first: u64) -> Option<usize> {
    if let Reason::Never { since } = reason { since.checked_sub(first as usize) } else { None }
}

fn draw_heading(page: &mut Page, report: PropertyReport) {
    let (sources, span) = (&report.subject.sources, report.property().span);
    let (name, verdict) = (report.name(), verdict_name(report.verdict()));
    let style = if report.is_unexpected() { BAD } else { GOOD };
    page.line(
        0,
        format!("{style}{name} {verdict}{style:#}: {STRONG}{}{STRONG:#}", tidy(&claim(report), 400)),
    );
    page.line(2, format!("{FAINT}at {}{FAINT:#}", place(sources, span)));
    let instance: Vec<_> = report.instance().map(equation).collect();
    if !instance.is_empty() {
        page.list("  for ", 6, &instance);
    }
    page.gap();
}

struct Evidence<'a> {
    subject: &'a Subject,
    report: PropertyReport<'a>,
    property: &'a Property,
    instance: &'a [Value],
}

impl<'a> Evidence<'a> {
    fn draw(&self, page: &mut Page, trace: &'a Trace, reason: &'a Reason) {
        let (sides, last) = (self.property.claim.expressions(), trace.last_state());
        match reason {
            Reason::State | Reason::Unreachable => self.explain(page, "In the last state:", last, &sides),
            Reason::Step => {
                let before = &trace.steps[trace.steps.len().saturating_sub(2)].state;
                let is_co = matches!(self.property.claim, Claim::Co(..));
                let (earlier, later) = if is_co { sides.split_at(1) } else { (&sides[..], &sides[..]) };
                self.explain(page, "Before the last step:", before, earlier);
                self.explain(page, "After it:", last, later);
            }
            Reason::Never { since } => {
                let (cause, owed) = match &self.property.claim {
                    Claim::Detects(p, q) => (q, p),
                    _ => (sides[0], sides[sides.len() - 1]),
                };
                match due(reason, self.report.left_out.unwrap_or(0)) {
                    Some(due) => {
                        self.explain(page, &format!("At step {since}:"), &trace.steps[due].state, &[cause])
                    }
                    None => page.line(2, format!("At step {since}, {} was true.", self.quote(cause))),
                }
                let owed_text = self.quote(owed);
                page.line(2, format!("From step {since} on, {owed_text} is never true."));
                if !matches!(owed.kind, ExprKind::Variable(_)) {
                    self.explain(page, "In the last state:", last, &[owed]);
                }
                self.draw_fairness(page, trace);
            }
            Reason::NoHelper { candidates, leads_to } => {
                self.explain(page, "The last state needs a helpful statement:", last, &sides);
                self.draw_candidates(page, last, candidates, *leads_to);
            }
        }
    }

    fn explain(&self, page: &mut Page, heading: &str, state: &[Value], sides: &[&Expr]) {
        let mut evaluator = Evaluator::new(&self.subject.model, state);
        for (name, value) in self.property.domain.binders().zip(self.instance) {
            evaluator.bind(name.slot, value.clone());
        }
        let mut explainer = Explainer::new(self.subject, state);
        for side in sides {
            match self.property.claim {
                Claim::Constant(_) => explainer.value(&mut evaluator, side),
                _ => explainer.truth(&mut evaluator, side, 0),
            }
        }
        let lines = explainer.finish();
        if !lines.is_empty() {
            page.line(2, heading);
        }
        for (depth, line) in lines {
            page.line(4 + 2 * depth, line);
        }
    }

    fn quote(&self, expr: &Expr) -> String {
        format!("`{}`", quote(&self.subject.sources, expr.span))
    }

    /// `fair statement`, with the part that it must belong to.
    fn fair_statement(&self) -> String {
        match self.property.part {
            WHOLE => "fair statement".into(),
            part => format!("fair statement of {}", self.subject.model.parts[part].name),
        }
    }

    /// Says where in a loop each fair statement has its turn.
    fn draw_fairness(&self, page: &mut Page, trace: &Trace) {
        let (model, part, last) = (&self.subject.model, self.property.part, trace.steps.len() - 1);
        let start = trace.loop_start.unwrap_or(last);
        let taken_at =
            |statement| (start + 1..=last).find(|&step| trace.steps[step].statement == Some(statement));
        let is_idle =
            |statement, step: usize| successor(model, &trace.steps[step].state, statement) == Ok(None);
        if start == last {
            page.line(2, format!("No {} changes the last state.", self.fair_statement()));
        } else {
            page.line(2, format!("The loop gives every {} its turn:", self.fair_statement()));
            let mut fair = model.fair_statements_in(part);
            for statement in fair.by_ref().take(STATEMENTS) {
                let name = model.statement_name(statement);
                if let Some(step) = taken_at(statement) {
                    page.line(4, format!("`{name}` is taken at step {step}"));
                } else if let Some(step) = (start..last).find(|&step| is_idle(statement, step)) {
                    page.line(4, format!("`{name}` is idle in the state of step {step}"));
                }
            }
            match fair.count() as u64 {
                0 => {}
                more => page.line(4, format!("and likewise {}", counted(more, "more statement"))),
            }
        }
        let unfair = model.families_in(part).filter(|family| !family.fair).flat_map(Family::statements);
        let passed_over =
            unfair.filter(|&statement| !is_idle(statement, last) && taken_at(statement).is_none());
        let names = at_most(
            STATEMENTS,
            passed_over.map(|statement| format!("`{}`", model.statement_name(statement))),
        );
        if !names.is_empty() {
            page.line(2, format!("Unfair, and never picked: {}.", names.join(", ")));
        }
    }

    fn draw_candidates(
        &self,
        page: &mut Page,
        last: &[Value],
        candidates: &'a [Candidate],
        leads_to: Verdict,
    ) {
        let text = |side: &Expr| quote(&self.subject.sources, side.span);
        let (goal, weaker) = match &self.property.claim {
            Claim::Ensures(p, q) => {
                (format!("`{}` true", text(q)), format!("`{} leads-to {}`", text(p), text(q)))
            }
            claim => {
                let p = text(claim.expressions()[0]);
                (format!("`{p}` false"), format!("`{p} leads-to not ({p})`"))
            }
        };
        let closest = if candidates.is_empty() { "" } else { " The closest:" };
        page.line(
            2,
            format!("No single {} makes {goal} from every such state.{closest}", self.fair_statement()),
        );
        for Candidate { statement, helps, of, trace } in candidates {
            let (name, state) = (self.subject.model.statement_name(*statement), trace.last_state());
            let there = match trace.steps.len() as u64 - 1 {
                _ if state == last => "the last state".into(),
                0 => "this initial state".into(),
                steps => format!("this state, {} from the start,", counted(steps, "step")),
            };
            let (helps, of, effect) =
                (grouped(*helps), counted(*of, "state"), self.effect(state, *statement));
            page.line(4, format!("`{name}` helps in {helps} of {of}; in {there} it {effect}"));
            if state != last {
                steps::draw_last_state(page, 6, self.report.trace(trace));
            }
        }
        page.line(
            2,
            match leads_to {
                Verdict::Holds => format!("The weaker {weaker} holds."),
                Verdict::Fails => format!("The weaker {weaker} fails too."),
                Verdict::Bounded => format!("The weaker {weaker} is undecided in the part explored."),
            },
        );
    }

    fn effect(&self, state: &[Value], statement: StatementId) -> String {
        let model = &self.subject.model;
        match successor(model, state, statement) {
            Ok(None) => "changes nothing".into(),
            Ok(Some(next)) => format!("does only {}", steps::changes(model, state, &next).join(", ")),
            Err(fault) => format!("hits an error: {}", fault.diagnostic.message),
        }
    }
}
