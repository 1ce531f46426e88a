//! What a type says of a symbolic value: its literals, an arbitrary value of it, and whether it admits one.

use std::rc::Rc;

use super::symbolic::{Map, Symbolic};
use super::{Case, Names, Translator};
use crate::model::*;
use crate::prove::Halt;
use crate::prove::logic::{Sort, Symbol, Term, Var, all};

/// The most values of a type for which a set has a boolean each: if they are flat, and otherwise.
const LISTED_FLAT: u64 = 8;
const LISTED: u64 = 64;
/// The most scalars of a literal.
const LITERAL_SCALARS: usize = 1 << 12;

/// How much of its type a value is known to keep to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Typing {
    Declared,
    /// Any computed value does: an enumeration has only its names, and no length is negative.
    Computed,
}

fn sort_of(ty: &Type) -> Sort {
    match ty {
        Type::Boolean => Sort::Boolean,
        Type::Real => Sort::Real,
        _ => Sort::Integer,
    }
}

/// The value of a discrete type that an integer stands for.
pub(super) fn numbered(number: Term, ty: &Type) -> Symbolic {
    if *ty == Type::Boolean { number.equals(Term::integer(1)) } else { number }.into()
}

/// The application of a new symbol to some arguments. `fact` is given the symbol's own term and its parameters.
pub(super) fn unknown(
    name: &str,
    arguments: &[Term],
    sort: Sort,
    fact: impl FnOnce(Term, &[Var]) -> Result<Term, Halt>,
) -> Result<Term, Halt> {
    let parameters = Vec::from_iter(arguments.iter().map(|argument| Var::new(argument.sort())));
    let symbol = Symbol::new(name, &parameters, sort);
    symbol.set_fact(fact(symbol.term(), &parameters)?);
    Ok(symbol.apply(arguments.iter().copied()))
}

impl Translator {
    /// The least and the greatest number of a finite discrete type.
    pub fn ends(&mut self, ty: &Type) -> Result<Option<(Term, Term)>, Halt> {
        let Type::OpenRange(range) = ty else {
            return Ok(ty.bounds().map(|(low, high)| (Term::integer(low), Term::integer(high))));
        };
        if !self.ends.contains_key(&range.number) {
            let ends = (self.constant_term(&range.low)?, self.constant_term(&range.high)?);
            self.ends.insert(range.number, ends);
        }
        Ok(Some(self.ends[&range.number]))
    }

    /// `low <= high`. For the ends of a type that is plainly true, since every query has [`Translator::constant_facts`].
    pub(super) fn is_inhabited(&self, low: Term, high: Term) -> Term {
        let is_of_type =
            self.model.open.ranges.iter().any(|range| self.ends.get(&range.number) == Some(&(low, high)));
        if is_of_type { Term::TRUE } else { low.at_most(high) }
    }

    /// The bound of a sequence.
    pub(super) fn capacity(&mut self, bound: usize) -> Result<Term, Halt> {
        Rc::clone(&self.model)
            .open
            .capacity(bound)
            .map_or(Ok(Term::integer(bound as i64)), |it| self.constant_term(it))
    }

    /// A bound in a type, whose errors [`Translator::initial_error`] covers.
    fn constant_term(&mut self, expr: &Expr) -> Result<Term, Halt> {
        let state = self.state_of(None, Vec::new());
        Ok(self.term(expr, &state, &Names::default())?.value)
    }

    /// The value of an open constant. That of a function is an array, indexed by the record of its arguments.
    pub fn constant(&mut self, id: OpenId) -> Result<Symbolic, Halt> {
        if !self.constants.contains_key(&id) {
            let OpenConstant { name, parameters, ty, span, .. } = self.model.open.constants[id].clone();
            self.span = span;
            let value = if parameters.is_empty() {
                self.arbitrary(&name, &[], &ty, Typing::Declared)?
            } else {
                self.arbitrary_array(&name, &[], &Type::record(parameters), &ty, Typing::Declared)?
            };
            self.constants.insert(id, value);
        }
        Ok(self.constants[&id].clone())
    }

    /// Some flat value of a type, to give its form to a function of such values.
    pub(super) fn form(&mut self, ty: &Type) -> Result<Symbolic, Halt> {
        Some(self.default_value(ty)?).filter(Symbolic::is_flat).ok_or_else(|| self.not_flat())
    }

    pub(super) fn not_flat(&self) -> Halt {
        self.untranslatable(
            "this, which needs a quantifier over sets, sequences or arrays",
            "number them instead, as in `const member(q : quorum; a : acceptor) : boolean`",
        )
    }

    /// See [`Type::default_value`].
    pub(super) fn default_value(&mut self, ty: &Type) -> Result<Symbolic, Halt> {
        Ok(match ty {
            Type::OpenRange(_) => self.ends(ty)?.expect("it is a range").0.into(),
            Type::Record(record) => Symbolic::of_fields(
                ty,
                record.field_types().map(|it| self.default_value(it)).collect::<Result<_, _>>()?,
            ),
            Type::Array(array) => {
                let element = self.default_value(&array.element)?;
                Symbolic::Array(array.index.clone(), Map::new(&self.form(&array.index)?, |_| element))
            }
            _ => self.literal(&ty.default_value(), ty)?,
        })
    }

    pub fn literal(&mut self, value: &Value, ty: &Type) -> Result<Symbolic, Halt> {
        Ok(match value {
            Value::Int(n) => numbered(Term::integer(*n), ty),
            Value::Real(x) if x.is_finite() => Term::real(*x).into(),
            Value::Real(_) => {
                return Err(
                    self.untranslatable("`infinity`", "keep a boolean that says whether the number is known")
                );
            }
            _ if value.scalars() > LITERAL_SCALARS => return Err(self.too_large()),
            // Only the padding of a variant can be such an array.
            _ if matches!(ty, Type::Array(array) if array.index.is_open()) => self.default_value(ty)?,
            _ => {
                let items = value.children().enumerate().map(|(at, item)| self.literal(item, ty.child(at)));
                let items = items.collect::<Result<_, _>>()?;
                self.make(ty, items)?
            }
        })
    }

    /// An aggregate from all its fields or elements.
    pub(super) fn make(&mut self, ty: &Type, items: Vec<Symbolic>) -> Result<Symbolic, Halt> {
        let length = Term::integer(items.len() as i64);
        let items = match ty {
            Type::Record(_) => return Ok(Symbolic::of_fields(ty, items)),
            Type::Set(_) => return Ok(Symbolic::listed(items.into_iter().map(|item| (Term::TRUE, item)))),
            _ if items.is_empty() => vec![self.default_value(ty.child(0))?],
            _ => items,
        };
        let elements = Map::of_position(|position| Symbolic::select(&items, position, 1));
        match ty {
            Type::Array(array) => self.array_of(&elements, &array.index),
            _ => Ok(Symbolic::Sequence(length, elements)),
        }
    }

    /// A value of which nothing is known but its type. It is a function of some arguments.
    pub(super) fn arbitrary(
        &mut self,
        name: &str,
        arguments: &[Term],
        ty: &Type,
        typing: Typing,
    ) -> Result<Symbolic, Halt> {
        Ok(match ty {
            Type::Record(record) => {
                let field = |(at, (field, own)): (usize, &(String, Type))| {
                    let typing = if ty.is_variant() && at == TAG { Typing::Declared } else { typing };
                    self.arbitrary(&format!("{name}.{field}"), arguments, own, typing)
                };
                Symbolic::of_fields(
                    ty,
                    record.fields.iter().enumerate().map(field).collect::<Result<_, _>>()?,
                )
            }
            Type::Array(array) => {
                self.arbitrary_array(name, arguments, &array.index, &array.element, typing)?
            }
            Type::Sequence(element, bound) => {
                let capacity = bound
                    .filter(|_| typing == Typing::Declared)
                    .map(|bound| self.capacity(bound))
                    .transpose()?;
                let fits = |length: Term, _: &[Var]| {
                    Ok(length.between(Term::integer(0), capacity.unwrap_or(length)))
                };
                let length = unknown(&format!("{name}.len"), arguments, Sort::Integer, fits)?;
                let item = |position: &Symbolic| {
                    self.arbitrary(name, &[arguments, &[position.term()]].concat(), element, typing)
                };
                Symbolic::Sequence(length, Map::try_new(&length.into(), item)?)
            }
            Type::Set(element) => self.arbitrary_set(name, arguments, element, typing)?,
            _ => unknown(name, arguments, sort_of(ty), |term, _| self.is_of_type(&term.into(), ty, typing))?
                .into(),
        })
    }

    fn arbitrary_array(
        &mut self,
        name: &str,
        arguments: &[Term],
        index: &Type,
        element: &Type,
        typing: Typing,
    ) -> Result<Symbolic, Halt> {
        let form = self.form(index)?;
        let item = |key: &Symbolic| {
            self.arbitrary(name, &[arguments, &key.normal_terms()].concat(), element, typing)
        };
        Ok(Symbolic::Array(index.clone(), Map::try_new(&form, item)?))
    }

    fn arbitrary_set(
        &mut self,
        name: &str,
        arguments: &[Term],
        element: &Type,
        typing: Typing,
    ) -> Result<Symbolic, Halt> {
        let is_in = || unknown(&format!("{name}.has"), arguments, Sort::Boolean, |_, _| Ok(Term::TRUE));
        let is_flat = self.default_value(element)?.is_flat();
        let most = if is_flat && self.bound.is_none() { LISTED_FLAT } else { LISTED };
        let mut items = Vec::new();
        if element.value_count().is_some_and(|count| count <= most)
            && (typing == Typing::Declared || !element.is_constrained())
        {
            for value in element.values() {
                items.push((is_in()?, self.literal(&value, element)?));
            }
        } else if let Some(bound) = self.bound {
            for _ in 0..if element.is_scalar() { bound } else { 2 * bound } {
                items.push((is_in()?, self.arbitrary(name, arguments, element, typing)?));
            }
        } else {
            let form = self.form(element)?;
            let test = |key: &Symbolic| {
                let fits = |is_in: Term, parameters: &[Var]| {
                    let mut own = parameters[arguments.len()..].iter();
                    let item =
                        key.map_terms(&mut |_| own.next().expect("each scalar has a parameter").term());
                    Ok(is_in.implies(self.is_of_type(&item, element, typing)?))
                };
                unknown(name, &[arguments, &key.normal_terms()].concat(), Sort::Boolean, fits)
                    .map(Symbolic::from)
            };
            return Ok(Symbolic::Set(Map::try_new(&form, test)?));
        }
        Ok(Symbolic::listed(items))
    }

    /// Whether a value is one of a type's.
    pub(super) fn is_of_type(&mut self, value: &Symbolic, ty: &Type, typing: Typing) -> Result<Term, Halt> {
        let mut conditions = Vec::new();
        match (value, ty) {
            (Symbolic::Scalar(term), Type::Enumeration(names)) => {
                conditions.push(term.between(Term::integer(0), Term::integer(names.len() as i64 - 1)));
            }
            (Symbolic::Scalar(term), Type::Range(..) | Type::OpenRange(_)) if typing == Typing::Declared => {
                conditions.extend(self.ends(ty)?.map(|(low, high)| term.between(low, high)));
            }
            (Symbolic::Scalar(_), _) => {}
            (_, Type::Record(_)) => {
                for (is_used, at) in value.used_fields() {
                    let typing = if ty.is_variant() && at == TAG { Typing::Declared } else { typing };
                    let fits = self
                        .given(is_used, |this| this.is_of_type(&value.fields()[at], ty.child(at), typing))?;
                    conditions.extend(fits.map(|fits| is_used.implies(fits)));
                }
            }
            _ => {
                if let (Symbolic::Sequence(length, _), Type::Sequence(_, Some(bound)), Typing::Declared) =
                    (value, ty, typing)
                {
                    conditions.push(length.at_most(self.capacity(*bound)?));
                }
                if ty.child(0).is_constrained() {
                    let items = self.items(value)?;
                    conditions
                        .push(self.for_all(items, |this, item| this.is_of_type(item, ty.child(0), typing))?);
                }
            }
        }
        Ok(all(conditions))
    }

    /// See [`Type::admit`].
    pub(super) fn admits(&mut self, value: &Symbolic, ty: &Type) -> Result<Term, Halt> {
        if ty.is_constrained() { self.is_of_type(value, ty, Typing::Declared) } else { Ok(Term::TRUE) }
    }

    pub(super) fn require_admitted(&mut self, value: &Symbolic, ty: &Type) -> Result<(), Halt> {
        let is_admitted = self.admits(value, ty)?;
        self.require(is_admitted);
        Ok(())
    }

    /// All the values of a type. Those without variables are in ascending order.
    pub(super) fn values_of(&mut self, ty: &Type) -> Result<Vec<Case<Symbolic>>, Halt> {
        if let Some((low, high)) = self.ends(ty)? {
            return Ok(self
                .integers(low, high)
                .into_iter()
                .map(|case| case.map(|it| numbered(it.term(), ty)))
                .collect());
        }
        match ty {
            Type::Integer => {
                let var = Var::new(Sort::Integer);
                Ok(vec![Case { variables: vec![var], guard: Term::TRUE, value: var.term().into() }])
            }
            Type::Record(_) => {
                let form = self.default_value(ty)?;
                self.combinations(&form, &mut |this, at| this.values_of(ty.child(at)))
            }
            _ if ty.value_count().is_some_and(|count| count <= LISTED) => {
                ty.values().map(|value| Ok(Case::certain(self.literal(&value, ty)?))).collect()
            }
            _ => Err(self.not_flat()),
        }
    }
}
