//! `decreasing` and `using`, which may follow a claim.

use nom::Parser;
use nom::multi::separated_list1;

use super::expression::expression;
use super::input::{Input, Parsed, token_if};
use super::property::{binary_operator, has_heading};
use super::token::Kind;
use super::tree::{ExprKind, Hints};
use super::words::{ends_section, is_infix_word, name};

/// Any hints, in either order.
pub(super) fn hints(mut input: Input) -> Parsed<Hints> {
    let mut hints = Hints::default();
    // A comma can also separate two properties.
    let comma = || token_if(|at| at.is(Kind::Comma) && !has_heading(at.next()) && !ends_section(at.next()));
    loop {
        if input.is_word("decreasing") && hints.metric.is_empty() && starts_hint(input) {
            let (rest, items) = separated_list1(comma(), expression).parse(input.next())?;
            if input.starts_line() && binary_operator(rest).is_some() {
                return Ok((input, hints));
            }
            for item in items {
                match item.kind {
                    ExprKind::Tuple(components) => hints.metric.extend(components),
                    _ => hints.metric.push(item),
                }
            }
            input = rest;
        } else if input.is_word("using") && hints.using.is_empty() && starts_hint(input) {
            (input, hints.using) = separated_list1(comma(), name).parse(input.next())?;
        } else {
            return Ok((input, hints));
        }
    }
}

/// Tells the keyword of a hint from a name that starts the next property.
fn starts_hint(input: Input) -> bool {
    let next = input.next();
    let opens_operand = next.token().spaced && matches!(next.kind(), Kind::OpenParen | Kind::Minus);
    !has_heading(input)
        && (!input.starts_line() || is_infix_word(input) || opens_operand && input.is_word("decreasing"))
}
