//! Symbolic execution: the effect of some assignments, as expressions over the state before them.
//!
//! The actions of a Condition Specification's cluster run one after another, but a UNITY statement makes all
//! its assignments at once. To turn the one into the other, [`SymbolicState`] executes the actions on
//! expressions in place of values (King, *Symbolic Execution and Program Testing*, 1976). It keeps a list of
//! writes, each with the guards under which it happens. Reading a place gives a conditional expression over
//! the earlier writes that may overlap it, so branches are merged and never forked. Loops are unrolled.
//!
//! There are two entry points. [`compose_in_turn`] is exact, and fails on what it cannot express.
//! [`Postcondition`] is approximate: it puts an unknown in place of such a value, and tells which conditions the
//! actions are sure to leave false.
//!
//! Invariant: every stored expression, be it a value, a subscript or a guard, refers to the state before the
//! first action.

mod interval;
mod place;
mod postcondition;
mod statement;
mod substitution;
#[cfg(test)]
mod tests;

pub(crate) use place::{Place, is_same};
pub(crate) use postcondition::{Condition, Postcondition};

use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::model::build::{conjoin, if_then_else, literal, truth};
use crate::model::interpret::Evaluator;
use crate::model::*;

/// Whether the components of a statement run one after another, or simultaneously.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    /// Each component sees what the earlier ones wrote, as in a cluster.
    InTurn,
    /// Every component reads the state before the statement, as in UNITY.
    AtOnce,
}

/// A position in [`SymbolicState::guards`].
#[derive(Clone, Copy, PartialEq, Eq)]
struct GuardId(usize);

/// One assignment to a place. All its expressions refer to the state before the first action.
#[derive(Clone)]
struct Write {
    /// The path condition under which the assignment happens, outermost guard first.
    guards: Vec<GuardId>,
    place: Place,
    value: Expr,
}

/// The state of a symbolic execution: the writes so far, and the context of the action being executed.
pub(crate) struct SymbolicState<'m> {
    model: &'m Model,
    /// Whether a value that cannot be expressed may be replaced by an unknown, which is an unbound local. An
    /// approximate state cannot be turned into a statement.
    is_approximate: bool,
    /// The writes so far, oldest first, without those that a later write surely replaces.
    writes: Vec<Write>,
    /// The places read so far. Only an approximate execution records them.
    reads: Vec<Place>,
    /// False while executing simultaneous components, whose reads all see the state before.
    reads_see_writes: bool,
    /// Every guard met so far, indexed by [`GuardId`].
    guards: Vec<Expr>,
    /// The guards that enclose the action being executed, outermost first.
    path_condition: Vec<GuardId>,
    /// The expression that replaces each local in scope, innermost last.
    locals: Vec<(Slot, Expr)>,
    /// The next unused slot. Every binder that is made gets its own, so none can capture another's name.
    next_slot: Slot,
    /// The variables whose values are unknown, because an enclosing loop that was not unrolled assigns them.
    havocked: Vec<VariableId>,
    /// How many more loop iterations may be unrolled.
    iterations_left: usize,
    /// The expression nodes produced so far. Substitution can grow exponentially, so `work_limit` bounds
    /// this.
    work: usize,
    work_limit: usize,
}

/// A result, or the reason why the actions cannot be executed symbolically.
type Outcome<T> = Result<T, Diagnostic>;

/// Returns simultaneous components that have the same effect as executing `actions` one after another. The
/// actions may use the parameters of `family`.
pub(crate) fn compose_in_turn(
    model: &Model,
    family: &Family,
    actions: &[Component],
) -> Outcome<Vec<Component>> {
    let mut state = SymbolicState::new(model, Order::InTurn, Slot(family.parameters.len()));
    state.locals = in_slots(parameters(family, Slot(0))).collect();
    state.execute(actions)?;
    state.statement()
}

/// The parameters of a family, as locals in consecutive slots from `first`.
fn parameters(family: &Family, first: Slot) -> Vec<Expr> {
    let local =
        |(slot, (_, ty)): (Slot, &(_, Type))| Expr::new(ExprKind::Local(slot), ty.clone(), family.span);
    first.and_following().zip(&family.parameters).map(local).collect()
}

impl<'m> SymbolicState<'m> {
    fn new(model: &'m Model, order: Order, next_slot: Slot) -> Self {
        SymbolicState {
            model,
            is_approximate: false,
            writes: Vec::new(),
            reads: Vec::new(),
            reads_see_writes: order == Order::InTurn,
            guards: Vec::new(),
            path_condition: Vec::new(),
            locals: Vec::new(),
            next_slot,
            havocked: Vec::new(),
            iterations_left: limits::LOOP_PASSES,
            work: 0,
            work_limit: limits::CLUSTER_WORK,
        }
    }

    /// Executes some components, one after another.
    fn execute(&mut self, components: &[Component]) -> Outcome<()> {
        for component in components {
            match component {
                Component::Any(domain, body) => self.choose(domain, body)?,
                Component::Each(domain, body) => self.unroll_loop(domain, body)?,
                Component::Assign { targets, alternatives, .. } => self.assign(targets, alternatives)?,
            }
        }
        Ok(())
    }

    /// Executes one multiple assignment. All its right sides are read before any of its targets is written.
    fn assign(&mut self, targets: &[Expr], alternatives: &[Alternative]) -> Outcome<()> {
        let mut writes = Vec::new();
        let mut negated_guards = Vec::new();
        for Alternative { guard, values } in alternatives {
            let guard = match guard {
                Some(guard) => {
                    let guard = self.read(guard)?;
                    negated_guards.push(guard.clone().negated());
                    guard
                }
                None => conjoin(std::mem::take(&mut negated_guards), targets[0].span),
            };
            self.with_guard(guard, |this| {
                for (target, value) in targets.iter().zip(values) {
                    writes.push(this.write(target, value)?);
                }
                Ok(())
            })?;
        }
        for write in writes {
            let is_overwritten =
                |old: &Write| old.guards.starts_with(&write.guards) && write.place.covers(&old.place);
            self.writes.retain(|old| !is_overwritten(old));
            self.writes.push(write);
        }
        Ok(())
    }

    /// The write that `target := value` makes under the current path condition.
    fn write(&mut self, target: &Expr, value: &Expr) -> Outcome<Write> {
        let place = self.locate(target)?.expect("a target is a place");
        if !self.havocked.is_empty() {
            return Ok(Write { guards: self.path_condition.clone(), place, value: self.unknown(value) });
        }
        let is_repeated = self.writes.iter().any(|old| place.covers(&old.place));
        if is_repeated
            && !self.path_condition.is_empty()
            && let Some(value) = self.accumulation(target, value)?
        {
            return Ok(Write { guards: Vec::new(), place, value });
        }
        Ok(Write { guards: self.path_condition.clone(), place, value: self.read(value)? })
    }

    /// Turns a guarded `x := x + e` into the unguarded `x := x + (e if guard ~ 0 otherwise)`, and likewise
    /// for `-` and `append`. Otherwise the expression for x would double in size with each such action.
    /// Returns the new right side, or `None` if the assignment has another form.
    fn accumulation(&mut self, target: &Expr, value: &Expr) -> Outcome<Option<Expr>> {
        let span = value.span;
        let ty = value.ty.clone();
        let node = |kind| Expr::new(kind, ty.clone(), span);
        let (total, term, nothing) = match &value.kind {
            ExprKind::Arithmetic(Operator::Add | Operator::Subtract, total, term) => {
                (&**total, (**term).clone(), if ty == Type::Real { Value::Real(0.0) } else { Value::Int(0) })
            }
            ExprKind::Builtin(Builtin::Append, both) => {
                (&both[0], node(ExprKind::Make(vec![both[1].clone()])), Value::sequence([]))
            }
            _ => return Ok(None),
        };
        if !matches!(target.kind, ExprKind::Variable(_)) || !place::is_same(target, total) {
            return Ok(None);
        }
        let term = self.read(&term)?;
        let path_condition = std::mem::take(&mut self.path_condition);
        let term =
            if_then_else(self.conjunction(&path_condition, span), term, node(ExprKind::Literal(nothing)));
        let total = self.read(total);
        self.path_condition = path_condition;
        Ok(Some(node(match value.kind {
            ExprKind::Arithmetic(operator, ..) => ExprKind::Arithmetic(operator, total?.into(), term.into()),
            _ => ExprKind::Builtin(Builtin::Concat, vec![total?, term]),
        })))
    }

    /// Does some work with one more guard in the path condition, or skips it if the guard is the literal `false`.
    fn with_guard(&mut self, guard: Expr, work: impl FnOnce(&mut Self) -> Outcome<()>) -> Outcome<()> {
        if let Some(is_true) = truth(&guard) {
            return if is_true { work(self) } else { Ok(()) };
        }
        self.path_condition.push(GuardId(self.guards.len()));
        self.guards.push(guard);
        let outcome = work(self);
        self.path_condition.pop();
        outcome
    }

    fn conjunction(&self, guards: &[GuardId], span: Span) -> Expr {
        conjoin(guards.iter().map(|&guard| self.guards[guard.0].clone()).collect(), span)
    }

    /// Executes a loop's body once for each binding that its domain has in the state where the loop begins.
    ///
    /// If the bindings cannot be listed, an approximate execution takes the body once, with unknown bindings,
    /// and treats each variable that the body assigns as unknown.
    fn unroll_loop(&mut self, domain: &Domain, body: &[Component]) -> Outcome<()> {
        let outer_locals = self.locals.len();
        let outer_havocked = self.havocked.len();
        let budget = self.iterations_left;
        let span = Span::default();
        let mut iterations = Vec::new();
        if let Err(problem) =
            self.list_iterations(&domain.clauses, &mut Iteration::default(), &mut iterations)
        {
            if !self.is_approximate {
                return Err(problem);
            }
            let locals =
                domain.binders().map(|name| (name.slot, self.fresh(name.ty.clone(), span))).collect();
            iterations = vec![Iteration { locals, tests: vec![self.fresh(Type::Boolean, span)] }];
            self.iterations_left = budget;
            self.havocked.extend(body.iter().flat_map(Component::targets).filter_map(Expr::root_variable));
        }
        for Iteration { locals, tests } in iterations {
            self.locals.extend(locals);
            self.with_guard(conjoin(tests, span), |this| this.execute(body))?;
            self.locals.truncate(outer_locals);
        }
        self.havocked.truncate(outer_havocked);
        Ok(())
    }

    /// Executes the body of an `any` once, with unknown bindings and under an unknown guard. Only UNITY has choice, and its
    /// statements are only executed approximately.
    fn choose(&mut self, domain: &Domain, body: &[Component]) -> Outcome<()> {
        let outer_locals = self.locals.len();
        let span = Span::default();
        for binder in domain.binders() {
            let unknown = self.fresh(binder.ty.clone(), span);
            self.locals.push((binder.slot, unknown));
        }
        for expr in domain.expressions() {
            self.read(expr)?;
        }
        let is_chosen = self.fresh(Type::Boolean, span);
        self.with_guard(is_chosen, |this| this.execute(body))?;
        self.locals.truncate(outer_locals);
        Ok(())
    }

    /// Adds to `iterations` every way to extend `partial` by the bindings and tests of `clauses`.
    fn list_iterations(
        &mut self,
        clauses: &[Clause],
        partial: &mut Iteration,
        iterations: &mut Vec<Iteration>,
    ) -> Outcome<()> {
        let binder = match clauses.first() {
            None => {
                iterations.push(partial.clone());
                return Ok(());
            }
            Some(Clause::Require(test)) => {
                partial.tests.push(self.read(test)?);
                let outcome = self.list_iterations(&clauses[1..], partial, iterations);
                partial.tests.pop();
                return outcome;
            }
            Some(Clause::Bind(binder)) => binder,
        };
        for value in self.values(binder)? {
            self.locals.push((binder.slot, value.clone()));
            partial.locals.push((binder.slot, value));
            let outcome = self.list_iterations(&clauses[1..], partial, iterations);
            self.locals.pop();
            partial.locals.pop();
            outcome?;
        }
        Ok(())
    }

    /// The values that a loop's name takes. They count against `iterations_left`.
    fn values(&mut self, binder: &Binder) -> Outcome<Vec<Expr>> {
        let (values, span) = match &binder.values {
            Values::Only(expr) => return Ok(vec![self.read(expr)?]),
            Values::Between(low, high) => {
                let all = self.constant(low)?.as_int()..=self.constant(high)?.as_int();
                (all.take(self.iterations_left + 1).map(Value::Int).collect::<Vec<_>>(), high.span)
            }
            Values::In(Expr { kind: ExprKind::AllValues, ty, span }) => {
                (ty.child(0).values().take(self.iterations_left + 1).collect(), *span)
            }
            Values::In(set) => (self.constant(set)?.children().cloned().collect(), set.span),
        };
        self.iterations_left = self.iterations_left.checked_sub(values.len()).ok_or_else(|| {
            let message =
                format!("the loops of this cluster are past the limit of {} passes", limits::LOOP_PASSES);
            Diagnostic::error(message).at(span).help("a `FOR ALL` cluster can have any number of instances")
        })?;
        Ok(values.into_iter().map(|value| literal(value, binder.ty.clone(), span)).collect())
    }

    /// The value of a loop's bound, which must not depend on the state.
    fn constant(&mut self, expr: &Expr) -> Outcome<Value> {
        match self.read(expr)?.kind {
            ExprKind::Literal(value) => Ok(value),
            _ => Err(Diagnostic::error(
                "outside the initialization, a `FOR ALL` action needs a constant range",
            )
            .label(expr.span, "this can vary")
            .help("let it range over all that is possible, and test the rest with `IF`")),
        }
    }

    /// A local in a slot that nothing else uses.
    fn fresh(&mut self, ty: Type, span: Span) -> Expr {
        let slot = self.next_slot;
        self.next_slot = slot + 1;
        Expr::new(ExprKind::Local(slot), ty, span)
    }

    /// An unknown value with the type of `expr`.
    fn unknown(&mut self, expr: &Expr) -> Expr {
        self.fresh(expr.ty.clone(), expr.span)
    }

    /// Replaces an operation on literals by its value, unless that is a run-time error.
    fn fold_constants(&self, expr: Expr) -> Expr {
        use ExprKind::*;
        let is_literal = |expr: &Expr| matches!(expr.kind, Literal(_));
        let is_plain =
            matches!(expr.kind, Arithmetic(..) | Compare(..) | Not(_) | Logic(..) | Convert(_) | Index(..));
        if is_plain
            && expr.children().into_iter().all(is_literal)
            && let Ok(value) = Evaluator::new(self.model, &[]).evaluate(&expr)
        {
            return Expr { kind: Literal(value), ..expr };
        }
        expr
    }
}

/// One binding of a loop's names, and the tests that it must pass.
#[derive(Clone, Default)]
struct Iteration {
    locals: Vec<(Slot, Expr)>,
    tests: Vec<Expr>,
}
