//! Short sequences and sets that a search builds on the stack, with no allocation.
//!
//! A quantifier such as `<sequence j : 1 <= j <= len(q) and j != i :: q[j]>` has at most as many terms as its loops have
//! iterations, and range analysis bounds those. Its terms go into a stack slot, one word for each scalar. That layout does not
//! depend on their ranges, which are known only once the loops have been emitted. A set is collected in the same way, and
//! then turned into one bit for each value that lies within those ranges.
//!
//! Invariant: a slot has room for every term that can be added, because [`Generator::iterations`] is an upper bound.

use std::rc::Rc;
use std::sync::Arc;

use super::operand::{Location, is_large_record};
use super::set::{Interval, set_of_bits};
use super::{Generator, Number, Operand};
use crate::engine::jit::splice::Splice;
use crate::engine::layout::{Packing, Shape, ShapeKind, Universe, cartesian_product};
use crate::model::interpret::arithmetic::hull;
use crate::model::{Comparison, TAG, Type, Value};

/// The most words in a list, and in one of its elements.
const MAX_WORDS: u64 = 1024;
const MAX_ELEMENT_WORDS: usize = 32;
/// The most values in the universe of a set that is collected.
const MAX_VALUES: usize = 256;

/// A sequence on the stack.
#[derive(Clone)]
pub(super) struct List {
    /// The address of its first element.
    pub address: Number,
    pub length: Number,
    element: Form,
}

/// How a value lies in the words of a list, and what is known of it.
#[derive(Clone)]
enum Form {
    /// A discrete value, in one word.
    Int(Interval),
    /// A set of numbers from 0 to 63, in one word.
    Bits(Interval),
    /// Any other value, in the words of a shape.
    Packed(Arc<Shape>),
    /// A record, field after field.
    Fields(Vec<Form>),
}

/// Emits code that passes each element of a new collection to its second argument.
pub(super) type Terms<'t, 'g> =
    &'t mut dyn FnMut(&mut Generator<'g>, &mut dyn FnMut(&mut Generator<'g>, Operand));

impl Form {
    fn words(&self) -> usize {
        match self {
            Form::Int(_) | Form::Bits(_) => 1,
            Form::Packed(shape) => shape.words(),
            Form::Fields(fields) => fields.iter().map(Form::words).sum(),
        }
    }

    /// The form of the values of both, if they lie in their words alike.
    fn joined(self, other: Form) -> Option<Form> {
        Some(match (self, other) {
            (Form::Int(one), Form::Int(other)) => Form::Int(hull(one, other)),
            (Form::Bits(one), Form::Bits(other)) => Form::Bits(hull(one, other)),
            (Form::Packed(one), Form::Packed(other)) if one == other => Form::Packed(one),
            (Form::Fields(own), Form::Fields(others)) => Form::Fields(
                own.into_iter().zip(others).map(|(one, other)| one.joined(other)).collect::<Option<_>>()?,
            ),
            _ => return None,
        })
    }

    /// Every value of a type that it allows, in any order, unless they are too many.
    fn values(&self, ty: &Type) -> Option<Vec<Value>> {
        let values = match self {
            &Form::Int((low, high)) if high.abs_diff(low) < MAX_VALUES as u64 => {
                (low..=high).map(Value::Int).collect()
            }
            &Form::Bits((low, high)) if high < low => vec![Value::set([])],
            &Form::Bits((low, high)) if high - low < MAX_VALUES.ilog2().into() => {
                let members = |bits: u64| (low..=high).filter(move |n| bits >> (n - low) & 1 == 1);
                (0..2 << (high - low)).map(|bits| Value::set(members(bits).map(Value::Int))).collect()
            }
            Form::Fields(fields) if let Some(variants) = ty.variants() => {
                let mut values = Vec::new();
                for tag in fields[TAG].values(ty.child(TAG))? {
                    let tag = tag.as_int() as usize;
                    let rows = combinations(fields, ty, variants.columns.get(tag)?.iter().copied())?;
                    values.extend(rows.into_iter().map(|row| variants.make(tag, row)));
                }
                values
            }
            Form::Fields(fields) => {
                combinations(fields, ty, 0..fields.len())?.into_iter().map(Value::tuple).collect()
            }
            _ => return None,
        };
        Some(values).filter(|values| values.len() <= MAX_VALUES)
    }
}

/// Every combination of values for the fields of a record at some positions, unless they are too many.
fn combinations(
    fields: &[Form],
    ty: &Type,
    positions: impl Iterator<Item = usize>,
) -> Option<Vec<Vec<Value>>> {
    let columns = positions.map(|position| fields[position].values(ty.child(position)));
    cartesian_product(columns.collect::<Option<Vec<_>>>()?, MAX_VALUES)
}

impl<'g> Generator<'g> {
    /// The sequence or set of some terms, of type `ty`. If it gives `None`, the code that it has emitted must be discarded,
    /// so it is called in an [`attempt`](Generator::attempt).
    pub fn on_stack(&mut self, ty: &Type, terms: Terms<'_, 'g>) -> Option<Operand> {
        // A run keeps its sequences and sets boxed, so nothing would be saved.
        if self.program.layout.packing == Packing::Wide {
            return None;
        }
        self.forbid_speculation();
        let slot = self.new_slot(1);
        let address = self.fill_slot(slot, &[]);
        let count = self.register(Number::ZERO);
        let outer = std::mem::replace(&mut self.iterations, 1);
        let mut forms = Vec::new();
        let mut most = 0u64;
        terms(self, &mut |g, term| {
            let mut words = Vec::new();
            forms.push(g.form_of(&term, ty.child(0), &mut words));
            most = most.saturating_add(g.iterations);
            g.forbid_speculation();
            let so_far = g.get(count);
            let place = g.element_address(address, so_far, 8 * words.len());
            g.store_words(place, 0, &words);
            let more = g.add(so_far, Number::ONE);
            g.set(count, more);
        });
        self.iterations = outer;
        let length = self.release(count);
        let Some(element) = forms.into_iter().reduce(|one, other| one?.joined(other?)) else {
            return Some(Operand::Items([].into()));
        };
        let element = element.filter(|element| element.words() <= MAX_ELEMENT_WORDS)?;
        let words = Some(most.saturating_mul(element.words() as u64)).filter(|&words| words <= MAX_WORDS)?;
        self.builder.func.sized_stack_slots[slot].size = 8 * words.max(1) as u32;
        let list = List { address, length: length.within(0, most as i64), element };
        if matches!(ty, Type::Set(_)) {
            self.set_of_list(&list, ty)
        } else {
            Some(Operand::List(Rc::new(list)))
        }
    }

    /// Appends the words of a value, and returns their form, if it has one.
    fn form_of(&mut self, value: &Operand, ty: &Type, words: &mut Vec<Number>) -> Option<Form> {
        Some(match (value, ty) {
            (Operand::Int(number), _) => {
                words.push(*number);
                Form::Int((number.low, number.high))
            }
            (_, Type::Record(record)) if !is_large_record(ty) => {
                let field = |position| {
                    let field = self.child(value, ty, Number::count(position));
                    self.form_of(&field, ty.child(position), words)
                };
                Form::Fields((0..record.fields.len()).map(field).collect::<Option<_>>()?)
            }
            (_, Type::Set(_))
                if let Some(range) =
                    self.range_of_set(value).filter(|&(low, high)| low >= 0 && high < 64) =>
            {
                words.push(self.bits_of_set(value, 0, 63).0);
                Form::Bits(range)
            }
            (Operand::Subset(subset), _) => {
                words.extend(&subset.words);
                Form::Packed(subset.shape.clone())
            }
            (Operand::Packed(shape, location), _) if shape.words() <= MAX_ELEMENT_WORDS => {
                words.extend(self.words(shape, *location));
                Form::Packed(shape.clone())
            }
            _ => return None,
        })
    }

    /// The element of a list at a position from 0.
    pub fn element_of_list(&mut self, list: &List, position: Number) -> Operand {
        let position = self.clamped_for_address(position.within(0, list.length.high - 1));
        let address = self.element_address(list.address, position, 8 * list.element.words());
        self.load_form(&list.element, address, 0)
    }

    /// The value that lies `offset` words past an address.
    fn load_form(&mut self, form: &Form, address: Number, mut offset: i32) -> Operand {
        match form {
            &Form::Int((low, high)) => Operand::Int(self.word_at(address, offset).within(low, high)),
            &Form::Bits((low, high)) if high < low => Operand::Constant(Value::set([])),
            &Form::Bits((low, high)) => {
                let word = self.word_at(address, offset);
                set_of_bits(self.shift_right(word, Number::constant(low)), low, high)
            }
            Form::Packed(shape) => self.unpack(shape, Location::Memory(address, offset)),
            Form::Fields(fields) => {
                let field = |field: &Form| {
                    let own = self.load_form(field, address, offset);
                    offset += field.words() as i32;
                    own
                };
                Operand::Items(fields.iter().map(field).collect())
            }
        }
    }

    /// A list that must not be empty, without the element that a splice removes.
    pub fn popped(&mut self, list: &List, splice: Splice) -> Operand {
        let length = self.subtract(list.length, Number::ONE).within(0, i64::MAX);
        let skipped = Number::count((splice == Splice::PopFront).into());
        let address = self.element_address(list.address, skipped, 8 * list.element.words());
        Operand::List(Rc::new(List { address, length, ..list.clone() }))
    }

    /// The first elements of a sequence, if it fits on the stack. It is an error if it has not so many.
    pub fn take(&mut self, sequence: &Operand, count: Number, ty: &Type) -> Option<Operand> {
        let list = self.as_list(sequence, ty)?;
        let count = self.require_within(count, 0, list.length.high);
        let is_too_long = self.compare(Comparison::Greater, count, list.length);
        self.fault_if(is_too_long);
        Some(Operand::List(Rc::new(List { length: count, ..List::clone(&list) })))
    }

    /// A sequence as a list, if it is one or can be copied to one.
    pub fn as_list(&mut self, sequence: &Operand, ty: &Type) -> Option<Rc<List>> {
        let copy = match sequence {
            Operand::List(_) => sequence.clone(),
            _ => self.copied_to_stack(&[sequence], ty, ty)?,
        };
        if let Operand::List(list) = copy { Some(list) } else { None }
    }

    /// The set of the elements of a list, as bits, unless they can have too many values.
    fn set_of_list(&mut self, list: &List, ty: &Type) -> Option<Operand> {
        let sequence = Operand::List(Rc::new(list.clone()));
        if let Form::Int((low, high)) = list.element
            && high.abs_diff(low) < 64
        {
            let all = self.register(Number::ZERO);
            self.each_item(&sequence, ty, &mut |g, item| {
                let bit = g.bits_of_set(&Operand::Items([item].into()), low, high).0;
                let so_far = g.get(all);
                let both = g.or(so_far, bit);
                g.set(all, both);
            });
            return Some(set_of_bits(self.release(all), low, high));
        }
        let mut values = list.element.values(ty.child(0))?;
        values.sort_unstable();
        let shape = Arc::new(Shape::subset(Universe::new(ty.child(0), values)?));
        let all = self.accumulated(&shape, |g, add| {
            g.each_item(&sequence, ty, &mut |g, item| {
                let only = g.singleton(&shape, &item, ty.child(0));
                add(g, only);
            });
        });
        Some(Operand::Subset(Rc::new(all.subset)))
    }

    /// Whether this is a search, and [`Generator::each_item`] can go through a sequence without a helper.
    pub fn has_items_at_hand(&self, sequence: &Operand) -> bool {
        match (sequence, sequence.kind()) {
            _ if self.program.layout.packing == Packing::Wide => false,
            (Operand::Items(_) | Operand::List(_), _) => true,
            (Operand::Constant(value), _) => value.length() <= 8,
            (Operand::Spliced(inner, _, Some(_)), _) => self.has_items_at_hand(inner),
            (_, kind) => matches!(kind, Some(ShapeKind::Sequence { .. } | ShapeKind::Array { .. })),
        }
    }

    /// Emits code for each element of a sequence or an array, in order.
    pub fn each_item(&mut self, sequence: &Operand, ty: &Type, body: &mut dyn FnMut(&mut Self, Operand)) {
        match sequence {
            Operand::Items(items) => items.iter().for_each(|item| body(self, item.clone())),
            Operand::Spliced(inner, Splice::PushFront, Some(item)) => {
                body(self, Operand::clone(item));
                self.each_item(inner, ty, body);
            }
            Operand::Spliced(inner, _, Some(item)) => {
                self.each_item(inner, ty, body);
                body(self, Operand::clone(item));
            }
            _ => {
                let length = self.length(sequence, ty);
                self.each_position(length, |g, position| {
                    let item = g.child(sequence, ty, position);
                    body(g, item);
                });
            }
        }
    }

    /// The elements of some sequences of type `from`, one after another, as a sequence or set of type `to` on the stack.
    pub fn copied_to_stack(&mut self, sequences: &[&Operand], from: &Type, to: &Type) -> Option<Operand> {
        if !sequences.iter().all(|sequence| self.has_items_at_hand(sequence)) {
            return None;
        }
        self.attempt(|g| {
            g.on_stack(to, &mut |g, add| {
                sequences.iter().for_each(|sequence| g.each_item(sequence, from, add))
            })
        })
    }
}
