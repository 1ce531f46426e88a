//! The top level of each kind of [`Routine`].

use std::mem::offset_of;

use cranelift_codegen::ir::{InstBuilder, MemFlagsData};

use super::code_size::CodeSize;
use super::flow::Register;
use super::quantifier::DomainLoop;
use super::write_buffer::WriteBuffer;
use super::{Generator, MAX_REGISTER_WORDS, Number, Operand, call_helper};
use crate::engine::Query;
use crate::engine::jit::program::Routine;
use crate::engine::jit::space::Expansion;
use crate::engine::layout::Packing;
use crate::model::interpret::arithmetic::{EMPTY_BOUNDS, hull};
use crate::model::*;

impl Generator<'_> {
    /// Emits the body of a routine, and returns its result.
    pub fn routine(&mut self, routine: Routine, words: Number) -> Number {
        let program = self.program;
        match routine {
            Routine::Expand(group) => return self.expand(group, words),
            Routine::ChangesState(group, part) => self.moves(group, part),
            Routine::Step(family) => {
                let is_run = program.layout.packing == Packing::Wide;
                return self.step(&program.model.families[family], words, is_run);
            }
            Routine::Query(query) => match &program.queries[query] {
                Query::Test { inputs, predicate } => return self.test(inputs, predicate, words),
                Query::Select(domain) => return self.select_all(domain),
            },
            Routine::Definition(definition) => self.definition(definition, words),
        }
        Number::ZERO
    }

    /// The body of a [`Routine::Expand`].
    fn expand(&mut self, group: usize, words: Number) -> Number {
        let mut buffers = self.successor_buffers(words);
        let count = self.load(words, offset_of!(Expansion, count) as i32);
        let count = self.register(count);
        for family in self.program.groups[group].clone() {
            if !self.program.model.families[family].has_choice() {
                self.each_statement(family, &mut |g, statement, buffer| {
                    g.append_successor(buffers, count, statement, buffer);
                });
                continue;
            }
            // The number of its steps has no useful bound, so the buffers may have to move after each.
            self.each_statement(family, &mut |g, statement, buffer| {
                let buffers = g.successor_buffers(words);
                g.append_successor(buffers, count, statement, buffer);
                g.keep_room_for_successors(words, count);
            });
            buffers = self.successor_buffers(words);
        }
        self.get(count)
    }

    /// The addresses of the states and of the statements in the [`Expansion`] at `words`.
    fn successor_buffers(&mut self, words: Number) -> [Number; 2] {
        [offset_of!(Expansion, states), offset_of!(Expansion, statements)]
            .map(|at| self.load(words, at as i32))
    }

    /// Appends the state that some writes lead to, unless they change nothing.
    fn append_successor(
        &mut self,
        [states, statements]: [Number; 2],
        count: Register,
        statement: Number,
        buffer: WriteBuffer,
    ) {
        let so_far = self.get(count);
        let WriteBuffer::Registers { words, .. } = buffer else {
            let more = call_helper!(self, journal_successor, Number::any(self.state), statement, so_far);
            let more = self.require_within(more, 0, i64::MAX);
            return self.overwrite(count, more);
        };
        // To avoid a branch, the successor is always written, and the count advances only if it differs.
        let slot = self.element_address(states, so_far, 8 * words.len());
        for (i, word) in words.iter().enumerate() {
            let new = if word.touched == 0 { word.old } else { self.get(word.new) };
            self.store(slot, 8 * i as i32, new);
        }
        let slot = self.element_address(statements, so_far, size_of::<StatementId>());
        let statement = self.ir(statement);
        let slot = self.ir(slot);
        self.builder.ins().istore32(MemFlagsData::trusted(), statement, slot, 0);
        let kept = self.changes(&words);
        let more = self.add(so_far, kept);
        self.overwrite(count, more);
    }

    /// Moves to larger buffers if the count of successors has passed [`Expansion::limit`].
    fn keep_room_for_successors(&mut self, words: Number, count: Register) {
        // Growing the buffers is harmless even where if-converted code does not take effect.
        let predicate = std::mem::replace(&mut self.predicate, Number::TRUE);
        let count = self.get(count);
        let limit = self.load(words, offset_of!(Expansion, limit) as i32);
        let is_short = self.compare(Comparison::Greater, count, limit);
        self.emit_if(is_short, false, |g| {
            call_helper!(g, grow_successors, words, count);
        });
        self.predicate = predicate;
    }

    /// The body of a [`Routine::ChangesState`]. A step that changes the state returns as an error does, since callers
    /// treat the two alike.
    fn moves(&mut self, group: usize, part: PartId) {
        let program = self.program;
        for family in
            program.groups[group].clone().filter(|&family| program.model.parts[part].families[family])
        {
            self.each_statement(family, &mut |g, _, buffer| {
                let changed = match buffer {
                    WriteBuffer::Journal | WriteBuffer::DirectStores(_) => {
                        let moves = call_helper!(g, journal_moves, Number::any(g.state));
                        g.compare(Comparison::NotEqual, moves, Number::ZERO)
                    }
                    WriteBuffer::Registers { words, .. } => g.changes(&words),
                };
                g.fault_if(changed);
            });
        }
    }

    /// Emits every statement of the family at `position`. `finish` is given each statement's number and its writes.
    fn each_statement(&mut self, position: usize, finish: &mut dyn FnMut(&mut Self, Number, WriteBuffer)) {
        let family = &self.program.model.families[position];
        let plan = self.plan(family);
        let last = Number::count(family.count() - 1);
        self.for_range(Number::ZERO, last, self.program.code_sizes.unrolls(position), |g, instance| {
            g.bind_parameters(family, instance);
            let statement = g.add(instance, Number::constant(family.first.into()));
            // Writes in different iterations of this loop belong to different statements, so they cannot conflict.
            let loops = std::mem::take(&mut g.loops);
            g.statement(&plan, &mut |g, buffer| finish(g, statement, buffer));
            g.loops = loops;
        });
    }

    /// Binds the parameters of a family to the arguments of its statement number `instance`, counted from 0.
    fn bind_parameters(&mut self, family: &Family, instance: Number) {
        let arguments: Vec<_> = match (instance.known(), &family.instances) {
            (Some(instance), _) => {
                let statement = family.first + instance as StatementId;
                family.arguments(statement).into_iter().map(Number::constant).collect()
            }
            (None, Instances::Grid(bounds)) => {
                let mut rest = instance;
                let mut arguments = Vec::new();
                for &(low, high) in bounds.iter().rev() {
                    let (quotient, offset) = self.div_rem(rest, high.abs_diff(low) + 1);
                    rest = quotient;
                    arguments.push(self.add(offset, Number::constant(low)));
                }
                arguments.reverse();
                arguments
            }
            (None, Instances::Rows(values)) => {
                let table = self.keep_words(values.iter().map(|&value| value as u64).collect());
                let row = self.element_address(table, instance, 8 * family.parameters.len());
                let ranges = parameter_ranges(family).into_iter().zip(0..);
                ranges.map(|((low, high), i)| self.load(row, 8 * i).within(low, high)).collect()
            }
        };
        self.locals = arguments.into_iter().map(|argument| Some(Operand::Int(argument))).collect();
    }

    /// The body of a [`Query::Test`].
    fn test(&mut self, inputs: &[(Slot, Type)], predicate: &Expr, words: Number) -> Number {
        for ((slot, ty), i) in inputs.iter().zip(0..) {
            let word = self.load(words, 8 * i);
            let word = if ty.is_scalar() { word } else { call_helper!(self, fetch, word) };
            let input = self.of_word(word, ty);
            self.bind(*slot, input);
        }
        self.number(predicate)
    }

    /// The body of a [`Query::Select`].
    fn select_all(&mut self, domain: &Domain) -> Number {
        let count = self.register(Number::ZERO);
        let domain_loop = DomainLoop { body: CodeSize::ONE.without_speculation(), undecided: None };
        self.each(&domain.clauses, domain_loop, &mut |g| {
            for name in domain.binders() {
                let word = match g.local(name.slot) {
                    Operand::Int(number) => number,
                    Operand::Real(real) => g.stored_real(real),
                    aggregate => g.interned(&aggregate, &name.ty),
                };
                call_helper!(g, select, word);
            }
            let so_far = g.get(count);
            let more = g.add(so_far, Number::ONE);
            g.set(count, more);
        });
        self.get(count)
    }

    /// The handle of an aggregate.
    fn interned(&mut self, aggregate: &Operand, ty: &Type) -> Number {
        let (shape, words) = match aggregate {
            Operand::Packed(shape, location) if shape.words() <= MAX_REGISTER_WORDS => {
                (shape, self.words(shape, *location))
            }
            Operand::Subset(subset) => (&subset.shape, subset.words.clone()),
            _ => return call_helper!(self, intern, self.boxed(aggregate, ty)),
        };
        call_helper!(self, intern_packed, self.spill(&words, 1), self.share(shape.clone()))
    }
}

/// The least and the greatest value of each parameter of a family.
pub(super) fn parameter_ranges(family: &Family) -> Vec<(i64, i64)> {
    let arity = family.parameters.len();
    match &family.instances {
        Instances::Grid(bounds) => bounds.clone(),
        Instances::Rows(values) => {
            let column = |i| values.iter().skip(i).step_by(arity).map(|&n| (n, n));
            (0..arity).map(|i| column(i).fold(EMPTY_BOUNDS, hull)).collect()
        }
    }
}
