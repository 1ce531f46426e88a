//! The equations of an `always` section. All those for one name make one function of its arguments or
//! subscripts, which chooses among them. Each target of an equation is a [`Rule`].

use super::TypeChecker;
use super::expression::Case;
use super::ranges::Quantifier;
use super::ranges::bounds::over_type;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::counted;
use crate::front::lower::names::SymbolId;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::symbols::Rule;
use crate::front::lower::shared::conversion::{is_integer, sequence_of};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::{Fragment, conjuncts, linear, mentions};
use crate::model::build::{all, discrete_value, logic};
use crate::model::*;
use crate::syntax::tree;

impl<'t> Rule<'t> {
    fn quantifier(&self) -> Quantifier<'t> {
        let names = self.binders.iter().flat_map(|binder| &binder.names).collect();
        let range = self.binders.iter().flat_map(|binder| &binder.range).flat_map(|range| conjuncts(range));
        Quantifier::of(names, range.collect(), Fragment::Alternatives(&self.equation.alternatives))
    }
}

impl<'t> TypeChecker<'t> {
    pub fn arity(&self, symbol: SymbolId) -> usize {
        self.table.symbols[symbol].rules[0].arguments.len()
    }

    pub(super) fn parameter_names(&self, symbol: SymbolId) -> Vec<String> {
        let rules = &self.table.symbols[symbol].rules;
        let name = |position: usize| {
            let written = rules.iter().rev().find_map(|rule| rule.arguments.get(position)?.as_name());
            written.map_or_else(|| format!("_{}", position + 1), |name| name.text.clone())
        };
        (0..self.arity(symbol)).map(name).collect()
    }

    /// The index types that a declaration gives the subscripts, and the type that is left.
    fn declared_shape(&mut self, symbol: SymbolId, span: Span) -> Outcome<Option<(Vec<Type>, Type)>> {
        let Some(mut ty) = self.declared_type(symbol, span)? else { return Ok(None) };
        let rule = self.table.symbols[symbol].rules[0].clone();
        let mut indices = Vec::new();
        for subscript in rule.arguments.iter().filter(|_| rule.is_indexed) {
            let Type::Array(array) = ty else {
                return self.error(subscript.span, "the declared type has no place for this subscript");
            };
            indices.push(array.index.clone());
            ty = array.element.clone();
        }
        Ok(Some((indices, ty)))
    }

    pub(super) fn declared_result(&mut self, symbol: SymbolId, span: Span) -> Outcome<Option<Type>> {
        Ok(self.declared_shape(symbol, span)?.map(|(_, result)| result))
    }

    /// A use of a definition: with arguments in parentheses if `is_call`, and otherwise under subscripts.
    pub(super) fn use_definition(
        &mut self,
        env: &Env,
        symbol: SymbolId,
        texts: &[&tree::Expr],
        is_call: bool,
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let arity = self.arity(symbol);
        let entry = &self.table.symbols[symbol];
        let is_table = entry.rules[0].is_indexed && !is_call;
        if texts.len() != arity && !is_table {
            let message =
                format!("`{}` takes {}, but has {}", entry.name, counted(arity, "argument"), texts.len());
            let head = entry.rules[0].head().span;
            return self.fail(Diagnostic::error(message).at(span).label(head, "it is defined here"));
        }
        let (texts, further) = texts.split_at(arity.min(texts.len()));
        let indices = self.declared_shape(symbol, span)?.map_or(Vec::new(), |(indices, _)| indices);
        // The arguments end up inside one quantifier for each subscript that is missing.
        let inner = Env { depth: env.depth + (arity - texts.len()), ..env.clone() };
        let arguments =
            self.each(texts.iter().enumerate(), |this, (position, text)| match indices.get(position) {
                Some(index) => this.expect(&inner, text, index),
                None => this.expression(&inner, text, None),
            })?;
        if arguments.len() < arity {
            let extent = self.extent(symbol, span)?;
            return self.whole_table(env, symbol, arguments, &extent, span);
        }
        let result = self.apply(env, symbol, arguments, hint.filter(|_| further.is_empty()), span)?;
        self.subscripts(env, result, further, span)
    }

    /// The array of a definition's values over the subscripts that are not given.
    pub fn whole_table(
        &mut self,
        env: &Env,
        symbol: SymbolId,
        mut given: Vec<Expr>,
        extent: &[Type],
        span: Span,
    ) -> Outcome<Expr> {
        let Some(index) = extent.get(given.len()) else { return self.apply(env, symbol, given, None, span) };
        let binder = over_type("_", env.depth, index, span);
        given.push(Expr::new(ExprKind::Local(env.depth), binder.ty.clone(), span));
        let element =
            self.whole_table(&Env { depth: env.depth + 1, ..env.clone() }, symbol, given, extent, span)?;
        let items = sequence_of(element.ty.clone());
        let array = Type::array(index.clone(), element.ty.clone());
        self.check_size(&array, span)?;
        let domain = Domain { clauses: vec![Clause::Bind(binder)] };
        let items = self.fold_node(Fold::Sequence, domain, element, items, env.depth, span);
        self.coerce(items, &array)
    }

    /// The index types of a definition that is given element by element.
    pub(super) fn extent(&mut self, symbol: SymbolId, used: Span) -> Outcome<Vec<Type>> {
        if let Some((indices, _)) = self.declared_shape(symbol, used)? {
            return Ok(indices);
        }
        self.force(symbol, used, |symbol| &mut symbol.extent, |this| this.infer_extent(symbol, used))
    }

    /// The index types of an undeclared table: the least ranges that hold every subscript that its rules
    /// define.
    fn infer_extent(&mut self, symbol: SymbolId, used: Span) -> Outcome<Vec<Type>> {
        let rules = self.checked_rules(symbol)?;
        let mut ranges = vec![(i64::MAX, i64::MIN, Type::Integer); self.arity(symbol)];
        for rule in &rules {
            let env = Env::new(self.table.symbols[symbol].scope, rule.instance);
            let (domain, subscripts) = self.without_recursion(used, |this| {
                let (domain, inner) =
                    this.domain(&env, Quantifier { is_constant: true, ..rule.quantifier() })?;
                let subscripts =
                    this.each(&rule.arguments, |this, text| match this.expression(&inner, text, None)? {
                        subscript if subscript.ty.is_discrete() => Ok(subscript),
                        subscript => this.fail(this.unexpected(&subscript, "a subscript")),
                    });
                Ok((domain, subscripts?))
            })?;
            self.with_evaluator(domain.expressions().chain(&subscripts), |evaluator| {
                evaluator.each(&domain.clauses, &mut |evaluator| {
                    for (subscript, span) in subscripts.iter().zip(&mut ranges) {
                        let n = evaluator.evaluate(subscript)?.as_int();
                        *span = (span.0.min(n), span.1.max(n), subscript.ty.clone());
                    }
                    Ok(true)
                })
            })?;
        }
        self.each(ranges, |this, (low, high, ty)| match ty {
            _ if low > high => this.error(used, "this array has no elements"),
            ty if is_integer(&ty) => Ok(Type::Range(low, high)),
            ty => Ok(ty),
        })
    }

    /// The rules of a definition, which must all have the same number of arguments.
    fn checked_rules(&mut self, symbol: SymbolId) -> Outcome<Vec<Rule<'t>>> {
        let rules = self.table.symbols[symbol].rules.clone();
        match rules.iter().find(|rule| rule.arguments.len() != rules[0].arguments.len()) {
            Some(other) => self.defined_twice(symbol, &rules[0], other),
            None => Ok(rules),
        }
    }

    fn defined_twice<T>(&mut self, symbol: SymbolId, first: &Rule, second: &Rule) -> Outcome<T> {
        let mut rules = [first.equation.span, second.equation.span];
        rules.sort();
        let error = Diagnostic::error(format!("`{}` is defined twice", self.table.symbols[symbol].name));
        self.fail(error.label(rules[1], "again here").label(rules[0], "first here"))
    }

    /// The value of a definition in terms of its parameters.
    pub(super) fn definition_body(
        &mut self,
        symbol: SymbolId,
        parameters: &[Expr],
        part: PartId,
        hint: Option<&Type>,
    ) -> Outcome<Expr> {
        let rules = self.checked_rules(symbol)?;
        let scope = self.table.symbols[symbol].scope;
        let span = rules[0].equation.span;
        let indices = self.declared_shape(symbol, span)?.map_or(Vec::new(), |(indices, _)| indices);
        let mut cases = Vec::new();
        let mut general = None;
        for rule in &rules {
            let env = Env { depth: Slot(parameters.len()), part, ..Env::new(scope, rule.instance) };
            let lowered =
                self.unless_too_early(|this| this.rule_cases(env, rule, parameters, rules.len() > 1, hint))?;
            match (lowered.unwrap_or_default(), &general) {
                (own, _) if own.iter().all(|case| case.guard.is_some()) => cases.extend(own),
                (_, Some((first, _))) => return self.defined_twice(symbol, first, rule),
                (own, None) => general = Some((rule.clone(), own)),
            }
        }
        // An equation that holds for all arguments gives way to those for particular ones.
        match general {
            Some((rule, _)) if parameters.is_empty() && rules.len() > 1 => {
                let other = rules.iter().find(|other| other.head().span != rule.head().span).unwrap_or(&rule);
                return self.defined_twice(symbol, &rule, other);
            }
            Some((_, own)) if cases.is_empty() => cases = own,
            Some((_, own)) => cases.push(Case { guard: None, value: self.choice(own, hint, span)? }),
            None => {}
        }
        let body = self.choice(cases, hint, span)?;
        let inside =
            parameters.iter().zip(&indices).map(|(parameter, index)| self.is_within(parameter, index));
        let guard = Some(all(inside.collect(), span));
        self.choice(vec![Case { guard, value: body }], None, span)
    }

    /// The guarded values that one rule gives to the definition.
    fn rule_cases(
        &mut self,
        mut env: Env,
        rule: &Rule,
        parameters: &[Expr],
        has_other_rules: bool,
        hint: Option<&Type>,
    ) -> Outcome<Vec<Case>> {
        let span = rule.equation.span;
        for binder in &rule.binders {
            self.warn_of_hidden_names(&env, binder);
        }
        let mut quantifier = rule.quantifier();
        let mut patterns = Vec::new();
        for (&text, parameter) in rule.arguments.iter().zip(parameters) {
            match self.match_argument(&env, rule, text, parameter, &quantifier.names, has_other_rules)? {
                Some((name, value)) => {
                    quantifier.names.retain(|unsolved| unsolved.text != name);
                    env.locals.push((name, value));
                }
                None => patterns.push((text, parameter)),
            }
        }
        let is_search = !quantifier.names.is_empty();
        let (mut domain, inner) = self.domain(&env, quantifier)?;
        for (text, parameter) in patterns {
            let pattern = self.expression(&inner, text, Some(&parameter.ty))?;
            let matches = self.compare(Comparison::Equal, parameter.clone(), pattern, text.span)?;
            domain.clauses.push(Clause::Require(matches));
        }
        let cases = self.cases(&inner, &rule.equation.alternatives, rule.position, hint)?;
        if is_search {
            let value = self.choice(cases, hint, span)?;
            let ty = value.ty.clone();
            let truth = Expr::boolean(true, span);
            let guard = self.fold_node(Fold::Exists, domain.clone(), truth, Type::Boolean, env.depth, span);
            let values =
                self.fold_node(Fold::Sequence, domain, value, sequence_of(ty.clone()), env.depth, span);
            let value = self.builtin_node(Builtin::Head, vec![values], ty, span);
            return Ok(vec![Case { guard: Some(guard), value }]);
        }
        if domain.clauses.is_empty() {
            return Ok(cases);
        }
        let applies = all(domain.expressions().cloned().collect(), span);
        if cases.iter().any(|case| case.guard.is_none()) {
            return Ok(vec![Case { guard: Some(applies), value: self.choice(cases, hint, span)? }]);
        }
        let both = |guard| logic(Connective::And, applies.clone(), guard, span);
        Ok(cases.into_iter().map(|case| Case { guard: case.guard.map(both), ..case }).collect())
    }

    /// The name that an argument in a rule's head binds, and its value; `None` for a value to be matched.
    fn match_argument(
        &mut self,
        env: &Env,
        rule: &Rule,
        text: &tree::Expr,
        parameter: &Expr,
        quantified: &[&tree::Name],
        has_other_rules: bool,
    ) -> Outcome<Option<(String, Expr)>> {
        let unsolved: Vec<_> = quantified.iter().map(|name| name.text.as_str()).collect();
        if let Some(tree::Name { text: name, span }) = text.as_name() {
            let is_value = match rule.is_indexed {
                true => self.is_known(env, name),
                false if env.local(name).is_some() => {
                    return self.error(*span, format!("the name `{name}` is given twice"));
                }
                false => has_other_rules && self.table.is_enumerated(name),
            };
            return Ok(
                (unsolved.contains(&name.as_str()) || !is_value).then(|| (name.clone(), parameter.clone()))
            );
        }
        for name in unsolved.iter().filter(|name| is_integer(&parameter.ty) && mentions(text, &[name])) {
            if let Some(sum) = linear(text, name, &unsolved).filter(|sum| !sum.negated) {
                let offset = self.sum_of(env, &sum.terms, text.span)?;
                if discrete_value(&offset).is_some() {
                    let value = self.operation(Operator::Subtract, parameter.clone(), offset, text.span);
                    return Ok(Some((name.to_string(), value)));
                }
            }
        }
        Ok(None)
    }
}
