//! Checks what `model` promises about types and slots. Every model that a test lowers passes through here.

use crate::base::stack::grow_stack;
use crate::front::lower::shared::conversion::{is_integer, is_same_kind};
use crate::model::*;

/// The types of the slots in scope.
type Slots = Vec<(Slot, Type)>;

pub(super) fn check(model: &Model) {
    let numbered = |names: &[(String, Type)]| in_slots(names.iter().map(|(_, ty)| ty.clone())).collect();
    for definition in &model.definitions {
        expression(model, &definition.body, &numbered(&definition.parameters));
    }
    model.equations.iter().for_each(|equation| component(model, equation, &Slots::new()));
    model.assumptions.iter().for_each(|assumption| check_expression(model, assumption));
    for family in &model.families {
        family.components.iter().for_each(|each| component(model, each, &numbered(&family.parameters)));
    }
    for property in &model.properties {
        let slots = domain(model, &property.domain, &Slots::new());
        property.claim.expressions().into_iter().for_each(|expr| expression(model, expr, &slots));
        if let Claim::Refines(refinement) = &property.claim {
            check(&refinement.abstraction);
            let variables = &refinement.abstraction.variables;
            assert_eq!(variables.len(), refinement.mapping.len());
            variables
                .iter()
                .zip(&refinement.mapping)
                .for_each(|(variable, value)| same(&variable.ty, &value.ty));
        }
    }
    assert!(model.parts.iter().all(|part| part.families.len() == model.families.len()));
}

pub(super) fn check_expression(model: &Model, expr: &Expr) {
    expression(model, expr, &Slots::new());
}

#[track_caller]
fn same(a: &Type, b: &Type) {
    assert!(is_same_kind(a, b), "{a} is not {b}");
}

fn component(model: &Model, piece: &Component, slots: &Slots) {
    match piece {
        Component::Each(range, inner) | Component::Any(range, inner) => {
            let slots = domain(model, range, slots);
            inner.iter().for_each(|piece| component(model, piece, &slots));
        }
        Component::Assign { targets, alternatives, .. } => {
            assert!(targets.iter().all(|target| target.root_variable().is_some()));
            for alternative in alternatives {
                targets
                    .iter()
                    .zip(&alternative.values)
                    .for_each(|(target, value)| same(&target.ty, &value.ty));
            }
            piece.expressions().into_iter().for_each(|expr| expression(model, expr, slots));
        }
    }
}

fn domain(model: &Model, domain: &Domain, slots: &Slots) -> Slots {
    let mut slots = slots.clone();
    for clause in &domain.clauses {
        clause.expressions().into_iter().for_each(|expr| expression(model, expr, &slots));
        let Clause::Bind(binder) = clause else { continue };
        match &binder.values {
            Values::Between(low, high) => [low, high].iter().for_each(|end| same(&end.ty, &binder.ty)),
            Values::In(set) => same(&set.ty, &Type::Set(binder.ty.clone().into())),
            Values::Only(value) => same(&value.ty, &binder.ty),
        }
        assert!(
            slots.iter().all(|(slot, _)| *slot != binder.slot),
            "`{}` takes a slot in scope",
            binder.name
        );
        slots.push((binder.slot, binder.ty.clone()));
    }
    slots
}

fn expression(model: &Model, expr: &Expr, slots: &Slots) {
    match &expr.kind {
        ExprKind::Literal(value) => literal(value, &expr.ty),
        ExprKind::Variable(variable) => assert_eq!(expr.ty, model.variables[*variable].ty),
        ExprKind::Local(wanted) => same(&expr.ty, &slots.iter().find(|(slot, _)| slot == wanted).unwrap().1),
        ExprKind::Index(base, _) => same(&expr.ty, base.ty.child(0)),
        ExprKind::Field(base, _) => assert!(!base.ty.is_variant()),
        ExprKind::VariantField(base, _) | ExprKind::Is(base, _) => assert!(base.ty.is_variant()),
        ExprKind::Within(value, ty) | ExprKind::Rank(value, ty) => same(&value.ty, ty),
        ExprKind::With(whole, path, new) => {
            same(path.iter().fold(&whole.ty, |ty, step| step.piece_type(ty)), &new.ty)
        }
        ExprKind::Compare(_, left, right) => same(&left.ty, &right.ty),
        ExprKind::Not(_) | ExprKind::Logic(..) | ExprKind::Arithmetic(..) => {
            expr.children().into_iter().for_each(|operand| same(&operand.ty, &expr.ty));
        }
        ExprKind::Conditional(cases) => cases.iter().for_each(|case| same(&case.values[0].ty, &expr.ty)),
        ExprKind::Call(definition, arguments) => {
            let Definition { parameters, body, .. } = &model.definitions[*definition];
            assert_eq!(parameters.len(), arguments.len());
            parameters.iter().zip(arguments).for_each(|((_, ty), argument)| same(ty, &argument.ty));
            same(&body.ty, &expr.ty);
        }
        ExprKind::Builtin(Builtin::Member, items) => same(&items[0].ty, items[1].ty.child(0)),
        ExprKind::Builtin(Builtin::Append, items) => same(&items[1].ty, items[0].ty.child(0)),
        ExprKind::Builtin(Builtin::Concat | Builtin::Union | Builtin::Minus | Builtin::Intersect, items) => {
            items.iter().for_each(|item| same(&item.ty, &expr.ty));
        }
        ExprKind::Make(items) => {
            items.iter().enumerate().for_each(|(i, item)| same(&item.ty, expr.ty.child(i)))
        }
        ExprKind::Fold(_, range, body) => return expression(model, body, &domain(model, range, slots)),
        _ => {}
    }
    grow_stack(|| expr.children().into_iter().for_each(|e| expression(model, e, slots)));
}

fn literal(value: &Value, ty: &Type) {
    let is_right = match (value, ty) {
        (Value::Int(n), _) => {
            is_integer(ty) || ty.bounds().is_some_and(|(low, high)| (low..=high).contains(n))
        }
        (Value::Tuple(items), Type::Array(array)) => items.len() == array.length(),
        (Value::Tuple(items), Type::Record(record)) => items.len() == record.fields.len(),
        (Value::Real(_), Type::Real)
        | (Value::Sequence(_), Type::Sequence(..))
        | (Value::Set(_), Type::Set(_)) => true,
        _ => false,
    };
    assert!(is_right, "{value:?} is not of the type {ty}");
    value.children().take(100).enumerate().for_each(|(i, child)| literal(child, ty.child(i)));
}
