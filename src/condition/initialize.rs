//! The initialization is carried out once, as the model is read, and leaves the initial state.

use crate::interpret::{Evaluator, Fault, apply};
use crate::limits;
use crate::lower::loosened;
use crate::model::*;

/// The equations of the state that some actions leave, when they are taken in turn from zeros.
pub(super) fn equations(model: &Model, actions: &[Component]) -> Result<Vec<Component>, Fault> {
    let mut doer = Doer { model, state: model.zeros(), locals: Vec::new(), passes: limits::INITIAL_PASSES };
    doer.take(actions)?;
    let equation = |((id, Variable { ty, span, .. }), value): ((_, &Variable), _)| Component::Assign {
        targets: vec![Expr::new(ExprKind::Variable(id), ty.clone(), *span)],
        alternatives: vec![Alternative {
            guard: None,
            values: vec![Expr::new(ExprKind::Literal(value), loosened(ty), *span)],
        }],
        span: *span,
    };
    Ok(model.variables.iter().enumerate().zip(doer.state).map(equation).collect())
}

/// Fails if the alarm of some instance of a cluster does not exist.
pub(super) fn locate_all(model: &Model, family: &Family, alarm: &Expr) -> Result<(), Fault> {
    let state = model.zeros();
    let mut evaluator = Evaluator::new(model, &state);
    family.statements().try_for_each(|statement| evaluator.bind_arguments(statement).locate(alarm).map(drop))
}

struct Doer<'m> {
    model: &'m Model,
    state: State,
    locals: Vec<(Slot, Value)>,
    /// How many more passes of loops are allowed.
    passes: usize,
}

impl Doer<'_> {
    fn evaluator(&self) -> Evaluator<'_> {
        let mut evaluator = Evaluator::new(self.model, &self.state).with_fuel(limits::CONSTANT_FUEL);
        self.locals.iter().for_each(|(slot, value)| evaluator.bind(*slot, value.clone()));
        evaluator
    }

    fn take(&mut self, actions: &[Component]) -> Result<(), Fault> {
        for action in actions {
            if let Component::Each(domain, inner) = action {
                self.each(domain, inner)?;
                continue;
            }
            let mut writes = Vec::new();
            self.evaluator().collect_writes(std::slice::from_ref(action), &mut writes)?;
            apply(&mut self.state, &writes);
        }
        Ok(())
    }

    /// A loop has the bindings of the state in which it begins.
    fn each(&mut self, domain: &Domain, body: &[Component]) -> Result<(), Fault> {
        let (slots, mut values, mut count) =
            (Vec::from_iter(domain.binders().map(|name| name.slot)), Vec::new(), 0);
        let is_complete = self.evaluator().each(&domain.clauses, &mut |evaluator| {
            values.extend(slots.iter().map(|&slot| evaluator.local(slot).clone()));
            count += 1;
            Ok(count <= self.passes || slots.is_empty())
        })?;
        if let Some(bound) = domain.expressions().last().filter(|_| !is_complete) {
            let message =
                format!("the initialization is past the limit of {} passes of loops", limits::INITIAL_PASSES);
            return Err(Fault::new(message, bound.span));
        }
        self.passes -= if slots.is_empty() { 0 } else { count };
        let (outer, mut values) = (self.locals.len(), values.into_iter());
        for _ in 0..count {
            self.locals.extend(slots.iter().copied().zip(values.by_ref()));
            stacker::maybe_grow(256 << 10, 4 << 20, || self.take(body))?;
            self.locals.truncate(outer);
        }
        Ok(())
    }
}
