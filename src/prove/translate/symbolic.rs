//! Values of any type, made of terms.

use std::rc::Rc;

use crate::model::{TAG, Type};
use crate::prove::logic::{Substitution, Term, Var, all, any};

/// A value whose scalars are terms. One that holds no collection is *flat*.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Symbolic {
    /// A value of an enumeration is its position.
    Scalar(Term),
    Record(Rc<[Symbolic]>),
    /// The tag and the columns. A column that the tag does not use can hold anything.
    Variant(Type, Rc<[Symbolic]>),
    /// The index type, and the element for each of its values.
    Array(Type, Map),
    /// The length, and the element at each position from 1 to that.
    Sequence(Term, Map),
    /// A set as some values, each after the condition under which it is an element. Two may be equal.
    Listed(Rc<[(Term, Symbolic)]>),
    /// A set as a test of membership. It is true of finitely many values.
    Set(Map),
}

/// A function of a flat value.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Map {
    /// Its scalars are distinct variables, which stand nowhere but in `body`.
    pub key: Rc<Symbolic>,
    pub body: Rc<Symbolic>,
}

impl Map {
    /// The function of the values that have the form of `like`.
    pub fn new(like: &Symbolic, body: impl FnOnce(&Symbolic) -> Symbolic) -> Map {
        let key = like.with_new_variables();
        Map { body: body(&key).into(), key: key.into() }
    }

    pub fn try_new<E>(
        like: &Symbolic,
        body: impl FnOnce(&Symbolic) -> Result<Symbolic, E>,
    ) -> Result<Map, E> {
        let key = like.with_new_variables();
        Ok(Map { body: body(&key)?.into(), key: key.into() })
    }

    /// A function of one integer.
    pub fn of_position(body: impl FnOnce(Term) -> Symbolic) -> Map {
        Map::new(&Term::integer(0).into(), |position| body(position.term()))
    }

    pub fn apply(&self, argument: &Symbolic) -> Symbolic {
        self.body.substituted(&mut Substitution::new(&self.key.variables(), argument.terms()))
    }

    pub fn at(&self, position: Term) -> Symbolic {
        self.apply(&position.into())
    }
}

impl From<Term> for Symbolic {
    fn from(term: Term) -> Symbolic {
        Symbolic::Scalar(term)
    }
}

impl Symbolic {
    pub fn term(&self) -> Term {
        if let Symbolic::Scalar(term) = self { *term } else { unreachable!("it is a scalar") }
    }

    pub fn fields(&self) -> &[Symbolic] {
        match self {
            Symbolic::Record(fields) | Symbolic::Variant(_, fields) => fields,
            _ => unreachable!("it has fields"),
        }
    }

    /// A record or a variant of the same type with other fields.
    pub fn with_fields(&self, fields: impl IntoIterator<Item = Symbolic>) -> Symbolic {
        match self {
            Symbolic::Variant(ty, _) => Symbolic::Variant(ty.clone(), fields.into_iter().collect()),
            _ => Symbolic::Record(fields.into_iter().collect()),
        }
    }

    /// A record or a variant, as its type says.
    pub fn of_fields(ty: &Type, fields: Vec<Symbolic>) -> Symbolic {
        if ty.is_variant() {
            Symbolic::Variant(ty.clone(), fields.into())
        } else {
            Symbolic::Record(fields.into())
        }
    }

    pub fn is_flat(&self) -> bool {
        match self {
            Symbolic::Scalar(_) => true,
            Symbolic::Record(fields) | Symbolic::Variant(_, fields) => fields.iter().all(Symbolic::is_flat),
            _ => false,
        }
    }

    /// A copy with each term changed, but for the keys of its functions.
    pub fn map_terms(&self, change: &mut dyn FnMut(Term) -> Term) -> Symbolic {
        let inside = |map: &Map, change: &mut dyn FnMut(Term) -> Term| Map {
            key: map.key.clone(),
            body: map.body.map_terms(change).into(),
        };
        match self {
            Symbolic::Scalar(term) => change(*term).into(),
            Symbolic::Record(fields) | Symbolic::Variant(_, fields) => {
                self.with_fields(fields.iter().map(|it| it.map_terms(change)))
            }
            Symbolic::Array(index, map) => Symbolic::Array(index.clone(), inside(map, change)),
            Symbolic::Sequence(length, map) => Symbolic::Sequence(change(*length), inside(map, change)),
            Symbolic::Listed(items) => Symbolic::Listed(
                items.iter().map(|(is_in, it)| (change(*is_in), it.map_terms(change))).collect(),
            ),
            Symbolic::Set(map) => Symbolic::Set(inside(map, change)),
        }
    }

    pub fn substituted(&self, substitution: &mut Substitution) -> Symbolic {
        self.map_terms(&mut |term| substitution.apply(term))
    }

    /// A flat value of the same form, with a new variable for each scalar.
    pub fn with_new_variables(&self) -> Symbolic {
        self.map_terms(&mut |term| Var::new(term.sort()).term())
    }

    /// All its terms, from left to right.
    pub fn terms(&self) -> Vec<Term> {
        let mut terms = Vec::new();
        self.map_terms(&mut |term| {
            terms.push(term);
            term
        });
        terms
    }

    /// Its free variables. Those of a flat value are in the order of its scalars.
    pub fn variables(&self) -> Vec<Var> {
        let inside = |map: &Map| {
            let keys = map.key.variables();
            Vec::from_iter(map.body.variables().into_iter().filter(|var| !keys.contains(var)))
        };
        match self {
            Symbolic::Scalar(term) => term.free_variables(),
            Symbolic::Record(fields) | Symbolic::Variant(_, fields) => {
                fields.iter().flat_map(Symbolic::variables).collect()
            }
            Symbolic::Array(_, map) | Symbolic::Set(map) => inside(map),
            Symbolic::Sequence(length, map) => [length.free_variables(), inside(map)].concat(),
            Symbolic::Listed(items) => items
                .iter()
                .flat_map(|(is_in, it)| [is_in.free_variables(), it.variables()].concat())
                .collect(),
        }
    }

    /// Whether a variant has a tag.
    pub fn has_tag(&self, tag: usize) -> Term {
        self.fields()[TAG].term().equals(Term::integer(tag as i64))
    }

    /// The position of each field of a record or a variant, after the condition under which the value uses it.
    pub fn used_fields(&self) -> Vec<(Term, usize)> {
        let is_used = |position: usize| match self {
            Symbolic::Variant(ty, _) if position != TAG => {
                let columns = &ty.variants().expect("it is a variant").columns;
                any((0..columns.len())
                    .filter(|&tag| columns[tag].contains(&position))
                    .map(|tag| self.has_tag(tag)))
            }
            _ => Term::TRUE,
        };
        (0..self.fields().len())
            .map(|position| (is_used(position), position))
            .filter(|it| it.0 != Term::FALSE)
            .collect()
    }

    /// The scalars of a flat value, with zero for those that it does not use. Equal values then have equal scalars.
    pub fn normal_terms(&self) -> Vec<Term> {
        if let Symbolic::Scalar(term) = self {
            return vec![*term];
        }
        let used = self.used_fields();
        let of_field = |(position, field): (usize, &Symbolic)| {
            let is_used = used.iter().find(|it| it.1 == position).map_or(Term::FALSE, |it| it.0);
            field.normal_terms().into_iter().map(move |term| is_used.choose(term, Term::zero(term.sort())))
        };
        self.fields().iter().enumerate().flat_map(of_field).collect()
    }

    /// The fields that two values must agree in, each after the condition under which they must. A known tag makes those plain.
    pub fn fields_to_compare(&self, other: &Symbolic) -> Vec<(Term, usize)> {
        let is_known = matches!(other, Symbolic::Variant(_, fields) if fields[TAG].term().is_literal());
        if is_known { other.used_fields() } else { self.used_fields() }
    }

    /// Whether two flat values are equal.
    pub fn equals(&self, other: &Symbolic) -> Term {
        if let Symbolic::Scalar(term) = self {
            return term.equals(other.term());
        }
        let agrees =
            |(is_used, at): (Term, usize)| is_used.implies(self.fields()[at].equals(&other.fields()[at]));
        all(self.fields_to_compare(other).into_iter().map(agrees))
    }

    /// Whether a flat value comes before another.
    pub fn less(&self, other: &Symbolic) -> Term {
        let pairs = self.normal_terms().into_iter().zip(other.normal_terms()).rev();
        pairs.fold(Term::FALSE, |later, (a, b)| a.less(b) | a.equals(b) & later)
    }

    /// Whether a set of flat values has one.
    pub fn has(&self, item: &Symbolic) -> Term {
        match self {
            Symbolic::Set(map) => map.apply(item).term(),
            Symbolic::Listed(items) => any(items.iter().map(|(is_in, own)| *is_in & own.equals(item))),
            _ => unreachable!("it is a set"),
        }
    }

    /// `self if test ~ other otherwise`
    pub fn or_else(&self, test: Term, other: &Symbolic) -> Symbolic {
        use Symbolic::*;
        let either =
            |yes: &Map, no: &Map| Map::new(&yes.key, |key| yes.apply(key).or_else(test, &no.apply(key)));
        match (self, other) {
            _ if test == Term::TRUE || self == other => self.clone(),
            _ if test == Term::FALSE => other.clone(),
            (Scalar(yes), Scalar(no)) => test.choose(*yes, *no).into(),
            (Array(index, yes), Array(_, no)) => Array(index.clone(), either(yes, no)),
            (Sequence(m, yes), Sequence(n, no)) => Sequence(test.choose(*m, *n), either(yes, no)),
            (Listed(yes), Listed(no)) => {
                let yes = yes.iter().map(|(is_in, it)| (test & *is_in, it.clone()));
                Symbolic::listed(yes.chain(no.iter().map(|(is_in, it)| (!test & *is_in, it.clone()))))
            }
            (Set(map), _) | (_, Set(map)) => {
                Set(Map::new(&map.key, |key| test.choose(self.has(key), other.has(key)).into()))
            }
            _ => self
                .with_fields(self.fields().iter().zip(other.fields()).map(|(yes, no)| yes.or_else(test, no))),
        }
    }

    /// The set of some values, each under its condition.
    pub fn listed(items: impl IntoIterator<Item = (Term, Symbolic)>) -> Symbolic {
        let mut merged = Vec::<(Term, Symbolic)>::new();
        for (is_in, item) in items.into_iter().filter(|it| it.0 != Term::FALSE) {
            match merged.iter_mut().find(|known| known.1 == item) {
                Some(known) => known.0 = known.0 | is_in,
                None => merged.push((is_in, item)),
            }
        }
        Symbolic::Listed(merged.into())
    }

    /// The one of some values, at least one, that has a position counted from `first`.
    pub fn select(values: &[Symbolic], position: Term, first: i64) -> Symbolic {
        let (lower, upper) = values.split_at(values.len() / 2);
        if lower.is_empty() {
            return upper[0].clone();
        }
        let middle = first + lower.len() as i64;
        Symbolic::select(lower, position, first)
            .or_else(position.less(Term::integer(middle)), &Symbolic::select(upper, position, middle))
    }
}
