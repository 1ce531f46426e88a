//! The translation to logic agrees with the interpreter, and `prove` never contradicts a complete search. These tests need a solver.

use std::rc::Rc;
use std::time::{Duration, Instant};

use proptest::strategy::Strategy;

use super::networks::networks;
use super::processes::processes;
use super::programs::{Program, programs};
use super::systems::{System, systems};
use super::verdicts::{checked, options};
use super::{Length, Tally, for_all, lowered};
use crate::base::control::Control;
use crate::check::{Ending, Options, Verdict};
use crate::engine::Interpreter;
use crate::front::lower::{Files, Request, lower};
use crate::model::interpret::{Evaluator, Fault, successors};
use crate::model::*;
use crate::prove::logic::{Script, Term, any};
use crate::prove::solver::{Answer, Effort, Kind, Solver};
use crate::prove::translate::{Names, SymbolicState, Translator, Unknowns};
use crate::prove::{self, Clock, Halt, Outcome};

/// Asks a solver about one state of a model. The state is given as equations, so that nothing is worked out beforehand.
struct Comparison<'a> {
    model: Rc<Model>,
    state: State,
    translator: Translator,
    solver: Solver<'a>,
    tally: &'a Tally,
}

impl Comparison<'_> {
    /// Whether the solver shows that a formula is false in the state. `None` if it cannot be translated.
    fn is_refuted(
        &mut self,
        formula: impl FnOnce(&mut Translator, &SymbolicState) -> Result<Term, Halt>,
    ) -> Option<bool> {
        let build = |it: &mut Translator| {
            let state = it.state(0)?;
            Ok(has_values(it, &state, &self.state)? & formula(it, &state)?)
        };
        let (formula, assumed) = self.translator.query(build).ok()?;
        let script = Script::new(&[formula, assumed], &[]);
        let answer = self.solver.check(&script.text, Effort { milliseconds: 100, attempt: 0 }).ok()?;
        assert!(
            self.solver.trouble.as_ref().is_none_or(|it| !it.starts_with("reported")),
            "{:?}",
            self.solver.trouble
        );
        Some(answer == Answer::Unsatisfiable)
    }

    /// Whether the interpreter's result is that of mathematics: no real is rounded on the way, and no limit is passed.
    fn is_exact<T>(&self, exprs: Vec<&Expr>, result: &Result<T, Fault>) -> bool {
        let is_limit = |fault: &Fault| {
            ["overflow", "limit", "more than"].iter().any(|it| fault.diagnostic.message.contains(it))
        };
        !self.model.reach(exprs).any(|expr| expr.ty == Type::Real) && !result.as_ref().is_err_and(is_limit)
    }

    fn expression(&mut self, expr: &Expr) {
        let result = Evaluator::new(&self.model, &self.state).evaluate(expr);
        if !self.is_exact(vec![expr], &result) {
            return;
        }
        let agrees = |it: &mut Translator, state: &SymbolicState| {
            let translated = it.value(expr, state, &Names::default())?;
            let Ok(value) = &result else { return Ok((!translated.is_defined, translated.is_defined)) };
            let literal = it.literal(value, &expr.ty)?;
            Ok((translated.is_defined.implies(it.equal(&translated.value, &literal)?), translated.is_defined))
        };
        let Some(is_wrong) = self.is_refuted(|it, state| Ok(agrees(it, state)?.0)) else { return };
        assert!(!is_wrong, "the interpreter gives {result:?} for {expr:?} in {:?}", self.state);
        let is_shown = self.is_refuted(|it, state| {
            agrees(it, state)
                .map(|(agrees, is_defined)| if result.is_ok() { !(agrees & is_defined) } else { !agrees })
        });
        if expr.ty == Type::Boolean {
            let holds = Term::truth(result.as_ref().is_ok_and(Value::is_true));
            let is_wrong = self.is_refuted(|it, state| Ok(it.holds(expr, state)?.implies(holds)));
            assert_ne!(is_wrong, Some(true), "{expr:?} does not hold in {:?}", self.state);
        }
        self.record("expression", result.is_ok(), is_shown);
    }

    fn statement(&mut self, statement: StatementId) {
        let model = Rc::clone(&self.model);
        let family = model.family_of(statement);
        let result = successors(&model, &self.state, statement);
        let exprs = family.components.iter().flat_map(Component::expressions).collect();
        if !family.tables.is_empty() || !self.is_exact(exprs, &result) {
            return;
        }
        let step = |it: &mut Translator, state: &SymbolicState| {
            let arguments = it.names_from(&family.domain, |it, name| {
                it.literal(&Value::Int(family.arguments(statement)[name.slot.0]), &name.ty)
            })?;
            it.step(family, state, &arguments, Unknowns::Constants)
        };
        let Ok(states) = &result else {
            let is_missed = self.is_refuted(|it, state| step(it, state).map(|step| !step.is_defined));
            assert_ne!(
                is_missed,
                Some(true),
                "`{}` has the error {result:?} in {:?}",
                family.label,
                self.state
            );
            return self.record("step", false, is_missed.map(|_| true));
        };
        for after in states.iter().take(4) {
            let is_missed = self.is_refuted(|it, state| {
                let step = step(it, state)?;
                let is_taken =
                    step.is_chosen & step.changes & step.can_change & has_values(it, &step.after, after)?;
                Ok(step.is_defined.implies(is_taken))
            });
            assert_ne!(is_missed, Some(true), "`{}` leads from {:?} to {after:?}", family.label, self.state);
        }
        if states.is_empty() {
            let is_wrong = self.is_refuted(|it, state| {
                step(it, state).map(|step| step.is_defined.implies(step.is_chosen & !step.can_change))
            });
            assert_ne!(is_wrong, Some(true), "`{}` has no step in {:?}", family.label, self.state);
        }
        let known = Vec::from_iter(states.iter().chain([&self.state]).cloned());
        let has_no_other = self.is_refuted(|it, state| {
            let step = step(it, state)?;
            let is_known = known
                .iter()
                .map(|after| has_values(it, &step.after, after))
                .collect::<Result<Vec<_>, _>>()?;
            Ok(step.is_chosen & !(step.is_defined & any(is_known)))
        });
        self.record("step", true, has_no_other);
    }

    fn record(&self, subject: &str, has_value: bool, is_shown: Option<bool>) {
        let outcome = match (is_shown, has_value) {
            (None, _) => "not translated",
            (Some(false), _) => "not contradicted",
            (Some(true), true) => "with the same value",
            (Some(true), false) => "with an error",
        };
        self.tally.record(format!("{subject} {outcome}"));
    }
}

fn has_values(translator: &mut Translator, state: &SymbolicState, values: &[Value]) -> Result<Term, Halt> {
    let mut equations = Term::TRUE;
    for ((variable, symbolic), value) in
        Rc::clone(&translator.model).variables.iter().zip(&*state.variables).zip(values)
    {
        let literal = translator.literal(value, &variable.ty)?;
        equations = equations & translator.equal(symbolic, &literal)?;
    }
    Ok(equations)
}

fn compare_translation(program: &Program, tally: &Tally) {
    let Ok(lowered) = lowered(&program.text) else { return tally.record("refused") };
    let model = Rc::new(lowered.model);
    let Ok((state, ..)) = initial::draw(&model, program.seed) else { return tally.record("refused") };
    let control = Control::default();
    let solver =
        Solver::find(Kind::Z3, Clock { control: &control, deadline: None }).expect("Z3 is installed");
    let translator = Translator::new(Rc::clone(&model), None);
    let mut comparison = Comparison { model: Rc::clone(&model), state, translator, solver, tally };
    match comparison.is_refuted(|_, _| Ok(Term::TRUE)) {
        Some(is_impossible) => assert!(!is_impossible, "the translation rules out {:?}", comparison.state),
        None => return tally.record("state not translated"),
    }
    for property in model.properties.iter().filter(|property| property.domain.clauses.is_empty()) {
        property.claim.expressions().into_iter().for_each(|expr| comparison.expression(expr));
    }
    // Each statement is compared in the state that those before it have led to.
    for statement in model.statements_in(WHOLE).take(6) {
        comparison.statement(statement);
        if let Some(next) =
            successors(&model, &comparison.state, statement).ok().and_then(|mut all| all.pop())
        {
            comparison.state = next;
        }
    }
}

#[test]
#[ignore = "needs Z3"]
fn expressions_and_steps_mean_what_they_mean_to_the_interpreter() {
    let generated = programs().boxed().prop_union(networks().boxed());
    let tally = for_all(Length::Long, 100, generated, |program, tally| compare_translation(&program, tally));
    tally.require("expression with the same value", 20);
    tally.require("step with the same value", 200);
    tally.require("step with an error", 5);
}

/// Compares a proof that may not search with a complete search.
fn compare_verdicts(system: &System, tally: &Tally) {
    let closed = lowered(&system.text).expect("the text is a program");
    let bounded = Options { max_states: Some(3000), ..options(system, 1) };
    let whole = checked(&closed, &Interpreter, &Options { properties: Vec::new(), ..bounded.clone() });
    if !matches!(whole.ending, Ending::Complete | Ending::Error) {
        return tally.record("too large");
    }
    let files = Files::from_text("generated.unity", &system.text).expect("it has been read before");
    let request = Request { left_open: Some(Vec::new()), ..Request::default() };
    let Ok(open) = lower(&files, &request) else { return tally.record("refused") };
    let options =
        prove::Options { properties: bounded.properties.clone(), engine: &Interpreter, searches: false };
    let clock =
        Clock { control: &Control::default(), deadline: Some(Instant::now() + Duration::from_secs(3)) };
    let results = match prove::prove(&files, &request, open, &options, clock) {
        Ok(results) => results,
        Err(rejected) => {
            let message = &rejected.diagnostics[0].message;
            assert!(message.contains("cannot translate"), "{message}");
            return tally.record("not translated");
        }
    };
    if whole.error.is_some() {
        assert!(!matches!(results.freedom_from_errors, Some(Ok(_))), "an error is reachable");
        return tally.record("error");
    }
    for (position, outcome) in &results.properties {
        let exact =
            checked(&closed, &Interpreter, &Options { properties: vec![*position], ..bounded.clone() });
        let holds = exact.error.is_none() && exact.properties[0].verdict == Verdict::Holds;
        let is_proved = matches!(outcome, Outcome::Proved(_));
        assert!(holds || !is_proved, "p{position} is proved, but does not hold");
        let verdict = if is_proved {
            "proved"
        } else if holds {
            "true and unknown"
        } else {
            "false"
        };
        tally.record(format!("{:?} {verdict}", system.claims[*position].kind));
        tally.record(verdict);
    }
}

#[test]
#[ignore = "needs Z3"]
fn what_is_proved_holds() {
    let generated = systems(false).boxed().prop_union(processes().boxed());
    let tally = for_all(Length::Long, 40, generated, |system, tally| compare_verdicts(&system, tally));
    tally.require("proved", 20);
    tally.require("false", 20);
}
