//! What is worked out about the clusters before the first step.

use std::ops::Range;
use std::sync::Arc;

use super::super::Algorithm;
use super::batches::Footprints;
use crate::engine::access::{Analysis, Index};
use crate::engine::layout::{Layout, Packing};
use crate::engine::{Cell, cells_of};
use crate::model::interpret::{Evaluator, Path};
use crate::model::symbolic::{Condition, Order, Postcondition};
use crate::model::*;

pub(super) struct Plan {
    pub algorithm: Algorithm,
    /// Without the guards that say whose turn it is.
    pub model: Model,
    /// For each statement, that of its family.
    clusters: Vec<Arc<Cluster>>,
    /// The contingent statements that stop the model, and the others.
    pub stoppers: Vec<StatementId>,
    pub contingent: Vec<StatementId>,
    pub alarms: Vec<Alarm>,
    /// For each cell, the alarm that it holds, [`STOPPED`] or [`PLAIN`].
    pub meanings: Vec<u32>,
    pub stopped: VariableId,
    /// The statement that fails if no alarm is left.
    pub stalled: StatementId,
    /// The conditions of `FOR ALL` clusters, by the cells that they read.
    instances: Index,
    pub footprints: Option<Footprints>,
}

pub(super) const PLAIN: u32 = u32::MAX;
pub(super) const STOPPED: u32 = u32::MAX - 1;

/// Reading so many alarms again costs less than finding out which have changed.
const FEW: usize = 2;
/// The most instances of a cluster that are indexed one by one.
const LISTED: usize = 1 << 14;

pub(super) struct Alarm {
    pub statement: StatementId,
    pub variable: VariableId,
    pub path: Path,
    pub cell: Cell,
}

/// A family's untimed arcs in the simplified incidence graph.
#[derive(Default)]
pub(super) struct Cluster {
    /// Whether its own condition may still be true after it.
    repeats: bool,
    /// Its successors that are single statements.
    plain: Vec<StatementId>,
    /// Those that have instances. Only the instances that read what has changed need a test.
    quantified: Vec<Range<StatementId>>,
    /// The few alarms that it may set, if nothing else depends on which cells it changes.
    pub only_sets: Option<Vec<u32>>,
}

impl Plan {
    pub fn new(whole: &Model, simulation: &Simulation, algorithm: Algorithm) -> Plan {
        let mut model = whole.clone();
        for family in &mut model.families {
            family.components = guarded(&family.components, family.span).1.to_vec();
        }
        let layout = Layout::new(&model, Packing::Wide);
        let with_roles = || model.families.iter().zip(&simulation.roles);
        let contingent = |wanted: bool| {
            let families = with_roles()
                .filter(|(_, role)| matches!(role, Role::Contingent { stops, .. } if *stops == wanted));
            Vec::from_iter(families.flat_map(|(family, _)| family.statements()))
        };
        let (stoppers, contingent, alarms) =
            (contingent(true), contingent(false), alarms(&model, simulation, &layout));
        let mut meanings = vec![PLAIN; layout.words];
        alarms.iter().zip(0..).for_each(|(alarm, number)| meanings[alarm.cell] = number);
        meanings[cells_of(&layout, simulation.stopped, &[]).start] = STOPPED;
        let (mut clusters, mut analysis) = (clusters(&model, simulation), Analysis::new(&model, &layout));
        for (cluster, family) in clusters.iter_mut().zip(&model.families) {
            let writes = analysis.footprint_of_run(family.statements()).writes;
            let written = writes.ranges().iter().flat_map(|cells| &meanings[cells.clone()]);
            let sets: Vec<_> = written.copied().filter(|&meaning| meaning != PLAIN).take(FEW + 1).collect();
            let is_simple = sets.len() <= FEW && !sets.contains(&STOPPED) && cluster.quantified.is_empty();
            cluster.only_sets = is_simple.then_some(sets);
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
            meanings,
            stopped: simulation.stopped,
            stalled: model.families.last().expect("one family is for a stall").first,
            instances: Analysis::new(&conditions_alone(&model, simulation), &layout).index_listing(LISTED),
            model,
        }
    }

    #[inline]
    pub fn cluster(&self, statement: StatementId) -> &Cluster {
        &self.clusters[statement as usize]
    }

    /// Visits each statement whose condition a step may have left true, perhaps more than once.
    #[inline(always)]
    pub fn successors(&self, taken: StatementId, changed: &mut [Cell], mut visit: impl FnMut(StatementId)) {
        let Cluster { repeats, plain, quantified, .. } = self.cluster(taken);
        for &next in plain {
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

fn alarms(model: &Model, simulation: &Simulation, layout: &Layout) -> Vec<Alarm> {
    let state = model.zeros();
    let (mut evaluator, mut alarms) = (Evaluator::new(model, &state), Vec::new());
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

fn clusters(model: &Model, simulation: &Simulation) -> Vec<Cluster> {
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
            return Cluster::default();
        }
        let (own, actions) = guarded(&family.components, family.span);
        let mut after = Postcondition::new(model, (family, None), (actions, Order::AtOnce), Some(&own));
        let successors = conditions.iter().filter(|(_, condition)| after.may_enable(condition, |_| true));
        let (plain, quantified): (Vec<_>, Vec<_>) =
            successors.map(|(other, _)| other.statements()).partition(|all| all.len() == 1);
        Cluster {
            repeats: matches!(role, Role::Contingent { .. }) && !after.falsifies(&own),
            plain: plain.into_iter().map(|all| all.start).collect(),
            quantified,
            only_sets: None,
        }
    };
    with_roles().map(cluster).collect()
}

/// A model whose statements only test the conditions of the contingent clusters with instances.
fn conditions_alone(model: &Model, simulation: &Simulation) -> Model {
    let mut model = model.clone();
    for (family, role) in model.families.iter_mut().zip(&simulation.roles) {
        family.components = match role {
            Role::Contingent { condition, .. } if family.count() > 1 => {
                vec![Component::Each(
                    Domain { clauses: vec![Clause::Require(condition.clone())] },
                    Vec::new(),
                )]
            }
            _ => Vec::new(),
        };
    }
    model
}
