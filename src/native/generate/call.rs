//! Definitions: inlined where they are small, and otherwise routines of their own.

use super::operand::flat_words;
use super::{Generator, Number, Operand, field, help};
use crate::limits;
use crate::model::{Comparison, DefinitionId, Expr};
use crate::native::cells::copies_boxes;

/// Recursion goes through a helper that finds more stack once in this many calls.
const CALLS_BETWEEN_CHECKS: i64 = 32;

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
        let mut words = Vec::new();
        operands
            .iter()
            .zip(&definition.parameters)
            .for_each(|(operand, (_, ty))| self.flatten(operand, ty, &mut words));
        let words = self.spill(&words, flat_words(&definition.body.ty));
        self.calls.push(id);
        let entry = self.load(Number::constant(self.program.definitions[id].as_ptr() as i64), 0);
        let state = Number::any(self.state);
        let status = if definition.recursive {
            self.recurse(entry, state, words)
        } else {
            self.call_address(entry, &[state, words])
        };
        let failed = self.compare(Comparison::Less, status, Number::ZERO);
        self.fault_if(failed);
        let mut offsets = (0..).step_by(8);
        self.unflatten(&definition.body.ty, &mut |g| g.load(words, offsets.next().unwrap_or(0)))
    }

    fn recurse(&mut self, entry: Number, state: Number, words: Number) -> Number {
        let depth = self.load_field(field!(depth));
        let depth = self.require_within(depth, 0, limits::RECURSION as i64 - 1);
        let deeper = self.add(depth, Number::ONE);
        self.store_field(field!(depth), deeper);
        let (plain, checked, after, status) =
            (self.block(), self.block(), self.block(), self.register(Number::ZERO));
        let since_check = self.and(deeper, Number::constant(CALLS_BETWEEN_CHECKS - 1));
        self.branch(since_check, plain, checked);
        for block in [plain, checked] {
            self.builder.switch_to_block(block);
            let result = match block == plain {
                true => self.call_address(entry, &[state, words]),
                false => help!(self, call_deeper, entry, state, words),
            };
            self.overwrite(status, result);
            self.jump(after);
        }
        self.builder.switch_to_block(after);
        self.store_field(field!(depth), depth);
        self.get(status)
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
