//! Whether an expression goes on at a token, and with which operator.

use super::bracket::{self, Operator};
use super::input::{Input, Place};
use super::local_definitions::starts_where;
use super::replacement::starts_with_clause;
use super::token::Kind;
use super::tree::{BinaryOp, Comparison};
use super::words::{ends_section, is_infix_word, is_name};

/// How tightly an operator binds, from loosest to tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Equivalence,
    Implication,
    Or,
    And,
    Comparison,
    Range,
    Sum,
    Product,
    Power,
}

/// An operator that stands between its operands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Infix {
    Binary(BinaryOp),
    Compare(Comparison),
    NotIn,
    /// `is`, whose right side is a name, with or without `not`.
    Is,
    /// `..`
    Range,
    /// A symbol for the built-in function of this name.
    Function(&'static str),
}

/// The operator that continues an expression here, its level, and what comes after it.
pub(super) fn infix(input: Input) -> Option<(Input, Infix, Level)> {
    let binary = |op, level| Some((input.next(), Infix::Binary(op), level));
    let compare = |op| Some((input.next(), Infix::Compare(op), Level::Comparison));
    let next = input.next();
    match input.kind() {
        Kind::Equivalent => binary(BinaryOp::Equivalent, Level::Equivalence),
        Kind::Implies => binary(BinaryOp::Implies, Level::Implication),
        Kind::Or => binary(BinaryOp::Or, Level::Or),
        Kind::And => binary(BinaryOp::And, Level::And),
        Kind::Equal => compare(Comparison::Equal),
        Kind::NotEqual => compare(Comparison::NotEqual),
        Kind::LessOrEqual => compare(Comparison::LessOrEqual),
        Kind::GreaterOrEqual => compare(Comparison::GreaterOrEqual),
        Kind::Less if !opens_bracket(input) => compare(Comparison::Less),
        Kind::Greater if next.is_attached(Kind::Equal) && next.text() == "=" => {
            Some((next.next(), Infix::Compare(Comparison::GreaterOrEqual), Level::Comparison))
        }
        Kind::Greater if !closes_bracket(input) => compare(Comparison::Greater),
        Kind::In => compare(Comparison::In),
        Kind::Inclusion(comparison) => compare(comparison),
        Kind::DoubleDot => Some((next, Infix::Range, Level::Range)),
        Kind::NotIn => Some((next, Infix::NotIn, Level::Comparison)),
        Kind::Not if next.is_word("in") && !input.starts_line() => {
            Some((next.next(), Infix::NotIn, Level::Comparison))
        }
        Kind::Plus => binary(BinaryOp::Add, Level::Sum),
        Kind::Minus if !starts_assumption(input) => binary(BinaryOp::Subtract, Level::Sum),
        Kind::DoublePlus => binary(BinaryOp::Join, Level::Sum),
        Kind::Union => Some((next, Infix::Function("union"), Level::Sum)),
        Kind::Times => binary(BinaryOp::Multiply, Level::Product),
        Kind::Slash => binary(BinaryOp::Divide, Level::Product),
        Kind::Percent => binary(BinaryOp::Mod, Level::Product),
        Kind::Intersection => Some((next, Infix::Function("intersect"), Level::Product)),
        Kind::Caret => binary(BinaryOp::Power, Level::Power),
        Kind::Word if is_test_of_name(input) => Some((next, Infix::Is, Level::Comparison)),
        Kind::Word if !is_infix_word(input) => None,
        Kind::Word if input.is_word("in") => compare(Comparison::In),
        Kind::Word if input.is_word("div") => binary(BinaryOp::Div, Level::Product),
        Kind::Word if input.is_word("mod") => binary(BinaryOp::Mod, Level::Product),
        _ => None,
    }
}

/// Whether the word here is the `is` of `m is Ask` or `m is not Ask`, and not a name that starts the next item.
fn is_test_of_name(input: Input) -> bool {
    let name = input.next().past(Kind::Not);
    let goes_on_with_item = is_infix_word(name) || name.is_word("expect") || ends_section(name);
    input.is_word("is")
        && (!input.starts_line() || is_name(name) && !name.starts_line() && !goes_on_with_item)
}

/// Whether a `<` that follows an operand starts something new.
fn opens_bracket(input: Input) -> bool {
    let may_start_item = input.starts_line() && input.context.place != Place::Inner;
    let is_doubled = bracket::is_doubled(input);
    match bracket::head(input).map(|head| head.operator) {
        // `x <<+ i :: ...>` compares.
        Some(Operator::Fold(_)) => !is_doubled || may_start_item,
        Some(Operator::Box | Operator::Parallel | Operator::Any) => true,
        Some(Operator::Absent) => may_start_item,
        None => may_start_item && is_doubled,
    }
}

/// Whether a `>` closes a bracket. Inside `< >`, it compares only if an operand follows on the same line.
fn closes_bracket(input: Input) -> bool {
    let next = input.next();
    input.context.in_angles && (next.starts_line() || next.is(Kind::Not) || !starts_operand(next))
}

/// Whether a minus sign starts the next item of `assume`: it starts its line and touches its operand.
fn starts_assumption(minus: Input) -> bool {
    minus.context.place == Place::Assumption && minus.starts_line() && !minus.next().token().spaced
}

/// Whether an operand starts here, where an operator or the next section could stand as well.
pub(super) fn starts_operand(input: Input) -> bool {
    let next = input.next();
    let starts_another = || could_start_operand(next) && !next.next().is(Kind::Colon) && !ends_section(next);
    let starts_section = || {
        let starts_item = could_start_operand(next) && !is_infix_word(next) && !next.is(Kind::Minus);
        ends_section(input) && (starts_item || next.is(Kind::Colon) || next.starts_line())
    };
    if starts_where(input) && !next.starts_line() || starts_with_clause(input) {
        return false;
    }
    could_start_operand(input) && !(is_infix_word(input) && starts_another()) && !starts_section()
}

fn could_start_operand(input: Input) -> bool {
    match input.kind() {
        Kind::Word => is_name(input) || input.is_any_word(&["true", "false"]),
        Kind::Integer(_) | Kind::Real(_) | Kind::Empty | Kind::Not | Kind::Invalid => true,
        Kind::OpenParen | Kind::OpenSquare | Kind::OpenAngle | Kind::OpenFloor | Kind::OpenCeiling => true,
        Kind::Minus => !input.next().token().spaced,
        Kind::Less => bracket::is_doubled(input) || bracket::fold_head(input).is_some(),
        _ => false,
    }
}
