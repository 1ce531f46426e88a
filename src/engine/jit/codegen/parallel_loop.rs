//! Parallel loops: in a run, a long `<|| ...>` becomes a routine of its own, which threads call for chunks of its
//! range.
//!
//! The size of a chunk comes from an estimate of the run time of one iteration. Unlike the cost in
//! `engine::access`, it is made for any nested loop, without the values of the names in scope, and affects only
//! speed.

use std::sync::Arc;

use super::code_size::constant_iterations;
use super::quantifier::DomainLoop;
use super::statement::FamilyPlan;
use super::write_buffer::WriteBuffer;
use super::{Generator, Number, Operand, call_helper};
use crate::base::stack::grow_stack;
use crate::engine::jit::shadow::MIN_CHUNKS;
use crate::model::*;

/// Roughly the operations in one chunk. Its writes should stay in the cache.
const CHUNK_OPERATIONS: u64 = 1 << 14;
/// A loop with this many writes in each iteration stays sequential, and the loops inside it become parallel.
const MAX_WRITES_PER_ITERATION: u64 = 1 << 15;
/// Assumed for the iterations of a loop whose bounds are not constant, and for the operations of a call that is not
/// followed.
const ASSUMED_COUNT: u64 = 16;
/// The most calls that one estimate follows.
const MAX_CALLS: usize = 200;

impl Generator<'_> {
    /// Emits the components `inner` for each binding of some clauses, as a parallel loop where that pays.
    pub fn each_binding(
        &mut self,
        plan: &FamilyPlan,
        buffer: &mut WriteBuffer,
        clauses: &[Clause],
        inner: &[Component],
    ) {
        let code_sizes = &self.program.code_sizes;
        let domain_loop = DomainLoop { body: plan.code_size(code_sizes.of_all(inner)), undecided: None };
        let (Some(scope), Some((clause, rest))) = (&mut self.scope, clauses.split_first()) else {
            return self.each(clauses, domain_loop, &mut |g| g.components(plan, buffer, inner));
        };
        let outer = scope.clone();
        if let Clause::Bind(binder) = clause {
            scope.push((binder.slot, binder.ty.clone()));
        }
        let mut estimate = WorkEstimator { model: self.program.model, calls: MAX_CALLS };
        let Work { operations, writes } = estimate.components(rest, inner);
        let chunk_size = (CHUNK_OPERATIONS / operations).max(1);
        match clause {
            Clause::Bind(Binder { slot, values: Values::Between(low, high), .. })
                if writes < MAX_WRITES_PER_ITERATION
                    && outer.iter().all(|(_, ty)| ty.is_scalar())
                    && constant_iterations(clause)
                        .is_none_or(|iterations| iterations >= MIN_CHUNKS * chunk_size) =>
            {
                let low = self.number(low);
                let high = self.number(high);
                let iteration = |g: &mut Generator, n| {
                    g.bind(*slot, Operand::Int(n));
                    g.each_binding(plan, &mut WriteBuffer::Journal, rest, inner);
                };
                if high.high.saturating_sub(low.low) < (MIN_CHUNKS * chunk_size) as i64 {
                    self.for_range(low, high, false, iteration);
                } else {
                    self.parallel_loop(&outer, low, high, chunk_size, iteration);
                }
            }
            _ => {
                let domain_loop = DomainLoop { body: code_sizes.over(rest, domain_loop.body), ..domain_loop };
                self.each(&clauses[..1], domain_loop, &mut |g| g.each_binding(plan, buffer, rest, inner));
            }
        }
        self.scope = Some(outer);
    }

    /// Emits a parallel loop from `low` to `high`. Its routine is given the bounds of a chunk, and then the values
    /// of the names in scope, which must be scalars.
    fn parallel_loop(
        &mut self,
        scope: &[(Slot, Type)],
        low: Number,
        high: Number,
        chunk_size: u64,
        iteration: impl Fn(&mut Generator, Number),
    ) {
        let mut words = vec![low, high];
        words.extend(scope.iter().map(|(slot, ty)| self.word_of(&self.local(*slot), ty)));
        let code = self.program.link(super::function(self.program, &|g, given| {
            let bounds = [0, 8].map(|offset| g.load(given, offset).within(low.low, high.high));
            for ((slot, ty), i) in scope.iter().zip(2..) {
                let word = g.load(given, 8 * i as i32).within(words[i].low, words[i].high);
                let operand = g.of_word(word, ty);
                g.bind(*slot, operand);
            }
            g.for_range(bounds[0], bounds[1], false, &iteration);
            Number::ZERO
        }));
        let entry = self.keep_routine(Arc::new(code));
        let state = Number::any(self.state);
        let count = Number::count(words.len());
        let chunk_size = Number::word(chunk_size);
        let succeeded =
            call_helper!(self, parallel_loop, entry, state, self.spill(&words, 0), count, chunk_size);
        self.require(succeeded);
    }
}

/// The estimated work of executing some components once.
#[derive(Clone, Copy)]
struct Work {
    operations: u64,
    writes: u64,
}

/// Estimates run time, in operators and operands.
struct WorkEstimator<'a> {
    model: &'a Model,
    /// How many more calls may be followed.
    calls: usize,
}

impl WorkEstimator<'_> {
    /// The work of some components, over all the bindings of some clauses.
    fn components(&mut self, clauses: &[Clause], components: &[Component]) -> Work {
        let mut total = Work { operations: 1, writes: 0 };
        for component in components {
            let Work { operations, writes } = match component {
                Component::Each(domain, inner) | Component::Any(domain, inner) => {
                    self.components(&domain.clauses, inner)
                }
                Component::Assign { targets, .. } => {
                    Work { operations: self.all(component.expressions()), writes: targets.len() as u64 }
                }
            };
            total.operations = total.operations.saturating_add(operations);
            total.writes = total.writes.saturating_add(writes);
        }
        let iterations = clauses.iter().map(|clause| constant_iterations(clause).unwrap_or(ASSUMED_COUNT));
        let writes = total.writes.saturating_mul(iterations.fold(1, u64::saturating_mul));
        Work { operations: self.over(clauses, total.operations), writes }
    }

    fn over(&mut self, clauses: &[Clause], body: u64) -> u64 {
        clauses.iter().rev().fold(body, |inner, clause| {
            let all = inner.saturating_mul(constant_iterations(clause).unwrap_or(ASSUMED_COUNT));
            all.saturating_add(self.all(clause.expressions()))
        })
    }

    fn all(&mut self, exprs: Vec<&Expr>) -> u64 {
        exprs.into_iter().map(|expr| self.expression(expr)).fold(0, u64::saturating_add)
    }

    fn expression(&mut self, expr: &Expr) -> u64 {
        grow_stack(|| {
            let own = match &expr.kind {
                ExprKind::Fold(_, domain, body) => {
                    let body = self.expression(body);
                    return self.over(&domain.clauses, body);
                }
                ExprKind::Call(id, _) if self.calls > 0 => {
                    self.calls -= 1;
                    self.expression(&self.model.definitions[*id].body)
                }
                ExprKind::Call(..) | ExprKind::Builtin(..) => ASSUMED_COUNT,
                _ => 1,
            };
            own.saturating_add(self.all(expr.children()))
        })
    }
}
