//! Whether what is owed always comes: `leads-to`, and the same duty in `until` and `detects`.
//!
//! The main search keeps no edges. A second one records them, among just the states that wait for one goal
//! where that is possible, and otherwise once for the whole graph.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::context::{Context, Key, Trouble, unconfirmed};
use super::cycles::{Cleared, Cycles};
use super::lasso::Lasso;
use super::plan::{Duties, Goal, Roles};
use super::scribe::{Awaited, Scribe};
use super::survey::Survey;
use super::{Failure, confirm, lasso};
use crate::check::search::{Graph, Node, Stop, Store, set_bits};
use crate::engine::access;

/// Each thread that looks for components has marks of its own, and may need this much for each node.
const WALKER_BYTES: u64 = 64;
const MOST_WALKERS: u64 = 16;
/// A thread is worth starting for this many nodes.
const NODES_TO_SHARE: u64 = if cfg!(test) { 2 } else { 1 << 12 };

/// A graph, and why it is not all that was asked for.
pub(super) struct Recorded<'a> {
    pub graph: Graph<'a>,
    pub stopped: Option<Stop>,
}

pub(super) fn record<'a>(
    context: &'a Context<'a>,
    survey: &Survey,
    awaited: Option<Awaited>,
) -> Result<Recorded<'a>, Trouble> {
    let scribe = |_| Scribe::new(context, awaited);
    let mut scribes: Vec<_> = (0..rayon::current_num_threads()).map(scribe).collect();
    let (sources, levels) = match awaited {
        Some(_) => (0..survey.search.store.len(), usize::MAX),
        None => (survey.search.level(0), survey.tally.expanded),
    };
    let mut graph = Graph::new(context.words(), context.budget)?;
    let tests = scribes.iter_mut().map(|scribe| |state: &[u64]| scribe.starts_at(state));
    let started = graph.start_from(&survey.search.store, sources, tests);
    let stopped = started.and_then(|()| graph.record(levels, &mut scribes)).err();
    if let Some(suspect) = scribes.into_iter().find_map(|scribe| scribe.fault) {
        return Err(suspect.into());
    }
    if awaited.is_none() {
        graph.search.store.close();
    }
    context.budget.forgive();
    context.budget.check_time()?;
    Ok(Recorded { graph, stopped })
}

impl Recorded<'_> {
    /// A graph that was cut short can show a failure, but not that there is none.
    fn conclude(&self, failure: Option<Failure>) -> Result<Option<Failure>, Trouble> {
        match (failure, self.stopped) {
            (None, Some(stop)) => Err(stop.into()),
            (failure, _) => Ok(failure),
        }
    }
}

/// Decides a shared goal of a complete search.
pub(super) fn in_region<'a>(
    context: &'a Context<'a>,
    survey: &Survey,
    (duties, goal): (&Duties, &Goal),
) -> Result<Option<Failure>, Trouble> {
    let aloof = survey.footprints.as_ref().map_or(Vec::new(), |footprints| {
        let read = access::inputs(context.model, &goal.reached);
        footprints.iter().map(|footprint| !footprint.writes.meets(&read)).collect()
    });
    let recorded = record(context, survey, Some(Awaited { duties, goal, key: &[], aloof: &aloof }))?;
    let (graph, store) = (&recorded.graph, &survey.search.store);
    if !has_fair_component(context, graph, &context.roles[duties.part])? {
        return recorded.conclude(None);
    }
    // Look again, in order of depth, for the shortest way in.
    let mut cycles = Cycles::new(graph, &context.roles[duties.part], context.budget)?;
    let mut asker = context.asker();
    for id in 0..store.len() {
        let state = store.state(id);
        if asker.test(goal.any_owing, state, None)?
            && let Some(start) = graph.search.store.find(state)
            && cycles.walk(start as Node, &mut |_| Ok(false), false)?
        {
            let lasso = lasso::build(&mut cycles, start as Node)?;
            return evidence(
                context,
                survey,
                (duties, goal),
                (state, survey.search.depth_of(id)),
                lasso,
                None,
            )
            .map(Some);
        }
    }
    Err(unconfirmed("the way into a fair component").into())
}

/// Each thread walks from its own share of the nodes, deepest first, and skips what any has cleared.
fn has_fair_component(context: &Context, graph: &Graph, roles: &Roles) -> Result<bool, Trouble> {
    let (nodes, budget) = (graph.len() as u64, context.budget);
    let affordable = budget.limit().saturating_sub(budget.used()) / (WALKER_BYTES * nodes).max(1);
    let walkers = (rayon::current_num_threads() as u64)
        .min(affordable)
        .min(nodes / NODES_TO_SHARE)
        .clamp(1, MOST_WALKERS);
    let (cleared, found) = (Cleared::new(graph.len()), AtomicBool::new(false));
    (0..walkers as usize).into_par_iter().with_max_len(1).map(|walker| walker as u64).try_for_each(
        |walker| {
            let mut cycles = Cycles::new(graph, roles, budget)?;
            (cycles.cleared, cycles.goes_backwards) = (Some(&cleared), walker % 2 == 1);
            let share = (nodes * walker / walkers) as Node..(nodes * (walker + 1) / walkers) as Node;
            // Once one has found a component, the others go no further.
            let stuck = first_stuck(&mut cycles, share.rev(), &mut |_| Ok(found.load(Relaxed)))?;
            found.fetch_or(stuck.is_some(), Relaxed);
            Ok::<_, Trouble>(())
        },
    )?;
    Ok(found.into_inner())
}

pub(super) fn first_stuck(
    cycles: &mut Cycles,
    starts: impl IntoIterator<Item = Node>,
    is_met: &mut impl FnMut(Node) -> Result<bool, Trouble>,
) -> Result<Option<Node>, Trouble> {
    for start in starts {
        if cycles.walk(start, is_met, false)? {
            return Ok(Some(start));
        }
    }
    Ok(None)
}

/// Ascending nodes, sixty-four neighbours to an entry.
#[derive(Default)]
pub(super) struct Nodes(Vec<(Node, u64)>);

impl Nodes {
    /// Returns the bytes that it has grown by, with the room that a list keeps spare.
    fn push(&mut self, node: Node) -> u64 {
        let before = self.0.len();
        match self.0.last_mut() {
            Some((block, bits)) if *block == node / 64 => *bits |= 1 << (node % 64),
            _ => self.0.push((node / 64, 1 << (node % 64))),
        }
        2 * size_of_val(&self.0[before..]) as u64
    }

    pub fn iter(&self) -> impl Iterator<Item = Node> {
        self.0.iter().flat_map(|&(block, bits)| set_bits(bits).map(move |bit| 64 * block + bit as Node))
    }
}

/// Decides each instance of the goal of the property at a position, in the whole graph.
pub(super) fn in_whole(
    context: &Context,
    survey: &Survey,
    recorded: &Recorded,
    position: usize,
    goal: &Goal,
) -> Result<Option<Failure>, Trouble> {
    let (duties, graph) = (&context.plan.duties[position], &recorded.graph);
    let roles = &context.roles[duties.part];
    let is_expanded = |node| graph.span(node).is_some();
    let owing = owing(context, survey, (&graph.search.store, graph.len()), is_expanded, position, goal)?;
    let mut instances: Vec<_> = owing.into_iter().collect();
    instances.sort_by_cached_key(|(key, _)| context.instance(duties, key));
    let share = instances.len().div_ceil(4 * rayon::current_num_threads()).max(1);
    let stuck = instances.par_chunks(share).map(|instances| {
        let (mut cycles, mut asker) = (Cycles::new(graph, roles, context.budget)?, context.asker());
        let mut stuck = Vec::new();
        for (key, starts) in instances {
            context.budget.check_time()?;
            cycles.forget();
            let mut is_met = |node| Ok(asker.is_met(goal, graph.state(node), key)?);
            let start = first_stuck(&mut cycles, starts.iter(), &mut is_met)?;
            stuck.extend(start.map(|start| (graph.search.depth_of(start.into()), start, key)));
        }
        Ok(stuck)
    });
    let stuck = stuck.collect::<Result<Vec<_>, Trouble>>()?;
    let Some((depth, start, key)) = stuck.into_iter().flatten().min_by_key(|&(depth, ..)| depth) else {
        return recorded.conclude(None);
    };
    let (mut cycles, mut asker) = (Cycles::new(graph, roles, context.budget)?, context.asker());
    cycles.walk(start, &mut |node| Ok(asker.is_met(goal, graph.state(node), key)?), false)?;
    let key = (!goal.shared).then_some(&key[..]);
    let lasso = lasso::build(&mut cycles, start)?;
    evidence(context, survey, (duties, goal), (graph.state(start), depth), lasso, key).map(Some)
}

/// Of the first so many states of a store, the expanded ones at which each instance owes its goal. Instances that share a goal count as one.
pub(super) fn owing(
    context: &Context,
    survey: &Survey,
    (store, count): (&Store, usize),
    is_expanded: impl Fn(Node) -> bool + Sync,
    position: usize,
    goal: &Goal,
) -> Result<FxHashMap<Key, Nodes>, Trouble> {
    const CHUNK: usize = 1 << 14;
    /// How many states and instances are seen between looks at the budget.
    const GLANCE: u64 = 256;
    const KEY_BYTES: u64 = 128;
    let claim = context.budget.empty_claim();
    let instances = &survey.findings[position].instances;
    let chunks = (0..count).into_par_iter().step_by(CHUNK).map(|first| {
        let (mut asker, mut words, mut found) =
            (context.asker(), Vec::new(), FxHashMap::<Key, Nodes>::default());
        let (mut work, mut unpaid) = (0, 0);
        let nodes = first as Node..count.min(first + CHUNK) as Node;
        for node in nodes.filter(|&node| is_expanded(node)) {
            let state = store.state(node.into());
            let mut note = |key: &[u64]| {
                work += 1;
                unpaid += match found.get_mut(key) {
                    Some(nodes) => nodes.push(node),
                    None => KEY_BYTES + found.entry(key.to_vec()).or_default().push(node),
                };
            };
            if !goal.selectable {
                context.budget.check_time()?;
                for key in instances {
                    if asker.test_instance(goal.owes, state, key)? {
                        note(key);
                    }
                }
            } else if !goal.shared {
                asker.select(goal.owing, state, None, &mut words)?.for_each(note);
            } else if asker.test(goal.any_owing, state, None)? {
                note(&[]);
            }
            work += 1;
            if work >= GLANCE {
                work = 0;
                context.budget.check_time()?;
                claim.extend(std::mem::take(&mut unpaid))?;
            }
        }
        claim.extend(unpaid)?;
        Ok(found)
    });
    let mut all = FxHashMap::<Key, Nodes>::default();
    for (key, nodes) in chunks.collect::<Result<Vec<_>, Trouble>>()?.into_iter().flatten() {
        all.entry(key).or_default().0.extend(nodes.0);
    }
    Ok(all)
}

/// A lasso from a state at some depth, confirmed. Without a key, any instance that owes there will do.
pub(super) fn evidence(
    context: &Context,
    survey: &Survey,
    (duties, goal): (&Duties, &Goal),
    (start, depth): (&[u64], usize),
    lasso: Lasso,
    key: Option<&[u64]>,
) -> Result<Failure, Trouble> {
    let mut trace = context.trace_to(survey.search.paths(), start, depth)?;
    let instance = match key {
        Some(key) => Some(context.instance(duties, key)),
        None => confirm::first_owing(context.model, duties, goal, trace.last_state()),
    };
    let instance = instance.ok_or_else(|| unconfirmed("that anything is owed"))?;
    context.extend(&mut trace, lasso.stem)?;
    trace.loop_start = Some(trace.steps.len() - 1);
    context.extend(&mut trace, lasso.cycle)?;
    Ok(confirm::never(context.model, duties, goal, instance, trace, depth)?)
}
