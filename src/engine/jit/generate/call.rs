//! Definitions: inlined where they are small, and otherwise routines of their own.

use super::operand::flat_words;
use super::{Generator, Number, Operand, field, help};
use crate::base::limits;
use crate::engine::jit::cells::copies_boxes;
use crate::engine::jit::stack::CALLS_BETWEEN_CHECKS;
use crate::model::{Comparison, DefinitionId, Expr};

impl Generator<'_> {
    pub fn call(&mut self, id: DefinitionId, arguments: &[Expr]) -> Operand {
        let definition = &self.program.model.definitions[id];
        let operands: Vec<_> = arguments.iter().map(|argument| self.evaluate(argument)).collect();
        let must = || self.predicate != Number::TRUE || self.near.is_some() && copies_boxes(definition);
        if self.program.weights.inlines(id) && (self.has_room() || must()) {
            let outer = std::mem::replace(&mut self.locals, operands.into_iter().map(Some).collect());
            let result = self.evaluate(&definition.body);
            self.locals = outer;
            return result;
        }
        let temporaries = self.load_field(field!(temporaries.used));
        let mut words = Vec::new();
        operands
            .iter()
            .zip(&definition.parameters)
            .for_each(|(operand, (_, ty))| self.flatten(operand, ty, &mut words));
        let words = self.spill(&words, flat_words(&definition.body.ty));
        self.calls.push(id);
        let entry = self.load(Number::constant(self.program.definitions[id].as_ptr() as i64), 0);
        if definition.recursive {
            self.recurse(entry, words);
        } else {
            self.call_routine(entry, words);
        }
        if definition.body.ty.is_scalar() {
            self.store_field(field!(temporaries.used), temporaries);
        }
        let mut offsets = (0..).step_by(8);
        self.unflatten(&definition.body.ty, &mut |g| g.load(words, offsets.next().unwrap_or(0)))
    }

    /// A call that counts towards the limit on recursion.
    fn recurse(&mut self, entry: Number, words: Number) {
        let depth = self.load_field(field!(depth));
        let depth = self.require_within(depth, 0, limits::RECURSION as i64 - 1);
        let deeper = self.add(depth, Number::ONE);
        self.store_field(field!(depth), deeper);
        self.call_routine(entry, words);
        self.store_field(field!(depth), depth);
    }

    /// Calls another routine on the same state, passes on its error, and returns its result. Now and then the call
    /// goes through a helper that finds more stack.
    pub fn call_routine(&mut self, entry: Number, words: Number) -> Number {
        let state = Number::any(self.state);
        let frames = self.load_field(field!(frames));
        let more = self.add(frames, Number::ONE);
        self.store_field(field!(frames), more);
        let [plain, checked, after] = [(); 3].map(|()| self.block());
        let status = self.register(Number::ZERO);
        let since_check = self.and(more, Number::count(CALLS_BETWEEN_CHECKS - 1));
        self.branch(since_check, plain, checked);
        for block in [plain, checked] {
            self.builder.switch_to_block(block);
            let result = match block == plain {
                true => self.call_address(entry, &[state, words]),
                false => help!(self, call_with_stack, entry, state, words, Number::ZERO),
            };
            self.overwrite(status, result);
            self.jump(after);
        }
        self.builder.switch_to_block(after);
        self.store_field(field!(frames), frames);
        let status = self.release(status);
        let failed = self.compare(Comparison::Less, status, Number::ZERO);
        self.fault_if(failed);
        status
    }

    /// The routine of a definition.
    pub fn definition(&mut self, id: DefinitionId, words: Number) {
        let (definition, mut offsets) = (&self.program.model.definitions[id], (0..).step_by(8));
        for (slot, (_, ty)) in definition.parameters.iter().enumerate() {
            let argument = self.unflatten(ty, &mut |g| g.load(words, offsets.next().unwrap_or(0)));
            self.bind(slot, argument);
        }
        let (result, mut flat) = (self.evaluate(&definition.body), Vec::new());
        self.flatten(&result, &definition.body.ty, &mut flat);
        flat.into_iter().zip(0..).for_each(|(word, i)| self.store(words, 8 * i, word));
    }
}
