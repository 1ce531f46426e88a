//! Connectives, equality and conditionals. Negations are moved inwards, and chains of `and` and of `or` are flat and sorted.

use std::cell::RefCell;
use std::ops::{BitAnd, BitOr, Not};

use rustc_hash::FxHashMap;

use super::term::{Op, Sort, Term};
use crate::base::stack::grow_stack;

thread_local! {
    static NEGATIONS: RefCell<FxHashMap<Term, Term>> = RefCell::default();
}

pub(crate) fn all(formulas: impl IntoIterator<Item = Term>) -> Term {
    chain(Op::And, Term::TRUE, formulas)
}

pub(crate) fn any(formulas: impl IntoIterator<Item = Term>) -> Term {
    chain(Op::Or, Term::FALSE, formulas)
}

/// Joins formulas with a connective whose unit is `unit`.
fn chain(op: Op, unit: Term, formulas: impl IntoIterator<Item = Term>) -> Term {
    let mut operands = Vec::from_iter(formulas.into_iter().flat_map(|formula| formula.operands_of(&op)));
    operands.retain(|&operand| operand != unit);
    operands.sort_unstable();
    operands.dedup();
    if !merge_bounds(&mut operands, op == Op::And) {
        return !unit;
    }
    let decides = |operand: &Term| match &*operand.node() {
        node if node.op == Op::Not => operands.binary_search(&node.operands[0]).is_ok(),
        node => matches!(node.op, Op::Truth(_)),
    };
    match operands[..] {
        _ if operands.iter().any(decides) => !unit,
        [] => unit,
        [only] => only,
        _ => Term::new(op, operands, Sort::Boolean),
    }
}

/// Of the operands that bound one integer from the same side, keeps the one that counts. False if two bounds decide the whole chain.
fn merge_bounds(operands: &mut Vec<Term>, is_conjunction: bool) -> bool {
    // A disjunction is judged as the conjunction of its negations. There `(x, n, true)` is `x <= n`, and `(x, n, false)` is `x > n`.
    let as_bound = |operand: Term| {
        let node = operand.node();
        let is_negated = node.op == Op::Not;
        let node = if is_negated { node.operands[0].node() } else { node };
        let is_bound = node.op == Op::AtMost && node.operands[0].sort() == Sort::Integer;
        is_bound
            .then(|| Some((node.operands[0], node.operands[1].as_integer()?, is_negated != is_conjunction)))?
    };
    if operands.len() < 2 {
        return true;
    }
    let mut tightest = FxHashMap::default();
    for (term, n, is_upper) in operands.iter().copied().filter_map(as_bound) {
        let known = tightest.entry((term, is_upper)).or_insert(n);
        *known = if is_upper { n.min(*known) } else { n.max(*known) };
    }
    operands.retain(|&it| as_bound(it).is_none_or(|(term, n, is_upper)| tightest[&(term, is_upper)] == n));
    !tightest.iter().any(|(&(term, is_upper), high)| {
        is_upper && tightest.get(&(term, false)).is_some_and(|low| high <= low)
    })
}

impl Not for Term {
    type Output = Term;

    fn not(self) -> Term {
        if let Some(known) = NEGATIONS.with_borrow(|known| known.get(&self).copied()) {
            return known;
        }
        let node = self.node();
        let negated = || grow_stack(|| Vec::from_iter(node.operands.iter().map(|&operand| !operand)));
        let negation = match &node.op {
            Op::Truth(truth) => Term::truth(!truth),
            Op::Not => node.operands[0],
            Op::And => any(negated()),
            Op::Or => all(negated()),
            Op::Forall(bound) => Term::new(Op::Exists(bound.clone()), negated(), Sort::Boolean),
            Op::Exists(bound) => Term::new(Op::Forall(bound.clone()), negated(), Sort::Boolean),
            _ => Term::new(Op::Not, vec![self], Sort::Boolean),
        };
        NEGATIONS.with_borrow_mut(|known| known.insert(self, negation));
        negation
    }
}

impl BitAnd for Term {
    type Output = Term;

    fn bitand(self, other: Term) -> Term {
        all([self, other])
    }
}

impl BitOr for Term {
    type Output = Term;

    fn bitor(self, other: Term) -> Term {
        any([self, other])
    }
}

impl Term {
    pub fn truth(truth: bool) -> Term {
        if truth { Term::TRUE } else { Term::FALSE }
    }

    pub fn implies(self, conclusion: Term) -> Term {
        !self | conclusion
    }

    pub fn conjuncts(self) -> Vec<Term> {
        self.operands_of(&Op::And)
    }

    /// Its operands if it has this operation, and otherwise itself.
    pub(super) fn operands_of(self, op: &Op) -> Vec<Term> {
        let node = self.node();
        if node.op == *op { node.operands.clone() } else { vec![self] }
    }

    /// `yes if self ~ no otherwise`
    pub fn choose(self, yes: Term, no: Term) -> Term {
        match (yes, no) {
            _ if self == Term::TRUE || yes == no => yes,
            _ if self == Term::FALSE => no,
            (Term::TRUE, _) => self | no,
            (Term::FALSE, _) => !self & no,
            (_, Term::TRUE) => !self | yes,
            (_, Term::FALSE) => self & yes,
            _ => Term::new(Op::IfThenElse, vec![self, yes, no], yes.sort()),
        }
    }

    /// The test and the two values of a conditional, if one of those is a literal. A comparison is then moved inside it.
    pub(super) fn as_choice_of_literal(self) -> Option<[Term; 3]> {
        let node = self.node();
        let parts: [Term; 3] = node.operands[..].try_into().ok().filter(|_| node.op == Op::IfThenElse)?;
        (parts[1].is_literal() || parts[2].is_literal()).then_some(parts)
    }

    pub fn equals(self, other: Term) -> Term {
        let (first, second) = (self.min(other), self.max(other));
        for (literal, term) in [(first, second), (second, first)] {
            match term.as_choice_of_literal() {
                _ if !literal.is_literal() => {}
                _ if literal.sort() == Sort::Boolean => return literal.choose(term, !term),
                Some([test, yes, no]) => {
                    return grow_stack(|| test.choose(yes.equals(literal), no.equals(literal)));
                }
                None => {}
            }
        }
        match first.sort() {
            _ if first == second || first.is_literal() && second.is_literal() => Term::truth(first == second),
            Sort::Integer if (first - second).is_literal() => Term::truth(first - second == Term::integer(0)),
            _ => Term::new(Op::Equal, vec![first, second], Sort::Boolean),
        }
    }
}
