//! The actions of a cluster.

use super::clusters::{starts_cluster, title};
use super::tree::{Action, ActionKind, Primitive};
use super::{after_keyword, ends_line};
use crate::base::source::Diagnostic;
use crate::syntax::assignment::miscount;
use crate::syntax::binder::share_bounds;
use crate::syntax::expression::{build, conditional_from, enclosed, expression, expression_from, sum};
use crate::syntax::input::{Input, Parsed, commas};
use crate::syntax::mistakes::{expected, expected_with, fail_with};
use crate::syntax::token::Kind;
use crate::syntax::tree::{Alternative, BinaryOp, Binder, Comparison, Expr, ExprKind};
use crate::syntax::words::{is_used_as_variable, name};

/// The keywords of the primitives. Of two that start alike, the longer comes first.
const PRIMITIVES: &[(&str, Primitive)] = &[
    ("SET ALARM", Primitive::SetAlarm),
    ("CANCEL ALARM", Primitive::Cancel),
    ("CANCEL", Primitive::Cancel),
    ("CREATE", Primitive::Create),
    ("DESTROY", Primitive::Destroy),
    ("INPUT", Primitive::Input),
    ("OUTPUT", Primitive::Output),
    ("INSERT", Primitive::Insert),
    ("REMOVE", Primitive::Remove),
    ("STOP", Primitive::Stop),
    ("PRINT REPORT", Primitive::PrintReport),
    ("PRINT", Primitive::Output),
];

/// Help that lists the actions.
const ACTIONS: &str = "the actions are `x := e`, `SET ALARM`, `CANCEL`, `CREATE`, `DESTROY`, `INPUT`, `OUTPUT`, \
                       `INSERT`, `REMOVE`, `STOP`, `PRINT REPORT`, `IF` and `FOR ALL`";

/// The primitive whose keyword starts here, and the input after it. `None` also if the word is used as an
/// attribute's name.
fn after_primitive(input: Input) -> Option<(Input, Primitive)> {
    let (rest, primitive) =
        PRIMITIVES.iter().find_map(|&(word, primitive)| Some((after_keyword(input, word)?, primitive)))?;
    let has_arguments = matches!(
        rest.kind(),
        Kind::OpenParen | Kind::Word | Kind::Integer(_) | Kind::Real(_) | Kind::Semicolon
    );
    (!is_used_as_variable(input) && (has_arguments || ends_line(rest))).then_some((rest, primitive))
}

pub(super) fn starts_primitive(input: Input) -> bool {
    after_primitive(input).is_some()
}

/// The input after `FOR ALL` or another spelling of it, if that starts here and a name follows.
pub(super) fn after_for_all(input: Input) -> Option<Input> {
    let rest = ["FOR ALL", "FOR EACH", "FOR"].iter().find_map(|word| after_keyword(input, word));
    rest.or(input.is(Kind::Forall).then(|| input.next())).filter(|rest| rest.is(Kind::Word))
}

/// The names and range after `FOR ALL`: `i : range ::`, `i IN S :` or `i := 1 TO N DO`, with any of those
/// endings.
pub(super) fn binder(input: Input) -> Parsed<Binder> {
    let (mut rest, names) = commas(name)(input)?;
    let last = names.last().expect("there is a name");
    let last = Expr::new(ExprKind::Name(last.clone()), last.span);
    let mut conditions = Vec::new();
    if rest.is(Kind::In) || rest.is_word("in") {
        let (after, membership) = expression_from(rest, last)?;
        rest = after;
        conditions = vec![membership];
    } else if matches!(rest.kind(), Kind::Becomes | Kind::Equal) {
        let (after, low) = sum(rest.next())?;
        if !after.is_word("to") && !after.is(Kind::DoubleDot) {
            return Err(expected(after, "`TO`"));
        }
        let (after, high) = sum(after.next())?;
        let links = vec![(Comparison::LessOrEqual, last), (Comparison::LessOrEqual, high)];
        let (after, range) = build(after, ExprKind::Compare(low.into(), links), input.span_until(after))?;
        rest = after;
        conditions = vec![range];
    }
    if rest.is(Kind::Colon) && (conditions.is_empty() || has_double_colon(rest)) {
        let (after, listed) = commas(expression)(rest.next())?;
        conditions.extend(share_bounds(listed, &names));
        rest = after;
    }
    let span = input.span_until(rest);
    if !matches!(rest.kind(), Kind::DoubleColon | Kind::Colon) && !rest.is_word("do") && !ends_line(rest) {
        return Err(expected_with(rest, "`::`", "write `FOR ALL i : 1 <= i <= N :: ...`"));
    }
    let both = |a: Expr, b: Expr| Expr::new(ExprKind::Binary(BinaryOp::And, a.into(), b.into()), span);
    let range = conditions.into_iter().reduce(both).map(Box::new);
    Ok((rest.skip(usize::from(!ends_line(rest))), Binder { names, range, memberships: None, span }))
}

/// Whether a `::` outside any bracket follows on this line.
fn has_double_colon(mut input: Input) -> bool {
    while !ends_line(input) && crate::syntax::bracket::head(input).is_none() {
        if input.is(Kind::DoubleColon) {
            return true;
        }
        input = input.next();
    }
    false
}

/// An expression, `a if p ~ b otherwise`, or `IF p THEN a ELSE b`.
pub(super) fn value(input: Input) -> Parsed<Expr> {
    if !input.is_word("if") {
        let (rest, first) = expression(input)?;
        return if rest.starts_line() { Ok((rest, first)) } else { conditional_from(rest, first) };
    }
    let (rest, guard) = expression(input.next())?;
    if !rest.is_word("THEN") {
        return Err(expected(rest, "`THEN`"));
    }
    let (rest, yes) = rest.next().nested(input.context, value)?;
    if !rest.is_word("ELSE") {
        return Err(expected(rest, "`ELSE`"));
    }
    let (rest, no) = rest.next().nested(input.context, value)?;
    let case = |guard, value: Expr| Alternative { guard, span: value.span, values: vec![value] };
    build(rest, ExprKind::Conditional(vec![case(Some(guard), yes), case(None, no)]), input.span_until(rest))
}

/// One action, with any blocks inside it.
pub(super) fn action(input: Input) -> Parsed<Action> {
    let (rest, kind) = if let Some((rest, primitive)) = after_primitive(input) {
        arguments(rest).map(|(rest, arguments)| (rest, ActionKind::Primitive(primitive, arguments)))?
    } else if let Some(rest) = after_for_all(input) {
        let (rest, binder) = binder(rest)?;
        let (rest, body) = block(rest.skip(usize::from(rest.is_word("do"))), input)?;
        (past_end(rest, input), ActionKind::ForAll(binder, body))
    } else if input.is_word("if") {
        let (rest, kind) = branches(input, input)?;
        (past_end(rest, input), kind)
    } else {
        assignment(input)?
    };
    let is_block = matches!(kind, ActionKind::If(..) | ActionKind::ForAll(..));
    if !(is_block || ends_line(rest) || rest.is(Kind::Semicolon) || closes_block(rest)) {
        let help = "put each action on its own line";
        return Err(expected_with(rest, "an operator or the end of the line", help));
    }
    Ok((rest.past(Kind::Semicolon), Action { kind, span: input.span_until(rest) }))
}

/// The arguments of a primitive, with or without parentheses. `INTO` and `FROM` separate them as a comma
/// does.
fn arguments(input: Input) -> Parsed<Vec<Expr>> {
    fn list(mut input: Input) -> Parsed<Vec<Expr>> {
        let mut all = Vec::new();
        while !input.is(Kind::CloseParen) {
            let (rest, argument) = value(input)?;
            all.push(argument);
            if !rest.is(Kind::Comma) && (rest.starts_line() || !rest.is_any_word(&["into", "from"])) {
                return Ok((rest, all));
            }
            input = rest.next();
        }
        Ok((input, all))
    }
    match input.kind() {
        _ if ends_line(input) || closes_block(input) => Ok((input, Vec::new())),
        Kind::Semicolon => Ok((input, Vec::new())),
        Kind::OpenParen => enclosed(input, list),
        _ => list(input),
    }
}

/// `x, y := a, b`
fn assignment(input: Input) -> Parsed<ActionKind> {
    if closes_block(input) {
        let error = Diagnostic::error(format!("this `{}` belongs to nothing", input.text())).at(input.span());
        return Err(input.fail(error.help("it must stand in the column of its `IF` or `FOR ALL`")));
    }
    let (rest, targets) = commas(expression)(input)?;
    if !rest.is(Kind::Becomes) {
        return Err(fail_with(rest, not_an_action_error(input, &targets[0], rest)));
    }
    let (after, values) = commas(value)(rest.next())?;
    if values.len() != targets.len() {
        return Err(miscount(after, rest.next().span_until(after), targets.len(), values.len()));
    }
    Ok((after, ActionKind::Assign(targets, values)))
}

/// The error for a line from `start` that has the expression `first`, and no `:=` at `rest`.
fn not_an_action_error(start: Input, first: &Expr, rest: Input) -> Diagnostic {
    let error = |message: &str| Diagnostic::error(message).at(first.span);
    let is_named_or_outdented = title(start).is_some() || start.token().column == 0;
    match &first.kind {
        _ if is_named_or_outdented && ends_line(rest) => {
            error("expected an action, or a condition with a `:` after it")
                .help(super::advice_on_lone_expression(first))
        }
        ExprKind::Compare(_, links) if links[0].0 == Comparison::Equal => {
            error("this compares, and is no action").help("assign with `:=`, or end a condition with `:`")
        }
        ExprKind::Name(_) | ExprKind::Call(..) => {
            let second = if ends_line(rest) || !rest.is(Kind::Word) { "" } else { rest.text() };
            let both = format!("{} {second}", start.text());
            let near =
                PRIMITIVES.iter().find(|(word, _)| strsim::osa_distance(word, &both.to_uppercase()) <= 2);
            error("this is not an action")
                .help(near.map_or(ACTIONS.into(), |(word, _)| format!("did you mean `{word}`?")))
        }
        _ => error("expected an action, or a condition with a `:` after it").help(ACTIONS),
    }
}

/// `IF p THEN ... ELSE ...`. `opener` is the first `IF` of a chain.
fn branches<'a>(input: Input<'a>, opener: Input<'a>) -> Parsed<'a, ActionKind> {
    let (rest, condition) = expression(input.next())?;
    if !rest.is_word("then") && !rest.is(Kind::Colon) && !ends_line(rest) {
        return Err(expected(rest, "`THEN`"));
    }
    let (rest, yes) = block(rest.skip(usize::from(rest.is_word("then") || rest.is(Kind::Colon))), opener)?;
    // The word that starts the next branch of a chain: the `IF` of `ELSE IF`, or an `ELSIF`.
    let chained = if rest.is_word("else") && rest.next().is_word("if") && !rest.next().starts_line() {
        Some(rest.next())
    } else if rest.is_any_word(&["elsif", "elseif", "elif"]) {
        Some(rest)
    } else {
        None
    };
    let (rest, no) = match chained {
        _ if !belongs_to(rest, opener) => (rest, Vec::new()),
        Some(next) => {
            let (after, kind) = next.nested(next.context, |next| branches(next, opener))?;
            (after, vec![Action { kind, span: next.span_until(after) }])
        }
        None if rest.is_word("else") => block(rest.next().past(Kind::Colon), opener)?,
        None => (rest, Vec::new()),
    };
    Ok((rest, ActionKind::If(condition, yes, no)))
}

/// Whether an `ELSE` or an `END`, in any spelling, starts here.
fn closes_block(input: Input) -> bool {
    let words = ["else", "elsif", "elseif", "elif", "end", "endif", "endfor", "end_if", "end_for"];
    input.is_any_word(&words) && !is_used_as_variable(input)
}

/// The column at which the line of a token starts.
fn indentation(mut input: Input) -> u32 {
    while !input.starts_line() {
        input = input.previous();
    }
    input.token().column
}

/// Whether an `ELSE` or `END` can close the block of `opener`: it must not be indented less than that.
fn belongs_to(closer: Input, opener: Input) -> bool {
    !closer.starts_line() || closer.token().column >= indentation(opener)
}

/// The body of an `IF` or `FOR ALL`: the actions on the rest of the opener's line and those indented below
/// it. If there are none such, it is the actions up to an `END`.
fn block<'a>(input: Input<'a>, opener: Input<'a>) -> Parsed<'a, Vec<Action>> {
    let is_outdented = |at: Input| at.starts_line() && at.token().column <= indentation(opener);
    let needs_end = is_outdented(input);
    let mut actions = Vec::new();
    input.nested(input.context, |mut input| {
        while !closes_block(input) {
            let is_over = input.is(Kind::End) || starts_cluster(input);
            if is_over && needs_end {
                let error = Diagnostic::error("nothing shows where this ends").at(opener.span());
                return Err(input.fail(error.help("indent its actions, or put `END` after them")));
            } else if is_over || is_outdented(input) && !needs_end {
                break;
            }
            let (rest, next) = action(input)?;
            actions.push(next);
            input = rest;
        }
        Ok((input, actions))
    })
}

/// Steps over an `END`, `END IF` or `END FOR ALL`.
fn past_end<'a>(input: Input<'a>, opener: Input<'a>) -> Input<'a> {
    let is_end = closes_block(input) && input.text().to_lowercase().starts_with("end");
    if !is_end || !belongs_to(input, opener) {
        return input;
    }
    let mut rest = input.next();
    while !ends_line(rest) && rest.is_any_word(&["if", "for", "all", "forall", "each"]) {
        rest = rest.next();
    }
    rest
}
