//! Domains as loops, unrolled where they are short, and the folds over them.

use super::flow::Register;
use super::weight::Weight;
use super::{Generator, Number, Operand, help};
use crate::base::stack::grow_stack;
use crate::model::*;

/// How to go through a domain.
#[derive(Clone, Copy)]
pub(super) struct Walk {
    /// Of the code for each binding.
    pub body: Weight,
    /// A truth that ends the walk without a branch: once it is false, nothing more counts.
    pub going: Option<Register>,
}

impl Generator<'_> {
    pub fn each(&mut self, clauses: &[Clause], walk: Walk, visit: &mut dyn FnMut(&mut Self)) {
        let Some((clause, inner)) = clauses.split_first() else { return visit(self) };
        grow_stack(|| self.each_of_clause(clause, inner, walk, visit));
    }

    fn each_of_clause(
        &mut self,
        clause: &Clause,
        inner: &[Clause],
        walk: Walk,
        visit: &mut dyn FnMut(&mut Self),
    ) {
        let rest = self.program.weights.over(inner, walk.body);
        let binder = match clause {
            Clause::Bind(binder) => binder,
            Clause::Require(condition) => {
                let truth = self.number(condition);
                return self.when(truth, rest.is_cheap(), |g| g.each(inner, walk, visit));
            }
        };
        let unroll = if self.has_room() { rest.copies() } else { 1 };
        let mut with = |g: &mut Self, value: Operand| {
            g.bind(binder.slot, value);
            let going = walk.going.map_or(Number::TRUE, |going| g.get(going).truth());
            g.under(going, |g| g.each(inner, walk, visit));
        };
        match &binder.values {
            Values::Between(low, high) => {
                let (low, high) = (self.number(low), self.number(high));
                let short = high.high.abs_diff(low.low) < unroll as u64;
                self.count_through(low, high, short, |g, n| with(g, Operand::Int(n)));
            }
            Values::In(set) => {
                let operand = self.evaluate(set);
                self.each_element(&operand, &set.ty, unroll, with);
            }
            Values::Only(expr) => {
                let value = self.evaluate(expr);
                with(self, value);
            }
        }
    }

    pub fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr, ty: &Type) -> Operand {
        let walk = Walk { body: self.program.weights.of(body), going: None };
        match fold {
            Fold::Forall | Fold::Exists if domain.clauses.is_empty() => self.evaluate(body),
            Fold::Forall => Operand::Int(self.all(domain, body, walk, false)),
            Fold::Exists => {
                let none = self.all(domain, body, walk, true);
                Operand::Int(self.not(none))
            }
            Fold::Sequence | Fold::Set => {
                self.collect(domain, body, Walk { body: walk.body.heavy(), ..walk }, ty)
            }
            Fold::Count => {
                let total = self.register(Number::ZERO);
                self.each(&domain.clauses, walk, &mut |g| {
                    let (so_far, truth) = (g.get(total), g.number(body));
                    let counts = g.and(truth, g.predicate);
                    let more = g.add(so_far, counts);
                    g.overwrite(total, more);
                });
                Operand::Int(self.get(total).within(0, 1 << 60))
            }
            Fold::Sum => self.reduce(Operator::Add, (0, 0.0), domain, body, walk),
            Fold::Product => self.reduce(Operator::Multiply, (1, 1.0), domain, body, walk),
            Fold::Min => self.reduce(Operator::Min, (i64::MAX, f64::INFINITY), domain, body, walk),
            Fold::Max => self.reduce(Operator::Max, (i64::MIN, f64::NEG_INFINITY), domain, body, walk),
        }
    }

    /// Whether the body is true throughout, or with `negated` false throughout.
    fn all(&mut self, domain: &Domain, body: &Expr, walk: Walk, negated: bool) -> Number {
        let exception = |g: &mut Self| {
            let truth = g.number(body);
            if negated { truth } else { g.not(truth) }
        };
        if self.speculates(self.program.weights.over(&domain.clauses, walk.body).is_cheap_fold()) {
            let going = self.register(Number::TRUE);
            let outer = self.predicate;
            self.each(&domain.clauses, Walk { going: Some(going), ..walk }, &mut |g| {
                let (so_far, mut ends) = (g.get(going).truth(), exception(g));
                // The predicate holds the tests of the domain, where it has any.
                if domain.clauses.iter().any(|clause| matches!(clause, Clause::Require(_))) {
                    ends = g.and(ends, g.predicate);
                }
                let passes = g.not(ends);
                let still = g.and(so_far, passes);
                g.overwrite(going, still);
            });
            self.predicate = outer;
            return self.get(going).truth();
        }
        let (result, end) = (self.register(Number::FALSE), self.block());
        self.each(&domain.clauses, walk, &mut |g| {
            let ends = exception(g);
            g.leave_if(ends, end);
        });
        self.overwrite(result, Number::TRUE);
        self.continue_at(end);
        self.get(result).truth()
    }

    fn reduce(
        &mut self,
        operator: Operator,
        identity: (i64, f64),
        domain: &Domain,
        body: &Expr,
        walk: Walk,
    ) -> Operand {
        let ty = if body.ty == Type::Real { &Type::Real } else { &Type::Integer };
        let first =
            if *ty == Type::Real { Number::word(identity.1.to_bits()) } else { Number::constant(identity.0) };
        let (total, any, mut range) =
            (self.register(first), self.register(Number::FALSE), (i64::MAX, i64::MIN));
        self.each(&domain.clauses, walk, &mut |g| {
            let (term, so_far) = (g.evaluate(body), g.get(total));
            if let Operand::Int(term) = term {
                range = (range.0.min(term.low), range.1.max(term.high));
            }
            let so_far = g.of_word(so_far, ty);
            let combined = g.arithmetic(operator, &so_far, &term);
            let combined = g.word_of(&combined, ty);
            g.set(total, combined);
            g.set(any, Number::TRUE);
        });
        let mut result = self.get(total);
        if *ty == Type::Integer && matches!(operator, Operator::Min | Operator::Max) {
            let any = self.get(any);
            self.require(any);
            result = result.within(range.0, range.1);
        }
        self.of_word(result, ty)
    }

    fn collect(&mut self, domain: &Domain, body: &Expr, walk: Walk, ty: &Type) -> Operand {
        let start = help!(self, gathered_so_far);
        self.each(&domain.clauses, walk, &mut |g| {
            let item = g.evaluate(body);
            let fits = help!(g, gather, g.boxed(&item, &body.ty), start);
            g.require(fits);
        });
        Operand::Boxed(help!(self, make_gathered, self.keep(ty.clone()), start))
    }
}
