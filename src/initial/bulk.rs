//! Fills a long stretch of an array from one equation, a block of elements at a time.
//!
//! This is only a short cut. It gives up at anything unusual, such as a guard, a gap or an error, and the
//! solver goes on from there one element at a time.

use std::ops::RangeInclusive;
use std::sync::Arc;

use smallvec::SmallVec;

use super::rules::{Body, Rule};
use super::solver::Solver;
use super::store::{NOBODY, Setter};
use crate::interpret::arithmetic::{on_integers, on_reals};
use crate::interpret::variates::Variates;
use crate::interpret::{Evaluator, Path, builtin};
use crate::model::*;

pub(super) const BLOCK: i64 = 1024;
/// The most operators, also in definitions, that are evaluated for a block.
const MOST_OPERATORS: usize = 256;

/// The value of a scalar for each element of a block. A real is held as its bits.
type Column = Vec<i64>;

fn bits(value: &Value) -> i64 {
    match value {
        Value::Real(x) => x.to_bits() as i64,
        _ => value.as_int(),
    }
}

fn value(bits: i64, is_real: bool) -> Value {
    if is_real { Value::Real(f64::from_bits(bits as u64)) } else { Value::Int(bits) }
}

struct Block<'e, 'a> {
    model: &'a Model,
    evaluator: &'e mut Evaluator<'a>,
    variates: Variates,
    length: usize,
    /// The locals that differ between the elements. The evaluator has the others.
    varying: Vec<(Slot, Column)>,
    operators: usize,
}

impl Block<'_, '_> {
    fn varies(&self, expr: &Expr) -> bool {
        expr.walk()
            .any(|e| self.varying.iter().any(|(slot, _)| matches!(e.kind, ExprKind::Local(s) if s == *slot)))
    }

    fn same_for_all(&mut self, expr: &Expr) -> Option<Value> {
        if self.varies(expr) { None } else { self.evaluator.evaluate(expr).ok() }
    }

    fn column(&mut self, expr: &Expr) -> Option<Column> {
        self.operators = self.operators.checked_sub(1).filter(|_| expr.ty.is_scalar())?;
        if !self.varies(expr) {
            return Some(vec![bits(&self.evaluator.evaluate(expr).ok()?); self.length]);
        }
        let real = |bits: i64| f64::from_bits(bits as u64);
        match &expr.kind {
            ExprKind::Local(slot) => {
                self.varying.iter().find(|local| local.0 == *slot).map(|local| local.1.clone())
            }
            ExprKind::Convert(operand) if expr.ty == Type::Real && operand.ty != Type::Real => {
                changed(self.column(operand)?, |_, n| Some(bits(&Value::real(n as f64))))
            }
            ExprKind::Arithmetic(operator, left, right) => {
                let (left, right) = (self.column(left)?, self.column(right)?);
                if expr.ty == Type::Real {
                    changed(left, |i, a| {
                        Some(bits(&Value::real(on_reals(*operator, real(a), real(right[i])).ok()?)))
                    })
                } else {
                    changed(left, |i, a| on_integers(*operator, a, right[i]).ok())
                }
            }
            ExprKind::Index(base, subscript) => {
                let (whole, first) = (self.same_for_all(base)?, base.ty.first_subscript());
                changed(self.column(subscript)?, |_, n| whole.child(n.checked_sub(first)? as usize).map(bits))
            }
            ExprKind::Builtin(function, arguments) => {
                let columns = self.columns(arguments)?;
                changed(vec![0; self.length], |i, _| {
                    let values: SmallVec<[Value; 4]> = row(arguments, &columns, i).collect();
                    let values: SmallVec<[&Value; 4]> = values.iter().collect();
                    builtin::call(*function, &values, &mut self.variates).ok().map(|result| bits(&result))
                })
            }
            ExprKind::Call(id, arguments) if !self.model.definitions[*id].recursive => {
                let arguments = self.columns(arguments)?.into_iter().enumerate().collect();
                let (varying, caller) =
                    (std::mem::replace(&mut self.varying, arguments), self.evaluator.enter([]));
                let column = self.column(&self.model.definitions[*id].body);
                self.evaluator.leave(caller);
                self.varying = varying;
                column
            }
            _ => None,
        }
    }

    fn columns(&mut self, exprs: &[Expr]) -> Option<Vec<Column>> {
        exprs.iter().map(|expr| self.column(expr)).collect()
    }

    /// The array, the position in it of the block's first element, and the block's values.
    fn solve(&mut self, target: &Expr, source: &Expr) -> Option<(VariableId, Path, usize, Vec<Value>)> {
        let ExprKind::Index(array, subscript) = &target.kind else { return None };
        let Type::Array(ty) = &array.ty else { return None };
        let in_sequence = array.walk().any(|expr| matches!(expr.ty, Type::Sequence(..)));
        let subscripts = self.column(subscript)?;
        let in_a_row = subscripts.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
        let inside = ty.bounds().0 <= subscripts[0] && subscripts[self.length - 1] <= ty.bounds().1;
        if in_sequence || !in_a_row || !inside || self.varies(array) {
            return None;
        }
        let (variable, path) = self.evaluator.locate(array).ok()?;
        let values: Vec<_> = match &source.kind {
            _ if !self.varies(source) => vec![self.evaluator.evaluate(source).ok()?; self.length],
            ExprKind::Make(fields) => {
                let columns = self.columns(fields)?;
                (0..self.length).map(|i| builtin::make(&source.ty, row(fields, &columns, i))).collect()
            }
            _ => {
                let is_real = source.ty == Type::Real;
                self.column(source)?.into_iter().map(|bits| value(bits, is_real)).collect()
            }
        };
        let fit = !target.ty.is_constrained() || values.iter().all(|value| target.ty.admit(value).is_ok());
        fit.then_some((variable, path, subscripts[0].abs_diff(ty.bounds().0) as usize, values))
    }
}

fn changed(mut column: Column, mut change: impl FnMut(usize, i64) -> Option<i64>) -> Option<Column> {
    for (i, bits) in column.iter_mut().enumerate() {
        *bits = change(i, *bits)?;
    }
    Some(column)
}

fn row<'c>(exprs: &'c [Expr], columns: &'c [Column], i: usize) -> impl Iterator<Item = Value> + 'c {
    exprs.iter().zip(columns).map(move |(expr, column)| value(column[i], matches!(expr.ty, Type::Real)))
}

impl Solver<'_> {
    /// Solves an equation for some values of the name in its last clause, or for none of them.
    ///
    /// It wakes no task and cannot be undone.
    pub fn fill(&mut self, rule: &Rule, setter: Setter, names: RangeInclusive<i64>) -> Option<()> {
        let (Some(Clause::Bind(binder)), Body::Equation { target, assignment }) =
            (rule.clauses.last(), &rule.body)
        else {
            return None;
        };
        let Component::Assign { alternatives, .. } = assignment else { return None };
        let [Alternative { guard: None, values }] = &alternatives[..] else { return None };
        let (model, store, names) = (self.model, &self.store, Column::from_iter(names));
        let mut evaluator = Evaluator::resume(model, &store.state, store, std::mem::take(&mut self.scratch));
        let (length, varying, variates) = (names.len(), vec![(binder.slot, names)], Variates::default());
        let mut block =
            Block { model, evaluator: &mut evaluator, variates, length, varying, operators: MOST_OPERATORS };
        let solved = block.solve(target, &values[0]);
        self.scratch = evaluator.suspend();

        let (variable, mut path, first, values) = solved?;
        path.push(first);
        let element = self.store.piece(variable, &path);
        let setters = &mut self.store.setters[element.start..][..length * element.len()];
        if setters.iter().any(|&earlier| earlier != NOBODY) {
            return None;
        }
        setters.fill(setter);
        self.store.unset[variable] -= setters.len();
        path.pop();
        let Value::Tuple(items) = self.store.state[variable].at_mut(&path) else {
            unreachable!("it is an array")
        };
        Arc::make_mut(items)[first..].iter_mut().zip(values).for_each(|(item, value)| *item = value);
        Some(())
    }
}
