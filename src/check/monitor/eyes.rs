//! Questions about the state of a run. The machine answers those without names, and the interpreter the rest.

use std::ops::Range;

use super::history::History;
use crate::check::readers::{SliceId, Slices};
use crate::engine::Machine;
use crate::model::interpret::{Evaluator, Fault};
use crate::model::*;

/// The machine goes through about this many slices while the interpreter does one.
const SPEED_UP: usize = 32;

/// A value for each name of a domain.
pub(super) type Binding = Vec<Value>;

/// A domain whose bindings are looked for.
pub(super) struct View {
    pub domain: Domain,
    pub slices: Slices,
    /// The machine's condition for whether it has any.
    any: usize,
}

impl View {
    /// `asked` is what will be asked of its bindings, and `first` its first slice.
    pub fn new(domain: Domain, asked: &[&Expr], first: SliceId, conditions: &mut Vec<Expr>) -> View {
        let (slices, span) = (Slices::new(&domain, asked, first), asked[0].span);
        let any = ExprKind::Fold(Fold::Exists, Box::new(domain.clone()), Box::new(Expr::boolean(true, span)));
        conditions.push(Expr::new(any, Type::Boolean, span));
        View { domain, slices, any: conditions.len() - 1 }
    }

    fn has_names(&self) -> bool {
        self.domain.binders().next().is_some()
    }
}

/// A predicate of the bindings of a view.
pub(super) struct Question<'a> {
    predicate: &'a Expr,
    /// The machine's condition, if the predicate uses none of the names.
    condition: Option<usize>,
}

impl<'a> Question<'a> {
    pub fn new(predicate: &'a Expr, domain: &Domain, conditions: &mut Vec<Expr>) -> Self {
        let is_name =
            |e: &Expr| matches!(e.kind, ExprKind::Local(slot) if domain.binders().any(|n| n.slot == slot));
        let condition = (!predicate.walk().any(is_name)).then(|| {
            conditions.push(predicate.clone());
            conditions.len() - 1
        });
        Question { predicate, condition }
    }
}

/// Where the machine hits an error, the interpreter is asked too, and says which.
pub(super) struct Eyes<'e, 'a> {
    pub model: &'a Model,
    pub machine: &'e mut dyn Machine,
    pub history: &'e mut History<'a>,
}

impl Eyes<'_, '_> {
    fn evaluator(&mut self) -> Evaluator<'_> {
        Evaluator::new(self.model, self.history.now(self.machine))
    }

    /// Whether a view has a binding in some slices. It has none in the others.
    pub fn any(&mut self, view: &View, disturbed: &[Range<SliceId>]) -> Result<bool, Fault> {
        let count: usize = view.slices.among(disturbed).map(|slices| slices.len()).sum();
        if count == 0 {
            return Ok(false);
        }
        if count * SPEED_UP >= view.slices.all().len()
            && let Ok(any) = self.machine.test(view.any)
        {
            return Ok(any);
        }
        let mut evaluator = self.evaluator();
        for slice in view.slices.among(disturbed).flatten() {
            if !view.slices.each(slice, &mut evaluator, &mut |_| Ok(false))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn select(&mut self, view: &View, slice: SliceId, into: &mut Vec<Binding>) -> Result<(), Fault> {
        into.clear();
        if !view.has_names()
            && let Ok(any) = self.machine.test(view.any)
        {
            into.extend(any.then(Binding::new));
            return Ok(());
        }
        let mut note = |evaluator: &mut Evaluator| {
            into.push(view.domain.binders().map(|name| evaluator.local(name.slot).clone()).collect());
            Ok(true)
        };
        view.slices.each(slice, &mut self.evaluator(), &mut note).map(drop)
    }

    pub fn test(&mut self, view: &View, question: &Question, binding: &[Value]) -> Result<bool, Fault> {
        if let Some(Ok(truth)) = question.condition.map(|condition| self.machine.test(condition)) {
            return Ok(truth);
        }
        let mut evaluator = self.evaluator();
        view.domain.binders().zip(binding).for_each(|(name, value)| evaluator.bind(name.slot, value.clone()));
        evaluator.test(question.predicate)
    }
}
