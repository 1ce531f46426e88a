//! Lists of items, with panic-mode error recovery: after an error, tokens are skipped up to the next item.

use super::bracket;
use super::input::{Failure, Input, Parsed};
use super::mistakes::{expected_with, misspelt_section};
use super::token::Kind;
use super::words;
use crate::base::source::Diagnostic;

/// What separates the items of a list.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    /// `[]` alone, as in `assign` and `transform`.
    Box,
    /// `[]`, `||`, `;`, `,` or a new line.
    Any,
}

/// The form of a list of items.
#[derive(Clone, Copy)]
pub(super) struct List {
    pub separator: Separator,
    /// The list stands in a bracket, and ends where that closes.
    pub bracketed: bool,
}

impl List {
    /// Reads items up to the end of the section or bracket. Those with a mistake are reported and left
    /// out, so this never fails. It stops before a misspelt section keyword.
    pub fn parse<'a, T>(
        self,
        mut input: Input<'a>,
        mut item: impl FnMut(Input<'a>) -> Parsed<'a, T>,
    ) -> Parsed<'a, Vec<T>> {
        let mut items = Vec::new();
        // Skipping a mistake can land inside a bracket, whose closer then needs no error of its own.
        let mut may_be_inside = false;
        loop {
            while self.is_separator(input) {
                input = input.next();
            }
            if self.ends(input) || input.is_abandoned() {
                return Ok((input, items));
            }
            let problems = input.problem_count();
            match item(input).and_then(|(rest, value)| Ok((self.finish_item(rest)?.0, value))) {
                Ok((rest, value)) => {
                    items.push(value);
                    input = rest;
                    if self.separator == Separator::Box && misspelt_section(input).is_some() {
                        return Ok((input, items));
                    }
                }
                Err(_) if misspelt_section(input).is_some() => {
                    input.retract_to(problems);
                    return Ok((input, items));
                }
                Err(nom::Err::Incomplete(_)) => return Ok((input, items)),
                Err(nom::Err::Error(stop) | nom::Err::Failure(stop)) => {
                    let stop = input.moved_to(stop.input);
                    let next = self.next_item(input, stop);
                    let at_closer = bracket::is_closer(stop) || stop.previous().is(Kind::Greater);
                    if may_be_inside && at_closer || stop.until(next).any(|skipped| skipped.is(Kind::Invalid))
                    {
                        input.retract_to(problems);
                    }
                    let skipped_opener =
                        bracket::is_opener(input) || stop.until(next).any(|at| bracket::head(at).is_some());
                    may_be_inside |= skipped_opener && input.problem_count() > 0;
                    input = next;
                }
            }
        }
    }

    fn is_separator(self, input: Input) -> bool {
        match input.kind() {
            Kind::Box | Kind::Semicolon => true,
            Kind::Parallel | Kind::Comma => self.separator == Separator::Any,
            _ => false,
        }
    }

    fn ends(self, input: Input) -> bool {
        words::ends_section(input) || self.bracketed && bracket::is_closer(input)
    }

    /// Checks that a separator or the end of the list follows an item.
    fn finish_item(self, input: Input) -> Parsed<()> {
        if self.separator == Separator::Any {
            return match self.ends(input) || self.is_separator(input) || input.starts_line() {
                true => Ok((input, ())),
                false => {
                    Err(unexpected_after_item(input, "put each item on its own line, or `[]` between them"))
                }
            };
        }
        let next = input.past(Kind::Semicolon);
        if self.ends(next) || next.is(Kind::Box) || misspelt_section(next).is_some() {
            return Ok((next, ()));
        }
        let is_named = words::is_used_as_variable(next) || next.next().is(Kind::Colon) || next.starts_line();
        let starts_item = words::is_name(next) && is_named && !next.is_any_word(&["else", "then"])
            || next.starts_line() && bracket::is_opener(next);
        if !starts_item || words::starts_claim(next) {
            let help = "put `[]` between statements, and `~` between alternatives";
            return Err(unexpected_after_item(input, help));
        }
        input.report(
            Diagnostic::error("missing `[]` between two statements")
                .label(next.span(), "a new statement starts here")
                .help("write `[]` before it, or `||` if both are to happen in one step"),
        );
        Ok((next, ()))
    }

    /// Where to go on after the item at `start` went wrong at `stop`.
    fn next_item<'a>(self, start: Input<'a>, stop: Input<'a>) -> Input<'a> {
        let mut input = if stop.is_after(start) { stop } else { start.next() };
        loop {
            let is_outdented = input.starts_line() && input.token().column <= start.token().column;
            let is_separator = input.is(Kind::Box) && !bracket::is_opener(input.previous());
            let starts_item = match self.separator {
                Separator::Box => is_outdented && misspelt_section(input).is_some(),
                Separator::Any => {
                    input.is(Kind::Semicolon)
                        || is_outdented && (words::is_name(input) || bracket::is_opener(input))
                }
            };
            let is_keyword = input.starts_line() || words::is_reserved(input) || input.is(Kind::End);
            if is_separator || starts_item || is_keyword && words::ends_section(input) {
                return input;
            }
            input = input.next();
        }
    }
}

/// Fails over something that follows a complete item.
fn unexpected_after_item<'a>(input: Input<'a>, help: &str) -> Failure<'a> {
    let help = match input.kind() {
        _ if bracket::is_closer(input) || input.is(Kind::CloseSquare) => {
            "no bracket of this kind is open here"
        }
        Kind::Semicolon => "to add to a sequence write `append(s, x)`, and between statements `[]`",
        Kind::OpenSquare if input.previous().is_any_word(&["boolean", "integer", "real"]) => {
            "write `array [1..N] of T`, or put the size after the name: `a[N] : T`"
        }
        Kind::Word if input.is_word("if") => {
            "an `if` belongs to one assignment; put `~` between alternatives"
        }
        _ => help,
    };
    expected_with(input, "an operator or the end of this item", help)
}
