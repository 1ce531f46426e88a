//! Brackets, and the `op names : range ::` that makes one a quantifier.

use super::input::{Context, Input, Parsed, Place};
use super::mistakes::{fail_with, mismatch};
use super::token::Kind;
use super::tree::Fold;
use super::words::{ends_section, is_infix_word, is_name};
use crate::base::source::{Diagnostic, Span};

/// What stands before the names of a quantifier.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operator {
    Fold(Fold),
    Box,
    Parallel,
    Any,
    /// `<i : range :: statement>`
    Absent,
}

const FOLDS: &[(&str, Fold)] = &[
    ("forall", Fold::Forall),
    ("exists", Fold::Exists),
    ("sum", Fold::Sum),
    ("Σ", Fold::Sum),
    ("product", Fold::Product),
    ("Π", Fold::Product),
    ("min", Fold::Min),
    ("max", Fold::Max),
    ("count", Fold::Count),
    ("sequence", Fold::Sequence),
    ("set", Fold::Set),
    ("union", Fold::Union),
    ("intersect", Fold::Intersect),
];

/// An open bracket.
#[derive(Clone, Copy)]
pub(super) struct Bracket {
    pub span: Span,
    closer: Kind,
    /// Whether it is `<<` or `⟨⟨`.
    doubled: bool,
    is_quantifier: bool,
    /// The number of errors that had been reported when it was opened.
    problems_before: usize,
}

/// The start of a quantifier.
#[derive(Clone, Copy)]
pub(super) struct Head<'a> {
    pub bracket: Bracket,
    pub operator: Operator,
    /// Where its names start.
    pub names: Input<'a>,
}

pub(super) fn is_opener(input: Input) -> bool {
    matches!(input.kind(), Kind::Less | Kind::OpenAngle | Kind::OpenParen)
}

pub(super) fn is_closer(input: Input) -> bool {
    matches!(input.kind(), Kind::Greater | Kind::CloseAngle | Kind::CloseParen)
}

/// Whether `<<` or `⟨⟨` stands here.
pub(super) fn is_doubled(input: Input) -> bool {
    matches!(input.kind(), Kind::Less | Kind::OpenAngle) && input.next().is_attached(input.kind())
}

/// Opens the bracket that stands here.
pub(super) fn open(input: Input) -> (Input, Bracket) {
    let closer = match input.kind() {
        Kind::Less => Kind::Greater,
        Kind::OpenAngle => Kind::CloseAngle,
        Kind::OpenSquare => Kind::CloseSquare,
        Kind::OpenFloor => Kind::CloseFloor,
        Kind::OpenCeiling => Kind::CloseCeiling,
        _ => Kind::CloseParen,
    };
    let doubled = is_doubled(input);
    let rest = input.skip(1 + usize::from(doubled));
    let span = input.span_until(rest);
    (rest, Bracket { span, closer, doubled, is_quantifier: false, problems_before: input.problem_count() })
}

/// The quantifier that starts here.
pub(super) fn head(input: Input) -> Option<Head> {
    if !is_opener(input) {
        return None;
    }
    let (inside, bracket) = open(input);
    let bracket = Bracket { is_quantifier: true, ..bracket };
    if let Some(operator) = operator(inside) {
        let after = after_names(inside.next());
        if after.is_some_and(|a| matches!(a.kind(), Kind::Colon | Kind::DoubleColon) || is_in(a))
            || starts_tuple_pattern(input, inside)
            || starts_named_pattern(inside)
        {
            return Some(Head { bracket, operator, names: inside.next() });
        }
    }
    let after = after_names(inside)?;
    if after.is(Kind::DoubleColon) || after.is(Kind::Colon) && !follows_label(after.next()) {
        return Some(Head { bracket, operator: Operator::Absent, names: inside });
    }
    None
}

/// Bounds the look-ahead over brackets, so that parsing stays linear.
const MOST_TOKENS_AHEAD: usize = 2000;

/// The tokens from here that no further bracket encloses, up to the closer of the bracket around them. `<` and `>` do
/// not count as brackets.
pub(super) fn at_this_depth(input: Input) -> impl Iterator<Item = Input> {
    let mut depth = 0;
    let depths = input.remaining().take(MOST_TOKENS_AHEAD).map(move |at| {
        let before = depth;
        depth += i32::from(matches!(at.kind(), Kind::OpenParen | Kind::OpenSquare | Kind::OpenAngle));
        depth -= i32::from(matches!(at.kind(), Kind::CloseParen | Kind::CloseSquare | Kind::CloseAngle));
        (at, before)
    });
    depths.take_while(|&(_, depth)| depth >= 0).filter(|&(_, depth)| depth == 0).map(|(at, _)| at)
}

/// What follows the parentheses or square brackets that open here.
pub(super) fn after_group(opener: Input) -> Option<Input> {
    let closer =
        at_this_depth(opener.next()).find(|at| matches!(at.kind(), Kind::CloseParen | Kind::CloseSquare))?;
    Some(closer.next())
}

/// Whether `(u, v) in E ::` follows the operator of a quantifier. `x < max(a, b) in S` is no such thing.
fn starts_tuple_pattern(opener: Input, operator: Input) -> bool {
    let pattern = operator.next();
    let may_be_call = operator.is(Kind::Word)
        && !operator.is_any_word(&["forall", "exists", "any"])
        && (!pattern.token().spaced || opener.is(Kind::Less) && operator.token().spaced);
    if !pattern.is(Kind::OpenParen) || may_be_call {
        return false;
    }
    let Some(after) = in_after_pattern(pattern) else { return false };
    let is_part =
        |at: Input| is_name(at) || matches!(at.kind(), Kind::OpenParen | Kind::CloseParen | Kind::Comma);
    // `max (a, 1)` and `any(a, 1)` may be calls, so only names make a pattern of those.
    let is_certain = !operator.is(Kind::Word)
        || operator.is_any_word(&["forall", "exists", "any"]) && pattern.token().spaced;
    (is_certain || pattern.until(after).all(is_part)) && pattern.until(after).any(|at| at.is(Kind::Comma))
}

/// Whether `Ask(t) in net ::` follows the operator of a quantifier. `x < count mod (k) in S` is no such thing.
fn starts_named_pattern(operator: Input) -> bool {
    let name = operator.next();
    // No statement of an `add` section starts `(...) in`.
    let starts_section = || ends_section(name) && !name.is_word("add");
    let may_follow_operand = || name.starts_line() || is_infix_word(name) || starts_section();
    is_name(name)
        && name.next().is(Kind::OpenParen)
        && !(operator.is(Kind::Word) && may_follow_operand())
        && in_after_pattern(name.next()).is_some()
}

/// The `in` after the parentheses that open here, if a `::` follows it.
fn in_after_pattern(opener: Input) -> Option<Input> {
    let after = after_group(opener).filter(|&after| is_in(after))?;
    let mut ahead = at_this_depth(after).take_while(|at| !at.is(Kind::Becomes));
    ahead.any(|at| at.is(Kind::DoubleColon)).then_some(after)
}

/// Whether `in` or `∈` stands here.
pub(super) fn is_in(input: Input) -> bool {
    input.is(Kind::In) || input.is_word("in")
}

/// The quantified expression that starts here.
pub(super) fn fold_head(input: Input) -> Option<(Head, Fold)> {
    let head = head(input)?;
    let Operator::Fold(fold) = head.operator else { return None };
    Some((head, fold))
}

/// The operator of a quantifier, if one stands here.
pub(super) fn operator(input: Input) -> Option<Operator> {
    Some(Operator::Fold(match input.kind() {
        Kind::Box => return Some(Operator::Box),
        Kind::Parallel => return Some(Operator::Parallel),
        Kind::Word if input.is_word("any") && !input.next().starts_line() => return Some(Operator::Any),
        Kind::Union => Fold::Union,
        Kind::Intersection => Fold::Intersect,
        Kind::Forall | Kind::And => Fold::Forall,
        Kind::Exists | Kind::Or => Fold::Exists,
        Kind::Plus | Kind::Sum => Fold::Sum,
        Kind::Times | Kind::Product => Fold::Product,
        // `x < max` may end one property, and `name:` start the next.
        Kind::Word if input.token().spaced && input.next().starts_line() => return None,
        _ => input.look_up(FOLDS)?,
    }))
}

/// What follows the `i, j` that starts here.
pub(super) fn after_names(mut input: Input) -> Option<Input> {
    while is_name(input) {
        if !input.next().is(Kind::Comma) {
            return Some(input.next());
        }
        input = input.skip(2);
    }
    None
}

/// Tells `(label: statement)` from `(i : range :: statement)`, given what follows the colon.
fn follows_label(mut input: Input) -> bool {
    loop {
        match input.kind() {
            Kind::Colon | Kind::DoubleColon => return false,
            Kind::Becomes | Kind::Box | Kind::Parallel | Kind::End => return true,
            _ => input = input.next(),
        }
    }
}

impl Bracket {
    /// Reads what the bracket holds, and its closer.
    pub fn enclose<'a, T>(
        self,
        input: Input<'a>,
        place: Place,
        parser: impl FnOnce(Input<'a>) -> Parsed<'a, T>,
    ) -> Parsed<'a, T> {
        let (rest, value) = input.nested(self.context(place), parser)?;
        if rest.is(self.closer) && (!self.doubled || rest.next().is(self.closer)) {
            return Ok((rest.skip(1 + usize::from(self.doubled)), value));
        }
        // Skipping a mistake inside may have skipped the closer too.
        let may_be_skipped = rest.problem_count() > self.problems_before;
        Err(if may_be_skipped { rest.fail_quietly() } else { fail_with(rest, self.unclosed(rest)) })
    }

    pub fn context(self, place: Place) -> Context {
        Context { in_angles: self.closer == Kind::Greater, place }
    }

    pub fn is_closed_at(self, input: Input) -> bool {
        input.is(self.closer)
    }

    /// Whether a `>[` stands between the opener and `end`.
    fn has_subscripted_closer(self, mut end: Input) -> bool {
        while end.span().start > self.span.start {
            if end.is_attached(Kind::OpenSquare) && end.previous().is(Kind::Greater) {
                return true;
            }
            end = end.previous();
        }
        false
    }

    /// The error for a bracket whose closer should stand at `input`.
    fn unclosed(self, input: Input) -> Diagnostic {
        let closer = match self.closer {
            Kind::Greater => ">",
            Kind::CloseAngle => "⟩",
            Kind::CloseSquare => "]",
            Kind::CloseFloor => "⌋",
            Kind::CloseCeiling => "⌉",
            _ => ")",
        }
        .repeat(1 + usize::from(self.doubled));
        let noun = if self.is_quantifier { "quantifier" } else { "bracket" };
        let problem = if ends_section(input) || input.starts_line() && !is_closer(input) {
            Diagnostic::error(format!("this {noun} is never closed"))
                .label(self.span, "it begins here")
                .label(input.previous().span(), format!("expected `{closer}` by the end of this"))
        } else {
            mismatch(input, &format!("`{closer}`")).label(self.span, format!("the {noun} begins here"))
        };
        match input.kind() {
            _ if !problem.help.is_empty() => problem,
            _ if self.closer == Kind::Greater && self.has_subscripted_closer(input) => problem.help(
                "`>[` compares with a list; to take an element of a quantifier, write `(<sequence ...>)[1]`",
            ),
            Kind::Parallel => problem.help("`||` joins assignments; between conditions write `or`"),
            _ if self.closer == Kind::Greater => problem.help(format!(
                "close it with `{closer}`; a `>` that an operand or `=` follows on its line is a comparison"
            )),
            _ => problem.help(format!("close it with `{closer}`")),
        }
    }
}
