//! Finding the reachable states in one order of the cells. The work can be ended at any point, and taken up again.
//!
//! Usually all statements are translated first, and saturation then finds the states. A *confined* search is breadth first, and
//! translates the statements anew for each level, confined to its states. At the end it does so once more, for all that it found.

use std::sync::atomic::Ordering::Relaxed;

use num_bigint::BigUint;

use super::diagram::{Diagram, Direction, Observer, Usage};
use super::encoding::Encoding;
use super::initial::{Listed, Obstacle};
use super::limits::Abort;
use super::order::Order;
use super::system::{Graph, System};
use crate::check::Options;
use crate::check::search::Budget;
use crate::model::{Model, WHOLE};

/// What every search of one round is given.
#[derive(Clone, Copy)]
pub(super) struct Task<'t, 'a> {
    pub model: &'a Model,
    pub options: &'a Options,
    pub budget: &'a Budget<'a>,
    pub encoding: &'t Encoding,
    pub listed: &'t Listed,
    pub recursion_limit: usize,
    /// Whether a confined search won the round before.
    pub starts_confined: bool,
}

/// The states of a program, as far as they lie within the bounds and the domains.
#[derive(Clone, Copy)]
pub(super) struct States {
    pub initial: Diagram,
    pub reached: Diagram,
    /// Those whose steps were taken.
    pub expanded: Diagram,
    /// Those in which `--within` was tested, and has an error.
    pub bound_errors: Diagram,
}

/// The levels that a breadth-first search has finished.
#[derive(Clone, Copy)]
struct Levels {
    depth: u64,
    /// The states of all levels before the last, and of all.
    earlier: Diagram,
    reached: Diagram,
}

pub(super) struct Search<'a> {
    pub system: System<'a>,
    /// All the steps, once the statements are translated for good.
    pub graph: Option<Graph>,
    options: &'a Options,
    is_confined: bool,
    initial: Option<Diagram>,
    levels: Option<Levels>,
}

/// Charges the memory of a forest to a budget, and ends its work when that or the turn is used up.
fn observer<'a>(budget: &'a Budget<'a>) -> Observer<'a> {
    let reservation = budget.empty_reservation();
    let mut reserved = 0;
    Box::new(move |Usage { bytes, nodes, is_past_limit, .. }| {
        budget.control.count.store(nodes, Relaxed);
        budget.control.memory.store(budget.used(), Relaxed);
        reservation.reduce(reserved - bytes.min(reserved));
        reserved = bytes.min(reserved);
        let more =
            if bytes > budget.limit() { Err(budget.refuse()) } else { reservation.extend(bytes - reserved) };
        reserved = more.map_or(reserved, |()| bytes);
        match more.and_then(|()| budget.check()) {
            Err(stop) => Abort::Stop(stop).unwind(),
            Ok(()) if is_past_limit => Abort::TurnIsOver.unwind(),
            Ok(()) => {}
        }
    })
}

impl<'a> Search<'a> {
    pub fn new(task: Task<'_, 'a>, order: &Order, is_confined: bool) -> Self {
        let system = System::new(
            task.model,
            task.encoding.reordered(order),
            task.recursion_limit,
            task.options.thresholds,
            observer(task.budget),
        );
        Search { system, graph: None, options: task.options, is_confined, initial: None, levels: None }
    }

    /// A lower bound on the states that it has found.
    pub fn found(&mut self) -> BigUint {
        match (self.levels, &self.graph) {
            (Some(levels), _) => self.system.terms.count(levels.reached),
            (None, Some(graph)) => graph.progress(&mut self.system.terms),
            (None, None) => BigUint::ZERO,
        }
    }

    pub fn go_on(&mut self, listed: &Listed) -> Result<States, Obstacle> {
        let initial =
            *self.initial.insert(self.initial.map_or_else(|| self.system.initial_states(listed), Ok)?);
        // Saturation finds the states in no particular order, so a bound on the depth also takes a breadth-first search.
        let levels = (self.is_confined || self.options.depth.is_some()).then(|| self.breadth_first(initial));
        if let Some(levels) = levels.filter(|_| self.is_confined) {
            self.system.confine(levels.reached);
        }
        let (inside, errors) = self.translate();
        let system = &mut self.system;
        let graph = self.graph.get_or_insert_with(|| system.graph(WHOLE));
        let (tested, reached) = levels.map(|levels| (levels.earlier, levels.reached)).unwrap_or_else(|| {
            let mut reached = system.closure(graph, Direction::Forward, initial, inside);
            if inside != Diagram::TRUE {
                let targets = system.step(graph, Direction::Forward, reached);
                reached = system.terms.or(initial, targets);
            }
            (reached, reached)
        });
        Ok(States {
            initial,
            reached,
            expanded: system.terms.and(tested, inside),
            bound_errors: system.terms.and(tested, errors),
        })
    }

    /// Translates the statements, and gives the states in which `--within` is true, and those in which it has an error.
    fn translate(&mut self) -> (Diagram, Diagram) {
        let Search { system, options, .. } = self;
        system.translate();
        if system.model.uses_fixed_point(&options.within) {
            system.find_fixed_points(system.care);
        }
        let mut evaluator = system.evaluator();
        let inside = options.within.as_ref().map_or(Diagram::TRUE, |within| evaluator.test(within));
        (evaluator.terms.minus(inside, evaluator.errors), evaluator.errors)
    }

    fn breadth_first(&mut self, initial: Diagram) -> Levels {
        loop {
            let levels =
                *self.levels.get_or_insert(Levels { depth: 0, earlier: Diagram::FALSE, reached: initial });
            if levels.earlier == levels.reached || self.options.depth == Some(levels.depth) {
                return levels;
            }
            let mut sources = levels.reached;
            if self.is_confined {
                sources = self.system.terms.minus(levels.reached, levels.earlier);
                self.system.confine(sources);
            }
            let (inside, _) = self.translate();
            let system = &mut self.system;
            let sources = system.terms.and(sources, inside);
            let targets = if self.is_confined {
                let relations =
                    Vec::from_iter(system.graph(WHOLE).steps.into_iter().flat_map(|(_, own)| own));
                system.image(&relations, Direction::Forward, sources)
            } else {
                let graph = self.graph.get_or_insert_with(|| system.graph(WHOLE));
                system.step(graph, Direction::Forward, sources)
            };
            let reached = system.terms.or(levels.reached, targets);
            self.levels = Some(Levels { depth: levels.depth + 1, earlier: levels.reached, reached });
        }
    }
}
