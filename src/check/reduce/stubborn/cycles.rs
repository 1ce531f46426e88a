//! Choosing statements of which no endless execution can consist, so that a reduced search puts no statement off for ever.
//!
//! The others are the *sticky* ones of Kurshan, Levin, Minea, Peled and Yenigün, *Static Partial Order Reduction* (1998). A
//! statement can be taken only finitely often if each of its steps changes some place in a way that the other statements
//! cannot undo, and that cannot go on for ever. Taking it out of consideration may show the same of others. When none is
//! left to take out, one statement is made sticky, and so on.

use std::cell::Cell;
use std::cmp::Reverse;

use super::access::{Change, Write};
use super::dependence::{Dependence, Relations};
use super::integers::IntegerSet;
use crate::model::{Model, StatementId, Type};

/// A count that may pass this, up or down, is taken to go on for ever.
const FAR: i64 = 1 << 16;
/// How often the writes to a place are gone through to find the values that it can come to have.
const ROUNDS: usize = 8;
/// Once so many writes have been looked at, no more statements are shown to be finite.
const WORK: usize = 1 << 20;

/// The statements that may yet occur infinitely often in an execution of some of them.
#[derive(Clone)]
struct Elimination<'d> {
    dependence: &'d Dependence,
    model: &'d Model,
    /// Indexed by statement.
    remains: Vec<bool>,
    work: Cell<usize>,
}

/// Indexed by statement: whether it may occur infinitely often in some execution.
pub(super) fn recurring(model: &Model, dependence: &Dependence) -> Vec<bool> {
    Elimination::of(dependence, model, vec![true; dependence.summaries.len()]).remains
}

/// Keeps so few of some statements that no endless execution has only those. Of the statements for which `class` gives
/// one result, it keeps all or none.
pub(super) fn break_cycles(
    model: &Model,
    dependence: &Dependence,
    relations: &Relations,
    class: impl Fn(StatementId) -> StatementId,
    is_kept: &mut [bool],
) {
    let statements = 0..is_kept.len() as StatementId;
    let first = Elimination::of(dependence, model, is_kept.to_vec());
    let alone = Elimination { remains: vec![false; is_kept.len()], ..first.clone() };
    let sticky_in_order = |order: &[StatementId]| {
        let mut elimination = first.clone();
        let mut sticky = Vec::new();
        for &chosen in order {
            if elimination.remains[chosen as usize] {
                let whole_class =
                    Vec::from_iter(statements.clone().filter(|&other| class(other) == class(chosen)));
                sticky.extend(&whole_class);
                elimination.remove(whole_class);
            }
        }
        sticky
    };
    // Those that could go on by themselves must be sticky. Of the others, it is best to choose those that have many
    // conflicts, and so are seldom of use. But if a cycle goes through all processes, the statements of one may be enough.
    let mut keys = Vec::from_iter(statements.clone().map(|statement| {
        let conflicts = Reverse(relations.conflicts[statement as usize].len());
        (statement, alone.is_finite(statement), conflicts, model.family_of(statement).arguments(statement))
    }));
    keys.sort_by_key(|(_, is_finite, conflicts, process)| (*is_finite, *conflicts, process.clone()));
    let by_conflicts = sticky_in_order(&Vec::from_iter(keys.iter().map(|key| key.0)));
    keys.sort_by_key(|(_, is_finite, conflicts, process)| (*is_finite, process.clone(), *conflicts));
    let by_process = sticky_in_order(&Vec::from_iter(keys.iter().map(|key| key.0)));
    let sticky: Vec<StatementId> =
        if 2 * by_process.len() < by_conflicts.len() { by_process } else { by_conflicts };
    sticky.into_iter().for_each(|statement| is_kept[statement as usize] = false);
}

impl<'d> Elimination<'d> {
    fn of(dependence: &'d Dependence, model: &'d Model, remains: Vec<bool>) -> Self {
        let statements = 0..remains.len() as StatementId;
        let mut elimination = Elimination { dependence, model, remains, work: Cell::new(0) };
        let finite = statements.filter(|&statement| elimination.is_finite(statement)).collect();
        elimination.remove(finite);
        elimination
    }

    /// Takes some statements out of consideration, and all that are then seen to be finite.
    fn remove(&mut self, mut pending: Vec<StatementId>) {
        while !pending.is_empty() {
            pending.retain(|&statement| std::mem::replace(&mut self.remains[statement as usize], false));
            let writes =
                pending.iter().flat_map(|&statement| self.dependence.summaries[statement as usize].writes());
            let neighbours = writes.flat_map(|write| self.dependence.writes_to(&write.location));
            pending =
                neighbours.map(|&(other, _)| other).filter(|&other| self.remains[other as usize]).collect();
            pending.sort_unstable();
            pending.dedup();
            pending.retain(|&other| self.is_finite(other));
        }
    }

    /// Whether a statement can be taken only finitely often, among those that remain.
    fn is_finite(&self, statement: StatementId) -> bool {
        let is_finite = |write: &Write| self.changes_finitely_often(statement, write);
        self.dependence.summaries[statement as usize].cases.iter().all(|writes| {
            writes.iter().any(|write| write.is_certain && is_finite(write)) || writes.iter().all(is_finite)
        })
    }

    fn changes_finitely_often(&self, statement: StatementId, write: &Write) -> bool {
        let counts =
            |(other, _): &&(StatementId, Write)| *other == statement || self.remains[*other as usize];
        if self.work.get() > WORK {
            return false;
        }
        let all = self.dependence.writes_to(&write.location).inspect(|_| self.work.set(self.work.get() + 1));
        let others = Vec::from_iter(all.filter(counts).map(|(_, other)| other));
        if !others.iter().all(|other| other.location.is_level_with(&write.location)) {
            return false;
        }
        let Some((least, greatest)) = write.before.bounds() else { return true };
        let all =
            |is_harmless: &dyn Fn(&Change) -> bool| others.iter().all(|other| is_harmless(&other.change));
        match &write.change {
            Change::Any => false,
            Change::Assign(value) => is_irreversible(write, *value, &others),
            Change::Add(step) if least == greatest => {
                is_irreversible(write, least.saturating_add(*step), &others)
            }
            Change::Add(step) => {
                let is_bounded = if *step > 0 { greatest <= FAR } else { least >= -FAR };
                is_bounded
                    && all(&|other| matches!(other, Change::Add(other) if other.signum() == step.signum()))
            }
            Change::Enqueue => greatest <= FAR && all(&|other| matches!(other, Change::Enqueue)),
            Change::Dequeue => all(&|other| matches!(other, Change::Dequeue)),
            Change::Remove(own) => all(&|other| match other {
                Change::Insert(theirs) => !own.meets(theirs),
                other => matches!(other, Change::Remove(_)),
            }),
            Change::Insert(own) => {
                self.has_few_elements(write)
                    && all(&|other| match other {
                        Change::Remove(theirs) => !own.meets(theirs),
                        other => matches!(other, Change::Insert(_)),
                    })
            }
        }
    }

    /// Whether the elements of the set that a write changes are of a small type.
    fn has_few_elements(&self, write: &Write) -> bool {
        let declared = &self.model.variables[write.location.variable].ty;
        let set =
            write.location.path.iter().fold(declared, |ty: &Type, step| ty.child(step.unwrap_or(0) as usize));
        set.child(0).value_count().is_some_and(|count| count <= FAR as u64)
    }
}

/// Whether, once a write has given its place a value, no writes can lead to another from which it applies again.
fn is_irreversible(write: &Write, value: i64, others: &[&Write]) -> bool {
    let mut reached = IntegerSet::only(value);
    for _ in 0..ROUNDS {
        let next = others.iter().fold(reached.clone(), |all, other| all.union(&other.after(&all)));
        if next == reached {
            return reached.intersection(&write.before).is_subset(&IntegerSet::only(value));
        }
        reached = next;
    }
    false
}
