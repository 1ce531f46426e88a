//! Vectorized evaluation: one expression at a block of consecutive values of a local.
//!
//! Walking the tree once for each of a million terms is slow, so it is walked once for each block, and every
//! operator loops over columns of values, as in a column-oriented database.
//!
//! Invariant: a block either gives the values of the plain rules or gives up. It gives up at anything
//! unusual, errors included, and the caller then goes one value at a time. So it may evaluate an operand that
//! the plain rules would skip. Only constants and initial states use it; steps and properties never do.

use super::arithmetic::{compare, on_integers, on_reals};
use super::hooks::Hooks;
use super::variates::{exponential_of, uniforms};
use super::{Evaluator, builtin};
use crate::model::*;

/// The number of values in a block.
pub(crate) const BLOCK: usize = 2048;
/// The most operators, also in definitions, that are evaluated for a block.
const MOST_OPERATORS: usize = 256;

/// The value of a scalar throughout a block. A real is held as its bits.
type Column = Vec<u64>;

fn value(bits: u64, ty: &Type) -> Value {
    Value::of_bits(bits, matches!(ty, Type::Real))
}

fn real_bits(x: f64) -> u64 {
    Value::real(x).bits()
}

/// The first value of each whole block from `low` on that ends before `high`.
pub(crate) fn blocks(low: i64, high: i64) -> impl Iterator<Item = i64> {
    (low..high.saturating_sub(BLOCK as i64)).step_by(BLOCK)
}

impl<H: Hooks> Evaluator<'_, H> {
    /// The values of an expression for `BLOCK` values of a name, from `first` up.
    pub fn block(&mut self, slot: Slot, first: i64, expr: &Expr) -> Option<Vec<Value>> {
        self.in_block(slot, first, |block| block.values(expr))
    }

    /// Like [`Evaluator::block`] for a scalar expression, but gives the bits of each value.
    pub fn column(&mut self, slot: Slot, first: i64, expr: &Expr) -> Option<Column> {
        self.in_block(slot, first, |block| block.column(expr))
    }

    /// Burns the fuel for a block, and does `work` on it.
    fn in_block<T>(
        &mut self,
        slot: Slot,
        first: i64,
        work: impl FnOnce(&mut Block<H>) -> Option<T>,
    ) -> Option<T> {
        self.fuel.left = self.fuel.left.checked_sub(BLOCK as u64)?;
        let varying = vec![(slot, (0..BLOCK as i64).map(|i| (first + i) as u64).collect())];
        let result = work(&mut Block { evaluator: self, varying, operators_left: MOST_OPERATORS });
        // The caller will burn fuel for the same terms again.
        if result.is_none() && self.fuel.left > 0 {
            self.fuel.left += BLOCK as u64;
        }
        result
    }
}

/// The evaluation of one block. Each method returns `None` to give up.
struct Block<'e, 'a, H> {
    evaluator: &'e mut Evaluator<'a, H>,
    /// The locals that differ within the block. The evaluator has the others.
    varying: Vec<(Slot, Column)>,
    operators_left: usize,
}

impl<H: Hooks> Block<'_, '_, H> {
    /// Whether an expression uses a local that differs within the block.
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
        if !expr.ty.is_scalar() {
            return None;
        }
        self.operators_left = self.operators_left.checked_sub(1)?;
        if !self.varies(expr) {
            return Some(vec![self.evaluator.evaluate(expr).ok()?.bits(); BLOCK]);
        }
        match &expr.kind {
            ExprKind::Local(slot) => {
                self.varying.iter().find(|local| local.0 == *slot).map(|local| local.1.clone())
            }
            ExprKind::Convert(operand) if expr.ty == Type::Real && operand.ty != Type::Real => {
                map_column(self.column(operand)?, |_, n| Some(real_bits(n as i64 as f64)))
            }
            ExprKind::Not(operand) => map_column(self.column(operand)?, |_, truth| Some(truth ^ 1)),
            ExprKind::Logic(connective, left, right) => {
                self.zip_columns(left, right, |a, b| match connective {
                    Connective::And => Some(a & b),
                    Connective::Or => Some(a | b),
                    Connective::Implies => Some(a ^ 1 | b),
                })
            }
            ExprKind::Compare(comparison, left, right) if left.ty == Type::Real => {
                self.zip_columns(left, right, |a, b| {
                    Some(compare(*comparison, f64::from_bits(a), f64::from_bits(b)).into())
                })
            }
            ExprKind::Compare(comparison, left, right) => {
                self.zip_columns(left, right, |a, b| Some(compare(*comparison, a as i64, b as i64).into()))
            }
            ExprKind::Arithmetic(operator, left, right) if expr.ty == Type::Real => {
                self.zip_columns(left, right, |a, b| {
                    on_reals(*operator, f64::from_bits(a), f64::from_bits(b)).ok().map(real_bits)
                })
            }
            ExprKind::Arithmetic(operator, left, right) => self.zip_columns(left, right, |a, b| {
                on_integers(*operator, a as i64, b as i64).ok().map(|n| n as u64)
            }),
            ExprKind::Conditional(alternatives) => match &alternatives[..] {
                [
                    Alternative { guard: Some(guard), values: yes },
                    Alternative { guard: None, values: no },
                ] => {
                    let yes = self.column(&yes[0])?;
                    let no = self.column(&no[0])?;
                    map_column(self.column(guard)?, |i, truth| Some(if truth == 1 { yes[i] } else { no[i] }))
                }
                _ => None,
            },
            ExprKind::Index(base, subscript) if !self.varies(base) => {
                let whole = self.evaluator.evaluate(base).ok()?;
                let subscripts = self.column(subscript)?;
                let first = base.ty.first_subscript();
                let position = |n: u64| (n as i64).checked_sub(first).map(|n| n as usize);
                match whole.as_flat() {
                    Some(flat) => map_column(subscripts, |_, n| flat.words.get(position(n)?).copied()),
                    None => map_column(subscripts, |_, n| whole.child(position(n)?).map(Value::bits)),
                }
            }
            ExprKind::Builtin(function, arguments) => self.builtin(*function, arguments),
            ExprKind::Call(id, arguments) => self.call(*id, arguments, Self::column),
            _ => None,
        }
    }

    /// Evaluates two operands, and combines their values row by row.
    fn zip_columns(
        &mut self,
        left: &Expr,
        right: &Expr,
        join: impl Fn(u64, u64) -> Option<u64>,
    ) -> Option<Column> {
        let left = self.column(left)?;
        let right = self.column(right)?;
        map_column(left, |i, a| join(a, right[i]))
    }

    fn builtin(&mut self, function: Builtin, arguments: &[Expr]) -> Option<Column> {
        if let (Builtin::Exponential, [mean, others @ .., last]) = (function, arguments)
            && !others.iter().any(|key| self.varies(key))
        {
            let others = others.iter().map(|key| Some(self.evaluator.evaluate(key).ok()?.as_int()));
            let others: Vec<_> = others.collect::<Option<_>>()?;
            let means = self.column(mean)?;
            let mut drawn = self.column(last)?;
            uniforms(&others, &mut drawn);
            return map_column(drawn, |i, bits| {
                exponential_of(f64::from_bits(bits), f64::from_bits(means[i])).map(real_bits)
            });
        }
        let mut columns = self.columns(arguments)?;
        let variates = &mut self.evaluator.variates;
        match function {
            Builtin::Floor | Builtin::Ceil => map_column(columns.pop()?, |_, bits| {
                let x = f64::from_bits(bits);
                // Without SSE4 `floor` and `ceil` are calls, but cutting towards zero is one instruction.
                let cut = builtin::truncate(x).ok()?;
                let above = x > cut as f64;
                let below = x < cut as f64;
                Some(if function == Builtin::Ceil { cut + i64::from(above) } else { cut - i64::from(below) }
                    as u64)
            }),
            Builtin::Uniform | Builtin::Exponential | Builtin::RandInt => {
                let mut row = vec![0; arguments.len()];
                map_column(vec![0; BLOCK], |i, _| {
                    row.iter_mut().zip(&columns).for_each(|(place, column)| *place = column[i] as i64);
                    variates.draw(function, &row)
                })
            }
            _ => map_column(columns.pop().filter(|_| columns.is_empty())?, |_, bits| {
                builtin::call(function, &[&value(bits, &arguments[0].ty)], variates)
                    .ok()
                    .map(|result| result.bits())
            }),
        }
    }

    /// Evaluates the body of a definition with `body`, with all its parameters as columns.
    fn call<T>(
        &mut self,
        id: DefinitionId,
        arguments: &[Expr],
        body: fn(&mut Self, &Expr) -> Option<T>,
    ) -> Option<T> {
        let definition = &self.evaluator.model.definitions[id];
        if definition.recursive {
            return None;
        }
        let arguments = in_slots(self.columns(arguments)?).collect();
        let varying = std::mem::replace(&mut self.varying, arguments);
        let caller = self.evaluator.enter([]);
        let result = body(self, &definition.body);
        self.evaluator.leave(caller);
        self.varying = varying;
        result
    }
}

/// Replaces each value of a column by a function of its row and itself.
fn map_column(mut column: Column, mut change: impl FnMut(usize, u64) -> Option<u64>) -> Option<Column> {
    for (i, bits) in column.iter_mut().enumerate() {
        *bits = change(i, *bits)?;
    }
    Some(column)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::front::testing::model_of;
    use crate::model::interpret::ConstantHooks;

    #[test]
    fn a_block_has_the_values_of_one_evaluation_after_another() {
        let terms = [
            ("(i * i - 7) div 3 + n", true),
            ("max(i / 8, x) - 0.0 * (0 - i)", true),
            ("ceil(exponential(x, 1, i)) <= randint(0, 3, i)", true),
            ("exponential(x + abs(i), n, 7 * i) + exponential(x, i, n) + exponential(x, i)", true),
            ("exponential(x - i, 1, i)", false),
            ("f(n, f(i, 2))", true),
            ("pair(i, s[i mod 3 + 1] * x)", true),
            ("A[i mod 2] - i", true),
            ("n div (i - 700)", false),
            ("s[i]", false),
            ("(i if i > 3 and not (i < 900 => odd(i)) or i = 0 ~ n otherwise)", true),
            ("floor(i / 4 - 99) * ceil(99 - i / 4) + floor(sqrt(abs(i * n)))", true),
            ("(n div i if i != 0 ~ 0 otherwise)", false),
            ("<+ j : 0 <= j < 3 :: i * j * n>", false),
        ];
        for (term, is_vectorized) in terms {
            let model = model_of(&format!(
                "program p type pair = record a : integer; b : real end
                 declare n : integer; x : real; s : sequence of integer; A : array [0..1] of integer
                 always f(a, b) = 2 * a - b
                 initially n, x, s, A = 5, 2.5, [4, 5, 6], [8, 9]
                 assume len(<sequence i : -3 <= i <= 5000 :: {term}>) > 0 end"
            ));
            let state = [
                Value::Int(5),
                Value::real(2.5),
                Value::sequence((4..7).map(Value::Int)),
                Value::tuple((8..10).map(Value::Int)),
            ];
            let all =
                model.assumptions[0].walk().find(|expr| matches!(expr.kind, ExprKind::Fold(..))).unwrap();
            let ExprKind::Fold(_, _, body) = &all.kind else { unreachable!() };
            let evaluator = || Evaluator::new(&model, &state);
            assert_eq!(evaluator().block(Slot(0), -3, body).is_some(), is_vectorized, "{term}");
            assert_eq!(
                evaluator().with_hooks(ConstantHooks::new(u64::MAX, 1)).evaluate(all),
                evaluator().evaluate(all),
                "{term}"
            );
        }
    }

    #[test]
    fn long_quantifiers_have_the_same_value_or_error_on_any_threads() {
        let wholes = [
            "last(accumulate(<sequence i : 1 <= i <= 70000 :: i * n>)) = 70000 * 70001 div 2 * n",
            "<+ i : 1 <= i <= 9000 :: i * n> = 9000 * 9001 div 2 * n",
            "<exists i : 1 <= i <= 9000 :: 9000 div (5000 - i) = 1000 * n>",
            "len(<sequence i : 1 <= i <= 70000 :: n div (i mod 30000)>) = 0",
        ];
        for (whole, is_fine) in wholes.into_iter().zip([true, true, true, false]) {
            let model = model_of(&format!("program p declare n : integer assume {whole} end"));
            let (evaluator, whole) = (|| Evaluator::new(&model, &[Value::Int(3)]), &model.assumptions[0]);
            let expected = evaluator().test(whole);
            assert_eq!(expected.clone().ok(), is_fine.then_some(true));
            (1..=3).for_each(|threads| {
                assert_eq!(
                    evaluator().with_hooks(ConstantHooks::new(u64::MAX, threads)).test(whole),
                    expected
                )
            });
        }
    }
}
