//! Quantifiers in all states at once. A domain yields each binding that it has in any state, with the states in which it has it.

use super::diagram::Diagram;
use super::evaluate::Evaluator;
use super::limits;
use super::term::{Binary, Guarded, Term};
use crate::model::*;

/// An `exists` or a `forall` with so many terms is asked from time to time whether it has ended in every state.
const LONG_QUANTIFIER: u64 = 1 << 12;

/// Called for each binding of a domain, with its states. `false` ends the loop.
type Visit<'v, 'e, 'a> = &'v mut dyn FnMut(&mut Evaluator<'e, 'a>, Diagram) -> bool;

/// What a name is bound to if it takes a single value, which depends on the state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SingleValue {
    /// Its term, in one binding.
    AsTerm,
    /// Each value that it can have, in a binding of its own.
    ByCases,
}

impl<'e, 'a> Evaluator<'e, 'a> {
    /// Visits each binding until a visit returns `false`.
    pub fn each(&mut self, domain: &Domain, single: SingleValue, visit: Visit<'_, 'e, 'a>) {
        self.each_from(&domain.clauses, Diagram::TRUE, single, visit);
    }

    /// Runs the clauses that are left, in the states that have come so far, and says whether to go on.
    fn each_from(
        &mut self,
        clauses: &[Clause],
        states: Diagram,
        single: SingleValue,
        visit: Visit<'_, 'e, 'a>,
    ) -> bool {
        let Some((clause, inner)) = clauses.split_first() else { return visit(self, states) };
        let mut go_on = |this: &mut Self, test: Diagram, term: Option<Term>| {
            if let Some((binder, term)) = clause.binder().zip(term) {
                this.bind(binder.slot, term);
            }
            this.terms.spend(1);
            let states = this.terms.and(states, test);
            let rest = |this: &mut Self| {
                limits::with_stack(this.terms.levels(), || this.each_from(inner, states, single, visit))
            };
            !states.is_nonempty() || this.given(test, rest).unwrap_or(true)
        };
        let bindings: Box<dyn Iterator<Item = Guarded>> = match clause {
            Clause::Require(condition) => {
                let test = self.test(condition);
                return go_on(self, test, None);
            }
            Clause::Bind(binder) => match &binder.values {
                Values::Between(low, high) => self.between(low, high),
                Values::In(Expr { kind: ExprKind::AllValues, ty, .. }) => {
                    Box::new(ty.child(0).values().map(|value| (Diagram::TRUE, Term::Constant(value))))
                }
                Values::In(set) => {
                    let set = self.evaluate(set);
                    Box::new(self.terms.items(&set).into_iter())
                }
                Values::Only(value) if single == SingleValue::AsTerm => {
                    Box::new(std::iter::once((Diagram::TRUE, self.evaluate(value))))
                }
                Values::Only(value) => {
                    let term = self.evaluate(value);
                    Box::new(
                        self.terms
                            .values(&term)
                            .into_iter()
                            .map(|(value, states)| (states, Term::Constant(value))),
                    )
                }
            },
        };
        bindings.into_iter().all(|(test, term)| go_on(self, test, Some(term)))
    }

    /// Each integer that lies between two bounds in some state.
    fn between(&mut self, low: &Expr, high: &Expr) -> Box<dyn Iterator<Item = Guarded>> {
        let span = high.span;
        let (low, high) = (self.evaluate(low), self.evaluate(high));
        let (lows, highs) = (self.terms.values(&low), self.terms.values(&high));
        let (Some((least, _)), Some((greatest, _))) = (lows.first(), highs.last()) else {
            return Box::new(std::iter::empty());
        };
        let all = least.as_int()..=greatest.as_int();
        if low.constant().is_some() && high.constant().is_some() {
            return Box::new(all.map(|n| (Diagram::TRUE, Term::integer(n))));
        }
        limits::require_at_most(
            all.size_hint().0,
            limits::VALUES,
            "values in a range that depends on the state",
            span,
        );
        let bindings = all.map(Term::integer).map(|n| {
            let tests = [
                self.terms.compare(Comparison::AtMost, &low, &n),
                self.terms.compare(Comparison::AtMost, &n, &high),
            ];
            (self.terms.all(tests), n)
        });
        Box::new(Vec::from_iter(bindings).into_iter())
    }

    /// The states in which some term of a quantifier has the truth value that ends it.
    fn stops(&mut self, domain: &Domain, body: &Expr, ending: bool) -> Diagram {
        let outer = self.continuations.each.len();
        let mut stops = Vec::new();
        let mut terms = 0u64;
        self.each(domain, SingleValue::AsTerm, &mut |this, states| {
            let truth = this.test(body);
            let stop = if ending { this.terms.and(states, truth) } else { this.terms.minus(states, truth) };
            if stop.is_nonempty() {
                stops.push(stop);
                this.continuations.each.push(this.terms.not(stop));
            }
            terms += 1;
            // Asking whether the terms so far end it in every state is too slow to be done for each.
            let is_due = terms >= LONG_QUANTIFIER && terms.is_power_of_two();
            stop != Diagram::TRUE && (!is_due || this.continuations.conjunction(this.terms).is_nonempty())
        });
        self.continuations.truncate(outer);
        self.terms.any(stops)
    }

    /// Combines the terms of a quantifier into a term of type `ty`.
    pub fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr, ty: &Type) -> Term {
        if let Fold::Exists | Fold::Forall = fold {
            let stops = self.stops(domain, body, fold == Fold::Exists);
            let truth = if fold == Fold::Exists { stops } else { self.terms.not(stops) };
            return self.terms.term(truth);
        }
        let mut terms = Vec::new();
        self.each(domain, SingleValue::AsTerm, &mut |this, states| {
            terms.push((states, this.evaluate(body)));
            limits::require_at_most(terms.len(), limits::TERMS, "terms of a quantifier", body.span);
            true
        });
        // The operator, and the result over no integers and over no reals.
        let (operator, integer, real) = match fold {
            Fold::Sum | Fold::Count => (Operator::Add, Some(0), 0.0),
            Fold::Product => (Operator::Multiply, Some(1), 1.0),
            Fold::Min => (Operator::Min, None, f64::INFINITY),
            Fold::Max => (Operator::Max, None, f64::NEG_INFINITY),
            _ => return self.make(ty, terms),
        };
        if operator == Operator::Add && *ty != Type::Real {
            let addends = Vec::from_iter(terms.iter().map(|(states, term)| {
                let term = self.terms.diagram(term);
                self.terms.choose(*states, term, Diagram::FALSE)
            }));
            if addends.iter().all(|&addend| self.terms.has_small_integers(addend)) {
                return self.terms.sum(addends);
            }
        }
        let first = if *ty == Type::Real { Some(Value::Real(real)) } else { integer.map(Value::Int) };
        self.combine_in_order(operator, first, terms)
    }

    /// Combines some terms from left to right, after a first value. Without that, it is an error if there are none.
    fn combine_in_order(&mut self, operator: Operator, first: Option<Value>, terms: Vec<Guarded>) -> Term {
        let mut has_total = Diagram::of_truth(first.is_some());
        let mut total = first.map_or(Term::UNDEFINED, Term::Constant);
        for (states, term) in terms {
            let combined = self.terms.binary(Binary::Arithmetic(operator), &total, &term);
            let is_later = self.terms.and(states, has_total);
            self.given(is_later, |this| this.defined(combined.clone()));
            let next = self.terms.either(has_total, combined, term);
            total = self.terms.either(states, next, total);
            has_total = self.terms.or(has_total, states);
        }
        self.fail_unless(has_total);
        total
    }
}
