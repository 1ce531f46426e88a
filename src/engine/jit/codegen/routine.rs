//! The top level of each kind of [`Routine`].

use cranelift_codegen::ir::{InstBuilder, MemFlagsData};

use super::code_size::CodeSize;
use super::quantifier::DomainLoop;
use super::write_buffer::WriteBuffer;
use super::{Generator, Number, Operand, call_helper};
use crate::engine::Query;
use crate::engine::jit::program::Routine;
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
        let [states, statements, count] = [0, 8, 16].map(|offset| self.load(words, offset));
        let count = self.register(count);
        let state = Number::any(self.state);
        for family in self.program.groups[group].clone() {
            self.each_statement(family, &mut |g, statement, buffer| {
                let so_far = g.get(count);
                let WriteBuffer::Registers { words, .. } = buffer else {
                    let more = call_helper!(g, journal_successor, state, statement, so_far);
                    let more = g.require_within(more, 0, i64::MAX);
                    return g.overwrite(count, more);
                };
                // To avoid a branch, the successor is always written, and the count advances only if it differs.
                let slot = g.element_address(states, so_far, 8 * words.len());
                for (i, word) in words.iter().enumerate() {
                    let new = if word.touched == 0 { word.old } else { g.get(word.new) };
                    g.store(slot, 8 * i as i32, new);
                }
                let slot = g.element_address(statements, so_far, size_of::<StatementId>());
                let statement = g.ir(statement);
                let slot = g.ir(slot);
                g.builder.ins().istore32(MemFlagsData::trusted(), statement, slot, 0);
                let kept = g.changes(&words);
                let more = g.add(so_far, kept);
                g.overwrite(count, more);
            });
        }
        self.get(count)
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
                    aggregate => call_helper!(g, intern, g.boxed(&aggregate, &name.ty)),
                };
                call_helper!(g, select, word);
            }
            let so_far = g.get(count);
            let more = g.add(so_far, Number::ONE);
            g.set(count, more);
        });
        self.get(count)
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
