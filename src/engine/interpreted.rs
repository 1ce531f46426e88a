//! The interpreter as an engine.

use super::*;
use crate::interpret::{Evaluator, Path, apply, successor};
use crate::layout::{Layout, Packing};
use crate::model::{StatementId, Value, VariableId, WHOLE};

pub(crate) struct Interpreter;

impl Engine for Interpreter {
    fn space<'a>(&self, packer: &'a Packer<'a>, queries: &'a [Query]) -> Box<dyn Space + 'a> {
        Box::new(InterpretedSpace { packer, queries, packed: Vec::new(), state: Vec::new() })
    }

    fn machine<'a>(&self, model: &'a Model, conditions: &'a [Expr], state: State) -> Box<dyn Machine + 'a> {
        Box::new(InterpretedMachine { model, layout: Layout::new(model, Packing::Wide), conditions, state })
    }
}

#[derive(Clone)]
struct InterpretedSpace<'a> {
    packer: &'a Packer<'a>,
    queries: &'a [Query],
    /// The state last asked about, in both forms.
    packed: Vec<u64>,
    state: State,
}

impl InterpretedSpace<'_> {
    fn turn_to(&mut self, packed: &[u64]) {
        if self.packed != packed {
            (self.packed, self.state) = (packed.to_vec(), self.packer.unpack(packed));
        }
    }
}

impl Space for InterpretedSpace<'_> {
    fn stepper(&self) -> Box<dyn Stepper + '_> {
        Box::new(self.clone())
    }
}

impl Stepper for InterpretedSpace<'_> {
    fn expand(&mut self, state: &[u64], into: &mut Successors) -> Result<(), Faulted> {
        self.turn_to(state);
        into.latest = into.count;
        for statement in self.packer.model.statements_in(WHOLE) {
            let Ok(next) = successor(self.packer.model, &self.state, statement) else {
                into.count = into.latest;
                return Err(Faulted);
            };
            if let Some(next) = next {
                into.make_room(1);
                into.states[into.count * into.words..][..into.words]
                    .copy_from_slice(&self.packer.pack(&next));
                into.statements[into.count] = statement;
                into.count += 1;
            }
        }
        Ok(())
    }

    fn movers(&mut self, state: &[u64], into: &mut Vec<StatementId>) -> Result<(), Faulted> {
        self.turn_to(state);
        into.clear();
        let mut evaluator = Evaluator::new(self.packer.model, &self.state);
        for statement in self.packer.model.statements_in(WHOLE) {
            if !evaluator.changes(statement).map_err(|_| Faulted)?.is_empty() {
                into.push(statement);
            }
        }
        Ok(())
    }

    fn take(
        &mut self,
        state: &[u64],
        statement: StatementId,
        next: &mut [u64],
        written: &mut Vec<usize>,
    ) -> Result<(), Faulted> {
        self.turn_to(state);
        let after = successor(self.packer.model, &self.state, statement).ok().flatten().ok_or(Faulted)?;
        next.copy_from_slice(&self.packer.pack(&after));
        written.extend(0..next.len());
        Ok(())
    }

    fn test(
        &mut self,
        query: QueryId,
        state: &[u64],
        words: &[u64],
        _: Option<&Successors>,
    ) -> Result<bool, Faulted> {
        let Query::Test { inputs, predicate } = &self.queries[query] else { unreachable!("not a test") };
        self.turn_to(state);
        let mut evaluator = Evaluator::new(self.packer.model, &self.state);
        for ((slot, ty), &word) in inputs.iter().zip(words) {
            evaluator.bind(*slot, self.packer.interner.of_word(word, ty));
        }
        evaluator.test(predicate).map_err(|_| Faulted)
    }

    fn select(
        &mut self,
        query: QueryId,
        state: &[u64],
        _: Option<&Successors>,
        into: &mut Vec<u64>,
    ) -> Result<usize, Faulted> {
        let Query::Select(domain) = &self.queries[query] else { unreachable!("not a selection") };
        self.turn_to(state);
        let mut count = 0;
        let outcome =
            Evaluator::new(self.packer.model, &self.state).each(&domain.clauses, &mut |evaluator| {
                into.extend(
                    domain.binders().map(|name| self.packer.interner.to_word(evaluator.local(name.slot))),
                );
                count += 1;
                Ok(true)
            });
        outcome.map(|_| count).map_err(|_| Faulted)
    }
}

struct InterpretedMachine<'a> {
    model: &'a Model,
    layout: Layout,
    conditions: &'a [Expr],
    state: State,
}

impl Machine for InterpretedMachine<'_> {
    fn step(&mut self, statement: StatementId, changed: &mut Vec<Cell>) -> Result<bool, Faulted> {
        let writes = Evaluator::new(self.model, &self.state).writes(statement).map_err(|_| Faulted)?;
        for write in &writes {
            let old = self.state[write.variable].at(&write.path).expect("a write is to a place that exists");
            differences(old, &write.value, &mut write.path.clone(), &mut |path| {
                changed.push(cells_of(&self.layout, write.variable, path).start);
            });
        }
        apply(&mut self.state, &writes);
        Ok(!writes.is_empty())
    }

    fn test(&mut self, condition: usize) -> Result<bool, Faulted> {
        Evaluator::new(self.model, &self.state).test(&self.conditions[condition]).map_err(|_| Faulted)
    }

    fn state(&self) -> State {
        self.state.clone()
    }

    fn variable(&self, variable: VariableId) -> Value {
        self.state[variable].clone()
    }
}

/// Finds the scalars, sequences and sets in which two values of one type differ.
pub(crate) fn differences(old: &Value, new: &Value, path: &mut Path, found: &mut impl FnMut(&[usize])) {
    if let (Value::Tuple(old), Value::Tuple(new)) = (old, new) {
        for (position, (old, new)) in old.iter().zip(new.iter()).enumerate() {
            path.push(position);
            differences(old, new, path, found);
            path.pop();
        }
    } else if old != new {
        found(path);
    }
}
