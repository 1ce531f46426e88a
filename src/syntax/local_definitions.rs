//! `where k = e, m = f`: names for the text before them.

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

/// An expression that has been read, with any `where` that follows it.
pub(super) fn with_local_definitions(input: Input, body: Expr) -> Parsed<Expr> {
    let (rest, Some(definitions)) = local_definitions(input)? else { return Ok((input, body)) };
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
