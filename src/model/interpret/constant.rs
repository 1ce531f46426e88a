//! Evaluation of constants, which can be far larger than anything that a step computes.
//!
//! Two things are added to the plain rules. Values are charged to a [`MemoryBudget`], and operations that go
//! over whole collections burn fuel by their length, so that no constant can exhaust the machine. And the terms
//! of a quantifier over a long range are evaluated in blocks (see `block`), those of a `sequence` on several
//! threads.
//!
//! Invariant: the first error in the order of the terms is the one reported, on any number of threads.

use std::sync::Arc;

use super::evaluate::Quantifier;
use super::hooks::Hooks;
use super::memory_budget::{MemoryBudget, VALUE_BYTES};
use super::{BLOCK, Evaluator, Fault, blocks, builtin};
use crate::base::source::Span;
use crate::base::thread_pool::LazyThreadPool;
use crate::base::{limits, memory};
use crate::model::*;

/// Going over this many elements takes about as long as a call.
const ELEMENTS_PER_FUEL: u64 = 16;
/// The terms that are taken singly before the first block, since a search may end at once.
const TERMS_BEFORE_BLOCKS: i64 = 64;
/// The fewest terms that are worth a thread.
const TERMS_PER_THREAD: usize = 16 * BLOCK;

/// The hooks for evaluating a constant.
pub(crate) struct ConstantHooks {
    budget: MemoryBudget,
    threads: usize,
}

/// A domain that is one name running through more than a block of consecutive values.
#[derive(Clone, Copy)]
struct LongRange {
    slot: Slot,
    low: i64,
    high: i64,
    span: Span,
}

impl ConstantHooks {
    /// Allows values of at most `bytes` in all, and at most so many threads.
    pub fn new(bytes: u64, threads: usize) -> Self {
        ConstantHooks { budget: MemoryBudget(bytes), threads: threads.max(1) }
    }
}

impl Hooks for ConstantHooks {
    const RECURSIVE_CALL_FUEL: u64 = limits::RECURSIVE_CALL;

    /// Where the result is a scalar or newly built, the budget gets back what the operands took.
    fn evaluate(evaluator: &mut Evaluator<Self>, expr: &Expr) -> Result<Value, Fault> {
        let before = evaluator.hooks.budget;
        let value = match evaluator.flat_sequence(expr)? {
            Some(sequence) => sequence,
            None => evaluator.apply_rule(expr)?,
        };
        if value.is_scalar() {
            evaluator.hooks.budget = before;
        } else if let ExprKind::Make(_)
        | ExprKind::Convert(_)
        | ExprKind::Fold(..)
        | ExprKind::With(..)
        | ExprKind::AllValues
        | ExprKind::Builtin(Builtin::Accumulate | Builtin::Subsets | Builtin::Permutations, _) =
            expr.kind
        {
            evaluator.hooks.budget = before;
            evaluator.charge(&value, expr.span)?;
        }
        Ok(value)
    }

    fn each_term(
        evaluator: &mut Evaluator<Self>,
        quantifier: Quantifier,
        mut visit: impl FnMut(Value) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        match quantifier.fold {
            Fold::Forall | Fold::Exists => {}
            // Terms are charged as they are collected, so that too large a collection is never built.
            Fold::Sequence | Fold::Set => {
                let mut budget = evaluator.hooks.budget;
                let outcome = evaluator.each_term_in_blocks(quantifier, |term| {
                    budget.charge(&term, quantifier.span)?;
                    visit(term)
                });
                evaluator.hooks.budget = evaluator.hooks.budget.min(budget);
                return outcome;
            }
            // The others need every term, so they fail at once if the fuel cannot last.
            _ => {
                if let Some(LongRange { low, high, span, .. }) = evaluator.long_range(quantifier.domain)
                    && high.abs_diff(low) > evaluator.fuel.left
                {
                    evaluator.fuel.burn(high.abs_diff(low), span)?;
                }
            }
        }
        evaluator.each_term_in_blocks(quantifier, visit)
    }

    fn before_comparison(
        evaluator: &mut Evaluator<Self>,
        left: &Value,
        right: &Value,
        span: Span,
    ) -> Result<(), Fault> {
        evaluator.burn_for_elements(left.length().min(right.length()), span)
    }

    /// A function that extends a collection shares the rest of it, so only the addition is charged.
    fn before_builtin(
        evaluator: &mut Evaluator<Self>,
        function: Builtin,
        arguments: &[&Value],
        span: Span,
    ) -> Result<(), Fault> {
        let &[first, second] = arguments else { return Ok(()) };
        let shorter = std::cmp::min_by_key(first, second, |value| value.length());
        match function {
            Builtin::Append => evaluator.charge(second, span),
            Builtin::Concat | Builtin::Union | Builtin::Intersect => evaluator.charge(shorter, span),
            Builtin::Minus | Builtin::IsPrefix | Builtin::IsSubset | Builtin::IsProperSubset => {
                evaluator.burn_for_elements(shorter.length(), span)
            }
            Builtin::Member if !matches!(second, Value::Set(_)) => {
                evaluator.burn_for_elements(second.length(), span)
            }
            _ => Ok(()),
        }
    }
}

impl Evaluator<'_, ConstantHooks> {
    /// The bytes that are left in the budget, which are none once a value has not fitted.
    pub fn bytes_left(&self) -> u64 {
        self.hooks.budget.0
    }

    /// Charges the memory that a value takes, and the fuel for building it.
    fn charge(&mut self, value: &Value, span: Span) -> Result<(), Fault> {
        let before = self.bytes_left();
        self.hooks.budget.charge(value, span)?;
        self.burn_for_elements(((before - self.bytes_left()) / VALUE_BYTES) as usize, span)
    }

    fn burn_for_elements(&mut self, elements: usize, span: Span) -> Result<(), Fault> {
        self.fuel.burn(elements as u64 / ELEMENTS_PER_FUEL, span)
    }

    /// Like [`Evaluator::each_term`], but a long range goes by blocks until one of them fails.
    fn each_term_in_blocks(
        &mut self,
        quantifier: Quantifier,
        mut visit: impl FnMut(Value) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        let Quantifier { domain, body, .. } = quantifier;
        let Some(range) = self.long_range(domain) else { return self.each_term(quantifier, visit) };
        let mut next = range.low + TERMS_BEFORE_BLOCKS;
        for n in range.low..next {
            if !visit(self.term(range, n, body)?)? {
                return Ok(false);
            }
        }
        for first in blocks(next, range.high) {
            let Some(terms) = self.block(range.slot, first, body) else { break };
            for (term, unused) in terms.into_iter().zip((0..BLOCK as u64).rev()) {
                if !visit(term)? {
                    self.fuel.left += unused;
                    return Ok(false);
                }
            }
            next += BLOCK as i64;
        }
        for n in next..=range.high {
            if !visit(self.term(range, n, body)?)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The value of a `sequence` quantifier of scalars over a long range, or `None` for any other expression.
    fn flat_sequence(&mut self, expr: &Expr) -> Result<Option<Value>, Fault> {
        let ExprKind::Fold(Fold::Sequence, domain, body) = &expr.kind else { return Ok(None) };
        if !body.ty.is_scalar() || self.recursion_depth > 0 {
            return Ok(None);
        }
        let Some(range) = self.long_range(domain) else { return Ok(None) };
        let count = (range.high.abs_diff(range.low) as usize).saturating_add(1);
        self.fuel.burn(count as u64, range.span)?;
        if builtin::check_length(count).is_err() {
            self.fuel.left += count as u64;
            return Ok(None);
        }
        let mut words = memory::zeroed(count);
        let chunk_length = count.div_ceil(self.hooks.threads).next_multiple_of(TERMS_PER_THREAD);
        let pool = LazyThreadPool::new(self.hooks.threads.min(count.div_ceil(chunk_length)));
        let outcomes = pool.map(words.chunks_mut(chunk_length).enumerate(), |(i, chunk)| {
            // The fuel for the bindings has been burnt already, and the worker will burn it again.
            let fuel = self.fuel.left.saturating_add(chunk.len() as u64);
            let hooks = ConstantHooks::new(self.bytes_left(), 1);
            let mut worker = self.in_state(self.state).with_fuel(fuel).with_hooks(hooks);
            let outcome = worker.fill(range, range.low + (i * chunk_length) as i64, body, chunk);
            (self.fuel.left.saturating_sub(worker.fuel.left), outcome)
        });
        for (burnt, outcome) in outcomes {
            self.fuel.burn(burnt, range.span)?;
            outcome?;
        }
        Ok(Some(Value::Sequence(Arc::new(List::of_words(words, body.ty == Type::Real)))))
    }

    /// Fills `words` with the bits of the terms from the binding `first` on.
    fn fill(&mut self, range: LongRange, first: i64, body: &Expr, words: &mut [u64]) -> Result<(), Fault> {
        let mut in_blocks = true;
        for (i, words) in words.chunks_mut(BLOCK).enumerate() {
            let first = first + (i * BLOCK) as i64;
            if in_blocks
                && words.len() == BLOCK
                && let Some(column) = self.column(range.slot, first, body)
            {
                words.copy_from_slice(&column);
                continue;
            }
            in_blocks = false;
            for (i, word) in words.iter_mut().enumerate() {
                *word = self.term(range, first + i as i64, body)?.bits();
            }
        }
        Ok(())
    }

    /// The term for the binding `n`.
    fn term(&mut self, range: LongRange, n: i64, body: &Expr) -> Result<Value, Fault> {
        self.burn_fuel(range.span)?;
        self.bind(range.slot, Value::Int(n));
        self.evaluate(body)
    }

    fn long_range(&mut self, domain: &Domain) -> Option<LongRange> {
        let [Clause::Bind(Binder { slot, values: Values::Between(low, high), .. })] = &domain.clauses[..]
        else {
            return None;
        };
        let first = self.evaluate(low).ok()?.as_int();
        let last = self.evaluate(high).ok()?.as_int();
        blocks(first, last).next().map(|_| LongRange { slot: *slot, low: first, high: last, span: high.span })
    }
}
