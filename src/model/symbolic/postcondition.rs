//! Decides whether one cluster can make the condition of another true.
//!
//! The actions are executed symbolically and substituted into the condition, which gives its weakest
//! precondition. Interval analysis then tries to refute that, given that the acting cluster's own condition
//! was true. The answers are conservative: "false afterwards" is a proof, and every doubt counts as "may be
//! true".

use super::interval::{FALSE, Facts};
use super::place::{Place, is_same};
use super::{Order, SymbolicState, parameters};
use crate::model::*;

/// The first slot for the parameters of a [`Condition`], far above those of any symbolic execution.
const PARAMETERS: Slot = Slot(1 << 28);
/// The first slot for the names that the quantifiers of a [`Condition`] bind.
const QUANTIFIED: Slot = Slot(1 << 29);
/// How many loop iterations are unrolled in a family of several statements.
const ITERATIONS_IN_FAMILY: usize = 64;
/// How many expression nodes may be produced to answer one question about a cluster.
const CLUSTER_WORK: usize = 1 << 18;
/// How many may be produced for a question about one instance of many.
const INSTANCE_WORK: usize = 1 << 12;

/// The values of a family's parameters in one statement. Without a statement, unknowns in the slots from
/// `first`.
fn arguments(family: &Family, statement: Option<StatementId>, first: Slot) -> Vec<Expr> {
    let mut arguments = parameters(family, first);
    for (argument, n) in arguments.iter_mut().zip(statement.iter().flat_map(|&one| family.arguments(one))) {
        argument.kind = ExprKind::Literal(Value::Int(n));
    }
    arguments
}

/// The condition of one statement of a family, or of an arbitrary one, with the places that it may read.
pub(crate) struct Condition<'m> {
    predicate: &'m Expr,
    arguments: Vec<Expr>,
    reads: Vec<Place>,
}

impl<'m> Condition<'m> {
    pub fn new(model: &Model, predicate: &'m Expr, family: &Family, statement: Option<StatementId>) -> Self {
        let arguments = arguments(family, statement, PARAMETERS);
        let reads =
            SymbolicState::approximate(model, Order::AtOnce, &arguments, QUANTIFIED).places_in(predicate);
        Condition { predicate, arguments, reads }
    }

    pub fn reads(&self) -> &[Place] {
        &self.reads
    }
}

/// What is known of the state after a cluster has acted.
pub(crate) struct Postcondition<'m> {
    state: SymbolicState<'m>,
    /// The values of the cluster's parameters, or unknowns.
    arguments: Vec<Expr>,
    reads: Vec<Place>,
    /// What the cluster's condition says of the state before. `None` if symbolic execution failed, so that
    /// nothing can be refuted.
    facts: Option<Facts>,
}

impl<'m> Postcondition<'m> {
    /// Executes the actions of one statement of a family, or of an arbitrary one if `statement` is `None`,
    /// from any state in which `condition` is true.
    pub fn new(
        model: &'m Model,
        (family, statement): (&Family, Option<StatementId>),
        (actions, order): (&[Component], Order),
        condition: Option<&Expr>,
    ) -> Self {
        let arguments = arguments(family, statement, Slot(0));
        let work_limit = if statement.is_some() && family.count() > 1 { INSTANCE_WORK } else { CLUSTER_WORK };
        let start = || SymbolicState {
            work_limit,
            ..SymbolicState::approximate(model, order, &arguments, Slot(arguments.len()))
        };
        let mut state = start();
        let mut facts = Facts::default();
        if family.count() > 1 {
            state.iterations_left = ITERATIONS_IN_FAMILY;
        }
        let mut is_known = true;
        if let Some(condition) = condition {
            match state.read(condition) {
                Ok(before) => facts.assume(&before, true),
                Err(_) => is_known = false,
            }
        }
        state.reads.clear();
        is_known = is_known && state.execute(actions).is_ok();
        if !is_known {
            // Assume the worst: every variable mentioned is read, and every target gets an unknown value.
            state = start();
            state.reads = whole_variables(model, actions.iter().flat_map(Component::expressions));
            for target in actions.iter().flat_map(Component::targets) {
                let place = Place::whole(target.root_variable().expect("a target is a place"), target.span);
                let value = state.unknown(target);
                state.writes.push(super::Write { guards: Vec::new(), place, value });
            }
        }
        state.reads_see_writes = true;
        let reads = std::mem::take(&mut state.reads);
        Postcondition { state, arguments, reads, facts: is_known.then_some(facts) }
    }

    /// Each place written, and whether the value that it gets is surely infinite.
    pub fn writes(&self) -> impl Iterator<Item = (&Place, bool)> {
        let is_infinite =
            |value: &Expr| matches!(value.kind, ExprKind::Literal(Value::Real(x)) if x == f64::INFINITY);
        self.state.writes.iter().map(move |write| (&write.place, is_infinite(&write.value)))
    }

    /// The places that the actions may read.
    pub fn reads(&self) -> &[Place] {
        &self.reads
    }

    /// Whether the value written to a place that `is_meant` selects is computed from the old value of such a
    /// place.
    pub fn depends_on_itself(&self, is_meant: impl Fn(&Place) -> bool) -> bool {
        let mut writes = self.state.writes.iter().filter(|write| is_meant(&write.place));
        writes.any(|write| {
            let is_read =
                |read: &Place| read.selectors.len() >= write.place.selectors.len() && is_meant(read);
            write.value.walk().filter_map(Place::of).any(|read| is_read(&read))
        })
    }

    /// Whether the condition of another cluster is surely false afterwards.
    pub fn excludes(&mut self, condition: &Condition) -> bool {
        self.is_false(condition.predicate, vec![condition.arguments.clone()])
    }

    /// Whether the cluster's own condition, with the same arguments, is surely false afterwards.
    pub fn falsifies(&mut self, condition: &Expr) -> bool {
        self.is_false(condition, vec![self.arguments.clone()])
    }

    /// Whether the actions write a place that `condition` reads and `counts` selects, and may leave the
    /// condition true.
    pub fn may_enable(&mut self, condition: &Condition, counts: impl Fn(&Place) -> bool) -> bool {
        let mut cases: Vec<Vec<Expr>> = Vec::new();
        for (write, _) in self.writes().filter(|(write, _)| counts(write)) {
            for pairs in condition.reads.iter().filter_map(|read| read.overlap_conditions(write)) {
                // Only the instance that reads what was written can be affected.
                let mut arguments = condition.arguments.clone();
                for (read, written) in pairs {
                    if let ExprKind::Local(slot) = read.kind
                        && (PARAMETERS..QUANTIFIED).contains(&slot)
                    {
                        arguments[slot.0 - PARAMETERS.0] = written.clone();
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

    /// Whether a predicate is surely false afterwards, for each list of arguments in `cases`.
    fn is_false(&mut self, predicate: &Expr, cases: Vec<Vec<Expr>>) -> bool {
        self.state.work = 0;
        self.state.reads.clear();
        cases.into_iter().all(|arguments| {
            self.state.locals = in_slots(arguments).collect();
            let is_false =
                |facts: &Facts| self.state.read(predicate).is_ok_and(|after| facts.bounds(&after) == FALSE);
            self.facts.as_ref().is_some_and(is_false)
        })
    }
}

impl<'m> SymbolicState<'m> {
    fn approximate(model: &'m Model, order: Order, arguments: &[Expr], next_slot: Slot) -> Self {
        let locals = in_slots(arguments.iter().cloned()).collect();
        SymbolicState {
            is_approximate: true,
            work_limit: CLUSTER_WORK,
            locals,
            ..SymbolicState::new(model, order, next_slot)
        }
    }

    /// The places that an expression may read.
    fn places_in(mut self, expr: &Expr) -> Vec<Place> {
        if self.read(expr).is_ok() { self.reads } else { whole_variables(self.model, [expr]) }
    }
}

/// Every variable that some expressions read, directly or through definitions, as a place.
fn whole_variables<'e>(model: &Model, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<Place> {
    let each = |expr: &'e Expr| {
        model.variables_in([expr]).into_iter().map(|variable| Place::whole(variable, expr.span))
    };
    exprs.into_iter().flat_map(each).collect()
}
