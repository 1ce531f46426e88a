//! Types, and the items of `const`, `type` and `declare`.

use nom::Parser;
use nom::combinator::{cond, opt};
use nom::multi::{many0, separated_list1};
use nom::sequence::preceded;

use super::assignment::miscount;
use super::bracket::{after_group, after_names, at_this_depth};
use super::expression::{conditional, enclosed, sum};
use super::input::{Context, Input, Parsed, commas, symbol, token_if};
use super::items::{List, Separator};
use super::mistakes::{expected, expected_with, mismatch, misspelt_section, require};
use super::operator::{Level, infix, starts_operand};
use super::token::Kind;
use super::tree::{Constant, Declaration, Name, Type, TypeDefinition, TypeKind};
use super::words::{ends_section, is_name, name};
use crate::base::limits;
use crate::base::source::Diagnostic;

const TYPES: &str = "types are `boolean`, `integer`, `real`, `lo..hi`, `(a, b)`, `array [lo..hi] of T`, \
                     `sequence of T`, `set of T`, `A * B` and `record ... end`";

/// `N [: type] [= value]`, or several names with a value each.
pub(super) fn constants(input: Input) -> Parsed<Vec<Constant>> {
    let open = input.next();
    if open.is(Kind::OpenParen)
        && !open.starts_line()
        && after_names(open.next()).is_some_and(|at| at.is(Kind::Colon))
    {
        return function.map(|function| vec![function]).parse(input);
    }
    let more = many0(preceded(token_if(|i| i.is(Kind::Comma) && !ends_section(i.next())), name));
    let (rest, (first, more, ty)) = (name, more, opt(preceded(symbol(Kind::Colon), type_))).parse(input)?;
    if rest.is(Kind::OpenParen) && !rest.starts_line() {
        return Err(expected_with(rest, "`=`", "define functions in an `always` section"));
    }
    let names: Vec<Name> = [first].into_iter().chain(more).collect();
    if ty.is_some() && names.len() > limits::SHARING_NAMES {
        let message = format!("more constants share this type than the limit of {}", limits::SHARING_NAMES);
        return Err(rest.fail(Diagnostic::error(message).at(input.span())));
    }
    let mut constants: Vec<_> =
        names.into_iter().map(|name| Constant::plain(name, ty.clone(), None)).collect();
    if !matches!(rest.kind(), Kind::Equal | Kind::Becomes) {
        let heads_declarations = is_name(rest) && matches!(rest.next().kind(), Kind::Colon | Kind::Comma);
        if heads_declarations && input.starts_line() && misspelt_section(input).is_some() {
            return Err(expected(rest, "`=`"));
        }
        return Ok((rest, constants));
    }
    let start = rest.next();
    let (mut rest, first) = conditional(start)?;
    let mut values = vec![first];
    while rest.is(Kind::Comma) && continues_values(rest.next(), values.len() < constants.len()) {
        let (after, value) = conditional(rest.next())?;
        values.push(value);
        rest = after;
    }
    // In `A, N = 3` the comma separates two items, and A has no value.
    if values.len() != 1 && values.len() != constants.len() {
        return Err(miscount(rest, start.span_until(rest), constants.len(), values.len()));
    }
    for constant in constants.iter_mut().rev() {
        constant.value = values.pop();
    }
    Ok((rest, constants))
}

/// `f(parameters) : type [= body]`
fn function(input: Input) -> Parsed<Constant> {
    let result = preceded(require(Kind::Colon, "`:` and the type of the result"), type_);
    let body = opt(preceded(symbol(Kind::Equal), conditional));
    (name, fields, result, body)
        .map(|(name, parameters, ty, value)| Constant { name, parameters, ty: Some(ty), value })
        .parse(input)
}

/// Whether what follows a comma is another value, and not the next constant. `is_wanted` says that a name still
/// lacks a value.
fn continues_values(input: Input, is_wanted: bool) -> bool {
    let starts_item = !is_wanted || matches!(input.next().kind(), Kind::Equal | Kind::Becomes | Kind::Colon);
    !(ends_section(input) || is_name(input) && starts_item)
}

pub(super) fn type_definition(input: Input) -> Parsed<TypeDefinition> {
    if input.is_any_word(&["boolean", "integer", "real"]) {
        input.report(Diagnostic::error(format!("`{}` is a built-in type", input.text())).at(input.span()));
    }
    (name, require(Kind::Equal, "`=` and a type"), type_)
        .map(|(name, _, ty)| TypeDefinition { name, ty })
        .parse(input)
}

/// The items of a `declare` section or a record.
pub(super) fn declarations(input: Input) -> Parsed<Vec<Declaration>> {
    let (rest, items) = List { separator: Separator::Any, bracketed: false }.parse(input, declaration)?;
    Ok((rest, items.into_iter().flatten().collect()))
}

fn declaration(input: Input) -> Parsed<Vec<Declaration>> {
    let (rest, declared) = commas(|input| (name, indices).parse(input))(input)?;
    if !rest.is(Kind::Colon) {
        let help = match rest.kind() {
            Kind::Dot => "a name cannot hold `.`: write `u_m`, or declare `u : record m : ... end`",
            _ => "a declaration reads `x, y : integer`; first values go in `initially`",
        };
        return Err(expected_with(rest, "`:` and a type", help));
    }
    let (rest, ty) = type_(rest.next())?;
    if matches!(rest.kind(), Kind::Equal | Kind::Becomes) {
        let problem = Diagnostic::error("a declaration cannot give a value").at(rest.span());
        return Err(rest.fail(problem.help(format!("set it in `initially`: `{} = ...`", input.text()))));
    }
    if declared.iter().all(|(_, indices)| indices.is_empty()) {
        let names = declared.into_iter().map(|(name, _)| name).collect();
        return Ok((rest, vec![Declaration { names, ty }]));
    }
    // Copies of a type that holds copies would let the tree grow exponentially.
    if declared.len() > limits::SHARING_NAMES || declared.len() > 1 && has_record(&ty) {
        let problem = Diagnostic::error("declare these arrays one by one").at(input.span_until(rest));
        let help = format!(
            "up to {} can share an element type, and a record type needs a name",
            limits::SHARING_NAMES
        );
        return Err(rest.fail(problem.help(help)));
    }
    let declare = |(name, indices): (Name, Vec<Type>)| {
        let ty = match indices.is_empty() {
            true => ty.clone(),
            false => Type {
                kind: TypeKind::Array { indices, element: ty.clone().into() },
                span: name.span.to(ty.span),
            },
        };
        Declaration { names: vec![name], ty }
    };
    Ok((rest, declared.into_iter().map(declare).collect()))
}

fn has_record(ty: &Type) -> bool {
    let mut pending = vec![ty];
    while let Some(ty) = pending.pop() {
        match &ty.kind {
            TypeKind::Record(_) | TypeKind::Variants(_) => return true,
            TypeKind::Tuple(factors) => pending.extend(factors),
            TypeKind::Array { indices, element } => pending.extend(indices.iter().chain([&**element])),
            TypeKind::Sequence { element, .. } | TypeKind::Set(element) => pending.push(element),
            _ => {}
        }
    }
    false
}

/// Any number of `[I, J]`.
pub(super) fn indices(mut input: Input) -> Parsed<Vec<Type>> {
    let mut indices = Vec::new();
    while input.is(Kind::OpenSquare) {
        let (rest, more) = enclosed(input, commas(|input| type_or_extent(input, true)))?;
        indices.extend(more);
        input = rest;
    }
    Ok((input, indices))
}

pub(super) fn type_(input: Input) -> Parsed<Type> {
    type_or_extent(input, false)
}

/// A type. The index of an array, `is_index`, may also be just its length.
fn type_or_extent(input: Input, is_index: bool) -> Parsed<Type> {
    if !is_product(input, is_index) {
        return simple_type(input, is_index);
    }
    let (rest, factors) = separated_list1(symbol(Kind::Times), factor).parse(input)?;
    Ok((rest, Type { kind: TypeKind::Tuple(factors), span: input.span_until(rest) }))
}

/// Whether `A * B` stands here, where each factor is a word or in parentheses. `N * M..9` is a range, and an index
/// `N * M` is left for the type checker to tell from a length.
fn is_product(mut input: Input, is_index: bool) -> bool {
    let mut has_evident_type = false;
    let mut count = 0;
    loop {
        has_evident_type |= input.is_any_word(&["boolean", "integer", "real"]) || holds_type(input, true);
        count += 1;
        let after = match input.kind() {
            Kind::Word => input.next(),
            Kind::OpenParen if let Some(after) = after_group(input) => after,
            _ => return false,
        };
        if !after.is(Kind::Times) {
            let is_call = after.is(Kind::OpenParen) && !after.starts_line();
            let is_operand = infix(after).is_some_and(|(.., level)| level > Level::Comparison)
                || is_call
                || matches!(after.kind(), Kind::Dot | Kind::OpenSquare);
            return count > 1 && !is_operand && (has_evident_type || !is_index);
        }
        input = after.next();
    }
}

/// Whether parentheses open here that hold a type, and no number. In an index, `(N * M)` can be a length.
fn holds_type(input: Input, is_index: bool) -> bool {
    if !input.is(Kind::OpenParen) {
        return false;
    }
    let is_evident = |at: Input| {
        matches!(at.kind(), Kind::DoubleDot | Kind::Comma)
            || at.is_any_word(&["of", "boolean", "integer", "real", "record"])
    };
    let is_of_expression = |at: Input| at.is(Kind::DoubleColon) || at.is_word("if");
    let inside = || at_this_depth(input.next());
    !inside().any(is_of_expression)
        && (inside().any(is_evident) || !is_index && is_product(input.next(), false))
}

/// One factor of the type of a tuple.
fn factor(input: Input) -> Parsed<Type> {
    let (rest, kind) = match input.kind() {
        Kind::OpenParen if is_name(input.next()) && input.skip(2).is(Kind::CloseParen) => enumeration(input)?,
        Kind::OpenParen if is_enumeration(input) => enumeration(input)?,
        Kind::OpenParen => return enclosed(input, type_),
        _ if input.is_any_word(&["boolean", "integer", "real"]) => return simple_type(input, false),
        _ if input.next().is_word("of") => {
            return Err(expected_with(input, "a factor", "put it in parentheses: `id * (set of id)`"));
        }
        _ => name.map(TypeKind::Named).parse(input)?,
    };
    Ok((rest, Type { kind, span: input.span_until(rest) }))
}

/// `(busy, idle)` or `(Commit, Ask(term : 1..T))`.
fn enumeration(input: Input) -> Parsed<TypeKind> {
    let (rest, cases) = enclosed(input, commas(|input| (name, fields).parse(input)))?;
    if cases.iter().all(|(_, fields)| fields.is_empty()) {
        return Ok((rest, TypeKind::Enumeration(cases.into_iter().map(|(name, _)| name).collect())));
    }
    Ok((rest, TypeKind::Variants(cases)))
}

/// The fields of one name of an enumeration, if it has any, or the parameters of a function.
fn fields(input: Input) -> Parsed<Vec<Declaration>> {
    if !input.is(Kind::OpenParen) {
        return Ok((input, Vec::new()));
    }
    if !after_names(input.next()).is_some_and(|after| matches!(after.kind(), Kind::Colon | Kind::OpenSquare))
    {
        let problem =
            Diagnostic::error("each field needs a name and a type").at(input.span().to(input.next().span()));
        return Err(input
            .fail(problem.help("write `Ask(term : 1..T; src, dst : id)`, or a name with no parentheses")));
    }
    let (rest, items) = enclosed(input, |input| {
        List { separator: Separator::Any, bracketed: true }.parse(input, declaration)
    })?;
    Ok((rest, items.into_iter().flatten().collect()))
}

/// A type that is no product.
fn simple_type(input: Input, is_index: bool) -> Parsed<Type> {
    let next = input.next();
    let is_applied = next.is_word("of") || matches!(next.kind(), Kind::OpenSquare | Kind::Box);
    let (rest, kind) = match input.kind() {
        Kind::Word if input.is_word("boolean") => (next, TypeKind::Boolean),
        Kind::Word if input.is_word("integer") => (next, TypeKind::Integer),
        Kind::Word if input.is_word("real") => (next, TypeKind::Real),
        Kind::Word if input.is_word("array") && is_applied => array(next)?,
        Kind::Word if input.is_word("sequence") && is_applied => {
            let capacity =
                cond(next.is(Kind::OpenSquare), |input| enclosed(input, sum).map(|(r, n)| (r, n.into())));
            (capacity, element)
                .map(|(capacity, element)| TypeKind::Sequence { capacity, element })
                .parse(next)?
        }
        Kind::Word if input.is_word("set") && is_applied => element.map(TypeKind::Set).parse(next)?,
        Kind::Word if input.is_word("record") && is_name(next) => record(input)?,
        Kind::OpenParen if is_enumeration(input) => enumeration(input)?,
        Kind::OpenParen if holds_type(input, is_index) && after_group(input).and_then(infix).is_none() => {
            return enclosed(input, type_);
        }
        _ if input.follows_braces() && !starts_range(input) => {
            let help = "`{ ... }` is a comment; write an enumeration as `(busy, idle)`";
            return Err(expected_with(input, "a type", help));
        }
        _ => range_or_name(input, is_index)?,
    };
    Ok((rest, Type { kind, span: input.span_until(rest) }))
}

/// Whether a type can start here, rather than the next item or section.
fn starts_range(input: Input) -> bool {
    let starts_item = input.starts_line() && matches!(input.next().kind(), Kind::Colon | Kind::Equal);
    (starts_operand(input) || input.is(Kind::Minus)) && !starts_item
}

fn array(input: Input) -> Parsed<TypeKind> {
    if !input.is(Kind::OpenSquare) {
        let help = "write `array [1..N] of T`, or `sequence of T` if the length varies";
        return Err(expected_with(input, "the bounds of the array", help));
    }
    (indices, element).map(|(indices, element)| TypeKind::Array { indices, element }).parse(input)
}

/// The `of T` of a collection type.
fn element(input: Input) -> Parsed<Box<Type>> {
    if !input.is_word("of") {
        return Err(expected(input, "`of` and the type of the elements"));
    }
    input.next().nested(input.context, |input| type_.map(Box::new).parse(input))
}

fn record(input: Input) -> Parsed<TypeKind> {
    let (rest, fields) = input.next().nested(Context { in_angles: false, ..input.context }, declarations)?;
    if !rest.is_word("end") {
        let problem = mismatch(rest, "`end`").label(input.span(), "the record begins here");
        return Err(rest.fail(problem));
    }
    Ok((rest.next(), TypeKind::Record(fields)))
}

/// Tells `(busy, idle)` and `(only)` from `(N - 1)..N` and `(N)..9`.
fn is_enumeration(input: Input) -> bool {
    let second = input.skip(2);
    if is_name(input.next()) && second.is(Kind::OpenParen) {
        let has_fields = after_names(second.next()).is_some_and(|after| after.is(Kind::Colon));
        return has_fields || after_group(second).is_some_and(|after| after.is(Kind::Comma));
    }
    let after = input.skip(3);
    let is_bound = after.is(Kind::DoubleDot) || infix(after).is_some();
    second.is(Kind::Comma) || is_name(input.next()) && second.is(Kind::CloseParen) && !is_bound
}

fn range_or_name(input: Input, is_index: bool) -> Parsed<TypeKind> {
    if input.is(Kind::OpenSquare) {
        return Err(expected_with(input, "a type", "a range has no brackets: `0..3`"));
    }
    if !starts_range(input) {
        return Err(expected_with(input, "a type", TYPES));
    }
    let (rest, (low, high)) = (sum, opt(preceded(symbol(Kind::DoubleDot), sum))).parse(input)?;
    if high.is_some() && rest.is(Kind::DoubleDot) {
        let problem = Diagnostic::error("a range has one `..`").at(rest.span());
        return Err(rest
            .fail(problem.help("in the type of a tuple, put each range in parentheses: `(0..1) * (0..1)`")));
    }
    let kind = match (high, low.as_name()) {
        (Some(high), _) => TypeKind::Range(low.into(), high.into()),
        (None, _) if is_index => TypeKind::Extent(low.into()),
        (None, Some(name)) if !rest.is_word("of") => TypeKind::Named(name.clone()),
        (None, _) => return Err(rest.fail(Diagnostic::error("this is not a type").at(low.span).help(TYPES))),
    };
    Ok((rest, kind))
}
