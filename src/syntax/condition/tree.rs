//! What a `.cspec` file says. Its expressions and types are those of UNITY, and there the sequencing
//! primitives, the set operations and the variates are still plain calls.

use crate::source::Span;
use crate::syntax::tree::{Binder, Constant, Expr, Name, Property, Type, TypeDefinition};

#[derive(Clone, Debug, Default)]
pub(crate) struct Specification {
    pub name: Option<Name>,
    pub constants: Vec<Constant>,
    pub types: Vec<TypeDefinition>,
    pub objects: Vec<Object>,
    /// Those of the objects and of the interface, in the order written. One can be in both.
    pub declarations: Vec<Declaration>,
    pub functions: Vec<Function>,
    pub measures: Vec<Measure>,
    pub clusters: Vec<Cluster>,
    pub properties: Vec<Property>,
}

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
    pub home: Home,
    pub indices: Vec<Type>,
    /// The interface can leave it out.
    pub ty: Option<AttributeType>,
    pub value: Option<Expr>,
}

/// Where a declaration stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Home {
    /// A position in [`Specification::objects`].
    Object(usize),
    /// In a list of attributes that names no object.
    Loose,
    Input,
    Output,
}

#[derive(Clone, Debug)]
pub(crate) struct AttributeType {
    /// A signal is a real, a model set is a sequence, and a signed integer is a range.
    pub base: Type,
    pub nature: Nature,
}

/// What a type says that UNITY's cannot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nature {
    Plain,
    PositiveReal,
    NonnegativeReal,
    Signal,
}

#[derive(Clone, Debug)]
pub(crate) struct Function {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Expr,
}

/// An item of the report.
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    pub name: Name,
    pub statistic: Statistic,
    /// A count has none.
    pub of: Option<Expr>,
    /// The cluster that is counted, or that takes the samples.
    pub at: Option<Name>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Statistic {
    /// An expression in the last state.
    Value,
    Count,
    Sum,
    Mean,
    TimeMean,
    Max,
    Min,
}

#[derive(Clone, Debug)]
pub(crate) struct Cluster {
    pub name: Name,
    /// From `FOR ALL`.
    pub binder: Option<Binder>,
    /// The initialization has none.
    pub condition: Option<Expr>,
    /// The text before the colon.
    pub span: Span,
    pub actions: Vec<Action>,
}

#[derive(Clone, Debug)]
pub(crate) struct Action {
    pub kind: ActionKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum ActionKind {
    /// As many targets as values.
    Assign(Vec<Expr>, Vec<Expr>),
    Primitive(Verb, Vec<Expr>),
    If(Expr, Vec<Action>, Vec<Action>),
    ForAll(Binder, Vec<Action>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verb {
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
        let declared = self.declarations.iter().filter(|it| it.home == Home::Input).map(|it| &it.name);
        let read = self.actions().filter_map(|action| action.arguments(Verb::Input)).flatten();
        declared.chain(read.filter_map(Expr::as_name))
    }

    pub fn actions(&self) -> impl Iterator<Item = &Action> {
        self.clusters.iter().flat_map(|cluster| Action::all(&cluster.actions))
    }
}

impl Cluster {
    /// Whether it stops the model whenever it acts.
    pub fn stops(&self) -> bool {
        self.actions.iter().any(|action| action.arguments(Verb::Stop).is_some())
    }

    pub fn may_stop(&self) -> bool {
        Action::all(&self.actions).any(|action| action.arguments(Verb::Stop).is_some())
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
    pub fn arguments(&self, wanted: Verb) -> Option<&[Expr]> {
        match &self.kind {
            ActionKind::Primitive(verb, arguments) if *verb == wanted => Some(arguments),
            _ => None,
        }
    }
}

/// A keyword or the name of a cluster, without what may differ between its spellings.
pub(crate) fn plainly(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
