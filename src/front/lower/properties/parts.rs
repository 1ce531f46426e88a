//! The part of a program that a property is judged in: the `in F` of `stable p in F`.

use rustc_hash::FxHashMap;

use crate::base::source::Span;
use crate::front::lower::names::ROOT;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::instances::ComposedStatement;
use crate::front::lower::shared::diagnostics::Outcome;
use crate::front::lower::typing::TypeChecker;
use crate::front::lower::typing::instances::Candidate;
use crate::model::*;
use crate::syntax::tree;

/// The part that `text` names, which is added to the model if it is new. A family belongs to it if it is one of
/// the part's statements, perhaps transformed further.
pub(crate) fn lower_part(
    checker: &mut TypeChecker,
    text: &tree::Expr,
    statements: &[ComposedStatement],
) -> Outcome<PartId> {
    let name = checker.sources.text(text.span).to_owned();
    if let Some(known) = checker.model.parts.iter().position(|part| part.name == name) {
        return Ok(PartId(known));
    }
    let env = Env::outside();
    let mut members = Vec::new();
    for Candidate { instance, conditions } in checker.part_candidates(&env, text)? {
        let chosen = checker.conditions_hold(&env, &conditions, text.span)?;
        if checker.evaluate(&chosen)?.is_true() {
            members.push(instance);
        }
    }
    let mut own: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for statement in
        members.into_iter().flat_map(|member| checker.composed.instances[member].statements.iter())
    {
        own.entry(statement.written).or_default().push(&statement.transforms);
    }
    let belongs = |statement: &ComposedStatement| {
        own.get(&statement.written)
            .is_some_and(|forms| forms.iter().any(|form| statement.transforms.starts_with(form)))
    };
    let families = statements.iter().map(belongs).collect();
    checker.model.parts.push(Part { name, families });
    Ok(PartId(checker.model.parts.len() - 1))
}

/// Takes the `in F` off the end of `stable x = 0 in F`, which the parser has read as a test of membership.
pub(crate) fn take_trailing_part(checker: &TypeChecker, condition: &mut tree::Expr) -> Option<tree::Expr> {
    use tree::ExprKind::{Binary, Compare, Unary};
    let Span { start, end, .. } = condition.span;
    // The last operand ends where the whole does, unless parentheses stand around the whole.
    let (part, last_span): (_, Span) = match &mut condition.kind {
        // `p not in F`
        Unary(_, operand) if operand.span.start == start => return None,
        Binary(_, _, last) | Unary(_, last) if last.span.end == end => {
            (take_trailing_part(checker, last)?, last.span)
        }
        Compare(first, links) => {
            let is_part = |(relation, last): &mut (_, tree::Expr)| {
                *relation == tree::Comparison::In && last.span.end == end && is_program(checker, last)
            };
            let Some((_, part)) = links.pop_if(is_part) else {
                // `p = not q in F`
                let (_, last) = links.last_mut().filter(|(_, last)| last.span.end == end)?;
                let part = take_trailing_part(checker, last)?;
                condition.span.end = last.span.end;
                return Some(part);
            };
            let Some((_, last)) = links.last() else {
                *condition = (**first).clone();
                return Some(part);
            };
            (part, last.span)
        }
        _ => return None,
    };
    condition.span.end = last_span.end;
    Some(part)
}

/// Whether this names a program or an instance, and no value or type.
fn is_program(checker: &TypeChecker, text: &tree::Expr) -> bool {
    let env = Env::outside();
    let Some(name) = text.as_name() else { return checker.names_instance(&env, text) };
    let is_data = checker.is_known(&env, &name.text)
        || checker.table.named_type(env.scope, &name.text).is_some()
        || !checker.private_symbols(ROOT, &name.text).is_empty();
    !is_data && (checker.names_part(&env, text) || !checker.composed.programs_called(name).is_empty())
}
