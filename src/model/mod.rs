//! A program with its names, types and composition resolved: one flat, typed [`Model`].
//!
//! Nothing that works on a `Model` knows about union or superposition.

pub(crate) mod build;
pub(crate) mod initial;
pub(crate) mod interpret;
pub(crate) mod symbolic;

mod expr;
mod list;
mod names;
mod open;
mod property;
mod rank;
mod set;
mod simulation;
mod statement;
mod summary;
#[cfg(test)]
mod tests;
mod types;
mod value;
mod variant;

pub(crate) use build::balanced;
pub(crate) use expr::*;
pub(crate) use list::*;
pub(crate) use names::*;
pub(crate) use open::*;
pub(crate) use property::*;
pub(crate) use set::*;
pub(crate) use simulation::*;
pub(crate) use statement::*;
pub(crate) use types::*;
pub(crate) use value::*;
pub(crate) use variant::*;

use std::collections::BTreeSet;

use crate::base::index::index_type;
use crate::base::source::Span;

index_type!(
    /// A position in [`Model::variables`].
    VariableId
);
index_type!(
    /// A position in [`Model::definitions`].
    DefinitionId
);
index_type!(
    /// A position in [`Model::parts`].
    PartId
);
/// A statement's number, counted through all families in order.
pub(crate) type StatementId = u32;
index_type!(
    /// A position in [`Model::assertions`].
    AssertionId
);
/// The value of each variable.
pub(crate) type State = Vec<Value>;

/// The part that holds every statement.
pub(crate) const WHOLE: PartId = PartId(0);

/// A whole program, ready to be run or checked. It does not change once it is lowered.
#[derive(Clone, Debug, Default)]
pub(crate) struct Model {
    pub name: String,
    /// Where the program is named.
    pub span: Span,
    /// The constants that the program uses. Expressions hold their values as literals.
    pub constants: Vec<Constant>,
    pub variables: Vec<Variable>,
    pub definitions: Vec<Definition>,
    /// The `initially` section, in no useful order.
    pub equations: Vec<Component>,
    /// The `assume` predicates, which rule out initial states.
    pub assumptions: Vec<Expr>,
    /// Those that speak of all integers. They read no variable, and only a solver can test them.
    pub axioms: Vec<Expr>,
    pub open: Open,
    /// The text of each `-D` that gives a function its body.
    pub defined_functions: Vec<String>,
    /// The statements, in the order of their numbers.
    pub families: Vec<Family>,
    /// [`WHOLE`], then each part that a property is judged in.
    pub parts: Vec<Part>,
    pub properties: Vec<Property>,
    pub assertions: Vec<Assertion>,
    /// Present if the model was translated from a Condition Specification.
    pub simulation: Option<std::sync::Arc<Simulation>>,
}

/// A named constant and its value.
#[derive(Clone, Debug)]
pub(crate) struct Constant {
    pub name: String,
    pub ty: Type,
    pub value: Value,
}

/// A variable of the state.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    /// `x`, or `station[2].free_at` if it is private to an instance.
    pub name: String,
    pub ty: Type,
    pub span: Span,
}

/// An `always` definition at one list of argument types. The arguments are its first locals.
#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub name: String,
    pub parameters: Vec<(String, Type)>,
    pub body: Expr,
    /// Whether it lies on a cycle of calls. Only such calls count towards the recursion limit.
    pub recursive: bool,
}

/// What one `assert` in the text reports when its condition is false.
#[derive(Clone, Debug)]
pub(crate) struct Assertion {
    /// The rule that the condition stands for, in the author's words.
    pub message: String,
    /// The source text of each value that is shown with the message.
    pub labels: Vec<String>,
}

/// The statements that one program contributes to the composite.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub name: String,
    /// Indexed like [`Model::families`]: whether the family belongs to the part.
    pub families: Vec<bool>,
}

impl Model {
    pub fn variable_ids(&self) -> impl Iterator<Item = VariableId> + Clone + use<> {
        (0..self.variables.len()).map(VariableId)
    }

    pub fn definition_ids(&self) -> impl Iterator<Item = DefinitionId> + Clone + use<> {
        (0..self.definitions.len()).map(DefinitionId)
    }

    pub fn part_ids(&self) -> impl Iterator<Item = PartId> + Clone + use<> {
        (0..self.parts.len()).map(PartId)
    }

    pub fn statement_count(&self) -> usize {
        self.families.last().map_or(0, |family| family.statements().end as usize)
    }

    /// The position in `families` of the one that a statement belongs to.
    pub fn family_index(&self, statement: StatementId) -> usize {
        self.families.partition_point(|family| family.statements().end <= statement)
    }

    /// The state in which everything is zero or empty.
    pub fn zeros(&self) -> State {
        self.variables.iter().map(|variable| variable.ty.default_value()).collect()
    }

    pub fn family_of(&self, statement: StatementId) -> &Family {
        &self.families[self.family_index(statement)]
    }

    pub fn statement_name(&self, statement: StatementId) -> String {
        self.family_of(statement).name_of(statement)
    }

    pub fn families_in(&self, part: PartId) -> impl Iterator<Item = &Family> {
        self.families.iter().zip(&self.parts[part].families).filter_map(|(f, &inside)| inside.then_some(f))
    }

    pub fn statements_in(&self, part: PartId) -> impl Iterator<Item = StatementId> {
        self.families_in(part).flat_map(Family::statements)
    }

    pub fn fair_statements_in(&self, part: PartId) -> impl Iterator<Item = StatementId> {
        self.families_in(part).filter(|family| family.is_fair()).flat_map(Family::statements)
    }

    /// Some expressions, every one inside them, and likewise the body of each definition that they call.
    pub fn reach<'a>(&'a self, exprs: impl IntoIterator<Item = &'a Expr>) -> impl Iterator<Item = &'a Expr> {
        let mut pending = Vec::from_iter(exprs);
        let mut entered = BTreeSet::new();
        std::iter::from_fn(move || {
            let expr = pending.pop()?;
            match expr.kind {
                ExprKind::Call(id, _) if entered.insert(id) => pending.push(&self.definitions[id].body),
                _ => {}
            }
            pending.extend(expr.children());
            Some(expr)
        })
    }

    /// The variables that some expressions name, also through definitions.
    pub fn variables_in<'a>(&'a self, exprs: impl IntoIterator<Item = &'a Expr>) -> BTreeSet<VariableId> {
        let variable = |expr: &Expr| if let ExprKind::Variable(id) = expr.kind { Some(id) } else { None };
        self.reach(exprs).filter_map(variable).collect()
    }

    /// Whether some expressions use `FP`, also through definitions.
    pub fn uses_fixed_point<'a>(&'a self, exprs: impl IntoIterator<Item = &'a Expr>) -> bool {
        self.reach(exprs).any(|expr| matches!(expr.kind, ExprKind::FixedPoint(_)))
    }

    /// The variables on which the values of some expressions can depend. `FP` reads every variable.
    pub fn variables_read<'a>(
        &'a self,
        exprs: impl IntoIterator<Item = &'a Expr> + Clone,
    ) -> BTreeSet<VariableId> {
        if self.uses_fixed_point(exprs.clone()) {
            self.variable_ids().collect()
        } else {
            self.variables_in(exprs)
        }
    }

    /// Whether the value of any of some expressions can depend on the state.
    pub fn reads_state<'a>(&'a self, exprs: impl IntoIterator<Item = &'a Expr>) -> bool {
        self.reach(exprs).any(|expr| matches!(expr.kind, ExprKind::Variable(_) | ExprKind::FixedPoint(_)))
    }

    /// The families that the user wrote. A specification has one more, with [`Role::Stalled`].
    pub fn written_families(&self) -> &[Family] {
        let roles = self.simulation.as_ref().map_or(&[][..], |simulation| &simulation.roles);
        &self.families[..self.families.len() - usize::from(matches!(roles.last(), Some(Role::Stalled)))]
    }

    /// A variable or a piece of one as the user would write it: `M[3].slope`.
    pub fn place_name(&self, variable: VariableId, path: &[usize]) -> String {
        let Variable { name, ty, .. } = &self.variables[variable];
        format!("{name}{}", ty.path_text(path))
    }
}
