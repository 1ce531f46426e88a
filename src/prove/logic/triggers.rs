//! Terms by which a solver can pick the instances of a quantifier that has none of its own.
//!
//! A solver takes an instance of a `forall` where it meets an application, the *trigger*, that has the variables as arguments (Detlefs,
//! Nelson and Saxe, *Simplify*, 2005). In `<forall q, r :: <exists a :: ...>>` there is none outside the inner quantifier. So the range
//! of such a variable gets a predicate that is always true, as a type does in Boogie. Every `exists` over the same range applies the
//! predicate to its own variable, which offers that as an instance. No formula changes its meaning.

use rustc_hash::{FxHashMap, FxHashSet};

use super::sums::bounds;
use super::symbol::Symbol;
use super::term::{Op, Sort, Term, Var};
use super::{all, any};
use crate::base::stack::grow_stack;

/// The predicate of each range that needs one, and the formulas that have been given them.
#[derive(Default)]
pub(super) struct Triggers {
    predicates: FxHashMap<(Term, Term), Symbol>,
    results: FxHashMap<Term, Term>,
}

impl Triggers {
    /// Those that some formulas need.
    pub fn of(formulas: &[Term]) -> Triggers {
        let mut triggers = Triggers::default();
        let mut seen = FxHashSet::default();
        for term in formulas.iter().flat_map(|formula| formula.new_subterms(&mut seen)) {
            let node = term.node();
            let Op::Forall(variables) = &node.op else { continue };
            let body = node.operands[0];
            for range in variables
                .iter()
                .filter(|&&var| !is_argument(var, body))
                .filter_map(|&var| range_of(var, !body))
            {
                triggers.predicates.entry(range).or_insert_with(always_true);
            }
        }
        triggers
    }

    pub fn add_to(&mut self, term: Term) -> Term {
        let node = term.node();
        if self.predicates.is_empty() || !term.has_quantifier() {
            return term;
        } else if let Some(&known) = self.results.get(&term) {
            return known;
        }
        let mut operands: Vec<_> = grow_stack(|| node.operands.iter().map(|&it| self.add_to(it)).collect());
        let applied =
            |var: Var, guard| Some(self.predicates.get(&range_of(var, guard)?)?.apply([var.term()]));
        match (&node.op, &node.operands[..]) {
            (Op::Exists(variables), &[body]) => {
                operands[0] = operands[0] & all(variables.iter().filter_map(|&var| applied(var, body)));
            }
            (Op::Forall(variables), &[body]) => {
                let lacking = variables.iter().filter(|&&var| !is_argument(var, body));
                operands[0] = operands[0] | any(lacking.filter_map(|&var| Some(!applied(var, !body)?)));
            }
            _ => {}
        }
        let result = term.with_operands(operands);
        self.results.insert(term, result);
        result
    }
}

/// The bounds that a guard puts on a variable, whatever the other variables are.
fn range_of(var: Var, guard: Term) -> Option<(Term, Term)> {
    bounds(var, all(guard.conjuncts().into_iter().filter(|conjunct| conjunct.free_variables() == [var])))
}

fn always_true() -> Symbol {
    let symbol = Symbol::new("trigger", &[Var::new(Sort::Integer)], Sort::Boolean);
    symbol.set_fact(symbol.term());
    symbol
}

/// Whether a formula applies a symbol to a variable, outside its own quantifiers.
fn is_argument(var: Var, formula: Term) -> bool {
    let mut pending = vec![formula];
    let mut seen = FxHashSet::default();
    while let Some(term) = pending.pop() {
        let node = term.node();
        match node.op {
            Op::Forall(_) | Op::Exists(_) => {}
            Op::Apply(_) if node.operands.contains(&var.term()) => return true,
            _ => pending.extend(node.operands.iter().filter(|&&it| it.mentions(var) && seen.insert(it))),
        }
    }
    false
}
