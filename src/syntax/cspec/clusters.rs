//! Action clusters: a name in braces, a condition with a colon, and the actions below it.

use super::actions::{action, after_for_all, binder, starts_primitive};
use super::tree::{Cluster, normalize_word};
use super::{SECTION_ADVICE, advice_on_lone_expression, ends_line, heading, next_line};
use crate::base::source::{Diagnostic, Span};
use crate::syntax::bracket;
use crate::syntax::expression::expression;
use crate::syntax::input::{Input, Parsed};
use crate::syntax::mistakes::{expected_with, mismatch};
use crate::syntax::token::Kind;
use crate::syntax::tree::Name;

/// Whether `initialization:`, in any spelling, starts here.
fn is_initialization(input: Input) -> bool {
    input.is_any_word(&["initialization", "initialisation", "initially"]) && input.next().is(Kind::Colon)
}

/// Whether a cluster starts here, even in the middle of another section.
pub(super) fn surely_starts(input: Input) -> bool {
    let is_alarm =
        input.is(Kind::Word) && matches!(&*normalize_word(input.text()), "whenalarm" | "afteralarm");
    is_initialization(input) || is_alarm
}

/// Whether a condition and its colon come next, rather than an action.
pub(super) fn starts_cluster(mut input: Input) -> bool {
    let mut depth = 0usize;
    let mut quantifiers = 0usize;
    if let Some(rest) = after_for_all(input) {
        let problems = input.problem_count();
        let parsed = binder(rest);
        input.retract_to(problems);
        let Ok((rest, _)) = parsed else { return false };
        input = rest;
    }
    if starts_primitive(input)
        || input.is_any_word(&["if", "else", "end", "do"])
        || after_for_all(input).is_some()
    {
        return false;
    }
    let start = input;
    loop {
        let continues_line = depth + quantifiers > 0 || is_operator(input) || is_operator(input.previous());
        match input.kind() {
            Kind::Becomes | Kind::End => return false,
            _ if input.starts_line() && input.is_after(start) && !continues_line => return false,
            Kind::OpenParen | Kind::OpenSquare | Kind::OpenAngle => depth += 1,
            Kind::CloseParen | Kind::CloseSquare | Kind::CloseAngle => depth = depth.saturating_sub(1),
            Kind::Less if depth == 0 && bracket::fold_head(input).is_some() => quantifiers += 1,
            Kind::DoubleColon if depth == 0 => quantifiers = quantifiers.saturating_sub(1),
            Kind::Colon if depth + quantifiers == 0 || input.next().starts_line() => return true,
            _ => {}
        }
        input = input.next();
    }
}

/// Whether a token is a binary operator, so that a line break beside it does not end a condition.
fn is_operator(input: Input) -> bool {
    use Kind::*;
    let is_comparison = matches!(input.kind(), Equal | NotEqual | LessOrEqual | GreaterOrEqual);
    is_comparison || matches!(input.kind(), And | Or | Implies | Plus | Minus | Times | Slash | DoubleColon)
}

/// Parses one cluster and adds it to `into`. After a mistake it goes on with the next line, to report more.
pub(super) fn cluster<'a>(start: Input<'a>, into: &mut Vec<Cluster>) -> Parsed<'a, ()> {
    let header = header(start);
    if header.is_err() && into.is_empty() && !starts_cluster(start) {
        return Err(start.fail_quietly());
    }
    let (mut input, cluster) = match header {
        Ok((rest, cluster)) => (rest, Some(cluster)),
        Err(failure) => (next_line(start, failure), None),
    };
    let mut actions = Vec::new();
    while !ends_cluster(input, start) {
        input = match action(input) {
            Ok((rest, action)) => {
                actions.push(action);
                rest
            }
            Err(failure) => next_line(input, failure),
        };
    }
    if let Some(cluster) = cluster {
        into.push(Cluster { actions, ..cluster });
    }
    Ok((input, ()))
}

/// Whether the cluster that began at `start` ends here. `INPUT x` is an action where it is indented, and a
/// section where it is not.
fn ends_cluster(input: Input, start: Input) -> bool {
    let is_section = heading(input).is_some_and(|(rest, _)| {
        !starts_primitive(input) || ends_line(rest) || input.token().column <= start.token().column
    });
    input.is(Kind::End) || input.is_abandoned() || is_section || starts_cluster(input)
}

/// The condition of a cluster, up to its colon, as a cluster with no actions yet.
fn header(input: Input) -> Parsed<Cluster> {
    let named = |otherwise: String, span| title(input).unwrap_or(Name { text: otherwise, span });
    if is_initialization(input) {
        let span = input.span();
        let name = named("Initialization".into(), span);
        let cluster = Cluster { name, binder: None, condition: None, span, actions: Vec::new() };
        return Ok((input.skip(2), cluster));
    }
    let (body, binder) = match after_for_all(input) {
        Some(rest) => binder(rest).map(|(rest, binder)| (rest, Some(binder)))?,
        None => (input, None),
    };
    let has_when =
        body.is_any_word(&["when", "whenever"]) && matches!(body.next().kind(), Kind::Word | Kind::Not);
    let (rest, condition) = expression(body.skip(usize::from(has_when)))?;
    if rest.is(Kind::Becomes) {
        let error = Diagnostic::error("this action belongs to no cluster").at(condition.span);
        return Err(rest.fail(error.help("put a condition and a colon above it, such as `initialization:`")));
    } else if !rest.is(Kind::Colon) && ends_line(rest) {
        let error = Diagnostic::error("expected a section, or a condition with a `:` after it");
        return Err(rest.fail(error.at(condition.span).help(advice_on_lone_expression(&condition))));
    } else if rest.is_word("alarm") && condition.as_name().is_some() {
        return Err(rest.fail(mismatch(body, "`WHEN` or `AFTER`").help("did you mean `WHEN ALARM(...)`?")));
    } else if !rest.is(Kind::Colon) && condition.as_name().is_some() {
        return Err(rest.fail(mismatch(body, "a section or a cluster").help(SECTION_ADVICE)));
    } else if !rest.is(Kind::Colon) {
        return Err(expected_with(rest, "`:`", "a cluster is a condition, a colon, and its actions"));
    }
    let span = input.span_until(rest);
    let name = named(format!("Line {}", input.token().line), span);
    Ok((rest.next(), Cluster { name, binder, condition: Some(condition), span, actions: Vec::new() }))
}

/// The name of a cluster: the last comment in braces before it, unless that trails the line before.
pub(super) fn title(input: Input) -> Option<Name> {
    let (gap, span) = input.gap();
    let mut offset = 0;
    let mut found = None;
    for (position, line) in gap.split_inclusive('\n').enumerate() {
        let trimmed = line.trim_start();
        if let Some((inside, _)) = trimmed.strip_prefix('{').and_then(|rest| rest.split_once('}'))
            && (position > 0 || span.start == 0)
            && !inside.trim().is_empty()
        {
            let start = span.start + (offset + line.len() - trimmed.len()) as u32;
            let text = inside.split_whitespace().collect::<Vec<_>>().join(" ").replace(char::is_control, "?");
            found = Some(Name { text, span: Span { start, end: start + inside.len() as u32 + 2, ..span } });
        }
        offset += line.len();
    }
    found
}
