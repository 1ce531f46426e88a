//! A state that is being filled in, one leaf at a time.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::model::interpret::{Gaps, Path};
use crate::model::{Model, State, Type, Value, VariableId};

/// The number of a scalar, variant, sequence or set in a state, counting through all the variables in order. A leaf
/// gets its value all at once, whereas an array or a record is filled leaf by leaf.
pub(super) type Leaf = usize;
/// The leaves of a variable, or of an element or field of one.
pub(super) type LeafRange = Range<Leaf>;

/// What gave a leaf its value. There is one for every leaf, so it is packed into 32 bits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Setter(u32);

/// The leaf has no value yet.
pub(super) const UNSET: Setter = Setter(0);
/// The leaf's value was chosen by the search, or is the default of its type.
pub(super) const NO_EQUATION: Setter = Setter(u32::MAX);

impl Setter {
    /// The equation at a position in the list of rules.
    pub fn equation(rule: usize) -> Setter {
        Setter(rule as u32 + 1)
    }

    /// The position in the list of rules, for a setter made by [`Setter::equation`].
    pub fn rule(self) -> usize {
        self.0 as usize - 1
    }
}

/// How the leaves of one type are numbered.
struct LeafLayout<'a> {
    ty: &'a Type,
    /// The number of its first leaf, within its record or within the state.
    offset: usize,
    /// How many leaves it has.
    size: usize,
    /// The fields of a record, or the element of an array.
    children: Vec<LeafLayout<'a>>,
}

impl<'a> LeafLayout<'a> {
    fn of(ty: &'a Type, offset: usize) -> Self {
        let (children, copies) = match ty {
            Type::Array(array) => (LeafLayout::consecutive([&array.element]), array.length()),
            Type::Record(record) if !ty.is_variant() => (LeafLayout::consecutive(record.field_types()), 1),
            _ => return LeafLayout { ty, offset, size: 1, children: Vec::new() },
        };
        let size = copies * children.iter().map(|child| child.size).sum::<usize>();
        LeafLayout { ty, offset, size, children }
    }

    /// The layouts of some types that lie one after another.
    fn consecutive(types: impl IntoIterator<Item = &'a Type>) -> Vec<Self> {
        let mut layouts: Vec<LeafLayout> = Vec::new();
        for ty in types {
            layouts.push(LeafLayout::of(ty, layouts.last().map_or(0, |last| last.offset + last.size)));
        }
        layouts
    }

    /// The field or element at a position, and where it starts. A leaf has none.
    fn child(&self, position: usize) -> Option<(&Self, usize)> {
        match self.ty {
            Type::Array(_) => Some((&self.children[0], position * self.children[0].size)),
            _ => self.children.get(position).map(|field| (field, field.offset)),
        }
    }
}

/// The variable that holds a leaf, the path to the leaf in that variable's value, and the leaf's type.
pub(super) struct Address<'a> {
    pub variable: VariableId,
    pub path: Path,
    pub ty: &'a Type,
}

/// A partial state: a whole state, and a record of which of its leaves have been given their values.
pub(super) struct Store<'a> {
    model: &'a Model,
    /// Indexed by variable.
    layouts: Vec<LeafLayout<'a>>,
    /// The values. An unset leaf holds an arbitrary value of its type.
    pub state: State,
    /// Indexed by leaf.
    pub setters: Vec<Setter>,
    /// Indexed by variable: how many of its leaves are unset.
    pub unset: Vec<usize>,
    /// The free leaves that the search has confined to a part of their type.
    pub narrowed: FxHashMap<Leaf, (i64, i64)>,
}

impl<'a> Store<'a> {
    /// A store in which every leaf is unset. The variables marked in `left_out` get no leaves, and nothing
    /// may read them.
    pub fn without(model: &'a Model, left_out: &[bool]) -> Self {
        let mut layouts = Vec::<LeafLayout>::new();
        let mut state = State::new();
        for (variable, &is_left_out) in model.variables.iter().zip(left_out) {
            let ty = &variable.ty;
            let offset = layouts.last().map_or(0, |last| last.offset + last.size);
            layouts.push(if is_left_out {
                LeafLayout { ty, offset, size: 0, children: Vec::new() }
            } else {
                LeafLayout::of(ty, offset)
            });
            state.push(if is_left_out { Value::Int(0) } else { ty.default_value() });
        }
        let unset: Vec<_> = layouts.iter().map(|layout| layout.size).collect();
        let setters = vec![UNSET; unset.iter().sum()];
        Store { model, layouts, state, setters, unset, narrowed: FxHashMap::default() }
    }

    /// The leaves at a path. A path into a sequence stands for the sequence.
    pub fn leaves_at(&self, variable: VariableId, path: &[usize]) -> LeafRange {
        let mut layout = &self.layouts[variable];
        let mut start = layout.offset;
        for &position in path {
            let Some((child, offset)) = layout.child(position) else { break };
            layout = child;
            start += offset;
        }
        start..start + layout.size
    }

    pub fn variable_of(&self, leaf: Leaf) -> VariableId {
        VariableId(self.layouts.partition_point(|layout| layout.offset + layout.size <= leaf))
    }

    pub fn address(&self, leaf: Leaf) -> Address<'a> {
        let variable = self.variable_of(leaf);
        let mut layout = &self.layouts[variable];
        let mut path = Path::new();
        let mut rest = leaf - layout.offset;
        while let Some(first) = layout.children.first() {
            let position = match layout.ty {
                Type::Array(_) => rest / first.size,
                _ => layout.children.partition_point(|field| field.offset + field.size <= rest),
            };
            let (child, offset) = layout.child(position).expect("the leaf is inside");
            path.push(position);
            layout = child;
            rest -= offset;
        }
        Address { variable, path, ty: layout.ty }
    }

    /// The leaves of the variable that holds a leaf, then those of each smaller part that holds it, down to
    /// the leaf itself.
    pub fn enclosing_ranges(&self, leaf: Leaf) -> impl Iterator<Item = LeafRange> {
        let Address { variable, path, .. } = self.address(leaf);
        (0..=path.len()).map(move |depth| self.leaves_at(variable, &path[..depth]))
    }

    pub fn name(&self, leaf: Leaf) -> String {
        let address = self.address(leaf);
        self.model.place_name(address.variable, &address.path)
    }

    pub fn is_set(&self, leaf: Leaf) -> bool {
        self.setters[leaf] != UNSET
    }

    /// The values that an unset boolean, range or enumeration may still take. For a finite variant they are ranks.
    pub fn bounds(&self, leaf: Leaf) -> Option<(i64, i64)> {
        self.narrowed.get(&leaf).copied().or_else(|| free_values(self.address(leaf).ty))
    }
}

impl Gaps for Store<'_> {
    fn first_in(&self, variable: VariableId, path: &[usize]) -> Option<Leaf> {
        if self.unset[variable] == 0 {
            return None;
        }
        self.leaves_at(variable, path).find(|&leaf| !self.is_set(leaf))
    }
}

/// The values, or their ranks, with which a leaf of a type can start if no equation sets it. `None` if it then starts
/// with its default value.
pub(crate) fn free_values(ty: &Type) -> Option<(i64, i64)> {
    if ty.is_variant() { ty.bounds_or_ranks() } else { ty.bounds() }
}

/// The leaves of a value, in the order that they are counted.
pub(super) fn leaves_of<'v>(ty: &'v Type, value: &'v Value) -> impl Iterator<Item = &'v Value> {
    // Each array or record that has been entered, with the position of its next field or element.
    let mut entered: Vec<(&Type, &Value, usize)> = Vec::new();
    let mut next = Some((ty, value));
    std::iter::from_fn(move || {
        loop {
            match next.take() {
                Some((ty, value)) if ty.has_places() => entered.push((ty, value, 0)),
                Some((_, leaf)) => return Some(leaf),
                None => {}
            }
            let (ty, value, position) = entered.last_mut()?;
            next = value.child(*position).map(|child| (ty.child(*position), child));
            *position += 1;
            if next.is_none() {
                entered.pop();
            }
        }
    })
}
