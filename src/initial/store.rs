//! A state that is being filled in, leaf by leaf.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::interpret::{Gaps, Path};
use crate::model::{Model, State, Type, Value, VariableId};

/// A scalar, sequence or set in a state, counted through all the variables in order.
pub(super) type Leaf = usize;
/// The leaves of a variable or of a piece of one.
pub(super) type Piece = Range<Leaf>;

/// Who gave a leaf its value: [`NOBODY`] yet, [`NO_EQUATION`], or the number of a rule plus one.
pub(super) type Setter = u32;
pub(super) const NOBODY: Setter = 0;
pub(super) const NO_EQUATION: Setter = Setter::MAX;

/// How the leaves of one type are counted.
struct Tree<'a> {
    ty: &'a Type,
    /// Where it starts in its record, or in the state.
    offset: usize,
    size: usize,
    /// The fields of a record, or the element of an array.
    children: Vec<Tree<'a>>,
}

impl<'a> Tree<'a> {
    fn of(ty: &'a Type, offset: usize) -> Self {
        let (children, copies) = match ty {
            Type::Array(array) => (Tree::in_a_row([&array.element]), array.length()),
            Type::Record(record) => (Tree::in_a_row(record.fields.iter().map(|(_, ty)| ty)), 1),
            _ => return Tree { ty, offset, size: 1, children: Vec::new() },
        };
        Tree { ty, offset, size: copies * children.iter().map(|child| child.size).sum::<usize>(), children }
    }

    fn in_a_row(types: impl IntoIterator<Item = &'a Type>) -> Vec<Self> {
        let mut trees: Vec<Tree> = Vec::new();
        for ty in types {
            trees.push(Tree::of(ty, trees.last().map_or(0, |last| last.offset + last.size)));
        }
        trees
    }

    /// The field or element at a position, and where it starts. A leaf has none.
    fn child(&self, position: usize) -> Option<(&Self, usize)> {
        match self.ty {
            Type::Array(_) => Some((&self.children[0], position * self.children[0].size)),
            _ => self.children.get(position).map(|field| (field, field.offset)),
        }
    }
}

/// Where a leaf is.
pub(super) struct Address<'a> {
    pub variable: VariableId,
    pub path: Path,
    pub ty: &'a Type,
}

pub(super) struct Store<'a> {
    model: &'a Model,
    trees: Vec<Tree<'a>>,
    /// A leaf that nobody has set holds some value of its type.
    pub state: State,
    pub setters: Vec<Setter>,
    /// How many leaves of each variable nobody has set.
    pub unset: Vec<usize>,
    /// The free leaves that the search has confined to a part of their type.
    pub narrowed: FxHashMap<Leaf, (i64, i64)>,
}

impl<'a> Store<'a> {
    /// The variables that are left out have no leaves, and nothing may read them.
    pub fn without(model: &'a Model, left_out: &[bool]) -> Self {
        let (mut trees, mut state) = (Vec::<Tree>::new(), State::new());
        for (variable, &is_left_out) in model.variables.iter().zip(left_out) {
            let (ty, offset) = (&variable.ty, trees.last().map_or(0, |last| last.offset + last.size));
            trees.push(if is_left_out {
                Tree { ty, offset, size: 0, children: Vec::new() }
            } else {
                Tree::of(ty, offset)
            });
            state.push(if is_left_out { Value::Int(0) } else { ty.default_value() });
        }
        let unset: Vec<_> = trees.iter().map(|tree| tree.size).collect();
        let setters = vec![NOBODY; unset.iter().sum()];
        Store { model, trees, state, setters, unset, narrowed: FxHashMap::default() }
    }

    /// The leaves at a path. A path into a sequence stands for the sequence.
    pub fn piece(&self, variable: VariableId, path: &[usize]) -> Piece {
        let mut tree = &self.trees[variable];
        let mut start = tree.offset;
        for &position in path {
            let Some((child, offset)) = tree.child(position) else { break };
            (tree, start) = (child, start + offset);
        }
        start..start + tree.size
    }

    pub fn variable_of(&self, leaf: Leaf) -> VariableId {
        self.trees.partition_point(|tree| tree.offset + tree.size <= leaf)
    }

    pub fn address(&self, leaf: Leaf) -> Address<'a> {
        let variable = self.variable_of(leaf);
        let (mut tree, mut path) = (&self.trees[variable], Path::new());
        let mut rest = leaf - tree.offset;
        while let Some(first) = tree.children.first() {
            let position = match tree.ty {
                Type::Array(_) => rest / first.size,
                _ => tree.children.partition_point(|field| field.offset + field.size <= rest),
            };
            let (child, offset) = tree.child(position).expect("the leaf is inside");
            path.push(position);
            (tree, rest) = (child, rest - offset);
        }
        Address { variable, path, ty: tree.ty }
    }

    /// A leaf's variable, then each smaller piece that holds it, down to itself.
    pub fn pieces_around(&self, leaf: Leaf) -> impl Iterator<Item = Piece> {
        let Address { variable, path, .. } = self.address(leaf);
        (0..=path.len()).map(move |depth| self.piece(variable, &path[..depth]))
    }

    pub fn name(&self, leaf: Leaf) -> String {
        let address = self.address(leaf);
        self.model.place_name(address.variable, &address.path)
    }

    pub fn is_set(&self, leaf: Leaf) -> bool {
        self.setters[leaf] != NOBODY
    }

    /// The values that an unset boolean, range or enumeration may still take.
    pub fn bounds(&self, leaf: Leaf) -> Option<(i64, i64)> {
        self.narrowed.get(&leaf).copied().or_else(|| self.address(leaf).ty.bounds())
    }
}

impl Gaps for Store<'_> {
    fn first_in(&self, variable: VariableId, path: &[usize]) -> Option<Leaf> {
        if self.unset[variable] == 0 {
            return None;
        }
        self.piece(variable, path).find(|&leaf| !self.is_set(leaf))
    }
}

/// The scalars, sequences and sets in a value, in the order that leaves are counted.
pub(super) fn leaves_of(value: &Value) -> impl Iterator<Item = &Value> {
    let mut pending = vec![std::slice::from_ref(value).iter()];
    std::iter::from_fn(move || {
        loop {
            match pending.last_mut()?.next() {
                Some(Value::Tuple(items)) => pending.push(items.iter()),
                Some(leaf) => return Some(leaf),
                None => drop(pending.pop()),
            }
        }
    })
}
