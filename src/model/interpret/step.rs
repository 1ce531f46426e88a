//! What a statement does: the section "Statements" of `docs/notation.md`.
//!
//! Every read is in the old state, and then every write happens at once.

use smallvec::SmallVec;

use super::hooks::Hooks;
use super::{Action, Effect, Evaluator, Fault};
use crate::base::source::{Diagnostic, Span};
use crate::model::*;

/// The way into a value: positions of fields and elements, counted from 0.
pub(crate) type Path = SmallVec<[usize; 3]>;

/// The assignment of a value to a variable, or to a field or element in it.
#[derive(Clone, Debug)]
pub(crate) struct Write {
    pub variable: VariableId,
    pub path: Path,
    pub value: Value,
    /// The target as written.
    pub span: Span,
}

/// The state after the first step of a statement, or `None` if it changes nothing. A statement with a choice can have
/// more: see [`successors`].
pub(crate) fn successor(
    model: &Model,
    state: &[Value],
    statement: StatementId,
) -> Result<Option<State>, Fault> {
    Ok(Evaluator::new(model, state).step(Action::first(statement))?.map(|step| step.applied_to(state)))
}

/// The state after each step of a statement.
pub(crate) fn successors(
    model: &Model,
    state: &[Value],
    statement: StatementId,
) -> Result<Vec<State>, Fault> {
    let steps = Evaluator::new(model, state).steps(statement)?;
    Ok(steps.iter().map(|step| step.applied_to(state)).collect())
}

/// Makes the writes of one step.
pub(crate) fn apply(state: &mut [Value], writes: &[Write]) {
    for write in writes {
        state[write.variable].replace_at(&write.path, write.value.clone());
    }
}

impl<'a, H: Hooks> Evaluator<'a, H> {
    /// Binds the parameters of a statement.
    pub fn bind_arguments(&mut self, statement: StatementId) -> &mut Self {
        for (slot, argument) in self.model.family_of(statement).arguments(statement).into_iter().enumerate() {
            self.bind(Slot(slot), Value::Int(argument));
        }
        self
    }

    /// The steps of a statement, each with those of its writes that change something. Without a choice there is at most
    /// one. An error under any choice is an error of the statement.
    pub fn steps(&mut self, statement: StatementId) -> Result<Vec<Effect<'a>>, Fault> {
        let family = self.model.family_of(statement);
        let state = self.state;
        let keep_changes = |effect: &mut Effect| {
            effect.writes.retain(|write| state[write.variable].at(&write.path) != Some(&write.value));
            !effect.writes.is_empty()
        };
        if !family.has_choice() {
            let mut only = Effect::of_writes(self.writes(statement)?);
            return Ok(if keep_changes(&mut only) { vec![only] } else { Vec::new() });
        }
        let of_statement = |fault| Fault { statement: Some(statement), ..fault };
        let mut effects = self.bind_arguments(statement).effects(family).map_err(of_statement)?;
        for effect in &effects {
            check_agreement(self.model, &effect.writes).map_err(of_statement)?;
        }
        effects.retain_mut(keep_changes);
        Ok(effects)
    }

    /// One step, or `None` if its statement has not so many.
    pub fn step(&mut self, action: Action) -> Result<Option<Effect<'a>>, Fault> {
        Ok(self.steps(action.statement)?.into_iter().nth(action.branch as usize))
    }

    /// Whether a statement changes nothing and hits no error.
    pub fn is_idle(&mut self, statement: StatementId) -> bool {
        self.steps(statement).is_ok_and(|steps| steps.is_empty())
    }

    /// All the writes of a statement that has no choice. It is an error if two of them disagree.
    pub fn writes(&mut self, statement: StatementId) -> Result<Vec<Write>, Fault> {
        let family = self.model.family_of(statement);
        let mut writes = Vec::new();
        self.bind_arguments(statement)
            .collect_writes(&family.components, &mut writes)
            .and_then(|()| check_agreement(self.model, &writes))
            .map_err(|fault| Fault { statement: Some(statement), ..fault })?;
        Ok(writes)
    }

    /// Adds the writes of components that have no choice to `writes`. It is an error if a value does not fit its target.
    pub fn collect_writes(&mut self, components: &[Component], writes: &mut Vec<Write>) -> Result<(), Fault> {
        for component in components {
            match component {
                Component::Any(..) => unreachable!("a choice has several effects"),
                Component::Each(domain, inner) => {
                    self.each(&domain.clauses, &mut |e| e.collect_writes(inner, writes).map(|()| true))?;
                }
                Component::Assign { targets, alternatives, .. } => {
                    for (target, value) in targets.iter().zip(self.choose(alternatives)?.unwrap_or_default())
                    {
                        let (variable, path) = self.locate(target)?;
                        if let Err(problem) = target.ty.admit(&value) {
                            let place = self.model.place_name(variable, &path);
                            let message = format!("cannot assign `{place}`: {problem}");
                            return Err(Fault::new(message, target.span));
                        }
                        writes.push(Write { variable, path, value, span: target.span });
                    }
                }
            }
        }
        Ok(())
    }

    /// The place that the target of an assignment stands for.
    pub fn locate(&mut self, target: &Expr) -> Result<(VariableId, Path), Fault> {
        match &target.kind {
            ExprKind::Variable(variable) => Ok((*variable, Path::new())),
            ExprKind::Field(base, field) => {
                let (variable, mut path) = self.locate(base)?;
                path.push(*field);
                Ok((variable, path))
            }
            ExprKind::Index(base, subscript) => {
                let (variable, mut path) = self.locate(base)?;
                if matches!(base.ty, Type::Sequence(..)) {
                    H::before_length_check(self, variable, &path, base.span)?;
                }
                let length = self.state[variable].at(&path).map_or(0, Value::length);
                path.push(self.position(&base.ty, length, subscript)?);
                Ok((variable, path))
            }
            _ => unreachable!("a target is a variable under subscripts and fields"),
        }
    }
}

/// Where one write is to the same place as another, or to a piece of it, the two must agree.
fn check_agreement(model: &Model, writes: &[Write]) -> Result<(), Fault> {
    let mut sorted: SmallVec<[&Write; 8]> = writes.iter().collect();
    sorted.sort_by_key(|write| (write.variable, &write.path));
    let Some((mut outer, rest)) = sorted.split_first() else { return Ok(()) };
    for write in rest {
        if write.variable != outer.variable || !write.path.starts_with(&outer.path) {
            outer = write;
            continue;
        }
        let earlier = outer.value.at(&write.path[outer.path.len()..]);
        if earlier != Some(&write.value) {
            let ty = model.variables[write.variable].ty.at(&write.path);
            let one = earlier.map_or("nothing".into(), |v| ty.show(v));
            let another = ty.show(&write.value);
            let place = model.place_name(write.variable, &write.path);
            let message = format!("two different values are written to `{place}`: {one} and {another}");
            let diagnostic = Diagnostic::error(message).label(outer.span, format!("this writes {one}"));
            return Err(diagnostic.label(write.span, format!("this writes {another}")).into());
        }
    }
    Ok(())
}
