//! What names stand for, alone and under subscripts, fields and arguments.

use super::TypeChecker;
use super::builtins::find_builtin;
use super::cache::Lazy;
use super::records::FieldTexts;
use crate::base::source::{Diagnostic, Span};

use crate::front::lower::names::env::Env;
use crate::front::lower::names::symbols::Role;
use crate::front::lower::names::{ROOT, SymbolId};
use crate::front::lower::shared::conversion::fits;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::subscripted;
use crate::model::build::literal;
use crate::model::*;
use crate::syntax::tree;

const BUILT_IN_VALUES: [&str; 3] = ["FP", "empty", "infinity"];

/// Whether a name means something in a program that does not declare it.
pub(crate) fn is_built_in(name: &str) -> bool {
    find_builtin(name).is_some() || BUILT_IN_VALUES.iter().any(|value| value.eq_ignore_ascii_case(name))
}

impl TypeChecker<'_> {
    /// A name under any subscripts and fields.
    pub(super) fn reference(&mut self, env: &Env, text: &tree::Expr, hint: Option<&Type>) -> Outcome<Expr> {
        let (base, subscripts) = subscripted(text);
        let hint = hint.filter(|_| subscripts.is_empty());
        let whole = match &base.kind {
            tree::ExprKind::Name(name) => return self.name(env, name, &subscripts, hint, text.span),
            tree::ExprKind::Field(owner, name) if self.names_instance(env, owner) => {
                return self.instance_member(env, owner, name, &subscripts, hint, text.span);
            }
            tree::ExprKind::Field(record, name) => {
                let record = self.expression(env, record, None)?;
                self.field(record, name, base.span)?
            }
            _ => self.expression(env, base, None)?,
        };
        self.subscripts(env, whole, &subscripts, text.span)
    }

    /// A name under subscripts. It is looked for among the locals, the symbols in scope, the values of
    /// enumerations, the built-in values, the types, and the private names of the parts, in that order.
    fn name(
        &mut self,
        env: &Env,
        name: &tree::Name,
        subscripts: &[&tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let here = if subscripts.is_empty() { span } else { name.span };
        let whole = if let Some(local) = env.local(&name.text) {
            Expr { span: here, ..local.clone() }
        } else if let Some((scope, position)) = env.local_definition(&name.text) {
            self.local_definition(env, scope, position, hint, here)?
        } else if let Some(symbol) = self.table.value(env.scope, &name.text) {
            let expr = self.symbol(env, symbol, subscripts, hint, span)?;
            // A variable may share its name with a value of an enumeration; the context decides.
            let wanted = hint.filter(|ty| !fits(&expr, ty));
            return Ok(wanted.and_then(|ty| enumeration_value(ty, name)).unwrap_or(expr));
        } else if let Some(value) = hint
            .into_iter()
            .chain(self.enumerations_with(&name.text).first())
            .find_map(|ty| enumeration_value(ty, name))
        {
            value
        } else if self.table.variants.contains_key(name.text.as_str()) {
            self.plain_variant(env, name)?
        } else {
            match name.text.to_ascii_lowercase().as_str() {
                "fp" => Expr::new(ExprKind::FixedPoint(env.part), Type::Boolean, here),
                "infinity" => literal(Value::Real(f64::INFINITY), Type::Real, here),
                "empty" => self.list(env, &[], hint, here)?,
                _ if !self.is_private(env, &name.text)
                    && let Some(ty) = self.type_named(env, name)? =>
                {
                    self.type_as_set(env, &ty, hint, name.span)?
                }
                _ => {
                    let symbol = self.symbol_of_a_part(env, name)?;
                    return self.symbol(env, symbol, subscripts, hint, span);
                }
            }
        };
        self.subscripts(env, whole, subscripts, span)
    }

    /// The value of a symbol under subscripts.
    pub fn symbol(
        &mut self,
        env: &Env,
        symbol: SymbolId,
        subscripts: &[&tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let whole = match (self.table.symbols[symbol].role(), &self.cache.get(symbol).value) {
            (Role::Definition, _) => return self.use_definition(env, symbol, subscripts, false, hint, span),
            (Role::Parameter, _) => {
                if let Some(passed) = self.as_definition(symbol) {
                    return self.use_definition(env, passed, subscripts, false, hint, span);
                }
                let (text, caller) = self.argument(env, symbol);
                match self.declared_type(symbol, span)? {
                    Some(ty) => self.expect(&caller, text, &ty)?,
                    None => Expr { span, ..self.expression(&caller, text, hint)? },
                }
            }
            (Role::Constant, _) => self.constant(symbol, span)?,
            (Role::Variable, Lazy::Done(fixed)) => Expr { span, ..fixed.clone() },
            (Role::Variable, _) => self.variable(symbol, span)?,
        };
        self.subscripts(env, whole, subscripts, span)
    }

    /// The number of a variable in the model, to which it is added if it is new.
    pub fn variable_id(&mut self, symbol: SymbolId) -> VariableId {
        if let Some(id) = self.cache.get(symbol).variable {
            return id;
        }
        let id = VariableId(self.model.variables.len());
        let name = self.table.full_name(symbol);
        let span = self.table.symbols[symbol].span;
        // The type is filled in once it is known.
        self.model.variables.push(Variable { name, ty: Type::Boolean, span });
        self.variable_symbols.push(symbol);
        self.cache.get_mut(symbol).variable = Some(id);
        id
    }

    pub fn variable(&mut self, symbol: SymbolId, span: Span) -> Outcome<Expr> {
        let id = self.variable_id(symbol);
        let ty = self.declared_type(symbol, span)?.expect("a variable is declared");
        self.model.variables[id].ty = ty.clone();
        Ok(Expr::new(ExprKind::Variable(id), ty, span))
    }

    /// `whole[texts...]`
    pub(super) fn subscripts(
        &mut self,
        env: &Env,
        whole: Expr,
        texts: &[&tree::Expr],
        span: Span,
    ) -> Outcome<Expr> {
        texts.iter().try_fold(whole, |base, text| {
            Ok(match self.subscript(env, &base.ty, text)? {
                Selector::Field(position) => self.field_node(base, position, span),
                Selector::At(subscript) => {
                    let element = base.ty.child(0).clone();
                    self.node(ExprKind::Index(Box::new(base), Box::new(subscript)), element, span)
                }
            })
        })
    }

    /// `name(texts...)`: a definition, a constructor, or a built-in function.
    pub(super) fn call(
        &mut self,
        env: &Env,
        name: &tree::Name,
        texts: &[tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let symbol = self.table.value(env.scope, &name.text);
        if let Some(function) = symbol.filter(|&symbol| self.is_function_constant(symbol)) {
            return self.call_function_constant(env, function, texts, span);
        }
        let arguments: Vec<_> = texts.iter().collect();
        if let Some(definition) = symbol.and_then(|symbol| self.as_definition(symbol))
            && (self.arity(definition) > 0 || find_builtin(&name.text).is_none())
        {
            return self.use_definition(env, definition, &arguments, true, hint, span);
        }
        if let Some(value) = self.construct(env, name, FieldTexts::InOrder(texts), hint, span)? {
            return Ok(value);
        }
        // What takes no arguments hides no function, so `head := head(queue)` means what it seems to.
        if let Some(function) = find_builtin(&name.text).filter(|_| !self.hides_function(env, &name.text)) {
            return self.builtin(env, function, texts, hint, span);
        }
        if symbol.is_some() || env.binds(&name.text) {
            let error = Diagnostic::error(format!("`{}` is not a function", name.text)).at(name.span);
            return self.fail(error.help(format!("subscripts go in square brackets: `{}[...]`", name.text)));
        }
        if self.table.is_enumerated(&name.text) && !self.is_private(env, &name.text) {
            let error = Diagnostic::error(format!("`{}` has no fields", name.text)).at(span);
            return self.fail(error.help(format!("write `{}` by itself", name.text)));
        }
        let symbol = self.symbol_of_a_part(env, name)?;
        self.symbol(env, symbol, &arguments, hint, span)
    }

    /// Whether a name is private to one of the instances that the program of `env` is made of.
    fn is_private(&self, env: &Env, name: &str) -> bool {
        !self.private_symbols(env.instance.unwrap_or(ROOT), name).is_empty()
    }

    /// Whether a call of this name means something that the program declares, and not a built-in function.
    pub(super) fn hides_function(&self, env: &Env, name: &str) -> bool {
        let takes_arguments = |symbol| self.as_definition(symbol).is_some_and(|it| self.arity(it) > 0);
        // Programs from before these two were built in can call a definition of that name in one of their parts.
        let yields_to_parts = ["subsets", "permutations"].iter().any(|it| it.eq_ignore_ascii_case(name));
        self.table
            .value(env.scope, name)
            .is_some_and(|it| takes_arguments(it) || self.is_function_constant(it))
            || self.table.named_type(env.scope, name).is_some()
            || yields_to_parts
                && self.private_symbols(env.instance.unwrap_or(ROOT), name).into_iter().any(takes_arguments)
    }

    /// The definition that a symbol is, or that was passed for it by name.
    pub fn as_definition(&self, mut symbol: SymbolId) -> Option<SymbolId> {
        while let Some((text, caller)) = &self.table.symbols[symbol].argument {
            let name = text.as_name().filter(|name| !caller.binds(&name.text))?;
            symbol = self.table.value(caller.scope, &name.text)?;
        }
        (self.table.symbols[symbol].role() == Role::Definition).then_some(symbol)
    }

    /// Whether a name means anything at all here.
    pub fn is_known(&self, env: &Env, name: &str) -> bool {
        env.binds(name)
            || self.table.value(env.scope, name).is_some()
            || self.table.is_enumerated(name)
            || BUILT_IN_VALUES.iter().any(|value| value.eq_ignore_ascii_case(name))
    }
}

fn enumeration_value(ty: &Type, name: &tree::Name) -> Option<Expr> {
    Some(literal(ty.value_named(&name.text)?, ty.clone(), name.span))
}
