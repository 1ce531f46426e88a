//! Static cost estimation, which refuses work that the text alone shows to be past a limit.
//!
//! One pass over an expression adds the costs of operands and multiplies by the lengths of constant ranges. A
//! range whose bounds are not constant counts as one value, and a recursion as one call. The evaluator's own
//! fuel catches what this misses.

use rustc_hash::FxHashMap;

use super::diagnostics::past_limit;
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::stack::{grow_stack, with_large_stack};
use crate::model::build::discrete_value;
use crate::model::*;

/// The estimated cost of evaluating something once.
#[derive(Clone, Copy, Default)]
struct Cost {
    /// The number of calls and bindings of quantifiers, if nothing stops early.
    most: u64,
    /// The number of calls and bindings that are certain to happen.
    least: u64,
    /// The number of elements that quantifiers are certain to put in the result, or of writes in a step.
    held: u64,
}

impl Cost {
    fn plus(self, other: Cost) -> Cost {
        let most = self.most.saturating_add(other.most);
        let least = self.least.saturating_add(other.least);
        Cost { most, least, held: self.held.max(other.held) }
    }

    /// The cost of something that may not be reached, so that none of it is certain.
    fn if_reached(self) -> Cost {
        Cost { most: self.most, ..Cost::default() }
    }

    /// This cost, or an error at `span` if it is past a limit.
    fn checked(self, span: Span) -> Result<Cost, Diagnostic> {
        if self.most > limits::EVALUATION_WORK {
            return Err(too_much_work("evaluating this once", limits::EVALUATION_WORK, span));
        }
        if self.held > limits::STATE_SCALARS {
            return Err(past_limit(limits::STATE_SCALARS, "values in a state", span));
        }
        Ok(self)
    }
}

fn too_much_work(what: &str, limit: u64, span: Span) -> Diagnostic {
    Diagnostic::error(format!("{what} is past the limit of {limit} calls and steps of quantifiers"))
        .at(span)
        .help("quantifiers inside one another multiply, and a definition is evaluated again at each use")
}

/// Checks the expressions of one model against the limits on work and size.
pub(crate) struct CostChecker<'m> {
    model: &'m Model,
    /// The cost of the body of each definition that has been met.
    definitions: FxHashMap<DefinitionId, Result<Cost, Diagnostic>>,
}

impl<'m> CostChecker<'m> {
    pub fn new(model: &'m Model) -> Self {
        CostChecker { model, definitions: FxHashMap::default() }
    }

    /// The errors in the statements, initial equations and assumptions.
    pub fn of_program(mut self) -> Vec<Diagnostic> {
        let Model { families, equations, assumptions, .. } = self.model;
        let mut problems = Vec::new();
        for component in families.iter().flat_map(|family| &family.components) {
            problems.extend(self.component(component).err());
        }
        for equation in equations {
            problems.extend(match self.component(equation) {
                Ok(cost) if cost.least > limits::INITIAL_WORK => {
                    Some(too_much_work("this initial equation", limits::INITIAL_WORK, self.place(equation)))
                }
                outcome => outcome.err(),
            });
        }
        problems.extend(assumptions.iter().filter_map(|assumption| self.check(assumption).err()));
        problems
    }

    /// Checks one property. This is done only when it is asked for, so that a large instance can still be run.
    pub fn check_property(
        &mut self,
        Property { domain, claim, span, .. }: &Property,
    ) -> Result<(), Diagnostic> {
        if bindings(domain) > limits::PROPERTY_INSTANCES {
            return Err(past_limit(limits::PROPERTY_INSTANCES, "instances of a property", *span));
        }
        let claim = self.all(claim.expressions())?;
        self.repeated(domain, claim)?.if_reached().checked(*span).map(drop)
    }

    pub fn check_constant(&mut self, expr: &Expr) -> Result<(), Diagnostic> {
        if self.expression(expr)?.least > limits::CONSTANT_FUEL {
            return Err(too_much_work("this constant", limits::CONSTANT_FUEL, expr.span));
        }
        Ok(())
    }

    pub fn check(&mut self, expr: &Expr) -> Result<(), Diagnostic> {
        self.expression(expr).map(drop)
    }

    fn place(&self, component: &Component) -> Span {
        match component {
            Component::Assign { span, .. } => *span,
            Component::Each(_, inner) | Component::Any(_, inner) => {
                inner.first().map_or(self.model.span, |first| self.place(first))
            }
        }
    }

    fn component(&mut self, component: &Component) -> Result<Cost, Diagnostic> {
        let cost = with_large_stack(|| match component {
            Component::Assign { targets, alternatives, .. } => {
                let writes = alternatives.iter().any(|alternative| alternative.guard.is_none());
                let write = Cost { held: writes.into(), ..self.all(targets)?.if_reached() };
                Ok(self.choice(alternatives)?.plus(write))
            }
            Component::Each(domain, inner) | Component::Any(domain, inner) => {
                let body = inner.iter().map(|component| self.component(component));
                let body = body.collect::<Result<Vec<_>, _>>()?.into_iter().fold(Cost::default(), Cost::plus);
                self.repeated(domain, body)
            }
        })?;
        cost.checked(self.place(component))
    }

    fn all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Result<Cost, Diagnostic> {
        exprs.into_iter().try_fold(Cost::default(), |sum, expr| Ok(sum.plus(self.expression(expr)?)))
    }

    /// The cost of alternatives: all their guards, and the costliest of their values.
    fn choice(&mut self, alternatives: &[Alternative]) -> Result<Cost, Diagnostic> {
        if let [Alternative { guard: None, values }] = alternatives {
            return self.all(values);
        }
        let mut costliest = Cost::default();
        for alternative in alternatives {
            costliest.most = costliest.most.max(self.all(&alternative.values)?.most);
        }
        Ok(self.all(alternatives.iter().flat_map(|alternative| &alternative.guard))?.plus(costliest))
    }

    fn expression(&mut self, expr: &Expr) -> Result<Cost, Diagnostic> {
        let cost = grow_stack(|| match &expr.kind {
            ExprKind::Logic(_, left, right) => {
                Ok(self.expression(left)?.plus(self.expression(right)?.if_reached()))
            }
            ExprKind::Conditional(alternatives) => self.choice(alternatives),
            ExprKind::Call(id, arguments) => {
                let call = Cost { most: 1, least: 1, held: 0 };
                Ok(self.all(arguments)?.plus(self.definition(*id)?).plus(call))
            }
            ExprKind::Fold(Fold::Sequence | Fold::Set, domain, _)
                if bindings(domain) > limits::ELEMENTS as u64 =>
            {
                Err(past_limit(limits::ELEMENTS, "elements", expr.span))
            }
            ExprKind::Fold(fold, domain, body) => {
                let body = self.expression(body)?;
                let whole = self.repeated(domain, Cost { held: body.held.max(1), ..body })?;
                Ok(if matches!(fold, Fold::Forall | Fold::Exists) { whole.if_reached() } else { whole })
            }
            _ => self.all(expr.children()),
        })?;
        if expr.ty.is_scalar() { Cost { held: 0, ..cost } } else { cost }.checked(expr.span)
    }

    fn definition(&mut self, id: DefinitionId) -> Result<Cost, Diagnostic> {
        if let Some(known) = self.definitions.get(&id) {
            return known.clone();
        }
        self.definitions.insert(id, Ok(Cost::default()));
        let cost = self.expression(&self.model.definitions[id].body);
        self.definitions.insert(id, cost.clone());
        cost
    }

    /// The cost of a body at each binding of a domain.
    fn repeated(&mut self, domain: &Domain, body: Cost) -> Result<Cost, Diagnostic> {
        domain.clauses.iter().rev().try_fold(body, |inner, clause| {
            let own = Cost { held: 0, ..self.all(clause.expressions())? };
            Ok(own.plus(match constant_count(clause) {
                None => inner.if_reached(),
                Some(count) => Cost {
                    most: inner.most.saturating_add(1).saturating_mul(count),
                    least: inner.least.saturating_add(1).saturating_mul(count),
                    held: inner.held.saturating_mul(count),
                },
            }))
        })
    }
}

/// How many values a clause gives its name, if that is constant.
pub(crate) fn constant_count(clause: &Clause) -> Option<u64> {
    let Clause::Bind(binder) = clause else { return None };
    match &binder.values {
        Values::Between(low, high) => {
            let low = discrete_value(low)?;
            let high = discrete_value(high)?;
            Some(if low <= high { high.abs_diff(low).saturating_add(1) } else { 0 })
        }
        Values::In(Expr { kind: ExprKind::Literal(set), .. }) => Some(set.length() as u64),
        Values::In(Expr { kind: ExprKind::AllValues, ty, .. }) => ty.child(0).value_count(),
        _ => None,
    }
}

/// The number of bindings that a domain is certain to yield.
pub(crate) fn bindings(domain: &Domain) -> u64 {
    domain.clauses.iter().map(|clause| constant_count(clause).unwrap_or(0)).fold(1, u64::saturating_mul)
}
