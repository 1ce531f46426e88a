//! Objects, attributes and their types.

use nom::Parser;

use super::tree::{AttributeType, Declaration, DeclarationSite, Object, ObjectId, Refinement, Specification};
use super::{after_keyword, ends_line};
use crate::base::source::{Diagnostic, Span};
use crate::syntax::declaration::{indices, type_};
use crate::syntax::expression::conditional;
use crate::syntax::input::{Input, Parsed, commas};
use crate::syntax::mistakes::{expected, expected_with};
use crate::syntax::token::Kind;
use crate::syntax::tree::{Expr, ExprKind, Name, Type, TypeKind};
use crate::syntax::words::{is_name, is_plain_name, name};

/// Help that lists the types.
const TYPES: &str = "types are `boolean`, `integer` and `real`, `positive` or `nonnegative` numbers, `lo..hi`, \
                     `(idle, busy)`, `set of T` and `time-based signal`";

/// The words with which a type can start.
const TYPE_WORDS: &[&str] = &[
    "boolean",
    "integer",
    "real",
    "positive",
    "nonnegative",
    "non",
    "time",
    "signal",
    "alarm",
    "enumerated",
    "enumeration",
    "set",
    "sequence",
    "array",
];

pub(super) fn starts_type(input: Input) -> bool {
    input.is_any_word(TYPE_WORDS)
}

/// Whether this line has only a name, with any indices and a colon.
pub(super) fn starts_object(input: Input) -> bool {
    let mut rest = input.next();
    if rest.is(Kind::OpenSquare) {
        while !ends_line(rest) && !rest.previous().is(Kind::CloseSquare) {
            rest = rest.next();
        }
    }
    is_name(input) && ends_line(rest.past(Kind::Colon)) && in_braces(rest.past(Kind::Colon)).is_none()
}

/// `Cpu[1..N]`. The attributes after it are its own.
pub(super) fn object<'a>(
    input: Input<'a>,
    all: &mut Specification,
    site: &mut DeclarationSite,
) -> Parsed<'a, ()> {
    let (rest, (name, indices)) = (name, indices).parse(input)?;
    *site = DeclarationSite::Object(ObjectId(all.objects.len()));
    all.objects.push(Object { name, indices });
    Ok((rest.past(Kind::Colon), ()))
}

/// `a, b[1..N] : type = value`. A dash, or nothing, can stand for the colon.
pub(super) fn declaration<'a>(
    input: Input<'a>,
    site: DeclarationSite,
    into: &mut Vec<Declaration>,
) -> Parsed<'a, ()> {
    let (mut rest, declared) = commas(|input| (name, indices).parse(input))(input)?;
    let mut ty = None;
    let mut value = None;
    let gives_value = |input: Input| matches!(input.kind(), Kind::Equal | Kind::Becomes);
    if !ends_line(rest) && !gives_value(rest) && !rest.is(Kind::Semicolon) {
        let is_separator = matches!(rest.kind(), Kind::Colon | Kind::Minus);
        let (after, written) = attribute_type(rest.skip(usize::from(is_separator)))?;
        rest = after;
        ty = Some(written);
    } else if !matches!(site, DeclarationSite::Input | DeclarationSite::Output) {
        let error = Diagnostic::error(format!("`{}` needs a type", input.text())).at(input.span());
        return Err(rest.fail(error.help(format!("write `{} : integer`; {TYPES}", input.text()))));
    }
    if gives_value(rest) {
        let (after, written) = conditional(rest.next())?;
        rest = after;
        value = Some(written);
    }
    let declare = |(name, indices)| Declaration { name, site, indices, ty: ty.clone(), value: value.clone() };
    into.extend(declared.into_iter().map(declare));
    Ok((rest, ()))
}

/// Steps over words with or without hyphens between them.
fn after_words<'a>(input: Input<'a>, words: &[&str]) -> Option<Input<'a>> {
    let joined = after_keyword(input, &words.join(" "));
    joined.or_else(|| {
        words
            .iter()
            .try_fold(input, |input, word| input.is_word(word).then(|| input.next().past(Kind::Minus)))
    })
}

/// A type of UNITY, or one of the paper's, such as `positive integer`, `set of T` or `time-based signal`.
pub(super) fn attribute_type(input: Input) -> Parsed<AttributeType> {
    let parsed = |rest, kind, refinement| {
        Ok((rest, AttributeType { base: Type { kind, span: input.span_until(rest) }, refinement }))
    };
    let next = input.next();
    let signal = after_words(input, &["time", "based"]).unwrap_or(input);
    let sign = (after_words(input, &["non", "negative"]).map(|rest| (rest, 0, Refinement::NonnegativeReal)))
        .or(input.is_word("positive").then_some((next, 1, Refinement::PositiveReal)));
    if let Some(base) = in_braces(input) {
        Ok((input, AttributeType { base, refinement: Refinement::Plain }))
    } else if ends_line(input) {
        if input.follows_braces() {
            let help = "`{ ... }` is a comment; write an enumeration as `(idle, busy)`";
            return Err(expected_with(input, "a type", help));
        }
        Err(input.fail(Diagnostic::error("a type must follow").at(input.previous().span()).help(TYPES)))
    } else if signal.is_any_word(&["signal", "alarm"]) {
        parsed(signal.next(), TypeKind::Real, Refinement::Signal)
    } else if signal.is_after(input) {
        Err(expected(signal, "`signal`"))
    } else if let Some((rest, least, refinement)) = sign {
        match rest.look_up(&[("integer", true), ("real", false)]) {
            Some(true) => parsed(rest.next(), at_least(least, input.span()), Refinement::Plain),
            Some(false) => parsed(rest.next(), TypeKind::Real, refinement),
            None => Err(expected(rest, "`integer` or `real`")),
        }
    } else if input.is_any_word(&["enumerated", "enumeration", "enum"]) {
        next.past(Kind::Colon).nested(input.context, attribute_type)
    } else if input.is_any_word(&["set", "queue", "list", "sequence"]) && next.is_word("of") {
        let (rest, element) = next.next().nested(input.context, attribute_type)?;
        parsed(rest, TypeKind::Sequence { capacity: None, element: element.base.into() }, Refinement::Plain)
    } else if input.is_word("set") && ends_line(next) {
        let error = Diagnostic::error("a set needs the type of its members").at(input.span());
        Err(input.fail(error.help("write `set of integer`")))
    } else if input.is_word("array") && next.is(Kind::OpenSquare) {
        let (rest, indices) = indices(next)?;
        if !rest.is_word("of") {
            return Err(expected(rest, "`of` and the type of the elements"));
        }
        let (rest, element) = rest.next().nested(input.context, attribute_type)?;
        parsed(rest, TypeKind::Array { indices, element: element.base.into() }, element.refinement)
    } else {
        let (rest, Type { kind, .. }) = type_(input)?;
        parsed(rest, kind, Refinement::Plain)
    }
}

/// An enumeration written `{idle, busy}` just before this token, which the lexer has taken for a comment.
fn in_braces(input: Input) -> Option<Type> {
    let (gap, span) = input.gap();
    let (inside, after) = gap.trim_start_matches([' ', '\t']).strip_prefix('{')?.split_once('}')?;
    let span = Span {
        start: span.end - (inside.len() + after.len() + 2) as u32,
        end: span.end - after.len() as u32,
        ..span
    };
    let value = |text: &str| is_plain_name(text.trim()).then(|| Name { text: text.trim().into(), span });
    let values: Vec<_> = inside.split(',').map(value).collect::<Option<_>>()?;
    let is_whole_type =
        ends_line(input) || matches!(input.kind(), Kind::Equal | Kind::Becomes | Kind::Semicolon);
    (values.len() > 1 && is_whole_type).then_some(Type { kind: TypeKind::Enumeration(values), span })
}

/// The range of the integers from `least` up.
fn at_least(least: i64, span: Span) -> TypeKind {
    let bound = |n| Box::new(Expr::new(ExprKind::Integer(n), span));
    TypeKind::Range(bound(least), bound(i64::MAX))
}

/// A parameter of a function. A type after it is passed over, since a function takes those of its arguments.
pub(super) fn parameter(input: Input) -> Parsed<Name> {
    let (rest, name) = name(input)?;
    let rest = if rest.is(Kind::Colon) { attribute_type(rest.next())?.0 } else { rest };
    Ok((rest, name))
}
