//! Telling a cascade that does not end from one that is only long.

use std::collections::BTreeSet;

use crate::base::limits;
use crate::engine::Machine;
use crate::model::*;

/// The steps at one time before the first look for a cycle. Each further look comes after twice as many.
const FIRST_LOOK: u64 = 1 << 10;
/// A look lasts for so many steps, or until one statement has come round so often.
const LOOK: (u64, u32) = (1 << 12, 8);

pub(super) struct Patience {
    /// The step at which [`Patience::is_exhausted`] is next to be asked.
    pub due: u64,
    /// The step at which the clock last moved, plus one for each statement.
    since: u64,
    statements: u64,
    look: Option<Look>,
    steering: Option<BTreeSet<VariableId>>,
}

/// A step with the state after it. If the two come again, so does all that lies between.
struct Look {
    statement: StatementId,
    /// The alarms that had gone off.
    events: u64,
    state: State,
    until: u64,
    rounds: u32,
}

impl Patience {
    pub fn new(statements: usize) -> Patience {
        let statements = statements as u64;
        Patience { due: statements + FIRST_LOOK, since: statements, statements, look: None, steering: None }
    }

    /// The clock has moved.
    #[inline]
    pub fn renew(&mut self, steps: u64) {
        self.since = steps + self.statements;
        (self.due, self.look) = (self.since + FIRST_LOOK, None);
    }

    /// Whether the cascade goes round in a cycle, or is past the limit.
    #[cold]
    pub fn is_exhausted(
        &mut self,
        (steps, events): (u64, u64),
        statement: StatementId,
        machine: &dyn Machine,
        model: &Model,
    ) -> bool {
        let spent = steps - self.since;
        match &mut self.look {
            None => {
                self.look =
                    Some(Look { statement, events, state: machine.state(), until: steps + LOOK.0, rounds: 0 })
            }
            Some(look) if steps > look.until || look.rounds == LOOK.1 => {
                (self.due, self.look) = (self.since + limits::CASCADE.min(2 * spent), None);
            }
            Some(look) if look.statement != statement => {}
            Some(look) => {
                let is_same = |&variable: &VariableId| look.state[variable] == machine.variable(variable);
                let repeats = match look.events == events {
                    true => self.steering.get_or_insert_with(|| steering(model)).iter().all(is_same),
                    false => look.state == machine.state(),
                };
                if repeats {
                    return true;
                }
                look.rounds += 1;
            }
        }
        spent >= limits::CASCADE
    }
}

/// The variables that decide how a cascade goes on until the next alarm. Tallies and alarms that pile up do not.
fn steering(model: &Model) -> BTreeSet<VariableId> {
    let simulation = model.simulation.as_ref().expect("only a specification has cascades");
    let (mut pending, mut sources) = (vec![simulation.stopped], vec![BTreeSet::new(); model.variables.len()]);
    for (family, role) in model.families.iter().zip(&simulation.roles) {
        if let Role::Contingent { condition, .. } = role {
            pending.extend(model.variables_in([condition]));
            note_sources(model, &family.components, &BTreeSet::new(), &mut sources);
        }
    }
    let mut found = BTreeSet::new();
    while let Some(variable) = pending.pop() {
        if found.insert(variable) {
            pending.extend(&sources[variable]);
        }
    }
    found
}

/// Adds, for each variable that is assigned, those on which that depends.
fn note_sources(
    model: &Model,
    components: &[Component],
    guards: &BTreeSet<VariableId>,
    sources: &mut [BTreeSet<VariableId>],
) {
    for component in components {
        match component {
            Component::Each(domain, inner) => {
                note_sources(model, inner, &(guards | &model.variables_in(domain.expressions())), sources);
            }
            Component::Assign { targets, .. } => {
                let read = guards | &model.variables_in(component.expressions());
                targets
                    .iter()
                    .filter_map(Expr::root_variable)
                    .for_each(|target| sources[target].extend(&read));
            }
        }
    }
}
