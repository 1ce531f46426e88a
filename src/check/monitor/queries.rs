//! Queries about the current state of a run. The machine answers those without quantified names, and the interpreter
//! the rest.

use std::ops::Range;

use super::history::History;
use crate::check::property::slices::{SliceId, Slices};
use crate::engine::Machine;
use crate::model::interpret::{Evaluator, Fault};
use crate::model::*;

/// The machine goes through about this many slices while the interpreter does one.
const SPEED_UP: usize = 32;

/// A value for each name of a domain.
pub(super) type Binding = Vec<Value>;

/// A domain whose bindings the monitor follows from state to state.
pub(super) struct WatchedDomain {
    pub domain: Domain,
    pub slices: Slices,
    /// The index of the machine's condition that tests whether the domain has any binding.
    any: usize,
}

impl WatchedDomain {
    /// `asked` is what will be evaluated for its bindings, and `first` is the number of its first slice.
    pub fn new(domain: Domain, asked: &[&Expr], first: SliceId, conditions: &mut Vec<Expr>) -> WatchedDomain {
        let slices = Slices::new(&domain, asked, first);
        let span = asked[0].span;
        let any = ExprKind::Fold(Fold::Exists, Box::new(domain.clone()), Box::new(Expr::boolean(true, span)));
        conditions.push(Expr::new(any, Type::Boolean, span));
        WatchedDomain { domain, slices, any: conditions.len() - 1 }
    }
}

/// A predicate on the bindings of a watched domain.
pub(super) struct Predicate<'a> {
    predicate: &'a Expr,
    /// The machine's condition, if the predicate uses none of the names.
    condition: Option<usize>,
}

impl<'a> Predicate<'a> {
    pub fn new(predicate: &'a Expr, domain: &Domain, conditions: &mut Vec<Expr>) -> Self {
        let is_name =
            |e: &Expr| matches!(e.kind, ExprKind::Local(slot) if domain.binders().any(|n| n.slot == slot));
        let condition = (!predicate.walk().any(is_name)).then(|| {
            conditions.push(predicate.clone());
            conditions.len() - 1
        });
        Predicate { predicate, condition }
    }
}

/// Access to the current state of a run. If the machine hits an error, the interpreter is asked too, and says which.
pub(super) struct StateQueries<'e, 'a> {
    pub model: &'a Model,
    pub machine: &'e mut dyn Machine,
    pub history: &'e mut History<'a>,
}

impl StateQueries<'_, '_> {
    fn evaluator(&mut self) -> Evaluator<'_> {
        Evaluator::new(self.model, self.history.now(self.machine))
    }

    /// Whether a domain has a binding in the affected slices. The caller knows that it has none in the others.
    pub fn any(&mut self, watched: &WatchedDomain, affected: &[Range<SliceId>]) -> Result<bool, Fault> {
        let count: usize = watched.slices.among(affected).map(|slices| slices.len()).sum();
        if count == 0 {
            return Ok(false);
        }
        if count * SPEED_UP >= watched.slices.all().len()
            && let Ok(any) = self.machine.test(watched.any)
        {
            return Ok(any);
        }
        let mut evaluator = self.evaluator();
        for slice in watched.slices.among(affected).flatten() {
            if !watched.slices.each(slice, &mut evaluator, &mut |_| Ok(false))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Lists the bindings of a domain in one slice.
    pub fn select(
        &mut self,
        watched: &WatchedDomain,
        slice: SliceId,
        into: &mut Vec<Binding>,
    ) -> Result<(), Fault> {
        into.clear();
        if watched.domain.binders().next().is_none()
            && let Ok(any) = self.machine.test(watched.any)
        {
            if any {
                into.push(Binding::new());
            }
            return Ok(());
        }
        let mut note = |evaluator: &mut Evaluator| {
            into.push(watched.domain.binders().map(|name| evaluator.local(name.slot).clone()).collect());
            Ok(true)
        };
        watched.slices.each(slice, &mut self.evaluator(), &mut note).map(drop)
    }

    pub fn test(
        &mut self,
        watched: &WatchedDomain,
        asked: &Predicate,
        binding: &[Value],
    ) -> Result<bool, Fault> {
        if let Some(Ok(truth)) = asked.condition.map(|condition| self.machine.test(condition)) {
            return Ok(truth);
        }
        let mut evaluator = self.evaluator();
        for (name, value) in watched.domain.binders().zip(binding) {
            evaluator.bind(name.slot, value.clone());
        }
        evaluator.test(asked.predicate)
    }
}
