//! Whether a program can start in a state.

use super::changes::Change;
use crate::front::data::json::Typed;
use crate::model::interpret::{Evaluator, Fault};
use crate::model::{Model, Type, Value};

/// The error says why it cannot.
pub(super) fn confirm(model: &Model, state: &[Value]) -> Result<(), String> {
    let faulty = |fault: Fault| format!("the initial conditions hit an error: {}", fault.diagnostic.message);
    let (mut evaluator, mut writes) = (Evaluator::new(model, state), Vec::new());
    evaluator.collect_writes(&model.equations, &mut writes).map_err(faulty)?;
    let mut due: Vec<_> = model.variables.iter().zip(state).map(|(v, value)| unset(&v.ty, value)).collect();
    // A sequence is set before its elements. Of two equations that disagree, the one that is not met shows.
    writes
        .sort_by_key(|write| (state[write.variable].at(&write.path) != Some(&write.value), write.path.len()));
    for write in writes {
        if due[write.variable].at(&write.path).is_some() {
            *due[write.variable].at_mut(&write.path) = write.value;
        }
    }
    if let Some(change) = Change::between(state, &due).first() {
        let (name, Typed(ty, own)) = (change.name(model), change.in_state(model, &due));
        return Err(format!(
            "`{name}` starts as {} in the program, but {} in the trace",
            ty.show(own),
            ty.show(&change.old)
        ));
    }
    for assumption in &model.assumptions {
        if !evaluator.test(assumption).map_err(faulty)? {
            return Err("the program's assumptions rule out the first state".into());
        }
    }
    Ok(())
}

/// A value with zero or empty wherever it would start so for want of an equation.
fn unset(ty: &Type, value: &Value) -> Value {
    match value {
        Value::Tuple(items) => {
            Value::tuple(items.iter().enumerate().map(|(i, item)| unset(ty.child(i), item)))
        }
        _ if ty.bounds().is_some() => value.clone(),
        _ => ty.default_value(),
    }
}
