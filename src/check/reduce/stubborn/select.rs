//! Building a stubborn set in one state.
//!
//! Each enabled statement that is reducible and may serve is tried as the seed of a closure. A closure is dropped as soon
//! as it takes in an enabled statement that is not reducible, or as many enabled ones as the best so far.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::cycles::break_cycles;
use super::dependence::{Dependence, Preserved, Relations};
use super::summary::{Guard, LiteralId};
use super::visibility::Observation;
use crate::model::{Expr, Model, StatementId};

/// What it costs to take one more statement into a set, by which a necessary enabling set is chosen.
const DISABLED_COST: u64 = 1;
const ENABLED_COST: u64 = 1 << 8;
const FORBIDDEN_COST: u64 = 1 << 32;

/// All that is needed to build the stubborn sets of one search.
pub(crate) struct StubbornSets {
    dependence: Arc<Dependence>,
    relations: Arc<Relations>,
    /// Indexed by statement.
    is_reducible: Vec<bool>,
    is_seed: Vec<bool>,
}

impl StubbornSets {
    /// Under symmetry, `orbit` gives one statement for all that the group maps to one another. `None` if no set can be
    /// smaller than the whole.
    pub fn new(
        model: &Model,
        dependence: &Arc<Dependence>,
        observation: &Observation,
        orbit: impl Fn(StatementId) -> StatementId,
    ) -> Option<StubbornSets> {
        let statements = 0..model.statement_count() as StatementId;
        let visible = BTreeSet::from_iter(observation.visible.iter().map(|&statement| orbit(statement)));
        let mut is_reducible = Vec::from_iter(statements.clone().map(|it| !visible.contains(&orbit(it))));
        if !is_reducible.contains(&true) {
            return None;
        }
        let relations = dependence.relations(model, observation.preserved);
        break_cycles(model, dependence, &relations, orbit, &mut is_reducible);
        let may_serve =
            |statement| observation.preserved == Preserved::Safety || model.family_of(statement).is_fair();
        let is_seed = Vec::from_iter(statements.map(|it| is_reducible[it as usize] && may_serve(it)));
        let sets = StubbornSets { dependence: dependence.clone(), relations, is_reducible, is_seed };
        sets.is_seed.contains(&true).then_some(sets)
    }

    pub fn atoms(&self) -> &[Expr] {
        self.dependence.atoms()
    }
}

/// What one statement is in the state at hand.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Disabled,
    Enabled,
    /// It is enabled, and no set with it is of use.
    Forbidden,
}

/// Gives the value of the atom at some position in the state at hand, or `None` if it has an error.
type Evaluate<'e> = &'e mut dyn FnMut(usize) -> Option<bool>;

/// One thread's means to build stubborn sets.
pub(crate) struct Selector<'a> {
    sets: &'a StubbornSets,
    /// Indexed by statement.
    statuses: Vec<Status>,
    is_member: Vec<bool>,
    /// The members of the set that is being built, and the enabled ones among them.
    members: Vec<StatementId>,
    enabled_members: Vec<StatementId>,
    best: Vec<StatementId>,
    /// Indexed by atom: its value, once it has been asked for. `asked` lists those atoms.
    values: Vec<Option<Option<bool>>>,
    asked: Vec<usize>,
    /// False literals that between them keep a guard false.
    reasons: Vec<LiteralId>,
}

impl<'a> Selector<'a> {
    pub fn new(sets: &'a StubbornSets) -> Self {
        let count = sets.is_seed.len();
        Selector {
            sets,
            statuses: vec![Status::Disabled; count],
            is_member: vec![false; count],
            members: Vec::new(),
            enabled_members: Vec::new(),
            best: Vec::new(),
            values: vec![None; sets.atoms().len()],
            asked: Vec::new(),
            reasons: Vec::new(),
        }
    }

    /// Those of the enabled statements whose steps are to be taken. Both lists ascend.
    pub fn select<'s>(&'s mut self, enabled: &'s [StatementId], evaluate: Evaluate) -> &'s [StatementId] {
        let StubbornSets { is_reducible, is_seed, .. } = self.sets;
        if enabled.len() < 2 || !enabled.iter().any(|&statement| is_seed[statement as usize]) {
            return enabled;
        }
        for &statement in enabled {
            let is_reducible = is_reducible[statement as usize];
            self.statuses[statement as usize] =
                if is_reducible { Status::Enabled } else { Status::Forbidden };
        }
        let mut least = enabled.len();
        for &seed in enabled.iter().filter(|&&statement| is_seed[statement as usize]) {
            if self.close(seed, least, evaluate).is_some() {
                std::mem::swap(&mut self.best, &mut self.enabled_members);
                least = self.best.len();
                if least == 1 {
                    break;
                }
            }
            // A set with this statement would most likely include its closure, and so be no smaller.
            self.statuses[seed as usize] = Status::Forbidden;
        }
        enabled.iter().for_each(|&statement| self.statuses[statement as usize] = Status::Disabled);
        self.asked.drain(..).for_each(|atom| self.values[atom] = None);
        if least == enabled.len() {
            return enabled;
        }
        self.best.sort_unstable();
        &self.best
    }

    /// Builds a set from a seed. `None` if it has a forbidden statement, or `limit` enabled ones.
    fn close(&mut self, seed: StatementId, limit: usize, evaluate: Evaluate) -> Option<()> {
        let StubbornSets { dependence, relations, .. } = self.sets;
        self.members.drain(..).for_each(|member| self.is_member[member as usize] = false);
        self.enabled_members.clear();
        self.add(&[seed], limit)?;
        // The enabled members go first, since they need no guard to be evaluated.
        let (mut next_enabled, mut next) = (0, 0);
        loop {
            if let Some(&member) = self.enabled_members.get(next_enabled) {
                next_enabled += 1;
                self.add(&relations.conflicts[member as usize], limit)?;
                continue;
            }
            let Some(&member) = self.members.get(next) else { return Some(()) };
            next += 1;
            if self.statuses[member as usize] != Status::Disabled {
                continue;
            }
            self.reasons.clear();
            let general = &relations.enablers[member as usize];
            let cost = self.cost(general);
            if self.find_reasons(&dependence.summaries[member as usize].guard, cost, evaluate).is_none() {
                self.add(general, limit)?;
            }
            while let Some(literal) = self.reasons.pop() {
                self.add(&dependence.enablers[literal], limit)?;
            }
        }
    }

    fn add(&mut self, statements: &[StatementId], limit: usize) -> Option<()> {
        for &statement in statements {
            if std::mem::replace(&mut self.is_member[statement as usize], true) {
                continue;
            }
            self.members.push(statement);
            match self.statuses[statement as usize] {
                Status::Disabled => {}
                Status::Enabled if self.enabled_members.len() + 1 < limit => {
                    self.enabled_members.push(statement)
                }
                Status::Enabled | Status::Forbidden => return None,
            }
        }
        Some(())
    }

    fn cost(&self, statements: &[StatementId]) -> u64 {
        let new = statements.iter().filter(|&&statement| !self.is_member[statement as usize]);
        let cost = |&statement: &StatementId| match self.statuses[statement as usize] {
            Status::Disabled => DISABLED_COST,
            Status::Enabled => ENABLED_COST,
            Status::Forbidden => FORBIDDEN_COST,
        };
        new.map(cost).sum::<u64>().min(FORBIDDEN_COST)
    }

    /// Appends the cheapest literals that keep a guard false, and returns the cost of what can enable them. `None`, with
    /// nothing appended, if there are none that cost less than `limit`.
    fn find_reasons(&mut self, guard: &Guard, limit: u64, evaluate: Evaluate) -> Option<u64> {
        let start = self.reasons.len();
        match guard {
            Guard::Literal(id) => {
                let literal = &self.sets.dependence.atoms.literals[*id];
                let cost =
                    Some(self.cost(&self.sets.dependence.enablers[*id])).filter(|&cost| cost < limit)?;
                let value = *self.values[literal.atom].get_or_insert_with(|| {
                    self.asked.push(literal.atom.0);
                    evaluate(literal.atom.0)
                });
                if value? == literal.truth {
                    return None;
                }
                self.reasons.push(*id);
                Some(cost)
            }
            Guard::All(parts) => {
                let mut least = None;
                for part in parts {
                    let end = self.reasons.len();
                    if let Some(cost) = self.find_reasons(part, least.unwrap_or(limit), evaluate) {
                        self.reasons.drain(start..end);
                        least = Some(cost);
                    }
                }
                least
            }
            Guard::Any(parts) => {
                let total = parts
                    .iter()
                    .try_fold(0, |sum, part| Some(sum + self.find_reasons(part, limit - sum, evaluate)?));
                if total.is_none() {
                    self.reasons.truncate(start);
                }
                total
            }
        }
    }
}
