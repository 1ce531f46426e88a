//! Tokens as nom's input, and the smallest parsers over them.
//!
//! The grammar decides by looking ahead and never backtracks over a phrase, which keeps it linear.
//! So an error is recorded the moment it is found: `Err::Failure` means that one has been, and
//! `Err::Error` only that an optional token is absent.

use std::cell::{Cell, RefCell};
use std::iter::Enumerate;
use std::slice::Iter;

use nom::error::{Error, ErrorKind};
use nom::{IResult, Needed, Parser};

use super::token::{Kind, Token};
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::stack::grow_stack;

/// The result of a parser: the rest of the input and a value.
pub(super) type Parsed<'a, T> = IResult<Input<'a>, T>;
/// The error of a parser. Its diagnostic is in the [`Stream`].
pub(super) type Failure<'a> = nom::Err<Error<Input<'a>>>;

/// The tokens of one text, and the errors that have been found in it.
pub(super) struct Stream<'a> {
    text: &'a str,
    tokens: Vec<Token>,
    problems: RefCell<Vec<Diagnostic>>,
    /// Set by an error that ends all parsing.
    abandoned: Cell<bool>,
}

impl<'a> Stream<'a> {
    /// `tokens` must end with [`Kind::End`].
    pub fn new(text: &'a str, tokens: Vec<Token>) -> Self {
        Self { text, tokens, problems: RefCell::default(), abandoned: Cell::new(false) }
    }

    pub fn start(&self) -> Input<'_> {
        let context = Context { in_angles: false, place: Place::Inner };
        Input { stream: self, at: 0, end: self.tokens.len() - 1, depth: 0, context }
    }

    pub fn into_problems(self) -> Vec<Diagnostic> {
        self.problems.into_inner()
    }
}

/// What surrounds an expression, and so decides where it ends.
#[derive(Clone, Copy)]
pub(super) struct Context {
    /// The innermost open bracket is `<` or `<<`, so a `>` may close it.
    pub in_angles: bool,
    pub place: Place,
}

/// Where an expression stands, which decides whether a new line can end it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// Inside a bracket of an expression, where a new line means nothing.
    Inner,
    /// Directly in an item, which the next line may not belong to.
    Item,
    /// Directly in an item of `assume`, where the next item may even start with a minus sign.
    Assumption,
}

/// A position in a [`Stream`].
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    stream: &'a Stream<'a>,
    /// The index of the current token.
    at: usize,
    /// The index at which the input ends.
    end: usize,
    /// The number of calls of [`Input::nested`] around this position.
    depth: usize,
    pub context: Context,
}

impl<'a> Input<'a> {
    pub fn token(self) -> &'a Token {
        &self.stream.tokens[self.at]
    }

    pub fn kind(self) -> Kind {
        self.token().kind
    }

    pub fn is(self, kind: Kind) -> bool {
        self.kind() == kind
    }

    pub fn span(self) -> Span {
        self.token().span
    }

    pub fn text(self) -> &'a str {
        &self.stream.text[self.span().start as usize..self.span().end as usize]
    }

    /// The text from this token to the last one before `rest`.
    pub fn text_until(self, rest: Self) -> &'a str {
        let span = self.span_until(rest);
        &self.stream.text[span.start as usize..span.end as usize]
    }

    /// The spaces and comments before this token.
    pub fn gap(self) -> (&'a str, Span) {
        let start = if self.at == 0 { 0 } else { self.previous().span().end };
        let span = Span { start, end: self.span().start, ..self.span() };
        (self.stream.text.get(span.start as usize..span.end as usize).unwrap_or(""), span)
    }

    /// Whether a comment in braces comes right after the token before this one.
    pub fn follows_braces(self) -> bool {
        self.at > 0 && self.gap().0.trim_start_matches(' ').starts_with('{')
    }

    pub fn is_word(self, word: &str) -> bool {
        self.is(Kind::Word) && self.text().eq_ignore_ascii_case(word)
    }

    pub fn is_any_word(self, words: &[&str]) -> bool {
        words.iter().any(|word| self.is_word(word))
    }

    /// What this word means according to `table`.
    pub fn look_up<T: Copy>(self, table: &[(&str, T)]) -> Option<T> {
        table.iter().find(|(word, _)| self.is_word(word)).map(|&(_, meaning)| meaning)
    }

    /// Whether this is a `kind` that touches the token before it.
    pub fn is_attached(self, kind: Kind) -> bool {
        self.is(kind) && !self.token().spaced
    }

    pub fn starts_line(self) -> bool {
        self.token().starts_line
    }

    pub fn next(self) -> Self {
        self.skip(1)
    }

    pub fn skip(self, count: usize) -> Self {
        Self { at: (self.at + count).min(self.end), ..self }
    }

    /// Steps over a `kind`, if there is one.
    pub fn past(self, kind: Kind) -> Self {
        self.skip(usize::from(self.is(kind)))
    }

    /// The first token is its own predecessor.
    pub fn previous(self) -> Self {
        Self { at: self.at.saturating_sub(1), ..self }
    }

    pub fn is_after(self, other: Self) -> bool {
        self.at > other.at
    }

    /// The positions from this one to the end of the input.
    pub fn remaining(self) -> impl Iterator<Item = Self> {
        self.until(Self { at: self.end, ..self })
    }

    /// The positions from this one up to `end`, which is left out.
    pub fn until(self, end: Self) -> impl Iterator<Item = Self> {
        (self.at..end.at).map(move |at| Self { at, ..self })
    }

    /// The position of `other`, in the surroundings of this one.
    pub fn moved_to(self, other: Self) -> Self {
        Self { at: other.at, ..self }
    }

    /// From this token to the last one before `rest`.
    pub fn span_until(self, rest: Self) -> Span {
        if rest.is_after(self) { self.span().to(rest.previous().span()) } else { self.span() }
    }

    /// Records an error after which parsing can go on.
    pub fn report(self, problem: Diagnostic) {
        if !self.is_abandoned() {
            self.stream.problems.borrow_mut().push(problem);
        }
    }

    /// Records an error that ends the current item.
    pub fn fail(self, problem: Diagnostic) -> Failure<'a> {
        self.report(problem);
        self.fail_quietly()
    }

    /// Ends the current item because of something that has been reported already.
    pub fn fail_quietly(self) -> Failure<'a> {
        nom::Err::Failure(Error::new(self, ErrorKind::Fail))
    }

    /// Records an error that ends all parsing.
    pub fn abandon(self, problem: Diagnostic) -> Failure<'a> {
        let failure = self.fail(problem);
        self.stream.abandoned.set(true);
        failure
    }

    pub fn is_abandoned(self) -> bool {
        self.stream.abandoned.get() || self.problem_count() >= limits::SYNTAX_ERRORS
    }

    pub fn problem_count(self) -> usize {
        self.stream.problems.borrow().len()
    }

    /// Takes back all but the first `count` errors.
    pub fn retract_to(self, count: usize) {
        if !self.stream.abandoned.get() {
            self.stream.problems.borrow_mut().truncate(count);
        }
    }

    /// Runs `parser` one level deeper. All recursion in the grammar passes through here.
    pub fn nested<T>(self, context: Context, parser: impl FnOnce(Self) -> Parsed<'a, T>) -> Parsed<'a, T> {
        if self.depth > limits::NESTING {
            let message = format!("the nesting here is deeper than the limit of {}", limits::NESTING);
            return Err(self.abandon(Diagnostic::error(message).at(self.previous().span())));
        }
        let inner = Self { depth: self.depth + 1, context, ..self };
        let (rest, value) = grow_stack(|| parser(inner))?;
        Ok((self.moved_to(rest), value))
    }

    fn tokens(&self) -> &'a [Token] {
        &self.stream.tokens[self.at..self.end]
    }
}

impl<'a> nom::Input for Input<'a> {
    type Item = &'a Token;
    type Iter = Iter<'a, Token>;
    type IterIndices = Enumerate<Self::Iter>;

    fn input_len(&self) -> usize {
        self.end - self.at
    }

    fn take(&self, index: usize) -> Self {
        Self { end: self.skip(index).at, ..*self }
    }

    fn take_from(&self, index: usize) -> Self {
        self.skip(index)
    }

    fn take_split(&self, index: usize) -> (Self, Self) {
        (self.take_from(index), self.take(index))
    }

    fn position<P: Fn(Self::Item) -> bool>(&self, predicate: P) -> Option<usize> {
        self.tokens().iter().position(predicate)
    }

    fn iter_elements(&self) -> Self::Iter {
        self.tokens().iter()
    }

    fn iter_indices(&self) -> Self::IterIndices {
        self.tokens().iter().enumerate()
    }

    fn slice_index(&self, count: usize) -> Result<usize, Needed> {
        if count <= self.input_len() { Ok(count) } else { Err(Needed::new(count - self.input_len())) }
    }
}

/// One token that passes `test`.
pub(super) fn token_if<'a>(test: impl Fn(Input<'a>) -> bool) -> impl Fn(Input<'a>) -> Parsed<'a, Span> {
    move |input| match test(input) {
        true => Ok((input.next(), input.span())),
        false => Err(nom::Err::Error(Error::new(input, ErrorKind::Tag))),
    }
}

/// One token of this kind.
pub(super) fn symbol<'a>(kind: Kind) -> impl Fn(Input<'a>) -> Parsed<'a, Span> {
    token_if(move |input| input.is(kind))
}

/// This word, in any letter case.
pub(super) fn keyword<'a>(word: &'static str) -> impl Fn(Input<'a>) -> Parsed<'a, Span> {
    token_if(move |input| input.is_word(word))
}

/// One or more of `item`, between commas.
pub(super) fn commas<'a, T>(
    mut item: impl FnMut(Input<'a>) -> Parsed<'a, T>,
) -> impl FnMut(Input<'a>) -> Parsed<'a, Vec<T>> {
    move |input| nom::multi::separated_list1(symbol(Kind::Comma), &mut item).parse(input)
}
