//! `with (x: e, [i]: f)`: the pieces that a copy replaces, and the mapping of a `refines`.

use super::bracket;
use super::expression::{conditional, enclosed};
use super::input::{Input, Parsed, commas};
use super::mistakes::expected_with;
use super::token::Kind;
use super::tree::{Replacement, Selector};
use super::words::{is_name, name};
use crate::base::source::Diagnostic;

const FORM: &str =
    "write `with (x: e)` for a field, `with ([i]: e)` for an element, and commas between several";

/// Whether `with (path:` stands here, which no call of a function named `with` can start with.
pub(super) fn starts_with_clause(input: Input) -> bool {
    if !(input.is_word("with") && input.next().is(Kind::OpenParen)) {
        return false;
    }
    let mut at = input.skip(2).past(Kind::Dot);
    if is_name(at) {
        at = at.next();
    }
    loop {
        match at.kind() {
            Kind::Dot => at = at.skip(2),
            Kind::OpenSquare if let Some(after) = bracket::after_group(at) => at = after,
            kind => return kind == Kind::Colon,
        }
    }
}

/// Whether a `with` continues the operand before it. On the operand's line it can be nothing else.
pub(super) fn continues_with(input: Input) -> bool {
    starts_with_clause(input) || input.is_word("with") && !input.starts_line()
}

/// The `with` that stands here.
pub(super) fn replacements(input: Input) -> Parsed<Vec<Replacement>> {
    if !input.next().is(Kind::OpenParen) {
        return Err(expected_with(input.next(), "`(`", FORM));
    }
    enclosed(input.next(), commas(replacement))
}

fn replacement(input: Input) -> Parsed<Replacement> {
    let mut path = Vec::new();
    let mut at = input;
    loop {
        if at.is(Kind::OpenSquare) {
            let (rest, subscripts) = enclosed(at, commas(conditional))?;
            path.extend(subscripts.into_iter().map(Selector::Subscript));
            at = rest;
        } else if at.is(Kind::Dot) || path.is_empty() && is_name(at) {
            let (rest, field) = name(at.past(Kind::Dot))?;
            path.push(Selector::Field(field));
            at = rest;
        } else if path.is_empty() {
            return Err(expected_with(at, "a name or a subscript", FORM));
        } else if at.is(Kind::Colon) {
            let (rest, value) = conditional(at.next())?;
            return Ok((rest, Replacement { path, span: input.span_until(at), value }));
        } else {
            let problem = Diagnostic::error("expected `:` after this").at(input.span_until(at));
            return Err(at.fail(problem.help(FORM)));
        }
    }
}
