//! The guard, the reads and the writes of one statement.
//!
//! The *guard* of a statement is as much of its conditions as cannot have an error. So where it is false, the statement changes
//! nothing and has no error. The part of it that all cases share decides only *whether* the statement acts, so a step that
//! can only raise that part takes nothing away. All other reads decide *what* it does.

use rustc_hash::FxHashMap;

use super::access::{Change, Location, Polarity, Read, ReadFinder, Write};
use super::facts::{Test, reaches_right};
use super::specialize::{Case, Cases, Condition};
use crate::base::index::index_type;
use crate::base::stack::grow_stack;
use crate::model::build::truth;
use crate::model::symbolic::is_same;
use crate::model::*;

index_type!(
    /// A position in [`Atoms::predicates`].
    AtomId
);
index_type!(
    /// A position in [`Atoms::literals`].
    LiteralId
);

/// A formula in negation normal form.
pub(super) enum Guard {
    Literal(LiteralId),
    All(Vec<Guard>),
    Any(Vec<Guard>),
}

/// The claim that an atom has a truth value. Away from its place in a guard, an atom may have an error instead.
pub(super) struct Literal {
    pub atom: AtomId,
    pub truth: bool,
    /// They rise when the claim does.
    pub reads: Vec<Read>,
}

/// The predicates of which all guards are made. They have no free names.
#[derive(Default)]
pub(super) struct Atoms {
    pub predicates: Vec<Expr>,
    pub literals: Vec<Literal>,
    /// The literals by the first place that they read.
    by_location: FxHashMap<Option<Location>, Vec<LiteralId>>,
}

/// What the analysis knows of one statement.
pub(super) struct Summary {
    pub guard: Guard,
    /// The reads of the shared part of the guard. If it binds the names of an `any`, they rise with its bindings.
    pub guard_reads: Vec<Read>,
    /// Whether it does bind those.
    pub has_choice: bool,
    pub other_reads: Vec<Read>,
    /// The writes of each case.
    pub cases: Vec<Vec<Write>>,
}

impl Summary {
    pub fn new(model: &Model, statement: &Cases, atoms: &mut Atoms) -> Summary {
        let conditions =
            |case: &Case| Vec::from_iter(case.conditions.iter().map(|&id| &statement.conditions[id]));
        let mut finder = ReadFinder::new(model);
        let mut shared = statement.cases.first().map_or(Vec::new(), conditions);
        for case in &statement.cases {
            let same =
                shared.iter().zip(conditions(case)).take_while(|&(&one, other)| std::ptr::eq(one, other));
            shared.truncate(same.count());
        }
        shared.truncate(count_safe(&shared, &mut finder));
        let has_choice = shared.iter().any(|condition| condition.clause.binder().is_some());
        let shared_guard = atoms.guard_of(&shared, &mut finder);
        finder.read_clauses(&clauses_of(&shared), None, Polarity::Positive);
        let guard_reads = std::mem::take(&mut finder.reads);

        let mut case_guards = Vec::new();
        let mut cases = Vec::new();
        let mut targets = Vec::new();
        for case in &statement.cases {
            let mark = finder.facts.mark();
            let own = &conditions(case)[shared.len()..];
            case_guards.push(atoms.guard_of(&own[..count_safe(own, &mut finder)], &mut finder));
            finder.read_clauses(&clauses_of(own), None, Polarity::Mixed);
            let is_in_loop = own.iter().any(|it| it.clause.binder().is_some());
            let mut writes = Vec::new();
            for (target, value) in &case.assignments {
                let own = finder.assign(target, value);
                targets.extend(own.first().map(|write| Target { write: write.clone(), is_in_loop }));
                writes.extend(own);
            }
            cases.push(writes);
            finder.facts.forget_since(mark);
        }
        for (position, target) in targets.iter().enumerate() {
            let mut others =
                targets.iter().enumerate().filter(|&(other, _)| other != position || target.is_in_loop);
            if others.any(|(_, other)| target.agreement_depends_on_place(other)) {
                finder.read_whole(target.write.location.clone());
            }
        }
        let guard = Guard::all(vec![shared_guard, Guard::any(case_guards)]);
        Summary { guard, guard_reads, has_choice, other_reads: finder.reads, cases }
    }

    pub fn writes(&self) -> impl Iterator<Item = &Write> {
        self.cases.iter().flatten()
    }
}

/// The first write of an assignment.
struct Target {
    write: Write,
    /// Whether the assignment may be made several times in one step.
    is_in_loop: bool,
}

impl Target {
    /// Two writes to one place must agree. This says whether that can depend on the old value in a way that their reads omit.
    fn agreement_depends_on_place(&self, other: &Target) -> bool {
        use Change::*;
        self.write.location.overlaps(&other.write.location)
            && !matches!(
                (&self.write.change, &other.write.change),
                (Any | Assign(_), _) | (Add(_), Add(_)) | (Enqueue, Enqueue) | (Dequeue, Dequeue)
            )
    }
}

fn clauses_of<'e>(conditions: &[&'e Condition]) -> Vec<&'e Clause> {
    conditions.iter().map(|condition| &condition.clause).collect()
}

/// How many conditions, from the first on, can have no error and are not the loops of a `<|| ...>`.
fn count_safe<'e>(conditions: &[&'e Condition], finder: &mut ReadFinder<'e>) -> usize {
    let mark = finder.facts.mark();
    let is_safe = |Condition { clause, is_choice }: &&'e Condition| {
        (*is_choice || clause.binder().is_none()) && !finder.facts.can_fail_to_pass(clause)
    };
    let count = conditions.iter().copied().take_while(is_safe).count();
    finder.facts.forget_since(mark);
    count
}

impl Guard {
    fn all(parts: Vec<Guard>) -> Guard {
        let flat = |part| if let Guard::All(inner) = part { inner } else { vec![part] };
        Guard::only_or(parts.into_iter().flat_map(flat).collect(), Guard::All)
    }

    fn any(parts: Vec<Guard>) -> Guard {
        let flat = |part| if let Guard::Any(inner) = part { inner } else { vec![part] };
        Guard::only_or(parts.into_iter().flat_map(flat).collect(), Guard::Any)
    }

    fn only_or(mut parts: Vec<Guard>, join: fn(Vec<Guard>) -> Guard) -> Guard {
        if parts.len() == 1 { parts.remove(0) } else { join(parts) }
    }
}

impl Atoms {
    /// A formula that is true wherever some conditions, which can have no error, yield a binding.
    fn guard_of<'e>(&mut self, conditions: &[&'e Condition], finder: &mut ReadFinder<'e>) -> Guard {
        let mark = finder.facts.mark();
        let clauses = clauses_of(conditions);
        let mut has_binding = None;
        if let Some(first) = clauses.iter().position(|clause| clause.binder().is_some()) {
            let span = clauses[first].expressions()[0].span;
            let domain = Domain { clauses: clauses.iter().copied().cloned().collect() };
            let exists = ExprKind::Fold(Fold::Exists, domain.into(), Expr::boolean(true, span).into());
            let exists = Expr::new(exists, Type::Boolean, span);
            if free_locals([&exists]).is_empty() {
                let outer = std::mem::take(&mut finder.reads);
                finder.read_clauses(&clauses, None, Polarity::Positive);
                finder.facts.forget_since(mark);
                has_binding = Some(self.literal(exists, true, std::mem::replace(&mut finder.reads, outer)));
            }
        }
        let mut parts = Vec::new();
        for clause in clauses {
            if let Clause::Require(test) = clause
                && free_locals([test]).is_empty()
            {
                parts.push(self.formula(test, true, finder));
            }
            finder.facts.pass(clause);
        }
        finder.facts.forget_since(mark);
        parts.extend(has_binding);
        Guard::all(parts)
    }

    /// The formula that says that a predicate has a truth value.
    fn formula<'e>(&mut self, predicate: &'e Expr, wanted: bool, finder: &mut ReadFinder<'e>) -> Guard {
        match &predicate.kind {
            _ if let Some(truth) = truth(predicate) => {
                if truth == wanted {
                    Guard::All(Vec::new())
                } else {
                    Guard::Any(Vec::new())
                }
            }
            ExprKind::Not(inner) => grow_stack(|| self.formula(inner, !wanted, finder)),
            ExprKind::Logic(connective, left, right) => grow_stack(|| {
                let first = self.formula(left, wanted != (*connective == Connective::Implies), finder);
                let mark = finder.facts.mark();
                finder.facts.assume(left, reaches_right(*connective));
                let parts = vec![first, self.formula(right, wanted, finder)];
                finder.facts.forget_since(mark);
                if wanted == (*connective == Connective::And) { Guard::all(parts) } else { Guard::any(parts) }
            }),
            _ => {
                let outer = std::mem::take(&mut finder.reads);
                finder.read(predicate, Polarity::of_truth(wanted));
                let reads = std::mem::replace(&mut finder.reads, outer);
                // A comparison and its opposite share an atom.
                match &predicate.kind {
                    ExprKind::Compare(
                        comparison @ (Comparison::NotEqual | Comparison::AtLeast | Comparison::AtMost),
                        left,
                        right,
                    ) => self.literal(
                        (**left).clone().compared(comparison.opposite(), (**right).clone()),
                        !wanted,
                        reads,
                    ),
                    _ => self.literal(predicate.clone(), wanted, reads),
                }
            }
        }
    }

    fn literal(&mut self, predicate: Expr, truth: bool, reads: Vec<Read>) -> Guard {
        let similar = self.by_location.entry(reads.first().map(|read| read.location.clone())).or_default();
        let alike = similar
            .iter()
            .copied()
            .filter(|&id| is_same(&self.predicates[self.literals[id].atom], &predicate));
        if let Some(known) = alike.clone().find(|&id| self.literals[id].truth == truth) {
            return Guard::Literal(known);
        }
        let atom = alike.map(|id| self.literals[id].atom).next().unwrap_or(AtomId(self.predicates.len()));
        if atom.0 == self.predicates.len() {
            self.predicates.push(predicate);
        }
        let id = LiteralId(self.literals.len());
        similar.push(id);
        self.literals.push(Literal { atom, truth, reads });
        Guard::Literal(id)
    }

    /// Whether two guards are never true together. It gives up once it has compared `budget` pairs of their parts.
    pub fn exclude(&self, one: &Guard, other: &Guard, budget: &mut usize) -> bool {
        let Some(left) = budget.checked_sub(1) else { return false };
        *budget = left;
        match (one, other) {
            (Guard::Any(parts), other) | (other, Guard::Any(parts)) => {
                parts.iter().all(|part| self.exclude(part, other, budget))
            }
            (Guard::All(parts), Guard::All(others)) => {
                let mut disjunctions = parts.iter().filter(|part| matches!(part, Guard::Any(_)));
                others.iter().any(|part| self.exclude(part, one, budget))
                    || disjunctions.any(|part| self.exclude(part, other, budget))
            }
            (Guard::All(parts), other) | (other, Guard::All(parts)) => {
                parts.iter().any(|part| self.exclude(part, other, budget))
            }
            (Guard::Literal(one), Guard::Literal(other)) => {
                let [one, other] = [one, other].map(|&id| &self.literals[id]);
                let test =
                    |literal: &Literal| Some(Test::of(&self.predicates[literal.atom])?.being(literal.truth));
                one.atom == other.atom && one.truth != other.truth
                    || test(one).zip(test(other)).is_some_and(|(one, other)| {
                        one.is_about(other.measure, other.subject) && !one.values.meets(&other.values)
                    })
            }
        }
    }
}
