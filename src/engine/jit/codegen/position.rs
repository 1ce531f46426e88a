//! Finding the position of a value in a [`Universe`].
//!
//! A value that is known at compile time is looked up then. Otherwise its fields are the digits of an index into a table. If
//! that table would be too large, or the value holds a sequence or a set, a helper looks up its packed words.

use std::rc::Rc;
use std::sync::Arc;

use super::subset::universe_of;
use super::{Generator, Number, Operand, call_helper};
use crate::engine::layout::{Shape, Universe};
use crate::model::interpret::Path;
use crate::model::interpret::arithmetic::{EMPTY_BOUNDS, hull};
use crate::model::{Comparison, Type, Value};

/// The most entries in a table from the fields of an element to its position.
const MAX_TABLE: u64 = 1 << 12;
/// The longest array whose elements serve as digits.
const MAX_ARRAY: usize = 16;

/// The position of a value in a universe.
#[derive(Clone, Copy)]
pub(super) struct Position {
    /// It means nothing unless `is_inside` is true.
    pub index: Number,
    pub is_inside: Number,
}

/// A record that an enclosing loop has taken from a universe, so that its position needs no lookup.
pub(super) struct KnownElement {
    pub fields: Rc<[Operand]>,
    pub shape: Arc<Shape>,
    pub index: Number,
}

/// The path to each scalar in a value of a type, if those are all discrete and in fixed places.
pub(super) fn scalar_paths(ty: &Type) -> Option<Vec<Path>> {
    let count = match ty {
        Type::Record(record) => record.fields.len(),
        Type::Array(array) if array.length() <= MAX_ARRAY => array.length(),
        _ => return ty.is_discrete().then(|| vec![Path::new()]),
    };
    let mut paths = Vec::new();
    for position in 0..count {
        let prefixed = |rest: Path| std::iter::once(position).chain(rest).collect();
        paths.extend(scalar_paths(ty.child(position))?.into_iter().map(prefixed));
    }
    Some(paths)
}

impl Generator<'_> {
    /// The position of a value of type `ty` in the universe of a shape.
    pub fn position_in(&mut self, shape: &Arc<Shape>, item: &Operand, ty: &Type) -> Position {
        let universe = universe_of(shape);
        if let Some(value) = self.constant_value(item, ty) {
            let index = universe.position(&value);
            return Position {
                index: Number::count(index.unwrap_or(0)),
                is_inside: Number::count(index.is_some().into()),
            };
        }
        if let Operand::Items(fields) = item
            && let Some(known) =
                self.known_elements.iter().find(|it| Rc::ptr_eq(&it.fields, fields) && it.shape == *shape)
        {
            return Position { index: known.index, is_inside: Number::TRUE };
        }
        if let Some(position) =
            scalar_paths(ty).and_then(|paths| self.position_by_table(universe, item, ty, &paths))
        {
            return position;
        }
        let found = if self.is_in_box(item) {
            call_helper!(self, position_in, self.boxed(item, ty), self.share(universe.clone()))
        } else {
            self.position_by_packing(universe, item, ty)
        };
        self.found_at(found.within(-1, universe.values.len() as i64 - 1), 0)
    }

    /// Packs a value as the elements of a universe are packed, and looks up those words. It gives -1 if the value does not
    /// fit, or is not found.
    fn position_by_packing(&mut self, universe: &Arc<Universe>, item: &Operand, ty: &Type) -> Number {
        let found = self.register(Number::constant(-1));
        self.completes(|g, misfit| {
            let fault = std::mem::replace(&mut g.fault, misfit);
            let row = g.pack(item, ty, &universe.element);
            g.fault = fault;
            let index = call_helper!(g, position_of_row, g.spill(&row, 1), g.share(universe.clone()));
            g.overwrite(found, index);
        });
        self.release(found)
    }

    /// The position for an index that is -1 if the value is outside the universe, and otherwise at least `least`.
    fn found_at(&mut self, index: Number, least: i64) -> Position {
        let is_inside = self.compare(Comparison::AtLeast, index, Number::ZERO);
        Position {
            index: self.select(is_inside, index, Number::constant(least)).within(least, index.high),
            is_inside,
        }
    }

    /// Like [`Generator::position_in`], given the paths to the value's scalars. `None` if the table would be too large.
    fn position_by_table(
        &mut self,
        universe: &Universe,
        item: &Operand,
        ty: &Type,
        paths: &[Path],
    ) -> Option<Position> {
        let scalar = |path: &Path| {
            let descend =
                |whole, depth| self.child(&whole, ty.at(&path[..depth]), Number::count(path[depth]));
            (0..path.len()).fold(item.clone(), descend).int()
        };
        let digits: Vec<_> = paths.iter().map(scalar).collect();
        let digit_of = |index: usize, path: &Path| universe.values[index].at(path).map_or(0, Value::as_int);
        let may_be = |&index: &usize| {
            paths.iter().zip(&digits).all(|(path, n)| (n.low..=n.high).contains(&digit_of(index, path)))
        };
        let candidates: Vec<_> = (0..universe.values.len()).filter(may_be).collect();
        let (Some(&first), Some(&last)) = (candidates.first(), candidates.last()) else {
            return Some(Position { index: Number::ZERO, is_inside: Number::FALSE });
        };
        let bounds_of = |path| {
            candidates.iter().map(|&index| digit_of(index, path)).map(|n| (n, n)).fold(EMPTY_BOUNDS, hull)
        };
        let bounds: Vec<_> = paths.iter().map(bounds_of).collect();
        let radix = |&(low, high): &(i64, i64)| high.abs_diff(low).saturating_add(1);
        let size =
            Some(bounds.iter().map(radix).fold(1, u64::saturating_mul)).filter(|&size| size <= MAX_TABLE)?;

        let mut is_outside = Number::FALSE;
        let mut offset = Number::ZERO;
        for (&digit, range) in digits.iter().zip(&bounds) {
            let is_beyond = self.is_outside(digit, range.0, range.1);
            is_outside = self.or(is_outside, is_beyond);
            if range.0 < range.1 {
                let digit = self.subtract(digit, Number::constant(range.0));
                let shifted = self.scale(offset, radix(range));
                offset = self.add(shifted, digit);
            }
        }
        let offset = self.select(is_outside, Number::ZERO, offset).within(0, size as i64 - 1);
        let has_digits = self.not(is_outside);
        // Where every combination of digits is a candidate, and nothing lies between, the index needs no table.
        if candidates.len() as u64 == size && last - first + 1 == candidates.len() {
            return Some(Position { index: self.add(offset, Number::count(first)), is_inside: has_digits });
        }
        let mut table = vec![u64::MAX; size as usize];
        for &index in &candidates {
            let add_digit = |offset, (path, range): (_, &(i64, i64))| {
                offset * radix(range) + digit_of(index, path).abs_diff(range.0)
            };
            table[paths.iter().zip(&bounds).fold(0, add_digit) as usize] = index as u64;
        }
        let least = if candidates.len() as u64 == size { first as i64 } else { -1 };
        let entry = self.table_entry(table, offset).within(least, last as i64);
        let Position { index, is_inside } = self.found_at(entry, first as i64);
        Some(Position { index, is_inside: self.and(is_inside, has_digits) })
    }

    fn table_entry(&mut self, table: Vec<u64>, offset: Number) -> Number {
        let table = self.keep_words(table);
        let offset = self.clamped_for_address(offset);
        let address = self.element_address(table, offset, 8);
        self.load(address, 0)
    }
}
