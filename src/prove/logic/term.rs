//! Terms and formulas. Equal ones are stored once, so they are cheap to copy and to compare.
//!
//! The store belongs to the thread, and a proof has a thread of its own.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::rc::Rc;

use num_bigint::BigInt;
use rustc_hash::{FxHashMap, FxHashSet};

use super::symbol::Symbol;

/// The type of a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Sort {
    Boolean,
    Integer,
    Real,
}

/// A variable of the logic, which a quantifier binds or will bind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Var {
    /// 0 until it is bound. A quantifier then renames it after its own height, so that formulas which differ only in the names
    /// of their bound variables are one term.
    pub(super) height: u32,
    pub(super) number: u32,
    pub sort: Sort,
}

/// A term or a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Term(u32, PhantomData<Rc<()>>);

/// What a term does with its operands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Op {
    Truth(bool),
    Integer(BigInt),
    /// The bits of a finite double.
    Real(u64),
    Var(Var),
    Apply(Symbol),
    /// It stands before no other connective and no quantifier.
    Not,
    And,
    Or,
    IfThenElse,
    Equal,
    AtMost,
    Add,
    Multiply,
    Divide,
    /// This and the next are those of SMT-LIB, whose remainder is never negative.
    Div,
    Mod,
    ToReal,
    Floor,
    Forall(Vec<Var>),
    Exists(Vec<Var>),
}

/// A term with what is known of it as a whole.
pub(super) struct Node {
    pub op: Op,
    pub operands: Vec<Term>,
    pub sort: Sort,
    /// The variables that it does not bind, in ascending order.
    pub free: Vec<Var>,
    /// The greatest height of a variable that it binds.
    pub height: u32,
}

/// All the terms of a thread.
struct Store {
    nodes: Vec<Rc<Node>>,
    by_parts: FxHashMap<(Op, Vec<Term>), Term>,
    variables: u32,
}

thread_local! {
    static STORE: RefCell<Store> = RefCell::new(Store::new());
}

impl Store {
    fn new() -> Store {
        let mut store = Store { nodes: Vec::new(), by_parts: FxHashMap::default(), variables: 0 };
        store.add(Op::Truth(false), Vec::new(), Sort::Boolean);
        store.add(Op::Truth(true), Vec::new(), Sort::Boolean);
        store
    }

    fn add(&mut self, op: Op, operands: Vec<Term>, sort: Sort) -> Term {
        let Store { nodes, by_parts, .. } = self;
        *by_parts.entry((op, operands)).or_insert_with_key(|(op, operands)| {
            let inner = || operands.iter().map(|operand| &nodes[operand.0 as usize]);
            let mut free = Vec::from_iter(inner().flat_map(|node| node.free.iter().copied()));
            let mut height = inner().map(|node| node.height).max().unwrap_or(0);
            match op {
                Op::Var(var) => free.push(*var),
                Op::Forall(bound) | Op::Exists(bound) => {
                    free.retain(|var| !bound.contains(var));
                    height = height.max(bound[0].height);
                }
                _ => {}
            }
            free.sort_unstable();
            free.dedup();
            nodes.push(Rc::new(Node { op: op.clone(), operands: operands.clone(), sort, free, height }));
            Term(nodes.len() as u32 - 1, PhantomData)
        })
    }
}

/// How many terms this thread has made.
pub(crate) fn term_count() -> usize {
    STORE.with_borrow(|store| store.nodes.len())
}

impl Var {
    /// A variable that no term has yet.
    pub fn new(sort: Sort) -> Var {
        STORE.with_borrow_mut(|store| {
            store.variables += 1;
            Var { height: 0, number: store.variables, sort }
        })
    }

    pub fn term(self) -> Term {
        Term::new(Op::Var(self), Vec::new(), self.sort)
    }
}

impl Term {
    pub const FALSE: Term = Term(0, PhantomData);
    pub const TRUE: Term = Term(1, PhantomData);

    /// Exactly this term, without any simplification.
    pub(super) fn new(op: Op, operands: Vec<Term>, sort: Sort) -> Term {
        STORE.with_borrow_mut(|store| store.add(op, operands, sort))
    }

    pub(super) fn node(self) -> Rc<Node> {
        STORE.with_borrow(|store| Rc::clone(&store.nodes[self.0 as usize]))
    }

    pub fn sort(self) -> Sort {
        self.node().sort
    }

    pub fn free_variables(self) -> Vec<Var> {
        self.node().free.clone()
    }

    pub fn mentions(self, var: Var) -> bool {
        self.node().free.contains(&var)
    }

    pub fn has_quantifier(self) -> bool {
        self.node().height > 0
    }

    pub fn is_literal(self) -> bool {
        matches!(self.node().op, Op::Truth(_) | Op::Integer(_) | Op::Real(_))
    }

    /// False or zero.
    pub fn zero(sort: Sort) -> Term {
        match sort {
            Sort::Boolean => Term::FALSE,
            Sort::Integer => Term::integer(0),
            Sort::Real => Term::real(0.0),
        }
    }

    /// The terms inside it, and itself, that are not yet among `seen`. They are added to those.
    pub(super) fn new_subterms(self, seen: &mut FxHashSet<Term>) -> Vec<Term> {
        let mut found = Vec::new();
        let mut pending = vec![self];
        while let Some(next) = pending.pop() {
            if seen.insert(next) {
                found.push(next);
                pending.extend(&next.node().operands);
            }
        }
        found
    }

    pub(super) fn subterms(self) -> Vec<Term> {
        self.new_subterms(&mut FxHashSet::default())
    }

    /// The function symbols in it, some perhaps more than once.
    pub fn symbols(self) -> Vec<Symbol> {
        self.subterms().into_iter().filter_map(Term::head).collect()
    }

    /// The symbol that it applies to its operands, if it does.
    pub(super) fn head(self) -> Option<Symbol> {
        if let Op::Apply(symbol) = self.node().op { Some(symbol) } else { None }
    }

    /// The same operation on other operands, simplified.
    pub(super) fn with_operands(self, operands: Vec<Term>) -> Term {
        let node = self.node();
        match (&node.op, &operands[..]) {
            (Op::Not, &[a]) => !a,
            (Op::And, _) => super::all(operands),
            (Op::Or, _) => super::any(operands),
            (Op::IfThenElse, &[test, yes, no]) => test.choose(yes, no),
            (Op::Equal, &[a, b]) => a.equals(b),
            (Op::AtMost, &[a, b]) => a.at_most(b),
            (Op::Add, _) => super::total(operands, node.sort),
            (Op::Multiply, &[a, b]) => a * b,
            (Op::Div | Op::Mod, &[a, b]) => a.euclidean(node.op.clone(), b),
            (Op::ToReal, &[a]) => a.to_real(),
            (Op::Forall(bound) | Op::Exists(bound), &[body])
                if !bound.iter().any(|&var| body.mentions(var)) =>
            {
                body
            }
            _ => Term::new(node.op.clone(), operands, node.sort),
        }
    }
}
