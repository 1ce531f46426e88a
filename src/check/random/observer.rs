//! Testing one property along one trace.
//!
//! In each state the walker calls `observe_state`, `before_steps`, `observe_step` for every step from the state,
//! `after_steps`, and at last `follow` with the step that it takes. A `refines` is tested on those steps alone.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cursor::{QueryResult, TraceCursor, TraceFault};
use super::findings::{Lasso, PropertyFindings, TracePosition, TraceSteps};
use super::obligations::PendingObligations;
use super::plan::{PostStateQuery, RandomWalkPlan, WalkQueries};
use super::schedule::Schedule;
use crate::check::property::compile::{CompiledProperty, ObligationKind, PlanPosition, StatementRoles};
use crate::check::property::helpful::HelpCounts;
use crate::check::property::query::{Key, KeyList};
use crate::check::property::refinement::{Arrival, RefinementRule, RefinementTracker};
use crate::check::property::slices::SliceId;
use crate::model::StatementId;
use crate::model::interpret::Action;

/// What one trace knows of one property.
pub(super) struct PropertyObserver<'a> {
    plan: &'a RandomWalkPlan<'a>,
    pub compiled: &'a CompiledProperty,
    walk_queries: &'a WalkQueries,
    roles: &'a StatementRoles,
    /// Whether the property is decided, so that this trace need not test it further.
    pub is_done: bool,
    /// Whether its failure has been offered to the interim result.
    pub is_recorded: bool,
    findings: PropertyFindings,
    /// The instances of `reachable` that this state satisfies, or the bindings of a refinement mapping.
    satisfied: KeyList,
    /// Those that any state of the trace has satisfied.
    reached: FxHashSet<Key>,
    help: FxHashMap<Key, HelpCounts<TracePosition>>,
    obligations: PendingObligations,
    /// The bindings of the step rule in this state.
    bound: Bindings,
    /// The instances that are pending in this state, if they need a helpful statement.
    pending: Bindings,
    /// The statement of each step that reaches the goal of one of them, after the position of that one in `pending`.
    helpful: Vec<(usize, StatementId)>,
    /// The step by which the trace came to this state.
    last_action: Option<Action>,
    /// For `eventually always p`, the last step at which p was false.
    last_pending: Option<u64>,
    tracker: Option<RefinementTracker<'a>>,
}

impl<'a> PropertyObserver<'a> {
    /// `known` is what earlier rounds found of the property at this position in the plan.
    pub fn new(plan: &'a RandomWalkPlan<'a>, position: PlanPosition, known: &PropertyFindings) -> Self {
        let compiled = &plan.query_plan.properties[position];
        let walk_queries = &plan.walk_queries[position];
        PropertyObserver {
            plan,
            compiled,
            walk_queries,
            roles: &plan.roles[compiled.part],
            is_done: known.is_decided(),
            is_recorded: false,
            findings: PropertyFindings { applied: known.applied, ..PropertyFindings::default() },
            satisfied: KeyList::default(),
            reached: FxHashSet::default(),
            help: FxHashMap::default(),
            obligations: PendingObligations::default(),
            bound: Bindings::default(),
            pending: Bindings::default(),
            helpful: Vec::new(),
            last_action: None,
            last_pending: None,
            tracker: compiled.refinement.as_ref().map(RefinementTracker::new),
        }
    }

    /// Tests what can be tested of any state, even one that is not expanded.
    pub fn observe_state(&mut self, cursor: &mut TraceCursor, here: &TracePosition) -> QueryResult<()> {
        if let Some(applies) = self.compiled.applies.filter(|_| !self.findings.applied) {
            self.findings.applied = cursor.test(applies, &[])?;
        }
        if let Some(rule) = &self.compiled.state
            && cursor.test(rule.is_violated, &[])?
        {
            self.findings.violation = Some((here.clone(), None));
            self.is_done = true;
        }
        if let Some(rule) = &self.compiled.refinement {
            self.observe_image(cursor, here, rule)?;
        }
        if let Some(reach) = self.compiled.reach {
            cursor.select(reach, &mut self.satisfied)?;
            for key in self.satisfied.iter().filter(|_| self.walk_queries.reachable_instances.is_some()) {
                if !self.reached.contains(key) {
                    self.reached.insert(key.to_vec());
                    self.findings.witness.get_or_insert_with(|| (here.clone(), ()));
                }
            }
            self.is_done = self.walk_queries.reachable_instances == Some(self.reached.len());
        }
        Ok(())
    }

    /// Tests the image of a state under a refinement mapping, and that of the step to it.
    fn observe_image(
        &mut self,
        cursor: &mut TraceCursor,
        here: &TracePosition,
        rule: &RefinementRule,
    ) -> QueryResult<()> {
        let Some(tracker) = &mut self.tracker else { return Ok(()) };
        cursor.select(rule.images, &mut self.satisfied)?;
        let bindings: Vec<_> = self.satisfied.iter().map(|key| cursor.values(rule.images, key)).collect();
        let arrival = match self.last_action {
            None => Arrival::Start,
            Some(action) if self.roles.is_in_part(action.statement) => Arrival::Step,
            Some(_) => Arrival::Other,
        };
        let Some(mismatch) = tracker.arrive(&bindings, arrival).map_err(|_| abstract_fault(rule))? else {
            return Ok(());
        };
        self.findings.violation = Some(if mismatch.is_of_step {
            (TracePosition { step: here.step - 1, ..here.clone() }, self.last_action)
        } else {
            (here.clone(), None)
        });
        self.is_done = true;
        Ok(())
    }

    /// Gets ready to see the steps from a state, and says whether they matter.
    pub fn before_steps(&mut self, cursor: &mut TraceCursor) -> QueryResult<bool> {
        for (query, bindings) in
            [(&self.walk_queries.rule, &mut self.bound), (&self.walk_queries.help, &mut self.pending)]
        {
            if let Some(query) = query {
                bindings.find(cursor, query)?;
            }
        }
        Ok(self.has_bindings())
    }

    pub fn has_bindings(&self) -> bool {
        self.bound.keys.count + self.pending.keys.count > 0
    }

    /// Sees one of the steps from a state, whether or not the trace will take it.
    pub fn observe_step(
        &mut self,
        cursor: &mut TraceCursor,
        here: &TracePosition,
        action: Action,
    ) -> QueryResult<()> {
        let statement = action.statement;
        let affected = self.plan.affected_by(statement);
        if let Some(rule) = self.walk_queries.rule.as_ref().filter(|_| self.roles.is_in_part(statement)) {
            for position in affected.iter().flat_map(|slices| self.bound.within(slices)) {
                if !cursor.test_after(action, rule.test, self.bound.keys.get(position))? {
                    self.findings.violation = Some((here.clone(), Some(action)));
                    self.is_done = true;
                    return Ok(());
                }
            }
        }
        if let Some(help) = self.walk_queries.help.as_ref().filter(|_| self.roles.is_fair(statement)) {
            for position in affected.iter().flat_map(|slices| self.pending.within(slices)) {
                if cursor.test_after(action, help.test, self.pending.keys.get(position))? {
                    self.helpful.push((position, statement));
                }
            }
        }
        Ok(())
    }

    /// Counts the helpful statements and looks for a fair cycle, once all the steps from a state have been observed.
    /// `movers` has the statement of each of those.
    pub fn after_steps(
        &mut self,
        cursor: &mut TraceCursor,
        here: &TracePosition,
        schedule: &Schedule,
        movers: &[StatementId],
    ) -> QueryResult<()> {
        if let (Some(tracker), Some(rule)) = (&mut self.tracker, &self.compiled.refinement) {
            tracker.note_enabled(here.step).map_err(|_| abstract_fault(rule))?;
        }
        let Some(obligation) = &self.compiled.obligation else { return Ok(()) };
        self.helpful.sort_unstable();
        // A statement helps only if all its steps reach the goal.
        let steps_of = |own| {
            movers.partition_point(|&other| other <= own) - movers.partition_point(|&other| other < own)
        };
        let always = self.helpful.chunk_by(|a, b| a == b).filter(|same| same.len() == steps_of(same[0].1));
        let mut helpful = always.map(|same| same[0]).peekable();
        for (position, key) in self.pending.keys.iter().enumerate() {
            let own = std::iter::from_fn(|| helpful.next_if(|&(helped, _)| helped == position));
            let help = match self.help.get_mut(key) {
                Some(help) => help,
                None => self.help.entry(key.to_vec()).or_insert(HelpCounts::new(here.clone())),
            };
            help.visit(|| here.clone(), own.map(|(_, statement)| statement));
        }
        self.helpful.clear();
        if obligation.kind == ObligationKind::Persistence && cursor.test(obligation.any_pending, &[])? {
            self.last_pending = Some(here.step);
        }
        let waiting = schedule.oldest(self.roles).map(|(since, _)| since);
        let is_accepted = |start| {
            schedule.is_strongly_fair(self.roles, start, here.step)
                && match obligation.kind {
                    ObligationKind::Response => true,
                    ObligationKind::Persistence => self.last_pending >= Some(start),
                    ObligationKind::Refinement => {
                        self.tracker.iter().any(|it| it.starved(start, here.step).is_some())
                    }
                }
        };
        if let Some(fair_loop) =
            self.obligations.update(cursor, self.compiled, obligation, here.step, waiting, is_accepted)?
        {
            let lasso = Lasso {
                instance: cursor.values(obligation.is_pending, fair_loop.key),
                loop_start: fair_loop.loop_start,
            };
            self.findings.lasso = Some((here.clone(), lasso));
            self.is_done = true;
        }
        Ok(())
    }

    /// Notes the step that the trace takes.
    pub fn follow(&mut self, action: Action) {
        self.last_action = Some(action);
        if !self.roles.is_in_part(action.statement) {
            self.obligations.cancel();
        }
    }

    /// The failure that has just been seen, as findings about a finished trace that stands for this one so far.
    pub fn failure_in(&self, trace: &Arc<TraceSteps>) -> PropertyFindings {
        let moved = |at: &TracePosition| TracePosition { trace: trace.clone(), step: at.step };
        PropertyFindings {
            violation: self.findings.violation.as_ref().map(|(at, action)| (moved(at), *action)),
            lasso: self.findings.lasso.as_ref().map(|(at, lasso)| (moved(at), lasso.clone())),
            ..PropertyFindings::default()
        }
    }

    /// Whether it has seen its property fail.
    pub fn has_failed(&self) -> bool {
        self.findings.violation.is_some() || self.findings.lasso.is_some()
    }

    /// The number of instances that are held in memory.
    pub fn instances(&self) -> usize {
        self.help.len() + self.reached.len()
    }

    /// The findings of the trace, with keys decoded to values.
    pub fn finish(self, cursor: &TraceCursor) -> PropertyFindings {
        let values = |key: Key| cursor.values(self.compiled.instances, &key);
        PropertyFindings {
            reached: self.reached.into_iter().map(values).collect(),
            help: self.help.into_iter().map(|(key, help)| (values(key), help)).collect(),
            ..self.findings
        }
    }
}

/// The fault for a run-time error of the abstract program in the image of the present state.
fn abstract_fault(rule: &RefinementRule) -> Box<TraceFault> {
    Box::new(TraceFault { query: Some((rule.images, Vec::new())), after: None, property: None })
}

/// The bindings of a [`PostStateQuery`] in one state.
#[derive(Default)]
struct Bindings {
    keys: KeyList,
    /// The slice of each key, in ascending order.
    slices: Vec<SliceId>,
}

impl Bindings {
    fn find(&mut self, cursor: &mut TraceCursor, query: &PostStateQuery) -> QueryResult<()> {
        cursor.select(query.select, &mut self.keys)?;
        self.slices.clear();
        self.slices.extend(self.keys.iter().map(|key| query.slices.of(key)));
        Ok(())
    }

    /// The positions of the keys that lie in a range of slices.
    #[inline]
    fn within(&self, slices: &Range<SliceId>) -> Range<usize> {
        let (Some(&first), Some(&last)) = (self.slices.first(), self.slices.last()) else { return 0..0 };
        let position = |bound| match bound {
            _ if bound <= first => 0,
            _ if bound > last => self.slices.len(),
            _ => self.slices.partition_point(|&slice| slice < bound),
        };
        position(slices.start)..position(slices.end)
    }
}
