//! Taking the steps of a saved execution again, up to the first that differs.

use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxHashMap;

use super::changes::{self, Change};
use super::read::{Event, Execution, StepEffect};
use crate::base::control::Control;
use crate::check::why_not_initial;
use crate::front::data::json::{Node, Typed};
use crate::model::interpret::{ChosenValue, Effect, Evaluator, Write};
use crate::model::{Model, State, StatementId, Value, WHOLE};

/// The result of replaying one execution.
#[derive(Clone, Debug)]
pub(crate) struct Replayed {
    pub name: Option<String>,
    /// The last step that was tried. The first state is step 0.
    pub step: u64,
    pub difference: Option<Difference>,
    pub is_interrupted: bool,
}

/// The first way in which a program departs from a saved execution.
#[derive(Clone, Debug)]
pub(crate) struct Difference {
    /// The statement of the step. Absent if the difference is in the first state, or in how the execution ends.
    pub statement: Option<String>,
    pub what: String,
}

/// Why a replay stops before the end of its execution.
enum Stop {
    Differs(Difference),
    Interrupted,
    Damaged(String),
}

fn differs(what: String) -> Stop {
    Stop::Differs(Difference { statement: None, what })
}

/// Replays saved executions in the interpreter.
pub(crate) struct Replayer<'a> {
    model: &'a Model,
    control: &'a Control,
    statements: FxHashMap<String, StatementId>,
    state: State,
    step: u64,
}

impl<'a> Replayer<'a> {
    pub fn new(model: &'a Model, control: &'a Control) -> Self {
        let statements = model.statements_in(WHOLE).map(|id| (model.statement_name(id), id)).collect();
        Replayer { model, control, statements, state: State::new(), step: 0 }
    }

    /// Replays one execution. The error says what is wrong with the file.
    pub fn replay(&mut self, mut execution: Execution) -> Result<Replayed, String> {
        let name = execution.name.take();
        let (difference, is_interrupted) = match self.follow(execution) {
            Ok(()) => (None, false),
            Err(Stop::Differs(difference)) => (Some(difference), false),
            Err(Stop::Interrupted) => (None, true),
            Err(Stop::Damaged(what)) => {
                return Err(format!("{what}; up to step {} it agrees with the program", self.step));
            }
        };
        Ok(Replayed { name, step: self.step, difference, is_interrupted })
    }

    fn follow(
        &mut self,
        Execution { loop_start, left_out, first, events, .. }: Execution,
    ) -> Result<(), Stop> {
        self.step = left_out;
        self.state = self.read_state(&first).map_err(differs)?;
        if left_out == 0
            && let Some(why) = why_not_initial(self.model, &self.state, "the program", "the trace")
        {
            return Err(differs(why));
        }
        let mut loop_state = None;
        for (position, event) in (0..).zip(events) {
            if loop_start == Some(position) {
                loop_state = Some(self.state.clone());
            }
            match event.map_err(Stop::Damaged)? {
                Event::Step { .. } if self.control.is_interrupted() => return Err(Stop::Interrupted),
                Event::Step { statement, choice, effect } => {
                    self.step = self.step.saturating_add(1);
                    self.control.count.store(self.step, Relaxed);
                    let taken = self.take(&statement, choice.as_ref(), &effect);
                    taken.map_err(|what| Stop::Differs(Difference { statement: Some(statement), what }))?;
                }
                Event::End { is_fixed_point, faulty } => {
                    self.end(is_fixed_point, faulty).map_err(differs)?;
                    break;
                }
            }
        }
        match loop_start {
            Some(start) if loop_state.as_ref() != Some(&self.state) => {
                Err(differs(format!("the loop does not come back to the state of step {start}")))
            }
            _ => Ok(()),
        }
    }

    fn read_state(&self, node: &Node) -> Result<State, String> {
        let mut saved = by_name(node)?;
        let values = self.model.variables.iter().map(|variable| match saved.remove(&*variable.name) {
            Some(node) => {
                node.value(&variable.ty).map_err(|misfit| type_mismatch(&variable.name, &misfit.what))
            }
            None => Err(format!("the trace has no variable `{}`", variable.name)),
        });
        let state = values.collect::<Result<_, _>>()?;
        saved.keys().min().map_or(Ok(state), |name| Err(format!("the program has no variable `{name}`")))
    }

    fn statement(&self, name: &str) -> Result<StatementId, String> {
        self.statements.get(name).copied().ok_or_else(|| format!("the program has no statement `{name}`"))
    }

    /// Takes a statement with a saved choice. If none was saved, any step that has the saved effect will do. The error says
    /// how the effect differs from the saved one.
    fn take(&mut self, statement: &str, choice: Option<&Node>, effect: &StepEffect) -> Result<(), String> {
        let statement = self.statement(statement)?;
        let steps = Evaluator::new(self.model, &self.state).steps(statement);
        let mut steps = steps
            .map_err(|fault| format!("the program hits a run-time error: {}", fault.diagnostic.message))?;
        if let Some(choice) = choice.filter(|_| self.model.family_of(statement).has_choice()) {
            let saved = by_name(choice)?;
            let is_saved = |ChosenValue { name, ty, value }: &ChosenValue| {
                saved.get(&**name).is_none_or(|node| node.value(ty).is_ok_and(|saved| saved == *value))
            };
            steps.retain(|step| step.choice().0.iter().all(is_saved));
            if steps.is_empty() {
                return Err("the program cannot make the choice that the trace does".into());
            }
        }
        let mut candidates: Vec<_> = steps.into_iter().map(|Effect { writes, .. }| writes).collect();
        let last = candidates.pop().unwrap_or_default();
        for writes in candidates {
            let before = self.state.clone();
            if self.make_writes(&writes, effect).is_ok() {
                return Ok(());
            }
            self.state = before;
        }
        self.make_writes(&last, effect)
    }

    /// Makes the writes of one step. The error says how their effect differs from the saved one.
    fn make_writes(&mut self, writes: &[Write], effect: &StepEffect) -> Result<(), String> {
        let changes = changes::take(self.model, &mut self.state, writes);
        match effect {
            StepEffect::State(node) => {
                match Change::between(self.model, &self.read_state(node)?, &self.state).first() {
                    Some(change) => self.compare(change, &change.old),
                    None => Ok(()),
                }
            }
            StepEffect::Changes(node) => {
                let mut saved = by_name(node)?;
                for change in &changes {
                    let name = change.name(self.model);
                    let ty = change.in_state(self.model, &self.state).0;
                    let new = saved.remove(&*name).map(|node| changes::updated(&change.old, ty, node));
                    let new = new.transpose().map_err(|what| type_mismatch(&name, &what))?;
                    self.compare(change, new.as_ref().unwrap_or(&change.old))?;
                }
                let missing_change =
                    |name| Err(format!("`{name}` changes in the trace, but not in the program"));
                saved.keys().min().map_or(Ok(()), missing_change)
            }
        }
    }

    /// Compares the present value of a place with the saved one.
    fn compare(&self, place: &Change, saved: &Value) -> Result<(), String> {
        let Typed(ty, own) = place.in_state(self.model, &self.state);
        if own == saved {
            return Ok(());
        }
        let name = place.name(self.model);
        let own = ty.show(own);
        let saved = ty.show(saved);
        Err(format!("`{name}` is {own} in the program, but {saved} in the trace"))
    }

    /// Confirms that the last state has the fixed point or the run-time error that the file records.
    fn end(&self, is_fixed_point: bool, faulty: Option<String>) -> Result<(), String> {
        let mut evaluator = Evaluator::new(self.model, &self.state);
        if let Some(name) = faulty
            && evaluator.steps(self.statement(&name)?).is_ok()
        {
            return Err(format!(
                "the trace ends with a run-time error in `{name}`, which the program does not hit"
            ));
        }
        let moves = |&statement: &StatementId| !evaluator.is_idle(statement);
        if is_fixed_point && let Some(statement) = self.model.statements_in(WHOLE).find(moves) {
            let name = self.model.statement_name(statement);
            return Err(format!("the trace ends at a fixed point, but the program goes on with `{name}`"));
        }
        Ok(())
    }
}

/// The members of a JSON object. It is an error if a name is repeated.
fn by_name(object: &Node) -> Result<FxHashMap<&str, &Node>, String> {
    let mut members = FxHashMap::default();
    for (name, node) in object.members() {
        if members.insert(&**name, node).is_some() {
            return Err(format!("the trace gives `{name}` twice"));
        }
    }
    Ok(members)
}

fn type_mismatch(name: &str, what: &str) -> String {
    format!("the trace's `{name}` does not fit the program's: {what}")
}
