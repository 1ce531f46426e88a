//! Small programs, evaluated by the interpreter against values that follow from the notation.

mod cases;
mod composition;
mod contract;
mod expressions;
mod mistakes;
mod mutants;
mod phases;
mod quantifiers;
mod readings;
mod short_forms;
mod statements;
mod values;

use super::*;
use crate::model::State;
use crate::model::initial;
use crate::model::interpret::{Evaluator, successor};

fn try_lower(text: &str, request: &Request) -> Result<Lowered, Rejected> {
    let lowered = lower(&Files::from_text("test.unity", text)?, request)?;
    contract::check(&lowered.model);
    Ok(lowered)
}

fn defining(defines: &[(&str, &str)]) -> Request {
    let defines = defines.iter().map(|(name, value)| (name.to_string(), value.to_string()));
    Request { defines: defines.collect(), ..Request::default() }
}

/// Each diagnostic on a line: its message, the text under each label, and its advice.
fn complaints(rejected: &Rejected) -> Vec<String> {
    let line = |diagnostic: &Diagnostic| {
        let places = diagnostic.labels.iter().map(|(span, _)| format!(" @{}", rejected.sources.text(*span)));
        let advice = diagnostic.help.iter().map(|help| format!(" | {}", help.text));
        diagnostic.message.clone() + &places.chain(advice).collect::<String>()
    };
    rejected.diagnostics.iter().map(line).collect()
}

/// A program and its current state.
struct Run {
    lowered: Lowered,
    state: State,
}

impl Run {
    #[track_caller]
    fn new(text: &str) -> Run {
        Run::with(text, &Request::default())
    }

    #[track_caller]
    fn with(text: &str, request: &Request) -> Run {
        let lowered = match try_lower(text, request) {
            Ok(lowered) => lowered,
            Err(rejected) => panic!("{text}\n{:#?}", complaints(&rejected)),
        };
        let (state, _) = initial::draw(&lowered.model, 0).unwrap();
        Run { lowered, state }
    }

    /// The value of an expression as the user would see it, or `error` if evaluating it fails.
    #[track_caller]
    fn show(&mut self, text: &str) -> String {
        let expr = match self.lowered.expression("--show", text, None) {
            Ok(expr) => expr,
            Err(errors) => panic!("{text}\n{errors:#?}"),
        };
        contract::check_expression(&self.lowered.model, &expr);
        let value = Evaluator::new(&self.lowered.model, &self.state).evaluate(&expr);
        value.map_or("error".into(), |value| expr.ty.show_up_to(&value, 1000))
    }

    #[track_caller]
    fn expect(&mut self, pairs: &[(&str, &str)]) -> &mut Run {
        for (text, expected) in pairs {
            assert_eq!(self.show(text), *expected, "{text}");
        }
        self
    }

    fn statements(&self) -> Vec<String> {
        let model = &self.lowered.model;
        (0..model.statement_count() as u32).map(|statement| model.statement_name(statement)).collect()
    }

    #[track_caller]
    fn take(&mut self, names: &[&str]) -> &mut Run {
        for name in names {
            let statement = self.statements().iter().position(|other| other == name).expect(name);
            if let Some(next) = successor(&self.lowered.model, &self.state, statement as u32).unwrap() {
                self.state = next;
            }
        }
        self
    }
}
