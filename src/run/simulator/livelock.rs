//! Tells a cascade that never ends (a livelock) from one that is only long.
//!
//! The simulator is deterministic, so if a statement and the state after it come again, so does all that lies
//! between. As in Brent's cycle detection, the detector takes a snapshot after twice as many steps each time,
//! and compares the states that follow with it. A cascade that never repeats is stopped at
//! [`limits::CASCADE`] steps.

use std::collections::BTreeSet;

use crate::base::limits;
use crate::engine::Machine;
use crate::model::*;

/// The steps at one instant before the first snapshot.
const STEPS_BEFORE_SNAPSHOT: u64 = 1 << 10;
/// A snapshot is kept for this many steps, or for this many comparisons.
const SNAPSHOT_STEPS: u64 = 1 << 12;
const SNAPSHOT_COMPARISONS: u32 = 8;

/// Watches the steps that are taken while the simulated time stands still.
pub(super) struct LivelockDetector {
    /// The step at which [`LivelockDetector::detects_livelock`] is next to be asked.
    pub due: u64,
    /// The step at which the simulated time last moved, plus an allowance of one step for each statement.
    since: u64,
    statements: u64,
    snapshot: Option<Snapshot>,
    /// The result of [`control_variables`], once it has been needed.
    control_variables: Option<BTreeSet<VariableId>>,
}

/// A step, and the state after it.
struct Snapshot {
    statement: StatementId,
    /// The number of alarms that had gone off.
    events: u64,
    state: State,
    /// The last step that is compared with this snapshot.
    last_step: u64,
    comparisons: u32,
}

impl LivelockDetector {
    pub fn new(statements: usize) -> LivelockDetector {
        let statements = statements as u64;
        let due = statements + STEPS_BEFORE_SNAPSHOT;
        LivelockDetector { due, since: statements, statements, snapshot: None, control_variables: None }
    }

    /// Starts counting anew, because the simulated time has moved.
    #[inline]
    pub fn restart(&mut self, steps: u64) {
        self.since = steps + self.statements;
        self.due = self.since + STEPS_BEFORE_SNAPSHOT;
        self.snapshot = None;
    }

    /// Whether the cascade is in a cycle, or past the limit, now that `statement` has taken a step.
    #[cold]
    pub fn detects_livelock(
        &mut self,
        steps: u64,
        events: u64,
        statement: StatementId,
        machine: &dyn Machine,
        model: &Model,
    ) -> bool {
        let spent = steps - self.since;
        match &mut self.snapshot {
            None => {
                let state = machine.state();
                let last_step = steps + SNAPSHOT_STEPS;
                self.snapshot = Some(Snapshot { statement, events, state, last_step, comparisons: 0 });
            }
            Some(snapshot) if steps > snapshot.last_step || snapshot.comparisons == SNAPSHOT_COMPARISONS => {
                self.due = self.since + limits::CASCADE.min(2 * spent);
                self.snapshot = None;
            }
            Some(snapshot) if snapshot.statement != statement => {}
            Some(snapshot) => {
                let is_same = |&variable: &VariableId| snapshot.state[variable] == machine.variable(variable);
                let repeats = if snapshot.events == events {
                    self.control_variables.get_or_insert_with(|| control_variables(model)).iter().all(is_same)
                } else {
                    snapshot.state == machine.state()
                };
                if repeats {
                    return true;
                }
                snapshot.comparisons += 1;
            }
        }
        spent >= limits::CASCADE
    }
}

/// The variables that decide how a cascade goes on until the next alarm: the cone of influence of the
/// conditions. Counters and alarms that only grow are not among them, so they do not hide a cycle.
fn control_variables(model: &Model) -> BTreeSet<VariableId> {
    let simulation = model.simulation.as_ref().expect("only a specification has cascades");
    let mut pending = vec![simulation.stopped];
    let mut dependencies = vec![BTreeSet::new(); model.variables.len()];
    for (family, role) in model.families.iter().zip(&simulation.roles) {
        if let Role::Contingent { condition, .. } = role {
            pending.extend(model.variables_in([condition]));
            add_dependencies(model, &family.components, &BTreeSet::new(), &mut dependencies);
        }
    }
    let mut found = BTreeSet::new();
    while let Some(variable) = pending.pop() {
        if found.insert(variable) {
            pending.extend(&dependencies[variable]);
        }
    }
    found
}

/// Adds, for each variable that is assigned, the variables on which the assignment depends.
fn add_dependencies(
    model: &Model,
    components: &[Component],
    guards: &BTreeSet<VariableId>,
    dependencies: &mut [BTreeSet<VariableId>],
) {
    for component in components {
        match component {
            Component::Each(domain, inner) | Component::Any(domain, inner) => {
                let guards = guards | &model.variables_in(domain.expressions());
                add_dependencies(model, inner, &guards, dependencies);
            }
            Component::Assign { targets, .. } => {
                let read = guards | &model.variables_in(component.expressions());
                for target in targets.iter().filter_map(Expr::root_variable) {
                    dependencies[target].extend(&read);
                }
            }
        }
    }
}
