//! Whether a program can start in a state.

use super::changes::Change;
use crate::front::data::json::Typed;
use crate::model::interpret::{Evaluator, Fault};
use crate::model::{Model, Type, Value};

/// Confirms that a state is an initial one, by working out the equations of `initially` in it. The error says why it
/// is not.
pub(super) fn confirm(model: &Model, state: &[Value]) -> Result<(), String> {
    let describe =
        |fault: Fault| format!("the initial conditions hit an error: {}", fault.diagnostic.message);
    let mut evaluator = Evaluator::new(model, state);
    let mut writes = Vec::new();
    evaluator.collect_writes(&model.equations, &mut writes).map_err(describe)?;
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
    if let Some(change) = Change::between(state, &expected).first() {
        let name = change.name(model);
        let Typed(ty, own) = change.in_state(model, &expected);
        return Err(format!(
            "`{name}` starts as {} in the program, but {} in the trace",
            ty.show(own),
            ty.show(&change.old)
        ));
    }
    for assumption in &model.assumptions {
        if !evaluator.test(assumption).map_err(describe)? {
            return Err("the program's assumptions rule out the first state".into());
        }
    }
    Ok(())
}

/// A value as it would start if no equation set it. A piece of a finite type can start as anything, so it stays as it
/// is, and any other becomes zero or empty.
fn without_equations(ty: &Type, value: &Value) -> Value {
    match value {
        Value::Tuple(items) => {
            Value::tuple(items.iter().enumerate().map(|(i, item)| without_equations(ty.child(i), item)))
        }
        _ if ty.bounds().is_some() => value.clone(),
        _ => ty.default_value(),
    }
}
