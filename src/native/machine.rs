//! Native code for a run.

use std::sync::Arc;

use cranelift_codegen::isa::OwnedTargetIsa;

use super::program::{Entry, Program, Routine};
use super::runtime::{Keeper, Runtime};
use crate::engine::{Cell, Faulted, Machine, Query};
use crate::layout::Packing;
use crate::model::{Expr, Instances, Model, State, StatementId, Value};

pub(super) struct NativeMachine<'a> {
    model: &'a Model,
    runtime: Runtime<'a>,
    cells: Vec<u64>,
    /// Where each family's statements end.
    ends: Vec<StatementId>,
    steps: Vec<Option<Entry>>,
}

impl<'a> NativeMachine<'a> {
    pub fn new(isa: OwnedTargetIsa, model: &'a Model, conditions: &[Expr], state: &[Value]) -> Self {
        let test = |condition: &Expr| Query::Test { inputs: Vec::new(), predicate: condition.clone() };
        let program = Program::new(isa, model, Packing::Wide, conditions.iter().map(test).collect());
        let (mut cells, mut boxes) = (vec![0; program.layout.words], Vec::new());
        program.layout.encode(state, &mut cells, &mut boxes);
        NativeMachine {
            model,
            runtime: Runtime::new(Arc::new(program), Keeper::Run(boxes)),
            cells,
            ends: model.families.iter().map(|family| family.statements().end).collect(),
            steps: vec![None; model.families.len()],
        }
    }
}

impl Machine for NativeMachine<'_> {
    fn step(&mut self, statement: StatementId, changed: &mut Vec<Cell>) -> Result<(), Faulted> {
        let position = self.ends.partition_point(|&end| end <= statement);
        let (family, runtime) = (&self.model.families[position], &mut self.runtime);
        let entry =
            *self.steps[position].get_or_insert_with(|| runtime.program.entry(Routine::Step(position)));
        // SAFETY: the cells hold a state of this program, and the routine is given its family's arguments.
        let mut call = |arguments: &mut [i64]| unsafe {
            runtime.call(entry, self.cells.as_ptr(), arguments.as_mut_ptr().cast())
        };
        match &family.instances {
            Instances::Grid(bounds) if bounds.len() <= 1 => {
                call(&mut [bounds.first().map_or(0, |(low, _)| low + i64::from(statement - family.first))])?
            }
            _ => call(&mut family.arguments(statement))?,
        };
        let Keeper::Run(boxes) = &mut runtime.boxes else { unreachable!("a run owns its boxes") };
        runtime.journal.commit(&mut self.cells, boxes, changed)
    }

    fn test(&mut self, condition: usize) -> Result<bool, Faulted> {
        let entry = self.runtime.query(condition);
        // SAFETY: the cells hold a state of this program, and a condition has no inputs.
        unsafe { self.runtime.call(entry, self.cells.as_ptr(), std::ptr::null_mut()) }.map(|truth| truth != 0)
    }

    fn state(&self) -> State {
        self.runtime.program.layout.decode(&self.cells, &self.runtime.boxes)
    }
}
