//! The `names : range ::` of a quantifier.

use super::bracket::{Head, after_names, is_in};
use super::expression::{build, expression, expression_from, selection};
use super::input::{Input, Parsed, Place, commas};
use super::mistakes::expected_with;
use super::token::Kind;
use super::tree::{BinaryOp, Binder, Comparison, Expr, ExprKind, Name};
use super::words::{is_name, name};
use crate::base::limits;
use crate::base::source::Diagnostic;

const FORM: &str = "a quantifier reads `<op names : range :: body>`, or `<op names :: body>` with no range";

const CONDITION: &str = "a range is a condition: `i : 1 <= i <= N`";

/// Reads a quantifier from its names to its closer.
pub(super) fn quantifier<'a, T>(
    head: Head<'a>,
    place: Place,
    body: impl FnOnce(Input<'a>) -> Parsed<'a, T>,
) -> Parsed<'a, (Binder, T)> {
    let (rest, binder) = head.names.nested(head.bracket.context(Place::Inner), binder)?;
    let (rest, body) = head.bracket.enclose(rest, place, body)?;
    Ok((rest, (binder, body)))
}

fn binder(input: Input) -> Parsed<Binder> {
    let is_short = starts_with_pattern(input) || after_names(input).is_some_and(is_in);
    let (mut rest, (names, mut conditions)) = match is_short {
        true => memberships(input)?,
        false => commas(name)(input).map(|(rest, names)| (rest, (names, Vec::new())))?,
    };
    let memberships = is_short.then(|| input.span_until(rest));
    if rest.is(Kind::Colon) {
        rest = rest.next();
        if !matches!(rest.kind(), Kind::Colon | Kind::DoubleColon) {
            let (after, listed) = commas(expression)(rest)?;
            if let Some(bare) = listed.iter().find(|item| matches!(item.kind, ExprKind::Range(..))) {
                let problem =
                    Diagnostic::error("this does not say which name takes these values").at(bare.span);
                return Err(after.fail(problem.help(CONDITION)));
            }
            conditions.extend(share_bounds(listed, &names));
            rest = after;
        }
    }
    let span = input.span_until(rest);
    match rest.kind() {
        Kind::DoubleColon => {}
        Kind::Colon if rest.previous().is(Kind::Colon) => {}
        Kind::Colon => rest.report(Diagnostic::error("expected `::`, found `:`").at(rest.span()).help(FORM)),
        Kind::DoubleDot => {
            return Err(expected_with(rest, "`::`", CONDITION));
        }
        _ => {
            let message = "this quantifier has no `::` before its body";
            return Err(rest.fail(Diagnostic::error(message).at(span).help(FORM)));
        }
    }
    let mut range: Option<Expr> = None;
    for condition in conditions {
        range = Some(match range {
            None => condition,
            Some(left) => {
                let span = left.span.to(condition.span);
                build(rest, ExprKind::Binary(BinaryOp::And, left.into(), condition.into()), span)?.1
            }
        });
    }
    Ok((rest.next(), Binder { names, range: range.map(Box::new), memberships, span }))
}

fn starts_with_pattern(input: Input) -> bool {
    input.skip(usize::from(is_name(input))).is(Kind::OpenParen)
}

/// `i in S, (u, v) in E, Ask(t) in net`: the names on the left sides, and each membership as a condition.
fn memberships(mut input: Input) -> Parsed<(Vec<Name>, Vec<Expr>)> {
    const OTHERS: &str =
        "give each name its own set, and put other conditions after `:`, as in `i in S, j in S : i < j`";
    let mut names = Vec::new();
    let mut conditions = Vec::new();
    loop {
        if !is_name(input) && !input.is(Kind::OpenParen) {
            return Err(expected_with(input, "a name", OTHERS));
        }
        let (rest, pattern) = selection(input)?;
        if !is_in(rest) {
            return Err(expected_with(rest, "`in`", OTHERS));
        }
        if !is_pattern(&pattern) || !pattern.contains(|kind| matches!(kind, ExprKind::Name(_))) {
            let problem =
                Diagnostic::error("expected a new name, or a pattern of new names").at(pattern.span);
            return Err(
                rest.fail(problem.help("otherwise list the names first, as in `v : (i + 1, v) in E`"))
            );
        }
        names.extend(pattern.walk().filter_map(Expr::as_name).cloned());
        let (rest, membership) = expression_from(rest, pattern)?;
        conditions.push(membership);
        if !rest.is(Kind::Comma) {
            return Ok((rest, (names, conditions)));
        }
        input = rest.next();
    }
}

/// Whether an expression is made of names and literals, in tuples and as fields.
fn is_pattern(text: &Expr) -> bool {
    use ExprKind::*;
    !text.contains(|kind| {
        !matches!(kind, Name(_) | Integer(_) | Boolean(_) | Tuple(_) | Call(..) | Construct(..))
    })
}

/// Gives Chandy and Misra's `0 <= i, j < N` its meaning: both bounds hold of both names. Any other
/// comma in a range is `and`.
pub(super) fn share_bounds(mut listed: Vec<Expr>, names: &[Name]) -> Vec<Expr> {
    if names.len() > limits::SHARING_NAMES || listed.len() > 2 * limits::SHARING_NAMES {
        return listed;
    }
    let is_name = |item: &Expr| item.as_name().is_some_and(|name| names.iter().any(|n| n.text == name.text));
    // From the right, so that what is put in moves none of the items that are still to be looked at.
    for first in (0..listed.len()).rev() {
        let Some(last) = (first + 1..listed.len()).find(|&at| !is_name(&listed[at])) else { continue };
        let others: Vec<_> = listed[..first].iter().chain(&listed[last + 1..]).collect();
        if let Some(shared) = shared_bounds(&listed[first..=last], &others, names) {
            listed.splice(first + 1..last, shared);
        }
    }
    listed
}

/// What must take the place of everything between the first and the last of `listed`, which stand among `others`.
fn shared_bounds(listed: &[Expr], others: &[&Expr], names: &[Name]) -> Option<Vec<Expr>> {
    let [first, middle @ .., last] = listed else { return None };
    let is_bound = |e: &Expr| e.as_name().is_some_and(|name| names.iter().any(|n| n.text == name.text));
    let (low, above, first_name) = ordering(outermost_conjunct(first, |_, right| right))?;
    let (last_name, below, high) = ordering(outermost_conjunct(last, |left, _| left))?;
    let sharers = || [first_name].into_iter().chain(middle).chain([last_name]);
    if !sharers().all(is_bound) || is_bound(low) || is_bound(high) || has_binder(low) || has_binder(high) {
        return None;
    }
    // In `i < N, 0 <= i, j < M, 0 <= j` each name has bounds of its own.
    let is_sharer =
        |e: &Expr| sharers().any(|sharer| sharer.as_name().map(|n| &n.text) == e.as_name().map(|n| &n.text));
    let has_own_bound = others
        .iter()
        .filter_map(|other| ordering(other))
        .any(|(left, _, right)| is_sharer(left) && !is_bound(right) || is_sharer(right) && !is_bound(left));
    if has_own_bound || is_ascending(above) != is_ascending(below) {
        return None;
    }
    let between = |name: &Expr| {
        let links = vec![(above, name.clone()), (below, high.clone())];
        Expr::new(ExprKind::Compare(low.clone().into(), links), low.span.to(high.span))
    };
    Some(sharers().map(between).collect())
}

fn is_ascending(order: Comparison) -> bool {
    matches!(order, Comparison::Less | Comparison::LessOrEqual)
}

/// The first or the last conjunct of a condition, depending on the `side` of each `and` that is taken.
fn outermost_conjunct<'e>(mut condition: &'e Expr, side: fn(&'e Expr, &'e Expr) -> &'e Expr) -> &'e Expr {
    while let ExprKind::Binary(BinaryOp::And, left, right) = &condition.kind {
        condition = side(left, right);
    }
    condition
}

/// The operands and the operator of a single `<`, `<=`, `>` or `>=`.
fn ordering(condition: &Expr) -> Option<(&Expr, Comparison, &Expr)> {
    let ExprKind::Compare(left, links) = &condition.kind else { return None };
    match &links[..] {
        [(Comparison::Equal | Comparison::NotEqual | Comparison::In, _)] => None,
        [(order, right)] => Some((left, *order, right)),
        _ => None,
    }
}

/// Whether a bound holds a quantifier. Copying a bound that holds copied bounds would let the tree grow
/// exponentially.
fn has_binder(bound: &Expr) -> bool {
    bound.contains(|kind| matches!(kind, ExprKind::Quantified(..)))
}
