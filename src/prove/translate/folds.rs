//! The value of a quantified expression, from the cases of its range: a conjunction, a sum, an extreme, a set or a sequence.

use super::symbolic::{Map, Symbolic};
use super::{Case, Translator};
use crate::base::stack::grow_stack;
use crate::model::*;
use crate::prove::Halt;
use crate::prove::logic::{
    Sort, Substitution, Term, all, any, bounds, exists, forall, generalized, sum, total, witnesses,
};

/// That a predicate is true in a case with one variable, or else has a least counterexample.
fn induction(case: &Case<Symbolic>) -> Term {
    let (mut renaming, other) = Substitution::renaming(&case.variables);
    let is_earlier = other[0].term().less(case.variables[0].term());
    let is_least = forall(&other, is_earlier.implies(renaming.apply(case.guard.implies(case.value.term()))));
    case.always(case.value.term()) | case.sometimes(is_least & !case.value.term())
}

/// Whether a name of a domain runs through all the integers, as it can in an axiom.
fn has_unbounded_name(domain: &Domain) -> bool {
    domain.expressions().any(|expr| matches!(expr.kind, ExprKind::AllValues) && !expr.ty.is_finite())
}

impl Translator {
    /// Combines the terms of a quantifier into a value of type `ty`.
    pub(super) fn fold(
        &mut self,
        fold: Fold,
        domain: &Domain,
        body: &Expr,
        ty: &Type,
    ) -> Result<Symbolic, Halt> {
        let span = self.span;
        let stops: fn(&Symbolic) -> Term = match fold {
            Fold::Forall => |term| !term.term(),
            Fold::Exists => Symbolic::term,
            _ => |_| Term::FALSE,
        };
        let cases = self.each_until(&domain.clauses, &mut |this| this.evaluate(body), stops)?;
        self.span = span;
        Ok(match fold {
            Fold::Forall => self.conjunction(domain, body, &cases).into(),
            Fold::Exists => any(cases.iter().map(|case| case.sometimes(case.value.term()))).into(),
            Fold::Sum | Fold::Count => {
                let sums = cases.iter().map(|case| sum(&case.variables, case.guard, case.value.term(), None));
                total(sums, if *ty == Type::Real { Sort::Real } else { Sort::Integer }).into()
            }
            Fold::Product if cases.iter().all(|case| case.variables.is_empty()) => {
                let one = if *ty == Type::Real { Term::real(1.0) } else { Term::integer(1) };
                cases
                    .iter()
                    .fold(one, |product, case| case.guard.choose(product * case.value.term(), product))
                    .into()
            }
            Fold::Product => {
                return Err(self.untranslatable(
                    "a product over a long or open range",
                    "write it as a recursive definition",
                ));
            }
            Fold::Min | Fold::Max => self.extreme(cases, fold == Fold::Max, ty)?,
            Fold::Set => self.set_of(cases)?,
            Fold::Sequence => self.sequence_of(domain, cases, ty)?,
        })
    }

    /// The value of a `forall`, given its terms. If they call a recursive definition, the query gets induction on its name.
    fn conjunction(&mut self, domain: &Domain, body: &Expr, cases: &[Case<Symbolic>]) -> Term {
        let program = self.program();
        let recurs =
            |expr: &Expr| matches!(expr.kind, ExprKind::Call(id, _) if program.definitions[id].recursive);
        if !has_unbounded_name(domain) && program.reach([body]).any(recurs) {
            self.conditions
                .assumed
                .extend(cases.iter().filter(|case| case.variables.len() == 1).map(induction));
        }
        all(cases.iter().map(|case| case.always(case.value.term())))
    }

    /// Like [`Translator::scalar`], for a predicate of which it only matters whether it is both defined and true. A `forall` that
    /// has to be true does not stop early, which makes the condition for that simpler.
    pub(super) fn asserted(&mut self, predicate: &Expr) -> Result<Term, Halt> {
        match &predicate.kind {
            ExprKind::Fold(Fold::Forall, domain, body) => {
                self.span = predicate.span;
                let cases = self.each(domain, &mut |this| Ok(this.asserted(body)?.into()))?;
                Ok(self.conjunction(domain, body, &cases))
            }
            ExprKind::Logic(connective, left, right) => grow_stack(|| {
                let reaches_right = match connective {
                    Connective::And => self.asserted(left)?,
                    Connective::Implies => self.scalar(left)?,
                    Connective::Or => !self.scalar(left)?,
                };
                let right = self.given(reaches_right, |this| this.asserted(right))?.unwrap_or(Term::TRUE);
                Ok(if *connective == Connective::And {
                    reaches_right & right
                } else {
                    reaches_right.implies(right)
                })
            }),
            _ => self.scalar(predicate),
        }
    }

    /// The least or the greatest of some flat values. It is not defined if there are none.
    pub(super) fn extreme(
        &mut self,
        cases: Vec<Case<Symbolic>>,
        is_greatest: bool,
        ty: &Type,
    ) -> Result<Symbolic, Halt> {
        let beats =
            |one: &Symbolic, other: &Symbolic| if is_greatest { other.less(one) } else { one.less(other) };
        let mut best = self.form(ty)?;
        let mut is_found = Term::FALSE;
        for Case { variables, guard, value } in cases {
            // Extremes that differ only in some arguments share one witness, which is a function of those.
            let mut replaced = Vec::new();
            let general = value.map_terms(&mut |term| generalized(term, &variables, &mut replaced));
            let (parameters, arguments): (Vec<_>, Vec<_>) = replaced.into_iter().unzip();
            let (mut renaming, rivals) = Substitution::renaming(&variables);
            let has_any = match (&variables[..], guard.conjuncts().len()) {
                (&[var], 2) => bounds(var, guard).map(|(low, high)| self.is_inhabited(low, high)),
                _ => None,
            };
            let is_best = has_any.unwrap_or_else(|| exists(&variables, guard)).implies(guard)
                & renaming.apply(guard).implies(!beats(&general.substituted(&mut renaming), &general));
            let mut particular = Substitution::new(&parameters, arguments);
            let best_values =
                witnesses(&variables, &rivals, is_best).into_iter().map(|it| particular.apply(it));
            let mut chosen = Substitution::new(&variables, best_values);
            let (guard, value) =
                (has_any.unwrap_or_else(|| chosen.apply(guard)), value.substituted(&mut chosen));
            best = if is_found == Term::FALSE {
                value
            } else {
                value.or_else(guard & (!is_found | beats(&value, &best)), &best)
            };
            is_found = is_found | guard;
        }
        self.require(is_found);
        Ok(best)
    }

    pub(super) fn set_of(&mut self, cases: Vec<Case<Symbolic>>) -> Result<Symbolic, Halt> {
        if cases.iter().all(|case| case.variables.is_empty()) {
            return Ok(Symbolic::listed(cases.into_iter().map(|case| (case.guard, case.value))));
        } else if !cases[0].value.is_flat() {
            return Err(self.not_flat());
        }
        let has =
            |key: &Symbolic| any(cases.iter().map(|case| case.sometimes(key.equals(&case.value)))).into();
        Ok(Symbolic::Set(Map::new(&cases[0].value, has)))
    }

    /// The sequence of the terms of a quantifier, if their positions can be told.
    fn sequence_of(
        &mut self,
        domain: &Domain,
        cases: Vec<Case<Symbolic>>,
        ty: &Type,
    ) -> Result<Symbolic, Halt> {
        let is_ascending = |binder: &Binder| match &binder.values {
            Values::In(set) => matches!(set.kind, ExprKind::Literal(_) | ExprKind::AllValues),
            _ => true,
        };
        match (&domain.clauses[..], &cases[..]) {
            ([Clause::Bind(Binder { values: Values::Between(low, high), .. })], [only])
                if only.variables.len() == 1 =>
            {
                let (low, high) = (self.scalar(low)?, self.scalar(high)?);
                let element = |position| {
                    only.value.substituted(&mut Substitution::new(&only.variables, [low + position + -1]))
                };
                Ok(Symbolic::Sequence((high - low + 1).greatest(Term::integer(0)), Map::of_position(element)))
            }
            _ if domain.binders().all(is_ascending) && cases.iter().all(|case| case.variables.is_empty()) => {
                let empty = self.make(ty, Vec::new())?;
                Ok(cases.iter().fold(empty, |items, case| {
                    super::builtins::append(&items, &case.value).or_else(case.guard, &items)
                }))
            }
            _ => Err(self.untranslatable(
                "a sequence whose range leaves out values",
                "use a set, or a range `lo <= i <= hi`",
            )),
        }
    }
}
