//! The syntax tree of a `.cspec` file.
//!
//! Its expressions and types are those of UNITY. In an expression, `WHEN ALARM`, the set operations and the
//! random variates are still plain calls.

use crate::base::source::Span;
use crate::syntax::tree::{Binder, Constant, Expr, Name, Property, Type, TypeDefinition};

/// A whole Condition Specification.
#[derive(Clone, Debug, Default)]
pub(crate) struct Specification {
    pub name: Option<Name>,
    pub constants: Vec<Constant>,
    pub types: Vec<TypeDefinition>,
    pub objects: Vec<Object>,
    /// The attributes of the objects and of the interface, in the order written. An attribute can be declared
    /// in both.
    pub declarations: Vec<Declaration>,
    pub functions: Vec<Function>,
    pub measures: Vec<Measure>,
    pub clusters: Vec<Cluster>,
    pub properties: Vec<Property>,
}

/// A position in [`Specification::objects`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ObjectId(pub usize);

/// `object Cpu[1..N]`
#[derive(Clone, Debug)]
pub(crate) struct Object {
    pub name: Name,
    pub indices: Vec<Type>,
}

/// `name[indices] : type = value`
#[derive(Clone, Debug)]
pub(crate) struct Declaration {
    pub name: Name,
    pub site: DeclarationSite,
    pub indices: Vec<Type>,
    /// Only an input or an output can be declared without a type.
    pub ty: Option<AttributeType>,
    pub value: Option<Expr>,
}

/// Where a declaration stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DeclarationSite {
    /// Under the heading of an object.
    Object(ObjectId),
    /// In a list of attributes that names no object.
    NoObject,
    Input,
    Output,
}

/// The type of an attribute: a UNITY type, and what that cannot say.
#[derive(Clone, Debug)]
pub(crate) struct AttributeType {
    /// A signal is a real, a model set is a sequence, and a signed integer is a range.
    pub base: Type,
    pub refinement: Refinement,
}

/// What an attribute's type says beyond its UNITY type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refinement {
    Plain,
    PositiveReal,
    NonnegativeReal,
    /// A time-based signal, for which alarms are set.
    Signal,
}

/// `name(parameters) = body`
#[derive(Clone, Debug)]
pub(crate) struct Function {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Expr,
}

/// An item of the report: `name = statistic of e at Cluster`.
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    pub name: Name,
    pub statistic: Statistic,
    /// The expression that is measured. A count has none.
    pub of: Option<Expr>,
    /// The cluster that is counted, or that takes the samples.
    pub at: Option<Name>,
}

/// How a measure sums up a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Statistic {
    /// An expression in the last state.
    Value,
    Count,
    Sum,
    Mean,
    /// The mean over simulated time, not over samples.
    TimeMean,
    Max,
    Min,
}

/// An action cluster: a condition, and the actions to take when it is true.
#[derive(Clone, Debug)]
pub(crate) struct Cluster {
    pub name: Name,
    /// The names of a `FOR ALL` before the condition. The cluster has an instance for each of their values.
    pub binder: Option<Binder>,
    /// `None` for the initialization.
    pub condition: Option<Expr>,
    /// The text before the colon.
    pub span: Span,
    pub actions: Vec<Action>,
}

/// One action of a cluster, and where it is written.
#[derive(Clone, Debug)]
pub(crate) struct Action {
    pub kind: ActionKind,
    pub span: Span,
}

/// The forms of an action.
#[derive(Clone, Debug)]
pub(crate) enum ActionKind {
    /// As many targets as values.
    Assign(Vec<Expr>, Vec<Expr>),
    Primitive(Primitive, Vec<Expr>),
    /// The test, the actions if it is true, and the actions if it is false.
    If(Expr, Vec<Action>, Vec<Action>),
    ForAll(Binder, Vec<Action>),
}

/// The actions that are written as a keyword with arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Primitive {
    SetAlarm,
    Cancel,
    Create,
    Destroy,
    Input,
    Output,
    Insert,
    Remove,
    Stop,
    PrintReport,
}

impl Specification {
    /// The names that the interface or an `INPUT` makes inputs, some perhaps twice.
    pub fn inputs(&self) -> impl Iterator<Item = &Name> {
        let declared =
            self.declarations.iter().filter(|it| it.site == DeclarationSite::Input).map(|it| &it.name);
        let read = self.actions().filter_map(|action| action.arguments(Primitive::Input)).flatten();
        declared.chain(read.filter_map(Expr::as_name))
    }

    /// Every action of every cluster, nested ones included.
    pub fn actions(&self) -> impl Iterator<Item = &Action> {
        self.clusters.iter().flat_map(|cluster| Action::all(&cluster.actions))
    }
}

impl Cluster {
    /// Whether it stops the model whenever it acts.
    pub fn stops(&self) -> bool {
        self.actions.iter().any(|action| action.arguments(Primitive::Stop).is_some())
    }

    /// Whether it has a `STOP` anywhere, perhaps under an `IF`.
    pub fn may_stop(&self) -> bool {
        Action::all(&self.actions).any(|action| action.arguments(Primitive::Stop).is_some())
    }
}

impl Action {
    /// These actions and all those inside them, in the order written.
    pub fn all(actions: &[Action]) -> impl Iterator<Item = &Action> {
        let mut pending: Vec<_> = actions.iter().rev().collect();
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            match &next.kind {
                ActionKind::If(_, yes, no) => pending.extend(yes.iter().chain(no).rev()),
                ActionKind::ForAll(_, body) => pending.extend(body.iter().rev()),
                _ => {}
            }
            Some(next)
        })
    }

    /// Its arguments, if it is this primitive.
    pub fn arguments(&self, wanted: Primitive) -> Option<&[Expr]> {
        match &self.kind {
            ActionKind::Primitive(primitive, arguments) if *primitive == wanted => Some(arguments),
            _ => None,
        }
    }
}

/// A keyword or a cluster's name in lower case, with only its letters and digits, so that its spellings
/// compare equal.
pub(crate) fn normalize_word(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
