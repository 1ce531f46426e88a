//! Executes the initialization cluster once, while the model is loaded, to get the initial state.

use crate::base::limits;
use crate::base::stack::grow_stack;
use crate::model::interpret::{Evaluator, Fault, apply};
use crate::model::*;

/// Initial equations for the state that some actions leave, when they run in turn from a state of zeros.
pub(super) fn equations(model: &Model, actions: &[Component]) -> Result<Vec<Component>, Fault> {
    let mut initializer = Initializer {
        model,
        state: model.zeros(),
        locals: Vec::new(),
        iterations_left: limits::INITIAL_PASSES,
    };
    initializer.execute(actions)?;
    let equation = |((id, Variable { ty, span, .. }), value): ((_, &Variable), _)| Component::Assign {
        targets: vec![Expr::new(ExprKind::Variable(id), ty.clone(), *span)],
        alternatives: vec![Alternative {
            guard: None,
            values: vec![Expr::new(ExprKind::Literal(value), unconstrained(ty), *span)],
        }],
        span: *span,
    };
    Ok(model.variable_ids().zip(&model.variables).zip(initializer.state).map(equation).collect())
}

/// Fails if the alarm of some instance of a cluster does not exist.
pub(super) fn locate_all(model: &Model, family: &Family, alarm: &Expr) -> Result<(), Fault> {
    let state = model.zeros();
    let mut evaluator = Evaluator::new(model, &state);
    family.statements().try_for_each(|statement| evaluator.bind_arguments(statement).locate(alarm).map(drop))
}

/// An interpreter for actions that run one after another.
struct Initializer<'m> {
    model: &'m Model,
    state: State,
    /// The values of the names of the enclosing loops.
    locals: Vec<(Slot, Value)>,
    /// How many more loop iterations are allowed.
    iterations_left: usize,
}

impl Initializer<'_> {
    fn evaluator(&self) -> Evaluator<'_> {
        let mut evaluator = Evaluator::new(self.model, &self.state).with_fuel(limits::CONSTANT_FUEL);
        for (slot, value) in &self.locals {
            evaluator.bind(*slot, value.clone());
        }
        evaluator
    }

    fn execute(&mut self, actions: &[Component]) -> Result<(), Fault> {
        for action in actions {
            if let Component::Each(domain, inner) = action {
                self.execute_loop(domain, inner)?;
                continue;
            }
            let mut writes = Vec::new();
            self.evaluator().collect_writes(std::slice::from_ref(action), &mut writes)?;
            apply(&mut self.state, &writes);
        }
        Ok(())
    }

    /// Executes a loop's body for each binding that its domain has in the state where the loop begins. An
    /// `IF` is a loop with no names, and does not count against the limit.
    fn execute_loop(&mut self, domain: &Domain, body: &[Component]) -> Result<(), Fault> {
        let slots = Vec::from_iter(domain.binders().map(|name| name.slot));
        let mut values = Vec::new();
        let mut count = 0;
        let is_complete = self.evaluator().each(&domain.clauses, &mut |evaluator| {
            values.extend(slots.iter().map(|&slot| evaluator.local(slot).clone()));
            count += 1;
            Ok(count <= self.iterations_left || slots.is_empty())
        })?;
        if let Some(bound) = domain.expressions().last().filter(|_| !is_complete) {
            let message =
                format!("the initialization is past the limit of {} passes of loops", limits::INITIAL_PASSES);
            return Err(Fault::new(message, bound.span));
        }
        self.iterations_left -= if slots.is_empty() { 0 } else { count };
        let outer = self.locals.len();
        let mut values = values.into_iter();
        for _ in 0..count {
            self.locals.extend(slots.iter().copied().zip(values.by_ref()));
            grow_stack(|| self.execute(body))?;
            self.locals.truncate(outer);
        }
        Ok(())
    }
}
