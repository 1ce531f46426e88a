//! A model that is printed and read again behaves as it did.

use super::programs::programs;
use super::rng::TestRng;
use super::systems::systems;
use super::values::any_value;
use super::{Length, Tally, for_all, lowered};
use crate::base::control::Control;
use crate::check::{Options, Thresholds, check};
use crate::cluster::ALONE;
use crate::engine::Interpreter;
use crate::front::print;
use crate::model::initial;
use crate::model::interpret::{Evaluator, successors};
use crate::model::*;

/// Prints a model and lowers the text. Returns the new model and the text.
fn read_again(model: &Model) -> (Model, String) {
    let text = print::program(model).text;
    match lowered(&text) {
        Ok(again) => (again.model, text),
        Err(no) => {
            let places =
                no.diagnostics.iter().flat_map(|d| &d.labels).map(|(span, _)| no.sources.text(*span));
            panic!("{text}\n{:?}\n{:?}", no.diagnostics, places.collect::<Vec<_>>())
        }
    }
}

/// The outcome of each statement in a state, and the values of each property's sides. `None` is an error.
fn behaviour(model: &Model, state: &State) -> Vec<Option<Vec<Value>>> {
    let step = |s| successors(model, state, s).ok().map(|states| states.concat());
    let sides = |property: &Property| {
        let mut values = Vec::new();
        let visited = Evaluator::new(model, state).each(&property.domain.clauses, &mut |evaluator| {
            for side in property.claim.expressions() {
                values.push(evaluator.evaluate(side)?);
            }
            Ok(true)
        });
        visited.ok().map(|_| values)
    };
    (0..model.statement_count() as StatementId).map(step).chain(model.properties.iter().map(sides)).collect()
}

fn programs_over_all_of_the_notation_take_the_same_steps(length: Length) {
    let tally = for_all(length, 200, programs(), |program, tally: &Tally| {
        let Ok(model) = lowered(&program.text).map(|lowered| lowered.model) else { return };
        let (again, text) = read_again(&model);
        let rng = TestRng::new(program.seed);
        let start = |model| initial::draw(model, 0).ok().map(|(state, _)| state);
        assert_eq!(start(&model), start(&again), "{text}");
        for extreme_percent in [0, 0, 20, 20, 60, 100] {
            let state = model
                .variables
                .iter()
                .map(|variable| any_value(&rng, &variable.ty, extreme_percent))
                .collect();
            let expected = behaviour(&model, &state);
            assert_eq!(behaviour(&again, &state), expected, "in {state:?} of\n{text}");
            for outcome in &expected {
                tally.record(if outcome.is_some() { "value" } else { "error" });
            }
        }
    });
    tally.require("value", 2000);
    tally.require("error", 200);
}

fn systems_get_the_same_verdicts(length: Length) {
    let tally = for_all(length, 100, systems(false), |system, tally: &Tally| {
        let model = lowered(&system.text).expect("a system is well formed").model;
        let (again, text) = read_again(&model);
        let options = Options {
            properties: (0..model.properties.len()).collect(),
            threads: 1,
            thresholds: Thresholds::LOWEST,
            ..Options::default()
        };
        let [expected, found] = [&model, &again].map(|model| {
            let checked = check(&ALONE, model, &Interpreter, &options, &Control::default())
                .expect("there is an answer");
            let verdicts: Vec<_> = checked.properties.iter().map(|p| (p.verdict, p.never_applies)).collect();
            (checked.ending, checked.states, checked.transitions, verdicts)
        });
        assert_eq!(found, expected, "{text}");
        for (verdict, _) in &expected.3 {
            tally.record(format!("{verdict:?}"));
        }
        tally.record(if text.contains("\nspec ") { "with parts" } else { "whole" });
    });
    for what in ["Holds", "Fails", "with parts", "whole"] {
        tally.require(what, 10);
    }
}

short_and_long_tests!(programs_over_all_of_the_notation_take_the_same_steps, systems_get_the_same_verdicts);
