//! Finding a fair cycle within a set of states. `explicit::liveness` says why that decides liveness, and when a strongly
//! connected component is fair.
//!
//! States that can lie in no fair component are taken out until none is left to take out (Emerson and Lei, *Efficient Model
//! Checking in Fragments of the Propositional Mu-Calculus*, 1986). For each weakly fair statement, a state must have a path to one
//! where that is idle or has a step that stays in the set. A state in which a strongly fair statement is enabled must have a path
//! to such a step. Every fair component stays, and every component of what stays that no step leaves is fair (Kesten, Pnueli and
//! Raviv, *Algorithmic Verification of Linear Temporal Logic Specifications*, 1998).
//!
//! That takes a counter's states out one by one. So if it goes on for long, the statements that lie on no cycle are set aside: those
//! that always move a cell in a direction from which no other statement brings it back.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use rand::Rng;

use super::diagram::{Diagram, Direction, Level};
use super::paths::{Execution, Region};
use super::system::{Graph, System};
use crate::check::CheckError;
use crate::model::interpret::variates::generator;
use crate::model::{Fairness, StatementId};

/// The search for a fair component goes on to a neighbouring one so many times, which keeps a lasso short, and then jumps.
const NEIGHBOURS: usize = 8;

impl System<'_> {
    /// The steps in which the cell of a level goes to a lower value, stays as it is, or goes to a higher one.
    fn steps_that_move(&mut self, level: Level, direction: Ordering) -> Diagram {
        let size = self.terms.size(level);
        let begun = self.terms.begin_node();
        for value in 0..size {
            let next = self.terms.begin_node();
            let runs = [
                (0, value, Ordering::Less),
                (value, value + 1, Ordering::Equal),
                (value + 1, size, Ordering::Greater),
            ];
            for (_, end, own) in runs.into_iter().filter(|(start, end, _)| start < end) {
                self.terms.add_run(next, end, Diagram::of_truth(own == direction));
            }
            let next = self.terms.end_node(next, level + 1);
            self.terms.add_run(begun, value + 1, next);
        }
        self.terms.end_node(begun, level)
    }

    /// Some statements of a graph that have no step on any cycle.
    fn statements_on_no_cycle(&mut self, graph: &Graph) -> BTreeSet<StatementId> {
        // Each event that may lie on a cycle: its statement, and the directions in which it can move each cell that it writes.
        let mut events = Vec::new();
        for &(statement, _) in &graph.steps {
            for event in self.statements[statement as usize].events.clone() {
                let directions = [Ordering::Less, Ordering::Equal, Ordering::Greater];
                let mut moves = BTreeSet::from_iter(
                    event.written.iter().flat_map(|&level| directions.map(|it| (level, it))),
                );
                moves.retain(|&(level, direction)| {
                    let steps = self.steps_that_move(level, direction);
                    self.terms.meets(event.predicate, steps)
                });
                events.push((statement, moves));
            }
        }
        loop {
            let possible = BTreeSet::from_iter(events.iter().flat_map(|(_, moves)| moves).copied());
            let before = events.len();
            events.retain(|(_, moves)| {
                moves.iter().all(|&(level, direction)| {
                    moves.contains(&(level, Ordering::Equal))
                        || possible.contains(&(level, direction.reverse()))
                })
            });
            if events.len() == before {
                let all = BTreeSet::from_iter(graph.steps.iter().map(|&(statement, _)| statement));
                return &all - &events.into_iter().map(|(statement, _)| statement).collect();
            }
        }
    }

    /// The states of a set in which the statement at a position of a graph has a step that stays in the set.
    fn stays(&mut self, graph: &Graph, position: usize, set: Diagram) -> Diagram {
        let sources = self.image(&graph.steps[position].1, Direction::Backward, set);
        self.terms.and(set, sources)
    }

    /// A subset of `set` with all its fair components that meet `accepting`. It is empty if there are none.
    pub fn fair_states(&mut self, graph: &mut Graph, mut set: Diagram, accepting: Diagram) -> Diagram {
        let mut positions = Vec::from_iter(0..graph.steps.len());
        let mut on_no_cycle = BTreeSet::new();
        let mut rounds = 0;
        loop {
            if rounds == self.plain_rounds {
                on_no_cycle = self.statements_on_no_cycle(graph);
            }
            rounds += 1;
            let before = set;
            if accepting != Diagram::TRUE {
                set = self.closure(graph, Direction::Backward, accepting, set);
            }
            for &position in &positions {
                let statement = graph.steps[position].0;
                let fairness = self.model.family_of(statement).fairness;
                let enabled = self.statements[statement as usize].enabled;
                if fairness == Fairness::Unfair || !self.terms.meets(set, enabled) {
                    continue;
                }
                let idle = self.terms.minus(set, enabled);
                let stays = if on_no_cycle.contains(&statement) {
                    Diagram::FALSE
                } else {
                    self.stays(graph, position, set)
                };
                let served = self.terms.or(idle, stays);
                if served != set && fairness == Fairness::Weak {
                    set = self.closure(graph, Direction::Backward, served, set);
                } else if served != set {
                    let can_take = self.closure(graph, Direction::Backward, stays, set);
                    set = self.terms.or(idle, can_take);
                }
            }
            if set == before {
                return set;
            }
            // What one statement takes out often lets its neighbour take out more, on either side.
            positions.reverse();
        }
    }

    /// A fair component that meets `accepting`, among some states that `fair_states` has left. It can be reached from the last
    /// state of an execution, which is one of those.
    pub fn fair_component(
        &mut self,
        graph: &mut Graph,
        mut set: Diagram,
        accepting: Diagram,
        from: &Execution,
    ) -> Diagram {
        let mut generator = generator(0);
        let mut point = from.last().clone();
        for attempt in 0.. {
            let start = self.terms.singleton(&point);
            let later = self.closure(graph, Direction::Forward, start, set);
            let component = self.closure(graph, Direction::Backward, start, later);
            if component == later || self.fair_states(graph, component, accepting) == component {
                return component;
            }
            set = self.terms.minus(later, component);
            let neighbours = if attempt < NEIGHBOURS {
                self.step(graph, Direction::Forward, component)
            } else {
                Diagram::TRUE
            };
            let next = self.terms.and(set, neighbours);
            point = self.terms.pick(next, |count| generator.next_u32() as usize % count);
        }
        unreachable!("the set shrinks at each attempt")
    }

    /// Adds a fair cycle through an accepting state to an execution that has come to a fair component, which is `region`.
    pub fn go_round(
        &mut self,
        execution: &mut Execution,
        region: &mut Region,
        accepting: Diagram,
    ) -> Result<(), CheckError> {
        let component = region.inside;
        let start = execution.points.len() - 1;
        execution.trace.loop_start = Some(start);
        let accepting = self.terms.and(accepting, component);
        self.extend(execution, region, accepting)?;
        for position in 0..region.graph.steps.len() {
            let statement = region.graph.steps[position].0;
            let enabled = self.statements[statement as usize].enabled;
            let is_taken = |it: &Execution| {
                it.trace.steps[start + 1..].iter().any(|step| step.statement == Some(statement))
            };
            let idle = match self.model.family_of(statement).fairness {
                Fairness::Weak => self.terms.minus(component, enabled),
                Fairness::Strong if self.terms.meets(component, enabled) => Diagram::FALSE,
                _ => continue,
            };
            if is_taken(execution)
                || execution.points[start..].iter().any(|point| self.terms.contains(idle, point))
            {
                continue;
            }
            let stays = self.stays(region.graph, position, component);
            let served = self.terms.or(idle, stays);
            self.extend(execution, region, served)?;
            if !is_taken(execution) && !self.terms.contains(idle, execution.last()) {
                let here = self.terms.singleton(execution.last());
                let targets = self.image(&region.graph.steps[position].1, Direction::Forward, here);
                let targets = self.terms.and(targets, component);
                self.take(execution, region.graph, (self.least(targets), Some(statement)))?;
            }
        }
        let first = self.terms.singleton(&execution.points[start]);
        self.extend(execution, region, first)
    }
}
