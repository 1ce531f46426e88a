//! Outlining: the parts of a long conditional, or of a long chain of `and` or `or`, become routines of their own.
//!
//! The time that Cranelift takes to allocate registers grows with the square of a routine's size where values stay
//! live across all of it. Routines of bounded size keep the time to compile in proportion to the text.

use std::rc::Rc;
use std::sync::Arc;

use super::list::List;
use super::operand::{Location, flat_words};
use super::subset::Subset;
use super::{Generator, Number, Operand};
use crate::base::stack::with_large_stack;
use crate::model::{Alternative, Expr, Type, free_locals};

/// The most alternatives in one routine.
pub(super) const MAX_ALTERNATIVES: usize = 128;
/// The most routines that one calls for its alternatives.
const MAX_PARTS: usize = 64;

/// Where the choice among some alternatives is kept on the stack, for all their routines. The first word says
/// whether one has applied so far. For a conditional expression, the flattened value follows.
#[derive(Clone, Copy)]
pub(super) struct Choice(Number);

/// Makes the code for an alternative that applies.
type Take<'t> = &'t dyn Fn(&mut Generator, &Alternative, Choice);

impl Generator<'_> {
    /// A predicate that is tested by a routine of its own.
    pub fn outlined_test(&mut self, predicate: &Expr) -> Number {
        self.outlined(vec![predicate], Number::ZERO, &|g, _| g.number(predicate)).truth()
    }

    /// A conditional expression of more than [`MAX_ALTERNATIVES`].
    pub fn long_conditional(&mut self, alternatives: &[Alternative], ty: &Type) -> Operand {
        let choice = Choice(self.allocate(&vec![Number::ZERO; 1 + flat_words(ty)]));
        self.alternatives_in_parts(alternatives, &[], choice, &|g, alternative, choice| {
            let value = g.evaluate(&alternative.values[0]);
            let after_another = g.has_applied(choice);
            g.emit_if(after_another, false, |g| {
                let earlier = g.chosen_value(choice, ty);
                let agree = g.equal(&earlier, &value, ty);
                g.require(agree);
            });
            g.store_flattened(&value, ty, choice.0, 8);
        });
        let any = self.has_applied(choice);
        self.require(any);
        self.chosen_value(choice, ty)
    }

    /// An assignment of more than [`MAX_ALTERNATIVES`]. `take` must write to the journal.
    pub fn long_assignment(&mut self, targets: &[Expr], alternatives: &[Alternative], take: Take) {
        let choice = Choice(self.allocate(&[Number::ZERO]));
        self.alternatives_in_parts(alternatives, targets, choice, take);
    }

    fn has_applied(&mut self, choice: Choice) -> Number {
        self.load(choice.0, 0).truth()
    }

    fn chosen_value(&mut self, choice: Choice, ty: &Type) -> Operand {
        self.load_flattened(ty, choice.0, 8)
    }

    /// Tests every guard, and takes each alternative that applies.
    fn alternatives_in_parts(
        &mut self,
        alternatives: &[Alternative],
        targets: &[Expr],
        choice: Choice,
        take: Take,
    ) {
        if alternatives.len() > MAX_ALTERNATIVES {
            for part in alternatives.chunks(alternatives.len().div_ceil(MAX_PARTS).max(MAX_ALTERNATIVES)) {
                let exprs = part.iter().flat_map(Alternative::expressions).chain(targets).collect();
                self.outlined(exprs, choice.0, &|g, address| {
                    g.alternatives_in_parts(part, targets, Choice(address), take);
                    Number::ZERO
                });
            }
            return;
        }
        for alternative in alternatives {
            let applies = match &alternative.guard {
                Some(guard) => self.number(guard),
                None => {
                    let any = self.has_applied(choice);
                    self.not(any)
                }
            };
            self.emit_if(applies, false, |g| {
                take(g, alternative, choice);
                g.store(choice.0, 0, Number::TRUE);
            });
        }
    }

    /// Calls a new routine that is made of `code`, and returns its result, which must not be negative. The code is
    /// given `argument`, and the locals that `exprs` use.
    fn outlined(
        &mut self,
        exprs: Vec<&Expr>,
        argument: Number,
        code: &dyn Fn(&mut Generator, Number) -> Number,
    ) -> Number {
        let locals: Vec<_> = free_locals(exprs).into_iter().map(|slot| (slot, self.local(slot))).collect();
        let mut words = vec![argument];
        for (_, operand) in &locals {
            self.export(operand, &mut words);
        }
        let body = |g: &mut Generator, given: Number| {
            let mut offset = 0;
            for (slot, operand) in &locals {
                let own = g.import(operand, given, &mut offset);
                g.bind(*slot, own);
            }
            let argument = g.load(given, 0);
            code(g, argument)
        };
        let routine = with_large_stack(|| self.program.link(super::function(self.program, &body)));
        let entry = self.keep_routine(Arc::new(routine));
        let given = self.spill(&words, 0);
        self.call_routine(entry, given)
    }

    /// Lists the words that make up an operand. It keeps its form, so nothing that it points to is copied.
    fn export(&mut self, operand: &Operand, words: &mut Vec<Number>) {
        match operand {
            Operand::Constant(_) => {}
            Operand::Real(_) => words.push(self.word_of(operand, &Type::Real)),
            Operand::Int(word)
            | Operand::Boxed(word)
            | Operand::Packed(_, Location::Word(word, _) | Location::Memory(word, _)) => words.push(*word),
            Operand::Subset(subset) => words.extend(&subset.words),
            Operand::List(list) => words.extend([list.address, list.length]),
            Operand::Items(items) => items.iter().for_each(|item| self.export(item, words)),
            Operand::Spliced(sequence, _, item) => {
                self.export(sequence, words);
                item.iter().for_each(|item| self.export(item, words));
            }
        }
    }

    /// An operand of the calling routine, made again from the words that it exported. They lie after `offset`
    /// bytes from `given`.
    fn import(&mut self, operand: &Operand, given: Number, offset: &mut i32) -> Operand {
        let mut next_word = |g: &mut Self| {
            *offset += 8;
            g.load(given, *offset)
        };
        let mut next_like = |g: &mut Self, word: &Number| next_word(g).within(word.low, word.high);
        match operand {
            Operand::Constant(_) => operand.clone(),
            Operand::Real(_) => {
                let bits = next_word(self);
                self.of_word(bits, &Type::Real)
            }
            Operand::Int(number) => Operand::Int(next_like(self, number)),
            Operand::Boxed(address) => Operand::Boxed(next_like(self, address)),
            Operand::Packed(shape, Location::Word(word, bit)) => {
                Operand::Packed(shape.clone(), Location::Word(next_like(self, word), *bit))
            }
            Operand::Packed(shape, Location::Memory(address, distance)) => {
                Operand::Packed(shape.clone(), Location::Memory(next_like(self, address), *distance))
            }
            Operand::Subset(subset) => {
                let words = subset.words.iter().map(|word| next_like(self, word)).collect();
                Operand::Subset(Rc::new(Subset { words, ..Subset::clone(subset) }))
            }
            Operand::List(list) => {
                let mut list = List::clone(list);
                list.address = next_like(self, &list.address);
                list.length = next_like(self, &list.length);
                Operand::List(Rc::new(list))
            }
            Operand::Items(items) => {
                Operand::Items(items.iter().map(|item| self.import(item, given, offset)).collect())
            }
            Operand::Spliced(sequence, splice, item) => {
                let sequence = self.import(sequence, given, offset);
                let item = item.as_ref().map(|item| Rc::new(self.import(item, given, offset)));
                Operand::Spliced(Rc::new(sequence), *splice, item)
            }
        }
    }
}
