//! Partial evaluation of one statement or property: its parameters become constants, its definitions are inlined, its short
//! loops are unrolled, and what is constant is worked out. `link[to(i)]` then names one channel.
//!
//! Invariant: a specialized expression has an error in just the states where the original has one, and otherwise the same
//! value. Every name that it binds has a slot of its own.

use crate::base::index::index_type;
use crate::base::limits;
use crate::base::stack::with_large_stack;
use crate::model::build::{self, literal, literal_value, truth};
use crate::model::interpret::Evaluator;
use crate::model::symbolic::is_same;
use crate::model::*;

/// A loop over more values is not unrolled.
const MAX_UNROLLED: usize = 64;
/// The interpreter's fuel for one constant.
const FUEL: u64 = 1 << 10;

index_type!(
    /// A position in [`Cases::conditions`].
    ConditionId
);

/// The result would be too large.
pub(super) struct TooLarge;

/// A test or a loop on the way to an assignment.
pub(super) struct Condition {
    pub clause: Clause,
    /// Whether it belongs to the range of an `any`.
    pub is_choice: bool,
}

/// Some assignments, and the conditions under which they are made, outermost first.
pub(super) struct Case {
    pub conditions: Vec<ConditionId>,
    /// Whether it also needs the other alternatives of its assignment not to apply.
    pub is_otherwise: bool,
    /// Each target, with its value.
    pub assignments: Vec<(Expr, Expr)>,
}

/// A statement as a list of cases, which share the conditions that they have in common.
#[derive(Default)]
pub(super) struct Cases {
    pub conditions: Vec<Condition>,
    pub cases: Vec<Case>,
}

/// Specializes expressions, within a limit on the total size of the results.
pub(super) struct Specializer<'m> {
    model: &'m Model,
    /// The expression that replaces each local in scope, innermost last.
    locals: Vec<(Slot, Expr)>,
    next_slot: Slot,
    /// How many more nodes may be made.
    budget: usize,
    depth: usize,
    unrolls: bool,
}

/// Called for each way through the loops that are unrolled, with the clauses that are left.
type Visit<'v, 'm> = &'v mut dyn FnMut(&mut Specializer<'m>, &[Clause]) -> Result<(), TooLarge>;

impl<'m> Specializer<'m> {
    /// Does some work with loops unrolled, or failing that without. `budget` is the most nodes for each try.
    pub fn attempt<T>(
        model: &'m Model,
        budget: usize,
        work: impl Fn(&mut Specializer<'m>) -> Result<T, TooLarge>,
    ) -> Option<T> {
        let new = |unrolls| Specializer {
            model,
            locals: Vec::new(),
            next_slot: Slot(0),
            budget,
            depth: 0,
            unrolls,
        };
        with_large_stack(|| work(&mut new(true)).or_else(|TooLarge| work(&mut new(false))).ok())
    }

    pub fn statement(&mut self, statement: StatementId) -> Result<Cases, TooLarge> {
        let family = self.model.family_of(statement);
        let arguments = family.arguments(statement).into_iter().zip(&family.parameters);
        let arguments = arguments.map(|(n, (_, ty))| literal(Value::Int(n), ty.clone(), family.span));
        self.locals = in_slots(arguments).collect();
        let mut cases = Cases::default();
        self.components(&family.components, &[], &mut cases)?;
        Ok(cases)
    }

    fn components(
        &mut self,
        components: &[Component],
        outer: &[ConditionId],
        into: &mut Cases,
    ) -> Result<(), TooLarge> {
        for component in components {
            match component {
                Component::Each(domain, inner) | Component::Any(domain, inner) => {
                    let is_choice = matches!(component, Component::Any(..));
                    self.each(&domain.clauses, !is_choice, &mut Vec::new(), &mut |this, clauses| {
                        let conditions = into.extended(outer, clauses, is_choice);
                        let before = into.cases.len();
                        this.components(inner, &conditions, into)?;
                        // The clauses are evaluated even if nothing inside them is left.
                        if into.cases.len() == before {
                            into.add(conditions, false, Vec::new());
                        }
                        Ok(())
                    })?;
                }
                Component::Assign { targets, alternatives, .. } => {
                    for Alternative { guard, values } in alternatives {
                        let guard = guard.as_ref().map(|guard| self.expression(guard)).transpose()?;
                        if guard.as_ref().and_then(truth) == Some(false) {
                            continue;
                        }
                        let is_otherwise = guard.is_none() && alternatives.len() > 1;
                        let conditions = into.extended(outer, guard.map(Clause::Require).as_slice(), false);
                        let mut assignments = Vec::new();
                        for (target, value) in targets.iter().zip(values) {
                            assignments.push((self.expression(target)?, self.expression(value)?));
                        }
                        into.add(conditions, is_otherwise, assignments);
                    }
                }
            }
        }
        Ok(())
    }

    /// Goes through some clauses, which follow those that are `left`.
    pub fn each(
        &mut self,
        clauses: &[Clause],
        may_unroll: bool,
        left: &mut Vec<Clause>,
        visit: Visit<'_, 'm>,
    ) -> Result<(), TooLarge> {
        let Some((clause, inner)) = clauses.split_first() else { return visit(self, left) };
        let mut clause = clause.clone();
        clause.expressions_mut().into_iter().try_for_each(|expr| self.rewrite(expr))?;
        let may_unroll = may_unroll && self.unrolls;
        let outer = self.locals.len();
        match &mut clause {
            Clause::Require(test) => match truth(test) {
                Some(true) => return self.each(inner, may_unroll, left, visit),
                Some(false) if left.is_empty() => return Ok(()),
                _ => {}
            },
            Clause::Bind(binder) => {
                let is_in_loop = left.iter().any(|clause| clause.binder().is_some());
                let values = listed_values(binder);
                if let Some(values) = values.filter(|values| values.len() == 1 || may_unroll && !is_in_loop) {
                    for value in values {
                        self.locals.push((binder.slot, value));
                        self.each(inner, may_unroll, left, visit)?;
                        self.locals.truncate(outer);
                    }
                    return Ok(());
                }
                let span = binder.span();
                let slot = std::mem::replace(&mut binder.slot, self.next_slot);
                self.locals.push((slot, Expr::new(ExprKind::Local(binder.slot), binder.ty.clone(), span)));
                self.next_slot = self.next_slot + 1;
            }
        }
        left.push(clause);
        self.each(inner, may_unroll, left, visit)?;
        left.pop();
        self.locals.truncate(outer);
        Ok(())
    }

    pub fn expression(&mut self, expr: &Expr) -> Result<Expr, TooLarge> {
        let mut special = expr.clone();
        self.rewrite(&mut special).map(|()| special)
    }

    fn spend(&mut self, nodes: usize) -> Result<(), TooLarge> {
        self.budget = self.budget.checked_sub(nodes).ok_or(TooLarge)?;
        Ok(())
    }

    fn rewrite(&mut self, expr: &mut Expr) -> Result<(), TooLarge> {
        self.spend(1)?;
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(TooLarge);
        }
        match &expr.kind {
            ExprKind::Local(slot) => {
                *expr = self.locals.iter().rfind(|(own, _)| own == slot).expect("a local is bound").1.clone();
                self.spend(expr.walk().count())?;
            }
            ExprKind::Fold(fold, domain, body) => *expr = self.quantifier(*fold, domain, body, expr)?,
            _ => {
                expr.children_mut().into_iter().try_for_each(|child| self.rewrite(child))?;
                self.inline(expr)?;
                self.simplify(expr);
            }
        }
        self.depth -= 1;
        Ok(())
    }

    /// Replaces a call by the body of its definition, unless that could skip an argument that has an error.
    fn inline(&mut self, expr: &mut Expr) -> Result<(), TooLarge> {
        let ExprKind::Call(id, arguments) = &mut expr.kind else { return Ok(()) };
        let definition = &self.model.definitions[*id];
        let keeps_errors = |(slot, argument)| {
            build::cannot_fail(argument) && !may_overflow(argument)
                || is_always_evaluated(&definition.body, slot)
        };
        if definition.recursive || !in_slots(arguments.iter()).all(keeps_errors) {
            return Ok(());
        }
        let outer = std::mem::replace(&mut self.locals, in_slots(std::mem::take(arguments)).collect());
        *expr = self.expression(&definition.body)?;
        self.locals = outer;
        Ok(())
    }

    fn simplify(&self, expr: &mut Expr) {
        use ExprKind::*;
        let is_literal = |expr: &Expr| literal_value(expr).is_some();
        match &mut expr.kind {
            Logic(connective, left, right) if is_literal(left) || is_literal(right) => {
                *expr = build::logic(*connective, (**left).clone(), (**right).clone(), expr.span);
            }
            Conditional(alternatives) => {
                build::prune(alternatives);
                if let [Alternative { guard: None, values }] = &mut alternatives[..] {
                    *expr = values.remove(0);
                }
            }
            Literal(_) | Variable(_) | Local(_) | AllValues | Fold(..) | FixedPoint(_)
            | AfterEveryStep(..) => {}
            _ => {
                if expr.children().into_iter().all(is_literal)
                    && !self.model.reads_state([&*expr])
                    && let Ok(value) = Evaluator::new(self.model, &[]).with_fuel(FUEL).evaluate(expr)
                {
                    expr.kind = Literal(value);
                }
            }
        }
    }

    /// `exists` and `forall` are unrolled to chains of `or` and `and`. Other quantifiers keep their loops.
    fn quantifier(
        &mut self,
        fold: Fold,
        domain: &Domain,
        body: &Expr,
        whole: &Expr,
    ) -> Result<Expr, TooLarge> {
        let span = whole.span;
        let is_logical = matches!(fold, Fold::Exists | Fold::Forall);
        let over = |clauses: &[Clause], body: Expr| {
            let domain = Domain { clauses: clauses.to_vec() };
            Expr::new(ExprKind::Fold(fold, domain.into(), body.into()), whole.ty.clone(), span)
        };
        let mut terms = Vec::new();
        // With a clause left, even a range that is plainly empty is visited once.
        let first = Clause::Require(Expr::boolean(true, span));
        let mut left = if is_logical { Vec::new() } else { vec![first] };
        self.each(&domain.clauses, is_logical, &mut left, &mut |this, clauses| {
            let body = this.expression(body)?;
            let tests = clauses.iter().flat_map(Clause::expressions);
            this.spend(tests.clone().flat_map(Expr::walk).count())?;
            terms.push(if !is_logical || clauses.iter().any(|clause| clause.binder().is_some()) {
                over(clauses, body)
            } else {
                let connective = if fold == Fold::Exists { Connective::And } else { Connective::Implies };
                build::logic(connective, build::all(tests.cloned().collect(), span), body, span)
            });
            Ok(())
        })?;
        Ok(match fold {
            Fold::Exists => build::any(terms, span),
            Fold::Forall => build::all(terms, span),
            _ => terms.pop().expect("a quantifier that is not unrolled has one term"),
        })
    }
}

impl Cases {
    /// Some conditions, followed by those of some clauses.
    fn extended(&mut self, outer: &[ConditionId], clauses: &[Clause], is_choice: bool) -> Vec<ConditionId> {
        let mut all = outer.to_vec();
        for clause in clauses {
            match clause {
                Clause::Bind(_) => all.push(self.number(clause.clone(), is_choice)),
                Clause::Require(test) => {
                    let conjuncts = test.conjuncts().into_iter().filter(|test| truth(test) != Some(true));
                    all.extend(conjuncts.map(|test| self.number(Clause::Require(test.clone()), is_choice)));
                }
            }
        }
        all
    }

    fn number(&mut self, clause: Clause, is_choice: bool) -> ConditionId {
        let is_equal = |known: &Condition| match (&known.clause, &clause) {
            (Clause::Require(known), Clause::Require(test)) => is_same(known, test),
            _ => false,
        };
        ConditionId(self.conditions.iter().position(is_equal).unwrap_or_else(|| {
            self.conditions.push(Condition { clause, is_choice });
            self.conditions.len() - 1
        }))
    }

    fn add(&mut self, conditions: Vec<ConditionId>, is_otherwise: bool, assignments: Vec<(Expr, Expr)>) {
        let is_alike =
            |case: &&mut Case| !is_otherwise && !case.is_otherwise && case.conditions == conditions;
        match self.cases.iter_mut().find(is_alike) {
            Some(case) => case.assignments.extend(assignments),
            None => self.cases.push(Case { conditions, is_otherwise, assignments }),
        }
    }
}

/// What can be put in the place of a name, once for each of its values. `None` if those are unknown, none or too many.
fn listed_values(binder: &Binder) -> Option<Vec<Expr>> {
    let most = MAX_UNROLLED + 1;
    let values: Vec<_> = match &binder.values {
        Values::Only(value) => {
            return (build::cannot_fail(value) && !may_overflow(value)).then(|| vec![value.clone()]);
        }
        Values::Between(low, high) => {
            (build::discrete_value(low)?..=build::discrete_value(high)?).take(most).map(Value::Int).collect()
        }
        Values::In(Expr { kind: ExprKind::AllValues, ty, .. }) => ty.child(0).values().take(most).collect(),
        Values::In(set) => literal_value(set)?.children().take(most).cloned().collect(),
    };
    let literals = values.iter().map(|value| literal(value.clone(), binder.ty.clone(), binder.span()));
    (1..most).contains(&values.len()).then(|| literals.collect())
}

/// Whether an expression has the arithmetic whose overflow [`build::cannot_fail`] overlooks.
fn may_overflow(expr: &Expr) -> bool {
    expr.walk().any(|inner| matches!(inner.kind, ExprKind::Arithmetic(..)))
}

/// Whether an expression that has no error is sure to have used a local.
fn is_always_evaluated(expr: &Expr, slot: Slot) -> bool {
    let operands = match &expr.kind {
        ExprKind::Local(own) => return *own == slot,
        ExprKind::Logic(_, first, _) => vec![&**first],
        ExprKind::Conditional(alternatives) => {
            alternatives.iter().filter_map(|it| it.guard.as_ref()).collect()
        }
        ExprKind::Fold(_, domain, _) => domain.clauses.iter().take(1).flat_map(Clause::expressions).collect(),
        ExprKind::AfterEveryStep(..) => Vec::new(),
        _ => expr.children(),
    };
    operands.into_iter().any(|operand| is_always_evaluated(operand, slot))
}
