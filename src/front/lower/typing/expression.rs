//! Typing expressions. A hint flows down to settle lists, `empty` and the values of enumerations.

use super::TypeChecker;
use super::ranges::Quantifier;
use crate::base::source::Span;
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::{fits, is_integer, is_number, sequence_of, set_of};
use crate::front::lower::shared::diagnostics::{Outcome, Reported, Reporter};
use crate::front::lower::shared::scan::Fragment;
use crate::model::build::{integer, literal, prune};
use crate::model::*;
use crate::syntax::tree;

impl TypeChecker<'_> {
    /// An expression that must be of a type, or be converted to it.
    pub fn expect(&mut self, env: &Env, text: &tree::Expr, ty: &Type) -> Outcome<Expr> {
        let expr = self.expression(env, text, Some(ty))?;
        self.coerce(expr, ty)
    }

    pub fn predicate(&mut self, env: &Env, text: &tree::Expr) -> Outcome<Expr> {
        self.expect(env, text, &Type::Boolean)
    }

    pub(super) fn number(&mut self, env: &Env, text: &tree::Expr) -> Outcome<Expr> {
        let expr = self.expression(env, text, Some(&Type::Integer))?;
        if is_number(&expr.ty) { Ok(expr) } else { self.fail(self.unexpected(&expr, "a number")) }
    }

    /// Types an expression. The hint is only advice: the result may be of any type.
    pub fn expression(&mut self, env: &Env, text: &tree::Expr, hint: Option<&Type>) -> Outcome<Expr> {
        use tree::ExprKind::*;
        let span = text.span;
        let expr = self.descend(span, |this| match &text.kind {
            Boolean(truth) => Ok(Expr::boolean(*truth, span)),
            Integer(n) => Ok(integer(*n, span)),
            Real(x) => Ok(literal(Value::real(*x), Type::Real, span)),
            Text(_) => {
                this.error(span, "text in quotes can only be the second argument of the built-in `assert`")
            }
            Name(_) | Index(..) | Field(..) => this.reference(env, text, hint),
            Call(name, arguments) => this.call(env, name, arguments, hint, span),
            List(items) if hint.and_then(Type::tuple_length) == Some(items.len()) => {
                this.tuple(env, items, hint, span)
            }
            List(items) => this.list(env, items, hint, span),
            Tuple(items) => this.tuple(env, items, hint, span),
            Range(low, high) => this.range_as_set(env, low, high, span),
            Is(operand, name) => this.test_of_name(env, operand, name, span),
            Construct(name, fields) => this.construct_by_names(env, name, fields, hint, span),
            With(whole, replacements) => this.replaced(env, whole, replacements, hint, span),
            Where(body, definitions) => {
                let inner = this.enter_where(env, definitions)?;
                this.expression(&inner, body, hint)
            }
            Unary(operator, operand) => this.unary(env, *operator, operand, span),
            Binary(operator, left, right) => this.binary(env, *operator, left, right, hint, span),
            Compare(..) => this.chain(env, text),
            Conditional(alternatives) => this.conditional(env, alternatives, 0, hint, span),
            Quantified(fold, binder, body) => this.quantified(env, *fold, binder, body, hint, span),
        })?;
        if is_integer(&expr.ty) {
            self.warn_of_arithmetic_in_comment(env, span);
        }
        Ok(expr)
    }

    /// Whether an expression is better typed after its neighbour, with that one's type as a hint.
    pub(super) fn needs_hint(&self, text: &tree::Expr) -> bool {
        match &text.kind {
            tree::ExprKind::List(_) => true,
            tree::ExprKind::Name(name) => {
                name.text.eq_ignore_ascii_case("empty") || self.table.is_enumerated(&name.text)
            }
            tree::ExprKind::Call(name, _) | tree::ExprKind::Construct(name, _) => {
                self.table.variants.contains_key(name.text.as_str()) && self.table.is_overloaded(&name.text)
            }
            tree::ExprKind::Tuple(items) => items.iter().any(|item| self.needs_hint(item)),
            tree::ExprKind::Where(body, _) => self.needs_hint(body),
            tree::ExprKind::Conditional(alternatives) => {
                alternatives.iter().flat_map(|a| &a.values).all(|value| self.needs_hint(value))
            }
            _ => false,
        }
    }

    /// Two expressions that should be of one type, each as a hint for the other.
    pub(super) fn pair(
        &mut self,
        env: &Env,
        (left, right): (&tree::Expr, &tree::Expr),
        hint: Option<&Type>,
    ) -> Outcome<(Expr, Expr)> {
        let swapped = self.needs_hint(left) && !self.needs_hint(right);
        let (first, second) = if swapped { (right, left) } else { (left, right) };
        let first = self.expression(env, first, hint);
        let known = first.as_ref().ok().filter(|first| !self.is_polymorphic(first)).map(|first| &first.ty);
        let second = self.expression(env, second, known.or(hint));
        Ok(if swapped { (second?, first?) } else { (first?, second?) })
    }

    /// A list of items. It is a sequence, unless the hint asks for a set or for an array of this length.
    pub(super) fn list(
        &mut self,
        env: &Env,
        items: &[tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let wanted = hint.and_then(Type::element);
        let items = self.each(items, |this, item| this.expression(env, item, wanted))?;
        let (items, element) = match wanted {
            Some(wanted) if items.iter().all(|item| fits(item, wanted)) => {
                (self.each(items, |this, item| this.coerce(item, wanted))?, wanted.clone())
            }
            _ if items.is_empty() => (items, Type::Integer),
            _ => self.unify(items, "the elements of a list must be of one type")?,
        };
        let ty = match hint {
            Some(Type::Set(_)) => set_of(unconstrained(&element)),
            Some(Type::Array(array)) if array.length() == items.len() => {
                Type::array(array.index.clone(), unconstrained(&element))
            }
            _ => sequence_of(unconstrained(&element)),
        };
        self.check_size(&ty, span)?;
        Ok(self.node(ExprKind::Make(items), ty, span))
    }

    /// The value at one position of each alternative, as one expression.
    pub(super) fn conditional(
        &mut self,
        env: &Env,
        alternatives: &[tree::Alternative],
        position: usize,
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let cases = self.cases(env, alternatives, position, hint)?;
        self.choice(cases, hint, span)
    }

    /// The guard and the value at one position of each alternative.
    pub(super) fn cases(
        &mut self,
        env: &Env,
        alternatives: &[tree::Alternative],
        position: usize,
        hint: Option<&Type>,
    ) -> Outcome<Vec<Case>> {
        let cases = self.each(alternatives, |this, tree::Alternative { values, guard, span }| {
            let guard = guard.as_ref().map(|guard| this.unless_too_early(|this| this.predicate(env, guard)));
            let value = this.unless_too_early(|this| this.expression(env, &values[position], hint))?;
            let guard = guard.transpose()?.map(|guard| guard.unwrap_or(Expr::boolean(false, *span)));
            Ok(value.map(|value| Case { guard, value }))
        })?;
        Ok(cases.into_iter().flatten().collect())
    }

    /// The conditional expression that has these cases, with their values brought to one type.
    pub fn choice(&mut self, cases: Vec<Case>, hint: Option<&Type>, span: Span) -> Outcome<Expr> {
        let (guards, values): (Vec<_>, Vec<_>) =
            cases.into_iter().map(|case| (case.guard, case.value)).unzip();
        let (values, ty) = match hint {
            _ if values.is_empty() => return Err(Reported),
            Some(ty) if values.iter().all(|value| self.is_polymorphic(value) && fits(value, ty)) => {
                (self.each(values, |this, value| this.coerce(value, ty))?, unconstrained(ty))
            }
            _ => self.unify(values, "the alternatives must be of one type")?,
        };
        let alternatives = guards.into_iter().zip(values);
        let mut alternatives: Vec<_> =
            alternatives.map(|(guard, value)| Alternative { guard, values: vec![value] }).collect();
        prune(&mut alternatives);
        Ok(match alternatives.as_mut_slice() {
            [Alternative { guard: None, values }] => values.remove(0),
            _ => self.node(ExprKind::Conditional(alternatives), ty, span),
        })
    }

    /// `<fold names : range :: body>`
    fn quantified(
        &mut self,
        env: &Env,
        fold: tree::Fold,
        binder: &tree::Binder,
        body: &tree::Expr,
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let fold = match fold {
            tree::Fold::Forall => Fold::Forall,
            tree::Fold::Exists => Fold::Exists,
            tree::Fold::Sum => Fold::Sum,
            tree::Fold::Product => Fold::Product,
            tree::Fold::Min => Fold::Min,
            tree::Fold::Max => Fold::Max,
            tree::Fold::Count => Fold::Count,
            tree::Fold::Sequence => Fold::Sequence,
            tree::Fold::Set => Fold::Set,
            tree::Fold::Union => return self.combined(env, Builtin::UnionOfAll, binder, body, hint, span),
            tree::Fold::Intersect => {
                return self.combined(env, Builtin::IntersectionOfAll, binder, body, hint, span);
            }
        };
        // Rounding makes the order of a sum or a product matter too.
        let ordered = matches!(fold, Fold::Sequence | Fold::Sum | Fold::Product);
        let quantifier = Quantifier::new(binder, Fragment::Expr(body));
        let (domain, inner) = self.domain(env, Quantifier { ordered, fold: Some(fold), ..quantifier })?;
        let body = match fold {
            Fold::Forall | Fold::Exists | Fold::Count => self.predicate(&inner, body)?,
            Fold::Sum | Fold::Product | Fold::Min | Fold::Max => self.number(&inner, body)?,
            Fold::Sequence | Fold::Set => {
                let wanted = hint.and_then(Type::element);
                let body = self.expression(&inner, body, wanted)?;
                match wanted {
                    Some(wanted) if fits(&body, wanted) => self.coerce(body, wanted)?,
                    _ => body,
                }
            }
        };
        let ty = match fold {
            Fold::Count => Type::Integer,
            Fold::Sequence => sequence_of(body.ty.clone()),
            Fold::Set => set_of(body.ty.clone()),
            _ => unconstrained(&body.ty),
        };
        self.check_size(&ty, span)?;
        Ok(self.fold_node(fold, domain, body, ty, env.depth, span))
    }

    /// `<union ...>` or `<intersect ...>`, as a function of the sequence of its terms.
    fn combined(
        &mut self,
        env: &Env,
        function: Builtin,
        binder: &tree::Binder,
        body: &tree::Expr,
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let quantifier = Quantifier::new(binder, Fragment::Expr(body));
        let (domain, inner) = self.domain(env, Quantifier { fold: Some(Fold::Set), ..quantifier })?;
        let term =
            self.expression(&inner, body, hint.and_then(Type::element).cloned().map(set_of).as_ref())?;
        let term = self.set(term)?;
        let ty = term.ty.clone();
        let terms = Expr::new(
            ExprKind::Fold(Fold::Sequence, domain.into(), term.into()),
            sequence_of(ty.clone()),
            span,
        );
        Ok(self.fold_collection(Expr::new(ExprKind::Builtin(function, vec![terms]), ty, span), env.depth))
    }
}

/// An alternative with one value.
pub(crate) struct Case {
    pub guard: Option<Expr>,
    pub value: Expr,
}
