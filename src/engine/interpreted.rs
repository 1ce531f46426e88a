//! The reference interpreter behind the [`Engine`] interface.

use std::time::Instant;

use super::*;
use crate::engine::layout::{Layout, Packing};
use crate::model::interpret::{Action, Effect, Evaluator, Path, Write, apply};
use crate::model::{StatementId, Value, VariableId, WHOLE};

/// The engine that evaluates the model's expression trees directly.
pub(crate) struct Interpreter;

impl Engine for Interpreter {
    fn space<'a>(&self, packer: &'a StatePacker<'a>, queries: &'a [Query]) -> Box<dyn Space + 'a> {
        Box::new(InterpretedSpace::new(packer, queries, None))
    }

    fn machine<'a>(&self, model: &'a Model, conditions: &'a [Expr], state: State) -> Box<dyn Machine + 'a> {
        Box::new(InterpretedMachine::new(model, conditions, state, None))
    }
}

/// An evaluator that gives up at a deadline. Fails if the deadline has already passed.
fn evaluator<'a>(
    model: &'a Model,
    state: &'a [Value],
    deadline: Option<Instant>,
) -> Result<Evaluator<'a>, Faulted> {
    if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
        return Err(Faulted);
    }
    Ok(Evaluator::new(model, state).with_deadline(deadline))
}

/// The interpreter in a search.
#[derive(Clone)]
pub(crate) struct InterpretedSpace<'a> {
    packer: &'a StatePacker<'a>,
    queries: &'a [Query],
    /// The state last asked about. `state` caches its unpacked form.
    packed: Vec<u64>,
    state: State,
    /// The statement that `take` was last asked about in this state, with the writes of each of its steps.
    taken: Option<(StatementId, Vec<Vec<Write>>)>,
    /// From this time on, every request fails as if by a run-time error.
    deadline: Option<Instant>,
}

impl<'a> InterpretedSpace<'a> {
    pub fn new(packer: &'a StatePacker<'a>, queries: &'a [Query], deadline: Option<Instant>) -> Self {
        InterpretedSpace { packer, queries, packed: Vec::new(), state: Vec::new(), taken: None, deadline }
    }

    fn evaluator(&self) -> Result<Evaluator<'_>, Faulted> {
        evaluator(self.packer.model, &self.state, self.deadline)
    }

    /// The steps of a statement.
    fn steps(&self, statement: StatementId) -> Result<Vec<Effect<'_>>, Faulted> {
        self.evaluator()?.steps(statement).map_err(|_| Faulted)
    }

    /// Makes `packed` the current state.
    fn load_state(&mut self, packed: &[u64]) {
        if self.packed != packed {
            self.packed = packed.to_vec();
            self.taken = None;
            self.state = self.packer.unpack(packed);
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
        self.load_state(state);
        into.latest = into.count;
        for statement in self.packer.model.statements_in(WHOLE) {
            let pack = |step: &Effect| self.packer.try_pack(&step.applied_to(&self.state));
            let packed = self
                .steps(statement)
                .ok()
                .and_then(|steps| steps.iter().map(pack).collect::<Option<Vec<_>>>());
            let Some(packed) = packed else {
                into.count = into.latest;
                return Err(Faulted);
            };
            for next in packed {
                into.make_room(1);
                into.states[into.count * into.words..][..into.words].copy_from_slice(&next);
                into.statements[into.count] = statement;
                into.count += 1;
            }
        }
        Ok(())
    }

    fn movers(&mut self, state: &[u64], into: &mut Vec<StatementId>) -> Result<(), Faulted> {
        self.load_state(state);
        into.clear();
        for statement in self.packer.model.statements_in(WHOLE) {
            into.extend(std::iter::repeat_n(statement, self.steps(statement)?.len()));
        }
        Ok(())
    }

    fn take(
        &mut self,
        state: &[u64],
        action: Action,
        next: &mut [u64],
        written: &mut Vec<usize>,
    ) -> Result<(), Faulted> {
        self.load_state(state);
        let steps = match self.taken.take() {
            Some((statement, steps)) if statement == action.statement => steps,
            _ => self.steps(action.statement)?.into_iter().map(|step| step.writes).collect(),
        };
        let mut after = self.state.clone();
        apply(&mut after, steps.get(action.branch as usize).ok_or(Faulted)?);
        self.taken = Some((action.statement, steps));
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
        self.load_state(state);
        let mut evaluator = self.evaluator()?;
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
        self.load_state(state);
        let mut count = 0;
        let outcome = self.evaluator()?.each(&domain.clauses, &mut |evaluator| {
            into.extend(
                domain.binders().map(|name| self.packer.interner.to_word(evaluator.local(name.slot))),
            );
            count += 1;
            Ok(true)
        });
        outcome.map(|_| count).map_err(|_| Faulted)
    }
}

/// The interpreter in a run.
pub(crate) struct InterpretedMachine<'a> {
    model: &'a Model,
    layout: Layout,
    conditions: &'a [Expr],
    state: State,
    /// From this time on, every step and test fails as if by a run-time error.
    deadline: Option<Instant>,
}

impl<'a> InterpretedMachine<'a> {
    pub fn new(model: &'a Model, conditions: &'a [Expr], state: State, deadline: Option<Instant>) -> Self {
        InterpretedMachine { model, layout: Layout::new(model, Packing::Wide), conditions, state, deadline }
    }

    fn evaluator(&self) -> Result<Evaluator<'_>, Faulted> {
        evaluator(self.model, &self.state, self.deadline)
    }

    /// Makes the writes of a step, and appends the cells that they change.
    fn commit(&mut self, writes: &[Write], changed: &mut Vec<Cell>) {
        for write in writes {
            let old = self.state[write.variable].at(&write.path).expect("a write is to a place that exists");
            differences(old, &write.value, &mut write.path.clone(), &mut |path| {
                changed.push(cells_of(&self.layout, write.variable, path).start);
            });
        }
        apply(&mut self.state, writes);
    }
}

impl Machine for InterpretedMachine<'_> {
    fn step(&mut self, statement: StatementId, changed: &mut Vec<Cell>) -> Result<bool, Faulted> {
        let writes = self.evaluator()?.writes(statement).map_err(|_| Faulted)?;
        self.commit(&writes, changed);
        Ok(!writes.is_empty())
    }

    fn choose(
        &mut self,
        statement: StatementId,
        draw: Draw,
        changed: &mut Vec<Cell>,
    ) -> Result<Option<u32>, Faulted> {
        let steps = self.evaluator()?.steps(statement).map_err(|_| Faulted)?;
        let chosen = (0..).zip(steps).max_by_key(|&(branch, _)| draw.priority(branch));
        let Some((branch, Effect { writes, .. })) = chosen else { return Ok(None) };
        self.commit(&writes, changed);
        Ok(Some(branch))
    }

    fn test(&mut self, condition: usize) -> Result<bool, Faulted> {
        self.evaluator()?.test(&self.conditions[condition]).map_err(|_| Faulted)
    }

    fn state(&self) -> State {
        self.state.clone()
    }

    fn variable(&self, variable: VariableId) -> Value {
        self.state[variable].clone()
    }
}

/// Calls `found` with the path of each scalar, sequence or set in which two values of one type differ.
fn differences(old: &Value, new: &Value, path: &mut Path, found: &mut impl FnMut(&[usize])) {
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
