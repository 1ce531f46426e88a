//! Deciding liveness: `p leads-to q`, and the same obligation within `until` and `detects`.
//!
//! **The problem.** The obligation is *pending* in a state where `p and not q`, and q is its *goal*. The property fails
//! exactly when some fair execution passes through a pending state and never meets the goal afterwards. Fairness is
//! UNITY's: every fair statement is executed infinitely often. A statement whose guard is false is executed without
//! effect, so this is *weak fairness*: a statement that could change the state at every moment is taken in the end.
//!
//! **The idea.** In a finite graph, an execution that avoids q ends up staying in one strongly connected component of
//! the states where q is false. It can stay there fairly exactly when each fair statement, in at least one state of the
//! component, changes nothing or leads to a state of the component, since one cycle can pass through all those states
//! and steps. Such a component is *fair*. A state that no fair statement changes is a fair component by itself. So the
//! property fails exactly when a fair component can be reached from a pending state through states where q is false.
//! The counterexample is a *lasso*: a path into the component, and a fair cycle in it.
//!
//! A `strong` statement must also be taken if it is enabled in any state of the cycle; `scc` says how that is decided.
//! `eventually always p` has no goal, and fails if a fair component has a state where p is false. `refinement` puts a
//! condition of its own on the components.
//!
//! **The steps.**
//!
//! 1. `reachability` has found the states, but has kept no edges. [`record_graph`] searches again and records them.
//! 2. `scc` finds the components with Tarjan's algorithm, and tests each for fairness.
//! 3. `lasso` builds a short path to a fair component, and a fair cycle in it.
//! 4. [`LivenessCheck::counterexample`] puts a shortest path from an initial state in front, and has the interpreter
//!    confirm the whole (`Confirmer::lasso`).
//!
//! [`LivenessCheck::decide_in_pending_region`] is the usual case, and records only the states that wait for the goal.
//! [`LivenessCheck::decide_in_whole_graph`] serves when the goal depends on a quantified name, the pending instances
//! cannot be selected, or the search was bounded. In a cluster, `distributed_cycles` takes the place of step 1.
//!
//! **Invariants.** A recorded graph has only true edges, and all the edges of each state that it expanded. A state that
//! was not expanded is in no fair component. So a failure found in a partial graph is real, but only a complete graph
//! shows that there is none. Only steps of the property's own part of the program are followed.
//!
//! **Sources.** Chandy and Misra, *Parallel Program Design* (1988), define `leads-to`. Deciding liveness by fair
//! components is due to Lichtenstein and Pnueli, *Checking that finite state concurrent programs satisfy their linear
//! specification* (1985).

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::context::{Context, SearchError};
use super::edges::{AwaitedGoal, EdgeRecorder};
use super::findings::Findings;
use super::lasso::{self, Lasso};
use super::lifting::PathFollower;
use super::reachability::ReachabilitySearch;
use super::refinement;
use super::scc::{CycleCondition, SccSearch, UnfairNodes};
use crate::check::Failure;
use crate::check::property::compile::{CompiledProperty, LivenessObligation, ObligationKind, StatementRoles};
use crate::check::property::confirm::{Confirmer, unconfirmed};
use crate::check::property::query::{Key, KeyList, QueryEvaluator};
use crate::check::search::{Graph, Node, NodeSet, Stop, Store};
use crate::engine::access;

/// The bytes for each node that one thread may need in its search for components.
const BYTES_PER_NODE: u64 = 64;
/// The most threads that search one graph for a fair component.
const MOST_THREADS: u64 = 16;
/// The number of nodes that a thread takes at once from a share of those that searches start from.
const STARTS_AT_ONCE: Node = 1024;

/// A graph of states with their edges, which may be incomplete.
pub(super) struct RecordedGraph<'a> {
    graph: Graph<'a>,
    /// Why the recording ended early, if it did.
    stopped: Option<Stop>,
}

impl RecordedGraph<'_> {
    /// The result if the graph has no fair component. One that was cut short cannot show that the property holds.
    fn no_failure(&self) -> Result<Option<Failure>, SearchError> {
        self.stopped.map_or(Ok(None), |stop| Err(stop.into()))
    }
}

/// Searches again, and keeps the edges: those of the states that wait for a goal, or without one, of all expanded states.
pub(super) fn record_graph<'a>(
    context: &'a Context<'a>,
    reachability: &ReachabilitySearch,
    awaited: Option<AwaitedGoal>,
) -> Result<RecordedGraph<'a>, SearchError> {
    let threads = 0..rayon::current_num_threads();
    let mut recorders: Vec<_> = threads.map(|_| EdgeRecorder::new(context, awaited)).collect();
    let (sources, levels) = match awaited {
        Some(_) => (0..reachability.search.levels(), usize::MAX),
        None => (0..1, reachability.progress.expanded),
    };
    let mut graph = Graph::new(context.words(), context.budget)?;
    let mut tests: Vec<_> =
        recorders.iter_mut().map(|recorder| |state: &[u64]| recorder.starts_at(state)).collect();
    let started = graph.start_from(&reachability.search.store, sources, &mut tests);
    let stopped = started.and_then(|()| graph.record(levels, &mut recorders)).err();
    if let Some(fault) = recorders.into_iter().find_map(|recorder| recorder.fault) {
        return Err(fault.into());
    }
    if awaited.is_none() {
        graph.search.store.close();
    }
    context.budget.clear_refusal();
    context.budget.check_time()?;
    Ok(RecordedGraph { graph, stopped })
}

/// The condition for a cycle to violate an obligation of response or persistence.
pub(super) struct Unmet<'a> {
    graph: &'a Graph<'a>,
    evaluator: QueryEvaluator<'a>,
    obligation: &'a LivenessObligation,
    /// The instance whose goal must be avoided, unless the graph has no state that meets it.
    key: Option<&'a [u64]>,
    /// Once this is set every node is excluded, so that the search ends.
    is_cancelled: Option<&'a AtomicBool>,
}

impl<'a> Unmet<'a> {
    /// The condition on the cycles of a graph in which no state meets the goal.
    pub fn new(context: &Context<'a>, obligation: &'a LivenessObligation, graph: &'a Graph<'a>) -> Self {
        Unmet { graph, evaluator: context.evaluator(), obligation, key: None, is_cancelled: None }
    }
}

impl CycleCondition for Unmet<'_> {
    #[inline]
    fn excludes(&mut self, node: Node) -> Result<bool, SearchError> {
        match self.key {
            Some(key) => Ok(self.evaluator.is_met(self.obligation, self.graph.state(node), key)?),
            None => Ok(self.is_cancelled.is_some_and(|flag| flag.load(Relaxed))),
        }
    }

    fn accepts(&mut self, node: Node) -> Result<bool, SearchError> {
        Ok(self.obligation.kind != ObligationKind::Persistence
            || self.evaluator.test(self.obligation.any_pending, self.graph.state(node), None)?)
    }
}

/// The liveness obligation of one property, with the states among which it is to be decided.
pub(super) struct LivenessCheck<'a> {
    pub context: &'a Context<'a>,
    pub reachability: &'a ReachabilitySearch<'a>,
    pub compiled: &'a CompiledProperty,
    pub obligation: &'a LivenessObligation,
    /// What the reachability search found of this property.
    pub findings: &'a Findings,
}

impl<'a> LivenessCheck<'a> {
    /// Which statements belong to the property's part, and which of them are fair.
    pub fn roles(&self) -> &'a StatementRoles {
        &self.context.roles[self.compiled.part]
    }

    /// Decides a goal that all instances share, after a complete search. The graph holds only the pending states and
    /// what they reach without meeting the goal, so any fair component in it is a failure.
    pub fn decide_in_pending_region(&self) -> Result<Option<Failure>, SearchError> {
        let LivenessCheck { context, reachability, compiled, obligation, .. } = *self;
        let preserves_goal = reachability.footprints.as_ref().map_or(Vec::new(), |footprints| {
            let read = access::inputs(context.model, &obligation.goal);
            footprints.iter().map(|footprint| !footprint.writes.meets(&read)).collect()
        });
        let awaited = AwaitedGoal { compiled, obligation, key: &[], preserves_goal: &preserves_goal };
        let recorded = record_graph(context, reachability, Some(awaited))?;
        let graph = &recorded.graph;
        if !self.has_fair_component(graph)? {
            return recorded.no_failure();
        }
        // Search again on one thread, in order of depth, so that the counterexample starts at the nearest state.
        let mut components = SccSearch::new(context, graph, self.roles())?;
        let mut evaluator = context.evaluator();
        let mut unmet = Unmet::new(context, obligation, graph);
        let mut reader = reachability.search.store.reader();
        for depth in 0..reachability.search.levels() {
            for piece in reader.level(depth) {
                for state in piece.chunks_exact(context.words()) {
                    if evaluator.test(obligation.any_pending, state, None)?
                        && let Some(start) = graph.search.store.find(state)
                        && components.search_from(start as Node, &mut unmet, false)?
                    {
                        let lasso = lasso::build(&mut components, start as Node, &mut unmet)?;
                        return self.counterexample(state, depth, lasso, &[]).map(Some);
                    }
                }
            }
        }
        Err(unconfirmed("the way into a fair component").into())
    }

    /// Whether a graph has a fair component. Each thread searches from its own share of the nodes, deepest first, and
    /// then from what is left of the other shares. It skips the components that any thread has found unfair.
    fn has_fair_component(&self, graph: &Graph) -> Result<bool, SearchError> {
        let LivenessCheck { context, obligation, .. } = *self;
        let budget = context.budget;
        let roles = self.roles();
        let nodes = graph.len() as u64;
        let affordable = budget.limit().saturating_sub(budget.used()) / (BYTES_PER_NODE * nodes).max(1);
        let worthwhile = nodes / context.thresholds.nodes_per_thread;
        let threads =
            (rayon::current_num_threads() as u64).min(affordable).min(worthwhile).clamp(1, MOST_THREADS);
        let unfair = UnfairNodes::new(graph.len());
        let found = AtomicBool::new(false);
        let bound = |thread| (nodes * thread / threads) as Node;
        let shares: Vec<_> =
            (0..threads).map(|thread| Mutex::new(bound(thread)..bound(thread + 1))).collect();
        let take_last = |share: &Mutex<Range<Node>>| {
            let mut share = share.lock();
            let taken = share.end.saturating_sub(STARTS_AT_ONCE).max(share.start)..share.end;
            share.end = taken.start;
            (!taken.is_empty()).then(|| taken.rev())
        };
        (0..threads as usize).into_par_iter().with_max_len(1).try_for_each(|thread| {
            let thread = thread as u64;
            let mut components = SccSearch::new(context, graph, roles)?;
            components.unfair = Some(&unfair);
            components.goes_backwards = thread % 2 == 1;
            let own_first = shares.iter().cycle().skip(thread as usize).take(shares.len());
            let starts = own_first.flat_map(|share| std::iter::from_fn(|| take_last(share))).flatten();
            let mut unmet = Unmet { is_cancelled: Some(&found), ..Unmet::new(context, obligation, graph) };
            let start = components.first_reaching_fair_component(starts, &mut unmet)?;
            found.fetch_or(start.is_some(), Relaxed);
            Ok::<_, SearchError>(())
        })?;
        Ok(found.into_inner())
    }

    /// Decides each instance in the graph of all expanded states, testing its goal as the search comes to each node.
    /// Of the instances that fail, the one that is pending nearest to an initial state is reported.
    pub fn decide_in_whole_graph(&self, recorded: &RecordedGraph) -> Result<Option<Failure>, SearchError> {
        let LivenessCheck { context, compiled, obligation, .. } = *self;
        let graph = &recorded.graph;
        let roles = self.roles();
        if obligation.kind == ObligationKind::Refinement {
            let starts = Vec::from_iter(0..graph.len() as Node);
            let Some((start, lasso)) = refinement::find_unfair_image(self, graph, &starts)? else {
                return recorded.no_failure();
            };
            return self
                .counterexample(graph.state(start), graph.search.depth_of(start.into()), lasso, &[])
                .map(Some);
        }
        let pending =
            self.pending_states(&graph.search.store, graph.len(), |node| graph.span(node).is_some())?;
        let mut instances = Vec::from_iter(pending);
        instances.sort_by_cached_key(|(key, _)| context.instance(compiled, key));
        let chunk_size = instances.len().div_ceil(4 * rayon::current_num_threads()).max(1);
        let failures = instances.par_chunks(chunk_size).map(|instances| {
            let mut components = SccSearch::new(context, graph, roles)?;
            let mut unmet = Unmet::new(context, obligation, graph);
            let mut failures = Vec::new();
            for (key, starts) in instances {
                context.budget.check_time()?;
                components.reset();
                unmet.key = Some(key);
                if let Some(start) = components.first_reaching_fair_component(starts.iter(), &mut unmet)? {
                    failures.push((graph.search.depth_of(start.into()), start, key));
                }
            }
            Ok(failures)
        });
        let failures = failures.collect::<Result<Vec<_>, SearchError>>()?;
        let Some((depth, start, key)) = failures.into_iter().flatten().min_by_key(|&(depth, ..)| depth)
        else {
            return recorded.no_failure();
        };
        let mut components = SccSearch::new(context, graph, roles)?;
        let mut unmet = Unmet { key: Some(key), ..Unmet::new(context, obligation, graph) };
        components.search_from(start, &mut unmet, false)?;
        let lasso = lasso::build(&mut components, start, &mut unmet)?;
        self.counterexample(graph.state(start), depth, lasso, key).map(Some)
    }

    /// For each instance, the expanded states among the first `count` of a store in which it is pending. Instances that
    /// share their goal, and can be selected, count as one with an empty key.
    pub fn pending_states(
        &self,
        store: &Store,
        count: usize,
        is_expanded: impl Fn(Node) -> bool + Sync,
    ) -> Result<FxHashMap<Key, NodeSet>, SearchError> {
        const CHUNK: usize = 1 << 14;
        /// The number of states and instances between checks of the budget.
        const POLL_INTERVAL: u64 = 256;
        const KEY_BYTES: u64 = 128;
        let LivenessCheck { context, obligation, findings, .. } = *self;
        let reservation = context.budget.empty_reservation();
        let chunks = (0..count).into_par_iter().step_by(CHUNK).map(|first| {
            let mut evaluator = context.evaluator();
            let mut keys = KeyList::default();
            let mut found = FxHashMap::<Key, NodeSet>::default();
            let mut work = 0;
            let mut new_bytes = 0;
            let nodes = first as Node..count.min(first + CHUNK) as Node;
            for node in nodes.filter(|&node| is_expanded(node)) {
                let state = store.state(node.into());
                let mut add = |key: &[u64]| {
                    work += 1;
                    new_bytes += match found.get_mut(key) {
                        Some(nodes) => nodes.push(node),
                        None => KEY_BYTES + found.entry(key.to_vec()).or_default().push(node),
                    };
                };
                if !obligation.is_selectable {
                    context.budget.check_time()?;
                    for key in &findings.instances {
                        if evaluator.test_instance(obligation.is_pending, state, key)? {
                            add(key);
                        }
                    }
                } else if !obligation.has_shared_goal {
                    evaluator.select(obligation.select_pending, state, None, &mut keys)?.iter().for_each(add);
                } else if evaluator.test(obligation.any_pending, state, None)? {
                    add(&[]);
                }
                work += 1;
                if work >= POLL_INTERVAL {
                    work = 0;
                    context.budget.check_time()?;
                    reservation.extend(std::mem::take(&mut new_bytes))?;
                }
            }
            reservation.extend(new_bytes)?;
            Ok(found)
        });
        let mut all = FxHashMap::<Key, NodeSet>::default();
        for (key, nodes) in chunks.collect::<Result<Vec<_>, SearchError>>()?.into_iter().flatten() {
            all.entry(key).or_default().append(nodes);
        }
        Ok(all)
    }

    /// The confirmed counterexample that takes a shortest path to `start`, a pending state at some depth, and then
    /// follows a lasso. If the goal is shared, the key is ignored and the first instance pending there is reported.
    pub fn counterexample(
        &self,
        start: &[u64],
        depth: usize,
        lasso: Lasso,
        key: &[u64],
    ) -> Result<Failure, SearchError> {
        let LivenessCheck { context, reachability, compiled, obligation, .. } = *self;
        let mut trace = context.trace_to(reachability.search.paths(), start, depth)?;
        let confirmer = Confirmer::new(context.model, compiled);
        let instance = if obligation.has_shared_goal {
            let first = confirmer.first_pending(obligation, trace.last_state());
            first.ok_or_else(|| unconfirmed("that anything is owed"))?
        } else {
            context.instance(compiled, key)
        };
        let mut follower = PathFollower::at(context, trace.last_state().clone());
        follower.extend(&mut trace, &lasso.stem)?;
        let loop_start = trace.steps.len() - 1;
        trace.loop_start = Some(loop_start);
        follower.extend(&mut trace, &lasso.cycle)?;
        // Under symmetry the cycle may permute the state. It is then repeated until that comes back.
        while context.symmetry().is_some() && *trace.last_state() != trace.steps[loop_start].state {
            context.budget.check_time()?;
            follower.extend(&mut trace, &lasso.cycle)?;
        }
        Ok(confirmer.lasso(obligation, instance, trace, depth)?)
    }
}
