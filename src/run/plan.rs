//! What a run works out about the statements before its first step.

use std::ops::Range;

use super::{Options, Schedule};
use crate::engine::access::{Analysis, Cells, Cost, Index, Uses};
use crate::engine::cells_of;
use crate::engine::layout::{Layout, Packing};
use crate::model::*;

/// A statement with fewer operations than this is never put off.
const EXPENSIVE: u64 = 4096;
/// Roughly the operations in the try of a cheap statement.
pub(super) const OPERATIONS_A_TRY: u64 = 32;
/// An output rests for this many times as long as it works. Any other rests for as long as it works, since
/// the program may be waiting for it.
const OUTPUT_REST: u64 = 8;
/// The longest chain of outputs, each computed from the one before, that is found.
const OUTPUT_CHAIN: usize = 8;

/// A variable of fewer cells is always read out at the end.
const LARGE: usize = 1 << 12;

/// How to find the statements that a step may have given something to do.
pub(super) enum Wakes {
    /// Up to 64 statements: for each, a bit for every one that uses what it may write.
    Few(Vec<u64>),
    Many(Index),
}

/// How long the statements of a family are put off after each try.
pub(super) struct Rest {
    pub statements: Range<StatementId>,
    /// In tries of other statements.
    pub tries: u64,
    /// Whether its work may grow with the run, so that its rests must too.
    pub grows: bool,
}

pub(super) struct Plan {
    pub statements: usize,
    pub wakes: Wakes,
    /// In order of their statements.
    pub rests: Vec<Rest>,
    /// What `until` reads.
    pub watched: Cells,
    /// Whether each variable is large, and not needed for what is shown.
    pub unshown: Vec<bool>,
}

impl Plan {
    pub fn new(model: &Model, options: &Options) -> Plan {
        let layout = Layout::new(model, Packing::Wide);
        let (mut analysis, statements) = (Analysis::new(model, &layout), model.statement_count());
        let wakes = if statements <= 64 {
            few_wakes(&mut analysis, statements)
        } else {
            Wakes::Many(analysis.index())
        };
        let watched = options.until.as_ref().map(|until| analysis.inputs(until)).unwrap_or_default();
        let shown: Vec<_> = options.shown.iter().map(|expr| analysis.inputs(expr)).collect();
        let named = model.variables_in(&options.shown);
        let is_unshown = |variable| {
            let cells = cells_of(&layout, variable, &[]);
            let is_needed = named.contains(&variable) || shown.iter().any(|read| read.meets_range(&cells));
            cells.len() >= LARGE && !shown.is_empty() && !is_needed
        };
        Plan {
            unshown: model.variable_ids().map(is_unshown).collect(),
            statements,
            wakes,
            rests: rests(model, &layout, options.schedule, &watched, &mut analysis),
            watched,
        }
    }
}

fn few_wakes(analysis: &mut Analysis, statements: usize) -> Wakes {
    let footprints: Vec<_> =
        (0..statements as StatementId).map(|statement| analysis.footprint(statement)).collect();
    let wakes = footprints.iter().enumerate().map(|(taken, step)| {
        let affected = footprints.iter().enumerate().filter(|(i, other)| {
            step.writes.meets(&other.reads) || *i != taken && step.writes.meets(&other.writes)
        });
        affected.map(|(i, _)| 1 << i).sum()
    });
    Wakes::Few(wakes.collect())
}

fn rests(
    model: &Model,
    layout: &Layout,
    schedule: Schedule,
    watched: &Cells,
    analysis: &mut Analysis,
) -> Vec<Rest> {
    let uses: Vec<_> = model.families.iter().map(|family| Uses::of(model, family)).collect();
    let is_random = matches!(schedule, Schedule::Random | Schedule::Async);
    let outputs = outputs(model, &uses, if is_random { OUTPUT_CHAIN } else { 1 });
    let mut rests = Vec::new();
    for ((family, uses), is_output) in model.families.iter().zip(&uses).zip(outputs) {
        let Cost { operations, sure, open_ended } = analysis.cost(family);
        let (operations, times) = if is_output { (operations, OUTPUT_REST) } else { (sure, 1) };
        let tries = if operations < EXPENSIVE { 0 } else { operations / OPERATIONS_A_TRY * times };
        let grows = open_ended && is_output;
        let mut goes_unnoticed = || {
            let written = uses.writes.iter().map(|&variable| cells_of(layout, variable, &[]));
            is_output
                && !watched.meets(&Cells::new(written.collect()))
                && always_writes_the_same_places(model, family, analysis)
        };
        if (grows || tries > 0) && (is_random || goes_unnoticed()) {
            rests.push(Rest { statements: family.statements(), tries, grows });
        }
    }
    rests
}

/// Whether each family is an output: one whose results no statement uses, except the outputs after it.
fn outputs(model: &Model, uses: &[Uses], chain: usize) -> Vec<bool> {
    let mut outputs = vec![false; uses.len()];
    for _ in 0..chain {
        let mut users = vec![0; model.variables.len()];
        let others = uses.iter().zip(&outputs).filter(|(_, is_output)| !**is_output);
        others
            .flat_map(|(uses, _)| uses.reads.union(&uses.writes))
            .for_each(|&variable| users[variable] += 1);
        for (uses, is_output) in uses.iter().zip(&mut outputs) {
            *is_output |=
                uses.writes.iter().all(|variable| users[*variable] == 1 && !uses.reads.contains(variable));
        }
    }
    outputs
}

/// If so, its last step wipes out all that its earlier ones did, and the fixed point does not need them.
fn always_writes_the_same_places(model: &Model, family: &Family, analysis: &mut Analysis) -> bool {
    fn is_fixed(model: &Model, component: &Component) -> bool {
        match component {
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
    // Two statements that write one place may fight over it for ever, which is no output.
    let apart = |analysis: &mut Analysis| {
        let ranges: Vec<_> =
            family.statements().flat_map(|s| analysis.footprint(s).writes.ranges().to_vec()).collect();
        let size = |ranges: &[Range<usize>]| ranges.iter().map(Range::len).sum::<usize>();
        size(&ranges) == size(Cells::new(ranges.clone()).ranges())
    };
    family.components.iter().all(|component| is_fixed(model, component)) && apart(analysis)
}
