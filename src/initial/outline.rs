//! An initial state without its large arrays, and the equations from which an engine can fill those in.

use std::collections::BTreeSet;

use super::Starts;
use super::rules::{self, Body, Rule};
use super::solver::Solver;
use super::store::Store;
use crate::limits;
use crate::model::*;
use crate::source::Diagnostic;

/// The solver is quick enough for a variable with fewer scalars.
const LARGE: usize = 1 << 13;

/// It is the state that [`draw`](super::draw) gives, if each setting in turn gives every scalar of its
/// variable one value, and hits no error.
pub(crate) struct Outline {
    /// Those variables that have no setting.
    pub values: Vec<Option<Value>>,
    pub warnings: Vec<Diagnostic>,
    /// The equations of a variable as one statement, which reads only what is known before it.
    pub settings: Vec<(VariableId, Family)>,
}

/// `None` if there is nothing to leave out, or anything to complain of.
pub(crate) fn outline(model: &Model, seed: u64) -> Option<Outline> {
    let mut left_out: Vec<_> =
        model.variables.iter().map(|variable| scalars(&variable.ty) >= Some(LARGE)).collect();
    left_out.contains(&true).then_some(())?;
    let rules = rules::of(model);
    let reads: Vec<_> = rules.iter().map(|rule| reads(model, rule)).collect();
    let mut firsts = vec![None; model.variables.len()];
    for (position, rule) in rules.iter().enumerate().rev() {
        variable_of(rule).into_iter().for_each(|variable| firsts[variable] = Some(position));
    }
    left_out.iter_mut().zip(&firsts).for_each(|(is_left_out, first)| *is_left_out &= first.is_some());
    // Nothing that the solver works out, or that comes earlier, may need one.
    while let Some(needed) = rules.iter().zip(&reads).find_map(|(rule, reads)| {
        let setting = variable_of(rule).filter(|&variable| left_out[variable]).and_then(|v| firsts[v]);
        reads.iter().find(|&&read| left_out[read] && firsts[read] >= setting)
    }) {
        left_out[*needed] = false;
    }
    left_out.contains(&true).then_some(())?;

    let (mut kept, mut settings, mut inputs) = (Vec::new(), Vec::<(_, Family)>::new(), BTreeSet::new());
    for (rule, reads) in rules.into_iter().zip(reads) {
        let Some(variable) = variable_of(&rule).filter(|&variable| left_out[variable]) else {
            kept.push(rule);
            continue;
        };
        inputs.extend(reads);
        let position = settings.iter().position(|setting| setting.0 == variable).unwrap_or_else(|| {
            settings.push((variable, no_equations(&model.variables[variable])));
            settings.len() - 1
        });
        if let Body::Equation { assignment, .. } = rule.body {
            let domain = Domain { clauses: rule.clauses.into_iter().cloned().collect() };
            settings[position].1.components.push(Component::Each(domain, vec![assignment]));
        }
    }
    let solver = Solver::new(model, kept, Store::without(model, &left_out), limits::INITIAL_WORK);
    let mut starts = Starts::of(solver).ok()?;
    inputs.iter().all(|&variable| starts.is_settled(variable)).then_some(())?;
    let values = starts.draw(seed).ok()?.into_iter().zip(left_out);
    let values = values.map(|(value, is_left_out)| (!is_left_out).then_some(value)).collect();
    Some(Outline { values, warnings: starts.warnings(), settings })
}

fn no_equations(variable: &Variable) -> Family {
    Family {
        label: variable.name.clone(),
        span: variable.span,
        fair: true,
        parameters: Vec::new(),
        instances: Instances::Grid(Vec::new()),
        domain: Default::default(),
        first: 0,
        components: Vec::new(),
    }
}

/// `None` if it holds a sequence or a set.
fn scalars(ty: &Type) -> Option<usize> {
    match ty {
        Type::Array(array) => Some(array.length() * scalars(&array.element)?),
        Type::Record(record) => record.fields.iter().map(|(_, ty)| scalars(ty)).sum(),
        _ => ty.is_scalar().then_some(1),
    }
}

fn variable_of(rule: &Rule) -> Option<VariableId> {
    if let Body::Equation { target, .. } = rule.body { target.root_variable() } else { None }
}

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
