//! What the guards on the way to an expression say about the state, and whether the expression can then have an error.
//!
//! Invariant: every answer errs on the safe side. A set of values may be too large, and "it can fail" may be wrong.

use super::integers::IntegerSet;
use crate::base::stack::grow_stack;
use crate::model::build::{discrete_value, literal_value};
use crate::model::interpret::arithmetic::on_bounds;
use crate::model::symbolic::is_same;
use crate::model::*;

const ANY: (i64, i64) = (i64::MIN, i64::MAX);
/// The most facts that are kept of a disjunction.
const MAX_JOINED: usize = 16;

/// An integer that can be read off a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Measure {
    /// A discrete value itself.
    Value,
    /// The number of elements of a collection.
    Length,
    /// The tag of a variant.
    Tag,
}

/// A predicate that compares one measure with constants, such as `x < 3`, `q != empty` or `m is Ask`.
#[derive(Clone)]
pub(super) struct Test<'e> {
    pub measure: Measure,
    pub subject: &'e Expr,
    /// The measures for which it is true.
    pub values: IntegerSet,
}

impl<'e> Test<'e> {
    pub fn of(predicate: &'e Expr) -> Option<Test<'e>> {
        let of_integer = |subject: &'e Expr, values| match &subject.kind {
            ExprKind::Builtin(Builtin::Len, of) => Test { measure: Measure::Length, subject: &of[0], values },
            _ => Test { measure: Measure::Value, subject, values },
        };
        match &predicate.kind {
            ExprKind::Is(subject, tag) => {
                Some(Test { measure: Measure::Tag, subject, values: IntegerSet::only(*tag as i64) })
            }
            ExprKind::Compare(comparison, left, right) => {
                let (subject, comparison, constant) = match literal_value(right) {
                    Some(constant) => (&**left, *comparison, constant),
                    None => (&**right, comparison.converse(), literal_value(left)?),
                };
                match constant {
                    Value::Int(n) => Some(of_integer(subject, IntegerSet::satisfying(comparison, *n))),
                    Value::Sequence(_) | Value::Set(_) if constant.length() == 0 => {
                        let values = IntegerSet::satisfying(comparison, 0);
                        Some(Test { measure: Measure::Length, subject, values })
                    }
                    _ => None,
                }
            }
            ExprKind::Builtin(Builtin::Member, operands) if operands[0].ty.is_discrete() => {
                let constants = literal_value(&operands[1]).filter(|constants| constants.length() <= 256)?;
                let values = IntegerSet::of_intervals(constants.children().map(|n| (n.as_int(), n.as_int())));
                Some(of_integer(&operands[0], values))
            }
            ExprKind::Variable(_)
            | ExprKind::Index(..)
            | ExprKind::Field(..)
            | ExprKind::VariantField(..)
                if predicate.ty == Type::Boolean =>
            {
                Some(of_integer(predicate, IntegerSet::between(1, i64::MAX)))
            }
            _ => None,
        }
    }

    /// The same test, or if `truth` is false, its negation.
    pub fn being(self, truth: bool) -> Test<'e> {
        if truth { self } else { Test { values: self.values.complement(), ..self } }
    }

    pub fn is_about(&self, measure: Measure, subject: &Expr) -> bool {
        self.measure == measure && is_same(self.subject, subject)
    }
}

/// One thing that is known.
enum Fact<'e> {
    Passes(Test<'e>),
    /// A name is bound to an element of a collection.
    Element(Slot, &'e Expr),
    /// A name is bound to one of some integers.
    Among(Slot, IntegerSet),
    /// The first expression is an element of the second.
    Member(&'e Expr, &'e Expr),
}

/// A stack of facts about specialized expressions.
pub(super) struct Facts<'e> {
    pub model: &'e Model,
    known: Vec<Fact<'e>>,
}

impl<'e> Facts<'e> {
    pub fn new(model: &'e Model) -> Self {
        Facts { model, known: Vec::new() }
    }

    /// The height of the stack, for [`Facts::forget_since`].
    pub fn mark(&self) -> usize {
        self.known.len()
    }

    pub fn forget_since(&mut self, mark: usize) {
        self.known.truncate(mark);
    }

    /// Records that a predicate has been evaluated to a truth value.
    pub fn assume(&mut self, predicate: &'e Expr, truth: bool) {
        match &predicate.kind {
            ExprKind::Not(inner) => self.assume(inner, !truth),
            ExprKind::Logic(connective, left, right) if truth == (*connective == Connective::And) => {
                grow_stack(|| self.assume(left, reaches_right(*connective)));
                grow_stack(|| self.assume(right, truth));
            }
            ExprKind::Logic(connective, left, right) => {
                // Either the left operand has decided it, or the right one has. What is known in both cases stays.
                let mark = self.mark();
                grow_stack(|| self.assume(left, !reaches_right(*connective)));
                let by_left = self.known.split_off(mark);
                grow_stack(|| self.assume(right, truth));
                let by_right = self.known.split_off(mark);
                for pair in by_left.iter().flat_map(|one| by_right.iter().map(move |other| (one, other))) {
                    if let (Fact::Passes(one), Fact::Passes(other)) = pair
                        && one.is_about(other.measure, other.subject)
                        && self.known.len() < mark + MAX_JOINED
                    {
                        self.known
                            .push(Fact::Passes(Test { values: one.values.union(&other.values), ..*one }));
                    }
                }
            }
            _ if let Some(test) = Test::of(predicate) => self.known.push(Fact::Passes(test.being(truth))),
            ExprKind::Builtin(Builtin::Member, operands) if truth => {
                self.known.push(Fact::Member(&operands[0], &operands[1]));
            }
            _ => {}
        }
    }

    /// Records that a clause has been passed.
    pub fn pass(&mut self, clause: &'e Clause) {
        let fact = match clause {
            Clause::Require(test) => return self.assume(test, true),
            Clause::Bind(Binder { slot, values: Values::In(set), .. }) => Fact::Element(*slot, set),
            Clause::Bind(Binder { slot, values: Values::Between(low, high), .. }) => {
                Fact::Among(*slot, IntegerSet::between(self.bounds(low).0, self.bounds(high).1))
            }
            Clause::Bind(_) => return,
        };
        self.known.push(fact);
    }

    /// Whether one expression is known to be an element of another.
    pub fn is_member(&self, element: &Expr, set: &Expr) -> bool {
        self.known.iter().any(|fact| match (fact, &element.kind) {
            (Fact::Element(slot, of), ExprKind::Local(own)) => slot == own && is_same(of, set),
            (Fact::Member(known, of), _) => is_same(known, element) && is_same(of, set),
            _ => false,
        })
    }

    /// A type whose ranges the value of an expression is sure to keep to. That of the expression itself promises nothing.
    pub fn declared_type(&self, expr: &'e Expr) -> Option<&'e Type> {
        match &expr.kind {
            ExprKind::Variable(variable) => Some(&self.model.variables[*variable].ty),
            ExprKind::AllValues => Some(&expr.ty),
            ExprKind::Field(base, field) | ExprKind::VariantField(base, field) => {
                Some(self.declared_type(base)?.child(*field))
            }
            ExprKind::Index(base, _) => self.declared_type(base)?.element(),
            ExprKind::Builtin(Builtin::Head | Builtin::Last, of) => self.declared_type(&of[0])?.element(),
            ExprKind::Local(own) => self.known.iter().find_map(|fact| match fact {
                Fact::Element(slot, set) if slot == own => self.declared_type(set)?.element(),
                _ => None,
            }),
            _ => None,
        }
    }

    /// The values that a measure of an expression can have.
    pub fn values(&self, measure: Measure, subject: &'e Expr) -> IntegerSet {
        let declared = self.declared_type(subject);
        let (low, high) = match (measure, &subject.kind) {
            (Measure::Length, _) => match declared {
                Some(Type::Sequence(_, Some(bound))) => (0, *bound as i64),
                _ => (0, i64::MAX),
            },
            (Measure::Tag, _) => {
                (0, subject.ty.value_names().map_or(i64::MAX, |names| names.len() as i64 - 1))
            }
            (_, &ExprKind::Literal(Value::Int(n))) => (n, n),
            (_, ExprKind::Builtin(Builtin::Len, of)) => return self.values(Measure::Length, &of[0]),
            (_, ExprKind::Arithmetic(operator, left, right)) => {
                grow_stack(|| on_bounds(*operator, self.bounds(left), self.bounds(right))).unwrap_or(ANY)
            }
            _ if matches!(subject.ty, Type::Boolean | Type::Enumeration(_)) => {
                subject.ty.bounds().unwrap_or(ANY)
            }
            _ => declared.and_then(Type::bounds).unwrap_or(ANY),
        };
        self.known.iter().fold(IntegerSet::between(low, high), |values, fact| match (fact, &subject.kind) {
            (Fact::Passes(test), _) if test.is_about(measure, subject) => values.intersection(&test.values),
            (Fact::Among(slot, among), ExprKind::Local(own)) if slot == own => values.intersection(among),
            _ => values,
        })
    }

    fn bounds(&self, expr: &'e Expr) -> (i64, i64) {
        self.values(Measure::Value, expr).bounds().unwrap_or(ANY)
    }

    pub fn is_nonempty(&self, collection: &'e Expr) -> bool {
        !self.values(Measure::Length, collection).contains(0)
    }

    /// Whether an expression can have a run-time error.
    pub fn can_fail(&mut self, expr: &'e Expr) -> bool {
        let mark = self.mark();
        let can_fail = grow_stack(|| match &expr.kind {
            ExprKind::Logic(connective, left, right) => {
                self.can_fail(left) || {
                    self.assume(left, reaches_right(*connective));
                    self.can_fail(right)
                }
            }
            ExprKind::Conditional(alternatives) => match &alternatives[..] {
                [
                    Alternative { guard: Some(guard), values: yes },
                    Alternative { guard: None, values: no },
                ] => {
                    self.can_fail(guard)
                        || [(true, &yes[0]), (false, &no[0])].into_iter().any(|(truth, value)| {
                            self.forget_since(mark);
                            self.assume(guard, truth);
                            self.can_fail(value)
                        })
                }
                _ => true,
            },
            ExprKind::Fold(Fold::Exists | Fold::Forall | Fold::Count | Fold::Set, domain, body) => {
                domain.clauses.iter().any(|clause| self.can_fail_to_pass(clause)) || self.can_fail(body)
            }
            _ => !self.is_total(expr) || expr.children().into_iter().any(|operand| self.can_fail(operand)),
        });
        self.forget_since(mark);
        can_fail
    }

    /// Whether a clause can have an error. It is then recorded as passed.
    pub fn can_fail_to_pass(&mut self, clause: &'e Clause) -> bool {
        let can_fail = clause.expressions().into_iter().any(|expr| self.can_fail(expr));
        self.pass(clause);
        can_fail
    }

    /// Whether an operator has a value wherever its operands have. The limit on the size of a collection is ignored.
    fn is_total(&self, expr: &'e Expr) -> bool {
        use crate::model::Builtin::*;
        use ExprKind::*;
        match &expr.kind {
            Literal(_) | Variable(_) | Local(_) | AllValues | Field(..) | Is(..) | Within(..) | Not(_) => {
                true
            }
            Compare(..) | Make(_) => true,
            Convert(_) => !holds_array(&expr.ty),
            Index(base, subscript) => match (&base.ty, &subscript.kind) {
                (Type::Array(array), Rank(_, index)) => *index == array.index,
                (Type::Array(array), _) => {
                    let (low, high) = array.bounds();
                    self.values(Measure::Value, subscript).is_subset(&IntegerSet::between(low, high))
                }
                _ => false,
            },
            Rank(value, index) => self.declared_type(value) == Some(index),
            VariantField(base, field) => base.ty.variants().is_some_and(|variants| {
                let holders = variants.holders(*field).map(|(tag, _)| (tag as i64, tag as i64));
                self.values(Measure::Tag, base).is_subset(&IntegerSet::of_intervals(holders))
            }),
            Arithmetic(Operator::Min | Operator::Max, ..) => true,
            Arithmetic(Operator::Div | Operator::Mod, _, divisor) => {
                discrete_value(divisor).is_some_and(|n| n > 0)
            }
            Arithmetic(Operator::Add | Operator::Subtract | Operator::Multiply, ..)
                if expr.ty != Type::Real =>
            {
                let (low, high) = self.bounds(expr);
                i64::MIN < low && high < i64::MAX
            }
            Builtin(Head | Last | Tail | Front, of) => self.is_nonempty(&of[0]),
            Builtin(Len | Member | Append | Concat | IsPrefix | Union | Minus | Intersect, _) => true,
            Builtin(IsSubset | IsProperSubset, _) => true,
            _ => false,
        }
    }
}

/// The value of the left operand of a connective for which the right one is evaluated.
pub(super) fn reaches_right(connective: Connective) -> bool {
    connective != Connective::Or
}

fn holds_array(ty: &Type) -> bool {
    match ty {
        Type::Array(_) => true,
        Type::Record(record) => record.field_types().any(holds_array),
        _ => ty.element().is_some_and(holds_array),
    }
}
