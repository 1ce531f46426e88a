//! Finding the instances of a condition that read a given cell, so that a step is tested against those alone.
//!
//! The instances of a condition are divided into *slices*, one for each value of its leading names that have constant
//! ranges. Each slice is presented to `engine::access` as a statement that reads what the condition reads and writes
//! nothing. That analysis may name too many slices, but never too few.

use std::ops::Range;

use crate::base::limits;
use crate::engine::Cell;
use crate::engine::access::{AccessAnalysis, Index};
use crate::engine::layout::Layout;
use crate::model::interpret::{Evaluator, Fault};
use crate::model::*;

/// A slice's number, counted through all conditions in order.
pub(crate) type SliceId = StatementId;

/// The slices of one condition.
pub(crate) struct Slices {
    /// The slices as a family of statements, with a parameter for each leading name.
    family: Family,
    /// The clauses of its domain that do not bind the leading names.
    rest: Domain,
}

impl Slices {
    /// Slices a domain in which `exprs` will be evaluated. `first` is the number after the slices of earlier
    /// conditions.
    pub fn new(domain: &Domain, exprs: &[&Expr], first: SliceId) -> Slices {
        let mut parameters = Vec::new();
        let mut bounds = Vec::new();
        let mut rest = Domain::default();
        let mut slices_left = limits::STATEMENTS.saturating_sub(first as usize) as u64;
        for clause in &domain.clauses {
            if let Clause::Bind(Binder { name, slot, ty, values: Values::Between(low, high) }) = clause
                && *slot == Slot(bounds.len())
                && rest.binders().next().is_none()
                && let (Some(low), Some(high)) = (build::discrete_value(low), build::discrete_value(high))
                && low <= high
                && high.abs_diff(low) < slices_left
            {
                slices_left /= high.abs_diff(low) + 1;
                parameters.push((name.clone(), ty.clone()));
                bounds.push((low, high));
            } else {
                rest.clauses.push(clause.clone());
            }
        }
        let span = exprs[0].span;
        let values = exprs.iter().map(|&expr| expr.clone()).collect();
        let alternatives = vec![Alternative { guard: None, values }];
        let reading = Component::Assign { targets: Vec::new(), alternatives, span };
        let label = String::new();
        let instances = Instances::Grid(bounds);
        let components = vec![Component::Each(rest.clone(), vec![reading])];
        let domain = Domain::default();
        let family = Family {
            tables: Vec::new(),
            label,
            span,
            fairness: Fairness::Weak,
            parameters,
            instances,
            domain,
            first,
            components,
        };
        Slices { family, rest }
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
            evaluator.bind(Slot(slot), Value::Int(argument));
        }
        evaluator.each(&self.rest.clauses, visit)
    }
}

/// A map from cells to the slices that may read them.
pub(crate) struct SliceIndex(Index);

impl SliceIndex {
    /// The layout must be wide, and the conditions in the order of their slices.
    pub fn new<'a>(
        model: &Model,
        layout: &Layout,
        conditions: impl Iterator<Item = &'a Slices>,
    ) -> SliceIndex {
        let reading = Model {
            variables: model.variables.clone(),
            definitions: model.definitions.clone(),
            families: conditions.map(|slices| slices.family.clone()).collect(),
            ..Model::default()
        };
        SliceIndex(AccessAnalysis::new(&reading, layout).index())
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
