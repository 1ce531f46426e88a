//! Typed expressions.

use super::{AssertionId, DefinitionId, OpenId, PartId, Type, Value, VariableId};
use crate::base::index::index_type;
use crate::base::source::Span;
use std::collections::BTreeSet;

index_type!(
    /// A parameter or a quantified name. Each definition, family, equation and property numbers its own
    /// from 0, parameters first, and a binder never takes a slot that is in scope.
    Slot
);

impl Slot {
    /// This slot and all that follow it.
    pub fn and_following(self) -> impl Iterator<Item = Slot> {
        (self.0..).map(Slot)
    }
}

/// Pairs parameters, or their values, with their slots, which are the first ones.
pub(crate) fn in_slots<T>(items: impl IntoIterator<Item = T>) -> impl Iterator<Item = (Slot, T)> {
    Slot(0).and_following().zip(items)
}

impl std::ops::Add<usize> for Slot {
    type Output = Slot;

    /// The slot that is so many further on.
    fn add(self, count: usize) -> Slot {
        Slot(self.0 + count)
    }
}

/// An expression with its type and its place in the source.
///
/// Operands have exactly the kinds of type that their operator needs; [`ExprKind::Convert`] is the only
/// widening. Ranges and bounds in `ty` promise nothing, since only an assignment checks them.
#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

/// The operator of an expression, and its operands.
#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Literal(Value),
    Variable(VariableId),
    Local(Slot),
    /// An element of an array or a sequence.
    Index(Box<Expr>, Box<Expr>),
    /// A field of a record or a tuple, by its position.
    Field(Box<Expr>, usize),
    /// A field of a variant, by its first column. It is an error if the value lacks the field.
    VariantField(Box<Expr>, usize),
    /// Whether a variant has this tag.
    Is(Box<Expr>, usize),
    /// A copy of the first operand with the second at the end of a path. It is an error if there is no such piece.
    With(Box<Expr>, Vec<Selector>, Box<Expr>),
    /// Whether a type admits a value that is not a scalar.
    Within(Box<Expr>, Type),
    /// The rank of a value in the index type of an array, which it is an error to be outside. It stands only as a
    /// subscript.
    Rank(Box<Expr>, Type),
    /// The set of all values of the element type of `ty`, whose ranges count here. It stands only in [`Values::In`].
    /// Only an axiom has that of all integers.
    AllValues,
    Not(Box<Expr>),
    /// Left to right, stopping early. `<=>` is [`Comparison::Equal`].
    Logic(Connective, Box<Expr>, Box<Expr>),
    /// Equality of any two values of one kind of type, or order of two scalars.
    Compare(Comparison, Box<Expr>, Box<Expr>),
    /// Two integers or two reals.
    Arithmetic(Operator, Box<Expr>, Box<Expr>),
    /// Each alternative has one value. At least one must apply, and those that do must agree.
    Conditional(Vec<Alternative>),
    Call(DefinitionId, Vec<Expr>),
    Builtin(Builtin, Vec<Expr>),
    /// An array, record, sequence or set, as `ty` says, from all its fields or elements.
    Make(Vec<Expr>),
    /// To `ty`, at any depth: integers to reals, and any collection to an array (of the same length, or
    /// it is an error), a sequence or a set.
    Convert(Box<Expr>),
    /// `forall` and `exists` stop early.
    Fold(Fold, Box<Domain>, Box<Expr>),
    /// Whether no statement of a part changes the state or hits an error. Statements, equations and
    /// assumptions never hold this or the next, even through a definition.
    FixedPoint(PartId),
    /// Whether a predicate is true after every step of a part that changes the state. The checker builds
    /// these from properties; they do not nest.
    AfterEveryStep(PartId, Box<Expr>),
}

/// One step from a value to a piece of it: a field as [`ExprKind::Field`] or [`ExprKind::VariantField`] names it, or an
/// element by its subscript.
#[derive(Clone, Debug)]
pub(crate) enum Selector {
    Field(usize),
    At(Expr),
}

impl Selector {
    /// The type of the piece that it selects from a value of type `whole`.
    pub fn piece_type<'t>(&self, whole: &'t Type) -> &'t Type {
        whole.child(if let Selector::Field(field) = self { *field } else { 0 })
    }
}

/// A binary operator on booleans.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Connective {
    And,
    Or,
    Implies,
}

/// `=`, `!=`, `<`, `<=`, `>` or `>=`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    /// The comparison that is true exactly when this one is false.
    pub fn opposite(self) -> Comparison {
        use Comparison::*;
        match self {
            Equal => NotEqual,
            NotEqual => Equal,
            Less => AtLeast,
            AtLeast => Less,
            Greater => AtMost,
            AtMost => Greater,
        }
    }

    /// The comparison that says the same with its operands exchanged.
    pub fn converse(self) -> Comparison {
        use Comparison::*;
        match self {
            Equal | NotEqual => self,
            Less => Greater,
            Greater => Less,
            AtMost => AtLeast,
            AtLeast => AtMost,
        }
    }
}

/// A binary operator on numbers. Negation is subtraction from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    /// Reals only.
    Divide,
    /// Integers only.
    Div,
    /// Integers only.
    Mod,
    Power,
    Min,
    Max,
}

/// A built-in function. The comments give the types of the arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Builtin {
    /// Of an integer or a real.
    Abs,
    // From a real to an integer.
    Floor,
    Ceil,
    // From a real to a real.
    Sqrt,
    Exp,
    Ln,
    Log2,
    Sin,
    Cos,
    /// Of any collection.
    Len,
    /// `(element, any collection)`.
    Member,
    // Of a sequence, or the least and the greatest element of a set.
    Head,
    Last,
    // Of a sequence.
    Tail,
    Front,
    /// `(sequence, element)`.
    Append,
    Concat,
    /// Whether the first sequence begins the second.
    IsPrefix,
    /// `(sequence, n)`: the first n elements.
    Take,
    /// The running totals of a sequence of numbers.
    Accumulate,
    // Of two sets.
    Union,
    Minus,
    Intersect,
    /// Whether the second set includes the first.
    IsSubset,
    IsProperSubset,
    // Of a sequence of sets, which for the intersection must not be empty.
    UnionOfAll,
    IntersectionOfAll,
    /// `(set)` or `(set, size)`.
    Subsets,
    /// Of a set. Each result is a sequence.
    Permutations,
    /// `(keys...)`.
    Uniform,
    /// `(real mean, keys...)`.
    Exponential,
    /// `(low, high, keys...)`.
    RandInt,
    /// `(values to show...)`. Always a run-time error: `assert(p, ...)` is `p or AssertionFailure(...)`.
    AssertionFailure(AssertionId),
    /// `(arguments...)`. A constant or a function that a proof leaves open.
    Open(OpenId),
}

/// How a quantifier combines its terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fold {
    Forall,
    Exists,
    Sum,
    Product,
    Min,
    Max,
    Count,
    Sequence,
    Set,
}

/// One case of a conditional expression or assignment. Every guard is evaluated.
#[derive(Clone, Debug)]
pub(crate) struct Alternative {
    /// `None` applies when no guard is true, and comes last.
    pub guard: Option<Expr>,
    pub values: Vec<Expr>,
}

/// The bindings that a quantifier runs through: nested loops and tests, outermost first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Domain {
    pub clauses: Vec<Clause>,
}

/// One loop or test of a [`Domain`].
#[derive(Clone, Debug)]
pub(crate) enum Clause {
    Bind(Binder),
    /// Skips the bindings so far unless this is true.
    Require(Expr),
}

/// A quantified name, and the values that it runs through.
#[derive(Clone, Debug)]
pub(crate) struct Binder {
    pub name: String,
    pub slot: Slot,
    pub ty: Type,
    pub values: Values,
}

/// The values of a quantified name, which are taken in ascending order.
#[derive(Clone, Debug)]
pub(crate) enum Values {
    /// Discrete values from the first to the second, both included.
    Between(Expr, Expr),
    /// The elements of a set.
    In(Expr),
    /// A single value.
    Only(Expr),
}

impl Domain {
    pub fn binders(&self) -> impl Iterator<Item = &Binder> {
        self.clauses.iter().filter_map(Clause::binder)
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.clauses.iter().flat_map(Clause::expressions)
    }

    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.clauses.iter_mut().flat_map(Clause::expressions_mut)
    }
}

impl Binder {
    /// Where its values are given.
    pub fn span(&self) -> Span {
        match &self.values {
            Values::Between(first, _) | Values::In(first) | Values::Only(first) => first.span,
        }
    }
}

impl Clause {
    pub fn binder(&self) -> Option<&Binder> {
        if let Clause::Bind(binder) = self { Some(binder) } else { None }
    }

    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Clause::Bind(Binder { values: Values::Between(low, high), .. }) => vec![low, high],
            Clause::Bind(Binder { values: Values::In(e) | Values::Only(e), .. }) | Clause::Require(e) => {
                vec![e]
            }
        }
    }

    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Clause::Bind(Binder { values: Values::Between(low, high), .. }) => vec![low, high],
            Clause::Bind(Binder { values: Values::In(e) | Values::Only(e), .. }) | Clause::Require(e) => {
                vec![e]
            }
        }
    }
}

impl Alternative {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.guard.iter().chain(&self.values)
    }

    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.guard.iter_mut().chain(&mut self.values)
    }
}

impl Expr {
    pub fn new(kind: ExprKind, ty: Type, span: Span) -> Expr {
        Expr { kind, ty, span }
    }

    /// The direct sub-expressions, in the order written. The body of a definition is not among them.
    pub fn children(&self) -> Vec<&Expr> {
        use ExprKind::*;
        match &self.kind {
            Literal(_) | Variable(_) | Local(_) | FixedPoint(_) | AllValues => Vec::new(),
            VariantField(e, _) | Is(e, _) | Within(e, _) | Rank(e, _) => vec![e],
            With(whole, path, new) => {
                let subscripts =
                    path.iter().filter_map(|step| if let Selector::At(at) = step { Some(at) } else { None });
                [&**whole].into_iter().chain(subscripts).chain([&**new]).collect()
            }
            Field(e, _) | Not(e) | Convert(e) | AfterEveryStep(_, e) => vec![e],
            Index(a, b) | Logic(_, a, b) | Compare(_, a, b) | Arithmetic(_, a, b) => vec![a, b],
            Conditional(alternatives) => alternatives.iter().flat_map(Alternative::expressions).collect(),
            Call(_, items) | Builtin(_, items) | Make(items) => items.iter().collect(),
            Fold(_, domain, body) => domain.expressions().chain([&**body]).collect(),
        }
    }

    /// Like [`Expr::children`], for changing them.
    pub fn children_mut(&mut self) -> Vec<&mut Expr> {
        use ExprKind::*;
        match &mut self.kind {
            Literal(_) | Variable(_) | Local(_) | FixedPoint(_) | AllValues => Vec::new(),
            VariantField(e, _) | Is(e, _) | Within(e, _) | Rank(e, _) => vec![e],
            With(whole, path, new) => {
                let subscripts = path
                    .iter_mut()
                    .filter_map(|step| if let Selector::At(at) = step { Some(at) } else { None });
                [&mut **whole].into_iter().chain(subscripts).chain([&mut **new]).collect()
            }
            Field(e, _) | Not(e) | Convert(e) | AfterEveryStep(_, e) => vec![e],
            Index(a, b) | Logic(_, a, b) | Compare(_, a, b) | Arithmetic(_, a, b) => vec![a, b],
            Conditional(alternatives) => {
                alternatives.iter_mut().flat_map(Alternative::expressions_mut).collect()
            }
            Call(_, items) | Builtin(_, items) | Make(items) => items.iter_mut().collect(),
            Fold(_, domain, body) => domain.expressions_mut().chain([&mut **body]).collect(),
        }
    }

    /// Puts `new` in the place of each use of a local. `new` must bind no slot.
    pub fn replace_local(&mut self, slot: Slot, new: &Expr) {
        let mut pending = vec![self];
        while let Some(expr) = pending.pop() {
            match expr.kind {
                ExprKind::Local(own) if own == slot => *expr = Expr { span: expr.span, ..new.clone() },
                _ => pending.extend(expr.children_mut()),
            }
        }
    }

    /// Renumbers the slots from `first` on, all of which it must bind itself, so that `count` of them are left free.
    pub fn free_slots(&mut self, first: Slot, count: usize) {
        let mut pending = vec![self];
        while let Some(expr) = pending.pop() {
            match &mut expr.kind {
                ExprKind::Local(slot) if *slot >= first => *slot = *slot + count,
                ExprKind::Fold(_, domain, _) => {
                    for clause in &mut domain.clauses {
                        if let Clause::Bind(binder) = clause {
                            binder.slot = binder.slot + count;
                        }
                    }
                }
                _ => {}
            }
            pending.extend(expr.children_mut());
        }
    }

    /// This expression and every one inside it.
    pub fn walk(&self) -> impl Iterator<Item = &Expr> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            pending.extend(next.children().into_iter().rev());
            Some(next)
        })
    }

    /// The operands of a chain of `and`, from left to right.
    pub fn conjuncts(&self) -> Vec<&Expr> {
        let mut found = Vec::new();
        let mut pending = vec![self];
        while let Some(next) = pending.pop() {
            match &next.kind {
                ExprKind::Logic(Connective::And, a, b) => pending.extend([&**b, &**a]),
                _ => found.push(next),
            }
        }
        found
    }

    /// The variable of the target of an assignment, and the way from that to the target.
    pub fn as_target(&self) -> (VariableId, Vec<Selector>) {
        let (base, selector) = match &self.kind {
            ExprKind::Variable(variable) => return (*variable, Vec::new()),
            ExprKind::Field(base, field) => (base, Selector::Field(*field)),
            ExprKind::Index(base, subscript) => (base, Selector::At((**subscript).clone())),
            _ => unreachable!("a target is a variable under subscripts and fields"),
        };
        let (variable, mut selectors) = base.as_target();
        selectors.push(selector);
        (variable, selectors)
    }

    /// The variable that a chain of subscripts and fields starts from.
    pub fn root_variable(&self) -> Option<VariableId> {
        match &self.kind {
            ExprKind::Variable(variable) => Some(*variable),
            ExprKind::Index(base, _) | ExprKind::Field(base, _) => base.root_variable(),
            _ => None,
        }
    }
}

/// The locals that some expressions use and do not bind. No binder takes a slot that is in scope.
pub(crate) fn free_locals<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> BTreeSet<Slot> {
    let mut used = BTreeSet::new();
    let mut bound = BTreeSet::new();
    for expr in exprs.into_iter().flat_map(Expr::walk) {
        match &expr.kind {
            ExprKind::Local(slot) => {
                used.insert(*slot);
            }
            ExprKind::Fold(_, domain, _) => bound.extend(domain.binders().map(|binder| binder.slot)),
            _ => {}
        }
    }
    &used - &bound
}
