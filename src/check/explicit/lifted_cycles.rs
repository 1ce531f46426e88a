//! Fairness in a reduced graph: judging a component, and building a fair cycle in it, by the steps that the program has.
//!
//! The edges of a reduced graph do not show fairness. A stubborn set leaves out statements that are enabled. And under
//! symmetry an edge may rename the processes, so a cycle on which "process 1" always waits may let each process go in turn.
//!
//! So the states of a component are expanded again, with all their steps and the permutation on each edge. This is the
//! annotated quotient of Emerson and Sistla, *Utilizing Symmetry when Model-Checking under Fairness Assumptions* (1997). A
//! spanning tree gives each node a *frame*: the permutation that maps it to the state that the program is in when it comes
//! along the tree. Any other edge arrives in another frame, so going round the component can permute the statements. Those that
//! it can map to one another form a class, and a cycle can give its turn to each statement of a class if it can to one.

use std::collections::hash_map::Entry;
use std::rc::Rc;

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::context::{Context, SearchError};
use super::turns::WaitingStatements;
use crate::check::property::compile::StatementRoles;
use crate::check::property::confirm::unconfirmed;
use crate::check::property::query::{QueryEvaluator, engine_fault};
use crate::check::reduce::{Canonicalizer, Permutation};
use crate::check::search::{Graph, Node};
use crate::engine::Successors;
use crate::model::StatementId;
use crate::model::interpret::Action;

/// The most permutations that are remembered as having been applied to the statements.
const MAX_REMEMBERED: usize = 1 << 16;
/// The bytes for each node of a component, besides the points of its frame.
const BYTES_PER_NODE: usize = 96;

/// Says whether an edge from one node to another stays in a component.
pub(super) type Stays<'s> = &'s dyn Fn(Node, Node) -> bool;

/// A step of the property's part from the state of a node.
struct Step {
    action: Action,
    /// If it is an edge that stays in the component: its target, and the permutation that maps the successor to that.
    inside: Option<(Node, Permutation)>,
}

/// What the nodes of a component say of one statement, in the frames of the spanning tree.
#[derive(Clone, Copy, Default)]
struct Tally {
    /// The nodes in which it is enabled and has no edge inside.
    leaving: usize,
    is_taken: bool,
}

/// One thread's means to expand the nodes of a reduced graph again.
pub(super) struct ComponentLifter<'a> {
    context: &'a Context<'a>,
    graph: &'a Graph<'a>,
    roles: &'a StatementRoles,
    evaluator: QueryEvaluator<'a>,
    canonicalizer: Option<Canonicalizer<'a>>,
    successors: Successors,
}

impl<'a> ComponentLifter<'a> {
    /// `None` unless the search is reduced.
    pub fn new(context: &'a Context<'a>, graph: &'a Graph<'a>, roles: &'a StatementRoles) -> Option<Self> {
        Some(ComponentLifter {
            context,
            graph,
            roles,
            evaluator: QueryEvaluator::new(context.reduced?.unreduced),
            canonicalizer: context.canonicalizer(),
            successors: Successors::new(context.packer.layout.words),
        })
    }

    fn image(&self, statement: StatementId, permutation: &Permutation) -> StatementId {
        self.context.symmetry().map_or(statement, |symmetry| symmetry.statement(statement, permutation))
    }

    fn identity(&self) -> Permutation {
        self.context.symmetry().map(|symmetry| symmetry.identity()).unwrap_or_default()
    }

    fn steps(&mut self, node: Node, stays: Stays) -> Result<Vec<Step>, SearchError> {
        let ComponentLifter { context, graph, roles, .. } = *self;
        self.successors.clear();
        let expanded = self.evaluator.expand(&context.unfolded(graph.state(node)), &mut self.successors);
        expanded.map_err(|_| engine_fault(graph.state(node), None))?;
        let mut edges = graph.actions(node).peekable();
        let mut steps = Vec::new();
        for (action, next) in self.successors.latest_actions() {
            let target = edges.next_if(|&(own, _)| own == action).map(|(_, target)| target);
            if !roles.is_in_part(action.statement) {
                continue;
            }
            let mut inside = target.filter(|&to| stays(node, to)).map(|to| (to, Permutation::default()));
            if let (Some((target, permutation)), Some(canonicalizer)) = (&mut inside, &mut self.canonicalizer)
            {
                let mut canonical = next.to_vec();
                *permutation = canonicalizer.replace(&mut canonical).clone();
                if canonical != *context.unfolded(graph.state(*target)) {
                    return Err(unconfirmed("the target of an edge").into());
                }
            }
            steps.push(Step { action, inside });
        }
        Ok(steps)
    }

    /// `None` if a component has no weakly fair cycle. Otherwise the nodes that enable a strongly fair statement which is
    /// never taken inside it. If there are none, it has a fair cycle.
    pub fn starving_nodes(
        &mut self,
        component: &[Node],
        stays: Stays,
    ) -> Result<Option<FxHashSet<Node>>, SearchError> {
        let ComponentLifter { context, roles, .. } = *self;
        let count = context.model.statement_count();
        let identity = self.identity();
        let _reservation =
            context.budget.reserve((component.len() * (BYTES_PER_NODE + identity.points())) as u64)?;
        let mut frames = FxHashMap::from_iter([(component[0], identity)]);
        let mut classes = UnionFind::new(count);
        let mut applied = FxHashSet::default();
        let mut tallies = vec![Tally::default(); count];
        let mut pending = vec![component[0]];
        while let Some(node) = pending.pop() {
            if frames.len() % 1024 == 0 {
                context.budget.check_time()?;
            }
            let frame = frames[&node].clone();
            let steps = self.steps(node, stays)?;
            for own in steps.chunk_by(|one, other| one.action.statement == other.action.statement) {
                let tally = &mut tallies[self.image(own[0].action.statement, &frame) as usize];
                let is_taken = own.iter().any(|step| step.inside.is_some());
                tally.is_taken |= is_taken;
                tally.leaving += usize::from(!is_taken);
            }
            for (target, permutation) in steps.into_iter().filter_map(|step| step.inside) {
                let arrival = frame.after(&permutation.inverse());
                match (frames.entry(target), context.symmetry()) {
                    (Entry::Vacant(entry), _) => {
                        entry.insert(arrival);
                        pending.push(target);
                    }
                    (Entry::Occupied(entry), Some(symmetry)) if *entry.get() != arrival => {
                        let round_trip = arrival.after(&entry.get().inverse());
                        if !applied.contains(&round_trip) {
                            symmetry.join_images(&round_trip, &mut classes);
                            applied.extend((applied.len() < MAX_REMEMBERED).then_some(round_trip));
                        }
                    }
                    (Entry::Occupied(_), _) => {}
                }
            }
        }

        let statements = || (0..count as StatementId).zip(&tallies);
        let classes_with = |is_wanted: &dyn Fn(&Tally) -> bool| -> FxHashSet<_> {
            statements()
                .filter(|(_, tally)| is_wanted(tally))
                .map(|(statement, _)| classes.find(statement))
                .collect()
        };
        let with_turn = classes_with(&|tally| tally.leaving < component.len());
        if statements()
            .any(|(statement, _)| roles.is_fair(statement) && !with_turn.contains(&classes.find(statement)))
        {
            return Ok(None);
        }
        let taken = classes_with(&|tally| tally.is_taken);
        let is_starved = |statement| roles.is_strong(statement) && !taken.contains(&classes.find(statement));
        let mut starving = FxHashSet::default();
        if statements().any(|(statement, tally)| tally.leaving > 0 && is_starved(statement)) {
            for &node in component {
                let steps = self.steps(node, &|_, _| false)?;
                if steps.iter().any(|step| is_starved(self.image(step.action.statement, &frames[&node]))) {
                    starving.insert(node);
                }
            }
        }
        Ok(Some(starving))
    }

    /// The actions of a cycle of stored states through `entry` and through an accepting node. It gives its turn to each fair
    /// statement that the program enables on the way. The program may then be in an image of the state that it started in.
    pub fn fair_cycle(
        &mut self,
        entry: Node,
        stays: Stays,
        is_accepting: &[bool],
    ) -> Result<Vec<Action>, SearchError> {
        let roles = self.roles;
        let waiting =
            WaitingStatements::new(roles, self.steps(entry, stays)?.iter().map(|step| step.action.statement));
        let frame = self.identity();
        let mut cycle = LiftedCycle {
            lifter: self,
            stays,
            steps: FxHashMap::default(),
            actions: Vec::new(),
            here: entry,
            frame,
            waiting,
        };
        cycle.go_to(None, |(node, _), _| is_accepting[node as usize])?;
        loop {
            let Some(statement) = cycle.waiting.first() else {
                if cycle.here == entry {
                    return Ok(cycle.actions);
                }
                cycle.go_to(None, |(node, _), _| node == entry)?;
                continue;
            };
            let in_frame = |cycle: &LiftedCycle| cycle.lifter.image(statement, &cycle.frame.inverse());
            cycle.go_to(Some(in_frame(&cycle)), |(_, followed), steps| {
                let mut own = steps.iter().filter(|step| Some(step.action.statement) == followed).peekable();
                own.peek().is_none() && !roles.is_strong(statement) || own.any(|step| step.inside.is_some())
            })?;
            if cycle.waiting.contains(statement) {
                let steps = cycle.steps_from(cycle.here)?;
                let is_its =
                    |step: &&Step| step.action.statement == in_frame(&cycle) && step.inside.is_some();
                cycle.take(steps.iter().find(is_its).ok_or_else(|| unconfirmed("a fair component"))?)?;
            }
        }
    }
}

/// A node, with what a statement that is being followed is called in its frame.
type Position = (Node, Option<StatementId>);

/// A cycle under construction.
struct LiftedCycle<'l, 'a> {
    lifter: &'l mut ComponentLifter<'a>,
    stays: Stays<'l>,
    /// The steps of the nodes that have been looked at.
    steps: FxHashMap<Node, Rc<[Step]>>,
    actions: Vec<Action>,
    /// The node at its end, and the frame in which it arrives there.
    here: Node,
    frame: Permutation,
    /// Statements of the program, not of a stored state.
    waiting: WaitingStatements<'a>,
}

impl LiftedCycle<'_, '_> {
    fn steps_from(&mut self, node: Node) -> Result<Rc<[Step]>, SearchError> {
        if !self.steps.contains_key(&node) {
            self.lifter.context.budget.check_time()?;
            let steps = self.lifter.steps(node, self.stays)?;
            self.steps.insert(node, steps.into());
        }
        Ok(self.steps[&node].clone())
    }

    fn take(&mut self, step: &Step) -> Result<(), SearchError> {
        let (target, permutation) = step.inside.as_ref().expect("a cycle stays in its component");
        let taken = self.lifter.image(step.action.statement, &self.frame);
        self.actions.push(step.action);
        self.here = *target;
        self.frame = self.frame.after(&permutation.inverse());
        let steps = self.steps_from(self.here)?;
        let enabled = steps.iter().map(|step| self.lifter.image(step.action.statement, &self.frame));
        self.waiting.note_step(taken, &enabled.collect());
        Ok(())
    }

    /// Goes on by a shortest path to a position that passes a test, which is also given the steps from there.
    fn go_to(
        &mut self,
        followed: Option<StatementId>,
        is_end: impl Fn(Position, &[Step]) -> bool,
    ) -> Result<(), SearchError> {
        let start = (self.here, followed);
        // The position from which each was reached, and the number of the step.
        let mut parents = FxHashMap::from_iter([(start, (start, 0))]);
        let mut queue = std::collections::VecDeque::from([start]);
        let mut position = loop {
            let position = queue.pop_front().ok_or_else(|| unconfirmed("a fair component"))?;
            let steps = self.steps_from(position.0)?;
            if is_end(position, &steps) {
                break position;
            }
            for (number, step) in steps.iter().enumerate() {
                let Some((target, permutation)) = &step.inside else { continue };
                let next = (*target, position.1.map(|statement| self.lifter.image(statement, permutation)));
                if let Entry::Vacant(entry) = parents.entry(next) {
                    entry.insert((position, number));
                    queue.push_back(next);
                }
            }
        };
        let mut numbers = Vec::new();
        while position != start {
            numbers.push(parents[&position].1);
            position = parents[&position].0;
        }
        for number in numbers.into_iter().rev() {
            let steps = self.steps_from(self.here)?;
            self.take(&steps[number])?;
        }
        Ok(())
    }
}
