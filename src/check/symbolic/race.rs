//! Finding the reachable states, in whichever order of the cells gets there first.
//!
//! Each candidate of `order` has diagrams of its own, and they take turns. A turn ends after a given amount of work, and the next
//! goes on from the results that were kept. The more promising a candidate is, the longer are its turns. Work is counted and not
//! timed, so the same order wins on every machine, unless memory runs out.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use super::diagram::{Diagram, Direction, Usage};
use super::encoding::Encoding;
use super::initial::{Listed, Obstacle};
use super::limits::Abort;
use super::order::{self, Order, Support};
use super::system::{Graph, System};
use crate::check::Options;
use crate::check::search::{Budget, Stop};
use crate::model::{Expr, Model, WHOLE};

/// What all candidates are given.
#[derive(Clone, Copy)]
pub(super) struct Task<'t, 'a> {
    pub model: &'a Model,
    pub options: &'a Options,
    pub budget: &'a Budget<'a>,
    pub encoding: &'t Encoding,
    pub listed: &'t Listed,
    pub recursion_limit: usize,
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

/// One order, and how far it has come.
struct Candidate<'a> {
    order: Order,
    /// The work at which its turn ends.
    work_limit: Rc<Cell<u64>>,
    system: Option<System<'a>>,
    initial: Option<Diagram>,
    graph: Option<Graph>,
}

impl<'a> Candidate<'a> {
    fn new(order: Order) -> Self {
        Candidate {
            order,
            work_limit: Rc::new(Cell::new(u64::MAX)),
            system: None,
            initial: None,
            graph: None,
        }
    }

    fn new_system(&self, task: Task<'_, 'a>) -> System<'a> {
        let (budget, work_limit) = (task.budget, self.work_limit.clone());
        let reservation = budget.empty_reservation();
        let mut reserved = 0;
        let observer = move |Usage { work, bytes, nodes }| {
            budget.control.count.store(nodes, Relaxed);
            budget.control.memory.store(budget.used(), Relaxed);
            reservation.reduce(reserved - bytes.min(reserved));
            reserved = bytes.min(reserved);
            let more = if bytes > budget.limit() {
                Err(budget.refuse())
            } else {
                reservation.extend(bytes - reserved)
            };
            reserved = more.map_or(reserved, |()| bytes);
            match more.and_then(|()| budget.check()) {
                Err(stop) => Abort::Stop(stop).unwind(),
                Ok(()) if work > work_limit.get() => Abort::TurnIsOver.unwind(),
                Ok(()) => {}
            }
        };
        System::new(
            task.model,
            task.encoding.reordered(&self.order),
            task.recursion_limit,
            Box::new(observer),
        )
    }

    /// Goes on with the search, until it has done so much work in all.
    fn take_turn(&mut self, task: Task<'_, 'a>, work_limit: u64) -> Result<States, Obstacle> {
        let Task { model, options, .. } = task;
        if self.system.is_none() {
            self.system = Some(self.new_system(task));
        }
        let system = self.system.as_mut().expect("it has just been made");
        self.work_limit.set(work_limit);
        system.translate();
        let initial =
            *self.initial.insert(self.initial.map_or_else(|| system.initial_states(task.listed), Ok)?);
        if model.uses_fixed_point(&options.within) {
            system.find_fixed_points();
        }
        let graph = self.graph.get_or_insert_with(|| system.graph(WHOLE));
        Ok(search(system, graph, initial, options.within.as_ref(), options.depth))
    }

    /// The cells of each event, as the task's encoding numbers them, once all statements are translated.
    fn supports(&self) -> Option<Vec<Support>> {
        let system = self.system.as_ref().filter(|it| it.statements.len() == it.model.statement_count())?;
        let events = system.statements.iter().flat_map(|statement| &statement.events);
        let cells = |levels: Vec<_>| levels.into_iter().map(|level| self.order[level as usize / 2]).collect();
        Some(events.map(|event| cells(system.terms.support(event.predicate))).collect())
    }
}

/// Saturation finds the states in no particular order, so a bound on the depth takes a breadth-first search.
fn search(
    system: &mut System,
    graph: &mut Graph,
    initial: Diagram,
    within: Option<&Expr>,
    depth: Option<u64>,
) -> States {
    let mut evaluator = system.evaluator();
    let inside = within.map_or(Diagram::TRUE, |within| evaluator.test(within));
    let errors = evaluator.errors;
    let inside = system.terms.minus(inside, errors);
    // The states in which the bound is tested, and all that are reached.
    let (mut tested, mut reached) = (Diagram::FALSE, initial);
    if let Some(depth) = depth {
        for _ in 0..depth {
            if std::mem::replace(&mut tested, reached) == reached {
                break;
            }
            let sources = system.terms.and(tested, inside);
            let targets = system.step(graph, Direction::Forward, sources);
            reached = system.terms.or(tested, targets);
        }
    } else {
        reached = system.closure(graph, Direction::Forward, initial, inside);
        if inside != Diagram::TRUE {
            let targets = system.step(graph, Direction::Forward, reached);
            reached = system.terms.or(initial, targets);
        }
        tested = reached;
    }
    States {
        initial,
        reached,
        expanded: system.terms.and(tested, inside),
        bound_errors: system.terms.and(tested, errors),
    }
}

fn add_candidates(candidates: &mut Vec<Candidate>, orders: impl IntoIterator<Item = Order>) {
    for order in orders {
        if candidates.iter().all(|known| known.order != order) {
            candidates.push(Candidate::new(order));
        }
    }
}

/// The diagrams of the candidate that wins, with the graph of all its steps and the states that it found.
pub(super) fn race<'a>(task: Task<'_, 'a>) -> Result<(System<'a>, Graph, States), Obstacle> {
    let mut candidates = Vec::new();
    add_candidates(&mut candidates, order::by_declarations(&task.encoding.cells));
    let mut is_ranked = false;
    let mut work = task.options.thresholds.first_turn;
    let mut rank = 0;
    loop {
        let share = if candidates.len() == 1 { u64::MAX } else { work / (1 + rank as u64) };
        match Abort::catch(|| candidates[rank].take_turn(task, share)) {
            Ok(states) => {
                let Candidate { work_limit, system, graph, .. } = candidates.swap_remove(rank);
                work_limit.set(u64::MAX);
                if std::env::var("SYM").is_ok() {
                    eprintln!(
                        "won rank {rank} of {} at {work}: {}",
                        candidates.len() + 1,
                        system.as_ref().unwrap().terms.usage().work
                    );
                }
                return states.map(|states| {
                    (system.expect("it has searched"), graph.expect("it has searched"), states)
                });
            }
            Err(Abort::TurnIsOver) => rank += 1,
            Err(Abort::Stop(Stop::Memory)) if candidates.len() > 1 => {
                candidates.pop();
                task.budget.clear_refusal();
            }
            Err(abort) => abort.unwind(),
        }
        if !is_ranked && let Some(supports) = candidates.iter().find_map(Candidate::supports) {
            let rank_all =
                |all: &mut Vec<Candidate>| all.sort_by_cached_key(|it| order::cost(&it.order, &supports));
            rank_all(&mut candidates);
            let improved = order::by_force(&candidates[0].order, &supports);
            add_candidates(&mut candidates, improved);
            rank_all(&mut candidates);
            (is_ranked, rank) = (true, 0);
        }
        if rank >= candidates.len() {
            (work, rank) = (work.saturating_add(work / 2), 0);
        }
    }
}
