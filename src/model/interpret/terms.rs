//! The terms of a quantifier. Those of a long one in a constant come in blocks, and on several threads.

use std::sync::Arc;

use super::{BLOCK, Evaluator, Fault, blocks, builtin};
use crate::base::memory;
use crate::base::source::Span;
use crate::base::thread_pool::LazyThreadPool;
use crate::model::*;

/// The terms that are taken singly before the first block, since a search may end at once.
const SINGLY: i64 = 64;
/// The fewest terms that are worth a thread.
const SHARE: usize = 16 * BLOCK;

/// A name that runs through more than a block of values.
#[derive(Clone, Copy)]
struct LongRange {
    slot: Slot,
    low: i64,
    high: i64,
    span: Span,
}

impl Evaluator<'_> {
    /// Lets long quantifiers take the short cuts, on at most so many threads.
    pub fn in_blocks(mut self, threads: usize) -> Self {
        self.block_threads = Some(threads.max(1));
        self
    }

    /// Visits each term until a visit returns `false`, and says whether none did.
    pub(super) fn each_term(
        &mut self,
        domain: &Domain,
        body: &Expr,
        mut visit: impl FnMut(Value) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        let Some(range) = self.long_range(domain) else {
            return self.each(&domain.clauses, &mut |e| visit(e.evaluate(body)?));
        };
        let mut next = range.low + SINGLY;
        for n in range.low..next {
            if !visit(self.term(range, n, body)?)? {
                return Ok(false);
            }
        }
        for first in blocks(next, range.high) {
            let Some(terms) = self.block(range.slot, first, body) else { break };
            for (term, unused) in terms.into_iter().zip((0..BLOCK as u64).rev()) {
                if !visit(term)? {
                    self.fuel += unused;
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

    /// Fails at once if going through all of a long range would use up the fuel.
    pub(super) fn afford(&mut self, domain: &Domain) -> Result<(), Fault> {
        match self.long_range(domain) {
            Some(range) if range.high.abs_diff(range.low) > self.fuel => {
                self.burn(range.high.abs_diff(range.low), range.span)
            }
            _ => Ok(()),
        }
    }

    /// A long `sequence` quantifier of scalars, or `None` for any other.
    pub(super) fn flat_sequence(&mut self, domain: &Domain, body: &Expr) -> Result<Option<Value>, Fault> {
        let is_plain = body.ty.is_scalar() && self.recursion == 0;
        let Some(range) = is_plain.then(|| self.long_range(domain)).flatten() else { return Ok(None) };
        let count = (range.high.abs_diff(range.low) as usize).saturating_add(1);
        self.burn(count as u64, range.span)?;
        if builtin::check_length(count).is_err() {
            self.fuel += count as u64;
            return Ok(None);
        }
        let (mut words, threads) = (memory::zeroed(count), self.block_threads.unwrap_or(1));
        let share = count.div_ceil(threads).next_multiple_of(SHARE);
        let crew = LazyThreadPool::new(threads.min(count.div_ceil(share)));
        let shares = crew.map(words.chunks_mut(share).enumerate(), |(i, words)| {
            let fuel = self.fuel.saturating_add(words.len() as u64);
            let mut own = self.in_state(self.state).with_fuel(fuel).in_blocks(1);
            let outcome = own.fill(range, range.low + (i * share) as i64, body, words);
            (self.fuel.saturating_sub(own.fuel), outcome)
        });
        for (spent, outcome) in shares {
            self.burn(spent, range.span).and(outcome)?;
        }
        Ok(Some(Value::Sequence(Arc::new(List::of_words(words, body.ty == Type::Real)))))
    }

    fn fill(&mut self, range: LongRange, first: i64, body: &Expr, words: &mut [u64]) -> Result<(), Fault> {
        let mut in_blocks = true;
        for (i, words) in words.chunks_mut(BLOCK).enumerate() {
            let first = first + (i * BLOCK) as i64;
            match (in_blocks && words.len() == BLOCK).then(|| self.column(range.slot, first, body)).flatten()
            {
                Some(column) => words.copy_from_slice(&column),
                None => {
                    in_blocks = false;
                    for (i, word) in words.iter_mut().enumerate() {
                        *word = self.term(range, first + i as i64, body)?.bits();
                    }
                }
            }
        }
        Ok(())
    }

    fn term(&mut self, range: LongRange, n: i64, body: &Expr) -> Result<Value, Fault> {
        self.burn_fuel(range.span)?;
        self.bind(range.slot, Value::Int(n));
        self.evaluate(body)
    }

    fn long_range(&mut self, domain: &Domain) -> Option<LongRange> {
        let (Some(_), [Clause::Bind(Binder { slot, values: Values::Between(low, high), .. })]) =
            (self.block_threads, &domain.clauses[..])
        else {
            return None;
        };
        let (first, last) = (self.evaluate(low).ok()?.as_int(), self.evaluate(high).ok()?.as_int());
        blocks(first, last).next().map(|_| LongRange { slot: *slot, low: first, high: last, span: high.span })
    }
}
