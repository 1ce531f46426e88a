//! Control flow: branches, loops, run-time errors and if-conversion.
//!
//! If-conversion (Allen, Kennedy, Porterfield and Warren, 1983) replaces a branch by a predicate: the code always
//! executes, and its effects and errors count only where the predicate is true. Guards are hard to predict in a
//! search, so this is faster for cheap code.
//!
//! Invariant: code that must not execute speculatively, such as a call or a division that can trap, first calls
//! [`Generator::forbid_speculation`].

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder};
use cranelift_frontend::Variable;

use super::{Generator, Number, runtime_offset};
use crate::model::{Comparison, Expr};

/// A mutable word in generated code. Cranelift converts it to SSA form.
#[derive(Clone, Copy)]
pub(super) struct Register(Variable);

impl Generator<'_> {
    /// A new register with an initial value.
    pub fn register(&mut self, first: Number) -> Register {
        let register = self.free_registers.pop().unwrap_or_else(|| Register(self.builder.declare_var(I64)));
        self.overwrite(register, first);
        register
    }

    pub fn get(&mut self, register: Register) -> Number {
        Number::any(self.builder.use_var(register.0))
    }

    /// Reads a register for the last time, and frees it. This must be in the same loop iteration in which it was
    /// made.
    pub fn release(&mut self, register: Register) -> Number {
        self.free_registers.push(register);
        self.get(register)
    }

    /// Sets a register where the current predicate is true.
    pub fn set(&mut self, register: Register, value: Number) {
        let value = match self.predicate {
            Number::TRUE => value,
            predicate => {
                let old = self.get(register);
                self.select(predicate, value, old)
            }
        };
        self.overwrite(register, value);
    }

    /// Sets a register, whatever the predicate.
    pub fn overwrite(&mut self, register: Register, value: Number) {
        let value = self.ir(value);
        self.builder.def_var(register.0, value);
    }

    /// Declares that the code which follows must not execute speculatively.
    pub fn forbid_speculation(&mut self) {
        self.misspeculated |= self.predicate != Number::TRUE;
    }

    pub fn block(&mut self) -> Block {
        self.builder.create_block()
    }

    pub fn jump(&mut self, to: Block) {
        self.builder.ins().jump(to, &[]);
    }

    /// Continues in a block that will get no more predecessors. Sealing it lets registers keep their SSA values,
    /// and so their known bits.
    fn enter(&mut self, block: Block) {
        self.builder.seal_block(block);
        self.builder.switch_to_block(block);
    }

    /// Jumps to a block, and continues there.
    pub fn continue_at(&mut self, block: Block) {
        self.jump(block);
        self.builder.switch_to_block(block);
    }

    pub fn branch(&mut self, condition: Number, yes: Block, no: Block) {
        match condition.known() {
            Some(truth) => self.jump(if truth != 0 { yes } else { no }),
            None => {
                let condition = self.ir(condition);
                self.builder.ins().brif(condition, yes, &[], no, &[]);
            }
        }
    }

    /// Jumps to a block if a condition and the current predicate are both true.
    pub fn jump_if(&mut self, truth: Number, to: Block) {
        let leaves = self.and(truth, self.predicate);
        if leaves != Number::FALSE {
            self.hazards += usize::from(to == self.fault);
            let next = self.block();
            self.branch(leaves, to, next);
            self.enter(next);
        }
    }

    /// Reports a run-time error if a condition and the current predicate are both true.
    pub fn fault_if(&mut self, truth: Number) {
        self.jump_if(truth, self.fault);
    }

    /// Reports a run-time error if a word is zero, and returns the word.
    pub fn require(&mut self, word: Number) -> Number {
        let zero = self.compare(Comparison::Equal, word, Number::ZERO);
        self.fault_if(zero);
        word
    }

    /// Whether `code` reaches its end. It is given a block to jump to instead, which makes the result false.
    pub fn completes(&mut self, code: impl FnOnce(&mut Self, Block)) -> Number {
        let result = self.register(Number::FALSE);
        let end = self.block();
        code(self, end);
        self.overwrite(result, Number::TRUE);
        self.continue_at(end);
        self.get(result).truth()
    }

    /// Emits some code, which is discarded if it returns `None`. It is emitted out of line, and only then is it decided
    /// whether anything jumps there.
    pub fn attempt<T>(&mut self, code: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let [decide, start, end] = [(); 3].map(|()| self.block());
        let before = (self.misspeculated, self.hazards, self.locals.clone());
        self.jump(decide);
        self.builder.seal_block(decide);
        self.builder.switch_to_block(start);
        let result = code(self);
        self.jump(if result.is_some() { end } else { self.fault });
        self.builder.switch_to_block(decide);
        self.jump(if result.is_some() { start } else { end });
        self.builder.seal_block(start);
        self.enter(end);
        if result.is_none() {
            (self.misspeculated, self.hazards, self.locals) = before;
        }
        result
    }

    /// An [`attempt`](Generator::attempt) to compile an expression in a special way. If it fails it is not made again in
    /// this routine, since nested attempts would take exponential time.
    pub fn attempt_once<T>(&mut self, expr: &Expr, code: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        if self.failed_attempts.contains(&std::ptr::from_ref(expr)) {
            return None;
        }
        let result = self.attempt(code);
        if result.is_none() {
            self.failed_attempts.insert(expr);
        }
        result
    }

    /// Emits a loop over the positions of the ones in a word, in ascending order. There are at most `most`.
    pub fn each_bit(&mut self, word: Number, most: u64, mut body: impl FnMut(&mut Self, Number)) {
        self.forbid_speculation();
        let any = self.compare(Comparison::NotEqual, word, Number::ZERO);
        let visit = |g: &mut Self, rest| {
            let rest = g.ir(rest);
            let position = Number::any(g.builder.ins().ctz(rest)).within(0, 63);
            body(g, position);
        };
        self.emit_loop(word, any, most, visit, |g, rest| {
            let below = g.subtract(rest, Number::ONE);
            let rest = g.and(rest, below);
            (rest, g.compare(Comparison::NotEqual, rest, Number::ZERO))
        });
    }

    /// Emits if-converted code: it always executes, but takes effect only where a condition is true.
    pub fn predicated<T>(&mut self, truth: Number, code: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.predicate;
        self.predicate = self.and(outer, truth);
        let result = code(self);
        self.predicate = outer;
        result
    }

    /// Whether to if-convert some code. Within code that is already if-converted there is no choice.
    pub fn if_converts(&self, cheap: bool) -> bool {
        self.may_speculate && (cheap || self.predicate != Number::TRUE)
    }

    /// Emits code that takes effect only where a condition is true: if-converted if it is `cheap`, and otherwise
    /// behind a branch.
    pub fn emit_if(&mut self, truth: Number, cheap: bool, code: impl FnOnce(&mut Self)) {
        match truth {
            Number::FALSE => {}
            Number::TRUE => code(self),
            _ if self.if_converts(cheap) => self.predicated(truth, code),
            _ => {
                let inside = self.block();
                let after = self.block();
                self.branch(truth, inside, after);
                self.enter(inside);
                code(self);
                self.continue_at(after);
            }
        }
    }

    /// Emits a loop whose counter starts at `first`, and which is skipped unless `any` is true. `next` gives the
    /// counter's next value, and whether there is another iteration. There are at most `most` in all.
    pub fn emit_loop(
        &mut self,
        first: Number,
        any: Number,
        most: u64,
        body: impl FnOnce(&mut Self, Number),
        next: impl FnOnce(&mut Self, Number) -> (Number, Number),
    ) {
        self.hazards += 1;
        let iteration = self.block();
        let after = self.block();
        let counter = self.register(first);
        let temporaries = self.load_field(runtime_offset!(temporaries.used));
        let helper_calls = self.helper_calls;
        self.branch(any, iteration, after);
        self.builder.switch_to_block(iteration);
        let current = self.get(counter);
        let outer = self.iterations;
        self.iterations = outer.saturating_mul(most);
        self.loops += 1;
        body(self, current);
        self.iterations = outer;
        self.loops -= 1;
        if self.helper_calls > helper_calls {
            self.store_field(runtime_offset!(temporaries.used), temporaries);
        }
        let (following, again) = next(self, current);
        self.overwrite(counter, following);
        self.branch(again, iteration, after);
        self.free_registers.push(counter);
        self.builder.switch_to_block(after);
    }

    /// Emits a loop from `low` to `high` inclusive. It is unrolled if `unroll` is set and both bounds are constant.
    pub fn for_range(
        &mut self,
        low: Number,
        high: Number,
        unroll: bool,
        mut body: impl FnMut(&mut Self, Number),
    ) {
        let known = low.known().zip(high.known());
        if let Some((low, high)) = known.filter(|&(low, high)| unroll || low >= high) {
            return (low..=high).for_each(|n| body(self, Number::constant(n)));
        }
        if known.is_none() {
            self.forbid_speculation();
        }
        let any = self.compare(Comparison::AtMost, low, high);
        if any != Number::FALSE {
            let next = |g: &mut Self, n| (g.add(n, Number::ONE), g.compare(Comparison::NotEqual, n, high));
            let most = high.high.abs_diff(low.low).saturating_add(1);
            self.emit_loop(low, any, most, |g, n| body(g, n.within(low.low, high.high)), next);
        }
    }

    /// Emits a loop over the positions below a length.
    pub fn each_position(&mut self, length: Number, body: impl FnMut(&mut Self, Number)) {
        let last = self.subtract(length, Number::ONE);
        self.for_range(Number::ZERO, last, length.high <= 8 && self.has_room(), body);
    }
}
