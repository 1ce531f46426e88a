//! Replacing a long range by the one value that can satisfy the conditions on it.
//!
//! In `<forall k : 1 <= k <= N :: x = k unless x > k>`, only `k = x` matters in any one state. So k is bound to x and
//! then tested against the range, instead of taking all N values.

use crate::base::limits;
use crate::model::*;

/// A quicker domain with the same bindings in the same order, and the same errors, if there is one.
pub(crate) fn narrowed(domain: &Domain) -> Option<Domain> {
    let split = |clause: &Clause| match clause {
        Clause::Require(all) => all.conjuncts().into_iter().cloned().map(Clause::Require).collect(),
        binder => vec![binder.clone()],
    };
    let mut clauses: Vec<_> = domain.clauses.iter().flat_map(split).collect();
    let mut position = 0;
    let before = clauses.len();
    while position < clauses.len() {
        if let Some(pinned) = pinned(&clauses[position..]) {
            clauses.splice(position..=position, pinned);
        }
        position += 1;
    }
    (clauses.len() > before).then_some(Domain { clauses })
}

/// Clauses that can replace the first, if that binds a name to a long range and a later one equates it to a value.
fn pinned(clauses: &[Clause]) -> Option<Vec<Clause>> {
    let (Clause::Bind(binder), later) = clauses.split_first()? else { return None };
    let Values::Between(low, high) = &binder.values else { return None };
    if length(binder)? <= limits::OPEN_INSTANCES as i64
        || !matches!(binder.ty, Type::Integer | Type::Range(..))
    {
        return None;
    }
    let is_bound =
        |slot| clauses.iter().any(|clause| matches!(clause, Clause::Bind(name) if name.slot == slot));
    let is_free =
        |expr: &Expr| !expr.walk().any(|e| matches!(e.kind, ExprKind::Local(slot) if is_bound(slot)));
    let is_name = |expr: &Expr| matches!(expr.kind, ExprKind::Local(slot) if slot == binder.slot);
    // The value is now evaluated earlier, so the conditions that may guard it against an error move with it.
    let mut replacement = Vec::new();
    for clause in later {
        let condition = match clause {
            Clause::Require(condition) => condition,
            Clause::Bind(name) if length(name)? > 0 => continue,
            Clause::Bind(_) => return None,
        };
        if let ExprKind::Compare(Comparison::Equal, left, right) = &condition.kind
            && let Some((value, name)) = [(left, right), (right, left)].into_iter().find(|(_, b)| is_name(b))
            && is_free(value)
        {
            let values = Values::Only((**value).clone());
            replacement.push(Clause::Bind(Binder { ty: Type::Integer, values, ..binder.clone() }));
            let name = Expr { ty: Type::Integer, ..(**name).clone() };
            let limits = [(low.clone(), name.clone()), (name, high.clone())];
            replacement.extend(limits.map(|(a, b)| Clause::Require(a.compared(Comparison::AtMost, b))));
            return Some(replacement);
        }
        if !is_free(condition) {
            return None;
        }
        replacement.push(clause.clone());
    }
    None
}

/// The number of values in a constant range.
fn length(binder: &Binder) -> Option<i64> {
    let Values::Between(low, high) = &binder.values else { return None };
    Some(build::discrete_value(high)?.saturating_sub(build::discrete_value(low)?).saturating_add(1))
}
