//! Infers types for a specification that declares no attributes, and for inputs that are declared without
//! one.

use super::symbols::{Attribute, ObjectClass, Representation, SymbolTable, call_of, head};
use super::variates;
use crate::front::lower::Request;
use crate::syntax::cspec::tree::*;
use crate::syntax::tree::{BinaryOp, Expr, ExprKind, Fold, Name, Type, TypeKind, UnaryOp};

/// Gives types to the inputs that have none. With `has_no_declarations` it also declares whatever the
/// clusters assign, set or create. An attribute gets the join of the types assigned to it, by iteration
/// towards a fixed point.
pub(super) fn types(
    table: &mut SymbolTable,
    specification: &Specification,
    request: &Request,
    has_no_declarations: bool,
) {
    let mut assignments = Vec::new();
    for action in specification.actions().filter(|_| has_no_declarations) {
        match &action.kind {
            ActionKind::Assign(targets, values) => {
                assignments.extend(
                    targets.iter().zip(values).filter_map(|(it, value)| Some((it.as_name()?, value))),
                );
            }
            ActionKind::Primitive(Primitive::SetAlarm, arguments) => declare_signal(table, arguments),
            ActionKind::Primitive(Primitive::Create, arguments) => {
                for name in arguments.iter().filter_map(Expr::as_name) {
                    let object = Object { name: name.clone(), indices: Vec::new() };
                    if table.class(&name.text).is_none() {
                        table.classes.push(ObjectClass::new(object));
                    }
                }
            }
            _ => {}
        }
    }
    let conditions =
        specification.clusters.iter().filter(|_| has_no_declarations).flat_map(|cluster| &cluster.condition);
    for expr in conditions.flat_map(Expr::walk) {
        declare_signal(table, call_of(expr, "whenalarm").or(call_of(expr, "afteralarm")).unwrap_or_default());
    }
    for input in table.attributes.iter_mut().filter(|it| it.is_input && it.ty.is_none()) {
        input.ty = type_of_input(input, request).map(|kind| Type { kind, span: input.name.span });
    }
    assignments.retain(|(name, _)| {
        let attribute = table.entry(name);
        attribute.ty.is_none() && attribute.representation == Representation::Variable
    });
    // A type only ever widens, and each round carries that at least one assignment further.
    for _ in 0..assignments.len().min(64) {
        for &(name, value) in &assignments {
            let Some(new) = type_of(table, specification, value) else { continue };
            let ty = &mut table.entry(name).ty;
            *ty = Some(Type { kind: join(ty.take().map(|old| old.kind), new), span: name.span });
        }
    }
}

/// Declares the first argument of `SET ALARM` or `WHEN ALARM` as a signal, unless it is one already.
fn declare_signal(table: &mut SymbolTable, arguments: &[Expr]) {
    let Some(name) = arguments.first().and_then(Expr::as_name) else { return };
    if !table.called(&name.text).any(|id| table[id].is_signal()) {
        let ty = Some(Type { kind: TypeKind::Real, span: name.span });
        table.attributes.push(Attribute {
            ty,
            refinement: Refinement::Signal,
            ..Attribute::new(name.clone())
        });
    }
}

/// The type of an input whose value is a plain number or truth value.
fn type_of_input(input: &Attribute, request: &Request) -> Option<TypeKind> {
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

/// A type for the values of both: real for an integer and a real, and the union of two enumerations.
/// Otherwise the old type stays, and lowering reports any clash.
fn join(old: Option<TypeKind>, new: TypeKind) -> TypeKind {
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

/// The type that an expression seems to have. An unknown name is taken for a value of an enumeration.
fn type_of(table: &SymbolTable, specification: &Specification, value: &Expr) -> Option<TypeKind> {
    let attribute =
        |name: &Name| table.called(&name.text).map(|id| &table[id]).min_by_key(|it| it.is_signal());
    let is_constant = |name: &Name| specification.constants.iter().any(|it| it.name.text == name.text);
    let is_real = |expr: &Expr| match &expr.kind {
        ExprKind::Real(_) | ExprKind::Binary(BinaryOp::Divide, ..) => true,
        ExprKind::Call(name, _) => !variates::preserves_integers(&name.text),
        _ => head(expr).and_then(attribute).is_some_and(|it| match &it.ty {
            Some(ty) => ty.kind == TypeKind::Real,
            None => it.representation == Representation::Measure || it.is_input,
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
            let kinds = cases.iter().filter_map(|case| type_of(table, specification, &case.values[0]));
            kinds.fold(None, |old, new| Some(join(old, new)))
        }
        ExprKind::Name(name) if !is_constant(name) && !is_real(value) => match attribute(name) {
            Some(attribute) => attribute.ty.as_ref().map(|ty| ty.kind.clone()),
            None => Some(TypeKind::Enumeration(vec![name.clone()])),
        },
        _ => Some(if value.walk().any(is_real) { TypeKind::Real } else { TypeKind::Integer }),
    }
}
