//! Typing the built-in functions. [`FUNCTIONS`] lists them all.

use super::TypeChecker;
use super::operators::as_sequence;
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::counted;
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::{is_integer, is_number, sequence_of, set_of};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::model::build::{integer, literal, logic};
use crate::model::*;
use crate::syntax::tree;

/// How a call of a built-in function is typed, and what it becomes in the model.
#[derive(Clone, Copy)]
enum Form {
    /// A call of the model's [`Builtin`], typed by `plain_builtin`.
    Plain(Builtin),
    /// `min` or `max`: the operator for several numbers, and the fold for one collection.
    Extreme(Operator, Fold),
    /// Whether an integer leaves this remainder when it is halved.
    Parity(i64),
    Prefix,
    Rand,
    Enabled,
    Assert,
}

/// A built-in function.
pub(crate) struct Function {
    pub name: &'static str,
    form: Form,
    /// The least and the greatest number of arguments.
    arity: (usize, usize),
    /// Its parameters, as advice shows them.
    usage: &'static str,
}

/// The greatest number of arguments of a function that takes any number.
const MANY: usize = usize::MAX;

const fn function(name: &'static str, form: Form, arity: (usize, usize), usage: &'static str) -> Function {
    Function { name, form, arity, usage }
}

pub(crate) const FUNCTIONS: &[Function] = &[
    function("min", Form::Extreme(Operator::Min, Fold::Min), (1, MANY), "x, y, ..."),
    function("max", Form::Extreme(Operator::Max, Fold::Max), (1, MANY), "x, y, ..."),
    function("abs", Form::Plain(Builtin::Abs), (1, 1), "x"),
    function("even", Form::Parity(0), (1, 1), "n"),
    function("odd", Form::Parity(1), (1, 1), "n"),
    function("floor", Form::Plain(Builtin::Floor), (1, 1), "x"),
    function("ceil", Form::Plain(Builtin::Ceil), (1, 1), "x"),
    function("sqrt", Form::Plain(Builtin::Sqrt), (1, 1), "x"),
    function("exp", Form::Plain(Builtin::Exp), (1, 1), "x"),
    function("ln", Form::Plain(Builtin::Ln), (1, 1), "x"),
    function("log2", Form::Plain(Builtin::Log2), (1, 1), "x"),
    function("sin", Form::Plain(Builtin::Sin), (1, 1), "x"),
    function("cos", Form::Plain(Builtin::Cos), (1, 1), "x"),
    function("len", Form::Plain(Builtin::Len), (1, 1), "collection"),
    function("head", Form::Plain(Builtin::Head), (1, 1), "sequence"),
    function("last", Form::Plain(Builtin::Last), (1, 1), "sequence"),
    function("tail", Form::Plain(Builtin::Tail), (1, 1), "sequence"),
    function("front", Form::Plain(Builtin::Front), (1, 1), "sequence"),
    function("append", Form::Plain(Builtin::Append), (2, 2), "sequence, element"),
    function("prefix", Form::Prefix, (2, 2), "sequence, longer sequence or length"),
    function("accumulate", Form::Plain(Builtin::Accumulate), (1, 1), "sequence"),
    function("union", Form::Plain(Builtin::Union), (2, MANY), "set, set"),
    function("minus", Form::Plain(Builtin::Minus), (2, 2), "set, set"),
    function("intersect", Form::Plain(Builtin::Intersect), (2, MANY), "set, set"),
    function("subsets", Form::Plain(Builtin::Subsets), (1, 2), "set, optional size"),
    function("permutations", Form::Plain(Builtin::Permutations), (1, 1), "set"),
    function("uniform", Form::Plain(Builtin::Uniform), (0, MANY), "keys..."),
    function("exponential", Form::Plain(Builtin::Exponential), (1, MANY), "mean, keys..."),
    function("randint", Form::Plain(Builtin::RandInt), (2, MANY), "low, high, keys..."),
    function("rand", Form::Rand, (0, 2), "low, high"),
    function("enabled", Form::Enabled, (1, 1), "label"),
    function("assert", Form::Assert, (2, MANY), "condition, \"message\", values to show..."),
];

/// The built-in function of a name in any letter case.
pub(crate) fn find_builtin(name: &str) -> Option<&'static Function> {
    FUNCTIONS.iter().find(|function| function.name.eq_ignore_ascii_case(name))
}

pub(crate) fn misplaced_rand(span: Span) -> Diagnostic {
    let error = Diagnostic::error("`rand` can only give a variable its value in `initially`").at(span);
    error.help("`randint(low, high, keys...)` draws anywhere, as a function of its keys")
}

impl Function {
    pub(super) fn usage(&self) -> String {
        format!("write `{}({})`", self.name, self.usage)
    }
}

impl TypeChecker<'_> {
    /// A call of a built-in function with the arguments `texts`.
    pub(super) fn builtin(
        &mut self,
        env: &Env,
        function: &Function,
        texts: &[tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let (least, most) = function.arity;
        if !(least..=most).contains(&texts.len()) || matches!(function.form, Form::Rand) && texts.len() == 1 {
            let message = format!("`{}` cannot take {}", function.name, counted(texts.len(), "argument"));
            return self.fail(Diagnostic::error(message).at(span).help(function.usage()));
        }
        match function.form {
            Form::Plain(builtin) => self.plain_builtin(env, builtin, texts, hint, span),
            Form::Extreme(_, fold) if texts.len() == 1 => self.extreme_element(env, fold, &texts[0], span),
            Form::Extreme(operator, _) => {
                let numbers = self.each(texts, |this, text| this.number(env, text))?;
                let (numbers, _) = self.unify(numbers, "these must all be numbers")?;
                let extreme = balanced(numbers, &mut |a, b| self.operation(operator, a, b, span));
                Ok(extreme.expect("there are arguments"))
            }
            Form::Parity(remainder) => {
                let n = self.expect(env, &texts[0], &Type::Integer)?;
                let halved = self.operation(Operator::Mod, n, integer(2, span), span);
                Ok(self.comparison_node(Comparison::Equal, halved, integer(remainder, span), span))
            }
            Form::Prefix => {
                let (first, second) =
                    self.pair(env, (&texts[0], &texts[1]), hint.and_then(as_sequence).as_ref())?;
                let first = self.sequence(first)?;
                if is_integer(&second.ty) {
                    let ty = first.ty.clone();
                    return Ok(self.builtin_node(Builtin::Take, vec![first, second], ty, span));
                }
                let both = vec![first, self.sequence(second)?];
                let (both, _) = self.unify(both, "`prefix` compares sequences of one type")?;
                Ok(self.builtin_node(Builtin::IsPrefix, both, Type::Boolean, span))
            }
            Form::Rand => self.rand(env, texts, span),
            Form::Enabled => self.enabled(env, &texts[0], span),
            Form::Assert => self.assertion(env, function, texts, span),
        }
    }

    /// `assert(condition, "message", values...)`
    fn assertion(
        &mut self,
        env: &Env,
        function: &Function,
        texts: &[tree::Expr],
        span: Span,
    ) -> Outcome<Expr> {
        let tree::ExprKind::Text(message) = &texts[1].kind else {
            let error = Diagnostic::error("expected a message in quotes").at(texts[1].span);
            return self.fail(error.help(function.usage()));
        };
        let condition = self.predicate(env, &texts[0]);
        let shown = self.each(&texts[2..], |this, text| this.expression(env, text, None))?;
        let id = *self.assertion_ids.entry(span).or_insert_with(|| {
            let on_one_line =
                |text: &tree::Expr| Vec::from_iter(self.sources.text(text.span).split_whitespace()).join(" ");
            let labels = texts[2..].iter().map(on_one_line).collect();
            self.model.assertions.push(Assertion { message: message.clone(), labels });
            AssertionId(self.model.assertions.len() - 1)
        });
        let failure = Expr::new(ExprKind::Builtin(Builtin::AssertionFailure(id), shown), Type::Boolean, span);
        Ok(logic(Connective::Or, condition?, failure, span))
    }

    /// Types the arguments of a [`Form::Plain`] function, and gives the call its type.
    fn plain_builtin(
        &mut self,
        env: &Env,
        builtin: Builtin,
        texts: &[tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        use Builtin::*;
        let (arguments, ty) = match builtin {
            Abs => {
                let x = self.number(env, &texts[0])?;
                let ty = unconstrained(&x.ty);
                (vec![x], ty)
            }
            Floor | Ceil => match self.number(env, &texts[0])? {
                whole if is_integer(&whole.ty) => return Ok(whole),
                x => (vec![x], Type::Integer),
            },
            Len if let Some(count) = self.as_type(env, &texts[0])?.and_then(|ty| ty.rank_count()) => {
                return Ok(integer(count as i64, span));
            }
            Len => (vec![self.collection(env, &texts[0])?], Type::Integer),
            Head | Last | Tail | Front | Accumulate => {
                let gives_element = matches!(builtin, Head | Last);
                let hint =
                    if gives_element { hint.cloned().map(sequence_of) } else { hint.and_then(as_sequence) };
                let items = self.expression(env, &texts[0], hint.as_ref())?;
                let is_end_of_set = gives_element && matches!(items.ty, Type::Set(_));
                let items = if is_end_of_set { items } else { self.sequence(items)? };
                let ty = match (builtin, items.ty.child(0)) {
                    (Accumulate, element) if !is_number(element) => {
                        return self.fail(self.unexpected(&items, "a sequence of numbers"));
                    }
                    (Accumulate, _) => unconstrained(&items.ty),
                    (_, element) if gives_element => element.clone(),
                    _ => items.ty.clone(),
                };
                (vec![items], ty)
            }
            Append => {
                let items = self.expression(env, &texts[0], hint.and_then(as_sequence).as_ref());
                let items = items.and_then(|items| self.sequence(items));
                let item = self.expression(env, &texts[1], items.as_ref().ok().and_then(|s| s.ty.element()));
                let (items, item) = self.with_element(items?, item?)?;
                let ty = unconstrained(&items.ty);
                self.check_size(&ty, span)?;
                (vec![items, item], ty)
            }
            Union | Minus | Intersect => return self.combine_sets(env, builtin, texts, hint, span),
            Subsets | Permutations => return self.arrangements(env, builtin, texts, hint, span),
            Uniform => (self.keyed_arguments(env, &[], texts)?, Type::Real),
            Exponential => (self.keyed_arguments(env, &[Type::Real], texts)?, Type::Real),
            RandInt => (self.keyed_arguments(env, &[Type::Integer, Type::Integer], texts)?, Type::Integer),
            Sqrt | Exp | Ln | Log2 | Sin | Cos => {
                (vec![self.expect(env, &texts[0], &Type::Real)?], Type::Real)
            }
            Member | Concat | IsPrefix | Take | AssertionFailure(_) | Open(_) | IsSubset | IsProperSubset
            | UnionOfAll | IntersectionOfAll => {
                unreachable!("no plain function is one of these")
            }
        };
        match builtin {
            Len | Head | Last => self.warn_of_sequence_made_set(&arguments[0]),
            Uniform | Exponential | RandInt => self.warn_of_fixed_variate(builtin, texts, span),
            _ => {}
        }
        Ok(self.builtin_node(builtin, arguments, ty, span))
    }

    fn collection(&mut self, env: &Env, text: &tree::Expr) -> Outcome<Expr> {
        match self.expression(env, text, None)? {
            expr if expr.ty.element().is_some() => Ok(expr),
            expr => self.fail(self.unexpected(&expr, "a sequence, a set or an array")),
        }
    }

    /// `min(S)` and `max(S)`.
    fn extreme_element(&mut self, env: &Env, fold: Fold, text: &tree::Expr, span: Span) -> Outcome<Expr> {
        let items = self.expression(env, text, None)?;
        let Some(ty) = items.ty.element().filter(|element| is_number(element)).map(unconstrained) else {
            return self.fail(self.unexpected(&items, "a collection of numbers, or a second argument"));
        };
        let values = Values::In(self.set(items)?);
        let binder = Binder { name: "element".into(), slot: env.depth, ty: ty.clone(), values };
        let body = Expr::new(ExprKind::Local(env.depth), ty.clone(), span);
        Ok(self.fold_node(fold, Domain { clauses: vec![Clause::Bind(binder)] }, body, ty, env.depth, span))
    }

    /// `union`, `minus` and `intersect`.
    fn combine_sets(
        &mut self,
        env: &Env,
        builtin: Builtin,
        texts: &[tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let hint = hint.and_then(Type::element).cloned().map(set_of);
        let (first, second) = self.pair(env, (&texts[0], &texts[1]), hint.as_ref())?;
        let others = self.each(&texts[2..], |this, text| this.expression(env, text, Some(&first.ty)))?;
        let (sets, ty) = self.unified_sets([first, second].into_iter().chain(others).collect())?;
        let combined = balanced(sets, &mut |a, b| self.builtin_node(builtin, vec![a, b], ty.clone(), span));
        Ok(combined.expect("there are arguments"))
    }

    /// The parameters of a distribution, and then its keys.
    fn keyed_arguments(
        &mut self,
        env: &Env,
        parameters: &[Type],
        texts: &[tree::Expr],
    ) -> Outcome<Vec<Expr>> {
        self.each(texts.iter().enumerate(), |this, (position, text)| match parameters.get(position) {
            Some(ty) => this.expect(env, text, ty),
            None => match this.expression(env, text, None)? {
                key if key.ty.is_discrete() => Ok(key),
                key => this.fail(this.unexpected(&key, "an integer as a key")),
            },
        })
    }

    /// A call of `rand`, as `randint` with keys that make one draw for each place in the text, instance of its
    /// program, and value of the names around it.
    fn rand(&mut self, env: &Env, texts: &[tree::Expr], span: Span) -> Outcome<Expr> {
        if !env.initially {
            return self.fail(misplaced_rand(span));
        }
        let mut arguments = self.each(texts, |this, text| this.expect(env, text, &Type::Integer))?;
        if arguments.is_empty() {
            arguments = vec![integer(0, span), integer(i32::MAX.into(), span)];
        }
        let next = self.draws.len();
        let written = *self.draws.entry((env.scope, span)).or_insert(next);
        arguments.extend([integer(self.seed as i64, span), integer(written as i64, span)]);
        for (_, local) in &env.locals {
            let ty = self.whole_types.get(&local.span).cloned();
            self.add_keys(local.clone(), ty, &mut arguments);
        }
        Ok(self.builtin_node(Builtin::RandInt, arguments, Type::Integer, span))
    }

    /// Adds keys that tell the values of a quantified name apart. `whole` is the type that it runs through, if it does.
    fn add_keys(&mut self, value: Expr, whole: Option<Type>, keys: &mut Vec<Expr>) {
        let span = value.span;
        if value.ty.is_discrete() {
            keys.push(value);
        } else if let Some(index) = whole.or_else(|| value.ty.is_variant().then(|| value.ty.clone()))
            && let Some(count) = index.rank_count().filter(|&count| count <= limits::CHOICES as u64)
        {
            // The notation has a rank only as a subscript, so this looks it up in a table.
            let ranks = Value::tuple((0..count as i64).map(Value::Int));
            let table = literal(ranks, Type::array(index.clone(), Type::Integer), span);
            let rank = self.node(ExprKind::Rank(value.into(), index), Type::Integer, span);
            keys.push(self.node(ExprKind::Index(table.into(), rank.into()), Type::Integer, span));
        } else {
            for position in 0..value.ty.tuple_length().unwrap_or(0) {
                let component = self.field_node(value.clone(), position, span);
                self.add_keys(component, None, keys);
            }
        }
    }
}
