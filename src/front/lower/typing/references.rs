//! What names stand for, alone and under subscripts, fields and arguments.

use super::TypeChecker;
use super::builtins::find_builtin;
use super::cache::Lazy;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::{Suggest, counted, listed};
use crate::front::lower::names::SymbolId;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::symbols::Role;
use crate::front::lower::shared::conversion::{described, fits};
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
    /// enumerations, the built-in values, and the private names of the parts, in that order.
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
        } else if let Some(symbol) = self.table.value(env.scope, &name.text) {
            let expr = self.symbol(env, symbol, subscripts, hint, span)?;
            // A variable may share its name with a value of an enumeration; the context decides.
            let wanted = hint.filter(|ty| !fits(&expr, ty));
            return Ok(wanted.and_then(|ty| enumeration_value(ty, name)).unwrap_or(expr));
        } else if let Some(first) = self.enumerations_with(&name.text).first() {
            let value = hint.into_iter().chain([first]).find_map(|ty| enumeration_value(ty, name));
            value.expect("the enumeration has this value")
        } else {
            match name.text.to_ascii_lowercase().as_str() {
                "fp" => Expr::new(ExprKind::FixedPoint(env.part), Type::Boolean, here),
                "infinity" => literal(Value::Real(f64::INFINITY), Type::Real, here),
                "empty" => self.list(env, &[], hint, here)?,
                _ => {
                    let symbol = self.symbol_of_a_part(env, name)?;
                    return self.symbol(env, symbol, subscripts, hint, span);
                }
            }
        };
        self.subscripts(env, whole, subscripts, span)
    }

    /// The value of a symbol under subscripts.
    pub(super) fn symbol(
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
            let (index, element) = match &base.ty {
                Type::Array(array) => (array.index.clone(), array.element.clone()),
                Type::Sequence(element, _) => (Type::Integer, (**element).clone()),
                ty => {
                    let message = format!("{} has no elements to subscript", described(ty));
                    let error = Diagnostic::error(message).label(text.span, "one subscript too many");
                    return self.fail(match ty {
                        Type::Set(_) => error.help("write `x in S` to test a set"),
                        _ => error,
                    });
                }
            };
            let subscript = self.expect(env, text, &index)?;
            Ok(self.node(ExprKind::Index(Box::new(base), Box::new(subscript)), element, span))
        })
    }

    pub(super) fn field(&mut self, base: Expr, name: &tree::Name, span: Span) -> Outcome<Expr> {
        let Type::Record(record) = &base.ty else {
            let error = self.unexpected(&base, &format!("a record with a field `{}`", name.text));
            return self
                .fail(find_builtin(&name.text).map(|f| f.usage()).into_iter().fold(error, Diagnostic::help));
        };
        let fields = || record.fields.iter().map(|(field, _)| field.as_str());
        let Some(position) = fields().position(|field| field == name.text) else {
            return self.fail(
                Diagnostic::error(format!("`{}` has no field `{}`", base.ty, name.text))
                    .at(name.span)
                    .suggest(&name.text, fields())
                    .help(format!("its fields are {}", listed(fields()))),
            );
        };
        let ty = record.fields[position].1.clone();
        Ok(self.node(ExprKind::Field(Box::new(base), position), ty, span))
    }

    /// `name(texts...)`: a definition, the constructor of a record, or a built-in function.
    pub(super) fn call(
        &mut self,
        env: &Env,
        name: &tree::Name,
        texts: &[tree::Expr],
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let symbol = self.table.value(env.scope, &name.text);
        let arguments: Vec<_> = texts.iter().collect();
        if let Some(definition) = symbol.and_then(|symbol| self.as_definition(symbol))
            && (self.arity(definition) > 0 || find_builtin(&name.text).is_none())
        {
            return self.use_definition(env, definition, &arguments, true, hint, span);
        }
        if let Some(symbol) = self.table.named_type(env.scope, &name.text) {
            return self.construct(env, symbol, texts, span);
        }
        // What takes no arguments hides no function, so `head := head(queue)` means what it seems to.
        if let Some(function) = find_builtin(&name.text) {
            return self.builtin(env, function, texts, hint, span);
        }
        if symbol.is_some() || env.local(&name.text).is_some() {
            let error = Diagnostic::error(format!("`{}` is not a function", name.text)).at(name.span);
            return self.fail(error.help(format!("subscripts go in square brackets: `{}[...]`", name.text)));
        }
        let symbol = self.symbol_of_a_part(env, name)?;
        self.symbol(env, symbol, &arguments, hint, span)
    }

    /// The definition that a symbol is, or that was passed for it by name.
    pub(super) fn as_definition(&self, mut symbol: SymbolId) -> Option<SymbolId> {
        while let Some((text, caller)) = &self.table.symbols[symbol].argument {
            let name = text.as_name().filter(|name| caller.local(&name.text).is_none())?;
            symbol = self.table.value(caller.scope, &name.text)?;
        }
        (self.table.symbols[symbol].role() == Role::Definition).then_some(symbol)
    }

    /// A value of a record type, such as `row(1, 2)`.
    fn construct(&mut self, env: &Env, symbol: SymbolId, texts: &[tree::Expr], span: Span) -> Outcome<Expr> {
        let name = self.table.symbols[symbol].name;
        let Some(Type::Record(record)) = self.declared_type(symbol, span)? else {
            return self.error(span, format!("`{name}` is not a record type, so it builds no value"));
        };
        if texts.len() != record.fields.len() {
            let wanted = counted(record.fields.len(), "field");
            let given = counted(texts.len(), "value");
            let fields: Vec<_> = record.fields.iter().map(|(field, _)| field.as_str()).collect();
            let error = Diagnostic::error(format!("`{name}` has {wanted}, but is given {given}")).at(span);
            return self.fail(error.help(format!("write `{name}({})`", fields.join(", "))));
        }
        let fields =
            self.each(texts.iter().zip(&record.fields), |this, (text, (_, ty))| this.expect(env, text, ty))?;
        Ok(self.node(ExprKind::Make(fields), unconstrained(&Type::Record(record)), span))
    }

    /// Whether a name means anything at all here.
    pub fn is_known(&self, env: &Env, name: &str) -> bool {
        env.local(name).is_some()
            || self.table.value(env.scope, name).is_some()
            || !self.enumerations_with(name).is_empty()
            || BUILT_IN_VALUES.iter().any(|value| value.eq_ignore_ascii_case(name))
    }
}

fn enumeration_value(ty: &Type, name: &tree::Name) -> Option<Expr> {
    let Type::Enumeration(values) = ty else { return None };
    let position = values.position(&name.text)?;
    Some(literal(Value::Int(position as i64), ty.clone(), name.span))
}
