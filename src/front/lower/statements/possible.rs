//! The values that an expression can have in any state, as a type that admits them all.
//!
//! This is interval analysis (Cousot and Cousot, *Abstract Interpretation*, 1977), with the types of the notation as its
//! domain. It starts from the one thing that every state guarantees: a variable lies within its declared type. The ranges
//! in the types of other expressions promise nothing, and are never used.
//!
//! Invariant: the result admits every value that the expression has without an error. Where nothing is known, it has no
//! limit to its values.

use std::sync::Arc;

use crate::base::stack::grow_stack;
use crate::front::lower::shared::conversion::{is_integer, set_of};
use crate::model::interpret::arithmetic::{hull, on_bounds};
use crate::model::*;

/// Finds the possible values of expressions.
pub(super) struct PossibleValues<'m> {
    pub model: &'m Model,
    /// Indexed by variable: a type that admits its values.
    pub variables: Vec<Type>,
    /// Indexed by slot.
    pub locals: Vec<Type>,
    /// How many more expressions may be analysed. After that, nothing is known of any.
    pub fuel: u64,
}

/// The least and the greatest value of a discrete type.
pub(super) fn interval(ty: &Type) -> (i64, i64) {
    ty.bounds().unwrap_or((i64::MIN, i64::MAX))
}

/// The integers in an interval. An empty one gives a type with one value, which is still too many.
fn integers((low, high): (i64, i64)) -> Type {
    Type::Range(low, high.max(low))
}

fn sequence(element: Type, most: Option<usize>) -> Type {
    Type::Sequence(Arc::new(element), most)
}

/// A type without any of its ranges and bounds, even inside variants.
fn widest(ty: &Type) -> Type {
    match ty {
        Type::Range(..) => Type::Integer,
        Type::Array(array) => Type::array(array.index.clone(), widest(&array.element)),
        Type::Record(record) => record.with_field_types(record.field_types().map(widest)),
        Type::Sequence(element, _) => sequence(widest(element), None),
        Type::Set(element) => set_of(widest(element)),
        _ => ty.clone(),
    }
}

/// A type that admits the values of two types of one kind.
fn join(a: &Type, b: &Type) -> Type {
    match (a, b) {
        _ if is_integer(a) => integers(hull(interval(a), interval(b))),
        (Type::Array(array), _) => Type::array(array.index.clone(), join(&array.element, b.child(0))),
        (Type::Record(a), Type::Record(b)) => {
            a.with_field_types(a.field_types().zip(b.field_types()).map(|(a, b)| join(a, b)))
        }
        (Type::Sequence(element, _), _) => {
            sequence(join(element, b.child(0)), longest(a).zip(longest(b)).map(|(m, n)| m.max(n)))
        }
        (Type::Set(element), _) => set_of(join(element, b.child(0))),
        _ => a.clone(),
    }
}

/// The greatest length of a collection, if it has one.
fn longest(ty: &Type) -> Option<usize> {
    match ty {
        Type::Array(array) => Some(array.length()),
        Type::Sequence(_, most) => most.filter(|&most| most < i64::MAX as usize),
        _ => ty.child(0).rank_count().map(|count| count as usize),
    }
}

/// An aggregate of the kind of `ty`, from the possible values of each of its fields or elements.
fn aggregate(ty: &Type, pieces: Vec<Type>) -> Type {
    let length = pieces.len();
    if let Type::Record(record) = ty {
        return record.with_field_types(pieces);
    }
    let element = pieces.into_iter().reduce(|a, b| join(&a, &b));
    let element = element.unwrap_or_else(|| of_value(&ty.child(0).default_value(), ty.child(0)));
    collection(ty, element, Some(length))
}

/// A collection of the kind of `ty`, with at most so many elements.
fn collection(ty: &Type, element: Type, most: Option<usize>) -> Type {
    match ty {
        Type::Array(array) => Type::array(array.index.clone(), element),
        Type::Sequence(..) => sequence(element, most),
        _ => set_of(element),
    }
}

/// A small type of the kind of `ty` that admits a value.
pub(super) fn of_value(value: &Value, ty: &Type) -> Type {
    match value {
        Value::Int(n) if is_integer(ty) => Type::Range(*n, *n),
        _ if value.is_scalar() => ty.clone(),
        _ => aggregate(
            ty,
            value.children().enumerate().map(|(i, child)| of_value(child, ty.child(i))).collect(),
        ),
    }
}

/// The possible results of converting the values of `from` to the kind of `to`.
fn converted(from: &Type, to: &Type) -> Type {
    match to {
        Type::Real => Type::Real,
        Type::Record(record) => record
            .with_field_types(record.field_types().enumerate().map(|(i, ty)| converted(from.child(i), ty))),
        _ if to.is_scalar() => from.clone(),
        _ => collection(to, converted(from.child(0), to.child(0)), longest(from)),
    }
}

/// Of two types that both admit some values, the one with fewer of its own.
pub(super) fn narrower(a: Type, b: Type) -> Type {
    if a.value_count().unwrap_or(u64::MAX) <= b.value_count().unwrap_or(u64::MAX) { a } else { b }
}

impl PossibleValues<'_> {
    pub fn bind(&mut self, slot: Slot, ty: Type) {
        self.locals.resize(self.locals.len().max(slot.0 + 1), Type::Integer);
        self.locals[slot] = ty;
    }

    /// The possible values of a quantified name.
    pub fn of_binder(&mut self, binder: &Binder) -> Type {
        match &binder.values {
            Values::Between(..) if !is_integer(&binder.ty) => binder.ty.clone(),
            Values::Between(low, high) => integers((interval(&self.of(low)).0, interval(&self.of(high)).1)),
            Values::In(set) => self.of(set).child(0).clone(),
            Values::Only(value) => self.of(value),
        }
    }

    pub fn of(&mut self, expr: &Expr) -> Type {
        self.fuel = self.fuel.saturating_sub(1);
        let known = if self.fuel > 0 { grow_stack(|| self.by_rule(expr)) } else { None };
        known.unwrap_or_else(|| widest(&expr.ty))
    }

    /// The rule for each kind of expression, or `None` if nothing is known.
    fn by_rule(&mut self, expr: &Expr) -> Option<Type> {
        Some(match &expr.kind {
            _ if expr.ty.is_scalar() && !is_integer(&expr.ty) => return None,
            ExprKind::Literal(value) => {
                self.fuel = self.fuel.saturating_sub(value.length() as u64);
                of_value(value, &expr.ty)
            }
            ExprKind::AllValues => expr.ty.clone(),
            ExprKind::Variable(variable) => self.variables[*variable].clone(),
            ExprKind::Local(slot) => self.locals[*slot].clone(),
            ExprKind::Index(base, _) => self.of(base).child(0).clone(),
            ExprKind::Field(base, field) => self.of(base).child(*field).clone(),
            ExprKind::VariantField(base, field) => {
                let whole = self.of(base);
                let columns =
                    whole.variants()?.holders(*field).map(|(_, column)| whole.child(column).clone());
                columns.reduce(|a, b| join(&a, &b))?
            }
            ExprKind::Arithmetic(operator, a, b) => {
                integers(on_bounds(*operator, interval(&self.of(a)), interval(&self.of(b)))?)
            }
            ExprKind::Conditional(cases) => {
                cases.iter().map(|case| self.of(&case.values[0])).reduce(|a, b| join(&a, &b))?
            }
            ExprKind::Call(id, arguments) if !self.model.definitions[*id].recursive => {
                let arguments = arguments.iter().map(|argument| self.of(argument)).collect();
                let caller = std::mem::replace(&mut self.locals, arguments);
                let result = self.of(&self.model.definitions[*id].body);
                self.locals = caller;
                result
            }
            ExprKind::Builtin(function, arguments) => self.of_builtin(*function, arguments)?,
            ExprKind::Make(items) => aggregate(&expr.ty, items.iter().map(|item| self.of(item)).collect()),
            ExprKind::Convert(operand) => converted(&self.of(operand), &expr.ty),
            ExprKind::Fold(fold, domain, body) => self.of_fold(*fold, domain, body)?,
            _ => return None,
        })
    }

    fn of_builtin(&mut self, function: Builtin, arguments: &[Expr]) -> Option<Type> {
        use Builtin::*;
        let operands: Vec<_> = arguments.iter().map(|argument| self.of(argument)).collect();
        let first = operands.first()?;
        Some(match (function, &operands[1..]) {
            (Abs, _) => integers((0, interval(first).1.max(interval(first).0.saturating_neg()))),
            (Len, _) => integers((0, longest(first)? as i64)),
            (Head | Last | UnionOfAll | IntersectionOfAll, _) => first.child(0).clone(),
            (Tail | Front | Take | Minus, _) => first.clone(),
            (Append, [item]) => {
                sequence(join(first.child(0), item), longest(first).and_then(|n| n.checked_add(1)))
            }
            (Concat, [second]) => {
                let most = longest(first).zip(longest(second)).and_then(|(m, n)| m.checked_add(n));
                sequence(join(first.child(0), second.child(0)), most)
            }
            (Union, [second]) => join(first, second),
            (Intersect, [second]) => set_of(narrower(first.child(0).clone(), second.child(0).clone())),
            (Subsets, _) => set_of(first.clone()),
            (Permutations, _) => set_of(sequence(first.child(0).clone(), longest(first))),
            (RandInt, [high, ..]) => integers((interval(first).0, interval(high).1)),
            _ => return None,
        })
    }

    fn of_fold(&mut self, fold: Fold, domain: &Domain, body: &Expr) -> Option<Type> {
        let mut most_terms = Some(1i64);
        for binder in domain.binders() {
            let values = self.of_binder(binder);
            most_terms = most_terms.and_then(|most| most.checked_mul(values.rank_count()? as i64));
            self.bind(binder.slot, values);
        }
        let term = self.of(body);
        Some(match fold {
            Fold::Set => set_of(term),
            Fold::Sequence => sequence(term, most_terms.map(|most| most as usize)),
            Fold::Min | Fold::Max => term,
            Fold::Count | Fold::Sum => {
                integers(on_bounds(Operator::Multiply, (0, most_terms?), interval(&term))?)
            }
            Fold::Forall | Fold::Exists | Fold::Product => return None,
        })
    }
}
