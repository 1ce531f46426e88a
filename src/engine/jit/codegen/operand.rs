//! The representations of values in generated code, and the conversions between them.
//!
//! An aggregate stays in the form in which it was found (packed in the state, constant, or a list of items) until
//! its use demands another. So `a[i].f` loads one field and builds nothing.

use std::rc::Rc;
use std::sync::Arc;

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};

use super::list::List;
use super::pack::MAX_PACKED_WORDS;
use super::subset::Subset;
use super::{Generator, Number, call_helper};
use crate::base::memory;
use crate::engine::jit::splice::Splice;
use crate::engine::layout::{Field, Packing, Shape, ShapeKind};
use crate::model::{Comparison, RecordType, Type, Value};

/// The value of an expression in generated code. A scalar is always `Int` or `Real`.
#[derive(Clone)]
pub(super) enum Operand {
    Int(Number),
    /// A real. It may be `-0.0`, which is normalized when it is stored.
    Real(ir::Value),
    /// An aggregate that is known at compile time.
    Constant(Value),
    /// Fields or elements. Those of a set may repeat, and are in no order.
    Items(Rc<[Operand]>),
    /// An aggregate encoded in a shape. If the shape is boxed, the bits are its handle.
    Packed(Arc<Shape>, Location),
    /// A set that is packed as a subset of a universe. It is never `Packed`.
    Subset(Rc<Subset>),
    /// A sequence on the stack.
    List(Rc<List>),
    /// The address of a [`Value`].
    Boxed(Number),
    /// A sequence with a change to one end, and the element that this adds. It is not made until its use is known.
    Spliced(Rc<Operand>, Splice, Option<Rc<Operand>>),
}

/// Where a packed value lies. The bits around it may belong to other values.
#[derive(Clone, Copy)]
pub(super) enum Location {
    /// Within a word, from this bit on. The shape must be small.
    Word(Number, u64),
    /// In memory, at an address plus an offset in words.
    Memory(Number, i32),
}

/// A constant array or sequence, encoded as an array in the wide layout so that generated code can index it.
pub(crate) struct Table {
    /// The shape of one element.
    shape: Arc<Shape>,
    /// Empty for a flat sequence, which has the words itself.
    packed: Vec<u64>,
    /// The constant. Holding it also keeps its address, which is the table's key, from being reused.
    value: Value,
}

impl Table {
    fn words(&self) -> &[u64] {
        self.value.as_flat().map_or(&self.packed, |flat| &flat.words)
    }
}

impl Operand {
    pub fn int(&self) -> Number {
        match self {
            Operand::Int(number) => *number,
            _ => unreachable!("type checking has made this discrete"),
        }
    }

    pub fn real(&self) -> ir::Value {
        match self {
            Operand::Real(value) => *value,
            _ => unreachable!("type checking has made this a real"),
        }
    }

    /// The kind of shape, if the operand is packed.
    pub fn kind(&self) -> Option<&ShapeKind> {
        if let Operand::Packed(shape, _) = self { Some(&shape.kind) } else { None }
    }
}

impl Generator<'_> {
    pub fn literal(&mut self, value: &Value) -> Operand {
        match value {
            Value::Int(n) => Operand::Int(Number::constant(*n)),
            Value::Real(x) => Operand::Real(self.builder.ins().f64const(*x)),
            _ => Operand::Constant(value.clone()),
        }
    }

    /// A scalar from its 64 bits, or anything else from its address.
    pub fn of_word(&mut self, word: Number, ty: &Type) -> Operand {
        match ty {
            Type::Real => {
                let word = self.ir(word);
                Operand::Real(self.builder.ins().bitcast(F64, MemFlagsData::new(), word))
            }
            Type::Integer | Type::Range(..) => Operand::Int(word),
            _ => ty.bounds().map_or(Operand::Boxed(word), |(low, high)| Operand::Int(word.within(low, high))),
        }
    }

    /// The reverse of [`Generator::of_word`].
    pub fn word_of(&mut self, operand: &Operand, ty: &Type) -> Number {
        match operand {
            Operand::Int(number) => *number,
            Operand::Real(value) => Number::any(self.builder.ins().bitcast(I64, MemFlagsData::new(), *value)),
            _ => self.boxed(operand, ty),
        }
    }

    /// The bits of a real as a state holds them.
    pub fn stored_real(&mut self, value: ir::Value) -> Number {
        let zero = self.builder.ins().f64const(0.0);
        let normal = Operand::Real(self.builder.ins().fadd(value, zero));
        self.word_of(&normal, &Type::Real)
    }

    /// The operand for the [`Value`] at an address.
    pub fn unboxed(&mut self, address: Number, ty: &Type) -> Operand {
        let word = if ty.is_scalar() { call_helper!(self, scalar_bits, address) } else { address };
        self.of_word(word, ty)
    }

    /// The address of the value as the interpreter would hold it.
    pub fn boxed(&mut self, operand: &Operand, ty: &Type) -> Number {
        match operand {
            Operand::Boxed(address) => *address,
            Operand::Constant(value) => self.keep(value.clone()),
            Operand::Int(number) => match number.known() {
                Some(n) => self.keep(Value::Int(n)),
                None => call_helper!(self, box_integer, *number),
            },
            Operand::Real(_) => call_helper!(self, box_real, self.word_of(operand, ty)),
            Operand::List(_) => {
                let start = call_helper!(self, gathered_so_far);
                self.each_item(operand, ty, &mut |g, item| {
                    call_helper!(g, gather, g.boxed(&item, ty.child(0)), start);
                });
                call_helper!(self, make_gathered, self.keep(ty.clone()), start)
            }
            Operand::Items(items) => {
                let start = call_helper!(self, gathered_so_far);
                for (position, item) in items.iter().enumerate() {
                    call_helper!(self, gather, self.boxed(item, ty.child(position)), start);
                }
                call_helper!(self, make_gathered, self.keep(ty.clone()), start)
            }
            Operand::Packed(shape, location) => {
                let address = match (*location, &shape.kind) {
                    (_, ShapeKind::Boxed(_)) => {
                        return call_helper!(self, fetch, self.words(shape, *location)[0]);
                    }
                    (Location::Memory(address, offset), _) => {
                        self.add(address, Number::constant(8 * i64::from(offset)))
                    }
                    _ => {
                        let words = self.words(shape, *location);
                        self.spill(&words, 1)
                    }
                };
                // Only part of a state or of a constant is this wide, so its words do not change during the call.
                if shape.words() > MAX_PACKED_WORDS {
                    call_helper!(self, decode_once, address, self.share(shape.clone()))
                } else {
                    call_helper!(self, decode, address, self.share(shape.clone()))
                }
            }
            Operand::Subset(subset) => {
                call_helper!(self, decode, self.spill(&subset.words, 1), self.share(subset.shape.clone()))
            }
            Operand::Spliced(sequence, splice, item) => {
                let sequence = self.boxed(sequence, ty);
                let item = self.boxed_item(item, ty);
                let result = call_helper!(self, spliced, sequence, Number::word(*splice as u64), item);
                self.require(result)
            }
        }
    }

    /// The address of the element that a splice adds to a sequence of a type, or null.
    pub fn boxed_item(&mut self, item: &Option<Rc<Operand>>, ty: &Type) -> Number {
        item.as_ref().map_or(Number::ZERO, |item| self.boxed(item, ty.child(0)))
    }

    /// Loads the word at an address plus an offset in words.
    pub fn word_at(&mut self, address: Number, offset: i32) -> Number {
        if address == Number::any(self.entry_state)
            && let Some(&word) = self.entry_words.get(offset as usize)
        {
            return word;
        }
        // A search never changes a state, so Cranelift may share and move loads from it.
        if address == Number::any(self.state) && self.program.layout.packing == Packing::Tight {
            let flags = MemFlagsData::trusted().with_readonly().with_can_move();
            return Number::any(self.builder.ins().load(I64, flags, self.state, 8 * offset));
        }
        match offset.checked_mul(8) {
            Some(bytes) => self.load(address, bytes),
            None => {
                let address = self.add(address, Number::constant(8 * i64::from(offset)));
                self.load(address, 0)
            }
        }
    }

    /// The words of a packed value, without its neighbours' bits.
    pub fn words(&mut self, shape: &Shape, location: Location) -> Vec<Number> {
        let word = |i: usize| match location {
            Location::Word(word, at) => self.extract(word, at, shape.bits),
            Location::Memory(address, offset) => {
                let word = self.word_at(address, offset + i as i32);
                self.extract(word, 0, (shape.bits - 64 * i as u64).min(64))
            }
        };
        (0..shape.words()).map(word).collect()
    }

    /// The operand for a value that is packed in these words.
    pub fn of_words(&mut self, shape: &Arc<Shape>, words: &[Number]) -> Operand {
        let location = match words {
            _ if matches!(shape.kind, ShapeKind::Subset(_)) => {
                return Operand::Subset(Rc::new(Subset::new(shape, words.to_vec())));
            }
            [word] => Location::Word(*word, 0),
            _ => Location::Memory(self.allocate(words), 0),
        };
        self.unpack(shape, location)
    }

    /// The operand for a packed value. A scalar is loaded, and an aggregate stays where it is.
    pub fn unpack(&mut self, shape: &Arc<Shape>, location: Location) -> Operand {
        match shape.kind {
            ShapeKind::Int { low, high, bias } => {
                let (word, at) = match location {
                    Location::Word(word, at) => (word, at),
                    Location::Memory(address, offset) => (self.word_at(address, offset), 0),
                };
                Operand::Int(self.field_of(word, at, shape.bits, bias).within(low, high))
            }
            ShapeKind::Real => {
                let bits = self.words(shape, location)[0];
                self.of_word(bits, &Type::Real)
            }
            ShapeKind::Subset(_) => {
                let words = self.words(shape, location);
                self.of_words(shape, &words)
            }
            _ => Operand::Packed(shape.clone(), location),
        }
    }

    /// A field of the packed value at a location.
    pub fn field_at(&mut self, whole: Location, field: &Field) -> Operand {
        let location = match whole {
            Location::Word(word, at) => Location::Word(word, at + field.at),
            Location::Memory(address, offset) => {
                let offset = offset + (field.at / 64) as i32;
                if field.shape.is_small() {
                    Location::Word(self.word_at(address, offset), field.at % 64)
                } else {
                    Location::Memory(address, offset)
                }
            }
        };
        self.unpack(&field.shape, location)
    }

    /// Where an array puts an element: the word, and the bit in it.
    pub fn position_of(&mut self, element: &Shape, position: Number) -> (Number, Number) {
        let (group, place) = self.div_rem(position, element.per_word());
        (self.scale(group, element.words() as u64), self.scale(place, element.bits))
    }

    fn element_at(&mut self, whole: Location, element: &Arc<Shape>, position: Number) -> Operand {
        let (word, bit) = self.position_of(element, position);
        let moved = match (whole, word.known()) {
            (Location::Word(..), _) => whole,
            (Location::Memory(address, offset), Some(word)) => {
                Location::Memory(address, offset + word as i32)
            }
            (Location::Memory(address, offset), None) => {
                let word = self.clamped_for_address(word);
                Location::Memory(self.element_address(address, word, 8), offset)
            }
        };
        let (word, at) = match moved {
            Location::Memory(..) if !element.is_small() => return self.unpack(element, moved),
            Location::Memory(address, offset) => (self.word_at(address, offset), 0),
            Location::Word(word, at) => (word, at),
        };
        let location = match bit.known() {
            Some(bit) => Location::Word(word, at + bit as u64),
            None => Location::Word(self.shift_right(word, bit), at),
        };
        self.unpack(element, location)
    }

    /// The field or element at a position from 0, which exists if this code is reached.
    pub fn child(&mut self, whole: &Operand, ty: &Type, position: Number) -> Operand {
        let known = position.known().map(|position| position as usize);
        let child_type = ty.child(known.unwrap_or(0));
        match (whole, known) {
            (Operand::Packed(shape, location), _) => match &shape.kind {
                ShapeKind::Record(fields) => return self.field_at(*location, &fields[known.unwrap_or(0)]),
                ShapeKind::Array { element, length: room } | ShapeKind::Sequence { element, room, .. } => {
                    return self.element_at(*location, element, position.within(0, *room as i64 - 1));
                }
                _ => {}
            },
            (Operand::List(list), _) => return self.element_of_list(list, position),
            (Operand::Constant(value), Some(known)) if known < value.length() => {
                return self.literal(&value.get(known).expect("it is that long"));
            }
            (Operand::Constant(value), None) => {
                if let Some(table) = self.table(value, child_type) {
                    let whole = Location::Memory(Number::constant(table.words().as_ptr() as i64), 0);
                    let child =
                        self.element_at(whole, &table.shape, position.within(0, value.length() as i64 - 1));
                    self.share(table);
                    return child;
                }
            }
            (Operand::Items(items), Some(known)) if known < items.len() => return items[known].clone(),
            (Operand::Items(items), None) if child_type.is_discrete() && !items.is_empty() => {
                return Operand::Int(items.iter().enumerate().fold(items[0].int(), |other, (i, item)| {
                    let here = self.compare(Comparison::Equal, position, Number::count(i));
                    self.select(here, item.int(), other)
                }));
            }
            _ => {}
        }
        let address = call_helper!(self, child, self.boxed(whole, ty), position);
        self.unboxed(address, child_type)
    }

    /// The table for a constant, which is made on first use. `None` if the constant is a set, is empty, or has
    /// boxed elements.
    fn table(&mut self, value: &Value, element: &Type) -> Option<Arc<Table>> {
        let address = match value {
            Value::Tuple(items) => Arc::as_ptr(items).addr(),
            Value::Sequence(items) if value.length() > 0 => Arc::as_ptr(items).addr(),
            _ => return None,
        };
        let mut tables = self.program.tables.lock();
        if let Some(table) = tables.get(&address) {
            return Some(table.clone());
        }
        let numbers = || (0..value.length()).filter_map(|i| Some(value.get(i)?.as_int()));
        let element = if element.is_discrete() {
            Type::Range(numbers().min()?, numbers().max()?)
        } else {
            element.clone()
        };
        let shape = Some(Shape::of(&element, Packing::Wide, false)).filter(|shape| !shape.has_boxes())?;
        let mut packed = Vec::new();
        if value.as_flat().is_none() {
            packed = memory::zeroed(shape.words() * value.length());
            Shape::array(shape.clone(), value.length()).encode(value, &mut packed, 0, &mut Vec::new())?;
        }
        Some(tables.entry(address).or_insert(Arc::new(Table { shape, packed, value: value.clone() })).clone())
    }

    /// Appends a value as words, in a form that depends only on its type: a small record field by field, a scalar
    /// as its bits, and anything else by address. Values cross calls and joins of control flow in this form.
    pub fn flatten(&mut self, operand: &Operand, ty: &Type, into: &mut Vec<Number>) {
        let Some(record) = flat_record(ty) else { return into.push(self.word_of(operand, ty)) };
        for (position, (_, field)) in record.fields.iter().enumerate() {
            let child = self.child(operand, ty, Number::count(position));
            self.flatten(&child, field, into);
        }
    }

    /// Loads a flattened value from `offset` bytes past an address.
    pub fn load_flattened(&mut self, ty: &Type, address: Number, mut offset: i32) -> Operand {
        self.unflatten(ty, &mut |g| {
            let word = g.load(address, offset);
            offset += 8;
            word
        })
    }

    /// Stores a flattened value from `offset` bytes past an address.
    pub fn store_flattened(&mut self, operand: &Operand, ty: &Type, address: Number, offset: i32) {
        let mut words = Vec::new();
        self.flatten(operand, ty, &mut words);
        self.store_words(address, offset, &words);
    }

    /// The inverse of [`Generator::flatten`]. `next` gives each word in turn.
    pub fn unflatten(&mut self, ty: &Type, next: &mut impl FnMut(&mut Self) -> Number) -> Operand {
        if let Some(record) = flat_record(ty) {
            return Operand::Items(
                record.fields.iter().map(|(_, field)| self.unflatten(field, next)).collect(),
            );
        }
        let word = next(self);
        self.of_word(word, ty)
    }
}

/// A record that is flattened field by field. A larger one goes by its address, as an array does, since copies of
/// it would take much code, and much stack in a recursion.
fn flat_record(ty: &Type) -> Option<&RecordType> {
    match ty {
        Type::Record(record) if !is_large_record(ty) => Some(record),
        _ => None,
    }
}

pub(super) fn is_large_record(ty: &Type) -> bool {
    const MAX_FIELDS: usize = 128;
    field_count(ty) > MAX_FIELDS
}

/// The fields of a record, with those of the records in it in their place. Any other type counts as 1.
pub(super) fn field_count(ty: &Type) -> usize {
    if let Type::Record(record) = ty { record.fields.iter().map(|(_, ty)| field_count(ty)).sum() } else { 1 }
}

/// How many words [`Generator::flatten`] gives.
pub(super) fn flat_words(ty: &Type) -> usize {
    if is_large_record(ty) { 1 } else { field_count(ty) }
}
