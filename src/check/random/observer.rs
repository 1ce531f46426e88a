//! Testing one property along one trace.
//!
//! In each state the walker calls `observe_state`, `before_steps`, `observe_step` for every statement that changes the
//! state, `after_steps`, and at last `follow` with the statement that it takes.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cursor::{QueryResult, TraceCursor};
use super::findings::{Lasso, PropertyFindings, TracePosition};
use super::obligations::PendingObligations;
use super::plan::{PostStateQuery, RandomWalkPlan, WalkQueries};
use super::schedule::Schedule;
use crate::check::property::compile::{CompiledProperty, PlanPosition, StatementRoles};
use crate::check::property::helpful::HelpCounts;
use crate::check::property::query::{Key, KeyList};
use crate::check::property::slices::SliceId;
use crate::model::StatementId;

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
    /// The instances of `reachable` that this state satisfies.
    satisfied: KeyList,
    /// Those that any state of the trace has satisfied.
    reached: FxHashSet<Key>,
    help: FxHashMap<Key, HelpCounts<TracePosition>>,
    obligations: PendingObligations,
    /// The bindings of the step rule in this state.
    bound: Bindings,
    /// The instances that are pending in this state, if they need a helpful statement.
    pending: Bindings,
    /// Each statement that reaches the goal of one of them, after the position of that one in `pending`.
    helpful: Vec<(usize, StatementId)>,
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
        statement: StatementId,
    ) -> QueryResult<()> {
        let affected = self.plan.affected_by(statement);
        if let Some(rule) = self.walk_queries.rule.as_ref().filter(|_| self.roles.is_in_part(statement)) {
            for position in affected.iter().flat_map(|slices| self.bound.within(slices)) {
                if !cursor.test_after(statement, rule.test, self.bound.keys.get(position))? {
                    self.findings.violation = Some((here.clone(), Some(statement)));
                    self.is_done = true;
                    return Ok(());
                }
            }
        }
        if let Some(help) = self.walk_queries.help.as_ref().filter(|_| self.roles.is_fair(statement)) {
            for position in affected.iter().flat_map(|slices| self.pending.within(slices)) {
                if cursor.test_after(statement, help.test, self.pending.keys.get(position))? {
                    self.helpful.push((position, statement));
                }
            }
        }
        Ok(())
    }

    /// Counts the helpful statements and looks for a fair cycle, once all the steps from a state have been observed.
    pub fn after_steps(
        &mut self,
        cursor: &mut TraceCursor,
        here: &TracePosition,
        schedule: &Schedule,
        movers: &[StatementId],
    ) -> QueryResult<()> {
        let Some(obligation) = &self.compiled.obligation else { return Ok(()) };
        self.helpful.sort_unstable();
        let mut helpful = self.helpful.drain(..).peekable();
        for (position, key) in self.pending.keys.iter().enumerate() {
            let own = std::iter::from_fn(|| helpful.next_if(|&(helped, _)| helped == position));
            let help = match self.help.get_mut(key) {
                Some(help) => help,
                None => self.help.entry(key.to_vec()).or_insert(HelpCounts::new(here.clone())),
            };
            help.visit(|| here.clone(), own.map(|(_, statement)| statement));
        }
        let waiting = schedule.oldest(self.roles, movers).map(|(since, _)| since);
        if let Some(fair_loop) =
            self.obligations.update(cursor, self.compiled, obligation, here.step, waiting)?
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

    /// Notes the statement that the trace takes.
    pub fn follow(&mut self, statement: StatementId) {
        if !self.roles.is_in_part(statement) {
            self.obligations.cancel();
        }
    }

    /// The failure that has just been seen, as findings about a position that stands for the present state.
    pub fn failure_at(&self, at: &TracePosition) -> PropertyFindings {
        PropertyFindings {
            violation: self.findings.violation.as_ref().map(|(_, statement)| (at.clone(), *statement)),
            lasso: self.findings.lasso.as_ref().map(|(_, lasso)| (at.clone(), lasso.clone())),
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
