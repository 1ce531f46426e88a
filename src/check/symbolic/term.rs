//! The value of an expression in all states at once.
//!
//! A scalar is a diagram whose terminals stand for values (Bahar and others, *Algebraic Decision Diagrams and Their
//! Applications*, 1993). An operator is applied to the terminals by the interpreter's own function, so it has no second meaning
//! here. Any value could be treated so, but a diagram has a terminal for each value, and an array has far too many. So an
//! aggregate is kept as its pieces, for as long as the operations on it allow.
//!
//! A term may be undefined, or have any value, in the states where working it out has an error or is not needed.

use std::ops::{Deref, DerefMut};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::diagram::{Diagram, Forest, table_bytes};
use crate::engine::layout::unshared_bytes;
use crate::model::interpret::arithmetic::{compare, operate};
use crate::model::{Comparison, Operator, Type, Value};

/// A function from states to values.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Term {
    Constant(Value),
    /// A diagram with a terminal for each whole value.
    Whole(Diagram),
    /// The elements of an array, or the fields of a record.
    Tuple(Rc<[Term]>),
    /// Each possible element of a set in ascending order, with the states in which the set has it.
    Set(Rc<[(Value, Diagram)]>),
    /// In each state, the sequence of those items that are present there. It is *dense* if the items that are present always
    /// come first, so that each has a fixed position.
    Sequence {
        items: Rc<[Guarded]>,
        is_dense: bool,
    },
}

/// A term, after the states in which it applies or is present.
pub(super) type Guarded = (Diagram, Term);

impl Term {
    pub const UNDEFINED: Term = Term::Whole(Diagram::UNDEFINED);

    pub fn integer(n: i64) -> Term {
        Term::Constant(Value::Int(n))
    }

    pub fn constant(&self) -> Option<&Value> {
        if let Term::Constant(value) = self { Some(value) } else { None }
    }
}

/// A function of two values, whose results on diagrams are kept.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Binary {
    Arithmetic(Operator),
    Compare(Comparison),
    /// A tuple with one more field.
    Extend,
}

impl Binary {
    fn apply(self, left: &Value, right: &Value) -> Option<Value> {
        match self {
            Binary::Arithmetic(operator) => operate(operator, left, right).ok(),
            Binary::Compare(comparison) => Some(Value::boolean(compare(comparison, left, right))),
            Binary::Extend => Some(Value::tuple(left.children().chain([right]).cloned())),
        }
    }
}

/// The values that terminals stand for. False and true are the integers 0 and 1.
struct Terminals {
    /// Indexed by the number of a terminal.
    values: Vec<Option<Value>>,
    by_value: FxHashMap<Value, Diagram>,
    results: FxHashMap<(Binary, Diagram, Diagram), Diagram>,
}

impl Terminals {
    fn terminal(&mut self, forest: &mut Forest, value: Option<Value>) -> Diagram {
        let Some(value) = value else { return Diagram::UNDEFINED };
        *self.by_value.entry(value).or_insert_with_key(|value| {
            self.values.push(Some(value.clone()));
            let bytes = unshared_bytes(value);
            forest.other_bytes += 4 * size_of::<Value>() as u64 + bytes;
            forest.add_work(bytes as usize / size_of::<Value>());
            forest.new_terminal()
        })
    }

    fn value(&self, forest: &Forest, diagram: Diagram) -> Option<&Value> {
        self.values[forest.terminal_number(diagram)?].as_ref()
    }

    fn combine(&mut self, forest: &mut Forest, function: Binary, left: Diagram, right: Diagram) -> Diagram {
        if left == Diagram::UNDEFINED || right == Diagram::UNDEFINED {
            return Diagram::UNDEFINED;
        } else if let Some((left, right)) = self.value(forest, left).zip(self.value(forest, right)) {
            let result = function.apply(left, right);
            forest.spend(1);
            return self.terminal(forest, result);
        } else if let Some(&known) = self.results.get(&(function, left, right)) {
            return known;
        }
        let result = forest
            .pair_children(left, right, |forest, left, right| self.combine(forest, function, left, right));
        let before = table_bytes(&self.results);
        self.results.insert((function, left, right), result);
        forest.other_bytes += table_bytes(&self.results) - before;
        result
    }
}

/// A forest, with the operations on terms. `collections` has those on sequences and sets.
pub(super) struct Terms<'a> {
    forest: Forest<'a>,
    terminals: Terminals,
}

impl<'a> Deref for Terms<'a> {
    type Target = Forest<'a>;

    fn deref(&self) -> &Forest<'a> {
        &self.forest
    }
}

impl DerefMut for Terms<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.forest
    }
}

impl<'a> Terms<'a> {
    pub fn new(forest: Forest<'a>) -> Self {
        let [no, yes] = [false, true].map(Value::boolean);
        let by_value = FxHashMap::from_iter([(no.clone(), Diagram::FALSE), (yes.clone(), Diagram::TRUE)]);
        let terminals =
            Terminals { values: vec![Some(no), Some(yes), None], by_value, results: FxHashMap::default() };
        Terms { forest, terminals }
    }

    pub fn terminal(&mut self, value: &Value) -> Diagram {
        self.terminals.terminal(&mut self.forest, Some(value.clone()))
    }

    pub fn term(&self, diagram: Diagram) -> Term {
        self.terminals
            .value(&self.forest, diagram)
            .map_or(Term::Whole(diagram), |value| Term::Constant(value.clone()))
    }

    /// The diagram with a terminal for each whole value of a term.
    pub fn diagram(&mut self, term: &Term) -> Diagram {
        match term {
            Term::Constant(value) => self.terminal(value),
            Term::Whole(diagram) => *diagram,
            Term::Tuple(items) => self.tuple_of(items.iter().map(|item| (Diagram::TRUE, item.clone()))),
            Term::Set(_) | Term::Sequence { .. } => {
                let items = self.items(term);
                let tuple = Term::Whole(self.tuple_of(items));
                let whole = self.map(&tuple, |tuple| {
                    let items = tuple.children().cloned();
                    Some(if let Term::Set(_) = term { Value::set(items) } else { Value::sequence(items) })
                });
                self.diagram(&whole)
            }
        }
    }

    /// The diagram of the tuple of those items that are present.
    fn tuple_of(&mut self, items: impl IntoIterator<Item = Guarded>) -> Diagram {
        let empty = self.terminal(&Value::tuple([]));
        items.into_iter().fold(empty, |tuple, (present, item)| {
            let item = self.diagram(&item);
            let longer = self.terminals.combine(&mut self.forest, Binary::Extend, tuple, item);
            self.choose(present, longer, tuple)
        })
    }

    /// The states in which a boolean term is true.
    pub fn truth(&mut self, term: &Term) -> Diagram {
        match term {
            Term::Constant(value) => Diagram::of_truth(value.is_true()),
            _ => {
                let diagram = self.diagram(term);
                self.or_else(diagram, Diagram::FALSE)
            }
        }
    }

    /// Each value of a term in ascending order, with the states in which it has that value.
    pub fn values(&mut self, term: &Term) -> Vec<(Value, Diagram)> {
        if let Term::Constant(value) = term {
            return vec![(value.clone(), Diagram::TRUE)];
        }
        let diagram = self.diagram(term);
        let cases = self.cases(diagram);
        let with_value =
            |&(terminal, set)| Some((self.terminals.value(&self.forest, terminal)?.clone(), set));
        let mut values = Vec::from_iter(cases.iter().filter_map(with_value));
        values.sort_unstable();
        values
    }

    /// Applies a function to each whole value of a term. The result is undefined where the function gives `None`.
    pub fn map(&mut self, term: &Term, mut function: impl FnMut(&Value) -> Option<Value>) -> Term {
        if let Term::Constant(value) = term {
            return function(value).map_or(Term::UNDEFINED, Term::Constant);
        }
        let diagram = self.diagram(term);
        let Terms { forest, terminals } = self;
        let mapped = forest.map(diagram, &mut |forest, terminal| {
            forest.spend(1);
            let result = terminals.value(forest, terminal).and_then(&mut function);
            terminals.terminal(forest, result)
        });
        self.term(mapped)
    }

    /// Applies a function to the whole values of two terms. The result is undefined where the function has an error.
    pub fn binary(&mut self, function: Binary, left: &Term, right: &Term) -> Term {
        if let (Term::Constant(left), Term::Constant(right)) = (left, right) {
            return function.apply(left, right).map_or(Term::UNDEFINED, Term::Constant);
        }
        let (left, right) = (self.diagram(left), self.diagram(right));
        let result = self.terminals.combine(&mut self.forest, function, left, right);
        self.term(result)
    }

    /// The states in which a comparison of two scalars is true.
    pub fn compare(&mut self, comparison: Comparison, left: &Term, right: &Term) -> Diagram {
        let result = self.binary(Binary::Compare(comparison), left, right);
        self.truth(&result)
    }

    /// The sum of some integers that cannot overflow in any order.
    pub fn sum(&mut self, terms: Vec<Diagram>) -> Term {
        let Terms { forest, terminals } = self;
        let sum = forest
            .reduce(terms, |forest, a, b| terminals.combine(forest, Binary::Arithmetic(Operator::Add), a, b));
        self.term(sum.unwrap_or(Diagram::FALSE))
    }

    /// Whether a diagram has only integers so small that no sum of the terms of a quantifier can overflow.
    pub fn has_small_integers(&self, diagram: Diagram) -> bool {
        let mut values =
            self.nodes_of(diagram).into_iter().filter_map(|node| self.terminals.value(&self.forest, node));
        values.all(|value| matches!(value, Value::Int(n) if i32::try_from(*n).is_ok()))
    }

    /// The field or element at a position counted from 0. It is undefined where there is none.
    pub fn child(&mut self, term: &Term, position: usize) -> Term {
        match term {
            Term::Tuple(items) => items[position].clone(),
            Term::Sequence { .. } => {
                self.dense(term).get(position).map_or(Term::UNDEFINED, |(_, item)| item.clone())
            }
            _ => self.map(term, |whole| whole.get(position).map(|child| child.into_owned())),
        }
    }

    /// The piece at the end of a path of positions.
    pub fn at(&mut self, term: &Term, path: &[usize]) -> Term {
        path.iter().fold(term.clone(), |piece, &position| self.child(&piece, position))
    }

    /// The fields or elements of a record or an array.
    pub fn children(&mut self, term: &Term, ty: &Type) -> Vec<Term> {
        let count = match ty {
            Type::Array(array) => array.length(),
            Type::Record(record) => record.fields.len(),
            _ => unreachable!("only arrays and records have a fixed number of children"),
        };
        (0..count).map(|position| self.child(term, position)).collect()
    }

    /// The term that is each of some others in its states. No two of those share a state.
    pub fn select(&mut self, mut cases: Vec<Guarded>) -> Term {
        cases.retain(|(states, term)| states.is_nonempty() && *term != Term::UNDEFINED);
        let Some(((_, first), others)) = cases.split_first() else { return Term::UNDEFINED };
        if others.iter().all(|(_, other)| other == first) {
            return first.clone();
        }
        match cases
            .iter()
            .map(|(_, term)| term)
            .find(|term| !matches!(term, Term::Constant(_) | Term::Whole(_)))
        {
            Some(Term::Tuple(items)) => Term::Tuple(Rc::from_iter((0..items.len()).map(|position| {
                let pieces =
                    cases.iter().map(|(states, term)| (*states, self.child(term, position))).collect();
                self.select(pieces)
            }))),
            Some(collection) => {
                let items = self.concatenated(&cases);
                match collection {
                    Term::Set(_) => self.set_of(items),
                    _ => Term::Sequence { items: items.into(), is_dense: false },
                }
            }
            None => {
                let first = self.diagram(first);
                let chosen = others.iter().fold(first, |rest, (states, term)| {
                    let own = self.diagram(term);
                    self.choose(*states, own, rest)
                });
                self.term(chosen)
            }
        }
    }

    /// `yes if condition ~ no otherwise`
    pub fn either(&mut self, condition: Diagram, yes: Term, no: Term) -> Term {
        let opposite = self.not(condition);
        self.select(vec![(opposite, no), (condition, yes)])
    }

    /// A term of some type with the piece at the end of a path replaced, in some states.
    pub fn replaced(&mut self, term: &Term, ty: &Type, path: &[usize], (states, new): &Guarded) -> Term {
        let Some((&position, rest)) = path.split_first() else {
            return self.either(*states, new.clone(), term.clone());
        };
        let new = &(*states, new.clone());
        if let Type::Sequence(element, _) = ty {
            let mut items = self.dense(term).to_vec();
            if let Some((_, item)) = items.get_mut(position) {
                *item = self.replaced(item, element, rest, new);
            }
            return Term::Sequence { items: items.into(), is_dense: true };
        }
        let mut children = self.children(term, ty);
        children[position] = self.replaced(&children[position], ty.child(position), rest, new);
        Term::Tuple(children.into())
    }

    /// The states in which two terms have the same value.
    pub fn equal(&mut self, one: &Term, other: &Term) -> Diagram {
        match (one, other) {
            _ if one == other => Diagram::TRUE,
            (Term::Tuple(items), whole) | (whole, Term::Tuple(items)) => {
                let same = Vec::from_iter(items.iter().enumerate().map(|(position, item)| {
                    let theirs = self.child(whole, position);
                    self.equal(item, &theirs)
                }));
                self.all(same)
            }
            (Term::Set(_), _) | (_, Term::Set(_)) => {
                let both = [self.is_subset(one, other), self.is_subset(other, one)];
                self.all(both)
            }
            (Term::Sequence { .. }, _) | (_, Term::Sequence { .. }) => self.equal_sequences(one, other),
            _ => self.compare(Comparison::Equal, one, other),
        }
    }

    /// The states in which a variable of some type cannot hold a term: see [`Type::admit`].
    pub fn refused(&mut self, ty: &Type, term: &Term) -> Diagram {
        let mut reasons = Vec::new();
        match term {
            _ if !ty.is_constrained() => {}
            Term::Constant(_) | Term::Whole(_) => {
                let is_refused = self.map(term, |value| Some(Value::boolean(ty.admit(value).is_err())));
                return self.truth(&is_refused);
            }
            Term::Tuple(items) => {
                reasons.extend((0..).zip(&**items).map(|(at, item)| self.refused(ty.child(at), item)))
            }
            Term::Set(_) | Term::Sequence { .. } => {
                let items = self.items(term);
                for (present, item) in &items {
                    let refused = self.refused(ty.child(0), item);
                    reasons.push(self.and(*present, refused));
                }
                if let &Type::Sequence(_, Some(bound)) = ty
                    && items.len() > bound
                {
                    let length = self.length(term);
                    reasons.push(self.compare(Comparison::Greater, &length, &Term::integer(bound as i64)));
                }
            }
        }
        self.any(reasons)
    }
}
