//! What to tell someone whose text does not fit the grammar.

use super::input::{Failure, Input, Parsed};
use super::local_definitions::advice_on_definition;
use super::token::Kind;
use super::words::{self, SECTIONS, Section};
use crate::base::source::{Diagnostic, Span};

pub(super) const CONDITIONAL: &str = "write `x := a if p ~ b otherwise`: there is no `then` or `else`";

pub(super) const NEGATION: &str = "write `not p` to negate: `~` separates alternatives";

pub(super) const CHOICE: &str = "`<any ...>` holds assignments: write `<any v in S :: x := v>`, or `<exists v in S :: p>` for a condition";
pub(super) const UNBRACKETED: &str = "a quantifier needs brackets: `<forall i : 0 <= i < N :: p>`";

/// Fails with "expected `what`", and with any advice that the token here calls for.
pub(super) fn expected<'a>(input: Input<'a>, what: &str) -> Failure<'a> {
    fail_with(input, mismatch(input, what))
}

/// Like [`expected`], with advice for when the token here calls for none.
pub(super) fn expected_with<'a>(input: Input<'a>, what: &str, help: &str) -> Failure<'a> {
    let problem = mismatch(input, what);
    fail_with(input, if problem.help.is_empty() { problem.help(help) } else { problem })
}

/// Fails with `problem`, unless the lexer has already reported the token here.
pub(super) fn fail_with(input: Input, problem: Diagnostic) -> Failure {
    if input.is(Kind::Invalid) { input.fail_quietly() } else { input.fail(problem) }
}

/// A token of this kind. Anything else fails with "expected `what`".
pub(super) fn require<'a>(kind: Kind, what: &'static str) -> impl Fn(Input<'a>) -> Parsed<'a, Span> {
    move |input| if input.is(kind) { Ok((input.next(), input.span())) } else { Err(expected(input, what)) }
}

/// The error "expected `what`, found ...", with any advice that the token here calls for.
pub(super) fn mismatch(input: Input, what: &str) -> Diagnostic {
    let problem = Diagnostic::error(format!("expected {what}, found {}", describe(input)));
    let previous = input.previous();
    let is_cut_short = input.is(Kind::End) || input.starts_line() && words::ends_section(input);
    let problem = match is_cut_short && input.is_after(previous) {
        true => problem.label(previous.span(), "after this"),
        false => problem.at(input.span()),
    };
    advice(input).into_iter().fold(problem, Diagnostic::help)
}

/// The token here, as a message quotes it.
pub(super) fn describe(input: Input) -> String {
    match input.kind() {
        Kind::End => "the end of the text".to_owned(),
        _ if input.text().chars().nth(40).is_some() => {
            format!("`{}...`", input.text().chars().take(40).collect::<String>())
        }
        _ => format!("`{}`", input.text()),
    }
}

/// Advice for an unexpected token that looks like a common mistake.
fn advice(input: Input) -> Option<String> {
    let previous = input.previous();
    let is_operator_word = matches!(input.kind(), Kind::And | Kind::Or | Kind::Not);
    let is_named = words::is_used_as_variable(input) || input.next().is(Kind::Colon);
    if is_named
        && (words::is_reserved(input) || is_operator_word && input.text().starts_with(char::is_alphabetic))
    {
        return Some(format!("`{}` is a keyword, so it cannot be a name: choose another", input.text()));
    }
    let advice = match input.kind() {
        _ if is_in_foreign_comment(input) => {
            "a comment stands in `{ }`, or after `--` or `//`; `#` is a way to write `[]`"
        }
        _ if words::starts_claim(input) || previous.starts_line() && words::starts_claim(previous) => {
            "a property reads `name: invariant p`, and stands in a `properties` section"
        }
        Kind::Integer(_)
            if input.starts_line() && input.next().is(Kind::Word) && !input.next().is_word("if") =>
        {
            "if this is the number of a line, delete it"
        }
        Kind::Word | Kind::Integer(_) if previous.is_any_word(FUNCTIONS) && !input.starts_line() => {
            "a function needs parentheses: `sqrt(x)`, `log2(N)`"
        }
        Kind::Word if input.is_any_word(&["then", "else", "elif", "elsif"]) => CONDITIONAL,
        Kind::Word if input.is_word("when") => "a guard starts with `if`",
        Kind::Word if input.is_word("where") => advice_on_definition(input.next()).unwrap_or(
            "a guard starts with `if`; `where k = e` gives a name to a value, after a statement or in parentheses",
        ),
        _ if let Some(advice) = borrowed_word(input).or_else(|| borrowed_word(previous)) => advice,
        Kind::Word if previous.is_word("any") => CHOICE,
        Kind::Word if previous.is_any_word(&["fair", "weak"]) => {
            "a statement is weakly fair unless `strong` or `unfair` stands before it"
        }
        Kind::Word if previous.is_any_word(&["strong", "unfair"]) && previous.previous().is(Kind::Colon) => {
            "`strong` and `unfair` stand before the label"
        }
        Kind::Word if previous.is_any_word(&["forall", "exists"]) => UNBRACKETED,
        Kind::Word if input.is_word("implies") => "write `=>`",
        Kind::Word if input.is_word("iff") => "write `<=>`",
        Kind::Word if input.is_word("xor") => "write `!=`",
        Kind::Word if input.is_any_word(&["min", "max"]) => "write `min(a, b)` or `max(a, b)`",
        Kind::Word | Kind::OpenParen
            if !input.token().spaced && matches!(previous.kind(), Kind::Integer(_) | Kind::Real(_)) =>
        {
            "a product needs its `*`, and a name cannot start with a digit"
        }
        Kind::Tilde if input.next().is_attached(Kind::Equal) => "write `!=`",
        Kind::Tilde if is_negation(input) => NEGATION,
        Kind::Becomes => "`:=` assigns; compare with `=`",
        Kind::Less | Kind::Greater if previous.is(Kind::Equal) => "write `<=` or `>=`, with the `=` last",
        Kind::Dot if matches!(input.next().kind(), Kind::Integer(_)) => {
            "write a digit before the point: `0.5`"
        }
        Kind::Quoted => "there are no strings; an enumeration such as `(busy, idle)` names its values",
        _ if input.is(Kind::LeadsTo)
            || input.is_any_word(&["unless", "ensures", "until", "detects", "co"]) =>
        {
            "a property has one such operator, and only parentheses or `<forall ...>` can stand around it"
        }
        _ => return None,
    };
    Some(advice.to_owned())
}

/// The keywords of TLA+, and what to write in their place.
const BORROWED_WORDS: &[(&str, &str)] = &[
    ("SUBSET", "write `subsets(S)`"),
    ("UNION", "write `<union S in sets :: S>`"),
    ("EXCEPT", "write `a with ([i]: v)` or `r with (x: v)`, or assign the piece: `a[i] := v`"),
    ("UNCHANGED", "a variable that a statement does not assign keeps its value"),
    (
        "CHOOSE",
        "write `head(<set x : x in S and p :: x>)` for the least, or let `<any x in S :: ...>` choose",
    ),
    ("DOMAIN", "write the index type of the array, or `1..len(q)` for a sequence"),
    ("LET", "write `(e where k = f)`"),
];

fn borrowed_word(input: Input) -> Option<&'static str> {
    BORROWED_WORDS.iter().find(|(word, _)| *word == input.text()).map(|&(_, advice)| advice)
}

/// Whether a `~` touches the operand after it, as it does where it means "not".
pub(super) fn is_negation(input: Input) -> bool {
    let next = input.next();
    input.is(Kind::Tilde) && !next.token().spaced && (words::is_name(next) || next.is(Kind::OpenParen))
}

/// Functions that mathematics writes without parentheses.
const FUNCTIONS: &[&str] = &["log", "ln", "log2", "sqrt", "sin", "cos", "exp", "abs"];

/// Whether only words lie between here and a `#` or a `(*` on this line.
fn is_in_foreign_comment(input: Input) -> bool {
    let mut at = input;
    while at.is(Kind::Word) && !at.starts_line() {
        at = at.previous();
    }
    let is_pascal = |open: Input| open.is(Kind::OpenParen) && open.next().is_attached(Kind::Times);
    at.text() == "#" && at.next().is(Kind::Word) && at.next().token().spaced
        || is_pascal(at)
        || is_pascal(at.previous())
}

/// What other notations call the sections.
const SYNONYMS: &[(&str, &str)] = &[
    ("var", "declare"),
    ("vars", "declare"),
    ("variables", "declare"),
    ("declarations", "declare"),
    ("constant", "const"),
    ("constants", "const"),
    ("define", "always"),
    ("init", "initially"),
    ("initial", "initially"),
    ("initialize", "initially"),
    ("begin", "assign"),
    ("assignments", "assign"),
    ("property", "properties"),
    ("invariants", "properties"),
];

/// Whether the word here is one edit away from `keyword`, or two from a long one.
pub(super) fn resembles(input: Input, keyword: &str) -> bool {
    let edits = if keyword.len() > 6 { 2 } else { 1 };
    words::is_name(input)
        && input.text().len().abs_diff(keyword.len()) <= edits
        && (1..=edits).contains(&strsim::osa_distance(&input.text().to_lowercase(), keyword))
}

/// The section whose keyword the word here seems meant to be. Ask only where it makes no sense as a name.
pub(super) fn misspelt_section(input: Input) -> Option<(&'static str, Section)> {
    let next = input.next();
    let ends_with_colon = next.is(Kind::Colon) && next.next().starts_line();
    let stands_alone = next.starts_line() || matches!(next.kind(), Kind::Word | Kind::Less | Kind::OpenAngle);
    if !ends_with_colon && !stands_alone {
        return None;
    }
    let synonym = input.look_up(SYNONYMS);
    SECTIONS.iter().copied().find(|&(keyword, _)| synonym == Some(keyword) || resembles(input, keyword))
}
