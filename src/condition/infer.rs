//! Types for a specification that is only its transitions, and for inputs that are given none.

use super::build::walk;
use super::table::{Attribute, Class, Holder, Table, call_of, head};
use super::variates;
use crate::lower::Request;
use crate::syntax::condition::tree::*;
use crate::syntax::tree::{BinaryOp, Expr, ExprKind, Fold, Name, Type, TypeKind, UnaryOp};

/// With `is_bare`, what the clusters assign, set or create needs no declaration.
pub(super) fn types(table: &mut Table, specification: &Specification, request: &Request, is_bare: bool) {
    let mut assignments = Vec::new();
    for action in specification.actions().filter(|_| is_bare) {
        match &action.kind {
            ActionKind::Assign(targets, values) => {
                assignments.extend(
                    targets.iter().zip(values).filter_map(|(it, value)| Some((it.as_name()?, value))),
                );
            }
            ActionKind::Primitive(Verb::SetAlarm, arguments) => signal(table, arguments),
            ActionKind::Primitive(Verb::Create, arguments) => {
                for name in arguments.iter().filter_map(Expr::as_name) {
                    let object = Object { name: name.clone(), indices: Vec::new() };
                    let class = Class { object, exists: None, is_created: false, is_destroyed: false };
                    table.classes.extend(table.class(&name.text).is_none().then_some(class));
                }
            }
            _ => {}
        }
    }
    let conditions = specification.clusters.iter().filter(|_| is_bare).flat_map(|cluster| &cluster.condition);
    for expr in conditions.flat_map(walk) {
        signal(table, call_of(expr, "whenalarm").or(call_of(expr, "afteralarm")).unwrap_or_default());
    }
    for input in table.attributes.iter_mut().filter(|it| it.is_input && it.ty.is_none()) {
        input.ty = given(input, request).map(|kind| Type { kind, span: input.name.span });
    }
    assignments.retain(|(name, _)| {
        let attribute = table.entry(name);
        attribute.ty.is_none() && attribute.holder == Holder::Variable
    });
    // A type only ever widens, and each round carries that at least one assignment further.
    for _ in 0..assignments.len().min(64) {
        for &(name, value) in &assignments {
            let Some(new) = kind_of(table, specification, value) else { continue };
            let ty = &mut table.entry(name).ty;
            *ty = Some(Type { kind: widest(ty.take().map(|old| old.kind), new), span: name.span });
        }
    }
}

fn signal(table: &mut Table, arguments: &[Expr]) {
    let Some(name) = arguments.first().and_then(Expr::as_name) else { return };
    if !table.called(&name.text).any(|id| table.attributes[id].is_signal()) {
        let ty = Some(Type { kind: TypeKind::Real, span: name.span });
        table.attributes.push(Attribute { ty, nature: Nature::Signal, ..Attribute::new(name.clone()) });
    }
}

/// The type of an input whose value is a plain number or truth value.
fn given(input: &Attribute, request: &Request) -> Option<TypeKind> {
    let name = &input.name.text;
    let defined = request.defines.iter().rev().find(|(other, _)| other == name).map(|(_, text)| text.trim());
    let is_in_data = request.data.as_ref().is_some_and(|data| data.constants().contains(name));
    match (defined, input.value.as_ref().map(|value| &value.kind)) {
        (_, Some(ExprKind::Real(_))) => Some(TypeKind::Real),
        (_, Some(ExprKind::Boolean(_))) | (Some("true" | "false"), _) => Some(TypeKind::Boolean),
        (Some(text), _) if text.replace('_', "").parse::<i64>().is_ok() => Some(TypeKind::Integer),
        (Some(text), _) => text.parse::<f64>().is_ok().then_some(TypeKind::Real),
        (None, None | Some(ExprKind::Integer(_))) if !is_in_data => Some(TypeKind::Integer),
        _ => None,
    }
}

fn widest(old: Option<TypeKind>, new: TypeKind) -> TypeKind {
    match (old, new) {
        (Some(TypeKind::Enumeration(mut values)), TypeKind::Enumeration(more)) => {
            for value in more {
                if values.iter().all(|old| old.text != value.text) {
                    values.push(value);
                }
            }
            TypeKind::Enumeration(values)
        }
        (Some(TypeKind::Integer), TypeKind::Real) => TypeKind::Real,
        (old, new) => old.unwrap_or(new),
    }
}

fn kind_of(table: &Table, specification: &Specification, value: &Expr) -> Option<TypeKind> {
    let attribute = |name: &Name| {
        table.called(&name.text).map(|id| &table.attributes[id]).min_by_key(|it| it.is_signal())
    };
    let is_constant = |name: &Name| specification.constants.iter().any(|it| it.name.text == name.text);
    let is_real = |expr: &Expr| match &expr.kind {
        ExprKind::Real(_) | ExprKind::Binary(BinaryOp::Divide, ..) => true,
        ExprKind::Call(name, _) => !variates::is_whole(&name.text),
        _ => head(expr).and_then(attribute).is_some_and(|it| match &it.ty {
            Some(ty) => ty.kind == TypeKind::Real,
            None => it.holder == Holder::Measure || it.is_input,
        }),
    };
    use BinaryOp::{And, Equivalent, Implies, Or};
    match &value.kind {
        ExprKind::Boolean(_)
        | ExprKind::Compare(..)
        | ExprKind::Unary(UnaryOp::Not, _)
        | ExprKind::Binary(And | Or | Implies | Equivalent, ..)
        | ExprKind::Quantified(Fold::Forall | Fold::Exists, ..) => Some(TypeKind::Boolean),
        ExprKind::Conditional(cases) => {
            let kinds = cases.iter().filter_map(|case| kind_of(table, specification, &case.values[0]));
            kinds.fold(None, |old, new| Some(widest(old, new)))
        }
        ExprKind::Name(name) if !is_constant(name) && !is_real(value) => match attribute(name) {
            Some(attribute) => attribute.ty.as_ref().map(|ty| ty.kind.clone()),
            None => Some(TypeKind::Enumeration(vec![name.clone()])),
        },
        _ => Some(if walk(value).any(is_real) { TypeKind::Real } else { TypeKind::Integer }),
    }
}
