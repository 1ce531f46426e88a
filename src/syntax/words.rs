//! Which words are keywords where. Few are reserved; the others are told from names by what follows.

use super::bracket;
use super::input::{Input, Parsed};
use super::lexer::is_word;
use super::mistakes::expected;
use super::token::Kind;
use super::tree::{Fairness, Name};

/// The words that can never be names.
const RESERVED: &[&str] =
    &["program", "declare", "always", "initially", "assign", "end", "if", "otherwise", "true", "false"];

/// The words that are operators when they follow an operand.
const INFIX: &[&str] =
    &["in", "div", "mod", "co", "unless", "ensures", "until", "detects", "leadsto", "leads"];

/// The kinds of section that a program has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    Const,
    Type,
    Declare,
    Always,
    Initially,
    Assume,
    Assign,
    Transform,
    Properties,
}

pub(super) const SECTIONS: &[(&str, Section)] = &[
    ("const", Section::Const),
    ("type", Section::Type),
    ("declare", Section::Declare),
    ("always", Section::Always),
    ("initially", Section::Initially),
    ("assume", Section::Assume),
    ("assign", Section::Assign),
    ("transform", Section::Transform),
    ("properties", Section::Properties),
];

/// Words that can start something, so that a name spelt like one may be taken for it there.
const OPENERS: &[&str] = &["spec", "import", "unfair", "expect", "invariant"];

/// The other words that have a meaning somewhere.
const CONTEXTUAL: &[&str] = &[
    "and",
    "or",
    "not",
    "leads-to",
    "superposes",
    "fails",
    "reachable",
    "stable",
    "constant",
    "transient",
    "forall",
    "exists",
    "boolean",
    "integer",
    "real",
    "array",
    "record",
    "sequence",
    "set",
    "of",
];

fn is_among(word: &str, words: &[&str]) -> bool {
    words.iter().any(|other| other.eq_ignore_ascii_case(word))
}

/// Whether a text can name a statement or a property.
pub(crate) fn is_label(text: &str) -> bool {
    is_word(text)
        && !is_among(text, RESERVED)
        && !SECTIONS.iter().any(|(word, _)| word.eq_ignore_ascii_case(text))
}

/// Whether a text is read as a name wherever an operand can stand.
pub(crate) fn is_plain_name(text: &str) -> bool {
    is_label(text) && !is_among(text, INFIX) && !is_among(text, OPENERS)
}

/// Whether the notation gives a word a meaning in any place.
pub(crate) fn is_keyword(word: &str) -> bool {
    is_among(word, CONTEXTUAL) || is_word(word) && !is_plain_name(word)
}

pub(super) fn is_reserved(input: Input) -> bool {
    input.is_any_word(RESERVED)
}

pub(super) fn is_name(input: Input) -> bool {
    input.is(Kind::Word) && !is_reserved(input)
}

pub(super) fn name(input: Input) -> Parsed<Name> {
    if !is_name(input) {
        return Err(expected(input, "a name"));
    }
    Ok((input.next(), Name { text: input.text().to_owned(), span: input.span() }))
}

/// Whether the word here goes on as a variable would at the start of an item.
pub(super) fn is_used_as_variable(input: Input) -> bool {
    let next = input.next();
    matches!(next.kind(), Kind::Becomes | Kind::Equal | Kind::NotEqual | Kind::Comma | Kind::Dot)
        || next.is_attached(Kind::OpenSquare)
}

/// The `unfair` or `strong` that stands here, before a statement.
pub(super) fn fairness_word(input: Input) -> Option<Fairness> {
    let fairness = input.look_up(&[("unfair", Fairness::Unfair), ("strong", Fairness::Strong)])?;
    (is_name(input.next()) || bracket::is_opener(input.next())).then_some(fairness)
}

/// The section that starts here.
pub(super) fn section(input: Input) -> Option<Section> {
    if is_add_section(input) {
        return Some(Section::Assign);
    }
    let section = input.look_up(SECTIONS)?;
    let next = input.next();
    let is_variable = match next.kind() {
        Kind::Colon if section == Section::Type => !(is_name(next.next()) && next.skip(2).is(Kind::Equal)),
        Kind::Colon => next.next().is_any_word(&["boolean", "integer", "real", "array"]),
        Kind::OpenParen => !next.token().spaced && !is_reserved(input) && section != Section::Assume,
        Kind::And
        | Kind::Or
        | Kind::Implies
        | Kind::Plus
        | Kind::Times
        | Kind::Greater
        | Kind::LessOrEqual => true,
        _ => is_used_as_variable(input),
    };
    (!is_variable).then_some(section)
}

/// Whether the word here is the `add` under which Chandy and Misra list the new statements of a superposition.
/// It is a common label and name too, so it starts a section only where it cannot be either.
fn is_add_section(input: Input) -> bool {
    if !input.is_word("add") {
        return false;
    }
    let has_colon = input.next().is(Kind::Colon);
    let first = input.next().past(Kind::Colon);
    if !starts_statement(first.past(Kind::Box)) {
        return false;
    }
    if !has_colon && !first.starts_line() && !first.is(Kind::Box) {
        return !input.previous().is_any_word(&["program", "superposes"]);
    }
    // An operand at the end of its line, or a label, follows something that waits for it.
    let previous = input.previous();
    let is_after_item = match previous.kind() {
        Kind::Word => {
            !(previous.look_up(SECTIONS).is_some()
                || previous.is_any_word(INFIX)
                || previous.is_word("strong") && has_colon && !input.starts_line()
                || previous.is_any_word(&["if", "of", "unfair", "program", "superposes"]))
        }
        Kind::Integer(_) | Kind::Real(_) | Kind::Empty | Kind::Semicolon => true,
        Kind::CloseParen | Kind::CloseSquare | Kind::CloseAngle | Kind::CloseFloor | Kind::CloseCeiling => {
            true
        }
        Kind::Greater => input.starts_line(),
        // `s = []`
        Kind::Box => previous.previous().is(Kind::Equal),
        _ => false,
    };
    is_after_item && first.starts_line()
}

/// Bounds the look-ahead of [`starts_statement`], so that parsing stays linear.
const MOST_TOKENS_BEFORE_ASSIGNMENT: usize = 500;

/// Whether a statement starts here: a quantifier over statements, or labels and targets up to a `:=`.
pub(super) fn starts_statement(mut input: Input) -> bool {
    if input.look_up(SECTIONS).is_some() {
        return false;
    }
    let mut depth = 0;
    let mut wants_name = true;
    for _ in 0..MOST_TOKENS_BEFORE_ASSIGNMENT {
        match input.kind() {
            Kind::End => return false,
            Kind::OpenSquare if !wants_name => depth += 1,
            Kind::CloseSquare if depth > 0 => depth -= 1,
            Kind::Becomes => return depth == 0 && !wants_name,
            _ if depth > 0 => {}
            Kind::Word if input.is_word("unfair") && wants_name && !is_used_as_variable(input) => {}
            Kind::Word if wants_name && fairness_word(input).is_some() && !input.next().starts_line() => {}
            Kind::Word if wants_name && is_name(input) => wants_name = false,
            Kind::Comma | Kind::Dot | Kind::Colon if !wants_name => wants_name = true,
            _ if wants_name && bracket::is_opener(input) => {
                if let Some(head) = bracket::head(input) {
                    return !matches!(head.operator, bracket::Operator::Fold(_));
                }
            }
            _ => return false,
        }
        input = input.next();
    }
    false
}

/// Whether a program, a spec or an import starts here.
pub(super) fn starts_unit(input: Input) -> bool {
    let next = input.next();
    input.is_word("program") && !is_used_as_variable(input) && !next.is(Kind::Colon)
        || input.is_word("spec") && is_name(next) && !next.starts_line() && !is_infix_word(next)
        || input.is_word("import") && next.is(Kind::Quoted)
}

/// Whether `invariant p` or the like starts here, with or without a name before it.
pub(super) fn starts_claim(input: Input) -> bool {
    let word = if is_name(input) && input.next().is(Kind::Colon) { input.skip(2) } else { input };
    let operand = word.next();
    word.is_any_word(&["invariant", "reachable", "stable", "transient"])
        && !operand.starts_line()
        && (operand.is(Kind::Word)
            || matches!(operand.kind(), Kind::Not | Kind::OpenParen | Kind::Less | Kind::OpenAngle))
}

/// Whether the word here is the keyword `end`, and not a misuse of it as a name.
pub(super) fn is_end(input: Input) -> bool {
    let next = input.next();
    input.is_word("end")
        && !matches!(next.kind(), Kind::Colon | Kind::Becomes | Kind::Equal | Kind::OpenSquare)
}

/// Whether the current section cannot go on here.
pub(super) fn ends_section(input: Input) -> bool {
    input.is(Kind::End) || is_end(input) || section(input).is_some() || starts_unit(input)
}

/// Whether the word here, coming after an operand, is an operator and not the start of the next item.
pub(super) fn is_infix_word(input: Input) -> bool {
    let next = input.next();
    let starts_item = match next.kind() {
        Kind::OpenSquare => input.starts_line() && is_used_as_variable(input),
        kind => kind == Kind::Colon || is_used_as_variable(input) || next.is_word("expect"),
    };
    if input.is_any_word(&["decreasing", "using"]) {
        return !next.starts_line() && cannot_follow_name(next);
    }
    input.is_any_word(INFIX) && !starts_item && (!input.is_word("leads") || next.is_word("to"))
}

/// Whether an operand starts here that could not go on with an expression which has ended in a name.
fn cannot_follow_name(input: Input) -> bool {
    let goes_on = input.is_any_word(INFIX)
        || input.is_any_word(&["is", "with", "where", "expect", "decreasing", "using"]);
    is_name(input) && !goes_on && !ends_section(input) && !input.next().is(Kind::Colon)
        || matches!(input.kind(), Kind::Integer(_) | Kind::OpenAngle)
        || input.is(Kind::Less) && super::bracket::fold_head(input).is_some()
}
