//! Branches, predicates, loops and errors.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder};
use cranelift_frontend::Variable;

use super::{Generator, Number, field};
use crate::model::Comparison;

/// A word that changes as the code runs.
#[derive(Clone, Copy)]
pub(super) struct Register(Variable);

impl Generator<'_> {
    pub fn register(&mut self, first: Number) -> Register {
        let register = self.spare.pop().unwrap_or_else(|| Register(self.builder.declare_var(I64)));
        self.overwrite(register, first);
        register
    }

    pub fn get(&mut self, register: Register) -> Number {
        Number::any(self.builder.use_var(register.0))
    }

    /// Reads a register for the last time, in the same round of any loop as it was made in.
    pub fn release(&mut self, register: Register) -> Number {
        self.spare.push(register);
        self.get(register)
    }

    /// Sets a register if this code applies.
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

    pub fn overwrite(&mut self, register: Register, value: Number) {
        let value = self.ir(value);
        self.builder.def_var(register.0, value);
    }

    /// What follows must not run where it does not apply.
    pub fn needs_certainty(&mut self) {
        self.misspeculated |= self.predicate != Number::TRUE;
    }

    pub fn block(&mut self) -> Block {
        self.builder.create_block()
    }

    pub fn jump(&mut self, to: Block) {
        self.builder.ins().jump(to, &[]);
    }

    /// Goes on in a block that nothing more will lead to. Registers keep their values there, and so their facts.
    fn enter(&mut self, block: Block) {
        self.builder.seal_block(block);
        self.builder.switch_to_block(block);
    }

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

    /// Leaves for a block if a truth holds and this code applies.
    pub fn leave_if(&mut self, truth: Number, to: Block) {
        let leaves = self.and(truth, self.predicate);
        if leaves != Number::FALSE {
            let next = self.block();
            self.branch(leaves, to, next);
            self.enter(next);
        }
    }

    pub fn fault_if(&mut self, truth: Number) {
        self.leave_if(truth, self.fault);
    }

    /// It is an error if a word is zero. Returns it.
    pub fn require(&mut self, word: Number) -> Number {
        let zero = self.compare(Comparison::Equal, word, Number::ZERO);
        self.fault_if(zero);
        word
    }

    /// Runs code always, but lets it count only where a truth holds.
    pub fn under<T>(&mut self, truth: Number, code: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.predicate;
        self.predicate = self.and(outer, truth);
        let result = code(self);
        self.predicate = outer;
        result
    }

    /// Whether code that may be `cheap` should go under a predicate, and not behind a branch.
    pub fn speculates(&self, cheap: bool) -> bool {
        self.may_speculate && (cheap || self.predicate != Number::TRUE)
    }

    /// Code that counts only where a truth holds.
    pub fn when(&mut self, truth: Number, cheap: bool, code: impl FnOnce(&mut Self)) {
        match truth {
            Number::FALSE => {}
            Number::TRUE => code(self),
            _ if self.speculates(cheap) => self.under(truth, code),
            _ => {
                let (inside, after) = (self.block(), self.block());
                self.branch(truth, inside, after);
                self.enter(inside);
                code(self);
                self.continue_at(after);
            }
        }
    }

    /// A loop. `next` gives the counter's next value, and whether there is another round.
    pub fn repeat(
        &mut self,
        (first, any): (Number, Number),
        body: impl FnOnce(&mut Self, Number),
        next: impl FnOnce(&mut Self, Number) -> (Number, Number),
    ) {
        let (round, after, counter) = (self.block(), self.block(), self.register(first));
        let (temporaries, helper_calls) = (self.load_field(field!(temporaries.used)), self.helper_calls);
        self.branch(any, round, after);
        self.builder.switch_to_block(round);
        let current = self.get(counter);
        self.loops += 1;
        body(self, current);
        self.loops -= 1;
        if self.helper_calls > helper_calls {
            self.store_field(field!(temporaries.used), temporaries);
        }
        let (following, again) = next(self, current);
        self.overwrite(counter, following);
        self.branch(again, round, after);
        self.spare.push(counter);
        self.builder.switch_to_block(after);
    }

    /// Runs code for each number from the first to the second.
    pub fn count_through(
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
            self.needs_certainty();
        }
        let any = self.compare(Comparison::AtMost, low, high);
        if any != Number::FALSE {
            let next = |g: &mut Self, n| (g.add(n, Number::ONE), g.compare(Comparison::NotEqual, n, high));
            self.repeat((low, any), |g, n| body(g, n.within(low.low, high.high)), next);
        }
    }

    /// Runs code for each position below a length.
    pub fn each_position(&mut self, length: Number, body: impl FnMut(&mut Self, Number)) {
        let last = self.subtract(length, Number::ONE);
        self.count_through(Number::ZERO, last, length.high <= 8 && self.has_room(), body);
    }
}
