//! A counterexample to an obligation, as states of an instance. Those need not be reachable.

use super::induction::Posed;
use super::instances::{Defines, InstanceId};
use super::obligations::Obligation;
use super::translate::{Decoder, Symbolic};
use super::{Halt, Prover, Snapshot};
use crate::model::interpret::Evaluator;
use crate::model::*;

/// What the solver has found.
#[derive(Clone)]
pub(crate) struct Counterexample {
    pub obligation: Obligation,
    pub instance: InstanceId,
    /// One state, or several of one execution.
    pub states: Vec<State>,
    pub is_initial: bool,
    /// The discrete values of the property's names and of the statement's arguments, by slot.
    names: Vec<Option<Value>>,
    arguments: Vec<Option<Value>>,
}

impl Prover<'_> {
    /// The values of the open constants in the model that the solver has just found.
    pub(super) fn decode_constants(&mut self, bound: usize, posed: &Posed) -> Result<Option<Defines>, Halt> {
        let translator = self.translators.get_mut(&Some(bound)).expect("it has made the query");
        Decoder { translator, script: &posed.script, solver: &mut self.solver }.constants()
    }

    /// The counterexample that the solver has just found, unless it cannot be written as an instance.
    pub(super) fn decode(
        &mut self,
        obligation: &Obligation,
        bound: usize,
        posed: &Posed,
    ) -> Result<Option<Counterexample>, Halt> {
        let Some(defines) = self.decode_constants(bound, posed)? else { return Ok(None) };
        self.suspects.insert(defines.clone());
        let Some(instance) = self.instances.with(defines) else { return Ok(None) };
        let translator = self.translators.get_mut(&Some(bound)).expect("it has made the query");
        let symbolic = (0..posed.query.reachable)
            .map(|position| translator.state(position))
            .collect::<Result<Vec<_>, _>>()?;
        let mut decoder = Decoder { translator, script: &posed.script, solver: &mut self.solver };
        let model = self.instances.all[instance].model();
        let mut states = Vec::new();
        for state in symbolic.iter().chain(&posed.query.initial) {
            let values = state
                .variables
                .iter()
                .zip(&model.variables)
                .map(|(value, variable)| decoder.value(value, &variable.ty));
            let Some(values) = values.collect::<Option<State>>() else { return Ok(None) };
            states.push(values);
        }
        let mut scalars = |values: &[Symbolic]| {
            Vec::from_iter(values.iter().map(|it| {
                matches!(it, Symbolic::Scalar(_)).then(|| decoder.value(it, &Type::Integer)).flatten()
            }))
        };
        let (names, arguments) = (scalars(&posed.query.names.locals), scalars(&posed.query.arguments.locals));
        Ok(Some(Counterexample {
            obligation: obligation.clone(),
            instance,
            states,
            is_initial: posed.query.initial.is_some(),
            names,
            arguments,
        }))
    }

    /// A counterexample to an obligation of a property, or to freedom from errors, with the step that the interpreter takes from it.
    pub(super) fn snapshot(&self, found: &Counterexample, property: Option<usize>) -> Snapshot {
        let instance = &self.instances.all[found.instance];
        let model = instance.model();
        let state = &found.states[0];
        let claim = property.map(|position| &model.properties[position]);
        let given = |name: &Binder| {
            let open = self.model.properties[property?].domain.binders().find(|it| it.name == name.name)?;
            found.names.get(open.slot.0)?.clone()
        };
        // Any names that the solver has not given take the first values that the state yields.
        let mut names = claim.and_then(|claim| claim.domain.binders().map(given).collect::<Option<Vec<_>>>());
        let mut snapshot = Snapshot {
            defines: instance.defines.clone(),
            model: model.clone(),
            sources: instance.lowered.sources.clone(),
            states: found.states.clone(),
            is_initial: found.is_initial,
            ..Snapshot::default()
        };
        let label = found.obligation.family.map(|family| &self.model.families[family].label);
        let is_meant = |family: &Family, statement: StatementId| {
            let arguments = family.arguments(statement);
            found
                .arguments
                .iter()
                .zip(arguments)
                .all(|(own, other)| own.as_ref().is_none_or(|own| *own == Value::Int(other)))
        };
        let family = model.families.iter().find(|family| Some(&family.label) == label);
        let mut steps = Vec::new();
        for statement in
            family.into_iter().flat_map(|family| family.statements().filter(move |&it| is_meant(family, it)))
        {
            let name = model.statement_name(statement);
            match Evaluator::new(model, state).steps(statement) {
                Ok(own) => steps.extend(
                    own.iter().map(|step| (format!("{name}{}", step.choice()), step.applied_to(state))),
                ),
                Err(fault) if property.is_none() => {
                    (snapshot.statement, snapshot.fault) = (Some(name), Some(*fault.diagnostic))
                }
                Err(_) => {}
            }
        }
        let violation =
            |state: &State| claim.and_then(|claim| first_violation(model, claim, names.as_deref(), state));
        let step = steps
            .iter()
            .find(|(_, after)| violation(after).is_some())
            .or(steps.first())
            .filter(|_| property.is_some());
        if let Some((name, after)) = step {
            (snapshot.statement, snapshot.after) = (Some(name.clone()), Some(after.clone()));
        }
        names = violation(snapshot.after.as_ref().unwrap_or(state)).or(names);
        Snapshot { names, ..snapshot }
    }
}

/// The values of a property's names for which its first condition is false in a state, or its left side does not imply its right.
/// It tries the given ones, or else those that the state yields.
fn first_violation(
    model: &Model,
    property: &Property,
    given: Option<&[Value]>,
    state: &State,
) -> Option<Vec<Value>> {
    let condition =
        super::obligations::state_condition(&property.claim).or(property.claim.left_side(model))?;
    let mut evaluator = Evaluator::new(model, state);
    let is_kept = match given {
        Some(values) => {
            property
                .domain
                .binders()
                .zip(values)
                .for_each(|(name, value)| evaluator.bind(name.slot, value.clone()));
            evaluator.test(&condition)
        }
        None => evaluator.each(&property.domain.clauses, &mut |instance| instance.test(&condition)),
    };
    (is_kept == Ok(false))
        .then(|| property.domain.binders().map(|name| evaluator.local(name.slot).clone()).collect())
}
