//! Builds pieces of a UNITY tree whose spans point into the `.cspec` file.

use crate::base::source::{FileId, Span};
use crate::base::stack::grow_stack;
use crate::model;
use crate::syntax;
use crate::syntax::tree::*;

/// Quasi-quotation: parses UNITY text in which `_0`, `_1`, ... stand for `pieces`, and gives the rest the
/// span `span`. A name that a template binds must have a prime, so that it captures none of the user's.
pub(super) fn quote(template: &str, span: Span, pieces: &[&Expr]) -> Expr {
    fn fill(expr: &Expr, span: Span, pieces: &[&Expr]) -> Expr {
        if let Some(position) =
            expr.as_name().and_then(|name| name.text.strip_prefix('_')?.parse::<usize>().ok())
        {
            return pieces[position].clone();
        }
        let mut kind = with_children(&expr.kind, &mut |child| fill(child, span, pieces));
        match &mut kind {
            ExprKind::Name(name) | ExprKind::Call(name, _) | ExprKind::Field(_, name) => name.span = span,
            ExprKind::Conditional(cases) => {
                for case in cases {
                    case.span = span;
                }
            }
            ExprKind::Quantified(_, binder, _) => {
                binder.span = span;
                for name in &mut binder.names {
                    name.span = span;
                }
            }
            _ => {}
        }
        Expr::new(kind, span)
    }
    fill(&syntax::parse_expression(template, FileId::default()).expect("a template is valid"), span, pieces)
}

/// The same operation, with `f` applied to each operand.
pub(super) fn with_children(kind: &ExprKind, f: &mut dyn FnMut(&Expr) -> Expr) -> ExprKind {
    use ExprKind::*;
    grow_stack(|| match kind {
        Boolean(_) | Integer(_) | Real(_) | Text(_) | Name(_) => kind.clone(),
        List(items) => List(items.iter().map(f).collect()),
        Tuple(items) => Tuple(items.iter().map(f).collect()),
        Range(low, high) => Range(f(low).into(), f(high).into()),
        Is(operand, name) => Is(f(operand).into(), name.clone()),
        Construct(name, fields) => {
            Construct(name.clone(), fields.iter().map(|(field, e)| (field.clone(), f(e))).collect())
        }
        With(whole, replacements) => {
            let mut replacements = replacements.clone();
            for Replacement { path, value, .. } in &mut replacements {
                for step in path {
                    if let Selector::Subscript(subscript) = step {
                        *subscript = f(subscript);
                    }
                }
                *value = f(value);
            }
            With(f(whole).into(), replacements)
        }
        Where(body, definitions) => {
            let definition =
                |it: &LocalDefinition| LocalDefinition { name: it.name.clone(), value: f(&it.value) };
            let definitions = definitions.iter().map(definition).collect();
            Where(f(body).into(), definitions)
        }
        Call(name, items) => Call(name.clone(), items.iter().map(f).collect()),
        Index(base, items) => Index(f(base).into(), items.iter().map(f).collect()),
        Field(base, name) => Field(f(base).into(), name.clone()),
        Unary(operator, operand) => Unary(*operator, f(operand).into()),
        Binary(operator, a, b) => Binary(*operator, f(a).into(), f(b).into()),
        Compare(first, links) => {
            Compare(f(first).into(), links.iter().map(|(how, e)| (*how, f(e))).collect())
        }
        Conditional(cases) => Conditional(Vec::from_iter(cases.iter().map(|case| Alternative {
            values: case.values.iter().map(&mut *f).collect(),
            guard: case.guard.as_ref().map(&mut *f),
            span: case.span,
        }))),
        Quantified(fold, binder, body) => {
            let range = binder.range.as_ref().map(|range| f(range).into());
            let binder = Binder { names: binder.names.clone(), range, ..*binder };
            Quantified(*fold, binder, f(body).into())
        }
    })
}

pub(super) fn name(text: &str, span: Span) -> Name {
    Name { text: text.into(), span }
}

/// The expression that is just a name.
pub(super) fn named(text: &str, span: Span) -> Expr {
    Expr::new(ExprKind::Name(name(text, span)), span)
}

pub(super) fn names(all: &[Name]) -> Vec<Expr> {
    all.iter().map(|name| named(&name.text, name.span)).collect()
}

pub(super) fn integer(n: i64, span: Span) -> Expr {
    Expr::new(ExprKind::Integer(n), span)
}

pub(super) fn call(function: &str, arguments: Vec<Expr>, span: Span) -> Expr {
    Expr::new(ExprKind::Call(name(function, span), arguments), span)
}

/// `base[subscripts]`, or `base` if there are no subscripts.
pub(super) fn indexed(base: Expr, subscripts: &[Expr]) -> Expr {
    if subscripts.is_empty() {
        return base;
    }
    let span = base.span;
    Expr::new(ExprKind::Index(base.into(), subscripts.to_vec()), span)
}

/// `name[subscripts]`, or `name` if there are no subscripts.
pub(super) fn element(name: &str, subscripts: &[Expr], span: Span) -> Expr {
    indexed(named(name, span), subscripts)
}

/// `name : ty`, for a variable or a field.
pub(super) fn declaration(text: &str, span: Span, ty: Type) -> Declaration {
    Declaration { names: vec![name(text, span)], ty }
}

/// Joins expressions by a template of two pieces, in a tree of the least height.
pub(super) fn joined(template: &str, items: &[Expr]) -> Option<Expr> {
    if items.len() < 2 {
        return items.first().cloned();
    }
    let (left, right) = items.split_at(items.len() / 2);
    Some(quote(template, items[0].span, &[&joined(template, left)?, &joined(template, right)?]))
}

/// `<fold binder :: body>`, or `body` if there is no binder.
pub(super) fn folded(fold: Fold, binder: Option<&Binder>, body: Expr) -> Expr {
    let span = body.span;
    match binder {
        Some(binder) => Expr::new(ExprKind::Quantified(fold, binder.clone(), body.into()), span),
        None => body,
    }
}

/// Names for `count` subscripts, and a binder by which they range over all that is valid where they are used.
/// There is no binder if `count` is zero.
pub(super) fn every(count: usize, span: Span) -> (Option<Binder>, Vec<Expr>) {
    every_after(&[], count, span)
}

/// Like [`every`], for subscripts that follow some that are given. It returns the given ones too.
pub(super) fn every_after(given: &[Expr], count: usize, span: Span) -> (Option<Binder>, Vec<Expr>) {
    let bound: Vec<_> = (1..=count).map(|k| name(&format!("k{}'", given.len() + k), span)).collect();
    let subscripts = [given, &names(&bound)].concat();
    ((count > 0).then_some(Binder { names: bound, range: None, memberships: None, span }), subscripts)
}

/// `targets := values`
pub(super) fn assign_all(targets: Vec<Expr>, values: Vec<Expr>, span: Span) -> Component {
    let alternatives = vec![Alternative { values, guard: None, span }];
    Component::Assignment(Assignment { targets, alternatives, span, has_equals_sign: false })
}

pub(super) fn assign(target: &Expr, value: Expr) -> Component {
    assign_all(vec![target.clone()], vec![value], target.span)
}

/// `target := template`, in which `_0` is the target and the other pieces follow.
pub(super) fn update(target: &Expr, template: &str, others: &[&Expr]) -> Component {
    assign(target, quote(template, target.span, &[&[target], others].concat()))
}

/// Components under a guard.
pub(super) fn when(guard: Expr, body: Vec<Component>) -> Component {
    let span = guard.span;
    let binder = Binder { names: Vec::new(), range: Some(guard.into()), memberships: None, span };
    Component::Quantified { binder, body, span }
}

/// Components under a quantifier, if there is one.
pub(super) fn for_all(binder: Option<&Binder>, body: Vec<Component>) -> Vec<Component> {
    match binder {
        Some(binder) => vec![Component::Quantified { binder: binder.clone(), body, span: binder.span }],
        None => body,
    }
}

/// An array type, or `element` if there are no indices.
pub(super) fn array(indices: &[Type], element: Type) -> Type {
    let span = element.span;
    match indices {
        [] => element,
        _ => Type { kind: TypeKind::Array { indices: indices.to_vec(), element: element.into() }, span },
    }
}

pub(super) fn sequence(element: Type) -> TypeKind {
    TypeKind::Sequence { capacity: None, element: element.into() }
}

/// The syntax tree of a type of the model.
pub(super) fn written(ty: &model::Type, span: Span) -> Type {
    let kind = match ty {
        model::Type::OpenRange(_) => unreachable!("only a proof leaves constants open"),
        model::Type::Boolean => TypeKind::Boolean,
        model::Type::Integer => TypeKind::Integer,
        model::Type::Real => TypeKind::Real,
        model::Type::Range(low, high) => {
            TypeKind::Range(integer(*low, span).into(), integer(*high, span).into())
        }
        model::Type::Enumeration(values) => {
            TypeKind::Enumeration(values.iter().map(|it| name(it, span)).collect())
        }
        model::Type::Array(inner) => {
            array(&[written(&inner.index, span)], written(&inner.element, span)).kind
        }
        _ if let Some(variants) = ty.variants() => {
            let field = |&at: &usize| declaration(ty.field_name(at), span, written(ty.child(at), span));
            let cases = variants.names.iter().zip(&variants.columns);
            TypeKind::Variants(
                cases.map(|(text, own)| (name(text, span), own.iter().map(field).collect())).collect(),
            )
        }
        model::Type::Record(record) if ty.is_tuple() => {
            TypeKind::Tuple(record.field_types().map(|ty| written(ty, span)).collect())
        }
        model::Type::Record(record) => {
            let field = |(text, ty): &(String, _)| declaration(text, span, written(ty, span));
            TypeKind::Record(record.fields.iter().map(field).collect())
        }
        model::Type::Sequence(element, _) => sequence(written(element, span)),
        model::Type::Set(element) => TypeKind::Set(written(element, span).into()),
    };
    Type { kind, span }
}
