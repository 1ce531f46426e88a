//! The words, numbers and symbols of a text, with all spellings of a symbol made one.

use super::tree::Comparison;
use crate::base::source::Span;

/// A word, number or symbol, with the layout that the grammar needs to tell where an item ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Token {
    pub kind: Kind,
    pub span: Span,
    /// Its line, counted from 1.
    pub line: u32,
    /// The number of characters before it on its line.
    pub column: u32,
    /// No other token comes before it on its line.
    pub starts_line: bool,
    /// A space or a comment comes right before it.
    pub spaced: bool,
}

/// What a token is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// A name or a keyword: which of the two is for a grammar to say.
    Word,
    /// At most 2^63, so that a minus sign can make the least integer.
    Integer(u64),
    Real(f64),
    /// Text in quotes.
    Quoted,
    /// `[]`
    Box,
    /// `||`
    Parallel,
    Tilde,
    /// `:=`
    Becomes,
    Colon,
    DoubleColon,
    Semicolon,
    Comma,
    Dot,
    DoubleDot,
    OpenParen,
    CloseParen,
    OpenSquare,
    CloseSquare,
    /// `⟨`, which unlike `<` is never a comparison.
    OpenAngle,
    CloseAngle,
    OpenFloor,
    CloseFloor,
    OpenCeiling,
    CloseCeiling,
    Less,
    /// `>=` is this and an unspaced `=`, since only a grammar can tell it from `<<1>>=s`.
    Greater,
    LessOrEqual,
    GreaterOrEqual,
    Equal,
    NotEqual,
    In,
    NotIn,
    /// `⊆`, `⊂`, `⊇` or `⊃`
    Inclusion(Comparison),
    And,
    Or,
    Not,
    Implies,
    Equivalent,
    LeadsTo,
    Plus,
    DoublePlus,
    Minus,
    Times,
    Slash,
    Percent,
    Caret,
    Union,
    Intersection,
    Forall,
    Exists,
    Sum,
    Product,
    Empty,
    /// Something that the lexer has reported.
    Invalid,
    /// The end of the text.
    End,
}
