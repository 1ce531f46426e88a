//! The forms that a value takes in generated code, and the ways into and between them.

use std::rc::Rc;
use std::sync::Arc;

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};

use super::pack::MOST_PACKED_WORDS;
use super::{Generator, Number, help};
use crate::base::memory;
use crate::engine::jit::splice::Splice;
use crate::engine::layout::{Field, Packing, Shape, ShapeKind};
use crate::model::{Comparison, RecordType, Type, Value};

/// Scalars always take one of the first two forms.
#[derive(Clone)]
pub(super) enum Operand {
    Int(Number),
    /// It may be `-0.0`, which is put right when it is stored.
    Real(ir::Value),
    Constant(Value),
    /// Fields or elements. Those of a set may repeat, and are in no order.
    Items(Rc<[Operand]>),
    Packed(Arc<Shape>, Location),
    /// The address of a [`Value`].
    Boxed(Number),
    /// A sequence with a change to one end, and the element that this adds. It is not made until its use is known.
    Spliced(Rc<Operand>, Splice, Option<Rc<Operand>>),
}

/// Bits next to those of the value belong to others.
#[derive(Clone, Copy)]
pub(super) enum Location {
    /// A small shape in a word, from some bit.
    Word(Number, u64),
    /// An address, and a distance from it in words.
    Memory(Number, i32),
}

/// A constant array or sequence as an array in the wide layout.
pub(crate) struct Table {
    shape: Arc<Shape>,
    /// Empty for a flat sequence, which has the words itself.
    packed: Vec<u64>,
    /// It also keeps the address by which the table is found from being used again.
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

    pub fn unboxed(&mut self, address: Number, ty: &Type) -> Operand {
        let word = if ty.is_scalar() { help!(self, scalar_bits, address) } else { address };
        self.of_word(word, ty)
    }

    /// The address of the value as the interpreter would hold it.
    pub fn boxed(&mut self, operand: &Operand, ty: &Type) -> Number {
        match operand {
            Operand::Boxed(address) => *address,
            Operand::Constant(value) => self.keep(value.clone()),
            Operand::Int(number) => match number.known() {
                Some(n) => self.keep(Value::Int(n)),
                None => help!(self, box_integer, *number),
            },
            Operand::Real(_) => help!(self, box_real, self.word_of(operand, ty)),
            Operand::Items(items) => {
                let start = help!(self, gathered_so_far);
                for (position, item) in items.iter().enumerate() {
                    help!(self, gather, self.boxed(item, ty.child(position)), start);
                }
                help!(self, make_gathered, self.keep(ty.clone()), start)
            }
            Operand::Packed(shape, location) => {
                let address = match (*location, &shape.kind) {
                    (_, ShapeKind::Boxed(_)) => return help!(self, fetch, self.words(shape, *location)[0]),
                    (Location::Memory(address, offset), _) => {
                        self.add(address, Number::constant(8 * i64::from(offset)))
                    }
                    _ => {
                        let words = self.words(shape, *location);
                        self.spill(&words, 1)
                    }
                };
                // Only a piece of a state or of a constant is this wide.
                if shape.words() > MOST_PACKED_WORDS {
                    help!(self, decode_once, address, self.share(shape.clone()))
                } else {
                    help!(self, decode, address, self.share(shape.clone()))
                }
            }
            Operand::Spliced(sequence, splice, item) => {
                let sequence = self.boxed(sequence, ty);
                let item = self.boxed_item(item, ty);
                let result = help!(self, spliced, sequence, Number::word(*splice as u64), item);
                self.require(result)
            }
        }
    }

    /// The address of the element that a splice adds to a sequence of a type, or null.
    pub fn boxed_item(&mut self, item: &Option<Rc<Operand>>, ty: &Type) -> Number {
        item.as_ref().map_or(Number::ZERO, |item| self.boxed(item, ty.child(0)))
    }

    pub fn word_at(&mut self, address: Number, offset: i32) -> Number {
        if address == Number::any(self.loaded.0)
            && let Some(&word) = self.loaded.1.get(offset as usize)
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

    pub fn of_words(&mut self, shape: &Arc<Shape>, words: &[Number]) -> Operand {
        let location = match words {
            [word] => Location::Word(*word, 0),
            _ => Location::Memory(self.allocate(words), 0),
        };
        self.unpack(shape, location)
    }

    fn unpack(&mut self, shape: &Arc<Shape>, location: Location) -> Operand {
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
            _ => Operand::Packed(shape.clone(), location),
        }
    }

    pub fn field_at(&mut self, whole: Location, field: &Field) -> Operand {
        let location = match whole {
            Location::Word(word, at) => Location::Word(word, at + field.at),
            Location::Memory(address, offset) => {
                let offset = offset + (field.at / 64) as i32;
                match field.shape.is_small() {
                    true => Location::Word(self.word_at(address, offset), field.at % 64),
                    false => Location::Memory(address, offset),
                }
            }
        };
        self.unpack(&field.shape, location)
    }

    /// Where an array puts an element: the word, and the bit in it.
    pub fn position_of(&mut self, element: &Shape, position: Number) -> (Number, Number) {
        let (group, place) = self.split(position, element.per_word());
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
                let word = self.made_safe(word);
                let distance = self.scale(word, 8);
                Location::Memory(self.add(address, distance), offset)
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
        let address = help!(self, child, self.boxed(whole, ty), position);
        self.unboxed(address, child_type)
    }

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

    /// A value as words in the one form that fits every value of its type.
    pub fn flatten(&mut self, operand: &Operand, ty: &Type, into: &mut Vec<Number>) {
        let Some(record) = flat_record(ty) else { return into.push(self.word_of(operand, ty)) };
        for (position, (_, field)) in record.fields.iter().enumerate() {
            let child = self.child(operand, ty, Number::count(position));
            self.flatten(&child, field, into);
        }
    }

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
    const MOST_FIELDS: usize = 128;
    field_count(ty) > MOST_FIELDS
}

/// The fields of a record, with those of the records in it in their place. Any other type counts as 1.
pub(super) fn field_count(ty: &Type) -> usize {
    if let Type::Record(record) = ty { record.fields.iter().map(|(_, ty)| field_count(ty)).sum() } else { 1 }
}

/// How many words [`Generator::flatten`] gives.
pub(super) fn flat_words(ty: &Type) -> usize {
    if is_large_record(ty) { 1 } else { field_count(ty) }
}
