//! The operators on numbers and the built-in functions. Each rule follows that of `interpret::arithmetic` or `interpret::builtin`.

use super::symbolic::{Map, Symbolic};
use super::{Case, Translator};
use crate::model::*;
use crate::prove::Halt;
use crate::prove::logic::{Law, Sort, Symbol, Term, Var, all, sum, total};

/// The greatest power that is written out as a product.
const POWER: i64 = 16;
/// The most elements of a set whose subsets are listed.
const SUBSET_ELEMENTS: usize = 6;

fn sequence(items: &Symbolic) -> (Term, &Map) {
    if let Symbolic::Sequence(length, map) = items {
        (*length, map)
    } else {
        unreachable!("it is a sequence")
    }
}

pub(super) fn append(items: &Symbolic, item: &Symbolic) -> Symbolic {
    let (length, map) = sequence(items);
    Symbolic::Sequence(
        length + 1,
        Map::of_position(|position| item.or_else(position.equals(length + 1), &map.at(position))),
    )
}

impl Translator {
    pub(super) fn operate(&mut self, operator: Operator, left: Term, right: Term) -> Term {
        if matches!(operator, Operator::Divide | Operator::Div | Operator::Mod) {
            self.require(!right.equals(Term::zero(right.sort())));
        }
        match operator {
            Operator::Add => left + right,
            Operator::Subtract => left - right,
            Operator::Multiply => left * right,
            Operator::Divide => left.over(right),
            Operator::Div => left.quotient(right),
            Operator::Mod => left.remainder(right),
            Operator::Min => left.least(right),
            Operator::Max => left.greatest(right),
            Operator::Power => self.power(left, right),
        }
    }

    fn power(&mut self, base: Term, exponent: Term) -> Term {
        let zero = Term::zero(base.sort());
        let one = if base.sort() == Sort::Real { Term::real(1.0) } else { Term::integer(1) };
        if let Some(count @ 0..=POWER) = exponent.as_integer() {
            return (0..count).fold(one, |product, _| product * base);
        } else if base.sort() == Sort::Real {
            self.require(zero.less(base));
            return self.unknown_function("real_power", &[base, exponent], Sort::Real, |power, own| {
                zero.less(own[0]).implies(zero.less(power))
            });
        }
        self.require(zero.at_most(exponent));
        let is_new = !self.functions.contains_key(&("power", 2));
        let power = self.unknown_function("power", &[base, exponent], Sort::Integer, |power, own| {
            own[1].equals(zero).implies(power.equals(one))
                & (zero.less(own[0]) & zero.at_most(own[1])).implies(zero.less(power))
        });
        if is_new {
            let symbol = self.functions[&("power", 2)];
            let variables = vec![Var::new(Sort::Integer), Var::new(Sort::Integer)];
            let (b, n) = (variables[0].term(), variables[1].term());
            let body = zero.less(n).implies(symbol.apply([b, n]).equals(b * symbol.apply([b, n + -1])));
            symbol.add_law(Law { variables, triggers: vec![vec![symbol.apply([b, n])]], body });
        }
        power
    }

    /// A function of which only one fact is known. That is given the function's value and its parameters.
    fn unknown_function(
        &mut self,
        name: &'static str,
        arguments: &[Term],
        sort: Sort,
        fact: impl FnOnce(Term, &[Term]) -> Term,
    ) -> Term {
        let symbol = *self.functions.entry((name, arguments.len())).or_insert_with(|| {
            let parameters = Vec::from_iter(arguments.iter().map(|argument| Var::new(argument.sort())));
            let symbol = Symbol::new(name, &parameters, sort);
            symbol.set_fact(fact(symbol.term(), &Vec::from_iter(parameters.iter().map(|var| var.term()))));
            symbol
        });
        symbol.apply(arguments.iter().copied())
    }

    pub(super) fn builtin(
        &mut self,
        function: Builtin,
        texts: &[Expr],
        call: &Expr,
    ) -> Result<Symbolic, Halt> {
        use Builtin::*;
        match (function, texts) {
            (AssertionFailure(_), _) => {
                self.require(Term::FALSE);
                return Ok(Term::FALSE.into());
            }
            (UnionOfAll | IntersectionOfAll, [sets]) => return self.combine_all(function, sets, &call.ty),
            _ => {}
        }
        let arguments = self.evaluate_all(texts)?;
        self.span = call.span;
        Ok(match (function, &arguments[..]) {
            (Open(id), []) => self.constant(id)?,
            (Open(id), _) => {
                self.constant(id)?.piece(&super::expressions::Piece::At(Symbolic::Record(arguments.into())))
            }
            (Len, [items]) => self.length(items, texts[0].ty.child(0))?.into(),
            (Member, [item, items]) => self.is_element(item, items)?.into(),
            (
                Head | Last | Tail | Front | Append | Concat | IsPrefix | Take | Accumulate,
                [Symbolic::Sequence(..), ..],
            ) => self.on_sequence(function, &arguments)?,
            (Head | Last, [set]) => {
                self.items(set).and_then(|items| self.extreme(items, function == Last, &call.ty))?
            }
            (Union | Minus | Intersect, [one, other]) => self.combine(function, one, other)?,
            (IsSubset, [part, whole]) => self.is_subset(part, whole)?.into(),
            (IsProperSubset, [part, whole]) => {
                (self.is_subset(part, whole)? & !self.is_subset(whole, part)?).into()
            }
            (Subsets, [set, size @ ..]) => self.subsets(set, size.first().map(Symbolic::term))?,
            (Permutations, _) => return Err(self.not_flat()),
            _ => self
                .on_numbers(function, &Vec::from_iter(arguments.iter().map(|it| it.term().to_number())))
                .into(),
        })
    }

    /// A variate, or a function of reals that a solver lacks, is an unknown function with its range.
    fn on_numbers(&mut self, function: Builtin, arguments: &[Term]) -> Term {
        use Builtin::*;
        let (zero, one) = (Term::real(0.0), Term::real(1.0));
        match function {
            Sqrt | Exponential => self.require(zero.at_most(arguments[0])),
            Ln | Log2 => self.require(zero.less(arguments[0])),
            RandInt => self.require(arguments[0].at_most(arguments[1])),
            _ => {}
        }
        let mut real = |name, fact: &dyn Fn(Term, &[Term]) -> Term| {
            self.unknown_function(name, arguments, Sort::Real, fact)
        };
        match function {
            Abs => arguments[0].magnitude(),
            Floor => arguments[0].floor(),
            Ceil => -(-arguments[0]).floor(),
            Sqrt => real("sqrt", &|root, own| {
                zero.at_most(root) & zero.at_most(own[0]).implies((root * root).equals(own[0]))
            }),
            Exp => real("exp", &|value, _| zero.less(value)),
            Ln => real("ln", &|_, _| Term::TRUE),
            Log2 => real("log2", &|_, _| Term::TRUE),
            Sin => real("sin", &|value, _| value.between(-one, one)),
            Cos => real("cos", &|value, _| value.between(-one, one)),
            Uniform => real("uniform", &|value, _| zero.at_most(value) & value.less(one)),
            Exponential => real("exponential", &|value, _| zero.at_most(value)),
            RandInt => self.unknown_function("randint", arguments, Sort::Integer, |value, own| {
                own[0].at_most(own[1]).implies(value.between(own[0], own[1]))
            }),
            _ => unreachable!("{function:?} is no function of numbers"),
        }
    }

    fn on_sequence(&mut self, function: Builtin, arguments: &[Symbolic]) -> Result<Symbolic, Halt> {
        use Builtin::*;
        let (length, map) = sequence(&arguments[0]);
        let one = Term::integer(1);
        if matches!(function, Head | Last | Tail | Front) {
            self.require(one.at_most(length));
        }
        Ok(match function {
            Head => map.at(one),
            Last => map.at(length),
            Tail => Symbolic::Sequence(length + -1, Map::of_position(|position| map.at(position + 1))),
            Front => Symbolic::Sequence(length + -1, map.clone()),
            Append => append(&arguments[0], &arguments[1]),
            Concat => {
                let (more, rest) = sequence(&arguments[1]);
                let element = |position: Term| {
                    map.at(position).or_else(position.at_most(length), &rest.at(position - length))
                };
                Symbolic::Sequence(length + more, Map::of_position(element))
            }
            IsPrefix => (length.at_most(sequence(&arguments[1]).0)
                & self.begins(&arguments[0], &arguments[1])?)
            .into(),
            Take => {
                self.require(arguments[1].term().between(Term::integer(0), length));
                Symbolic::Sequence(arguments[1].term(), map.clone())
            }
            _ => {
                let positions = self.integers(one, length);
                let sort = map.body.term().sort();
                let addend = |case: &Case<Symbolic>, last: Term| {
                    sum(
                        &case.variables,
                        case.guard & case.value.term().at_most(last),
                        map.apply(&case.value).term(),
                        None,
                    )
                };
                Symbolic::Sequence(
                    length,
                    Map::of_position(|last| total(positions.iter().map(|it| addend(it, last)), sort).into()),
                )
            }
        })
    }

    /// Whether two sequences agree at all the positions of the first.
    pub(super) fn begins(&mut self, one: &Symbolic, other: &Symbolic) -> Result<Term, Halt> {
        let ((length, first), (_, second)) = (sequence(one), sequence(other));
        let positions = self.integers(Term::integer(1), length);
        self.for_all(positions, |this, position| this.equal(&first.apply(position), &second.apply(position)))
    }

    fn length(&mut self, items: &Symbolic, element: &Type) -> Result<Term, Halt> {
        if let Symbolic::Array(..) | Symbolic::Sequence(..) = items {
            return Ok(self.positions(items)?.0);
        }
        let range = self.ends(element)?;
        Ok(total(
            self.items(items)?.iter().map(|case| sum(&case.variables, case.guard, Term::TRUE, range)),
            Sort::Integer,
        ))
    }

    pub(super) fn is_element(&mut self, item: &Symbolic, collection: &Symbolic) -> Result<Term, Halt> {
        let cases = match collection {
            Symbolic::Set(_) => return Ok(collection.has(item)),
            Symbolic::Listed(items) => Vec::from_iter(
                items.iter().map(|(guard, it)| Case { guard: *guard, ..Case::certain(it.clone()) }),
            ),
            _ => self.items(collection)?,
        };
        Ok(!self.for_all(cases, |this, own| Ok(!this.equal(own, item)?))?)
    }

    pub(super) fn is_subset(&mut self, part: &Symbolic, whole: &Symbolic) -> Result<Term, Halt> {
        let items = self.items(part)?;
        self.for_all(items, |this, item| this.is_element(item, whole))
    }

    /// `union`, `minus` or `intersect`.
    fn combine(&mut self, function: Builtin, one: &Symbolic, other: &Symbolic) -> Result<Symbolic, Halt> {
        let keeps = |is_in_other: Term| if function == Builtin::Minus { !is_in_other } else { is_in_other };
        Ok(match (function, one, other) {
            (Builtin::Union, Symbolic::Listed(first), Symbolic::Listed(second)) => {
                Symbolic::listed(first.iter().chain(&**second).cloned())
            }
            (Builtin::Union, Symbolic::Set(map), _) | (Builtin::Union, _, Symbolic::Set(map)) => {
                Symbolic::Set(Map::new(&map.key, |key| (one.has(key) | other.has(key)).into()))
            }
            (_, Symbolic::Listed(items), _) => {
                let kept = items
                    .iter()
                    .map(|(is_in, item)| Ok((*is_in & keeps(self.is_element(item, other)?), item.clone())));
                Symbolic::listed(kept.collect::<Result<Vec<_>, Halt>>()?)
            }
            (_, Symbolic::Set(map), _) => {
                Symbolic::Set(Map::new(&map.key, |key| (one.has(key) & keeps(other.has(key))).into()))
            }
            _ => unreachable!("both are sets"),
        })
    }

    /// `<union ...>` or `<intersect ...>`, whose order does not matter.
    fn combine_all(&mut self, function: Builtin, sets: &Expr, ty: &Type) -> Result<Symbolic, Halt> {
        let sets = match &sets.kind {
            ExprKind::Fold(_, domain, body) => self.each(domain, &mut |this| this.evaluate(body))?,
            _ => self.evaluate(sets).and_then(|sets| self.items(&sets))?,
        };
        let mut elements = Vec::new();
        for set in &sets {
            elements.extend(self.items(&set.value)?.into_iter().map(|item| item.inside(set)));
        }
        let union = self.set_of(elements)?;
        if function == Builtin::UnionOfAll {
            return Ok(union);
        }
        self.require(!all(sets.iter().map(|set| set.always(Term::FALSE))));
        let is_common = |key: &Symbolic| all(sets.iter().map(|set| set.always(set.value.has(key)))).into();
        let common = Symbolic::Set(Map::new(&self.form(ty.child(0))?, is_common));
        self.combine(Builtin::Intersect, &union, &common)
    }

    fn subsets(&mut self, set: &Symbolic, size: Option<Term>) -> Result<Symbolic, Halt> {
        let items = self.items(set)?;
        if items.len() > SUBSET_ELEMENTS || items.iter().any(|item| !item.variables.is_empty()) {
            return Err(self.not_flat());
        }
        let subset = |mask: u32| {
            let chosen =
                || items.iter().enumerate().filter(move |(at, _)| mask >> at & 1 == 1).map(|(_, item)| item);
            let has_size =
                size.map_or(Term::TRUE, |size| size.equals(Term::integer(mask.count_ones().into())));
            (
                has_size & all(chosen().map(|item| item.guard)),
                Symbolic::listed(chosen().map(|item| (Term::TRUE, item.value.clone()))),
            )
        };
        Ok(Symbolic::listed((0..1 << items.len()).map(subset)))
    }
}
