//! What a run works out about the statements before its first step.

use std::ops::Range;

use super::{Options, Schedule};
use crate::analysis::{Analysis, Cells, Cost, Index, Uses};
use crate::engine::cells_of;
use crate::layout::{Layout, Packing};
use crate::model::*;

/// A statement with fewer operations than this is never put off.
const EXPENSIVE: u64 = 4096;
/// An expensive statement rests for one try of the others for each so many of its operations. A try is
/// some 32 operations, so it gets about an eighth of the time.
const OPERATIONS_A_TRY: u64 = 4;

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
        Plan { statements, wakes, rests: rests(model, &layout, options, &watched, &mut analysis), watched }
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
    options: &Options,
    watched: &Cells,
    analysis: &mut Analysis,
) -> Vec<Rest> {
    let uses: Vec<_> = model.families.iter().map(|family| Uses::of(model, family)).collect();
    let mut users = vec![0; model.variables.len()];
    uses.iter().flat_map(|uses| uses.reads.union(&uses.writes)).for_each(|&variable| users[variable] += 1);
    let mut rests = Vec::new();
    for (family, uses) in model.families.iter().zip(&uses) {
        let Cost { operations, open_ended } = analysis.cost(family);
        // No statement, not even itself, can tell when it was last taken.
        let is_output =
            uses.writes.iter().all(|&variable| users[variable] == 1) && uses.reads.is_disjoint(&uses.writes);
        let grows = open_ended && is_output;
        if !grows && operations < EXPENSIVE {
            continue;
        }
        let may_wait = match options.schedule {
            Schedule::Random => true,
            Schedule::RoundRobin => {
                let written = uses.writes.iter().map(|&variable| cells_of(layout, variable, &[]));
                is_output
                    && !watched.meets(&Cells::new(written.collect()))
                    && always_writes_the_same_places(model, family, analysis)
            }
        };
        if may_wait {
            let tries = if operations >= EXPENSIVE { operations / OPERATIONS_A_TRY } else { 0 };
            rests.push(Rest { statements: family.statements(), tries, grows });
        }
    }
    rests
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
