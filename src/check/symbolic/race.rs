//! Finding the reachable states, in whichever order of the cells gets there first.
//!
//! Each candidate of `order` has diagrams of its own, and they take turns. A turn ends after a given amount of work, and the next
//! goes on from the results that were kept. A candidate that has found more states than another had after the same work goes
//! before that, and gets longer turns. Work is counted and not timed, so the same order wins on every machine, unless memory runs out.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use num_bigint::BigUint;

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
    /// The work that it had done at the end of each turn, and how far it had come.
    history: Vec<(u64, Progress)>,
}

/// The statements that are translated, and then a lower bound on the states that are found.
type Progress = (usize, BigUint);

impl<'a> Candidate<'a> {
    fn new(order: Order) -> Self {
        Candidate {
            order,
            work_limit: Rc::new(Cell::new(u64::MAX)),
            system: None,
            initial: None,
            graph: None,
            history: Vec::new(),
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

    /// Goes on with the search until it has done so much work in all. `None` if that is not enough.
    fn take_turn(&mut self, task: Task<'_, 'a>, work_limit: u64) -> Option<Result<States, Obstacle>> {
        if self.history.last().is_none_or(|&(done, _)| done < work_limit) {
            match Abort::catch(|| self.go_on(task, work_limit)) {
                Ok(states) => return Some(states),
                Err(Abort::TurnIsOver) => self.note_progress(),
                Err(abort) => abort.unwind(),
            }
        }
        None
    }

    fn go_on(&mut self, task: Task<'_, 'a>, work_limit: u64) -> Result<States, Obstacle> {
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

    fn note_progress(&mut self) {
        let Some(System { terms, statements, .. }) = &mut self.system else { return };
        self.work_limit.set(u64::MAX);
        let found = self.graph.as_ref().map_or(BigUint::ZERO, |graph| graph.progress(terms));
        let earlier = self.history.last().map(|(_, progress)| progress.clone());
        self.history.push((terms.usage().work, (statements.len(), found).max(earlier.unwrap_or_default())));
    }

    /// Whether it has come further than another had at the end of the turn with the most similar work.
    fn is_ahead_of(&self, other: &Candidate) -> bool {
        let Some(work) = self.history.last().zip(other.history.last()).map(|(a, b)| a.0.min(b.0)) else {
            return false;
        };
        let [own, theirs] = [self, other].map(|it| {
            it.history.iter().min_by_key(|(own, _)| own.abs_diff(work)).map(|(_, progress)| progress)
        });
        own > theirs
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

/// Inserts a candidate at some rank for each of some orders that has none.
fn add_candidates(candidates: &mut Vec<Candidate>, rank: usize, orders: &[Order]) {
    let is_new = |&(at, order): &(usize, &Order)| {
        !orders[..at].contains(order) && candidates.iter().all(|it| it.order != *order)
    };
    let new = Vec::from_iter(
        orders.iter().enumerate().filter(is_new).map(|(_, order)| Candidate::new(order.clone())),
    );
    candidates.splice(rank..rank, new);
}

/// The diagrams of the candidate that wins, with the graph of all its steps and the states that it found.
pub(super) fn race<'a>(task: Task<'_, 'a>) -> Result<(System<'a>, Graph, States), Obstacle> {
    let mut candidates = Vec::new();
    add_candidates(&mut candidates, 0, &order::by_declarations(&task.encoding.cells));
    let mut has_supports = false;
    let mut work = task.options.thresholds.first_turn;
    let mut rank = 0;
    loop {
        // The shares add up to less than twice the first.
        let share = if candidates.len() == 1 { u64::MAX } else { work / (1..=1 + rank as u64).sum::<u64>() };
        let candidate = &mut candidates[rank];
        match Abort::catch(|| candidate.take_turn(task, share)) {
            Ok(None) => rank += 1,
            Ok(Some(states)) => {
                if std::env::var("SYM").is_ok() {
                    eprintln!(
                        "won rank {rank} of {} at {work}: {:?}",
                        candidates.len(),
                        Vec::from_iter(
                            candidates
                                .iter()
                                .map(|c| c.system.as_ref().map_or(0, |s| s.terms.usage().work / 1000))
                        )
                    );
                }
                let Candidate { work_limit, system, graph, .. } = candidates.swap_remove(rank);
                work_limit.set(u64::MAX);
                return states.map(|states| {
                    (system.expect("it has searched"), graph.expect("it has searched"), states)
                });
            }
            Err(Abort::Stop(Stop::Memory)) if candidates.len() > 1 => {
                candidates.pop();
                task.budget.clear_refusal();
            }
            Err(abort) => abort.unwind(),
        }
        if !has_supports && let Some(supports) = candidates.iter().find_map(Candidate::supports) {
            let orders = candidates.iter().map(|candidate| &candidate.order);
            let start =
                orders.min_by_key(|order| order::spans(order, &supports)).expect("there is a candidate");
            let improved = order::by_force(start, &supports);
            add_candidates(&mut candidates, 1, &improved);
            (has_supports, rank) = (true, rank.min(1));
        }
        if rank >= candidates.len() {
            sort_by_progress(&mut candidates);
            (work, rank) = (work.saturating_add(work / 2), 0);
        }
    }
}

/// An insertion sort, since being ahead is not transitive.
fn sort_by_progress(candidates: &mut [Candidate]) {
    for next in 1..candidates.len() {
        let passed =
            candidates[..next].iter().rev().take_while(|other| candidates[next].is_ahead_of(other)).count();
        candidates[next - passed..=next].rotate_right(1);
    }
}
