//! An execution whose steps the caller picks.

use std::fmt;

use super::program::{ExpressionText, FlagExpressions};
use super::{Error, Message, Program, Trace, Value};
use crate::base::source::Diagnostic;
use crate::model::initial;
use crate::model::interpret::{self, Action, Evaluator, Fault};
use crate::model::{ExprKind, State, StatementId, WHOLE};

/// An execution that takes the statements it is told to, and can take them back.
///
/// ```
/// let text = "program p declare x : 0..9 initially x = 1 assign up: x := x + 1 [] twice: x := 2 * x end";
/// let program = unity_mc::Program::from_text(text)?;
/// let mut walk = program.walk(None)?;
/// assert_eq!(walk.choices().collect::<Vec<_>>(), ["up", "twice"]);
/// for statement in ["up", "up", "twice"] {
///     assert!(matches!(walk.take(statement), Some(Ok(true))));
/// }
/// assert_eq!(walk.evaluate("x + 1")?, "7");
/// assert!(walk.undo());
/// assert_eq!(walk.evaluate("x")?, "3");
/// # Ok::<(), unity_mc::Error>(())
/// ```
pub struct Walk<'a> {
    pub(crate) program: &'a Program,
    pub(crate) trace: interpret::Trace,
    warnings: Vec<Message>,
}

impl Program {
    /// Starts a [`Walk`] in an initial state that the loader's seed picks, among those where a predicate is
    /// true if one is given.
    pub fn walk(&self, from: Option<&str>) -> Result<Walk<'_>, Error> {
        let FlagExpressions { subject, predicate: wanted } = self.with_flags(&[], "--from", from)?;
        let refuse = |diagnostics| Error::input(&subject.sources, diagnostics);
        if let Some(used) =
            subject.model.reach(&wanted).find(|expr| matches!(expr.kind, ExprKind::FixedPoint(_)))
        {
            return Err(refuse(vec![Diagnostic::error("`FP` cannot be used in `--from`").at(used.span)]));
        }
        let mut model = subject.model.clone();
        model.assumptions.extend(wanted);
        let (state, warnings) = initial::draw(&model, self.seed).map_err(refuse)?;
        let warnings = Message::list(&subject.sources, warnings);
        Ok(Walk { program: self, trace: interpret::Trace::starting_at(state), warnings })
    }
}

impl Walk<'_> {
    /// The names of the statements that would change the state or hit a run-time error, in the order written. A statement
    /// with `any` is named once for each of its steps, as in `handle(m = 3)`.
    pub fn choices(&self) -> impl Iterator<Item = String> {
        self.next_steps().map(|step| step.label)
    }

    /// Takes a statement such as `advance[1]` or `handle(m = 3)`, and says whether it changed the state. `None` if no
    /// statement has the name. It is an error to leave out the values where there is more than one choice, or to give
    /// values that are none of the [`choices`](Self::choices). After an error the state is as it was.
    pub fn take(&mut self, name: &str) -> Option<Result<bool, Message>> {
        let subject = &self.program.subject;
        let compact = |text: &str| text.replace(char::is_whitespace, "");
        let wanted = compact(name);
        let mut families = subject.model.families.iter().filter(|family| wanted.starts_with(&family.label));
        let (statement, choice) = families.find_map(|family| {
            family.statements().find_map(|statement| {
                let choice = wanted.strip_prefix(&compact(&family.name_of(statement)))?;
                let is_choice = family.has_choice() && choice.starts_with('(') && choice.contains('=');
                if choice.is_empty() || is_choice { Some((statement, choice)) } else { None }
            })
        })?;
        let steps: Vec<_> = self.steps_of(statement).collect();
        let branch = match steps.iter().position(|step| compact(&step.label) == wanted) {
            Some(branch) => branch as u32,
            None if steps.iter().any(|step| step.next.is_err()) || choice.is_empty() && steps.len() <= 1 => 0,
            None => {
                let problem = if choice.is_empty() {
                    "has several steps from this state"
                } else {
                    "is no step from this state"
                };
                let mut error = Diagnostic::error(format!("`{}` {problem}", name.trim()));
                if let Some(step) = steps.first() {
                    error = error.help(format!("name one with its values, such as `{}`", step.label));
                }
                return Some(Err(Message::new(&subject.sources, error)));
            }
        };
        let taken = self.trace.take(&subject.model, Action { statement, branch });
        Some(taken.map_err(|fault| Message::new(&subject.sources, *fault.diagnostic)))
    }

    /// Takes back the last step that changed the state, and says whether there was one.
    pub fn undo(&mut self) -> bool {
        self.trace.steps.len() > 1 && self.trace.steps.pop().is_some()
    }

    /// The value of an expression in the present state, as it displays. It is an error if it has none.
    pub fn evaluate(&self, expression: &str) -> Result<String, Error> {
        let text = ExpressionText { flag: "<input>", text: expression, ty: None };
        let (subject, exprs) = self.program.with_expressions(&[text])?;
        match Evaluator::new(&subject.model, self.trace.last_state()).evaluate(&exprs[0]) {
            Ok(value) => Ok(Value::new(&exprs[0].ty, &value).to_string()),
            Err(fault) => Err(Error::input(&subject.sources, vec![*fault.diagnostic])),
        }
    }

    /// The steps so far.
    pub fn trace(&self) -> Trace<'_> {
        self.program.subject.trace(&self.trace)
    }

    /// Warnings beyond those of [`Program::warnings`].
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    /// The steps from the present state, and the statements that would hit a run-time error there.
    pub(crate) fn next_steps(&self) -> impl Iterator<Item = NextStep> {
        self.program.subject.model.statements_in(WHOLE).flat_map(|statement| self.steps_of(statement))
    }

    fn steps_of(&self, statement: StatementId) -> impl Iterator<Item = NextStep> {
        let model = &self.program.subject.model;
        let state = self.trace.last_state();
        let (effects, fault) = match Evaluator::new(model, state).steps(statement) {
            Ok(effects) => (effects, None),
            Err(fault) => (Vec::new(), Some(fault)),
        };
        let steps = effects.into_iter().map(move |effect| {
            let label = format!("{}{}", model.statement_name(statement), effect.choice());
            NextStep { statement, label, next: Ok(effect.applied_to(state)) }
        });
        steps.chain(fault.map(|fault| NextStep {
            statement,
            label: model.statement_name(statement),
            next: Err(fault),
        }))
    }
}

/// One of the [`Walk::choices`], with where it leads.
pub(crate) struct NextStep {
    pub statement: StatementId,
    pub label: String,
    pub next: Result<State, Fault>,
}

impl fmt::Debug for Walk<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Walk").field(&self.trace()).finish()
    }
}
