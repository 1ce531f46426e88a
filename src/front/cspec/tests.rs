//! Translated specifications, run by the interpreter and compared with schedules that follow from the notation.

use crate::front::lower::{Files, Request};
use crate::model::initial;
use crate::model::interpret::{Evaluator, apply};
use crate::model::*;

/// The values that an integer attribute can have when the model stops, over every order of the clusters.
fn final_values(text: &str, attribute: &str) -> Vec<i64> {
    let lowered = Files::from_text("test.cspec", text)
        .and_then(|files| crate::front::load(&files, &Request::default()));
    let model = lowered.unwrap_or_else(|rejected| panic!("{:#?}", rejected.diagnostics)).model;
    let stopped = model.simulation.as_ref().unwrap().stopped;
    let mut pending = vec![initial::draw(&model, 0).unwrap().0];
    let mut values = std::collections::BTreeSet::new();
    while let Some(state) = pending.pop() {
        if state[stopped].is_true() {
            values.insert(state[super::variable(&model, attribute)].as_int());
        }
        for statement in model.families.iter().flat_map(Family::statements) {
            let mut writes = Vec::new();
            let components = &model.family_of(statement).components;
            Evaluator::new(&model, &state)
                .bind_arguments(statement)
                .collect_writes(components, &mut writes)
                .unwrap();
            let mut next = state.clone();
            apply(&mut next, &writes);
            if next != state {
                pending.push(next);
            }
        }
    }
    values.into_iter().collect()
}

/// A model whose clusters append digits to `n`, and which stops at time 9.
fn digits(initialization: &str, clusters: &str) -> Vec<i64> {
    let text = format!(
        "object M\n  n : integer\n  ready : boolean\n  a, b, finish : time-based signal\ntransitions\n\
         initialization:\n  n := 0; SET ALARM(finish, 9); {initialization}\n\
         WHEN ALARM(finish):\n  STOP\n{clusters}"
    );
    final_values(&text, "n")
}

const TWO_ALARMS: &str = "WHEN ALARM(a):\n  n := 10 * n + 1\nWHEN ALARM(b):\n  n := 10 * n + 2\n";

#[test]
fn alarms_fire_in_order_of_time_and_a_tie_goes_either_way() {
    assert_eq!(digits("SET ALARM(a, 3); SET ALARM(b, 2); SET ALARM(a, 1)", TWO_ALARMS), [121]);
    assert_eq!(digits("SET ALARM(a, 1); SET ALARM(b, 1)", TWO_ALARMS), [12, 21]);
}

#[test]
fn cancel_drops_every_alarm_of_a_signal() {
    assert_eq!(digits("SET ALARM(a, 1); SET ALARM(a, 3); SET ALARM(b, 2); CANCEL(a)", TWO_ALARMS), [2]);
}

#[test]
fn a_contingent_cluster_acts_before_the_next_alarm() {
    let clusters = "WHEN ALARM(a):\n  n := 10 * n + 1; ready := true; SET ALARM(b, 0)\n\
                    WHEN ALARM(b):\n  n := 10 * n + 2\n\
                    ready:\n  n := 10 * n + 3; ready := false\n";
    assert_eq!(digits("SET ALARM(a, 1)", clusters), [132]);
}

#[test]
fn after_alarm_waits_for_the_rest_of_its_condition_and_when_alarm_does_not() {
    for (keyword, expected) in [("AFTER", 21), ("WHEN", 2)] {
        let clusters = format!(
            "{keyword} ALARM(a) AND ready:\n  n := 10 * n + 1\nWHEN ALARM(b):\n  n := 10 * n + 2; ready := true\n"
        );
        assert_eq!(digits("SET ALARM(a, 1); SET ALARM(b, 2)", &clusters), [expected], "{keyword}");
    }
}
