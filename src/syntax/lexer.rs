//! Text to tokens. The lexer knows no keywords but the logical operators, so it can serve any notation
//! that shares UNITY's symbols.

use nom::branch::alt;
use nom::bytes::complete::{tag, tag_no_case, take_till, take_while};
use nom::character::complete::{char, digit1, one_of, satisfy};
use nom::combinator::{not, opt, recognize};
use nom::multi::many0_count;
use nom::sequence::terminated;
use nom::{IResult, Parser};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::spelling;
use super::token::{Kind, Token};
use crate::base::limits;
use crate::base::source::{Diagnostic, FileId, Span};

/// The tokens of a text, and the errors in its characters.
pub(super) struct Lexed {
    /// The last one is always [`Kind::End`].
    pub tokens: Vec<Token>,
    pub problems: Vec<Diagnostic>,
    /// False if the lexer gave up, so that parsing could only add false errors.
    pub complete: bool,
}

pub(super) fn lex(text: &str, file: FileId) -> Lexed {
    lex_with(text, file, "")
}

/// Like [`lex`], for a notation whose names can also go on with the characters of `in_names`.
pub(super) fn lex_with(text: &str, file: FileId, in_names: &'static str) -> Lexed {
    let lexed = Lexed { tokens: Vec::new(), problems: Vec::new(), complete: true };
    let mut lexer = Lexer { rest: text, file, in_names, offset: 0, line: 1, column: 0, spaced: true, lexed };
    if text.len() > limits::FILE_BYTES {
        let message = format!("the file is larger than the limit of {} MiB", limits::FILE_BYTES >> 20);
        lexer.abandon(Diagnostic::error(message).at(lexer.span(0)).help("pass large tables with `--data`"));
    }
    while !lexer.rest.is_empty() && lexer.lexed.complete {
        lexer.step();
    }
    lexer.emit(Kind::End, 0);
    lexer.lexed
}

/// The state of the lexer within one text.
struct Lexer<'a> {
    /// The text that has not been read.
    rest: &'a str,
    file: FileId,
    /// Further characters that a name can hold.
    in_names: &'static str,
    /// Where `rest` starts, in bytes.
    offset: usize,
    line: u32,
    column: u32,
    /// Whether a space or a comment has come since the last token.
    spaced: bool,
    lexed: Lexed,
}

impl Lexer<'_> {
    /// Reads one token, comment or run of spaces.
    fn step(&mut self) {
        let rest = self.rest;
        if !self.spaced && is_arithmetic_dashes(rest) {
            let problem = Diagnostic::error("`--` starts a comment")
                .help("write `x := x - 1` to count down, or put a space before a comment");
            self.lexed.problems.push(problem.at(self.span(2)));
            self.skip(2);
        } else if let Ok((_, blank)) = blank(rest) {
            self.skip(blank.len());
        } else if rest.starts_with('{') {
            self.comment(braces_length(rest), "{", "}");
        } else if let Some(inside) = rest.strip_prefix("/*") {
            self.comment(inside.find("*/").map(|length| length + 4), "/*", "*/");
        } else if let Ok((_, word)) = word(rest, self.in_names) {
            self.emit(spelling::word(word), word.len());
        } else if let Ok((_, digits)) = number(rest) {
            self.number(digits);
        } else if let Ok((_, quoted)) = quoted(rest) {
            self.quoted(quoted);
        } else if let Some((spelling, kind, advice)) = spelling::foreign(rest) {
            let problem = Diagnostic::error(format!("`{spelling}` is not part of the notation")).help(advice);
            self.reject(problem, kind, spelling.len());
        } else if let Some((kind, length)) = spelling::symbol(rest) {
            if spelling::is_doubled(&rest[..length]) {
                self.push(kind, length);
            }
            self.emit(kind, length);
        } else if let Some(character) = rest.chars().next() {
            self.unexpected_character(character);
        }
    }

    /// Skips a comment of this `length`, which is `None` if it is never closed.
    fn comment(&mut self, length: Option<usize>, opener: &str, closer: &str) {
        match length {
            Some(length) => self.skip(length),
            None => self.abandon(
                Diagnostic::error("this comment is never closed")
                    .label(self.span(opener.len()), "it begins here")
                    .help(format!("end it with `{closer}`")),
            ),
        }
    }

    fn number(&mut self, spelling: &str) {
        let digits = spelling.replace('_', "").replace('−', "-");
        let (kind, problem) = if digits.contains(['.', 'e', 'E']) {
            let value = digits.parse().ok().filter(|value: &f64| value.is_finite());
            (value.map(Kind::Real), real_too_large as fn() -> Diagnostic)
        } else {
            let value = digits.parse().ok().filter(|&value| value <= i64::MIN.unsigned_abs());
            (value.map(Kind::Integer), integer_too_large as fn() -> Diagnostic)
        };
        match kind {
            Some(kind) => self.emit(kind, spelling.len()),
            None => self.reject(problem(), Kind::Integer(0), spelling.len()),
        }
    }

    fn quoted(&mut self, spelling: &str) {
        let mut characters = spelling.chars();
        let problem = match (characters.next(), characters.next_back()) {
            (Some('"'), Some('"')) => return self.emit(Kind::Quoted, spelling.len()),
            (_, Some(last)) if QUOTES.contains(last) => {
                Diagnostic::error("these are the wrong kind of quotes")
                    .help("write straight double quotes: \"jobs.unity\"")
            }
            _ => Diagnostic::error("these quotes are never closed")
                .help("end the text with \" on the same line"),
        };
        self.reject(problem, Kind::Quoted, spelling.len());
    }

    fn unexpected_character(&mut self, character: char) {
        let code = character as u32;
        let mut problem = Diagnostic::error(match character {
            _ if character.is_ascii_graphic() => format!("unexpected character `{character}`"),
            _ if character.escape_debug().len() > 1 => format!("unexpected character U+{code:04X}"),
            _ => format!("unexpected character `{character}` (U+{code:04X})"),
        });
        let plain: String = character.nfkc().collect();
        let mut kind = Kind::Invalid;
        if let Some(advice) = spelling::advice(character) {
            problem = problem.help(advice);
        } else if let Some((meant, _)) = spelling::symbol(&plain) {
            problem = problem.help(format!("it only looks like `{plain}`: type that instead"));
            kind = meant;
        }
        self.reject(problem, kind, character.len_utf8());
    }

    /// Reports an error in the next `length` bytes, and goes on as if they had been a `kind`.
    fn reject(&mut self, problem: Diagnostic, kind: Kind, length: usize) {
        self.lexed.problems.push(problem.at(self.span(length)));
        self.lexed.complete &= self.lexed.problems.len() < limits::SYNTAX_ERRORS;
        self.emit(kind, length);
    }

    fn abandon(&mut self, problem: Diagnostic) {
        self.lexed.problems.push(problem);
        self.lexed.complete = false;
    }

    fn span(&self, length: usize) -> Span {
        Span { file: self.file, start: self.offset as u32, end: (self.offset + length) as u32 }
    }

    /// Adds a token for the next `length` bytes, and moves past them.
    fn emit(&mut self, kind: Kind, length: usize) {
        self.push(kind, length);
        self.advance(length);
    }

    /// Adds a token for the next `length` bytes, without moving.
    fn push(&mut self, kind: Kind, length: usize) {
        let Self { line, column, spaced, .. } = *self;
        let starts_line = self.lexed.tokens.last().is_none_or(|last| last.line < line);
        self.lexed.tokens.push(Token { kind, span: self.span(length), line, column, starts_line, spaced });
        self.spaced = false;
    }

    fn skip(&mut self, length: usize) {
        self.advance(length);
        self.spaced = true;
    }

    fn advance(&mut self, length: usize) {
        let (passed, rest) = self.rest.split_at(length);
        for character in passed.chars() {
            if character == '\n' {
                self.line += 1;
                self.column = 0;
            } else {
                self.column += 1;
            }
        }
        self.rest = rest;
        self.offset += length;
    }
}

pub(super) fn integer_too_large() -> Diagnostic {
    Diagnostic::error("this number is too large for an integer").help(format!(
        "integers have 64 bits, so the limit is {}; a real such as `1e30` can be larger",
        i64::MAX
    ))
}

fn real_too_large() -> Diagnostic {
    Diagnostic::error("this number is too large for a real")
        .help("the limit is about 1.8e308; or write `infinity`")
}

/// Spaces, or a comment that ends with its line.
fn blank(text: &str) -> IResult<&str, &str> {
    let marker = alt((tag("//"), terminated(tag("--"), not(char('>')))));
    alt((
        recognize((satisfy(char::is_whitespace), take_while(char::is_whitespace))),
        recognize((marker, take_till(|c| c == '\n'))),
    ))
    .parse(text)
}

/// Whether two dashes straight after an operand are `x--` or `x--1`, which as a comment would hide the mistake.
fn is_arithmetic_dashes(text: &str) -> bool {
    text.strip_prefix("--").is_some_and(|after| {
        let next = after.trim_start_matches(' ');
        after.starts_with(|c: char| c.is_ascii_digit() || c == '(')
            || next.is_empty()
            || ["\n", ";", "if ", "[]", "||"].iter().any(|start| next.starts_with(start))
    })
}

/// The length of the comment in braces that starts the text. Braces nest, so that a forgotten `}` cannot hide
/// the code up to the next comment.
fn braces_length(text: &str) -> Option<usize> {
    let mut depth = 0;
    let closer = text.bytes().position(|byte| {
        depth += i32::from(byte == b'{') - i32::from(byte == b'}');
        depth == 0
    });
    closer.map(|position| position + 1)
}

/// Whether a text is one word, and not one that is an operator.
pub(super) fn is_word(text: &str) -> bool {
    word(text, "").is_ok_and(|(rest, _)| rest.is_empty()) && spelling::word(text) == Kind::Word
}

fn word<'t>(text: &'t str, also: &str) -> IResult<&'t str, &'t str> {
    let continues =
        |c: char| c.is_alphanumeric() || "_'′″↑↓".contains(c) || also.contains(c) || is_combining_mark(c);
    alt((
        terminated(tag_no_case("leads-to"), not(satisfy(continues))),
        recognize((satisfy(|c| c.is_alphabetic() || c == '_'), take_while(continues))),
    ))
    .parse(text)
}

fn number(text: &str) -> IResult<&str, &str> {
    let digits = || (digit1, many0_count((char('_'), digit1)));
    let exponent = (one_of("eE"), opt(one_of("+-−")), digit1);
    recognize((digits(), opt((char('.'), digits())), opt(exponent))).parse(text)
}

const QUOTES: &str = "\"“”„'‘’";

/// Text in any kind of quotes. Only double ones count when they are left open.
fn quoted(text: &str) -> IResult<&str, &str> {
    let until = |closers: &'static str| take_till(move |c| c == '\n' || closers.contains(c));
    alt((
        recognize((one_of("\"“”„"), until("\"“”"), opt(one_of("\"“”")))),
        recognize((one_of("'‘"), until("'‘’"), one_of("'’"))),
    ))
    .parse(text)
}
