//! Quantifiers: the nested loops over a domain, unrolled where they are short, and the reductions over them.

use super::code_size::CodeSize;
use super::flow::Register;
use super::{Generator, Number, Operand, call_helper};
use crate::base::stack::grow_stack;
use crate::model::*;

/// How to emit the loops over a domain.
#[derive(Clone, Copy)]
pub(super) struct DomainLoop {
    /// The size of the code for one binding.
    pub body: CodeSize,
    /// In an if-converted `forall` or `exists`, a boolean that is true until the result is decided. Later
    /// iterations are predicated on it, in place of an early exit.
    pub undecided: Option<Register>,
}

impl Generator<'_> {
    /// Emits the loops and tests of some clauses, with the code of `visit` innermost.
    pub fn each(&mut self, clauses: &[Clause], domain_loop: DomainLoop, visit: &mut dyn FnMut(&mut Self)) {
        let Some((clause, inner)) = clauses.split_first() else { return visit(self) };
        grow_stack(|| self.each_of_clause(clause, inner, domain_loop, visit));
    }

    fn each_of_clause(
        &mut self,
        clause: &Clause,
        inner: &[Clause],
        domain_loop: DomainLoop,
        visit: &mut dyn FnMut(&mut Self),
    ) {
        let rest = self.program.code_sizes.over(inner, domain_loop.body);
        let binder = match clause {
            Clause::Bind(binder) => binder,
            Clause::Require(condition) => {
                let truth = self.number(condition);
                return self.emit_if(truth, rest.is_cheap(), |g| g.each(inner, domain_loop, visit));
            }
        };
        let unroll = if self.has_room() { rest.copies() } else { 1 };
        let mut with = |g: &mut Self, value: Operand| {
            g.bind(binder.slot, value);
            let undecided = domain_loop.undecided.map_or(Number::TRUE, |undecided| g.get(undecided).truth());
            g.predicated(undecided, |g| g.each(inner, domain_loop, visit));
        };
        match &binder.values {
            Values::Between(low, high) => {
                let low = self.number(low);
                let high = self.number(high);
                let short = high.high.abs_diff(low.low) < unroll as u64;
                self.for_range(low, high, short, |g, n| with(g, Operand::Int(n)));
            }
            Values::In(Expr { kind: ExprKind::AllValues, ty, .. }) => self.each_value(ty, unroll, with),
            Values::In(Expr { kind: ExprKind::Builtin(Builtin::Subsets, arguments), .. })
                if self.each_subset(arguments, &mut with) => {}
            Values::In(set) => match self.evaluate(set) {
                Operand::Subset(subset) if domain_loop.undecided.is_none() => {
                    self.each_filtered(&subset, binder, inner, unroll, &mut |g, rest| {
                        g.each(rest, domain_loop, visit)
                    });
                }
                operand => self.each_element(&operand, &set.ty, unroll, with),
            },
            Values::Only(expr) => {
                let value = self.evaluate(expr);
                with(self, value);
            }
        }
    }

    /// Evaluates a quantified expression.
    pub fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr, ty: &Type) -> Operand {
        if let Some(result) = self.fold_over_subset(fold, domain, body) {
            return result;
        }
        if fold == Fold::Set
            && body.ty.is_discrete()
            && let Some(set) = self.collect_bits(domain, body, |term| Operand::Items([term].into()))
        {
            return set;
        }
        let domain_loop = DomainLoop { body: self.program.code_sizes.of(body), undecided: None };
        match fold {
            Fold::Forall | Fold::Exists if domain.clauses.is_empty() => self.evaluate(body),
            Fold::Forall => Operand::Int(self.all(domain, body, domain_loop, false)),
            Fold::Exists => {
                let none = self.all(domain, body, domain_loop, true);
                Operand::Int(self.not(none))
            }
            Fold::Sequence | Fold::Set => self.collect(domain, body, domain_loop, ty),
            Fold::Count => {
                let total = self.register(Number::ZERO);
                self.each(&domain.clauses, domain_loop, &mut |g| {
                    let so_far = g.get(total);
                    let truth = g.number(body);
                    let counts = g.and(truth, g.predicate);
                    let more = g.add(so_far, counts);
                    g.overwrite(total, more);
                });
                Operand::Int(self.get(total).within(0, 1 << 60))
            }
            Fold::Sum => self.reduce(Operator::Add, (0, 0.0), domain, body, domain_loop),
            Fold::Product => self.reduce(Operator::Multiply, (1, 1.0), domain, body, domain_loop),
            Fold::Min => self.reduce(Operator::Min, (i64::MAX, f64::INFINITY), domain, body, domain_loop),
            Fold::Max => self.reduce(Operator::Max, (i64::MIN, f64::NEG_INFINITY), domain, body, domain_loop),
        }
    }

    /// Whether the body is true for every binding, or with `negated`, false for every binding.
    fn all(&mut self, domain: &Domain, body: &Expr, domain_loop: DomainLoop, negated: bool) -> Number {
        let exception = |g: &mut Self| {
            let truth = g.number(body);
            if negated { truth } else { g.not(truth) }
        };
        if self.if_converts(self.program.code_sizes.over(&domain.clauses, domain_loop.body).is_cheap_fold()) {
            let undecided = self.register(Number::TRUE);
            let outer = self.predicate;
            self.each(&domain.clauses, DomainLoop { undecided: Some(undecided), ..domain_loop }, &mut |g| {
                let so_far = g.get(undecided).truth();
                let mut ends = exception(g);
                // The predicate holds the tests of the domain, where it has any.
                if domain.clauses.iter().any(|clause| matches!(clause, Clause::Require(_))) {
                    ends = g.and(ends, g.predicate);
                }
                let passes = g.not(ends);
                let still = g.and(so_far, passes);
                g.overwrite(undecided, still);
            });
            self.predicate = outer;
            return self.get(undecided).truth();
        }
        self.completes(|g, end| {
            g.each(&domain.clauses, domain_loop, &mut |g| {
                let ends = exception(g);
                g.jump_if(ends, end);
            });
        })
    }

    /// A sum, product, minimum or maximum. `identity` is the initial value for integers and for reals.
    fn reduce(
        &mut self,
        operator: Operator,
        identity: (i64, f64),
        domain: &Domain,
        body: &Expr,
        domain_loop: DomainLoop,
    ) -> Operand {
        let ty = if body.ty == Type::Real { &Type::Real } else { &Type::Integer };
        let first =
            if *ty == Type::Real { Number::word(identity.1.to_bits()) } else { Number::constant(identity.0) };
        let total = self.register(first);
        let any = self.register(Number::FALSE);
        let mut range = (i64::MAX, i64::MIN);
        self.each(&domain.clauses, domain_loop, &mut |g| {
            let term = g.evaluate(body);
            let so_far = g.get(total);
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

    /// The sequence or set of the values of the body.
    fn collect(&mut self, domain: &Domain, body: &Expr, domain_loop: DomainLoop, ty: &Type) -> Operand {
        let domain_loop = DomainLoop { body: domain_loop.body.without_speculation(), ..domain_loop };
        let on_stack = self.attempt_once(body, |g| {
            g.on_stack(ty, &mut |g, add| {
                g.each(&domain.clauses, domain_loop, &mut |g| {
                    let term = g.evaluate(body);
                    add(g, term);
                });
            })
        });
        if let Some(collection) = on_stack {
            return collection;
        }
        let start = call_helper!(self, gathered_so_far);
        self.each(&domain.clauses, domain_loop, &mut |g| {
            let item = g.evaluate(body);
            let fits = call_helper!(g, gather, g.boxed(&item, &body.ty), start);
            g.require(fits);
        });
        Operand::Boxed(call_helper!(self, make_gathered, self.keep(ty.clone()), start))
    }
}
