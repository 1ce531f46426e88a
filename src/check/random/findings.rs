//! What traces have found. Of two findings of one kind, the one after fewer steps is kept.
//!
//! Instances are held as values and states as positions in traces, so findings outlast the engine's interner.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::cursor::TraceFault;
use super::plan::RandomWalkPlan;
use crate::check::property::helpful::HelpCounts;
use crate::model::Value;
use crate::model::interpret::Action;

/// Roughly the bytes that it takes to remember an instance.
pub(super) const INSTANCE_BYTES: u64 = 256;

/// The steps of one trace, which are known once it has ended.
#[derive(Debug, Default)]
pub(super) struct TraceSteps {
    pub number: u64,
    pub actions: OnceLock<Vec<Action>>,
}

/// The state after `step` steps of a trace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct TracePosition {
    /// Not serialized: `cluster_sync` sends the steps of a trace once, apart from the positions in it.
    #[serde(skip)]
    pub trace: Arc<TraceSteps>,
    pub step: u64,
}

impl TracePosition {
    /// The steps that lead to this position.
    pub fn actions(&self) -> &[Action] {
        &self.trace.actions.get().expect("a trace ends before its notes are read")[..self.step as usize]
    }
}

/// Tells apart the findings that a property's counterexample can be built from.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct FailureOrigin {
    is_violation: bool,
    trace: u64,
    step: u64,
}

impl PropertyFindings {
    /// The one finding that the counterexample comes from. `None` if there is none, or if the counts of helpful
    /// statements take part.
    pub fn failure_origin(&self) -> Option<FailureOrigin> {
        let at = match (&self.violation, &self.lasso) {
            (Some((at, _)), _) => at,
            (None, Some((at, _))) if self.help.is_empty() => at,
            _ => return None,
        };
        Some(FailureOrigin { is_violation: self.violation.is_some(), trace: at.trace.number, step: at.step })
    }
}

fn keep_earlier<T>(ours: &mut Option<(TracePosition, T)>, theirs: Option<(TracePosition, T)>) {
    *ours = ours.take().into_iter().chain(theirs).min_by_key(|(at, _)| at.step);
}

/// An instance whose goal is never met if a trace repeats for ever its steps from `loop_start` to a given position.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Lasso {
    pub instance: Vec<Value>,
    pub loop_start: u64,
}

/// What is known of one property.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct PropertyFindings {
    /// Whether a left side has been true.
    pub applied: bool,
    /// A state that violates a rule, or with an action, a state from which that step does.
    pub violation: Option<(TracePosition, Option<Action>)>,
    /// A fair cycle, after the position at which it closes.
    pub lasso: Option<(TracePosition, Lasso)>,
    /// For each instance that needs a helpful statement, how the fair statements have done.
    pub help: BTreeMap<Vec<Value>, HelpCounts<TracePosition>>,
    /// Whether some instance has no candidate for the helpful statement left.
    pub has_no_helper: bool,
    /// The instances of `reachable` that some state has satisfied.
    pub reached: BTreeSet<Vec<Value>>,
    /// The number of all its instances, if that is known.
    pub reachable_instances: Option<usize>,
    /// The first state that satisfied one.
    pub witness: Option<(TracePosition, ())>,
}

impl PropertyFindings {
    pub fn has_reached_all(&self) -> bool {
        self.reachable_instances == Some(self.reached.len())
    }

    pub fn is_decided(&self) -> bool {
        self.violation.is_some() || self.lasso.is_some() || self.has_no_helper || self.has_reached_all()
    }

    fn merge(&mut self, other: PropertyFindings) {
        self.applied |= other.applied;
        keep_earlier(&mut self.violation, other.violation);
        keep_earlier(&mut self.lasso, other.lasso);
        keep_earlier(&mut self.witness, other.witness);
        self.reached.extend(other.reached);
        for (instance, theirs) in other.help {
            self.has_no_helper |= match self.help.entry(instance) {
                Entry::Vacant(entry) => entry.insert(theirs).has_no_helper(),
                Entry::Occupied(mut entry) => {
                    entry.get_mut().merge(theirs, |at| at.step);
                    entry.get().has_no_helper()
                }
            };
        }
    }
}

/// What one trace, or several together, found about all properties.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct TraceFindings {
    /// Indexed by the position of a property in the plan.
    pub properties: Vec<PropertyFindings>,
    pub error: Option<(TracePosition, Box<TraceFault>)>,
    pub states: u64,
    pub steps: u64,
    /// The number of steps in the longest trace.
    pub longest: u64,
    /// A rough count of the memory that merging has added.
    pub bytes: u64,
}

impl TraceFindings {
    pub fn new(plan: &RandomWalkPlan) -> TraceFindings {
        let findings = plan.walk_queries.iter().map(|walk_queries| PropertyFindings {
            reachable_instances: walk_queries.reachable_instances,
            ..PropertyFindings::default()
        });
        TraceFindings { properties: findings.collect(), ..TraceFindings::default() }
    }

    /// Every position in a trace that the findings refer to.
    pub fn positions(&mut self) -> impl Iterator<Item = &mut TracePosition> {
        let of_properties = self.properties.iter_mut().flat_map(|findings| {
            let of_help = findings.help.values_mut().flat_map(|help| {
                help.tallies.iter_mut().filter_map(|tally| tally.fails_in.as_mut()).chain([&mut help.first])
            });
            let violation = findings.violation.as_mut();
            let lasso = findings.lasso.as_mut();
            let witness = findings.witness.as_mut();
            let single =
                [violation.map(|at| &mut at.0), lasso.map(|at| &mut at.0), witness.map(|at| &mut at.0)];
            of_help.chain(single.into_iter().flatten())
        });
        of_properties.chain(self.error.as_mut().map(|at| &mut at.0))
    }

    /// Adds the findings of one trace.
    pub fn merge(&mut self, other: TraceFindings) {
        let mut new = 0;
        for (ours, theirs) in self.properties.iter_mut().zip(other.properties) {
            let before = ours.help.len() + ours.reached.len();
            ours.merge(theirs);
            new += (ours.help.len() + ours.reached.len() - before) as u64;
        }
        // A new instance keeps the steps of its trace in memory.
        self.bytes += new * INSTANCE_BYTES + new.min(1) * other.steps * size_of::<Action>() as u64;
        keep_earlier(&mut self.error, other.error);
        self.states += other.states;
        self.steps += other.steps;
        self.longest = self.longest.max(other.longest);
    }
}
