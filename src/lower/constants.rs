//! Constants, what replaces them, and everything else that must be known before the program runs.

use std::sync::Arc;

use super::Request;
use super::coerce::{described, fits, is_number};
use super::context::{Env, Lazy, Lowerer, Outcome, Reported};
use super::data::Entry;
use super::effort::{Effort, count};
use super::scan::is_name;
use super::scope::{GLOBAL, Role, Symbol, SymbolId};
use super::simplify::{literal, literal_value};
use super::suggest::{Suggest, listed};
use crate::interpret::{Evaluator, Fault, out_of_room};
use crate::limits;
use crate::model::*;
use crate::source::{Diagnostic, Span};
use crate::syntax::{self, tree};

/// A value for a constant that comes from outside the files.
#[derive(Clone)]
pub(super) enum Replacement {
    Define(Arc<tree::Expr>),
    Data(Entry),
}

impl Lowerer<'_> {
    pub fn read_replacements(&mut self, request: &Request) -> Outcome<()> {
        for (name, entry) in self.data_entries(request) {
            self.replacements.insert(name, Replacement::Data(entry));
        }
        let defines = self.each(&request.defines, |this, (name, text)| {
            let file = this.sources.add_flag(format!("-D {name}"), text.as_str());
            let expr = syntax::parse_expression(text, file)
                .map_err(|errors| errors.into_iter().fold(Reported, |_, error| this.report(error)))?;
            syntax::ambiguities(text, file).into_iter().for_each(|warning| _ = this.report(warning));
            this.replacements.insert(name.clone(), Replacement::Define(Arc::new(expr)));
            Ok(())
        });
        defines.map(drop)
    }

    /// Declares each constant that only the command supplies, unless its name stands for something else.
    pub fn declare_supplied_constants(&mut self) -> Vec<SymbolId> {
        let mut supplied = Vec::new();
        for constant in self.files.undeclared_constants() {
            if !self.is_known(&Env::outside(), &constant.name.text) {
                supplied.push(self.table.symbols.len());
                self.table.declare_constants(GLOBAL, std::slice::from_ref(constant));
            }
        }
        supplied
    }

    /// Refuses a supplied constant whose name the text has only in other roles, such as that of a field.
    pub fn check_supplied_constants_are_used(&mut self, supplied: &[SymbolId]) {
        for &symbol in supplied {
            if self.error_count == 0 && matches!(self.table.symbols[symbol].value, Lazy::Pending) {
                self.report(self.no_such_constant(self.table.symbols[symbol].name));
            }
        }
    }

    /// Complains of replacements that no constant of the composed program takes.
    pub fn check_replacements(&mut self, request: &Request) {
        let known = self.files.constants();
        let defined = request.defines.iter().map(|(name, _)| name);
        for name in defined.chain(request.data.iter().flat_map(|file| file.constants())) {
            if self.symbol_called(name, Role::Constant).is_some() {
                continue;
            }
            let program = &self.model.name;
            self.report(match known.iter().any(|(other, _)| other == name) {
                true => Diagnostic::warning(format!(
                    "the constant `{name}` is no part of `{program}`, so it has no effect"
                )),
                false => self.no_such_constant(name),
            });
        }
    }

    /// A symbol of any scope.
    fn symbol_called(&self, name: &str, role: Role) -> Option<&Symbol<'_>> {
        self.table.symbols.iter().find(|symbol| symbol.name == name && symbol.role() == role)
    }

    fn no_such_constant(&self, name: &str) -> Diagnostic {
        let known: Vec<_> = self.files.constants().into_iter().map(|(name, _)| name).collect();
        let error = Diagnostic::error(format!("there is no constant called `{name}`"));
        match self.symbol_called(name, Role::Variable).or(self.symbol_called(name, Role::Definition)) {
            Some(symbol) => error.label(symbol.span, "only names in a `const` section can be replaced"),
            None if known.is_empty() => error.help("the program has no `const` section"),
            None => (error.suggest(name, known.iter().copied()))
                .help(format!("the constants are {}", listed(known.iter().copied()))),
        }
    }

    /// The value of a constant, as a literal.
    pub fn constant(&mut self, symbol: SymbolId, used: Span) -> Outcome<Expr> {
        let work = |this: &mut Self| {
            let expr = this.work_out_constant(symbol, used)?;
            if let (Some(value), false) = (literal_value(&expr), this.unused) {
                let name = this.table.full_name(symbol);
                this.model.constants.push(Constant { name, ty: expr.ty.clone(), value: value.clone() });
            }
            Ok(expr)
        };
        let expr = self.force(symbol, used, |symbol| &mut symbol.value, work)?;
        Ok(Expr { span: used, ..expr })
    }

    fn work_out_constant(&mut self, symbol: SymbolId, used: Span) -> Outcome<Expr> {
        let declared = self.declared_type(symbol, used)?;
        let entry = &self.table.symbols[symbol];
        let (name, span, env) = (entry.name, entry.constants[0].name.span, Env::new(entry.scope, None));
        let defaults: Vec<_> =
            entry.constants.iter().filter_map(|constant| constant.value.as_ref()).collect();
        let expr = match (self.replacements.get(name).cloned(), defaults.first()) {
            (Some(Replacement::Data(entry)), default) => {
                self.data_value(&entry, declared.as_ref(), default.map(|text| (&env, *text)), span)?
            }
            (Some(Replacement::Define(text)), default) => {
                let expr = self.constant_expression(&env, &text, declared.as_ref())?;
                match default {
                    Some(default) if declared.is_none() => self.like_default(name, expr, default)?,
                    _ => expr,
                }
            }
            (None, Some(_)) => self.agreed_value(name, &env, &defaults, declared.as_ref())?,
            (None, None) if self.unused => return Err(Reported),
            (None, None) => {
                let error = Diagnostic::error(format!("the constant `{name}` has no value")).at(span);
                return self.fail(error.help(format!("give it one with `-D {name}=...` or `--data FILE`")));
            }
        };
        let Some(ty) = declared else { return Ok(expr) };
        let expr = self.coerce(expr, &ty)?;
        match literal_value(&expr).map(|value| ty.admit(value)) {
            Some(Err(problem)) => {
                self.error(expr.span, format!("this cannot be the value of `{name}`: {problem}"))
            }
            _ => Ok(expr),
        }
    }

    /// Where the default is a plain number or truth value, its replacement must be one too.
    fn like_default(&mut self, name: &str, expr: Expr, default: &tree::Expr) -> Outcome<Expr> {
        let (suits, wanted) = match default.kind {
            tree::ExprKind::Real(_) if is_number(&expr.ty) => return self.coerce(expr, &Type::Real),
            tree::ExprKind::Real(_) | tree::ExprKind::Integer(_) => (expr.ty != Type::Boolean, "a number"),
            tree::ExprKind::Boolean(_) => (expr.ty == Type::Boolean, "`true` or `false`"),
            _ => (true, ""),
        };
        if suits {
            return Ok(expr);
        }
        let message = format!("`{name}` must be {wanted}, but this is {}", described(&expr.ty));
        self.fail(Diagnostic::error(message).at(expr.span).label(default.span, "the value that it replaces"))
    }

    fn agreed_value(
        &mut self,
        name: &str,
        env: &Env,
        texts: &[&tree::Expr],
        hint: Option<&Type>,
    ) -> Outcome<Expr> {
        let first = self.constant_expression(env, texts[0], hint)?;
        for text in &texts[1..] {
            let mut other = self.constant_expression(env, text, Some(&first.ty))?;
            if fits(&other, &first.ty) {
                other = self.coerce(other, &first.ty)?;
                if literal_value(&other) == literal_value(&first) {
                    continue;
                }
            }
            let shown =
                |e: &Expr| literal_value(e).map_or(String::new(), |v| format!("here it is {}", e.ty.show(v)));
            return self.fail(
                Diagnostic::error(format!("the constant `{name}` is given two different values"))
                    .label(other.span, shown(&other))
                    .label(first.span, shown(&first))
                    .help("the parts of a program share their constants; `-D`, or a spec's `const`, replaces one"),
            );
        }
        Ok(first)
    }

    /// The value of an expression in which no quantified name is free, as a literal.
    fn constant_expression(&mut self, env: &Env, text: &tree::Expr, hint: Option<&Type>) -> Outcome<Expr> {
        let expr = self.without_recursion(text.span, |this| this.expression(env, text, hint))?;
        let value = self.evaluate(&expr)?;
        Ok(literal(value, expr.ty, text.span))
    }

    pub fn constant_integer(&mut self, env: &Env, text: &tree::Expr) -> Outcome<i64> {
        let expr = self.constant_expression(env, text, Some(&Type::Integer))?;
        let expr = self.coerce(expr, &Type::Integer)?;
        Ok(self.evaluate(&expr)?.as_int())
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Outcome<Value> {
        if self.is_abandoned() {
            return Err(Reported);
        }
        Effort::new(&self.model).check_constant(expr).map_err(|problem| self.report(problem))?;
        self.with_evaluator([expr], |evaluator| evaluator.evaluate(expr))
    }

    /// Refuses at once a domain whose loops alone would use up the fuel.
    pub fn check_length(&mut self, domain: &Domain, span: Span) -> Outcome<()> {
        let lengths = domain.clauses.iter().map_while(count).take_while(|&length| length > 0);
        if lengths.fold(1, u64::saturating_mul) > limits::CONSTANT_FUEL {
            let limit = limits::CONSTANT_FUEL;
            return self.error(span, format!("this is past the limit of {limit} steps for a constant range"));
        }
        Ok(())
    }

    /// Runs the interpreter on expressions that must not depend on the state.
    pub fn with_evaluator<'e, T>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
        work: impl FnOnce(&mut Evaluator) -> Result<T, Fault>,
    ) -> Outcome<T> {
        let state = self.fix_variables(exprs)?;
        let evaluator = Evaluator::new(&self.model, &state).with_fuel(limits::CONSTANT_FUEL);
        let mut evaluator = evaluator.with_room(self.room).in_blocks(self.threads);
        match work(&mut evaluator) {
            Ok(result) => {
                self.room = evaluator.room();
                Ok(result)
            }
            Err(fault) if evaluator.room() == 0 => self.abandon(out_of_room(fault.diagnostic.labels[0].0)),
            Err(fault) if evaluator.burn_fuel(Span::default()).is_ok() => self.fail(*fault.diagnostic),
            Err(fault) => {
                let advice =
                    format!("a constant may take {} calls and steps of quantifiers", limits::CONSTANT_FUEL);
                self.abandon(fault.diagnostic.help(advice))
            }
        }
    }

    /// Makes each variable that the expressions read serve as a constant. Returns a state that holds their
    /// values, which is empty if there are none.
    pub fn fix_variables<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Outcome<State> {
        let mut state = State::new();
        for expr in exprs {
            self.refuse_fixed_point(expr, "what must be constant")?;
            for (variable, used) in self.variables_read(expr) {
                let value = self.fixed_value(variable, used)?;
                state.resize(state.len().max(variable + 1), Value::Int(0));
                state[variable] = value;
            }
        }
        Ok(state)
    }

    /// The value of a variable that `initially` sets to a constant and nothing assigns.
    fn fixed_value(&mut self, variable: VariableId, used: Span) -> Outcome<Value> {
        let symbol = self.table.variables[variable];
        let (name, scope) = (self.table.symbols[symbol].name, self.table.symbols[symbol].scope);
        let env = Env { initially: true, ..Env::new(scope, None) };
        if let Lazy::Done(fixed) = &self.table.symbols[symbol].value {
            let fixed = fixed.clone();
            self.check_fixed(variable)?;
            return self.evaluate(&fixed);
        }
        let candidates = self.table.scopes[scope].settings.get(name).cloned().unwrap_or_default();
        let setting = candidates.into_iter().find_map(|text| {
            self.separate_equations(&env, text, &[]).into_iter().find_map(|equation| {
                let position = equation.targets.iter().position(|target| is_name(target, name))?;
                Some((equation, position))
            })
        });
        let Some((equation, position)) = setting else {
            let error =
                Diagnostic::error(format!("this must be constant, but `{name}` is a variable")).at(used);
            return self.fail(error.help(format!("give it a value: `const {name} = ...`")).help(FIXED));
        };
        let work = |this: &mut Self| {
            let ty = this.model.variables[variable].ty.clone();
            let expr = this.without_recursion(used, |this| {
                this.conditional(&env, &equation.alternatives, position, Some(&ty), equation.span)
            })?;
            let expr = this.coerce(expr, &ty)?;
            Ok(literal(this.evaluate(&expr)?, expr.ty, used))
        };
        let expr = self.force(symbol, used, |symbol| &mut symbol.value, work)?;
        self.check_fixed(variable)?;
        self.evaluate(&expr)
    }

    /// Refuses a variable that serves as a constant and is assigned too.
    pub fn check_fixed(&mut self, variable: VariableId) -> Outcome<()> {
        let symbol = &self.table.symbols[self.table.variables[variable]];
        let (Lazy::Done(fixed), Some(target)) = (&symbol.value, self.written.first(variable)) else {
            return Ok(());
        };
        let error = Diagnostic::error(format!("this must be constant, but `{}` changes", symbol.name));
        self.fail(error.at(fixed.span).label(target, "it is assigned here").help(FIXED))
    }
}

const FIXED: &str =
    "a variable serves as a constant only if `initially` sets it to one and nothing assigns it";
