//! Parsing: from text to a tree with spans. Nothing here knows types or what a name stands for.
//!
//! `lexer` makes tokens, and `input` hands them to nom. The parser is recursive descent and starts at
//! `program`. It looks ahead with `words`, `bracket` and `operator`, words its errors in `mistakes`, and
//! recovers from them in `items`.

pub(crate) mod cspec;
pub(crate) mod tree;

mod lexer;
mod spelling;
mod token;

mod bracket;
mod hints;
mod input;
mod items;
mod mistakes;
mod operator;
mod words;

mod ambiguities;
mod assignment;
mod binder;
mod declaration;
mod expression;
mod local_definitions;
mod program;
mod property;
mod replacement;
mod section;
mod statement;

#[cfg(test)]
mod tests;

pub(crate) use ambiguities::{ambiguities, ambiguities_in_expressions};
pub(crate) use assignment::initial_sharer;
pub(crate) use words::{is_keyword, is_label, is_plain_name};

use crate::base::limits;
use crate::base::source::{Diagnostic, FileId};
use input::{Input, Parsed, Stream};
use token::Kind;

/// Parses the decoded text of a `.unity` file. The errors come in the order of the text.
pub(crate) fn parse_file(text: &str, file: FileId) -> Result<tree::File, Vec<Diagnostic>> {
    parse_tokens(text, lexer::lex(text, file), program::file)
}

/// Parses one expression, such as the value of `--until`. It may be a conditional.
pub(crate) fn parse_expression(text: &str, file: FileId) -> Result<tree::Expr, Vec<Diagnostic>> {
    parse_tokens(text, lexer::lex(text, file), lone_expression)
}

/// Where the tokens of a text lie. Between them are only spaces and comments.
pub(crate) fn tokens(text: &str) -> impl Iterator<Item = std::ops::Range<usize>> {
    let lexed = lexer::lex(text, FileId::default());
    let spans = lexed.tokens.into_iter().map(|token| token.span);
    spans.map(|span| span.start as usize..span.end as usize)
}

fn lone_expression(input: Input) -> Parsed<tree::Expr> {
    let (rest, expression) = expression::conditional(input)?;
    match rest.kind() {
        Kind::End => Ok((rest, expression)),
        Kind::Parallel => Err(mistakes::expected_with(rest, "an operator", "between conditions write `or`")),
        _ => Err(mistakes::expected(rest, "an operator")),
    }
}

/// Runs `grammar` over the tokens. Returns the tree only if neither the lexer nor the parser found an error.
fn parse_tokens<T>(
    text: &str,
    lexed: lexer::Lexed,
    grammar: fn(Input) -> Parsed<T>,
) -> Result<T, Vec<Diagnostic>> {
    let lexer::Lexed { tokens, mut problems, complete } = lexed;
    if !complete {
        return Err(problems);
    }
    let stream = Stream::new(text, tokens);
    let tree = grammar(stream.start()).ok().map(|(_, tree)| tree);
    problems.extend(stream.into_problems());
    // Of two errors about one place, the first explains the second.
    let place = |problem: &Diagnostic| problem.labels.first().map(|(span, _)| span.start);
    problems.sort_by_key(place);
    problems.dedup_by_key(|problem| place(problem));
    problems.truncate(limits::SYNTAX_ERRORS);
    tree.filter(|_| problems.is_empty()).ok_or(problems)
}
