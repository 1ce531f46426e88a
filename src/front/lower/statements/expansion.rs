//! The statements of a `<[] ...>` whose range depends on the state, or whose names are not all discrete.
//!
//! There is a statement for each binding that the range can yield in any state. A name whose values depend on the state
//! takes all that [`PossibleValues`] finds for it, and a test that does not depend on the state drops the bindings for
//! which it is false. The rest of the range becomes a guard around the statement.
//!
//! Invariant: no binding that some state yields is left out. One that none yields is a statement that never acts.

use std::collections::BTreeSet;

use super::possible::{PossibleValues, interval, narrower, of_value};
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::stack::grow_stack;
use crate::front::lower::shared::conversion::{is_integer, set_of};
use crate::front::lower::shared::cost::constant_count;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter, past_limit};
use crate::front::lower::typing::TypeChecker;
use crate::model::build::{all, literal};
use crate::model::interpret::Evaluator;
use crate::model::*;

/// One clause of the range, with a test split into its conjuncts.
struct RangeClause {
    clause: Clause,
    /// Whether it depends on constants and on the names before it alone.
    is_constant: bool,
}

/// Gives a family its instances, and discrete parameters. `None` if it has no instance. `span` is that of the range.
pub(super) fn expand(checker: &mut TypeChecker, mut family: Family, span: Span) -> Outcome<Option<Family>> {
    let mut state: State = vec![Value::Int(0); checker.model.variables.len()];
    let mut variables: Vec<_> = checker.model.variables.iter().map(|variable| variable.ty.clone()).collect();
    let mut changing = BTreeSet::new();
    for id in checker.model.variables_in(family.domain.expressions()) {
        match checker.try_variables_as_constants([&Expr::new(
            ExprKind::Variable(id),
            variables[id].clone(),
            span,
        )]) {
            Some(mut values) => {
                state[id] = values.swap_remove(id.0);
                variables[id] = of_value(&state[id], &variables[id]);
            }
            None => _ = changing.insert(id),
        }
    }
    let model = &checker.model;
    let clauses = family.domain.clauses.iter().flat_map(|clause| match clause {
        Clause::Require(test) => test.conjuncts().into_iter().cloned().map(Clause::Require).collect(),
        Clause::Bind(_) => vec![clause.clone()],
    });
    let range: Vec<_> = clauses
        .map(|clause| RangeClause {
            is_constant: model.variables_in(clause.expressions()).is_disjoint(&changing),
            clause,
        })
        .collect();
    let arity = family.parameters.len();
    let mut search = BindingSearch {
        range: &range,
        span,
        arity,
        most: limits::CHOICES.min(limits::STATEMENTS - model.statement_count()),
        evaluator: Evaluator::new(model, &state).with_fuel(limits::CONSTANT_FUEL),
        possible: PossibleValues { model, variables, locals: Vec::new(), fuel: limits::FAMILY_TRIALS },
        trials: 0,
        rows: Vec::new(),
    };
    let mut rows = search.visit(0).map(|()| search.rows).map_err(|error| checker.report(error))?;
    if rows.is_empty() {
        return Ok(None);
    }
    rows.sort();
    guard_with_range(checker, &mut family, range, span);
    number_parameters(&mut family, &rows, span);
    Ok(Some(family))
}

/// Lists the bindings that a range can yield.
struct BindingSearch<'a> {
    range: &'a [RangeClause],
    span: Span,
    arity: usize,
    /// The most bindings.
    most: usize,
    /// Has the names that are bound so far, as `possible` does.
    evaluator: Evaluator<'a>,
    possible: PossibleValues<'a>,
    /// The number of values that have been tried.
    trials: u64,
    /// The values of the names, in the order written, at each binding.
    rows: Vec<Vec<Value>>,
}

impl BindingSearch<'_> {
    /// Runs the clauses from a position on.
    fn visit(&mut self, position: usize) -> Result<(), Diagnostic> {
        let Some(RangeClause { clause, is_constant }) = self.range.get(position) else {
            self.rows.push((0..self.arity).map(|slot| self.evaluator.local(Slot(slot)).clone()).collect());
            return if self.rows.len() > self.most { Err(self.too_many()) } else { Ok(()) };
        };
        let binder = match clause {
            Clause::Bind(binder) => binder,
            Clause::Require(test) => {
                return match is_constant.then(|| self.evaluator.test(test)) {
                    Some(Ok(false)) => Ok(()),
                    Some(Err(fault)) if self.range[..position].iter().all(|it| it.is_constant) => {
                        Err(*fault.diagnostic)
                    }
                    // An error counts only in a state that passes the clauses before, and the guard finds it there.
                    _ => grow_stack(|| self.visit(position + 1)),
                };
            }
        };
        let values = if *is_constant {
            self.constant_values(clause, binder.slot)?
        } else {
            self.possible_values(binder, position)?
        };
        self.trials += values.len() as u64;
        if self.trials > limits::FAMILY_TRIALS {
            return Err(
                past_limit(limits::FAMILY_TRIALS, "values to try for a `<[] ...>`", self.span).help(CHOOSE)
            );
        }
        let is_needed =
            self.range[position + 1..].iter().any(|it| !it.is_constant && it.clause.binder().is_some());
        for value in values {
            if is_needed {
                self.possible.bind(binder.slot, of_value(&value, &binder.ty));
            }
            self.evaluator.bind(binder.slot, value);
            grow_stack(|| self.visit(position + 1))?;
        }
        Ok(())
    }

    fn constant_values(&mut self, clause: &Clause, slot: Slot) -> Result<Vec<Value>, Diagnostic> {
        let mut values = Vec::new();
        let mut collect = |evaluator: &mut Evaluator| {
            values.push(evaluator.local(slot).clone());
            Ok(values.len() <= limits::CHOICES)
        };
        let is_complete = constant_count(clause) <= Some(limits::CHOICES as u64)
            && self
                .evaluator
                .each(std::slice::from_ref(clause), &mut collect)
                .map_err(|fault| *fault.diagnostic)?;
        if is_complete { Ok(values) } else { Err(self.too_many()) }
    }

    /// The values that the name of the binder at a position can have in any state.
    fn possible_values(&mut self, binder: &Binder, position: usize) -> Result<Vec<Value>, Diagnostic> {
        let mut ty = self.possible.of_binder(binder);
        for later in &self.range[position + 1..] {
            if let Clause::Require(test) = &later.clause {
                let Some(narrowed) = self.narrowed(ty, binder.slot, position, test) else {
                    return Ok(Vec::new());
                };
                ty = narrowed;
            }
        }
        match ty.value_count() {
            Some(count) if count <= limits::CHOICES as u64 => Ok(ty.values().collect()),
            // Arithmetic on an `integer` leaves a range that is only just short of all the integers.
            Some(count) if !is_integer(&ty) || count < u32::MAX.into() => Err(self.too_many()),
            _ => {
                let message = format!(
                    "`<[] ...>` makes a statement for each value that `{}` can have, but nothing bounds those",
                    binder.name
                );
                let error = Diagnostic::error(message).at(self.span);
                Err(error
                    .help("give the types that it comes from ranges and bounds, or bound it in the range")
                    .help(CHOOSE))
            }
        }
    }

    /// The values of `ty` that can pass a test of the name in `slot`, which the clause at `position` binds. `None` if none can.
    fn narrowed(&mut self, ty: Type, slot: Slot, position: usize, test: &Expr) -> Option<Type> {
        use Comparison::*;
        let is_name = |expr: &Expr| matches!(expr.kind, ExprKind::Local(own) if own == slot);
        let is_bound = |slot| {
            self.range[..position].iter().any(|it| it.clause.binder().is_some_and(|it| it.slot == slot))
        };
        let is_known =
            |expr: &Expr| expr.walk().all(|it| !matches!(it.kind, ExprKind::Local(slot) if !is_bound(slot)));
        Some(match &test.kind {
            ExprKind::Within(name, other) if is_name(name) => narrower(ty, other.clone()),
            ExprKind::Builtin(Builtin::Member, both) if is_name(&both[0]) && is_known(&both[1]) => {
                narrower(ty, self.possible.of(&both[1]).child(0).clone())
            }
            ExprKind::Compare(comparison, left, right) if is_integer(&ty) && is_integer(&left.ty) => {
                let (other, is_left) =
                    match (is_name(left) && is_known(right), is_name(right) && is_known(left)) {
                        (true, _) => (right, true),
                        (_, true) => (left, false),
                        _ => return Some(ty),
                    };
                let (least, greatest) = interval(&self.possible.of(other));
                let gap = i64::from(matches!(comparison, Less | Greater));
                let (mut low, mut high) = interval(&ty);
                let is_below = matches!(comparison, Less | AtMost) == is_left;
                if *comparison == Equal || *comparison != NotEqual && is_below && greatest < i64::MAX {
                    high = high.min(greatest.saturating_sub(gap));
                }
                if *comparison == Equal || *comparison != NotEqual && !is_below && least > i64::MIN {
                    low = low.max(least.saturating_add(gap));
                }
                (low <= high).then_some(Type::Range(low, high))?
            }
            _ => ty,
        })
    }

    fn too_many(&self) -> Diagnostic {
        past_limit(self.most, "statements for such a `<[] ...>`", self.span)
            .help("narrow the types that its names come from")
            .help(CHOOSE)
    }
}

const CHOOSE: &str = "`<any ...>` is one statement, which looks only at the values that a state has";

/// Puts the components under the part of the range that the instances do not already make true.
fn guard_with_range(checker: &mut TypeChecker, family: &mut Family, range: Vec<RangeClause>, span: Span) {
    let mut tests = Vec::new();
    for RangeClause { clause, is_constant } in range.into_iter().skip_while(|it| it.is_constant) {
        match clause {
            Clause::Require(test) => tests.push(test),
            Clause::Bind(_) if is_constant => {}
            Clause::Bind(Binder { slot, ty, values, .. }) => {
                tests.push(checker.is_among(Expr::new(ExprKind::Local(slot), ty, span), values, span));
            }
        }
    }
    if !tests.is_empty() {
        let guard = Domain { clauses: vec![Clause::Require(all(tests, span))] };
        family.components = vec![Component::Each(guard, std::mem::take(&mut family.components))];
    }
}

/// Makes the sorted `rows` the instances of a family. Each name that is not discrete gets a table of its values.
fn number_parameters(family: &mut Family, rows: &[Vec<Value>], span: Span) {
    let arity = family.parameters.len();
    let row_type = Type::tuple(family.parameters.iter().map(|(_, ty)| ty.clone()));
    let mut numbers = vec![0; rows.len() * arity];
    let mut clauses = Vec::new();
    let mut values_of_names = Vec::new();
    let mut combinations = 1usize;
    for (slot, (name, ty)) in in_slots(&mut family.parameters) {
        let column: BTreeSet<_> = rows.iter().map(|row| row[slot].clone()).collect();
        let column = Vec::from_iter(column);
        combinations = combinations.saturating_mul(column.len());
        let number = |value: &Value| {
            if ty.is_discrete() {
                value.as_int()
            } else {
                column.partition_point(|other| other < value) as i64
            }
        };
        for (row, numbers) in rows.iter().zip(numbers.chunks_mut(arity)) {
            numbers[slot.0] = number(&row[slot]);
        }
        let (low, high) = (number(&column[0]), number(&column[column.len() - 1]));
        let mut value = Expr::new(ExprKind::Local(slot), ty.clone(), span);
        if !ty.is_discrete() {
            let table = ParameterTable {
                slot,
                ty: std::mem::replace(ty, Type::Integer),
                values: Value::tuple(column.clone()),
            };
            let array =
                literal(table.values.clone(), Type::array(Type::Range(low, high), table.ty.clone()), span);
            let position = Expr { ty: Type::Integer, ..value };
            value = Expr::new(ExprKind::Index(array.into(), position.into()), table.ty.clone(), span);
            for expr in family.components.iter_mut().flat_map(Component::expressions_mut) {
                expr.replace_local(slot, &value);
            }
            family.tables.push(table);
        }
        let end = |n| literal(Value::Int(n), ty.clone(), span);
        let values = match is_integer(ty) && high.abs_diff(low) == column.len() as u64 - 1 {
            true => Values::Between(end(low), end(high)),
            false => Values::In(literal(Value::set(column), set_of(ty.clone()), span)),
        };
        clauses.push(Clause::Bind(Binder { name: name.clone(), slot, ty: ty.clone(), values }));
        values_of_names.push(value);
    }
    if combinations > rows.len() {
        let all_rows =
            literal(Value::set(rows.iter().cloned().map(Value::tuple)), set_of(row_type.clone()), span);
        let row = Expr::new(ExprKind::Make(values_of_names), row_type, span);
        clauses.push(Clause::Require(Expr::new(
            ExprKind::Builtin(Builtin::Member, vec![row, all_rows]),
            Type::Boolean,
            span,
        )));
    }
    family.domain = Domain { clauses };
    family.instances = Instances::Rows(numbers);
}
