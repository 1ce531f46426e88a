//! Sets that are one bit for each value of a [`Universe`], as a narrowed layout packs sets of records.
//!
//! Testing, adding or removing an element comes down to finding its position in the universe, which `position.rs` does.
//!
//! Invariant: no operation here fails because a value is outside a universe, except writing such a set to the state.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use cranelift_codegen::ir::InstBuilder;

use super::operand::Location;
use super::position::{KnownElement, Position};
use super::quantifier::DomainLoop;
use super::{Generator, Number, Operand, call_helper};
use crate::engine::layout::{MAX_UNIVERSE, Shape, ShapeKind, Universe, mask};
use crate::model::interpret::arithmetic::{EMPTY_BOUNDS, hull};
use crate::model::*;

/// A loop over at most so many possible elements may be unrolled.
const MAX_UNROLLED: usize = 4;

/// A subset of a universe in generated code.
#[derive(Clone)]
pub(super) struct Subset {
    /// Its kind is [`ShapeKind::Subset`].
    pub shape: Arc<Shape>,
    pub words: Vec<Number>,
    /// For each word, the bits that may be set.
    pub possible: Vec<u64>,
}

/// The part of some set that lies in a universe.
pub(super) struct Restriction {
    pub subset: Subset,
    /// Whether the set has any other element.
    pub has_others: Number,
}

impl Subset {
    /// The subset in some words, of which only what is constant is known.
    pub fn new(shape: &Arc<Shape>, words: Vec<Number>) -> Subset {
        let possible = words
            .iter()
            .enumerate()
            .map(|(i, word)| word.known().map_or(used_bits(shape, i), |bits| bits as u64));
        Subset { shape: shape.clone(), possible: possible.collect(), words }
    }

    /// A constant set of type `ty` as a universe of its own, if it can be one.
    pub fn of_constant(set: &Value, ty: &Type) -> Option<Subset> {
        let universe = Universe::new(ty.child(0), set.children().take(MAX_UNIVERSE + 1).cloned().collect())?;
        let shape = Arc::new(Shape::subset(universe));
        Some(Subset::new(&shape, (0..shape.words()).map(|i| Number::word(used_bits(&shape, i))).collect()))
    }

    fn empty(shape: &Arc<Shape>) -> Subset {
        Subset::new(shape, vec![Number::ZERO; shape.words()])
    }

    pub fn universe(&self) -> &Arc<Universe> {
        universe_of(&self.shape)
    }

    /// The positions of the values that may be elements.
    pub fn candidates(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.shape.bits as usize).filter(|index| self.possible[index / 64] >> (index % 64) & 1 == 1)
    }
}

/// The bits of one word of a shape that belong to it.
fn used_bits(shape: &Shape, word: usize) -> u64 {
    mask((shape.bits - 64 * word as u64).min(64))
}

pub(super) fn universe_of(shape: &Shape) -> &Arc<Universe> {
    let ShapeKind::Subset(universe) = &shape.kind else { unreachable!("this is the shape of a subset") };
    universe
}

impl Generator<'_> {
    /// The union, difference or intersection of two subsets of one universe.
    pub fn combine_subsets(&mut self, function: Builtin, left: &Subset, right: &Subset) -> Subset {
        let mut result = left.clone();
        for (i, (word, possible)) in result.words.iter_mut().zip(&mut result.possible).enumerate() {
            let other = right.words[i];
            (*word, *possible) = match function {
                Builtin::Union => (self.or(*word, other), *possible | right.possible[i]),
                Builtin::Minus => {
                    (self.without(*word, other), *possible & !(other.known().unwrap_or(0) as u64))
                }
                _ => (self.and_by_ranges(*word, other), *possible & right.possible[i]),
            };
            if *possible == 0 {
                *word = Number::ZERO;
            }
        }
        result
    }

    pub fn has_elements(&mut self, subset: &Subset) -> Number {
        let any = subset.words.iter().fold(Number::ZERO, |any, &word| self.or(any, word));
        self.compare(Comparison::NotEqual, any, Number::ZERO)
    }

    pub fn count_elements(&mut self, subset: &Subset) -> Number {
        let mut count = Number::ZERO;
        for (&word, possible) in
            subset.words.iter().zip(&subset.possible).filter(|(_, possible)| **possible != 0)
        {
            let word = self.ir(word);
            let own = Number::any(self.builder.ins().popcnt(word)).within(0, possible.count_ones().into());
            count = self.add(count, own);
        }
        count
    }

    pub fn is_in_subset(&mut self, item: &Operand, ty: &Type, subset: &Subset) -> Number {
        let Position { index, is_inside } = self.position_in(&subset.shape, item, ty);
        if let Some(index) = index.known().map(|index| index as usize) {
            let bit = self.field_of(subset.words[index / 64], index as u64 % 64, 1, 0).truth();
            return self.and(bit, is_inside);
        }
        let mut word = subset.words[index.low as usize / 64];
        for i in index.low / 64 + 1..=index.high / 64 {
            let is_later = self.compare(Comparison::AtLeast, index, Number::constant(64 * i));
            word = self.select(is_later, subset.words[i as usize], word);
        }
        let moved = self.shift_right(word, index);
        self.and(moved, is_inside).truth()
    }

    /// Whether a subset equals any other set.
    pub fn equals_subset(&mut self, subset: &Subset, other: &Operand, ty: &Type) -> Number {
        let Restriction { subset: other, has_others } = self.restrict(other, ty, &subset.shape);
        let differences = self.differences(subset.words.iter().copied().zip(other.words));
        let differences = self.or(differences, has_others);
        self.compare(Comparison::Equal, differences, Number::ZERO)
    }

    /// A built-in function whose first argument is a subset. It evaluates the second, if there is one, unless it returns
    /// `None`.
    pub fn subset_builtin(
        &mut self,
        function: Builtin,
        first: &Subset,
        arguments: &[Expr],
    ) -> Option<Operand> {
        let operation = if function == Builtin::IsSubset { Builtin::Minus } else { function };
        let second = match function {
            Builtin::Head | Builtin::Last => {
                return Some(self.end_of_subset(function, first, arguments[0].ty.child(0)));
            }
            Builtin::Minus | Builtin::Intersect | Builtin::IsSubset => {
                self.evaluate_in(&arguments[1], &first.shape)
            }
            Builtin::Union => self.attempt_once(&arguments[1], |g| {
                Some(g.evaluate_in(&arguments[1], &first.shape)).filter(|it| it.has_others == Number::FALSE)
            })?,
            _ => return None,
        };
        let result = self.combine_subsets(operation, first, &second.subset);
        if function != Builtin::IsSubset {
            return Some(Operand::Subset(Rc::new(result)));
        }
        let has_rest = self.has_elements(&result);
        Some(Operand::Int(self.not(has_rest)))
    }

    /// The union of two sets of type `ty`, of which one at least is a subset, in a universe for the elements of both.
    pub fn union_in_new_universe(&mut self, left: &Operand, right: &Operand, ty: &Type) -> Option<Operand> {
        let mut sides = Vec::new();
        let mut values = BTreeSet::new();
        for side in [left, right] {
            let side = match side {
                Operand::Items(items) if !items.is_empty() => self.copied_to_stack(&[side], ty, ty)?,
                _ => side.clone(),
            };
            match &side {
                Operand::Subset(subset) => {
                    values.extend(subset.candidates().map(|index| subset.universe().values[index].clone()));
                }
                Operand::Constant(value) if value.length() <= MAX_UNROLLED => {
                    values.extend(value.children().cloned())
                }
                _ => return None,
            }
            sides.push(side);
        }
        let shape = Arc::new(Shape::subset(Universe::new(ty.child(0), Vec::from_iter(values))?));
        let [left, right] = [0, 1].map(|i| self.restrict(&sides[i], ty, &shape).subset);
        Some(Operand::Subset(Rc::new(self.combine_subsets(Builtin::Union, &left, &right))))
    }

    /// The union of the terms of a quantifier, if they are subsets of one universe of the state.
    pub fn union_of_subsets(&mut self, domain: &Domain, body: &Expr) -> Option<Operand> {
        let shape = self.likely_shape(body).filter(|shape| matches!(shape.kind, ShapeKind::Subset(_)))?;
        let size = self.program.code_sizes.of(body).without_speculation();
        self.attempt_once(body, |g| {
            let all = g.accumulated(&shape, |g, add| {
                g.each(&domain.clauses, DomainLoop { body: size, undecided: None }, &mut |g| {
                    let term = g.evaluate_in(body, &shape);
                    add(g, term);
                });
            });
            (all.has_others == Number::FALSE).then(|| Operand::Subset(Rc::new(all.subset)))
        })
    }

    /// The shape of the place in the state that a set is, or is taken from.
    fn likely_shape(&self, set: &Expr) -> Option<Arc<Shape>> {
        match &set.kind {
            ExprKind::Builtin(Builtin::Union | Builtin::Minus | Builtin::Intersect, operands) => {
                self.likely_shape(&operands[0])
            }
            ExprKind::Call(id, _) if self.program.code_sizes.inlines(*id) => {
                self.likely_shape(&self.program.model.definitions[*id].body)
            }
            ExprKind::Fold(Fold::Set, domain, _) => match &domain.binders().next()?.values {
                Values::In(source) if source.ty == set.ty => self.likely_shape(source),
                _ => None,
            },
            _ => self.shape_of_target(set),
        }
    }

    /// The least element for `Head`, and otherwise the greatest.
    fn end_of_subset(&mut self, function: Builtin, subset: &Subset, ty: &Type) -> Operand {
        let has_elements = self.has_elements(subset);
        self.require(has_elements);
        let mut words: Vec<_> = subset.words.iter().copied().zip((0..).step_by(64)).collect();
        if function == Builtin::Head {
            words.reverse();
        }
        let mut index = Number::ZERO;
        for (word, first) in words {
            let bits = self.ir(word);
            let own = if function == Builtin::Head {
                let below = Number::any(self.builder.ins().ctz(bits));
                self.add(Number::constant(first), below)
            } else {
                let above = Number::any(self.builder.ins().clz(bits));
                self.subtract(Number::constant(first + 63), above)
            };
            let is_used = self.compare(Comparison::NotEqual, word, Number::ZERO);
            index = self.select(is_used, own, index);
        }
        self.element_of(subset, index, ty)
    }

    /// Evaluates a set for its part in the universe of a shape. The operands of a union, the elements of a list and the
    /// terms of a quantifier go straight into the bits.
    pub fn evaluate_in(&mut self, set: &Expr, shape: &Arc<Shape>) -> Restriction {
        match &set.kind {
            ExprKind::Builtin(Builtin::Union, operands) => {
                let left = self.evaluate_in(&operands[0], shape);
                let right = self.evaluate_in(&operands[1], shape);
                self.united(&left, &right)
            }
            ExprKind::Call(id, arguments) if self.program.code_sizes.inlines(*id) && self.has_room() => {
                let operands = arguments.iter().map(|argument| Some(self.evaluate(argument))).collect();
                let outer = std::mem::replace(&mut self.locals, operands);
                let result = self.evaluate_in(&self.program.model.definitions[*id].body, shape);
                self.locals = outer;
                result
            }
            ExprKind::Conditional(cases)
                if let [
                    Alternative { guard: Some(guard), values: yes },
                    Alternative { guard: None, values: no },
                ] = &cases[..] =>
            {
                self.accumulated(shape, |g, add| {
                    let is_first = g.number(guard);
                    for (applies, values) in [(is_first, yes), (g.not(is_first), no)] {
                        g.emit_if(applies, false, |g| {
                            let value = g.evaluate_in(&values[0], shape);
                            add(g, value);
                        });
                    }
                })
            }
            ExprKind::Fold(Fold::Set, domain, body) if !matches!(body.kind, ExprKind::Local(_)) => {
                let size = self.program.code_sizes.of(body).without_speculation();
                self.accumulated(shape, |g, add| {
                    g.each(&domain.clauses, DomainLoop { body: size, undecided: None }, &mut |g| {
                        let item = g.evaluate(body);
                        let only = g.singleton(shape, &item, &body.ty);
                        add(g, only);
                    });
                })
            }
            _ => {
                let operand = self.evaluate(set);
                self.restrict(&operand, &set.ty, shape)
            }
        }
    }

    /// The union of the sets that some code passes to its second argument, wherever that code is executed.
    pub fn accumulated(
        &mut self,
        shape: &Arc<Shape>,
        code: impl FnOnce(&mut Self, &mut dyn FnMut(&mut Self, Restriction)),
    ) -> Restriction {
        let registers: Vec<_> = (0..=shape.words()).map(|_| self.register(Number::ZERO)).collect();
        let mut possible = vec![0; registers.len()];
        code(self, &mut |g, Restriction { subset, has_others }| {
            let words = subset.words.iter().copied().chain([has_others]);
            let bounds = subset.possible.iter().copied().chain([has_others.high as u64]);
            for (i, (word, bound)) in words.zip(bounds).enumerate().filter(|(_, (_, bound))| *bound != 0) {
                let so_far = g.get(registers[i]);
                let both = g.or(so_far, word);
                g.set(registers[i], both);
                possible[i] |= bound;
            }
        });
        let read = |(&register, &possible)| {
            Some(self.release(register)).filter(|_| possible != 0).unwrap_or(Number::ZERO)
        };
        let mut words: Vec<_> = registers.iter().zip(&possible).map(read).collect();
        let has_others = words.pop().expect("the last register is for this").truth();
        possible.pop();
        Restriction { subset: Subset { shape: shape.clone(), words, possible }, has_others }
    }

    fn united(&mut self, left: &Restriction, right: &Restriction) -> Restriction {
        let subset = self.combine_subsets(Builtin::Union, &left.subset, &right.subset);
        Restriction { subset, has_others: self.or(left.has_others, right.has_others) }
    }

    /// The part of a set of type `ty`, in any form, that lies in the universe of a shape.
    pub fn restrict(&mut self, set: &Operand, ty: &Type, shape: &Arc<Shape>) -> Restriction {
        let items = match set {
            Operand::Subset(subset) if subset.shape == *shape => {
                return Restriction { subset: Subset::clone(subset), has_others: Number::FALSE };
            }
            _ if matches!(set, Operand::Subset(_)) || matches!(set.kind(), Some(ShapeKind::Bits { .. })) => {
                return self.accumulated(shape, |g, add| {
                    g.each_element(set, ty, 0, |g, element| {
                        let only = g.singleton(shape, &element, ty.child(0));
                        add(g, only);
                    });
                });
            }
            Operand::Items(items) => items.to_vec(),
            Operand::Constant(value) => value.children().map(|item| self.literal(item)).collect(),
            _ => {
                let set = self.boxed(set, ty);
                let room = self.spill(&[], shape.words());
                let has_others =
                    call_helper!(self, restrict, set, self.share(universe_of(shape).clone()), room).truth();
                return Restriction {
                    subset: Subset::new(shape, self.words(shape, Location::Memory(room, 0))),
                    has_others,
                };
            }
        };
        let mut all = Restriction { subset: Subset::empty(shape), has_others: Number::FALSE };
        for item in items {
            let only = self.singleton(shape, &item, ty.child(0));
            all = self.united(&all, &only);
        }
        all
    }

    pub fn singleton(&mut self, shape: &Arc<Shape>, item: &Operand, ty: &Type) -> Restriction {
        let Position { index, is_inside } = self.position_in(shape, item, ty);
        let mut subset = Subset::empty(shape);
        if is_inside != Number::FALSE {
            let bit = self.shift_left(is_inside, index);
            let word = self.div_rem(index, 64).0;
            for i in word.low..=word.high {
                let is_here = self.compare(Comparison::Equal, word, Number::constant(i));
                subset.words[i as usize] = self.select(is_here, bit, Number::ZERO);
            }
            (index.low..=index.high)
                .for_each(|index| subset.possible[index as usize / 64] |= 1 << (index % 64));
        }
        Restriction { subset, has_others: self.not(is_inside) }
    }

    /// The element of a subset at a position. A record's fields get the ranges that its possible elements have.
    fn element_of(&mut self, subset: &Subset, index: Number, ty: &Type) -> Operand {
        let universe = subset.universe();
        let index = self.clamped_for_address(index.within(0, subset.shape.bits as i64 - 1));
        let rows = Number::constant(universe.rows.as_ptr() as i64);
        self.share(universe.clone());
        let row = self.element_address(rows, index, 8 * universe.element.words());
        let element = self.unpack(&universe.element, Location::Memory(row, 0));
        let Type::Record(record) = ty else { return element };
        let field = |position: usize| match self.child(&element, ty, Number::count(position)) {
            Operand::Int(number) => {
                let values = subset.candidates().filter_map(|index| universe.values[index].child(position));
                let (low, high) =
                    values.map(|value| (value.as_int(), value.as_int())).fold(EMPTY_BOUNDS, hull);
                Operand::Int(if low <= high { number.within(low, high) } else { number })
            }
            other => other,
        };
        Operand::Items((0..record.fields.len()).map(field).collect())
    }

    /// Emits code for each element of a subset, in ascending order. `ty` is their type, and `unroll` the most copies that
    /// may be made of the code.
    pub fn each_of_subset(
        &mut self,
        subset: &Subset,
        ty: &Type,
        unroll: usize,
        body: &mut dyn FnMut(&mut Self, Operand),
    ) {
        if subset.candidates().count() <= unroll.min(MAX_UNROLLED) {
            for index in subset.candidates() {
                let is_member = self.extract(subset.words[index / 64], index as u64 % 64, 1).truth();
                self.emit_if(is_member, false, |g| {
                    let element = g.literal(&subset.universe().values[index]);
                    body(g, element);
                });
            }
            return;
        }
        let first = subset.possible.iter().position(|&bits| bits != 0).unwrap_or(0);
        let last = subset.possible.iter().rposition(|&bits| bits != 0).unwrap_or(0);
        let most = subset.possible.iter().map(|bits| bits.count_ones()).max().unwrap_or(0);
        let words = (first < last).then(|| self.allocate(&subset.words));
        self.for_range(Number::count(first), Number::count(last), false, |g, i| {
            let word = words.map_or(subset.words[first], |words| {
                let address = g.element_address(words, i, 8);
                g.load(address, 0)
            });
            g.each_bit(word, most.into(), |g, bit| {
                let start = g.scale(i, 64);
                let (low, high) =
                    subset.candidates().map(|at| (at as i64, at as i64)).fold(EMPTY_BOUNDS, hull);
                let index = g.add(start, bit).within(low, high);
                let element = g.element_of(subset, index, ty);
                let outer = g.known_elements.len();
                if let Operand::Items(fields) = &element {
                    g.known_elements.push(KnownElement {
                        fields: fields.clone(),
                        shape: subset.shape.clone(),
                        index,
                    });
                }
                body(g, element);
                g.known_elements.truncate(outer);
            });
        });
    }
}
