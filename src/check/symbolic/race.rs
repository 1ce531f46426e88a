//! Finding the reachable states in whichever order of the cells gets there first.
//!
//! Each candidate of `order` has a search of its own, and they take turns. The length of a turn depends on the better of two
//! ranks, since each is often wrong: one by an estimate from the cells that the statements use, and one by the states found so far.
//! A confined search joins in if translating the statements takes long. Work is counted and not timed, so the same search wins on
//! every machine, unless memory runs out.

use num_bigint::BigUint;

use super::initial::Obstacle;
use super::limits::Abort;
use super::order::{self, Order, Support};
use super::reachability::{Search, States, Task};
use super::system::{Graph, System};
use crate::check::search::Stop;

/// A confined search joins in when the longest share is so many times the first: if no translation is finished, and in any case.
const CONFINED_IF_UNTRANSLATED: u64 = 4;
const CONFINED_ANYWAY: u64 = 32;

/// The statements that are translated, and then a lower bound on the states that are found.
type Progress = (usize, BigUint);

/// One search, and how far it has come.
struct Contestant<'a> {
    order: Order,
    is_confined: bool,
    search: Option<Search<'a>>,
    /// The work that it had done at the end of each turn, and its progress.
    history: Vec<(u64, Progress)>,
    /// See [`order::cost`].
    cost: Option<usize>,
}

impl<'a> Contestant<'a> {
    fn new(order: Order, is_confined: bool) -> Self {
        Contestant { order, is_confined, search: None, history: Vec::new(), cost: None }
    }

    /// Goes on with the search until it has done so much work in all. `None` if that is not enough.
    fn take_turn(&mut self, task: Task<'_, 'a>, work: u64) -> Option<Result<States, Obstacle>> {
        let (done, earlier) = self.history.last().cloned().unwrap_or_default();
        if done >= work {
            return None;
        }
        let search = self.search.get_or_insert_with(|| Search::new(task, &self.order, self.is_confined));
        search.system.terms.limit_work(work);
        let outcome = Abort::catch(|| search.go_on(task.listed));
        search.system.terms.limit_work(u64::MAX);
        match outcome {
            Ok(states) => return Some(states),
            Err(Abort::TurnIsOver) => {}
            Err(abort) => abort.unwind(),
        }
        let translated =
            if self.is_confined { task.model.statement_count() } else { search.system.statements.len() };
        let progress = earlier.max((translated, search.found()));
        self.history.push((search.system.terms.usage().work, progress));
        None
    }

    /// Whether it has come further than another had after about the same work.
    fn is_ahead_of(&self, other: &Contestant) -> bool {
        let Some(work) = self.history.last().zip(other.history.last()).map(|(a, b)| a.0.min(b.0)) else {
            return false;
        };
        let [own, theirs] =
            [self, other].map(|it| it.history.iter().min_by_key(|(own, _)| own.abs_diff(work)));
        own.map(|(_, progress)| progress) > theirs.map(|(_, progress)| progress)
    }

    /// The cost of its order, if that is known, times the work for each statement that it has translated. It is 0 before its first
    /// turn, and a confined search has none.
    fn estimate(&self) -> Option<u128> {
        let per_statement = self.search.as_ref().map_or(0, |search| search.system.work_per_statement());
        (!self.is_confined).then(|| self.cost.unwrap_or(1) as u128 * u128::from(per_statement))
    }

    /// The cells of each event, as the task's encoding numbers them, once all statements are translated for all states.
    fn supports(&self) -> Option<Vec<Support>> {
        let Search { system, .. } =
            self.search.as_ref().filter(|search| !self.is_confined && search.graph.is_some())?;
        let events = system.statements.iter().flat_map(|statement| &statement.events);
        let cells = |levels: Vec<_>| levels.into_iter().map(|level| self.order[level as usize / 2]).collect();
        Some(events.map(|event| cells(system.terms.support(event.predicate))).collect())
    }
}

/// The contestants, those that have come furthest first.
struct Race<'a> {
    contestants: Vec<Contestant<'a>>,
    has_supports: bool,
}

impl Race<'_> {
    fn add(&mut self, orders: impl IntoIterator<Item = Order>) {
        for order in orders {
            if self.contestants.iter().all(|known| known.is_confined || known.order != order) {
                self.contestants.push(Contestant::new(order, false));
            }
        }
    }

    /// Adds the orders of FORCE and works out the costs, as soon as a translation shows which cells the events use.
    fn use_supports(&mut self) {
        let Some(supports) =
            self.contestants.iter().filter(|_| !self.has_supports).find_map(Contestant::supports)
        else {
            return;
        };
        self.has_supports = true;
        let orders = self.contestants.iter().map(|contestant| &contestant.order);
        let start = orders.min_by_key(|order| order::cost(order, &supports)).expect("there is a contestant");
        self.add(order::by_force(start, &supports));
        for contestant in &mut self.contestants {
            contestant.cost = Some(order::cost(&contestant.order, &supports));
        }
    }

    /// An insertion sort, since being ahead is not transitive.
    fn sort_by_progress(&mut self) {
        let all = &mut self.contestants;
        for next in 1..all.len() {
            let passed = all[..next].iter().rev().take_while(|other| all[next].is_ahead_of(other)).count();
            all[next - passed..=next].rotate_right(1);
        }
    }

    /// Each contestant's rank and its position, in ascending order. The rank is the lower of two: the number of contestants with a
    /// better estimate, and the position, which goes by progress. Estimates are right more often, so the position counts one more.
    fn ranks(&self) -> Vec<(usize, usize)> {
        let estimates = Vec::from_iter(self.contestants.iter().map(Contestant::estimate).zip(0..));
        let rank = |own @ &(estimate, position): &(Option<u128>, usize)| {
            let better = estimates.iter().filter(|&other| other.0.is_some() && other < own).count();
            (if estimate.is_some() { better.min(position + 1) } else { position }, position)
        };
        let mut ranks = Vec::from_iter(estimates.iter().map(rank));
        ranks.sort_unstable();
        ranks
    }
}

/// The diagrams of the search that wins, with the graph of all its steps and the states that it found.
pub(super) fn race<'a>(task: Task<'_, 'a>) -> Result<(System<'a>, Graph, States), Obstacle> {
    let orders = order::by_declarations(&task.encoding.cells);
    let mut confined = Some(Contestant::new(order::by_first_subscript(&task.encoding.cells), true));
    let mut race =
        Race { contestants: Vec::from_iter(confined.take_if(|_| task.starts_confined)), has_supports: false };
    race.add(orders);
    let first_turn = task.options.thresholds.first_turn;
    let mut work = first_turn;
    loop {
        for (rank, position) in race.ranks() {
            // The ranks get 1, 4/9, 1/4 and so on of the work, which adds up to less than three times the first share.
            let share = work / (2 + rank as u64).pow(2) * 4;
            match Abort::catch(|| race.contestants[position].take_turn(task, share)) {
                Ok(None) => {}
                Ok(Some(states)) => {
                    let Search { system, graph, .. } =
                        race.contestants.swap_remove(position).search.expect("it has had a turn");
                    return states.map(|states| (system, graph.expect("it has searched"), states));
                }
                Err(Abort::Stop(Stop::Memory)) if race.contestants.len() > 1 || confined.is_some() => {
                    race.contestants.remove(race.ranks().last().expect("there are contestants").1);
                    race.contestants.extend(confined.take());
                    task.budget.clear_refusal();
                    break;
                }
                // A limit of the method may well be passed only in states that are not reachable.
                Err(Abort::Refused(_))
                    if !race.contestants[position].is_confined
                        && (confined.is_some() || race.contestants.iter().any(|it| it.is_confined)) =>
                {
                    race.contestants.retain(|contestant| contestant.is_confined);
                    race.contestants.extend(confined.take());
                    break;
                }
                Err(abort) => abort.unwind(),
            }
        }
        race.sort_by_progress();
        race.use_supports();
        work = work.saturating_add(work / 4);
        if work / first_turn >= if race.has_supports { CONFINED_ANYWAY } else { CONFINED_IF_UNTRANSLATED } {
            race.contestants.extend(confined.take());
        }
    }
}
