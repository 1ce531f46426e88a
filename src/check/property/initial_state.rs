//! Whether a program can start in a given state.

use crate::model::initial::free_values;
use crate::model::interpret::{Evaluator, Fault};
use crate::model::{Model, Type, Value};

/// Why a state is not an initial one, or `None` if it is. It works out the equations of `initially` in the state. The
/// reason calls the program `program`, and where the state comes from `source`.
pub(crate) fn why_not_initial(model: &Model, state: &[Value], program: &str, source: &str) -> Option<String> {
    let describe =
        |fault: Fault| format!("the initial conditions hit an error: {}", fault.diagnostic.message);
    let mut evaluator = Evaluator::new(model, state);
    let mut writes = Vec::new();
    if let Err(fault) = evaluator.collect_writes(&model.equations, &mut writes) {
        return Some(describe(fault));
    }
    let mut expected: Vec<_> =
        model.variables.iter().zip(state).map(|(v, value)| without_equations(&v.ty, value)).collect();
    // A sequence is set before its elements. Of two equations that disagree, the one that is not met shows.
    writes
        .sort_by_key(|write| (state[write.variable].at(&write.path) != Some(&write.value), write.path.len()));
    for write in writes {
        if expected[write.variable].at(&write.path).is_some() {
            *expected[write.variable].at_mut(&write.path) = write.value;
        }
    }
    if let Some(variable) = model.variable_ids().find(|&variable| state[variable] != expected[variable]) {
        let ty = &model.variables[variable].ty;
        let mut first = None;
        model.variables[variable].ty.differences(
            &state[variable],
            &expected[variable],
            &mut Vec::new(),
            &mut |path| {
                first.get_or_insert_with(|| path.to_vec());
            },
        );
        let path = first.unwrap_or_default();
        let show =
            |state: &[Value]| ty.at(&path).show(state[variable].at(&path).expect("both have the place"));
        let name = model.place_name(variable, &path);
        return Some(format!(
            "`{name}` starts as {} in {program}, but {} in {source}",
            show(&expected),
            show(state)
        ));
    }
    model.assumptions.iter().find_map(|assumption| match evaluator.test(assumption) {
        Ok(true) => None,
        Ok(false) => Some(format!("{program}'s assumptions rule out the first state")),
        Err(fault) => Some(describe(fault)),
    })
}

/// A value as it would start if no equation set it. A piece of a finite type can start as anything, so it stays as it
/// is, and any other becomes zero or empty.
fn without_equations(ty: &Type, value: &Value) -> Value {
    match value {
        Value::Tuple(items) if ty.has_places() => {
            Value::tuple(items.iter().enumerate().map(|(i, item)| without_equations(ty.child(i), item)))
        }
        _ if free_values(ty).is_some() => value.clone(),
        _ => ty.default_value(),
    }
}
