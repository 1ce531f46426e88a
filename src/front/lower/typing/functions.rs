//! Constants that are functions, such as `const cf(t : integer) : boolean`.
//!
//! Each becomes one of the model's definitions, with the declared types. Its body is that of `-D`, or else that of an `always`
//! equation of the same name, or else the one after its `=`. A proof can leave it open.

use super::TypeChecker;
use super::constants::Replacement;
use super::expression::Case;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::counted;
use crate::front::lower::names::SymbolId;
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::diagnostics::{Outcome, Reported, Reporter};
use crate::model::build::all;
use crate::model::*;
use crate::syntax::tree;

impl TypeChecker<'_> {
    pub(super) fn is_function_constant(&self, symbol: SymbolId) -> bool {
        self.table.symbols[symbol].constants.iter().any(|constant| !constant.parameters.is_empty())
    }

    pub(super) fn has_function_constants(&self) -> bool {
        self.table.symbol_ids().any(|symbol| self.is_function_constant(symbol))
    }

    pub(super) fn call_function_constant(
        &mut self,
        env: &Env,
        symbol: SymbolId,
        texts: &[tree::Expr],
        span: Span,
    ) -> Outcome<Expr> {
        let id = self.function_constant(symbol, span)?;
        let Definition { name, parameters, body, .. } = &self.model.definitions[id];
        if texts.len() != parameters.len() {
            let message =
                format!("`{name}` takes {}, but has {}", counted(parameters.len(), "argument"), texts.len());
            let error = Diagnostic::error(message).at(span);
            return self.fail(error.label(self.table.symbols[symbol].span, "it is declared here"));
        }
        let result = body.ty.clone();
        let arguments = self.each(texts.iter().zip(parameters.clone()), |this, (text, (_, ty))| {
            this.expect(env, text, &ty)
        })?;
        Ok(self.node(ExprKind::Call(id, arguments), result, span))
    }

    /// The definition of a function. The symbol's cached value is a call of it.
    pub(super) fn function_constant(&mut self, symbol: SymbolId, used: Span) -> Outcome<DefinitionId> {
        let work = |this: &mut Self| {
            let definition = this.without_recursion(used, |this| this.define_function(symbol, used))?;
            let ty = definition.body.ty.clone();
            Ok(Expr::new(ExprKind::Call(this.add_definition(definition), Vec::new()), ty, used))
        };
        match self.force(symbol, used, |symbol| &mut symbol.value, work)?.kind {
            ExprKind::Call(id, _) => Ok(id),
            _ => unreachable!("the value of a function is a call"),
        }
    }

    /// It is a run-time error if an argument or the result lies outside its type.
    fn define_function(&mut self, symbol: SymbolId, used: Span) -> Outcome<Definition> {
        let result = self.declared_type(symbol, used)?.expect("the parser asks for the type of the result");
        let parameters = self.agreed_parameters(symbol)?;
        let span = self.table.symbols[symbol].span;
        let value = match self.is_left_open(symbol) {
            true => self.open_constant(symbol, parameters.clone(), result)?,
            false => {
                let value = self.function_body(symbol, &parameters, &result)?;
                self.checked_against(value, &result)?
            }
        };
        let fits = in_slots(&parameters)
            .map(|(slot, (_, ty))| self.is_within(&Expr::new(ExprKind::Local(slot), ty.clone(), span), ty));
        let guard = Some(all(fits.collect(), span));
        let body = self.choice(vec![Case { guard, value }], None, span)?;
        let parameters = parameters.into_iter().map(|(name, ty)| (name, unconstrained(&ty))).collect();
        Ok(Definition { name: self.table.full_name(symbol), parameters, body, recursive: false })
    }

    /// The parameters of the first declaration. It is an error if another has different types.
    fn agreed_parameters(&mut self, symbol: SymbolId) -> Outcome<Vec<(String, Type)>> {
        let env = Env::new(self.table.symbols[symbol].scope, None);
        let constants = self.table.symbols[symbol].constants.clone();
        let mut lists =
            self.each(&constants, |this, constant| this.resolve_fields(&env, &constant.parameters))?;
        let is_alike = |list: &Vec<(String, Type)>| {
            list.len() == lists[0].len() && list.iter().zip(&lists[0]).all(|(a, b)| is_identical(&a.1, &b.1))
        };
        if let Some(other) = lists.iter().position(|list| !is_alike(list)) {
            let tree::Name { text, span } = &constants[0].name;
            let error =
                Diagnostic::error(format!("`{text}` is declared with two different lists of parameters"));
            return self.fail(error.at(constants[other].name.span).label(*span, "this is the other"));
        }
        Ok(lists.swap_remove(0))
    }

    fn function_body(
        &mut self,
        symbol: SymbolId,
        parameters: &[(String, Type)],
        result: &Type,
    ) -> Outcome<Expr> {
        let entry = &self.table.symbols[symbol];
        let (name, span) = (entry.name, entry.span);
        let outside = Env { depth: Slot(parameters.len()), ..Env::new(entry.scope, None) };
        let with_names = |names: Vec<&str>| {
            let mut env = outside.clone();
            for (name, (slot, (_, ty))) in names.into_iter().zip(in_slots(parameters)) {
                env.bind(name, slot, unconstrained(ty), span);
            }
            env
        };
        let declared_names = Vec::from_iter(parameters.iter().map(|(name, _)| name.as_str()));
        let written = Vec::from_iter(entry.constants.iter().filter_map(|it| Some((*it, it.value.as_ref()?))));
        let words = |text: &tree::Expr| self.sources.text(text.span).split_whitespace().collect::<String>();
        let body = match (self.replacements.get(name).cloned(), &written[..]) {
            (Some(Replacement::Define(text)), _) => {
                self.expect(&with_names(declared_names), &text, result)?
            }
            (Some(Replacement::Function(names, text)), _) if names.len() == parameters.len() => {
                self.expect(&with_names(names.iter().map(String::as_str).collect()), &text, result)?
            }
            (Some(_), _) => {
                let message = format!("`{name}` is a function of {}", counted(parameters.len(), "argument"));
                let advice = format!("give it a body with `-D '{name}({})=...'`", declared_names.join(", "));
                return self.fail(Diagnostic::error(message).at(span).help(advice));
            }
            (None, _) if let Some(rule) = entry.rules.first() => {
                if rule.arguments.len() != parameters.len() {
                    let message =
                        format!("`{name}` is declared with {}", counted(parameters.len(), "parameter"));
                    return self.fail(Diagnostic::error(message).at(rule.head().span).label(span, "here"));
                }
                let arguments =
                    with_names(declared_names).locals.into_iter().map(|(_, local)| local).collect();
                self.apply(&outside, symbol, arguments, Some(result), span)?
            }
            (None, [(_, first), others @ ..])
                if let Some((_, other)) = others.iter().find(|it| words(it.1) != words(first)) =>
            {
                let error = Diagnostic::error(format!("the function `{name}` is given two different bodies"));
                return self.fail(error.at(other.span).label(first.span, "this is the other"));
            }
            (None, [(constant, text), ..]) => {
                let names =
                    constant.parameters.iter().flat_map(|it| &it.names).map(|name| name.text.as_str());
                self.expect(&with_names(names.collect()), text, result)?
            }
            (None, []) if self.is_checking_unused => return Err(Reported),
            (None, []) => {
                let head = format!("{name}({})", declared_names.join(", "));
                let advice =
                    format!("give it one with `-D '{head}=...'`, or with `always {head} = ...` in a spec");
                return self.fail(
                    Diagnostic::error(format!("the function `{name}` has no body")).at(span).help(advice),
                );
            }
        };
        if let Some((variable, _)) = self.variables_read(&body).first() {
            let message = format!(
                "`{name}` is a constant, so it cannot use the variable `{}`",
                self.model.variables[*variable].name
            );
            return self.error(body.span, message);
        }
        self.refuse_fixed_point(&body, "a constant")?;
        Ok(body)
    }

    /// A value that is a run-time error unless it lies within a type.
    pub(super) fn checked_against(&mut self, value: Expr, ty: &Type) -> Outcome<Expr> {
        let span = value.span;
        let guard = Some(self.is_within(&value, ty));
        self.choice(vec![Case { guard, value }], None, span)
    }
}
