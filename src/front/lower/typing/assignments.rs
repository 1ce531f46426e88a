//! Typing assignments and initial equations, and the places that they set.

use super::TypeChecker;
use crate::base::source::{AdviceCode, Diagnostic, Span};
use crate::front::lower::names::SymbolId;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::symbols::Role;
use crate::front::lower::shared::conversion::{described, fits, is_same_kind};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::subscripted;
use crate::model::build::prune;
use crate::model::*;
use crate::syntax::tree;

impl TypeChecker<'_> {
    /// The targets of an assignment. Each can fail by itself, so that the values are still checked.
    pub fn places(&mut self, env: &Env, text: &tree::Assignment) -> Vec<Outcome<Expr>> {
        text.targets.iter().map(|target| self.place(env, target)).collect()
    }

    /// An assignment or an initial equation, whose `targets` come from [`Self::places`].
    pub fn assignment(
        &mut self,
        env: &Env,
        text: &tree::Assignment,
        targets: Vec<Outcome<Expr>>,
    ) -> Outcome<Component> {
        let alternatives = self.each(&text.alternatives, |this, alternative| {
            let guard = alternative.guard.as_ref().map(|guard| this.predicate(env, guard)).transpose();
            let values =
                this.each(alternative.values.iter().zip(&targets), |this, (value, target)| match target {
                    Ok(target) => this.value_for(env, value, target),
                    Err(_) => this.expression(env, value, None),
                });
            Ok(Alternative { guard: guard?, values: values? })
        });
        let targets = targets.into_iter().collect::<Outcome<_>>()?;
        let mut alternatives = alternatives?;
        prune(&mut alternatives);
        Ok(Component::Assign { targets, alternatives, span: text.span })
    }

    /// The value that is assigned to `target`, converted to its type.
    fn value_for(&mut self, env: &Env, text: &tree::Expr, target: &Expr) -> Outcome<Expr> {
        if env.initially {
            self.check_value_is_no_condition(text, target)?;
        } else {
            self.warn_of_literal_in_logic(text);
        }
        let value = self.expression(env, text, Some(&target.ty))?;
        let is_fit = fits(&value, &target.ty);
        let span = value.span;
        let value = self.coerce(value, &target.ty);
        if !is_fit {
            self.diagnostics.add_label(span, target.span, format!("this is {}", described(&target.ty)));
        }
        value
    }

    /// The target of an assignment or of an initial equation.
    pub fn place(&mut self, env: &Env, text: &tree::Expr) -> Outcome<Expr> {
        let (base, subscripts) = subscripted(text);
        let whole = match &base.kind {
            tree::ExprKind::Name(name) if env.local(&name.text).is_some() => {
                return self
                    .error(name.span, format!("cannot assign `{}`, which is a quantified name", name.text));
            }
            tree::ExprKind::Name(name) if env.binds(&name.text) => {
                let error =
                    Diagnostic::error(format!("cannot assign `{}`, which a `where` defines", name.text))
                        .at(name.span);
                return self.fail(error.help("it names a value; assign the variable itself"));
            }
            tree::ExprKind::Name(name) => {
                let symbol = match self.table.value(env.scope, &name.text) {
                    Some(symbol) => symbol,
                    None if self.is_known(env, &name.text) => {
                        return self
                            .error(name.span, format!("cannot assign `{}`, which is a value", name.text));
                    }
                    None => self.symbol_of_a_part(env, name)?,
                };
                self.symbol_as_place(env, symbol, base.span)?
            }
            tree::ExprKind::Field(owner, name) if self.names_instance(env, owner) => {
                match &self.candidates(env, owner)?[..] {
                    [only] if env.initially && only.conditions.is_empty() => {
                        let symbol = self.member(only.instance, name)?;
                        self.symbol_as_place(env, symbol, base.span)?
                    }
                    _ => {
                        let message =
                            format!("`{}` is private, so only its own instance assigns it", name.text);
                        let advice = "to share a variable, pass it as an argument";
                        return self.fail(Diagnostic::error(message).at(base.span).help(advice));
                    }
                }
            }
            tree::ExprKind::Field(record, name) => {
                let record = self.descend(base.span, |this| this.place(env, record))?;
                if record.ty.is_variant() {
                    let whole = self.sources.text(record.span);
                    let advice =
                        format!("assign the whole value: `{whole} := {whole} with ({}: ...)`", name.text);
                    let error = Diagnostic::error("a field of an enumeration's value cannot be assigned")
                        .at(base.span);
                    return self.fail(error.help(advice));
                }
                self.field(record, name, base.span)?
            }
            _ => {
                return self
                    .error(base.span, "only a variable, or an element or field of one, can be assigned");
            }
        };
        self.subscripts(env, whole, &subscripts, text.span)
    }

    /// The place that a variable is, or that was passed for a parameter. Other symbols cannot be assigned.
    fn symbol_as_place(&mut self, env: &Env, symbol: SymbolId, span: Span) -> Outcome<Expr> {
        let entry = &self.table.symbols[symbol];
        let refuse = |what: &str| {
            Diagnostic::error(format!("cannot assign `{}`, which is {what}", entry.name)).at(span)
        };
        let error = match entry.role() {
            Role::Variable => return self.variable(symbol, span),
            Role::Parameter => {
                let name = entry.name;
                let (text, caller) = self.argument(env, symbol);
                let place =
                    self.descend(span, |this| this.place(&Env { initially: env.initially, ..caller }, text));
                if place.is_err() {
                    let words = format!("it is passed for `{name}`, which is assigned here");
                    self.diagnostics.add_label(text.span, span, words);
                }
                let place = place?;
                if let Some(ty) = self.declared_type(symbol, span)?.filter(|ty| !is_same_kind(&place.ty, ty))
                {
                    let message =
                        format!("`{name}` is declared `{ty}`, but this is {}", described(&place.ty));
                    return self
                        .fail(Diagnostic::error(message).at(text.span).label(span, "it is assigned here"));
                }
                return Ok(Expr { span, ..place });
            }
            Role::Constant => (refuse("a constant")
                .label(entry.constants[0].name.span, "it is defined here"))
            .coded_help(
                AdviceCode::MakeConstantVariable,
                "to change it, make it a variable under `declare` and give it its value under `initially`",
            ),
            Role::Definition => (refuse("an `always` definition")
                .label(entry.rules[0].head().span, "it is defined here"))
            .help("it follows the variables that it is made of; assign those instead"),
        };
        self.fail(error)
    }
}
