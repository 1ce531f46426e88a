//! The ranges of quantifiers. The bindings of a range are a list of *cases*, each a value in some variables with a guard on those.
//!
//! A short range has a case for each value, and no variables. A long or unknown one has one case with a variable, and a set of
//! variants one for each name. No two cases, and no two values of the variables of one, give the same binding.

use super::symbolic::{Map, Symbolic};
use super::types::Typing;
use super::{Conditions, Partial, SymbolicState, Translator};
use crate::base::stack::grow_stack;
use crate::front::lower::LocalName;
use crate::model::*;
use crate::prove::Halt;
use crate::prove::logic::{Sort, Substitution, Term, Var, all, any, exists, forall};

/// The longest range of known length that is written out: in an unbounded translation, and in a bounded one.
const SHORT: i64 = 6;
const SHORT_IF_BOUNDED: i64 = 32;
/// The most cases of one range.
const CASES: usize = 1 << 13;

/// A value for each of those values of some variables that pass a guard.
#[derive(Clone)]
pub(crate) struct Case<T> {
    pub variables: Vec<Var>,
    pub guard: Term,
    pub value: T,
}

/// Values for the quantified names of a property or a family.
#[derive(Clone, Default)]
pub(crate) struct Names {
    /// Indexed by slot.
    pub locals: Vec<Symbolic>,
}

/// What a domain says of some values of its names.
pub(crate) struct Membership {
    /// That it yields them in the state.
    pub is_yielded: Partial<Term>,
    /// The part of that which does not depend on the state.
    pub is_possible: Term,
}

impl Names {
    pub fn variables(&self) -> Vec<Var> {
        self.locals.iter().flat_map(Symbolic::variables).collect()
    }
}

type CasesOfField<'v> = &'v mut dyn FnMut(&mut Translator, usize) -> Result<Vec<Case<Symbolic>>, Halt>;
type Visit<'v, T> = &'v mut dyn FnMut(&mut Translator) -> Result<T, Halt>;

impl<T> Case<T> {
    pub fn certain(value: T) -> Case<T> {
        Case { variables: Vec::new(), guard: Term::TRUE, value }
    }

    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Case<U> {
        Case { variables: self.variables, guard: self.guard, value: change(self.value) }
    }

    /// This case under the variables and the guard of an outer one.
    pub(super) fn inside<U>(self, outer: &Case<U>) -> Case<T> {
        Case {
            variables: [&outer.variables[..], &self.variables].concat(),
            guard: outer.guard & self.guard,
            value: self.value,
        }
    }

    pub fn always(&self, condition: Term) -> Term {
        forall(&self.variables, self.guard.implies(condition))
    }

    pub fn sometimes(&self, condition: Term) -> Term {
        exists(&self.variables, self.guard & condition)
    }
}

impl Translator {
    /// The integers from one to another.
    pub(super) fn integers(&mut self, low: Term, high: Term) -> Vec<Case<Symbolic>> {
        let short = if self.bound.is_some() { SHORT_IF_BOUNDED } else { SHORT };
        let length = match ((high - low + 1).as_integer(), self.bound) {
            (Some(length), _) if length <= short => length,
            (None, Some(bound)) => {
                self.conditions.assumed.push(high.less(low + bound as i64));
                bound as i64
            }
            _ => {
                let var = Var::new(Sort::Integer);
                return vec![Case {
                    variables: vec![var],
                    guard: var.term().between(low, high),
                    value: var.term().into(),
                }];
            }
        };
        (0..length)
            .map(|offset| Case {
                guard: (low + offset).at_most(high),
                ..Case::certain((low + offset).into())
            })
            .collect()
    }

    /// The records or variants of some form, given the cases of the field at each position.
    pub(super) fn combinations(
        &mut self,
        form: &Symbolic,
        of_field: CasesOfField,
    ) -> Result<Vec<Case<Symbolic>>, Halt> {
        let blank = form.map_terms(&mut |term| Term::zero(term.sort())).fields().to_vec();
        let mut starts = Vec::new();
        match form {
            Symbolic::Variant(ty, _) => {
                for (tag, columns) in ty.variants().expect("it is a variant").columns.iter().enumerate() {
                    let mut fields = blank.clone();
                    fields[TAG] = Term::integer(tag as i64).into();
                    starts.push((fields, columns.clone()));
                }
            }
            _ => starts.push((blank.clone(), (0..blank.len()).collect())),
        }
        let mut found = Vec::new();
        for (fields, positions) in starts {
            let mut cases = vec![Case::certain(fields)];
            for position in positions {
                let own = of_field(self, position)?;
                if cases.len() * own.len() > CASES {
                    return Err(self.too_large());
                }
                let with_field = |outer: &Case<Vec<Symbolic>>, field: &Case<Symbolic>| {
                    let mut case = field.clone().inside(outer).map(|_| outer.value.clone());
                    case.value[position] = field.value.clone();
                    case
                };
                cases =
                    cases.iter().flat_map(|outer| own.iter().map(|field| with_field(outer, field))).collect();
            }
            found.extend(cases.into_iter().map(|case| case.map(|fields| form.with_fields(fields))));
        }
        Ok(found)
    }

    /// All the flat values of some form.
    fn values_like(&mut self, form: &Symbolic) -> Result<Vec<Case<Symbolic>>, Halt> {
        match form {
            Symbolic::Scalar(term) if term.sort() == Sort::Boolean => self.values_of(&Type::Boolean),
            Symbolic::Scalar(_) => {
                let value = form.with_new_variables();
                Ok(vec![Case { variables: value.variables(), guard: Term::TRUE, value }])
            }
            _ => self.combinations(form, &mut |this, at| this.values_like(&form.fields()[at])),
        }
    }

    /// The elements of any collection. Only those of a set are distinct.
    pub(super) fn items(&mut self, collection: &Symbolic) -> Result<Vec<Case<Symbolic>>, Halt> {
        let elements = |keys: Vec<Case<Symbolic>>, map: &Map| {
            keys.into_iter().map(|it| it.map(|key| map.apply(&key))).collect()
        };
        Ok(match collection {
            Symbolic::Array(index, map) => elements(self.values_of(index)?, map),
            Symbolic::Sequence(length, map) => elements(self.integers(Term::integer(1), *length), map),
            Symbolic::Set(map) => {
                let cases = self.values_like(&map.key)?.into_iter();
                cases
                    .map(|case| Case { guard: collection.has(&case.value), ..case })
                    .filter(|it| it.guard != Term::FALSE)
                    .collect()
            }
            Symbolic::Listed(items) if items.len() > CASES.isqrt() * 8 => return Err(self.too_large()),
            Symbolic::Listed(items) => {
                let mut cases = Vec::new();
                for (at, (is_in, item)) in items.iter().enumerate() {
                    let is_repeated = self.is_element(item, &Symbolic::Listed(items[..at].into()))?;
                    cases.push(Case { guard: *is_in & !is_repeated, ..Case::certain(item.clone()) });
                }
                cases
            }
            _ => unreachable!("it is a collection"),
        })
    }

    /// Whether a test is true of every case.
    pub(super) fn for_all<T>(
        &mut self,
        cases: Vec<Case<T>>,
        mut test: impl FnMut(&mut Self, &T) -> Result<Term, Halt>,
    ) -> Result<Term, Halt> {
        let mut conjuncts = Vec::new();
        for case in cases {
            let (truth, conditions) = self.apart(|this| test(this, &case.value))?;
            self.add_conditions(&case.variables, case.guard, conditions);
            conjuncts.push(case.always(truth));
        }
        Ok(all(conjuncts))
    }

    /// The result of a visit for each binding of a domain.
    pub fn each<T>(&mut self, domain: &Domain, visit: Visit<T>) -> Result<Vec<Case<T>>, Halt> {
        self.each_until(&domain.clauses, visit, |_| Term::FALSE)
    }

    /// The values of the names that are bound now.
    pub fn names(&self) -> Names {
        Names { locals: self.frame.locals.clone() }
    }

    /// Like [`Translator::each`], where the interpreter goes no further once a result `stops` it.
    pub(super) fn each_until<T>(
        &mut self,
        clauses: &[Clause],
        visit: Visit<T>,
        stops: fn(&T) -> Term,
    ) -> Result<Vec<Case<T>>, Halt> {
        let Some((clause, inner)) = clauses.split_first() else {
            return Ok(vec![Case::certain(visit(self)?)]);
        };
        let bindings = match clause {
            Clause::Require(test) => {
                vec![Case { guard: self.scalar(test)?, ..Case::certain(Term::TRUE.into()) }]
            }
            Clause::Bind(binder) => self.bindings(&binder.values, &binder.ty)?,
        };
        let mut visited = Vec::<(Case<Symbolic>, Vec<Case<T>>, Conditions)>::new();
        for binding in bindings.into_iter().filter(|binding| binding.guard != Term::FALSE) {
            if let Some(binder) = clause.binder() {
                self.bind(binder.slot, binding.value.clone());
            }
            let outer = self.quantified.len();
            self.quantified.extend(&binding.variables);
            let outcome = self.apart(|this| grow_stack(|| this.each_until(inner, visit, stops)));
            self.quantified.truncate(outer);
            let (cases, conditions) = outcome?;
            visited.push((binding, cases, conditions));
        }
        let stop_of = |cases: &[Case<T>]| any(cases.iter().map(|case| case.sometimes(stops(&case.value))));
        let mut stoppers = None;
        for (binding, _, conditions) in &visited {
            let mut guard = binding.guard;
            if binding.value.is_flat() && conditions.defined.iter().any(|&it| guard.implies(it) != Term::TRUE)
            {
                let stoppers =
                    stoppers.get_or_insert_with(|| Vec::from_iter(visited.iter().map(|it| stop_of(&it.1))));
                for ((other, ..), &stop) in visited.iter().zip(&*stoppers) {
                    let (mut renaming, variables) = Substitution::renaming(&other.variables);
                    let is_earlier = other.value.substituted(&mut renaming).less(&binding.value);
                    guard = guard & !exists(&variables, renaming.apply(other.guard & stop) & is_earlier);
                }
            }
            self.add_conditions(&binding.variables, guard, conditions.clone());
        }
        let nested = visited
            .into_iter()
            .flat_map(|(binding, cases, _)| cases.into_iter().map(move |it| it.inside(&binding)));
        Some(Vec::from_iter(nested)).filter(|cases| cases.len() <= CASES).ok_or_else(|| self.too_large())
    }

    fn bindings(&mut self, values: &Values, ty: &Type) -> Result<Vec<Case<Symbolic>>, Halt> {
        match values {
            Values::Between(low, high) => {
                let (low, high) = (self.scalar(low)?.to_number(), self.scalar(high)?.to_number());
                let cases = self.integers(low, high).into_iter();
                Ok(cases.map(|case| case.map(|number| super::types::numbered(number.term(), ty))).collect())
            }
            Values::In(Expr { kind: ExprKind::AllValues, ty, span }) => {
                self.span = *span;
                self.values_of(ty.child(0))
            }
            Values::In(set) => {
                let set = self.evaluate(set)?;
                self.items(&set)
            }
            Values::Only(value) => Ok(vec![Case::certain(self.evaluate(value)?)]),
        }
    }

    /// Arbitrary values for the names of a domain, as new constants.
    pub fn arbitrary_names(&mut self, domain: &Domain) -> Result<Names, Halt> {
        self.names_from(domain, |this, binder| {
            this.arbitrary(&binder.name, &[], &binder.ty, Typing::Computed)
        })
    }

    /// Arbitrary values for some names.
    pub fn names_of(&mut self, names: &[LocalName]) -> Result<Names, Halt> {
        let mut locals =
            vec![Term::FALSE.into(); names.iter().map(|name| name.slot.0 + 1).max().unwrap_or(0)];
        for LocalName { name, slot, ty } in names {
            locals[*slot] = self.arbitrary(name, &[], ty, Typing::Computed)?;
        }
        Ok(Names { locals })
    }

    pub fn names_from(
        &mut self,
        domain: &Domain,
        mut value: impl FnMut(&mut Self, &Binder) -> Result<Symbolic, Halt>,
    ) -> Result<Names, Halt> {
        let count = domain.binders().map(|binder| binder.slot.0 + 1).max().unwrap_or(0);
        let mut locals = vec![Term::FALSE.into(); count];
        for binder in domain.binders() {
            self.span = binder.span();
            locals[binder.slot] = value(self, binder)?;
        }
        Ok(Names { locals })
    }

    pub fn membership(
        &mut self,
        domain: &Domain,
        state: &SymbolicState,
        names: &Names,
    ) -> Result<Membership, Halt> {
        let mut is_possible = Term::TRUE;
        let is_yielded = self.within(state, names, |this| {
            let mut so_far = Term::TRUE;
            for clause in &domain.clauses {
                let (passes, conditions) = this.apart(|this| this.passes(clause, names))?;
                this.add_conditions(&[], so_far, conditions);
                so_far = so_far & passes;
                if !this.program().reads_state(clause.expressions()) {
                    is_possible = is_possible & passes;
                }
            }
            Ok(so_far)
        })?;
        Ok(Membership { is_yielded, is_possible })
    }

    fn passes(&mut self, clause: &Clause, names: &Names) -> Result<Term, Halt> {
        let binder = match clause {
            Clause::Require(test) => return self.scalar(test),
            Clause::Bind(binder) => binder,
        };
        let own = &names.locals[binder.slot];
        // A quantifier in an earlier clause may have used the slot of a later name.
        let passes = match &binder.values {
            Values::Between(low, high) => Ok(own.term().between(self.scalar(low)?, self.scalar(high)?)),
            Values::In(Expr { kind: ExprKind::AllValues, ty, .. }) => {
                self.is_of_type(own, ty.child(0), Typing::Declared)
            }
            Values::In(set) => self.evaluate(set).and_then(|set| self.is_element(own, &set)),
            Values::Only(value) => self.evaluate(value).and_then(|value| self.equal(own, &value)),
        };
        self.bind(binder.slot, own.clone());
        passes
    }
}
