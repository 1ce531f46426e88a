//! How symbols are spelt, and what to say about characters that only look like them.

use super::token::Kind;
use super::tree::Comparison;

/// Symbols of several characters. Of two that start alike, the longer comes first.
const COMPOUNDS: &[(&str, Kind)] = &[
    ("<<>>", Kind::Empty),
    ("<==>", Kind::Equivalent),
    ("<=>", Kind::Equivalent),
    ("==>", Kind::Implies),
    ("|->", Kind::LeadsTo),
    ("-->", Kind::LeadsTo),
    ("~>", Kind::LeadsTo),
    ("[]", Kind::Box),
    ("[ ]", Kind::Box),
    ("||", Kind::Parallel),
    (":=", Kind::Becomes),
    ("::", Kind::DoubleColon),
    ("..", Kind::DoubleDot),
    ("<=", Kind::LessOrEqual),
    ("<>", Kind::NotEqual),
    ("!=", Kind::NotEqual),
    ("/=", Kind::NotEqual),
    ("==", Kind::Equal),
    ("=>", Kind::Implies),
    ("/\\", Kind::And),
    ("&&", Kind::And),
    ("\\/", Kind::Or),
    ("++", Kind::DoublePlus),
];

/// The symbol that `text` starts with, and its length in bytes.
pub(super) fn symbol(text: &str) -> Option<(Kind, usize)> {
    let compound = COMPOUNDS.iter().find(|(spelling, _)| starts_with(text, spelling));
    compound.map(|&(spelling, kind)| (kind, spelling.len())).or_else(|| {
        let first = text.chars().next()?;
        Some((single(first)?, first.len_utf8()))
    })
}

/// Like `str::starts_with`. The first byte nearly always decides, and is much cheaper to compare than a string.
fn starts_with(text: &str, spelling: &str) -> bool {
    text.as_bytes().first() == spelling.as_bytes().first() && text.starts_with(spelling)
}

/// The token that one character spells.
fn single(character: char) -> Option<Kind> {
    Some(match character {
        '□' | '▯' | '⫿' | '#' | '☐' | '◻' | '▢' | '⌷' | '⫾' => Kind::Box,
        '∥' | '‖' => Kind::Parallel,
        '~' | '∼' => Kind::Tilde,
        '≔' => Kind::Becomes,
        ':' => Kind::Colon,
        '∷' => Kind::DoubleColon,
        ';' => Kind::Semicolon,
        ',' => Kind::Comma,
        '.' => Kind::Dot,
        '(' => Kind::OpenParen,
        ')' => Kind::CloseParen,
        '[' => Kind::OpenSquare,
        ']' => Kind::CloseSquare,
        '⟨' | '‹' | '\u{2329}' | '\u{3008}' | '⟪' | '«' => Kind::OpenAngle,
        '⟩' | '›' | '\u{232a}' | '\u{3009}' | '⟫' | '»' => Kind::CloseAngle,
        '⌊' => Kind::OpenFloor,
        '⌋' => Kind::CloseFloor,
        '⌈' => Kind::OpenCeiling,
        '⌉' => Kind::CloseCeiling,
        '<' => Kind::Less,
        '>' => Kind::Greater,
        '≤' | '⩽' | '≦' => Kind::LessOrEqual,
        '≥' | '⩾' | '≧' => Kind::GreaterOrEqual,
        '=' => Kind::Equal,
        '≠' => Kind::NotEqual,
        '∈' => Kind::In,
        '∉' => Kind::NotIn,
        '∧' | '⋀' => Kind::And,
        '∨' | '⋁' => Kind::Or,
        '¬' | '!' => Kind::Not,
        '⇒' | '⟹' => Kind::Implies,
        '≡' | '⇔' | '⟺' => Kind::Equivalent,
        '↦' | '⟼' | '⇝' => Kind::LeadsTo,
        '+' => Kind::Plus,
        '-' | '−' => Kind::Minus,
        '*' | '×' | '·' | '⋅' | '∗' => Kind::Times,
        '/' => Kind::Slash,
        '%' => Kind::Percent,
        '^' => Kind::Caret,
        '∪' | '⋃' => Kind::Union,
        '∩' | '⋂' => Kind::Intersection,
        '⊆' => Kind::Inclusion(Comparison::Subset),
        '⊂' | '⊊' => Kind::Inclusion(Comparison::ProperSubset),
        '⊇' => Kind::Inclusion(Comparison::Superset),
        '⊃' | '⊋' => Kind::Inclusion(Comparison::ProperSuperset),
        '∀' => Kind::Forall,
        '∃' => Kind::Exists,
        '∑' => Kind::Sum,
        '∏' => Kind::Product,
        '∞' => Kind::Real(f64::INFINITY),
        '∅' => Kind::Empty,
        _ => return None,
    })
}

/// Whether one character stands for two of its token, as `⟪` does.
pub(super) fn is_doubled(spelling: &str) -> bool {
    matches!(spelling, "⟪" | "⟫" | "«" | "»")
}

/// The token that a word spells: a logical operator, or else [`Kind::Word`].
pub(super) fn word(text: &str) -> Kind {
    [("and", Kind::And), ("or", Kind::Or), ("not", Kind::Not), ("leads-to", Kind::LeadsTo)]
        .into_iter()
        .find(|(spelling, _)| text.eq_ignore_ascii_case(spelling))
        .map_or(Kind::Word, |(_, kind)| kind)
}

/// Spellings from other languages and from word processors: what to read instead, and the advice.
const FOREIGN: &[(&str, Kind, &str)] = &[
    ("...", Kind::DoubleDot, "a range has two dots: `1..N`"),
    ("…", Kind::DoubleDot, "a range has two dots: `1..N`"),
    ("**", Kind::Caret, "write a power with `^`"),
    ("+=", Kind::Becomes, "write the assignment out: `x := x + 1`"),
    ("-=", Kind::Becomes, "write the assignment out: `x := x - 1`"),
    ("->", Kind::Invalid, ARROW),
    ("→", Kind::Invalid, ARROW),
    ("⟶", Kind::Invalid, ARROW),
    ("←", Kind::Becomes, "write an assignment with `:=`"),
    ("÷", Kind::Slash, "write `/` for a real quotient, or `div` for an integer one"),
    ("–", Kind::Minus, DASH),
    ("—", Kind::Minus, DASH),
    ("‐", Kind::Minus, DASH),
    ("‑", Kind::Minus, DASH),
    ("∶", Kind::Colon, "write a plain colon, `:`"),
    ("˜", Kind::Tilde, "write a plain tilde, `~`"),
    ("⊔", Kind::Box, "separate statements with `[]`"),
    ("■", Kind::Box, "separate statements with `[]`"),
    ("⊢", Kind::LeadsTo, "write `leads-to`"),
    ("```", Kind::Invalid, "this is a fence of Markdown: delete the line"),
    ("∣∣", Kind::Parallel, "write two plain bars, `||`"),
    ("\\E", Kind::Invalid, "write `<exists x in S :: p>`; a statement chooses with `<any x in S :: ...>`"),
    ("\\A", Kind::Invalid, "write `<forall x in S :: p>`"),
    ("\\subseteq", Kind::LessOrEqual, "write `S <= T`"),
    ("\\union", Kind::Union, "write `union(S, T)`"),
    ("\\X", Kind::Times, "write `S * T`"),
];

const ARROW: &str = "write `=>` for implies and `leads-to` for progress; a guard follows: `x := e if p`";
const DASH: &str = "this is a dash: write a plain minus sign, `-`";

/// The entry of [`FOREIGN`] that `text` starts with.
pub(super) fn foreign(text: &str) -> Option<(&'static str, Kind, &'static str)> {
    FOREIGN.iter().copied().find(|(spelling, ..)| starts_with(text, spelling))
}

/// Advice on a character that starts no token.
pub(super) fn advice(character: char) -> Option<&'static str> {
    Some(match character {
        '&' => "write `and`",
        '|' => "write `or` between conditions, `||` between assignments, and `abs(x)` or `len(s)` for a size",
        '}' => "no comment is open here",
        '\\' | '$' => "LaTeX is not read: write the symbol itself, or its ASCII spelling",

        '∖' => "write `minus(S, T)`",
        '↑' | '↓' => "an arrow can be a part of a name, with no space before it: `Q↑`",
        '?' => "write a conditional as `a if p ~ b otherwise`",
        '\u{fffd}' => "a character was lost when this text was copied: type it again",
        '’' | '‘' | '´' | '`' => "write a prime with a plain apostrophe: `x'`",
        _ => return None,
    })
}
