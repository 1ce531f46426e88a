//! A short cut for long quantifiers: one expression at a block of consecutive values of a name.
//!
//! It gives up at anything unusual, errors included, and the caller then goes one value at a time. Only
//! constants and initial states use it; steps and properties never do.

use smallvec::SmallVec;

use super::arithmetic::{compare, on_integers, on_reals};
use super::{Evaluator, builtin};
use crate::model::*;

pub(crate) const BLOCK: usize = 512;
/// The most operators, also in definitions, that are evaluated for a block.
const MOST_OPERATORS: usize = 256;

/// The value of a scalar throughout a block. A real is held as its bits.
type Column = Vec<i64>;

fn bits(value: &Value) -> i64 {
    match value {
        Value::Real(x) => x.to_bits() as i64,
        _ => value.as_int(),
    }
}

fn value(bits: i64, ty: &Type) -> Value {
    if matches!(ty, Type::Real) { Value::Real(f64::from_bits(bits as u64)) } else { Value::Int(bits) }
}

/// The first values of some blocks that lie in a row from one bound towards another.
pub(crate) fn blocks(low: i64, high: i64) -> impl Iterator<Item = i64> {
    (low..high.saturating_sub(BLOCK as i64)).step_by(BLOCK)
}

impl<'a> Evaluator<'a> {
    /// Lets long `sequence` and `set` quantifiers take the short cut.
    pub fn in_blocks(mut self) -> Self {
        self.in_blocks = true;
        self
    }

    /// The values of an expression for `BLOCK` values of a name, from `first` up.
    pub fn block(&mut self, slot: Slot, first: i64, expr: &Expr) -> Option<Vec<Value>> {
        self.fuel = self.fuel.checked_sub(BLOCK as u64)?;
        let varying = vec![(slot, (0..BLOCK as i64).map(|i| first + i).collect())];
        let values = Block { evaluator: self, varying, operators: MOST_OPERATORS }.values(expr);
        self.gap = None;
        values
    }

    /// The terms of a quantifier over one long range.
    pub(super) fn terms_in_blocks(&mut self, domain: &Domain, body: &Expr) -> Option<Vec<Value>> {
        let ([Clause::Bind(Binder { slot, values: Values::Between(low, high), .. })], true) =
            (&domain.clauses[..], self.in_blocks)
        else {
            return None;
        };
        let (low, high) = (self.evaluate(low).ok()?.as_int(), self.evaluate(high).ok()?.as_int());
        blocks(low, high).next()?;
        let count = usize::try_from(high.abs_diff(low)).ok()?.checked_add(1)?;
        builtin::check_length(count).ok()?;
        let mut terms = Vec::with_capacity(count);
        for first in blocks(low, high) {
            terms.append(&mut self.block(*slot, first, body)?);
        }
        for n in low + terms.len() as i64..=high {
            self.bind(*slot, Value::Int(n));
            terms.push(self.evaluate(body).ok()?);
        }
        Some(terms)
    }
}

struct Block<'e, 'a> {
    evaluator: &'e mut Evaluator<'a>,
    /// The locals that differ within the block. The evaluator has the others.
    varying: Vec<(Slot, Column)>,
    operators: usize,
}

impl Block<'_, '_> {
    fn varies(&self, expr: &Expr) -> bool {
        let is_varying = |slot| self.varying.iter().any(|local| local.0 == slot);
        expr.walk().any(|part| matches!(part.kind, ExprKind::Local(slot) if is_varying(slot)))
    }

    fn values(&mut self, expr: &Expr) -> Option<Vec<Value>> {
        match &expr.kind {
            _ if !self.varies(expr) => Some(vec![self.evaluator.evaluate(expr).ok()?; BLOCK]),
            ExprKind::Call(id, arguments) => self.call(*id, arguments, Self::values),
            ExprKind::Make(items) => {
                let columns = self.columns(items)?;
                let row = |i: usize| {
                    items.iter().zip(&columns).map(move |(item, column)| value(column[i], &item.ty))
                };
                Some((0..BLOCK).map(|i| builtin::make(&expr.ty, row(i))).collect())
            }
            _ => Some(self.column(expr)?.into_iter().map(|bits| value(bits, &expr.ty)).collect()),
        }
    }

    fn columns(&mut self, exprs: &[Expr]) -> Option<Vec<Column>> {
        exprs.iter().map(|expr| self.column(expr)).collect()
    }

    fn column(&mut self, expr: &Expr) -> Option<Column> {
        self.operators = self.operators.checked_sub(1).filter(|_| expr.ty.is_scalar())?;
        if !self.varies(expr) {
            return Some(vec![bits(&self.evaluator.evaluate(expr).ok()?); BLOCK]);
        }
        let real = |bits: i64| f64::from_bits(bits as u64);
        match &expr.kind {
            ExprKind::Local(slot) => {
                self.varying.iter().find(|local| local.0 == *slot).map(|local| local.1.clone())
            }
            ExprKind::Convert(operand) if expr.ty == Type::Real && operand.ty != Type::Real => {
                changed(self.column(operand)?, |_, n| Some(bits(&Value::real(n as f64))))
            }
            ExprKind::Compare(comparison, left, right) => {
                let (ty, left, right) = (&left.ty, self.column(left)?, self.column(right)?);
                changed(left, |i, a| Some(compare(*comparison, &value(a, ty), &value(right[i], ty)).into()))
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
            ExprKind::Index(base, subscript) if !self.varies(base) => {
                let position = |n: i64| n.checked_sub(base.ty.first_subscript()).map(|n| n as usize);
                match (self.evaluator.evaluate(base).ok()?, self.column(subscript)?) {
                    (Value::Sequence(items), subscripts) => {
                        // A focus finds neighbours without going back to the root of the tree.
                        let mut focus = items.focus();
                        changed(subscripts, |_, n| focus.get(position(n)?).map(bits))
                    }
                    (array, subscripts) => changed(subscripts, |_, n| array.child(position(n)?).map(bits)),
                }
            }
            ExprKind::Builtin(function, arguments) => self.builtin(*function, arguments),
            ExprKind::Call(id, arguments) => self.call(*id, arguments, Self::column),
            _ => None,
        }
    }

    fn builtin(&mut self, function: Builtin, arguments: &[Expr]) -> Option<Column> {
        let columns = self.columns(arguments)?;
        let mut row = vec![Value::Int(0); arguments.len()];
        changed(vec![0; BLOCK], |i, _| {
            for ((place, argument), column) in row.iter_mut().zip(arguments).zip(&columns) {
                *place = value(column[i], &argument.ty);
            }
            let row: SmallVec<[&Value; 8]> = row.iter().collect();
            builtin::call(function, &row, &mut self.evaluator.variates).ok().map(|result| bits(&result))
        })
    }

    fn call<T>(
        &mut self,
        id: DefinitionId,
        arguments: &[Expr],
        body: fn(&mut Self, &Expr) -> Option<T>,
    ) -> Option<T> {
        let definition =
            Some(&self.evaluator.model.definitions[id]).filter(|definition| !definition.recursive)?;
        let arguments = self.columns(arguments)?.into_iter().enumerate().collect();
        let (varying, caller) = (std::mem::replace(&mut self.varying, arguments), self.evaluator.enter([]));
        let result = body(self, &definition.body);
        self.evaluator.leave(caller);
        self.varying = varying;
        result
    }
}

fn changed(mut column: Column, mut change: impl FnMut(usize, i64) -> Option<i64>) -> Option<Column> {
    for (i, bits) in column.iter_mut().enumerate() {
        *bits = change(i, *bits)?;
    }
    Some(column)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::model_of;

    #[test]
    fn a_block_has_the_values_of_one_evaluation_after_another() {
        let terms = [
            ("(i * i - 7) div 3 + n", true),
            ("max(i / 8, x) - 0.0 * (0 - i)", true),
            ("ceil(exponential(x, 1, i)) <= randint(0, 3, i)", true),
            ("f(n, f(i, 2))", true),
            ("pair(i, s[i mod 3 + 1] * x)", true),
            ("A[i mod 2] - i", true),
            ("n div (i - 700)", false),
            ("s[i]", false),
            ("(i if i > 3 ~ n otherwise)", false),
        ];
        for (term, is_short) in terms {
            let model = model_of(&format!(
                "program p type pair = record a : integer; b : real end
                 declare n : integer; x : real; s : sequence of integer; A : array [0..1] of integer
                 always f(a, b) = 2 * a - b
                 initially n, x, s, A = 5, 2.5, [4, 5, 6], [8, 9]
                 assume len(<sequence i : -3 <= i <= 1500 :: {term}>) > 0 end"
            ));
            let state = [
                Value::Int(5),
                Value::real(2.5),
                Value::sequence((4..7).map(Value::Int)),
                Value::tuple((8..10).map(Value::Int)),
            ];
            let all =
                model.assumptions[0].walk().find(|expr| matches!(expr.kind, ExprKind::Fold(..))).unwrap();
            let ExprKind::Fold(_, domain, body) = &all.kind else { unreachable!() };
            let evaluator = || Evaluator::new(&model, &state);
            assert_eq!(evaluator().in_blocks().terms_in_blocks(domain, body).is_some(), is_short, "{term}");
            assert_eq!(evaluator().in_blocks().evaluate(all), evaluator().evaluate(all), "{term}");
        }
    }
}
