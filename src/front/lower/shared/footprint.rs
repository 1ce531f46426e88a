//! Which elements and fields of a variable an assignment or an equation can set.

use std::collections::BTreeSet;

use crate::model::interpret::Evaluator;
use crate::model::*;

/// The work that is spent on listing the values of one subscript. Past it, the subscript can be anything.
const FUEL: u64 = 1 << 22;

/// The left side of an assignment, with the quantifiers around it.
pub(crate) struct Target<'m> {
    /// Outermost first.
    pub clauses: Vec<&'m Clause>,
    pub place: &'m Expr,
}

/// A superset of the places that a target stands for.
pub(crate) struct Footprint {
    pub variable: VariableId,
    /// For each subscript or field on the way from the variable, its values. `None` stands for all.
    steps: Vec<Option<BTreeSet<i64>>>,
}

/// The targets of some components that stand under `clauses`.
pub(crate) fn targets<'m>(clauses: &'m [Clause], components: &'m [Component]) -> Vec<Target<'m>> {
    let mut found = Vec::new();
    let mut pending = vec![(Vec::from_iter(clauses), components)];
    while let Some((clauses, components)) = pending.pop() {
        for component in components {
            match component {
                Component::Assign { targets, .. } => {
                    found.extend(targets.iter().map(|place| Target { clauses: clauses.clone(), place }));
                }
                Component::Each(domain, inner) | Component::Any(domain, inner) => {
                    pending.push((clauses.iter().copied().chain(&domain.clauses).collect(), inner));
                }
            }
        }
    }
    found
}

impl<'m> Target<'m> {
    pub fn variable(&self) -> VariableId {
        self.place.root_variable().expect("a place starts from a variable")
    }

    /// The selections that lead from the variable to the place: for `a[i].x`, `a[i]` and then `a[i].x`.
    pub fn selections(&self) -> Vec<&'m Expr> {
        let mut selections = Vec::new();
        let mut place = self.place;
        while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &place.kind {
            selections.push(place);
            place = base;
        }
        selections.reverse();
        selections
    }

    /// The places that this target can stand for, found by listing the values of each constant subscript.
    pub fn footprint(&self, model: &Model) -> Footprint {
        let steps = self.selections().into_iter().map(|selection| match &selection.kind {
            ExprKind::Index(_, subscript) => self.values(model, subscript),
            ExprKind::Field(_, field) => Some([*field as i64].into()),
            _ => unreachable!("a selection is a subscript or a field"),
        });
        Footprint { variable: self.variable(), steps: steps.collect() }
    }

    /// The values of a subscript, if those do not depend on the state. A test of the state may always pass.
    fn values(&self, model: &Model, subscript: &Expr) -> Option<BTreeSet<i64>> {
        if let ExprKind::Literal(value) = &subscript.kind {
            return Some([value.as_int()].into());
        }
        let may_fail = |clause: &Clause| matches!(clause, Clause::Require(test) if model.reads_state([test]));
        let clauses: Vec<_> =
            self.clauses.iter().copied().filter(|clause| !may_fail(clause)).cloned().collect();
        if model.reads_state(clauses.iter().flat_map(Clause::expressions).chain([subscript])) {
            return None;
        }
        let mut values = BTreeSet::new();
        let listed = Evaluator::new(model, &[]).with_fuel(FUEL).each(&clauses, &mut |evaluator| {
            values.insert(evaluator.evaluate(subscript)?.as_int());
            Ok(true)
        });
        listed.ok().map(|_| values)
    }
}

impl Footprint {
    /// Whether the two may share a place.
    pub fn overlaps(&self, other: &Footprint) -> bool {
        self.variable == other.variable
            && self.steps.iter().zip(&other.steps).all(|steps| match steps {
                (Some(own), Some(others)) => !own.is_disjoint(others),
                _ => true,
            })
    }

    /// Narrows the subscript at a position on the way from the variable to one value.
    pub fn with_subscript(mut self, position: usize, value: i64) -> Footprint {
        self.steps[position] = Some([value].into());
        self
    }
}
