//! What a statement or some equations do. The rules follow `interpret::step` and `interpret::choice`.
//!
//! Components become a list of writes, each under the variables and the guard of the `<|| ...>` around it. The state after them
//! takes the writes one after another. They agree just if each is still in force at the end. A choice is some new unknowns, with
//! the condition that they pick a binding which assigns something, if there is one.

use std::rc::Rc;

use super::expressions::Piece;
use super::symbolic::{Map, Symbolic};
use super::types::unknown;
use super::{Case, Names, Partial, SymbolicState, Translator};
use crate::model::*;
use crate::prove::Halt;
use crate::prove::logic::{Sort, Substitution, Term, Var, any, solve, witnesses};

/// What the arguments and the choices of a step are in a formula.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unknowns {
    Constants,
    /// The caller binds them.
    Variables,
}

/// Any one step of one statement, or its doing nothing.
pub(crate) struct Step {
    pub after: SymbolicState,
    /// That the choices are right, and the variables among them.
    pub is_chosen: Term,
    pub choices: Vec<Var>,
    /// That the statement has no error under any choice, and its writes under this one agree.
    pub is_defined: Term,
    /// That this step changes the state, and that some step of the statement does.
    pub changes: Term,
    pub can_change: Term,
}

/// The assignment of a value to a piece of a variable.
#[derive(Clone)]
struct Write {
    variable: VariableId,
    path: Vec<Piece>,
    value: Symbolic,
}

/// What some components do.
struct Effect {
    /// The writes under the choices that are made, and under all choices.
    chosen: Vec<Case<Write>>,
    possible: Vec<Case<Write>>,
    is_chosen: Term,
}

/// The choices of one step so far.
struct Choices {
    unknowns: Unknowns,
    variables: Vec<Var>,
    /// The variables of each `<|| ...>` around the present component. A choice is a function of those.
    around: Vec<Var>,
}

impl Case<Write> {
    fn substituted(&self, substitution: &mut Substitution) -> Case<Write> {
        let Write { variable, path, value } = &self.value;
        let piece = |piece: &Piece| match piece {
            Piece::At(key) => Piece::At(key.substituted(substitution)),
            field => field.clone(),
        };
        let path = path.iter().map(piece).collect();
        let value = Write { variable: *variable, path, value: value.substituted(substitution) };
        Case { variables: self.variables.clone(), guard: substitution.apply(self.guard), value }
    }

    /// This write without its variables. They get the values that the guard gives them, or else any that pass it.
    fn without_variables(mut self) -> Case<Write> {
        while let Some((var, value)) = solve(&self.variables, self.guard) {
            self = self.substituted(&mut Substitution::new(&[var], [value]));
            self.variables.retain(|&other| other != var);
        }
        let (mut renaming, others) = Substitution::renaming(&self.variables);
        let values = witnesses(&self.variables, &others, renaming.apply(self.guard).implies(self.guard));
        self.substituted(&mut Substitution::new(&self.variables, values))
    }
}

/// The piece of a variable at some depth of a write's path, after the write.
fn updated(old: &Symbolic, write: &Case<Write>, depth: usize) -> Symbolic {
    let only_if = |test: Term| Case { guard: write.guard & test, ..write.clone() };
    let elements = |map: &Map, key: &Symbolic| {
        Map::new(&map.key, |own| updated(&map.apply(own), &only_if(own.equals(key)), depth + 1))
    };
    match (write.value.path.get(depth), old) {
        (None, _) => {
            let Case { guard, value, .. } = write.clone().without_variables();
            value.value.or_else(guard, old)
        }
        (Some(Piece::At(key)), Symbolic::Array(index, map)) => {
            Symbolic::Array(index.clone(), elements(map, key))
        }
        (Some(Piece::At(key)), Symbolic::Sequence(length, map)) => {
            Symbolic::Sequence(*length, elements(map, key))
        }
        (Some(&Piece::Field(field)), _) => {
            let mut fields = old.fields().to_vec();
            for (is_here, at) in old.holders(field) {
                fields[at] = updated(&fields[at], &only_if(is_here), depth + 1);
            }
            old.with_fields(fields)
        }
        _ => unreachable!("only arrays and sequences have subscripts"),
    }
}

/// A copy of a value with another at the end of a path.
pub(super) fn replaced(whole: &Symbolic, path: &[Piece], value: &Symbolic) -> Symbolic {
    updated(
        whole,
        &Case::certain(Write { variable: VariableId(0), path: path.to_vec(), value: value.clone() }),
        0,
    )
}

fn after_writes(before: &[Symbolic], writes: &[Case<Write>]) -> Vec<Symbolic> {
    let mut variables = before.to_vec();
    for write in writes {
        variables[write.value.variable] = updated(&variables[write.value.variable], write, 0);
    }
    variables
}

impl Translator {
    /// Arbitrary arguments for a statement of a family, and whether it has those in a state.
    pub fn arguments(
        &mut self,
        family: &Family,
        state: &SymbolicState,
        unknowns: Unknowns,
    ) -> Result<(Names, Partial<Term>), Halt> {
        let names = match unknowns {
            Unknowns::Constants => self.arbitrary_names(&family.domain)?,
            Unknowns::Variables => self
                .names_from(&family.domain, |this, binder| Ok(this.form(&binder.ty)?.with_new_variables()))?,
        };
        let is_yielded = self.membership(&family.domain, state, &names)?.is_yielded;
        Ok((names, is_yielded))
    }

    /// A step of the statement of a family that has some arguments.
    pub fn step(
        &mut self,
        family: &Family,
        before: &SymbolicState,
        arguments: &Names,
        unknowns: Unknowns,
    ) -> Result<Step, Halt> {
        let mut choices = Choices { unknowns, variables: Vec::new(), around: Vec::new() };
        let Partial { value: effect, is_defined } =
            self.within(before, arguments, |this| this.effect(&family.components, &mut choices))?;
        self.span = family.span;
        let after = after_writes(&before.variables, &effect.chosen);
        Ok(Step {
            is_defined: is_defined & effect.is_chosen.implies(self.agree(&after, &effect.chosen)?),
            changes: !self.are_in_force(&before.variables, effect.chosen)?,
            can_change: !self.are_in_force(&before.variables, effect.possible)?,
            after: self.state_of(before.abstraction.clone(), after),
            is_chosen: effect.is_chosen,
            choices: choices.variables,
        })
    }

    /// Whether any statement of a family has a step in the present state.
    pub(super) fn can_change(&mut self, family: &Family) -> Result<Term, Halt> {
        let mut choices =
            Choices { unknowns: Unknowns::Constants, variables: Vec::new(), around: Vec::new() };
        let all = [Component::Each(family.domain.clone(), family.components.clone())];
        let writes = self.effect(&all, &mut choices)?.possible;
        Ok(!self.are_in_force(&Rc::clone(&self.frame.state.variables), writes)?)
    }

    /// Whether some variables have the values that some writes give them.
    fn are_in_force(&mut self, variables: &[Symbolic], writes: Vec<Case<Write>>) -> Result<Term, Halt> {
        self.for_all(writes, |this, Write { variable, path, value }| {
            let mut inner = variables[*variable].clone();
            let mut has_place = Term::TRUE;
            for piece in path {
                if let (Symbolic::Sequence(length, _), Piece::At(position)) = (&inner, piece) {
                    has_place = has_place & position.term().at_most(*length);
                }
                inner = inner.piece(piece);
            }
            Ok(has_place & this.equal(&inner, value)?)
        })
    }

    /// Whether some writes agree, given the variables after them.
    fn agree(&mut self, after: &[Symbolic], writes: &[Case<Write>]) -> Result<Term, Halt> {
        let is_alone = |write: &Case<Write>| {
            writes.iter().filter(|other| other.value.variable == write.value.variable).count() == 1
        };
        self.are_in_force(
            after,
            writes.iter().filter(|write| !write.variables.is_empty() || !is_alone(write)).cloned().collect(),
        )
    }

    fn effect(&mut self, components: &[Component], choices: &mut Choices) -> Result<Effect, Halt> {
        let mut whole = Effect { chosen: Vec::new(), possible: Vec::new(), is_chosen: Term::TRUE };
        for component in components {
            let (domain, inner) = match component {
                Component::Assign { targets, alternatives, .. } => {
                    let writes = self.assignment(targets, alternatives)?;
                    whole.chosen.extend(writes.clone());
                    whole.possible.extend(writes);
                    continue;
                }
                Component::Each(domain, inner) | Component::Any(domain, inner) => (domain, inner),
            };
            let is_choice = matches!(component, Component::Any(..));
            let (outer, around) = (self.quantified.len(), choices.around.len());
            let cases = self.each(domain, &mut |this| {
                choices.around.extend(this.quantified[outer..].iter().filter(|_| !is_choice));
                let effect = this.effect(inner, choices);
                choices.around.truncate(around);
                effect
            })?;
            for case in &cases {
                whole.possible.extend(case.value.possible.iter().map(|write| write.clone().inside(case)));
            }
            if is_choice {
                self.add_choice(&cases, choices, &mut whole)?;
                continue;
            }
            for case in &cases {
                whole.chosen.extend(case.value.chosen.iter().map(|write| write.clone().inside(case)));
                whole.is_chosen = whole.is_chosen & case.always(case.value.is_chosen);
            }
        }
        Ok(whole)
    }

    fn assignment(
        &mut self,
        targets: &[Expr],
        alternatives: &[Alternative],
    ) -> Result<Vec<Case<Write>>, Halt> {
        let (guard, values) = self.choose(alternatives)?;
        let mut writes = Vec::new();
        for (target, value) in targets.iter().zip(values) {
            let (variable, selectors) = target.as_target();
            let path = self.given(guard, |this| {
                this.require_admitted(&value, &target.ty)?;
                this.path(&this.frame.state.variables[variable].clone(), &selectors)
            })?;
            writes.extend(path.map(|path| Case { guard, ..Case::certain(Write { variable, path, value }) }));
        }
        Ok(writes)
    }

    /// Adds the effect of one of the cases of an `any`.
    fn add_choice(
        &mut self,
        cases: &[Case<Effect>],
        choices: &mut Choices,
        whole: &mut Effect,
    ) -> Result<(), Halt> {
        let assigns =
            |case: &Case<Effect>| any(case.value.possible.iter().map(|write| write.sometimes(Term::TRUE)));
        let mut is_right = Vec::new();
        for (case, (is_picked, mut binding)) in cases.iter().zip(self.pick_with(cases, choices)?) {
            is_right.push(is_picked & binding.apply(assigns(case) & case.value.is_chosen));
            for write in &case.value.chosen {
                let write = write.substituted(&mut binding);
                whole.chosen.push(Case { guard: is_picked & write.guard, ..write });
            }
        }
        whole.is_chosen = whole.is_chosen
            & any(cases.iter().map(|case| case.sometimes(assigns(case)))).implies(any(is_right));
        Ok(())
    }

    /// Picks at most one binding among some cases, by new constants. For each case it gives the condition that the binding is one of
    /// its own, and the values of its variables.
    pub fn pick<T>(&mut self, cases: &[Case<T>]) -> Result<Vec<(Term, Substitution)>, Halt> {
        self.pick_with(
            cases,
            &mut Choices { unknowns: Unknowns::Constants, variables: Vec::new(), around: Vec::new() },
        )
    }

    fn pick_with<T>(
        &mut self,
        cases: &[Case<T>],
        choices: &mut Choices,
    ) -> Result<Vec<(Term, Substitution)>, Halt> {
        if choices.unknowns == Unknowns::Variables && !choices.around.is_empty() {
            return Err(self.untranslatable(
                "the fairness of an `any` under a `<|| ...>`",
                "make each choice a statement of its own",
            ));
        }
        let around = Vec::from_iter(choices.around.iter().map(|var| var.term()));
        let mut new = |sort| match choices.unknowns {
            Unknowns::Constants => unknown("choice", &around, sort, |_, _| Ok(Term::TRUE)),
            Unknowns::Variables => {
                choices.variables.push(Var::new(sort));
                Ok(choices.variables[choices.variables.len() - 1].term())
            }
        };
        let position = if cases.len() > 1 { new(Sort::Integer)? } else { Term::integer(0) };
        let mut picks = Vec::new();
        for (case, own) in cases.iter().zip(0..) {
            let values = case.variables.iter().map(|var| new(var.sort)).collect::<Result<Vec<_>, _>>()?;
            let mut binding = Substitution::new(&case.variables, values);
            picks.push((position.equals(Term::integer(own)) & binding.apply(case.guard), binding));
        }
        Ok(picks)
    }

    pub fn same_state(&mut self, one: &SymbolicState, other: &SymbolicState) -> Result<Term, Halt> {
        self.equal(
            &Symbolic::Record(Rc::clone(&one.variables)),
            &Symbolic::Record(Rc::clone(&other.variables)),
        )
    }

    /// The state that the equations give when they are worked out in another. A place of a finite type that has none takes its
    /// value from `free`.
    pub(super) fn after_equations(
        &mut self,
        state: &SymbolicState,
        free: &SymbolicState,
    ) -> Result<Partial<SymbolicState>, Halt> {
        self.within(state, &Names::default(), |this| {
            let program = this.program();
            let mut choices =
                Choices { unknowns: Unknowns::Constants, variables: Vec::new(), around: Vec::new() };
            let writes = this.effect(&program.equations, &mut choices)?.chosen;
            let starts = program
                .variables
                .iter()
                .zip(&*free.variables)
                .map(|(it, value)| this.without_equations(value, &it.ty));
            let variables = after_writes(&starts.collect::<Result<Vec<_>, _>>()?, &writes);
            let agree = this.agree(&variables, &writes)?;
            this.require(agree);
            Ok(this.state_of(state.abstraction.clone(), variables))
        })
    }

    /// A value as it would start if no equation set it: as it is where its type is finite, and zero or empty elsewhere.
    fn without_equations(&mut self, value: &Symbolic, ty: &Type) -> Result<Symbolic, Halt> {
        Ok(match value {
            Symbolic::Record(fields) => {
                let fields =
                    fields.iter().enumerate().map(|(at, field)| self.without_equations(field, ty.child(at)));
                Symbolic::Record(fields.collect::<Result<_, _>>()?)
            }
            Symbolic::Array(index, map) => Symbolic::Array(
                index.clone(),
                Map::try_new(&map.key, |key| self.without_equations(&map.apply(key), ty.child(0)))?,
            ),
            Symbolic::Scalar(_) if ty.bounds().is_some() || ty.is_open() => value.clone(),
            Symbolic::Variant(..) if ty.can_be_ranked() => value.clone(),
            _ => self.default_value(ty)?,
        })
    }
}
