//! Function symbols, and what is known about each.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::quantifiers::numbered;
use super::sums::Summation;
use super::term::{Op, Sort, Term, Var};
use super::{Substitution, forall};

/// A function whose values a solver may choose, as far as its facts allow. A constant is one without parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Symbol(u32);

/// A formula that is true for all values of some variables.
#[derive(Clone, PartialEq)]
pub(crate) struct Law {
    pub variables: Vec<Var>,
    /// The solver takes an instance wherever it meets all the terms of one of these lists.
    pub triggers: Vec<Vec<Term>>,
    pub body: Term,
}

/// All that is known of a symbol.
#[derive(Clone)]
pub(super) struct Declaration {
    /// It need not differ from that of other symbols.
    pub name: String,
    pub parameters: Vec<Var>,
    pub result: Sort,
    /// A formula in the parameters. Its instances bring in no more of themselves, so a script can write them out.
    pub fact: Term,
    pub laws: Vec<Law>,
    pub summation: Option<Summation>,
}

/// A term, the variables that are bound in it, and the number of symbols that stand for it.
type Definition = (Term, Vec<Var>, usize);

thread_local! {
    static DECLARATIONS: RefCell<Vec<Declaration>> = RefCell::default();
    /// The symbols that were made for each formula, with its variables renamed.
    static DEFINED: RefCell<FxHashMap<Definition, Vec<Symbol>>> = RefCell::default();
}

impl Symbol {
    pub fn new(name: &str, parameters: &[Var], result: Sort) -> Symbol {
        let (name, parameters) = (name.to_owned(), parameters.to_vec());
        let declaration =
            Declaration { name, parameters, result, fact: Term::TRUE, laws: Vec::new(), summation: None };
        DECLARATIONS.with_borrow_mut(|all| {
            all.push(declaration);
            Symbol(all.len() as u32 - 1)
        })
    }

    pub(super) fn declaration(self) -> Declaration {
        DECLARATIONS.with_borrow(|all| all[self.0 as usize].clone())
    }

    pub(super) fn change(self, change: impl FnOnce(&mut Declaration)) {
        DECLARATIONS.with_borrow_mut(|all| change(&mut all[self.0 as usize]));
    }

    pub fn apply(self, arguments: impl IntoIterator<Item = Term>) -> Term {
        let result = DECLARATIONS.with_borrow(|all| all[self.0 as usize].result);
        Term::new(Op::Apply(self), arguments.into_iter().collect(), result)
    }

    /// Its value at its own parameters.
    pub fn term(self) -> Term {
        self.apply(self.declaration().parameters.iter().map(|var| var.term()))
    }

    /// States a formula in its parameters. [`Symbol::add_law`] is for one that applies it to anything else.
    pub fn set_fact(self, fact: Term) {
        self.change(|declaration| declaration.fact = fact);
    }

    pub fn add_law(self, law: Law) {
        self.change(|declaration| declaration.laws.push(law));
    }
}

/// The applications of the symbols that stand for a term with some variables bound. Their parameters are its other variables.
/// `define` makes `count` of them, unless that was done for a term that differs only in the names of its variables.
pub(super) fn defined_by(
    term: Term,
    bound: &[Var],
    count: usize,
    define: impl FnOnce(&[Var]) -> Vec<Symbol>,
) -> Vec<Term> {
    let parameters = Vec::from_iter(term.free_variables().into_iter().filter(|var| !bound.contains(var)));
    let variables = [bound, &parameters].concat();
    let canonical = numbered(&variables, u32::MAX);
    let renamed = Substitution::new(&variables, canonical.iter().map(|var| var.term())).apply(term);
    let key = (renamed, canonical[..bound.len()].to_vec(), count);
    let symbols =
        DEFINED.with_borrow(|known| known.get(&key).cloned()).unwrap_or_else(|| define(&parameters));
    DEFINED.with_borrow_mut(|known| known.insert(key, symbols.clone()));
    symbols.into_iter().map(|symbol| symbol.apply(parameters.iter().map(|var| var.term()))).collect()
}

/// Values for the `chosen` variables that satisfy a relation to all values of the `others`. These are Skolem functions, so the
/// caller must know that there are such values, whatever the remaining variables are.
pub(crate) fn witnesses(chosen: &[Var], others: &[Var], relation: Term) -> Vec<Term> {
    // A sum is defined by a number and a relation by a formula, so the two never share a key.
    defined_by(relation, &[chosen, others].concat(), chosen.len(), |parameters| {
        let symbols = Vec::from_iter(chosen.iter().map(|var| Symbol::new("witness", parameters, var.sort)));
        let fact = Substitution::new(chosen, symbols.iter().map(|symbol| symbol.term())).apply(relation);
        let fact = forall(others, fact);
        symbols.iter().for_each(|symbol| symbol.set_fact(fact));
        symbols
    })
}
