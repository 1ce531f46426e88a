//! Conditions without which an expression has no value.

use crate::base::stack::grow_stack;
use crate::model::*;

/// Conditions that `expr` needs in order to have a value, in the order of evaluation, so each may rely on those
/// before it. Where one is false the expression surely fails. It can also fail in ways that are not listed,
/// such as inside a definition or the body of a quantifier.
pub(crate) fn requirements(expr: &Expr) -> Vec<Expr> {
    let literal = |n, ty: &Type| build::literal(Value::Int(n), ty.clone(), expr.span);
    let length =
        |of: &Expr| Expr::new(ExprKind::Builtin(Builtin::Len, vec![of.clone()]), Type::Integer, expr.span);
    let zero = literal(0, &Type::Integer);
    let own = match &expr.kind {
        // These need not evaluate all their operands.
        ExprKind::Logic(..) | ExprKind::Conditional(_) => return Vec::new(),
        // A quantifier is certain to evaluate only the first clause of its range.
        ExprKind::Fold(_, domain, _) => {
            let first = domain.clauses.iter().take(1).flat_map(Clause::expressions);
            return grow_stack(|| first.flat_map(requirements).collect());
        }
        ExprKind::Index(base, subscript) => {
            let (first, last) = match &base.ty {
                Type::Array(array) if array.index.is_open() => {
                    match build::ends_of_range(&array.index, expr.span) {
                        Some(ends) => ends,
                        None => return [requirements(base), requirements(subscript)].concat(),
                    }
                }
                Type::Array(array) => {
                    (literal(array.bounds().0, &subscript.ty), literal(array.bounds().1, &subscript.ty))
                }
                _ => (literal(1, &subscript.ty), length(base)),
            };
            vec![
                first.compared(Comparison::AtMost, (**subscript).clone()),
                subscript.clone().compared(Comparison::AtMost, last),
            ]
        }
        ExprKind::VariantField(base, field) => {
            let holders = base.ty.variants().into_iter().flat_map(|variants| variants.holders(*field));
            let has_tag = |(tag, _)| Expr::new(ExprKind::Is(base.clone(), tag), Type::Boolean, expr.span);
            vec![build::any(holders.map(has_tag).collect(), expr.span)]
        }
        ExprKind::Rank(key, index) => {
            vec![Expr::new(ExprKind::Within(key.clone(), index.clone()), Type::Boolean, expr.span)]
        }
        ExprKind::Arithmetic(Operator::Div | Operator::Mod, _, divisor) => {
            vec![divisor.clone().compared(Comparison::NotEqual, zero)]
        }
        ExprKind::Builtin(Builtin::Head | Builtin::Last | Builtin::Tail | Builtin::Front, arguments) => {
            vec![length(&arguments[0]).compared(Comparison::Greater, zero)]
        }
        _ => Vec::new(),
    };
    let inner = grow_stack(|| expr.children().into_iter().flat_map(requirements).collect());
    [inner, own].concat()
}
