//! What a file says, with spans and without types.
//!
//! Spellings, comments, parentheses and shorthands are gone; names are not yet resolved. No tree is
//! higher than a small multiple of [`crate::base::limits::NESTING`].

use std::sync::Arc;

use crate::base::source::Span;

/// A name as it was written, in its own letter case.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    pub text: String,
    pub span: Span,
}

/// One `.unity` file.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct File {
    pub imports: Vec<Import>,
    /// The `const` sections outside any program.
    pub constants: Vec<Constant>,
    /// The `type` sections outside any program.
    pub types: Vec<TypeDefinition>,
    /// Programs and specs, in the order written.
    pub units: Vec<Unit>,
}

/// `import "relative/path"`
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Import {
    pub path: String,
    pub span: Span,
}

/// A program or a spec.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Unit {
    Program(Program),
    Spec(Spec),
}

/// `program NAME[(parameters)] body`
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Program {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Body,
}

/// What follows the name and parameters of a program.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Body {
    /// `[superposes COMPOSITION] sections end`
    Sections { superposes: Option<Composition>, sections: Box<Sections> },
    /// `= COMPOSITION`
    Composition(Composition),
}

/// `spec PROGRAM ... end`. Only its `constants`, `definitions` and `properties` hold anything.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Spec {
    pub program: Name,
    pub sections: Box<Sections>,
}

/// The items of each kind of section. Repeated sections are joined in the order written.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Sections {
    pub constants: Vec<Constant>,
    pub types: Vec<TypeDefinition>,
    /// `declare`
    pub variables: Vec<Declaration>,
    /// `always`. The target of `f(i) = ...` is an [`ExprKind::Call`] whose arguments are names.
    pub definitions: Vec<Component>,
    /// `initially`
    pub equations: Vec<Component>,
    /// `assume`
    pub assumptions: Vec<Expr>,
    /// Each `||` or `#` between two assumptions on one line, which may have been meant as "or" or "differs from".
    pub doubtful_separators: Vec<Span>,
    /// `assign`
    pub statements: Vec<Statement>,
    pub transforms: Vec<Transform>,
    pub properties: Vec<Property>,
}

/// `N [: type] [= value]`, or `f(parameters) : type [= body]`. `N, M = 3, 4` arrives as two constants.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Constant {
    pub name: Name,
    pub parameters: Vec<Declaration>,
    pub ty: Option<Type>,
    pub value: Option<Expr>,
}

impl Constant {
    /// One that is no function.
    pub fn plain(name: Name, ty: Option<Type>, value: Option<Expr>) -> Constant {
        Constant { name, parameters: Vec::new(), ty, value }
    }
}

/// `row = type`
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TypeDefinition {
    pub name: Name,
    pub ty: Type,
}

/// `x, y : type`, for variables or fields. `A[N] : real` arrives on its own, with an array type.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Declaration {
    pub names: Vec<Name>,
    pub ty: Type,
}

/// A type as it is written.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

/// The forms of [`Type`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TypeKind {
    Boolean,
    Integer,
    Real,
    /// A name from a `type` section.
    Named(Name),
    /// `lo..hi`
    Range(Box<Expr>, Box<Expr>),
    /// `(busy, idle)`
    Enumeration(Vec<Name>),
    /// `(Commit, Ask(term : 1..T))`: an enumeration in which some name has fields.
    Variants(Vec<(Name, Vec<Declaration>)>),
    /// `A * B`, with at least two factors.
    Tuple(Vec<Type>),
    /// `array [I, J] of T`, with at least one index.
    Array {
        indices: Vec<Type>,
        element: Box<Type>,
    },
    /// An array's index written as one expression, as in `A[N] : real` or `array [colour] of T`:
    /// the type of that name if there is one, and otherwise `1..N`. It stands nowhere else.
    Extent(Box<Expr>),
    Record(Vec<Declaration>),
    /// `sequence [capacity] of T`
    Sequence {
        capacity: Option<Box<Expr>>,
        element: Box<Type>,
    },
    Set(Box<Type>),
}

/// A union of instances of programs.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Composition {
    /// `[label:] G[(arguments)]`
    Instance { label: Option<Name>, program: Name, arguments: Vec<Expr>, span: Span },
    /// `F [] G`, with at least two parts.
    Union(Vec<Composition>),
    /// `<[] p : range :: composition>`
    Quantified { binder: Binder, body: Box<Composition>, span: Span },
}

/// The `names : range` of any quantifier.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Binder {
    pub names: Vec<Name>,
    pub range: Option<Box<Expr>>,
    /// Where `i in S, (u, v) in E` stands, if the names are written in that way and not listed.
    pub memberships: Option<Span>,
    pub span: Span,
}

/// An item of `assign`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Statement {
    /// `[unfair | strong] [label:] component || component`
    Single { fairness: Fairness, label: Option<Name>, components: Vec<Component>, span: Span },
    /// `<[] i : range :: statements>`. A label, `unfair` or `strong` before the bracket has moved inside.
    Quantified { binder: Binder, body: Vec<Statement>, span: Span },
}

/// The word before a statement: `unfair`, none, or `strong`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fairness {
    Unfair,
    Weak,
    Strong,
}

/// `name = value`, after a `where`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LocalDefinition {
    pub name: Name,
    pub value: Expr,
}

/// All that follows one `where`. The pieces of text in its scope share it.
pub(crate) type LocalDefinitions = Arc<[LocalDefinition]>;

/// `path: value`, after a `with`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Replacement {
    /// At least one step.
    pub path: Vec<Selector>,
    /// Where the path stands.
    pub span: Span,
    pub value: Expr,
}

/// One step of a path. `[i, j]` arrives as two.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Selector {
    Field(Name),
    Subscript(Expr),
}

impl Replacement {
    /// Its subscripts, and then its value.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let subscripts = self
            .path
            .iter()
            .filter_map(|step| if let Selector::Subscript(at) = step { Some(at) } else { None });
        subscripts.chain([&self.value])
    }
}

/// A part of a statement, or an equation of `initially` or `always`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Component {
    Assignment(Assignment),
    /// `<|| i : range :: components>`; among equations also `<[] ...>`. `(components) if g` has no names, and
    /// the range g.
    Quantified {
        binder: Binder,
        body: Vec<Component>,
        span: Span,
    },
    /// `<any i : range :: components>`, which only a statement can hold.
    Any {
        binder: Binder,
        body: Vec<Component>,
        span: Span,
    },
    /// `components where k = e`. In `always`, the `where` has moved into the values and guards.
    Where {
        body: Vec<Component>,
        definitions: LocalDefinitions,
        span: Span,
    },
}

/// `x, y := e, f if p ~ g, h if q`. `i := j := 1` arrives as two assignments.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Assignment {
    /// Each is a name, or in `always` a call, under any subscripts and fields.
    pub targets: Vec<Expr>,
    /// At least one.
    pub alternatives: Vec<Alternative>,
    pub span: Span,
    /// Whether it is written with `=`, so that a further `=` in its value may be an equation too.
    pub has_equals_sign: bool,
}

/// `values [if guard]`
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Alternative {
    /// As many as there are targets; one in a conditional expression.
    pub values: Vec<Expr>,
    /// Only the last alternative can have none: it says `otherwise`, or it is the only one.
    pub guard: Option<Expr>,
    pub span: Span,
}

/// `target [if guard] [|| additions]`, with at least one of the two.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transform {
    pub target: Target,
    pub guard: Option<Expr>,
    pub additions: Vec<Component>,
    pub span: Span,
}

/// The statements that a transform applies to.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Target {
    All(Span),
    /// `step`, `step[i]` or `station[2].serve`: the same shape as the argument of `enabled`.
    Label(Expr),
}

/// `name [in PROGRAM] [expect fails]: claim`. One without a name is called after its line: `line_12`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Property {
    pub name: Name,
    pub is_named: bool,
    /// A program's name, or an instance such as `station[2]`.
    pub part: Option<Expr>,
    pub expect_fails: bool,
    pub claim: Claim,
    pub span: Span,
}

/// What a property says.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Claim {
    pub kind: ClaimKind,
    /// Without the hints. Those of a quantifier stand with the claim inside it.
    pub span: Span,
    pub hints: Hints,
}

/// `decreasing e, f` and `using a, b`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Hints {
    pub metric: Vec<Expr>,
    pub using: Vec<Name>,
}

/// The forms of [`Claim`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ClaimKind {
    Unary(UnaryClaim, Expr),
    Binary(BinaryClaim, Expr, Expr),
    /// `<forall t : range :: claim>`
    Forall(Binder, Box<Claim>),
    /// `refines A with (v: e)`
    Refines(Name, Vec<Replacement>),
}

/// The keyword of a claim about one expression, such as `invariant p`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnaryClaim {
    Invariant,
    Reachable,
    Stable,
    Constant,
    Transient,
    EventuallyAlways,
}

/// The operator of a claim about two conditions, such as `p leads-to q`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BinaryClaim {
    Co,
    Unless,
    Ensures,
    LeadsTo,
    Until,
    Detects,
}

/// An expression as it is written.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    /// Includes any parentheses around the expression.
    pub span: Span,
    height: usize,
}

/// The forms of [`Expr`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ExprKind {
    Boolean(bool),
    /// Never negative, except for the least integer, which has no other spelling.
    Integer(i64),
    /// `∞` is one too.
    Real(f64),
    /// What stands between quotes. Only the arguments of `assert` can be such.
    Text(String),
    /// The built-in `FP`, `empty` and `infinity` are names too, in any letter case, so that a program
    /// can have its own `empty`.
    Name(Name),
    /// `[a, b]` or `<<a, b>>`; with no elements `[]`, `<<>>` or `∅`.
    List(Vec<Expr>),
    /// `a[i, j]`, with at least one subscript.
    Index(Box<Expr>, Vec<Expr>),
    /// `r.slope`, or an instance's own name, as in `station[2].free_at`.
    Field(Box<Expr>, Name),
    /// A definition, a record type or a built-in function, `enabled` and `rand` among them.
    Call(Name, Vec<Expr>),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    /// `a < b <= c`, with at least one link.
    Compare(Box<Expr>, Vec<(Comparison, Expr)>),
    /// `a if p ~ b otherwise`
    Conditional(Vec<Alternative>),
    /// `<op names : range :: body>`
    Quantified(Fold, Binder, Box<Expr>),
    /// `(a, b)`, with at least two components.
    Tuple(Vec<Expr>),
    /// `lo..hi` as a set. Directly after `in`, it has become a chain of comparisons.
    Range(Box<Expr>, Box<Expr>),
    /// `m is Ask`
    Is(Box<Expr>, Name),
    /// `point(x: 1, y: 2)`
    Construct(Name, Vec<(Name, Expr)>),
    /// `p with (x: 3)`
    With(Box<Expr>, Vec<Replacement>),
    /// `(e where k = f)`
    Where(Box<Expr>, LocalDefinitions),
}

/// A prefix operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnaryOp {
    Not,
    Negate,
}

/// An infix operator that is not a comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BinaryOp {
    Equivalent,
    Implies,
    Or,
    And,
    Add,
    Subtract,
    /// `++`
    Join,
    Multiply,
    /// `/`
    Divide,
    Div,
    Mod,
    Power,
}

/// An operator that can be a link of a chain, such as `a < b <= c`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    In,
    Subset,
    ProperSubset,
    Superset,
    ProperSuperset,
}

/// What a quantified expression makes of the values of its body.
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
    Union,
    Intersect,
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Self {
        let mut below = 0;
        kind.for_each_child(|child| below = below.max(child.height));
        Self { kind, span, height: below + 1 }
    }

    /// The number of expressions on the longest path down from this one.
    pub fn height(&self) -> usize {
        self.height
    }

    /// This expression and all those inside it, in the order written.
    pub fn walk(&self) -> impl Iterator<Item = &Expr> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            let before = pending.len();
            next.kind.for_each_child(|child| pending.push(child));
            pending[before..].reverse();
            Some(next)
        })
    }

    /// Whether this expression, or any inside it, passes `test`.
    pub fn contains(&self, test: impl Fn(&ExprKind) -> bool) -> bool {
        self.walk().any(|inner| test(&inner.kind))
    }

    pub fn as_name(&self) -> Option<&Name> {
        match &self.kind {
            ExprKind::Name(name) => Some(name),
            _ => None,
        }
    }

    /// The name that a chain of subscripts and fields starts from.
    pub fn root_name(&self) -> Option<&Name> {
        let mut root = self;
        while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &root.kind {
            root = base;
        }
        root.as_name()
    }
}

impl ExprKind {
    /// Visits the expressions directly inside this one, in the order written.
    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        match self {
            Self::Boolean(_) | Self::Integer(_) | Self::Real(_) | Self::Text(_) | Self::Name(_) => {}
            Self::List(items) | Self::Call(_, items) | Self::Tuple(items) => items.iter().for_each(visit),
            Self::Field(inner, _) | Self::Unary(_, inner) | Self::Is(inner, _) => visit(inner),
            Self::Construct(_, fields) => fields.iter().for_each(|(_, value)| visit(value)),
            Self::With(whole, replacements) => {
                visit(whole);
                replacements.iter().flat_map(Replacement::expressions).for_each(visit);
            }
            Self::Where(body, definitions) => {
                visit(body);
                definitions.iter().for_each(|definition| visit(&definition.value));
            }
            Self::Index(base, subscripts) => {
                visit(base);
                subscripts.iter().for_each(visit);
            }
            Self::Binary(_, left, right) | Self::Range(left, right) => {
                visit(left);
                visit(right);
            }
            Self::Compare(first, links) => {
                visit(first);
                links.iter().for_each(|(_, operand)| visit(operand));
            }
            Self::Conditional(alternatives) => {
                alternatives.iter().flat_map(|a| a.values.iter().chain(&a.guard)).for_each(visit);
            }
            Self::Quantified(_, binder, body) => {
                binder.range.iter().for_each(|range| visit(range));
                visit(body);
            }
        }
    }
}
