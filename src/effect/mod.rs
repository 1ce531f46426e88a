//! What some assignments do, as expressions in the state before them.
//!
//! That turns the actions of a cluster, which follow one another, into one statement. It also tells which
//! conditions a cluster is sure to leave false.

mod enabling;
mod interval;
mod place;
mod reading;
mod statement;

pub(crate) use enabling::{Aftermath, Condition};
pub(crate) use place::Place;

use crate::interpret::Evaluator;
use crate::limits;
use crate::model::*;
use crate::source::{Diagnostic, Span};

/// How the components of a statement are meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    /// Each sees what those before it wrote.
    InTurn,
    AtOnce,
}

/// All its expressions are in the state before.
#[derive(Clone)]
struct Write {
    /// Positions in [`Effect::guards`], outermost first.
    guards: Vec<usize>,
    place: Place,
    value: Expr,
}

pub(crate) struct Effect<'m> {
    model: &'m Model,
    /// Whether what cannot be worked out may be left unknown. Such an effect makes no statement.
    is_rough: bool,
    writes: Vec<Write>,
    /// What a rough effect has read.
    reads: Vec<Place>,
    /// Whether reads see the writes.
    is_after: bool,
    guards: Vec<Expr>,
    /// The guards around the text at hand.
    assumed: Vec<usize>,
    /// What stands for each local of that text, innermost last.
    locals: Vec<(Slot, Expr)>,
    /// Every binder that is made gets a slot of its own, so none can capture another's name.
    next_slot: Slot,
    /// The variables that are assigned in the loops around the text that are not written out.
    unsteady: Vec<VariableId>,
    passes: usize,
    work: usize,
    most_work: usize,
}

type Outcome<T> = Result<T, Diagnostic>;

/// The components of one statement that does what some do in turn.
pub(crate) fn in_one_step(model: &Model, family: &Family, actions: &[Component]) -> Outcome<Vec<Component>> {
    let mut effect = Effect::new(model, Order::InTurn, family.parameters.len());
    effect.locals = parameters(family, 0).into_iter().enumerate().collect();
    effect.components(actions)?;
    effect.statement()
}

/// The parameters of a family, as locals from a slot on.
fn parameters(family: &Family, first: Slot) -> Vec<Expr> {
    let local =
        |(slot, (_, ty)): (Slot, &(_, Type))| Expr::new(ExprKind::Local(slot), ty.clone(), family.span);
    (first..).zip(&family.parameters).map(local).collect()
}

impl<'m> Effect<'m> {
    fn new(model: &'m Model, order: Order, next_slot: Slot) -> Self {
        Effect {
            model,
            is_rough: false,
            writes: Vec::new(),
            reads: Vec::new(),
            is_after: order == Order::InTurn,
            guards: Vec::new(),
            assumed: Vec::new(),
            locals: Vec::new(),
            next_slot,
            unsteady: Vec::new(),
            passes: limits::LOOP_PASSES,
            work: 0,
            most_work: limits::CLUSTER_WORK,
        }
    }

    fn components(&mut self, components: &[Component]) -> Outcome<()> {
        components.iter().try_for_each(|component| match component {
            Component::Each(domain, inner) => self.each(&domain.clauses, inner),
            Component::Assign { targets, alternatives, .. } => self.assign(targets, alternatives),
        })
    }

    fn assign(&mut self, targets: &[Expr], alternatives: &[Alternative]) -> Outcome<()> {
        let (mut writes, mut none) = (Vec::new(), Vec::new());
        for Alternative { guard, values } in alternatives {
            let guard = match guard {
                Some(guard) => self.read(guard).inspect(|guard| none.push(guard.clone().negated()))?,
                None => all(std::mem::take(&mut none), targets[0].span),
            };
            self.under(guard, |this| {
                let write = |(target, value)| this.write(target, value).map(|write| writes.push(write));
                targets.iter().zip(values).try_for_each(write)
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

    fn write(&mut self, target: &Expr, value: &Expr) -> Outcome<Write> {
        let place = self.locate(target)?.expect("a target is a place");
        if !self.unsteady.is_empty() {
            return Ok(Write { guards: self.assumed.clone(), place, value: self.unknown(value) });
        }
        let is_repeated = self.writes.iter().any(|old| place.covers(&old.place));
        if is_repeated
            && !self.assumed.is_empty()
            && let Some(value) = self.accumulation(target, value)?
        {
            return Ok(Write { guards: Vec::new(), place, value });
        }
        Ok(Write { guards: self.assumed.clone(), place, value: self.read(value)? })
    }

    /// Moves the guards of `x := x + e` onto e. Otherwise x would double in size with each such action.
    fn accumulation(&mut self, target: &Expr, value: &Expr) -> Outcome<Option<Expr>> {
        let (span, ty) = (value.span, value.ty.clone());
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
        let assumed = std::mem::take(&mut self.assumed);
        let term = choice(self.conjunction(&assumed, span), term, node(ExprKind::Literal(nothing)));
        let total = self.read(total);
        self.assumed = assumed;
        Ok(Some(node(match value.kind {
            ExprKind::Arithmetic(operator, ..) => ExprKind::Arithmetic(operator, total?.into(), term.into()),
            _ => ExprKind::Builtin(Builtin::Concat, vec![total?, term]),
        })))
    }

    fn under(&mut self, guard: Expr, work: impl FnOnce(&mut Self) -> Outcome<()>) -> Outcome<()> {
        match &guard.kind {
            ExprKind::Literal(truth) => return if truth.is_true() { work(self) } else { Ok(()) },
            _ => self.assumed.push(self.guards.len()),
        }
        self.guards.push(guard);
        let outcome = work(self);
        self.assumed.pop();
        outcome
    }

    fn conjunction(&self, guards: &[usize], span: Span) -> Expr {
        all(guards.iter().map(|&guard| self.guards[guard].clone()).collect(), span)
    }

    /// Writes a loop out. Its bindings are those of the state in which it begins.
    fn each(&mut self, clauses: &[Clause], body: &[Component]) -> Outcome<()> {
        let mut passes = Vec::new();
        let budget = self.passes;
        let is_vague = match self.list(clauses, &mut Pass::default(), &mut passes) {
            Ok(()) => false,
            Err(_) if self.is_rough => {
                let names = clauses.iter().filter_map(|clause| match clause {
                    Clause::Bind(binder) => Some(binder),
                    Clause::Require(_) => None,
                });
                let span = Span::default();
                let locals = names.map(|name| (name.slot, self.fresh(name.ty.clone(), span))).collect();
                let tests = vec![self.fresh(Type::Boolean, span)];
                (passes, self.passes) = (vec![Pass { locals, tests }], budget);
                true
            }
            Err(problem) => return Err(problem),
        };
        let outer = (self.locals.len(), self.unsteady.len());
        if is_vague {
            self.unsteady.extend(body.iter().flat_map(Component::targets).filter_map(Expr::root_variable));
        }
        for Pass { locals, tests } in passes {
            self.locals.extend(locals);
            self.under(all(tests, Span::default()), |this| this.components(body))?;
            self.locals.truncate(outer.0);
        }
        self.unsteady.truncate(outer.1);
        Ok(())
    }

    fn list(&mut self, clauses: &[Clause], pass: &mut Pass, passes: &mut Vec<Pass>) -> Outcome<()> {
        let binder = match clauses.first() {
            None => {
                passes.push(pass.clone());
                return Ok(());
            }
            Some(Clause::Require(test)) => {
                pass.tests.push(self.read(test)?);
                let outcome = self.list(&clauses[1..], pass, passes);
                pass.tests.pop();
                return outcome;
            }
            Some(Clause::Bind(binder)) => binder,
        };
        for value in self.values(binder)? {
            self.locals.push((binder.slot, value.clone()));
            pass.locals.push((binder.slot, value));
            let outcome = self.list(&clauses[1..], pass, passes);
            self.locals.pop();
            pass.locals.pop();
            outcome?;
        }
        Ok(())
    }

    fn values(&mut self, binder: &Binder) -> Outcome<Vec<Expr>> {
        let (values, span): (Vec<_>, _) = match &binder.values {
            Values::Only(expr) => return Ok(vec![self.read(expr)?]),
            Values::Between(low, high) => {
                let all = self.constant(low)?.as_int()..=self.constant(high)?.as_int();
                (all.take(self.passes + 1).map(Value::Int).collect(), high.span)
            }
            Values::In(set) => (self.constant(set)?.children().cloned().collect(), set.span),
        };
        self.passes = self.passes.checked_sub(values.len()).ok_or_else(|| {
            let message =
                format!("the loops of this cluster are past the limit of {} passes", limits::LOOP_PASSES);
            Diagnostic::error(message).at(span).help("a `FOR ALL` cluster can have any number of instances")
        })?;
        Ok(values
            .into_iter()
            .map(|value| Expr::new(ExprKind::Literal(value), binder.ty.clone(), span))
            .collect())
    }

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

    fn fresh(&mut self, ty: Type, span: Span) -> Expr {
        self.next_slot += 1;
        Expr::new(ExprKind::Local(self.next_slot - 1), ty, span)
    }

    fn unknown(&mut self, expr: &Expr) -> Expr {
        self.fresh(expr.ty.clone(), expr.span)
    }

    /// An operation, or its value if that needs no state.
    fn folded(&self, expr: Expr) -> Expr {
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
struct Pass {
    locals: Vec<(Slot, Expr)>,
    tests: Vec<Expr>,
}

fn truth(expr: &Expr) -> Option<bool> {
    if let ExprKind::Literal(value) = &expr.kind { Some(value.is_true()) } else { None }
}

/// From left to right.
fn all(mut tests: Vec<Expr>, span: Span) -> Expr {
    if tests.iter().any(|test| truth(test) == Some(false)) {
        return Expr::boolean(false, span);
    }
    tests.retain(|test| truth(test).is_none());
    tests.into_iter().reduce(|a, b| a.joined(Connective::And, b)).unwrap_or(Expr::boolean(true, span))
}

/// `yes if test ~ no otherwise`
fn choice(test: Expr, yes: Expr, no: Expr) -> Expr {
    if let Some(truth) = truth(&test) {
        return if truth { yes } else { no };
    }
    let (ty, span) = (crate::lower::loosened(&no.ty), no.span);
    let cases = vec![
        Alternative { guard: Some(test), values: vec![yes] },
        Alternative { guard: None, values: vec![no] },
    ];
    Expr::new(ExprKind::Conditional(cases), ty, span)
}
