//! A program as diagrams: the steps of each statement, and the images of sets of states under them.
//!
//! Statements are usually worked out for all states that the domains allow, which makes each relation speak of few cells. But
//! where an expression mixes many values, its diagram can be huge although few states are reachable. So a system can be *confined*
//! to a set of states. Its terms are then right only there, and are no larger than that set's diagram makes them.

use num_bigint::BigUint;
use rustc_hash::FxHashMap;

use super::diagram::{Diagram, Direction, Events, Forest, Level, Observer, Relation, Relations};
use super::effects::{Place, Update};
use super::encoding::{CellId, Encoding, level_of};
use super::evaluate::{Evaluator, Scope};
use super::limits::Abort;
use super::term::{Term, Terms};
use crate::check::Thresholds;
use crate::model::{Model, PartId, StatementId, Value};

/// One choice of a statement. It leads from a state to at most one other.
#[derive(Clone)]
pub(super) struct Event {
    /// The states that it changes, without an error and within the domains.
    pub enabled: Diagram,
    /// The states that it would change to values outside the domains.
    pub overflows: Diagram,
    /// True of a state and its successor. It says nothing of the cells that stay as they are.
    pub predicate: Diagram,
    /// The levels of the other cells, in ascending order.
    pub written: Vec<Level>,
    pub relations: Vec<Relation>,
}

/// The diagrams of one statement.
pub(super) struct Translated {
    pub events: Vec<Event>,
    /// The states in which it has a step.
    pub enabled: Diagram,
    pub errors: Diagram,
}

/// Some steps between states, and what has been worked out about them.
pub(super) struct Graph {
    /// The statements that have steps in it, in ascending order, each with those steps.
    pub steps: Vec<(StatementId, Vec<Relation>)>,
    /// Indexed by direction, and made when first needed.
    events: [Option<Events>; 2],
}

impl Graph {
    pub fn new(steps: Vec<(StatementId, Vec<Relation>)>) -> Graph {
        Graph { steps, events: [None, None] }
    }

    /// A lower bound on the states that an unfinished search forward has found.
    pub fn progress(&self, forest: &mut Forest) -> BigUint {
        self.events[Direction::Forward as usize]
            .as_ref()
            .map_or(BigUint::ZERO, |events| events.progress(forest))
    }

    /// Tells a forest that the memory of its results is free again.
    pub fn discard(self, forest: &mut Forest) {
        self.events.into_iter().flatten().for_each(|events| events.discard(forest));
    }
}

/// What it takes for some places to hold some terms.
pub(super) struct Stored {
    /// Each cell that may change, with its new value.
    pub cells: Vec<(CellId, Diagram)>,
    /// The states in which a term lies outside the domain of its place.
    pub overflows: Diagram,
}

pub(super) struct System<'a> {
    pub model: &'a Model,
    pub terms: Terms<'a>,
    pub scope: Scope<'a>,
    pub encoding: Encoding,
    pub relations: Relations,
    /// Indexed by statement, as far as they have been translated.
    pub statements: Vec<Translated>,
    /// The work that had been done when the last statement was translated.
    translation_work: u64,
    /// See [`Thresholds::plain_rounds`].
    pub plain_rounds: u64,
    /// The states that it is confined to.
    pub care: Diagram,
    /// Indexed by cell: its value there.
    cells: Vec<Diagram>,
    /// Holds the results of applying single relations.
    images: Events,
    supports: FxHashMap<Diagram, Vec<Level>>,
}

impl<'a> System<'a> {
    pub fn new(
        model: &'a Model,
        encoding: Encoding,
        recursion_limit: usize,
        thresholds: Thresholds,
        observer: Observer<'a>,
    ) -> Self {
        let mut terms = Terms::new(Forest::new(encoding.sizes(), observer));
        let cells = encoding.diagrams(&mut terms, Diagram::TRUE);
        let scope = Scope::new(model, encoding.state(&mut terms, &cells), recursion_limit);
        let (relations, statements, supports) = Default::default();
        let images = Events::new(&terms, &relations, []);
        System {
            model,
            terms,
            scope,
            encoding,
            relations,
            statements,
            translation_work: 0,
            plain_rounds: thresholds.plain_rounds,
            care: Diagram::TRUE,
            cells,
            images,
            supports,
        }
    }

    /// A scope whose terms are right in a set of states that is not empty.
    pub fn scope_for(&mut self, care: Diagram) -> Scope<'a> {
        let cells = self.encoding.diagrams(&mut self.terms, care);
        Scope::new(self.model, self.encoding.state(&mut self.terms, &cells), self.scope.recursion_limit)
    }

    /// Confines it to a set of states that is not empty. If that is another than before, the statements must be translated again.
    pub fn confine(&mut self, care: Diagram) {
        if care != self.care {
            (self.scope, self.cells) = (self.scope_for(care), self.encoding.diagrams(&mut self.terms, care));
            self.care = care;
            self.statements.clear();
        }
    }

    /// The result of a task, unless that takes more than so much work.
    pub fn within_work<T>(&mut self, work: u64, task: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let most = self.terms.usage().work.saturating_add(work);
        self.terms.limit_work(most);
        let outcome = Abort::catch(|| task(self));
        self.terms.limit_work(u64::MAX);
        match outcome {
            Ok(result) => Some(result),
            Err(Abort::TurnIsOver) => None,
            Err(abort) => abort.unwind(),
        }
    }

    pub fn evaluator(&mut self) -> Evaluator<'_, 'a> {
        Evaluator::new(&mut self.terms, &mut self.scope)
    }

    /// Translates the statements that are left. If that is ended, the next call goes on from there.
    pub fn translate(&mut self) {
        let care = self.care;
        for statement in self.statements.len()..self.model.statement_count() {
            let mut evaluator = self.evaluator();
            let updates = evaluator.updates(statement as StatementId);
            let errors = evaluator.terms.and(evaluator.errors, care);
            let mut events = Vec::from_iter(updates.into_iter().map(|update| self.event(update, errors)));
            events.retain(|event| event.enabled.is_nonempty() || event.overflows.is_nonempty());
            let enabled = self.terms.any(events.iter().flat_map(|event| [event.enabled, event.overflows]));
            self.terms.other_bytes += (size_of::<Translated>() + 2 * size_of_val(&events[..])) as u64;
            self.statements.push(Translated { events, enabled, errors });
            self.translation_work = self.terms.usage().work;
        }
    }

    /// The mean work of translating a statement. One that is not finished counts as half.
    pub fn work_per_statement(&self) -> u64 {
        let done = self.statements.len() as u64;
        let is_finished = self.statements.len() == self.model.statement_count();
        if is_finished {
            self.translation_work / done.max(1)
        } else {
            2 * self.terms.usage().work / (2 * done + 1)
        }
    }

    pub fn store<'t>(&mut self, places: impl IntoIterator<Item = (&'t Place, &'t Term)>) -> Stored {
        let System { terms, encoding, .. } = self;
        let (mut cells, mut overflows) = (Vec::new(), Vec::new());
        for (place, term) in places {
            let (own, has_other_form) = encoding.store(terms, encoding.shape_at(place), term);
            overflows.push(has_other_form);
            for (cell, value) in own.into_iter().filter(|&(cell, value)| value != self.cells[cell]) {
                let values = &encoding.cells[cell].values;
                let is_outside = terms
                    .map(&Term::Whole(value), |it| Some(Value::boolean(values.binary_search(it).is_err())));
                overflows.push(terms.truth(&is_outside));
                cells.push((cell, value));
            }
        }
        cells.sort_unstable();
        Stored { cells, overflows: terms.any(overflows) }
    }

    /// The states in which a cell has some value.
    pub fn has_value(&mut self, cell: CellId, value: Diagram) -> Diagram {
        self.has_value_at(level_of(cell), value)
    }

    /// The predicate that the cell of a level, before or after a step, has some value.
    fn has_value_at(&mut self, level: Level, value: Diagram) -> Diagram {
        let System { terms, encoding, .. } = self;
        let mut cases = Vec::new();
        for (value, states) in terms.values(&Term::Whole(value)) {
            if let Ok(position) = encoding.cells[level as usize / 2].values.binary_search(&value) {
                let is_there = terms.only(level, position as u32, Diagram::TRUE);
                cases.push(terms.and(states, is_there));
            }
        }
        terms.any(cases)
    }

    fn event(&mut self, update: Update, errors: Diagram) -> Event {
        let Stored { cells, overflows } = self.store(&update.places);
        let applies = self.terms.and(update.states, self.care);
        let applies = self.terms.minus(applies, errors);
        let overflows = self.terms.and(applies, overflows);
        let fits = self.terms.minus(applies, overflows);
        let stays = cells.iter().rev().fold(fits, |stays, &(cell, value)| {
            let is_same = if stays.is_nonempty() { self.has_value(cell, value) } else { stays };
            self.terms.and(stays, is_same)
        });
        let enabled = self.terms.minus(fits, stays);
        let predicate = cells.iter().rev().fold(enabled, |predicate, &(cell, value)| {
            let is_next = self.has_value_at(level_of(cell) + 1, value);
            self.terms.and(predicate, is_next)
        });
        let written = Vec::from_iter(cells.iter().map(|&(cell, _)| level_of(cell)));
        let relations = self.relations.split(&mut self.terms, predicate, &written);
        Event { enabled, overflows, predicate, written, relations }
    }

    /// Works out `FP` for every part, in a set of states.
    pub fn find_fixed_points(&mut self, among: Diagram) {
        let fixed_point = |part| {
            let statements =
                self.model.statements_in(part).map(|statement| &self.statements[statement as usize]);
            let mut moves =
                Vec::from_iter(statements.flat_map(|statement| [statement.enabled, statement.errors]));
            moves.sort_by_key(|&states| self.terms.level(states));
            moves.into_iter().rev().fold(among, |still, states| self.terms.minus(still, states))
        };
        self.scope.fixed_points = self.model.part_ids().map(fixed_point).collect();
    }

    /// All the steps of a part.
    pub fn graph(&self, part: PartId) -> Graph {
        let steps = |statement: StatementId| {
            let events = &self.statements[statement as usize].events;
            (statement, events.iter().flat_map(|event| event.relations.iter().copied()).collect())
        };
        Graph::new(self.model.statements_in(part).map(steps).collect())
    }

    fn events<'g>(&mut self, graph: &'g mut Graph, direction: Direction) -> &'g mut Events {
        graph.events[direction as usize].get_or_insert_with(|| {
            let all = graph.steps.iter().flat_map(|(_, relations)| relations);
            let directed =
                Vec::from_iter(all.map(|&it| self.relations.directed(&mut self.terms, it, direction)));
            Events::new(&self.terms, &self.relations, directed)
        })
    }

    /// The states that one step leads to, or comes from.
    pub fn step(&mut self, graph: &mut Graph, direction: Direction, set: Diagram) -> Diagram {
        self.events(graph, direction).step(&mut self.terms, &self.relations, set)
    }

    /// The states that paths within `allowed` lead to, or come from. Those of `set` that lie in it are among them.
    pub fn closure(
        &mut self,
        graph: &mut Graph,
        direction: Direction,
        set: Diagram,
        allowed: Diagram,
    ) -> Diagram {
        let set = self.terms.and(set, allowed);
        self.events(graph, direction).closure(&mut self.terms, &self.relations, set, allowed)
    }

    /// The states that one step of some relations leads to, or comes from.
    pub fn image(&mut self, relations: &[Relation], direction: Direction, set: Diagram) -> Diagram {
        relations.iter().fold(Diagram::FALSE, |all, &relation| {
            let relation = self.relations.directed(&mut self.terms, relation, direction);
            let own = self.images.image(&mut self.terms, &self.relations, set, relation);
            self.terms.or(all, own)
        })
    }

    /// Whether an event writes a cell that a diagram tests.
    fn affects(&mut self, event: &Event, diagram: Diagram) -> bool {
        let support = self.supports.entry(diagram).or_insert_with(|| self.terms.support(diagram));
        event.written.iter().any(|level| support.binary_search(level).is_ok())
    }

    /// Where an event is enabled, the states from which it leads into a set.
    pub fn set_after(&mut self, event: &Event, set: Diagram) -> Diagram {
        if self.affects(event, set) { self.image(&event.relations, Direction::Backward, set) } else { set }
    }

    /// Where an event is enabled, the value that a term has after it. A term that it cannot change is returned as it is.
    pub fn term_after(&mut self, event: &Event, term: &Term) -> Term {
        match term {
            Term::Whole(diagram) if self.affects(event, *diagram) => {
                let values = self.terms.values(term).into_iter();
                let cases =
                    values.map(|(value, set)| (self.set_after(event, set), Term::Constant(value))).collect();
                self.terms.select(cases)
            }
            Term::Constant(_) | Term::Whole(_) => term.clone(),
            Term::Tuple(items) => {
                Term::Tuple(items.iter().map(|item| self.term_after(event, item)).collect())
            }
            Term::Set(members) => {
                Term::Set(members.iter().map(|(it, set)| (it.clone(), self.set_after(event, *set))).collect())
            }
            Term::Sequence { items, is_dense } => {
                let items = items
                    .iter()
                    .map(|(set, item)| (self.set_after(event, *set), self.term_after(event, item)));
                Term::Sequence { items: items.collect(), is_dense: *is_dense }
            }
        }
    }
}
