//! Calls of built-in functions.
//!
//! A function that has no case in `inline_builtin` is executed by the interpreter's implementation, through a
//! helper. So a new built-in function needs no code here unless it must be fast.

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::I64;

use super::subset::Restriction;
use super::{Generator, Number, Operand, call_helper};
use crate::engine::jit::splice::Splice;
use crate::model::{Builtin, Comparison, Expr, ExprKind, Fold, Operator, Type};

impl Generator<'_> {
    pub fn builtin(&mut self, function: Builtin, arguments: &[Expr], ty: &Type) -> Operand {
        if let (Builtin::UnionOfAll, [Expr { kind: ExprKind::Fold(Fold::Sequence, domain, body), .. }]) =
            (function, arguments)
            && let Some(union) =
                self.union_of_subsets(domain, body).or_else(|| self.collect_bits(domain, body, |term| term))
        {
            return union;
        }
        let mut operands = Vec::new();
        for argument in arguments {
            operands.push(self.evaluate(argument));
            if let [Operand::Subset(first)] = &operands[..]
                && let Some(result) = self.subset_builtin(function, first, arguments)
            {
                return result;
            }
        }
        if let Some(result) = self.inline_builtin(function, &operands, arguments, ty) {
            return result;
        }
        let boxed =
            operands.iter().zip(arguments).map(|(operand, argument)| self.boxed(operand, &argument.ty));
        let boxed: Vec<_> = boxed.collect();
        let result = self.call_builtin(function, &boxed);
        self.unboxed(result, ty)
    }

    /// Calls the interpreter's implementation of a function on the addresses of values, and returns the address of
    /// the result.
    pub fn call_builtin(&mut self, function: Builtin, arguments: &[Number]) -> Number {
        let count = Number::count(arguments.len());
        let result = call_helper!(self, call_builtin, self.keep(function), self.spill(arguments, 0), count);
        self.require(result)
    }

    /// Emits specialized code for a function, or returns `None` if there is none for these operands.
    fn inline_builtin(
        &mut self,
        function: Builtin,
        operands: &[Operand],
        arguments: &[Expr],
        ty: &Type,
    ) -> Option<Operand> {
        use Builtin::*;
        Some(match (function, operands) {
            (Abs, [Operand::Int(n)]) => {
                let negated = self.operate(Operator::Subtract, Number::ZERO, *n);
                Operand::Int(self.operate(Operator::Max, *n, negated).within(0, i64::MAX))
            }
            (Abs, [x]) => Operand::Real(self.builder.ins().fabs(x.real())),
            (Floor | Ceil, [x]) => {
                let ins = self.builder.ins();
                let whole = if function == Floor { ins.floor(x.real()) } else { ins.ceil(x.real()) };
                for (condition, bound) in
                    [(FloatCC::LessThan, i64::MIN as f64), (FloatCC::GreaterThanOrEqual, -(i64::MIN as f64))]
                {
                    let bound = self.builder.ins().f64const(bound);
                    let outside = self.compare_reals(condition, whole, bound);
                    self.fault_if(outside);
                }
                Operand::Int(Number::any(self.builder.ins().fcvt_to_sint_sat(I64, whole)))
            }
            (Sqrt, [x]) => {
                let root = self.builder.ins().sqrt(x.real());
                self.require_defined(root)
            }
            (Exp | Ln | Log2 | Sin | Cos, [x]) => {
                let bits =
                    call_helper!(self, real_function, self.keep(function), self.word_of(x, &Type::Real));
                let result = self.of_word(bits, &Type::Real);
                self.require_defined(result.real())
            }
            (Uniform | Exponential | RandInt, _) => {
                let words: Vec<_> =
                    operands.iter().map(|operand| self.word_of(operand, &Type::Real)).collect();
                let address = self.spill(&words, 1);
                let succeeded =
                    call_helper!(self, variate, self.keep(function), address, Number::count(words.len()));
                self.require(succeeded);
                let drawn = self.load(address, 0);
                let drawn =
                    if function == RandInt { drawn.within(words[0].low, words[1].high) } else { drawn };
                self.of_word(drawn, ty)
            }
            (Len, [collection]) => Operand::Int(self.length(collection, &arguments[0].ty)),
            (Member, [item, collection]) => Operand::Int(self.is_member(item, collection, &arguments[1].ty)),
            (Head | Last, [set]) if matches!(arguments[0].ty, Type::Set(_)) => {
                self.end_of_bits(function, set)?
            }
            (Head | Last, [sequence]) => self.end_of(function, sequence, &arguments[0].ty),
            (Tail, [sequence]) => self.tail(sequence.clone(), &arguments[0].ty),
            (Front, [sequence]) => self.front(sequence, &arguments[0].ty),
            (Append, [sequence, item]) => self.push(sequence.clone(), Splice::PushBack, item.clone(), ty),
            (Take, [sequence, count]) => self.take(sequence, count.int(), ty)?,
            (Concat, [front, back]) => self.concat(front, back, ty)?,
            (IsPrefix, [start, all]) if !self.is_in_box(start) || !self.is_in_box(all) => {
                let ty = &arguments[0].ty;
                let start = self.materialized(start.clone(), ty);
                let all = self.materialized(all.clone(), ty);
                let length = self.length(&start, ty);
                let room = self.length(&all, ty);
                let fits = self.compare(Comparison::AtMost, length, room);
                Operand::Int(self.all_positions(fits, length, |g, position| {
                    let a = g.child(&start, ty, position);
                    let b = g.child(&all, ty, position);
                    g.equal(&a, &b, ty.child(0))
                }))
            }
            (IsSubset, [part, Operand::Subset(whole)]) => {
                let Restriction { subset, has_others } = self.restrict(part, &arguments[0].ty, &whole.shape);
                let missing = self.combine_subsets(Minus, &subset, whole);
                let misses = self.has_elements(&missing);
                let misses = self.or(misses, has_others);
                Operand::Int(self.not(misses))
            }
            (IsSubset, [part, whole]) => Operand::Int(self.is_subset(part, whole)?),
            (Union, [left, right]) if operands.iter().any(|side| matches!(side, Operand::Subset(_))) => {
                self.union_in_new_universe(left, right, ty)?
            }
            (Minus | Intersect, [left, Operand::Subset(right)]) => {
                let Restriction { subset, has_others } = self.restrict(left, ty, &right.shape);
                let result = self.combine_subsets(function, &subset, right);
                (function == Intersect || has_others == Number::FALSE)
                    .then(|| Operand::Subset(result.into()))?
            }
            (Union | Minus | Intersect, [left, right]) => self.combine_sets(function, left, right)?,
            _ => return None,
        })
    }
}
