//! One property along one trace.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::brief::{Brief, Extras, Sequel};
use super::debts::Debts;
use super::notes::{Findings, Help, Lasso, Place};
use super::probe::{Answer, Keys, Probe};
use super::schedule::Schedule;
use crate::check::context::Key;
use crate::check::plan::{Duties, Roles};
use crate::check::readers::SliceId;
use crate::model::StatementId;

pub(super) struct Watch<'a> {
    brief: &'a Brief<'a>,
    pub duties: &'a Duties,
    extras: &'a Extras,
    roles: &'a Roles,
    /// Whether this trace has no more to say of it.
    pub is_done: bool,
    /// Whether its failure has been offered to the interim result.
    pub is_recorded: bool,
    findings: Findings,
    /// The instances of `reachable` in this state, and in any so far.
    satisfied: Keys,
    reached: FxHashSet<Key>,
    help: FxHashMap<Key, Help>,
    debts: Debts,
    /// The bindings of the step rule in this state.
    bound: Bindings,
    /// The instances that need help in this state, and each step that gives it to one of them.
    needy: Bindings,
    helpful: Vec<(usize, StatementId)>,
}

impl<'a> Watch<'a> {
    /// `known` is what earlier rounds found of the property at this position in the plan.
    pub fn new(brief: &'a Brief<'a>, position: usize, known: &Findings) -> Self {
        let (duties, extras) = (&brief.plan.duties[position], &brief.extras[position]);
        Watch {
            brief,
            duties,
            extras,
            roles: &brief.roles[duties.part],
            is_done: known.is_decided(),
            is_recorded: false,
            findings: Findings { applied: known.applied, ..Findings::default() },
            satisfied: Keys::default(),
            reached: FxHashSet::default(),
            help: FxHashMap::default(),
            debts: Debts::default(),
            bound: Bindings::default(),
            needy: Bindings::default(),
            helpful: Vec::new(),
        }
    }

    /// What can be asked of any state, even one that is not expanded.
    pub fn see_state(&mut self, probe: &mut Probe, here: &Place) -> Answer<()> {
        if let Some(applies) = self.duties.applies.filter(|_| !self.findings.applied) {
            self.findings.applied = probe.test(applies, &[])?;
        }
        if let Some(rule) = &self.duties.state
            && probe.test(rule.broken, &[])?
        {
            (self.findings.breach, self.is_done) = (Some((here.clone(), None)), true);
        }
        if let Some(reach) = self.duties.reach {
            probe.select(reach, &mut self.satisfied)?;
            for key in self.satisfied.iter().filter(|_| self.extras.wanted.is_some()) {
                if !self.reached.contains(key) {
                    self.reached.insert(key.to_vec());
                    self.findings.witness.get_or_insert_with(|| (here.clone(), ()));
                }
            }
            self.is_done = self.extras.wanted == Some(self.reached.len());
        }
        Ok(())
    }

    /// Gets ready to see the steps from a state, and says whether they matter.
    pub fn before_steps(&mut self, probe: &mut Probe) -> Answer<bool> {
        for (sequel, bindings) in [(&self.extras.rule, &mut self.bound), (&self.extras.help, &mut self.needy)]
        {
            if let Some(sequel) = sequel {
                bindings.find(probe, sequel)?;
            }
        }
        Ok(self.has_bindings())
    }

    pub fn has_bindings(&self) -> bool {
        self.bound.keys.count + self.needy.keys.count > 0
    }

    /// Sees one of the steps from a state, whether or not the trace will take it.
    pub fn see_step(&mut self, probe: &mut Probe, here: &Place, statement: StatementId) -> Answer<()> {
        let disturbed = self.brief.disturbed_by(statement);
        if let Some(rule) = self.extras.rule.as_ref().filter(|_| self.roles.moves(statement)) {
            for position in disturbed.iter().flat_map(|slices| self.bound.within(slices)) {
                if !probe.test_after(statement, rule.test, self.bound.keys.get(position))? {
                    (self.findings.breach, self.is_done) = (Some((here.clone(), Some(statement))), true);
                    return Ok(());
                }
            }
        }
        if let Some(help) = self.extras.help.as_ref().filter(|_| self.roles.is_fair(statement)) {
            for position in disturbed.iter().flat_map(|slices| self.needy.within(slices)) {
                if probe.test_after(statement, help.test, self.needy.keys.get(position))? {
                    self.helpful.push((position, statement));
                }
            }
        }
        Ok(())
    }

    /// Judges progress, once all the steps from a state have been seen.
    pub fn after_steps(
        &mut self,
        probe: &mut Probe,
        here: &Place,
        schedule: &Schedule,
        movers: &[StatementId],
    ) -> Answer<()> {
        let Some(goal) = &self.duties.goal else { return Ok(()) };
        self.helpful.sort_unstable();
        let mut helpful = self.helpful.drain(..).peekable();
        for (position, key) in self.needy.keys.iter().enumerate() {
            let own = std::iter::from_fn(|| helpful.next_if(|&(helped, _)| helped == position));
            let help = match self.help.get_mut(key) {
                Some(help) => help,
                None => self.help.entry(key.to_vec()).or_insert(Help::new(here.clone())),
            };
            help.visit(here, own.map(|(_, statement)| statement));
        }
        let waiting = schedule.oldest(self.roles, movers).map(|(since, _)| since);
        if let Some(unpaid) = self.debts.update(probe, (self.duties, goal), here.step, waiting)? {
            let lasso =
                Lasso { instance: probe.values(goal.owes, unpaid.key), loop_start: unpaid.loop_start };
            (self.findings.lasso, self.is_done) = (Some((here.clone(), lasso)), true);
        }
        Ok(())
    }

    /// The trace goes on by a statement.
    pub fn follow(&mut self, statement: StatementId) {
        if !self.roles.moves(statement) {
            self.debts.cancel();
        }
    }

    /// The failure that it has just seen, as findings about a place that stands for the present state.
    pub fn failure_at(&self, place: &Place) -> Findings {
        Findings {
            breach: self.findings.breach.as_ref().map(|(_, statement)| (place.clone(), *statement)),
            lasso: self.findings.lasso.as_ref().map(|(_, lasso)| (place.clone(), lasso.clone())),
            ..Findings::default()
        }
    }

    /// Whether it has seen its property fail.
    pub fn has_failed(&self) -> bool {
        self.findings.breach.is_some() || self.findings.lasso.is_some()
    }

    /// How many instances it remembers.
    pub fn instances(&self) -> usize {
        self.help.len() + self.reached.len()
    }

    pub fn finish(self, probe: &Probe) -> Findings {
        let values = |key: Key| probe.values(self.duties.instances, &key);
        Findings {
            reached: self.reached.into_iter().map(values).collect(),
            help: self.help.into_iter().map(|(key, help)| (values(key), help)).collect(),
            ..self.findings
        }
    }
}

/// The bindings of a [`Sequel`] in one state.
#[derive(Default)]
struct Bindings {
    keys: Keys,
    /// The slice of each. They ascend.
    slices: Vec<SliceId>,
}

impl Bindings {
    fn find(&mut self, probe: &mut Probe, sequel: &Sequel) -> Answer<()> {
        probe.select(sequel.select, &mut self.keys)?;
        self.slices.clear();
        self.slices.extend(self.keys.iter().map(|key| sequel.slices.of(key)));
        Ok(())
    }

    /// The positions of those in some slices.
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
