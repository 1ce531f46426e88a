//! Sums and counts over a range that is not known.
//!
//! First-order logic cannot define a sum, so each is a symbol, and a query gets some true laws about the sums in it. All are cases
//! of one: if a sum exceeds its terms at some points, then it has a positive term elsewhere. It is applied to each sum, to the
//! difference of two, and to the difference from the size of a range. The points are those that a statement assigns, so the
//! law relates a sum after a step to the one before. Compare von Gleissenthall, Bjørner and Rybalchenko, *Cardinalities and
//! Universal Quantifiers for Verifying Parameterized Systems* (2016).
//!
//! Invariant: the body of a sum is zero for all but finitely many values of its variables.

use super::arithmetic::Linear;
use super::quantifiers::value_from;
use super::symbol::{Law, Symbol, defined_by};
use super::term::{Op, Sort, Term, Var};
use super::{Substitution, all, any, exists, forall, total};

/// The most points of one variable at which a law writes out the terms.
const POINTS: usize = 4;
/// The most sums in a query for which any two counts are said to overlap if they are large.
const FEW_SUMS: usize = 8;

/// What a symbol is the sum of. It can use the symbol's parameters.
#[derive(Clone)]
pub(super) struct Summation {
    variables: Vec<Var>,
    body: Term,
    /// For a sum over one integer, a range to compare it with.
    range: Option<(Term, Term)>,
}

/// The sum of a value over those values of some variables that pass a guard. They are finitely many, and lie in `range` if the
/// guard gives no other bounds.
pub(crate) fn sum(variables: &[Var], guard: Term, value: Term, range: Option<(Term, Term)>) -> Term {
    let zero = Term::zero(value.to_number().sort());
    let value = given(value, guard);
    let body =
        if value.sort() == Sort::Boolean { (guard & value).to_number() } else { guard.choose(value, zero) };
    if variables.is_empty() || body == zero {
        return body;
    }
    let range = if let [var] = *variables { bounds(var, guard).or(range) } else { None };
    if let Some((low, high)) = range.filter(|&(low, high)| guard == variables[0].term().between(low, high))
        && !value.mentions(variables[0])
    {
        let size = size(low, high);
        return value.to_number() * if value.sort() == Sort::Real { size.to_real() } else { size };
    }
    defined_by(body, variables, 1, |parameters| {
        let symbol = Symbol::new("sum", parameters, body.sort());
        let is_known = |end: Term| end.free_variables().iter().all(|var| parameters.contains(var));
        let range = range.filter(|&(low, high)| is_known(low) && is_known(high));
        symbol.change(|it| it.summation = Some(Summation { variables: variables.to_vec(), body, range }));
        vec![symbol]
    })[0]
}

/// A conditional value without the tests that a guard implies.
fn given(value: Term, guard: Term) -> Term {
    let node = value.node();
    let is_implied =
        |test: Term| test.conjuncts().iter().all(|conjunct| guard.conjuncts().contains(conjunct));
    if node.op == Op::IfThenElse && is_implied(node.operands[0]) {
        given(node.operands[1], guard)
    } else {
        value
    }
}

fn size(low: Term, high: Term) -> Term {
    (high - low + 1).greatest(Term::integer(0))
}

/// A lower and an upper bound that the conjuncts of a guard put on an integer.
pub(crate) fn bounds(var: Var, guard: Term) -> Option<(Term, Term)> {
    let (mut low, mut high) = (None, None);
    for conjunct in guard.conjuncts() {
        let is_negated = conjunct.node().op == Op::Not;
        let node = if is_negated { !conjunct } else { conjunct }.node();
        if let (Op::AtMost, &[left, right]) = (&node.op, &node.operands[..])
            && left.sort() == Sort::Integer
        {
            let excess = if is_negated { right - left + 1 } else { left - right };
            match Linear::of(excess).root(var) {
                Some((bound, true)) => _ = high.get_or_insert(bound),
                Some((bound, false)) => _ = low.get_or_insert(bound),
                None => {}
            }
        }
    }
    low.zip(high)
}

/// A sum that occurs in a query, or a linear combination of such sums.
#[derive(Clone)]
struct Sum {
    value: Term,
    variables: Vec<Var>,
    body: Term,
    range: Option<(Term, Term)>,
    /// The applications of symbols that it is made of. A law about it is stated for all values of their variables.
    triggers: Vec<Term>,
}

impl Sum {
    /// The sum that an application stands for, with new variables throughout.
    fn of(application: Term) -> Sum {
        let application = Substitution::renaming(&application.free_variables()).0.apply(application);
        let declaration = application.head().expect("a sum is a symbol").declaration();
        let Summation { variables: old, body, range } = declaration.summation.expect("the symbol is a sum");
        let variables = Vec::from_iter(old.iter().map(|var| Var::new(var.sort)));
        let values = variables.iter().map(|var| var.term()).chain(application.node().operands.clone());
        let mut instance = Substitution::new(&[old, declaration.parameters].concat(), values);
        let range = range.map(|(low, high)| (instance.apply(low), instance.apply(high)));
        Sum { value: application, variables, body: instance.apply(body), range, triggers: vec![application] }
    }

    fn at(&self, point: impl IntoIterator<Item = Term>) -> Term {
        Substitution::new(&self.variables, point).apply(self.body)
    }

    fn zero(&self) -> Term {
        Term::zero(self.value.sort())
    }

    fn combined(&self, other: &Sum, operation: fn(Term, Term) -> Term) -> Sum {
        let body = operation(self.body, other.at(self.variables.iter().map(|var| var.term())));
        let triggers = [&self.triggers[..], &other.triggers].concat();
        Sum { value: operation(self.value, other.value), body, triggers, ..self.clone() }
    }

    /// The size of its range less the sum, if it is a count.
    fn complement(&self) -> Option<Sum> {
        let (low, high) = self.range.filter(|_| self.body.at_most(Term::integer(1)) == Term::TRUE)?;
        let body = self.variables[0].term().between(low, high).to_number() - self.body;
        Some(Sum { value: size(low, high) - self.value, body, ..self.clone() })
    }

    /// The terms that the body compares a variable with.
    fn points(&self, var: Var) -> Vec<Term> {
        let outer = self.value.free_variables();
        let values = self.body.subterms().into_iter().filter_map(|equation| value_from(equation, var));
        values.filter(|value| value.free_variables().iter().all(|var| outer.contains(var))).collect()
    }

    fn law(&self, body: Term) -> Law {
        let open = Vec::from_iter(self.triggers.iter().copied().filter(|it| !it.free_variables().is_empty()));
        Law {
            variables: open.iter().flat_map(|it| it.free_variables()).collect(),
            triggers: vec![open],
            body,
        }
    }

    /// The law that it differs from its terms at some points only if it has another term of that sign.
    fn sign_law(&self, more_points: &[Term]) -> Law {
        let mut points = Vec::from_iter(self.variables.iter().map(|&var| self.points(var)));
        let is_square = matches!(self.variables[..], [a, b] if a.sort == b.sort);
        if is_square {
            points = vec![points.concat(); 2];
        }
        for own in &mut points {
            own.extend(more_points);
            own.sort_unstable();
            own.dedup();
            own.truncate(if self.variables.len() <= 2 { POINTS } else { 1 });
        }
        let is_among = |term: Term, points: &[Term]| any(points.iter().map(|&point| term.equals(point)));
        // The sum of a function over some points, in which a point that repeats an earlier one counts for nothing.
        let over = |points: &[Term], function: &dyn Fn(Term) -> Term| {
            let term = |(at, &point)| is_among(point, &points[..at]).choose(self.zero(), function(point));
            total(points.iter().enumerate().map(term), self.value.sort())
        };
        let inner = self.variables.iter().zip(&points).fold(self.body, |body, (&var, own)| {
            over(own, &|point| Substitution::new(&[var], [point]).apply(body))
        });
        let outside =
            Vec::from_iter(self.variables.iter().zip(&points).map(|(var, own)| !is_among(var.term(), own)));
        let others = match is_square {
            // A row and its column are taken together, since an exchange moves terms from the one to the other.
            true => {
                let index = self.variables[0].term();
                let cross = over(&points[0], &|point| self.at([index, point]) + self.at([point, index]));
                vec![(all(outside.clone()), self.body), (outside[0], cross)]
            }
            false => vec![(any(outside), self.body)],
        };
        let has_term = |has_sign: &dyn Fn(Term) -> Term| {
            any(others.iter().map(|&(guard, term)| exists(&self.variables, guard & has_sign(term))))
        };
        let above = inner.less(self.value).implies(has_term(&|term| self.zero().less(term)));
        let below = self.value.less(inner).implies(has_term(&|term| term.less(self.zero())));
        self.law(above & below)
    }

    /// The law that without negative terms it is at least any one of them, and any two.
    fn bound_law(&self) -> Law {
        let (mut renaming, others) = Substitution::renaming(&self.variables);
        let differ = any(self.variables.iter().zip(&others).map(|(a, b)| !a.term().equals(b.term())));
        let one = forall(&self.variables, self.body.at_most(self.value));
        let both = differ.implies((self.body + renaming.apply(self.body)).at_most(self.value));
        let two = if others.len() == 1 { forall(&[self.variables[0], others[0]], both) } else { Term::TRUE };
        self.law(forall(&self.variables, self.zero().at_most(self.body)).implies(one & two))
    }

    fn is_like(&self, other: &Sum) -> bool {
        let sorts =
            |sum: &Sum| Vec::from_iter(sum.variables.iter().map(|var| var.sort).chain([sum.value.sort()]));
        sorts(self) == sorts(other)
    }

    /// Whether the two bodies read one array, set or function.
    fn shares_function(&self, other: &Sum) -> bool {
        let theirs = other.body.symbols();
        self.body
            .symbols()
            .iter()
            .any(|symbol| theirs.contains(symbol) && !symbol.declaration().parameters.is_empty())
    }
}

/// The laws of one sum, given as the application of its symbol, and of it together with each of the `earlier` ones.
pub(super) fn laws(application: Term, earlier: &[Term]) -> Vec<Law> {
    let sum = Sum::of(application);
    let complement = if sum.value.sort() == Sort::Integer { sum.complement() } else { None };
    let mut laws = Vec::new();
    for own in [&sum].into_iter().chain(&complement) {
        laws.extend([own.sign_law(&[]), own.bound_law()]);
    }
    let itself = (!application.free_variables().is_empty()).then_some(&application);
    for other in earlier.iter().chain(itself).map(|&other| Sum::of(other)).filter(|other| sum.is_like(other))
    {
        if sum.shares_function(&other) {
            let ends = sum.range.zip(other.range).into_iter().flat_map(|(a, b)| [[a.0, b.0], [a.1, b.1]]);
            let differing = Vec::from_iter(ends.filter(|[a, b]| a != b).flatten());
            laws.push(sum.combined(&other, |a, b| a - b).sign_law(&differing));
        }
        if let Some(complement) =
            complement.as_ref().filter(|_| earlier.len() < FEW_SUMS && other.complement().is_some())
        {
            laws.push(complement.combined(&other, |a, b| a - b).sign_law(&[]));
        }
    }
    laws
}
