//! The values of constants, and of all other expressions that must be known before the program runs.
//!
//! A variable may serve as a constant if `initially` sets it to one and no statement assigns it. From the first
//! such use on, it is typed as its value.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::TypeChecker;
use super::cache::Lazy;
use super::data::Entry;
use crate::base::source::{AdviceCode, Diagnostic, Span};
use crate::front::lower::load::files::sections_of;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::{GLOBAL, InstanceId, ROOT, SymbolId};
use crate::front::lower::shared::conversion::{described, fits, is_number};
use crate::front::lower::shared::cost::CostChecker;
use crate::front::lower::shared::diagnostics::{Outcome, Reported, Reporter};
use crate::front::lower::shared::scan::{assignments, is_name};
use crate::model::build::{literal, literal_value};
use crate::model::interpret::{ConstantHooks, Evaluator, Fault};
use crate::model::symbolic::is_same;
use crate::model::*;
use crate::syntax::tree;

/// A value for a constant that comes from outside the files.
#[derive(Clone)]
pub(crate) enum Replacement {
    /// From `-D name=expression`.
    Define(Arc<tree::Expr>),
    /// From `-D name(parameters)=expression`.
    Function(Vec<String>, Arc<tree::Expr>),
    /// From the data file.
    Data(Entry),
    /// A literal, from the `with` of a `refines`.
    Given(Expr),
    /// A literal: the value of the constant of this name in the refining program. A template's constants do not take it.
    Inherited(Expr),
}

impl TypeChecker<'_> {
    /// The value of a constant, as a literal unless it depends on an open one.
    pub(super) fn constant(&mut self, symbol: SymbolId, used: Span) -> Outcome<Expr> {
        if self.is_function_constant(symbol) {
            return self.error(
                used,
                format!("`{}` is a function, and needs its arguments", self.table.symbols[symbol].name),
            );
        }
        let work = |this: &mut Self| {
            let expr = this.compute_constant(symbol, used)?;
            if let Some(value) = literal_value(&expr)
                && !this.is_checking_unused
            {
                let name = this.table.full_name(symbol);
                this.model.constants.push(Constant { name, ty: expr.ty.clone(), value: value.clone() });
            }
            Ok(expr)
        };
        let expr = self.force(symbol, used, |symbol| &mut symbol.value, work)?;
        Ok(Expr { span: used, ..expr })
    }

    /// The value of a constant: its replacement if it has one, and otherwise its default.
    fn compute_constant(&mut self, symbol: SymbolId, used: Span) -> Outcome<Expr> {
        let declared = self.declared_type(symbol, used)?;
        if self.is_left_open(symbol) {
            let ty = declared.map_or_else(|| self.type_of_value(symbol), Ok)?;
            return self.open_constant(symbol, Vec::new(), ty);
        }
        let entry = &self.table.symbols[symbol];
        let name = entry.name;
        let span = entry.constants[0].name.span;
        let env = Env::new(entry.scope, None);
        let defaults: Vec<_> =
            entry.constants.iter().filter_map(|constant| constant.value.as_ref()).collect();
        let applies = |it: &&Replacement| !matches!(it, Replacement::Inherited(_)) || entry.scope == GLOBAL;
        let expr = match (self.replacements.get(name).filter(applies).cloned(), defaults.first()) {
            (Some(Replacement::Given(expr) | Replacement::Inherited(expr)), default) => match default {
                Some(default) if declared.is_none() => self.check_like_default(name, expr, default)?,
                _ => expr,
            },
            (Some(Replacement::Function(..)), _) => {
                return self.error(span, format!("`{name}` takes no arguments"));
            }
            (Some(Replacement::Data(_)), _) if declared.as_ref().is_some_and(Type::is_open) => {
                return self.error(
                    span,
                    format!("the type of `{name}` is open, so a data file cannot give its value"),
                );
            }
            (Some(Replacement::Data(entry)), default) => {
                self.data_value(&entry, declared.as_ref(), default.map(|text| (&env, *text)), span)?
            }
            (Some(Replacement::Define(text)), default) => {
                let expr = self.constant_expression(&env, &text, declared.as_ref())?;
                match default {
                    Some(default) if declared.is_none() => self.check_like_default(name, expr, default)?,
                    _ => expr,
                }
            }
            (None, Some(_)) => self.agreed_value(name, &env, &defaults, declared.as_ref())?,
            (None, None) if self.is_checking_unused => return Err(Reported),
            (None, None) => {
                let error = Diagnostic::error(format!("the constant `{name}` has no value")).at(span);
                return self.fail(error.help(format!("give it one with `-D {name}=...` or `--data FILE`")));
            }
        };
        let Some(ty) = declared else { return Ok(expr) };
        let expr = self.coerce(expr, &ty)?;
        if ty.is_open() || literal_value(&expr).is_none() && self.is_for_proof() {
            return self.checked_against(expr, &ty);
        }
        match literal_value(&expr).map(|value| ty.admit(value)) {
            Some(Err(problem)) => {
                self.error(expr.span, format!("this cannot be the value of `{name}`: {problem}"))
            }
            _ => Ok(expr),
        }
    }

    /// Checks that a replacement is a number or a truth value where the default is a plain one.
    fn check_like_default(&mut self, name: &str, expr: Expr, default: &tree::Expr) -> Outcome<Expr> {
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

    /// The value that all the `texts` of a constant have. It is an error if they differ.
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
                if is_same(&other, &first) {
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

    /// The value of an expression in which no quantified name is free, as a literal unless it depends on an open constant.
    fn constant_expression(&mut self, env: &Env, text: &tree::Expr, hint: Option<&Type>) -> Outcome<Expr> {
        let expr = self.without_recursion(text.span, |this| this.expression(env, text, hint))?;
        if self.model.is_open(&expr) {
            return self.open_expression(expr);
        }
        let value = self.evaluate(&expr)?;
        Ok(literal(value, expr.ty, text.span))
    }

    /// An integer literal, or an expression that depends on an open constant.
    pub(super) fn constant_integer(&mut self, env: &Env, text: &tree::Expr) -> Outcome<Expr> {
        let expr = self.constant_expression(env, text, Some(&Type::Integer))?;
        self.coerce(expr, &Type::Integer)
    }

    /// The value of a typed expression that must be constant.
    pub fn evaluate(&mut self, expr: &Expr) -> Outcome<Value> {
        if self.diagnostics.is_abandoned() {
            return Err(Reported);
        }
        CostChecker::new(&self.model).check_constant(expr).map_err(|problem| self.report(problem))?;
        self.with_evaluator([expr], |evaluator| evaluator.evaluate(expr))
    }

    /// Runs the interpreter on expressions that must not depend on the state.
    pub(super) fn with_evaluator<'e, T>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
        work: impl FnOnce(&mut Evaluator<ConstantHooks>) -> Result<T, Fault>,
    ) -> Outcome<T> {
        let state = self.treat_variables_as_constants(exprs)?;
        self.evaluator.run(&self.model, &state, &mut self.diagnostics, work)
    }

    /// Makes each variable that the expressions read serve as a constant. Returns a state that holds their
    /// values, which is empty if there are none.
    pub fn treat_variables_as_constants<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
    ) -> Outcome<State> {
        let mut state = State::new();
        for expr in exprs {
            self.refuse_fixed_point(expr, "what must be constant")?;
            for (variable, used) in self.variables_read(expr) {
                let value = self.variable_as_constant(variable, used)?;
                state.resize(state.len().max(variable.0 + 1), Value::Int(0));
                state[variable] = value;
            }
        }
        Ok(state)
    }

    /// Like [`Self::treat_variables_as_constants`], but it is `None`, and no mistake, if some variable cannot serve as one.
    pub fn try_variables_as_constants<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
    ) -> Option<State> {
        let was_probing = std::mem::replace(&mut self.is_probing, true);
        let state = self.speculate(|this| this.treat_variables_as_constants(exprs));
        self.is_probing = was_probing;
        state
    }

    /// Whether a variable is a target in the text of any statement or transform, typed yet or not.
    fn is_assigned_in_text(&mut self, symbol: SymbolId) -> bool {
        if self.assigned_symbols.1 != self.composed.written.len() {
            let statements = self.composed.written.iter().map(|it| (it.instance, it.components));
            let transforms = self.composed.instances.iter().enumerate().flat_map(|(id, instance)| {
                let transforms =
                    sections_of(instance.program).into_iter().flat_map(|sections| &sections.transforms);
                transforms.map(move |transform| (InstanceId(id), &transform.additions[..]))
            });
            let mut assigned = FxHashSet::default();
            for (instance, components) in statements.chain(transforms) {
                let env = self.composed.env_of(instance);
                let targets = assignments(components).flat_map(|assignment| &assignment.targets);
                assigned.extend(targets.filter_map(|target| self.root_symbol(&env, target)));
            }
            self.assigned_symbols = (assigned, self.composed.written.len());
        }
        self.assigned_symbols.0.contains(&symbol)
    }

    /// The symbol that the text of a target starts from, or that was passed for it.
    fn root_symbol(&self, env: &Env, target: &tree::Expr) -> Option<SymbolId> {
        let name = &target.root_name()?.text;
        let of_a_part = || self.private_symbols(env.instance.unwrap_or(ROOT), name).first().copied();
        let symbol = self.table.value(env.scope, name).or_else(of_a_part)?;
        match &self.table.symbols[symbol].argument {
            Some((text, caller)) if caller.scope != env.scope => self.root_symbol(caller, text),
            _ => Some(symbol),
        }
    }

    /// The value of a variable that `initially` sets to a constant and nothing assigns.
    fn variable_as_constant(&mut self, variable: VariableId, used: Span) -> Outcome<Value> {
        let symbol = self.variable_symbols[variable];
        let name = self.table.symbols[symbol].name;
        let scope = self.table.symbols[symbol].scope;
        let env = Env { initially: true, ..Env::new(scope, None) };
        if self.is_probing && self.is_assigned_in_text(symbol) {
            return Err(Reported);
        }
        if let Lazy::Done(fixed) = &self.cache.get(symbol).value {
            let fixed = fixed.clone();
            self.check_not_assigned(variable)?;
            return self.evaluate(&fixed);
        }
        let candidates = self.table.scopes[scope].initial_equations.get(name).cloned().unwrap_or_default();
        let setting = candidates.into_iter().find_map(|text| {
            self.separate_equations(&env, text, &[]).into_iter().find_map(|equation| {
                let position = equation.targets.iter().position(|target| is_name(target, name))?;
                Some((equation, position))
            })
        });
        let Some((equation, position)) = setting else {
            let error =
                Diagnostic::error(format!("this must be constant, but `{name}` is a variable")).at(used);
            let error = error.help(format!("give it a value: `const {name} = ...`"));
            return self.fail(error.coded_help(AdviceCode::VariableAsConstant, VARIABLE_AS_CONSTANT_ADVICE));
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
        self.check_not_assigned(variable)?;
        self.evaluate(&expr)
    }

    /// Records that a statement assigns `place`, so that its variable cannot serve as a constant.
    pub fn note_assignment(&mut self, place: &Expr, span: Span) {
        let variable = place.root_variable().expect("a place starts from a variable");
        self.cache.get_mut(self.variable_symbols[variable]).first_assignment.get_or_insert(span);
    }

    /// Refuses a variable that serves as a constant and is assigned too.
    pub fn check_not_assigned(&mut self, variable: VariableId) -> Outcome<()> {
        let symbol = self.variable_symbols[variable];
        let cached = self.cache.get(symbol);
        let (Lazy::Done(fixed), Some(target)) = (&cached.value, cached.first_assignment) else {
            return Ok(());
        };
        let message = format!("this must be constant, but `{}` changes", self.table.symbols[symbol].name);
        let error = Diagnostic::error(message).at(fixed.span).label(target, "it is assigned here");
        self.fail(error.coded_help(AdviceCode::VariableAsConstant, VARIABLE_AS_CONSTANT_ADVICE))
    }
}

const VARIABLE_AS_CONSTANT_ADVICE: &str =
    "a variable serves as a constant only if `initially` sets it to one and nothing assigns it";
