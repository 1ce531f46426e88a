//! Calls of definitions. Small ones are inlined, and the others are routines of their own.

use super::operand::flat_words;
use super::{Generator, Number, Operand, call_helper, runtime_offset};
use crate::base::limits;
use crate::engine::jit::stack::CALLS_BETWEEN_CHECKS;
use crate::engine::jit::state_view::copies_boxes;
use crate::model::{Comparison, DefinitionId, Expr, Slot};

impl Generator<'_> {
    /// Evaluates a call of a definition.
    pub fn call(&mut self, id: DefinitionId, arguments: &[Expr]) -> Operand {
        let definition = &self.program.model.definitions[id];
        let operands: Vec<_> = arguments.iter().map(|argument| self.evaluate(argument)).collect();
        if let Some(result) = self.constant_call(id, &operands) {
            return result;
        }
        // A real call cannot be speculative, and in a parallel run it must not copy boxed values.
        let must_inline =
            || self.predicate != Number::TRUE || self.private.is_some() && copies_boxes(definition);
        if self.program.code_sizes.inlines(id) && (self.has_room() || must_inline()) {
            let outer = std::mem::replace(&mut self.locals, operands.into_iter().map(Some).collect());
            let result = self.evaluate(&definition.body);
            self.locals = outer;
            return result;
        }
        let temporaries = self.load_field(runtime_offset!(temporaries.used));
        let mut words = Vec::new();
        for (operand, (_, ty)) in operands.iter().zip(&definition.parameters) {
            self.flatten(operand, ty, &mut words);
        }
        let words = self.spill(&words, flat_words(&definition.body.ty));
        self.calls.push(id);
        let entry = self.load(Number::constant(self.program.definitions[id].as_ptr() as i64), 0);
        if definition.recursive {
            self.recurse(entry, words);
        } else {
            self.call_routine(entry, words);
        }
        if definition.body.ty.is_scalar() {
            self.store_field(runtime_offset!(temporaries.used), temporaries);
        }
        self.load_flattened(&definition.body.ty, words, 0)
    }

    /// A call that counts towards the limit on recursion.
    fn recurse(&mut self, entry: Number, words: Number) {
        let depth = self.load_field(runtime_offset!(depth));
        let depth = self.require_within(depth, 0, limits::RECURSION as i64 - 1);
        let deeper = self.add(depth, Number::ONE);
        self.store_field(runtime_offset!(depth), deeper);
        self.call_routine(entry, words);
        self.store_field(runtime_offset!(depth), depth);
    }

    /// Calls another routine on the same state, passes on its error, and returns its result. Now and then the call
    /// goes through a helper that finds more stack.
    pub fn call_routine(&mut self, entry: Number, words: Number) -> Number {
        let state = Number::any(self.state);
        let frames = self.load_field(runtime_offset!(frames));
        let more = self.add(frames, Number::ONE);
        self.store_field(runtime_offset!(frames), more);
        let [plain, checked, after] = [(); 3].map(|()| self.block());
        let status = self.register(Number::ZERO);
        let since_check = self.and(more, Number::count(CALLS_BETWEEN_CHECKS - 1));
        self.branch(since_check, plain, checked);
        for block in [plain, checked] {
            self.builder.switch_to_block(block);
            let result = if block == plain {
                self.call_address(entry, &[state, words])
            } else {
                call_helper!(self, call_with_stack, entry, state, words, Number::ZERO)
            };
            self.overwrite(status, result);
            self.jump(after);
        }
        self.builder.switch_to_block(after);
        self.store_field(runtime_offset!(frames), frames);
        let status = self.release(status);
        let failed = self.compare(Comparison::Less, status, Number::ZERO);
        self.fault_if(failed);
        status
    }

    /// The body of the routine of a definition.
    pub fn definition(&mut self, id: DefinitionId, words: Number) {
        let definition = &self.program.model.definitions[id];
        let mut offset = 0;
        for (slot, (_, ty)) in definition.parameters.iter().enumerate() {
            let argument = self.load_flattened(ty, words, offset);
            self.bind(Slot(slot), argument);
            offset += 8 * flat_words(ty) as i32;
        }
        let result = self.evaluate(&definition.body);
        self.store_flattened(&result, &definition.body.ty, words, 0);
    }
}
