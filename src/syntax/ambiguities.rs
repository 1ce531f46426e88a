//! Warnings about legal text that another notation would read differently, as far as the tokens show it.
//!
//! Those that need names or types are in `lower::typing::ambiguities`.

use super::input::{Input, Stream};
use super::lexer::lex;
use super::token::Kind;
use crate::base::limits;
use crate::base::source::{Diagnostic, FileId, Span};

/// The warnings about a UNITY text, in its order.
pub(crate) fn ambiguities(text: &str, file: FileId) -> Vec<Diagnostic> {
    let stream = Stream::new(text, lex(text, file).tokens);
    let uses_boxes = stream.start().remaining().any(|input| {
        input.is(Kind::Box) && input.text() != "#" && (input.starts_line() || input.next().is(Kind::Word))
    });
    let warnings = stream.start().remaining().filter_map(|input| {
        set_in_braces(input)
            .or_else(|| hash_as_comment(input, uses_boxes))
            .or_else(|| thousands_separator(input))
            .or_else(|| fairness_as_label(input))
    });
    warnings.take(limits::SYNTAX_ERRORS).collect()
}

/// The warnings about a Condition Specification, whose expressions alone are UNITY's.
pub(crate) fn ambiguities_in_expressions(text: &str, file: FileId) -> Vec<Diagnostic> {
    let stream = Stream::new(text, lex(text, file).tokens);
    let warnings = stream.start().remaining().filter_map(|input| {
        let in_list = set_in_braces(input).filter(|_| !awaits_collection(input.previous()));
        in_list.or_else(|| thousands_separator(input))
    });
    warnings.take(limits::SYNTAX_ERRORS).collect()
}

/// `[{1, 2}]`, or `S = {1, 2}` at the end of a line, where the next line would become the value.
fn set_in_braces(input: Input) -> Option<Diagnostic> {
    if !input.follows_braces() {
        return None;
    }
    let (gap, gap_span) = input.gap();
    let open = gap.find('{')?;
    let close = gap.rfind('}')?;
    let inside = &gap[open + 1..close];
    let previous = input.previous();
    let is_suspect = match (previous.kind(), input.kind()) {
        (Kind::OpenSquare, Kind::CloseSquare)
        | (Kind::OpenParen, Kind::CloseParen)
        | (Kind::OpenAngle, Kind::CloseAngle)
        | (Kind::Less, Kind::Greater) => true,
        _ => {
            let is_padded_word = inside.starts_with(' ') && inside.trim().chars().all(char::is_alphabetic);
            awaits_collection(previous) && input.starts_line() && !is_padded_word
        }
    };
    if !is_suspect || is_prose(inside) {
        return None;
    }
    let span =
        Span { start: gap_span.start + open as u32, end: gap_span.start + close as u32 + 1, ..gap_span };
    let list = gap[open..=close].replace('{', "[").replace('}', "]");
    let advice = if list.len() < 60 && !list.contains('\n') {
        format!("write a set in square brackets: `{list}`")
    } else {
        "write a set in square brackets: `[a, b]`".to_owned()
    };
    Some(Diagnostic::warning("braces make a comment, so this is left out").at(span).help(advice))
}

/// Whether a set could be the next operand after this token.
fn awaits_collection(input: Input) -> bool {
    use Kind::*;
    matches!(input.kind(), Equal | NotEqual | Becomes | In | NotIn | Union | Intersection | DoublePlus)
        || input.is_word("in")
}

/// Whether a comment has two plain words in a row, as no list of values does.
fn is_prose(comment: &str) -> bool {
    let stream = Stream::new(comment, lex(comment, FileId::default()).tokens);
    let is_plain = |input: Input| input.is(Kind::Word) && !input.is_any_word(&["in", "mod", "div"]);
    stream.start().remaining().any(|input| is_plain(input) && is_plain(input.next()))
}

/// A `#` that seems meant to turn a line into a comment.
fn hash_as_comment(input: Input, uses_boxes: bool) -> Option<Diagnostic> {
    let is_doubled =
        input.previous().is(Kind::Box) && input.is_after(input.previous()) || input.next().is(Kind::Box);
    let is_suspect = input.text() == "#" && uses_boxes && (input.starts_line() || is_doubled);
    is_suspect.then(|| {
        Diagnostic::warning("`#` is a way to write `[]`, so what follows it is part of the program")
            .at(input.span())
            .help("start a comment with `--` or `//`, and separate items with `[]` as elsewhere in this file")
    })
}

/// `1,000`, which in a list or a call is two numbers.
fn thousands_separator(input: Input) -> Option<Diagnostic> {
    let group = input.skip(2);
    let is_suspect = matches!(input.kind(), Kind::Integer(_))
        && input.next().is_attached(Kind::Comma)
        && matches!(group.kind(), Kind::Integer(_))
        && !group.token().spaced
        && group.text().len() == 3
        && group.text().starts_with('0');
    is_suspect.then(|| {
        Diagnostic::warning("the comma makes this two numbers")
            .at(input.span().to(group.span()))
            .help(format!("write one number as `{}_{}`", input.text(), group.text()))
    })
}

/// `unfair: x := 1` or `strong: x := 1`.
fn fairness_as_label(input: Input) -> Option<Diagnostic> {
    let (word, fairness) =
        input.look_up(&[("unfair", ("unfair", "fair")), ("strong", ("strong", "only weakly fair"))])?;
    let previous = input.previous();
    let is_first = matches!(previous.kind(), Kind::Box | Kind::DoubleColon) || previous.is_word("assign");
    let is_label = input.next().is(Kind::Colon) && is_first;
    (is_label && super::words::starts_statement(input.skip(2))).then(|| {
        Diagnostic::warning(format!("the colon makes `{word}` a label, so this statement is {fairness}"))
            .at(input.span().to(input.next().span()))
            .help(format!("write `{word} x := e`, or `{word} name: x := e`"))
    })
}
