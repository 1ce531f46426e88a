//! Arithmetic. A sum of integers is kept in a normal form, so that `i + 1 - 1` is `i`, and `i < N` is `i <= N - 1`.

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Neg, Sub};

use num_bigint::{BigInt, Sign};

use super::term::{Op, Sort, Term, Var};
use crate::base::stack::grow_stack;

/// An integer as a constant plus multiples of terms that are no sums.
#[derive(Default)]
pub(super) struct Linear {
    coefficients: BTreeMap<Term, BigInt>,
    constant: BigInt,
}

impl Linear {
    pub fn of(term: Term) -> Linear {
        let mut linear = Linear::default();
        linear.add(term, &BigInt::from(1));
        linear
    }

    fn add(&mut self, term: Term, factor: &BigInt) {
        let node = term.node();
        match &node.op {
            Op::Integer(n) => self.constant += n * factor,
            Op::Add => node.operands.iter().for_each(|&operand| self.add(operand, factor)),
            Op::Multiply if let Op::Integer(n) = &node.operands[0].node().op => {
                self.add(node.operands[1], &(n * factor))
            }
            _ => {
                let coefficient = self.coefficients.remove(&term).unwrap_or_default() + factor;
                self.coefficients.extend((coefficient != BigInt::ZERO).then_some((term, coefficient)));
            }
        }
    }

    fn term(self) -> Term {
        let multiple = |(term, coefficient): (Term, BigInt)| match coefficient == BigInt::from(1) {
            true => term,
            false => Term::new(Op::Multiply, vec![big(coefficient), term], Sort::Integer),
        };
        let mut addends = Vec::from_iter(self.coefficients.into_iter().map(multiple));
        if self.constant != BigInt::ZERO || addends.is_empty() {
            addends.push(big(self.constant));
        }
        if let [only] = addends[..] { only } else { Term::new(Op::Add, addends, Sort::Integer) }
    }

    /// The value of a variable for which this is zero, and whether it grows with the variable. `None` unless the variable stands
    /// in it just once, added or subtracted.
    pub fn root(mut self, var: Var) -> Option<(Term, bool)> {
        let coefficient =
            i8::try_from(self.coefficients.remove(&var.term())?).ok().filter(|n| matches!(n, 1 | -1))?;
        let rest = self.term();
        (!rest.mentions(var)).then(|| if coefficient == 1 { (-rest, true) } else { (rest, false) })
    }
}

fn big(n: BigInt) -> Term {
    Term::new(Op::Integer(n), Vec::new(), Sort::Integer)
}

/// The sum of some numbers of one sort.
pub(crate) fn total(addends: impl IntoIterator<Item = Term>, sort: Sort) -> Term {
    let addends = Vec::from_iter(addends.into_iter().filter(|&addend| addend != Term::zero(sort)));
    match addends[..] {
        [] => Term::zero(sort),
        [only] => only,
        _ if sort == Sort::Real => Term::new(Op::Add, addends, sort),
        _ => {
            let mut linear = Linear::default();
            addends.into_iter().for_each(|addend| linear.add(addend, &BigInt::from(1)));
            linear.term()
        }
    }
}

impl Add for Term {
    type Output = Term;

    fn add(self, other: Term) -> Term {
        total([self, other], self.sort())
    }
}

impl Add<i64> for Term {
    type Output = Term;

    fn add(self, n: i64) -> Term {
        self + Term::integer(n)
    }
}

impl Neg for Term {
    type Output = Term;

    fn neg(self) -> Term {
        self * if self.sort() == Sort::Real { Term::real(-1.0) } else { Term::integer(-1) }
    }
}

impl Sub for Term {
    type Output = Term;

    fn sub(self, other: Term) -> Term {
        total([self, -other], self.sort())
    }
}

impl Mul for Term {
    type Output = Term;

    fn mul(self, other: Term) -> Term {
        for (factor, term) in [(self, other), (other, self)] {
            if let Op::Integer(n) = &factor.node().op {
                let mut linear = Linear::default();
                linear.add(term, n);
                return linear.term();
            }
        }
        Term::new(Op::Multiply, vec![self.min(other), self.max(other)], self.sort())
    }
}

impl Term {
    pub fn integer(n: i64) -> Term {
        big(n.into())
    }

    /// The decimal number that a finite double is written as.
    pub fn real(x: f64) -> Term {
        Term::new(Op::Real((x + 0.0).to_bits()), Vec::new(), Sort::Real)
    }

    /// Its value, if it is a literal whole number that fits.
    pub fn as_integer(self) -> Option<i64> {
        match &self.node().op {
            Op::Integer(n) => n.try_into().ok(),
            &Op::Real(bits) => {
                Some(f64::from_bits(bits) as i32).filter(|&n| f64::from(n).to_bits() == bits).map(i64::from)
            }
            _ => None,
        }
    }

    /// A boolean as 0 or 1. A number stays as it is.
    pub fn to_number(self) -> Term {
        if self.sort() == Sort::Boolean { self.choose(Term::integer(1), Term::integer(0)) } else { self }
    }

    pub fn to_real(self) -> Term {
        match self.as_integer().and_then(|n| i32::try_from(n).ok()) {
            _ if self.sort() == Sort::Real => self,
            Some(n) => Term::real(n.into()),
            None => Term::new(Op::ToReal, vec![self], Sort::Real),
        }
    }

    /// The greatest integer that does not exceed a real.
    pub fn floor(self) -> Term {
        Term::new(Op::Floor, vec![self], Sort::Integer)
    }

    /// The quotient of two reals.
    pub fn over(self, divisor: Term) -> Term {
        Term::new(Op::Divide, vec![self, divisor], Sort::Real)
    }

    /// `self <= other`. False comes before true.
    pub fn at_most(self, other: Term) -> Term {
        match self.sort() {
            Sort::Boolean => self.implies(other),
            Sort::Real if self == other => Term::TRUE,
            Sort::Real => Term::new(Op::AtMost, vec![self, other], Sort::Boolean),
            Sort::Integer => {
                let mut difference = Linear::of(self - other);
                let bound = -std::mem::take(&mut difference.constant);
                match difference.coefficients.values().next().map(BigInt::sign) {
                    None => Term::truth(bound >= BigInt::ZERO),
                    Some(Sign::Minus) => !(other + 1).at_most(self),
                    Some(_) => {
                        let (left, right) = (difference.term(), big(bound));
                        match left.as_choice_of_literal() {
                            Some([test, yes, no]) => {
                                grow_stack(|| test.choose(yes.at_most(right), no.at_most(right)))
                            }
                            None => Term::new(Op::AtMost, vec![left, right], Sort::Boolean),
                        }
                    }
                }
            }
        }
    }

    pub fn less(self, other: Term) -> Term {
        !other.at_most(self)
    }

    pub fn between(self, low: Term, high: Term) -> Term {
        low.at_most(self) & self.at_most(high)
    }

    pub fn least(self, other: Term) -> Term {
        self.at_most(other).choose(self, other)
    }

    pub fn greatest(self, other: Term) -> Term {
        self.at_most(other).choose(other, self)
    }

    pub fn magnitude(self) -> Term {
        Term::zero(self.sort()).at_most(self).choose(self, -self)
    }

    /// The quotient or the remainder of SMT-LIB.
    pub(super) fn euclidean(self, op: Op, divisor: Term) -> Term {
        let exact = if op == Op::Div { i64::checked_div_euclid } else { i64::checked_rem_euclid };
        let known = self.as_integer().zip(divisor.as_integer()).and_then(|(a, b)| exact(a, b));
        known.map_or_else(|| Term::new(op, vec![self, divisor], Sort::Integer), Term::integer)
    }

    /// The quotient of two integers, rounded down. SMT-LIB rounds it up if the divisor is negative.
    pub fn quotient(self, divisor: Term) -> Term {
        let is_positive = Term::integer(0).less(divisor);
        is_positive.choose(self.euclidean(Op::Div, divisor), (-self).euclidean(Op::Div, -divisor))
    }

    /// The remainder that has the sign of the divisor. The cases of a step round a ring come first, since they are linear.
    pub fn remainder(self, divisor: Term) -> Term {
        let zero = Term::integer(0);
        let general = zero
            .less(divisor)
            .choose(self.euclidean(Op::Mod, divisor), -(-self).euclidean(Op::Mod, -divisor));
        if divisor.is_literal() {
            return general;
        }
        let nearby = [self + divisor, self - divisor, self];
        nearby
            .into_iter()
            .fold(general, |others, value| value.between(zero, divisor + -1).choose(value, others))
    }
}
