//! Deciding liveness in a cluster, where no process has the whole graph and none stores an edge.
//!
//! A breadth-first pass starts from the pending states and goes through those in which the goal is still false. Each
//! state counts the steps that lead to it. A second pass *trims* the graph: it repeatedly removes the states that no
//! remaining step leads to, as in Kahn's topological sort. A state on a cycle is never removed, so what remains holds
//! every cycle. It is sent to process 0, which searches it with `scc`.
//!
//! A state that no fair statement changes is a fair component without lying on a cycle of edges. The first pass ends as
//! soon as it meets one in which staying for ever violates the obligation, and that state is sent instead.
//!
//! Both passes compute successors afresh and send each to the process that owns it. All processes make the same calls.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

use super::context::{Context, SearchError};
use super::edges::{AwaitedGoal, EdgeRecorder};
use super::lasso::{self, Lasso};
use super::liveness::{LivenessCheck, Unmet};
use super::refinement;
use super::scc::SccSearch;
use crate::check::Failure;
use crate::check::property::compile::{ObligationKind, StatementRoles};
use crate::check::property::confirm::{Confirmer, unconfirmed};
use crate::check::property::query::Key;
use crate::check::search::{
    Graph, Node, NodeSet, Origin, Outbox, Recorder, Reservation, Store, UNKNOWN, Worker, run_in_parallel,
};
use crate::engine::Successors;

/// This process's states at one distance from the start of a pass.
type Layer = Vec<Node>;

/// The search for a fair cycle that avoids the goal of one instance.
struct DistributedCycleSearch<'a> {
    context: &'a Context<'a>,
    store: &'a Store<'a>,
    awaited: AwaitedGoal<'a>,
    roles: &'a StatementRoles,
    /// Indexed by expanded state: 0 if the first pass has not reached it, and else one more than the steps that lead to
    /// it.
    counts: &'a [AtomicU32],
}

/// One thread's work on one layer of a pass.
struct LayerWorker<'a> {
    search: &'a DistributedCycleSearch<'a>,
    recorder: EdgeRecorder<'a>,
    layer: &'a [Node],
    is_trimming: bool,
    steps: Successors,
    /// This thread's share of the next layer.
    next: Vec<Node>,
    /// The first state seen that no fair statement changes.
    fixed_point: Option<Node>,
}

/// The result of one breadth-first pass, in this process.
struct Pass {
    layers: Vec<Layer>,
    /// Present if the pass ended early because some process met a state that no fair statement changes. It holds at
    /// most one such state of this process.
    fixed_points: Option<Vec<Node>>,
}

/// What a process tells the others at the end of a layer.
#[derive(Serialize, Deserialize)]
struct LayerStatus {
    has_fault: bool,
    has_fixed_point: bool,
    has_next: bool,
}

impl LayerWorker<'_> {
    /// Counts or discounts one step into a state of this process. The state joins `next` if the counting pass has just
    /// found it, or if the trimming pass has just taken away its last predecessor.
    fn arrive(search: &DistributedCycleSearch, is_trimming: bool, state: &[u64], next: &mut Vec<Node>) {
        let Some(id) = search.store.find(state) else { return };
        let Some(count) = search.counts.get(id as usize) else { return };
        // A count that reaches the maximum stays there, and its state is never removed.
        let change =
            |count: u32| (count < u32::MAX).then(|| if is_trimming { count - 1 } else { count.max(1) + 1 });
        if count.fetch_update(Relaxed, Relaxed, change) == Ok(if is_trimming { 2 } else { 0 }) {
            next.push(id as Node);
        }
    }
}

impl Worker for LayerWorker<'_> {
    fn work(&mut self, range: Range<u64>, outbox: &mut Outbox) {
        let search = self.search;
        for &node in &self.layer[range.start as usize..range.end as usize] {
            self.steps.clear();
            if !self.recorder.expand(search.store.state(node.into()), &mut self.steps) {
                continue;
            }
            if self.fixed_point.is_none()
                && !self.steps.latest().any(|(statement, _)| search.roles.is_fair(statement))
                && search.is_violated_by_staying(node)
            {
                self.fixed_point = Some(node);
            }
            for (statement, state) in self.steps.latest() {
                if self.recorder.follows(statement, state) && outbox.keeps(state, UNKNOWN) {
                    LayerWorker::arrive(search, self.is_trimming, state, &mut self.next);
                }
            }
        }
    }

    fn receive(&mut self, states: &[u64], _: &[Origin]) {
        for state in states.chunks(self.search.store.words) {
            LayerWorker::arrive(self.search, self.is_trimming, state, &mut self.next);
        }
    }
}

/// Sends the states of some nodes to process 0, and receives them there.
struct StateCollector<'a> {
    store: &'a Store<'a>,
    nodes: &'a [Node],
    states: Vec<u64>,
    reservation: Reservation<'a>,
}

impl Worker for StateCollector<'_> {
    fn work(&mut self, range: Range<u64>, outbox: &mut Outbox) {
        for &node in &self.nodes[range.start as usize..range.end as usize] {
            let state = self.store.state(node.into());
            if outbox.keeps_for(0, state) {
                self.receive(state, &[]);
            }
        }
    }

    fn receive(&mut self, states: &[u64], _: &[Origin]) {
        if self.reservation.extend(2 * size_of_val(states) as u64).is_ok() {
            self.states.extend(states);
        }
    }
}

/// Decides an obligation, one instance after another. Every process gets the same result.
pub(super) fn decide(check: &LivenessCheck) -> Result<Option<Failure>, SearchError> {
    let LivenessCheck { context, reachability, compiled, obligation, .. } = *check;
    let store = &reachability.search.store;
    let expanded = reachability.search.level(reachability.progress.expanded - 1).end as usize;
    let reservation = context.budget.reserve(16 * expanded as u64).map_err(SearchError::from);
    let prepared = reservation
        .and_then(|reservation| Ok((reservation, check.pending_states(store, expanded, |_| true)?)));
    let (_reservation, mut pending) = context.agree_on_error(prepared)?;
    let own = pending.keys().map(|key| context.instance(compiled, key)).collect::<Vec<_>>();
    let instances: std::collections::BTreeSet<_> =
        context.cluster().gather(own)?.into_iter().flatten().collect();
    let counts: Vec<_> = (0..expanded).map(|_| AtomicU32::new(0)).collect();
    let mut failure = None;
    for instance in instances {
        let key: Key = context.key_of(&instance);
        let awaited = AwaitedGoal { compiled, obligation, key: &key, preserves_goal: &[] };
        let search =
            DistributedCycleSearch { context, store, awaited, roles: check.roles(), counts: &counts };
        let starts = pending.remove(&key).unwrap_or_default();
        match failure {
            None => failure = search.find_failure(check, &starts)?,
            // A single process tries every instance, and reports a run-time error in any. A cluster must do the same.
            Some(_) => search.reset(&search.count_predecessors(&starts)?.layers),
        }
    }
    Ok(failure)
}

impl DistributedCycleSearch<'_> {
    fn recorder(&self) -> EdgeRecorder<'_> {
        EdgeRecorder::new(self.context, Some(self.awaited))
    }

    /// Whether an execution that the first pass has followed to a node violates the obligation by staying there for ever.
    fn is_violated_by_staying(&self, node: Node) -> bool {
        let AwaitedGoal { compiled, obligation, .. } = self.awaited;
        obligation.kind == ObligationKind::Response || {
            let state = self.context.unpack(self.store.state(node.into()));
            Confirmer::new(self.context.model, compiled)
                .violated_by_repeating(obligation, &[&state], 0)
                .is_some()
        }
    }

    /// The first pass, from the states in which the instance is pending.
    fn count_predecessors(&self, starts: &NodeSet) -> Result<Pass, SearchError> {
        starts.iter().for_each(|node| self.counts[node as usize].store(1, Relaxed));
        self.propagate(starts.iter().collect(), false)
    }

    /// Clears the counts for the next instance.
    fn reset(&self, layers: &[Layer]) {
        layers.iter().flatten().for_each(|&node| self.counts[node as usize].store(0, Relaxed));
    }

    /// Runs both passes, and builds the counterexample if what remains has a fair component.
    fn find_failure(&self, check: &LivenessCheck, starts: &NodeSet) -> Result<Option<Failure>, SearchError> {
        let count = |node: Node| &self.counts[node as usize];
        let Pass { layers, fixed_points } = self.count_predecessors(starts)?;
        let seen = || layers.iter().flatten().copied();
        let remaining = match fixed_points {
            Some(fixed_points) => fixed_points,
            None => {
                self.propagate(seen().filter(|&node| count(node).load(Relaxed) == 1).collect(), true)?;
                seen().filter(|&node| count(node).load(Relaxed) > 1).collect()
            }
        };
        self.reset(&layers);
        let context = self.context;
        let paths = check.reachability.search.paths();
        let found = context
            .agree_on_error(self.collect(&remaining).and_then(|states| self.lasso_among(check, &states)))?;
        let Some((entry, lasso)) = context.cluster().first(found)? else { return Ok(None) };
        let entry = context.codec.import(&entry);
        let id = self.store.find(&entry);
        let distance = context
            .cluster()
            .first(layers.iter().position(|layer| layer.iter().any(|&node| Some(node.into()) == id)))?;
        let layers =
            layers[..distance.unwrap_or(0)].iter().map(|layer| (layer.len(), |i: usize| layer[i].into()));
        let may_take = |statement| self.roles.is_in_part(statement);
        let path = paths.path_through(context.space, context.plan.within, &entry, layers, may_take)?;
        let (start, path) = path.ok_or_else(|| unconfirmed("the way into a fair component"))?;
        let lasso = Lasso { stem: [path, lasso.stem].concat(), cycle: lasso.cycle };
        check.counterexample(&start, paths.depth_of_state(&start)?, lasso, self.awaited.key).map(Some)
    }

    /// Runs one pass from its first layer, counting steps or, if it is trimming, discounting them.
    fn propagate(&self, first: Vec<Node>, is_trimming: bool) -> Result<Pass, SearchError> {
        let context = self.context;
        let mut layers = Vec::new();
        let mut layer = first;
        loop {
            let worker = |_| LayerWorker {
                search: self,
                recorder: self.recorder(),
                layer: &layer,
                is_trimming,
                steps: Successors::new(self.store.words),
                next: Vec::new(),
                fixed_point: None,
            };
            let mut workers: Vec<_> = (0..rayon::current_num_threads()).map(worker).collect();
            run_in_parallel(&mut workers, 0..layer.len() as u64, Some(context.codec), context.budget)?;
            let fault = workers.iter_mut().find_map(|worker| worker.recorder.fault.take());
            let fixed_point = workers.iter().find_map(|worker| worker.fixed_point);
            let next: Layer = workers.into_iter().flat_map(|worker| worker.next).collect();
            let own = LayerStatus {
                has_fault: fault.is_some(),
                has_fixed_point: fixed_point.is_some(),
                has_next: !next.is_empty(),
            };
            let all = context.cluster().gather(own)?;
            if all.iter().any(|status| status.has_fault) {
                context.agree_on_error(fault.map_or(Ok(()), |fault| Err(fault.into())))?;
            }
            layers.push(std::mem::replace(&mut layer, next));
            if all.iter().any(|status| status.has_fixed_point) {
                layers.push(layer);
                return Ok(Pass { layers, fixed_points: Some(Vec::from_iter(fixed_point)) });
            } else if !all.iter().any(|status| status.has_next) {
                return Ok(Pass { layers, fixed_points: None });
            }
        }
    }

    /// Gathers the states of every process's nodes in process 0.
    fn collect<'s>(&'s self, nodes: &'s [Node]) -> Result<StateCollector<'s>, SearchError> {
        let context = self.context;
        let reservation = self.context.budget.empty_reservation();
        let mut collectors = [StateCollector { store: self.store, nodes, states: Vec::new(), reservation }];
        run_in_parallel(&mut collectors, 0..nodes.len() as u64, Some(context.codec), context.budget)?;
        context.budget.check()?;
        let [collector] = collectors;
        Ok(collector)
    }

    /// One of the collected states that leads to a fair component, encoded, and the lasso from it.
    fn lasso_among(
        &self,
        check: &LivenessCheck,
        remaining: &StateCollector,
    ) -> Result<Option<(Vec<u8>, Lasso)>, SearchError> {
        if remaining.states.is_empty() {
            return Ok(None);
        }
        let context = self.context;
        let mut graph = Graph::new(self.store.words, self.context.budget)?;
        let mut recorders: Vec<_> = (0..rayon::current_num_threads()).map(|_| self.recorder()).collect();
        graph.search.add_initial_level(|add| add(&remaining.states));
        context.budget.check().and_then(|()| graph.record(1, &mut recorders))?;
        // The states were collected roughly in order of distance, which keeps the stem short.
        let starts = remaining
            .states
            .chunks(self.store.words)
            .filter_map(|state| Some(graph.search.store.find(state)? as Node));
        let found = if check.obligation.kind == ObligationKind::Refinement {
            refinement::find_unfair_image(check, &graph, &Vec::from_iter(starts))?
        } else {
            let mut components = SccSearch::new(context, &graph, self.roles)?;
            let mut unmet = Unmet::new(context, check.obligation, &graph);
            match components.first_reaching_fair_component(starts, &mut unmet)? {
                Some(start) => Some((start, lasso::build(&mut components, start, &mut unmet)?)),
                None => None,
            }
        };
        Ok(found.map(|(start, lasso)| (context.codec.export(graph.state(start)), lasso)))
    }
}
