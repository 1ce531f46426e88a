//! Expressions, by precedence climbing: an operand is read, and then every operator that binds at least as
//! tightly as the current level, each with a right operand of a higher level.

use nom::Parser;

use super::assignment::alternatives;
use super::binder::quantifier;
use super::bracket::{self, Operator};
use super::input::{Failure, Input, Parsed, Place, commas};
use super::lexer::integer_too_large;
use super::local_definitions::with_local_definitions;
use super::mistakes::{CHOICE, CONDITIONAL, NEGATION, UNBRACKETED, expected, expected_with};
use super::operator::{Infix, Level, infix};
use super::replacement::{continues_with, replacements};
use super::token::Kind;
use super::tree::{BinaryOp, Comparison, Expr, ExprKind, Name, UnaryOp};
use super::words::{ends_section, is_infix_word, is_name, name};
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};

pub(super) fn expression(input: Input) -> Parsed<Expr> {
    at_level(input, Level::Equivalence)
}

/// An expression with no comparison or logic at its top, such as a bound of a range.
pub(super) fn sum(input: Input) -> Parsed<Expr> {
    at_level(input, Level::Sum)
}

/// The rest of an expression whose first primary has been read.
pub(super) fn expression_from(input: Input, first: Expr) -> Parsed<Expr> {
    let (rest, first) = selectors(input, first)?;
    climb(rest, first, Level::Equivalence)
}

/// An expression, or `a if p ~ b otherwise`.
pub(super) fn conditional(input: Input) -> Parsed<Expr> {
    let (rest, first) = expression(input)?;
    conditional_from(rest, first)
}

pub(super) fn conditional_from(input: Input, first: Expr) -> Parsed<Expr> {
    if !input.is_word("if") {
        return Ok((input, first));
    }
    let start = first.span;
    let value = |input| expression.map(|value| vec![value]).parse(input);
    let (rest, alternatives) = alternatives(input, vec![first], value)?;
    build(rest, ExprKind::Conditional(alternatives), start.to(rest.previous().span()))
}

/// Makes an expression, unless it would be too high for what later walks the tree.
pub(super) fn build(input: Input, kind: ExprKind, span: Span) -> Parsed<Expr> {
    let expression = Expr::new(kind, span);
    if expression.height() <= limits::NESTING {
        return Ok((input, expression));
    }
    let message = format!("this expression is deeper than the limit of {} operators", limits::NESTING);
    let problem = Diagnostic::error(message).at(input.previous().span());
    Err(input.abandon(problem.help("use a quantifier, or name some of its parts in `always`")))
}

/// An expression whose operators bind at least as tightly as `level`.
fn at_level(input: Input, level: Level) -> Parsed<Expr> {
    let (rest, first) = operand(input)?;
    climb(rest, first, level)
}

/// Extends `left` with all the operators that follow and that bind at least as tightly as `lowest`.
fn climb(mut input: Input, mut left: Expr, lowest: Level) -> Parsed<Expr> {
    while let Some((after, operator, level)) = infix(input).filter(|&(.., level)| level >= lowest) {
        let start = left.span;
        if operator == Infix::Is {
            (input, left) = test_of_name(after, left)?;
            continue;
        }
        let (rest, right) = match level {
            Level::Equivalence => at_level(after, Level::Implication),
            Level::Or => at_level(after, Level::And),
            Level::And => at_level(after, Level::Comparison),
            Level::Comparison if matches!(operator, Infix::Compare(Comparison::In) | Infix::NotIn) => {
                sum(after)
            }
            Level::Comparison => at_level(after, Level::Range),
            Level::Range => sum(after),
            Level::Sum => at_level(after, Level::Product),
            Level::Product => at_level(after, Level::Power),
            Level::Implication | Level::Power => after.nested(after.context, |input| at_level(input, level)),
        }?;
        let (rest, kind) = match operator {
            Infix::Binary(op) => (rest, ExprKind::Binary(op, left.into(), right.into())),
            Infix::Function(function) => (rest, call(function, input.span(), vec![left, right])),
            Infix::Compare(Comparison::In) if rest.is(Kind::DoubleDot) => membership(rest, left, right)?,
            Infix::Compare(op) => chain(rest, left, (op, right))?,
            Infix::Range => (rest, ExprKind::Range(left.into(), right.into())),
            Infix::Is => unreachable!("it has no right operand"),
            Infix::NotIn => {
                let (rest, kind) = membership(rest, left, right)?;
                let member = Expr::new(kind, start.to(rest.previous().span()));
                (rest, ExprKind::Unary(UnaryOp::Not, member.into()))
            }
        };
        (input, left) = build(rest, kind, start.to(rest.previous().span()))?;
    }
    Ok((input, left))
}

/// What follows the `is` after an operand.
fn test_of_name(input: Input, operand: Expr) -> Parsed<Expr> {
    let at_name = input.past(Kind::Not);
    if !is_name(at_name) {
        return Err(expected_with(
            at_name,
            "a name of an enumeration",
            "`is` tests a name, as in `m is Ask`; `=` compares values",
        ));
    }
    let (rest, name) = name(at_name)?;
    if rest.is(Kind::OpenParen) && !rest.starts_line() {
        let help =
            format!("write `m is {0}` and then read its fields, or compare: `m = {0}(...)`", name.text);
        return Err(
            rest.fail(Diagnostic::error("`is` takes a name without fields").at(rest.span()).help(help))
        );
    }
    let span = operand.span.to(name.span);
    let (rest, test) = build(rest, ExprKind::Is(operand.into(), name), span)?;
    if input.is(Kind::Not) {
        build(rest, ExprKind::Unary(UnaryOp::Not, test.into()), span)
    } else {
        Ok((rest, test))
    }
}

/// The rest of a chain of comparisons, after its first link.
fn chain(mut input: Input, first: Expr, link: (Comparison, Expr)) -> Parsed<ExprKind> {
    let mut links = vec![link];
    while let Some((after, Infix::Compare(op), _)) = infix(input) {
        let (rest, operand) = at_level(after, Level::Range)?;
        links.push((op, operand));
        input = rest;
    }
    Ok((input, ExprKind::Compare(first.into(), links)))
}

/// `element in right`, or if `..` follows, `right <= element <= high`.
fn membership(input: Input, element: Expr, right: Expr) -> Parsed<ExprKind> {
    if !input.is(Kind::DoubleDot) {
        return Ok((input, ExprKind::Compare(element.into(), vec![(Comparison::In, right)])));
    }
    let (rest, high) = sum(input.next())?;
    let links = vec![(Comparison::LessOrEqual, element), (Comparison::LessOrEqual, high)];
    Ok((rest, ExprKind::Compare(right.into(), links)))
}

fn call(function: &str, span: Span, arguments: Vec<Expr>) -> ExprKind {
    ExprKind::Call(Name { text: function.to_owned(), span }, arguments)
}

/// A primary with its selectors, or a prefix operator with its operand.
fn operand(input: Input) -> Parsed<Expr> {
    let next = input.next();
    let (op, level) = match input.kind() {
        Kind::Not => (UnaryOp::Not, Level::Comparison),
        Kind::Minus if next.is(Kind::Integer(i64::MIN.unsigned_abs())) && !is_base(next) => {
            return build(next.next(), ExprKind::Integer(i64::MIN), input.span().to(next.span()));
        }
        Kind::Minus => (UnaryOp::Negate, Level::Power),
        _ => return selection(input),
    };
    let (rest, inner) = next.nested(input.context, |input| at_level(input, level))?;
    build(rest, ExprKind::Unary(op, inner.into()), input.span_until(rest))
}

/// Whether the token here is followed by `^`.
fn is_base(input: Input) -> bool {
    matches!(infix(input.next()), Some((_, Infix::Binary(BinaryOp::Power), _)))
}

/// A primary with its subscripts and fields.
pub(super) fn selection(input: Input) -> Parsed<Expr> {
    let (rest, primary) = primary(input)?;
    selectors(rest, primary)
}

/// Applies to `base` the subscripts and fields that follow.
fn selectors(mut input: Input, mut base: Expr) -> Parsed<Expr> {
    loop {
        let start = base.span;
        let (rest, kind) = match input.kind() {
            Kind::OpenSquare if !input.starts_line() => {
                let (rest, subscripts) = enclosed(input, commas(conditional))?;
                (rest, ExprKind::Index(base.into(), subscripts))
            }
            Kind::Dot if input.next().is(Kind::Word) && !input.next().starts_line() => {
                let (rest, field) = name(input.next())?;
                (rest, ExprKind::Field(base.into(), field))
            }
            Kind::Word if continues_with(input) => {
                let (rest, replacements) = replacements(input)?;
                (rest, ExprKind::With(base.into(), replacements))
            }
            _ => return Ok((input, base)),
        };
        (input, base) = build(rest, kind, start.to(rest.previous().span()))?;
    }
}

/// Reads the bracket that opens here, with what `parser` reads inside it.
pub(super) fn enclosed<'a, T>(
    input: Input<'a>,
    parser: impl FnOnce(Input<'a>) -> Parsed<'a, T>,
) -> Parsed<'a, T> {
    let (inside, bracket) = bracket::open(input);
    bracket.enclose(inside, Place::Inner, parser)
}

/// Any number of `item`, between commas, in the bracket that opens here.
pub(super) fn enclosed_list<T>(input: Input, item: fn(Input) -> Parsed<T>) -> Parsed<Vec<T>> {
    let (inside, bracket) = bracket::open(input);
    bracket.enclose(inside, Place::Inner, |input| match bracket.is_closed_at(input) {
        true => Ok((input, Vec::new())),
        false => commas(item)(input),
    })
}

/// Any number of expressions in the bracket that opens here.
pub(super) fn arguments(input: Input) -> Parsed<Vec<Expr>> {
    enclosed_list(input, conditional)
}

fn primary(input: Input) -> Parsed<Expr> {
    let next = input.next();
    let (rest, kind) = if let Some((head, fold)) = bracket::fold_head(input) {
        let (rest, (binder, body)) = quantifier(head, Place::Inner, quantified_body)?;
        (rest, ExprKind::Quantified(fold, binder, body.into()))
    } else {
        match input.kind() {
            Kind::Integer(value) => match i64::try_from(value) {
                Ok(value) => (next, ExprKind::Integer(value)),
                Err(_) => return Err(input.fail(integer_too_large().at(input.span()))),
            },
            Kind::Real(value) => (next, ExprKind::Real(value)),
            Kind::Empty => (next, ExprKind::List(Vec::new())),
            Kind::Box if is_empty_list(input) => (next, ExprKind::List(Vec::new())),
            Kind::Word if input.is_any_word(&["true", "false"]) => {
                (next, ExprKind::Boolean(input.is_word("true")))
            }
            Kind::Word if is_name(input) && !(input.starts_line() && ends_section(input)) => {
                name_or_call(input)?
            }
            Kind::OpenParen if !is_choice(input) => {
                enclosed(input, parenthesized).map(|(rest, inner)| (rest, inner.kind))?
            }
            Kind::OpenFloor | Kind::OpenCeiling => {
                let function = if input.is(Kind::OpenFloor) { "floor" } else { "ceil" };
                let (rest, inner) = enclosed(input, conditional)?;
                (rest, call(function, input.span(), vec![inner]))
            }
            _ if input.is(Kind::OpenSquare) || bracket::is_doubled(input) => list(input)?,
            _ => return Err(missing_operand(input)),
        }
    };
    build(rest, kind, input.span_until(rest))
}

/// Whether the `any` of a statement starts here.
fn is_choice(input: Input) -> bool {
    bracket::head(input).is_some_and(|head| head.operator == Operator::Any)
}

fn quantified_body(input: Input) -> Parsed<Expr> {
    let (rest, body) = conditional(input)?;
    with_local_definitions(rest, body)
}

fn parenthesized(input: Input) -> Parsed<Expr> {
    if is_name(input) && input.next().is(Kind::Colon) {
        let problem = Diagnostic::error("a record starts with the name of its type")
            .at(input.span().to(input.next().span()));
        return Err(
            input.fail(problem.help("write `point(x: 1, y: 2)`; a quantifier starts with its operator"))
        );
    }
    let (rest, first) = conditional(input)?;
    parenthesized_from(rest, first)
}

/// The rest of what stands in parentheses: the further components of a tuple, and a `where`.
pub(super) fn parenthesized_from(input: Input, first: Expr) -> Parsed<Expr> {
    if !input.is(Kind::Comma) {
        return with_local_definitions(input, first);
    }
    let (rest, mut components) = commas(conditional)(input.next())?;
    let span = first.span.to(rest.previous().span());
    components.insert(0, first);
    let (rest, tuple) = build(rest, ExprKind::Tuple(components), span)?;
    with_local_definitions(rest, tuple)
}

fn list(input: Input) -> Parsed<ExprKind> {
    let (rest, items) = arguments(input)?;
    if let [Expr { kind: ExprKind::Range(low, _), span, .. }] = &items[..]
        && low.span.start == span.start
    {
        let problem = Diagnostic::error("a range has no brackets").at(input.span_until(rest));
        return Err(
            rest.fail(problem.help("write `1..N` for the set, or `[(1..N)]` for a list that holds it"))
        );
    }
    Ok((rest, ExprKind::List(items)))
}

/// One `field: value` of a record that is written by the names of its fields.
fn named_field(input: Input) -> Parsed<(Name, Expr)> {
    if !(is_name(input) && input.next().is(Kind::Colon)) {
        return Err(expected_with(input, "a field and `:`", "name every field or none: `point(x: 1, y: 2)`"));
    }
    let (rest, field) = name(input)?;
    conditional(rest.next()).map(|(rest, value)| (rest, (field, value)))
}

fn name_or_call(input: Input) -> Parsed<ExprKind> {
    let (rest, name) = name(input)?;
    if !rest.is(Kind::OpenParen) || rest.starts_line() {
        return Ok((rest, ExprKind::Name(name)));
    }
    if is_name(rest.next()) && rest.skip(2).is(Kind::Colon) {
        let (rest, fields) = enclosed(rest, commas(named_field))?;
        return Ok((rest, ExprKind::Construct(name, fields)));
    }
    // In `abs(+ i :: d[i])` one pair of parentheses serves both the call and the quantifier.
    let (rest, arguments) = match bracket::fold_head(rest) {
        Some(_) => primary.map(|only| vec![only]).parse(rest)?,
        None if input.is_word("assert") && !rest.next().is(Kind::CloseParen) => {
            enclosed(rest, commas(text_or_value))?
        }
        None => arguments(rest)?,
    };
    Ok((rest, ExprKind::Call(name, arguments)))
}

/// An argument of `assert`.
fn text_or_value(input: Input) -> Parsed<Expr> {
    if !input.is(Kind::Quoted) {
        return conditional(input);
    }
    build(input.next(), ExprKind::Text(input.text().trim_matches('"').to_owned()), input.span())
}

/// Whether a `[]` where an operand is due is one, and not the separator after a forgotten operand.
fn is_empty_list(input: Input) -> bool {
    let next = input.next();
    let precedes_item = is_name(next) && !next.starts_line() && !ends_section(next) && !is_infix_word(next);
    input.text().starts_with('[') && !precedes_item && !input.follows_braces()
}

fn missing_operand(input: Input) -> Failure {
    let next = input.next();
    let help = match input.kind() {
        _ if input.follows_braces() => "`{ ... }` is a comment; write a set as `[a, b]`, or `empty`",
        Kind::Word if input.is_word("if") => CONDITIONAL,
        Kind::Tilde => NEGATION,
        _ if is_choice(input) => CHOICE,
        Kind::Forall | Kind::Exists | Kind::Sum => UNBRACKETED,
        Kind::Less | Kind::OpenAngle if !input.previous().is(Kind::Equal) || input.token().spaced => {
            match bracket::operator(next) {
                Some(Operator::Box | Operator::Parallel) => {
                    "`<[] ...>` and `<|| ...>` hold statements, not values"
                }
                Some(_) => "a quantifier reads `<op names : range :: body>`",
                None => {
                    "a quantifier starts with `forall`, `exists`, `+`, `*`, `min`, `max`, `count`, `sequence`, \
                     `set`, `union` or `intersect`; a sequence is written `<<a, b>>`"
                }
            }
        }
        _ if input.previous().is(Kind::Greater) => {
            "if the `>` is meant to close a quantifier, none is open here"
        }
        _ => return expected(input, "an expression"),
    };
    expected_with(input, "an expression", help)
}
