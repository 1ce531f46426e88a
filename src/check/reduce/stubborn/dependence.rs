//! Which statements can enable, disable or otherwise affect which others.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::access::{Influence, Location, Read, Write};
use super::cycles;
use super::specialize::Specializer;
use super::summary::{Atoms, Summary};
use crate::model::{Expr, Model, StatementId, VariableId};

/// A program with more statements is not analysed.
const MAX_STATEMENTS: usize = 1 << 11;
/// The most pairs of a read or a write and a write that may overlap it.
const MAX_OVERLAPS: usize = 1 << 20;
/// The most nodes of all specialized statements together, and of one.
const TOTAL_NODES: usize = 1 << 20;
const MOST_NODES: usize = 1 << 13;
/// The most comparisons of the parts of two guards: for one pair of statements, and for all.
const EXCLUSION_WORK: usize = 1 << 9;
const TOTAL_EXCLUSION_WORK: usize = 1 << 22;

/// Some statements, in ascending order.
pub(super) type Statements = Vec<StatementId>;

/// What a reduction must preserve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Preserved {
    /// What can be reached.
    Safety,
    /// Also which executions are fair.
    Liveness,
}

/// Each write to a variable after its statement, by the first step of its path if that is known.
type WritesByFirstStep = FxHashMap<Option<i64>, Vec<(StatementId, Write)>>;

/// The summaries of a program's statements.
pub(crate) struct Dependence {
    pub(super) summaries: Vec<Summary>,
    pub(super) atoms: Atoms,
    writes: FxHashMap<VariableId, WritesByFirstStep>,
    /// Indexed by literal: the statements that can make it true.
    pub(super) enablers: Vec<Statements>,
    /// Indexed by what is preserved.
    relations: [OnceLock<Arc<Relations>>; 2],
}

/// The rules under which a stubborn set is closed. Each list is indexed by statement.
pub(super) struct Relations {
    /// What must be in the set if it is enabled.
    pub conflicts: Vec<Statements>,
    /// What must be in the set if it is disabled, and no part of its guard is known to be false.
    pub enablers: Vec<Statements>,
}

/// How the other statements can affect one.
#[derive(Default)]
struct Affecting {
    raising_guard: BTreeSet<StatementId>,
    lowering_guard: BTreeSet<StatementId>,
    /// Those that can change what it does, or whose writes do not commute with its own.
    altering: BTreeSet<StatementId>,
}

impl Dependence {
    /// `None` if the program is too large.
    pub fn new(model: &Model) -> Option<Dependence> {
        let count = Some(model.statement_count()).filter(|count| (2..=MAX_STATEMENTS).contains(count))?;
        let budget = MOST_NODES.min(TOTAL_NODES / count);
        let mut atoms = Atoms::default();
        let mut summaries = Vec::new();
        let mut writes = FxHashMap::<_, FxHashMap<_, Vec<_>>>::default();
        for statement in 0..count as StatementId {
            let cases = Specializer::attempt(model, budget, |specializer| specializer.statement(statement))?;
            let summary = Summary::new(model, &cases, &mut atoms);
            for write in summary.writes() {
                let Location { variable, path } = &write.location;
                let first = path.first().copied().flatten();
                writes
                    .entry(*variable)
                    .or_default()
                    .entry(first)
                    .or_default()
                    .push((statement, write.clone()));
            }
            summaries.push(summary);
        }
        let mut dependence =
            Dependence { summaries, atoms, writes, enablers: Vec::new(), relations: Default::default() };
        let reads = dependence.summaries.iter().flat_map(|it| it.guard_reads.iter().chain(&it.other_reads));
        let written = dependence.summaries.iter().flat_map(Summary::writes).map(|write| &write.location);
        let locations = reads.map(|read| &read.location).chain(written);
        if locations.flat_map(|location| dependence.writes_to(location)).nth(MAX_OVERLAPS).is_some() {
            return None;
        }
        let raising = |reads| Vec::from_iter(dependence.influencing(reads, |influence| influence.raises));
        dependence.enablers =
            dependence.atoms.literals.iter().map(|literal| raising(&literal.reads)).collect();
        Some(dependence)
    }

    /// The predicates of which the guards are made. A [`Selector`](super::Selector) asks for them by their positions.
    pub fn atoms(&self) -> &[Expr] {
        &self.atoms.predicates
    }

    /// The writes that may overlap a location, each after its statement.
    pub(super) fn writes_to(&self, location: &Location) -> impl Iterator<Item = &(StatementId, Write)> {
        let by_first_step = self.writes.get(&location.variable);
        let lists: Vec<_> = match (by_first_step, location.path.first()) {
            (Some(lists), Some(first @ Some(_))) => {
                lists.get(first).into_iter().chain(lists.get(&None)).collect()
            }
            (lists, _) => lists.into_iter().flat_map(FxHashMap::values).collect(),
        };
        lists.into_iter().flatten().filter(|(_, write)| write.location.overlaps(location))
    }

    /// The statements that have some kind of influence on any of some reads.
    pub(super) fn influencing(
        &self,
        reads: &[Read],
        counts: impl Fn(Influence) -> bool,
    ) -> BTreeSet<StatementId> {
        let mut found = BTreeSet::new();
        for read in reads {
            for (statement, write) in self.writes_to(&read.location) {
                if !found.contains(statement) && counts(write.influence(read)) {
                    found.insert(*statement);
                }
            }
        }
        found
    }

    fn affecting(&self, summary: &Summary, preserved: Preserved) -> Affecting {
        let mut altering = self.influencing(&summary.other_reads, Influence::is_some);
        for own in summary.writes() {
            let clashing = self.writes_to(&own.location);
            let clashing =
                clashing.filter(|(_, write)| !write.commutes_with(own, preserved == Preserved::Safety));
            altering.extend(clashing.map(|(statement, _)| statement));
        }
        Affecting {
            raising_guard: self.influencing(&summary.guard_reads, |influence| influence.raises),
            lowering_guard: self.influencing(&summary.guard_reads, |influence| influence.lowers),
            altering,
        }
    }

    pub(super) fn relations(&self, model: &Model, preserved: Preserved) -> Arc<Relations> {
        self.relations[preserved as usize].get_or_init(|| Arc::new(self.relate(model, preserved))).clone()
    }

    fn relate(&self, model: &Model, preserved: Preserved) -> Relations {
        let count = self.summaries.len();
        let affecting =
            Vec::from_iter(self.summaries.iter().map(|summary| self.affecting(summary, preserved)));
        let mut total_work = TOTAL_EXCLUSION_WORK;
        let mut can_meet = |one: StatementId, other: StatementId| {
            let [one_guard, other_guard] =
                [one, other].map(|statement| &self.summaries[statement as usize].guard);
            let allowed = EXCLUSION_WORK.min(total_work);
            let mut left = allowed;
            let are_apart = one == other || self.atoms.exclude(one_guard, other_guard, &mut left);
            total_work -= allowed - left;
            !are_apart
        };
        let recurring = match preserved {
            Preserved::Safety => Vec::new(),
            Preserved::Liveness => cycles::recurring(model, self),
        };
        let mut conflicts = vec![FixedBitSet::with_capacity(count); count];
        let mut enablers = Vec::new();
        for (statement, Affecting { raising_guard, lowering_guard, altering }) in (0..).zip(&affecting) {
            let own = statement as usize;
            let disabling = altering.union(lowering_guard).copied();
            let disabling = Vec::from_iter(disabling.filter(|&other| can_meet(statement, other)));
            for &other in &disabling {
                conflicts[own].insert(other as usize);
                conflicts[other as usize].insert(own);
            }
            if self.summaries[own].has_choice {
                // A new choice is a step that it cannot take now.
                let widening = raising_guard.iter().filter(|&&other| can_meet(statement, other));
                conflicts[own].extend(widening.map(|&other| other as usize));
            }
            let enabling =
                Vec::from_iter(altering.union(raising_guard).copied().filter(|&other| other != statement));
            if preserved == Preserved::Liveness && model.family_of(statement).is_fair() {
                // Rule 4 of this module's parent. Fairness speaks only of what happens infinitely often.
                let recurs = |other: &&StatementId| recurring[**other as usize];
                let mut disablers = FixedBitSet::with_capacity(count);
                disablers.extend(disabling.iter().filter(recurs).map(|&other| other as usize));
                for &enabler in enabling.iter().filter(recurs) {
                    conflicts[enabler as usize].union_with(&disablers);
                }
            }
            enablers.push(enabling);
        }
        let listed = |set: &FixedBitSet| set.ones().map(|other| other as StatementId).collect();
        Relations { conflicts: conflicts.iter().map(listed).collect(), enablers }
    }
}
