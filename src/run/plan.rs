//! What a run works out before its first step: which statements depend on which, and which back off.
//!
//! An *output* is a statement whose targets it does not read and no other statement uses. Nothing waits for
//! an output, so it can back off for longer.

use std::ops::Range;

use super::rank_set::{PerWord, bit_of};
use super::{Options, Schedule};
use crate::engine::access::{AccessAnalysis, Cells, Cost, Index, Uses};
use crate::engine::layout::{Layout, Packing};
use crate::engine::{CellRange, cells_of};
use crate::model::*;

/// A statement with fewer operations than this has no fixed backoff.
const EXPENSIVE_OPERATIONS: u64 = 4096;
/// Roughly the operations in the try of a cheap statement.
pub(super) const OPERATIONS_PER_TRY: u64 = 32;
/// An output backs off for this many times as long as it works. Any other statement backs off for as long as
/// it works, since the program may be waiting for it.
const OUTPUT_BACKOFF_FACTOR: u64 = 8;
/// The longest chain of outputs, each computed from the one before, that is found.
const MAX_OUTPUT_CHAIN: usize = 8;

/// A variable of fewer cells is always read out at the end.
const LARGE_VARIABLE_CELLS: usize = 1 << 12;

/// How to find the statements that a step may have given something to do.
pub(super) enum Dependents {
    /// Up to 64 statements: for each, a bit for every one that uses what it may write.
    Masks(Vec<u64>),
    /// Any number of statements: an index from cells to their users.
    Indexed(Index),
}

/// How long the statements of a family back off after each try.
pub(super) struct Backoff {
    pub statements: Range<StatementId>,
    /// The usual length, in tries of other statements.
    pub tries: u64,
    /// Whether their work may grow with the run, so that the backoff must too.
    pub grows: bool,
}

/// The facts about the statements that stay the same throughout a run.
pub(super) struct Plan {
    /// The number of statements.
    pub statements: usize,
    pub dependents: Dependents,
    /// The backoffs, in order of their statements.
    pub backoffs: Vec<Backoff>,
    /// The cells that `until` reads.
    pub until_reads: Cells,
    /// Whether each variable is large, and not needed for what is shown.
    pub unshown: Vec<bool>,
    /// The statements that have a choice, unless none has.
    pub with_choice: Option<StatementSet>,
    /// The strongly fair statements, unless there are none.
    pub strongly_fair: Option<StatementSet>,
    /// The seed from which choices are drawn.
    pub seed: u64,
}

/// A bit for each statement.
pub(super) type StatementSet = PerWord<u64>;

/// The statements of the families that pass a test, unless none does.
fn statements_where(model: &Model, test: impl Fn(&Family) -> bool) -> Option<StatementSet> {
    let mut members = None;
    for statement in model.families.iter().filter(|family| test(family)).flat_map(Family::statements) {
        let (word, bit) = bit_of(statement);
        members.get_or_insert_with(|| PerWord::new(0, model.statement_count()))[word] |= bit;
    }
    members
}

impl Plan {
    pub fn new(model: &Model, options: &Options) -> Plan {
        let layout = Layout::new(model, Packing::Wide);
        let mut analysis = AccessAnalysis::new(model, &layout);
        let statements = model.statement_count();
        let dependents = if statements <= 64 {
            dependent_masks(&mut analysis, statements)
        } else {
            Dependents::Indexed(analysis.index())
        };
        let until_reads = options.until.as_ref().map(|until| analysis.inputs(until)).unwrap_or_default();
        let shown: Vec<_> = options.shown.iter().map(|expr| analysis.inputs(expr)).collect();
        let named = model.variables_in(&options.shown);
        let is_unshown = |variable| {
            let cells = cells_of(&layout, variable, &[]);
            let is_needed = named.contains(&variable) || shown.iter().any(|read| read.meets_range(cells));
            cells.len() >= LARGE_VARIABLE_CELLS && !shown.is_empty() && !is_needed
        };
        Plan {
            unshown: model.variable_ids().map(is_unshown).collect(),
            statements,
            dependents,
            backoffs: backoffs(model, &layout, options.schedule, &until_reads, &mut analysis),
            until_reads,
            with_choice: statements_where(model, Family::has_choice),
            strongly_fair: statements_where(model, |family| family.fairness == Fairness::Strong),
            seed: options.seed,
        }
    }

    #[inline]
    pub fn has_choice(&self, statement: StatementId) -> bool {
        let (word, bit) = bit_of(statement);
        self.with_choice.as_ref().is_some_and(|members| members[word] & bit != 0)
    }
}

fn dependent_masks(analysis: &mut AccessAnalysis, statements: usize) -> Dependents {
    let footprints: Vec<_> =
        (0..statements as StatementId).map(|statement| analysis.footprint(statement)).collect();
    let mut masks = vec![0; statements];
    for (taken, step) in footprints.iter().enumerate() {
        for (i, other) in footprints.iter().enumerate() {
            if step.writes.meets(&other.reads) || i != taken && step.writes.meets(&other.writes) {
                masks[taken] |= 1 << i;
            }
        }
    }
    Dependents::Masks(masks)
}

/// Decides which families back off under a schedule, and for how long.
fn backoffs(
    model: &Model,
    layout: &Layout,
    schedule: Schedule,
    until_reads: &Cells,
    analysis: &mut AccessAnalysis,
) -> Vec<Backoff> {
    let uses: Vec<_> = model.families.iter().map(|family| Uses::of(model, family)).collect();
    let is_random = matches!(schedule, Schedule::Random | Schedule::Async);
    let outputs = outputs(model, &uses, if is_random { MAX_OUTPUT_CHAIN } else { 1 });
    let mut backoffs = Vec::new();
    for ((family, uses), is_output) in model.families.iter().zip(&uses).zip(outputs) {
        let Cost { operations, sure, open_ended } = analysis.cost(family);
        let (operations, factor) = if is_output { (operations, OUTPUT_BACKOFF_FACTOR) } else { (sure, 1) };
        let tries =
            if operations < EXPENSIVE_OPERATIONS { 0 } else { operations / OPERATIONS_PER_TRY * factor };
        let grows = open_ended && is_output;
        let mut changes_no_other_step = || {
            let written = uses.writes.iter().map(|&variable| cells_of(layout, variable, &[]));
            is_output
                && !until_reads.meets(&Cells::new(written.collect()))
                && always_writes_the_same_places(model, family, analysis)
        };
        if (grows || tries > 0) && (is_random || changes_no_other_step()) {
            backoffs.push(Backoff { statements: family.statements(), tries, grows });
        }
    }
    backoffs
}

/// Whether each family is an output: one whose results no statement uses, except the outputs after it.
fn outputs(model: &Model, uses: &[Uses], chain: usize) -> Vec<bool> {
    let mut outputs = vec![false; uses.len()];
    for _ in 0..chain {
        let mut users = vec![0; model.variables.len()];
        let others = uses.iter().zip(&outputs).filter(|(_, is_output)| !**is_output);
        for &variable in others.flat_map(|(uses, _)| uses.reads.union(&uses.writes)) {
            users[variable] += 1;
        }
        for (uses, is_output) in uses.iter().zip(&mut outputs) {
            *is_output |=
                uses.writes.iter().all(|variable| users[*variable] == 1 && !uses.reads.contains(variable));
        }
    }
    outputs
}

/// Whether each statement of a family assigns the same places at every try, and no two share a place. If so,
/// its last step overwrites all that its earlier ones did, and the fixed point does not need them.
fn always_writes_the_same_places(model: &Model, family: &Family, analysis: &mut AccessAnalysis) -> bool {
    fn is_fixed(model: &Model, component: &Component) -> bool {
        match component {
            Component::Any(..) => false,
            Component::Each(domain, inner) => {
                model.variables_in(domain.expressions()).is_empty()
                    && inner.iter().all(|c| is_fixed(model, c))
            }
            Component::Assign { targets, alternatives, .. } => {
                let subscripts = targets.iter().flat_map(Expr::walk).filter_map(|expr| match &expr.kind {
                    ExprKind::Index(_, subscript) => Some(&**subscript),
                    _ => None,
                });
                alternatives.iter().any(|alternative| alternative.guard.is_none())
                    && model.variables_in(subscripts).is_empty()
            }
        }
    }
    // Two statements that write one place may overwrite each other for ever.
    let writes_are_disjoint = |analysis: &mut AccessAnalysis| {
        let ranges: Vec<_> =
            family.statements().flat_map(|s| analysis.footprint(s).writes.ranges().to_vec()).collect();
        let size = |ranges: &[CellRange]| ranges.iter().map(|range| range.len()).sum::<usize>();
        size(&ranges) == size(Cells::new(ranges.clone()).ranges())
    };
    family.components.iter().all(|component| is_fixed(model, component)) && writes_are_disjoint(analysis)
}
