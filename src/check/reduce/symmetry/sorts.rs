//! Sorts: the classes of expressions between which values can flow, and what the program requires of each.
//!
//! Each expression has a tree of *nodes* that mirrors its type. Where two values meet, their trees are unified, as in type
//! inference. A class of scalar nodes is a sort. This is the sort inference of Claessen and Sörensson, *New Techniques that
//! Improve MACE-style Finite Model Finding* (2003).

use crate::base::index::index_type;
use crate::base::source::Span;
use crate::check::Asymmetry;
use crate::model::{TAG, Type, Value};

index_type!(
    /// A position in a [`SortTable`].
    NodeId
);

/// The children of the node of an array are its index and its element, in this order.
pub(super) const INDEX: usize = 0;

/// A piece of a type, in a union-find structure. The children of two nodes in one class are in the same classes.
#[derive(Clone)]
struct Node {
    parent: NodeId,
    /// At a root, an upper bound on the height of its tree of parents.
    rank: u8,
    ty: Type,
    children: Vec<NodeId>,
    /// At the root of a sort, the first reason why none of its values can be exchanged.
    asymmetry: Option<Asymmetry>,
}

/// Some integers that a permutation must map to one another.
#[derive(Clone)]
pub(super) struct Interval {
    pub node: NodeId,
    pub low: i64,
    pub high: i64,
    /// Whether they are sure to occur, as subscripts or as the values of a name. Others are not worth permuting.
    pub occurs: bool,
    pub span: Span,
}

/// A value of the program's text, which a permutation must leave as it is.
#[derive(Clone)]
pub(super) struct Constant {
    pub node: NodeId,
    pub value: Value,
    pub span: Span,
}

/// The nodes of a program, and the constraints on them.
#[derive(Clone, Default)]
pub(super) struct SortTable {
    nodes: Vec<Node>,
    pub intervals: Vec<Interval>,
    pub constants: Vec<Constant>,
}

impl SortTable {
    pub fn add(&mut self, ty: &Type, children: Vec<NodeId>) -> NodeId {
        let id = NodeId(self.nodes.len());
        self.nodes.push(Node { parent: id, rank: 0, ty: ty.clone(), children, asymmetry: None });
        id
    }

    /// A tree of new sorts for a type, each of which must keep to its range.
    pub fn fresh(&mut self, ty: &Type, span: Span) -> NodeId {
        let mut children = Vec::new();
        match ty {
            Type::Array(array) => {
                children.push(self.fresh_with_all_values(&array.index, span));
                children.push(self.fresh(&array.element, span));
            }
            Type::Record(record) => {
                for (position, field) in record.field_types().enumerate() {
                    let first = ty.variants().map_or(position, |variants| variants.field(position));
                    children.push(if first < position { children[first] } else { self.fresh(field, span) });
                }
            }
            _ => children.extend(ty.element().map(|element| self.fresh(element, span))),
        }
        if ty.is_variant() {
            self.fix(children[TAG], span, "tells them apart");
        }
        let node = self.add(ty, children);
        if matches!(ty, Type::Boolean | Type::Real) {
            self.fix(node, span, "tells them apart");
        } else if let Some((low, high)) = ty.bounds() {
            self.intervals.push(Interval { node, low, high, occurs: false, span });
        }
        node
    }

    /// Like [`SortTable::fresh`], for a type whose every value occurs.
    pub fn fresh_with_all_values(&mut self, ty: &Type, span: Span) -> NodeId {
        let first = self.intervals.len();
        let node = self.fresh(ty, span);
        self.intervals[first..].iter_mut().for_each(|interval| interval.occurs = true);
        node
    }

    pub fn root(&self, mut node: NodeId) -> NodeId {
        while self.nodes[node].parent != node {
            node = self.nodes[node].parent;
        }
        node
    }

    pub fn ty(&self, node: NodeId) -> &Type {
        &self.nodes[node].ty
    }

    pub fn children(&self, node: NodeId) -> &[NodeId] {
        &self.nodes[node].children
    }

    /// The node of the elements of an array, a sequence or a set.
    pub fn element(&self, node: NodeId) -> NodeId {
        *self.children(node).last().expect("a collection has elements")
    }

    /// The node of the field or element at a position of a value.
    pub fn child(&self, node: NodeId, position: usize) -> NodeId {
        match self.ty(node) {
            Type::Record(_) => self.children(node)[position],
            _ => self.element(node),
        }
    }

    pub fn asymmetry(&self, sort: NodeId) -> Option<Asymmetry> {
        self.nodes[self.root(sort)].asymmetry
    }

    /// The sorts in a tree, from left to right.
    pub fn sorts_in(&self, node: NodeId) -> Vec<NodeId> {
        match self.children(node) {
            [] if self.ty(node).is_scalar() => vec![self.root(node)],
            children => children.iter().flat_map(|&child| self.sorts_in(child)).collect(),
        }
    }

    /// Records that no value of any sort in a tree can be exchanged.
    pub fn fix(&mut self, node: NodeId, span: Span, reason: &'static str) {
        for sort in self.sorts_in(node) {
            self.nodes[sort].asymmetry.get_or_insert(Asymmetry { span, reason });
        }
    }

    /// Records that every permutation must preserve a value.
    pub fn preserve(&mut self, node: NodeId, value: &Value, span: Span) {
        match *value {
            Value::Int(n) => self.intervals.push(Interval { node, low: n, high: n, occurs: false, span }),
            Value::Real(_) => {}
            _ => self.constants.push(Constant { node, value: value.clone(), span }),
        }
    }

    /// Records that values flow between two trees.
    pub fn unify(&mut self, one: NodeId, other: NodeId, span: Span) {
        let mut roots = [self.root(one), self.root(other)];
        if roots[0] == roots[1] {
            return;
        }
        if !have_same_positions(self.ty(one), self.ty(other)) {
            return roots.into_iter().for_each(|root| self.fix(root, span, "depends on their order"));
        }
        roots.sort_by_key(|&root| self.nodes[root].rank);
        let [lower, higher] = roots;
        let Node { rank, children, asymmetry, .. } = self.nodes[lower].clone();
        self.nodes[lower].parent = higher;
        let root = &mut self.nodes[higher];
        root.rank = root.rank.max(rank + 1);
        root.asymmetry = root.asymmetry.into_iter().chain(asymmetry).min_by_key(|found| found.span);
        for (one, other) in root.children.clone().into_iter().zip(children) {
            self.unify(one, other, span);
        }
    }
}

/// Whether the values of two types have the same parts in the same places, whatever the types of those parts.
pub(super) fn have_same_positions(one: &Type, other: &Type) -> bool {
    match (one, other) {
        (Type::Array(one), Type::Array(other)) => {
            one.index == other.index
                || one.index.is_discrete() && other.index.is_discrete() && one.bounds() == other.bounds()
        }
        (Type::Record(a), Type::Record(b)) => {
            a.fields.len() == b.fields.len() && one.variants() == other.variants()
        }
        (Type::Sequence(..), Type::Sequence(..)) | (Type::Set(_), Type::Set(_)) => true,
        _ => one.is_scalar() && other.is_scalar(),
    }
}
