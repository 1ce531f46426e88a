//! Lowering for a proof: the constants that are left open, and the constants and types that depend on those.

use std::sync::Arc;

use super::TypeChecker;
use super::constants::Replacement;
use crate::base::source::{Diagnostic, Span};
use crate::front::lower::names::SymbolId;
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::model::symbolic::is_same;
use crate::model::*;

impl TypeChecker<'_> {
    pub fn is_for_proof(&self) -> bool {
        self.left_open.is_some()
    }

    /// Whether the files or the flags give a constant a value, or a function a body.
    fn has_value(&self, symbol: SymbolId) -> bool {
        let entry = &self.table.symbols[symbol];
        self.replacements.contains_key(entry.name)
            || !entry.rules.is_empty()
            || entry.constants.iter().any(|constant| constant.value.is_some())
    }

    /// Whether a proof leaves a constant open: it is named, or it has a type and no value. A `refines` can still fix it.
    pub(super) fn is_left_open(&self, symbol: SymbolId) -> bool {
        let entry = &self.table.symbols[symbol];
        let is_named = self.left_open.iter().flatten().any(|name| name == entry.name);
        let lacks_value = !self.has_value(symbol) && !entry.declarations.is_empty();
        let is_given = matches!(
            self.replacements.get(entry.name),
            Some(Replacement::Given(_) | Replacement::Inherited(_))
        );
        self.is_for_proof() && !is_given && (is_named || lacks_value)
    }

    /// A use of a constant that is left open. A function gets its parameters as its arguments. Constants of one name are one, as
    /// they are for `-D`.
    pub(super) fn open_constant(
        &mut self,
        symbol: SymbolId,
        parameters: Vec<(String, Type)>,
        ty: Type,
    ) -> Outcome<Expr> {
        let name = self.table.symbols[symbol].name;
        let span = self.table.symbols[symbol].span;
        let constant = OpenConstant { name: name.into(), parameters, ty, span };
        let known = &mut self.model.open.constants;
        let id = known.iter().position(|other| other.name == name).unwrap_or_else(|| {
            known.push(constant.clone());
            known.len() - 1
        });
        if !is_identical(&known[id].ty, &constant.ty) || known[id].parameters != constant.parameters {
            let error = Diagnostic::error(format!("`{name}` has two types, so it cannot be left open"));
            let error = error.at(span).label(known[id].span, "this is the other");
            return self.fail(error);
        }
        let argument =
            |(slot, (_, ty)): (Slot, &(String, Type))| Expr::new(ExprKind::Local(slot), ty.clone(), span);
        let arguments = in_slots(&constant.parameters).map(argument).collect();
        Ok(Expr::new(ExprKind::Builtin(Builtin::Open(OpenId(id)), arguments), constant.ty, span))
    }

    /// The type of an open constant that declares none: that of its value, without any ranges.
    pub(super) fn type_of_value(&mut self, symbol: SymbolId) -> Outcome<Type> {
        let entry = &self.table.symbols[symbol];
        let env = Env::new(entry.scope, None);
        let span = entry.span;
        let defined = match self.replacements.get(entry.name) {
            Some(Replacement::Define(text)) => Some(Arc::clone(text)),
            _ => None,
        };
        let Some(text) =
            entry.constants.iter().find_map(|constant| constant.value.as_ref()).or(defined.as_deref())
        else {
            let error = Diagnostic::error(format!("`{}` needs a type to be left open", entry.name)).at(span);
            return self.fail(error.help(format!("declare it as `{} : integer`, or the like", entry.name)));
        };
        let value = self.without_recursion(span, |this| this.expression(&env, text, None))?;
        Ok(unconstrained(&value.ty))
    }

    /// A constant expression that depends on open constants, in a form that can stand under any quantifier.
    pub(super) fn open_expression(&mut self, expr: Expr) -> Outcome<Expr> {
        if self.reads_state(&expr) {
            return self.error(expr.span, "this depends on an open constant, so it cannot use a variable");
        }
        if !expr.walk().any(|inner| matches!(inner.kind, ExprKind::Fold(..))) {
            return Ok(expr);
        }
        let (ty, span) = (expr.ty.clone(), expr.span);
        let name = self.sources.text(span).to_owned();
        let id =
            self.add_definition(Definition { name, parameters: Vec::new(), body: expr, recursive: false });
        Ok(Expr::new(ExprKind::Call(id, Vec::new()), ty, span))
    }

    /// A range with an open bound. Those whose bounds are written alike are one type.
    pub(super) fn open_range(&mut self, low: Expr, high: Expr, texts: [String; 2]) -> Type {
        let ranges = &mut self.model.open.ranges;
        let known = ranges.iter().find(|range| is_same(&range.low, &low) && is_same(&range.high, &high));
        Type::OpenRange(known.cloned().unwrap_or_else(|| {
            ranges.push(Arc::new(OpenRange { number: ranges.len(), texts, low, high }));
            Arc::clone(&ranges[ranges.len() - 1])
        }))
    }

    /// The bound of a sequence whose capacity is open.
    pub(super) fn open_capacity(&mut self, capacity: Expr) -> usize {
        let known = &mut self.model.open.capacities;
        Open::bound_for(known.iter().position(|other| is_same(other, &capacity)).unwrap_or_else(|| {
            known.push(capacity);
            known.len() - 1
        }))
    }

    /// Whether an expression stays as it is, although it reads no variable. A proof takes a variate for an unknown function.
    pub(super) fn resists_folding(&self, expr: &Expr) -> bool {
        let is_variate = |expr: &Expr| {
            matches!(
                expr.kind,
                ExprKind::Builtin(Builtin::Uniform | Builtin::Exponential | Builtin::RandInt, _)
            )
        };
        self.is_for_proof() && (self.model.is_open(expr) || self.model.reach([expr]).any(is_variate))
            || self.assumption.is_some() && has_unbounded_name(expr)
    }

    /// Refuses a `refines` if something that the two programs share calls a definition, which only one of them has.
    pub(super) fn check_shared_with_abstraction(&mut self) -> Outcome<()> {
        let Open { ranges, capacities, .. } = &self.model.open;
        let inherited = self.replacements.values().filter_map(|replacement| match replacement {
            Replacement::Given(expr) | Replacement::Inherited(expr) => Some(expr),
            _ => None,
        });
        let shared =
            ranges.iter().flat_map(|range| [&range.low, &range.high]).chain(capacities).chain(inherited);
        let call = shared.flat_map(Expr::walk).find(|expr| matches!(expr.kind, ExprKind::Call(..)));
        let span: Option<Span> = call.map(|call| call.span);
        span.map_or(Ok(()), |span| self.error(span, "a `refines` cannot be proved while this is open"))
    }
}

/// Whether an expression has a quantified name that runs through all the integers.
pub(crate) fn has_unbounded_name(expr: &Expr) -> bool {
    expr.walk().any(|inner| matches!(inner.kind, ExprKind::AllValues) && *inner.ty.child(0) == Type::Integer)
}
