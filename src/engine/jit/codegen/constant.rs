//! Constant folding of whole values and calls, by the interpreter. Unrolling and inlining make many arguments constant.

use super::operand::Location;
use super::{Generator, Operand};
use crate::model::interpret::{Evaluator, builtin};
use crate::model::{DefinitionId, Type, Value, in_slots};

/// The most calls and bindings that the interpreter goes through for one value at compile time.
pub(super) const FUEL: u64 = 1 << 10;

impl Generator<'_> {
    /// The value of an operand, if it is known at compile time.
    pub fn constant_value(&self, operand: &Operand, ty: &Type) -> Option<Value> {
        match operand {
            Operand::Int(number) => number.known().map(Value::Int),
            Operand::Constant(value) => Some(value.clone()),
            Operand::Items(items) => {
                let values = items.iter().enumerate().map(|(i, item)| self.constant_value(item, ty.child(i)));
                Some(builtin::make(ty, values.collect::<Option<Vec<_>>>()?))
            }
            Operand::Packed(shape, Location::Word(word, at)) if !shape.has_boxes() => {
                Some(shape.decode(&[word.known()? as u64], *at, &Vec::new()))
            }
            _ => None,
        }
    }

    /// The result of a call, if it depends only on arguments that are constant, and is found quickly and without an error.
    pub fn constant_call(&mut self, id: DefinitionId, arguments: &[Operand]) -> Option<Operand> {
        let definition = &self.program.model.definitions[id];
        if !self.program.code_sizes.is_closed_definition(id) {
            return None;
        }
        let mut evaluator = Evaluator::new(self.program.model, &[]).with_fuel(FUEL);
        for (slot, (argument, (_, ty))) in in_slots(arguments.iter().zip(&definition.parameters)) {
            evaluator.bind(slot, self.constant_value(argument, ty)?);
        }
        Some(self.literal(&evaluator.evaluate(&definition.body).ok()?))
    }
}
