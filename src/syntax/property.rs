//! The items of `properties`.

use nom::Parser;
use nom::combinator::opt;
use nom::sequence::preceded;

use super::binder::quantifier;
use super::bracket;
use super::expression::{
    build, conditional_from, enclosed, expression, expression_from, parenthesized_from, selection,
};
use super::hints::hints;
use super::input::{Input, Parsed, Place, keyword};
use super::local_definitions::{enter_scope_by_operands, local_definitions, with_local_definitions};
use super::mistakes::{NEGATION, expected, fail_with, is_negation, mismatch, require, resembles};
use super::operator::starts_operand;
use super::replacement::{continues_with, replacements};
use super::token::Kind;
use super::tree::{BinaryClaim, Claim, ClaimKind, Expr, ExprKind, Fold, Hints, Name, Property, UnaryClaim};
use super::words::{ends_section, is_infix_word, is_name, name};
use crate::base::source::Diagnostic;

const UNARY: &[(&str, UnaryClaim)] = &[
    ("invariant", UnaryClaim::Invariant),
    ("reachable", UnaryClaim::Reachable),
    ("stable", UnaryClaim::Stable),
    ("constant", UnaryClaim::Constant),
    ("transient", UnaryClaim::Transient),
];

const BINARY: &[(&str, BinaryClaim)] = &[
    ("co", BinaryClaim::Co),
    ("unless", BinaryClaim::Unless),
    ("ensures", BinaryClaim::Ensures),
    ("leadsto", BinaryClaim::LeadsTo),
    ("until", BinaryClaim::Until),
    ("detects", BinaryClaim::Detects),
];

const FORMS: &str = "write `invariant p`, `reachable p`, `stable p`, `constant e` or `transient p`, or join two \
                     conditions with `leads-to`, `unless`, `ensures`, `until`, `co` or `detects`";

const TEMPORAL: &str = "\"always p\" is `invariant p`, \"never p\" is `invariant not p`, \"eventually p\" is `true leads-to p`, and `<>[]p` is `eventually always p`";

/// What a bracket at the start of a property turns out to hold. Not knowing until its end saves
/// reading it twice.
enum ClaimOrCondition {
    Claim(Claim),
    Condition(Expr),
}

pub(super) fn property(input: Input) -> Parsed<Property> {
    let is_named = has_heading(input);
    let (body, Heading { name, part, expect_fails }) = if is_named {
        heading(input)?
    } else {
        let name = Name { text: format!("line_{}", input.token().line), span: input.span() };
        (input, Heading { name, part: None, expect_fails: false })
    };
    if body.is(Kind::NotEqual) || body.is(Kind::Box) && body.next().is(Kind::OpenParen) {
        let problem = Diagnostic::error("this is temporal logic").at(body.span());
        return Err(body.next().past(Kind::Box).fail(problem.help(TEMPORAL)));
    }
    match scoped_claim(body)? {
        (rest, ClaimOrCondition::Claim(claim)) => {
            // After a bracket. An `in F` after a condition is read with it, and `lower` tells the two apart.
            let (rest, part) = match part {
                None if rest.is_word("in") && is_infix_word(rest) => {
                    selection.map(Some).parse(rest.next())?
                }
                _ => (rest, part),
            };
            Ok((rest, Property { name, is_named, part, expect_fails, claim, span: input.span_until(rest) }))
        }
        (rest, ClaimOrCondition::Condition(condition)) => {
            Err(fail_with(rest, no_operator(body, &condition, rest)))
        }
    }
}

/// The error for a condition that stands where a property should.
fn no_operator(start: Input, condition: &Expr, rest: Input) -> Diagnostic {
    let is_near = |at: Input, word| resembles(at, word) && !at.next().is(Kind::Colon);
    let unary = UNARY.iter().map(|&(word, _)| (start, word));
    let mut candidates = unary.chain(BINARY.iter().map(|&(word, _)| (rest, word)));
    if rest.is_any_word(&["lead", "leads", "leads_to"]) || is_near(rest, "leadsto") {
        mismatch(rest, "an operator").help("did you mean `leads-to`?")
    } else if let Some((at, word)) = candidates.find(|&(at, word)| is_near(at, word)) {
        let message = format!("`{}` is not a kind of property", at.text());
        Diagnostic::error(message).at(at.span()).help(format!("did you mean `{word}`?"))
    } else if start.is_any_word(&["eventually", "never"]) {
        Diagnostic::error(format!("`{}` is not a kind of property", start.text()))
            .at(start.span())
            .help(TEMPORAL)
    } else if is_negation(rest) {
        Diagnostic::error("`~` does not negate").at(rest.span()).help(NEGATION)
    } else if start.previous().is(Kind::Box) && start.previous().previous().previous().is_word("in") {
        let problem = Diagnostic::error("`[]` separates two properties here").at(start.previous().span());
        problem.help("`in` takes one program: name the union first, as in `program H = F [] G`")
    } else if rest.is_word("next") {
        mismatch(rest, "an operator").help("write `p co q`")
    } else if start.previous().is(Kind::Colon) && start.previous().previous().look_up(UNARY).is_some() {
        let problem = Diagnostic::error("this colon makes the word before it the name of the property");
        problem.at(start.previous().span()).help("write `name: invariant p`")
    } else if start.previous().is(Kind::Parallel) {
        let problem = Diagnostic::error("`||` separates two properties here").at(start.previous().span());
        problem.help("between conditions write `or`")
    } else if rest.is(Kind::Colon) {
        Diagnostic::error("the name of a property is one word")
            .at(condition.span)
            .help("start it with a letter, and join its parts with `_`")
    } else if rest.starts_line() || ends_section(rest) || matches!(rest.kind(), Kind::Box | Kind::Semicolon) {
        Diagnostic::error("this is a condition, not yet a property").at(condition.span).help(FORMS)
    } else {
        mismatch(rest, "an operator").help(FORMS)
    }
}

/// Tells `name in F:` from a property that has no name and starts `x in S`.
pub(super) fn has_heading(input: Input) -> bool {
    let ends_name = |at: Input| at.is(Kind::Colon) || at.is_word("expect");
    let mut next = input.next();
    if next.is_word("in") {
        next = next.next();
        let mut depth = 0;
        while !next.starts_line() && !next.is(Kind::End) && !ends_name(next) {
            match next.kind() {
                Kind::OpenSquare => depth += 1,
                Kind::CloseSquare => depth -= 1,
                Kind::Word | Kind::Dot => {}
                _ if depth > 0 => {}
                _ => return false,
            }
            next = next.next();
        }
    }
    input.is(Kind::Word) && ends_name(next)
}

/// `name [in PART] [expect fails]:`
struct Heading {
    name: Name,
    part: Option<Expr>,
    expect_fails: bool,
}

fn heading(input: Input) -> Parsed<Heading> {
    let fails = |input| match Input::is_word(input, "fails") {
        true => Ok((input.next(), ())),
        false => Err(expected(input, "`fails`")),
    };
    let part = opt(preceded(keyword("in"), selection));
    (name, part, opt((keyword("expect"), fails)), require(Kind::Colon, "`:`"))
        .map(|(name, part, expectation, _)| Heading { name, part, expect_fails: expectation.is_some() })
        .parse(input)
}

fn claim_or_condition(input: Input) -> Parsed<ClaimOrCondition> {
    let claim = |rest, kind| {
        Ok((
            rest,
            ClaimOrCondition::Claim(Claim { kind, span: input.span_until(rest), hints: Hints::default() }),
        ))
    };
    if let Some(op) = input.look_up(UNARY).filter(|_| is_keyword(input)) {
        let (rest, operand) = expression(input.next())?;
        return claim(rest, ClaimKind::Unary(op, operand));
    }
    if input.is_word("eventually") && input.next().is_word("always") {
        let (rest, operand) = expression(input.skip(2))?;
        return claim(rest, ClaimKind::Unary(UnaryClaim::EventuallyAlways, operand));
    }
    if input.is_word("refines") && is_name(input.next()) && !is_infix_word(input.next()) {
        let (rest, kind) = refinement(input.next())?;
        return claim(rest, kind);
    }
    if input.is_word("always") && input.next().is_word("eventually") {
        let problem = Diagnostic::error("`always eventually` is not a kind of property").at(input.span());
        return Err(input.next().fail(problem.help("write `true leads-to p`")));
    }
    if input.is_word("always") {
        let problem = Diagnostic::error("`always` starts a section, not a property").at(input.span());
        return Err(input.next().fail(problem.help("write `invariant p`")));
    }
    let (rest, left) = match bracket::fold_head(input) {
        Some((head, Fold::Forall)) => {
            match quantifier(head, Place::Inner, |input| bracketed(input, with_local_definitions))? {
                (rest, (binder, ClaimOrCondition::Claim(inner))) => {
                    return claim(rest, ClaimKind::Forall(binder, inner.into()));
                }
                (rest, (binder, ClaimOrCondition::Condition(body))) => {
                    continue_after(input, rest, ExprKind::Quantified(Fold::Forall, binder, body.into()))?
                }
            }
        }
        None if input.is(Kind::OpenParen) => {
            match enclosed(input, |input| bracketed(input, parenthesized_from))? {
                (rest, ClaimOrCondition::Claim(inner)) => {
                    return Ok((
                        rest,
                        ClaimOrCondition::Claim(Claim { span: input.span_until(rest), ..inner }),
                    ));
                }
                (rest, ClaimOrCondition::Condition(inner)) => continue_after(input, rest, inner.kind)?,
            }
        }
        _ => expression(input)?,
    };
    let Some((rest, op)) = binary_operator(rest) else {
        return Ok((rest, ClaimOrCondition::Condition(left)));
    };
    let (rest, right) = expression(rest)?;
    claim(rest, ClaimKind::Binary(op, left, right))
}

/// Tells `stable p` from a variable in `stable unless p` or `stable[i] unless p`.
fn is_keyword(input: Input) -> bool {
    let next = input.next();
    let is_spaced_minus = next.is(Kind::Minus) && next.token().spaced && input.is_word("invariant");
    !next.is_attached(Kind::OpenSquare) && (starts_operand(next) || next.is(Kind::Box) || is_spaced_minus)
}

/// What follows `refines`.
fn refinement(input: Input) -> Parsed<ClaimKind> {
    let (rest, program) = name(input)?;
    if rest.is(Kind::OpenParen) && !rest.starts_line() {
        let help = format!(
            "a mapping follows `with`; a template needs a program of its own: `program whole = {}(...)`",
            program.text
        );
        let problem = Diagnostic::error("`refines` takes the name of a program").at(rest.span());
        return Err(rest.fail(problem.help(help)));
    }
    let (rest, mapping) = if continues_with(rest) { replacements(rest)? } else { (rest, Vec::new()) };
    Ok((rest, ClaimKind::Refines(program, mapping)))
}

/// A claim with any hints and any `where` that follow it, or a condition.
fn scoped_claim(input: Input) -> Parsed<ClaimOrCondition> {
    let (rest, mut found) = claim_or_condition(input)?;
    let ClaimOrCondition::Claim(claim) = &mut found else { return Ok((rest, found)) };
    let rest = add_hints(rest, claim)?.0;
    let (rest, Some(definitions)) = local_definitions(rest)? else { return Ok((rest, found)) };
    claim.span = input.span_until(rest);
    let rest = add_hints(rest, claim)?.0;
    let operands = match &mut claim.kind {
        ClaimKind::Unary(_, p) => vec![p],
        ClaimKind::Binary(_, p, q) => vec![p, q],
        ClaimKind::Refines(_, mapping) => mapping.iter_mut().map(|item| &mut item.value).collect(),
        ClaimKind::Forall(..) => {
            let problem = Diagnostic::error("this `where` stands outside the quantifier").at(claim.span);
            return Err(rest.fail(problem.help("put it before the closing bracket")));
        }
    };
    for operand in operands.into_iter().chain(&mut claim.hints.metric) {
        enter_scope_by_operands(operand, &definitions);
    }
    Ok((rest, found))
}

/// Gives any hints that stand here to a claim, or to the one inside its quantifiers.
fn add_hints<'a>(input: Input<'a>, claim: &mut Claim) -> Parsed<'a, ()> {
    let (rest, more) = hints(input)?;
    let Claim { kind, hints, .. } = claim;
    let (mut kind, mut hints) = (kind, hints);
    while let ClaimKind::Forall(_, inner) = kind {
        (kind, hints) = (&mut inner.kind, &mut inner.hints);
    }
    hints.metric.extend(more.metric);
    hints.using.extend(more.using);
    Ok((rest, ()))
}

/// What a bracket at the start of a property holds. That may be a conditional expression, and `finish` reads what can
/// follow one in this kind of bracket.
fn bracketed(input: Input, finish: fn(Input, Expr) -> Parsed<Expr>) -> Parsed<ClaimOrCondition> {
    match scoped_claim(input)? {
        (rest, ClaimOrCondition::Condition(first)) => {
            let (rest, conditional) = conditional_from(rest, first)?;
            finish(rest, conditional).map(|(rest, whole)| (rest, ClaimOrCondition::Condition(whole)))
        }
        claim => Ok(claim),
    }
}

/// The expression that starts with the bracket from `start` to `rest`.
fn continue_after<'a>(start: Input<'a>, rest: Input<'a>, bracket: ExprKind) -> Parsed<'a, Expr> {
    let (rest, first) = build(rest, bracket, start.span_until(rest))?;
    expression_from(rest, first)
}

pub(super) fn binary_operator(input: Input) -> Option<(Input, BinaryClaim)> {
    match input.kind() {
        Kind::LeadsTo => Some((input.next(), BinaryClaim::LeadsTo)),
        _ if !is_infix_word(input) => None,
        _ if input.is_word("leads") => Some((input.skip(2), BinaryClaim::LeadsTo)),
        _ => input.look_up(BINARY).map(|op| (input.next(), op)),
    }
}
