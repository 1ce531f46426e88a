//! Which instances of which conditions read a cell, so that a step is tested against those alone.
//!
//! A condition's instances are cut into slices, one for each value of its leading names with constant ranges.
//! The analysis sees each slice as a statement that reads what the condition does and writes nothing.

use std::ops::Range;

use crate::base::limits;
use crate::engine::Cell;
use crate::engine::access::{Analysis, Index};
use crate::engine::layout::Layout;
use crate::model::interpret::{Evaluator, Fault};
use crate::model::*;

/// A slice's number, counted through all conditions in order.
pub(super) type SliceId = StatementId;

/// The slices of one condition.
pub(super) struct Slices {
    family: Family,
    /// The clauses of its domain that do not bind the leading names.
    rest: Domain,
}

impl Slices {
    /// `first` is where those of the earlier conditions end.
    pub fn new(domain: &Domain, exprs: &[&Expr], first: SliceId) -> Slices {
        let (mut parameters, mut bounds, mut rest) = (Vec::new(), Vec::new(), Domain::default());
        let mut room = limits::STATEMENTS.saturating_sub(first as usize) as u64;
        for clause in &domain.clauses {
            if let Clause::Bind(Binder { name, slot, ty, values: Values::Between(low, high) }) = clause
                && *slot == bounds.len()
                && rest.binders().next().is_none()
                && let (ExprKind::Literal(low), ExprKind::Literal(high)) = (&low.kind, &high.kind)
                && let (low, high) = (low.as_int(), high.as_int())
                && low <= high
                && high.abs_diff(low) < room
            {
                room /= high.abs_diff(low) + 1;
                parameters.push((name.clone(), ty.clone()));
                bounds.push((low, high));
            } else {
                rest.clauses.push(clause.clone());
            }
        }
        let (span, values) = (exprs[0].span, exprs.iter().map(|&expr| expr.clone()).collect());
        let alternatives = vec![Alternative { guard: None, values }];
        let reading = Component::Assign { targets: Vec::new(), alternatives, span };
        let (label, instances) = (String::new(), Instances::Grid(bounds));
        let components = vec![Component::Each(rest.clone(), vec![reading])];
        Slices {
            family: Family {
                label,
                span,
                fair: true,
                parameters,
                instances,
                domain: Domain::default(),
                first,
                components,
            },
            rest,
        }
    }

    pub fn all(&self) -> Range<SliceId> {
        self.family.statements()
    }

    /// The parts of some ranges that are among these slices.
    pub fn among(&self, ranges: &[Range<SliceId>]) -> impl Iterator<Item = Range<SliceId>> {
        let all = self.all();
        let own = ranges.iter().map(move |range| range.start.max(all.start)..range.end.min(all.end));
        own.filter(|range| !range.is_empty())
    }

    /// The slice of a binding, given as a word for each name.
    pub fn of(&self, key: &[u64]) -> SliceId {
        let Instances::Grid(bounds) = &self.family.instances else { unreachable!("slices are a grid") };
        let place = |outer, (&(low, high), &word): (&(i64, i64), &u64)| {
            outer * (high - low + 1) + (word as i64 - low)
        };
        self.family.first + bounds.iter().zip(key).fold(0, place) as SliceId
    }

    /// Visits each binding in a slice until a visit returns `false`, and says whether none did.
    pub fn each<'a>(
        &self,
        slice: SliceId,
        evaluator: &mut Evaluator<'a>,
        visit: &mut dyn FnMut(&mut Evaluator<'a>) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        for (slot, argument) in self.family.arguments(slice).into_iter().enumerate() {
            evaluator.bind(slot, Value::Int(argument));
        }
        evaluator.each(&self.rest.clauses, visit)
    }
}

pub(super) struct Readers(Index);

impl Readers {
    /// The layout must be wide, and the conditions in the order of their slices.
    pub fn new<'a>(model: &Model, layout: &Layout, conditions: impl Iterator<Item = &'a Slices>) -> Readers {
        let reading = Model {
            variables: model.variables.clone(),
            definitions: model.definitions.clone(),
            families: conditions.map(|slices| slices.family.clone()).collect(),
            ..Model::default()
        };
        Readers(Analysis::new(&reading, layout).index())
    }

    /// Finds the slices that may read any of some cells, as ascending ranges that do not touch.
    pub fn of(&self, cells: &mut [Cell], found: &mut Vec<Range<SliceId>>) {
        found.clear();
        // No slice writes, so it does not matter which is said to have taken the step.
        self.0.affected(0, cells, &mut |slices, _| found.push(slices));
        found.sort_unstable_by_key(|range| range.start);
        found.dedup_by(|next, kept| {
            let joins = next.start <= kept.end;
            if joins {
                kept.end = kept.end.max(next.end);
            }
            joins
        });
    }
}
