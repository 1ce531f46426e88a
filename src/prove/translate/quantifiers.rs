//! Quantifiers. The bindings of a range are a list of *cases*, each a value in some variables with a guard on those.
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
use crate::prove::logic::{
    Sort, Substitution, Term, Var, all, any, bounds, exists, forall, generalized, sum, total, witnesses,
};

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

/// That a predicate is true in a case with one variable, or else has a least counterexample.
fn induction(case: &Case<Symbolic>) -> Term {
    let (mut renaming, other) = Substitution::renaming(&case.variables);
    let is_earlier = other[0].term().less(case.variables[0].term());
    let is_least = forall(&other, is_earlier.implies(renaming.apply(case.guard.implies(case.value.term()))));
    case.always(case.value.term()) | case.sometimes(is_least & !case.value.term())
}

/// Whether a name of a domain runs through all the integers, as it can in an axiom.
fn has_unbounded_name(domain: &Domain) -> bool {
    domain.expressions().any(|expr| matches!(expr.kind, ExprKind::AllValues) && !expr.ty.is_finite())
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
    fn each_until<T>(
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

    /// Combines the terms of a quantifier into a value of type `ty`.
    pub(super) fn fold(
        &mut self,
        fold: Fold,
        domain: &Domain,
        body: &Expr,
        ty: &Type,
    ) -> Result<Symbolic, Halt> {
        let span = self.span;
        let stops: fn(&Symbolic) -> Term = match fold {
            Fold::Forall => |term| !term.term(),
            Fold::Exists => Symbolic::term,
            _ => |_| Term::FALSE,
        };
        let cases = self.each_until(&domain.clauses, &mut |this| this.evaluate(body), stops)?;
        self.span = span;
        Ok(match fold {
            Fold::Forall => self.conjunction(domain, body, &cases).into(),
            Fold::Exists => any(cases.iter().map(|case| case.sometimes(case.value.term()))).into(),
            Fold::Sum | Fold::Count => {
                let sums = cases.iter().map(|case| sum(&case.variables, case.guard, case.value.term(), None));
                total(sums, if *ty == Type::Real { Sort::Real } else { Sort::Integer }).into()
            }
            Fold::Product if cases.iter().all(|case| case.variables.is_empty()) => {
                let one = if *ty == Type::Real { Term::real(1.0) } else { Term::integer(1) };
                cases
                    .iter()
                    .fold(one, |product, case| case.guard.choose(product * case.value.term(), product))
                    .into()
            }
            Fold::Product => {
                return Err(self.untranslatable(
                    "a product over a long or open range",
                    "write it as a recursive definition",
                ));
            }
            Fold::Min | Fold::Max => self.extreme(cases, fold == Fold::Max, ty)?,
            Fold::Set => self.set_of(cases)?,
            Fold::Sequence => self.sequence_of(domain, cases, ty)?,
        })
    }

    /// The value of a `forall`, given its terms. If they call a recursive definition, the query gets induction on its name.
    fn conjunction(&mut self, domain: &Domain, body: &Expr, cases: &[Case<Symbolic>]) -> Term {
        let program = self.program();
        let recurs =
            |expr: &Expr| matches!(expr.kind, ExprKind::Call(id, _) if program.definitions[id].recursive);
        if !has_unbounded_name(domain) && program.reach([body]).any(recurs) {
            self.conditions
                .assumed
                .extend(cases.iter().filter(|case| case.variables.len() == 1).map(induction));
        }
        all(cases.iter().map(|case| case.always(case.value.term())))
    }

    /// Like [`Translator::scalar`], for a predicate of which it only matters whether it is both defined and true. A `forall` that
    /// has to be true does not stop early, which makes the condition for that simpler.
    pub(super) fn asserted(&mut self, predicate: &Expr) -> Result<Term, Halt> {
        match &predicate.kind {
            ExprKind::Fold(Fold::Forall, domain, body) => {
                self.span = predicate.span;
                let cases = self.each(domain, &mut |this| Ok(this.asserted(body)?.into()))?;
                Ok(self.conjunction(domain, body, &cases))
            }
            ExprKind::Logic(connective, left, right) => grow_stack(|| {
                let reaches_right = match connective {
                    Connective::And => self.asserted(left)?,
                    Connective::Implies => self.scalar(left)?,
                    Connective::Or => !self.scalar(left)?,
                };
                let right = self.given(reaches_right, |this| this.asserted(right))?.unwrap_or(Term::TRUE);
                Ok(if *connective == Connective::And {
                    reaches_right & right
                } else {
                    reaches_right.implies(right)
                })
            }),
            _ => self.scalar(predicate),
        }
    }

    /// The least or the greatest of some flat values. It is not defined if there are none.
    pub(super) fn extreme(
        &mut self,
        cases: Vec<Case<Symbolic>>,
        is_greatest: bool,
        ty: &Type,
    ) -> Result<Symbolic, Halt> {
        let beats =
            |one: &Symbolic, other: &Symbolic| if is_greatest { other.less(one) } else { one.less(other) };
        let mut best = self.form(ty)?;
        let mut is_found = Term::FALSE;
        for Case { variables, guard, value } in cases {
            // Extremes that differ only in some arguments share one witness, which is a function of those.
            let mut replaced = Vec::new();
            let general = value.map_terms(&mut |term| generalized(term, &variables, &mut replaced));
            let (parameters, arguments): (Vec<_>, Vec<_>) = replaced.into_iter().unzip();
            let (mut renaming, rivals) = Substitution::renaming(&variables);
            let has_any = match (&variables[..], guard.conjuncts().len()) {
                (&[var], 2) => bounds(var, guard).map(|(low, high)| self.is_inhabited(low, high)),
                _ => None,
            };
            let is_best = has_any.unwrap_or_else(|| exists(&variables, guard)).implies(guard)
                & renaming.apply(guard).implies(!beats(&general.substituted(&mut renaming), &general));
            let mut particular = Substitution::new(&parameters, arguments);
            let best_values =
                witnesses(&variables, &rivals, is_best).into_iter().map(|it| particular.apply(it));
            let mut chosen = Substitution::new(&variables, best_values);
            let (guard, value) =
                (has_any.unwrap_or_else(|| chosen.apply(guard)), value.substituted(&mut chosen));
            best = if is_found == Term::FALSE {
                value
            } else {
                value.or_else(guard & (!is_found | beats(&value, &best)), &best)
            };
            is_found = is_found | guard;
        }
        self.require(is_found);
        Ok(best)
    }

    pub(super) fn set_of(&mut self, cases: Vec<Case<Symbolic>>) -> Result<Symbolic, Halt> {
        if cases.iter().all(|case| case.variables.is_empty()) {
            return Ok(Symbolic::listed(cases.into_iter().map(|case| (case.guard, case.value))));
        } else if !cases[0].value.is_flat() {
            return Err(self.not_flat());
        }
        let has =
            |key: &Symbolic| any(cases.iter().map(|case| case.sometimes(key.equals(&case.value)))).into();
        Ok(Symbolic::Set(Map::new(&cases[0].value, has)))
    }

    /// The sequence of the terms of a quantifier, if their positions can be told.
    fn sequence_of(
        &mut self,
        domain: &Domain,
        cases: Vec<Case<Symbolic>>,
        ty: &Type,
    ) -> Result<Symbolic, Halt> {
        let is_ascending = |binder: &Binder| match &binder.values {
            Values::In(set) => matches!(set.kind, ExprKind::Literal(_) | ExprKind::AllValues),
            _ => true,
        };
        match (&domain.clauses[..], &cases[..]) {
            ([Clause::Bind(Binder { values: Values::Between(low, high), .. })], [only])
                if only.variables.len() == 1 =>
            {
                let (low, high) = (self.scalar(low)?, self.scalar(high)?);
                let element = |position| {
                    only.value.substituted(&mut Substitution::new(&only.variables, [low + position + -1]))
                };
                Ok(Symbolic::Sequence((high - low + 1).greatest(Term::integer(0)), Map::of_position(element)))
            }
            _ if domain.binders().all(is_ascending) && cases.iter().all(|case| case.variables.is_empty()) => {
                let empty = self.make(ty, Vec::new())?;
                Ok(cases.iter().fold(empty, |items, case| {
                    super::builtins::append(&items, &case.value).or_else(case.guard, &items)
                }))
            }
            _ => Err(self.untranslatable(
                "a sequence whose range leaves out values",
                "use a set, or a range `lo <= i <= hi`",
            )),
        }
    }
}
