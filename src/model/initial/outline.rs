//! An initial state without its large arrays, and the equations from which an engine can fill those in.
//!
//! The solver keeps a record for every scalar, which is slow for millions of them. A large variable is left
//! to the engine if nothing that the solver evaluates reads it, and its equations read only values that are
//! the same in every initial state.

use std::collections::BTreeSet;

use super::InitialStates;
use super::rules::{self, Body, Rule};
use super::solver::Solver;
use super::store::Store;
use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::model::*;

/// The number of scalars from which a variable is worth leaving out. The solver is quick enough for fewer.
const LARGE: usize = 1 << 13;

/// An initial state with its large variables left out. Executing the initializers in turn completes it to the
/// state that [`draw`](super::draw) gives, provided that each gives every scalar of its variable one value,
/// and hits no error.
pub(crate) struct Outline {
    /// Indexed by variable. `None` for one that is left out.
    pub values: Vec<Option<Value>>,
    pub warnings: Vec<Diagnostic>,
    /// For each variable that is left out, its equations as one statement, which reads only what is known
    /// before it.
    pub initializers: Vec<(VariableId, Family)>,
}

/// The outline of the state that a seed draws. `None` if no variable can be left out, or if there is an
/// error, which [`draw`](super::draw) will then report.
pub(crate) fn outline(model: &Model, seed: u64) -> Option<Outline> {
    let is_large: Vec<_> =
        model.variables.iter().map(|variable| scalars(&variable.ty) >= Some(LARGE)).collect();
    if !is_large.contains(&true) {
        return None;
    }
    let rules = rules::of(model);
    let reads: Vec<_> = rules.iter().map(|rule| reads(model, rule)).collect();
    let left_out = variables_to_leave_out(is_large, &rules, &reads);
    if !left_out.contains(&true) {
        return None;
    }

    let mut kept = Vec::new();
    let mut initializers: Vec<(VariableId, Family)> = Vec::new();
    let mut inputs = BTreeSet::new();
    for (rule, reads) in rules.into_iter().zip(reads) {
        let Some(variable) = rule.variable().filter(|&variable| left_out[variable]) else {
            kept.push(rule);
            continue;
        };
        inputs.extend(reads);
        let position =
            initializers.iter().position(|setting| setting.0 == variable).unwrap_or(initializers.len());
        if position == initializers.len() {
            initializers.push((variable, no_equations(&model.variables[variable])));
        }
        if let Body::Equation { assignment, .. } = rule.body {
            let domain = Domain { clauses: rule.clauses.into_iter().cloned().collect() };
            initializers[position].1.components.push(Component::Each(domain, vec![assignment]));
        }
    }
    let solver = Solver::new(model, kept, Store::without(model, &left_out), limits::INITIAL_WORK);
    let mut starts = InitialStates::of(solver).ok()?;
    if !inputs.iter().all(|&variable| starts.is_settled(variable)) {
        return None;
    }
    let values = starts.draw(seed).ok()?.into_iter().zip(left_out);
    let values = values.map(|(value, is_left_out)| (!is_left_out).then_some(value)).collect();
    Some(Outline { values, warnings: starts.warnings(), initializers })
}

/// Indexed by variable: whether it is large, has an equation, and is read only by the equations of later
/// variables that are left out too. `reads` has the variables that each rule reads.
fn variables_to_leave_out(is_large: Vec<bool>, rules: &[Rule], reads: &[BTreeSet<VariableId>]) -> Vec<bool> {
    let mut first_rule = vec![None; is_large.len()];
    for (position, rule) in rules.iter().enumerate() {
        if let Some(variable) = rule.variable() {
            first_rule[variable].get_or_insert(position);
        }
    }
    let mut left_out: Vec<_> =
        is_large.iter().zip(&first_rule).map(|(&large, first)| large && first.is_some()).collect();
    while let Some(needed) = rules.iter().zip(reads).find_map(|(rule, reads)| {
        // This is `None`, which is before every position, for a rule that the solver evaluates.
        let set_at = rule.variable().filter(|&variable| left_out[variable]).and_then(|v| first_rule[v]);
        reads.iter().find(|&&read| left_out[read] && first_rule[read] >= set_at)
    }) {
        left_out[*needed] = false;
    }
    left_out
}

/// An empty statement, named after a variable.
fn no_equations(variable: &Variable) -> Family {
    Family {
        label: variable.name.clone(),
        span: variable.span,
        fairness: crate::model::Fairness::Weak,
        parameters: Vec::new(),
        tables: Vec::new(),
        instances: Instances::Grid(Vec::new()),
        domain: Default::default(),
        first: 0,
        components: Vec::new(),
    }
}

/// The number of scalars in a value of a type. `None` if it holds a sequence or a set.
fn scalars(ty: &Type) -> Option<usize> {
    match ty {
        Type::Array(array) => Some(array.length() * scalars(&array.element)?),
        Type::Record(record) => record.fields.iter().map(|(_, ty)| scalars(ty)).sum(),
        _ => ty.is_scalar().then_some(1),
    }
}

/// The variables that a rule reads. The target of an equation counts only through its subscripts.
fn reads(model: &Model, rule: &Rule) -> BTreeSet<VariableId> {
    let mut exprs: Vec<_> = rule.clauses.iter().flat_map(|clause| clause.expressions()).collect();
    match &rule.body {
        Body::Assumption(predicate) => exprs.push(predicate),
        Body::Equation { target, assignment } => {
            exprs.extend(assignment.expressions().into_iter().skip(1));
            let mut place = *target;
            while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &place.kind {
                exprs.extend(place.children().into_iter().skip(1));
                place = base;
            }
        }
    }
    model.variables_in(exprs)
}
