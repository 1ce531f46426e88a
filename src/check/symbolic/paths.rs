//! Executions from one set of states to another, for counterexamples.
//!
//! The set of states found grows step by step until it meets the target, and every stage is kept. A path is then traced back
//! through the stages. The first stages are those of a breadth-first search, so a short path is a shortest one. If that takes long,
//! each further stage applies just one statement, to all that has been found. That is *chaining* (Roig, Cortadella and Pastor,
//! *Verification of Asynchronous Circuits by BDD-Based Model Checking of Petri Nets*, 1995), whose diagrams are far smaller.

use super::diagram::{Diagram, Direction, Point};
use super::system::{Graph, System};
use crate::check::property::confirm::unconfirmed;
use crate::check::{CheckError, why_not_initial};
use crate::model::interpret::{Action, Evaluator, Trace};
use crate::model::{StatementId, Value};

/// Where a path may go.
pub(super) struct Region<'g> {
    pub graph: &'g mut Graph,
    /// The states that it may take steps from.
    pub inside: Diagram,
    /// The work after which its search goes over to chaining.
    pub breadth_first_work: u64,
}

/// An execution that the interpreter has taken, and the point of each of its states.
pub(super) struct Execution {
    pub trace: Trace,
    pub points: Vec<Point>,
}

impl Execution {
    pub fn last(&self) -> &Point {
        self.points.last().expect("an execution has an initial state")
    }
}

/// A state of a path, with the statement that leads to it if that is known.
type Waypoint = (Point, Option<StatementId>);

impl System<'_> {
    /// The least state of a set that is not empty.
    pub fn least(&self, set: Diagram) -> Point {
        self.terms.pick(set, |_| 0)
    }

    /// The stages of a search from one set until it meets another. Each has the position in the graph of the only statement that it
    /// applied, if it did not apply all.
    fn stages(
        &mut self,
        region: &mut Region,
        from: Diagram,
        to: Diagram,
    ) -> Option<Vec<(Diagram, Option<usize>)>> {
        let chains_from = self.terms.usage().work.saturating_add(region.breadth_first_work);
        let statements = region.graph.steps.len();
        let mut stages = vec![(from, None)];
        let (mut found, mut idle) = (from, 0);
        let mut turns = (0..statements).chain((0..statements).rev()).cycle();
        while !self.terms.meets(found, to) {
            let sources = self.terms.and(found, region.inside);
            let only = if self.terms.usage().work < chains_from { None } else { Some(turns.next()?) };
            let targets = match only {
                None => self.step(region.graph, Direction::Forward, sources),
                Some(position) => self.image(&region.graph.steps[position].1, Direction::Forward, sources),
            };
            let more = self.terms.or(found, targets);
            self.terms.spend(1);
            if more != found {
                stages.push((more, only));
                (found, idle) = (more, 0);
            } else if only.is_none() || idle > 2 * statements {
                return None;
            } else {
                idle += 1;
            }
        }
        Some(stages)
    }

    fn path(&mut self, region: &mut Region, from: Diagram, to: Diagram) -> Result<Vec<Waypoint>, CheckError> {
        let stages =
            self.stages(region, from, to).ok_or_else(|| unconfirmed("that a state can be reached"))?;
        let ends = self.terms.and(stages[stages.len() - 1].0, to);
        let mut point = self.least(ends);
        let mut path = Vec::new();
        while let stage @ 1.. = stages.partition_point(|&(found, _)| !self.terms.contains(found, &point)) {
            let target = self.terms.singleton(&point);
            let (sources, statement) = match stages[stage].1.map(|position| &region.graph.steps[position]) {
                Some((statement, relations)) => {
                    (self.image(relations, Direction::Backward, target), Some(*statement))
                }
                None => (self.step(region.graph, Direction::Backward, target), None),
            };
            let sources = self.terms.and(sources, stages[stage - 1].0);
            let sources = self.terms.and(sources, region.inside);
            path.push((std::mem::replace(&mut point, self.least(sources)), statement));
        }
        path.push((point, None));
        path.reverse();
        Ok(path)
    }

    /// An execution from one of some initial states to one of a set.
    pub fn execution(
        &mut self,
        region: &mut Region,
        initial: Diagram,
        to: Diagram,
    ) -> Result<Execution, CheckError> {
        let mut path = self.path(region, initial, to)?.into_iter();
        let (first, _) = path.next().expect("a path has a first state");
        let state = self.encoding.decode(&first);
        if why_not_initial(self.model, &state, "", "").is_some() {
            return Err(unconfirmed("an initial state"));
        }
        let mut execution = Execution { trace: Trace::starting_at(state), points: vec![first] };
        path.try_for_each(|waypoint| self.take(&mut execution, region.graph, waypoint))?;
        Ok(execution)
    }

    /// Goes on with an execution until it is in a set.
    pub fn extend(
        &mut self,
        execution: &mut Execution,
        region: &mut Region,
        to: Diagram,
    ) -> Result<(), CheckError> {
        let from = self.terms.singleton(execution.last());
        self.path(region, from, to)?
            .into_iter()
            .skip(1)
            .try_for_each(|next| self.take(execution, region.graph, next))
    }

    /// Has the interpreter find the step of a graph that leads to a state, and take it.
    pub fn take(
        &mut self,
        execution: &mut Execution,
        graph: &Graph,
        (point, by): Waypoint,
    ) -> Result<(), CheckError> {
        let (state, next) = (execution.trace.last_state(), self.encoding.decode(&point));
        let mut statements =
            graph.steps.iter().map(|&(statement, _)| statement).filter(|&it| by.is_none_or(|by| by == it));
        let action = statements.find_map(|statement| {
            let enabled = self.statements[statement as usize].enabled;
            self.terms.contains(enabled, execution.last()).then_some(())?;
            let steps = Evaluator::new(self.model, state).steps(statement).ok()?;
            Some(Action {
                statement,
                branch: steps.iter().position(|step| step.applied_to(state) == next)? as u32,
            })
        });
        if action.is_none_or(|action| execution.trace.take(self.model, action) != Ok(true)) {
            return Err(unconfirmed("a step"));
        }
        self.terms.other_bytes += (size_of::<Value>() * (4 + point.len())) as u64;
        self.terms.spend(graph.steps.len());
        execution.points.push(point);
        Ok(())
    }
}
