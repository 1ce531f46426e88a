//! Statements. Those that one `<[] ...>` makes from one piece of text stay together as a family.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Alternative, Domain, Expr, Slot, StatementId, Type, Value};
use crate::base::source::Span;

/// Statements that differ only in the values of their first locals. A plain statement is a family of one.
#[derive(Clone, Debug)]
pub(crate) struct Family {
    /// No two statements of a model get the same name from [`Family::name_of`].
    pub label: String,
    pub span: Span,
    pub fairness: Fairness,
    /// The quantified names, all of discrete types.
    pub parameters: Vec<(String, Type)>,
    /// The parameters that stand for values which are not discrete.
    pub tables: Vec<ParameterTable>,
    pub instances: Instances,
    /// A constant range whose bindings are the instances.
    pub domain: Domain,
    /// The number of the first instance: the count of statements in earlier families.
    pub first: StatementId,
    pub components: Vec<Component>,
}

/// The values of a quantified name that is not discrete. The family's parameter is a position among them, and the
/// components have `values[parameter]` wherever the text has the name.
#[derive(Clone, Debug)]
pub(crate) struct ParameterTable {
    pub slot: Slot,
    /// The type of one value.
    pub ty: Type,
    /// An array that is indexed from 0, in ascending order.
    pub values: Value,
}

/// What a fair execution owes to a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fairness {
    /// Nothing: it is marked `unfair`, and an execution may stop choosing it.
    Unfair,
    /// If it could change the state at every moment from some point on, it does so infinitely often.
    Weak,
    /// If it could change the state infinitely often, it does so infinitely often. It is marked `strong`.
    Strong,
}

/// The values of a family's parameters. There is always at least one instance.
#[derive(Clone, Debug)]
pub(crate) enum Instances {
    /// Every combination within these inclusive bounds, the last parameter running fastest.
    Grid(Vec<(i64, i64)>),
    /// One row of values after another; there is at least one parameter.
    Rows(Vec<i64>),
}

/// A piece of a statement, or an initial equation.
#[derive(Clone, Debug)]
pub(crate) enum Component {
    /// Each target is a variable under subscripts and fields, and its type is that of the place.
    Assign { targets: Vec<Expr>, alternatives: Vec<Alternative>, span: Span },
    /// `<|| ...>`. A domain that is just a test puts one guard on all the components.
    Each(Domain, Vec<Component>),
    /// `<any ...>`. A step takes the components under one binding for which they assign something. If there is no such
    /// binding, it is as if a guard were false. An initial equation never holds this.
    Any(Domain, Vec<Component>),
}

impl Family {
    /// Whether its statements are weakly or strongly fair.
    pub fn is_fair(&self) -> bool {
        self.fairness != Fairness::Unfair
    }

    /// Whether one of its statements can have several steps from one state.
    pub fn has_choice(&self) -> bool {
        self.components.iter().any(Component::has_choice)
    }

    /// The number of statements in the family.
    pub fn count(&self) -> usize {
        match &self.instances {
            Instances::Grid(bounds) => bounds.iter().map(|(low, high)| (high - low + 1) as usize).product(),
            Instances::Rows(values) => values.len() / self.parameters.len(),
        }
    }

    pub fn statements(&self) -> Range<StatementId> {
        self.first..self.first + self.count() as StatementId
    }

    /// The values of the parameters in one of its statements.
    pub fn arguments(&self, statement: StatementId) -> SmallVec<[i64; 4]> {
        let mut instance = (statement - self.first) as usize;
        let arity = self.parameters.len();
        match &self.instances {
            Instances::Rows(values) => values[instance * arity..][..arity].into(),
            Instances::Grid(bounds) => {
                let mut arguments = SmallVec::from_elem(0, arity);
                for (argument, (low, high)) in arguments.iter_mut().zip(bounds).rev() {
                    let size = (high - low + 1) as usize;
                    *argument = low + (instance % size) as i64;
                    instance /= size;
                }
                arguments
            }
        }
    }

    /// The label of one of its statements with its arguments: `clear[3]`.
    pub fn name_of(&self, statement: StatementId) -> String {
        if self.parameters.is_empty() {
            return self.label.clone();
        }
        let show = |(slot, n): (usize, i64)| match self.tables.iter().find(|table| table.slot == Slot(slot)) {
            Some(ParameterTable { ty, values, .. }) => {
                ty.show_up_to(values.child(n as usize).expect("it is a position in the table"), usize::MAX)
            }
            None => self.parameters[slot].1.show(&Value::Int(n)),
        };
        let arguments: Vec<_> = self.arguments(statement).into_iter().enumerate().map(show).collect();
        format!("{}[{}]", self.label, arguments.join(","))
    }
}

impl Component {
    /// Whether it is an `any`, or holds one.
    pub fn has_choice(&self) -> bool {
        match self {
            Component::Assign { .. } => false,
            Component::Each(_, inner) => inner.iter().any(Component::has_choice),
            Component::Any(..) => true,
        }
    }

    /// The places assigned, as written.
    pub fn targets(&self) -> Vec<&Expr> {
        match self {
            Component::Assign { targets, .. } => targets.iter().collect(),
            Component::Each(_, inner) | Component::Any(_, inner) => {
                inner.iter().flat_map(Component::targets).collect()
            }
        }
    }

    /// Like [`Component::expressions`], for changing them.
    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Component::Assign { targets, alternatives, .. } => targets
                .iter_mut()
                .chain(alternatives.iter_mut().flat_map(Alternative::expressions_mut))
                .collect(),
            Component::Each(domain, inner) | Component::Any(domain, inner) => domain
                .expressions_mut()
                .chain(inner.iter_mut().flat_map(Component::expressions_mut))
                .collect(),
        }
    }

    /// Every expression that it holds directly, targets included.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Component::Assign { targets, alternatives, .. } => {
                targets.iter().chain(alternatives.iter().flat_map(Alternative::expressions)).collect()
            }
            Component::Each(domain, inner) | Component::Any(domain, inner) => {
                domain.expressions().chain(inner.iter().flat_map(Component::expressions)).collect()
            }
        }
    }
}
