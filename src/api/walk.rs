//! An execution whose steps the caller picks.

use std::fmt;

use super::program::{ExpressionText, FlagExpressions};
use super::{Error, Message, Program, Trace, Value};
use crate::base::source::Diagnostic;
use crate::model::initial;
use crate::model::interpret::{self, Evaluator};
use crate::model::{ExprKind, StatementId};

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
        let FlagExpressions { subject, predicate: wanted, .. } = self.with_flags(&[], "--from", from)?;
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
    /// The names of the statements that would change the state or hit a run-time error, in the order written.
    pub fn choices(&self) -> impl Iterator<Item = String> {
        self.effective_statements().map(|statement| self.program.subject.model.statement_name(statement))
    }

    /// Takes a statement such as `advance[1]`, and says whether it changed the state. `None` if no statement
    /// has the name. After a run-time error the state is as it was.
    pub fn take(&mut self, name: &str) -> Option<Result<bool, Message>> {
        let subject = &self.program.subject;
        let name = name.replace(char::is_whitespace, "");
        let mut families = subject.model.families.iter().filter(|family| name.starts_with(&family.label));
        let statement =
            families.find_map(|family| family.statements().find(|&s| family.name_of(s) == name))?;
        let taken = self.trace.take(&subject.model, statement);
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
        Trace { model: &self.program.subject.model, trace: &self.trace }
    }

    /// Warnings beyond those of [`Program::warnings`].
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    /// The statements that would change the state or hit a run-time error.
    pub(crate) fn effective_statements(&self) -> impl Iterator<Item = StatementId> {
        let model = &self.program.subject.model;
        let state = self.trace.last_state();
        let is_idle = move |statement| {
            Evaluator::new(model, state).changes(statement).is_ok_and(|writes| writes.is_empty())
        };
        (0..model.statement_count() as StatementId).filter(move |&statement| !is_idle(statement))
    }
}

impl fmt::Debug for Walk<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Walk").field(&self.trace()).finish()
    }
}
