//! What the simulator works out about the clusters before its first step: where their alarms are, and which
//! conditions each can make true.

use std::ops::Range;
use std::sync::Arc;

use super::batches::Footprints;
use crate::engine::access::{AccessAnalysis, Index};
use crate::engine::layout::{Layout, Packing};
use crate::engine::{Cell, cells_of};
use crate::model::interpret::{Evaluator, Path};
use crate::model::symbolic::{Condition, Order, Postcondition};
use crate::model::*;
use crate::run::Algorithm;

/// The facts about the clusters that stay the same throughout a run.
pub(super) struct Plan {
    pub algorithm: Algorithm,
    /// The model without the guards that say which cluster may act.
    pub model: Model,
    /// For each statement, the successors of its family.
    clusters: Vec<Arc<Successors>>,
    /// The contingent statements that stop the model.
    pub stoppers: Vec<StatementId>,
    /// The other contingent statements.
    pub contingent: Vec<StatementId>,
    pub alarms: Vec<Alarm>,
    /// For each cell, the alarm that it holds, [`STOPPED`] or [`PLAIN`].
    pub cell_roles: Vec<u32>,
    pub stopped: VariableId,
    /// The statement that fails if no alarm is left.
    pub stalled: StatementId,
    /// The conditions of `FOR ALL` clusters, by the cells that they read.
    instances: Index,
    /// Present under [`Algorithm::Parallel`].
    pub footprints: Option<Footprints>,
}

/// The role of a cell that is neither an alarm nor the variable `stopped`.
pub(super) const PLAIN: u32 = u32::MAX;
/// The role of the cell of the variable `stopped`.
pub(super) const STOPPED: u32 = u32::MAX - 1;

/// Reading so many alarms again costs less than finding out which have changed.
const FEW_ALARMS: usize = 2;
/// The most instances of a cluster that are indexed one by one.
const MAX_INDEXED_INSTANCES: usize = 1 << 14;

/// A determined statement, and the place that holds the time at which it is due.
pub(super) struct Alarm {
    pub statement: StatementId,
    pub variable: VariableId,
    pub path: Path,
    pub cell: Cell,
}

/// The clusters whose conditions a family's actions may make true: its untimed arcs in the simplified
/// incidence graph.
#[derive(Default)]
pub(super) struct Successors {
    /// Whether the family's own condition may still be true after it acts.
    repeats: bool,
    /// The successors that are single statements.
    single: Vec<StatementId>,
    /// The successors that have instances. Only the instances that read what has changed need a test.
    quantified: Vec<Range<StatementId>>,
    /// The few alarms that the family may set. Present only if nothing else depends on which cells it
    /// changes, so that the machine need not list them.
    pub alarms_set: Option<Vec<u32>>,
}

impl Plan {
    pub fn new(whole: &Model, simulation: &Simulation, algorithm: Algorithm) -> Plan {
        let mut model = whole.clone();
        for family in &mut model.families {
            family.components = guarded(&family.components, family.span).1.to_vec();
        }
        let layout = Layout::new(&model, Packing::Wide);
        let with_roles = || model.families.iter().zip(&simulation.roles);
        let contingent_statements = |wanted: bool| {
            let families = with_roles()
                .filter(|(_, role)| matches!(role, Role::Contingent { stops, .. } if *stops == wanted));
            Vec::from_iter(families.flat_map(|(family, _)| family.statements()))
        };
        let stoppers = contingent_statements(true);
        let contingent = contingent_statements(false);
        let alarms = alarms(&model, simulation, &layout);
        let mut cell_roles = vec![PLAIN; layout.words];
        for (alarm, number) in alarms.iter().zip(0..) {
            cell_roles[alarm.cell] = number;
        }
        cell_roles[cells_of(&layout, simulation.stopped, &[]).start] = STOPPED;
        let mut clusters = clusters(&model, simulation);
        let mut analysis = AccessAnalysis::new(&model, &layout);
        for (cluster, family) in clusters.iter_mut().zip(&model.families) {
            let writes = analysis.footprint_of_range(family.statements()).writes;
            let written = writes.ranges().iter().flat_map(|cells| &cell_roles[cells.positions()]);
            let sets: Vec<_> = written.copied().filter(|&role| role != PLAIN).take(FEW_ALARMS + 1).collect();
            let is_simple =
                sets.len() <= FEW_ALARMS && !sets.contains(&STOPPED) && cluster.quantified.is_empty();
            cluster.alarms_set = is_simple.then_some(sets);
        }
        let is_parallel = algorithm == Algorithm::Parallel;
        Plan {
            algorithm,
            clusters: (clusters.into_iter().zip(&model.families))
                .flat_map(|(cluster, family)| std::iter::repeat_n(Arc::new(cluster), family.count()))
                .collect(),
            footprints: is_parallel.then(|| Footprints::new(&model, &layout, &stoppers, simulation.stopped)),
            stoppers,
            contingent,
            alarms,
            cell_roles,
            stopped: simulation.stopped,
            stalled: model.families.last().expect("one family is for a stall").first,
            instances: AccessAnalysis::new(&model_of_conditions(&model, simulation), &layout)
                .index_with_listing_limit(MAX_INDEXED_INSTANCES),
            model,
        }
    }

    #[inline]
    pub fn cluster(&self, statement: StatementId) -> &Successors {
        &self.clusters[statement as usize]
    }

    /// Visits each statement whose condition a step may have left true, perhaps more than once.
    #[inline(always)]
    pub fn successors(&self, taken: StatementId, changed: &mut [Cell], mut visit: impl FnMut(StatementId)) {
        let Successors { repeats, single, quantified, .. } = self.cluster(taken);
        for &next in single {
            visit(next);
        }
        if *repeats {
            visit(taken);
        }
        if !quantified.is_empty() {
            self.instances_that_read(taken, changed, visit);
        }
    }

    #[inline(never)]
    fn instances_that_read(
        &self,
        taken: StatementId,
        changed: &mut [Cell],
        mut visit: impl FnMut(StatementId),
    ) {
        self.instances.affected(taken, changed, &mut |run, _| {
            for all in &self.cluster(taken).quantified {
                (run.start.max(all.start)..run.end.min(all.end)).for_each(&mut visit);
            }
        });
    }
}

/// The alarm of each determined statement, in the order written.
fn alarms(model: &Model, simulation: &Simulation, layout: &Layout) -> Vec<Alarm> {
    let state = model.zeros();
    let mut evaluator = Evaluator::new(model, &state);
    let mut alarms = Vec::new();
    for (family, role) in model.families.iter().zip(&simulation.roles) {
        let Role::Determined { alarm } = role else { continue };
        for statement in family.statements() {
            let (variable, path) = evaluator
                .bind_arguments(statement)
                .locate(alarm)
                .expect("the front end has located every alarm");
            alarms.push(Alarm { statement, cell: cells_of(layout, variable, &path).start, variable, path });
        }
    }
    alarms
}

/// The successors of each family, found by symbolic execution of its actions.
fn clusters(model: &Model, simulation: &Simulation) -> Vec<Successors> {
    let with_roles = || model.families.iter().zip(&simulation.roles);
    let conditions: Vec<_> = with_roles()
        .filter_map(|(family, role)| match role {
            Role::Contingent { condition, .. } => {
                Some((family, Condition::new(model, condition, family, None)))
            }
            _ => None,
        })
        .collect();
    let cluster = |(family, role): (&Family, &Role)| {
        if matches!(role, Role::Stalled) {
            return Successors::default();
        }
        let (own, actions) = guarded(&family.components, family.span);
        let mut after = Postcondition::new(model, (family, None), (actions, Order::AtOnce), Some(&own));
        let successors = conditions.iter().filter(|(_, condition)| after.may_enable(condition, |_| true));
        let (single, quantified): (Vec<_>, Vec<_>) =
            successors.map(|(other, _)| other.statements()).partition(|all| all.len() == 1);
        Successors {
            repeats: matches!(role, Role::Contingent { .. }) && !after.falsifies(&own),
            single: single.into_iter().map(|all| all.start).collect(),
            quantified,
            alarms_set: None,
        }
    };
    with_roles().map(cluster).collect()
}

/// A model whose statements only test the conditions of the contingent clusters with instances.
fn model_of_conditions(model: &Model, simulation: &Simulation) -> Model {
    let mut model = model.clone();
    for (family, role) in model.families.iter_mut().zip(&simulation.roles) {
        family.components = match role {
            Role::Contingent { condition, .. } if family.count() > 1 => {
                let domain = Domain { clauses: vec![Clause::Require(condition.clone())] };
                vec![Component::Each(domain, Vec::new())]
            }
            _ => Vec::new(),
        };
    }
    model
}
