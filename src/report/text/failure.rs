//! The evidence for one property: its counterexample, and why that refutes it.

use super::changes::changes;
use super::check::claim;
use super::explain::Explainer;
use super::fairness::{self, fair_statement};
use super::words::{at_most, counted, counted_large, elide_middle, equation, large_number, place, quote};
use super::{BAD, FAINT, GOOD, STRONG, TextWriter, steps};
use crate::api::{PropertyReport, Subject};
use crate::check::{Candidate, Reason, Verdict, why_not_a_state};
use crate::model::interpret::{Evaluator, Trace};
use crate::model::{Claim, Expr, ExprKind, Fairness, Model, Property, State, StatementId, Value};
use crate::report::columns::{Columns, equations, steps_from};
use crate::report::verdict_name;

/// The most steps of an abstract program that are listed.
const ABSTRACT_STEPS: usize = 6;

/// Draws nothing for a property that has no evidence to show.
pub(super) fn draw(out: &mut TextWriter, report: PropertyReport) {
    if report.witness().is_some() || report.result.failure.is_some() {
        draw_heading(out, report);
    }
    if let Some(columns) = Columns::of_evidence(report) {
        let first = report.left_out.unwrap_or(0);
        let since = report.result.failure.as_ref().and_then(|failure| pending_since(&failure.reason, first));
        steps::draw(out, &columns, first, since);
        out.gap();
    }
    draw_reasons(out, report);
    out.gap();
}

/// Why the counterexample refutes a property, if it has one.
pub(in crate::report) fn reasons(report: PropertyReport) -> String {
    let mut out = TextWriter { is_for_page: true, ..TextWriter::default() };
    draw_reasons(&mut out, report);
    out.finish()
}

fn draw_reasons(out: &mut TextWriter, report: PropertyReport) {
    let Some(failure) = &report.result.failure else { return };
    let subject = report.subject;
    let explainer =
        FailureExplainer { subject, report, property: report.property(), instance: &failure.instance };
    match &failure.trace {
        Some(trace) => explainer.draw(out, trace, &failure.reason),
        None => out.line(2, "No reachable state satisfies it."),
    }
}

/// For a failure of progress, the position of the state from which the goal is awaited, or in which the condition of
/// `eventually always` is false, in a trace whose first state is that of step `first`.
fn pending_since(reason: &Reason, first: u64) -> Option<usize> {
    match reason {
        Reason::Never { since: step } | Reason::Recurs { at: step } => step.checked_sub(first as usize),
        _ => None,
    }
}

fn draw_heading(out: &mut TextWriter, report: PropertyReport) {
    let sources = &report.subject.sources;
    let span = report.property().span;
    let name = report.name();
    let verdict = verdict_name(report.verdict());
    let style = if report.is_unexpected() { BAD } else { GOOD };
    out.line(
        0,
        format!("{style}{name} {verdict}{style:#}: {STRONG}{}{STRONG:#}", elide_middle(&claim(report), 400)),
    );
    out.line(2, format!("{FAINT}at {}{FAINT:#}", place(sources, span)));
    let instance: Vec<_> = report.instance().map(equation).collect();
    if !instance.is_empty() {
        out.list("  for ", 6, &instance);
    }
    out.gap();
}

/// Says why a counterexample refutes one instance of a property.
struct FailureExplainer<'a> {
    subject: &'a Subject,
    report: PropertyReport<'a>,
    property: &'a Property,
    instance: &'a [Value],
}

impl<'a> FailureExplainer<'a> {
    fn draw(&self, out: &mut TextWriter, trace: &'a Trace, reason: &'a Reason) {
        let sides = self.property.claim.expressions();
        let last = trace.last_state();
        match reason {
            Reason::State | Reason::Step | Reason::Starves { .. }
                if let Some(abstraction) = self.report.abstraction() =>
            {
                self.draw_mismatch(out, abstraction, trace, reason);
            }
            Reason::Recurs { at } => {
                let position = pending_since(reason, self.report.left_out.unwrap_or(0));
                let state = position.map_or(last, |position| &trace.steps[position].state);
                self.explain(out, &format!("At step {at}:"), state, &sides);
                out.line(
                    2,
                    format!("That state recurs for ever, so {} does not stay true.", self.quote(sides[0])),
                );
                self.draw_fairness(out, trace);
            }
            Reason::State | Reason::Unreachable | Reason::Starves { .. } => {
                self.explain(out, "In the last state:", last, &sides)
            }
            Reason::Step => {
                let before = &trace.steps[trace.steps.len().saturating_sub(2)].state;
                let is_co = matches!(self.property.claim, Claim::Co(..));
                let (earlier, later) = if is_co { sides.split_at(1) } else { (&sides[..], &sides[..]) };
                self.explain(out, "Before the last step:", before, earlier);
                self.explain(out, "After it:", last, later);
            }
            Reason::Never { since } => {
                let (trigger, goal) = match &self.property.claim {
                    Claim::Detects(p, q) => (q, p),
                    _ => (sides[0], sides[sides.len() - 1]),
                };
                match pending_since(reason, self.report.left_out.unwrap_or(0)) {
                    Some(position) => self.explain(
                        out,
                        &format!("At step {since}:"),
                        &trace.steps[position].state,
                        &[trigger],
                    ),
                    None => out.line(2, format!("At step {since}, {} was true.", self.quote(trigger))),
                }
                let goal_text = self.quote(goal);
                out.line(2, format!("From step {since} on, {goal_text} is never true."));
                if !matches!(goal.kind, ExprKind::Variable(_)) {
                    self.explain(out, "In the last state:", last, &[goal]);
                }
                self.draw_fairness(out, trace);
            }
            Reason::NoHelper { candidates, leads_to } => {
                self.explain(out, "The last state needs a helpful statement:", last, &sides);
                self.draw_candidates(out, last, candidates, *leads_to);
            }
        }
    }

    /// Says how the image of a counterexample to `refines` departs from the abstract program.
    fn draw_mismatch(&self, out: &mut TextWriter, abstraction: &Model, trace: &Trace, reason: &Reason) {
        let name = &abstraction.name;
        let images: Option<Vec<State>> = self.report.images().into_iter().collect();
        match (reason, images.as_deref().unwrap_or_default()) {
            (Reason::Starves { statement }, images) => {
                let starved = format!("`{}` of {name}", abstraction.statement_name(*statement));
                let is_enabled =
                    |&step: &usize| !Evaluator::new(abstraction, &images[step]).is_idle(*statement);
                let mut cycle = trace.loop_start.unwrap_or(0)..images.len();
                let demand = match (abstraction.family_of(*statement).fairness, cycle.len()) {
                    (_, 1) => "is fair, and could act in the last state".into(),
                    (Fairness::Strong, _) => {
                        format!(
                            "is strongly fair, and could act after step {}",
                            cycle.find(is_enabled).unwrap_or(0)
                        )
                    }
                    _ => "is fair, and could act in every state of the loop".into(),
                };
                out.line(2, format!("Seen through the mapping, {starved} {demand}."));
                let own = &self.subject.model.name;
                out.line(2, format!("It never has its turn again, so the execution is unfair to {name}, though fair to {own}."));
                self.draw_fairness(out, trace);
            }
            (Reason::Step, [.., before, after]) => {
                let change = changes(abstraction, before, after).join(", ");
                out.fact(
                    2,
                    &format!("Seen through the mapping, the last step is no step of {name}: {change}"),
                );
                out.fact(
                    2,
                    &format!("The mapped state before it: {}", equations(abstraction, before).join(", ")),
                );
                let describe = |(label, next): (String, State)| {
                    format!("`{label}`: {}", changes(abstraction, before, &next).join(", "))
                };
                let possible = at_most(ABSTRACT_STEPS, steps_from(abstraction, before).map(describe));
                if possible.is_empty() {
                    out.line(2, format!("No statement of {name} changes that state."));
                } else {
                    out.line(2, format!("The steps of {name} from that state:"));
                    possible.iter().for_each(|line| out.fact(4, line));
                }
            }
            (_, [earlier @ .., image]) => {
                let is_initial = earlier.is_empty() && self.report.left_out.unwrap_or(0) == 0;
                let (which, kind) =
                    if is_initial { ("this initial", "an initial state") } else { ("the last", "a state") };
                let why = why_not_a_state(abstraction, image, is_initial).unwrap_or_default();
                out.fact(
                    2,
                    &format!("Seen through the mapping, {which} state is not {kind} of {name}: {why}."),
                );
            }
            (_, []) => {}
        }
    }

    /// Draws a heading, and under it the values of some sides of the claim in a state.
    fn explain(&self, out: &mut TextWriter, heading: &str, state: &[Value], sides: &[&Expr]) {
        let mut evaluator = self.evaluator(state);
        let mut explainer = Explainer::new(self.subject, state);
        for side in sides {
            match self.property.claim {
                Claim::Constant(_) => explainer.value(&mut evaluator, side),
                _ => explainer.truth(&mut evaluator, side, 0),
            }
        }
        let lines = explainer.finish();
        if !lines.is_empty() {
            out.line(2, heading);
        }
        for (depth, line) in lines {
            out.fact(4 + 2 * depth, &line);
        }
    }

    fn quote(&self, expr: &Expr) -> String {
        format!("`{}`", quote(&self.subject.sources, expr.span))
    }

    fn draw_fairness(&self, out: &mut TextWriter, trace: &Trace) {
        fairness::draw(out, &self.subject.model, self.property.part, trace);
    }

    /// Lists the statements that come closest to being the helpful one of an `ensures` or a `transient`.
    fn draw_candidates(
        &self,
        out: &mut TextWriter,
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
        let statement = fair_statement(&self.subject.model, self.property.part);
        out.line(2, format!("No single {statement} makes {goal} from every such state.{closest}"));
        for Candidate { statement, helps, of, trace } in candidates {
            let name = self.subject.model.statement_name(*statement);
            let state = trace.last_state();
            let there = match trace.steps.len() as u64 - 1 {
                _ if state == last => "the last state".into(),
                0 => "this initial state".into(),
                steps => format!("this state, {} from the start,", counted(steps, "step")),
            };
            let helps = large_number(helps);
            let of = counted_large(of, "state");
            let effect = self.effect(state, *statement);
            out.fact(4, &format!("`{name}` helps in {helps} of {of}; in {there} it {effect}"));
            if state != last {
                steps::draw_last_state(out, 6, self.report.trace(trace));
            }
        }
        let verdict = match leads_to {
            Verdict::Holds => "holds",
            Verdict::Fails => "fails too",
            Verdict::Bounded => "is undecided in the part explored",
        };
        out.line(2, format!("The weaker {weaker} {verdict}."));
    }

    /// What a statement that is not helpful does in a state, as a verb phrase.
    fn effect(&self, state: &[Value], statement: StatementId) -> String {
        let model = &self.subject.model;
        let steps = match Evaluator::new(model, state).steps(statement) {
            Ok(steps) => steps,
            Err(fault) => return format!("hits an error: {}", fault.diagnostic.message),
        };
        let reaches_goal = |next: &State| match &self.property.claim {
            Claim::Ensures(_, q) => self.evaluator(next).test(q) == Ok(true),
            claim => self.evaluator(next).test(claim.expressions()[0]) == Ok(false),
        };
        let Some(step) = steps.iter().find(|step| !reaches_goal(&step.applied_to(state))) else {
            return "changes nothing".into();
        };
        let changes = changes(model, state, &step.applied_to(state)).join(", ");
        match step.choice() {
            choice if choice.0.is_empty() => format!("does only {changes}"),
            choice => format!("can choose {choice}, and then does only {changes}"),
        }
    }

    /// An evaluator of a state, in which the quantified names have the values of the instance.
    fn evaluator<'s>(&'s self, state: &'s [Value]) -> Evaluator<'s> {
        let mut evaluator = Evaluator::new(&self.subject.model, state);
        for (name, value) in self.property.domain.binders().zip(self.instance) {
            evaluator.bind(name.slot, value.clone());
        }
        evaluator
    }
}
