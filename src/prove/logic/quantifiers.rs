//! Quantifiers and substitution.

use rustc_hash::FxHashMap;

use super::arithmetic::Linear;
use super::term::{Op, Sort, Term, Var};
use super::{all, any};
use crate::base::stack::grow_stack;

/// Terms to be put in the place of variables, with the results so far.
#[derive(Default)]
pub(crate) struct Substitution {
    values: FxHashMap<Var, Term>,
    results: FxHashMap<Term, Term>,
}

impl Substitution {
    pub fn new(variables: &[Var], values: impl IntoIterator<Item = Term>) -> Substitution {
        Substitution {
            values: variables.iter().copied().zip(values).collect(),
            results: FxHashMap::default(),
        }
    }

    /// One that puts a new variable in the place of each of some, and the new ones.
    pub fn renaming(variables: &[Var]) -> (Substitution, Vec<Var>) {
        let new = Vec::from_iter(variables.iter().map(|var| Var::new(var.sort)));
        (Substitution::new(variables, new.iter().map(|var| var.term())), new)
    }

    pub fn apply(&mut self, term: Term) -> Term {
        let node = term.node();
        if !node.free.iter().any(|var| self.values.contains_key(var)) {
            return term;
        } else if let Some(&known) = self.results.get(&term) {
            return known;
        }
        let result = match &node.op {
            Op::Var(var) => self.values[var],
            Op::Forall(bound) | Op::Exists(bound)
                if bound.iter().any(|var| self.values.contains_key(var)) =>
            {
                let mut inner = Substitution { values: self.values.clone(), ..Substitution::default() };
                inner.values.retain(|var, _| !bound.contains(var));
                inner.apply(term)
            }
            _ => term.with_operands(grow_stack(|| {
                node.operands.iter().map(|&operand| self.apply(operand)).collect()
            })),
        };
        self.results.insert(term, result);
        result
    }
}

/// The value that an equation gives to a variable, if it gives one.
pub(super) fn value_from(equation: Term, var: Var) -> Option<Term> {
    let node = equation.node();
    match (&node.op, &node.operands[..]) {
        (Op::Equal, &[left, right]) if left.sort() == Sort::Integer => {
            Some(Linear::of(left - right).root(var)?.0)
        }
        (Op::Equal, &[left, right] | &[right, left]) if left == var.term() && !right.mentions(var) => {
            Some(right)
        }
        _ => None,
    }
}

/// One of some variables whose value a conjunct of a condition gives, and that value. Logic calls this the one-point rule.
pub(crate) fn solve(variables: &[Var], condition: Term) -> Option<(Var, Term)> {
    let solves = |conjunct| variables.iter().find_map(|&var| Some((var, value_from(conjunct, var)?)));
    condition.conjuncts().into_iter().find_map(solves)
}

/// A solver picks the instances of a quantifier by the terms in it, so nested ones are joined, and conjunctions are split.
pub(crate) fn forall(variables: &[Var], body: Term) -> Term {
    let mut variables = Vec::from_iter(variables.iter().copied().filter(|&var| body.mentions(var)));
    if variables.is_empty() {
        return body;
    } else if let conjuncts @ [_, _, ..] = &body.conjuncts()[..] {
        return all(conjuncts.iter().map(|&conjunct| forall(&variables, conjunct)));
    } else if let Some((var, value)) = solve(&variables, !body) {
        return forall(&variables, Substitution::new(&[var], [value]).apply(body));
    }
    let mut cases = body.operands_of(&Op::Or);
    for case in &mut cases {
        let node = case.node();
        if let Op::Forall(bound) = &node.op
            && variables.iter().any(|&var| case.mentions(var))
        {
            let (mut renaming, inner) = Substitution::renaming(bound);
            *case = renaming.apply(node.operands[0]);
            variables.extend(inner);
            return grow_stack(|| forall(&variables, any(cases)));
        }
    }
    let bound = numbered(&variables, body.node().height + 1);
    let body = Substitution::new(&variables, bound.iter().map(|var| var.term())).apply(body);
    if body.is_literal() { body } else { Term::new(Op::Forall(bound), vec![body], Sort::Boolean) }
}

pub(crate) fn exists(variables: &[Var], body: Term) -> Term {
    !forall(variables, !body)
}

/// A term with a new variable for each argument that stands beside some variables in an application, and mentions none of them.
/// Those arguments are added to `replaced`. So `f(i, t + 1)` and `f(i, u)` become alike but for the names of variables.
pub(crate) fn generalized(term: Term, variables: &[Var], replaced: &mut Vec<(Var, Term)>) -> Term {
    let node = term.node();
    let varies = |term: Term| variables.iter().any(|&var| term.mentions(var));
    if !varies(term) || !matches!(node.op, Op::Apply(_) | Op::Add | Op::Multiply) {
        return term;
    }
    let operand = |&operand: &Term| {
        if varies(operand) || term.head().is_none() {
            return grow_stack(|| generalized(operand, variables, replaced));
        }
        let var = Var::new(operand.sort());
        replaced.push((var, operand));
        var.term()
    };
    term.with_operands(node.operands.iter().map(operand).collect())
}

/// Variables of the same sorts, named after a height and their positions.
pub(super) fn numbered(variables: &[Var], height: u32) -> Vec<Var> {
    variables.iter().zip(0..).map(|(var, number)| Var { height, number, sort: var.sort }).collect()
}
