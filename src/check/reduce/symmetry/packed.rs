//! The group's action on packed states, and what a packed state says about each point.

use std::sync::Arc;

use super::group::{Blocks, GroupAction, Permutation, Point, Points, Symmetry};
use super::list::PermutedList;
use crate::engine::layout::{Field, Interner, Layout, Shape, ShapeKind, mask};
use crate::model::{TAG, Value, mix};

/// How the group acts on the states of one layout.
pub(crate) struct PackedSymmetry<'a> {
    pub(super) group: &'a Symmetry,
    /// The variables that a permutation can change.
    moved: Vec<Part>,
    /// The bits of all other variables.
    kept: Vec<u64>,
}

/// A piece of a state or of a record, at an offset in bits.
struct Part {
    at: u64,
    action: PackedAction,
}

/// How the group acts on the bits of one shape.
enum PackedAction {
    /// So many bits with no point and no handle in them.
    Bits(u64),
    /// An integer that may be a point.
    Scalar {
        bits: u64,
        bias: i64,
        points: Arc<Points>,
    },
    Record(Vec<Part>),
    /// The action for each tag, from the least that the shape holds.
    Variant {
        tag: Field,
        cases: Vec<PackedAction>,
    },
    /// Elements that stay in their places. With a length, only so many of them count, and the others are zero.
    List {
        offsets: Vec<u64>,
        element: Box<PackedAction>,
        length: Option<Field>,
    },
    /// An array whose elements move.
    Array {
        offsets: Vec<u64>,
        element: Box<PackedAction>,
        subscripts: PermutedList,
    },
    /// The usual case of that: the subscripts are all the points from `first` on, in order, and each element is a few bits.
    Column {
        offsets: Vec<u64>,
        bits: u64,
        first: usize,
    },
    /// A set with one bit for each value of a list.
    Members(PermutedList),
    Boxed(GroupAction),
}

/// Reads bits that lie in one word. A field of no bits may lie past the last.
#[inline(always)]
fn read(words: &[u64], at: u64, bits: u64) -> u64 {
    words.get((at / 64) as usize).map_or(0, |word| word >> (at % 64) & mask(bits))
}

/// Writes bits that lie in one word, where there are zeros.
#[inline(always)]
fn write(words: &mut [u64], at: u64, bits: u64) {
    if let Some(word) = words.get_mut((at / 64) as usize) {
        *word |= bits << (at % 64);
    }
}

/// The offset and the width of each piece of a shape of so many bits that lies in one word.
#[inline(always)]
fn pieces(bits: u64) -> impl Iterator<Item = (u64, u64)> {
    (0..bits.div_ceil(64)).map(move |word| (64 * word, (bits - 64 * word).min(64)))
}

/// Visits the position of each element of a set of bits.
#[inline(always)]
fn each_member(words: &[u64], at: u64, count: usize, mut visit: impl FnMut(usize)) {
    for (offset, width) in pieces(count as u64) {
        let mut members = read(words, at + offset, width);
        while members != 0 {
            visit(offset as usize + members.trailing_zeros() as usize);
            members &= members - 1;
        }
    }
}

/// A tag or a length, counted from the least that its shape holds.
#[inline(always)]
fn read_count(words: &[u64], at: u64, field: &Field) -> usize {
    let ShapeKind::Int { low, bias, .. } = field.shape.kind else { unreachable!("it is an integer") };
    (read(words, at + field.at, field.shape.bits) as i64 + bias - low) as usize
}

impl<'a> PackedSymmetry<'a> {
    /// `None` if the layout holds a state whose image it does not hold. The declared layout has no such state.
    pub fn new(group: &'a Symmetry, layout: &Layout) -> Option<Self> {
        let mut moved = Vec::new();
        let mut kept = vec![0; layout.words];
        for (Field { at, shape }, action) in layout.variables.iter().zip(&group.variables) {
            if action.is_trivial() {
                pieces(shape.bits).for_each(|(offset, width)| write(&mut kept, at + offset, mask(width)));
            } else {
                moved.push(Part { at: *at, action: PackedAction::new(shape, action, &group.blocks)? });
            }
        }
        Some(PackedSymmetry { group, moved, kept })
    }

    pub(super) fn apply(
        &self,
        state: &[u64],
        permutation: &Permutation,
        interner: &Interner,
        image: &mut [u64],
    ) {
        for ((image, word), kept) in image.iter_mut().zip(state).zip(&self.kept) {
            *image = word & kept;
        }
        let mut permuter = Permuter { state, image, permutation, interner };
        self.moved.iter().for_each(|part| permuter.copy(&part.action, part.at, part.at));
    }

    pub(super) fn describe(&self, state: &[u64], interner: &Interner, description: &mut Description) {
        description.clear(&self.group.blocks);
        let mut describer = Describer { state, interner, description };
        for (position, part) in (0..).zip(&self.moved) {
            describer.describe(&part.action, part.at, Fact::default().with_hash(position));
        }
    }
}

impl PackedAction {
    fn new(shape: &Shape, action: &GroupAction, blocks: &Blocks) -> Option<PackedAction> {
        let record = |fields: &[Field], is_used: &dyn Fn(usize) -> bool| {
            let part = |(position, Field { at, shape }): (usize, &Field)| {
                let action = if is_used(position) { action.child(position) } else { &GroupAction::Trivial };
                Some(Part { at: *at, action: PackedAction::new(shape, action, blocks)? })
            };
            fields.iter().enumerate().map(part).collect::<Option<_>>().map(PackedAction::Record)
        };
        let members =
            |values| PermutedList::new(values, action.child(0).clone(), blocks).map(PackedAction::Members);
        let offsets =
            |element: &Shape, count| Vec::from_iter((0..count).map(|position| element.offset_of(position)));
        let inner = |element| PackedAction::new(element, action.child(0), blocks).map(Box::new);
        Some(match (&shape.kind, action) {
            (ShapeKind::Boxed(_), _) => PackedAction::Boxed(action.clone()),
            (_, GroupAction::Trivial) if !shape.has_boxes() => PackedAction::Bits(shape.bits),
            (&ShapeKind::Int { low, high, bias }, GroupAction::Scalar(points)) => {
                let fits = |value: i64| (low..=high).contains(&value);
                let keeps_fit =
                    |it: &Permutation| points.values.iter().all(|&n| fits(n) == fits(points.image(n, it)));
                if !blocks.generators().iter().all(keeps_fit) {
                    return None;
                }
                PackedAction::Scalar { bits: shape.bits, bias, points: points.clone() }
            }
            (ShapeKind::Record(fields), GroupAction::Record { ty, .. })
                if let Some(variants) = ty.variants() =>
            {
                let ShapeKind::Int { low, high, .. } = fields[TAG].shape.kind else {
                    unreachable!("a tag is an integer")
                };
                let columns = variants.columns.iter().take(high as usize + 1).skip(low as usize);
                let cases = columns.map(|used| record(fields, &|position| used.contains(&position)));
                PackedAction::Variant { tag: fields[TAG].clone(), cases: cases.collect::<Option<_>>()? }
            }
            (ShapeKind::Record(fields), _) => record(fields, &|_| true)?,
            (ShapeKind::Array { element, length }, GroupAction::Array { ty, index, .. })
                if !index.is_trivial() =>
            {
                let offsets = offsets(element, *length);
                match (&**index, inner(element)?) {
                    (GroupAction::Scalar(points), element)
                        if let PackedAction::Bits(bits @ ..=64) = *element
                            && points.values.iter().copied().eq(ty.bounds().0..=ty.bounds().1) =>
                    {
                        PackedAction::Column { offsets, bits, first: points.point(points.values[0])?.into() }
                    }
                    (index, element) => {
                        let subscripts =
                            PermutedList::new(ty.index.values().collect(), index.clone(), blocks)?;
                        PackedAction::Array { offsets, element, subscripts }
                    }
                }
            }
            (ShapeKind::Array { element, length }, _) => PackedAction::List {
                offsets: offsets(element, *length),
                element: inner(element)?,
                length: None,
            },
            (ShapeKind::Sequence { element, room, length }, _) => PackedAction::List {
                offsets: offsets(element, *room),
                element: inner(element)?,
                length: Some(length.clone()),
            },
            (&ShapeKind::Bits { low, high }, _) => members((low..=high).map(Value::Int).collect())?,
            (ShapeKind::Subset(universe), _) => members(universe.values.clone())?,
            (ShapeKind::Int { .. } | ShapeKind::Real, _) => unreachable!("only points act on a scalar"),
        })
    }
}

/// Writes the image of a state under a permutation.
struct Permuter<'s> {
    state: &'s [u64],
    image: &'s mut [u64],
    permutation: &'s Permutation,
    interner: &'s Interner,
}

impl Permuter<'_> {
    /// Writes the image of the value at `from` in the state, at `to`. The simplest cases take no call.
    #[inline(always)]
    fn copy(&mut self, action: &PackedAction, from: u64, to: u64) {
        match action {
            &PackedAction::Bits(bits @ ..=64) => write(self.image, to, read(self.state, from, bits)),
            PackedAction::Scalar { bits, bias, points } => {
                let value = (read(self.state, from, *bits) as i64).wrapping_add(*bias);
                write(self.image, to, points.image(value, self.permutation).wrapping_sub(*bias) as u64);
            }
            _ => self.copy_aggregate(action, from, to),
        }
    }

    fn copy_aggregate(&mut self, action: &PackedAction, from: u64, to: u64) {
        let Permuter { state, permutation, interner, .. } = *self;
        match action {
            PackedAction::Scalar { .. } => unreachable!("it is no aggregate"),
            PackedAction::Bits(bits) => {
                pieces(*bits)
                    .for_each(|(at, width)| write(self.image, to + at, read(state, from + at, width)));
            }
            PackedAction::Record(parts) => {
                parts.iter().for_each(|Part { at, action }| self.copy(action, from + at, to + at));
            }
            PackedAction::Variant { tag, cases } => self.copy(&cases[read_count(state, from, tag)], from, to),
            PackedAction::List { offsets, element, length } => {
                let count = length.as_ref().map_or(offsets.len(), |length| read_count(state, from, length));
                offsets[..count].iter().for_each(|at| self.copy(element, from + at, to + at));
                if let Some(Field { at, shape }) = length {
                    write(self.image, to + at, read(state, from + at, shape.bits));
                }
            }
            PackedAction::Array { offsets, element, subscripts } => {
                for (position, at) in offsets.iter().enumerate() {
                    self.copy(element, from + at, to + offsets[subscripts.image(position, permutation)]);
                }
            }
            &PackedAction::Column { ref offsets, bits, first } if offsets.len() as u64 * bits <= 64 => {
                let mut elements = state[(from / 64) as usize] >> (from % 64);
                let mut moved = 0;
                for &image in &permutation.0[first..first + offsets.len()] {
                    moved |= (elements & mask(bits)) << ((u64::from(image) - first as u64) * bits);
                    elements >>= bits;
                }
                write(self.image, to, moved);
            }
            PackedAction::Column { offsets, bits, first } => {
                for (at, &image) in offsets.iter().zip(&permutation.0[*first..]) {
                    write(
                        self.image,
                        to + offsets[usize::from(image) - first],
                        read(state, from + at, *bits),
                    );
                }
            }
            PackedAction::Members(list) => each_member(state, from, list.values.len(), |position| {
                write(self.image, to + list.image(position, permutation) as u64, 1);
            }),
            PackedAction::Boxed(action) => {
                let mut handle = read(state, from, 32);
                if !action.is_trivial() {
                    handle = interner.intern(&action.apply(interner.value(handle), permutation));
                }
                write(self.image, to, handle);
            }
        }
    }
}

/// Something that a state says about a tuple of points, such as that `next[2] = 5`. The hash stands for all but the points.
#[derive(Clone, Copy, Default)]
pub(super) struct Fact {
    pub hash: u64,
    /// A byte for each point.
    points: u64,
    count: u8,
}

impl Fact {
    #[inline(always)]
    fn with_hash(self, word: u64) -> Fact {
        Fact {
            hash: (self.hash.rotate_left(29) ^ word).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15),
            ..self
        }
    }

    #[inline(always)]
    pub fn points(self) -> impl Iterator<Item = usize> {
        (0..self.count).map(move |position| usize::from((self.points >> (8 * position)) as Point))
    }
}

/// A state as a coloured hypergraph on the points. It does not depend on handles, which differ from process to process.
#[derive(Default)]
pub(super) struct Description {
    /// Indexed by point: a hash of its block and of all the facts about it alone.
    pub colours: Vec<u64>,
    /// The facts about several points.
    pub facts: Vec<Fact>,
    /// Indexed by point: whether its colour may not be all that the state says about it.
    pub is_related: Vec<bool>,
}

impl Description {
    fn clear(&mut self, blocks: &Blocks) {
        self.colours.clear();
        blocks.0.iter().for_each(|block| self.colours.resize(block.end, mix(block.start as u64)));
        self.facts.clear();
        self.is_related.clear();
        self.is_related.resize(blocks.points(), false);
    }

    /// A fact with one more point, if it has room for that.
    #[inline(always)]
    fn with_point(&mut self, fact: Fact, point: Point) -> Fact {
        if fact.count == 8 {
            self.is_related[usize::from(point)] = true;
            return fact;
        }
        Fact { points: fact.points | u64::from(point) << (8 * fact.count), count: fact.count + 1, ..fact }
    }

    /// A fact with an integer, which may be a point.
    #[inline(always)]
    fn with_scalar(&mut self, fact: Fact, value: i64, points: &Points) -> Fact {
        match points.point(value) {
            Some(point) => self.with_point(fact, point),
            None => fact.with_hash(value as u64),
        }
    }

    /// A fact with the value at a position of a list.
    #[inline(always)]
    fn with_listed(&mut self, fact: Fact, list: &PermutedList, position: usize) -> Fact {
        let Some(tuples) = list.tuples() else {
            return self.with_value(fact, &list.action, &list.values[position]);
        };
        let tuple = &tuples[position];
        tuple.points.iter().fold(fact.with_hash(tuple.hash), |fact, &(_, point)| self.with_point(fact, point))
    }

    /// A fact with the scalars of a value. Each element of a collection in it is added as a fact of its own. That forgets
    /// which elements lie together, so all the points count as related.
    fn with_value(&mut self, fact: Fact, action: &GroupAction, value: &Value) -> Fact {
        match action {
            GroupAction::Trivial => return fact.with_hash(value.fingerprint()),
            GroupAction::Scalar(points) => {
                let longer = self.with_scalar(fact, value.as_int(), points);
                longer.points().for_each(|point| self.is_related[point] = true);
                return longer;
            }
            GroupAction::Record { ty, fields } => {
                let tagged = fact.with_hash(if ty.is_variant() { value.tag() as u64 } else { 0 });
                return ty.positions_in(value).into_iter().fold(tagged, |fact, position| {
                    let field = value.child(position).expect("a record has its fields");
                    self.with_value(fact.with_hash(position as u64), &fields[position], field)
                });
            }
            GroupAction::Array { .. } | GroupAction::Sequence(_) | GroupAction::Set(_) => {}
        }
        let sized = fact.with_hash(value.length() as u64);
        for (position, item) in value.children().enumerate() {
            let placed = match action {
                GroupAction::Array { ty, index, .. } => self.with_value(sized, index, &ty.key(position)),
                GroupAction::Sequence(_) => sized.with_hash(position as u64),
                _ => sized,
            };
            let whole = self.with_value(placed, action.child(position), item);
            self.add(whole);
        }
        sized
    }

    #[inline(always)]
    fn add(&mut self, fact: Fact) {
        if fact.count == 1 {
            let colour = &mut self.colours[fact.points as usize];
            *colour = colour.wrapping_add(mix(fact.hash));
        } else if fact.count > 1 {
            fact.points().for_each(|point| self.is_related[point] = true);
            self.facts.push(fact);
        }
    }
}

/// Lists the facts of a state.
struct Describer<'s> {
    state: &'s [u64],
    interner: &'s Interner,
    description: &'s mut Description,
}

impl Describer<'_> {
    /// Adds the facts about the value at some offset. `place` stands for the way to it. The simplest cases take no call.
    #[inline(always)]
    fn describe(&mut self, action: &PackedAction, at: u64, place: Fact) {
        let fact = match action {
            &PackedAction::Bits(bits @ ..=64) => place.with_hash(read(self.state, at, bits)),
            PackedAction::Scalar { bits, bias, points } => {
                let value = (read(self.state, at, *bits) as i64).wrapping_add(*bias);
                self.description.with_scalar(place, value, points)
            }
            _ => return self.describe_aggregate(action, at, place),
        };
        self.description.add(fact);
    }

    fn describe_aggregate(&mut self, action: &PackedAction, at: u64, place: Fact) {
        let state = self.state;
        match action {
            PackedAction::Scalar { .. } => unreachable!("it is no aggregate"),
            PackedAction::Bits(bits) => {
                let words = pieces(*bits).map(|(offset, width)| read(state, at + offset, width));
                self.description.add(words.fold(place, Fact::with_hash));
            }
            PackedAction::Record(parts) => {
                for (position, part) in (0..).zip(parts) {
                    self.describe(&part.action, at + part.at, place.with_hash(position));
                }
            }
            PackedAction::Variant { tag, cases } => {
                self.describe(&cases[read_count(state, at, tag)], at, place)
            }
            PackedAction::List { offsets, element, length } => {
                let count = length.as_ref().map_or(offsets.len(), |length| read_count(state, at, length));
                for (position, offset) in (0..).zip(&offsets[..count]) {
                    self.describe(element, at + offset, place.with_hash(position));
                }
            }
            PackedAction::Array { offsets, element, subscripts } => {
                for (position, offset) in offsets.iter().enumerate() {
                    let place = self.description.with_listed(place, subscripts, position);
                    self.describe(element, at + offset, place);
                }
            }
            &PackedAction::Column { ref offsets, bits, first }
                if place.count == 0 && offsets.len() as u64 * bits <= 64 =>
            {
                let weight = mix(place.hash) | 1;
                let mut elements = state[(at / 64) as usize] >> (at % 64);
                for colour in &mut self.description.colours[first..first + offsets.len()] {
                    *colour = colour.wrapping_add((elements & mask(bits)).wrapping_mul(weight));
                    elements >>= bits;
                }
            }
            PackedAction::Column { offsets, bits, first } => {
                for (point, offset) in (*first..).zip(offsets) {
                    // The elements that are zero are known from the others.
                    let element = read(state, at + offset, *bits);
                    if element != 0 {
                        let fact = self.description.with_point(place.with_hash(element), point as Point);
                        self.description.add(fact);
                    }
                }
            }
            PackedAction::Members(list) => each_member(state, at, list.values.len(), |position| {
                let fact = self.description.with_listed(place, list, position);
                self.description.add(fact);
            }),
            PackedAction::Boxed(action) => {
                let fact =
                    self.description.with_value(place, action, self.interner.value(read(state, at, 32)));
                self.description.add(fact);
            }
        }
    }
}
