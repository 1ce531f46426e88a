//! `where k = e, m = f`: names for the text before them.

use super::bracket::{after_group, after_names};
use super::expression::{build, conditional};
use super::input::{Input, Parsed};
use super::token::Kind;
use super::tree::{BinaryOp, Expr, ExprKind, LocalDefinition, LocalDefinitions};
use super::words::{is_name, name};
use crate::base::source::Diagnostic;
use crate::base::stack::grow_stack;

/// Whether the word here is the keyword `where`. A variable of that name is never followed by another name and `=`.
pub(super) fn starts_where(input: Input) -> bool {
    input.is_word("where") && starts_definition(input.next())
}

fn starts_definition(input: Input) -> bool {
    is_name(input) && input.next().is(Kind::Equal)
}

/// The `where` that stands here, if one does.
pub(super) fn local_definitions(mut input: Input) -> Parsed<Option<LocalDefinitions>> {
    if !starts_where(input) {
        return Ok((input, None));
    }
    let mut definitions = Vec::new();
    loop {
        let (rest, name) = name(input.next())?;
        let (rest, value) = conditional(rest.next())?;
        if let ExprKind::Conditional(alternatives) = &value.kind
            && let [only] = &alternatives[..]
            && only.span == value.span
        {
            let problem = Diagnostic::error("a guard cannot follow `where`").at(value.span);
            return Err(rest.fail(problem.help("put it before: `x := k if p where k = e`")));
        }
        definitions.push(LocalDefinition { name, value });
        if !(rest.is(Kind::Comma) && starts_definition(rest.next())) {
            return Ok((rest, Some(definitions.into())));
        }
        input = rest;
    }
}

/// Like [`local_definitions`], where no other item can follow a comma or a new line: in a statement or a bracket. So
/// what looks like more of the `where` is a mistake in it.
pub(super) fn final_local_definitions(input: Input) -> Parsed<Option<LocalDefinitions>> {
    let (rest, definitions) = local_definitions(input)?;
    let expects_definition = if definitions.is_some() { rest.is(Kind::Comma) } else { rest.is_word("where") };
    if expects_definition && let Some(advice) = advice_on_definition(rest.next()) {
        let problem = Diagnostic::error("`where` takes one name before each `=`").at(rest.next().span());
        return Err(rest.fail(problem.help(advice)));
    }
    let next = rest.past(Kind::Semicolon);
    if definitions.is_some() && starts_definition(next) {
        let problem = Diagnostic::error("missing `,` between two names of a `where`").at(next.span());
        return Err(next.fail(problem.help("write `where a = 1, b = 2`; a line can end after the comma")));
    }
    Ok((rest, definitions))
}

/// The `where` at the end of a statement or a transform, if there is one.
pub(super) fn statement_definitions(input: Input) -> Parsed<Option<LocalDefinitions>> {
    let (rest, definitions) = final_local_definitions(input)?;
    if definitions.is_some() && rest.is(Kind::Parallel) {
        let problem = Diagnostic::error("a component cannot follow `where`").at(rest.span());
        let help =
            "move the `where` to the end, where it covers all the components: `x := k || y := k where k = e`";
        return Err(rest.fail(problem.help(help)));
    }
    Ok((rest, definitions))
}

/// What to write in place of a definition of a form that `where` lacks, if one starts here.
pub(super) fn advice_on_definition(input: Input) -> Option<&'static str> {
    let is_defined = |after: Option<Input>| after.is_some_and(|after| after.is(Kind::Equal));
    let next = input.next();
    match next.kind() {
        _ if input.is(Kind::OpenParen) && is_defined(after_group(input)) => {
            Some("name the tuple and then its components: `where t = e, a = t[1], b = t[2]`")
        }
        _ if !is_name(input) => None,
        Kind::Comma if is_defined(after_names(input)) => {
            Some("give each name its own value: `where a = 1, b = 2`")
        }
        Kind::OpenParen | Kind::OpenSquare if is_defined(after_group(next)) => Some(
            "a definition with parameters or subscripts belongs under `always`, and a guard starts with `if`",
        ),
        Kind::Becomes => Some("write `=` in place of `:=`"),
        _ => None,
    }
}

/// An expression that has been read, with any `where` that follows it.
pub(super) fn with_local_definitions(input: Input, body: Expr) -> Parsed<Expr> {
    let (rest, Some(definitions)) = final_local_definitions(input)? else { return Ok((input, body)) };
    let span = body.span.to(rest.previous().span());
    build(rest, ExprKind::Where(body.into(), definitions), span)
}

/// Puts an expression in the scope of some definitions.
pub(super) fn enter_scope(expr: &mut Expr, definitions: &LocalDefinitions) {
    *expr = Expr::new(ExprKind::Where(expr.clone().into(), definitions.clone()), expr.span);
}

/// Like [`enter_scope`], but the conjuncts, comparisons and implications at the top stay visible, since pinned names are
/// found in those.
pub(super) fn enter_scope_by_operands(expr: &mut Expr, definitions: &LocalDefinitions) {
    let is_defined = |kind: &ExprKind| matches!(kind, ExprKind::Name(used) if definitions.iter().any(|it| it.name.text == used.text));
    let operands: Vec<&mut Expr> = match &mut expr.kind {
        ExprKind::Binary(BinaryOp::And | BinaryOp::Implies, left, right) => vec![left, right],
        ExprKind::Compare(first, links) => {
            [&mut **first].into_iter().chain(links.iter_mut().map(|(_, it)| it)).collect()
        }
        _ => {
            if expr.contains(is_defined) {
                enter_scope(expr, definitions);
            }
            return;
        }
    };
    for operand in operands {
        grow_stack(|| enter_scope_by_operands(operand, definitions));
    }
}
