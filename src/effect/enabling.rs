//! Whether one cluster can make the condition of another true. Every doubt counts as a yes.

use super::interval::{FALSE, Facts};
use super::place::{Place, is_same};
use super::{Effect, Order, parameters};
use crate::model::*;

/// The slots of a condition's parameters and of its quantifiers, far from those of any effect.
const PARAMETERS: Slot = 1 << 28;
const QUANTIFIED: Slot = 1 << 29;
/// The passes of a loop that are followed one by one, in a statement that is one of many.
const FEW_PASSES: usize = 64;
/// The expressions that are written out to answer one question: for a cluster, and for one instance of many.
const WORK: (usize, usize) = (1 << 18, 1 << 12);

/// The values of a family's parameters in one statement, or else unknowns from a slot on.
fn arguments(family: &Family, statement: Option<StatementId>, first: Slot) -> Vec<Expr> {
    let mut arguments = parameters(family, first);
    for (argument, n) in arguments.iter_mut().zip(statement.iter().flat_map(|&one| family.arguments(one))) {
        argument.kind = ExprKind::Literal(Value::Int(n));
    }
    arguments
}

/// The condition of one statement of a family, or of any.
pub(crate) struct Condition<'m> {
    predicate: &'m Expr,
    arguments: Vec<Expr>,
    reads: Vec<Place>,
}

impl<'m> Condition<'m> {
    pub fn new(model: &Model, predicate: &'m Expr, family: &Family, statement: Option<StatementId>) -> Self {
        let arguments = arguments(family, statement, PARAMETERS);
        let reads = Effect::rough(model, Order::AtOnce, &arguments, QUANTIFIED).places_in(predicate);
        Condition { predicate, arguments, reads }
    }

    pub fn reads(&self) -> &[Place] {
        &self.reads
    }
}

/// What is known once a cluster has acted.
pub(crate) struct Aftermath<'m> {
    effect: Effect<'m>,
    arguments: Vec<Expr>,
    reads: Vec<Place>,
    /// About the state before. `None` if the effect could not be worked out.
    facts: Option<Facts>,
}

impl<'m> Aftermath<'m> {
    /// Of one statement of a family, or of any, whose condition was true.
    pub fn new(
        model: &'m Model,
        (family, statement): (&Family, Option<StatementId>),
        (actions, order): (&[Component], Order),
        condition: Option<&Expr>,
    ) -> Self {
        let arguments = arguments(family, statement, 0);
        let most_work = if statement.is_some() && family.count() > 1 { WORK.1 } else { WORK.0 };
        let start = || Effect { most_work, ..Effect::rough(model, order, &arguments, arguments.len()) };
        let (mut effect, mut facts) = (start(), Facts::default());
        if family.count() > 1 {
            effect.passes = FEW_PASSES;
        }
        let before = condition.map(|condition| effect.read(condition).map(|it| facts.learn(&it, true)));
        effect.reads.clear();
        let is_known = before.transpose().and_then(|_| effect.components(actions)).is_ok();
        if !is_known {
            effect = start();
            effect.reads = wholes(model, actions.iter().flat_map(Component::expressions));
            for target in actions.iter().flat_map(Component::targets) {
                let place = Place::whole(target.root_variable().expect("a target is a place"), target.span);
                let value = effect.unknown(target);
                effect.writes.push(super::Write { guards: Vec::new(), place, value });
            }
        }
        effect.is_after = true;
        Aftermath {
            reads: std::mem::take(&mut effect.reads),
            effect,
            arguments,
            facts: is_known.then_some(facts),
        }
    }

    /// Each place written, and whether the value that it gets is surely infinite.
    pub fn writes(&self) -> impl Iterator<Item = (&Place, bool)> {
        let is_infinite =
            |value: &Expr| matches!(value.kind, ExprKind::Literal(Value::Real(x)) if x == f64::INFINITY);
        self.effect.writes.iter().map(move |write| (&write.place, is_infinite(&write.value)))
    }

    /// What the actions read.
    pub fn reads(&self) -> &[Place] {
        &self.reads
    }

    /// Whether the last value of any of some places is worked out from the first value of one.
    pub fn depends_on_itself(&self, is_meant: impl Fn(&Place) -> bool) -> bool {
        let mut writes = self.effect.writes.iter().filter(|write| is_meant(&write.place));
        writes.any(|write| {
            let is_read = |read: &Place| read.steps.len() >= write.place.steps.len() && is_meant(read);
            write.value.walk().filter_map(Place::of).any(|read| is_read(&read))
        })
    }

    /// Whether another condition is surely false now.
    pub fn excludes(&mut self, condition: &Condition) -> bool {
        self.is_false(condition.predicate, vec![condition.arguments.clone()])
    }

    /// Whether its own condition, with its own arguments, is surely false now.
    pub fn falsifies(&mut self, condition: &Expr) -> bool {
        self.is_false(condition, vec![self.arguments.clone()])
    }

    /// Whether it writes something that a condition reads, among the places that `count`, and may leave it true.
    pub fn may_enable(&mut self, condition: &Condition, counts: impl Fn(&Place) -> bool) -> bool {
        let mut cases: Vec<Vec<Expr>> = Vec::new();
        for (write, _) in self.writes().filter(|(write, _)| counts(write)) {
            for pairs in condition.reads.iter().filter_map(|read| read.meeting(write)) {
                // Only the instance that reads what was written can be affected.
                let mut arguments = condition.arguments.clone();
                for (read, written) in pairs {
                    if let ExprKind::Local(slot @ PARAMETERS..QUANTIFIED) = read.kind {
                        arguments[slot - PARAMETERS] = written.clone();
                    }
                }
                let is_new = |old: &Vec<Expr>| !old.iter().zip(&arguments).all(|(a, b)| is_same(a, b));
                if cases.iter().all(is_new) {
                    cases.push(arguments);
                }
            }
        }
        !self.is_false(condition.predicate, cases)
    }

    /// With each of some lists of arguments.
    fn is_false(&mut self, predicate: &Expr, cases: Vec<Vec<Expr>>) -> bool {
        self.effect.work = 0;
        self.effect.reads.clear();
        cases.into_iter().all(|arguments| {
            self.effect.locals = arguments.into_iter().enumerate().collect();
            let is_false =
                |facts: &Facts| self.effect.read(predicate).is_ok_and(|after| facts.bounds(&after) == FALSE);
            self.facts.as_ref().is_some_and(is_false)
        })
    }
}

impl<'m> Effect<'m> {
    fn rough(model: &'m Model, order: Order, arguments: &[Expr], next_slot: Slot) -> Self {
        let locals = arguments.iter().cloned().enumerate().collect();
        Effect { is_rough: true, most_work: WORK.0, locals, ..Effect::new(model, order, next_slot) }
    }

    /// All that an expression may read.
    fn places_in(mut self, expr: &Expr) -> Vec<Place> {
        if self.read(expr).is_ok() { self.reads } else { wholes(self.model, [expr]) }
    }
}

fn wholes<'e>(model: &Model, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<Place> {
    let each = |expr: &'e Expr| {
        model.variables_in([expr]).into_iter().map(|variable| Place::whole(variable, expr.span))
    };
    exprs.into_iter().flat_map(each).collect()
}
