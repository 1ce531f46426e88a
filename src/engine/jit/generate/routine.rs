//! The routines that the engine calls.

use cranelift_codegen::ir::{InstBuilder, MemFlagsData};

use super::draft::Draft;
use super::quantifier::Walk;
use super::weight::Weight;
use super::{Generator, Number, Operand, help};
use crate::engine::Query;
use crate::engine::jit::program::Routine;
use crate::engine::layout::Packing;
use crate::model::*;

impl Generator<'_> {
    /// Returns the routine's result.
    pub fn routine(&mut self, routine: Routine, words: Number) -> Number {
        let program = self.program;
        match routine {
            Routine::Expand(group) => return self.expand(group, words),
            Routine::Moves(group, part) => self.moves(group, part),
            Routine::Step(family) => {
                return self.step(
                    &program.model.families[family],
                    words,
                    program.layout.packing == Packing::Wide,
                );
            }
            Routine::Query(query) => match &program.queries[query] {
                Query::Test { inputs, predicate } => return self.test(inputs, predicate, words),
                Query::Select(domain) => return self.select_all(domain),
            },
            Routine::Definition(definition) => self.definition(definition, words),
        }
        Number::ZERO
    }

    fn expand(&mut self, group: usize, words: Number) -> Number {
        let [states, statements, count] = [0, 8, 16].map(|offset| self.load(words, offset));
        let (count, state) = (self.register(count), Number::any(self.state));
        for family in self.program.groups[group].clone() {
            self.each_statement(family, &mut |g, statement, draft| {
                let so_far = g.get(count);
                let Draft::Registers { words, .. } = draft else {
                    let more = help!(g, journal_successor, state, statement, so_far);
                    let more = g.require_within(more, 0, i64::MAX);
                    return g.overwrite(count, more);
                };
                // The successor is always written, and is kept by counting it.
                let distance = g.scale(so_far, 8 * words.len() as u64);
                let slot = g.add(states, distance);
                for (i, word) in words.iter().enumerate() {
                    let new = if word.touched == 0 { word.old } else { g.get(word.new) };
                    g.store(slot, 8 * i as i32, new);
                }
                let distance = g.scale(so_far, size_of::<StatementId>() as u64);
                let slot = g.add(statements, distance);
                let (statement, slot) = (g.ir(statement), g.ir(slot));
                g.builder.ins().istore32(MemFlagsData::trusted(), statement, slot, 0);
                let kept = g.changes(&words);
                let more = g.add(so_far, kept);
                g.overwrite(count, more);
            });
        }
        self.get(count)
    }

    /// A step that changes the state leaves by way of an error, since callers treat the two alike.
    fn moves(&mut self, group: usize, part: PartId) {
        let program = self.program;
        for family in
            program.groups[group].clone().filter(|&family| program.model.parts[part].families[family])
        {
            self.each_statement(family, &mut |g, _, draft| {
                let changed = match draft {
                    Draft::Journal | Draft::Held(_) => {
                        let moves = help!(g, journal_moves, Number::any(g.state));
                        g.compare(Comparison::NotEqual, moves, Number::ZERO)
                    }
                    Draft::Registers { words, .. } => g.changes(&words),
                };
                g.fault_if(changed);
            });
        }
    }

    /// `finish` is given each statement's number, and what it wrote.
    fn each_statement(&mut self, position: usize, finish: &mut dyn FnMut(&mut Self, Number, Draft)) {
        let family = &self.program.model.families[position];
        let (writer, last) = (self.writer(family), Number::count(family.count() - 1));
        self.count_through(Number::ZERO, last, self.program.weights.unrolls(position), |g, instance| {
            g.bind_parameters(family, instance);
            let statement = g.add(instance, Number::constant(family.first.into()));
            // Writes in different rounds of this loop belong to different statements.
            let loops = std::mem::take(&mut g.loops);
            g.statement(&writer, &mut |g, draft| finish(g, statement, draft));
            g.loops = loops;
        });
    }

    fn bind_parameters(&mut self, family: &Family, instance: Number) {
        let arguments: Vec<_> = match (instance.known(), &family.instances) {
            (Some(instance), _) => family
                .arguments(family.first + instance as StatementId)
                .into_iter()
                .map(Number::constant)
                .collect(),
            (None, Instances::Grid(bounds)) => {
                let mut rest = instance;
                let backwards = bounds.iter().rev().map(|&(low, high)| {
                    let (quotient, offset) = self.split(rest, high.abs_diff(low) + 1);
                    rest = quotient;
                    self.add(offset, Number::constant(low))
                });
                backwards.collect::<Vec<_>>().into_iter().rev().collect()
            }
            (None, Instances::Rows(values)) => {
                let table = self.keep_words(values.iter().map(|&value| value as u64).collect());
                let distance = self.scale(instance, 8 * family.parameters.len() as u64);
                let (row, ranges) =
                    (self.add(table, distance), parameter_ranges(family).into_iter().zip(0..));
                ranges.map(|((low, high), i)| self.load(row, 8 * i).within(low, high)).collect()
            }
        };
        self.locals = arguments.into_iter().map(|argument| Some(Operand::Int(argument))).collect();
    }

    fn test(&mut self, inputs: &[(Slot, Type)], predicate: &Expr, words: Number) -> Number {
        for ((slot, ty), i) in inputs.iter().zip(0..) {
            let word = self.load(words, 8 * i);
            let word = if ty.is_scalar() { word } else { help!(self, fetch, word) };
            let input = self.of_word(word, ty);
            self.bind(*slot, input);
        }
        self.number(predicate)
    }

    fn select_all(&mut self, domain: &Domain) -> Number {
        let count = self.register(Number::ZERO);
        self.each(&domain.clauses, Walk { body: Weight::ONE.heavy(), going: None }, &mut |g| {
            for name in domain.binders() {
                let word = match g.local(name.slot) {
                    Operand::Int(number) => number,
                    Operand::Real(real) => g.stored_real(real),
                    aggregate => help!(g, intern, g.boxed(&aggregate, &name.ty)),
                };
                help!(g, select, word);
            }
            let so_far = g.get(count);
            let more = g.add(so_far, Number::ONE);
            g.set(count, more);
        });
        self.get(count)
    }
}

pub(super) fn parameter_ranges(family: &Family) -> Vec<(i64, i64)> {
    let arity = family.parameters.len();
    match &family.instances {
        Instances::Grid(bounds) => bounds.clone(),
        Instances::Rows(values) => {
            let range = |i| {
                values
                    .iter()
                    .skip(i)
                    .step_by(arity)
                    .fold((i64::MAX, i64::MIN), |(low, high), &n| (low.min(n), high.max(n)))
            };
            (0..arity).map(range).collect()
        }
    }
}
