//! Typing the operators.

use super::TypeChecker;
use crate::base::source::{Diagnostic, Span};
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::{
    common, described, fits, is_integer, is_number, sequence_of, set_of,
};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::{Conjunct, conjuncts, factors};
use crate::model::build::{all, integer, logic};
use crate::model::*;
use crate::syntax::tree::{self, BinaryOp, UnaryOp};

impl TypeChecker<'_> {
    pub(super) fn unary(
        &mut self,
        env: &Env,
        operator: UnaryOp,
        operand: &tree::Expr,
        span: Span,
    ) -> Outcome<Expr> {
        match operator {
            UnaryOp::Not => {
                let operand = self.predicate(env, operand)?;
                Ok(self.node(ExprKind::Not(Box::new(operand)), Type::Boolean, span))
            }
            UnaryOp::Negate => {
                let operand = self.number(env, operand)?;
                self.arithmetic(Operator::Subtract, integer(0, span), operand, span)
            }
        }
    }

    pub(super) fn binary(
        &mut self,
        env: &Env,
        operator: BinaryOp,
        left: &tree::Expr,
        right: &tree::Expr,
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let operator = match operator {
            BinaryOp::Add => Operator::Add,
            BinaryOp::Subtract => Operator::Subtract,
            BinaryOp::Multiply => Operator::Multiply,
            BinaryOp::Divide => Operator::Divide,
            BinaryOp::Div => Operator::Div,
            BinaryOp::Mod => Operator::Mod,
            BinaryOp::Power => Operator::Power,
            BinaryOp::Join => {
                let (left, right) = self.pair(env, (left, right), hint.and_then(as_sequence).as_ref())?;
                let operands = self.each([left, right], Self::sequence)?;
                let (operands, ty) = self.unify(operands, "`++` joins sequences of one type")?;
                return Ok(self.builtin_node(Builtin::Concat, operands, unconstrained(&ty), span));
            }
            BinaryOp::And | BinaryOp::Or | BinaryOp::Implies | BinaryOp::Equivalent => {
                let left = self.predicate(env, left);
                let right = self.predicate(env, right);
                return Ok(match operator {
                    BinaryOp::And => logic(Connective::And, left?, right?, span),
                    BinaryOp::Or => logic(Connective::Or, left?, right?, span),
                    BinaryOp::Implies => logic(Connective::Implies, left?, right?, span),
                    _ => self.comparison_node(Comparison::Equal, left?, right?, span),
                });
            }
        };
        if matches!(operator, Operator::Add | Operator::Subtract) {
            self.warn_of_remainder_of_constant(env, left, right);
        }
        let is_product = operator == Operator::Multiply;
        let first = match is_product && self.as_type(env, left)?.is_some() {
            true => return self.product(env, &factors(left, right), span),
            false => self.expression(env, left, Some(&Type::Integer)),
        };
        if is_product && first.as_ref().is_ok_and(|first| matches!(first.ty, Type::Set(_))) {
            return self.product(env, &factors(left, right), span);
        }
        let left = first.and_then(|first| self.operand(operator, first));
        let right = self
            .expression(env, right, Some(&Type::Integer))
            .and_then(|second| self.operand(operator, second));
        self.arithmetic(operator, left?, right?, span)
    }

    /// An operand of an arithmetic operator, which must be a number.
    fn operand(&mut self, operator: Operator, expr: Expr) -> Outcome<Expr> {
        let advice = match (&expr.ty, operator) {
            (ty, _) if is_number(ty) => return Ok(expr),
            (Type::Set(_), Operator::Add) => "write `union(S, T)`, or `union(S, [x])` for one element",
            (Type::Set(_), Operator::Subtract) => "write `minus(S, T)`, or `minus(S, [x])` for one element",
            (Type::Sequence(..), Operator::Add) => "write `s ++ t`, or `append(s, x)` for one element",
            (Type::Array(_), _) => "a subscript may be missing",
            (Type::Boolean, Operator::Power) => "`^` is a power; write `and` for ∧",
            (Type::Boolean, _) => "write `(1 if p ~ 0 otherwise)` to count it",
            _ => return self.fail(self.unexpected(&expr, "a number")),
        };
        self.fail(self.unexpected(&expr, "a number").help(advice))
    }

    /// An operation on two numbers, in the reals if either is one.
    pub(super) fn arithmetic(
        &mut self,
        operator: Operator,
        left: Expr,
        right: Expr,
        span: Span,
    ) -> Outcome<Expr> {
        let ty = match operator {
            Operator::Div | Operator::Mod => Type::Integer,
            _ if operator != Operator::Divide && is_integer(&left.ty) && is_integer(&right.ty) => {
                Type::Integer
            }
            _ => Type::Real,
        };
        let left = self.coerce(left, &ty);
        let right = self.coerce(right, &ty);
        Ok(self.operation(operator, left?, right?, span))
    }

    /// A sequence, or an array as one.
    pub(super) fn sequence(&mut self, expr: Expr) -> Outcome<Expr> {
        match &expr.ty {
            Type::Sequence(..) => Ok(expr),
            Type::Array(array) => {
                let ty = sequence_of(array.element.clone());
                self.coerce(expr, &ty)
            }
            ty if ty.element().is_none() => self.fail(
                self.unexpected(&expr, "a sequence").help("the sequence of one element is written `[x]`"),
            ),
            _ => self.fail(self.unexpected(&expr, "a sequence")),
        }
    }

    /// The set of the elements of any collection.
    pub fn set(&mut self, expr: Expr) -> Outcome<Expr> {
        let ty = match &expr.ty {
            Type::Set(_) => return Ok(expr),
            Type::Sequence(..) | Type::Array(_) => set_of(expr.ty.child(0).clone()),
            _ => return self.fail(self.unexpected(&expr, "a set")),
        };
        let span = expr.span;
        Ok(self.node(ExprKind::Convert(Box::new(expr)), ty, span))
    }

    /// A chain of comparisons such as `a < b <= c`, as a conjunction.
    pub(super) fn chain(&mut self, env: &Env, text: &tree::Expr) -> Outcome<Expr> {
        let links = conjuncts(text);
        self.warn_of_chained_inequality(&links);
        let links = self.each(links, |this, link| this.conjunct(env, link))?;
        Ok(Expr { span: text.span, ..all(links, text.span) })
    }

    pub fn conjunct(&mut self, env: &Env, conjunct: Conjunct) -> Outcome<Expr> {
        let (left, comparison, right) = match conjunct {
            Conjunct::Compare(left, comparison, right) => (left, comparison, right),
            Conjunct::Other(text) => return self.predicate(env, text),
        };
        let span = left.span.to(right.span);
        let comparison = match comparison {
            tree::Comparison::Equal => Comparison::Equal,
            tree::Comparison::NotEqual => Comparison::NotEqual,
            tree::Comparison::Less => Comparison::Less,
            tree::Comparison::LessOrEqual if self.as_type(env, right)?.is_none() => Comparison::AtMost,
            tree::Comparison::LessOrEqual | tree::Comparison::Subset => {
                return self.inclusion(env, Builtin::IsSubset, left, right, span);
            }
            tree::Comparison::ProperSubset => {
                return self.inclusion(env, Builtin::IsProperSubset, left, right, span);
            }
            tree::Comparison::Superset => return self.inclusion(env, Builtin::IsSubset, right, left, span),
            tree::Comparison::ProperSuperset => {
                return self.inclusion(env, Builtin::IsProperSubset, right, left, span);
            }
            tree::Comparison::Greater => Comparison::Greater,
            tree::Comparison::GreaterOrEqual => Comparison::AtLeast,
            tree::Comparison::In => return self.membership(env, left, right, span),
        };
        let (left, right) = self.pair(env, (left, right), None)?;
        if comparison == Comparison::AtMost && left.ty == Type::Boolean && right.ty == Type::Boolean {
            self.warn_of_reversed_arrow(span);
        }
        self.compare(comparison, left, right, span)
    }

    /// A comparison of two typed operands, which are brought to one type.
    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        left: Expr,
        right: Expr,
        span: Span,
    ) -> Outcome<Expr> {
        let right = self.shaped_like(right, &left.ty)?;
        let left = self.shaped_like(left, &right.ty)?;
        let (mut operands, ty) = self.unify(vec![left, right], "these cannot be compared")?;
        let right = operands.remove(1);
        let left = operands.remove(0);
        if !ty.is_scalar() && !matches!(comparison, Comparison::Equal | Comparison::NotEqual) {
            if let Type::Set(_) = ty {
                let is_proper = matches!(comparison, Comparison::Less | Comparison::Greater);
                let function = if is_proper { Builtin::IsProperSubset } else { Builtin::IsSubset };
                let is_ascending = matches!(comparison, Comparison::Less | Comparison::AtMost);
                let (part, whole) = if is_ascending { (left, right) } else { (right, left) };
                return self.inclusion_of(function, part, whole, span);
            }
            if is_ordered(&ty) {
                return self.lexicographic(comparison, left, right, span);
            }
            let error = Diagnostic::error(format!("{} has no order", described(&ty))).at(span);
            return self.fail(match ty {
                Type::Sequence(..) => error.help("`prefix(s, t)` says whether s begins t"),
                _ if ty.is_tuple() => error.help(
                    "tuples are ordered if they hold only numbers, booleans and enumerations without fields",
                ),
                _ => error.help("only `=` and `!=` compare arrays and records"),
            });
        }

        Ok(self.comparison_node(comparison, left, right, span))
    }

    /// Orders two tuples of one type by the first scalars that differ: `(a, b) <= (c, d)` is `a < c or a = c and b <= d`.
    fn lexicographic(
        &mut self,
        comparison: Comparison,
        left: Expr,
        right: Expr,
        span: Span,
    ) -> Outcome<Expr> {
        let is_ascending = matches!(comparison, Comparison::Less | Comparison::AtMost);
        let strict = if is_ascending { Comparison::Less } else { Comparison::Greater };
        let mut pairs = self.scalars_of(left)?.into_iter().zip(self.scalars_of(right)?).rev();
        let (a, b) = pairs.next().expect("a tuple has components");
        let mut rest = self.comparison_node(comparison, a, b, span);
        for (a, b) in pairs {
            self.count_work(a.walk().count() + b.walk().count(), span)?;
            let decides = self.comparison_node(strict, a.clone(), b.clone(), span);
            let ties = self.comparison_node(Comparison::Equal, a, b, span);
            rest = logic(Connective::Or, decides, logic(Connective::And, ties, rest, span), span);
        }
        Ok(rest)
    }

    /// The scalars of a tuple at any depth, from left to right.
    fn scalars_of(&mut self, tuple: Expr) -> Outcome<Vec<Expr>> {
        let mut scalars = Vec::new();
        let mut pending = vec![tuple];
        while let Some(next) = pending.pop() {
            match (next.ty.tuple_length(), &next.kind) {
                (None, _) => scalars.push(next),
                (Some(_), ExprKind::Make(items)) => pending.extend(items.iter().rev().cloned()),
                (Some(length), _) => {
                    self.count_work(length * next.walk().count(), next.span)?;
                    pending.extend((0..length).rev().map(|at| self.field_node(next.clone(), at, next.span)));
                }
            }
        }
        Ok(scalars)
    }

    /// Converts a list that is written out, or constant, to the shape of the array that it is compared with.
    fn shaped_like(&mut self, expr: Expr, other: &Type) -> Outcome<Expr> {
        match (&expr.kind, &expr.ty, other) {
            (ExprKind::Literal(_) | ExprKind::Make(_), Type::Sequence(element, _), Type::Array(array)) => {
                let element = common(element, &array.element).unwrap_or(array.element.clone());
                self.coerce(expr, &Type::array(array.index.clone(), element))
            }
            _ => Ok(expr),
        }
    }

    /// `item in among`, where `among` is a collection or the name of a type.
    fn membership(&mut self, env: &Env, item: &tree::Expr, among: &tree::Expr, span: Span) -> Outcome<Expr> {
        if let Some(ty) = self.as_type(env, among)? {
            let item = self.expect(env, item, &ty)?;
            return Ok(self.is_within(&item, &ty));
        }
        if let tree::ExprKind::Call(name, texts) = &among.kind
            && name.text.eq_ignore_ascii_case("subsets")
            && (1..=2).contains(&texts.len())
            && !self.hides_function(env, &name.text)
        {
            return self.among_subsets(env, item, texts, span);
        }
        let (item, among) = if self.needs_hint(among) {
            let item = self.expression(env, item, None);
            let hint = item.as_ref().ok().map(|item| sequence_of(item.ty.clone()));
            (item, self.expression(env, among, hint.as_ref()))
        } else {
            let among = self.expression(env, among, None);
            (self.expression(env, item, among.as_ref().ok().and_then(|among| among.ty.element())), among)
        };
        let (among, item) = self.with_element(among?, item?)?;
        Ok(self.builtin_node(Builtin::Member, vec![item, among], Type::Boolean, span))
    }

    /// Converts a collection and an item so that the item is of its element type.
    pub(super) fn with_element(&mut self, collection: Expr, item: Expr) -> Outcome<(Expr, Expr)> {
        let Some(element) = collection.ty.element() else {
            return self.fail(self.unexpected(&collection, "a set, a sequence or an array"));
        };
        let element = match common(element, &item.ty) {
            _ if self.is_polymorphic(&collection) && fits(&collection, &sequence_of(item.ty.clone())) => {
                item.ty.clone()
            }
            Some(wider) if !fits(&item, element) => wider,
            _ => element.clone(),
        };
        let ty = match &collection.ty {
            Type::Array(array) => Type::array(array.index.clone(), element.clone()),
            Type::Set(_) => set_of(element.clone()),
            _ => sequence_of(element.clone()),
        };
        let item = self.coerce(item, &element)?;
        Ok((self.coerce(collection, &ty)?, item))
    }
}

/// A hint for a piece of what will be a collection of this type.
pub(crate) fn as_sequence(hint: &Type) -> Option<Type> {
    hint.element().cloned().map(sequence_of)
}

/// Whether `<` orders all the values of a type: it is a scalar, or a tuple of such types.
fn is_ordered(ty: &Type) -> bool {
    ty.is_scalar() || ty.tuple_length().is_some_and(|length| (0..length).all(|at| is_ordered(ty.child(at))))
}
